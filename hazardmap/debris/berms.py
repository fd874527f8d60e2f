"""Berms and walls, which turn the flows that they can hold.

A flow that meets a berm goes over it if its depth and its run-up together are more than the berm's height. It then goes
on as if the berm were not there. The rest run along the berm to an end, and deposit on the way by the rules of travel.
The run-up is the velocity head of the part of the flow's velocity that is square to the berm (Hungr and others 1984).
"""

import math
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

_GRAVITY_M_S2 = 9.81
_AGAINST_BERM = 0.4  # the slope of banks that halve a flow's width, as a berm is assumed to do
_GRADIENT_SPAN_M = 50.0  # the gradient along a berm is measured over this length
_SAMPLES = 8  # along the line, in each cell
_ALONG = (slice(None), slice(None, None, -1))  # the cells of a berm in each direction: to its end, and to its start


def width_against_m(volume_m3: Value, bank_slope: Value = 0.0) -> Value:
    """The width of a flow against a berm: half that on open ground, or less between steep banks."""
    return travel.width_m(volume_m3, np.maximum(bank_slope, _AGAINST_BERM))


class Approaches(NamedTuple):
    """The ways in which flows meet a berm. Each array is by (direction along the berm, entry), or by entry."""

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
        kept = weight > 1e-3 * weight.max()
        share, *others = (each[..., kept] for each in self)
        return Approaches(share * weight[kept] / weight[kept].sum(), *others)


class Turned(NamedTuple):
    """What becomes of the flows that meet a berm. The arrays are expected numbers, and end in the class of volume."""

    cells: Array  # sorted: where flows leave the berm
    leaving: Array  # by those cells
    along: Passed  # what runs along it
    laid_m3: float  # what is deposited against it

    def starts(self, cells: Array) -> Array:
        """What leaves the berm in some of those cells."""
        return self.leaving[np.searchsorted(self.cells, cells)]


class Berm(NamedTuple):
    """A berm on the grid. An *entry* is a way into it: one of its cells, or a leap over a channel's bank across it."""

    height_m: float
    cells: Array  # in order along it, each sharing a side with the next, so that no step can cross them
    length_m: Array  # of berm in each
    fall: Array  # the gradient along it in each, towards its end
    is_gate: Array  # whether a basin or barrier takes over the flows in each
    leaps: Array  # the leaps, each as twice the cell that it is from, plus its side
    entry_at: Array  # by entry, the cells first and then the leaps: the index in `cells` at which it meets the berm
    beyond: Array  # by entry: the cell from which flows go on if they top the berm
    dip_at: Array  # by (direction, entry): the index in `cells` of the deepest dip ahead
    approaches: Approaches

    def _changes(self, rules: travel.Behaviour, direction: int) -> Array:
        """By (cell, class, class): what flows that run along the berm through a cell are when they leave it."""
        gradient = np.searchsorted(GRADIENTS, np.clip(self.fall * (1 - 2 * direction), 0, GRADIENTS[-1]))
        per_m = rules.depositing[gradient, np.searchsorted(BANK_SLOPES, _AGAINST_BERM)]
        parts = math.ceil(self.length_m.max() / 2)
        depositing = np.minimum(per_m * self.length_m[:, None] / parts, 1)[..., None]
        in_part = (1 - depositing) * np.eye(CLASSES) + depositing * (1 - rules.stop_share) * np.eye(CLASSES, k=-1)
        return np.linalg.matrix_power(in_part, parts)

    def _counted(self, ground: Descent) -> Array:
        """What a flow along the berm counts for in each cell, whose own step is not as long as its length of berm."""
        step = ground.steps[self.cells]
        return self.length_m / np.maximum(step["length_m"] * step["onward"] / WHOLE, ground.cell_m / 2)

    def turn(self, ground: Descent, rules: travel.Behaviour, caught: Array) -> Turned:
        """Send on the flows that have met the berm, which are by (entry, class)."""
        count, (at_once, at_all) = self.cells.size, self.approaches.overtopping(self.height_m, VOLUMES_M3)
        coming = caught * self.approaches.share[..., None]
        leaving = by_group(self.dip_at.ravel(), (coming * (at_all - at_once)).reshape(-1, CLASSES), count)
        along = np.zeros((count, CLASSES))
        for direction, order in enumerate(_ALONG):
            joining = by_group(self.entry_at, coming[direction] * (1 - at_all[direction]), count)
            moving, changes, way = np.zeros(CLASSES), self._changes(rules, direction), np.arange(count)[order]
            for i in way.tolist():
                moving = moving + joining[i]
                if self.is_gate[i] or i == way[-1]:
                    leaving[i], moving = leaving[i] + moving, 0 * moving
                along[i], moving = along[i] + moving, moving @ changes[i]
        cells, row = np.unique(np.append(self.cells, self.beyond), return_inverse=True)
        leaving = by_group(row, np.vstack([leaving, (coming * at_once).sum(axis=0)]), cells.size)
        ranks, row = np.unique(ground.rank[self.cells], return_inverse=True)
        along = by_group(row, along * self._counted(ground)[:, None], ranks.size).astype(np.float32)
        laid_m3 = float((caught.sum(axis=0) - leaving.sum(axis=0)) @ VOLUMES_M3)
        return Turned(cells, leaving, Passed(ground.order[ranks], along, np.zeros_like(along)), laid_m3)

    def worth(self, ground: Descent, rules: travel.Behaviour, of_leaving: Array, of_passing: Array) -> Array:
        """`turn` run uphill: the worth of a flow that meets the berm, by (entry, class).

        `of_leaving` is the worth of one that goes on from each of `cells` and then from each of `beyond`. `of_passing`
        is that of one that passes each of `cells`.
        """
        count, (at_once, at_all) = self.cells.size, self.approaches.overtopping(self.height_m, VOLUMES_M3)
        of_passing = of_passing * self._counted(ground)[:, None]
        worth = at_once * of_leaving[count:] + (at_all - at_once) * of_leaving[self.dip_at]
        for direction, order in enumerate(_ALONG):
            of_joining, changes, way = np.zeros((count, CLASSES)), self._changes(rules, direction), np.arange(count)
            ahead = of_leaving[way[order][-1]]
            for i in way[order][::-1].tolist():
                leaves = self.is_gate[i] or i == way[order][-1]
                of_joining[i] = ahead = of_leaving[i] if leaves else of_passing[i] + changes[i] @ ahead
            worth[direction] += (1 - at_all[direction]) * of_joining[self.entry_at]
        return np.asarray((worth * self.approaches.share[..., None]).sum(axis=0))


