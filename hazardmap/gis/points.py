"""Read a table of coordinates as points."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from hazardmap.arrays import Array
from hazardmap.errors import InputError, Notes
from hazardmap.gis import text
from hazardmap.gis.table_files import read_table
from hazardmap.gis.tables import Table

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".dbf")
_X, _Y = (
    ("x", "easting", "east", "point_x", "x_coord", "utm_e"),
    ("y", "northing", "north", "point_y", "y_coord", "utm_n"),
)
_LONGITUDE, _LATITUDE = ("longitude", "lon", "long", "lng"), ("latitude", "lat")


def _column(table: Table, names: tuple[str, ...]) -> str | None:
    return table.find(*(f"{name}{unit}" for name in names for unit in ("", "_m", "_ft", "_deg", "_dd")))


def has_coordinates(table: Table) -> bool:
    return any(_column(table, x) and _column(table, y) for x, y in ((_LONGITUDE, _LATITUDE), (_X, _Y)))


def _numbers(table: Table, column: str, used_for: str) -> Array:
    table.use(column, used_for)
    cells, values = table.cells(column), np.full(len(table), np.nan)
    mark = text.decimal_mark(cells)
    for row, cell in enumerate(cells):
        try:
            values[row] = text.number(cell.removesuffix("°"), mark) if cell else np.nan
        except ValueError as error:
            raise InputError(table.problem(row, column, f"{error}. Give one number, in decimals if degrees")) from None
    return values


def read_points(
    path: Path, columns: dict[str, str], crs_is_degrees: bool | None, notes: Notes
) -> tuple[gpd.GeoSeries, Table]:
    """Read the points and the table that holds them.

    Longitude and latitude are taken as WGS 84 unless a CRS was given. Points from x and y columns have no CRS.
    """
    known = {*_X, *_Y, *_LONGITUDE, *_LATITUDE, *map(text.plain_name, columns.values())}
    expected = "the columns longitude and latitude, or x and y"
    table = read_table(path, lambda name: name in known or name.rpartition("_")[0] in known, expected, notes)
    table.rename(columns)
    degrees, plane = ([_column(table, names) for names in pair] for pair in ((_LONGITUDE, _LATITUDE), (_X, _Y)))
    in_degrees = all(degrees) and (crs_is_degrees is not False or not all(plane))
    x, y = degrees if in_degrees else plane
    if not x or not y:
        raise InputError(f"{path}: a table of points needs {expected}. Rename them, or map them in `columns`.")
    if in_degrees and crs_is_degrees is None:
        notes.default(f"The longitudes and latitudes of {path.name} were read as WGS 84.")
    xy = np.column_stack([_numbers(table, x, "x"), _numbers(table, y, "y")])
    points = np.where(np.isnan(xy).any(axis=1), np.array(None), shapely.points(xy))
    return gpd.GeoSeries(points, crs=4326 if in_degrees else None), table
