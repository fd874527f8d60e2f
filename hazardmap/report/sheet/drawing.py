"""Draw a sheet's map: a layer over the hillshade, contours, streams, channels, the user's features, and names."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import contourpy
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path as Outline

from hazardmap.arrays import Array
from hazardmap.gis import geopackage, rasters
from hazardmap.gis.cells import on_map
from hazardmap.gis.grid import Grid, Window
from hazardmap.gis.smoothing import outlines_round
from hazardmap.report import painting, styles
from hazardmap.report.measures import METRIC, Measures
from hazardmap.report.painting import Painted
from hazardmap.report.sheet import lettering
from hazardmap.report.sheet.pages import Box
from hazardmap.report.styles import INK, MapLayer
from hazardmap.report.words import formatted
from hazardmap.units import FOOT_M

_CONTOUR, _LONGEST_SIDE, _MOST_NAMES, _NAME_PT = "#4d3319", 4000, 40, 6.5
_INTERVALS_M = (1, 2, 5, 10, 20, 50, 100, 200, 500)
_INTERVALS_FT = (2, 5, 10, 20, 40, 80, 100, 200, 500, 1000, 2000)
_RELIEF = "#d0d0d0"  # about the grey of the hillshade
HATCH = "/////"
_THINNER = 0.75  # a stream on paper against one on a screen, so that it does not hide the zone along it
_MARKERS = {"basin": "s", "barrier": "D", "bank": "^"}


class Key(NamedTuple):
    """A line of the legend."""

    label: str
    kind: str = "heading"  # or "fill", "hatch", "outline", "line", or a marker
    colour: str = INK
    width_pt: float = 0.0


class Warnings(NamedTuple):
    at_top: Sequence[str] = ()  # are printed under the title
    deciding: Sequence[str] = ()  # are on every page of the map
    others: Sequence[str] = ()


class Subject(NamedTuple):
    """What a sheet shows."""

    layer: MapLayer
    zones: MapLayer | None
    scenario: dict[str, Any] | None = None
    contour_m: float = 20
    over: Sequence[MapLayer] = ()  # vector layers that are drawn over it, topmost first
    notices: Sequence[str] = ()  # are printed under the title
    notes: Mapping[str, Sequence[str]] = {}  # paragraphs, by heading
    bounds: Box | None = None  # if it is not the whole map
    under: Sequence[MapLayer] = ()  # vector layers that are drawn over it but under the streams
    warnings: Warnings = Warnings()

    @property
    def is_planning(self) -> bool:
        return self.layer.file.endswith(styles.PLANNING_ZONES.file)


class _Name(NamedTuple):
    text: str
    places: Array  # candidate positions, best first
    style: dict[str, Any]


def names_in(folder: Path) -> str:
    """All the feature names that a sheet may print, as one string, so that fonts can be chosen for them."""
    files = [*folder.glob("exposures*.gpkg"), *folder.glob("summary_*.gpkg"), *folder.glob("structures.gpkg")]
    files += [
        *folder.glob("targets*.gpkg"),
        *folder.glob("**/harvest_units.gpkg"),
        *folder.glob("**/changed_land.gpkg"),
    ]
    names = (geopackage.read_column(file, "name") for file in [*files, folder / "channels.gpkg"])
    return "".join(formatted(name) for column in names for name in column[: 10 * _MOST_NAMES])


def _fills(title: str, painted: Painted, is_ranked: bool = False) -> list[Key]:
    """The legend of a picture, with the highest class first."""
    steps = [Key(step.label, "fill", step.colour) for step in painted.present]
    return [Key(title), *(steps if is_ranked else steps[::-1])] if steps else []


def _painted(folder: Path, subject: Subject, window: Window, shape: tuple[int, ...]) -> tuple[Painted, list[Key]]:
    layer, zones = subject.layer, subject.zones
    if subject.is_planning:
        painted = painting.of_planning_zones(folder / layer.file, window, _LONGEST_SIDE)
        keys = [key._replace(colour=key.colour or _RELIEF) for key in _fills(layer.title, painted, is_ranked=True)]
        return painted, keys
    if layer.geometry:
        return Painted(np.zeros(shape, np.uint8), ()), []
    painted = painting.of_raster(folder, layer, window, _LONGEST_SIDE)
    keys = _fills(layer.title, painted)
    if zones:  # the rarest zone is wide, and must not hide the layer's upper classes
        reached = painting.of_raster(folder, zones, window, _LONGEST_SIDE)
        is_upper = (painted.step >= len(layer.steps) / 2) & (painted.step < len(layer.steps))
        reached.step[is_upper & (reached.step == 1)] = 0
        painted, keys = painted.under(reached, reached.is_coloured), keys + _fills(zones.title, reached)
    return painted, keys


def _hatch_worse(axes: Axes, folder: Path, subject: Subject, part: Grid, window: Window, own: Painted) -> list[Key]:
    """Hatch the ground that is in a worse zone than in the base."""
    if not (subject.scenario and subject.is_planning and (file := folder / styles.PLANNING_ZONES.file).exists()):
        return []
    is_worse = own.step < painting.of_planning_zones(file, window, _LONGEST_SIDE).step
    parts = len(is_worse) // part.rows
    if parts > 1:  # an outline that has moved by less than a cell is no change
        is_worse = is_worse[parts // 2 :: parts, parts // 2 :: parts]
    whole = Window(0, 0, *is_worse.shape)
    in_cells = shapely.transform(outlines_round(is_worse, whole, whole), lambda xy: xy * part.cols / whole.right)
    rings = shapely.get_rings(shapely.orient_polygons(on_map(in_cells, part)))
    _draw_lines(axes, rings, INK, 0.35, hatch=HATCH)
    return [Key("In a worse zone than in the base", "hatch", INK, 0.35)] * bool(rings.size)


def _draw(axes: Axes, points: Array, starts: Array, colour: str, width_pt: float, **more: Any) -> None:
    outline = Outline(points, np.where(starts, Outline.MOVETO, Outline.LINETO))
    style: dict[str, Any] = {
        "facecolors": "none",
        "edgecolors": colour,
        "linewidths": width_pt,
        "joinstyle": "round",
        "capstyle": "round",
    }
    axes.add_collection(PathCollection([outline], **style | more), autolim=False)


def _draw_lines(axes: Axes, shapes: Array, colour: str, width_pt: float, tolerance: float = 0.0, **more: Any) -> None:
    shapes = np.where(shapely.get_dimensions(shapes) == 2, shapely.boundary(shapes), shapes)
    parts = shapely.simplify(shapely.get_parts(shapes), tolerance, preserve_topology=False)
    points, line = shapely.get_coordinates(parts, return_index=True)
    if line.size:
        _draw(axes, points, np.diff(line, prepend=-1) > 0, colour, width_pt, **more)


def contour_interval_m(folder: Path, scale: int, measures: Measures = METRIC) -> float:
    """One contour interval for all pages, which keeps contours a millimetre apart on all but the steepest ground."""
    slope = rasters.read_raster(folder / "pixel_inputs.tif", longest_side=300)
    rise_m = np.nanquantile(slope, 0.8) * scale / 1000 if np.isfinite(slope).any() else 0
    intervals_m = [each * FOOT_M for each in _INTERVALS_FT] if measures.is_us else _INTERVALS_M
    return next((interval_m for interval_m in intervals_m if interval_m >= rise_m), intervals_m[-1])


def _contours(
    axes: Axes, folder: Path, grid: Grid, window: Window, per_mm: float, interval_m: float, measures: Measures
) -> tuple[list[Key], list[_Name]]:
    part, side = grid.part(window), round(max(window.shape) * grid.cell_m / grid.unit_m / per_mm * 1.2) + 2
    z_m = rasters.read_raster(folder / "pixel_inputs.tif", window, side, styles.ELEVATION_BAND)
    if min(z_m.shape) < 2 or np.isnan(np.diff(z_m)).all():
        return [], []
    west, south, east, north = part.bounds
    x, y = (
        a + (b - a) * (np.arange(n) + 0.5) / n for a, b, n in ((west, east, z_m.shape[1]), (north, south, z_m.shape[0]))
    )
    tracer, names = contourpy.contour_generator(x, y, z_m, line_type="Separate"), []
    levels = range(math.ceil(np.nanmin(z_m) / interval_m), math.floor(np.nanmax(z_m) / interval_m) + 1)
    interval = round(measures.value(interval_m, "_m"))
    for k in levels:
        traced: Any = tracer.lines(k * interval_m)
        lines = np.array([shapely.linestrings(points) for points in traced if len(points) > 3], object)
        _draw_lines(axes, lines, _CONTOUR, 0.25 if k % 5 else 0.6, per_mm / 10, alpha=0.8)
        for line in lines[shapely.length(lines) > 60 * per_mm] if not k % 5 else ():
            for along in np.arange(25 + 7 * (k % 20), line.length / per_mm - 10, 300) * per_mm:
                a, b, c = shapely.get_coordinates(line.interpolate(along + per_mm * np.array([-3, 0, 3])))
                angle = (math.degrees(math.atan2(*(c - a)[::-1])) + 90) % 180 - 90
                style = {"color": _CONTOUR, "size": 5, "rotation": angle, "ha": "center"}
                names += [_Name(f"{k * interval:,}", b[None], style)] * int(np.hypot(*(c - a)) > 5 * per_mm)
    every = measures.quantity(interval_m, "m", "{:,.0f}".format)
    return [Key(f"Contour, every {every}", "line", _CONTOUR, 0.6)] if levels else [], names


def _named(frame: Any, bounds: Box, at_corners: bool = False, **style: Any) -> list[_Name]:
    names = []
    for name, shape in zip(
        frame["name"][:_MOST_NAMES], shapely.clip_by_rect(frame.geometry.values[:_MOST_NAMES], *bounds), strict=True
    ):
        if not shape.is_empty:
            is_line = shapely.get_dimensions(shape) == 1
            places = shape.interpolate([0.5, 0.25, 0.75, 0], normalized=True) if is_line else shape.point_on_surface()
            if at_corners:  # its middle may be crowded
                places = [places, shape.envelope]
            names.append(_Name(formatted(name), shapely.get_coordinates(places), {"size": _NAME_PT, **style}))
    return names


def _layers_folder(folder: Path, subject: Subject) -> Path:
    """Where the channels, structures and places are. A scenario that changes them has its own."""
    own = folder / "scenarios" / subject.scenario["folder"] if subject.scenario else folder
    return own if (own / "channels.gpkg").exists() else folder


def _channels(
    axes: Axes, folder: Path, record: dict[str, Any], subject: Subject, bounds: Box, tolerance: float
) -> tuple[list[Key], list[Key], list[_Name]]:
    """Draw the streams and channels. Returns the keys of those that are coloured and of the rest, and their names."""
    own = _layers_folder(folder, subject)
    streams, frame = (geopackage.read_output(own / f"{name}.gpkg", bbox=bounds) for name in ("streams", "channels"))
    is_landforms = subject.layer.geometry and not subject.is_planning  # whose colours would clash with the reaches'
    if is_landforms or subject.scenario and own == folder:  # an older scenario has no reaches of its own
        _draw_lines(axes, streams.geometry.values, styles.STREAM_COLOUR, 0.45, tolerance)
        return [], [Key("Stream", "line", styles.STREAM_COLOUR, 0.45)] * (len(streams) > 0), []
    frame, layer, keys = frame.sort_values("rank"), styles.stream_layer(record), list[Key]()
    is_drawn, plain = frame["snap"] != "derived", styles.CHANNELS.steps[0]
    _draw_lines(axes, frame.geometry.values[is_drawn], plain.colour, 0.4, tolerance)
    colours = np.array(layer.colours(streams))
    for step in layer.steps:
        if (colours == step.colour).any():
            width_pt = layer.width_mm * step.width / lettering.POINT_MM * _THINNER
            _draw_lines(axes, streams.geometry.values[colours == step.colour], step.colour, width_pt, tolerance)
            keys.insert(0, Key(step.label, "line", step.colour, width_pt))
    names = _named(frame[is_drawn | (np.arange(len(frame)) < 12)], bounds, style="italic", color="#08306b")
    others = [Key("Your channel, off the streams", "line", plain.colour, 0.4)] * bool(is_drawn.any())
    return [Key(layer.title)] * bool(keys) + keys, others, names


def _is_same(frame: Any, file: Path, bounds: Box) -> bool:
    """Whether a summary is of a scenario's own harvest units, which are drawn once."""
    return bool(set(frame["name"]) == set(geopackage.read_output(file, bbox=bounds)["name"]))


