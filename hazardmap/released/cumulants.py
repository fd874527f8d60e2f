"""Debris flows on a network, storm by storm, and the curve of volume against frequency that they add up to.

Given the storm and the soil's shared error, slides are independent, so the flows that reach a point are a Poisson
number. The chance of none, and three cumulants of their volume, pass down the network exactly. Only at the end is
the volume, given a flow, taken as a shifted lognormal, which is exact for one slide and the bed that it scours.

>>> one = from_slides(np.full((9, 5), 0.02), np.array(1000.0), 1.0)
>>> round(one.frequency, 4), round(one.event_m3), volumes_m3(one, np.array([10, 100])).round(-1).tolist()
(0.0198, 1010, [0.0, 710.0])
"""

import math
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.special import ndtr, ndtri

from hazardmap.arrays import Array, Value, kernel
from hazardmap.reliability.years import WEIGHTS, expected

SCOUR_GRADIENT = math.tan(math.radians(10))  # flows scour their bed above this (Benda and Cundy 1990)
BED_REFILL_YEARS = 100.0  # assumed; May and Gresswell (2003) saw beds still filling after 144 years
_TINY = 1e-200
_TRIED_M3 = np.geomspace(1, 1e8, 33)
_LEAST_COV = 0.5  # times the volume's COV, a floor on the lognormal's; with no skew, the shift would be infinite


class Flow(NamedTuple):
    """The debris flows that pass a point in one storm.

    Each array ends in the axes (storm, soil error), the nodes of `reliability.years`. Each adds up over independent
    sources.
    """

    flows: Array  # the expected number of flows, which is −ln of the chance of none
    mean_m3: Array  # the mean of their total volume, counting no flow as zero
    variance: Array  # of that volume, in m⁶
    third: Array  # the third cumulant of that volume, in m⁹

    @property
    def chance(self) -> Array:
        """The probability of at least one flow, by (storm, soil error)."""
        return -np.expm1(-self.flows)

    @property
    def frequency(self) -> float:
        """The probability of at least one flow in a year or in the named storm, over all storms and soil errors."""
        return float(expected(self.chance))

    @property
    def event_m3(self) -> float:
        """The mean volume, given that a flow comes; NaN if none can."""
        return float(expected(self.mean_m3)) / self.frequency if self.frequency > 0 else math.nan

    def sizes(self) -> "Sizes":
        """Fit a shifted lognormal to the mean, variance and skewness of the volume, given that a flow comes."""
        chance, (first, second, third) = np.maximum(self.chance, _TINY), _moments(*self[1:])
        mean, variance, third = _cumulants(np.maximum(first / chance, 1e-3), second / chance, third / chance)
        sd = np.sqrt(np.maximum(variance, (0.05 * mean) ** 2))
        # The COV of the lognormal that has the same skewness.
        cov = np.maximum(2 * np.sinh(np.arcsinh(third / sd**3 / 2) / 3), _LEAST_COV * sd / mean)
        return Sizes(mean - sd / cov, np.log(sd / cov) - np.log1p(cov**2) / 2, np.sqrt(np.log1p(cov**2)))

    def plus(self, other: "Flow", sign: int = 1) -> "Flow":
        """Return these flows together with the independent flows `other`, or without them if `sign` is -1."""
        *rest, third = (a + sign * b for a, b in zip(self, other, strict=True))
        return Flow._make([*np.maximum(rest, 0), third])

    def times(self, factor: Value) -> "Flow":
        """Flows of the same sizes that come `factor` times as often."""
        return Flow(*(each * factor for each in self))

    def scouring(self, stock_m3: Value) -> "Flow":
        """Return these flows after they scour a bed: its `stock_m3` is added once, if any flow comes."""
        return Flow(self.flows, *cast(Any, _scoured).py_func(*self, stock_m3))


class Sizes(NamedTuple):
    """The distribution of volume, given that a flow comes: a shifted lognormal for each storm and soil error."""

    least_m3: Array  # the shift, which may be negative
    centre: Array  # the mean of ln(volume − least_m3)
    spread: Array  # its standard deviation

    def above(self, volume_m3: Array) -> Array:
        """Return the probability that a flow exceeds each of the 1-D `volume_m3`, by (volume, storm, soil error)."""
        excess = np.maximum(volume_m3[:, None, None] - self.least_m3, _TINY)
        return ndtr((self.centre - np.log(excess)) / self.spread)


def _moments(mean: Array, variance: Array, third: Array) -> tuple[Array, Array, Array]:
    """Convert the first three cumulants to moments about zero."""
    return mean, variance + mean**2, third + 3 * mean * variance + mean**3


def _cumulants(first: Array, second: Array, third: Array) -> tuple[Array, Array, Array]:
    """Convert the first three moments about zero to cumulants."""
    return first, np.maximum(second - first**2, 0), third - 3 * first * second + 2 * first**3


@kernel
def _scoured(flows: Any, mean: Any, variance: Any, third: Any, stock: Any) -> tuple[Any, Any, Any]:
    """Return the volume's three cumulants after `stock` is added whenever a flow comes. It takes numbers or arrays."""
    chance, no_flow = -np.expm1(-flows), np.exp(-flows)
    mixed = 3 * (variance - mean**2) + 3 * stock * mean * (no_flow - chance) + stock**2 * chance * (no_flow - chance)
    return (
        mean + stock * chance,
        variance + stock * no_flow * (2 * mean + stock * chance),
        third + stock * no_flow * mixed,
    )


