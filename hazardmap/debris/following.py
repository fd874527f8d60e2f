"""Follow debris from where it starts to where it stops, and keep count of it on the way."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from hazardmap.arrays import Array, bare_kernel
from hazardmap.debris import coverage, passes
from hazardmap.debris.by_class import load, store, total
from hazardmap.debris.catchers import Catchers
from hazardmap.debris.gauges import Gauges
from hazardmap.debris.passes import BATCH_CELLS, Downhill, Passed
from hazardmap.debris.sizes import CLASSES, lognormal_shares

Starts = Callable[[Array], Array]  # from a batch of cells, the expected number that start in each, by (cell, class)
_MEANS_M3 = 2 ** np.arange(-2, 24.01, 0.25)
_BLOCK = 16  # cells; debris in one block covers nothing beyond the blocks next to it that is worth counting


def lognormal_starts(number: Array, mean_m3: Array, log_sd: float, times: float = 1.0, size: float = 1.0) -> Starts:
    """The debris that starts in any cells, from its expected `number` and its mean volume, both by flat cell.

    `log_sd` is the standard deviation of the volume's logarithm. `times` and `size` multiply the number and the volume.
    """
    table = (lognormal_shares(_MEANS_M3 * size, log_sd) * times).astype(np.float32)

    def starts(cells: Array) -> Array:
        starting = np.empty((cells.size, CLASSES), np.float32)
        _by_volume(table, np.asarray(number[cells], np.float32), np.asarray(mean_m3[cells], np.float32), starting)
        return starting

    return starts


def added(several: Sequence[Starts]) -> Starts:
    """All that starts from any number of sources."""
    if not several:
        return lambda cells: np.zeros((cells.size, CLASSES), np.float32)
    return lambda cells: reduce(np.add, (starts(cells) for starts in several))


@bare_kernel
def _by_volume(table: Array, number: Array, mean_m3: Array, starting: Array) -> None:
    """Interpolate each cell's shares between two rows of the table, which keeps their volume exact."""
    for i in range(number.size):
        if not (number[i] > 0 and mean_m3[i] > 0):
            store(starting[i], load(0))
            continue
        row = min(max(int(4 * np.log2(mean_m3[i] / np.float32(_MEANS_M3[0]))), 0), len(table) - 2)
        larger = (mean_m3[i] - _MEANS_M3[row]) / (_MEANS_M3[row + 1] - _MEANS_M3[row])
        store(starting[i], (load(table[row]) * (1 - larger) + load(table[row + 1]) * larger) * number[i])


class Vicinity(NamedTuple):
    """The cells from which debris can cover some chosen ones, in blocks."""

    blocks: Array
    cols: int

    @staticmethod
    def of(cells: Array, shape: tuple[int, ...]) -> "Vicinity":
        """The vicinity of some flat cells on a grid of this shape."""
        blocks = np.zeros([-(-side // _BLOCK) for side in shape], bool)
        blocks[cells // shape[1] // _BLOCK, cells % shape[1] // _BLOCK] = True
        return Vicinity(ndimage.maximum_filter(blocks, 3), shape[1])

    def widened(self, blocks: int) -> "Vicinity":
        """This and so many more blocks on every side."""
        return self._replace(blocks=ndimage.maximum_filter(self.blocks, 2 * blocks + 1))

    def holds(self, cells: Array) -> Array:
        """Whether each of `cells` is in it."""
        return self.blocks[cells // self.cols // _BLOCK, cells % self.cols // _BLOCK]


@dataclass
class Counter:
    """Where the debris of one pass is counted. Any of its arrays may be left out. They are float32."""

    gauges: Gauges | None = None
    gauged: Array | None = None  # by (gauge, class)
    hits: Array | None = None  # by (row, column, class of depth)
    only_near: Vicinity | None = None  # if given, `hits` is right only at the cells that this was made for
    passing: Array | None = None  # by (flat cell, 2): the number of all classes that pass, and that run on

    def add(self, way: Downhill, passed: Passed, sign: float = 1.0) -> None:
        """Count the debris of a batch of cells; or with a `sign` of -1, take it out of the count."""
        sign = float(sign)  # or the kernels would be compiled again for a whole number
        if self.gauges and self.gauged is not None:
            self.gauges.add(way.ground, passed, sign, self.gauged)
        if self.passing is not None:
            _sum_classes(*passed, sign, self.passing)
        if self.hits is not None:
            if self.only_near:
                is_near = self.only_near.holds(passed.cells)
                passed = Passed(*(each[is_near] for each in passed))
            coverage.cover(way.ground, way.rules, passed, self.hits, sign=sign)

    def add_all(self, way: Downhill, batches: Iterator[Passed], sign: float = 1.0) -> None:
        """As `add`, for every batch of a pass."""
        for passed in batches:
            self.add(way, passed, sign)


@bare_kernel
def _sum_classes(cells: Array, passing: Array, running_on: Array, sign: float, out: Array) -> None:
    """Add each cell's numbers of all classes to its row of `out`."""
    for i in range(cells.size):
        out[cells[i], 0] += sign * total(passing[i])
        out[cells[i], 1] += sign * total(running_on[i])


def everywhere(way: Downhill, starts: Starts, beds: Array, is_long_run: bool) -> Iterator[Passed]:
    """Follow the debris of the whole grid, and yield what passes each batch of cells.

    `beds` is how full each cell's bed is. If `is_long_run`, it receives how full this debris leaves each.
    """
    for cells in passes.batches(way.ground.order):
        bed = np.full(cells.size, -1, np.float32) if is_long_run else beds[cells]
        passed = way.through(cells, starts(cells), bed)
        if is_long_run:
            beds[cells] = bed
        yield passed


def from_cells(
    way: Downhill, sources: Array, starts: Starts, beds: Array | None, catchers: Catchers | None = None
) -> Iterator[Passed]:
    """As `everywhere`, for the debris of only the cells `sources`. With no `beds`, every bed is full."""
    ground, ranks = way.ground, np.unique(way.ground.rank[sources])
    ranks, waiting, size = ranks[ranks >= 0], np.zeros(0, np.int32), BATCH_CELLS // 32
    while ranks.size or waiting.size:
        size = min(2 * size, BATCH_CELLS)
        cells, waiting = ground.below(np.append(ground.order[ranks[:size]], waiting), size)
        begun = np.searchsorted(ranks, ground.rank[cells[-1]], "right")
        starting, rows = np.zeros((cells.size, CLASSES), np.float32), np.searchsorted(ground.rank[cells], ranks[:begun])
        starting[rows] = starts(cells[rows])
        bed = np.ones(cells.size, np.float32) if beds is None else beds[cells]
        yield way.through(cells, starting, bed, catchers)
        ranks, waiting = ranks[begun:], waiting[way.has_reached(waiting)]
