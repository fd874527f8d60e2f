"""`hazardmap forecast`: its chances against whole runs of the same rain, its times, and its first screen."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import HOSTILE, at, box, command, rerun, write_features, write_soils

import hazardmap
from hazardmap import InputError, Site, progress
from hazardmap.report import when

HOURS = pd.date_range("2090-01-01", periods=48, freq="h")


@pytest.fixture(scope="module")
def project(clean, tmp_path_factory):
    folder = tmp_path_factory.mktemp("forecast")
    rows = [{"name": HOSTILE, "people": 4}, {"name": "Valley road", "people": 1}, {"name": "Far", "people": 1}]
    shapes = [box(370, 540, 410, 570), shapely.LineString([at(100, 450), at(700, 450)]), box(3000, 0, 3020, 20)]
    write_features(folder / "places.gpkg", rows, shapes)
    (folder / "p.toml").write_text(
        f"dem = '{clean / 'dem.tif'}'\nsoils = '{clean / 'soils.gpkg'}'\nchannels.exposures = 'places.gpkg'"
    )
    return folder / "p.toml"


def burst(depth_mm, hour=20):
    return np.where(np.isin(np.arange(48), [hour, hour + 1]), depth_mm / 2, 0)


def issued(project, folder, *members, **keys):
    columns = {f"member_{k} (mm)": each for k, each in enumerate(members, 1)}
    pd.DataFrame({"time": HOURS, **columns}).to_csv(folder / "f.csv", index=False)
    record = hazardmap.forecast(project, rain=folder / "f.csv", out=project.parent / "out", **keys)
    return record, *(pd.read_csv(project.parent / f"out/forecast_{x}.csv") for x in ("channels", "places"))


@pytest.mark.slow
@pytest.mark.parametrize("depth_mm", [40, 110])
def test_one_member_has_the_chances_of_a_whole_run_of_that_storm(project, tmp_path, depth_mm):
    record, channels, places = issued(project, tmp_path, burst(depth_mm, hour=0))
    whole = Site(project).case(storm={"event": {"name": "x", "depth_mm": depth_mm, "duration_h": 2, "cov": 0}})
    assert record["slides"]["mean"] == pytest.approx(float(whole.rate.sum()) * 100 / 170, 0.25)
    for ours, solved in ((channels, whole.channels), (places, whole.exposures)):
        assert ours["chance"][0] == pytest.approx(solved["chance"].max(), 0.35)
    assert places["chance"].isna().tolist() == [False, False, True]


def test_members_give_the_chance_and_the_times(project, tmp_path):
    alone = [issued(project, tmp_path, burst(mm))[1].set_index("name")["chance"] for mm in (0, 110)]
    record, channels, places = issued(project, tmp_path, burst(0), burst(110), burst(0), burst(0))
    assert channels.set_index("name")["chance"].to_dict() == pytest.approx(
        ((3 * alone[0] + alone[1]) / 4).to_dict(), 1e-5
    )
    assert record["chance_of_warning_level"] == record["chance_of_widespread"] == 0.25
    assert record["when"]["rises"] == "2090-01-01 20:00" == places["rises"][0]
    assert "2090-01-01 21:00" <= record["when"]["peaks"] == channels["peaks"][0] <= "2090-01-01 22:00"
    assert places["eases"][0] >= record["when"]["eases"] >= "2090-01-02 04:00"
    assert record["notices"][0].startswith("Widespread slides are expected in 1 of the 4 members (25%), from Sun 1 Jan")
    assert "Valley road" in record["answers"]["Roads"] and "4 people" in record["answers"]["Who is below"]
    assert len(gpd.read_file(project.parent / "out/forecast_places_lines.gpkg")) == 1
    assert "<img src=x" not in (project.parent / "out/forecast.html").read_text("utf-8")


@pytest.mark.slow
def test_past_rain_raises_the_hazard_whether_it_is_a_file_or_the_first_rows(project, tmp_path):
    def slides(past_mm_h):
        times = pd.date_range(end=HOURS[0], periods=201, freq="h")[:-1]
        rows = pd.DataFrame({"time": times, "rain_mm": past_mm_h})
        rows.to_csv(tmp_path / "past.csv", index=False)
        pd.concat([rows, pd.DataFrame({"time": HOURS, "rain_mm": burst(40, 2)})]).to_csv(
            tmp_path / "all.csv", index=False
        )
        apart = issued(project, tmp_path, burst(40, 2), past=tmp_path / "past.csv")[0]["slides"]["mean"]
        joined = hazardmap.forecast(project, rain=tmp_path / "all.csv", start="2090-01-01", out=project.parent / "out")
        assert joined["slides"]["mean"] == pytest.approx(apart, 1e-6)
        return apart

    assert slides(1.5) > 2 * slides(0.0)


@pytest.mark.slow
@pytest.mark.parametrize("depth_mm", [0, 3, 150])
def test_no_forecast_is_an_all_clear_or_sends_anyone_up_a_channel(project, tmp_path, depth_mm):
    issued(project, tmp_path, burst(depth_mm))
    done = command("forecast", project, "--rain", tmp_path / "f.csv", "--out", project.parent / "out")
    page = (project.parent / "out/forecast.html").read_text("utf-8").split("<body>")[1].split("<img")[0]
    for text in (done.stdout, page):
        assert text.index("not an all-clear") < text.index("When") and "Never go into a channel" in text
        assert not re.search(r"(?i)\bwalk|\bvisit|\b0% chance|is 0%|\(0%[,)]", text)


@pytest.mark.slow
def test_the_report_of_a_named_storm_says_when_and_sends_nobody_out(clean, tmp_path):
    rerun(clean, tmp_path, storm={"event": {"name": "x", "depth_mm": 80, "duration_h": 2}})
    top = (tmp_path / "report.html").read_text("utf-8").split('id="answers"')[1].split("<h2>Map</h2>")[0]
    assert "peaks 2 hours after" in top and "not an all-clear" in top and not re.search("Walk|Visit", top)


def test_an_old_or_coarse_forecast_says_so_first(project, tmp_path):
    (tmp_path / "old.csv").write_text("date,rain_mm\n2020-01-01,5\n2020-01-02,60\n2020-01-03,0\n")
    notices = hazardmap.forecast(project, rain=tmp_path / "old.csv", out=project.parent / "out")["notices"]
    assert "ended on 2020-01-04" in notices[0] and "steps of 24 hours" in " ".join(notices)


def test_a_forecast_in_elapsed_hours_has_no_past(project, tmp_path):
    (tmp_path / "f.csv").write_text("hour,rain_mm\n1,5\n2,60\n3,0\n")
    assert hazardmap.forecast(project, rain=tmp_path / "f.csv", out=project.parent / "out")["when"]["peaks"] == "hour 2"
    with pytest.raises(InputError, match="--start needs a forecast with dates"):
        hazardmap.forecast(project, rain=tmp_path / "f.csv", out=project.parent / "out", start="2090-01-01")


@pytest.mark.slow
def test_soil_that_cannot_take_in_a_burst_is_told_of_first(clean, tmp_path):
    (tmp_path / "f.csv").write_text("hour,rain_mm\n1,60\n2,60\n")
    keys = {"dem": clean / "dem.tif", "rain": tmp_path / "f.csv", "out": tmp_path / "out"}
    clay, loam = (hazardmap.forecast(soils=write_soils(tmp_path / "s.gpkg", ks_m_s=x), **keys) for x in (1e-6, 2e-4))
    assert ["on 100% of the ground" in " ".join(each["notices"]) for each in (clay, loam)] == [True, False]


def gauge(folder, end, rain_mm, zone=""):
    times = pd.date_range(end=end, periods=len(rain_mm) + 1, freq="h")[:-1].strftime(f"%Y-%m-%dT%H:%M{zone}")
    pd.DataFrame({"time": times, "rain_mm": rain_mm}).to_csv(folder / "gauge.csv", index=False)
    return folder / "gauge.csv"


@pytest.mark.parametrize("start", [None, "2090-01-01T10:00"])
def test_a_storm_that_the_gauge_saw_and_the_forecast_missed_counts(project, tmp_path, start):
    past = gauge(tmp_path, "2090-01-01 10:00", [0] * 200 + [20] * 10)
    record = issued(project, tmp_path, burst(0), past=past, start=start)[0]
    assert record["period"].startswith("from 2090-01-01 10:00") and record["past_rain_mm"] == pytest.approx(200)
    assert record["chance_of_warning_level"] == 1 and "after 200 mm" in record["answers"]["How many"]


def test_a_gauge_that_has_failed_is_told_of_first(project, tmp_path):
    past = gauge(tmp_path, HOURS[0], [0] * 200 + [""] * 13 + [5])
    assert any("lacks 13 hours" in text for text in issued(project, tmp_path, burst(0), past=past)[0]["notices"])


def test_a_gauge_in_another_time_zone_is_put_on_the_forecasts_clock(project, tmp_path):
    pd.DataFrame({"time": HOURS.strftime("%Y-%m-%dT%H:%MZ"), "rain_mm": 0}).to_csv(tmp_path / "f.csv", index=False)
    past = gauge(tmp_path, "2089-12-31 19:00", [1] * 200, "-05:00")
    record = hazardmap.forecast(project, rain=tmp_path / "f.csv", past=past, out=project.parent / "out")
    assert record["past_rain_mm"] == pytest.approx(120) and "Times are in UTC." in record["answers"]["When"]


def test_in_a_long_storm_slides_come_with_the_rain_and_no_place_starts_after_the_map(project, tmp_path):
    soaking = np.where((np.arange(48) > 5) & (np.arange(48) < 30), 15.0, 0)
    record, channels, places = issued(project, tmp_path, soaking, *[soaking / 20] * 19)
    assert record["when"]["peaks"] <= "2090-01-02 08:00" and record["chance_of_widespread"] == 0.05
    assert max(*channels["rises"], *places["rises"].dropna()) <= record["when"]["warning_level_from"]
    steps = pd.read_csv(project.parent / "out/forecast.csv")
    assert steps["new_slides"].sum() == pytest.approx(record["slides"]["mean"], 1e-5)


def test_a_forecast_that_ends_in_rain_has_no_end(project, tmp_path):
    record, _, places = issued(project, tmp_path, np.linspace(0, 3, 48))
    assert record["when"]["eases"] == places["eases"][0] == "not yet" and "still raining" in str(record["notices"])


def test_a_place_has_the_thresholds_of_the_land_above_it(project):
    table = Site(project).case().thresholds.query("kind != 'unit'").set_index("name")
    channel = table["first_1h_mm"].iloc[0]
    assert (
        0.6 * channel < table["first_1h_mm"]["Valley road"] < 1.2 * channel and table["flag"]["Far"] == "not assessed"
    )


def test_a_time_that_is_only_the_earliest_members_says_so():
    record = {"members": list("abc"), "chance_of_widespread": 2 / 3, "when": {"widespread_from": "2090-01-01 05:00"}}
    assert "in 2 of the 3 members (67%), the earliest from Sun 1 Jan 05:00" in when.headline(record)


@pytest.mark.slow
def test_a_forecast_that_finds_no_run_says_that_it_makes_its_own_cache(project, tmp_path, capsys):
    pd.DataFrame({"time": HOURS, "rain (mm)": burst(40)}).to_csv(tmp_path / "f.csv", index=False)
    for is_first in (True, False):
        with progress.shown("reading"):
            hazardmap.forecast(project, rain=tmp_path / "f.csv", out=tmp_path / "out")
        assert ("No run of this project was found" in capsys.readouterr().err) == is_first
