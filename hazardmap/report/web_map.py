"""Build the data for the report's map: an image or shapes for each layer, and the values that a click reads."""

import base64
import io
import math
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from PIL import Image

from hazardmap.arrays import Array
from hazardmap.gis import geopackage, rasters
from hazardmap.gis.grid import Grid
from hazardmap.report import styles
from hazardmap.report.measures import Measures
from hazardmap.report.styles import MapLayer
from hazardmap.report.words import is_yearly, often

LONGEST_SIDE = 1000
MOST_SHAPES = 2500  # per layer; the rest can be seen in QGIS
_PER_DECADE, _DECADES = 40, 6  # a probability is stored in one byte, to within 3%
_STEEPEST_PCT = 254  # the most that one byte holds
_LEFT_OUT = ("macro_pf.tif", "micro_pf.tif", "/rate.tif", "/impact.tif", "_chance.tif", "_watersheds.gpkg")


def uri(data: bytes, kind: str) -> str:
    """A data URI that embeds an image of the format `kind`."""
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def _saved(image: Image.Image, kind: str = "png", **options: Any) -> str:
    image.save(file := io.BytesIO(), kind, **options)
    return uri(file.getvalue(), kind)


def _picture(values: Array, layer: MapLayer) -> str:
    if not layer.steps:
        return _saved(
            Image.fromarray(np.nan_to_num(styles.lightened(values), nan=255).astype(np.uint8)), "jpeg", quality=80
        )
    image = Image.fromarray(layer.paint(values))
    palette = layer.palette
    palette[np.flatnonzero([step.is_faint for step in layer.steps]), 3] //= 2
    image.putpalette(palette.tobytes(), "RGBA")
    return _saved(image, compress_level=3)


def _chances(values: Array) -> str:
    """Encode probabilities as a PNG: 0 is no value, 1 is 1e-6 or less, and the rest rise by equal factors to 1."""
    steps = np.rint((np.log10(np.maximum(values, 1e-30)) + _DECADES) * _PER_DECADE)
    return _saved(Image.fromarray(np.nan_to_num(steps.clip(0) + 1).astype(np.uint8)), compress_level=3)


def _shapes(folder: Path, layer: MapLayer, grid: Grid) -> tuple[list[dict[str, Any]], bool]:
    """A layer's shapes in metres east and north of the grid's corner, and whether the limit on shapes was reached."""
    where = None
    if layer.largest_by:
        sizes = np.sort(geopackage.read_column(folder / layer.file, layer.largest_by))
        where = f"{layer.largest_by} >= {sizes[-MOST_SHAPES]}" if sizes.size > MOST_SHAPES else None
    frame = geopackage.read_output(folder / layer.file, where, most=MOST_SHAPES)
    shapes: Array = shapely.transform(frame.geometry.values, lambda xy: (grid.to_metres(xy) * [1, -1]).round())
    if not layer.is_exposed:
        tolerance = max(grid.cell_m * 0.75, max(grid.rows, grid.cols) * grid.cell_m / LONGEST_SIDE)
        shapes = shapely.simplify(shapes, tolerance, preserve_topology=layer.geometry == "Polygon")
    names = [f"{layer.noun}{value}" for value in frame[layer.named_by]] if layer.named_by else [""] * len(frame)
    is_named = np.arange(len(frame)) < styles.MOST_LABELS * layer.is_labelled
    if layer.has_derived:
        is_named &= (frame["snap"] != "derived").to_numpy() | (np.arange(len(frame)) < styles.MOST_DERIVED_LABELS)
    notes = [""] * len(frame)
    if layer.is_exposed:
        chances = frame[["chance_annual", "chance"]].to_numpy(float).tolist()
        notes = ["" if math.isnan(pair[1]) else f"Debris reaches some part of it {often(*pair)}." for pair in chances]
    features = [
        {
            "note": note,
            "shape": shapely.to_geojson(shape).replace(".0,", ",").replace(".0]", "]"),
            "colour": colour,
            "name": name,
        }
        | ({"label": shapely.get_coordinates(shape.point_on_surface())[0].tolist()} if named else {})
        for shape, colour, name, named, note in zip(shapes, layer.colours(frame), names, is_named, notes, strict=True)
        if not shape.is_empty
    ]
    return features, len(frame) == MOST_SHAPES


def data(folder: Path, record: dict[str, Any], grid: Grid) -> dict[str, Any]:
    """Everything that the report's map needs, ready to be written as JSON."""

    @cache
    def values(file: str) -> Array:
        return rasters.read_raster(folder / file, longest_side=LONGEST_SIDE)

    layers, measures = [], Measures.of(record)
    for layer in styles.layers(folder, record):
        if layer.file.endswith(_LEFT_OUT) or layer.geometry and "/" in layer.file:
            continue
        # The rasters behind these two are far smaller than their outlines.
        drawn = {"zones.gpkg": styles.zones_from_raster(record), "map_units.gpkg": styles.RATING}.get(layer.file, layer)
        item = {key: getattr(layer, key) for key in ("title", "group", "visible", "geometry", "filled", "width_mm")}
        item["title"] = measures.text(layer.title)
        item["steps"] = [[step.colour, step.label] for step in layer.steps if len(layer.steps) > 1 and step.colour]
        if drawn.geometry:
            item["shapes"], has_more = _shapes(folder, layer, grid)
            item["title"] += f" (the first {MOST_SHAPES:,})" * has_more
            item |= {"is_square": layer.exact, "visible": layer.visible or layer.file.startswith("summary")}
        else:
            item |= {"picture": _picture(values(drawn.file), drawn), "is_smooth": not layer.steps}
        layers.append(item)
    probes = {name: _chances(values(f"{name}.tif")) for name in ("micro_pf", "rate", "impact")}
    slope = values("pixel_inputs.tif")
    steepness = np.minimum(100 * slope, _STEEPEST_PCT) if measures.is_us else np.degrees(np.arctan(slope))
    thinned_m = grid.cell_m * grid.cols / slope.shape[1] if slope.shape[1] < grid.cols else 0
    for name, plain in (("slope", steepness + 1.5), ("rating", values("rating.tif"))):
        probes[name] = _saved(Image.fromarray(np.nan_to_num(plain).astype(np.uint8)), compress_level=3)
    return {
        "layers": layers,
        "probes": probes,
        "scale": [_PER_DECADE, _DECADES],
        "size_m": [grid.cols * grid.dx_m, grid.rows * grid.dy_m],
        "corner": [grid.transform.c, grid.transform.f, grid.unit_m],
        measures.column("thinned_m"): math.ceil(measures.value(thinned_m, "_m")),
        "period": record["period"],
        "is_yearly": is_yearly(record),
    }
