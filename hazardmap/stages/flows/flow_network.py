"""Flows: slides gathered down the streams, storm by storm."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.debris import flows, runout
from hazardmap.debris.mccuen_yield import Watershed
from hazardmap.debris.structure_loading import Network
from hazardmap.engine.context import Context
from hazardmap.reliability.years import Band, at_least_once, expected
from hazardmap.stages.flows.runout import Delivery
from hazardmap.stages.ground.cover import Stands
from hazardmap.stages.ground.terrain import Terrain
from hazardmap.stages.slides import rate
from hazardmap.stages.slides.rate import SlideRates, Tally
from hazardmap.stages.slides.stability import Hazard
from hazardmap.terrain import routing, sections
from hazardmap.terrain.network import accumulated
from hazardmap.terrain.sections import Sections


class RoutedFlows(NamedTuple):
    sections: Sections
    networks: list[Network]  # at the best estimate, then at each end of its band
    sums: Array  # by section, the fields of a Watershed

    def above(self, section: int) -> Watershed:
        return Watershed(*self.sums[section].tolist())


def land_of(terrain: Terrain, stands: Stands, storm_m: Array) -> Array:
    area_m2 = terrain.catchments.area_m2
    return np.column_stack([stands.burned_m2 / area_m2, stands.burned_m2_years / area_m2, storm_m])


@dataclass(frozen=True)
class Flows:
    ctx: Context
    terrain: Terrain
    hazard: Hazard
    delivery: Delivery
    land: Array  # by catchment: burned share, that times the years since, and the long-run design storm's depth
    sliding: SlideRates
    usual: SlideRates  # in the long run, which has set how full the beds are
    band: Band
    years: float  # of the design life; 1 for a named storm

    @property
    def slides_per_cell(self) -> float:
        return self.ctx.grid.cell_m2 / self.ctx.project.stability.slide_m**2

    @property
    def flows_per_cell(self) -> float:
        return self.slides_per_cell * self.ctx.project.channels.flow_share

    @cached_property
    def carries(self) -> Array:
        settings = self.ctx.project.channels
        return runout.carries_on(self.terrain.reaches, settings.deposition_deg, settings.junction_deg)

    @cached_property
    def catchment_chance(self) -> Array:
        """That a slide reaches its stream, in the period."""
        slides = self.sliding.entry.delivered.load().by_node * self.slides_per_cell
        return at_least_once(-np.expm1(-slides), self.years) * (self.terrain.catchments.reach >= 0)

    @cached_property
    def chance(self) -> Array:
        """Of a debris flow in each reach, in the period."""
        own = self.terrain.drainage.by_reach(self.sliding.entry.delivered.load().by_node) * self.flows_per_cell
        return at_least_once(-np.expm1(-self.terrain.reaches.total(own, self.carries)), self.years)

    def routed(self, cells: Array) -> RoutedFlows:
        """The flows at the end of every reach, and at each of `cells`."""
        terrain, grid, settings = self.terrain, self.ctx.grid, self.ctx.project
        offsets = routing.steps(grid.cols, grid.dx_m, grid.dy_m)[0]
        paths = (terrain.routing.d8.flat, terrain.routing.drained.flat, terrain.catchment_map.labels.flat, offsets)
        cut = sections.cut(terrain.drainage, cells, *paths)
        stops = cut.is_reach_end & ~np.append(self.carries, False)[cut.reach]
        onward, now = np.where(stops, -1, cut.down), self._delivered(self.sliding, cut)
        usual = now if self.usual.entry == self.sliding.entry else self._delivered(self.usual, cut)
        slide_m3 = settings.stability.slide_m**2 * now.depth_m / np.maximum(expected(now.by_node), 1e-300)
        before, bed_m3 = accumulated(usual.by_node * self.flows_per_cell, onward), self._full_beds_m3(cut)
        networks = [
            Network.of(
                flows.from_slides(now.by_node * self.flows_per_cell * factor, slide_m3, settings.channels.volume_cov),
                onward,
                flows.bed_stock_m3(bed_m3, expected(-np.expm1(-before * factor))),
            )
            for factor in self.band
        ]
        return RoutedFlows(cut, networks, cut.watershed(self._own_land(cut, now.depth_m * grid.cell_m2)))

    def _delivered(self, sliding: SlideRates, cut: Sections) -> Tally:
        arrives = self.delivery.chance.flat[cut.loose]
        loose = rate.tally(self.ctx, sliding.job, cut.loose, cut.of_loose, arrives, cut.ends.size)
        whole = map(self.terrain.drainage.by_reach, sliding.entry.delivered.load())
        return Tally(*map(cut.shared_out, whole, loose))

    def _full_beds_m3(self, cut: Sections) -> Array:
        reaches = self.terrain.reaches
        steep_m = reaches.length_m * (reaches.gradient >= flows.SCOUR_GRADIENT)
        per_cell_m = np.append(steep_m / np.diff(reaches.first), 0)[cut.reach]
        loose_m = cut.summed(np.isin(cut.loose, reaches.cells)) * per_cell_m
        return cut.shared_out(steep_m, loose_m) * self.ctx.project.channels.scour_m3_per_m

    def _own_land(self, cut: Sections, delivered_m3: Array) -> Array:
        terrain, cell_m2, least = self.terrain, self.ctx.grid.cell_m2, self.ctx.project.stability.unstable_pf
        labels, pf, area_m2 = terrain.catchment_map.labels, self.hazard.pf.micro_pf, terrain.catchments.area_m2
        unstable = sum(
            np.bincount(labels.read(strip)[pf.read(strip) >= least], minlength=area_m2.size)
            for strip in self.ctx.grid.strips()
        )
        whole = np.column_stack([area_m2, unstable * cell_m2, self.land * area_m2[:, None]])
        loose = [np.ones(cut.loose.size), pf.flat[cut.loose] >= least, *self.land[labels.flat[cut.loose]].T]
        own = cut.shared_out(terrain.drainage.by_reach(whole), np.column_stack(list(map(cut.summed, loose))) * cell_m2)
        return np.column_stack([own, delivered_m3])
