"""Variables that another program left for its own PROJ and GDAL."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from unittest import mock

import pytest
import rasterio
from affine import Affine
from helpers import process, rough_terrain, write_dem

from hazardmap.engine import gdal_variables

NAMES = ("PROJ_LIB", "PROJ_DATA", "GDAL_DATA", "GDAL_DRIVER_PATH")
DATABASE = Path(rasterio.__file__).with_name("proj_data") / "proj.db"
wheels = pytest.mark.skipif(not DATABASE.exists(), reason="rasterio is not installed from a wheel")


@pytest.fixture(scope="module")
def older(tmp_path_factory):
    """A folder with an older PROJ's database, a GDAL plugin that cannot be loaded, and a project in degrees."""
    folder = tmp_path_factory.mktemp("older")
    with closing(sqlite3.connect(shutil.copy(DATABASE, folder))) as database, database:
        database.execute("update metadata set value = '2' where key = 'DATABASE.LAYOUT.VERSION.MINOR'")
    for suffix in ("so", "dll", "dylib"):
        (folder / f"gdal_Other.{suffix}").write_text("for another GDAL")
    write_dem(folder / "dem.tif", rough_terrain(), crs="EPSG:4326", transform=Affine(1e-4, 0, 171, 0, -1e-4, -4))
    (folder / "p.toml").write_text('dem = "dem.tif"')
    return folder


@pytest.mark.slow
@wheels
def test_the_command_prints_no_errors(older):
    done = process("check", older / "p.toml", env=os.environ | dict.fromkeys(NAMES, str(older)))
    assert done.returncode == 0 and "ERROR" not in done.stderr and "UTM zone 59S" in done.stdout


@wheels
@pytest.mark.parametrize("imports", ["hazardmap, rasterio", "rasterio, hazardmap"])
def test_a_script_gets_no_errors(older, imports):
    code = f"import {imports}; print(rasterio.CRS.from_epsg(32759).linear_units)"
    variables = os.environ | dict.fromkeys(NAMES, str(older))
    done = subprocess.run([sys.executable, "-c", code], env=variables, capture_output=True, text=True)
    assert (done.stdout.strip(), done.stderr) == ("metre", "")


def after(given, is_command):
    with mock.patch.dict(os.environ, given):
        gdal_variables.ignore_others(is_command)
        return {name: os.environ[name] for name in given if name in os.environ}


@wheels
def test_a_script_that_may_use_gdals_own_bindings_keeps_them(tmp_path, monkeypatch):
    (tmp_path / "osgeo").mkdir()
    (tmp_path / "osgeo/__init__.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    given = {"PROJ_LIB": "theirs"}
    assert after(given, is_command=False) == given and after(given, is_command=True) == {}


def test_other_builds_keep_the_variables_that_they_need(tmp_path, monkeypatch):
    monkeypatch.setattr(gdal_variables, "_folder_of", lambda package: tmp_path / package)
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    share = tmp_path / ("Library/share" if os.name == "nt" else "share")
    given = {"PROJ_LIB": str(tmp_path.parent / "postgis"), "GDAL_DATA": str(share / "own")}
    assert after(given, is_command=True) == given
    (tmp_path / "conda-meta").mkdir()
    (share / "proj").mkdir(parents=True)
    (share / "proj/proj.db").touch()
    assert after(given, is_command=True) == given | {"PROJ_LIB": str(share / "proj")}
