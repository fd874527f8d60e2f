"""How the layers for forest practice look."""

import math
from pathlib import Path
from typing import Any

from hazardmap.report.styles import INK, MapLayer, Step, geometry_of, outlines, ramp, ranges

GROUP = "Forestry"
THREAT_ZONES = {0.5: "half of the slides", 0.9: "the next 40%", math.inf: "the last 10%"}
_LANDFORM_COLOURS = ("#7b3294", "#d7191c", "#fd8d3c")
_HAZARD_COLOURS = {"very high": "#800026", "high": "#fc4e2a", "moderate": "#fed976", "low": "#ffffe5"}
_ROAD_COLOURS = {"high": "#e7007d", "moderate": "#b8860b", "low": INK, "not assessed": "#888888"}
_CHANCES = ranges((0.01, 0.1, 0.5), ["", *ramp("BuPu", 3, 0.3)])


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
    MapLayer("threats.tif", "Chance that a slide from here reaches the place", GROUP, _CHANCES),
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


def landforms(record: dict[str, Any]) -> MapLayer:
    """Slope classes are pale, and the gentlest is left clear."""
    names = record["forestry"]["landforms"]
    classes = len(names) - len(_LANDFORM_COLOURS) - 1
    colours = [*_LANDFORM_COLOURS, *["#f2d15c", "#faf0be", "#e3eec5", "#eef5e0", "#f7f7f7"][:classes]]
    by_name = dict(zip(names, colours, strict=False))
    return _classed("landforms.gpkg", "Candidate landforms, and slope", "landform", "Polygon", by_name, visible=True)


def targets(folder: Path) -> list[MapLayer]:
    """What the user named, with a layer for each kind of shape."""
    return [
        outlines(file.name, f"What matters below: {geometry.lower()}s", GROUP, "Target", "#0050ff", 0.6)._replace(
            geometry=geometry, visible=True, named_by="name", is_labelled=geometry != "Line"
        )
        for file in sorted(folder.glob("targets*.gpkg"))
        for geometry in [geometry_of(file)]
    ]


def inventory(folder: Path) -> list[MapLayer]:
    return [
        outlines(file.name, "Mapped slides", GROUP, "Mapped slide", INK, 0.4)._replace(geometry=geometry_of(file))
        for file in sorted(folder.glob("level1_inventory*.gpkg"))
    ]


def of_case(key: str) -> list[MapLayer]:
    """The harvest and the roads of the scenario in the folder `key`, or of the main case. The topmost is first."""
    diversion = {"yes": "#e7007d", "maybe": "#ffd92f", "no": "#ffffff"}
    named: dict[str, Any] = {"named_by": "name", "is_labelled": True}
    every = [
        _classed("crossings.gpkg", "Crossings: can the stream divert?", "can_divert", "Point", diversion),
        _classed("road_segments.gpkg", "Roads: priority for slides", "priority", "Line", _ROAD_COLOURS, width_mm=0.8),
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
