"""The grid that every raster of a run shares, and windows on it."""

from typing import NamedTuple

import numpy as np
import shapely
from affine import Affine

from hazardmap.arrays import Array


class Window(NamedTuple):
    """A rectangle of cells. `bottom` and `right` are exclusive."""

    top: int
    left: int
    bottom: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    @property
    def spans(self) -> tuple[tuple[int, int], tuple[int, int]]:
        """The row and column ranges, in the form that rasterio takes as a window."""
        return (self.top, self.bottom), (self.left, self.right)

    def meeting(self, other: "Window") -> "Window":
        """The intersection of two windows. Its height or width is zero or negative if they do not overlap."""
        return Window(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))

    def grown(self, margin: int) -> "Window":
        """A copy extended by `margin` cells on every side."""
        return Window(self.top - margin, self.left - margin, self.bottom + margin, self.right + margin)

    def within(self, outer: "Window") -> tuple[slice, slice]:
        """The slices that select this window from an array that covers `outer`."""
        return Window(*np.subtract(self, outer[:2] * 2).tolist()).slices

    def locate(self, cells: Array, width: int) -> tuple[tuple[Array, Array], Array]:
        """Find which `cells`, the sorted flat indices of a grid `width` columns wide, lie in this window.

        Returns their (rows, columns) within the window, and their positions in `cells`.
        """
        first, stop = np.searchsorted(cells, [self.top * width, self.bottom * width])
        rows, cols = np.divmod(cells[first:stop], width)
        inside = np.flatnonzero((cols >= self.left) & (cols < self.right))
        return (rows[inside] - self.top, cols[inside] - self.left), first + inside


class Cells(NamedTuple):
    """Scattered cells, which can be read from a stored grid in the same way as a `Window`."""

    rows: Array
    cols: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.rows.shape

    @property
    def slices(self) -> tuple[Array, Array]:
        return self.rows, self.cols


Where = Window | Cells


class Grid(NamedTuple):
    """A north-up grid. The transform is in the CRS's own unit, which is `unit_m` metres long."""

    crs: str
    transform: Affine
    rows: int
    cols: int
    unit_m: float = 1.0

    @property
    def dx_m(self) -> float:
        return float(self.transform.a * self.unit_m)

    @property
    def dy_m(self) -> float:
        return float(-self.transform.e * self.unit_m)

    @property
    def cell_m2(self) -> float:
        return self.dx_m * self.dy_m

    @property
    def cell_m(self) -> float:
        """The side of a square with the area of one cell."""
        return float(self.cell_m2**0.5)

    @property
    def whole(self) -> Window:
        """The window that covers the whole grid."""
        return Window(0, 0, self.rows, self.cols)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The map coordinates (west, south, east, north) of the grid's edges."""
        t = self.transform
        return t.c, t.f + t.e * self.rows, t.c + t.a * self.cols, t.f

    @property
    def outline(self) -> shapely.Polygon:
        return shapely.box(*self.bounds)

    def part(self, window: Window) -> "Grid":
        """The grid that covers only `window`."""
        t = self.transform
        moved = Affine(t.a, 0, t.c + t.a * window.left, 0, t.e, t.f + t.e * window.top)
        return Grid(self.crs, moved, *window.shape, self.unit_m)

    def pieces(self, size: int) -> list[Window]:
        """Split the grid into windows of nearly equal size, at most `size` cells a side."""
        rows, cols = (np.linspace(0, n, -(-n // size) + 1).astype(int).tolist() for n in (self.rows, self.cols))
        return [
            Window(rows[i], cols[j], rows[i + 1], cols[j + 1])
            for i in range(len(rows) - 1)
            for j in range(len(cols) - 1)
        ]

    def strips(self, cells: int = 1 << 21) -> list[Window]:
        """Split the grid into full-width windows of at most `cells` cells, but at least one row each."""
        step = max(1, cells // self.cols)
        return [Window(top, 0, min(top + step, self.rows), self.cols) for top in range(0, self.rows, step)]

    def grown(self, window: Window, margin: int, align: int = 1) -> Window:
        """`window` extended by `margin`, rounded outwards to multiples of `align`, and clipped to the grid."""
        top, left = (max(x - margin, 0) // align * align for x in window[:2])
        bottom, right = (-(-(x + margin) // align) * align for x in window[2:])
        return Window(top, left, min(bottom, self.rows), min(right, self.cols))

    def covering(self, bounds: tuple[float, ...]) -> Window:
        """The window of cells under (west, south, east, north). It is empty if the bounds are off the grid."""
        t = self.transform
        left, right = np.clip(np.floor((np.array(bounds[::2]) - t.c) / t.a) + [0, 1], 0, self.cols).astype(int).tolist()
        top, bottom = (
            np.clip(np.floor((np.array(bounds[::-2]) - t.f) / t.e) + [0, 1], 0, self.rows).astype(int).tolist()
        )
        return Window(top, left, bottom, right)

    def cells(self, numbers: Array) -> Cells:
        """Convert flat cell indices to rows and columns."""
        return Cells(*np.divmod(numbers, self.cols))

    def centres(self, cells: Array) -> Array:
        """The map coordinates of the centres of cells, given their flat indices."""
        t = self.transform
        return np.column_stack([t.c + t.a * (cells % self.cols + 0.5), t.f + t.e * (cells // self.cols + 0.5)])

    def to_metres(self, xy: Array) -> Array:
        """Convert map coordinates to metres east and south of the grid's north-west corner."""
        return (xy - [self.transform.c, self.transform.f]) * [self.unit_m, -self.unit_m]
