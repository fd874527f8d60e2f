"""The outline of each channel's watershed."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import shapely

from hazardmap.arrays import Array
from hazardmap.engine.context import Context
from hazardmap.gis.tracing import outlines
from hazardmap.stages.ground.terrain import Outlined, save_outlines
from hazardmap.stages.results import Results


def outlines_by_channel(ctx: Context, results: Results, channels: list[int], scratch: Path) -> Callable[[Array], Array]:
    """Outlines by channel. Those made of whole catchments, none of them shared, are traced in one pass over the map."""
    layout, catchment_map, area_m2 = results.layout, results.terrain.catchment_map, results.terrain.catchments.area_m2
    group, number, count = np.full(area_m2.size, -1), np.full(len(layout.channels), -1), 0
    for i in sorted(channels):
        cells, reaches = layout.above(layout.channels[i].cells[-1])
        if cells is None and (group[whole := layout.catchments_above(reaches)] < 0).all():
            group[whole] = number[i] = count
            count += 1
    traced = Outlined(scratch)
    if count:
        save_outlines(ctx, traced, catchment_map, group, area_m2)

    def shapes_of(wanted: Array) -> Array:
        wanted = wanted.astype(int)
        shapes, together = np.empty(wanted.size, object), number[wanted] >= 0
        shapes[~together] = [_watershed(results, layout.channels[i].cells[-1]) for i in wanted[~together]]
        if count:
            shapes[together] = traced.outlines.load(number[wanted[together]])
        return shapes

    return shapes_of


def _watershed(results: Results, cell: int) -> shapely.Geometry:
    """The outline of all that drains through a cell, traced from the catchment labels inside its bounds."""
    layout, cols = results.layout, results.layout.ctx.grid.cols
    cells, reaches = layout.above(cell)
    whole = np.array(layout.catchments_above(reaches), int)
    rows, columns = np.divmod(np.zeros(0, int) if cells is None else cells, cols)
    boxes = np.vstack([layout.catchment_bounds[whole], np.column_stack([columns, rows, columns + 1, rows + 1])])
    left, top, right, bottom = np.append(boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)).tolist()
    inside = np.isin(layout.labels.reshape(-1, cols)[top:bottom, left:right], whole, kind="table")
    inside[rows - top, columns - left] = True
    return shapely.multipolygons(outlines(inside.view(np.uint8), inside, top, left)[0])
