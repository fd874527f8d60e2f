"""Rate: the yearly chance that each pixel slides, and the slides that each catchment sends to its stream."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hazardmap.arrays import Array
from hazardmap.engine.context import Context, PieceResult, stage
from hazardmap.engine.fields import GridField, RecordField
from hazardmap.engine.fingerprints import fingerprint
from hazardmap.engine.store import Entry
from hazardmap.gis.grid import Cells, Grid, Where, Window
from hazardmap.reliability.years import SOIL_WEIGHTS, STORM_NODES, WEIGHTS
from hazardmap.slope import rate
from hazardmap.slope.cells import CellsUnderStorms, SlidingCells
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

    def at(self, where: Where) -> CellsUnderStorms:
        storm_cov = self.slopes.lumped.storm_cov.read(where).ravel()
        return CellsUnderStorms(self.slopes.at(where).with_own_soils().flat(), storm_cov, self.storms)


@dataclass(frozen=True)
class RateJob:
    """All that a worker needs to find the rate anywhere."""

    scenario_year: SlopesUnderStorms
    baseline: SlopesUnderStorms  # the mature cover in the long run, which has set how many slopes still hold soil
    refill_years: Array  # by row of the soils
    without_storm: SlopesUnderStorms | None = None  # for a named storm: what fails without it is not its doing

    @cached_property
    def is_steady(self) -> bool:
        """Whether the year that is mapped is like the baseline everywhere."""
        return fingerprint(self.scenario_year) == fingerprint(self.baseline)

    def soil_rows(self, where: Where) -> Array:
        return index_in(self.scenario_year.slopes.local.zones, where).ravel()

    def at(self, where: Where, refill_years: Array | None = None) -> SlidingCells:
        """The model's inputs, with the job's own refill times or with each row of `refill_years`."""
        present = self.scenario_year.at(where)
        past = None if self.is_steady else self.baseline.at(where)
        if past and fingerprint(past) == fingerprint(present):  # the change lies elsewhere
            past = None
        years = (self.refill_years[None] if refill_years is None else refill_years).astype(np.float32)
        without_storm = self.without_storm.at(where) if self.without_storm else None
        return SlidingCells(present, past, without_storm, years[:, self.soil_rows(where)])


class Tally(NamedTuple):
    """Sums over groups of cells."""

    by_node: Array  # the expected number of cells that slide, by (group, storm, soil error)
    depth_m: Array  # each cell's rate times its depth


class _Started(NamedTuple):
    by_storm: Array  # the expected number of cells that slide, by (catchment, storm)


class RateGrids(Entry):
    rate = GridField()
    delivered = RecordField(Tally)  # by catchment: what does not stop on the slope
    started = RecordField(_Started)  # by catchment: all of them


class SlideRates(NamedTuple):
    job: RateJob
    entry: RateGrids


@stage("rate")
def run(ctx: Context, terrain: Terrain, job: RateJob, delivery: Delivery) -> SlideRates:
    """The rate on every pixel, and the slides of each catchment in every storm."""

    def build(entry: RateGrids) -> None:
        total = _nothing(terrain.catchments.area_m2.size)
        started = np.zeros(total.by_node.shape[:2])
        tiles = ctx.paint_changes(entry, _fetch, _rate, job, terrain.catchment_map, delivery, pieces=ctx.tiles)
        for present, by_node, depth_m, by_storm in tiles:
            _add(total, present, Tally(by_node, depth_m))
            started[present] += by_storm
        entry.delivered.save(total)
        entry.started.save(_Started(started))

    return SlideRates(job, ctx.cached("rate", [job, delivery], build, RateGrids))


def _nothing(groups: int) -> Tally:
    return Tally(np.zeros((groups, *WEIGHTS.shape)), np.zeros(groups))


def _add(total: Tally, groups: Array, more: Tally) -> None:
    total.by_node[groups] += more.by_node
    total.depth_m[groups] += more.depth_m


def _summed(cells: SlidingCells, part: slice, weights: sparse.csc_array) -> tuple[Array, Tally, rate.Chances]:
    """The groups that `part` touches, their sums with `weights` by (group, cell), and the cells' own chances."""
    chances, touched = cells.chances(part), np.flatnonzero(np.bincount(weights.indices))
    weights = weights[touched]
    by_node = (weights @ chances.by_node.reshape(-1, WEIGHTS.size)).reshape(-1, *WEIGHTS.shape)
    depth_m = weights @ np.nan_to_num(chances.rate[0] * cells.scenario_year.cells.ground.depth_m[part])
    return touched, Tally(by_node, depth_m), chances


