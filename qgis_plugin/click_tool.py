"""What the map tools share: a click on a run is answered in the background, and the answer shows in a panel."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsPointXY, QgsProject
from qgis.gui import QgsMapToolEmitPoint, QgsVertexMarker
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QComboBox, QDockWidget, QTextBrowser, QVBoxLayout, QWidget

from . import results
from .explanation import paragraph
from .process import Failure
from .threads import Job


class ClickTool(QgsMapToolEmitPoint):
    """A subclass defines `question` and `show`."""

    NAME = TITLE = ICON = HEADING = WAITING = ""

    def __init__(self, iface: Any) -> None:
        super().__init__(iface.mapCanvas())
        self.iface, self.panel, self.dock = iface, QTextBrowser(), QDockWidget(f"hazardmap: {self.HEADING}")
        self.dock.setObjectName(f"hazardmap_{self.NAME}")
        self.dock.setWidget(QWidget())
        self.rows = QVBoxLayout(self.dock.widget())
        self.rows.setContentsMargins(0, 0, 0, 0)
        self.rows.addWidget(self.panel)
        self.panel.setMinimumWidth(300)
        iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.dock)
        self.dock.hide()
        self.marker = QgsVertexMarker(self.canvas())
        self.marker.setIconType(QgsVertexMarker.IconType.ICON_CROSS)
        self.marker.setColor(QColor("black"))
        self.marker.setIconSize(16)
        self.marker.setPenWidth(3)
        self.marker.hide()
        self.job: Job | None = None
        self.clicks = 0
        self.point: Any = None  # the last click
        self.canvasClicked.connect(lambda point, button: self.ask(point))
        QgsProject.instance().cleared.connect(self._clear)

    def question(self, folder: Path, x: str, y: str) -> Callable[[Job], Any]:
        """The work that answers a click, at a point in the CRS of the run in `folder`."""
        raise NotImplementedError

    def show(self, answer: Any) -> None:
        raise NotImplementedError

    def settle(self) -> None:
        """Undo what `question` prepared, now that no answer is awaited."""

    def ask(self, point: Any) -> None:
        self._forget()
        self.point = QgsPointXY(point)  # a signal's own point does not outlast it
        self.dock.show()
        self.marker.setCenter(point)
        self.marker.show()
        try:
            work = self.question(*self._run_at(point))
        except Failure as error:
            self._answered(self.clicks, None, str(error))
            return
        self.panel.setHtml(paragraph(self.WAITING))
        self.job = Job(self.TITLE, work, partial(self._answered, self.clicks))
        self.job.start()

    def _run_at(self, point: Any) -> tuple[Path, str, str]:
        if not (runs := results.runs(QgsProject.instance())):
            raise Failure("No hazard map is loaded. Run Map hazard or Plan a timber sale first.")
        for folder, layer in runs.items():
            at = self.toLayerCoordinates(layer, point)
            if layer.extent().contains(at):
                return folder, f"{at.x():.4f}", f"{at.y():.4f}"
        raise Failure("That is off the hazard map. Click on it.")

    def _answered(self, click: int, answer: Any, problem: str) -> None:
        if click == self.clicks:
            self.job = None
            self.settle()
            if problem:
                self.panel.setHtml(paragraph(problem))
            else:
                self.show(answer)

    def _forget(self) -> None:
        """Cancel the last click's job, so that its answer is not shown beside a later click's marker."""
        self.clicks += 1
        if self.job is not None:
            self.job.cancel()
            self.job = None

    def _clear(self) -> None:
        self._forget()
        self.settle()
        self.point = None
        self.marker.hide()
        self.panel.clear()

    def deactivate(self) -> None:
        self.marker.hide()
        super().deactivate()

    def remove(self) -> None:
        self._clear()
        QgsProject.instance().cleared.disconnect(self._clear)
        self.canvas().unsetMapTool(self)
        self.canvas().scene().removeItem(self.marker)
        self.iface.removeDockWidget(self.dock)
        self.dock.deleteLater()


class ScenarioTool(ClickTool):
    """A tool whose answer may be for the land as it is, or for one of the run's scenarios."""

    PROMPT = ""

    def __init__(self, iface: Any) -> None:
        super().__init__(iface)
        self.scenario = QComboBox()
        self.scenario.activated.connect(self.ask_again)
        self.rows.insertWidget(0, self.scenario)

    def activate(self) -> None:
        super().activate()
        self.offer(next(iter(results.runs(QgsProject.instance())), None))
        if self.point is None:
            self.panel.setHtml(paragraph(self.PROMPT))
        self.dock.show()

    def offer(self, run: Path | None) -> None:
        """List a run's scenarios. The chosen one stays chosen if the run has it."""
        chosen = self.scenario.currentData()
        self.scenario.clear()
        self.scenario.addItem("The land as it is", "")
        for each in results.record(run, "run.json").get("scenarios", ()) if run else ():
            self.scenario.addItem(each["name"], each["name"])
        self.scenario.setCurrentIndex(max(self.scenario.findData(chosen), 0))

    def scenario_flags(self, run: Path) -> list[str]:
        """List the scenarios of the run that was clicked, and return the flag for the chosen one, if any."""
        self.offer(run)
        return [f"--scenario={name}"] if (name := self.scenario.currentData()) else []

    def ask_again(self, *_: object) -> None:
        if self.point is not None:
            self.ask(self.point)
