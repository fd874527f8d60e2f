"""Smooth the outlines of patches of cells: those that tile a map and share their borders, and those of one zone."""

from typing import Any

import contourpy
import numpy as np
import shapely
from scipy import sparse

from hazardmap.arrays import Array
from hazardmap.gis.grid import Window

_FARTHEST = 0.43  # in cells. Corners that move no farther cannot make borders cross, even once they are cut off.
_PASSES = 8
EDGE, MARGIN_CELLS = 127.3, 4  # no value of `softened`, nor a mean of them, is equal to EDGE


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


def softened(is_in: Array) -> Array:
    """A field that passes EDGE along a smooth outline of some cells. Their centres are inside it, and no others are."""
    inside = is_in.view(np.uint8)
    # After each blur, the cells inside are kept at 150 or more and those outside at 110 or less, either side of EDGE.
    least, most = inside * np.uint16(150), inside * np.uint16(255 - 110) + np.uint16(110)
    field = inside * np.uint16(255)
    for _ in range(3):
        field = np.pad(field, 1, "edge")
        field = field[:-2] + field[2:] + 2 * field[1:-1]
        field = np.minimum(np.maximum((field[:, :-2] + field[:, 2:] + 2 * field[:, 1:-1]) >> 4, least), most)
    return field


def outlines_round(is_in: Array, outer: Window, window: Window) -> Array:
    """Smooth polygons round some cells of `outer`, cut off at the edge of `window`, in (column, row) coordinates.

    Those of windows side by side meet exactly, if each `outer` is MARGIN_CELLS wider.
    """
    if not is_in.any():
        return np.zeros(0, object)
    if is_in.all():
        return np.array([shapely.box(window.left, window.top, window.right, window.bottom)])
    field, inner = np.pad(softened(is_in), 1, "edge").astype(float), window.within(outer.grown(1))
    field = field[tuple(slice(each.start - 1, each.stop + 1) for each in inner)]
    for side in (field, field.T):  # the values on the window's edge, which lies between two cells
        side[[0, -1]] = (side[[0, -1]] + side[[1, -2]]) / 2
    y, x = (np.clip(np.arange(start - 0.5, stop + 1), start, stop) for start, stop in window.spans)
    tracer: Any = contourpy.contour_generator(x, y, field, fill_type="ChunkCombinedOffsetOffset")
    (points,), (ring_ends,), (polygon_ends,) = tracer.filled(EDGE, np.inf)
    if points is None:
        return np.zeros(0, object)
    offsets = ring_ends.astype(np.int64), polygon_ends.astype(np.int64)
    return shapely.from_ragged_array(shapely.GeometryType.POLYGON, points, offsets)
