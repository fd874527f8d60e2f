"""What follows once there is a project file, whether the dialog wrote it or the user did."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis import core

from .. import results
from .base import Algorithm

# As `hazardmap run --only` takes them. The layers are loaded from the product `qgis`, so that is always added.
PRODUCTS = (
    "pf", "water", "inputs", "rate", "runout", "impact", "screening", "channels", "risk", "harm", "thresholds",
    "catchments", "summaries", "scenarios", "charts", "explain", "sheet", "report",
)  # fmt: skip
ONLY_HELP = (
    "<b>Only these products</b> makes a quicker run: pf is the probability of failure, rate how often slopes slide, "
    "impact the ground that debris reaches, risk the structures and places, harm the slopes that threaten them, "
    "and explain what the Explain tool needs. "
    "If the inputs have changed, the folder's other results are removed."
)


class Mapping(Algorithm):
    def add_only(self) -> None:
        label = "Only these products (leave empty for all)"
        self.add(core.QgsProcessingParameterEnum("ONLY", label, list(PRODUCTS), True, None, True, True))

    def add_outputs(self) -> None:
        self.addOutput(core.QgsProcessingOutputFile("REPORT", "Report"))
        self.addOutput(core.QgsProcessingOutputRasterLayer("MICRO_PF", "Probability of failure"))
        self.addOutput(core.QgsProcessingOutputFile("PROJECT_FILE", "Project file that repeats the run"))

    def _only(self) -> str | None:
        if not self.values.get("ONLY"):
            return None
        chosen = [name for name in self.parameterAsEnumStrings(self.values, "ONLY", self.context) if name]
        return ",".join([*chosen, "qgis"]) if chosen else None

    def map(self, project_file: Path, out: Path) -> dict[str, Any]:
        self.feedback.setProgressText("Reading the inputs. The first run after installing takes up to a minute more.")
        with self.replacing(out, "run.json"):
            self.hazardmap("run", project_file, out=out, only=self._only())
        self.load(results.load, out)
        record = results.record(out, "run.json")
        files = {"REPORT": "report.html", "MICRO_PF": "micro_pf.tif"}
        written = {key: out / name for key, name in files.items() if name in record["outputs"]}
        links = {"Report": written["REPORT"]} if "REPORT" in written else {}
        self.announce(f"Mapped into {out.name}.", record["warnings"], links | {"Folder": out})
        return {name: str(path) for name, path in {"OUT": out, **written, "PROJECT_FILE": project_file}.items()}
