"""Convert flagged spans, totals over several steps and a gauge's running total to depths over spans of time."""

from typing import NamedTuple

import numpy as np
import scipy
from scipy.ndimage import median_filter

from hazardmap.arrays import Array

HOUR, DAY, MONTH = np.timedelta64(60, "m"), np.timedelta64(1440, "m"), np.timedelta64(1, "M")
LONGEST_SPAN = 31 * DAY
NOISE_M = 1e-6  # the rounding errors of a weather model's totals
_WOBBLE_M = 0.005  # a reading under this may fall to zero by chance
_JUMP_M = 0.04  # more than a storage gauge's reading drifts with the day's heat
_FASTEST_M = 0.1  # in an hour, scaled by the square root of time; a faster rise means the gauge was serviced


class Amounts(NamedTuple):
    """Each depth fell during the steps from `first` to `last`. A depth of NaN is unknown."""

    first: Array
    last: Array
    depth_m: Array


def by_row(time: Array, depth_m: Array, accumulated: Array, days: Array, step: np.timedelta64) -> Amounts:
    """The amounts of a table that lists every step.

    A row holds its own step's depth, or a total over `days` days, or, if `accumulated`, the total since the last row
    with a value.
    """
    accumulated = accumulated & ~(days >= 1) & ~np.isnan(depth_m)
    before = np.maximum.accumulate(np.where(np.isnan(depth_m), -1, np.arange(time.size)))
    before = np.append(-1, before[:-1])
    first = np.where(accumulated, np.where(before < 0, time[0], time[before] + step), time)
    depth_m = np.where(accumulated & (first >= time), np.nan, depth_m)  # the total's duration is unknown
    extra = np.clip(np.nan_to_num(days) - 1, 0, 1000).astype(int) * (step == DAY)
    return Amounts(np.minimum(first, time) - extra * DAY, time, depth_m)


def of_wet_hours(time: Array, depth_m: Array, flag: Array, step: np.timedelta64) -> Amounts:
    """The amounts of a NOAA file that lists only wet hours.

    The flags [ ] and { } enclose missing spans. The flags a and A enclose a span whose total is given at its end.
    """
    first, depth_m = time.copy(), depth_m.copy()
    lost = np.isin(flag, ("]", "}", "A"))[1:] | np.isin(flag, ("[", "{"))[:-1]  # between each row and the next
    month = (time - np.timedelta64(1, "m")).astype("datetime64[M]")  # a time is the end of its step
    began = None
    for i, mark in enumerate(flag):
        goes_on = np.isnan(depth_m[i]) and (mark in ("", "a") or mark == "A" and time[i] == month[i] + MONTH)
        if mark == "a" and began is None:
            began = time[i]
        elif not goes_on:
            if mark == "A":
                first[i] = began if began is not None else time[i - 1] + step if i else time[i]
                depth_m[i] = depth_m[i] if first[i] < time[i] or began is not None else np.nan
            began = None
        lost[i : i + 1] |= began is not None
    # Every month that the gauge ran has a row, if only a zero for its first hour.
    marks_months = np.any((depth_m == 0) & (time - month <= HOUR))
    silent = (np.diff(month).astype(int) > 1) & (marks_months | (np.diff(time) > 366 * DAY))
    starts = np.append(time[:-1][lost], (month[:-1][silent] + MONTH).astype(time.dtype)) + step
    ends = np.append(time[1:][lost] - step, month[1:][silent].astype(time.dtype))
    has_length = starts <= ends
    gaps_m = np.full(has_length.sum(), np.nan)
    return Amounts(np.append(starts[has_length], first), np.append(ends[has_length], time), np.append(gaps_m, depth_m))


def implied_flags(missing: Array) -> Array:
    """Infer flags for an export that has none. Missing codes in pairs enclose a gap, and an odd one begins a total."""
    flag, is_open = np.full(missing.size, "", object), False
    for i in range(missing.size):
        if missing[i]:
            flag[i], is_open = "]" if is_open else "[", not is_open
        elif is_open:
            flag[i - 1 : i + 1], is_open = ("a", "A") if i > 1 else ("]", ""), False
    return flag


