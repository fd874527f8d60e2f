"""Turn QGIS layers, as they stand, into files. A plain file that QGIS shows unchanged is used where it is."""

from __future__ import annotations

import os
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from . import compat
from .process import Cancelled, Failure

_PLAIN = (".gpkg", ".shp", ".geojson", ".gdb", ".fgb")


def file_of(layer: Any) -> Path | None:
    """The file or folder on disk that a layer reads, if there is one."""
    path = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path")
    return Path(os.path.realpath(path)) if path and os.path.exists(path) else None


def _crs_text(layer: Any) -> str:
    crs = layer.crs()
    if not crs.isValid():
        raise Failure(f"'{layer.name()}' has no CRS. Right-click it in the Layers panel, and choose Layer CRS.")
    return str(crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt(compat.FULL_WKT))


def _narrowed(value: Any) -> bool:
    """Whether the dialog's options beside the layer's name choose only some of its features."""
    return isinstance(value, QgsProcessingFeatureSourceDefinition) and bool(
        value.selectedFeaturesOnly or value.featureLimit >= 0 or getattr(value, "filterExpression", "")
    )


def _is_as_saved(layer: Any) -> bool:
    """Whether QGIS shows a layer just as its file holds it, with no filter, edits, other CRS or added fields."""
    provider, options = layer.dataProvider(), layer.source().split("|")[1:]
    return bool(
        layer.providerType() == "ogr"
        and all(each.startswith("layername=") for each in options)
        and not layer.subsetString()
        and not layer.isModified()
        and layer.crs() == provider.crs()
        and layer.fields().names() == provider.fields().names()  # no joined or virtual fields
    )


def as_argument(keys: dict[str, Any], seen_from: Path | None = None) -> str:
    path = keys["path"].name if keys["path"].parent == seen_from else keys["path"]
    return f"{path}|layername={keys['layer']}" if keys.get("layer") else str(path)


