"""Ageing: the slides that a change of cover adds, summed over the years in which it weakens the slopes."""

from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.engine.context import Context, stage
from hazardmap.gis.grid import Window
from hazardmap.slope.rate import slides_while_ageing
from hazardmap.soils.cover import recovery_spells
from hazardmap.stages.ground.area import MappedArea
from hazardmap.stages.ground.cover import History
from hazardmap.stages.ground.overlay import index_in
from hazardmap.stages.slides.rate import RateInputs, sample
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
    zones, mature = history.stands.entry, recovered.scenario_year
    is_changed = np.logical_or(history.removed.sum(axis=0) > 0, not recovered.is_steady)

    def changed(window: Window) -> Array:
        return area.inside(window) & is_changed[index_in(zones, window)]

    if not is_changed.any():
        return ExtraSlides()
    cells, weight = sample(ctx.grid, changed, _MOST_CELLS)
    if not cells.size:
        return ExtraSlides()
    where = ctx.grid.cells(cells)
    stand = index_in(zones, where)
    spells = [
        (mature.aged(history, middle).at(where).margins(), years[stand])
        for middle, years in zip(*recovery_spells(history.years_since), strict=True)
    ]
    baseline, refill_years = recovered.baseline.at(where).margins(), recovered.refill_years[recovered.soil_rows(where)]
    extra = np.array(
        [np.subtract(*slides_while_ageing(baseline, spells, refill_years * factor)) for factor in refill.factors]
    )
    area_m2 = weight * ctx.grid.cell_m2
    return ExtraSlides(
        extra.sum(axis=1) * area_m2 / slide_m2, extra @ np.nan_to_num(mature.slopes.table.depth.read(where)) * area_m2
    )