def _places(axes: Axes, own: Path, record: dict[str, Any], bounds: Box) -> tuple[list[Key], list[_Name]]:
    """Draw the exposed places in the colours of their verdicts, and return their legend keys and names."""
    keys, names = dict[str, Key](), list[_Name]()
    for file in sorted(own.glob("exposures*.gpkg")):
        frame, layer = geopackage.read_output(file, bbox=bounds), styles.places_by_verdict(file, record)
        colours = np.array(layer.colours(frame))
        for step in [styles.Step(0, styles.UNKNOWN, "not assessed"), *layer.steps]:
            if not len(shapes := frame.geometry.values[colours == step.colour]):
                continue
            if layer.geometry == "Point":
                size = 4.5 if len(frame) < 100 else 2.4
                axes.plot(*shapely.get_coordinates(shapes).T, "o", color=step.colour, mec=INK, mew=0.3, ms=size)
            else:
                width_pt = (1.1 if layer.geometry == "Line" else 0.6) * step.width
                _draw_lines(axes, shapes, INK, width_pt + 0.4)
                _draw_lines(axes, shapes, step.colour, width_pt)
            keys[step.label] = Key(step.label, "o", step.colour)
        if len(frame) <= _MOST_NAMES:  # a town's buildings would be hidden under their names
            names += _named(frame, bounds, weight="bold")
    return [Key("Places and roads at risk")] * bool(keys) + sorted(keys.values()), names


