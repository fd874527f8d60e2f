"""Make sample_dem/sale, the made-up terrain and layers of the timber-sale tutorial: python benchmarks/sale_sample.py"""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pyflwdir
import rasterio
import shapely
from affine import Affine
from contourpy import contour_generator
from landlab import RasterModelGrid
from landlab.components import FastscapeEroder, FlowAccumulator
from scipy import ndimage

FOLDER = Path(__file__).parents[1] / "sample_dem" / "sale"
SIDE, CELL_M, CRS, WEST, SOUTH = 300, 4.0, "EPSG:32610", 300_000, 4_900_000  # at sea, so that it is nobody's land
TRANSFORM = Affine(CELL_M, 0, WEST, 0, -CELL_M, SOUTH + SIDE * CELL_M)
X, Y = np.meshgrid((np.arange(SIDE) + 0.5) * CELL_M, (np.arange(SIDE)[::-1] + 0.5) * CELL_M)
RIVER_Y = 80 + 30 * np.sin(X / 130) + 12 * np.sin(X / 47)
RNG = np.random.default_rng(4)


def noise(cells: float) -> np.ndarray:
    field = ndimage.gaussian_filter(RNG.normal(size=(SIDE, SIDE)), cells)
    return field / field.std()


def hills() -> np.ndarray:
    """Uplift against stream power and creep, on cells twice as wide, down to a river along the south."""
    grid, half = RasterModelGrid((SIDE // 2, SIDE // 2), 2 * CELL_M), np.s_[::2, ::2]
    trough = 0.1 * Y + 0.12 * np.abs(X - 600 - 90 * np.sin(Y / 150)) + 3 * noise(10) + 0.5 * noise(2)
    is_low = (RIVER_Y + 60 + 20 * noise(15) > Y)[half]
    z = grid.add_field("topographic__elevation", np.where(is_low, 0, trough[half]).ravel())
    grid.set_closed_boundaries_at_grid_edges(True, True, True, True)
    grid.status_at_node[is_low.ravel()] = grid.BC_NODE_IS_FIXED_VALUE
    flow = FlowAccumulator(grid, flow_director="D8")
    eroder = FastscapeEroder(grid, K_sp=(3.2e-5 * np.exp(0.15 * noise(12)))[half].ravel(), m_sp=0.42)
    for _ in range(300):
        z[grid.core_nodes] += 3
        flow.run_one_step()
        eroder.run_one_step(6000)
        inner = ndimage.gaussian_filter(z.reshape(grid.shape)[1:-1, 1:-1], 0.52)
        z[:] = np.where(is_low, 0, np.pad(inner, 1, "edge")).ravel()
    rows, columns = np.indices(X.shape) * 0.485 + 2  # without the edges
    bent = [each + 0.9 * noise(9) for each in (rows, columns)]  # so that no gully keeps to the grid
    return 0.4 * ndimage.map_coordinates(z.reshape(grid.shape), bent, mode="nearest")


def routed(z: np.ndarray) -> pyflwdir.FlwdirRaster:
    return pyflwdir.from_dem(z.astype(np.float32), transform=TRANSFORM, outlets="min")


def with_headwall(z: np.ndarray) -> np.ndarray:
    """Raise the ridge at the head of the eastern creek, and cut a bowl in it that keeps a trace of its gullies."""
    z = z + 90 * np.exp(-(((X - 1050) / 240) ** 2) - ((Y - 700) / 165) ** 2)
    away_m = np.hypot(X - 1025, np.maximum(Y - 640, 0))
    floor = z[~int(520 / CELL_M), int(1000 / CELL_M)] + 0.12 * (np.minimum(Y, 640) - 520)
    bowl = floor + 0.8 * (np.hypot(away_m, 70) - 70) + 0.3 * (z - ndimage.gaussian_filter(z, 8))
    return z - ndimage.gaussian_filter(np.maximum(z - bowl, 0) * np.clip((Y - 500) / 80, 0, 1), 1.5)


def terrain() -> np.ndarray:
    """The hills on a valley floor that falls to the west, with a gorge cut along the larger creeks."""
    z = with_headwall(ndimage.gaussian_filter(hills(), 1)) + 100 + 0.02 * X + 4 * np.tanh(np.abs(Y - RIVER_Y) / 40)
    from_creek_m = CELL_M * ndimage.distance_transform_edt(routed(z).upstream_area("ha") < 8)
    depth_m = 9 * np.clip((Y - RIVER_Y - 110) / 220, 0, 1)
    z -= ndimage.gaussian_filter(depth_m * np.clip(1 - from_creek_m / 26, 0, 1), 0.8)
    z = pyflwdir.dem.fill_depressions(z + 0.12 * noise(1.5) + 0.3 * noise(4))[0]
    return (np.round(z * 64) / 64).astype(np.float32)


def placed(shape: shapely.Geometry) -> shapely.Geometry:
    """From metres east and north of the map's corner."""
    return shapely.transform(shape, lambda points: points + (WEST, SOUTH))


def write_layer(stem: str, shapes: list[shapely.Geometry], **columns: list) -> None:
    layer = gpd.GeoDataFrame(columns, geometry=shapes, crs=CRS)
    layer.to_file(FOLDER / f"{stem}.geojson", COORDINATE_PRECISION=1)


def write_streams(z: np.ndarray) -> None:
    """Fish live in the river and the main creek."""
    flow = routed(z)
    area_ha = flow.upstream_area("ha")
    reaches = flow.streams(area_ha > 3, area_ha=area_ha)
    lines = [shapely.geometry.shape(each["geometry"]).simplify(3) for each in reaches]
    river = placed(shapely.LineString(zip(X[0], RIVER_Y[0], strict=True))).buffer(20)
    types = [
        "F" if each["properties"]["area_ha"] > 20 or river.contains(line) else "N"
        for each, line in zip(reaches, lines, strict=True)
    ]
    kept = [i for i, line in enumerate(lines) if line.length]
    write_layer("streams", [lines[i] for i in kept], type=[types[i] for i in kept])


def write_roads(z: np.ndarray) -> None:
    """The old road winds across the upper slopes, and the spur leaves it for the ridge above Unit 1."""
    tilted = ndimage.gaussian_filter(z, 3) - 0.025 * X  # whose contours keep to an easy grade on the real ground
    road = max(map(shapely.LineString, contour_generator(X, Y, tilted).lines(240)), key=shapely.length).simplify(2)
    start = road.interpolate(road.project(shapely.Point(70, 895)))
    bends = [(48, 850), (70, 810), (115, 760), (130, 720), (125, 670), (125, 620), (130, 570), (135, 525), (190, 525)]
    write_layer("roads", [placed(road)], name=["100 road"])
    write_layer("spur", [placed(shapely.LineString([start.coords[0], *bends]))], name=["Spur A"])


def main() -> None:
    z, profile = terrain(), {"compress": "deflate", "predictor": 3}
    FOLDER.mkdir(exist_ok=True)
    with rasterio.open(FOLDER / "dem.tif", "w", "GTiff", SIDE, SIDE, 1, CRS, TRANSFORM, "float32", **profile) as file:
        file.write(z, 1)
        file.units = ["m"]
    write_streams(z)
    write_roads(z)
    places = [placed(shapely.Point(each)) for each in ((372, 168), (692, 230))]
    write_layer("houses", places, name=["House", "Intake"], kind=["house", "water intake"])
    units = [
        [(125, 510), (290, 535), (370, 500), (430, 445), (500, 405), (490, 310), (400, 250), (250, 245), (160, 340)],
        [(770, 740), (900, 790), (1060, 800), (1140, 730), (1120, 580), (990, 500), (860, 520), (780, 620)],
    ]
    write_layer(
        "units", [placed(shapely.Polygon(each)) for each in units], name=["Unit 1", "Unit 2"], cut_year=[2027] * 2
    )


if __name__ == "__main__":
    main()
