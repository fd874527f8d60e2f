"""Find the DEM's flow path that a hand-drawn channel stands for."""

import math
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, kernel
from hazardmap.terrain.routing import OUTLET, VOID, steps, trace


class Snapped(NamedTuple):
    """The flow path that was matched to a drawn line, and how far it lies from the line."""

    cells: Array  # flat indices, upstream first
    reversed: bool  # whether the line was drawn uphill
    mean_shift_m: float  # the mean distance from the line's points to the path
    largest_shift_m: float


def positions_m(cells: Array, cols: int, dx_m: float, dy_m: float) -> Array:
    """Return the centres of flat `cells` in a grid `cols` wide, as (cell, 2) metres east and south of its corner."""
    return np.column_stack([(cells % cols + 0.5) * dx_m, (cells // cols + 0.5) * dy_m])


def cells_near(point_m: Array, radius_m: float, d8: Array, dx_m: float, dy_m: float) -> Array:
    """Return the flat indices of the cells with data whose centres are within `radius_m` of a point.

    `point_m` is in metres east and south of the corner of the grid `d8`.
    """
    rows, cols = (
        np.arange(max(int((at - radius_m) / step), 0), min(int((at + radius_m) / step) + 1, size))
        for at, step, size in zip(point_m[::-1], (dy_m, dx_m), d8.shape, strict=True)
    )
    cells = (rows[:, None] * d8.shape[1] + cols).ravel()
    near = np.hypot(*(positions_m(cells, d8.shape[1], dx_m, dy_m) - point_m).T) <= radius_m
    return cells[near & (d8.ravel()[cells] != VOID)]


def snap(line_m: Array, d8: Array, drained: Array, dx_m: float, dy_m: float, radius_m: float) -> Snapped | None:
    """Find the flow path that lies nearest to a drawn line, whichever way the line was drawn.

    Args:
        line_m: Evenly spaced points along the line, as (point, 2) metres east and south of the grid's corner.
        d8: The flow directions, (rows, columns).
        drained: The number of cells that drain through each cell, (rows, columns).
        dx_m, dy_m: The width and height of a cell.
        radius_m: How far from the line a path may start.

    Returns:
        The best path, or None if the line is off the map. The caller judges whether it is near enough.
    """
    cols, offsets = d8.shape[1], steps(d8.shape[1], dx_m, dy_m)[0]
    flat_drained, flat_d8 = drained.ravel(), d8.ravel()
    max_cells = int(3 * (np.hypot(*np.diff(line_m, axis=0).T).sum() + radius_m) / min(dx_m, dy_m))
    fits, starts = [], []
    for backwards in (False, True):
        line, candidates = np.array(line_m[::-1] if backwards else line_m, float, order="C"), set[int]()
        for point in line[[int(along * len(line)) for along in (0.0, 0.15, 0.3)]]:
            near = cells_near(point, radius_m, d8, dx_m, dy_m)
            near = near[np.argsort(-flat_drained[near], kind="stable")]
            # The best-drained cells in each of three circles, so that a bigger stream nearby cannot hide this one.
            away_m = np.hypot(*(positions_m(near, cols, dx_m, dy_m) - point).T)
            candidates.update(*(near[away_m <= radius_m * share][:4].tolist() for share in (0.3, 0.6, 1.0)))
        cells, fit = np.array(sorted(candidates), np.int64), np.zeros((len(candidates), 4))
        _compare(
            line,
            cells,
            flat_d8,
            flat_drained,
            offsets,
            cols,
            float(dx_m),
            float(dy_m),
            np.empty((max(max_cells, 1), 3)),
            fit,
        )
        fits.append(fit)
        starts += [(cell, backwards) for cell in cells.tolist()]
    if not starts:
        return None
    length, mean_m, largest_m, log_drained = np.vstack(fits).T
    best = int(np.argmin(mean_m - 0.1 * radius_m * log_drained))  # of paths about as near, the one with more water
    path = trace(flat_d8, offsets, starts[best][0], int(length[best]))
    path = _short_of_river(path, positions_m(path, cols, dx_m, dy_m), flat_drained, radius_m)
    return Snapped(path, starts[best][1], float(mean_m[best]), float(largest_m[best]))


@kernel
def _compare(
    line: Array,
    starts: Array,
    d8: Array,
    drained: Array,
    offsets: Array,
    cols: int,
    dx: float,
    dy: float,
    path: Array,
    out: Array,
) -> None:
    """Follow the flow from each start to where it is nearest the line's end, and measure how well that path fits.

    Each row of `out` receives the path's number of cells, the line's mean and largest distance from it, and its mean ln
    `drained`. `path` is scratch, with as many rows as a path may have cells.
    """
    for n in range(starts.size):
        cell, end, nearest, log_drained_sum = starts[n], 1, math.inf, 0.0
        for k in range(path.shape[0]):
            x, y, log_drained_sum = (
                (cell % cols + 0.5) * dx,
                (cell // cols + 0.5) * dy,
                log_drained_sum + math.log(float(drained[cell])),
            )
            path[k, 0], path[k, 1], path[k, 2] = x, y, log_drained_sum
            squared_to_end = (x - line[-1, 0]) ** 2 + (y - line[-1, 1]) ** 2
            if squared_to_end < nearest:
                nearest, end = squared_to_end, k + 1
            if d8[cell] >= OUTLET:
                break
            cell += offsets[d8[cell]]
        out[n, 0], out[n, 3] = end, path[end - 1, 2] / end
        for i in range(line.shape[0]):
            least_squared = math.inf
            for k in range(end):
                least_squared = min(least_squared, (path[k, 0] - line[i, 0]) ** 2 + (path[k, 1] - line[i, 1]) ** 2)
            out[n, 1], out[n, 2] = (
                out[n, 1] + math.sqrt(least_squared) / line.shape[0],
                max(out[n, 2], math.sqrt(least_squared)),
            )


def _short_of_river(path: Array, at_m: Array, drained: Array, radius_m: float) -> Array:
    """Cut the path before a junction with a larger stream near its end, whose watershed is not this channel's."""
    joins = (drained[path[1:]] > 2 * drained[path[:-1]]) & (np.hypot(*(at_m[1:] - at_m[-1]).T) <= radius_m)
    joins[: len(path) // 2] = False
    return path[: int(np.argmax(joins)) + 1] if joins.any() else path
