"""Leave areas on fields of harm whose best layout is known."""

import numpy as np
import pytest
import shapely

from hazardmap.forest.patches import NARROWEST_M, HarmLattice, HarvestUnit

X = np.arange(-17.5, 420, 5)
SQUARE, NOTHING = shapely.box(0, 0, 400, 400), shapely.Polygon()


def unit(harm, kept=NOTHING, in_forest=None):
    return HarvestUnit(SQUARE, HarmLattice(X, X, harm, harm if in_forest is None else in_forest), kept, 1000)


def bell(x, y, sd_m):
    return np.exp(-((X[None] - x) ** 2 + (X[:, None] - y) ** 2) / (2 * sd_m**2))


def test_a_bell_of_harm_is_left_as_a_disc_whose_worth_has_a_closed_form():
    bell_unit = unit(bell(200, 200, 50))
    for layout in bell_unit.curve()[:10]:
        assert layout.avoided == pytest.approx(-np.expm1(-layout.shape.area / (2 * np.pi * 50**2)), abs=0.02)
    assert bell_unit.leaving(0.25).left == pytest.approx(0.25, abs=0.01)
    half = bell_unit.avoiding(0.5)
    assert half.avoided >= 0.5 and half.shape.area == pytest.approx(2 * np.pi * 50**2 * np.log(2), rel=0.12)


@pytest.mark.parametrize("seed", range(3))
def test_speckled_harm_still_gives_workable_patches(seed):
    speckled = unit(np.random.default_rng(seed).lognormal(0, 1.5, (X.size, X.size)))
    layout = speckled.leaving(0.25)
    parts = shapely.get_parts(layout.shape)
    assert layout.left == pytest.approx(0.25, abs=0.03) and layout.avoided > 1.2 * layout.left
    assert shapely.is_valid(parts).all() and shapely.area(parts).min() >= 1000
    assert not shapely.is_empty(shapely.buffer(parts, 1 - NARROWEST_M / 2)).any()
    left, avoided = np.array([each[1:] for each in speckled.curve()]).T
    assert (np.diff(left) >= 0).all() and (np.diff(avoided) > 0).all() and (left[0], avoided[-1]) == (0, 1)


def test_ground_that_is_already_left_counts_towards_the_share():
    buffer = shapely.box(0, 0, 400, 40)
    layout = unit(bell(200, 250, 40), buffer).leaving(0.25)
    assert layout.shape.covers(buffer) and layout.left == pytest.approx(0.25, abs=0.01)


def test_ground_that_slides_with_or_without_trees_is_left_too():
    layout = unit(bell(100, 100, 30), in_forest=bell(300, 300, 30)).leaving(0.2)
    assert shapely.contains_xy(layout.shape, [100, 300], [100, 300]).all()


def test_nothing_is_left_where_a_cut_does_no_harm():
    harmless = unit(np.zeros((X.size, X.size)))
    assert harmless.leaving(0.25).left == harmless.avoiding(0.5).left == 0
