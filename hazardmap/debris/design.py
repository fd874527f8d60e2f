"""What the designer of one structure needs: its loads by return period, and the size that meets a target.

Each load is the value that is exceeded once in so many years, with the scatter of the regressions counted in. So a
structure holds the 100-year flow just when it fails less often than once in 100 years.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from hazardmap.arrays import Array
from hazardmap.debris import structures
from hazardmap.debris.berms import Approaches, width_against_m
from hazardmap.debris.storm_totals import TOTALS_M3, Flows
from hazardmap.debris.structures import Structure
from hazardmap.reliability.bands import widened, widened_chance
from hazardmap.reliability.years import WEIGHTS, Band

_VOLUMES_M3 = TOTALS_M3[1:]
_OCTAVES = 2 ** np.arange(0, 30, 0.25)  # the multiples of a least value at which a load or a size is tried
_LEAST = {"basin": 1.0, "barrier": 100.0, "bank": 0.01, "berm": 0.01}
_FILLING_STEPS = 100
RAREST_PF = 1e-6  # a basin that fails more seldom than this is not worth costing


class Loads(NamedTuple):
    """Each is by (band, return period), in SI units, and is 0 where any flow is rarer."""

    discharge: Array
    velocity: Array
    depth: Array
    force: Array


def rounded_up(value: float) -> float:
    """A size raised to two significant digits.

    >>> rounded_up(3212.0), rounded_up(2.3), rounded_up(0.0)
    (3300.0, 2.3, 0.0)
    """
    if not value > 0:
        return value
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / step - 1e-9) * step:.3g}")


@dataclass(frozen=True)
class Design:
    """One structure under its flows."""

    structure: Structure
    gradient: float  # of the channel above it
    flows: Sequence[Flows]  # at the best estimate, and then at the ends of each doubt, as `bands.widened` takes them
    approaches: Approaches | None = None  # of a berm; their shares are of all its flows

    @cached_property
    def _totals(self) -> Array:
        """The probability of each volume in a storm, by (doubt, storm, soil error, volume)."""
        return np.array([each.totals()[..., 1:] for each in self.flows])

    @cached_property
    def _chances(self) -> Array:
        """The same in a trial, by (doubt, volume)."""
        return np.asarray(np.einsum("dkzv,kz->dv", self._totals, WEIGHTS))

    def _fragility(self, structure: Structure) -> Array:
        """The chance that a structure in this one's place fails under each volume."""
        if not self.approaches:
            return structure.fragility(_VOLUMES_M3, self.gradient)
        over = self.approaches.overtopping(structure.size, _VOLUMES_M3)[1]
        return np.asarray(np.einsum("dev,de->v", over, self.approaches.share))

    def fails(self, **changes: float) -> Array:
        """The probability of failure by (storm, soil error), with any `changes` to the structure."""
        return np.asarray(self._totals[0] @ self._fragility(replace(self.structure, **changes)))  # type: ignore[arg-type]

    def pf_in_doubt(self, **changes: float) -> Array:
        """The probability of failure in a trial, for each of `flows`."""
        return np.asarray(self._chances @ self._fragility(replace(self.structure, **changes)))  # type: ignore[arg-type]

    def pf(self, **changes: float) -> Band:
        """The same as a band."""
        return Band(*widened_chance(self.pf_in_doubt(**changes)).tolist())

    def _exceeded_with(self, chance: Array, least: float, exceeds: Callable[[float], Array]) -> Array:
        """By (band, chance): the value that is exceeded with each `chance`, or NaN if even the largest is.

        `exceeds` gives the chance that a flow of each volume exceeds one value.
        """
        curves = []
        for value in least * _OCTAVES:
            curves.append(self._chances @ exceeds(value))
            if curves[-1].max() < chance.min() / 30:
                break
        bands, logs = np.minimum.accumulate(widened_chance(np.array(curves).T), axis=1), np.log(least * _OCTAVES)
        best, low, high = (
            np.exp(np.interp(-np.log(chance), -np.log(each + 1e-30), logs[: each.size], -np.inf, np.nan))
            for each in bands
        )
        return np.array([best, np.minimum(low, best), np.maximum(high, best)])

    def loads(self, return_years: Array) -> Loads:
        """The peak discharge, velocity, depth and impact force that are exceeded once in each of `return_years`."""
        width_m = width_against_m(_VOLUMES_M3) if self.approaches else self.structure.width_m
        medians, chance = structures.peak(_VOLUMES_M3, self.gradient, width_m), 1 / return_years
        peaks = (
            self._exceeded_with(chance, 1e-3, lambda x, median=median, sd=sd: ndtr(np.log(median / x) / sd))  # type: ignore[misc]
            for median, sd in zip(medians, structures.PEAK_LOG_SD, strict=True)
        )
        force = self._exceeded_with(
            chance, _LEAST["barrier"], lambda x: Structure("barrier", x).fragility(_VOLUMES_M3, self.gradient)
        )
        return Loads._make([*peaks, force])

    def _size_for(self, pf: float) -> Band:
        """The least size that fails no more often than `pf`, rounded up. It is 0 if flows are rarer than that."""
        least = _LEAST[self.structure.kind]
        sizes = self._exceeded_with(np.array([pf]), least, lambda x: self._fragility(replace(self.structure, size=x)))
        best, low, high = map(rounded_up, sizes[:, 0].tolist())
        while best > 0 and self.pf_in_doubt(size=best)[0] > pf:
            best = rounded_up(best * 1.001)
        return Band(best, low, max(high, best))

    def _with(self, structure: Structure) -> "Design":
        """Another structure under the same flows."""
        other = replace(self, structure=structure)
        vars(other)["_totals"] = self._totals
        return other

    @cached_property
    def needed(self) -> Callable[[float], tuple[Band, Band | None]]:
        """`_needed`, which is worked out only once for each target."""
        return cache(self._needed)

    def _needed(self, pf: float) -> tuple[Band, Band | None]:
        """The size that meets a yearly `pf`; and the room that a barrier needs with it, if its own is too little.

        A barrier's room is too little if it is overtopped more than half as often as `pf` allows. The band of
        its resistance supposes room enough at each end.
        """
        room_m3 = self.structure.holds_m3
        if room_m3 == math.inf:
            return self._size_for(pf), None
        room = self._with(Structure("basin", room_m3, size_cov=self.structure.size_cov))
        more = room._size_for(pf / 2) if room.pf().best > pf / 2 else None
        best = self._with(replace(self.structure, holds_m3=max(more.best, 1.0) if more else room_m3))._size_for(pf).best
        _, low, high = self._with(replace(self.structure, holds_m3=math.inf))._size_for(pf / 2 if more else pf)
        return Band(best, min(low, best), max(high, best)), more

    def years_between_emptyings(self) -> Band:
        """The mean time until debris flows have filled the share `dredging` of a basin; or else until any one comes."""
        allowed_m3 = self.structure.size * self.structure.dredging * (self.structure.kind == "basin")
        often = self._chances.sum(axis=1) + 1e-30
        if allowed_m3:
            often = often / np.array([_flows_to_fill(allowed_m3, each) for each in self._chances / often[:, None]])
        best, low, high = widened(often).tolist()
        return Band(1 / best, 1 / max(high, best), 1 / max(low, 1e-30))


