"""Ageing: the slides that a change of cover adds, summed over the years in which it weakens the slopes."""

from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, Value
from hazardmap.engine.context import Context, stage
from hazardmap.gis.grid import Grid, Window
from hazardmap.slope.rate import slides_while_ageing
from hazardmap.soils.cover import recovery_spells
from hazardmap.stages.ground.area import MappedArea
from hazardmap.stages.ground.cover import History
from hazardmap.stages.ground.overlay import index_in
from hazardmap.stages.slides.rate import RateInputs, batches, sample
from hazardmap.stages.slides.refill import Refill

_MOST_CELLS = 20_000  # if more cells than this have changed, a sample of them is used


class ExtraSlides(NamedTuple):
    """The number and volume of slides beyond those under the long-run cover, until the roots have grown back.

    Each array has one value for each of `Refill.factors`.
    """

    extra: Array = np.zeros(3)
    extra_m3: Array = np.zeros(3)


@stage("rate")
def run(
    ctx: Context, recovered: RateInputs, history: History, area: MappedArea, refill: Refill, slide_m2: float
) -> ExtraSlides:
    """Sum the extra slides over the years of recovery.

    `recovered` has the scenario's cover once it has grown back, and `history` has its harvests and burns.
    """
    zones = history.stands.entry
    is_changed = np.logical_or(history.removed.sum(axis=0) > 0, not recovered.is_steady)

    def changed(window: Window) -> Array:
        return area.inside(window) & is_changed[index_in(zones, window)]

    if not is_changed.any():
        return ExtraSlides()
    cells, weight = sample(ctx.grid, changed, _MOST_CELLS)
    if not cells.size:
        return ExtraSlides()
    extra, area_m2 = extra_in(ctx.grid, recovered, history, cells, refill.factors), weight * ctx.grid.cell_m2
    depth_m = np.nan_to_num(recovered.scenario_year.slopes.table.depth.flat[cells])
    return ExtraSlides(extra.sum(axis=1) * area_m2 / slide_m2, extra @ depth_m * area_m2)


def extra_in(grid: Grid, recovered: RateInputs, history: History, cells: Array, factors: Value = (1.0,)) -> Array:
    """The extra chance that each of `cells` slides, by (factor on the refill time, cell)."""
    middles, lengths = recovery_spells(history.years_since)
    aged, extra = (
        [recovered.scenario_year.aged(history, each) for each in middles],
        np.zeros((len(factors), cells.size)),
    )
    for part, where in batches(grid, cells, _MOST_CELLS):
        stand = index_in(history.stands.entry, where)
        spells = [(slopes.at(where).margins(), years[stand]) for slopes, years in zip(aged, lengths, strict=True)]
        past, refill_years = recovered.baseline.at(where).margins(), recovered.refill_years[recovered.soil_rows(where)]
        extra[:, part] = [np.subtract(*slides_while_ageing(past, spells, refill_years * each)) for each in factors]
    return extra
