"""One debris flow on the terrain: where it goes, how wide and deep it is, and where its volume is spent.

A flow of volume V fills a section of A = 0.1 V^(2/3), and its deposit covers B = 20 V^(2/3) (Griswold and Iverson
2008). It is never thinner than that deposit, V / B, so on open ground it is at most 2 V^(1/3) wide.

It moves in steps that may point any way, down the ground plus a tilt that drifts at random and stands for what the
DEM does not show. Where it tops its banks it may carry on from anywhere in its width. It keeps its volume on steep
ground, and lays it down on gentle ground.

Positions are metres east and south of the grid's corner.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from hazardmap.arrays import Array, Value, inlined, inner, kernel, records
from hazardmap.released.cumulants import SCOUR_GRADIENT
from hazardmap.released.runout import REACH_EXPONENT, reach_gradient
from hazardmap.terrain.routing import DOWN, OUTLET, RIGHT

SECTION, COVER = 0.1, 20.0  # the coefficients of A and B
SECTION_SD, COVER_SD = 0.45, 0.32  # standard deviations of log₁₀ A and log₁₀ B; draws are clipped at two of them
SCATTER_CORRELATION = 0.5  # between those two, since both take in any error in the volume; assumed
OPEN_GRADIENT = math.tan(math.radians(14))  # an unconfined flow deposits below 10 to 14° (Hungr and others 1984)
TILT = 0.04  # the standard deviation of the random tilt, as a gradient; assumed, as are the next four
_TILT_M = 100.0  # the distance over which the tilt is renewed
_MEMORY_M = 50.0  # the distance over which the path's gradient is averaged
_PERSISTENCE = 0.03  # the gradient that a right-angle turn costs
_AVULSION_WIDTHS = 4  # how many of its widths an overflowing flow travels between shifts to the side
_TURNS, _SIDE = 12, 6  # directions tried; points on each side of a section
_COS, _SIN = math.cos(math.pi / _TURNS), math.sin(math.pi / _TURNS)
_STEP_M, MOST_STEPS = 10.0, 10_000
# How a flow ends: all deposited, off the map or out of steps, passed to the next stream section, or at a structure.
SPENT, LEFT_MAP, HANDED_ON, CAUGHT = range(4)
# One step of a track: the middle, half-width, mean depth and surface height of the flow's cross-section, the volume
# laid down in the step, and the distance gone before it. Lengths are in m and volumes in m³.
_POINT = np.dtype([(name, np.float64) for name in ("x", "y", "radius", "depth", "level", "laid", "gone")])


class FlowSurface(NamedTuple):
    """The terrain that flows run over, as grids of (rows, columns), and the size of a cell."""

    z_m: Array  # the DEM with its depressions filled
    d8: Array  # flow directions
    drained: Array  # the number of cells that drain through each cell
    dx_m: float
    dy_m: float


class Rules(NamedTuple):
    """The settings that all the flows of a run share."""

    stream_cells: float  # the number of cells that drain to a channel head
    least_gradient: float  # the gradient below which even a confined flow deposits in full
    scour_m3_per_m: float = 0.0  # the most that a flow picks up from a steep stream bed
    catch_m: float = 0.0  # how near a flow must pass to be caught by a structure
    tilt: float = TILT


class Tracks(NamedTuple):
    """The paths of many flows. `points[first[i]:first[i + 1]]` are the cross-sections of flow i, one for each step."""

    points: Array  # records of type _POINT
    first: Array
    fate: Array  # by flow: SPENT, LEFT_MAP, HANDED_ON or CAUGHT
    scoured_m3: Array  # by flow


def even_draws(count: int, seed: int) -> Array:
    """Return quasi-random uniform numbers, (count, 6), that fill their space evenly however many rows are taken."""
    steps = np.sqrt([2, 3, 7, 11, 1.25, 13]) + [0, 0, 0, 0, 0.5, 0]
    return np.clip((np.random.default_rng(seed).random(6) + np.outer(np.arange(count), steps)) % 1, 1e-4, 1 - 1e-4)


def starts(
    xy_m: Array,
    volume_m3: Value,
    seed: Value,
    draws: Array,
    flow_share: float | None = None,
    end_m: Array | None = None,
    goes_on: Value = False,
    gate_m: Array | None = None,
) -> Array:
    """Build the starting record of each flow, for `trace`.

    Positions are (flow, 2) arrays, in metres east and south of the grid's corner.

    Args:
        xy_m: Where each flow starts.
        volume_m3: Its volume at the start.
        seed: The seed of its own random numbers.
        draws: Uniform numbers by flow, as from `even_draws`. The first three place the flow in the scatter of deposit
            area, cross-section and reach angle, where 0.5 is the middle. The fourth is compared with `flow_share`.
        flow_share: If given, the flows are slides, which deposit beyond their reach line. This share of those that get
            to a stream first go on as debris flows.
        end_m: Where each flow's stream section ends, if it has one.
        goes_on: If True, a flow that passes `end_m` with at least half its volume is handed on. If False, it deposits
            from there.
        gate_m: The position of a structure that catches the flow if it passes, or NaN for none.
    """
    end, gate = (np.full(2, np.nan) if each is None else each.T for each in (end_m, gate_m))
    cover, independent, reach = ndtri(draws[:, :3].T)
    section = SCATTER_CORRELATION * cover + math.sqrt(1 - SCATTER_CORRELATION**2) * independent
    return records(
        x=xy_m[:, 0], y=xy_m[:, 1], volume=volume_m3, seed=seed,
        section=10 ** (SECTION_SD * section.clip(-2, 2)), cover=10 ** (COVER_SD * cover.clip(-2, 2)),
        reach=0 if flow_share is None else reach_gradient(1.0, reach), is_mobile=draws[:, 3] < (flow_share or 0),
        end_x=end[0], end_y=end[1], goes_on=goes_on, gate_x=gate[0], gate_y=gate[1],
        **dict.fromkeys(("z", "east", "south", "tilt_x", "tilt_y", "draws"), 0.0),
    )  # fmt: skip


@inlined
def _height(z: Array, col: float, row: float) -> float:
    """Interpolate the ground's height between cell centres, at a position in cells from the grid's corner.

    It is NaN off the ground. Beside a cell with no data, it is the height of the cell that holds the position.
    """
    rows, cols = z.shape
    if not (0 <= col < cols and 0 <= row < rows):
        return math.nan
    u, v = max(col - 0.5, 0.0), max(row - 0.5, 0.0)
    j, i = np.uint32(u), np.uint32(v)
    k, h = np.uint32(min(j + 1, cols - 1)), np.uint32(min(i + 1, rows - 1))
    upper, lower = z[i, j] + (z[i, k] - z[i, j]) * (u - j), z[h, j] + (z[h, k] - z[h, j]) * (u - j)
    height = upper + (lower - upper) * (v - i)
    return height if height == height else z[np.uint32(row), np.uint32(col)]


@inner
def _uniform(flow: Any) -> float:
    """Return the flow's next random number, from −1 to 1, by the SplitMix64 hash."""
    flow.draws += 1
    x = np.uint64(flow.seed) * np.uint64(0xD1342543DE82EF95) + np.uint64(flow.draws) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64(x ^ (x >> np.uint64(31)))) / 2.0**63


