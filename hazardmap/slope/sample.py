"""The slides that a sample of pixels expects at any water level, which is all that thresholds and timelines need.

The rate model gives each pixel's chance of sliding at nine levels. As in a named storm, the slides that count are
those beyond what the level before the rain would bring.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hazardmap import threads
from hazardmap.arrays import Array, bare_kernel, by_group, frozen, fused, kernel, records
from hazardmap.groundwater.fast import TIMESCALES_S
from hazardmap.groundwater.stand_in import DRAIN_S, SEEPAGE, TabulatedWater
from hazardmap.groundwater.uncertainty import HIGHEST_LEVEL

_ZERO, _ONE = np.float32(0), np.float32(1)  # single precision lets twice as many steps be worked side by side
_LAST = 8
_PER_NODE = _LAST * (HIGHEST_LEVEL + 1) / HIGHEST_LEVEL
LEVELS = np.arange(_LAST + 1) / (_PER_NODE - np.arange(_LAST + 1))  # evenly spaced in level / (1 + level)


class Sample(NamedTuple):
    """Pixels that stand for the land of several groups, such as catchments. They are in the order of their groups."""

    group: Array
    cell: Array  # its number on the grid
    column: Array  # of the stand-in
    start: Array  # hw / H in the wet season
    gain: Array  # the rise in hw / H per metre of recharge that is held
    drain: Array  # the time that its water takes to drain, as a place among DRAIN_S
    fast_gain: Array  # the rise in hw / H per unit of its column's ψ / Z
    timescale: Array  # of its fast response, as a place among TIMESCALES_S
    rain_factor: Array  # its storms' depth over that of the climate's typical storm
    slides: Array  # by (pixel, LEVELS): the number that is expected on all the land that the pixel stands for


@bare_kernel
def draw(group: Array, chance: Array, owed: Array, is_drawn: Array) -> None:
    """Mark a cell each time that the chances of its group's cells add up to another 1, so that no group is missed.

    `owed` holds what is left over for each group, from one call to the next.
    """
    for n in range(group.size):
        owed[group[n]] += chance[n]
        is_drawn[n] = owed[group[n]] >= 0.5
        owed[group[n]] -= is_drawn[n]


def _kinds(rows: Array) -> tuple[Array, Array]:
    """The first row of each kind, and the kind of each row. This is `np.unique` by rows, in a tenth of the time."""
    order, is_new, kind = np.lexsort(rows.T[::-1]), np.ones(len(rows), bool), np.empty(len(rows), int)
    is_new[1:] = np.diff(rows[order], axis=0).any(axis=1)
    kind[order] = np.cumsum(is_new) - 1
    return order[is_new], kind


def merged(sample: Sample, most: int) -> Sample:
    """At most `most` pixels, in one group, that answer to rain as the whole sample does.

    Pixels whose water behaves alike become one, which has their mean water and the slides of them all.
    """
    fast_log = np.log(sample.fast_gain * sample.rain_factor + 1e-9) - sample.timescale * math.log(2) / 2
    traits = np.column_stack(
        [sample.drain / 5, np.log(sample.gain * sample.rain_factor + 1e-3), fast_log, sample.start]
    )
    step = 0.05
    while (kinds := _kinds(np.column_stack([sample.column, traits // step])))[0].size > most:
        step *= 1.3
    (first, kind), weight = kinds, sample.slides[:, _LAST // 2].astype(float) + 1e-30
    means = (np.bincount(kind, weight * each) / np.bincount(kind, weight) for each in sample[3:-1])
    total = by_group(kind, sample.slides, first.size)
    return Sample._make([0 * first, sample.cell[first], sample.column[first], *means, total])


class ExpectedSlides(NamedTuple):
    """The expected number of slides."""

    by_step: Array  # by (group, storm or time)
    by_pixel: Array  # of the sample, each at its own highest level
    new: Array  # by (group, time): those that come at that time, as water rises past its last peak; if asked for


def slides(
    sample: Sample, groups: int, water: TabulatedWater, is_local: bool, is_timed: bool = False
) -> ExpectedSlides:
    """The slides that `water` brings. If it `is_local` each pixel gets that rain, and otherwise its own share of it."""
    factor = 1 if is_local else sample.rain_factor
    pixels = records(
        column=sample.column,
        start=sample.start,
        gain=sample.gain * factor,
        drain=np.clip(sample.drain, 0, DRAIN_S.size - 1.001),
        fast_gain=sample.fast_gain * factor,
        timescale=np.clip(sample.timescale, 0, TIMESCALES_S.size - 1.001),
    )
    pixels = pixels.astype([(name, np.float32) for name in pixels.dtype.names or ()])
    # A chance grows about as the fourth power of the level, so its fourth root is nearly a straight line.
    roots = frozen(np.sqrt(np.sqrt(sample.slides)), np.float32)
    first, steps = np.searchsorted(sample.group, np.arange(groups + 1)), water.held_m.shape[2]
    result = ExpectedSlides(
        np.zeros((groups, steps)), np.zeros(sample.group.size), np.zeros((groups, steps * is_timed))
    )
    threads.in_parts(_add, groups, 1, first, pixels, roots, *(frozen(each, np.float32) for each in water), *result)
    return result


@fused
def _between(table: Array, node: Any, share: Any, step: int) -> Any:
    """The value `share` of the way from one node of a column's table to the next."""
    return table[node, step] + share * (table[node + 1, step] - table[node, step])


