"""Delivery: the chance that a slide from each pixel gets to a stream, by the rules of travel run uphill."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hazardmap import progress, threads
from hazardmap.arrays import Array
from hazardmap.debris import following, shares, travel
from hazardmap.debris.passes import batch_count
from hazardmap.debris.sizes import VOLUMES_M3, SlideSizes
from hazardmap.engine.context import Context, stage
from hazardmap.engine.fields import GridField, StoredGrid
from hazardmap.engine.store import Entry
from hazardmap.gis.grid import Window
from hazardmap.stages.flows.paths import Paths, rules
from hazardmap.stages.ground.overlay import index_in
from hazardmap.stages.ground.soils import SoilGrid
from hazardmap.stages.ground.terrain import Routing, Terrain
from hazardmap.stages.water.groundwater import pixel_depth_m

STOPS, DELIVERS, LEAVES_MAP = 0, 1, 2
LEAST_CHANCE = 0.01  # a slide with a lower chance than this of getting to a stream is said to stop
_BARE_DEPTH_M = 1.0  # the depth of a slide that is supposed to start where there is no soil


class Delivery(Entry):
    """The cache entry of where a slide from each pixel ends."""

    delivery = GridField()  # STOPS, DELIVERS or LEAVES_MAP
    chance = GridField()  # that a slide travels as far as a stream or the map's edge
    by_volume = GridField()  # on the grid of the paths: the same chance, with each slide weighted by its volume
    by_number = GridField()  # scratch


@dataclass(frozen=True)
class SlideVolumes:
    """How large a slide from each cell would be. With no `soil`, every slide is 1 m deep."""

    paths: Paths
    routing: Routing
    sizes: SlideSizes
    soil: SoilGrid | None

    @property
    def fingerprinted(self) -> tuple[Any, ...]:
        soil = self.soil
        depths = soil and (soil.zones, soil.hydraulics.depth_m, soil.surface, soil.relief_cov, soil.rasters)
        return self.paths, self.routing, self.sizes[:2], depths

    def _mean_m3(self, window: Window) -> Array:
        soil = self.soil
        depth_m = pixel_depth_m(window, self.routing, soil, index_in(soil.zones, window)) if soil else 0
        return np.where(depth_m > 0, depth_m, np.full(window.shape, _BARE_DEPTH_M, np.float32)) * self.sizes.mean_m2

    def average(self, uphill: Iterator[tuple[Array, Array]], of_number: StoredGrid, of_volume: StoredGrid) -> None:
        """Average the chances of an uphill pass over the sizes of slides, and store them by number and by volume."""
        ground = self.paths.ground
        by_number, by_volume = (each.create(ground.z_m.shape, np.float32) for each in (of_number, of_volume))
        # Each cell of `by_volume` holds the mean volume of its slides until its turn comes.
        one_each, mean_m3 = np.broadcast_to(np.float32(1), by_number.size), self.paths.average(self._mean_m3, by_volume)
        starts = following.lognormal_starts(one_each, mean_m3.ravel(), self.sizes.log_sd)
        weights, by_number[:] = np.array([VOLUMES_M3**0, VOLUMES_M3], np.float32).T, np.nan
        for cells, arriving in progress.counted(threads.made_ahead(uphill), batch_count(ground)):
            starting = starts(cells)
            chances = np.minimum((starting * arriving) @ weights / (starting @ weights + 1e-30), 1)
            by_number.ravel()[cells], by_volume.ravel()[cells] = chances.T
        by_volume[np.isnan(by_number)] = np.nan


@stage("paths")
def run(ctx: Context, terrain: Terrain, paths: Paths, sizes: SlideSizes, soil: SoilGrid | None) -> Delivery:
    """The chance that a slide from each pixel gets to a stream."""
    grid, ground, settings = ctx.grid, paths.ground, rules(ctx)
    volumes = SlideVolumes(paths, terrain.routing, sizes, soil)

    def build(entry: Delivery) -> None:
        is_stream = np.zeros(ground.rank.size, bool)
        is_stream[paths.holding(terrain.reaches.cells)] = True
        uphill = shares.chance_of_reaching(ground, travel.behaviour(settings, ground.cell_m), is_stream)
        volumes.average(uphill, entry.by_number, entry.by_volume)
        by_number = entry.by_number.whole
        chance, ends = entry.chance.create(grid.whole.shape, np.float32), entry.delivery.create(grid.whole.shape, "u1")
        where_to = np.append(np.where(terrain.catchments.reach < 0, LEAVES_MAP, DELIVERS), STOPS).astype(np.uint8)
        for strip in grid.strips():
            chance[strip.slices] = values = np.nan_to_num(paths.on_dem(by_number, strip))
            ends[strip.slices] = where_to[terrain.catchment_map.labels.read(strip)] * (values >= LEAST_CHANCE)
        del by_number
        entry.by_number.drop()

    return ctx.cached("delivery", [volumes, terrain.catchment_map, settings], build, Delivery)
