"""Time the models against Landlab and OpenTURNS. Each function prints its details and returns their time over ours."""

import sys
from pathlib import Path

import landscape
import numpy as np
from timing import timed

from hazardmap.debris.barrier import Barrier
from hazardmap.groundwater import dupuit
from hazardmap.reliability.distributions import from_moments
from hazardmap.slope.stability import Ground, evaluate
from hazardmap.soils.properties import Strengths
from hazardmap.terrain.surface import tan_slope

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import peers  # noqa: E402

STORM = (np.full(12, 21600.0), np.full(12, 7e-7))


def uniform_ground(slope, level=0.6):
    one = np.ones(slope.shape, np.float32)
    ground = Ground(
        slope, np.zeros(slope.shape, np.int32), 1.2 * one, 0 * one, 0 * one, level * one, 0.05 * one, 0 * one
    )
    strengths = Strengths(*np.array([[np.radians(35), 0.073, 5e3, 0.2, 0, 0, 19620, 19620]]).T)
    return ground, strengths, np.array([0.122])


def pf():
    from landlab import RasterModelGrid
    from landlab.components import LandslideProbability

    slope = tan_slope(landscape.block()[400:600, 400:600], 10.0, 10.0) * 1.3 + 0.01
    grid, cos = RasterModelGrid(slope.shape, xy_spacing=10), 1 / np.hypot(1, slope.ravel())
    fields = {
        "topographic__slope": slope.ravel(),
        "topographic__specific_contributing_area": 0.6 * 10 * slope.ravel() * cos / 0.05,  # so that hw / H is 0.6
        "soil__transmissivity": 10,
        "soil__saturated_hydraulic_conductivity": 0,
        "soil__minimum_total_cohesion": 2550,
        "soil__mode_total_cohesion": 5000,
        "soil__maximum_total_cohesion": 7450,
        "soil__internal_friction_angle": 34.5,
        "soil__density": 2000,
        "soil__thickness": 1.2 * cos / (2.8 / 3),  # Landlab draws it between 0.7 and 1.1 times this
    }
    for name, value in fields.items():
        grid.add_field(name, np.zeros(grid.number_of_nodes) + value, at="node")
    model = LandslideProbability(grid, 250, groundwater__recharge_min_value=49, groundwater__recharge_max_value=51)
    theirs_s = timed(model.calculate_landslide_probability, 1)[1] / grid.number_of_core_nodes
    inputs = uniform_ground(slope)
    ours, ours_s = timed(lambda: evaluate(*inputs), 20)
    difference = np.abs(ours.pf.ravel() - grid.at_node["landslide__probability_of_failure"])[grid.core_nodes].mean()
    ours_s /= slope.size
    print(
        f"Pf per pixel: {ours_s * 1e9:.0f} ns against {theirs_s * 1e6:.0f} µs, {theirs_s / ours_s:,.0f} times; mean "
        f"|ΔPf| {difference:.3f}, mean Pf {ours.pf.mean():.2f}"
    )
    return theirs_s / ours_s


def water():
    z = landscape.block()[400:600, 400:600]
    aquifer = dupuit.Aquifer(z, 10, 10, 1e-4, 0.2, 1.5)
    ours, ours_s = timed(lambda: dupuit.solve(aquifer, 0.0, *STORM).peak_m, 20)
    theirs, theirs_s = timed(lambda: peers.landlab_water_table(z, 10, 1e-4, 0.2, 1.5, *STORM))
    fine = (np.full(600, 432.0), np.full(600, 7e-7))
    errors = [
        np.abs(a - b).mean() / 1.5
        for a, b in (
            (ours, dupuit.solve(aquifer, 0.0, *fine).peak_m),
            (theirs, peers.landlab_water_table(z, 10, 1e-4, 0.2, 1.5, *fine)),
        )
    ]
    print(
        f"Water table: {ours_s / z.size * 1e6:.3f} µs a cell against {theirs_s / z.size * 1e6:.1f}, "
        f"{theirs_s / ours_s:.0f} times"
    )
    print(
        f"  hw/H error against 600 short steps: ours {errors[0]:.4f}, Landlab {errors[1]:.4f}; between them "
        f"{np.abs(ours - theirs).mean() / 1.5:.4f}"
    )
    return theirs_s / ours_s


def form():
    model = Barrier(
        2155, 36, from_moments("gev", 10, 3, 0.18), from_moments("gumbel", 1.36, 1.24), from_moments("gumbel", 1.6, 1.1)
    )
    resistances = np.geomspace(3e7, 1.5e9, 1000)
    ours, ours_s = timed(lambda: model.solve(resistances).beta)
    formula = "ln(resistance / (2155 * 36 * alpha * velocity^2 * depth))"
    theirs, theirs_s = timed(lambda: [peers.openturns_beta(formula, model.variables(each)) for each in resistances], 1)
    print(
        f"FORM, 1,000 barriers: {ours_s * 1e3:.0f} ms against {theirs_s:.2f} s, {theirs_s / ours_s:.0f} times; "
        f"largest |Δβ| {np.abs(ours - theirs).max():.1e}"
    )
    return theirs_s / ours_s
