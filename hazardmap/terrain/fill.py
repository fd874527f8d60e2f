"""Depression filling with pyflwdir, exact across pieces (Barnes 2016).

Each piece is filled as if its rim drained freely, and each cell is labelled with the rim cell it drains to. The
lowest passes between labels form a small graph, whose solution says how much higher each label must be flooded.
Pieces overlap by one cell, so a rim cell is known to both sides by its number in the whole grid.
"""

import heapq
import math

import numpy as np

from hazardmap.arrays import Array, int64, kernel

OCEAN = -1  # the label of cells that drain off the DEM
_FIRST, _SECOND, _HEIGHT = range(3)  # columns of a table of passes


def fill(z_m: Array) -> tuple[Array, Array]:
    """Fill the depressions of an elevation grid, as if its rim drained freely.

    Returns:
        The filled grid in metres, and pyflwdir's D8 codes. Those are bit flags that record the order of flooding, and
            are not the directions of `routing`.
    """
    from hazardmap.terrain import pyflwdir_fill  # slow to load, and a re-run does not need it

    # In double precision, so that a filled pit comes back exactly level.
    filled, d8 = pyflwdir_fill.fill(z_m.astype(np.float64))
    return filled.astype(np.float32), d8


@kernel
def rim_labels(filled: Array, d8: Array, top: int, left: int, all_rows: int, all_cols: int) -> Array:
    """Label each cell of a piece with the first rim cell that its water meets on the way out.

    Args:
        filled: The piece's filled elevations, from `fill`.
        d8: The piece's pyflwdir D8 codes, from `fill`.
        top: The row of the whole grid at which the piece starts.
        left: The column of the whole grid at which the piece starts.
        all_rows: The number of rows in the whole grid.
        all_cols: The number of columns in the whole grid.

    Returns:
        A grid of the rim cells' numbers in the whole grid, with OCEAN where water first meets a void or the DEM's edge.
    """
    rows, cols = filled.shape
    unknown = -2
    labels = np.full((rows, cols), unknown, np.int32)
    for r in range(rows):
        for c in range(cols):
            if math.isnan(filled[r, c]):
                labels[r, c] = OCEAN
            elif r in (0, rows - 1) or c in (0, cols - 1):
                labels[r, c] = (top + r) * all_cols + left + c
    for r in range(rows):
        for c in range(cols):
            if math.isnan(filled[r, c]):
                labels[max(r - 1, 0) : r + 2, max(c - 1, 0) : c + 2] = OCEAN
            elif top + r in (0, all_rows - 1) or left + c in (0, all_cols - 1):
                labels[r, c] = OCEAN
    path = [(0, 0)]
    for r in range(rows):
        for c in range(cols):
            path.clear()
            i, j = r, c
            while labels[i, j] == unknown:
                path.append((i, j))
                code = d8[i, j]
                i += (code & 0b00001110 > 0) - (code & 0b11100000 > 0)
                j += (code & 0b10000011 > 0) - (code & 0b00111000 > 0)
            for a, b in path:
                labels[a, b] = labels[i, j]
    return labels


@kernel
def passes(filled: Array, labels: Array, top: int, left: int, all_cols: int) -> Array:
    """Find the lowest pass between each pair of touching labels in a piece.

    `labels` comes from `rim_labels`, and the other arguments are as they are there. The result has one row of (label,
    label, height in metres) for each pair.
    """
    rows, cols = filled.shape
    lowest = {(OCEAN, OCEAN): -np.inf}
    for r in range(rows):
        for c in range(cols):
            if math.isnan(filled[r, c]):
                continue
            label = int64(labels[r, c])
            if label == OCEAN and (r in (0, rows - 1) or c in (0, cols - 1)):
                # The next piece may not see the void that makes this rim cell an outlet.
                lowest[(OCEAN, (top + r) * all_cols + left + c)] = filled[r, c]
            for i, j in ((r, c + 1), (r + 1, c - 1), (r + 1, c), (r + 1, c + 1)):
                if i < rows and 0 <= j < cols and labels[i, j] != label and not math.isnan(filled[i, j]):
                    pair = (min(label, labels[i, j]), max(label, labels[i, j]))
                    height = max(filled[r, c], filled[i, j])
                    if pair not in lowest or height < lowest[pair]:
                        lowest[pair] = height
    table = np.empty((len(lowest), 3))
    for k, ((first, second), height) in enumerate(lowest.items()):
        table[k, _FIRST], table[k, _SECOND], table[k, _HEIGHT] = first, second, height
    return table


def flood_levels(all_passes: Array) -> tuple[Array, Array]:
    """Find the level to which each label must be flooded before it spills off the DEM.

    `all_passes` is the rows from `passes` for every piece. The result is the sorted labels and their levels in metres.
    """
    labels, ends = np.unique(all_passes[:, [_FIRST, _SECOND]].astype(np.int64), return_inverse=True)
    ends = ends.reshape(-1, 2)
    start, end = np.concatenate([ends, ends[:, ::-1]]).T
    order = np.argsort(start)
    first = np.searchsorted(start[order], np.arange(labels.size + 1))
    return labels, _minimax(first, end[order], np.tile(all_passes[:, _HEIGHT], 2)[order]).astype(np.float32)


@kernel
def _minimax(first: Array, neighbour: Array, height: Array) -> Array:
    """Return, for each node of a graph, the highest pass on its lowest route to node 0.

    The edges of node i are `first[i]:first[i + 1]` of `neighbour` and `height`.
    """
    level = np.full(first.size - 1, np.inf)
    level[0] = -np.inf  # OCEAN sorts first
    queue = [(-np.inf, 0)]
    while queue:
        node_level, node = heapq.heappop(queue)
        if node_level > level[node]:
            continue
        for k in range(first[node], first[node + 1]):
            spill = max(node_level, height[k])
            if spill < level[neighbour[k]]:
                level[neighbour[k]] = spill
                heapq.heappush(queue, (spill, neighbour[k]))
    return level
