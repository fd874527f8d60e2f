"""A case's results as DataArrays and GeoDataFrames, with the same values as its files."""

from functools import partial
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd

from hazardmap.arrays import Array
from hazardmap.errors import InputError, suggest
from hazardmap.gis.cells import on_map
from hazardmap.outputs import features, layers, planning_map, rasters
from hazardmap.outputs.tables import Tables
from hazardmap.outputs.zones import outlined
from hazardmap.report.columns import readable_names
from hazardmap.stages.case import Case

if TYPE_CHECKING:
    from xarray import DataArray

_PER_TRIAL = (
    "rate",
    "impact",
    "harm_share",
    "planning_zones",
)  # the rasters that are for a year, or for the named storm, and not for a design life


def raster(case: Case, name: str) -> "DataArray":
    """Single-precision floats, with NaN where the file has nodata."""
    import rioxarray  # noqa: F401  # it adds `rio` to DataArrays; both are slow to load
    import xarray

    known = [each for each in rasters.RASTERS if each != "peak_hour" or not case.period.is_yearly]
    if (stem := str(name).lower().removesuffix(".tif")) not in known:
        raise InputError(f"This case has no raster '{name}'. {suggest(stem, known)}")
    layer, grid, t = rasters.RASTERS[stem](case), case.ctx.grid, case.ctx.grid.transform
    values = np.empty(grid.whole.shape, np.float32)
    for strip in grid.strips():
        values[strip.slices] = layer.values(strip)
    values[values == layer.nodata] = np.nan
    centres = {"y": t.f + t.e * (np.arange(grid.rows) + 0.5), "x": t.c + t.a * (np.arange(grid.cols) + 0.5)}
    period = case.period.trial_name if stem in _PER_TRIAL else case.period.name
    array = xarray.DataArray(
        values, centres, ("y", "x"), stem, {"long_name": layer.description, "units": layer.unit, "period": period}
    )
    array.rio.write_crs(grid.crs, inplace=True).rio.write_transform(t, inplace=True).rio.write_nodata(
        np.nan, inplace=True
    )
    return array


def _frame(tables: Tables, table: pd.DataFrame, shapes: Array) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame(table.reset_index(drop=True), geometry=shapes, crs=tables.case.ctx.grid.crs, copy=True)


def _with_columns(table: pd.DataFrame, file: str) -> pd.DataFrame:
    """A table with no rows still has the columns of its file."""
    return table if len(table) else pd.DataFrame(columns=list(readable_names(file)), dtype=float)


def channels(tables: Tables) -> gpd.GeoDataFrame:
    return _frame(tables, tables.channels, layers.channel_lines(tables.case, tables.channels))


def structures(tables: Tables) -> gpd.GeoDataFrame:
    return _frame(
        tables,
        _with_columns(tables.structures, "structures.csv"),
        layers.structure_points(tables.case, tables.structures),
    )


def exposures(tables: Tables) -> gpd.GeoDataFrame:
    table = tables.labelled_exposures
    own = features.own_columns(features.of_places(tables.case), table)
    return _frame(tables, _with_columns(table.join(own), "exposures.csv"), layers.place_shapes(tables.case, table))


def planning_zones(tables: Tables) -> gpd.GeoDataFrame:
    zones = rasters.planning_shapes(tables.case)
    polygons, kind = map(np.concatenate, zip(*zones.by_tile(), strict=True))
    return _frame(tables, planning_map.zone_table(zones, polygons, kind), polygons)


def parcels(tables: Tables) -> gpd.GeoDataFrame:
    if not (given := tables.case.inputs.parcels):
        raise InputError(f"{tables.case.ctx.name}: there are no parcels. Give `parcels` under [planning].")
    rasters.planning_shapes(tables.case)  # refuses a named storm
    own = features.own_columns(features.UserLayer(*given), tables.parcels)
    return _frame(tables, tables.parcels.join(own), given.shapes[tables.parcels.index])


def zones(tables: Tables) -> gpd.GeoDataFrame:
    case = tables.case
    reached = partial(rasters.reached, case.area, case.impact_map)
    return _frame(tables, *outlined(case.ctx.grid, reached, case.period.trial_name, rasters.runoff_share_of(case)))


def map_units(tables: Tables) -> gpd.GeoDataFrame:
    ctx, units, shapes = tables.case.ctx, tables.case.units, np.empty(len(tables.map_units), object)
    for numbers, polygons in layers.unit_polygons(ctx.grid, ctx.pieces, units.labels, units.sums.load().cells):
        shapes[numbers] = polygons
    return _frame(tables, tables.map_units, shapes)


def catchments(tables: Tables) -> gpd.GeoDataFrame:
    outlines = tables.case.catchment_outlines.outlines.load(tables.catchments.index.to_numpy())
    return _frame(tables, tables.catchments, on_map(outlines, tables.case.ctx.grid))
