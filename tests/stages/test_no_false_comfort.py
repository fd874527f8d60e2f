"""Ordinary projects in which a careless model would make a place look safer than it is."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from helpers import CRS, LOAM, at, box, raster, rerun, rough_terrain, write_dem

import hazardmap
from hazardmap import Site
from hazardmap.terrain import scales

HOUSES = [shapely.Point(at(x, y)) for x, y in ((392, 303), (383, 452), (401, 604))]


def frame(rows, shapes):
    return gpd.GeoDataFrame(rows, geometry=list(shapes), crs=CRS)


def site(clean, shapes=HOUSES, **keys):
    places = frame({"name": list("abcdef")[: len(shapes)], "people": 4}, shapes)
    return Site(**{"dem": clean / "dem.tif", "soils": clean / "soils.gpkg", "channels": {"exposures": places}} | keys)


def lives(case, column="life_loss_annual"):
    return case.exposures.sort_values("name")[column].to_numpy()


def test_where_streams_are_drawn_does_not_set_the_risk(clean):
    few, many = (lives(site(clean, terrain={"stream_area_ha": ha}).case()) for ha in (20, 1))
    assert few == pytest.approx(many, rel=0.05) and few.max() > 0.01


@pytest.mark.slow
def test_the_grid_does_not_set_the_risk(clean, tmp_path):
    z, usual = rough_terrain(), lives(site(clean).case())
    mirrored = [shapely.Point(2 * at(400, 0)[0] - each.x, each.y) for each in HOUSES]
    assert lives(site(clean, mirrored, dem=write_dem(tmp_path / "m.tif", z[:, ::-1])).case()) == pytest.approx(
        usual, rel=0.05
    )
    for name, heights, cell_m in (("fine", scales.refine(z, 2, (140, 160)), 5), ("coarse", scales.coarsen(z, 2), 20)):
        ratio = lives(site(clean, dem=write_dem(tmp_path / f"{name}.tif", heights, cell_m)).case()) / usual
        assert (np.abs(np.log(ratio)) < np.log(1.6)).all()


def test_the_band_holds_the_doubt_about_size_and_travel(clean, tmp_path):
    """A house far out on a fan is reached only by the largest flows, so its band is wider than the supply's."""
    y, x = np.mgrid[:130, -40:41] * 10.0
    gully = np.where(y < 700, 0.25 * (700 - y) + 0.6 * np.abs(x) * np.minimum((700 - y) / 100, 1), -99)
    dem = write_dem(tmp_path / "fan.tif", 500 + np.maximum(gully, -0.08 * np.hypot(x, y - 700)) + 0.001)
    fan = site(clean, [shapely.Point(at(405, 505)), shapely.Point(at(405, 1005))], dem=dem)
    case = fan.case()
    best, low, high = (lives(case, f"life_loss_annual{end}") for end in ("", "_low", "_high"))
    assert high[1] / best[1] > 2 * case.band.high and high[0] / best[0] > 0.9 * case.band.high
    for keys in ({"stability": {"slide_m": 18}}, {"stability": {"slide_m": 10}}, {"channels": {"scour_m3_per_m": 10}}):
        other = lives(fan.case(**keys))
        assert (low < other).all() and (other < high).all()


def test_a_recent_cut_elsewhere_hardly_changes_an_anchored_house(clean, tmp_path):
    dem = write_dem(tmp_path / "two.tif", np.hstack([rough_terrain(), rough_terrain(seed=1)]))
    slides = {"path": frame({}, (shapely.Point(at(x, 200)) for x in range(100, 1500, 100))), "years": 30}
    cut = {"year": 2025, "harvest": frame({"cut_year": [2020]}, [box(850, 0, 1600, 700)])}
    uncut, anchored = (
        site(clean, dem=dem, soils=frame([LOAM], [box(-50, -50, 1700, 800)]), inventory=slides, **more).case()
        for more in ({}, {"land": cut})
    )
    assert (lives(anchored) > 0.75 * lives(uncut)).all()
    assert any("taken to end in the year that is mapped" in text for text in anchored.warnings)


@pytest.mark.slow
def test_an_area_keeps_the_creek_above_it(clean, tmp_path):
    y, x = np.mgrid[:400, -150:151] * 10.0
    dem = write_dem(tmp_path / "long.tif", 2000 - 0.25 * y + 0.6 * np.minimum(np.abs(x), 400 - np.abs(x) / 3) + 0.001)
    house, keys = shapely.Point(at(1505, 3305)), {"dem": dem, "soils": frame([LOAM], [box(-50, -50, 3100, 4100)])}
    whole, clipped = (
        site(clean, [house], **keys, **more).case()
        for more in ({}, {"area": {"polygons": frame({}, [house.buffer(100)])}})
    )
    assert lives(clipped) == pytest.approx(lives(whole), rel=0.02)
    assert clipped.ctx.grid.rows == 400 and clipped.ctx.grid.cols < 250


