"""An output folder in the Layers panel. Names, order and styles are the folder's own: its .qgz and .qml files."""

from __future__ import annotations

import json
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsFeatureRequest,
    QgsLayerTree,
    QgsRasterLayer,
    QgsRenderContext,
    QgsVectorLayer,
)
from qgis.PyQt.QtXml import QDomDocument

from . import compat, environment, process
from .layers import file_of

_FOLDER = "hazardmap/folder"  # marks the group that shows a folder, and its layers
_FORECAST = "forecast"  # stands for the folder in that mark, since a forecast replaces the last one from any folder
_THREATS = "hazardmap/threats"  # marks the layer of the last place that was clicked
_FORECAST_LAYERS = {
    "forecast_places_points.gpkg": "Chance of debris: places",
    "forecast_places_lines.gpkg": "Chance of debris: roads",
    "forecast_places_polygons.gpkg": "Chance of debris: areas",
    "forecast_places.gpkg": "Chance of debris: places and roads",
    "forecast_channels.gpkg": "Chance of debris: channels",
}
_MOST_POLYGONS, _OPAQUE = 1000, 0.5


def record(folder: Path, name: str) -> dict[str, Any]:
    """The contents of a JSON record in an output folder, or an empty dictionary if it cannot be read."""
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((folder / name).read_text(encoding="utf-8-sig")))
    return {}


def worded(folder: Path, name: str) -> dict[str, Any]:
    """A record whose sentences are in the units of its project. Its numbers stay metric."""
    found = record(folder, name)
    if found.get("settings", {}).get("units") == "us":
        command = [*environment.command(), "qgis-ask", f"--record={folder / name}"]
        found |= json.loads(process.run(command, lambda: False))
    return found


def files(folder: Path, record_name: str) -> set[Path]:
    return {folder / name for name in record(folder, record_name).get("outputs", ())}


def runs(project: Any) -> dict[Path, Any]:
    """The folder of each run that has a raster in the project, with that raster. Visible rasters come first."""
    by_folder: dict[Path, Any] = {}
    for node in sorted(project.layerTreeRoot().findLayers(), key=lambda node: not node.isVisible()):
        layer = node.layer()
        if isinstance(layer, QgsRasterLayer) and (path := file_of(layer)) and (path.parent / "run.json").is_file():
            by_folder.setdefault(path.parent, layer)
    return by_folder


def project_file_of(project: Any) -> Path | None:
    """The project file that made the topmost run, with visible runs first, if that file is still there."""
    for folder in list(runs(project))[:1]:
        for each in record(folder, "run.json").get("inputs", ()):
            if (path := Path(each["path"])).suffix == ".toml" and path.is_file():
                return path
    return None


def is_ours(layer: Any) -> bool:
    return bool(layer.customProperty(_FOLDER))


def _group_of(parent: Any, folder: Path | str) -> Any:
    for group in filter(QgsLayerTree.isGroup, parent.children()):
        match = group if group.customProperty(_FOLDER) == str(folder) else _group_of(group, folder)
        if match is not None:
            return match
    return None


def _opacity(layer: Any) -> float:
    """How opaque the most opaque fill of a layer of polygons is, from 0 for mere outlines or hatching to 1."""
    opacities, renderer = [0.0], layer.renderer()
    for symbol in renderer.symbols(QgsRenderContext()) if renderer else ():
        for fill in symbol.symbolLayers():
            if fill.layerType() == "SimpleFill" and fill.properties().get("style") == "solid":
                opacities.append(symbol.opacity() * fill.color().alphaF())
            elif fill.layerType() in ("GradientFill", "ShapeburstFill", "RasterFill"):
                opacities.append(symbol.opacity())
    return float(layer.opacity() * max(opacities))


def _would_hide(layer: Any, ground: Any) -> bool:
    """Whether a layer would hide the results if it lay above them.

    A raster would, and so would opaque polygons. Faint ones would if they cover much of the map, as soils do.
    """
    if not isinstance(layer, QgsVectorLayer):
        return True
    if layer.geometryType() != compat.POLYGON_GEOMETRY:
        return False
    if not 0 < (opacity := _opacity(layer)) < _OPAQUE:
        return opacity > 0
    with suppress(QgsCsException):
        move = QgsCoordinateTransform(ground.crs(), layer.crs(), QgsCoordinateTransformContext())
        view = move.transformBoundingBox(ground.extent())
        request = QgsFeatureRequest(view).setNoAttributes().setLimit(_MOST_POLYGONS)
        areas = [each.geometry().area() for each in layer.getFeatures(request)]
        return len(areas) == _MOST_POLYGONS or sum(areas) > 0.3 * view.area()
    return True


