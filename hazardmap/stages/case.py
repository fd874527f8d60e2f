"""A case: one set of inputs on a site, and every result that follows from them.

Each property is one step of the method. It is computed when it is first asked for, from the properties that it names,
so a run does only the steps that its products need. The heavy steps also keep their results in the cache on disk.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hazardmap.arrays import Array
from hazardmap.climate.period import Period
from hazardmap.climate.storms import Climate, storm_deviates
from hazardmap.debris.design import Design
from hazardmap.debris.mccuen_yield import Watershed
from hazardmap.debris.sizes import SlideSizes
from hazardmap.engine.context import Context
from hazardmap.groundwater.stand_in import StandIn
from hazardmap.inputs.channels import Exposure
from hazardmap.inputs.cover import CoverInputs
from hazardmap.inputs.load import Inputs
from hazardmap.inputs.options import with_new_sites
from hazardmap.inputs.storm_pattern import EVEN, Pattern
from hazardmap.reliability.years import Band
from hazardmap.risk.exposure import Exposed, Losses
from hazardmap.slope.sample import Sample
from hazardmap.stages.consequences import (
    channels,
    deposits,
    footprints,
    harm,
    options,
    places,
    planning,
    runoff_thresholds,
    unseen,
)
from hazardmap.stages.consequences.footprints import PlaceFootprints
from hazardmap.stages.consequences.planning_shapes import ZoneShapes
from hazardmap.stages.consequences.runoff_thresholds import RunoffThresholds
from hazardmap.stages.consequences.trials import StructureTrials
from hazardmap.stages.flows import (
    bypass,
    channel_layout,
    delivery,
    flow_network,
    impact,
    paths,
    sources,
    storm_patterns,
    structures,
    watersheds,
)
from hazardmap.stages.flows.delivery import Delivery, SlideVolumes
from hazardmap.stages.flows.paths import Paths
from hazardmap.stages.flows.placing import Scaled
from hazardmap.stages.flows.runoff_source import RunoffSource
from hazardmap.stages.forestry import gullies, landforms, leave, level1, polygons, road_layout, road_slides, targets
from hazardmap.stages.forestry.road_layout import RoadLayout
from hazardmap.stages.forestry.road_slides import RoadSlides
from hazardmap.stages.ground import area, burned, cover, edges, soils, terrain
from hazardmap.stages.ground.area import MappedArea
from hazardmap.stages.ground.soils import Soils
from hazardmap.stages.ground.terrain import Outlined, Terrain
from hazardmap.stages.slides import (
    ageing,
    monte_carlo,
    rate,
    refill,
    sample,
    screening,
    sizes,
    stability,
    thresholds,
    totals,
)
from hazardmap.stages.slides.refill import MappedInventory, Refill
from hazardmap.stages.water import fast, groundwater, storm
from hazardmap.stages.water.storm import Storm
from hazardmap.terrain.network import Reaches

T = TypeVar("T")


class from_baseline(cached_property[T]):
    """A cached property that a case shares with its baseline, because nothing in which they differ can change it.

    It is computed on the baseline, so inside it `self` is the baseline.
    """

    def __get__(self, case: Any, owner: Any = None) -> Any:
        return self if case is None else super().__get__(case.baseline, owner)


class WetSlopes(NamedTuple):
    """One cover under one climate."""

    stands: cover.Stands
    storm: Storm
    water: groundwater.Water
    under_storms: rate.SlopesUnderStorms  # all that the slope models need


class Case:
    """`ctx` holds the settings, the grid and the cache, and `inputs` holds what was read from the user's files.

    A case may lean on three others. `Site` chooses them, and each is the case itself unless it is given.

    - `baseline` is this case on the project's own land, and with no storm factor. It stands for the slopes' past.
    - `anchor` is this case in the project's own storms, in which the inventory's slides happened. It is given only if
      the case has other storms, and it sets the refill time.
    - `rated_like` sets the breaks between screening ratings, so that two cases can be compared.
    """

    def __init__(
        self,
        ctx: Context,
        inputs: Inputs,
        baseline: "Case | None" = None,
        anchor: "Case | None" = None,
        rated_like: "Case | None" = None,
    ) -> None:
        self.ctx, self.inputs = ctx, inputs
        self._baseline, self._anchor, self._rated_like = baseline, anchor, rated_like

    @property
    def baseline(self) -> "Case":
        return self._baseline or self

    @property
    def related(self) -> list["Case"]:
        """This case and all that it leans on."""
        others = (case for each in (self._baseline, self._anchor, self._rated_like) if each for case in each.related)
        return list(dict.fromkeys([self, *others]))

    @cached_property
    def climate(self) -> Climate:
        return self.inputs.climate.scaled(self.inputs.storm_factor)

    @property
    def period(self) -> Period:
        """A design life, or one named storm. A rate is for one trial of it: a year, or that storm."""
        return self.climate.span

    def check(self) -> None:
        """Take the steps that can find fault with an input, which are those before the groundwater.

        `hazardmap check` calls this. So does a run that needs the channels, so that it fails early.
        """
        _ = self.layout, self.area, self.inventory, self.soils, self.storm

    def with_paths(self, steps: Callable[[], object]) -> None:
        """Take some steps that come before the flows, and meanwhile find the paths, on a core that they leave idle."""
        past = self.baseline
        elevation = terrain.read_dem(past.ctx, past.inputs.dem, past.inputs.hashes)
        past.paths = past.ctx.together(lambda own: paths.run(own, elevation), lambda _: steps())[0]

    # 1. The ground

    @from_baseline
    def terrain(self) -> Terrain:
        """Elevation, slope, flow directions, streams and catchments."""
        return terrain.run(self.ctx, self.inputs.dem, self.inputs.hashes)

    @from_baseline
    def layout(self) -> channel_layout.ChannelLayout:
        """The channels, which are the streams that get a row in the tables, and their structures."""
        return channel_layout.run(self.ctx, self.terrain, self.inputs.channels)

    @from_baseline
    def area(self) -> MappedArea:
        """The part of the DEM that the results are clipped to."""
        is_clipped = any(value for _, value in self.ctx.project.area)
        return area.run(self.ctx, self.layout, self.inputs.area) if is_clipped else MappedArea(self.terrain.elevation)

    @from_baseline
    def area_m2(self) -> float:
        """The size of that part."""
        return float(sum(self.area.inside(strip).sum() for strip in self.ctx.grid.strips()) * self.ctx.grid.cell_m2)

    @from_baseline
    def soils(self) -> Soils:
        """Soil properties on every pixel, and their averages over each catchment."""
        laid_out = soils.run(self.ctx, self.terrain, self.inputs.soils)
        groundwater.check_speed(self.ctx, laid_out, self.climate)
        return laid_out

    @cached_property
    def stands(self) -> cover.Stands:
        """Roots, surcharge and canopy in the year that is mapped."""
        return cover.run(self.ctx, self.terrain, self.inputs.land)

    @from_baseline
    def cut_off(self) -> Array:
        """The cells that are too dry because the DEM's edge cuts the slope above them."""
        return edges.run(self.ctx, self.terrain, self.soils.local, self.climate)

    # 2. The water

    @cached_property
    def storm(self) -> Storm:
        """The design storm's rain and snowmelt on every pixel."""
        return storm.run(self.ctx, self.terrain, self.climate, self.inputs.pattern, self.stands, self.inputs.hashes)

    def _wet(self, climate: Climate, pattern: Pattern, land: CoverInputs) -> WetSlopes:
        """The slopes under the cover `land` in a climate's storm, whose depth varies over the map by `pattern`."""
        stands = self.stands if land is self.inputs.land else cover.run(self.ctx, self.terrain, land)
        rain = storm.run(self.ctx, self.terrain, climate, pattern, stands, self.inputs.hashes)
        water = groundwater.run(self.ctx, self.terrain, self.soils, rain, climate)
        slopes = stability.slopes_of(self.terrain, self.soils, stands, water, fast.run(self.ctx, rain, climate))
        storms = storm_deviates(climate.life_years, climate.shape)
        return WetSlopes(stands, rain, water, rate.SlopesUnderStorms(slopes, storms))

    def _in_long_run(self, land: CoverInputs) -> WetSlopes:
        """The same in the storms of ordinary years. A named storm's pattern is its own, so those fall evenly."""
        return self._wet(self.climate.long_run, self.inputs.pattern if self.period.is_yearly else EVEN, land)

    @cached_property
    def in_design_storm(self) -> WetSlopes:
        """This year's cover in the period's largest storm. Pf rests on it."""
        return self._wet(self.climate, self.inputs.pattern, self.inputs.land)

    @cached_property
    def scenario_year(self) -> WetSlopes:
        """The cover of the year that the case maps, in the long-run storms. Yearly rates and thresholds rest on it."""
        is_same_climate = self.climate.long_run is self.climate
        return self.in_design_storm if is_same_climate else self._in_long_run(self.inputs.land)

    @cached_property
    def recovered(self) -> WetSlopes:
        """The cover once every harvest and burn has grown back, in the long-run storms."""
        return self._in_long_run(self.inputs.land.mature) if self.inputs.land.disturbances else self.scenario_year

    @cached_property
    def without_storm(self) -> WetSlopes:
        """The slopes in the season of a named storm, had it not come. What fails then is not the storm's doing."""
        return self._wet(self.climate.without_storm, self.inputs.pattern, self.inputs.land)

    # 3. Slides

    @cached_property
    def hazard(self) -> stability.Hazard:
        """Pf, the probability that a slope with soil fails in the design storm, by first-order moments or by sampling.

        The micro map has local soils and the water table on the terrain. The macro map has regional soils.
        """
        wet = self.in_design_storm
        by_fosm = stability.by_fosm(self.ctx, wet.under_storms.slopes)
        if self.ctx.project.stability.method == "fosm":
            return by_fosm
        return monte_carlo.run(self.ctx, self.terrain, self.soils, wet.storm, self.climate, wet.water, by_fosm)

    def _in_one_trial(self, refill_years: Array) -> rate.RateInputs:
        """The inputs of the rate model for one trial of the period: a year, or the named storm."""
        if self.period.is_yearly:
            return self._in_a_year(self.scenario_year, refill_years)
        past = self.baseline.recovered.under_storms
        return rate.RateInputs(self.in_design_storm.under_storms, past, refill_years, self.without_storm.under_storms)

    def _in_a_year(self, wet: WetSlopes, refill_years: Array) -> rate.RateInputs:
        """The inputs of the rate model for one year of `wet`, on slopes that the baseline's mature cover has shaped."""
        return rate.RateInputs(wet.under_storms, self.baseline.recovered.under_storms, refill_years)

    @from_baseline
    def inventory(self) -> MappedInventory | None:
        """The user's mapped slides, and the ground that was searched for them."""
        return refill.place_inventory(self.ctx, self.terrain, self.area, self.inputs.slides)

    @from_baseline
    def slide_sizes(self) -> SlideSizes:
        """How large slides are: as given, as in the inventory, or the default."""
        return sizes.run(self.ctx, self.inputs.slides)

    @from_baseline
    def refill_time(self) -> Refill:
        """The years that a slope takes to regain its soil: fitted to the inventory, given, or by erosion."""
        if self._anchor:
            return self._anchor.refill_time
        if self.inventory:
            job, past = (
                self._in_one_trial(self.soils.refill_years),
                cover.history(self.ctx, self.terrain, self.inputs.land),
            )
            if fitted := refill.anchored(self.ctx, job, self.soils, self.inventory, past, self.slide_sizes.mean_m2):
                return fitted
        return refill.run(self.ctx, self.soils)

    @from_baseline
    def refill_years(self) -> Array:
        """By soil: its own refill time if it has one, and otherwise `refill_time`."""
        return self.refill_time.by_soil(self.soils)

    @cached_property
    def rates(self) -> rate.SlideRates:
        """The chance that each pixel slides in one trial, with any roads."""
        roads = self.road_slides
        return road_slides.added_to(self.ctx, self.paths, self.roadless_rates, roads) if roads else self.roadless_rates

    @cached_property
    def roadless_rates(self) -> rate.SlideRates:
        """The same with no roads, given that the past has left some slopes bare."""
        return rate.run(self.ctx, self.terrain, self._in_one_trial(self.refill_years))

    @cached_property
    def road_layout(self) -> RoadLayout | None:
        """The roads on the ground, with their crossings and drains. None if there are none."""
        return road_layout.run(self.ctx, self.paths, self.gullies, self.inputs.roads) if self.inputs.roads else None

    def _road_slides(self, job: rate.RateInputs) -> RoadSlides | None:
        if not self.road_layout:
            return None
        ground = self.terrain, self.paths, self.gullies, self.road_layout
        weather = self.recovered.under_storms, self.recovered.storm, self.climate.long_run
        return road_slides.run(self.ctx, *ground, job, weather, self.slide_sizes.mean_m2)

    @cached_property
    def road_slides(self) -> RoadSlides | None:
        """The slides that the roads add in one trial."""
        return self._road_slides(self._in_one_trial(self.refill_years))

    @cached_property
    def lasting_road_slides(self) -> RoadSlides | None:
        """The same in a year of long-run storms, once every harvest and burn has grown back."""
        is_same = self.period.is_yearly and not self.inputs.land.disturbances
        return self.road_slides if is_same else self._road_slides(self.regrown)

    @cached_property
    def regrown(self) -> rate.RateInputs:
        """The inputs of the rate model for such a year."""
        return self._in_a_year(self.recovered, self.refill_years)

    @cached_property
    def yearly_rates(self) -> rate.SlideRates:
        """The rates in a year of long-run storms, even if the period is a named storm."""
        return rate.run(self.ctx, self.terrain, self._in_a_year(self.scenario_year, self.refill_years))

    @from_baseline
    def past_rates(self) -> rate.SlideRates:
        """The yearly rates under the baseline's mature cover."""
        return rate.run(self.ctx, self.terrain, self.regrown)

    @cached_property
    def band(self) -> Band:
        """The factors on every rate at the low and high ends of its band, from the doubt about the refill time."""
        return refill.band(self.ctx, self._in_one_trial(self.refill_years), self.area, self.refill_time)

    @cached_property
    def extra_slides(self) -> ageing.ExtraSlides:
        """The slides that roads, or a change of cover or storms, add in the years that roots take to grow back."""
        history, slide_m2 = cover.history(self.ctx, self.terrain, self.inputs.land), self.slide_sizes.mean_m2
        extra = ageing.run(self.ctx, self.regrown, history, self.area, self.refill_time, slide_m2)
        if not (roads := self.lasting_road_slides):
            return extra
        return ageing.ExtraSlides(*np.add(extra, np.outer(roads.in_its_life(self.area, slide_m2), self.band)))

    @cached_property
    def units(self) -> screening.MapUnits:
        """The ground rated low, moderate or high by the slides that it delivers."""
        like, slides = self._rated_like.units if self._rated_like else None, (self.rates.entry, self.refill_time.years)
        return screening.run(self.ctx, self.area, self.delivery, self.hazard, *slides, like)

    # 4. Flows

    @from_baseline
    def paths(self) -> Paths:
        """The ways that debris takes down the real ground."""
        return paths.run(self.ctx, self.terrain.elevation)

    @from_baseline
    def gullies(self) -> Reaches:
        """Every way down that drains a hectare, in short reaches."""
        return gullies.run(self.ctx, self.paths)

    @from_baseline
    def delivery(self) -> Delivery:
        """The chance that a slide from each pixel reaches a stream."""
        return delivery.run(self.ctx, self.terrain, self.paths, self.slide_sizes, self.soils.local)

    @cached_property
    def slide_source(self) -> sources.SlideSource:
        """The slides, as debris that starts to move.

        A band is one pair of factors for the whole map. The baseline's is used, because otherwise a harvest in one
        watershed would change the low and high values of every other.
        """
        return sources.SlideSource(
            self.ctx,
            self.terrain,
            self.paths,
            self.delivery,
            self.slide_sizes,
            self.rates,
            self.past_rates,
            self.baseline.band,
            is_counted=bool(self.refill_time.anchored_band),
        )

    @cached_property
    def flow_sources(self) -> list[sources.FlowSource]:
        """All that starts debris moving in separate lumps. Travel and all that follows treat every source alike."""
        return [self.slide_source]

    @cached_property
    def _supplies(self) -> list[sources.Supply]:
        return [each.supply() for each in self.flow_sources]

    @cached_property
    def storm_patterns(self) -> storm_patterns.StormPatterns:
        """How the debris of each watershed is shared among storms."""
        return storm_patterns.run(self.terrain, self._supplies)

    @cached_property
    def slide_flows(self) -> flow_network.RoutedFlows:
        """The sources' debris followed over the ground, with what it scours, as if there were no structures."""
        crossings = self.road_layout.crossings.cell if self.road_layout else None
        round_places = self.site_footprints.cells
        return flow_network.route(self.ctx, self.layout, self.paths, self._supplies, round_places, crossings)

    @from_baseline
    def recorded(self) -> dict[int, deposits.Recorded]:
        """The dated deposits of each channel that has any, and how they scale its flows."""
        if not self.inputs.channels.deposits:
            return {}
        return deposits.run(self.ctx, self.layout, self.slide_flows, self.storm_patterns, self.period)

    @cached_property
    def scaled(self) -> dict[int, Scaled]:
        """That scaling, by channel. It fades where runoff from a burn brings the flows."""
        return deposits.scaled(self.ctx, self.layout, self.routed_flows, self.recorded)

    @cached_property
    def slide_loads(self) -> structures.StructureLoads:
        """What each basin, barrier and bank meets of that debris, and where it goes once they are in place."""
        return structures.load(self.ctx, self.layout, self.slide_flows, self.storm_patterns, None, self.scaled)

    @cached_property
    def rain_factor(self) -> Array:
        """By catchment: the factor by which a raster or zones change the depth of the storm."""
        if self.inputs.pattern.is_even:
            return np.ones(self.terrain.catchments.area_m2.size)
        return self.storm.mean_m / self.climate.typical[0]

    @cached_property
    def burned_land(self) -> burned.BurnedLand | None:
        """The watersheds of the gullies below the burns. None unless a fire's effect on runoff has yet to fade."""
        if not (by_stand := burned.stands(self.ctx, self.terrain, self.inputs.land)):
            return None
        if self.inputs.kf:
            kf = burned.kf_given(self.ctx, self.terrain, self.inputs.kf)
        else:
            kf = burned.kf_of_soils(self.ctx, self.terrain, self.inputs.soils)
        return burned.run(self.ctx, self.terrain, self.paths, by_stand, kf, self.rain_factor)

    @cached_property
    def runoff_source(self) -> RunoffSource | None:
        """The flows that runoff starts on that land. Each gathers a whole watershed, so they are no `FlowSource`."""
        if not self.burned_land:
            return None
        rain = self.climate.bursts, self.ctx.project.fire.volume_model, self.period.is_yearly
        return RunoffSource(self.burned_land, self.paths, paths.rules(self.ctx), *rain)

    @cached_property
    def routed_flows(self) -> flow_network.RoutedFlows:
        """The debris of slides and of runoff together, as if there were no structures."""
        runoff = self.runoff_source
        return flow_network.with_runoff(self.ctx, self.slide_flows, runoff) if runoff else self.slide_flows

    @cached_property
    def structure_loads(self) -> structures.StructureLoads:
        """The same once the structures are in place, with what each of them meets."""
        if not self.runoff_source:
            return self.slide_loads
        return structures.load(
            self.ctx, self.layout, self.routed_flows, self.storm_patterns, self.slide_loads, self.scaled
        )

    @cached_property
    def impact_map(self) -> impact.Impact:
        """The chance that a slide or flow reaches each cell in one trial."""
        return impact.run(self.ctx, self.terrain, self.structure_loads.routed, self.storm_patterns, self.period.trial)

    @cached_property
    def runout_map(self) -> impact.Impact:
        """The same chance in the whole period."""
        return impact.run(self.ctx, self.terrain, self.structure_loads.routed, self.storm_patterns, self.period)

    # 5. Consequences

    @from_baseline
    def footprints(self) -> PlaceFootprints:
        """The points under each house and road."""
        return footprints.run(self.ctx, self.layout, self.paths, self.inputs.channels.exposures)

    @from_baseline
    def sites(self) -> list[Exposure]:
        """The places, and then each new site that an option moves one to."""
        return with_new_sites(self.inputs.channels.exposures, self.inputs.options)

    @from_baseline
    def site_footprints(self) -> PlaceFootprints:
        """The points under those."""
        has_more = len(self.sites) > len(self.inputs.channels.exposures)
        return footprints.run(self.ctx, self.layout, self.paths, self.sites) if has_more else self.footprints

    @from_baseline
    def is_reported(self) -> Array:
        """Whether each channel enters the mapped area."""
        return self.area.meets(self.layout.channels)

    @cached_property
    def watersheds(self) -> dict[int, Watershed]:
        """Sums over the land above the end of each channel and above each structure, by its cell."""
        wet = self.scenario_year if self.period.is_yearly else self.in_design_storm
        land = watersheds.land_of(self.terrain, self.stands, wet.storm.mean_m)
        return watersheds.above(self.ctx, self.slide_source, self.layout.outlets, self.hazard.pf.micro_pf, land)

    @cached_property
    def reach_chance(self) -> Array:
        """The chance of a flow in each reach of the streams, in the period."""
        return channels.reach_chance(self.ctx, self.layout, self.routed_flows, self.storm_patterns, self.period)

    @cached_property
    def yearly_reach_chance(self) -> Array:
        """The same in one trial: a year, or the named storm."""
        return channels.reach_chance(self.ctx, self.layout, self.routed_flows, self.storm_patterns, self.period.trial)

    @cached_property
    def channel_flows(self) -> dict[int, channels.ChannelFlows]:
        """Each channel's flows, with their curve of volume against return period."""
        flows = self.routed_flows, self.storm_patterns, self.watersheds
        return channels.flows_in(self.ctx, self.layout, *flows, self.is_reported, self.period, self.scaled)

    @cached_property
    def structure_risks(self) -> dict[int, dict[int, structures.StructureRisk]]:
        """Each structure's load and chance of failing, by channel."""
        flows = self.watersheds, self.structure_loads
        return channels.structures_on(self.ctx, self.layout, *flows, self.is_reported, self.climate)

    @cached_property
    def exposed(self) -> Exposed | None:
        """The slides and flows that reach each place, from which its risk follows. None if there are no places."""
        if not self.inputs.channels.exposures:
            return None
        return places.run(self.ctx, self.layout, self.footprints, self.structure_loads, self.storm_patterns)

    @cached_property
    def exposed_to_slides(self) -> Exposed | None:
        """The same without the flows from runoff."""
        if not (self.inputs.channels.exposures and self.runoff_source):
            return self.exposed
        return places.run(self.ctx, self.layout, self.footprints, self.slide_loads, self.storm_patterns)

    @cached_property
    def channel_losses(self) -> dict[int, Losses]:
        """The expected deaths from each channel."""
        return channels.losses_below(self.layout, self.exposed, self.period)

    @cached_property
    def harm_shares(self) -> harm.HarmShares | None:
        """Each cell's share of the deaths that are expected from slides. None if there are no places."""
        exposed = self.exposed_to_slides
        return harm.run(self.ctx, self.footprints, self.slide_loads, exposed) if exposed else None

    @cached_property
    def planning_map(self) -> planning.PlanningZones:
        """The zones where slides start and where debris goes, for a design life. A named storm has none."""
        routed, like = self.structure_loads.routed, self._rated_like
        marks = [planning.along_reaches(self.paths, self.terrain.reaches, self.yearly_reach_chance)]
        if self.exposed:
            marks.append(planning.at_places(self.paths, self.footprints, routed, self.exposed, self.period))
        ground = self.paths, self.area, self.rates, routed.best.counts, self.hazard.fosm
        base = None
        if like and like.period.is_yearly:
            base = planning.Compared(like.planning_map, like.structure_loads.routed.best.counts)
        cut = np.append(self.below_cut_creeks, self.paths.holding(self.cut_off))
        return planning.run(self.ctx, *ground, marks, cut, base)

    @property
    def planning_shapes(self) -> ZoneShapes:
        """The same as smooth outlines."""
        return ZoneShapes(self.paths.grid, self.planning_map.codes, self.ctx.grid, self.paths.factor)

    # 6. Design

    @cached_property
    def designs(self) -> dict[int, Design]:
        """Each structure under its load, by its number in the inputs."""
        return {i: self.structure_loads.design(i) for i in self.structure_loads.numbers}

    @cached_property
    def bypasses(self) -> dict[int, bypass.Bypass]:
        """The flows that go round each basin and barrier, and where it would catch them."""
        return bypass.run(self.ctx, self.layout, self.routed_flows, self.structure_loads)

    @from_baseline
    def below_cut_creeks(self) -> Array:
        """The cells of the paths whose watersheds are not all on the DEM."""
        return unseen.below_creeks(self.ctx, self.terrain, self.paths)

    @cached_property
    def trials(self) -> StructureTrials:
        """Tries other structures on the same flows."""
        flows = self.routed_flows, self.structure_loads, self.storm_patterns, self.scaled
        return StructureTrials(self.ctx, self.layout, *flows, self.sites, self.site_footprints, self.period.trial)

    @cached_property
    def berm_effects(self) -> options.BermEffects | None:
        """Each place's risk with the berms and without. None unless there are both berms and places."""
        given = self.inputs.channels
        has_both = given.exposures and any(each.is_berm for each in given.structures)
        return options.of_berms(self.ctx, self.trials, given) if has_both else None

    @cached_property
    def compared_options(self) -> list[options.Weighed]:
        """Doing nothing, and then each option: what is lost with it, and how its structures fare."""
        return options.run(self.ctx, self.trials, self.inputs.channels, self.inputs.options)

    # 7. The rain that brings slides

    @cached_property
    def stand_in(self) -> StandIn:
        """A quick stand-in for the groundwater, through which any rain can be run."""
        return sample.stand_in(self.ctx, self.soils, self.climate.long_run)

    @cached_property
    def sampler(self) -> sample.Sampler:
        """Draws the samples of the slopes that such rain is tried on."""
        rain = self.scenario_year.storm.entry
        return sample.Sampler(self.ctx, self.stand_in, self.yearly_rates, rain, self.slide_sizes.mean_m2)

    @cached_property
    def map_sample(self) -> Sample:
        """A small sample that stands for the whole mapped area."""
        return self.sampler.of_map(self.area)

    @cached_property
    def _tried_storms(self) -> thresholds.TriedStorms:
        return thresholds.tried_storms(self.stand_in, self.climate.long_run)

    @cached_property
    def channel_thresholds(self) -> thresholds.Rainfall:
        """The rain, by duration, that brings slides to each channel's watershed."""
        return thresholds.of_channels(self.ctx, self.layout, self.sampler, lambda: self._tried_storms)

    @cached_property
    def place_thresholds(self) -> thresholds.Rainfall:
        """The same on the land above each road or other exposed place."""
        hits = places.hits_by_catchment(self.ctx, self.layout, self.footprints, self.impact_map)
        return thresholds.of_places(self.ctx, self.terrain, hits, self.sampler, lambda: self._tried_storms)

    @cached_property
    def unit_thresholds(self) -> thresholds.Rainfall:
        """The same in each map unit."""
        return thresholds.of_units(self.ctx, self.units, self.sampler, lambda: self._tried_storms)

    @cached_property
    def runoff_thresholds(self) -> RunoffThresholds | None:
        """The rain that brings runoff flows to each channel and place. None if there are no such flows."""
        if not self.runoff_source:
            return None
        return runoff_thresholds.run(self.ctx, self.layout, self.footprints, self.routed_flows)

    # 8. Forest practice

    @from_baseline
    def slide_volumes(self) -> SlideVolumes:
        return SlideVolumes(self.paths, self.terrain.routing, self.slide_sizes, self.soils.local)

    @from_baseline
    def below(self) -> targets.Below:
        """The chance that a slide from each cell gets to each kind of thing that the user has named."""
        exposed = np.array([each.shape for each in self.inputs.channels.exposures], object)
        return targets.run(
            self.ctx, self.terrain, self.slide_volumes, self.gullies, self.inputs.forestry.targets, exposed
        )

    @cached_property
    def traversal(self) -> Array:
        """By reach of the gullies: the flows that pass it in one trial on their way to those things."""
        return targets.traversal(self.ctx, self.gullies, self.below, self.slide_source.debris)

    @from_baseline
    def landform_map(self) -> landforms.LandformMap:
        """Inner gorges, hollows and headwalls, and the rest of the land by its slope."""
        return landforms.run(self.ctx, self.terrain, self.area)

    def _figures_in(self, shapes: Array) -> polygons.PolygonFigures:
        return polygons.run(self.ctx, self.terrain, self.area, shapes, self.rates.entry.rate, self.below)

    @cached_property
    def landform_figures(self) -> polygons.PolygonFigures:
        return self._figures_in(self.landform_map.shapes)

    @from_baseline
    def level1_map(self) -> level1.UnitMap:
        """The landforms as map units, with any that the analyst has drawn."""
        return level1.unit_map(self.ctx, self.landform_map, self.inputs.forestry.map_units)

    @cached_property
    def level1_figures(self) -> polygons.PolygonFigures:
        return self._figures_in(self.level1_map.shapes) if self.inputs.forestry.map_units else self.landform_figures

    @from_baseline
    def placed_slides(self) -> level1.PlacedSlides | None:
        """The map unit and land use of each slide in the inventory."""
        if not self.inventory:
            return None
        land = cover.history(self.ctx, self.terrain, self.inputs.land), self.inputs.roads
        return level1.place_slides(self.terrain, self.ctx.grid, self.level1_map, self.inventory, *land)

    @from_baseline
    def rated_units(self) -> dict[int, level1.RatedUnit]:
        """How each map unit answers to cutting and to roads, and its rating."""
        mature, counted = cover.history(self.ctx, self.terrain, self.inputs.land.mature), None
        trials = level1.Trials(self.past_rates, mature, self.delivery, self.below, self.slide_sizes.mean_m2)
        if self.inventory and self.placed_slides:
            rates = self.past_rates if self.inventory.slides.years else self.roadless_rates
            counted = self.inventory, self.placed_slides, rates
        return level1.rate_units(self.ctx, self.level1_map, self.level1_figures, trials, counted)

    @cached_property
    def unit_plans(self) -> list[leave.UnitPlan]:
        """Each unit of the case's newest layer of harvests, with its leave areas."""
        land = self.inputs.land
        if not (layers := [i for i, each in enumerate(land.disturbances) if each.units]):
            return []
        slides = self.regrown, self.past_rates.entry.rate, self.below, self.slide_sizes.mean_m2
        settings, kept = self.ctx.project.forestry, np.zeros(0, object)
        if settings and settings.leave_landforms:
            kept = self.landform_map.shapes[self.landform_map.is_named]
        return leave.run(self.ctx, leave.Cutting(self.ctx, self.terrain, land, layers[-1], *slides), kept)

    # 9. Sums and outlines for the tables

    @cached_property
    def pf_totals(self) -> totals.PfTotals:
        return totals.of_pf(self.ctx, self.terrain, self.area, self.hazard)

    @cached_property
    def rate_totals(self) -> totals.RateTotals:
        return totals.of_rate(self.ctx, self.terrain, self.area, self.rates)

    @from_baseline
    def past_totals(self) -> totals.RateTotals:
        return totals.of_rate(self.ctx, self.terrain, self.area, self.past_rates)

    @from_baseline
    def catchment_outlines(self) -> Outlined:
        return terrain.catchment_outlines(self.ctx, self.terrain)
