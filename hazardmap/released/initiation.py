"""From pixels' Pf to the chance that a slide reaches a channel.

A catchment's pixels share one soil and one storm, so they are taken to fail together: its chance is the mean Pf of
its worst slide-sized area that delivers. Catchments are independent once the storm is known.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri

from hazardmap.arrays import Array, kernel, records
from hazardmap.released.runout import DELIVERS
from hazardmap.reliability.sampling import normal_nodes
from hazardmap.reliability.systems import Bounded

_NODES, _WEIGHTS = normal_nodes(41)
# Columns of a tally. All of them add up from catchment to catchment.
UNSTABLE_M2, EXPECTED_M3, SLIDES_M3, LOG_SAFE = range(4)
_LOG_SAFE_BY_STORM = slice(4, None)


class Sources(NamedTuple):
    chance: Array
    tally: Array  # (catchment, column)


def sources(
    labels: Array,
    pf: Array,
    water_share: Array,
    depth_m: Array,
    delivery: Array,
    storm_share: Array,
    cell_m2: float,
    slide_m2: float,
    unstable_pf: float,
) -> Sources:
    """Tally flat arrays of pixels by label. `storm_share` is the storm's share of each label's water variance."""
    places = np.arange(int(np.ceil(slide_m2 / cell_m2)))
    worst = np.zeros((storm_share.size, places.size), np.float32)
    sums = records(unstable=np.zeros(storm_share.size), volume=0.0, pf=0.0, water=0.0)
    _gather(labels, pf, water_share, depth_m, delivery, unstable_pf, worst, sums)
    weights = np.clip(slide_m2 / cell_m2 - places, 0, 1)
    chance = np.clip(worst @ weights / weights.sum(), 0, 1 - 1e-12)
    unstable, volume, water, total_pf = sums["unstable"], sums["volume"], sums["water"], np.maximum(sums["pf"], 1e-300)
    rho = np.sqrt(np.clip(water / total_pf * storm_share, 0, 0.9))[:, None]
    beta = -ndtri(chance)[:, None]
    by_storm = log_ndtr((beta - rho * _NODES) / np.sqrt(1 - rho**2))
    slides_m3 = chance * slide_m2 * volume / total_pf
    return Sources(
        chance, np.column_stack([unstable * cell_m2, volume * cell_m2, slides_m3, np.log1p(-chance), by_storm])
    )


@kernel
def _gather(
    labels: Array,
    pf: Array,
    water: Array,
    depth_m: Array,
    delivery: Array,
    unstable_pf: float,
    worst: Array,
    sums: Array,
) -> None:
    """Fill in each label's sums, and its largest Pfs in falling order."""
    for cell in range(labels.size):
        label, p = labels[cell], pf[cell]
        if label < 0 or not p > 0:
            continue
        sums[label].unstable += p >= unstable_pf
        if delivery[cell] == DELIVERS:
            sums[label].volume += p * depth_m[cell]
            sums[label].pf += p
            sums[label].water += p * water[cell]
            place = worst.shape[1] - 1
            if p > worst[label, place]:
                while place > 0 and p > worst[label, place - 1]:
                    worst[label, place] = worst[label, place - 1]
                    place -= 1
                worst[label, place] = p


def chance_of_any(tally: Array) -> Array:
    """The chance of at least one slide, from tallies summed over the catchments that can supply it."""
    return np.minimum(np.abs(np.expm1(tally[..., _LOG_SAFE_BY_STORM]) @ _WEIGHTS), 1.0)


def bounded_chance(tally: Array, largest: float) -> Bounded:
    """With its bounds: the likeliest catchment alone, and all of them independent."""
    upper = max(abs(float(np.expm1(tally[LOG_SAFE]))), largest)
    return Bounded(float(np.clip(chance_of_any(tally), largest, upper)), largest, upper)
