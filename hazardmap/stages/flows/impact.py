"""Impact: the chance that each cell is reached, by flows out of the channels and by slides on the open slope."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, take
from hazardmap.debris import ensembles, open_slope, spreading, structure_loading, swaths
from hazardmap.debris.flows import Flow
from hazardmap.debris.swaths import Swaths
from hazardmap.engine.context import Context, Grids
from hazardmap.engine.fields import GridField, RecordField
from hazardmap.engine.store import Entry
from hazardmap.gis.grid import Grid, Window
from hazardmap.reliability.years import expected
from hazardmap.stages.consequences import footprints
from hazardmap.stages.flows import runout, structures
from hazardmap.stages.flows.channel_layout import ChannelLayout
from hazardmap.stages.flows.curves import size_factor
from hazardmap.stages.flows.flow_network import Flows, RoutedFlows
from hazardmap.stages.ground.terrain import CURVATURE_CELL_M, Routing
from hazardmap.stages.slides.rate import RateGrids
from hazardmap.terrain import scales, sections
from hazardmap.units import HECTARE_M2

SLIDE_DEPTHS = np.array([1, 1, 0, 0], np.float32)  # a slide on the open slope is taken as 0.5 to 1 m deep
_BYPASS_M = (50.0, 120.0)  # how far below a structure that is looked for
_YEARLY_EFFORT, _STORM_EFFORT = 1000.0, 400.0


class Groups(NamedTuple):
    section: Array
    onward: Array  # the next group, or -1
    flows: Array  # by node: −ln of the chance of none

    @property
    def chance(self) -> Array:
        return expected(-np.expm1(-self.flows))


class Covered(NamedTuple):
    """The cells that flows reach, in order."""

    cell: Array
    chance: Array  # by (cell, DEPTHS_M)

    def within(self, window: Window, width: int) -> tuple[tuple[Array, Array], Array]:
        cells, which = window.locate(self.cell, width)
        return cells, self.chance[which]


class Inundated(Entry):
    swaths = RecordField(Swaths)  # sorted by cell, then group
    groups = RecordField(Groups)
    covered = RecordField(Covered)


class Overrun(Entry):
    chance = GridField()


@dataclass(frozen=True)
class Impact:
    routed: RoutedFlows
    defences: structures.StructureLoads
    places: footprints.PlaceFootprints
    flows: Inundated
    slides: Overrun

    @cached_property
    def covered(self) -> Covered:
        return self.flows.covered.load()

    def chance(self, window: Window, depth: int = 0) -> Array:
        """In a year or in the named storm, of being reached at least as deep as DEPTHS_M[depth]."""
        found = self.slides.chance.read(window) * SLIDE_DEPTHS[depth]
        cells, chance = self.covered.within(window, self.slides.chance.whole.shape[1])
        found[cells] += (1 - found[cells]) * chance[:, depth]
        return found


def ground(grid: Grid, routing: Routing) -> spreading.FlowSurface:
    return spreading.FlowSurface(routing.filled.whole, routing.d8.whole, routing.drained.whole, grid.dx_m, grid.dy_m)


def rules(ctx: Context) -> spreading.Rules:
    least = math.tan(math.radians(ctx.project.channels.deposition_deg))
    return spreading.Rules(ctx.project.terrain.stream_area_ha * HECTARE_M2 / ctx.grid.cell_m2, least)


def _flow(
    batch: ensembles.Batch, grid: Grid, routing: Routing, laws: spreading.Rules, roads: swaths.Roads
) -> tuple[Swaths, Array]:
    return batch.run(ground(grid, routing), laws, roads)


def run(layout: ChannelLayout, flows: Flows) -> Impact:
    ctx, terrain, routed = layout.ctx, layout.terrain, flows.routed(layout.cuts)
    defences, gullies, places = structures.run(layout, routed), layout.gullies, footprints.run(layout)
    paths = terrain.routing.d8.flat, terrain.routing.drained.flat, layout.offsets
    laws, roads = rules(ctx)._replace(catch_m=layout.radius_m), places.roads
    launcher = ensembles.Launcher(
        routed.networks[0],
        sections.courses(routed.sections, np.append(terrain.reaches.cells, gullies), *paths),
        _sizes(layout, routed),
        _passed(routed.networks[0], defences),
        ctx.project.stability.seed,
        _STORM_EFFORT if ctx.project.storm.event else _YEARLY_EFFORT,
    )

    def inundate(entry: Inundated) -> None:
        found, section, counts = launcher.run(
            lambda each: ctx.mapper(_flow, each, (ctx.grid, terrain.routing, laws, roads))
        )
        onward = np.append(launcher.network.onward, np.full(section.size - launcher.size.size, -1))
        groups, found = Groups(section, onward, counts), take(found, np.lexsort((found.group, found.cell)))
        chance = swaths.counted_once(found, groups.chance, onward) * groups.chance[found.group, None]
        entry.swaths.save(found)
        entry.groups.save(groups)
        entry.covered.save(Covered(*swaths.any_of(found.cell, chance)))

    def overrun(entry: Overrun) -> None:
        ctx.paint(
            entry,
            _overrun,
            ctx.grid,
            terrain.routing,
            flows.sliding.entry,
            gullies,
            *sizes,
            pieces=ctx.tiles if ctx.grid.cell_m >= 5 else None,
        )

    sizes = laws.stream_cells, ctx.project.stability.slide_m, runout.slide_m3(ctx)
    given = [laws, launcher.network, launcher.courses, launcher.size, list(launcher.passed.items())]
    inundated = ctx.cached(
        "impact", [terrain.catchment_map, given, roads, launcher.seed, launcher.effort], inundate, Inundated
    )
    slides = ctx.cached("open_slope", [flows.sliding.entry, gullies, sizes], overrun, Overrun)
    found = Impact(routed, defences, places, inundated, slides)
    _warn_of_bypass(layout, found)
    return found


def _warn_of_bypass(layout: ChannelLayout, found: Impact) -> None:
    grid, z_m = layout.ctx.grid, layout.terrain.routing.filled.whole
    for i, k in found.defences.place.items():
        placed, met = found.defences.placed[k], found.defences.defended[0].met[k]
        row, col = divmod(int(found.routed.sections.ends[placed.section]), grid.cols)
        window = grid.grown(Window(row, col, row + 1, col + 1), math.ceil(_BYPASS_M[1] / grid.cell_m))
        (rows, cols), chance = found.covered.within(window, grid.cols)
        rows, cols = rows + window.top, cols + window.left
        away_m = np.hypot((rows - row) * grid.dy_m, (cols - col) * grid.dx_m)
        is_below = (away_m > _BYPASS_M[0]) & (away_m <= _BYPASS_M[1]) & (z_m[rows, cols] < z_m[row, col])
        allowed = max(0.3 * met.load.frequency + 2 * float(expected(met.fails)), 1e-4)
        if placed.structure.kind != "bank" and chance[is_below, 0].max(initial=0) > allowed:
            layout.ctx.notes.warn(
                f"'{layout.inputs.structures[i].name}' does not protect all the ground just below it: flows go round "
                "it, or come down another path. See impact.tif."
            )


def _sizes(layout: ChannelLayout, routed: RoutedFlows) -> Array:
    """By section, the factor on its volumes from a fire, or from the user's own figure for its channel."""
    size = np.ones(routed.sections.ends.size)
    for section in np.flatnonzero(routed.sums[:, 2] > 0).tolist():
        size[section] = routed.above(section).burn_factor
    for channel in layout.channels:
        if channel.drawn and channel.drawn.volume_m3 > 0 and channel.cells.size:
            stem = routed.sections.at(channel.cells).tolist()
            factor = size_factor(routed, channel, stem[-1], routed.networks[0].along(stem))
            size[routed.sections.at(channel.path)] = factor
    return size


