"""Apply the rules of travel to every cell in turn: downhill for the debris that passes, and uphill for its effect.

The downhill pass carries the expected number of slides and flows in each class of volume. The uphill pass carries the
expected worth, such as the harm that it will do, of one that has got to a cell. Both take the same chances at each
step, so the sum of starts times worth equals the sum of passes times what each pass counts for.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hazardmap.arrays import Array, bare_kernel, inlined, int64
from hazardmap.debris.by_class import ByClass, exceeds, from_above, from_below, lesser, load, store, total
from hazardmap.debris.catchers import Catchers
from hazardmap.debris.sizes import CLASSES
from hazardmap.debris.travel import Behaviour
from hazardmap.terrain.descent import WHOLE, Descent, receiver

BATCH_CELLS = 8192  # a batch of this many cells stays in the processor's cache
_LEAST = np.float32(1e-12)  # an expected number below this is not followed
_LONGEST_M = 7.5  # a step is divided into parts no longer than this, in which no chance can pass 1
_CLIMB_M_PER_DM = 0.1 / math.tan(math.radians(3.5))  # climbing out of a pit costs as much as a flat of this length
SCOURED, LAID, LEFT_MAP = range(3)


class _Pool(NamedTuple):
    """Room for the numbers of just those cells that a pass has reached and has not finished with."""

    slot: Array  # by cell: its row, or 0
    rows: Array  # by (row, class); the first is unused
    uses: Array  # by row: how many more cells will read it on the way up
    free: Array  # the number of spare rows, and then those rows

    @staticmethod
    def empty(cells: int) -> "_Pool":
        """A pool with no rows, for a grid of so many cells."""
        return _Pool(np.zeros(cells, np.int32), np.zeros((1, CLASSES), np.float32), *np.zeros((2, 1), np.int32))

    def with_room(self, count: int) -> "_Pool":
        """This pool, or a larger copy, with at least `count` spare rows."""
        if (spare := self.free[0]) >= count:
            return self
        old, more = self.uses.size, max(count, self.uses.size)
        free = np.zeros(old + more, np.int32)
        free[: spare + more + 1] = [spare + more, *range(old + more - 1, old - 1, -1), *self.free[1 : spare + 1]]
        return _Pool(self.slot, np.pad(self.rows, ((0, more), (0, 0))), np.pad(self.uses, (0, more)), free)


class Passed(NamedTuple):
    """What passes a batch of cells. All but `cells` are by (cell, class)."""

    cells: Array
    passing: Array  # the expected number, averaged along the step
    running_on: Array  # the expected number that leave the way here and deposit straight ahead


class Downhill:
    """One downhill pass. Give it the cells in order, in as many batches as you like, with all that they lead to."""

    def __init__(self, ground: Descent, rules: Behaviour) -> None:
        self.ground, self.rules, self._pool = ground, rules, _Pool.empty(ground.rank.size)
        self._ways = ground.steps, ground.offsets
        self.budget_m3 = np.zeros(3)  # the volume so far SCOURED, LAID down, and that has LEFT_MAP

    def through(self, cells: Array, starting: Array, bed: Array, catchers: Catchers | None = None) -> Passed:
        """Carry the debris through the next batch of cells.

        Args:
            cells: The batch, as int32.
            starting: The expected number that start in each, by (cell, class), as float32. It is overwritten.
            bed: By cell, as float32: the debris in its bed, as a multiple of what a full one holds. Where it is -1 it
                receives what is left if these numbers pass every year.
            catchers: Whatever catches debris on the way. What it has caught is added to.
        """
        self._pool, running_on = self._pool.with_room(10 * cells.size), np.zeros_like(starting)
        catchers = catchers or Catchers.none()
        catching = catchers.of(cells), catchers.rows, catchers.caught
        _downhill(*self._ways, self.rules, self._pool, cells, starting, running_on, bed, *catching, self.budget_m3)
        return Passed(cells, starting, running_on)

    def has_reached(self, cells: Array) -> Array:
        """Whether any debris is waiting in each of `cells`."""
        return self._pool.slot[cells] > 0


class Uphill:
    """One uphill pass. Give it the cells in reverse order, in batches. Any cell that is left out is worth nothing."""

    def __init__(self, ground: Descent, rules: Behaviour) -> None:
        self.ground, self.rules, self._pool = ground, rules, _Pool.empty(ground.rank.size)
        self._ways = ground.steps, ground.offsets

    def through(
        self, counts_for: Passed, bed: Array, gate: Array, fixed: Array, off_map: float = 0.0, rows: Array | None = None
    ) -> Array:
        """Return the worth of one slide or flow at each cell of the next batch, by (cell, class).

        Args:
            counts_for: The batch, and the worth of passing each cell and of running on from it. It is overwritten.
            bed: As for `Downhill.through`, with no -1.
            gate: By cell: the row of `fixed` that is the worth of getting there, whatever lies below; or -1.
            fixed: By (gate, class), as float32.
            off_map: The worth of leaving the map.
            rows: As in `Catchers`. If it is given, `gate` is a row of this, which gives the rows of `fixed`.
        """
        self._pool = self._pool.with_room(counts_for.cells.size)
        rows = Catchers.at_cells(*[np.arange(len(fixed))] * 2).rows if rows is None else rows
        _uphill(*self._ways, self.rules, self._pool, *counts_for, bed, gate, rows, fixed, float(off_map))
        return counts_for.passing


def batches(cells: Array) -> Iterator[Array]:
    """Cut a list of cells into batches for a pass."""
    return (np.array(cells[start : start + BATCH_CELLS], np.int32) for start in range(0, cells.size, BATCH_CELLS))


def batch_count(ground: Descent) -> int:
    """About how many batches a pass over the whole grid takes, for showing its progress."""
    return ground.order.size // BATCH_CELLS + 1


@inlined
def _chances(rules: Behaviour, gradient: int, bank: int, length_m: float, bed: float) -> tuple[int, Any, Any, Any]:
    """Divide a step into equal parts. Return their number, and the chances of halving, doubling and neither in each."""
    parts = int(length_m / _LONGEST_M) + 1
    part_m, scour_m2 = length_m / parts, lesser(rules.section_m2, rules.scour_m3_per_m * bed)
    depositing = lesser(load(rules.depositing[gradient, bank]) * part_m, 1)
    doubling = lesser(load(rules.scouring[gradient, bank]) * scour_m2 * part_m, 1 - depositing)
    return parts, depositing * (1 - rules.stop_share), doubling, 1 - depositing - doubling


@inlined
def _climbing(rules: Behaviour, step: Any) -> tuple[int, Any, Any, Any]:
    """As `_chances`, for the level ground that stands for a step's climb out of a pit."""
    return _chances(rules, 0, step.bank, step.climb_dm * _CLIMB_M_PER_DM, 0.0)


