"""Compute the points of each channel's charts in the report: volume against return period, and the long profile."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from matplotlib.ticker import MaxNLocator

from hazardmap.arrays import Array
from hazardmap.gis import rasters
from hazardmap.gis.grid import Grid
from hazardmap.report.measures import METRIC, Measures
from hazardmap.report.styles import ELEVATION_BAND

LEFT, RIGHT, TOP, BOTTOM = 62, 325, 10, 150
_PROFILE_POINTS = 80


class Chart(NamedTuple):
    line: str
    band: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    x_label: str
    y_label: str


def _chart(x: Array, lines: Array, x_ticks: dict[float, float], labels: tuple[str, str]) -> Chart:
    """Scale lines to a chart. `lines` is the best estimate, then any low and high. `x_ticks` maps x to its label."""
    y_ticks = np.asarray(MaxNLocator(4).tick_values(lines.min(), max(lines.max(), lines.min() + 1)))

    def across(values: Any) -> Array:
        return np.interp(values, [x[0], x[-1]], [LEFT, RIGHT]).round(1)

    def up(values: Array) -> Array:
        return np.interp(values, y_ticks[[0, -1]], [BOTTOM, TOP]).round(1)

    best, *ends = ([f"{a},{b}" for a, b in zip(across(x), up(line), strict=True)] for line in lines)
    return Chart(
        " ".join(best),
        " ".join(ends[0] + ends[1][::-1]) if ends else "",
        [(float(across(at)), f"{value:,g}") for at, value in x_ticks.items() if x[0] <= at <= x[-1]],
        [(float(at), f"{value:,.7g}") for at, value in zip(up(y_ticks), y_ticks, strict=True)],
        *labels,
    )


def of_channels(
    folder: Path, grid: Grid, rows: list[dict[str, Any]], curves: pd.DataFrame, measures: Measures = METRIC
) -> list[list[Chart]]:
    """The charts of each channel in `rows`: its volume curve and its long profile, where it has them."""
    charts: list[list[Chart]] = []
    for row in rows:
        charts.append([])
        if row["snap"] == "failed":
            continue
        curve = curves[(curves["kind"] == "channel") & (curves["name"] == row["name"])] if len(curves) else curves
        if len(curve):
            lines = measures.value(curve[["volume_m3", "volume_low_m3", "volume_high_m3"]].to_numpy().T, "_m3")
            ticks = {float(np.log(years)): float(years) for years in (2, 10, 30, 100, 300, 3000)}
            labels = ("Once in (years)", measures.heading("Volume in one storm (m³)"))
            charts[-1].append(_chart(np.log(curve["return_years"].to_numpy(float)), lines, ticks, labels))
        along = np.linspace(0, row["geometry"].length, _PROFILE_POINTS)
        xy = shapely.get_coordinates(row["geometry"])
        along_m = np.append(0, np.cumsum(np.hypot(*np.diff(xy, axis=0).T))) * grid.unit_m
        window = grid.covering(row["geometry"].bounds)
        cell_cols, cell_rows = (grid.part(window).to_metres(xy) // [grid.dx_m, grid.dy_m]).astype(int).T
        z_m = rasters.read_raster(folder / "pixel_inputs.tif", window, band=ELEVATION_BAND)[cell_rows, cell_cols]
        if (known := ~np.isnan(z_m)).sum() > 1:
            x_m = along * grid.unit_m
            x, z = (measures.value(each, "_m") for each in (x_m, np.interp(x_m, along_m[known], z_m[known])))
            ticks = {float(tick): float(tick) for tick in MaxNLocator(4).tick_values(0, x[-1])}
            labels = measures.heading("Distance from the head (m)"), measures.heading("Elevation (m)")
            charts[-1].append(_chart(x, z[None], ticks, labels))
    return charts
