"""How each layer looks, in QGIS, in the report and on paper.

The ramps are ColorBrewer's colour-blind-safe ones (Cynthia Brewer, colorbrewer2.org), ordered by lightness.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, to_hex, to_rgba

from hazardmap.arrays import Array
from hazardmap.climate.period import A_YEAR
from hazardmap.gis.geopackage import dimension_of
from hazardmap.report.words import of_scenario

STREAM_COLOUR, INK, UNKNOWN = "#2166ac", "#111111", "#888888"
BERM_COLOUR = "#00441b"
ELEVATION_BAND = 10  # of pixel_inputs.tif
ZONE_COLOURS = ("#e0c8f0", "#a58bd0", "#6a51a3", "#3f007d")
_CHANNEL_COLOURS = ("#a1dab4", "#41b6c4", "#1d6fb8", "#081d58")
OPACITY = 0.7
MOST_LABELS, MOST_DERIVED_LABELS = 60, 10  # the limits for any layer, and for channels derived from the DEM
DARKEST_GREY = 110  # of the hillshade, light enough that colours read the same on every slope


class Step(NamedTuple):
    """One entry of a layer's legend."""

    value: float | str  # the upper limit of a range, or a category
    colour: str  # empty for none
    label: str
    is_faint: bool = False  # hatched or paler, like the rarest flow zone, which lies over most ground that slides


class MapLayer(NamedTuple):
    """An output file and how it is drawn."""

    file: str
    title: str
    group: str
    steps: Sequence[Step] = ()  # none for a grey-scale raster
    exact: bool = False  # steps are categories
    visible: bool = False
    field: str = ""
    geometry: str = ""  # Point, Line or Polygon; empty for a raster
    width_mm: float = 0.0
    filled: bool = True
    named_by: str = ""  # the column that names a feature
    noun: str = ""  # goes before a name that is only a number
    is_labelled: bool = False
    has_derived: bool = False  # its `snap` column marks the features that come from the DEM
    largest_by: str = ""  # if there are too many features, keep the largest by this column; if empty, the first
    is_exposed: bool = False  # its features are places, with exact outlines and a chance of being hit

    def paint(self, values: Array) -> Array:
        """The index of each value's step. NaN gets the index one past the last step."""
        limits = np.array([step.value for step in self.steps], float)
        return np.where(
            np.isnan(values), limits.size, np.minimum(np.searchsorted(limits, values), limits.size - 1)
        ).astype(np.uint8)

    def colours(self, features: Any) -> list[str]:
        """The colour of each row of a data frame."""
        if not self.field:
            return [self.steps[0].colour] * len(features)
        if self.exact:
            return list(features[self.field].map({step.value: step.colour for step in self.steps}))
        colours = [*(step.colour for step in self.steps), UNKNOWN]
        return [colours[i] for i in self.paint(features[self.field].to_numpy(float))]

    @property
    def palette(self) -> Array:
        """The RGBA bytes for each index that `paint` returns."""
        colours = [to_rgba(step.colour, OPACITY) if step.colour else (0, 0, 0, 0) for step in self.steps]
        return np.round(np.array([*colours, (0, 0, 0, 0)]) * 255).astype(np.uint8)


_RATINGS = [Step(1, "#ffffcc", "Low"), Step(2, "#fd8d3c", "Moderate"), Step(3, "#bd0026", "High")]
RATING = MapLayer("rating.tif", "Screening rating, as a source of slides", "Planning", _RATINGS, exact=True)
_FLAGS = [
    Step(0, "", "None"),
    Step(1, "#40000f", "Fails even when dry"),
    Step(2, "#666666", "Rock"),
    Step(3, "#4393c3", "Water"),
    Step(4, "#f7b6d8", "Pf too low: the DEM cuts the slope above"),
    Step(5, "#e7298a", "Pf too low: thin, steep soil"),
]
FLAGS = MapLayer("flags.tif", "Flags: rock, water and doubtful ground", "Hazard", _FLAGS, exact=True, visible=True)
_SEVERITIES = [
    Step(1, "", "Unburned"),
    Step(2, "#e6dfa8", "Low"),
    Step(3, "#c7a76c", "Moderate"),
    Step(4, "#8c5f2b", "High"),
]
BURN_SEVERITY = MapLayer("burn_severity.tif", "Burn severity", "Fire", _SEVERITIES, exact=True, visible=True)
HILLSHADE = MapLayer("hillshade.tif", "Hillshade", "Terrain", visible=True)


def lightened(shade: Array) -> Array:
    return DARKEST_GREY + shade * (1 - DARKEST_GREY / 255)


