"""Turn the tracks of flows into swaths: the cells that each group of flows passes over, and how deeply."""

import math
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, by_group, kernel
from hazardmap.released.arrays import matches
from hazardmap.released.spreading import HANDED_ON, FlowSurface, Tracks

DEPTHS_M = np.array([0.0, 0.5, 1.0, 2.5])  # where each class of intensity begins
INTENSITIES = ("low", "medium", "high", "very high")


class Roads(NamedTuple):
    """The cells that roads cross, with one row for each road on each cell."""

    cell: Array  # flat indices, sorted
    number: Array  # the road on each of those cells


class Swaths(NamedTuple):
    """A sparse table with one row for each group of flows and each cell that the group reaches."""

    group: Array
    cell: Array  # a flat index; those beyond the grid stand for whole roads
    share: Array  # by (row, DEPTHS_M): the weight of the group's flows that are at least so deep there
    handed: Array  # the weight of the flows there that are later handed on to another group

    @staticmethod
    def joined(parts: list["Swaths"]) -> "Swaths":
        """Concatenate the rows of several tables. An empty list gives an empty table."""
        empty = Swaths(
            np.zeros(0, np.int32),
            np.zeros(0, np.int64),
            np.zeros((0, DEPTHS_M.size), np.float32),
            np.zeros(0, np.float32),
        )
        return Swaths(*map(np.concatenate, zip(empty, *parts, strict=True)))


def of(tracks: Tracks, group: Array, weight: Array, ground: FlowSurface) -> Swaths:
    """Find the cells that each group of flows passes over.

    A cell counts if its centre is within the flow's width and under its surface. No flow is narrower than a cell.

    Args:
        tracks: The paths of the flows.
        group: The group of each flow, sorted.
        weight: The share of its group's events that each flow stands for.
        ground: The terrain on which the flows were traced.
    """
    group_numbers, firsts = np.unique(group, return_index=True)
    groups, handed = np.append(firsts, group.size), weight * (tracks.fate == HANDED_ON)
    group_index, cells, shares = _paint(
        tracks.points, tracks.first, groups, weight, handed, ground.z_m, ground.dx_m, ground.dy_m
    )
    return Swaths(group_numbers[group_index].astype(np.int32), cells, shares[:, :-1], shares[:, -1])


