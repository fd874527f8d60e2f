"""Read the hits on a map at houses and along roads, in a way that hangs on no one cell.

Neither a place nor the path of a flow is known to better than some metres. So a place takes the root mean square of
the hits round it, with Gaussian weights. That is the value of the map where the map is even, and is close to its peak
in a narrow channel.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, kernel
from hazardmap.terrain.descent import UNIT, Descent, receiver

POSITION_SD_M = 7.5  # assumed
_ORIGIN_SD_M = 15.0  # how far round a place the debris that hits it is looked for
_ALONG_ROAD_M = 200.0  # how far a flow that runs along a road is taken to follow it; assumed
_BATCH = 50_000


class Spots(NamedTuple):
    """Points under the places, in cells from the centre of the grid's first cell."""

    part: Array  # of a place
    row: Array
    col: Array
    east_m: Array  # the piece of road that it stands for, or zeros if it stands for the ground under the part
    south_m: Array


def around(ground: Descent, spots: Spots, sd_m: float = POSITION_SD_M) -> Iterator[tuple[slice, Array, Array]]:
    """Yield batches of spots, with the flat cells round each and their weights, both by (spot, cell)."""
    (rows, cols), sd_m = ground.z_m.shape, max(sd_m, ground.cell_m / 2)
    reach = math.ceil(2.6 * sd_m / min(ground.dx_m, ground.dy_m))
    steps = np.arange(-reach, reach + 1)
    for start in range(0, spots.part.size, _BATCH):
        batch = slice(start, start + _BATCH)
        row, col = spots.row[batch, None, None], spots.col[batch, None, None]
        i, j = np.rint(row).astype(int) + steps[:, None], np.rint(col).astype(int) + steps
        weight = np.exp(-(((i - row) * ground.dy_m) ** 2 + ((j - col) * ground.dx_m) ** 2) / (2 * sd_m**2))
        cell = (i.clip(0, rows - 1) * cols + j.clip(0, cols - 1)).reshape(len(row), -1)
        weight = weight.reshape(cell.shape) * (ground.rank[cell] >= 0) + 1e-30
        yield batch, cell, weight / weight.sum(axis=1, keepdims=True)


def cells_round(ground: Descent, spots: Spots) -> Array:
    """The sorted cells whose hits any spot reads."""
    return np.unique(np.concatenate([np.zeros(0, int), *(np.unique(cell) for _, cell, _ in around(ground, spots))]))


def hits_at(ground: Descent, spots: Spots, cells: Array, hits: Array) -> Array:
    """The hits at each spot, by (spot, ...), from those by (cell, ...) of the sorted `cells` round them.

    A piece of road takes the plain mean, so that its sum across a channel is right.
    """
    felt = np.zeros((spots.part.size, *hits.shape[1:]))
    for batch, cell, weight in around(ground, spots):
        near = hits[np.searchsorted(cells, cell)]
        is_road = (spots.east_m[batch] != 0) | (spots.south_m[batch] != 0)
        felt[batch] = np.sqrt(np.einsum("sc,sc...,sc...->s...", weight, near, near))
        felt[batch][is_road] = np.einsum("sc,sc...->s...", weight[is_road], near[is_road])
    return felt


def worth_of_hits(ground: Descent, spots: Spots, cells: Array, hits: Array, worth: Array) -> Array:
    """What one hit in each of `cells` is worth, given the `worth` of one at each spot. All end in the class of depth.

    The sum of the cells' `hits` times their worth is the sum of the spots' hits times theirs.
    """
    felt, by_cell = hits_at(ground, spots, cells, hits), np.zeros(hits.shape)
    for batch, cell, weight in around(ground, spots):
        rows, is_road = np.searchsorted(cells, cell), (spots.east_m[batch] != 0) | (spots.south_m[batch] != 0)
        counts_for = np.where(is_road[:, None, None], 1, hits[rows] / (felt[batch, None] + 1e-300))
        np.add.at(by_cell, rows, weight[..., None] * counts_for * worth[batch, None])
    return by_cell


def flows_per_hit(ground: Descent, spots: Spots, passing: Array, width_m: float) -> Array:
    """For each piece of road, the number of separate flows that it adds for each hit on a point of it.

    Debris that crosses a road takes `width_m` of it, and debris that runs along it takes far more. `passing` is by
    (flat cell, 2), as in `following.Counter`.
    """
    length_m, crossing = np.hypot(spots.east_m, spots.south_m), np.zeros(spots.part.size)
    for batch, cell, weight in around(ground, spots):
        number, steps = np.maximum(passing[cell], 0) * weight[..., None] + 1e-30, ground.steps[cell]
        east, south = (each[batch, None] / np.maximum(length_m[batch, None], 1e-9) for each in spots[3:])
        for k, name in enumerate(("heading", "arriving")):
            sine = (steps[name][..., 0] * south - steps[name][..., 1] * east) / UNIT
            crossing[batch] += (number[..., k] * sine**2).sum(axis=1) / number.sum(axis=(1, 2))
    return length_m * np.maximum(crossing / width_m, 1 / _ALONG_ROAD_M)


def origins(
    ground: Descent, spots: Spots, passing: Array, channels: Array, labels: Array
) -> tuple[Array, Array, Array]:
    """Where the debris round each spot has come from.

    Args:
        ground, spots, passing: As for `flows_per_hit`.
        channels, labels: The cells of all the channels, and the number of the channel that each is in.

    Returns:
        Rows of a spot, the last channel that debris there has been in or -1 for none, and that debris's share.
    """
    label, share = np.zeros(ground.rank.size, np.int32), np.zeros((ground.rank.size, 3), np.float32)
    label[channels], rows = -1 - labels, [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
    near = np.concatenate([np.zeros(0, int), *(np.unique(cell) for _, cell, _ in around(ground, spots, _ORIGIN_SD_M))])
    _trace_origins(ground.steps, ground.offsets, ground.above(near), passing, label, share)
    for batch, cell, weight in around(ground, spots, _ORIGIN_SD_M):
        weight = weight * (np.maximum(passing[cell, 0], 0) + 1e-30)
        weight, spot = weight / weight.sum(axis=1, keepdims=True), np.arange(spots.part.size)[batch]
        in_channel = weight * share[cell, 0]
        most = np.abs(label[cell[np.arange(spot.size), in_channel.argmax(axis=1)]]) - 1
        rows += [(spot, most, in_channel.sum(axis=1)), (spot, np.full(spot.size, -1), 1 - in_channel.sum(axis=1))]
    spot, origin, shares = map(np.concatenate, zip(*rows, strict=True))
    return spot, origin, shares.clip(0, 1)


@kernel
def _trace_origins(steps: Array, offsets: Array, cells: Array, passing: Array, label: Array, share: Array) -> None:
    """Carry downhill the share of the debris that has been in a channel, and the channel that most of it was in.

    `label` is a channel's number plus 1, and is negative in the channel itself. The columns of `share` are the debris
    that has come from channels, which becomes that share; all that has come; and the most that one way has brought.
    """
    for cell in cells:
        step, own = steps[cell], share[cell]
        own[0] = 1 if label[cell] < 0 else own[0] / max(own[1], passing[cell, 0], 1e-30)
        for way in range(10):
            below = receiver(step, cell, way, offsets)
            if below >= 0:
                going = max(passing[cell, 0], 0) * (step.weight[way] / step.total if way < 8 else 0.05)
                share[below, 0] += going * own[0]
                share[below, 1] += going
                if going * own[0] > share[below, 2] and label[below] >= 0:
                    share[below, 2], label[below] = going * own[0], abs(label[cell])
