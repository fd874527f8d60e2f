"""Put a berm's line on the ground: the ways that cross it, the cells beside it, and its rises and dips."""

import math

import numpy as np
import shapely
from scipy import ndimage
from scipy.special import ndtr

from hazardmap.arrays import Array
from hazardmap.debris.berms import ALONG, Approaches, Berm, Entries
from hazardmap.debris.coverage import HEIGHT_ERROR_M
from hazardmap.terrain.descent import BANK_SLOPES, GRADIENTS, OVERBANK_M, UNIT, Descent
from hazardmap.terrain.routing import DOWN, RIGHT

# Flows leave a berm in this distance on average where the ground leads away from it, and half as soon where it leads
# along it. That changes over angles with about this sine. Both are assumed.
_LEAVING_M, _PRESSING_SINE = 20.0, 0.15
_GRADIENT_SPAN_M = 50.0  # the gradient along a berm is measured over this length
_NUDGE_M = np.array([1.3e-3, 0.7e-3])  # moves a line off the centres of cells, so that each is on one side of it


def lay_out(ground: Descent, line_m: Array, height_m: float) -> Berm | None:
    """Put a berm on the grid, or return None if less than a cell's length of it has ground on both sides.

    `line_m` is its vertices, as (vertex, 2) metres east and south of the grid's corner.
    """
    line = shapely.LineString(line_m + _NUDGE_M)
    if line.is_closed:  # flows run round both sides of a ring, and leave it where it is lowest
        points_m = shapely.get_coordinates(shapely.segmentize(line, ground.cell_m))[:-1]
        lowest = int(np.nan_to_num(_heights_m(ground, points_m), nan=np.inf).argmin())
        line = shapely.LineString(np.vstack([points_m[lowest:], points_m[: lowest + 1]]))
    if line.length < ground.cell_m:
        return None
    at_m, step_m = np.linspace(0, line.length, round(line.length / ground.cell_m) + 2, retstep=True)
    points_m, ahead = _on_line(line, at_m, ground.cell_m)
    away_m = 0.51 * math.hypot(ground.dx_m, ground.dy_m)  # the cell at this distance has its centre on that side
    points_m[[0, -1]] += ahead[[0, -1]] * [[-away_m], [away_m]]
    outwards = np.stack([_square_to(ahead), -_square_to(ahead)])
    beside = _cells_at(ground, points_m + away_m * outwards)
    if np.count_nonzero(has_ground := (beside >= 0).all(axis=0)) < 2:
        return None
    at_m, points_m, beside, outwards = (
        at_m[has_ground],
        points_m[has_ground],
        beside[:, has_ground],
        outwards[:, has_ground],
    )

    z_m = _heights_m(ground, points_m)
    z_m = np.where(np.isnan(z_m), ground.z_m.flat[beside[0]], z_m)
    before_m, after_m = (np.clip(at_m + side * _GRADIENT_SPAN_M / 2, at_m[0], at_m[-1]) for side in (-1, 1))
    fall = (np.interp(before_m, at_m, z_m) - np.interp(after_m, at_m, z_m)) / (after_m - before_m)
    leading_away = (ground.steps["heading"][beside] / UNIT * outwards).sum(axis=2)
    drifting = -np.expm1(-ndtr(leading_away / _PRESSING_SINE) * step_m / _LEAVING_M)
    is_open = np.zeros(beside.shape, bool)
    is_open[:, [0, -1]] = True

    entries, sine = _entries(ground, line, at_m, beside.ravel())
    highest_m = np.array([np.maximum.accumulate(z_m[order][::-1])[::-1][order] for order in ALONG])
    dip_m, step, at = highest_m - z_m, ground.steps[entries.cell], entries.station
    dip_at = np.array([_deepest_ahead(each, order) for each, order in zip(dip_m, ALONG, strict=True)])[:, at]
    share = ndtr((highest_m[::-1] - highest_m) / HEIGHT_ERROR_M)[:, at]  # flows take the way that has less to climb
    slopes, deepest_m = (GRADIENTS[step["gradient"]], BANK_SLOPES[step["bank"]]), np.take_along_axis(dip_m, dip_at, 1)
    approaches = Approaches._make([share, *slopes, sine, dip_m[:, at], deepest_m])
    return Berm(height_m, float(step_m), beside, fall, drifting, is_open, entries, dip_at, approaches)


