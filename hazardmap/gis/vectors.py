"""Read vector layers and tables of coordinates, then reproject and repair their shapes."""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pyproj
import shapely

from hazardmap.arrays import Array
from hazardmap.errors import InputError, Notes, suggest
from hazardmap.gis import containers, geoparquet, packed, points
from hazardmap.gis.crs import parse_crs
from hazardmap.gis.grid import Grid
from hazardmap.gis.names import gdal_name
from hazardmap.gis.tables import Table, from_frame
from hazardmap.gis.text import require_file

POINTS, LINES, POLYGONS, ANY = (0,), (1,), (2,), (0, 1, 2)
_WORDS = ("Point", "LineString", "Polygon")
_PACKED_SUFFIXES = (".shp", ".gpkg", ".geojson", ".gdb", ".kml")  # the layers that are looked for first in an archive
_OTHER_SUFFIXES = (".geojsonl", ".geojsons", ".fgb", ".gml", ".tab", ".mif", ".gpx", ".dxf", *geoparquet.SUFFIXES)
_TEXT_SUFFIXES = (".json", ".jsonl", ".ndjson", ".csv", ".txt")  # under which GeoJSON is also published


@dataclass
class Layer:
    """Valid two-dimensional shapes in the grid's CRS, and their attributes."""

    shapes: Array
    table: Table
    attributes: pd.DataFrame | None = None  # unchanged from the file, to be copied to the outputs

    @property
    def given_names(self) -> list[str]:
        """Each feature's name in the file, or an empty string if it has none."""
        return self.table.texts("name", "gnis_name", "id", "label")

    @property
    def names(self) -> list[str]:
        """Each feature's name, or its number from 1 if it has none."""
        return [name or str(i) for i, name in enumerate(self.given_names, 1)]


def _sources(path: Path) -> list[str]:
    if path.suffix.lower() in (".gz", ".tgz"):
        pyogrio.set_gdal_config_options(packed.GDAL_OPTIONS)
    if packed.is_archive(path):
        names = sorted({re.sub(r"(?i)(?<=\.gdb)/[^/]*$", "", name) for name in packed.sources(path)})
        return [name for name in names if packed.suffix_of(name) in _PACKED_SUFFIXES] or [
            f"{driver}{name}"
            for name in names
            if (driver := _geojson_driver(name)) or packed.suffix_of(name) in _OTHER_SUFFIXES
        ]
    if path.is_dir() and path.suffix.lower() != ".gdb":
        return [gdal_name(file) for file in sorted(path.rglob("*")) if file.suffix.lower() in (".shp", ".gpkg", ".gdb")]
    (source,) = packed.sources(path)
    return [source if geoparquet.is_parquet(source) else f"{_geojson_driver(source)}{gdal_name(source)}"]


def _geojson_driver(source: str) -> str:
    """The prefix with which GDAL reads GeoJSON that is named as other text, as Microsoft's footprints are."""
    start = packed.start_of(source, 4096) if packed.suffix_of(source) in _TEXT_SUFFIXES else b""
    if not start.lstrip(b"\xef\xbb\xbf\x1e \t\r\n").startswith(b"{"):
        return ""
    if b'"FeatureCollection"' in start:
        return "GeoJSON:"
    return "GeoJSONSeq:" if re.search(rb'"Feature"|"coordinates"', start) else ""


def _listed(source: str) -> list[tuple[str, str | None]]:
    """The name and geometry type of each layer in one source."""
    return [(Path(source).stem, "Unknown")] if geoparquet.is_parquet(source) else list(pyogrio.list_layers(source))


@contextmanager
def reading(message: Callable[[], str]) -> Iterator[None]:
    """Silence GDAL's warnings, and turn its failure into an `InputError` with this message."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (RuntimeError, ValueError):
        raise InputError(message()) from None


def layers(path: Path) -> list[tuple[str, str, str | None]]:
    """The source, name and geometry type of every layer in a file, folder or zip."""
    require_file(path)
    with reading(lambda: f"{path}: {_why_unreadable(path)}"):
        return [(source, name, kind) for source in _sources(path) for name, kind in _listed(source)]


def attribute_tables(path: Path, notes: Notes) -> list[tuple[str, Table]]:
    """The name and attributes of every layer, with or without shapes. Times are text, in the file's own time zone."""
    return [(name, from_frame(str(path), _attributes(path, source, name), notes)) for source, name, _ in layers(path)]


