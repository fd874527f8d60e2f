"""Forecast the hazard from coming rain."""

from __future__ import annotations

import os
from functools import partial
from typing import Any

from qgis import core

from .. import compat, results
from ..process import Failure
from .through_time import PROJECT_HELP, ThroughTime


class Forecast(ThroughTime):
    NAME, TITLE = "forecast", "Forecast from coming rain"
    HELP = (
        "Says when a forecast of rain raises the hazard, and for which channels, roads and people. <b>It is never an "
        "all-clear.</b> Read the warnings in the log first, and follow official warnings.\n"
        f"{PROJECT_HELP} To assess houses and roads, give them to Map hazard as its places and roads at risk.\n"
        "<b>Forecast of rain</b> is one file with one or more members, or a file for each member.\n"
        "<b>Rain that has already fallen</b> sets how wet the ground starts. It defaults to the project's own record.\n"
        "The layers load as one group, which replaces that of the previous forecast."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        self.add_project()
        self.add(core.QgsProcessingParameterMultipleLayers("RAIN", "Forecast of rain", compat.FILES))
        self.add_text("START", "Time before which its rows are past, as 2026-11-30 06:00")
        self.add_file("PAST", "Rain that has already fallen")
        self.add_shared()
        self.addOutput(core.QgsProcessingOutputVectorLayer("CHANNELS", "Chance of debris in each channel"))

    def work(self) -> dict[str, Any]:
        files = self.parameterAsFileList(self.values, "RAIN", self.context)
        if not (rain := [f"--rain={os.path.realpath(each)}" for each in files if each]):
            raise Failure("'Forecast of rain' is empty. Choose one or more files.")
        with self.temporary_inputs() as inputs:
            out, record = self.run_command(inputs, *rain, past=inputs.file("PAST"), start=self.text("START"))
        if self.context.project() is not None:
            self.at_end.append(partial(results.load_forecast, self.context.project(), out, record))
        outputs = self.report(f"The forecast {record['period']} is not an all-clear.", out, record)
        return outputs | {"CHANNELS": str(out / "forecast_channels.gpkg")}
