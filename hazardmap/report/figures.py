"""Plots for storm fits, rain thresholds, runout, validation and single structures."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter

from hazardmap.arrays import Array
from hazardmap.climate import extremes
from hazardmap.climate.period import A_YEAR
from hazardmap.climate.record import StormFit
from hazardmap.gis.grid import Grid, Window
from hazardmap.gis.rasters import read_raster
from hazardmap.reliability.distributions import from_moments, largest_of
from hazardmap.report.columns import FIRST_COLUMNS, THRESHOLD_COLUMNS
from hazardmap.report.measures import METRIC, Measures
from hazardmap.report.styles import MapLayer, lightened
from hazardmap.report.words import without_exponents
from hazardmap.risk.combine import FAILURE_GUIDELINE_ANNUAL, LIFE_LOSS_GUIDELINE_ANNUAL
from hazardmap.risk.life import SOCIETAL_ANNUAL
from hazardmap.slope.thresholds import DURATIONS_H, PUBLISHED
from hazardmap.units import HOUR_S

_OKABE_ITO = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"]
Result = dict[str, Any]
Curves = dict[str, tuple[Array, Array]]


@contextmanager
def drawing(path: Path, size_in: tuple[float, float], title: str) -> Iterator[Any]:
    """A figure in the style of all the plots, which is saved to `path` afterwards."""
    style: Any = {
        "text.parse_math": False,
        "axes.prop_cycle": cycler(color=_OKABE_ITO),
        "axes.grid": True,
        "grid.alpha": 0.3,
    }
    with rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(size_in, layout="constrained")
        figure.suptitle(title)
        yield figure
        figure.savefig(path, dpi=110)


@contextmanager
def panels(path: Path, count: int, title: str = "", is_stacked: bool = False) -> Iterator[Any]:
    """Axes side by side, or one above another with the same x, which are saved to `path` afterwards."""
    with drawing(path, (10, 2.2 * count) if is_stacked else (max(5.0 * count, 6.5), 4.4), title) as figure:
        yield (
            figure.subplots(count, sharex=True, height_ratios=[1] * (count - 1) + [2])
            if is_stacked
            else figure.subplots(1, count)
        )
        for axes in figure.axes:
            for axis in (axes.xaxis, axes.yaxis):
                # Default log labels use mathtext, which is off so that users' names print as typed.
                if axis.get_scale() == "log":
                    if not isinstance(axis.get_major_formatter(), FuncFormatter):
                        axis.set_major_formatter(lambda value, _: without_exponents(f"{value:g}"))
                    axis.set_minor_formatter("")


def _columns(rows: list[Result], *keys: str) -> list[list[float]]:
    return [[row[key] for row in rows] for key in keys]


def storm_fit(fit: StormFit, path: Path, is_pareto: bool = False, measures: Measures = METRIC) -> None:
    """Plot a record's storms against return period, with the Gumbel and Pareto fits."""
    count, per_m = fit.depths_m.size, measures.value(1000, "_mm")
    below = (np.arange(1, count + 1) - 0.44) / (count + 0.12)  # Gringorten's plotting position
    years = 1 / (1 - below) / fit.season.storms
    with panels(path, 1, "Long storms under forest at mid elevation") as axes:
        axes.semilogx(years, fit.depths_m * per_m, "o", ms=4, label=f"{count} storms in the record")
        label = measures.text(f"Gumbel, mean {fit.mean_m * 1000:.0f} mm, sd {fit.sd_m * 1000:.0f} mm")
        years = np.append(years, np.geomspace(years[-1], max(100, years[-1]), 10))
        below = 1 - 1 / (years * fit.season.storms)
        shape, used = extremes.pareto_shape(fit.depths_m), " (used)"
        pareto = largest_of(extremes.pareto_year(fit.depths_m, fit.season.storms, shape), years).loc
        gumbel = from_moments("gumbel", fit.mean_m, fit.sd_m).quantile(below)
        axes.semilogx(years, gumbel * per_m, ":" if is_pareto else "-", label=label + used * (not is_pareto))
        axes.semilogx(
            years, pareto * per_m, "-" if is_pareto else ":", label=f"Pareto, shape {shape:.2f}" + used * is_pareto
        )
        axes.set(xlabel="Return period (years)", ylabel=measures.heading("Rain plus melt (mm)"))
        axes.legend()


def validation(roc: Curves, success: Curves, result: Result, path: Path) -> None:
    """Plot the ROC and success-rate curves side by side."""
    with panels(path, 2) as (left, right):
        for name, curve in roc.items():
            left.plot(*curve, label=f"{name}, AUC {result[f'auc_{name}']:.3f}")
        for name, curve in success.items():
            right.plot(*curve, label=name)
        for axes, title, share in (
            (left, "ROC", "stable cells"),
            (right, "Success rate", "land, most hazardous first"),
        ):
            axes.plot([0, 1], [0, 1], ":", color="grey")
            axes.set(title=title, xlabel=f"Share of {share}", ylabel="Share of slides")
            axes.legend()


def _one_in(chance: float, _: Any) -> str:
    return f"1 in {1 / chance:,.0f}"