def test_a_road_is_one_road_whatever_ids_its_pieces_have(clean):
    pieces = [shapely.LineString([at(395, y), at(395, y + 50)]) for y in range(100, 650, 50)]

    def places(**columns):
        return Site(
            dem=clean / "dem.tif", channels={"exposures": frame({"people": [0.1] * 11, **columns}, pieces)}
        ).case()

    plain, numbered, named = places(), places(id=range(101, 112)), places(name=[f"Road {i}" for i in range(11)])
    assert len(numbered.exposures) == 1 and lives(numbered) == pytest.approx(lives(plain))
    assert any("11 roads with the same people meet end to end" in text for text in named.warnings)


def test_thin_steep_soil_slides_often_is_not_rated_low_and_is_flagged(clean, tmp_path):
    y, x = np.mgrid[:60, :60] * 10.0
    dem = write_dem(tmp_path / "dem.tif", 900 - np.where(x < 300, 0.55, 1.0) * y + 0.001 * x)
    soils = frame([LOAM, LOAM | {"depth_m": 0.3}], [box(-50, -50, 300, 700), box(300, -50, 700, 700)])
    soils.to_file(tmp_path / "soils.gpkg")
    record = hazardmap.run(dem=dem, soils=tmp_path / "soils.gpkg", out=(out := tmp_path / "out"))
    pf, rate, rating, flags = (raster(out, name)[10:50] for name in ("micro_pf", "rate", "rating", "flags"))
    deep, thin = np.s_[:, 5:25], np.s_[:, 35:55]
    assert pf[thin].mean() < pf[deep].mean() and rate[thin].mean() > 0.5 * rate[deep].mean()
    assert (rating[thin] > 1).all() and (flags[thin] == 5).all() and (flags[deep] != 5).all()
    assert any(text.startswith("Pf is too low on") for text in record["warnings"])
    assert "its Pf is too low" in hazardmap.explain(out, *at(455, 305))["note"]


def test_rarer_slides_keep_their_ranking(clean):
    usual, rare = (
        site(clean, soils={"path": clean / "soils.gpkg", "refill_years": years}).case().rating
        for years in (5000, 200_000)
    )
    assert (
        float((rare == 3).mean()) == pytest.approx(float((usual == 3).mean()), rel=0.3)
        and float((rare == usual).mean()) > 0.8
    )


@pytest.mark.slow
def test_slides_erode_no_more_soil_than_the_land_makes_and_are_set_beside_nature(clean, tmp_path):
    def run(**soils):
        record = rerun(clean, tmp_path, soils=soils)
        return (
            record["summary"]["how_often"]["erosion_mm"]["best"],
            record["against_nature"],
            " ".join(record["warnings"]),
        )

    (slow_mm, slow, told), (fast_mm, fast, told_of_fast) = run(), run(yearly_erosion_mm=0.8)
    assert 0.02 < slow_mm < 2 * 0.08 and 7 * slow_mm < fast_mm < 10 * slow_mm
    assert not any(each["is_outside"] for each in slow + fast)
    assert "slowly eroding" in told and "slowly eroding" not in told_of_fast
    _, figures, told = run(refill_years=200)
    assert [each["is_outside"] for each in figures] == [
        True,
        False,
        True,
    ] and "The slides are outside the range" in told


@pytest.mark.parametrize("given", ["area_m2", "area_ft2", "outlines"])
def test_an_inventory_gives_the_sizes_of_slides_and_changes_no_pf(clean, given):
    areas_m2 = np.geomspace(100, 1600, 12)
    points = [shapely.Point(at(60 * i + 60, 200)) for i in range(12)]
    squares = shapely.buffer(points, areas_m2**0.5 / 2, cap_style="square")
    slides = (
        frame({}, squares)
        if given == "outlines"
        else frame({given: areas_m2 / (0.3048**2 if "ft" in given else 1)}, points)
    )
    case = site(clean, inventory={"path": slides, "years": 50}).case()
    assert case.slide_sizes[:2] == pytest.approx((areas_m2.mean(), np.log(areas_m2).std(ddof=1)))
    assert float(case.rate.sum()) * 100 / areas_m2.mean() * 50 == pytest.approx(12, rel=0.01)
    np.testing.assert_array_equal(case.micro_pf, raster(clean / "out"))


