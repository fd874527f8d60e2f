"""The rules by which debris travels, from scar to fan: by its volume, the gradient, the banks and sharp turns.

A flow of volume V fills a cross-section of 0.1 V^(2/3), and its deposit covers 20 V^(2/3) (Griswold and Iverson 2008).
So it has a width, which banks narrow, and a length over which it is spent once it deposits. It deposits where the
ground is gentler than a limit. On an open slope that limit is Corominas's (1996) reach angle for its volume, and for a
large flow between banks it is that of Benda and Cundy (1990). On steeper ground between banks it scours the bed.

In each metre a flow has a chance of stopping, of leaving half its volume behind, and of doubling. None of those depends
on where it has been, or on whether the map calls the place a stream.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from hazardmap.arrays import Array, Value
from hazardmap.debris import sizes
from hazardmap.terrain.descent import BANK_SLOPES, GRADIENTS

SECTION, COVER = 0.1, 20.0  # the coefficients of the cross-section and of the deposit's area
REACH_SD = 0.19  # of log₁₀ of the gradient at which a flow deposits; half of Corominas's 95% limit
SCOUR_GRADIENT = math.tan(math.radians(10))  # flows scour their bed above this (Benda and Cundy 1990)
OPEN_GRADIENT = math.tan(math.radians(12))  # flows on open ground deposit below 10 to 14° (Hungr and others 1984)
DEPTHS_M = np.array([0.0, 0.5, 1.0, 2.5])  # where each class of intensity begins
INTENSITIES = ("low", "medium", "high", "very high")
_DEPTH_SD = 0.5  # of ln depth; half of Griswold and Iverson's scatter in the cross-section
_OPEN_BANK = 0.1  # the slope of banks that just hold a flow to its width on open ground


def reach_gradient(volume_m3: Value) -> Value:
    """The median H / L, the gradient from a slide to the end of its runout, by Corominas's fit for debris flows."""
    return 10**-0.012 * volume_m3**-0.105


class Rules(NamedTuple):
    """The settings and assumed constants of travel. The first five are keys of a project file."""

    reach_angle_deg: float = 11.0  # that of the most mobile slides on open slopes; Corominas's fit is scaled to it
    deposition_deg: float = 3.5  # below this a large flow deposits even between banks
    junction_deg: float = 70.0  # the turn that half of the smallest flows fail to make
    scour_m3_per_m: float = 5.0  # what a full bed holds
    flow_share: float = 0.3  # the share of slides of the default sizes that are large enough to run in a channel
    bed_refill_years: float = 100.0  # May and Gresswell (2003) saw beds still filling after 144 years
    mobility: float = 1.0  # a factor on the length of every deposit
    stop_share: float = 0.2  # how often a depositing flow stops outright, instead of leaving half of itself
    junction_m: float = 150.0  # a sharp turn stops a flow as often as depositing over this length would
    avulsion_widths: float = 4.0  # how many of its widths a flow that tops its banks goes before it leaves them
    least_width_m: float = 20.0  # the size of a house, which a flow hits if it touches any part

    @property
    def farther(self) -> "Rules":
        """The rules at the high end of the doubt about travel: deposits half as long again, and twice the scour."""
        return self._replace(mobility=1.5 * self.mobility, scour_m3_per_m=2 * self.scour_m3_per_m)


class Behaviour(NamedTuple):
    """The rules worked out for kernels. Each array ends in the class of volume.

    `gradient` and `bank` are indices into GRADIENTS and BANK_SLOPES.
    """

    depositing: Array  # by (gradient, bank): the chance in a metre of stopping or halving
    scouring: Array  # by (gradient, bank): the chance in a metre of doubling, for each m³ that it takes from a metre
    section_m2: Array  # the most that a flow can take from a metre
    is_flow: Array  # the share that behave as flows and not as slides
    fails_turn: Array  # the share that run straight on at a sharp turn
    open_length_m: Array  # the length of a deposit on open ground
    avulsion: Array  # the chance in a metre that a flow which tops a bank leaves over it
    level_m: Array  # by bank: the height of the flow's surface above its bed
    half_width_m: Array  # by bank: how far to the side it hits a house
    deeper: Array  # by (bank, DEPTHS_M): the share that are at least so deep
    volume_m3: Array
    stop_share: float
    scour_m3_per_m: float
    bed_refill_years: float


