"""The part of the map that the results are clipped to."""

from dataclasses import dataclass

import numpy as np

from hazardmap.arrays import Array
from hazardmap.debris.snapping import cells_near
from hazardmap.engine.context import Context, stage
from hazardmap.engine.fields import GridField, StoredGrid
from hazardmap.engine.store import Entry
from hazardmap.errors import InputError
from hazardmap.gis.grid import Where, Window
from hazardmap.inputs.features import Zones
from hazardmap.stages.flows.channel_layout import Channel, ChannelLayout
from hazardmap.stages.ground.overlay import index_in, overlay
from hazardmap.stages.ground.terrain import Elevation


class Clip(Entry):
    inside = GridField()


@dataclass(frozen=True)
class MappedArea:
    entry: Clip | Elevation  # with no clip, every measured cell

    @property
    def _mask(self) -> StoredGrid:
        return self.entry.inside if isinstance(self.entry, Clip) else self.entry.measured

    def inside(self, window: Where) -> Array:
        return self._mask.read(window)

    def water(self, window: Window) -> Array:
        """The DEM's open water, which a clip leaves out."""
        return self.entry.water.read(window) if isinstance(self.entry, Elevation) else np.zeros(window.shape, bool)

    def holds(self, cells: Array | slice) -> Array:
        return self._mask.flat[cells]

    def meets(self, channels: list[Channel]) -> Array:
        """Whether each channel is to be reported: it enters the area, or could not be placed at all."""
        inside = self._mask.flat
        return np.array([not each.cells.size or inside[each.cells].any() for each in channels], bool)


@stage("terrain")
def run(ctx: Context, layout: ChannelLayout, polygons: Array | None) -> MappedArea:
    """The area under `polygons`, or the watershed or catchment that the project names, or else the whole DEM."""
    settings, terrain, grid = ctx.project.area, layout.terrain, ctx.grid
    count = terrain.catchments.area_m2.size
    chosen, cells = np.zeros(count + 1, bool), None
    zones = None
    if polygons is not None:
        zones = overlay(ctx, "area_zones", terrain, [Zones(polygons, np.ones(len(polygons), int))])
    elif settings.catchment:
        if settings.catchment > count:
            raise InputError(
                f"{ctx.name}, area.catchment: there is no catchment {settings.catchment}. Give 1 to {count}, from "
                "catchments.gpkg."
            )
        chosen[settings.catchment - 1] = True
    elif settings.outlet:
        near = cells_near(
            grid.to_metres(np.array(settings.outlet)),
            layout.radius_m,
            terrain.routing.d8.whole,
            grid.dx_m,
            grid.dy_m,
        )
        if not near.size:
            raise InputError(f"{ctx.name}, area.outlet: that point is off the DEM. Give [x, y] in the CRS of the maps.")
        # The nearest stream cell, or with no stream in reach, the best-drained cell.
        on_stream = near[np.isin(near, terrain.reaches.cells)]
        away = np.hypot(*(grid.centres(on_stream) - settings.outlet).T)
        cells, reaches = layout.above(
            on_stream[np.argmin(away)] if on_stream.size else near[np.argmax(terrain.routing.drained.flat[near])]
        )
        chosen[layout.catchments_above(reaches)] = True
    else:
        return MappedArea(terrain.elevation)

    def build(entry: Clip) -> None:
        inside = entry.inside.create(grid.whole.shape, bool)
        if cells is not None:
            inside.ravel()[cells] = True
        for strip in grid.strips():
            within = (
                zones.combinations[index_in(zones.entry, strip), 0] > 0
                if zones
                else chosen[terrain.catchment_map.labels.read(strip)]
            )
            inside[strip.slices] = (inside[strip.slices] | within) & terrain.elevation.measured.read(strip)
        if not inside.any():
            raise InputError(f"{ctx.name}, area: it holds no cell of the DEM. Choose a larger area.")

    return MappedArea(ctx.cached("area", [terrain.catchment_map, zones and zones.entry, chosen, cells], build, Clip))