def _on_line(line: shapely.LineString, along_m: Array, span_m: float) -> tuple[Array, Array]:
    """Points along a line, and its direction at each as a unit vector, which is measured over `span_m`."""
    before, points_m, after = (
        shapely.get_coordinates(shapely.line_interpolate_point(line, (along_m + side * span_m / 2).clip(0)))
        for side in (-1, 0, 1)
    )
    return points_m, (after - before) / (np.hypot(*(after - before).T)[:, None] + 1e-9)


def _square_to(directions: Array) -> Array:
    """The directions that point from a line to its side 0."""
    return directions[:, ::-1] * [1, -1]


def _cells_at(ground: Descent, points_m: Array) -> Array:
    """The cell under each point, or -1 where there is no ground."""
    (col, row), (rows, cols) = (
        np.moveaxis(points_m // [ground.dx_m, ground.dy_m], -1, 0).astype(np.int64),
        ground.z_m.shape,
    )
    cell = row.clip(0, rows - 1) * cols + col.clip(0, cols - 1)
    return np.where((row >= 0) & (row < rows) & (col >= 0) & (col < cols) & (ground.rank[cell] >= 0), cell, -1)


def _heights_m(ground: Descent, points_m: Array) -> Array:
    """The height of the ground between the centres of cells."""
    rows, cols = points_m[:, 1] / ground.dy_m - 0.5, points_m[:, 0] / ground.dx_m - 0.5
    return np.asarray(ndimage.map_coordinates(ground.z_m, [rows, cols], order=1, mode="nearest"), float)


def _deepest_ahead(dip_m: Array, order: slice) -> Array:
    """For each station of a berm, that of the deepest dip from there on in one direction."""
    backwards = np.arange(dip_m.size)[order][::-1]
    is_record = dip_m[backwards] >= np.maximum.accumulate(dip_m[backwards])
    deepest = np.empty(dip_m.size, int)
    deepest[backwards] = backwards[np.maximum.accumulate(is_record * np.arange(dip_m.size))]
    return deepest


def _entries(ground: Descent, line: shapely.LineString, at_m: Array, cells: Array) -> tuple[Entries, Array]:
    """The ways that cross a line whose stations are `at_m` along it, and the sine of the angle at which flows come.

    `cells` are those beside the line.
    """
    (rows, cols), reach = ground.z_m.shape, math.ceil(OVERBANK_M[1] / min(ground.dx_m, ground.dy_m)) + 1
    (row, col), away = np.divmod(cells[:, None, None], cols), np.arange(-reach, reach + 1)
    near = np.unique((row + away[:, None]).clip(0, rows - 1) * cols + (col + away).clip(0, cols - 1))
    steps = ground.steps[near]
    index, way = np.nonzero(np.hstack([steps["weight"], steps["over_dm"]]))
    moves = np.hstack([np.broadcast_to(np.column_stack([DOWN, RIGHT]), (near.size, 8, 2)), steps["over"]])[index, way]
    start = np.column_stack(np.divmod(near[index], cols))
    ends_m = (np.stack([start, start + moves], axis=1)[..., ::-1] + 0.5) * [ground.dx_m, ground.dy_m]
    shapely.prepare(line)
    crosses = np.flatnonzero(shapely.intersects(line, shapely.linestrings(ends_m)))
    ends_m, cell = ends_m[crosses], near[index[crosses]]
    # A way that crosses twice meets the berm at the nearer crossing.
    crossed = shapely.get_point(
        shapely.shortest_line(shapely.intersection(shapely.linestrings(ends_m), line), shapely.points(ends_m[:, 0])), 0
    )
    along_m = shapely.line_locate_point(line, crossed)
    outwards = _square_to(_on_line(line, along_m, 0.01)[1])
    side = (((ends_m[:, 1] - ends_m[:, 0]) * outwards).sum(axis=1) > 0).astype(int)
    sine = np.abs((ground.steps["arriving"][cell] / UNIT * outwards).sum(axis=1)).clip(0, 1)
    station = np.rint(np.interp(along_m, at_m, np.arange(at_m.size))).astype(int)
    return Entries(cell, way[crosses], (start + moves)[crosses] @ [cols, 1], side, station), sine
