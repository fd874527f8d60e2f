"""A case: one set of inputs on a site, and every result that follows from them.

Each property is one step of the method. It is computed when it is first asked for, from the properties that it names,
so a run does only the steps that its products need. The heavy steps also keep their results in the cache on disk.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from hazardmap.arrays import Array
from hazardmap.climate.period import Period
from hazardmap.climate.storms import Climate, storm_deviates
from hazardmap.engine.context import Context
from hazardmap.inputs.cover import CoverInputs
from hazardmap.inputs.load import Inputs
from hazardmap.inputs.storm_pattern import EVEN, Pattern
from hazardmap.reliability.years import Band
from hazardmap.risk.exposure import Exposed, Losses
from hazardmap.stages.consequences import channels, footprints, places
from hazardmap.stages.consequences.footprints import PlaceFootprints
from hazardmap.stages.flows import channel_layout, flow_network, impact, inundation, runout, sources, structures
from hazardmap.stages.ground import area, cover, edges, soils, terrain
from hazardmap.stages.ground.area import MappedArea
from hazardmap.stages.ground.soils import Soils
from hazardmap.stages.ground.terrain import Outlined, Terrain
from hazardmap.stages.slides import ageing, monte_carlo, rate, refill, screening, stability, thresholds, totals
from hazardmap.stages.slides.refill import MappedInventory, Refill
from hazardmap.stages.water import groundwater, storm
from hazardmap.stages.water.storm import Storm

T = TypeVar("T")


class from_baseline(cached_property[T]):
    """A cached property that no harvest, burn or storm factor can change, so a case takes it from its baseline."""

    def __get__(self, case: Any, owner: Any = None) -> Any:
        return self if case is None else super().__get__(case.baseline, owner)


class WetSlopes(NamedTuple):
    """One cover under one climate."""

    stands: cover.Stands
    storm: Storm
    water: groundwater.Water
    slopes: rate.SlopesUnderStorms


class Case:
    """`ctx` holds the settings, the grid and the cache, and `inputs` holds what was read from the user's files.

    A case may lean on three others. `Site` chooses them, and each is the case itself unless it is given.

    - `baseline` is this case before its own harvests, burns, cover and storm factor. It is the slopes' past.
    - `anchor` is the case in which the inventory's slides happened. It sets the refill time.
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
        """Take the steps that can find fault with an input, which are those before the groundwater."""
        _ = self.layout, self.area, self.inventory, self.soils, self.storm

    # 1. The ground

    @from_baseline
    def terrain(self) -> Terrain:
        """Elevation, slope, flow directions, streams and catchments."""
        return terrain.run(self.ctx, self.inputs.dem, self.inputs.hashes)

    @from_baseline
    def layout(self) -> channel_layout.ChannelLayout:
        """The channels and their structures, placed on the flow paths."""
        return channel_layout.run(self.ctx, self.terrain, self.inputs.channels)

    @from_baseline
    def area(self) -> MappedArea:
        """The part of the DEM that the results are clipped to."""
        is_clipped = any(value for _, value in self.ctx.project.area)
        return area.run(self.ctx, self.layout, self.inputs.area) if is_clipped else MappedArea(self.terrain.elevation)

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

    def added_pressures(self, rain: Storm, climate: Climate) -> list[stability.PressureSource]:
        """The terms of the water pressure besides the water table. Pf, rates and thresholds all feel them."""
        return []

    def _wet(self, climate: Climate, pattern: Pattern, land: CoverInputs) -> WetSlopes:
        stands = self.stands if land is self.inputs.land else cover.run(self.ctx, self.terrain, land)
        rain = storm.run(self.ctx, self.terrain, climate, pattern, stands, self.inputs.hashes)
        water = groundwater.run(self.ctx, self.terrain, self.soils, rain, climate)
        slopes = stability.slopes_of(self.terrain, self.soils, stands, water, self.added_pressures(rain, climate))
        storms = storm_deviates(climate.life_years, climate.shape)
        return WetSlopes(stands, rain, water, rate.SlopesUnderStorms(slopes, storms))

    def _in_long_run(self, land: CoverInputs) -> WetSlopes:
        return self._wet(self.climate.long_run, self.inputs.pattern if self.period.is_yearly else EVEN, land)

    @cached_property
    def in_design_storm(self) -> WetSlopes:
        """This year's cover in the period's largest storm. Pf rests on it."""
        return self._wet(self.climate, self.inputs.pattern, self.inputs.land)

    @cached_property
    def scenario_year(self) -> WetSlopes:
        """This year's cover in the long-run storms. Yearly rates and thresholds rest on it."""
        return self._in_long_run(self.inputs.land) if self.climate.usual else self.in_design_storm

    @cached_property
    def recovered(self) -> WetSlopes:
        """The cover once every harvest and burn has grown back, in the long-run storms."""
        return self._in_long_run(self.inputs.land.mature) if self.inputs.land.disturbances else self.scenario_year

    # 3. Slides

    @cached_property
    def hazard(self) -> stability.Hazard:
        """The micro and macro maps of Pf: the probability that a slope with soil fails in the design storm."""
        wet = self.in_design_storm
        by_fosm = stability.by_fosm(self.ctx, wet.slopes.slopes)
        if self.ctx.project.stability.method == "fosm":
            return by_fosm
        return monte_carlo.run(self.ctx, self.terrain, self.soils, wet.storm, self.climate, wet.water, by_fosm)

    @cached_property
    def _in_one_trial(self) -> rate.RateJob:
        """What meets the slopes in a year or in the named storm, with only the soils' own refill times."""
        past, years = self.baseline.recovered.slopes, self.soils.refill_years
        if self.period.is_yearly:
            return rate.RateJob(self.scenario_year.slopes, past, years)
        without_storm = self._wet(self.climate.without_storm, self.inputs.pattern, self.inputs.land)
        return rate.RateJob(self.in_design_storm.slopes, past, years, without_storm.slopes)

    @from_baseline
    def inventory(self) -> MappedInventory | None:
        """The user's mapped slides that lie on the searched ground."""
        return refill.anchor(self.ctx, self.terrain, self.area, self.inputs.slides)

    @from_baseline
    def refill(self) -> Refill:
        """The years that a slope takes to regain its soil: given, fitted to the inventory, or the default."""
        return self._anchor.refill if self._anchor else refill.run(self.ctx, self._in_one_trial, self.inventory)

    def _yearly(self, wet: WetSlopes) -> rate.RateJob:
        return rate.RateJob(wet.slopes, self.baseline.recovered.slopes, self.refill.by_soil(self.soils.refill_years))

    @cached_property
    def _rate_job(self) -> rate.RateJob:
        return replace(self._in_one_trial, refill_years=self.refill.by_soil(self.soils.refill_years))

    @from_baseline
    def delivery(self) -> runout.Delivery:
        """The chance that a slide from each pixel reaches a stream."""
        return runout.delivery(self.ctx, self.terrain)

    @cached_property
    def rates(self) -> rate.SlideRates:
        """The chance that each pixel slides in one trial, given that the past has left some slopes bare."""
        return rate.run(self.ctx, self.terrain, self._rate_job, self.delivery)

    @cached_property
    def yearly_rates(self) -> rate.SlideRates:
        """The rates in a year of long-run storms, even if the period is a named storm."""
        return rate.run(self.ctx, self.terrain, self._yearly(self.scenario_year), self.delivery)

    @from_baseline
    def past_rates(self) -> rate.SlideRates:
        """The yearly rates under the baseline's mature cover."""
        return rate.run(self.ctx, self.terrain, self._yearly(self.recovered), self.delivery)

    @cached_property
    def band(self) -> Band:
        """The factors on every rate at the low and high ends of its band, from the doubt about the refill time."""
        return refill.band(self.ctx, self._rate_job, self.area, self.refill)

    @cached_property
    def extra_slides(self) -> ageing.ExtraSlides:
        """The slides that a change of cover or storms adds, summed until the roots have grown back."""
        history = cover.history(self.ctx, self.terrain, self.inputs.land)
        return ageing.run(self.ctx, self._yearly(self.recovered), history, self.area, self.refill)

    @cached_property
    def units(self) -> screening.MapUnits:
        """The ground rated low, moderate or high by the slides that it delivers."""
        like = self._rated_like.units if self._rated_like else None
        return screening.run(self.ctx, self.area, self.delivery, self.hazard.pf, self.rates.entry, like)

    # 4. Flows

    @cached_property
    def slide_source(self) -> sources.SlideSource:
        """The slides that reach streams. Their band is the baseline's, since a cut makes no other watershed surer."""
        rates = self.rates, self.past_rates, self.baseline.band
        return sources.SlideSource(self.ctx, self.terrain, self.delivery, *rates)

    @cached_property
    def flow_sources(self) -> list[sources.FlowSource]:
        """Everything that starts debris flows. All the steps below treat every source alike."""
        return [self.slide_source]

    @cached_property
    def routed_flows(self) -> flow_network.RoutedFlows:
        """The sources' flows gathered down the network, with what they scour, as if it had no structures."""
        wet = self.scenario_year if self.period.is_yearly else self.in_design_storm
        land, pf = flow_network.land_of(self.terrain, self.stands, wet.storm.mean_m), self.hazard.pf.micro_pf
        return flow_network.route(self.ctx, self.terrain, self.flow_sources, self.layout.cuts, pf, land)

    @cached_property
    def reach_chance(self) -> Array:
        """The chance of a flow in each reach of the streams, in the period."""
        return flow_network.reach_chance(self.ctx, self.terrain, self.flow_sources, self.period)

    @cached_property
    def runout_paths(self) -> runout.RunoutGrid:
        """The chance of debris along paths that are one cell wide, in the period."""
        return runout.reached(self.ctx, self.terrain, self.hazard, self.reach_chance)

    @cached_property
    def structure_loads(self) -> structures.StructureLoads:
        """What each basin, barrier and bank meets, and what gets past it."""
        return structures.load(self.ctx, self.layout, self.routed_flows)

    @cached_property
    def inundated(self) -> inundation.Inundated:
        """The ground that flows cover when they are run over the terrain, past the structures."""
        flows = self.routed_flows, self.structure_loads
        return inundation.run(self.ctx, self.layout, *flows, self.footprints.roads, self.period)

    @cached_property
    def overrun(self) -> impact.Overrun:
        """The ground that slides cover on the open slope, before they meet a channel."""
        return impact.on_open_slopes(self.ctx, self.layout, self.rates.entry)

    @cached_property
    def impact_map(self) -> impact.Impact:
        """The chance that a flow or a slide reaches each cell in one trial."""
        return impact.combined(self.ctx, self.inundated, self.overrun)

    # 5. Consequences

    @from_baseline
    def footprints(self) -> PlaceFootprints:
        """The cells under each house and road."""
        return footprints.run(self.ctx, self.layout)

    @from_baseline
    def is_reported(self) -> Array:
        """Whether each channel enters the mapped area."""
        return self.area.meets(self.layout.channels)

    @cached_property
    def channel_flows(self) -> dict[int, channels.ChannelFlows]:
        """Each channel's flows, with their curve of volume against return period."""
        return channels.flows_in(self.ctx, self.layout, self.routed_flows, self.is_reported, self.period)

    @cached_property
    def structure_risks(self) -> dict[int, dict[int, structures.StructureRisk]]:
        """Each structure's load and chance of failing, by channel."""
        flows = self.routed_flows, self.structure_loads
        return channels.structures_on(self.ctx, self.layout, *flows, self.is_reported, self.climate)

    @cached_property
    def exposed(self) -> Exposed | None:
        """The flows and slides that reach each place, from which its risk follows. None if there are no places."""
        if not self.inputs.channels.exposures:
            return None
        flows, slides = (self.routed_flows, self.inundated), (self.slide_source, self.overrun)
        return places.run(self.ctx, self.layout, self.footprints, *flows, *slides)

    @cached_property
    def channel_losses(self) -> dict[int, Losses]:
        """The expected deaths from each channel."""
        return channels.losses_below(self.layout, self.exposed, self.period)

    # 6. The rain that brings slides

    @cached_property
    def _equivalent_rain(self) -> thresholds.EquivalentRain:
        long_run = self.climate.long_run, self.scenario_year.storm
        return thresholds.equivalent_rain(self.ctx, self.terrain, self.soils, *long_run)

    @cached_property
    def channel_thresholds(self) -> thresholds.Rainfall:
        """The rain, by duration, at which slides become likely in each channel's watershed."""
        return thresholds.of_channels(self.ctx, self.layout, self._equivalent_rain, self.yearly_rates)

    @cached_property
    def unit_thresholds(self) -> thresholds.Rainfall:
        """The same in each map unit."""
        return thresholds.of_units(self.ctx, self.terrain, self.units, self._equivalent_rain, self.yearly_rates)

    # 7. Sums and outlines for the tables

    @cached_property
    def pf_totals(self) -> totals.PfTotals:
        return totals.of_pf(self.ctx, self.terrain, self.area, self.hazard)

    @cached_property
    def rate_totals(self) -> totals.RateTotals:
        return totals.of_rate(self.ctx, self.terrain, self.area, self.rates)

    @from_baseline
    def catchment_outlines(self) -> Outlined:
        return terrain.catchment_outlines(self.ctx, self.terrain)
