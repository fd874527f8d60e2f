"""The tables of loads and of options, as rows of text under a row of headings. Imports nothing heavy."""

from collections.abc import Iterable, Mapping
from typing import Any

from hazardmap.report.measures import Measures
from hazardmap.report.words import NONE, formatted, in_full, is_missing, rough

Rows = Iterable[Mapping[str, Any]]
_MOST_ROWS = 200
_LOADS = {
    "volume{}_m3": "Volume (m³)",
    "discharge{}_m3_s": "Peak discharge (m³/s)",
    "velocity{}_m_s": "Velocity (m/s)",
    "depth{}_m": "Depth (m)",
    "force{}_kn": "Impact force (kN)",
}
_OPTIONS = {
    "lives_avoided_annual{}": "Deaths avoided a year",
    "damage_avoided_annual{}": "Damage avoided a year",
    "places_brought_under_limit{}": "Places brought under the limit",
    "cost_per_life{}": "Cost of each life saved",
    "benefit_cost_ratio{}": "Benefit over cost",
    "net_benefit_annual{}": "Benefit less cost, a year",
}


def _banded(row: Mapping[str, Any], pattern: str, per_unit: float = 1.0) -> str:
    best, low, high = (row[pattern.format(end)] for end in ("", "_low", "_high"))
    if is_missing(best):
        return NONE
    best, low, high = ("no limit" if is_missing(each) else in_full(each * per_unit) for each in (best, low, high))
    return best if best == low == high else f"{best} ({low} to {high})"


def of_loads(rows: Rows, measures: Measures) -> list[list[str]]:
    """From the rows of structure_loads.csv. Those at which no flow is expected, even at worst, are left out."""
    rows = [row for row in rows if row["volume_high_m3"]][:_MOST_ROWS]
    named = ["name"] * any("name" in row for row in rows)
    headings = [*["Structure"] * len(named), "Once in (years)", *map(measures.heading, _LOADS.values()), "Verdict"]
    return [headings] * bool(rows) + [
        [
            *(formatted(row[each]) for each in (*named, "return_years")),
            *(_banded(row, each, measures.value(1, each.format(""))) for each in _LOADS),
            row["verdict"],
        ]
        for row in rows
    ]


def of_options(rows: Rows) -> list[list[str]]:
    """From the rows of options.csv."""
    return [["Option", "Cost a year", *_OPTIONS.values(), "Places over the limit", "Places at more risk"]] + [
        [
            formatted(row["name"]),
            NONE if is_missing(row["cost_annual"]) else rough(row["cost_annual"]),
            *(_banded(row, each) for each in _OPTIONS),
            *(formatted(row[each]) for each in ("places_over_limit", "places_at_more_risk")),
        ]
        for row in rows
    ]
