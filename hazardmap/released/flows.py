"""The released face of the runout stage, on today's rates, for slopes whose cover and storms have always been so."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hazardmap.arrays import Array
from hazardmap.climate.storms import storm_deviates
from hazardmap.engine.context import Context
from hazardmap.groundwater import uncertainty
from hazardmap.released import initiation
from hazardmap.reliability.systems import Bounded
from hazardmap.reliability.years import at_least_once
from hazardmap.stages.flows import flow_network, runout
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

    @cached_property
    def _flows(self) -> flow_network.Flows:
        ctx, storm, slopes = self.ctx, self.ctx.project.storm, self.hazard.slopes
        years, unknown = 1.0 if storm.event else storm.life_years, np.full(slopes.local.surface.size, np.nan)
        now = rate.SlopesUnderStorms(slopes, storm_deviates(years))
        found = refill.run(ctx, rate.RateJob(now, now, unknown), None)
        sliding = rate.run(ctx, self.terrain, rate.RateJob(now, now, found.by_soil(unknown)), self.delivery)
        band = refill.band(ctx, sliding.job, MappedArea(self.terrain.elevation), found)
        return flow_network.Flows(
            ctx, self.terrain, self.hazard, self.delivery, self.land, sliding, sliding, band, years
        )

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_flows"), name)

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
        return self._flows.carries

    @property
    def chance(self) -> Array:
        return self._flows.chance

    def supply(self, cells: Array | None, inflows: Array, stem: Array) -> Supply:
        """At the first of `cells`, or the end of the reach `inflows`. Flows in the reaches `stem` count too."""
        last = self.terrain.reaches.last_cell
        end = last[inflows[:1]] if cells is None else cells[:1]
        routed, years = self._flows.routed(end), self._flows.years
        along = np.unique(routed.sections.at(np.append(last[stem], end))).tolist()
        found, land = [network.along(along) for network in routed.networks], routed.above(along[-1])
        return Supply(
            land.area_m2,
            land.unstable_m2,
            land.delivered_m3 * years,
            Bounded(*(float(at_least_once(each.chance, years)) for each in found)),
            found[0].event_m3,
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
    found = Flows(ctx, terrain, hazard, delivers, uncertainty.storm_share(water.micro), land)
    return found, runout.reached(ctx, terrain, hazard, found.chance)
