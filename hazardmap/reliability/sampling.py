"""Sampling that reports its own error, and quadrature over a normal variable."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from hazardmap.arrays import Array, Value
from hazardmap.reliability.distributions import Distribution


@dataclass(frozen=True)
class Sampled:
    """A mean estimated by sampling, with its standard error."""

    mean: float
    standard_error: float

    @property
    def cov(self) -> float:
        """The standard error over the mean, or 0 if the mean is 0."""
        return self.standard_error / self.mean if self.mean else 0.0


def expectation(
    function: Callable[..., Value],
    variables: Mapping[str, Distribution],
    samples: int,
    seed: int = 0,
    antithetic: bool = True,
) -> Sampled:
    """Estimate the mean of `function(**variables)` from `samples` evaluations, with independent variables.

    Pass an indicator for plain sampling, or a conditional probability for conditional expectation. With `antithetic`,
    the draws come in pairs that mirror each other in normal space.
    """
    draws = samples // 2 if antithetic else samples
    normals = np.random.default_rng(seed).standard_normal((len(variables), draws))
    results = [
        function(**{name: law.from_normal(sign * u) for (name, law), u in zip(variables.items(), normals, strict=True)})
        for sign in ((1, -1) if antithetic else (1,))
    ]
    values = np.mean(results, axis=0)
    return Sampled(float(values.mean()), float(values.std(ddof=1) / np.sqrt(draws)))


def latin_normals(samples: int, variables: int, seed: int) -> Array:
    """Return a Latin hypercube of standard normal values, by (sample, variable)."""
    rng = np.random.default_rng(seed)
    strata = rng.permuted(np.tile(np.arange(samples), (variables, 1)), axis=1).T
    return ndtri((strata + rng.uniform(1e-9, 1, strata.shape)) / samples)


def normal_nodes(count: int) -> tuple[Array, Array]:
    """Return `count` nodes, and weights that add up to 1, for the mean of a function of one standard normal variable.

    The nodes are evenly spaced, so that steep functions are integrated well too.
    """
    nodes = np.linspace(-5.5, 5.5, count)
    weights = np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()
