"""Rate: the yearly chance that each pixel slides, and the slides of each catchment in every storm."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hazardmap.arrays import Array, Value
from hazardmap.engine.context import Context, PieceResult, stage
from hazardmap.engine.fields import GridField, RecordField, StoredGrid
from hazardmap.engine.fingerprints import fingerprint
from hazardmap.engine.store import Entry
from hazardmap.gis.grid import Cells, Grid, Where, Window
from hazardmap.reliability.years import WEIGHTS
from hazardmap.slope.cells import CellsUnderStorms, SlidingCells
from hazardmap.soils.cover import aged
from hazardmap.stages.ground.cover import History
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
        root_factor = self.slopes.cover.root_factor.astype(np.float32)[index_in(self.slopes.stands, where)].ravel()
        return CellsUnderStorms(self.slopes.at(where).with_own_soils().flat(), storm_cov, self.storms, root_factor)

    def aged(self, history: History, years: Value) -> "SlopesUnderStorms":
        """These slopes with the cover that `history` gives them `years` after the year that is mapped."""
        cover = aged(history.mature, history.years_since + years, history.removed)
        return replace(self, slopes=replace(self.slopes, stands=history.stands.entry, cover=cover))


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


class _Started(NamedTuple):
    by_node: Array  # the expected number of cells that slide, by (catchment, storm, soil error)


class RateGrids(Entry):
    """The cache entry of each pixel's rate and each catchment's slides."""

    rate = GridField()
    fill_m = GridField()  # only with roads: the depth of fill that is expected to slide, besides the soil
    started = RecordField(_Started)

    def slid_m(self, where: Where, depth_m: StoredGrid) -> Array:
        """The depth that is expected to slide in one trial, given that of the soil."""
        soil_m = self.rate.read(where) * depth_m.read(where)
        return soil_m + self.fill_m.read(where) if self.fill_m.exists else soil_m


class SlideRates(NamedTuple):
    """The stored rates, with the job that can compute them again on any cells."""

    job: RateInputs
    entry: RateGrids


@stage("rate")
def run(ctx: Context, terrain: Terrain, job: RateInputs) -> SlideRates:
    """The rate on every pixel, and the slides of each catchment in every storm."""

    def build(entry: RateGrids) -> None:
        total = np.zeros((terrain.catchments.area_m2.size, *WEIGHTS.shape))
        for present, by_node in ctx.paint_changes(entry, _fetch, _rate, job, terrain.catchment_map, pieces=ctx.tiles):
            total[present] += by_node
        entry.started.save(_Started(total))

    return SlideRates(job, ctx.cached("rate", [job], build, RateGrids))


def _summed(by_node: Array, weights: sparse.csc_array) -> Array:
    """Sum chances by (cell, storm, soil error) into groups. `weights` is by (group, cell)."""
    return (weights @ by_node.reshape(-1, WEIGHTS.size)).reshape(-1, *WEIGHTS.shape)


class _RateTile(NamedTuple):
    window: Window
    cells: SlidingCells
    catchment_map: CatchmentMap


def _fetch(window: Window, job: RateInputs, catchment_map: CatchmentMap) -> _RateTile:
    return _RateTile(window, job.at(window), catchment_map)


def _rate(tile: _RateTile) -> PieceResult[tuple[Array, ...]]:
    """The tile's rates, with the catchments that are present and their slides."""
    labels = tile.catchment_map.labels.read(tile.window).ravel()
    catchments = np.flatnonzero(np.bincount(labels[labels >= 0]))
    total = np.zeros((catchments.size + 1, *WEIGHTS.shape))  # the first row is for cells in no catchment
    rates, width = np.empty(labels.size, np.float32), tile.window.shape[1]
    step = -(-BATCH_CELLS // width) * width
    for start in range(0, labels.size, step):
        part = slice(start, start + step)
        rows, chances = np.searchsorted(catchments, labels[part], "right"), tile.cells.chances(part)
        members = np.ones(rows.size, np.float32), rows, np.arange(rows.size + 1)
        total += _summed(chances.by_node, sparse.csc_array(members, (len(total), rows.size)))
        rates[part] = chances.rate[0]
    rates = np.where(labels >= 0, rates, np.float32("nan")).reshape(tile.window.shape)
    return PieceResult({RateGrids.rate: rates}, (catchments, total[1:]))


def batches(grid: Grid, cells: Array, size: int = BATCH_CELLS) -> Iterator[tuple[slice, Cells]]:
    """Split `cells` into batches, and yield each one's slice of `cells` with its positions on the grid."""
    for start in range(0, cells.size, size):
        yield slice(start, start + size), grid.cells(cells[start : start + size])


def tally(ctx: Context, job: RateInputs, cells: Array, groups: Array, weight: Array, count: int) -> Array:
    """The expected number of cells that slide in each of `count` groups, by (group, storm, soil error).

    `cells`, `groups` and `weight` have one item for each cell of each group, so a cell may be in several groups.
    """
    distinct, column = np.unique(cells, return_inverse=True)
    weights = sparse.csc_array((weight.astype(float), (groups, column)), (count, distinct.size))
    total = np.zeros((count, *WEIGHTS.shape))
    parts = [(where, weights[:, part]) for part, where in batches(ctx.grid, distinct)]
    for touched, sums in ctx.each(_batch, parts, job):
        total[touched] += sums
    return total


def _batch(batch: tuple[Cells, sparse.csc_array], job: RateInputs) -> tuple[Array, Array]:
    where, weights = batch
    touched = np.flatnonzero(np.bincount(weights.indices))
    return touched, _summed(job.at(where).chances().by_node, weights[touched])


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
