"""The slopes that threaten one place, in zones by their share of the slides that reach it."""

import numpy as np
import pandas as pd
import shapely

from hazardmap.gis.cells import on_map
from hazardmap.gis.tracing import outlines
from hazardmap.outputs.forestry.shaped import Shaped
from hazardmap.report.forestry_styles import THREAT_ZONES
from hazardmap.report.words import one_in, rough
from hazardmap.stages.case import Case
from hazardmap.stages.forestry.targets import Reaching
from hazardmap.units import HECTARE_M2

_LEAST_CHANCE = 1e-4  # of reaching the place; a slope with less is in no zone


def of(case: Case, reaching: Reaching) -> Shaped:
    """Each zone is the least ground that gives its share. Slopes outside the mapped area count too."""
    grid, chance = case.paths.grid, reaching.entry.by_number.whole
    rows, cols = np.nonzero(chance >= _LEAST_CHANCE)
    slides = (chance[rows, cols] * np.nan_to_num(case.slide_source.slides.number.whole[rows, cols])).astype(float)
    order = np.argsort(-slides, kind="stable")
    before = (np.cumsum(slides[order]) - slides[order]) / max(slides.sum(), 1e-300)
    zone = np.empty(slides.size, np.int32)
    zone[order] = np.searchsorted(list(THREAT_ZONES), before, "right") if slides.any() else len(THREAT_ZONES) - 1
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


def answer(case: Case, zones: pd.DataFrame) -> str:
    slides, area_ha = float(zones["slides"].sum()), zones["area_ha"]
    if slides < 1e-6:
        return "The model brings almost no debris from slides to this place. That is not proof that none can come."
    if not case.period.is_yearly:
        often = f"About {rough(slides)} slides are expected to reach this place in {case.period.name}"
    elif slides < 0.5:
        often = f"Debris from a slide reaches this place about once in {one_in(slides)} years"
    else:
        often = f"About {rough(slides)} slides a year reach this place"
    return f"{often}. It can come from {rough(area_ha.sum())} ha, and half of it comes from {rough(area_ha[0])} ha."
