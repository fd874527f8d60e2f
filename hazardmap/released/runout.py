"""How far slides travel: a reach angle on hillslopes, and Benda and Cundy's (1990) rule in streams.

A slide's reach line falls from its source at the reach angle, and the slide stops where that line meets the ground.

The kernels take flat arrays, by cell. `d8` is the flow direction, and `offsets` is the change in cell index for each
direction. `z_m` is the filled DEM. `distance_m` is measured along the flow to the nearest stream or edge of the map.
"""

import math

import numpy as np
from scipy.special import ndtr

from hazardmap.arrays import Array, Value, kernel
from hazardmap.debris import travel
from hazardmap.debris.travel import REACH_SD
from hazardmap.terrain.network import Reaches
from hazardmap.terrain.routing import OUTLET, VOID

STOPS, DELIVERS, LEAVES_MAP = 0, 1, 2
SMALLEST_PF = 1e-3  # slides less likely than this are not followed
REACH_EXPONENT = -0.105


def reach_gradient(volume_m3: Value, deviate: Value = 0.0) -> Value:
    """Return H / L, the gradient from a slide to the end of its runout, by Corominas's (1996) fit for debris flows.

    `deviate` is a standard normal value that places the slide in the scatter about the fit. Zero gives the median.
    """
    return 10 ** (REACH_SD * deviate) * travel.reach_gradient(volume_m3)


def chance_of_reaching(drop_m: Array, run_m: Array, volume_m3: float) -> Array:
    """Return the probability that a slide of this volume reaches a point `drop_m` below it and `run_m` along its path.

    >>> chance_of_reaching(np.array([47.6, 20, 0]), np.array([100, 100, 0]), 900).round(2).tolist()
    [0.5, 0.02, 1.0]
    """
    gradient = np.maximum(drop_m, 1e-6) / np.maximum(run_m, 1e-9)
    return ndtr(np.log10(gradient / reach_gradient(volume_m3)) / REACH_SD)


def carries_on(reaches: Reaches, least_slope_deg: float, sharpest_junction_deg: float) -> Array:
    """Return whether a flow in each reach goes on into the next: it must be steep, and its junction not too sharp."""
    steep = reaches.gradient >= math.tan(math.radians(least_slope_deg))
    return steep & (reaches.junction_deg <= sharpest_junction_deg)


@kernel
def delivery(
    d8: Array, offsets: Array, z_m: Array, distance_m: Array, streams: Array, gradient: float, bar_m: Array, out: Array
) -> None:
    """Mark each cell STOPS, DELIVERS or LEAVES_MAP. A slide arrives if its reach line clears all the ground on the way.

    Args:
        d8, offsets, z_m, distance_m: The flow paths, as the module describes them.
        streams: The flat indices of the stream cells.
        gradient: The tangent of the reach angle.
        bar_m: Scratch, by cell. It ends as the height that a reach line from that cell must have, where it is extended
            to the stream, to clear the ground.
        out: Receives the marks, with 255 where there is no data.
    """
    todo, left_map = 255, 4  # marks in `out`: not yet visited, and a flag for a path that ends at the map's edge
    out[:] = todo
    for cell in streams:
        out[cell], bar_m[cell] = DELIVERS, z_m[cell]
    path = [0][:0]
    for start in range(d8.size):
        if d8[start] == VOID or out[start] != todo:
            continue
        cell = start
        while out[cell] == todo and d8[cell] < OUTLET:
            path.append(cell)
            cell += offsets[d8[cell]]
        if out[cell] == todo:
            out[cell], bar_m[cell] = DELIVERS + left_map, z_m[cell]
        while path:
            above = path.pop()
            line_m = z_m[above] - gradient * distance_m[above]
            out[above] = (out[cell] & left_map) + (line_m >= bar_m[cell])
            bar_m[above] = max(line_m, bar_m[cell])
            cell = above
    for cell in range(d8.size):
        if out[cell] != todo and out[cell] >= left_map:
            out[cell] = LEAVES_MAP if out[cell] > left_map else STOPS


@kernel
def feet(d8: Array, offsets: Array, z_m: Array, distance_m: Array, out: Array) -> None:
    """Write into `out` the height, in metres, at which each cell's flow path meets a stream or the edge of the map."""
    out[:] = np.nan
    path = [0][:0]
    for start in range(d8.size):
        cell = start
        while math.isnan(out[cell]) and d8[cell] < OUTLET and distance_m[cell] > 0:
            path.append(cell)
            cell += offsets[d8[cell]]
        if math.isnan(out[cell]):
            out[cell] = z_m[cell]
        while path:
            out[path.pop()] = out[cell]


@kernel
def spread(
    d8: Array, offsets: Array, z_m: Array, distance_m: Array, pf: Array, gradient: float, line_m: Array, out: Array
) -> None:
    """Give each hillslope cell the largest Pf among the slides that reach it.

    Args:
        d8, offsets, z_m, distance_m: The flow paths, as the module describes them.
        pf: Each cell's probability of failure. Cells under SMALLEST_PF are not followed.
        gradient: The tangent of the reach angle.
        line_m: Scratch, by cell.
        out: Receives the result. It must be zero on entry.
    """
    for source in range(d8.size):
        source_pf = pf[source]
        if not source_pf >= SMALLEST_PF:
            continue
        cell, source_line_m = source, z_m[source] - gradient * distance_m[source]
        while z_m[cell] - gradient * distance_m[cell] <= source_line_m:
            if source_pf > out[cell]:
                out[cell], line_m[cell] = source_pf, source_line_m
            elif line_m[cell] >= source_line_m:
                break  # a likelier slide has passed here, and goes at least as far
            if distance_m[cell] == 0:
                break
            cell += offsets[d8[cell]]