def _attributes(path: Path, source: str, name: str) -> pd.DataFrame:
    if geoparquet.is_parquet(source):
        return geoparquet.read(source, path)
    if _lacks(path, ".dbf"):
        raise InputError(f"{path}: its .dbf file, which holds the attributes, is missing. Copy it with the .shp.")
    with reading(lambda: f"{path}: layer '{name}' is damaged. Export it from QGIS as a GeoPackage."):
        info, _, _, cells = pyogrio.raw.read(
            source, layer=name, read_geometry=False, return_fids=True, datetime_as_string=True
        )
    return pd.DataFrame(dict(zip(info["fields"], cells, strict=True)))


def _lacks(shapefile: Path, suffix: str) -> bool:
    return shapefile.suffix.lower() == ".shp" and not any(
        shapefile.with_suffix(spelling).exists() for spelling in (suffix, suffix.upper())
    )


def _why_unreadable(path: Path) -> str:
    if _lacks(path, ".shx"):
        return "its .shx file is missing. A Shapefile is several files; copy the .shx, .dbf and .prj with it."
    if path.suffix.lower() in (".qgz", ".qgs", ".qml", ".lyr", ".lyrx", ".mxd", ".aprx"):
        return "this is a project or a style, which holds no data. Give the layer's own file."
    if containers.holds_raster(path):
        return (
            "this is a raster, and shapes are needed. Polygonize it in QGIS (Raster, Conversion), and give the result."
        )
    return "GDAL cannot read it as a vector layer. Export it from QGIS as a GeoPackage."


def _choose(path: Path, wanted: str | None, dimensions: Sequence[int]) -> tuple[str, str]:
    spatial_layers = [layer for layer in layers(path) if layer[2]]
    names = [name for _, name, _ in spatial_layers]
    if wanted:
        fitting = [layer for layer in spatial_layers if layer[1].lower() == wanted.lower()]
        if not fitting:
            raise InputError(f"{path}, layer: there is no layer '{wanted}'. {suggest(wanted, names)}")
    else:
        words = [_WORDS[d] for d in dimensions] + ["Unknown", "Collection", "Surface", "Curve"]
        fitting = [layer for layer in spatial_layers if any(word in str(layer[2]) for word in words)]
        survey = [layer for layer in fitting if layer[1].lower().startswith(("soilmu_a", "gsmsoilmu_a", "mupolygon"))]
        fitting = survey or fitting
    if len(fitting) > 1:
        choices = ", ".join(name for _, name, _ in fitting)
        raise InputError(
            f'{path}: it has several layers ({choices}). Name one with `layer`, or as "{path.name}|layername=NAME".'
        )
    if not fitting:
        if not spatial_layers and containers.holds_raster(path):
            raise InputError(f"{path}: {_why_unreadable(path)}")
        kinds = " or ".join(("points", "lines", "polygons")[d] for d in dimensions)
        hint = f"Its shapes are {spatial_layers[0][2]}s. " if spatial_layers else ""
        raise InputError(f"{path}: it holds no layer of {kinds}. {hint}Give a file that does.")
    return fitting[0][:2]


def _box_on(grid: Grid, crs: pyproj.CRS | str | None) -> tuple[float, ...] | None:
    """The grid's bounds in another CRS, or None if they do not form one simple box there."""
    if not crs or not pyproj.CRS(crs).geodetic_crs or not pyproj.CRS(grid.crs).geodetic_crs:
        return None
    box = pyproj.Transformer.from_crs(grid.crs, crs, always_xy=True).transform_bounds(*grid.bounds)
    return box if np.isfinite(box).all() and box[0] < box[2] else None


def _features(
    path: Path, wanted: str | None, dimensions: Sequence[int], crs: pyproj.CRS | None, within: Grid | None, notes: Notes
) -> tuple[gpd.GeoSeries, Table, pd.DataFrame]:
    source, name = _choose(path, wanted, dimensions)
    if geoparquet.is_parquet(source):
        frame = geoparquet.read(source, path)
        if within and (box := _box_on(within, crs or frame.crs)):
            frame = frame[frame.intersects(shapely.box(*box))]
        attributes = pd.DataFrame(frame.drop(columns=frame.geometry.name))
        return frame.geometry, from_frame(str(path), attributes, notes), attributes
    if _lacks(path, ".dbf"):
        notes.warn(f"{path.name} has no .dbf file beside it, so its features have no attributes.")
    with reading(lambda: f"{path}: layer '{name}' is damaged or incomplete. Export it from QGIS as a GeoPackage."):
        info = pyogrio.read_info(source, layer=name)
        box = _box_on(within, crs or info["crs"]) if within else None
        frame = pyogrio.read_dataframe(source, layer=name, bbox=box, force_2d=True, on_invalid="fix", fid_as_index=True)
    attributes = pd.DataFrame(frame.drop(columns=frame.geometry.name))
    table = from_frame(str(path), attributes, notes)
    table.is_dbase = info["driver"] == "ESRI Shapefile"
    for column, kind in zip(info["fields"], map(str, info["dtypes"]), strict=True):
        if column in attributes and kind.startswith(("int", "bool")):  # read as floats if any is empty
            attributes[column] = attributes[column].astype("boolean" if kind == "bool" else "Int64")
    if info["fid_column"] and info["fid_column"] not in attributes:
        attributes.insert(0, info["fid_column"], attributes.index)
    return frame.geometry, table, attributes


