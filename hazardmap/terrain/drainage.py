"""What drains to what: the reaches and catchments above any part of the stream network."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from hazardmap.arrays import Array
from hazardmap.terrain import routing
from hazardmap.terrain.catchments import Catchments
from hazardmap.terrain.network import Reaches


@dataclass(frozen=True)
class Drainage:
    """An index of the reaches and catchments that lie upstream of any reach or cell."""

    reaches: Reaches
    catchments: Catchments

    def _members(self, reach_of: Array) -> list[list[int]]:
        """List, for each reach, the indices at which `reach_of` names that reach. Entries of -1 are skipped."""
        members: list[list[int]] = [[] for _ in self.reaches.down]
        for i, reach in enumerate(reach_of.tolist()):
            if reach >= 0:
                members[reach].append(i)
        return members

    @cached_property
    def _inflows(self) -> list[list[int]]:
        """For each reach, the reaches that flow straight into it."""
        return self._members(self.reaches.down)

    @cached_property
    def _own_catchments(self) -> list[list[int]]:
        """For each reach, the catchments that drain straight into it."""
        return self._members(self.catchments.reach)

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        """The last cell of every reach, sorted by cell number, and the reach that each belongs to."""
        order = np.argsort(self.reaches.last_cell)
        return self.reaches.last_cell[order], order

    def inflows(self, reaches: Array) -> Array:
        """Return the reaches that flow straight into any of `reaches`."""
        return np.array([each for reach in reaches.tolist() for each in self._inflows[reach]], int)

    def catchments_above(self, reaches: Array) -> list[int]:
        """Return the catchments that drain to `reaches` or to any reach upstream of them."""
        todo, catchments = reaches.tolist(), []
        for reach in todo:
            todo += self._inflows[reach]
            catchments += self._own_catchments[reach]
        return catchments

    def above(self, cell: int, d8: Array, offsets: Array) -> tuple[Array | None, Array]:
        """Find the watershed of a cell, as single cells plus whole reaches.

        Args:
            cell: The number of the cell at the outlet.
            d8: The flattened grid of flow directions.
            offsets: The change in cell number for each direction, from `routing.steps`.

        Returns:
            The cells that drain to `cell` without passing the end of a reach, and the reaches that flow into those
                cells. If `cell` is itself the end of a reach, the result is None and that one reach.
        """
        ends, order = self._ends
        if (place := np.searchsorted(ends, cell)) < ends.size and ends[place] == cell:
            return None, order[place : place + 1]
        cells, met = routing.upstream(d8, offsets, cell, ends)
        return cells, order[met]

    def whole_reaches(self, cells: Array) -> Array:
        """Return the reaches whose lower end is among `cells`."""
        ends, order = self._ends
        places = np.searchsorted(ends, cells)
        return order[places[places < np.searchsorted(ends, cells, "right")]]

    def by_reach(self, values: Array, gather: np.ufunc = np.add) -> Array:
        """Combine `values` by (catchment, ...) into an array by (reach, ...), with `gather` and starting from zero.

        Each catchment counts only towards the reach that it drains straight into. Edge catchments are left out.
        """
        total, reach = np.zeros((self.reaches.down.size + 1, *values.shape[1:])), self.catchments.reach
        if gather is np.add and values.ndim == 2:  # a product is ten times as fast as `at`
            members = np.ones(reach.size), reach % len(total), np.arange(reach.size + 1)
            return np.asarray(sparse.csc_array(members, (len(total), reach.size)) @ values)[:-1]
        gather.at(total, reach, values)
        return total[:-1]
