"""The flow network cut at the ends of its reaches, and at any other cells where flows are to be known."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hazardmap.arrays import Array
from hazardmap.terrain import network, routing
from hazardmap.terrain.drainage import Drainage


@dataclass(frozen=True)
class Sections:
    """A table of sections, upstream ones first. Each is the land that drains to one cut without passing another."""

    ends: Array  # the cell of each cut
    down: Array  # the next section downstream, or -1
    reach: Array  # the reach it belongs to, or -1 on a slope that drains off the map
    of_reach: Array  # for each reach, the section at its lower end
    loose: Array  # the "loose" cells: all those of the sections that do not end where a reach ends
    of_loose: Array  # the section of each loose cell

    @cached_property
    def _order(self) -> Array:
        """The indices that sort the sections by the number of their end cell."""
        return np.argsort(self.ends)

    def at(self, cells: Array) -> Array:
        """Return the sections that end at `cells`, in the order of `cells`. A cell where none ends is skipped."""
        ends = self.ends[self._order]
        places = np.searchsorted(ends, cells)
        return self._order[places[places < np.searchsorted(ends, cells, "right")]]

    @property
    def is_reach_end(self) -> Array:
        """Whether each section ends where a reach ends."""
        return np.isin(np.arange(self.ends.size), self.of_reach)

    def shared_out(self, by_reach: Array, of_loose_cells: Array) -> Array:
        """Split totals for whole reaches among the sections that the reaches are cut into.

        A section made of loose cells takes their sum. The section at a reach's lower end takes what is left of the
        reach's total, but not less than zero.

        Args:
            by_reach: The totals over each reach's own land, by (reach, ...).
            of_loose_cells: The totals over the loose cells, by (section, ...), as from `summed`.

        Returns:
            The totals by (section, ...).
        """
        total, on_stream = of_loose_cells.astype(float), self.reach >= 0
        total[self.of_reach] = by_reach
        np.subtract.at(total, self.of_reach[self.reach[on_stream]], of_loose_cells[on_stream])
        return np.maximum(total, 0)

    def summed(self, values: Array) -> Array:
        """Sum `values`, one for each loose cell, into one total for each section."""
        return np.bincount(self.of_loose, values, self.ends.size)

    def watershed(self, own: Array) -> Array:
        """Add to each section's `own` values, by (section, ...), those of every section upstream."""
        return network.accumulated(own, self.down)


def cut(drainage: Drainage, cells: Array, d8: Array, drained: Array, labels: Array, offsets: Array) -> Sections:
    """Cut the network into sections, at the end of every reach and also at `cells`.

    Args:
        drainage: The reaches and catchments.
        cells: The numbers of the cells at which to make extra cuts.
        d8: The flattened grid of flow directions.
        drained: The flattened grid of the number of cells that drain through each cell.
        labels: The flattened grid of each cell's catchment.
        offsets: The change in cell number for each direction, from `routing.steps`.
    """
    reaches = drainage.reaches
    last = reaches.last_cell
    ends = np.union1d(last, cells).astype(np.int64)
    order = np.argsort(drained[ends], kind="stable")
    section_of_end = np.argsort(order)  # the section at each of the sorted `ends`
    of_reach = section_of_end[np.searchsorted(ends, last)]
    reach = drainage.catchments.reach[labels[ends[order]]]
    down = np.append(of_reach, -1)[reach]
    down[of_reach] = np.append(of_reach, -1)[reaches.down]
    loose, of_loose = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    for i in np.flatnonzero(~np.isin(ends, last)).tolist():
        above, met = routing.upstream(d8, offsets, ends[i], ends)
        down[section_of_end[met]] = section_of_end[i]
        loose.append(above)
        of_loose.append(np.full(above.size, section_of_end[i]))
    return Sections(ends[order], down, reach, of_reach, np.concatenate(loose), np.concatenate(of_loose))
