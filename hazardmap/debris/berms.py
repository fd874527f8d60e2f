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
import shapely
from scipy import ndimage
from scipy.special import ndtr

from hazardmap.arrays import Array, Value, by_group
from hazardmap.debris import structures, travel
from hazardmap.debris.coverage import HEIGHT_ERROR_M
from hazardmap.debris.passes import Passed
from hazardmap.debris.sizes import CLASSES, VOLUMES_M3
from hazardmap.terrain.descent import BANK_SLOPES, GRADIENTS, OVERBANK_M, UNIT, WHOLE, Descent
from hazardmap.terrain.routing import DOWN, RIGHT

MEETINGS = 5  # how many times a flow may drift from a berm and meet it again, before it is taken to stay with it
_GRAVITY_M_S2 = 9.81
_AGAINST_BERM = 0.4  # the slope of banks that halve a flow's width, as a berm is assumed to do
# Flows leave a berm in this distance on average where the ground leads away from it, and half as soon where it leads
# along it. That changes over angles with about this sine. Both are assumed.
_LEAVING_M, _PRESSING_SINE = 20.0, 0.15
_GRADIENT_SPAN_M = 50.0  # the gradient along a berm is measured over this length
_NUDGE_M = np.array([1.3e-3, 0.7e-3])  # moves a line off the centres of cells, so that each is on one side of it
_ALONG = (slice(None), slice(None, None, -1))  # a berm's stations in each direction: to its end, and to its start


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
        for direction, order in enumerate(_ALONG):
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
        for direction, order in enumerate(_ALONG):
            ahead, changes = np.zeros((2, CLASSES)), self._changes(rules, direction)
            for i in range(count)[order][::-1]:
                staying = of_passing[:, i] + ahead @ changes[i].T
                worth[direction, :, i] = ahead = staying + leaves[:, i] * (of_leaving[:, i] - staying)
        return worth[:, self.entries.side, self.entries.station]

    def worth_met(self, of_going_on: Callable[[Array], Array], of_held: Array) -> Array:
        """`meet` run uphill: the worth by (entry, class), given that of a flow that goes on from any cells."""
        over, held = self._over_and_held()
        return np.asarray((over * of_going_on(self._over_cells)).sum(axis=0) + (held * of_held).sum(axis=0))


def lay_out(ground: Descent, line_m: Array, height_m: float) -> Berm | None:
    """Put a berm on the grid, or return None if less than a cell's length of it has ground on both sides.

    `line_m` is its vertices, as (vertex, 2) metres east and south of the grid's corner.
    """
    line = shapely.LineString(line_m + _NUDGE_M)
    if line.is_closed:  # flows run round both sides of a ring, and leave it where it is lowest
        points_m = shapely.get_coordinates(shapely.segmentize(line, ground.cell_m))[:-1]
        lowest = int(np.nan_to_num(_heights_m(ground, points_m), nan=np.inf).argmin())
        line = shapely.LineString(np.vstack([points_m[lowest:], points_m[: lowest + 1]]))
    if line.length < ground.cell_m:
        return None
    at_m, step_m = np.linspace(0, line.length, round(line.length / ground.cell_m) + 2, retstep=True)
    points_m, ahead = _on_line(line, at_m, ground.cell_m)
    away_m = 0.51 * math.hypot(ground.dx_m, ground.dy_m)  # the cell at this distance has its centre on that side
    points_m[[0, -1]] += ahead[[0, -1]] * [[-away_m], [away_m]]
    outwards = np.stack([_square_to(ahead), -_square_to(ahead)])
    beside = _cells_at(ground, points_m + away_m * outwards)
    if np.count_nonzero(has_ground := (beside >= 0).all(axis=0)) < 2:
        return None
    at_m, points_m, beside, outwards = (
        at_m[has_ground],
        points_m[has_ground],
        beside[:, has_ground],
        outwards[:, has_ground],
    )

    z_m = _heights_m(ground, points_m)
    z_m = np.where(np.isnan(z_m), ground.z_m.flat[beside[0]], z_m)
    before_m, after_m = (np.clip(at_m + side * _GRADIENT_SPAN_M / 2, at_m[0], at_m[-1]) for side in (-1, 1))
    fall = (np.interp(before_m, at_m, z_m) - np.interp(after_m, at_m, z_m)) / (after_m - before_m)
    leading_away = (ground.steps["heading"][beside] / UNIT * outwards).sum(axis=2)
    drifting = -np.expm1(-ndtr(leading_away / _PRESSING_SINE) * step_m / _LEAVING_M)
    is_open = np.zeros(beside.shape, bool)
    is_open[:, [0, -1]] = True

    entries, sine = _entries(ground, line, at_m, beside.ravel())
    highest_m = np.array([np.maximum.accumulate(z_m[order][::-1])[::-1][order] for order in _ALONG])
    dip_m, step, at = highest_m - z_m, ground.steps[entries.cell], entries.station
    dip_at = np.array([_deepest_ahead(each, order) for each, order in zip(dip_m, _ALONG, strict=True)])[:, at]
    share = ndtr((highest_m[::-1] - highest_m) / HEIGHT_ERROR_M)[:, at]  # flows take the way that has less to climb
    slopes, deepest_m = (GRADIENTS[step["gradient"]], BANK_SLOPES[step["bank"]]), np.take_along_axis(dip_m, dip_at, 1)
    approaches = Approaches._make([share, *slopes, sine, dip_m[:, at], deepest_m])
    return Berm(height_m, float(step_m), beside, fall, drifting, is_open, entries, dip_at, approaches)


