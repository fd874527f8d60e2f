"""The transient water table on real terrain: the Dupuit-Forchheimer equation on a sloping bed (Wu, Appendix C).

    nd ∂h/∂t = ∇·(K h cos²a ∇(z + h)) + r − seepage,    0 ≤ h ≤ H

The level h is measured vertically from the bed z, which is parallel to the ground. nd is the drainable porosity, K the
conductivity, a the slope angle, r the recharge and H the soil's depth. The equation is solved by explicit finite
volumes. Flow down the bed carries the K h of the higher cell; flow down the slope of h itself is centred. Water that
fills the soil seeps out and is gone. The map's edge lets water out where the ground falls towards it, and none in.

>>> z = np.tile(np.arange(4.0), (3, 1))
>>> soil = Aquifer(z, 10.0, 10.0, ks_m_s=1e-4, drainable=0.2, depth_m=1.0)
>>> solve(soil, 0.0, np.array([3600.0]), np.array([1e-6])).peak_m.round(3).max().item()
0.018
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hazardmap import threads
from hazardmap.arrays import Array, Value, inlined, int64, kernel, vectorised

_BAND_ROWS = 64  # the most rows that one thread advances together, several steps at a time, while they are in its cache
_BAND_STEPS = 6
_SOAK_ROWS = 64
_LEAST_CELLS = 8000  # the fewest cells that are worth another thread
# The planes of `face_coefficients`. A face passes DOWN × h of the higher cell, plus SPREAD × the drop in h².
# LEAK × h leaves over the map's edge, PER_PORE is 1 / nd, and DEPTH is H.
_DOWN_EAST, _SPREAD_EAST, _DOWN_SOUTH, _SPREAD_SOUTH, _LEAK, _PER_PORE, _DEPTH = range(7)


class Aquifer(NamedTuple):
    """The terrain and its soil. Each soil property is a number, or a grid shaped like `z_m`.

    A cell with NaN elevation is outside the map, and a cell with zero depth is a drain.
    """

    z_m: Array
    dx_m: float
    dy_m: float
    ks_m_s: Value  # the saturated conductivity along the slope, K
    drainable: Value  # the drainable porosity, nd
    depth_m: Value  # the depth of the soil, H


class Fracture(NamedTuple):
    """A path through the bedrock from one (row, column) to another (eq. C.2 to C.5)."""

    entrance: tuple[int, int]
    exit: tuple[int, int]
    conductance_m3_s: float  # flow under a unit gradient: the fracture's transmissibility times its width


class WaterTable(NamedTuple):
    """The result of `solve`. Levels are grids of the water's height above the bed."""

    level_m: Array  # the level at the end
    peak_m: Array  # the highest level reached, at most the soil's depth
    overflow_m: Array  # seepage, as the further rise it would have made; peak + overflow is the uncapped level
    edge_outflow_m3: float  # the water that left over the map's edge
    steps: int  # the number of time steps taken


def stable_step_s(aquifer_speed_m_s: Value, depth_m: Value, dx_m: float, dy_m: float) -> Value:
    """Return the longest time step that is stable on any terrain, for `aquifer_speed_m_s` = K / nd and depth H.

    The slope does not enter, since cos²a tan a is never above a half.
    """
    return 1 / (aquifer_speed_m_s * (1 / dx_m + 1 / dy_m + 2 * depth_m * (1 / dx_m**2 + 1 / dy_m**2)))