@inlined
def _length(x: float, y: float) -> float:
    """Return the length of a vector, plus a little so that it is safe to divide by."""
    return math.sqrt(x * x + y * y) + 1e-9


@inner
def _is_stream(drained: Array, row: int, col: int, stream_cells: float) -> bool:
    """Return whether this cell or any of its eight neighbours drains at least `stream_cells` cells."""
    for i in range(max(row - 1, 0), min(row + 2, drained.shape[0])):
        for j in range(max(col - 1, 0), min(col + 2, drained.shape[1])):
            if drained[i, j] >= stream_cells:
                return True
    return False


@inner
def _downstream(d8: Array, row: int, col: int, cells: int) -> tuple[int, int]:
    """Return the row and column that lie `cells` steps down the D8 path, or those of its end if that is sooner."""
    for _ in range(cells):
        k = d8[row, col]
        if k >= OUTLET:
            break
        row, col = row + DOWN[k], col + RIGHT[k]
    return row, col


@inner
def _drift(flow: Any, correlation: float, sd: float) -> None:
    """Keep the share `correlation` of the flow's tilt, and add a random part so that its spread stays `sd`.

    The random part is drawn from a disc, so that no direction is favoured.
    """
    u = v = 1.0
    while u * u + v * v > 1:
        u, v = _uniform(flow), _uniform(flow)
    kick = 2 * sd * math.sqrt(1 - correlation * correlation)
    flow.tilt_x, flow.tilt_y = correlation * flow.tilt_x + kick * u, correlation * flow.tilt_y + kick * v


