"""The map units of a Level 1 analysis: the landforms with the analyst's changes, and how each unit behaves."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from hazardmap.arrays import Array
from hazardmap.engine.context import Context, stage
from hazardmap.forest import prism, ratings
from hazardmap.gis.cells import cells_under
from hazardmap.gis.grid import Grid, Window
from hazardmap.inputs.forestry import DrawnUnits
from hazardmap.inputs.roads import Road
from hazardmap.stages.flows.delivery import Delivery
from hazardmap.stages.forestry.landforms import LandformMap
from hazardmap.stages.forestry.polygons import PolygonFigures
from hazardmap.stages.forestry.targets import Below
from hazardmap.stages.ground.cover import History
from hazardmap.stages.ground.overlay import index_in
from hazardmap.stages.ground.terrain import Terrain
from hazardmap.stages.slides import ageing
from hazardmap.stages.slides.rate import SlideRates, sample
from hazardmap.stages.slides.refill import MappedInventory
from hazardmap.terrain.landforms import KINDS

_SLIVER_M2 = 10.0  # what is left of a landform beside the analyst's polygons is dropped if it is smaller
_ROUNDING_M = 0.05  # an outline that has moved less than this on average was only saved in another format or CRS
_SAMPLE_CELLS = 3000  # in each map unit
_ROADSIDE_M, _YOUNG_YEARS = 30.0, 20.0  # a slide is put down to a road so near, or to a harvest or burn so young


class UnitMap(NamedTuple):
    """Polygons that do not overlap. The arrays are by polygon."""

    names: list[str]  # the landforms and classes of slope, and then the analyst's own
    of_landforms: int  # how many of the names are not the analyst's
    shapes: Array
    unit: Array  # an index into `names`
    rating: Array  # the analyst's, or an empty text
    reason: Array
    is_redrawn: Array

    def own_hazard(self, unit: int) -> int | None:
        """The highest of the analyst's ratings in a unit of the analyst's own, if it has any."""
        given = [ratings.HAZARDS.index(each) for each in self.rating[self.unit == unit] if each]
        return max(given) if given and unit >= self.of_landforms else None


def unit_map(ctx: Context, landforms: LandformMap, drawn: DrawnUnits | None) -> UnitMap:
    """The analyst's polygons, and the landforms wherever there are none.

    Of two that overlap, one that the analyst has changed is kept, and otherwise the smaller.
    """
    grid, mapped = ctx.grid, len(landforms.names)
    names, blank = {name.casefold(): name for name in landforms.names}, np.full(landforms.shapes.size, "", object)
    if not drawn:
        return UnitMap(list(names.values()), mapped, landforms.shapes, landforms.kind, blank, blank, blank != "")
    for name in drawn.unit:
        names.setdefault(name.casefold(), name)
    own_unit = np.array([list(names).index(name.casefold()) for name in drawn.unit])
    is_redrawn, has_reason = _is_redrawn(grid, landforms, drawn.shapes, own_unit), np.array(drawn.reason) != ""
    is_changed = is_redrawn | has_reason | (np.array(drawn.rating) != "")
    if (unexplained := np.flatnonzero(is_changed & ~has_reason)).size:
        ctx.notes.warn(
            f"Polygons of the map units that you redrew or re-rated with no reason: {unexplained.size}, such as "
            f"“{drawn.unit[unexplained[0]]}”. A reviewer will ask for one: put it in the column `reason`."
        )
    shapes, count = np.append(drawn.shapes, landforms.shapes), drawn.shapes.size
    precedence = np.full(shapes.size, count)
    precedence[np.lexsort((shapely.area(drawn.shapes), ~is_changed))] = np.arange(count)
    lower, upper = shapely.STRtree(drawn.shapes).query(shapes, "intersects")
    is_over = (precedence[upper] < precedence[lower]) & ~shapely.touches(shapes[lower], shapes[upper])
    for i in np.unique(lower[is_over]).tolist():
        shapes[i] = shapely.difference(shapes[i], shapely.union_all(drawn.shapes[upper[is_over & (lower == i)]]))
    parts, row = shapely.get_parts(shapes, return_index=True)
    is_kept = (shapely.area(parts) * grid.unit_m**2 >= _SLIVER_M2) & shapely.intersects(parts, grid.outline)
    is_kept &= (row < count) | ~shapely.is_empty(shapely.buffer(parts, -0.5 / grid.unit_m, quad_segs=1))
    columns = (own_unit, landforms.kind), (drawn.rating, blank), (drawn.reason, blank), (is_redrawn, blank != "")
    unit, rating, reason, is_redrawn = (np.append(*each)[row[is_kept]] for each in columns)
    return UnitMap(list(names.values()), mapped, parts[is_kept], unit, rating, reason, is_redrawn)


def _is_redrawn(grid: Grid, landforms: LandformMap, shapes: Array, unit: Array) -> Array:
    """Whether each of the analyst's polygons takes in ground that was mapped as another unit."""
    own, other = shapely.STRtree(landforms.shapes).query(shapes, "intersects")
    own, other = (each[unit[own] == landforms.kind[other]] for each in (own, other))
    agreeing = np.bincount(own, shapely.area(shapely.intersection(shapes[own], landforms.shapes[other])), shapes.size)
    taken_m2 = (shapely.area(shapes) - agreeing) * grid.unit_m**2
    return taken_m2 > np.maximum(_SLIVER_M2, _ROUNDING_M * shapely.length(shapes) * grid.unit_m)


