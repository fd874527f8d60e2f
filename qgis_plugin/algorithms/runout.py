"""Runout from drawn sources."""

from __future__ import annotations

from typing import Any

from qgis import core

from .. import project_file, results
from ..compat import POINTS, POLYGONS
from ..layers import as_argument
from .base import Algorithm

_RECORD = "runout.json"


class Runout(Algorithm):
    NAME, TITLE = "runout", "Runout from drawn sources"
    HELP = (
        "Maps the chance that debris reaches each cell, given that these slides happen. Draw them as points, or as "
        "outlines of the scar alone; a scratch layer will do. Give each a volume_m3 or a depth_m if you can.\n"
        "With outlines of the runout that was observed, the result is scored against them. Use another output folder "
        "than a hazard map's."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        self.add_dem()
        self.add_layer("SOURCES", "Slides, as points or outlines", POINTS, POLYGONS, needed=True)
        self.add_layer("OBSERVED", "Observed runout, to score against", POLYGONS)
        self.add_load()
        self.add_out()
        self.addOutput(core.QgsProcessingOutputRasterLayer("IMPACT", "Chance of being reached"))
        self.addOutput(core.QgsProcessingOutputFile("PROJECT_FILE", "Project file that repeats the run"))

    def work(self) -> dict[str, Any]:
        out = self.path("OUT")
        with project_file.new_folder(out) as folder:
            inputs = self.inputs(folder, results.files(out, _RECORD))
            dem = self.dem(inputs)
            given = {"dem": dem, "sources": inputs.vector("SOURCES"), "observed": inputs.vector("OBSERVED")}
            files = {name: keys for name, keys in given.items() if keys}
            typed = " ".join(f'--{name} "{as_argument(keys, folder)}"' for name, keys in files.items())
            command = f"hazardmap runout --project {project_file.NAME} --out ../.. {typed}"
            saved = project_file.write(folder, {"dem": dem}, command)
            self.feedback.setProgressText("Tracing the flows")
            options: dict[str, Any] = {name: as_argument(keys) for name, keys in files.items()}
            with self.replacing(out, _RECORD):
                self.hazardmap("runout", project=saved, out=out, **options)
        self.load(results.load, out)
        links = {"Figure": out / "runout.png", "Folder": out}
        self.announce(f"Runout mapped into {out.name}.", results.record(out, _RECORD)["warnings"], links)
        return {"OUT": str(out), "IMPACT": str(out / "impact.tif"), "PROJECT_FILE": str(saved)}