@inlined
def _runs_on(rules: Behaviour, step: Any) -> ByClass:
    """The share that leave the way at a step and run straight on. All do where it ends in a closed depression."""
    return load(rules.fails_turn) * (step.turn / WHOLE) if step.total else load(1)


@inlined
def _over_bank(rules: Behaviour, step: Any, side: int) -> tuple[ByClass, ByClass]:
    """The share that top a bank and leave over it, and the share of those that are not spent on the way down."""
    ratio = load(rules.level_m[step.bank]) * (10 / step.over_dm[side])
    leaves = (1 - 1 / (1 + ratio * ratio * ratio)) * lesser(load(rules.avulsion) * step.length_m, 0.25)
    skipped_m = (math.hypot(step.over[side, 0], step.over[side, 1]) - 1) * step.length_m
    return leaves, 1 / (1 + skipped_m / load(rules.open_length_m))


@inlined
def _catching(gate: int, rows: Array, way: int) -> int:
    """The row that catches what takes one way from a cell, or -1. The way -1 is the cell itself."""
    return int64(rows[gate, 1 + way]) if gate >= 0 else -1


@inlined
def _add(pool: _Pool, cell: int, values: ByClass) -> None:
    """Add to a cell's row in the pool. If it had none, it is given a spare one, which holds zeros."""
    if not pool.slot[cell]:
        pool.slot[cell] = pool.free[pool.free[0]]
        pool.free[0] -= 1
    row = pool.rows[pool.slot[cell]]
    store(row, values + row)


@inlined
def _release(pool: _Pool, cell: int) -> None:
    """Take back a cell's row."""
    store(pool.rows[pool.slot[cell]], load(0))
    pool.free[0] += 1
    pool.free[pool.free[0]], pool.slot[cell] = pool.slot[cell], 0


