"""Places: the slides and flows that reach each exposed place, from the hits round its footprint."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import sparse

from hazardmap.arrays import Array, by_group, take
from hazardmap.debris import at_places
from hazardmap.debris.at_places import Spots
from hazardmap.debris.coverage import DEPTHS
from hazardmap.engine.context import Context, stage
from hazardmap.inputs.channels import Exposure
from hazardmap.risk import life
from hazardmap.risk.exposure import Exposed, Hits, Origins, PlaceParts
from hazardmap.stages.consequences import unseen
from hazardmap.stages.consequences.footprints import PlaceFootprints
from hazardmap.stages.flows.channel_layout import ChannelLayout
from hazardmap.stages.flows.flow_network import RoutedFlows
from hazardmap.stages.flows.impact import Impact
from hazardmap.stages.flows.storm_patterns import StormPatterns, with_runoff
from hazardmap.stages.flows.structures import StructureLoads

_FROM_A_CHANNEL = 0.1  # the share of the debris at a berm that must have come down a channel, for that to be named


def felt(footprints: PlaceFootprints, routed: RoutedFlows, near: Array | None = None) -> tuple[Array, Array]:
    """The hits at each spot by (spot, variant, class of depth), and the weight of each spot in its part's hits.

    The people of a building are spread over it, so its spots are averaged. A road adds up the flows that cross it.
    `near` stands in for the hits of `routed`, by (cell of the footprints, variant, class of depth).
    """
    best, (_, _, is_road, spots, _, is_margin, cells) = routed.best, footprints
    ground, count = best.variant.paths.ground, is_road.size
    near = np.stack([each.hits_in(cells) for each in routed.followed], axis=1) if near is None else near
    hits = at_places.hits_at(ground, spots, cells, near.clip(0).astype(float))
    own, wider = (
        x / np.maximum(np.bincount(spots.part, x), 1)[spots.part] for x in (1.0 - is_margin, np.ones(hits.shape[0]))
    )
    is_worse_wider = np.bincount(spots.part, (wider - own) * hits[:, 0, 0]) > 0  # a margin never makes a place safer
    weight, on_road = np.where(is_worse_wider[spots.part], wider, own), is_road[spots.part]
    width_m = max(best.variant.rules.least_width_m, ground.cell_m)
    weight[on_road] = at_places.flows_per_hit(ground, take(spots, on_road), best.counts.passing.whole, width_m)
    # A road that is too short to cross the whole of a flow is still hit as often as its most exposed point.
    total, peak = (
        by_group(spots.part, x * hits[:, 0, 0], count, how) for x, how in ((weight, np.add), (1, np.maximum))
    )
    return hits, weight * np.where(is_road & (peak > total), peak / np.maximum(total, 1e-300), 1)[spots.part]


def _summed(
    footprints: PlaceFootprints, hits: Array, weight: Array, group: Array, count: int, spot: Array, share: Array
) -> tuple[Array, Array]:
    """The hits on the most exposed spot of each group, and on its people as a whole. On a road they are one.

    The last four arguments are a table of the share of each spot's hits that is in each of `count` groups.
    """
    own, mean = (
        hits[spot] * share[:, None, None],
        by_group(group, hits[spot] * (weight[spot] * share)[:, None, None], count),
    )
    on_road = by_group(group, footprints.is_road[footprints.spots.part[spot]], count) > 0
    return np.where(on_road[:, None, None], mean, by_group(group, own, count, np.maximum)), mean


def on_parts(footprints: PlaceFootprints, hits: Array, weight: Array) -> tuple[Array, Array]:
    """The `worst` and `mean` hits of each part, from what `felt` returns."""
    every = np.arange(weight.size)
    return _summed(footprints, hits, weight, footprints.spots.part, footprints.place.size, every, np.ones(every.size))


def parts_of(
    layout: ChannelLayout,
    places: Sequence[Exposure],
    footprints: PlaceFootprints,
    routed: RoutedFlows,
    patterns: StormPatterns,
    at_spots: tuple[Array, Array],
) -> PlaceParts:
    """The places under the hits `at_spots`, which `felt` returns. Debris that the map cannot follow is left out."""
    (place, share, is_road, spots, under, *_), (hits, weight) = footprints, at_spots
    people, occupancy, vulnerability, by_depth = np.array(
        [(each.people, each.occupancy, each.vulnerability, each.by_depth) for each in places]
    )[place].T
    by_building_or_road = np.where(is_road[:, None], life.IN_VEHICLE, life.IN_BUILDING)
    harm = np.where(by_depth[:, None], by_building_or_road, vulnerability[:, None])
    storms = _storms(patterns, layout.labels[under], spots.part, hits[:, :, 0].mean(axis=1) * weight, place.size)
    if routed.runoff:
        storms[:2] = with_runoff(
            storms[0], storms[1], runoff_share(footprints, routed, np.arange(place.size), place.size)
        )
    worst, mean, no_more = *on_parts(footprints, hits, weight), np.zeros((place.size, 2, DEPTHS))
    return PlaceParts._make([place, people * share, occupancy, harm, is_road, worst, mean, *storms, no_more])


@stage("impact")
def run(
    ctx: Context, layout: ChannelLayout, footprints: PlaceFootprints, loads: StructureLoads, patterns: StormPatterns
) -> Exposed:
    """Every way in which debris reaches a place."""
    routed, spots = loads.routed, footprints.spots
    hits, weight = felt(footprints, routed)
    parts = parts_of(layout, layout.inputs.exposures, footprints, routed, patterns, (hits, weight))

    channel_cells, labels, origins = _origins(layout)
    paths, passing = routed.best.variant.paths, routed.best.counts.passing.whole
    channels = _with_berms(loads, paths.holding(channel_cells), labels)
    spot, origin, from_there = at_places.origins(paths.ground, spots, passing, *channels)
    pairs, pair = np.unique(spots.part[spot] * origins.name.size + origin % origins.name.size, return_inverse=True)
    by_origin = _summed(footprints, hits, weight, pair, pairs.size, spot, from_there)
    rows = Hits(*np.divmod(pairs, origins.name.size), *by_origin)

    round_places = unseen.hits(ctx, layout.terrain, loads, footprints.cells).astype(float)
    extra = at_places.hits_at(paths.ground, spots, footprints.cells, round_places)
    extra = by_group(spots.part, extra * weight[:, None, None], parts.place.size)
    extra[:, 1] = np.maximum(
        extra[:, 1] - parts.mean[:, 0], 0
    )  # what leaves a pit by its lowest way is counted already
    return Exposed(parts._replace(unseen=extra), take(rows, rows.worst[:, :, 0].max(axis=1) > 0), origins)


def _with_berms(loads: StructureLoads, cells: Array, labels: Array) -> tuple[Array, Array]:
    """The channels' cells and origins, with each berm as part of the channel that brings it most of its flows."""
    if not (loads.placed and loads.placed.berms):
        return cells, labels
    ground, passing = loads.routed.best.variant.paths.ground, loads.routed.best.counts.passing.whole
    berms = {i: loads.placed.gates.berms[k] for i, k in loads.placed.berms.items() if loads.at_berm(i).any()}
    busiest = np.array([x.entries.cell[loads.at_berm(i).sum(axis=1).argmax()] for i, x in berms.items()], int)
    spots = Spots(np.arange(busiest.size), *np.divmod(busiest, ground.z_m.shape[1]), *np.zeros((2, busiest.size)))
    for spot, origin, share in zip(*at_places.origins(ground, spots, passing, cells, labels), strict=True):
        if origin >= 0 and share > _FROM_A_CHANNEL:
            along = np.setdiff1d(list(berms.values())[spot].beside, cells)
            cells, labels = np.append(cells, along), np.append(labels, np.full(along.size, origin))
    return cells, labels


