"""Build the data for the report's map: an image or shapes for each layer, and the values that a click reads."""

import base64
import io
import math
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from PIL import Image

from hazardmap.arrays import Array
from hazardmap.gis import geopackage, rasters
from hazardmap.gis.grid import Grid
from hazardmap.report import clicks, painting, styles
from hazardmap.report.listings import where
from hazardmap.report.measures import Measures
from hazardmap.report.painting import Painted
from hazardmap.report.styles import MapLayer, Step
from hazardmap.report.words import as_a_run, is_yearly

LONGEST_SIDE = 1000
MOST_SHAPES = 2500  # per layer; the rest can be seen in QGIS
MOST_SCENARIOS = 20  # that the page can be switched to
_ZONES_SIDE = 2048  # the planning zones are thinned less, since they are narrow and pack well
_PER_DECADE, _DECADES = 40, 6  # a probability is stored in one byte, to within 3%
_STEEPEST_PCT = 254  # the most that one byte holds
_LEFT_OUT = ("_pf.tif", "impact.tif", "_chance.tif", "_watersheds.gpkg")


def uri(data: bytes, kind: str) -> str:
    """A data URI that embeds an image of the format `kind`."""
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def _saved(image: Image.Image, kind: str = "png", **options: Any) -> str:
    image.save(file := io.BytesIO(), kind, **options)
    return uri(file.getvalue(), kind)


def _bytes(values: Array) -> str:
    return _saved(Image.fromarray(np.nan_to_num(values).astype(np.uint8)), compress_level=3)


def _chances(values: Array) -> str:
    """Encode probabilities as a PNG: 0 is no value, 1 is 1e-6 or less, and the rest rise by equal factors to 1."""
    return _bytes(np.rint((np.log10(np.maximum(values, 1e-30)) + _DECADES) * _PER_DECADE).clip(0) + 1)


def _picture(painted: Painted) -> str:
    """The colours are opaque, so that a click can read them. The page fades the whole picture."""
    image = Image.fromarray(painted.step)
    image.putpalette(MapLayer("", "", "", painted.steps, opacity=1).palette.tobytes(), "RGBA")
    return _saved(image, compress_level=3)


