"""The ground that passing debris covers, and how deeply.

Each step of a flow covers a strip as wide as the flow. Debris that fails to make a turn, or gets to the bottom of a
closed depression, runs straight on until it is spent or meets rising ground.
"""

import math
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, bare_kernel, inlined, int64
from hazardmap.debris.by_class import ByClass, exceeds, greater, greatest, lesser, load, store, total
from hazardmap.debris.passes import Passed
from hazardmap.debris.sizes import CLASSES
from hazardmap.debris.travel import DEPTHS_M, Behaviour
from hazardmap.terrain.descent import GRADIENTS, UNIT, WHOLE, Descent

DEPTHS = DEPTHS_M.size
_LEAST = 5e-8  # debris that is rarer than this does not widen or lengthen a strip
_RUN_UP_M = 3.0  # how far up the other side of a valley debris runs; assumed
HEIGHT_ERROR_M = 0.53  # ground this far above a flow may yet be covered; the RMS error of the USGS's 3DEP heights


class _Canvas(NamedTuple):
    """The ground, and the window of it that hits are added to."""

    z_m: Array
    dx_m: float
    dy_m: float
    hits: Array
    top: int
    left: int
    sign: float
    is_uphill: bool  # if so, `hits` holds the worth of each hit, and is only read


class _Strip(NamedTuple):
    """The ground that one step covers."""

    row: int
    col: int
    east: float  # the direction of travel
    south: float
    length_m: float
    fall: float  # the gradient of the flow's surface
    bank: int


def cover(
    ground: Descent, rules: Behaviour, passed: Passed, hits: Array, top: int = 0, left: int = 0, sign: float = 1.0
) -> None:
    """Add to `hits`, by (row, column, DEPTHS_M), the expected number that cover each cell at least so deeply.

    `hits` is float32, and may be a window of the grid that starts at the row `top` and the column `left`. With a
    `sign` of -1 the numbers are taken away.
    """
    _cover(_Canvas(ground.z_m, ground.dx_m, ground.dy_m, hits, top, left, sign, False), ground.steps, rules, *passed)


def worth_of_covering(ground: Descent, rules: Behaviour, cells: Array, worth: Array, largest: int) -> Passed:
    """What passing each of `cells`, and running on from it, counts for, given the `worth` of each of `cover`'s hits.

    Classes above `largest` count for nothing.
    """
    counts_for = Passed(cells, *np.zeros((2, cells.size, CLASSES), np.float32))
    counts_for.passing[:, : largest + 1] = 1
    _cover(_Canvas(ground.z_m, ground.dx_m, ground.dy_m, worth, 0, 0, 1.0, True), ground.steps, rules, *counts_for)
    return counts_for


def room_ahead_m(ground: Descent, cells: Array, most_m: float) -> Array:
    """How far debris that runs straight on from each of `cells` can go before the ground rises too high."""
    (east, south), (row, col) = (ground.steps["arriving"][cells] / UNIT).T, np.divmod(cells, ground.z_m.shape[1])
    along_m = np.arange(0, most_m + ground.cell_m, ground.cell_m)[:, None]
    rows, cols = np.rint([row + along_m * south / ground.dy_m, col + along_m * east / ground.dx_m]).astype(int)
    z_m = ground.z_m[rows.clip(0, ground.z_m.shape[0] - 1), cols.clip(0, ground.z_m.shape[1] - 1)]
    is_open = np.logical_and.accumulate(z_m < np.fmin.accumulate(z_m) + _RUN_UP_M)
    return (is_open.sum(axis=0) - 1) * ground.cell_m


