"""How the layers for forest practice look."""

import math
import textwrap
from pathlib import Path
from typing import Any

from hazardmap.gis.geopackage import read_column
from hazardmap.report.styles import INK, MapLayer, Step, geometry_of, outlines, ramp, shares
from hazardmap.report.words import formatted

GROUP = "Forestry"
THREAT_ZONES = {0.5: "half of the slides", 0.9: "the next 40%", math.inf: "the last 10%"}
_LANDFORM_COLOURS = ("#9e6ebd", "#e8534f", "#fd9d4c")
_SLOPE_COLOURS = ("#f2d975", "#faf3cd", "#dfeccb", "#e9f1f2", "#f4f4f4", "#ffffff")  # from the steepest class
_OWN_COLOURS = ("#08519c", "#006d2c", "#a6007a", "#7f3b08", "#008b8b", "#555555")
_HAZARD_COLOURS = {"very high": "#800026", "high": "#fc4e2a", "moderate": "#fed976", "low": "#ffffe5"}
_ROAD_COLOURS = {"high": "#e7007d", "moderate": "#b8860b", "low": "#5c4033", "not assessed": "#aaaaaa"}
_CHANCES = shares((0.01, 0.1, 0.5), ["", *ramp("BuPu", 3, 0.3)])


def _classed(file: str, title: str, field: str, geometry: str, colours: dict[str, str], **more: Any) -> MapLayer:
    steps = [Step(value, colour, value[:1].upper() + value[1:]) for value, colour in colours.items()]
    return MapLayer(file, title, GROUP, steps, exact=True, field=field, geometry=geometry, **more)


THREATS = [
    _classed(
        "threats.gpkg",
        "Slopes that threaten the place",
        "zone",
        "Polygon",
        dict(zip(THREAT_ZONES.values(), ("#a50f15", "#fb6a4a", "#fcbba1"), strict=True)),
    ),
    MapLayer("threats_chance.tif", "Chance that a slide from here reaches the place", GROUP, _CHANCES),
]
LEVEL1 = _classed("level1_units.gpkg", "Level 1 map units: hazard", "rating", "Polygon", _HAZARD_COLOURS, width_mm=0.1)
TRAVERSAL = _classed(
    "traversal.gpkg",
    "Gullies that flows traverse, by share of their track",
    "track_share",
    "Line",
    {"top 20%": "#081d58", "next 30%": "#1d91c0", "the rest": "#7fcdbb"},
    width_mm=0.5,
)


def _colours(record: dict[str, Any]) -> dict[str, str]:
    return dict(zip(record["forestry"]["landforms"], [*_LANDFORM_COLOURS, *_SLOPE_COLOURS], strict=False))


def landforms(record: dict[str, Any]) -> MapLayer:
    title = "Candidate landforms, and slope"
    return _classed("landforms.gpkg", title, "landform", "Polygon", _colours(record), visible=True)


def map_units(record: dict[str, Any]) -> MapLayer:
    """The Level 1 units in the colours of their landforms. What the analyst has added or re-rated is hatched."""
    by_name, steps = _colours(record), list[Step]()
    for each in record["forestry"]["map_units"]:
        is_own = each["label"].endswith((", redrawn", ", re-rated"))
        colour = _OWN_COLOURS[sum(x.is_faint for x in steps) % len(_OWN_COLOURS)] if is_own else by_name[each["unit"]]
        steps.append(Step(each["label"], colour, each["label"][:1].upper() + each["label"][1:60], is_faint=is_own))
    return LEVEL1._replace(title="Map units, and their hazard", steps=steps, field="label", width_mm=0.3)


def targets(folder: Path) -> list[MapLayer]:
    """What the user named, with a layer for each kind of shape."""
    every = []
    for file in sorted(folder.glob("targets*.gpkg")):
        geometry, kinds = geometry_of(file), ", ".join(dict.fromkeys(read_column(file, "kind")))
        key = textwrap.shorten(f"Target: {formatted(kinds)}", 50, placeholder="…")
        layer = outlines(file.name, f"Targets: {geometry.lower()}s", GROUP, key, "#0050ff", 0.6)
        every.append(layer._replace(geometry=geometry, visible=True, named_by="name", is_labelled=geometry != "Line"))
    return every


def inventory(folder: Path) -> list[MapLayer]:
    return [
        outlines(file.name, "Mapped slides", GROUP, "Mapped slide", "#ffff00", 0.4)._replace(geometry=geometry_of(file))
        for file in sorted(folder.glob("level1_inventory*.gpkg"))
    ]


def of_case(key: str) -> list[MapLayer]:
    """The harvest and the roads of the scenario in the folder `key`, or of the main case. The topmost is first."""
    diversion = {"yes": "#e7007d", "maybe": "#ffd92f", "no": "#ffffff"}
    named: dict[str, Any] = {"named_by": "name", "is_labelled": True}
    at_station = named | {"named_by": "station"}
    every = [
        _classed("crossings.gpkg", "Crossings: can the stream divert?", "can_divert", "Point", diversion, **at_station),
        _classed(
            "road_segments.gpkg",
            "Roads: priority for slides",
            "priority",
            "Line",
            _ROAD_COLOURS,
            width_mm=0.8,
            named_by="label",
            is_labelled=True,
        ),
        outlines("harvest_units.gpkg", "Harvest units", GROUP, "Harvest unit", INK, 0.6)._replace(**named),
        outlines("leave_areas.gpkg", "Leave areas", GROUP, "Leave standing", "#006d2c", 0.5)._replace(
            steps=[Step(math.inf, "#00702a", "Leave standing", is_faint=True)], filled=True, **named
        ),
    ]
    return [each._replace(file=f"scenarios/{key}/{each.file}" if key else each.file) for each in every]


def layers(folder: Path, record: dict[str, Any]) -> list[MapLayer]:
    """Every layer of forest practice that the run wrote, topmost first. Only the first layout is switched on."""
    if "forestry" not in record:
        return []
    cases, every = record["forestry"]["cases"], list[MapLayer]()
    shown = next((each for each in cases if each["units"]), cases[0] if cases else None)
    for case in cases:
        prefix, place = (f"{case['name']}: ", f"scenarios/{case['folder']}/") if case["folder"] else ("", "")
        drains = outlines(f"{place}drains.gpkg", "Drains", GROUP, "Drain", "#2166ac", 0.3)._replace(geometry="Point")
        own = [*(each._replace(visible=case is shown) for each in of_case(case["folder"])), drains]
        every += [each._replace(title=prefix + each.title) for each in own]
    chances = [
        MapLayer(file.name, f"Chance that a slide reaches: {kind.replace('_', ' ') or 'any target'}", GROUP, _CHANCES)
        for file in sorted(folder.glob("target_chance*.tif"))
        for kind in [file.stem.removeprefix("target_chance").lstrip("_")]
    ]
    every += [*targets(folder), *inventory(folder), TRAVERSAL, *chances, LEVEL1]
    every += [landforms(record)] if record["forestry"]["landforms"] else []
    return [each for each in every if (folder / each.file).exists()]
