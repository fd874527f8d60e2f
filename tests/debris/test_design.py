"""Loads, sizes and dated deposits, against simulations of single years."""

import math

import numpy as np
import pytest
from scipy import stats

from hazardmap.debris.deposits import DatedFlows
from hazardmap.debris.design import Design, any_spills, least_cost_m3
from hazardmap.debris.sizes import VOLUMES_M3, lognormal_shares
from hazardmap.debris.storm_totals import Flows
from hazardmap.debris.structures import Structure
from hazardmap.reliability.years import WEIGHTS, expected

YEARS, GRADIENT = 2_000_000, 0.2
FLOWS = Flows(0.1 * lognormal_shares(np.array([1500.0]), 0.9)[0], np.ones(WEIGHTS.shape))


def design(structure, flows=FLOWS):
    return Design(structure, GRADIENT, [flows._replace(number=flows.number * x) for x in (1, 0.5, 2, 1, 1)])


def draw_years(flows, years, random):
    """The volume that each year brings."""
    year = np.repeat(np.arange(years), random.poisson(flows.number.sum(), years))
    each_m3 = random.choice(VOLUMES_M3, year.size, p=flows.number / flows.number.sum()) * flows.size
    return np.bincount(year, each_m3 * 2 ** random.uniform(-0.5, 0.5, year.size), years)


@pytest.fixture(scope="module")
def years():
    """Each year's volume, discharge, velocity, depth and force, by Rickenmann's and Vagnon's equations."""
    random = np.random.default_rng(0)
    volume_m3, sd = draw_years(FLOWS, YEARS, random), math.sqrt(math.log(1.49))
    discharge = 0.1 * volume_m3**0.833 * random.lognormal(-(sd**2) / 2, sd, YEARS)
    velocity, scale = 2.1 * discharge**0.33 * GRADIENT**0.33, 1.24 * math.sqrt(6) / math.pi
    alpha = stats.gumbel_r(1.36 - np.euler_gamma * scale, scale).rvs(YEARS, random)
    return volume_m3, discharge, velocity, discharge / (velocity * 10 + 1e-30), 2155 * alpha * velocity * discharge


def test_each_load_is_exceeded_once_in_its_return_period(years):
    return_years = np.array([5, 30, 100, 1000])
    for band, simulated in zip(design(Structure("bank", 2)).loads(return_years), years[1:], strict=True):
        assert band[0] == pytest.approx(np.quantile(simulated, 1 - 1 / return_years), rel=0.04)
        assert (band[1, 1:] < band[0, 1:]).all() and (band[0, 1:] < band[2, 1:]).all() and band[0, 0] == 0


@pytest.mark.parametrize("target", [0.02, 0.001])
def test_the_size_for_a_target_just_meets_it(years, target):
    volume_m3, _, _, depth_m, force_n = years
    as_built = np.random.default_rng(1).lognormal(-0.005, 0.1, YEARS)
    capacity_m3, height_m = (design(Structure(kind, 1)).needed(target)[0].best for kind in ("basin", "bank"))
    resistance_n, room_m3 = (each.best for each in design(Structure("barrier", 1, holds_m3=1)).needed(target))
    for fails in (
        volume_m3 > capacity_m3,
        depth_m > height_m * as_built,
        (force_n > resistance_n) | (volume_m3 > room_m3),
    ):
        assert 0.8 * target < fails.mean() < 1.06 * target
    assert design(Structure("basin", 1)).needed(0.2)[0].best == 0


def test_a_basin_and_a_bank_that_one_flow_tops_are_counted_once(years):
    basin, bank = design(Structure("basin", 3000)), design(Structure("bank", 1.5))
    either = (years[0] > 3000) | (years[3] > 1.5)
    assert expected(any_spills([(basin, 1), (bank, 1)]))[0] == pytest.approx(either.mean(), rel=0.04)


@pytest.mark.parametrize("dredging", [0, 0.25, 0.8])
def test_how_often_a_basin_must_be_emptied(years, dredging):
    held_m3, times = 0.0, 0
    for volume_m3 in years[0][years[0] > 0].tolist():
        held_m3 += volume_m3
        if held_m3 > 10_000 * dredging:
            held_m3, times = 0.0, times + 1
    best, low, high = design(Structure("basin", 10_000, dredging=dredging)).years_between_emptyings()
    assert best == pytest.approx(YEARS / times, rel=0.02) and low < best < high


def test_the_least_cost_is_that_of_a_closed_form():
    """With an exponential tail, the cost a V + L exp(-V / s) is least at s ln(L / (a s))."""
    sizes_m3, costs = least_cost_m3(lambda size: 2 * size + np.array([1e5, 10, 1e6]) * math.exp(-size / 2000), 1e5)
    assert sizes_m3[costs.argmin(axis=0)] == pytest.approx([2000 * math.log(25), 0, 2000 * math.log(250)], rel=0.2)
    assert sizes_m3[costs[:, 0].argmin()] == pytest.approx(2000 * math.log(25), rel=0.04)


def record(flows, span, seed=0):
    volumes_m3 = draw_years(flows, span, np.random.default_rng(seed))
    return DatedFlows(volumes_m3[volumes_m3 > 500], span, 500)


@pytest.mark.parametrize(("times", "size"), [(1, 1), (3, 1), (0.4, 2.5)])
def test_a_long_record_finds_the_true_curve(times, size):
    truth = FLOWS._replace(number=FLOWS.number * times, size=size)
    updated = record(truth, 20_000).scaling(FLOWS).of(FLOWS)
    for volume_m3 in np.array([[1000.0], [5000.0]]):
        assert expected(updated.above(volume_m3)) == pytest.approx(expected(truth.above(volume_m3)), rel=0.15)


def test_a_record_weighs_more_the_longer_it_is():
    rare = FLOWS._replace(number=FLOWS.number / 10)
    factors = [DatedFlows(np.full(span // 10, np.nan), span).scaling(rare).times for span in (10, 50, 1000)]
    assert 1 < factors[0] < factors[1] < factors[2] and factors[0] < 3 and 8 < factors[2] < 13


def test_one_huge_deposit_raises_the_tail():
    scaled = DatedFlows(np.array([60_000.0]), 50).scaling(FLOWS).of(FLOWS)
    assert expected(scaled.above(np.array([3e4]))) > 20 * expected(FLOWS.above(np.array([3e4])))


def test_a_record_alone_gives_the_curve_that_it_was_drawn_from():
    volumes_m3 = np.random.default_rng(0).lognormal(math.log(40_000), 0.8, 1000)
    flows, larger, band = DatedFlows(volumes_m3, 50_000).alone()
    tried_m3 = np.array([1e4, 4e4, 1.5e5])
    truth = 0.02 * stats.lognorm(0.8, scale=40_000).sf(tried_m3)
    assert expected(flows.above(tried_m3)) == pytest.approx(truth, rel=0.15)
    assert (
        band == pytest.approx([1, 1 - 1.645 / 1000**0.5, 1 + 1.645 / 1000**0.5], rel=0.01) and larger.size > flows.size
    )
