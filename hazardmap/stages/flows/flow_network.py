"""The flow network: the debris of every source, followed over the ground from where it starts to where it stops.

It is followed three times: at the best estimate, with larger slides, and with farther travel. The last two only widen
the bands, so their hits are kept only round the exposed places.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hazardmap import progress, threads
from hazardmap.arrays import Array, Value, share_added
from hazardmap.debris import following, travel
from hazardmap.debris.coverage import DEPTHS
from hazardmap.debris.following import Counter, Starts, Vicinity
from hazardmap.debris.gauges import Gauges
from hazardmap.debris.passes import Downhill, Passed, batch_count
from hazardmap.debris.sizes import CLASSES
from hazardmap.engine.context import Context, stage
from hazardmap.engine.fields import ColumnsField, GridField
from hazardmap.engine.store import Entry
from hazardmap.stages.flows.channel_layout import ChannelLayout
from hazardmap.stages.flows.paths import Paths, rules
from hazardmap.stages.flows.runoff_source import RunoffSource
from hazardmap.stages.flows.sources import Debris, Supply

_GAUGE_CELLS = 2  # the distance between gauges along a stream, in cells of the paths
_FEW_CHANGES = 0.2  # if a smaller share of the cells than this differs from the long run, only their debris is followed


class Counts(Entry):
    """The cache entry of the debris that passes in one trial."""

    gauged = GridField()  # by (gauge, class of volume)
    hits = GridField()  # by (row, column, DEPTHS_M), or by (cell round the places, DEPTHS_M)
    passing = GridField()  # as in `Counter`, at the best estimate
    beds = GridField()  # by flat cell, in the long run


class _GaugeTable(Entry):
    rows = ColumnsField(Gauges)


class Variant(NamedTuple):
    """One of the three ways in which the debris is followed."""

    paths: Paths
    rules: travel.Rules
    debris: tuple[Debris, ...]
    is_larger: bool
    gauge_cells: Array  # of the DEM, sorted
    round_places: Array | None  # the only cells whose hits are kept, or None for all

    @property
    def starts(self) -> Starts:
        each = [debris.starts(self.is_larger) for debris in self.debris]
        return following.added(each)

    def way(self) -> Downhill:
        """A new pass downhill."""
        return Downhill(self.paths.ground, travel.behaviour(self.rules, self.paths.ground.cell_m))

    def counting(self, entry: Counts, gauges: Gauges, count: Callable[[Counter], Any], begun: Counts | None) -> None:
        """Fill `entry` with what `count` counts, added to the counts of `begun` if that is given."""
        shape, cells = self.paths.ground.z_m.shape, self.round_places
        sizes = {Counts.gauged: (self.gauge_cells.size, CLASSES), Counts.hits: (*shape, DEPTHS)}
        sizes |= {Counts.passing: (shape[0] * shape[1], 2)} if cells is None else {Counts.hits: (cells.size, DEPTHS)}
        arrays = {x: entry.copy(x, begun) if begun else entry.create(x, size, np.float32) for x, size in sizes.items()}
        if cells is None:
            count(Counter(gauges, arrays[Counts.gauged], arrays[Counts.hits], passing=arrays[Counts.passing]))
            return
        hits = (
            np.zeros((*shape, DEPTHS), np.float32) if cells.size else None
        )  # only the pages that are used take memory
        count(Counter(gauges, arrays[Counts.gauged], hits, Vicinity.of(cells, shape)))
        if hits is not None:
            arrays[Counts.hits] += hits.reshape(-1, DEPTHS)[cells]


class Followed(NamedTuple):
    """The debris of one variant, counted."""

    variant: Variant
    long_run: Counts  # it holds the beds
    counts: Counts

    def hits_in(self, cells: Array) -> Array:
        """The hits by (cell, class of depth) in some of the sorted cells round the places."""
        kept, hits = self.variant.round_places, self.counts.hits.whole
        return hits.reshape(-1, DEPTHS)[cells if kept is None else np.searchsorted(kept, cells)]


@dataclass(frozen=True)
class RoutedFlows:
    """The debris that passes everywhere in one trial."""

    followed: list[Followed]  # at the best estimate, with larger slides, and with farther travel
    gauges: Gauges
    runoff: RunoffSource | None = None  # if land has burned, its flows are in the counts
    without_runoff: "RoutedFlows | None" = None  # and these are the counts of all the other debris

    @property
    def best(self) -> Followed:
        return self.followed[0]

    @cached_property
    def at_least(self) -> Array:
        """By (variant, gauge, class): the expected number that pass in that class or a larger one."""
        gauged = np.array([each.counts.gauged.whole for each in self.followed]).clip(0)
        return gauged[..., ::-1].cumsum(axis=2)[..., ::-1]

    def runoff_share(self, count: Callable[["RoutedFlows"], Value]) -> Value:
        """The share of some count that is the runoff's doing."""
        whole = count(self)
        if not self.without_runoff:
            return 0 * whole
        return share_added(whole, count(self.without_runoff))

    def gauges_among(self, cells: Array) -> Array:
        """The gauges that stand in any of these cells of the DEM, in their order."""
        standing = self.best.variant.gauge_cells
        row = np.searchsorted(standing, cells)
        return row[row < np.searchsorted(standing, cells, "right")]

    def with_counts(self, counts: Sequence[Counts]) -> "RoutedFlows":
        """The same debris, counted anew."""
        return replace(self, followed=[x._replace(counts=new) for x, new in zip(self.followed, counts, strict=True)])


