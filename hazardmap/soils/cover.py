"""Root strength and canopy after cutting or fire (Sidle 1991, 1992; constants for coastal Douglas-fir)."""

from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, Value

_AGES = np.array([0, 1, 2, 3, 5, 7, 10, 14, 20, 30, 40.0])  # years after a disturbance; roots recover by 40


def decay(years: Value) -> Value:
    """Return the share of their strength that dead roots keep `years` after the trees died."""
    return np.exp(-0.506 * np.maximum(years, 0) ** 0.73)


def regrowth(years: Value) -> Value:
    """Return a new stand's root strength after `years` as a share of a mature one's: a logistic curve from 0 to 1."""
    return np.clip(1 / (0.952 + 19.05 * np.exp(-0.25 * np.maximum(years, 0))) - 0.05, 0, 1)


class Cover(NamedTuple):
    """A table of the vegetation, with one entry per stand."""

    root_factor: Array  # multiplies the mature root cohesion
    root_pa: Array  # the mature root cohesion; NaN to use the soil's own value
    surcharge_pa: Array  # the weight of the trees
    canopy: Array  # 1 is closed forest, 0 is open


def disturbed(cover: Cover, years_since: Array, removed: Array) -> Cover:
    """Return the cover `years_since` years after a share `removed` of its trees was killed.

    Both arrays have one entry per stand. A stand is unchanged where `years_since` is NaN (never disturbed) or negative
    (still to come).
    """
    lost = np.where(years_since >= 0, removed, 0.0)
    years = np.nan_to_num(years_since)
    standing = 1 - lost * (1 - regrowth(years))
    roots = 1 - lost * (1 - np.minimum(decay(years) + regrowth(years), 1))
    return Cover(cover.root_factor * roots, cover.root_pa, cover.surcharge_pa * standing, cover.canopy * standing)


def aged(cover: Cover, years_since: Array, removed: Array) -> Cover:
    """Return the cover after a series of disturbances. `years_since` and `removed` are by (disturbance, stand)."""
    for years, share in zip(years_since, removed, strict=True):
        cover = disturbed(cover, years, share)
    return cover


def recovery_spells(years_since: Array) -> tuple[Array, Array]:
    """Divide the years in which each stand weakens and recovers into spells, which are shortest just after a loss.

    A stand that was never disturbed gets the same spells over the 40 years from now, for a change of cover that lasts.

    Args:
        years_since: The age of each disturbance, by (disturbance, stand), with NaN for none.

    Returns:
        The middle of each spell in years from now, and its length in years, both by (spell, stand).
    """
    starts = np.where(np.isnan(years_since), -np.nan_to_num(np.fmax.reduce(years_since, initial=np.nan)), -years_since)
    starts = starts if len(starts) else np.zeros((1, starts.shape[1]))
    edges = np.sort((starts[:, None] + _AGES[:, None]).reshape(-1, starts.shape[1]), axis=0)
    return (edges[1:] + edges[:-1]) / 2, np.diff(edges, axis=0)
