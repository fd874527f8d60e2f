"""The design storm (Wu and others, Appendix A) and the season that leads up to it (Appendix B)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, Value
from hazardmap.reliability.distributions import from_moments, largest_of
from hazardmap.units import DAY_S, YEAR_S

# Western Washington, after Brunengo (1989).
PAPER_MEAN_M, PAPER_SD_M, PAPER_STORMS_PER_YEAR = 0.16, 0.0053**0.5, 2.0
SEASON_S = 273 * DAY_S  # 1 September to 1 June
# Table B.1: 84, 41 and 29 wet days a year at about 0.75, 1.9 and 3.5 cm, less the long storms among them.
PAPER_SMALL_RAIN_M_S = (84 * 0.0075 + 41 * 0.01875 + 29 * 0.035 - 2 * PAPER_MEAN_M) / YEAR_S
_LATEST_PEAK_S = 20 * DAY_S  # the longest that the water level is followed after a burst


def largest_storm_m(mean_m: Value, sd_m: Value, count: float) -> Value:
    """Return the mean depth of the largest of `count` Gumbel storms, each with this mean and standard deviation.

    The variance of the largest is that of one storm.
    """
    return np.maximum(largest_of(from_moments("gumbel", mean_m, sd_m), count).mean, 0)


class Hyetograph(NamedTuple):
    """A storm's pattern in time: the lengths of consecutive intervals, and the share of its water in each."""

    interval_s: Array
    share: Array

    @property
    def duration_s(self) -> float:
        """The time from the start to the end of the rain, leaving out the dry spell after it."""
        return float(self.interval_s[: np.flatnonzero(self.share)[-1] + 1].sum())

    def wettest_share(self, span_s: float) -> float:
        """Return the largest share of the storm's water that arrives within any span of `span_s` seconds."""
        edges_s, fallen = np.append(0, np.cumsum(self.interval_s)), np.append(0, np.cumsum(self.share))
        starts_s = np.append(edges_s, edges_s - span_s)
        return float(np.max(np.interp(starts_s + span_s, edges_s, fallen) - np.interp(starts_s, edges_s, fallen)))


def hyetograph(duration_s: float, pattern: Array | None = None) -> Hyetograph:
    """Build a storm of `duration_s`, followed by a dry spell in which the last of its water reaches the bed.

    The rain is steady, or in proportion to `pattern`, which has one value for each of any number of equal intervals.
    """
    rain = np.ones(12) if pattern is None else np.asarray(pattern, float)
    return with_dry_spell(np.full(rain.size, duration_s / rain.size), rain)


def with_dry_spell(interval_s: Array, rain: Array) -> Hyetograph:
    """Build a hyetograph from the `rain` in each interval, in any unit, and add a dry spell of lengthening steps.

    A short storm gets a long spell, since a burst on a deep clay raises its water level most after two weeks.
    """
    share, edges_s = rain / rain.sum(), np.append(0, np.cumsum(interval_s))
    wet_s = np.ptp(np.interp([0.05, 0.95], np.append(0, np.cumsum(share)), edges_s)) / 0.9
    dry_s = max(min(wet_s / 3, 3 * DAY_S), DAY_S, _LATEST_PEAK_S * (1 - wet_s / (3 * DAY_S)) - wet_s)
    elapsed_s = min(edges_s[-1], 12 * interval_s[-1])
    count = max(4, int(np.ceil(np.log1p(dry_s / elapsed_s) / np.log(1.2))))
    dry_steps_s = np.diff(np.geomspace(elapsed_s, elapsed_s + dry_s, count + 1))
    return Hyetograph(np.append(interval_s, dry_steps_s), np.append(share, np.zeros(count)))


def nested(duration_s: Array, depth_m: Array) -> Hyetograph:
    """Build one storm that holds every duration's depth, each span centred within the next (Keifer and Chu 1957).

    `duration_s` must rise, and `depth_m` has one depth for each duration. In this example, the wettest hour holds 3 of
    the 4 parts that fall in two hours:

    >>> storm = nested(np.array([3600.0, 7200.0]), np.array([3.0, 4.0]))
    >>> [round(4 * storm.wettest_share(span_s), 6) for span_s in (3600.0, 7200.0)]
    [3.0, 4.0]
    """
    doublings = int(np.ceil(np.log2(duration_s[-1] / duration_s[0]) - 1e-9))
    spans_s = np.geomspace(duration_s[0], duration_s[-1], doublings + 1)
    within_m = np.exp(np.interp(np.log(spans_s), np.log(duration_s), np.log(np.maximum.accumulate(depth_m))))
    if not doublings:
        return hyetograph(duration_s[0])

    def about_the_middle(totals: Array) -> Array:
        return np.concatenate([np.diff(totals)[::-1] / 2, totals[:1], np.diff(totals) / 2])

    interval_s, rain_m = about_the_middle(spans_s), about_the_middle(within_m)
    parts = np.ceil(interval_s / (duration_s[-1] / 12) - 1e-9).astype(int)
    return with_dry_spell(np.repeat(interval_s / parts, parts), np.repeat(rain_m / parts, parts))


class Spell(NamedTuple):
    """A spell of weather: the lengths of consecutive intervals, and the rate of rain in each."""

    interval_s: Array
    rain_m_s: Array


@dataclass(frozen=True)
class Season:
    """The wet season that leads up to the design storm. The defaults are for western Washington."""

    storms: float = PAPER_STORMS_PER_YEAR  # the mean number of long storms in a season
    storm_m: float = PAPER_MEAN_M  # the mean depth of one
    storm_s: float = 3 * DAY_S  # the duration of one
    small_rain_m_s: float = PAPER_SMALL_RAIN_M_S  # all other rain, as a steady rate
    date_sd_s: float = 45 * DAY_S  # the standard deviation of the storms' dates
    length_s: float = SEASON_S
    lead: Spell | None = None  # the rain that really fell in the last weeks before a named storm
    is_even: bool = False  # True if its rain is the same everywhere; otherwise it scales with the storm's depth

    @property
    def mean_input_m_s(self) -> float:
        """The mean rate of water over the season, from small rains and long storms together."""
        return self.small_rain_m_s + self.storms * self.storm_m / self.length_s

    def wetness(self, storm_m: Array, typical_storm_m: float) -> Array:
        """Return the factor on the season's rain at places where the design storm is `storm_m` deep.

        It is the ratio to `typical_storm_m`, or 1 if the season `is_even`.
        """
        return np.ones_like(storm_m) if self.is_even else storm_m / typical_storm_m
