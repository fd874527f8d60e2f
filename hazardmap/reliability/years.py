"""Average over the years that a watershed may have: each brings a new storm, but the soil's shared error never changes.

Arrays that are "by node" end in the two axes (storm, soil error). Both run over standard normal values, which are
STORM_NODES and SOIL_NODES.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from hazardmap.arrays import Array

STORM_NODES = np.linspace(-2.0, 4.0, 9)  # up to a storm of one year in 30,000
STORM_WEIGHTS = np.exp(-(STORM_NODES**2) / 2) / np.exp(-(STORM_NODES**2) / 2).sum()
SOIL_NODES = hermegauss(5)[0]
SOIL_WEIGHTS = hermegauss(5)[1] / hermegauss(5)[1].sum()
WEIGHTS = np.outer(STORM_WEIGHTS, SOIL_WEIGHTS)


def expected(by_node: Array) -> Array:
    """Return the weighted mean of an array by (..., storm, soil error) over its last two axes."""
    return np.einsum("...kz,kz->...", by_node, WEIGHTS)


def at_least_once(chance: Array, years: float) -> Array:
    """Return the probability of at least one event in `years`, from its yearly `chance` by (..., storm, soil error).

    Storms are drawn anew each year, and the soil error is not. The result has the leading axes of `chance`.
    """
    yearly = np.einsum("...kz,k->...z", chance, STORM_WEIGHTS)
    with np.errstate(divide="ignore"):
        return -np.expm1(years * np.log1p(-np.minimum(yearly, 1))) @ SOIL_WEIGHTS + 0.0


class Band(NamedTuple):
    """A best estimate, with the low and high ends of its band of uncertainty."""

    best: float
    low: float
    high: float

    @staticmethod
    def around(best: float, *ends: float) -> "Band":
        """Build the band that just holds `best` and all of `ends`, in whatever order they come."""
        return Band(float(best), float(min(best, *ends)), float(max(best, *ends)))

    def times(self, value: float) -> "Band":
        """Return the band with all three figures multiplied by `value`."""
        return Band(*(each * float(value) for each in self))
