"""A timber sale and a Level 1 analysis, from the project file to the sheets."""

import json
import shutil
import subprocess
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import (
    CRS,
    HOSTILE,
    SHARED,
    at,
    box,
    command,
    needs_shared,
    raster,
    rough_terrain,
    write_dem,
    write_features,
)

import hazardmap
from hazardmap import InputError
from hazardmap.outputs.forestry import harvest
from hazardmap.outputs.forestry.tables import default_products
from hazardmap.stages.ground.terrain import reach_lines

pytestmark = pytest.mark.filterwarnings("ignore::hazardmap.HazardWarning")
UNITS, HOUSE = [box(120, 100, 370, 400), box(430, 200, 700, 500)], shapely.Point(at(395, 640))
PROJECT = """
units = "us"
dem = "dem.tif"
inventory = { path = "slides.gpkg", years = 30 }
land = { roads = "roads.gpkg" }
[forestry]
targets = "house.gpkg"
streams = { path = "streams.gpkg", types = "f" }
%s
[[scenarios]]
name = "Layout A"
harvest = "units.gpkg"
"""


def frame(shapes, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=CRS)


@pytest.fixture(scope="module")
def sale(tmp_path_factory):
    """A folder of inputs, with their results in out/."""
    folder = tmp_path_factory.mktemp("sale")
    write_dem(folder / "dem.tif", 1.25 * rough_terrain())
    frame(UNITS, name=["North", HOSTILE], years_since=[5, 5]).to_file(folder / "units.gpkg")
    frame([HOUSE], name=["Cabin"], type=["house"]).to_file(folder / "house.gpkg")
    lines = [shapely.LineString([at(395, top), at(395, bottom)]) for top, bottom in ((50, 450), (450, 690))]
    frame(lines, type=["Np", "F"]).to_file(folder / "streams.gpkg")
    frame([shapely.LineString([at(60, 560), at(740, 540)])], name=[HOSTILE]).to_file(folder / "roads.gpkg")
    slides = shapely.points([at(200, 200), at(250, 550), at(600, 300), at(500, 120)])
    frame(slides, land_use=["Clear-cut", None, None, "clear-cut"]).to_file(folder / "slides.gpkg")
    (folder / "sale.toml").write_text(PROJECT % "")
    done = command("run", folder / "sale.toml", "--out", folder / "out")
    assert done.returncode == 0 and "Open forestry.html" in done.stdout and "“North”, 18.5 acres" in done.stdout
    return folder


@pytest.fixture(scope="module")
def site(sale):
    return hazardmap.Site(dem=sale / "dem.tif")


def test_forestry_is_computed_only_if_it_is_asked_for(clean, tmp_path):
    assert "forestry" not in json.loads((clean / "out/run.json").read_text())
    record = hazardmap.run(dem=clean / "dem.tif", out=tmp_path, only="landforms")
    landforms = gpd.read_file(tmp_path / "landforms.gpkg")
    assert "impact" not in record["computed"] and landforms["area_ha"].sum() == pytest.approx(56)
    assert any("coarse" in text for text in record["warnings"]) and "coarse" in (tmp_path / "forestry.html").read_text(
        "utf-8"
    )
    for product, message in (("leave", "there is no harvest"), ("roads", "there are no roads")):
        with pytest.raises(InputError, match=f"--only {product}: {message}"):
            hazardmap.run(dem=clean / "dem.tif", out=tmp_path, only=product)


def test_the_landforms_rates_add_up_to_the_maps_even_beside_voids(tmp_path):
    z = 1.25 * rough_terrain()
    z[:25, :30] = np.nan
    case = hazardmap.Site(dem=write_dem(tmp_path / "dem.tif", z)).case()
    table = case.landforms
    assert (table["rate"] * table["area_ha"]).sum() == pytest.approx(float(case.rate.sum()) / 100, rel=0.02)