def any_spills(parts: Sequence[tuple[Design, float]]) -> Array:
    """The chance that debris gets past any of some structures at one place, by (doubt, storm, soil error).

    Each comes with the chance that what gets past it arrives where it matters. It is the sum of their own chances, less
    what that counts twice because one flow gets past several.
    """
    each = np.array([arrives * design._fragility(design.structure) for design, arrives in parts])
    twice = parts[0][0]._totals @ (each.sum(axis=0) - 1 + np.prod(1 - each, axis=0))
    own = np.array([design._totals @ fragility for (design, _), fragility in zip(parts, each, strict=True)])
    return np.asarray(np.clip(own.sum(axis=0) - twice, own.max(axis=0), 1))


def _flows_to_fill(volume_m3: float, shares: Array) -> float:
    """The mean number of flows that it takes to pass a volume, given the share of each size, by renewal theory."""
    steps = np.minimum(_VOLUMES_M3 / volume_m3 * _FILLING_STEPS, _FILLING_STEPS + 1)
    whole, size = steps.astype(int), _FILLING_STEPS + 3
    by_step = np.bincount(whole, shares * (1 - steps % 1), size) + np.bincount(whole + 1, shares * (steps % 1), size)
    needed = np.zeros(_FILLING_STEPS)
    for left in range(_FILLING_STEPS):
        needed[left] = (1 + by_step[1 : left + 1] @ needed[:left][::-1]) / (1 - by_step[0])
    return float(needed[-1])


def least_cost_m3(cost: Callable[[float], Array], *limits_m3: float) -> tuple[Array, Array]:
    """Find the capacity of a basin that has the least total cost.

    Args:
        cost: The yearly cost of a capacity, by band. A capacity of 0 is no basin.
        limits_m3: Capacities beyond which the cost only rises. Any may be NaN.

    Returns:
        The capacities that were tried, rising from 0, and the cost of each by (capacity, band). They are closest
        together round the least cost, where they differ by about 5%.
    """
    largest_m3 = max(float(np.nanmin(limits_m3)), 100.0)
    tried = {size: cost(size) for size in (0.0, *(rounded_up(largest_m3 / 2**k) for k in range(9)))}
    for factor in 2 ** (1 / np.array([2, 4, 8, 16])):
        for least in {min(tried, key=lambda size: tried[size][band]) for band in range(3 if factor > 1.3 else 1)} - {0}:
            tried |= {x: cost(x) for x in map(rounded_up, (least / factor, least * factor)) if x not in tried}
    sizes = sorted(tried)
    return np.array(sizes), np.array([tried[size] for size in sizes])
