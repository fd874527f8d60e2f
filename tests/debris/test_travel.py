"""The rules of travel, against a simulation of single slides, published sizes of deposits, and conservation laws."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from helpers import CRS, at, line, rough_terrain, write_dem
from peers import simulate_flows
from scipy import stats

from hazardmap import Site
from hazardmap.debris import coverage, following, known_slide, passes, shares, sizes, travel
from hazardmap.debris.sizes import VOLUMES_M3, SlideSizes
from hazardmap.debris.storm_totals import Flows
from hazardmap.reliability.years import WEIGHTS, expected
from hazardmap.terrain import descent

RULES, YEARS = travel.Rules(), 400_000


def survey(z_m, cell_m=10.0):
    return descent.survey(np.asarray(z_m, np.float32), cell_m, cell_m, 70.0)


def valley_and_fan():
    y, x = np.mgrid[1:41, :80] * 10.0
    valley = rough_terrain()
    return np.vstack(
        [
            valley,
            valley[-1].min()
            - 0.07 * np.hypot(x - 392, y)
            + np.maximum(valley[-1] - valley[-1].min(), 0) * np.exp(-y / 25),
        ]
    ).astype(np.float32)


@pytest.fixture(scope="module")
def simulated(clean, tmp_path_factory):
    """A case, and each slide of many years: storms are drawn, then slides, then each one's size and way."""
    dem, random = write_dem(tmp_path_factory.mktemp("fan") / "dem.tif", valley_and_fan()), np.random.default_rng(1)
    basin = gpd.GeoDataFrame({"kind": ["basin"], "capacity_m3": 3000}, geometry=[shapely.Point(at(390, 555))], crs=CRS)
    site = Site(dem=dem, soils=clean / "soils.gpkg")
    case, whole = site.case(), site.case().ctx.grid.whole
    by_node = (
        np.nan_to_num(case.rates.job.at(whole).chances().by_node.reshape(-1, WEIGHTS.size)).astype(float) * 100 / 170
    )
    node = random.choice(WEIGHTS.size, YEARS, p=WEIGHTS.ravel())
    year = np.repeat(np.arange(YEARS), random.poisson(by_node.sum(axis=0)[node]))
    cell = np.zeros(year.size, int)
    for k in np.unique(node[year]):
        cell[node[year] == k] = random.choice(
            len(by_node), np.sum(node[year] == k), p=by_node[:, k] / by_node[:, k].sum()
        )
    depth_m = case.in_design_storm.water.table.depth.flat[cell]
    volume_m3 = depth_m * stats.lognorm(0.9, scale=170 * np.exp(-(0.9**2) / 2)).rvs(cell.size, random)
    visits, ends = simulate_flows(
        case.paths.ground, RULES, case.routed_flows.best.long_run.beds.whole, cell, volume_m3, random
    )
    return case, site.case(channels={"structures": basin}), year, cell, volume_m3, visits, ends


def test_a_simulation_of_storms_slides_and_flows_gives_the_curve_and_a_basins_chance_of_failing(simulated):
    _, with_basin, year, _, _, (slide, cell, volume_m3), _ = simulated
    at_gate = np.flatnonzero(np.isin(cell, with_basin.structure_loads.gates.cell))
    first = at_gate[np.unique(slide[at_gate], return_index=True)[1]]
    totals_m3, basin = np.bincount(year[slide[first]], volume_m3[first], YEARS), with_basin.structures.iloc[0]
    assert np.mean(totals_m3 > 0) == pytest.approx(basin["chance_annual"], rel=0.05)
    assert totals_m3[totals_m3 > 0].mean() == pytest.approx(basin["event_volume_m3"], rel=0.05)
    for years in (100, 300):
        assert np.quantile(totals_m3, 1 - 1 / years) == pytest.approx(basin[f"volume_{years}y_m3"], rel=0.1)
    structure = with_basin.inputs.channels.structures[0].structure
    assert structure.fragility(totals_m3[totals_m3 > 0], 0.25).sum() / YEARS == pytest.approx(
        basin["pf_annual"], rel=0.12
    )


