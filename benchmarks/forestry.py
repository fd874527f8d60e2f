"""Leave areas against their rivals, and roads against forest, as tables: python benchmarks/forestry.py DATA."""

import sys
import warnings
from pathlib import Path

import contourpy
import geopandas as gpd
import numpy as np
import shapely
from scipy import ndimage

import hazardmap
from hazardmap.gis.cells import on_map
from hazardmap.gis.tracing import outlines
from hazardmap.terrain.landforms import KINDS

SIDE_CELLS, SHARE = 28, 0.25  # units of 31 ha on Scottsburg's cells of 20 m


def square_units(case, least_ground):
    """The windows of a lattice of units that have at least this share of ground, and the units as a layer."""
    grid, has_ground = case.ctx.grid, np.isfinite(case.micro_pf.values)
    corners = [(r, c) for r in range(0, grid.rows, SIDE_CELLS) for c in range(0, grid.cols, SIDE_CELLS)]
    windows = [np.s_[r : r + SIDE_CELLS, c : c + SIDE_CELLS] for r, c in corners]
    windows = [each for each in windows if has_ground[each].sum() >= least_ground * SIDE_CELLS**2]
    boxes = np.array([shapely.box(c.start, r.start, c.stop, r.stop) for r, c in windows])
    land = shapely.union_all(outlines(has_ground, has_ground)[0])
    shapes = on_map(shapely.intersection(boxes, land), grid)
    return windows, gpd.GeoDataFrame({"years_since": [5] * len(windows)}, geometry=shapes, crs=grid.crs)


def worst_quarter(case, windows, score):
    """In each unit, the cells with the highest `score`, as a layer."""
    is_left = np.zeros(score.shape, bool)
    for window in windows:
        is_left[window] = score[window] >= np.nanquantile(score[window], 1 - SHARE)
    return gpd.GeoDataFrame(geometry=on_map(outlines(is_left, is_left)[0], case.ctx.grid), crs=case.ctx.grid.crs)


def rivals(case, windows):
    slope, rng = np.array(case.terrain.routing.slope.whole), np.random.default_rng(0)
    at_random = [ndimage.gaussian_filter(rng.normal(size=slope.shape), 1.5) + 0 * slope for _ in range(5)]
    delivering = case.rate.values * case.raster("delivery_chance").values
    rated = case.rating.values + delivering / np.nanmax(delivering) / 2
    scores = {
        "Random patches, the mean of five": at_random,
        "The steepest cells": [slope],
        "The cells rated highest": [rated],
    }
    return {name: [worst_quarter(case, windows, each) for each in fields] for name, fields in scores.items()}


def leave_areas(site):
    """Every rival is scored by a run of the cut with its ground left."""
    base = site.case()
    windows, units = square_units(base, 0.9)
    cut = site.case(harvest=units)
    table, whole_m3 = cut.harvest_units, cut.harvest_units["delivered_m3"]
    ours, in_year_five = table["avoided_share_rerun"], []
    print(f"| A quarter left in {len(units)} units | Added delivery avoided | Worst unit | Units where it wins |")
    print("|---" * 4 + "|")
    print(f"| Our leave areas | {np.average(ours, weights=whole_m3):.0%} | {ours.min():.0%} | |")
    for name, layers in rivals(base, windows).items():
        left_m3 = np.mean([site.case(harvest=units, leave=x).harvest_units["delivered_m3"] for x in layers], axis=0)
        avoided = 1 - left_m3 / whole_m3
        overall = np.average(avoided, weights=whole_m3)
        print(f"| {name} | {overall:.0%} | {avoided.min():.0%} | {np.sum(avoided >= ours)} |")
    for case in (base, cut, site.case(harvest=units, leave=cut.leave_areas)):
        in_year_five.append(case.slide_source.slides.delivered.load().volume_m3.sum())
    ratio = ours / table["avoided_share"]
    print(f"\nThe second run gives {ratio.min():.2f} to {ratio.max():.2f} times the curve's figure.")
    forest_m3, cut_m3, with_leave_m3 = in_year_five
    print(f"The maps of the fifth year avoid {(cut_m3 - with_leave_m3) / (cut_m3 - forest_m3):.0%}.")
    print(f"Leave areas cover {table['leave_share'].min():.0%} to {table['leave_share'].max():.0%} of a unit.")


