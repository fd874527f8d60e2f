"""Inundation: the ground that flows cover when they are run down every section of the network."""

import math
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, take
from hazardmap.climate.period import Period
from hazardmap.debris import ensembles, spreading, structure_loading, swaths
from hazardmap.debris.ensembles import Launched
from hazardmap.debris.swaths import Roads, Swaths
from hazardmap.engine.context import EARLIER_ENTRIES, Context, stage
from hazardmap.engine.fields import ColumnsField, RecordField
from hazardmap.engine.fingerprints import fingerprint
from hazardmap.engine.store import Entry
from hazardmap.gis.grid import Grid, Window
from hazardmap.reliability.years import expected
from hazardmap.stages.flows.channel_layout import ChannelLayout
from hazardmap.stages.flows.curves import size_factor
from hazardmap.stages.flows.flow_network import RoutedFlows
from hazardmap.stages.flows.structures import StructureLoads
from hazardmap.stages.ground.terrain import Routing
from hazardmap.terrain import sections
from hazardmap.units import HECTARE_M2

_BYPASS_M = (50.0, 120.0)  # how far below a structure flows that have gone round it are looked for
_YEARLY_EFFORT, _STORM_EFFORT = 1000.0, 400.0  # how many flows to simulate from a section that is sure to have one


class Groups(NamedTuple):
    """The groups of flows: one for each section, and one for what spills over a structure at the network's end."""

    section: Array
    onward: Array  # the next group, or -1
    flows: Array  # by (group, storm, soil error): −ln of the chance of none

    chance: Array  # by group: the chance of any flow


class Covered(NamedTuple):
    """The sorted cells that flows reach, and the chance that each is reached to each depth."""

    cell: Array
    chance: Array  # by (cell, DEPTHS_M)

    @staticmethod
    def by(rows: Swaths, groups: Groups) -> "Covered":
        """The chance that any group's flows reach each cell. `rows` must include all the rows of any cell in it."""
        share = swaths.counted_once(rows, groups.chance, groups.onward)
        return Covered(*swaths.any_of(rows.cell, share * groups.chance[rows.group, None]))

    def within(self, window: Window, width: int) -> tuple[tuple[Array, Array], Array]:
        """Return the (rows, columns) in a window of the cells that lie in it, and their chances.

        `width` is the number of columns in the whole grid.
        """
        cells, which = window.locate(self.cell, width)
        return cells, self.chance[which]


class Inundated(Entry):
    """The cache entry of the ground that each group of flows covers."""

    swaths = ColumnsField(Swaths)  # sorted by cell, then group
    groups = ColumnsField(Groups)
    launched = RecordField(Launched)


def ground(grid: Grid, routing: Routing) -> spreading.FlowSurface:
    """The surface that flows are run over."""
    return spreading.FlowSurface(routing.filled.whole, routing.d8.whole, routing.drained.whole, grid.dx_m, grid.dy_m)


def rules(ctx: Context) -> spreading.Rules:
    """The project's rules for where streams begin and for the gradient at which flows deposit."""
    deposition_gradient = math.tan(math.radians(ctx.project.channels.deposition_deg))
    return spreading.Rules(ctx.project.terrain.stream_area_ha * HECTARE_M2 / ctx.grid.cell_m2, deposition_gradient)


def _flow(
    batch: ensembles.Batch, grid: Grid, routing: Routing, flow_rules: spreading.Rules, roads: Roads
) -> tuple[Swaths, Array]:
    return batch.run(ground(grid, routing), flow_rules, roads)


