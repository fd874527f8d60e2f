"""Impact: the chance that each cell is reached, by slides on the open slope and by flows out of the channels."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.debris import open_slope
from hazardmap.engine.context import Context, PieceResult, stage
from hazardmap.engine.fields import ColumnsField, GridField
from hazardmap.engine.store import Entry
from hazardmap.gis.grid import Grid, Window
from hazardmap.stages.flows import inundation, runout
from hazardmap.stages.flows.channel_layout import ChannelLayout
from hazardmap.stages.flows.inundation import Covered, Inundated
from hazardmap.stages.ground.terrain import CURVATURE_CELL_M, Routing
from hazardmap.stages.slides.rate import RateGrids
from hazardmap.terrain import scales

# Whether a slide on the open slope reaches each of DEPTHS_M. It is taken as 0.5 to 1 m deep.
SLIDE_DEPTHS = np.array([1, 1, 0, 0], np.float32)


class Overrun(Entry):
    """The cache entry of the ground that slides cover on the open slope."""

    chance = GridField()  # that a slide starts on a cell or passes over it


class _CoveredCells(Entry):
    cells = ColumnsField(Covered)


@dataclass(frozen=True)
class Impact:
    """The ground that is reached by flows out of the channels and by slides on the open slope."""

    flows: _CoveredCells
    slides: Overrun

    def chance(self, window: Window, depth: int = 0) -> Array:
        """The chance of being reached at least as deep as DEPTHS_M[depth], in a year or in the named storm."""
        chance = self.slides.chance.read(window) * SLIDE_DEPTHS[depth]
        cells, by_flows = self.flows.cells.load().within(window, self.slides.chance.whole.shape[1])
        chance[cells] += (1 - chance[cells]) * by_flows[:, depth]
        return chance


@stage("impact")
def combined(ctx: Context, flows: Inundated, slides: Overrun) -> Impact:
    """The map of impact from both flows and slides."""

    def build(entry: _CoveredCells) -> None:
        entry.cells.save(Covered.by(flows.swaths.load(), flows.groups.load()))

    return Impact(ctx.cached("covered", [flows], build, _CoveredCells, part_of="impact"), slides)


class _SlideRules(NamedTuple):
    stream_cells: float  # a cell counts as a channel if at least this many cells drain through it
    slide_m: float
    volume_m3: float


class _SlopeTile(NamedTuple):
    grid: Grid
    window: Window
    outer: Window  # with the margin from which slides can come
    routing: Routing
    rate: Array
    gullies: tuple[Array, Array]  # their rows and columns in `outer`
    rules: _SlideRules


@stage("impact")
def on_open_slopes(ctx: Context, layout: ChannelLayout, rates: RateGrids) -> Overrun:
    """The ground that slides run over before they stop or meet a channel."""
    rules = _SlideRules(inundation.rules(ctx).stream_cells, ctx.project.stability.slide_m, runout.slide_m3(ctx))
    job = ctx.grid, layout.terrain.routing, rates, layout.gullies, rules

    def build(entry: Overrun) -> None:
        ctx.paint_changes(entry, _fetch, _overrun, *job, pieces=ctx.tiles if ctx.grid.cell_m >= 5 else ctx.pieces)

    return ctx.cached("open_slope", job, build, Overrun)


def _fetch(
    window: Window, grid: Grid, routing: Routing, rates: RateGrids, gullies: Array, rules: _SlideRules
) -> _SlopeTile:
    factor = scales.factor_for(grid.cell_m, CURVATURE_CELL_M)
    margin = math.ceil((open_slope.LONGEST_M + rules.slide_m) / min(grid.dx_m, grid.dy_m)) + 4 * factor
    outer = grid.grown(window, margin, factor)
    return _SlopeTile(grid, window, outer, routing, rates.rate.read(outer), outer.locate(gullies, grid.cols)[0], rules)


def _overrun(tile: _SlopeTile) -> PieceResult[tuple[Array, ...]]:
    grid, outer, (stream_cells, slide_m, volume_m3) = tile.grid, tile.outer, tile.rules
    factor = scales.factor_for(grid.cell_m, CURVATURE_CELL_M)
    is_channel = tile.routing.drained.read(outer) >= stream_cells
    is_channel[tile.gullies] = True
    z_m, rate = (scales.coarsen(each, factor) for each in (tile.routing.filled.read(outer), tile.rate))
    is_channel = is_channel if factor == 1 else scales.coarsen(is_channel.astype(np.float32), factor) > 0
    count = open_slope.overrun(z_m, is_channel, rate, grid.dx_m * factor, grid.dy_m * factor, slide_m, volume_m3)
    chance = -np.expm1(-scales.refine(count, factor, outer.shape)[tile.window.within(outer)])
    return PieceResult({Overrun.chance: chance}, ())
