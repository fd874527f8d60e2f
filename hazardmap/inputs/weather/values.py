"""Read a weather column's numbers in SI units, without missing-value codes or values that its flags reject."""

import re
from pathlib import Path

import numpy as np

from hazardmap.arrays import Array
from hazardmap.errors import InputError
from hazardmap.gis import text
from hazardmap.gis.tables import Table
from hazardmap.inputs.weather.columns import AIR, QUANTITY, Quantity, Unit, WeatherColumn, differ, unit_of
from hazardmap.inputs.weather.products import Product
from hazardmap.units import INCH_M

_MISSING = (-99999, -9999, -999, -99.9, -99.99, -999.9, -9999.9, 9999, 99999, 999.9, 999.99, 9999.9, 25399.75)
_PASSED = {"", "0", "ok", "good", "valid", "v"}
_WORDS = {"in": "inches", "hundredth_in": "hundredths of an inch", "C": "°C", "F": "°F"}
_WORDS |= {"tenth_mm": "tenths of a mm", "tenth_C": "tenths of a °C", "tenth_m/s": "tenths of a m/s"}
_STRAY_SHARE = 0.02  # a larger share of impossible values means a wrong unit, not a faulty sensor


def units_of(
    table: Table,
    found: dict[str, WeatherColumn],
    keys: dict[Quantity, str | None],
    implied: dict[Quantity, str],
    product: Product,
) -> dict[str, Unit]:
    """Each role's unit, from its heading, or else the project's key, or else the product's format."""
    file, units, inferred, unknown = Path(table.name).name, {}, {}, {}
    for role, column in found.items():
        quantity = QUANTITY[role]
        key, default = keys[quantity], implied.get(quantity, "")
        written = column.unit or key or default
        table.use(column.name, quantity.label)
        if not (unit := unit_of(quantity, written)):
            what = f"'{written}' is not a unit of {quantity.label}" if written else "the unit is not stated"
            fix = f"Set {quantity.key} = {quantity.examples} beside its path, whichever is true"
            ignore = ", or snow = false to ignore temperatures" * (quantity is AIR)
            unknown[quantity] = f"{table.name}, {column.name}: {what}. {fix}{ignore}."
            continue
        units[role] = unit
        if not column.unit and not key:
            inferred[quantity] = f"{quantity.label} in {_WORDS.get(default, default)}"
        elif differ(quantity, column.unit, key):
            table.notes.warn(f"{file}, {column.name}: it is read in {column.unit}, as it is named, and not in {key}.")
        elif column.name == column.stem and differ(quantity, written, default):
            table.notes.warn(
                f"{file}, {column.name}: it is read in {written}, as the project says, but the file looks like "
                f"{product.value} in {_WORDS.get(default, default)}. Unless you converted it, remove that unit from "
                "the project."
            )
    if unknown:
        raise InputError("\n".join(unknown.values()))
    if inferred:
        source = "is described above its table" if product is Product.PLAIN else f"has the format of {product.value}"
        table.notes.default(f"{file} {source}, with {', '.join(inferred.values())}.")
    return units


def numbers(table: Table, column: WeatherColumn, unit: Unit) -> Array:
    """A column's values in SI units. A trace is zero; missing codes and values marked suspect or deferred are NaN."""
    cells = table.cells(column.name)
    own_unit = re.compile(rf"(?i)(?<=\d) ?°?{re.escape(column.unit or 'no unit').replace('_', '.?')}$")
    bare = {cell: re.sub(r"(?<=\d)A$", "", own_unit.sub("", cell)) for cell in dict.fromkeys(cells)}
    mark, parsed = text.decimal_mark(bare.values()), {}
    for cell, number in bare.items():
        try:
            doubtful = cell.upper() in ("", "M", "S", "*", "MISSING") or re.fullmatch(r"(?:[-\d.,]+|T)[s*]", cell)
            parsed[cell] = np.nan if doubtful else 0.0 if cell.upper() in ("T", "TRACE") else text.number(number, mark)
        except ValueError as error:
            what = f"{str(error)[:200]}. Correct it or leave it empty"
            raise InputError(table.problem(cells.index(cell), column.name, what)) from None
    values = np.array([parsed[cell] for cell in cells])
    values[np.isin(values, _MISSING)] = np.nan
    if unit != unit_of(AIR, "tenth_c"):  # in tenths of a °C, -99 is a real temperature
        values[values == -99] = np.nan
    if unit.size == INCH_M:
        values[values == 99.99] = np.nan
    return (np.clip(values, -1e12, 1e12) - unit.zero) * unit.size


