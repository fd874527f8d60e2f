"""Dated deposits: give each to its channel, and weigh that channel's flows against them."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import shapely

from hazardmap.climate.period import Period
from hazardmap.debris.deposits import DatedFlows, Scaling
from hazardmap.engine.context import Context, stage
from hazardmap.errors import InputError, Problems, suggest
from hazardmap.inputs.deposits import Deposit, record_of
from hazardmap.stages.consequences import channels
from hazardmap.stages.flows.channel_layout import ChannelLayout
from hazardmap.stages.flows.flow_network import RoutedFlows
from hazardmap.stages.flows.placing import Scaled, busiest
from hazardmap.stages.flows.storm_patterns import StormPatterns

_FARTHEST_M = 500.0  # from a deposit to its channel


class Recorded(NamedTuple):
    """One channel's record, and what it does to the map's flows."""

    flows: DatedFlows
    scaled: Scaled
    expected_before: float  # the flows that the map alone would put in such a record
    expected_after: float


def _by_channel(layout: ChannelLayout) -> dict[int, list[Deposit]]:
    """Each deposit goes to the channel that it names, or else to the nearest."""
    placed = [k for k, each in enumerate(layout.channels) if each.cells.size]
    names, tree = (
        {layout.channels[k].name.casefold(): k for k in placed},
        shapely.STRtree([layout.line_of(layout.channels[k]) for k in placed]),
    )
    by_channel, problems = dict[int, list[Deposit]](), Problems()
    for each in layout.inputs.deposits:
        if each.channel.casefold() in names:
            by_channel.setdefault(names[each.channel.casefold()], []).append(each)
        elif each.channel:
            fix = suggest(each.channel, (layout.channels[k].name for k in placed))
            problems.add(f"{each.where}, channel: no channel that is assessed is called '{each.channel}'. {fix}")
        elif (near := tree.query_nearest(each.shape, _FARTHEST_M / layout.ctx.grid.unit_m)).size:
            by_channel.setdefault(placed[near.min()], []).append(each)
        else:
            problems.add(
                f"{each.where}, geometry: no channel is within {_FARTHEST_M:g} m. Name its `channel`, or draw that."
            )
    problems.raise_any(5)
    return by_channel


def weighed(
    ctx: Context, layout: ChannelLayout, routed: RoutedFlows, patterns: StormPatterns, k: int, record: DatedFlows
) -> Recorded:
    """Weigh the flows of the channel numbered `k` against a record of them."""
    channel = layout.channels[k]
    flows = channels.along(ctx, layout, routed, patterns, channel.cells, math.nan).best
    scaling = record.scaling(flows)
    at = busiest(channel, routed, by_volume=True)
    return Recorded(record, Scaled(at, scaling), record.expected_of(flows), record.expected_of(scaling.of(flows)))


@stage("channels")
def run(
    ctx: Context, layout: ChannelLayout, routed: RoutedFlows, patterns: StormPatterns, period: Period
) -> dict[int, Recorded]:
    """By the number of each channel that has deposits. A named storm has no yearly flows to weigh them against."""
    recorded = {}
    for k, deposits in sorted(_by_channel(layout).items()):
        channel, record = layout.channels[k], record_of(deposits, ctx.notes)
        if channel.drawn and channel.drawn.volume_m3 > 0:
            raise InputError(
                f"{deposits[0].where}: '{channel.name}' has a volume_m3 too. Remove that, or its deposits."
            )
        if period.is_yearly:
            recorded[k] = weighed(ctx, layout, routed, patterns, k, record)
    return recorded


def scaled(
    ctx: Context, layout: ChannelLayout, routed: RoutedFlows, recorded: Mapping[int, Recorded]
) -> dict[int, Scaled]:
    """Each channel's scaling. A record says nothing of a new burn, so it counts only for the share of the slides."""
    by_channel = {}
    for k, each in recorded.items():
        share = 1 - float(channels.runoff_share(ctx, routed, layout.channels[k].cells)[0]) if routed.runoff else 1
        by_channel[k] = each.scaled._replace(scaling=Scaling(*np.power(each.scaled.scaling, share).tolist()))
    return by_channel
