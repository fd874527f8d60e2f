"""Structures in the way of the flows: where each catches them, and the passes that send them on.

A basin or barrier is a gate, which catches all that gets to a line across its valley. A bank only feels what passes. A
berm catches what would cross it, and turns each flow by itself.
"""

import math
from collections import deque
from collections.abc import Container, Iterator, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.debris import following
from hazardmap.debris.berms import MEETINGS, Berm
from hazardmap.debris.carrying import GullyFlows
from hazardmap.debris.catchers import Catchers
from hazardmap.debris.checkpoint import Checkpoint
from hazardmap.debris.following import Counter, Starts
from hazardmap.debris.gauges import Gauges
from hazardmap.debris.passes import LAID, Downhill, Passed
from hazardmap.debris.sizes import CLASSES, VOLUMES_M3
from hazardmap.terrain.descent import UNIT, Descent

HALF_WIDTH_M = 50.0  # a gate spans the valley floor this far to each side; assumed
_HEIGHT_M = 5.0  # and this far above the bed; assumed
_LOWER_M = 1.0  # debris that gets this far below the bed at a gate has gone round it
_ROUND_CELLS = 50_000  # and it is looked for among this many cells
_LITTLE = 0.01  # so small a share of the debris that meets a berm is not followed away from it and back


def line_across(ground: Descent, cell: int) -> Array:
    """The cells of a gate: a band across the way through `cell`, too thick for any step to cross."""
    (rows, cols), (row, col) = ground.z_m.shape, divmod(cell, ground.z_m.shape[1])
    half_m = max(HALF_WIDTH_M, 1.5 * ground.cell_m)
    reach = math.ceil(half_m / min(ground.dx_m, ground.dy_m)) + 1
    i, j = np.mgrid[max(row - reach, 0) : min(row + reach + 1, rows), max(col - reach, 0) : min(col + reach + 1, cols)]
    (east, south), x, y = ground.steps["heading"][cell] / UNIT, (j - col) * ground.dx_m, (i - row) * ground.dy_m
    along, across = x * east + y * south, x * south - y * east
    is_in = (np.abs(along) <= (abs(east) * ground.dx_m + abs(south) * ground.dy_m) * 0.501) & (np.abs(across) <= half_m)
    is_high = is_in & ~(ground.z_m[i, j] <= ground.z_m[row, col] + max(_HEIGHT_M, ground.cell_m / 2))
    is_in &= across > across[is_high & (across < -ground.cell_m / 2)].max(initial=-np.inf) - ground.cell_m / 2
    is_in &= across < across[is_high & (across > ground.cell_m / 2)].min(initial=np.inf) + ground.cell_m / 2
    return (i * cols + j)[is_in & ~np.isnan(ground.z_m[i, j])]


class Gates(NamedTuple):
    """The checkpoints of a map, upstream first, in groups that stand together; and its berms."""

    checkpoints: Sequence[Checkpoint]
    groups: list[list[int]]  # the checkpoints of each, in the order in which flows meet them
    berms: Sequence[Berm]  # the highest first
    empty: Catchers  # a row for each group, and then for each entry of each berm
    gauges: Gauges  # one for each group, which a bank that stands alone is loaded by
    above: Array  # all the cells whose debris can get to any checkpoint or berm

    @staticmethod
    def of(ground: Descent, checkpoints: Sequence[Checkpoint], berms: Sequence[Berm] = ()) -> "Gates":
        """Lay out the gates. Those of a channel that touch stand together, and those in one cell are met as given."""
        groups, owner = list[list[int]](), dict[int, int]()
        for i in sorted(range(len(checkpoints)), key=lambda i: ground.rank[checkpoints[i].cell]):
            is_gate = not checkpoints[i].is_bank or checkpoints[i].known_m3 > 0
            touched = [
                owner[cell] for cell in (checkpoints[i].cell + np.append(0, ground.offsets)).tolist() if cell in owner
            ]
            touched = [g for g in touched if is_gate and checkpoints[groups[g][0]].channel == checkpoints[i].channel]
            if checkpoints[i].cell in owner or touched:
                groups[owner.get(checkpoints[i].cell, max(touched, default=0))].append(i)
                continue
            if is_gate:
                owner = dict.fromkeys(line_across(ground, checkpoints[i].cell).tolist(), len(groups)) | owner
            groups.append([i])
        berms, empty = _catching(np.array(list(owner), int), np.array(list(owner.values()), int), len(groups), berms)
        gauges = Gauges.at(ground, np.array([checkpoints[each[0]].cell for each in groups], int))
        above = ground.above(np.append(empty.cell, ground.order[gauges.rank]))
        return Gates(checkpoints, groups, berms, empty, gauges, above)

    @property
    def cell(self) -> Array:
        """The cells that catch any debris."""
        return self.empty.cell

    @property
    def catching(self) -> list[int]:
        """The groups that catch what gets to them, which are all but the banks that stand alone."""
        return sorted({*self.empty.rows[:, 0].tolist()} - {-1})

    def catchers(self) -> Catchers:
        """The gates and berms, with nothing caught yet."""
        return self.empty._replace(caught=self.empty.caught.copy())

    def built(self) -> Catchers:
        """The same, without the gates that only fit the flows to what the user knows."""
        catchers = self.catchers()
        for g, group in enumerate(self.groups):
            if all(self.checkpoints[i].is_bank or not self.checkpoints[i].structure for i in group):
                catchers = catchers.without(g, g + 1)
        return catchers

    def felt_by(self, ground: Descent, checkpoint: int) -> set[int]:
        """The groups on any channel whose loads may depend on the size of one checkpoint's structure."""
        own = self.checkpoints[checkpoint]
        starts = np.concatenate([[own.cell], *(each.beside.ravel() for each in self.berms)])
        starts = np.concatenate([starts, *(each.entries.beyond for each in self.berms)])
        below = ground.below(starts, ground.order.size)[0]
        rows = {
            *self.empty.rows[np.isin(self.cell, below), 0].tolist(),
            *self.gauges.gauge[np.isin(self.gauges.rank, ground.rank[below])].tolist(),
        }
        channels = {self.checkpoints[i].channel for g, group in enumerate(self.groups) if g in rows for i in group}
        return {g for g, group in enumerate(self.groups) if any(self.checkpoints[i].channel in channels for i in group)}


