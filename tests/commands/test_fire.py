"""`hazardmap fire`, and the forecast below a burn."""

import importlib
import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import (
    HOSTILE,
    ROOT,
    SHARED,
    at,
    box,
    canyon_and_fan,
    command,
    contents,
    needs_shared,
    raster,
    write_dem,
    write_features,
)
from pypdf import PdfReader

import hazardmap


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fire")
    write_dem(folder / "dem.tif", canyon_and_fan())
    write_features(folder / "burn.gpkg", [{"severity": "high", "years_since": 0}], [box(0, 0, 800, 700)])
    shapes = [shapely.Point(at(*xy)) for xy in ((405, 760), (20, 1580), (5000, 0))]
    write_features(folder / "places.gpkg", {"name": [HOSTILE, "Far", "Off"], "people": 3}, shapes)
    basin = {"name": "Pit", "kind": "basin", "capacity_m3": 2000}
    write_features(folder / "basin.gpkg", [basin], [shapely.Point(at(405, 560))])
    return folder


def fire(files, out, *more):
    return command("fire", "--dem", files / "dem.tif", "--out", out, *more)


def test_a_dem_and_a_burn_give_segments_zones_and_a_sheet(files, tmp_path):
    below = "--places", files / "places.gpkg", "--structures", files / "basin.gpkg"
    printed = fire(files, tmp_path, "--perimeter", files / "burn.gpkg", "--kf", "0.2", *below).stdout
    segments, places = gpd.read_file(tmp_path / "fire_channels.gpkg"), pd.read_csv(tmp_path / "fire_places.csv")
    by_hand = 4 * 3.63 / (0.41 * segments["steep_hard_share"] + 0.67 * segments["mean_dnbr"] + 0.7 * 0.2)
    assert segments["threshold_15min_mm_h"].to_numpy() == pytest.approx(by_hand, abs=0.06)
    assert segments["watershed_ha"].min() >= 2.5 and segments.length.max() <= 500
    assert places["status"].str[:12].tolist() == ["flows can re", "not assessed", "not reached "]
    assert places["warn_15min_mm_h"][0] == pytest.approx(14.5, abs=0.7) and places["chance"][0] > 0.5
    assert pd.read_csv(tmp_path / "fire_structures.csv")["pf"][0] > 0.7
    assert raster(tmp_path, "impact")[76, 40] > 0.5 and raster(tmp_path, "burn_severity")[[10, 100], 10].tolist() == [
        4,
        1,
    ]
    (page,) = PdfReader(tmp_path / "sheet.pdf").pages
    sheet, record = " ".join(page.extract_text().split()), json.loads((tmp_path / "fire.json").read_text())
    for text in (sheet, " ".join(printed.split())):
        assert "Begin to warn" in text and "=1+1</script>" in text and "western Washington" not in text
        assert all(" ".join(warning.split()) in text for warning in record["warnings"])
    assert f"({places['warn_15min_mm_h'][0]:.0f} mm/h)" in sheet and "Pit" in sheet


@pytest.mark.slow
def test_basins_that_flows_go_round_and_a_berm_that_harms_a_place_are_told(files, tmp_path):
    basins = [shapely.Point(at(405, y)) for y in range(900, 1200, 50)]
    berm, house = shapely.LineString([at(360, 700), at(470, 810)]), shapely.Point(at(490, 830))
    sizes = {"kind": ["basin"] * 6 + ["berm"], "capacity_m3": [9000] * 6 + [None], "height_m": [None] * 6 + [5]}
    record = hazardmap.fire(
        dem=files / "dem.tif",
        perimeter=files / "burn.gpkg",
        places=write_features(tmp_path / "house.gpkg", {"name": ["East"], "people": 3}, [house]),
        structures=write_features(tmp_path / "works.gpkg", {"name": list("ABCDEFG")} | sizes, [*basins, berm]),
        out=tmp_path / "fire",
    )
    warned, notes = " ".join(record["warnings"]), {each["name"]: each["design_note"] for each in record["structures"]}
    assert "'G' turns flows towards other people" in warned and "'East' from 1 in" in warned
    assert warned.count("goes round it") == 4 and "Do not rely on 'E', 'F' until" in warned
    assert all("goes round it" in notes[name] for name in "ABCDEF")


