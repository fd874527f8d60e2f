"""Berms and walls, which turn the flows that they can hold.

A flow that meets a berm goes over it if its depth and its run-up together are more than the berm's height. It then goes
on as if the berm were not there. The rest run along their own side of the berm, and deposit by the rules of travel.
They leave it at an end, or sooner where the ground no longer presses them against it. The run-up is the velocity head
of the part of the flow's velocity that is square to the berm (Hungr and others 1984).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from hazardmap.arrays import Array, Value, by_group
from hazardmap.debris import structures, travel
from hazardmap.debris.passes import Passed
from hazardmap.debris.sizes import CLASSES, VOLUMES_M3
from hazardmap.terrain.descent import BANK_SLOPES, GRADIENTS, WHOLE, Descent

MEETINGS = 5  # how many times a flow may drift from a berm and meet it again, before it is taken to stay with it
_GRAVITY_M_S2 = 9.81
_AGAINST_BERM = 0.4  # the slope of banks that halve a flow's width, as a berm is assumed to do
ALONG = (slice(None), slice(None, None, -1))  # a berm's stations in each direction: to its end, and to its start


def width_against_m(volume_m3: Value, bank_slope: Value = 0.0) -> Value:
    """The width of a flow against a berm: half that on open ground, or less between steep banks."""
    return travel.width_m(volume_m3, np.maximum(bank_slope, _AGAINST_BERM))


class Approaches(NamedTuple):
    """How flows meet a berm. Each array is by (direction along the berm, entry), or by entry."""

    share: Array  # of an entry's flows that turn in that direction
    gradient: Array
    bank_slope: Array
    sine: Array  # of the angle between the flow and the berm
    dip_m: Array  # how far the ground rises along the berm ahead, so that the flow ponds
    deepest_dip_m: Array  # the most that it ponds anywhere on its way along

    def overtopping(self, height_m: float, volume_m3: Array) -> tuple[Array, Array]:
        """The shares that go over the berm where they meet it, and at all. Both are by (direction, entry, volume)."""
        width_m = width_against_m(volume_m3, self.bank_slope[:, None])
        _, velocity, depth_m = structures.peak(volume_m3, self.gradient[:, None], width_m)
        run_up_m = (velocity * self.sine[:, None]) ** 2 / (2 * _GRAVITY_M_S2)
        at_once, in_dip = (
            ndtr(np.log(needed_m / np.maximum(height_m - dip_m, 1e-9)[..., None]) / structures.HEIGHT_LOG_SD)
            for needed_m, dip_m in ((depth_m + run_up_m, self.dip_m), (depth_m, self.deepest_dip_m))
        )
        return at_once, np.maximum(at_once, in_dip)

    def of_all(self, met: Array) -> "Approaches":
        """The entries that matter to a berm which meets the flows `met`, by (entry, class), with shares of them all."""
        weight = met @ VOLUMES_M3 + 1e-30
        kept = weight > 1e-3 * weight.max(initial=0)
        share, *others = (each[..., kept] for each in self)
        return Approaches(share * weight[kept] / weight[kept].sum(), *others)


class Released(NamedTuple):
    """Flows that go on from some cells."""

    cells: Array  # sorted
    number: Array  # by (cell, class)

    @staticmethod
    def of(cells: Array, number: Array) -> "Released":
        """From cells in any shape, which may repeat, and the numbers in each."""
        each, row = np.unique(cells.ravel(), return_inverse=True)
        return Released(each, by_group(row, number.reshape(-1, CLASSES), each.size))

    def starts(self, cells: Array) -> Array:
        """What goes on from some of its cells."""
        return self.number[np.searchsorted(self.cells, cells)]


class Entries(NamedTuple):
    """The ways of the ground that cross a berm: steps, and leaps over the banks of channels."""

    cell: Array  # from which each leads
    way: Array  # as in `descent.receiver`
    beyond: Array  # the cell that it leads to
    side: Array  # of the berm from which it comes, 0 or 1
    station: Array  # at which it crosses


class Berm(NamedTuple):
    """A berm on the grid, as stations about a cell apart. The first and last lie just beyond its ends."""

    height_m: float
    step_m: float  # between stations
    beside: Array  # by (side, station): the cell next to the berm
    fall: Array  # by station: the gradient along the berm, towards its end
    drifting: Array  # by (side, station): the share of the flows along it that leave it there
    is_open: Array  # by (side, station): whether they all do, since it is an end or a gate takes them
    entries: Entries
    dip_at: Array  # by (direction, entry): the station of the deepest dip ahead
    approaches: Approaches

    def _changes(self, rules: travel.Behaviour, direction: int) -> Array:
        """By (station, class, class): what flows that run along the berm have become at the next station."""
        gradient = np.searchsorted(GRADIENTS, np.clip(self.fall * (1 - 2 * direction), 0, GRADIENTS[-1]))
        per_m, parts = (
            rules.depositing[gradient, np.searchsorted(BANK_SLOPES, _AGAINST_BERM)],
            math.ceil(self.step_m / 2),
        )
        depositing = np.minimum(per_m.astype(float) * self.step_m / parts, 1)[..., None]
        in_part = (1 - depositing) * np.eye(CLASSES) + depositing * (1 - rules.stop_share) * np.eye(CLASSES, k=-1)
        return np.linalg.matrix_power(in_part, parts)

    def _counted(self, ground: Descent) -> Array:
        """What a flow along the berm counts for in each cell beside it, whose own step has another length."""
        step = ground.steps[self.beside]
        return (self.step_m / np.maximum(step["length_m"] * step["onward"] / WHOLE, ground.cell_m / 2))[..., None]

    def _leaving(self, may_drift: bool) -> Array:
        """By (side, station, 1): the share of the flows along the berm that leave it."""
        return np.maximum(self.drifting * may_drift, self.is_open)[..., None]

    @property
    def _over_cells(self) -> Array:
        """Where an entry's flows land: at once, and from the deepest dip in each direction."""
        return np.vstack([self.entries.beyond, self.beside[1 - self.entries.side, self.dip_at]])

    def _over_and_held(self) -> tuple[Array, Array]:
        """The shares that land in each of `_over_cells`, and that are held and turn in each direction."""
        share, (at_once, at_all) = (
            self.approaches.share[..., None],
            self.approaches.overtopping(self.height_m, VOLUMES_M3),
        )
        over = np.concatenate([(share * at_once).sum(axis=0, keepdims=True), share * (at_all - at_once)])
        return over, share * (1 - at_all)

    def meet(self, caught: Array) -> tuple[Released, Array]:
        """Part the flows that come, by (entry, class), into those that go over and those held, by direction too."""
        over, held = self._over_and_held()
        return Released.of(self._over_cells, caught * over), caught * held

    def meet_again(self, caught: Array) -> Array:
        """The same for flows that it has held before, and so holds again."""
        return np.asarray(caught * self.approaches.share[..., None])

    def run_along(
        self, ground: Descent, rules: travel.Behaviour, held: Array, may_drift: bool
    ) -> tuple[Passed, Released]:
        """What passes along the berm and what leaves it, of the flows `held`, by (direction, entry, class)."""
        count, leaves = self.fall.size, self._leaving(may_drift)
        along, leaving = np.zeros((2, 2, count, CLASSES))
        for direction, order in enumerate(ALONG):
            row = self.entries.side * count + self.entries.station
            joining, changes = (
                by_group(row, held[direction], 2 * count).reshape(along.shape),
                self._changes(rules, direction),
            )
            moving = np.zeros((2, CLASSES))
            for i in range(count)[order]:
                moving = moving + joining[:, i]
                leaving[:, i] += moving * leaves[:, i]
                along[:, i] += (moving := moving * (1 - leaves[:, i]))
                moving = moving @ changes[i]
        ranks, number = Released.of(ground.rank[self.beside], along * self._counted(ground))
        passed = Passed(ground.order[ranks], number.astype(np.float32), np.zeros(number.shape, np.float32))
        return passed, Released.of(self.beside, leaving)

    def worth_held(
        self, ground: Descent, rules: travel.Behaviour, of_leaving: Array, of_passing: Array, may_drift: bool
    ) -> Array:
        """`run_along` run uphill: the worth of a flow that is held, by (direction, entry, class).

        `of_leaving` and `of_passing` are the worths of going on from the cells beside the berm and of passing them.
        """
        count, leaves, of_passing = self.fall.size, self._leaving(may_drift), of_passing * self._counted(ground)
        worth = np.zeros((2, 2, count, CLASSES))
        for direction, order in enumerate(ALONG):
            ahead, changes = np.zeros((2, CLASSES)), self._changes(rules, direction)
            for i in range(count)[order][::-1]:
                staying = of_passing[:, i] + ahead @ changes[i].T
                worth[direction, :, i] = ahead = staying + leaves[:, i] * (of_leaving[:, i] - staying)
        return worth[:, self.entries.side, self.entries.station]

    def worth_met(self, of_going_on: Callable[[Array], Array], of_held: Array) -> Array:
        """`meet` run uphill: the worth by (entry, class), given that of a flow that goes on from any cells."""
        over, held = self._over_and_held()
        return np.asarray((over * of_going_on(self._over_cells)).sum(axis=0) + (held * of_held).sum(axis=0))
