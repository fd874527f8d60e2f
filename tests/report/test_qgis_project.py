"""The project's labels, field names and print layout."""

import itertools
import json
import os
import shutil
import subprocess
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from affine import Affine
from helpers import HOSTILE, at, box, rerun, rough_terrain, write_dem, write_features
from PIL import Image

import hazardmap
from hazardmap.report import columns, limits

QGIS_PYTHON = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")
CODE = "[% 6*7 %] <b>'a\"</b> $CURRENT_DATE"
ITEMS = {"Title", "Map", "Legend", "Scale", "Scale bar", "North arrow", "CRS", "Limits"}


@pytest.fixture(scope="module")
def in_qgis():
    if not shutil.which(QGIS_PYTHON) or subprocess.run([QGIS_PYTHON, "-c", "import qgis.core"]).returncode:
        pytest.skip("QGIS is not installed")

    def opened(folder, pictures):
        done = subprocess.run(
            [QGIS_PYTHON, Path(__file__).with_name("qgis_layout.py"), folder, pictures],
            capture_output=True,
            text=True,
            env={**os.environ, "QT_QPA_PLATFORM": "offscreen", "PROJ_NETWORK": "OFF"},
        )
        assert done.returncode == 0, done.stderr
        found = json.loads(done.stdout.splitlines()[-1].replace("\\u200b", ""))
        layout = found["layout"]
        boxes = [shapely.box(*each).buffer(-0.3) for each in layout["boxes"].values()]
        assert layout["boxes"].keys() == ITEMS and layout["has_arrow"] and layout["holds_the_ground"]
        assert shapely.box(0, 0, *layout["page"]).buffer(-9).contains(shapely.union_all(boxes))
        assert not any(a.intersects(b) for a, b in itertools.combinations(boxes, 2))
        assert layout["scale"] == pytest.approx(float(f"{layout['scale']:.2g}"), rel=1e-5)
        assert found["alone"] == found["layers"]
        return found

    return opened


def test_the_layout_holds_the_title_as_plain_text(hostile):
    project = ElementTree.fromstring(zipfile.ZipFile(hostile / "hazardmap.qgz").read("hazardmap.qgs"))
    items = {each.get("id"): each for each in project.findall("Layouts/Layout/LayoutItem")}
    assert items.keys() == ITEMS and (items["Title"].get("labelText"), items["Title"].get("htmlState")) == (
        HOSTILE,
        "0",
    )
    assert limits.SHORT in items["Limits"].get("labelText")


def test_no_font_has_a_weight_that_only_one_qt_understands(hostile):
    project = ElementTree.fromstring(zipfile.ZipFile(hostile / "hazardmap.qgz").read("hazardmap.qgs"))
    styles = {(each.get("fontWeight"), each.get("namedStyle")) for each in project.iter("text-style")}
    assert styles == {("-1", None), ("-1", "Bold")}


@pytest.mark.slow
def test_names_are_drawn_and_printed_as_they_were_written(in_qgis, clean, tmp_path):
    def named(file, name, shape, **more):
        return write_features(tmp_path / file, [{"name": name, **more}], [shape])

    channels = {
        "lines": named("line.gpkg", "[% 1 %] Creek", shapely.LineString([at(390, 100), at(390, 600)])),
        "structures": named("works.gpkg", "<i>Basin</i>", shapely.Point(at(390, 500)), kind="basin", capacity_m3=9e3),
        "exposures": named("places.gpkg", 'O\'Neil "farm"', box(380, 620, 400, 640), people=2),
    }
    units = named("units.gpkg", "Unit 7", box(100, 100, 300, 300), owner="A")
    storm, stability = {"event": {"name": CODE, "depth_mm": 200}}, {"breaks": [0.1 * i for i in range(1, 9)]}
    record = rerun(
        clean, tmp_path / "out", title=CODE, channels=channels, summaries=[units], storm=storm, stability=stability
    )
    found = in_qgis(tmp_path / "out", tmp_path)
    assert {
        file: (layer["labels"], layer["has_halo"]) for file, layer in found["layers"].items() if layer["labels"]
    } == {
        "channels.gpkg": (["[% 1 %] Creek"], True),
        "structures.gpkg": (["<i>Basin</i>"], True),
        "exposures.gpkg": (['O\'Neil "farm"'], True),
        "summary_units.gpkg": (["Unit 7"], True),
    }
    assert [found["layers"][f"{name}.gpkg"]["weight"] for name in ("exposures", "channels")] == ["bold", "normal"]
    for file, layer in found["layers"].items():
        readable = columns.readable_names(file, record) | dict.fromkeys(("fid", "source_fid", "owner", "people"), "")
        assert layer["aliases"].items() <= readable.items()
    layout = found["layout"]
    assert layout["texts"]["Title"] == CODE and "UTM zone 10N" in layout["texts"]["CRS"]
    legend = [" ".join(each.split()) for each in layout["legend"]]
    assert f"Chance of sliding in {record['period']}" in legend and CODE in record["period"]
    assert "Structures" in legend and not any(each.startswith(("Regional", "Mean", "Hillshade")) for each in legend)
    red, _, blue = np.moveaxis(np.asarray(Image.open(tmp_path / "layout.png").convert("RGB"), int), 2, 0)
    assert np.mean(red > blue + 30) > 0.02


@pytest.mark.slow
def test_a_wide_view_names_only_the_worst_channels_of_the_dem(in_qgis, tmp_path):
    dem = write_dem(tmp_path / "dem.tif", rough_terrain(200, 200) * 3, 30.0)
    hazardmap.run(dem=dem, out=tmp_path / "out", settings={"channels": {"largest_watershed_km2": 0.5}})
    names = [line.split(",")[1] for line in (tmp_path / "out/channels.csv").read_text("utf-8").splitlines()[1:]]
    labels = in_qgis(tmp_path / "out", tmp_path)["layers"]["channels.gpkg"]["labels"]
    assert len(names) > 20 and len(labels) > 5 and set(labels) <= set(names[:10])


@pytest.mark.slow
def test_a_tall_runout_in_feet_prints_upright(in_qgis, tmp_path):
    feet = Affine(30, 0, 1.2e6, 0, -30, 6e5)
    dem = write_dem(tmp_path / "dem.tif", rough_terrain(200, 50), crs="EPSG:2286", transform=feet, unit="m")
    slide = write_features(tmp_path / "s.gpkg", [{"volume_m3": 900}], [shapely.Point(feet @ (15, 20))], "EPSG:2286")
    hazardmap.runout(dem, slide, tmp_path / "out")
    layout = in_qgis(tmp_path / "out", tmp_path)["layout"]
    assert layout["page"] == [210, 297] and layout["bar"][1] == "ft" and layout["legend"] == ["Flow zones"]
    assert layout["scale"] == pytest.approx(7500, rel=1e-5) and "these slides happen" in layout["texts"]["Limits"]
