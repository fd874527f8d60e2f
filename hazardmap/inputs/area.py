"""Crop the DEM to the area that was asked for, and to the land from which water and debris can get there."""

import math
from dataclasses import replace

import numpy as np
import shapely
from affine import Affine
from scipy import ndimage

from hazardmap.arrays import Array
from hazardmap.errors import Notes
from hazardmap.gis.cells import burn
from hazardmap.gis.grid import Window
from hazardmap.groundwater.hillside import MARGIN_M
from hazardmap.inputs.dem import Dem
from hazardmap.terrain import fill, routing, scales

FARTHEST_M = 5000.0  # land that is farther than this from the area's bounds is left out, even if it drains there
_CELL_M, _LONGEST_SIDE = 30.0, 1000  # of the rough grid on which the watershed is traced
_BESIDE_M = 150.0  # a stream that passes this near to the area may spill onto it


def cropped(dem: Dem, polygons: Array, notes: Notes | None = None) -> Dem:
    """The DEM under the polygons with a margin, which is widened on each side until it holds their watershed."""
    grid = dem.grid
    under, margin = grid.covering(tuple(shapely.total_bounds(polygons))), int(MARGIN_M / grid.cell_m) + 3
    window, widest = grid.grown(under, margin), grid.grown(under, int(FARTHEST_M / grid.cell_m))
    if math.prod(widest.shape) <= 2 * math.prod(window.shape):  # to look would take longer than to compute it all
        return replace(dem, grid=grid.part(widest))
    while True:
        is_cut = _sides_cut(dem, window, polygons) & np.not_equal(window, grid.whole)
        wider = Window(*(window + is_cut * np.array([-1, -1, 1, 1]) * margin).tolist()).meeting(widest)
        if wider == window:
            break
        window = wider
    if is_cut.any() and notes is not None:
        notes.warn(
            f"A stream comes to the area from over {FARTHEST_M / 1000:g} km away, and flows that start farther up it "
            "are left out. If it is steep all the way, add its watershed to the area's polygons."
        )
    return replace(dem, grid=grid.part(window))


def _sides_cut(dem: Dem, window: Window, polygons: Array) -> Array:
    """Whether the land that drains to the polygons reaches the top, left, bottom and right of a window."""
    part = dem.grid.part(window)
    factor = max(scales.factor_for(part.cell_m, _CELL_M), max(window.shape) // _LONGEST_SIDE)
    step = factor * math.ceil(512 / factor)
    strips = (window._replace(top=top, bottom=min(top + step, window.bottom)) for top in range(*window[::2], step))
    z_m = np.vstack([scales.coarsen(dem.read(strip), factor) for strip in strips])
    rough = part._replace(transform=part.transform @ Affine.scale(factor), rows=len(z_m), cols=z_m.shape[1])
    is_in = burn(polygons, np.ones(polygons.size, int), rough, all_touched=True) > 0
    is_in, d8 = (
        ndimage.maximum_filter(is_in, 2 * math.ceil(_BESIDE_M / rough.cell_m) + 1).ravel(),
        np.zeros(z_m.shape, "u1"),
    )
    routing.route(fill.fill(z_m)[0], z_m, rough.dx_m, rough.dy_m, d8)
    below = np.append(routing.steps(rough.cols, 1.0, 1.0)[0], np.zeros(248, int))[d8.ravel()] + np.arange(d8.size)
    for _ in range(d8.size.bit_length()):  # each turn looks twice as far downstream
        is_in, below = is_in | is_in[below], below[below]
    is_in = is_in.reshape(d8.shape)
    return np.array([is_in[:2].any(), is_in[:, :2].any(), is_in[-2:].any(), is_in[:, -2:].any()])