def _placed(shapes: gpd.GeoSeries, source_crs: pyproj.CRS | None, grid: Grid, path: Path) -> Array:
    target = pyproj.CRS(grid.crs)
    if source_crs is None or not source_crs.geodetic_crs:
        if target.geodetic_crs:
            raise InputError(
                f"{path}: it has no CRS. Give the one that it was made in with `crs` beside its path (--soils-crs for "
                'soils, --crs to validate), in the form "EPSG:32610", or restore its .prj file.'
            )
    elif not target.geodetic_crs:
        raise InputError(
            f"{path}: it is in {source_crs.name}, but the DEM's grid is local. Give the DEM's real CRS under [dem]."
        )
    else:
        shapes = shapes.set_crs(source_crs, allow_override=True).to_crs(target)
    placed = np.array(shapes.values, object)
    if not (np.abs(shapely.get_coordinates(placed)) < 1e10).all():
        raise InputError(
            f"{path}: its coordinates do not fit its CRS. Check that x and y, or longitude and latitude, are not "
            "swapped, or give the right CRS with `crs` beside its path."
        )
    return placed


def _repair(shapes: Array, path: Path, notes: Notes) -> None:
    broken = ~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    if broken.any():
        notes.warn(f"{path.name}: {broken.sum()} invalid shapes were repaired.")
    for i in np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts = shapely.get_parts(shapes[i])
        shapes[i] = shapely.union_all(parts[shapely.get_dimensions(parts) == shapely.get_dimensions(shapes[i])])


def is_text_table(path: Path) -> bool:
    """Whether a file is a table of text or a workbook, packed or not. It may have a column of shapes."""
    if packed.is_archive(path):
        names = [] if _sources(path) else packed.sources(path)
        return any(packed.suffix_of(name) in points.SUFFIXES for name in names)
    return packed.suffix_of(path) in points.SUFFIXES and not _geojson_driver(packed.sources(path)[0])


def _is_plain_table(path: Path) -> bool:
    """Whether a file is a plain table, in which GDAL finds no shapes."""
    if not is_text_table(path):
        return False
    with suppress(InputError):
        return not any(kind for _, _, kind in layers(path))
    return True


def read_layer(
    path: Path,
    grid: Grid,
    notes: Notes,
    dimensions: Sequence[int] = ANY,
    layer: str | None = None,
    crs: str | None = None,
    columns: Mapping[str, str] | None = None,
    only_nearby: bool = False,
) -> Layer:
    """Read a vector layer or a table of points into the grid's CRS.

    With `only_nearby`, features outside the grid's bounds are never loaded.
    """
    given_crs = pyproj.CRS(parse_crs(crs, f"{path}, crs")) if crs else None
    if 0 in dimensions and _is_plain_table(path):
        geometry, table = points.read_points(
            path, dict(columns or {}), given_crs.is_geographic if given_crs else None, notes
        )
        attributes = pd.DataFrame({table.headings[key]: list(cells) for key, cells in table.columns.items()})
        given_crs = geometry.crs if geometry.crs and not (given_crs and given_crs.is_geographic) else given_crs
    else:
        geometry, table, attributes = _features(
            path, layer, dimensions, given_crs, grid if only_nearby else None, notes
        )
        table.rename(columns or {})
    shapes = _placed(geometry, given_crs or geometry.crs, grid, path)
    _repair(shapes, path, notes)
    usable = np.isin(shapely.get_dimensions(shapes), dimensions) & ~shapely.is_empty(shapes)
    if not usable.any() and (shapes.size or not only_nearby):
        raise InputError(f"{path}: it has no usable features. Give a layer with {_WORDS[dimensions[-1]]} shapes.")
    if not usable.all():
        notes.warn(
            f"{path.name}: {(~usable).sum()} features have no shape, or the wrong kind, and were left out. The first "
            f"is {table.labels[np.argmin(usable)]}."
        )
    if not shapely.intersects(shapes[usable], grid.outline).any():
        raise InputError(
            f"{path}: none of its features lies on the DEM. Check that it is the right file, that both have the "
            "right CRS, and that x and y are not swapped."
        )
    table.keep(np.flatnonzero(usable))
    return Layer(shapes[usable], table, attributes[usable].reset_index(drop=True))
