import numpy as np
import pytest

from hazardmap.debris import ensembles, open_slope, spreading, swaths
from hazardmap.terrain import fill, routing

RULES = spreading.Rules(stream_cells=1, least_gradient=np.tan(np.radians(3.5)))


def ground(height, cell_m=5.0, side_m=1000, turn_deg=0):
    """`height` takes metres across and along from the middle of the grid, which is also returned."""
    y, x = (np.mgrid[: round(side_m / cell_m), : round(side_m / cell_m)] + 0.5) * cell_m - side_m / 2
    turned = (x + 1j * y) * np.exp(1j * np.radians(turn_deg))
    z = (500 + height(turned.real, turned.imag)).astype(np.float32)
    filled, d8, drained = fill.fill(z)[0], np.empty(z.shape, np.uint8), np.empty(z.shape, np.int32)
    routing.route(filled, z, cell_m, cell_m, d8)
    routing.accumulate(d8.ravel(), routing.steps(z.shape[1], 1, 1)[0], np.zeros(z.size, np.uint8), drained.ravel())
    return spreading.FlowSurface(filled, d8, drained, cell_m, cell_m), turned


def run(land, volume_m3, count=1, rules=RULES, seed=0):
    middle = np.full((count, 2), land.z_m.shape[0] * land.dx_m / 2)
    draws = spreading.even_draws(count, seed) if count > 1 else np.full((1, 6), 0.5)
    flows = spreading.starts(middle, volume_m3, np.arange(count) + seed * count, draws)
    tracks, chance = spreading.trace(land, rules, flows), np.zeros(land.z_m.size)
    found = swaths.of(tracks, np.zeros(count, int), np.full(count, 1 / count), land)
    chance[found.cell] = found.share[:, 0]
    return tracks, flows, chance.reshape(land.z_m.shape)


def cone(x, y):
    return -0.1 * np.hypot(x, y)


def fan(x, y):
    """A gully of 17° that opens, 100 m on, onto a cone of 6°."""
    return np.maximum(cone(x, y - 100), np.where(y < 100, 0.3 * (100 - y) + 0.5 * np.abs(x), -99))


@pytest.mark.slow
@pytest.mark.parametrize("turn_deg", [0, 20, 45])
@pytest.mark.parametrize(("volume_m3", "side"), [(3000, 0.3), (20_000, 0.7)])
def test_a_v_shaped_valley_has_the_closed_form(volume_m3, side, turn_deg):
    land, _ = ground(lambda x, y: side * np.abs(x) - 0.05 * y, 2.0, 1600, turn_deg)
    tracks, _, chance = run(land, volume_m3)
    section_m2, cover_m2 = np.array([0.1, 20]) * volume_m3 ** (2 / 3)
    width_m = 2 * np.sqrt(section_m2 / side)
    assert 2 * np.median(tracks.points["radius"]) == pytest.approx(width_m, rel=0.04)
    assert np.median(tracks.points["depth"]) == pytest.approx(side * width_m / 4, rel=0.04)
    assert chance.sum() * 4 == pytest.approx(cover_m2, rel=0.07)
    assert tracks.points["gone"][-1] == pytest.approx(cover_m2 / width_m, rel=0.07)


def test_a_cone_is_covered_alike_in_every_direction():
    land, place = ground(cone)
    chance = run(land, 1e4, 20_000)[2]
    ring = (np.abs(place) > 100) & (np.abs(place) < 250)
    sector = np.round(np.angle(place[ring], deg=True) / 22.5).astype(int) % 16
    means = np.bincount(sector, chance[ring]) / np.bincount(sector)
    assert means == pytest.approx(means.mean(), rel=0.08)
    assert means[::4].mean() == pytest.approx(means[2::4].mean(), rel=0.04)


@pytest.mark.slow
def test_a_fan_does_not_depend_on_the_grid():
    def measured(cell_m, turn_deg):
        land, place = ground(fan, cell_m, 1400, turn_deg)
        chance = run(land, 1e4, 2000)[2]
        weight = chance / chance.sum()
        across, along = np.sqrt(np.sum(weight * place.real**2)), np.sum(weight * place.imag)
        assert abs(np.sum(weight * place.real)) < 0.15 * across
        return chance.sum() * cell_m**2, np.sum(chance > 0.05) * cell_m**2, across, along

    usual = measured(10, 0)
    assert usual[2] > 30
    for grid in ((10, 22), (10, 45), (5, 0), (2.5, 30)):
        found = measured(*grid)
        assert found[:2] == pytest.approx(usual[:2], rel=0.1) and found[2:] == pytest.approx(usual[2:], rel=0.2)


def test_volume_is_conserved():
    land, _ = ground(fan, side_m=700)
    tracks, flows, _ = run(land, 5000, 300, RULES._replace(scour_m3_per_m=5.0))
    laid_m3 = np.add.reduceat(tracks.points["laid"], tracks.first[:-1])
    assert laid_m3 + flows["volume"] == pytest.approx(5000 + tracks.scoured_m3)
    assert np.median(tracks.scoured_m3) == pytest.approx(500, rel=0.3)
    assert set(tracks.fate[flows["volume"] > 0]) == {spreading.LEFT_MAP} and (tracks.fate == spreading.SPENT).any()


def test_a_flow_crosses_no_ridge():
    land, place = ground(lambda x, y: 15 * (1 - np.cos(x * np.pi / 80)) - 0.1 * y)
    chance = run(land, 5000, 500)[2]
    assert chance[np.abs(place.real) > 80].max() == 0 < chance[np.abs(place.real) > 20].max()


def test_a_seed_repeats_a_slide():
    land, _ = ground(cone, 10)
    a, b, c = (ensembles.of_slide(land, RULES, np.array([[520.0, 500]]), 3000, 1, 0.3, seed) for seed in (1, 1, 2))
    assert np.array_equal(a.swaths.share, b.swaths.share) and not np.array_equal(a.path_m, c.path_m)
    assert np.median(c.path_m) == pytest.approx(np.median(a.path_m), rel=0.1)


@pytest.mark.parametrize("turn_deg", [0, 30, 45])
def test_slides_on_a_plane_overrun_their_expected_length(turn_deg):
    """Half of the slides go on for good where the slope is their median reach angle; the rest never leave."""
    land, place = ground(lambda x, y: -0.476 * y, 10, 1400, turn_deg)
    rate = np.where((np.abs(place.real) < 200) & (np.abs(place.imag + 200) < 100), 1e-3, 0).astype(np.float32)
    found = open_slope.overrun(land.z_m, np.zeros(rate.shape, bool), rate, 10, 10, 30, 900)
    below = (np.abs(place.real) < 100) & (np.abs(place.imag) < 50)
    assert found[below].mean() == pytest.approx(1e-3 * 200 / 30 / 2, rel=0.05) and found[below].std() < 3e-4
