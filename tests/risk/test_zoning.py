"""Generalising zones, against SciPy's morphology and on random fields."""

import numpy as np
import pytest
import shapely
from scipy import ndimage

from hazardmap.gis.grid import Window
from hazardmap.gis.smoothing import MARGIN_CELLS, outlines_round
from hazardmap.risk import zoning


def field(seed, sigma=1.5, shape=(70, 90)):
    values = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), sigma)
    return (values / values.std()).astype(np.float32)


def from_the_north(shape):
    """The donors and heights of a plane that falls to the south."""
    return (lambda cells: np.where(cells >= shape[1], cells - shape[1], -1)), -np.indices(shape)[0].astype(np.float32)


def test_closing_gaps_is_a_closing_and_a_median_that_lowers_nothing():
    score = field(0, 0.8)
    closed = ndimage.grey_closing(score, 3, mode="nearest")
    assert (zoning.without_gaps(score) == np.maximum(closed, ndimage.median_filter(closed, 3, mode="nearest"))).all()
    assert (zoning.without_gaps(score > 0.5) == (zoning.without_gaps(score) > 0.5)).all()


def test_the_break_holds_two_thirds_of_the_slides_and_gentle_country_has_no_sources():
    slides = np.zeros(zoning.SOURCE_STEPS.size)
    slides[[1000, 5000, 9000]] = 3, 3, 4
    assert zoning.source_break(slides) == 0.5
    assert zoning.source_break(np.eye(1, slides.size, 10)[0]) == zoning.source_break(0 * slides) == 0.04


def test_the_classes_begin_at_the_limits():
    risks = np.array([0, 0.9e-5, 1.1e-5, 0.9e-4, 1.1e-4, 0.05 / 101, 0.05 / 99], np.float32)
    assert zoning.runout_class(risks).tolist() == [0, 0, 1, 1, 2, 2, 3]


@pytest.mark.parametrize("seed", range(6))
def test_generalising_only_adds_and_leaves_no_speck_and_no_runout_without_a_source(seed):
    score, classes = 0.3 + 0.2 * np.abs(field(seed)), np.digitize(field(seed + 10), [1.0, 1.6, 2.1]).astype(np.uint8)
    donor, z_m = from_the_north(score.shape)
    codes = zoning.generalised(zoning.without_gaps(score), 0.7, classes, z_m, donor)
    is_source = zoning.SOURCES.holds(codes)
    assert (codes & 3 >= classes).all() and zoning.ANY_ZONE.holds(codes)[is_source | (score >= 0.7)].all()
    for level in (1, 2, 3):
        patches, count = ndimage.label(codes & 3 >= level)
        assert count and set(patches[is_source]) >= set(range(1, count + 1))
        inner = np.setdiff1d(patches[1:-1, 1:-1], [0, *patches[[0, -1]].ravel(), *patches[:, [0, -1]].ravel()])
        assert (np.bincount(patches.ravel())[inner] >= 9).all()


def test_a_fan_is_joined_to_its_source_but_debris_from_runoff_is_given_none():
    score, classes = np.zeros((2, 60, 30), np.float32)
    classes[45:52, 10:20] = 3
    donor, z_m = from_the_north(score.shape)
    assert not zoning.SOURCES.holds(zoning.generalised(score, 0.5, classes, z_m, donor)).any()
    score[5:12, 5:25] = 1
    codes = zoning.generalised(score, 0.5, classes, z_m, donor)
    assert zoning.ZONES[0].holds(codes)[11:52, 10].all() and not codes[15:40, 15:].any()


@pytest.mark.parametrize("seed", range(4))
def test_outlines_hold_just_the_cells_of_their_zone_and_meet_across_tiles(seed):
    is_in = field(seed, 1.2) > 0.2
    whole, (rows, cols) = Window(0, 0, *is_in.shape), np.indices(is_in.shape) + 0.5
    polygons = outlines_round(is_in, whole, whole)
    zone = shapely.multipolygons(polygons)
    assert zone.is_valid and (shapely.contains_xy(zone, cols, rows) == is_in).all()
    steps = np.abs(np.diff(np.pad(is_in, 1), axis=0)).sum() + np.abs(np.diff(np.pad(is_in, 1), axis=1)).sum()
    assert zone.length < 0.87 * steps and zone.area == pytest.approx(is_in.sum(), rel=0.04)
    halves = Window(0, 0, 70, 41), Window(0, 41, 70, 90)
    outers = [each.grown(MARGIN_CELLS).meeting(whole) for each in halves]
    parts = [outlines_round(is_in[outer.slices], outer, half) for outer, half in zip(outers, halves, strict=True)]
    assert shapely.union_all(np.concatenate(parts)).symmetric_difference(zone).area < 1e-3 * zone.area
