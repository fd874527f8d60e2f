import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import at, box, raster, rerun, write_dem, write_features

Y, X = np.mgrid[:130, -40:41] * 10.0
GULLY = np.where(Y < 700, 0.25 * (700 - Y) + 0.6 * np.abs(X) * np.minimum((700 - Y) / 100, 1), -99)
FAN = 500 + np.maximum(GULLY, -0.08 * np.hypot(X, Y - 700)) + 0.001  # its apex is at (405, 705)


@pytest.fixture
def fan(clean, tmp_path):
    dem = write_dem(tmp_path / "dem.tif", FAN)

    def run(places=(), structures=(), channels=(), **settings):
        layers = {
            name: write_features(tmp_path / f"{name}.gpkg", *map(list, zip(*rows, strict=True)))
            for name, rows in (("exposures", places), ("structures", structures))
            if rows
        }
        rerun(clean, tmp_path / "out", dem={"path": dem}, channels=layers | dict(channels), **settings)
        return raster(tmp_path / "out", "impact"), places and pd.read_csv(tmp_path / "out/exposures.csv", index_col=0)

    return run


def test_flows_spread_over_the_fan_as_often_as_they_come(fan, tmp_path):
    impact, _ = fan(terrain={"stretch_m": 150})
    channel = pd.read_csv(tmp_path / "out/channels.csv").iloc[0]
    assert impact[60:68, 40].max() == pytest.approx(channel["chance_annual"], rel=0.25)
    assert (impact[20:65, 40][1:] / impact[20:65, 40][:-1] < 1.35).all()  # nothing is counted twice where reaches meet
    across = impact[82]
    assert np.sum(across > across.max() / 4) > 8 and across.max() < impact[66, 40] / 2 and impact[125:].max() < 1e-4
    zones = gpd.read_file(tmp_path / "out/zones.gpkg")
    for years in (30, 100, 300):
        own = zones[zones["return_years"] == years]
        assert own.area.sum() == pytest.approx(own["area_ha"].sum() * 1e4) == np.sum(impact >= 1 / years) * 100
    deep = zones[zones["depth_min_m"] >= 1]
    assert deep.contains(shapely.Point(at(405, 505))).any() and not deep.contains(shapely.Point(at(405, 905))).any()


def test_a_basin_takes_its_capacity_out_of_the_flow(fan):
    def basin(capacity_m3):
        return fan((), [({"kind": "basin", "capacity_m3": capacity_m3}, shapely.Point(at(405, 675)))])[0]

    found = np.array([fan()[0], basin(1), basin(3000), basin(3e5)])
    bare, tiny, small, large = found[:, 75:, 34:47].sum(axis=(1, 2))
    assert tiny == pytest.approx(bare, rel=0.2) and large < 0.15 * bare < small < 0.7 * bare
    assert found[3, :60].sum() == pytest.approx(found[0, :60].sum(), rel=0.05)


@pytest.mark.slow
def test_places_take_the_chance_under_their_footprints(fan):
    places = [
        ({"name": "gully", "people": 2}, shapely.Point(at(405, 505))),
        ({"name": "fan", "people": 2}, shapely.Point(at(445, 805))),
        ({"name": "sturdy", "people": 2, "vulnerability": 0.01}, shapely.Point(at(445, 805))),
        ({"name": "parcel", "people": 2}, box(402, 782, 698, 798)),
        ({"name": "road", "people": 1}, shapely.LineString([at(5, 805), at(805, 805)])),
        ({"name": "far", "people": 2}, shapely.Point(at(25, 1285))),
    ]
    impact, found = fan(places)
    chance, risk = found["chance_annual"], found["individual_risk"]
    assert chance[["fan", "far"]].tolist() == pytest.approx([impact[80, 44], 0], rel=0.1, abs=1e-7)
    assert 0.75 < chance["gully"] / impact[50, 40] < 1  # it might stand a few metres up the bank
    assert 0.95 < chance["parcel"] / impact[78:80, 40:70].max() < 1.5
    assert found["life_loss_annual"]["parcel"] < 0.5 * 2 * risk["parcel"] and chance["road"] >= 0.9 * impact[80].max()
    assert risk["gully"] / chance["gully"] > 1.5 * risk["fan"] / chance["fan"] >= 0.075
    assert risk["sturdy"] == pytest.approx(0.01 * chance["sturdy"], rel=0.05)
    assert found["damage_annual"]["gully"] > found["damage_annual"]["fan"] > 0
    wider = fan(places, channels={"corridor_m": 40})[1]
    assert wider["chance_annual"]["fan"] > chance["fan"]
    assert wider["life_loss_annual"]["gully"] == pytest.approx(found["life_loss_annual"]["gully"], rel=0.02)


def test_a_road_across_a_fan_meets_every_flow_that_gets_so_far(fan):
    roads = [({"name": str(y), "people": 1}, shapely.LineString([at(5, y), at(805, y)])) for y in (725, 765)]
    impact, found = fan([*roads, ({"name": "away", "people": 1}, box(9000, 0, 9010, 10))], stability={"slide_m": 50})
    by_flows = found["chance_annual"] - found["open_slope_annual"]
    assert by_flows["765"] > 1.3 * impact[76].max() and np.isnan(by_flows["away"])
    assert np.array_equal(impact, fan(stability={"slide_m": 50})[0])


@pytest.mark.slow
def test_many_buildings_add_up(fan, tmp_path):
    houses = [({"people": 1}, box(x, y, x + 6, y + 6)) for x in range(202, 602, 10) for y in range(752, 1052, 10)]
    impact, found = fan(houses)
    assert 1 < found["chance_annual"].sum() / impact[75:105, 20:60].sum() < 1.15  # each takes its most exposed point
    curve = pd.read_csv(tmp_path / "out/f_n.csv")["chance"]
    assert curve.sum() == pytest.approx(found["life_loss_annual"].sum(), rel=0.01)


def test_pieces_and_a_seed_change_nothing(fan):
    whole, pieces, other = fan()[0], fan(compute={"piece_cells": 40})[0], fan(stability={"seed": 7})[0]
    assert pieces == pytest.approx(whole, abs=1e-6)
    assert np.array_equal(other, whole)