@cache
def _colour_map(name: str) -> Colormap:
    return colormaps[name]  # cached, since each lookup makes a copy that computes its colours again


def ramp(name: str, count: int, start: float = 0.0) -> list[str]:
    return [to_hex(each) for each in _colour_map(name)(np.linspace(start, 0.95, count))]


def _steps(limits: Sequence[float], colours: Sequence[str], labels: Sequence[str]) -> list[Step]:
    return [Step(*each) for each in zip([*limits, math.inf], colours, labels, strict=True)]


def _spans(ends: Sequence[str]) -> list[str]:
    return [f"under {ends[0]}", *(f"{a} to {b}" for a, b in pairwise(ends)), f"over {ends[-1]}"]


def ranges(limits: Sequence[float], colours: Sequence[str]) -> list[Step]:
    return _steps(limits, colours, _spans([f"{each:g}" for each in limits]))


def _chances(limits: Sequence[float], colours: Sequence[str], period: str) -> list[Step]:
    """Steps for ranges of chance. Yearly chances are labelled by their return periods, to one significant digit."""
    if period != A_YEAR:
        return ranges(limits, colours)
    spans = _spans([f"{float(f'{1 / each:.1g}'):,.0f}" for each in limits[::-1]])
    return _steps(limits, colours, [f"once in {span} years" for span in spans[::-1]])


def slope_steps() -> list[Step]:
    """The steps for a raster of the tangent of the slope."""
    return ranges((0.2, 0.4, 0.6, 0.8, 1.0), ramp("Greys", 6))


def pf_layer(file: str, title: str, group: str) -> MapLayer:
    return MapLayer(file, title, group, ranges((0.001, 0.01, 0.1, 0.3, 0.5, 0.9), ["", *ramp("YlOrRd", 6)]))


def _rate_layer(file: str, title: str, group: str, period: str) -> MapLayer:
    limits = (1e-5, 3e-5, 1e-4, 3e-4, 1e-3) if period == A_YEAR else (1e-4, 3e-4, 1e-3, 3e-3, 0.01)
    return MapLayer(file, f"{title} in {period}", group, _chances(limits, ["", *ramp("YlOrRd", 5)], period))


def zone_names(period: str) -> dict[float, str]:
    """The name of each flow zone, keyed by the least chance in it, with the likeliest zone first."""
    if period == A_YEAR:
        return {1 / years: f"{years}-year" for years in (30, 100, 300)}
    return {chance: f"{chance:.0%} chance" for chance in (0.5, 0.1, 0.01)}


def _zone_steps(period: str) -> list[Step]:
    """The steps of the flow zones, with the likeliest first."""
    zones = zone_names(period)
    return [
        Step(name, colour, name, is_faint=least == min(zones))
        for (least, name), colour in zip(zones.items(), ZONE_COLOURS[::-1], strict=False)
    ]


def impact_layers(place: str, prefix: str, group: str, period: str, visible: bool = False) -> list[MapLayer]:
    """The layers of the flow zones and of the raster that they come from."""
    zones = zone_names(period)
    steps = _chances([min(zones) / 10, *sorted(zones)], ["", *ZONE_COLOURS], period)
    look: dict[str, Any] = {"exact": True, "visible": visible, "field": "zone", "geometry": "Polygon"}
    return [
        MapLayer(f"{place}zones.gpkg", f"{prefix}Flow zones", group, _zone_steps(period), **look),
        MapLayer(f"{place}impact.tif", f"{prefix}Chance of being reached in {period}", group, steps),
    ]


def zones_from_raster(record: dict[str, Any]) -> MapLayer:
    """A layer that draws impact.tif in the colours of the flow zones."""
    period = record["rate_period"]
    limits, steps = [*sorted(zone_names(period)), math.inf], [Step(0, "", ""), *_zone_steps(period)[::-1]]
    return MapLayer("impact.tif", "", "", [step._replace(value=x) for step, x in zip(steps, limits, strict=True)])


def class_layer(file: str, title: str, group: str, record: dict[str, Any], visible: bool = False) -> MapLayer:
    labels = record["classes"]
    steps = [
        Step(i, colour, label)
        for i, (colour, label) in enumerate(zip(["", *ramp("YlOrRd", len(labels) - 1, 0.2)], labels, strict=True), 1)
    ]
    return MapLayer(file, title, group, steps, exact=True, visible=visible)


def channel_layer(record: dict[str, Any]) -> MapLayer:
    title = f"Channels: chance of a debris flow in {record['period']}"
    layer = MapLayer("channels.gpkg", title, "Channels", ranges((0.01, 0.1, 0.5), _CHANNEL_COLOURS), visible=True)
    return _labelled(layer)._replace(field="chance", geometry="Line", width_mm=0.9, has_derived=True)


