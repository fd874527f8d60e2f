"""Parse units of rain and time in headings and titles, and give the world's record rainfalls."""

import re
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.units import DAY_S, HOUR_S, INCH_M

TIME = (
    r"min(?:ut[eio]|uten)?s?|h(?:ou)?rs?|h(?:eure|ora)s?|or[ae]|std|stunden?|h|d(?:ay|[ií]a)s?|jours?|tage?|giorn[oi]|d"
)
TIME_S = {"m": 60.0} | dict.fromkeys("hos", HOUR_S) | dict.fromkeys("djtg", DAY_S)  # by a unit's first letter
_UNIT = re.compile(
    r"(?<![a-z])(?:(?P<flow>l ?[/ ] ?\(?s(?:ec)?[ /.·*x]*ha\)?)"
    r"|(?P<length>mm|millimet(?:er|re)s?|cm|centimet(?:er|re)s?|inch(?:es)?|in)"
    rf"(?:(?:\.? ?/ ?| per | (?=h(?:r|our)?(?:\^?[-−]1)?(?:$|[)\]])))(?P<per>{TIME})(?:\^?[-−]1)?)?)(?![a-z])"
)
_LENGTHS = {"m": ("mm", 1e-3), "c": ("cm", 1e-2), "i": ("in", INCH_M)}
# Near the world's greatest point rainfalls, from a minute to a year.
_RECORD_H = (1 / 60, 0.25, 1, 6, 12, 24, 48, 72, 96, 360, 744, 1464, 8766)
_RECORD_M = (0.04, 0.2, 0.41, 0.85, 1.15, 1.83, 2.5, 3.94, 4.94, 6.5, 9.3, 12.8, 26.5)
RARE_SHARE = 0.5  # of those records; more has fallen in only a few places


class RainUnit(NamedTuple):
    name: str
    size: float  # in m, or in m/s for a rate
    is_rate: bool


def lowered(words: str) -> str:
    """The text in lower case and stripped, with spaces for underscores."""
    return words.lower().replace("_", " ").strip()


def _matches(words: str) -> list[re.Match[str]]:
    """Find the units in a text. 'in' counts as a unit only in a rate, or where no word or number follows it."""
    return [
        match
        for match in _UNIT.finditer(words)
        if match[0] != "in" or re.match(r"\.? ?(?:$|[)\],;])", words[match.end() :])
    ]


def _unit(match: re.Match[str]) -> RainUnit:
    if match["flow"]:
        return RainUnit("l/s/ha", 1e-7, True)
    name, size = _LENGTHS[match["length"][0]]
    if per := match["per"]:
        return RainUnit(f"{name}/{'min' if per[0] == 'm' else per[0]}", size / TIME_S[per[0]], True)
    return RainUnit(name, size, False)


def named_in(words: str, is_prose: bool = False) -> set[RainUnit]:
    """The rain units that a text names. In prose, a unit after a number belongs to that number and is ignored."""
    words = lowered(re.sub(r"\bIN$", "", words) if is_prose else words)  # a final IN is Indiana or India
    return {_unit(match) for match in _matches(words) if not (is_prose and re.search(r"\d ?$", words[: match.start()]))}


def without_units(words: str) -> str:
    """The text in lower case, with its rain units removed."""
    words = lowered(words)
    for match in reversed(_matches(words)):
        words = words[: match.start()] + words[match.end() :]
    return words


def parse(written: str) -> RainUnit | None:
    """The rain unit that the whole text spells, or None."""
    match = _UNIT.fullmatch(lowered(written).rstrip("."))
    return _unit(match) if match else None


def time_units_s(heading: str) -> set[float]:
    """The length in seconds of each unit of time that a heading names outside a rain unit."""
    return {TIME_S[unit[0]] for unit in re.findall(rf"(?<![a-z])(?:{TIME})(?![a-z])", without_units(heading))}


def world_record_m(duration_s: Array) -> Array:
    """The world's greatest point rainfall for each duration, interpolated on log-log axes."""
    return np.exp(np.interp(np.log(duration_s / HOUR_S), np.log(_RECORD_H), np.log(_RECORD_M)))


def nearest_to_record(depth_m: Array, step_s: float) -> tuple[float, str]:
    """The largest share of the world record that evenly stepped rain reaches in any span, and that rain in words."""
    total_m = np.append(0, np.cumsum(np.nan_to_num(depth_m)))
    steps = np.unique(np.clip(np.array([1, 6, 24, 72, 360]) * HOUR_S // step_s, 1, depth_m.size)).astype(int)
    wettest_m = np.array([(total_m[n:] - total_m[:-n]).max() for n in steps])
    at = np.argmax(share := wettest_m / world_record_m(steps * step_s))
    return float(share[at]), f"{wettest_m[at] * 1000:,.0f} mm in {span(steps[at] * step_s)}"


def span(duration_s: float) -> str:
    """A duration in words for a message."""
    if duration_s >= 2 * DAY_S:
        return f"{duration_s / DAY_S:.4g} days"
    return f"{duration_s / HOUR_S:.4g} h" if duration_s >= HOUR_S else f"{duration_s / 60:.4g} min"
