"""Options: what would be lost with each, and the size of each basin that costs least in all."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from hazardmap import progress
from hazardmap.arrays import Array
from hazardmap.debris import design
from hazardmap.debris.basin import capital_recovery
from hazardmap.engine.context import Context, stage
from hazardmap.errors import InputError
from hazardmap.inputs.channels import ChannelInputs, DrawnStructure, Exposure
from hazardmap.inputs.options import NOTHING, Option
from hazardmap.project.schema import DesignSettings
from hazardmap.reliability.bands import widened
from hazardmap.reliability.years import Band
from hazardmap.risk import benefits
from hazardmap.risk.benefits import PlaceLosses
from hazardmap.stages.consequences.trials import StructureTrials, Tried
from hazardmap.stages.flows import bypass
from hazardmap.stages.flows.bypass import Bypass
from hazardmap.stages.flows.structures import StructureLoads

_BOUNDLESS_M3 = 1e9


class CostCurve(NamedTuple):
    """The yearly costs of one basin, if it were built to each of several capacities. The first, 0, is no basin."""

    capacity_m3: Array
    building: Array  # with its upkeep
    total: Array  # with the losses at the places that it can protect, by (capacity, band)
    pf: Array

    @property
    def least_m3(self) -> Band:
        """The capacity with the least total cost, and the same if the losses are at each end of their band."""
        return Band.around(*self.capacity_m3[self.total.argmin(axis=0)])


class Built(NamedTuple):
    """One structure of an option."""

    drawn: DrawnStructure
    number: int  # in `Weighed.loads`
    bypass: Bypass | None
    costs: CostCurve | None


class Weighed(NamedTuple):
    """What would follow from one option."""

    option: Option
    losses: PlaceLosses  # by the case's own places, wherever they would stand
    loads: StructureLoads
    built: list[Built]  # the structures that it adds or resizes; for doing nothing, all that there are


class BermEffects(NamedTuple):
    """One person's risk of death at each place in one trial."""

    with_berms: Array
    without: Array
    nearest: Array  # the number in the inputs of the berm that is nearest to it


@stage("options")
def of_berms(ctx: Context, trials: StructureTrials, given: ChannelInputs) -> BermEffects:
    """Assess the places again without any berm."""
    count, berms = len(given.exposures), [i for i, each in enumerate(given.structures) if each.is_berm]
    others = [each for each in given.structures if not each.is_berm]
    with_berms, without = (trials.of(each).losses.individual[0, :count] for each in (given.structures, others))
    nearest = shapely.STRtree([given.structures[i].shape for i in berms]).nearest([x.shape for x in given.exposures])
    return BermEffects(with_berms, without, np.array(berms)[nearest])


def values_of(places: Sequence[Exposure], settings: DesignSettings) -> Array:
    """What each place is worth, or 0 if that is not known. `building_value` stands for any but a road."""
    usual = [0.0 if each.is_road else settings.building_value or 0.0 for each in places]
    return np.where(np.isnan(given := np.array([each.value for each in places], float)), usual, given)


def basin_cost(settings: DesignSettings, capacity_m3: float) -> tuple[float, float]:
    """What a basin costs to build, and to keep up for a year."""
    cost = settings.basin_fixed_cost + (settings.basin_cost_per_m3 or 0) * capacity_m3
    return cost * (capacity_m3 > 0), settings.basin_upkeep_per_m3 * capacity_m3


def annual_cost(settings: DesignSettings, cost: float, upkeep: float) -> float:
    """A cost spread over the years of service, with the upkeep."""
    return cost * capital_recovery(settings.discount_rate, settings.service_years) + upkeep


def priced(option: Option, present: Sequence[DrawnStructure], settings: DesignSettings) -> Option:
    """An option with the cost and upkeep that the prices of basins give, if it has no cost and only builds basins."""
    before = {each.where: each.structure for each in present}
    built = [each for each in option.structures(present) if each not in present]
    added_m3 = [x.structure.size - (before[x.where].size if x.where in before else 0) for x in built]
    is_more = option.removed or option.moved or option.new_sites or any(x.structure.kind != "basin" for x in built)
    if option.cost is not None or is_more or not settings.basin_cost_per_m3 or min(added_m3, default=0) <= 0:
        return option
    cost, upkeep = np.sum([basin_cost(settings, each) for each in added_m3], axis=0).tolist()
    return option._replace(cost=cost, upkeep=option.upkeep or upkeep)


