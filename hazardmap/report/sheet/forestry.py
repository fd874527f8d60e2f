"""What the sheets for forest practice show: the landforms, the Level 1 map units, or a timber sale."""

from pathlib import Path
from typing import Any

import shapely

from hazardmap.gis import geopackage
from hazardmap.report import forestry_styles as looks
from hazardmap.report.limits import CANDIDATES, LEAVE_AREAS, LEVEL1_RATINGS
from hazardmap.report.sheet.drawing import Subject

SCALE = 12_000  # that of a Level 1 analysis
LAYERS = {"landforms": "landforms.gpkg", "level1": "level1_units.gpkg", "sale": "harvest_units.gpkg"}
_ROUND_A_SALE_M, _SMALL_SALE_M = 200.0, 1700.0
_BELOW_A_SALE_M = 500.0  # a sale's sheet takes in the houses and other points that are this near
_MOST_UNITS = 8  # that are described on a sale's sheet


def scale_of(subject: Subject, unit_m: float) -> int:
    """The scale of a Level 1 map, or twice that for a sale that is small enough."""
    if not subject.bounds:
        return SCALE
    west, south, east, north = subject.bounds
    return SCALE // 2 if max(east - west, north - south) * unit_m <= _SMALL_SALE_M else SCALE


def subject_of(folder: Path, record: dict[str, Any], layer: str, scenario: dict[str, Any] | None) -> Subject:
    """The subject for one of LAYERS, whose file exists."""
    forestry, key = record["forestry"], scenario["folder"] if scenario else ""
    of_case = looks.of_case(key)
    over, notes, bounds = [*of_case[:2], *looks.targets(folder)], {"Landforms": [CANDIDATES]}, None
    if layer == "sale":
        case = next(each for each in forestry["cases"] if each["folder"] == key)
        at_risk = [text for text in record["warnings"] if "risk of death" in text][:1]
        more = [f"See forestry.html for {len(case['units']) - _MOST_UNITS} more."] * (len(case["units"]) > _MOST_UNITS)
        notes = {"Units": [*case["units"][:_MOST_UNITS], *more], "Roads": case["roads"], "Places": case["places"]}
        notes |= {"Before you flag it": [*forestry["answers"]["What is below"], *at_risk, CANDIDATES, LEAVE_AREAS]}
        over = [*of_case, *looks.targets(folder), looks.TRAVERSAL._replace(steps=looks.TRAVERSAL.steps[:2])]
        units = shapely.box(*geopackage.read_output(folder / of_case[2].file).total_bounds)
        places = [
            geopackage.read_output(folder / x.file).geometry for x in looks.targets(folder) if x.geometry == "Point"
        ]
        reach = _BELOW_A_SALE_M / record["grid"]["unit_m"]
        units = shapely.union_all([units, *(point for each in places for point in each[each.dwithin(units, reach)])])
        round_them = units.buffer(_ROUND_A_SALE_M / record["grid"]["unit_m"]).envelope
        bounds = (round_them & shapely.box(*record["summary"]["bounds"]) or round_them).bounds
    else:
        over = [*looks.inventory(folder), *over]
    if layer == "level1":
        notes = {
            "Level 1 mass wasting: a draft for the analyst": [
                *forestry["answers"]["Level 1 ratings"],
                LEVEL1_RATINGS,
                CANDIDATES,
            ]
        }
    return Subject(
        looks.map_units(record) if layer == "level1" else looks.landforms(record),
        None,
        scenario,
        over=[each for each in over if (folder / each.file).exists()],
        notices=forestry["notices"],
        notes={heading: texts for heading, texts in notes.items() if texts},
        bounds=bounds,
    )
