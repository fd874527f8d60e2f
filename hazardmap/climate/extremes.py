"""The year's largest storm, fitted to a record's largest storms or drawn through a table's return periods.

Its distribution is always a GEV, whose shape is 0 for Gumbel's tail and below 0 for a heavier one.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import exprel

from hazardmap.arrays import Array, Value
from hazardmap.reliability.distributions import Distribution, from_moments, largest_of

SHAPES = (-0.35, 0.35)  # the shapes that are allowed; at −0.5 a storm would have no variance
_RESAMPLES = 300


def gumbel_year(mean_m: Value, sd_m: Value, per_year: float) -> Distribution:
    """Return the distribution of the year's largest depth, from `per_year` Gumbel storms, as in Wu and others.

    `mean_m` and `sd_m` are the mean and standard deviation of one storm.
    """
    unit = from_moments("gumbel", 0.0, 1.0)
    return largest_of(Distribution("gev", mean_m + sd_m * unit.loc, sd_m * unit.scale, (0.0,)), per_year)


def _l_moments(depths_m: Array) -> tuple[Array, Array, Array]:
    """Return the first three L-moments along the last axis (Hosking 1990)."""
    x, n = np.sort(depths_m), depths_m.shape[-1]
    rank = np.arange(n)
    b0, b1, b2 = (np.mean(x * w, axis=-1) for w in (1, rank / (n - 1), rank * (rank - 1) / (n - 1) / (n - 2)))
    return b0, 2 * b1 - b0, 6 * b2 - 6 * b1 + b0


def pareto_shape(depths_m: Array) -> float:
    """Estimate the generalised Pareto shape of storm depths from their L-skewness, limited to the range SHAPES."""
    _, second, third = _l_moments(depths_m)
    skew = third / second if second > 1e-12 else 1 / 3
    return float(np.clip((1 - 3 * skew) / max(1 + skew, 1e-9), *SHAPES))


def pareto_year(depths_m: Array, per_year: float, shape: float) -> Distribution:
    """Return the distribution of the year's largest depth, from generalised Pareto storms that come at random.

    The storms come `per_year` times a year. Their `shape` is given, and their location and scale are fitted to
    `depths_m` by L-moments (Hosking and Wallis 1987).
    """
    first, second, _ = _l_moments(depths_m)
    one_a_year = Distribution("gev", first - (2 + shape) * second, (1 + shape) * (2 + shape) * second, (shape,))
    return largest_of(one_a_year, per_year)


def fitted_year(depths_m: Array, per_year: float, is_pareto: bool) -> Distribution:
    """Fit the distribution of the year's largest depth to a record's storms, which come `per_year` times a year.

    The storms are taken as generalised Pareto if `is_pareto`, and otherwise as Gumbel.
    """
    if is_pareto:
        return pareto_year(depths_m, per_year, pareto_shape(depths_m))
    return gumbel_year(depths_m.mean(), depths_m.std(ddof=1), per_year)


def fit_cov(depths_m: Array, per_year: float, is_pareto: bool, years: float) -> float:
    """Return the COV of the mean design storm between records of this length, by the bootstrap.

    The design storm is the largest in `years`, and the other arguments are those of `fitted_year`. Pareto storms are
    drawn from their fit, since the doubt lies in a tail that the record does not hold.
    """
    rng, size = np.random.default_rng(0), (_RESAMPLES, depths_m.size)
    resampled_m = rng.choice(depths_m, size)
    if is_pareto:
        one_a_year, reduced = fitted_year(depths_m, 1, True), rng.exponential(size=size)
        resampled_m = one_a_year.loc + one_a_year.scale * reduced * exprel(-one_a_year.shapes[0] * reduced)
    means_m = [largest_of(fitted_year(each, per_year, is_pareto), years).mean for each in resampled_m]
    return float(np.std(means_m) / max(np.mean(means_m), 1e-9))


def year_through(depths_m: Array, return_years: Array, is_partial_series: bool) -> tuple[Distribution, float]:
    """Fit the distribution of the year's largest depth to one duration's row of a rainfall frequency table.

    Args:
        depths_m: The depth at each return period. With only two, the fit is a Gumbel line.
        return_years: The return periods.
        is_partial_series: True if a return period is the mean time between storms, and False if it is one over the
            chance in a year.

    Returns:
        The closest GEV, and its largest error as a share of the table's depth.
    """
    reduced = np.log(return_years) if is_partial_series else -np.log(-np.log1p(-1 / return_years))
    candidates = []
    for shape in np.round(np.linspace(*SHAPES, 141), 3) if depths_m.size > 2 else [0.0]:
        terms = np.column_stack([np.ones(reduced.size), reduced * exprel(-shape * reduced)]) / depths_m[:, None]
        loc_and_scale = np.linalg.lstsq(terms, np.ones(reduced.size), rcond=None)[0]
        misses = terms @ loc_and_scale - 1
        candidates.append((round(misses @ misses, 12), abs(shape), float(shape), *loc_and_scale, np.abs(misses).max()))
    *_, shape, loc, scale, miss = min(candidates)
    return Distribution("gev", float(loc), max(float(scale), 0.0), (shape,)), float(miss)


def wettest_spans(water_m: Array, steps: int, apart: int, count: int) -> Array:
    """Return up to `count` of the largest totals over `steps` consecutive steps, in metres and smallest first.

    `water_m` is the depth in each step of a record, and NaN counts as dry. Each total is more than `apart` steps from
    any larger one, so that no storm counts twice.
    """
    running = np.append(0, np.cumsum(np.nan_to_num(water_m)))
    totals = np.round(running[steps:] - running[:-steps], 9)
    peaks = np.flatnonzero((totals == maximum_filter1d(totals, 2 * apart + 1)) & (totals > 0))
    return np.sort(totals[peaks[np.diff(peaks, prepend=-np.inf) > apart]])[-count:]


def mean_storm_m(year: Distribution, per_year: float) -> Value:
    """Return the mean depth of the `per_year` largest storms in an average year, from the GEV of the year's largest."""
    threshold = largest_of(year, 1 / per_year)
    return threshold.loc + threshold.scale / (1 + year.shapes[0])
