"""Rate: the yearly chance that each pixel slides, and the slides that each catchment sends to its stream."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hazardmap.arrays import Array
from hazardmap.engine.context import Context, PieceResult
from hazardmap.engine.fields import GridField, RecordField
from hazardmap.engine.store import Entry, fingerprint
from hazardmap.gis.grid import Cells, Grid, Where, Window
from hazardmap.reliability.years import SOIL_WEIGHTS, STORM_NODES, WEIGHTS
from hazardmap.slope import rate
from hazardmap.slope.stability import Ground
from hazardmap.stages.flows.runout import Delivery
from hazardmap.stages.ground.overlay import index_in
from hazardmap.stages.ground.terrain import CatchmentMap, Terrain
from hazardmap.stages.slides.stability import Slopes

BATCH_CELLS = 1 << 15  # each has a value at every node


@dataclass(frozen=True)
class SlopesUnderStorms:
    """Slopes under one cover, and the storms that they meet."""

    slopes: Slopes
    storms: Array  # by node, in standard deviations from the storm that set their water

    def margins(self, where: Where) -> rate.Margins:
        ground, soil = Ground(*(each.ravel() for each in self.slopes.ground(where))), self.slopes.local
        storm_cov = self.slopes.lumped.storm_cov.read(where).ravel()
        return rate.margins(ground, storm_cov, self.storms, soil.strengths, soil.hydraulics.depth_cov)


@dataclass(frozen=True)
class RateJob:
    """All that a worker needs to find the rate anywhere."""

    now: SlopesUnderStorms
    past: SlopesUnderStorms
    refill_years: Array  # by row of the soils
    calm: SlopesUnderStorms | None = (
        None  # for a named storm, the same without it: what fails then is not the storm's doing
    )

    @cached_property
    def _is_steady(self) -> bool:
        return fingerprint(self.now) == fingerprint(self.past)

    def soil_rows(self, where: Where) -> Array:
        return index_in(self.now.slopes.local.zones, where).ravel()

    def chances(self, where: Where, refill_years: Array | None = None) -> rate.Chances:
        """With the job's own refill times, or with each row of others."""
        now = self.now.margins(where)
        past = now if self._is_steady else self.past.margins(where)
        years = (self.refill_years[None] if refill_years is None else refill_years)[:, self.soil_rows(where)]
        found = rate.chances(now, past, years)
        return found.beyond(rate.chances(self.calm.margins(where), past, years)) if self.calm else found


class Tally(NamedTuple):
    """Sums over groups of cells."""

    by_node: Array  # cells that slide
    depth_m: Array  # each cell's rate times its depth


class _Started(NamedTuple):
    by_storm: Array  # cells that slide


class RateGrids(Entry):
    rate = GridField()
    delivered = RecordField(Tally)  # by catchment: what does not stop on the slope
    started = RecordField(_Started)  # by catchment: all of them


class SlideRates(NamedTuple):
    job: RateJob
    entry: RateGrids


def run(ctx: Context, terrain: Terrain, job: RateJob, delivery: Delivery) -> SlideRates:
    def build(entry: RateGrids) -> None:
        total = _nothing(terrain.catchments.area_m2.size)
        started = np.zeros(total.by_node.shape[:2])
        for present, found, by_storm in ctx.paint(entry, _rate, job, terrain.catchment_map, delivery, pieces=ctx.tiles):
            _add(total, present, found)
            started[present] += by_storm
        entry.delivered.save(total)
        entry.started.save(_Started(started))

    return SlideRates(job, ctx.cached("rate", [job, delivery], build, RateGrids))


def _nothing(groups: int) -> Tally:
    return Tally(np.zeros((groups, *WEIGHTS.shape)), np.zeros(groups))


def _add(total: Tally, groups: Array, more: Tally) -> None:
    total.by_node[groups] += more.by_node
    total.depth_m[groups] += more.depth_m


