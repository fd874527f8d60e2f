"""How often the ground in each polygon of a landform map slides, and what it can deliver to."""

from typing import NamedTuple

import numpy as np
import shapely

from hazardmap.arrays import Array
from hazardmap.engine.context import Context, stage
from hazardmap.engine.fields import StoredGrid
from hazardmap.gis.cells import cells_at
from hazardmap.gis.grid import Where
from hazardmap.inputs.features import Zones
from hazardmap.stages.forestry.targets import Below
from hazardmap.stages.ground.area import MappedArea
from hazardmap.stages.ground.overlay import Overlay, index_in, overlay
from hazardmap.stages.ground.terrain import Terrain


class PolygonGrid(NamedTuple):
    """Polygons that are laid on the grid."""

    zones: Overlay
    area: MappedArea

    def read(self, where: Where) -> Array:
        """The polygon over each cell, or -1 if there is none or the cell is not mapped."""
        polygon = self.zones.combinations[index_in(self.zones.entry, where), 0] - 1
        return np.where(self.area.inside(where), polygon, -1)


class PolygonFigures(NamedTuple):
    """Means by polygon, and the polygons on the grid."""

    rate: Array
    delivery: Array  # the chance that one of its slides reaches a target
    best_chance: Array  # by (polygon, kind of target, and then the map's edge): that chance from its worst cell
    on_grid: PolygonGrid


@stage("landforms")
def run(
    ctx: Context, terrain: Terrain, area: MappedArea, shapes: Array, rate: StoredGrid, below: Below
) -> PolygonFigures:
    """A polygon that covers the middle of no cell has the figures of the cell that it lies in."""
    count, kinds = shapes.size, list(below.by_kind.values())
    on_grid = PolygonGrid(overlay(ctx, "landform_zones", terrain, [Zones.one_each(shapes)]), area)
    sums, best = np.zeros((3, count)), np.zeros((len(kinds) + 1, count), np.float32)

    def add(where: Where, polygon: Array) -> None:
        inside = polygon >= 0
        own, delivery = np.nan_to_num(rate.read(where))[inside] + 1e-20, below.to_any.by_number(where)[inside]
        for total, values in zip(sums, (None, own, own * delivery), strict=True):
            total += np.bincount(polygon[inside], values, count)
        off_map = below.or_off_map.by_number(where)[inside] - delivery
        for highest, values in zip(best, [*(each.by_number(where)[inside] for each in kinds), off_map], strict=True):
            np.maximum.at(highest, polygon[inside], values)

    for strip in ctx.grid.strips():
        add(strip, on_grid.read(strip))
    missed = np.flatnonzero(sums[0] == 0)
    middles = shapely.get_coordinates(shapely.point_on_surface(shapes[missed]))
    add(ctx.grid.cells(cells_at(ctx.grid, middles)), missed)
    return PolygonFigures(sums[1] / sums[0], sums[2] / sums[1], best.T, on_grid)
