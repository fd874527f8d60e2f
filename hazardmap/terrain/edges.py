"""Find the ground below slopes that the DEM's edge cuts. The model leaves it too dry, since no water enters there."""

import math

import numpy as np
from scipy import ndimage

from hazardmap.arrays import Array
from hazardmap.terrain.surface import gradient

_INFLOW = 0.1  # the least gradient into the map at which water is taken to flow in
_TOWARDS_CREST = 0.6  # an edge with less than this share of the gradient 30 m inside is near a ridge


def cut_slopes(z_m: Array, beyond: Array, dx_m: float, dy_m: float, least: float = _INFLOW) -> Array:
    """Mark the cells at the edge of the DEM where the slope still climbs outwards, with a gradient over `least`.

    `z_m` is the elevation grid, and `beyond` marks its cells that lie outside the DEM. Everything past the array's own
    border counts as outside too. The result is a boolean grid.
    """
    east, south = gradient(z_m, dx_m, dy_m)
    outside, cut = np.pad(beyond, 1, constant_values=True), np.zeros(z_m.shape, bool)
    for down, right, size_m in ((1, 0, dy_m), (-1, 0, dy_m), (0, 1, dx_m), (0, -1, dx_m)):
        rows, cols = np.nonzero(np.roll(outside, (-down, -right), (0, 1))[1:-1, 1:-1] & ~np.isnan(z_m))
        rise, inset = south if down else east, math.ceil(30 / size_m)
        inside = np.clip(rows - inset * down, 0, z_m.shape[0] - 1), np.clip(cols - inset * right, 0, z_m.shape[1] - 1)
        edge_rise, inside_rise = (down + right) * rise[rows, cols], np.nan_to_num((down + right) * rise[inside])
        cut[rows, cols] |= edge_rise > np.maximum(least, _TOWARDS_CREST * inside_rise)
    return cut


def below(z_m: Array, start: Array, reach_m: Array, dx_m: float, dy_m: float) -> Array:
    """Mark the cells that water crosses as it runs down the slope from each cell marked in `start`.

    `reach_m` is a grid of how far water from each cell would travel on a 45° slope; on any other slope it travels less
    far. The result is a boolean grid that includes the starting cells.
    """
    east, south = (np.nan_to_num(each) for each in gradient(z_m, dx_m, dy_m))
    wetted, position, left_m = start.copy(), np.array(np.nonzero(start), float), reach_m[start]
    step_m, last = min(dx_m, dy_m) / 2, np.array(z_m.shape)[:, None] - 1
    while left_m.size:
        fall = -np.array([ndimage.map_coordinates(each, position, order=1) for each in (south, east)])
        steepness = np.hypot(*fall)
        position = np.clip(position + fall / np.maximum(steepness, 1e-6) * step_m / [[dy_m], [dx_m]], 0, last)
        wetted[tuple(position.round().astype(int))] = True
        left_m = left_m - step_m * 0.5 / np.maximum(steepness / (1 + steepness**2), 0.02)  # water is fastest at 45°
        position, left_m = position[:, left_m > 0], left_m[left_m > 0]
    return wetted & ~np.isnan(z_m)


def inflow_reach_m(lateral_ks_m_s: Array, drainable: Array, duration_s: float) -> Array:
    """How far, in metres, water from beyond the DEM's edge travels in `duration_s` down a slope of 45°.

    The soils' Ks along the slope and drainable porosity share one shape, which the result has too. It is kept between
    20 and 400 m.
    """
    return np.clip(lateral_ks_m_s / 2 / drainable * duration_s, 20.0, 400.0)
