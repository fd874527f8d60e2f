"""The slides that roads add: in their fills, above their cuts, and on the slopes below their drains."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hazardmap.arrays import Array, take
from hazardmap.climate.storms import Climate
from hazardmap.engine.context import Context, stage
from hazardmap.forest import ditches, prism
from hazardmap.forest.ditches import Hillslopes
from hazardmap.forest.prism import SlopeChange
from hazardmap.gis.cells import cells_at
from hazardmap.gis.grid import Grid
from hazardmap.reliability.years import WEIGHTS
from hazardmap.stages.flows.paths import Paths
from hazardmap.stages.forestry import gullies
from hazardmap.stages.forestry.road_layout import RoadLayout
from hazardmap.stages.ground.area import MappedArea
from hazardmap.stages.ground.terrain import Terrain
from hazardmap.stages.slides.rate import BATCH_CELLS, RateGrids, RateInputs, SlideRates, SlopesUnderStorms
from hazardmap.stages.water.storm import Storm
from hazardmap.terrain.network import Reaches
from hazardmap.units import DAY_S

FILL, CUT, BELOW_DRAIN = range(3)
_LEAST_WETTER = 1.02  # a smaller rise of the water table is not followed
_LEAST_LEVEL = 0.05  # a drier slope is taken to have this hw / H, when a drain's water is added to it
_LEAST_GRADIENT = 0.05


class RoadSpots(NamedTuple):
    """A row for each spot of ground that a road changes."""

    cause: Array  # FILL, CUT or BELOW_DRAIN
    piece: Array  # of road; or below a drain, the row in the hillslopes
    cell: Array  # of the DEM
    area_m2: Array
    steeper: Array  # these five are its `SlopeChange`
    thicker_m: Array
    roots_left: Array
    wetter: Array
    buried: Array

    @property
    def change(self) -> SlopeChange:
        return SlopeChange(self.steeper, self.thicker_m, self.roots_left, self.wetter, self.buried)


class DitchWater(NamedTuple):
    """The water at the peak of the design storm, in m³/s."""

    gathered: Array  # by piece of road
    let_out: Array  # by piece of road
    hillslopes: Hillslopes
    row: Array  # by piece of road: the row in the hillslopes that its water enters, or -1
    added: Array  # by row in the hillslopes: the water from drains that passes it
    net: Array  # the same, less the water that would have come but for the ditch


@dataclass(frozen=True)
class RoadSlides:
    """The extra slides of one trial."""

    layout: RoadLayout
    water: DitchWater
    spots: RoadSpots
    slid_m2: Array  # by spot: the area that is expected to slide, beyond what would with no road
    depth_m: Array  # by spot: of the soil and fill
    by_catchment: Array  # the same area by (catchment, storm, soil error)

    def in_its_life(self, area: MappedArea, slide_m2: float) -> tuple[float, float]:
        """The number and volume of the slides in the mapped area in a road's life, if the trial is a year."""
        slid_m2 = self.slid_m2 * area.holds(self.spots.cell) * prism.LIFE_YEARS
        return slid_m2.sum() / slide_m2, slid_m2 @ self.depth_m

    def by_piece(self, by_spot: Array) -> Array:
        """Sum any amount by (cause, piece). What happens below drains is shared among them by their water."""
        spots, water, count = self.spots, self.water, self.layout.pieces.road.size
        beside = [np.bincount(spots.piece[spots.cause == x], by_spot[spots.cause == x], count) for x in (FILL, CUT)]
        is_below = spots.cause == BELOW_DRAIN
        below = np.bincount(spots.piece[is_below], by_spot[is_below], water.added.size)
        per_m3_s = water.hillslopes.accumulated(below / np.maximum(water.added, 1e-30), is_uphill=True)
        return np.array([*beside, water.let_out * np.append(per_m3_s, 0)[water.row]])


class _Soil(NamedTuple):
    """The soil and its water table in some cells, at the peak of the design storm."""

    depth_m: Array
    level: Array
    ks_m_s: Array
    gradient: Array

    @staticmethod
    def of(grid: Grid, mature: SlopesUnderStorms, cells: Array) -> "_Soil":
        ground = replace(mature.slopes, fast=None).at(grid.cells(cells)).ground
        ks_m_s = mature.slopes.local.hydraulics.lateral_ks_m_s[ground.soil] * (ground.soil >= 0)
        return _Soil(*map(np.nan_to_num, (ground.depth_m, ground.level, ks_m_s, ground.tan_slope)))


