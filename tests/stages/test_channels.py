import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import at, box, raster, rerun, write_dem, write_features

from hazardmap import InputError

VALLEY = [at(430, 60), at(375, 300), at(425, 560)]


@pytest.fixture
def valley(clean, tmp_path):
    """Run on a V-shaped valley whose floor is column 40."""
    y, x = np.mgrid[:70, -40:41] * 10.0
    dem = write_dem(tmp_path / "dem.tif", 900 - 0.2 * y + 0.55 * np.abs(x) + 0.001)

    def run(lines=None, structures=(), exposures=(), **settings):
        channels = (
            {
                "lines": write_features(
                    tmp_path / "lines.gpkg", {"name": list(lines)}, map(shapely.LineString, lines.values())
                )
            }
            if lines
            else {}
        )
        for name, features in (("structures", structures), ("exposures", exposures)):
            if features:
                channels[name] = write_features(tmp_path / f"{name}.gpkg", *map(list, zip(*features, strict=True)))
        rerun(clean, tmp_path / "out", dem={"path": dem}, channels=channels, **settings)
        return gpd.read_file(tmp_path / "out/channels.gpkg").set_index("name")

    return run


def test_drawn_lines_are_snapped_oriented_or_flagged(valley, tmp_path):
    found = valley({"down": VALLEY, "up": VALLEY[::-1], "contour": [at(100, 20), at(20, 690)]})
    assert found["snap"].to_dict() == {"down": "snapped", "up": "reversed", "contour": "failed"}
    for name in ("down", "up"):
        points = shapely.get_coordinates(found.geometry[name])
        assert points[0, 1] > points[-1, 1] and (points[5:, 0] == at(405, 0)[0]).all()
        assert 5 < found["shift_mean_m"][name] < 25 and found["gradient"][name] == pytest.approx(0.2, abs=0.02)
    assert np.isnan(found["chance"]["contour"])
    watershed = gpd.read_file(tmp_path / "out/channel_watersheds.gpkg").set_index("name")
    assert (
        watershed.area["down"] / 1e4
        == pytest.approx(found["watershed_ha"]["down"])
        == pytest.approx(56.5 * 0.81, abs=1)
    )
    assert found["unstable_ha"]["down"] == pytest.approx((raster(tmp_path / "out")[:56] >= 0.1).sum() / 100, rel=0.03)


def test_clipping_to_an_outlet_keeps_its_watershed(valley, tmp_path):
    valley(area={"outlet": at(415, 305)})
    assert np.isfinite(raster(tmp_path / "out")).sum() == 31 * 81


@pytest.mark.slow
def test_structures_protect_only_what_lies_below_them(valley, tmp_path):
    structures = [
        ({"name": "B", "kind": "basin", "capacity_m3": 15000}, shapely.Point(at(410, 400))),
        ({"name": "W", "kind": "Barrier", "resistance_kn": 5000}, shapely.LineString([at(380, 430), at(430, 430)])),
    ]
    exposures = [
        ({"name": "above", "people": 2}, shapely.Point(at(420, 350))),
        ({"name": "below", "people": 2}, box(380, 600, 430, 640)),
    ]
    for lines in ({"creek": VALLEY}, None):
        valley(lines, (), exposures)
        bare = pd.read_csv(tmp_path / "out/exposures.csv", index_col="name")["chance_annual"]
        row = valley(lines, structures, exposures).iloc[0]
        places = pd.read_csv(tmp_path / "out/exposures.csv", index_col="name")["chance_annual"]
        assert places["above"] == pytest.approx(bare["above"], rel=0.01) and places["below"] < 0.75 * bare["below"]
        assert max(row.basin_pf, row.barrier_pf) == row.combined_pf_low < row.combined_pf < row.combined_pf_high
        assert 0 < row.life_loss_annual < row.life_loss
        assert row.chance_low <= row.chance <= row.chance_high and row["rank"] == 1 and "guideline" in row.verdict


@pytest.mark.parametrize("lines", [{"creek": VALLEY}, None])
@pytest.mark.parametrize(
    ("row", "x", "message"),
    [
        ({"capacity_m3": -5}, 405, "capacity_m3: -5 is not possible"),
        ({"capacity": "5 buckets"}, 405, "capacity: unknown volume unit 'buckets'"),
        ({"capacity_m3": 5}, 30, "geometry: it is 3.. m from the nearest channel"),
        ({"kind": "basen"}, 405, "kind: .*Did you mean 'basin'"),
        ({}, 405, "capacity_m3: a basin needs"),
    ],
)
def test_bad_structures_name_the_feature_and_field(valley, lines, row, x, message):
    with pytest.raises(InputError, match=f"structures.gpkg, feature 1 'Pit', {message}"):
        valley(lines, [({"name": "Pit", "kind": "basin", **row}, shapely.Point(at(x, 400)))])


def test_flows_stop_on_gentle_reaches(clean, tmp_path):
    y, x = np.mgrid[:160, -30:31] * 10.0
    z = 900 - np.where(y < 700, 0.2 * y, 140 + 0.02 * (y - 700)) + np.interp(y, [500, 700], [0.6, 0.1]) * np.abs(x)
    rerun(clean, tmp_path / "out", dem={"path": write_dem(tmp_path / "dem.tif", z)}, terrain={"stretch_m": 200})
    along = raster(tmp_path / "out", "runout")[:, 30]
    assert along[60] > 0.2 and along[130:].max() < 1e-3