def mapped_slides(site, slides):
    """Cut all of the map, and see how many of the mapped slides began on the ground that would be left."""
    base = site.case()
    windows, units = square_units(base, 0.02)
    landforms, points = base.landforms, slides.to_crs(units.crs).geometry
    ground = {
        "Our leave areas": site.case(harvest=units).leave_areas,
        "Landforms": landforms[landforms["landform"].isin(KINDS)],
    }
    ground |= {name: layers[0] for name, layers in list(rivals(base, windows).items())[1:]}
    print("\n| Ground | Share of the land | Share of the mapped slides |\n|---|---|---|")
    for name, layer in ground.items():
        of_land, of_slides = layer.area.sum() / units.area.sum(), points.intersects(layer.union_all()).mean()
        print(f"| {name} | {of_land:.0%} | {of_slides:.0%} |")


def road_lines(case):
    """The longest contours at the map's median height, and the crests of its ridges."""
    grid, z_m = case.ctx.grid, np.array(case.terrain.elevation.z.whole)
    x, y = grid.centres(np.arange(grid.cols))[:, 0], grid.centres(np.arange(grid.rows) * grid.cols)[:, 1]
    contours = [
        shapely.LineString(x) for x in contourpy.contour_generator(x, y, z_m).lines(np.nanmedian(z_m)) if len(x) > 50
    ]
    upside_down = case.micro_pf.copy(data=np.nanmax(z_m) + 100 - z_m)
    with hazardmap.Site(dem={"path": upside_down, "z_unit": "m"}) as other:
        reaches = other.case().terrain.reaches
    crests = [
        shapely.LineString(grid.centres(reaches.cells_of(k)))
        for k in range(reaches.down.size)
        if reaches.length_m[k] > 100
    ]
    return contours, crests


def roads(site):
    contours, crests = road_lines(site.case())
    big_storm = {"event": {"name": "a large storm", "depth_mm": 450}}
    print("\n| Road | km | Side slope | Slides per km a year | Times forest | Delivered per km in 450 mm of rain |")
    print("|---" * 6 + "|")
    for name, lines, construction in [
        *((f"Mid-slope, {each}", contours, each) for each in ("sidecast", "compacted", "full bench")),
        ("Ridge, sidecast", crests, "sidecast"),
    ]:
        layer = gpd.GeoDataFrame(
            {"construction": [construction] * len(lines)}, geometry=lines, crs=site.case().ctx.grid.crs
        )
        table, in_storm = (site.case(roads=layer, **keys).road_segments for keys in ({}, {"storm": big_storm}))
        table = table[table["times_forest"] > 1]
        slides = table["slides_per_km"] * table["length_m"] / 1000
        km, forest = table["length_m"].sum() / 1000, (slides / (table["times_forest"] - 1)).sum()
        delivered = in_storm["delivered_slides_per_km"].mean()
        figures = f"{slides.sum() / km:.2g} | {1 + slides.sum() / forest:.0f} | {delivered:.2g}"
        print(f"| {name} | {km:.0f} | {table['side_slope_pct'].mean():.0f}% | {figures} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore", hazardmap.HazardWarning)
    folder = Path(sys.argv[1]) / "scottsburg"
    with hazardmap.Site(dem=folder / "dem.tif") as scottsburg:
        leave_areas(scottsburg)
        mapped_slides(scottsburg, gpd.read_file(folder / "landslides.gpkg"))
        roads(scottsburg)
