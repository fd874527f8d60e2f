"""Smooth the outlines of patches of cells, so that neighbours still share their borders exactly."""

import numpy as np
import shapely
from scipy import sparse

from hazardmap.arrays import Array

_FARTHEST = 0.43  # in cells. Corners that move no farther cannot make borders cross, even once they are cut off.
_PASSES = 8


def smoothed(polygons: Array) -> Array:
    """Round off the steps of polygons from `tracing.outlines`. The edge of the area that they tile stays as it is."""
    if not polygons.size:
        return polygons
    _, corners, (ring_ends, polygon_ends) = shapely.to_ragged_array(polygons)
    xy, ring_ends = _every_corner(corners.astype(np.int64), ring_ends)
    _, first, node = np.unique(xy[:, 1] * (xy[:, 0].max() + 1) + xy[:, 0], return_index=True, return_inverse=True)
    following = np.arange(1, node.size + 1)
    following[ring_ends[1:] - 1] = ring_ends[:-1]
    links = sparse.csr_array((np.ones(node.size), (node, node[following])), (first.size,) * 2)
    is_on_edge = abs(links - links.T).sum(axis=1) > 0  # an inner border is walked once in each direction
    neighbours = links.sum(axis=1)
    placed = _relaxed(xy[first].astype(float), links, neighbours, is_on_edge)

    # Chaikin's rule replaces a corner with two points, a quarter of the way along its sides. Junctions stay.
    previous = np.empty_like(following)
    previous[following] = np.arange(node.size)
    is_cut = ((neighbours == 2) & ~is_on_edge)[node]
    points = np.repeat(placed[node], 1 + is_cut, axis=0)
    starts = np.append(0, np.cumsum(1 + is_cut))
    for offset, beside in enumerate((previous, following)):
        points[starts[:-1][is_cut] + offset] = 0.75 * placed[node[is_cut]] + 0.25 * placed[node[beside[is_cut]]]
    ring_ends = starts[ring_ends]
    closed = np.insert(points, ring_ends[1:], points[ring_ends[:-1]], axis=0)
    offsets = ring_ends + np.arange(ring_ends.size), polygon_ends.astype(np.int64)
    return shapely.from_ragged_array(shapely.GeometryType.POLYGON, closed, offsets)


def _every_corner(corners: Array, ring_ends: Array) -> tuple[Array, Array]:
    """List every corner of a cell along closed rings, and where each ring ends. The new rings are not closed."""
    sides = np.diff(corners, axis=0, append=corners[-1:])
    sides[ring_ends[1:] - 1] = 0
    lengths = np.abs(sides).sum(axis=1)
    starts = np.append(0, np.cumsum(lengths))
    side = np.repeat(np.arange(lengths.size), lengths)
    return corners[side] + np.sign(sides)[side] * (np.arange(side.size) - starts[side])[:, None], starts[ring_ends]


def _relaxed(xy: Array, links: sparse.csr_array, neighbours: Array, is_fixed: Array) -> Array:
    """Draw points towards their neighbours and push them back in turn, which smooths without shrinking (Taubin)."""
    pull = sparse.diags_array(~is_fixed / neighbours) @ links - sparse.diags_array(1.0 * ~is_fixed)
    start, pull = (pull @ xy).astype(np.float32), pull.astype(np.float32)
    moved = np.zeros_like(start)
    for weight in (0.6, -0.4) * _PASSES:
        moved += weight * (start + pull @ moved)
        np.clip(moved, -_FARTHEST, _FARTHEST, out=moved)
    return xy + moved
