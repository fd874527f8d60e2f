"""forestry.html: the answers for a forester, and the tables of a sale and of a Level 1 analysis, ready to print."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from hazardmap.report import columns, pages, web_map, words
from hazardmap.report.limits import CANDIDATES, LEAVE_AREAS, LEVEL1_RATINGS, ROADS
from hazardmap.report.measures import Measures

_MOST_ROWS, _MOST_CURVES = 15, 10
_TITLES = {
    "harvest_units": "Harvest units",
    "leave_areas": "Leave areas",
    "road_segments": "Road segments",
    "crossings": "Crossings",
}
_LEFT_OUT = {"from_m", "length_m", "drains", "width_m", "label"}


class Listed(NamedTuple):
    """A table as text."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    more: int  # the rows that are only in its file
    file: str


def _cell(column: str, value: Any) -> str:
    if words.is_missing(value) or not isinstance(value, float):
        return words.formatted(value)
    if "_share" in column:
        return f"{value:.0%}"
    return (
        words.formatted(value)
        if column.endswith(("_ha", "_pct", "length_m", "observed_slides"))
        else words.figure(value)
    )


def _listed(title: str, file: str, table: pd.DataFrame, measures: Measures, most: int = _MOST_ROWS) -> Listed:
    names = columns.readable_names(file)
    shown = [each for each in table.columns if each not in _LEFT_OUT or (each, file) == ("length_m", "layouts.csv")]
    rows = [
        [_cell(key, measures.value(row[key], key)) for key in shown] for row in table[shown][:most].to_dict("records")
    ]
    return Listed(title, [measures.heading(names[key], key) for key in shown], rows, len(table) - len(rows), file)


def _curves(curves: pd.DataFrame, units: pd.DataFrame) -> str:
    """A chart of each unit's curve, with a dot at its leave areas."""
    figure = Figure((6, 3.6), layout="constrained")
    axes = figure.add_subplot(xlim=(0, 100), ylim=(0, 101))
    axes.plot([0, 100], [0, 100], ":", color="0.4", label="Trees left at random")
    for unit in units.nlargest(_MOST_CURVES, "delivered_m3").itertuples():
        own, label = curves[curves["unit"] == unit.name], words.formatted(unit.name)[:30].replace("$", r"\$")
        (line,) = axes.plot(100 * own["leave_share"], 100 * own["avoided_share"], label=f" {label}")
        axes.plot(100 * unit.leave_share, 100 * unit.avoided_share, "o", color=line.get_color())
    axes.set(xlabel="Area left standing (%)", ylabel="Added delivery avoided (%)")
    axes.legend(loc="lower right", fontsize=8)
    axes.grid(color="0.9")
    figure.savefig(file := io.BytesIO(), dpi=110, format="png")
    return web_map.uri(file.getvalue(), "png")


def write(folder: Path, record: dict[str, Any], tables: Mapping[str, Mapping[str, pd.DataFrame]]) -> None:
    """`tables` is by the folder of each case, and then by the stem of each table's file."""
    measures, main, cases = Measures.of(record), tables[""], []
    for case in sorted(record["forestry"]["cases"], key=lambda each: not each["units"]):
        own, place = tables[case["folder"]], f"scenarios/{case['folder']}/" if case["folder"] else ""
        listed = [_listed(title, f"{place}{x}.csv", own[x], measures) for x, title in _TITLES.items() if x in own]
        chart = _curves(own["leave_curve"], own["harvest_units"]) if "leave_curve" in own else ""
        sheet = f"{place}sale_sheet.pdf" * (folder / place / "sale_sheet.pdf").exists()
        cases.append(case | {"tables": listed, "chart": chart, "sheet": sheet})
    whole = {stem: _listed("", f"{stem}.csv", x, measures, len(x)) for stem, x in main.items() if stem not in _TITLES}
    environment = pages.templates()
    environment.filters["in_units"] = measures.text
    page = environment.get_template("forestry.html").render(
        run=record,
        cases=cases,
        whole=whole,
        files=[name for name in ("level1_sheet.pdf", "report.html") if (folder / name).exists()],
        notices=[*record["understated"], *record["forestry"]["notices"]],
        limits=[CANDIDATES, LEAVE_AREAS, ROADS, LEVEL1_RATINGS],
    )
    (folder / "forestry.html").write_text(page, encoding="utf-8")
