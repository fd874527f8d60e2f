"""Plan a timber sale: from drawn units to leave areas and a sheet for the forester."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from qgis import core

from .. import project_file, results
from ..compat import ANY_SHAPE, LINES, POINTS, POLYGONS
from ..layers import Inputs
from ..process import Failure
from .base import AS_STATED, RAIN_UNITS
from .mapping import Mapping

RULES = {"washington": "Washington", "oregon": "Oregon", "oregon_tyee": "Oregon, Tyee Core Area"}
GOALS = {"leave_share": "of each unit's area, to leave", "avoid_share": "of each unit's added delivery, to avoid"}
CONSTRUCTIONS = (AS_STATED, "sidecast", "compacted", "full bench")
# The layers that the results draw again, and that would hide them.
_REDRAWN = ("HARVEST", "HARVEST_B", "ROADS", "NEW_ROADS", "NEW_ROADS_B", "LEAVE", "MAP_UNITS")


class Sale(Mapping):
    NAME, TITLE = "sale", "Plan a timber sale"
    HELP = (
        "Maps candidate inner gorges, hollows and headwalls, says what each unit and road would deliver to the streams "
        "and places below, proposes leave areas, and prints a sheet. With only a DEM, it maps the landforms and "
        "drafts the Level 1 package.\n"
        "<b>Harvest units</b> need no columns, and a scratch layer will do. They may have name, and removed (0 to 1). "
        "Each is mapped five years after its cut, unless it has years_since.\n"
        "<b>Streams</b> all count, unless you list the types that matter. With no streams or targets, any stream of "
        "the DEM counts. <b>Targets</b> may have name and kind.\n"
        "<b>Roads</b> may have name, width_ft or width_m, and construction. A new road replaces an existing one of "
        "the same name.\n"
        "<b>Your own leave areas</b> stand in both layouts. More are added to them only if you give a share.\n"
        "<b>Redrawn Level 1 map units</b> are an edited copy of that layer of the results, with unit, rating and "
        "reason.\n"
        "Without <b>soils</b> and <b>rain</b>, the map shows the effect of terrain under western Washington's storms. "
        "The landforms are candidates to walk, and have no standing under any rule."
    )
    KEYS = {
        "`types`": "STREAM_TYPES",
        "YOUR_COLUMN": "STREAM_COLUMN",
        "retired_roads": "RETIRED",
        "`within`": "WITHIN",
        "--erosion-mm": "EROSION",
    }

    def tags(self) -> list[str]:
        return [*super().tags(), "forestry", "harvest", "leave areas", "roads", "landforms", "level 1"]

    def initAlgorithm(self, config: Any = None) -> None:
        self.add_dem()
        self.add_layer("HARVEST", "Harvest units", POLYGONS)
        self.add_layer("STREAMS", "Streams", LINES, POLYGONS)
        self.add(
            core.QgsProcessingParameterField("STREAM_COLUMN", "Column of their types", None, "STREAMS", optional=True)
        )
        self.add_text("STREAM_TYPES", "Types that matter, as S, F (leave empty for all)")
        self.add_layer("TARGETS", "Houses, intakes and other targets", ANY_SHAPE)
        self.add_layer("ROADS", "Existing roads", LINES)
        self.add_layer("NEW_ROADS", "New roads", LINES)
        self.add_number("SHARE", "Share (%), if not 25", whole=True)
        self.parameterDefinition("SHARE").setMinimum(1)
        self.parameterDefinition("SHARE").setMaximum(95)
        self.add_choice("GOAL", "That share is", GOALS.values())
        self.add_choice("RULES", "Rules for landforms", RULES.values())
        self.add_units("us")
        self._add_advanced()
        self.add_out()
        self.addOutput(core.QgsProcessingOutputFile("SHEET", "Sheet to print"))
        self.addOutput(core.QgsProcessingOutputFile("FORESTRY", "Forestry report"))
        self.add_outputs()

    def _add_advanced(self) -> None:
        self.add_text("TITLE", "Title", advanced=True)
        self.add_layer("HARVEST_B", "Layout B: other harvest units, to compare", POLYGONS, advanced=True)
        self.add_layer("NEW_ROADS_B", "Layout B: its new roads, if not the same", LINES, advanced=True)
        self.add_layer("LEAVE", "Your own leave areas", POLYGONS, advanced=True)
        self.add_switch("LEAVE_LANDFORMS", "Leave every candidate landform first", advanced=True)
        self.add_layer("MAP_UNITS", "Redrawn Level 1 map units", POLYGONS, advanced=True)
        self.add_layer("MORE_TARGETS", "More targets, such as public roads", ANY_SHAPE, advanced=True)
        self.add_layer("CULVERTS", "Culverts of the existing roads", POINTS, LINES, advanced=True)
        self.add_choice("CONSTRUCTION", "Construction of the existing roads", CONSTRUCTIONS, advanced=True)
        self.add_choice("NEW_CONSTRUCTION", "Construction of the new roads", CONSTRUCTIONS, advanced=True)
        self.add_number("ROAD_WIDTH", "Width of roads (ft in US units, or else m)", advanced=True)
        self.add_number("DRAIN_SPACING", "Spacing of unmapped drains (ft in US units, or else m)", advanced=True)
        self.add_text("RETIRED", "Names of roads to retire, with commas between", advanced=True)
        self.add_layer("SOILS", "Soil polygons", POLYGONS, advanced=True)
        self.add_file("SURVEY", "Soil survey: a SSURGO download", advanced=True)
        self.add_file("RAIN", "Rain: a frequency table or a record", advanced=True)
        self.add_choice("RAIN_UNIT", "Unit of that rain", RAIN_UNITS, advanced=True)
        self.add_number("EROSION", "Long-term erosion of rock, if not 0.08 (mm a year)", advanced=True)
        self.add_layer("INVENTORY", "Inventory of mapped slides", ANY_SHAPE, advanced=True)
        self.add_number("YEARS", "Years that the inventory spans", advanced=True)
        self.add_layer("WITHIN", "Area that was searched for those slides", POLYGONS, advanced=True)
        self.add_load(advanced=True)

    def work(self) -> dict[str, Any]:
        out = self.path("OUT")
        with project_file.new_folder(out) as folder:
            inputs = self.inputs(folder, results.files(out, "run.json"))
            keys = {
                "title": self.text("TITLE") or "Timber sale",
                "out": "../..",
                "units": self.units(),
                "dem": self.dem(inputs),
                "soils": self.soils(inputs) | {"yearly_erosion_mm": self.number("EROSION")},
                "storm": self.rain(inputs),
                "land": {"roads": self._existing_roads(inputs)},
                "inventory": self._inventory(inputs),
                "forestry": self._forestry(inputs),
                "scenarios": self._layouts(inputs),
            }
            outputs = self.map(project_file.write(folder, keys), out, quiet=True)
        self.load(results.untick, [inputs.layer(name).id() for name in _REDRAWN if self.values.get(name)])
        return outputs

    def _listed(self, name: str) -> list[str]:
        return [each.strip() for each in re.split("[,;]", self.text(name)) if each.strip()]

    def _needs(self, name: str, *others: str) -> None:
        """Refuse a field that is filled in when none of the `others`, without which it means nothing, is."""
        if self.values.get(name) and not any(map(self.values.get, others)):
            given, lacking = (self.parameterDefinition(each).description() for each in (name, others[0]))
            raise Failure(f"'{given}' is filled in, so '{lacking}' is needed too. Give that, or clear the first.")

    def _forestry(self, inputs: Inputs) -> dict[str, Any]:
        self._needs("STREAM_TYPES", "STREAMS")
        if streams := inputs.vector("STREAMS"):
            streams |= {"types": self._listed("STREAM_TYPES"), "columns": {"type": self.text("STREAM_COLUMN")}}
        targets = [name for name in ("TARGETS", "MORE_TARGETS") if self.values.get(name)]
        share = self.number("SHARE") or (25 if self.index("GOAL") else None)
        return {
            "rules": list(RULES)[self.index("RULES")],
            "streams": streams,
            "targets": [inputs.vector(name, {"kind": inputs.named(name)}) for name in targets],
            list(GOALS)[self.index("GOAL")]: share and share / 100,
            "leave_landforms": self.ticked("LEAVE_LANDFORMS"),
            "map_units": inputs.vector("MAP_UNITS"),
        }

    def _roads(self, inputs: Inputs, name: str, construction: str) -> dict[str, Any] | None:
        unit = "ft" if self.units() == "us" else "m"
        sizes = {f"width_{unit}": self.number("ROAD_WIDTH"), f"drain_spacing_{unit}": self.number("DRAIN_SPACING")}
        roads = inputs.vector(name)
        return roads and roads | sizes | {"construction": self.choice(construction)}

    def _existing_roads(self, inputs: Inputs) -> dict[str, Any] | None:
        self._needs("CULVERTS", "ROADS")
        self._needs("RETIRED", "ROADS")
        roads = self._roads(inputs, "ROADS", "CONSTRUCTION")
        return roads and roads | {"drains": inputs.vector("CULVERTS")}

    def _inventory(self, inputs: Inputs) -> dict[str, Any] | None:
        self._needs("INVENTORY", "YEARS")
        self._needs("WITHIN", "INVENTORY")
        slides = inputs.vector("INVENTORY")
        return slides and slides | {"years": self.number("YEARS"), "within": inputs.vector("WITHIN")}

    def _layout(self, inputs: Inputs, units: str, roads: str) -> dict[str, Any]:
        harvest = inputs.vector(units, {"years_since": 5})
        return {"harvest": harvest, "roads": self._roads(inputs, roads, "NEW_CONSTRUCTION")}

    def _layouts(self, inputs: Inputs) -> list[dict[str, Any]]:
        """Layout B is Layout A, but for the units and the new roads that it has of its own."""
        self._needs("LEAVE", "HARVEST", "HARVEST_B")
        first = self._layout(inputs, "HARVEST", "NEW_ROADS") | {"retired_roads": self._listed("RETIRED")}
        own = {key: value for key, value in self._layout(inputs, "HARVEST_B", "NEW_ROADS_B").items() if value}
        leave = inputs.vector("LEAVE")
        return [
            {"name": name, **layout, "leave": layout["harvest"] and leave}
            for name, layout in (("Layout A", first), ("Layout B", own and first | own))
            if any(layout.values())
        ]

    def report(self, out: Path, record: dict[str, Any]) -> dict[str, Path]:
        forestry, page = record["forestry"], out / "forestry.html"
        self.log_assumed(record)
        self.log_answers({"answers": {heading: " ".join(texts) for heading, texts in forestry["answers"].items()}})
        sheets = {}
        for case in forestry.get("cases", ()):
            for text in case["units"] + case["roads"] + case["places"]:
                self.feedback.pushInfo(f"{case['name'] if case['folder'] else 'As it is'}: {text}")
            if (name := f"scenarios/{case['folder']}/sale_sheet.pdf") in record["outputs"]:
                sheets[f"Sheet of {case['name']}"] = out / name
        sheets = sheets or {"Level 1 sheet": out / "level1_sheet.pdf"}
        links = sheets | {"Forestry report": page, "Folder": out}
        self.announce(f"Planned into {out.name}.", record["warnings"], links)
        return {"SHEET": next(iter(sheets.values())), "FORESTRY": page}
