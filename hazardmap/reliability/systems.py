"""Series and parallel systems, their bounds, fault trees, and changes of period."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np

from hazardmap.arrays import Value


@dataclass(frozen=True)
class Bounded:
    """A probability estimated for independent events, with bounds that hold for any positive correlation."""

    estimate: float
    lower: float
    upper: float


def series(probabilities: Sequence[float]) -> Bounded:
    """Return the probability that at least one of several parts fails, from the probability that each does.

    The estimate takes the parts as independent; the bounds hold for any positive correlation.
    """
    independent = float(1 - np.prod(1 - np.asarray(probabilities, float)))
    largest = float(max(probabilities, default=0.0))
    return Bounded(max(independent, largest), largest, max(independent, largest))


def parallel(probabilities: Sequence[float]) -> Bounded:
    """Return the probability that all of several parts fail, with the same assumptions as `series`."""
    independent = float(np.prod(probabilities))
    return Bounded(independent, independent, float(min(probabilities, default=1.0)))


@dataclass(frozen=True)
class Gate:
    """A fault-tree gate over named events and other gates."""

    kind: Literal["and", "or"]
    inputs: tuple["Gate | str", ...]

    def cut_sets(self) -> list[frozenset[str]]:
        """Return the minimal cut sets: the smallest sets of events that are each enough to trigger this gate."""
        below = [[frozenset([each])] if isinstance(each, str) else each.cut_sets() for each in self.inputs]
        if self.kind == "or":
            sets = {cut for cuts in below for cut in cuts}
        else:
            sets = {frozenset().union(*choice) for choice in product(*below)}
        return sorted((cut for cut in sets if not any(other < cut for other in sets)), key=sorted)

    def probability(self, events: dict[str, float]) -> Bounded:
        """Return the probability that this gate is triggered, from the probability of each named event.

        The estimate is exact for independent events, even if one appears twice. The bounds are for positive
        correlation.
        """
        cuts = self.cut_sets()
        by_cut = [parallel([events[name] for name in cut]) for cut in cuts]
        return Bounded(
            _union(cuts, events), max(cut.lower for cut in by_cut), series([cut.upper for cut in by_cut]).upper
        )


def _union(cuts: list[frozenset[str]], events: dict[str, float]) -> float:
    """Return the probability that all the events of at least one cut set happen, by conditioning on each in turn."""
    if not cuts or not all(cuts):
        return float(bool(cuts))
    name = min(cuts[0])
    happened = _union([cut - {name} for cut in cuts], events)
    return events[name] * happened + (1 - events[name]) * _union([cut for cut in cuts if name not in cut], events)


def over_years(annual: Value, years: float) -> Value:
    """Return the probability of at least one failure in `years` independent years, from the `annual` probability."""
    with np.errstate(divide="ignore"):
        return -np.expm1(years * np.log1p(-np.asarray(annual, float)))


def per_year(lifetime: Value, years: float) -> Value:
    """Return the annual probability that gives the probability `lifetime` over `years` independent years."""
    return over_years(lifetime, 1 / years)