def _features(axes: Axes, folder: Path, own: Path, bounds: Box, over: list[str]) -> tuple[list[Key], list[_Name]]:
    """Draw the user's roads, units and structures, and return their legend keys and names."""
    keys, names = list[Key](), list[_Name]()
    for file in sorted(folder.glob("summary_*.gpkg")):
        if not len(frame := geopackage.read_output(file, bbox=bounds)):
            continue
        if any(_is_same(frame, folder / each, bounds) for each in over if each.endswith(styles.CHANGED_LAND.file)):
            continue
        label, dimension = (
            file.stem.removeprefix("summary_").replace("_", " ").capitalize(),
            geopackage.dimension_of(file),
        )
        if dimension == 0:
            axes.plot(*shapely.get_coordinates(frame.geometry.values).T, "P", color=INK, mec="w", mew=0.5, ms=4.5)
            keys.append(Key(label, "P"))
        else:
            colour, width_pt = ("#5c4033", 1.1) if dimension == 1 else ("#006d2c", 1.0)
            _draw_lines(axes, frame.geometry.values, colour, width_pt)
            keys.append(Key(label, "line" if dimension == 1 else "outline", colour, width_pt))
        names = _named(frame, bounds) + names
    if (own / "structures.gpkg").exists():
        frame = geopackage.read_output(own / "structures.gpkg", bbox=bounds)
        if (own / "berms.gpkg").exists() and len(berms := geopackage.read_output(own / "berms.gpkg", bbox=bounds)):
            _draw_lines(axes, berms.geometry.values, styles.BERM_COLOUR, 1.8)
            keys.append(Key("Berm", "line", styles.BERM_COLOUR, 1.8))
        for kind, of_kind in frame[frame["kind"] != "berm"].groupby("kind"):
            axes.plot(
                *shapely.get_coordinates(of_kind.geometry.values).T, _MARKERS[kind], color="white", mec=INK, ms=4.5
            )
            keys.append(Key(kind.capitalize(), _MARKERS[kind], "white"))
        names += _named(frame, bounds)
    return keys, names