def _passed(network: structure_loading.Network, defences: structures.StructureLoads) -> dict[int, Flow]:
    """What gets past each basin and barrier, with what has topped a bank above and goes round it."""
    defended, found = defences.defended[0], {}
    chance = structure_loading.arriving(network, defences.placed, defended)
    for section in sorted({each.section for each in defences.placed if each.structure.kind != "bank"}):
        passed, whole = defended.leaving[section], network.leaving(section)
        around = (chance[section] - passed.chance) / np.maximum(whole.chance, 1e-300)
        found[section] = passed.plus(Flow(*(each * around for each in whole)))
    return found


def _overrun(
    window: Window,
    grid: Grid,
    routing: Routing,
    rates: RateGrids,
    gullies: Array,
    stream_cells: float,
    slide_m: float,
    volume_m3: float,
) -> Grids:
    factor = scales.factor_for(grid.cell_m, CURVATURE_CELL_M)
    outer = grid.grown(
        window, math.ceil((open_slope.LONGEST_M + slide_m) / min(grid.dx_m, grid.dy_m)) + 4 * factor, factor
    )
    is_channel = routing.drained.read(outer) >= stream_cells
    is_channel[outer.locate(gullies, grid.cols)[0]] = True
    z_m, rate = (scales.coarsen(each.read(outer), factor) for each in (routing.filled, rates.rate))
    is_channel = is_channel if factor == 1 else scales.coarsen(is_channel.astype(np.float32), factor) > 0
    count = open_slope.overrun(z_m, is_channel, rate, grid.dx_m * factor, grid.dy_m * factor, slide_m, volume_m3)
    return {Overrun.chance: -np.expm1(-scales.refine(count, factor, outer.shape)[window.within(outer)])}
