"""A map tool: click a place, and the map shows the slopes from which slides can reach it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsProject
from qgis.PyQt.QtWidgets import QComboBox

from . import environment, locks, process, results
from .click_tool import ClickTool
from .explanation import paragraph
from .threads import Job

_BASE, _FOLDER, _RECORD = "The land as it is", "threats", "threats.json"


def _ask(run: Path, x: str, y: str, scenario: str | None, job: Job) -> dict[str, Any]:
    options = [f"--out={run / _FOLDER}", *[f"--scenario={scenario}"] * bool(scenario)]
    process.run([*environment.command(), "threats", run, x, y, "--json", *options], job.isCanceled)
    return results.worded(run / _FOLDER, _RECORD) | {"folder": run / _FOLDER}


class ThreatsTool(ClickTool):
    NAME, TITLE, ICON = "threats", "Slopes that threaten a place", "/mIconWarning.svg"
    HEADING, WAITING = "slopes that threaten this place", "Tracing the slopes above this place…"

    def __init__(self, iface: Any) -> None:
        super().__init__(iface)
        self.released: list[locks.Released] = []
        self.scenario = QComboBox()
        self.scenario.activated.connect(self._chosen)
        self.rows.insertWidget(0, self.scenario)

    def activate(self) -> None:
        super().activate()
        self._offer(next(iter(results.runs(QgsProject.instance())), None))
        if self.point is None:
            self.panel.setHtml(paragraph("Click a house, an intake or any other place on a hazard map."))
        self.dock.show()

    def _offer(self, run: Path | None) -> None:
        """List a run's scenarios. The chosen one stays chosen if the run has it."""
        chosen = self.scenario.currentData()
        self.scenario.clear()
        self.scenario.addItem(_BASE, "")
        for each in results.record(run, "run.json").get("scenarios", ()) if run else ():
            self.scenario.addItem(each["name"], each["name"])
        self.scenario.setCurrentIndex(max(self.scenario.findData(chosen), 0))

    def _chosen(self, index: int) -> None:
        if self.point is not None:
            self.ask(self.point)

    def question(self, folder: Path, x: str, y: str) -> Callable[[Job], dict[str, Any]]:
        self._offer(folder)
        results.remove_threats(QgsProject.instance())
        self.released += locks.release(QgsProject.instance(), results.files(folder / _FOLDER, _RECORD))
        return partial(_ask, folder, x, y, self.scenario.currentData())

    def settle(self) -> None:
        locks.restore(QgsProject.instance(), self.released)
        self.released = []

    def show(self, answer: dict[str, Any]) -> None:
        warnings = "".join(map(paragraph, answer["warnings"]))
        self.panel.setHtml(paragraph(answer["answer"]) + (warnings and f"<h4>Warnings</h4>{warnings}"))
        if answer["zones"]:
            title = ": ".join(filter(None, (f"Slopes that threaten {answer['place']}", answer["scenario"])))
            results.load_threats(QgsProject.instance(), answer["folder"] / "threats.gpkg", title)
