"""Points, names and folders as people give them, and what a command needs of the computer."""

import json
import shutil
import sys
from unittest import mock

import numpy as np
import pytest
from helpers import at, box, command, contents, raster, write_features
from pyproj import Transformer

import hazardmap
from hazardmap import InputError

X, Y = at(205.5, 304.5)
LON, LAT = Transformer.from_crs(32610, 4326, always_xy=True).transform(X, Y)


@pytest.mark.parametrize(
    "typed",
    [
        f"{X} {Y}",
        f"{X},{Y}",
        f"{X}, {Y}",
        f"({X}, {Y})",
        f"{X};{Y}".replace(".", ","),
        f"{X} {Y}".replace(".", ","),
        f"{LON},{LAT} --lonlat",
        f"--lonlat {LON} {LAT}".replace("-1", "−1"),
    ],
)
def test_explain_takes_a_point_as_it_is_copied(clean, typed):
    found = json.loads(command("explain", clean / "out", *typed.split(), "--json").stdout)
    assert (found["x"], found["y"]) == pytest.approx((X, Y), abs=1e-3)
    assert found["micro_pf"] == raster(clean / "out")[30, 20]


@pytest.mark.parametrize(
    ("typed", "advice"),
    [
        (f"{LAT},{LON} --lonlat", f"Longitude comes first: give {LON:.10g} {LAT:.10g}."),
        (f"{Y},{X}", f"X comes first: give {X} {Y}."),
        (f"{LON},{LAT}", "Add --lonlat."),
        (f"{X},{Y} --lonlat", "Leave out --lonlat."),
        ("-4,-79 --lonlat", "Give a point on it, longitude first."),
        (f"{X}", "is not a point"),
        ("500,205 5,199,695", "is not a point"),
        ("nan,inf", "Give a point on it."),
    ],
)
def test_explain_says_how_to_mend_a_point(clean, typed, advice):
    done = command("explain", clean / "out", *typed.split())
    assert done.returncode == 2 and advice in done.stderr


def test_a_sheet_must_be_called_a_pdf(clean, tmp_path):
    done = command("sheet", clean / "out", "--out", tmp_path / "map.jpg")
    assert done.returncode == 2 and "map.jpg: a sheet is a PDF or a PNG. Give a name that ends in .pdf" in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_folders_may_have_marks_that_mean_something_in_a_url(clean, tmp_path):
    (folder := tmp_path / "!Projects; 50% #2").mkdir()
    for name in ("dem.tif", "soils.gpkg"):
        shutil.copy(clean / name, folder)
    write_features(tmp_path / "lots.shp", {"lot": ["A7"]}, [box(100, 100, 400, 300)])
    for file in tmp_path.glob("lots.*"):
        shutil.copy(file, folder)
    out, settings = folder / "maps!", {"summaries": [folder / "lots.shp"]}
    hazardmap.run(dem=folder / "dem.tif", soils=folder / "soils.gpkg", out=out, settings=settings)
    np.testing.assert_array_equal(raster(out), raster(clean / "out"))
    assert set(contents(clean / "out")) <= set(contents(out)) and "A7" in (out / "summary_lots.csv").read_text("utf-8")
    assert hazardmap.explain(out, X, Y) == hazardmap.explain(clean / "out", X, Y)
    assert command("sheet", out, "--out", folder / "field.PDF").returncode == 0
    assert (folder / "field.PDF").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("setting", ["workers = 2", 'scheduler = "scheduler.json"'])
def test_check_refuses_a_cluster_without_dask_as_run_does(clean, tmp_path, monkeypatch, setting):
    monkeypatch.setitem(sys.modules, "distributed", None)
    project = tmp_path / "p.toml"
    project.write_text(f"dem = '{clean}/dem.tif'\n[compute]\n{setting}")
    with pytest.raises(InputError, match=f"p.toml, compute.{setting.split()[0]}: A cluster needs Dask"):
        hazardmap.check(project)
    with pytest.raises(InputError, match="A cluster needs Dask"):
        hazardmap.run(project)
    project.write_text(f"dem = '{clean}/dem.tif'\n[compute]\nworkers = 0")
    assert "ready to run" in command("check", project).stdout


def test_any_command_that_runs_out_of_memory_says_so():
    with mock.patch("hazardmap.inputs.load.load", side_effect=MemoryError):
        done = command("check", "p.toml")
    assert done.returncode == 2 and done.stderr.startswith("Error: memory ran out.")
