"""Terrain: elevation, slope, routing, streams and catchments."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from hazardmap import progress
from hazardmap.arrays import Array
from hazardmap.engine.context import Context, Grids, PieceResult, stage
from hazardmap.engine.fields import GridField, RecordField, ShapesField, StoredGrid
from hazardmap.engine.store import Entry
from hazardmap.engine.workers import Mapper, in_process
from hazardmap.errors import InputError
from hazardmap.gis.grid import Grid, Window
from hazardmap.gis.tracing import joined, outlines
from hazardmap.inputs.dem import Dem
from hazardmap.terrain import catchments, fill, ground, network, repair, routing, scales, surface
from hazardmap.terrain.catchments import Catchments
from hazardmap.terrain.drainage import Drainage
from hazardmap.terrain.network import Reaches
from hazardmap.units import HECTARE_M2

WIDEST_VOID_M = 200.0
CURVATURE_CELL_M = 10.0  # also used for slope, since bumps much smaller than a slide do not affect it
_FEW = 4
_READ_CELLS = 2048  # fixed, because GDAL's warping depends a little on the window


class Findings(NamedTuple):
    """The numbers of measured, bridged and water cells in the DEM, and examples of its faults."""

    measured: int
    bridged: int
    water: int
    undeclared: Array  # a few of the values that were taken as nodata
    spikes: Array  # a few of the cells that stand at sheer steps


class Elevation(Entry):
    """The cache entry of the DEM on the grid, with masks of its measured cells and its open water."""

    z = GridField()  # metres, with small voids bridged
    measured = GridField()
    water = GridField()
    findings = RecordField(Findings)


class Routing(Entry):
    """The cache entry of the ground's shape and flow directions."""

    slope = GridField()  # the tangent of the slope angle
    concavity = GridField()  # the curvature of the contour, per metre
    filled = GridField()
    d8 = GridField()
    drained = GridField()  # the number of cells that drain through each cell
    rim = GridField()  # scratch space for filling depressions in pieces
    waiting = GridField()  # scratch space for accumulating flow


class Outlined(Entry):
    """The cache entry of the outlines of catchments, or of groups of them."""

    outlines = ShapesField()  # in (column, row) coordinates


class CatchmentMap(Entry):
    """The cache entry of the streams and their catchments."""

    labels = GridField()  # each cell's catchment, or -1
    distance = GridField()  # metres along the flow to a stream or the edge
    reaches = RecordField(Reaches)
    catchments = RecordField(Catchments)


@dataclass(frozen=True)
class Terrain:
    """Everything that is derived from the DEM alone."""

    elevation: Elevation
    routing: Routing
    catchment_map: CatchmentMap
    reaches: Reaches
    catchments: Catchments

    @cached_property
    def drainage(self) -> Drainage:
        return Drainage(self.reaches, self.catchments)


@stage("terrain")
def read_dem(ctx: Context, dem: Dem, hashes: dict[str, str]) -> Elevation:
    """Put the DEM on the grid, and warn of its faults."""

    def read(entry: Elevation) -> None:
        pieces = ctx.paint(entry, _read, dem, pieces=ctx.grid.pieces(_READ_CELLS))
        measured, bridged, water, undeclared, spikes = zip(*pieces, strict=True)
        if not any(measured):
            raise InputError(
                f"{dem.name}: it has no ground in the area to map, only voids or water. Check the DEM, and [area]."
            )
        examples = (np.unique(np.concatenate(each))[:_FEW] for each in (undeclared, spikes))
        entry.findings.save(Findings(sum(measured), sum(bridged), sum(water), *examples))

    elevation = ctx.cached("elevation", [dem, [hashes[file] for file in dem.files]], read, Elevation)
    _tell(ctx, elevation.findings.load(), dem)
    return elevation


def run(ctx: Context, dem: Dem, hashes: dict[str, str]) -> Terrain:
    """Read the DEM, fill and route it, and trace its streams and catchments."""
    return _drain(ctx, read_dem(ctx, dem, hashes))


@stage("terrain")
def _drain(ctx: Context, elevation: Elevation) -> Terrain:
    settings = ctx.project.terrain
    routed = ctx.cached(
        "routing", [elevation, settings.routing], lambda new_entry: _route(ctx, new_entry, elevation), Routing
    )
    catchment_map = ctx.cached(
        "catchments", [routed, dict(settings)], lambda new_entry: _delineate(ctx, new_entry, routed), CatchmentMap
    )
    return Terrain(elevation, routed, catchment_map, catchment_map.reaches.load(), catchment_map.catchments.load())


