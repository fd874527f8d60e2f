"""Read a raster of land-cover classes, and give each class roots, surcharge and canopy from a legend or a table."""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.errors import InputError, Notes
from hazardmap.gis.grid import Grid
from hazardmap.gis.lookup import RasterBand
from hazardmap.gis.table_files import read_table
from hazardmap.gis.tables import Measure, Table
from hazardmap.gis.text import plain_name
from hazardmap.inputs import bands
from hazardmap.inputs.cover_products import PRODUCTS, identify
from hazardmap.inputs.property_rasters import COVER
from hazardmap.project.files import FileSource, LandCover

LEGENDS = {name: product.title for name, product in PRODUCTS.items()}
_NO_CLASS = (0, 48, 128, 250, 255, 999, -128)  # codes with which products mark nodata, unless they are classes
_FILL = re.compile(r"-(9{2,5}|3276[78])([.,]0+)?")  # the code in a table's row for nodata
_COVER_NAMES = r"^lccs_class$|^lc_type1$"  # the variable of classes, among the others in ESA CCI's and MODIS's files
_MEASURES = [column.measure for column in COVER.values()]
_ROOT_ENDS = [Measure(f"root_{end}", "stress", "kpa") for end in ("min", "max")]
_LEAST_FOREST_CANOPY = 0.5
_KEEP_ROOTS = "so they keep the soil's roots, which are a forest's by default"
_Rows = dict[int, tuple[str, Array]]  # by code: a label, and the values as `values_in` gives them


class CoverClasses(NamedTuple):
    numbers: Array  # each code's zone, or 0 for none
    labels: list[str]  # by zone from 1
    values: Array  # as `values_in` gives them, by zone from 1


def values_in(table: Table, path: Path) -> Array:
    """The root cohesion, surcharge and canopy of each row, as three arrays with NaN where no value is given."""
    ends = [match[0] for match in map(table.locate, _ROOT_ENDS) if match]
    table.refuse_near_misses(_MEASURES, ends)
    if not any(table.locate(measure) for measure in _MEASURES) and len(ends) < 2:
        raise InputError(
            f"{path}: a cover layer needs root_kpa, surcharge_kpa or canopy. Add one, or map it in `columns`."
        )
    values = np.array([table.values(measure, 0, 1e5 if measure.unit else 1) for measure in _MEASURES])
    if len(ends) == 2:
        middle_pa = np.mean([table.values(measure, 0, 1e5) for measure in _ROOT_ENDS], axis=0)
        values[0] = np.where(np.isnan(values[0]), middle_pa, values[0])
    return values


def warn_of_no_roots(file: str, values: Array, notes: Notes) -> None:
    """Warn of polygons that are said to be open, and have no roots of their own."""
    root_pa, _, canopy = values
    if count := np.sum(np.isnan(root_pa) & (canopy < _LEAST_FOREST_CANOPY)):
        fix = "Give them root_kpa, or their hazard is too low"
        notes.warn(f"{file}: {count} rows have little canopy and no root_kpa, {_KEEP_ROOTS}. {fix}.")


def _warn_of_rootless_classes(file: str, codes: Array, values: Array, notes: Notes) -> None:
    """Warn of classes that have no roots of their own. Unlike a polygon, one with no canopy given is doubted too."""
    root_pa, _, canopy = values
    if rootless := codes[np.isnan(root_pa) & ~(canopy >= _LEAST_FOREST_CANOPY)].tolist():
        fix = "Give root_kpa to any that is open ground, or its hazard is too low. For forest, give a canopy of 1"
        notes.warn(f"{file}: the classes {bands.listed(rootless)} have no root_kpa, {_KEEP_ROOTS}. {fix}.")


def _classes(source: FileSource, credit: str, notes: Notes) -> _Rows:
    """Read a table of classes. A row may stand for a range of codes, and one for the raster's nodata is left out."""
    names = {*bands.CODE_COLUMNS, *(measure.column for measure in _MEASURES), *map(plain_name, source.columns.values())}
    table = read_table(source.path, names.__contains__, "the columns code, and root_kpa or canopy", notes)
    table.rename(source.columns)
    if not (column := table.find("code", *bands.CODE_COLUMNS)):
        raise InputError(f"{source.path}: no column holds the raster's classes. Add one called code.")
    table.keep(np.flatnonzero([not _FILL.fullmatch(cell) for cell in table.cells(column)]))
    rows: _Rows = {}
    labels, values = table.texts("name", "label", "classnames"), values_in(table, source.path).T
    for row, (low, high) in enumerate(zip(*table.ranges(Measure(column)), strict=True)):
        if not (low % 1 == high % 1 == 0 and high - low + len(rows) < bands.MOST_CLASSES):
            what = f"each row needs a whole number, a class of the raster, up to {bands.MOST_CLASSES:,} classes in all"
            raise InputError(table.problem(row, column, what))
        for code in range(int(low), int(high) + 1):
            if code in rows and not np.array_equal(rows[code][1], values[row], equal_nan=True):
                raise InputError(
                    table.problem(row, column, f"{code} appears twice with different values. Keep one row")
                )
            rows[code] = f"class {code}{f' ({labels[row]})' * bool(labels[row])} in {credit}", values[row]
    return rows


