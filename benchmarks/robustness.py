"""How far the risk to houses moves with choices that are no part of nature: python benchmarks/robustness.py DATA.

Houses of four people stand along the streams of real DEMs. Each entry compares two runs, over the quarter of the
houses that are most at risk in the first. It is the factor that four in five of them move by less than.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from affine import Affine
from rasterio.warp import Resampling, reproject

import hazardmap

SITES, HOUSES = ("ecuador", "coweeta", "scottsburg", "arenosa"), 200


def houses(dem):
    """Points at random along the streams, and up to 20 m from them."""
    case, random = hazardmap.Site(dem=dem).case(), np.random.default_rng(0)
    cells = random.choice(case.terrain.reaches.cells, 2 * HOUSES, replace=False)
    xy = case.ctx.grid.centres(cells) + random.uniform(-14, 14, (cells.size, 2))
    points = shapely.points(xy)
    points = points[shapely.within(points, case.ctx.grid.outline.buffer(-100))][:HOUSES]
    return gpd.GeoDataFrame(
        {"name": np.arange(points.size).astype(str), "people": 4}, geometry=points, crs=case.ctx.grid.crs
    )


def changed(dem, path, cell_m=None, shift=0.0, is_mirrored=False):
    """Write the DEM with another cell size, moved by a share of a cell, or mirrored from east to west."""
    with rasterio.open(dem) as file:
        z, profile, (west, south, east, north) = (
            file.read(1, masked=True).astype("f4").filled(np.nan),
            file.profile,
            file.bounds,
        )
    side = cell_m or profile["transform"].a
    transform = Affine(side, 0, west + shift * side, 0, -side, north - shift * side)
    new = np.full((int((north - south) / side - shift + 1e-6), int((east - west) / side - shift + 1e-6)), np.nan, "f4")
    how = Resampling.average if side > profile["transform"].a else Resampling.cubic
    places = {
        "src_transform": profile["transform"],
        "dst_transform": transform,
        "src_crs": profile["crs"],
        "dst_crs": profile["crs"],
    }
    reproject(z, new, src_nodata=np.nan, dst_nodata=np.nan, resampling=how, **places)
    profile |= {"height": len(new), "width": new.shape[1], "transform": transform, "dtype": "float32", "nodata": np.nan}
    with rasterio.open(path, "w", **profile) as file:
        file.write(z[:, ::-1] if is_mirrored else new, 1)
    return path


def lives(dem, places, **settings):
    table = hazardmap.Site(dem=dem, channels={"exposures": places}, **settings).case().exposures
    return table.set_index("name")["life_loss_annual"].loc[places["name"]].to_numpy()


def comparisons(dem, work):
    """Yield the name of each change, the factor that a house may move by, and the lives at risk before and after."""
    places = houses(dem)
    yield "`stream_area_ha`, 1 to 20", 1.25, *(lives(dem, places, terrain={"stream_area_ha": x}) for x in (1, 20))
    by_size = {side: lives(changed(dem, work / f"{side}.tif", side), places) for side in (5, 10, 20)}
    for first, second in ((10, 5), (10, 20), (5, 20)):
        yield f"Cells of {first} to {second} m", 2, by_size[first], by_size[second]
    given = lives(dem, places)
    yield "Half a cell's shift", 2, given, lives(changed(dem, work / "shift.tif", shift=0.5), places)
    with rasterio.open(dem) as file:
        mirrored = places.set_geometry(places.scale(-1, 1, origin=((file.bounds.left + file.bounds.right) / 2, 0)))
    yield "Mirrored", 2, given, lives(changed(dem, work / "mirror.tif", is_mirrored=True), mirrored)


def main(data, work, sites):
    rows = {}
    for site in sites:
        for name, limit, before, after in comparisons(data / site / "dem.tif", work):
            worst = np.argsort(-np.nan_to_num(before))[: before.size // 4]
            factor = np.maximum(after[worst] / before[worst], before[worst] / after[worst])
            cell = f"{np.quantile(factor, 0.8):.2f}" + " **missed**" * bool(np.quantile(factor, 0.8) >= limit)
            rows.setdefault(name, []).append(cell)
    print("| Change |", " | ".join(map(str.title, sites)), "|")
    print("|---" * (len(sites) + 1) + "|")
    for name, cells in rows.items():
        print(f"| {name} |", " | ".join(cells), "|")


if __name__ == "__main__":
    warnings.simplefilter("ignore", hazardmap.HazardWarning)
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]), Path(folder), sys.argv[2:] or SITES)
