"""Measures of how well a score separates landslides from stable ground. A higher score means more hazardous."""

from collections.abc import Mapping

import numpy as np

from hazardmap.arrays import Array, Value


def _by_rank(rank: Array, is_slide: Array, weight: Array) -> tuple[Array, Array]:
    """Return the total weight of the slides at each rank, and that of the stable points."""
    return np.bincount(rank, weight * is_slide), np.bincount(rank, weight * ~is_slide)


def _ranks(score: Array) -> Array:
    """Return the rank of each score, from 0. Equal scores share a rank."""
    return np.unique(score, return_inverse=True)[1]


def _auc(rank: Array, is_slide: Array, weight: Array) -> float:
    """Return the weighted AUC of ranked points, or NaN unless both slides and stable points have some weight."""
    slides, stable = _by_rank(rank, is_slide, weight)
    pairs = slides.sum() * stable.sum()
    return float(slides @ (np.cumsum(stable) - stable / 2) / pairs) if pairs else np.nan


def auc(score: Array, is_slide: Array) -> float:
    """Return the area under the ROC curve: the chance that a slide outscores a stable point, with ties counting half.

    `score` and the boolean `is_slide` have one value per point. The result is NaN unless there are points of both
    kinds.
    """
    return _auc(_ranks(score), is_slide, np.ones(score.size))


def roc(score: Array, is_slide: Array, weight: Value = 1.0) -> tuple[Array, Array]:
    """Return the ROC curve: the share of stable points, and the share of slides, at or above each distinct score.

    Both arrays run from 0 to 1, from the highest score down. `weight` is one number, or one for each point.
    """
    slides, stable = (np.append(0, np.cumsum(x[::-1])) for x in _by_rank(_ranks(score), is_slide, weight))
    return stable / stable[-1], slides / slides[-1]


def success_rate(slide_scores: Array, all_scores: Array, slide_shares: Value = 1.0) -> tuple[Array, Array]:
    """Return the success-rate curve: the share of the land, most hazardous first, and the share of the slides on it.

    Args:
        slide_scores: The scores of the cells that slid.
        all_scores: The scores of all the land, or of an even sample of it.
        slide_shares: The weight of each cell that slid, such as the share of its slide that it makes up.
    """
    is_slide = np.arange(slide_scores.size + all_scores.size) < slide_scores.size
    weight = np.ones(is_slide.size)
    weight[is_slide] = slide_shares
    return roc(np.append(slide_scores, all_scores), is_slide, weight)


def blocks(x_m: Array, y_m: Array, size_m: float) -> Array:
    """Return the number, from 0, of the square block of side `size_m` that holds each point."""
    squares = np.column_stack([(x_m - x_m.min()) // size_m, (y_m - y_m.min()) // size_m])
    return np.unique(squares, axis=0, return_inverse=True)[1].ravel()


def bootstrap_aucs(scores: Mapping[str, Array], is_slide: Array, block: Array, draws: int = 500) -> dict[str, Array]:
    """Bootstrap the AUC of each score by resampling whole blocks of points.

    Args:
        scores: The score of each point, under the name of each map.
        is_slide: True for a slide and False for stable ground, by point.
        block: Each point's block, from `blocks`.
        draws: The number of resamples.

    Returns:
        An array of `draws` AUCs under each name. Every map sees the same resamples, so the arrays can be subtracted.
    """
    rng, count = np.random.default_rng(0), block.max() + 1
    ranks = {name: _ranks(score) for name, score in scores.items()}
    aucs = np.empty((len(ranks), draws))
    for draw in range(draws):
        weight = np.bincount(rng.integers(count, size=count), minlength=count)[block]
        aucs[:, draw] = [_auc(rank, is_slide, weight) for rank in ranks.values()]
    return dict(zip(ranks, aucs, strict=True))


def least_interval(found: float, slides: int, stable: int) -> tuple[float, float]:
    """Return Newcombe's (2006) 95% interval, low and high, for an AUC. It holds down to one slide.

    Args:
        found: The measured AUC.
        slides, stable: The numbers of independent points of each kind from which it was measured.
    """
    true_auc = np.linspace(0, 1, 10_001)
    spread = 1 + ((slides + stable) / 2 - 1) * ((1 - true_auc) / (2 - true_auc) + true_auc / (1 + true_auc))
    plausible = true_auc[
        np.abs(true_auc - found) <= 1.96 * np.sqrt(true_auc * (1 - true_auc) * spread / (slides * stable)) + 1e-4
    ]
    return float(plausible[0]), float(plausible[-1])


def held_out(expected: Array, observed: Array) -> Array:
    """Scale each fold's expected slides by the ratio of observed to expected slides in all the other folds.

    Both arguments and the result are counts by (fold, class).
    """
    others_expected, others_observed = (
        counts.sum() - counts.sum(axis=1, keepdims=True) for counts in (expected, observed)
    )
    return expected * others_observed / np.maximum(others_expected, 1e-300)
