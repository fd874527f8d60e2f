import json

import geopandas as gpd
import numpy as np
import pytest
import shapely
from helpers import at, box, command, raster, write_dem, write_features

import hazardmap

Y, X = np.mgrid[:240, -30:31] * 5.0


@pytest.fixture
def valley(tmp_path):
    """A gentle V, whose floor is 152.5 m from the west edge."""
    return write_dem(tmp_path / "dem.tif", 500 - 0.05 * Y + 0.4 * np.abs(X) + 0.001, 5.0)


def test_a_slide_is_mapped_and_scored(valley, tmp_path):
    width_m = 2 * np.sqrt(0.1 * 400 / 0.4)
    slides = write_features(
        tmp_path / "s.gpkg", [{"name": "=A", "volume_yd3": 8000 / 0.764555}], [shapely.Point(at(152.5, 100))]
    )
    halves = [box(152.5 - width_m / 2, top, 152.5 + width_m / 2, top + 200) for top in (100, 300)]
    observed = write_features(tmp_path / "o.gpkg", [{}, {}], halves)
    told = command(
        "runout", "--dem", valley, "--sources", slides, "--observed", observed, "--out", tmp_path / "out", "--json"
    )
    found = json.loads(told.stdout)
    assert found["slides"][0]["path_m"] == pytest.approx(20 * 400 / width_m, rel=0.1)
    assert found["overlap"] > 0.6 and abs(found["length_error"]) < 0.1
    chance = raster(tmp_path / "out", "impact")
    assert chance[20, 30] == 1 and chance[100, 30] == pytest.approx(0.5, abs=0.12) and chance[:5].max() == 0
    assert gpd.read_file(tmp_path / "out/zones.gpkg").query("chance == 0.5").area.sum() == np.sum(chance >= 0.5) * 25
    assert "'=A" in (tmp_path / "out/runout.csv").read_text("utf-8-sig")


def test_an_outline_has_the_volume_of_its_depth_or_area(valley, tmp_path):
    slides = write_features(
        tmp_path / "s.gpkg",
        {"depth_m": [2, None], "area": [4306, 9688]},
        [box(140, 100, 160, 120), box(140, 600, 170, 630)],
    )
    found = hazardmap.runout(valley, slides, tmp_path / "out")
    assert [each["volume_m3"] for each in found["slides"]] == pytest.approx([800, 0.224 * 900**1.262], rel=0.01)
    assert "no volume_m3 or depth_m for 1 of" in found["warnings"][0]
    assert (raster(tmp_path / "out", "impact")[20:24, 28:32] == 1).all()
    assert (
        "Open runout.png" in command("runout", "--dem", valley, "--sources", slides, "--out", tmp_path / "out").stdout
    )


def test_a_point_has_the_volume_of_its_area_and_depth(valley, tmp_path):
    rows = {"area_m2": [100, 100, None], "depth_m": [1.5, None, 1.5]}
    slides = write_features(tmp_path / "s.gpkg", rows, [shapely.Point(at(152.5, y)) for y in (100, 300, 500)])
    found = hazardmap.runout(valley, slides, tmp_path / "out")
    assert [each["volume_m3"] for each in found["slides"]] == pytest.approx([150, 0.224 * 100**1.262, 1350], rel=0.01)
    assert "no volume_m3 or area_m2 for 1 of the points" in found["warnings"][0]


@pytest.mark.parametrize(
    ("row", "shape", "message"),
    [
        ({"volume_m3": -4}, box(140, 100, 160, 120), "s.gpkg, feature 1, volume_m3: -4 is not possible"),
        ({"volume": 400}, box(140, 100, 160, 120), "s.gpkg.*volume.*no unit"),
        ({"area": 400}, shapely.Point(at(150, 100)), "s.gpkg.*area.*no unit"),
        ({}, box(9000, 100, 9020, 120), "s.gpkg: none of its features lies on the DEM"),
        ({}, shapely.LineString([at(10, 10), at(50, 50)]), "s.gpkg: it holds no layer of points or polygons"),
    ],
)
def test_bad_sources_are_named(valley, tmp_path, row, shape, message):
    with pytest.raises(hazardmap.InputError, match=message):
        hazardmap.runout(valley, write_features(tmp_path / "s.gpkg", [row], [shape]), tmp_path / "out")


def test_the_maps_of_a_run_are_not_replaced(clean, tmp_path):
    with pytest.raises(hazardmap.InputError, match="holds the maps of a run"):
        hazardmap.runout(
            clean / "dem.tif", write_features(tmp_path / "s.gpkg", [{}], [box(9, 9, 40, 40)]), clean / "out"
        )
