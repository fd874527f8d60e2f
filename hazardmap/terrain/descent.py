"""The ways down the real ground: for each cell, where debris goes next, and the gradient, banks and turn that it meets.

Debris is shared among the lower neighbours of a cell, so no figure rests on one line of cells.
The kernels write into arrays that they are given, so those may be larger than memory.
"""

import heapq
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hazardmap import threads
from hazardmap.arrays import Array, frozen, inlined, inner, int64, kernel
from hazardmap.terrain import breaching
from hazardmap.terrain.routing import DOWN, RIGHT, steps

CELL_M = 10.0  # a finer DEM is averaged to about this size
# The values that a step's `gradient` and `bank` stand for. They are closest together on gentle ground.
GRADIENTS, BANK_SLOPES = 2 * np.linspace(0, 1, 128) ** 2, 1.2 * np.linspace(0, 1, 32) ** 2
WHOLE = 255  # the byte that stands for a share of 1
UNIT = 127  # the byte that stands for a component of 1 in a direction
_BUMPS = 0.1  # the gradient on which bumps that the DEM does not show steer half of the debris; assumed
_MEMORY_M = 50.0  # the length over which the way that debris has come is averaged, as is the way that it will go
_BANK_M = 20.0  # how far to each side the banks are measured
_TURN_SD_DEG = 10.0  # of the logistic curve from the turns that flows make to those that they do not; assumed
_STEEP = math.tan(math.radians(20))  # no turn stops a flow on ground steeper than this (Benda and Cundy 1990)
_FAN = math.tan(math.radians(14))  # flows leave their channel only on ground gentler than this (Hungr and others 1984)
OVERBANK_M = (25.0, 100.0)  # the nearest and farthest that a flow which leaves its channel rejoins the slope
_BANK_HEIGHTS_M = (0.3, 8.0)  # lower banks are no obstacle, and no flow tops higher ones
_LEVEL = 0.02  # a bank has ended where it rises less steeply than this

STEP = np.dtype(
    [
        ("length_m", "f4"),  # of the step, down the slope
        ("total", "u2"),  # the sum of `weight`, plus the weight of what leaves the map
        ("weight", "u1", (8,)),  # of each neighbour, in the order of `routing`'s directions
        ("gradient", "u1"),  # an index into GRADIENTS
        ("bank", "u1"),  # an index into BANK_SLOPES
        ("turn", "u1"),  # how sharply the way turns here, from 0 to WHOLE
        ("climb_dm", "u1"),  # how far the real ground rises, on the way out of a pit
        ("heading", "i1", (2,)),  # the direction of the way through the cell, east and south, without its zigzags
        ("onward", "u1"),  # the share of the step's length that is in that direction
        ("arriving", "i1", (2,)),  # the direction from which debris has come
        ("over", "i1", (2, 2)),  # on each side, the rows and columns to where a flow that tops the bank goes
        ("over_dm", "u1", (2,)),  # the height of that bank, or 0 if there is no way over it
        ("donors", "u2"),  # the number of ways that lead to this cell
    ]
)
_AVERAGES = np.dtype(
    [(name, "f4") for name in ("area", "weight", "gradient", "east", "south", "ahead_east", "ahead_south")]
)


class Descent(NamedTuple):
    """The ways down one grid."""

    z_m: Array  # the real ground, by (row, column)
    steps: Array  # records of type STEP, by flat cell
    order: Array  # the cells that have ground, each before all that it leads to
    rank: Array  # by flat cell: its place in `order`, or -1
    dx_m: float
    dy_m: float

    @property
    def offsets(self) -> Array:
        """The change in flat index for each of the eight directions."""
        return steps(self.z_m.shape[1], self.dx_m, self.dy_m)[0]

    @property
    def cell_m(self) -> float:
        """The side of a square with the area of one cell."""
        return math.sqrt(self.dx_m * self.dy_m)

    def below(self, cells: Array, most: int) -> tuple[Array, Array]:
        """The first `most`, in order, of these cells and all below them; and the cells from which the rest follow."""
        ranks = np.sort(self.rank[cells]).astype(np.int64)
        return _below(self.steps, self.offsets, self.order, self.rank, ranks[ranks >= 0], most)

    def above(self, cells: Array) -> Array:
        """These cells and all that lead to them, in order."""
        is_above = np.zeros(self.rank.size, bool)
        is_above[cells] = True
        _mark_above(self.steps, self.offsets, self.order, is_above)
        return self.order[is_above[self.order]]