def _catching(cells: Array, rows: Array, count: int, berms: Sequence[Berm]) -> tuple[list[Berm], Catchers]:
    """Catchers in which some `cells` fill the first `count` rows, and the berms' entries the rest.

    The berms come back open at those cells. Where two cross the same way, the later catches.
    """
    berms = [each._replace(is_open=each.is_open | np.isin(each.beside, cells)) for each in berms]
    entries = sum(each.entries.cell.size for each in berms)
    ways = np.concatenate([np.full(cells.size, -1), *(each.entries.way for each in berms)])
    cells, rows = np.concatenate([cells, *(x.entries.cell for x in berms)]), np.append(rows, count + np.arange(entries))
    return berms, Catchers.on_ways(cells, ways, rows, count + entries)


def berm_rows(berms: Sequence[Berm], catchers: Catchers) -> list[slice]:
    """Each berm's rows among the catchers', of which they are the last."""
    ends = np.cumsum([0, *(each.entries.cell.size for each in berms)])
    return [slice(*pair) for pair in pairwise((ends + len(catchers.caught) - ends[-1]).tolist())]


def turn(
    way: Downhill, berms: Sequence[Berm], beds: Array | None, catchers: Catchers, met: Array | None = None
) -> Iterator[Passed]:
    """Send on what the berms have caught, until it stops or a gate catches it. It is added to `met`, by row."""
    all_rows = berm_rows(berms, catchers)
    for berm, rows in zip(berms, all_rows, strict=True):
        caught = catchers.caught[rows].astype(float)
        if not caught.any():
            continue
        if met is not None:
            met[rows] += caught
        this_and_lower, lower = (catchers.without(all_rows[0].start, end) for end in (rows.start, rows.stop))
        (over, held), little_m3 = berm.meet(caught), _LITTLE * caught.sum(axis=0) @ VOLUMES_M3
        yield from following.from_cells(way, over.cells, over.starts, beds, lower)
        for meeting in range(1, MEETINGS + 1):
            catchers.caught[rows], held_m3 = 0, held.sum(axis=(0, 1)) @ VOLUMES_M3
            may_drift = bool(meeting < MEETINGS and held_m3 > little_m3)
            along, leaving = berm.run_along(way.ground, way.rules, held, may_drift)
            way.budget_m3[LAID] += held_m3 - leaving.number.sum(axis=0) @ VOLUMES_M3
            yield along
            yield from following.from_cells(
                way, leaving.cells, leaving.starts, beds, this_and_lower if may_drift else lower
            )
            if not may_drift:
                break
            held = berm.meet_again(catchers.caught[rows])


def share_round(way: Downhill, start: int, gate: int, number: Array, berms: Sequence[Berm]) -> float:
    """The share of the debris from `start` that goes round a gate, out of all that gets as low as the gate.

    `number` is the flows that set out, by class. Any berms on their way may lead them to it, or past it.
    """
    ground, line, source = way.ground, line_across(way.ground, gate), np.array([start])
    cells = ground.below(source, _ROUND_CELLS)[0]
    if berms := [each for each in berms if np.isin(each.entries.cell, cells).any()]:
        cells = np.append(cells, ground.below(np.concatenate([x.beside.ravel() for x in berms]), _ROUND_CELLS)[0])
    lower = np.setdiff1d(cells[ground.z_m.flat[cells] < ground.z_m.flat[gate] - _LOWER_M], line)
    berms, catchers = _catching(np.append(line, lower), np.repeat([0, 1], [line.size, lower.size]), 2, berms)
    passes = following.from_cells(way, source, lambda _: number / (number.sum() + 1e-30), None, catchers)
    deque(chain(passes, turn(way, berms, None, catchers)), 0)
    caught_m3, round_m3 = catchers.caught[:2] @ VOLUMES_M3
    return float(round_m3 / (caught_m3 + round_m3 + 1e-30))


