"""What a road's fill, cut and water do to a slope, and how much more often the slope then slides.

A road is a level bench. Part of its width is dug into the hillside, and the rest stands on fill. Each changes a strip
of ground at least as wide as a slide is long, and that strip goes through the same models as any other slope.

>>> fill = fill_strip(np.array([0.7]), np.array([5.0]), np.array([SIDECAST]), slide_m=13.0)
>>> [round(float(x[0]), 2) for x in (fill.width_m, fill.change.thicker_m, fill.change.roots_left)]
[17.5, 0.88, 0.0]
"""

from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, Value
from hazardmap.groundwater.uncertainty import HIGHEST_LEVEL
from hazardmap.slope import rate
from hazardmap.slope.cells import CellsUnderStorms, SlidingCells

CONSTRUCTIONS = ("sidecast", "compacted", "full bench")
SIDECAST, COMPACTED, FULL_BENCH = range(len(CONSTRUCTIONS))
# The usual figures for a one-lane forest road, recalled from Keller and Sherar (2003).
WIDTH_M, DRAIN_SPACING_M = 5.0, 90.0
FILL_GRADIENT, CUT_GRADIENT = 1 / 1.5, 1.0
LIFE_YEARS = 40.0  # a road's slides are averaged over the span that a harvest's are summed over
_ON_FILL = np.array([0.5, 0.5, 0.0])  # by construction: the share of the width that stands on fill
_ROOTS_LOST = np.array([1.0, 0.0, 0.0])  # under the fill; compacting and benching are assumed to make up for them
_GENTLER_GRADIENTS = (0.5, 0.6, 0.7, 0.85)  # at which a fill on steeper ground is tried too
_SLIVER, _STEEP_CUT = 0.1, 0.5  # the least by which a fill and a cut are steeper than the ground; assumed


class SlopeChange(NamedTuple):
    """How a road changes some pixels. Each field is a number, or has one value for each pixel."""

    steeper: Value = 0.0  # is added to the gradient
    thicker_m: Value = 0.0  # of fill on the soil
    roots_left: Value = 1.0  # as a share
    wetter: Value = 1.0  # the factor on the height of the water table
    buried: Value = 0.0  # the share of the ground that is under fill


class Strip(NamedTuple):
    """The ground that a fill or a cut changes, beside each piece of road."""

    width_m: Array  # on the map, from the edge of the road
    change: SlopeChange


def cut_depth_m(tilt: Array, width_m: Array, construction: Array) -> Array:
    """How far the ditch lies below the old surface. `tilt` is the ground's gradient across the road."""
    return (1 - _ON_FILL[construction]) * width_m * tilt


def fill_strip(tilt: Array, width_m: Value, construction: Value, slide_m: float) -> Strip:
    """The wedge of fill below a road. On ground as steep as fill can stand, it is a long sliver.

    A slide takes the wedge with the soil under it, on a gradient half way between the ground's and the wedge's.
    """
    height_m = _ON_FILL[construction] * width_m * tilt
    length_m = height_m / np.maximum(FILL_GRADIENT - tilt, _SLIVER)
    strip_m = np.maximum(length_m, slide_m)
    buried = length_m / strip_m
    roots_left = 1 - buried * _ROOTS_LOST[construction]
    return Strip(strip_m, SlopeChange(height_m / 2 / strip_m, buried * height_m / 2, roots_left, buried=buried))


def cut_strip(tilt: Array, depth_m: Array, soil_m: Array, slide_m: float) -> Strip:
    """The slope above a cut `depth_m` deep. It loses the foot of its soil, and the roots on the face."""
    face_m = depth_m / np.maximum(CUT_GRADIENT - tilt, _STEEP_CUT)
    change = SlopeChange(np.minimum(depth_m, soil_m) / 2 / slide_m, roots_left=1 - np.minimum(face_m / slide_m, 1))
    return Strip(np.full(tilt.shape, slide_m), change)


def changed(slopes: CellsUnderStorms, change: SlopeChange) -> CellsUnderStorms:
    """The same pixels with a road. Water stands as high above the rock as before, unless the road changes that too."""
    cells, ground = slopes.cells, slopes.cells.ground
    depth_m = ground.depth_m + change.thicker_m
    of_soil = (ground.depth_m / np.maximum(depth_m, 1e-6)).astype(np.float32)
    with_road = ground._replace(
        tan_slope=ground.tan_slope + change.steeper,
        depth_m=depth_m,
        root_pa=ground.root_pa * change.roots_left,
        level=np.minimum(ground.level * change.wetter * of_soil, HIGHEST_LEVEL),
    )
    fast = cells.fast and cells.fast._replace(level=cells.fast.level * of_soil)
    return slopes._replace(
        cells=cells._replace(ground=with_road, fast=fast), root_factor=slopes.root_factor * change.roots_left
    )


def extra_chances(trial: SlidingCells, mature: CellsUnderStorms, change: SlopeChange) -> rate.Chances:
    """The chance of sliding that a road adds to each pixel in one trial, as the mean over the road's life.

    Ground slides once and is then bare, so a road's first years are its worst. Their sum is found as a harvest's is,
    under `mature` cover in the long run. It is then shared among storms, and scaled to the cover and storms of `trial`,
    as on a slope that is rebuilt once in a road's life.

    Past storms have left the steepest slopes mostly bare, with little to lose, but fill is put on them all the same. So
    a fill is taken to slide at least as often as it would on any gentler ground.
    """
    past, refill_years = trial.baseline or trial.scenario_year, trial.refill_years[0]
    life_years, with_road = np.full(trial.refill_years.shape, LIFE_YEARS, np.float32), changed(mature, change)

    def in_its_life(slopes: CellsUnderStorms, gentler: Value = 0.0) -> Array:
        before, after = (changed(each, SlopeChange(steeper=-gentler)).margins() for each in (past, slopes))
        return rate.slides_while_ageing(before, [(after, life_years[0])], refill_years)[0]

    slides, without_road, margins = in_its_life(with_road), in_its_life(mature), with_road.margins()
    for gradient in _GENTLER_GRADIENTS:
        if np.any(gentler := change.buried * np.maximum(mature.cells.ground.tan_slope - gradient, 0)):
            slides = np.maximum(slides, in_its_life(with_road, gentler))
    yearly = rate.chances(margins, margins, life_years).rate[0]
    scale = np.maximum(slides - without_road, 0) / LIFE_YEARS / np.maximum(yearly, 1e-12)
    without_storm = trial.without_storm and changed(trial.without_storm, change)
    chances = SlidingCells(changed(trial.scenario_year, change), with_road, without_storm, life_years).chances()
    return rate.Chances(chances.rate * scale, chances.by_node * scale.astype(np.float32)[:, None, None])
