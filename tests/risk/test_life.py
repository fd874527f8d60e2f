import numpy as np

from hazardmap.reliability.years import WEIGHTS
from hazardmap.risk import life


def test_the_f_n_curve_is_that_of_simulated_years():
    rng, years = np.random.default_rng(0), 400_000
    stormy = np.broadcast_to(np.geomspace(0.1, 8, 9)[:, None], WEIGHTS.shape)
    chance = np.array([0.05, 0.04, 0.01])[:, None, None] * stormy
    rows = [(0, 1, 6, 0.7, 0.5), (0, 0.4, 12, 0.3, 0.8), (1, 1, 3, 1, 0.4), (2, 1, 4, 1, 0.9), (2, 0.5, 2, 0.5, 1)]
    node = rng.choice(WEIGHTS.size, years, p=WEIGHTS.ravel())
    luck = rng.random((2, years))
    deaths = sum(
        ((luck[source] if source < 2 else rng.random(years)) < share * chance[source].ravel()[node])
        * (rng.random(years) < occupancy)
        * rng.binomial(people, vulnerability, years)
        for source, share, people, occupancy, vulnerability in rows
    )
    threats = life.Threats(*map(np.array, zip(*rows, strict=True)))
    found = life.f_n_curve(threats, chance, np.array([True, True, False]))[:15]
    seen = np.array([np.mean(deaths >= n) for n in range(1, 16)])
    assert (np.abs(found - seen) < 3.5 * np.sqrt(found / years)).all() and seen[-1] > 0


def test_a_band_that_crosses_a_limit_is_said():
    text, straddles = life.banded(*map(life.individual_verdict, (5e-5, 2e-5, 2e-4)))
    assert straddles and text == "over the limit for new building (1 in 100,000)"
    text, straddles = life.banded(*map(life.individual_verdict, (5e-6, 1e-6, 2e-5)))
    assert straddles and text == "under the limit for new building (1 in 100,000), but could be over"
    assert life.banded(*map(life.individual_verdict, (1e-6, 1e-7, 9e-6))) == (text.split(", but")[0], False)
