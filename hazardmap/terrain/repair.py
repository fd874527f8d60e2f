"""Mend two common faults of DEMs: small voids, and elevations rounded to whole units."""

import numpy as np
from scipy import ndimage, sparse

from hazardmap.arrays import Array

SMOOTHING_PASSES = 8


def bridge_voids(z_m: Array, widest_cells: int) -> Array:
    """Fill small voids in an elevation grid with the smoothest surface, by solving Laplace's equation.

    A void is filled if ground encloses it and it is at most `widest_cells` across. `z_m` is not changed, and is itself
    returned if there is nothing to fill.
    """
    missing = np.isnan(z_m)
    if not missing.any():
        return z_m
    labels, count = ndimage.label(missing, np.ones((3, 3)))
    small = np.zeros(count + 1, bool)
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        small[label] = all(
            span.start > 0 and span.stop < size and span.stop - span.start <= widest_cells
            for span, size in zip(box, z_m.shape, strict=True)
        )
    cells = np.flatnonzero(small[labels])
    if not cells.size:
        return z_m
    matrix, known_sum_m = 4 * sparse.eye_array(cells.size, format="csc"), np.zeros(cells.size)
    for offset in (-1, 1, -z_m.shape[1], z_m.shape[1]):
        beside = z_m.ravel()[cells + offset]
        void = np.flatnonzero(np.isnan(beside))
        links = (np.ones(void.size), (void, np.searchsorted(cells, cells[void] + offset)))
        matrix = matrix - sparse.csc_array(links, shape=matrix.shape)
        known_sum_m += np.nan_to_num(beside)
    bridged = z_m.copy()
    bridged.ravel()[cells] = sparse.linalg.spsolve(matrix, known_sum_m)
    return bridged


def smooth_steps(z_m: Array, step_m: float) -> Array:
    """Smooth the terraces left by rounding elevations to `step_m`. In the new grid, no cell moves over half a step."""
    z = z_m.copy()
    for _ in range(SMOOTHING_PASSES):
        for view in (z, z.T):
            # Fourth differences take out cell-to-cell noise and leave hollows and ridges their shape.
            bend = np.nan_to_num(np.diff(view, 2, axis=0)) / 32
            view[:-2] -= bend
            view[1:-1] += 2 * bend
            view[2:] -= bend
        np.clip(z, z_m - step_m / 2, z_m + step_m / 2, out=z)
    return z