@stage("roads")
def run(
    ctx: Context,
    terrain: Terrain,
    paths: Paths,
    reaches: Reaches,
    layout: RoadLayout,
    job: RateInputs,
    weather: tuple[SlopesUnderStorms, Storm, Climate],
    slide_m2: float,
) -> RoadSlides:
    """The slides that the roads add in one trial of `job`. `weather` is the mature cover in the long-run storms."""
    grid, pieces, (mature, storm, climate) = ctx.grid, layout.pieces, weather
    under, tilt = cells_at(grid, pieces.xy), np.nan_to_num(pieces.tilt)
    width_m, construction = layout.of_pieces("width_m"), layout.of_pieces("construction")
    soil, cut_m = _Soil.of(grid, mature, under), prism.cut_depth_m(tilt, width_m, construction)
    water_m = np.minimum(soil.level, 1) * soil.depth_m
    intercepted = ditches.intercepted_share(water_m, soil.depth_m, cut_m)
    rain_m_s = storm.entry.depth.flat[under] * climate.rain.wettest_share(DAY_S) / DAY_S
    from_soil = intercepted * ditches.flow_m2_s(soil.ks_m_s, water_m, soil.gradient) * tilt
    gathered = pieces.length_m * (from_soil / np.maximum(soil.gradient, np.maximum(tilt, 1e-6)) + rain_m_s * width_m)
    water = _route(paths, reaches, layout, np.where(np.isnan(pieces.tilt), 0, gathered), under)

    below_drains = _below_drains(paths, reaches, mature, water)
    by_row = np.ones(water.added.size + 1)
    by_row[below_drains.piece] = below_drains.wetter
    wetter = np.where(water.let_out > 0, by_row[water.row], 1)
    fill = prism.fill_strip(tilt, width_m, construction, slide_m2**0.5)
    fill = fill._replace(change=fill.change._replace(wetter=wetter))
    cut = prism.cut_strip(tilt, cut_m, soil.depth_m, slide_m2**0.5)
    every = [*(_beside(grid, layout, FILL, fill, x) for x in (0.25, 0.75)), _beside(grid, layout, CUT, cut, -0.5)]
    spots = RoadSpots(*map(np.concatenate, zip(*every, below_drains, strict=True)))
    labels = terrain.catchment_map.labels.flat
    spots = take(spots, (labels[spots.cell] >= 0) & (spots.area_m2 > 0))

    parts = [take(spots, slice(at, at + BATCH_CELLS)) for at in range(0, spots.cell.size, BATCH_CELLS)]
    slid_m2, by_catchment = [np.zeros(0)], np.zeros((terrain.catchments.area_m2.size, WEIGHTS.size))
    for part, (chance, by_node) in zip(parts, ctx.each(_extra, parts, grid, job, mature), strict=True):
        members = part.area_m2, (labels[part.cell], np.arange(part.cell.size))
        by_catchment += sparse.csr_array(members, (len(by_catchment), part.cell.size)) @ by_node
        slid_m2.append(chance * part.area_m2)
    depth_m = np.nan_to_num(mature.slopes.table.depth.flat[spots.cell]) + spots.thicker_m
    return RoadSlides(layout, water, spots, np.concatenate(slid_m2), depth_m, by_catchment.reshape(-1, *WEIGHTS.shape))


def _extra(spots: RoadSpots, grid: Grid, job: RateInputs, mature: SlopesUnderStorms) -> tuple[Array, Array]:
    where = grid.cells(spots.cell)
    chances = prism.extra_chances(job.at(where), mature.at(where), spots.change)
    return np.nan_to_num(chances.rate[0]), np.nan_to_num(chances.by_node).reshape(spots.cell.size, -1)


