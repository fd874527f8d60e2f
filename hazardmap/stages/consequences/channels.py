"""Channels: the flows that each carries, how often its structures fail, and the lives that it threatens."""

import math
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, by_group, take
from hazardmap.climate.period import Period
from hazardmap.climate.storms import Climate
from hazardmap.debris.mccuen_yield import Watershed
from hazardmap.debris.storm_totals import Flows, from_at_least
from hazardmap.engine.context import Context, stage
from hazardmap.risk.exposure import Exposed, Losses
from hazardmap.stages.flows import structures
from hazardmap.stages.flows.channel_layout import ChannelLayout
from hazardmap.stages.flows.curves import Curve, FlowsInDoubt
from hazardmap.stages.flows.flow_network import RoutedFlows
from hazardmap.stages.flows.placing import Scaled
from hazardmap.stages.flows.storm_patterns import StormPatterns
from hazardmap.stages.flows.structures import StructureLoads, StructureRisk

_BATCH_CHANNELS = 200
_MOUTH_M = 30.0  # gauges this near to the end of a stream feel the flows of the one that it joins


class ChannelFlows(NamedTuple):
    """The flows in a channel, as if it had no structures. Each volume is counted where it passes most often."""

    flows: FlowsInDoubt
    watershed: Watershed
    curve: Curve = Curve()


def clear_of_mouth(ctx: Context, routed: RoutedFlows, cells: Array) -> Array:
    """The gauges along a path of cells, without those at its end unless it has no others."""
    gauges = routed.gauges_among(cells[: -math.ceil(_MOUTH_M / ctx.grid.cell_m)])
    return gauges if gauges.size else routed.gauges_among(cells)[:1]


def along(
    ctx: Context, layout: ChannelLayout, routed: RoutedFlows, patterns: StormPatterns, cells: Array, known_m3: float
) -> FlowsInDoubt:
    """The flows along a path of cells down a stream, scaled to the mean `known_m3` unless that is NaN."""
    row = patterns.of_catchment[layout.labels[cells[-1]]]
    numbers = from_at_least(routed.at_least[:, clear_of_mouth(ctx, routed, cells)].max(axis=1, initial=0).astype(float))
    storms, band = patterns.at(row, runoff_share(ctx, routed, cells)[0] if routed.runoff else 0)
    best, larger, farther = (Flows(each, storms).with_mean(known_m3) for each in numbers)
    return FlowsInDoubt.of(best, larger, farther, band)


def runoff_share(ctx: Context, routed: RoutedFlows, cells: Array) -> Array:
    """By class: the share of the flows along a path, of that class or a larger one, that comes from runoff."""
    gauges = clear_of_mouth(ctx, routed, cells)
    return np.asarray(routed.runoff_share(lambda each: each.at_least[0, gauges].max(axis=0, initial=0)))


def numbers(ctx: Context, layout: ChannelLayout, routed: RoutedFlows) -> Array:
    """The expected flows past the busiest point of each channel in one trial; NaN if it lies on no flow path."""
    gauges = (clear_of_mouth(ctx, routed, each.cells) if each.cells.size else None for each in layout.channels)
    return np.array([math.nan if each is None else routed.at_least[0, each].max(initial=0) for each in gauges], float)


@stage("channels")
def flows_in(
    ctx: Context,
    layout: ChannelLayout,
    routed: RoutedFlows,
    patterns: StormPatterns,
    watersheds: dict[int, Watershed],
    is_reported: Array,
    period: Period,
    scaled: Mapping[int, Scaled],
) -> dict[int, ChannelFlows]:
    """The flows of each reported channel that lies on a flow path, by the channel's number in the layout."""
    channels = {k: each for k, each in enumerate(layout.channels) if is_reported[k] and each.cells.size}
    listed = []
    for k, each in channels.items():
        flows = along(ctx, layout, routed, patterns, each.cells, each.drawn.volume_m3 if each.drawn else math.nan)
        flows = FlowsInDoubt(*map(scaled[k].scaling.of, flows)) if k in scaled else flows
        listed.append(ChannelFlows(flows, watersheds[each.cells[-1]]))
    batches = [listed[k : k + _BATCH_CHANNELS] for k in range(0, len(listed), _BATCH_CHANNELS)]
    with_curves = (each for batch in ctx.each(_with_curves, batches, period) for each in batch)
    return dict(zip(channels, with_curves, strict=True))


def _with_curves(listed: list[ChannelFlows], period: Period) -> list[ChannelFlows]:
    return [each._replace(curve=each.flows.curve(period)) for each in listed]


def in_reaches(ctx: Context, layout: ChannelLayout, routed: RoutedFlows) -> Array:
    """The expected flows past the busiest point of each reach in one trial."""
    reaches, standing = layout.terrain.reaches, routed.best.variant.gauge_cells
    reach = np.repeat(np.arange(reaches.down.size), np.diff(reaches.first))
    position = np.arange(reach.size)
    is_clear = (reaches.first[reach + 1] - position > _MOUTH_M / ctx.grid.cell_m) | (position == reaches.first[reach])
    is_gauged = is_clear & np.isin(reaches.cells, standing)
    number = routed.at_least[0, routed.gauges_among(reaches.cells[is_gauged]), 0]
    return by_group(reach[is_gauged], number, reaches.down.size, np.maximum)


@stage("channels")
def reach_chance(
    ctx: Context, layout: ChannelLayout, routed: RoutedFlows, patterns: StormPatterns, period: Period
) -> Array:
    """The chance that debris passes the busiest point of each reach, in the period."""
    most = in_reaches(ctx, layout, routed)
    share = routed.runoff_share(partial(in_reaches, ctx, layout)) if routed.runoff else 0
    return period.chance(-np.expm1(-most[:, None, None] * patterns.at(slice(most.size), share)[0]))


@stage("channels")
def structures_on(
    ctx: Context,
    layout: ChannelLayout,
    watersheds: dict[int, Watershed],
    loads: StructureLoads,
    is_reported: Array,
    climate: Climate,
) -> dict[int, dict[int, StructureRisk]]:
    """The risk of each structure, by the number of its reported channel and then by its own number."""
    return {
        k: structures.on_channel(ctx, layout, watersheds, loads, climate, channel)
        for k, channel in enumerate(layout.channels)
        if is_reported[k] and channel.structures
    }


def losses_below(layout: ChannelLayout, exposed: Exposed | None, period: Period) -> dict[int, Losses]:
    """The expected deaths from each channel that has a structure or reaches a place, by its number in the layout."""
    count = len(layout.channels)
    channel = exposed.origins.channel[exposed.hits.origin] if exposed else np.zeros(0, int)
    no_losses = period.yearly(np.zeros((count, 3)))
    losses = exposed.losses(channel, count, period) if exposed else Losses(np.zeros(count), no_losses, no_losses)
    threatens = np.bincount(channel[(channel >= 0) & (exposed.is_telling if exposed else True)], minlength=count) > 0
    return {k: take(losses, k) for k, each in enumerate(layout.channels) if each.structures or threatens[k]}
