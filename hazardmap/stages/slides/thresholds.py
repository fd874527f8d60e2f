"""Thresholds: the rain, by duration, at which slides become likely in each channel's watershed and each map unit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, take
from hazardmap.climate.storms import Climate
from hazardmap.engine.fields import RecordField
from hazardmap.engine.store import Entry
from hazardmap.groundwater import equivalent
from hazardmap.groundwater.uncertainty import Hillsides
from hazardmap.reliability.years import SOIL_WEIGHTS, STORM_WEIGHTS
from hazardmap.slope import thresholds
from hazardmap.slope.thresholds import DURATIONS_H, SlidesByLand
from hazardmap.stages.flows.channel_layout import ChannelLayout
from hazardmap.stages.ground.soils import Soils
from hazardmap.stages.slides import rate
from hazardmap.stages.slides.rate import SlideRates
from hazardmap.stages.slides.screening import MapUnits
from hazardmap.stages.water import groundwater
from hazardmap.stages.water.storm import Storm
from hazardmap.units import HOUR_S

COLUMNS = [f"threshold_{hours}h_mm" for hours in DURATIONS_H]
_DURATIONS_S = [hours * HOUR_S for hours in DURATIONS_H]
_UNIT_CELLS, _UNIT_SHARE = 24, 0.01  # a unit is sampled at about this many cells, and this share of it more


class Rainfall(NamedTuple):
    """By channel or unit; NaN where there is no threshold."""

    area_m2: Array
    return_years: Array
    storm_m: Array  # in the long-run storm's own course
    steady_m: Array  # (channel or unit, DURATIONS_H)


class Thresholds(Entry):
    channels = RecordField(Rainfall)  # in the layout's order
    units = RecordField(Rainfall)


class _Steady(NamedTuple):
    depth_m: Array  # by (duration, catchment, storm node)


class _Matched(Entry):
    rain = RecordField(_Steady)


def _storms_m(hills: Hillsides, deviates: Array) -> Array:
    return np.maximum(hills.storm_m[:, None] + hills.storm_sd_m[:, None] * deviates, 0)


def _steady_m(hills: Hillsides, deviates: Array) -> Array:
    return equivalent.steady_rain_m(hills, _storms_m(hills, deviates), _DURATIONS_S)


def run(
    layout: ChannelLayout, soils: Soils, climate: Climate, storm: Storm, sliding: SlideRates, units: MapUnits
) -> Thresholds:
    """`climate`, `storm` and `sliding` are those of the long run."""
    ctx = layout.ctx
    hills = groundwater.hillsides(layout.terrain, soils.local, storm, climate, plane=False)
    outlets = np.array([each.cells[-1] if each.cells.size else -1 for each in layout.channels], int)

    deviates = sliding.job.now.storms

    def match(entry: _Matched) -> None:
        entry.rain.save(_Steady(np.concatenate(list(ctx.each(_steady_m, hills.batches(), deviates)), axis=1)))

    matched = ctx.cached("steady_rain", [hills, deviates], match, _Matched)  # apart, since no strength changes it

    def build(entry: Thresholds) -> None:
        storms_m, steady_m = _storms_m(hills, deviates), matched.rain.load().depth_m
        for record, (parts, area_m2) in (
            (entry.channels, _watersheds(layout, sliding, outlets)),
            (entry.units, _units(layout, sliding, units)),
        ):
            parts = parts._replace(slides=parts.slides * ctx.grid.cell_m2 / ctx.project.stability.slide_m**2)
            by_duration = [
                thresholds.least_rain(parts, area_m2, rain_m, equivalent.soaks_in_m(hills, duration_s))
                for rain_m, duration_s in zip(steady_m, _DURATIONS_S, strict=True)
            ]
            storm_m = thresholds.least_rain(parts, area_m2, storms_m, storms_m[:, -1])
            years = thresholds.return_years(parts, area_m2)
            # A depth that is enough over a long time is not taken as safe in a short one, though more may run off.
            least_m = np.fmin.accumulate(np.column_stack(by_duration[::-1]), axis=1)[:, ::-1]
            record.save(Rainfall(area_m2, years, storm_m, least_m))

    depends_on = [sliding.entry, hills, units, outlets, ctx.project.stability.slide_m]
    return ctx.cached("thresholds", depends_on, build, Thresholds)


def _parts(layout: ChannelLayout, sliding: SlideRates, cells: Array, land: Array, weight: Array) -> SlidesByLand:
    """Cells that slide, summed by land and catchment."""
    count = layout.terrain.catchments.area_m2.size
    pairs, part = np.unique(land.astype(np.int64) * count + layout.labels[cells], return_inverse=True)
    found = rate.tally(layout.ctx, sliding.job, cells, part, weight, pairs.size)
    return SlidesByLand(pairs // count, pairs % count, found.by_node @ SOIL_WEIGHTS)


def _watersheds(layout: ChannelLayout, sliding: SlideRates, outlets: Array) -> tuple[SlidesByLand, Array]:
    none = np.zeros(0, int)
    above = [layout.above(cell) if cell >= 0 else (None, none) for cell in outlets.tolist()]
    loose = [none if cells is None else cells for cells, _ in above]
    whole = [np.array(layout.catchments_above(reaches), int) for _, reaches in above]
    (cells, of_cell), (catchments, of_catchment) = (
        (np.concatenate([none, *lists]), np.repeat(np.arange(outlets.size), [each.size for each in lists]))
        for lists in (loose, whole)
    )
    of_whole = SlidesByLand(of_catchment, catchments, sliding.entry.started.load().by_storm[catchments])
    of_loose = _parts(layout, sliding, cells, of_cell, np.ones(cells.size))
    parts = SlidesByLand(*map(np.concatenate, zip(of_whole, of_loose, strict=True)))
    area_m2 = np.bincount(of_catchment, layout.terrain.catchments.area_m2[catchments], outlets.size)
    area_m2 = area_m2 + np.bincount(of_cell, minlength=outlets.size) * layout.ctx.grid.cell_m2
    return take(parts, np.argsort(parts.land, kind="stable")), area_m2


def _units(layout: ChannelLayout, sliding: SlideRates, units: MapUnits) -> tuple[SlidesByLand, Array]:
    """From a sample that favours the cells that slide most, scaled so that each unit has its exact yearly rate."""
    grid, sizes = layout.ctx.grid, units.sums.load().cells

    def strips() -> Iterator[tuple[Array, Array, Array]]:
        for strip in grid.strips():
            labels, rates = units.labels.read(strip).ravel(), sliding.entry.rate.read(strip).ravel()
            cells = np.flatnonzero((labels >= 0) & (rates > 0))
            yield cells + strip.top * grid.cols, labels[cells], rates[cells]

    total, roots = np.zeros((2, sizes.size))
    for _, unit, rates in strips():
        total += np.bincount(unit, rates, sizes.size)
        roots += np.bincount(unit, np.sqrt(rates), sizes.size)
    per_root, drawn = (_UNIT_CELLS + _UNIT_SHARE * sizes) / np.maximum(roots, 1e-30), []
    for cells, unit, rates in strips():
        chance = np.minimum(np.sqrt(rates) * per_root[unit], 1)
        rows, cols = np.divmod(cells, grid.cols)
        kept = (rows * 0.7548776662 + cols * 0.5698402910) % 1 < chance  # evenly spread, both ways
        drawn.append((cells[kept], unit[kept], 1 / chance[kept]))
    parts = _parts(layout, sliding, *map(np.concatenate, zip(*drawn, strict=True)))
    scale = total / np.maximum(np.bincount(parts.land, parts.slides @ STORM_WEIGHTS, sizes.size), 1e-300)
    return parts._replace(slides=parts.slides * scale[parts.land, None]), sizes * grid.cell_m2