def _beside(grid: Grid, layout: RoadLayout, cause: int, strip: prism.Strip, across: float) -> RoadSpots:
    """A spot beside each piece, `across` its strip from the road's edge: downhill if that is positive.

    A fill has two, each of which stands for half of it.
    """
    pieces = layout.pieces
    away_m = np.sign(across) * layout.of_pieces("width_m") / 2 + across * strip.width_m
    cells = cells_at(grid, pieces.xy + pieces.downhill * (away_m / grid.unit_m)[:, None])
    is_built = ~np.isnan(pieces.tilt) & (strip.change.steeper > 0)
    area_m2 = pieces.length_m * strip.width_m * is_built / (2 if cause == FILL else 1)
    columns = cause, np.arange(cells.size), cells, area_m2, *strip.change
    return RoadSpots(*np.broadcast_arrays(*columns))


def _route(paths: Paths, reaches: Reaches, layout: RoadLayout, gathered: Array, under: Array) -> DitchWater:
    """Move each piece's water along the ditch to its outlet, and follow the gain and the loss down the slope."""
    ground, cells = paths.ground, paths.holding(under)
    let_out = np.bincount(layout.pieces.outlet, gathered, gathered.size)
    hillslopes = Hillslopes.below(ground, cells, gullies.mask(paths, reaches.cells))
    has_ground = ground.rank[cells] >= 0
    row = np.where(has_ground, np.searchsorted(ground.rank[hillslopes.cells], ground.rank[cells]), -1)
    into_soil = let_out.copy()
    into_soil[layout.crossings.piece] = 0
    inflows = [np.bincount(row[has_ground], x[has_ground], hillslopes.cells.size) for x in (into_soil, gathered)]
    added, taken = hillslopes.accumulated(np.column_stack(inflows)).T
    row[layout.crossings.piece] = -1
    return DitchWater(gathered, let_out, hillslopes, row, added, added - taken)


def _below_drains(paths: Paths, reaches: Reaches, mature: SlopesUnderStorms, water: DitchWater) -> RoadSpots:
    """The slopes that drains make wetter.

    No slope or fill is given credit for being drier, since ditches plug in storms and water passes through the rock.
    """
    row = np.flatnonzero((water.net > 0) & ~np.isin(water.hillslopes.cells, reaches.cells))
    cells = paths.middles(water.hillslopes.cells[row])
    soil = _Soil.of(paths.dem, mature, cells)
    full_m2_s = ditches.flow_m2_s(soil.ks_m_s, soil.depth_m, np.maximum(soil.gradient, _LEAST_GRADIENT))
    rise = water.net[row] / paths.grid.cell_m / np.where(full_m2_s > 0, full_m2_s, np.inf)
    wetter = 1 + rise / np.maximum(soil.level, _LEAST_LEVEL)
    columns = BELOW_DRAIN, row, cells, paths.grid.cell_m2, *SlopeChange(wetter=wetter)
    return take(RoadSpots(*np.broadcast_arrays(*columns)), wetter >= _LEAST_WETTER)


@stage("roads")
def added_to(ctx: Context, paths: Paths, natural: SlideRates, roads: RoadSlides) -> SlideRates:
    """The rates with the roads' slides. Each spot's are spread over the cell of the paths that it lies in."""
    grid, side = ctx.grid, np.arange(paths.factor)
    row, col = (each * paths.factor for each in np.divmod(paths.holding(roads.spots.cell), paths.grid.cols))
    rows, cols = np.minimum(row[:, None] + side, grid.rows - 1), np.minimum(col[:, None] + side, grid.cols - 1)
    cells = (rows[:, :, None] * grid.cols + cols[:, None, :]).reshape(row.size, side.size**2)
    chance = roads.slid_m2 / paths.grid.cell_m2

    def build(entry: RateGrids) -> None:
        np.add.at(entry.copy(RateGrids.rate, natural.entry).ravel(), cells, chance[:, None])
        fill_m = entry.fill_m.create(grid.whole.shape, np.float32)
        np.add.at(fill_m.ravel(), cells, (chance * roads.spots.thicker_m)[:, None])
        started = natural.entry.started.load()
        entry.started.save(started._replace(by_node=started.by_node + roads.by_catchment / grid.cell_m2))

    depends_on = [natural.entry, roads.spots, roads.slid_m2, roads.by_catchment]
    return natural._replace(entry=ctx.cached("road_rate", depends_on, build, RateGrids, part_of="roads"))
