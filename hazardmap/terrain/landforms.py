"""Classify the ground as candidate inner gorges, hollows and convergent headwalls, and the rest by its slope.

A landform is outlined by its shape, and kept if its steepest part reaches a threshold. Every slope is a gradient: the
tangent of the slope angle.
"""

import math
from collections.abc import Sequence
from copy import copy
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from rasterio.features import sieve
from scipy import ndimage

from hazardmap.arrays import Array
from hazardmap.terrain import gorges, scales, surface

KINDS = ("inner gorge", "hollow", "headwall")
GORGE, HOLLOW, HEADWALL = range(len(KINDS))

SLOPE_LENGTH_M = 7.5  # the slopes of finer cells are averaged over this length
MARGIN_SHARE = 0.65  # a landform reaches out to ground that has this share of its threshold
SMALLEST_M2 = 900.0  # a hollow 15 m (50 feet) wide and 60 m long
SMALLEST_CLASS_M2 = 2000.0
OUTLINE_BLUR_M = 5.0
CLASS_BLUR_M = 10.0

SHORTEST_GORGE_M = 60.0
GORGE_ELONGATION = 1.5  # the least ratio of its length along the stream to its width
GORGE_BLUR_M = 7.0

HOLLOW_BLUR_M = 10.0
HOLLOW_AXIS_RADIUS_M = 160.0  # somewhere in a hollow, the contours bend at least this tightly
HOLLOW_EDGE_RADIUS_M = 220.0
HOLLOW_EDGE_SHARE = 0.25  # of the bend at the axis; less than this is only the axis, spread by blurring
NOSE_REACH_M = 90.0  # how far along the contour the noses on each side are sought
HOLLOW_REACH_M = 30.0  # how far a hollow extends from its steep part: half the width of a large one

HEADWALL_BLUR_M = 30.0  # this hides single hollows and the noses between them
HEADWALL_RADIUS_M = 500.0
NARROWEST_HEADWALL_M = 70.0  # wider than the widest hollow
HEADWALL_FAN_DEG = 90.0
HEADWALL_STEEP_SHARE = 1 / 3
SMALLEST_HEADWALL_M2 = 2e4

FLATTENING_POWER = 0.13  # benchmarks/landforms.py measures it, by coarsening DEMs of 10 m


