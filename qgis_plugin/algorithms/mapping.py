"""What follows once there is a project file, whether the dialog wrote it or the user did."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from qgis import core

from .. import results
from ..layers import Inputs
from .base import Algorithm

# As `hazardmap run --only` takes them. The layers are loaded from the product `qgis`, so that is always added.
PRODUCTS = (
    "pf", "water", "inputs", "rate", "runout", "impact", "screening", "channels", "risk", "harm", "thresholds",
    "catchments", "summaries", "scenarios", "charts", "explain", "sheet", "report",
    "landforms", "targets", "leave", "roads", "level1", "options", "planning",
)  # fmt: skip
UNITS = {"metric": "Metric", "us": "US: acres, feet, inches and percent slope"}
ONLY_HELP = (
    "<b>Only these products</b> is quicker: planning is the zones, pf the susceptibility, rate how often slopes "
    "slide, impact the ground that debris reaches, risk the structures and places, harm the slopes that threaten them, "
    "and explain what the Explain tool needs. For forest practice there are landforms, targets (delivery to what is "
    "below), leave (leave areas), roads and level1. "
    "If the inputs have changed, the folder's other results are removed."
)


class Mapping(Algorithm):
    def add_only(self, advanced: bool = False) -> None:
        label = "Only these products (leave empty for all)"
        self.add(core.QgsProcessingParameterEnum("ONLY", label, list(PRODUCTS), True, None, True, True), advanced)

    def add_outputs(self) -> None:
        self.addOutput(core.QgsProcessingOutputFile("REPORT", "Report"))
        self.addOutput(core.QgsProcessingOutputRasterLayer("MICRO_PF", "Susceptibility (Pf)"))
        self.addOutput(core.QgsProcessingOutputVectorLayer("PLANNING_ZONES", "Planning zones"))
        self.addOutput(core.QgsProcessingOutputFile("PROJECT_FILE", "Project file that repeats the run"))

    def add_units(self, default: str, advanced: bool = False) -> None:
        self.add_choice("UNITS", "Units of measure", UNITS.values(), advanced, list(UNITS).index(default))

    def units(self) -> str:
        return list(UNITS)[self.index("UNITS")]

    def rain(self, inputs: Inputs) -> dict[str, Any]:
        """The keys under [storm] for the fields RAIN and RAIN_UNIT."""
        if not (rain := inputs.file("RAIN")):
            return {}
        return json.loads(self.hazardmap("qgis-ask", rain=rain, rain_unit=self.choice("RAIN_UNIT"), quiet=True))

    def _only(self) -> str | None:
        if not self.values.get("ONLY"):
            return None
        chosen = [name for name in self.parameterAsEnumStrings(self.values, "ONLY", self.context) if name]
        return ",".join([*chosen, "qgis"]) if chosen else None

    def map(self, project_file: Path, out: Path, quiet: bool = False) -> dict[str, Any]:
        self.feedback.setProgressText("Reading the inputs. The first run after installing takes up to a minute more.")
        with self.replacing(out, "run.json"):
            self.hazardmap("run", project_file, out=out, only=self._only(), quiet=quiet)
        self.load(results.load, out)
        record = results.worded(out, "run.json")
        files = {"REPORT": "report.html", "MICRO_PF": "micro_pf.tif", "PLANNING_ZONES": "planning_zones.gpkg"}
        written = {key: out / name for key, name in files.items() if name in record["outputs"]}
        written |= self.report(out, record)
        return {name: str(path) for name, path in {"OUT": out, **written, "PROJECT_FILE": project_file}.items()}

    def report(self, out: Path, record: dict[str, Any]) -> dict[str, Path]:
        """Say what came of the run, and return any further outputs."""
        pages = {"Report": "report.html", "Forestry report": "forestry.html"}
        links = {label: out / name for label, name in pages.items() if name in record["outputs"]}
        self.announce(f"Mapped into {out.name}.", record["warnings"], links | {"Folder": out})
        return {}