@dataclass
class Inputs:
    """Each method gives the keys of a project file for one of an algorithm's parameters, or None if it is empty."""

    algorithm: Any
    parameters: dict[str, Any]
    context: Any
    feedback: Any
    folder: Path  # for the copies
    replaced: Collection[Path] = ()  # files that the run will write anew

    def _will_last(self, path: Path | None) -> bool:
        """Whether a file will outlast the run: it is not temporary, and the run will not replace it."""
        temporary = os.path.realpath(QgsProcessingUtils.tempFolder())
        return path is not None and path not in self.replaced and not path.is_relative_to(temporary)

    def _copy_name(self, name: str, layer: Any, suffix: str) -> Path:
        target = self.folder / f"{name.lower()}{suffix}"
        self.algorithm.copies[target] = layer.name()
        self.feedback.pushInfo(f"Copying '{layer.name()}', as it stands, to {target.name}.")
        return target

    def file(self, name: str) -> Path | None:
        typed = self.algorithm.parameterAsFile(self.parameters, name, self.context)
        return Path(os.path.realpath(typed)) if typed else None

    def layer(self, name: str) -> Any:
        value = self.parameters.get(name)
        source = value.source if isinstance(value, QgsProcessingFeatureSourceDefinition) else value
        return self.algorithm.parameterAsVectorLayer({name: source}, name, self.context)

    def named(self, name: str) -> str:
        """A layer's name, or nothing if it cannot be opened."""
        layer = self.layer(name)
        return "" if layer is None else str(layer.name())

    def vector(self, name: str, added: dict[str, Any] | None = None, as_table: bool = False) -> dict[str, Any] | None:
        """The keys for a vector layer. `added` gives columns a number or a text, for the features that have none.

        A layer that is read `as_table` needs no CRS, and is always copied to a file of its own.
        """
        value = self.parameters.get(name)
        if not value:
            return None
        layer, source = self.layer(name), self.algorithm.parameterAsSource(self.parameters, name, self.context)
        if layer is None or source is None:
            raise Failure(self.algorithm.invalidSourceError(self.parameters, name))
        if not as_table:
            _crs_text(layer)
        if layer.selectedFeatureCount() and not getattr(value, "selectedFeaturesOnly", False):
            self.algorithm.warnings.append(
                f"All of '{layer.name()}' was used. To use its selection, tick 'Selected features only'."
            )
        path = file_of(layer)
        is_plain = path and path.suffix.lower() in _PLAIN and self._will_last(path) and _is_as_saved(layer)
        if is_plain and not added and not as_table and not _narrowed(value):
            return {"path": path, "layer": layer.source().partition("|layername=")[2]}
        target = self._copy_name(name, layer, ".gpkg")
        if not self._write(source, target, added or {}):
            raise Failure(f"'{layer.name()}' gives no features. Select some, or clear its filter, or add some.")
        return {"path": target}

    def _write(self, source: Any, target: Path, added: dict[str, Any]) -> int:
        fields = QgsFields(source.fields())
        for column, value in added.items():
            if fields.lookupField(column) < 0:  # through a layer, since versions name a field's type differently
                kind = "string" if isinstance(value, str) else "double"
                fields.append(QgsVectorLayer(f"None?field={column}:{kind}", "", "memory").fields().at(0))
        filling = {fields.lookupField(column): value for column, value in added.items()}
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.fileEncoding = "GPKG", "UTF-8"
        if fields.lookupField("fid") >= 0:  # until edits are saved, a fid may be empty or repeated
            options.layerOptions = ["FID=copy_fid"]
        shape = (source.wkbType(), source.sourceCrs(), self.context.transformContext())
        writer = QgsVectorFileWriter.create(str(target), fields, *shape, options)
        is_number, count = [field.isNumeric() for field in source.fields()], 0
        try:
            for feature in source.getFeatures(QgsFeatureRequest(), compat.EVEN_IF_INVALID):
                if self.feedback.isCanceled():
                    raise Cancelled
                copy = QgsFeature(fields)
                copy.setGeometry(feature.geometry())
                values = [  # a number that the database has yet to assign reads as "Autogenerate"
                    None if numeric and not isinstance(value, (int, float)) else value
                    for value, numeric in zip(feature.attributes(), is_number)
                ]
                values += [None] * (fields.count() - len(values))
                copy.setAttributes([x if x or x == 0 else filling.get(i, x) for i, x in enumerate(values)])
                if writer.errorMessage() or not writer.addFeature(copy):
                    raise Failure(
                        f"'{source.sourceName()}' could not be copied ({writer.errorMessage()}). Export it as a "
                        "GeoPackage, and use that."
                    )
                count += 1
        finally:
            del writer  # which closes the file
        return count

    def raster(self, name: str, has_nodata_key: bool = False) -> dict[str, Any] | None:
        layer = self.algorithm.parameterAsRasterLayer(self.parameters, name, self.context)
        if layer is None:
            return None
        if layer.providerType() != "gdal":
            raise Failure(f"'{layer.name()}' is a web or virtual layer. Export it as a GeoTIFF, and use that.")
        provider, crs, path = layer.dataProvider(), _crs_text(layer), file_of(layer)
        if not (self._will_last(path) and path == Path(os.path.realpath(layer.source()))):
            path = self._copy_name(name, layer, ".tif")
            self._translate(layer, path)
        keys: dict[str, Any] = {"path": path, "crs": None if layer.crs() == provider.crs() else crs}
        voids = [each.min() for each in provider.userNoDataValues(1) if each.min() == each.max()]
        if voids and has_nodata_key:
            keys["nodata"] = voids + [provider.sourceNoDataValue(1)] * provider.sourceHasNoDataValue(1)
            keys["nodata"] = [each for each in keys["nodata"] if abs(each) < float("inf")]
        return keys

    def _translate(self, layer: Any, target: Path) -> None:
        try:
            is_done = bool(
                gdal.Translate(
                    str(target),
                    layer.source(),
                    creationOptions=["COMPRESS=DEFLATE", "TILED=YES", "BIGTIFF=IF_SAFER"],
                    callback=lambda *_: int(not self.feedback.isCanceled()),
                )
            )
        except (RuntimeError, ValueError, TypeError):
            is_done = False
        if self.feedback.isCanceled():
            raise Cancelled
        if not is_done:
            raise Failure(f"'{layer.name()}' could not be copied. Export it as a GeoTIFF, and use that.")
