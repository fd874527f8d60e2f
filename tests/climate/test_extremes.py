import numpy as np
import peers
import pytest
from helpers import soil_arrays
from scipy import stats

from hazardmap.climate import extremes, frequency
from hazardmap.reliability.distributions import largest_of

HOURS, YEARS = np.array([1, 3, 12, 24, 72.0]), np.array([2, 5, 10, 25, 100.0])


@pytest.mark.parametrize("shape", [-0.2, 0.0, 0.15])
def test_pareto_storms_give_the_years_largest(shape):
    rng, storm = np.random.default_rng(1), stats.genpareto(-shape, 0.08, 0.03)
    year = extremes.fitted_year(storm.rvs(20_000, rng), 3, True)
    largest = storm.ppf(rng.random(40_000) ** (1 / rng.poisson(30, 40_000)))
    assert year.shapes[0] == pytest.approx(shape, abs=0.02)
    assert largest_of(year, 10).quantile(np.array([0.1, 0.5, 0.9])) == pytest.approx(
        np.quantile(largest, [0.1, 0.5, 0.9]), rel=0.03
    )


@pytest.mark.parametrize("is_pareto", [False, True])
def test_the_doubt_about_a_fit_is_the_scatter_between_records(is_pareto):
    records = stats.genpareto(0.05, 0.08, 0.03).rvs((200, 60), np.random.default_rng(2))
    means = [largest_of(extremes.fitted_year(each, 2, is_pareto), 10).mean for each in records]
    stated = np.mean([extremes.fit_cov(each, 2, is_pareto, 10) for each in records[:10]])
    assert stated == pytest.approx(np.std(means) / np.mean(means), rel=0.25)


@pytest.mark.parametrize("is_partial", [False, True])
def test_a_table_gives_back_the_curves_that_made_it(is_partial):
    year = stats.genextreme(-0.1, 0.02, 0.006)
    depth_m = np.outer(HOURS**0.4, year.ppf(np.exp(-1 / YEARS) if is_partial else 1 - 1 / YEARS))
    table = frequency.Frequencies(HOURS * 3600, YEARS, depth_m, is_partial, np.array([0.9 * depth_m, depth_m / 0.9]))
    found = frequency.of_table(table, 48 * 3600, 20)
    largest_m = np.mean(year.ppf(((np.arange(200_000) + 0.5) / 200_000) ** (1 / 20)))
    assert found.curves.depths_m(20) == pytest.approx(largest_m * np.array([1, 3, 12, 24, 48]) ** 0.4, rel=1e-3)
    assert found.miss < 1e-6 and found.cov == pytest.approx(-np.log(0.9) / 1.645)
    storm = found.curves.storm(20, 48 * 3600)
    for hours in (1, 3, 12, 24, 48):
        assert storm.wettest_share(hours * 3600) == pytest.approx((hours / 48) ** 0.4, rel=0.025)


@pytest.mark.slow
@pytest.mark.parametrize(("texture", "depth", "ks"), peers.SOILS)
def test_the_nested_storm_raises_the_level_as_a_long_record_does(texture, depth, ks):
    soil = soil_arrays(texture, depth=depth, ks=ks)[0]
    nested, steady = peers.against_long_record(soil, peers.showery_record(200), 10)
    assert nested == pytest.approx(1, abs=0.15) and steady < nested
