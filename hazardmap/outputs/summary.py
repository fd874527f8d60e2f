"""Figures for the whole map, and sums by catchment."""

from typing import NotRequired, TypedDict

import numpy as np

from hazardmap.arrays import Array
from hazardmap.engine.context import Context
from hazardmap.gis.grid import Window
from hazardmap.outputs.planning import hectares_by_rating
from hazardmap.reliability.years import Band
from hazardmap.slope.rating import classify
from hazardmap.stages.results import Results, Scenario
from hazardmap.stages.slides.stability import FAILS_DRY
from hazardmap.units import HECTARE_M2


class Sums(TypedDict):
    """Over each catchment's cells inside the area."""

    cells: Array
    micro: Array
    macro: Array
    unstable: Array
    water_ratio: Array
    rate: NotRequired[Array]


class Banded(TypedDict):
    best: float
    low: float
    high: float


class HowOften(TypedDict):
    """In a year, or in the named storm."""

    slides_per_km2: Banded
    share_of_land: Banded
    erosion_mm: Banded


class Figures(TypedDict):
    """As run.json holds them."""

    bounds: tuple[float, float, float, float]
    hectares: float
    micro_hectares_by_class: list[float]
    macro_hectares_by_class: list[float]
    mean_micro_pf: float
    mean_macro_pf: float
    unstable_hectares: float
    fails_dry_share: float
    saturated_share: float
    fosm_against_monte_carlo: NotRequired[dict[str, float]]
    how_often: NotRequired[HowOften]
    hectares_by_rating: NotRequired[dict[str, float]]
    hectares_by_zone: NotRequired[dict[str, float]]
    extra_slides: NotRequired[Banded]  # a scenario's, over the base's, until the roots are back
    extra_slides_m3: NotRequired[Banded]


def banded(band: Band, value: float = 1.0) -> Banded:
    best, low, high = Band.around(*band.times(value))
    return Banded(best=best, low=low, high=high)


def tally(ctx: Context, results: Results, scenario: Scenario) -> tuple[Figures, Sums]:
    breaks, count = ctx.project.stability.breaks, results.terrain.catchments.area_m2.size
    cell_ha, hazard = ctx.grid.cell_m2 / HECTARE_M2, scenario.hazard
    micro_classes, macro_classes = np.zeros((2, len(breaks) + 2))
    counted, micro_sum, macro_sum, unstable, water_sum, rate_sum = np.zeros((6, count))
    used_rows, used_cols = np.zeros(ctx.grid.rows, bool), np.zeros(ctx.grid.cols, bool)
    dry = saturated = difference = moved = eroded_m = 0.0
    for strip in ctx.grid.strips():
        inside = results.area.inside(strip)
        used_rows[strip.top : strip.bottom] = inside.any(axis=1)
        used_cols |= inside.any(axis=0)
        labels = results.terrain.catchment_map.labels.read(strip)[inside].astype(np.intp)
        micro, macro, water = (
            grid.read(strip)[inside] for grid in (hazard.pf.micro_pf, hazard.pf.macro_pf, hazard.fosm.water_ratio)
        )
        for counts, pf in ((micro_classes, micro), (macro_classes, macro)):
            counts += np.bincount(classify(pf, breaks), minlength=counts.size)
        counted += np.bincount(labels, minlength=count)
        unstable += np.bincount(labels, micro >= ctx.project.stability.unstable_pf, count)
        rate = scenario.yearly.rates.rate.read(strip)[inside]
        eroded_m += float(np.sum(rate * hazard.slopes.table.depth.read(strip)[inside], dtype=float))
        for total, values in ((micro_sum, micro), (macro_sum, macro), (water_sum, water), (rate_sum, rate)):
            total += np.bincount(labels, values, count)
        dry += np.count_nonzero(hazard.fosm.flags.read(strip)[inside] == FAILS_DRY)
        saturated += np.count_nonzero(water > 0.95)
        if hazard.pf != hazard.fosm:
            fosm = hazard.fosm.micro_pf.read(strip)[inside]
            difference += float(np.abs(fosm - micro).sum())
            moved += np.count_nonzero(classify(fosm, breaks) != classify(micro, breaks))
    cells, band = counted.sum(), scenario.yearly.band
    (top, bottom), (left, right) = (np.flatnonzero(used)[[0, -1]].tolist() for used in (used_rows, used_cols))
    figures: Figures = {
        "bounds": ctx.grid.part(Window(top, left, bottom + 1, right + 1)).bounds,
        "hectares": round(cells * cell_ha, 2),
        "micro_hectares_by_class": (micro_classes[1:] * cell_ha).round(2).tolist(),
        "macro_hectares_by_class": (macro_classes[1:] * cell_ha).round(2).tolist(),
        "mean_micro_pf": micro_sum.sum() / cells,
        "mean_macro_pf": macro_sum.sum() / cells,
        "unstable_hectares": round(unstable.sum() * cell_ha, 2),
        "fails_dry_share": dry / cells,
        "saturated_share": saturated / cells,
        "how_often": HowOften(
            slides_per_km2=banded(band, rate_sum.sum() / cells * 1e6 / ctx.project.stability.slide_m**2),
            share_of_land=banded(band, rate_sum.sum() / cells),
            erosion_mm=banded(band, eroded_m / cells * 1000),
        ),
        "hectares_by_rating": hectares_by_rating(ctx, scenario.yearly.units),
    }
    if scenario is not results.base:
        own, base = scenario.yearly.aged, results.base.yearly.aged
        figures["extra_slides"] = banded(Band(*own.extra - base.extra))
        figures["extra_slides_m3"] = banded(Band(*own.extra_m3 - base.extra_m3))
    if hazard.pf != hazard.fosm:
        figures["fosm_against_monte_carlo"] = {
            "mean_absolute_difference": difference / cells,
            "share_in_another_class": moved / cells,
        }
    return figures, Sums(
        cells=counted, micro=micro_sum, macro=macro_sum, unstable=unstable, water_ratio=water_sum, rate=rate_sum
    )
