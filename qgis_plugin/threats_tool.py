"""A map tool: click a place, and the map shows the slopes from which slides can reach it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsProject

from . import environment, locks, process, results
from .click_tool import ScenarioTool
from .explanation import paragraph
from .threads import Job

_FOLDER, _RECORD = "threats", "threats.json"


def _ask(run: Path, x: str, y: str, flags: list[str], job: Job) -> dict[str, Any]:
    command = [*environment.command(), "threats", run, x, y, "--json", f"--out={run / _FOLDER}", *flags]
    process.run(command, job.isCanceled)
    return results.worded(run / _FOLDER, _RECORD) | {"folder": run / _FOLDER}


class ThreatsTool(ScenarioTool):
    NAME, TITLE, ICON = "threats", "Slopes that threaten a place", "/mIconWarning.svg"
    HEADING, WAITING = "slopes that threaten this place", "Tracing the slopes above this place…"
    PROMPT = "Click a house, an intake or any other place on a hazard map."

    def __init__(self, iface: Any) -> None:
        super().__init__(iface)
        self.released: list[locks.Released] = []

    def question(self, folder: Path, x: str, y: str) -> Callable[[Job], dict[str, Any]]:
        flags = self.scenario_flags(folder)
        results.remove_threats(QgsProject.instance())
        self.released += locks.release(QgsProject.instance(), results.files(folder / _FOLDER, _RECORD))
        return partial(_ask, folder, x, y, flags)

    def settle(self) -> None:
        locks.restore(QgsProject.instance(), self.released)
        self.released = []

    def show(self, answer: dict[str, Any]) -> None:
        warnings = "".join(map(paragraph, answer["warnings"]))
        self.panel.setHtml(paragraph(answer["answer"]) + (warnings and f"<h4>Warnings</h4>{warnings}"))
        if answer["zones"]:
            title = ": ".join(filter(None, (f"Slopes that threaten {answer['place']}", answer["scenario"])))
            results.load_threats(QgsProject.instance(), answer["folder"] / "threats.gpkg", title)
