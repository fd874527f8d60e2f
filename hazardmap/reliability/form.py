"""The first-order reliability method: Rackwitz-Fiessler steps with a line search, for one problem or a batch."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import ndtr

from hazardmap.arrays import Array, Value
from hazardmap.reliability.distributions import Distribution

Correlations = Mapping[tuple[str, str], float]


class NotConverged(ArithmeticError):
    """The search found no design point, so there is no β to report."""


@dataclass(frozen=True)
class FormResult:
    """The result of `form`. Each value is a number, or for a batch an array with one entry per problem."""

    beta: Value  # the reliability index
    design_point: dict[str, Value]  # the likeliest values of the variables at failure, in their own units
    sensitivity: dict[str, Value]  # squares sum to 1; positive for loads, negative for resistances

    @property
    def pf(self) -> Value:
        """The probability of failure, Φ(−β)."""
        return ndtr(-self.beta)


def correlation_factor(names: Sequence[str], correlations: Correlations | None) -> Array:
    """Return the lower Cholesky factor of the correlation matrix of `names`, which applies in normal space.

    Pairs that `correlations` leaves out are uncorrelated. Unknown names or impossible correlations raise ValueError.
    """
    matrix = np.eye(len(names))
    for (a, b), value in (correlations or {}).items():
        if a == b or a not in names or b not in names:
            raise ValueError(f"'{a}' and '{b}' must be two different variables out of {', '.join(names)}")
        matrix[names.index(a), names.index(b)] = matrix[names.index(b), names.index(a)] = value
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise ValueError(
            "these correlations cannot all hold at once (the matrix is not positive definite). Weaken or remove one"
        ) from None


def form(
    margin: Callable[..., Value],
    variables: Mapping[str, Distribution],
    correlations: Correlations | None = None,
    *,
    batch: int | None = None,
    iterations: int = 400,
) -> FormResult:
    """Find the likeliest combination of the variables at which `margin` falls below zero, and its reliability index.

    Args:
        margin: A function that takes the variables as keyword arrays, and is negative at failure.
        variables: The distribution of each variable, by name.
        correlations: The correlation in normal space of any pairs of variables.
        batch: The number of problems to solve at once. Parameters are then arrays of that length, as are the results.
        iterations: The most steps to take.

    Raises:
        NotConverged: Some problem has no design point within β = ±37.
    """
    names = list(variables)
    cholesky = correlation_factor(names, correlations)
    size = len(names)

    def physical(u: Array) -> dict[str, Array]:
        z = u @ cholesky.T
        return {name: variables[name].from_normal(z[..., i]) for i, name in enumerate(names)}

    def g(u: Array) -> Array:
        return np.asarray(margin(**physical(u)), float) + np.zeros(u.shape[:-1])

    u = np.zeros((batch or 1, size))
    nudges = 1e-5 * np.eye(size)[:, None, :]
    with np.errstate(all="ignore"):
        margin_at_u = g(u)
        for _ in range(iterations):
            gradient = ((g(u + nudges) - g(u - nudges)) / 2e-5).T
            gradient_norm = np.linalg.norm(gradient, axis=1)
            alpha = -gradient / gradient_norm[:, None]
            beta = np.sum(alpha * u, axis=1) + margin_at_u / gradient_norm
            step = alpha * beta[:, None] - u
            done = np.linalg.norm(step, axis=1) < 2e-5
            if done.all() or not np.isfinite(step).all():
                break
            u, margin_at_u = _line_search(g, u, margin_at_u, np.where(done[:, None], 0.0, step), gradient_norm)
    if not done.all() or np.any(np.abs(beta) > 37):
        raise NotConverged("the FORM search did not converge, so there is no reliability index")
    importance = alpha @ np.linalg.inv(cholesky)
    importance /= np.linalg.norm(importance, axis=1, keepdims=True)
    unbatched: Callable[[Array], Value] = (lambda a: a) if batch else (lambda a: float(a[0]))
    return FormResult(
        unbatched(beta),
        {name: unbatched(x) for name, x in physical(u).items()},
        {name: unbatched(importance[:, i]) for i, name in enumerate(names)},
    )


def _line_search(
    g: Callable[[Array], Array], u: Array, margin: Array, step: Array, gradient_norm: Array
) -> tuple[Array, Array]:
    """Halve each step until the merit function of Zhang and Der Kiureghian (1995) falls enough.

    `u` and `step` are by (problem, variable) in normal space, and `margin` is g(u). The result is the new points and
    the margins there.
    """
    step_length = np.linalg.norm(step, axis=1)
    weight = (2 * np.linalg.norm(u, axis=1) + 2 * np.minimum(step_length, 3) + 1) / gradient_norm
    merit = 0.5 * np.sum(u * u, axis=1) + weight * np.abs(margin)
    descent = np.sum(u * step, axis=1) - weight * np.abs(margin)
    fraction = 3 / np.maximum(step_length, 3)
    for _ in range(12):
        trial = u + fraction[:, None] * step
        trial_margin = g(trial)
        good = 0.5 * np.sum(trial * trial, axis=1) + weight * np.abs(trial_margin) <= merit + 0.1 * fraction * descent
        good |= step_length == 0
        if good.all():
            break
        fraction = np.where(good, fraction, fraction / 2)
    return trial, trial_margin


def inverse_design(solve: Callable[[float], FormResult], target_beta: float, guess: float) -> float:
    """Find the positive design value at which `solve` gives `target_beta`, searching outwards from `guess`.

    β must rise with the design value. NotConverged is raised if no value reaches the target.
    """

    def miss(log_value: float) -> float:
        return float(solve(float(np.exp(log_value))).beta - target_beta)

    log_start = float(np.log(guess))
    step = 0.5 if miss(log_start) < 0 else -0.5
    for _ in range(60):
        if miss(log_start + step) * step >= 0:
            return float(np.exp(scipy.optimize.brentq(miss, log_start, log_start + step, xtol=1e-9)))
        log_start += step
    raise NotConverged(f"no design value gives a reliability index of {target_beta}")
