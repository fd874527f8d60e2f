"""Channels: the flows that each carries, how often its structures fail, and the lives that it threatens."""

from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, take
from hazardmap.climate.period import Period
from hazardmap.climate.storms import Climate
from hazardmap.debris.flows import Flow
from hazardmap.debris.mccuen_yield import Watershed
from hazardmap.engine.context import Context, stage
from hazardmap.risk.exposure import Exposed, Losses
from hazardmap.stages.flows import structures
from hazardmap.stages.flows.channel_layout import ChannelLayout
from hazardmap.stages.flows.curves import Curve, curve, size_factor
from hazardmap.stages.flows.flow_network import RoutedFlows
from hazardmap.stages.flows.structures import StructureLoads, StructureRisk

_BATCH_CHANNELS = 200


class ChannelFlows(NamedTuple):
    """The flows anywhere in a channel, as if it had no structures."""

    by_band: list[Flow]  # at the best estimate, then at the low and high ends of its band
    size: float  # the factor on their volumes
    watershed: Watershed
    curve: Curve = Curve()


@stage("impact")
def flows_in(
    ctx: Context, layout: ChannelLayout, routed: RoutedFlows, is_reported: Array, period: Period
) -> dict[int, ChannelFlows]:
    """The flows of each reported channel that lies on a flow path, by the channel's number in the layout."""
    channels = {k: each for k, each in enumerate(layout.channels) if is_reported[k] and each.cells.size}
    stems = [routed.sections.at(each.cells).tolist() for each in channels.values()]
    along, channel_flows = [network.along_each(stems) for network in routed.networks], []
    for row, (channel, stem) in enumerate(zip(channels.values(), stems, strict=True)):
        by_band = [take(each, row) for each in along]
        channel_flows.append(
            ChannelFlows(by_band, size_factor(routed, channel, stem[-1], by_band[0]), routed.above(stem[-1]))
        )
    batches = [channel_flows[k : k + _BATCH_CHANNELS] for k in range(0, len(channel_flows), _BATCH_CHANNELS)]
    return dict(
        zip(channels, (each for batch in ctx.each(_with_curves, batches, period) for each in batch), strict=True)
    )


def _with_curves(channel_flows: list[ChannelFlows], period: Period) -> list[ChannelFlows]:
    return [each._replace(curve=curve(each.by_band, each.size, period)) for each in channel_flows]


@stage("impact")
def structures_on(
    ctx: Context,
    layout: ChannelLayout,
    routed: RoutedFlows,
    loads: StructureLoads,
    is_reported: Array,
    climate: Climate,
) -> dict[int, dict[int, StructureRisk]]:
    """The risk of each structure, by the number of its reported channel and then by its own number."""
    return {
        k: structures.on_channel(ctx, layout, routed, loads, climate, channel)
        for k, channel in enumerate(layout.channels)
        if is_reported[k] and channel.structures
    }


def losses_below(layout: ChannelLayout, exposed: Exposed | None, period: Period) -> dict[int, Losses]:
    """The expected deaths from each channel that has a structure or reaches a place, by its number in the layout."""
    count = len(layout.channels)
    channel = exposed.sources.channel[exposed.hits.source] if exposed else np.zeros(0, int)
    no_losses = period.yearly(np.zeros((count, 3)))
    losses = exposed.losses(channel, count, period) if exposed else Losses(np.zeros(count), no_losses, no_losses)
    threatens = np.bincount(channel[channel >= 0], minlength=count) > 0
    return {k: take(losses, k) for k, each in enumerate(layout.channels) if each.structures or threatens[k]}