def solve(
    aquifer: Aquifer,
    start_m: Value,
    interval_s: Array,
    recharge_m_s: Array,
    series: Value = 0,
    weight: Value = 0.0,
    step_s: float | None = None,
    fractures: tuple[Fracture, ...] = (),
    faces: Array | None = None,
    watch: Callable[[float, Array], None] | None = None,
) -> WaterTable:
    """Advance the water table through a series of intervals, each with steady recharge.

    Args:
        aquifer: The terrain and its soil.
        start_m: The starting level, as a number or a grid. It is capped at the soil's depth.
        interval_s: The length of each interval.
        recharge_m_s: The recharge in each interval: one series for all cells, or a table by (series, interval).
        series: The row of that table which each cell takes, as a number or a grid.
        weight: How far each cell's recharge moves from that row towards the next, from 0 to 1.
        step_s: The longest time step. It defaults to the longest that is stable on this grid.
        fractures: Any paths that carry water through the bedrock.
        faces: The result of `face_coefficients`, to save computing it again.
        watch: A function to call after each interval, with the seconds elapsed and the grid of peak levels so far.

    Returns:
        The final and peak levels, and the water lost to seepage and over the edge.
    """
    shape = aquifer.z_m.shape
    coefficients = face_coefficients(aquifer) if faces is None else faces
    level = np.zeros((shape[0] + 2, shape[1] + 2))
    level[1:-1, 1:-1] = np.minimum(start_m, coefficients[1:-1, _DEPTH, 1:-1])
    peak, next_level, overflow = level.copy(), np.zeros_like(level), np.zeros_like(level)
    rates_m_s = np.atleast_2d(recharge_m_s)
    rates_m_s = np.ascontiguousarray(np.vstack([rates_m_s, rates_m_s[-1:]]).T, float)
    series_grid, weight_grid = _grid(series, shape, np.int32), _grid(weight, shape, np.float32)
    longest_s = step_s or 1 / max(_fastest_per_s(coefficients), 1e-12)
    lost_m, steps, least_bands = np.zeros(-(-shape[0] // _BAND_ROWS)), 0, _LEAST_CELLS // (_BAND_ROWS * shape[1])
    for k, length_s in enumerate(interval_s):
        count = math.ceil(length_s / longest_s)
        steps += count
        steps_per_sweep = 1 if fractures else _BAND_STEPS
        for done in range(0, count, steps_per_sweep):
            sweep_steps = min(steps_per_sweep, count - done)
            state = level, next_level, peak, overflow, lost_m
            threads.in_parts(
                _advance,
                lost_m.size,
                least_bands,
                coefficients,
                *state,
                rates_m_s[k],
                series_grid,
                weight_grid,
                float(length_s / count),
                sweep_steps,
            )
            level, next_level = next_level, level
            for fracture in fractures:
                _through(fracture, aquifer, coefficients, level, overflow, length_s / count)
        if watch:
            watch(float(np.sum(interval_s[: k + 1])), peak[1:-1, 1:-1])
    inner, outflow_m = (slice(1, -1), slice(1, -1)), float(lost_m.sum())
    return WaterTable(level[inner], peak[inner], overflow[inner], outflow_m * aquifer.dx_m * aquifer.dy_m, steps)


def soaked_level_m(aquifer: Aquifer, recharge_m_s: Value, duration_s: float, faces: Array | None = None) -> Array:
    """Return the grid of levels after a long spell of steady recharge on dry ground.

    The spell is one implicit step of flow down the bed. `recharge_m_s` is a number or a grid, and `faces` is as in
    `solve`.
    """
    recharge = _grid(recharge_m_s, aquifer.z_m.shape, np.float32)
    return _soak(face_coefficients(aquifer) if faces is None else faces, recharge, duration_s)[1:-1, 1:-1]


def _grid(value: Value, shape: tuple[int, ...], dtype: type) -> Array:
    """Return a number or an array as a contiguous grid of this shape and type."""
    if np.shape(value) == shape:
        return np.ascontiguousarray(value, dtype)
    return np.full(shape, value, dtype)


def face_coefficients(aquifer: Aquifer) -> Array:
    """Tabulate what each cell stores and what each of its faces passes, which no storm changes.

    The result is by (row, plane, column), with the seven planes listed at the top of this module. It is padded with one
    cell of zeros on every side, so grid cell (r, c) is at [r + 1, :, c + 1].
    """
    z, ks, drainable, depth = (_grid(x, aquifer.z_m.shape, np.float32) for x in (aquifer.z_m, *aquifer[3:]))
    out, cell_m = np.zeros((z.shape[0] + 2, 7, z.shape[1] + 2), np.float32), (float(aquifer.dx_m), float(aquifer.dy_m))
    threads.in_parts(_tabulate, len(z), _LEAST_CELLS // z.shape[1], z, ks, drainable, depth, *cell_m, out)
    return out


@inlined
def _at(z: Array, r: int, c: int) -> float:
    """Return z[r, c], or NaN if that is off the grid."""
    return z[r, c] if 0 <= r < z.shape[0] and 0 <= c < z.shape[1] else np.nan


@inlined
def _across(z: Array, r: int, c: int, dr: int, dc: int) -> float:
    """Return the rise per cell in the direction (dr, dc), from whichever neighbours exist."""
    before, after = _at(z, r - dr, c - dc), _at(z, r + dr, c + dc)
    if math.isnan(before) or math.isnan(after):
        rise = after - z[r, c] if math.isnan(before) else z[r, c] - before
        return 0.0 if math.isnan(rise) else rise
    return (after - before) / 2


@kernel
def _tabulate(
    top: int, bottom: int, z: Array, ks: Array, drainable: Array, depth: Array, dx: float, dy: float, out: Array
) -> None:
    """Write the face coefficients of grid rows `top` up to `bottom` into the padded array `out`."""
    for r in range(top, bottom):
        for c in range(z.shape[1]):
            if math.isnan(z[r, c]):
                continue
            gx, gy = _across(z, r, c, 0, 1) / dx, _across(z, r, c, 1, 0) / dy
            leak = 0.0
            for dr, dc, down, spread in ((0, 1, _DOWN_EAST, _SPREAD_EAST), (1, 0, _DOWN_SOUTH, _SPREAD_SOUTH)):
                step, width, along, sideways = (dy, dx, gy, gx) if dr else (dx, dy, gx, gy)
                i, j = r + dr, c + dc
                drop = z[r, c] - _at(z, i, j)
                if math.isnan(_at(z, r - dr, c - dc)):
                    leak += max(along, 0.0) / step
                if math.isnan(drop):
                    leak += max(-along, 0.0) / step
                    continue
                sideways = (sideways + _across(z, i, j, dc, dr) / width) / 2
                face = 1 / (step * step * (1 + sideways * sideways) + drop * drop)  # cos²a / step²
                out[r + 1, down, c + 1] = face * drop * (ks[r, c] if drop > 0 else ks[i, j])
                out[r + 1, spread, c + 1] = face * min(ks[r, c], ks[i, j]) / 2
            out[r + 1, _LEAK, c + 1] = ks[r, c] * leak / (1 + gx * gx + gy * gy)
            out[r + 1, _PER_PORE, c + 1], out[r + 1, _DEPTH, c + 1] = 1 / drainable[r, c], depth[r, c]


@inlined
def _downhill(faces: Array, r: int, c: int) -> tuple[float, float, float, float]:
    """Return a cell's flow down the bed to the east, west, south and north for a unit level. Inflow is negative."""
    return (
        faces[r, _DOWN_EAST, c],
        -faces[r, _DOWN_EAST, c - 1],
        faces[r, _DOWN_SOUTH, c],
        -faces[r - 1, _DOWN_SOUTH, c],
    )


@inlined
def _draining(faces: Array, r: int, c: int) -> float:
    """Return a cell's total outflow, down the bed and over the map's edge, for a unit level."""
    east, west, south, north = _downhill(faces, r, c)
    return faces[r, _LEAK, c] + max(east, 0.0) + max(west, 0.0) + max(south, 0.0) + max(north, 0.0)


@kernel
def _fastest_per_s(faces: Array) -> float:
    """Return the fastest rate at which any cell can empty. Its inverse is the longest stable time step."""
    fastest = 0.0
    for r in range(1, faces.shape[0] - 1):
        for c in range(1, faces.shape[2] - 1):
            spread = (
                faces[r, _SPREAD_EAST, c]
                + faces[r, _SPREAD_EAST, c - 1]
                + faces[r, _SPREAD_SOUTH, c]
                + faces[r - 1, _SPREAD_SOUTH, c]
            )
            fastest = max(fastest, (_draining(faces, r, c) + 2 * spread * faces[r, _DEPTH, c]) * faces[r, _PER_PORE, c])
    return fastest


@vectorised
def _fluxes(down: Array, spread: Array, here: Array, there: Array, out: Array) -> None:
    """Write into `out` the flow across a row of faces, from cells at levels `here` to their neighbours at `there`."""
    for c in range(there.size):
        h_here, h_there = here[c], there[c]
        out[c] = (
            max(down[c], 0) * h_here + min(down[c], 0) * h_there + spread[c] * (h_here - h_there) * (h_here + h_there)
        )


@vectorised
def _update(
    faces: Array, h: Array, east: Array, north: Array, south: Array, recharge: Array, dt: float, out: Array
) -> float:
    """Write into `out` one row's levels `h` after a step of `dt`, uncapped, and return the depth lost over the edge.

    `east`, `north` and `south` are the flows across those faces, positive to the east and to the south.
    """
    leak, per_pore, lost = faces[_LEAK], faces[_PER_PORE], 0.0
    for west in range(h.size - 2):
        c = west + 1
        lost += leak[c] * h[c]
        out[c] = h[c] + (recharge[c] + east[west] - east[c] + north[c] - south[c] - leak[c] * h[c]) * dt * per_pore[c]
    return lost * dt


@vectorised
def _cap(depth: Array, h: Array, peak: Array, overflow: Array) -> None:
    """Cap one row's levels `h` at the soil's depth in place, adding the excess to `overflow` and updating `peak`."""
    for c in range(h.size):
        capped = min(h[c], np.float64(depth[c]))
        overflow[c] += h[c] - capped
        h[c] = capped
        peak[c] = max(peak[c], capped)


@vectorised
def _look_up(rates: Array, series: Array, weight: Array, out: Array) -> None:
    """Write one row of cells' recharge into the padded `out`, interpolating from rate `series` towards the next."""
    for c in range(series.size):
        row = np.uint32(series[c])
        out[c + 1] = rates[row] + weight[c] * (rates[row + np.uint32(1)] - rates[row])


@kernel
def _advance(
    first_band: int,
    stop_band: int,
    faces: Array,
    level: Array,
    out: Array,
    peak: Array,
    overflow: Array,
    lost: Array,
    rates: Array,
    series: Array,
    weight: Array,
    dt: float,
    steps: int,
) -> None:
    """Take `steps` time steps on bands of rows from `first_band` up to `stop_band`, reading `level` and writing `out`.

    `peak` and `overflow` are updated in place, and `lost` adds up each band's loss over the map's edge. Each band also
    steps a shrinking margin of its neighbours' rows, so bands never wait for each other. The steps sweep down the band
    together, each a row behind the last, so only two rows of each are held.
    """
    rows, cols = level.shape
    for band in range(first_band, stop_band):
        first, stop = 1 + band * (rows - 2) // lost.size, 1 + (band + 1) * (rows - 2) // lost.size
        step_levels, south_flows = np.zeros((steps, 2, cols)), np.zeros((steps, 2, cols))
        recharge, scratch = np.zeros((steps, 1, cols)), np.zeros((3, 1, cols))
        east, margin_peak, margin_overflow = scratch[0, 0], scratch[1, 0], scratch[2, 0]
        for front in range(max(first - steps, 0), stop + steps - 1):
            if 0 < front < rows - 1:
                _look_up(rates, series[front - 1], weight[front - 1], recharge[front % steps, 0])
            for step in range(steps):
                r, margin = front - step, steps - 1 - step
                top, bottom = max(first - margin, 1), min(stop + margin, rows - 1)
                if r == rows - 1:
                    for c in range(cols):
                        step_levels[step, r % 2, c] = 0
                if not top - 1 <= r < bottom:
                    continue
                h = step_levels[step - 1, r % 2] if step else level[r]
                below = step_levels[step - 1, (r + 1) % 2] if step else level[r + 1]
                north, south = south_flows[step, (r + 1) % 2], south_flows[step, r % 2]
                _fluxes(faces[r, _DOWN_SOUTH], faces[r, _SPREAD_SOUTH], h, below, south)
                if r < top:
                    continue
                new_level = step_levels[step, r % 2] if margin else out[r]
                _fluxes(faces[r, _DOWN_EAST], faces[r, _SPREAD_EAST], h, h[1:], east)
                edge_loss = _update(faces[r], h, east, north, south, recharge[r % steps, 0], dt, new_level)
                if first <= r < stop:
                    lost[band] += edge_loss
                    _cap(faces[r, _DEPTH], new_level, peak[r], overflow[r])
                else:
                    _cap(faces[r, _DEPTH], new_level, margin_peak, margin_overflow)


def _through(fracture: Fracture, aquifer: Aquifer, faces: Array, level: Array, overflow: Array, dt: float) -> None:
    """Move one time step's water through a fracture, updating the padded `level` and `overflow` in place.

    The water follows a half-circle through the rock, driven by the difference in head between its ends.
    """
    ends = [(r + 1, c + 1) for r, c in (fracture.entrance, fracture.exit)]
    (r, c), (i, j) = sorted(ends, key=lambda cell: -(aquifer.z_m[cell[0] - 1, cell[1] - 1] + level[cell]))
    fall_m = aquifer.z_m[r - 1, c - 1] - aquifer.z_m[i - 1, j - 1]
    span_m = math.hypot((r - i) * aquifer.dy_m, (c - j) * aquifer.dx_m, fall_m)
    gradient = 2 * (fall_m + level[r, c] - level[i, j]) / (math.pi * span_m)
    moved_m = fracture.conductance_m3_s * gradient * dt / (aquifer.dx_m * aquifer.dy_m)
    moved_m = min(moved_m, level[r, c] / faces[r, _PER_PORE, c])
    level[r, c] -= moved_m * faces[r, _PER_PORE, c]
    risen_m = level[i, j] + moved_m * faces[i, _PER_PORE, j]
    level[i, j] = min(risen_m, faces[i, _DEPTH, j])
    overflow[i, j] += risen_m - level[i, j]


def _soak(faces: Array, recharge: Array, duration_s: float) -> Array:
    """Return the padded levels for `soaked_level_m`, solving each cell after its uphill neighbours.

    Bands of rows are solved in parallel, in repeated rounds, until a round solves no more cells.
    """
    rows, cols = faces.shape[0], faces.shape[2]
    level, done = np.zeros((rows, cols), np.float32), np.zeros((rows, cols), bool)
    solved = np.ones(-(-(rows - 2) // _SOAK_ROWS), np.int64)
    again, least_bands = False, _LEAST_CELLS // (_SOAK_ROWS * cols)

    def bands(start: int, end: int, parity: int) -> None:
        for band in range(2 * start + parity, 2 * end + parity, 2):
            first, stop = 1 + band * _SOAK_ROWS, min(1 + (band + 1) * _SOAK_ROWS, rows - 1)
            solved[band] = _soak_band(faces, recharge, float(duration_s), level, done, first, stop, again)

    while solved.any():
        for parity in range(2):  # neighbouring bands take turns, since each reads the other's edge
            threads.in_parts(bands, (solved.size + 1 - parity) // 2, solved.size if again else least_bands, parity)
        again = True
    return level


@kernel
def _soak_band(
    faces: Array, recharge: Array, duration_s: float, level: Array, done: Array, first: int, stop: int, again: bool
) -> int:
    """Solve the cells of rows `first` up to `stop` whose uphill neighbours are `done`, and return how many there were.

    Each solved cell queues its downhill neighbours. In later rounds (`again`), the search starts only from the band's
    first and last rows, since only those can have been freed by another band.
    """
    cols, solved = level.shape[1], 0
    todo_rows = np.empty(3 * (stop - first) * cols, np.int32)
    todo_cols = np.empty(todo_rows.size, np.int32)
    for row in range(first, stop, max(stop - first - 1, 1) if again else 1):
        for col in range(1, cols - 1):
            todo_rows[0], todo_cols[0], count = row, col, 1
            while count:
                count -= 1
                r, c = int64(todo_rows[count]), int64(todo_cols[count])
                east, west, south, north = _downhill(faces, r, c)
                waiting = ((east < 0) & ~done[r, c + 1]) | ((west < 0) & ~done[r, c - 1])
                waiting |= ((south < 0) & ~done[r + 1, c]) | ((north < 0) & ~done[r - 1, c])
                if waiting | done[r, c] | (faces[r, _PER_PORE, c] == 0):
                    continue
                inflow = recharge[r - 1, c - 1] - min(east, 0.0) * level[r, c + 1] - min(west, 0.0) * level[r, c - 1]
                inflow -= min(south, 0.0) * level[r + 1, c] + min(north, 0.0) * level[r - 1, c]
                level[r, c] = min(
                    inflow / (1 / (faces[r, _PER_PORE, c] * duration_s) + _draining(faces, r, c)), faces[r, _DEPTH, c]
                )
                done[r, c], solved = True, solved + 1
                for i, j, flow in ((r, c + 1, east), (r, c - 1, west), (r + 1, c, south), (r - 1, c, north)):
                    todo_rows[count], todo_cols[count] = i, j
                    count += (flow > 0) & (i >= first) & (i < stop)
    return solved
