"""Which files each product has, for the main case and for a scenario. Asking for a file computes what it needs."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd

from hazardmap.debris.structures import BERM
from hazardmap.outputs import features, fire, layers, planning_map, presentation, rasters, soil_files, watersheds, zones
from hazardmap.outputs.jobs import Job, job
from hazardmap.outputs.tables import Tables
from hazardmap.report.columns import FIRST_COLUMNS, THRESHOLD_COLUMNS
from hazardmap.stages.case import Case

Named = Iterator[tuple[str, Job]]
# A full run writes these whatever its inputs are, so it can refuse at once to overwrite someone else's.
ALWAYS = [
    *(f"{kind}_{name}.tif" for kind in ("micro", "macro") for name in ("pf", "class")),
    *("water_ratio.tif", "hillshade.tif", "catchments.gpkg", "channels.gpkg", "streams.gpkg"),
    *("soils.csv", "report.html", "hazardmap.qgz"),
]
_RASTERS = {
    "pf": "micro_pf micro_class macro_pf macro_class flags",
    "water": "water_ratio peak_hour",
    "rate": "rate",
    "runout": "runout delivery delivery_chance",
    "impact": "impact",
    "screening": "rating",
    **dict.fromkeys(("qgis", "sheet", "report"), "hillshade"),
}
_OF_SCENARIOS = ("micro_pf", "micro_class", "rate", "impact", "rating")


def jobs(products: Sequence[str], main: Tables, scenarios: Mapping[str, Tables]) -> Named:
    """Every job, by a name such as `zones` or `scenarios/cut/zones`. One that two products share comes twice."""
    for product in products:
        yield from chain(_of_any(product, main), _of_main(product, main))
        for key, tables in scenarios.items():
            own = chain(_of_any(product, tables, _OF_SCENARIOS), _of_scenario(product, tables, main.case))
            yield from ((f"scenarios/{key}/{name}", each._replace(place=f"scenarios/{key}")) for name, each in own)
    if "summaries" in products and main.case.inputs.summaries:
        maps = features.SummaryMaps.of(main.case, {key: each.case for key, each in scenarios.items()})
        for stem, layer in main.case.inputs.summaries.items():
            yield stem, job(features.write, stem, features.UserLayer(layer.shapes, layer.names, layer.attributes), maps)


def _table(stem: str, table: pd.DataFrame, is_written_empty: bool = False) -> Named:
    if len(table) or is_written_empty:
        yield stem, job(layers.write_table, stem, table)


def _of_any(product: str, tables: Tables, only_rasters: Sequence[str] | None = None) -> Named:
    case, grid = tables.case, tables.case.ctx.grid
    for name in _RASTERS.get(product, "").split():
        if name in (only_rasters or [name]) and not (name == "peak_hour" and case.period.is_yearly):
            yield name, job(rasters.write, name, grid, rasters.RASTERS[name](case))
    if product == "impact":
        reached, share = partial(rasters.reached, case.area, case.impact_map), rasters.runoff_share_of(case)
        yield "zones", job(zones.write, grid, reached, case.period.trial_name, share)
        if share:
            yield "runoff_share", job(rasters.write, "runoff_share", grid, rasters.RASTERS["runoff_share"](case))
    elif product == "channels":
        lines = layers.channel_lines(case, tables.channels)
        yield "channels", job(layers.write_layer, "channels", grid, tables.channels, lines, "LineString")
        yield "streams", job(layers.write_stream_layer, grid, tables.streams, case.terrain.reaches)
        yield from _table("curves", tables.curves)
        if case.runoff_source:
            yield "fire_channels", fire.as_job(case, tables.fire_channels)
    elif product == "risk":
        yield from _table("f_n", tables.deaths)
        yield from _table("structure_loads", tables.loads)
        yield from _structures(tables)
        if len(places := tables.labelled_exposures):
            yield "exposures", job(features.write_table, "exposures", grid, places, features.of_places(case))
    elif product == "planning" and case.period.is_yearly:
        yield "planning_zones", job(rasters.write, "planning_zones", grid, rasters.RASTERS["planning_zones"](case))
        yield "planning_outlines", job(planning_map.write_zones, case.planning_shapes)
        if parcels := case.inputs.parcels:
            yield "parcels", job(features.write_table, "parcels", grid, tables.parcels, features.UserLayer(*parcels))
    elif product == "screening":
        shapes = case.ctx.pieces, case.units.labels, case.units.sums.load().cells
        yield "map_units", job(layers.write_unit_layer, grid, tables.map_units, *shapes)
    elif product == "thresholds":
        yield from _table("thresholds", tables.thresholds, is_written_empty=True)


def _structures(tables: Tables) -> Named:
    case, grid = tables.case, tables.case.ctx.grid
    if len(structures := tables.structures):
        points = layers.structure_points(case, structures)
        yield "structures", job(layers.write_layer, "structures", grid, structures, points, "Point")
        if len(berms := structures[structures["kind"] == BERM]):
            lines = np.array([case.inputs.channels.structures[i].shape for i in berms.index], object)
            yield "berms", job(layers.write_lines, "berms", grid, berms[["name", "height_m", "pf"]], lines)


def _of_main(product: str, tables: Tables) -> Named:
    case, grid = tables.case, tables.case.ctx.grid
    if product == "inputs":
        pixels = case.area, case.in_design_storm.under_storms.slopes, case.terrain.catchment_map, case.terrain.elevation
        yield "pixel_inputs", job(rasters.write_pixel_inputs, grid, *pixels)
        yield "soils", soil_files.as_job(case)
    elif product == "channels":
        yield "channel_watersheds", watersheds.as_job(case, tables.channels)
    elif product == "options":
        yield from _table("options", tables.options.table)
        yield from _table("basin_costs", tables.options.basin_costs)
    elif product == "harm" and case.exposed:
        yield "harm_share", job(rasters.write, "harm_share", grid, rasters.RASTERS["harm_share"](case))
    elif product == "catchments":
        yield "catchments", job(layers.write_catchment_layer, grid, tables.catchments, case.catchment_outlines)
        yield from _table("valley_sides", tables.valley_sides, is_written_empty=True)
    elif product == "charts":
        storms = case.inputs.climate.fit, case.ctx.project.storm.fit == "pareto"
        drawn = tables.thresholds[["kind", "name", "rating", *THRESHOLD_COLUMNS, *FIRST_COLUMNS]]
        drawn = drawn[drawn["rating"] != "low"]  # a region's whole table would take a worker's memory
        yield "charts", job(presentation.charts, *storms, tables.f_n, case.period.trial_name, drawn)


def _of_scenario(product: str, tables: Tables, base: Case) -> Named:
    if product == "pf":
        yield "pf_change", job(rasters.write, "pf_change", base.ctx.grid, rasters.pf_change(tables.case, base))
        table, shapes = layers.changed_land(tables.case, base)
        if len(table):
            yield "changed_land", job(layers.write_mixed_layer, "changed_land", base.ctx.grid, table, shapes)
    elif product == "channels" and tables.case.inputs.changes.keys() & {"channels", "terrain"}:
        yield from _of_main(product, tables)  # its watersheds may not be the base's
