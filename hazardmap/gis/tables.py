"""A table's columns, found by name and read with their units."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hazardmap import units
from hazardmap.arrays import Array
from hazardmap.errors import ColumnUse, InputError, Notes, Problems, suggest
from hazardmap.gis import text

_SHAPEFILE_NAME = 10
_NO_VALUE = (-9999.0, -999.0, -99.0, -99999.0, -32768.0)
# Other common names for each measure's stem. Each has a form short enough for a Shapefile.
_ALSO = {
    "depth": "soil_depth soildepth soil_dep soil_thickness thickness thick h",
    "area": "scar_area slide_area source_area",
    "depth_min": "dmin",
    "depth_max": "dmax",
    "ks": "ksat k_sat k_s k kh hydraulic_conductivity saturated_hydraulic_conductivity conductivity permeability",
    "friction": "phi φ friction_angle internal_friction internal_friction_angle angle_of_internal_friction fric",
    "cohesion": "c cs c_eff coh soil_cohesion effective_cohesion",
    "root": "cr c_root roots root_cohesion root_strength",
    "unit_weight": "gamma γ uw moist_unit_weight",
    "saturated_weight": "gamma_sat gsat saturated_unit_weight",
    "drainable_porosity": "specific_yield sy",
    "kf": "kffact",
    "surcharge": "load",
    "resistance": "resist",
    "capacity": "cap",
    "people": "occupants residents persons population",
    "value": "building_value replacement_value",
}


class Measure(NamedTuple):
    """A numeric column. Its usual name is `<stem>_<unit>`, and any other unit of the same kind is accepted."""

    stem: str
    kind: str = "ratio"
    unit: str = ""

    @property
    def column(self) -> str:
        """The usual column name, such as `depth_m`."""
        return f"{self.stem}_{self.unit}" if self.unit else self.stem

    @property
    def to_si(self) -> float:
        """The size of its usual unit in SI units."""
        return units.factor(self.unit or "1", self.kind)

    @property
    def other_stems(self) -> list[str]:
        """Other accepted stems. A spread uses those of its measure, so `ks_min` may be written `ksat_min` or `kmin`."""
        base, _, suffix = self.stem.rpartition("_")
        if suffix in ("cov", "sd"):
            return [f"{stem}_{suffix}" for stem in _ALSO.get(base, "").split()]
        stems = [base, *_ALSO.get(base, "").split()] if suffix in ("min", "max") else []
        ends = [form for stem in stems for form in (f"{stem}_{suffix}", f"{stem}{suffix}", f"{suffix}_{stem}")]
        return [*_ALSO.get(self.stem, "").split(), *ends[1:]]  # the first is this measure's own stem

    def unit_in(self, column: str, stem: str) -> str | None:
        """The unit that a plain column name gives after `stem`, if it is one of this kind."""
        unit = units.spelled(column.removeprefix(f"{stem}_")).replace("pct", "%")
        return unit if column.startswith(f"{stem}_") and unit in units.KINDS[self.kind] and unit != "1" else None


class Table:
    """A table's cells, keyed by plain column name. `labels` name each row for use in messages.

    Reading a column records it in `notes.columns`, so that users see which columns were used and which were not.
    """

    def __init__(self, name: str, columns: Iterable[tuple[str, Sequence[Any]]], labels: Sequence[str], notes: Notes):
        self.name, self.labels, self.notes = name, list(labels), notes
        self.columns: dict[str, Sequence[Any]] = {}
        self.headings: dict[str, str] = {}  # as spelled in the file
        self.is_dbase = Path(name).suffix.lower() in (".shp", ".dbf")  # dBASE often saves an empty number as 0
        self.is_layer = False
        self._repeated: set[str] = set()
        for heading, cells in columns:
            key = text.plain_name(heading)
            if key in self.columns and list(self.columns[key]) != list(cells):
                self._repeated.add(key)
            if key:
                self.columns[key], self.headings[key] = cells, str(heading).strip()
        self.usage = notes.columns.setdefault(name, ColumnUse(name, []))
        self.usage.headings += [heading for heading in self.headings.values() if heading not in self.usage.headings]

    def __len__(self) -> int:
        return len(self.labels)

    def keep(self, rows: Array) -> None:
        """Keep only the rows with these indices."""
        self.columns = {key: [cells[i] for i in rows] for key, cells in self.columns.items()}
        self.labels = [self.labels[i] for i in rows]

    def clear(self, measure: Measure, rows: Array) -> None:
        """Empty a measure's cells in the rows that the mask `rows` marks, as those to which it does not apply."""
        if rows.any() and (match := self.locate(measure)):
            self.columns[match[0]] = [
                "" if is_out else x for x, is_out in zip(self.columns[match[0]], rows, strict=True)
            ]

    def use(self, column: str, fed: str) -> None:
        """Record that `column` was used for the property `fed`."""
        self.usage.used[self.headings.get(column, column)] = fed

    def is_used(self, column: str) -> bool:
        """Whether the column has been recorded as used."""
        return self.headings.get(column, column) in self.usage.used

    def rename(self, ours_from_theirs: Mapping[str, str]) -> None:
        """Rename columns, given a mapping from each name that hazardmap expects to the name in the file."""
        old_names = {}
        for new_name, file_heading in ours_from_theirs.items():
            column = self.find(file_heading)
            if not column:
                raise InputError(
                    f"{self.name}: no column '{file_heading}' for {new_name}. {suggest(file_heading, self.columns)}"
                )
            old_names[text.plain_name(new_name)] = column
        moved = {new_name: self.columns[column] for new_name, column in old_names.items()}
        self.columns = {key: cells for key, cells in self.columns.items() if key not in old_names.values()} | moved
        self.headings |= {new_name: self.headings.get(column, column) for new_name, column in old_names.items()}
        self._repeated = self._repeated - old_names.keys() | {
            new_name for new_name in old_names if old_names[new_name] in self._repeated
        }

    def was_cut(self, column: str) -> bool:
        """Whether a heading is as long as a Shapefile allows, and so may have lost its end."""
        heading = self.headings.get(column, column)
        return len(heading) == _SHAPEFILE_NAME and text.plain_name(heading) == column

    def find(self, *names: str) -> str | None:
        """The first of these columns that exists, under its full name or as a Shapefile truncates it."""
        for name in names:
            plain = text.plain_name(name)
            if plain in self.columns:
                return plain
            for short in (text.plain_name(name[:_SHAPEFILE_NAME]), plain[:_SHAPEFILE_NAME].rstrip("_")):
                if short in self.columns and self.was_cut(short):
                    return short
        return None

    def cells(self, column: str | None) -> list[str]:
        """A column's cells as text, without recording the column as used."""
        if column in self._repeated:
            raise InputError(f"{self.name}: two columns are called '{column}'. Remove or rename one.")
        if not column:
            return [""] * len(self)
        return [text.clean(int(x) if isinstance(x, float) and x.is_integer() else x) for x in self.columns[column]]

    def texts(self, *names: str) -> list[str]:
        """The text of the first of these columns that exists, or empty cells. It is recorded as used for `names[0]`."""
        column = self.find(*names)
        if column and not self.is_used(column):
            self.use(column, names[0])
        return self.cells(column)

    @cached_property
    def _mark(self) -> str | None:
        cells = (cell for column in self.columns.values() for cell in column[:5000] if isinstance(cell, str))
        return text.decimal_mark(map(text.clean, cells))

    def problem(self, row: int, column: str, what: object) -> str:
        """An error message that names the table, row and column, and then says `what` is wrong."""
        return f"{self.name}, {self.labels[row]}, {column}: {str(what).rstrip('.')}".rstrip() + "." * (
            str(what)[-1] != "?"
        )

    def locate(self, measure: Measure, *other_names: str) -> tuple[str, str] | None:
        """The column that holds a measure, and the unit in its name. The measure's usual name takes precedence."""
        if match := self._one_of(measure, self._with_unit(measure, [measure.stem])):
            return match
        if measure.stem in self.columns:
            return measure.stem, ""
        if short := self.find(measure.column, *other_names):
            if short not in (measure.column, *other_names):
                self.notes.default(
                    f"{Path(self.name).name}: the shortened column '{short}' was read as {measure.column}."
                )
            return short, measure.unit
        bare = [(stem, "deg" * (measure.kind == "angle")) for stem in measure.other_stems if stem in self.columns]
        stated = [(stem, unit) for stem, unit in bare if unit or measure.kind == "ratio" or self._has_units(stem)]
        return self._one_of(measure, self._with_unit(measure, measure.other_stems) or stated)

    def _with_unit(self, measure: Measure, stems: list[str]) -> list[tuple[str, str]]:
        return [(column, unit) for column in self.columns for stem in stems if (unit := measure.unit_in(column, stem))]

    def _one_of(self, measure: Measure, matches: list[tuple[str, str]]) -> tuple[str, str] | None:
        if len(matches) > 1 and not self._are_twins(measure, matches):
            raise InputError(f"{self.name}: both {matches[0][0]} and {matches[1][0]} give {measure.stem}. Remove one.")
        return matches[0] if matches else None

    def _are_twins(self, measure: Measure, matches: list[tuple[str, str]]) -> bool:
        """Whether two columns hold the same numbers in metric and US units, as the tables of a run in US units do."""
        if sorted(unit in units.CUSTOMARY for _, unit in matches) != [False, True]:
            return False
        try:
            values = [
                np.array([float(cell or "nan") for cell in self.cells(column)]) * units.factor(unit, measure.kind)
                for column, unit in matches
            ]
        except ValueError:
            return False
        return np.allclose(values, values[0], 2e-3, 0, equal_nan=True)

    def _has_units(self, column: str) -> bool:
        return any(re.fullmatch(r"\d.*[a-zA-Z]", cell) for cell in self.cells(column))

    def ranges(self, measure: Measure, *other_names: str) -> tuple[Array, Array]:
        """The low and high values of each row in SI units. They are equal for a single value, and NaN for none."""
        low, high = np.full((2, len(self)), np.nan)
        match = self.locate(measure, *other_names)
        if not match:
            return low, high
        column, named_unit = match
        self.use(column, f"{measure.stem}_{named_unit}" if named_unit else measure.stem)
        cells, unit_column = self.cells(column), self.find(f"{measure.stem}_unit")
        row_units = self.texts(unit_column) if unit_column and unit_column != column and not named_unit else []
        mark = text.decimal_mark(set(cells)) or self._mark
        problems, nodata = Problems(), []
        for row, cell in enumerate(cells):
            if not cell.strip("*"):  # dBASE fills an empty number with stars
                continue
            try:
                a, b, unit = text.quantity(cell, mark if isinstance(self.columns[column][row], str) else ".")
                if a in _NO_VALUE or a < -1e30:
                    nodata.append(a)
                    continue
                unit = unit or named_unit or (row_units[row] if row_units else "")
                if not unit and measure.kind != "ratio":
                    what = f"{cell} has no unit. {self.how_to_name(column, measure)}"
                    raise InputError(self.problem(row, column, what))
                if a > b:
                    raise ValueError(f"the range '{cell}' runs backwards. Put the low end first")
                to_si = units.factor(unit or "1", measure.kind)
                low[row], high[row] = a * to_si, b * to_si
            except ValueError as error:
                fix = ". Give one, or leave the cell empty" * str(error).endswith("not a number")
                problems.add(self.problem(row, column, f"{error}{fix}"))
        problems.raise_any(5)
        if nodata:
            self.notes.warn(
                f"{Path(self.name).name}, {column}: {nodata[0]:g} was read as no value, in {len(nodata)} rows."
            )
        return low, high

    def how_to_name(self, column: str, measure: Measure) -> str:
        """Advice on how to give a column's unit. A suggested name fits a Shapefile if the table seems to be one."""
        heading, is_cut = self.headings.get(column, column), self.is_dbase or self.was_cut(column)
        fitting = [unit for unit in units.KINDS[measure.kind] if f"{measure.stem}_{unit}".startswith(column)]
        choices = fitting if fitting and measure.unit not in fitting else units.USUAL.get(measure.kind, [measure.unit])
        longest = _SHAPEFILE_NAME - 1 - len(choices[0]) if is_cut else math.inf
        stem = next((x for x in (measure.stem, *measure.other_stems) if x.isascii() and len(x) <= longest), None)
        rename = f"Rename it {stem}_UNIT, or give" if stem else "Give"
        return (
            f'{rename} columns = {{ {measure.stem}_UNIT = "{heading}" }} beside the file\'s path, with its true unit '
            f"for UNIT: {units.either(choices[:6])}"
        )

    def zeros(self, measure: Measure, values: Array, are_empty: bool) -> Array:
        """Warn that a dBASE column's zeros may stand for empty cells, and replace them with NaN if `are_empty`.

        Zeros that cannot be values are replaced in any layer, since it may once have been a Shapefile.
        """
        zero = values == 0
        if not (self.is_dbase or self.is_layer and are_empty) or not zero.any():
            return values
        read_as = (
            "no value, since 0 is not possible"
            if are_empty
            else "0. If any is no value, clear its cell in a GeoPackage"
        )
        self.notes.warn(
            f"{Path(self.name).name}, {measure.column}: a Shapefile may save an empty number as 0. "
            f"{zero.sum()} zeros were read as {read_as}."
        )
        return np.where(zero & are_empty, np.nan, values)

    def values(
        self, measure: Measure, least: float = -math.inf, most: float = math.inf, default: float = math.nan
    ) -> Array:
        """One value per row in SI units, which must lie between `least` and `most`. Empty cells take `default`."""
        low, high = self.ranges(measure)
        if default != 0:
            low = self.zeros(measure, low, least > 0)
        to_si, problems = measure.to_si, Problems()
        for row in np.flatnonzero((low < least) | (high > most) | (low < high)).tolist():
            limits = (
                f"from {least / to_si:g} to {most / to_si:g}" if most < math.inf else f"of at least {least / to_si:g}"
            )
            shown = f"{low[row] / to_si:g}" + f" to {high[row] / to_si:g}" * int(high[row] > low[row])
            problems.add(self.problem(row, measure.column, f"{shown} is not possible. Give one value {limits}"))
        problems.raise_any(5)
        return np.where(np.isnan(low), default, low)

    def refuse_near_misses(self, measures: Sequence[Measure], known: Iterable[str] = ()) -> None:
        """Raise an error for a column that resembles a missing measure, because of a typo or an unknown unit."""
        matches = {measure: self.locate(measure) for measure in measures}
        used = {match[0] for match in matches.values() if match} | {self.find(name) for name in known}
        spare = [column for column in self.columns if column not in used and not column.endswith("_unit")]
        problems = Problems()
        for measure in (measure for measure, match in matches.items() if not match):
            misspelt = get_close_matches(measure.column, spare, 1, 0.86)
            bad_unit = [c for c in spare if measure.unit and c.startswith(f"{measure.stem}_") and self.has_numbers(c)]
            for column in (bad_unit or misspelt)[:1]:
                spare.remove(column)
                meant = units.suggest_name(column, [measure.column])
                advice = f"{meant} Rename it, or map it in the project file's `columns`"
                if bad_unit:
                    advice = f"Its unit is unknown, or was cut off. {self.how_to_name(column, measure)}"
                problems.add(f"{self.name}: column '{column}' is not understood. {advice}.")
            for column in () if misspelt or bad_unit else spare:
                if self._is_like(column, measure) and self.has_numbers(column):
                    self.notes.warn(
                        f"{Path(self.name).name}: column '{self.headings[column]}' looks like {measure.stem}, but was "
                        f"not used for want of a known unit. {self.how_to_name(column, measure)}."
                    )
        problems.raise_any()

    def _is_like(self, column: str, measure: Measure) -> bool:
        stems = [stem for stem in measure.other_stems if measure.unit and len(stem) > 2]
        return any(column == stem or column.startswith(f"{stem}_") or self.find(stem) == column for stem in stems)

    def has_numbers(self, column: str) -> bool:
        """Whether any cell of the column starts with a digit."""
        return any(str(cell).strip()[:1].isdigit() for cell in self.columns[column])


def from_frame(name: str, frame: pd.DataFrame, notes: Notes, numbers: Array | None = None) -> Table:
    """A `Table` of a layer's attributes, with each row labelled by its feature's number and name."""
    columns = [(str(key), frame[key].tolist()) for key in frame.columns if key != "geometry"]
    table = Table(name, columns, [""] * len(frame), notes)
    table.is_layer = True
    names = table.cells(table.find("name", "mukey", "key", "id"))
    table.labels = [
        f"feature {i}" + f" '{feature_name}'" * bool(feature_name)
        for i, feature_name in zip(range(1, len(frame) + 1) if numbers is None else numbers, names, strict=True)
    ]
    return table
