"""Find the columns that hold the time, precipitation, air temperature and wind, and their units."""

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
_CODED = ("valid_time", "reference_timestamp", "mess_datum", "yyyymmdd", "aaaammjj", "aaaammjjhh", "aaaammjjhhmn")
_TRANSLATED = ("datum", "fecha", "дата", "年月日", "年月日時", "日時", "日付", "日期", "일시", "날짜")
_DATE = ("date", "datetime", "date_time", "timestamp", *_ZONED, "time", "day", *_CODED, *_TRANSLATED)
_CLOCK = ("time", "time_lst", "time_utc", "hour", "hr")
_DAY_OF_YEAR = ("yday", "doy", "day_of_year")
STATION = (
    *("station", "station_id", "climate_identifier", "climate_id", "location_id", "station_number", "station_abbr"),
    *("stations_id", "stn", "staid", "num_poste", "bureau_of_meteorology_station_number", "지점", "station_name"),
)
_OTHER_KEYS = {*_DATE, *_CLOCK, *_DAY_OF_YEAR, *STATION, "year", "month", "minute", "report_type", "mdpr", "dapr"}

# SNOTEL headings may begin with the station's name. A word such as "median" there makes it another quantity.
_SITE = r"(?!.*(?:change_in|median|normal|average)_(?:precip|air))(?:.*_)?"
INCREMENT = rf"{_SITE}precipitation_increment|prcp_in_?inc"
# These names are given both to running totals and to each step's rain, so only the values can tell.
EITHER = r"prec|(?:accum(?:ulated)?|cum)_(?:precip(?:itation)?|rain(?:fall)?)|rain(?:fall)?_accum(?:ulation)?"
RUNNING_TOTAL = rf"{_SITE}precipitation_accumulation|cumulative_(?:precip(?:itation)?|rain(?:fall)?)|{EITHER}"
RAIN_ONLY = r"(?:hourly|daily|total)?_?rain(?:fall)?(?:_sum|_amount|_total)?"
_PRECIPITATION = r"(?:hourly|daily|total)?_?(?:precip(?:itation)?|ppt)(?:_sum|_amount|_total)?|[hq]pcp|prectot(?:corr)?"
_TRANSLATED_RAIN = (
    r"tp|niederschlag(?:shöhe|smenge)?|neerslag|précipitations?|pluie|precipitaci[oó]n|lluvia|precipitação|chuva"
    r"|precipitazion[ei]|pioggia|осадки|[日時]?(?:降水量|降雨量|雨量)(?:の合計)?|일?강수량"
)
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
        _TRANSLATED_RAIN,
    ),
    "mean": (
        rf"{_air('avg|mean', 'average')}|{_TEMP}|t2m|hourlydrybulbtemp(?:erature|f)",
        "(?:平均)?気温|(?:평균)?기온",
    ),
    "max": (_air("max", "maximum"), "max|maxtp"),
    "min": (_air("min", "minimum"), "min|mintp"),
    "observed": (rf"{_SITE}air_temperature_observed|tobs",),
    "wind": (
        rf"{_SITE}wind_speed_average|(?:hourly|dailyaverage)windspeed|awnd|wdsp|wspd|ws10m"
        r"|(?:mean_|avg_|average_)?wind(?:_?speed|_spd)?(?:_10m)?(?:_mean|_avg)?",
        rf"{_SITE}wind_speed_observed|ws2m|(?:平均)?風速|(?:평균_)?풍속",
    ),
}


class Quantity(NamedTuple):
    label: str
    key: str  # the project file's key for its unit
    examples: str


RAIN = Quantity(
    "precipitation", "precipitation_unit", '"mm", "cm", "m", "in", "tenth_mm", "hundredth_in" or a rate such as "mm/h"'
)
AIR = Quantity("air temperature", "temperature_unit", '"C", "F", "K" or "tenth_C"')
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
    """Parse the unit of a quantity. Returns None if it is not a unit of that quantity."""
    name = re.sub(r"tenths?_(?:of_)?(?:an?_)?|^(?:0_1|1_10)_?(?=[a-z])", "tenth_", text.plain_name(written))
    name = re.sub(r"^(?:мм|(?:kg|l)_m_?2)$", "mm", re.sub(r"^(?:0_01|1_100)_?(?=[a-z])", "hundredth_", name))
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
    """Whether two units are both given and differ in size or zero point."""
    a, b = (unit_of(quantity, written or "") or Unit(0) for written in (one, other))
    return bool(one and other) and (a.size, a.zero) != (b.size, b.zero)


