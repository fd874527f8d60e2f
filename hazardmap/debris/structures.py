"""The chance that a structure fails under a flow of known volume.

Rickenmann's (1999) regressions turn the volume into peak discharge Q = 0.1 V^0.833 and velocity
v = 2.1 Q^0.33 S^0.33.
"""

import math
from dataclasses import dataclass

import numpy as np

from hazardmap.arrays import Array, Value
from hazardmap.debris.barrier import FIELD_ALPHA_MEAN_SD, FIELD_DENSITY_KG_M3, impact_n
from hazardmap.reliability.distributions import from_moments
from hazardmap.reliability.fosm import log_sd, lognormal_below, lognormal_factor
from hazardmap.reliability.sampling import normal_nodes

KINDS = ("basin", "barrier", "bank")  # these stand at a point on a channel
BERM = "berm"  # and this along a line; `berms.py` has its model
DISCHARGE_COV = 0.7  # scatter about the discharge regression, assumed
_VELOCITY_POWER = 0.33
_LEAST_HEIGHT_COV = 0.1
_SCATTER_NODES, _SCATTER_WEIGHTS = normal_nodes(45)
# The scatter of the natural logarithms of a flow's discharge, velocity and depth, given its volume.
PEAK_LOG_SD = float(log_sd(DISCHARGE_COV)) * np.array([1, _VELOCITY_POWER, 1 - _VELOCITY_POWER])
HEIGHT_LOG_SD = math.hypot(PEAK_LOG_SD[2], log_sd(_LEAST_HEIGHT_COV))  # that of its depth over a berm's height


def peak(volume_m3: Value, gradient: Value, width_m: Value, deviate: Value = 0.0) -> tuple[Array, Array, Array]:
    """A flow's peak discharge in m³/s, its velocity in m/s and its depth in metres, in a channel of some width.

    `deviate` is the discharge's scatter about its regression, in standard deviations. At 0 it gives the medians.
    """
    discharge = 0.1 * volume_m3**0.833 * lognormal_factor(DISCHARGE_COV, deviate)
    velocity = 2.1 * (discharge * np.maximum(gradient, 0.01)) ** _VELOCITY_POWER
    return discharge, velocity, discharge / (velocity * width_m)


@dataclass(frozen=True)
class Structure:
    """A debris basin, barrier, channel bank or berm that a flow can overwhelm."""

    kind: str  # one of KINDS, or BERM
    size: float  # a basin's capacity in m³, a barrier's resistance in N, a bank's or berm's height in m
    width_m: float = 10.0  # of the channel, which sets the depth at a bank
    dredging: float = 0.0  # the share of a basin's capacity that may fill before it is dredged
    size_cov: float = 0.05  # the COV of a basin's capacity or a bank's height; a bank's is taken as at least 0.1
    holds_m3: float = math.inf  # the debris that there is room for behind a barrier

    @property
    def free_m3(self) -> float:
        """A basin's capacity less the mean loss to late dredging.

        The share that is lost is exponential with mean k = `dredging`, capped at k, so its mean is (1 − 1/e) k.
        """
        return self.size * (1 - 0.632 * self.dredging)

    def fragility(self, volume_m3: Array, gradient: float) -> Array:
        """Return the probability that the structure fails under a flow of each volume.

        A basin fails when the volume exceeds its free capacity, a bank when the flow is deeper than it is high, and a
        barrier when the impact force exceeds its resistance or the volume exceeds the room behind it.

        Args:
            volume_m3: The flow volumes, as a 1-D array. The result has the same shape.
            gradient: The tangent of the channel's slope above the structure. It is not used for a basin.
        """
        if self.kind == "basin":
            return lognormal_below(volume_m3, self.free_m3, self.size_cov)
        _, velocity, depth_m = peak(volume_m3[:, None], gradient, self.width_m, _SCATTER_NODES)
        if self.kind == "bank":
            return lognormal_below(depth_m, self.size, max(self.size_cov, _LEAST_HEIGHT_COV)) @ _SCATTER_WEIGHTS
        critical_alpha = self.size / impact_n(FIELD_DENSITY_KG_M3, 1.0, velocity, depth_m, self.width_m)
        breaks = from_moments("gumbel", *FIELD_ALPHA_MEAN_SD).sf(critical_alpha) @ _SCATTER_WEIGHTS
        overtops = lognormal_below(volume_m3, self.holds_m3, self.size_cov) if self.holds_m3 < math.inf else 0
        return breaks + (1 - breaks) * overtops
