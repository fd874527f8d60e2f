"""Runout from known sources against mapped flows, beside two simpler rules: python benchmarks/runout.py DATA [OUT].

The one-cell path follows the flow directions: on a slope to a reach angle of 11°, and in a stream to the end of the
first reach that Benda and Cundy's rule stops it in. The plain reach angle is 11° all the way.
"""

import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from rasterio import features

import hazardmap
from hazardmap.gis.cells import cells_under
from hazardmap.gis.grid import Grid
from hazardmap.gis.rasters import read_raster
from hazardmap.released.runout import carries_on
from hazardmap.terrain import fill, network, routing

CRS = "EPSG:32610"  # the Cascades files have none, and any in metres will do


def cascades(data, work):
    def outline(name):
        with rasterio.open(data / f"runout/{name}.asc") as file:
            values = file.read(1, masked=True)
            parts = features.shapes(np.ones(file.shape, np.uint8), ~values.mask, transform=file.transform)
        return shapely.union_all([shapely.geometry.shape(each) for each, _ in parts]), abs(values.sum()) * 100

    scar, volume_m3 = outline("landslide_depth")
    gpd.GeoDataFrame({"volume_m3": [volume_m3]}, geometry=[scar], crs=CRS).to_file(work / "scar.gpkg")
    gpd.GeoSeries([outline("DEM_of_Difference")[0]], crs=CRS).to_file(work / "flow.gpkg")
    return data / "runout/pre_runout_DEM.asc", work / "scar.gpkg", work / "flow.gpkg"


def simple_paths(dem, sources):
    """For each rule and source: the cells reached, and the longest path and straight length."""
    with rasterio.open(dem) as file:
        grid, z = Grid(str(file.crs or CRS), file.transform, *file.shape), read_raster(dem)
    filled, d8, drained = fill.fill(z)[0], np.empty(z.shape, np.uint8), np.empty(z.shape, np.int32)
    offsets, lengths = routing.steps(grid.cols, grid.dx_m, grid.dy_m)
    routing.route(filled, z, grid.dx_m, grid.dy_m, d8)
    routing.accumulate(d8.ravel(), offsets, np.zeros(z.size, np.uint8), drained.ravel())
    reaches, reach_of = network.build(d8, drained, filled, grid.dx_m, grid.dy_m, 5e4, 400), np.full(z.size, -1)
    reach_of[reaches.cells] = np.repeat(np.arange(reaches.down.size), np.diff(reaches.first))
    is_last = np.isin(np.arange(z.size), reaches.last_cell[~carries_on(reaches, 3.5, 70)])

    def followed(cell, in_streams):
        path = routing.trace(d8.ravel(), offsets, cell, 100_000)
        along_m = np.append(0, np.cumsum(lengths[d8.ravel()[path[:-1]]]))
        stops = filled.ravel()[cell] - filled.ravel()[path] < along_m * np.tan(np.radians(11))
        if in_streams:
            stops = stops & (reach_of[path] < 0) | np.append(False, is_last[path[:-1]])
        count = np.argmax(np.append(stops, True))
        return path[:count], along_m[count - 1]

    by_rule = {}
    for name in ("one-cell path", "reach angle"):
        for shape in gpd.read_file(sources).to_crs(grid.crs).geometry:
            paths, along_m = zip(*(followed(c, name != "reach angle") for c in cells_under(shape, grid)), strict=True)
            cells = np.unique(np.concatenate(paths))
            straight_m = shapely.distance(shapely.points(grid.centres(cells)), shape.centroid).max() + grid.cell_m / 2
            by_rule.setdefault(name, []).append((cells, max(along_m), straight_m))
    return by_rule, grid


def simulate(name, files, out):
    """hazardmap's runout with default settings, scored against the mapped outlines."""
    dem, sources, observed = files
    return hazardmap.runout(dem, sources, out, observed, settings={"dem": {"crs": CRS if name == "Cascades" else None}})


def outlined(name, files, out):
    dem, sources, observed = files
    result = simulate(name, files, out)
    print(name, *result["scores"], *result["slides"], sep="\n  ")
    simple, grid = simple_paths(dem, sources)
    seen = np.unique(np.concatenate([cells_under(x, grid) for x in gpd.read_file(observed).to_crs(grid.crs).geometry]))
    for rule, rows in simple.items():
        cells = np.unique(np.concatenate([row[0] for row in rows]))
        errors = [round(row[2] / x["observed_length_m"] - 1, 2) for row, x in zip(rows, result["slides"], strict=True)]
        print(f"  {rule}: overlap {np.intersect1d(cells, seen).size / np.union1d(cells, seen).size:.2f}", errors)


def scottsburg(data, work):
    """The survey's lengths are taken as feet, and its volumes as cubic yards."""
    slides, dem = gpd.read_file(data / "scottsburg/landslides.gpkg"), data / "scottsburg/dem.tif"
    surveyed_m = (slides["DFLENGTH"] + slides["LSLENGTH"] / 2).to_numpy() * 0.3048
    slides.assign(volume_m3=slides["LSVOL"].where(slides["LSVOL"] > 0) * 0.7646).to_file(work / "slides.gpkg")
    rows = hazardmap.runout(dem, work / "slides.gpkg", work / "Scottsburg")["slides"]
    low, middle, high = (np.array([row[f"path{end}_m"] for row in rows]) for end in ("_low", "", "_high"))
    print(
        f"Scottsburg: surveyed median {np.median(surveyed_m):.0f} m; {np.mean(surveyed_m < low):.0%} under our range,"
    )
    print(f"  and {np.mean(surveyed_m > high):.0%} over")
    is_known, ours_m3 = slides["TOTVOL"].to_numpy() > 0, np.array([row["final_volume_m3"] for row in rows])
    for name, m3, path_m in (("surveyed", slides["TOTVOL"].to_numpy() * 0.7646, surveyed_m), ("ours", ours_m3, middle)):
        print(
            f"  {name}: with its flow, median {np.median(m3[is_known]):.0f} and mean {m3[is_known].mean():.0f} m³; "
            f"{np.mean(path_m > 100):.0%} go over 100 m, and {np.mean(path_m > 200):.0%} over 200 m"
        )
    simple = {
        rule: np.array([row[1] for row in paths]) for rule, paths in simple_paths(dem, work / "slides.gpkg")[0].items()
    }
    for rule, path_m in ({"ours": middle} | simple).items():
        error = np.abs(path_m - surveyed_m)
        print(
            f"  {rule}: median {np.median(path_m):.0f} m, error median {np.median(error):.0f} and mean "
            f"{error.mean():.0f} m, r {np.corrcoef(path_m, surveyed_m)[0, 1]:.2f}"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        data, work = Path(sys.argv[1]), Path(sys.argv[2] if sys.argv[2:] else folder)
        outlined("Cascades", cascades(data, work), work / "Cascades")
        outlined(
            "Olivares",
            [data / "olivares" / each for each in ("dem.tif", "sources.gpkg", "runout.gpkg")],
            work / "Olivares",
        )
        scottsburg(data, work)
