"""The infinite slope, and its probability of failure by FOSM (Wu and others, eq. 12 and 13).

With H and hw vertical, slope a and surcharge q:

    Fs = [c' + cr + (q + γm (H − hw) + (γsat − γw) hw) cos²a tanφ'] / [(q + γm (H − hw) + γsat hw) sin a cos a]

Fs is lognormal, and Pf = P(Fs < 1).

>>> round(point(35, (1.5, 0.3), (2e3, 800), (4e3, 1200), (33, 2.5), (0.75, 0.1))[2], 4)
0.1448
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hazardmap import threads
from hazardmap.arrays import LANES, Array, Value, frozen, fused, kernel, lanes, records, with_lanes
from hazardmap.elementary import exp, log, log1p, normal_cdf
from hazardmap.soils.properties import WATER_N_M3, Strengths

SHARES = ("depth", "cohesion", "root", "friction", "water")
_DEPTH, _COHESION, _ROOT, _FRICTION, _WATER = range(len(SHARES))
LARGEST_FS = 1e3  # stands for the infinite Fs of level ground
MeanSd = tuple[float, float]
# The working values of LANES pixels. `t` is the tangent of the slope, `load` the surcharge and `friction` tanφ'.
# `shared` is the signed COV of the water level that is due to depth, and `give` is d(mean capped ratio) / d ln(level).
# `with_depth` is the signed part of the capped ratio's standard deviation that is due to depth.
# Each `of_` field is that input's part of the variance of Fs.
PIXELS = lanes(
    "t depth root load level level_cov shared depth_cov cohesion cohesion_sd root_cov friction friction_sd moist "
    "saturated ratio ratio_variance give with_depth variance pf fs fs_sd dry_fs of_depth of_cohesion of_root "
    "of_friction of_water"
)


class Ground(NamedTuple):
    """The slope, soil and water of a set of pixels. All the arrays have one shape, with an entry for each pixel."""

    tan_slope: Array
    soil: Array  # row of the table of strengths; negative where there is no soil
    depth_m: Array
    root_pa: Array
    surcharge_pa: Array
    level: Array  # mean hw / H before it is capped at 1
    level_cov: Array  # the COV of `level` that is due to every input but depth
    depth_elasticity: Array  # d ln(hw / H) / d ln H


class Stability(NamedTuple):
    """The results of `evaluate`. Each array has the shape of the ground, and `shares` has one more axis in front."""

    pf: Array
    fs: Array  # the mean factor of safety, at most LARGEST_FS
    fs_sd: Array
    dry_fs: Array  # the factor of safety with no water table
    water_ratio: Array  # mean of the capped hw / H
    shares: Array  # each input's share of the variance of Fs; the first axis runs over SHARES

    @property
    def root_share(self) -> Array:
        """The share of each pixel's variance of Fs that is due to root cohesion."""
        return self.shares[_ROOT]

    @property
    def water_share(self) -> Array:
        """The share of each pixel's variance of Fs that is due to the water level."""
        return self.shares[_WATER]

    @property
    def doubt_by_input(self) -> list[float]:
        """Each input's variance share summed over the pixels, in the order of SHARES.

        A pixel is weighted by Pf (1 − Pf), because variance matters only where the outcome is uncertain.
        """
        doubt = np.nan_to_num(self.pf * (1 - self.pf), copy=False).ravel()
        return [float(np.sum(share.ravel() * doubt)) for share in self.shares]


