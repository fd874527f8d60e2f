"""Read the rain of one storm whose times are elapsed times, not dates."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.climate.record import Record
from hazardmap.errors import InputError, Notes
from hazardmap.gis import text
from hazardmap.gis.tables import Table
from hazardmap.inputs import rain_units
from hazardmap.inputs.rain_units import TIME, RainUnit, span
from hazardmap.inputs.weather import columns as headings
from hazardmap.inputs.weather import doubts, files, running, values
from hazardmap.units import DAY_S, HOUR_S

SHORTEST_STEP_S, LONGEST_S = 300, 60 * DAY_S
_ELAPSED = re.compile(
    rf"(?:(?:elapsed|storm|end)_)?(?:time|t|elapsed|duration|end|{TIME})"
    rf"(?:_(?:elapsed|ending|end|since_start|from_start))?(?:_in)?(?:_(?:{TIME}|hh?_mm))?"
)
_TOTAL = r"(?:^|_)(?:cum|cumul\w*|accum\w*|running)(?:_|$)"
_RAIN = r"(?:^|_)(?:rain(?:fall)?|precip(?:itation)?|prcp|ppt|depth|intensity|increment(?:al)?)(?:_|$)"
_NOT_RAIN = r"snow|flow|water|soil|excess|effective|probability|fraction|pct|flag|attributes"
_DATE = r"\d+[-/.]\w+[-/.]\d+.*|\d{4}[年년].*|\d{8}.*|.*\b[A-Za-z]{3,9}\W+(?:\d+\W+)?\d{4}\b.*"
_CLOCK = r"(\d{1,4}):([0-5]\d)(?::00)?"
_UNITS = '"mm", "cm", "m", "in", "tenth_mm", "mm/h" or "in/h", whichever is true,'
_UNDER = "under [storm.event.rain]"


class Rows(NamedTuple):
    """A hyetograph's rows in order of time. The amounts are in SI units, with NaN where one is missing."""

    table: Table
    time_column: str
    time_s: Array
    column: str
    amounts: Array
    unit: RainUnit
    is_total: bool
    is_increment: bool = False  # whether its heading or its key says that it holds each step's own depth

    @property
    def has_rain_at_zero(self) -> bool:
        """Whether there is rain at time 0, which shows that each time is the start of its step."""
        return bool(not self.is_total and not self.time_s[0] and self.amounts[0] > 0)


def read(path: Path, notes: Notes, columns: Mapping[str, str], unit: str | None) -> Record | None:
    """Read a storm as an evenly stepped record. Returns None if the file has dates, and so is a station record."""
    mapped_headings, file_notes = set(map(text.plain_name, columns.values())), Notes()
    table, _ = files.read(path, lambda name: name in mapped_headings or is_heading(name), file_notes)
    if has_dates(table):
        return None
    rows = rows_of(table, columns, unit)
    record = record_of(rows, rows.has_rain_at_zero)
    notes.add(file_notes)
    return record


def rows_of(table: Table, columns: Mapping[str, str], unit: str | None) -> Rows:
    """Find and read the elapsed time and the rain of a table that has no dates."""
    named = {text.plain_name(key): headings.mapped(table, key, heading) for key, heading in columns.items()}
    time_column, time_s = _times(table, named)
    key, column = _rain_column(table, named, time_column)
    rain_unit, is_total = _unit(table, key, column, unit), bool(re.search(_TOTAL, f"{key}_{column}"))
    amounts = values.numbers(
        table, headings.WeatherColumn(column, column, rain_unit.name), headings.Unit(rain_unit.size)
    )
    if time_s[0] > time_s[-1]:
        table.keep(np.arange(len(table))[::-1])
        time_s, amounts = time_s[::-1], amounts[::-1]
    is_increment = "increment" in (key or column)
    is_total &= not is_increment
    if not (rain_unit.is_rate or is_increment) and np.all(np.diff(time_s) >= 1) and np.all(amounts >= 0):
        time = time_s.astype("datetime64[s]")
        if cycles := running.cycle_starts(time, amounts, is_total):
            if not is_total:
                what = f"it runs up and starts again every {span(cycles[1] / np.timedelta64(1, 's'))}"
                raise InputError(f"{table.name}, {column}: {what}. {running.advice(table.headings[column])}.")
            amounts, is_total, is_increment = running.within_cycles(time, amounts, cycles[0]).depth_m, False, True
        elif not is_total and time.size > 2:
            running.require_own_steps(table, column, amounts, np.median(np.diff(time)))
    return Rows(table, time_column, time_s, column, amounts, rain_unit, is_total, is_increment)


