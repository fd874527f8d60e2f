"""Copy the sample timber sale to a folder, and load its layers."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt.QtWidgets import QFileDialog

from . import environment, notices, process
from .threads import Job

_FOLDER = "timber_sale"
_LAYERS = {  # from the bottom up
    "streams": (core.QgsLineSymbol, {"color": "#1f78b4", "width": "0.4"}),
    "roads": (core.QgsLineSymbol, {"color": "#fdbf6f", "width": "0.5"}),
    "spur": (core.QgsLineSymbol, {"color": "#fdbf6f", "width": "0.5", "line_style": "dash"}),
    "units": (core.QgsFillSymbol, {"style": "no", "outline_color": "#e6550d", "outline_width": "0.7"}),
    "houses": (core.QgsMarkerSymbol, {"name": "square", "color": "white", "size": "2.6"}),
}


def _copy(folder: Path, job: Job) -> Path:
    """A copy that is already there is used as it is, with the user's edits."""
    if not (folder / "project.toml").exists():
        folder.mkdir(exist_ok=True)
        process.run([*environment.command(), "init", folder / "project.toml", "--sale"], job.isCanceled)
    return folder


def _load(iface: Any, folder: Path, problem: str) -> None:
    if problem:
        notices.show(problem, {}, True)
        return
    dem = core.QgsRasterLayer(str(folder / "dem.tif"), "dem")
    layers = {name: core.QgsVectorLayer(str(folder / f"{name}.geojson"), name) for name in _LAYERS}
    if not all(each.isValid() for each in (dem, *layers.values())):
        notices.show(f"{folder} does not hold the whole sample. Choose another folder.", {}, True)
        return
    dem.setRenderer(core.QgsHillshadeRenderer(dem.dataProvider(), 1, 315, 45))
    dem.resampleFilter().setZoomedInResampler(core.QgsBilinearRasterResampler())  # or a grid shows in the shading
    for name, (symbol, style) in _LAYERS.items():
        layers[name].renderer().setSymbol(symbol.createSimple(style))
    project, canvas = core.QgsProject.instance(), iface.mapCanvas()
    if not project.mapLayers():
        project.setCrs(dem.crs())
    for layer in (dem, *layers.values()):
        project.layerTreeRoot().insertLayer(0, project.addMapLayer(layer, False))
    canvas.setExtent(canvas.mapSettings().layerExtentToOutputExtent(dem, dem.extent()))
    canvas.refresh()
    notices.finished(f"The sample is in {folder}. All of it is made up.", [], {"Folder": folder})


def choose_and_load(iface: Any) -> None:
    if parent := QFileDialog.getExistingDirectory(iface.mainWindow(), f"Choose where to make the folder {_FOLDER}"):
        Job("Copying the sample", partial(_copy, Path(parent) / _FOLDER), partial(_load, iface)).start()
