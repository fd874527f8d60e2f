"""Flows from runoff on burned land, beside the slides, in a canyon of 56 ha above a fan."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from helpers import CRS, at, box, canyon_and_fan, write_dem

from hazardmap import Site
from hazardmap.debris.runoff import M1
from hazardmap.stages.burn_case import BurnCase

WATERSHED, CREEK = box(0, 0, 800, 700), shapely.LineString([at(405, 250), at(405, 650)])


def frame(rows, *shapes):
    return gpd.GeoDataFrame(rows, geometry=list(shapes), crs=CRS)


def burst(mm_h):
    return {"event": {"name": "burst", "depth_mm": mm_h / 4, "duration_h": 0.25}}


def burn(years_since=0, shape=WATERSHED, severity="high"):
    return frame([{"years_since": years_since, "severity": severity}], shape)


def basin(capacity_m3):
    return frame([{"kind": "basin", "capacity_m3": capacity_m3}], shapely.Point(at(405, 560)))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    houses = [shapely.Point(at(*xy)) for xy in ((405, 760), (330, 800), (400, 1580))]
    places = frame({"name": ["apex", "side", "far"], "people": 2}, *houses)
    channels = {"lines": frame({"name": ["Creek"]}, CREEK), "exposures": places}
    return Site(dem=write_dem(tmp_path_factory.mktemp("fan") / "dem.tif", canyon_and_fan()), channels=channels)


@pytest.mark.slow
def test_a_fresh_severe_burn_flows_in_a_downpour_and_fades_smoothly(site):
    storm = burst(60)
    green = site.case(storm=storm).channels["chance"][0]
    by_age = [site.case(storm=storm, burns=burn(years)).channels.iloc[0] for years in range(7)]
    chances = np.array([each["chance"] for each in by_age])
    assert green < 0.05 and chances[0] > 0.95 and chances[-1] < 0.05
    assert -0.4 < np.diff(chances).min() < np.diff(chances).max() < 0, chances
    assert by_age[0]["source"] == "runoff" and by_age[0]["runoff_share"] > 0.99


@pytest.mark.slow
def test_the_chance_and_volume_grow_smoothly_with_the_share_burned(site):
    rows = [
        site.case(storm=burst(30), burns=burn(shape=box(0, 0, 800, south_m))).channels.iloc[0]
        for south_m in (10, 20, 30, 50, 70, 100, 140, 210, 280, 340, 350, 360, 500, 700)
    ]
    volumes_m3 = np.array([each["chance"] * each["event_volume_m3"] for each in rows])
    chances = np.array([each["chance"] for each in rows])
    assert (np.diff(volumes_m3) > 0).all() and volumes_m3[-3] < 1.2 * volumes_m3[-5]
    assert chances[0] < 0.1 and chances[-1] > 0.9 and -0.02 < np.diff(chances).min() < np.diff(chances).max() < 0.35


def test_the_canyon_has_the_usgs_likelihood_and_the_models_volume(site):
    case = site.case(storm=burst(16), burns=burn())
    segment = case._tables.fire_channels.query("watershed_ha < 45").nlargest(1, "watershed_ha").iloc[0]
    response = M1[15].response_per_m(segment["steep_hard_share"], 0.7, 0.25)
    assert segment["steep_hard_share"] > 0.9 and segment["likelihood_16"] == pytest.approx(
        M1[15].likelihood(response, 0.004)
    )
    assert segment["volume_16_m3"] == pytest.approx(0.0116 * segment["watershed_ha"] * 1e4 * (16 / 35) ** 0.5, rel=0.1)
    creek = case.channels.iloc[0]
    assert creek["chance"] == pytest.approx(segment["likelihood_16"], rel=0.03)
    mean_m3 = 0.0116 * creek["watershed_ha"] * 1e4 * (16 / 35) ** 0.5 * np.exp(1.4**2 / 2)
    assert creek["event_volume_m3"] == pytest.approx(mean_m3, rel=0.25)


def test_all_the_volume_that_the_burn_gives_is_laid_down_or_leaves_the_map(site):
    case = BurnCase(site.case(burns=burn()), 0.05)
    source, way = case.runoff_source, case.routed_flows.best.variant.way()
    source.flows().follow(way, [])
    scoured_m3, laid_m3, left_m3 = way.budget_m3
    given_m3 = 0.0116 * 56e4 * (200 / 35) ** 0.5 * np.exp(1.4**2 / 2)
    assert scoured_m3 == 0 and laid_m3 + left_m3 == pytest.approx(given_m3, rel=0.05)


def test_flows_spread_over_the_fan_and_reach_its_people(site):
    green, burned = site.case(), site.case(burns=burn())
    before, after = (each.exposures.set_index("name") for each in (green, burned))
    assert after["chance_annual"]["apex"] > 0.3 > after["chance_annual"]["side"] > 10 * after["chance_annual"]["far"]
    assert (after["individual_risk"] > 20 * before["individual_risk"])[["apex", "side"]].all()
    assert set(after["source"][["apex", "side"]]) == {"runoff"} and "source" not in before
    at_side = burned.impact.sel(x=at(330, 800)[0], y=at(330, 800)[1], method="nearest")
    assert float(at_side) == pytest.approx(after["chance_annual"]["side"], rel=0.3)
    zones = burned.zones.query("zone == '30-year' and source == 'runoff'")
    assert zones.intersects(shapely.Point(at(405, 760))).any()
    assert burned._tables.curves.query("return_years == 10")["source"].tolist() == ["runoff"]


def test_thresholds_are_the_lower_of_the_two_sources(site):
    green, burned = (each.thresholds.set_index("name") for each in (site.case(), site.case(burns=burn())))
    by_hand_mm = {"15min": 3.63 / (0.41 + 0.67 * 0.7 + 0.175), "1h": 3.21 / (0.17 + 0.2 * 0.7 + 0.055)}
    for name in ("Creek", "apex"):
        for span, depth_mm in by_hand_mm.items():
            assert burned[f"threshold_{span}_mm"][name] == pytest.approx(depth_mm, rel=0.07)
            assert not green[f"threshold_{span}_mm"][name] < 5 * depth_mm
        assert burned["source"][name] == "runoff" and burned["return_years"][name] < 1.1
    assert burned["threshold_72h_mm"]["Creek"] <= green["threshold_72h_mm"]["Creek"] < 72 * by_hand_mm["1h"]


def test_runoff_fades_while_the_slides_rise(site):
    early, late = (site.case(burns=burn(years)) for years in (0, 9))
    assert float(late.rate.mean()) > 1.5 * float(early.rate.mean())
    assert [each.channels["source"][0] for each in (early, late)] == ["runoff", "slides"]


def test_a_basin_fails_as_often_as_the_flow_is_larger_and_else_shelters_the_fan(site):
    above_it = burn(shape=box(0, 0, 800, 450))
    open_fan = BurnCase(site.case(burns=above_it), 0.01).exposed.parts.worst[0, 0, 0]
    for capacity_m3, most in ((5e3, 1), (5e4, 0.2), (2e6, 0.01)):
        case = BurnCase(site.case(burns=above_it, channels={"structures": basin(capacity_m3)}), 0.01)
        loads, median_m3 = case.structure_loads, 0.0116 * 800 * 450 * (40 / 35) ** 0.5
        simulated = np.mean(np.random.default_rng(0).lognormal(np.log(median_m3), 1.4, 100_000) > capacity_m3)
        assert loads.checkpoint(0).pf(loads.load(0).best) == pytest.approx(simulated, rel=0.4, abs=0.002)
        above = case.impact_map.read(case.ctx.grid.cells(np.array([45 * 80 + 40])))
        assert above > 0.95 and case.exposed.parts.worst[0, 0, 0] < most * open_fan


def test_a_storm_factor_and_a_storm_raster_scale_the_burst(site):
    def chance(**keys):
        return site.case(burns=burn(), **keys).runoff_source.in_one_trial[0]

    zones = frame([{"factor": 2}], box(0, 0, 800, 1600))
    assert chance(storm=burst(8), storm_factor=2) == pytest.approx(chance(storm=burst(16)))
    assert chance(storm=burst(8) | {"zones": zones}) == pytest.approx(chance(storm=burst(16)), rel=1e-4)


def test_an_old_burn_does_not_dilute_a_new_one(site):
    new, old = burn(shape=box(0, 0, 800, 300)), burn(8)
    alone, both = (site.case(land={"burns": x}, burns=new).burned_land.watersheds for x in (new, old))
    assert both.response_per_m()[both.area_m2.argmax()] == pytest.approx(
        alone.response_per_m()[alone.area_m2.argmax()], 0.01
    )


def test_no_setting_of_the_map_moves_the_flows(tmp_path):
    def figures(cell, **keys):
        dem = write_dem(tmp_path / f"{cell}.tif", canyon_and_fan(cell), cell)
        house = frame([{"people": 1}], shapely.Point(at(405, 760)))
        own = Site(dem=dem, land={"burns": burn()}, channels={"exposures": house}, **keys)
        case = BurnCase(own.case(), 0.005)
        on_fan_ha = case.impact_map.read(case.ctx.grid.whole)[round(700 / cell) :].sum() * cell**2 / 1e4
        return case.runoff_thresholds.places.threshold_m[0], case.exposed.parts.worst[0, 0, 0], on_fan_ha

    usual = figures(10)
    assert figures(10, terrain={"stream_area_ha": 20}, compute={"piece_cells": 50}) == pytest.approx(usual, rel=1e-4)
    assert figures(5) == pytest.approx(usual, rel=0.15) and figures(20) == pytest.approx(usual, rel=0.35)
