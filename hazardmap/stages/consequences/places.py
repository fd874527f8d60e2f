"""Places: how often each is hit, from the impact map under its footprint, and the risk to its people."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from hazardmap.arrays import Array, by_group, matches, take
from hazardmap.climate.storms import Climate
from hazardmap.debris import swaths
from hazardmap.debris.swaths import INTENSITIES, Swaths
from hazardmap.reliability.years import WEIGHTS, Band, at_least_once, expected
from hazardmap.risk import life
from hazardmap.stages.flows import runout
from hazardmap.stages.flows.channel_layout import ChannelLayout
from hazardmap.stages.flows.flow_network import Flows
from hazardmap.stages.flows.impact import SLIDE_DEPTHS, Impact

_OFF_MAP = "not assessed: it is off the map"


class PlaceParts(NamedTuple):
    """Each exposed place, or each of its separate parts."""

    place: Array
    people: Array
    occupancy: Array
    vulnerability: Array  # by class of depth
    is_road: Array


class Hits(NamedTuple):
    """Each row is one source of events that reach one part."""

    part: Array
    source: Array
    worst: Array  # by class of depth, the share of its events that reach the part's most exposed cell at least so deep
    mean: Array  # the same over all its cells


class EventSources(NamedTuple):
    """Groups of flows, and then the open slopes of catchments."""

    chance: Array  # by (source, band, node); for a slope, as a factor on the chance of a slide
    is_flow: Array
    channel: Array  # its number, or -1
    name: Array


class Losses(NamedTuple):
    """By group of hits."""

    lives: Array  # in the period
    lives_annual: Array  # by (group, band)
    individual_annual: Array  # for the person most at risk


def _together(group: Array, chance: Array, count: int) -> Array:
    return -np.expm1(by_group(group, np.log1p(-np.minimum(chance, 1 - 1e-15)), count)) + 0.0


def _in_classes(at_least: Array) -> Array:
    return -np.diff(at_least, append=0)


@dataclass(frozen=True)
class Exposed:
    parts: PlaceParts
    hits: Hits
    sources: EventSources
    on_map: tuple[Array, Array]  # a place, and a cell under it

    def _harm(self, shares: Array) -> Array:
        """By hit, the chance that an event of its source kills a person who is there."""
        return np.sum(_in_classes(shares) * self.parts.vulnerability[self.hits.part], axis=1)

    def losses(self, group: Array, count: int, climate: Climate) -> Losses:
        """`group` is by hit, and -1 for none. A road's traffic comes back; other people can be lost only once."""
        parts, years, kept = self.parts, climate.life_years or 1, group >= 0
        pairs, pair = np.unique(group[kept] * parts.place.size + self.hits.part[kept], return_inverse=True)
        (own, part), chance = np.divmod(pairs, max(parts.place.size, 1)), self.sources.chance[self.hits.source[kept]]
        worst, mean = (
            by_group(pair, self._harm(each)[kept, None] * expected(chance), pairs.size) for each in self.hits[2:]
        )
        met = _together(pair, self.hits.mean[kept, 0, None, None] * chance[:, 0], pairs.size)
        once = at_least_once(met, years) / np.maximum(expected(met), 1e-300)
        present, yearly = (parts.people * parts.occupancy)[part], 1 if climate.life_years else math.nan
        return Losses(
            by_group(own, present * mean[:, 0] * np.where(parts.is_road[part], years, once), count),
            by_group(own, present[:, None] * mean, count) * yearly,
            by_group(own, np.minimum(parts.occupancy[part, None] * worst, 1), count, np.maximum) * yearly,
        )

    def f_n_curves(self) -> Array:
        """By (band, N), as far as the last N that has a chance worth telling."""
        hits, part = self.hits, take(self.parts, self.hits.part)
        worst, mean = np.maximum(hits.worst[:, 0], 1e-300), np.maximum(hits.mean[:, 0], 1e-300)
        vulnerability = np.minimum(self._harm(hits.mean) / mean, 1)
        threats = life.Threats(hits.source, worst, part.people * mean / worst, part.occupancy, vulnerability)
        curves = life.f_n_curve(threats, self.sources.chance, self.sources.is_flow)
        return curves[:, : max(1, np.count_nonzero(curves[2] > 1e-10))]