@inlined
def _lay(canvas: _Canvas, rules: Behaviour, strip: _Strip, number: ByClass) -> ByClass:
    """Add the hits of `number` flows on a strip; or on the way uphill, return the worth of one flow's hits.

    Along the way, the strip fades out as those of the steps before and after it fade in. Beyond the least width of a
    flow, it leaves out ground that is above the flow's surface.
    """
    (z, dx, dy, hits, top, left, sign, is_uphill), (row, col, east, south, length_m, fall, bank) = canvas, strip
    cell_m, half_width_m, deeper, worth = (
        math.sqrt(dx * dy),
        load(rules.half_width_m[bank]),
        rules.deeper[bank],
        load(0),
    )
    least_m, fade_m = rules.half_width_m[bank, 0], max(length_m, cell_m)
    reach_m = max(greatest(half_width_m * exceeds(number, _LEAST)), least_m) + cell_m / 2
    rows = int((reach_m * abs(east) + fade_m * abs(south)) / dy)
    cols = int((reach_m * abs(south) + fade_m * abs(east)) / dx)
    per_fade, per_cell = 1 / fade_m, number * (sign * length_m / fade_m / cell_m)
    for r in range(max(row - rows, top), min(row + rows + 1, top + hits.shape[0])):
        for c in range(max(col - cols, left), min(col + cols + 1, left + hits.shape[1])):
            along_m = (c - col) * dx * east + (r - row) * dy * south
            across_m = abs((c - col) * dx * south - (r - row) * dy * east)
            if abs(along_m) >= fade_m or across_m >= reach_m or is_uphill and not hits[r, c, 0]:
                continue
            hit, near_m, rise_m = hits[r - top, c - left], across_m - cell_m / 2, z[r, c] - z[row, col] + fall * along_m
            is_under = lesser(load(rules.level_m[bank]) - ((rise_m if rise_m > 0 else 0) - HEIGHT_ERROR_M - 0.5), 1)
            covered_m = greater(half_width_m - near_m, 0)
            covered_m = greater(lesser(covered_m, cell_m) * is_under, min(max(least_m - near_m, 0), cell_m))
            covering = covered_m * per_cell * (1 - abs(along_m) * per_fade)
            for depth in range(DEPTHS):
                if is_uphill:
                    worth = worth + covering * deeper[depth] * hit[depth]
                else:
                    hit[depth] += total(covering * deeper[depth])
    return worth


@bare_kernel
def _cover(canvas: _Canvas, steps: Array, rules: Behaviour, cells: Array, passing: Array, running_on: Array) -> None:
    """The body of `cover` and of `worth_of_covering`."""
    z, dx, dy, is_uphill = canvas.z_m, canvas.dx_m, canvas.dy_m, canvas.is_uphill
    for i in range(cells.size):
        step, (row, col) = steps[cells[i]], divmod(cells[i], z.shape[1])
        number = load(passing[i])
        leaving = number if is_uphill else load(running_on[i])
        if not total(number) > 0:
            continue
        east, south, length_m = step.heading[0] / UNIT, step.heading[1] / UNIT, step.length_m * step.onward / WHOLE
        length_m = length_m if step.total else math.sqrt(dx * dy)
        strip = _Strip(row, col, east, south, length_m, GRADIENTS[step.gradient], int64(step.bank))
        east, south, lowest_m = step.arriving[0] / UNIT, step.arriving[1] / UNIT, z[row, col]
        stride_m, strides = 1 / max(abs(east) / dx, abs(south) / dy, 1e-9), 0
        while True:  # once for the step, and then once for each stride of those that run on
            worth = _lay(canvas, rules, strip, number)
            if is_uphill and strides:
                store(running_on[i], worth + running_on[i])
            elif is_uphill:
                store(passing[i], worth)
            if step.total and not step.turn:
                break
            strides += 1
            r, c = row + round(strides * stride_m * south / dy), col + round(strides * stride_m * east / dx)
            if not (0 <= r < z.shape[0] and 0 <= c < z.shape[1] and z[r, c] < lowest_m + _RUN_UP_M):
                break
            # Half of them are left at the length of a deposit, and none at three times that.
            gone = strides * stride_m / 3 / load(rules.open_length_m)
            left = greater(1 - gone * gone, 0)
            left = left * left * left
            number, lowest_m = leaving * left * left, min(lowest_m, z[r, c])
            if not total(number) > _LEAST:
                break
            strip = _Strip(r, c, east, south, stride_m, 0.0, int64(0))
