"""Read a landslide inventory as cells that slid and cells that did not."""

import re
from contextlib import suppress
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from hazardmap.arrays import Array
from hazardmap.debris.sizes import scar_area_m2
from hazardmap.errors import InputError, Notes, suggest
from hazardmap.gis import dates, pieces, text, vectors
from hazardmap.gis.cells import cells_under
from hazardmap.gis.grid import Grid
from hazardmap.gis.tables import Measure, Table
from hazardmap.inputs.features import TOUCHING, read_features
from hazardmap.inputs.repeats import without_repeats
from hazardmap.project.base import checked
from hazardmap.project.files import Inventory, Vector

_STABLE_SAMPLE = 20_000
_FLAG_NAMES = ("class", "label", "slide", "slid", "ls", "lslpts", "presence", "occurrence", "failed", "is_slide")
_AREA, _VOLUME = Measure("area", "area", "m2"), Measure("volume", "volume", "m3")
_DATED = re.compile(r"(^|_)(date|year|yr|fecha|datum|anno|jahr)|(date|year)(_|$)")
_BOOKKEEPING = re.compile(
    r"edit|creat|updat|modif|mod_|entry|entered|submit|publi|ref|map|cut|harvest|plant|stand|burn"
)
_NO_YEAR = (1899, 1900)  # as spreadsheets and dBASE files save an empty date
_NO_COLUMN = 'give --column none (in a project file, column = "none")'


class Slides(NamedTuple):
    path: Path
    shapes: Array
    years: float | None  # None if the slides are those of the named storm
    searched: Array | None  # polygons of the area that was searched
    areas_m2: Array = np.zeros(0)  # of those slides whose size is known
    land_use: tuple[str, ...] = ()  # by slide, if the inventory gives it


def read_file(
    path: str | Path | dict[str, Any], crs: str | None, grid: Grid, notes: Notes, dimensions: tuple[int, ...]
) -> vectors.Layer:
    """Read a layer, given its path or the keys of its entry in a project file."""
    keys = dict(path) if isinstance(path, dict) else {"path": str(path)}
    source = checked(Vector, keys | ({"crs": crs} if crs else {}), keys["path"], Path())
    return read_features(source, grid, notes, dimensions)


def _flag_column(table: Table, column: str | None, notes: Notes) -> str | None:
    """The column that says whether each feature slid; None if all did."""
    if column:
        if column.lower() != "none" and not table.find(column):
            raise InputError(f"{table.name}: it has no column '{column}'. {suggest(column, table.columns)}")
        return table.find(column)
    flags = {name: set(map(text.flag, table.cells(name))) for name in table.columns}
    # A Shapefile cuts landslide_id to landslide_, which is not a flag.
    if "landslide" in flags and (not table.was_cut("landslide") or None not in flags["landslide"]):
        return "landslide"
    binary = [name for name, said in flags.items() if said == {True, False}]
    if flag_column := next((name for name in binary if name in _FLAG_NAMES), None):
        notes.warn(
            f"The column '{table.headings[flag_column]}' was read as 1 for a slide and 0 for stable ground. If every "
            f"feature is a slide, {_NO_COLUMN}."
        )
    elif binary:
        notes.warn(
            f"Every feature was taken as a slide. If '{table.headings[binary[0]]}' tells slides from stable ground, "
            "name it with --column (in a project file, `column`)."
        )
    return flag_column


def _whole_features(layer: vectors.Layer, slid: Array) -> tuple[Array, Array]:
    """Join touching pieces with equal attributes into one feature, and split parts that do not touch into several."""
    parts, feature = shapely.get_parts(layer.shapes, return_index=True)
    table = layer.table
    attributes = [
        table.cells(name) for name in table.columns if not re.search(r"^(f|object)id|shape_|area|perim", name)
    ]
    kinds = pieces.numbered(list(zip(slid.tolist(), *attributes, strict=True)))[feature]
    kinds = np.where(shapely.get_dimensions(parts) > 0, kinds, -1 - np.arange(parts.size))
    groups = pieces.members(pieces.wholes(parts, kinds, TOUCHING))
    return np.array([pieces.joined(parts[rows]) for rows in groups], object), slid[
        feature[[rows[0] for rows in groups]]
    ]


def features_of(layer: vectors.Layer, notes: Notes, column: str | None) -> tuple[Array, Array]:
    """The inventory's shapes, with split pieces rejoined, and whether each one slid."""
    layer = without_repeats(replace(layer, table=copy(layer.table)))
    return _whole_features(layer, _slid(layer, notes, column))


def _slid(layer: vectors.Layer, notes: Notes, column: str | None) -> Array:
    """Whether each feature of the layer is a slide."""
    column = _flag_column(layer.table, column, notes)
    cells = layer.table.texts(column) if column else ["1"] * len(layer.shapes)
    for row, cell in enumerate(cells):
        if text.flag(cell) is None:
            what = f"'{text.as_whole(cell)}' is not 0 or 1. Give 1 for a slide and 0 for stable ground, or {_NO_COLUMN}"
            raise InputError(layer.table.problem(row, column or "", what))
    return np.array([text.flag(cell) for cell in cells], bool)


