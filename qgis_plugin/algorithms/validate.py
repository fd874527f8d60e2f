"""Validate a run against mapped slides."""

from __future__ import annotations

from typing import Any

from qgis import core

from .. import results
from ..compat import ANY_SHAPE, POLYGONS
from ..layers import as_argument
from .base import Algorithm

_RECORD = "validation.json"


class Validate(Algorithm):
    NAME, TITLE = "validate", "Validate against mapped slides"
    HELP = (
        "Scores a run's maps against an inventory, beside slope alone, SHALSTAB and SINMAP. An AUC of 0.5 is no "
        "better than chance, and 1 is perfect. Leave the runout out of outlines if you can.\n"
        "Every feature is a slide, unless a column marks stable ground with 0. Given the years that the inventory "
        "spans, the slides that the map expects are set beside those that were mapped."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        self.add_run_folder()
        self.add_layer("LANDSLIDES", "Mapped slides", ANY_SHAPE, needed=True)
        label = "Column that is 1 for a slide and 0 for stable ground"
        self.add(core.QgsProcessingParameterField("COLUMN", label, None, "LANDSLIDES", optional=True))
        self.add_layer("WITHIN", "Area that was searched", POLYGONS)
        self.add_number("YEARS", "Years that the inventory spans")
        self.add_switch("CALIBRATE", "Also fit the map to the slides")
        self.add_load()
        self.addOutput(core.QgsProcessingOutputNumber("AUC", "AUC of the micro map"))
        self.addOutput(core.QgsProcessingOutputFile("CURVES", "ROC and success curves"))

    def work(self) -> dict[str, Any]:
        folder, calibrate = self.path("FOLDER"), self.ticked("CALIBRATE")
        with self.temporary_inputs() as inputs:
            slides, within = (keys and as_argument(keys) for keys in map(inputs.vector, ("LANDSLIDES", "WITHIN")))
            self.feedback.setProgressText("Scoring the maps")
            with self.replacing(folder, _RECORD):
                self.hazardmap(
                    "validate",
                    folder,
                    landslides=slides,
                    within=within,
                    column=self.text("COLUMN"),
                    years=self.number("YEARS"),
                    calibrate=calibrate,
                )
        scores, curves = results.record(folder, _RECORD), folder / "validation.png"
        if calibrate:
            self.load(results.load_one, folder / "calibrated.tif", "Calibrated ranking")
        text = (
            f"The AUC is {scores['auc_micro']:.2f} on {scores['slides']} slides; slope's is {scores['auc_slope']:.2f}."
        )
        self.announce(text, scores["warnings"], {"Curves": curves})
        return {"AUC": scores["auc_micro"], "CURVES": str(curves)}
