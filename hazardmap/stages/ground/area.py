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
    """The cache entry that marks the cells inside the mapped area."""

    inside = GridField()


@dataclass(frozen=True)
class MappedArea:
    """The cells for which results are reported."""

    entry: Clip | Elevation  # an Elevation if there is no clip: the area is then every measured cell

    @property
    def _mask(self) -> StoredGrid:
        return self.entry.inside if isinstance(self.entry, Clip) else self.entry.measured

    def inside(self, window: Where) -> Array:
        """Whether each cell of a window is in the area."""
        return self._mask.read(window)

    def water(self, window: Window) -> Array:
        """Whether each cell of a window is open water in the DEM. A clipped area includes no water."""
        return self.entry.water.read(window) if isinstance(self.entry, Elevation) else np.zeros(window.shape, bool)

    def holds(self, cells: Array | slice) -> Array:
        """Whether each of `cells`, given as flat indices, is in the area."""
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
    is_chosen_catchment, loose_cells = np.zeros(count + 1, bool), None
    zones = None
    if polygons is not None:
        zones = overlay(ctx, "area_zones", terrain, [Zones(polygons, np.ones(len(polygons), int))])
    elif settings.catchment:
        if settings.catchment > count:
            raise InputError(
                f"{ctx.name}, area.catchment: there is no catchment {settings.catchment}. Give 1 to {count}, from "
                "catchments.gpkg."
            )
        is_chosen_catchment[settings.catchment - 1] = True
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
        # The outlet is the nearest stream cell or, if no stream is near, the cell that drains the most land.
        on_stream = near[np.isin(near, terrain.reaches.cells)]
        distances = np.hypot(*(grid.centres(on_stream) - settings.outlet).T)
        loose_cells, reaches = layout.above(
            on_stream[np.argmin(distances)] if on_stream.size else near[np.argmax(terrain.routing.drained.flat[near])]
        )
        is_chosen_catchment[layout.catchments_above(reaches)] = True
    else:
        return MappedArea(terrain.elevation)

    def build(entry: Clip) -> None:
        inside = entry.inside.create(grid.whole.shape, bool)
        if loose_cells is not None:
            inside.ravel()[loose_cells] = True
        for strip in grid.strips():
            within = (
                zones.combinations[index_in(zones.entry, strip), 0] > 0
                if zones
                else is_chosen_catchment[terrain.catchment_map.labels.read(strip)]
            )
            inside[strip.slices] = (inside[strip.slices] | within) & terrain.elevation.measured.read(strip)
        if not inside.any():
            raise InputError(f"{ctx.name}, area: it holds no cell of the DEM. Choose a larger area.")

    return MappedArea(
        ctx.cached(
            "area", [terrain.catchment_map, zones and zones.entry, is_chosen_catchment, loose_cells], build, Clip
        )
    )
