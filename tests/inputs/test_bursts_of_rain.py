"""The wettest 15 minutes, from each way of giving rain."""

import numpy as np
import pandas as pd
import pytest

from hazardmap.climate.bursts import as_mm_h
from hazardmap.errors import Notes
from hazardmap.inputs import climate
from hazardmap.project.base import checked
from hazardmap.project.schema import StormSettings

ROWS = {"15 min": "10,16,25", "30 min": "14,22,35", "1 h": "20,32,50", "24 h": "70,110,170", "72 h": "100,160,250"}


def bursts(folder, **keys):
    return climate.read(checked(StormSettings, keys, "test", folder), "test", (0, 100), Notes()).bursts


def table(folder, first):
    rows = [f"{name},{depths}" for name, depths in list(ROWS.items())[list(ROWS).index(first) :]]
    (folder / "table.csv").write_text("\n".join(["Duration,2-yr (mm),10-yr (mm),100-yr (mm)", *rows]))
    return bursts(folder, table="table.csv")


def test_a_table_is_read_down_to_15_minutes(tmp_path):
    read = table(tmp_path, "15 min")
    assert not read.assumed
    assert read.yearly_chance(np.array([0.010, 0.016, 0.025])) == pytest.approx([0.5, 0.1, 0.01], rel=0.03)


def test_a_table_that_stops_at_an_hour_says_what_was_assumed(tmp_path):
    read = table(tmp_path, "1 h")
    assert "57% of the wettest" in read.assumed and "table.csv" in read.assumed
    assert read.yearly_chance(np.array(0.032 * 0.574)) == pytest.approx(0.1, rel=0.03)


def test_days_of_rain_do_not_lower_the_usual_burst(tmp_path):
    read = table(tmp_path, "24 h")
    assert as_mm_h(read.usual_m) == pytest.approx(35) and "35 mm/h" in read.assumed
    assert as_mm_h(bursts(tmp_path, mean_mm=300, duration_h=24).usual_m) > 80


@pytest.mark.parametrize("is_dated", [False, True])
def test_a_storm_in_steps_of_5_minutes_keeps_its_burst(tmp_path, is_dated):
    rain_mm = np.r_[[0.1] * 10, 2, 4, 3, [0.1] * 23]  # the burst straddles an hour
    minutes = 5 * np.arange(1, rain_mm.size + 1)
    time = {"time": pd.Timestamp("2020-07-01") + pd.to_timedelta(minutes, "min")} if is_dated else {"minute": minutes}
    pd.DataFrame(time | {"rain_mm": rain_mm}).to_csv(tmp_path / "storm.csv", index=False)
    read = bursts(tmp_path, event={"name": "x", "rain": "storm.csv"})
    assert read.depth_m.loc == pytest.approx(0.009) and not read.assumed


@pytest.mark.parametrize(("hours", "mm_h", "is_assumed"), [(0.25, 80, False), (1, 45.9, True), (24, 6.82, True)])
def test_a_storms_depth_and_duration_give_its_burst(tmp_path, hours, mm_h, is_assumed):
    read = bursts(tmp_path, event={"name": "x", "depth_mm": 20, "duration_h": hours})
    assert as_mm_h(read.depth_m.loc) == pytest.approx(mm_h, rel=0.01) and bool(read.assumed) == is_assumed


@pytest.mark.slow
def test_a_record_by_the_quarter_hour_gives_its_own_yearly_bursts(tmp_path):
    rng, time = np.random.default_rng(1), pd.date_range("2001-01-01", "2007-01-01", freq="15min")
    rain_mm = np.zeros(time.size)
    rain_mm[np.arange(200, time.size, 960)] = rng.exponential(3, rain_mm[200::960].size)
    pd.DataFrame({"time": time, "rain_mm": rain_mm.round(2)}).to_csv(tmp_path / "gauge.csv", index=False)
    read = bursts(tmp_path, record="gauge.csv")
    assert not read.assumed and read.usual_m * 1000 == pytest.approx(3 * np.log(36.5), rel=0.2)