def record_of(rows: Rows, from_start: bool, is_forecast: bool = False) -> Record:
    """The rows in even steps. If `from_start`, and the first time is 0, each time is the start of its step.

    A forecast may be dry and may end in blank rows, whose steps are NaN, but it may not skip a row.
    """
    table, time_column, time_s, column, amounts, unit, is_total, is_increment = rows
    from_start = from_start and not is_total
    amounts = np.where((time_s == 0) & np.isnan(amounts) & (not from_start), 0, amounts)
    blank = int(np.argmax(~np.isnan(amounts[::-1]) & (time_s[::-1] > 0))) if is_forecast else 0
    if blank:
        amounts[-blank:] = amounts[-blank - 1] if is_total else 0
    _require_amounts(table, column, amounts)
    _require_order(table, time_column, time_s)
    if not (is_total or is_increment or unit.is_rate or is_forecast):
        running.question(table, column, amounts, running.is_hint(f"{time_column}_{column}"))
    if is_total:
        edges_s, depth_m = _of_total(table, column, time_s, amounts, unit)
    else:
        edges_s, depth_m = _of_steps(table, time_s, amounts, unit, from_start)
    if is_forecast and not is_total:
        _require_every_row(table, time_column, time_s)
    if not is_forecast and not depth_m.any():
        raise InputError(f"{table.name}, {column}: it holds no rain. Give a storm, or name another column {_UNDER}.")
    _require_possible(table, time_column, column, edges_s, depth_m)
    record = _evenly_stepped(edges_s, depth_m, Path(table.name).name, table.notes)
    where = f"{Path(table.name).name}, {column}"
    doubts.heavy_rain(record, where, "Check its unit and that of its times", table.notes)
    if is_forecast:
        doubts.light_rain(record, where, "Check its unit", table.notes)
    if blank:
        record.precipitation_m[int(edges_s[-blank - 1] // record.step_s) :] = np.nan
    return record


def is_heading(name: str) -> bool:
    """Whether a plain name is that of a column of time or rain, and so marks the header row."""
    return headings.is_heading(name) or is_elapsed(name) or _is_rain(name)


def is_elapsed(name: str) -> bool:
    """Whether a plain name is that of a column of elapsed time."""
    return bool(_ELAPSED.fullmatch(name))


def _is_rain(name: str) -> bool:
    is_bare = re.fullmatch(r"(?:[pi]_)?(?:mm|cm|in|inch(?:es)?)(?:_hr?)?|[pi]|(?:cum|accum|running).*", name)
    return bool(
        (re.search(_RAIN, name) or is_bare or headings.role_of(name) == "rain") and not re.search(_NOT_RAIN, name)
    )


def has_dates(table: Table) -> bool:
    """Whether a table's times are dates, and not elapsed times."""
    if table.find("year", "yday", "doy"):
        return True
    for name, cells in table.columns.items():
        first = [cell for cell in map(text.clean, cells[:20]) if cell]
        is_time = "date" in name or name in ("time", "day", "timestamp")
        if any(re.fullmatch(_DATE, cell[:80]) or is_time and re.match(r"\d{5}|\d{4}-", cell) for cell in first):
            return True
    return False


def _times(table: Table, named: dict[str, str]) -> tuple[str, Array]:
    candidates = [(key, name) for key, name in named.items() if key == "date" or _ELAPSED.fullmatch(key)]
    candidates = candidates or [("", name) for name in table.columns if _ELAPSED.fullmatch(name)]
    if not candidates:
        raise InputError(
            f"{table.name}: no column of dates or of elapsed time. Call it date, hour, minute or day, or name it "
            f'{_UNDER} by whichever of those it is, as in columns = {{ date = "its heading" }}.'
        )
    (_, column), *others = candidates
    time_s, *other_s = (_seconds(table, key, name) for key, name in candidates)
    for (_, name), compared_s in zip(others, other_s, strict=True):
        if not np.allclose(compared_s, time_s, atol=60):
            first, second = table.headings[column], table.headings[name]
            raise InputError(
                f"{table.name}: '{first}' and '{second}' give different times. Keep one column, of the time since the "
                "storm began."
            )
    table.use(column, "elapsed time")
    is_coarse = np.all(np.abs(np.diff(time_s)) > 45)
    return column, np.round(time_s / 60) * 60 if is_coarse else time_s  # 0.083 h is 5 min


def _seconds(table: Table, key: str, column: str) -> Array:
    cells = table.cells(column)
    of_key, of_heading = map(rain_units.time_units_s, (key, table.headings[column]))
    in_brackets = rain_units.time_units_s("".join(re.findall(r"[(\[].*", table.headings[column])))
    if of_key and not in_brackets <= of_key:
        raise InputError(f"{table.name}, {column}: its unit is not that of '{key}' in `columns`. Use the key time.")
    sizes = of_key or of_heading
    mark, seconds = text.decimal_mark(cells), []
    for row, cell in enumerate(cells):
        try:
            if clock := re.fullmatch(_CLOCK, cell):
                seconds.append(int(clock[1]) * HOUR_S + int(clock[2]) * 60)
                continue
            low, high, written = text.quantity(cell[:80], mark)
            size = rain_units.time_units_s(written) if written else sizes
            if len(size) != 1:
                raise ValueError(f"the unit of '{cell[:80]}' is not clear. Head the column time_h, time_min or time_d")
            if low < 0 or high * min(size) > LONGEST_S:
                raise ValueError(f"'{cell[:80]}' is not from 0 to 60 days. Give the time since the storm began")
            seconds.append(high * min(size))
        except ValueError as error:
            fix = ". Give the time since the storm began" * str(error).endswith("not a number")
            raise InputError(table.problem(row, column, f"{error}{fix}")) from None
    return np.array(seconds, float)


def _rain_column(table: Table, named: dict[str, str], time_column: str) -> tuple[str, str]:
    """The rain column's key in `columns`, if any, and its name. Depths are preferred, then rates, then totals."""
    if mapped := [(key, name) for key, name in named.items() if _is_rain(key)]:
        return mapped[0]

    def rank(name: str) -> int:
        is_rate = "intensity" in name or any(unit.is_rate for unit in rain_units.named_in(table.headings[name]))
        return 2 if re.search(_TOTAL, name) else int(is_rate)

    candidates = sorted((name for name in table.columns if _is_rain(name) and name != time_column), key=rank)
    if not candidates or len(candidates) > 1 and rank(candidates[0]) == rank(candidates[1]):
        what = (
            f"'{candidates[0]}' and '{candidates[1]}' both give rain" if candidates else "no column of rain was found"
        )
        raise InputError(
            f'{table.name}: {what}. Name one {_UNDER}, as in columns = {{ precipitation = "its heading" }}.'
        )
    return "", candidates[0]


def _unit(table: Table, key: str, column: str, unit: str | None) -> RainUnit:
    where, fix = f"{table.name}, {column}", f"Set precipitation_unit = {_UNITS} {_UNDER}, or --rain-unit"
    stated = rain_units.named_in(table.headings[column]) | rain_units.named_in(key)
    if unit:
        other = headings.unit_of(headings.RAIN, unit)
        given = rain_units.parse(unit) or other and not other.per_s and RainUnit(unit, other.size, False)
        if not given:
            raise InputError(f"{where}: '{text.brief(unit)}' is not a unit of rain. {fix}.")
        stated.add(given)
    if len(stated) > 1:
        raise InputError(
            f"{where}: its unit is given as both {' and '.join(sorted(known.name for known in stated))}. Correct the "
            f"heading, or precipitation_unit or `columns` {_UNDER}."
        )
    if not stated:
        raise InputError(f"{where}: the unit is not stated. {fix}.")
    rain_unit = stated.pop()
    if re.search(
        r"(?i)(?:/|\bper\b) ?\d|tenth|hundredth|\b0[.,]0?1 ?[a-z]", rain_units.lowered(table.headings[column])
    ):
        raise InputError(f"{where}: the heading's unit is not understood. Head it precipitation. {fix}.")
    if "intensity" in (key or column) and not rain_unit.is_rate:
        raise InputError(
            f"{where}: {rain_unit.name} is not an intensity. Give the unit as mm/h or in/h, or call it depth."
        )
    table.use(column, "precipitation")
    return rain_unit


def _require_amounts(table: Table, column: str, amounts: Array) -> None:
    for row in np.flatnonzero(~(amounts >= 0))[:1]:
        what = "the value is below zero" if amounts[row] < 0 else "the value is missing"
        raise InputError(table.problem(row, column, f"{what}. Give the rain of every step, with 0 for a dry one"))


def _require_every_row(table: Table, column: str, time_s: Array) -> None:
    """Refuse a step that is longer than those on both sides of it, since a row seems to be missing there."""
    steps_s = np.diff(time_s, prepend=0)
    is_long = (steps_s[1:-1] > 1.5 * np.maximum(steps_s[:-2], steps_s[2:])) & (steps_s[:-2] > 0)
    for row in np.flatnonzero(is_long)[:1] + 1:
        what = f"there is a gap of {span(steps_s[row])} before this row"
        raise InputError(table.problem(row, column, f"{what}. Give the rain of every step, with 0 for a dry one"))


def _require_order(table: Table, column: str, time_s: Array) -> None:
    steps_s = np.diff(time_s)
    for row in np.flatnonzero(steps_s <= 0)[:1] + 1:
        fix = "Give the time since the storm began, once each and in order"
        raise InputError(table.problem(row, column, f"this time is not after the one before. {fix}"))
    if not time_s[-1]:
        raise InputError(table.problem(0, column, "the only time is 0. Give the time at the end of the step"))
    if steps_s.size and time_s[0] > steps_s.max() + 1:
        what = f"the first time, {span(time_s[0])}, is neither 0 nor one step"
        raise InputError(table.problem(0, column, f"{what}. Count from the storm's start"))


def _of_total(table: Table, column: str, time_s: Array, total_m: Array, unit: RainUnit) -> tuple[Array, Array]:
    if unit.is_rate:
        raise InputError(f"{table.name}, {column}: a running total cannot be in {unit.name}. Give it in mm or in.")
    for row in np.flatnonzero(np.diff(total_m) < 0)[:1] + 1:
        raise InputError(table.problem(row, column, "the running total falls. Correct it, or give each step's depth"))
    if time_s[0]:
        return np.append(0, time_s), np.diff(total_m, prepend=0)
    if total_m[0]:
        table.notes.warn(f"{Path(table.name).name}: the {total_m[0] * 1000:g} mm at time 0 fell before the storm.")
    return time_s, np.diff(total_m)


def _of_steps(table: Table, time_s: Array, amounts: Array, unit: RainUnit, from_start: bool) -> tuple[Array, Array]:
    """The step edges and the depth of each step. A time is the end of its step, unless `from_start`."""
    file = Path(table.name).name
    if time_s[0]:
        edges_s = np.append(0, time_s)
    elif not from_start:
        edges_s, amounts = time_s, amounts[1:]
    else:
        table.notes.default(f"{file} has rain at time 0, so each time is taken as the start of its step.")
        edges_s = np.append(time_s, 2 * time_s[-1] - time_s[-2])
    return edges_s, amounts * np.diff(edges_s) if unit.is_rate else amounts


def _require_possible(table: Table, time_column: str, column: str, edges_s: Array, depth_m: Array) -> None:
    if edges_s[-1] > LONGEST_S:
        raise InputError(f"{table.name}, {time_column}: it lasts {span(edges_s[-1])}. Keep 60 days at most.")
    depths_m, spans_s = np.append(depth_m, depth_m.sum()), np.append(np.diff(edges_s), edges_s[-1])
    for at in np.flatnonzero(depths_m > rain_units.world_record_m(spans_s))[:1]:
        raise InputError(
            f"{table.name}, {column}: {depths_m[at] * 1000:.4g} mm in {span(spans_s[at])} is beyond the world record. "
            f"Correct the value, the heading or precipitation_unit {_UNDER}. For a running total, set "
            f'columns = {{ cumulative_precipitation = "{table.headings[column]}" }}.'
        )


def _evenly_stepped(edges_s: Array, depth_m: Array, file: str, notes: Notes) -> Record:
    """Resample to the longest step, from five minutes to a day, of which every time is a multiple."""
    step_s = int(np.gcd.reduce(np.round(edges_s).astype(np.int64)))
    step_s = int(np.gcd(step_s, int(DAY_S))) if step_s > DAY_S else step_s
    step_s = SHORTEST_STEP_S if step_s < SHORTEST_STEP_S or step_s % 60 else step_s
    grid_s = np.arange(np.ceil(edges_s[-1] / step_s) + 1) * step_s
    if not np.array_equal(grid_s, edges_s):
        steps_s = np.diff(edges_s)
        if np.ptp(steps_s) > 1:
            notes.warn(
                f"{file}: its steps run from {span(steps_s.min())} to {span(steps_s.max())}, and the rain of each is "
                "spread evenly over it. If the file leaves out dry steps, add them as zeros."
            )
        notes.default(f"{file} is read in steps of {span(step_s)}, with the same total.")
        depth_m = np.diff(np.interp(grid_s, edges_s, np.append(0, np.cumsum(depth_m)))).clip(min=0)
    return Record((grid_s[:-1] // 60).astype(np.int64).astype("datetime64[m]"), float(step_s), depth_m)
