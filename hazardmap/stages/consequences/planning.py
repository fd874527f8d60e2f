"""Planning: the zones that a county can adopt, on the grid of the paths."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from hazardmap.arrays import Array, by_group
from hazardmap.climate.period import Period
from hazardmap.debris.at_places import POSITION_SD_M
from hazardmap.engine.context import Context, stage
from hazardmap.engine.fields import GridField, RecordField, StoredGrid
from hazardmap.engine.store import Entry
from hazardmap.gis.grid import Window
from hazardmap.risk import life, zoning
from hazardmap.risk.exposure import Exposed
from hazardmap.stages.consequences import places
from hazardmap.stages.consequences.footprints import PlaceFootprints
from hazardmap.stages.flows.flow_network import Counts, RoutedFlows
from hazardmap.stages.flows.paths import Paths
from hazardmap.stages.ground.area import MappedArea
from hazardmap.stages.slides.rate import SlideRates
from hazardmap.stages.slides.stability import ROCK, Fosm
from hazardmap.terrain import scales
from hazardmap.terrain.descent import Descent
from hazardmap.terrain.network import Reaches
from hazardmap.terrain.routing import DOWN, RIGHT

_TILE_CELLS = 1024  # fixed, so that the zones do not depend on the pieces
_MARGIN_CELLS = zoning.LONGEST_LINK + 30
_NO_SAFER = 0.95  # a scenario's ground keeps the base's zones where it has this share of the base's risk or more
_BUILDING_SPOTS = 50  # a place with no more spots than this is put in a zone whole


class Marks(NamedTuple):
    """Cells of the paths, each with the least class of runout that it must have."""

    cell: Array
    least: Array


class Shares(NamedTuple):
    source_break: float
    outside_sources: float  # the share of the expected slides
    outside_zones: float


class PlanningZones(Entry):
    """The cache entry of the zones. Its grids are on that of the paths."""

    score = GridField()  # scratch
    slides = GridField()  # scratch
    codes = GridField()
    shares = RecordField(Shares)


def _cells_around(paths: Paths, row: Array, col: Array, least: Array) -> Marks:
    """The cells whose centres lie round some points, so that no smooth outline can pass between them and the points."""
    grid = paths.grid
    rows, cols = (np.clip([np.floor(x), np.ceil(x)], 0, size - 1) for x, size in ((row, grid.rows), (col, grid.cols)))
    return Marks((rows[:, None] * grid.cols + cols).ravel().astype(np.int64), np.tile(least, 4))


def along_reaches(paths: Paths, reaches: Reaches, chance_annual: Array) -> Marks:
    """Each reach's line, in the class that shallow debris would have if it came as often as the reach's flows."""
    least = np.repeat(zoning.runout_class(chance_annual * life.IN_BUILDING[0]), np.diff(reaches.first))
    onward = np.roll(reaches.cells, -1)
    onward[reaches.first[1:] - 1] = np.where(
        reaches.down >= 0, reaches.cells[reaches.first[:-1][reaches.down]], reaches.last_cell
    )
    here, ahead = (np.array(np.divmod(each[least > 0], paths.dem.cols)) for each in (reaches.cells, onward))
    row, col = (np.hstack([here, (here + ahead) / 2, ahead]) + 0.5) / paths.factor - 0.5
    return _cells_around(paths, row, col, np.tile(least[least > 0], 3))


def at_places(
    paths: Paths, footprints: PlaceFootprints, routed: RoutedFlows, exposed: Exposed, period: Period
) -> Marks:
    """The places that are over a limit: all of a building, and the most exposed spot of a road or a wide area.

    Most lie in a zone without this. A place does not if it is more easily harmed than a house, or is a long road.
    """
    count, spots = exposed.parts.place.max() + 1, footprints.spots
    risk = exposed.losses(exposed.parts.place[exposed.hits.part], count, period).individual_annual[:, 0]
    place, is_own = footprints.place[spots.part], ~footprints.is_margin
    hits = places.felt(footprints, routed)[0][:, 0, 0] * is_own
    is_building = (np.bincount(spots.part, is_own) <= _BUILDING_SPOTS)[spots.part] & ~footprints.is_road[spots.part]
    is_worst = hits == by_group(place, hits, count, np.maximum)[place]
    least = np.minimum(zoning.runout_class(risk)[place], np.where(is_building, 2, is_worst)) * is_own
    return _cells_around(paths, spots.row[least > 0], spots.col[least > 0], least[least > 0].astype(np.uint8))


def _on_dem(paths: Paths, window: Window) -> Window:
    return Window(*(paths.factor * np.array(window)).tolist()).meeting(paths.dem.whole)


def _scores(window: Window, paths: Paths, rates: SlideRates) -> tuple[Array, Array, Array]:
    """A tile's scores and slides, and its slides at each of SOURCE_STEPS.

    The score is the rate times the refill time. The rate alone would leave out deep soils, which regain themselves so
    slowly that their weakest slopes slide less often than the strong slopes of a thin soil.
    """
    outer = paths.grid.grown(window, 3)
    on_dem, inner = _on_dem(paths, outer), window.within(outer)
    rate = rates.entry.rate.read(on_dem)
    years = rates.job.refill_years.astype(np.float32)[rates.job.soil_rows(on_dem)].reshape(rate.shape)
    score, slides = (np.nan_to_num(scales.coarsen(each, paths.factor)) for each in (rate * years, rate))
    score, slides = zoning.without_gaps(score)[inner], slides[inner]
    steps = np.minimum(score * np.float32(zoning.SOURCE_STEPS.size - 1), zoning.SOURCE_STEPS.size - 1).astype(int)
    return score, slides, np.bincount(steps.ravel(), slides.ravel(), zoning.SOURCE_STEPS.size)


def _resident_risk(paths: Paths, counts: Counts, window: Window) -> Array:
    """The yearly risk to someone who is always in a house on each cell, with the hits read as they are for a place."""
    grid, hits, risk = paths.grid, counts.hits.whole[window.slices], np.zeros(window.shape, np.float32)
    sd_cells = max(POSITION_SD_M, grid.cell_m / 2) / np.array([grid.dy_m, grid.dx_m])
    for depth, fatal in enumerate(np.diff(life.IN_BUILDING, prepend=0).tolist()):
        if fatal:
            own = np.maximum(hits[..., depth], 0)
            risk += fatal * np.maximum(own, np.sqrt(ndimage.gaussian_filter(own**2, sd_cells, truncate=2.6)))
    return risk


def _donor(ground: Descent, passing: Array, window: Window, cells: Array) -> Array:
    """The neighbour that sends each cell the most debris, or -1. Cells are numbered row by row in the window."""
    row, col = np.divmod(cells, window.shape[1])
    rows, cols = row[:, None] - DOWN, col[:, None] - RIGHT
    is_in = (rows >= 0) & (rows < window.shape[0]) & (cols >= 0) & (cols < window.shape[1])
    whole = np.where(is_in, (rows + window.top) * ground.z_m.shape[1] + cols + window.left, 0)
    steps = ground.steps[whole]
    share = steps["weight"][:, np.arange(8), np.arange(8)] / np.maximum(steps["total"], 1) * is_in
    sent = share * (np.maximum(passing[whole, 0], 0) + 1e-20)
    best = np.arange(cells.size), sent.argmax(axis=1)
    return np.where(sent[best] > 0, rows[best] * window.shape[1] + cols[best], -1)


class Compared(NamedTuple):
    """The case that a scenario is compared with."""

    zones: PlanningZones
    counts: Counts


class _Ground(NamedTuple):
    """All that a worker needs to draw the zones of a tile."""

    paths: Paths
    area: MappedArea
    counts: Counts
    slopes: Fosm
    marks: Marks  # sorted by cell
    unseen: Array  # sorted cells
    base: Compared | None


def _codes(window: Window, ground: _Ground, score: StoredGrid, least_score: float) -> Array:
    paths, outer = ground.paths, ground.paths.grid.grown(window, _MARGIN_CELLS)
    on_dem = _on_dem(paths, outer)
    is_steep = scales.coarsen(ground.slopes.is_steep.read(on_dem), paths.factor) >= 0.5
    risk = _resident_risk(paths, ground.counts, outer)
    classes = np.maximum(zoning.runout_class(risk), is_steep)
    marked, rows = outer.locate(ground.marks.cell, paths.grid.cols)
    np.maximum.at(classes, marked, ground.marks.least[rows])
    donor = partial(_donor, paths.ground, ground.counts.passing.whole, outer)
    z_m = paths.entry.z.read(outer)
    codes = zoning.generalised(score.read(outer), least_score, classes, z_m, donor, paths.grid.cell_m)
    if ground.base:  # patches join up differently in each case, which must not free ground that is no safer
        is_no_safer = risk >= _NO_SAFER * _resident_risk(paths, ground.base.counts, outer)
        codes = zoning.at_least(codes, ground.base.zones.codes.read(outer), is_no_safer)
    is_unseen = scales.coarsen(ground.slopes.flags.read(on_dem) == ROCK, paths.factor) >= 0.5
    is_unseen[outer.locate(ground.unseen, paths.grid.cols)[0]] = True
    codes += zoning.not_assessed(is_unseen)
    is_mapped = scales.coarsen(ground.area.inside(_on_dem(paths, window)), paths.factor) > 0
    return np.where(is_mapped, codes[window.within(outer)], np.uint8(zoning.NO_DATA))


@stage("planning")
def run(
    ctx: Context,
    paths: Paths,
    area: MappedArea,
    rates: SlideRates,
    counts: Counts,
    slopes: Fosm,
    marks: list[Marks],
    unseen: Array,
    base: Compared | None = None,
) -> PlanningZones:
    """Draw the zones. With a `base`, its break for sources is used, so that the two can be compared.

    Soil that is steeper than its friction angle is always in a zone. Rock is marked as not assessed, and so are the
    `unseen` cells, which water or debris may reach from beyond the DEM's edge.
    """
    every = Marks(*map(np.concatenate, zip(*marks, strict=True)))
    every = Marks(*(each[np.argsort(every.cell, kind="stable")] for each in every))
    ground, grid = _Ground(paths, area, counts, slopes, every, np.unique(unseen), base), paths.grid
    pinned = ctx.project.planning.source_break or (base.zones.shares.load().source_break if base else None)

    def build(entry: PlanningZones) -> None:
        score, slides = (each.create(grid.whole.shape, np.float32) for each in (entry.score, entry.slides))
        by_step, tiles = np.zeros(zoning.SOURCE_STEPS.size), grid.pieces(max(_TILE_CELLS // paths.factor, 16))
        for tile, (own_score, own_slides, own_by_step) in ctx.map(_scores, paths, rates, pieces=tiles):
            score[tile.slices], slides[tile.slices] = own_score, own_slides
            by_step += own_by_step
        least, by_code = pinned or zoning.source_break(by_step), np.zeros(256)
        codes = entry.codes.create(grid.whole.shape, np.uint8)
        tiles = grid.pieces(max(_TILE_CELLS // paths.factor, 400))
        for tile, own in ctx.map(_codes, ground, entry.score, least, pieces=tiles):
            codes[tile.slices] = own
            by_code += np.bincount(own.ravel(), slides[tile.slices].ravel(), 256)
        by_code[zoning.NO_DATA], each_code = 0, np.arange(256, dtype=np.uint8)
        outside = (by_code[~zone.holds(each_code)].sum() for zone in (zoning.SOURCES, zoning.ANY_ZONE))
        entry.shares.save(Shares(least, *(float(each / (by_code.sum() or 1)) for each in outside)))
        del score, slides
        entry.score.drop()
        entry.slides.drop()

    return ctx.cached("planning", [ground, rates.entry, rates.job.refill_years, pinned], build, PlanningZones)