class SlopeLimits(NamedTuple):
    """The slope that each landform's steepest part must reach, and the rising breaks between slope classes."""

    gorge_pct: float
    hollow_pct: float
    headwall_pct: float
    classes_pct: tuple[float, ...]

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the landforms, and then of the slope classes from steepest to gentlest."""
        breaks = self.classes_pct[::-1]
        between = (f"slope {low:g} to {high:g}%" for high, low in pairwise(breaks))
        return (*KINDS, f"slope over {breaks[0]:g}%", *between, f"slope under {breaks[-1]:g}%")


PRESETS = {
    "washington": SlopeLimits(70.0, 70.0, 70.0, (40.0, 70.0)),
    "oregon": SlopeLimits(70.0, 70.0, 70.0, (40.0, 60.0, 80.0)),
    "oregon_tyee": SlopeLimits(65.0, 65.0, 65.0, (40.0, 60.0, 75.0)),
}


def limits_for(
    rules: str,
    gorge_pct: float | None = None,
    hollow_pct: float | None = None,
    headwall_pct: float | None = None,
    classes_pct: Sequence[float] | None = None,
) -> SlopeLimits:
    """Return the preset of `rules`, with any slopes that are given in place of its own."""
    preset = PRESETS[rules]
    return SlopeLimits(
        gorge_pct or preset.gorge_pct,
        hollow_pct or preset.hollow_pct,
        headwall_pct or preset.headwall_pct,
        tuple(classes_pct or preset.classes_pct),
    )


def flattening(cell_m: float) -> float:
    """Return the share of a steep slope that cells `cell_m` wide still show, against cells of 10 m."""
    return float(min(10 / cell_m, 1) ** FLATTENING_POWER)


class Relief:
    """The slopes and bends of a grid of elevations, in which voids are NaN."""

    def __init__(self, z_m: Array, dx_m: float, dy_m: float) -> None:
        self.z_m, self.dx_m, self.dy_m = z_m, dx_m, dy_m
        self.measured_cell_m2 = dx_m * dy_m  # interpolation does not change it
        self.is_ground = ~np.isnan(z_m)
        self.east, self.south = surface.gradient(z_m, dx_m, dy_m)
        self.slope, self.steepest = self._slopes()

    def refined(self, parts: int) -> "Relief":
        """Return the same ground, interpolated onto cells that are `parts` times narrower."""
        finer, shape = copy(self), tuple(parts * size for size in self.z_m.shape)
        finer.dx_m, finer.dy_m = self.dx_m / parts, self.dy_m / parts
        finer.is_ground = self.is_ground.repeat(parts, axis=0).repeat(parts, axis=1)
        finer.z_m, finer.east, finer.south, finer.slope, finer.steepest = (
            scales.refine(each, parts, shape) for each in (self.z_m, self.east, self.south, self.slope, self.steepest)
        )
        return finer

    def blurred(self, blur_m: float, *fields: Array) -> list[Array]:
        """Return the Gaussian mean of each grid over the ground, with the standard deviation `blur_m`."""
        sigma, is_known = (blur_m / self.dy_m, blur_m / self.dx_m), self.is_ground
        weight, *sums = (
            ndimage.gaussian_filter(np.where(is_known, each, 0).astype(np.float32), sigma, mode="constant", truncate=3)
            for each in (is_known, *fields)
        )
        weight[weight == 0] = np.nan
        return [each / weight for each in sums]

    def _slopes(self) -> tuple[Array, Array]:
        """Return the mean and the largest of the slopes at each cell's four corners.

        A corner's slope spans one cell, and a centre's would span two, which hides a narrow wall.
        """
        east, south = np.diff(self.z_m, axis=1) / self.dx_m, np.diff(self.z_m, axis=0) / self.dy_m
        corner = np.pad(np.hypot(east[1:] + east[:-1], south[:, 1:] + south[:, :-1]) / 2, 1, constant_values=np.nan)
        corners = corner[1:, 1:], corner[1:, :-1], corner[:-1, 1:], corner[:-1, :-1]
        count = np.sum([~np.isnan(each) for each in corners], axis=0, dtype=np.float32)
        mean = sum(np.where(np.isnan(each), 0, each) for each in corners) / np.maximum(count, 1)
        is_spur = self.is_ground & (count == 0)  # ground one cell wide has no corner
        mean = np.where(is_spur, np.hypot(self.east, self.south), mean)
        blur_m = math.sqrt(max(SLOPE_LENGTH_M**2 - self.dx_m * self.dy_m, 0) / 6)
        return self.blurred(blur_m, mean)[0], np.fmax(np.fmax(np.fmax(*corners[:2]), np.fmax(*corners[2:])), mean)

    def contours(self, blur_m: float) -> tuple[Array, Array, Array]:
        """Return the blurred ground's slope, its uphill direction as a complex number, and its contours' curvature.

        The curvature is per metre, and positive where the ground converges. The gradients are blurred and the heights
        are not, so that a plane stays a plane up to its edges.
        """
        built_in_m2 = 2 / 3 * self.measured_cell_m2  # two central differences blur by this variance themselves
        east, south = self.blurred(math.sqrt(max(blur_m**2 - built_in_m2, 0)), self.east, self.south)
        slope = np.hypot(east, south)
        east, south = (each / np.maximum(slope, 1e-6) for each in (east, south))
        spread = surface.gradient(east, self.dx_m, self.dy_m)[0] + surface.gradient(south, self.dx_m, self.dy_m)[1]
        return slope, east + 1j * south, spread

    def cells_in(self, area_m2: float) -> int:
        """Return the number of cells that it takes to cover an area, or one measured cell if that is larger."""
        return math.ceil(max(area_m2, self.measured_cell_m2) / (self.dx_m * self.dy_m))

    def disc(self, radius_m: float) -> Array:
        """Return a small grid that marks the cells within `radius_m` of its middle."""
        rows, cols = int(radius_m / self.dy_m), int(radius_m / self.dx_m)
        y, x = np.ogrid[-rows : rows + 1, -cols : cols + 1]
        return np.hypot(y * self.dy_m, x * self.dx_m) <= radius_m

    def near(self, is_marked: Array, reach_m: float) -> Array:
        """Mark the cells within `reach_m` of a marked one."""
        return ndimage.binary_dilation(is_marked, self.disc(reach_m))


def classify(relief: Relief, limits: SlopeLimits, dem_cell_m: float) -> Array:
    """Return each cell's index in `limits.names`. The landforms' thresholds are eased if `dem_cell_m` is coarse."""
    least = [each / 100 * flattening(dem_cell_m) for each in (limits.gorge_pct, limits.hollow_pct, limits.headwall_pct)]
    classes = _slope_classes(relief, limits.classes_pct)
    kinds = classes.copy()
    is_hollow, is_headwall = _hollows(relief, least[HOLLOW]), _headwalls(relief, least[HEADWALL])
    kinds[is_hollow] = HOLLOW
    kinds[_gorges(relief, least[GORGE])] = GORGE
    kinds[is_headwall | _holding(is_hollow, is_headwall, least_share=0.5)] = HEADWALL
    kinds = _rounded(relief, kinds, len(limits.names))
    for kind, least_slope in enumerate(least):  # one landform may have taken the steep part of another
        is_kind = kinds == kind
        is_remnant = is_kind & ~_holding(is_kind, relief.steepest >= least_slope, relief.cells_in(SMALLEST_M2))
        kinds[is_remnant] = classes[is_remnant]
    return kinds


def without_specks(kinds: Array, is_mapped: Array, least_cells: int) -> Array:
    """Give each patch of fewer than `least_cells` mapped cells the kind of its largest neighbour."""
    for _ in range(2 if min(kinds.shape) > 1 else 0):  # one pass misses a speck that lies among specks
        kinds = sieve(kinds, min(least_cells, kinds.size - 1), mask=is_mapped)
    return kinds


def _slope_classes(relief: Relief, breaks_pct: Sequence[float]) -> Array:
    """Return the index of each cell's slope class among all the names."""
    (slope,) = relief.blurred(CLASS_BLUR_M, relief.slope)
    classes = len(KINDS) + len(breaks_pct) - np.digitize(np.nan_to_num(slope), np.divide(breaks_pct, 100))
    return without_specks(classes.astype(np.uint8), relief.is_ground, relief.cells_in(SMALLEST_CLASS_M2))


