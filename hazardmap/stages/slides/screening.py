"""Screening: ground rated low, moderate or high by the slides that it is expected to deliver, in whole units."""

import math
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.engine.context import Context, Grids, PieceResult, stage
from hazardmap.engine.fields import GridField, RecordField, StoredGrid
from hazardmap.engine.store import Entry
from hazardmap.gis.grid import Grid, Window
from hazardmap.project.schema import ScreeningSettings
from hazardmap.slope import rating
from hazardmap.stages.flows.delivery import STOPS, Delivery
from hazardmap.stages.ground.area import MappedArea
from hazardmap.stages.slides.rate import RateGrids
from hazardmap.stages.slides.stability import Hazard, PfMaps
from hazardmap.units import HECTARE_M2

Breaks = tuple[float, float]  # the values at which the moderate and high ratings begin


class UnitSums(NamedTuple):
    """Each map unit's rating and number of cells, and the sums of the other fields over those cells."""

    rating: Array
    cells: Array
    pf: Array
    delivering: Array
    rate: Array
    delivering_rate: Array


class _Chosen(NamedTuple):
    moderate: float
    high: float


class MapUnits(Entry):
    """The cache entry of the screening ratings and of the map units that they form."""

    score = GridField()  # scratch
    rating = GridField()
    labels = GridField()
    sums = RecordField(UnitSums)
    breaks = RecordField(_Chosen)


@stage("screening")
def run(
    ctx: Context,
    area: MappedArea,
    delivery: Delivery,
    hazard: Hazard,
    rates: RateGrids,
    refill_years: float,
    base: MapUnits | None = None,
) -> MapUnits:
    """Rate the ground and join it into map units. With a `base`, its breaks are used so that the two are comparable.

    `refill_years` is the typical refill time. Ground where most of the soil lies steeper than its friction angle is
    never rated low.
    """
    settings, grid, pf, is_steep = ctx.project.screening, ctx.grid, hazard.pf, hazard.fosm.is_steep

    def build(entry: MapUnits) -> None:
        if breaks := settings.pf_breaks:
            ctx.paint(entry, _by_pf, area, delivery, pf, breaks, settings.step_down, pieces=ctx.tiles)
        else:
            slides = np.sum(
                ctx.paint(entry, _score, grid, area, delivery, rates.rate, bool(settings.step_down), pieces=ctx.tiles),
                axis=0,
            )
            breaks = (
                base.breaks.load()
                if base
                else _pinned(settings, rating.breaks_holding(slides, refill_years=refill_years))
            )
            ctx.paint(entry, _by_score, entry.score, breaks, pieces=ctx.tiles)
            entry.score.drop()
        for window, is_mostly_steep in ctx.map(_steep, grid, is_steep, pieces=ctx.tiles):
            rated = entry.rating.writable[window.slices]
            rated += (rated == 1) & is_mostly_steep
        entry.breaks.save(_Chosen(*breaks))
        smallest = settings.smallest_ha * HECTARE_M2 / grid.cell_m2
        count = rating.generalise(entry.rating.writable, entry.labels.create(grid.whole.shape, np.int32), smallest)
        entry.sums.save(_summed(grid, entry, count, delivery, pf, rates))

    return ctx.cached("screening", [area, delivery, pf, rates, refill_years, dict(settings), base], build, MapUnits)


def _pinned(settings: ScreeningSettings, fitted: Breaks) -> Breaks:
    """The breaks that the user set, with the `fitted` ones for any that were not set, kept in order."""
    high = settings.high_rate or max(fitted[1], settings.moderate_rate or 0)
    return settings.moderate_rate or min(fitted[0], high), high


def _by_pf(window: Window, area: MappedArea, delivery: Delivery, pf: PfMaps, breaks: Breaks, step_down: int) -> Grids:
    values = np.where(area.inside(window), pf.micro_pf.read(window), np.nan)
    return {MapUnits.rating: rating.rate(values, delivery.delivery.read(window) != STOPS, *breaks, step_down)}


def _score(
    window: Window, grid: Grid, area: MappedArea, delivery: Delivery, rate: StoredGrid, must_deliver: bool
) -> PieceResult[Array]:
    """The screening score of a tile, and its expected slides at each of RATE_STEPS."""
    outer = grid.grown(window, _margin(grid))
    values, inner = rate.read(outer), window.within(outer)
    if must_deliver:
        values *= delivery.chance.read(outer)
    inside, score = area.inside(window), rating.screening_score(values, grid.dx_m, grid.dy_m)[inner]
    steps = np.searchsorted(rating.RATE_STEPS.astype(np.float32), score[inside], "right") - 1
    slides = np.bincount(steps, values[inner][inside], rating.RATE_STEPS.size)
    return PieceResult({MapUnits.score: np.where(inside, score, np.float32("nan"))}, slides)


def _steep(window: Window, grid: Grid, is_steep: StoredGrid) -> Array:
    outer = grid.grown(window, _margin(grid))
    return rating.is_mostly(is_steep.read(outer), grid.dx_m, grid.dy_m)[window.within(outer)]


def _margin(grid: Grid) -> int:
    """The number of cells that the smoothing reaches."""
    return math.ceil(4 * rating.SCORE_M / min(grid.dx_m, grid.dy_m)) + 1


def _by_score(window: Window, score: StoredGrid, breaks: Breaks) -> Grids:
    return {MapUnits.rating: rating.classify(score.read(window), breaks)}


def _summed(grid: Grid, entry: MapUnits, count: int, delivery: Delivery, pf: PfMaps, rates: RateGrids) -> UnitSums:
    total = UnitSums(*np.zeros((len(UnitSums._fields), count)))
    for strip in grid.strips():
        labels = entry.labels.read(strip)
        inside = labels >= 0
        labels, rate = labels[inside].astype(np.intp), rates.rate.read(strip)[inside]
        delivers = delivery.delivery.read(strip)[inside] != STOPS
        total.rating[labels] = entry.rating.read(strip)[inside]
        values = (None, pf.micro_pf.read(strip)[inside], delivers, rate, rate * delivery.chance.read(strip)[inside])
        for sums, each in zip(total[1:], values, strict=True):
            sums += np.bincount(labels, each, count)
    return total
