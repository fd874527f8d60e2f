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
from hazardmap.gis.geopackage import dimension_of, has_column
from hazardmap.report.words import as_a_run, as_percent, is_yearly, pf_name
from hazardmap.report.zone_words import WORDING
from hazardmap.risk.life import EXISTING_ANNUAL, NEW_ANNUAL

STREAM_COLOUR, INK, UNKNOWN = "#2166ac", "#111111", "#888888"
BERM_COLOUR = "#00441b"
CATCHMENT_BAND, ELEVATION_BAND = 9, 10  # of pixel_inputs.tif
ZONE_COLOURS = ("#e0c8f0", "#a58bd0", "#6a51a3", "#3f007d")
_REACH_COLOURS = ("#74c0e3", "#2b9ad0", "#0b5cad", "#04133f")
# The groups of layers. The first goes over whichever one map of the others is shown.
PLACES, PLANNING, SLOPES, DEBRIS = "Places and channels", "Planning map", "Where slides start", "Where debris goes"
OPACITY = 0.7
MOST_LABELS, MOST_DERIVED_LABELS = 60, 10  # the limits for any layer, and for channels derived from the DEM
DARKEST_GREY = 110  # of the hillshade, light enough that colours read the same on every slope


class Step(NamedTuple):
    """One entry of a layer's legend."""

    value: float | str  # the upper limit of a range, or a category
    colour: str  # empty for none
    label: str
    is_faint: bool = False  # hatched, so that what lies under it shows
    width: float = 1.0  # of a line, as a share of its layer's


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
    opacity: float = OPACITY  # of a raster or of filled polygons. What may lie over another map is opaque.

    @property
    def is_a_map(self) -> bool:
        """Whether it tints the ground. Only one such layer is shown at a time, since two would mix their colours."""
        is_filled = not self.geometry or self.geometry == "Polygon" and self.filled
        return is_filled and self.opacity < 1 and any(not step.is_faint for step in self.steps)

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
        colours = [to_rgba(step.colour, self.opacity) if step.colour else (0, 0, 0, 0) for step in self.steps]
        return np.round(np.array([*colours, (0, 0, 0, 0)]) * 255).astype(np.uint8)


def _labelled(layer: MapLayer) -> MapLayer:
    return layer._replace(named_by="name", is_labelled=True)


_RATINGS = [Step(1, "#ffffcc", "Low"), Step(2, "#fd8d3c", "Moderate"), Step(3, "#bd0026", "High")]
RATING = MapLayer("rating.tif", "Screening rating, as a source of slides", SLOPES, _RATINGS, exact=True)
_FLAGS = [
    Step(0, "", "None"),
    Step(1, "#40000f", "Fails even when dry"),
    Step(2, "#666666", "Rock"),
    Step(3, "#4393c3", "Water"),
    Step(4, "#f7b6d8", "Pf too low: the DEM cuts the slope above"),
    Step(5, "#e7298a", "Pf too low: thin, steep soil"),
]
FLAGS = MapLayer("flags.tif", "Flags: rock, water and doubtful ground", SLOPES, _FLAGS, True, True, opacity=1)
_SEVERITIES = [
    Step(1, "", "Unburned"),
    Step(2, "#e6dfa8", "Low"),
    Step(3, "#c7a76c", "Moderate"),
    Step(4, "#8c5f2b", "High"),
]
BURN_SEVERITY = MapLayer("burn_severity.tif", "Burn severity", "Fire", _SEVERITIES, exact=True, visible=True)
HILLSHADE = MapLayer("hillshade.tif", "Hillshade", "Terrain", visible=True)
_ZONES = [Step(label, each.colour, each.title) for label, each in WORDING.items()]
OUTSIDE = Step("", "", "Outside the zones; not shown to be safe")
NOT_MAPPED = Step("", "#ffffff", "Not mapped")  # paler than the land that is outside the zones
PLANNING_ZONES = MapLayer("planning_zones.gpkg", "Planning zones", PLANNING, _ZONES, True, True, "label", "Polygon")
CHANNELS = _labelled(MapLayer("channels.gpkg", "Channels", PLACES, [Step(math.inf, "#555555", "Ranked channel")]))
CHANNELS = CHANNELS._replace(visible=True, geometry="Line", width_mm=0.15, has_derived=True)
_CHANGES = [Step("harvest", "#00702a", "Harvest unit"), Step("burn", "#6b3a00", "Burn")]
CHANGED_LAND = _labelled(MapLayer("changed_land.gpkg", "Land that the scenario changes", PLACES, _CHANGES, exact=True))
CHANGED_LAND = CHANGED_LAND._replace(visible=True, field="kind", geometry="Polygon", width_mm=0.6, filled=False)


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


