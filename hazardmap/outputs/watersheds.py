"""The outline of each channel's watershed."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from hazardmap.arrays import Array
from hazardmap.engine.fields import StoredGrid
from hazardmap.gis.grid import Grid, Window
from hazardmap.gis.tracing import outlines
from hazardmap.outputs.jobs import Job, job
from hazardmap.outputs.layers import write_outlines
from hazardmap.stages.case import Case
from hazardmap.stages.ground.terrain import Outlined, traced


class _Watershed(NamedTuple):
    """All that drains through one cell."""

    cells: Array | None  # those that are in no whole catchment; None at the end of a reach
    catchments: Array


class _CatchmentShapes(NamedTuple):
    labels: StoredGrid
    cells: Array  # by catchment
    outlined: Outlined


def as_job(case: Case, channels: pd.DataFrame) -> Job:
    """The job that writes channel_watersheds.gpkg for the rows of `channels` that lie on flow paths."""
    table = channels.loc[channels["snap"] != "failed", ["rank", "name", "watershed_ha", "period", "chance"]]
    layout, grid, watersheds = case.layout, case.ctx.grid, {}
    for k in sorted(table.index):
        cells, reaches = layout.above(layout.channels[k].cells[-1])
        watersheds[k] = _Watershed(cells, np.array(layout.catchments_above(reaches), int))
    cells = case.terrain.catchments.area_m2 / grid.cell_m2
    catchments = _CatchmentShapes(case.terrain.catchment_map.labels, cells, case.catchment_outlines)
    return job(_write, grid, case.ctx.pieces, table, watersheds, catchments)


def _write(
    folder: Path,
    grid: Grid,
    pieces: list[Window],
    table: pd.DataFrame,
    watersheds: dict[int, _Watershed],
    catchments: _CatchmentShapes,
) -> None:
    """Watersheds that are made of whole catchments, none of them shared, are traced in one pass over the map."""
    group, number = np.full(catchments.cells.size, -1), dict[int, int]()
    for k, each in watersheds.items():
        if each.cells is None and (group[each.catchments] < 0).all():
            group[each.catchments] = number[k] = len(number)
    bounds = catchments.outlined.outlines.bounds.astype(int)
    with TemporaryDirectory(dir=folder) as scratch:
        together = Outlined(Path(scratch)).outlines
        if number:
            cells = np.bincount(group[group >= 0], catchments.cells[group >= 0])
            together.save(len(number), traced(pieces, catchments.labels, group, cells))

        def shapes_of(wanted: Array) -> Array:
            numbers = np.array([number.get(k, -1) for k in wanted.tolist()], int)
            shapes, is_alone = np.empty(wanted.size, object), numbers < 0
            shapes[is_alone] = [_outline(watersheds[k], catchments.labels.whole, bounds) for k in wanted[is_alone]]
            if number:
                shapes[~is_alone] = together.load(numbers[~is_alone])
            return shapes

        write_outlines(folder / "channel_watersheds.gpkg", table, "watershed_ha", shapes_of, grid)


def _outline(watershed: _Watershed, labels: Array, bounds: Array) -> shapely.Geometry:
    """One watershed's outline, traced from the catchments' `labels` inside their `bounds`."""
    cells, whole = watershed
    rows, columns = np.divmod(np.zeros(0, int) if cells is None else cells, labels.shape[1])
    boxes = np.vstack([bounds[whole], np.column_stack([columns, rows, columns + 1, rows + 1])])
    left, top, right, bottom = np.append(boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)).tolist()
    inside = np.isin(labels[top:bottom, left:right], whole, kind="table")
    inside[rows - top, columns - left] = True
    return shapely.multipolygons(outlines(inside.view(np.uint8), inside, top, left)[0])
