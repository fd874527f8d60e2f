"""The flows that pass a point, storm by storm, and the curve of volume against frequency that they add up to.

Given the storm and the soil's shared error, slides are independent, so the flows of each class that pass a point are
a Poisson number. Chances are by (storm, soil error), the nodes of `reliability.years`.

>>> flows = Flows(0.02 * (VOLUMES_M3 == 1024), np.ones((9, 5)))
>>> round(flows.frequency, 4), round(flows.event_m3)
(0.0198, 1034)
>>> volumes_at(CURVE_M3, expected(flows.above(CURVE_M3)), np.array([10, 100])).round(-2).tolist()
[0.0, 1000.0]
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from hazardmap.arrays import Array
from hazardmap.climate.period import Period
from hazardmap.debris.sizes import VOLUMES_M3
from hazardmap.reliability.years import expected

CURVE_M3 = VOLUMES_M3[0] * 2 ** np.arange(-0.5, 19, 0.5)
_EDGES_M3 = 2 ** np.arange(2, 28, 1 / 8)
TOTALS_M3 = np.append(0, _EDGES_M3 * 2 ** (1 / 16))  # no flow, and then the middle of each span between edges
_KNOTS, _LEAST_KNOT = 28, 1e-4


class Flows(NamedTuple):
    """The flows that pass a point in one trial, which is a year or the named storm."""

    number: Array  # their expected number in each class of volume
    storms: Array  # by (storm, soil error): the factor on that number, whose mean is 1
    size: float = 1.0  # a factor on the volume of every class

    @property
    def chance(self) -> Array:
        """The probability of at least one flow, by (storm, soil error)."""
        return -np.expm1(-self.number.sum() * self.storms)

    @property
    def frequency(self) -> float:
        """The probability of at least one flow in the trial."""
        return float(expected(self.chance))

    @property
    def mean_m3(self) -> float:
        """The expected volume of all the trial's flows."""
        return float(self.number @ VOLUMES_M3) * self.size

    @property
    def event_m3(self) -> float:
        """The mean volume of one storm's flows together, given that any comes; NaN if none can."""
        return self.mean_m3 / self.frequency if self.frequency > 0 else math.nan

    def above(self, volume_m3: Array) -> Array:
        """The probability that the flows together exceed each volume, by (volume, storm, soil error).

        They do so if one of them does, or if several smaller ones do together, whose sum is taken to follow a gamma
        distribution. The volumes of a class are spread evenly in their logarithm, half way to the classes beside it.
        """
        volume_m3 = volume_m3 / self.size
        below = np.clip(np.log2(volume_m3[:, None] / VOLUMES_M3) + 0.5, 0, 1)
        smaller = below @ self.number
        first, second = (
            (2 ** (n * below) - 1)
            / (n * math.log(2) * 2 ** (n / 2))
            @ (self.number * VOLUMES_M3**n)
            / (smaller + 1e-300)
            for n in (1, 2)
        )
        count = np.maximum(smaller[:, None, None] * self.storms, 1e-6)
        several = -np.expm1(-count) - count * np.exp(-count)
        number, pairs = -count * np.expm1(-count) / several, count**2 / several  # the means of N and N (N − 1)
        mean_m3 = number * first[:, None, None] + 1e-9
        variance = number * second[:, None, None] + pairs * first[:, None, None] ** 2 - mean_m3**2
        spread = np.maximum(variance / mean_m3**2, 1e-6) / 9  # for Wilson and Hilferty's form of the gamma's tail
        together = several * ndtr((1 - spread - np.cbrt(volume_m3[:, None, None] / mean_m3)) / np.sqrt(spread))
        one_alone = -np.expm1(-((1 - below) @ self.number)[:, None, None] * self.storms)
        return np.minimum.accumulate(one_alone + (1 - one_alone) * together * (count > 1e-6))

    def totals(self) -> Array:
        """The probability that the flows add up to each of TOTALS_M3, by (storm, soil error, total)."""
        above = np.concatenate([self.chance[None], self.above(_EDGES_M3[1:])])
        return np.moveaxis(-np.diff(above, axis=0, prepend=1, append=0), 0, -1)

    def with_mean(self, event_m3: float) -> "Flows":
        """These flows with their volumes scaled to have this mean in a storm, unless it is NaN."""
        return self._replace(size=self.size * event_m3 / self.event_m3) if event_m3 > 0 and self.mean_m3 else self


def volumes_at(volume_m3: Array, exceeded: Array, return_years: Array) -> Array:
    """The volume that is exceeded once in each of `return_years`, or 0 where even the smallest flow is rarer.

    `exceeded` is the yearly chance of more than each of the rising `volume_m3`.
    """
    log_years = -np.log(np.maximum(exceeded, 1e-12))
    return np.exp(np.interp(np.log(return_years), log_years, np.log(volume_m3))) * (exceeded[0] * return_years > 1)


def from_at_least(at_least: Array) -> Array:
    """The number in each class, from the numbers in that class or a larger one. The last axis is the class."""
    return -np.diff(np.maximum.accumulate(at_least[..., ::-1], axis=-1)[..., ::-1], append=0)


class ChanceTable(NamedTuple):
    """The chance of at least one hit for any expected number of hits, in each of several patterns of storms."""

    least: float  # the first of the numbers that are tabulated, each twice the last
    trials: float
    ratio: Array  # by (pattern, number): the logarithm of the chance over the number expected in the period

    @staticmethod
    def of(storms: Array, period: Period) -> "ChanceTable":
        """Tabulate the chances in a period for `storms`, by (pattern, storm, soil error)."""
        numbers, storms = _LEAST_KNOT / period.trials * 2.0 ** np.arange(_KNOTS), storms.astype(np.float32)
        ratios = [period.chance(-np.expm1(-np.float32(each) * storms)) / (each * period.trials) for each in numbers]
        return ChanceTable(numbers[0], period.trials, np.log(np.column_stack(ratios), dtype=np.float32))

    def chance(self, number: Array, pattern: Array) -> Array:
        """The chance in the period, from the expected `number` in one trial and its pattern, in any one shape."""
        chance, is_many = number * np.float32(self.trials), number > self.least
        place = np.minimum(np.log2(number[is_many] * np.float32(1 / self.least)), np.float32(_KNOTS - 1.001))
        knot = np.floor(place)
        index = pattern[is_many] * _KNOTS + knot.astype(np.int32)
        low, high = self.ratio.take(index), self.ratio.take(index + 1)
        chance[is_many] *= np.exp(low + (high - low) * (place - knot))
        return np.minimum(chance, 1)
