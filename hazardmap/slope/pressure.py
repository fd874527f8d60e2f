"""The water pressure at the slip surface, as a sum of terms.

Wu's water table is the first term. Another, such as a quick rise in a burst of rain, is any named tuple of arrays, one
value to a pixel, that has the two methods of `Pressure`. It need not rise in a line with the storm's depth.

>>> table = Head(np.array([0.3]), np.array([0.4]), np.array([-1.0]))
>>> [float(x[0].round(3)) for x in total([table, Head(np.array([0.1]), np.array([0.5]), np.array([0.0]))])]
[0.4, 0.325, -0.75]
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from hazardmap.arrays import Array


class Head(NamedTuple):
    """A pressure head at the slip surface, as a share of the soil's depth H. Each field has one value to a pixel."""

    level: Array  # the mean of head / H, before it is capped at 1
    level_cov: Array  # from every input but the soil's depth
    depth_elasticity: Array  # d ln(level) / d ln H


class Pressure(Protocol):
    """One term of the water pressure on some pixels."""

    def in_design_storm(self) -> Head:
        """The head in the design storm, with the doubt about that storm's depth in its COV. Pf rests on this."""

    def in_storm(self, deviate: float) -> Head:
        """The head in a storm whose depth is known: `deviate` standard deviations above the design storm's mean."""

    def __iter__(self) -> Iterator[Array]:
        """The term's arrays, each of which has one value to a pixel."""


class WaterTablePressure(NamedTuple):
    """The peak height hw of the water table, which is taken to rise in a line with the storm's depth."""

    level: Array  # the first three are its Head in the design storm
    level_cov: Array
    depth_elasticity: Array
    storm_cov: Array  # the part of level_cov that the storm's depth makes

    def in_design_storm(self) -> Head:
        """The head hw / H in the design storm."""
        return Head(self.level, self.level_cov, self.depth_elasticity)

    def in_storm(self, deviate: float) -> Head:
        """The head hw / H in a storm that is `deviate` standard deviations above the design storm's mean."""
        level = self.level * np.maximum(1 + self.storm_cov * np.float32(deviate), 0)
        return Head(level, np.sqrt(np.maximum(self.level_cov**2 - self.storm_cov**2, 0)), self.depth_elasticity)


def total(heads: Sequence[Head]) -> Head:
    """The sum of heads of one shape. Their errors are taken as independent, apart from that in the soil's depth."""
    if len(heads) == 1:
        return heads[0]
    level = np.sum([each.level for each in heads], axis=0)
    sd = np.sqrt(np.sum([(each.level * each.level_cov) ** 2 for each in heads], axis=0))
    by_depth = np.sum([each.level * each.depth_elasticity for each in heads], axis=0)
    return Head(level, *(each / np.maximum(level, 1e-12) for each in (sd, by_depth)))
