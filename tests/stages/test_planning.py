"""The planning zones of whole runs, and the parcels and places in them."""

import sys

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import (
    ROOT,
    SHARED,
    at,
    box,
    canyon_and_fan,
    command,
    features,
    lidar_like,
    line,
    needs_shared,
    raster,
    write_dem,
)

import hazardmap
from hazardmap.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::hazardmap.HazardWarning")


def by_label(zones):
    return {label: shapely.union_all(own.geometry.values) for label, own in zones.groupby("label")}


@pytest.fixture(scope="module")
def fan(clean, tmp_path_factory):
    z_m = canyon_and_fan()
    z_m[:4] = z_m[8:4:-1]  # a ridge, so that no creek comes in over the edge
    dem = write_dem(tmp_path_factory.mktemp("fan") / "dem.tif", z_m)
    return hazardmap.Site(dem=dem, soils=clean / "soils.gpkg")


@pytest.fixture(scope="module")
def town():
    east, south = np.random.default_rng(0).uniform([20, 20], [770, 1570], (400, 2)).T
    return [box(x, y, x + 12, y + 9) for x, y in zip(east, south, strict=True)]


def test_the_zones_hold_every_house_that_is_over_a_limit_without_being_told_of_it(fan, town):
    zones = by_label(fan.case().planning_zones)
    points = fan.case(channels={"exposures": features(shapely.centroid(town)), "people": 2}).exposures
    for limit, label in ((1e-5, "runout, low"), (1e-4, "runout, moderate")):
        over = points[points["individual_risk"] > limit]
        assert 20 < len(over) < 350 and over.within(zones[label]).mean() > 0.95
        assert over.distance(zones[label]).max() < 5
    assert (points["individual_risk"][~points.within(zones["runout, low"].buffer(5))] < 1e-5).all()
    assert zones["runout, low"].area < 0.8 * 800 * 1600


def test_every_place_over_a_limit_and_every_hazardous_reach_is_in_a_zone(fan, town, tmp_path):
    tents, road = features(town, vulnerability=[1.0] * 400), features([line((5, 1010), (795, 1010))], people=[1])
    fan.case(channels={"exposures": [tents, road], "people": 2}).write(tmp_path, "planning,risk,channels,impact")
    zones, places = by_label(gpd.read_file(tmp_path / "planning_zones.gpkg")), tmp_path / "exposures_polygons.gpkg"
    places, streams, flow_zones = map(gpd.read_file, (places, tmp_path / "streams.gpkg", tmp_path / "zones.gpkg"))
    assert places[places["individual_risk"] > 1e-5].within(zones["runout, low"]).all()
    assert places[places["individual_risk"] > 1e-4].within(zones["runout, moderate"]).all()
    table = pd.read_csv(tmp_path / "exposures.csv")
    assert (table["site_study"][table["landslide_verdict"].str.startswith("over")] == "yes").all()
    for years, label in ((100, "runout, high"), (500, "runout, moderate"), (5000, "runout, low")):
        reaches = streams[streams["chance_annual"] >= 1 / years]
        assert len(reaches) and reaches.within(zones[label]).all()
    assert flow_zones[flow_zones["zone"] == "100-year"].difference(zones["runout, high"]).area.sum() < 100
    for label in ("runout, high", "runout, moderate", "runout, low"):
        assert shapely.intersects(shapely.get_parts(zones[label]), zones["source"]).all()


def test_the_share_of_slides_that_is_said_to_be_outside_is_the_rasters(fan, tmp_path):
    planning = fan.write(tmp_path, "planning,rate")["summary"]["planning"]
    zones, rate = by_label(gpd.read_file(tmp_path / "planning_zones.gpkg")), raster(tmp_path, "rate")
    x, y = at(*(10 * np.indices(rate.shape)[::-1] + 5))
    is_source, is_zoned = (shapely.contains_xy(zones[label], x, y) for label in ("source", "runout, low"))
    assert planning["slides_outside_source_zones"] == pytest.approx(rate[~is_source].sum() / rate.sum(), abs=1e-3)
    assert planning["slides_outside_all_zones"] == pytest.approx(rate[~is_zoned].sum() / rate.sum(), abs=1e-3)
    assert 0.25 < planning["slides_outside_source_zones"] < 0.37 and planning["scale"] == 10_000
    codes = raster(tmp_path, "planning_zones").astype(int)
    assert ((codes & 4 > 0) == is_source).all() and ((codes & 3 > 0) == is_zoned).all()


