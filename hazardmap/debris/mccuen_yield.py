"""Apply McCuen's debris-yield regression to a basin on the map, using the map's own storms and fires."""

from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.climate.design import largest_storm_m
from hazardmap.climate.storms import REFERENCE_YEARS, Climate
from hazardmap.debris import basin
from hazardmap.debris.structures import Structure
from hazardmap.reliability.distributions import certain, from_moments
from hazardmap.units import DAY_S

UNBURNED_YEARS = 100.0


class Watershed(NamedTuple):
    """Sums over all the land above a point."""

    area_m2: float
    unstable_m2: float
    burned_m2: float
    burned_m2_years: float  # the burned area times the years since it burned
    storm_m3: float  # the area times the depth of the long-run design storm
    delivered_m3: float  # the volume that slides deliver, in a year or in the named storm

    @property
    def years_since_burn(self) -> float:
        """The age of a fire that would give this watershed's yield, or 100 years if it has not burned.

        McCuen and others counted a fire only if half of the watershed burned. From there up, this is the mean age of
        the burned area. Below it, what the fire adds to the yield falls in proportion to the share that burned.
        """
        if not self.burned_m2:
            return UNBURNED_YEARS
        years, counted = self.burned_m2_years / self.burned_m2, 2 * self.burned_m2 / self.area_m2
        if counted >= 1:
            return years
        factor = 1 + counted * (basin.burn_factor(self.area_m2, years) - 1)
        return min(float(basin.years_for_factor(self.area_m2, factor)), UNBURNED_YEARS)

    @property
    def burn_factor(self) -> float:
        """The factor by which fire multiplies this watershed's debris yield."""
        return float(basin.burn_factor(self.area_m2, self.years_since_burn))


def yields(structure: Structure, above: Watershed, climate: Climate, return_years: Array) -> tuple[float, Array]:
    """Assess a basin by McCuen's regression.

    Args:
        structure: The basin.
        above: The watershed that drains to it.
        climate: The long-run climate.
        return_years: The return periods for which the yield is wanted.

    Returns:
        The basin's annual Pf, and the yield in m³ from the storm of each return period.
    """
    mean_m, sd_m = climate.typical
    scale = above.storm_m3 / above.area_m2 / mean_m * min(1.0, 3 * DAY_S / climate.season.storm_s)
    annual_m = max(float(largest_storm_m(mean_m, sd_m, 1 / REFERENCE_YEARS)), 1e-3)
    rain_m = from_moments("frechet", annual_m * scale, sd_m * scale)
    model = basin.Basin(above.area_m2, rain_m, certain(above.years_since_burn), structure.size_cov, structure.dredging)
    depths_m = np.broadcast_to(rain_m.quantile(1 - 1 / return_years), return_years.shape)
    volumes_m3 = basin.debris_yield_m3(depths_m, above.area_m2, above.years_since_burn)
    return model.annual_pf(structure.size, 4000).mean, volumes_m3
