"""Join independent doubts about a figure into one band.

>>> widened(np.array([1, 1 / 3, 3, 1.5, 2])).round(2).tolist()
[1.0, 0.26, 3.9]
"""

import math

import numpy as np

from hazardmap.arrays import Array

_MOST_MIRRORED = math.log(2)
_LEAST_SHARE = 0.03


def widened(figures: Array) -> Array:
    """Widen a band by further doubts, adding the squares of their effects on the logarithm of the figure.

    Args:
        figures: By (row, ...). The rows are the best estimate, the low and high ends of its band from the first doubt,
            and then the figure at one end of each further doubt. The other end of such a doubt is taken to move the
            figure by the same factor the other way, but not to more than double it.

    Returns:
        The best estimate and the low and high ends of its band, by (3, ...).
    """
    best, low, high, others = figures[0], figures[1], figures[2], figures[3:]
    # A figure that is all but zero has no useful logarithm, though another end of its band may be far from zero.
    base = np.maximum(best, _LEAST_SHARE * others.max(axis=0)) + 1e-30
    effects = np.log(np.maximum(others, _LEAST_SHARE * base) / base) * (others.max(axis=0) > 0)
    rising = np.maximum(effects, np.minimum(-effects, _MOST_MIRRORED))
    down, up = (np.log((each + 1e-30) / (best + 1e-30)) ** 2 for each in (low, high))
    lowest, highest = (
        best / np.exp(np.sqrt(down + (effects**2).sum(axis=0))),
        base * np.exp(np.sqrt(up + (rising**2).sum(axis=0))),
    )
    return np.array([best, lowest, np.where(highest > 1e-20, highest, 0)])


def widened_chance(chances: Array) -> Array:
    """As `widened`, for chances. No end of their band passes 1."""
    return -np.expm1(-widened(-np.log1p(-np.minimum(chances, 1 - 1e-12))))