def hits_on(footprints: PlaceFootprints, group: Array, count: int, routed: RoutedFlows) -> Array:
    """The expected hits on each of `count` groups of parts. `group` is by part."""
    hits, weight = felt(footprints, routed)
    return np.bincount(group[footprints.spots.part], hits[:, 0, 0] * weight, count)


def runoff_share(footprints: PlaceFootprints, routed: RoutedFlows, group: Array, count: int) -> Array:
    """The share of those that comes from runoff."""
    return np.asarray(routed.runoff_share(partial(hits_on, footprints, group, count)))


def hits_by_catchment(
    ctx: Context, layout: ChannelLayout, footprints: PlaceFootprints, impact: Impact
) -> sparse.csr_array:
    """Each place's share of the hits that fall in each catchment. A place that is off the map has none."""
    place, catchment = footprints.place[footprints.spots.part], layout.labels[footprints.under]
    hits = (impact.hits(ctx.grid.cells(footprints.under)).astype(float) + 1e-30) * (catchment >= 0)
    share = hits / np.bincount(place, hits)[place].clip(1e-300)
    shape = len(layout.inputs.exposures), layout.terrain.catchments.area_m2.size
    return sparse.csr_array((share, (place, catchment.clip(0))), shape)


def _storms(patterns: StormPatterns, catchment: Array, part: Array, hits: Array, count: int) -> list[Array]:
    """Each part's `storms`, `band` and `watershed`, from those of its spots weighted by their hits."""
    row, share = patterns.of_catchment[catchment], (hits + 1e-100) / np.bincount(part, hits + 1e-100)[part]
    mixing = sparse.csr_array((share, (part, row)), (count, len(patterns.band)))
    storms = (mixing @ patterns.storms.reshape(len(patterns.band), -1)).reshape(-1, *patterns.storms.shape[1:])
    return [storms, mixing @ patterns.band, mixing.argmax(axis=1).ravel()]


def _origins(layout: ChannelLayout) -> tuple[Array, Array, Origins]:
    """The cells of the streams and channels, the origin that each is part of, and the table of origins.

    An origin is the part of a reach that is in one channel, or in none. The last is the open slope.
    """
    reaches, count = layout.terrain.reaches, len(layout.channels) + 1
    # A cell in one channel, and also on the path below another, belongs to the channel that it is in.
    listed = [(k, getattr(each, name)) for name in ("cells", "path") for k, each in enumerate(layout.channels)]
    listed.append((-1, reaches.cells))
    cells, first = np.unique(np.concatenate([cells for _, cells in listed]), return_index=True)
    channel = np.concatenate([np.full(each.size, k) for k, each in listed])[first]
    pairs, labels = np.unique(
        layout.terrain.catchments.reach[layout.labels[cells]].astype(np.int64) * count + channel + 1,
        return_inverse=True,
    )
    reach, channel = pairs // count, pairs % count - 1
    names = [layout.channels[k].name if k >= 0 else f"Reach {r + 1}" for k, r in zip(channel, reach, strict=True)]
    return cells, labels, Origins(np.append(channel, -1), np.array([*names, ""], object))
