"""Screening map units."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from hazardmap.arrays import Array
from hazardmap.engine.context import Context
from hazardmap.gis import geopackage
from hazardmap.gis.cells import on_map
from hazardmap.outputs import thresholds
from hazardmap.project.schema import ScreeningSettings
from hazardmap.slope.rating import RATINGS
from hazardmap.stages.ground.terrain import traced
from hazardmap.stages.results import Results
from hazardmap.stages.slides.screening import Breaks, MapUnits
from hazardmap.units import HECTARE_M2


def rule(settings: ScreeningSettings, breaks: Breaks | None = None, rate_period: str = "a year") -> str:
    small = f"A patch under {settings.smallest_ha:g} ha grows over lower ground, or joins higher; none is lowered."
    if settings.pf_breaks:
        lowered = (
            "Delivery is ignored.",
            "Ground that would not deliver to a stream is rated one step lower.",
            "Ground that would not deliver to a stream is rated low.",
        )
        moderate, high = settings.pf_breaks
        return (
            f"High where micro Pf is {high:g} or more, moderate from {moderate:g}, otherwise low. "
            f"{lowered[settings.step_down]} {small}"
        )
    what = f"the chance in {rate_period} of a slide" + " that reaches a stream or the map's edge" * bool(
        settings.step_down
    )
    if not breaks:
        return f"Ground is rated by {what}. {small}"
    return f"High where {what} is {breaks[1]:g} or more, moderate from {breaks[0]:g}, otherwise low. {small}"


def hectares_by_rating(ctx: Context, units: MapUnits) -> dict[str, float]:
    sums = units.sums.load()
    cells = np.bincount(sums.rating.astype(int), sums.cells, len(RATINGS) + 1)[1:]
    return dict(zip(RATINGS, (cells * ctx.grid.cell_m2 / HECTARE_M2).round(2).tolist(), strict=True))


def write_units(ctx: Context, folder: Path, units: MapUnits, period: str, daily_mm: Array | None = None) -> None:
    sums, slide_m2 = units.sums.load(), ctx.project.stability.slide_m**2
    per = "storm" if ctx.project.storm.event else "year"
    table = pd.DataFrame(
        {
            "unit": np.arange(1, sums.cells.size + 1),
            "rating": np.array(RATINGS)[sums.rating.astype(int) - 1],
            "area_ha": sums.cells * ctx.grid.cell_m2 / HECTARE_M2,
            "mean_pf": sums.pf / sums.cells,
            "delivering_share": sums.delivering / sums.cells,
            "period": period,
            f"slides_per_ha_{per}": sums.rate / sums.cells * HECTARE_M2 / slide_m2,
            f"slide_m2_per_ha_{per}": sums.rate / sums.cells * HECTARE_M2,
            f"delivering_slides_per_ha_{per}": sums.delivering_rate / sums.cells * HECTARE_M2 / slide_m2,
            f"delivering_m2_per_ha_{per}": sums.delivering_rate / sums.cells * HECTARE_M2,
            thresholds.DAILY: daily_mm,
        }
    )
    for numbers, shapes in traced(ctx, units.labels, np.arange(sums.cells.size), sums.cells):
        if numbers.size:  # a unit is all of a piece, since its cells share sides
            polygons = on_map(shapely.get_geometry(shapes, 0), ctx.grid)
            geopackage.write_layer(folder / "map_units.gpkg", table.iloc[numbers], polygons, ctx.grid, "Polygon")


def write_map_units(ctx: Context, folder: Path, results: Results, period: str) -> dict[str, float]:
    """Returns hectares by rating."""
    write_units(ctx, folder, results.base.yearly.units, period, thresholds.units_daily(results.base))
    return hectares_by_rating(ctx, results.base.yearly.units)
