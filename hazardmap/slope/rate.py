"""How often a slope slides, when each slide leaves it bare for a while (after Parker and others 2016).

ln Fs in a year's worst storm is split into a part U that is fixed for a slope, and a part that is drawn anew. With
p(U) the yearly chance that a full slope fails, and τ the years that it takes to refill,

    rate = E_U[ p_now / (1 + p_past τ) ]

so a slope too weak for ordinary storms slides once in τ years, and not every year. Part of U is the error in the
soil's properties, which neighbouring slopes share.

>>> weak = Margins(np.full((9, 1), -8.0), np.full((9, 1), 0.5))
>>> round(1 / float(chances(weak, weak, np.array([[499.0]])).rate[0, 0]))
500
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import ndtr

from hazardmap import threads
from hazardmap.arrays import Array, fused, kernel, take
from hazardmap.elementary import series
from hazardmap.reliability.years import SOIL_NODES, SOIL_WEIGHTS, STORM_NODES, STORM_WEIGHTS
from hazardmap.slope import pressure
from hazardmap.slope.pressure import Pressure, WaterTablePressure
from hazardmap.slope.stability import Ground, evaluate
from hazardmap.soils.properties import Strengths

# All three are assumed.
ROOTS_ANEW = 0.5  # of the roots' variance: trees die and grow
REST_ANEW = 0.1  # of the rest: pipes block, and seasons are wet or dry
SHARED = 0.5  # of the fixed variance is common to a watershed

_NEVER = 12.0  # a threshold that no slope reaches
_FIXED = np.arange(-4.2, 7.3, 0.3)  # nodes of U, closer together than the narrowest width
_STORMS, _SOILS = STORM_NODES.size, SOIL_NODES.size
_BLOCK = 128  # pixels that are worked side by side
# Single precision doubles the pixels in a vector register, and a plain number in a kernel would undo that.
_ZERO, _ONE, _CDF_END, _CDF_MIDDLE = np.array([0, 1, 7, 3.5], np.float32)
_NODES, _STORM_WEIGHTS = _FIXED.astype(np.float32), STORM_WEIGHTS.astype(np.float32)
# The 16th root of the normal tail, by powers of x − 3.5. It gives the tail to 1 part in 20,000.
_FIT = Chebyshev.interpolate(lambda x: ndtr(-3.5 - x) ** (1 / 16), 9, (-3.5, 3.5))
_ROOT = _FIT.convert(kind=Polynomial).coef.astype(np.float32)


def _fixed_weights() -> tuple[Array, Array]:
    """The weight of each node of U, overall and given each shared error. The second averages to the first exactly."""
    overall = np.exp(-(_FIXED**2) / 2) / np.exp(-(_FIXED**2) / 2).sum()
    given = np.exp(-((_FIXED[:, None] - math.sqrt(SHARED) * SOIL_NODES) ** 2) / (2 * (1 - SHARED)))
    return overall, given * (overall / (given @ SOIL_WEIGHTS))[:, None]


_WEIGHT, _WEIGHT_GIVEN = _fixed_weights()
_GIVEN = _WEIGHT_GIVEN.astype(np.float32)
_WEIGHT_FROM = np.append(np.cumsum(_WEIGHT[::-1])[::-1], 0.0)
_WEIGHT_GIVEN_FROM = np.vstack([np.cumsum(_WEIGHT_GIVEN[::-1], axis=0)[::-1], np.zeros(_SOILS)])


class Margins(NamedTuple):
    """How near slopes are to failing, by (storm node, pixel).

    A slope that holds its soil fails when U + width × ε > threshold, for standard normal U and ε.
    """

    threshold: Array
    width: Array


def margins(
    ground: Ground,
    storm_cov: Array,
    storms: Array,
    strengths: Strengths,
    depth_cov: Array,
    added_pressures: Sequence[Pressure] = (),
) -> Margins:
    """How near each pixel is to failing in each storm, by FOSM.

    Args:
        ground: A row of pixels, with the water table of a reference storm.
        storm_cov: By pixel, the part of the water table's COV that the storm's depth makes.
        storms: By storm node, the storm's depth in standard deviations from the reference storm's mean.
        strengths: The table of soils whose rows `ground.soil` gives.
        depth_cov: By row of that table, the COV of the soil's depth.
        added_pressures: Terms of the water pressure besides the water table, for the same pixels.
    """
    pressures = [
        WaterTablePressure(ground.level, ground.level_cov, ground.depth_elasticity, storm_cov),
        *added_pressures,
    ]

    def in_storm(pixels: Ground, terms: Sequence[Pressure], deviate: float) -> tuple[Array, Array]:
        head = pressure.total([each.in_storm(deviate) for each in terms])
        slopes = evaluate(pixels._replace(**head._asdict()), strengths, depth_cov)
        variance = np.log1p((slopes.fs_sd / np.maximum(slopes.fs, 1e-6)) ** 2)
        anew = REST_ANEW + (1 - REST_ANEW) * ROOTS_ANEW * slopes.root_share
        threshold = (np.log(np.maximum(slopes.fs, 1e-6)) - variance / 2) / np.sqrt(variance * (1 - anew) + 1e-12)
        return np.clip(np.nan_to_num(threshold, nan=_NEVER), -_NEVER, _NEVER), np.sqrt(anew / (1 - anew))

    threshold, width = np.full((2, _STORMS, storm_cov.size), _NEVER, np.float32)
    threshold[-1], width[-1] = in_storm(ground, pressures, storms[-1])
    at_risk = np.flatnonzero(threshold[-1] < _FIXED[-1] + width[-1])
    pixels, terms = take(ground, at_risk), [take(each, at_risk) for each in pressures]
    threshold[-1] = np.where(threshold[-1] < _FIXED[-1] + width[-1], threshold[-1], _NEVER)
    for k in range(0, _STORMS - 1, 2):
        threshold[k, at_risk], width[k, at_risk] = in_storm(pixels, terms, storms[k])
    for each in (threshold, width):  # every other storm is enough, since both change smoothly
        each[1::2] = (each[:-1:2] + each[2::2]) / 2
    # As the soil fills its level grows surer, which FOSM can mistake for safety.
    for k in range(1, _STORMS):
        np.minimum(threshold[k], threshold[k - 1], out=threshold[k])
    return Margins(threshold, width)


class Chances(NamedTuple):
    """The chance that each pixel slides in a year, or in a named storm."""

    rate: Array  # by (refill time, pixel)
    by_node: Array  # by (pixel, storm, soil error): the chance given both, for the first refill time

    def beyond(self, other: "Chances") -> "Chances":
        """The amounts by which these chances exceed the `other`'s, or 0 where they do not."""
        return Chances(*(np.maximum(a - b, 0) for a, b in zip(self, other, strict=True)))


