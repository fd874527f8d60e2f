"""A debris flow overfilling its basin or topping its banks (Archetti and Lamberti 2003)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Value
from hazardmap.reliability.distributions import Distribution, largest_of
from hazardmap.reliability.form import Correlations, FormResult, form
from hazardmap.reliability.systems import Bounded, Gate

FAULT_TREE = Gate("or", (Gate("and", ("volume", "basin_spill_arrives")), Gate("and", ("depth", "bank_spill_arrives"))))


class PowerLaw(NamedTuple):
    """A regression that is a product of powers: its coefficient, and the exponent of each input in SI units."""

    coefficient: float
    concentration: float
    viscosity: float
    yield_stress: float
    discharge: float
    water_volume: float

    def at(self, flow: dict[str, Value]) -> Value:
        """Evaluate the regression. `flow` holds each input in SI units, under the name of its exponent."""
        result = self.coefficient
        for name in self._fields[1:]:
            result = result * np.maximum(flow[name], 1e-9) ** getattr(self, name)
        return result


ACQUABONA_VOLUME_M3 = PowerLaw(39.1, 1.97, -0.017, -0.19, 0.30, 0.91)  # eq. 7
ACQUABONA_DEPTH_M = PowerLaw(8.5, 0.36, -0.65, 0.17, 0.053, 0.07)  # eq. 8


def equilibrium_concentration(bed_slope_deg: float, friction_deg: float, solid_density_kg_m3: float) -> float:
    """Return Takahashi's (1991) volume concentration of solids in a flow that is in balance with its bed (eq. 6).

    Raises ValueError if the bed is so steep that the concentration would be 1 or more.
    """
    bed, friction = math.tan(math.radians(bed_slope_deg)), math.tan(math.radians(friction_deg))
    resisting = (solid_density_kg_m3 / 1000 - 1) * (friction - bed)
    if resisting <= bed:
        raise ValueError("the bed is too steep for Takahashi's equation, which gives a concentration above 1")
    return bed / resisting


@dataclass(frozen=True)
class Overflow:
    """A channel with a basin and a bank, and the uncertain debris flow that loads them."""

    concentration: Distribution  # of solids, by volume
    viscosity_pa_s: Distribution
    yield_stress_pa: Distribution
    discharge_m3_s: Distribution  # Gumbel, the year's largest
    water_volume_m3: Distribution  # Gumbel, the year's largest
    capacity_m3: Distribution
    bank_height_m: Distribution
    volume_law: PowerLaw = ACQUABONA_VOLUME_M3
    depth_law: PowerLaw = ACQUABONA_DEPTH_M
    correlations: Correlations | None = None
    basin_spill_arrives: float = 1.0  # the chance that what overfills the basin reaches what lies below
    bank_spill_arrives: float = 0.0  # the same for what tops the bank

    def variables(self, years: float) -> dict[str, Distribution]:
        """Return the random variables by name, with the discharge and water volume as the largest in `years`."""
        return {
            "concentration": self.concentration,
            "viscosity": self.viscosity_pa_s,
            "yield_stress": self.yield_stress_pa,
            "discharge": largest_of(self.discharge_m3_s, years),
            "water_volume": largest_of(self.water_volume_m3, years),
            "capacity": self.capacity_m3,
            "bank_height": self.bank_height_m,
        }

    def volume_mode(self, years: float) -> FormResult:
        """Solve by FORM for the probability that a flow's volume exceeds the basin's capacity within `years`."""
        return form(lambda **x: x["capacity"] - self.volume_law.at(x), self.variables(years), self.correlations)

    def depth_mode(self, years: float) -> FormResult:
        """Solve by FORM for the probability that a flow's depth exceeds the bank's height within `years`."""
        return form(lambda **x: x["bank_height"] / self.depth_law.at(x) - 1, self.variables(years), self.correlations)

    def system(self, years: float) -> Bounded:
        """Return the probability, with bounds, that debris reaches what lies below by either path within `years`."""
        return FAULT_TREE.probability(
            {
                "volume": float(self.volume_mode(years).pf),
                "depth": float(self.depth_mode(years).pf),
                "basin_spill_arrives": self.basin_spill_arrives,
                "bank_spill_arrives": self.bank_spill_arrives,
            }
        )