def run(layout: ChannelLayout, flows: Flows, impact: Impact) -> Exposed:
    places, (place, share, is_road, length_m, part, cells) = layout.inputs.exposures, impact.places
    people, occupancy, vulnerability, by_depth = np.array(
        [(each.people, each.occupancy, each.vulnerability, each.by_depth) for each in places]
    )[place].T
    usual = np.where(is_road[:, None], life.IN_VEHICLE, life.IN_BUILDING)
    harm = np.where(by_depth[:, None], usual, vulnerability[:, None])
    parts = PlaceParts(place, people * share, occupancy, harm, is_road)
    by_flows, flow_sources = _from_flows(layout, flows, impact, parts, part, cells)
    by_slides, slope_sources = _from_slopes(layout, flows, impact, parts, part, cells, length_m[is_road])
    by_slides = by_slides._replace(source=by_slides.source + flow_sources.name.size)
    hits = Hits(*map(np.concatenate, zip(by_flows, by_slides, strict=True)))
    sources = EventSources(*map(np.concatenate, zip(flow_sources, slope_sources, strict=True)))
    return Exposed(parts, take(hits, hits.worst[:, 0] > 0), sources, (place[part], cells))


def _from_flows(
    layout: ChannelLayout, flows: Flows, impact: Impact, parts: PlaceParts, part: Array, cells: Array
) -> tuple[Hits, EventSources]:
    found, groups = impact.flows.swaths.load(), impact.flows.groups.load()
    roads, is_area = np.flatnonzero(parts.is_road), ~parts.is_road[part]
    part, cells = np.append(part[is_area], roads), np.append(cells[is_area], layout.labels.size + roads)
    under, rows = matches(cells, found.cell)
    count = max(groups.section.size, 1)
    pairs, pair = np.unique(part[under] * count + found.group[rows], return_inverse=True)
    own, group = np.divmod(pairs, count)
    share, handed = (by_group(pair, each[rows], pairs.size, np.maximum) for each in (found.share, found.handed))
    worst = swaths.counted_once(Swaths(group, own, share, handed), groups.chance, groups.onward)
    near, row = np.unique(rows, return_inverse=True)
    by_cell = swaths.counted_once(take(found, near), groups.chance, groups.onward)[row]
    mean = by_group(pair, by_cell, pairs.size) / np.bincount(part)[own, None]
    used, source = np.unique(group, return_inverse=True)

    # A channel comes before the path below another.
    owner = {cell: k for k, each in reversed(list(enumerate(layout.channels))) for cell in each.path.tolist()}
    owner |= {cell: k for k, each in reversed(list(enumerate(layout.channels))) for cell in each.cells.tolist()}
    cut, section = impact.routed.sections, groups.section[used]
    channel = np.array([owner.get(cell, -1) for cell in cut.ends[section].tolist()], int)
    names = [
        layout.channels[k].name if k >= 0 else f"Reach {r + 1}"
        for k, r in zip(channel, cut.reach[section], strict=True)
    ]
    chance = -np.expm1(-groups.flows[used, None] * np.array(flows.band)[:, None, None])
    return (
        Hits(own, source, worst, np.minimum(mean, worst)),
        EventSources(chance, np.ones(used.size, bool), channel, np.array(names, object)),
    )


def _from_slopes(
    layout: ChannelLayout, flows: Flows, impact: Impact, parts: PlaceParts, part: Array, cells: Array, road_m: Array
) -> tuple[Hits, EventSources]:
    """A slide takes its own width out of a road, so a long road meets many."""
    chance, count = impact.slides.chance.flat[cells].astype(float), parts.place.size
    worst, sizes = by_group(part, chance, count, np.maximum), np.bincount(part, minlength=count)
    mean = by_group(part, chance, count) / np.maximum(sizes, 1)
    along = mean[parts.is_road] * road_m / layout.ctx.project.stability.slide_m
    worst[parts.is_road] = mean[parts.is_road] = np.maximum(worst[parts.is_road], along)
    catchment = by_group(part, np.where(chance == worst[part], layout.labels[cells], 0), count, np.maximum).astype(int)
    used, source = np.unique(np.where(parts.is_road, -1, catchment), return_inverse=True)
    by_node = flows.sliding.entry.delivered.load().by_node
    usual = by_node.sum(axis=0) + 1e-30 * np.ones(WEIGHTS.shape)
    shape = np.where((used >= 0)[:, None, None], by_node[used], 0) + 1e-9 * usual / expected(usual)
    shape = (shape / expected(shape)[:, None, None])[:, None] * np.array(flows.band)[:, None, None]
    return (
        Hits(np.arange(count), source, np.outer(worst, SLIDE_DEPTHS), np.outer(mean, SLIDE_DEPTHS)),
        EventSources(shape, np.zeros(used.size, bool), np.full(used.size, -1), np.full(used.size, "", object)),
    )


