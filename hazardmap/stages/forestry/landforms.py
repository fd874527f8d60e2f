"""Landforms: candidate inner gorges, hollows and headwalls, and the slope classes between them, as polygons."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from hazardmap.arrays import Array
from hazardmap.engine.context import Context, stage
from hazardmap.engine.fields import RecordField, ShapesField
from hazardmap.engine.store import Entry
from hazardmap.gis.cells import on_map
from hazardmap.gis.grid import Grid, Window
from hazardmap.gis.smoothing import smoothed
from hazardmap.gis.tracing import joined, outlines
from hazardmap.project.schema import ForestrySettings
from hazardmap.stages.ground.area import MappedArea
from hazardmap.stages.ground.terrain import Elevation, Terrain
from hazardmap.terrain import landforms, scales
from hazardmap.terrain.landforms import Relief, SlopeLimits

FINEST_CELL_M = 4.0  # a finer DEM is averaged to about this
OUTLINE_CELL_M = 10.0  # a coarser one is interpolated towards this, so that a hollow is more than one cell wide
MOST_CELLS = 12_000_000  # a larger grid is averaged further, which bounds the memory
_MOST_INTERPOLATED_CELLS = 4_000_000


class LandformMap(NamedTuple):
    """Polygons that tile the mapped area: one for each landform or patch of a slope class."""

    shapes: Array  # in map coordinates
    kind: Array  # by shape: an index into `names`
    names: tuple[str, ...]  # the landforms' KINDS, then the slope classes from steepest to gentlest
    steepest: Array  # by shape: the gradient of its steepest part, across one cell, or about 4 m on a finer DEM

    @property
    def is_named(self) -> Array:
        """By shape: whether it is a gorge, hollow or headwall, and not a class of slope."""
        return self.kind < len(landforms.KINDS)


class LandformColumns(NamedTuple):
    kind: Array
    steepest: Array


class Landforms(Entry):
    """The cache entry of the landforms."""

    shapes = ShapesField()
    columns = RecordField(LandformColumns)


@stage("landforms")
def run(ctx: Context, terrain: Terrain, area: MappedArea) -> LandformMap:
    """Map the landforms by the project's thresholds, and warn if the DEM is too coarse to show them."""
    given, grid = ctx.project.forestry or ForestrySettings(), ctx.grid
    limits = landforms.limits_for(
        given.rules, given.gorge_slope_pct, given.hollow_slope_pct, given.headwall_slope_pct, given.slope_classes_pct
    )
    usual_factor = scales.factor_for(grid.cell_m, FINEST_CELL_M)
    factor = max(usual_factor, math.ceil(math.sqrt(grid.rows * grid.cols / MOST_CELLS)))
    if warning := coarse_warning(max(grid.dx_m, grid.dy_m)):
        ctx.notes.warn(warning)
    if factor > usual_factor:
        ctx.notes.warn(
            f"The DEM is so large that landforms were mapped on coarse cells of {factor * grid.cell_m:.3g} m, which "
            "hide the smaller ones. Map it in parts to find them."
        )

    def build(entry: Landforms) -> None:
        shapes, columns = _mapped(ctx, terrain.elevation, area, limits, factor)
        entry.shapes.save(shapes.size, [(np.arange(shapes.size), shapes)])
        entry.columns.save(columns)

    entry = ctx.cached("landforms", [terrain.elevation, area.entry, limits], build, Landforms)
    kind, steepest = entry.columns.load()
    return LandformMap(entry.shapes.load(np.arange(kind.size)), kind, limits.names, steepest)


def coarse_warning(cell_m: float) -> str:
    """What a DEM with cells `cell_m` wide cannot show, or nothing if it is fine enough."""
    if cell_m < 4.95:
        return ""
    if cell_m <= 12:
        return (
            f"The DEM's cells of {cell_m:.3g} m are too coarse to show hollows under about {2.5 * cell_m:.0f} m wide "
            f"or gorge walls under about {1.5 * cell_m:.0f} m high, and they make short slopes look gentler. The "
            "absence of such a landform from the map is no evidence that there is none."
        )
    return (
        f"The DEM's cells of {cell_m:.3g} m are too coarse to map landforms properly: most hollows and inner gorges "
        "are missed, and the ground is steeper than the map says. The absence of a landform from the map is no "
        "evidence that there is none. Use lidar at its full resolution."
    )


