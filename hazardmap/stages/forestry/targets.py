"""What is below: each slope's chance of delivering to what the user has named, and the gullies that lead there."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from hazardmap import progress
from hazardmap.arrays import Array
from hazardmap.debris import following, shares, travel
from hazardmap.debris.following import Counter
from hazardmap.debris.gauges import Gauges
from hazardmap.debris.passes import Downhill, batch_count
from hazardmap.debris.sizes import CLASSES
from hazardmap.engine.context import Context, stage
from hazardmap.engine.fields import GridField
from hazardmap.engine.store import Entry
from hazardmap.gis.cells import footprints
from hazardmap.gis.grid import Where
from hazardmap.inputs.forestry import Target
from hazardmap.stages.flows.delivery import SlideVolumes
from hazardmap.stages.flows.paths import Paths, rules
from hazardmap.stages.flows.sources import Debris
from hazardmap.stages.forestry import gullies
from hazardmap.stages.ground.terrain import Terrain
from hazardmap.terrain.network import Reaches

ANY_STREAM, EXPOSED_PLACE = "any stream", "exposed place"


class TargetChances(Entry):
    """The cache entry of the chance that a slide from each cell of the paths gets to some target."""

    by_number = GridField()
    by_volume = GridField()  # the same chance, with each slide weighted by its volume
    from_gullies = GridField()  # by (reach, class of volume): the chance from the middle of each reach


@dataclass(frozen=True)
class Reaching:
    """Those chances, for reading on the DEM's grid."""

    paths: Paths
    entry: TargetChances

    def by_number(self, where: Where) -> Array:
        return np.nan_to_num(self.paths.on_dem(self.entry.by_number.whole, where))

    def by_volume(self, where: Where) -> Array:
        return np.nan_to_num(self.paths.on_dem(self.entry.by_volume.whole, where))


class Below(NamedTuple):
    """The chances of delivery."""

    by_kind: dict[str, Reaching]
    to_any: Reaching
    or_off_map: Reaching  # to any target, or over the map's edge, beyond which there may be more
    cells: Array  # of the paths, under any target


def cells_under(paths: Paths, shapes: Array) -> Array:
    """The cells of the paths through which debris hits some shapes, since even a small flow is some metres wide."""
    grid = paths.grid
    margin_m = (travel.Rules().least_width_m - grid.cell_m) / 2
    near = shapes[shapely.intersects(shapes, grid.outline)]
    wider = shapely.buffer(near, margin_m / grid.unit_m, quad_segs=2) if margin_m > 0 else near
    return np.unique(footprints(wider, grid)[1]) if near.size else np.zeros(0, int)


def _with_streams_below(paths: Paths, terrain: Terrain, cells: Array) -> Array:
    """Add the DEM's streams below a mapped one, so that a line which is drawn beside its channel is still reached."""
    ground, streams = paths.ground, paths.holding(terrain.reaches.cells)
    return np.union1d(cells, np.intersect1d(ground.below(cells, ground.order.size)[0], streams))