def shares(limits: Sequence[float], colours: Sequence[str]) -> list[Step]:
    """Steps for ranges of a share or a chance, labelled in percent."""
    return [step._replace(label=as_percent(step.label)) for step in ranges(limits, colours)]


_WATER = shares((0.2, 0.4, 0.6, 0.8, 0.95), ramp("Greens", 6))
_HOURS = ranges((3, 6, 12, 24, 48, 96), ramp("viridis", 7))


def _chances(limits: Sequence[float], colours: Sequence[str], period: str) -> list[Step]:
    """Steps for ranges of chance. Yearly chances are labelled by their return periods, to one significant digit."""
    if period != A_YEAR:
        return shares(limits, colours)
    years = [f"{float(f'{1 / each:.1g}'):,.0f}" for each in limits]
    between = [f"once in {fewer} to {more} years" for more, fewer in pairwise(years)]
    return _steps(
        limits, colours, [f"less than once in {years[0]} years", *between, f"more than once in {years[-1]} years"]
    )


def slope_steps() -> list[Step]:
    """The steps for a raster of the tangent of the slope."""
    return ranges((0.2, 0.4, 0.6, 0.8, 1.0), ramp("Greys", 6))


def pf_layer(file: str, title: str, group: str) -> MapLayer:
    return MapLayer(file, title, group, shares((0.001, 0.01, 0.1, 0.3, 0.5, 0.9), ["", *ramp("YlOrRd", 6)]))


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
    names = zone_names(period).values()
    return [Step(name, colour, name) for name, colour in zip(names, ZONE_COLOURS[::-1], strict=False)]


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
        Step(i, colour, as_percent(label))
        for i, (colour, label) in enumerate(zip(["", *ramp("YlOrRd", len(labels) - 1, 0.2)], labels, strict=True), 1)
    ]
    return MapLayer(file, title, group, steps, exact=True, visible=visible)


def geometry_of(file: Path) -> str:
    return ("Point", "Line", "Polygon")[dimension_of(file)]


def outlines(file: str, title: str, group: str, key: str, colour: str, width_mm: float) -> MapLayer:
    steps = [Step(math.inf, colour, key)]
    return MapLayer(file, title, group, steps, geometry="Polygon", width_mm=width_mm, filled=False)


def _places(file: Path) -> MapLayer:
    title = f"Exposed places{file.stem.removeprefix('exposures').removeprefix('fire_places').replace('_', ': ')}"
    geometry = geometry_of(file)
    layer = outlines(file.name, title, PLACES, "Exposed road" if geometry == "Line" else "Exposed place", INK, 0.5)
    return _labelled(layer)._replace(geometry=geometry, visible=True, is_exposed=True)


def places_by_verdict(file: Path, record: dict[str, Any]) -> MapLayer:
    """The exposed places, each in the colour of its verdict. A named storm has none, nor has an early release."""
    layer = _places(file)
    if not is_yearly(record) or not has_column(file, "individual_risk"):
        return layer
    steps = [
        Step(NEW_ANNUAL, "#ffffff", "under the limit for new building"),
        Step(EXISTING_ANNUAL, "#0040ff", "over the limit for new building"),
        Step(math.inf, INK, "over the limit for existing development", width=1.4),
    ]
    title = {"Line": "Roads at risk", "Point": "Places at risk"}.get(layer.geometry, "Buildings and areas at risk")
    return layer._replace(title=title, steps=steps, field="individual_risk")


