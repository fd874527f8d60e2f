"""The flow network: the flows of every source, gathered down the streams storm by storm."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.climate.period import Period
from hazardmap.debris import flows, runout
from hazardmap.debris.flows import Flow
from hazardmap.debris.mccuen_yield import Watershed
from hazardmap.debris.structure_loading import Network
from hazardmap.engine.context import Context, stage
from hazardmap.engine.fields import StoredGrid
from hazardmap.reliability.years import Band, expected
from hazardmap.stages.flows.sources import FlowSource, Supply
from hazardmap.stages.ground.cover import Stands
from hazardmap.stages.ground.terrain import Terrain
from hazardmap.terrain import routing, sections
from hazardmap.terrain.network import accumulated
from hazardmap.terrain.sections import Sections


class RoutedFlows(NamedTuple):
    """The flows in every section of the network, as if it had no structures."""

    sections: Sections
    networks: list[Network]  # at the best estimate, then at the low and high ends of its band
    sums: Array  # by section, the fields of a Watershed
    band: Array  # by (section, band): the factors on the number of flows

    def above(self, section: int) -> Watershed:
        """The sums over all the land that drains to the end of a section."""
        return Watershed(*self.sums[section].tolist())


def land_of(terrain: Terrain, stands: Stands, storm_m: Array) -> Array:
    """A row for each catchment: its burned share, that share times the years since the fire, and the storm's depth."""
    area_m2 = terrain.catchments.area_m2
    return np.column_stack([stands.burned_m2 / area_m2, stands.burned_m2_years / area_m2, storm_m])


def carries_on(ctx: Context, terrain: Terrain) -> Array:
    """Whether flows go on from each reach into the next."""
    return runout.carries_on(terrain.reaches, ctx.project.channels.deposition_deg, ctx.project.channels.junction_deg)


def _cut(ctx: Context, terrain: Terrain, cells: Array) -> Sections:
    offsets = routing.steps(ctx.grid.cols, ctx.grid.dx_m, ctx.grid.dy_m)[0]
    paths = terrain.routing.d8.flat, terrain.routing.drained.flat, terrain.catchment_map.labels.flat, offsets
    return sections.cut(terrain.drainage, cells, *paths)


@stage("channels")
def reach_chance(ctx: Context, terrain: Terrain, sources: Sequence[FlowSource], period: Period) -> Array:
    """The chance of a debris flow in each reach, in the period."""
    whole_reaches = _cut(ctx, terrain, np.zeros(0, int))
    starting = reduce(np.add, (each.supply(whole_reaches).flows.flows for each in sources))[whole_reaches.of_reach]
    return period.chance(-np.expm1(-terrain.reaches.total(starting, carries_on(ctx, terrain))))


@stage("channels")
def route(
    ctx: Context, terrain: Terrain, sources: Sequence[FlowSource], cells: Array, pf: StoredGrid, land: Array
) -> RoutedFlows:
    """Route the flows to the end of every reach and to each of `cells`.

    `pf` is the micro map, and `land` comes from `land_of`. They only describe the watershed above each section, and do
    not change the flows.
    """
    cut = _cut(ctx, terrain, cells)
    stops = cut.is_reach_end & ~np.append(carries_on(ctx, terrain), False)[cut.reach]
    onward, supplies = np.where(stops, -1, cut.down), [each.supply(cut) for each in sources]
    long_run_counts, bed_m3 = (
        [accumulated(each.long_run, onward) for each in supplies],
        _full_beds_m3(ctx, terrain, cut),
    )

    def network(band_index: int) -> Network:
        starting = reduce(Flow.plus, (each.flows.times(each.band[band_index]) for each in supplies))
        long_run_count = reduce(
            np.add, (count * each.band[band_index] for count, each in zip(long_run_counts, supplies, strict=True))
        )
        return Network.of(starting, onward, flows.bed_stock_m3(bed_m3, expected(-np.expm1(-long_run_count))))

    own_land = np.column_stack([_own_land(ctx, terrain, cut, pf, land), sum(each.delivered_m3 for each in supplies)])
    networks = [network(band_index) for band_index in range(len(Band._fields))]
    return RoutedFlows(cut, networks, cut.watershed(own_land), _band(supplies, onward))


def _band(supplies: list[Supply], onward: Array) -> Array:
    """Each section's band is that of its sources, weighted by the flows that each sends through it."""
    counts = np.column_stack([accumulated(expected(each.flows.flows), onward) for each in supplies]) + 1e-300
    return counts / counts.sum(axis=1, keepdims=True) @ np.array([each.band for each in supplies])


def _full_beds_m3(ctx: Context, terrain: Terrain, cut: Sections) -> Array:
    """The debris that a flow would scour from each section's bed if it had fully refilled."""
    reaches = terrain.reaches
    steep_m = flows.scoured_length_m(reaches.length_m, reaches.gradient)
    per_cell_m = np.append(steep_m / np.diff(reaches.first), 0)[cut.reach]
    loose_m = cut.summed(np.isin(cut.loose, reaches.cells)) * per_cell_m
    return cut.shared_out(steep_m, loose_m) * ctx.project.channels.scour_m3_per_m


def _own_land(ctx: Context, terrain: Terrain, cut: Sections, pf: StoredGrid, land: Array) -> Array:
    """A row for each section's own land: its area, its unstable area, and each column of `land` times area."""
    labels, area_m2 = terrain.catchment_map.labels, terrain.catchments.area_m2
    cell_m2, unstable_pf = ctx.grid.cell_m2, ctx.project.stability.unstable_pf
    unstable = sum(
        np.bincount(labels.read(strip)[pf.read(strip) >= unstable_pf], minlength=area_m2.size)
        for strip in ctx.grid.strips()
    )
    whole = np.column_stack([area_m2, unstable * cell_m2, land * area_m2[:, None]])
    loose = [np.ones(cut.loose.size), pf.flat[cut.loose] >= unstable_pf, *land[labels.flat[cut.loose]].T]
    return cut.shared_out(terrain.drainage.by_reach(whole), np.column_stack(list(map(cut.summed, loose))) * cell_m2)