class PlacedSlides(NamedTuple):
    """A row for each slide of the inventory that lies on the searched ground."""

    number: Array  # in the inventory
    cell: Array  # its highest, where it began
    unit: Array
    land_use: Array


def place_slides(
    terrain: Terrain, grid: Grid, units: UnitMap, inventory: MappedInventory, history: History, roads: list[Road]
) -> PlacedSlides:
    """A slide's land use is the inventory's own, or else that of the project's roads, harvests and burns."""
    slides, heights_m, numbers, heads = inventory.slides, terrain.elevation.z.flat, [], []
    for number, shape in enumerate(slides.shapes):
        cells = cells_under(shape, grid)
        if (cells := cells[inventory.searched(grid.cells(cells))]).size:
            numbers.append(number)
            heads.append(cells[heights_m[cells].argmax()])
    shapes, cell = slides.shapes[numbers], np.array(heads, int)
    points = np.where(shapely.get_type_id(shapes) == 0, shapes, shapely.points(grid.centres(cell)))
    is_young = (history.removed > 0) & (history.years_since >= 0) & (history.years_since <= _YOUNG_YEARS)
    lines = shapely.multilinestrings([each.line for each in roads]) if roads else None
    mapped = np.full(cell.size, "other land" if roads or history.removed.size else "not recorded", object)
    mapped[is_young[:, index_in(history.stands.entry, grid.cells(cell))].any(axis=0)] = "harvest or burn"
    mapped[shapely.dwithin(points, lines, _ROADSIDE_M / grid.unit_m)] = "road"
    stated = np.array(slides.land_use or [""] * slides.shapes.size, object)[numbers]
    unit = units.unit[shapely.STRtree(units.shapes).nearest(points)]
    return PlacedSlides(np.array(numbers), cell, unit, np.where(stated != "", stated, mapped))


class UnitBehaviour(NamedTuple):
    """Means over one map unit. A rate is the share of the ground that slides in a year."""

    gradients: Array  # that a tenth, a half and nine tenths of it are gentler than
    soil_shares: Array  # by row of the soils
    forest_rate: float
    cut_rate: float  # the mean of the 40 years after a clear-cut
    road_rate: float  # of the fill of a sidecast road along the contour
    delivering_rate: float  # the part of `cut_rate` that reaches a stream or a target
    fast_share: float  # of the sliding in which a burst of rain, and not the water table, gives the higher pressure