def forecast_layer(file: Path) -> MapLayer:
    """The channels or the places of a forecast. Its lowest class has a warm colour too, since none is safe."""
    steps = shares((0.001, 0.01, 0.1, 0.5), ramp("YlOrRd", 5, 0.15))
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
        *(each._replace(opacity=1) for each in impact_layers("", "", "Fire", period, visible=True)),
        BURN_SEVERITY,
        HILLSHADE,
    ]
    return [layer for layer in every if (folder / layer.file).exists()]


def _structures(file: str) -> MapLayer:
    kinds = [Step("basin", "#ffffff", "Basin"), Step("barrier", INK, "Barrier"), Step("bank", "#999999", "Bank")]
    kinds.append(Step("berm", BERM_COLOUR, "Berm"))
    layer = MapLayer(file, "Structures", PLACES, kinds, exact=True, visible=True)
    return _labelled(layer)._replace(field="kind", geometry="Point")


def _summary(file: Path) -> MapLayer:
    title = f"Mean susceptibility (Pf): {file.stem.removeprefix('summary_').replace('_', ' ')}"
    layer = MapLayer(file.name, title, PLACES, shares((0.01, 0.1, 0.5), ramp("YlOrBr", 4, 0.35)), filled=False)
    return _labelled(layer)._replace(field="mean_pf", geometry=geometry_of(file), width_mm=0.6)


def _parcels(file: Path) -> MapLayer:
    layer = outlines(file.name, "Parcels", PLACES, "Parcel", "#3d3d3d", 0.12)
    return layer._replace(geometry=geometry_of(file), visible=True, named_by="name")


def stream_layer(record: dict[str, Any]) -> MapLayer:
    """The streams, each reach by its own chance of a debris flow. A run with no planning map has no yearly one."""
    if "planning" in record["summary"]:
        title, field = "Debris flows, by reach, with no structures", "chance_annual"
        steps = _chances((1 / 500, 1 / 100, 1 / 30), _REACH_COLOURS, A_YEAR)
    else:
        title, field = f"Debris flows, by reach, with no structures: chance in {record['period']}", "chance"
        steps = shares((0.01, 0.1, 0.5), _REACH_COLOURS)
    steps = [step._replace(width=width) for step, width in zip(steps, (0.35, 0.55, 0.75, 1), strict=True)]
    named: dict[str, Any] = {"named_by": "reach", "noun": "Reach ", "largest_by": "watershed_ha"}
    return MapLayer("streams.gpkg", title, PLACES, steps, False, True, field, "Line", 0.6, **named)


def _features(folder: Path, record: dict[str, Any]) -> list[MapLayer]:
    """The points, lines and outlines, which go over any map."""
    berms = MapLayer("berms.gpkg", "Berms", PLACES, [Step(math.inf, BERM_COLOUR, "Berm")], visible=True)
    catchments = outlines("catchments.gpkg", "Catchments", PLACES, "Catchment", "#444444", 0.15)
    return [
        _structures("structures.gpkg"),
        berms._replace(geometry="Line", width_mm=0.9, named_by="name"),
        *(places_by_verdict(file, record) for file in sorted(folder.glob("exposures*.gpkg"))),
        CHANGED_LAND,
        *map(_summary, sorted(folder.glob("summary_*.gpkg"))),
        fire_channel_layer(record.get("rate_period", A_YEAR), PLACES)._replace(visible=False),
        stream_layer(record),
        CHANNELS,
        *map(_parcels, sorted(folder.glob("parcels*.gpkg"))),
        outlines("channel_watersheds.gpkg", "Channel watersheds", PLACES, "Watershed", INK, 0.4),
        catchments._replace(named_by="catchment", noun="Catchment "),
    ]


