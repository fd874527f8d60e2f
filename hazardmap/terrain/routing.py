"""D8 flow directions on a filled DEM, and sums along them.

The kernels write into arrays they are given and walk the grid locally, so the arrays may be larger than memory.
Directions are 0 to 7, clockwise from east. Cells are numbered row by row.
"""

import math

import numpy as np

from hazardmap import threads
from hazardmap.arrays import Array, inner, kernel

# The change in row and in column for each direction.
DOWN = np.array([0, 1, 1, 1, 0, -1, -1, -1])
RIGHT = np.array([1, 1, 0, -1, -1, -1, 0, 1])
OUTLET, FLAT, VOID = 8, 9, 10  # codes for a cell that drains off the map, has no lower neighbour, or has no ground
_QUEUED = 11  # a flat cell that `_drain_flats` will give a direction in its next round


def steps(cols: int, dx_m: float, dy_m: float) -> tuple[Array, Array]:
    """Return the change in cell number, and the distance in metres, for a step in each of the eight directions."""
    return DOWN * cols + RIGHT, np.hypot(DOWN * dy_m, RIGHT * dx_m)


def route(filled_m: Array, raw_m: Array, dx_m: float, dy_m: float, out: Array) -> None:
    """Write each cell's flow direction, or OUTLET or VOID, into the grid `out`.

    Flow takes the steepest descent on `filled_m`, the elevations with depressions filled. Across a flat it takes the
    shortest way to the outlet, and ties go to the lowest ground in `raw_m`, the unfilled elevations.
    """
    threads.in_parts(_steepest, len(out), 64, filled_m, steps(1, dx_m, dy_m)[1], out)
    _drain_flats(filled_m, raw_m, out)


@kernel
def _steepest(top: int, bottom: int, z: Array, length_m: Array, out: Array) -> None:
    """Write the direction of steepest descent, or OUTLET, FLAT or VOID, for rows `top` up to `bottom`."""
    rows, cols = z.shape
    for r in range(top, bottom):
        for c in range(cols):
            steepest, direction, at_edge = 0.0, FLAT, False
            for k in range(8):
                i, j = r + DOWN[k], c + RIGHT[k]
                if not (0 <= i < rows and 0 <= j < cols) or math.isnan(z[i, j]):
                    at_edge = True
                elif (z[r, c] - z[i, j]) / length_m[k] > steepest:
                    steepest, direction = (z[r, c] - z[i, j]) / length_m[k], k
            if at_edge and direction != FLAT:
                # Ground that falls more steeply off the map than along its edge drains off it.
                for k in range(0, 8, 2):
                    i, j, a, b = r + DOWN[k], c + RIGHT[k], r - DOWN[k], c - RIGHT[k]
                    off = not (0 <= i < rows and 0 <= j < cols) or math.isnan(z[i, j])
                    if off and 0 <= a < rows and 0 <= b < cols and (z[a, b] - z[r, c]) / length_m[k] > steepest:
                        direction = OUTLET
            out[r, c] = VOID if math.isnan(z[r, c]) else OUTLET if at_edge and direction == FLAT else direction


@inner
def _way_off(z: Array, raw: Array, d8: Array, r: int, c: int) -> int:
    """Return the direction from flat cell (r, c) to a level neighbour that already drains, or FLAT if it has none.

    The neighbour that is lowest in the unfilled elevations `raw` wins, and a diagonal loses a tie.
    """
    best, lowest = FLAT, np.inf
    for k in range(8):
        i, j = r + DOWN[k], c + RIGHT[k]
        if d8[i, j] <= OUTLET and z[i, j] == z[r, c] and raw[i, j] + 1e-4 * (k % 2) < lowest:
            best, lowest = k, raw[i, j] + 1e-4 * (k % 2)
    return best