def test_a_simulation_of_every_year_and_spill_confirms_the_basin_of_least_cost(simulated):
    """A road below the basin costs a fixed sum for each flow that crosses it."""
    case, with_basin, year, _, _, (slide, cell, volume_m3), _ = simulated
    per_m3_year, per_hit, random = 1.0, 5e5, np.random.default_rng(2)
    road = gpd.GeoDataFrame({"people": [0], "value": per_hit}, geometry=[line((5, 645), (795, 645))], crs=CRS)
    prices = {"basin_cost_per_m3": 50 * per_m3_year, "discount_rate": 0}
    priced = case._site.case(channels=with_basin.inputs.changes["channels"] | {"exposures": road}, design=prices)
    least_m3 = priced.options["least_cost_capacity_m3"][0]

    at_gate = np.flatnonzero(np.isin(cell, with_basin.structure_loads.gates.cell))
    first = at_gate[np.unique(slide[at_gate], return_index=True)[1]]
    totals_m3, costs = np.bincount(year[slide[first]], volume_m3[first], YEARS), {}
    for capacity_m3 in least_m3 * 2.0 ** np.array([-2, -1, -0.5, 0, 0.5, 1, 2]):
        spilled_m3 = totals_m3[totals_m3 > capacity_m3] - capacity_m3
        start = np.full(spilled_m3.size, with_basin.structure_loads.checkpoint(0).cell)
        beds = case.routed_flows.best.long_run.beds.whole
        (flow, reached, _), _ = simulate_flows(case.paths.ground, RULES, beds, start, spilled_m3, random)
        costs[capacity_m3] = per_m3_year * capacity_m3 + per_hit * np.unique(flow[reached // 80 >= 64]).size / YEARS
    assert (
        costs[least_m3] < 1.02 * min(costs.values())
        and min(costs[least_m3 / 2], costs[least_m3 * 2]) > 1.1 * costs[least_m3]
    )


@pytest.mark.slow
def test_it_gives_a_channels_curve_at_its_busiest_line(simulated):
    case, _, year, _, _, (slide, cell, volume_m3), _ = simulated
    channel, curves = (
        case.layout.channels[max(case.channel_flows, key=lambda k: case.channel_flows[k].flows.best.mean_m3)],
        [],
    )
    for row, col in zip(*np.divmod(channel.cells[:-3], 80), strict=True):
        near = np.flatnonzero((cell // 80 == row) & (np.abs(cell % 80 - col) <= 1))
        first = near[np.unique(slide[near], return_index=True)[1]]
        totals_m3 = np.bincount(year[slide[first]], volume_m3[first], YEARS)
        curves.append([np.mean(totals_m3 > 0), *np.quantile(totals_m3, [1 - 1 / 100, 1 - 1 / 300])])
    ours = case.channels.set_index("name").loc[channel.name, ["chance_annual", "volume_100y_m3", "volume_300y_m3"]]
    assert ours.tolist() == pytest.approx(np.max(curves, axis=0), rel=0.15)


def test_it_gives_the_share_of_slides_that_reach_a_stream(simulated):
    case, _, _, start, _, (slide, cell, _), _ = simulated
    in_stream = np.bincount(slide, np.isin(cell, case.terrain.reaches.cells), start.size) > 0
    inland = case.terrain.catchments.reach[case.layout.labels[start]] >= 0
    assert in_stream[inland].mean() == pytest.approx(case.delivery.chance.flat[start[inland]].mean(), rel=0.05)


def test_volume_is_conserved_and_goes_where_the_simulation_takes_it(simulated):
    case, _, _, _, volume_m3, _, (scoured_m3, laid_m3, left_m3) = simulated
    variant, beds = case.routed_flows.best.variant, case.routed_flows.best.long_run.beds.whole
    way, started_m3 = variant.way(), variant.starts(case.paths.ground.order).sum(axis=0, dtype=float) @ VOLUMES_M3
    following.Counter().add_all(way, following.everywhere(way, variant.starts, beds, False))
    assert started_m3 == pytest.approx(case.rate_totals.eroded_m * 100, rel=1e-4)
    assert started_m3 + way.budget_m3[passes.SCOURED] == pytest.approx(way.budget_m3[1:].sum(), rel=1e-4)
    assert volume_m3.sum() / YEARS == pytest.approx(started_m3, rel=0.03)
    assert np.array([scoured_m3, laid_m3, left_m3]) / YEARS == pytest.approx(
        way.budget_m3, rel=0.06, abs=0.01 * started_m3
    )


def test_the_pass_uphill_gives_the_same_total_as_the_pass_downhill():
    ground, rules, random = survey(valley_and_fan()), travel.behaviour(RULES, 10.0), np.random.default_rng(0)
    starts = following.lognormal_starts(random.random(ground.rank.size), np.full(ground.rank.size, 900.0), 1.2)
    beds, harm = (random.random(shape, np.float32) for shape in (ground.rank.size, (*ground.z_m.shape, 4)))
    counter, way = following.Counter(hits=np.zeros_like(harm)), passes.Downhill(ground, rules)
    counter.add_all(way, following.everywhere(way, starts, beds, False))
    uphill = sum(
        np.sum(starts(cells) * each, dtype=float)
        for cells, each in shares.harm_done(ground, rules, beds, harm, 15, None, None)
    )
    assert uphill == pytest.approx(np.sum(counter.hits * harm, dtype=float), rel=1e-3)


@pytest.mark.parametrize("volume_m3", [2000, 30_000])
@pytest.mark.parametrize("turn_deg", [0, 25, 45])
def test_a_deposit_on_open_ground_has_griswold_and_iversons_length_in_any_direction(volume_m3, turn_deg):
    y, x = np.mgrid[:150, :150] * 10.0
    ground = survey(-0.06 * (y * np.cos(np.radians(turn_deg)) + x * np.sin(np.radians(turn_deg))))
    runout = known_slide.of_slide(ground, RULES, np.array([20 * 150 + 30]), volume_m3, 0.0)
    assert runout.straight_m == pytest.approx(20 * volume_m3 ** (2 / 3) / (2 * volume_m3 ** (1 / 3)), rel=0.2)


def test_small_slides_stop_sooner_and_gentle_ground_stops_all():
    def path_m(volume_m3, gradient):
        y = np.mgrid[:300, :20][0] * 10.0
        return known_slide.of_slide(survey(-gradient * y), RULES, np.array([110]), volume_m3, 0.0).path_m[1]

    assert path_m(30, 0.55) < 60 < 400 < path_m(1000, 0.55) and path_m(1000, 0.1) < 130


def test_a_closed_pit_is_run_into_as_if_it_drained():
    row, col = np.mgrid[:120, :120]
    floor = 1000 + col * 0.05 + np.random.default_rng(0).normal(0, 0.1, col.shape)
    pit = floor + np.clip((np.hypot(col - 60, row - 60) * 10 - 200) * 0.75, 0, 60)
    closed, opened = (
        known_slide.of_slide(survey(z), RULES, np.array([60 * 120 + 85]), 2000, 0.0)
        for z in (pit, np.where(col < 45, floor, pit))
    )
    assert closed.path_m[1] == pytest.approx(opened.path_m[1], rel=0.05) and closed.path_m[1] > 120
    assert closed.leaves_map < 1e-3


def test_a_deep_bowl_holds_all_that_runs_into_it():
    row, col = np.mgrid[:60, :60]
    runout = known_slide.of_slide(
        survey(np.hypot(row - 30, col - 30) * 6), RULES, np.array([30 * 60 + 50]), 20_000, 0.0
    )
    assert runout.leaves_map < 1e-3 and runout.chance[30 - runout.top, 30 - runout.left, 0] > 0.8
    assert runout.straight_m == pytest.approx(200, rel=0.1)
    assert runout.chance[:, : 24 - runout.left, 0].max() < 0.05


def test_a_mirrored_map_is_covered_like_its_image():
    def hits(z_m):
        ground, counter = survey(z_m), following.Counter(hits=np.zeros((*z_m.shape, coverage.DEPTHS), np.float32))
        way, ones = passes.Downhill(ground, travel.behaviour(RULES, 10.0)), np.ones(z_m.size, np.float32)
        counter.add_all(
            way, following.everywhere(way, following.lognormal_starts(1e-4 * ones, 300 * ones, 0.9), ones, False)
        )
        return counter.hits[..., 0]

    z_m = valley_and_fan()
    assert np.quantile(np.abs(hits(z_m[:, ::-1])[:, ::-1] / hits(z_m) - 1), 0.99) < 0.05


@pytest.mark.parametrize("depth_m", [0.1, 1.0, 20.0])
def test_the_classes_keep_the_volume_and_the_tail_of_the_lognormal(depth_m):
    by_class = SlideSizes().shares(np.array([depth_m]))[0]
    assert by_class @ VOLUMES_M3 == pytest.approx(sizes.MEAN_M2 * depth_m)
    volumes, k = stats.lognorm(0.9, scale=170 * depth_m * np.exp(-0.405)), np.searchsorted(VOLUMES_M3, 300 * depth_m)
    assert by_class[k:].sum() == pytest.approx(volumes.sf(VOLUMES_M3[k] / 2**0.5), rel=0.15)


@pytest.mark.parametrize("count", [0.05, 3.0])
def test_the_sum_of_a_storms_flows_matches_sampling(count):
    random, by_class = np.random.default_rng(0), SlideSizes(log_sd=1.2).shares(np.array([3.0]))[0]
    storm = np.repeat(np.arange(400_000), random.poisson(count * by_class.sum(), 400_000))
    volumes_m3 = random.choice(VOLUMES_M3, storm.size, p=by_class / by_class.sum()) * 2 ** random.uniform(
        -0.5, 0.5, storm.size
    )
    tried_m3, totals_m3 = np.array([100.0, 1000, 5000]), np.bincount(storm, volumes_m3, 400_000)
    ours = expected(Flows(count * by_class, np.ones(WEIGHTS.shape)).above(tried_m3))
    assert ours == pytest.approx(np.mean(totals_m3[:, None] > tried_m3, axis=0), rel=0.1)
