"""The tables in docs/landforms.md, as Markdown: python benchmarks/landforms.py DATA."""

import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

import hazardmap
from hazardmap.gis.cells import cells_under
from hazardmap.stages.forestry import landforms
from hazardmap.terrain.landforms import KINDS, Relief, flattening
from hazardmap.terrain.scales import coarsen

WITH_SLIDES = ("scottsburg", "ecuador", "arenosa")
OF_10_M = ("ecuador", "arenosa", "coweeta")


def slide_points(path, grid):
    """A point for each slide on the grid."""
    slides = gpd.read_file(path).to_crs(grid.crs)
    points = (slides[slides.landslide == 1] if "landslide" in slides else slides).representative_point().to_numpy()
    return points[shapely.within(points, grid.outline)]


def print_shares(data, cases):
    print("| Site | Landform | Count | Land | Slides | Ratio | Ratio of as much of the steepest ground |")
    print("|---" * 7 + "|")
    for site in WITH_SLIDES:
        case, grid = cases[site], cases[site].ctx.grid
        result = landforms.run(case.ctx, case.terrain, case.area)
        points = slide_points(data / site / "landslides.gpkg", grid)
        cells = np.concatenate([cells_under(each, grid) for each in points])
        points, cells = points[case.area.holds(cells)], cells[case.area.holds(cells)]
        slope, area = case.terrain.routing.slope.flat, shapely.area(result.shapes)
        groups = {name: result.kind == kind for kind, name in enumerate(KINDS)} | {"all": result.kind < len(KINDS)}
        for name, chosen in groups.items():
            land = area[chosen].sum() / area.sum()
            slides = shapely.intersects(shapely.union_all(result.shapes[chosen]), points).mean()
            rival = np.mean(slope[cells] > np.nanquantile(slope[case.area.holds(slice(None))], 1 - land))
            print(
                f"| {site.title()}, {grid.cell_m:.0f} m, {len(points)} slides | {name} | {chosen.sum()} | {land:.1%} "
                f"| {slides:.1%} | {slides / land:.2f} | {rival / land:.2f} |"
            )


def steep_slope(z_m, cell_m):
    """The slope that a quarter of the ground exceeds."""
    relief = Relief(z_m, cell_m, cell_m)
    return np.quantile(relief.slope[relief.is_ground], 0.75)


def print_flattening(cases):
    print("| Upper quartile of slope, against 10 m cells | 20 m | 30 m |\n|---|---|---|")
    for site in OF_10_M:
        z_m = np.array(cases[site].terrain.elevation.z.whole)
        shares = (steep_slope(coarsen(z_m, factor), 10 * factor) / steep_slope(z_m, 10) for factor in (2, 3))
        print("|", " | ".join([site.title(), *(f"{each:.2f}" for each in shares)]), "|")
    print(f"| The allowance | {flattening(20):.2f} | {flattening(30):.2f} |")


def main(data, work):
    cases = {
        each: hazardmap.Site(dem=data / each / "dem.tif", out=work / each).case() for each in {*WITH_SLIDES, *OF_10_M}
    }
    print_shares(data, cases)
    print()
    print_flattening(cases)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]), Path(folder))