def test_only_the_types_of_stream_that_are_named_count(sale):
    to_fish, to_house, to_any = (raster(sale / "out", f"target_chance{x}") for x in ("_type_f_stream", "_house", ""))
    assert (to_any >= np.maximum(to_fish, to_house) - 1e-4).all() and (to_any <= to_fish + to_house + 1e-4).all()
    assert to_fish[:20].mean() < raster(sale / "out", "delivery_chance")[:20].mean() * 0.9 and to_fish[55, 39] > 0.99
    assert to_house[67:, :20].max() == 0
    gullies = gpd.read_file(sale / "out/traversal.gpkg")
    assert gullies["track_share"].iloc[[0, -1]].tolist() == ["top 20%", "the rest"]


def test_a_stream_that_is_drawn_beside_its_channel_is_still_reached(site):
    reaches = site.case().terrain.reaches
    lines = reach_lines(site.case().ctx.grid, reaches)[reaches.area_m2 > 2e5]
    exact, beside = (
        site.case(forestry={"streams": frame(shapely.transform(lines, lambda xy, x=x: xy + [x, 0]))}).below.to_any
        for x in (0, 30)
    )
    west = site.case().ctx.grid.whole._replace(right=33)  # the side that the line has moved away from
    assert beside.by_number(west).mean() > 0.75 * exact.by_number(west).mean() > 0


def test_the_slopes_above_a_place_send_it_what_the_flows_downhill_bring(sale):
    case = hazardmap.Site(sale / "sale.toml", channels={"exposures": frame([HOUSE])}, out=sale / "other").case()
    hits = float(case.impact_map.hits(case.ctx.grid.covering(HOUSE.bounds))[0, 0])
    by_name = hazardmap.threats(sale / "out", place="cabin")
    done = command("threats", sale / "out", f"{HOUSE.x},{HOUSE.y}", "--json")
    assert (
        json.loads(done.stdout)["slides"] == by_name["slides"] and 0.95 < by_name["slides"] / hits < 1.5
    )  # its beds are full
    zones = gpd.read_file(sale / "out/threats/threats.gpkg")
    assert "half of the slides" in (sale / "out/threats/threats.qml").read_text()
    assert (zones["slides"] / zones["slides"].sum()).tolist() == pytest.approx([0.5, 0.4, 0.1], abs=0.05)
    assert "acres" in by_name["answer"] and zones.total_bounds[1] > at(0, 700)[1] - 1
    assert hazardmap.threats(sale / "out", place="Cabin", scenario="Layout A")["slides"] > by_name["slides"]
    for arguments, message in (
        (["--place", "Cabn"], "Did you mean 'Cabin'"),
        ([1, 2], "off the DEM"),
        ([], "Give the"),
    ):
        done = command("threats", sale / "out", *arguments)
        assert done.returncode == 2 and message in done.stderr


def test_leave_areas_avoid_what_their_curve_says_and_more_than_their_share(sale):
    units = gpd.read_file(sale / "out/scenarios/layout_a/harvest_units.gpkg")
    patches = gpd.read_file(sale / "out/scenarios/layout_a/leave_areas.gpkg")
    assert (
        units["leave_share"].tolist() == pytest.approx([0.25, 0.25], abs=0.02)
        and (units["avoided_share"] > 0.375).all()
    )
    assert units["avoided_share_rerun"].tolist() == pytest.approx(units["avoided_share"].tolist(), rel=0.1)
    assert patches["area_ha"].min() >= 0.1 and patches.within(units.union_all().buffer(0.01)).all()
    assert patches["avoided_share"].sum() == pytest.approx(units["avoided_share"].sum())
    compared = pd.read_csv(sale / "out/layouts.csv")
    assert compared["kind"].tolist() == ["road", "total", "harvest unit", "harvest unit", "road", "total"]
    assert compared["delivered_m3"].iloc[-1] == pytest.approx(compared["delivered_m3"][2:5].sum())


