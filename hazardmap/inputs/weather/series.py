"""Turn rows in any order and at any spacing into an evenly stepped record."""

from pathlib import Path

import numpy as np
import pandas as pd

from hazardmap.arrays import Array, by_group
from hazardmap.climate import bursts
from hazardmap.climate.record import Record
from hazardmap.errors import InputError, Notes
from hazardmap.gis.tables import Table
from hazardmap.inputs.weather.amounts import DAY, HOUR, LONGEST_SPAN, Amounts

MOST_STEPS, MOST_FORECAST_DAYS = 2_000_000, 60
_SECOND = np.timedelta64(1, "s")
_LONGEST_LINE = 7 * DAY  # a longer gap in temperature or wind is not bridged by a straight line


def in_order(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """Sort the rows and keep one for each time. The index still gives each row's position in the table."""
    frame = frame.drop_duplicates().sort_values("time", kind="stable")
    repeated, when = frame["time"].duplicated(), frame["time"].dt
    if not repeated.any():
        return frame
    clocks_go_back = (when.day_of_week == 6) & when.month.isin((3, 4, 10, 11)) & when.hour.isin((1, 2, 3))
    if when.hour.nunique() > 12:
        frame.loc[repeated & clocks_go_back, "time"] += pd.Timedelta(minutes=1)
    groups = frame.assign(row=frame.index).groupby("time", as_index=False)
    clash = groups[[name for name in ("rain", "air", "wind") if name in frame]].transform("nunique").max(axis=1) > 1
    if (clash & repeated).any():
        row, fix = frame.index[clash & repeated][0], "Keep one place and one forecast, with one row for each time"
        raise InputError(table.problem(row, "date", f"this time appears twice with different values. {fix}"))
    return groups.first().set_index("row")


def step_of(table: Table, time: Array, rows: Array, omits_dry_hours: bool) -> np.timedelta64:
    """The rows' usual spacing, in whole hours from 1 to 24."""
    spacing_h = np.diff(time) / HOUR
    median_h = np.quantile(spacing_h, 0.5, method="lower") if spacing_h.size else np.inf
    if not omits_dry_hours and not median_h <= 36:
        raise InputError(
            f"{table.name}, date: the rows are not hourly or daily. Give a full record, dry days included; "
            "one storm's total is depth_mm under [storm.event]."
        )
    hours = 1 if omits_dry_hours else max(1, min(24, round(median_h)))
    if not omits_dry_hours and hours < 24 and "1" * 7 in "".join(np.where(spacing_h == 24, "1", "0")):
        table.notes.warn(f"{Path(table.name).name}: some of its rows are daily, so all of it is read by the day.")
        hours = 24
    if spacing_h.sum() / hours > MOST_STEPS:
        at = int(np.argmax(spacing_h))
        at += at >= spacing_h.size / 2
        what = f"with {time[at].astype('datetime64[D]')}, the record would have more than {MOST_STEPS:,} steps"
        raise InputError(table.problem(rows[at], "date", f"{what}. Correct the date, or keep fewer years"))
    return hours * HOUR


def question_repeats(table: Table, time: Array, depth_m: Array, rows: Array, step: np.timedelta64) -> None:
    """Warn of rain that is given again within the same step, in a record that mostly has one row a step."""
    spacing = np.diff(time)
    again = np.flatnonzero((spacing > np.timedelta64(1, "m")) & (depth_m[1:] == depth_m[:-1]) & (depth_m[1:] > 0))
    again = again[np.diff((time - time[0].astype("datetime64[D]")) // step)[again] == 0]
    if again.size and np.median(spacing) >= step:
        what = f"{again.size} rows repeat the rain of an earlier row in the same step, and are added to it"
        table.notes.warn(table.problem(rows[again[0] + 1], "date", f"{what}. Remove them if they are the same rain"))


def require_short(table: Table, time: Array) -> None:
    """Refuse times that span longer than a forecast may."""
    if time.max() - time.min() >= MOST_FORECAST_DAYS * DAY:
        first, last = (instant.astype("datetime64[D]") for instant in (time.min(), time.max()))
        raise InputError(f"{table.name}, date: it runs from {first} to {last}. Keep {MOST_FORECAST_DAYS} days at most.")


def only_step(table: Table, time: Array, rows: Array) -> np.timedelta64:
    """The spacing of rows that must be evenly spaced, and at most a day apart."""
    spacing = np.diff(time)
    if not spacing.size or spacing.min() > DAY:
        what = "the step is not clear. Give two rows or more, at most a day apart"
        raise InputError(table.problem(rows[0], "date", what))
    for at in np.flatnonzero(spacing != np.sort(spacing)[(spacing.size - 1) // 2])[:1]:
        what = f"there is a gap, or a change of step, from {time[at]} to {time[at + 1]}"
        fix = "Give evenly spaced rows, with 0 for a dry one. If the clocks change, give the times in UTC"
        raise InputError(table.problem(rows[at + 1], "date", f"{what}. {fix}"))
    return spacing[0]


def evenly_stepped(
    frame: pd.DataFrame, amounts: Amounts, step: np.timedelta64, omits_dry_hours: bool, file: str, notes: Notes
) -> Record:
    """Build an evenly stepped record, spreading totals over their steps and filling gaps in temperature and wind."""
    time = frame["time"].to_numpy("datetime64[m]")
    depth_m = np.where(amounts.last - amounts.first > LONGEST_SPAN, np.nan, amounts.depth_m)
    start = amounts.first[~np.isnan(depth_m)].min(initial=time[0])
    start -= (start - start.astype("datetime64[D]")) % step
    row, first, last = (np.maximum((instants - start) // step, 0) for instants in (time, amounts.first, amounts.last))
    size, single, known = row[-1] + 1, first == last, ~np.isnan(depth_m)

    rain_m = np.full(size, 0.0 if omits_dry_hours else np.nan)
    for a, b in zip(first[~known], last[~known] + 1, strict=True):
        rain_m[a:b] = np.nan
    counted = np.unique(first[single & known])
    rain_m[counted] = np.bincount(first[single & known], depth_m[single & known], size)[counted]
    spread = ~single & known
    for a, b, total_m in zip(first[spread], last[spread] + 1, depth_m[spread], strict=True):
        rain_m[a:b] = np.nan_to_num(rain_m[a:b]) + total_m / (b - a)
    if (totals_m := depth_m[spread & (depth_m > 0)]).size:
        notes.warn(
            f"{file}: {totals_m.size} totals cover several steps each, and are spread evenly over them, so their "
            f"bursts are not seen. They hold {totals_m.sum() * 1000:,.0f} mm; the largest is "
            f"{totals_m.max() * 1000:,.0f} mm."
        )
    times = start + np.arange(size) * step
    air_c, wind_m_s = (
        _filled(frame[name].groupby(row).mean().reindex(range(size)), times, rain_m, f"{file}: {label}", notes)
        if name in frame and frame[name].notna().any()
        else None
        for name, label in (("air", "air temperature"), ("wind", "wind"))
    )
    burst_m = _bursts(amounts.last[single & known], depth_m[single & known], last[single & known], step, size)
    return Record(times, float(step / np.timedelta64(1, "s")), rain_m, air_c, wind_m_s, burst_m=burst_m)


def _bursts(time: Array, depth_m: Array, in_step: Array, step: np.timedelta64, size: int) -> Array | None:
    """The wettest 15 minutes of each of `size` steps, or None unless the rows are closer together than the steps."""
    time_s = time.astype("datetime64[s]").astype(float)
    spacing_s = np.diff(time_s)[np.diff(time_s) > 0]
    if not spacing_s.size or (row_s := np.quantile(spacing_s, 0.25, method="lower")) > min(step, HOUR) / _SECOND / 2:
        return None
    return by_group(in_step, bursts.wettest_until_m(time_s, depth_m, row_s), size, np.maximum)


def _filled(values: pd.Series, time: Array, rain_m: Array, what: str, notes: Notes) -> Array:
    """Fill gaps: short ones by linear interpolation, and long ones with the mean of their calendar month."""
    missing = values.isna()
    if not missing.any():
        return values.to_numpy()
    if (share := float((missing & ~np.isnan(rain_m)).sum() / max(np.count_nonzero(~np.isnan(rain_m)), 1))) > 0.1:
        notes.warn(
            f"{what} is missing for {share:.0%} of the record, and is filled with its usual value for the month. "
            "Snowmelt is rough there; snow = false takes all precipitation as rain."
        )
    is_long = missing.groupby((~missing).cumsum()).transform("sum") > _LONGEST_LINE / (time[1] - time[0])
    monthly_mean = values.groupby(time.astype("datetime64[M]").astype(int) % 12).transform("mean")
    return values.mask(missing & is_long, monthly_mean).interpolate(limit_direction="both").to_numpy()
