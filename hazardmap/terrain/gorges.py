"""Find the walls of inner gorges, by walking the fall line down and up from each steep cell."""

import math

import numpy as np

from hazardmap.arrays import Array, inlined, inner, kernel

LOWEST_WALL_M = 3.0  # 10 feet
WIDEST_WALL_M = 100.0  # in plan; a longer slope is the side of the valley itself
UNBROKEN_WALL_M = 20.0  # how much of a wall with no break above it is taken, if it faces one as steep
WIDEST_FLOOR_M = 30.0
ABOVE_BREAK_M = 60.0  # the length of gentler ground that tells a break in slope from a ledge or a crest
BENCH_SHARE = 0.8  # that ground has less than this share of the slope that a wall must reach
STEEPEST_CHANNEL = 0.5  # a trough that falls faster than this is a hollow
WALL, FLOOR = 1, 2
_STRIDE_M = 10.0
_FOOT = 0.35  # a wall ends below where its fall is less than this
_CREST = 0.1  # ground that falls faster than this behind a wall is the other side of a ridge


@kernel
def walls(z_m: Array, east: Array, south: Array, slope: Array, dx_m: float, dy_m: float, least_slope: float) -> Array:
    """Mark the steep slopes that rise from a narrow valley floor, up to their break in slope.

    Returns a grid that is 0 off the gorges, WALL on their walls and FLOOR where a wall's fall line ends.

    Args:
        z_m: The elevations, with NaN in voids.
        east: The rise per metre to the east.
        south: The rise per metre to the south.
        slope: The steepest gradient in each cell.
        dx_m: The width of a cell.
        dy_m: The height of a cell.
        least_slope: The gradient that the steepest part of a wall must reach.
    """
    parts, step_m = np.zeros(z_m.shape, np.uint8), min(dx_m, dy_m) / 2
    for r in range(z_m.shape[0]):
        for c in range(z_m.shape[1]):
            rise = math.hypot(east[r, c], south[r, c])
            if not (slope[r, c] >= least_slope and rise > _FOOT):
                continue
            line = (float(r), float(c), south[r, c] / rise / dy_m, east[r, c] / rise / dx_m)
            floor_m = _down_to_floor(z_m, line, step_m)
            if not math.hypot(_at(east, line, floor_m), _at(south, line, floor_m)) < STEEPEST_CHANNEL:
                continue
            top_m = _up_to_break(z_m, slope, line, step_m, least_slope)
            if not top_m - floor_m <= WIDEST_WALL_M:
                is_slot = -floor_m <= UNBROKEN_WALL_M and _at(slope, line, 2 * floor_m) >= least_slope
                top_m = 0.0 if is_slot else np.nan
            if _at(z_m, line, top_m) - _at(z_m, line, floor_m) >= LOWEST_WALL_M:
                for step in range(round((top_m - floor_m) / step_m) + 1):
                    along_m = floor_m + step * step_m
                    cell = round(r + along_m * line[2]), round(c + along_m * line[3])
                    parts[cell] = max(parts[cell], WALL if step else FLOOR)
    return parts


Line = tuple[float, float, float, float]  # a row and a column, and the change in each for a metre uphill


@inlined
def _at(field: Array, line: Line, along_m: float) -> float:
    """Interpolate a grid `along_m` uphill on a line. It is NaN off the grid."""
    y, x = line[0] + along_m * line[2], line[1] + along_m * line[3]
    if not (0 <= y < field.shape[0] - 1 and 0 <= x < field.shape[1] - 1):
        return np.nan
    r, c = int(y), int(x)
    upper = field[r, c] + (x - c) * (field[r, c + 1] - field[r, c])
    lower = field[r + 1, c] + (x - c) * (field[r + 1, c + 1] - field[r + 1, c])
    return upper + (y - r) * (lower - upper)


@inner
def _down_to_floor(z_m: Array, line: Line, step_m: float) -> float:
    """Return the distance, which is negative, to the lowest point below a wall, or NaN if no bank faces the wall."""
    foot_m, lowest_m = 0.0, _at(z_m, line, 0.0)
    while lowest_m - _at(z_m, line, foot_m - step_m) > _FOOT * step_m:
        foot_m -= step_m
        lowest_m = _at(z_m, line, foot_m)
        if foot_m < -WIDEST_WALL_M:
            return np.nan
    floor_m = foot_m
    for step in range(1, math.ceil(WIDEST_FLOOR_M / step_m) + 1):
        height_m = _at(z_m, line, foot_m - step * step_m)
        if height_m < lowest_m:
            floor_m, lowest_m = foot_m - step * step_m, height_m
        elif height_m >= lowest_m + LOWEST_WALL_M:
            return floor_m
    return np.nan


@inner
def _up_to_break(z_m: Array, slope: Array, line: Line, step_m: float, least_slope: float) -> float:
    """Return the distance up to the break in slope, or NaN if the wall runs on, or ends at a ledge or a crest."""
    top_m = 0.0
    while _at(slope, line, top_m + step_m) >= least_slope:
        top_m += step_m
        if top_m > WIDEST_WALL_M:
            return np.nan
    total, count = 0.0, 0
    for stride in range(1, round(ABOVE_BREAK_M / _STRIDE_M) + 1):
        along_m = top_m + stride * _STRIDE_M
        if _at(z_m, line, along_m - _STRIDE_M) - _at(z_m, line, along_m) > _CREST * _STRIDE_M:
            return np.nan
        above = _at(slope, line, along_m)
        if not math.isnan(above):
            total, count = total + above, count + 1
    return top_m if count and total / count < least_slope * BENCH_SHARE else np.nan
