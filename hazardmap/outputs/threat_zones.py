"""The slopes that threaten one place, in zones by their share of the slides that reach it."""

import numpy as np
import pandas as pd
import shapely

from hazardmap.climate.period import Period
from hazardmap.gis.cells import on_map
from hazardmap.gis.tracing import outlines
from hazardmap.outputs.forestry.shaped import Shaped
from hazardmap.report.forestry_styles import THREAT_ZONES
from hazardmap.report.words import one_in, rough
from hazardmap.stages.case import Case
from hazardmap.stages.forestry.targets import Reaching
from hazardmap.units import HECTARE_M2

_LEAST_CHANCE = 1e-4  # of reaching the place; a slope with less is in no zone
_RAREST = 1e-7  # and so is ground with a lower rate than this, such as a valley floor


def of(case: Case, reaching: Reaching) -> Shaped:
    """Each zone is the least ground that gives its share. Slopes outside the mapped area count too."""
    grid, chance = case.paths.grid, reaching.entry.by_number.whole
    number = case.slide_source.slides.number.whole
    rows, cols = np.nonzero((chance >= _LEAST_CHANCE) & (number >= _RAREST * grid.cell_m2 / case.slide_sizes.mean_m2))
    slides = (chance[rows, cols] * number[rows, cols]).astype(float)
    order = np.argsort(-slides, kind="stable")
    before = (np.cumsum(slides[order]) - slides[order]) / max(slides.sum(), 1e-300)
    zone = np.empty(slides.size, np.int32)
    zone[order] = np.searchsorted(list(THREAT_ZONES), before, "right")
    if not rows.size:
        return Shaped(
            pd.DataFrame(columns=["zone", "area_ha", "rate_period", "slides"]), np.zeros(0, object), "MultiPolygon"
        )
    top, left = rows.min(), cols.min()
    labels = np.full((rows.max() + 1 - top, cols.max() + 1 - left), -1, np.int32)
    labels[rows - top, cols - left] = zone
    polygons, label = outlines(labels, labels >= 0, top, left)
    present = np.unique(zone)
    table = pd.DataFrame(
        {
            "zone": np.array([*THREAT_ZONES.values()], object)[present],
            "area_ha": np.bincount(zone)[present] * grid.cell_m2 / HECTARE_M2,
            "rate_period": case.period.trial_name,
            "slides": np.bincount(zone, slides)[present],
        }
    )
    shapes = np.array([shapely.multipolygons(polygons[label == each]) for each in present], object)
    return Shaped(table, on_map(shapes, grid), "MultiPolygon")


def how_often(slides: float, period: Period, what: str) -> str:
    """A clause on the expected number of slides that reach something in one trial."""
    if slides < 1e-5:
        return f"The model brings almost no slides to {what}, which is not proof that none can come"
    if period.is_yearly and slides < 0.5:
        return f"On average one slide in {one_in(slides)} years reaches {what}"
    return f"About {rough(slides)} slides reach {what} in {period.trial_name}"


def answer(case: Case, zones: pd.DataFrame, place: str | None) -> str:
    slides, area_ha = float(zones["slides"].sum()), zones["area_ha"]
    text = f"{how_often(slides, case.period, f'“{place}”' if place else 'this place')}."
    if slides < 1e-5:
        return text
    return f"{text} They can come from {rough(area_ha.sum())} ha, and half of them come from {rough(area_ha[0])} ha."
