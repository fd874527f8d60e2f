"""The same ground at other cell sizes, cut short, or with its Ks from another source."""

import numpy as np
import pandas as pd
import pytest
from helpers import EVERYWHERE, at, lidar_like, raster, rerun, write_dem, write_features, write_soils

import hazardmap
from hazardmap.terrain import scales


@pytest.mark.slow
def test_the_answer_does_not_drift_with_the_cell(tmp_path):
    z, found = lidar_like(400), []
    for cell in (1, 2, 5, 10):
        dem = write_dem(tmp_path / f"{cell}.tif", scales.coarsen(z, cell), cell)
        summary = hazardmap.run(dem=dem, out=tmp_path / "out")["summary"]
        found.append([summary["mean_micro_pf"], summary["how_often"]["share_of_land"]["best"]])
    assert (np.max(found, axis=0) < 1.1 * np.min(found, axis=0)).all() and found[0][0] > 0.02


def test_ground_below_a_cut_slope_is_flagged_where_it_is_too_dry(clean, tmp_path):
    y, x = np.mgrid[:90, :30] * 10.0
    ridge = 900 - 0.6 * np.hypot(y - 100, 40) + 0.001 * x
    records = [
        rerun(clean, tmp_path / name, dem={"path": write_dem(tmp_path / f"{name}.tif", z)})
        for name, z in (("whole", ridge), ("cut", ridge[45:]))
    ]
    too_dry = (raster(tmp_path / "whole", "water_ratio")[45:] - raster(tmp_path / "cut", "water_ratio"))[:, 15]
    flagged = raster(tmp_path / "cut", "flags")[:, 15] == 4
    assert flagged[too_dry > 0.05].all() and too_dry[flagged].mean() > 0.1 and not flagged[-10:].any()
    assert [any("edge cuts" in text for text in each["warnings"]) for each in records] == [False, True]
    assert "too dry" in hazardmap.explain(tmp_path / "cut", *at(155, 25))["note"]


@pytest.mark.slow
def test_only_a_ks_from_a_table_is_raised_to_the_hillslopes(clean, tmp_path):
    def lateral(**soils):
        rerun(clean, tmp_path / "out", soils=soils)
        return hazardmap.explain(tmp_path / "out", *at(105, 105))["inputs"]["ks_m_s"]["mean"]

    assert lateral(path=write_soils(tmp_path / "own.gpkg", ks_m_s=1e-5)) == pytest.approx(1e-5)
    assert lateral(path=write_soils(tmp_path / "own.gpkg", ks_m_s=1e-5, lateral_factor=3)) == pytest.approx(3e-5)
    loam = write_features(tmp_path / "loam.gpkg", [{"name": "a", "texture": "loam"}], [EVERYWHERE])
    assert lateral(path=loam) == pytest.approx(6.5 * 6.95e-6)
    table, fed = pd.read_csv(tmp_path / "out/soils.csv"), tmp_path / "fed.csv"
    for changed, expected in (
        (table, 6.5 * 6.95e-6),
        (table.drop(columns="lateral_factor"), 6.5 * 6.95e-6),
        (table.assign(lateral_factor=2), 2 * 6.95e-6),
        (table.assign(ks_m_s=4e-5), 6.5 * 4e-5),
        (table.assign(ks_m_s=4e-5, lateral_factor=None), 4e-5),
    ):
        changed.to_csv(fed, index=False)
        assert lateral(path=loam, table=fed) == pytest.approx(expected)


def test_a_soil_too_fast_to_solve_is_refused(clean, tmp_path):
    soils = write_soils(tmp_path / "soils.gpkg", ks_m_s=0.2, drainable_porosity=0.01)
    with pytest.raises(hazardmap.InputError, match="a Ks of 0.2 m/s .* time steps"):
        rerun(clean, tmp_path / "out", soils={"path": soils, "accept_unusual": True})