class _WebMap:
    """The layers of a run's cases. Long texts are held once, in `shared`, and are referred to by number."""

    def __init__(self, folder: Path, record: dict[str, Any], grid: Grid) -> None:
        self.folder, self.record, self.grid, self.measures = folder, record, grid, Measures.of(record)
        self.shared: dict[str, int] = {}

    def share(self, text: str) -> int:
        return self.shared.setdefault(text, len(self.shared))

    def values(self, file: str, band: int = 1) -> Array:
        return rasters.read_raster(self.folder / file, longest_side=LONGEST_SIDE, band=band)

    def _painted(self, layer: MapLayer, record: dict[str, Any]) -> Painted:
        """The rasters behind filled polygons are far smaller than their outlines."""
        file = Path(layer.file)
        if file.name == styles.PLANNING_ZONES.file:
            return painting.of_planning_zones(self.folder / file, None, _ZONES_SIDE)
        if behind := {"zones.gpkg": styles.zones_from_raster(record), "map_units.gpkg": styles.RATING}.get(file.name):
            layer = behind._replace(file=file.with_name(behind.file).as_posix())
        return painting.of_raster(self.folder, layer, None, LONGEST_SIDE)

    def _shapes(self, layer: MapLayer, record: dict[str, Any]) -> dict[str, Any]:
        """A layer's shapes in metres east and north of the grid's corner, with what a click on each says."""
        widest, file, grid = None, self.folder / layer.file, self.grid
        if layer.largest_by:
            sizes = np.sort(geopackage.read_column(file, layer.largest_by))
            widest = f"{layer.largest_by} >= {sizes[-MOST_SHAPES]}" if sizes.size > MOST_SHAPES else None
        frame = geopackage.read_output(file, widest, most=None if layer.is_exposed else MOST_SHAPES)
        frame = clicks.worst_first(frame).head(MOST_SHAPES) if layer.is_exposed else frame
        shapes: Array = shapely.transform(frame.geometry.values, lambda xy: (grid.to_metres(xy) * [1, -1]).round())
        if not (layer.is_exposed or file.name.startswith("parcels")):
            tolerance = max(grid.cell_m * 0.75, max(grid.rows, grid.cols) * grid.cell_m / LONGEST_SIDE)
            shapes = shapely.simplify(shapes, tolerance, preserve_topology=layer.geometry == "Polygon")
        is_named = np.arange(len(frame)) < styles.MOST_LABELS * layer.is_labelled
        if layer.has_derived:
            is_named &= (frame["snap"] != "derived").to_numpy() | (np.arange(len(frame)) < styles.MOST_DERIVED_LABELS)
        elif layer.is_exposed and len(frame) > styles.MOST_LABELS:
            is_named[styles.MOST_DERIVED_LABELS :] = False
        steps, colours = [*layer.steps, Step(0, styles.UNKNOWN, "not assessed")], layer.colours(frame)
        steps = [step for step in steps if step.colour in colours]
        step_of, told = {step.colour: i for i, step in enumerate(steps)}, clicks.of_features(layer, frame, record)
        features = [
            [self.share(shapely.to_geojson(shape).replace(".0,", ",").replace(".0]", "]")), step_of[colour], *words]
            + ([shapely.get_coordinates(shape.point_on_surface())[0].tolist()] if named else [])
            for shape, colour, words, named in zip(shapes, colours, told.features, is_named, strict=True)
            if not shape.is_empty
        ]
        more = f"{layer.title}: only {MOST_SHAPES:,} are on this map. QGIS has them all." * (len(frame) == MOST_SHAPES)
        return {"features": features, "steps": steps, "headings": told.headings, "rank": told.rank, "more": more}

    def layer(self, layer: MapLayer, record: dict[str, Any]) -> dict[str, Any]:
        item = {key: getattr(layer, key) for key in ("group", "visible", "geometry", "width_mm", "opacity", "is_a_map")}
        item |= {"id": Path(layer.file).stem, "is_square": layer.exact}
        if not layer.geometry or layer.geometry == "Polygon" and layer.filled:
            painted = self._painted(layer, record)
            item |= {"picture": self.share(_picture(painted)), "steps": painted.present, "geometry": ""}
            item["visible"] &= layer.file != styles.FLAGS.file  # the maps of Pf have its pink ground in them
        else:
            item |= self._shapes(layer, record)
            item["visible"] |= layer.file.startswith("summary")
        item["title"] = self.measures.text(layer.title)
        item["steps"] = [[step.colour, step.label, step.width] for step in item["steps"]]
        return item

    def case(self, scenario: dict[str, Any] | None) -> dict[str, Any]:
        record, place = as_a_run(self.record, scenario), f"scenarios/{scenario['folder']}/" if scenario else ""
        layers = styles.of_case(self.folder, self.record, scenario)
        if scenario:  # these are the base's files, and a summary has a column for each scenario
            column = f"mean_pf_{scenario['folder']}"
            shared = [x for x in styles.of_case(self.folder, self.record) if x.file.startswith(("summary", "catchm"))]
            layers += [each._replace(field=each.field and column) for each in shared]
        probes = {name: _chances(self.values(f"{place}{name}.tif")) for name in ("micro_pf", "rate", "impact")}
        probes["rating"] = _bytes(self.values(f"{place}rating.tif"))
        return {
            "name": f"Scenario: {scenario['name']}" if scenario else "Base" * bool(self.record["scenarios"]),
            "layers": [self.layer(each, record) for each in layers if not each.file.endswith(_LEFT_OUT)],
            "probes": {name: self.share(picture) for name, picture in probes.items()},
            "is_yearly": is_yearly(record),
        }


def data(folder: Path, record: dict[str, Any], grid: Grid) -> dict[str, Any]:
    """Everything that the report's map needs, ready to be written as JSON."""
    page = _WebMap(folder, record, grid)
    cases = [page.case(each) for each in (None, *record["scenarios"][:MOST_SCENARIOS])]
    measures, slope = page.measures, page.values("pixel_inputs.tif")
    steepness = np.minimum(100 * slope, _STEEPEST_PCT) if measures.is_us else np.degrees(np.arctan(slope))
    catchment = np.nan_to_num(page.values("pixel_inputs.tif", styles.CATCHMENT_BAND)).astype("<u4")
    probes = {"slope": _bytes(steepness + 1.5), "catchment": _bytes(catchment[..., None].view(np.uint8)[..., :3])}
    relief = np.nan_to_num(styles.lightened(page.values("hillshade.tif")), nan=255).astype(np.uint8)
    thinned_m = grid.cell_m * grid.cols / slope.shape[1] if slope.shape[1] < grid.cols else 0
    return {
        "cases": cases,
        "probes": {name: page.share(picture) for name, picture in probes.items()},
        "shared": list(page.shared),
        "relief": _saved(Image.fromarray(relief), "jpeg", quality=80),
        "scale": [_PER_DECADE, _DECADES],
        "size_m": [grid.cols * grid.dx_m, grid.rows * grid.dy_m],
        "mapped": where(shapely.box(*record["summary"]["bounds"]), grid),
        "corner": [grid.transform.c, grid.transform.f, grid.unit_m],
        measures.column("thinned_m"): math.ceil(measures.value(thinned_m, "_m")),
    }
