"""Curves of volume against return period, for channels and structures."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, Value
from hazardmap.climate.period import Period
from hazardmap.debris.sizes import VOLUMES_M3
from hazardmap.debris.storm_totals import CURVE_M3, Flows, volumes_at
from hazardmap.reliability.bands import widened_chance
from hazardmap.reliability.years import expected

RETURN_YEARS = np.array([2, 5, 10, 30, 100, 300, 1000, 3000])
_RAREST = 3e-6
_NO_VOLUMES = np.full(RETURN_YEARS.size, math.nan)


class Curve(NamedTuple):
    """The volume that is exceeded once in each of RETURN_YEARS. A named storm has only NaN."""

    volume_m3: Array = _NO_VOLUMES
    volume_low_m3: Array = _NO_VOLUMES
    volume_high_m3: Array = _NO_VOLUMES
    yield_m3: Array = _NO_VOLUMES  # by McCuen's regression, at a basin


class FlowsInDoubt(NamedTuple):
    """The flows at one place: at the best estimate, and at the ends of each doubt about them."""

    best: Flows
    fewer: Flows
    more: Flows
    larger: Flows
    farther: Flows

    @staticmethod
    def of(best: Flows, larger: Flows, farther: Flows, band: Array) -> "FlowsInDoubt":
        """`band` holds the factors on the number of flows, as in a `Band`."""
        fewer, more = (best._replace(number=best.number * factor) for factor in band[1:])
        return FlowsInDoubt(best, fewer, more, larger, farther)

    def banded_chance(self, chance: Callable[[Flows], Value]) -> Array:
        """A chance that follows from the flows, with the low and high ends of its band."""
        return widened_chance(np.array([chance(each) for each in self]))

    def _tried_m3(self) -> Array:
        """Volumes for a curve. A storm's flows seldom add up to sixteen times the largest that is worth counting."""
        largest_m3 = max(each.size * VOLUMES_M3[each.number > _RAREST].max(initial=0) for each in self)
        return CURVE_M3[: np.searchsorted(CURVE_M3, 16 * largest_m3 / self.best.size) + 2] * self.best.size

    def curve(self, period: Period, return_years: Array = RETURN_YEARS) -> Curve:
        """The curve of the best estimate."""
        if not period.is_yearly:
            return Curve()
        tried_m3 = self._tried_m3()
        return Curve(volumes_at(tried_m3, _exceeded(self.best, tried_m3), return_years))

    def banded_curve(self, period: Period, best: Curve | None = None, return_years: Array = RETURN_YEARS) -> Curve:
        """The same with a band, which is that of the frequency of each volume. `best` is `curve`, if it is at hand."""
        best = best or self.curve(period, return_years)
        if not period.is_yearly:
            return best
        tried_m3 = self._tried_m3()[::2]  # every other volume is enough for the ends of a band
        ends = np.minimum.accumulate(self.banded_chance(lambda each: _exceeded(each, tried_m3))[1:], axis=1)
        low, high = (volumes_at(tried_m3, each, return_years) for each in ends)
        return Curve(best.volume_m3, np.minimum(low, best.volume_m3), np.maximum(high, best.volume_m3))


def _exceeded(flows: Flows, volume_m3: Array) -> Array:
    """The yearly chance of more than each volume, the first of which any flow exceeds."""
    return np.append(flows.frequency, expected(flows.above(volume_m3[1:])))
