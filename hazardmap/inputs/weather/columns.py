"""Which column holds the time, the precipitation, the air temperature and the wind, and in what unit."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from hazardmap import units
from hazardmap.arrays import Array
from hazardmap.errors import InputError, Problems, suggest
from hazardmap.gis import text
from hazardmap.gis.dates import read_dates
from hazardmap.gis.tables import Table

_ZONED = ("date_utc", "date_time_lst", "date_time_utc", "local_date", "utc_date")
_DATE = ("date", "datetime", "date_time", "timestamp", *_ZONED, "time", "day")
_CLOCK = ("time", "time_lst", "time_utc", "hour", "hr")
_DAY_OF_YEAR = ("yday", "doy", "day_of_year")
STATION = ("station", "station_id", "climate_identifier", "climate_id", "location_id")
_OTHER_KEYS = {*_DATE, *_CLOCK, *_DAY_OF_YEAR, *STATION, "year", "month", "minute", "report_type", "mdpr", "dapr"}

# SNOTEL may put the station's name first, or a word that makes it another quantity.
_SITE = r"(?!.*(?:change_in|median|normal|average)_(?:precip|air))(?:.*_)?"
INCREMENT = rf"{_SITE}precipitation_increment|prcp_in_?inc"
RUNNING_TOTAL = rf"{_SITE}precipitation_accumulation|prec|cumulative_(?:precip(?:itation)?|rain(?:fall)?)"
RAIN_ONLY = r"(?:hourly|daily|total)?_?rain(?:fall)?(?:_sum|_amount|_total)?"
_PRECIPITATION = r"(?:hourly|daily|total)?_?(?:precip(?:itation)?|ppt)(?:_sum|_amount|_total)?|[hq]pcp|prectot(?:corr)?"
_TEMP = r"(?:air_)?temp(?:erature)?(?:_2m)?"


def _air(short: str, long: str) -> str:
    word = f"(?:{short}|{long})"
    return rf"(?:t_?|t2m_|{_TEMP}_|{_SITE}air_temperature_){word}|{word}_{_TEMP}|daily{word}drybulbtemp(?:erature)?"


# Each role's names, in order of preference.
_NAMES = {
    "rain": (
        f"{INCREMENT}|prcp",
        f"{_PRECIPITATION}|{RAIN_ONLY}",
        rf"{_SITE}precipitation_increment_snow_adj|prcpsa",
        RUNNING_TOTAL,
    ),
    "mean": (rf"{_air('avg|mean', 'average')}|{_TEMP}|t2m|hourlydrybulbtemp(?:erature|f)",),
    "max": (_air("max", "maximum"), "max"),
    "min": (_air("min", "minimum"), "min"),
    "observed": (rf"{_SITE}air_temperature_observed|tobs",),
    "wind": (
        rf"{_SITE}wind_speed_average|(?:hourly|dailyaverage)windspeed|awnd|wdsp|wspd|ws10m"
        r"|(?:mean_|avg_|average_)?wind(?:_?speed|_spd)?(?:_10m)?(?:_mean|_avg)?",
        rf"{_SITE}wind_speed_observed|ws2m",
    ),
}


class Quantity(NamedTuple):
    label: str
    key: str  # in the project file
    examples: str


RAIN = Quantity("precipitation", "precipitation_unit", '"mm", "in", "tenth_mm" or "hundredth_in"')
AIR = Quantity("air temperature", "temperature_unit", '"C", "F" or "tenth_C"')
WIND = Quantity("wind", "wind_unit", '"m/s", "km/h", "mph", "knots" or "tenth_m/s"')
QUANTITY = {"rain": RAIN, "mean": AIR, "max": AIR, "min": AIR, "observed": AIR, "wind": WIND}
_KEY = {"rain": "precipitation", "mean": "temperature", "max": "tmax", "min": "tmin", "observed": "temperature"}


class Unit(NamedTuple):
    size: float
    zero: float = 0.0
    per_s: float | None = None  # for precipitation given as a rate


_DEGREES = {"c": Unit(1), "f": Unit(1 / 1.8, 32), "k": Unit(1, 273.15), "tenth_c": Unit(0.1)}
_SPEEDS = {"kmh": "km_h", "kph": "km_h", "mp_h": "mph", "mi_h": "mph", "kt": "kn", "kts": "kn", "knot": "kn"}


def unit_of(quantity: Quantity, written: str) -> Unit | None:
    name = re.sub(r"tenths?_(?:of_)?(?:an?_)?", "tenth_", text.plain_name(written))
    if quantity is AIR:
        return _DEGREES.get(re.sub(r"deg(?:rees?)?_?|elsius|ahrenheit|elvin|^â_|^o(?=[cf]$)", "", name))
    name = units.spelled(name)
    if quantity is WIND:
        speed = {**units.KINDS["speed"], "tenth_m_s": 0.1}.get(_SPEEDS.get(name, name))
        return Unit(speed) if speed else None
    length, per = (name[:-2], name[-1]) if name.endswith(("_d", "_h")) else (name, "")
    size = units.KINDS["length"].get(length)
    return Unit(size, per_s=units.KINDS["time"].get(per)) if size else None


def differ(quantity: Quantity, one: str | None, other: str | None) -> bool:
    """Whether two units are both given, and are not of one size."""
    a, b = (unit_of(quantity, each or "") or Unit(0) for each in (one, other))
    return bool(one and other) and (a.size, a.zero) != (b.size, b.zero)


class WeatherColumn(NamedTuple):
    name: str
    stem: str  # the name without its unit
    unit: str  # empty if neither the heading nor the key in `columns` gives one
    rank: int = 0


@lru_cache(4096)
def _match(role: str, name: str) -> WeatherColumn | None:
    """A name is a role's if nothing but a unit of the right kind follows one of that role's names."""
    parts = re.sub(r"_(?:start|end)_of_day_values$", "", name).split("_") if len(name) < 200 else []
    for cut in range(len(parts), max(len(parts) - 5, 0), -1):
        stem, unit = "_".join(parts[:cut]), "_".join(parts[cut:])
        for rank, pattern in enumerate(_NAMES[role]):
            if re.fullmatch(pattern, stem) and (not unit or unit_of(QUANTITY[role], unit)):
                return WeatherColumn(name, stem, unit, rank)
    return None


def is_heading(name: str) -> bool:
    return name in (*_DATE, "year") or bool(_match("rain", name))


def mapped(table: Table, key: str, heading: str) -> str:
    """The column that a key of `columns` names."""
    if not (name := table.find(heading)):
        raise InputError(f"{table.name}: no column '{heading}' for {key}. {suggest(heading, table.headings.values())}")
    return name


def named(table: Table, mapping: Mapping[str, str]) -> dict[str, WeatherColumn]:
    """The columns that the project names, by role. They keep their own names, by which their flags are found."""
    found, others = {}, {}
    for key, theirs in mapping.items():
        plain = text.plain_name(key)
        role, ours = next(((role, ours) for role in _NAMES if (ours := _match(role, plain))), ("", None))
        if not ours:
            others[key] = theirs
            if plain not in _OTHER_KEYS and not plain.endswith(("flag", "attributes")):
                table.notes.warn(
                    f"{table.name}: '{key}' in `columns` is not a name that a record uses, so '{theirs}' is left out. "
                    "Use date, precipitation, temperature, tmax, tmin or wind."
                )
            continue
        name = mapped(table, key, theirs)
        if role in found:
            raise InputError(f"{table.name}: `columns` names two columns for {QUANTITY[role].label}. Keep one.")
        own = _match(role, name) or WeatherColumn(name, name, _bracketed_unit(table.headings[name], QUANTITY[role]))
        if differ(QUANTITY[role], ours.unit, own.unit):
            raise InputError(
                f"{table.name}, {theirs}: the heading's unit is not that of '{key}' in `columns`. Write "
                f'{ours.stem} = "{theirs}" to use the heading\'s unit, or correct the heading.'
            )
        stem = ours.stem if re.fullmatch(RUNNING_TOTAL, ours.stem) else own.stem
        found[role] = WeatherColumn(name, stem, own.unit or ours.unit)
    table.rename(others)
    if lost := [column.name for column in found.values() if column.name not in table.columns]:
        raise InputError(f"{table.name}: `columns` names '{lost[0]}' twice. Give each key its own column.")
    return found


def _bracketed_unit(heading: str, quantity: Quantity) -> str:
    return next((unit for unit in re.findall(r"[(\[]([^()\[\]]+)[)\]]", heading) if unit_of(quantity, unit)), "")


def candidates(table: Table, role: str, names: Iterable[str]) -> list[WeatherColumn]:
    """The columns that could fill a role; empty ones only if there is no other precipitation."""
    found = [column for name in names if (column := _match(role, name))]
    return [column for column in found if any(map(text.clean, table.columns[column.name]))] or found[: role == "rain"]


def choose(table: Table, names: list[str], given: dict[str, WeatherColumn], snow: bool) -> dict[str, WeatherColumn]:
    """One column for each role that has any. Those that the project names come first."""
    found = {role: column for role, column in given.items() if snow or role == "rain"}
    free = [name for name in names if name not in {column.name for column in given.values()}]
    problems = Problems()
    for role in _NAMES if snow else ["rain"]:
        air = found.keys() if role == "observed" else given.keys()
        if role in found or QUANTITY[role] is AIR and ("mean" in air or {"max", "min"} <= air):
            continue
        if options := sorted(candidates(table, role, free), key=lambda column: column.rank):
            found[role] = options[0]
        if len(options) > 1 and options[0].rank == options[1].rank:
            first, second = (table.headings[column.name] for column in options[:2])
            problems.add(
                f"{table.name}: '{first}' and '{second}' both give {QUANTITY[role].label}. Name the right one under "
                f'[storm.record], as in columns = {{ {_KEY.get(role, role)} = "{first}" }}.'
            )
    problems.raise_any()
    if "rain" not in found:
        like = _like(table, "precip|rain|prcp|ppt") or "its heading"
        raise InputError(
            f"{table.name}: no precipitation column. Call it precip_mm or precip_in, or name it under [storm.record], "
            f'as in columns = {{ precip_mm = "{like}" }}.'
        )
    if not {"max", "min"} <= found.keys():
        found = {role: column for role, column in found.items() if role not in ("max", "min")}
    if found.keys() & {"mean", "observed", "max"}:
        return found
    if snow and (unused := _like(table, r"^(?!.*(?:soil|dew|wet|monthly))(?:.*temp|t_?max|t_?min)")):
        table.notes.warn(
            f"{table.name}: '{unused}' is not used, since snow needs a mean air temperature, or a maximum and a "
            f'minimum. If it is the mean, set columns = {{ temp_c = "{unused}" }} under [storm.record].'
        )
    return {"rain": found["rain"]}


def _like(table: Table, pattern: str) -> str | None:
    names = (name for name in table.columns if re.search(pattern, name) and not re.search("flag|attributes", name))
    return next((table.headings[name] for name in names if table.has_numbers(name)), None)


def times(table: Table, order: str | None, is_named: bool) -> Array:
    """From a column of dates, or of years with months and days or with the day of the year; and any clock."""

    def cells(name: str) -> list[str]:
        table.use(name, "date")
        return [re.sub(r"^(\d+)[.,]0+$", r"\1", cell) if len(cell) < 12 else cell for cell in table.cells(name)]

    column, clock = table.find(*_DATE), table.find(*_CLOCK)
    month, day = table.find("month", "mo"), table.find("day", "dy")
    has_clock = column not in (None, clock) and any(":" in cell for cell in table.cells(column)[:50])
    whole = is_named or has_clock or "year" not in table.columns
    if not whole and month and day:
        column, dates = day, ["-".join(parts) for parts in zip(*map(cells, ("year", month, day)), strict=True)]
    elif column in (None, clock) and "year" in table.columns and (day := table.find(*_DAY_OF_YEAR)):
        column, dates = day, [f"{year}-{n:0>3}" for year, n in zip(cells("year"), cells(day), strict=True)]
    elif column:
        dates = cells(column)
    else:
        raise InputError(
            f"{table.name}: no date column. Call it 'date', give year, month and day, or name it under [storm.record], "
            'as in columns = { date = "its heading" }.'
        )
    days = [re.sub(r"[ T]00:00(?::00)?$", "", date) for date in dates] if clock and clock != column else []
    if clock and days and not any(":" in day for day in days):
        hours = cells(clock)
        if "minute" in table.columns:
            hours = [f"{hour}:{minute:0>2}" for hour, minute in zip(hours, cells("minute"), strict=True)]
        elif any(len(hour) > 2 and hour.isdigit() for hour in hours):  # 1300, and so 0 and 100
            hours = [f"{hour[:-2] or 0}:{hour[-2:]:0>2}" for hour in hours]
        dates = [f"{day} {hour if ':' in hour else f'{hour or 0}:00'}" for day, hour in zip(days, hours, strict=True)]
    return read_dates(table, dates, column, order)
