"""The chance that a structure fails under a flow of known volume.

Rickenmann's (1999) regressions turn the volume into peak discharge Q = 0.1 V^0.833 and velocity
v = 2.1 Q^0.33 S^0.33.
"""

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
    kind: str
    size: float  # a basin's capacity in m³, a barrier's resistance in N, a bank's height in m
    width_m: float = 10.0  # of the channel, which sets the depth at a bank
    dredging: float = 0.0
    size_cov: float = 0.05

    @property
    def free_m3(self) -> float:
        """A basin's capacity less the mean loss to late dredging, which is (1 − 1/e) k for a capped exponential."""
        return self.size * (1 - 0.632 * self.dredging)

    def fragility(self, volume_m3: Array, gradient: float) -> Array:
        """The probability of failure under each volume."""
        if self.kind == "basin":
            return lognormal_below(volume_m3, self.free_m3, self.size_cov)
        discharge = 0.1 * volume_m3[:, None] ** 0.833 * lognormal_factor(DISCHARGE_COV, _SCATTER_NODES)
        velocity = 2.1 * discharge**0.33 * max(gradient, 0.01) ** 0.33
        depth_m = discharge / (velocity * self.width_m)
        if self.kind == "bank":
            return lognormal_below(depth_m, self.size, max(self.size_cov, 0.1)) @ _SCATTER_WEIGHTS
        critical_alpha = self.size / impact_n(FIELD_DENSITY_KG_M3, 1.0, velocity, depth_m, self.width_m)
        return from_moments("gumbel", *FIELD_ALPHA_MEAN_SD).sf(critical_alpha) @ _SCATTER_WEIGHTS
