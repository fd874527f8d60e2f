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
# Other usual names for a measure's stem. Each has a form short enough for a Shapefile.
_ALSO = {
    "depth": "soil_depth soildepth soil_dep soil_thickness thickness thick",
    "depth_min": "soil_depth_min min_depth dmin",
    "depth_max": "soil_depth_max max_depth dmax",
    "ks": "ksat k_sat k_s k hydraulic_conductivity saturated_hydraulic_conductivity conductivity permeability",
    "ks_min": "ksat_min kmin",
    "ks_max": "ksat_max kmax",
    "friction": "phi φ friction_angle internal_friction internal_friction_angle angle_of_internal_friction fric",
    "friction_min": "phi_min",
    "friction_max": "phi_max",
    "cohesion": "c cs c_eff coh soil_cohesion effective_cohesion",
    "cohesion_min": "c_min",
    "cohesion_max": "c_max",
    "root": "cr c_root roots root_cohesion root_strength",
    "unit_weight": "gamma γ uw moist_unit_weight",
    "saturated_weight": "gamma_sat gsat saturated_unit_weight",
    "drainable_porosity": "specific_yield sy",
    "surcharge": "load",
    "resistance": "resist",
    "capacity": "cap",
    "people": "occupants residents persons population",
}


class Measure(NamedTuple):
    """A numeric column: `stem_unit` is its usual name, and any other unit of the same kind will do."""

    stem: str
    kind: str = "ratio"
    unit: str = ""

    @property
    def column(self) -> str:
        return f"{self.stem}_{self.unit}" if self.unit else self.stem

    @property
    def other_stems(self) -> list[str]:
        """With a spread, such as `ksat_cov`, following its measure."""
        base, _, end = self.stem.rpartition("_")
        if end in ("cov", "sd"):
            return [f"{each}_{end}" for each in _ALSO.get(base, "").split()]
        return _ALSO.get(self.stem, "").split()

    def unit_in(self, column: str, stem: str) -> str | None:
        """The unit that a plain column name gives after `stem`, if it is one of this kind."""
        unit = units.spelled(column.removeprefix(f"{stem}_")).replace("pct", "%")
        return unit if column.startswith(f"{stem}_") and unit in units.KINDS[self.kind] and unit != "1" else None


