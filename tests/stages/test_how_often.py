"""Yearly figures from whole runs: what they must add up to, and what they must not depend on."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import LOAM, at, box, raster, rerun, write_dem, write_features

import hazardmap

CELLS_PER_SLIDE = 1.7


def table(folder, name):
    return pd.read_csv(folder / f"{name}.csv")


@pytest.fixture(scope="module")
def below(tmp_path_factory):
    folder = tmp_path_factory.mktemp("below")
    creek = shapely.LineString([at(395, 100), at(395, 690)])
    basin, houses = {"name": "Pit", "kind": "basin", "capacity_m3": 4000}, {"name": "Houses", "people": 6}
    return {
        "lines": write_features(folder / "lines.gpkg", {"name": ["Creek"]}, [creek]),
        "structures": write_features(folder / "works.gpkg", [basin], [shapely.Point(at(395, 500))]),
        "exposures": write_features(folder / "places.gpkg", [houses], [box(370, 600, 420, 650)]),
    }


@pytest.mark.slow
def test_no_yearly_figure_or_verdict_moves_with_the_design_life(clean, below, tmp_path):
    harvest = write_features(tmp_path / "cut.gpkg", {"cut_year": [2020]}, [box(0, 0, 300, 400)])
    settings = {"channels": below, "scenarios": [{"name": "cut", "year": 2025, "harvest": harvest}]}
    short, long = (tmp_path / str(years) for years in (10, 100))
    for out in (short, long):
        rerun(clean, out, storm={"life_years": int(out.name)}, **settings)
    assert np.nanmean(raster(long)) > 1.02 * np.nanmean(raster(short))
    for folder in (".", "scenarios/cut"):
        np.testing.assert_allclose(raster(short / folder, "rate"), raster(long / folder, "rate"), rtol=1e-5)
    yearly = "annual|verdict|y_m3|individual|rank|slides|erosion|low_ha|high_ha|event_volume|^volume_"
    for name in ("channels", "structures", "exposures", "scenarios", "curves"):
        a, b = (table(out, name).filter(regex=yearly) for out in (short, long))
        assert a.shape[1] >= 3
        pd.testing.assert_frame_equal(a, b, rtol=1e-5)
    pd.testing.assert_frame_equal(table(short, "f_n"), table(long, "f_n"))
    assert table(long, "channels")["chance"][0] > table(short, "channels")["chance"][0]


def test_the_summary_the_units_and_explain_all_add_up_from_the_raster(clean):
    out, rate = clean / "out", raster(clean / "out", "rate")
    often = json.loads((out / "run.json").read_text())["summary"]["how_often"]
    assert often["share_of_land"]["best"] == pytest.approx(rate.mean(), rel=1e-4) and rate.max() <= 1 / 9375
    assert often["slides_per_km2"]["best"] == pytest.approx(rate.mean() * 1e6 / 170, rel=1e-4)
    assert 0.8 < often["erosion_mm"]["best"] / (rate.mean() * 1500) < 1.3
    assert all(each["low"] < each["best"] < each["high"] for each in often.values())
    units = gpd.read_file(out / "map_units.gpkg")
    assert units["slides_per_ha_year"] @ units["area_ha"] == pytest.approx(rate.sum() / CELLS_PER_SLIDE, rel=1e-4)
    delivering = (units["delivering_slides_per_ha_year"] * units["area_ha"]).groupby(units["rating"]).sum()
    assert 0.5 <= delivering["high"] / delivering.sum() < 0.56 and delivering["low"] / delivering.sum() <= 0.1
    row, col = np.unravel_index(rate.argmax(), rate.shape)
    told = hazardmap.explain(out, *at(col * 10 + 5, row * 10 + 5))["how_often"]
    assert told["return_period_years"] == pytest.approx(1 / rate.max()) and told["refill_years"] == pytest.approx(
        1.5 / 0.16e-3
    )


def test_the_volume_that_slopes_deliver_is_the_volume_in_the_channel(clean, tmp_path):
    """With no scour, and slides so large and a valley so steep that next to nothing stops."""
    y, x = np.mgrid[:70, -40:41] * 10.0
    dem = write_dem(tmp_path / "dem.tif", 900 - 0.5 * y + 0.45 * np.abs(x) + 0.001)
    lines = write_features(tmp_path / "l.gpkg", {"name": ["a"]}, [shapely.LineString([at(405, 100), at(405, 600)])])
    basin = write_features(tmp_path / "b.gpkg", [{"kind": "basin", "capacity_m3": 9e5}], [shapely.Point(at(405, 595))])
    channels = {"lines": lines, "structures": basin, "scour_m3_per_m": 0, "junction_deg": 180, "flow_share": 1}
    rerun(
        clean,
        out := tmp_path / "out",
        dem={"path": dem},
        soils={"depth_follows_terrain": False},
        channels=channels,
        stability={"slide_m": 30},
    )
    row, watershed = table(out, "channels").iloc[0], gpd.read_file(out / "channel_watersheds.gpkg").geometry[0]
    inside, load = shapely.contains_xy(watershed, *at(x + 405, y + 5)), table(out, "structures").iloc[0]
    yearly_m3 = raster(out, "rate")[inside].sum() * 100 * LOAM["depth_m"]
    assert row["expected_volume_m3"] == pytest.approx(10 * yearly_m3, rel=0.02)
    assert load["chance_annual"] * load["event_volume_m3"] == pytest.approx(yearly_m3, rel=0.05)


@pytest.mark.slow
def test_a_soil_may_have_its_own_refill_time(clean, tmp_path):
    halves = [box(-50, -50, 400, 800), box(400, -50, 900, 800)]
    soils = write_features(tmp_path / "soils.gpkg", [LOAM | {"refill_years": 3000}, LOAM], halves)
    rerun(clean, tmp_path / "own", soils={"path": soils, "refill_years": 300})
    rerun(clean, tmp_path / "slow", soils={"path": soils, "refill_years": 3000})
    own, slow = raster(tmp_path / "own", "rate"), raster(tmp_path / "slow", "rate")
    assert np.array_equal(own[:, :40], slow[:, :40]) and 5 < own[:, 40:].sum() / slow[:, 40:].sum() < 10


@pytest.mark.slow
def test_an_inventory_drawn_from_the_map_gives_back_its_refill_time(clean, tmp_path):
    rerun(clean, tmp_path / "true", soils={"refill_years": 250})
    expected = raster(tmp_path / "true", "rate") * 400 / CELLS_PER_SLIDE
    counts = np.random.default_rng(0).poisson(expected)
    rows, cols = (np.repeat(each.ravel(), counts.ravel()) for each in np.indices(counts.shape))
    points = shapely.points(*at(cols * 10 + 5, rows * 10 + 5))
    slides = write_features(tmp_path / "slides.gpkg", {"id": range(rows.size)}, points)
    record = rerun(clean, tmp_path / "out", inventory={"path": slides, "years": 400})
    assert raster(tmp_path / "out", "rate").sum() * 400 / CELLS_PER_SLIDE == pytest.approx(rows.size, rel=0.005)
    assert record["refill"]["years"] == pytest.approx(250, rel=3 / rows.size**0.5)
    assert "anchored" in record["refill"]["source"]
    found = pd.DataFrame(hazardmap.validate(tmp_path / "out", slides)["counts_by_rating"])
    assert found["observed"].sum() == rows.size
    assert (np.abs(found["observed"] - found["expected_held_out"]) < 3 * np.sqrt(found["expected_held_out"])).all()


@pytest.mark.slow
def test_a_harvest_is_summed_over_its_years_and_rated_by_the_same_breaks(clean, tmp_path):
    harvest = write_features(tmp_path / "cut.gpkg", {"cut_year": [2020]}, [box(-50, -50, 900, 800)])
    scenarios = [{"name": f"in {year}", "year": year, "harvest": harvest} for year in (2020, 2027, 2090)]
    rerun(clean, tmp_path, scenarios=scenarios)
    base, fresh, weakest, grown = (row for _, row in table(tmp_path, "scenarios").iterrows())
    assert weakest["slides_per_km2"] > 2 * base["slides_per_km2"] and weakest["high_ha"] > 1.3 * base["high_ha"]
    assert grown["slides_per_km2"] == pytest.approx(base["slides_per_km2"], rel=0.05)
    at_worst = (weakest["slides_per_km2"] - base["slides_per_km2"]) * 0.56
    assert 2 * at_worst < fresh["extra_slides"] == pytest.approx(weakest["extra_slides"], rel=1e-3)
    assert fresh["extra_slides"] < 20 * at_worst
    for end, years in (("low", 9375 * 3), ("high", 9375 / 3)):
        rerun(clean, tmp_path, scenarios=scenarios[:1], soils={"refill_years": years})
        direct = pytest.approx(table(tmp_path, "scenarios")["extra_slides_m3"][1], rel=1e-3)
        assert fresh[f"extra_slides_m3_{end}"] == direct and weakest[f"extra_slides_m3_{end}"] == direct
    assert fresh["extra_slides_high"] / fresh["extra_slides"] > fresh["extra_slides_m3_high"] / fresh["extra_slides_m3"]


@pytest.mark.slow
def test_a_named_storm_has_no_yearly_figures(clean, below, tmp_path):
    totals = []
    for depth_mm in (30, 400):
        record = rerun(clean, tmp_path, storm={"event": {"name": "x", "depth_mm": depth_mm}}, channels=below)
        totals.append(np.nansum(raster(tmp_path, "rate")))
    row = table(tmp_path, "channels").iloc[0]
    assert totals[1] > 3 * totals[0] and record["rate_period"] != "a year"
    assert row.filter(regex="annual|y_m3").isna().all() and 0 < row["chance"] < 1 and "no verdict" in row["verdict"]


def test_gentle_country_has_no_high_ground(clean, tmp_path):
    y, x = np.mgrid[:60, -30:31] * 10.0
    record = rerun(clean, tmp_path / "out", dem={"path": write_dem(tmp_path / "d.tif", 500 - 0.1 * y + 0.2 * abs(x))})
    assert record["summary"]["hectares_by_rating"]["high"] == 0


def test_pinned_breaks_repeat_the_map_in_any_pieces(clean, tmp_path):
    breaks = json.loads((clean / "out/run.json").read_text())["screening_breaks"]
    rerun(clean, tmp_path, screening=breaks, compute={"piece_cells": 32})
    whole, cut = (
        gpd.read_file(each / "map_units.gpkg").set_index("unit").sort_index() for each in (clean / "out", tmp_path)
    )
    assert whole["rating"].tolist() == cut["rating"].tolist() and whole.geom_equals(cut).all()


def test_breaks_given_as_pf_rate_by_pf(clean, tmp_path):
    record = rerun(clean, tmp_path, screening={"high_pf": 0.3, "step_down": 0, "smallest_ha": 0})
    assert record["summary"]["hectares_by_rating"]["high"] == pytest.approx((raster(tmp_path) >= 0.3).sum() / 100)
