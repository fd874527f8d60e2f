"""Tell ground from what else a DEM holds: voids that nobody declared, open water, and pictures of terrain.

Real ground is never exactly level for long, and is not ringed by a cliff. So a patch of one value with a cliff round
most of it is a void, whatever the value, and a wide one that lies below its shore is water.
"""

import math
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, kernel

LAND, VOID, WATER = range(3)
SMALLEST_WATER_M2, FEWEST_WATER_CELLS = 2e4, 50
_LAG = 8  # in cells: the longer of the two distances over which `is_picture` compares values


class _Rule(NamedTuple):
    """The thresholds by which `_judge` classifies a level patch."""

    cliff_m: float  # a step higher than this is a cliff
    step_m: float  # the step that the heights were rounded to, or 0
    water_cells: float  # the fewest cells that make a body of water
    shoreless: int  # the kind of a wide patch that has no ground beside it: WATER or LAND


def cliff_m(cell_m: float) -> float:
    """Return the step between neighbouring cells of size `cell_m` that is too high for soil-covered ground."""
    return min(max(2.5 * cell_m, 10.0), 100.0)


def level_patches(z_m: Array, coded: Array, cell_m: float, step_m: float, has_relief: bool) -> Array:
    """Classify each cell as LAND, VOID or WATER, by finding patches of one height and looking at their rims.

    Args:
        z_m: The elevation grid.
        coded: A boolean grid of the values that often stand for nodata. These are tested even as single cells.
        cell_m: The size of a cell.
        step_m: The step that the heights were rounded to, or 0 if they were not rounded.
        has_relief: Whether the DEM has relief anywhere. If not, a level sheet is just flat ground.

    Returns:
        A uint8 grid of LAND, VOID and WATER.
    """
    along = (z_m[:, 1:-1] == z_m[:, :-2]) & (z_m[:, 1:-1] == z_m[:, 2:])
    middle = z_m[1:-1, 1:-1]
    level = np.zeros(z_m.shape, bool)
    level[1:-1, 1:-1] = along[1:-1] & along[:-2] & along[2:] & (middle == z_m[:-2, 1:-1]) & (middle == z_m[2:, 1:-1])
    kinds = np.zeros(z_m.shape, np.uint8)
    if level.any() or coded.any():
        water_cells = max(SMALLEST_WATER_M2 / cell_m**2, FEWEST_WATER_CELLS)
        rule = _Rule(cliff_m(cell_m), float(step_m), float(water_cells), WATER if has_relief else LAND)
        _judge(np.ascontiguousarray(z_m, np.float32), level, np.ascontiguousarray(coded), rule, kinds)
    return kinds


@kernel
def _judge(z: Array, level: Array, coded: Array, rule: _Rule, kinds: Array) -> None:
    """Trace each patch of equal height that holds a `level` or `coded` cell, and write its kind into `kinds`.

    `level` marks the cells whose eight neighbours all share their height.
    """
    rows, cols = z.shape
    seen, patch = np.zeros(z.shape, np.bool_), np.empty(z.size, np.int64)
    for start in range(z.size):
        top, left = divmod(start, cols)
        height = z[top, left]
        if seen[top, left] or not (level[top, left] or coded[top, left]) or math.isnan(height):
            continue
        seen[top, left], patch[0], count, done = True, start, 1, 0
        interior = rim = higher = clearly_higher = walls = drops = 0
        while done < count:
            r, c = divmod(patch[done], cols)
            done, interior = done + 1, interior + level[r, c]
            for i, j in ((r - 1, c), (r + 1, c), (r, c - 1), (r, c + 1)):
                if not (0 <= i < rows and 0 <= j < cols) or math.isnan(z[i, j]):
                    continue
                rise = z[i, j] - height
                if rise != 0:
                    rim, higher, clearly_higher = (
                        rim + 1,
                        higher + (rise > 0),
                        clearly_higher + (rise > 1.5 * rule.step_m),
                    )
                    walls, drops = walls + (rise > rule.cliff_m), drops + (rise < -rule.cliff_m)
                elif not seen[i, j]:
                    seen[i, j], patch[count], count = True, i * cols + j, count + 1
        kind = LAND
        if 2 * max(walls, drops) > rim or (not rim and rule.shoreless and coded[top, left] and height != 0):
            kind = VOID
        elif count >= rule.water_cells and 4 * interior > count:
            # Rounding makes terraces on any plain, but those have a shore of one step, and lower ground on one side.
            sunken = higher >= 0.9 * rim and 3 * clearly_higher > rim if rule.step_m else 2 * higher >= rim
            kind = rule.shoreless if not rim else WATER if sunken else LAND
        for cell in patch[:count]:
            kinds[cell // cols, cell % cols] = kind


def is_coast(z_m: Array, cell_m: float) -> bool:
    """Tell whether the grid has both land and a wide area at or below zero that runs off the map."""
    low, outside = z_m <= 0, np.pad(np.isnan(z_m), 1, constant_values=True)
    at_edge = outside[:-2, 1:-1] | outside[2:, 1:-1] | outside[1:-1, :-2] | outside[1:-1, 2:]
    return bool((low & at_edge).any() and (z_m > 0).any() and low.sum() * cell_m**2 >= SMALLEST_WATER_M2)


def spikes(z_m: Array, cell_m: float) -> Array:
    """Mark the cells that differ from their western or northern neighbour by over 100 m and more steeply than 80°."""
    limit_m, is_spike = max(6 * cell_m, 100.0), np.zeros(z_m.shape, bool)
    is_spike[1:] = np.abs(np.diff(z_m, axis=0)) > limit_m
    is_spike[:, 1:] |= np.abs(np.diff(z_m, axis=1)) > limit_m
    return is_spike


def is_picture(values: Array, cell_m: float, is_bytes: bool) -> bool:
    """Tell whether a raster looks like shading, slope, aspect or classes, rather than elevation.

    Those run from near 0 to at most 360 and change as much over one cell as over several. On a hillside, the change
    keeps growing with the distance. `values` is a grid in the raster's own units, and `is_bytes` says that the file
    stores them as bytes.
    """
    known = values[~np.isnan(values)]
    if min(values.shape) < 4 * _LAG or known.size < 500 or not -1 <= known.min() < known.max() <= 360:
        return False
    changes = [np.abs(np.append(values[lag:] - values[:-lag], values[:, lag:] - values[:, :-lag])) for lag in (1, _LAG)]
    if any(np.isnan(each).all() for each in changes):
        return False
    near_change, far_change = (float(np.nanmean(each)) for each in changes)
    if is_bytes:
        return far_change < 4 * near_change and near_change > max(1.5, 0.03 * cell_m)
    is_rough = far_change < (4.2 if near_change > 0.8 * cell_m else 3.2) * near_change and near_change > 0.1 * cell_m
    return is_rough and cell_m <= 50 and known.min() < 0.3 * known.max()  # on larger cells, real hills are as rough