@fused
def _uncapped(level: Any) -> Any:
    """The stand-in's level as the full model counts it, with seepage added above a full soil."""
    return max(level, _ZERO) + np.float32(SEEPAGE - 1) * max(level - _ONE, _ZERO)


@fused
def _at_level(roots: Array, level: Any) -> Any:
    """A pixel's slides at a level, from the fourth `roots` of those at LEVELS.

    Adding a share of every span, where one span might be looked up, lets many levels be worked side by side.
    """
    place, root = np.float32(_PER_NODE) * level / (_ONE + level), roots[0]
    for node in range(_LAST):
        root += min(max(place - np.float32(node), _ZERO), _ONE) * (roots[node + 1] - roots[node])
    return (root * root) * (root * root)


@kernel
def _add(
    start: int,
    stop: int,
    first: Array,
    pixels: Array,
    roots: Array,
    held_m: Array,
    held_before_m: Array,
    fast_ratio: Array,
    by_step: Array,
    by_pixel: Array,
    new: Array,
) -> None:
    """Add up the slides of the groups from `start` to `stop`. Group g has the pixels `first[g]` to `first[g + 1]`."""
    added = np.empty(by_step.shape[1], np.float32)
    for group in range(start, stop):
        for n in range(first[group], first[group + 1]):
            pixel, own = pixels[n], roots[n]
            column, drain, timescale = int(pixel.column), np.uint32(pixel.drain), np.uint32(pixel.timescale)
            held, held_before, ratio = held_m[column], held_before_m[column], fast_ratio[column]
            past_drain, past_timescale = pixel.drain - np.float32(drain), pixel.timescale - np.float32(timescale)
            for step in range(added.size):
                before = pixel.start + pixel.gain * _between(held_before, drain, past_drain, step)
                table = pixel.start + pixel.gain * _between(held, drain, past_drain, step)
                rise = pixel.fast_gain * _between(ratio, timescale, past_timescale, step)
                level = max(_uncapped(table), min(max(before, _ZERO), _ONE) + rise)
                added[step] = max(_at_level(own, level) - _at_level(own, _uncapped(before)), _ZERO)
            for step in range(added.size):
                by_step[group, step] += added[step]
            most = _ZERO
            for step in range(added.size):
                if added[step] > most:
                    if new.shape[1]:
                        new[group, step] += added[step] - most
                    most = added[step]
            by_pixel[n] = most
