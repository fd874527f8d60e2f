"""Group any number of cells into a bounded number of table rows, by the values of their fields.

While the cells have few distinct values, each set of values has its own row (level 0). Otherwise values are put into
fine bins. Each further level doubles the width of one field's bins, taking the fields in turn, so each level's bins lie
inside the next level's. The finest level at which a map fits is therefore the same however the map is split into parts,
and in whatever order they are read.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array

_MIXER = np.uint64(0x9E3779B97F4A7C15)  # the multiplier that scrambles the hash in `keys`
_MOST_DOUBLINGS = 14


class Scale(NamedTuple):
    """How one field is binned: in equal steps of ln(value + floor).

    The finest steps of different fields are chosen to move the factor of safety about equally.
    """

    step: float  # the width of the finest bins; 0 for classes, which are never merged
    floor: float = 0.0  # added before taking the logarithm, so that values far below it share a bin
    widest: float = np.inf  # the limit on the width of a bin


CLASS = Scale(0.0)
_SPREAD, _OTHER = Scale(0.01, 0.05), Scale(0.004)
_SCALES = {
    "texture": CLASS,
    # A cell keeps its own depth and roots, so their bins matter little. The water table's time step allows for a
    # depth up to 1.75 times its row's.
    "depth": Scale(0.034, 0.01, 0.55),
    "root": Scale(1.0, 5e3),
    "ks": Scale(0.004),
    "friction": Scale(0.0008, 10.0),
    "cohesion": Scale(0.001, 5e3),
    "porosity": Scale(0.005),
    "drainable_porosity": Scale(0.006),
    "unit_weight": Scale(0.005),
    "saturated_weight": Scale(0.002),
    "pumice": Scale(0.004, 1e-3),
    "fractures": Scale(0.05, 0.1),
}
COVER_SCALES = {"root": Scale(0.0002, 5e3), "surcharge": Scale(0.002, 2e4), "canopy": Scale(0.003, 1.0)}


def soil_scale(field: str) -> Scale:
    """Return the scale on which to bin the soil property, or the COV, named `field`."""
    return _SPREAD if field.endswith("_cov") else _SCALES.get(field, _OTHER)


def steps(scales: Sequence[Scale], level: int) -> list[float]:
    """Return the width of each field's bins at `level`. A width of 0, as at level 0, means that values stay exact."""
    widths = []
    for i, scale in enumerate(scales):
        doublings = (level - 1 + i) // len(scales)
        if scale.step and scale.widest < np.inf:
            doublings = min(doublings, int(np.log2(scale.widest / scale.step)))
        widths.append(scale.step * 2.0**doublings if level else 0.0)
    return widths


def keys(fields: Array, scales: Sequence[Scale], level: int) -> Array:
    """Return a 64-bit hash of each cell's bins at `level`, from `fields` by (field, cell).

    Cells in the same bins share a hash. NaN and 0 each have a bin to themselves.
    """
    hashes = np.zeros(fields.shape[1], np.uint64)
    for values, scale, step in zip(fields, scales, steps(scales, level), strict=True):
        bins = values.astype(float) + 0.0  # adding zero turns -0 into 0, so that both have the same bits
        if step:
            with np.errstate(divide="ignore"):
                bins = np.floor(np.floor(np.log(bins + scale.floor) / scale.step) / round(step / scale.step))
            bins[values == 0] = -np.inf
        bins[np.isnan(values)] = np.inf
        hashes ^= bins.view(np.uint64)
        for _ in range(2):
            hashes ^= hashes >> np.uint64(32)
            hashes *= _MIXER
    return hashes


def pooled(cells: Array, means: Array, counts: Array, scales: Sequence[Scale], level: int) -> Array:
    """Give each field one mean among all the rows that share that field's bin and all their classes.

    Rows that differ only in strength then have the same hydraulic properties, so their water is computed once.

    Args:
        cells: The values of one cell from each row, by (field, row).
        means: The rows' own means, by (field, row).
        counts: The number of cells in each row, which weights its means.
        scales: The scale of each field.
        level: The level of binning, from `fitted`.

    Returns:
        The pooled means, by (field, row).
    """
    classes, pooled_means = [i for i, scale in enumerate(scales) if not scale.step], means.copy()
    for i in (i for i, scale in enumerate(scales) if scale.step and level):
        others_hidden = np.where(np.isin(range(len(scales)), [*classes, i])[:, None], cells, np.nan)
        _, first, group = np.unique(keys(others_hidden, scales, level), return_index=True, return_inverse=True)
        start = means[i, first][group]
        pooled_means[i] = start + (np.bincount(group, (means[i] - start) * counts) / np.bincount(group, counts))[group]
    return pooled_means


def fitted(parts: Iterable[Array], scales: Sequence[Scale], most: int) -> tuple[int, Array]:
    """Find the finest level at which the cells fill at most `most` bins, or as few as their classes allow.

    `parts` yields the cells' values a part of the map at a time, each by (field, cell).

    Returns:
        The level, and the values of one cell from each bin, by (field, bin) in the order of their `keys`.
    """
    level, kept = 0, np.zeros((len(scales), 0))
    coarsest_level = _MOST_DOUBLINGS * len(scales) * any(scale.step for scale in scales)
    for part in parts:
        cells = np.concatenate([kept, part], axis=1)
        for stride in (1 + cells.shape[1] // (4 * most), 1):  # a sample of cells rules out most levels cheaply
            while level < coarsest_level and np.unique(keys(cells[:, ::stride], scales, level)).size > most:
                level += 1
        kept = cells[:, np.unique(keys(cells, scales, level), return_index=True)[1]]
    return level, kept