def _gauge_cells(layout: ChannelLayout, paths: Paths) -> Array:
    """The cells of the DEM at which gauges stand: all along the streams, and along the lines that the user drew."""
    reaches, apart = layout.terrain.reaches, _GAUGE_CELLS * paths.factor
    along = np.arange(reaches.cells.size) - np.repeat(reaches.first[:-1], np.diff(reaches.first))
    drawn = (each.cells[::apart] for each in layout.channels if each.drawn)
    return np.unique(np.concatenate([reaches.cells[along % apart == 0], *drawn]))


def each_variant(ctx: Context, work: Callable[[Context, Any], Any], items: Sequence[Any]) -> list[Any]:
    """`work` for each of three variants at once. The first takes as long as the others together."""
    others, best = ctx.together(
        lambda own: list(threads.each(lambda x: work(own, x), items[1:])), lambda own: work(own, items[0])
    )
    return [best, *others]


@stage("impact")
def route(
    ctx: Context,
    layout: ChannelLayout,
    paths: Paths,
    supplies: Sequence[Supply],
    round_places: Array,
    crossings: Array | None = None,
) -> RoutedFlows:
    """Follow the debris as if there were no structures.

    `round_places` are the sorted cells that places read, and `crossings` are cells of the DEM to gauge besides.
    """
    gauge_cells, past = _gauge_cells(layout, paths), tuple(each.long_run for each in supplies)
    gauge_cells = gauge_cells if crossings is None else np.union1d(gauge_cells, crossings)
    best = Variant(paths, rules(ctx), tuple(each.debris for each in supplies), False, gauge_cells, None)
    other, changed = best._replace(round_places=round_places), _changed(best.debris, past)

    def lay_out(entry: _GaugeTable) -> None:
        entry.rows.save(Gauges.at(paths.ground, paths.in_channel(gauge_cells)))

    gauges = ctx.cached("gauges", [paths, gauge_cells], lay_out, _GaugeTable, "impact").rows.load()

    def follow(own: Context, variant: Variant) -> Followed:
        before = variant._replace(debris=past)

        def in_long_run(entry: Counts) -> None:
            way, beds = variant.way(), entry.beds.create(paths.ground.rank.shape, np.float32)
            passes = following.everywhere(way, before.starts, beds, True)
            if not past:
                beds[:], passes = 1, iter(())
            if changed is None:
                _count(way, passes, Counter())
            else:
                variant.counting(entry, gauges, lambda counter: _count(way, passes, counter), None)

        def count_now(counter: Counter) -> None:
            way, beds = variant.way(), long_run.beds.whole
            if changed is None:
                _count(way, following.everywhere(way, variant.starts, beds, False), counter)
            else:
                counter.add_all(way, following.from_cells(way, changed, before.starts, beds), -1)
                counter.add_all(way, following.from_cells(way, changed, variant.starts, beds))

        def now(entry: Counts) -> None:
            variant.counting(entry, gauges, count_now, None if changed is None else long_run)

        long_run = own.cached("long_run", before[:4] if changed is None else before, in_long_run, Counts, "impact")
        if changed is not None and not changed.size:
            return Followed(variant, long_run, long_run)
        return Followed(variant, long_run, own.cached("impact", [long_run, variant], now, Counts))

    variants = best, other._replace(is_larger=True), other._replace(rules=best.rules.farther)
    return RoutedFlows(each_variant(ctx, follow, variants), gauges)


@stage("runoff")
def with_runoff(ctx: Context, routed: RoutedFlows, source: RunoffSource) -> RoutedFlows:
    """Add the flows from burned land, as if there were no structures."""

    def add(own: Context, followed: Followed) -> Counts:
        def count(counter: Counter) -> None:
            source.flows(followed.variant.is_larger).follow(followed.variant.way(), [counter])

        def build(entry: Counts) -> None:
            followed.variant.counting(entry, routed.gauges, count, followed.counts)

        return own.cached("runoff", [followed.counts, source], build, Counts)

    return replace(routed.with_counts(each_variant(ctx, add, routed.followed)), runoff=source, without_runoff=routed)


def _count(way: Downhill, passes: Iterator[Passed], counter: Counter) -> None:
    """Count a pass over the whole grid. If it lays hits on all the ground, the pass runs ahead on a thread."""
    ahead = passes if counter.passing is None else threads.made_ahead(passes)
    counter.add_all(way, progress.counted(ahead, batch_count(way.ground)))


def _changed(now: Sequence[Debris], past: Sequence[Debris]) -> Array | None:
    """The cells whose debris is not that of the long run, or None if many are such."""
    if not now:
        return np.zeros(0, int)
    differs = np.zeros(now[0].number.size, bool)
    for one, other in zip(now, past, strict=True):
        differs |= (
            (one.number != other.number) | (one.mean_m3 != other.mean_m3) | (one[2:] != other[2:]) & (one.number > 0)
        )
    return np.flatnonzero(differs) if np.count_nonzero(differs) < _FEW_CHANGES * differs.size else None
