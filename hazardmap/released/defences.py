"""Structures under one flow of a given chance and mean volume, with none lightening the load on the next."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.debris.structures import Structure
from hazardmap.reliability.fosm import lognormal_factor
from hazardmap.reliability.sampling import normal_nodes
from hazardmap.reliability.systems import Bounded, series

_NODES, _WEIGHTS = normal_nodes(1101)


class Load(NamedTuple):
    """What comes down the channel at one place."""

    chance: float
    volume_m3: float  # the mean, given that a flow comes
    gradient: float


def _fragilities(structures: Sequence[Structure], loads: Sequence[Load], volume_cov: float) -> Array:
    size = lognormal_factor(volume_cov, _NODES)
    pairs = zip(structures, loads, strict=True)
    return np.array([each.fragility(max(load.volume_m3, 1e-6) * size, load.gradient) for each, load in pairs])


def failures(structures: Sequence[Structure], loads: Sequence[Load], volume_cov: float) -> tuple[list[float], Bounded]:
    """Each structure's Pf, and the probability that any of them fails, with its unimodal bounds."""
    chances = np.array([load.chance for load in loads])
    flow = max(chances.max(), 1e-300)
    fails = _fragilities(structures, loads, volume_cov) * (chances / flow)[:, None]
    given_flow = np.minimum(fails @ _WEIGHTS, 1)
    each = (flow * given_flow).tolist()
    bounds = series(each)
    together = flow * (1 - np.prod(1 - fails, axis=0)) @ _WEIGHTS
    return each, Bounded(float(np.clip(together, bounds.lower, bounds.upper)), bounds.lower, bounds.upper)


def gets_past(structures: Sequence[Structure], loads: Sequence[Load], volume_cov: float) -> float:
    """Given a flow, the probability that it tops a bank or defeats every basin and barrier."""
    if not structures:
        return 1.0
    fails = _fragilities(structures, loads, volume_cov)
    is_bank = np.array([each.kind == "bank" for each in structures])
    held = (1 - np.prod(fails[~is_bank], axis=0)) * np.prod(1 - fails[is_bank], axis=0)
    return min(float((1 - held) @ _WEIGHTS), 1.0)
