"""Read a raster of land-cover classes, and give each class roots, surcharge and canopy from a legend or a table."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.errors import InputError, Notes
from hazardmap.gis.grid import Grid
from hazardmap.gis.table_files import read_table
from hazardmap.gis.tables import Measure, Table
from hazardmap.gis.text import plain_name
from hazardmap.inputs import bands
from hazardmap.inputs.property_rasters import COVER
from hazardmap.project.schema import FileSource, LandCover

LEGENDS = {
    "nlcd": "NLCD",
    "worldcover": "ESA WorldCover",
    "corine": "CORINE",
    "corine_grid": "CORINE grid code",
}
_NO_CLASS = (0, 48, 128, 250, 255, 999, -128)  # codes with which these products mark nodata
_MEASURES = [column.measure for column in COVER.values()]


class CoverClasses(NamedTuple):
    numbers: Array  # each code's zone, or 0 for none
    labels: list[str]  # by zone from 1
    values: Array  # as `values_in` gives them, by zone from 1


def values_in(table: Table, path: Path) -> Array:
    """The root cohesion, surcharge and canopy of each row, as three arrays with NaN where no value is given."""
    table.refuse_near_misses(_MEASURES)
    if not any(table.locate(measure) for measure in _MEASURES):
        raise InputError(
            f"{path}: a cover layer needs root_kpa, surcharge_kpa or canopy. Add one, or map it in `columns`."
        )
    return np.array([table.values(measure, 0, 1e5 if measure.unit else 1) for measure in _MEASURES])


def _classes(source: FileSource, credit: str, notes: Notes) -> dict[int, tuple[str, Array]]:
    """Read a table of classes as a mapping from each code to its label and values."""
    names = {*bands.CODE_COLUMNS, *(measure.column for measure in _MEASURES), *map(plain_name, source.columns.values())}
    table = read_table(source.path, names.__contains__, "the columns code, and root_kpa or canopy", notes)
    table.rename(source.columns)
    if not (column := table.find("code", *bands.CODE_COLUMNS)):
        raise InputError(f"{source.path}: no column holds the raster's classes. Add one called code.")
    codes = table.values(Measure(column), default=0.5)
    if np.any(codes % 1) or np.unique(codes).size < codes.size:
        raise InputError(f"{source.path}, {column}: each row needs its own whole number, a class of the raster.")
    return {
        int(code): (f"class {code:.0f}{f' ({name})' * bool(name)} in {credit}", values)
        for code, name, values in zip(codes, table.texts("name", "label"), values_in(table, source.path).T, strict=True)
    }


def legend(name: str) -> dict[int, tuple[str, Array]]:
    """One of the packaged legends, as a mapping from each code to its label and values."""
    shipped = FileSource.model_construct(path=Path(__file__).with_name("legends") / f"{name}.csv")
    return _classes(shipped, f"the {LEGENDS[name]} table", Notes())


def _evident_legend(path: Path, codes: Sequence[int], notes: Notes) -> str:
    """The only legend that has all these codes.

    CORINE's grid codes are never inferred, as any raster may count from 1.
    """
    fitting = [name for name in LEGENDS if legend(name).keys() >= set(codes)]
    if len(fitting) != 1 or fitting == ["corine_grid"]:
        choices = " or ".join(f'"{name}"' for name in fitting or LEGENDS)
        raise InputError(
            f"{path}, legend: its classes ({bands.listed(codes)}) do not show which product it is. Beside its path, "
            f'give legend = {choices}, or table = "classes.csv" with the columns code, root_kpa and canopy.'
        )
    notes.default(f"{path.name} was read as {LEGENDS[fitting[0]]}, the only legend that has all of its classes.")
    return fitting[0]


def read(source: LandCover, grid: Grid, notes: Notes) -> tuple[bands.Classes, CoverClasses]:
    """Read a land-cover raster and the values of its classes. Rows of the user's table replace those of the legend."""
    band = bands.open_band(source.path, source.band, source.crs, grid, notes)
    instead = f'If it holds a property, name it under [land.rasters], as in root_kpa = "{source.path.name}".'
    classes = bands.classes_on(band, grid, instead)
    codes, from_table = classes.codes.astype(int).tolist(), {}
    if source.table:
        table = source.table.model_copy(update={"columns": source.columns | source.table.columns})
        from_table = _classes(table, table.path.name, notes)
        if not from_table.keys() & set(codes):
            notes.warn(f"No row of {table.path.name} is a class that {source.path.name} has on the map.")
    if not (present := [code for code in codes if code in from_table or code not in _NO_CLASS]):
        raise bands.off_the_map(band)
    name = source.legend or (None if source.table else _evident_legend(source.path, present, notes))
    known = (legend(name) if name else {}) | from_table
    if unknown := [code for code in present if code not in known]:
        lacking = [f"the {LEGENDS[name]} legend"] if name else []
        lacking += [source.table.path.name] if source.table else []
        raise InputError(
            f"{source.path}: it has classes that are not in {' or '.join(lacking)}: {bands.listed(unknown)}. Check "
            "`legend`, or give each a row in `table` beside its path."
        )
    if name and set(present) - from_table.keys():
        notes.default(f"Roots and canopy in {source.path.name}: the {LEGENDS[name]} table, largely assumed.")
    zone = {code: number for number, code in enumerate(present, 1)}
    labels, values = zip(*(known[code] for code in present), strict=True)
    return classes, CoverClasses(np.array([zone.get(code, 0) for code in codes]), list(labels), np.array(values).T)