@stage("impact")
def run(
    ctx: Context, layout: ChannelLayout, routed: RoutedFlows, loads: StructureLoads, roads: Roads, period: Period
) -> Inundated:
    """Run each section's flows over the terrain, copying any that an earlier cache entry has already run."""
    terrain, network = layout.terrain, routed.networks[0]
    paths = terrain.routing.d8.flat, terrain.routing.drained.flat, layout.offsets
    launcher = ensembles.Launcher(
        network,
        sections.courses(routed.sections, np.append(terrain.reaches.cells, layout.gullies), *paths),
        _sizes(layout, routed),
        structure_loading.passing(network, loads.placed, loads.loadings[0]),
        ctx.project.stability.seed,
        _YEARLY_EFFORT if period.is_yearly else _STORM_EFFORT,
    )
    job = ctx.grid, terrain.routing, rules(ctx)._replace(catch_m=layout.radius_m), roads
    same_for_all_sections = fingerprint(job, launcher.seed, launcher.effort)

    def build(entry: Inundated) -> dict[str, str]:
        recent = ctx.store.recent(entry.stage, Inundated, EARLIER_ENTRIES)
        earlier = [each for each in recent if each.facts["ground"] == same_for_all_sections]
        known: dict[int, Array] = {}
        for keys, handed_on in (each.launched.load() for each in earlier):
            known |= dict(zip(keys.tolist(), handed_on, strict=True))
        (new, section, counts), launched = launcher.run_new(lambda batches: ctx.mapper(_flow, batches, job), known)
        rows = Swaths.joined([*_reused(earlier, launched.key), new])
        entry.swaths.save(take(rows, np.argsort(rows.cell * section.size + rows.group, kind="stable")))
        onward = np.append(network.onward, np.full(section.size - network.onward.size, -1))
        entry.groups.save(Groups(section, onward, counts, expected(-np.expm1(-counts))))
        entry.launched.save(launched)
        return {"ground": same_for_all_sections}

    inundated = ctx.cached("impact", [same_for_all_sections, launcher], build, Inundated)
    _warn_of_bypass(ctx, layout, routed, loads, inundated)
    return inundated


def _reused(earlier: list[Inundated], keys: Array) -> list[Swaths]:
    """The swaths that earlier entries hold for the groups with these `keys`, under the groups' new numbers."""
    wanted, parts = {key: group for group, key in enumerate(keys.tolist()) if key}, []
    for entry in earlier:
        number = np.array([wanted.pop(key, -1) for key in entry.launched.load().key.tolist()], np.int32)
        if (number >= 0).any():
            rows = entry.swaths.load()
            rows = rows._replace(group=number[rows.group])
            parts.append(take(rows, np.flatnonzero(rows.group >= 0)))
    return parts


def _warn_of_bypass(
    ctx: Context, layout: ChannelLayout, routed: RoutedFlows, loads: StructureLoads, inundated: Inundated
) -> None:
    """Warn of each basin or barrier below which flows reach the ground more often than its failures explain."""
    if not loads.placed:
        return
    grid, z_m, all_swaths, groups = (
        ctx.grid,
        layout.terrain.routing.filled.whole,
        inundated.swaths.load(),
        inundated.groups.load(),
    )
    for i, k in loads.place.items():
        placed, outcome = loads.placed[k], loads.loadings[0].met[k]
        row, col = divmod(int(routed.sections.ends[placed.section]), grid.cols)
        window = grid.grown(Window(row, col, row + 1, col + 1), math.ceil(_BYPASS_M[1] / grid.cell_m))
        covered = Covered.by(take(all_swaths, window.locate(all_swaths.cell, grid.cols)[1]), groups)
        rows, cols = np.divmod(covered.cell, grid.cols)
        away_m = np.hypot((rows - row) * grid.dy_m, (cols - col) * grid.dx_m)
        is_below = (away_m > _BYPASS_M[0]) & (away_m <= _BYPASS_M[1]) & (z_m[rows, cols] < z_m[row, col])
        allowed = max(0.3 * outcome.load.frequency + 2 * float(expected(outcome.fails)), 1e-4)
        if placed.structure.kind != "bank" and covered.chance[is_below, 0].max(initial=0) > allowed:
            ctx.notes.warn(
                f"'{layout.inputs.structures[i].name}' does not protect all the ground just below it: flows go round "
                "it, or come down another path. See impact.tif."
            )


def _sizes(layout: ChannelLayout, routed: RoutedFlows) -> Array:
    """The factor on each section's volumes, from a fire or from the user's own volume for its channel."""
    size = np.ones(routed.sections.ends.size)
    for section in np.flatnonzero(routed.sums[:, 2] > 0).tolist():
        size[section] = routed.above(section).burn_factor
    for channel in layout.channels:
        if channel.drawn and channel.drawn.volume_m3 > 0 and channel.cells.size:
            stem = routed.sections.at(channel.cells).tolist()
            factor = size_factor(routed, channel, stem[-1], routed.networks[0].along(stem))
            size[routed.sections.at(channel.path)] = factor
    return size
