from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import box, daily_weather, raster, rerun, write_dem, write_features

import hazardmap
from hazardmap.inputs.storm_pattern import EVEN
from hazardmap.stages.water import storm

WEATHER = daily_weather()


@pytest.mark.slow
def test_a_record_gives_a_fit_a_map_and_a_named_storm(clean, tmp_path):
    WEATHER.to_csv(path := tmp_path / "w.csv", index=False)
    fitted = rerun(clean, tmp_path / "a", storm={"record": {"path": path, "elevation_m": 700}})
    assert "storm_fit.png" in fitted["outputs"] and np.ptp(fitted["storm"]["design_range_mm"]) > 1
    assert not any("western Washington" in text for text in fitted["warnings"])
    event = {"name": "Big one", "start": "2003-06-01", "end": "2003-06-09"}
    named = rerun(clean, tmp_path / "b", storm={"record": {"path": path, "snow": False}, "event": event})
    assert named["storm"]["design_mean_mm"] == pytest.approx(
        WEATHER.set_index("date")["precip_mm"]["2003-06-01":"2003-06-09"].sum()
    )
    channels = pd.read_csv(tmp_path / "b/channels.csv")
    assert set(channels["period"]) == {"the storm 'Big one'"} and channels["chance_annual"].isna().all()


def test_storm_depth_by_zone_or_raster(clean, tmp_path):
    rerun(
        clean,
        tmp_path / "zones",
        storm={"zones": write_features(tmp_path / "z.gpkg", [{"storm_mm": 80}], [box(0, 0, 400, 700)])},
    )
    factor = np.where(np.arange(80) < 40, 0.5, 1.0) * np.ones((70, 1), np.float32)
    rerun(clean, tmp_path / "raster", storm={"raster": write_dem(tmp_path / "r.tif", factor), "raster_unit": "factor"})
    zoned, usual = raster(tmp_path / "zones", "water_ratio"), raster(clean / "out", "water_ratio")
    assert zoned == pytest.approx(raster(tmp_path / "raster", "water_ratio"), abs=1e-4)
    assert zoned[:, :30].mean() < usual[:, :30].mean() - 0.15 and zoned[:, 65:] == pytest.approx(
        usual[:, 65:], abs=0.01
    )


def test_a_pattern_that_names_only_its_raster_is_used(clean, tmp_path):
    path = write_dem(tmp_path / "r.tif", np.full((70, 80), 0.5, np.float32))
    case = hazardmap.Site(dem=clean / "dem.tif").case()
    halved = storm.run(case.ctx, case.terrain, case.climate, replace(EVEN, raster=path), case.stands, {})
    assert halved.mean_m == pytest.approx(case.storm.mean_m / 2)
