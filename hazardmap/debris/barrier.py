"""Reliability of a rigid barrier under debris-flow impact (Vagnon, Ferrero and Alejano 2020): g = R − ρ α v² h B."""

from dataclasses import dataclass

import numpy as np

from hazardmap.arrays import Value
from hazardmap.reliability.distributions import Distribution
from hazardmap.reliability.form import Correlations, FormResult, form, inverse_design

EN1990_BETA_50_YEARS = {"RC1": 3.3, "RC2": 3.8, "RC3": 4.3}
# The paper's Table 2, from 139 flows in Jiangjia Ravine.
FIELD_DENSITY_KG_M3 = 2155.0
FIELD_ALPHA_MEAN_SD = (1.36, 1.24)


def impact_n(density_kg_m3: Value, alpha: Value, velocity_m_s: Value, depth_m: Value, width_m: Value) -> Value:
    """Return Hungr's hydrodynamic thrust ρ α v² h B in newtons, where `alpha` is the dynamic impact coefficient.

    A negative α, velocity or depth counts as no flow, so that two negative draws cannot multiply into a load.
    """
    return density_kg_m3 * np.maximum(alpha, 0) * np.maximum(velocity_m_s, 0) ** 2 * np.maximum(depth_m, 0) * width_m


@dataclass(frozen=True)
class Barrier:
    """A rigid barrier of width `width_m`, and the uncertain flow that strikes it."""

    density_kg_m3: Value
    width_m: Value
    velocity_m_s: Distribution
    alpha: Distribution  # the dynamic impact coefficient
    depth_m: Distribution
    resistance_cov: float = 0.03
    correlations: Correlations | None = None  # between "velocity", "alpha", "depth" and "resistance"

    def variables(self, resistance_n: Value) -> dict[str, Distribution]:
        """Return the random variables by name, for a normally distributed resistance with mean `resistance_n`."""
        resistance = Distribution("normal", resistance_n, self.resistance_cov * resistance_n)
        return {"resistance": resistance, "velocity": self.velocity_m_s, "alpha": self.alpha, "depth": self.depth_m}

    def solve(self, resistance_n: Value) -> FormResult:
        """Find by FORM the reliability index β and the design point, under one flow.

        `resistance_n` is the mean resistance. Give a 1-D array to solve a batch of barriers.
        """

        def margin(resistance: Value, velocity: Value, alpha: Value, depth: Value) -> Value:
            # The same surface as R − load, but nearly flat in normal space.
            return np.log(resistance / impact_n(self.density_kg_m3, alpha, velocity, depth, self.width_m))

        batch = len(resistance_n) if np.ndim(resistance_n) else None
        return form(margin, self.variables(resistance_n), self.correlations, batch=batch)

    def resistance_for_n(self, target_beta: float) -> float:
        """Return the mean resistance, in newtons, that gives the reliability index `target_beta`."""
        medians = (law.quantile(0.5) for law in (self.alpha, self.velocity_m_s, self.depth_m))
        alpha, velocity, depth = medians
        guess = float(impact_n(self.density_kg_m3, alpha, velocity, depth, self.width_m))
        return inverse_design(self.solve, target_beta, max(guess, 1.0))

    def partial_factors(self, resistance_n: float, percentile: float) -> dict[str, float]:
        """Return each variable's partial safety factor, by name, for a barrier of mean resistance `resistance_n`.

        A factor is the design value over the characteristic value, which is taken at `percentile` (0 to 100). For the
        resistance it is the inverse of that ratio.
        """
        design_point = self.solve(resistance_n).design_point
        ratios = {
            name: float(design_point[name] / law.quantile(percentile / 100))
            for name, law in self.variables(resistance_n).items()
        }
        return {**ratios, "resistance": 1 / ratios["resistance"]}
