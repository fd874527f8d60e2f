"""Risk that a debris basin overfills (McCuen, Ayyub and Hromadka 1990)."""

from dataclasses import dataclass

import numpy as np
import scipy

from hazardmap.arrays import Array, Value
from hazardmap.reliability.distributions import Distribution
from hazardmap.reliability.sampling import Sampled, expectation
from hazardmap.units import CUBIC_YARD_M3, INCH_M, SQUARE_MILE_M2

FITTED_AREA_M2 = (0.1 * SQUARE_MILE_M2, 3 * SQUARE_MILE_M2)
_RAIN_POWER, _FADING_PER_YEAR = 0.75, 0.537


def burn_factor(area_m2: Value, years_since_burn: Value) -> Value:
    """Return the factor by which a fire multiplies the debris yield of a watershed. It falls to 1 with time."""
    return np.sqrt(
        1 + 80 * np.exp(-0.62 * area_m2 / SQUARE_MILE_M2 - _FADING_PER_YEAR * np.maximum(years_since_burn, 0))
    )


def years_for_factor(area_m2: Value, factor: Value) -> Value:
    """Return the years since a fire at which `burn_factor` has this value."""
    return np.log((burn_factor(area_m2, 0) ** 2 - 1 + 1e-30) / (factor**2 - 1 + 1e-60)) / _FADING_PER_YEAR


def debris_yield_m3(rain_72h_m: Value, area_m2: Value, years_since_burn: Value) -> Value:
    """Return a storm's debris yield by the paper's equation 11, a regression on basins near Los Angeles.

    Args:
        rain_72h_m: The storm's greatest depth of rain in 72 hours.
        area_m2: The area of the watershed.
        years_since_burn: The time since the watershed last burned.
    """
    unburned_yd3 = 2750 * (np.maximum(rain_72h_m, 0) / INCH_M) ** _RAIN_POWER * (area_m2 / SQUARE_MILE_M2) ** 1.25
    return unburned_yd3 * CUBIC_YARD_M3 * burn_factor(area_m2, years_since_burn)


@dataclass(frozen=True)
class Basin:
    """A debris basin's watershed, weather and upkeep. Its capacity is an argument, so that sizes can be compared."""

    area_m2: float
    rain_72h_m: Distribution  # the year's largest 72-hour rain
    years_since_burn: Distribution
    construction_cov: float = 0.05  # the COV of the capacity as built
    dredging: float = 0.0  # share of the capacity that may fill before it is dredged

    def design_capacity_m3(self, return_period_yr: float, burn_interval_yr: float) -> float:
        """Return the yield from the storm of this return period, falling `burn_interval_yr` years after a fire."""
        rain_m = self.rain_72h_m.quantile(1 - 1 / return_period_yr)
        return float(debris_yield_m3(rain_m, self.area_m2, burn_interval_yr))

    def annual_pf(self, capacity_m3: float, samples: int = 100_000, seed: int = 0, plain: bool = False) -> Sampled:
        """Estimate by sampling the yearly probability that the yield exceeds the basin's free capacity.

        Args:
            capacity_m3: The capacity as designed, before construction error and late dredging.
            samples, seed: The number of random samples, and their seed.
            plain: If True, use plain Monte Carlo, for comparison. The default is conditional expectation over the rain,
                with antithetic variates.

        Returns:
            The estimate and its standard error.
        """
        variables = {
            "years": self.years_since_burn,
            "error": Distribution("normal", 0.0, self.construction_cov),
            "filled": Distribution("exponential", 0.0, self.dredging),
        }

        def critical_rain_m(years: Array, error: Array, filled: Array) -> Array:
            free_m3 = capacity_m3 * np.maximum(1 + error - np.minimum(filled, self.dredging), 0)
            return (free_m3 / debris_yield_m3(1.0, self.area_m2, years)) ** (1 / _RAIN_POWER)

        if plain:
            with_rain = {**variables, "rain": self.rain_72h_m}
            return expectation(lambda rain, **x: rain > critical_rain_m(**x), with_rain, samples, seed, False)
        return expectation(lambda **x: self.rain_72h_m.sf(critical_rain_m(**x)), variables, samples, seed)

    def capacity_for_m3(self, target_annual_pf: float, samples: int = 100_000, seed: int = 0) -> float:
        """Return the capacity whose annual Pf is `target_annual_pf`. Raises ValueError if no capacity gives it."""

        def miss(log_m3: float) -> float:
            return self.annual_pf(float(np.exp(log_m3)), samples, seed).mean - target_annual_pf

        return float(np.exp(scipy.optimize.brentq(miss, -20, 50, xtol=1e-6)))


def capital_recovery(discount_rate: float, life_years: float) -> float:
    """The equal yearly payment over a life that is worth 1 today."""
    return discount_rate / (1 - (1 + discount_rate) ** -life_years) if discount_rate else 1 / life_years


@dataclass(frozen=True)
class Costs:
    """The costs of building, maintaining and overfilling a basin, in any one currency."""

    construction_per_m3: float
    maintenance_per_m3_year: float
    failure: float  # the damage from one failure
    discount_rate: float
    life_years: float

    def annual(self, capacity_m3: Value, annual_pf: Value) -> Value:
        """Return the yearly cost: construction annualised over the life, plus maintenance, plus expected damage."""
        return capacity_m3 * self.per_m3_year + annual_pf * self.failure

    @property
    def per_m3_year(self) -> float:
        """The yearly cost of building and maintaining each cubic metre."""
        recovery = capital_recovery(self.discount_rate, self.life_years)
        return self.construction_per_m3 * recovery + self.maintenance_per_m3_year


def least_cost_capacity_m3(basin: Basin, costs: Costs, samples: int = 20_000, seed: int = 0) -> float:
    """Return the capacity with the least yearly cost, or zero when no basin pays for itself."""

    def cost(capacity_m3: float) -> float:
        return float(costs.annual(capacity_m3, basin.annual_pf(capacity_m3, samples, seed).mean))

    # Beyond this, the basin alone costs more than a failure every year. The curve can have two dips.
    tried_m3 = np.append(0.0, np.geomspace(1e-5, 1, 60) * costs.failure / costs.annual(1.0, 0.0))
    best = int(np.argmin([cost(size_m3) for size_m3 in tried_m3]))
    if best == 0:
        return 0.0
    return float(
        scipy.optimize.minimize_scalar(
            cost, bounds=(tried_m3[best - 1], tried_m3[min(best + 1, 60)]), method="bounded"
        ).x
    )