def over_roads(tracks: Tracks, group: Array, weight: Array, ground: FlowSurface, found: Swaths, roads: Roads) -> Swaths:
    """Find the weight of each group's flows that meet each road anywhere, counting a flow once for each road.

    `found` is the result of `of` for the same first four arguments. In the table that is returned, a road's `cell` is
    its number plus the number of cells in the grid.
    """
    is_near = np.isin(group, found.group[np.isin(found.cell, roads.cell)])
    if not is_near.any():
        return Swaths.joined([])
    counts, near = np.diff(tracks.first), np.flatnonzero(is_near)
    points, first = tracks.points[np.repeat(is_near, counts)], np.append(0, np.cumsum(counts[near]))
    flow_swaths = of(Tracks(points, first, tracks.fate[near], tracks.scoured_m3[near]), near, weight[near], ground)
    row, match = matches(flow_swaths.cell, roads.cell)
    road_count, values = roads.number.max() + 1, np.column_stack([flow_swaths.share, flow_swaths.handed])[row]
    pairs, pair = np.unique(
        flow_swaths.group[row].astype(np.int64) * road_count + roads.number[match], return_inverse=True
    )
    by_flow = by_group(pair, values, pairs.size, np.maximum)
    pairs, pair = np.unique(group[pairs // road_count] * road_count + pairs % road_count, return_inverse=True)
    total = by_group(pair, by_flow, pairs.size).astype(np.float32)
    return Swaths(
        (pairs // road_count).astype(np.int32), ground.z_m.size + pairs % road_count, total[:, :-1], total[:, -1]
    )


def counted_once(found: Swaths, frequency: Array, onward: Array) -> Array:
    """Return `found.share` reduced so that a flow that is handed from one group to the next counts once at a cell.

    Args:
        found: The swaths, sorted by cell and then by group. A cell may stand for anything that flows reach.
        frequency: The chance of a flow in each group.
        onward: For each group, the one that its flows are handed on to, or -1.

    Returns:
        The shares by (row, DEPTHS_M), less what the groups just upstream have already counted at the same cell.
    """
    keys, next_group = found.cell * onward.size + found.group, onward[found.group]
    next_keys = found.cell * onward.size + next_group
    row = np.searchsorted(keys, next_keys).clip(max=keys.size - 1)
    overlaps = (next_group >= 0) & (keys[row] == next_keys)
    counted = np.bincount(row[overlaps], (found.handed * frequency[found.group])[overlaps], keys.size)
    kept = np.maximum(1 - counted / np.maximum(found.share[:, 0] * frequency[found.group], 1e-300), 0)
    return found.share * kept[:, None].astype(np.float32)


def any_of(cell: Array, chance: Array) -> tuple[Array, Array]:
    """Combine the independent chances in the rows of each cell into the chance that any of them happens.

    `cell` is sorted, and `chance` has a row for each entry of it. Returns the distinct cells, and a row for each.
    """
    firsts = np.flatnonzero(np.diff(cell, prepend=-1))
    log_missed = np.add.reduceat(np.log1p(-np.minimum(chance, 1 - 1e-12, dtype=float)), firsts) if cell.size else chance
    return cell[firsts], -np.expm1(log_missed).astype(np.float32)


@kernel
def _paint(
    points: Array, first: Array, groups: Array, weight: Array, handed: Array, z: Array, dx: float, dy: float
) -> tuple[Array, Array, Array]:
    """Rasterise the tracks, one group at a time. Group g holds flows `groups[g]` to `groups[g + 1]`.

    Returns three arrays with a row for each cell that a group reaches: the group's index, the flat cell, and the summed
    weights for each of DEPTHS_M followed by the weight that is handed on.
    """
    group_index, cells, shares = [0][:0], [0][:0], [np.float32(0)][:0]
    (rows, cols), min_radius, levels = z.shape, max(dx, dy) / 2, DEPTHS_M.size
    for g in range(groups.size - 1):
        top, left, bottom, right = rows, cols, 0, 0
        for k in range(first[groups[g]], first[groups[g + 1]]):
            p, reach = points[k], max(points[k].radius, min_radius)
            top, bottom = min(top, max(int((p.y - reach) / dy), 0)), max(bottom, min(int((p.y + reach) / dy) + 1, rows))
            left, right = min(left, max(int((p.x - reach) / dx), 0)), max(right, min(int((p.x + reach) / dx) + 1, cols))
        shape = max(bottom - top, 0), max(right - left, 0)
        # `marks` is the last flow to pass each cell, times the number of levels, plus the levels that it has added.
        marks, total = np.zeros(shape, np.int32), np.zeros((*shape, levels + 1), np.float32)
        for n in range(groups[g], groups[g + 1]):
            base_mark = (n - groups[g]) * levels
            for k in range(first[n], first[n + 1]):
                a, b = points[max(k - 1, first[n])], points[k]
                run_x, run_y, start, end = b.x - a.x, b.y - a.y, max(a.radius, min_radius), max(b.radius, min_radius)
                per_length, reach, classes = 1 / max(run_x**2 + run_y**2, 1e-9), max(start, end), 0
                while classes < levels and b.depth >= DEPTHS_M[classes]:
                    classes += 1
                j0, j1 = math.ceil((min(a.x, b.x) - reach) / dx - 0.5), int((max(a.x, b.x) + reach) / dx + 0.5)
                i0, i1 = math.ceil((min(a.y, b.y) - reach) / dy - 0.5), int((max(a.y, b.y) + reach) / dy + 0.5)
                for i in range(max(i0, top), min(i1, bottom)):
                    for j in range(max(j0, left), min(j1, right)):
                        if marks[i - top, j - left] >= base_mark + classes:
                            continue
                        x, y = (j + 0.5) * dx - a.x, (i + 0.5) * dy - a.y
                        along = min(max((x * run_x + y * run_y) * per_length, 0.0), 1.0)
                        away = (x - along * run_x) ** 2 + (y - along * run_y) ** 2
                        is_low = z[i, j] <= max(a.level, b.level)
                        if away <= (start + along * (end - start) if is_low else min_radius) ** 2:
                            total[i - top, j - left, levels] += handed[n] * (marks[i - top, j - left] <= base_mark)
                            for level in range(max(marks[i - top, j - left] - base_mark, 0), classes):
                                total[i - top, j - left, level] += weight[n]
                            marks[i - top, j - left] = base_mark + classes
        for i in range(shape[0]):
            for j in range(shape[1]):
                if marks[i, j]:
                    group_index.append(g)
                    cells.append((i + top) * cols + j + left)
                    for level in range(levels + 1):
                        shares.append(total[i, j, level])
    return np.array(group_index), np.array(cells), np.array(shares).reshape(-1, levels + 1)