def width_m(volume_m3: Value, bank_slope: Value) -> Value:
    """A flow's width: 2 V^(1/3) on open ground, tending to that of a V-shaped section as the banks steepen."""
    return SECTION * COVER * np.cbrt(volume_m3) / (1 + (bank_slope / _OPEN_BANK) ** 2) ** 0.25


def deposit_length_m(volume_m3: Value, bank_slope: Value) -> Value:
    """The mean distance in which a flow that deposits all the way is spent."""
    return COVER * volume_m3 ** (2 / 3) / width_m(volume_m3, bank_slope)


def confinement(bank_slope: Value) -> Value:
    """How far banks of this slope hold a flow together, from 0 on open ground to 1 in a gorge."""
    return bank_slope**2 / (bank_slope**2 + _OPEN_BANK**2)


def flow_like(volume_m3: Value, flow_share: float) -> Value:
    """How far debris between banks behaves as a flow, from 0 to 1. Logs and boulders hold up the smallest slides.

    It is a half at the volume that `flow_share` of the slides exceed, for the default sizes in soil 1 m deep.
    """
    half_m3 = sizes.MEAN_M2 * math.exp(-sizes.LOG_SD * (sizes.LOG_SD / 2 + ndtri(flow_share)))
    return volume_m3**2 / (volume_m3**2 + half_m3**2)


def depositing_share(rules: Rules, volume_m3: Value, gradient: Value, bank_slope: Value) -> Value:
    """The share of a full deposit that a flow lays down: 0 on steep ground, rising to 1 on gentle."""
    scale = math.tan(math.radians(rules.reach_angle_deg)) / math.tan(math.radians(Rules().reach_angle_deg))
    in_channel = math.sqrt(math.tan(math.radians(max(rules.deposition_deg, 0.01))) * SCOUR_GRADIENT)
    held, is_flow = confinement(bank_slope), flow_like(volume_m3, rules.flow_share)
    as_flow = in_channel**held * (scale * OPEN_GRADIENT) ** (1 - held)
    limit = (scale * reach_gradient(volume_m3)) ** (1 - is_flow) * as_flow**is_flow
    return ndtr(np.log10(limit / np.maximum(gradient, 1e-6)) / REACH_SD)


def behaviour(rules: Rules, cell_m: float, volumes_m3: Array = sizes.VOLUMES_M3) -> Behaviour:
    """Tabulate the rules for each class of volume. No flow is taken as narrower than a cell."""
    gradient, is_flow = GRADIENTS[:, None, None], flow_like(volumes_m3, rules.flow_share)
    share = depositing_share(rules, volumes_m3, gradient, BANK_SLOPES[:, None])
    bank = BANK_SLOPES[:, None] * is_flow  # a small slide keeps the width of its scar
    length_m, width = rules.mobility * deposit_length_m(volumes_m3, bank), width_m(volumes_m3, bank)
    # Each halving leaves a flow that goes 2^(-1/3) as far, so the stages of one deposit add up to its length.
    stage_m = length_m * (1 - (1 - rules.stop_share) * 2 ** (-1 / 3))
    is_steep = ndtr(np.log10(np.maximum(gradient, 1e-6) / SCOUR_GRADIENT) / REACH_SD)
    section_m2 = SECTION * volumes_m3 ** (2 / 3)
    depth_m = section_m2 / width
    tables = (
        share / stage_m,
        (1 - share) * is_steep * is_flow / volumes_m3 * (volumes_m3 < volumes_m3[-1]),
        section_m2,
        is_flow,
        -np.expm1(-rules.junction_m / length_m[0]),
        length_m[0],
        1 / (2 * rules.avulsion_widths * width[0]),
        depth_m * (1 + confinement(bank)),
        np.maximum(width, max(rules.least_width_m, cell_m)) / 2,
        ndtr(np.log(depth_m[:, None] / np.maximum(DEPTHS_M[:, None], 1e-9)) / _DEPTH_SD),
        volumes_m3,
    )
    numbers = rules.stop_share, rules.scour_m3_per_m, rules.bed_refill_years
    return Behaviour._make([*(np.ascontiguousarray(each, np.float32) for each in tables), *map(float, numbers)])
