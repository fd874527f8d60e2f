"""The landforms, the chance of delivering to each kind of target, and the gullies that flows traverse on the way."""

from functools import partial

import numpy as np
import pandas as pd
import shapely

from hazardmap.arrays import Array
from hazardmap.gis.grid import Window
from hazardmap.gis.text import plain_name
from hazardmap.outputs.forestry.shaped import Shaped
from hazardmap.outputs.rasters import OutputRaster
from hazardmap.stages.case import Case
from hazardmap.stages.flows.delivery import LEAST_CHANCE
from hazardmap.stages.forestry.targets import Reaching
from hazardmap.stages.ground.area import MappedArea
from hazardmap.stages.ground.terrain import reach_lines
from hazardmap.units import HECTARE_M2

_TRACK_SHARES = {0.2: "top 20%", 0.5: "next 30%", np.inf: "the rest"}
_RAREST = 1e-5  # a gully that fewer flows traverse in one trial is left out


def delivers_to(case: Case, best_chance: Array) -> list[str]:
    """What each row of `PolygonFigures.best_chance` can deliver to, in words."""
    kinds = np.array([*case.below.by_kind, "the map's edge"], object)
    return ["; ".join(kinds[each]) or "nothing that was named" for each in best_chance >= LEAST_CHANCE]


def landforms(case: Case) -> Shaped:
    """The named landforms come first, and those that deliver the most slides first of all."""
    mapped, figures = case.landform_map, case.landform_figures
    area_m2 = shapely.area(mapped.shapes) * case.ctx.grid.unit_m**2
    delivered = figures.rate * figures.delivery * area_m2 / case.slide_sizes.mean_m2
    table = pd.DataFrame(
        {
            "landform": np.array(mapped.names, object)[mapped.kind],
            "area_ha": area_m2 / HECTARE_M2,
            "steepest_pct": (100 * mapped.steepest).round(),
            "rate_period": case.period.trial_name,
            "rate": figures.rate,
            "target_chance": figures.delivery,
            "delivered_slides": delivered,
            "delivers_to": delivers_to(case, figures.best_chance),
        }
    )
    return Shaped(table, mapped.shapes, "Polygon").ranked(mapped.is_named, delivered)


def _chance(area: MappedArea, reaching: Reaching, window: Window) -> Array:
    return np.where(area.inside(window), reaching.by_number(window), np.nan)


def raster(case: Case, reaching: Reaching, what: str) -> OutputRaster:
    return OutputRaster(partial(_chance, case.area, reaching), f"Chance that a slide from here reaches {what}")


def rasters(case: Case) -> dict[str, OutputRaster]:
    """By the stem of each file. Each kind has its own only if there are several."""
    by_kind = case.below.by_kind
    files = {"target_chance": raster(case, case.below.to_any, " or ".join(by_kind) or "a target")}
    for number, (kind, each) in enumerate(by_kind.items() if len(by_kind) > 1 else (), 1):
        stem = f"target_chance_{plain_name(kind)[:40]}"
        files[f"{stem}_{number}" if stem in files else stem] = raster(case, each, kind)
    return files


def targets(case: Case) -> Shaped | None:
    """The features that the user named, so that the maps can show them."""
    if not (named := case.inputs.forestry.targets):
        return None
    rows = [(name, each.kind) for each in named for name in each.names]
    table, shapes = pd.DataFrame(rows, columns=["name", "kind"]), np.concatenate([x.shapes for x in named])
    is_near = shapely.intersects(shapes, case.ctx.grid.outline)
    return Shaped(table[is_near], shapes[is_near], "")


def traversal(case: Case) -> Shaped:
    """Gullies are classed by their share of all the track that flows are expected to leave on the way to a target."""
    reaches, paths = case.gullies, case.paths
    kept = np.flatnonzero((case.traversal >= _RAREST) & case.area.holds(paths.middles(reaches.last_cell)))
    flows = case.traversal[kept]
    table = pd.DataFrame(
        {
            "rate_period": case.period.trial_name,
            "flows": flows,
            "length_m": reaches.length_m[kept],
            "watershed_ha": reaches.area_m2[kept] / HECTARE_M2,
            "gradient": reaches.gradient[kept],
        }
    )
    ranked = Shaped(table, reach_lines(paths.grid, reaches)[kept], "LineString").ranked(flows)
    track_m = (ranked.table["flows"] * ranked.table["length_m"]).to_numpy()
    before = (np.cumsum(track_m) - track_m) / max(track_m.sum(), 1e-30)
    ranked.table["track_share"] = np.array([*_TRACK_SHARES.values()], object)[np.searchsorted([*_TRACK_SHARES], before)]
    return ranked
