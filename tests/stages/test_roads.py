"""Roads on planes, ridges and gullies, against closed forms and what has been observed."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from affine import Affine
from helpers import CRS, NORTH, WEST, at, canyon_and_fan, write_dem, write_features

import hazardmap
from hazardmap import InputError
from hazardmap.forest import ditches
from hazardmap.units import DAY_S, FOOT_M

pytestmark = pytest.mark.filterwarnings("ignore::hazardmap.HazardWarning")
MID_SLOPE, RIDGE, CONTOUR = [at(50, 200), at(550, 240)], [at(50, 50), at(550, 50)], [at(50, 205), at(550, 205)]


def ridge(gradient, cell=10.0):
    """A rounded crest that runs east, with a long plane slope to its south."""
    y = np.mgrid[: round(400 / cell), : round(600 / cell)][0] * cell + cell / 2
    return (900 - gradient * np.hypot(y - 50, 15)).astype(np.float32)


def road(*lines, **columns):
    return gpd.GeoDataFrame(columns, geometry=[shapely.LineString(each) for each in lines], crs=CRS)


def site_on(folder, z, cell=10.0, **keys):
    return hazardmap.Site(dem=write_dem(folder / "dem.tif", z, cell), **keys)


def slides(case):
    table = case.road_segments
    return (table["slides_per_km"] * table["length_m"]).sum() / 1000


@pytest.fixture(scope="module")
def steep(tmp_path_factory):
    return site_on(tmp_path_factory.mktemp("steep"), ridge(0.7))


def test_a_mid_slope_road_slides_10_to_100_times_as_much_as_forest_and_a_ridge_road_far_less(steep):
    forest, mid_slope = steep.case(), steep.case(roads=road(MID_SLOPE))
    # The maps of the rate are compared on a right of way 30 m wide.
    right_of_way_m2, added_m2 = 30 * 500, float((mid_slope.rate - forest.rate).sum()) * 100
    assert 10 < added_m2 / (float(forest.rate[20:24].mean()) * right_of_way_m2) < 100
    assert added_m2 == pytest.approx(slides(mid_slope) * 170, rel=0.01)
    assert mid_slope.road_segments["times_forest"].between(10, 100).all()
    assert slides(steep.case(roads=road(RIDGE))) < slides(mid_slope) / 50
    assert (mid_slope.rate[:15] == forest.rate[:15]).all()


def test_better_construction_slides_less(steep):
    sidecast, compacted, bench = (
        slides(steep.case(roads=road(MID_SLOPE, construction=[each])))
        for each in ("Side-cast", "compacted", "Full Bench")
    )
    assert sidecast > 2 * compacted > 4 * bench > 0


def test_a_road_is_never_safer_for_being_on_steeper_ground(tmp_path):
    by_slope = [slides(site_on(tmp_path, ridge(each)).case(roads=road(MID_SLOPE))) for each in (0.3, 0.55, 0.8, 1.1)]
    assert by_slope == sorted(by_slope) and by_slope[0] < by_slope[2] / 20


@pytest.mark.parametrize("cell", [2.0, 20.0])
def test_a_road_slides_as_much_on_any_grid(steep, tmp_path, cell):
    other = site_on(tmp_path, ridge(0.7, cell), cell).case(roads=road(MID_SLOPE))
    assert slides(other) == pytest.approx(slides(steep.case(roads=road(MID_SLOPE))), rel=0.1)
    added_m2 = float((other.rate - other.baseline.rate).sum()) * cell**2
    assert added_m2 == pytest.approx(slides(other) * 170, rel=0.01)


def test_a_grid_in_feet_gives_the_same_road(steep, tmp_path):
    feet, side = "EPSG:2913", 10 / FOOT_M
    dem = write_dem(tmp_path / "feet.tif", ridge(0.7), crs=feet, transform=Affine(side, 0, 7.6e6, 0, -side, 7e5))
    line = (np.array(MID_SLOPE) - [WEST, NORTH]) / FOOT_M + [7.6e6, 7e5]
    layer = gpd.GeoDataFrame(geometry=[shapely.LineString(line)], crs=feet)
    in_feet = hazardmap.Site(dem={"path": dem, "z_unit": "m"}).case(roads=layer)
    assert slides(in_feet) == pytest.approx(slides(steep.case(roads=road(MID_SLOPE))), rel=0.02)
    assert in_feet.road_segments.length.sum() * FOOT_M == pytest.approx(501.6, abs=0.1)


def test_the_ditch_takes_the_rain_on_the_road_and_the_flow_in_the_soil(steep):
    case = steep.case(roads=road(CONTOUR, construction=["full bench"]))
    slopes, cell = case.recovered.under_storms.slopes, (20, 30)
    water_m = min(slopes.table.level.whole[cell], 1) * slopes.table.depth.whole[cell]
    angle = np.arctan(case.terrain.routing.slope.whole[cell])
    darcy_m2_s = slopes.local.hydraulics.lateral_ks_m_s[0] * water_m * np.sin(angle) * np.cos(angle)
    rain_m_s = case.storm.mean_m[0] * case.climate.rain.wettest_share(DAY_S) / DAY_S
    assert case.road_slides.water.gathered.sum() == pytest.approx(500 * (darcy_m2_s + 5 * rain_m_s), rel=0.02)
    assert ditches.intercepted_share(np.array(0.8), np.array(1.0), np.array([0.1, 0.6, 2])) == pytest.approx(
        [0, 0.5, 1]
    )


def test_water_is_conserved_along_the_ditch_and_down_the_slope(steep):
    water = steep.case(roads=road(MID_SLOPE)).road_slides.water
    total, row = water.gathered.sum(), water.hillslopes.cells // 60
    assert water.let_out.sum() == pytest.approx(total) and np.count_nonzero(water.let_out) == 7
    leaving = 1 - water.hillslopes.passing.sum(axis=0)  # into a gully, or off the map
    assert water.added @ leaving == pytest.approx(total) and abs(water.net @ leaving) < 1e-9 * total
    assert water.net[row == 30].max() > 0 > water.net[row == 30].min()


def test_mapped_drains_take_the_place_of_assumed_ones(steep):
    culverts = gpd.GeoDataFrame(geometry=[shapely.Point(at(300, 223)), shapely.Point(at(300, 20))], crs=CRS)
    case = steep.case(roads={"path": road(MID_SLOPE), "drains": culverts})
    let_out = case.road_slides.water.let_out
    assert np.flatnonzero(let_out).tolist() == [50, 99] and let_out[50] == pytest.approx(let_out[99], rel=0.15)
    assert any("1 of its 2 drains are over 30 m" in text for text in case.warnings)


def test_a_road_is_the_same_in_pieces_or_drawn_backwards(steep):
    whole, middle = steep.case(roads=road(MID_SLOPE, name=["A"])), at(300, 220)
    pieces = steep.case(
        roads=road([MID_SLOPE[0], middle], [MID_SLOPE[1], middle], [middle, MID_SLOPE[0]], name=["A"] * 3)
    )
    assert slides(pieces) == pytest.approx(slides(whole))
    assert slides(steep.case(roads=road(MID_SLOPE[::-1]))) == pytest.approx(slides(whole), rel=0.02)
    first = pieces.road_segments.sort_values("from_m").iloc[0]
    assert (first["from_station"], first["to_station"], first.geometry.coords[0]) == ("0+000", "0+030", MID_SLOPE[0])


def test_a_scenario_adds_rebuilds_or_retires_a_road(tmp_path):
    site = site_on(tmp_path, ridge(0.7), land={"roads": road(MID_SLOPE, name=["1200"])})
    base, spur = site.case(), road([at(50, 320), at(300, 330)], name=["Spur"])
    assert set(site.case(roads=spur).road_segments["road"]) == {"1200", "Spur"}
    assert slides(site.case(roads=road(MID_SLOPE, name=["1200"], construction=["endhaul"]))) < slides(base) / 5
    retired = site.case(retired_roads=1200)
    assert float((base.rate - retired.rate).sum()) * 100 / 170 == pytest.approx(slides(base), rel=0.01)
    assert base.extra_slides.extra[0] - retired.extra_slides.extra[0] == pytest.approx(40 * slides(base), rel=0.01)
    with pytest.raises(InputError, match="retired_roads: no road is called '1201'. Did you mean '1200'"):
        site.case(retired_roads="1201")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"construction": ["gravel"]}, "construction: 'gravel' is not known. Choose from: sidecast"),
        ({"width": [16]}, "16 has no unit"),
        ({"width_ft": [900]}, "is not possible"),
        ({"width_m": [5], "width_ft": [20]}, "both width_m and width_ft give width"),
    ],
)
def test_a_bad_column_is_refused(steep, columns, message):
    with pytest.raises(InputError, match=message):
        steep.case(roads=road(MID_SLOPE, **columns))


def test_twin_columns_that_agree_are_one(steep):
    table = steep.case(roads=road(MID_SLOPE, width_ft=[20.0], width_m=[6.096])).road_segments
    assert table["width_m"].to_numpy() == pytest.approx(6.096)


def test_road_off_the_dem_is_not_assessed(steep):
    case = steep.case(roads=road([at(450, 200), at(900, 200)]))
    table = case.road_segments.sort_values("from_m")
    assert (table["priority"][5:] == "not assessed").all() and table["slides_per_km"][5:].isna().all()
    assert any("0.30 km of road lie off" in text for text in case.warnings)


@pytest.fixture(scope="module")
def canyon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("canyon")
    house = write_features(folder / "house.gpkg", [{"people": 2}], [shapely.Point(at(405, 730))])
    return site_on(folder, canyon_and_fan(), channels={"exposures": house})


def test_a_stream_diverts_where_the_road_falls_away_from_it(canyon):
    through_a_sag = road([at(300, 400), at(510, 400)])
    down_the_fan = road([at(300, 640), at(405, 690), at(520, 800)])
    for layer, verdict in ((through_a_sag, "no"), (down_the_fan, "yes")):
        main = canyon.case(roads=layer).crossings.nlargest(1, "watershed_ha").iloc[0]
        assert main["can_divert"] == verdict and abs(main.geometry.x - at(405, 0)[0]) < 15
        assert (main["diversion_m"] > 70) == (verdict == "yes")


def test_a_crossing_meets_the_flows_of_its_channel(canyon):
    line = gpd.GeoDataFrame(geometry=[shapely.LineString([at(405, 430), at(405, 520)])], crs=CRS)
    case = canyon.case(roads=road([at(385, 500), at(425, 500)], construction=["full bench"]), channels={"lines": line})
    crossing, channel = case.crossings.nlargest(1, "watershed_ha").iloc[0], case.channels.iloc[0]
    assert crossing["chance_annual"] == pytest.approx(channel["chance_annual"], rel=0.3)
    assert crossing["event_volume_m3"] == pytest.approx(channel["event_volume_m3"], rel=0.3)


def test_a_road_raises_the_risk_to_the_house_below_it(canyon):
    with_road = canyon.case(roads=road([at(340, 150), at(330, 600)]))
    assert with_road.exposures["chance_annual"][0] > 1.3 * canyon.case().exposures["chance_annual"][0]
    storm = {"event": {"name": "a storm", "depth_mm": 450}}
    in_a_storm = canyon.case(roads=road([at(340, 150), at(330, 600)]), storm=storm)
    assert 1 < slides(in_a_storm) / slides(with_road) < 40  # a rare storm brings some years' worth, and not a life's
