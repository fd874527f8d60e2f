"""Rain on snow: the US Army Corps of Engineers' melt equations (EM 1110-2-1406), limited by the pack."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, ndtr

from hazardmap.arrays import Array, Value, kernel
from hazardmap.reliability.distributions import Distribution
from hazardmap.reliability.fosm import lognormal_factor
from hazardmap.reliability.sampling import latin_normals
from hazardmap.units import DAY_S, INCH_M, MPH_M_S

LAPSE_C_PER_M = 0.0065
FOREST_PACK_SHARE = 0.7  # the share of the snowfall that reaches the ground under a closed canopy
DRY_MELT_M_PER_C_DAY = {False: 0.0035, True: 0.002}  # in the open, under forest


def potential_melt_m(air_c: Value, wind_m_s: Value, rain_m: Value, duration_s: float, forest: bool) -> Value:
    """Return the depth of water that would melt in `duration_s` of rain, if the pack were deep enough.

    `rain_m` is the depth of rain in that time. Wind counts only in the open, and nothing melts at or below 0 °C.
    """
    days = duration_s / DAY_S
    convection, base = (0.074, 0.05) if forest else (0.029 + 0.0084 * wind_m_s / MPH_M_S, 0.09)
    inches_a_day = (convection + 0.007 * rain_m / INCH_M / days) * 1.8 * air_c + base
    return np.where(air_c > 0, inches_a_day * INCH_M * days, 0.0)


def rain_share(air_c: Value) -> Value:
    """Return the share of precipitation that falls as rain: none at 0 °C, rising evenly to all of it at 2 °C."""
    return np.clip(air_c / 2, 0, 1)


def water_input_m(precipitation_m: Array, air_c: Array, wind_m_s: Array, step_s: float, forest: bool) -> Array:
    """Return the depth of rain plus melt in each step of a record, keeping count of the snow on the ground.

    The arrays have one entry per step. Melt follows `potential_melt_m` while it rains, and a degree-day rate otherwise.
    """
    rain_m = precipitation_m * rain_share(air_c)
    snow_m = (precipitation_m - rain_m) * (FOREST_PACK_SHARE if forest else 1.0)
    dry_melt_m = DRY_MELT_M_PER_C_DAY[forest] * np.maximum(air_c, 0) * step_s / DAY_S
    potential_m = np.where(rain_m > 0, potential_melt_m(air_c, wind_m_s, rain_m, step_s, forest), dry_melt_m)
    return rain_m + _melt(np.nan_to_num(snow_m), np.nan_to_num(potential_m))


@kernel
def _melt(snow_m: Array, potential_m: Array) -> Array:
    """Return the melt in each step: the potential melt, limited by a pack that starts empty and gains `snow_m`."""
    melt_m, pack_m = np.empty(snow_m.size), 0.0
    for i in range(snow_m.size):
        melt_m[i] = min(pack_m + snow_m[i], potential_m[i])
        pack_m += snow_m[i] - melt_m[i]
    return melt_m


@dataclass(frozen=True)
class SnowClimate:
    """The snow, temperature and wind during long storms, in the open at one elevation."""

    elevation_m: float
    probability: float  # the chance that there is snow on the ground
    pack_m: float  # the mean water equivalent of that snow
    air_c: float
    wind_m_s: float
    air_sd_c: float = 2.0
    pack_cov: float = 0.8
    rise_m: float = 300.0  # the climb that multiplies the odds of snow by e

    def storm_moments_m(
        self, rain_m: Distribution, duration_s: float, elevation_m: float, forest: bool
    ) -> tuple[float, float]:
        """Return the mean and standard deviation of one storm's rain plus melt: the mixture of Wu and others' eq. 2.

        `rain_m` is the distribution of the storm's precipitation, some of which may fall as snow at `elevation_m`. The
        moments come from sampling with a fixed seed.
        """
        normals = latin_normals(8000, 4, seed=0).T
        climb_m = elevation_m - self.elevation_m
        air_c = self.air_c - LAPSE_C_PER_M * climb_m + self.air_sd_c * normals[0]
        liquid_m = np.maximum(rain_m.from_normal(normals[1]), 0) * rain_share(air_c)
        pack_m = self.pack_m * lognormal_factor(self.pack_cov, normals[2]) * (FOREST_PACK_SHARE if forest else 1.0)
        has_snow = ndtr(normals[3]) < expit(logit(self.probability) + climb_m / self.rise_m)
        melt_m = np.minimum(potential_melt_m(air_c, self.wind_m_s, liquid_m, duration_s, forest), pack_m)
        total_m = liquid_m + has_snow * melt_m
        return float(total_m.mean()), float(total_m.std())
