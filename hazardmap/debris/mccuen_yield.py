"""McCuen's regression on a mapped basin, with the map's own storms and fires."""

from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.climate.design import largest_storm_m
from hazardmap.climate.storms import REFERENCE_YEARS, Climate
from hazardmap.debris import basin
from hazardmap.debris.structures import Structure
from hazardmap.reliability.distributions import certain, from_moments
from hazardmap.units import DAY_S

_UNBURNED_YEARS = 100.0


class Watershed(NamedTuple):
    """Sums over all the land above a point."""

    area_m2: float
    unstable_m2: float
    burned_m2: float
    burned_m2_years: float  # that area times the years since
    storm_m3: float  # area times the depth of the long-run design storm
    delivered_m3: float  # by slides, in a year or in the named storm

    @property
    def years_since_burn(self) -> float:
        """McCuen and others found no effect where less than half the watershed burned."""
        return self.burned_m2_years / self.burned_m2 if self.burned_m2 >= self.area_m2 / 2 else _UNBURNED_YEARS

    @property
    def burn_factor(self) -> float:
        return float(basin.burn_factor(self.area_m2, self.years_since_burn))


def yields(structure: Structure, above: Watershed, climate: Climate, return_years: Array) -> tuple[float, Array]:
    """The basin's annual Pf, and the yield in the storm of each return period. `climate` is the long-run one."""
    mean_m, sd_m = climate.typical
    scale = above.storm_m3 / above.area_m2 / mean_m * min(1.0, 3 * DAY_S / climate.season.storm_s)
    annual_m = max(float(largest_storm_m(mean_m, sd_m, 1 / REFERENCE_YEARS)), 1e-3)
    rain_m = from_moments("frechet", annual_m * scale, sd_m * scale)
    model = basin.Basin(above.area_m2, rain_m, certain(above.years_since_burn), structure.size_cov, structure.dredging)
    depths_m = np.broadcast_to(rain_m.quantile(1 - 1 / return_years), return_years.shape)
    volumes_m3 = basin.debris_yield_m3(depths_m, above.area_m2, above.years_since_burn)
    return model.annual_pf(structure.size, 4000).mean, volumes_m3
