"""Curves of volume against return period, as rows of curves.csv and as the columns of channels and structures."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.debris import flows
from hazardmap.debris.flows import Flow
from hazardmap.stages.flows.channel_layout import Channel
from hazardmap.stages.flows.flow_network import RoutedFlows

RETURN_YEARS = np.array([2, 5, 10, 30, 100, 300, 1000, 3000])
_IN_TABLES = np.searchsorted(RETURN_YEARS, [10, 30, 100, 300])


class Curve(NamedTuple):
    """At each of RETURN_YEARS; NaN in a named storm."""

    kind: str
    name: str
    volume_m3: Array
    volume_low_m3: Array
    volume_high_m3: Array
    yield_m3: Array = np.full(RETURN_YEARS.size, math.nan)

    @property
    def columns(self) -> tuple[float, float, float, float]:
        return tuple(self.volume_m3[_IN_TABLES].tolist())


def curve(kind: str, name: str, by_band: Sequence[Flow], size: float, is_yearly: bool) -> Curve:
    best, low, high = (flows.volumes_m3(each, RETURN_YEARS) * (size if is_yearly else math.nan) for each in by_band)
    # Where flows are rarer the bed is fuller, which can make a rare one larger.
    return Curve(kind, name, best, np.min([best, low, high], axis=0), np.max([best, low, high], axis=0))


def size_factor(routed: RoutedFlows, channel: Channel, section: int, flow: Flow) -> float:
    """By which the user's own figure for a flow, or else a fire, multiplies the volumes at one point."""
    known_m3 = channel.drawn.volume_m3 if channel.drawn else math.nan
    return known_m3 / flow.event_m3 if known_m3 > 0 and flow.event_m3 > 0 else routed.above(section).burn_factor