def _mapped(
    ctx: Context, elevation: Elevation, area: MappedArea, limits: SlopeLimits, factor: int
) -> tuple[Array, LandformColumns]:
    """Classify the ground on cells `factor` times the DEM's, and outline its patches."""
    grid = ctx.grid
    z_m, is_mapped, edge = _averaged(ctx, elevation, area, factor)
    relief = Relief(z_m, grid.dx_m * factor, grid.dy_m * factor)
    parts = max(min(round(grid.cell_m / OUTLINE_CELL_M), 3, math.isqrt(_MOST_INTERPOLATED_CELLS // z_m.size)), 1)
    if parts > 1:
        relief, is_mapped = relief.refined(parts), is_mapped.repeat(parts, axis=0).repeat(parts, axis=1)
    kinds = landforms.classify(relief, limits, grid.cell_m * factor)
    kinds = landforms.without_specks(kinds, is_mapped, relief.cells_in(landforms.SMALLEST_M2))
    shapes, columns = _patches(kinds, is_mapped, relief)
    if factor != parts:
        shapes = shapely.transform(shapes, lambda xy: xy * factor / parts)
    if factor > 1:
        shapes, source = _trimmed(shapes, edge, landforms.SMALLEST_M2 / 2 / grid.cell_m2)
        columns = LandformColumns(columns.kind[source], columns.steepest[source])
    return on_map(shapes, grid), columns


def _averaged(
    ctx: Context, elevation: Elevation, area: MappedArea, factor: int
) -> tuple[Array, Array, shapely.Geometry]:
    """The mean height of each block of cells, whether any of it is mapped, and the exact outline of the mapped area."""
    shape = -(-ctx.grid.rows // factor), -(-ctx.grid.cols // factor)
    z_m, is_mapped, edges = np.empty(shape, np.float32), np.empty(shape, bool), list[shapely.Geometry]()
    for window, (heights_m, inside, edge) in ctx.map(_blocks, ctx.grid, elevation, area, factor):
        blocks = Window(*(-(-each // factor) for each in ctx.grid.grown(window, 0, factor))).slices
        z_m[blocks], is_mapped[blocks] = heights_m, inside
        edges.extend(edge)
    return z_m, is_mapped, shapely.simplify(joined(edges), 0)


def _blocks(window: Window, grid: Grid, elevation: Elevation, area: MappedArea, factor: int) -> tuple[Array, ...]:
    """One piece of `_averaged`. A block with a cell missing is void, since the mean of the rest would tilt it."""
    outer = grid.grown(window, 0, factor)
    z_m, inside = elevation.z.read(outer), area.inside(outer)
    z_m = np.pad(z_m, [(0, -size % factor) for size in z_m.shape], constant_values=np.nan)
    heights_m = z_m.reshape(len(z_m) // factor, factor, -1, factor).mean(axis=(1, 3), dtype=np.float64)
    own = inside[window.within(outer)]
    return heights_m, scales.coarsen(1.0 * inside, factor) > 0, outlines(own, own, window.top, window.left)[0]


def _patches(kinds: Array, is_mapped: Array, relief: Relief) -> tuple[Array, LandformColumns]:
    """The smooth outline of each patch of one kind, in (column, row) coordinates, with its kind and steepest slope."""
    patches, kind_of_patch = np.zeros(kinds.shape, np.int32), [0]
    for kind in range(kinds.max() + 1):
        numbers, count = ndimage.label(is_mapped & (kinds == kind))
        patches[numbers > 0] = numbers[numbers > 0] + len(kind_of_patch) - 1
        kind_of_patch += [kind] * count
    steepest = np.zeros(len(kind_of_patch), np.float32)
    np.maximum.at(steepest, patches.ravel(), relief.steepest.ravel())
    shapes, patch = outlines(patches, is_mapped)
    return smoothed(shapes), LandformColumns(np.array(kind_of_patch)[patch], steepest[patch].astype(float))


def _trimmed(shapes: Array, edge: shapely.Geometry, least_area: float) -> tuple[Array, Array]:
    """Cut shapes back to `edge`, and join the crumbs to their neighbours. Also return which shape each came from."""
    shapely.prepare(edge)
    crosses = ~shapely.covers(edge, shapes)
    shapes[crosses] = shapely.intersection(shapes[crosses], edge)
    parts, source = shapely.get_parts(shapes, return_index=True)
    is_kept = shapely.area(parts) > 0
    tree = shapely.STRtree(parts)
    for crumb in np.flatnonzero(is_kept & (shapely.area(parts) < least_area)):
        others = [each for each in np.sort(tree.query(parts[crumb])) if each != crumb and is_kept[each]]
        shared = shapely.length(shapely.intersection(parts[others], parts[crumb]))
        if shared.any():
            neighbour = others[shared.argmax()]
            parts[neighbour], is_kept[crumb] = shapely.union(parts[neighbour], parts[crumb]), False
    return parts[is_kept], source[is_kept]
