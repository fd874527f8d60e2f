"""Station and gridded weather records, as downloaded or as a plain table, read into an evenly stepped series."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from hazardmap.arrays import Array
from hazardmap.climate.record import Record
from hazardmap.errors import InputError, Notes
from hazardmap.gis import text
from hazardmap.gis.tables import Table
from hazardmap.inputs import rain_units
from hazardmap.inputs.weather import agencies, depths, doubts, files, lcd, products, series, values
from hazardmap.inputs.weather import columns as headings
from hazardmap.inputs.weather.columns import AIR, RAIN, WIND, Quantity, Unit, WeatherColumn
from hazardmap.inputs.weather.products import Product

_AIR_C, _WIND_M_S = (-65.0, 60.0), (0.0, 75.0)


def read_record(
    path: Path,
    notes: Notes,
    columns: Mapping[str, str] | None = None,
    precipitation_unit: str | None = None,
    temperature_unit: str | None = None,
    wind_unit: str | None = None,
    date_order: str | None = None,
    snow: bool = True,
) -> Record:
    """Read a weather file as an evenly stepped record in SI units, leaving out temperature and wind unless `snow`."""
    mapping = columns or {}
    mapped_headings = set(map(text.plain_name, mapping.values()))
    table, preamble = files.read(path, lambda name: name in mapped_headings or headings.is_heading(name), notes)
    keys = {RAIN: precipitation_unit, AIR: temperature_unit, WIND: wind_unit}
    return record_of(table, preamble, mapping, keys, date_order, snow)


def record_of(
    table: Table,
    preamble: str,
    mapping: Mapping[str, str],
    keys: dict[Quantity, str | None],
    date_order: str | None,
    snow: bool = True,
    is_forecast: bool = False,
) -> Record:
    """The record in a table, given the text above its header, the columns that are named and the units that are given.

    A forecast in a plain table or from Open-Meteo keeps its own times and step, and may not skip a row.
    """
    path, notes = Path(table.name), table.notes
    named = headings.named(table, agencies.recognised(table, mapping))
    product = products.recognise(table, preamble)
    _require_one_station(table)
    time = headings.times(table, date_order, "date" in map(text.plain_name, mapping))
    if is_forecast:
        series.require_short(table, time)
    kind = lcd.better_kind(table, time, named.get("rain")) if product is Product.LCD else ""
    by_role = headings.choose(table, _offered(table, product, kind, time), named, snow)
    unit = values.units_of(table, by_role, keys, products.implied_units(table, preamble, product, by_role), product)

    frame, rain = _frame(table, time, by_role, unit, product), by_role["rain"]
    frame = series.in_order(table, lcd.one_row_each(table, frame, kind, rain) if kind else frame)
    if frame["rain"].isna().all():
        raise InputError(
            f"{path}, {rain.name}: every value is missing or flagged. Give a record that has precipitation, or name "
            'another column with columns = { precipitation = "its heading" }.'
        )
    omits_dry = product is Product.HOURLY
    time, rows = frame["time"].to_numpy("datetime64[m]"), frame.index.to_numpy()
    keeps_times = is_forecast and product in (Product.PLAIN, Product.OPEN_METEO)
    step = series.only_step(table, time, rows) if keeps_times else series.step_of(table, time, rows, omits_dry)
    if not rain.unit and not unit["rain"].per_s and preamble and time.size > 1:
        _question_rate_above(path, preamble, np.median(np.diff(time)), notes)
    of_total = depths.of_total(table, frame, rain, unit["rain"], step, product, is_forecast)
    rain_amounts = of_total or depths.of_rows(table, frame, rain, unit["rain"], step, omits_dry)
    record = series.evenly_stepped(frame, rain_amounts, step, omits_dry, path.name, notes)
    if keeps_times:
        record = record._replace(time=record.time + (time[0] - record.time[0]) % step)
    if not is_forecast:
        doubts.gaps(record, path.name, notes)
    doubts.question(record, str(path), path.name, table.headings[rain.name], notes)
    return record._replace(elevation_m=products.elevation_m(table, preamble, product))


def _question_rate_above(path: Path, preamble: str, step: np.timedelta64, notes: Notes) -> None:
    """Warn if rain is read as depths, although the only unit above the table is a rate for another length of step."""
    named = list(rain_units.named_in(preamble, is_prose=True))
    rate = named[0].name if len(named) == 1 and named[0].is_rate else ""
    if rate and rain_units.TIME_S.get(rate.partition("/")[2][0]) != step / np.timedelta64(1, "s"):
        notes.warn(
            f"{path.name}: the lines above its table name the rate {rate}, but its rain is read as the depth of each "
            f'step. If it is that rate, give "{rate}" as its unit.'
        )


def _require_one_station(table: Table) -> None:
    if name := table.find(*headings.STATION):
        table.use(name, "station")
        if len(stations := set(table.cells(name)) - {""}) > 1:
            raise InputError(f"{table.name}, {name}: it holds {len(stations)} stations. Keep the rows of one.")


def _offered(table: Table, product: Product, kind: str, time: Array) -> list[str]:
    """The names of the columns to choose from, leaving out any for which the file has a better one."""
    names = [name for name in table.columns if name.startswith(kind)]
    rains, lesser = headings.candidates(table, "rain", names), ""
    if product in (Product.ECCC, Product.OPEN_METEO):  # these list rain as one part of precipitation
        lesser = headings.RAIN_ONLY
    elif np.unique(time.astype("datetime64[D]")).size < time.size / 2 and any(map(depths.is_running_total, rains)):
        lesser = headings.INCREMENT  # SNOTEL's hourly increments include all the gauge's noise
    left_out = [column.name for column in rains if re.fullmatch(lesser, column.stem)]
    return [name for name in names if name not in left_out or len(left_out) == len(rains)]


def _frame(
    table: Table, time: Array, by_role: dict[str, WeatherColumn], unit: dict[str, Unit], product: Product
) -> pd.DataFrame:
    """The table's time, precipitation, air temperature and wind in SI units, with one row per row of the table."""
    readings = {role: values.sound(table, column, unit[role], product) for role, column in by_role.items()}
    for role in [role for role in by_role if role != "rain"]:
        limits, shown = (_WIND_M_S, "m/s") if role == "wind" else (_AIR_C, "°C")
        readings[role] = values.without_strays(table, by_role[role], readings[role], limits, shown)
    rain = values.totals(table, by_role["rain"], readings["rain"], unit["rain"], product)
    frame = pd.DataFrame({"time": time.astype("datetime64[s]"), **rain})
    if by_role.keys() > {"rain"}:
        all_nan = np.full(len(table), np.nan)
        mean_c = readings.get("mean", readings.get("observed", all_nan))
        frame["air"] = np.where(
            np.isnan(mean_c), (readings.get("max", all_nan) + readings.get("min", all_nan)) / 2, mean_c
        )
    return frame.assign(wind=readings["wind"]) if "wind" in readings else frame