@pytest.mark.slow
def test_a_fire_to_come_and_the_options_change_what_they_should(files, tmp_path):
    def outlet(*more):
        assert not fire(files, tmp_path, *more).returncode
        return (
            pd.read_csv(tmp_path / "fire_channels.csv").query("watershed_ha < 50").nlargest(1, "watershed_ha").iloc[0]
        )

    high, low = outlet("--severity", "High"), outlet("--severity", "low", "--storm-mm-h", "24")
    later = outlet("--severity", "high", "--years-since", "1.5", "--volume-model", "gartner")
    assert low["threshold_15min_mm_h"] > 3 * high["threshold_15min_mm_h"] and low["volume_24_m3"] < high["volume_24_m3"]
    assert low["volume_m3"] == pytest.approx(low["volume_24_m3"])
    assert later["threshold_15min_mm_h"] == pytest.approx(1.3 * high["threshold_15min_mm_h"], rel=0.01)
    assert later["volume_m3"] == pytest.approx(high["gartner_40_m3"]) != high["volume_m3"]


@pytest.mark.slow
def test_a_projects_scenario_is_mapped_beside_its_run(files, tmp_path):
    (tmp_path / "p.toml").write_text(
        f"dem = '{files / 'dem.tif'}'\nout = 'maps'\n[[scenarios]]\nname = 'What if'\nburns = '{files / 'burn.gpkg'}'"
    )
    run = hazardmap.run(tmp_path / "p.toml", only="channels")
    record = hazardmap.fire(tmp_path / "p.toml", scenario="what if")
    assert record["folder"] == str(tmp_path / "maps/fire_what_if") and record["burned_ha"] == 56
    assert record["first_threshold_15min_mm_h"] == run["scenarios"][0]["runoff"]["first_threshold_15min_mm_h"]
    before = contents(tmp_path / "maps")
    assert "give --scenario" in command("fire", tmp_path / "p.toml").stderr
    assert "holds the maps of a run" in command("fire", tmp_path / "p.toml", "--out", tmp_path / "maps").stderr
    assert contents(tmp_path / "maps") == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "Give the burn"),
        (["--severity", "hihg"], "hihg"),
        (["--severity", "high", "--years-since", "20"], "no land on the DEM has burned"),
        (["--severity", "high", "--kf", "25"], "25 is not allowed"),
        (["--severity", "high", "--storm-mm-h", "nan"], "Give 1 to 400"),
        (["--severity", "high", "--volume-model", "x"], "regional"),
    ],
)
def test_bad_options_get_one_message(files, tmp_path, options, message):
    result = fire(files, tmp_path, *options)
    assert result.returncode == 2 and message in result.stderr and not contents(tmp_path)


def test_a_burn_too_small_for_a_channel_gives_no_all_clear(files, tmp_path):
    write_features(tmp_path / "spot.gpkg", [{}], [box(0, 1500, 30, 1530)])
    record = hazardmap.fire(dem=files / "dem.tif", perimeter=tmp_path / "spot.gpkg", out=tmp_path / "out")
    assert record["segments"] == 0 and "no all-clear" in record["answers"]["When to warn"]


def test_a_road_across_many_gullies_is_warned_by_the_time_that_a_hit_is_likely(files, tmp_path):
    road = shapely.LineString([at(300, 20), at(300, 600)])
    places = write_features(tmp_path / "road.gpkg", [{"name": "Road", "people": 1}], [road])
    keys = {"dem": files / "dem.tif", "perimeter": files / "burn.gpkg", "places": places, "out": tmp_path / "out"}
    record = hazardmap.fire(**keys)
    warn_mm_h = record["places"][0]["warn_15min_mm_h"]
    assert warn_mm_h < record["first_threshold_15min_mm_h"] and "Warn Road sooner" in record["answers"]["When to warn"]
    assert 0.2 < hazardmap.fire(**keys, storm_mm_h=warn_mm_h)["places"][0]["chance"] < 0.6


def test_an_old_burn_still_says_which_places_it_reaches_and_which_may_flood(files, tmp_path):
    keys = {"dem": files / "dem.tif", "severity": "high", "places": files / "places.gpkg", "out": tmp_path}
    record = hazardmap.fire(**keys, years_since=6)
    house = record["places"][0]
    assert house["status"] == "flows can reach it" and house["floods"] and house["warn_15min_mm_h"] is None
    assert record["segments_by_class"]["high"] == 0 and "no all-clear" in record["answers"]["When to warn"]