def _labelled(layer: MapLayer) -> MapLayer:
    return layer._replace(named_by="name", is_labelled=True)


def geometry_of(file: Path) -> str:
    return ("Point", "Line", "Polygon")[dimension_of(file)]


def outlines(file: str, title: str, group: str, key: str, colour: str, width_mm: float) -> MapLayer:
    steps = [Step(math.inf, colour, key)]
    return MapLayer(file, title, group, steps, geometry="Polygon", width_mm=width_mm, filled=False)


def _places(file: Path) -> MapLayer:
    title = f"Exposed places{file.stem.removeprefix('exposures').removeprefix('fire_places').replace('_', ': ')}"
    layer = outlines(file.name, title, "Channels", "Exposed place", INK, 0.5)
    return _labelled(layer)._replace(geometry=geometry_of(file), visible=True, is_exposed=True)


def forecast_layer(file: Path) -> MapLayer:
    """The channels or the places of a forecast. Its lowest class has a warm colour too, since none is safe."""
    steps = _steps((0.001, 0.01, 0.1, 0.5), ramp("YlOrRd", 5, 0.15), _spans(["0.1%", "1%", "10%", "50%"]))
    layer = _labelled(MapLayer(file.name, "Chance of debris", "Forecast", steps, field="chance", width_mm=0.9))
    return layer._replace(geometry=geometry_of(file), is_exposed="places" in file.stem)


def fire_channel_layer(period: str, group: str = "Fire") -> MapLayer:
    steps = [Step("low", "#ffe100", "Low"), Step("moderate", "#ff8c00", "Moderate"), Step("high", "#e00000", "High")]
    layer = MapLayer("fire_channels.gpkg", f"Runoff flows: hazard in {period}", group, steps, exact=True, visible=True)
    named: dict[str, Any] = {"named_by": "segment", "noun": "Segment ", "largest_by": "watershed_ha"}
    return layer._replace(field="hazard_class", geometry="Line", width_mm=0.6, **named)


def fire_layers(folder: Path, period: str) -> list[MapLayer]:
    """The layers of `hazardmap fire`, topmost first."""
    every = [
        _structures("fire_structures.gpkg")._replace(group="Fire"),
        *(_places(file)._replace(group="Fire") for file in sorted(folder.glob("fire_places*.gpkg"))),
        fire_channel_layer(period),
        *impact_layers("", "", "Fire", period, visible=True),
        BURN_SEVERITY,
        HILLSHADE,
    ]
    return [layer for layer in every if (folder / layer.file).exists()]


def _structures(file: str) -> MapLayer:
    kinds = [Step("basin", "#ffffff", "Basin"), Step("barrier", INK, "Barrier"), Step("bank", "#999999", "Bank")]
    kinds.append(Step("berm", BERM_COLOUR, "Berm"))
    layer = MapLayer(file, "Structures", "Channels", kinds, exact=True, visible=True)
    return _labelled(layer)._replace(field="kind", geometry="Point")


def _summary(file: Path) -> MapLayer:
    title = f"Mean chance of failure: {file.stem.removeprefix('summary_').replace('_', ' ')}"
    layer = MapLayer(file.name, title, "Planning", ranges((0.01, 0.1, 0.5), ramp("YlOrRd", 4)))
    return _labelled(layer)._replace(field="mean_pf", geometry=geometry_of(file), width_mm=0.8)


def _map_units(file: str, title: str, group: str) -> MapLayer:
    steps = [step._replace(value=step.label.lower()) for step in _RATINGS]
    return MapLayer(file, title, group, steps, exact=True, field="rating", geometry="Polygon")