def survey(
    z_m: Array, dx_m: float, dy_m: float, junction_deg: float, zeros: Callable[[str, int, Any], Array] | None = None
) -> Descent:
    """Find the ways down a grid of heights.

    Args:
        z_m: The ground as float32, with NaN where there is none.
        dx_m, dy_m: The width and height of a cell.
        junction_deg: The turn that counts as half sharp.
        zeros: Makes each flat working array, given its name, size and type. By default they are in memory.
    """
    make = zeros or (lambda name, size, kind: np.zeros(size, kind))
    table, surface_m = make("steps", z_m.size, STEP), make("surface", z_m.size, np.float64).reshape(z_m.shape)
    order, rank = make("order", z_m.size, np.int32), make("rank", z_m.size, np.int32)
    averages, (offsets, lengths_m) = make("averages", z_m.size, _AVERAGES), steps(z_m.shape[1], dx_m, dy_m)
    surface_m[:] = z_m = frozen(z_m, np.float32)
    breaching.breach(surface_m)
    threads.in_parts(_share_out, len(z_m), 32, z_m, surface_m, lengths_m, table)
    order = order[: _put_in_order(z_m.ravel(), table, offsets, order, rank)]
    _average(z_m.ravel(), table, offsets, order, averages)
    threads.in_parts(_look_round, len(z_m), 32, z_m, table, offsets, averages, dx_m, dy_m, junction_deg)
    return Descent(z_m, frozen(table, STEP), frozen(order, np.int32), frozen(rank, np.int32), dx_m, dy_m)


@inlined
def receiver(step: Any, cell: int, way: int, offsets: Array) -> int:
    """The cell that one of a step's ten ways leads to, or -1. Ways 8 and 9 are over its banks."""
    if way < 8:
        return int64(cell) + offsets[way] if step.weight[way] else -1
    return cell + step.over[way - 8, 0] * offsets[2] + step.over[way - 8, 1] if step.over_dm[way - 8] else -1


@inlined
def _at(z: Array, row: int, col: int) -> float:
    """A cell's height, or NaN off the grid."""
    return z[row, col] if 0 <= row < z.shape[0] and 0 <= col < z.shape[1] else math.nan


@inner
def _between(z: Array, row: float, col: float) -> float:
    """The height between the centres of cells, or NaN off the ground."""
    i, j = math.floor(row), math.floor(col)
    upper = _at(z, i, j) + (_at(z, i, j + 1) - _at(z, i, j)) * (col - j)
    lower = _at(z, i + 1, j) + (_at(z, i + 1, j + 1) - _at(z, i + 1, j)) * (col - j)
    return upper + (lower - upper) * (row - i)


@kernel
def _share_out(top: int, bottom: int, z: Array, surface: Array, lengths_m: Array, table: Array) -> None:
    """Fill in the weights, length, heading, climb and ways over the banks, for rows `top` up to `bottom`."""
    drops, shares, dx, dy = np.empty(8), np.empty(8), lengths_m[0], lengths_m[2]
    for r in range(top, bottom):
        for c in range(z.shape[1]):
            if math.isnan(z[r, c]):
                continue
            step, steepest, is_at_edge = table[r * z.shape[1] + c], 0.0, False
            for k in range(8):
                drop = surface[r, c] - _at(surface, r + DOWN[k], c + RIGHT[k])
                if math.isnan(drop):  # the ground is taken to go on beyond the edge as it comes up to it
                    drop, is_at_edge = _at(surface, r - DOWN[k], c - RIGHT[k]) - surface[r, c], True
                drops[k] = drop if drop > 0 else 0.0
                steepest = max(steepest, drops[k] / lengths_m[k])
            if steepest > 0:
                _divide(drops, lengths_m, steepest, shares)
            east = south = fall = climb = 0.0
            for k in range(8 * (steepest > 0)):
                weight = int(WHOLE * shares[k] + 0.5)
                drop = z[r, c] - _at(z, r + DOWN[k], c + RIGHT[k])
                step.total += weight
                east, south = east + weight * RIGHT[k] * dx, south + weight * DOWN[k] * dy
                if not math.isnan(drop):
                    step.weight[k], fall, climb = weight, fall + weight * drop, climb + weight * max(-drop, 0)
            step.total = max(step.total, is_at_edge)
            total, length = max(step.total, 1), math.hypot(east, south)
            step.length_m, step.climb_dm = max(length / total, min(dx, dy) / 2), min(10 * climb / total + 0.5, WHOLE)
            east, south = (east / length, south / length) if length > 0 else (1.0, 0.0)
            step.heading[0], step.heading[1] = round(UNIT * east), round(UNIT * south)
            if 0 < steepest < _FAN:
                _find_ways_over(z, surface, r, c, east, south, max(fall / total / step.length_m, 0), dx, dy, step)


