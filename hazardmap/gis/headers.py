"""What a raster says of itself, in the several places where GeoTIFF, GRIB and NetCDF say it."""

import re
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import rasterio
from affine import Affine
from rasterio.crs import CRS
from rasterio.errors import NotGeoreferencedWarning, RasterioError

_IS_X_AXIS = re.compile(r"(?i)(.+)#(units=degrees?_?e(ast)?|axis=x|standard_name=projection_x_coordinate)")
_TIME_TAG = re.compile(r"(?i)grib_valid_time|netcdf_dim_\w*(time|day|date|step)\w*")


def stated_transform(source: Any) -> Affine:
    """Where a raster's cells lie. GDAL takes NetCDF's last axis for x, although IMERG and others put latitude there."""
    t: Affine = source.transform
    tags = source.tags().items() if source.driver == "netCDF" else ()
    if not (axis := next(filter(None, (_IS_X_AXIS.fullmatch(f"{key}={value}") for key, value in tags)), None)):
        return t
    with suppress(RasterioError), warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        with rasterio.open(f'NETCDF:"{source.files[0]}":{axis[1]}') as along:
            x = np.sort(along.read(1, window=((0, 1), (0, along.width)))[0])
        columns = t.c + t.a * (np.arange(source.width) + 0.5)
        rows = t.f + t.e * (np.arange(source.height) + 0.5)
        is_columns, is_rows = (
            each.size == x.size and np.allclose(np.sort(each), x, 0, abs(t.e) / 4) for each in (columns, rows)
        )
        return Affine(t.d, t.e, t.f, t.a, t.b, t.c) if is_rows and not is_columns else t
    return t


def stated_crs(source: Any) -> str:
    """A raster's CRS as WKT, or nothing. NetCDF that says only that its axes are degrees is taken as WGS 84."""
    if source.crs:
        return str(source.crs.to_wkt())
    axes = " ".join(value.lower() for key, value in source.tags().items() if key.endswith("#units"))
    if not (re.search("degrees?_?n", axes) and re.search("degrees?_?e", axes)):
        return ""
    t = stated_transform(source)
    is_on_earth = np.all(np.abs([t @ (0, 0), t @ (source.width, source.height)]) < (365, 95))
    return str(CRS.from_epsg(4326).to_wkt()) if is_on_earth else ""


def stated_unit(source: Any, band: int) -> str:
    """The unit that a band states for its values, or nothing."""
    tags = {key.lower(): value for key, value in (source.tags() | source.tags(band)).items()}
    unit = source.units[band - 1] or next((tags[key] for key in ("grib_unit", "units", "unit") if key in tags), "")
    return str(unit).strip("[] ")


def description(source: Any, band: int) -> str:
    """What a band says that it holds, or nothing."""
    tags = source.tags(band)
    return str(tags.get("GRIB_COMMENT") or source.descriptions[band - 1] or tags.get("long_name", ""))


def count_of_times(source: Any, band: int) -> int:
    """The number of different times for which a raster holds the same quantity as in `band`."""
    quantity = description(source, band)
    alike = [i for i in source.indexes if description(source, i) == quantity]
    return len({tuple(value for key, value in source.tags(i).items() if _TIME_TAG.fullmatch(key)) for i in alike})