def _tell(ctx: Context, findings: Findings, dem: Dem) -> None:
    """Warn of the faults that reading the DEM showed."""
    if findings.undeclared.size:
        values = ", ".join(f"{value:g}" for value in findings.undeclared)
        ctx.notes.warn(
            f"The DEM has cells of {values} that it does not declare as nodata. They are impossible heights, or lie "
            "level behind a cliff, and were taken as nodata."
        )
    if findings.bridged:
        ctx.notes.warn(
            f"{findings.bridged} void cells inside the DEM were bridged so that water can cross them; they have no Pf."
        )
    if findings.water:
        where = "at or below sea level, or exactly level" if dem.has_sea else "exactly level"
        ctx.notes.warn(
            f"{findings.water * ctx.grid.cell_m2 / HECTARE_M2:,.1f} ha of the DEM are {where}, and were taken as open "
            "water: streams end at its shore, and flags.tif marks it. If it is land, set water = false under [dem]."
        )
    if findings.spikes.size:
        x, y = ctx.grid.centres(findings.spikes)[0]
        ctx.notes.warn(
            f"The DEM has sheer steps of over 100 m, as at ({x:.0f}, {y:.0f}). If they are not cliffs, they are spikes "
            "or the blurred edge of a void; mend the DEM, or give the value as `nodata` under [dem]."
        )


def _read(window: Window, dem: Dem) -> PieceResult[Findings]:
    """Read one piece of the DEM, smoothing any steps and bridging small voids."""
    widest = min(max(3, math.ceil(WIDEST_VOID_M / dem.grid.cell_m)), 200)
    outer = dem.grid.grown(window, widest + 2 + 2 * repair.SMOOTHING_PASSES)
    (raw, water, undeclared), inner = dem.ground(outer), window.within(outer)
    z = repair.bridge_voids(repair.smooth_steps(raw, dem.step_m) if dem.step_m else raw, widest)[inner]
    measured, water = ~np.isnan(raw[inner]), water[inner]
    rows, cols = np.nonzero(ground.spikes(raw, dem.grid.cell_m)[inner])
    findings = Findings(
        int(measured.sum()),
        int(np.sum(~np.isnan(z) & ~measured & ~water)),
        int(water.sum()),
        np.array(undeclared[:_FEW]),
        (rows[:_FEW] + window.top) * dem.grid.cols + cols[:_FEW] + window.left,
    )
    return PieceResult({Elevation.z: z, Elevation.measured: measured, Elevation.water: water}, findings)


def _shape(window: Window, grid: Grid, elevation: Elevation) -> Grids:
    """The slope and contour curvature of one piece."""
    factor = scales.factor_for(grid.cell_m, CURVATURE_CELL_M)
    outer = grid.grown(window, 3 * factor, factor)
    z, inner = elevation.z.read(outer), window.within(outer)
    measures = {Routing.slope: surface.tan_slope, Routing.concavity: surface.contour_curvature_per_m}
    return {field: surface.at_scale(each, z, grid.dx_m, grid.dy_m, factor)[inner] for field, each in measures.items()}


def _fill(window: Window, grid: Grid, elevation: Elevation) -> PieceResult[Array] | Grids:
    """Fill one piece's depressions. Unless it is the whole grid, also return the passes that join it to the others."""
    outer = window._replace(bottom=min(window.bottom + 1, grid.rows), right=min(window.right + 1, grid.cols))
    filled, d8 = fill.fill(elevation.z.read(outer))
    if window == grid.whole:
        return {Routing.filled: filled}
    labels, inner = fill.rim_labels(filled, d8, outer.top, outer.left, grid.rows, grid.cols), window.within(outer)
    passes = fill.passes(filled, labels, outer.top, outer.left, grid.cols)
    return PieceResult({Routing.filled: filled[inner], Routing.rim: labels[inner]}, passes)


def _route(ctx: Context, entry: Routing, elevation: Elevation) -> None:
    grid, shape = ctx.grid, ctx.grid.whole.shape
    ctx.paint(entry, _shape, grid, elevation, pieces=ctx.tiles)
    d8 = entry.d8.create(shape, np.uint8)
    if ctx.project.terrain.routing == "pysheds":
        filled = entry.filled.create(shape, np.float32)
        filled[:], d8[:] = routing.route_with_pysheds(elevation.z.read(grid.whole), grid.dx_m, grid.dy_m)
    else:
        passes = ctx.paint(entry, _fill, grid, elevation, pieces=ctx.tiles)
        if entry.rim.exists:
            labels, levels = fill.flood_levels(np.concatenate(passes))
            for piece in ctx.tiles:
                part = entry.filled.writable[piece.slices]
                np.maximum(part, levels[np.searchsorted(labels, entry.rim.read(piece))], out=part)
            del part
            entry.rim.drop()
        routing.route(entry.filled.whole, elevation.z.whole, grid.dx_m, grid.dy_m, d8)
    offsets = routing.steps(grid.cols, grid.dx_m, grid.dy_m)[0]
    routing.accumulate(
        d8.ravel(),
        offsets,
        entry.waiting.create(shape, np.uint8).ravel(),
        entry.drained.create(shape, np.int32).ravel(),
    )
    entry.waiting.drop()


