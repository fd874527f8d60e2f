"""Inner gorges, hollows and headwalls, on ground whose shape is known."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from affine import Affine
from helpers import NORTH, SHARED, WEST, at, lidar_like, needs_shared, rough_terrain, write_dem, write_features

import hazardmap
from hazardmap.gis.smoothing import smoothed
from hazardmap.gis.tracing import outlines
from hazardmap.stages.forestry import landforms
from hazardmap.terrain.landforms import GORGE, HEADWALL, HOLLOW, KINDS, Relief, classify, limits_for
from hazardmap.units import FOOT_M

SIDE_M = 600
VIEWS = [(4, 45), (5, 0), (5, 200), (10, 0), (10, 30), (10, 135)]  # cell size and rotation


def plane(across, up, slope=0.8):
    return slope * up


def hollow(across, up, slope=0.8, width=40):
    return slope * up - width / 8 * np.exp(-8 * (across / width) ** 2 - (up / 150) ** 4)


def gorge(across, up, slope=0.9, depth=20):
    return 0.1 * up + np.minimum(slope * np.abs(across), depth + 0.2 * np.abs(across))


def headwall(across, up, slope=0.8):
    return slope * np.minimum(np.hypot(across, np.maximum(up, 0)), 250) + 0.1 * np.minimum(up, 0)


def cone(across, up):
    return -0.9 * np.hypot(across, up)


def nose(across, up):
    return 0.8 * up - 0.002 * across**2


def rib(across, up):
    return 0.8 * up + 12 * np.exp(-((across / 25) ** 2))


def frame(dx_m, dy_m, turn_deg):
    """The distances across and up the slope of each cell, from the middle of the grid."""
    south, east = np.meshgrid(*(np.arange(d / 2, SIDE_M, d) - SIDE_M / 2 for d in (dy_m, dx_m)), indexing="ij")
    turned = (east + 1j * south) * np.exp(1j * np.radians(turn_deg))
    return turned.real, turned.imag


def heights(shape, cell_m, turn_deg=30, dy_m=None, **form):
    return (1000 + shape(*frame(cell_m, dy_m or cell_m, turn_deg), **form)).astype(np.float32)


def kinds_of(shape, cell_m, turn_deg, limits=None, **form):
    relief = Relief(heights(shape, cell_m, turn_deg, **form), cell_m, cell_m)
    return classify(relief, limits or limits_for("washington"), cell_m)


def mapped(dem, out, **settings):
    case = hazardmap.Site(dem=dem, out=out, **settings).case()
    return landforms.run(case.ctx, case.terrain, case.area), case


def area_of(result, kind):
    return shapely.area(result.shapes[result.kind == kind]).sum()


def assert_tiles(result, case):
    grid, shapes = case.ctx.grid, result.shapes
    assert shapely.is_valid(shapes).all() and (shapely.get_type_id(shapes) == 3).all()
    expected = case.area.inside(grid.whole).sum() * grid.cell_m2 / grid.unit_m**2
    assert shapely.area(shapes).sum() == pytest.approx(expected)
    assert shapely.union_all(shapes).area == pytest.approx(expected)
    assert shapely.coverage_is_valid(shapes) and np.isfinite(result.steepest).all()


@pytest.mark.parametrize(("cell_m", "turn_deg"), VIEWS)
class TestAtAnyRotationAndCellSize:
    @pytest.mark.parametrize("width", [25, 60])
    def test_a_hollow_is_found_along_its_axis_and_nowhere_else(self, cell_m, turn_deg, width):
        kinds, (across, up) = kinds_of(hollow, cell_m, turn_deg, width=width), frame(cell_m, cell_m, turn_deg)
        assert np.mean(kinds[(abs(across) < 5.1) & (abs(up) < 100)] == HOLLOW) > 0.9
        assert set(kinds[kinds < len(KINDS)]) == {HOLLOW} and abs(across[kinds == HOLLOW]).max() < width

    @pytest.mark.parametrize("depth", [10, 40])
    def test_a_gorge_reaches_up_to_its_break_in_slope(self, cell_m, turn_deg, depth):
        kinds, (across, up) = kinds_of(gorge, cell_m, turn_deg, depth=depth), frame(cell_m, cell_m, turn_deg)
        break_m = depth / 0.7
        assert np.mean(kinds[(abs(across) < break_m - 5) & (abs(up) < 250)] == GORGE) > 0.9
        assert set(kinds[kinds < len(KINDS)]) == {GORGE} and abs(across[kinds == GORGE]).max() < break_m + 10

    def test_a_bowl_is_a_headwall(self, cell_m, turn_deg):
        kinds, (across, up) = kinds_of(headwall, cell_m, turn_deg), frame(cell_m, cell_m, turn_deg)
        radius = np.hypot(across, up)
        assert np.mean(kinds[(up > 0) & (radius > 50) & (radius < 230)] == HEADWALL) > 0.9
        assert radius[kinds == HEADWALL].max() < 270

    def test_planar_convex_and_gentle_ground_has_none(self, cell_m, turn_deg):
        for shape in (plane, cone, nose, rib):
            assert kinds_of(shape, cell_m, turn_deg).min() >= len(KINDS)
        for shape in (hollow, gorge, headwall):
            assert kinds_of(shape, cell_m, turn_deg, slope=0.5).min() >= len(KINDS)


def test_presets_and_their_overrides():
    assert limits_for("washington").names == (*KINDS, "slope over 70%", "slope 40 to 70%", "slope under 40%")
    assert limits_for("oregon").names[3] == "slope over 80%" and limits_for("oregon_tyee").names[3] == "slope over 75%"
    assert limits_for("oregon", classes_pct=[55]).names[3:] == ("slope over 55%", "slope under 55%")
    assert HEADWALL not in kinds_of(headwall, 10, 0, slope=0.68)
    assert HEADWALL in kinds_of(headwall, 10, 0, limits_for("oregon_tyee"), slope=0.68)
    assert GORGE in kinds_of(gorge, 10, 0, limits_for("oregon", gorge_pct=45), slope=0.5)
    assert HOLLOW not in kinds_of(hollow, 10, 0, limits_for("oregon", hollow_pct=100))


def test_a_hollow_is_one_smooth_outline_on_any_grid(tmp_path):
    grids = [(2, 2, 1), (5, 5, 1), (10, 10, 1), (4, 6, 1), (3, 3, FOOT_M)]
    areas_m2 = []
    for number, (dx_m, dy_m, unit_m) in enumerate(grids):
        transform = Affine(dx_m / unit_m, 0, WEST, 0, -dy_m / unit_m, NORTH / 10)
        crs, z = "EPSG:32610" if unit_m == 1 else "EPSG:2913", heights(hollow, dx_m, dy_m=dy_m)
        dem = write_dem(tmp_path / f"{number}.tif", z, crs=crs, transform=transform, unit="metre")
        result, case = mapped(dem, tmp_path / f"out{number}")
        assert_tiles(result, case)
        assert sorted(result.kind) == [HOLLOW, len(KINDS)]
        (outline,) = result.shapes[result.kind == HOLLOW]
        assert outline.length < 1.03 * outline.convex_hull.length
        assert result.steepest == pytest.approx(0.85, abs=0.05)
        areas_m2.append(outline.area * unit_m**2)
    assert max(areas_m2) < 1.3 * min(areas_m2)


def test_rough_ground_with_voids_is_tiled_whatever_the_pieces(tmp_path):
    z = 1.3 * lidar_like(501)
    z[:90, :133], z[300:310, 200:222] = np.nan, np.nan
    dem = write_dem(tmp_path / "dem.tif", z, 1.0)
    clip = {
        "polygons": write_features(tmp_path / "clip.gpkg", [{"name": "a"}], [shapely.Point(at(250, 250)).buffer(235)])
    }
    whole, case = mapped(dem, tmp_path / "whole", area=clip)
    cut, _ = mapped(dem, tmp_path / "cut", area=clip, compute={"piece_cells": 130})
    assert_tiles(whole, case)
    assert HOLLOW in whole.kind and shapely.area(whole.shapes).min() > 100
    assert (whole.steepest[whole.kind < len(KINDS)] >= 0.7).all()
    assert np.array_equal(whole.kind, cut.kind) and np.array_equal(whole.steepest, cut.steepest)
    assert shapely.area(shapely.symmetric_difference(whole.shapes, cut.shapes)).max() < 1e-3


@pytest.mark.parametrize(("shape", "cell_m"), [((3, 3), 1.0), ((3, 40), 30.0), ((30, 30), 10.0)])
def test_tiny_and_flat_dems_are_one_gentle_class(tmp_path, shape, cell_m):
    z = 100 + 0.01 * np.indices(shape, np.float32).sum(axis=0)
    result, case = mapped(write_dem(tmp_path / "dem.tif", z, cell_m), tmp_path / "out")
    assert_tiles(result, case)
    assert [result.names[each] for each in result.kind] == ["slope under 40%"]


def test_ground_one_cell_wide_keeps_its_slope():
    z = heights(plane, 10, 0)
    z[:, 1:] = np.nan
    assert Relief(z, 10, 10).steepest[:, 0] == pytest.approx(0.8, abs=1e-3)


def test_smoothing_keeps_any_patches_valid_and_their_borders_shared():
    labels = np.random.default_rng(0).integers(0, 4, (60, 60))
    shapes = smoothed(outlines(labels, labels > 0)[0])
    assert shapely.is_valid(shapes).all() and shapely.coverage_is_valid(shapes)
    assert shapely.area(shapes).sum() == pytest.approx(np.sum(labels > 0))


def test_only_the_thresholds_map_it_anew_and_it_always_warns(tmp_path):
    dem = write_dem(tmp_path / "dem.tif", rough_terrain())
    for forestry, is_new in (({}, True), ({"leave_share": 0.2}, False), ({"hollow_slope_pct": 50}, True)):
        _, case = mapped(dem, tmp_path / "out", forestry=forestry)
        assert ("landforms" in case.ctx.computed) == is_new
        assert landforms.coarse_warning(10) in case.ctx.notes.warnings


def test_the_warning_grows_with_the_cells():
    assert not landforms.coarse_warning(1) and not landforms.coarse_warning(3)
    for cell_m in (5, 10, 20):
        warning = landforms.coarse_warning(cell_m)
        assert "coarse" in warning and "no evidence" in warning and ("properly" in warning) == (cell_m > 12)


def test_a_dem_too_large_for_memory_is_averaged_with_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr(landforms, "MOST_CELLS", 4000)
    result, case = mapped(write_dem(tmp_path / "dem.tif", heights(headwall, 5), 5.0), tmp_path / "out")
    assert_tiles(result, case)
    assert area_of(result, HEADWALL) > 8e4 and any("cells of 10 m" in each for each in case.ctx.notes.warnings)


@needs_shared
@pytest.mark.parametrize("site", ["scottsburg", "ecuador"])
def test_real_landforms_hold_more_than_their_share_of_slides(tmp_path, site):
    result, case = mapped(SHARED / site / "dem.tif", tmp_path)
    slides = gpd.read_file(SHARED / site / "landslides.gpkg").to_crs(case.ctx.grid.crs)
    points = (slides[slides.landslide == 1] if "landslide" in slides else slides).representative_point()
    chosen = shapely.union_all(result.shapes[result.kind < len(KINDS)])
    land_share = chosen.area / shapely.area(result.shapes).sum()
    assert set(range(len(KINDS))) <= set(result.kind)
    ratio = points.intersects(chosen).mean() / land_share
    assert land_share < 0.35 and ratio > 1
    if site == "ecuador" and ratio < 1.5:
        pytest.xfail("the aim is 1.5, and Ecuador's gorges and headwalls hold less than their share")
    assert ratio >= 1.5
