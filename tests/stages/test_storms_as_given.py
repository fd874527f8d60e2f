import numpy as np
import pandas as pd
import peers
import pytest
from helpers import SHARED, box, command, needs_shared, raster, rerun, write_dem, write_features, write_soils
from scipy import stats

from hazardmap import InputError

TABLE = "Duration,2-yr (mm),10-yr (mm),100-yr (mm)\n1 h,30,45,64\n6 h,65,95,133\n24 h,110,160,223\n72 h,160,235,328\n"
STEADY = {"name": "steady", "depth_mm": 216}


def saved(path, text):
    path.write_text(text)
    return path


def hourly(path, rain_mm, start=None):
    time = pd.date_range(start, periods=len(rain_mm), freq="h") if start else np.arange(len(rain_mm)) + 1
    pd.DataFrame({"date" if start else "hour": time, "precip_mm": rain_mm}).to_csv(path, index=False)
    return path


def quick(clean, out, *more):
    return command("run", "--dem", clean / "dem.tif", "--soils", clean / "soils.gpkg", "--out", out, *more)


@pytest.mark.slow
def test_steady_rain_as_a_hyetograph_is_the_steady_storm(clean, tmp_path):
    rerun(clean, tmp_path / "a", storm={"event": STEADY})
    rerun(clean, tmp_path / "b", storm={"event": {"name": "x", "rain": hourly(tmp_path / "h.csv", np.full(72, 3.0))}})
    for name in ("water_ratio", "micro_pf", "macro_pf"):
        assert np.abs(raster(tmp_path / "a", name) - raster(tmp_path / "b", name)).mean() < 0.004


@pytest.mark.slow
def test_the_hazard_peaks_after_the_burst_and_wet_weeks_raise_it(clean, tmp_path):
    thin, found = {"path": write_soils(tmp_path / "s.gpkg", texture="sand", depth_m=0.6)}, {}
    for name, before_mm in (("dry", 0.0), ("wet", 0.6)):
        rain_mm = np.append(np.full(30 * 24, before_mm), np.zeros(48))
        rain_mm[30 * 24 + 20 : 30 * 24 + 22] = 40
        rain = hourly(tmp_path / f"{name}.csv", rain_mm, "2020-01-01")
        event = {"name": name, "rain": rain, "start": "2020-01-31", "end": "2020-02-01"}
        found[name] = rerun(clean, tmp_path / name, soils=thin, storm={"event": event})
    peak = found["wet"]["storm"]["peak"]
    assert found["wet"]["storm"]["design_mean_mm"] == pytest.approx(80) and 21 <= peak["hour"] <= 26
    assert pd.Timestamp(peak["time"]) == pd.Timestamp("2020-01-31") + pd.Timedelta(hours=peak["hour"])
    assert 21 <= np.median(raster(tmp_path / "wet", "peak_hour")) <= 28
    assert any("28 days before" in text and "403 mm" in text for text in found["wet"]["defaults"])
    assert raster(tmp_path / "wet", "water_ratio").mean() > raster(tmp_path / "dry", "water_ratio").mean() + 0.1


@pytest.mark.slow
def test_a_raster_of_the_events_depth(clean, tmp_path):
    inches = write_dem(tmp_path / "r.tif", np.where(np.arange(80) < 40, 216 / 25.4, 0) * np.ones((70, 1), np.float32))
    rerun(clean, tmp_path / "even", storm={"event": STEADY})
    found = rerun(clean, tmp_path / "half", storm={"event": {"name": "x", "raster": inches, "raster_unit": "in"}})
    even, half = (raster(tmp_path / name, "water_ratio") for name in ("even", "half"))
    assert half[:, :15] == pytest.approx(even[:, :15], abs=0.01) and half[:, 60:].mean() < even[:, 60:].mean() / 2
    assert found["storm"]["design_mean_mm"] == pytest.approx(108, rel=0.01)
    with pytest.raises(InputError, match="r.tif: it gives 4,252 mm in 3 days.*raster_unit"):
        rerun(clean, tmp_path / "half", storm={"event": {"name": "x", "raster": inches, "raster_unit": "m"}})


def test_a_table_finds_the_burst_that_thin_soil_fails_in(clean, tmp_path):
    thin = {"path": write_soils(tmp_path / "s.gpkg", texture="sand", depth_m=0.5, ks_m_s=2e-3)}
    storm = rerun(clean, tmp_path / "a", soils=thin, storm={"table": saved(tmp_path / "t.csv", TABLE)})["storm"]
    # The mean of the largest in 10 years is about the 18-year depth.
    assert storm["design_mean_mm"] == pytest.approx(259, rel=0.02)
    assert storm["wettest_hour_mm"] == pytest.approx(50, rel=0.03) and storm["notice"] is None
    rerun(clean, tmp_path / "b", soils=thin, storm={"mean_mm": 259, "sd_mm": 0})
    assert raster(tmp_path / "a", "water_ratio").mean() > 1.3 * raster(tmp_path / "b", "water_ratio").mean()