@cache
def legend(name: str) -> _Rows:
    """One of the packaged legends, as a mapping from each code to its label and values."""
    shipped = FileSource.model_construct(path=Path(__file__).with_name("legends") / f"{name}.csv")
    return _classes(shipped, f"the {LEGENDS[name]} table", Notes())


def _present(codes: Sequence[int], known: _Rows, name: str | None) -> list[int]:
    """The codes that are classes, or should be: all but those that mark nodata or clouds."""
    no_class = {*_NO_CLASS, *(PRODUCTS[name].no_class if name else ())}
    return [code for code in codes if code in known or code not in no_class]


def _has_forest(rows: _Rows, codes: Sequence[int]) -> bool:
    return any(np.isnan(rows[code][1][0]) for code in codes if code in rows)


def _evident_legend(band: RasterBand, codes: Sequence[int], notes: Notes) -> str:
    fitting = [
        name for name in PRODUCTS if (own := _present(codes, legend(name), name)) and legend(name).keys() >= {*own}
    ]
    return identify(band, codes, {name: _has_forest(legend(name), codes) for name in fitting}, notes)


def _legend_with(own: _Rows, name: str) -> _Rows:
    """A legend with the user's values in place of its own. It keeps those that the user's row leaves empty."""
    shipped = legend(name)
    rows = shipped | own
    for code in own.keys() & shipped.keys():
        (label, values), kept = own[code], shipped[code][1]
        label += f", with the roots of the {LEGENDS[name]} table" * bool(np.isnan(values[0]))
        rows[code] = label, np.where(np.isnan(values), kept, values)
    return rows


def read(source: LandCover, grid: Grid, notes: Notes) -> tuple[bands.Classes, CoverClasses]:
    """Read a land-cover raster and the values of its classes. The user's table replaces values of the legend."""
    band = bands.open_band(source.path, source.band, source.crs, grid, notes, (), source.layer, _COVER_NAMES)
    instead = "If it holds a property, name it under [land.rasters] by that property and its unit, such as canopy_pct."
    classes = bands.classes_on(band, grid, instead)
    codes, from_table = classes.codes.astype(int).tolist(), {}
    if source.table:
        table = source.table.model_copy(update={"columns": source.columns | source.table.columns})
        from_table = _classes(table, table.path.name, notes)
        if not from_table.keys() & set(codes):
            notes.warn(f"No row of {table.path.name} is a class that {source.path.name} has on the map.")
    name: str | None = source.legend
    if not name and not source.table and set(codes) - set(_NO_CLASS):
        name = _evident_legend(band, codes, notes)
    known = _legend_with(from_table, name) if name else from_table
    if not (present := _present(codes, known, name)):
        raise bands.off_the_map(band)
    if unknown := [code for code in present if code not in known]:
        lacking = [f"the {LEGENDS[name]} legend"] if name else []
        lacking += [source.table.path.name] if source.table else []
        raise InputError(
            f"{source.path}: it has classes that are not in {' or '.join(lacking)}: {bands.listed(unknown)}. Check "
            "`legend`, or give each a row in `table` beside its path."
        )
    labels, values = zip(*(known[code] for code in present), strict=True)
    if name and any(code not in from_table or np.isnan(from_table[code][1][0]) for code in present):
        notes.default(f"Roots and canopy in {source.path.name}: the {LEGENDS[name]} table, largely assumed.")
    if name and not source.table and not _has_forest(known, present):
        notes.warn(
            f"{source.path.name}: read as {LEGENDS[name]}, it shows no forest on the map, only "
            f"{bands.listed([label.rpartition(' in the ')[0] for label in labels])}. If that is wrong, so is `legend`."
        )
    columns = np.array(values).T
    if source.table:
        _warn_of_rootless_classes(source.table.path.name, np.array(present), columns, notes)
    zone = {code: number for number, code in enumerate(present, 1)}
    return classes, CoverClasses(np.array([zone.get(code, 0) for code in codes]), list(labels), columns)
