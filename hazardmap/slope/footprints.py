"""Score a slide by the worst cell of its outline, against the same outlines laid on stable ground.

A slide starts at its weakest point, wherever that is. The worst of many cells is high even on a useless map, so stable
ground is given the same number of tries. Points are outlines of one cell.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array

_MOST_CELLS, _MOST_IN_ALL = 40, 200_000  # the most cells in one outline, and in all the stable ones together


class SlideFootprints(NamedTuple):
    """The groups of cells that are scored: the slides' outlines first, then their copies on stable ground."""

    cells: Array  # the flat cell indices of every footprint, one footprint after another
    first: Array  # where each footprint begins in `cells`
    is_slide: Array  # by footprint
    centres: Array  # the flat index of each footprint's central cell

    def worst(self, by_cell: Array) -> Array:
        """Return the highest score in each footprint, given a score for each entry of `cells`."""
        return np.maximum.reduceat(by_cell, self.first)

    @property
    def slide_shares(self) -> tuple[Array, Array]:
        """The cells of the slides, and a weight for each cell such that every slide's weights sum to 1."""
        sizes = np.diff(self.first, append=self.cells.size)[self.is_slide]
        return self.cells[: sizes.sum()], np.repeat(1 / sizes, sizes)


def _thinned(cells: Array, limit: int) -> Array:
    """Return the cells, or a repeatable random sample of `limit` of them if there are more."""
    return cells if cells.size <= limit else np.sort(np.random.default_rng(0).choice(cells, limit, replace=False))


def _centre(cells: Array, width: int) -> int:
    """Return the cell nearest the centroid of `cells`, which are flat indices in a grid `width` columns wide."""
    rows, cols = np.divmod(cells, width)
    return int(cells[np.argmin((rows - rows.mean()) ** 2 + (cols - cols.mean()) ** 2)])


def matched(slides: Sequence[Array], stable: Array, searched: Array) -> SlideFootprints:
    """Build the footprints to score: each slide's outline, and a copy of some slide's outline on each stable cell.

    Large outlines and long lists of stable cells are sampled. A copy loses any cells, other than its centre, that fall
    on a slide or outside the searched ground.

    Args:
        slides: For each slide, the flat indices of its cells.
        stable: The flat indices of the cells that are known to be stable.
        searched: A boolean grid, (rows, columns), that is True where slides were looked for.
    """
    height, width = searched.shape
    outlines = [_thinned(outline, _MOST_CELLS) for outline in slides]
    centres = np.array([_centre(outline, width) for outline in outlines])
    stable = _thinned(stable, _MOST_IN_ALL * len(outlines) // sum(map(len, outlines)))
    copied_outline = np.random.default_rng(0).permutation(max(stable.size, len(outlines)))[: stable.size] % len(
        outlines
    )
    owner = np.repeat(np.arange(stable.size), [outlines[k].size for k in copied_outline])
    rows, cols = (
        np.array(np.divmod(np.concatenate([outlines[k] for k in copied_outline]), width))
        + np.subtract(np.divmod(stable, width), np.divmod(centres[copied_outline], width))[:, owner]
    )
    copied_cells = np.clip(rows, 0, height - 1) * width + np.clip(cols, 0, width - 1)
    kept = (searched.ravel()[copied_cells] & ~np.isin(copied_cells, np.concatenate(slides))) | (
        copied_cells == stable[owner]
    )
    sizes = np.append([outline.size for outline in outlines], np.bincount(owner[kept]))
    return SlideFootprints(
        np.concatenate([*outlines, copied_cells[kept]]),
        np.cumsum(sizes) - sizes,
        np.arange(sizes.size) < len(outlines),
        np.append(centres, stable),
    )
