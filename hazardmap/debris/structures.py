"""The chance that a structure fails under a flow of known volume.

Rickenmann's (1999) regressions turn the volume into peak discharge Q = 0.1 V^0.833 and velocity
v = 2.1 Q^0.33 S^0.33.
"""

import math
from dataclasses import dataclass

from hazardmap.arrays import Array
from hazardmap.debris.barrier import FIELD_ALPHA_MEAN_SD, FIELD_DENSITY_KG_M3, impact_n
from hazardmap.reliability.distributions import from_moments
from hazardmap.reliability.fosm import lognormal_below, lognormal_factor
from hazardmap.reliability.sampling import normal_nodes

KINDS = ("basin", "barrier", "bank")
DISCHARGE_COV = 0.7  # scatter about the discharge regression, assumed
_SCATTER_NODES, _SCATTER_WEIGHTS = normal_nodes(45)


@dataclass(frozen=True)
class Structure:
    """A debris basin, barrier or channel bank that a flow can overwhelm."""

    kind: str  # one of KINDS
    size: float  # a basin's capacity in m³, a barrier's resistance in N, a bank's height in m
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
        discharge = 0.1 * volume_m3[:, None] ** 0.833 * lognormal_factor(DISCHARGE_COV, _SCATTER_NODES)
        velocity = 2.1 * discharge**0.33 * max(gradient, 0.01) ** 0.33
        depth_m = discharge / (velocity * self.width_m)
        if self.kind == "bank":
            return lognormal_below(depth_m, self.size, max(self.size_cov, 0.1)) @ _SCATTER_WEIGHTS
        critical_alpha = self.size / impact_n(FIELD_DENSITY_KG_M3, 1.0, velocity, depth_m, self.width_m)
        breaks = from_moments("gumbel", *FIELD_ALPHA_MEAN_SD).sf(critical_alpha) @ _SCATTER_WEIGHTS
        overtops = lognormal_below(volume_m3, self.holds_m3, self.size_cov) if self.holds_m3 < math.inf else 0
        return breaks + (1 - breaks) * overtops
