"""Score a slide by the worst cell of its outline, against the same outlines laid on stable ground.

A slide starts at its weakest point, wherever that is. The worst of many cells is high even on a useless map, so stable
ground is given the same number of tries. Points are outlines of one cell.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array

_MOST_CELLS, _MOST_IN_ALL = 40, 200_000  # of one outline, and of the stable ones together


class SlideFootprints(NamedTuple):
    cells: Array
    first: Array  # where each footprint begins in `cells`
    is_slide: Array
    centres: Array  # a cell of each

    def worst(self, by_cell: Array) -> Array:
        return np.maximum.reduceat(by_cell, self.first)

    @property
    def slide_shares(self) -> tuple[Array, Array]:
        """The slides' cells, and the share of its slide that each is."""
        sizes = np.diff(self.first, append=self.cells.size)[self.is_slide]
        return self.cells[: sizes.sum()], np.repeat(1 / sizes, sizes)


def _thinned(cells: Array, most: int) -> Array:
    return cells if cells.size <= most else np.sort(np.random.default_rng(0).choice(cells, most, replace=False))


def _centre(cells: Array, width: int) -> int:
    rows, cols = np.divmod(cells, width)
    return int(cells[np.argmin((rows - rows.mean()) ** 2 + (cols - cols.mean()) ** 2)])


def matched(slides: Sequence[Array], stable: Array, searched: Array) -> SlideFootprints:
    """From each slide's flat cells, the flat cells known to be stable, and the grid of searched ground."""
    height, width = searched.shape
    outlines = [_thinned(each, _MOST_CELLS) for each in slides]
    centres = np.array([_centre(each, width) for each in outlines])
    stable = _thinned(stable, _MOST_IN_ALL * len(outlines) // sum(map(len, outlines)))
    like = np.random.default_rng(0).permutation(max(stable.size, len(outlines)))[: stable.size] % len(outlines)
    owner = np.repeat(np.arange(stable.size), [outlines[k].size for k in like])
    rows, cols = (
        np.array(np.divmod(np.concatenate([outlines[k] for k in like]), width))
        + np.subtract(np.divmod(stable, width), np.divmod(centres[like], width))[:, owner]
    )
    laid = np.clip(rows, 0, height - 1) * width + np.clip(cols, 0, width - 1)
    kept = (searched.ravel()[laid] & ~np.isin(laid, np.concatenate(slides))) | (laid == stable[owner])
    sizes = np.append([each.size for each in outlines], np.bincount(owner[kept]))
    return SlideFootprints(
        np.concatenate([*outlines, laid[kept]]),
        np.cumsum(sizes) - sizes,
        np.arange(sizes.size) < len(outlines),
        np.append(centres, stable),
    )
