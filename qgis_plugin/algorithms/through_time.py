"""What Replay and Forecast share: the map that the rain falls on, and how their answers are shown."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis import core

from .. import compat, results, threads
from ..compat import POLYGONS
from ..layers import Inputs, as_argument
from ..process import Failure
from .base import AS_STATED, RAIN_UNITS, Z_UNITS, Algorithm

DATE_ORDERS = (AS_STATED, "dmy", "mdy", "ymd")
PROJECT_HELP = (
    "<b>Project file</b> starts as that of the hazard map that is loaded, so its soils, places and roads are used as "
    "they were when it was mapped. With no map, leave it empty, and choose a DEM and an output folder."
)


class ThroughTime(Algorithm):
    """A subclass's NAME is also that of its command, its usual folder, its page and its record."""

    def add_project(self) -> None:
        label = "Project file of a hazard map"
        parameter = core.QgsProcessingParameterFile("PROJECT", label, extension="toml", optional=True)
        if threads.is_main() and (loaded := results.project_file_of(core.QgsProject.instance())):
            parameter.setGuiDefaultValueOverride(str(loaded))
        self.add(parameter)

    def add_shared(self) -> None:
        """Add the fields that follow an algorithm's own, and the outputs that both have."""
        self.add_choice("RAIN_UNIT", "Unit of the rain", RAIN_UNITS)
        self.add_choice("DATE_ORDER", "Order of day, month and year in dates such as 03/04/2020", DATE_ORDERS)
        self.add_raster("DEM", "DEM, in place of a project file")
        self.add_choice("Z_UNIT", "Unit of its elevations", Z_UNITS)
        self.add_layer("SOILS", "Soil polygons, with that DEM", POLYGONS)
        label = f"Output folder, if not '{self.NAME}' in the map's folder"
        self.add(core.QgsProcessingParameterFile("OUT", label, compat.FOLDER, optional=True))
        self.addOutput(core.QgsProcessingOutputFolder("OUT", "Output folder"))
        self.addOutput(core.QgsProcessingOutputFile("REPORT", "Report"))

    def _dem_options(self, inputs: Inputs) -> dict[str, Any]:
        if not (dem := inputs.raster("DEM", has_nodata_key=True)):
            raise Failure("Choose the project file of a hazard map, or else a DEM.")
        if dem.get("nodata"):
            raise Failure(
                "The DEM has a nodata value that was added in QGIS. Run Map hazard, and use its project file."
            )
        soils = inputs.vector("SOILS")
        options = {"dem": dem["path"], "dem_crs": dem["crs"], "z_unit": self.choice("Z_UNIT")}
        return options | {"soils": soils and as_argument(soils)}

    def run_command(self, inputs: Inputs, *arguments: str, **options: Any) -> tuple[Path, dict[str, Any]]:
        """Run the command on the project file or the DEM, and return its output folder and its record."""
        project = inputs.file("PROJECT")
        if project and (self.values.get("DEM") or self.values.get("SOILS")):
            raise Failure("A project file names its own DEM and soils. Clear either the project file or those layers.")
        if project:
            arguments = (str(project), *arguments)
        else:
            options |= self._dem_options(inputs)
        out = self.folder_of(project) / self.NAME if project and not self.text("OUT") else self.path("OUT")
        options |= {"rain_unit": self.choice("RAIN_UNIT"), "date_order": self.choice("DATE_ORDER")}
        self.feedback.setProgressText("Reading the inputs")
        with self.replacing(out, f"{self.NAME}.json"):
            self.hazardmap(self.NAME, *arguments, out=out, json=True, **options)
        return out, results.worded(out, f"{self.NAME}.json")

    def report(self, text: str, out: Path, record: dict[str, Any]) -> dict[str, Any]:
        """Log the notices and then the answers, put `text` in the message bar, and return the shared outputs."""
        notices, page = record["notices"], out / f"{self.NAME}.html"
        for notice in notices:  # the other flags that they name are the map's, and not this dialog's
            self.feedback.pushWarning(self._in_this_dialog(notice) if "--past" in notice else notice)
        self.log_answers(record)
        others = [each for each in record["warnings"] if each not in notices]
        self.announce(text, others, {"Report": page, "Folder": out}, notices)
        return {"OUT": str(out), "REPORT": str(page)}