def _outline(window: Window, grid: StoredGrid, group: Array) -> tuple[Array, Array]:
    """Return the groups that are present in a piece, and each one's outline within it."""
    labels = np.append(group, -1).astype(np.int32)[grid.read(window)]
    polygons, owners = outlines(labels, labels >= 0, window.top, window.left)
    order = np.argsort(owners, kind="stable")
    present, first, owner, counts = np.unique(owners[order], True, True, True)
    shapes, is_part = polygons[order[first]], counts[owner] > 1
    if is_part.any():
        shapely.multipolygons(polygons[order[is_part]], indices=owner[is_part], out=shapes)
    return present, shapes


def traced(
    pieces: list[Window], labels: StoredGrid, group: Array, cells: Array, mapper: Mapper = in_process
) -> Iterator[tuple[Array, Array]]:
    """Yield batches of (group numbers, outlines), in (column, row) coordinates.

    `group` gives the group of each label, and `cells` the number of cells in each group. A group is yielded as soon as
    the pieces traced so far hold all of its cells.
    """
    cells_left, partial_outlines = cells.astype(float), defaultdict(list)
    for numbers, shapes in progress.counted(mapper(_outline, pieces, (labels, group)), len(pieces)):
        cells_left[numbers] -= shapely.area(shapes)
        is_complete = cells_left[numbers] < 0.5
        for i, number in enumerate(numbers.tolist()):
            if not is_complete[i]:
                partial_outlines[number].append(shapes[i])
            elif number in partial_outlines:
                shapes[i] = joined([*partial_outlines.pop(number), shapes[i]])
        yield numbers[is_complete], shapes[is_complete]


def save_outlines(ctx: Context, entry: Entry, catchment_map: CatchmentMap, group: Array, area_m2: Array) -> None:
    """Save the outline of each group of catchments. `group` numbers them from 0, with -1 for a catchment in none."""
    cells = np.bincount(group[group >= 0], area_m2[group >= 0]) / ctx.grid.cell_m2
    Outlined(entry.path).outlines.save(cells.size, traced(ctx.pieces, catchment_map.labels, group, cells, ctx.mapper))


@stage("outlines")
def catchment_outlines(ctx: Context, terrain: Terrain) -> Outlined:
    """The outline of every catchment."""
    labels, area_m2 = terrain.catchment_map, terrain.catchments.area_m2

    def build(entry: Outlined) -> None:
        save_outlines(ctx, entry, labels, np.arange(area_m2.size), area_m2)

    return ctx.cached("outlines", [labels], build, Outlined, part_of="catchments")


def reach_lines(grid: Grid, reaches: Reaches) -> Array:
    """The reaches as lines on the map. Each runs on to the first cell of the next reach, so that they are joined up."""
    onward = np.where(reaches.down >= 0, reaches.cells[reaches.first[:-1][reaches.down]], reaches.last_cell)
    points, count = grid.centres(np.insert(reaches.cells, reaches.first[1:], onward)), reaches.down.size
    owners = np.repeat(np.arange(count), np.diff(reaches.first) + 1)
    return shapely.linestrings(points, indices=owners) if count else np.zeros(0, object)


def _delineate(ctx: Context, entry: CatchmentMap, routed: Routing) -> None:
    grid, settings, shape = ctx.grid, ctx.project.terrain, ctx.grid.whole.shape
    flow, cell = (routed.d8.whole, routed.drained.whole), (grid.dx_m, grid.dy_m)
    reaches = network.build(*flow, routed.filled.whole, *cell, settings.stream_area_ha * HECTARE_M2, settings.stretch_m)
    delineated = catchments.delineate(
        *flow,
        routed.slope.whole,
        reaches,
        *cell,
        settings.stretch_m,
        entry.labels.create(shape, np.int32),
        entry.distance.create(shape, np.float32),
    )
    del flow
    entry.reaches.save(reaches)
    entry.catchments.save(delineated)
