"""Parse coordinate reference systems, and choose a grid on which lengths are not distorted."""

import math

import numpy as np
import pyproj
from affine import Affine
from rasterio.warp import transform_bounds

from hazardmap.errors import InputError, Notes
from hazardmap.gis.grid import Grid
from hazardmap.gis.sources import Georeferenced

_LOCAL = 'LOCAL_CS["Local grid",UNIT["metre",1],AXIS["Easting",EAST],AXIS["Northing",NORTH]]'


def parse_crs(name: str, where: str) -> str:
    """The WKT of a CRS given by name, or of a local grid in metres for "local". `where` begins the error message."""
    try:
        return _LOCAL if name.lower() == "local" else pyproj.CRS(name).to_wkt()
    except pyproj.exceptions.CRSError:
        raise InputError(f"{where}: '{name}' is not a known CRS. Write it like \"EPSG:32610\".") from None


def grid_for(
    dataset: Georeferenced, crs: pyproj.CRS, cell_m: float | None, name: str, notes: Notes
) -> tuple[Grid, bool]:
    """The grid to use for a DEM, and whether the DEM must be resampled onto it.

    A DEM in degrees, or in a CRS that distorts lengths by more than 3%, is projected to its UTM zone.
    """
    t, (height, width) = dataset.transform, dataset.shape
    corners = np.array([t @ (x, y) for x in (0, width) for y in (0, height)])
    bounds = (*corners.min(axis=0), *corners.max(axis=0))
    unit_m = 1.0 if crs.is_geographic else crs.axis_info[0].unit_conversion_factor
    sides_m = np.array([math.hypot(t.a, t.d), math.hypot(t.b, t.e)]) * unit_m
    target = crs
    if crs.geodetic_crs:
        middle = [t @ (width / 2 + i, height / 2 + j) for i, j in ((0, 0), (1, 0), (0, 1))]
        lon, lat = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform(*np.array(middle).T)
        if not (np.abs(lat) <= 90).all() or not (np.abs(lon) <= 360).all():
            raise InputError(
                f"{name}: its coordinates do not fit its CRS, {crs.name}. Give the right one with --dem-crs or `crs` "
                "under [dem]."
            )
        true_m = np.array(pyproj.Geod(ellps="WGS84").inv([lon[0]] * 2, [lat[0]] * 2, lon[1:], lat[1:])[2])
        if crs.is_geographic or np.abs(true_m / sides_m - 1).max() > 0.03:
            target = pyproj.CRS((32601 if lat[0] >= 0 else 32701) + int((lon[0] + 180) % 360 // 6))
            why = "is in degrees" if crs.is_geographic else f"is in {crs.name}, which distorts lengths there,"
            notes.warn(f"The DEM {why} and was projected to {target.name}.")
            bounds, sides_m, unit_m = transform_bounds(crs.to_wkt(), target.to_wkt(), *bounds), true_m, 1.0
    if not 0.05 <= sides_m.min() <= sides_m.max() <= 2000:
        raise InputError(
            f"{name}: cells of {sides_m[0]:.3g} m cannot be right; 0.05 to 2000 m is supported. Check its CRS."
        )
    if target is crs and not cell_m and not t.b and not t.d:
        upright = Affine(abs(t.a), 0, float(bounds[0]), 0, -abs(t.e), float(bounds[3]))
        return Grid(crs.to_wkt(), upright, height, width, unit_m), False
    size = (cell_m or float(f"{math.sqrt(sides_m.prod()):.2g}")) / unit_m
    if size * unit_m < 0.7 * sides_m.min():
        notes.warn(
            f"Cells of {size * unit_m:g} m were interpolated from a DEM of about {sides_m.mean():.0f} m, which adds "
            "no detail."
        )
    rows, cols = (math.ceil((bounds[i + 2] - bounds[i]) / size - 1e-6) for i in (1, 0))
    return Grid(
        target.to_wkt(), Affine(size, 0, float(bounds[0]), 0, -size, float(bounds[3])), rows, cols, unit_m
    ), True