def _middles(reaches: Reaches) -> Array:
    return reaches.cells[(reaches.first[:-1] + reaches.first[1:]) // 2]


@stage("targets")
def reaching(ctx: Context, volumes: SlideVolumes, reaches: Reaches, cells: Array, off_map: bool = False) -> Reaching:
    """The chance that a slide from each cell gets to any of `cells` of the paths, or with `off_map` over the edge."""
    paths, settings, middles = volumes.paths, rules(ctx), _middles(reaches)

    def build(entry: TargetChances) -> None:
        ground, row = paths.ground, np.zeros(paths.ground.rank.size, np.int32)
        row[middles] = np.arange(1, middles.size + 1)
        from_gullies = np.zeros((middles.size + 1, CLASSES), np.float32)

        def noted(batch: tuple[Array, Array]) -> tuple[Array, Array]:
            from_gullies[row[batch[0]]] = batch[1]
            return batch

        uphill = shares.chance_of_hitting(ground, travel.behaviour(settings, ground.cell_m), cells, off_map)
        volumes.average(map(noted, uphill), entry.by_number, entry.by_volume)
        entry.from_gullies.create((middles.size, CLASSES), np.float32)[:] = from_gullies[1:]

    return Reaching(paths, ctx.cached("targets", [volumes, settings, middles, cells, off_map], build, TargetChances))


@stage("targets")
def covering(ctx: Context, volumes: SlideVolumes, xy: Array) -> Reaching:
    """The chance that a slide from each cell covers one point on the map, as the map of impact counts it."""
    paths, settings, grid = volumes.paths, rules(ctx), volumes.paths.grid
    east_m, south_m = grid.to_metres(xy)
    place = np.clip([south_m / grid.dy_m - 0.5, east_m / grid.dx_m - 0.5], 0, [grid.rows - 1.001, grid.cols - 1.001])
    corners = np.floor(place).astype(int) + list(np.ndindex(2, 2))
    cells, weights = corners @ [grid.cols, 1], np.prod(1 - np.abs(corners - place), axis=1)

    def build(entry: TargetChances) -> None:
        uphill = shares.chance_of_covering(paths.ground, travel.behaviour(settings, grid.cell_m), cells, weights)
        volumes.average(uphill, entry.by_number, entry.by_volume)

    return Reaching(paths, ctx.cached("targets", [volumes, settings, cells, weights], build, TargetChances))


def _beside_streams(ctx: Context, terrain: Terrain, named: list[Target]) -> list[str]:
    """A warning if points that the user named lie near the DEM's streams, but too far off for a small flow to hit."""
    points = [pair for each in named for pair in zip(each.names, each.shapes, strict=True) if not pair[1].length]
    if not (points and terrain.reaches.cells.size):
        return []
    streams = shapely.STRtree(shapely.points(ctx.grid.centres(terrain.reaches.cells)))
    away_m = streams.query_nearest([shape for _, shape in points], return_distance=True, all_matches=False)[1]
    away_m, least_m = away_m * ctx.grid.unit_m, max(travel.Rules().least_width_m / 2, ctx.grid.cell_m / 2**0.5)
    beside = np.flatnonzero((away_m > least_m) & (away_m <= ctx.project.channels.snap_m))
    return [
        f"Some targets lie beside a stream of the DEM and not on it, so most of its flows pass them by: "
        f"“{points[first][0] or 'one'}” is {away_m[first]:.0f} m off, and there are {beside.size} in all. If one is in "
        "the channel, as an intake is, move it onto the line in streams.gpkg."
        for first in beside[:1].tolist()
    ]


def run(
    ctx: Context, terrain: Terrain, volumes: SlideVolumes, reaches: Reaches, named: list[Target], exposed: Array
) -> Below:
    """The chances for each kind of target. The `exposed` places are one, and so is any stream if none is `named`."""
    paths, by_kind = volumes.paths, dict[str, Array]()
    if not named:
        by_kind[ANY_STREAM] = np.unique(paths.holding(terrain.reaches.cells))
    for name, shapes, _, is_stream in [*named, *[Target(EXPOSED_PLACE, exposed, [])] * bool(exposed.size)]:
        cells = cells_under(paths, shapes)
        if not (paths.ground.rank[cells] >= 0).any():
            ctx.notes.warn(f"No “{name}” lies on the DEM's ground, so delivery to it is not assessed.")
            continue
        cells = _with_streams_below(paths, terrain, cells) if is_stream else cells
        by_kind[name] = np.union1d(by_kind.get(name, cells), cells)
    ctx.notes.warn(*_beside_streams(ctx, terrain, named))
    every = np.unique(np.concatenate([np.zeros(0, int), *by_kind.values()]))
    return Below(
        {name: reaching(ctx, volumes, reaches, cells) for name, cells in by_kind.items()},
        reaching(ctx, volumes, reaches, every),
        reaching(ctx, volumes, reaches, every, True),
        every,
    )


class _Passing(Entry):
    gauged = GridField()  # by (reach, class of volume)


@stage("targets")
def traversal(ctx: Context, reaches: Reaches, below: Below, slides: Debris) -> Array:
    """By reach: the expected number of flows that pass it in one trial and go on to a target. It is 0 on a target."""
    paths, settings, middles = below.to_any.paths, rules(ctx), _middles(reaches)

    def build(entry: _Passing) -> None:
        ground = paths.ground
        way, beds = Downhill(ground, travel.behaviour(settings, ground.cell_m)), np.ones(ground.rank.size, np.float32)
        counter = Counter(Gauges.at(ground, middles), entry.gauged.create((middles.size, CLASSES), np.float32))
        passes = following.everywhere(way, slides.starts(False), beds, False)
        counter.add_all(way, progress.counted(passes, batch_count(ground)))

    if not middles.size:
        return np.zeros(0)
    passing = ctx.cached("traversal", [paths, settings, middles, slides], build, _Passing, "targets").gauged.whole
    onward = np.minimum(below.to_any.entry.from_gullies.whole, 1)
    return np.sum(passing * onward, axis=1, dtype=float) * ~gullies.mask(paths, below.cells)[middles]