def factor_of_safety(
    tan_slope: Value,
    depth_m: Value,
    water_m: Value,
    cohesion_pa: Value,
    tan_friction: Value,
    moist_n_m3: Value = 17e3,
    saturated_n_m3: Value = 19e3,
    surcharge_pa: Value = 0.0,
) -> Value:
    """Compute the infinite slope's factor of safety from known values. The arguments broadcast together.

    Args:
        tan_slope: The tangent of the slope angle.
        depth_m: The vertical depth of the soil, H.
        water_m: The vertical height of the water table above the base of the soil, hw.
        cohesion_pa: The cohesion of soil and roots together.
        tan_friction: The tangent of the effective friction angle.
        moist_n_m3, saturated_n_m3: The unit weights of the soil above and below the water table.
        surcharge_pa: The weight on the soil, such as that of trees.
    """
    weight = surcharge_pa + moist_n_m3 * (depth_m - water_m) + saturated_n_m3 * water_m
    resisting = cohesion_pa * (1 + tan_slope**2) + (weight - WATER_N_M3 * water_m) * tan_friction
    return resisting / (weight * np.maximum(tan_slope, 1e-9))


@fused
def _linearised(
    t: float,
    depth: float,
    water: float,
    cohesion: float,
    friction: float,
    moist: float,
    saturated: float,
    surcharge: float,
) -> tuple[float, float, float, float, float]:
    """Return Fs and its partial derivatives with respect to depth, water level, cohesion and tanφ'.

    `t` is the tangent of the slope angle and `friction` is tanφ'. The units are those of `factor_of_safety`.
    """
    weight = surcharge + moist * (depth - water) + saturated * water
    effective = weight - WATER_N_M3 * water
    per_driving = 1 / (weight * t)
    fs = (cohesion * (1 + t * t) + effective * friction) * per_driving
    by_depth = moist * (friction - fs * t) * per_driving
    by_water = ((saturated - moist - WATER_N_M3) * friction - (saturated - moist) * fs * t) * per_driving
    return fs, by_depth, by_water, (1 + t * t) * per_driving, effective * per_driving


@fused
def _pf(fs: float, variance: float) -> float:
    """Return P(Fs < 1) for a lognormal Fs with mean `fs` and the given variance."""
    log_variance = log1p(max(variance, 1e-100) / max(fs * fs, 1e-100))
    x = (log_variance / 2 - log(max(fs, 1e-50))) / math.sqrt(log_variance)
    pf = normal_cdf(x, exp(-x * x / 2))
    return (1.0 if fs < 1 else 0.0) if (fs <= 0) | (variance <= 0) else 0.0 if x < -37 else pf


@fused
def _capped(mean: float, cov2: float) -> tuple[float, float, float]:
    """Return the mean and variance of min(x, 1) for a lognormal x, and the derivative of that mean by ln x.

    `mean` is the mean of x, and `cov2` is the square of its COV.
    """
    x, spread = max(mean, 1e-30), max(cov2, 1e-12)
    s = math.sqrt(log1p(spread))
    d = s / 2 - log(x) / s
    bell, per_x = exp(-d * d / 2), 1 / x
    chance_full, mean_below = normal_cdf(-d, bell), x * normal_cdf(d - s, bell * per_x)
    mean_square = x * x * (1 + spread) * normal_cdf(d - 2 * s, bell * per_x * per_x / (1 + spread)) + chance_full
    if (mean <= 0) | (cov2 < 1e-12):
        return min(mean, 1.0), 0.0, mean if mean < 1 else 0.0
    return mean_below + chance_full, max(mean_square - (mean_below + chance_full) ** 2, 0.0), mean_below


def capped_ratio(mean: float, cov: float) -> tuple[float, float]:
    """Return the mean and variance of a lognormal hw / H after it is capped at 1, from its uncapped mean and COV."""
    ratio, variance, _ = _capped(mean, cov * cov)
    return float(ratio), float(variance)


