"""Small terrains, files and records for the tests."""

import hashlib
import io
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from affine import Affine
from scipy import ndimage

import hazardmap
from hazardmap import cli
from hazardmap.soils.properties import Estimate, Soil, as_arrays

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared/data"
needs_shared = pytest.mark.skipif(not SHARED.exists(), reason="the real data sets are not beside the checkout")
CRS, WEST, NORTH = "EPSG:32610", 500_000.0, 5_200_000.0
LOAM = {"texture": "loam", "depth_m": 1.5, "ks_m_s": 2e-4, "friction_deg": 33.0, "cohesion_kpa": 2.0, "root_kpa": 3.0}
HOSTILE = "=1+1</script></title><img src=x onerror=window.hacked=1>\"'&{{7*7}}$\\frac{$"
EVERYWHERE = shapely.box(WEST - 500, NORTH - 9000, WEST + 9000, NORTH + 500)


def rough_terrain(rows=70, cols=80, seed=0):
    """A steep valley draining south, with hollows, noses and a few pits, for 10 m cells."""
    y, x = np.mgrid[:rows, :cols] * 10.0
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(rows, cols)), 4)
    return (900 - 0.25 * y + 0.5 * np.abs(x - cols * 4.9) + 9 * noise / noise.std()).astype(np.float32)


def lidar_like(side, seed=0):
    """A steep valley for 1 m cells, with hollows of every size and bumps like tree throws."""
    rng, (y, x) = np.random.default_rng(seed), np.mgrid[:side, :side] * 1.0
    z = 900 - 0.25 * y + 0.5 * np.hypot(x - side * 0.49, 10)
    for width_m, height_m in ((40, 7), (16, 2), (6, 0.6), (2, 0.25), (0.7, 0.1)):
        noise = ndimage.gaussian_filter(rng.normal(size=z.shape), width_m)
        z += height_m * noise / noise.std()
    return z.astype(np.float32)


def write_dem(path, z, cell=10.0, crs=CRS, transform=None, unit=None, **profile):
    transform = transform or Affine(cell, 0, WEST, 0, -cell, NORTH)
    with rasterio.open(path, "w", "GTiff", z.shape[1], z.shape[0], 1, crs, transform, z.dtype, **profile) as file:
        file.write(z, 1)
        if unit:
            file.units = [unit]
    return path


def write_features(path, rows, shapes, crs=CRS, **options):
    gpd.GeoDataFrame(rows, geometry=list(shapes), crs=crs).to_file(path, **options)
    return path


def write_soils(path, **changes):
    return write_features(path, [LOAM | changes], [EVERYWHERE])


def at(east_m, south_m):
    return WEST + east_m, NORTH - south_m


def box(left_m, top_m, right_m, bottom_m):
    return shapely.box(*at(left_m, bottom_m), *at(right_m, top_m))


def raster(folder, name="micro_pf"):
    with rasterio.open(Path(folder) / f"{name}.tif") as file:
        return file.read(1, masked=True).astype(float).filled(np.nan)


def rerun(clean, out, **settings):
    """The clean fixture's inputs, with other settings."""
    soils = None if "path" in settings.get("soils", {}) else clean / "soils.gpkg"
    dem = None if "path" in settings.get("dem", {}) else clean / "dem.tif"
    return hazardmap.run(dem=dem, soils=soils, out=out, settings=settings)


def contents(folder):
    files = [p for p in Path(folder).rglob("*") if p.is_file() and ".hazardmap" not in p.parts]
    return {p.relative_to(folder).as_posix(): hashlib.sha256(p.read_bytes()).hexdigest() for p in files}


def command(*arguments):
    """The command line, run in this process, which saves loading the libraries again."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch("sys.argv", ["hazardmap", *map(str, arguments)]),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as stopped,
    ):
        cli.main()
    return subprocess.CompletedProcess(arguments, stopped.value.code, out.getvalue(), err.getvalue())


def process(*arguments, **options):
    return subprocess.run(
        [sys.executable, "-m", "hazardmap", *map(str, arguments)], capture_output=True, text=True, **options
    )


def soil_arrays(texture="loam", **values):
    stated = {key: Estimate(*value) if isinstance(value, tuple) else Estimate(value) for key, value in values.items()}
    return as_arrays([Soil(texture=texture, values=stated, sources=dict.fromkeys(stated, "test")).completed()])


def daily_weather(years=8):
    rng, days = np.random.default_rng(3), pd.date_range("2001-01-01", periods=round(365.25 * years))
    rain = np.where(rng.random(days.size) < 0.4, rng.gamma(0.8, 18, days.size), 0).round(1)
    air = 7 - 9 * np.cos(2 * np.pi * days.day_of_year / 365) + rng.normal(0, 3, days.size)
    return pd.DataFrame(
        {"date": days, "precip_mm": rain, "tmax_c": np.round(air + 4, 1), "tmin_c": np.round(air - 4, 1)}
    )


def canyon_and_fan(cell=10.0):
    """A steep valley of 56 ha that drains south, at (405, 700), onto a fan. The whole is 800 by 1,600 m."""
    y, x = np.mgrid[: round(1600 / cell), : round(800 / cell)] * cell + cell / 2
    valley = 200 + 0.25 * (700 - y) + 0.6 * np.abs(x - 405) * np.clip((730 - y) / 100, 0, 1)
    valley += 6 * np.sin(y / 25) * np.clip(np.abs(x - 405) / 100, 0, 1) * np.clip((650 - y) / 100, 0, 1)
    away_m = np.hypot(x - 405, y - 700)
    return np.where(y < 700, valley, 200 - 60 * -np.expm1(-away_m / 500)).astype(np.float32)


def features(shapes, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=CRS)


def line(*points):
    return shapely.LineString([at(*each) for each in points])
