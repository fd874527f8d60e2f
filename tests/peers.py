"""The same problems in Landlab and OpenTURNS, and by brute force. The benchmarks use these too."""

import numpy as np
from scipy.integrate import solve_ivp

from hazardmap.climate import frequency
from hazardmap.climate.design import hyetograph
from hazardmap.climate.record import Record, fit_storms
from hazardmap.debris import travel
from hazardmap.groundwater import lumped
from hazardmap.groundwater.uncertainty import Hillsides


def landlab_water_table(z_m, cell_m, ks_m_s, drainable, depth_m, interval_s, recharge_m_s, true_dip=False, courant=0.5):
    """Peak level by GroundwaterDupuitPercolator, with a border of fixed-head nodes around `z_m`.

    Landlab takes the bed's dip along each link. `true_dip` scales its conductivity to the dip of the plane instead.
    """
    from landlab import RasterModelGrid
    from landlab.components import GroundwaterDupuitPercolator

    padded = np.pad(z_m.astype(float), 1, "reflect", reflect_type="odd")
    grid = RasterModelGrid(padded.shape, xy_spacing=cell_m)
    grid.add_field("topographic__elevation", padded.ravel(), at="node")
    base = grid.add_field("aquifer_base__elevation", padded.ravel() - depth_m, at="node")
    table = grid.add_field("water_table__elevation", base.copy(), at="node")
    if true_dip:
        rise = np.gradient(padded, cell_m)
        across = [grid.map_mean_of_link_nodes_to_link(each.ravel()) for each in rise]
        sideways = np.where(np.isin(np.arange(grid.number_of_links), grid.horizontal_links), *across)
        along = 1 + grid.calc_grad_at_link(base) ** 2
        ks_m_s = ks_m_s * along / (along + sideways**2)
    model = GroundwaterDupuitPercolator(
        grid,
        hydraulic_conductivity=ks_m_s,
        porosity=drainable,
        recharge_rate=0.0,
        regularization_f=0.01,
        courant_coefficient=courant,
    )
    peak = np.zeros(base.size)
    for rate, seconds in zip(recharge_m_s, interval_s, strict=True):
        model.recharge = float(rate)
        model.run_with_adaptive_time_step_solver(float(seconds))
        np.maximum(peak, table - base, out=peak)
    return peak.reshape(padded.shape)[1:-1, 1:-1]


def openturns_law(law):
    import openturns as ot

    if law.family == "gev":
        return ot.GeneralizedExtremeValue(float(law.loc), float(law.scale), -law.shapes[0])
    return (
        ot.Gumbel(float(law.scale), float(law.loc))
        if law.family == "gumbel"
        else ot.Normal(float(law.loc), float(law.scale))
    )


def openturns_beta(formula, variables, correlations=None):
    import openturns as ot

    names = list(variables)
    matrix = ot.CorrelationMatrix(len(names))
    for (a, b), value in (correlations or {}).items():
        matrix[names.index(a), names.index(b)] = value
    joint = ot.JointDistribution([openturns_law(law) for law in variables.values()], ot.NormalCopula(matrix))
    margin = ot.CompositeRandomVector(ot.SymbolicFunction(names, [formula]), ot.RandomVector(joint))
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(joint.getMean())
    solver.setMaximumIterationNumber(1000)
    solver.setMaximumCallsNumber(100_000)
    search = ot.FORM(solver, ot.ThresholdEvent(margin, ot.Less(), 0.0))
    search.run()
    return search.getResult().getGeneralisedReliabilityIndex()


