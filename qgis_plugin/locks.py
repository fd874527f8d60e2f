"""Let go of result files while a run replaces them: Windows will not replace a file that QGIS holds open."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import QgsDataProvider, QgsMapLayerStyle, QgsReadWriteContext
from qgis.PyQt.QtXml import QDomDocument

from .layers import file_of
from .process import Failure
from .results import is_ours


class Released(NamedTuple):
    layer_id: str
    source: str
    style: Any


def _point_at(layer: Any, source: str) -> None:
    layer.setDataSource(source, layer.name(), layer.providerType(), QgsDataProvider.ProviderOptions())


def release(project: Any, files: Collection[Path]) -> list[Released]:
    """Disconnect the layers that read these files, and return what `restore` needs.

    The layers stay in the project, with no data, so that the user's styles, order and layouts are kept.
    """
    held = [layer for layer in project.mapLayers().values() if layer.isValid() and file_of(layer) in files]
    for layer in held:
        if layer.isEditable():
            raise Failure(f"'{layer.name()}' is being edited, and this run would replace it. Stop editing it first.")
    released, context = [], QgsReadWriteContext()
    context.setPathResolver(project.pathResolver())
    for layer in held:
        style, document = QgsMapLayerStyle(), QDomDocument()
        style.readFromLayer(layer)
        released.append(Released(layer.id(), layer.source(), style))
        element = document.createElement("maplayer")
        document.appendChild(element)
        layer.writeLayerXml(element, document, context)
        _point_at(layer, f"{file_of(layer)}.being-replaced")
        layer.setOriginalXmlProperties(document.toString())  # what is written if the project is saved meanwhile
        layer.triggerRepaint()
    return released


def restore(project: Any, released: list[Released]) -> None:
    for each in released:
        if (layer := project.mapLayer(each.layer_id)) is not None:
            _point_at(layer, each.source)
            each.style.writeToLayer(layer)
            layer.triggerRepaint()
            if not layer.isValid() and is_ours(layer):  # the run no longer writes it
                project.removeMapLayer(each.layer_id)