def test_a_harvest_and_faster_erosion_add_to_the_zones_and_a_pinned_break_holds(fan):
    def hectares(**keys):
        return fan.case(**keys).planning_zones.groupby("label")["area_ha"].sum()

    base, cut = hectares(), hectares(harvest=features([box(0, 0, 800, 700)], years_since=[7]))
    assert cut["source"] > 1.1 * base["source"] and cut["runout, high"] > base["runout, high"]
    assert hectares(soils={"yearly_erosion_mm": 0.8})["runout, high"] > 1.3 * base["runout, high"]
    assert hectares(planning={"source_break": 0.05})["source"] > 1.2 * base["source"]


def test_flat_land_has_no_zones_and_a_named_storm_has_no_planning_map(fan, tmp_path):
    gentle = write_dem(tmp_path / "dem.tif", 100 - 0.2 * np.indices((40, 40), np.float32)[0])
    record = hazardmap.Site(dem=gentle, planning={"parcels": features([box(100, 100, 200, 200)])}).write(tmp_path / "a")
    assert record["summary"]["planning"]["hectares"]["runout, low"] == 0
    assert pd.read_csv(tmp_path / "a/parcels.csv")["site_study"].tolist() == ["no"]
    storm = fan.case(storm={"event": {"name": "1996", "depth_mm": 200}})
    assert "planning" not in storm.write(tmp_path / "b", "planning")["summary"]
    with pytest.raises(InputError, match="a planning map is for all storms"):
        _ = storm.planning_zones


def test_on_lidar_the_raster_and_the_outlines_agree_and_stay_on_the_dem(clean, tmp_path):
    dem = write_dem(tmp_path / "dem.tif", lidar_like(606)[::2, ::2], cell=2.0)
    hazardmap.run(dem=dem, soils=clean / "soils.gpkg", out=tmp_path / "out", only="planning")
    zones, codes = gpd.read_file(tmp_path / "out/planning_zones.gpkg"), raster(tmp_path / "out", "planning_zones")
    assert zones.within(box(0, 0, 606, 606)).all() and zones.is_valid.all() and set(zones["scale"]) == {10_000}
    is_source = shapely.contains_xy(by_label(zones)["source"], *at(*(2 * np.indices(codes.shape)[::-1] + 1)))
    assert is_source.mean() > 0.05 and np.mean((codes.astype(int) & 4 > 0) != is_source) < 0.005


def test_parcels_get_the_zones_that_an_overlay_gives_and_keep_their_columns(fan, tmp_path):
    lots = [box(x, y, x + 130, y + 170) for x in range(10, 800, 130) for y in range(10, 1400, 170)]
    lots += [box(10, 760, 40, 790), box(20, 1540, 50, 1570)]
    given = features(
        lots, PIN=[f"00{i}" for i in range(len(lots))], NAME="=owner", zone="R1", value=np.arange(len(lots))
    )
    given.to_crs(4326).to_file(tmp_path / "lots.shp")
    case = fan.case(planning={"parcels": tmp_path / "lots.shp"})
    record, zones = case.write(tmp_path / "out", "planning"), by_label(case.planning_zones)
    parcels = gpd.read_file(tmp_path / "out/parcels.gpkg").sort_values("value", ignore_index=True)
    assert parcels["name"].tolist() == parcels["PIN"].tolist() == given["PIN"].tolist()
    assert set(parcels["zone"]) == {"R1"} and set(parcels["source_NAME"]) == {"=owner"}
    for column, label in (("high_share", "runout, high"), ("source_share", "source"), ("zoned_share", "runout, low")):
        assert parcels[column].tolist() == pytest.approx(given.intersection(zones[label]).area / given.area, abs=2e-3)
    is_zoned, is_off = given.intersects(zones["runout, low"]), ~given.within(box(0, 0, 800, 1600))
    assert ((parcels["site_study"] == "yes") == is_zoned).all() and (parcels["site_study"][is_off] != "no").all()
    assert ((parcels["planning_zone"] == "runout, high") == given.intersects(zones["runout, high"])).all()
    assert set(parcels["site_study"]) == {"yes", "no", "not assessed"}
    assert record["summary"]["planning"]["parcels"]["runout, high"] == (parcels["high_share"] > 0).sum()
    assert "'=owner" in (tmp_path / "out/parcels.csv").read_text(encoding="utf-8")