@pytest.mark.slow
def test_leave_areas_that_are_given_back_stand_on_the_maps(site):
    units = frame(UNITS, years_since=[5, 5])
    forest, cut = site.case(), site.case(harvest=units)
    left = site.case(harvest=units, leave=cut.leave_areas)
    grid = forest.ctx.grid
    is_left = shapely.contains_xy(cut.leave_areas.union_all(), grid.centres(np.arange(grid.rows * grid.cols)))
    assert (left.rate.values.ravel() == np.where(is_left, forest.rate.values.ravel(), cut.rate.values.ravel())).all()
    assert left.harvest_units["delivered_m3"].tolist() == pytest.approx(
        cut.harvest_units["delivered_with_leave_m3"].tolist()
    )
    assert cut.harvest_units["added_slides"].sum() == pytest.approx(cut.extra_slides.extra[0], rel=1e-3)
    some = cut.leave_areas[:2].assign(name=["RMZ", "L1"])
    assert site.case(harvest=units, leave=some).leave_areas["name"].tolist() == ["RMZ", "L1"]
    topped_up = site.case(harvest=units, leave=some, forestry={"leave_share": 0.3}).leave_areas
    assert len(topped_up) > 2 and topped_up["name"].is_unique
    with pytest.raises(InputError, match="leave: there is no harvest"):
        site.case(leave=cut.leave_areas)


def test_the_goal_may_be_the_harm_to_avoid_or_every_landform(site):
    units = frame(UNITS, years_since=[5, 5])
    by_harm = site.case(harvest=units, forestry={"avoid_share": 0.8}).harvest_units
    assert by_harm["avoided_share"].between(0.8, 0.85).all() and (by_harm["leave_share"] < 0.75).all()
    by_rule = site.case(harvest=units, forestry={"leave_landforms": True}).harvest_units
    assert by_rule["landforms_ha"].sum() > 0.5 and (by_rule["landforms_cut_ha"] < 0.01).all()  # but for slivers


def test_a_unit_that_is_off_the_map_or_cannot_deliver_is_told_of(sale, tmp_path):
    units = frame([box(20, 600, 150, 690), box(700, 20, 1000, 200), box(2000, 0, 2100, 100)], years_since=[5] * 3)
    site = hazardmap.Site(
        dem=sale / "dem.tif", land={"harvest": units}, forestry={"targets": frame([box(600, 380, 610, 390)])}
    )
    told = "\n".join(site.write(tmp_path, "leave")["warnings"])
    assert "“Unit 3” covers no cell" in told and "nothing is left standing: “Unit 2”" in told
    assert "no leave areas are chosen for delivery in them: “Unit 1”" in told


def test_the_inventory_is_counted_by_unit_and_land_use(sale):
    counts, described = (pd.read_csv(sale / f"out/level1_{name}.csv") for name in ("counts", "descriptions"))
    assert counts.groupby("land_use")["slides"].sum().to_dict() == {"clear-cut": 2, "other land": 1, "road": 1}
    assert described["observed_slides"].sum() == 4 and described["expected_slides"].sum() == pytest.approx(4, rel=0.05)
    polygons, slides = (gpd.read_file(sale / f"out/level1_{name}.gpkg") for name in ("units", "inventory"))
    assert slides.sjoin(polygons).pipe(lambda each: each["unit_left"] == each["unit_right"]).all()
    by_slope = described[described["unit"].str.startswith("slope")]
    assert by_slope["rating"].map(["low", "moderate", "high", "very high"].index).is_monotonic_decreasing
    assert described["slope_pct"].notna().all() and described["confidence"].str.startswith("low: ").all()


