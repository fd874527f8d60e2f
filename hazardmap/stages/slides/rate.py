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

BATCH_CELLS = 1 << 15  # cells are taken in batches, since each has a value for every (storm, soil error)


@dataclass(frozen=True)
class SlopesUnderStorms:
    """Slopes under one cover, and the storms that they meet."""

    slopes: Slopes
    storms: Array  # each size of storm, in standard deviations from the storm that their water was solved for

    def at(self, where: Where) -> CellsUnderStorms:
        """The model's inputs on a window or on scattered cells."""
        storm_cov = self.slopes.lumped.storm_cov.read(where).ravel()
        return CellsUnderStorms(self.slopes.at(where).with_own_soils().flat(), storm_cov, self.storms)


@dataclass(frozen=True)
class RateInputs:
    """All that a worker needs to find the rate anywhere."""

    scenario_year: SlopesUnderStorms
    baseline: SlopesUnderStorms  # the mature cover in the long run, which has set how many slopes still hold soil
    refill_years: Array  # by row of the soils
    without_storm: SlopesUnderStorms | None = None  # for a named storm, to discount slopes that fail without it

    @cached_property
    def is_steady(self) -> bool:
        """Whether the year that is mapped is like the baseline everywhere."""
        return fingerprint(self.scenario_year) == fingerprint(self.baseline)

    def soil_rows(self, where: Where) -> Array:
        """Each cell's row in the local soils, as a flat array."""
        return index_in(self.scenario_year.slopes.local.zones, where).ravel()

    def at(self, where: Where, refill_years: Array | None = None) -> SlidingCells:
        """The model's inputs, with the job's own refill times or with each row of `refill_years`."""
        scenario_year = self.scenario_year.at(where)
        baseline = None if self.is_steady else self.baseline.at(where)
        if baseline and fingerprint(baseline) == fingerprint(scenario_year):  # the change lies elsewhere
            baseline = None
        years = (self.refill_years[None] if refill_years is None else refill_years).astype(np.float32)
        without_storm = self.without_storm.at(where) if self.without_storm else None
        return SlidingCells(scenario_year, baseline, without_storm, years[:, self.soil_rows(where)])


class Tally(NamedTuple):
    """The slides in each of several groups of cells."""

    by_node: Array  # the expected number of cells that slide, by (group, storm, soil error)
    depth_m: Array  # by group: the sum of each cell's rate times its soil depth


class _Started(NamedTuple):
    by_storm: Array  # the expected number of cells that slide, by (catchment, storm)


class RateGrids(Entry):
    """The cache entry of each pixel's rate and each catchment's slides."""

    rate = GridField()
    delivered = RecordField(Tally)  # by catchment: the slides that do not stop on the slope
    started = RecordField(_Started)  # by catchment: all the slides, wherever they stop


class SlideRates(NamedTuple):
    """The stored rates, with the job that can compute them again on any cells."""

    job: RateInputs
    entry: RateGrids


@stage("rate")
def run(ctx: Context, terrain: Terrain, job: RateInputs, delivery: Delivery) -> SlideRates:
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
    """Return the groups that the cells in `part` belong to, those groups' sums, and the cells' own chances.

    `weights` is by (group, cell).
    """
    chances, touched = cells.chances(part), np.flatnonzero(np.bincount(weights.indices))
    weights = weights[touched]
    by_node = (weights @ chances.by_node.reshape(-1, WEIGHTS.size)).reshape(-1, *WEIGHTS.shape)
    depth_m = weights @ np.nan_to_num(chances.rate[0] * cells.scenario_year.cells.ground.depth_m[part])
    return touched, Tally(by_node, depth_m), chances


def _by_storm(by_node: Array, groups: Array, count: int) -> Array:
    """Average each cell's chances over the soil errors, and sum them by (group, storm)."""
    by_storm = (by_node.reshape(-1, SOIL_WEIGHTS.size) @ SOIL_WEIGHTS.astype(np.float32)).reshape(groups.size, -1)
    return sparse.csc_array((np.ones(groups.size), groups, np.arange(groups.size + 1)), (count, groups.size)) @ by_storm


