"""The places at which a pass sets debris aside, for a structure to deal with."""

from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.debris.sizes import CLASSES

WAYS = 10  # from a cell, as in `descent.receiver`


class Catchers(NamedTuple):
    """The cells and the ways that catch all the debris that takes them, and what has been caught, in rows."""

    cell: Array  # sorted
    rows: Array  # by (cell, 1 + WAYS), as int32: the row that catches what gets there, or what takes each way; or -1
    caught: Array  # by (row, class), as float32

    @staticmethod
    def at_cells(cells: Array, rows: Array) -> "Catchers":
        """Each of `cells` catches all that gets to it, in its row."""
        return Catchers.on_ways(cells, np.full(cells.size, -1), rows, int(rows.max(initial=-1)) + 1)

    @staticmethod
    def on_ways(cells: Array, ways: Array, rows: Array, count: int) -> "Catchers":
        """Each of some `ways` from `cells` catches in its row, of `count`. A way of -1 is the cell itself.

        If one is listed twice, the higher row catches.
        """
        cell, at = np.unique(cells, return_inverse=True)
        table = np.full((cell.size, 1 + WAYS), -1, np.int32)
        np.maximum.at(table, (at, 1 + ways), rows)
        return Catchers(cell, table, np.zeros((count, CLASSES), np.float32))

    @staticmethod
    def none() -> "Catchers":
        """Nothing is caught."""
        return _NO_CATCHERS

    def of(self, cells: Array) -> Array:
        """The place of each of `cells` among those that catch, or -1."""
        if not self.cell.size:
            return np.full(cells.size, -1, np.int32)
        at = np.searchsorted(self.cell, cells).clip(max=self.cell.size - 1)
        return np.where(self.cell[at] == cells, at, -1).astype(np.int32)

    def without(self, first: int, stop: int) -> "Catchers":
        """All but the rows from `first` up to `stop`."""
        return self._replace(rows=np.where((self.rows >= first) & (self.rows < stop), np.int32(-1), self.rows))


_NO_CATCHERS = Catchers.at_cells(np.zeros(0, int), np.zeros(0, int))
