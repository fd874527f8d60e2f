"""What the plugin adds to QGIS, and takes away again."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from qgis.core import QgsApplication

from . import environment, sample, setup_dialog
from .design_tool import DesignTool
from .explain_tool import ExplainTool
from .provider import ALGORITHMS, Provider
from .threats_tool import ThreatsTool

_MENU = "&hazardmap"


def _open_dialog(name: str) -> None:
    import processing  # a plugin itself, which may load after this one

    processing.execAlgorithmDialog(f"hazardmap:{name}")


class Plugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Any = None
        self.tools: list[Any] = []
        self.toolbar: Any = None
        self.actions: list[Any] = []

    def initProcessing(self) -> None:
        """Register the algorithms. `qgis_process` calls only this, and not `initGui`."""
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()
        self.toolbar, self.tools = (
            self.iface.addToolBar("hazardmap"),
            [ExplainTool(self.iface), ThreatsTool(self.iface), DesignTool(self.iface)],
        )
        self.toolbar.setObjectName("hazardmap")
        for each in ALGORITHMS:
            self._add(f"{each.TITLE}…", partial(_open_dialog, each.NAME), self.provider.icon(), each is ALGORITHMS[0])
        for tool in self.tools:
            use_tool = partial(self.iface.mapCanvas().setMapTool, tool)
            action = self._add(tool.TITLE, use_tool, QgsApplication.getThemeIcon(tool.ICON), True)
            action.setCheckable(True)
            tool.setAction(action)
        load_sample = partial(sample.choose_and_load, self.iface)
        self._add("Load the sample timber sale…", load_sample, QgsApplication.getThemeIcon("/mActionFileOpen.svg"))
        self._add("Set up hazardmap…", setup_dialog.open_setup, QgsApplication.getThemeIcon("/mActionOptions.svg"))
        if not environment.find():
            setup_dialog.offer()

    def _add(self, text: str, act: Callable[[], object], icon: Any, is_on_toolbar: bool = False) -> Any:
        action = self.toolbar.addAction(icon, text)
        if not is_on_toolbar:
            self.toolbar.removeAction(action)
        action.triggered.connect(lambda checked=False: act())
        self.iface.addPluginToMenu(_MENU, action)
        self.actions.append(action)
        return action

    def unload(self) -> None:
        if self.toolbar is not None:
            for tool in self.tools:
                tool.remove()
            for action in self.actions:
                self.iface.removePluginMenu(_MENU, action)
            self.toolbar.deleteLater()
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
