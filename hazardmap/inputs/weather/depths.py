"""Work out the rain of each step from a column that holds depths, rates or a running total."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from hazardmap.arrays import Array
from hazardmap.errors import InputError
from hazardmap.gis.tables import Table
from hazardmap.inputs.weather import amounts, running, series
from hazardmap.inputs.weather import columns as headings
from hazardmap.inputs.weather.amounts import HOUR, Amounts
from hazardmap.inputs.weather.columns import Unit, WeatherColumn
from hazardmap.inputs.weather.products import Product

_WETTEST_HOUR_M, _WETTEST_DAY_M = 0.5, 1.9  # the world records are about 0.4 and 1.825 m


def is_running_total(column: WeatherColumn) -> bool:
    return bool(re.fullmatch(headings.RUNNING_TOTAL, column.stem))


def of_total(
    table: Table,
    frame: pd.DataFrame,
    rain: WeatherColumn,
    unit: Unit,
    step: np.timedelta64,
    product: Product,
    is_forecast: bool,
) -> Amounts | None:
    """The amounts if the column is a running total, by its name or beyond doubt by its values, or else None."""
    time, level_m = frame["time"].to_numpy("datetime64[m]"), frame["rain"].to_numpy()
    where, heading = f"{Path(table.name).name}, {rain.name}", table.headings[rain.name]
    if re.fullmatch(headings.INCREMENT, rain.stem):
        if not np.any(level_m < 0):
            return None
        return _of_gauge(table, rain, time, np.cumsum(np.nan_to_num(level_m)) - level_m, step)  # they hold its noise
    is_named = is_running_total(rain)
    is_named &= not re.fullmatch(headings.EITHER, rain.stem) or running.behaves_as_total(level_m)
    if not is_named and (product is not Product.PLAIN or unit.per_s or time.size < 3):
        return None
    known = ~np.isnan(level_m)
    if cycles := running.cycle_starts(time[known], level_m[known], is_named):
        starts, cycle = cycles
        what = f"it runs up and starts again every {cycle // HOUR} h, at {str(starts[-1])[-5:]}"
        if not is_named and (is_forecast or cycle != amounts.DAY):
            raise InputError(f"{table.name}, {rain.name}: {what}. {running.advice(heading)}.")
        how = f"{where}: {what}, so it is read as a running total, and each step's rain is its rise."
        if is_named:
            table.notes.default(how)
        else:
            table.notes.warn(f"{how} {running.increment_advice(heading)}.")
        return _possible(table, frame[known], rain, running.within_cycles(time[known], level_m[known], starts), step)
    if is_named and running.wanders(level_m):
        raise InputError(
            f"{table.name}, {rain.name}: it falls too often to be a running total. "
            f"{running.increment_advice(heading)}. A total of the last so many hours cannot be used."
        )
    if is_named:
        return _of_gauge(table, rain, time, level_m, step)
    running.require_own_steps(table, rain.name, level_m, np.median(np.diff(time)))
    if not is_forecast:  # a forecast's members are judged together
        running.question(table, rain.name, level_m, running.is_hint(rain.name) and np.unique(level_m).size > 4)
    return None


def _of_gauge(table: Table, rain: WeatherColumn, time: Array, level_m: Array, step: np.timedelta64) -> Amounts:
    rises, faults = amounts.of_gauge(time, level_m, step)
    file, first_m = Path(table.name).name, level_m[~np.isnan(level_m)][0]
    before = f" The {first_m * 1000:,.4g} mm of its first row fell earlier, and is left out." * bool(first_m > 0)
    table.notes.default(f"{file}: precipitation is the rise of the gauge's running total, without its wobble.{before}")
    if faults:
        table.notes.warn(f"{file}, {rain.name}: {faults} readings jump too far to be weather, and are left out.")
    shift = step * rain.name.endswith("end_of_day_values")
    return Amounts(rises.first + shift, rises.last + shift, rises.depth_m)


def _possible(table: Table, frame: pd.DataFrame, rain: WeatherColumn, by_row: Amounts, step: np.timedelta64) -> Amounts:
    """The amounts of each row, after refusing any that is below zero or beyond the world record."""
    depth_m, is_long = by_row.depth_m, (frame["flag"].to_numpy() == "A") | (by_row.first < by_row.last) | (step > HOUR)
    for at in np.flatnonzero((depth_m < 0) | (depth_m > np.where(is_long, _WETTEST_DAY_M, _WETTEST_HOUR_M)))[:1]:
        fix = "Correct precipitation_unit or the heading's unit, or leave a missing value empty"
        if np.mean(np.diff(depth_m) >= 0) > 0.8 and np.mean(depth_m > 0) > 0.8:
            fix = f'For a running total, set columns = {{ cumulative_precipitation = "{table.headings[rain.name]}" }}'
        raise InputError(table.problem(frame.index[at], rain.name, f"{depth_m[at] * 1000:g} mm is not possible. {fix}"))
    return by_row


def of_rows(
    table: Table, frame: pd.DataFrame, rain: WeatherColumn, unit: Unit, step: np.timedelta64, omits_dry: bool
) -> Amounts:
    """The amounts of a column that holds each row's own depth or rate."""
    time, depth_m, flag = frame["time"].to_numpy("datetime64[m]"), frame["rain"].to_numpy(), frame["flag"].to_numpy()
    file = Path(table.name).name
    if not unit.per_s and re.search(r"intensit|(?:^|_)rate(?:_|$)", rain.name) and np.median(np.diff(time)) != HOUR:
        raise InputError(
            f"{table.name}, {rain.name}: it is headed as a rate, but its unit is a depth. Give the unit with its time, "
            "as in mm/h or in/h, or head it as a depth."
        )
    if unit.per_s and not omits_dry:
        depth_m = depth_m * (min(np.median(np.diff(time)), step) / np.timedelta64(int(unit.per_s), "s"))
    depth_m = np.where((depth_m < 0) & (depth_m > -1e-5), 0, depth_m)  # tiny negatives are a gridded model's rounding
    _possible(table, frame, rain, Amounts(time, time, depth_m), step)
    if not omits_dry:
        series.question_repeats(table, time, depth_m, frame.index.to_numpy(), step)
        return amounts.by_row(time, depth_m, flag == "A", frame["days"].to_numpy(), step)
    if not any(name.endswith(("measurement_flag", "attributes")) for name in table.columns):
        flag = amounts.implied_flags(np.isnan(depth_m))
        table.notes.warn(f"{file} has no flags, so its gaps are inferred from missing codes. Download it with flags.")
    return amounts.of_wet_hours(time, depth_m, flag, HOUR // 4 if rain.name == "qpcp" else HOUR)
