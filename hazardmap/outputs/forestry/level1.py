"""The Level 1 package: map units that the analyst can edit, a description of each, and the inventory by unit."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
import shapely

from hazardmap.forest.ratings import HAZARDS
from hazardmap.outputs.forestry.below import delivers_to
from hazardmap.outputs.forestry.shaped import Shaped
from hazardmap.stages.case import Case
from hazardmap.stages.forestry.landforms import coarse_warning
from hazardmap.stages.forestry.level1 import RatedUnit
from hazardmap.units import HECTARE_M2

_PROCESSES = "shallow slides in soil, and the debris flows that they start"
_MAIN_SOIL_SHARE = 0.1
_RAREST = 1e-7  # a ratio to a smaller rate would mean nothing
_ENOUGH_SLIDES = 5  # observed or expected in a unit, for the inventory to test the model there


def polygons(case: Case) -> Shaped:
    """`mapped_rating` is the unit's. `rating` begins as a copy of it, and is the one that the analyst changes."""
    units, figures = case.level1_map, case.level1_figures
    by_unit = [HAZARDS[case.rated_units[k].hazard] if k in case.rated_units else "" for k in range(len(units.names))]
    mapped = np.array(by_unit, object)[units.unit]
    table = pd.DataFrame(
        {
            "unit": np.array(units.names, object)[units.unit],
            "rating": np.where(units.rating != "", units.rating, mapped),
            "reason": units.reason,
            "mapped_rating": mapped,
            "area_ha": shapely.area(units.shapes) * case.ctx.grid.unit_m**2 / HECTARE_M2,
            "delivers_to": delivers_to(case, figures.best_chance),
        }
    )
    table.loc[(units.unit >= units.of_landforms) & (units.rating != ""), "mapped_rating"] = ""
    by_analyst = np.select([units.is_redrawn, units.rating != ""], [", redrawn", ", re-rated"], "")
    table["label"] = table["unit"] + ": " + table["rating"].replace("", "not rated") + by_analyst
    return Shaped(table, units.shapes, "MultiPolygon")


def _materials(case: Case, unit: RatedUnit) -> str:
    shares, soils = unit.behaviour.soil_shares, case.soils.units
    main = [row for row in np.argsort(-shares)[:3].tolist() if shares[row] >= min(_MAIN_SOIL_SHARE, shares.max())]
    names = (soils[row].name or soils[row].key or soils[row].texture for row in main)
    return "; ".join(dict.fromkeys(names))


def _confidence(case: Case, unit: RatedUnit) -> str:
    """No unit has been walked, so none is given more than moderate."""
    doubts = ["the DEM is too coarse"] * bool(coarse_warning(case.ctx.grid.cell_m))
    if not max(unit.observed, unit.expected) >= _ENOUGH_SLIDES:
        doubts.append("too few slides are mapped here to test the model" if case.inventory else "there is no inventory")
    elif not 0.5 <= unit.observed / max(unit.expected, 1e-30) <= 2:
        doubts.append("the model and the inventory differ more than twofold")
    return f"low: {', and '.join(doubts)}" if doubts else "moderate: the model and the inventory agree"


def _change(count: int, is_redrawn: bool, rating: str, reason: str) -> str:
    done = " and".join([" redrawn"] * is_redrawn + [f" rated {rating}"] * bool(rating))
    return f"{count} polygon{'s' * (count > 1)}{done}: {reason or 'no reason is given'}"


def _description(case: Case, number: int, unit: RatedUnit) -> dict[str, Any]:
    units, does, slide_m2 = case.level1_map, unit.behaviour, case.slide_sizes.mean_m2
    is_own, years = units.unit == number, case.inventory and case.inventory.slides.years
    area_ha = shapely.area(units.shapes) * case.ctx.grid.unit_m**2 / HECTARE_M2
    forest = does.forest_rate if does.forest_rate > _RAREST else np.nan
    km2_years = unit.searched_m2 / 1e6 * years if years and unit.searched_m2 else np.nan
    changes = Counter(zip(units.is_redrawn[is_own].tolist(), units.rating[is_own], units.reason[is_own], strict=True))
    own_hazard = units.own_hazard(number)
    return {
        "unit": units.names[number],
        "rating": HAZARDS[unit.hazard if own_hazard is None else own_hazard],
        "area_ha": area_ha[is_own].sum(),
        "polygons": int(is_own.sum()),
        **dict(zip(("slope_low_pct", "slope_pct", "slope_high_pct"), (100 * does.gradients).round(), strict=True)),
        "materials": _materials(case, unit),
        "processes": _PROCESSES
        if number < units.of_landforms
        else f"the analyst's to say; the figures are of {_PROCESSES}",
        "triggers": "bursts of rain" if does.fast_share > 0.5 else "long storms that raise the water table",
        "forest_slides_per_km2_year": does.forest_rate * 1e6 / slide_m2,
        "times_if_cut": does.cut_rate / forest,
        "times_under_fill": does.road_rate / forest,
        "delivering_share": does.delivering_rate / does.cut_rate if does.cut_rate else np.nan,
        "delivers_to": delivers_to(case, case.level1_figures.best_chance[is_own].max(axis=0)[None])[0],
        "model_rating": HAZARDS[unit.by_model],
        "observed_slides": unit.observed,
        "expected_slides": unit.expected,
        "observed_slides_per_km2_year": unit.observed / km2_years,
        "expected_slides_per_km2_year": unit.expected / km2_years,
        "inventory_rating": "" if unit.by_inventory is None else HAZARDS[unit.by_inventory],
        "confidence": _confidence(case, unit),
        "analyst_notes": "; ".join(_change(count, *each) for each, count in changes.items() if any(each)),
    }


def descriptions(case: Case) -> pd.DataFrame:
    return pd.DataFrame([_description(case, number, unit) for number, unit in case.rated_units.items()])


def inventory(case: Case) -> Shaped | None:
    if not (placed := case.placed_slides):
        return None
    assert case.inventory
    table = pd.DataFrame(
        {
            "slide": placed.number + 1,
            "unit": np.array(case.level1_map.names, object)[placed.unit],
            "land_use": placed.land_use,
            "slope_pct": (100 * case.terrain.routing.slope.flat[placed.cell]).round(),
        }
    )
    return Shaped(table, case.inventory.slides.shapes[placed.number], "")


def counts(case: Case) -> pd.DataFrame:
    """The slides of the inventory by map unit and land use."""
    if not (listed := inventory(case)):
        return pd.DataFrame()
    return listed.table.groupby(["unit", "land_use"]).size().rename("slides").reset_index()