def _place(root: Any, folder: Path) -> int:
    """The index at which to insert the results: above the first layer or group that would hide them."""
    ground = QgsRasterLayer(str(folder / "hillshade.tif"))
    for index, node in enumerate(root.children()):
        nodes = node.findLayers() if QgsLayerTree.isGroup(node) else [node]
        if any(_would_hide(each.layer(), ground) for each in nodes):
            return index
    return -1


def _add(project: Any, group: Any, source: str, title: str, is_raster: bool, index: int = -1) -> Any:
    layer = QgsRasterLayer(source, title) if is_raster else QgsVectorLayer(source, title)  # each loads its .qml
    layer.setCustomProperty(_FOLDER, True)
    project.addMapLayer(layer, False)
    return group.insertLayer(index, layer)


def _fill(project: Any, group: Any, parent: Any, folder: Path) -> None:
    element = parent.firstChildElement()
    while not element.isNull():
        node, name = None, element.attribute("name")
        if element.tagName() == "layer-tree-group":
            node = group.addGroup(name)
            _fill(project, node, element, folder)
            if element.attribute("mutually-exclusive") == "1":
                node.setIsMutuallyExclusive(True, int(element.attribute("mutually-exclusive-child")))
        elif element.tagName() == "layer-tree-layer":
            source = f"{folder.as_posix()}/{element.attribute('source').removeprefix('./')}"
            node = _add(project, group, source, name, element.attribute("providerKey") == "gdal")
        if node is not None:
            node.setItemVisibilityChecked(element.attribute("checked") != "Qt::Unchecked")
            node.setExpanded(element.attribute("expanded") == "1")
        element = element.nextSiblingElement()


def _emptied(project: Any, group: Any) -> None:
    """Remove the plugin's layers from a group. Layers that the user moved into it stay, at its top."""
    nodes = [node for node in group.findLayers() if node.layer() is not None]
    ours = [node.layerId() for node in nodes if is_ours(node.layer())]
    theirs = [node.clone() for node in nodes if node.layerId() not in ours]
    count = len(group.children())
    group.insertChildNodes(count, theirs)
    group.removeChildren(0, count)
    project.removeMapLayers(ours)


def load(project: Any, folder: Path) -> None:
    """Add a folder's layers to the project.

    They replace the folder's earlier results, or else go over the first of the user's layers that would hide them.
    """
    document, root = QDomDocument(), project.layerTreeRoot()
    with zipfile.ZipFile(folder / "hazardmap.qgz") as archive:
        document.setContent(archive.read("hazardmap.qgs").decode("utf-8"))
    top, group = document.documentElement(), _group_of(root, folder)
    if group is None:
        group = root.insertGroup(_place(root, folder), f"{top.firstChildElement('title').text()} ({folder.name})")
        group.setCustomProperty(_FOLDER, str(folder))
    _emptied(project, group)
    remove_threats(project, folder)
    _fill(project, group, top.firstChildElement("layer-tree-group"), folder)
    group.setItemVisibilityChecked(True)
    if not (folder / "run.json").exists() and any(root.findLayer(each).isVisible() for each in runs(project).values()):
        group.findLayers()[-1].setItemVisibilityChecked(False)  # a runout's hillshade would hide the hazard map


def load_forecast(project: Any, folder: Path, forecast: dict[str, Any]) -> None:
    """Add a forecast's layers in place of the previous forecast's, or else at the top. `forecast` is its record."""
    root = project.layerTreeRoot()
    if (group := _group_of(root, _FORECAST)) is None:
        group = root.insertGroup(0, "")
        group.setCustomProperty(_FOLDER, _FORECAST)
    group.setName(f"Forecast {forecast['period']}")
    _emptied(project, group)
    for name, title in _FORECAST_LAYERS.items():
        if name in forecast["outputs"]:
            _add(project, group, str(folder / name), title, False)
    group.setItemVisibilityCheckedParentRecursive(True)


def remove_threats(project: Any, of_run: Path | None = None) -> None:
    """Remove the layer of the last place that was clicked; or only if it is that of one run."""
    for layer in list(project.mapLayers().values()):
        is_meant = of_run is None or Path(layer.source()).is_relative_to(of_run)
        if layer.customProperty(_THREATS) and is_meant:
            project.removeMapLayer(layer.id())


def load_threats(project: Any, path: Path, title: str) -> None:
    _add(project, project.layerTreeRoot(), str(path), title, False, 0).layer().setCustomProperty(_THREATS, True)


def untick(project: Any, layer_ids: list[str]) -> None:
    for node in project.layerTreeRoot().findLayers():
        if node.layerId() in layer_ids:
            node.setItemVisibilityChecked(False)


def load_one(project: Any, path: Path, title: str) -> None:
    """Load a raster that was added to a folder after its run, unless the project already has it."""
    if path not in map(file_of, project.mapLayers().values()):
        group = _group_of(project.layerTreeRoot(), path.parent)
        _add(project, project.layerTreeRoot() if group is None else group, str(path), title, True, 0)
