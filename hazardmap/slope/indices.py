"""The SHALSTAB and SINMAP stability indices, from their published equations, to score beside our own maps."""

import numpy as np
from scipy.special import ndtr

from hazardmap.arrays import Array, int64, kernel
from hazardmap.reliability.sampling import latin_normals
from hazardmap.soils.properties import WATER_N_M3
from hazardmap.terrain.routing import DOWN, OUTLET, RIGHT

Range = tuple[Array, Array]  # the low and high ends of a uniform distribution


def specific_area_m(filled_m: Array, d8: Array, drained: Array, dx_m: float, dy_m: float) -> Array:
    """Compute the contributing area per unit contour width by Tarboton's (1997) D∞, using D8 directions across flats.

    Args:
        filled_m: The DEM with its depressions filled, (rows, columns).
        d8: The D8 flow direction of each cell, (rows, columns).
        drained: The number of cells that drain through each cell. It orders cells of equal height.
        dx_m, dy_m: The width and height of a cell.

    Returns:
        The specific catchment area in m²/m, (rows, columns).
    """
    order = np.lexsort((drained.ravel(), -filled_m.ravel()))
    return _d_infinity(np.pad(filled_m, 1, constant_values=np.nan), d8, order, dx_m, dy_m) * np.sqrt(dx_m * dy_m)


@kernel
def _d_infinity(z: Array, d8: Array, order: Array, dx: float, dy: float) -> Array:
    """Count the cells that drain through each cell, splitting flow between the two neighbours on the steepest facet.

    `z` is the filled DEM with a border of NaN, and `order` lists the flat cell indices from upstream to downstream.
    """
    upslope_cells = np.ones(d8.shape)
    for cell in order:
        r, c = cell // d8.shape[1], cell % d8.shape[1]
        if d8[r, c] >= OUTLET:
            continue
        steepest, first, second, second_share = 0.0, int64(d8[r, c]), int64(d8[r, c]), 0.0
        for straight in range(0, 8, 2):
            along, across = (dx, dy) if straight % 4 == 0 else (dy, dx)
            widest = np.arctan2(across, along)
            for corner in ((straight + 1) % 8, (straight + 7) % 8):
                beside = z[r + 1 + DOWN[straight], c + 1 + RIGHT[straight]]
                s1 = (z[r + 1, c + 1] - beside) / along
                s2 = (beside - z[r + 1 + DOWN[corner], c + 1 + RIGHT[corner]]) / across
                angle = min(max(np.arctan2(s2, s1), 0.0), widest)
                slope = s1 * np.cos(angle) + s2 * np.sin(angle)
                if slope > steepest + 1e-12:
                    steepest, first, second, second_share = slope, straight, corner, angle / widest
        upslope_cells[r + DOWN[first], c + RIGHT[first]] += upslope_cells[r, c] * (1 - second_share)
        upslope_cells[r + DOWN[second], c + RIGHT[second]] += upslope_cells[r, c] * second_share
    return upslope_cells


def shalstab_rain_m_s(
    tan_slope: Array,
    area_m: Array,
    depth_m: Array,
    ks_m_s: Array,
    cohesion_pa: Array,
    tan_friction: Array,
    saturated_n_m3: Array,
) -> Array:
    """Compute SHALSTAB's critical rainfall: the steady rain at which a slope fails.

    It follows Montgomery and Dietrich (1994) and, for cohesion, Montgomery and others (1998). The arguments broadcast
    together.

    Args:
        tan_slope: The tangent of the slope angle.
        area_m: The specific catchment area, in m²/m.
        depth_m: The vertical depth of the soil.
        ks_m_s: The saturated hydraulic conductivity.
        cohesion_pa: The total cohesion.
        tan_friction: The tangent of the friction angle.
        saturated_n_m3: The unit weight of saturated soil.

    Returns:
        The rain in m/s. It is negative where the slope fails dry, and infinite where it stands when saturated.
    """
    cos2 = 1 / (1 + tan_slope**2)
    wetness = cohesion_pa / (WATER_N_M3 * depth_m * cos2 * tan_friction)
    wetness = wetness + saturated_n_m3 / WATER_N_M3 * (1 - tan_slope / tan_friction)
    return np.where(wetness > 1, np.inf, ks_m_s * depth_m * cos2 * tan_slope / area_m * wetness)


def sinmap_index(
    tan_slope: Array, area_m: Array, cohesion: Range, tan_friction: Range, recharge_per_m: Range, density_ratio: Array
) -> Array:
    """Compute SINMAP's stability index (Pack, Tarboton and Goodwin 1998) for uniformly distributed C, tanφ and R / T.

    Args:
        tan_slope: The tangent of the slope angle, by cell.
        area_m: The specific catchment area in m²/m, by cell.
        cohesion: The range of the dimensionless cohesion C.
        tan_friction: The range of tanφ.
        recharge_per_m: The range of recharge over transmissivity, R / T, in 1/m.
        density_ratio: The density of water over that of the soil.

    Returns:
        For each cell, the worst-case Fs if that is above 1, and otherwise the probability that Fs is above 1.
    """
    cos = 1 / np.sqrt(1 + tan_slope**2)
    sin = np.maximum(tan_slope * cos, 1e-6)

    def fs(shares: Array) -> Array:
        ranges = (cohesion, tan_friction, recharge_per_m)
        c, friction, recharge = (low + share * (high - low) for (low, high), share in zip(ranges, shares, strict=True))
        return (c + cos * (1 - np.minimum(recharge * area_m / sin, 1) * density_ratio) * friction) / sin

    worst_fs, draws = fs(np.array([0, 0, 1])), ndtr(latin_normals(1000, 3, seed=0))
    return np.where(worst_fs > 1, worst_fs, sum(fs(shares) > 1 for shares in draws) / len(draws))
