"""The released face of the runout stage, on today's rates, for slopes whose cover and storms have always been so."""

import math
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from hazardmap.arrays import Array
from hazardmap.climate.period import Period
from hazardmap.climate.storms import storm_deviates
from hazardmap.engine.context import Context
from hazardmap.engine.fields import GridField
from hazardmap.engine.store import Entry
from hazardmap.groundwater import uncertainty
from hazardmap.inputs.channels import ChannelInputs
from hazardmap.inputs.load import Inputs
from hazardmap.released import initiation
from hazardmap.released import runout as along_d8
from hazardmap.reliability.systems import Bounded
from hazardmap.stages.case import Case
from hazardmap.stages.consequences import channels
from hazardmap.stages.flows import delivery as delivery_stage
from hazardmap.stages.flows import paths, watersheds
from hazardmap.stages.flows.channel_layout import ChannelLayout
from hazardmap.stages.flows.delivery import Delivery
from hazardmap.stages.flows.impact import Impact
from hazardmap.stages.ground.area import MappedArea
from hazardmap.stages.ground.cover import Stands
from hazardmap.stages.ground.terrain import Terrain
from hazardmap.stages.slides import rate, refill, sizes
from hazardmap.stages.slides.stability import Hazard
from hazardmap.stages.water.groundwater import Water

SUREST = 0.999


class RunoutGrid(Entry):
    runout = GridField()


def stored(ctx: Context, impact: Impact) -> RunoutGrid:
    def build(entry: RunoutGrid) -> None:
        values = entry.runout.create(ctx.grid.whole.shape, np.float32)
        for strip in ctx.grid.strips():
            values[strip.slices] = impact.read(strip)

    return ctx.cached("runout", [impact], build, RunoutGrid)


def delivery(ctx: Context, terrain: Terrain) -> Delivery:
    return delivery_stage.run(ctx, terrain, paths.run(ctx, terrain.elevation), sizes.run(ctx, None), None)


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
    delivery: Delivery
    storm_share: Array
    land: Array

    @property
    def period(self) -> Period:
        storm = self.ctx.project.storm
        return Period.named_storm(storm.event.name) if storm.event else Period.design_life(storm.life_years)

    def case(self, layout: ChannelLayout) -> Case:
        """A case with these channels, whose earlier steps are those that were given."""
        ctx, slopes = self.ctx, self.hazard.slopes
        depth_m = slopes.local.hydraulics.depth_m
        soils: Any = SimpleNamespace(refill_years=np.nan * depth_m, unit_depth_m=depth_m, area_ha=1 + 0 * depth_m)
        steady, refill_time = rate.SlopesUnderStorms(slopes, storm_deviates(self.period.trials)), refill.run(ctx, soils)
        rates = rate.run(ctx, self.terrain, rate.RateInputs(steady, steady, refill_time.by_soil(soils)))
        case = Case(ctx, cast(Inputs, SimpleNamespace(channels=layout.inputs, slides=None, roads=[], options=[])))
        vars(case).update(
            climate=SimpleNamespace(span=self.period),
            terrain=self.terrain,
            layout=layout,
            runoff_source=None,
            refill_time=refill_time,
            rates=rates,
            past_rates=rates,
            band=refill.band(ctx, rates.job, MappedArea(self.terrain.elevation), refill_time),
            delivery=self.delivery,
        )
        case.watersheds = watersheds.above(ctx, case.slide_source, layout.outlets, self.hazard.pf.micro_pf, self.land)
        return case

    @cached_property
    def plain(self) -> Case:
        return self.case(ChannelLayout(self.ctx, self.terrain, ChannelInputs()))

    @property
    def catchment_chance(self) -> Array:
        return self.period.chance(self.plain.slide_source.delivered_by_catchment())

    def sources(self, cells: Array | slice = slice(None)) -> initiation.Sources:
        """Tallies of Pf for all catchments, or for those that `cells` lie in, from those cells alone."""
        hazard, settings = self.hazard, self.ctx.project.stability
        grids = (hazard.pf.micro_pf, hazard.fosm.water_share, hazard.slopes.table.depth, self.delivery.delivery)
        labels, storm_share = self.terrain.catchment_map.labels.flat[cells], self.storm_share
        if not isinstance(cells, slice):
            present, labels = np.unique(labels, return_inverse=True)
            storm_share = storm_share[present]
        pf, water_share, depth_m, delivers = (grid.flat[cells] for grid in grids)
        sizes = self.ctx.grid.cell_m2, self.plain.slide_sizes.mean_m2, settings.unstable_pf
        return initiation.sources(labels, pf, water_share, depth_m, delivers, storm_share, *sizes)

    @cached_property
    def by_catchment(self) -> initiation.Sources:
        return self.sources()

    @property
    def carries(self) -> Array:
        settings = self.ctx.project.channels
        return along_d8.carries_on(self.terrain.reaches, settings.deposition_deg, settings.junction_deg)

    @property
    def chance(self) -> Array:
        return self.plain.reach_chance

    def supply(self, cells: Array | None, inflows: Array, stem: Array) -> Supply:
        """At the first of `cells`, or the end of the reach `inflows`. Flows in the reaches `stem` count too."""
        case, reaches = self.plain, self.terrain.reaches
        end = reaches.last_cell[inflows[:1]] if cells is None else cells[:1]
        own = reaches.cells_of(case.layout.reach_at(end[0]))
        path = np.concatenate([*map(reaches.cells_of, stem), own[: np.argmax(own == end[0]) + 1]])
        flows = channels.along(self.ctx, case.layout, case.routed_flows, case.storm_patterns, path, math.nan)
        land = watersheds.above(self.ctx, case.slide_source, end, self.hazard.pf.micro_pf, self.land)[end[0]]
        return Supply(
            land.area_m2,
            land.unstable_m2,
            land.delivered_m3 * self.period.trials,
            Bounded(*flows.banded_chance(lambda each: self.period.chance(each.chance)).tolist()),
            flows.best.event_m3,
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
    delivers: Delivery,
) -> tuple[Flows, RunoutGrid]:
    land = watersheds.land_of(terrain, stands, storm_m)
    flows = Flows(ctx, terrain, hazard, delivers, uncertainty.storm_share(water.micro), land)
    return flows, stored(ctx, flows.plain.runout_map)