class Caught(NamedTuple):
    """The flows that have come straight to the structures. They do not depend on how large those are."""

    by_row: Array  # as in `Catchers`
    gauged: Array  # by (group, class)

    def copy(self) -> "Caught":
        """A copy for `release` to use up."""
        return Caught(self.by_row.copy(), self.gauged.copy())


class Loading(NamedTuple):
    """What happens when the flows meet all the checkpoints and berms."""

    number: Array  # by (checkpoint, class): the flows that get there
    onward: Array  # by (group, class that comes, class that goes on)
    at_berms: Array  # by (row of the catchers, class)


def catch(
    way: Downhill, gates: Gates, starts: Starts, beds: Array, counter: Counter, runoff: GullyFlows | None = None
) -> Caught:
    """Follow the debris that can get to a structure as far as the first that it meets, and count it with `counter`.

    All the flows of `runoff` are counted, whether or not they can get to a structure.
    """
    catchers, gauged = gates.catchers(), np.zeros((len(gates.groups), CLASSES), np.float32)
    felt = Counter(gates.gauges, gauged)
    if runoff:
        runoff.follow(way, [counter, felt], catchers)
    for passed in following.from_cells(way, gates.above, starts, beds, catchers):
        counter.add(way, passed)
        felt.add(way, passed)
    return Caught(catchers.caught, gauged)


def release(
    way: Downhill,
    gates: Gates,
    caught: Caught,
    beds: Array,
    counter: Counter,
    all_hold: bool = False,
    but: Container[int] = (),
) -> Loading:
    """Send what was caught through every berm and gate in turn, and count what gets past with `counter`.

    If `all_hold`, each structure meets the load that is left given that no gate above it has failed. The groups
    in `but` keep what they have caught, for a later call. `caught` is changed.
    """
    catchers, gauged = gates.empty._replace(caught=caught.by_row), caught.gauged
    felt, over_bank, catching = Counter(gates.gauges, gauged), dict[int, Array](), set(gates.catching)
    shapes = (len(gates.checkpoints), CLASSES), (len(gates.groups), CLASSES, CLASSES), catchers.caught.shape
    loading = Loading(*map(np.zeros, shapes))

    def count(batches: Iterator[Passed], but_at: int = -1) -> None:
        for passed in batches:
            passed.passing[passed.cells == but_at] = 0  # they were counted there when they came
            counter.add(way, passed)
            felt.add(way, passed)

    count(turn(way, gates.berms, beds, catchers, loading.at_berms))
    for g, group in enumerate(gates.groups):
        if g in but:
            continue
        is_gate, onward = g in catching, np.eye(CLASSES)
        coming = (catchers.caught if is_gate else gauged)[g].astype(float)
        for i in group:
            checkpoint, loading.number[i] = gates.checkpoints[i], (coming @ onward).clip(0)
            outcome = checkpoint.meet(checkpoint.load(loading.number[i]))
            step = outcome.onward
            if checkpoint.is_bank:
                over_bank[checkpoint.channel] = np.maximum(over_bank.get(checkpoint.channel, 0), outcome.fails_with)
            elif checkpoint.structure:  # a flow that has topped a bank above goes round
                around = over_bank.get(checkpoint.channel, np.zeros(CLASSES))[:, None]
                step = 0 * step if all_hold else (1 - around) * step + around * checkpoint.whole(outcome.load)
            onward = onward @ step
        loading.onward[g] = onward
        if is_gate:
            going_on, cell = coming @ onward, gates.checkpoints[group[0]].cell
            lower = catchers.without(0, g + 1)
            count(following.from_cells(way, np.array([cell]), lambda _, x=going_on: x, beds, lower), cell)  # type: ignore[misc]
            count(turn(way, gates.berms, beds, lower, loading.at_berms))
    return loading


def any_fails(alone: Sequence[Array], if_others_hold: Sequence[Array]) -> Array:
    """Return the probability that any structure on one channel fails, by (storm, soil error).

    It is one minus the product of the chances that each holds, given that those above it did. It is kept between the
    largest of the separate probabilities and their sum.

    Args:
        alone: Each structure's own probability of failure, by (storm, soil error).
        if_others_hold: The same, given that every structure above it holds.
    """
    with np.errstate(divide="ignore"):
        together = -np.expm1(np.sum(np.log1p(-np.minimum(if_others_hold, 1)), axis=0))
    return np.clip(together, np.max(alone, axis=0), np.minimum(np.sum(alone, axis=0), 1))
