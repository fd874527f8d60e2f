"""The map tool: click a pixel, and a panel says why it has its hazard."""

from __future__ import annotations

import json
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsMapToolEmitPoint, QgsVertexMarker
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QDockWidget, QTextBrowser

from . import environment, explanation, process, results
from .threads import Job


def _ask(folder: Path, x: float, y: float, job: Job) -> str:
    printed = process.run([*environment.command(), "explain", folder, f"{x:.4f}", f"{y:.4f}", "--json"], job.isCanceled)
    return explanation.page(json.loads(printed), folder.name)


class ExplainTool(QgsMapToolEmitPoint):
    def __init__(self, iface: Any) -> None:
        super().__init__(iface.mapCanvas())
        self.iface, self.panel, self.dock = iface, QTextBrowser(), QDockWidget("hazardmap: this pixel")
        self.dock.setObjectName("hazardmap_explain")
        self.dock.setWidget(self.panel)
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
        self.canvasClicked.connect(self._clicked)
        QgsProject.instance().cleared.connect(self._clear)

    def _clicked(self, point: Any, button: Any) -> None:
        self._forget()
        self.dock.show()
        self.marker.setCenter(point)
        self.marker.show()
        runs = results.runs(QgsProject.instance())
        for folder, layer in runs.items():
            at = self.toLayerCoordinates(layer, point)
            if layer.extent().contains(at):
                self.panel.setHtml(explanation.paragraph("Reading this pixel…"))
                work = partial(_ask, folder, at.x(), at.y())
                self.job = Job("Explaining a pixel", work, partial(self._answered, self.clicks))
                self.job.start()
                return
        why = "That is off the hazard map. Click on it." if runs else "No hazard map is loaded. Run Map hazard first."
        self.panel.setHtml(explanation.paragraph(why))

    def _answered(self, click: int, page: str, problem: str) -> None:
        if click == self.clicks:
            self.job = None
            self.panel.setHtml(explanation.paragraph(problem) if problem else page)

    def _forget(self) -> None:
        """Cancel the last click's job, so that its answer is not shown beside a later click's marker."""
        self.clicks += 1
        if self.job is not None:
            self.job.cancel()
            self.job = None

    def _clear(self) -> None:
        self._forget()
        self.marker.hide()
        self.panel.clear()

    def deactivate(self) -> None:
        self.marker.hide()
        super().deactivate()

    def remove(self) -> None:
        self._forget()
        QgsProject.instance().cleared.disconnect(self._clear)
        self.canvas().unsetMapTool(self)
        self.canvas().scene().removeItem(self.marker)
        self.iface.removeDockWidget(self.dock)
        self.dock.deleteLater()