@bare_kernel
def _downhill(
    steps: Array,
    offsets: Array,
    rules: Behaviour,
    pool: _Pool,
    cells: Array,
    passing: Array,
    running_on: Array,
    bed: Array,
    gate: Array,
    rows: Array,
    caught: Array,
    budget_m3: Array,
) -> None:
    """The body of `Downhill.through`. `passing` comes in as the numbers that start."""
    for i in range(cells.size):
        cell, step = cells[i], steps[cells[i]]
        number = load(passing[i]) + pool.rows[pool.slot[cell]]
        number = number * exceeds(number, _LEAST)
        store(passing[i], number)
        if pool.slot[cell]:
            _release(pool, cell)
        if bed[i] < 0:
            bed[i] = 1 / (1 + rules.bed_refill_years * total(number * rules.is_flow))
        before_m3 = total(number * rules.volume_m3)
        if not before_m3 > 0:
            continue
        row = _catching(gate[i], rows, -1)
        if row >= 0:
            store(caught[row], number + caught[row])
            continue

        parts, halving, doubling, neither = _chances(rules, step.gradient, step.bank, step.length_m, bed[i])
        summed = load(0)
        for _ in range(parts):
            summed = summed + number
            number = number * neither + from_above(number * halving) + from_below(number * doubling)
        store(passing[i], summed * (1 / parts))
        store(running_on[i], number * _runs_on(rules, step))
        number, scoured_m3 = number - running_on[i], total(summed * doubling * rules.volume_m3)
        if step.climb_dm:
            parts, halving, _, neither = _climbing(rules, step)
            for _ in range(parts):
                number = number * neither + from_above(number * halving)

        over_m3 = 0.0
        for side in range(2):
            if step.over_dm[side]:
                leaves, arrives = _over_bank(rules, step, side)
                row = _catching(gate[i], rows, 8 + side)
                if row >= 0:
                    store(caught[row], number * leaves * arrives + caught[row])
                else:
                    _add(pool, receiver(step, cell, 8 + side, offsets), number * leaves * arrives)
                over_m3 += total(number * leaves * arrives * rules.volume_m3)
                number = number - number * leaves
        after_m3, per_weight, off_map = total(number * rules.volume_m3), 1 / max(step.total, 1), int64(step.total)
        for way in range(8):
            if step.weight[way]:
                row = _catching(gate[i], rows, way)
                if row >= 0:
                    store(caught[row], number * (step.weight[way] * per_weight) + caught[row])
                else:
                    _add(pool, cell + offsets[way], number * (step.weight[way] * per_weight))
                off_map -= int64(step.weight[way])
        budget_m3[SCOURED] += scoured_m3
        budget_m3[LAID] += before_m3 + scoured_m3 - after_m3 - over_m3
        budget_m3[LEFT_MAP] += after_m3 * off_map * per_weight


@bare_kernel
def _uphill(
    steps: Array,
    offsets: Array,
    rules: Behaviour,
    pool: _Pool,
    cells: Array,
    worths: Array,
    running_on: Array,
    bed: Array,
    gate: Array,
    rows: Array,
    fixed: Array,
    off_map_worth: float,
) -> None:
    """The body of `Uphill.through`, which is that of `_downhill` with the last thing first.

    `worths` comes in as the worth of passing each cell.
    """
    for i in range(cells.size):
        cell, step = cells[i], steps[cells[i]]
        worth, per_weight, off_map = load(0), 1 / max(step.total, 1), int64(step.total)
        for way in range(8):
            if step.weight[way]:
                beyond, row = _read(pool, cell + offsets[way]), _catching(gate[i], rows, way)
                worth = worth + (load(fixed[row]) if row >= 0 else beyond) * (step.weight[way] * per_weight)
                off_map -= int64(step.weight[way])
        worth = worth + off_map_worth * off_map * per_weight
        for side in range(1, -1, -1):
            if step.over_dm[side]:
                leaves, arrives = _over_bank(rules, step, side)
                beyond, row = _read(pool, receiver(step, cell, 8 + side, offsets)), _catching(gate[i], rows, 8 + side)
                worth = worth + leaves * ((load(fixed[row]) if row >= 0 else beyond) * arrives - worth)

        if step.climb_dm:
            parts, halving, _, neither = _climbing(rules, step)
            for _ in range(parts):
                worth = worth * neither + from_below(worth) * halving
        worth = worth + _runs_on(rules, step) * (running_on[i] - worth)
        parts, halving, doubling, neither = _chances(rules, step.gradient, step.bank, step.length_m, bed[i])
        of_passing = load(worths[i]) * (1 / parts)
        for _ in range(parts):
            worth = worth * neither + from_below(worth) * halving + from_above(worth) * doubling + of_passing

        row = _catching(gate[i], rows, -1)
        worth = load(worths[i]) + fixed[row] if row >= 0 else worth * exceeds(worth, _LEAST)
        store(worths[i], worth)
        if step.donors:
            _add(pool, cell, worth)
            pool.uses[pool.slot[cell]] = step.donors


@inlined
def _read(pool: _Pool, cell: int) -> ByClass:
    """A cell's worth. Its row is taken back once all the cells that lead to it have read it."""
    row = pool.slot[cell]
    worth = load(pool.rows[row])
    pool.uses[row] -= row > 0
    if row and not pool.uses[row]:
        _release(pool, cell)
    return worth