@inner
def _divide(drops: Array, lengths_m: Array, steepest: float, shares: Array) -> None:
    """Set the share of a cell's debris that goes to each neighbour, from the `drops` to them, which are 0 or more.

    On steep ground it goes down the fall line, and so to the two neighbours on either side of that (Tarboton 1997).
    On gentle ground bumps turn it, and it goes to all the lower neighbours by their slopes (Freeman 1991).
    """
    spread, total = 1 / (1 + (steepest / _BUMPS) ** 2), 0.0
    for k in range(8):
        total += drops[k] / lengths_m[k]
    for k in range(8):
        shares[k] = spread * drops[k] / lengths_m[k] / total
    most, straight, diagonal, to_diagonal = 0.0, 0, 1, 0.0
    for k in range(0, 8, 2):
        for side in (1, 7):
            beside, along_m, across_m = (k + side) % 8, lengths_m[k], lengths_m[(k + 2) % 8]
            along, across = drops[k] / along_m, max(drops[beside] - drops[k], 0) / across_m
            share = min(across * along_m / (along * across_m), 1) if along > 0 else 1.0
            slope = math.sqrt(along**2 + across**2) if share < 1 else drops[beside] / lengths_m[beside]
            if slope > most:
                most, straight, diagonal, to_diagonal = slope, k, beside, share
    shares[straight] += (1 - spread) * (1 - to_diagonal)
    shares[diagonal] += (1 - spread) * to_diagonal


@inner
def _find_ways_over(
    z: Array, surface: Array, r: int, c: int, east: float, south: float, fall: float, dx: float, dy: float, step: Any
) -> None:
    """On each side, look obliquely downhill over the bank for the nearest ground that is lower than this cell."""
    stride_m = math.sqrt(dx * dy)
    for side in range(2):
        u, v = (east + (2 * side - 1) * south) * 0.7071, (south - (2 * side - 1) * east) * 0.7071
        bank_m = 0.0
        for n in range(1, min(int(OVERBANK_M[1] / stride_m), 100) + 1):
            i, j = round(v * n * stride_m / dy), round(u * n * stride_m / dx)
            above_bed_m = _at(z, r + i, c + j) - z[r, c] + fall * (j * dx * east + i * dy * south)
            if not above_bed_m < _BANK_HEIGHTS_M[1]:
                break
            is_past_crest, bank_m = above_bed_m < bank_m + _LEVEL * stride_m, max(bank_m, above_bed_m)
            if n * stride_m >= OVERBANK_M[0] and is_past_crest and surface[r + i, c + j] < surface[r, c]:
                if bank_m > _BANK_HEIGHTS_M[0]:
                    step.over[side, 0], step.over[side, 1], step.over_dm[side] = i, j, round(10 * bank_m)
                break


@kernel
def _put_in_order(z: Array, table: Array, offsets: Array, order: Array, rank: Array) -> int:
    """List each cell once all that lead to it are listed, keeping neighbours together. Return how many there are."""
    for cell in range(z.size):
        for way in range(10):
            below = receiver(table[cell], cell, way, offsets)
            if below >= 0:
                table[below].donors += 1
    for cell in range(z.size):  # until it is listed, a cell's rank counts down to -1 as its donors are
        rank[cell] = -1 - np.int64(table[cell].donors)
    count, ready = 0, [0][:0]
    for start in range(z.size):
        if rank[start] == -1 and not math.isnan(z[start]):
            ready.append(start)
        while ready:
            listed = ready.pop()
            order[count], rank[listed], count = listed, count, count + 1
            for way in range(10):
                below = receiver(table[listed], listed, way, offsets)
                if below >= 0:
                    rank[below] += 1
                    if rank[below] == -1:
                        ready.append(below)
    return count


