"""Plots of the hazard through time, for a replay and for a forecast, and the forecast's map."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.collections import LineCollection
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from hazardmap.arrays import Array
from hazardmap.climate.bursts import in_15_minutes_m
from hazardmap.gis.grid import Grid
from hazardmap.report.figures import panels
from hazardmap.report.measures import METRIC, Measures
from hazardmap.report.styles import INK, MapLayer, lightened
from hazardmap.slope.thresholds import SLIDES_PER_M2
from hazardmap.units import HOUR_S

_RAIN, _SLIDES, _NAMED = "#0072b2", "#d55e00", 4
_DENSITY = "slides_per_km2"


def _frame(
    above: Any, below: Any, rain_label: str, level: float, most: float, is_dated: bool, measures: Measures
) -> None:
    """Label the panels of rain and of slides, and draw the two levels. `level` and `most` are per km²."""
    limits = [measures.value(each, _DENSITY) for each in (min(level, 0.1) / 30, 2 * max(most, level, 1))]
    level, widespread = (measures.value(each, _DENSITY) for each in (level, SLIDES_PER_M2 * 1e6))
    below.axhline(level, color="k", ls="--", lw=1, label=f"Warning level, {level:.2g}")
    below.axhline(widespread, color="k", ls=":", lw=1, label="Widespread slides")
    below.set(yscale="log", ylim=limits, ylabel=measures.heading("Hazard (slides per km²)"))
    above.set(ylabel=measures.heading(rain_label), ylim=(0, max(above.get_ylim()[1], measures.value(1, "_mm"))))
    below.figure.legend(fontsize="small", loc="outside lower center", ncols=5)
    below.margins(x=0.005)
    if is_dated:
        below.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    else:
        below.set(xlabel="Hours from the start")


def replay(
    rows: pd.DataFrame, slid: pd.Series, level: float, is_daily: bool, path: Path, measures: Measures = METRIC
) -> None:
    """Plot `rows` of rain and slides against their index of times, with the hazard on the days that `slid`."""
    with panels(path, 2, is_stacked=True) as (above, below):
        rain, slides = measures.value(rows["rain_mm"], "_mm"), measures.value(rows[_DENSITY], _DENSITY)
        above.plot(rows.index, rain, color=_RAIN, lw=0.6, drawstyle="steps-post")
        below.plot(rows.index, slides.clip(1e-9), color=_SLIDES, lw=0.7, drawstyle="steps-post")
        if len(slid):
            on_those_days = measures.value(slid.clip(min(level, 0.1) / 27), _DENSITY)
            below.plot(slid.index, on_those_days, "k^", ms=4, label="Day with slides")
        _frame(
            above, below, f"Rain (mm a {'day' if is_daily else 'step'})", level, rows[_DENSITY].max(), True, measures
        )


def forecast(
    table: pd.DataFrame, level: float, path: Path, runoff_mm_h: float | None = None, measures: Measures = METRIC
) -> None:
    """Plot a forecast's rain and slides, as the mean and range of its members.

    `runoff_mm_h` is the threshold of a burn, over 15 minutes.
    """
    step_h = table["hour"].iloc[1]
    start = pd.to_datetime(table["time"]).to_numpy() if "time" in table else table["hour"].to_numpy()
    edges = np.append(start, start[-1] + (start[1] - start[0]))
    with panels(path, 3, is_stacked=True) as (above, middle, below):
        middle.stairs(table["new_slides"] / step_h, edges, fill=True, color=_SLIDES)
        middle.set(ylabel="Slides an hour", ylim=0)
        rain = [measures.value(table[f"rain{end}_mm"], "_mm") / step_h for end in ("", "_low", "_high")]
        slides = [measures.value(table[f"{_DENSITY}{end}"], _DENSITY).clip(1e-9) for end in ("", "_low", "_high")]
        for axes, (mean, low, high), colour in ((above, rain, _RAIN), (below, slides, _SLIDES)):
            has_key = axes is below and (low != high).any()
            axes.stairs(mean, edges, baseline=None, color=colour, lw=1.5, label="Mean" * bool(has_key))
            axes.stairs(
                high, edges, baseline=low, fill=True, color=colour, alpha=0.25, label="All members" * bool(has_key)
            )
            label = "After the forecast, if dry" * (axes is below)
            axes.axvspan(edges[table["is_forecast"].sum()], edges[-1], color="0.5", alpha=0.15, label=label)
        if runoff_mm_h:  # as the mean of a step that is likely to hold such a burst
            in_step_mm_h = runoff_mm_h / max(4 * in_15_minutes_m(step_h, step_h * HOUR_S), 1)
            above.axhline(measures.value(in_step_mm_h, "_mm_h"), color="#e00000", lw=1.5, label="Flows from the burn")
            below.set_title("Slides alone, without the flows from the burn", fontsize="medium")
        _frame(above, below, "Rain (mm/h)", level, table[f"{_DENSITY}_high"].max(), "time" in table, measures)


def forecast_map(
    shade: Array, chance: Array, grid: Grid, features: Sequence[tuple[MapLayer, pd.DataFrame, Array]], path: Path
) -> None:
    """Draw each layer's table and shapes, coloured by chance, on a hillshade with the ground's own `chance`."""
    west, south, east, north = grid.bounds
    with panels(path, 1, "Chance of debris. Ground with no colour is not shown to be safe") as axes:
        axes.figure.set_size_inches(10, 8)
        axes.imshow(
            np.where(shade > 0, lightened(shade), 255), "gray", vmin=0, vmax=255, extent=(west, east, south, north)
        )
        classes = features[0][0].paint(np.where(chance > features[0][0].steps[0].value, chance, np.nan))
        axes.imshow(features[0][0].palette[classes], extent=(west, east, south, north), interpolation="nearest")
        for layer, table, shapes in features:
            colours, dimensions = np.array(layer.colours(table)), shapely.get_dimensions(shapes)
            parts, owner = shapely.get_parts(shapes[dimensions == 1][::-1], return_index=True)
            edge: Any = [withStroke(linewidth=3.2, foreground=INK)] * layer.is_exposed
            lines = [shapely.get_coordinates(each) for each in parts]
            axes.add_collection(
                LineCollection(lines, colors=colours[dimensions == 1][::-1][owner], lw=1.6, path_effects=edge)
            )
            points, is_spot = shapely.point_on_surface(shapes), dimensions != 1
            x, y = shapely.get_x(points), shapely.get_y(points)
            axes.scatter(
                x[is_spot][::-1],
                y[is_spot][::-1],
                50,
                list(colours[is_spot][::-1]) or None,
                marker="s",
                edgecolors=INK,
                zorder=3,
            )
            for name, *at in list(zip(table["name"], x, y, strict=True))[:_NAMED]:
                halo = [withStroke(linewidth=2.5, foreground="w")]
                axes.annotate(
                    f"{name:.28}",
                    at,
                    (5, 5 if layer.is_exposed else -11),
                    textcoords="offset points",
                    fontsize=8,
                    path_effects=halo,
                )
        keys = [Patch(color=step.colour, label=step.label) for step in features[0][0].steps]
        axes.figure.legend(handles=keys, fontsize="small", loc="outside lower center", ncols=len(keys))
        axes.set(xlim=(west, east), ylim=(south, north))
        axes.ticklabel_format(style="plain", useOffset=False)
        axes.grid(False)
