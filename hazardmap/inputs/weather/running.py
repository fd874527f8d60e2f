"""Tell running and rolling totals from the depth of each step, since adding them up gives many times the rain."""

import re
from pathlib import Path

import numpy as np

from hazardmap.arrays import Array
from hazardmap.errors import InputError
from hazardmap.gis.tables import Table
from hazardmap.inputs.weather.amounts import DAY, HOUR, NOISE_M, Amounts

_CYCLES = (DAY, 12 * HOUR, 6 * HOUR, HOUR)
_ROLLING_H = (24, 72, 48, 12, 6, 3, 1)
_SPAN = re.compile(r"(?<![\d.])(\d+) ?[-_]?(h|hrs?|hours?|d|days?)(?![a-z\d])")


def advice(heading: str) -> str:
    """How to say whether a column is a running total."""
    as_total = f'If it is a running total, set columns = {{ cumulative_precipitation = "{heading}" }}'
    return f"{as_total}. {increment_advice(heading)}"


def increment_advice(heading: str) -> str:
    """How to say that a column holds each step's own rain, whatever it looks like."""
    return f"""If it is each step's own rain, set columns = {{ precipitation_increment = "{heading}" }}"""


def is_hint(name: str) -> bool:
    """Whether a plain name is one that a running total, or a table of depth by duration, often has."""
    return bool(re.search(r"(?:^|_)(?:duration|total|tp|since(?!_start)|to_date)(?:_|$)", name))


def _moves(level_m: Array) -> tuple[Array, Array, Array]:
    """For each pair of readings: whether the first is above zero, whether it then rises, and whether it falls."""
    is_wet, change_m = level_m[:-1] > NOISE_M, np.diff(level_m)
    return is_wet, is_wet & (change_m > NOISE_M), change_m < -NOISE_M


def behaves_as_total(level_m: Array) -> bool:
    """Whether readings mostly rise, or fall only by a wobble, unlike each step's rain."""
    _, rises, falls = _moves(level_m := level_m[~np.isnan(level_m)])
    restarts = np.count_nonzero(falls & (level_m[1:] < level_m[:-1] / 2))
    return bool((rises.sum() >= max(2 * falls.sum(), 5) or restarts <= 0.1 * falls.sum()) and not wanders(level_m))


def wanders(level_m: Array) -> bool:
    """Whether readings go up and come down again by degrees, which a running total does not, even with its wobble."""
    falls = _moves(level_m := level_m[~np.isnan(level_m)])[2]
    gradual = falls & (level_m[1:] >= level_m[:-1] / 2)
    lost_m, top_m = -np.diff(level_m)[gradual].sum(), level_m.max()
    comes_down = level_m[np.argmax(level_m) :].min() < top_m / 4
    is_wobble = np.median(level_m[1:][gradual] / level_m[:-1][gradual]) > 0.99 if gradual.any() else True
    return bool(
        gradual.sum() > max(0.3 * falls.sum(), 2) and lost_m > top_m / 4 > 0.001 and comes_down and not is_wobble
    )


def cycle_starts(time: Array, level_m: Array, is_named: bool) -> tuple[Array, np.timedelta64] | None:
    """If a total starts again by the clock: the time of the first row of each row's cycle, and the cycle's length.

    More evidence is needed if the column `is_named` as a running total by neither its heading nor the project.
    """
    is_wet, rises, falls = _moves(level_m)
    if falls.sum() < 2 - (is_named and time.size > 1 and time[-1] - time[0] >= DAY):
        return None
    spacing = np.median(np.diff(time))
    for cycle in (each for each in _CYCLES if each >= 2 * spacing):
        clocks, counts = np.unique((time[1:][falls] - time[0].astype("datetime64[D]")) % cycle, return_counts=True)
        for clock in (usual := clocks[np.argmax(counts)], usual - usual % HOUR):
            starts = time - (time - time[0].astype("datetime64[D]") - clock) % cycle
            is_first = starts[1:] != starts[:-1]
            restarts = np.count_nonzero(falls & is_first)
            is_clear = restarts >= 0.98 * falls.sum() and restarts >= 0.6 * np.count_nonzero(is_wet & is_first)
            if is_clear and (is_named or np.count_nonzero(rises & ~is_first) >= 8):
                return starts, cycle
    return None


def within_cycles(time: Array, level_m: Array, starts: Array) -> Amounts:
    """The amounts of a total that starts again at `starts`. Each keeps the time of its row."""
    is_first = np.append(True, starts[1:] != starts[:-1])
    before_m = np.where(is_first, 0, np.append(0, level_m[:-1]))
    first = np.where(is_first, starts, np.append(time[0], time[:-1] + np.median(np.diff(time))))
    return Amounts(np.minimum(first, time), time, (level_m - before_m).clip(min=0))


def never_falls(depth_m: Array) -> bool:
    """Whether the values only rise or stay, as those of a running total do."""
    return not _moves(depth_m[~np.isnan(depth_m)])[2].any()


