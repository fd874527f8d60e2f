"""The lumped model after Reddi and Wu (1991): three unsaturated zones recharge a kinematic storage wedge.

Each zone is d = H / 3 thick, with saturation s = θ / θs. Campbell's K = Ks s^(2b+3) and ψ = ψs s^−b give the flux
potential Φ = ∫ K dψ = Ks ψs b / (b + 3) s^(b+3), and Richards' equation becomes

    θs d ds_i/dt = q_(i−1) − q_i,    q_0 = min(rain, Ks),    q_i = K_i + B (Φ_i − Φ_(i+1)) / d,    r = q_3 = K_3.

Taking K from the zone above smears a wetting front as extra capillarity would. B = 1 − P / 2, with the Péclet
number P = d dK/dΦ, takes that much away. It is kept above −P / 3, so that a deep, coarse soil does not oscillate.

In the wedge, the water table rises evenly from nothing at the divide to h0 at the exit of a trapezoid of area A, mean
width W and exit width B, which holds nd f A h0 with f = (1 + B / 2W) / 3:

    nd f A dh0/dt = r A − K sin a cos a B h0.

All lengths are metres and all times seconds. Each argument has one entry per catchment.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hazardmap import threads
from hazardmap.arrays import LANES, Array, Value, fused, kernel, lanes, records, with_lanes
from hazardmap.elementary import exp, log
from hazardmap.soils.properties import Hydraulics
from hazardmap.soils.tables import FIELD_CAPACITY_SUCTION_M

# The working values of the catchments that are being advanced side by side, one in each lane:
#   s1, s2, s3   the saturation of each zone, from the top down
#   d1, d2, d3   their changes in the trial step, of which `change` is the largest in size
#   ks, b        Campbell's Ks and b
#   pores        the pore space of one zone, θs d
#   capillary    ψs b / (b + 3) / d
#   draining     the wedge's drainage over its storage, per second
#   entering     the rate at which rain enters the soil
#   left, dt     the seconds left in the interval, and in the trial step
#   recharge     the rate of recharge in the trial step
#   kept         the share of the step's net inflow that the wedge still holds at its end
_HILLS = lanes("s1 s2 s3 ks b pores capillary draining entering left dt d1 d2 d3 change recharge kept")


class Shape(NamedTuple):
    """The trapezoid that stands for each catchment."""

    slope_rad: Array
    length_m: Array
    exit_share: Array  # exit width over mean width: 1 for a plane slope, less where flow converges


class State(NamedTuple):
    """The water in each catchment at one moment."""

    saturation: Array  # by (catchment, zone), from the top zone down
    level_m: Array  # the water level h0 at the exit, by catchment


class Response(NamedTuple):
    """The result of `simulate`, by catchment. Amounts of water are depths per unit of plan area."""

    peak_m: Array  # the highest level h0
    end: State
    recharge_m: Array  # the water that reached the wedge, by (catchment, interval)
    runoff_m: Array  # the rain that the surface could not take
    outflow_m: Array  # the water that drained through the exit
    seepage_m: Array  # the water that seeped to the surface while the wedge was full


def drained_state(soil: Hydraulics) -> State:
    """Return the state of a soil at field capacity, with no water table."""
    saturation = (soil.suction_m / FIELD_CAPACITY_SUCTION_M) ** (1 / soil.campbell_b)
    return State(np.repeat(saturation[:, None], 3, axis=1), np.zeros(saturation.size))


def wedge(soil: Hydraulics, shape: Shape) -> tuple[Array, Array]:
    """Return the depth of water that the wedge stores (nd f), and the depth it drains a second, per metre of h0."""
    storage = soil.drainable * (1 + shape.exit_share / 2) / 3
    return storage, soil.lateral_ks_m_s * np.sin(2 * shape.slope_rad) / 2 * shape.exit_share / shape.length_m


def stored_m(soil: Hydraulics, shape: Shape, state: State) -> Array:
    """Return the depth of water that each catchment holds in its three zones and its wedge."""
    return soil.porosity * soil.depth_m * state.saturation.mean(axis=1) + wedge(soil, shape)[0] * state.level_m


def simulate(
    soil: Hydraulics,
    shape: Shape,
    start: State,
    interval_s: Array,
    rain_m_s: Array,
    scale: Value = 1.0,
    capped: bool = True,
    largest_change: float = 0.02,
) -> Response:
    """Run the lumped model through a series of intervals, each with steady rain.

    Args:
        soil: The properties of each catchment's soil.
        shape: The trapezoid of each catchment.
        start: The state at the start.
        interval_s: The length of each interval.
        rain_m_s: The rate of rain in each interval, which all catchments share.
        scale: A factor on the rain, as a number or one for each catchment.
        capped: If False, the level may rise above the soil's surface rather than seep out.
        largest_change: A time step is shortened until no zone's saturation moves by more than this.

    Returns:
        Each catchment's peak level, final state and water balance.
    """
    storage, drainage = wedge(soil, shape)
    cap_m = soil.depth_m if capped else np.inf
    top, middle, bottom = start.saturation.T
    hills = records(
        depth=soil.depth_m, ks=soil.ks_m_s, porosity=soil.porosity, b=soil.campbell_b,
        capillary=soil.suction_m * soil.campbell_b / (soil.campbell_b + 3) / (soil.depth_m / 3),
        storage=storage, drainage=drainage, cap=cap_m, scale=scale,
        top=top, middle=middle, bottom=bottom, level=start.level_m,
        peak=start.level_m, runoff=0.0, outflow=0.0, seepage=0.0,
    )  # fmt: skip
    recharge_m, weather = np.zeros((hills.size, len(interval_s))), (np.array(x, float) for x in (interval_s, rain_m_s))
    if recharge_m.size:
        threads.in_parts(
            with_lanes(_run, _HILLS), hills.size, 8 * LANES, hills, *weather, float(largest_change), recharge_m
        )
    end = State(np.column_stack([hills["top"], hills["middle"], hills["bottom"]]), hills["level"].copy())
    peak_m, *losses_m = (hills[name].copy() for name in ("peak", "runoff", "outflow", "seepage"))
    return Response(peak_m, end, recharge_m, *losses_m)


@kernel
def _run(
    lane: Any,
    start: int,
    stop: int,
    hills: Array,
    interval_s: Array,
    rain_m_s: Array,
    largest_change: float,
    recharge_m: Array,
) -> None:
    """Advance the catchments `hills[start:stop]` through every interval in place, adding to `recharge_m`.

    Each lane of the `_HILLS` record `lane` holds one catchment, which takes time steps of its own length. When a
    catchment finishes, the next one takes its lane.
    """
    hill_in, interval_in = np.zeros(LANES, np.int64), np.zeros(LANES, np.int64)
    next_hill, busy = start, 0
    while busy or next_hill < stop:
        for i in range(LANES):
            if lane.left[i] > 0:
                continue
            if hill_in[i] and interval_in[i] + 1 < interval_s.size:
                interval_in[i] += 1
            else:
                if hill_in[i]:
                    hill = hills[hill_in[i] - 1]
                    hill.top, hill.middle, hill.bottom = lane.s1[i], lane.s2[i], lane.s3[i]
                    hill_in[i], busy = 0, busy - 1
                if next_hill == stop:
                    continue
                hill, next_hill, busy = hills[next_hill], next_hill + 1, busy + 1
                hill_in[i], interval_in[i] = next_hill, 0  # hills count from 1, so that 0 is an empty lane
                lane.s1[i], lane.s2[i], lane.s3[i], lane.ks[i], lane.b[i] = (
                    hill.top,
                    hill.middle,
                    hill.bottom,
                    hill.ks,
                    hill.b,
                )
                lane.pores[i], lane.capillary[i] = hill.porosity * hill.depth / 3, hill.capillary
                lane.draining[i] = hill.drainage / hill.storage
            hill, k = hills[hill_in[i] - 1], interval_in[i]
            lane.entering[i] = min(rain_m_s[k] * hill.scale, hill.ks)
            hill.runoff += (rain_m_s[k] * hill.scale - lane.entering[i]) * interval_s[k]
            lane.left[i] = lane.dt[i] = interval_s[k]
        _try_step(lane)
        for i in range(LANES):
            dt, change = lane.dt[i], lane.change[i]
            if not lane.left[i] > 0:
                continue
            if change > largest_change:
                lane.dt[i] = dt * (0.7 * largest_change / change)
                continue
            hill, recharge = hills[hill_in[i] - 1], lane.recharge[i]
            level, storage, drainage, cap = hill.level, hill.storage, hill.drainage, hill.cap
            rate = recharge - drainage * level
            risen = level + rate * dt / storage * lane.kept[i]
            if risen > cap:  # it fills part-way through the step, then drains at the full rate and seeps the rest
                y = drainage * (cap - level) / rate
                filling_s = storage * (cap - level) / rate * (-math.log1p(-y) / y if 0 < y < 1 else 1.0)
                spilled = (recharge - drainage * cap) * (dt - filling_s)
                hill.seepage, hill.outflow, risen = hill.seepage + spilled, hill.outflow - spilled, cap
            hill.outflow += recharge * dt - storage * (risen - level)
            recharge_m[hill_in[i] - 1, interval_in[i]] += recharge * dt
            hill.level, hill.peak, left = risen, max(hill.peak, risen), lane.left[i] - dt
            lane.s1[i], lane.s2[i], lane.s3[i] = (
                lane.s1[i] + lane.d1[i],
                lane.s2[i] + lane.d2[i],
                lane.s3[i] + lane.d3[i],
            )
            lane.left[i], lane.dt[i] = left, min(dt * min(4.0, 0.8 * largest_change / max(change, 1e-12)), left)


@fused
def _try_step(lane: Any) -> None:
    """Try one linearised implicit step in every lane: a 3 × 3 tridiagonal system that conserves water exactly.

    It sets d1, d2, d3, change, recharge and kept, and leaves `_run` to accept the step or shorten it. Fluxes are taken
    at the middle of a short step, and at the end of one so long that the soil settles.
    """
    for i in range(LANES):  # d1, d2 and d3 hold s^b until the next loop
        lane.d1[i], lane.d2[i] = exp(lane.b[i] * log(lane.s1[i])), exp(lane.b[i] * log(lane.s2[i]))
        lane.d3[i], drained = exp(lane.b[i] * log(lane.s3[i])), lane.draining[i] * lane.dt[i]
        lane.kept[i] = (1 - exp(-drained)) / drained if drained > 1e-3 else 1 - drained / 2 + drained * drained / 6
    for i in range(LANES):
        s1, s2, s3, p1, p2, p3 = lane.s1[i], lane.s2[i], lane.s3[i], lane.d1[i], lane.d2[i], lane.d3[i]
        ks, b, dt, pores, capillary = lane.ks[i], lane.b[i], lane.dt[i], lane.pores[i], lane.capillary[i]
        peclet = (2 * b + 3) * (p1 + p2 + p3) / (3 * (b + 3) * capillary)
        c = ks * capillary * max(1 - peclet / 2, peclet * (-1 / 3))
        u1, u2, u3 = p1 * s1 * s1, p2 * s2 * s2, p3 * s3 * s3  # s^(b+2)
        k1, k2, k3 = ks * p1 * u1 * s1, ks * p2 * u2 * s2, ks * p3 * u3 * s3
        q1, q2 = k1 + c * (u1 * s1 - u2 * s2), k2 + c * (u2 * s2 - u3 * s3)
        dk1, dk2, dk3 = (2 * b + 3) * ks * p1 * u1, (2 * b + 3) * ks * p2 * u2, (2 * b + 3) * ks * p3 * u3
        df1, df2, df3 = (b + 3) * c * u1, (b + 3) * c * u2, (b + 3) * c * u3
        turnover = dt * max(dk1, dk3)
        per_lateness = (6 * pores + turnover) / (3 * pores + turnover)
        hold = pores / dt * per_lateness
        per1, per3 = 1 / (hold + dk1 + df1), 1 / (hold + dk3 + df3)
        r1, r3 = (lane.entering[i] - q1) * per1, (q2 - k3) * per3
        d2 = (q1 - q2 + (dk1 + df1) * r1 + df3 * r3) / (
            hold + dk2 + 2 * df2 - (dk1 + df1) * df2 * per1 - df3 * (dk2 + df2) * per3
        )
        d1, d3 = r1 + df2 * d2 * per1, r3 + (dk2 + df2) * d2 * per3
        lane.d1[i], lane.d2[i], lane.d3[i] = d1 * per_lateness, d2 * per_lateness, d3 * per_lateness
        lane.change[i], lane.recharge[i] = max(abs(d1), abs(d2), abs(d3)) * per_lateness, k3 + dk3 * d3