def point(
    slope_deg: float,
    depth_m: MeanSd,
    cohesion_pa: MeanSd,
    root_pa: MeanSd,
    friction_deg: MeanSd,
    water_m: MeanSd,
    moist_n_m3: float = 17e3,
    saturated_n_m3: float = 19e3,
    surcharge_pa: float = 0.0,
) -> tuple[float, float, float]:
    """Compute the stability of one slope by FOSM, with independent inputs.

    Each `MeanSd` argument is a mean and a standard deviation. The quantities are those of `factor_of_safety`, except
    that the angles are in degrees, and soil and root cohesion are given separately.

    Returns:
        The mean of Fs, its standard deviation, and Pf.
    """
    t, friction = max(math.tan(math.radians(slope_deg)), 1e-9), math.tan(math.radians(friction_deg[0]))
    fs, by_depth, by_water, by_cohesion, by_friction = _linearised(
        t, depth_m[0], water_m[0], cohesion_pa[0] + root_pa[0], friction, moist_n_m3, saturated_n_m3, surcharge_pa
    )
    sd = math.hypot(
        by_depth * depth_m[1],
        by_water * water_m[1],
        by_cohesion * math.hypot(cohesion_pa[1], root_pa[1]),
        by_friction * (1 + friction**2) * math.radians(friction_deg[1]),
    )
    return fs, sd, float(_pf(fs, sd * sd)) if slope_deg > 0 else 0.0


def evaluate(ground: Ground, strengths: Strengths, depth_cov: Array, with_pf: bool = True) -> Stability:
    """Compute Fs and Pf for every pixel by FOSM.

    Soil depth changes both the weight of the slide and its water level, and is counted as one input.

    Args:
        ground: The pixels, in arrays of any one shape.
        strengths: The table of strengths, by soil.
        depth_cov: The COV of depth, by soil.
        with_pf: If False, Pf is not worked out, which saves a quarter of the time.

    Returns:
        The results in the shape of `ground`. Pf is 0 on level ground and where there is no soil, and NaN where the
        slope is NaN.
    """
    flat, soils = for_kernel(ground, strengths, depth_cov)
    out = np.empty((5 + len(SHARES), flat.soil.size), np.float32)
    threads.in_parts(with_lanes(_evaluate, PIXELS), flat.soil.size, 10_000, flat, soils, with_pf, out)
    out = out.reshape(len(out), *ground.soil.shape)
    return Stability._make([*out[:5], out[5:]])


def for_kernel(ground: Ground, strengths: Strengths, depth_cov: Array) -> tuple[Ground, Array]:
    """The pixels in one row, and the soils as records, as `load_slopes` reads them."""
    friction = np.tan(strengths.friction_rad)
    soils = records(
        depth_cov=depth_cov,
        cohesion=strengths.cohesion_pa,
        cohesion_sd=strengths.cohesion_pa * strengths.cohesion_cov,
        root_cov=strengths.root_cov,
        friction=friction,
        friction_sd=(1 + friction**2) * strengths.friction_rad * strengths.friction_cov,
        moist=strengths.moist_n_m3,
        saturated=strengths.saturated_n_m3,
    )
    return Ground(*(frozen(x, np.int32 if x is ground.soil else np.float32).reshape(-1) for x in ground)), soils


@kernel
def _evaluate(x: Any, start: int, stop: int, ground: Ground, soils: Array, with_pf: bool, out: Array) -> None:
    """Evaluate pixels `start` to `stop` of the flat `ground`, LANES at a time, in the scratch record `x`.

    The rows of `out` receive the fields of Stability in order, with one row for each of SHARES at the end.
    """
    for first in range(start, stop, LANES):
        count = min(LANES, stop - first)
        load_slopes(x, first, count, ground, soils)
        load_water(x, first, count, ground.level, ground.level_cov, ground.depth_elasticity)
        find_moments(x)
        for i in range(LANES):
            t, dry_pa = max(x.t[i], 1e-4), x.load[i] + x.moist[i] * x.depth[i]
            x.dry_fs[i] = min(((x.cohesion[i] + x.root[i]) * (1 + t * t) / dry_pa + x.friction[i]) / t, LARGEST_FS)
            x.fs_sd[i] = math.sqrt(x.variance[i]) * min(1.0, LARGEST_FS / x.fs[i])
        if with_pf:
            for i in range(LANES):
                pf = _pf(x.fs[i], x.variance[i])
                x.pf[i] = 0.0 if x.t[i] < 1e-4 else pf
        for i in range(count):
            n, void = np.uint64(first + i), 0 * x.t[i]  # NaN where the DEM has no data, and otherwise 0
            if math.isnan(void) or ground.soil[n] < 0:
                for k in range(out.shape[0]):
                    out[k, n] = 0.0 if k > 4 else void + LARGEST_FS * (k % 2)
                continue
            per_variance = 1 / max(x.variance[i], 1e-300)
            out[0, n], out[1, n], out[2, n] = x.pf[i], min(x.fs[i], LARGEST_FS), x.fs_sd[i]
            out[3, n], out[4, n], out[5 + _WATER, n] = x.dry_fs[i], x.ratio[i], x.of_water[i] * per_variance
            out[5 + _DEPTH, n], out[5 + _COHESION, n] = x.of_depth[i] * per_variance, x.of_cohesion[i] * per_variance
            out[5 + _ROOT, n], out[5 + _FRICTION, n] = x.of_root[i] * per_variance, x.of_friction[i] * per_variance