@pytest.mark.parametrize(
    "structures", [None, frame({"kind": ["basin"], "capacity_m3": 1500}, [shapely.Point(at(390, 520))])]
)
def test_the_shares_of_harm_add_up_and_foretell_what_a_slope_brings(clean, structures):
    road = shapely.LineString([at(100, 660), at(700, 640)])
    case = site(clean, [*HOUSES, box(370, 560, 420, 590), road]).case(
        channels={} if structures is None else {"structures": structures}
    )
    shares = case.raster("harm_share").to_numpy() / 100
    assert shares.sum() == pytest.approx(1) and shares[68:].sum() < 0.002
    assert case.harm_shares.entry.facts["lives"] == pytest.approx(lives(case).sum(), rel=0.03)
    if structures is None:  # the direct way: follow only the slides of the west side, with the beds as they were
        supply, west = case.slide_source.supply(), site(clean, [*HOUSES, box(370, 560, 420, 590), road]).case()
        number = np.where(np.arange(70 * 80) % 80 < 35, supply.debris.number, 0)
        west._supplies = [supply._replace(debris=supply.debris._replace(number=number))]
        direct = np.sum(west.exposed.parts.mean[:, 0] * case.exposed.lives_per_hit)
        assert shares[:, :35].sum() == pytest.approx(direct / lives(case).sum(), rel=0.1)


def test_a_creek_that_the_dem_cuts_off_is_told_of_and_widens_the_band(clean, tmp_path):
    y, x = np.mgrid[:120, -40:41] * 10.0
    z = 2000 - 0.25 * np.hypot(y, 150) + 0.6 * np.minimum(np.abs(x), 300) + 0.001
    house, keys = [shapely.Point(at(405, 1105))], {"soils": frame([LOAM], [box(-50, -50, 900, 1300)])}
    whole = site(clean, house, dem=write_dem(tmp_path / "whole.tif", z), **keys).case()
    z[:100] = np.nan
    cut = site(clean, house, dem=write_dem(tmp_path / "cut.tif", z), **keys).case()
    assert lives(cut) < 0.3 * lives(whole) < lives(cut, "life_loss_annual_high")
    assert "beyond the edge" in cut.exposures["understated"][0] and not whole.exposures["understated"][0]
    assert cut.exposures["landslide_verdict"][0].endswith("the risk may be far higher")
    assert any(text.startswith("The risk may be far too low at 1 of") for text in cut.warnings)


def test_a_pit_at_the_head_of_a_fan_makes_neither_side_safe(clean, tmp_path):
    y, x = np.mgrid[:130, -40:41] * 10.0
    gully = np.where(y < 700, 0.25 * (700 - y) + 0.6 * np.abs(x) * np.minimum((700 - y) / 100, 1), -99)
    z = 500 + np.maximum(gully, -0.08 * np.hypot(x, y - 700)) + 0.001
    houses = [shapely.Point(at(405 + side, 815)) for side in (-60, 60)]
    plain, dug = (
        site(
            clean, houses, dem=write_dem(tmp_path / f"{depth_m}.tif", z - depth_m * (np.hypot(x, y - 720) < 25))
        ).case()
        for depth_m in (0, 4)
    )
    assert (lives(dug, "life_loss_annual_high") > lives(plain)).all()
    assert dug.exposures["understated"].str.contains("pit").any()


def test_a_house_on_ground_that_is_taken_as_water_is_not_assessed(clean, tmp_path):
    y, x = np.mgrid[:90, :80] * 10.0
    dem = write_dem(tmp_path / "dem.tif", 500 + np.clip(0.78 * (200 - y), 0, None) * (1 + x / 1e4))
    case = site(clean, [shapely.Point(at(400, 240))], dem=dem).case()
    assert case.exposures["landslide_verdict"][0].startswith("not assessed") and np.isnan(lives(case)).all()
    assert any("taken as open water, and are not assessed" in text for text in case.warnings)


@pytest.mark.slow
def test_a_barrier_holds_no_more_than_the_room_behind_it(clean):
    def with_structure(**columns):
        return site(clean).case(channels={"structures": frame([columns], [shapely.Point(at(390, 520))])})

    bottomless, small = (
        with_structure(kind="barrier", resistance_kn=5e4, **more) for more in ({}, {"capacity_m3": 200})
    )
    basin = with_structure(kind="basin", capacity_m3=200)
    assert small.structures["pf_annual"][0] == pytest.approx(basin.structures["pf_annual"][0], rel=0.01)
    assert lives(small)[2] >= lives(basin)[2] > 2 * lives(bottomless)[2]
    assert ["No capacity_m3" in " ".join(each.warnings) for each in (bottomless, small)] == [True, False]


def test_more_slides_than_any_refill_time_gives_never_lower_the_rates(clean):
    slides = frame({}, shapely.points(*at(*np.random.default_rng(0).uniform(50, 650, (2, 3000)))))
    case = site(clean, inventory={"path": slides, "years": 1}).case()
    assert float(case.rate.sum()) > 50 * np.nansum(raster(clean / "out", "rate"))
    assert any("even so every figure is too low" in text for text in case.warnings)


def test_no_more_people_die_than_are_there(clean):
    assert site(
        clean, soils={"path": clean / "soils.gpkg", "yearly_erosion_mm": 2}
    ).case().exposed.f_n_curves().shape == (3, 12)