def to_measure(layout: ChannelLayout) -> str:
    """What would narrow a band that straddles a guideline."""
    fan = "date past flows from their deposits or from trees below the slope"
    if layout.ctx.project.inventory:
        return f"Lengthen the inventory with older air photos, and {fan}."
    return f"Map the slides on dated air photos, and give them as [inventory] and their size as slide_m; {fan}."


def table(layout: ChannelLayout, exposed: Exposed, reached: runout.RunoutGrid, climate: Climate) -> pd.DataFrame:
    places, hits, sources = layout.inputs.exposures, exposed.hits, exposed.sources
    place, count, yearly = exposed.parts.place[hits.part], len(places), 1 if climate.life_years else math.nan
    lost, chance = exposed.losses(place, count, climate), sources.chance[hits.source, 0]
    any_hit = _together(place, hits.worst[:, 0, None, None] * chance, count)
    often = hits.worst * expected(chance)[:, None]
    by_depth, harm = (
        by_group(place, often, count),
        np.sum(_in_classes(often) * exposed.parts.vulnerability[hits.part], 1),
    )
    is_hit = by_depth[:, 0] > 1e-9
    vulnerability = np.where(
        is_hit,
        by_group(place, harm, count) / np.maximum(by_depth[:, 0], 1e-300),
        [each.vulnerability for each in places],
    )
    names: list[dict[str, None]] = [{} for _ in places]
    for k in np.argsort(-often[:, 0].round(12), kind="stable").tolist():
        names[place[k]][sources.name[hits.source[k]]] = None
    lives, individual = (np.array([Band.around(*row) for row in each]).T for each in lost[1:])
    verdicts = [life.banded(*map(life.individual_verdict, row)) for row in individual.T]
    is_building = np.array([not each.is_road for each in places])
    found = pd.DataFrame(
        {
            "name": [each.name for each in places],
            "channels": ["; ".join(filter(None, each)) for each in names],
            "period": climate.period,
            "runout": by_group(exposed.on_map[0], reached.runout.flat[exposed.on_map[1]], count, np.maximum),
            "chance": at_least_once(any_hit, climate.life_years or 1),
            "lives_if_hit": [each.people * each.occupancy for each in places] * vulnerability,
            "life_loss": lost.lives,
            **{f"life_loss_annual{end}": each for end, each in zip(("", "_low", "_high"), lives, strict=True)},
            "chance_annual": expected(any_hit) * yearly,
            "open_slope_annual": by_group(place, often[:, 0] * ~sources.is_flow[hits.source], count) * yearly,
            "intensity": np.array(["", *INTENSITIES])[(by_depth > by_depth[:, :1] / 2).sum(axis=1) * is_hit],
            "damage_annual": np.where(is_building, _in_classes(by_depth) @ life.DAMAGE * yearly, math.nan),
            **{f"individual_risk{end}": each for end, each in zip(("", "_low", "_high"), individual, strict=True)},
            "landslide_verdict": [text if climate.life_years else life.NO_VERDICT for text, _ in verdicts],
            "to_measure": [to_measure(layout) * straddles for _, straddles in verdicts],
        }
    )
    is_off = np.bincount(exposed.on_map[0], minlength=count) == 0
    found.loc[is_off, found.select_dtypes("number").columns.drop("lives_if_hit")] = math.nan
    found.loc[is_off, "landslide_verdict"] = _OFF_MAP
    return found