def test_several_layers_of_places_keep_their_ids_and_share_one_figure_of_people(fan, tmp_path):
    houses = [shapely.Point(at(405, y)) for y in (760, 800, 850)]
    features(houses, BLDG_ID=["007", "008", None], people=[None, 5, None], source="OSM", floors=[1, 2, 3]).to_file(
        tmp_path / "houses.gpkg"
    )
    features([line((100, 780), (700, 780))], Source=["DOT"]).to_file(tmp_path / "roads.gpkg")
    (tmp_path / "p.toml").write_text(
        f"dem = '{fan._inputs.project.dem.path[0]}'\n[channels]\npeople = 2\n"
        'exposures = ["houses.gpkg", { path = "roads.gpkg" }]\n'
    )
    told = command("run", tmp_path / "p.toml", "--out", tmp_path / "out", "--only", "risk")
    table = pd.read_csv(tmp_path / "out/exposures.csv", dtype=str, index_col="name").sort_index()
    assert table.index.tolist() == ["007", "008", "houses 3", "roads 1"] and "source" not in table
    assert table["source_source"].tolist() == ["OSM"] * 3 + ["DOT"] and table["floors"][:3].tolist() == ["1", "2", "3"]
    people = table["life_loss_annual"].astype(float) / table["individual_risk"].astype(float)
    assert (
        people.tolist() == pytest.approx([2, 5, 2, 0], rel=1e-3) and "1 of the exposed places in roads" in told.stdout
    )
    (tmp_path / "p.toml").write_text((tmp_path / "p.toml").read_text().replace("roads.gpkg", "lost.gpkg"))
    told = command("run", tmp_path / "p.toml", "--out", tmp_path / "out")
    assert told.returncode == 2 and "lost.gpkg" in told.stderr


def test_a_dem_that_cuts_the_canyon_flags_the_parcels_and_houses_below(clean, tmp_path):
    z_m = canyon_and_fan()
    z_m[:62] = np.nan
    lots = features([box(380, 760, 430, 800), box(380, 1300, 430, 1340)], pin=["near", "near"])
    pd.DataFrame({"name": ["Far"], "lon": ["-122.9947"], "lat": ["46.9416"]}).to_csv(tmp_path / "far.csv", index=False)
    places = [tmp_path / "far.csv", features([box(797, 900, 812, 910)], name=["Astride"])]
    site = hazardmap.Site(
        dem=write_dem(tmp_path / "dem.tif", z_m), planning={"parcels": lots}, channels={"exposures": places}
    )
    record = site.write(tmp_path / "out", "planning,risk")
    parcels, verdicts = site.case().parcels, site.case().exposures.set_index("name")["landslide_verdict"]
    assert parcels["all_zones"].str.contains("not assessed").all() and "no" not in set(parcels["site_study"])
    assert "runout, low" not in set(parcels["planning_zone"]) and (parcels["outside_ha"] == 0).all()
    assert ";" in verdicts["Far"] and verdicts["Astride"].endswith("; only part of it is mapped")
    assert record["summary"]["places_not_wholly_assessed"] == 2 and "more than one parcel" in str(record["warnings"])
    assert ",-122.9947," in (tmp_path / "out/exposures.csv").read_text(encoding="utf-8")


def test_a_harvest_frees_no_ground(clean):
    site = hazardmap.Site(dem=clean / "dem.tif", soils=clean / "soils.gpkg")
    cut = site.case(harvest=features([box(60, 60, 330, 420)], years_since=[7]))
    before, after = (each.raster("planning_zones").values.astype(int) for each in (site.case(), cut))
    assert (after & 3 >= before & 3).all() and (after & 4 >= before & 4).all() and (after > before).any()


def test_verdicts_are_short_and_name_their_limit(fan, town):
    places = fan.case(channels={"exposures": features(town), "people": 2}).exposures
    places = places[~places["landslide_verdict"].str.contains(";")]
    risk, high = places["individual_risk"], places["individual_risk_high"]
    new = "the limit for new building (1 in 100,000)"
    expected = np.select(
        [risk > 1e-4, risk > 1e-5, high > 1e-5],
        ["over the limit for existing development (1 in 10,000)", f"over {new}", f"under {new}, but could be over"],
        f"under {new}",
    )
    assert (places["landslide_verdict"] == expected).all() and len(set(expected)) == 4


@needs_shared
@pytest.mark.parametrize(("site", "has_soils"), [("ecuador", True), ("ecuador", False), ("scottsburg", False)])
def test_the_source_zones_hold_most_real_slides_on_about_half_the_land(site, has_soils, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [str(ROOT / "benchmarks"), *sys.path])
    from planning import figures

    found = figures(SHARED, site, tmp_path, has_soils)
    assert found["source"] < 0.55 and found["mapped"] > 0.75 and found["outlines"] < 20
