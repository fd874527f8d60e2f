"""Trace the outlines of patches of equal cells. GDAL gives the same polygons, but takes ten times as long in Python."""

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hazardmap.arrays import Array, kernel

_FEW_HOLES = 10


def outlines(labels: Array, inside: Array, top: int = 0, left: int = 0) -> tuple[Array, Array]:
    """Polygons of equal labels in (column, row) coordinates, which are exact, and the label of each."""
    if not inside.any():
        return np.zeros(0, object), np.zeros(0, np.int64)
    patch = np.pad(_patches(labels, inside), 1, constant_values=-1)
    # Every ring has a side along the top of its patch, and two corners for each side that runs east or west.
    width, flat = patch.shape[1], patch.ravel()
    begins = (flat[width + 1 :] != flat[width:-1]) | (flat[: -width - 1] == flat[width + 1 :])
    starts = np.flatnonzero((flat[width + 1 :] >= 0) & (flat[1:-width] != flat[width + 1 :]) & begins) + width + 1
    sizes, is_traced = np.zeros(starts.size, np.int64), np.zeros(flat.size, bool)
    corners = np.empty(5 * starts.size, np.int64)
    while not _trace(flat, width, starts, is_traced, sizes, corners):
        corners, is_traced[:] = np.empty(2 * corners.size, np.int64), False
    starts, sizes = starts[sizes > 0], sizes[sizes > 0]
    order = np.argsort(flat[starts], kind="stable")  # a patch's first ring is its outer one
    ends, old_ends = np.append(0, np.cumsum(sizes[order])), np.cumsum(sizes)[order]
    rows, cols = np.divmod(corners[np.arange(ends[-1]) + np.repeat(old_ends - ends[1:], sizes[order])], width)
    firsts = np.flatnonzero(np.diff(flat[starts[order]], prepend=-1))
    points, offsets = np.column_stack([cols + (left - 1.0), rows + (top - 1.0)]), (ends, np.append(firsts, order.size))
    row, col = np.divmod(starts[order[firsts]], width)
    polygons = shapely.from_ragged_array(shapely.GeometryType.POLYGON, points, offsets)
    return polygons, labels[row - 1, col - 1].astype(np.int64)


def joined(pieces: list[shapely.Geometry]) -> shapely.Geometry:
    """The union of outlines that were traced in adjacent windows.

    Holes are removed for the union and put back afterwards. A unit that spans a map has a great many, and GEOS's time
    grows with the square of their number.
    """
    parts = shapely.get_parts(pieces)
    if shapely.get_num_interior_rings(parts).sum() > _FEW_HOLES:
        rings, part = shapely.get_rings(parts, return_index=True)
        is_outer = np.diff(part, prepend=-1) > 0
        shells = shapely.polygons(rings[is_outer])
        whole = shapely.union_all(shells)
        if whole.geom_type == "Polygon" and whole.area == shapely.area(shells).sum():  # no part lies in a hole
            outer, *holes = shapely.get_rings(whole)
            return shapely.polygons(outer, [*holes, *rings[~is_outer]])
    return shapely.union_all(pieces)


def _patches(labels: Array, inside: Array) -> Array:
    """Number each patch of equal cells that share sides, by linking runs along the rows. Cells outside get -1."""
    begins = np.ones(labels.shape, bool)
    begins[:, 1:] = (labels[:, 1:] != labels[:, :-1]) | (inside[:, 1:] != inside[:, :-1])
    run = np.cumsum(begins, dtype=np.int32) - np.int32(1)
    above = np.flatnonzero((labels[1:] == labels[:-1]) & inside[1:] & inside[:-1] & (begins[1:] | begins[:-1]))
    links = np.ones(above.size, bool), (run[above], run[above + labels.shape[1]])
    patch = connected_components(sparse.coo_array(links, (int(run[-1]) + 1,) * 2), directed=False)[1]
    return np.where(inside[begins], patch, np.int32(-1))[run].reshape(labels.shape)


@kernel
def _trace(patch: Array, width: int, starts: Array, is_traced: Array, sizes: Array, corners: Array) -> bool:
    """Walk each ring from the top of a cell in `starts`, with its patch on the right.

    Returns False if `corners` is too small. A corner has the number of the cell to its south-east. Where a patch
    touches itself at a corner the ring turns left, which makes the hole a ring of its own, as a valid polygon needs.
    """
    count, steps, offsets = 0, (1, width, -1, -width), (1, width + 1, width, 0)
    for n in range(starts.size):
        start = starts[n]
        if is_traced[start]:
            continue
        patch_number, cell, direction, first = patch[start], start, 0, count
        while count == first or cell != start or direction:
            if count + 2 > corners.size:
                return False
            is_traced[cell] |= direction == 0
            ahead, corner, old_direction = cell + steps[direction], cell + offsets[direction], direction
            if patch[ahead + steps[(direction + 3) & 3]] == patch_number:
                cell, direction = ahead + steps[(direction + 3) & 3], (direction + 3) & 3
            elif patch[ahead] == patch_number:
                cell = ahead
            else:
                direction = (direction + 1) & 3
            corners[count] = corner
            count += direction != old_direction
        corners[count] = corners[first]
        count += 1
        sizes[n] = count - first
    return True
