"""Read harvests and burns: where they are, how old, and how many of the trees they killed."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from hazardmap.arrays import Array
from hazardmap.errors import InputError, Notes, suggest
from hazardmap.gis import vectors
from hazardmap.gis.grid import Grid
from hazardmap.gis.tables import Measure, Table
from hazardmap.gis.text import plain_name
from hazardmap.inputs import bands, severity
from hazardmap.inputs.features import Zones, read_features
from hazardmap.inputs.severity import SEVERITIES, BurnRasters
from hazardmap.project.files import Burns, Vector
from hazardmap.soils.burn import SEVERITY

_SEVERITY_COLUMNS = (
    "severity",
    "burn_severity",
    "soil_burn_severity",
    "soilburnsev",
    "sbs",
    "burn_sev",
    "burnsev",
    "barc",
    "gridcode",
)
_UNIT_NAMES = ("name", "unit", "unit_name", "unit_id", "unit_no", "label", "id")
_UNBURNED = r"(unburne?[dt]|very_low)(_(or|to|and))?(_(unburned|very_low|low))?"


class HarvestUnits(NamedTuple):
    """The polygons of a harvest as they were drawn, and the ground in them that is left standing."""

    names: list[str]
    shapes: Array
    left: shapely.Geometry = shapely.Polygon()

    def outlines(self) -> dict[str, shapely.Geometry]:
        """By name. Polygons that share a name are one unit."""
        names = np.array(self.names, object)
        return {name: shapely.union_all(self.shapes[names == name]) for name in dict.fromkeys(self.names)}


class Disturbance(NamedTuple):
    """Arrays by zone; zone 0 is undisturbed."""

    zones: Zones
    years_since: Array
    removed: Array
    is_burn: bool
    rasters: BurnRasters | None = None
    units: HarvestUnits | None = None

    def leaving(self, left: shapely.Geometry) -> "Disturbance":
        """This harvest with `left` standing, in place of whatever was left before."""
        assert self.units
        shapes = self.units.shapes
        is_met = shapely.intersects(shapes, left)
        cut = np.where(is_met, shapely.difference(shapes, np.where(is_met, left, None)), shapes)
        has_cut, values = shapely.area(cut) > 0, np.column_stack([self.years_since, self.removed])[1:]
        zones = Zones.of(cut[has_cut], map(tuple, values[has_cut]), np.flatnonzero(has_cut) + 1)
        return self._replace(zones=zones, units=self.units._replace(left=left))


def harvest(source: Vector, year: float | None, name: str, grid: Grid, notes: Notes) -> Disturbance:
    """Read a layer of harvests. `year` is the one that is mapped, and `name` is the project's."""
    layer = read_features(source, grid, notes, vectors.POLYGONS)
    years, removed = _ages(layer.table, "cut_year", year, name), layer.table.values(Measure("removed"), 0, 1, 1.0)
    given = layer.table.texts(*_UNIT_NAMES)
    noun = "Unnamed" if any(given) else "Unit"
    units = HarvestUnits([name or f"{noun} {i}" for i, name in enumerate(given, 1)], layer.shapes)
    return _of_polygons(layer.shapes, years, removed, False)._replace(units=units)


def burn(source: Burns, year: float | None, name: str, grid: Grid, notes: Notes) -> Disturbance:
    """Read a burn from its polygons, its rasters or both. With no polygons it may lie anywhere on the DEM."""
    if source.burn_year and not year:
        raise InputError(f"{name}, year: burn_year needs the year to map. Add `year` under [land] or the scenario.")
    age = year - source.burn_year if year and source.burn_year else source.years_since
    if source.path and bands.holds_raster(source.path):
        raise InputError(f"{source.path}: this is a raster, and not a burn's polygons. Give it as dnbr or as severity.")
    if source.path:
        layer = read_features(source, grid, notes, vectors.POLYGONS)
        shapes, years = layer.shapes, _ages(layer.table, "burn_year", year, name, age)
        stated = None if source.severity else _severities(layer.table, notes)
    elif age is None:
        raise InputError(f"{name}, burns: it has no date. Add years_since or burn_year.")
    else:
        shapes, years, stated = np.array([grid.outline]), np.array([age]), None
    rasters = None
    if source.dnbr or source.severity:
        rasters = severity.read(source.dnbr, source.severity, bool(source.path), grid, notes)
        if stated is None:
            if not rasters.classes:
                notes.default("The burn's severity is estimated from its dNBR, with breaks at 125, 250 and 500.")
            zones = Zones.of(shapes, years)._replace(severity=rasters)
            by_zone = np.repeat(years, SEVERITIES.size), np.tile(SEVERITIES, years.size)
            return Disturbance(zones, np.append(np.nan, by_zone[0]), np.append(0.0, by_zone[1]), True, rasters)
    removed = np.full(years.size, np.nan) if stated is None else stated
    if np.isnan(removed).any() and not source.severity_class:
        notes.warn(
            f"The burn's severity is not known{' everywhere' * (not np.isnan(removed).all())}, and is taken as high, "
            "which is the worst case. Give its dNBR or its classes of severity."
        )
    removed = np.nan_to_num(removed, nan=SEVERITY[source.severity_class or "high"])
    return _of_polygons(shapes, years, removed, True)._replace(rasters=rasters)