def _vectors(axes: Axes, folder: Path, layer: MapLayer, bounds: Box) -> tuple[list[Key], list[_Name]]:
    """Draw a vector layer in its own style, and return its legend keys and names."""
    frame, keys = geopackage.read_output(folder / layer.file, bbox=bounds), list[Key]()
    for step in layer.steps[::-1]:
        shapes, width_pt = frame.geometry.values, layer.width_mm / lettering.POINT_MM
        if not len(shapes := shapes[frame[layer.field] == step.value] if layer.field else shapes):
            continue
        if layer.geometry == "Point":
            kind = "s" if layer.field else "^"
            axes.plot(*shapely.get_coordinates(shapes).T, kind, color=step.colour, mec=INK, mew=0.5, ms=4)
        elif layer.geometry == "Polygon" and layer.filled:
            kind, rings = (
                "hatch" if step.is_faint else "fill",
                shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shapes))),
            )
            look = {"hatch": HATCH} if step.is_faint else {"facecolors": [(step.colour, styles.OPACITY)]}
            _draw_lines(axes, rings, step.colour, width_pt if step.is_faint else 0, **look)
        else:
            kind = "line" if layer.geometry == "Line" else "outline"
            _draw_lines(axes, shapes, step.colour, width_pt)
        keys.insert(0, Key(step.label, kind, step.colour, width_pt))
    style: dict[str, Any] = (
        {"weight": "bold", "size": 8, "at_corners": True} if layer.geometry == "Polygon" and not layer.filled else {}
    )
    named = (
        frame[frame[layer.named_by] != ""].assign(name=lambda rows: rows[layer.named_by]) if layer.is_labelled else None
    )
    names = [] if named is None else _named(named, bounds, color=INK if layer.field else layer.steps[0].colour, **style)
    return [*[Key(layer.title)] * bool(keys and layer.field), *keys], names


