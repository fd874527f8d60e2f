"""Structures: the load that reaches each, and how often it fails."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from hazardmap.arrays import Array
from hazardmap.climate.storms import Climate
from hazardmap.debris import basin, mccuen_yield, structure_loading
from hazardmap.debris.flows import Flow
from hazardmap.debris.structure_loading import Loading, PlacedStructure
from hazardmap.engine.context import Context, stage
from hazardmap.reliability.years import Band, expected
from hazardmap.stages.flows.channel_layout import Channel, ChannelLayout
from hazardmap.stages.flows.curves import RETURN_YEARS, Curve, curve, size_factor
from hazardmap.stages.flows.flow_network import RoutedFlows


@dataclass(frozen=True)
class StructureLoads:
    """The flows sent through the structures. Each list of loadings has the best estimate, then the ends of its band."""

    placed: list[PlacedStructure]
    place: dict[int, int]  # the index in `placed`, by a structure's number in the inputs
    loadings: list[Loading]
    if_all_hold: list[Loading]  # the loadings if no structure upstream fails

    def any_fails(self, channel: Channel) -> list[Array]:
        """The probability that any of a channel's structures fails, by (storm, soil error).

        The list has the best estimate, then the low and high ends of its band.
        """
        on_channel = [self.place[i] for i, _ in channel.structures]
        return [
            structure_loading.any_fails(*([each.met[k].fails for k in on_channel] for each in pair))
            for pair in zip(self.loadings, self.if_all_hold, strict=True)
        ]


class StructureRisk(NamedTuple):
    """The load on one structure, and its chance of failing."""

    watershed_m2: float
    load: Flow
    size: float  # the factor on the load's volumes
    curve: Curve
    pf: float  # in the period
    pf_common_cause: float  # its part of the chance that any structure of its channel fails
    pf_per_trial: Band  # in a year, or in the named storm
    yield_pf_annual: float  # by McCuen's regression; NaN for all but a basin in a design life


@stage("channels")
def load(ctx: Context, layout: ChannelLayout, routed: RoutedFlows) -> StructureLoads:
    """Send the flows through the structures, from the top of the network down."""
    placed, place = [], dict[int, int]()
    for channel in layout.channels:
        for i, at in channel.structures:
            section, place[i] = int(routed.sections.at(channel.path[at : at + 1])[0]), len(place)
            size = size_factor(routed, channel, section, routed.networks[0].leaving(section))
            structure = layout.inputs.structures[i].structure
            placed.append(PlacedStructure(structure, section, layout.gradient_above(channel, at), size))
    loadings, if_all_hold = (
        [structure_loading.load_structures(each, placed, hold) for each in routed.networks] for hold in (False, True)
    )
    return StructureLoads(placed, place, loadings, if_all_hold)


def on_channel(
    ctx: Context, layout: ChannelLayout, routed: RoutedFlows, loads: StructureLoads, climate: Climate, channel: Channel
) -> dict[int, StructureRisk]:
    """The risk of each of a channel's structures, by its number in the inputs."""
    period, risks = climate.span, {}
    pfs = {i: float(period.chance(loads.loadings[0].met[loads.place[i]].fails)) for i, _ in channel.structures}
    share = float(period.chance(loads.any_fails(channel)[0])) / max(sum(pfs.values()), 1e-300)
    for i, pf in pfs.items():
        placed, outcomes = loads.placed[loads.place[i]], [each.met[loads.place[i]] for each in loads.loadings]
        volumes, above = curve([each.load for each in outcomes], placed.size, period), routed.above(placed.section)
        yield_pf = math.nan
        if placed.structure.kind == "basin" and period.is_yearly:
            yield_pf, yield_m3 = mccuen_yield.yields(placed.structure, above, climate.long_run, RETURN_YEARS)
            volumes = volumes._replace(yield_m3=yield_m3)
            if not basin.FITTED_AREA_M2[0] <= above.area_m2 <= basin.FITTED_AREA_M2[1]:
                ctx.notes.warn(
                    f"Basin '{layout.inputs.structures[i].name}' drains {above.area_m2 / 1e6:.2f} km², outside the "
                    "0.26 to 7.8 km² that the yield regression was fitted on."
                )
        per_trial = Band.around(*(float(expected(each.fails)) for each in outcomes))
        risks[i] = StructureRisk(
            above.area_m2, outcomes[0].load, placed.size, volumes, pf, pf * share, per_trial, yield_pf
        )
    return risks
