"""Run by QGIS's own Python: `project FOLDER PICTURE`, or `toolbox SCRIPT DEM SOILS OUT`. Prints JSON."""

import json
import os
import runpy
import sys
from pathlib import Path

from qgis import core
from qgis.PyQt.QtCore import QSize


def render(layers, extent, crs):
    settings = core.QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(crs)
    settings.setExtent(extent)
    settings.setOutputSize(QSize(900, 860))
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    return job.renderedImage()


def project(folder, picture):
    opened = core.QgsProject.instance()
    assert opened.read(str(Path(folder) / "hazardmap.qgz"))
    tree, found = opened.layerTreeRoot(), []
    view = (opened.mapLayersByName("Hillshade")[0].extent(), opened.crs())
    blank = render([], *view)
    for node in tree.findLayers():
        layer = node.layer()
        alone, image = type(layer)(layer.source()), render([layer], *view)
        found.append(
            {
                "name": layer.name(),
                "group": node.parent().name(),
                "good": layer.isValid() and layer.source().startswith(folder) and image != blank,
                "same_alone": render([alone], *view) == image,
            }
        )
    render(tree.checkedLayers(), *view).save(picture)
    render(opened.mapLayersByName("Planning zones"), *view).save(picture.replace(".png", "_zones.png"))
    return {"crs": opened.crs().authid(), "layers": found}


def toolbox(script, dem, soils, out):
    algorithm = runpy.run_path(script)["Hazardmap"]().create()
    context, feedback = core.QgsProcessingContext(), core.QgsProcessingFeedback()
    context.setProject(core.QgsProject.instance())
    results, worked = algorithm.run({"DEM": dem, "SOILS": soils, "OUT": out}, context, feedback)
    return {
        "worked": worked,
        "results": results,
        "loads": len(context.layersToLoadOnCompletion()),
        "log": feedback.textLog(),
    }


if __name__ == "__main__":
    application = core.QgsApplication([], False)
    application.initQgis()
    print(json.dumps({"project": project, "toolbox": toolbox}[sys.argv[1]](*sys.argv[2:])), flush=True)
    os._exit(0)  # QGIS can crash while Python tears it down
