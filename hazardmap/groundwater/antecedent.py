"""How wet a catchment is when the design storm begins (Wu and others, Appendix B)."""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel, factorial

from hazardmap.arrays import Array
from hazardmap.climate.design import Season
from hazardmap.groundwater.lumped import Shape, State, drained_state, simulate, wedge
from hazardmap.soils.properties import Hydraulics

# The expected range of 1 to 5 standard normal values: how far apart the first and last storms of a season fall.
_EXPECTED_RANGE = (0.0, 1.128, 1.693, 2.059, 2.326)


class Antecedent(NamedTuple):
    """The mean and standard deviation of each catchment's state when the design storm begins."""

    saturation: Array  # by (catchment, zone)
    saturation_sd: Array  # by catchment, averaged over the zones
    level_m: Array  # the water level h0 at the exit, by catchment
    level_sd_m: Array


def storm_count_weights(mean: float) -> Array:
    """Return the Poisson probabilities of 1, 2, 3, 4, and 5 or more storms, in a season that has at least one.

    `mean` is the mean number of storms in a season.
    """
    counts = np.arange(1, len(_EXPECTED_RANGE))
    weights = mean**counts / factorial(counts) / np.expm1(mean)
    return np.append(weights, max(1 - weights.sum(), 0))


def antecedent(soil: Hydraulics, shape: Shape, season: Season, scale: Array) -> Antecedent:
    """Compute the state of each catchment just before the last of a season's N storms, mixed over N.

    The lumped model runs through half a season of small rains, and then N − 1 storms at their expected spacing with
    small rains between. `scale` is each catchment's factor on all of the season's rain.
    """
    lead_s = season.length_s / 2 * np.diff([0, 0.1, 0.3, 0.6, 1])
    initial = simulate(soil, shape, drained_state(soil), lead_s, np.full(4, season.small_rain_m_s), scale).end
    states: list[State] = [initial]
    for earlier, range_in_sds in enumerate(_EXPECTED_RANGE[1:], 1):
        gap_s = max(range_in_sds * season.date_sd_s / earlier - season.storm_s, 0.25 * season.storm_s)
        interval_s = np.append(season.storm_s, gap_s * np.diff([0, 0.1, 0.4, 1]))
        rain_m_s = np.append(season.storm_m / season.storm_s, np.full(3, season.small_rain_m_s))
        states.append(
            simulate(soil, shape, initial, np.tile(interval_s, earlier), np.tile(rain_m_s, earlier), scale).end
        )
    weights = storm_count_weights(season.storms)

    def moments(values: list[Array]) -> tuple[Array, Array]:
        mean = np.average(values, axis=0, weights=weights)
        return mean, np.sqrt(np.average((np.array(values) - mean) ** 2, axis=0, weights=weights))

    saturation, saturation_sd = moments([state.saturation for state in states])
    return Antecedent(saturation, saturation_sd.mean(axis=1), *moments([state.level_m for state in states]))


def start_state(usual: Antecedent, soil: Hydraulics, changed: Hydraulics, shape: Shape, season: Season) -> State:
    """Return the mean starting state, adjusted for a change of soil: a soil that drains faster also starts drier.

    `usual` is the result of `antecedent` for `soil`, and `changed` is the soil to adjust it to. This saves running the
    season again.
    """

    def level_per_rain(each: Hydraulics) -> Array:
        storage, drainage = wedge(each, shape)
        return exprel(-drainage / storage * season.length_s / 2) / storage

    full = usual.level_m > 0.999 * soil.depth_m
    steady_m = season.small_rain_m_s * season.length_s / 2 * level_per_rain(soil)
    level_m = np.where(full, np.maximum(usual.level_m, steady_m), usual.level_m)
    level_m = level_m * level_per_rain(changed) / level_per_rain(soil)
    wetter = (soil.ks_m_s / changed.ks_m_s) ** (1 / (2 * soil.campbell_b + 3))
    return State(np.minimum(usual.saturation * wetter[:, None], 1), np.minimum(level_m, changed.depth_m))
