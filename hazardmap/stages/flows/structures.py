"""Structures: the load that reaches each, how often it fails, and the debris that gets past."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, share_added
from hazardmap.climate.period import Period
from hazardmap.climate.storms import Climate
from hazardmap.debris import basin, following, gates, mccuen_yield
from hazardmap.debris.checkpoint import Checkpoint
from hazardmap.debris.design import Design
from hazardmap.debris.following import Counter
from hazardmap.debris.gates import Caught, Gates
from hazardmap.debris.mccuen_yield import Watershed
from hazardmap.debris.passes import Downhill
from hazardmap.debris.storm_totals import Flows
from hazardmap.engine.context import Context, stage
from hazardmap.engine.fields import RecordField
from hazardmap.reliability.bands import widened_chance
from hazardmap.reliability.years import Band, expected
from hazardmap.stages.flows import placing
from hazardmap.stages.flows.channel_layout import Channel, ChannelLayout
from hazardmap.stages.flows.curves import RETURN_YEARS, Curve, FlowsInDoubt
from hazardmap.stages.flows.flow_network import Counts, Followed, RoutedFlows, each_variant
from hazardmap.stages.flows.placing import Placed, Scaled
from hazardmap.stages.flows.storm_patterns import StormPatterns


class VariantLoads(NamedTuple):
    """The fields of a `gates.Loading`, and its `number` given that no structure upstream has failed."""

    number: Array
    onward: Array
    at_berms: Array
    if_all_hold: Array


class Defended(Counts):
    """The cache entry of the debris that passes with the structures in place, and of their loads."""

    loads = RecordField(VariantLoads)


@dataclass(frozen=True)
class StructureLoads:
    """The flows sent through the structures. A structure is known by its number in the inputs."""

    routed: RoutedFlows  # with the structures in place
    placed: Placed | None  # None if there are none
    loads: list[VariantLoads]
    without_runoff: "StructureLoads | None" = None  # if land has burned

    @property
    def gates(self) -> Gates | None:
        return self.placed.gates if self.placed else None

    @property
    def numbers(self) -> list[int]:
        return sorted(self.placed.standing) if self.placed else []

    def checkpoint(self, number: int) -> Checkpoint:
        assert self.placed
        return self.placed.standing[number].checkpoint

    def at_berm(self, number: int, variant: int = 0) -> Array:
        """The flows that meet a berm, by (entry, class)."""
        assert self.placed
        rows = gates.berm_rows(self.placed.gates.berms, self.placed.gates.empty)
        return self.loads[variant].at_berms[rows[self.placed.berms[number]]]

    def load(self, number: int, all_hold: bool = False) -> FlowsInDoubt:
        """The flows that get to a structure; or those that do so given that none above it has failed."""
        assert self.placed
        if number in self.placed.berms:
            numbers = [self.at_berm(number, variant).sum(axis=0) for variant in range(len(self.loads))]
        else:
            numbers = [(x.if_all_hold if all_hold else x.number)[self.placed.place[number]] for x in self.loads]
        best, larger, farther = map(self.checkpoint(number).load, numbers)
        return FlowsInDoubt.of(best, larger, farther, self.placed.standing[number].band)

    def design(self, number: int) -> Design:
        """A structure under its load."""
        checkpoint = self.checkpoint(number)
        assert self.placed and checkpoint.structure
        if number not in self.placed.berms:
            return Design(checkpoint.structure, checkpoint.gradient, self.load(number))
        approaches = self.placed.gates.berms[self.placed.berms[number]].approaches.of_all(self.at_berm(number))
        gradient = float(approaches.share.sum(axis=0) @ approaches.gradient)
        return Design(checkpoint.structure, gradient, self.load(number), approaches)

    def runoff_share(self, number: int) -> Array:
        """By class: the share of a structure's flows of that class or a larger one that is the runoff's doing."""
        whole, others = (x.load(number).best.number[::-1].cumsum()[::-1] for x in (self, self.without_runoff or self))
        return np.asarray(share_added(whole, others))

    def any_fails(self, channel: Channel) -> Array:
        """The probability that any of a channel's structures fails, by (field of FlowsInDoubt, storm, soil error)."""
        alone, if_others_hold = (
            np.array([list(map(self.checkpoint(i).fails, self.load(i, all_hold))) for i, _ in channel.structures])
            for all_hold in (False, True)
        )
        return gates.any_fails(list(alone), list(if_others_hold))

    def failure(self, channel: Channel) -> tuple[Array, Band]:
        """That probability at the best estimate, and its mean with its band."""
        fails = self.any_fails(channel)
        return fails[0], Band(*widened_chance(expected(fails)).tolist())


