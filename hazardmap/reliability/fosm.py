"""First-order second-moment propagation (Ang and Tang 1975) through any function of arrays."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from hazardmap.arrays import Value


@dataclass(frozen=True)
class Moments:
    """The mean of a model's result, and the effect on it of each uncertain input."""

    mean: Value
    effects: dict[str, Value]  # change in the result for one standard deviation of each input

    @property
    def variance(self) -> Value:
        """The variance of the result, which is the sum of the squared effects."""
        return sum(effect**2 for effect in self.effects.values())

    @property
    def shares(self) -> dict[str, Value]:
        """Each input's share of the variance, from 0 to 1."""
        total = np.maximum(self.variance, 1e-300)
        return {name: effect**2 / total for name, effect in self.effects.items()}


def fosm(
    model: Callable[..., Value], means: Mapping[str, Value], sds: Mapping[str, Value], step: float = 1e-3
) -> Moments:
    """Estimate the mean of a model's result and the effect of each independent input, by central differences.

    Args:
        model: A function that takes the inputs as keyword arguments.
        means: The mean of every input, by name.
        sds: The standard deviation of each uncertain input, by name.
        step: How far each input is moved either way, in standard deviations.
    """
    effects = {}
    for name, sd in sds.items():
        above, below = (model(**{**means, name: means[name] + sign * step * sd}) for sign in (1, -1))
        effects[name] = (above - below) / (2 * step)
    return Moments(model(**means), effects)


def log_sd(cov: Value) -> Value:
    """Return the standard deviation of the logarithm of a lognormal variable with this COV."""
    return np.sqrt(np.log1p(np.square(cov)))


def lognormal_factor(cov: Value, u: Value) -> Value:
    """Return the value, at the standard normal value `u`, of a lognormal variable with mean 1 and this COV."""
    sigma = log_sd(cov)
    return np.exp(sigma * u - sigma * sigma / 2)


def lognormal_below(limit: Value, mean: Value, cov: Value) -> Value:
    """Return the probability that a lognormal variable with this mean and COV is under `limit`."""
    sigma = np.maximum(log_sd(cov), 1e-12)
    with np.errstate(divide="ignore"):
        return ndtr((np.log(limit / mean) + sigma * sigma / 2) / sigma)