def _of_polygons(shapes: Array, years: Array, removed: Array, is_burn: bool) -> Disturbance:
    zones = Zones.of(shapes, zip(years, removed, strict=True))
    return Disturbance(zones, np.append(np.nan, years), np.append(0.0, removed), is_burn)


def _ages(table: Table, when: str, year: float | None, name: str, otherwise: float | None = None) -> Array:
    """The years since each feature's date, which is in the column `when` or is given as years_since."""
    years = table.values(Measure("years_since"), 0, 1000)
    if year is not None or otherwise is None:
        dated = table.values(Measure(when if table.find(when) or not table.find("year") else "year"), 1800, 2500)
        if year is not None or table.is_dbase:  # a GIS may have saved an empty years_since as 0
            years[(years == 0) & ~np.isnan(dated)] = np.nan
        if year is None and np.any(np.isnan(years) & ~np.isnan(dated)):
            raise InputError(
                f"{name}, year: {Path(table.name).name} gives {when}, so the year to map is needed. Add `year` under "
                "[land] or the scenario."
            )
        years = np.where(np.isnan(years), (year or 0) - dated, years)
    elif (column := table.find(when, "year")) and np.isnan(years).any():
        table.notes.warn(
            f"The burn is taken to be {otherwise:g} years old, whatever the column {column} says, since no year to map "
            "is given. If it is older, give its age as years_since."
        )
    if otherwise is None and np.isnan(years).any():
        raise InputError(
            table.problem(int(np.argmax(np.isnan(years))), when, f"it has no date. Give {when} or years_since")
        )
    return np.nan_to_num(years, nan=otherwise or 0)


def _severities(table: Table, notes: Notes) -> Array | None:
    """Each feature's severity, with NaN where it has none; or None if the layer gives none.

    The column may hold words, shares from 0 to 1, or the codes that rasters have.
    """
    column = next((each for name in _SEVERITY_COLUMNS if (each := table.find(name)) and any(table.cells(each))), None)
    values = set(table.cells(column))
    # ArcGIS gives a gridcode to any polygons that it makes from a raster, such as a perimeter from a mask of ones.
    if not column or column == "gridcode" and not (values <= set("0123456") and values & {"3", "4"}):
        return None
    table.use(column, "severity")
    cells: list[str | float] = list(table.cells(column))
    for row, cell in enumerate(table.cells(column)):
        word = plain_name(cell).removesuffix("_severity")
        word = "unburned" if re.fullmatch(_UNBURNED, word) else word
        if word[:1].isalpha() and word not in SEVERITY:
            raise InputError(table.problem(row, column, f"'{cell}' is not known. {suggest(word, SEVERITY)}"))
        cells[row] = SEVERITY.get(word, cell)
    is_code = np.array([bool(re.fullmatch("[0-6]", str(cell))) for cell in cells])
    if is_code.all() and (column != "severity" or max(map(int, cells)) > 1):
        codes = np.array(cells, int)
        severity.question_codes(Path(table.name).name, codes, notes)
        notes.default(f"{Path(table.name).name}, {column}: read as classes of severity: {severity.LEGEND}.")
        return np.asarray(np.append(SEVERITIES, 0)[severity.OF_CODE[codes]])
    table.columns[column] = cells
    return table.values(Measure(column), 0, 1)