def f_n_curve(by_band: Array, rate_period: str, path: Path, measures: Measures = METRIC) -> None:
    """Plot the chance of N or more deaths. The rows of `by_band` are the best, low and high estimates."""
    deaths, top = np.arange(1, by_band.shape[1] + 2), max(by_band.max(), 1e-3)
    best, low, high = np.maximum(np.column_stack([by_band, np.zeros(3)]), 1e-30)
    with panels(path, 1, "F-N curve of all the exposed places") as axes:
        axes.step(deaths, best, label="Best estimate")
        axes.fill_between(deaths, low, high, step="pre", alpha=0.25, label="Band")
        ends = np.array([0.8, max(100, deaths[-1])])
        if rate_period == A_YEAR:
            axes.plot(
                ends, SOCIETAL_ANNUAL / ends, "k--", label=measures.text("Hong Kong's line, for 500 m of hillside")
            )
        axes.set(xscale="log", yscale="log", xlim=(1, ends[1]), ylim=(1e-8, min(10 * top, 1)))
        axes.plot(1, best[0], "o", color=_OKABE_ITO[0], clip_on=best[0] < 1e-8)
        axes.yaxis.set_major_formatter(_one_in)
        axes.set(xlabel="N, deaths", ylabel=f"Chance of N or more in {rate_period}")
        axes.legend()


def thresholds(table: pd.DataFrame, path: Path, measures: Measures = METRIC) -> None:
    """Plot the rain intensity-duration thresholds of channels and map units, with published ones for comparison."""
    hours = np.array(DURATIONS_H)
    intensity = measures.value(table[THRESHOLD_COLUMNS], "_mm") / hours
    with panels(path, 1, "Steady rain that brings widespread slides, on wet ground") as axes:
        channels = intensity[table["kind"] == "channel"].dropna(how="all").head(5)
        for name, row in zip(table["name"][channels.index], channels.to_numpy(), strict=True):
            axes.plot(hours, row, "o-", ms=4, lw=1, label=f" {name:.28}")  # matplotlib hides a label that begins with _
        # Units with no threshold count as the highest, so that the band does not dip where they drop out.
        units = intensity[table["rating"].isin(["moderate", "high"])].dropna(how="all").fillna(np.inf)
        if len(units):
            low, high = np.quantile(units, [0.1, 0.9], axis=0, method="nearest")
            top = 1.5 * np.max([*units.to_numpy()[np.isfinite(units)], *channels.max().dropna()])
            label = "Moderate and high units, 10 to 90%"
            axes.fill_between(hours, low, np.minimum(high, top), color="0.6", alpha=0.4, label=label)
        elif channels.empty:
            axes.text(0.5, 0.9, "No channel or unit reaches it", ha="center", transform=axes.transAxes)
        if len(first := table.loc[table["kind"] == "channel", FIRST_COLUMNS].fillna(np.inf)):
            median = measures.value(first.median(), "_mm") / hours
            axes.plot(hours, median, "s-", color="0.3", ms=3, label="First slides, median channel")
        for line, dashes in zip(PUBLISHED, ("k--", "k:"), strict=True):
            mm_h = line.intensity_m_s(hours * HOUR_S) * 1000 * HOUR_S
            axes.plot(hours, measures.value(mm_h, "_mm_h"), dashes, label=line.name)
        axes.set(
            xscale="log",
            yscale="log",
            xlabel="Duration (hours)",
            ylabel=measures.heading("Rain plus melt (mm/h)"),
            xticks=hours,
        )
        axes.minorticks_off()
        axes.legend(fontsize="x-small", loc="upper left", bbox_to_anchor=(1, 1))


def runout_map(folder: Path, grid: Grid, layer: MapLayer, cells: Array, sources: Array, outlines: Array | None) -> None:
    """Write runout.png, a map of the chance of being reached, with the sources and any observed outlines."""
    rows, cols = np.divmod(cells, grid.cols)
    window = grid.grown(Window(rows.min(), cols.min(), rows.max() + 1, cols.max() + 1), round(200 / grid.cell_m))
    (west, south, east, north), file = grid.part(window).bounds, folder / "runout.png"
    shade, chance = (read_raster(folder / name, window, 1500) for name in ("hillshade.tif", layer.file))
    with panels(file, 1, "Chance of being reached, given that these slides happen") as axes:
        axes.figure.set_size_inches(10, 8)
        axes.imshow(lightened(shade), "gray", vmin=0, vmax=255, extent=(west, east, south, north))
        axes.imshow(layer.palette[layer.paint(chance)], extent=(west, east, south, north), interpolation="nearest")
        keys = [Patch(color=step.colour, label=step.label) for step in layer.steps if step.colour]
        for ring in () if outlines is None else shapely.get_parts(shapely.boundary(outlines)):
            axes.plot(*shapely.get_coordinates(ring).T, color="#d55e00", lw=0.8)
        keys += [Patch(fill=False, color="#d55e00", label="Observed")] * (outlines is not None)
        keys += axes.plot(*shapely.get_coordinates(shapely.centroid(sources)).T, "k*", mfc="yellow", label="Source")
        axes.set(xlim=(west, east), ylim=(south, north))
        axes.ticklabel_format(style="plain", useOffset=False)
        axes.grid(False)
        axes.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1))


