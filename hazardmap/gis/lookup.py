"""A raster's values at the centres of a grid's cells.

Every centre is transformed exactly and nothing is interpolated, so a cell's value is one that the file holds, whatever
window it is read in.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
from affine import Affine

from hazardmap.arrays import Array
from hazardmap.gis.grid import Grid, Window
from hazardmap.gis.sources import opened, stored_values

_BLOCK = 2048  # the side of the most that is read at once
_USUAL_NODATA = (-99999, -32768, -32767, -9999, -999, -99, 32767, 65535)


class RasterBand(NamedTuple):
    """One band of a file, with all that its values depend on."""

    path: Path
    number: int
    crs: str
    transform: Affine
    scale: float
    offset: float
    nodata: tuple[float, ...]  # besides what the file marks
    digests: tuple[str, ...]


class Centres:
    """Some cells of a grid, in which to look up any number of rasters."""

    def __init__(self, grid: Grid, rows: Array, cols: Array) -> None:
        t, self._crs = grid.transform, grid.crs
        self._by_crs = {grid.crs: (t.c + t.a * (cols + 0.5), t.f + t.e * (rows + 0.5))}

    @staticmethod
    def of(grid: Grid, window: Window, chosen: Array) -> "Centres":
        rows, cols = np.nonzero(chosen)
        return Centres(grid, rows + window.top, cols + window.left)

    def _xy(self, crs: str) -> tuple[Array, Array]:
        if crs not in self._by_crs:
            to_raster = pyproj.Transformer.from_crs(self._crs, crs, always_xy=True)
            self._by_crs[crs] = to_raster.transform(*self._by_crs[self._crs])
        return self._by_crs[crs]

    def values(self, band: RasterBand) -> Array:
        """After the file's scale and offset; NaN where it has no value."""
        x, y = self._xy(band.crs)
        found = np.full(x.shape, np.nan)
        with opened(band.path, band.path) as source, np.errstate(invalid="ignore"):
            if band.crs != self._crs and pyproj.CRS(band.crs).is_geographic:  # longitudes may be a whole turn away
                west = min(source.bounds.left, source.bounds.right)
                x = np.where((x < west) | (x >= west + 360), west + (x - west) % 360, x)
            # The nudge settles a centre that lies on an edge.
            col, row = (np.floor(each + 1e-6) for each in ~band.transform @ (x, y))
            on = np.flatnonzero((row >= 0) & (row < source.height) & (col >= 0) & (col < source.width))
            row, col = row[on].astype(np.int64), col[on].astype(np.int64)
            block = row // _BLOCK * (source.width // _BLOCK + 1) + col // _BLOCK
            for number in np.flatnonzero(np.bincount(block)):
                here = block == number
                found[on[here]] = _stored(source, band, row[here], col[here])
        return found * band.scale + band.offset


def _stored(source: Any, band: RasterBand, row: Array, col: Array) -> Array:
    part = Window(int(row.min()), int(col.min()), int(row.max()) + 1, int(col.max()) + 1)
    at = row - part.top, col - part.left
    values = stored_values(source, band.number, window=part.spans)[at]
    blank = np.isnan(values) | np.isin(values, np.array([*_USUAL_NODATA, *band.nodata]).clip(-1e9, 1e9).astype("f4"))
    if np.any(np.abs(values) >= 1 << 24):  # whole numbers too long for single precision
        values = source.read(band.number, window=part.spans)[at]
    return np.where(blank, np.nan, values)
