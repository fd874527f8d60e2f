"""Totals: Pf and the rate summed over the mapped area, for the whole map and by catchment.

They are summed on this machine, since a worker would have to send back arrays of every catchment for each strip.
"""

import operator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from hazardmap import threads
from hazardmap.arrays import Array
from hazardmap.engine.context import Context, stage
from hazardmap.engine.fields import RecordField, StoredGrid
from hazardmap.engine.store import Entry
from hazardmap.gis.grid import Window
from hazardmap.slope.rating import classify
from hazardmap.stages.ground.area import MappedArea
from hazardmap.stages.ground.terrain import Terrain
from hazardmap.stages.slides.rate import RateGrids, SlideRates
from hazardmap.stages.slides.stability import FAILS_DRY, THIN_AND_STEEP, Fosm, Hazard, PfMaps

_SATURATED = 0.95  # the share of the soil's depth from which it counts as full


class PfTotals(NamedTuple):
    """Sums over the cells in the mapped area. The first five are by catchment."""

    cells: Array
    micro_pf: Array
    macro_pf: Array
    unstable: Array  # the number of cells
    water_ratio: Array
    micro_classes: Array  # the number of cells in each class of Pf
    macro_classes: Array
    by_row: Array  # the number of cells in each row of the grid
    by_column: Array
    fails_dry: int  # the number of cells
    thin_and_steep: int
    saturated: int
    fosm_difference: float  # the sum of |FOSM − Monte Carlo|
    fosm_moved: int  # cells that FOSM puts in another class


class RateTotals(NamedTuple):
    """Sums over the cells in the mapped area."""

    rate: Array  # by catchment
    eroded_m: float  # the sum of each cell's rate times its depth of soil


class _Totals(Entry):
    pf = RecordField(PfTotals)
    rate = RecordField(RateTotals)


class _Where(NamedTuple):
    area: MappedArea
    labels: StoredGrid
    catchments: int


def _where(terrain: Terrain, area: MappedArea) -> _Where:
    return _Where(area, terrain.catchment_map.labels, terrain.catchments.area_m2.size)


@stage("totals")
def of_pf(ctx: Context, terrain: Terrain, area: MappedArea, hazard: Hazard) -> PfTotals:
    """Sum Pf, its classes and the water ratio over the mapped area."""
    job = (
        _where(terrain, area),
        hazard.pf,
        hazard.fosm,
        ctx.project.stability.breaks,
        ctx.project.stability.unstable_pf,
        ctx.grid.rows,
    )

    def build(entry: _Totals) -> None:
        by_strip = threads.each(lambda strip: _pf_of_strip(strip, *job), ctx.grid.strips(), 1)
        entry.pf.save(reduce(_added, by_strip))

    return ctx.cached("pf_totals", job, build, _Totals, part_of="stability").pf.load()


@stage("totals")
def of_rate(ctx: Context, terrain: Terrain, area: MappedArea, rates: SlideRates) -> RateTotals:
    """Sum the rate and the erosion over the mapped area."""
    job = _where(terrain, area), rates.entry, rates.job.scenario_year.slopes.table.depth

    def build(entry: _Totals) -> None:
        by_strip = threads.each(lambda strip: _rate_of_strip(strip, *job), ctx.grid.strips(), 1)
        entry.rate.save(reduce(_added, by_strip))

    return ctx.cached("rate_totals", job, build, _Totals, part_of="rate").rate.load()


def _added(total: Any, more: Any) -> Any:
    return type(total)(*map(operator.add, total, more))


def _pf_of_strip(
    strip: Window, where: _Where, pf: PfMaps, fosm: Fosm, breaks: list[float], unstable_pf: float, rows: int
) -> PfTotals:
    inside = where.area.inside(strip)
    labels = where.labels.read(strip)[inside].astype(np.intp)
    micro, macro, water = (grid.read(strip)[inside] for grid in (pf.micro_pf, pf.macro_pf, fosm.water_ratio))
    micro_class, by_row = classify(micro, breaks), np.zeros(rows, int)
    by_row[strip.top : strip.bottom] = np.count_nonzero(inside, axis=1)
    difference, moved = 0.0, 0
    if pf != fosm:
        by_fosm = fosm.micro_pf.read(strip)[inside]
        difference, moved = (
            float(np.abs(by_fosm - micro).sum()),
            int(np.sum(classify(by_fosm, breaks) != micro_class)),
        )
    weights = None, micro, macro, micro >= unstable_pf, water
    return PfTotals._make(
        [
            *(np.bincount(labels, each, where.catchments).astype(float) for each in weights),
            *(np.bincount(each, minlength=len(breaks) + 2)[1:] for each in (micro_class, classify(macro, breaks))),
            by_row,
            np.count_nonzero(inside, axis=0),
            *np.bincount(fosm.flags.read(strip)[inside], minlength=6)[[FAILS_DRY, THIN_AND_STEEP]],
            np.count_nonzero(water > _SATURATED),
            difference,
            moved,
        ]
    )


def _rate_of_strip(strip: Window, where: _Where, rates: RateGrids, depth_m: StoredGrid) -> RateTotals:
    inside = where.area.inside(strip)
    rate = rates.rate.read(strip)[inside]
    eroded_m = float(np.sum(rates.slid_m(strip, depth_m)[inside], dtype=float))
    return RateTotals(np.bincount(where.labels.read(strip)[inside], rate, where.catchments), eroded_m)
