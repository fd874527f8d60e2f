"""options.png: each option's figures with their bands, and the total cost of each basin against its capacity."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator

from hazardmap.report import figures
from hazardmap.report.measures import Measures
from hazardmap.report.words import formatted

_PANELS = {
    "lives_avoided_annual": "Deaths avoided a year",
    "damage_avoided_annual": "Damage avoided a year",
    "places_brought_under_limit": "Places brought under the limit",
    "cost_per_life": "Cost of each life saved",
    "benefit_cost_ratio": "Benefit over cost",
    "net_benefit_annual": "Benefit less cost, a year",
}
_HARM = "#d55e00"
_MOST_OPTIONS, _MOST_BASINS = 30, 6


def _short(value: float, _: Any = None) -> str:
    """As in "20 M"."""
    power = int(np.clip(np.log10(max(abs(value), 1)) // 3, 0, 4))
    return f"{value / 1000**power:.10f}".rstrip("0").rstrip(".") + ("", " k", " M", " bn", " tn")[power]


def _label(name: str) -> str:
    text = formatted(name)
    return f" {text[:39]}…" if len(text) > 40 else f" {text}"  # matplotlib hides a label that begins with _


def _bands(axes: Any, options: pd.DataFrame, column: str) -> None:
    """A dot for each option's best estimate, on a line from its low to its high value."""
    best, low, high = (options[column + end].to_numpy(float) for end in ("", "_low", "_high"))
    row, is_count = np.arange(best.size), column.startswith("places")
    is_shown = ~np.isnan(best) if is_count or column.startswith("net") else best > 0
    if column.startswith("net"):  # a band may be far wider than the differences between the options
        axes.set_xlim(
            min(np.nanmin(low), 0) * 1.1 - 1, max(min(np.nanmax(high), 3 * np.nanmax(np.abs(best))), 0) * 1.1 + 1
        )
        axes.xaxis.set(major_locator=MaxNLocator(3), major_formatter=FuncFormatter(_short))
        axes.axvline(0, color="k", ls="--", lw=1)
    elif is_count:
        for k, count in enumerate(options["places_at_more_risk"]):
            axes.text(
                0.97,
                k + 0.33,
                f"{count} at more risk" * bool(count),
                color=_HARM,
                size=8,
                ha="right",
                va="center",
                transform=axes.get_yaxis_transform(),
            )
        axes.set_xlim(-0.5, max(high.max(), 1) + 0.5)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    elif is_shown.any():
        ends = np.concatenate([each[is_shown & (each > 0)] for each in (best, low, high)])
        ends = np.append(ends, [1] * (column == "benefit_cost_ratio"))
        axes.set(xscale="log", xlim=(ends.min() / 3, ends.max() * 3))
        axes.xaxis.set_major_locator(LogLocator(numticks=3 if ends.min() < 0.01 else 4))
        low, high = np.where(low > 0, low, ends.min() / 3), np.where(high > 0, high, ends.max() * 3)
    else:
        axes.set_xticks([])
    axes.hlines(row[is_shown], low[is_shown], high[is_shown], lw=3, alpha=0.45)
    axes.plot(best[is_shown], row[is_shown], "o")
    for k in np.flatnonzero(~is_shown).tolist():
        word, colour = ("does harm", _HARM) if best[k] < 0 else ("none" if best[k] == 0 else "–", "0.4")
        axes.text(0.04, k, word, color=colour, va="center", transform=axes.get_yaxis_transform())
    if column == "benefit_cost_ratio" and is_shown.any():
        axes.axvline(1, color="k", ls="--", lw=1)
    axes.set(ylim=(best.size - 0.5, -0.5), yticks=row)
    axes.set_title(_PANELS[column], fontsize=10)
    axes.set_yticklabels(map(_label, options["name"]) if not axes.get_subplotspec().colspan.start else [])


def _costs(axes: Any, costs: pd.DataFrame, measures: Measures) -> None:
    """Each basin's total cost less that with no basin, since each has its own places below it."""
    most = 0.0
    for k, ((option, name), own) in enumerate(list(costs.groupby(["option", "name"], sort=False))[:_MOST_BASINS]):
        size, total = measures.value(own["capacity_m3"].to_numpy(), "_m3"), own["total_cost_annual"].to_numpy()
        change, dashes = total - total[0], ("-", "--", ":")[k % 3]
        axes.plot(size[1:], change[1:], dashes, color=f"C{k}", label=f"{_label(name)} ({_label(option).strip()})")
        axes.plot(size[change.argmin()] or np.nan, change.min(), "o", color=f"C{k}")
        most = max(most, 2 * abs(change[1:].min()))
    axes.axhline(0, color="k", lw=1)
    axes.yaxis.set_major_formatter(FuncFormatter(_short))
    axes.set_ylim(top=min(most, axes.get_ylim()[1]) or None)
    axes.set(xscale="log", xlabel=measures.heading("Capacity (m³)"), ylabel="Change in total cost a year")
    axes.set_title("Building, upkeep and losses with each size of a basin, less the losses with none", fontsize=10)
    axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))


def draw(table: pd.DataFrame, costs: pd.DataFrame, path: Path, measures: Measures) -> None:
    """`table` begins with doing nothing, which is left out."""
    options = table[1 : _MOST_OPTIONS + 1]
    columns = [each for each in _PANELS if options[each].notna().any()]
    heights = [1.0 + 0.4 * len(options)] * bool(columns) + [3.4] * bool(len(costs))
    more = f", for the first {_MOST_OPTIONS}" * (len(table) > _MOST_OPTIONS + 1)
    title = f"Options beside doing nothing: best estimates and their bands{more}" * bool(columns)
    with figures.drawing(path, (max(3 + 2.2 * len(columns), 8), 0.5 + max(sum(heights), 1)), title) as figure:
        rows = list(figure.subfigures(max(len(heights), 1), squeeze=False, height_ratios=heights or [1])[:, 0])
        for axes, column in zip(
            rows[0].subplots(1, len(columns), squeeze=False)[0] if columns else (), columns, strict=True
        ):
            _bands(axes, options, column)
        if len(costs):
            _costs(rows[-1].subplots(), costs, measures)
        for axis in (each for axes in figure.axes for each in (axes.xaxis, axes.yaxis) if each.get_scale() == "log"):
            axis.set_major_formatter(FuncFormatter(_short))
            is_narrow = np.ptp(np.log10(axis.get_view_interval())) < 1
            axis.set_minor_formatter(FuncFormatter(_short) if is_narrow else "")
