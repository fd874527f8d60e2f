"""Replay a record of rain."""

from __future__ import annotations

from typing import Any

from qgis import core

from ..compat import ANY_TABLE
from ..process import Failure
from .through_time import PROJECT_HELP, ThroughTime


class Replay(ThroughTime):
    NAME, TITLE = "replay", "Replay a record of rain"
    HELP = (
        "Runs an hourly or daily record of rain through the map, and shows when the hazard was high. Given dated "
        "slides, it scores the warnings against them, and finds the warning level that serves best.\n"
        f"{PROJECT_HELP}\n"
        "<b>Dated slides</b> have a row for each slide or each day, and a column of dates. Give them as a layer, or "
        "as a CSV or Excel file.\n"
        "<b>Saving the best warning level</b> changes the project file, so that its forecasts use that level."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        self.add_project()
        self.add_file("RAIN", "Record of rain, if not the project's own")
        self.add_layer("LANDSLIDES", "Dated slides", ANY_TABLE)
        self.add_file("SLIDE_TABLE", "Dated slides, as a CSV or Excel file instead")
        self.add_text("DATE_COLUMN", "Column of the slides' dates")
        self.add_switch("SAVE_LEVEL", "Save the best warning level in the project file")
        self.add_shared()
        self.addOutput(core.QgsProcessingOutputFile("TIMELINE", "Rain and expected slides at each step"))
        self.addOutput(core.QgsProcessingOutputNumber("BEST_LEVEL", "Best warning level (slides per km²)"))

    def work(self) -> dict[str, Any]:
        if self.values.get("LANDSLIDES") and self.text("SLIDE_TABLE"):
            raise Failure("The slides are given twice. Choose the layer or the file, and leave the other empty.")
        with self.temporary_inputs() as inputs:
            layer = inputs.vector("LANDSLIDES", as_table=True)
            out, record = self.run_command(
                inputs,
                rain=inputs.file("RAIN"),
                landslides=layer["path"] if layer else inputs.file("SLIDE_TABLE"),
                date_column=self.text("DATE_COLUMN"),
                save_level=self.ticked("SAVE_LEVEL"),
            )
        outputs = self.report(f"Replayed {record['first_day']} to {record['last_day']}.", out, record)
        if self.ticked("SAVE_LEVEL"):
            self.feedback.pushInfo(f"The best warning level is saved in {self.path('PROJECT')}.")
        return outputs | {"TIMELINE": str(out / "timeline.csv"), "BEST_LEVEL": record["best_level_per_km2"]}
