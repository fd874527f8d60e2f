"""Fit a few physical adjustments to a landslide inventory, and score them only on ground they were not fitted to."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.cluster.vq import kmeans2

from hazardmap.arrays import Array
from hazardmap.slope.scoring import auc
from hazardmap.slope.stability import Ground, evaluate
from hazardmap.soils.properties import Strengths


class Adjustment(NamedTuple):
    """A change to cohesion, friction angle and water level that is applied to the whole map."""

    cohesion_factor: float = 1.0  # multiplies both soil and root cohesion
    friction_change_deg: float = 0.0
    water_factor: float = 1.0  # multiplies the water level

    def pf(self, ground: Ground, strengths: Strengths, depth_cov: Array) -> Array:
        """Return each pixel's Pf after this adjustment. The arguments are those of `stability.evaluate`."""
        ground = ground._replace(root_pa=ground.root_pa * self.cohesion_factor, level=ground.level * self.water_factor)
        strengths = strengths._replace(
            cohesion_pa=strengths.cohesion_pa * self.cohesion_factor,
            friction_rad=np.maximum(strengths.friction_rad + np.radians(self.friction_change_deg), 0.01),
        )
        return evaluate(ground, strengths, depth_cov).pf


CANDIDATES = [Adjustment(*x) for x in product((1.0, 0.25, 0.5, 2.0, 4.0), (0.0, -5.0, 5.0), (1.0, 0.1, 0.3, 3.0))]


def best(scores: Sequence[Array], is_slide: Array, among: Array) -> int:
    """Return the index of the score that has the highest AUC on the points selected by the mask `among`.

    Each array in `scores`, like `is_slide` and `among`, has one value per point.
    """
    return int(np.argmax([auc(score[among], is_slide[among]) for score in scores]))


def spatial_folds(x_m: Array, y_m: Array, is_slide: Array, folds: int = 5, repeats: int = 20) -> list[Array]:
    """Split the points into test sets for spatial cross-validation, by k-means clustering of their coordinates.

    Args:
        x_m, y_m: The coordinates of each point.
        is_slide: True for a slide and False for stable ground, by point.
        folds: The number of clusters.
        repeats: How many times the clustering is done, each with its own seed.

    Returns:
        Up to `folds` × `repeats` boolean masks of test points. A mask is kept only if there are both slides and stable
        points inside it, and both outside it.
    """
    points = np.column_stack([x_m, y_m]).astype(float)
    masks = []
    for seed in range(repeats):
        cluster = kmeans2(points - points.mean(axis=0), folds, minit="++", seed=seed)[1]
        masks += [cluster == k for k in range(folds)]
    return [mask for mask in masks if all(0 < is_slide[side].sum() < side.sum() for side in (mask, ~mask))]


def cross_validated_auc(scores: Sequence[Array], is_slide: Array, folds: Sequence[Array]) -> float:
    """Return the mean test AUC over the folds, choosing for each fold the candidate that scores best outside it.

    Args:
        scores: One array for each candidate, with a score for each point. Higher is more hazardous.
        is_slide: True for a slide and False for stable ground, by point.
        folds: The test masks from `spatial_folds`.
    """
    return float(np.mean([auc(scores[best(scores, is_slide, ~test)][test], is_slide[test]) for test in folds]))
