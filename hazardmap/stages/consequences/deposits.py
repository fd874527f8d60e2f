"""Dated deposits: give each to its channel, and weigh that channel's flows against them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import shapely

from hazardmap.climate.period import Period
from hazardmap.debris.deposits import DatedFlows, Scaling
from hazardmap.debris.sizes import VOLUMES_M3
from hazardmap.debris.storm_totals import Flows
from hazardmap.engine.context import Context, stage
from hazardmap.errors import InputError, Notes, Problems, suggest
from hazardmap.inputs.deposits import Deposit, record_of
from hazardmap.stages.consequences import channels
from hazardmap.stages.flows import bypass
from hazardmap.stages.flows.channel_layout import Channel, ChannelLayout
from hazardmap.stages.flows.flow_network import RoutedFlows
from hazardmap.stages.flows.placing import Scaled, busiest
from hazardmap.stages.flows.storm_patterns import StormPatterns

_FARTHEST_M = 500.0  # from a deposit to its channel
_STILL_PASSING = 0.5  # the share of the most debris that passes any point of a channel; assumed


class Recorded(NamedTuple):
    """One channel's record, and what it does to the map's flows."""

    flows: DatedFlows
    scaled: Scaled
    before: Flows  # the map's own, at the head of the fan
    xy: tuple[float, float]  # where that is

    @property
    def after(self) -> Flows:
        return self.scaled.scaling.of(self.before)


def _by_channel(layout: ChannelLayout) -> dict[int, list[Deposit]]:
    """Each deposit goes to the channel that it names, or else to the nearest or the only one."""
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
        elif not each.shape and len(placed) == 1:
            by_channel.setdefault(placed[0], []).append(each)
        elif not each.shape:
            problems.add(f"{each.file}, channel: each flow needs its channel's name. Add that, or columns x and y.")
        elif (near := tree.query_nearest(each.shape, _FARTHEST_M / layout.ctx.grid.unit_m)).size:
            by_channel.setdefault(placed[near.min()], []).append(each)
        else:
            problems.add(
                f"{each.where}, geometry: no channel is within {_FARTHEST_M:g} m. Name its `channel`, or draw that."
            )
    problems.raise_any(5)
    return by_channel


def _found_at(layout: ChannelLayout, routed: RoutedFlows, channel: Channel, deposits: list[Deposit]) -> int:
    """The index in a channel's path of its highest deposit.

    If they have no place on the map, it is the lowest point that half of the channel's debris still passes.
    """
    if shapes := [each.shape for each in deposits if each.shape]:
        points = shapely.points(layout.ctx.grid.centres(channel.path))
        return int(shapely.STRtree(points).nearest(shapes).min())
    gauges = channels.clear_of_mouth(layout.ctx, routed, channel.cells)
    passing_m3 = routed.best.counts.gauged.whole[gauges] @ VOLUMES_M3
    is_much = passing_m3 >= _STILL_PASSING * passing_m3.max()
    return int(np.flatnonzero(np.isin(channel.path, routed.best.variant.gauge_cells[gauges[is_much]]))[-1])


def weighed(
    layout: ChannelLayout, routed: RoutedFlows, patterns: StormPatterns, k: int, deposits: list[Deposit], notes: Notes
) -> Recorded:
    """Weigh the deposits of the channel numbered `k` against the flows that get to where they were found.

    Those are the flows at the head of the fan: the nearest point above the deposits where they have not yet spread.
    """
    channel, record = layout.channels[k], record_of(deposits, notes)
    if channel.drawn and channel.drawn.volume_m3 > 0:
        raise InputError(f"{deposits[0].where}: '{channel.name}' has a volume_m3 too. Remove that, or its deposits.")
    confined_at = bypass.Course(layout, routed, channel).confined_at(_found_at(layout, routed, channel, deposits))
    at = confined_at or busiest(channel, routed, by_volume=True)
    gauge = routed.gauges_among(channel.path[: at + 1])[-1:]
    storms = patterns.storms[patterns.of_catchment[layout.labels[channel.path[at]]]]
    flows = Flows(routed.best.counts.gauged.whole[gauge].sum(axis=0, dtype=float).clip(0), storms)
    x, y = layout.ctx.grid.centres(channel.path[at : at + 1])[0].tolist()
    return Recorded(record, Scaled(at, record.scaling(flows)), flows, (x, y))


@stage("channels")
def run(
    ctx: Context, layout: ChannelLayout, routed: RoutedFlows, patterns: StormPatterns, period: Period
) -> dict[int, Recorded]:
    """By the number of each channel that has deposits. A named storm has no yearly flows to weigh them against."""
    by_channel = sorted(_by_channel(layout).items())
    return {k: weighed(layout, routed, patterns, k, each, ctx.notes) for k, each in by_channel if period.is_yearly}


def scaled(
    ctx: Context, layout: ChannelLayout, routed: RoutedFlows, recorded: Mapping[int, Recorded]
) -> dict[int, Scaled]:
    """Each channel's scaling. A record says nothing of a new burn, so it counts only for the share of the slides."""
    by_channel = {}
    for k, each in recorded.items():
        share = 1 - float(channels.runoff_share(ctx, routed, layout.channels[k].cells)[0]) if routed.runoff else 1
        by_channel[k] = each.scaled._replace(scaling=Scaling(*np.power(each.scaled.scaling, share).tolist()))
    return by_channel
