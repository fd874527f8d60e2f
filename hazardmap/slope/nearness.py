"""How near slopes are to failing in each size of storm, in the form that the model of their rate needs."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hazardmap import threads
from hazardmap.arrays import LANES, Array, frozen, kernel, take, with_lanes
from hazardmap.elementary import log, log1p
from hazardmap.slope.pressure import Head, Pressure, higher
from hazardmap.slope.stability import PIXELS, Ground, find_moments, for_kernel, load_slopes, load_water
from hazardmap.soils.properties import Strengths

# The shares of the variance of Fs that are drawn anew each year. Both are assumed.
ROOTS_ANEW = 0.5  # of the roots' variance: trees die and grow
REST_ANEW = 0.1  # of the rest: pipes block, and seasons are wet or dry
NEVER = 12.0  # a threshold that no slope reaches
WEAKEST = 7.2  # the largest U that is counted
_LEAST_WIDTH = math.sqrt(REST_ANEW / (1 - REST_ANEW))


class Margins(NamedTuple):
    """How near slopes are to failing, by (storm node, pixel).

    A slope that holds its soil fails when U + width × ε > threshold, for standard normal U and ε.
    """

    threshold: Array
    width: Array


class PatchyMargins(NamedTuple):
    """The margins of slopes in the years when they are under a closed stand, and in those when they are in a gap."""

    closed: Margins
    in_gaps: Margins


def margins(
    ground: Ground,
    storm_cov: Array,
    storms: Array,
    strengths: Strengths,
    depth_cov: Array,
    fast: Pressure | None = None,
) -> Margins:
    """As `in_storms`, with the roots that `ground` has."""
    return in_storms(ground, ground.root_pa[None], storm_cov, storms, strengths, depth_cov, fast)[0]


def in_storms(
    ground: Ground,
    roots_pa: Array,
    storm_cov: Array,
    storms: Array,
    strengths: Strengths,
    depth_cov: Array,
    fast: Pressure | None,
) -> list[Margins]:
    """How near each pixel is to failing in each storm, by FOSM, for each kind of cover.

    Args:
        ground: A row of pixels, with the water table of a reference storm.
        roots_pa: The root cohesion, by (kind of cover, pixel).
        storm_cov: By pixel, the part of the water table's COV that the storm's depth makes.
        storms: By storm node, the storm's depth in standard deviations from the reference storm's mean.
        strengths: The table of soils whose rows `ground.soil` gives.
        depth_cov: By row of that table, the COV of the soil's depth.
        fast: The fast response on the same pixels, unless it is turned off.
    """

    def in_some(deviates: Array, pixels: Array | slice) -> Array:
        slow, quick = take(table, pixels), fast and take(fast, pixels)
        heads = [higher(slow.in_storm(each), quick and quick.in_storm(each)) for each in deviates]
        return _with_heads(take(ground, pixels), roots_pa[:, pixels], heads, strengths, depth_cov)

    table = Pressure(ground.level, ground.level_cov, ground.depth_elasticity, storm_cov)
    worst = in_some(storms[-1:], slice(None))
    is_at_risk = worst[0, :, 0] < WEAKEST + worst[1, :, 0]  # by (kind of cover, pixel)
    both, at_risk = worst.repeat(storms.size, axis=2), np.flatnonzero(is_at_risk.any(axis=0))
    pixels = at_risk if 2 * at_risk.size < storm_cov.size else slice(None)  # picking out most of them saves nothing
    both[:, :, :-1:2, pixels] = in_some(storms[:-1:2], pixels)
    # Every other storm is enough, since both the threshold and the width change smoothly.
    both[:, :, 1::2] = (both[:, :, :-1:2] + both[:, :, 2::2]) / 2
    np.copyto(both[0], NEVER, where=~is_at_risk[:, None])
    np.copyto(both[1], worst[1], where=~is_at_risk[:, None])
    return _never_safer(both)


def at_levels(ground: Ground, roots_pa: Array, levels: Array, strengths: Strengths, depth_cov: Array) -> list[Margins]:
    """As `in_storms`, with a mean hw / H from the rising `levels` in the place of each storm node."""
    heads = [Head(np.full_like(ground.level, each), ground.level_cov, ground.depth_elasticity) for each in levels]
    return _never_safer(_with_heads(ground, roots_pa, heads, strengths, depth_cov))


def _never_safer(both: Array) -> list[Margins]:
    """As the soil fills its level grows surer, which FOSM can mistake for safety."""
    threshold, width = both
    for k in range(1, threshold.shape[1]):
        np.minimum(threshold[:, k], threshold[:, k - 1], out=threshold[:, k])
    return list(map(Margins, threshold, width))


def _with_heads(
    ground: Ground, roots_pa: Array, heads: Sequence[Head], strengths: Strengths, depth_cov: Array
) -> Array:
    """The thresholds and the widths, by (those two, kind of cover, head, pixel)."""
    flat, soils = for_kernel(ground, strengths, depth_cov)
    both = np.empty((2, len(roots_pa), len(heads), flat.soil.size), np.float32)
    water, roots_pa = frozen(heads, np.float32), frozen(roots_pa, np.float32)
    threads.in_parts(with_lanes(_margins, PIXELS), flat.soil.size, 5000, flat, soils, water, roots_pa, *both)
    return both


@kernel
def _margins(
    x: Any,
    start: int,
    stop: int,
    ground: Ground,
    soils: Array,
    water: Array,
    roots_pa: Array,
    threshold: Array,
    width: Array,
) -> None:
    """Fill in the pixels from `start` to `stop`. The costly step, capping the water, serves every kind of cover."""
    thresholds, widths = np.empty(LANES), np.empty(LANES)
    for first in range(start, stop, LANES):
        count = min(LANES, stop - first)
        load_slopes(x, first, count, ground, soils)
        for k in range(len(water)):
            load_water(x, first, count, water[k, 0], water[k, 1], water[k, 2])
            for kind in range(len(roots_pa)):
                for i in range(count):
                    x.root[i] = roots_pa[kind, np.uint64(first + i)]
                find_moments(x)
                for i in range(LANES):
                    fs = max(x.fs[i], 1e-6)
                    variance = log1p(x.variance[i] / (fs * fs))
                    anew = REST_ANEW + (1 - REST_ANEW) * ROOTS_ANEW * x.of_root[i] / max(x.variance[i], 1e-300)
                    fixed_sd = math.sqrt(variance * (1 - anew) + 1e-12)
                    thresholds[i], widths[i] = (log(fs) - variance / 2) / fixed_sd, math.sqrt(anew / (1 - anew))
                for i in range(count):
                    n = np.uint64(first + i)
                    has_soil = (ground.soil[n] >= 0) & (not math.isnan(x.t[i] + thresholds[i]))
                    threshold[kind, k, n] = min(max(thresholds[i], -NEVER), NEVER) if has_soil else NEVER
                    width[kind, k, n] = widths[i] if has_soil else _LEAST_WIDTH
