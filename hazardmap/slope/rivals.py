"""SHALSTAB and SINMAP with their authors' usual settings, which need only the terrain."""

import numpy as np

from hazardmap.arrays import Array
from hazardmap.slope import indices
from hazardmap.soils.properties import WATER_N_M3
from hazardmap.terrain import fill, routing

# SHALSTAB (Dietrich and Montgomery 1998): no cohesion, and a high friction angle in its place.
_SHALSTAB_FRICTION_DEG, _SHALSTAB_DENSITY = 45.0, 1.7
# SINMAP (Pack, Tarboton and Goodwin 1998).
_SINMAP_COHESION, _SINMAP_FRICTION_DEG, _SINMAP_T_OVER_R_M, _SINMAP_DENSITY = (0, 0.25), (30, 45), (3000, 2000), 2.0


def specific_area_m(z_m: Array, dx_m: float, dy_m: float) -> Array:
    """Fill and route a raw DEM, (rows, columns), and return each cell's D∞ specific area in m²/m as a flat array."""
    filled, d8, drained = fill.fill(z_m)[0], np.empty(z_m.shape, np.uint8), np.empty(z_m.size, np.int32)
    routing.route(filled, z_m, dx_m, dy_m, d8)
    routing.accumulate(d8.ravel(), routing.steps(z_m.shape[1], dx_m, dy_m)[0], np.zeros(z_m.size, np.uint8), drained)
    return indices.specific_area_m(filled, d8, drained, dx_m, dy_m).ravel()


def scores(tan_slope: Array, area_m: Array) -> dict[str, Array]:
    """Rank cells by SHALSTAB and by SINMAP.

    Args:
        tan_slope: The tangent of the slope angle, as a flat array.
        area_m: The specific catchment area of the same cells, in m²/m.

    Returns:
        The cells' ranks under the keys "shalstab" and "sinmap". Higher is more hazardous. Where an index ties, as on
        all ground that cannot fail, the steeper cell ranks higher.
    """
    gradient, one = np.maximum(tan_slope.astype(float), 1e-6), np.ones(1)
    friction = np.tan(np.radians(_SHALSTAB_FRICTION_DEG)) * one
    rain = indices.shalstab_rain_m_s(
        gradient, area_m, one, one, 0 * one, friction, _SHALSTAB_DENSITY * WATER_N_M3 * one
    )
    ranges = (_SINMAP_COHESION, np.tan(np.radians(_SINMAP_FRICTION_DEG)), 1 / np.array(_SINMAP_T_OVER_R_M))
    cohesion, friction_range, recharge = ((low * one, high * one) for low, high in ranges)
    index = indices.sinmap_index(gradient, area_m, cohesion, friction_range, recharge, one / _SINMAP_DENSITY)
    return {"shalstab": _ranked(-np.maximum(rain, 0), gradient), "sinmap": _ranked(-index, gradient)}


def _ranked(score: Array, tie_breaker: Array) -> Array:
    """Return each entry's rank from 0 by `score` and then by `tie_breaker`. Entries equal in both share a rank."""
    return np.unique(np.column_stack([score, tie_breaker]), axis=0, return_inverse=True)[1].ravel()
