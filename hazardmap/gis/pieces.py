"""Rejoin split features, so that no result depends on how a layer was cut up or ordered."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hazardmap.arrays import Array


def numbered(kinds: Sequence[Hashable]) -> Array:
    """Number the kinds, so that equal kinds share a number that does not depend on their order."""
    rank = {text: i for i, text in enumerate(sorted(set(map(repr, kinds))))}
    return np.array([rank[repr(kind)] for kind in kinds], int)


def wholes(shapes: Array, kinds: Array, gap: float) -> Array:
    """A group number for each shape. Shapes of one kind that lie within `gap` of each other share a group."""
    a, b = shapely.STRtree(shapes).query(shapely.box(*(shapely.bounds(shapes) + gap * np.array([-1, -1, 1, 1])).T))
    a, b = (indices[(a < b) & (kinds[a] == kinds[b])] for indices in (a, b))
    near = shapely.dwithin(shapes[a], shapes[b], gap)
    links = sparse.coo_array((np.ones(near.sum()), (a[near], b[near])), (shapes.size, shapes.size))
    return connected_components(links, directed=False)[1]


def members(numbers: Array) -> list[Array]:
    """The row indices of each group, with the groups in the order in which their numbers first appear."""
    order = np.argsort(numbers, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if order.size else []
    return sorted(groups, key=lambda rows: rows[0])


def joined(shapes: Array) -> shapely.Geometry:
    """The union of the shapes."""
    return shapes[0] if shapes.size == 1 else shapely.union_all(shapes)


def place(shape: shapely.Geometry) -> list[Any]:
    """A sort key that orders shapes by position."""
    return list(np.round(shape.bounds, 3))


def largest_first(polygons: Array, kinds: Array, gap: float) -> Array:
    """The order in which to paint polygons so that, where two groups (see `wholes`) overlap, the smaller one shows."""
    group = wholes(polygons, kinds, gap)
    west, south = np.full((2, group.max(initial=0) + 1), np.inf)
    for corner, sides in zip((west, south), shapely.bounds(polygons).T, strict=False):
        np.minimum.at(corner, group, sides)
    size = np.round(np.log(np.bincount(group, shapely.area(polygons)) + gap**2), 6)
    return np.lexsort((kinds, south.round(3)[group], west.round(3)[group], -size[group]))
