"""The rain at which slides become likely on a piece of land, and the published lines to set it against.

Land is made of parts, each in one catchment. A part's expected slides are known in the storm of each node, and their
logarithm is taken as straight between nodes. The threshold is the least rain in which the parts together have
SLIDES_PER_M2 more than in the mildest node, whose slides are those of ground that fails whatever the weather.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from hazardmap import threads
from hazardmap.arrays import Array, Value, inlined, kernel
from hazardmap.reliability.years import STORM_NODES
from hazardmap.units import HOUR_S

SLIDES_PER_M2 = 1e-6
DURATIONS_H = (1, 3, 6, 12, 24, 72)
_TOLERANCE = 1e-4


class PublishedThreshold(NamedTuple):
    """I = coefficient × D^exponent, in mm/h and hours."""

    name: str
    coefficient: float
    exponent: float

    def intensity_m_s(self, duration_s: Value) -> Value:
        return self.coefficient * (duration_s / HOUR_S) ** self.exponent / 1000 / HOUR_S


PUBLISHED = (
    PublishedThreshold("Caine 1980", 14.82, -0.39),
    PublishedThreshold("Guzzetti and others 2008", 2.20, -0.44),
)


class SlidesByLand(NamedTuple):
    """Sorted by land."""

    land: Array
    catchment: Array
    slides: Array  # (part, storm node)


def return_years(parts: SlidesByLand, area_m2: Array) -> Array:
    """Of the storm that reaches each land's threshold; NaN if that of the last node does not."""
    nodes = STORM_NODES[None] - STORM_NODES[0]
    found = least_rain(parts._replace(catchment=np.zeros_like(parts.catchment)), area_m2, nodes, nodes[:, -1])
    return 1 / ndtr(-found - STORM_NODES[0])


def least_rain(parts: SlidesByLand, area_m2: Array, rain: Array, most: Array) -> Array:
    """Each land's threshold, or NaN if it has none.

    `rain` is what matches each node, by (catchment, storm node). A catchment takes in no more than `most`.
    """
    slides, found = np.maximum(parts.slides, 1e-12), np.full(area_m2.size, np.nan)
    needed = np.bincount(parts.land, slides[:, 0], area_m2.size) + SLIDES_PER_M2 * area_m2
    first = np.searchsorted(parts.land, np.arange(area_m2.size + 1))
    rain, most = np.ascontiguousarray(rain, float), np.minimum(most, rain[:, -1]).astype(float)
    given = first, parts.catchment.astype(np.int64), np.log(slides, dtype=float), needed, rain, most
    threads.in_parts(_least_rain, found.size, 500, *given, found)
    return found


@inlined
def _slides(depth: float, rain: Array, log_slides: Array) -> float:
    if depth <= rain[0]:
        return math.exp(log_slides[0])
    k = 1
    while rain[k] < depth:
        k += 1
    return math.exp(log_slides[k] - (rain[k] - depth) / (rain[k] - rain[k - 1]) * (log_slides[k] - log_slides[k - 1]))


@kernel
def _least_rain(
    start: int,
    stop: int,
    first: Array,
    catchment: Array,
    log_slides: Array,
    needed: Array,
    rain: Array,
    most: Array,
    found: Array,
) -> None:
    for n in range(start, stop):
        low, high = 0.0, 0.0
        for i in range(first[n], first[n + 1]):
            high = max(high, most[catchment[i]])
        depth = high
        while high > 0:
            total = 0.0
            for i in range(first[n], first[n + 1]):
                total += _slides(min(depth, most[catchment[i]]), rain[catchment[i]], log_slides[i])
            if total >= needed[n]:
                high = found[n] = depth
            else:
                low = depth
            if high - low <= _TOLERANCE * high or high < 1e-9:
                break
            depth = (low + high) / 2