def _of_slopes(record: dict[str, Any], base_period: str) -> list[MapLayer]:
    name, period = pf_name(record["period"], is_yearly(record)), record["period"]
    regional = f"Regional {name[0].lower()}{name[1:]}"
    changed = f"Change in susceptibility (Pf), in percentage points, for {period}"
    changed += f", from the base's for {base_period}" * (period != base_period)
    change = ["#2166ac", "#92c5de", "", "#fddbc7", "#ef8a62", "#b2182b"]
    points = ["down over 10", "down 1 to 10", "within 1", "up 1 to 10", "up 10 to 30", "up over 30"]
    ratings = [step._replace(value=step.label.lower()) for step in _RATINGS]
    return [
        FLAGS,
        _rate_layer("rate.tif", "Chance of sliding", SLOPES, record.get("rate_period", A_YEAR)),
        MapLayer("map_units.gpkg", "Screening map units", SLOPES, ratings, True, False, "rating", "Polygon"),
        class_layer("micro_class.tif", f"{name}; not a frequency", SLOPES, record),
        pf_layer("micro_pf.tif", f"{name}, in finer steps", SLOPES),
        MapLayer("pf_change.tif", changed, SLOPES, _steps((-0.1, -0.01, 0.01, 0.1, 0.3), change, points)),
        class_layer("macro_class.tif", f"{regional}; not a frequency", SLOPES, record),
        pf_layer("macro_pf.tif", f"{regional}, in finer steps", SLOPES),
        MapLayer("water_ratio.tif", "Share of the soil's depth under water", SLOPES, _WATER),
        MapLayer("peak_hour.tif", "Hours until the water peaks", SLOPES, _HOURS),
    ]


def _of_debris(record: dict[str, Any]) -> list[MapLayer]:
    ends = [
        Step(0, "", "Stops on the slope"),
        Step(1, "#35978f", "Can reach a stream"),
        Step(2, "#dfc27d", "Can leave the map"),
    ]
    runout = shares((0.01, 0.1, 0.5), ["", *ramp("BuPu", 3, 0.35)])
    harm = shares((1e-4, 1e-3, 0.01, 0.1), ["", *ramp("YlOrBr", 4, 0.2)])
    delivery = shares((0.1, 0.5, 0.9), ["", *ramp("GnBu", 3, 0.35)])
    return [
        MapLayer("runout.tif", f"Chance of being reached in {record['period']}", DEBRIS, runout),
        MapLayer("runoff_share.tif", "Share of the debris that comes from runoff", DEBRIS, delivery),
        MapLayer("harm_share.tif", "Share of the risk to life from slides, per hectare", DEBRIS, harm),
        MapLayer("delivery.tif", "Delivery to streams", DEBRIS, ends, exact=True),
        MapLayer("delivery_chance.tif", "Chance that a slide reaches a stream", DEBRIS, delivery),
    ]


def of_case(folder: Path, record: dict[str, Any], scenario: dict[str, Any] | None = None) -> list[MapLayer]:
    """The layers of the base or of a scenario, topmost first. Of those that fill the map, only the first is on."""
    place, own = f"scenarios/{scenario['folder']}/" if scenario else "", as_a_run(record, scenario)
    zones, reached = impact_layers("", "", DEBRIS, own.get("rate_period", A_YEAR))
    zones = zones._replace(group=PLACES, opacity=1, visible=not (folder / place / PLANNING_ZONES.file).exists())
    every = [*_features(folder / place, own), zones, PLANNING_ZONES, *_of_slopes(own, record["period"])]
    every = [each for each in (*every, reached, *_of_debris(own)) if (folder / place / each.file).exists()]
    first = next((each for each in every if each.is_a_map and each.file != "map_units.gpkg"), None)
    return [each._replace(file=place + each.file, visible=each.visible or each is first) for each in every]


def layers(folder: Path, record: dict[str, Any]) -> list[MapLayer]:
    """Every layer that the run wrote, topmost first. A scenario's are off, and its name begins their titles."""
    every = of_case(folder, record)
    for scenario in record["scenarios"]:
        own = of_case(folder, record, scenario)
        every += [each._replace(title=f"{scenario['name']}: {each.title}", visible=False) for each in own]
    return every + [HILLSHADE] * (folder / HILLSHADE.file).exists()
