"""Sums over the watershed above any cell of the streams."""

import numpy as np

from hazardmap.arrays import Array
from hazardmap.debris.mccuen_yield import Watershed
from hazardmap.engine.context import Context, stage
from hazardmap.engine.fields import StoredGrid
from hazardmap.stages.flows.sources import SlideSource
from hazardmap.stages.ground.cover import Stands
from hazardmap.stages.ground.terrain import Terrain
from hazardmap.terrain import routing, sections


def land_of(terrain: Terrain, stands: Stands, storm_m: Array) -> Array:
    """A row for each catchment: its burned share, that share times the years since the fire, and the storm's depth."""
    area_m2 = terrain.catchments.area_m2
    return np.column_stack([stands.burned_m2 / area_m2, stands.burned_m2_years / area_m2, storm_m])


@stage("channels")
def above(ctx: Context, slides: SlideSource, cells: Array, pf: StoredGrid, land: Array) -> dict[int, Watershed]:
    """The watershed above each of `cells`. `pf` is the micro map, and `land` comes from `land_of`."""
    terrain, grid, unstable_pf = slides.terrain, ctx.grid, ctx.project.stability.unstable_pf
    labels, area_m2 = terrain.catchment_map.labels, terrain.catchments.area_m2
    ways = terrain.routing.d8.flat, terrain.routing.drained.flat, labels.flat
    cut = sections.cut(terrain.drainage, cells, *ways, routing.steps(grid.cols, grid.dx_m, grid.dy_m)[0])
    unstable = sum(
        np.bincount(labels.read(strip)[pf.read(strip) >= unstable_pf], minlength=area_m2.size)
        for strip in grid.strips()
    )
    whole = area_m2, unstable * grid.cell_m2, land * area_m2[:, None], slides.slides.delivered.load().volume_m3
    loose: list[Array] = [np.ones(cut.loose.size), pf.flat[cut.loose] >= unstable_pf, *land[labels.flat[cut.loose]].T]
    loose = [*(each * grid.cell_m2 for each in loose), slides.delivered_m3(grid.cells(cut.loose))]
    own = cut.shared_out(
        terrain.drainage.by_reach(np.column_stack(whole)), np.column_stack(list(map(cut.summed, loose)))
    )
    return dict(zip(cells.tolist(), map(Watershed._make, cut.watershed(own)[cut.at(cells)].tolist()), strict=True))
