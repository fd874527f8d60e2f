"""A forecast as the models take it: its members, after the rain that has already fallen."""

import math
import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.climate.record import Record
from hazardmap.errors import InputError, Notes
from hazardmap.gis import packed
from hazardmap.gis.text import brief
from hazardmap.groundwater.fast import MEMORY_S
from hazardmap.inputs.event import LEAD_DAYS
from hazardmap.inputs.members import Members
from hazardmap.units import DAY_S, HOUR_S

DRY_AFTER_S = 2 * DAY_S  # the ground is followed for this long after the forecast's end, with no rain
MOST_STEPS = 3000
_STILL_RAINING_M_S = 0.001 / HOUR_S
_OFFSET = re.compile(r"\d[T ]\d\d:\d\d(?::[\d.]+)? ?(?:(Z|UTC|GMT)|([+-])(\d\d):?(\d\d)?)\b")
_OPEN_METEO_OFFSET = re.compile(r"utc_offset_seconds.*\n(?:[^,\n]*,){3}(-?\d{1,5})")


class Past(NamedTuple):
    """A record of the rain that has fallen."""

    path: Path
    record: Record


class ForecastRain(NamedTuple):
    """Evenly stepped rain: first the past, then the forecast, then DRY_AFTER_S."""

    names: list[str]
    rain_m: Array  # by (member, step); NaN where the past is not known
    step_s: float
    first: int  # the forecast's first step
    steps: int  # the number of steps in the forecast itself
    time: Array  # the start of each step from the `first` on
    is_dated: bool
    utc_offset_s: int | None = None  # of the forecast's clock, if its file says

    @property
    def ahead_m(self) -> Array:
        """The rain from the `first` step on."""
        return self.rain_m[:, self.first :]

    @property
    def recent_m(self) -> Array:
        """The members' mean rain in each step of the MEMORY_S before the forecast, or of as much of it as is given."""
        return self.rain_m[:, max(self.first - math.ceil(MEMORY_S / self.step_s), 0) : self.first].mean(axis=0)

    @property
    def ends_in_rain(self) -> bool:
        """Whether any member of a dated forecast is still raining in its last step."""
        return self.is_dated and bool(self.ahead_m[:, self.steps - 1].max() >= _STILL_RAINING_M_S * self.step_s)


def utc_offset_s(path: Path) -> int | None:
    """How far a file's clock is ahead of UTC, if it says so in its last time stamp or as Open-Meteo does."""
    with suppress(InputError):
        data = packed.read_bytes(path)
        head = data[:2000]
        if stamps := _OFFSET.findall(data[-20_000:].decode("latin-1").replace("\0", "")):
            _, sign, hours, minutes = stamps[-1]
            return int(f"{sign}1") * (3600 * int(hours or 0) + 60 * int(minutes or 0))
        if stated := _OPEN_METEO_OFFSET.search(head.decode("latin-1")):
            return int(stated[1])
    return None


def assembled(members: Members, files: list[Path], start: str | None, past: Past | None, notes: Notes) -> ForecastRain:
    """Join the members, read from `files`, to the `past`.

    The forecast begins at `start`, or else where a past that runs into it ends. Before that, rain that was measured
    takes the place of the members' own.
    """
    time, step_s = members.records[0].time.astype("datetime64[s]"), members.records[0].step_s
    if not members.is_dated and (start or past):
        flag = "--start" if start else "--past"
        raise InputError(f"{flag} needs a forecast with dates. Give it dates, or leave that out.")
    if time.size > MOST_STEPS:
        raise InputError(
            f"{files[0]}: it has {time.size:,} steps, and {MOST_STEPS:,} is the limit. Use longer steps, or fewer days."
        )
    offset_s, *others = {utc_offset_s(each) for each in files} - {None} or {None}
    if others:
        raise InputError(f"{files[0]}: the forecast's files are in different time zones. Give them all in one.")
    lead, after = math.ceil(LEAD_DAYS * DAY_S / step_s), math.ceil(DRY_AFTER_S / step_s)
    rain_m = np.array([np.pad(each.precipitation_m, (lead, 0), constant_values=np.nan) for each in members.records])
    skipped = _steps_before(start, time, step_s, offset_s) if start else 0
    if past:
        own_offset_s = utc_offset_s(past.path)
        behind_s = 0 if offset_s is None or own_offset_s is None else offset_s - own_offset_s
        measured_m = _on_steps(
            past.record, time[0] - np.timedelta64(int(behind_s), "s"), np.arange(-lead, time.size + 1) * step_s
        )
        reaches = int(np.flatnonzero(~np.isnan(measured_m)).max(initial=-1)) + 1 - lead
        if is_fine := past.record.step_s <= max(step_s, HOUR_S):
            skipped = reaches if not start and 0 < reaches < time.size else skipped
        # A coarser record spreads its rain, and its last step may be unfinished, so it may only add to the forecast.
        before = np.s_[:, : lead + (skipped if is_fine or reaches >= time.size else max(reaches, skipped))]
        own_m, gauged_m = rain_m[before], measured_m[None][before]
        rain_m[before] = np.where(is_fine & ~np.isnan(gauged_m), gauged_m, np.fmax(gauged_m, own_m))
        if reaches > max(skipped, own_m.shape[1] - lead):
            notes.warn(f"{past.path.name} goes on after the forecast begins, and its rain from then on is not used.")
    known = int(np.argmax(~np.isnan(rain_m[0])))
    ahead = time[skipped] + np.arange(time.size - skipped + after) * np.timedelta64(int(step_s), "s")
    rain_m, first = np.pad(rain_m[:, known:], ((0, 0), (0, after))), lead + skipped - known
    return ForecastRain(members.names, rain_m, step_s, first, time.size - skipped, ahead, members.is_dated, offset_s)


def _steps_before(start: str, time: Array, step_s: float, offset_s: int | None) -> int:
    try:
        typed = datetime.fromisoformat(start.strip())
    except ValueError:
        raise InputError(f"--start: '{brief(start)}' is not a time. Write it as 2026-11-30T06:00.") from None
    moment, zone = np.datetime64(typed.replace(tzinfo=None), "s"), typed.utcoffset()
    if zone is not None and offset_s is not None:
        moment += offset_s - int(zone.total_seconds())
    steps = int((moment - time[0]) / np.timedelta64(1, "s") // step_s)
    if not 0 <= steps < time.size:
        raise InputError(f"--start: the forecast runs from {time[0]} to {time[-1]}. Give a time within it.")
    return steps


def _on_steps(record: Record, origin: np.datetime64, edges_s: Array) -> Array:
    """A record's rain between `edges_s`, which count from `origin`. It is NaN in a step that is mostly not known."""
    starts_s = (record.time - origin) / np.timedelta64(1, "s")
    rain_m, known_s = (
        np.diff(np.interp(edges_s, np.append(starts_s, starts_s[-1] + record.step_s), np.append(0, np.cumsum(each))))
        for each in (np.nan_to_num(record.precipitation_m), ~np.isnan(record.precipitation_m) * record.step_s)
    )
    return np.where(known_s > np.diff(edges_s) / 2, rain_m.clip(0), np.nan)
