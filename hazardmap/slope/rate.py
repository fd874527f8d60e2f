"""How often a slope slides, when each slide leaves it bare for a while (after Parker and others 2016).

ln Fs in a year's worst storm is split into a part U that is fixed for a slope, and a part that is drawn anew. With
p(U) the yearly chance that a full slope fails, and τ the years that it takes to refill,

    rate = E_U[ p_now / (1 + p_past τ) ]

so a slope too weak for ordinary storms slides once in τ years, and not every year. Part of U is the error in the
soil's properties, which neighbouring slopes share.

No forest has its full roots everywhere. In any year some of it is in gaps, where trees have died or fallen, and slides
in old forest start in such places (Roering and others 2003). So p is the mean for closed stands and for gaps.

>>> weak = Margins(np.full((9, 1), -8.0), np.full((9, 1), 0.5))
>>> round(1 / float(chances(weak, weak, np.array([[499.0]])).rate[0, 0]))
500
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import ndtr

from hazardmap import threads
from hazardmap.arrays import Array, fused, kernel
from hazardmap.elementary import series
from hazardmap.reliability.years import SOIL_NODES, SOIL_WEIGHTS, STORM_NODES, STORM_WEIGHTS
from hazardmap.slope.nearness import NEVER, WEAKEST, Margins, PatchyMargins

# The first two are assumed.
SHARED = 0.5  # of the fixed variance is common to a watershed
GAP_SHARE = 0.05  # of the ground is in gaps in any year
GAP_ROOTS = 0.3  # of a mature stand's roots are left in a gap: the least on Sidle's curves, after a clear-cut

_FIXED = np.arange(-4.2, WEAKEST + 0.1, 0.3)  # nodes of U, closer together than the narrowest width
_STORMS, _SOILS = STORM_NODES.size, SOIL_NODES.size
_BLOCK = 128  # pixels that are worked side by side
# Single precision doubles the pixels in a vector register, and a plain number in a kernel would undo that.
_ZERO, _ONE, _CDF_END, _CDF_MIDDLE = np.array([0, 1, 7, 3.5], np.float32)
_NODES, _STORM_WEIGHTS = _FIXED.astype(np.float32), STORM_WEIGHTS.astype(np.float32)
# The 16th root of the normal tail, by powers of x − 3.5. It gives the tail to 1 part in 20,000.
_FIT = Chebyshev.interpolate(lambda x: ndtr(-3.5 - x) ** (1 / 16), 9, (-3.5, 3.5))
_ROOT = tuple(_FIT.convert(kind=Polynomial).coef.astype(np.float32))


def _fixed_weights() -> tuple[Array, Array]:
    """The weight of each node of U, overall and given each shared error. The second averages to the first exactly."""
    overall = np.exp(-(_FIXED**2) / 2) / np.exp(-(_FIXED**2) / 2).sum()
    given = np.exp(-((_FIXED[:, None] - math.sqrt(SHARED) * SOIL_NODES) ** 2) / (2 * (1 - SHARED)))
    return overall, given * (overall / (given @ SOIL_WEIGHTS))[:, None]


_WEIGHT, _WEIGHT_GIVEN = _fixed_weights()
_GIVEN = _WEIGHT_GIVEN.astype(np.float32)
_WEIGHT_FROM = np.append(np.cumsum(_WEIGHT[::-1])[::-1], 0.0)
_WEIGHT_GIVEN_FROM = np.vstack([np.cumsum(_WEIGHT_GIVEN[::-1], axis=0)[::-1], np.zeros(_SOILS)])


def _by_cover(slopes: Margins | PatchyMargins) -> tuple[Array, Array, Array]:
    """The thresholds and widths by (kind of cover, storm node, pixel), and the share of the years with each kind."""
    kinds, shares = ([slopes], [1.0]) if isinstance(slopes, Margins) else (list(slopes), [1 - GAP_SHARE, GAP_SHARE])
    threshold, width = (np.array(each, np.float32) for each in zip(*kinds, strict=True))
    np.minimum(threshold[0], threshold[-1], out=threshold[-1])  # a gap is never the safer
    return threshold, width, np.array(shares, np.float32)


class Chances(NamedTuple):
    """The chance that each pixel slides in a year, or in a named storm."""

    rate: Array  # by (refill time, pixel)
    by_node: Array  # by (pixel, storm, soil error): the chance given both, for the first refill time

    def beyond(self, other: "Chances") -> "Chances":
        """The amounts by which these chances exceed the `other`'s, or 0 where they do not."""
        return Chances(*(np.maximum(a - b, 0) for a, b in zip(self, other, strict=True)))


