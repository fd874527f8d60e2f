"""Leave areas: the ground in each harvest unit to leave standing, and a second run of the cut with it left."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely

from hazardmap import progress
from hazardmap.arrays import Array
from hazardmap.engine.context import Context, stage
from hazardmap.engine.fields import StoredGrid
from hazardmap.forest import patches
from hazardmap.forest.patches import HarmLattice, HarvestUnit, Layout
from hazardmap.gis.grid import Grid
from hazardmap.inputs.cover import CoverInputs
from hazardmap.project.schema import ForestrySettings
from hazardmap.stages.forestry.targets import Below
from hazardmap.stages.ground import cover
from hazardmap.stages.ground.cover import History
from hazardmap.stages.ground.terrain import Terrain
from hazardmap.stages.slides import ageing
from hazardmap.stages.slides.rate import RateInputs
from hazardmap.terrain import scales
from hazardmap.units import HECTARE_M2

LEAVE_SHARE = 0.25  # if the project sets no goal, and has no leave areas of its own
_SLIVER_M2 = 100.0  # a unit that holds less of a landform only grazes it
_MOST_CELLS = 100_000  # in one unit; a larger one is sampled more thinly


class AddedSlides(NamedTuple):
    """What cutting one unit adds to the slides of standing forest, until its roots are back."""

    slides: float
    delivered: float  # of them reach a target
    delivered_m3: float  # of soil
    off_map_m3: float  # leaves the map before it meets a target
    by_kind: dict[str, float]  # the slides that reach each kind of target


class UnitPlan(NamedTuple):
    """One unit, with its shapes on the map."""

    name: str
    outline: shapely.Geometry
    assessed_m2: float  # of it lies on the DEM's ground
    curve: list[Layout]
    chosen: Layout
    patches: list[Layout]  # each part of `chosen`
    drawn: shapely.Geometry  # the user's own leave areas in it
    if_all_cut: AddedSlides
    as_drawn: AddedSlides
    with_leave: AddedSlides


@dataclass(frozen=True)
class _Sample:
    """Every `step`th cell of the DEM round one unit, each of which stands for the block that it lies in."""

    grid: Grid
    rows: Array
    cols: Array
    step: int
    is_inside: Array  # by (row, column)

    @staticmethod
    def of(grid: Grid, terrain: Terrain, outline: shapely.Geometry) -> "_Sample":
        spacing_m = max(patches.POINT_M, (outline.envelope.area * grid.unit_m**2 / _MOST_CELLS) ** 0.5)
        step = scales.factor_for(grid.cell_m, spacing_m)
        top, left, bottom, right = grid.grown(grid.covering(outline.bounds), 2 * step, step)
        rows, cols = np.arange(top + step // 2, bottom, step), np.arange(left + step // 2, right, step)
        cells = (rows[:, None] * grid.cols + cols).ravel()
        is_inside = shapely.contains_xy(outline, grid.centres(cells)) & terrain.elevation.measured.flat[cells]
        return _Sample(grid, rows, cols, step, is_inside.reshape(rows.size, cols.size))

    @property
    def cells(self) -> Array:
        return (self.rows[:, None] * self.grid.cols + self.cols)[self.is_inside]

    @property
    def cell_m2(self) -> float:
        return self.grid.cell_m2 * self.step**2

    def lattice(self, added: Array, in_forest: Array) -> HarmLattice:
        """Points about POINT_M apart, in metres, each with the values of the block that it lies in."""
        grid, t, fields = self.grid, self.grid.transform, np.zeros((2, *self.is_inside.shape))
        fields[:, self.is_inside] = added, in_forest
        split = scales.factor_for(patches.POINT_M, grid.cell_m * self.step)
        offsets = 0.5 + ((np.arange(split) + 0.5) / split - 0.5) * self.step
        x = t.c + t.a * (self.cols[:, None] + offsets).ravel()
        y = t.f + t.e * (self.rows[:, None] + offsets).ravel()
        added, in_forest = fields.repeat(split, 1).repeat(split, 2)
        return HarmLattice(x * grid.unit_m, y * grid.unit_m, added, in_forest, grid.cell_m)


@dataclass(frozen=True)
class Cutting:
    """All that is needed to cut one layer of units, with any ground left standing."""

    ctx: Context
    terrain: Terrain
    land: CoverInputs
    layer: int  # of the land's disturbances
    recovered: RateInputs
    forest_rate: StoredGrid
    below: Below
    slide_m2: float

    def history(self, left: shapely.Geometry) -> History:
        disturbances = list(self.land.disturbances)
        disturbances[self.layer] = disturbances[self.layer].leaving(left)
        return cover.history(self.ctx, self.terrain, replace(self.land, disturbances=disturbances))

    def added(self, history: History, cells: Array) -> Array:
        """The share of each cell that slides because this layer is cut, beyond what other harvests and burns do."""
        grid, others = self.ctx.grid, history.removed.copy()
        others[self.layer] = 0
        extra = ageing.extra_in(grid, self.recovered, history, cells)[0]
        if others.any() or not self.recovered.is_steady:
            extra -= ageing.extra_in(grid, self.recovered, history._replace(removed=others), cells)[0]
        return np.maximum(extra, 0)

    def soil_m(self, cells: Array) -> Array:
        return np.nan_to_num(self.recovered.scenario_year.slopes.table.depth.flat[cells])

    def summed(self, sample: _Sample, added: Array) -> AddedSlides:
        where, below = self.ctx.grid.cells(sample.cells), self.below
        slides, slid_m3 = added * sample.cell_m2 / self.slide_m2, added * sample.cell_m2 * self.soil_m(sample.cells)
        delivered_m3 = float(slid_m3 @ below.to_any.by_volume(where))
        return AddedSlides(
            float(slides.sum()),
            float(slides @ below.to_any.by_number(where)),
            delivered_m3,
            max(float(slid_m3 @ below.or_off_map.by_volume(where)) - delivered_m3, 0),
            {name: float(slides @ each.by_number(where)) for name, each in below.by_kind.items()},
        )


@stage("leave areas")
def run(ctx: Context, cutting: Cutting, landforms: Array) -> list[UnitPlan]:
    """Choose each unit's leave areas by the volume that it would deliver, and then cut it again with them left.

    The polygons `landforms` are left whatever they deliver.
    """
    settings, grid = ctx.project.forestry or ForestrySettings(), ctx.grid
    units = cutting.land.disturbances[cutting.layer].units
    assert units
    share = settings.leave_share or 0.0
    if not (share or settings.avoid_share) and units.left.is_empty:
        share = LEAVE_SHARE
        ctx.notes.default(f"Leave areas cover {LEAVE_SHARE:.0%} of each harvest unit.")

    def scaled(shape: shapely.Geometry, factor: float) -> shapely.Geometry:
        return shapely.transform(shape, lambda xy: xy * factor)

    def on_map(layout: Layout) -> Layout:
        return layout._replace(shape=scaled(layout.shape, 1 / grid.unit_m))

    all_cut, as_drawn = cutting.history(shapely.Polygon()), cutting.history(units.left)
    plans, samples, outlines = [], [], units.outlines()
    for name, outline in progress.counted(outlines.items(), len(outlines)):
        sample = _Sample.of(grid, cutting.terrain, outline)
        if min(sample.is_inside.shape) < 2 or not sample.is_inside.any():
            ctx.notes.warn(f"The harvest unit “{name}” covers no cell of the DEM's ground, and is not assessed.")
            continue
        cells = sample.cells
        added = cutting.added(all_cut, cells)
        delivered_m = cutting.soil_m(cells) * cutting.below.to_any.by_volume(grid.cells(cells))
        lattice = sample.lattice(added * delivered_m, cutting.forest_rate.flat[cells] * delivered_m)
        drawn, smallest_m2 = shapely.intersection(units.left, outline), settings.smallest_leave_ha * HECTARE_M2
        inside = shapely.get_parts(shapely.intersection(landforms[shapely.intersects(landforms, outline)], outline))
        kept = shapely.union_all([drawn, *inside[shapely.area(inside) * grid.unit_m**2 >= _SLIVER_M2]])
        unit = HarvestUnit(scaled(outline, grid.unit_m), lattice, scaled(kept, grid.unit_m), smallest_m2)
        chosen = unit.avoiding(settings.avoid_share) if settings.avoid_share else unit.leaving(share)
        parts = [on_map(unit.scored(each)) for each in shapely.get_parts(chosen.shape) if each.area > 0]
        whole = cutting.summed(sample, added)
        own = whole if drawn.is_empty else cutting.summed(sample, cutting.added(as_drawn, cells))
        shapes = unit.curve(), on_map(chosen), sorted(parts, key=lambda each: -each.avoided), drawn
        plans.append(UnitPlan(name, outline, cells.size * sample.cell_m2, *shapes, whole, own, own))
        samples.append(sample)
    with_leave = cutting.history(shapely.union_all([each.chosen.shape for each in plans]))
    return [
        plan._replace(with_leave=cutting.summed(sample, cutting.added(with_leave, sample.cells)))
        for plan, sample in zip(plans, samples, strict=True)
    ]
