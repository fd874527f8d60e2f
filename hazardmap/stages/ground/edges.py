"""Edges: the ground that is too dry because the DEM cuts the slope above it."""

from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.climate.storms import Climate
from hazardmap.engine.context import Context, stage
from hazardmap.engine.fields import RecordField
from hazardmap.engine.store import Entry
from hazardmap.gis.grid import Grid, Window
from hazardmap.stages.ground.overlay import Zoning, index_in
from hazardmap.stages.ground.soils import SoilGrid
from hazardmap.stages.ground.terrain import Elevation, Terrain
from hazardmap.terrain import edges, scales
from hazardmap.units import DAY_S

CUT_OFF = 4  # in flags.tif
_CELL_M = 10.0


class _CutOffCells(NamedTuple):
    cells: Array


class _CutOff(Entry):
    table = RecordField(_CutOffCells)


@stage("edges")
def run(ctx: Context, terrain: Terrain, soil: SoilGrid, climate: Climate) -> Array:
    """The sorted cells that water from beyond the DEM's edge would reach during the storm or in the day after it."""
    hydraulics = soil.hydraulics
    reach_m = edges.inflow_reach_m(hydraulics.lateral_ks_m_s, hydraulics.drainable, climate.rain.duration_s + DAY_S)
    job = terrain.elevation, soil.zones, reach_m

    def build(entry: _CutOff) -> None:
        by_piece = ctx.map(_cut_off, ctx.grid, *job, pieces=ctx.tiles if ctx.grid.cell_m >= 5 else None)
        entry.table.save(_CutOffCells(np.sort(np.concatenate([cells for _, cells in by_piece]))))

    return ctx.cached("edges", job, build, _CutOff, part_of="stability").table.load().cells


def _cut_off(window: Window, grid: Grid, elevation: Elevation, zones: Zoning, reach_m: Array) -> Array:
    """The flat indices of a window's cells that lie within `reach_m` below a slope that the edge cuts."""
    factor = scales.factor_for(grid.cell_m, _CELL_M)
    outer = grid.grown(window, int((reach_m.max() + 50) / grid.cell_m) + 4 * factor, factor)
    z_m, cell_m = scales.coarsen(elevation.z.read(outer), factor), (grid.dx_m * factor, grid.dy_m * factor)
    cut = edges.cut_slopes(z_m, np.isnan(z_m) & ~scales.pick(elevation.water.read(outer), factor), *cell_m)
    wetted = edges.below(z_m, cut, reach_m[scales.pick(index_in(zones, outer), factor)], *cell_m)
    rows, cols = np.nonzero(wetted.repeat(factor, 0).repeat(factor, 1)[window.within(outer)])
    return (rows + window.top) * grid.cols + cols + window.left