def chances(now: Margins | PatchyMargins, past: Margins | PatchyMargins, refill_years: Array) -> Chances:
    """The chance that each pixel slides, allowing for the time that it spends bare after earlier slides.

    Args:
        now: The margins in the year or storm that is mapped.
        past: The margins, of the same kind, in the long run before it. They set how many slopes still hold their soil.
        refill_years: By (refill time to try, pixel), the years that a slope takes to regain its soil.
    """
    count, (a, b, shares) = refill_years.shape[1], _by_cover(now)
    c, d = (a, b) if now is past else _by_cover(past)[:2]
    sliding = Chances(np.zeros(refill_years.shape), np.zeros((count, _STORMS, _SOILS), np.float32))
    worst, mildest = a[-1, -1], np.maximum(a[0, 0] + 2.5 * b[0, 0], c[0, 0] + 2.5 * d[0, 0])
    at_risk = np.flatnonzero(worst < NEVER)
    # Below `first` no storm brings failure, and from `stop` every storm does.
    first, stop = (
        np.clip((u - _FIXED[0]) / (_FIXED[1] - _FIXED[0]), 0, _FIXED.size).astype(np.uint8)
        for u in (worst - (5 + np.maximum(worst, 0) / 3) * b[:, -1].max(axis=0), mildest + 0.6)
    )
    first = np.minimum(first, stop)
    alike = at_risk[np.argsort((stop // 3 * np.uint8(16) + first // 3)[at_risk], kind="stable")]
    margins_and_refill = a, b, c, d, shares, np.ascontiguousarray(refill_years, np.float32)
    threads.in_parts(_chances, alike.size, 5000, alike, first, stop, *margins_and_refill, now is past, *sliding)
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
    shares: Array,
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
                for j in range(low, high):
                    for i in range(count):
                        fails[k, j, i] = 0
                for kind in range(shares.size):
                    none_below, all_above = np.inf, -np.inf
                    for i in range(count):
                        x[i], spread = threshold[kind, k, pixels[block + i]], width[kind, k, pixels[block + i]]
                        per_width[i] = _ONE / spread
                        none_below, all_above = min(none_below, x[i] - 7 * spread), max(all_above, x[i] + 5.5 * spread)
                    for j in range(low, high):
                        node, share = _NODES[j], shares[kind]
                        for i in range(count * (none_below < node < all_above)):
                            fails[k, j, i] += share * _cdf((node - x[i]) * per_width[i])
                        for i in range(count * (node >= all_above)):
                            fails[k, j, i] += share
                for j in range(low, high):
                    for i in range(count):
                        p[era, j, i] += _STORM_WEIGHTS[k] * fails[k, j, i]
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


def _yearly(slopes: Margins | PatchyMargins) -> Array:
    """The yearly chance p(U) that a slope with soil fails, by (pixel, node of U)."""
    thresholds, widths, shares = _by_cover(slopes)
    p = np.zeros((thresholds.shape[2], _FIXED.size))
    for threshold, width, share in zip(thresholds, widths, shares.tolist(), strict=True):
        threads.in_parts(_add_storms, len(p), 1000, threshold, width, share, p)
    return p


@kernel
def _add_storms(start: int, stop: int, threshold: Array, width: Array, share: float, p: Array) -> None:
    """Add `share` of each storm's weighted chance of failure to `p`, for the pixels from `start` to `stop`."""
    for n in range(start, stop):
        for k in range(_STORMS * (threshold[-1, n] < NEVER)):
            own, per_width = threshold[k, n], _ONE / width[k, n]
            for j in range(_FIXED.size):
                p[n, j] += share * STORM_WEIGHTS[k] * _cdf((_NODES[j] - own) * per_width)


def slides_while_ageing(
    past: Margins | PatchyMargins, spells: Iterable[tuple[Margins | PatchyMargins, Array]], refill_years: Array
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
    p = _yearly(past)
    full = refills / (refills + p)
    usual, changed, unchanged = (p * full) @ _WEIGHT, np.zeros(len(p)), np.zeros(len(p))
    for now, years in spells:
        p = _yearly(now)
        settled, turnover = refills / (refills + p), np.minimum(p + refills, 1)
        left = (1 - turnover) ** years[:, None]
        changed += (p * (settled * years[:, None] + (full - settled) * (1 - left) / turnover)) @ _WEIGHT
        unchanged += usual * years
        full = settled + (full - settled) * left
    return changed, unchanged
