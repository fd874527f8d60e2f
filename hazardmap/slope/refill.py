"""The time that a slope takes to refill after a slide: its default, and the value that an inventory implies."""

import math

import numpy as np
import scipy

from hazardmap.arrays import Array
from hazardmap.reliability.years import SOIL_WEIGHTS, STORM_WEIGHTS

DEFAULT_YEARS = 800.0  # the geometric middle of the 350 to 1,700 years that Hattanji and others found in hollows
BAND = 3.0  # the band uses refill times this many times longer and shorter, which spans that range
TRIED_YEARS = np.geomspace(10, 1e6, 21)
_NINETY_PERCENT = 1.645  # the half-width of a normal 90% interval, in standard deviations


def matching_years(expected: Array, observed: float) -> float | None:
    """Interpolate the refill time at which the expected number of slides equals the `observed` number.

    `expected` holds the number of slides for each of TRIED_YEARS. The result is in years. It is None if `observed` is
    outside their range, or if they are not positive and strictly decreasing.
    """
    if not 0 < expected[-1] <= observed <= expected[0] or np.any(np.diff(expected) >= 0):
        return None
    return math.exp(scipy.interpolate.PchipInterpolator(-np.log(expected), np.log(TRIED_YEARS))(-math.log(observed)))


def anchored_band(slides: int, years: float, storm_cov: float) -> float:
    """Return the factor, either way, of the 90% interval on a refill time that was fitted to a count of slides.

    It allows for chance in the count itself, and in the storms of the years that the inventory covers.

    Args:
        slides: The number of slides in the inventory.
        years: The span in which they happened.
        storm_cov: The COV of one year's number of slides that is due to storms.
    """
    return math.exp(_NINETY_PERCENT * math.sqrt(math.log1p(1 / slides + storm_cov**2 / years)))


def yearly_cov(slides: Array) -> float:
    """The COV of a year's count of slides that the storms make, from the expected `slides` by (storm, soil error)."""
    by_storm = slides @ SOIL_WEIGHTS
    return float(np.sqrt(max((by_storm / (by_storm @ STORM_WEIGHTS)) ** 2 @ STORM_WEIGHTS - 1, 0)))
