"""Move fields between a grid and one that is a whole number of times coarser."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from hazardmap import threads
from hazardmap.arrays import Array, kernel


def factor_for(cell_m: float, target_m: float) -> int:
    """Return the whole number of cells, at least 1, whose combined width is nearest to `target_m`."""
    return max(1, round(target_m / cell_m))


def coarsen(field: Array, factor: int) -> Array:
    """Return the mean of each block of `factor` × `factor` cells, ignoring NaN."""
    if factor == 1:
        return field
    rows, cols = (np.arange(0, size, factor) for size in field.shape)

    def sums(values: Array) -> Array:
        return np.add.reduceat(np.add.reduceat(values, cols, axis=1, dtype=np.float64), rows, axis=0)

    with np.errstate(invalid="ignore"):
        return (sums(np.nan_to_num(field)) / sums(~np.isnan(field))).astype(np.float32)


def pick(field: Array, factor: int) -> Array:
    """Coarsen a grid by taking the middle cell of each block, for classes that cannot be averaged."""
    if factor == 1:
        return field
    rows, cols = (np.minimum(np.arange(0, size, factor) + factor // 2, size - 1) for size in field.shape)
    return field[np.ix_(rows, cols)]


def refine(coarse: Array, factor: int, shape: tuple[int, ...]) -> Array:
    """Interpolate a coarse grid bilinearly onto the grid of `shape` that is `factor` times finer, ignoring NaN."""
    field = np.ascontiguousarray(coarse, np.float32)
    if factor == 1:
        return field
    fine = np.empty(shape, np.float32)
    threads.in_parts(_bilinear, shape[0], 64, field, factor, fine)
    return fine


@kernel
def _bilinear(top: int, bottom: int, coarse: Array, factor: int, fine: Array) -> None:
    """Fill rows `top` up to `bottom` of `fine` from the four nearest cells of `coarse`, leaving out any NaN."""
    last_row, last_col = coarse.shape[0] - 1, coarse.shape[1] - 1
    for r in range(top, bottom):
        y = min(max((r + 0.5) / factor - 0.5, 0.0), last_row)
        for c in range(fine.shape[1]):
            x = min(max((c + 0.5) / factor - 0.5, 0.0), last_col)
            total = weight = 0.0
            for i in range(2):
                for j in range(2):
                    value = coarse[min(int(y) + i, last_row), min(int(x) + j, last_col)]
                    if not math.isnan(value):
                        corner_weight = abs(1 - i - (y - int(y))) * abs(1 - j - (x - int(x)))
                        total += corner_weight * value
                        weight += corner_weight
            fine[r, c] = total / weight


def blend(values: Array, labels: Array, factor: int, sigma_cells: float) -> list[Array]:
    """Paint values onto a grid of labels and blur them, so that no border between labels shows as a step.

    Args:
        values: The values to paint, by (field, label).
        labels: The grid of labels. Cells with a negative label are outside, and add nothing to the blur.
        factor: The blur is computed on blocks this many cells wide.
        sigma_cells: The standard deviation of the Gaussian blur, in cells of `labels`.

    Returns:
        One grid for each field, shaped like `labels`.
    """
    sums = np.zeros((len(values) + 1, *(-(-size // factor) for size in labels.shape)), np.float32)
    _block_sums(np.ascontiguousarray(values.T, np.float32), labels, factor, sums)
    *fields, weight = ndimage.gaussian_filter(sums, sigma_cells / factor, mode="constant", truncate=3.0, axes=(1, 2))
    weight[weight == 0] = np.nan
    return [refine(field / weight, factor, labels.shape) for field in fields]


@kernel
def _block_sums(values: Array, labels: Array, factor: int, sums: Array) -> None:
    """Add each cell's `values`, by (label, field), to its block in `sums`, by (field, row, column).

    `sums` has one extra plane at the end, which counts the labelled cells.
    """
    rows, cols = labels.shape
    field_count = values.shape[1]
    for block in range(sums.shape[1]):
        for r in range(block * factor, min(rows, (block + 1) * factor)):
            for c in range(cols):
                if labels[r, c] >= 0:
                    sums[field_count, block, c // factor] += 1
                    for k in range(field_count):
                        sums[k, block, c // factor] += values[labels[r, c], k]


def centred_mean(z_m: Array, factor: int) -> Array:
    """Return the mean of a block `factor` cells wide centred on each cell.

    No mean is taken along an axis on which the block crosses an edge or a void, since that would tilt the ground.
    """
    weights = np.clip(factor / 2 + 0.5 - np.abs(np.arange(-(factor // 2), factor // 2 + 1)), 0, 1) / factor
    for axis in (0, 1) if factor > 1 else ():
        mean_m = ndimage.correlate1d(z_m, weights, axis, mode="constant", cval=np.nan)
        z_m = np.where(np.isnan(mean_m), z_m, mean_m)
    return z_m


class Lattice(NamedTuple):
    """Every `factor`th cell of a grid in both directions, starting at `row` and `col`."""

    factor: int
    row: int = 0
    col: int = 0

    def of(self, field: Array) -> Array:
        """Return the cells of the grid `field` that lie on this lattice, as a smaller grid."""
        row, col = (min(start, size - 1) for start, size in zip((self.row, self.col), field.shape, strict=True))
        return np.ascontiguousarray(field[row :: self.factor, col :: self.factor])


def staggered(factor: int) -> list[Lattice]:
    """Return four lattices half a step apart, or for a `factor` of 1 the single lattice that is the grid itself."""
    starts = sorted({factor // 4, factor // 4 + factor // 2})
    return [Lattice(factor, row, col) for row in starts for col in starts]


def woven(lattices: Sequence[Lattice], fields: Sequence[Array], rows: Array, cols: Array) -> Array:
    """Interpolate from staggered lattices back onto the full grid.

    Args:
        lattices: The lattices, from `staggered`.
        fields: One coarse grid of values for each lattice.
        rows: The rows of the full grid that are wanted.
        cols: The columns of the full grid that are wanted.

    Returns:
        The values by (row, column), with 0 where no lattice has a value.
    """
    total, weights = np.zeros((2, rows.size, cols.size), np.float32)
    for (factor, *starts), field in zip(lattices, fields, strict=True):
        places = [(each - start) / factor for each, start in zip((rows, cols), starts, strict=True)]
        nodes = [np.clip(np.floor(x + 0.5), 0, n - 1).astype(int) for x, n in zip(places, field.shape, strict=True)]
        near = [np.maximum(1 - 2 * np.abs(x - k), 1e-4).astype(np.float32) for x, k in zip(places, nodes, strict=True)]
        values = field[np.ix_(*nodes)]
        weight = np.outer(*near) * ~np.isnan(values)
        total += weight * np.nan_to_num(values)
        weights += weight
    return total / np.maximum(weights, 1e-30)
