"""Inputs that Python hands over as DataArrays, arrays and data frames.

Each is saved as a file in the cache and then read like any other, so that it meets the same checks and unit rules.
"""

import re
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import rasterio
import shapely
from affine import Affine

from hazardmap.arrays import Array
from hazardmap.engine.fingerprints import fingerprint
from hazardmap.engine.store import Entry, Store
from hazardmap.errors import InputError
from hazardmap.gis.grid import Grid
from hazardmap.gis.names import writable_name
from hazardmap.gis.text import brief, plain_name
from hazardmap.project.base import section_at
from hazardmap.project.schema import Project

_ENTRY = "from_python"
STORM_KEYS = (
    'Give storm={"record": ...} for a station record, {"table": ...} for a frequency table, or '
    '{"event": {"name": ..., "rain": ...}} for one storm.'
)
_DEEPEST = 16  # levels of dicts and lists, as in a project file
_X, _Y = ("x", "lon", "longitude", "easting"), ("y", "lat", "latitude", "northing")


def as_files(value: Any, store: Callable[[], Store], grid: Grid | None, keys: tuple[str, ...] = ()) -> Any:
    """`value` with a path in place of each object in it that holds data.

    A bare array must have the shape of `grid`. `store` gives the cache, and is called only if it is needed.
    """
    if isinstance(value, str | int | float | Path | None):
        return value
    if len(keys) > _DEEPEST:
        raise InputError(f"{keys[0]}: this is nested more than the limit of {_DEEPEST} levels. Remove the extra ones.")
    if isinstance(value, dict):
        return {key: as_files(each, store, grid, (*keys, str(key))) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [as_files(each, store, grid, (*keys, str(i))) for i, each in enumerate(value, 1)]
    if isinstance(value, np.generic) or isinstance(value, np.ndarray) and value.ndim < 2:
        return value.tolist()
    name = brief(".".join(key for key in keys if key != "path"))
    stem = plain_name("_".join([key for key in keys if key != "path"][-1 - keys[-1].isdigit() :]))[:60] if keys else ""
    if (
        is_data(value)
        and len(keys) == 1
        and (section := section_at(Project, keys))
        and "path" not in section.model_fields
    ):
        fix = STORM_KEYS if keys[0] == "storm" else f"Give it under one of: {', '.join(section.model_fields)}."
        raise InputError(f"{name}: this is a section, and the data belong to one of its keys. {fix}")
    if isinstance(value, pd.DataFrame | pd.Series) and not len(value):
        raise InputError(f"{name}: it has no rows. Give some, or give None to leave it out.")
    if isinstance(value, gpd.GeoDataFrame | gpd.GeoSeries):
        return _layer(value, store, name, stem)
    if isinstance(value, pd.DataFrame | pd.Series):
        table = _with_index(pd.DataFrame(value))
        return _saved(store, f"{stem}.csv", table, lambda path: table.to_csv(path, index=False))
    if isinstance(value, np.ndarray):
        return _raster(value, _grid_for(value, grid, name), "", store, name, stem)
    if _is_xarray(value):
        return _raster(*_unpacked(value, name), store, name, stem)
    if isinstance(value, shapely.Geometry):
        raise InputError(f"{name}: a bare shape has no CRS. Give a GeoDataFrame, with its columns and its CRS.")
    return value


def named_plainly(message: str) -> str:
    """A message with the place in the cache taken off the name of each input that came from Python."""
    place = rf"(?m)(?:^|(?<=[ (]))(?:[A-Za-z]:)?[\\/][^\n]*?{_ENTRY}-[0-9a-f]+[\\/](\w+)\.\w+"
    plain, count = re.subn(place, r"`\1`", message)
    return plain + " In Python, give it one with set_crs or rio.write_crs." * bool(count and "no CRS" in plain)


def is_data(value: Any) -> bool:
    return isinstance(value, np.ndarray | pd.DataFrame | pd.Series) or _is_xarray(value)


def is_from_python(path: Path) -> bool:
    return path.parent.name.startswith(f"{_ENTRY}-")


def require_files(**arguments: Any) -> None:
    """Refuse data in memory for the arguments of a command that takes only files."""
    for name, value in arguments.items():
        if is_data(value):
            raise InputError(
                f"{name}: this takes a file, and not a {type(value).__name__}. Save it, and give its path."
            )


def _is_xarray(value: Any) -> bool:
    xarray = sys.modules.get("xarray")  # a caller who has such an object has loaded it
    return bool(xarray) and isinstance(value, xarray.DataArray | xarray.Dataset)  # type: ignore[union-attr]


def _saved(store: Callable[[], Store], file: str, content: Any, write: Any) -> Path:
    entry, _ = store().get(_ENTRY, fingerprint(file, content), lambda draft: write(draft.path / file) and None, Entry)
    return entry.path / file


def _with_index(table: pd.DataFrame) -> pd.DataFrame:
    """An index that has a name or holds times is data, and becomes a column."""
    if isinstance(table.index, pd.TimedeltaIndex):
        table = table.set_axis(pd.Index(table.index / pd.Timedelta(hours=1), name="hour"))
    is_column = any(table.index.names) or isinstance(table.index, pd.DatetimeIndex)
    if not is_column or set(table.index.names) & set(table.columns):
        return table.reset_index(drop=True)
    return table.reset_index(names=None if any(table.index.names) else "date")


def _layer(layer: gpd.GeoDataFrame | gpd.GeoSeries, store: Callable[[], Store], name: str, stem: str) -> Path:
    frame = gpd.GeoDataFrame(geometry=layer) if isinstance(layer, gpd.GeoSeries) else layer
    if frame.active_geometry_name is None:
        raise InputError(f"{name}: the GeoDataFrame has no geometry. Choose its column with set_geometry.")
    table = _with_index(pd.DataFrame(frame.drop(columns=frame.active_geometry_name))).rename(columns=str)
    if (twice := table.columns[table.columns.str.casefold().duplicated()] if table.shape[1] else table.columns).size:
        raise InputError(f"{name}, {brief(twice[0])}: two columns have this name. Rename or drop one.")
    for heading, column in table.items():  # lists, shapes and other objects are kept as text
        if column.dtype.kind not in "biufM":
            is_numeric = pd.api.types.infer_dtype(column) in ("integer", "floating", "mixed-integer-float")
            table[heading] = column.astype(float) if is_numeric else column.astype(object).map(str, na_action="ignore")
    crs, shapes = frame.crs and frame.crs.to_wkt(), np.array(frame.geometry.values, object)
    for i in np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.LINEARRING):  # GDAL crashes on a ring
        shapes[i] = shapely.LineString(shapes[i])

    def write(path: Path) -> None:
        with warnings.catch_warnings(), writable_name(path) as target:
            warnings.simplefilter("ignore")  # the reader has its own words for a missing CRS
            options = {"FID": "hazardmap_fid", "GEOMETRY_NAME": "hazardmap_shape"}
            shaped = table.assign(hazardmap_shape=gpd.GeoSeries(shapes, crs=crs))
            pyogrio.write_dataframe(shaped.set_geometry("hazardmap_shape"), target, layer_options=options)

    return _saved(store, f"{stem}.gpkg", [table, crs, shapes], write)


