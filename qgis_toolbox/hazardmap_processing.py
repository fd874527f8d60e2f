"""Run hazardmap from QGIS's Processing toolbox. hazardmap keeps its own Python, so nothing is installed into QGIS."""

import os
import shutil
import subprocess
import tempfile
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputRasterLayer,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFile,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterVectorLayer,
    QgsRasterLayer,
    QgsVectorLayer,
)

PYTHON = ""  # `hazardmap qgis-script` fills this in; left empty, hazardmap must be on the PATH
# QGIS sets these for its own Python, GDAL and PROJ, and they would break hazardmap's.
QGIS_VARIABLES = ("PYTHONHOME", "PYTHONPATH", "GDAL_DATA", "GDAL_DRIVER_PATH", "PROJ_LIB", "PROJ_DATA")
NO_WINDOW = getattr(subprocess, "CREATE_NO_WINDOW", 0)
# The layers to load, from the bottom up. A named storm has no planning zones, and gets the chance of sliding instead.
LAYERS = {
    "hillshade.tif": "Hillshade",
    "planning_zones.gpkg": "Planning zones",
    "streams.gpkg": "Debris flows, by reach",
}
IN_A_STORM = ("rate.tif", "Chance of sliding")


def assigned_crs(flag: str, layer: Any) -> list:
    """The option that passes on a CRS which was set in QGIS, and is not the file's own."""
    crs = layer.crs()
    if not crs.isValid() or crs == layer.dataProvider().crs():
        return []
    return [flag, crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt()]


class Hazardmap(QgsProcessingAlgorithm):
    written = ""  # the folder, once a run has finished

    def name(self) -> str:
        return "hazardmap"

    def displayName(self) -> str:
        return "Landslide hazard (hazardmap)"

    def shortHelpString(self) -> str:
        return "Give a DEM and soil polygons, or a project file. The folder also gets hazardmap.qgz and report.html."

    def createInstance(self) -> "Hazardmap":
        return Hazardmap()

    def initAlgorithm(self, config: Any = None) -> None:
        polygons = [QgsProcessing.SourceType.TypeVectorPolygon]
        self.addParameter(QgsProcessingParameterRasterLayer("DEM", "DEM", optional=True))
        self.addParameter(QgsProcessingParameterEnum("Z_UNIT", "Elevations", ["as the DEM says", "m", "ft"], False, 0))
        self.addParameter(QgsProcessingParameterVectorLayer("SOILS", "Soil polygons", polygons, optional=True))
        self.addParameter(QgsProcessingParameterFile("PROJECT", "Project file", extension="toml", optional=True))
        self.addParameter(QgsProcessingParameterFolderDestination("OUT", "Output folder"))
        self.addOutput(QgsProcessingOutputRasterLayer("MICRO_PF", "Probability of failure"))

    def processAlgorithm(self, parameters: dict, context: Any, feedback: Any) -> dict:
        program = [PYTHON, "-m", "hazardmap"] if PYTHON else [shutil.which("hazardmap") or "hazardmap"]
        out = self.parameterAsString(parameters, "OUT", context)
        command = [*program, "run", "--out", out]
        if dem := self.parameterAsRasterLayer(parameters, "DEM", context):
            command += ["--dem", dem.source(), *assigned_crs("--dem-crs", dem)]
        if soils := self.parameterAsVectorLayer(parameters, "SOILS", context):
            path, layer = self.parameterAsCompatibleSourceLayerPathAndLayerName(
                parameters, "SOILS", context, ["gpkg", "shp", "geojson"], "gpkg", feedback
            )
            command += ["--soils", f"{path}|layername={layer}" if layer else path, *assigned_crs("--soils-crs", soils)]
            feedback.pushInfo(f"Soils: {soils.name()}")
        if unit := self.parameterAsEnum(parameters, "Z_UNIT", context):
            command += ["--z-unit", ("m", "ft")[unit - 1]]
        if project := self.parameterAsFile(parameters, "PROJECT", context):
            command.append(project)
        if not self.execute(command, feedback):
            return {}
        self.written = out
        return {"OUT": out, "MICRO_PF": os.path.join(out, "micro_pf.tif")}

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict:
        """Open the layers and hand them to Processing, which ignores the style beside a file that it opens itself."""
        for place, (file, title) in enumerate(LAYERS.items() if self.written else ()):
            file, title = (file, title) if os.path.exists(os.path.join(self.written, file)) else IN_A_STORM
            # Older versions stack layers in the order of their ids, which start with the names they were created with.
            kind = QgsRasterLayer if file.endswith(".tif") else QgsVectorLayer
            layer = kind(os.path.join(self.written, file), f"hazardmap{place}")
            details = QgsProcessingContext.LayerDetails(title, context.project(), file)
            details.forceName, details.layerSortKey = True, place
            context.addLayerToLoadOnCompletion(layer.id(), details)
            context.temporaryLayerStore().addMapLayer(layer)
        return {}

    def execute(self, command: list, feedback: Any) -> bool:
        """Run the command, passing on what it prints. Returns False if the user cancelled."""
        environment = {key: value for key, value in os.environ.items() if key not in QGIS_VARIABLES}
        with tempfile.TemporaryDirectory() as folder, open(os.path.join(folder, "log"), "wb") as log:
            try:
                process = subprocess.Popen(
                    command, stdout=log, stderr=log, env={**environment, "PYTHONUTF8": "1"}, creationflags=NO_WINDOW
                )
            except OSError:
                raise QgsProcessingException("hazardmap was not found. Run `hazardmap qgis-script` again.") from None
            output, finished = "", False
            with open(log.name, encoding="utf-8", errors="replace") as reader:
                while not finished:
                    if feedback.isCanceled():
                        process.kill()
                    try:
                        finished = process.wait(0.3) is not None
                    except subprocess.TimeoutExpired:
                        finished = False
                    if text := reader.read():
                        output += text
                        feedback.pushConsoleInfo(text.rstrip())
        if process.returncode and not feedback.isCanceled():
            raise QgsProcessingException(output.split("Error: ", 1)[-1])
        return not process.returncode
