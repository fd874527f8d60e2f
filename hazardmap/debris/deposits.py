"""A record of dated debris flows: as a load by itself, or as evidence that scales the map's flows.

A record has a volume for each year in which a flow came, or NaN if that was not measured. It is taken to hold every
flow that was as large as its `smallest_m3`.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, ndtr

from hazardmap.arrays import Array
from hazardmap.debris.sizes import CLASSES, VOLUMES_M3
from hazardmap.debris.storm_totals import Flows
from hazardmap.reliability.distributions import Z_90
from hazardmap.reliability.years import WEIGHTS, expected

FEWEST_MEASURED = 3  # volumes, for a record to stand by itself
UNMEASURED_M3 = 250.0  # the smallest flow that a record with no volumes holds; assumed
_SURELY_SEEN = 0.1  # smaller flows than this share of its largest are assumed to be missed at times
_SPAN = 0.15  # a volume stands for all whose natural logarithms are within so much of its own
# How far the map may be wrong about one channel's number of flows and about their volumes: by factors of about 5 and
# 3, one time in ten. Both are assumed, with the long tails of Student's t.
_LOG_TIMES_SD, _LOG_SIZE_SD, _TAILS = 0.8, 0.55, 5
_LOG_TIMES, _LOG_SIZES = np.linspace(-5, 9, 113), np.linspace(-3, 5, 257)
# A short record's spread of ln volume is drawn towards this, as if it had so many more flows. Both are assumed.
_USUAL_LOG_SD, _USUAL_FLOWS = 1.0, 3


class Scaling(NamedTuple):
    """Factors on the number of a channel's flows, and on their volumes."""

    times: float = 1.0
    size: float = 1.0

    def of(self, flows: Flows) -> Flows:
        """The scaled flows."""
        return flows._replace(number=flows.number * self.times, size=flows.size * self.size)


class DatedFlows(NamedTuple):
    """The flows of one channel in a span of years."""

    volume_m3: Array
    years: float
    complete_m3: float = math.nan  # the volume from which it misses no flow, if the user knows that

    @property
    def measured_m3(self) -> Array:
        """The volumes that are known."""
        return self.volume_m3[~np.isnan(self.volume_m3)]

    @property
    def smallest_m3(self) -> float:
        """The volume from which the record misses no flow."""
        if self.complete_m3 > 0 or not self.measured_m3.size:
            return self.complete_m3 if self.complete_m3 > 0 else UNMEASURED_M3
        return float(self.measured_m3[self.measured_m3 >= _SURELY_SEEN * self.measured_m3.max()].min())

    @property
    def complete(self) -> "DatedFlows":
        """The record without the flows that are smaller than that."""
        return DatedFlows(self.volume_m3[~(self.volume_m3 < self.smallest_m3)], self.years, self.smallest_m3)

    def expected_of(self, flows: Flows, least_m3: float) -> float:
        """How many flows over some volume it would hold, if they came as `flows` do in a year."""
        return self.years * float(expected(flows.above(np.array([least_m3])))[0])

    def scaling(self, flows: Flows) -> Scaling:
        """The factors on a year's `flows` that weigh them against the record, by Bayes's rule.

        A short record leaves them near 1, and a long one decides them. Each is the mean of its logarithm.
        """
        whole, log_m3 = self.complete, np.log(VOLUMES_M3[0] * flows.size) + np.arange(-1, 24, 0.125)
        measured, counts = np.unique(np.log(whole.measured_m3).round(2), return_counts=True)
        unmeasured, quiet_years = whole.volume_m3.size - counts.sum(), max(self.years - whole.volume_m3.size, 0)
        # A volume stands for a span, so the chance of being in the record is a mean over the span of the smallest.
        tried = math.log(self.smallest_m3) + _SPAN * np.linspace(-0.875, 0.875, 8), measured - _SPAN, measured + _SPAN
        evidence = np.empty((_LOG_TIMES.size, _LOG_SIZES.size))
        for i, log_times in enumerate(_LOG_TIMES):
            more = flows._replace(number=flows.number * math.exp(log_times))
            curve = np.log(expected(more.above(np.exp(log_m3))) + 1e-30)
            recorded, over_least, over_most = (np.exp(np.interp(x - _LOG_SIZES[:, None], log_m3, curve)) for x in tried)
            recorded = recorded.mean(axis=1).clip(max=1 - 1e-9)
            of_volumes = np.log(over_least - over_most + 1e-30) @ counts
            evidence[i] = of_volumes + unmeasured * np.log(recorded) + quiet_years * np.log1p(-recorded)
        for log_factor, sd in ((_LOG_TIMES[:, None], _LOG_TIMES_SD), (_LOG_SIZES, _LOG_SIZE_SD)):
            evidence -= (_TAILS + 1) / 2 * np.log1p((log_factor / sd) ** 2 / _TAILS)
        weight = np.exp(evidence - evidence.max())
        weight /= weight.sum()
        return Scaling(math.exp(weight.sum(axis=1) @ _LOG_TIMES), math.exp(weight.sum(axis=0) @ _LOG_SIZES))

    def alone(self) -> tuple[Flows, Flows, Array]:
        """A year's flows by the record alone, the same at their largest, and the band of their number.

        They are a Poisson number, with Jeffreys's prior, and their volumes are lognormal. The spread of those allows
        for the doubt about their median.
        """
        logs, count = np.log(self.measured_m3), self.volume_m3.size + 0.5
        squares = np.sum((logs - logs.mean()) ** 2) + _USUAL_FLOWS * _USUAL_LOG_SD**2
        sd = math.sqrt(squares / (logs.size - 1 + _USUAL_FLOWS))
        middle = CLASSES // 2 - 1
        edges = (np.arange(CLASSES - 1) - middle + 0.5) * math.log(2)
        of_classes = math.log(2) ** 2 / 6  # the variance that rounding to classes, and spreading within them, adds
        spread = math.sqrt(max(sd**2 * (1 + 1 / logs.size) - of_classes, 1e-4))
        shares = np.diff(ndtr(edges / spread), prepend=0, append=1)
        number = -math.log1p(-count / (self.years + 1))
        flows = Flows(number * shares, np.ones(WEIGHTS.shape), math.exp(logs.mean()) / VOLUMES_M3[middle])
        larger = flows._replace(size=flows.size * math.exp(Z_90 * sd / math.sqrt(logs.size)))
        return flows, larger, np.append(1, gammaincinv(count, [0.05, 0.95]) / count)
