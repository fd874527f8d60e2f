"""The risk to people at exposed places, from the slides and flows that reach them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, by_group, take
from hazardmap.climate.period import Period
from hazardmap.reliability.years import expected
from hazardmap.risk import life


class PlaceParts(NamedTuple):
    """The exposed places, with a row for each separate part of one."""

    place: Array
    people: Array
    occupancy: Array
    vulnerability: Array  # by (part, class of depth)
    is_road: Array


class Hits(NamedTuple):
    """Each row is one source of events that reach one part."""

    part: Array
    source: Array
    worst: Array  # by class of depth, the share of its events that reach the part's most exposed cell at least so deep
    mean: Array  # the same share, averaged over all the part's cells


class EventSources(NamedTuple):
    """Where events come from: groups of flows, and then the open slopes of catchments."""

    chance: Array  # by (source, band, storm, soil error); for a slope, as a factor on the chance of a slide
    is_flow: Array
    channel: Array  # its number, or -1
    name: Array


class Losses(NamedTuple):
    """The expected deaths in each group of hits, such as those on one place or from one channel."""

    lives: Array  # in the period
    lives_annual: Array  # by (group, band)
    individual_annual: Array  # by (group, band): the yearly risk of death of the person most at risk


class PlaceRisk(NamedTuple):
    """How often and how hard each place is hit, in a year or in the named storm."""

    chance: Array  # of any hit, by (place, storm, soil error)
    by_depth: Array  # by (place, class of depth): the expected hits that are at least so deep
    from_open_slope: Array  # the expected hits by slides that came down no channel
    vulnerability: Array  # the mean chance that a hit kills a person who is there; NaN where there is no hit
    damage: Array  # the expected share of a building's value that is lost
    sources: list[list[str]]  # the names of the channels that threaten each place, the worst first
    losses: Losses


def _any_in_group(group: Array, chance: Array, count: int) -> Array:
    """The chance that any row of each of `count` groups happens, if rows are independent."""
    return -np.expm1(by_group(group, np.log1p(-np.minimum(chance, 1 - 1e-15)), count)) + 0.0


def _in_classes(at_least: Array) -> Array:
    """The amount within each class of depth, from the amounts that are at least so deep."""
    return -np.diff(at_least, append=0)


@dataclass(frozen=True)
class Exposed:
    """The places, the sources of events, and every way in which one reaches the other."""

    parts: PlaceParts
    hits: Hits
    sources: EventSources
    on_map: tuple[Array, Array]  # pairs of a place and a cell under it

    def _harm(self, shares: Array) -> Array:
        """By hit, the chance that an event of its source kills a person who is there."""
        return np.sum(_in_classes(shares) * self.parts.vulnerability[self.hits.part], axis=1)

    def losses(self, group: Array, count: int, period: Period) -> Losses:
        """The deaths in each of `count` groups of hits. `group` is by hit, and is -1 for a hit that is in none.

        A road's traffic comes back after each hit, and other people can be lost only once.
        """
        parts, kept = self.parts, group >= 0
        pairs, pair = np.unique(group[kept] * parts.place.size + self.hits.part[kept], return_inverse=True)
        (owner, part), chance = np.divmod(pairs, max(parts.place.size, 1)), self.sources.chance[self.hits.source[kept]]
        worst, mean = (
            by_group(pair, self._harm(each)[kept, None] * expected(chance), pairs.size) for each in self.hits[2:]
        )
        hit = _any_in_group(pair, self.hits.mean[kept, 0, None, None] * chance[:, 0], pairs.size)
        once, present = period.chance(hit) / np.maximum(expected(hit), 1e-300), (parts.people * parts.occupancy)[part]
        return Losses(
            by_group(owner, present * mean[:, 0] * np.where(parts.is_road[part], period.trials, once), count),
            period.yearly(by_group(owner, present[:, None] * mean, count)),
            period.yearly(by_group(owner, np.minimum(parts.occupancy[part, None] * worst, 1), count, np.maximum)),
        )

    def by_place(self, count: int, period: Period) -> PlaceRisk:
        """The risk at each of the `count` places."""
        hits, sources = self.hits, self.sources
        place, chance = self.parts.place[hits.part], sources.chance[hits.source, 0]
        often = hits.worst * expected(chance)[:, None]
        by_depth = by_group(place, often, count)
        harm = by_group(place, np.sum(_in_classes(often) * self.parts.vulnerability[hits.part], 1), count)
        names: list[dict[str, None]] = [{} for _ in range(count)]
        for k in np.argsort(-often[:, 0].round(12), kind="stable").tolist():
            names[place[k]][sources.name[hits.source[k]]] = None
        return PlaceRisk(
            _any_in_group(place, hits.worst[:, 0, None, None] * chance, count),
            by_depth,
            by_group(place, often[:, 0] * ~sources.is_flow[hits.source], count),
            np.where(by_depth[:, 0] > 1e-9, harm / np.maximum(by_depth[:, 0], 1e-300), np.nan),
            _in_classes(by_depth) @ life.DAMAGE,
            [list(filter(None, each)) for each in names],
            self.losses(place, count, period),
        )

    def f_n_curves(self) -> Array:
        """The chance of N deaths or more by (band, N), as far as the last N that has a chance worth telling."""
        hits, part = self.hits, take(self.parts, self.hits.part)
        worst, mean = np.maximum(hits.worst[:, 0], 1e-300), np.maximum(hits.mean[:, 0], 1e-300)
        vulnerability = np.minimum(self._harm(hits.mean) / mean, 1)
        threats = life.Threats(hits.source, worst, part.people * mean / worst, part.occupancy, vulnerability)
        curves = life.f_n_curve(threats, self.sources.chance, self.sources.is_flow)
        return curves[:, : max(1, np.count_nonzero(curves[2] > 1e-10))]
