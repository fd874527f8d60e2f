"""Convert between vector shapes and grid cells."""

import threading

import numpy as np
import shapely
from rasterio import features

from hazardmap.arrays import Array
from hazardmap.gis.grid import Grid

_MANY_POINTS = 5000
_RASTERIZING = threading.Lock()  # rasterio changes the filters of warnings meanwhile, and all threads share those


def burn(shapes: Array, values: Array, grid: Grid, all_touched: bool = False, in_order: bool = False) -> Array:
    """Rasterize shapes. Each cell takes the value of the smallest shape over its centre, or 0 if there is none.

    With `in_order`, the last shape wins instead of the smallest.
    """
    order = slice(None) if in_order else np.argsort(-shapely.area(shapes), kind="stable")
    near, values = np.array(shapes[order], object), values[order]
    is_large = shapely.get_num_coordinates(near) > _MANY_POINTS  # rasterio would copy every point of these
    near[is_large] = shapely.clip_by_rect(near[is_large], *grid.outline.buffer(2 * grid.transform.a).bounds)
    pairs = [pair for pair in zip(near, values.tolist(), strict=True) if not pair[0].is_empty]
    if not pairs:
        return np.zeros((grid.rows, grid.cols), np.int32)
    with _RASTERIZING:
        return features.rasterize(
            pairs, (grid.rows, grid.cols), transform=grid.transform, all_touched=all_touched, dtype="int32"
        )


def cells_under(shape: shapely.Geometry, grid: Grid) -> Array:
    """The flat indices of the cells whose centres a polygon covers.

    For a line, a point or a polygon that covers no centre, they are those of the cells that it touches.
    """
    window = grid.covering(shape.bounds)
    if min(window.shape) <= 0:
        return np.zeros(0, np.int64)
    if shape.geom_type == "Point":
        return np.array([window.top * grid.cols + window.left])
    for touched in (False, True) if shape.area else (True,):
        rows, cols = np.nonzero(burn(np.array([shape]), np.ones(1, int), grid.part(window), touched))
        if rows.size:
            break
    return (rows + window.top) * grid.cols + cols + window.left


def cells_at(grid: Grid, xy: Array) -> Array:
    """The cell under each point on the map, or the nearest to one that is off it."""
    east_m, south_m = grid.to_metres(xy).T
    row, col = np.clip([south_m // grid.dy_m, east_m // grid.dx_m], 0, [[grid.rows - 1], [grid.cols - 1]])
    return (row * grid.cols + col).astype(np.int64)


def on_map(shapes: Array, grid: Grid) -> Array:
    """Convert shapes from (column, row) coordinates to map coordinates."""
    t = grid.transform
    return shapely.transform(shapes, lambda xy: xy * [t.a, t.e] + [t.c, t.f])


def footprints(shapes: Array, grid: Grid) -> tuple[Array, Array]:
    """The (shape index, cell index) of every cell that a shape covers or passes through, sorted by shape.

    This is fast for many small shapes.
    """
    t, cell_count = grid.transform, grid.rows * grid.cols
    inside = shapes.copy()
    crosses = ~shapely.within(shapes, grid.outline)
    inside[crosses] = shapely.intersection(shapes[crosses], grid.outline)
    in_cells = shapely.transform(inside, lambda xy: (xy - [t.c, t.f]) / [t.a, t.e])
    edges = np.where(shapely.get_dimensions(in_cells) == 2, shapely.boundary(in_cells), in_cells)
    lines, shape_of_line = shapely.get_parts(shapely.segmentize(edges, 0.9), return_index=True)
    xy, line = shapely.get_coordinates(lines, return_index=True)
    # A step that enters a diagonal neighbour cuts the corner of a third cell, between its two crossings.
    (a, b), xy = (xy[:-1].round(6), xy[1:].round(6)), xy.round(6)
    cuts = np.flatnonzero((line[1:] == line[:-1]) & (np.floor(a) != np.floor(b)).all(axis=1))
    a, b = a[cuts], b[cuts]
    between = a + (b - a) * np.mean((np.floor(np.maximum(a, b)) - a) / (b - a), axis=1, keepdims=True)
    cols, rows = np.clip(np.vstack([xy, between.round(6)]), 0, [grid.cols - 1, grid.rows - 1]).astype(np.int64).T
    pair_codes = [shape_of_line[np.append(line, line[cuts])] * cell_count + rows * grid.cols + cols]
    for i in np.flatnonzero(shapely.area(in_cells) >= 1).tolist():  # a smaller shape has no cell that its edge misses
        left, top, right, bottom = (int(bound) for bound in in_cells[i].bounds)
        rows, cols = np.mgrid[top : min(bottom + 1, grid.rows), left : min(right + 1, grid.cols)]
        pair_codes.append(
            i * cell_count + (rows * grid.cols + cols)[shapely.contains_xy(in_cells[i], cols + 0.5, rows + 0.5)]
        )
    return np.divmod(np.unique(np.concatenate(pair_codes)), cell_count)