class _RateTile(NamedTuple):
    window: Window
    cells: SlidingCells
    catchment_map: CatchmentMap
    delivery: Delivery


def _fetch(window: Window, job: RateInputs, catchment_map: CatchmentMap, delivery: Delivery) -> _RateTile:
    return _RateTile(window, job.at(window), catchment_map, delivery)


def _rate(tile: _RateTile) -> PieceResult[tuple[Array, ...]]:
    """The tile's rates, with the catchments that are present, their `Tally`, and their slides by storm."""
    labels = tile.catchment_map.labels.read(tile.window).ravel()
    delivery_chance = tile.delivery.chance.read(tile.window).ravel()
    catchments = np.flatnonzero(np.bincount(labels[labels >= 0]))
    started = np.zeros((catchments.size + 1, STORM_NODES.size))  # the first row is for cells in no catchment
    rates, total, width = np.empty(labels.size, np.float32), _nothing(catchments.size), tile.window.shape[1]
    step = -(-BATCH_CELLS // width) * width
    for start in range(0, labels.size, step):
        part = slice(start, start + step)
        delivering = np.flatnonzero((labels[part] >= 0) & (delivery_chance[part] > 0))
        rows = np.searchsorted(catchments, labels[part], "right")
        weights = sparse.csc_array(
            (delivery_chance[part][delivering].astype(float), (rows[delivering] - 1, delivering)),
            (catchments.size, rows.size),
        )
        touched, sums, chances = _summed(tile.cells, part, weights)
        _add(total, touched, sums)
        rates[part] = chances.rate[0]
        started += _by_storm(chances.by_node, rows, len(started))
    rates = np.where(labels >= 0, rates, np.float32("nan")).reshape(tile.window.shape)
    return PieceResult({RateGrids.rate: rates}, (catchments, *total, started[1:]))


def batches(grid: Grid, cells: Array, size: int = BATCH_CELLS) -> Iterator[tuple[slice, Cells]]:
    """Split `cells` into batches, and yield each one's slice of `cells` with its positions on the grid."""
    for start in range(0, cells.size, size):
        yield slice(start, start + size), grid.cells(cells[start : start + size])


def tally(ctx: Context, job: RateInputs, cells: Array, groups: Array, weight: Array, count: int) -> Tally:
    """Sum the slides of `count` groups of cells.

    `cells`, `groups` and `weight` have one item for each cell of each group, so a cell may be in several groups.
    """
    distinct, column = np.unique(cells, return_inverse=True)
    weights = sparse.csc_array((weight.astype(float), (groups, column)), (count, distinct.size))
    total = _nothing(count)
    for sums in ctx.each(_batch, [(where, weights[:, part]) for part, where in batches(ctx.grid, distinct)], job):
        _add(total, *sums)
    return total


def _batch(batch: tuple[Cells, sparse.csc_array], job: RateInputs) -> tuple[Array, Tally]:
    return _summed(job.at(batch[0]), slice(None), batch[1])[:2]


def sample(grid: Grid, chosen: Callable[[Window], Array], most: int) -> tuple[Array, float]:
    """Return up to `most` of the chosen cells, evenly spread, and the number of cells that each stands for."""
    counts = [np.count_nonzero(chosen(strip)) for strip in grid.strips()]
    total, starts = sum(counts), np.cumsum([0, *counts])
    size = min(total, most)
    # One cell is taken from each equal run. Its offset in the run varies, so that it cannot line up with the rows.
    ranks = ((np.arange(size) + np.arange(size) * 0.6180339887 % 1) * (total / max(size, 1))).astype(np.int64)
    by_strip = [
        np.flatnonzero(chosen(strip))[ranks[(ranks >= start) & (ranks < stop)] - start] + strip.top * grid.cols
        for strip, start, stop in zip(grid.strips(), starts, starts[1:], strict=False)
    ]
    return np.concatenate(by_strip), total / max(size, 1)
