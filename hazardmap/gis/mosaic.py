"""Treat raster tiles as one raster. They may be a file, a list of files, or a folder or archive of files."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from affine import Affine

from hazardmap.errors import InputError, Notes
from hazardmap.gis import containers, packed
from hazardmap.gis.grid import Window
from hazardmap.gis.sources import opened
from hazardmap.gis.text import first_few, require_file

_LAYER = "`layer` under [dem] in a project file"
# The masks and previews that come with ASTER's, ALOS's and Copernicus's tiles.
_MASK = re.compile(r"(?i)_(num|msk|stk|acm|edm|flm|hem|wbm|ql)\.tiff?$")


class Tile(NamedTuple):
    source: str  # the name that GDAL opens
    place: Window
    is_aligned: bool = True  # if not, its cells are resampled onto the mosaic's

    @property
    def name(self) -> str:
        return packed.shown(self.source)


@dataclass(frozen=True)
class Mosaic:
    tiles: tuple[Tile, ...]
    transform: Affine
    shape: tuple[int, int]

    def under(self, window: Window) -> Iterator[tuple[int, Window]]:
        """Yield the index of each tile that overlaps `window`, and the overlap."""
        for i, tile in enumerate(self.tiles):
            if min((part := window.meeting(tile.place)).shape) > 0:
                yield i, part

    def neighbours(self) -> Iterator[tuple[int, int, Window]]:
        """Yield each pair of tiles that overlap or touch, and their shared window, which has no width if they touch."""
        boxes = shapely.box(*np.array([tile.place for tile in self.tiles]).T)
        for a, b in shapely.STRtree(boxes).query(boxes).T.tolist():
            if a < b and max((shared := self.tiles[a].place.meeting(self.tiles[b].place)).shape) > 0:
                yield a, b, shared


def _warn_of_other_tiles(folder: Path, files: list[Path], used: list[str], notes: Notes) -> None:
    """Name the archives and subfolders that hold tiles which are not used, unless they are hazardmap's results."""
    names, skipped = {Path(source).name for source in used}, []
    for file in files if used else ():
        with suppress(InputError, OSError):
            inside = (
                map(str, file.iterdir()) if file.is_dir() else packed.sources(file) if packed.is_archive(file) else ()
            )
            members = {Path(name).name for name in inside}
            if "run.json" not in members and any(map(containers.is_tile, members - names)):
                skipped.append(file.name)
    if skipped:
        notes.warn(
            f"{folder.name} also has rasters in {first_few(skipped, 5)}, which are not used. If they are tiles of "
            "the DEM, put them beside the others, or list all as `path` under [dem]."
        )


def _sources(path: Path, layer: str | None, hint: str, notes: Notes) -> list[str]:
    if path.is_dir() and not (path / "hdr.adf").exists():
        files = sorted(path.iterdir())
        tiles = [file for file in files if containers.is_tile(file.name)]
        plain = [file for file in tiles if file.suffix.lower() != ".gz" or file.with_suffix("") not in tiles]
        inside = (source for file in plain or filter(packed.is_archive, files) for source in packed.sources(file))
        used = [source for source in inside if containers.is_tile(source)]
        _warn_of_other_tiles(path, files, used, notes)
        return used
    if packed.is_archive(path) and not layer:
        if members := [source for source in packed.sources(path) if containers.is_tile(source)]:
            return members
        if not containers.holds_raster(path):
            return []
    return [containers.choose(path, layer, _LAYER, notes, hint)]


def tile_sources(
    paths: Sequence[Path], layer: str | None = None, hint: str = "$^", notes: Notes | None = None
) -> list[str]:
    """The GDAL names of all the tiles in these files, folders and archives, without duplicates.

    `layer` and `hint` choose among the rasters of one file, as for `containers.choose`.
    """
    all_sources, notes = [], notes or Notes()
    for path in paths:
        require_file(path)
        if not (sources := _sources(path.resolve(), layer, hint, notes)):
            suffixes = ", ".join(containers.TILE_SUFFIXES)
            raise InputError(f"{path}: it holds no raster tiles ({suffixes}). Give the raster's own file.")
        if 0 < len(masks := [source for source in sources if _MASK.search(source)]) < len(sources):
            notes.default(
                f"{len(masks)} masks and previews in {path.name}, such as {Path(masks[0]).name}, are not used."
            )
            sources = [source for source in sources if not _MASK.search(source)]
        all_sources += sources
    return list(dict.fromkeys(all_sources))


def join(sources: Sequence[str]) -> Mosaic:
    """Build a mosaic from tiles that share a CRS and whose cells line up.

    Tiles in degrees need only share their rows, since global products widen their cells towards the poles. The mosaic
    then has the narrowest. Longitudes continue past 180° when tiles lie on both sides of it.
    """
    headers = []
    for source in sources:
        with opened(source, packed.shown(source)) as tile:
            headers.append((tile.crs, tile.transform, tile.shape))
    crs, first, shape = headers[0]
    if len(sources) == 1:
        return Mosaic((Tile(sources[0], Window(0, 0, *shape)),), first, shape)
    in_degrees = bool(crs and crs.is_geographic)
    if in_degrees:
        first = min((t for _, t, _ in headers), key=lambda t: round(t.a / first.a, 3))
    places = []
    for source, (tile_crs, t, (tall, wide)) in zip(sources, headers, strict=True):
        x = t.c - 360 * round((t.c - first.c) / 360) * in_degrees
        left, top = (x - first.c) / first.a, (t.f - first.f) / first.e
        edges = np.array([top, left, top + tall * t.e / first.e, left + wide * t.a / first.a])
        place, is_wider = Window(*np.round(edges).astype(int).tolist()), in_degrees and t.a > 1.1 * first.a
        off_top, off_left, off_bottom, off_right = np.abs(edges - (*place[:2], place.top + tall, place.left + wide))
        misfit = max(off_top, off_bottom) if is_wider else max(off_top, off_left, off_bottom, off_right)
        if tile_crs != crs or misfit >= 0.05 or t.e > 0 or t.a < 0 or t.b:
            what = "CRS differs from" if tile_crs != crs else "cells do not line up with"
            raise InputError(
                f"{packed.shown(source)}: its {what} {Path(sources[0]).name}'s. Merge the tiles in QGIS, or remove "
                "this one."
            )
        if is_wider:  # the mosaic's cells whose centres it covers
            place = place._replace(left=math.ceil(edges[1] - 0.501), right=math.ceil(edges[3] - 0.501))
        places.append((place, not is_wider))
    top, left = (min(place[side] for place, _ in places) for side in (0, 1))
    tiles = tuple(
        Tile(source, Window(*np.subtract(place, (top, left) * 2).tolist()), is_aligned)
        for source, (place, is_aligned) in zip(sources, places, strict=True)
    )
    rows, cols = max(tile.place.bottom for tile in tiles), max(tile.place.right for tile in tiles)
    return Mosaic(tiles, first @ Affine.translation(left, top), (rows, cols))
