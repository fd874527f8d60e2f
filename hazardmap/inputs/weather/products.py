"""Recognise known weather products, and infer what their headings omit: the units and the station's elevation."""

import re
from enum import Enum
from pathlib import Path

import numpy as np

from hazardmap import units
from hazardmap.gis import text
from hazardmap.gis.tables import Measure, Table
from hazardmap.inputs.weather.columns import AIR, QUANTITY, RAIN, WIND, Quantity, WeatherColumn, unit_of
from hazardmap.inputs.weather.files import GHCN_ID


class Product(Enum):
    GHCN = "NOAA's GHCN-Daily"
    HOURLY = "NOAA's hourly or 15-minute data"
    LCD = "NOAA's Local Climatological Data"
    GSOD = "NOAA's Global Summary of the Day"
    ECCC = "Environment Canada's climate data"
    OPEN_METEO = "Open-Meteo"
    POWER = "NASA POWER"
    PLAIN = "a plain table"


_NOAA = (Product.GHCN, Product.HOURLY, Product.LCD, Product.GSOD)
_STANDARD = {RAIN: "in", AIR: "F", WIND: "mph"}
_METRIC = {RAIN: "mm", AIR: "C", WIND: "m/s"}
_TENTHS = {RAIN: "tenth_mm", AIR: "tenth_C", WIND: "tenth_m/s"}
_ELEVATIONS = (
    r"(?:SNOTEL|SCAN|SNOLITE) Site - (-?[\d.]+) (ft|m)\b",
    r"\bElev(?:ation)?(?::| from MERRA-2:.* =) *(-?[\d.]+) ?(m|meters|metres|ft|feet)\b",  # PRISM, Daymet, POWER
    r"Station Height: *(-?[\d.]+) M\b()",  # Met Éireann
    r"longitude\W+elevation\W+utc_offset_seconds.*\n\W*(?:[\d.]+[^\d.]+?){2}(-?[\d.]+)()",  # Open-Meteo
    r"(?m)^\W?Elevation[^\w-]+(-?[\d.]+)\W+Climate Identifier()",  # Environment Canada
)
_STATION_MOVE_M = 50


def recognise(table: Table, preamble: str) -> Product:
    """Identify the product from the table's column names and the text above its header."""
    names = table.columns.keys()
    if names & {"hpcp", "qpcp"}:
        return Product.HOURLY
    if names & {"report_type", "reporttpye"} and any(re.match("(hourly|daily)precip", name) for name in names):
        return Product.LCD
    if {"prcp", "frshtt"} <= names:
        return Product.GSOD
    if "prcp" in names and re.fullmatch(f"(?:GHCND:)?{GHCN_ID}", _station(table)):
        return Product.GHCN
    if names & {"climate_identifier", "climate_id", "total_precip_flag", "precip_amount_flag"}:
        return Product.ECCC
    if "utc_offset_seconds" in preamble:
        return Product.OPEN_METEO
    return Product.POWER if "NASA/POWER" in preamble else Product.PLAIN


def _station(table: Table) -> str:
    return table.cells(table.find("station", "station_id", "id"))[0]


def implied_units(
    table: Table, preamble: str, product: Product, found: dict[str, WeatherColumn]
) -> dict[Quantity, str]:
    """The units that the product's format determines beyond doubt, which may be none."""
    if product is Product.ECCC:
        return _METRIC | {WIND: "km/h"}
    if product is Product.GSOD:
        return _STANDARD | {WIND: "knots"}
    if product in (Product.POWER, Product.PLAIN):  # a line above the table may describe each column
        lines = {
            role: re.search(rf"(?mi)^[#\s]*{re.escape(column.name)}[\s:=].*\((?:in )?(.+)\)", preamble)
            for role, column in found.items()
        }
        return {QUANTITY[role]: line[1] for role, line in lines.items() if line and unit_of(QUANTITY[role], line[1])}
    if product is Product.HOURLY:
        return _hourly_units(_numerals(table, [found["rain"].name]))
    if product not in _NOAA:
        return {}
    rain = _numerals(table, [name for name in table.columns if re.fullmatch(r"prcp|mdpr|\w+lyprecip(itation)?", name)])
    air = _numerals(
        table, [name for name in table.columns if re.fullmatch(r"t(max|min|avg)|\w+drybulbtemperature", name)]
    )
    system = _export_units(rain, air)
    if product is Product.GHCN or system in (_STANDARD, _METRIC):
        return system
    # Version 1 numbers its stations and is in inches. Version 2 has GHCN's names and is metric.
    if re.fullmatch(r"(?:WBAN:)?\d+", _station(table)):
        return _STANDARD
    return _METRIC if re.fullmatch(GHCN_ID, _station(table)) else {}


def _numerals(table: Table, names: list[str]) -> set[str]:
    cells = {cell.replace(",", ".") for name in names for cell in set(table.cells(name))}
    return {cell for cell in cells if re.fullmatch(r"-?\d{1,6}(?:\.\d+)?", cell) and float(cell) > -999}


def _export_units(rain: set[str], air: set[str]) -> dict[Quantity, str]:
    """NOAA writes inches to two places with whole °F, mm and °C to one place, and tenths as whole numbers."""
    places = {len(cell.partition(".")[2]) for cell in rain}
    most, has_fraction = max(places, default=3), any(float(cell) % 1 for cell in rain)
    if any(float(cell) % 1 for cell in air):
        return _METRIC if most == 1 or most == 0 and not any(map(float, rain)) else {}
    if most == 2:
        return _STANDARD
    if places == {1} and has_fraction and all("." in cell for cell in air):
        return _METRIC
    return _TENTHS if most == 0 and any(map(float, rain)) else {}


def _hourly_units(cells: set[str]) -> dict[Quantity, str]:
    """The gauges read in hundredths of an inch, so a metric export holds only multiples of 0.254 mm."""
    values = np.array([float(cell) for cell in cells])
    wet = values[(values > 0) & (values < 999)]
    if 25399.75 in values or 999.99 in values:
        return {RAIN: "mm" if 25399.75 in values else "in"}
    if not any("." in cell for cell in cells):
        return {RAIN: "hundredth_in"} if 99999 in values and wet.size and wet.min() < 3 else {}
    if np.any(np.abs(wet - np.round(wet / 0.254) * 0.254) > 0.051) or np.any(wet < 0.2):
        return {RAIN: "in"} if np.any(wet < 0.1) or wet.max() < 5 else {}
    return {RAIN: "mm"} if wet.size >= 4 else {}


def elevation_m(table: Table, preamble: str, product: Product) -> float | None:
    """The station's elevation, if the file gives just one and its unit is known."""
    stated = [(number, unit or "m") for pattern in _ELEVATIONS for number, unit in re.findall(pattern, preamble)]
    measure = Measure("elevation", "length", "m")
    for name in table.columns:
        if unit := measure.unit_in(name, "elevation") or "m" * (name == "elevation" and product in _NOAA):
            stated += [(cell, unit) for cell in set(table.cells(name)) - {"", "unknown", "-9999", "-999.9"}]
            table.use(name, "station elevation")
    try:
        heights_m = [text.number(number) * units.factor(unit, "length") for number, unit in stated]
    except ValueError:
        heights_m = [np.inf]
    if heights_m and not (-450 <= min(heights_m) <= max(heights_m) <= min(min(heights_m) + _STATION_MOVE_M, 8850)):
        table.notes.warn(f"{Path(table.name).name} gives no single station elevation, so none is taken from it.")
        return None
    return float(np.median(heights_m)) if heights_m else None
