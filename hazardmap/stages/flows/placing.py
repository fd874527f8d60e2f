"""Put the structures in the way of the flows: each basin, barrier and bank as a checkpoint, and each berm as a line."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from hazardmap.arrays import Array
from hazardmap.debris import berm_layout
from hazardmap.debris.berms import Berm
from hazardmap.debris.checkpoint import Checkpoint
from hazardmap.debris.deposits import Scaling
from hazardmap.debris.gates import Gates
from hazardmap.debris.sizes import VOLUMES_M3
from hazardmap.debris.structures import Structure
from hazardmap.errors import Problems
from hazardmap.stages.flows.channel_layout import Channel, ChannelLayout
from hazardmap.stages.flows.flow_network import RoutedFlows
from hazardmap.stages.flows.paths import Paths
from hazardmap.stages.flows.storm_patterns import StormPatterns


class Scaled(NamedTuple):
    """How dated deposits scale a channel's flows."""

    at: int  # the index in its path from which the flows go on as scaled
    scaling: Scaling


class Standing(NamedTuple):
    """Where one structure stands. A berm's checkpoint is where most debris crosses its line, and is not a gate."""

    checkpoint: Checkpoint
    band: Array  # the factors on the number of its flows


class Placed(NamedTuple):
    """The structures of a map. Each mapping is by a structure's number in the inputs."""

    gates: Gates
    standing: dict[int, Standing]
    place: dict[int, int]  # the index of its checkpoint in `gates`
    berms: dict[int, int]  # or else that of its berm

    def resized(self, number: int, structure: Structure) -> "Placed":
        """The same, with another size of one basin or barrier."""
        checkpoints, k = list(self.gates.checkpoints), self.place[number]
        checkpoints[k] = replace(checkpoints[k], structure=structure)
        standing = self.standing | {number: self.standing[number]._replace(checkpoint=checkpoints[k])}
        return self._replace(gates=self.gates._replace(checkpoints=checkpoints), standing=standing)


class _Listed(NamedTuple):
    number: int  # of its structure, or -1
    dem_cell: int
    checkpoint: Checkpoint  # with no storms yet


def busiest(channel: Channel, routed: RoutedFlows, by_volume: bool = False) -> int:
    """The index in a channel's path of the gauge that most flows pass, or most debris."""
    gauges = routed.gauges_among(channel.cells)
    passing = routed.best.counts.gauged.whole[gauges] @ VOLUMES_M3 if by_volume else routed.at_least[0, gauges, 0]
    return int(np.argmax(channel.path == routed.best.variant.gauge_cells[gauges[passing.argmax()]]))


def _on_channel(layout: ChannelLayout, routed: RoutedFlows, k: int, scaled: Scaled | None) -> list[_Listed]:
    """The checkpoints of one channel.

    A channel with a volume of its own has a checkpoint where it is busiest, at which its flows take that mean volume.
    They take it again at each of its structures, as far as the first that holds any back. One with dated deposits has a
    checkpoint at which its flows are scaled, and the loads of any structures above that are scaled too.
    """
    listed, channel, paths = [], layout.channels[k], routed.best.variant.paths
    known_m3 = channel.drawn.volume_m3 if channel.drawn and channel.cells.size else math.nan
    along, scaling = [(at, i) for i, at in channel.structures], scaled.scaling if scaled else Scaling()
    if known_m3 > 0 or scaled:
        along.insert(0, (scaled.at if scaled else busiest(channel, routed), -1))
    for at, i in sorted(along, key=lambda each: each[0]):
        structure = layout.inputs.structures[i].structure if i >= 0 else None
        if structure or known_m3 > 0 or scaled:
            cell, gradient = int(paths.in_channel(channel.path[at : at + 1])[0]), layout.gradient_above(channel, at)
            checkpoint = Checkpoint(cell, k, np.zeros(0), structure, gradient, known_m3, scaling)
            listed.append(_Listed(i, int(channel.path[at]), checkpoint))
        known_m3 = math.nan if structure and structure.kind != "bank" else known_m3
        scaling = scaling if structure else Scaling()
    return listed


def _berms(layout: ChannelLayout, paths: Paths) -> dict[int, Berm]:
    """The berms by their numbers in the inputs, from the one whose lowest point is highest."""
    laid_out, problems, ground = {}, Problems(), paths.ground
    for i, drawn in enumerate(layout.inputs.structures):
        if not drawn.is_berm:
            continue
        if berm := berm_layout.lay_out(
            ground, paths.grid.to_metres(shapely.get_coordinates(drawn.shape)), drawn.structure.size
        ):
            laid_out[i] = berm
        else:
            problems.add(
                f"{drawn.where}, geometry: the berm is off the DEM's ground, or shorter than one cell of "
                f"{ground.cell_m:.0f} m. Check its CRS, or draw it longer."
            )
    problems.raise_any()
    return dict(sorted(laid_out.items(), key=lambda x: (-ground.z_m.flat[x[1].beside].min(), x[1].beside.min())))


def place(
    layout: ChannelLayout, routed: RoutedFlows, patterns: StormPatterns, scaled: Mapping[int, Scaled]
) -> Placed | None:
    """Lay out the checkpoints and berms, or return None if there are none. `scaled` is by channel."""
    paths = routed.best.variant.paths
    listed = [each for k in range(len(layout.channels)) for each in _on_channel(layout, routed, k, scaled.get(k))]
    on_channels, lines = len(listed), _berms(layout, paths)
    for i, berm in lines.items():
        cell = berm.beside.flat[[routed.best.counts.passing.whole[berm.beside, 0].argmax()]]
        checkpoint = Checkpoint(int(cell[0]), -1, np.zeros(0), layout.inputs.structures[i].structure)
        listed.append(_Listed(i, int(paths.middles(cell)[0]), checkpoint))
    if not listed:
        return None
    rows = patterns.of_catchment[layout.labels[[each.dem_cell for each in listed]]]
    cells = np.array([each.checkpoint.cell for each in listed])
    storms, bands = patterns.at(rows, routed.runoff_share(lambda x: x.best.hits_in(cells)[:, 0]))
    checkpoints = [replace(each.checkpoint, storms=own) for each, own in zip(listed, storms, strict=True)]
    return Placed(
        Gates.of(paths.ground, checkpoints[:on_channels], list(lines.values())),
        {each.number: Standing(checkpoints[k], bands[k]) for k, each in enumerate(listed) if each.number >= 0},
        {each.number: k for k, each in enumerate(listed[:on_channels]) if each.number >= 0},
        {number: k for k, number in enumerate(lines)},
    )