@pytest.mark.slow
def test_the_rain_flag_takes_a_table_a_record_or_one_storm(clean, tmp_path):
    files = {
        "(frequency table)": saved(tmp_path / "t.csv", TABLE),
        "(station record)": hourly(tmp_path / "r.csv", peers.showery_record(6) * 1000, "2001-01-01"),
        "The hazard peaks": hourly(tmp_path / "h.csv", [10, 60, 20.0]),
    }
    for words, path in files.items():
        told = quick(clean, tmp_path / "out", "--rain", path)
        assert words in told.stdout and ("storms are those of western Washington" not in told.stdout), told.stderr


@needs_shared
def test_atlas_14_runs_as_downloaded(clean, tmp_path):
    table = SHARED / "weather/atlas14_pfds_pittsburgh_bounds.csv"
    storm = rerun(clean, tmp_path / "out", storm={"table": table, "life_years": 100})["storm"]
    assert 5.78 * 25.4 < storm["design_mean_mm"] < 1.12 * 5.78 * 25.4
    assert storm["fit_sd_mm"] / storm["design_mean_mm"] == pytest.approx(np.log(6.14 / 5.39) / 3.29, rel=0.25)


@pytest.mark.slow
def test_a_heavy_tail_raises_the_rare_storm(clean, tmp_path):
    rain_mm = np.tile([0, 5, 0, 0.0], 3653)
    rain_mm[2 : 80 * 180 : 180] = np.random.default_rng(0).permutation(
        stats.genpareto(0.25, 60, 20).ppf((np.arange(80) + 0.5) / 80)
    )
    record = tmp_path / "r.csv"
    pd.DataFrame({"date": pd.date_range("1980", periods=rain_mm.size), "precip_mm": rain_mm}).to_csv(record)
    light, heavy = (
        rerun(clean, tmp_path / "out", storm={"record": record, "fit": fit, "life_years": 200})["storm"]
        for fit in ("gumbel", "pareto")
    )
    assert heavy["gev_shape"] == pytest.approx(-0.25, abs=0.03) and light["gev_shape"] == 0
    assert heavy["design_mean_mm"] > 1.4 * light["design_mean_mm"] and heavy["fit_sd_mm"] > light["fit_sd_mm"] > 0


@pytest.mark.slow
def test_wetter_storms_meet_slopes_that_the_old_ones_left_full(clean, tmp_path):
    scenarios = [{"name": "same", "storm_factor": 1}, {"name": "wetter", "storm_factor": 1.3}]
    rerun(clean, tmp_path / "a", scenarios=scenarios)
    rerun(clean, tmp_path / "b", storm={"mean_mm": 208, "small_rain_mm_per_day": 5.7})
    base, same, wetter = (raster(tmp_path / "a" / part, "rate") for part in ("", "scenarios/same", "scenarios/wetter"))
    assert np.array_equal(base, same)
    assert np.abs(raster(tmp_path / "a/scenarios/wetter") - raster(tmp_path / "b")).mean() < 0.002
    assert wetter.mean() > 1.3 * raster(tmp_path / "b", "rate").mean() > 1.3 * base.mean()


@pytest.mark.slow
def test_a_cut_lowers_the_threshold_and_leaves_the_band_as_wide(clean, tmp_path):
    cut = write_features(tmp_path / "cut.gpkg", [{"cut_year": 2000}], [box(0, 600, 60, 700)])
    everything = write_features(tmp_path / "all.gpkg", [{"cut_year": 2000}], [box(0, 0, 800, 700)])
    rerun(
        clean,
        out := tmp_path / "out",
        scenarios=[{"name": name, "year": 2006, "harvest": units} for name, units in (("a", cut), ("b", everything))],
    )
    base, corner, bare = (
        pd.read_csv(out / part / "channels.csv").iloc[0] for part in ("", "scenarios/a", "scenarios/b")
    )
    assert bare["threshold_24h_mm"] < 0.8 * base["threshold_24h_mm"]
    assert corner["chance_annual_high"] / corner["chance_annual"] == pytest.approx(
        base["chance_annual_high"] / base["chance_annual"], rel=0.02
    )


def test_the_default_storms_are_named_first(clean, tmp_path):
    told = quick(clean, tmp_path / "out").stdout
    assert told.index("western Washington") < told.index("--rain FILE") < told.index("Susceptibility")
    assert "storms are a default" in told.split("Warnings")[1]
    page = (clean / "out/report.html").read_text(encoding="utf-8")
    assert page.index("western Washington") < page.index("--rain FILE") < page.index("Who is below")


def test_drizzle_brings_next_to_no_slides(clean, tmp_path):
    drizzle, storm = (
        rerun(clean, tmp_path / "out", storm={"event": STEADY | {"depth_mm": mm}})["summary"]["how_often"]
        for mm in (3, 300)
    )
    assert 0 < drizzle["slides_per_km2"]["best"] < 0.003 * storm["slides_per_km2"]["best"]
