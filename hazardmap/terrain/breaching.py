"""Give each shallow pit a way out by cutting a notch through its rim, so that nothing else on the DEM is changed.

Filling would turn the floor of a quarry or a crater into a lake at the level of its rim. Breaching (Lindsay 2016) keeps
the floor, and still lets debris through the small dams that any DEM has along its creeks.
"""

import heapq
import math

import numpy as np

from hazardmap.arrays import Array, inner, kernel
from hazardmap.terrain.routing import DOWN, RIGHT

DEEPEST_M = 20.0  # a depression that is deeper than this stays closed
_REACH = 60  # in cells: how far a way out is sought
_LEVEL_COST_M = 0.05  # added to each cell's depth of cut, so that the shortest of equally shallow ways is taken


def breach(surface_m: Array) -> None:
    """Cut a way down from each pit of a float64 grid, in place, to lower ground or to the edge of the map."""
    pits = _pits(surface_m)
    _cut(surface_m, pits[np.argsort(-surface_m.ravel()[pits], kind="stable")])


@inner
def _is_at_edge(z: Array, row: int, col: int) -> bool:
    """Whether a cell has a neighbour that is off the grid or has no ground."""
    if not (0 < row < z.shape[0] - 1 and 0 < col < z.shape[1] - 1):
        return True
    total = 0.0
    for k in range(8):
        total += z[row + DOWN[k], col + RIGHT[k]]
    return math.isnan(total)


@inner
def _is_pit(z: Array, row: int, col: int) -> bool:
    """Whether a cell inside the map has a higher neighbour and no lower one."""
    has_higher = False
    for k in range(8):
        height = z[row + DOWN[k], col + RIGHT[k]]
        if not height >= z[row, col]:
            return False
        has_higher |= height > z[row, col]
    return has_higher


@kernel
def _pits(z: Array) -> Array:
    """The flat index of every pit."""
    rows, cols = z.shape
    return np.array([r * cols + c for r in range(1, rows - 1) for c in range(1, cols - 1) if _is_pit(z, r, c)])


@kernel
def _cut(z: Array, pits: Array) -> None:
    """From each pit in turn, find the way out that needs the least digging, and lower it to an even fall."""
    side = 2 * _REACH + 1
    seen, came_by = np.full(side * side, -1), np.zeros(side * side, np.int64)
    for pit in pits:
        row, col = divmod(pit, z.shape[1])
        if not _is_pit(z, row, col):
            continue
        floor, waiting = z[row, col], [(0.0, _REACH * side + _REACH)]
        seen[waiting[0][1]] = pit
        while waiting:
            cost, spot = heapq.heappop(waiting)
            r, c = row + spot // side - _REACH, col + spot % side - _REACH
            if z[r, c] < floor or _is_at_edge(z, r, c):
                _lower(z, row, col, r, c, came_by)
                break
            if max(abs(r - row), abs(c - col)) == _REACH:
                continue
            for k in range(8):
                beside, depth = spot + DOWN[k] * side + RIGHT[k], z[r + DOWN[k], c + RIGHT[k]] - floor
                if seen[beside] != pit and depth < DEEPEST_M:
                    seen[beside], came_by[beside] = pit, k
                    heapq.heappush(waiting, (cost + (max(depth, 0) + _LEVEL_COST_M) * (1 + 0.414 * (k % 2)), beside))


@inner
def _lower(z: Array, row: int, col: int, end_row: int, end_col: int, came_by: Array) -> None:
    """Lower the way from the pit at (row, col) to its end, which `came_by` leads back along, so that it just falls."""
    side, floor, count = 2 * _REACH + 1, z[row, col], 0
    fall = min(floor - z[end_row, end_col], 1e-3) if z[end_row, end_col] < floor else 1e-3
    for is_counted in range(2):
        r, c, left = end_row, end_col, count
        while r != row or c != col:
            if is_counted:
                z[r, c], left = min(z[r, c], floor - fall * left / count), left - 1
            else:
                count += 1
            k = came_by[(r - row + _REACH) * side + c - col + _REACH]
            r, c = r - DOWN[k], c - RIGHT[k]