def from_slides(count: Array, slide_m3: Array, cov: float) -> Flow:
    """Build the flows that a Poisson number of slides with lognormal volumes make.

    Args:
        count: The expected number of slides that go on as flows, by (..., storm, soil error).
        slide_m3: The mean volume of one slide, in the shape of the leading axes of `count`.
        cov: The COV of one slide's volume.
    """
    size = slide_m3[..., None, None]
    return Flow(count, count * size, count * size**2 * (1 + cov**2), count * (size * (1 + cov**2)) ** 3)


def from_moments(chance: Array, first: Array, second: Array, third: Array) -> Flow:
    """Build a `Flow` from the chance of any flow and the volume's first three moments about zero, in m³, m⁶ and m⁹.

    The moments count no flow as a volume of zero.
    """
    return Flow(-np.log1p(-np.minimum(chance, 1 - 1e-15)), *_cumulants(first, second, third))


def bed_stock_m3(full_m3: Array, yearly_chance: Array) -> Array:
    """Return the mean volume of debris in a bed that earlier flows have scoured.

    The bed refills towards `full_m3` over BED_REFILL_YEARS, and a flow sweeps it with probability `yearly_chance`.
    """
    return full_m3 / (1 + yearly_chance * BED_REFILL_YEARS)


def route(own: Flow, onward: Array, stock_m3: Array) -> Flow:
    """Accumulate flows down the network, adding the bed that they scour on the way.

    Args:
        own: The flows that start in each section, by (section, storm, soil error). Sections are upstream first.
        onward: For each section, the one that its flows go on to, or -1.
        stock_m3: The debris in each section's bed.

    Returns:
        The flows that enter each section, before they scour it, in the shape of `own`.
    """
    total = Flow(*(np.array(field, float).reshape(onward.size, WEIGHTS.size) for field in own))
    _route(total, onward, stock_m3)
    return Flow(*(field.reshape(onward.size, *WEIGHTS.shape) for field in total))


@kernel
def _route(total: Flow, onward: Array, stock_m3: Array) -> None:
    """Add what leaves each section to the next one, in place. The arrays of `total` are by (section, flat node)."""
    flows, mean_m3, variance, third = total
    for i in range(onward.size):
        below = onward[i]
        for n in range(flows.shape[1] * (below >= 0)):
            leaving = _scoured(flows[i, n], mean_m3[i, n], variance[i, n], third[i, n], stock_m3[i])
            flows[below, n] += flows[i, n]
            mean_m3[below, n] += leaving[0]
            variance[below, n] += leaving[1]
            third[below, n] += leaving[2]


def volumes_m3(flow: Flow, return_years: Array) -> Array:
    """Return the volume that is exceeded once in each of `return_years`, on average.

    `flow` is for one point, by (storm, soil error). The volume is 0 where even the smallest flow is rarer than that.
    """
    if flow.frequency <= 1 / return_years.max():
        return np.zeros(return_years.size)
    sizes, matters = flow.sizes(), flow.chance * WEIGHTS > 1e-6 * flow.frequency
    smallest_m3, largest_m3 = (sizes.least_m3 + np.exp(sizes.centre + 4 * side * sizes.spread) for side in (-1, 1))
    log_volumes = np.linspace(np.log(max(smallest_m3[matters].min(), 1e-3)), np.log(largest_m3[matters].max()), 160)
    log_return_years = -np.log(np.maximum(expected(flow.chance * sizes.above(np.exp(log_volumes))), _TINY))
    return np.where(
        flow.frequency * return_years > 1, np.exp(np.interp(np.log(return_years), log_return_years, log_volumes)), 0.0
    )


def quantiles_m3(flow: Flow, which: Array, passed: Array) -> Array:
    """Return the volumes that given shares of the flows exceed, over all storms and soil errors.

    Args:
        flow: The flows at several points, by (point, storm, soil error).
        which: For each volume wanted, the index of its point.
        passed: For each volume wanted, the probability that it is exceeded, given that a flow comes.

    Returns:
        The volumes in the shape of `which`, limited to the range from 1 to 1e8 m³.
    """
    least, centre, spread = (field[:, None] for field in flow.sizes())
    above = ndtr((centre - np.log(np.maximum(_TRIED_M3[:, None, None] - least, _TINY))) / spread)
    exceedance = expected(above * flow.chance[:, None]) / np.maximum(expected(flow.chance), _TINY)[:, None]
    tried_deviates, wanted_deviate = -ndtri(np.clip(exceedance, 1e-12, 1 - 1e-12))[which], -ndtri(passed)[:, None]
    k = (tried_deviates[:, 1:-1] < wanted_deviate).sum(axis=1, keepdims=True)
    low, high = np.take_along_axis(tried_deviates, k, 1), np.take_along_axis(tried_deviates, k + 1, 1)
    fraction = np.clip((wanted_deviate - low) / np.maximum(high - low, 1e-9), 0, 1)
    return (_TRIED_M3[k] * (_TRIED_M3[1] / _TRIED_M3[0]) ** fraction)[:, 0]