def flags(table: Table, column: WeatherColumn, *kinds: str) -> Array:
    """The cells of a column's flag column, looked up by `kinds`, or empty cells if it has none."""
    names = [f"{base}_{kind}" for kind in kinds for base in (column.name, column.stem)]
    names += [kind for kind in kinds if kind in ("measurement_flag", "quality_flag")]
    if name := next((name for name in names if name in table.columns), None):
        table.use(name, "flags")
    return np.array(table.cells(name), object)


def measurement_flags(table: Table, column: WeatherColumn) -> Array:
    """Each row's measurement flag, which is the first field of its flag or attributes cell."""
    cells = flags(table, column, "measurement_flag", "attributes", "flag")
    return np.array([cell.partition(",")[0].strip() for cell in cells], object)


def sound(table: Table, column: WeatherColumn, unit: Unit, product: Product) -> Array:
    """A column's values in SI units, with NaN for those that failed their publisher's quality checks."""
    values = numbers(table, column, unit)
    quality = [f"{cell},".split(",")[1].strip() for cell in flags(table, column, "attributes")]
    quality = [a or b for a, b in zip(quality, flags(table, column, "qflag", "quality_flag"), strict=True)]
    passed = _PASSED | {"a"} if product is Product.HOURLY else _PASSED  # in NOAA's hourly data, A means accumulated
    rejected = {Product.ECCC: ("M", "C", "L"), Product.GSOD: ("H", "I")}.get(product, ("M",))
    values[np.array([flag.lower() not in passed for flag in quality])] = np.nan
    values[np.isin(measurement_flags(table, column), rejected) | (flags(table, column, "qc_flag") == "S")] = np.nan
    values[np.isin(flags(table, column, "品質情報"), ("0", "1", "2", "4"))] = np.nan  # Japan's marks of doubt
    return values


def totals(table: Table, rain: WeatherColumn, depth_m: Array, unit: Unit, product: Product) -> dict[str, Array]:
    """The `rain` of each row, a `flag` that is A for a total over several steps, and its `days` if the file says."""
    flag = (
        measurement_flags(table, rain) if product in (Product.HOURLY, Product.ECCC) else np.full(len(table), "", object)
    )
    flag[(flag == "F") | np.array([cell.endswith("A") for cell in table.cells(rain.name)])] = "A"
    if product is Product.HOURLY:
        flag[flags(table, rain, "quality_flag") == "A"] = "A"
    days = np.full(len(table), np.nan)
    if name := table.find("dapr", "period_over_which_rainfall_was_measured_days"):
        table.use(name, "days in a total")
        days = numbers(table, WeatherColumn(name, name, ""), Unit(1))
    if rain.name == "prcp" and "mdpr" in table.columns:  # GHCN keeps these totals in a column of their own
        table.use("mdpr", "precipitation")
        total_m = sound(table, WeatherColumn("mdpr", "mdpr", ""), unit, product)
        is_total = ~np.isnan(total_m)
        flag[is_total], depth_m, days = "A", np.where(is_total, total_m, depth_m), np.where(is_total, days, np.nan)
    return {"rain": depth_m, "flag": flag, "days": days}


def without_strays(
    table: Table, column: WeatherColumn, values: Array, limits: tuple[float, float], shown: str
) -> Array:
    """Replace a few impossible temperatures or winds with NaN, and refuse many. `shown` is the unit for messages."""
    stray = (values < limits[0]) | (values > limits[1])
    if not stray.any():
        return values
    row = int(np.argmax(stray))
    what = f"{values[row]:.4g} {shown} is not weather"
    if stray.sum() > _STRAY_SHARE * np.count_nonzero(~np.isnan(values)):
        fix = "Correct the unit in the heading or beside its path, or leave a missing value empty"
        raise InputError(table.problem(row, column.name, f"{what}. {fix}"))
    table.notes.warn(table.problem(row, column.name, f"{what}. Such values are left out ({stray.sum()} in all)"))
    return np.where(stray, np.nan, values)
