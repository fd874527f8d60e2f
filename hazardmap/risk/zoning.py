"""Planning zones: where slides start and where debris goes, in shapes that can be drawn and adopted.

A map is meant for the scale at which a cell is a millimetre wide.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from hazardmap.arrays import Array
from hazardmap.risk import life

CLASSES = ("low", "moderate", "high")
# The yearly risk of death, to someone who lives there all year, at which each class of runout begins. The last is
# assumed. It is that of shallow debris once in 100 years, so that the high zone holds the 100-year flow zone.
LEAST_RISKS = (life.NEW_ANNUAL, life.EXISTING_ANNUAL, float(life.IN_BUILDING[0]) / 100)
SOURCE_SHARE = 2 / 3  # of the expected slides, that the source zones are drawn to hold; assumed
LEAST_SOURCE_BREAK = 0.04  # as for a high screening rating, so that gentle country has no source zones
SOURCE_STEPS = np.arange(10_001) / 10_000  # the breaks that may be chosen, which can be printed and pinned exactly
SMALLEST_PATCH_M2, SMALLEST_HOLE_M2, FEWEST_CELLS = 1000.0, 2500.0, 4  # neither is ever under so many cells
FINE_CELL_M = 15.0  # closing gaps of two coarser cells would swell the runout zones
LONGEST_LINK = 100  # in cells
# A cell's code is the sum of its class of runout, from 0 for none to 3 for high, and these.
SOURCE, NOT_ASSESSED, NO_DATA = 4, 8, 255


class Zone(NamedTuple):
    """One kind of zone."""

    name: str
    hazard_class: str

    def holds(self, codes: Array) -> Array:
        """Whether the cells with these codes are in the zone. A runout zone holds the higher ones."""
        if self.name == "runout":
            return (codes & 3 > CLASSES.index(self.hazard_class)) & (codes != NO_DATA)
        return (codes & (SOURCE if self.name == "source" else NOT_ASSESSED) > 0) & (codes != NO_DATA)

    @property
    def code(self) -> int:
        """What the zone adds to the code of a cell in it."""
        return {"runout": 1, "source": SOURCE}.get(self.name, NOT_ASSESSED)

    @property
    def label(self) -> str:
        """Its name in the tables, with its class."""
        return f"runout, {self.hazard_class}" if self.name == "runout" else self.name


# In the order in which they govern a place that lies in several.
ZONES = (
    Zone("runout", "high"),
    Zone("source", "moderate"),
    Zone("runout", "moderate"),
    Zone("not assessed", ""),
    Zone("runout", "low"),
)
HIGH, SOURCES, MODERATE, UNKNOWN = ZONES[:4]
ANY_ZONE = ZONES[4]  # it holds the sources too, since a slide runs over its own ground


def runout_class(risk_annual: Array) -> Array:
    """The class that a yearly risk of death falls in, from 0 for none to 3 for high."""
    return sum((risk_annual >= np.float32(least)).view(np.uint8) for least in LEAST_RISKS)  # type: ignore[return-value]


def without_gaps(score: Array, closes: bool = True) -> Array:
    """A score, or a zone, with its notches filled; and if it `closes`, with no dip that is under three cells wide.

    No cell is lowered and no peak is spread, so the score keeps the skill that blurring would cost it.
    """
    closed = _each_way(_each_way(score, np.maximum), np.minimum) if closes else score
    padded = np.pad(closed, 1, "edge")
    low, middle, high = (
        _sorted(x[:, :-2], x[:, 1:-1], x[:, 2:]) for x in _sorted(padded[:-2], padded[1:-1], padded[2:])
    )
    return np.maximum(closed, _sorted(low[2], middle[1], high[0])[1])  # the median of the nine cells


def _sorted(a: Array, b: Array, c: Array) -> tuple[Array, Array, Array]:
    """The least, the middle and the greatest of three arrays, cell by cell."""
    low, high = np.minimum(a, b), np.maximum(a, b)
    return np.minimum(low, c), np.maximum(low, np.minimum(high, c)), np.maximum(high, c)


def _each_way(values: Array, combine: np.ufunc) -> Array:
    """Combine each cell with the eight round it."""
    padded = np.pad(values, 1, "edge")
    rows = combine(combine(padded[:-2], padded[2:]), padded[1:-1])
    return np.asarray(combine(combine(rows[:, :-2], rows[:, 2:]), rows[:, 1:-1]))


def source_break(slides_by_step: Array) -> float:
    """The highest of SOURCE_STEPS at which the ground with that score or more holds SOURCE_SHARE of the slides."""
    at_or_above = np.cumsum(slides_by_step[::-1])[::-1]
    holding = SOURCE_STEPS[np.flatnonzero(at_or_above >= SOURCE_SHARE * at_or_above[0])[-1]]
    return max(float(holding) * bool(at_or_above[0]), LEAST_SOURCE_BREAK)


def _small(is_in: Array, least: int) -> Array:
    """The cells of patches that have fewer than `least`."""
    patch = ndimage.label(is_in)[0][is_in]
    is_small = np.zeros(is_in.shape, bool)
    is_small[is_in] = (np.bincount(patch) < least)[patch]
    return is_small


def generalised(
    score: Array, least_score: float, classes: Array, z_m: Array, donor: Callable[[Array], Array], cell_m: float = 10.0
) -> Array:
    """Join the cells of a window into whole zones, and return the code of each cell.

    No cell leaves the zones, and no cell's class of runout is lowered. A source that is too small to draw becomes part
    of the runout zone round it.

    Args:
        score: The slides of each cell in the time that it takes to regain its soil, from `without_gaps`.
        least_score: The score at which a source begins.
        classes: Each cell's class of runout, from 0 to 3.
        z_m: The height of the ground.
        donor: Gives the neighbour that sends each cell the most debris, or -1. Cells are numbered row by row.
        cell_m: The width of a cell.
    """
    patch, hole = (max(round(each / cell_m**2), FEWEST_CELLS) for each in (SMALLEST_PATCH_M2, SMALLEST_HOLE_M2))
    starts = score >= np.float32(least_score)
    starts |= _small(~starts, hole)
    is_source, higher = starts & ~_small(starts, patch), np.zeros(score.shape, bool)
    codes = np.zeros(score.shape, np.uint8)
    for level in (3, 2, 1):
        is_in = (classes >= level) | higher | (starts | is_source if level == 1 else False)
        is_in = without_gaps(is_in, closes=cell_m < FINE_CELL_M)
        links, heads = _links(is_in, is_source, score, z_m, donor)
        is_source |= _each_way(heads, np.maximum)
        is_in |= links | (is_source if level == 1 else False)
        is_in |= _each_way(_small(is_in, patch), np.maximum)
        higher = is_in | _small(~is_in, hole)
        codes += higher
    return codes + np.uint8(SOURCE) * is_source


def not_assessed(is_unseen: Array) -> Array:
    """What is added to the code of each cell that is on or beside ground which the model cannot judge."""
    return np.uint8(NOT_ASSESSED) * without_gaps(_each_way(is_unseen, np.maximum))


def at_least(codes: Array, others: Array, where: Array) -> Array:
    """Codes that, on some cells, hold the sources and the classes of runout of `others` too."""
    return np.where(where & (others != NO_DATA), np.maximum(codes & 3, others & 3) | (codes | others) & SOURCE, codes)


def _links(
    is_in: Array, is_source: Array, score: Array, z_m: Array, donor: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """Follow the debris back from each patch of a zone that touches no source, as far as a source or another patch.

    A way that meets neither ends at its cell with the highest score, which becomes a source. If that ground hardly
    slides, as where the debris comes from runoff, the patch is left as it is.

    Returns the cells of the ways, and those new sources.
    """
    patches, count = ndimage.label(is_in)
    is_fed = np.bincount(patches[is_source], minlength=count + 1) > 0
    is_fed[0], (patch, scores, width) = True, (patches.ravel(), score.ravel(), is_in.shape[1])
    cells = np.flatnonzero(~is_fed[patch])
    cells = cells[np.lexsort((-np.nan_to_num(z_m.ravel()[cells], nan=-np.inf), patch[cells]))]
    ways = [cells[np.diff(patch[cells], prepend=0) > 0]]  # each begins at the highest cell of its patch
    own, has_met = patch[ways[0]], np.zeros(ways[0].size, bool)
    going = np.arange(own.size)
    while going.size and len(ways) <= LONGEST_LINK:
        ahead = donor(ways[-1][going])
        going = going[ahead >= 0]
        ways.append(ways[-1].copy())
        ways[-1][going] = ahead[ahead >= 0]
        has_met |= is_source.ravel()[ways[-1]] | (patch[ways[-1]] > 0) & (patch[ways[-1]] != own)
        going = going[~has_met[going]]
    way, each = np.array(ways), np.arange(own.size)  # by (step, patch)
    last = np.where(has_met, len(way) - 1, scores[way].argmax(axis=0))
    has_head = ~has_met & (scores[way[last, each]] >= LEAST_SOURCE_BREAK)
    is_taken = (np.arange(len(way))[:, None] <= last) & (has_met | has_head)
    links, heads = np.zeros((2, *is_in.shape), bool)
    rows, cols = np.divmod(way, width)
    links[rows[is_taken], cols[is_taken]] = links[rows[1:][is_taken[1:]], cols[:-1][is_taken[1:]]] = True
    links[rows[:-1][is_taken[1:]], cols[1:][is_taken[1:]]] = True  # with both cells beside each diagonal step
    heads.ravel()[way[last, each][has_head]] = True
    return links, heads