def _grid_for(values: Array, grid: Grid | None, name: str) -> Grid:
    if not grid or values.shape != grid.whole.shape:
        fix = f", or an array of the site's {grid.rows} rows and {grid.cols} columns" if grid else ""
        raise InputError(
            f"{name}: a bare array does not say where it lies. Give an xarray.DataArray with x and y and a CRS{fix}."
        )
    return grid


def _unpacked(array: Any, name: str) -> tuple[Array, Grid, str]:
    """A DataArray's values with north at the top, its grid, and its unit."""
    import rioxarray  # noqa: F401  # it adds `rio` to DataArrays

    if not hasattr(array, "dtype"):
        raise InputError(f"{name}: this is a Dataset. Give one of its variables: {', '.join(map(str, array))}.")
    x, y = (next((dim for dim in array.dims if str(dim).lower() in names), None) for names in (_X, _Y))
    array = array.squeeze([dim for dim in array.dims if dim not in (x, y) and array.sizes[dim] == 1])
    if array.ndim != 2 or x not in array.coords or y not in array.coords or min(array.shape) < 2:
        raise InputError(
            f"{name}: a DataArray needs coordinates x and y, at least two of each, and no other dimension. This one "
            f"has {brief(dict(array.sizes))} and the coordinates {brief(list(array.coords))}."
        )
    crs, nodata, stated = array.rio.crs, array.rio.nodata, array.rio.set_spatial_dims(x, y, False).rio.transform()
    array = array.transpose(y, x).sortby(x).sortby(y, ascending=False)
    xs, ys = array[x].to_numpy().astype(float), array[y].to_numpy().astype(float)
    dx, dy = ((each[-1] - each[0]) / (each.size - 1) for each in (xs, ys))
    if not (dx and dy and np.allclose(np.diff(xs), dx, 0.01, 0) and np.allclose(np.diff(ys), dy, 0.01, 0)):
        raise InputError(f"{name}: its x and y are not evenly spaced. Resample it, as with rio.reproject.")
    transform = Affine(dx, 0, xs[0] - dx / 2, 0, dy, ys[0] - dy / 2)
    if stated.almost_equals(transform, 1e-6 * dx):  # the file's own, free of rounding
        transform = stated
    values = array.to_numpy()
    if values.dtype.kind in "iuf":
        values = values if nodata is None else np.ma.masked_equal(values, nodata)
        scale, offset = array.attrs.get("scale_factor", 1), array.attrs.get("add_offset", 0)
        values = values if (scale, offset) == (1, 0) else values * scale + offset
    unit = str(array.attrs.get("units", ""))
    return values, Grid(crs.to_wkt() if crs else "", transform, *values.shape), unit


def _raster(values: Array, grid: Grid, unit: str, store: Callable[[], Store], name: str, stem: str) -> Path:
    if values.dtype.kind not in "biuf":
        raise InputError(f"{name}: its values are not numbers. Give numbers, with NaN where there is none.")
    kind = np.result_type(values.dtype, np.float32)
    is_whole = values.dtype.kind in "iu" and values.dtype.itemsize <= 4 and not np.ma.is_masked(values)
    cells = np.asarray(values) if is_whole else np.ma.filled(values.astype(kind), np.nan)

    def write(path: Path) -> None:
        place = {"crs": grid.crs or None, "transform": grid.transform, "nodata": None if is_whole else np.nan}
        with rasterio.open(path, "w", "GTiff", grid.cols, grid.rows, 1, dtype=cells.dtype, tiled=True, **place) as file:
            file.write(cells, 1)
            file.units = (unit,)

    return _saved(store, f"{stem}.tif", [cells, grid, unit], write)
