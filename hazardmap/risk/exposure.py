"""The risk to people at exposed places, from the slides and flows that reach them.

A number of hits is the one that is expected in a trial, by (..., variant, class of depth), and counts the hits that are
at least so deep. The variants are the best estimate, larger slides, and farther travel.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, by_group, take
from hazardmap.climate.period import Period
from hazardmap.reliability.bands import widened
from hazardmap.reliability.years import expected
from hazardmap.risk import life
from hazardmap.risk.benefits import PlaceLosses

_ROAD_HITS = 10  # the most times that a road is taken to lose its traffic in one storm
# Debris that the map cannot follow is reported if it would add both this share of a person's risk and this much risk.
_MUCH_MORE, _LEAST_RISK = 0.5, 1e-6
_TELLING_SHARE, _TELLING_HITS = 0.01, 1e-9  # an origin is named only if it brings this much of a part's hits


class PlaceParts(NamedTuple):
    """The exposed places, with a row for each separate part of one."""

    place: Array
    people: Array
    occupancy: Array
    vulnerability: Array  # by (part, class of depth)
    is_road: Array
    worst: Array  # the hits on its most exposed point
    mean: Array  # the hits averaged over it, and so over its people
    storms: Array  # by (part, storm, soil error): the factor on those numbers, whose mean is 1
    band: Array  # by (part, band): the factors on them from the doubt about the supply of soil
    watershed: Array  # a number that the parts in one watershed share
    unseen: Array  # by (part, cause, class of depth): more `mean` hits, from beyond the DEM's edge and out of pits


class Hits(NamedTuple):
    """Each row is the debris from one origin that reaches one part. `worst` and `mean` are as in `PlaceParts`."""

    part: Array
    origin: Array
    worst: Array
    mean: Array


class Origins(NamedTuple):
    """The stretches of channel that debris last came down. The last row is for debris that came down none."""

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
    from_open_slope: Array  # the chance of a hit by debris that came down no channel
    vulnerability: Array  # the mean chance that a hit kills a person who is there; NaN where there is no hit
    damage: Array  # the expected share of a building's value that is lost
    sources: list[list[str]]  # the names of the channels that threaten each place, the worst first
    losses: Losses  # the high ends allow for debris that the map cannot follow
    lives_band: Array  # by (place, band): the deaths in the period
    is_understated: Array  # by (place, cause of `PlaceParts.unseen`): whether such debris would add much to its risk


def _in_classes(at_least: Array) -> Array:
    """The amount within each class of depth, from the amounts that are at least so deep."""
    return -np.diff(at_least, append=0)


def _chance(number: Array, storms: Array) -> Array:
    """The chance of at least one hit, by (row, storm, soil error), from the number that is expected in each row."""
    return -np.expm1(-number[:, None, None] * storms)


@dataclass(frozen=True)
class Exposed:
    """The places, the origins of debris, and every way in which one reaches the other."""

    parts: PlaceParts
    hits: Hits
    origins: Origins

    @cached_property
    def is_telling(self) -> Array:
        """Whether each row of `hits` is enough of its part's to be named."""
        least = np.maximum(_TELLING_SHARE * self.parts.worst[self.hits.part, 0, 0], _TELLING_HITS)
        return self.hits.worst[:, 0, 0] >= least

    def _fatal(self, part: Array, number: Array) -> Array:
        """By (row, variant): the expected hits that kill a person who is there."""
        return np.sum(_in_classes(number) * self.parts.vulnerability[part, None], axis=2)

    def _deaths(self, part: Array, fatal: Array, of_part: Array, period: Period) -> Array:
        """As `_deaths_in_doubt`, by (row, band)."""
        return widened(self._deaths_in_doubt(part, fatal, of_part, period)).T

    def _deaths_in_doubt(self, part: Array, fatal: Array, of_part: Array, period: Period) -> Array:
        """By (doubt, row): one person's chance of death in a period from the hits `fatal`, of the part's `of_part`.

        A road's traffic comes back after each hit, and other people can be lost only once.
        """
        parts, own = self.parts, (self.parts.band.T[:, part] * fatal[:, 0], fatal.T[1:])
        whole = np.concatenate([parts.band.T * of_part[:, 0], of_part.T[1:]]) + 1e-100
        once = np.where(parts.is_road, period.trials, [period.chance(_chance(x, parts.storms)) for x in whole] / whole)
        return np.concatenate(own) * once[:, part]

    @staticmethod
    def of(parts: PlaceParts) -> "Exposed":
        """Places whose debris is not traced to its origins."""
        every, origins = np.arange(parts.place.size), Origins(np.array([-1]), np.array([""], object))
        return Exposed(parts, Hits(every, 0 * every, parts.worst, parts.mean), origins)

    def in_doubt(self, count: int, share: Array, trial: Period) -> PlaceLosses:
        """What each of the `count` places loses in one trial. `share` is each part's share of its place's value."""
        parts, every = self.parts, np.arange(self.parts.place.size)
        worst, mean = (self._fatal(every, each) for each in (parts.worst, parts.mean))
        hit, damaged = parts.mean[..., 0], _in_classes(parts.mean) @ life.DAMAGE
        damaged = self._deaths_in_doubt(every, np.where(parts.is_road[:, None], hit, damaged), hit, trial)
        return PlaceLosses(
            by_group(
                parts.place, (parts.people * parts.occupancy * self._deaths_in_doubt(every, mean, mean, trial)).T, count
            ).T,
            by_group(parts.place, (share * damaged).T, count).T,
            by_group(
                parts.place, (parts.occupancy * self._deaths_in_doubt(every, worst, worst, trial)).T, count, np.maximum
            ).T,
        )

    def losses(self, group: Array, count: int, period: Period) -> Losses:
        """The deaths in each of `count` groups of hits. `group` is by hit, and is -1 for a hit that is in none."""
        parts, hits, size = self.parts, take(self.hits, group >= 0), max(self.parts.place.size, 1)
        pairs, pair = np.unique(group[group >= 0] * size + hits.part, return_inverse=True)
        (owner, part), present = np.divmod(pairs, size), parts.people * parts.occupancy
        worst, mean = (self._fatal(part, by_group(pair, each, pairs.size)) for each in hits[2:])
        all_worst, all_mean = (self._fatal(np.arange(present.size), each) for each in (parts.worst, parts.mean))
        fatal = all_mean[:, 0] + 1e-100
        trials = np.where(parts.is_road, period.trials, period.chance(_chance(fatal, parts.storms)) / fatal)
        individual = parts.occupancy[part, None] * self._deaths(
            part, np.minimum(worst, all_worst[part]), all_worst, period.trial
        )
        return Losses(
            by_group(owner, (present * trials)[part] * mean[:, 0], count),
            period.yearly(
                by_group(owner, present[part, None] * self._deaths(part, mean, all_mean, period.trial), count)
            ),
            period.yearly(by_group(owner, np.minimum(individual, 1), count, np.maximum)),
        )

    @cached_property
    def lives_per_hit(self) -> Array:
        """By (part, class of depth): what each of its `mean` hits adds to the expected deaths in one trial.

        If no place has people, each part is taken to have one person.
        """
        parts = self.parts
        fatal = self._fatal(np.arange(parts.place.size), parts.mean)[:, 0] + 1e-100
        once = np.where(parts.is_road, 1, expected(_chance(fatal, parts.storms)) / fatal)
        present = parts.occupancy * (parts.people if parts.people.any() else 1)
        return (present * once)[:, None] * np.diff(parts.vulnerability, prepend=0)

    def by_place(self, count: int, period: Period) -> PlaceRisk:
        """The risk at each of the `count` places."""
        parts, hits, place = self.parts, self.hits, self.parts.place[self.hits.part]
        often, storms = hits.worst[:, 0], parts.storms[hits.part]
        by_depth, is_slope = by_group(place, often, count), hits.origin == self.origins.name.size - 1
        fatal = by_group(place, self._fatal(hits.part, hits.worst)[:, 0], count)
        chance, on_slope = (
            -np.expm1(-by_group(place, (often[:, 0] * x)[:, None, None] * storms, count)) + 0.0 for x in (1, is_slope)
        )
        names: list[dict[str, None]] = [{} for _ in range(count)]
        for k in np.argsort(-often[:, 0].round(12), kind="stable").tolist():
            if self.is_telling[k] and not is_slope[k]:
                names[place[k]][self.origins.name[hits.origin[k]]] = None
        hit = np.maximum(by_depth[:, 0], 1e-300)
        losses, lives_band, is_understated = self._with_unseen(self.losses(place, count, period), period)
        return PlaceRisk(
            chance,
            by_depth,
            expected(on_slope),
            np.where(hit > _TELLING_HITS, fatal / hit, np.nan),
            _in_classes(by_depth) @ life.DAMAGE * expected(chance) / hit,
            [list(each) for each in names],
            losses,
            lives_band,
            is_understated,
        )

    def _with_unseen(self, losses: Losses, period: Period) -> tuple[Losses, Array, Array]:
        """Raise the high ends of the places' `losses` to allow for debris that the map cannot follow.

        Also returns the band of each place's deaths in the period, and whether each cause adds much to its risk.
        """
        parts, count = self.parts, losses.lives.size
        every, present = np.arange(parts.place.size), (parts.people * parts.occupancy)[:, None]
        own, unseen = self._fatal(every, parts.mean), self._fatal(every, parts.unseen)
        is_understated = (unseen > _MUCH_MORE * own[:, :1]) & (parts.occupancy[:, None] * unseen > _LEAST_RISK)
        extra = np.outer(np.sum(unseen * is_understated, axis=1) * parts.band[:, 2], [0, 0, 1])  # by (part, band)
        lives = losses.lives_annual + by_group(parts.place, present * extra, count)
        individual = losses.individual_annual + by_group(
            parts.place, parts.occupancy[:, None] * extra, count, np.maximum
        )
        in_period = self._deaths(every, own, own, period) + extra * period.trials
        in_period[~parts.is_road] = np.minimum(in_period[~parts.is_road], 1)
        return (
            Losses(losses.lives, lives, np.minimum(individual, 1)),
            by_group(parts.place, present * in_period, count),
            by_group(parts.place, is_understated, count, np.maximum) > 0,
        )

    def f_n_curves(self) -> Array:
        """The chance of N deaths or more by (band, N), as far as the last N that has a chance worth telling.

        The flows of one origin hit its places together. Debris on the open slope hits each place by itself.
        """
        hits, all_parts = self.hits, self.parts
        parts, size = take(all_parts, hits.part), all_parts.watershed.max(initial=0) + 1
        worst, mean = (np.maximum(each[:, :, 0].mean(axis=1), 1e-300) for each in hits[2:])
        fatal = self._fatal(hits.part, hits.mean)
        vulnerability = np.minimum(fatal.mean(axis=1) / mean, 1)
        # Each band of a row has the same kind of hit, and just so many as give its own expected deaths.
        by_band = (
            widened(np.concatenate([parts.band.T * fatal[:, 0], fatal.T[1:]])).T
            / np.maximum(fatal.mean(axis=1), 1e-300)[:, None]
        )
        is_alone = (hits.origin == self.origins.name.size - 1) | parts.is_road
        sources, source = np.unique(np.where(is_alone, parts.watershed, size + hits.origin), return_inverse=True)
        people, curves = parts.people * mean / worst, []
        for number in worst * by_band.T:
            most = np.maximum(by_group(source, number, sources.size, np.maximum), 1e-300)
            storms = by_group(source, (number + 1e-300)[:, None, None] * parts.storms, sources.size)
            by_node = most[:, None, None] * storms / expected(storms)[:, None, None]
            threats = life.Threats(source, number / most[source], people, parts.occupancy, vulnerability)
            curves.append(life.f_n_curve(threats, by_node, np.zeros(sources.size, bool), sources >= size))
        # Separate flows are counted as if each met everyone alive, so the tail must be cut at the people who are there.
        everyone = int(np.ceil(all_parts.people * np.where(all_parts.is_road, _ROAD_HITS, 1)).sum())
        longest = max(1, min(everyone, max(int(np.sum(each > 1e-10)) for each in curves)))
        best, low, high = (np.pad(each, (0, longest))[:longest] for each in curves)
        return np.array([best, np.minimum(low, best), np.maximum(high, best)])