def _summed(job: RateJob, where: Where, weights: sparse.csc_array) -> tuple[Array, Tally, rate.Chances]:
    """By weights of (group, cell): the groups that these cells are in, their sums, and the cells' own chances."""
    found, touched = job.chances(where), np.flatnonzero(np.bincount(weights.indices))
    weights = weights[touched]
    by_node = (weights @ found.by_node.reshape(-1, WEIGHTS.size)).reshape(-1, *WEIGHTS.shape)
    depth_m = weights @ np.nan_to_num(found.rate[0] * job.now.slopes.table.depth.read(where).ravel())
    return touched, Tally(by_node, depth_m), found


def _by_storm(by_node: Array, groups: Array, count: int) -> Array:
    """Sums over every cell of each group."""
    by_storm = (by_node.reshape(-1, SOIL_WEIGHTS.size) @ SOIL_WEIGHTS.astype(np.float32)).reshape(groups.size, -1)
    return sparse.csc_array((np.ones(groups.size), groups, np.arange(groups.size + 1)), (count, groups.size)) @ by_storm


def _rate(
    window: Window, job: RateJob, catchment_map: CatchmentMap, delivery: Delivery
) -> PieceResult[tuple[Array, Tally, Array]]:
    labels = catchment_map.labels.read(window)
    arrives = delivery.chance.read(window)
    sends = (labels >= 0) & (arrives > 0)
    present = np.flatnonzero(np.bincount(labels[labels >= 0]))
    started = np.zeros((present.size + 1, STORM_NODES.size))  # the first row is for cells in no catchment
    rates, total, step = np.empty(window.shape, np.float32), _nothing(present.size), -(-BATCH_CELLS // window.shape[1])
    for top in range(window.top, window.bottom, step):
        strip = window._replace(top=top, bottom=min(top + step, window.bottom))
        here = strip.within(window)
        cells = np.flatnonzero(sends[here])
        rows = np.searchsorted(present, labels[here].ravel(), "right")
        weights = sparse.csc_array(
            (arrives[here].ravel()[cells].astype(float), (rows[cells] - 1, cells)), (present.size, sends[here].size)
        )
        touched, sums, found = _summed(job, strip, weights)
        _add(total, touched, sums)
        rates[here] = found.rate[0].reshape(strip.shape)
        started += _by_storm(found.by_node, rows, len(started))
    return PieceResult({RateGrids.rate: np.where(labels >= 0, rates, np.float32("nan"))}, (present, total, started[1:]))


def batches(grid: Grid, cells: Array, size: int = BATCH_CELLS) -> Iterator[tuple[slice, Cells]]:
    for start in range(0, cells.size, size):
        yield slice(start, start + size), grid.cells(cells[start : start + size])


def tally(ctx: Context, job: RateJob, cells: Array, groups: Array, weight: Array, count: int) -> Tally:
    """Sums over any cells, which may each be in several groups."""
    distinct, column = np.unique(cells, return_inverse=True)
    weights = sparse.csc_array((weight.astype(float), (groups, column)), (count, distinct.size))
    total = _nothing(count)
    for found in ctx.each(_batch, [(where, weights[:, part]) for part, where in batches(ctx.grid, distinct)], job):
        _add(total, *found)
    return total


def _batch(cells: tuple[Cells, sparse.csc_array], job: RateJob) -> tuple[Array, Tally]:
    return _summed(job, *cells)[:2]


def sample(grid: Grid, chosen: Callable[[Window], Array], most: int) -> tuple[Array, float]:
    """Up to `most` of the chosen cells, evenly spread, and how many each stands for."""
    counts = [np.count_nonzero(chosen(strip)) for strip in grid.strips()]
    total, starts = sum(counts), np.cumsum([0, *counts])
    size = min(total, most)
    # One from each run of cells, at a place that moves so that it cannot keep step with the rows.
    ranks = ((np.arange(size) + np.arange(size) * 0.6180339887 % 1) * (total / max(size, 1))).astype(np.int64)
    found = [
        np.flatnonzero(chosen(strip))[ranks[(ranks >= start) & (ranks < stop)] - start] + strip.top * grid.cols
        for strip, start, stop in zip(grid.strips(), starts, starts[1:], strict=False)
    ]
    return np.concatenate(found), total / max(size, 1)