def lay_out(ground: Descent, line_m: Array, height_m: float) -> Berm | None:
    """Put a berm on the grid, or return None if less than two cells of it have ground.

    `line_m` is its vertices, as (vertex, 2) metres east and south of the grid's corner.
    """
    line = shapely.LineString(line_m)
    if line.is_closed:  # flows run round both sides of a ring, and leave it where it is lowest
        points_m = shapely.get_coordinates(shapely.segmentize(line, ground.cell_m))[:-1]
        lowest = int(np.nan_to_num(_heights_m(ground, points_m), nan=np.inf).argmin())
        line = shapely.LineString(np.vstack([points_m[lowest:], points_m[: lowest + 1]]))
    cells, at_m = _chain(ground, line)
    cells, at_m = (each[ground.rank[cells] >= 0] for each in (cells, at_m))
    if cells.size < 2:
        return None

    def point_m(along_m: Array) -> Array:
        return np.asarray(shapely.get_coordinates(shapely.line_interpolate_point(line, along_m.clip(0))))

    z_m = _heights_m(ground, point_m(at_m))
    z_m = np.where(np.isnan(z_m), ground.z_m.flat[cells], z_m)
    before_m, after_m = (np.clip(at_m + side * _GRADIENT_SPAN_M / 2, at_m[0], at_m[-1]) for side in (-1, 1))
    fall = (np.interp(before_m, at_m, z_m) - np.interp(after_m, at_m, z_m)) / np.maximum(after_m - before_m, 1e-9)
    length_m = np.diff(np.concatenate([at_m[:1], (at_m[1:] + at_m[:-1]) / 2, at_m[-1:]]))

    leaps, landings, crossed_m = _leaps_across(ground, line, cells)
    entry_at = np.append(np.arange(cells.size), np.searchsorted(at_m, crossed_m).clip(0, cells.size - 1))
    step = ground.steps[np.append(cells, leaps // 2)]
    east, south = (point_m(at_m + ground.cell_m / 2) - point_m(at_m - ground.cell_m / 2))[entry_at].T
    sine = (
        np.abs(step["arriving"][:, 0] * south - step["arriving"][:, 1] * east) / UNIT / (np.hypot(east, south) + 1e-9)
    )

    highest_m = np.array([np.maximum.accumulate(z_m[order][::-1])[::-1][order] for order in _ALONG])
    dip_m = highest_m - z_m
    dip_at = np.array([_deepest_ahead(each, order) for each, order in zip(dip_m, _ALONG, strict=True)])[:, entry_at]
    approaches = Approaches(
        ndtr((highest_m[::-1] - highest_m) / HEIGHT_ERROR_M)[:, entry_at],  # flows take the way that has less to climb
        GRADIENTS[step["gradient"]],
        BANK_SLOPES[step["bank"]],
        np.minimum(sine, 1),
        dip_m[:, entry_at],
        np.take_along_axis(dip_m, dip_at, axis=1),
    )
    is_gate, beyond = np.zeros(cells.size, bool), np.append(cells, landings)
    return Berm(height_m, cells, length_m, fall, is_gate, leaps, entry_at, beyond, dip_at, approaches)


def _heights_m(ground: Descent, points_m: Array) -> Array:
    """The height of the ground between the centres of cells."""
    rows, cols = points_m[:, 1] / ground.dy_m - 0.5, points_m[:, 0] / ground.dx_m - 0.5
    return np.asarray(ndimage.map_coordinates(ground.z_m, [rows, cols], order=1, mode="nearest"), float)


def _chain(ground: Descent, line: shapely.LineString) -> tuple[Array, Array]:
    """The cells that a line passes through, each sharing a side with the next, and how far along the line each is."""
    along_m = np.linspace(0, line.length, math.ceil(_SAMPLES * line.length / min(ground.dx_m, ground.dy_m)) + 1)
    points_m = shapely.get_coordinates(shapely.line_interpolate_point(line, along_m))
    col, row = np.floor(points_m / [ground.dx_m, ground.dy_m]).astype(np.int64).T
    # Each sample is taken twice, first in the row of the one before, so that no step is diagonal.
    row, col, along_m = np.repeat(row, 2)[:-1], np.repeat(col, 2)[1:], np.repeat(along_m, 2)[1:]
    rows, cols = ground.z_m.shape
    is_on = (row >= 0) & (row < rows) & (col >= 0) & (col < cols)
    cell, along_m = (row * cols + col)[is_on], along_m[is_on]
    is_first = np.diff(cell, prepend=-1) != 0
    run = np.cumsum(is_first) - 1
    return cell[is_first], np.bincount(run, along_m) / np.bincount(run)


def _deepest_ahead(dip_m: Array, order: slice) -> Array:
    """For each cell of a berm, the index of the deepest dip from there on in one direction."""
    backwards = np.arange(dip_m.size)[order][::-1]
    is_record = dip_m[backwards] >= np.maximum.accumulate(dip_m[backwards])
    deepest = np.empty(dip_m.size, int)
    deepest[backwards] = backwards[np.maximum.accumulate(is_record * np.arange(dip_m.size))]
    return deepest


def _leaps_across(ground: Descent, line: shapely.LineString, cells: Array) -> tuple[Array, Array, Array]:
    """The leaps over channels' banks that cross a line, the cells where they land, and how far along it they cross."""
    (rows, cols), reach = ground.z_m.shape, math.ceil(OVERBANK_M[1] / min(ground.dx_m, ground.dy_m))
    (row, col), away = np.divmod(cells[:, None, None], cols), np.arange(-reach, reach + 1)
    near = np.setdiff1d((row + away[:, None]).clip(0, rows - 1) * cols + (col + away).clip(0, cols - 1), cells)
    index, side = np.nonzero(ground.steps["over_dm"][near])
    start = np.column_stack(np.divmod(near[index], cols))
    end = start + ground.steps["over"][near[index], side]
    leaps = shapely.linestrings((np.stack([start, end], axis=1)[..., ::-1] + 0.5) * [ground.dx_m, ground.dy_m])
    crosses = shapely.intersects(leaps, line)
    crossed_m = shapely.line_locate_point(line, shapely.centroid(shapely.intersection(leaps[crosses], line)))
    return (2 * near[index] + side)[crosses], end[crosses] @ [cols, 1], crossed_m
