"""A raster's values at the centres of a grid's cells.

Every centre is transformed exactly and nothing is interpolated, so a cell's value is one that the file holds, whatever
window it is read in.
"""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
from affine import Affine

from hazardmap.arrays import Array
from hazardmap.gis.grid import Grid, Window
from hazardmap.gis.sources import opened, raster_files, read_onto, stored_values

_BLOCK = 2048  # the side, in cells, of the largest window read at once
_USUAL_NODATA = (-99999, -32768, -32767, -9999, -999, -99, 32767, 65535)


class RasterBand(NamedTuple):
    """One band of a raster file, with everything that its values depend on."""

    path: Path
    number: int
    crs: str
    transform: Affine
    scale: float
    offset: float
    nodata: tuple[float, ...]  # in addition to the file's own nodata
    digests: tuple[str, ...]
    source: str = ""  # GDAL's name for it, which is not `path` if it lies within a container

    def opened(self) -> AbstractContextManager[Any]:
        return opened(self.source or self.path, self.path)

    @property
    def files(self) -> tuple[str, ...]:
        """Every file on disk that its values come from."""
        return raster_files(self.source or self.path)

    def on_map(self, grid: Grid, col: Any, row: Any) -> tuple[Any, Any]:
        """The coordinates, in the grid's CRS, of positions among its own cells."""
        x, y = self.transform @ (col, row)
        if self.crs == grid.crs:
            return x, y
        return pyproj.Transformer.from_crs(self.crs, grid.crs, always_xy=True).transform(x, y)

    def interpolated(self, grid: Grid) -> Array:
        """Its values on a whole grid, if they are amounts that vary smoothly, such as rain."""
        return read_onto(self.path, grid, self.number, self.crs, self.source)


class Centres:
    """The centres of some cells of a grid, at which any number of rasters can be sampled."""

    def __init__(self, grid: Grid, rows: Array, cols: Array) -> None:
        t, self._crs = grid.transform, grid.crs
        self._by_crs = {grid.crs: (t.c + t.a * (cols + 0.5), t.f + t.e * (rows + 0.5))}

    @staticmethod
    def of(grid: Grid, window: Window, chosen: Array) -> "Centres":
        """The centres of the cells of `window` where the mask `chosen` is true."""
        rows, cols = np.nonzero(chosen)
        return Centres(grid, rows + window.top, cols + window.left)

    @staticmethod
    def spread_over(grid: Grid, side: int) -> "Centres":
        """The centres of an even sample of `side` by `side` cells."""
        rows, cols = np.meshgrid(*(np.linspace(0, size - 1, side).round() for size in (grid.rows, grid.cols)))
        return Centres(grid, rows.ravel(), cols.ravel())

    def _xy(self, crs: str) -> tuple[Array, Array]:
        if crs not in self._by_crs:
            to_raster = pyproj.Transformer.from_crs(self._crs, crs, always_xy=True)
            self._by_crs[crs] = to_raster.transform(*self._by_crs[self._crs])
        return self._by_crs[crs]

    def values(self, band: RasterBand) -> Array:
        """The band's value at each centre, with its scale and offset applied, or NaN where it has none."""
        x, y = self._xy(band.crs)
        samples = np.full(x.shape, np.nan)
        with band.opened() as source, np.errstate(invalid="ignore"):
            if band.crs != self._crs and pyproj.CRS(band.crs).is_geographic:  # longitudes may differ by 360 degrees
                west = min(band.transform.c, (band.transform @ (source.width, source.height))[0])
                x = np.where((x < west) | (x >= west + 360), west + (x - west) % 360, x)
            # The small offset puts a centre that lies on a cell edge consistently on one side of it.
            col, row = (np.floor(position + 1e-6) for position in ~band.transform @ (x, y))
            on_raster = np.flatnonzero((row >= 0) & (row < source.height) & (col >= 0) & (col < source.width))
            row, col = row[on_raster].astype(np.int64), col[on_raster].astype(np.int64)
            block = row // _BLOCK * (source.width // _BLOCK + 1) + col // _BLOCK
            for number in np.flatnonzero(np.bincount(block)):
                in_block = block == number
                samples[on_raster[in_block]] = _stored(source, band, row[in_block], col[in_block])
        return samples * band.scale + band.offset


def _stored(source: Any, band: RasterBand, row: Array, col: Array) -> Array:
    part = Window(int(row.min()), int(col.min()), int(row.max()) + 1, int(col.max()) + 1)
    at = row - part.top, col - part.left
    values = stored_values(source, band.number, window=part.spans)[at]
    blank = np.isnan(values) | np.isin(values, np.array([*_USUAL_NODATA, *band.nodata]).clip(-1e9, 1e9).astype("f4"))
    if np.any(np.abs(values) >= 1 << 24):  # integers this large are not exact in float32
        values = source.read(band.number, window=part.spans)[at]
    return np.where(blank, np.nan, values)