def _on_line(line: shapely.LineString, along_m: Array, span_m: float) -> tuple[Array, Array]:
    """Points along a line, and its direction at each as a unit vector, which is measured over `span_m`."""
    before, points_m, after = (
        shapely.get_coordinates(shapely.line_interpolate_point(line, (along_m + side * span_m / 2).clip(0)))
        for side in (-1, 0, 1)
    )
    return points_m, (after - before) / (np.hypot(*(after - before).T)[:, None] + 1e-9)


def _square_to(directions: Array) -> Array:
    """The directions that point from a line to its side 0."""
    return directions[:, ::-1] * [1, -1]


def _cells_at(ground: Descent, points_m: Array) -> Array:
    """The cell under each point, or -1 where there is no ground."""
    (col, row), (rows, cols) = (
        np.moveaxis(points_m // [ground.dx_m, ground.dy_m], -1, 0).astype(np.int64),
        ground.z_m.shape,
    )
    cell = row.clip(0, rows - 1) * cols + col.clip(0, cols - 1)
    return np.where((row >= 0) & (row < rows) & (col >= 0) & (col < cols) & (ground.rank[cell] >= 0), cell, -1)


def _heights_m(ground: Descent, points_m: Array) -> Array:
    """The height of the ground between the centres of cells."""
    rows, cols = points_m[:, 1] / ground.dy_m - 0.5, points_m[:, 0] / ground.dx_m - 0.5
    return np.asarray(ndimage.map_coordinates(ground.z_m, [rows, cols], order=1, mode="nearest"), float)


def _deepest_ahead(dip_m: Array, order: slice) -> Array:
    """For each station of a berm, that of the deepest dip from there on in one direction."""
    backwards = np.arange(dip_m.size)[order][::-1]
    is_record = dip_m[backwards] >= np.maximum.accumulate(dip_m[backwards])
    deepest = np.empty(dip_m.size, int)
    deepest[backwards] = backwards[np.maximum.accumulate(is_record * np.arange(dip_m.size))]
    return deepest


def _entries(ground: Descent, line: shapely.LineString, at_m: Array, cells: Array) -> tuple[Entries, Array]:
    """The ways that cross a line whose stations are `at_m` along it, and the sine of the angle at which flows come.

    `cells` are those beside the line.
    """
    (rows, cols), reach = ground.z_m.shape, math.ceil(OVERBANK_M[1] / min(ground.dx_m, ground.dy_m)) + 1
    (row, col), away = np.divmod(cells[:, None, None], cols), np.arange(-reach, reach + 1)
    near = np.unique((row + away[:, None]).clip(0, rows - 1) * cols + (col + away).clip(0, cols - 1))
    steps = ground.steps[near]
    index, way = np.nonzero(np.hstack([steps["weight"], steps["over_dm"]]))
    moves = np.hstack([np.broadcast_to(np.column_stack([DOWN, RIGHT]), (near.size, 8, 2)), steps["over"]])[index, way]
    start = np.column_stack(np.divmod(near[index], cols))
    ends_m = (np.stack([start, start + moves], axis=1)[..., ::-1] + 0.5) * [ground.dx_m, ground.dy_m]
    shapely.prepare(line)
    crosses = np.flatnonzero(shapely.intersects(line, shapely.linestrings(ends_m)))
    ends_m, cell = ends_m[crosses], near[index[crosses]]
    # A way that crosses twice meets the berm at the nearer crossing.
    crossed = shapely.get_point(
        shapely.shortest_line(shapely.intersection(shapely.linestrings(ends_m), line), shapely.points(ends_m[:, 0])), 0
    )
    along_m = shapely.line_locate_point(line, crossed)
    outwards = _square_to(_on_line(line, along_m, 0.01)[1])
    side = (((ends_m[:, 1] - ends_m[:, 0]) * outwards).sum(axis=1) > 0).astype(int)
    sine = np.abs((ground.steps["arriving"][cell] / UNIT * outwards).sum(axis=1)).clip(0, 1)
    station = np.rint(np.interp(along_m, at_m, np.arange(at_m.size))).astype(int)
    return Entries(cell, way[crosses], (start + moves)[crosses] @ [cols, 1], side, station), sine