def _gorges(relief: Relief, least_slope: float) -> Array:
    """Mark the walls and floors of gorges, where they form a corridor along a stream."""
    cell_m = float(relief.dx_m), float(relief.dy_m)
    parts = gorges.walls(relief.z_m, relief.east, relief.south, relief.steepest, *cell_m, least_slope)
    is_gorge = relief.blurred(GORGE_BLUR_M, parts > 0)[0] > 0.5
    patches, count = ndimage.label(is_gorge)
    rows, cols = np.nonzero(is_gorge & (parts == gorges.FLOOR))
    patch = patches[rows, cols]
    cells, variance_m2 = np.maximum(np.bincount(patch, minlength=count + 1), 1), np.zeros(count + 1)
    for place_m in (rows * relief.dy_m, cols * relief.dx_m):
        mean_m = np.bincount(patch, place_m, count + 1) / cells
        variance_m2 += np.bincount(patch, (place_m - mean_m[patch]) ** 2, count + 1) / cells
    length_m = np.sqrt(12 * variance_m2)  # a line's variance is a twelfth of its length squared
    area_m2 = np.bincount(patches.ravel()) * relief.dx_m * relief.dy_m
    return ((length_m >= SHORTEST_GORGE_M) & (length_m**2 >= GORGE_ELONGATION * area_m2))[patches]


