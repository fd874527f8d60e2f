"""Open a raster of soil or land cover, and list the classes that occur on the map."""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyproj

from hazardmap.arrays import Array
from hazardmap.engine.store import file_hash
from hazardmap.errors import InputError, Notes
from hazardmap.gis import containers, vectors
from hazardmap.gis.crs import parse_crs
from hazardmap.gis.grid import Grid
from hazardmap.gis.headers import stated_crs, stated_transform
from hazardmap.gis.lookup import Centres, RasterBand
from hazardmap.gis.sources import choose_band, opened, raster_files
from hazardmap.gis.text import first_few, require_file

MOST_CLASSES = 50_000
# Names for a table's column of raster codes.
CODE_COLUMNS = ("zone", "code", "value", "zone_id", "index", "id", "class")


class Classes(NamedTuple):
    """A raster of classes, and its codes in ascending order. Code `codes[i]` belongs to entry i of a parallel array."""

    band: RasterBand
    codes: Array

    def look_up(self, centres: Centres, numbers: Array) -> Array:
        """For each cell, the entry of `numbers` that belongs to its code, or 0 if it has no known code."""
        cell_codes = centres.values(self.band)
        index = np.minimum(np.searchsorted(self.codes, cell_codes), self.codes.size - 1)
        return np.where(self.codes[index] == cell_codes, numbers[index], 0)


def holds_raster(path: Path) -> bool:
    """Whether to read a file as a raster. One that also has shapes, as a survey database may, is read as shapes."""
    with suppress(InputError):
        if any(kind for _, _, kind in vectors.layers(path)):
            return False
    return containers.holds_raster(path)


def open_band(
    path: Path,
    number: int | None,
    crs: str | None,
    grid: Grid,
    notes: Notes,
    nodata: Sequence[float] = (),
    layer: str | None = None,
    hint: str = "$^",
    how: str = "`{}` beside its path",
) -> RasterBand:
    """Choose a raster's band and CRS, and record everything that the band's values depend on.

    `hint` matches the names of the layers and bands that are likely to be meant. `how` tells where a key is given.
    """
    require_file(path)
    gdal_name = containers.choose(path, layer, how.format("layer"), notes, hint)
    with opened(gdal_name, path) as source:
        number = choose_band(source, number, path, how.format("band"), notes, hint)
        if source.transform.is_identity or source.transform.is_degenerate:
            raise InputError(f"{path}: it does not say where it lies. Export it from a GIS as a GeoTIFF.")
        wkt = parse_crs(crs, f"{path}, crs") if crs else stated_crs(source)
        grid_crs = pyproj.CRS(grid.crs)
        is_on_dem = np.allclose(source.bounds, grid.bounds, 0, grid.transform.a / 2)
        if not wkt and (is_on_dem or not grid_crs.geodetic_crs):
            notes.default(f"{path.name} has no CRS, and was taken to have the DEM's.")
            wkt = grid.crs
        if not wkt or bool(pyproj.CRS(wkt).geodetic_crs) != bool(grid_crs.geodetic_crs):
            of_dem = ":".join(grid_crs.to_authority() or [grid_crs.name]) if grid_crs.geodetic_crs else "local"
            raise InputError(
                f"{path}: it has no CRS{' that fits the DEM' * bool(wkt)}. Give the one that it was made in with "
                f'{how.format("crs")}. The DEM\'s is "{of_dem}", longitude and latitude are "EPSG:4326", and that of '
                'SoilGrids is "ESRI:54052".'
            )
        return RasterBand(
            path,
            number,
            grid.crs if pyproj.CRS(wkt) == grid_crs or not grid_crs.geodetic_crs else wkt,
            stated_transform(source),
            source.scales[number - 1],
            source.offsets[number - 1],
            (*nodata, *(value for value in [source.nodatavals[number - 1]] if value is not None)),
            tuple(_digest(f, Path(f).stat().st_ctime_ns, Path(f).stat().st_mtime_ns) for f in raster_files(gdal_name)),
            gdal_name,
        )


@lru_cache(1024)
def _digest(file: str, *timestamps: int) -> str:
    """A file's hash, cached until its timestamps change, since every scenario may name the same large file."""
    return file_hash(Path(file))


def off_the_map(band: RasterBand) -> InputError:
    """The error to raise for a raster that has no values on the DEM."""
    return InputError(
        f"{band.path}: it has no values on the DEM. Check that it covers the map, and its CRS; give another with "
        "`crs` beside its path."
    )


def classes_on(band: RasterBand, grid: Grid, instead: str) -> Classes:
    """The classes that occur on the grid. `instead` is the advice to give if the raster holds amounts, not classes."""
    codes = _codes(band, grid)
    if not codes.size:
        raise off_the_map(band)
    if (fractional := codes[codes % 1 != 0]).size:
        raise InputError(f"{band.path}: it holds {fractional[0]:g}, and classes must be whole numbers. {instead}")
    if codes.size > MOST_CLASSES:
        raise InputError(f"{band.path}: it has over the limit of {MOST_CLASSES:,} classes on the map. {instead}")
    return Classes(band, codes)


@lru_cache(8)
def _codes(band: RasterBand, grid: Grid) -> Array:
    codes: Array = np.zeros(0)
    for piece in grid.pieces(1024):
        values = Centres.of(grid, piece, np.ones(piece.shape, bool)).values(band)
        codes = np.union1d(codes, values[(np.diff(values, prepend=np.nan) != 0) & ~np.isnan(values)])
        if codes.size > MOST_CLASSES or np.any(codes % 1):
            break
    return codes


def listed(codes: Sequence[object]) -> str:
    """The first eight codes, as a list for a message."""
    return first_few(codes, 8)
