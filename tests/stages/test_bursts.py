"""Bursts of rain in a whole run: the fast response, the key that turns it off, and the thresholds."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import SHARED, at, needs_shared, raster, rerun, write_soils
from scipy.special import erfc

import hazardmap
from hazardmap import Site

SWISS = "Duration,2-yr (mm),10-yr (mm),100-yr (mm)\n1 h,25,40,62\n3 h,36,55,83\n24 h,70,100,145\n72 h,100,140,200\n"
OFF = {"fast_response": False}


def storm(depth_mm, hours):
    return {"event": {"name": "x", "depth_mm": depth_mm, "duration_h": hours, "cov": 0}}


def per_km2(case, where=True):
    return float(case.rate.where(where).mean()) * 1e6 / case.slide_sizes.mean_m2


@pytest.fixture(scope="module")
def site(clean):
    return Site(dem=clean / "dem.tif", soils=clean / "soils.gpkg")


@pytest.mark.slow
def test_explain_shows_both_parts_and_the_fast_one_is_iversons(clean, tmp_path):
    soils = {"path": write_soils(tmp_path / "s.gpkg", diffusivity_cm2_s=300)}
    told = []
    for depth_mm in (0.1, 60):
        rerun(clean, tmp_path / "out", soils=soils, storm=storm(depth_mm, 1))
        told.append(hazardmap.explain(tmp_path / "out", *at(105, 205)))
    water, inputs = told[1]["water"], {name: each["mean"] for name, each in told[1]["inputs"].items()}
    cos2 = np.cos(np.radians(inputs["slope_deg"])) ** 2
    x = 3600 * 4 * 0.03 / inputs["depth_m"] ** 2 / cos2
    closed_form = 0.0599 / 3600 / 2e-4 * (np.sqrt(x / np.pi) * np.exp(-1 / x) - erfc(x**-0.5)) / cos2
    assert water["fast_response_ratio"] - told[0]["water"]["fast_response_ratio"] == pytest.approx(closed_form, 0.02)
    assert water["uncapped_ratio"] == water["fast_response_ratio"] > water["water_table_ratio"] > 0
    assert water["governed_by"] == "the fast response" and inputs["diffusivity_m2_s"] == pytest.approx(0.03)
    assert sum(told[1]["variance_shares"].values()) == pytest.approx(1, 1e-4)
    assert told[1]["fs"]["fosm_pf"] == pytest.approx(told[1]["micro_pf"], 1e-4)


@pytest.mark.slow
def test_a_burst_peaks_as_it_ends_and_with_no_fast_response_long_after(clean, tmp_path):
    on, off = (rerun(clean, tmp_path / x, storm=storm(60, 1), stability=keys) for x, keys in (("a", {}), ("b", OFF)))
    assert on["storm"]["peak"]["hour"] == 1 and off["storm"]["peak"]["hour"] > 12
    assert np.median(raster(tmp_path / "a", "peak_hour")) == pytest.approx(1, 0.05)
    slides = [each["summary"]["how_often"]["slides_per_km2"]["best"] for each in (on, off)]
    assert slides[0] > 3 * slides[1] > 0
    assert on["summary"]["mean_macro_pf"] > 1.5 * off["summary"]["mean_macro_pf"]
    assert "fast_response_ratio" not in hazardmap.explain(tmp_path / "b", *at(105, 205))["water"]


@pytest.mark.slow
def test_sampling_feels_the_burst_as_fosm_does(site):
    fosm, sampled, off = (
        float(site.case(storm=storm(80, 1), stability=keys).micro_pf.mean())
        for keys in ({}, {"method": "monte_carlo", "samples": 60}, OFF)
    )
    assert sampled == pytest.approx(fosm, 0.2) and fosm > 2 * off


def test_the_same_rain_is_not_counted_twice(site):
    cells = site.case().in_design_storm.under_storms.slopes.at(site.case().ctx.grid.whole)
    table, fast = cells.ground.level, cells.fast.level
    assert np.array_equal(cells.in_design_storm().level, np.maximum(table, fast)) and np.mean(table > fast) > 0.5


@pytest.mark.parametrize(
    ("kind", "hours"),
    [
        ("threshold", 0.25),
        ("first", 0.25),
        *itertools.product(("threshold", "dry", "first", "dry_first"), (1, 6, 24, 72)),
    ],
)
def test_a_threshold_run_as_a_storm_brings_its_slides(site, tmp_path, kind, hours):
    case, wanted, span = site.case(), 0.1 if "first" in kind else 1, "15min" if hours < 1 else f"{hours}h"
    name, depth_mm = case.thresholds.iloc[0][["name", f"{kind}_{span}_mm"]]
    outlet = next(each.cells[-1] for each in case.layout.channels if each.name == name)
    loose, reaches = case.layout.above(outlet)
    inside = np.isin(case.layout.labels, case.layout.catchments_above(reaches))
    inside[[] if loose is None else loose] = True
    event = storm(depth_mm, hours)
    if kind.startswith("dry"):
        rain_mm = np.append(np.zeros(28 * 24), np.full(hours, depth_mm / hours))
        times = pd.date_range("2020-01-01", periods=rain_mm.size + 24 - hours % 24, freq="h")
        pd.DataFrame({"time": times, "rain_mm": np.pad(rain_mm, (0, times.size - rain_mm.size))}).to_csv(
            tmp_path / "r.csv"
        )
        event = {"event": {"name": "x", "rain": tmp_path / "r.csv", "start": "2020-01-29", "cov": 0}}
    assert per_km2(site.case(storm=event), inside.reshape(70, 80)) == pytest.approx(wanted, 0.35)


def test_thresholds_are_in_order(site):
    rain = site.case().channel_thresholds.depth_m
    assert (np.diff(rain) > 0).all() and (rain[:, 1] < rain[:, 0]).all() and (rain[:, :, 1] > rain[:, :, 0]).all()


def test_a_threshold_that_cannot_soak_in_is_blank_and_flagged(clean, tmp_path):
    rerun(clean, tmp_path / "out", soils={"path": write_soils(tmp_path / "s.gpkg", ks_m_s=2e-5)})
    table = pd.read_csv(tmp_path / "out/thresholds.csv")
    assert table["threshold_15min_mm"].isna().all() and table["threshold_72h_mm"].notna().any()
    assert (
        table["flag"].str.contains("reached|rarer", na=False).equals(table.filter(regex="_mm|years").isna().any(axis=1))
    )
    steps_mm = np.diff(table.filter(like="threshold_"))
    assert not (steps_mm < 0).any() and table["flag"][(steps_mm == 0).any(axis=1)].str.contains("lowered").all()
    assert not (table.filter(like="1h_mm") > 1.1 * 2e-5 * 3.6e6).any(axis=None)


def test_the_warning_level_sets_the_first_slides(clean, site):
    usual, higher = (
        site.case(),
        Site(dem=clean / "dem.tif", soils=clean / "soils.gpkg", warning={"slides_per_km2": 0.5}),
    )
    before, after = usual.channel_thresholds.depth_m, higher.case().channel_thresholds.depth_m
    assert np.array_equal(before[:, 0], after[:, 0]) and (before[:, 1] < after[:, 1]).all()


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize("name", ["ecuador", "scottsburg"])
def test_thresholds_and_swiss_bursts_are_like_those_observed(name, tmp_path):
    """55 mm in three hours has brought 64 slides in Switzerland, and 150 mm in two has brought 280."""
    real = Site(dem=SHARED / name / "dem.tif")
    hour_mm, days_mm = np.median(real.case().channel_thresholds.steady_m[:, [2, -1]], axis=0) * 1000
    assert 15 < hour_mm < 90 and hour_mm < 0.35 * days_mm
    (tmp_path / "swiss.csv").write_text(SWISS)
    burst, cloudburst = (
        per_km2(real.case(storm={"table": tmp_path / "swiss.csv", **storm(*x)})) for x in ((55, 3), (150, 2))
    )
    assert burst > 0.1 and cloudburst > 10 * burst