def _write_names(axes: Axes, names: list[_Name], bounds: Box, per_mm: float) -> None:
    """Write each name at its first position on the map that covers no earlier name or named point, or omit it."""
    marks = np.vstack(
        [np.zeros((0, 2)), *(name.places for name in names if len(name.places) == 1 and "ha" not in name.style)]
    )
    taken = np.hstack([marks - 1.5 * per_mm, marks + 1.5 * per_mm])
    for text, places, style in names:
        lines, is_centred = lettering.wrapped(text, 45, style["size"], True), "ha" in style
        wide = (max(lettering.width_mm(line, style["size"], "weight" in style) for line in lines) + 1) * per_mm
        tall = wide if is_centred else len(lines) * style["size"] * lettering.POINT_MM * 1.4 * per_mm
        gap = 2.2 * per_mm
        shifts = (
            [(0, 0)]
            if is_centred
            else [(wide / 2 + gap, 0), (-wide / 2 - gap, 0), (0, tall / 2 + gap), (0, -tall / 2 - gap)]
        )
        for x, y in (places[:, None] + np.array(shifts)).reshape(-1, 2):
            box = np.array([x - wide / 2, y - tall / 2, x + wide / 2, y + tall / 2])
            is_inside = (box[:2] >= bounds[:2]).all() and (box[2:] <= bounds[2:]).all()
            if is_inside and not ((box[:2] < taken[:, 2:]) & (box[2:] > taken[:, :2])).all(axis=1).any():
                backing = {
                    "fc": "white",
                    "ec": "none",
                    "alpha": 0.5 if is_centred else 0.8,
                    "boxstyle": "round,pad=0.12",
                }
                axes.text(x, y, "\n".join(lines), **{"ha": "center", "va": "center", "bbox": backing, **style})
                taken = np.vstack([taken, box])
                break


def draw_map(
    axes: Axes, folder: Path, record: dict[str, Any], grid: Grid, bounds: Box, subject: Subject | None = None
) -> list[Key]:
    """Draw the map within `bounds`, and return the legend of what was drawn."""
    subject = subject or Subject(styles.class_layer("micro_class.tif", "", "", record), None)
    window, per_mm = grid.covering(bounds), (bounds[2] - bounds[0]) / (axes.bbox.width / axes.figure.dpi * 25.4)
    west, south, east, north = grid.part(window).bounds
    shade = rasters.read_raster(folder / "hillshade.tif", window, _LONGEST_SIDE)
    painted, fill_keys = _painted(folder, subject, window, shade.shape)
    axes.imshow(painted.on_relief(shade), extent=(west, east, south, north), interpolation="none", aspect="auto")
    fill_keys += _hatch_worse(axes, folder, subject, grid.part(window), window, painted)
    if subject.layer.geometry and not subject.is_planning:
        fill_keys += _vectors(axes, folder, subject.layer, bounds)[0]
    contour_keys, contour_names = _contours(axes, folder, grid, window, per_mm, subject.contour_m, Measures.of(record))
    own, tolerance = _layers_folder(folder, subject), 0.7 * grid.cell_m / grid.unit_m
    parcel_keys = [key for x in subject.under for key in _vectors(axes, folder, x, bounds)[0]]
    water_keys, plain_keys, channel_names = _channels(axes, folder, record, subject, bounds, tolerance)
    place_keys, place_names = _places(axes, own, record, bounds)
    feature_keys, feature_names = _features(axes, folder, own, bounds, [each.file for each in subject.over])
    feature_names = place_names + feature_names
    for layer in subject.over[::-1]:
        keys, names = _vectors(axes, folder, layer, bounds)
        (fill_keys if layer.field else feature_keys).extend(keys)
        feature_names = sorted(names + feature_names, key=lambda name: name.style.get("weight") != "bold")
    _write_names(axes, [*feature_names[:10], *channel_names, *feature_names[10:], *contour_names], bounds, per_mm)
    axes.set(xlim=bounds[::2], ylim=bounds[1::2])
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(nbins=max(2, round((bounds[2] - bounds[0]) / per_mm / 45)), steps=[1, 2, 5, 10])
    axes.tick_params(labelsize=6)
    axes.tick_params("y", labelrotation=90)
    for label in axes.get_yticklabels():
        label.set_verticalalignment("center")
    rest = [*feature_keys, *parcel_keys, *plain_keys, *contour_keys]
    return [*fill_keys, *water_keys, *place_keys, *[Key("Other features")] * bool(rest), *rest]
