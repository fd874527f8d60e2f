"""The flows that go round each basin and barrier, and the place where it would catch them."""

import math
from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.debris import gates
from hazardmap.debris.berms import Berm
from hazardmap.engine.context import Context, stage
from hazardmap.gis.grid import Window
from hazardmap.stages.flows.channel_layout import Channel, ChannelLayout
from hazardmap.stages.flows.flow_network import RoutedFlows
from hazardmap.stages.flows.placing import busiest
from hazardmap.stages.flows.structures import StructureLoads

MUCH_ROUND, _LITTLE_ROUND = 0.1, 0.05  # shares of a channel's debris
_APPROACH_M, _STEP_M, _FARTHEST_M = 100.0, 25.0, 1000.0
_BELOW_M = (50.0, 120.0)  # how far below a structure debris from other paths is looked for


class Bypass(NamedTuple):
    """What a basin or barrier misses. Its points are on the map."""

    share: float  # of the volume of its channel's flows that get as low as it is
    better: tuple[float, float] | None = None  # if that is much, the nearest place upstream that misses little
    upstream_m: float = math.nan  # how far away that is
    other_path: tuple[float, float] | None = None  # where other debris often reaches the ground just below it


class Course(NamedTuple):
    """One channel under its flows. `routed` is without any structures."""

    layout: ChannelLayout
    routed: RoutedFlows
    channel: Channel
    berms: Sequence[Berm] = ()

    def share_round(self, at: int) -> float:
        """The share that goes round a gate at an index of the path, of the flows from where they are largest."""
        best, path, largest = self.routed.best, self.channel.path, busiest(self.channel, self.routed, by_volume=True)
        start = max(min(largest, at - round(_APPROACH_M / self.layout.ctx.grid.cell_m)), 0)
        number = best.counts.gauged.whole[self.routed.gauges_among(path[largest : largest + 1])[0]].clip(0)
        source, gate = best.variant.paths.in_channel(path[[start, at]]).tolist()
        return gates.share_round(best.variant.way(), source, gate, number, self.berms)

    def confined_at(self, at: int) -> int | None:
        """The nearest index of the path, from `at` upstream, at which little would go round a gate."""
        step, farthest = (max(round(each / self.layout.ctx.grid.cell_m), 1) for each in (_STEP_M, _FARTHEST_M))
        return next((x for x in range(at, max(at - farthest, 0), -step) if self.share_round(x) < _LITTLE_ROUND), None)

    def bypass(self, at: int) -> Bypass:
        if (share := self.share_round(at)) < MUCH_ROUND or (higher := self.confined_at(at)) is None:
            return Bypass(share)
        stretch = self.channel.path[higher : at + 1]
        return Bypass(
            share, _point(self.layout.ctx.grid.centres(stretch[:1])), self.layout.length_and_gradient(stretch)[0]
        )


def _point(xy: Array) -> tuple[float, float]:
    return float(xy[0, 0]), float(xy[0, 1])


def _other_path(loads: StructureLoads, number: int) -> tuple[float, float] | None:
    """The ground just below a structure that debris reaches most, if that is more often than its failures explain."""
    paths, hits = loads.routed.best.variant.paths, loads.routed.best.counts.hits.whole
    checkpoint, flows, grid, z_m = loads.checkpoint(number), loads.load(number).best, paths.grid, paths.ground.z_m
    row, col = divmod(checkpoint.cell, grid.cols)
    window = grid.grown(Window(row, col, row + 1, col + 1), math.ceil(_BELOW_M[1] / grid.cell_m))
    rows, cols = np.mgrid[window.slices]
    away_m = np.hypot((rows - row) * grid.dy_m, (cols - col) * grid.dx_m)
    is_below = (away_m > _BELOW_M[0]) & (away_m <= _BELOW_M[1]) & (z_m[window.slices] < z_m[row, col])
    below = np.where(is_below, hits[window.slices][..., 0], 0)
    if below.max() <= max(0.3 * flows.number.sum() + 2 * checkpoint.pf(flows), 1e-4):
        return None
    return _point(grid.centres((rows * grid.cols + cols).flat[[below.argmax()]]))


def of_own_flows(
    layout: ChannelLayout, routed: RoutedFlows, loads: StructureLoads, numbers: Container[int]
) -> dict[int, Bypass]:
    """For each basin and barrier that has one of these numbers: the flows of its own channel that go round it."""
    return {
        i: Course(layout, routed, channel, loads.gates.berms if loads.gates else ()).bypass(at)
        for channel in layout.channels
        for i, at in channel.structures
        if i in numbers and layout.inputs.structures[i].structure.kind != "bank"
    }


@stage("channels")
def run(ctx: Context, layout: ChannelLayout, routed: RoutedFlows, loads: StructureLoads) -> dict[int, Bypass]:
    """The same, with any other path by which debris reaches the ground below."""
    of_own = of_own_flows(layout, routed, loads, set(loads.numbers))
    return {i: each._replace(other_path=_other_path(loads, i)) for i, each in of_own.items()}