class Table:
    """Cells by plain column name. `labels` say where each row is, in words for a message.

    Reading a column enters it in `notes.columns`, so that users see what was used and what was not.
    """

    def __init__(self, name: str, columns: Iterable[tuple[str, Sequence[Any]]], labels: Sequence[str], notes: Notes):
        self.name, self.labels, self.notes = name, list(labels), notes
        self.columns: dict[str, Sequence[Any]] = {}
        self.headings: dict[str, str] = {}  # as the file has them
        self.is_dbase = Path(name).suffix.lower() in (".shp", ".dbf")  # where an empty number is often saved as 0
        self._repeated: set[str] = set()
        for heading, cells in columns:
            key = text.plain_name(heading)
            if key in self.columns and list(self.columns[key]) != list(cells):
                self._repeated.add(key)
            if key:
                self.columns[key], self.headings[key] = cells, str(heading).strip()
        self.usage = notes.columns.setdefault(name, ColumnUse(name, []))
        self.usage.headings += [each for each in self.headings.values() if each not in self.usage.headings]

    def __len__(self) -> int:
        return len(self.labels)

    def keep(self, rows: Array) -> None:
        self.columns = {key: [cells[i] for i in rows] for key, cells in self.columns.items()}
        self.labels = [self.labels[i] for i in rows]

    def use(self, column: str, fed: str) -> None:
        """Record the property that a column fed."""
        self.usage.used[self.headings.get(column, column)] = fed

    def is_used(self, column: str) -> bool:
        return self.headings.get(column, column) in self.usage.used

    def rename(self, ours_from_theirs: Mapping[str, str]) -> None:
        found = {}
        for ours, theirs in ours_from_theirs.items():
            column = self.find(theirs)
            if not column:
                raise InputError(f"{self.name}: no column '{theirs}' for {ours}. {suggest(theirs, self.columns)}")
            found[text.plain_name(ours)] = column
        moved = {ours: self.columns[column] for ours, column in found.items()}
        self.columns = {key: cells for key, cells in self.columns.items() if key not in found.values()} | moved
        self.headings |= {ours: self.headings.get(column, column) for ours, column in found.items()}
        self._repeated = self._repeated - found.keys() | {ours for ours in found if found[ours] in self._repeated}

    def was_cut(self, column: str) -> bool:
        """Whether a heading is as long as a Shapefile allows, and so may have lost its end."""
        heading = self.headings.get(column, column)
        return len(heading) == _SHAPEFILE_NAME and text.plain_name(heading) == column

    def find(self, *names: str) -> str | None:
        """The first of these columns that exists, in full or as a Shapefile cuts it short."""
        for name in names:
            plain = text.plain_name(name)
            if plain in self.columns:
                return plain
            for short in (text.plain_name(name[:_SHAPEFILE_NAME]), plain[:_SHAPEFILE_NAME].rstrip("_")):
                if short in self.columns and self.was_cut(short):
                    return short
        return None

    def cells(self, column: str | None) -> list[str]:
        """A column as text, without counting it as used."""
        if column in self._repeated:
            raise InputError(f"{self.name}: two columns are called '{column}'. Remove or rename one.")
        if not column:
            return [""] * len(self)
        return [text.clean(int(x) if isinstance(x, float) and x.is_integer() else x) for x in self.columns[column]]

    def texts(self, *names: str) -> list[str]:
        """The first of these columns that exists, recorded as feeding the first name; empty cells if none does."""
        column = self.find(*names)
        if column and not self.is_used(column):
            self.use(column, names[0])
        return self.cells(column)

    @cached_property
    def _mark(self) -> str | None:
        cells = (cell for column in self.columns.values() for cell in column[:5000] if isinstance(cell, str))
        return text.decimal_mark(map(text.clean, cells))

    def problem(self, row: int, column: str, what: object) -> str:
        return f"{self.name}, {self.labels[row]}, {column}: {str(what).rstrip('.')}".rstrip() + "." * (
            str(what)[-1] != "?"
        )

    def locate(self, measure: Measure, *other_names: str) -> tuple[str, str] | None:
        """The column that holds a measure, and the unit its name gives. Our own name for it beats any other."""
        if place := self._one_of(measure, self._with_unit(measure, [measure.stem])):
            return place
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

    def _one_of(self, measure: Measure, found: list[tuple[str, str]]) -> tuple[str, str] | None:
        if len(found) > 1:
            raise InputError(f"{self.name}: both {found[0][0]} and {found[1][0]} give {measure.stem}. Remove one.")
        return found[0] if found else None

    def _has_units(self, column: str) -> bool:
        return any(re.fullmatch(r"\d.*[a-zA-Z]", cell) for cell in self.cells(column))

    def ranges(self, measure: Measure, *other_names: str) -> tuple[Array, Array]:
        """Low and high in SI, equal for a single value and NaN for none."""
        low, high = np.full((2, len(self)), np.nan)
        place = self.locate(measure, *other_names)
        if not place:
            return low, high
        column, named_unit = place
        self.use(column, f"{measure.stem}_{named_unit}" if named_unit else measure.stem)
        cells, unit_column = self.cells(column), self.find(f"{measure.stem}_unit")
        stated = self.texts(unit_column) if unit_column and unit_column != column and not named_unit else []
        mark = text.decimal_mark(set(cells)) or self._mark
        problems, coded = Problems(), []
        for row, cell in enumerate(cells):
            if not cell.strip("*"):  # dBASE fills an empty number with stars
                continue
            try:
                a, b, unit = text.quantity(cell, mark if isinstance(self.columns[column][row], str) else ".")
                if a in _NO_VALUE or a < -1e30:
                    coded.append(a)
                    continue
                unit = unit or named_unit or (stated[row] if stated else "")
                if not unit and measure.kind != "ratio":
                    what = f"{cell} has no unit. {self.how_to_name(column, measure)}"
                    raise InputError(self.problem(row, column, what))
                if a > b:
                    raise ValueError(f"the range '{cell}' runs backwards. Put the low end first")
                size = units.factor(unit or "1", measure.kind)
                low[row], high[row] = a * size, b * size
            except ValueError as error:
                fix = ". Give one, or leave the cell empty" * str(error).endswith("not a number")
                problems.add(self.problem(row, column, f"{error}{fix}"))
        problems.raise_any(5)
        if coded:
            self.notes.warn(
                f"{Path(self.name).name}, {column}: {coded[0]:g} was read as no value, in {len(coded)} rows."
            )
        return low, high

    def how_to_name(self, column: str, measure: Measure) -> str:
        """Advice for a column whose unit is not known, which a Shapefile can follow too."""
        heading, is_cut = self.headings.get(column, column), self.is_dbase or self.was_cut(column)
        fitting = [unit for unit in units.KINDS[measure.kind] if f"{measure.stem}_{unit}".startswith(column)]
        choices = fitting if fitting and measure.unit not in fitting else [measure.unit]
        mappings = " or ".join(f'columns = {{ {measure.stem}_{unit} = "{heading}" }}' for unit in choices[:3])
        names = [f"{stem}_{choices[0]}" for stem in (measure.stem, *measure.other_stems) if stem.isascii()]
        name = next((each for each in names if not is_cut or len(each) <= _SHAPEFILE_NAME), None)
        rename = f"in the column's name, as in {name}, or " if name else ""
        return f"Give its true unit {rename}beside the file's path, as in {mappings}"

    def zeros(self, measure: Measure, values: Array, are_empty: bool) -> Array:
        """Settle a dBASE column's zeros, which may stand for empty cells, and say what was done."""
        zero = values == 0
        if not self.is_dbase or not zero.any():
            return values
        taken = "no value, since 0 is not possible" if are_empty else "0. Use a GeoPackage if any means no value"
        self.notes.warn(
            f"{Path(self.name).name}, {measure.column}: a Shapefile may save an empty number as 0. "
            f"{zero.sum()} zeros were read as {taken}."
        )
        return np.where(zero & are_empty, np.nan, values)

    def values(
        self, measure: Measure, least: float = -math.inf, most: float = math.inf, default: float = math.nan
    ) -> Array:
        """Single values in SI, which must lie between `least` and `most`."""
        low, high = self.ranges(measure)
        if default != 0:
            low = self.zeros(measure, low, least > 0)
        size = units.factor(measure.unit or "1", measure.kind)
        problems = Problems()
        for row in np.flatnonzero((low < least) | (high > most) | (low < high)).tolist():
            limits = f"from {least / size:g} to {most / size:g}" if most < math.inf else f"of at least {least / size:g}"
            shown = f"{low[row] / size:g}" + f" to {high[row] / size:g}" * int(high[row] > low[row])
            problems.add(self.problem(row, measure.column, f"{shown} is not possible. Give one value {limits}"))
        problems.raise_any(5)
        return np.where(np.isnan(low), default, low)

    def refuse_near_misses(self, measures: Sequence[Measure], known: Iterable[str] = ()) -> None:
        """Stop at a column that looks like a measure the table lacks: a typing slip, or a unit we do not know."""
        places = {measure: self.locate(measure) for measure in measures}
        used = {place[0] for place in places.values() if place} | {self.find(name) for name in known}
        spare = [column for column in self.columns if column not in used and not column.endswith("_unit")]
        problems = Problems()
        for measure in (measure for measure, place in places.items() if not place):
            near = get_close_matches(measure.column, spare, 1, 0.86)
            strange = [c for c in spare if measure.unit and c.startswith(f"{measure.stem}_") and self.has_numbers(c)]
            for column in (strange or near)[:1]:
                spare.remove(column)
                advice = f"Did you mean '{measure.column}'? Rename it, or map it in the project file's `columns`"
                if strange:
                    advice = f"Its unit is unknown, or was cut off. {self.how_to_name(column, measure)}"
                problems.add(f"{self.name}: column '{column}' is not understood. {advice}.")
            for column in () if near or strange else spare:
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
        return any(str(cell).strip()[:1].isdigit() for cell in self.columns[column])


def from_frame(name: str, frame: pd.DataFrame, notes: Notes, numbers: Array | None = None) -> Table:
    """An attribute table, its rows labelled by feature name and number."""
    columns = [(str(key), frame[key].tolist()) for key in frame.columns if key != "geometry"]
    table = Table(name, columns, [""] * len(frame), notes)
    names = table.cells(table.find("name", "mukey", "key", "id"))
    table.labels = [
        f"feature {i}" + f" '{each}'" * bool(each)
        for i, each in zip(range(1, len(frame) + 1) if numbers is None else numbers, names, strict=True)
    ]
    return table