def _hollows(relief: Relief, least_slope: float) -> Array:
    """Mark the troughs that run down steep slopes, out to where their contours straighten."""
    fall, uphill, curvature_per_m = relief.contours(HOLLOW_BLUR_M)
    is_steep = fall > MARGIN_SHARE * least_slope
    is_valley_floor = ~is_steep & (curvature_per_m > 1 / HOLLOW_BLUR_M)  # blurring spreads its bend up both banks
    at_axis = ndimage.maximum_filter(np.where(is_steep, curvature_per_m, 0), footprint=relief.disc(1.5 * HOLLOW_BLUR_M))
    is_bent = curvature_per_m > np.maximum(1 / HOLLOW_EDGE_RADIUS_M, HOLLOW_EDGE_SHARE * at_axis)
    is_trough = is_steep & is_bent & ~relief.near(is_valley_floor, 1.5 * HOLLOW_BLUR_M)
    is_core = is_trough & (curvature_per_m > 1 / HOLLOW_AXIS_RADIUS_M) & (relief.slope >= least_slope)
    is_core[is_core] = ~_is_foot_of_nose(relief, is_core, uphill, curvature_per_m)
    return _holding(is_trough & relief.near(is_core, HOLLOW_REACH_M), is_core)


def _is_foot_of_nose(relief: Relief, is_asked: Array, uphill: Array, curvature_per_m: Array) -> Array:
    """Tell whether each cell of `is_asked` is concave only because a nose on one side meets a plane on the other."""
    rows, cols = np.nonzero(is_asked)
    along_contour, bend = 1j * uphill[is_asked], curvature_per_m[is_asked]
    convexity = np.zeros((2, rows.size), np.float32)  # the greatest on each side
    for side, sign in zip(convexity, (-1, 1), strict=True):
        for away_m in np.linspace(0, sign * NOSE_REACH_M, 10)[1:]:
            places = rows + away_m * along_contour.imag / relief.dy_m, cols + away_m * along_contour.real / relief.dx_m
            np.fmax(side, -ndimage.map_coordinates(curvature_per_m, places, order=0, mode="nearest"), out=side)
    return (convexity.max(axis=0) > bend / 2) & (convexity.min(axis=0) < bend / 20)


def _headwalls(relief: Relief, least_slope: float) -> Array:
    """Mark the broad, steep bowls whose fall lines converge from a wide fan of directions."""
    fall, uphill, curvature_per_m = relief.contours(HEADWALL_BLUR_M)
    is_bowl = relief.is_ground & (curvature_per_m > 1 / HEADWALL_RADIUS_M) & (fall > MARGIN_SHARE * least_slope)
    is_bowl &= relief.near(~relief.near(~is_bowl, NARROWEST_HEADWALL_M / 2), NARROWEST_HEADWALL_M / 2)
    bowls, count = ndimage.label(is_bowl)
    cells, steep, east, south = (
        np.bincount(bowls[is_bowl], each[is_bowl], count + 1)
        for each in (is_bowl, relief.slope >= least_slope, uphill.real, uphill.imag)
    )
    # Directions spread evenly over a fan of angle a have a mean whose length is sin(a / 2) / (a / 2).
    converges = np.hypot(east, south) < np.sinc(HEADWALL_FAN_DEG / 360) * cells
    return (converges & (cells >= relief.cells_in(SMALLEST_HEADWALL_M2)) & (steep >= HEADWALL_STEEP_SHARE * cells))[
        bowls
    ]


def _holding(is_marked: Array, is_core: Array, least_cells: int = 1, least_share: float = 0.0) -> Array:
    """Keep the patches of at least `least_cells` marked cells, of which more than `least_share` are in `is_core`."""
    patches, count = ndimage.label(is_marked)
    cells, core = (np.bincount(patches[each], minlength=count + 1) for each in (is_marked, is_marked & is_core))
    return ((cells >= least_cells) & (core > least_share * cells))[patches]


def _rounded(relief: Relief, kinds: Array, count: int) -> Array:
    """Give each cell the commonest of the `count` kinds around it, which removes slivers and fills voids."""
    best, most = np.full(kinds.shape, count - 1, np.uint8), np.zeros(kinds.shape, np.float32)
    for kind in range(count):
        is_kind = (kinds == kind) & relief.is_ground
        share = ndimage.gaussian_filter(
            is_kind.astype(np.float32), OUTLINE_BLUR_M / np.array([relief.dy_m, relief.dx_m])
        )
        best[share > most] = kind
        np.maximum(most, share, out=most)
    return best
