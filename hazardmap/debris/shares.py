"""The rules of travel run uphill: what a slide from each cell delivers, and how much of the harm below is its doing."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from hazardmap.arrays import Array
from hazardmap.debris import coverage, passes
from hazardmap.debris.berms import MEETINGS, Berm
from hazardmap.debris.catchers import Catchers
from hazardmap.debris.following import Vicinity
from hazardmap.debris.gates import Gates, berm_rows
from hazardmap.debris.passes import Passed, Uphill
from hazardmap.debris.sizes import CLASSES
from hazardmap.debris.travel import Behaviour
from hazardmap.terrain.descent import Descent

_LARGEST_RUNNING_ON = 10  # the class of 16,000 m³; larger flows are too rare to be worth their wide strips
_BELOW_A_GATE = 30_000  # cells; what gets past a gate is followed through this many


def chance_of_reaching(ground: Descent, rules: Behaviour, is_target: Array) -> Iterator[tuple[Array, Array]]:
    """Yield batches of cells, each with the chance by (cell, class) of getting from there to a target or off the map.

    `is_target` is by flat cell. Every bed is taken as full.
    """
    way, arrived = Uphill(ground, rules), np.ones((1, CLASSES), np.float32)
    for cells in passes.batches(ground.order[::-1]):
        nothing = Passed(cells, *np.zeros((2, cells.size, CLASSES), np.float32))
        gate = is_target[cells].astype(np.int32) - 1
        yield cells, way.through(nothing, np.ones(cells.size, np.float32), gate, arrived, off_map=1)


def chance_of_hitting(
    ground: Descent, rules: Behaviour, targets: Array, off_map: bool
) -> Iterator[tuple[Array, Array]]:
    """As `chance_of_reaching`, for the cells `targets`, and off the map only if `off_map`.

    Debris that fails to make a turn also counts, if it runs on over a target.
    """
    hits, near = np.zeros((*ground.z_m.shape, coverage.DEPTHS), np.float32), Vicinity.of(targets, ground.z_m.shape)
    is_target = hits.reshape(-1, coverage.DEPTHS)[:, 0]
    is_target[targets] = 1
    way, arrived = Uphill(ground, rules), np.ones((1, CLASSES), np.float32)
    for cells in passes.batches(ground.order[::-1]):
        counts_for, steps = Passed(cells, *np.zeros((2, cells.size, CLASSES), np.float32)), ground.steps[cells]
        may_run_on = ((steps["turn"] > 0) | (steps["total"] == 0)) & near.holds(cells)
        running_on = coverage.worth_of_covering(ground, rules, cells[may_run_on], hits, _LARGEST_RUNNING_ON).running_on
        counts_for.running_on[may_run_on] = np.minimum(running_on, 1)
        gate = is_target[cells].astype(np.int32) - 1
        yield cells, way.through(counts_for, np.ones(cells.size, np.float32), gate, arrived, off_map=off_map)


def chance_of_covering(
    ground: Descent, rules: Behaviour, cells: Array, weights: Array
) -> Iterator[tuple[Array, Array]]:
    """As `chance_of_reaching`, for one point that lies among `cells`. A wide flow covers it from the side."""
    worth = np.zeros((*ground.z_m.shape, coverage.DEPTHS), np.float32)
    np.add.at(worth.reshape(-1, coverage.DEPTHS)[:, 0], cells, weights)
    full_beds = np.broadcast_to(np.float32(1), ground.rank.size)
    return harm_done(ground, rules, full_beds, worth, CLASSES - 1, None, np.zeros(0))


def harm_done(
    ground: Descent, rules: Behaviour, beds: Array, harm: Array, largest: int, gates: Gates | None, onward: Array
) -> Iterator[tuple[Array, Array]]:
    """Yield batches of cells, each with the expected harm of one slide from there, by (cell, class).

    Args:
        ground, rules, beds: As for the pass downhill.
        harm: The harm of each hit that `coverage.cover` counts, by (row, column, class of depth), as float32.
        largest: The largest class that is common enough to widen a strip.
        gates, onward: The structures, if there are any, and what gets past each group of them, from their `Loading`.
    """
    near = Vicinity.of(np.flatnonzero(harm[..., 0]), ground.z_m.shape)
    fixed = gates.catchers() if gates else Catchers.none()

    def covering(cells: Array) -> Passed:
        counts_for, is_near = Passed(cells, *np.zeros((2, cells.size, CLASSES), np.float32)), near.holds(cells)
        of_near = coverage.worth_of_covering(ground, rules, cells[is_near], harm, largest)
        counts_for.passing[is_near], counts_for.running_on[is_near] = of_near[1:]
        return counts_for

    def uphill(listed: Array, catchers: Catchers, uncounted: int = -1) -> Iterator[tuple[Array, Array]]:
        way = Uphill(ground, rules)
        for cells in passes.batches(listed[::-1]):
            counts_for = covering(cells)
            counts_for.passing[cells == uncounted] = 0
            yield cells, way.through(counts_for, beds[cells], catchers.of(cells), catchers.caught, rows=catchers.rows)

    def going_on(catchers: Catchers, cells: Array, uncounted: int = -1) -> Array:
        """The worth of a flow that goes on from each of some cells, which may be in any shape."""
        below = ground.below(cells.ravel(), _BELOW_A_GATE * min(cells.size, 10))[0]
        worths = np.concatenate([each for _, each in uphill(below, catchers, uncounted)])[::-1]
        return worths[np.searchsorted(ground.rank[below], ground.rank[cells]).clip(0, below.size - 1)]

    def meeting(berm: Berm, rows: slice, first: int) -> Array:
        """The worth of meeting a berm, which is `gates.turn` with the last thing first."""
        this_and_lower, lower = (fixed.without(first, end) for end in (rows.start, rows.stop))
        of_passing = covering(berm.beside.ravel().astype(np.int32)).passing.reshape(2, -1, CLASSES)
        for may_drift in np.arange(MEETINGS) > 0:
            of_leaving = going_on(this_and_lower if may_drift else lower, berm.beside)
            of_held = berm.worth_held(ground, rules, of_leaving, of_passing, may_drift)
            fixed.caught[rows] = berm.meet_again(of_held).sum(axis=0)
        return berm.worth_met(partial(going_on, lower), of_held)

    # A berm may lie above a gate or below it, so with berms both are worked out twice.
    for _ in range(1 + bool(gates.berms) if gates else 0):
        assert gates
        for g in reversed(gates.catching):
            cell = gates.checkpoints[gates.groups[g][0]].cell
            fixed.caught[g] = onward[g] @ going_on(fixed.without(0, g + 1), np.array([cell]), cell)[0]
        for berm, rows in reversed(list(zip(gates.berms, berm_rows(gates.berms, fixed), strict=True))):
            fixed.caught[rows] = meeting(berm, rows, len(gates.groups)) if rows.stop > rows.start else 0
    yield from uphill(ground.above(np.append(ground.order[near.holds(ground.order)], fixed.cell)), fixed)
