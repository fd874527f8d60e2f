"""The Monte Carlo form of the infinite slope: count the failures among sampled soil strengths."""

from typing import Any

import numpy as np

from hazardmap import threads
from hazardmap.arrays import Array, kernel
from hazardmap.reliability.fosm import lognormal_factor
from hazardmap.soils.properties import WATER_N_M3, Strengths


def failing_share(
    tan_slope: Array,
    soil: Array,
    depth_m: Array,
    water_ratio: Array,
    root_pa: Array,
    surcharge_pa: Array,
    strengths: Strengths,
    normals: Array,
) -> Array:
    """Compute, for each cell, the share of the sampled strengths for which Fs < 1.

    The first six arguments are grids of one shape, (rows, columns).

    Args:
        tan_slope: The tangent of the slope angle.
        soil: The cell's row in `strengths`, or a negative number where there is no soil.
        depth_m: The vertical depth of the soil, H.
        water_ratio: hw / H, which is capped at 1 here.
        root_pa: The mean root cohesion.
        surcharge_pa: The weight on the soil, such as that of trees.
        strengths: The table of strengths, by soil.
        normals: Standard normal values, (draw, 3), from which lognormal cohesion, roots and friction angle are drawn.

    Returns:
        A grid of shares from 0 to 1, with 0 where there is no soil.
    """
    cohesion = strengths.cohesion_pa[:, None] * lognormal_factor(strengths.cohesion_cov[:, None], normals[:, 0])
    roots = lognormal_factor(strengths.root_cov[:, None], normals[:, 1])
    angle = strengths.friction_rad[:, None] * lognormal_factor(strengths.friction_cov[:, None], normals[:, 2])
    fields: list[Any] = [
        np.ascontiguousarray(x, np.float32) for x in (tan_slope, depth_m, water_ratio, root_pa, surcharge_pa)
    ]
    fields += (cohesion, roots, np.tan(np.minimum(angle, 1.5)), strengths.moist_n_m3, strengths.saturated_n_m3)
    share = np.zeros(soil.shape, np.float32)
    threads.in_parts(_count, len(share), 32, np.ascontiguousarray(soil, np.int32), *fields, share)
    return share


@kernel
def _count(
    top: int,
    bottom: int,
    soil: Array,
    tan_slope: Array,
    depth_m: Array,
    water_ratio: Array,
    root_pa: Array,
    surcharge_pa: Array,
    cohesion: Array,
    root_factor: Array,
    tan_friction: Array,
    moist: Array,
    saturated: Array,
    share: Array,
) -> None:
    """Write the share of draws that fail into rows `top` to `bottom` of `share`.

    `cohesion`, `root_factor` and `tan_friction` are by (soil, draw). The unit weights `moist` and `saturated` are by
    soil.
    """
    for r in range(top, bottom):
        for c in range(soil.shape[1]):
            unit, t = soil[r, c], tan_slope[r, c]
            if unit >= 0:
                water = min(water_ratio[r, c], 1.0) * depth_m[r, c]
                weight = surcharge_pa[r, c] + moist[unit] * (depth_m[r, c] - water) + saturated[unit] * water
                failed = 0
                for k in range(cohesion.shape[1]):
                    cohesive = (cohesion[unit, k] + root_pa[r, c] * root_factor[unit, k]) * (1 + t * t)
                    failed += cohesive + (weight - WATER_N_M3 * water) * tan_friction[unit, k] < weight * t
                share[r, c] = failed / cohesion.shape[1]