def _channels(folder: Path, record: dict[str, Any]) -> list[MapLayer]:
    group = "Channels"
    streams = MapLayer("streams.gpkg", "Streams", group, [Step(math.inf, STREAM_COLOUR, "Stream")], visible=True)
    berms = MapLayer("berms.gpkg", "Berms", group, [Step(math.inf, BERM_COLOUR, "Berm")], visible=True)
    ends = [
        Step(0, "", "Stops on the slope"),
        Step(1, "#35978f", "Can reach a stream"),
        Step(2, "#dfc27d", "Can leave the map"),
    ]
    runout = ranges((0.01, 0.1, 0.5), ["", *ramp("BuPu", 3, 0.35)])
    harm = _steps((1e-4, 1e-3, 0.01, 0.1), ["", *ramp("YlOrBr", 4, 0.2)], _spans(["0.01%", "0.1%", "1%", "10%"]))
    delivery = ranges((0.1, 0.5, 0.9), ["", *ramp("GnBu", 3, 0.35)])
    return [
        _structures("structures.gpkg"),
        berms._replace(geometry="Line", width_mm=0.9, named_by="name"),
        *map(_places, sorted(folder.glob("exposures*.gpkg"))),
        channel_layer(record),
        fire_channel_layer(record.get("rate_period", A_YEAR), group)._replace(visible=False),
        streams._replace(geometry="Line", width_mm=0.25, named_by="reach", noun="Reach ", largest_by="watershed_ha"),
        outlines("channel_watersheds.gpkg", "Channel watersheds", group, "Watershed", INK, 0.4),
        MapLayer("runout.tif", f"Runout: chance in {record['period']}", group, runout),
        MapLayer("runoff_share.tif", "Share of the debris that comes from runoff", group, delivery),
        MapLayer("harm_share.tif", "Share of the risk to life from slides, per hectare", group, harm),
        MapLayer("delivery.tif", "Delivery to streams", group, ends, exact=True),
        MapLayer("delivery_chance.tif", "Chance that a slide reaches a stream", group, delivery),
    ]


def _planning(folder: Path) -> list[MapLayer]:
    catchments = outlines("catchments.gpkg", "Catchments", "Planning", "Catchment", "#444444", 0.15)
    return [
        *map(_summary, sorted(folder.glob("summary_*.gpkg"))),
        _map_units("map_units.gpkg", "Screening map units", "Planning"),
        catchments._replace(named_by="catchment", noun="Catchment "),
    ]


def _scenario(folder: Path, scenario: dict[str, Any], base_record: dict[str, Any]) -> list[MapLayer]:
    record = of_scenario(base_record, scenario)
    rate_period = record.get("rate_period", A_YEAR)
    changed = f"change in Pf in {record['period']}"
    if "period" in scenario:
        changed = f"Pf in {record['period']}, less the base's in {base_record['period']}"
    place, name, group = f"scenarios/{scenario['folder']}", scenario["name"], "Scenarios"
    change = ranges((-0.1, -0.01, 0.01, 0.1, 0.3), ["#2166ac", "#92c5de", "", "#fddbc7", "#ef8a62", "#b2182b"])
    own = [
        each._replace(file=f"{place}/{each.file}", title=f"{name}: {each.title}", group=group, visible=False)
        for each in _channels(folder / place, record)
    ]
    return [
        *own,  # a scenario has these only if its channels, structures or places are not the base's
        MapLayer(f"{place}/pf_change.tif", f"{name}: {changed}", group, change),
        class_layer(f"{place}/micro_class.tif", f"{name}: class of Pf", group, record),
        pf_layer(f"{place}/micro_pf.tif", f"{name}: Pf", group),
        *impact_layers(f"{place}/", f"{name}: ", group, rate_period),
        _rate_layer(f"{place}/rate.tif", f"{name}: chance of sliding", group, rate_period),
        _map_units(f"{place}/map_units.gpkg", f"{name}: screening map units", group),
    ]


def _hazard(record: dict[str, Any], rate_period: str) -> list[MapLayer]:
    period, group = record["period"], "Hazard"
    water = ranges((0.2, 0.4, 0.6, 0.8, 0.95), ramp("Greens", 6))
    hours = ranges((3, 6, 12, 24, 48, 96), ramp("viridis", 7))
    return [
        _rate_layer("rate.tif", "Rate: chance of sliding", group, rate_period),
        FLAGS,
        class_layer("micro_class.tif", f"Micro map: class of Pf in {period}", group, record, visible=True),
        pf_layer("micro_pf.tif", f"Micro map: Pf in {period}", group),
        class_layer("macro_class.tif", f"Macro map: class of Pf in {period}", group, record),
        pf_layer("macro_pf.tif", f"Macro map: Pf in {period}", group),
        MapLayer("water_ratio.tif", "Water level over soil depth", group, water),
        MapLayer("peak_hour.tif", "Hours until the water peaks", group, hours),
    ]


def layers(folder: Path, record: dict[str, Any]) -> list[MapLayer]:
    """Every layer that the run wrote, topmost first."""
    rate_period = record.get("rate_period", A_YEAR)
    every = [
        *_channels(folder, record),
        *_planning(folder),
        *(layer for each in record["scenarios"] for layer in _scenario(folder, each, record)),
        *impact_layers("", "", "Runout", rate_period, visible=True),
        *_hazard(record, rate_period),
        HILLSHADE,
    ]
    return [layer for layer in every if (folder / layer.file).exists()]
