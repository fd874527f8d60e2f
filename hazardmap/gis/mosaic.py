"""Treat aligned raster tiles as one raster. They may be a file, a list of files, or a folder or zip of files."""

import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from affine import Affine

from hazardmap.errors import InputError
from hazardmap.gis.grid import Window
from hazardmap.gis.sources import opened
from hazardmap.gis.text import require_file

_SUFFIXES = (".tif", ".tiff", ".asc", ".img", ".dem", ".hgt", ".bil", ".flt", ".dt1", ".dt2")


class Tile(NamedTuple):
    source: str  # the name that GDAL opens
    place: Window

    @property
    def name(self) -> str:
        return self.source.removeprefix("/vsizip/").removeprefix("/vsigzip/")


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


def _is_tile(name: str) -> bool:
    return not Path(name).name.startswith("._") and name.lower().endswith((*_SUFFIXES, "hdr.adf"))


def _sources(path: Path) -> list[str]:
    if path.is_dir() and not (path / "hdr.adf").exists():
        files = sorted(path.iterdir())
        plain = [str(file) for file in files if _is_tile(file.name)]
        return plain or [source for file in files if file.suffix.lower() == ".zip" for source in _sources(file)]
    if path.suffix.lower() == ".zip" and zipfile.is_zipfile(path):
        try:
            with zipfile.ZipFile(path) as archive:
                return [f"/vsizip/{path.as_posix()}/{name}" for name in sorted(archive.namelist()) if _is_tile(name)]
        except zipfile.BadZipFile:
            raise InputError(f"{path}: the zip is damaged. Download it again.") from None
    return [f"/vsigzip/{path.as_posix()}" if path.suffix.lower() == ".gz" else str(path)]


def tile_sources(paths: Sequence[Path]) -> list[str]:
    """The GDAL names of all the tiles in these files, folders and zips, without duplicates."""
    all_sources = []
    for path in paths:
        require_file(path)
        if not (sources := _sources(path.resolve())):
            raise InputError(f"{path}: it holds no raster tiles ({', '.join(_SUFFIXES)}). Give the raster's own file.")
        all_sources += sources
    return list(dict.fromkeys(all_sources))


def join(sources: Sequence[str]) -> Mosaic:
    """Build a mosaic from tiles that share a CRS and a cell size.

    Longitudes continue past 180° when tiles lie on both sides of it.
    """
    headers = []
    for source in sources:
        with opened(source, source.removeprefix("/vsizip/")) as tile:
            headers.append((tile.crs, tile.transform, tile.shape))
    crs, first, shape = headers[0]
    if len(sources) == 1:
        return Mosaic((Tile(sources[0], Window(0, 0, *shape)),), first, shape)
    corners = np.array([(t.c, t.f) for _, t, _ in headers])
    if crs and crs.is_geographic:
        corners[:, 0] -= 360 * np.round((corners[:, 0] - first.c) / 360)
    west, north = corners[:, 0].min().item(), corners[:, 1].max().item()
    tiles = []
    for source, (x, y), (tile_crs, t, (tall, wide)) in zip(sources, corners.tolist(), headers, strict=True):
        left, top = (x - west) / first.a, (y - north) / first.e
        tile = Tile(source, Window(round(top), round(left), round(top) + tall, round(left) + wide))
        offsets = [cells - round(cells) for cells in ((x - first.c) / first.a, (y - first.f) / first.e)]
        drifts = [(t.a / first.a - 1) * wide, (t.e / first.e - 1) * tall]
        if tile_crs != crs or max(map(abs, offsets + drifts)) >= 0.05 or t.e > 0 or t.a < 0 or t.b:
            what = "CRS differs from" if tile_crs != crs else "cells do not line up with"
            raise InputError(
                f"{tile.name}: its {what} {Path(sources[0]).name}'s. Merge the tiles in QGIS, or remove this one."
            )
        tiles.append(tile)
    rows, cols = max(tile.place.bottom for tile in tiles), max(tile.place.right for tile in tiles)
    return Mosaic(tuple(tiles), Affine(first.a, 0, west, 0, first.e, north), (rows, cols))