@inner
def _way(z: Array, per_x: float, per_y: float, step: float, flow: Any) -> tuple[float, float, float]:
    """Choose the flow's next step: the downhill one with the greatest drop, allowing for its tilt and its heading.

    It tries directions in the half circle ahead, or all round on the first step. `per_x` and `per_y` are cells per
    metre. Returns the step in metres east and south, and the height there, which is NaN if no step leads down onto
    ground.
    """
    is_first = flow.east == flow.south == 0
    turn = math.pi / _TURNS * (1 + is_first)
    angle = turn * ((1 - _TURNS) / 2 + _uniform(flow) * (_TURNS if is_first else 0.5))
    u, v, east = math.cos(angle) * step, math.sin(angle) * step, flow.east + is_first
    u, v = u * east - v * flow.south, u * flow.south + v * east
    cos, sin = (_COS * _COS - _SIN * _SIN, 2 * _COS * _SIN) if is_first else (_COS, _SIN)
    pull_x, pull_y = flow.tilt_x + _PERSISTENCE * flow.east, flow.tilt_y + _PERSISTENCE * flow.south
    best_score, best_step = -np.inf, (0.0, 0.0, math.nan)
    for _ in range(_TURNS):
        height = _height(z, (flow.x + u) * per_x, (flow.y + v) * per_y)
        if height < flow.z and u * pull_x + v * pull_y - height > best_score:
            best_score, best_step = u * pull_x + v * pull_y - height, (u, v, height)
        u, v = u * cos - v * sin, u * sin + v * cos
    return best_step


@inner
def _section(
    z: Array, per_x: float, per_y: float, flow: Any, half_width: float, area: float, banks: Array
) -> tuple[float, float, float]:
    """Fill the cross-section at the flow's position until it holds `area`, out to `half_width` on each side.

    Returns the shares of `half_width` that are wet on the left and right, and the height of the flow's surface. A bank
    is taken never to fall, so that no ground behind a crest is wetted before the crest is. `banks` is scratch.
    """
    gap = half_width / _SIDE
    for side in range(2):
        u, v = (1 - 2 * side) * gap * flow.south, (2 * side - 1) * gap * flow.east
        for j in range(1, _SIDE + 1):
            height = _height(z, (flow.x + u * j) * per_x, (flow.y + v * j) * per_y) - flow.z
            banks[side, j] = height if height > banks[side, j - 1] else banks[side, j - 1]
    level = math.sqrt((banks[0, _SIDE] + banks[1, _SIDE]) / 2 * area / half_width) + area / half_width / 2
    left = right = 0.0
    for _ in range(30):  # Newton's method
        excess = -area / gap
        for side in range(2):
            left, right = right, 0.0
            for j in range(_SIDE):
                low, high = banks[side, j], banks[side, j + 1]
                wet = 1.0 if high < level else (level - low) / (high - low)
                right, excess = right + wet, excess + wet * (level - (low + min(high, level)) / 2)
                if high >= level:
                    break
        if abs(excess) < 0.02 * area / gap:
            break
        level -= excess / (left + right)
    return left / _SIDE, right / _SIDE, flow.z + level


@inner
def _depositing(gradient: float, is_confined: bool, least_gradient: float) -> float:
    """Return the share of a full deposit that a flow lays down here: 0 on steep ground, rising to 1 on gentle."""
    if gradient <= least_gradient:
        return 1.0
    steep, gentle = (SCOUR_GRADIENT, least_gradient) if is_confined else (OPEN_GRADIENT, SCOUR_GRADIENT)
    return 0.0 if gradient >= steep else min((steep - gradient) / (steep - gentle), 1.0)


