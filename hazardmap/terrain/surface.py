"""Slope, curvature and shading of a DEM."""

import math
from collections.abc import Callable

import numpy as np
from scipy import ndimage

from hazardmap.arrays import Array, inlined, kernel
from hazardmap.terrain.scales import centred_mean

_GENTLE = 0.1  # the gradient below which contour curvature fades out


@inlined
def _difference(before: float, here: float, after: float, step_m: float) -> float:
    """Return the gradient at `here`: a central difference, one-sided if one neighbour is NaN, and 0 if both are."""
    if math.isnan(before):
        return 0.0 if math.isnan(after) else (after - here) / step_m
    return (here - before) / step_m if math.isnan(after) else (after - before) / (2 * step_m)


def gradient(z_m: Array, dx_m: float, dy_m: float) -> tuple[Array, Array]:
    """Return grids of the rise per metre to the east and to the south.

    They are central differences, and one-sided ones at edges and voids.
    """
    east, south = np.empty(z_m.shape, np.float32), np.empty(z_m.shape, np.float32)
    _gradient(z_m, float(dx_m), float(dy_m), east, south)
    return east, south


@kernel
def _gradient(z_m: Array, dx_m: float, dy_m: float, east: Array, south: Array) -> None:
    """Fill `east` and `south` with the rise per metre in those directions."""
    rows, cols = z_m.shape
    for r in range(rows):
        for c in range(cols):
            z = z_m[r, c]
            left = z_m[r, c - 1] if c > 0 else np.nan
            right = z_m[r, c + 1] if c < cols - 1 else np.nan
            above = z_m[r - 1, c] if r > 0 else np.nan
            below = z_m[r + 1, c] if r < rows - 1 else np.nan
            east[r, c] = _difference(left, z, right, dx_m) + 0 * z  # 0 * NaN keeps voids void
            south[r, c] = _difference(above, z, below, dy_m) + 0 * z


def tan_slope(z_m: Array, dx_m: float, dy_m: float) -> Array:
    """Return the grid of the steepest gradient, which is the tangent of the slope angle."""
    east, south = gradient(z_m, dx_m, dy_m)
    return np.sqrt(east * east + south * south)


def contour_curvature_per_m(z_m: Array, dx_m: float, dy_m: float) -> Array:
    """Return one over the radius of the contour through each cell: positive in hollows and negative on noses.

    It fades on gentle ground, whose contours are noise, and is zero beside an edge or a void.
    """
    east, south = (np.nan_to_num(each, copy=False) for each in gradient(z_m, dx_m, dy_m))
    across = np.zeros(z_m.shape, np.float32)
    across[:, 1:-1] += np.nan_to_num(np.diff(z_m, 2, axis=1), copy=False) * south[:, 1:-1] ** 2 / dx_m**2
    across[1:-1] += np.nan_to_num(np.diff(z_m, 2, axis=0), copy=False) * east[1:-1] ** 2 / dy_m**2
    twist = np.nan_to_num((z_m[2:, 2:] - z_m[2:, :-2]) - (z_m[:-2, 2:] - z_m[:-2, :-2]), copy=False)
    across[1:-1, 1:-1] -= twist * (east * south)[1:-1, 1:-1] / (2 * dx_m * dy_m)
    across[_beside_nothing(z_m)] = 0
    return across / np.maximum(east * east + south * south, _GENTLE**2) ** 1.5


def _beside_nothing(z_m: Array) -> Array:
    """Mark the cells that are void, or that touch a void or the edge of the grid."""
    return ndimage.maximum_filter(np.isnan(z_m), 3, mode="constant", cval=True)


def at_scale(
    measure: Callable[[Array, float, float], Array], z_m: Array, dx_m: float, dy_m: float, factor: int
) -> Array:
    """Give each cell the value that a DEM of cells `factor` times larger would give, if one were centred there.

    `measure` is a function of (z_m, dx_m, dy_m) that returns a grid, such as `tan_slope`.
    """
    if factor == 1:
        return measure(z_m, dx_m, dy_m)
    mean_m, measured = centred_mean(z_m, factor), np.empty(z_m.shape, np.float32)
    for row, col in np.ndindex(factor, factor):
        lattice = np.s_[row::factor, col::factor]
        if measured[lattice].size:
            measured[lattice] = measure(np.ascontiguousarray(mean_m[lattice]), dx_m * factor, dy_m * factor)
    return measured


def hillshade(z_m: Array, dx_m: float, dy_m: float) -> Array:
    """Return a grid of brightness from 1 to 255 under a north-west sun 45° high, with 0 where there is no ground."""
    east, south = gradient(z_m, dx_m, dy_m)
    light = (math.sqrt(0.5) + 0.5 * (east + south)) / np.sqrt(1 + east * east + south * south)
    return np.nan_to_num(1 + 254 * np.clip(light, 0, 1)).astype(np.uint8)
