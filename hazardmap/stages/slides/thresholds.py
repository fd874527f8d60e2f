"""Thresholds: the rain, by duration, at which slides become likely in each channel's watershed and each map unit."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hazardmap.arrays import Array, take
from hazardmap.climate.storms import Climate, storm_deviates
from hazardmap.engine.context import Context, stage
from hazardmap.engine.fields import RecordField
from hazardmap.engine.store import Entry
from hazardmap.groundwater import equivalent
from hazardmap.groundwater.uncertainty import Hillsides
from hazardmap.reliability.years import SOIL_WEIGHTS, STORM_WEIGHTS
from hazardmap.slope import thresholds
from hazardmap.slope.thresholds import DURATIONS_H, SlidesByLand
from hazardmap.stages.flows.channel_layout import ChannelLayout
from hazardmap.stages.ground.soils import Soils
from hazardmap.stages.ground.terrain import Terrain
from hazardmap.stages.slides import rate
from hazardmap.stages.slides.rate import SlideRates
from hazardmap.stages.slides.screening import MapUnits
from hazardmap.stages.water import groundwater
from hazardmap.stages.water.storm import Storm
from hazardmap.units import HOUR_S

_DURATIONS_S = [hours * HOUR_S for hours in DURATIONS_H]
# Short rain wets the top of a hillside as much as its foot, and long rain does not. Slides start all over it, so the
# water levels are matched this far down from the top.
_UPPER_SHARE = 1 / 3
_UNIT_CELLS, _UNIT_SHARE = 12, 0.01  # a unit's sample is about this many cells, plus this share of its cells


class Rainfall(NamedTuple):
    """The thresholds of each channel or map unit, with NaN where there is none."""

    area_m2: Array
    return_years: Array
    storm_m: Array  # the depth, if the rain falls in the pattern of the long-run storm
    steady_m: Array  # the depth of steady rain, by (channel or unit, DURATIONS_H)


class Thresholds(Entry):
    """The cache entry of one table of thresholds."""

    rainfall = RecordField(Rainfall)


class _Steady(NamedTuple):
    depth_m: Array  # by (duration, catchment, storm node)


class _Matched(Entry):
    rain = RecordField(_Steady)


def _storms_m(hills: Hillsides, deviates: Array) -> Array:
    return np.maximum(hills.storm_m[:, None] + hills.storm_sd_m[:, None] * deviates, 0)


def _steady_m(hills: Hillsides, deviates: Array) -> Array:
    return equivalent.steady_rain_m(hills, _storms_m(hills, deviates), _DURATIONS_S)


class EquivalentRain(NamedTuple):
    """For each catchment and storm node, the steady rain of each duration that raises the water as that storm does."""

    hills: Hillsides
    deviates: Array
    matched: _Matched


@stage("thresholds")
def equivalent_rain(ctx: Context, terrain: Terrain, soils: Soils, climate: Climate, storm: Storm) -> EquivalentRain:
    """Find the steady rain that is equivalent to each size of storm.

    `climate` and `storm` are those of the long run. The result does not depend on the strength of the soil or roots.
    """
    hills = groundwater.hillsides(terrain, soils.local, storm, climate, plane=True)
    hills = replace(hills, shape=hills.shape._replace(length_m=_UPPER_SHARE * hills.shape.length_m))
    deviates = storm_deviates(climate.life_years, climate.shape)

    def match(entry: _Matched) -> None:
        entry.rain.save(_Steady(np.concatenate(list(ctx.each(_steady_m, hills.batches(), deviates)), axis=1)))

    return EquivalentRain(hills, deviates, ctx.cached("steady_rain", [hills, deviates], match, _Matched))


@stage("thresholds")
def of_channels(
    ctx: Context, layout: ChannelLayout, rain: EquivalentRain, sliding: SlideRates, slide_m2: float
) -> Rainfall:
    """The thresholds of each channel's watershed, in the layout's order, from the rates in long-run storms."""
    outlets = np.array([each.cells[-1] if each.cells.size else -1 for each in layout.channels], int)
    return _thresholds(
        ctx, rain, slide_m2, [sliding.entry, outlets], lambda: _watersheds(ctx, layout, sliding, outlets)
    )


@stage("thresholds")
def of_units(
    ctx: Context, terrain: Terrain, units: MapUnits, rain: EquivalentRain, sliding: SlideRates, slide_m2: float
) -> Rainfall:
    """The thresholds of each map unit, from the rates in long-run storms."""
    return _thresholds(ctx, rain, slide_m2, [sliding.entry, units], lambda: _units(ctx, terrain, sliding, units))


def _thresholds(
    ctx: Context,
    rain: EquivalentRain,
    slide_m2: float,
    depends_on: list[Any],
    slides_and_areas: Callable[[], tuple[SlidesByLand, Array]],
) -> Rainfall:
    """Compute the thresholds of some watersheds or map units, or load them from the cache.

    `slides_and_areas` returns the cells that slide in each of them, and the area of each.
    """

    def build(entry: Thresholds) -> None:
        storms_m, (parts, area_m2) = _storms_m(rain.hills, rain.deviates), slides_and_areas()
        parts = parts._replace(slides=parts.slides * ctx.grid.cell_m2 / slide_m2)
        by_duration = [
            thresholds.least_rain(parts, area_m2, rain_m, equivalent.soaks_in_m(rain.hills, duration_s))
            for rain_m, duration_s in zip(rain.matched.rain.load().depth_m, _DURATIONS_S, strict=True)
        ]
        storm_m = thresholds.least_rain(parts, area_m2, storms_m, storms_m[:, -1])
        steady_m = thresholds.never_falling(np.column_stack(by_duration))
        entry.rainfall.save(Rainfall(area_m2, thresholds.return_years(parts, area_m2), storm_m, steady_m))

    return ctx.cached("thresholds", [rain.matched, depends_on, slide_m2], build, Thresholds).rainfall.load()


def _parts(
    ctx: Context, terrain: Terrain, sliding: SlideRates, cells: Array, land: Array, weight: Array
) -> SlidesByLand:
    """The expected number of cells that slide, summed by catchment within each `land`: a watershed or a map unit."""
    count = terrain.catchments.area_m2.size
    pairs, part = np.unique(
        land.astype(np.int64) * count + terrain.catchment_map.labels.flat[cells], return_inverse=True
    )
    sums = rate.tally(ctx, sliding.job, cells, part, weight, pairs.size)
    return SlidesByLand(pairs // count, pairs % count, sums @ SOIL_WEIGHTS)


def _watersheds(ctx: Context, layout: ChannelLayout, sliding: SlideRates, outlets: Array) -> tuple[SlidesByLand, Array]:
    """The slides and area of the watershed above each outlet, summed from whole catchments and single cells."""
    empty = np.zeros(0, int)
    above = [layout.above(cell) if cell >= 0 else (None, empty) for cell in outlets.tolist()]
    loose = [empty if cells is None else cells for cells, _ in above]
    whole = [np.array(layout.catchments_above(reaches), int) for _, reaches in above]
    (cells, of_cell), (catchments, of_catchment) = (
        (np.concatenate([empty, *lists]), np.repeat(np.arange(outlets.size), [each.size for each in lists]))
        for lists in (loose, whole)
    )
    of_whole = SlidesByLand(of_catchment, catchments, sliding.entry.started.load().by_node[catchments] @ SOIL_WEIGHTS)
    of_loose = _parts(ctx, layout.terrain, sliding, cells, of_cell, np.ones(cells.size))
    parts = SlidesByLand(*map(np.concatenate, zip(of_whole, of_loose, strict=True)))
    area_m2 = np.bincount(of_catchment, layout.terrain.catchments.area_m2[catchments], outlets.size)
    area_m2 = area_m2 + np.bincount(of_cell, minlength=outlets.size) * ctx.grid.cell_m2
    return take(parts, np.argsort(parts.land, kind="stable")), area_m2


def _units(ctx: Context, terrain: Terrain, sliding: SlideRates, units: MapUnits) -> tuple[SlidesByLand, Array]:
    """The slides and area of each map unit.

    They come from a sample that favours the cells that slide most, scaled so that each unit has its exact yearly rate.
    """
    grid, sizes = ctx.grid, units.sums.load().cells

    def strips() -> Iterator[tuple[Array, Array, Array]]:
        for strip in grid.strips():
            labels, rates = units.labels.read(strip).ravel(), sliding.entry.rate.read(strip).ravel()
            cells = np.flatnonzero((labels >= 0) & (rates > 0))
            yield cells + strip.top * grid.cols, labels[cells], rates[cells]

    total_rate, sqrt_total = np.zeros((2, sizes.size))
    for _, unit, rates in strips():
        total_rate += np.bincount(unit, rates, sizes.size)
        sqrt_total += np.bincount(unit, np.sqrt(rates), sizes.size)
    chance_per_sqrt, drawn = (_UNIT_CELLS + _UNIT_SHARE * sizes) / np.maximum(sqrt_total, 1e-30), []
    for cells, unit, rates in strips():
        chance = np.minimum(np.sqrt(rates) * chance_per_sqrt[unit], 1)
        rows, cols = np.divmod(cells, grid.cols)
        kept = (rows * 0.7548776662 + cols * 0.5698402910) % 1 < chance  # spread evenly over rows and columns
        drawn.append((cells[kept], unit[kept], 1 / chance[kept]))
    parts = _parts(ctx, terrain, sliding, *map(np.concatenate, zip(*drawn, strict=True)))
    scale = total_rate / np.maximum(np.bincount(parts.land, parts.slides @ STORM_WEIGHTS, sizes.size), 1e-300)
    return parts._replace(slides=parts.slides * scale[parts.land, None]), sizes * grid.cell_m2
