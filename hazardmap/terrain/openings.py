"""Find where debris may come from that the ways down a DEM do not show: from beyond its edge, or over a pit's rim."""

import math

import numpy as np
from scipy import ndimage

from hazardmap.arrays import Array
from hazardmap.terrain import edges
from hazardmap.terrain.surface import gradient

_CREEK_GRADIENT, _CREEK_BANKS, _BANK_M = 0.02, 0.06, 30.0  # a creek comes in this steeply, between such banks
_SLOPE_GRADIENT = math.tan(math.radians(20))
_PIT_M, _OVERFLOW_M = 0.3, 1.0  # the least depth of a pit, and how far above its lowest rim debris may pour over
_LEAST_RIM_CELLS = 5


def at_edges(z_m: Array, beyond: Array, dx_m: float, dy_m: float) -> tuple[Array, Array]:
    """Mark the cells where a creek comes in over the DEM's edge, and those where the edge cuts a steep slope.

    `beyond` marks the cells that lie outside the DEM, as does the array's own border.
    """
    is_cut, (east, south) = edges.cut_slopes(z_m, beyond, dx_m, dy_m, _CREEK_GRADIENT), gradient(z_m, dx_m, dy_m)
    is_edge = ndimage.maximum_filter(beyond, 3, mode="constant", cval=True) & ~np.isnan(z_m)
    along_m, size = np.where(is_edge, z_m, np.inf), [2 * math.ceil(_BANK_M / each) + 1 for each in (dy_m, dx_m)]
    is_lowest = along_m <= ndimage.minimum_filter(along_m, size)
    sums = (ndimage.uniform_filter(np.where(is_edge, each, 0.0), size, mode="constant") for each in (z_m, 1))
    with np.errstate(invalid="ignore", divide="ignore"):
        has_banks = np.divide(*sums) - z_m >= _CREEK_BANKS * _BANK_M / 2
    return is_cut & is_lowest & has_banks, is_cut & (np.hypot(east, south) > _SLOPE_GRADIENT)


def pits(z_m: Array, filled_m: Array) -> tuple[Array, Array]:
    """Number the pits whose rim is so level that debris may pour over much of it, and the cells that it pours onto.

    Returns two grids of those numbers, with 0 for neither.
    """
    depth_m = np.nan_to_num(filled_m - z_m)
    pit, count = ndimage.label(depth_m > 0.05, np.ones((3, 3)))
    level_m = np.zeros(count + 1)
    level_m[pit], beside = filled_m, ndimage.maximum_filter(pit, 3)
    rim = np.where((pit == 0) & (z_m <= level_m[beside] + _OVERFLOW_M), beside, 0)
    is_deep, rim_cells = (np.bincount(each.ravel(), minlength=count + 1) for each in (pit[depth_m >= _PIT_M], rim))
    is_kept = (is_deep > 0) & (rim_cells >= _LEAST_RIM_CELLS)
    outside = ndimage.maximum_filter(rim, 3) * (beside == 0)  # the rim's own cells lead back into the pit
    return pit * is_kept[pit], outside * (is_kept[outside] & (z_m <= level_m[outside] + _OVERFLOW_M))