def _basin(result: Result, path: Path) -> None:
    with panels(path, 2 + ("cost_curve" in result), result["name"]) as by_side:
        surface = result["failure_surface"]
        for burn in sorted({row["burn_years"] for row in surface}):
            rows = [row for row in surface if row["burn_years"] == burn]
            by_side[0].loglog(*_columns(rows, "return_years", "annual_pf"), "o-", label=f"{burn:g} years")
        by_side[0].set(title="Failure surface", xlabel="Design storm's return period (years)", ylabel="Annual Pf")
        by_side[0].legend(title="Design burn interval")
        by_side[1].plot(*_columns(result["dredging_policies"], "dredging", "annual_pf"), "o-")
        by_side[1].set(
            title="Dredging policy", xlabel="Share that may fill before dredging", ylabel="Annual Pf", ylim=0
        )
        if "cost_curve" in result:
            _least_cost(by_side[2], result)


def _least_cost(axes: Any, result: Result) -> None:
    axes.plot(*_columns(result["cost_curve"], "capacity_m3", "annual_cost"))
    axes.plot(*_columns([result["least_cost"]], "capacity_m3", "annual_cost"), "o")
    axes.set(title="Least cost", xlabel="Capacity (m³)", ylabel="Annual cost", ylim=0)


def _barrier(result: Result, path: Path) -> None:
    with panels(path, 2, result["name"]) as (left, right):
        left.semilogy(*_columns(result["resistance_by_beta"], "beta", "resistance_kn"), "o-", label="Needed")
        left.plot(result["beta"], result["resistance_kn"], "s", label="This barrier")
        left.set(xlabel="Reliability index β, for one flow", ylabel="Mean resistance (kN)")
        left.legend()
        right.barh(list(result["sensitivity"]), list(result["sensitivity"].values()))
        right.set(xlabel="Sensitivity factor", xlim=(-1, 1))


def _overflow(result: Result, path: Path) -> None:
    with panels(path, 2, result["name"]) as (left, right):
        for key, line in (("volume", "o-"), ("depth", "s-"), ("system", "k:")):
            left.semilogx(*_columns(result["by_lifetime"], "years", f"{key}_pf"), line, label=key)
        left.set(xlabel="Lifetime (years)", ylabel="Pf in that lifetime", ylim=(0, 1))
        left.legend()
        right.plot(*_columns(result["by_capacity"], "capacity_m3", "lifetime_pf"), "o-")
        right.set(xlabel="Basin capacity (m³)", ylabel=f"Pf in {result['life_years']:g} years", ylim=(0, 1))


def _under_load(result: Result, path: Path) -> None:
    """The loads by return period, for a case whose flows are those of a map or of deposits."""
    rows = result["by_return_period"]
    loads = {"volume{}_m3": "Volume (m³)", "depth{}_m": "Depth (m)", "force{}_kn": "Impact force (kN)"}
    loads = {key: title for key, title in loads.items() if rows[0][key.format("")] is not None}
    with panels(path, len(loads) + ("cost_curve" in result), result["name"]) as axes:
        by_side = np.atleast_1d(axes)
        for own, (key, title) in zip(by_side, loads.items(), strict=False):
            years, best, low, high = _columns(rows, "return_years", *(key.format(end) for end in ("", "_low", "_high")))
            own.semilogx(years, best, "o-", label="Best estimate")
            own.fill_between(years, low, high, alpha=0.25, label="Band")
            if size := result.get({"volume{}_m3": "capacity_m3", "force{}_kn": "resistance_kn"}.get(key, "")):
                own.axhline(size, color="k", ls="--", label="This structure")
            own.set(xlabel="Return period (years)", ylabel=title, ylim=0)
            own.legend(loc="upper left")
        if "cost_curve" in result:
            _least_cost(by_side[-1], result)


def _risk(result: Result, path: Path) -> None:
    total = result["annual_failure_probability"]
    points = [(row["mode"], row["lives"], row["annual_failure_probability"]) for row in result["modes"]]
    points.append(("Total", result["annualised_life_loss"] / total if total else 0, total))
    with panels(path, 1, result["name"]) as axes:
        lives = np.array(
            [0.1, LIFE_LOSS_GUIDELINE_ANNUAL / FAILURE_GUIDELINE_ANNUAL, max(1e3, *(2 * point[1] for point in points))]
        )
        axes.loglog(
            lives, np.minimum(FAILURE_GUIDELINE_ANNUAL, LIFE_LOSS_GUIDELINE_ANNUAL / lives), "k--", label="Guidelines"
        )
        for (name, lost, annual), marker in zip(points, ["o"] * len(result["modes"]) + ["D"], strict=True):
            axes.plot(max(lost, 0.1), annual or np.nan, marker, label=name, clip_on=False)
        axes.set(title="f-N chart", xlabel="N, lives lost", ylabel="f, annual failure probability", xlim=lives[::2])
        axes.legend()


CASES = {"basin": _basin, "barrier": _barrier, "overflow": _overflow, "risk": _risk, "load": _under_load}
