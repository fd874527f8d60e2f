"""Run by QGIS's own Python: `FOLDER PICTURES`. Draws the project's canvas and layout, and prints what they hold."""

import json
import os
import sys
from pathlib import Path

from qgis import core
from qgis.PyQt.QtCore import QSize, Qt
from qgis.PyQt.QtGui import QFont, QFontInfo


def canvas(project, layers, picture=None):
    """Returns the labels that were placed."""
    settings = core.QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(project.crs())
    settings.setExtent(project.mapLayersByName("Hillshade")[0].extent())
    settings.setOutputSize(QSize(1200, 900))
    context = core.QgsExpressionContext()
    context.appendScope(core.QgsExpressionContextUtils.mapSettingsScope(settings))
    settings.setExpressionContext(context)
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    if picture:
        job.renderedImage().save(str(picture))
    results = job.takeLabelingResults()
    return sorted({each.labelText for each in results.labelsWithinRect(settings.visibleExtent())})


def has_halo(layer):
    settings = layer.labeling().settings()  # each is named, since the next points into it
    style = settings.format()
    return style.buffer().enabled()


def weight(layer):
    """How heavy the labels are drawn, on either Qt's scale."""
    settings = layer.labeling().settings()
    style = settings.format()
    font = style.scaledFont(core.QgsRenderContext())
    return {QFont.Weight.Normal: "normal", QFont.Weight.Bold: "bold"}.get(QFontInfo(font).weight())


def described(project, layer):
    return {
        "labels": canvas(project, [layer]),
        "has_halo": layer.labelsEnabled() and has_halo(layer),
        "weight": layer.labelsEnabled() and weight(layer),
        "aliases": {field.name(): field.alias() for field in layer.fields()},
    }


def printed(project, picture):
    (layout,) = project.layoutManager().printLayouts()
    settings = core.QgsLayoutExporter.ImageExportSettings()
    settings.dpi = 130
    assert core.QgsLayoutExporter(layout).exportToImage(str(picture), settings) == core.QgsLayoutExporter.Success
    items = {each.id(): each for each in layout.items() if isinstance(each, core.QgsLayoutItem) and each.id()}
    model, page = items["Legend"].model(), layout.pageCollection().page(0).pageSize()
    return {
        "page": [page.width(), page.height()],
        "boxes": {name: each.mapRectToScene(each.rect()).getCoords() for name, each in items.items()},
        "texts": {name: each.currentText() for name, each in items.items() if hasattr(each, "currentText")},
        "scale": items["Map"].scale(),
        "holds_the_ground": items["Map"].extent().contains(project.mapLayersByName("Hillshade")[0].extent()),
        "bar": [items["Scale bar"].unitsPerSegment(), items["Scale bar"].unitLabel()],
        "has_arrow": not items["North arrow"].isMissingImage(),
        "legend": [
            model.data(model.node2index(node), Qt.ItemDataRole.DisplayRole)
            for node in model.rootGroup().findLayers()
            if model.layerLegendNodes(node)
        ],
    }


def main(folder, pictures):
    project = core.QgsProject.instance()
    assert project.read(str(folder / "hazardmap.qgz"))
    canvas(project, project.layerTreeRoot().checkedLayers(), pictures / "canvas.png")
    vectors = [each for each in project.mapLayers().values() if isinstance(each, core.QgsVectorLayer)]
    return {
        "layout": printed(project, pictures / "layout.png"),
        "layers": {os.path.relpath(each.source(), folder): described(project, each) for each in vectors},
        "alone": {
            os.path.relpath(each.source(), folder): described(project, core.QgsVectorLayer(each.source()))
            for each in vectors
        },
    }


if __name__ == "__main__":
    application = core.QgsApplication([], False)
    application.initQgis()
    print(json.dumps(main(*map(Path, sys.argv[1:]))), flush=True)
    os._exit(0)  # QGIS can crash while Python tears it down
