"""The released face of the runout stage, on today's rates, for slopes whose cover and storms have always been so."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hazardmap.arrays import Array
from hazardmap.climate.period import Period
from hazardmap.climate.storms import storm_deviates
from hazardmap.engine.context import Context
from hazardmap.groundwater import uncertainty
from hazardmap.released import initiation
from hazardmap.reliability.systems import Bounded
from hazardmap.reliability.years import at_least_once
from hazardmap.stages.flows import flow_network, runout
from hazardmap.stages.flows.sources import SlideSource
from hazardmap.stages.ground.area import MappedArea
from hazardmap.stages.ground.cover import Stands
from hazardmap.stages.ground.terrain import Terrain
from hazardmap.stages.slides import rate, refill
from hazardmap.stages.slides.stability import Hazard
from hazardmap.stages.water.groundwater import Water

SUREST = 0.999


@dataclass(frozen=True)
class Supply:
    """What the land above one point sends to it in the design period."""

    area_m2: float
    unstable_m2: float
    expected_m3: float
    chance: Bounded
    event_m3: float
    burned_share: float
    years_since_burn: float
    storm_m: float


@dataclass(frozen=True)
class Flows:
    ctx: Context
    terrain: Terrain
    hazard: Hazard
    delivery: runout.Delivery
    storm_share: Array
    land: Array

    @property
    def period(self) -> Period:
        storm = self.ctx.project.storm
        return Period.named_storm(storm.event.name) if storm.event else Period.design_life(storm.life_years)

    @cached_property
    def source(self) -> SlideSource:
        ctx, slopes = self.ctx, self.hazard.slopes
        unknown = np.full(slopes.local.surface.size, np.nan)
        steady = rate.SlopesUnderStorms(slopes, storm_deviates(self.period.trials))
        refill_time = refill.run(ctx, rate.RateInputs(steady, steady, unknown), None)
        rates = rate.run(
            ctx, self.terrain, rate.RateInputs(steady, steady, refill_time.by_soil(unknown)), self.delivery
        )
        band = refill.band(ctx, rates.job, MappedArea(self.terrain.elevation), refill_time)
        return SlideSource(ctx, self.terrain, self.delivery, rates, rates, band)

    def routed(self, cells: Array) -> flow_network.RoutedFlows:
        return flow_network.route(self.ctx, self.terrain, [self.source], cells, self.hazard.pf.micro_pf, self.land)

    @property
    def catchment_chance(self) -> Array:
        return self.period.chance(self.source.delivered_by_catchment())

    def sources(self, cells: Array | slice = slice(None)) -> initiation.Sources:
        """Tallies of Pf for all catchments, or for those that `cells` lie in, from those cells alone."""
        hazard, settings = self.hazard, self.ctx.project.stability
        grids = (hazard.pf.micro_pf, hazard.fosm.water_share, hazard.slopes.table.depth, self.delivery.delivery)
        labels, storm_share = self.terrain.catchment_map.labels.flat[cells], self.storm_share
        if not isinstance(cells, slice):
            present, labels = np.unique(labels, return_inverse=True)
            storm_share = storm_share[present]
        pf, water_share, depth_m, delivers = (grid.flat[cells] for grid in grids)
        sizes = self.ctx.grid.cell_m2, settings.slide_m**2, settings.unstable_pf
        return initiation.sources(labels, pf, water_share, depth_m, delivers, storm_share, *sizes)

    @cached_property
    def by_catchment(self) -> initiation.Sources:
        return self.sources()

    @property
    def carries(self) -> Array:
        return flow_network.carries_on(self.ctx, self.terrain)

    @property
    def chance(self) -> Array:
        return flow_network.reach_chance(self.ctx, self.terrain, [self.source], self.period)

    def supply(self, cells: Array | None, inflows: Array, stem: Array) -> Supply:
        """At the first of `cells`, or the end of the reach `inflows`. Flows in the reaches `stem` count too."""
        last = self.terrain.reaches.last_cell
        end = last[inflows[:1]] if cells is None else cells[:1]
        routed, years = self.routed(end), self.period.trials
        along = np.unique(routed.sections.at(np.append(last[stem], end))).tolist()
        by_band, land = [network.along(along) for network in routed.networks], routed.above(along[-1])
        return Supply(
            land.area_m2,
            land.unstable_m2,
            land.delivered_m3 * years,
            Bounded(*(float(at_least_once(each.chance, years)) for each in by_band)),
            by_band[0].event_m3,
            land.burned_m2 / land.area_m2,
            land.burned_m2_years / max(land.burned_m2, 1e-9),
            land.storm_m3 / land.area_m2,
        )


def run(
    ctx: Context,
    terrain: Terrain,
    stands: Stands,
    storm_m: Array,
    water: Water,
    hazard: Hazard,
    delivers: runout.Delivery,
) -> tuple[Flows, runout.RunoutGrid]:
    land = flow_network.land_of(terrain, stands, storm_m)
    flows = Flows(ctx, terrain, hazard, delivers, uncertainty.storm_share(water.micro), land)
    return flows, runout.reached(ctx, terrain, hazard, flows.chance)