def question(table: Table, column: str, depth_m: Array, is_hinted: bool) -> None:
    """Refuse each step's rain if it must be a running total, and warn if it may be one.

    A short or steady rise could be either, so it is refused only if a heading `is_hinted` at a total.
    """
    level_m, heading = depth_m[~np.isnan(depth_m)], table.headings[column]
    is_wet, rises, falls = _moves(level_m)
    ups, downs, holds = rises.sum(), falls.sum(), np.count_nonzero(is_wet & ~rises & ~falls)
    if downs:
        restarts = np.count_nonzero(falls & (level_m[1:] < level_m[:-1] / 2))
        is_sure = ups >= max(12, 1.5 * downs) and downs < 0.12 * is_wet.sum() and restarts >= 0.7 * downs
        is_sure = is_sure and (downs > 1 or level_m[-1] > NOISE_M or holds >= 3)
        what = f"{column}: it rises, and falls only to start again"
        if is_sure:
            raise InputError(f"{table.name}, {what}. {advice(heading)}.")
        if restarts == downs and min(ups, holds) >= 3 * downs and holds >= 6:
            table.notes.warn(f"{Path(table.name).name}, {what}, but is read as each step's rain. {advice(heading)}.")
    elif ups >= 12 and _levels_off(level_m) or ups >= 5 and holds >= 3 or ups >= 1 and is_hinted:
        raise InputError(
            f"{table.name}, {column}: it never falls, so it may end at the whole storm's {level_m[-1] * 1000:.4g} mm, "
            f"or add up to {level_m.sum() * 1000:.4g} mm. {advice(heading)}."
        )
    elif ups >= 2:
        table.notes.warn(
            f"{Path(table.name).name}, {column}: it never falls, but is read as each step's rain, "
            f"{level_m.sum() * 1000:.4g} mm in all. {advice(heading)}."
        )


def _levels_off(level_m: Array) -> bool:
    """Whether rising values slow down at the end, as a storm's total does. Rain that is still building does not."""
    return bool(level_m[-1] - level_m[-2] < np.diff(level_m).max() / 3)


def require_own_steps(table: Table, column: str, depth_m: Array, spacing: np.timedelta64) -> None:
    """Refuse totals over a moving span that is longer than the step, as its heading or its values show."""
    heading = table.headings[column]
    named_h = [int(count[:6]) * (24 if unit[0] == "d" else 1) for count, unit in _SPAN.findall(heading.lower())]
    if len(named_h) == 1 and named_h[0] * HOUR >= 2 * spacing and np.mean(np.isnan(depth_m)) < 0.4:
        hours = named_h[0]
    else:
        hours = next((h for h in _ROLLING_H if _is_rolling(depth_m, int(h * HOUR // spacing), h)), 0)
    if not hours and _is_nearly_rolling(depth_m, int(DAY // spacing)):
        table.notes.warn(
            f"{Path(table.name).name}, {column}: it looks like the total of the last 24 h, but is read as each step's "
            "rain. If it is such a total, give each step's own rain, or keep one row a day."
        )
    if hours:
        raise InputError(
            f"{table.name}, {column}: each value seems to be the total of the last {hours} h, so the same rain is in "
            f"several rows. Give each step's own rain, or keep one row in every {hours} h. {increment_advice(heading)}."
        )


def _unrolled(total_m: Array, steps: int) -> Array:
    """The rain whose moving sum over `steps` is `total_m`, after a dry start, in rows of `steps`."""
    return np.pad(np.diff(total_m, prepend=0), (0, -total_m.size % steps)).reshape(-1, steps).cumsum(axis=0)


def _is_nearly_rolling(depth_m: Array, steps: int) -> bool:
    """Whether the first ten days are the moving sums of some bursts of rain, but for rounding."""
    if steps < 8:
        return False
    own_m = _unrolled(depth_m := np.nan_to_num(depth_m[: 10 * steps]), steps)
    top_m, fall_m = depth_m.max(), (np.maximum.accumulate(depth_m) - depth_m).max()
    has_bursts = np.count_nonzero(own_m > 0.03 * top_m) >= 3 and own_m.max() > 2 * top_m / steps
    return bool(fall_m > 0.1 * top_m and own_m.min() > -0.02 * top_m and has_bursts)


def _is_rolling(depth_m: Array, steps: int, hours: int) -> bool:
    """Whether most wet spells are exactly the moving sums, over so many steps, of some uneven rain."""
    if steps < 2:
        return False
    depth_m = np.nan_to_num(depth_m[:50_000])
    spells = np.flatnonzero(np.diff(depth_m > NOISE_M, prepend=False, append=False)).reshape(-1, 2)[:40]
    fitting = []  # the rain that would give each spell; that of the last may not have left the sum yet
    for start, stop in spells:
        spell_m = depth_m[start : stop + 1]
        if (own_m := _unrolled(spell_m, steps)).min() > -NOISE_M:
            fitting.append((own_m, np.count_nonzero(np.diff(spell_m) < -NOISE_M)))
    if not fitting or len(fitting) < 0.6 * len(spells):
        return False
    every_m, falls = np.concatenate([own_m for own_m, _ in fitting]), [count for _, count in fitting]
    is_wet = every_m > NOISE_M
    is_uneven = np.unique(np.round(every_m[is_wet] / NOISE_M)).size >= 3 and is_wet.any(axis=0).sum() >= min(steps, 3)
    return bool(is_uneven and (any(falls) if hours == 24 and steps >= 8 else sum(n >= 2 for n in falls) >= 4))
