"""The stream in each section of a network."""

from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.terrain.sections import Sections


class Courses(NamedTuple):
    """The stream in each section: `cells[first[i]:first[i + 1]]` runs up from the end of section i."""

    cells: Array
    first: Array
    is_head: Array  # by section: whether no channel leads into its top
    joins_top: Array  # by section: whether it leads into the top of the next section, rather than its side

    @property
    def ends(self) -> Array:
        """The cell at the lower end of each section's stream."""
        return self.cells[self.first[:-1]]

    def at(self, sections: Array, along: Array) -> Array:
        """Return the cell that lies a share `along` of the way down the stream of each of `sections`."""
        count = np.diff(self.first)[sections]
        return self.cells[self.first[sections + 1] - 1 - np.clip(along * count, 0, count - 1).astype(int)]


def courses(found: Sections, channels: Array, d8: Array, drained: Array, offsets: Array) -> Courses:
    """Trace the main stream of each section, up from its end along the branch that drains the most land.

    Args:
        found: The sections.
        channels: The sorted cells of the streams, and of any other course.
        d8: The flattened grid of flow directions.
        drained: The flattened grid of the number of cells that drain through each cell.
        offsets: The change in cell number for each direction, from `routing.steps`.
    """
    channels = np.union1d(channels, found.ends)
    next_cell = channels + np.append(offsets, [0] * 3)[d8[channels]]
    below = np.searchsorted(channels, next_cell).clip(max=channels.size - 1)
    links = np.flatnonzero((channels[below] == next_cell) & (next_cell != channels))
    links = links[np.argsort(drained[channels[links]], kind="stable")]
    above, ends = np.full(channels.size, -1), np.searchsorted(channels, found.ends)
    above[below[links]] = links  # at a junction, the branch that drains most is written last and wins
    is_end, section, at = np.isin(np.arange(channels.size), ends), np.arange(ends.size), ends
    steps: list[tuple[Array, Array]] = []
    while at.size or not steps:
        steps.append((section, at))
        continues = (above[at] >= 0) & ~is_end[above[at]]
        section, at = section[continues], above[at[continues]]
    section, at = map(np.concatenate, zip(*steps, strict=True))
    at, first = at[np.argsort(section, kind="stable")], np.append(0, np.cumsum(np.bincount(section)))
    tops = at[first[1:] - 1]
    return Courses(channels[at], first, above[tops] < 0, below[ends] == tops[found.down])
