"""Places: the flows and slides that reach each exposed place, from the impact under its footprint."""

import numpy as np

from hazardmap.arrays import Array, by_group, matches, take
from hazardmap.debris import swaths
from hazardmap.debris.swaths import Swaths
from hazardmap.engine.context import Context, stage
from hazardmap.reliability.years import WEIGHTS, expected
from hazardmap.risk import life
from hazardmap.risk.exposure import EventSources, Exposed, Hits, PlaceParts
from hazardmap.stages.consequences.footprints import PlaceFootprints
from hazardmap.stages.flows.channel_layout import ChannelLayout
from hazardmap.stages.flows.flow_network import RoutedFlows
from hazardmap.stages.flows.impact import SLIDE_DEPTHS, Overrun
from hazardmap.stages.flows.inundation import Inundated
from hazardmap.stages.flows.sources import SlideSource


@stage("impact")
def run(
    ctx: Context,
    layout: ChannelLayout,
    footprints: PlaceFootprints,
    routed: RoutedFlows,
    inundated: Inundated,
    slides: SlideSource,
    overrun: Overrun,
) -> Exposed:
    """Every way in which a flow, or a slide on the open slope, reaches a place."""
    places, (place, share, is_road, length_m, part, cells) = layout.inputs.exposures, footprints
    people, occupancy, vulnerability, by_depth = np.array(
        [(each.people, each.occupancy, each.vulnerability, each.by_depth) for each in places]
    )[place].T
    by_building_or_road = np.where(is_road[:, None], life.IN_VEHICLE, life.IN_BUILDING)
    harm = np.where(by_depth[:, None], by_building_or_road, vulnerability[:, None])
    parts = PlaceParts(place, people * share, occupancy, harm, is_road)
    by_flows, flow_sources = _from_flows(layout, routed, inundated, parts, part, cells)
    by_slides, slope_sources = _from_slopes(layout, slides, overrun, parts, part, cells, length_m[is_road])
    by_slides = by_slides._replace(source=by_slides.source + flow_sources.name.size)
    hits = Hits(*map(np.concatenate, zip(by_flows, by_slides, strict=True)))
    sources = EventSources(*map(np.concatenate, zip(flow_sources, slope_sources, strict=True)))
    return Exposed(parts, take(hits, hits.worst[:, 0] > 0), sources, (place[part], cells))


def _from_flows(
    layout: ChannelLayout, routed: RoutedFlows, inundated: Inundated, parts: PlaceParts, part: Array, cells: Array
) -> tuple[Hits, EventSources]:
    """The hits by debris flows, and the groups of flows that they come from."""
    covered, groups = inundated.swaths.load(), inundated.groups.load()
    roads, is_area = np.flatnonzero(parts.is_road), ~parts.is_road[part]
    part, cells = np.append(part[is_area], roads), np.append(cells[is_area], layout.labels.size + roads)
    under, rows = matches(cells, covered.cell)
    count = max(groups.section.size, 1)
    pairs, pair = np.unique(part[under] * count + covered.group[rows], return_inverse=True)
    hit_part, group = np.divmod(pairs, count)
    share, handed = (by_group(pair, each[rows], pairs.size, np.maximum) for each in (covered.share, covered.handed))
    worst = swaths.counted_once(Swaths(group, hit_part, share, handed), groups.chance, groups.onward)
    near, row = np.unique(rows, return_inverse=True)
    by_cell = swaths.counted_once(take(covered, near), groups.chance, groups.onward)[row]
    mean = by_group(pair, by_cell, pairs.size) / np.bincount(part)[hit_part, None]
    used, source = np.unique(group, return_inverse=True)

    # A cell in one channel, and also on the path below another, belongs to the channel that it is in.
    owner = {cell: k for k, each in reversed(list(enumerate(layout.channels))) for cell in each.path.tolist()}
    owner |= {cell: k for k, each in reversed(list(enumerate(layout.channels))) for cell in each.cells.tolist()}
    cut, section = routed.sections, groups.section[used]
    channel = np.array([owner.get(cell, -1) for cell in cut.ends[section].tolist()], int)
    names = [
        layout.channels[k].name if k >= 0 else f"Reach {r + 1}"
        for k, r in zip(channel, cut.reach[section], strict=True)
    ]
    chance = -np.expm1(-groups.flows[used, None] * routed.band[section, :, None, None])
    return (
        Hits(hit_part, source, worst, np.minimum(mean, worst)),
        EventSources(chance, np.ones(used.size, bool), channel, np.array(names, object)),
    )


def _from_slopes(
    layout: ChannelLayout,
    slides: SlideSource,
    overrun: Overrun,
    parts: PlaceParts,
    part: Array,
    cells: Array,
    road_m: Array,
) -> tuple[Hits, EventSources]:
    """The hits by slides on the open slope. A slide takes its own width out of a road, so a long road meets many."""
    chance, count = overrun.chance.flat[cells].astype(float), parts.place.size
    worst, cell_counts = by_group(part, chance, count, np.maximum), np.bincount(part, minlength=count)
    mean = by_group(part, chance, count) / np.maximum(cell_counts, 1)
    hits_along_road = mean[parts.is_road] * road_m / slides.ctx.project.stability.slide_m
    worst[parts.is_road] = mean[parts.is_road] = np.maximum(worst[parts.is_road], hits_along_road)
    catchment = by_group(part, np.where(chance == worst[part], layout.labels[cells], 0), count, np.maximum).astype(int)
    used, source = np.unique(np.where(parts.is_road, -1, catchment), return_inverse=True)
    by_node = slides.rates.entry.delivered.load().by_node
    whole_map = by_node.sum(axis=0) + 1e-30 * np.ones(WEIGHTS.shape)
    storm_factors = np.where((used >= 0)[:, None, None], by_node[used], 0) + 1e-9 * whole_map / expected(whole_map)
    storm_factors = (storm_factors / expected(storm_factors)[:, None, None])[:, None] * np.array(slides.band)[
        :, None, None
    ]
    return (
        Hits(np.arange(count), source, np.outer(worst, SLIDE_DEPTHS), np.outer(mean, SLIDE_DEPTHS)),
        EventSources(storm_factors, np.zeros(used.size, bool), np.full(used.size, -1), np.full(used.size, "", object)),
    )
