"""Maximum-likelihood fits with chi-square and Anderson-Darling tests, as Vagnon and others (2020) use them."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from hazardmap.arrays import Array
from hazardmap.reliability.distributions import Distribution, scipy_family

CANDIDATES = ("normal", "lognormal", "exponential", "gumbel", "gev", "gamma", "weibull")
FEWEST_VALUES = 10
_POSITIVE = ("lognormal", "exponential", "gamma", "weibull", "frechet")


@dataclass(frozen=True)
class Fit:
    """A fitted distribution and its goodness-of-fit statistics."""

    distribution: Distribution
    chi_square: float
    chi_square_limit: float  # the critical value at 5% significance
    anderson_darling: float  # the A² statistic; smaller is better

    @property
    def accepted(self) -> bool:
        """Whether the fit passes the chi-square test at 5% significance."""
        return self.chi_square <= self.chi_square_limit


def fit(values: Array, family: str) -> Fit:
    """Fit one family to a sample by maximum likelihood, and test the fit.

    The chi-square test uses 2 n^0.4 classes of equal probability. A sample with fewer than FEWEST_VALUES values, or
    whose values are all equal, raises ValueError.
    """
    x = np.sort(np.asarray(values, float))
    if x.size < FEWEST_VALUES or x[0] == x[-1]:
        raise ValueError(f"a fit needs at least {FEWEST_VALUES} values that are not all equal")
    law = scipy_family(family)
    if family == "gev":  # scipy's own first guess can end on a spike
        loc, scale = stats.gumbel_r.fit(x)
        *shapes, loc, scale = law.fit(x, 0.0, loc=loc, scale=scale)
    else:
        *shapes, loc, scale = law.fit(x, floc=0) if family in _POSITIVE else law.fit(x)
    distribution = Distribution(family, float(loc), float(scale), tuple(map(float, shapes)))
    p = np.clip(distribution.cdf(x), 1e-12, 1 - 1e-12)
    classes = round(2 * x.size**0.4)
    counts = np.histogram(p, classes, (0, 1))[0]
    degrees_of_freedom = classes - 1 - (len(shapes) + 2 - (family in _POSITIVE))
    odd = 2 * np.arange(x.size) + 1
    return Fit(
        distribution,
        float(stats.chisquare(counts).statistic),
        float(stats.chi2.ppf(0.95, degrees_of_freedom)),
        float(-x.size - np.mean(odd * (np.log(p) + np.log1p(-p[::-1])))),
    )


def rank_fits(values: Array) -> list[Fit]:
    """Fit every one of CANDIDATES that can hold the values, and return the fits best first.

    Those that the chi-square test accepts come first, and each group is ordered by the Anderson-Darling statistic.
    """
    fits = [fit(values, family) for family in CANDIDATES if family not in _POSITIVE or np.min(values) > 0]
    return sorted(fits, key=lambda each: (not each.accepted, each.anderson_darling))
