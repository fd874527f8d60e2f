"""Curves of volume against return period, for channels and structures."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.climate.period import Period
from hazardmap.debris import flows
from hazardmap.debris.flows import Flow
from hazardmap.stages.flows.channel_layout import Channel
from hazardmap.stages.flows.flow_network import RoutedFlows

RETURN_YEARS = np.array([2, 5, 10, 30, 100, 300, 1000, 3000])
_NO_VOLUMES = np.full(RETURN_YEARS.size, math.nan)


class Curve(NamedTuple):
    """The volume that is exceeded once in each of RETURN_YEARS. A named storm has only NaN."""

    volume_m3: Array = _NO_VOLUMES
    volume_low_m3: Array = _NO_VOLUMES
    volume_high_m3: Array = _NO_VOLUMES
    yield_m3: Array = _NO_VOLUMES  # by McCuen's regression, at a basin


def curve(by_band: Sequence[Flow], size: float, period: Period) -> Curve:
    """The curve of the flows at the best estimate and the ends of its band, with volumes multiplied by `size`."""
    if not period.is_yearly:
        return Curve()
    best, low, high = (flows.volumes_m3(each, RETURN_YEARS) * size for each in by_band)
    # Where flows are rarer the bed is fuller, which can make a rare one larger.
    return Curve(best, np.min([best, low, high], axis=0), np.max([best, low, high], axis=0))


def size_factor(routed: RoutedFlows, channel: Channel, section: int, flow: Flow) -> float:
    """The factor on the volumes of `flow` in a section.

    It scales the mean flow to the user's own volume for the channel, if one was given. Otherwise it allows for fire.
    """
    known_m3 = channel.drawn.volume_m3 if channel.drawn else math.nan
    return known_m3 / flow.event_m3 if known_m3 > 0 and flow.event_m3 > 0 else routed.above(section).burn_factor