class WeatherColumn(NamedTuple):
    name: str
    stem: str  # the name without its unit
    unit: str  # empty if neither the heading nor the key in `columns` gives one
    rank: int = 0


@lru_cache(4096)
def _match(role: str, name: str) -> WeatherColumn | None:
    """Match a column name to a role. It must be one of the role's names, followed at most by a unit of that kind."""
    parts = re.sub(r"_(?:(?:start|end)_of_day_values|tot)$", "", name).split("_") if len(name) < 200 else []
    for cut in range(len(parts), max(len(parts) - 5, 0), -1):
        stem, unit = "_".join(parts[:cut]), "_".join(parts[cut:])
        for rank, pattern in enumerate(_NAMES[role]):
            if re.fullmatch(pattern, stem) and (not unit or unit_of(QUANTITY[role], unit)):
                return WeatherColumn(name, stem, unit, rank)
    return None


def is_heading(name: str) -> bool:
    """Whether a plain name is that of a date or precipitation column, and so marks the header row."""
    return name in (*_DATE, "year") or bool(_match("rain", name))


def role_of(name: str) -> str | None:
    """The role that a plain name fits, such as 'rain' or 'wind'."""
    return next((role for role in _NAMES if _match(role, name)), None)


def mapped(table: Table, key: str, heading: str) -> str:
    """The column that a key of `columns` names."""
    if not (name := table.find(heading)):
        raise InputError(f"{table.name}: no column '{heading}' for {key}. {suggest(heading, table.headings.values())}")
    return name


def named(table: Table, mapping: Mapping[str, str]) -> dict[str, WeatherColumn]:
    """The columns that the project names, by role. They keep the file's names, which are needed to find their flags."""
    by_role, others = {}, {}
    for key, heading in mapping.items():
        plain = text.plain_name(key)
        role, from_key = next(((role, from_key) for role in _NAMES if (from_key := _match(role, plain))), ("", None))
        if not from_key:
            others[key] = heading
            if plain not in _OTHER_KEYS and not plain.endswith(("flag", "attributes")):
                table.notes.warn(
                    f"{table.name}: '{key}' in `columns` is not a name that a record uses, so '{heading}' is left out. "
                    "Use date, precipitation, temperature, tmax, tmin or wind."
                )
            continue
        name = mapped(table, key, heading)
        if role in by_role:
            raise InputError(f"{table.name}: `columns` names two columns for {QUANTITY[role].label}. Keep one.")
        from_heading = _match(role, name) or WeatherColumn(
            name, name, _bracketed_unit(table.headings[name], QUANTITY[role])
        )
        if differ(QUANTITY[role], from_key.unit, from_heading.unit):
            raise InputError(
                f"{table.name}, {heading}: the heading's unit is not that of '{key}' in `columns`. Write "
                f'{from_key.stem} = "{heading}" to use the heading\'s unit, or correct the heading.'
            )
        stem = from_key.stem if re.fullmatch(f"{RUNNING_TOTAL}|{INCREMENT}", from_key.stem) else from_heading.stem
        by_role[role] = WeatherColumn(name, stem, from_heading.unit or from_key.unit)
    table.rename(others)
    if lost := [column.name for column in by_role.values() if column.name not in table.columns]:
        raise InputError(f"{table.name}: `columns` names '{lost[0]}' twice. Give each key its own column.")
    return by_role


def _bracketed_unit(heading: str, quantity: Quantity) -> str:
    """The unit in the brackets of a heading that is not known, or an unmistakable one at its end."""
    written = re.findall(r"[(\[]([^()\[\]]+)[)\]]", heading)
    written += re.findall(r"_((?:tenths?_|0_1_?|1_10_?)?(?:mm|cm|in|inch|inches))$", text.plain_name(heading))
    return next((unit for unit in written if unit_of(quantity, unit)), "")