class _Weigher(NamedTuple):
    """Tries the structures of one option on its places."""

    trials: StructureTrials
    site: Array  # by place: the number of its site, or -1 if it has been moved out of all harm

    def losses(self, at_sites: PlaceLosses) -> PlaceLosses:
        return PlaceLosses(*(each[:, self.site] * (self.site >= 0) for each in at_sites))

    def basin_costs(self, tried: Tried, number: int, values: Array) -> CostCurve:
        """Try a basin at other capacities, with every other structure as it is."""
        settings, drawn, own = (
            self.trials.ctx.project.design,
            tried.layout.inputs.structures,
            tried.loads.design(number),
        )

        by_size, life = self.trials.by_size(tried, number), settings.value_of_life or 0
        with_none = self.losses(self.trials.of(drawn[:number] + drawn[number + 1 :]).losses).money(values, life)
        is_below = benefits.is_changed(with_none, self.losses(by_size(_BOUNDLESS_M3, None)).money(values, life))
        is_wanted = np.isin(np.arange(len(self.trials.sites)), self.site[is_below])

        def total(capacity_m3: float) -> Array:
            lost = self.losses(by_size(capacity_m3, is_wanted)).money(values, life) if capacity_m3 else with_none
            return widened(lost[:, is_below].sum(axis=1)) + annual_cost(settings, *basin_cost(settings, capacity_m3))

        per_m3 = annual_cost(settings, settings.basin_cost_per_m3 or 0, settings.basin_upkeep_per_m3)
        sizes_m3, totals = design.least_cost_m3(total, total(0)[2] / per_m3, own.needed(design.RAREST_PF)[0].high)
        building = np.array([annual_cost(settings, *basin_cost(settings, each)) for each in sizes_m3])
        return CostCurve(sizes_m3, building, totals, np.array([own.pf(size=max(each, 1e-3)).best for each in sizes_m3]))


@stage("options")
def run(
    ctx: Context, trials: StructureTrials, given: ChannelInputs, options: Sequence[Option], of_present: bool = True
) -> list[Weighed]:
    """Weigh doing nothing, and then each option. The present structures are assessed too, if `of_present`."""
    settings, values = ctx.project.design, values_of(given.exposures, ctx.project.design)
    if given.value_problem:
        raise InputError(given.value_problem)
    site_of = {(each.name, each.shape): i for i, each in enumerate(trials.sites)}
    is_priced = bool(settings.basin_cost_per_m3 and (values.any() or settings.value_of_life))
    swept: dict[object, CostCurve] = {}  # options that differ only in one basin's size share its costs

    def weigh(option: Option) -> Weighed:
        drawn, site = option.structures(given.structures), np.arange(len(given.exposures))
        for i, place in option.moves(given.exposures).items():
            site[i] = site_of[place.name, place.shape] if place else -1
        weigher, tried, built = _Weigher(trials, site), trials.of(drawn), []
        numbers = [i for i, each in enumerate(drawn) if of_present and not option.where or each not in given.structures]
        bypasses = bypass.of_own_flows(tried.layout, trials.routed, tried.loads, numbers)
        for i in numbers:
            key = (*drawn[:i], *drawn[i + 1 :], drawn[i].shape, replace(drawn[i].structure, size=0), site.tobytes())
            if is_priced and drawn[i].structure.kind == "basin" and key not in swept:
                swept[key] = weigher.basin_costs(tried, i, values)
            built.append(Built(drawn[i], i, bypasses.get(i), swept.get(key)))
        return Weighed(priced(option, given.structures, settings), weigher.losses(tried.losses), tried.loads, built)

    return list(map(weigh, progress.counted([Option(NOTHING), *options], len(options) + 1)))


def changed_places(effects: BermEffects, number: int) -> tuple[Array, Array]:
    """The places that one berm shelters, and those that it puts at more risk. Each has the largest change first."""
    order = np.argsort(-np.abs(effects.with_berms - effects.without), kind="stable")
    risks, is_its = (effects.without, effects.with_berms), effects.nearest == number
    sheltered, raised = (order[(benefits.is_higher(*each) & is_its)[order]] for each in (risks, risks[::-1]))
    return sheltered, raised