def _sizes(table: Table, measure: Measure, slid: Array, notes: Notes) -> Array:
    """The sizes that a column gives for the slides. One that cannot be read is told of, and not refused."""
    try:
        values = table.values(measure, 0, 1e9)[slid]
    except InputError as error:
        notes.warn(f"The inventory's column of {measure.stem} was not used. {str(error).splitlines()[0]}")
        return np.zeros(0)
    return values[values > 0]


def _areas_m2(layer: vectors.Layer, slid: Array, outlines_m2: Array, notes: Notes) -> Array:
    """The areas of the scars: from a column of area, or else from their outlines, or else from a column of volume."""
    if (given_m2 := _sizes(layer.table, _AREA, slid, notes)).size:
        return given_m2
    return (
        outlines_m2[outlines_m2 > 0] if outlines_m2.any() else scar_area_m2(_sizes(layer.table, _VOLUME, slid, notes))
    )


def _years_in(table: Table, column: str, rows: Array) -> list[int]:
    """The years that a column gives in the `rows` of a mask, without the marks of an unknown date."""
    years = []
    for cell in set(np.array(table.cells(column), object)[rows]):
        with suppress(ValueError, OverflowError):
            years.append(dates.year_of(cell, is_recent=True))
    return [year for year in years if year > 1000 and year not in _NO_YEAR]


def _question_years(table: Table, rows: Array, years: float | None, notes: Notes) -> None:
    """Warn if the slides' own dates contradict the span that they are said to come from."""
    columns = [name for name in table.columns if _DATED.search(name) and not _BOOKKEEPING.search(name)]
    spans = [(max(found) - min(found), min(found), name) for name in columns if (found := _years_in(table, name, rows))]
    if not spans:
        return
    span, first, column = max(spans)
    dated = f"{Path(table.name).name}: the dates in '{table.headings[column]}' run from {first} to {first + span}"
    if not years and span > 1:
        notes.warn(
            f"{dated}, but every slide was taken to be from the named storm. Keep only its own, or give `years`."
        )
    elif years and span > 1.5 * years + 1:
        notes.warn(
            f"{dated}, but `years` under [inventory] is {years:g}. If the slides come from {span + 1} years, the map "
            f"has {(span + 1) / years:.2g} times too many. Correct `years`, or keep only the slides of those years."
        )
    elif years and span + 1 < years / 3 and rows.sum() >= 10:
        notes.warn(
            f"{dated}, but `years` under [inventory] is {years:g}. That is right only if the other years were searched "
            "too. If they were not, the map has far too few slides: correct `years`."
        )


def read(settings: Inventory, grid: Grid, notes: Notes) -> Slides:
    """Read the inventory that a project file names, keeping only the features that slid."""
    layer = without_repeats(read_features(settings, grid, notes, vectors.ANY))
    shapes, slid = _whole_features(layer, is_slide := _slid(layer, notes, settings.column))
    if not slid.any():
        raise InputError(
            f"{settings.path}: it marks every feature as stable ground. Give 1 for a slide, or, if all are slides, "
            'set column = "none" under [inventory].'
        )
    _question_years(layer.table, is_slide & shapely.intersects(layer.shapes, grid.outline), settings.years, notes)
    searched = read_features(settings.within, grid, notes, vectors.POLYGONS).shapes if settings.within else None
    areas_m2 = _areas_m2(layer, is_slide, shapely.area(shapes[slid]) * grid.unit_m**2, notes)
    uses = np.array([cell.lower() for cell in layer.table.texts("land_use", "landuse")], object)[is_slide]
    feature = shapely.STRtree(layer.shapes[is_slide]).nearest(shapely.point_on_surface(shapes[slid]))
    return Slides(settings.path, shapes[slid], settings.years, searched, areas_m2, tuple(uses[feature]))


def cells_of(
    layer: vectors.Layer, grid: Grid, searched: Array, notes: Notes, column: str | None = None
) -> tuple[list[Array], Array]:
    """The cells under each slide, and a sample of the stable ones."""
    shapes, slid = features_of(layer, notes, column)
    cells = [under[searched[under]] for under in (cells_under(shape, grid) for shape in shapes)]
    if outside := sum(not indices.size for indices in cells):
        notes.warn(f"{outside} features of the inventory lie outside the mapped or searched area and were left out.")
    slides, marked_stable = (
        [np.sort(indices) for indices, flag in zip(cells, slid, strict=True) if indices.size and flag == kind]
        for kind in (True, False)
    )
    if marked_stable:
        stable = np.sort(np.concatenate(marked_stable))
    else:
        notes.warn(
            "The inventory marks no stable ground, so all other cells count as stable. Use --within if only part "
            "was searched."
        )
        is_stable = searched.copy()
        for indices in slides:
            is_stable[indices] = False
        stable = np.flatnonzero(is_stable)
    if not slides or not stable.size:
        raise InputError(
            f"{layer.table.name}: it needs both slides and stable ground on the map. Check its `landslide` column, "
            "its CRS and --within."
        )
    if stable.size > _STABLE_SAMPLE:
        stable = np.random.default_rng(0).choice(stable, _STABLE_SAMPLE, replace=False)
    return sorted(slides, key=np.ndarray.tolist), stable
