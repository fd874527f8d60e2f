"""A forked stream, against a direct simulation of its storms and of each slide in them."""

import numpy as np
import pytest

from hazardmap.debris import flows
from hazardmap.debris.structures import Structure
from hazardmap.released import structure_loading
from hazardmap.reliability.years import SOIL_NODES, STORM_NODES, at_least_once, expected

ONWARD, STOCK_M3 = np.array([2, 2, 3, -1]), np.array([400.0, 150.0, 600.0, 0.0])
USUAL, SLIDE_M3, COV, YEARS = np.array([0.03, 0.02, 0.015, 0.004]), np.array([900.0, 500, 1400, 700]), 1.0, 100_000
PERIODS = np.array([30, 100, 300])


def count(storm, soil):
    return np.multiply.outer(USUAL, np.exp(0.8 * storm + 0.4 * soil))


def network(stock_m3=STOCK_M3):
    return structure_loading.Network.of(
        flows.from_slides(count(STORM_NODES[:, None], SOIL_NODES), SLIDE_M3, COV), ONWARD, stock_m3
    )


def simulate(basin_m3=None, soil=None):
    """The volume leaving each section in each year, with or without a basin at the end of the third."""
    rng, spread = np.random.default_rng(1), np.sqrt(np.log1p(COV**2))
    storm, drawn = rng.normal(size=(2, YEARS))
    volume = np.zeros((4, YEARS))
    for i, slides in enumerate(rng.poisson(count(storm, drawn if soil is None else soil))):
        sizes = SLIDE_M3[i] * rng.lognormal(-(spread**2) / 2, spread, slides.sum())
        volume[i] += np.bincount(np.repeat(np.arange(YEARS), slides), sizes, YEARS)
        volume[i] += STOCK_M3[i] * (volume[i] > 0)
        if ONWARD[i] >= 0:
            volume[ONWARD[i]] += np.maximum(volume[i] - basin_m3, 0) if basin_m3 and i == 2 else volume[i]
    return volume


def assert_within_sampling_error(chance, happened):
    assert abs(chance - happened.mean()) < 3.3 * np.sqrt(chance / happened.size)


@pytest.mark.parametrize("section", range(4))
def test_the_curve_is_that_of_simulated_storms(section):
    flow, volume = network().leaving(section), simulate()[section]
    assert_within_sampling_error(flow.frequency, volume > 0)
    assert abs(expected(flow.mean_m3) - volume.mean()) < 3 * volume.std() / np.sqrt(YEARS)
    for years, volume_m3 in zip(PERIODS, flows.volumes_m3(flow, PERIODS), strict=True):
        if volume_m3:
            assert_within_sampling_error(1 / years, volume > volume_m3)
        else:
            assert np.mean(volume > 0) < 1 / years


def test_without_scour_the_volume_that_slides_is_the_volume_that_leaves():
    slid_m3 = expected(count(STORM_NODES[:, None], SOIL_NODES)) @ SLIDE_M3
    assert expected(network(STOCK_M3 * 0).leaving(3).mean_m3) == pytest.approx(slid_m3, rel=1e-12)


def test_a_basin_fails_as_often_as_simulated_and_lightens_the_load_below():
    basin = structure_loading.PlacedStructure(Structure("basin", 3000.0, size_cov=0.001), 2, 0.2)
    found, volume = structure_loading.load_structures(network(), [basin]), simulate(3000.0)
    assert_within_sampling_error(expected(found.met[0].fails), volume[2] > 3000)
    assert_within_sampling_error(found.leaving[3].frequency, volume[3] > 0)
    assert found.leaving[3].frequency < network().leaving(3).frequency / 3


def test_a_lifetime_keeps_one_soil_through_all_its_years():
    soil = np.repeat(np.random.default_rng(2).normal(size=YEARS // 20), 20)
    lives = (simulate(soil=soil)[3] > 0).reshape(-1, 20).any(axis=1)
    assert at_least_once(network().leaving(3).chance, 20) == pytest.approx(lives.mean(), abs=3 * 0.4 / lives.size**0.5)