@pytest.mark.slow
def test_units_that_are_redrawn_or_rerated_come_back_with_their_reasons(sale):
    before = gpd.read_file(sale / "out/level1_units.gpkg")
    edited, drawn = before.copy(), box(180, 180, 230, 230)
    edited.loc[0, ["rating", "reason"]] = "low", HOSTILE
    added = frame([drawn], unit=["Old scarp"], rating=["Very High"])
    pd.concat([edited.drop(index=1), added]).to_file(sale / "edited.gpkg", index=False)
    (sale / "edited.toml").write_text(PROJECT % 'map_units = "edited.gpkg"')
    shutil.copytree(sale / "out/.hazardmap/cache", sale / "again/.hazardmap/cache")
    record = hazardmap.run(sale / "edited.toml", out=sale / "again", only="level1")
    after = gpd.read_file(sale / "again/level1_units.gpkg")
    assert after.area.sum() == pytest.approx(before.area.sum()) == pytest.approx(after.union_all().area)
    assert after[after["reason"] == HOSTILE]["rating"].tolist() == ["low"] and len(after) - len(before) in range(1, 5)
    assert after[after["unit"] == "Old scarp"].geometry.iloc[0].equals(drawn)
    described = pd.read_csv(sale / "again/level1_descriptions.csv").set_index("unit")
    assert described.loc["Old scarp", "observed_slides"] == 1
    assert described.loc[before["unit"][0], "analyst_notes"] == f"1 polygon rated low: {HOSTILE}"
    assert any("with no reason: 1, such as “Old scarp”" in text for text in record["warnings"])
    assert described.loc["Old scarp", "rating"] == "very high"
    assert "<img src=x" not in (sale / "again/forestry.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("key", "layer", "more", "message"),
    [
        (
            "map_units",
            {"unit": ["hollow"], "rating": ["hihg"]},
            {},
            "rating: 'hihg' is not a rating. Did you mean 'high'",
        ),
        ("map_units", {"rating": ["low"]}, {}, "unit: it is empty"),
        ("streams", {"type": ["F"]}, {"types": ["fish"]}, "no stream has the type 'fish'"),
        ("streams", {"code": ["F"]}, {"types": ["F"]}, "`types` needs a column of types"),
    ],
)
def test_a_bad_layer_is_refused(sale, tmp_path, key, layer, more, message):
    path = write_features(tmp_path / "bad.gpkg", layer, UNITS[:1])
    with pytest.raises(InputError, match=message):
        hazardmap.Site(dem=sale / "dem.tif", forestry={key: {"path": path, **more}})


@pytest.mark.slow
def test_a_redrawn_unit_is_kept_and_noted_even_with_no_reason(site, tmp_path):
    site.case().write(tmp_path, "level1")
    edited = gpd.read_file(tmp_path / "level1_units.gpkg")
    first, second = edited.index[edited["unit"] == "hollow"][[0, -1]]
    wider = edited.geometry[first].buffer(40) & box(0, 0, 800, 700)
    edited.loc[first, "geometry"], edited.loc[second, ["unit", "reason"]] = wider, ["slope under 40%", "Planar"]
    record = site.case(forestry={"map_units": edited}).write(tmp_path / "again", "level1")
    after = gpd.read_file(tmp_path / "again/level1_units.gpkg")
    changed = after[after["label"].str.contains("redrawn")]
    assert changed.area.tolist() == pytest.approx(sorted([wider.area, edited.area[second]], reverse=first < second))
    assert (changed["rating"] == changed["mapped_rating"]).all()
    assert any("with no reason: 1, such as “hollow”" in text for text in record["warnings"])


def test_a_place_on_level_ground_has_no_slopes_above_it(tmp_path):
    dem = write_dem(tmp_path / "dem.tif", (100 + 0.02 * rough_terrain()).astype(np.float32))
    hazardmap.run(dem=dem, out=tmp_path / "out", only="pf")
    result = hazardmap.threats(tmp_path / "out", *at(390, 500))
    assert not result["zones"] and "not proof that none can come" in result["answer"]


def test_threats_are_not_given_for_other_land_than_the_runs(site, tmp_path):
    site.case(harvest=frame(UNITS, years_since=[5, 5])).write(tmp_path / "cut", "pf")
    with pytest.raises(InputError, match="it holds one changed case"):
        hazardmap.threats(tmp_path / "cut", *at(390, 500))
    hazardmap.run(dem=write_dem(tmp_path / "dem.tif", rough_terrain()), out=tmp_path / "out", only="pf")
    write_dem(tmp_path / "dem.tif", 1.1 * rough_terrain())
    assert "dem.tif has changed since the run" in hazardmap.threats(tmp_path / "out", *at(390, 500))["warnings"][-1]


