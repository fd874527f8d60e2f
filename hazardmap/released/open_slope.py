"""Slides on the open slope: the ground that they run over before they stop or meet a channel.

From every cell a path leads downhill, in steps that may point any way. A slide goes along it as far as its reach line
allows, and is as wide as it was at its source. So the chance at a point is the length of path per unit of area, times
that width, averaged over that width.
"""

import math

import numpy as np
from scipy import ndimage

from hazardmap.arrays import Array, kernel
from hazardmap.released.runout import chance_of_reaching

LONGEST_M = 500.0
_LEAST_RATE, _LEAST_CHANCE = 1e-6, 0.01  # a slide is not followed below this rate, or this chance of going on
_GRADIENTS = np.linspace(0, 2, 401)


def overrun(
    z_m: Array, is_channel: Array, rate: Array, dx_m: float, dy_m: float, slide_m: float, volume_m3: float
) -> Array:
    """Compute the expected number of slides that start on each cell or pass over it.

    Args:
        z_m: The ground's height, (rows, columns).
        is_channel: True in the cells where a slide joins a channel and is followed no further.
        rate: Each cell's chance of sliding, in a year or in the named storm.
        dx_m, dy_m: The width and height of a cell.
        slide_m: The width of a slide.
        volume_m3: The volume of a slide, which sets how far it runs.

    Returns:
        A grid of expected slides, for the same period as `rate`.
    """
    starting, path_m = np.nan_to_num(rate), np.zeros(rate.shape)
    _follow(z_m, is_channel, starting, dx_m, dy_m, chance_of_reaching(_GRADIENTS, np.ones(1), volume_m3), path_m)
    sigma_m = slide_m / math.sqrt(2 * math.pi)  # so that a lone path has its own rate along its middle
    passing = (path_m / slide_m).astype(np.float32)
    return starting + ndimage.gaussian_filter(passing, (sigma_m / dy_m, sigma_m / dx_m), mode="constant", truncate=2.5)


@kernel
def _follow(z: Array, is_channel: Array, rate: Array, dx: float, dy: float, reach_chance: Array, path_m: Array) -> None:
    """Follow each cell's slide downhill, adding to `path_m` the length of each step times its rate of being reached.

    `reach_chance` is the chance that a slide gets to a point, for each of `_GRADIENTS` from the source to that point.
    """
    (rows, cols), step = z.shape, math.sqrt(dx * dy)
    for row in range(rows):
        for col in range(cols):
            if rate[row, col] < _LEAST_RATE:
                continue
            # u and v are offsets from the source in cells, so that no rounding depends on where a piece begins.
            u = v = east = south = 0.0
            chance = 1.0
            for k in range(int(LONGEST_M / step)):
                a, b = v - math.floor(v), u - math.floor(u)
                i, j = row + math.floor(v), col + math.floor(u)
                if not (0 < i < rows - 1 and 0 < j < cols - 1):
                    break
                upper, lower = z[i, j + 1] - z[i, j], z[i + 1, j + 1] - z[i + 1, j]
                rise_y = z[i + 1, j] - z[i, j] + (lower - upper) * b
                rise_x, height = upper + (lower - upper) * a, z[i, j] + upper * b + rise_y * a
                if k:
                    gradient = (z[row, col] - height) / (k * step) / _GRADIENTS[1]
                    if not gradient > 0:
                        break
                    chance = min(chance, reach_chance[min(int(gradient + 0.5), reach_chance.size - 1)])
                    if chance < _LEAST_CHANCE:
                        break
                    passing = rate[row, col] * chance * step
                    path_m[i, j] += passing * (1 - a) * (1 - b)
                    path_m[i, j + 1] += passing * (1 - a) * b
                    path_m[i + 1, j] += passing * a * (1 - b)
                    path_m[i + 1, j + 1] += passing * a * b
                    if is_channel[i + (a > 0.5), j + (b > 0.5)]:
                        break
                else:
                    rise_x, rise_y = (z[i, j + 1] - z[i, j - 1]) / 2, (z[i + 1, j] - z[i - 1, j]) / 2
                east, south = 0.3 * east - rise_x / dx, 0.3 * south - rise_y / dy  # momentum carries it over flats
                length = math.sqrt(east * east + south * south)
                if not length > 0:
                    break
                east, south = east / length, south / length
                u, v = u + east * step / dx, v + south * step / dy