def _by_storm(by_node: Array, groups: Array, count: int) -> Array:
    """Sums over every cell of each group."""
    by_storm = (by_node.reshape(-1, SOIL_WEIGHTS.size) @ SOIL_WEIGHTS.astype(np.float32)).reshape(groups.size, -1)
    return sparse.csc_array((np.ones(groups.size), groups, np.arange(groups.size + 1)), (count, groups.size)) @ by_storm


class _RateTile(NamedTuple):
    window: Window
    cells: SlidingCells
    catchment_map: CatchmentMap
    delivery: Delivery


def _fetch(window: Window, job: RateJob, catchment_map: CatchmentMap, delivery: Delivery) -> _RateTile:
    return _RateTile(window, job.at(window), catchment_map, delivery)


def _rate(tile: _RateTile) -> PieceResult[tuple[Array, ...]]:
    """The tile's rates, with the catchments that are present, their `Tally`, and their slides by storm."""
    labels = tile.catchment_map.labels.read(tile.window).ravel()
    arrives = tile.delivery.chance.read(tile.window).ravel()
    present = np.flatnonzero(np.bincount(labels[labels >= 0]))
    started = np.zeros((present.size + 1, STORM_NODES.size))  # the first row is for cells in no catchment
    rates, total, width = np.empty(labels.size, np.float32), _nothing(present.size), tile.window.shape[1]
    step = -(-BATCH_CELLS // width) * width
    for start in range(0, labels.size, step):
        part = slice(start, start + step)
        sends = np.flatnonzero((labels[part] >= 0) & (arrives[part] > 0))
        rows = np.searchsorted(present, labels[part], "right")
        weights = sparse.csc_array(
            (arrives[part][sends].astype(float), (rows[sends] - 1, sends)), (present.size, rows.size)
        )
        touched, sums, chances = _summed(tile.cells, part, weights)
        _add(total, touched, sums)
        rates[part] = chances.rate[0]
        started += _by_storm(chances.by_node, rows, len(started))
    rates = np.where(labels >= 0, rates, np.float32("nan")).reshape(tile.window.shape)
    return PieceResult({RateGrids.rate: rates}, (present, *total, started[1:]))


def batches(grid: Grid, cells: Array, size: int = BATCH_CELLS) -> Iterator[tuple[slice, Cells]]:
    for start in range(0, cells.size, size):
        yield slice(start, start + size), grid.cells(cells[start : start + size])


def tally(ctx: Context, job: RateJob, cells: Array, groups: Array, weight: Array, count: int) -> Tally:
    """Sums over any cells, which may each be in several groups."""
    distinct, column = np.unique(cells, return_inverse=True)
    weights = sparse.csc_array((weight.astype(float), (groups, column)), (count, distinct.size))
    total = _nothing(count)
    for sums in ctx.each(_batch, [(where, weights[:, part]) for part, where in batches(ctx.grid, distinct)], job):
        _add(total, *sums)
    return total


def _batch(cells: tuple[Cells, sparse.csc_array], job: RateJob) -> tuple[Array, Tally]:
    return _summed(job.at(cells[0]), slice(None), cells[1])[:2]


def sample(grid: Grid, chosen: Callable[[Window], Array], most: int) -> tuple[Array, float]:
    """Up to `most` of the chosen cells, evenly spread, and how many each stands for."""
    counts = [np.count_nonzero(chosen(strip)) for strip in grid.strips()]
    total, starts = sum(counts), np.cumsum([0, *counts])
    size = min(total, most)
    # One from each run of cells, at a place that moves so that it cannot keep step with the rows.
    ranks = ((np.arange(size) + np.arange(size) * 0.6180339887 % 1) * (total / max(size, 1))).astype(np.int64)
    by_strip = [
        np.flatnonzero(chosen(strip))[ranks[(ranks >= start) & (ranks < stop)] - start] + strip.top * grid.cols
        for strip, start, stop in zip(grid.strips(), starts, starts[1:], strict=False)
    ]
    return np.concatenate(by_strip), total / max(size, 1)