def richards_recharge_m(soil, saturation, interval_s, rain_m_s, cells=120):
    """Drainage from the base of a finely gridded column in each interval: Campbell's soil, and a free base.

    The surface takes rain up to Ks, as the three zones do.
    """
    ks, b, suction, porosity, depth = (
        float(x[0]) for x in (soil.ks_m_s, soil.campbell_b, soil.suction_m, soil.porosity, soil.depth_m)
    )
    dz = depth / cells

    def rates(_, y, entering):
        k, potential = ks * y[:-1] ** (2 * b + 3), ks * suction * b / (b + 3) * y[:-1] ** (b + 3)
        flux = np.concatenate([[entering], (k[1:] + k[:-1]) / 2 - np.diff(potential) / dz, k[-1:]])
        return np.append(-np.diff(flux) / porosity / dz, k[-1])

    y, edges, drained = np.append(np.full(cells, saturation), 0), np.append(0, np.cumsum(interval_s)), [0.0]
    changes = [0, *np.flatnonzero(np.diff(rain_m_s)) + 1, len(rain_m_s)]
    for first, stop in zip(changes, changes[1:], strict=False):
        times, options = edges[first : stop + 1], {"rtol": 1e-6, "atol": 1e-9, "lband": 1, "uband": 1}
        found = solve_ivp(rates, times[[0, -1]], y, "LSODA", times[1:], args=(min(rain_m_s[first], ks),), **options)
        y, drained = found.y[:, -1], [*drained, *found.y[-1]]
    return np.diff(drained)


def against_richards(soil, hours, storm_m, before_m_s):
    """The peak level in metres and its hour at the foot of an 80 m slope of 35°: by Richards, then by three zones."""
    shape, seconds = lumped.Shape(np.radians([35.0]), np.array([80.0]), np.ones(1)), hours * 3600
    storage, drainage = (x[0] for x in lumped.wedge(soil, shape))
    saturation = float((before_m_s / soil.ks_m_s[0]) ** (1 / (2 * soil.campbell_b[0] + 3)))

    def peak(recharge_m, interval_s):
        levels = [0.0]
        for depth, dt in zip(recharge_m, interval_s, strict=True):
            levels.append(levels[-1] - (depth / dt / drainage - levels[-1]) * np.expm1(-drainage / storage * dt))
        return max(levels), np.cumsum(interval_s)[np.argmax(levels) - 1] / 3600

    fine_s = np.append(np.full(60, seconds / 60), np.diff(np.geomspace(seconds, 600 * 3600, 300)))
    fine_m = richards_recharge_m(soil, saturation, fine_s, (np.arange(fine_s.size) < 60) * storm_m / seconds)
    rain, start = hyetograph(seconds), lumped.State(np.full((1, 3), saturation), np.zeros(1))
    found = lumped.simulate(soil, shape, start, rain.interval_s, rain.share / rain.interval_s, storm_m, capped=False)
    return peak(fine_m, fine_s), (found.peak_m[0], peak(found.recharge_m[0], rain.interval_s)[1])