def chances(now: Margins, past: Margins, refill_years: Array) -> Chances:
    """The chance that each pixel slides, allowing for the time that it spends bare after earlier slides.

    Args:
        now: The margins in the year or storm that is mapped.
        past: The margins in the long run before it, which set how many slopes still hold their soil.
        refill_years: By (refill time to try, pixel), the years that a slope takes to regain its soil.
    """
    count = refill_years.shape[1]
    sliding = Chances(np.zeros(refill_years.shape), np.zeros((count, _STORMS, _SOILS), np.float32))
    at_risk = np.flatnonzero(now.threshold[-1] < _NEVER)
    # Below `first` no storm brings failure, and from `stop` every storm does.
    worst, mildest = now.threshold[-1], np.maximum(*(each.threshold[0] + 2.5 * each.width[0] for each in (now, past)))
    first, stop = (
        np.clip((u - _FIXED[0]) / (_FIXED[1] - _FIXED[0]), 0, _FIXED.size).astype(np.uint8)
        for u in (worst - (5 + np.maximum(worst, 0) / 3) * now.width[-1], mildest + 0.6)
    )
    first = np.minimum(first, stop)
    alike = at_risk[np.argsort((stop // 3 * np.uint8(16) + first // 3)[at_risk], kind="stable")]
    a, b, c, d, refill = (np.ascontiguousarray(each, np.float32) for each in (*now, *past, refill_years))
    threads.in_parts(_chances, alike.size, 5000, alike, first, stop, a, b, c, d, refill, now is past, *sliding)
    return sliding


@fused
def _cdf(x: Any) -> Any:
    """The standard normal CDF in single precision."""
    root = series(min(abs(x), _CDF_END) - _CDF_MIDDLE, _ROOT)
    for _ in range(4):
        root = root * root
    root = root if x > -_CDF_END else _ZERO
    return _ONE - root if x > _ZERO else root


@kernel
def _chances(
    start: int,
    end: int,
    pixels: Array,
    first: Array,
    stop: Array,
    now: Array,
    now_width: Array,
    past: Array,
    past_width: Array,
    refill: Array,
    same: bool,
    rate: Array,
    by_node: Array,
) -> None:
    """Fill `rate` and `by_node` for `pixels[start:end]`.

    A block of pixels goes through every node of U that any of them needs, and each pixel counts only its own nodes.
    """
    fails, p = np.empty((_STORMS, _FIXED.size, _BLOCK), np.float32), np.empty((2, _FIXED.size, _BLOCK), np.float32)
    own, given = np.empty((_FIXED.size, _BLOCK), np.float32), np.empty((_SOILS, _BLOCK), np.float32)
    x, per_width, total = np.empty(_BLOCK, np.float32), np.empty(_BLOCK, np.float32), np.empty(_BLOCK, np.float32)
    for block in range(start, end, _BLOCK):
        count, low, high, before = min(_BLOCK, end - block), _FIXED.size, 0, 0 if same else 1
        for i in range(count):
            low, high = min(low, first[pixels[block + i]]), max(high, stop[pixels[block + i]])
        for j in range(low, high):
            for i in range(count):
                n = np.uint64(pixels[block + i])
                own[j, i], p[0, j, i], p[1, j, i] = (first[n] <= j) & (j < stop[n]), 0, 0
        for era in range(before, -1, -1):  # the present last, so that `fails` is left as its own
            threshold, width = (past, past_width) if era else (now, now_width)
            for k in range(_STORMS):
                for i in range(count):
                    x[i], per_width[i] = threshold[k, pixels[block + i]], _ONE / width[k, pixels[block + i]]
                for j in range(low, high):
                    node, weight = _NODES[j], _STORM_WEIGHTS[k]
                    for i in range(count):
                        fails[k, j, i] = _cdf((node - x[i]) * per_width[i])
                    for i in range(count):
                        p[era, j, i] += weight * fails[k, j, i]
        for m in range(refill.shape[0] - 1, -1, -1):  # the first last, which turns `own` into the share that is full
            for i in range(count):
                x[i] = refill[m, pixels[block + i]]
                total[i] = _WEIGHT_FROM[stop[pixels[block + i]]] / (1 + x[i])
            for j in range(low, high):
                weight = np.float32(_WEIGHT[j])
                for i in range(count):
                    full = own[j, i] / (_ONE + p[before, j, i] * x[i])
                    total[i] += weight * p[0, j, i] * full
                    own[j, i] = own[j, i] if m else full
            for i in range(count):
                rate[m, pixels[block + i]] = total[i]
        for k in range(_STORMS):
            for z in range(_SOILS):
                for i in range(count):
                    given[z, i] = 0
            for j in range(low, high):
                for i in range(count):
                    sliding = fails[k, j, i] * own[j, i]
                    for z in range(_SOILS):
                        given[z, i] += sliding * _GIVEN[j, z]
            for i in range(count):
                n, per = np.uint64(pixels[block + i]), 1 / (1 + x[i])
                for z in range(_SOILS):
                    by_node[n, k, z] = given[z, i] + _WEIGHT_GIVEN_FROM[stop[n], z] * per


def _yearly(threshold: Array, width: Array) -> Array:
    """The yearly chance p(U) that a slope with soil fails, by (pixel, node of U)."""
    p = np.zeros((threshold.shape[1], _FIXED.size))
    threads.in_parts(_add_storms, len(p), 1000, threshold.astype(np.float32), width.astype(np.float32), p)
    return p


@kernel
def _add_storms(start: int, stop: int, threshold: Array, width: Array, p: Array) -> None:
    """Add each storm's weighted chance of failure to `p`, for the pixels from `start` to `stop`."""
    for n in range(start, stop):
        for k in range(_STORMS * (threshold[-1, n] < _NEVER)):
            own, per_width = threshold[k, n], _ONE / width[k, n]
            for j in range(_FIXED.size):
                p[n, j] += STORM_WEIGHTS[k] * _cdf((_NODES[j] - own) * per_width)


def slides_while_ageing(
    past: Margins, spells: Iterable[tuple[Margins, Array]], refill_years: Array
) -> tuple[Array, Array]:
    """Each pixel's expected number of slides while its cover ages, and what that number would be with no change.

    Slopes start as full as the past left them. One that slides is bare until it refills, so it is not counted again
    in every year of weak roots.

    Args:
        past: The margins in the long run.
        spells: In order, the margins of each spell of years, and its length in years by pixel.
        refill_years: By pixel, the years that a slope takes to regain its soil.
    """
    refills = 1 / refill_years[:, None].astype(float)
    p = _yearly(*past)
    full = refills / (refills + p)
    usual, changed, unchanged = (p * full) @ _WEIGHT, np.zeros(len(p)), np.zeros(len(p))
    for now, years in spells:
        p = _yearly(*now)
        settled, turnover = refills / (refills + p), np.minimum(p + refills, 1)
        left = (1 - turnover) ** years[:, None]
        changed += (p * (settled * years[:, None] + (full - settled) * (1 - left) / turnover)) @ _WEIGHT
        unchanged += usual * years
        full = settled + (full - settled) * left
    return changed, unchanged
