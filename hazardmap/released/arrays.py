"""Functions of arrays that were released, and that a run does not use."""

from collections.abc import Callable

import numba
import numpy as np

from hazardmap.arrays import Array, F, _compiled

prange: Callable[..., range] = numba.prange


def threaded(function: F) -> F:
    """Compile a function whose `prange` loops run on all threads."""
    return _compiled(function, nogil=True, parallel=True)


def matches(wanted: Array, among: Array) -> tuple[Array, Array]:
    """The indexes into `wanted` and into the sorted `among` of every pair of equal values."""
    first, stop = (np.searchsorted(among, wanted, side) for side in ("left", "right"))
    counts = stop - first
    in_among = np.repeat(stop - np.cumsum(counts), counts) + np.arange(counts.sum())
    return np.repeat(np.arange(wanted.size), counts), in_among


def concavity_per_m(z_m: Array, dx_m: float, dy_m: float) -> Array:
    """Return the Laplacian of elevation: positive in hollows and negative on noses.

    The term for an axis is zero where it would reach across an edge or a void.
    """
    total = np.zeros(z_m.shape, np.float32)
    total[:, 1:-1] += np.nan_to_num(np.diff(z_m, 2, axis=1), copy=False) / dx_m**2
    total[1:-1] += np.nan_to_num(np.diff(z_m, 2, axis=0), copy=False) / dy_m**2
    return total
