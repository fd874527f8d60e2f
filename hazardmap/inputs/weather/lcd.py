"""NOAA's Local Climatological Data, which mixes routine reports, special ones and summaries in one table."""

from pathlib import Path

import numpy as np
import pandas as pd

from hazardmap.arrays import Array
from hazardmap.gis.tables import Table
from hazardmap.inputs.weather import columns, values
from hazardmap.inputs.weather.columns import Unit, WeatherColumn

_REPORTS = {"hourly": ("FM-15", "SAO", "SY-MT", "SY-SA", "AUTO"), "daily": ("SOD",)}
_PERIOD = {"hourly": "datetime64[h]", "daily": "datetime64[D]"}


def _rows(table: Table, kind: str) -> Array:
    name = "report_type" if "report_type" in table.columns else "reporttpye"  # as older exports spell it
    table.use(name, "kind of report")
    return np.isin([str(cell).strip() for cell in table.columns[name]], _REPORTS[kind])


def _by_day(table: Table, kind: str, time: Array) -> pd.Series:
    """Daily precipitation totals from one kind of report, in the file's unit."""
    rows, rain_columns = (
        _rows(table, kind),
        columns.candidates(table, "rain", (n for n in table.columns if n.startswith(kind))),
    )
    depths = values.numbers(table, rain_columns[0], Unit(1)) if rain_columns else np.full(len(table), np.nan)
    per_period = (
        pd.Series(depths[rows]).groupby(time[rows].astype(_PERIOD[kind]).astype("datetime64[s]")).max().dropna()
    )
    return per_period.groupby(per_period.index.floor("D")).sum()


def better_kind(table: Table, time: Array, named: WeatherColumn | None) -> str:
    """Which reports to use: 'hourly', unless their total is far from that of the 'daily' summaries.

    A column that the project names decides it.
    """
    if named:
        return "daily" if named.name.startswith("daily") else "hourly"
    hourly, daily = _by_day(table, "hourly", time), _by_day(table, "daily", time)
    if hourly.empty or daily.empty:
        return "daily" if hourly.empty and not daily.empty else "hourly"
    daily = daily[:-1]  # the reports may stop part of the way through the last day
    share = hourly.reindex(daily.index).sum() / daily.sum() if daily.sum() > 0 else 1.0
    kind, other = ("hourly", "daily") if 0.8 <= share <= 1.25 else ("daily", "hourly")
    if abs(share - 1) > 0.1:
        heading = next(table.headings[name] for name in table.columns if name.startswith(f"{other}precip"))
        table.notes.warn(
            f"{Path(table.name).name}: the hourly reports hold {share:.0%} of the daily summaries' precipitation. The "
            f'{kind} values are used; for the others, set columns = {{ precipitation = "{heading}" }}.'
        )
    return kind


def one_row_each(table: Table, frame: pd.DataFrame, kind: str, rain: WeatherColumn) -> pd.DataFrame:
    """Keep one row per hour or day. Reports within an hour give its running total, so the largest is used."""
    rows = _rows(table, kind)
    frame = frame.assign(blank=np.array(table.cells(rain.name), object) == "", row=frame.index)[rows]
    if kind == "hourly":  # some stations leave a dry hour blank, where others write a zero
        share = frame["blank"].groupby(frame["time"].dt.year).transform("mean")
        if (dry := frame["blank"] & (share > 0.5) & (share < 1)).any():
            frame.loc[dry, "rain"] = 0.0
            table.notes.default(f"{Path(table.name).name} leaves most hours' precipitation blank; those hours are dry.")
    frame["time"] = frame["time"].to_numpy().astype(_PERIOD[kind]).astype("datetime64[s]")
    how = {"row": "first", "rain": "max"} | {name: "mean" for name in ("air", "wind") if name in frame}
    return frame.groupby("time", as_index=False).agg(how).set_index("row").assign(flag="", days=np.nan)