def candidates(table: Table, role: str, names: Iterable[str]) -> list[WeatherColumn]:
    """The columns that could fill a role. An empty one is offered only for precipitation, when there is no other."""
    matches = [column for name in names if (column := _match(role, name))]
    return [column for column in matches if any(map(text.clean, table.columns[column.name]))] or matches[
        : role == "rain"
    ]


def choose(table: Table, names: list[str], given: dict[str, WeatherColumn], snow: bool) -> dict[str, WeatherColumn]:
    """Choose one column for each role that has any, preferring those that the project names."""
    chosen = {role: column for role, column in given.items() if snow or role == "rain"}
    unclaimed = [name for name in names if name not in {column.name for column in given.values()}]
    problems = Problems()
    for role in _NAMES if snow else ["rain"]:
        air = chosen.keys() if role == "observed" else given.keys()
        if role in chosen or QUANTITY[role] is AIR and ("mean" in air or {"max", "min"} <= air):
            continue
        if options := sorted(candidates(table, role, unclaimed), key=lambda column: column.rank):
            chosen[role] = options[0]
        if len(options) > 1 and options[0].rank == options[1].rank:
            first, second = (table.headings[column.name] for column in options[:2])
            problems.add(
                f"{table.name}: '{first}' and '{second}' both give {QUANTITY[role].label}. Name the right one "
                f'beside its path, as in columns = {{ {_KEY.get(role, role)} = "{first}" }}.'
            )
    problems.raise_any()
    if "rain" not in chosen:
        like = _like(table, "precip|rain|prcp|ppt")
        raise InputError(
            f"{table.name}: no precipitation column. "
            + f"Check whether '{like}' is the depth of rain in each step. " * bool(like)
            + "Call it precipitation, with its unit, or name it beside its path, as in "
            'columns = { precipitation = "its heading" }.'
        )
    if not {"max", "min"} <= chosen.keys():
        chosen = {role: column for role, column in chosen.items() if role not in ("max", "min")}
    if chosen.keys() & {"mean", "observed", "max"}:
        return chosen
    if snow and (unused := _like(table, r"^(?!.*(?:soil|dew|wet|monthly))(?:.*temp|t_?max|t_?min)")):
        table.notes.warn(
            f"{table.name}: '{unused}' is not used, since snow needs a mean air temperature, or a maximum and a "
            f'minimum. If it is the mean, set columns = {{ temperature = "{unused}" }} beside its path.'
        )
    return {"rain": chosen["rain"]}


def _like(table: Table, pattern: str) -> str | None:
    names = (name for name in table.columns if re.search(pattern, name) and not re.search("flag|attributes", name))
    return next((table.headings[name] for name in names if table.has_numbers(name)), None)


def times(table: Table, order: str | None, is_named: bool) -> Array:
    """Each row's time, from a date column, or year, month and day, or year and day of year, plus any time of day."""

    def cells(name: str) -> list[str]:
        table.use(name, "date")
        return [text.as_whole(cell) if len(cell) < 12 else cell for cell in table.cells(name)]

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
            f"{table.name}: no date column. Call it 'date', give year, month and day, or name it beside its path, "
            'as in columns = { date = "its heading" }.'
        )
    days = [re.sub(r"[ T]00:00(?::00)?$", "", date) for date in dates] if clock and clock != column else []
    if clock and days and not any(":" in day for day in days):
        hours = cells(clock)
        if "minute" in table.columns:
            hours = [f"{hour}:{minute:0>2}" for hour, minute in zip(hours, cells("minute"), strict=True)]
        elif any(len(hour) > 2 and hour.isdigit() for hour in hours):  # HHMM, so 0 is midnight and 100 is 01:00
            hours = [f"{hour[:-2] or 0}:{hour[-2:]:0>2}" for hour in hours]
        dates = [f"{day} {hour if ':' in hour else f'{hour or 0}:00'}" for day, hour in zip(days, hours, strict=True)]
    return read_dates(table, dates, column, order)
