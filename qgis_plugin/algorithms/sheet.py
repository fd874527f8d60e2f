"""Print a sheet."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from qgis import core

from .. import results
from .base import Algorithm

LAYERS = {
    "micro": "Susceptibility (Pf)",
    "macro": "Susceptibility (Pf), with regional soils",
    "rate": "How often the ground slides",
    "impact": "Chance of being reached by debris",
    "units": "Screening map units",
    "change": "A scenario's change in susceptibility",
    "water": "Water level in the soil",
    "delivery": "Chance that a slide reaches a stream",
    "runout": "Chance of being reached in the design life",
    "landforms": "Candidate landforms",
    "level1": "Level 1 map units",
    "sale": "A timber sale: units, leave areas and roads",
    "planning": "The planning map",  # last, since saved models choose by number
}
PAPERS = ("auto", "letter", "tabloid", "a4", "a3", "a2", "a1", "a0")


class Sheet(Algorithm):
    NAME, TITLE = "sheet", "Print a sheet"
    HELP = (
        "Prints a layer of a finished run, with its legend, scale and notes. A PDF takes as many pages as the map "
        "needs, or one page at the centre that you pick. A scenario is named as it is in the Layers panel. A timber "
        "sale with no scenario is printed as its first layout."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        self.add_run_folder()
        self.add_choice("LAYER", "Layer", list(LAYERS.values()), default=list(LAYERS).index("planning"))
        self.add_text("SCENARIO", "Scenario, in place of the base")
        self.add_number("SCALE", "Scale: 24000 for 1:24,000", whole=True)
        self.add_choice("PAPER", "Paper", PAPERS)
        self.add(core.QgsProcessingParameterPoint("CENTRE", "Centre of one page", optional=True))
        self.add(core.QgsProcessingParameterFileDestination("OUT", "Sheet", "PDF (*.pdf);;PNG (*.png)"))

    def work(self) -> dict[str, Any]:
        folder, centre = self.path("FOLDER"), []
        out = Path(self.parameterAsFileOutput(self.values, "OUT", self.context)).absolute()
        if self.values.get("CENTRE"):
            crs = core.QgsRasterLayer(str(folder / "hillshade.tif")).crs()
            point = self.parameterAsPoint(self.values, "CENTRE", self.context, crs)
            centre = ["--centre", point.x(), point.y()]
        layer, scenario = list(LAYERS)[self.index("LAYER")], self.text("SCENARIO")
        if layer == "sale" and not scenario:
            cases = results.record(folder, "run.json").get("forestry", {}).get("cases", ())
            scenario = next((each["folder"] for each in cases if each["units"]), "")
        self.feedback.setProgressText("Drawing the sheet")
        printed = self.hazardmap(
            "sheet",
            folder,
            *centre,
            out=out,
            layer=None if layer == "planning" else layer,  # a run for one storm has none, and prints its rate
            scenario=scenario,
            scale=self.number("SCALE"),
            paper=self.choice("PAPER"),
        )
        self.announce(f"Printed {out.name}.", re.findall(r"(?m)^  - (.+)$", printed), {"Open": out})
        return {"OUT": str(out)}