@kernel
def _average(z: Array, table: Array, offsets: Array, order: Array, averages: Array) -> None:
    """Average the gradient and heading over the way that leads to each cell, and the heading over the way from it.

    The ways that lead to a cell count by the square of the area that drains along each, so a creek outweighs its banks.
    """
    for cell in order:
        step, own = table[cell], averages[cell]
        fall = weights = 0.0
        for k in range(8):
            if step.weight[k]:
                fall, weights = fall + step.weight[k] * (z[cell] - z[cell + offsets[k]]), weights + step.weight[k]
        kept = math.exp(-step.length_m / _MEMORY_M) * (own.area > 0) if weights else 1.0
        old, new = kept / max(own.weight, 1e-30), 1 - kept
        own.gradient = old * own.gradient + new * fall / max(weights, 1) / step.length_m
        own.east = old * own.east + new * step.heading[0] / UNIT
        own.south = old * own.south + new * step.heading[1] / UNIT
        own.area += 1
        for k in range(8):
            if step.weight[k]:
                below, area = averages[cell + offsets[k]], own.area * step.weight[k] / step.total
                below.area, below.weight = below.area + area, below.weight + area**2
                below.gradient += area**2 * own.gradient
                below.east, below.south = below.east + area**2 * own.east, below.south + area**2 * own.south
    for cell in order[::-1]:
        step, own = table[cell], averages[cell]
        kept = math.exp(-step.length_m / _MEMORY_M)
        own.ahead_east, own.ahead_south = (1 - kept) * step.heading[0] / UNIT, (1 - kept) * step.heading[1] / UNIT
        for k in range(8):
            if step.weight[k]:
                below, share = averages[cell + offsets[k]], kept * step.weight[k] / step.total
                own.ahead_east += share * below.ahead_east
                own.ahead_south += share * below.ahead_south


@kernel
def _look_round(
    top: int, bottom: int, z: Array, table: Array, offsets: Array, averages: Array, dx: float, dy: float, sharp: float
) -> None:
    """Fill in the gradient, banks, arriving direction and turn, for rows `top` up to `bottom`."""
    away_m, least_cos = max(_BANK_M, dx, dy), math.cos(math.radians(max(sharp - 4 * _TURN_SD_DEG, 0)))
    for r in range(top, bottom):
        for c in range(z.shape[1]):
            cell = r * z.shape[1] + c
            if math.isnan(z[r, c]):
                continue
            step, own = table[cell], averages[cell]
            step.gradient = round(math.sqrt(min(max(own.gradient, 0) / GRADIENTS[-1], 1)) * (GRADIENTS.size - 1))
            per_length = 1 / (math.hypot(own.east, own.south) + 1e-9)
            east, south = own.east * per_length, own.south * per_length
            step.arriving[0], step.arriving[1] = round(UNIT * east), round(UNIT * south)

            u, v = own.east + own.ahead_east, own.south + own.ahead_south
            per_length = 1 / (math.hypot(u, v) + 1e-9)
            u, v = u * per_length, v * per_length
            step.onward = round(WHOLE * min(max((u * step.heading[0] + v * step.heading[1]) / UNIT, 0.1), 1))
            step.heading[0], step.heading[1] = round(UNIT * u), round(UNIT * v)
            i, j = u * away_m / dy, -v * away_m / dx
            bank = (_between(z, r + i, c + j) + _between(z, r - i, c - j) - 2 * z[r, c]) / (2 * away_m)
            if bank > 0:
                step.bank = round(math.sqrt(min(bank / BANK_SLOPES[-1], 1)) * (BANK_SLOPES.size - 1))

            turn = 0.0
            for k in range(8):
                if not step.weight[k]:
                    continue
                below = averages[cell + offsets[k]]
                cos = east * below.ahead_east + south * below.ahead_south
                cos /= math.sqrt(below.ahead_east**2 + below.ahead_south**2) + 1e-9
                if cos < least_cos:
                    is_sharp = 1 / (1 + math.exp((sharp - math.degrees(math.acos(max(cos, -1)))) / _TURN_SD_DEG))
                    is_gentle = 1 / (1 + (max(below.gradient, 0) / _STEEP) ** 6)
                    # At a junction the whole turn is made in one step. At a bend it is seen from several.
                    part = max(1 - own.area / below.area, min(step.length_m / (2 * _MEMORY_M), 1))
                    turn += step.weight[k] * is_sharp * is_gentle * part
            step.turn = round(WHOLE * turn / max(step.total, 1))


@kernel
def _below(table: Array, offsets: Array, order: Array, rank: Array, ranks: Array, most: int) -> tuple[Array, Array]:
    """The body of `Descent.below`, from the sorted `ranks` of the cells."""
    waiting, listed, count, last = list(ranks), np.empty(most, np.int32), 0, -1
    while waiting and (count < most or waiting[0] == last):
        first = heapq.heappop(waiting)
        if first == last:
            continue
        listed[count], count, last = order[first], count + 1, first
        for way in range(10):
            below = receiver(table[order[first]], order[first], way, offsets)
            if below >= 0:
                heapq.heappush(waiting, int64(rank[below]))
    return listed[:count], np.array([order[each] for each in waiting])


@kernel
def _mark_above(table: Array, offsets: Array, order: Array, is_marked: Array) -> None:
    """Mark every cell that leads to a marked one."""
    for cell in order[::-1]:
        for way in range(10):
            below = receiver(table[cell], cell, way, offsets)
            if below >= 0 and is_marked[below]:
                is_marked[cell] = True
                break
