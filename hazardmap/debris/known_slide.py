"""The runout of one slide that is known to happen, by the same rules as the map's."""

import math
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, kernel
from hazardmap.debris import coverage, following, passes, sizes, travel
from hazardmap.debris.passes import Downhill, Passed
from hazardmap.terrain.descent import Descent, receiver

_SMALLEST_M3 = sizes.VOLUMES_M3[0] / math.sqrt(2)
_MOST_BELOW = 10  # classes below the slide's own, which leaves room above for it to grow
_SHARES = (0.1, 0.5, 0.9)
_MARGIN_M = 500.0  # round the cells that debris passes, for its width and for what runs on


class Runout(NamedTuple):
    """Where one slide's debris may go."""

    chance: Array  # of being covered, by (row, column, class of depth), in a window of the grid
    top: int
    left: int
    path_m: Array  # the distances along its way that it has a 10, 50 and 90% chance of stopping within
    straight_m: float  # the median distance from the middle of the source to where it stops
    volume_m3: float  # its own, plus the expected volume that it scours
    leaves_map: float  # the chance of that


def of_slide(ground: Descent, rules: travel.Rules, cells: Array, volume_m3: float, log_sd: float) -> Runout:
    """Follow a slide that starts whole in one of `cells`. Its volume is lognormal, with the median `volume_m3`."""
    below = min(max(math.floor(math.log2(volume_m3 / _SMALLEST_M3)), 0), _MOST_BELOW)
    volumes_m3 = max(volume_m3, _SMALLEST_M3) * 2.0 ** (np.arange(sizes.CLASSES) - below)
    mean_m3 = volume_m3 * math.exp(log_sd**2 / 2)
    shares = sizes.lognormal_shares(np.array([mean_m3]), log_sd, volumes_m3)[0]
    way, shares = Downhill(ground, travel.behaviour(rules, ground.cell_m, volumes_m3)), shares / shares.sum()
    batches = following.from_cells(way, cells, lambda _: shares / cells.size, None)
    passed = Passed(*map(np.concatenate, zip(*batches, strict=True)))
    passed = Passed(*(each[passed.passing.sum(axis=1) > 1e-6 / cells.size] for each in passed))

    (rows, cols), margin = np.divmod(passed.cells, ground.z_m.shape[1]), math.ceil(_MARGIN_M / ground.cell_m)
    top, left = max(int(rows.min()) - margin, 0), max(int(cols.min()) - margin, 0)
    window = ground.z_m[top : rows.max() + margin, left : cols.max() + margin]
    hits = np.zeros((*window.shape, coverage.DEPTHS), np.float32)
    coverage.cover(ground, way.rules, passed, hits, top, left)

    passing, running_on, is_source = (
        passed.passing.sum(axis=1),
        passed.running_on.sum(axis=1),
        np.isin(passed.cells, cells),
    )
    ways = ground.steps, ground.offsets, ground.rank, passed.cells, ground.rank[passed.cells]
    gone_m, stopped, has_left = _ends(*ways, passing, running_on, is_source / cells.size)
    further_m = passed.running_on @ way.rules.open_length_m / np.maximum(running_on, 1e-30)
    runs = further_m > 0
    further_m[runs] = np.minimum(further_m[runs], coverage.room_ahead_m(ground, passed.cells[runs], further_m.max()))
    away_m = np.hypot((rows - rows[is_source].mean()) * ground.dy_m, (cols - cols[is_source].mean()) * ground.dx_m)
    ending = np.concatenate([stopped, running_on, has_left])
    path_m, straight_m = (
        _quantiles(np.concatenate([each, each + further_m, each]) + ground.cell_m / 2, ending)
        for each in (gone_m, away_m)
    )
    final_m3 = volume_m3 + way.budget_m3[passes.SCOURED]
    return Runout(np.minimum(hits, 1), top, left, path_m, float(straight_m[1]), float(final_m3), float(has_left.sum()))


def _quantiles(values: Array, weights: Array) -> Array:
    """The values that 10, 50 and 90% of the weight lie below."""
    order = np.argsort(values, kind="stable")
    order = order[np.abs(weights[order]) > 1e-9]
    below = np.maximum.accumulate(np.cumsum(weights[order]) - weights[order] / 2)
    return np.interp(_SHARES, below / weights.sum(), values[order])


@kernel
def _ends(
    steps: Array,
    offsets: Array,
    rank: Array,
    cells: Array,
    ranks: Array,
    passing: Array,
    running_on: Array,
    starts: Array,
) -> tuple[Array, Array, Array]:
    """For each of `cells`: the mean distance gone, and the chances of stopping there and of leaving the map."""
    gone_m, coming, weights, has_left = np.zeros(cells.size), starts.copy(), starts.copy(), np.zeros(cells.size)
    for i in range(cells.size):
        step = steps[cells[i]]
        gone_m[i] /= max(weights[i], 1e-300)
        has_left[i] = going_on = passing[i] - running_on[i]
        for way in range(10):
            below = receiver(step, cells[i], way, offsets)
            if below < 0:
                continue
            # What goes over a bank is too little to count, but it must take its distance with it.
            share = going_on * (step.weight[way] / step.total if way < 8 else 1e-6)
            has_left[i] -= share * (way < 8)
            j = min(np.searchsorted(ranks, rank[below]), cells.size - 1)
            if cells[j] == below:
                length_m = step.length_m * (1 if way < 8 else math.hypot(step.over[way - 8, 0], step.over[way - 8, 1]))
                gone_m[j], weights[j] = gone_m[j] + share * (gone_m[i] + length_m), weights[j] + share
                coming[j] += share
    return gone_m, coming - passing, has_left
