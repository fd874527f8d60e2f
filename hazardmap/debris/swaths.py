"""The cells that groups of flows pass over, and how deep."""

import math
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, by_group, kernel, matches
from hazardmap.debris.spreading import HANDED_ON, FlowSurface, Tracks

DEPTHS_M = np.array([0.0, 0.5, 1.0, 2.5])  # where each class of intensity begins
INTENSITIES = ("low", "medium", "high", "very high")


class Roads(NamedTuple):
    cell: Array  # sorted
    number: Array


class Swaths(NamedTuple):
    group: Array
    cell: Array
    share: Array  # by (row, DEPTHS_M): the weight of the group's flows that are at least so deep there
    handed: Array  # the weight of those that go on in another group

    @staticmethod
    def joined(parts: list["Swaths"]) -> "Swaths":
        none = Swaths(
            np.zeros(0, np.int32),
            np.zeros(0, np.int64),
            np.zeros((0, DEPTHS_M.size), np.float32),
            np.zeros(0, np.float32),
        )
        return Swaths(*map(np.concatenate, zip(none, *parts, strict=True)))


def of(tracks: Tracks, group: Array, weight: Array, ground: FlowSurface) -> Swaths:
    """A cell is passed over if its centre is, and is under the flow's level. No flow is narrower than a cell.

    `group` is sorted.
    """
    names, firsts = np.unique(group, return_index=True)
    groups, handed = np.append(firsts, group.size), weight * (tracks.fate == HANDED_ON)
    found, cells, shares = _paint(
        tracks.points, tracks.first, groups, weight, handed, ground.z_m, ground.dx_m, ground.dy_m
    )
    return Swaths(names[found].astype(np.int32), cells, shares[:, :-1], shares[:, -1])


def over_roads(tracks: Tracks, group: Array, weight: Array, ground: FlowSurface, found: Swaths, roads: Roads) -> Swaths:
    """The flows behind `found` that meet each road anywhere. A road's cell is its number past the grid's last."""
    is_near = np.isin(group, found.group[np.isin(found.cell, roads.cell)])
    if not is_near.any():
        return Swaths.joined([])
    counts, near = np.diff(tracks.first), np.flatnonzero(is_near)
    points, first = tracks.points[np.repeat(is_near, counts)], np.append(0, np.cumsum(counts[near]))
    each = of(Tracks(points, first, tracks.fate[near], tracks.scoured_m3[near]), near, weight[near], ground)
    row, match = matches(each.cell, roads.cell)
    count, values = roads.number.max() + 1, np.column_stack([each.share, each.handed])[row]
    pairs, pair = np.unique(each.group[row].astype(np.int64) * count + roads.number[match], return_inverse=True)
    by_flow = by_group(pair, values, pairs.size, np.maximum)
    pairs, pair = np.unique(group[pairs // count] * count + pairs % count, return_inverse=True)
    total = by_group(pair, by_flow, pairs.size).astype(np.float32)
    return Swaths((pairs // count).astype(np.int32), ground.z_m.size + pairs % count, total[:, :-1], total[:, -1])


def counted_once(found: Swaths, frequency: Array, onward: Array) -> Array:
    """`share`, less what each cell has already counted in the groups whose flows go `onward` into this one.

    The rows are sorted by cell and then group. A cell may be anything that flows reach.
    """
    keys, next_group = found.cell * onward.size + found.group, onward[found.group]
    wanted = found.cell * onward.size + next_group
    row = np.searchsorted(keys, wanted).clip(max=keys.size - 1)
    overlaps = (next_group >= 0) & (keys[row] == wanted)
    counted = np.bincount(row[overlaps], (found.handed * frequency[found.group])[overlaps], keys.size)
    kept = np.maximum(1 - counted / np.maximum(found.share[:, 0] * frequency[found.group], 1e-300), 0)
    return found.share * kept[:, None].astype(np.float32)


def any_of(cell: Array, chance: Array) -> tuple[Array, Array]:
    """Each of the sorted cells once, and the chance of any of its rows."""
    firsts = np.flatnonzero(np.diff(cell, prepend=-1))
    missed = np.add.reduceat(np.log1p(-np.minimum(chance, 1 - 1e-12, dtype=float)), firsts) if cell.size else chance
    return cell[firsts], -np.expm1(missed).astype(np.float32)


@kernel
def _paint(
    points: Array, first: Array, groups: Array, weight: Array, handed: Array, z: Array, dx: float, dy: float
) -> tuple[Array, Array, Array]:
    found, cells, shares = [0][:0], [0][:0], [np.float32(0)][:0]
    (rows, cols), least, levels = z.shape, max(dx, dy) / 2, DEPTHS_M.size
    for g in range(groups.size - 1):
        top, left, bottom, right = rows, cols, 0, 0
        for k in range(first[groups[g]], first[groups[g + 1]]):
            p, reach = points[k], max(points[k].radius, least)
            top, bottom = min(top, max(int((p.y - reach) / dy), 0)), max(bottom, min(int((p.y + reach) / dy) + 1, rows))
            left, right = min(left, max(int((p.x - reach) / dx), 0)), max(right, min(int((p.x + reach) / dx) + 1, cols))
        shape = max(bottom - top, 0), max(right - left, 0)
        # `marks` is the last flow to pass each cell, times the number of levels, plus the levels that it has added.
        marks, total = np.zeros(shape, np.int32), np.zeros((*shape, levels + 1), np.float32)
        for n in range(groups[g], groups[g + 1]):
            mine = (n - groups[g]) * levels
            for k in range(first[n], first[n + 1]):
                a, b = points[max(k - 1, first[n])], points[k]
                run_x, run_y, start, end = b.x - a.x, b.y - a.y, max(a.radius, least), max(b.radius, least)
                per_length, reach, passed = 1 / max(run_x**2 + run_y**2, 1e-9), max(start, end), 0
                while passed < levels and b.depth >= DEPTHS_M[passed]:
                    passed += 1
                j0, j1 = math.ceil((min(a.x, b.x) - reach) / dx - 0.5), int((max(a.x, b.x) + reach) / dx + 0.5)
                i0, i1 = math.ceil((min(a.y, b.y) - reach) / dy - 0.5), int((max(a.y, b.y) + reach) / dy + 0.5)
                for i in range(max(i0, top), min(i1, bottom)):
                    for j in range(max(j0, left), min(j1, right)):
                        if marks[i - top, j - left] >= mine + passed:
                            continue
                        x, y = (j + 0.5) * dx - a.x, (i + 0.5) * dy - a.y
                        along = min(max((x * run_x + y * run_y) * per_length, 0.0), 1.0)
                        away = (x - along * run_x) ** 2 + (y - along * run_y) ** 2
                        is_low = z[i, j] <= max(a.level, b.level)
                        if away <= (start + along * (end - start) if is_low else least) ** 2:
                            total[i - top, j - left, levels] += handed[n] * (marks[i - top, j - left] <= mine)
                            for level in range(max(marks[i - top, j - left] - mine, 0), passed):
                                total[i - top, j - left, level] += weight[n]
                            marks[i - top, j - left] = mine + passed
        for i in range(shape[0]):
            for j in range(shape[1]):
                if marks[i, j]:
                    found.append(g)
                    cells.append((i + top) * cols + j + left)
                    for level in range(levels + 1):
                        shares.append(total[i, j, level])
    return np.array(found), np.array(cells), np.array(shares).reshape(-1, levels + 1)
