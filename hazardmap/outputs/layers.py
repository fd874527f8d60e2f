"""Write the catchments, streams and channels, as GeoPackages and ranked tables."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import shapely

from hazardmap.arrays import Array
from hazardmap.engine.context import Context
from hazardmap.gis import geopackage
from hazardmap.gis.cells import on_map
from hazardmap.gis.grid import Grid
from hazardmap.gis.table_files import write_csv
from hazardmap.outputs.summary import Sums
from hazardmap.outputs.thresholds import channels_with_daily
from hazardmap.outputs.watersheds import outlines_by_channel
from hazardmap.stages.results import Results
from hazardmap.terrain.catchments import KINDS, LEFT, RIGHT_BANK
from hazardmap.units import HECTARE_M2

_BATCH_CELLS = 5e6


def write_both(stem: Path, table: pd.DataFrame, shapes: Array, grid: Grid, geometry_type: str | None = None) -> None:
    geopackage.write_layer(stem.with_suffix(".gpkg"), table, shapes, grid, geometry_type)
    write_csv(stem.with_suffix(".csv"), table)


def _write_outlines(
    path: Path, table: pd.DataFrame, area_column: str, shapes_of: Callable[[Array], Array], grid: Grid
) -> None:
    """Write a batch at a time, since a region's outlines would fill memory. `shapes_of` takes the table's index."""
    total_ha = np.cumsum(table[area_column].to_numpy())
    batch = total_ha * HECTARE_M2 / grid.cell_m2 // _BATCH_CELLS
    for rows in np.split(np.arange(len(table)), np.flatnonzero(np.diff(batch)) + 1):
        shapes = on_map(shapes_of(table.index[rows].to_numpy()), grid)
        geopackage.write_layer(path, table.iloc[rows], shapes, grid, "MultiPolygon")


def catchment_table(ctx: Context, results: Results, sums: Sums, period: str) -> pd.DataFrame:
    """Indexed by label, and ranked by the area expected to fail."""
    found, reaches, base = results.terrain.catchments, results.terrain.reaches, results.base
    cells, cell_ha = np.maximum(sums["cells"], 1), ctx.grid.cell_m2 / HECTARE_M2
    table = pd.DataFrame(
        {
            "rank": 0,
            "catchment": np.arange(1, cells.size + 1),
            "kind": np.array(KINDS)[found.kind],
            "reach": found.reach + 1,
            "stream_order": np.append(reaches.order, 0)[found.reach],
            "area_ha": found.area_m2 / HECTARE_M2,
            "slope_deg": np.degrees(found.slope_rad),
            "length_m": found.length_m,
            "width_m": found.width_m,
            "convergence_deg": found.convergence_deg,
            "depth_m": results.soils.local.by_catchment.depth_m,
            "storm_mm": base.storm.mean_m * 1000,
            "h0_ratio": base.water.micro.mean,
            "h0_ratio_sd": np.sqrt(base.water.micro.variance),
            **{f"share_{name}": share for name, share in base.water.micro.shares.items()},
            "water_ratio": sums["water_ratio"] / cells,
            "period": period,
            "micro_pf": sums["micro"] / cells,
            "macro_pf": sums["macro"] / cells,
            "unstable_ha": sums["unstable"] * cell_ha,
            "expected_failed_ha": sums["micro"] * cell_ha,
            "delivery_chance": base.catchment_chance,
            "mean_rate": sums.get("rate", np.nan) / cells,
        }
    )[sums["cells"] > 0].sort_values("expected_failed_ha", ascending=False, kind="stable")
    table["rank"] = np.arange(1, len(table) + 1)
    return table


def write_catchments(ctx: Context, folder: Path, results: Results, table: pd.DataFrame) -> None:
    write_csv(folder / "catchments.csv", table)
    outlines = results.terrain.catchment_map.outlines.load
    _write_outlines(folder / "catchments.gpkg", table, "area_ha", outlines, ctx.grid)
    # The paper draws its macro map for the valley sides of second- and third-order streams.
    sides = table[table["kind"].isin([KINDS[LEFT], KINDS[RIGHT_BANK]]) & (table["stream_order"] >= 2)]
    sides = sides.assign(
        valley=results.terrain.reaches.segment[sides["reach"] - 1] + 1, macro_pf=sides["macro_pf"] * sides["area_ha"]
    )
    totals = sides.groupby(["valley", "kind", "stream_order", "period"], as_index=False)[["area_ha", "macro_pf"]].sum()
    totals["macro_pf"] /= totals["area_ha"]
    write_csv(
        folder / "valley_sides.csv", totals.rename(columns={"kind": "side"}).sort_values("macro_pf", ascending=False)
    )


def write_streams(ctx: Context, folder: Path, results: Results, period: str) -> None:
    reaches, grid = results.terrain.reaches, ctx.grid
    count = reaches.down.size
    # Each line runs on to the first cell of the next reach, so that the network is joined up.
    onward = np.where(reaches.down >= 0, reaches.cells[reaches.first[:-1][reaches.down]], reaches.last_cell)
    points = grid.centres(np.insert(reaches.cells, reaches.first[1:], onward))
    lines = (
        shapely.linestrings(points, indices=np.repeat(np.arange(count), np.diff(reaches.first) + 1))
        if count
        else np.zeros(0, object)
    )
    table = pd.DataFrame(
        {
            "reach": np.arange(1, count + 1),
            "flows_into": reaches.down + 1,
            "valley": reaches.segment + 1,
            "stream_order": reaches.order,
            "watershed_ha": reaches.area_m2 / HECTARE_M2,
            "length_m": reaches.length_m,
            "gradient": reaches.gradient,
            "junction_deg": reaches.junction_deg,
            "period": period,
            "chance": results.base.reach_chance,
        }
    )
    keep = (results.area.holds(reaches.last_cell) | results.area.holds(reaches.cells[reaches.first[:-1]])) & (
        reaches.length_m > 0
    )
    geopackage.write_layer(folder / "streams.gpkg", table[keep], lines[keep], grid, "LineString")


def write_channels(ctx: Context, folder: Path, results: Results) -> None:
    layout, risk, grid = results.layout, results.base.risk, ctx.grid
    channels = [layout.channels[i] for i in risk.channels.index]
    lines = [
        shapely.linestrings(grid.centres(each.cells)) if each.cells.size else each.drawn and each.drawn.shape
        for each in channels
    ]
    write_both(folder / "channels", channels_with_daily(results.base), np.array(lines, object), grid, "LineString")
    placed = risk.channels.loc[risk.channels["snap"] != "failed", ["rank", "name", "watershed_ha", "period", "chance"]]
    with TemporaryDirectory(dir=folder) as scratch:
        outlines = outlines_by_channel(ctx, results, placed.index.tolist(), Path(scratch))
        _write_outlines(folder / "channel_watersheds.gpkg", placed, "watershed_ha", outlines, grid)
    if len(risk.structures):
        shapes = np.array([layout.inputs.structures[i].shape for i in risk.structures.index], object)
        write_both(folder / "structures", risk.structures, shapely.point_on_surface(shapes), grid, "Point")
    if len(risk.exposures):
        ranked = risk.exposures.sort_values(["life_loss_annual", "life_loss", "chance"], ascending=False, kind="stable")
        shapes = np.array([layout.inputs.exposures[i].shape for i in ranked.index], object)
        write_csv(folder / "exposures.csv", ranked)
        write_by_dimension(folder / "exposures", ranked, shapes, grid)


def write_by_dimension(stem: Path, table: pd.DataFrame, shapes: Array, grid: Grid) -> None:
    """A style fits one kind of shape, so a mix goes into one file for each kind."""
    dimensions = shapely.get_dimensions(shapes)
    for dimension in np.unique(dimensions):
        word, kind = (("points", "MultiPoint"), ("lines", "MultiLineString"), ("polygons", "MultiPolygon"))[dimension]
        name = stem.name if np.ptp(dimensions) == 0 else f"{stem.name}_{word}"
        geopackage.write_layer(
            stem.with_name(f"{name}.gpkg"), table[dimensions == dimension], shapes[dimensions == dimension], grid, kind
        )