def test_past_harvests_get_no_leave_areas_unless_a_goal_is_set(site):
    def products(ages, **practice):
        case = site.case(land={"harvest": frame(UNITS, years_since=ages)}, forestry={"rules": "oregon", **practice})
        return default_products(case, {}), any("taken for past harvests" in text for text in case.warnings)

    assert (
        products([5, 5]) == products([5, 18], leave_share=0.2) == (["landforms", "targets", "leave", "level1"], False)
    )
    assert products([5, 18]) == (["landforms", "targets", "level1"], True)


@pytest.mark.parametrize(("south_m", "is_through"), [(150, True), (650, False)])
def test_a_road_through_a_leave_area_is_warned_of(site, south_m, is_through):
    land = {
        "harvest": frame(UNITS[:1], years_since=[5]),
        "leave": frame([box(150, 120, 250, 200)]),
        "roads": frame([shapely.LineString([at(60, south_m), at(360, south_m)])]),
    }
    assert any("a road through a leave area" in text for text in harvest.warnings(site.case(land=land))) == is_through


def test_a_target_beside_its_stream_is_warned_of(site):
    case = site.case(forestry={"targets": frame([shapely.Point(at(440, 600))], name=["Intake"])})
    assert case.below and any("beside a stream" in text and "“Intake”" in text for text in case.warnings)


def test_the_page_and_the_styles_keep_users_text_as_text(sale):
    page = (sale / "out/forestry.html").read_text("utf-8")
    assert "<img src=x" not in page and "&lt;img src=x" in page and "Area (acres)" in page and "(ha)" not in page
    assert all(ElementTree.parse(file) for file in (sale / "out").rglob("*.qml"))


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="Poppler is not installed")
def test_the_sheets_have_their_scale_their_units_and_their_warning(sale):
    level1, of_sale = (
        " ".join(subprocess.run(["pdftotext", sale / "out" / file, "-"], capture_output=True, text=True).stdout.split())
        for file in ("level1_sheet.pdf", "scenarios/layout_a/sale_sheet.pdf")
    )
    assert "Scale 1:12,000" in level1 and "Map units, and their hazard" in level1
    assert "Leave standing" in of_sale and "18.5 acres" in of_sale and "too coarse" in of_sale and " ha " not in of_sale
    assert command("sheet", sale / "out", "--out", sale / "one.png", "--layer", "landforms").returncode == 0


@needs_shared
@pytest.mark.slow
def test_leave_areas_at_scottsburg_beat_random_and_steep_ground():
    site = hazardmap.Site(dem=SHARED / "scottsburg/dem.tif")
    grid, (west, south) = site.case().ctx.grid, (430_782.384, 4_831_204.03)
    unit = gpd.GeoDataFrame(
        {"years_since": [5]}, geometry=[shapely.box(west, south, west + 560, south + 560)], crs=grid.crs
    )
    ours = site.case(harvest=unit).harvest_units.iloc[0]
    cells = np.flatnonzero(shapely.contains_xy(unit.geometry[0], grid.centres(np.arange(grid.rows * grid.cols))))
    steepest = cells[np.argsort(-site.case().terrain.routing.slope.flat[cells])[: cells.size // 4]]
    left = gpd.GeoDataFrame(geometry=shapely.buffer(shapely.points(grid.centres(steepest)), 9), crs=grid.crs)
    by_slope = 1 - site.case(harvest=unit, leave=left).harvest_units["delivered_m3"][0] / ours["delivered_m3"]
    assert ours["avoided_share_rerun"] > max(1.5 * 0.25, by_slope)
    assert ours["avoided_share_rerun"] == pytest.approx(ours["avoided_share"], rel=0.1)