def test_a_projects_named_storm_is_the_one_that_is_mapped(files, tmp_path):
    keys = {"dem": files / "dem.tif", "perimeter": files / "burn.gpkg", "out": tmp_path}
    named = hazardmap.fire(**keys, settings={"storm": {"event": {"name": "Burst", "depth_mm": 5, "duration_h": 0.25}}})
    given = hazardmap.fire(**keys, storm_mm_h=20)
    assert named["storm_15min_mm_h"] == 20
    assert named["hectares_by_zone"] == pytest.approx(given["hectares_by_zone"], rel=0.02)


@pytest.mark.slow
def test_a_forecast_gives_about_the_chance_that_the_map_gives(files, tmp_path):
    down_the_fan = [shapely.Point(at(405, south_m)) for south_m in (760, 900, 1000)]
    places = write_features(tmp_path / "places.gpkg", {"name": list("ABC"), "people": 1}, down_the_fan)
    pd.DataFrame({"minute": np.arange(15, 375, 15), "rain_mm": 10.0 * (np.arange(24) == 9)}).to_csv(
        tmp_path / "f.csv", index=False
    )
    keys = {
        "dem": files / "dem.tif",
        "settings": {"land": {"burns": files / "burn.gpkg"}, "channels": {"exposures": places}},
    }
    mapped = hazardmap.fire(dem=keys["dem"], perimeter=files / "burn.gpkg", places=places, out=tmp_path / "map")
    hazardmap.forecast(**keys, rain=tmp_path / "f.csv", out=tmp_path / "out")
    forecast = pd.read_csv(tmp_path / "out/forecast_places.csv").set_index("name")["chance"]
    assert mapped["places"][-1]["chance"] < 0.3
    for place in mapped["places"]:
        assert 0.5 < forecast[place["name"]] / place["chance"] < 2


def test_a_forecast_warns_of_runoff_in_rain_that_brings_few_slides(files, tmp_path):
    pd.DataFrame({"hour": np.arange(1, 25), "rain_mm": 12.0 * (np.arange(24) == 9)}).to_csv(
        tmp_path / "f.csv", index=False
    )
    settings = {"land": {"burns": files / "burn.gpkg"}, "channels": {"exposures": files / "places.gpkg"}}
    record = hazardmap.forecast(dem=files / "dem.tif", rain=tmp_path / "f.csv", out=tmp_path / "out", settings=settings)
    assert record["slides"]["mean"] < 0.05 and record["headline"].startswith("Debris flows from the burn are expected")
    house = pd.read_csv(tmp_path / "out/forecast_places.csv").iloc[0]
    assert house["chance"] > 0.3 and house[["source", "rises", "peaks"]].tolist() == ["runoff", "hour 9", "hour 10"]


@pytest.fixture
def observed(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module("fire")


@needs_shared
def test_the_likelihood_has_its_published_skill(observed):
    scores = observed.likelihoods(SHARED)
    assert scores["All"] == pytest.approx((1243, 0.802, 0.786, 0.400), abs=5e-4)
    assert scores["Test"] == pytest.approx((428, 0.748, 0.716, 0.386), abs=5e-4)


@needs_shared
def test_the_default_volume_holds_on_fires_held_out(observed):
    flows = observed.measured_flows(SHARED)
    assert observed.stripped_m(flows) == pytest.approx(observed.runoff_volume.STRIPPED_M, rel=0.005)
    for is_california, ratios in observed.volume_ratios(flows).groupby(flows["State"] == "CA"):
        assert max(observed.median_error(ratios[name]) for name in ratios.columns[:3]) < 3
        assert ratios.median().iloc[3:].round(1).tolist() == ([1.2, 0.8] if is_california else [10.2, 3.6])


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize("burn", ["Coal Seam", "Grand Prix and Old"])
def test_real_burns_match_the_usgs(observed, tmp_path, burn):
    t, f, ours, theirs = observed.against_usgs(observed.basins(SHARED, burn, tmp_path))
    assert min(t, f) >= 0.8 and ours == pytest.approx(theirs, rel=1 / 3)