@dataclass(frozen=True)
class Trials:
    """All that is needed to try a clear-cut and a road on any ground."""

    forest: SlideRates  # mature, with no roads, in the long run
    history: History
    delivery: Delivery
    below: Below
    slide_m2: float

    def on(self, grid: Grid, cells: Array) -> UnitBehaviour:
        job, where = self.forest.job, grid.cells(cells)
        mature, forest = job.baseline.at(where), np.nan_to_num(self.forest.entry.rate.read(where))
        ground, fast = mature.cells.ground, mature.cells.fast
        stands = np.ones((1, self.history.mature.canopy.size))
        clear_cut = self.history._replace(years_since=0 * stands, removed=stands)
        cut = forest + np.maximum(ageing.extra_in(grid, job, clear_cut, cells)[0], 0) / prism.LIFE_YEARS
        fill = prism.fill_strip(ground.tan_slope, prism.WIDTH_M, prism.SIDECAST, self.slide_m2**0.5)
        road = forest + np.nan_to_num(prism.extra_chances(job.at(where), mature, fill.change).rate[0])
        delivery = np.maximum(self.delivery.chance.read(where), self.below.to_any.by_number(where))
        return UnitBehaviour(
            np.quantile(ground.tan_slope, [0.1, 0.5, 0.9]),
            np.bincount(job.soil_rows(where)) / cells.size,
            float(forest.mean()),
            float(cut.mean()),
            float(road.mean()),
            float(np.mean(cut * delivery)),
            float(forest @ (fast.level > ground.level) / max(forest.sum(), 1e-30)) if fast else 0.0,
        )


class RatedUnit(NamedTuple):
    """One map unit. The figures of the inventory are NaN if there is none, or if it has no span of years."""

    behaviour: UnitBehaviour
    searched_m2: float
    observed: float  # slides
    expected: float  # by the model, on the same ground in the same years
    by_model: int  # an index into HAZARDS
    by_inventory: int | None
    hazard: int


@stage("landforms")
def rate_units(
    ctx: Context,
    units: UnitMap,
    figures: PolygonFigures,
    trials: Trials,
    inventory: tuple[MappedInventory, PlacedSlides, SlideRates] | None,
) -> dict[int, RatedUnit]:
    """Rate each unit that covers a cell. The last item of `inventory` is the rates for one of its years, or its storm.

    A unit takes the higher of the model's rating and the inventory's. A named landform is at least high, and a class of
    slope is at least as high as any gentler one.
    """
    grid, count, unit_of = ctx.grid, len(units.names), np.append(units.unit, -1)
    searched_m2, observed, expected = np.full((3, count), 0.0 if inventory else np.nan)
    years = inventory[0].slides.years if inventory else None
    if inventory:
        mapped, placed, rates = inventory
        observed += np.bincount(placed.unit, minlength=count)
        for strip in grid.strips():
            unit = unit_of[figures.on_grid.read(strip)]
            is_counted = mapped.searched(strip) & (unit >= 0)
            searched_m2 += np.bincount(unit[is_counted], minlength=count) * grid.cell_m2
            slides = rates.entry.rate.read(strip)[is_counted] * (grid.cell_m2 / trials.slide_m2 * (years or 1))
            expected += np.bincount(unit[is_counted], slides, count)
    rated: dict[int, RatedUnit] = {}
    for k in np.unique(units.unit).tolist()[::-1]:  # which puts the slope classes from gentlest to steepest

        def in_unit(window: Window, k: int = k) -> Array:
            return np.asarray(unit_of[figures.on_grid.read(window)] == k)

        if not (cells := sample(grid, in_unit, _SAMPLE_CELLS)[0]).size:
            continue
        behaviour, by_inventory = trials.on(grid, cells), None
        by_model = int(ratings.rating(behaviour.delivering_rate / trials.slide_m2, behaviour.delivering_rate))
        if years and searched_m2[k]:
            per_m2_year = observed[k] / searched_m2[k] / years
            by_inventory = int(ratings.rating(per_m2_year, per_m2_year * trials.slide_m2))
        gentler = [each.hazard for other, each in rated.items() if len(KINDS) <= k < other < units.of_landforms]
        hazard = max(by_model, by_inventory or ratings.LOW, ratings.HIGH if k < len(KINDS) else ratings.LOW, *gentler)
        rated[k] = RatedUnit(behaviour, searched_m2[k], observed[k], expected[k], by_model, by_inventory, hazard)
    return dict(sorted(rated.items()))