def showery_record(years, seed=0):
    """Hourly rain: storms that come at random, each a cluster of cells of random length and strength."""
    rng = np.random.default_rng(seed)
    hours = round(years * 8766)
    storm = np.repeat(rng.uniform(0, hours, count := hours // 90), cells := rng.geometric(0.15, count))
    start = (storm + rng.exponential(np.repeat(rng.gamma(2, 6, count), cells))).astype(int)
    change = np.zeros(hours + 5000)
    strength_m = rng.weibull(0.8, start.size) * 0.0013
    np.add.at(change, start, strength_m)
    np.add.at(change, start + rng.geometric(0.4, start.size), -strength_m)
    return np.maximum(np.cumsum(change)[:hours], 0).round(5)


def against_long_record(soil, rain_m, life_years):
    """The peak level from the nested design storm, and from 72 hours of steady rain of the same depth.

    Each is a share of the mean of the highest level in `life_years`, when the hourly record is run from end to end.
    """
    shape = lumped.Shape(np.radians([35.0]), np.array([80.0]), np.ones(1))
    state, peaks = lumped.drained_state(soil), []
    for year in np.array_split(rain_m, round(rain_m.size / 8766)):
        found = lumped.simulate(soil, shape, state, np.full(year.size, 3600.0), year / 3600, capped=False)
        state, peaks = found.end, [*peaks, found.peak_m[0]]
    highest = np.sort(peaks) @ np.diff(np.linspace(0, 1, len(peaks) + 1) ** life_years)
    record = Record(np.datetime64("2000-01-01T00") + np.arange(rain_m.size), 3600.0, rain_m)
    fit = fit_storms(record, rain_m, 2)
    curves = frequency.of_record(rain_m, 3600.0, fit.depths_m.size, 2, False)
    depth_m = curves.depths_m(life_years)[curves.duration_s == 259200]
    return [
        Hillsides(soil, shape, depth_m, 0 * depth_m, rain, fit.season, np.ones(1)).respond().peak_m[0] / highest
        for rain in (curves.storm(life_years, 259200), hyetograph(259200))
    ]


SOILS = [  # texture, depth and Ks, from the quickest to answer to the slowest
    ("sand", 0.4, 1e-3),
    ("sand", 1.5, 5e-4),
    ("sandy loam", 0.5, 2e-4),
    ("sandy loam", 1, 2e-4),
    ("loam", 1, 5e-5),
    ("loam", 2, 1e-4),
    ("clay", 1, 1e-5),
]


def simulate_flows(ground, rules, beds, cell, volume_m3, random):
    """Send single slides down the ground, drawing each chance that the rules give. Volumes are not put in classes.

    Returns every arrival as (slide, cell, volume), and the volumes that were scoured, laid down and lost off the map.
    """
    ladder_m3 = 2 ** np.arange(0, 20, 1 / 8)
    table, slide, volume_m3 = travel.behaviour(rules, ground.cell_m, ladder_m3), np.arange(cell.size), volume_m3.copy()
    visits, scoured_m3, laid_m3, left_m3 = [], 0.0, 0.0, 0.0

    def rung():
        return np.rint(8 * np.log2(np.maximum(volume_m3, 1))).astype(int).clip(0, ladder_m3.size - 1)

    def advance(gradient, bank, length_m, bed):
        nonlocal scoured_m3, laid_m3, volume_m3
        parts = (length_m // 5 + 1).astype(int)
        for part in range(parts.max(initial=0)):
            k, draw, part_m = rung(), random.random(slide.size), length_m / parts * (part < parts)
            deposits = table.depositing[gradient, bank, k] * part_m
            scours = (
                table.scouring[gradient, bank, k] * np.minimum(table.section_m2[k], rules.scour_m3_per_m * bed) * part_m
            )
            factor = np.select(
                [draw < deposits * rules.stop_share, draw < deposits, draw < deposits + scours], [0, 0.5, 2], 1
            )
            factor[(factor == 0.5) & (volume_m3 < 16 * 2**0.5)] = 0
            scoured_m3, laid_m3 = scoured_m3 + volume_m3 @ (factor > 1), laid_m3 + volume_m3 @ np.maximum(1 - factor, 0)
            volume_m3 = volume_m3 * factor

    while slide.size:
        step = ground.steps[cell]
        visits.append((slide, cell, volume_m3))
        advance(step["gradient"], step["bank"], step["length_m"], beds[cell])
        stops = (random.random(slide.size) < table.fails_turn[rung()] * step["turn"] / 255) | (step["total"] == 0)
        laid_m3, volume_m3 = laid_m3 + volume_m3 @ stops, volume_m3 * ~stops
        advance(0, step["bank"], step["climb_dm"] * 0.1 / np.tan(np.radians(3.5)), 0)
        way = np.sum(random.random((slide.size, 1)) * step["total"][:, None] >= step["weight"].cumsum(axis=1), axis=1)
        below, k = np.where(way < 8, cell + ground.offsets[way % 8], -1), rung()
        for side in range(2):
            height_m, (rows, cols) = step["over_dm"][:, side] / 10, step["over"][:, side].astype(int).T
            tops = (
                table.level_m[step["bank"], k] ** 3
                / (table.level_m[step["bank"], k] ** 3 + height_m**3)
                * (height_m > 0)
            )
            leaves = random.random(slide.size) < tops * np.minimum(table.avulsion[k] * step["length_m"], 0.25)
            skipped = (np.hypot(rows, cols) - 1) * step["length_m"] / table.open_length_m[k]
            is_spent = leaves & (random.random(slide.size) * (1 + skipped) > 1)
            laid_m3, volume_m3 = laid_m3 + volume_m3 @ is_spent, volume_m3 * ~is_spent
            below = np.where(leaves, cell + rows * ground.z_m.shape[1] + cols, below)
        left_m3 += volume_m3 @ (below < 0)
        slide, cell, volume_m3 = (each[(below >= 0) & (volume_m3 > 0)] for each in (slide, below, volume_m3))
    return tuple(map(np.concatenate, zip(*visits, strict=True))), (scoured_m3, laid_m3, left_m3)
