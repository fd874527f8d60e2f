"""Classes of Pf, and the low, moderate and high ratings of a screening map."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from hazardmap.arrays import Array, int64, kernel

RATINGS = ("low", "moderate", "high")
SCORE_M = 10.0  # the smoothing length of the score; hollows are narrow, and a longer one would lose them
# Assumed floors, as yearly chances of a delivering slide, so that gentle country has no high ground. They are for
# slopes that refill in FLOOR_REFILL_YEARS, and go as the inverse of that time, as the rates do.
LEAST_MODERATE_RATE, LEAST_HIGH_RATE, FLOOR_REFILL_YEARS = 1e-5, 1e-4, 400.0
# Zero and every rate of three significant digits from 1e-9 up, so that a break can be printed and pinned exactly.
RATE_STEPS = np.array([0.0] + [float(f"{n}e{power}") for power in range(-11, -2) for n in range(100, 1000)])


def classify(pf: Array, breaks: Sequence[float]) -> Array:
    """Return the class of each Pf: 1 below the first break, 2 from there to the second, and so on; 0 for NaN."""
    classes = (~np.isnan(pf)).astype(np.uint8)
    for limit in breaks:
        classes += pf >= np.float32(limit)
    return classes


def class_labels(breaks: Sequence[float]) -> list[str]:
    """Return a label for each class that `classify` makes from these breaks, such as "0.01 to 0.1"."""
    between = [f"{low:g} to {high:g}" for low, high in zip(breaks, breaks[1:], strict=False)]
    return [f"under {breaks[0]:g}", *between, f"{breaks[-1]:g} and over"]


def rate(pf: Array, delivers: Array, moderate_pf: float, high_pf: float, step_down: int) -> Array:
    """Rate each cell as low, moderate or high by its Pf.

    Args:
        pf: The probability of failure of each cell.
        delivers: True where a slide would reach a stream, in the shape of `pf`.
        moderate_pf, high_pf: The Pf at which each of those ratings begins.
        step_down: How many ratings lower a cell is put if it does not deliver. It never goes below low.

    Returns:
        For each cell, 1, 2 or 3 in the order of RATINGS, or 0 where Pf is NaN.
    """
    rating = classify(pf, (moderate_pf, high_pf)).astype(np.int8)
    return np.where(delivers, rating, np.maximum(rating - step_down, np.minimum(rating, 1))).astype(np.uint8)


def breaks_holding(
    slides_by_step: Array, high_share: float = 0.5, low_share: float = 0.1, refill_years: float = FLOOR_REFILL_YEARS
) -> tuple[float, float]:
    """Choose the yearly rates at which the moderate and high ratings begin.

    Args:
        slides_by_step: The expected slides on the ground whose score falls in each step of RATE_STEPS.
        high_share: High ground is the least land that holds this share of the slides.
        low_share: Low ground holds at most this share of the slides.
        refill_years: The typical refill time of the slopes, which sets the floors.

    Returns:
        The moderate and high breaks, which are no lower than the floors.
    """
    at_or_above = np.cumsum(slides_by_step[::-1])[::-1]
    moderate, high = (
        RATE_STEPS[np.flatnonzero(at_or_above >= share * at_or_above[0])[-1]] * (at_or_above[0] > 0)
        for share in (1 - low_share, high_share)
    )
    floors = [
        float(f"{each * FLOOR_REFILL_YEARS / refill_years:.2g}") for each in (LEAST_MODERATE_RATE, LEAST_HIGH_RATE)
    ]
    return max(float(moderate), floors[0]), max(float(high), floors[1])


def screening_score(rate: Array, dx_m: float, dy_m: float) -> Array:
    """Smooth a grid of yearly rates for rating, so that gaps are filled and no 10 m peak is lowered.

    A cell's score is the mean rate over 10 m, or a Gaussian blur over 10 m where that is higher. The result has the
    shape and unit of `rate`, and is NaN where `rate` is.
    """
    known, values = (~np.isnan(rate)).astype(np.float32), np.nan_to_num(rate)
    length_cells = SCORE_M / np.array([dy_m, dx_m])
    box_cells = 2 * np.round((length_cells - 1) / 2).clip(0).astype(int) + 1
    with np.errstate(invalid="ignore", divide="ignore"):
        local_mean, blurred = (
            smooth(values, size, mode="constant") / smooth(known, size, mode="constant")
            for smooth, size in ((ndimage.uniform_filter, box_cells), (ndimage.gaussian_filter, length_cells))
        )
    return np.where(known > 0, np.maximum(local_mean, blurred), np.float32("nan"))


def is_mostly(is_so: Array, dx_m: float, dy_m: float) -> Array:
    """Whether something holds on most of the ground round each cell, over the same length as the score is smoothed."""
    return ndimage.gaussian_filter(is_so.astype(np.float32), SCORE_M / np.array([dy_m, dx_m])) >= 0.5


def generalise(rating: Array, labels: Array, smallest_cells: float) -> int:
    """Bring every patch of one rating up to a minimum size, in place, without lowering any cell's rating.

    A small patch spreads over the lower-rated ground beside it. One that has no room to spread takes the rating of its
    higher neighbour.

    Args:
        rating: The grid of ratings, 1 to 3, with 0 for no data. It is changed in place.
        labels: An integer grid of the same shape. It receives the patch numbers, from 0, and -1 where `rating` is 0.
        smallest_cells: The minimum size of a patch, in cells.

    Returns:
        The number of patches.
    """
    if smallest_cells > 1:
        labels[:] = 0
        for level in (3, 2, 1):
            _enlarge(rating, labels, level, math.ceil(smallest_cells - 1e-9))
    return _label(rating, labels)


@kernel
def _label(rating: Array, labels: Array) -> int:
    """Number the 4-connected patches of equal rating in `labels`, and return how many there are.

    It is a union-find in two passes in row order, so that the grids may be larger than memory.
    """
    parent = [0][:0]  # an empty list that numba can tell is of integers
    for r in range(rating.shape[0]):
        for c in range(rating.shape[1]):
            here, label = rating[r, c], -1
            for i, j in ((r, c - 1), (r - 1, c)):
                if here and i >= 0 and j >= 0 and rating[i, j] == here:
                    root = int64(labels[i, j])
                    while parent[root] != root:
                        parent[root] = parent[parent[root]]
                        root = parent[root]
                    if label >= 0:
                        parent[max(root, label)] = min(root, label)
                    label = root if label < 0 else min(root, label)
            if here and label < 0:
                label = len(parent)
                parent.append(label)
            labels[r, c] = label
    number, count = np.empty(len(parent), np.int32), 0
    for label, parent_label in enumerate(parent):
        number[label] = count if parent_label == label else number[parent_label]
        count += parent_label == label
    for r in range(rating.shape[0]):
        for c in range(rating.shape[1]):
            if labels[r, c] >= 0:
                labels[r, c] = number[labels[r, c]]
    return count


@kernel
def _enlarge(rating: Array, marks: Array, level: int, smallest_cells: int) -> None:
    """Grow each small patch rated `level` over its rim of lower-rated cells, or else raise it to a neighbour's rating.

    In `marks`, a cell holds `level` once its patch is settled, and `-level` while the patch is being measured.
    """
    rows, cols = rating.shape
    patch, rim = [(0, 0)], [(0, 0)]
    for start in range(rows * cols):
        r, c = divmod(start, cols)
        if rating[r, c] != level or marks[r, c] == level:
            continue
        patch.clear()
        rim.clear()
        patch.append((r, c))
        marks[r, c], patch_visited, rim_taken, next_higher, is_large = -level, 0, 0, 4, False
        while not is_large and (patch_visited < len(patch) or rim_taken < len(rim)):
            if patch_visited == len(patch):
                patch.append(rim[rim_taken])
                rim_taken += 1
            r, c = patch[patch_visited]
            patch_visited += 1
            for i, j in ((r - 1, c), (r, c - 1), (r, c + 1), (r + 1, c)):
                if 0 <= i < rows and 0 <= j < cols and rating[i, j] and marks[i, j] != -level:
                    if rating[i, j] > level:
                        next_higher = min(next_higher, int64(rating[i, j]))
                    elif marks[i, j] == level:
                        is_large = True
                    else:
                        marks[i, j] = -level
                        (patch if rating[i, j] == level else rim).append((i, j))
            is_large = is_large or len(patch) >= smallest_cells
        for r, c in rim:
            marks[r, c] = 0
        for r, c in patch:
            rating[r, c], marks[r, c] = level if is_large or next_higher == 4 else next_higher, level