@inner
def _run(ground: FlowSurface, rules: Rules, flow: Any, points: Array, banks: Array) -> tuple[int, int, float]:
    """Move one flow to its end, writing each step into `points`.

    Returns the number of points written, the flow's fate, and the volume in m³ that it scoured.
    """
    z, d8, drained, dx, dy = ground
    per_x, per_y, step = 1 / dx, 1 / dy, max(_STEP_M, dx, dy)
    ahead, tilt_kept, gradient_weight = (
        math.ceil(step / min(dx, dy)),
        math.exp(-step / _TILT_M),
        -math.expm1(-step / _MEMORY_M),
    )
    flow.z = start_z = _height(z, flow.x * per_x, flow.y * per_y)
    if math.isnan(start_z):
        return 0, LEFT_MAP, 0.0
    gate_z, row, col = _height(z, flow.gate_x * per_x, flow.gate_y * per_y), int(flow.y * per_y), int(flow.x * per_x)
    i, j = _downstream(d8, row, col, 3 * ahead)
    gradient = (z[row, col] - z[i, j]) / max(_length((j - col) * dx, (i - row) * dy), step)
    largest = gone = scoured = half_width = area = thickness = reach_slope = 0.0
    in_stream, is_stopping = flow.reach == 0, False
    for k in range(points.size):
        if flow.volume > largest:
            largest, cube_root = flow.volume, flow.volume ** (1 / 3)
            area, thickness = SECTION * flow.section * cube_root**2, cube_root / (COVER * flow.cover)
            half_width = SECTION * COVER / 2 * cube_root * math.sqrt(flow.section)
            reach_slope = flow.reach * largest**REACH_EXPONENT if flow.reach else 0.0
        _drift(flow, tilt_kept if k else 0.0, rules.tilt)

        row, col = int(flow.y * per_y), int(flow.x * per_x)
        is_off = math.isnan(_height(z, (flow.x + flow.east * step) * per_x, (flow.y + flow.south * step) * per_y))
        u, v, next_z = _way(z, per_x, per_y, step, flow)
        if math.isnan(next_z):  # a flat or a pit, which the flow directions lead out of
            i, j = _downstream(d8, row, col, ahead + 1)
            u, v, next_z = (j + 0.5) * dx - flow.x, (i + 0.5) * dy - flow.y, z[i, j]
            is_off = d8[row, col] >= OUTLET
        run = _length(u, v)
        gradient += gradient_weight * ((flow.z - next_z) / max(run, step) - gradient)
        east, south = flow.east + u / run, flow.south + v / run
        flow.east, flow.south = east / _length(east, south), south / _length(east, south)

        left, right, level = _section(z, per_x, per_y, flow, half_width, area, banks)
        width, shift, is_confined = (left + right) * half_width, (left - right) / 2 * half_width, max(left, right) < 1
        has_energy = start_z - flow.z >= reach_slope * gone
        if not in_stream and has_energy:
            in_stream = _is_stream(drained, row, col, rules.stream_cells)
        is_driven = (has_energy or in_stream and flow.is_mobile > 0) and not is_stopping
        share = _depositing(gradient, is_confined, rules.least_gradient) if is_driven else 1.0
        laid = min(share * thickness * width * run, flow.volume)
        gained = min(rules.scour_m3_per_m, area / flow.section) * run if in_stream and share == 0 else 0.0
        flow.volume, scoured, point = flow.volume + gained - laid, scoured + gained, points[k]
        point.x, point.y, point.radius = flow.x + flow.south * shift, flow.y - flow.east * shift, width / 2
        # The depth leaves out the scatter in cross-section area. With it, every rare zone would be deep to its edge.
        point.depth, point.level, point.laid, point.gone = area / width / flow.section**0.5, level, laid, gone

        if flow.volume <= 0:
            return k + 1, SPENT, scoured
        if flow.z <= gate_z + point.depth and _length(flow.gate_x - flow.x, flow.gate_y - flow.y) <= rules.catch_m:
            return k + 1, CAUGHT, scoured
        if _length(flow.end_x - flow.x, flow.end_y - flow.y) <= max(step, width / 2):
            if flow.goes_on and flow.volume >= largest / 2:
                return k + 1, HANDED_ON, scoured
            is_stopping = not flow.goes_on
        if is_off:
            return k + 1, LEFT_MAP, scoured

        flow.x, flow.y, flow.z, gone = flow.x + u, flow.y + v, next_z, gone + run
        if not is_confined and abs(_uniform(flow)) < step / (_AVULSION_WIDTHS * 2 * half_width):
            across = shift + width / 2 * _uniform(flow)
            x, y = flow.x + flow.south * across, flow.y - flow.east * across
            if _height(z, x * per_x, y * per_y) <= next_z + 2 * area / width:
                flow.x, flow.y, flow.z = x, y, _height(z, x * per_x, y * per_y)
    return points.size, LEFT_MAP, scoured


def trace(ground: FlowSurface, rules: Rules, flows: Array) -> Tracks:
    """Run each flow to its end, and return the tracks.

    `flows` holds the records from `starts`. They are changed in place, and are left as each flow ends.
    """
    points, banks = np.empty(60 * flows.size + MOST_STEPS, _POINT), np.zeros((2, _SIDE + 1))
    first, fate, scoured_m3 = np.zeros(flows.size + 1, np.int64), np.zeros(flows.size, np.int64), np.zeros(flows.size)
    rules, done = Rules(*map(float, rules)), 0
    while (done := _trace(ground, rules, flows, done, banks, Tracks(points, first, fate, scoured_m3))) < flows.size:
        points = np.concatenate((points, points))
    return Tracks(points[: first[-1]], first, fate, scoured_m3)


@kernel
def _trace(ground: FlowSurface, rules: Rules, flows: Array, done: int, banks: Array, tracks: Tracks) -> int:
    """Run the flows from number `done` on, until `tracks.points` may run out. Return how many are done."""
    points, first, fate, scoured_m3 = tracks
    for n in range(done, flows.size):
        if points.size < first[n] + MOST_STEPS:
            return n
        count, fate[n], scoured_m3[n] = _run(ground, rules, flows[n], points[first[n] : first[n] + MOST_STEPS], banks)
        first[n + 1] = first[n] + count
    return flows.size