def of_gauge(time: Array, level_m: Array, step: np.timedelta64) -> tuple[Amounts, int]:
    """The amounts from a gauge's running total, and the number of false readings and jumps that were left out.

    The amounts are the rises of the closest curve that never falls (an isotonic regression).
    """
    known = np.abs(level_m) < 100
    time, level_m = time[known], level_m[known]
    is_valid = ~_excursions(time, level_m)
    time, level_m = time[is_valid], level_m[is_valid]
    if time.size < 2:
        return Amounts(time, time, np.full(time.size, np.nan)), 0
    reset = _resets(time, level_m) | _emptied(level_m)
    rise_m = np.where(reset, level_m[1:].clip(min=0), np.diff(level_m))
    jump = (rise_m < -_JUMP_M) | (rise_m > _FASTEST_M * np.sqrt(np.maximum(np.diff(time) / HOUR, 1)))
    joined_m = np.append(0, np.cumsum(np.where(jump, 0, rise_m)))
    depth_m = np.diff(scipy.optimize.isotonic_regression(median_filter(joined_m, 3, mode="nearest")).x).clip(min=0)
    depth_m[jump | reset & (np.diff(time) > step)] = np.nan
    return Amounts(time[:-1], np.maximum(time[:-1], time[1:] - step), depth_m), int(jump.sum() + (~is_valid).sum())


def _resets(time: Array, level_m: Array) -> Array:
    """Where the total starts again with a new month, as it does for a water year or a calendar year."""
    month = time.astype("datetime64[M]")
    is_large = (level_m[:-1] > _JUMP_M) | (month[1:].astype(int) % 12 == 9)  # or it may be a wobble, except in October
    return (month[1:] != month[:-1]) & (level_m[1:] < level_m[:-1] / 2) & is_large


def _emptied(level_m: Array) -> Array:
    """Where a total that does not wobble starts again, at any time. A dropout, which comes back, does not count."""
    falls = np.diff(level_m) < -NOISE_M
    halves = falls & (level_m[1:] < level_m[:-1] / 2)
    if halves.sum() < 0.7 * falls.sum() or not np.any(halves & (level_m[:-1] > _WOBBLE_M)):
        return np.zeros(falls.size, bool)
    changes = np.flatnonzero(np.abs(np.diff(level_m)) > NOISE_M)
    next_m = level_m[np.append(changes + 1, -1)[np.searchsorted(changes, np.arange(falls.size), "right")]]
    comes_back = (level_m[:-1] > _WOBBLE_M) & (next_m >= level_m[:-1]) & (next_m < level_m[:-1] * 1.2)
    return falls & ~comes_back & (np.diff(level_m) < -np.minimum(level_m[:-1] / 10, _JUMP_M))


def _excursions(time: Array, level_m: Array) -> Array:
    """A mask of readings that jump away from the total and back: a spike before a fall, or a dropout after it."""
    is_false = np.zeros(time.size, bool)
    for i in np.flatnonzero((np.diff(level_m) < -_JUMP_M) & ~_resets(time, level_m)) + 1:
        fall_m = level_m[i - 1] - level_m[i]
        middle_m, back_m = level_m[i] + fall_m / 2, max(fall_m / 2, fall_m - _JUMP_M)
        start, stop = np.searchsorted(time, [time[i] - LONGEST_SPAN, time[i] + LONGEST_SPAN])
        start, stop = max(start, i - 1000), min(stop, i + 1000)
        low = start + np.flatnonzero((level_m[start:i] < middle_m) & ~is_false[start:i])[-1:]
        high = i + np.flatnonzero(level_m[i:stop] > middle_m)[:1]
        spans = [(j + 1, i) for j in low if level_m[j + 1] - level_m[j] > back_m]
        spans += [(i, k) for k in high if level_m[k] - level_m[k - 1] > back_m]
        if spans and not is_false[i]:
            is_false[slice(*min(spans, key=lambda span: span[1] - span[0]))] = True
    return is_false
