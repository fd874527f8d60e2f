"""Probability distributions named as engineers name them, built from moments."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from scipy import special

from hazardmap.arrays import Value

Z_90 = 1.645  # standard deviations from the middle to either end of a 90% interval

_SCIPY_NAMES = {
    "normal": "norm",
    "lognormal": "lognorm",
    "exponential": "expon",
    "gumbel": "gumbel_r",
    "gev": "genextreme",
    "weibull": "weibull_min",
    "frechet": "invweibull",
}
FAMILIES = (*_SCIPY_NAMES, "gamma", "uniform")


def scipy_family(family: str) -> Any:
    """Return the scipy.stats distribution for one of FAMILIES.

    scipy.stats takes half a second to load, so this module reaches it only here, and a map never needs it.
    """
    return getattr(scipy.stats, _SCIPY_NAMES.get(family, family))


def _unit_moments(family: str, shapes: tuple[Value, ...]) -> tuple[Value, Value]:
    """Return the mean and variance of a family with these shapes, at location 0 and scale 1."""
    known = {"normal": (0.0, 1.0), "gumbel": (np.euler_gamma, math.pi**2 / 6)}
    if family == "gev" and np.ndim(shape := shapes[0]) == 0 and shape > -0.5:
        if abs(shape) < 1e-5:
            return known["gumbel"]
        first, second = math.gamma(1 + shape), math.gamma(1 + 2 * shape)
        return (1 - first) / shape, (second - first**2) / shape**2
    if family == "frechet" and np.all(np.greater(shapes[0], 2)):
        first, second = special.gamma(1 - 1 / shapes[0]), special.gamma(1 - 2 / shapes[0])
        return first, second - first**2
    return known.get(family) or scipy_family(family).stats(*shapes)


@dataclass(frozen=True)
class Distribution:
    """A scipy family with its shapes, location and scale. A scale of zero is a certain value.

    Location and scale may be arrays, one entry per problem of a batch.
    """

    family: str
    loc: Value
    scale: Value
    shapes: tuple[Value, ...] = ()

    def from_normal(self, u: Value) -> Value:
        """Return the value at the same quantile as the standard normal value `u`. It is accurate in both tails."""
        if self.family == "normal":
            return self.loc + self.scale * u
        if self.family == "lognormal":
            return self.loc + self.scale * np.exp(self.shapes[0] * u)
        if self.family in ("gumbel", "gev"):
            reduced = -np.log(-special.log_ndtr(np.clip(u, -37, 37)))
            shape = self.shapes[0] if self.shapes else 0.0
            return self.loc + self.scale * reduced * special.exprel(-shape * reduced)
        if self.family == "frechet":
            return self.loc + self.scale * (-special.log_ndtr(np.minimum(u, 37))) ** (-1 / self.shapes[0])
        law, tail = scipy_family(self.family), special.ndtr(-np.abs(u))
        return self.loc + self.scale * np.where(u > 0, law.isf(tail, *self.shapes), law.ppf(tail, *self.shapes))

    def quantile(self, p: Value) -> Value:
        """Return the value that the variable stays at or below with probability `p`."""
        return self.from_normal(special.ndtri(p))

    def cdf(self, x: Value) -> Value:
        """Return the probability of a value at or below `x`."""
        return 1.0 - self.sf(x)

    def sf(self, x: Value) -> Value:
        """Return the probability of exceeding `x`."""
        if np.all(self.scale == 0):
            return np.asarray(x < self.loc, float)
        with np.errstate(divide="ignore", over="ignore"):
            if self.family == "frechet":
                return -np.expm1(-(np.maximum((x - self.loc) / self.scale, 0.0) ** -self.shapes[0]))
            if self.family == "lognormal":
                return special.ndtr(-np.log(np.maximum((x - self.loc) / self.scale, 0.0)) / self.shapes[0])
            if self.family == "gumbel":
                return -np.expm1(-np.exp((self.loc - x) / self.scale))
        return scipy_family(self.family).sf(x, *self.shapes, loc=self.loc, scale=self.scale)

    @property
    def mean(self) -> Value:
        """The mean of the distribution."""
        return self.loc + self.scale * _unit_moments(self.family, self.shapes)[0]

    @property
    def sd(self) -> Value:
        """The standard deviation of the distribution."""
        return self.scale * np.sqrt(_unit_moments(self.family, self.shapes)[1])


def certain(value: Value) -> Distribution:
    """Return a distribution that always takes `value`."""
    return Distribution("normal", value, 0.0)


def from_moments(family: str, mean: Value, sd: Value, shape: float = 0.0) -> Distribution:
    """Return the member of `family` with this mean and standard deviation, or raise ValueError if there is none.

    `shape` is used only by the GEV, and is positive when the distribution is bounded above.

    >>> round(float(from_moments("frechet", 4.5, 2.0).quantile(0.9)), 1)
    6.5
    """
    if family not in FAMILIES:
        raise ValueError(f"unknown distribution '{family}'")
    if np.any(np.asarray(sd) < 0):
        raise ValueError("a standard deviation cannot be negative")
    if np.all(np.asarray(sd) == 0):
        return certain(mean)
    if family in ("lognormal", "gamma", "weibull", "frechet"):
        if np.any(np.asarray(mean) <= 0):
            raise ValueError(f"a {family} distribution needs a mean above zero")
        cov = sd / mean
        if family == "lognormal":
            return Distribution(family, 0.0, mean / np.sqrt(1 + cov**2), (np.sqrt(np.log1p(cov**2)),))
        power = cov**-2.0 if family == "gamma" else _power(family, float(cov))
        return Distribution(family, 0.0, mean / _unit_moments(family, (power,))[0], (power,))
    if family == "gev" and shape <= -0.5:
        raise ValueError("a GEV shape of -0.5 or less has no variance")
    shapes = (shape,) if family == "gev" else ()
    unit_mean, unit_variance = _unit_moments(family, shapes)
    scale = sd / math.sqrt(unit_variance)
    return Distribution(family, mean - scale * unit_mean, scale, shapes)


def _power(family: str, cov: float) -> float:
    """Solve for the shape parameter at which a Weibull or Fréchet distribution has this COV."""
    sign, least = (1, 0.05) if family == "weibull" else (-1, 2.0 + 1e-9)

    def excess(k: float) -> float:
        return special.gammaln(1 + 2 * sign / k) - 2 * special.gammaln(1 + sign / k) - math.log1p(cov**2)

    return float(scipy.optimize.brentq(excess, least, 1e7))


def largest_of(gumbel: Distribution, count: Value) -> Distribution:
    """Return the distribution of the largest of `count` independent Gumbel or GEV values.

    `count` need not be whole. A Gumbel's location grows by scale × ln(count).
    """
    shape, log_count = gumbel.shapes[0] if gumbel.shapes else 0.0, np.log(count)
    loc = gumbel.loc + gumbel.scale * log_count * special.exprel(-shape * log_count)
    return Distribution(gumbel.family, loc, gumbel.scale * np.exp(-shape * log_count), gumbel.shapes)
