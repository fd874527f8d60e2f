"""Join the pieces in which a channel was drawn, or split them where one line runs down two valleys."""

from collections.abc import Callable

import numpy as np
import shapely
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree
from shapely.ops import substring

from hazardmap.arrays import Array

Heights = Callable[[Array], Array]  # gives the ground's height under (point, 2) coordinates; NaN off the map
_LEAST_ARM_M = 20.0  # a line that climbs this far again, and a quarter of its fall, has entered another valley


def courses(pieces: Array, heights_m: Heights, gap: float) -> list[shapely.LineString]:
    """Join drawn pieces into lines that run downhill, each from a head for as far as it is the longest stream.

    The lines are the same however the network was cut into pieces.

    Args:
        pieces: An array of shapely lines.
        heights_m: A function that gives the ground's height at the pieces' coordinates.
        gap: The distance by which ends may miss each other and still be joined, in the units of the coordinates.
    """
    network = _edges(_closed(_edges(pieces, gap), gap), gap)  # joined first, so that no cut counts as an end
    edges = [arm for edge in network for arm in _downhill(edge, heights_m, gap)]
    edges.sort(key=lambda xy: xy[[0, -1]].tolist())
    leaving = {tuple(xy[0]): i for i, xy in enumerate(edges)}
    below = [leaving.get(tuple(xy[-1]), -1) for xy in edges]
    waiting = np.bincount([edge_below for edge_below in below if edge_below >= 0], minlength=len(edges))
    length_above, main_above = np.zeros(len(edges)), [-1] * len(edges)
    todo = np.flatnonzero(waiting == 0).tolist()
    for i in todo:
        if (j := below[i]) >= 0:
            length = length_above[i] + shapely.LineString(edges[i]).length
            if length > length_above[j]:
                length_above[j], main_above[j] = length, i
            waiting[j] -= 1
            todo += [j] * (waiting[j].item() == 0)
    joined = []
    for last in (i for i in range(len(edges)) if below[i] < 0 or main_above[below[i]] != i):
        chain = [last]
        while main_above[chain[-1]] >= 0:
            chain.append(main_above[chain[-1]])
        joined.append(shapely.remove_repeated_points(shapely.LineString(np.vstack([edges[i] for i in chain[::-1]]))))
    return [line for line in joined if line.length > gap] or joined  # drop stubs left by digitising


def _edges(pieces: Array, gap: float) -> Array:
    """Return the lines from each junction or loose end to the next, or the pieces as given if they are too small."""
    merged = shapely.get_parts(shapely.line_merge(shapely.union_all(pieces, grid_size=gap / 1e4)))
    return merged if merged.size else pieces


def _closed(pieces: Array, gap: float) -> Array:
    """Return the pieces with any loose ends that lie within `gap` of each other moved to one point.

    A piece's own two ends are not paired, so a piece shorter than the gap does not collapse on that account.
    """
    points = [shapely.get_coordinates(piece) for piece in pieces]
    ends = np.array([xy[at] for xy in points for at in (0, -1)])
    meeting = DisjointSet(range(len(ends)))
    for tolerance in (gap / 100, gap):
        loose = np.array([end for end in range(len(ends)) if meeting.subset_size(end) == 1], int)
        for a, b in loose[KDTree(ends[loose]).query_pairs(tolerance, output_type="ndarray")].tolist():
            if a // 2 != b // 2:
                meeting.merge(a, b)
    for group in meeting.subsets():
        for end in group:
            points[end // 2][-(end % 2)] = min(ends[list(group)].tolist())
    return np.array([shapely.LineString(xy) for xy in points])


def _downhill(edge: shapely.LineString, heights_m: Heights, gap: float) -> list[Array]:
    """Return a list of the edge's coordinates from its higher end.

    If the edge runs down one valley and up another, the list has two arms, each of which ends at the lowest point.
    """
    edge = shapely.normalize(edge)
    along = np.linspace(0, edge.length, int(np.clip(edge.length / gap, 2, 500)))
    z_m = heights_m(shapely.get_coordinates(shapely.line_interpolate_point(edge, along)))
    along, z_m, xy = along[~np.isnan(z_m)], z_m[~np.isnan(z_m)], shapely.get_coordinates(edge)
    if not z_m.size:
        return [xy]
    if min(z_m[0], z_m[-1]) - z_m.min() > max(_LEAST_ARM_M, np.ptp(z_m) / 4):
        lowest_at = along[np.argmin(z_m)]
        return [shapely.get_coordinates(substring(edge, end, lowest_at)) for end in (0, edge.length)]
    return [xy if z_m[0] >= z_m[-1] else xy[::-1]]