class StructureRisk(NamedTuple):
    """The load on one structure, and its chance of failing."""

    watershed_m2: float
    load: Flows
    curve: Curve
    pf: float  # in the period
    pf_common_cause: float  # its part of the chance that any structure of its channel fails
    pf_per_trial: Band  # in a year, or in the named storm
    yield_pf_annual: float  # by McCuen's regression; NaN for all but a basin in a design life


def catch(way: Downhill, placed: Placed, followed: Followed, routed: RoutedFlows, counter: Counter) -> Caught:
    """Take the debris that can get to a structure out of a count, and count it again as far as the first that it meets.

    `followed` is without the runoff of `routed`, which is added.
    """
    variant, beds = followed.variant, followed.long_run.beds.whole
    counter.add_all(way, following.from_cells(way, placed.gates.above, variant.starts, beds), -1)
    runoff = routed.runoff.flows(variant.is_larger, placed.gates.cell) if routed.runoff else None
    return gates.catch(way, placed.gates, variant.starts, beds, counter, runoff)


@stage("channels")
def load(
    ctx: Context,
    layout: ChannelLayout,
    routed: RoutedFlows,
    patterns: StormPatterns,
    without_runoff: StructureLoads | None = None,
    scaled: Mapping[int, Scaled] | None = None,
) -> StructureLoads:
    """Send the flows through the structures, from the top of the network down. `scaled` is by channel."""
    if not (placed := placing.place(layout, routed, patterns, scaled or {})):
        return StructureLoads(routed, None, [], without_runoff)

    def defend(own: Context, followed: Followed) -> Defended:
        def build(entry: Defended) -> None:
            def count(counter: Counter) -> None:
                way, beds = followed.variant.way(), followed.long_run.beds.whole
                caught = catch(way, placed, followed, routed, counter)
                met = gates.release(way, placed.gates, caught.copy(), beds, counter)
                held = gates.release(way, placed.gates, caught, beds, Counter(), True) if len(placed.place) > 1 else met
                entry.loads.save(VariantLoads(*met, held.number))

            followed.variant.counting(entry, routed.gauges, count, followed.counts)

        depends_on = [followed.counts, placed.gates.checkpoints, placed.gates.berms, routed.runoff]
        return own.cached("structures", depends_on, build, Defended, "impact")

    defended = each_variant(ctx, defend, (routed.without_runoff or routed).followed)
    in_place = replace(routed.with_counts(defended), without_runoff=without_runoff.routed if without_runoff else None)
    return StructureLoads(in_place, placed, [each.loads.load() for each in defended], without_runoff)


def of_berm(loads: StructureLoads, number: int, period: Period) -> StructureRisk:
    """A berm's risk. It has no one watershed, and shares its chance of failing with no other structure."""
    flows, design = loads.load(number), loads.design(number)
    pf = float(period.chance(design.fails()))
    return StructureRisk(math.nan, flows.best, flows.banded_curve(period), pf, pf, design.pf(), math.nan)


def on_channel(
    ctx: Context,
    layout: ChannelLayout,
    watersheds: dict[int, Watershed],
    loads: StructureLoads,
    climate: Climate,
    channel: Channel,
) -> dict[int, StructureRisk]:
    """The risk of each of a channel's structures, by its number in the inputs."""
    period, risks, flows = climate.span, {}, {i: loads.load(i) for i, _ in channel.structures}
    pfs = {i: float(period.chance(loads.checkpoint(i).fails(each.best))) for i, each in flows.items()}
    share = float(period.chance(loads.failure(channel)[0])) / max(sum(pfs.values()), 1e-300)
    for i, at in channel.structures:
        drawn, above, volumes = layout.inputs.structures[i], watersheds[channel.path[at]], flows[i].banded_curve(period)
        yield_pf = math.nan
        if drawn.structure.kind == "basin" and period.is_yearly:
            yield_pf, yield_m3 = mccuen_yield.yields(drawn.structure, above, climate.long_run, RETURN_YEARS)
            volumes = volumes._replace(yield_m3=yield_m3)
            if not basin.FITTED_AREA_M2[0] <= above.area_m2 <= basin.FITTED_AREA_M2[1]:
                ctx.notes.warn(
                    f"Basin '{drawn.name}' drains {above.area_m2 / 1e6:.2f} km², outside the 0.26 to 7.8 km² that the "
                    "yield regression was fitted on."
                )
        per_trial = Band(*flows[i].banded_chance(loads.checkpoint(i).pf).tolist())
        risks[i] = StructureRisk(above.area_m2, flows[i].best, volumes, pfs[i], pfs[i] * share, per_trial, yield_pf)
    return risks
