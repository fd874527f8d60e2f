"""Read soil properties from the columns of polygons, joined tables and field data, and write them back as a table."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from hazardmap.arrays import Array
from hazardmap.errors import InputError, Notes, Problems, suggest
from hazardmap.gis.table_files import read_table
from hazardmap.gis.tables import Measure, Table
from hazardmap.gis.text import first_few, plain_name
from hazardmap.inputs import logarithms
from hazardmap.soils.properties import DEFAULT_COV, SURFACES, Estimate, Soil, from_range
from hazardmap.soils.tables import TEXTURES, texture_class, unified_strength


class SoilColumn(NamedTuple):
    measure: Measure
    possible: tuple[float, float]  # in the column's usual unit
    usual: tuple[float, float]
    hint: str = "Check its unit."


COLUMNS = {
    "depth": SoilColumn(Measure("depth", "length", "m"), (0, 1e4), (0, 10), "Is it in centimetres or inches?"),
    "ks": SoilColumn(Measure("ks", "speed", "m_s"), (1e-14, 0.2), (1e-10, 2e-2), "Is it in µm/s, cm/h or m/day?"),
    "friction": SoilColumn(Measure("friction", "angle", "deg"), (0, 80), (10, 55), "Is it in radians, or a tangent?"),
    "cohesion": SoilColumn(Measure("cohesion", "stress", "kpa"), (0, 1e6), (0, 100), "Is it in pascals or psf?"),
    "root": SoilColumn(Measure("root", "stress", "kpa"), (0, 1e6), (0, 100), "Is it in pascals or psf?"),
    "porosity": SoilColumn(Measure("porosity"), (0.01, 0.99), (0.1, 0.95)),
    "drainable_porosity": SoilColumn(Measure("drainable_porosity"), (0.001, 0.9), (0.01, 0.6)),
    "unit_weight": SoilColumn(Measure("unit_weight", "unit weight", "kn_m3"), (1, 40), (5, 26)),
    "saturated_weight": SoilColumn(Measure("saturated_weight", "unit weight", "kn_m3"), (9.81, 40), (10, 27)),
    "pumice": SoilColumn(Measure("pumice", "length", "m"), (0, 1e3), (0, 2), "Is it in centimetres?"),
    "fractures": SoilColumn(Measure("fractures"), (0, 1), (0, 1)),
    "lateral_factor": SoilColumn(Measure("lateral_factor"), (0.01, 1000), (0.1, 100)),
    "refill": SoilColumn(Measure("refill", "time", "years"), (1, 1e7), (10, 1e6), "Is it in years?"),
    "diffusivity": SoilColumn(Measure("diffusivity", "diffusivity", "m2_s"), (1e-12, 10), (1e-9, 1), "Is it in m²/s?"),
    "kf": SoilColumn(Measure("kf"), (0, 1), (0, 1), "Is it a percentage?"),
}
_THINNEST_M = 0.05
_NO_SOIL = ("rock", "bedrock", "rock_outcrop", "water")
KEY_COLUMNS = ("mukey", "key", "map_unit", "unit", "musym", "name")
_TEXT_COLUMNS = ("texture", "unified", "surface", "association")


_OTHER_TEXT_NAMES = {
    "texture": ("soil_texture", "texture_class", "usda_texture", "usda", "texcl"),
    "unified": ("uscs",),
}
_BOOKKEEPING = re.compile(r"(.*_)?(f?id|objectid|area|perimeter|len|leng|length|ha|acres|ver|spatialver|share)(_.*)?")


def spread_measures(key: str) -> dict[str, Measure]:
    """The "min", "max", "sd" and "cov" columns that can give the spread of a property."""
    stem, kind, unit = COLUMNS[key].measure
    ends = {end: Measure(f"{stem}_{end}", kind, unit) for end in ("min", "max", "sd")}
    return {**ends, "cov": Measure(f"{stem}_cov")}


def read_soil_table(path: Path, extra_headings: Sequence[str], notes: Notes) -> Table:
    """Read a table of soils, recognising its header by the soil columns and `extra_headings`."""
    others = [stem for column in COLUMNS.values() for stem in column.measure.other_stems if len(stem) > 2]
    stems = tuple(f"{stem}_" for stem in (*COLUMNS, *others))
    names = {*KEY_COLUMNS, *_TEXT_COLUMNS, *COLUMNS, *others, *map(plain_name, extra_headings)}

    def is_heading(name: str) -> bool:
        return name in names or name.startswith(stems) and name.count("_") <= 4

    return read_table(path, is_heading, "a key column such as mukey or name, and columns such as depth_m", notes)


def _largest_cov(key: str, mean: float) -> float:
    """The largest COV accepted, above which it is assumed to be a percentage.

    A mix of mostly cohesionless soils has a tiny mean cohesion with a large COV, so the limit rises as the mean falls.
    """
    if key in ("cohesion", "root") and mean > 0:
        return max(3.0, 5e3 / max(mean, 1e-9))
    return 30.0 if key == "ks" else 3.0


def _estimates(table: Table, key: str, accept_unusual: bool, blank: Array, is_bare: Array) -> list[Estimate | None]:
    measure, possible, usual, hint = COLUMNS[key]
    low, high = table.ranges(measure)
    if key == "kf":  # STATSGO marks a missing one with -0.1
        low, high = np.where(low < 0, np.nan, [low, high])
    spread = dict.fromkeys(("min", "max", "sd", "cov"), np.full(len(table), np.nan))
    if key in DEFAULT_COV:
        spread = _spreads(table, key)
    if key != "depth":  # rock and water have no such property, and often hold 0 for it
        low, high = np.where(is_bare & (high == 0), np.nan, [low, high])
        spread = {end: np.where(is_bare & (x == 0), np.nan, x) for end, x in spread.items()}
    if np.any(spread["min"] > spread["max"]) and not np.any(spread["min"] < spread["max"]):
        table.notes.warn(
            f"{Path(table.name).name}: the minimum of {measure.stem} is above its maximum, and in no row below it. The "
            "two columns were taken the other way round."
        )
        spread |= {"min": spread["max"], "max": spread["min"]}
    if table.is_dbase:
        low[blank] = np.nan
        low = table.zeros(measure, low, possible[0] > 0 or key == "friction")
        no_range = (spread["min"] == 0) & (spread["max"] == 0)
        spread = {end: np.where(blank | (no_range & (end in ("min", "max"))), np.nan, x) for end, x in spread.items()}
        if key == "depth":
            low[(low == 0) & (spread["max"] > 0)] = np.nan
        high[np.isnan(low)] = np.nan
    if np.any(
        (spread["min"] == spread["max"]) & (spread["max"] > 0) & np.isnan(spread["cov"]) & np.isnan(spread["sd"])
    ):
        table.notes.warn(
            f"{Path(table.name).name}: where the minimum of {measure.stem} equals its maximum, it is taken as certain. "
            f"If it is not, give one column, {measure.stem} with its unit, which gets the usual spread."
        )
    problems, stated_cov = Problems(), np.nan_to_num(spread["cov"])
    estimates: list[Estimate | None] = []
    for row in range(len(table)):
        ends = (spread["min"][row], spread["max"][row]) if not high[row] > low[row] else (low[row], high[row])
        given = [x / measure.to_si for x in (low[row], *ends) if not math.isnan(x)]
        unusual = next((x for x in given if not usual[0] <= x <= usual[1]), None)
        wrong = next((x for x in given if not possible[0] <= x <= possible[1]), None)
        estimate, what = None, ""
        if wrong is not None:
            what = (
                f"{wrong:g} is not possible. {f'{hint} ' * int(wrong > 0)}Give {usual[0]:g} to {usual[1]:g}, or leave "
                f"it empty for the default{f'. {logarithms.ADVICE}' * bool(key == 'ks' and wrong < 0)}"
            )
        elif unusual is not None and not accept_unusual:
            what = (
                f"{unusual:g} is outside the usual {usual[0]:g} to {usual[1]:g}. {hint} Correct it, or set "
                "accept_unusual = true under [soils]"
            )
        elif math.isnan(ends[0]) != math.isnan(ends[1]) or ends[0] > ends[1]:
            what = "a range needs both ends, the low one first"
        elif not 0 <= stated_cov[row] <= _largest_cov(key, low[row]) or spread["sd"][row] < 0:
            what = "its COV must be a fraction such as 0.2, and no spread can be negative"
        elif given:
            estimate = Estimate(float(low[row])) if math.isnan(ends[0]) else from_range(*ends, geometric=key == "ks")
            mean = float(low[row]) if low[row] == high[row] else estimate.mean
            stated = [spread["cov"][row], spread["sd"][row] / mean if mean else math.nan]
            estimate = Estimate(mean, next((float(x) for x in stated if not math.isnan(x)), estimate.cov))
            if unusual is not None:
                table.notes.warn(table.problem(row, measure.column, f"{unusual:g} is unusual, and was accepted"))
        if what:
            problems.add(table.problem(row, measure.column, what))
        estimates.append(estimate)
    problems.raise_any(5)
    if key == "depth" and not accept_unusual:
        deepest_m = max((depth.mean for depth in estimates if depth), default=0)
        refuse_thin(deepest_m, f"{table.name}, depth", "its deepest soil")
    return estimates


def refuse_thin(depth_m: float, where: str, what: str) -> None:
    """Refuse a depth under 5 cm, since metres mislabelled as centimetres would make every slope safe."""
    if 0 < depth_m < _THINNEST_M:
        raise InputError(
            f"{where}: {what} is only {depth_m * 100:.2g} cm. Is it in metres? Correct the unit in its name, or set "
            "accept_unusual = true under [soils]."
        )


def _spreads(table: Table, key: str) -> dict[str, np.ndarray]:
    measures, mean_column = spread_measures(key), COLUMNS[key].measure.column
    short = measures["min"].column[:10]
    if short == measures["max"].column[:10] and short in table.columns:
        raise InputError(
            f"{table.name}: a Shapefile cut '{short}' too short to tell minimum from maximum. Map it and its twin "
            f"to {measures['min'].column} and {measures['max'].column} in `columns`, or use a GeoPackage."
        )
    spreads, problems = {}, Problems()
    for end, measure in measures.items():
        suffixed = [f"{mean_column}_{end}"] if f"{mean_column}_{end}" in table.columns or len(mean_column) <= 7 else []
        is_there = suffixed or _spread_place(table, key, measure)
        with problems.caught():
            spreads[end] = table.ranges(measure, *suffixed)[0] if is_there else np.full(len(table), np.nan)
    problems.raise_any()
    return spreads


def _spread_place(table: Table, key: str, measure: Measure) -> tuple[str, str] | None:
    """Locate a spread's column. Its name must be in full if, cut to ten letters, it would pass for the mean's.

    That is so for drainable_porosity_cov and drainable_porosity.
    """
    is_cut_to_base = COLUMNS[key].measure.column.startswith(measure.column[:10])
    return (
        None
        if is_cut_to_base and not any(measure.stem in column for column in table.columns)
        else table.locate(measure)
    )


def _blank_rows(table: Table) -> Array:
    """A mask of the Shapefile rows that are really empty: all their numbers are 0, including one that cannot be."""
    if not table.is_dbase:
        return np.zeros(len(table), bool)
    values = {key: table.ranges(column.measure)[0] for key, column in COLUMNS.items()}
    has_impossible_zero = np.any([values[key] == 0 for key in ("ks", "friction", "porosity", "unit_weight")], axis=0)
    blank = has_impossible_zero & ~np.any(np.abs(list(values.values())) > 0, axis=0)
    if blank.any():
        table.notes.warn(
            f"{Path(table.name).name}: {blank.sum()} features have 0 for every number, as a Shapefile may save empty "
            "ones, and take the defaults. If they are rock, give them the surface 'rock'."
        )
    return blank


def note_unused(table: Table) -> None:
    """Warn of numeric columns that were not used, since one may hold a property that took its default instead."""
    unused = [
        table.headings[column]
        for column in table.columns
        if not table.is_used(column)
        and column not in KEY_COLUMNS
        and not _BOOKKEEPING.fullmatch(column)
        and table.has_numbers(column)
    ]
    if unused:
        table.notes.warn(
            f"{Path(table.name).name}: the numbers in {first_few(unused, 12)} were "
            'not used. If one is a soil property, give columns = { NAME = "its heading" } beside the path, where NAME '
            "is that property with the column's own unit, such as cohesion_kpa or depth_cm."
        )


def soils_in(table: Table, source: str, accept_unusual: bool = False) -> list[Soil]:
    """One `Soil` per row, holding only what the row states, with no defaults filled in."""
    problems, ends = Problems(), spread_measures("ks")
    logarithms.undo_columns(table, [COLUMNS["ks"].measure, ends["min"], ends["max"]])
    spreads = [(key, end, measure) for key in DEFAULT_COV for end, measure in spread_measures(key).items()]
    known = [name for key, end, measure in spreads for name in (measure.column, f"{COLUMNS[key].measure.column}_{end}")]
    known += [match[0] for key, _, measure in spreads if (match := _spread_place(table, key, measure))]
    with problems.caught():
        table.refuse_near_misses([*(column.measure for column in COLUMNS.values()), Measure("texture")], known)
    values, blank = {}, np.zeros(len(table), bool)
    with problems.caught():
        blank = _blank_rows(table)
    is_bare: Array = np.zeros(len(table), bool)
    with problems.caught():
        words = [table.cells(table.find(name, *_OTHER_TEXT_NAMES.get(name, ()))) for name in ("surface", "texture")]
        is_bare |= np.isin([list(map(plain_name, each)) for each in words], _NO_SOIL).any(axis=0)
        is_bare |= table.ranges(COLUMNS["depth"].measure)[1] == 0 if not table.is_dbase else False
    for key in COLUMNS:
        with problems.caught():
            values[key] = _estimates(table, key, accept_unusual, blank, is_bare)
    soils = []
    for row, (name, texture, unified, surface, association) in enumerate(
        zip(*(table.texts(name, *_OTHER_TEXT_NAMES.get(name, ())) for name in ("name", *_TEXT_COLUMNS)), strict=True)
    ):
        stated = {key: estimate for key, column in values.items() if (estimate := column[row])}
        surface = surface.lower() or "soil"
        if plain_name(texture) in _NO_SOIL or stated.get("depth", (1,))[0] == 0:
            surface, texture = "water" if "water" in (surface, texture.lower()) else "rock", ""
            stated.pop("depth", None)
        if texture and not texture_class(texture):
            problems.add(
                table.problem(row, "texture", f"'{texture}' is not a USDA class. {suggest(texture, TEXTURES)}")
            )
        if unified and not unified_strength(unified):
            problems.add(
                table.problem(row, "unified", f"'{unified}' is not a Unified class. Give a symbol such as SM or GC-GM")
            )
        if surface not in SURFACES:
            problems.add(table.problem(row, "surface", f"'{surface}' is not known. {suggest(surface, SURFACES)}"))
        soils.append(
            Soil(
                "",
                name,
                surface,
                texture_class(texture) or "",
                unified.upper(),
                association,
                stated,
                dict.fromkeys(stated, source),
            )
        )
    problems.raise_any()
    return soils


def soil_frame(soils: Sequence[Soil]) -> pd.DataFrame:
    """A table of completed soils, with the columns that `soils_in` reads."""
    rows = []
    for soil in soils:
        row: dict[str, object] = {
            "key": soil.key,
            "name": soil.name,
            **{name: getattr(soil, name) for name in _TEXT_COLUMNS},
        }
        for key, column in COLUMNS.items() if soil.surface == "soil" else ():
            if key in soil.values:
                row[column.measure.column] = soil.values[key].mean / column.measure.to_si
            if key in DEFAULT_COV:
                row[f"{key}_cov"] = soil.values[key].cov
        row["defaulted"] = " ".join(key for key in DEFAULT_COV if soil.sources[key].startswith("default"))
        rows.append(row)
    return pd.DataFrame(rows)
