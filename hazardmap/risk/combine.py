"""Failure modes that share a load, summed over load ranges (US Bureau of Reclamation; Fiedler and Scott)."""

from dataclasses import dataclass

import numpy as np

from hazardmap.arrays import Array
from hazardmap.reliability.systems import Bounded, series

FAILURE_GUIDELINE_ANNUAL = 1e-4
LIFE_LOSS_GUIDELINE_ANNUAL = 1e-3


def common_cause(conditional: Array) -> Array:
    """Scale the failure modes' probabilities P under one load, a 1-D array, so that they sum to 1 − Π(1 − P)."""
    p = np.asarray(conditional, float)
    return p * series(list(p)).estimate / p.sum() if p.sum() else p


@dataclass(frozen=True)
class Risk:
    """A structure's annual failure probability and expected deaths a year, summed over its load ranges."""

    adjusted: Array  # P(failure | load) after the common-cause adjustment, by (load range, mode)
    failure_annual: Array  # by mode
    life_loss_annual: Array  # by mode
    total_failure_annual: Bounded


def combine(load_annual: Array, conditional: Array, lives: Array) -> Risk:
    """Combine the failure modes over all load ranges, adjusting for their common cause within each range.

    Args:
        load_annual: The annual probability of each load range itself, not of exceeding it.
        conditional: P(failure | load), by (load range, mode).
        lives: The deaths if the failure happens, by (load range, mode).

    Returns:
        The risk by mode and in total. The total's lower bound counts only the likeliest mode in each range.
    """
    adjusted = np.array([common_cause(row) for row in conditional])
    annual = load_annual[:, None] * adjusted
    total = float(annual.sum())
    lower = float(load_annual @ conditional.max(axis=1))
    return Risk(adjusted, annual.sum(axis=0), (annual * lives).sum(axis=0), Bounded(total, lower, total))


def verdict(failure_annual: float, life_loss_annual: float) -> str:
    """Say where a result stands against Reclamation's (2003) public protection guidelines."""
    if life_loss_annual > LIFE_LOSS_GUIDELINE_ANNUAL:
        return "over the life-loss guideline"
    if failure_annual > FAILURE_GUIDELINE_ANNUAL:
        return "over the failure guideline"
    return "under both guidelines"