@kernel
def _drain_flats(z: Array, raw: Array, d8: Array) -> None:
    """Give each FLAT cell of `d8` a direction, working inwards from the flat's outlets one ring of cells at a time."""
    rows, cols = z.shape
    front = [(r, c) for r in range(rows) for c in range(cols) if d8[r, c] == FLAT and _way_off(z, raw, d8, r, c) < FLAT]
    while front:
        directions = [_way_off(z, raw, d8, r, c) for r, c in front]
        for n, (r, c) in enumerate(front):
            d8[r, c] = directions[n]
        next_front = []
        for r, c in front:
            for k in range(8):
                i, j = r + DOWN[k], c + RIGHT[k]
                if d8[i, j] == FLAT and z[i, j] == z[r, c]:
                    d8[i, j] = _QUEUED
                    next_front.append((i, j))
        front = next_front


def route_with_pysheds(z_m: Array, dx_m: float, dy_m: float) -> tuple[Array, Array]:
    """Fill and route an elevation grid with pysheds, returning the filled grid and this module's direction codes."""
    from affine import Affine
    from pysheds.grid import Grid
    from pysheds.sview import Raster, ViewFinder

    missing = np.isnan(z_m)
    below_all = np.float64(np.nanmin(z_m) - 1000)  # so that voids drain
    view = ViewFinder(affine=Affine(dx_m, 0, 0, 0, -dy_m, 0), shape=z_m.shape, nodata=below_all)
    grid = Grid(view)
    filled = grid.fill_depressions(Raster(np.where(missing, below_all, z_m), view))
    codes = np.asarray(grid.flowdir(grid.resolve_flats(filled), dirmap=(7, 8, 1, 2, 3, 4, 5, 6)))
    d8 = np.where(codes > 0, codes - 1, OUTLET).astype(np.uint8)
    off_map = np.pad(missing, 1, constant_values=True)
    for k in range(8):
        d8[(d8 == k) & np.roll(off_map, (-DOWN[k], -RIGHT[k]), (0, 1))[1:-1, 1:-1]] = OUTLET
    d8[missing] = VOID
    return np.where(missing, np.nan, filled).astype(np.float32), d8


@kernel
def accumulate(d8: Array, offsets: Array, waiting: Array, out: Array) -> None:
    """Count the cells that drain through each cell, itself included, into `out`.

    The grids are flattened. `offsets` comes from `steps`, and `waiting` is a zeroed uint8 scratch grid.
    """
    for cell in range(d8.size):
        out[cell] = d8[cell] != VOID
        if d8[cell] < OUTLET:
            waiting[cell + offsets[d8[cell]]] += 1
    for start in range(d8.size):
        cell = start
        while waiting[cell] == 0 and d8[cell] < OUTLET:
            waiting[cell] = 255
            below = cell + offsets[d8[cell]]
            out[below] += out[cell]
            waiting[below] -= 1
            cell = below


@kernel
def trace(d8: Array, offsets: Array, start: int, most: int) -> Array:
    """Return at most `most` cells of the flow path down from `start`, beginning with it. `d8` is flattened."""
    path = [start]
    while len(path) < most and d8[path[-1]] < OUTLET:
        path.append(path[-1] + offsets[d8[path[-1]]])
    return np.array(path)


@kernel
def upstream(d8: Array, offsets: Array, start: int, stops: Array) -> tuple[Array, Array]:
    """Find the cells that drain through `start`, going no further upstream than any of the sorted cells `stops`.

    `d8` is flattened, and `offsets` comes from `steps`.

    Returns:
        The cell numbers, including `start` but not the stops met, and the indices in `stops` of those that were met.
    """
    cells, met = [start], [0][:0]
    done = 0
    while done < len(cells):
        for k in range(8):
            above = cells[done] - offsets[k]
            if 0 <= above < d8.size and d8[above] == k:
                place = np.searchsorted(stops, above)
                if place < stops.size and stops[place] == above:
                    met.append(place)
                else:
                    cells.append(above)
        done += 1
    return np.array(cells), np.array(met, np.int64)
