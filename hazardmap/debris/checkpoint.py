"""One structure under the flows that get to it: how often it fails, and what gets past.

It is loaded by all the flows of one storm together. Chances are by (storm, soil error).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from hazardmap.arrays import Array
from hazardmap.debris.deposits import Scaling
from hazardmap.debris.sizes import CLASSES, VOLUMES_M3, lognormal_shares
from hazardmap.debris.storm_totals import TOTALS_M3, Flows
from hazardmap.debris.structures import Structure
from hazardmap.reliability.years import WEIGHTS, expected

_WITHIN_M3 = VOLUMES_M3[:, None] * 2 ** np.array([-3 / 8, -1 / 8, 1 / 8, 3 / 8])  # four volumes for each class


@dataclass(frozen=True)
class Checkpoint:
    """A place on a channel where the flows meet a structure, or are fitted to what the user knows, or both."""

    cell: int
    channel: int
    storms: Array  # as in `Flows`
    structure: Structure | None = None
    gradient: float = 0.0  # of the channel just above it
    known_m3: float = math.nan  # the mean volume that the flows are scaled to here
    scaling: Scaling = Scaling()  # from dated deposits; it scales a structure's load, or else the flows themselves

    @property
    def is_bank(self) -> bool:
        """Whether its structure is a bank."""
        return bool(self.structure and self.structure.kind == "bank")

    @cached_property
    def _fragility(self) -> Array:
        """The chance that the structure fails under each of `TOTALS_M3`."""
        assert self.structure
        return np.append(0, self.structure.fragility(TOTALS_M3[1:], self.gradient))

    def load(self, number: Array) -> Flows:
        """The flows that load the structure, from the expected number of each class that get here."""
        return self.scaling.of(Flows(number.astype(float).clip(0), self.storms)).with_mean(self.known_m3)

    def whole(self, load: Flows) -> Array:
        """By (class that comes, class that goes on): what goes on if nothing is held back."""
        if self.structure:
            return _moved(VOLUMES_M3 * load.size / self.scaling.size)
        return self.scaling.times * _moved(VOLUMES_M3 * load.size)

    def fails(self, load: Flows) -> Array:
        """The probability that the structure fails, by (storm, soil error)."""
        return load.totals() @ self._fragility if self.structure else np.zeros(WEIGHTS.shape)

    def pf(self, load: Flows) -> float:
        """The probability that the structure fails in the trial."""
        return float(expected(self.fails(load)))

    def meet(self, load: Flows) -> "Outcome":
        """What happens to the structure under a load, and what becomes of a flow of each class."""
        if not self.structure:
            return Outcome(load, self.fails(load), np.zeros(CLASSES), self.whole(load))
        # The other flows of the storm in which a given flow comes are like those of any storm, if the storms are
        # weighted by how many flows they bring.
        totals, own_m3 = load.totals(), (_WITHIN_M3 * load.size)[..., None]
        fails, others = totals @ self._fragility, np.einsum("kzv,kz->v", totals, WEIGHTS * self.storms)
        failing = np.interp(own_m3 + TOTALS_M3, TOTALS_M3, self._fragility) * others
        with_it = failing.sum(axis=2).mean(axis=1)
        if self.is_bank:
            return Outcome(load, fails, with_it, self.whole(load))
        kept_m3 = self.structure.free_m3 * (self.structure.kind == "basin")
        spilled_m3 = (failing * own_m3 * np.maximum(1 - kept_m3 / (own_m3 + TOTALS_M3), 0.02)).sum(axis=2).mean(axis=1)
        passing = with_it * _merged_share(float(load.number @ with_it), self.storms, float(expected(fails)))
        each_m3 = spilled_m3 / np.maximum(passing, 1e-300) / self.scaling.size
        return Outcome(load, fails, with_it, passing[:, None] * _moved(each_m3))


class Outcome(NamedTuple):
    """What happens when flows meet one checkpoint."""

    load: Flows
    fails: Array  # the probability that its structure fails, by (storm, soil error)
    fails_with: Array  # by class: that probability, given that a flow of the class comes
    onward: Array  # by (class that comes, class that goes on): the expected number, for each flow that comes


def _moved(volume_m3: Array) -> Array:
    """By (volume, class): one flow of each volume, shared between the two classes nearest to it."""
    return lognormal_shares(volume_m3, 0.0)


def _merged_share(number: float, storms: Array, chance: float) -> float:
    """The factor on the number of flows that get past, so that they come no more often than the structure fails.

    Flows that spill in the same storm run together. Their volume is kept.
    """

    def excess(share: float) -> float:
        return float(expected(-np.expm1(-share * number * storms))) - chance

    return float(scipy.optimize.brentq(excess, 0, 1, xtol=1e-6)) if 0 < chance < 0.999 and excess(1) > 0 else 1.0