@fused
def load_slopes(x: Any, first: int, count: int, ground: Ground, soils: Array) -> None:
    """Put all but the water of `count` pixels, from `first` on, into the PIXELS record `x`."""
    for i in range(count):
        n = np.uint64(first + i)
        soil = soils[np.uint64(max(ground.soil[n], 0))]
        x.t[i], x.depth[i], x.root[i] = ground.tan_slope[n], ground.depth_m[n], ground.root_pa[n]
        x.load[i], x.depth_cov[i] = ground.surcharge_pa[n], soil.depth_cov
        x.cohesion[i], x.cohesion_sd[i], x.root_cov[i] = soil.cohesion, soil.cohesion_sd, soil.root_cov
        x.friction[i], x.friction_sd[i] = soil.friction, soil.friction_sd
        x.moist[i], x.saturated[i] = soil.moist, soil.saturated


@fused
def load_water(x: Any, first: int, count: int, level: Array, level_cov: Array, depth_elasticity: Array) -> None:
    """Put the same pixels' water into `x`, capped at the surface."""
    for i in range(count):
        n = np.uint64(first + i)
        x.level[i], x.level_cov[i], x.shared[i] = level[n], level_cov[n], depth_elasticity[n] * x.depth_cov[i]
    for i in range(LANES):
        x.ratio[i], x.ratio_variance[i], x.give[i] = _capped(x.level[i], x.level_cov[i] ** 2 + x.shared[i] ** 2)
    for i in range(LANES):
        most = math.sqrt(x.ratio_variance[i])
        x.with_depth[i] = math.copysign(min(abs(x.give[i] * x.shared[i]), most), x.shared[i])


@fused
def find_moments(x: Any) -> None:
    """Find the mean and variance of Fs by FOSM for the pixels in `x`, in a loop that can be vectorised."""
    for i in range(LANES):
        t, depth, ratio, with_depth = max(x.t[i], 1e-4), x.depth[i], x.ratio[i], x.with_depth[i]
        x.fs[i], by_depth, by_water, by_cohesion, by_friction = _linearised(
            t, depth, ratio * depth, x.cohesion[i] + x.root[i], x.friction[i], x.moist[i], x.saturated[i], x.load[i]
        )
        x.of_depth[i] = (depth * ((by_depth + by_water * ratio) * x.depth_cov[i] + by_water * with_depth)) ** 2
        x.of_cohesion[i] = (by_cohesion * x.cohesion_sd[i]) ** 2
        x.of_root[i] = (by_cohesion * x.root[i] * x.root_cov[i]) ** 2
        x.of_friction[i] = (by_friction * x.friction_sd[i]) ** 2
        x.of_water[i] = (by_water * depth) ** 2 * max(x.ratio_variance[i] - with_depth**2, 0.0)
        x.variance[i] = x.of_depth[i] + x.of_cohesion[i] + x.of_root[i] + x.of_friction[i] + x.of_water[i]
