"""Risk to life from landslides: each person's, and the F-N curve of a whole map, against guidelines made for them.

Individual limits are those of Hong Kong's interim guidelines (ERM-Hong Kong 1998, GEO Report 75), which the Australian
Geomechanics Society (2007) shares. The societal line is Hong Kong's, which was drawn for a 500 m stretch of hillside.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from hazardmap.arrays import Array, take
from hazardmap.reliability.years import WEIGHTS

EXISTING_ANNUAL, NEW_ANNUAL = 1e-4, 1e-5  # limits on individual risk, for existing and new development
SOCIETAL_ANNUAL = 1e-3  # the limit on F × N
NO_VERDICT = "no verdict for a single storm"
MOST_DEATHS = 1000  # the curve ends here


# By class of depth: under 0.5 m, to 1 m, to 2.5 m, and more. The chances of death are the Australian Geomechanics
# Society's for a building that is struck or is inundated, and for a vehicle that is damaged or is buried. Its cases
# have no depths. That the worse of each begins at 1 m is assumed, as the cautious choice.
IN_BUILDING, IN_VEHICLE = np.array([0.05, 0.05, 1.0, 1.0]), np.array([0.3, 0.3, 1.0, 1.0])
_MIDDLE_M = np.array([0.25, 0.75, 1.75])
# The share of a building's value that is lost. Fuchs, Heiss and Hübl's (2007) curve holds below 2.5 m, and a total loss
# is assumed above that.
DAMAGE = np.append(0.11 * _MIDDLE_M**2 - 0.02 * _MIDDLE_M, 1.0)


class Threats(NamedTuple):
    """Each row is one way in which the people at one place can be hit."""

    source: Array  # the index of the source of events, such as a stream section or an open slope
    share: Array  # the share of the source's events that reach the place
    people: Array  # their number, which need not be whole
    occupancy: Array  # the share of the time that they are there
    vulnerability: Array  # the chance that a person who is there dies in a hit


def _deaths(threats: Threats, most_deaths: int) -> Array:
    """Return the probability of 0 to `most_deaths` deaths given a hit, by (threat, number of deaths).

    The people are all there or all away, and each dies independently. The last column includes all larger tolls.
    """
    whole, fraction = (column[:, None] for column in np.divmod(threats.people, 1))
    counts, whole = np.arange(most_deaths), whole.astype(int)
    exceedance = sum(
        share * np.where(counts < n, bdtrc(np.minimum(counts, n), n, threats.vulnerability[:, None]), 0)
        for n, share in ((whole, 1 - fraction), (whole + 1, fraction))
    )
    return -np.diff(threats.occupancy[:, None] * exceedance, prepend=1, append=0)


def _toll(threats: Threats, is_shared: bool) -> Array:
    """Return the distribution of deaths, from 0 to MOST_DEATHS, in one event of the source that the threats share.

    If `is_shared`, one event hits several places, and reaches the likelier place whenever it reaches the less likely.
    The result is then the probability of each number of deaths. Otherwise places are hit separately, and the result is
    the expected number of hits with each number of deaths.
    """
    threats, toll, combined = (
        take(threats, np.argsort(-threats.share, kind="stable")),
        np.zeros(MOST_DEATHS + 1),
        np.ones(1),
    )
    by_threat = _deaths(threats, int(min(threats.people.max() + 1, MOST_DEATHS)))
    if not is_shared:
        toll[: by_threat.shape[1]] = threats.share @ by_threat
        return toll
    for deaths_if_hit, share in zip(by_threat, -np.diff(threats.share, append=0), strict=True):
        combined = np.convolve(combined, deaths_if_hit[: np.flatnonzero(deaths_if_hit)[-1] + 1])
        if combined.size > toll.size:
            combined = np.append(combined[:MOST_DEATHS], combined[MOST_DEATHS:].sum())
        toll[: combined.size] += share * combined
    return toll


def f_n_curve(threats: Threats, chance: Array, is_shared: Array, hit_together: Array | None = None) -> Array:
    """Compute the F-N curve: the chance of at least N deaths in a year, for N from 1.

    All places meet the same storms. Given the storm and soil error, the sources' tolls are summed by multiplying their
    probability generating functions.

    Args:
        threats: The ways in which people can be hit.
        chance: The chance of an event at each source, by (source, ..., storm, soil error).
        is_shared: For each source, True if it has at most one event, which hits its places together. If False, its
            `chance` is the expected number of its events, which hit each place separately.
        hit_together: For each source, True if its events hit its places together, however many events it has.

    Returns:
        The chances by (..., N), where N goes no higher than MOST_DEATHS.
    """
    threats = take(threats, threats.people * threats.occupancy * threats.vulnerability * threats.share > 0)
    most_deaths = int(min(2 * np.ceil(threats.people).sum() + 2, MOST_DEATHS))
    # The damping keeps large tolls from wrapping round in the FFT.
    damping = 1e-5 ** (np.arange(4 * most_deaths) / (4 * most_deaths))
    generating, separate = np.ones((*chance.shape[1:], 2 * most_deaths + 1), complex), []
    factor, together = np.empty_like(generating), is_shared if hit_together is None else is_shared | hit_together
    for rows in np.split(order := np.argsort(threats.source), np.flatnonzero(np.diff(threats.source[order])) + 1):
        if rows.size:
            source = threats.source[rows[0]]
            toll = _toll(take(threats, rows), together[source])[: 4 * most_deaths]
            change = np.fft.rfft(toll * damping[: toll.size], 4 * most_deaths) - toll.sum()
            if is_shared[source]:
                # generating *= 1 + chance × change, with no new array and with real arithmetic where that will do
                np.multiply(chance[source][..., None], change.view(float), out=factor.view(float))
                factor.real += 1
                generating *= factor
            else:
                separate.append((source, change))
    if separate:
        sources, changes = map(np.array, zip(*separate, strict=True))
        generating *= np.exp(np.tensordot(chance[sources], changes, (0, 0)))
    deaths = np.fft.irfft(np.einsum("...kzn,kz->...n", generating, WEIGHTS))[..., :most_deaths] / damping[:most_deaths]
    curve = np.minimum.accumulate(1 - np.cumsum(deaths, axis=-1), axis=-1)
    return np.where(curve > 1e-12, curve, 0.0)


def limits_exceeded(risk_annual: Array) -> Array:
    """How many of the two limits each yearly chance of death is over."""
    return (risk_annual > EXISTING_ANNUAL).astype(int) + (risk_annual > NEW_ANNUAL)


def individual_verdict(risk_annual: float) -> str:
    """Say where one person's yearly chance of death stands, and name the limit that decides it."""
    if risk_annual > EXISTING_ANNUAL:
        return "over the limit for existing development (1 in 10,000)"
    return f"{'over' if risk_annual > NEW_ANNUAL else 'under'} the limit for new building (1 in 100,000)"


def societal_verdict(curve: Array) -> str:
    """Say whether an F-N curve, given for N from 1, rises above the societal line anywhere."""
    is_over = np.any(curve * np.arange(1, curve.size + 1) > SOCIETAL_ANNUAL)
    return f"{'over' if is_over else 'under'} the societal line"


def banded(best: str, low: str, high: str) -> tuple[str, bool]:
    """Merge the verdicts on a best estimate and on the two ends of its band.

    Returns the best estimate's verdict, and whether either end has another. A verdict of "under" says so if the high
    end is over, since only that doubt could give false comfort.
    """
    may_be_over = best.startswith("under") and high.startswith("over")
    return best + ", but could be over" * may_be_over, len({best, low, high}) > 1
