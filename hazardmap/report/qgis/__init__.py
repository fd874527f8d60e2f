"""The QGIS project, and a style file beside each layer so that it looks right when dragged in alone."""

import zipfile
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from hazardmap.gis import rasters
from hazardmap.report import columns, forestry_styles, styles
from hazardmap.report.measures import Measures
from hazardmap.report.qgis import labels, symbols, tree
from hazardmap.report.qgis.elements import CORNERS, add, add_crs, document, identity, literal
from hazardmap.report.styles import MapLayer
from hazardmap.report.words import shows_dam_guidelines

_VERSION = "3.22.0"
_VECTOR_STYLE = "Symbology|Labeling|Fields|Rendering|AttributeTable"
_UNDER_LANDFORMS = ("streams.gpkg", "structures.gpkg", "hillshade.tif")


def _style(parent: Element, layer: MapLayer, record: dict[str, Any] | None) -> None:
    if not layer.geometry:
        symbols.add_raster(parent, layer)
        return
    symbols.add_vector(parent, layer)
    if layer.is_labelled:
        labels.add_labels(parent, layer)
    aliases = add(parent, "aliases")
    readable = Measures.of(record).aliases(columns.readable_names(layer.file, record))
    for column, name in readable.items():  # QGIS skips those that the file lacks
        add(aliases, "alias", field=column, name=name)
    if layer.has_derived and not shows_dam_guidelines(record or {}):
        table = add(add(parent, "attributetableconfig"), "columns")
        add(table, "column", name="verdict", type="field", hidden=1, width=-1)


def _layers(folder: Path, record: dict[str, Any]) -> list[MapLayer]:
    """Every layer of a run. If it has landforms they lead, and the layers that would hide them are switched off."""
    forestry, usual = forestry_styles.layers(folder, record), styles.layers(folder, record)
    if forestry and record["forestry"]["landforms"]:
        usual = [x._replace(visible=x.visible and (x.is_exposed or x.file in _UNDER_LANDFORMS)) for x in usual]
    return [*(each for each in forestry if not each.is_a_map), *usual, *(each for each in forestry if each.is_a_map)]


def write_style(folder: Path, layer: MapLayer, record: dict[str, Any] | None = None) -> None:
    root = Element("qgis", version=_VERSION, styleCategories=_VECTOR_STYLE if layer.geometry else "Symbology")
    _style(root, layer, record)
    (folder / layer.file).with_suffix(".qml").write_text(document(root), encoding="utf-8")


def write_styles(folder: Path, record: dict[str, Any], layers: list[MapLayer] | None = None) -> None:
    """A style file beside each layer that the run wrote."""
    for layer in layers or _layers(folder, record):
        write_style(folder, layer, record)
    for alone in (MapLayer("pixel_inputs.tif", "", "", styles.slope_steps()), styles.RATING):
        for file in folder.glob(f"**/{alone.file}"):
            write_style(file.parent, alone)


def _extent(parent: Element, bounds: tuple[float, ...]) -> None:
    extent = add(parent, "extent")
    for tag, value in zip(CORNERS, bounds, strict=True):
        add(extent, tag, value)


def _subject_first(layer: MapLayer, record: dict[str, Any]) -> str:
    """The Layers panel is narrow, and would show only the name that a scenario's layers share."""
    for each in record.get("scenarios", ()):
        if layer.file.startswith(f"scenarios/{each['folder']}/"):
            subject = layer.title.removeprefix(f"{each['name']}: ")
            return f"{subject[:1].upper()}{subject[1:]}: {each['name']}"
    return layer.title


def write(folder: Path, record: dict[str, Any], layers: list[MapLayer] | None = None) -> None:
    """The QGIS project, and the layers' styles."""
    from hazardmap.report.qgis import layout  # it loads Matplotlib's drawing, which the styles alone do not need

    grid = rasters.grid_of(folder / "hillshade.tif", record["grid"]["unit_m"])
    root = Element("qgis", version=_VERSION, projectname=record["title"])
    add(root, "title", record["title"])
    add_crs(add(root, "projectCrs"), grid.crs)
    panel, canvas, held = (
        add(root, "layer-tree-group"),
        add(root, "mapcanvas", name="theMapCanvas"),
        add(root, "projectlayers"),
    )
    _extent(canvas, grid.bounds)
    add_crs(add(canvas, "destinationsrs"), grid.crs)
    measures, is_a_run = Measures.of(record), layers is None
    layers = [each._replace(title=measures.text(each.title)) for each in layers or _layers(folder, record)]
    write_styles(folder, record, layers)
    titles = {layer.file: literal(_subject_first(layer, record)) for layer in layers}
    tree.add_groups(panel, tree.of_run(folder, record, layers) if is_a_run else tree.by_group(layers), titles)
    for layer in layers:
        title, provider = titles[layer.file], "ogr" if layer.geometry else "gdal"
        entry = add(
            held,
            "maplayer",
            type="vector" if layer.geometry else "raster",
            **({"geometry": layer.geometry} if layer.geometry else {}),
        )
        for tag, text in (
            ("id", identity(layer.file)),
            ("datasource", f"./{layer.file}"),
            ("layername", title),
            ("provider", provider),
        ):
            add(entry, tag, text)
        add_crs(add(entry, "srs"), grid.crs)
        _style(entry, layer, record)
    layout.add_layout(add(root, "Layouts"), record, grid, layers)
    properties = add(root, "properties")
    add(add(properties, "Paths"), "Absolute", "false", type="bool")
    add(add(properties, "SpatialRefSys"), "ProjectionsEnabled", 1, type="int")
    with zipfile.ZipFile(folder / "hazardmap.qgz", "w") as archive:
        # With no date in it, a project that has not changed has the same bytes, and is not rewritten.
        archive.writestr(zipfile.ZipInfo("hazardmap.qgs"), document(root), zipfile.ZIP_DEFLATED)
