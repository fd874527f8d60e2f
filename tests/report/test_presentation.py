"""The QGIS project in QGIS, and the colours and names that every output shares."""

import json
import os
import re
import shutil
import subprocess
import zipfile
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import HOSTILE, ROOT, at, command, raster, rerun, write_features, write_soils
from matplotlib.colors import to_rgb
from PIL import Image

from hazardmap.report import styles

QGIS_PYTHON = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")
has_qgis = (
    shutil.which(QGIS_PYTHON)
    and not subprocess.run([QGIS_PYTHON, "-c", "import qgis.core"], capture_output=True).returncode
)
needs_qgis = pytest.mark.skipif(not has_qgis, reason="QGIS is not installed")


def in_qgis(*arguments):
    done = subprocess.run(
        [QGIS_PYTHON, ROOT / "tests/qgis_driver.py", *arguments],
        capture_output=True,
        text=True,
        env={**os.environ, "QT_QPA_PLATFORM": "offscreen"},
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


@pytest.mark.slow
@needs_qgis
def test_a_moved_project_opens_and_every_layer_draws_the_same_alone(demo, tmp_path):
    found = in_qgis("project", shutil.copytree(demo, tmp_path / "moved here"), tmp_path / "qgis.png")
    assert found["crs"] == "EPSG:32616" and {layer["group"] for layer in found["layers"]} == {
        "Places and channels",
        "Maps (one at a time)",
        "Where slides start",
        "Where debris goes",
        "Terrain",
    }
    assert [layer["name"] for layer in found["layers"] if not layer["good"]] == []
    assert all(layer["same_alone"] for layer in found["layers"])
    drawn, codes = (
        np.asarray(Image.open(tmp_path / "qgis_zones.png").convert("RGB"), int),
        raster(demo, "planning_zones"),
    )
    cells = {"b2182b": [3, 7], "8f86c4": [5, 6], "f4955c": [2], "fff0a0": [1]}  # the codes that each colour stands for
    for colour, own in cells.items():  # nested zones must not mix their colours
        is_so = np.abs(drawn - (0.7 * np.array(list(bytes.fromhex(colour))) + 0.3 * 255)).max(axis=2) < 3
        assert is_so.mean() == pytest.approx(np.isin(codes, own).mean(), rel=0.2)


@pytest.mark.slow
@needs_qgis
def test_the_toolbox_script_runs_and_passes_on_errors(clean, tmp_path):
    command("qgis-script", tmp_path)
    start = ("toolbox", tmp_path / "hazardmap_processing.py", clean / "dem.tif")
    found = in_qgis(*start, clean / "soils.gpkg", tmp_path / "out")
    assert found["worked"] and found["loads"] == 3 and np.array_equal(raster(tmp_path / "out"), raster(clean / "out"))
    refused = in_qgis(*start, write_soils(tmp_path / "bad.gpkg", depth_m=150), tmp_path / "out")
    assert not refused["worked"] and "depth_m: 150" in refused["log"]


def test_hostile_names_stay_text_in_tables_and_the_project(hostile):
    for name in ("channels", "structures", "soils"):
        assert pd.read_csv(hostile / f"{name}.csv")["name"][0] == f"'{HOSTILE}"
    project = ElementTree.fromstring(zipfile.ZipFile(hostile / "hazardmap.qgz").read("hazardmap.qgs"))
    assert project.findtext("title") == HOSTILE and all(
        source.text.startswith("./") for source in project.iter("datasource")
    )


def test_hazard_colours_darken_steadily_so_hue_is_not_needed():
    lightness = [np.dot(to_rgb(step.colour), [0.3, 0.59, 0.11]) for step in styles.pf_layer("", "", "").steps[1:]]
    assert (np.diff(lightness) < -0.05).all()


@pytest.mark.slow
def test_unnamed_places_with_no_head_count_still_get_their_verdict(clean, tmp_path):
    line = write_features(tmp_path / "line.gpkg", [{"x": 1}], [shapely.LineString([at(390, 100), at(390, 600)])])
    house = write_features(tmp_path / "house.gpkg", [{"x": 1}], [shapely.Point(at(390, 500))])
    record = rerun(clean, tmp_path / "out", channels={"lines": line, "exposures": house})
    page = " ".join(re.sub("<[^>]*>", "", (tmp_path / "out/report.html").read_text(encoding="utf-8")).split())
    assert pd.read_csv(tmp_path / "out/exposures.csv")["individual_risk"][0] > 1e-4
    assert "Place 1 is most at risk" in page and "1 in 10,000): 1 of 1" in page and "Channel 1 carries" in page
    assert "Lives lost" not in page and any("over the guideline at 1 of" in each for each in record["warnings"])


def test_a_summary_shows_each_scenario_beside_the_base(demo):
    unit = pd.read_csv(demo / "summary_harvest.csv").iloc[0]
    page = re.sub(r"(\s|<[^>]*>)+", " ", (demo / "report.html").read_text(encoding="utf-8"))
    assert f"{unit['name']} {100 * unit['mean_pf']:.0f} {100 * unit['mean_pf_five_years_after_harvest']:.0f} " in page
