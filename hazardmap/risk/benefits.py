"""What an option saves, and what that is worth.

Figures "in doubt" have the five rows that `bands.widened` takes. An option and doing nothing are compared row by row,
so a doubt that they share does not blur the difference between them.
"""

import math
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.reliability.bands import widened
from hazardmap.reliability.years import Band
from hazardmap.risk.life import EXISTING_ANNUAL

_ROUNDING = 1e-4  # a smaller share of a place's own loss is no change
# A person's risk counts as changed if it changes by both this factor and this much.
_TELLING_FACTOR, _TELLING_RISK = 1.05, 1e-7


class PlaceLosses(NamedTuple):
    """What is expected in one trial, by (doubt, place)."""

    lives: Array
    damaged: Array  # the share of a building's value that is lost, or the number of hits on a road
    individual: Array  # the risk of death of one person at its most exposed part

    def money(self, values: Array, value_of_life: float) -> Array:
        """Their worth by (doubt, place), given the `values` of the places."""
        return np.asarray(self.damaged * values + self.lives * value_of_life)

    def is_over(self, band: int = 0) -> Array:
        """Whether each place is over the limit for existing development: by default, at the best estimate."""
        return np.asarray(widened(self.individual)[band] > EXISTING_ANNUAL)


def total(in_doubt: Array) -> Band:
    """The sum over places, with its band, of a loss by (doubt, place)."""
    return Band.around(*widened(in_doubt).sum(axis=1))


def is_changed(before: Array, after: Array) -> Array:
    """Whether each place's loss, which is by (doubt, place), has changed by more than rounding."""
    return np.asarray(np.abs(before - after).max(axis=0) > _ROUNDING * before.max(axis=0))


def avoided(before: Array, after: Array) -> Band:
    """How much less is lost at all the places, from losses by (doubt, place). It is negative if more is.

    >>> before = np.array([[1.0], [0.5], [2.0], [1.0], [1.0]])
    >>> [round(each, 2) for each in avoided(before, 0.9 * before)], avoided(before, before).high
    ([0.1, 0.05, 0.2], 0.0)
    """
    gain = (before - after)[:, is_changed(before, after)].sum(axis=1)
    if (gain > 0).all() or (gain < 0).all():
        return Band.around(*np.sign(gain[0]) * widened(np.abs(gain)))
    spread = float(np.linalg.norm(gain[3:] - gain[0]))
    down, up = (math.hypot(each - gain[0], spread) for each in (gain[:3].min(), gain[:3].max()))
    return Band.around(gain[0], gain[0] - down, gain[0] + up)


def is_higher(risk: Array, than: Array) -> Array:
    """Whether one person's `risk` at each place is enough above another to be told."""
    return np.asarray((risk > _TELLING_FACTOR * than) & (risk - than > _TELLING_RISK))


def brought_under(before: PlaceLosses, after: PlaceLosses) -> tuple[int, int, int]:
    """How many places that are over the limit would be under it; and the fewest and most, within the risk's band."""
    counts = [int(np.sum(before.is_over(band) & ~after.is_over(band))) for band in range(3)]
    return counts[0], min(counts), max(counts)


def cost_per_life(annual_cost: float, lives: Band) -> Band:
    """The cost of each death that is avoided. An end of the band at which none is avoided is NaN."""
    best, high, low = (annual_cost / each if each > 0 and annual_cost > 0 else math.nan for each in lives)
    return Band(best, low, high)
