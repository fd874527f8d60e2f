"""Crop the DEM to the area that was asked for."""

from dataclasses import replace

import shapely

from hazardmap.arrays import Array
from hazardmap.groundwater.hillside import MARGIN_M
from hazardmap.inputs.dem import Dem


def cropped(dem: Dem, polygons: Array) -> Dem:
    """The DEM under the polygons, with a margin for the water that flows in."""
    margin = int(MARGIN_M / dem.grid.cell_m) + 3
    return replace(
        dem, grid=dem.grid.part(dem.grid.grown(dem.grid.covering(tuple(shapely.total_bounds(polygons))), margin))
    )
