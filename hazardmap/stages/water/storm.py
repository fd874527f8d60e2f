"""Storm: the design storm's depth on every pixel and catchment."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.climate.storms import Climate, DepthTable
from hazardmap.engine.context import Context, PieceResult, stage
from hazardmap.engine.fields import GridField, RecordField
from hazardmap.engine.store import Entry
from hazardmap.gis.grid import Grid, Window
from hazardmap.gis.lookup import RasterBand
from hazardmap.inputs.bands import open_band
from hazardmap.inputs.storm_pattern import Pattern, check_factors
from hazardmap.stages.ground.cover import Stands
from hazardmap.stages.ground.overlay import Zoning, index_in, overlay
from hazardmap.stages.ground.terrain import CatchmentMap, Elevation, Terrain


class _Depths(NamedTuple):
    mean_m: Array  # by catchment
    sd_m: Array
    least_m: float
    most_m: float


class Rain(Entry):
    """The cache entry of the storm's depth, on the grid and by catchment."""

    depth = GridField()  # metres
    catchments = RecordField(_Depths)


@dataclass(frozen=True)
class Storm:
    """The storm's depth of rain and snowmelt, with its mean and standard deviation in each catchment."""

    entry: Rain
    mean_m: Array  # by catchment
    sd_m: Array
    range_m: tuple[float, float]  # the least and greatest depth on any pixel


@dataclass(frozen=True)
class _Job:
    """All that a worker needs for one piece, and all that the result depends on."""

    grid: Grid
    elevation: Elevation
    catchment_map: CatchmentMap
    depths: DepthTable
    zones: Zoning
    by_zone: Array
    raster: RasterBand | None
    raster_scale: float
    event_m: float | None
    stands: Zoning | None  # None where cover makes no difference
    canopy: Array


class _Sums(NamedTuple):
    catchments: Array
    mean_m: Array
    sd_m: Array
    extremes_m: list[float]


@stage("storm")
def run(
    ctx: Context, terrain: Terrain, climate: Climate, pattern: Pattern, stands: Stands, hashes: dict[str, str]
) -> Storm:
    """The depth of rain and snowmelt on each pixel, by its elevation, canopy and the storm's pattern."""
    zones = overlay(ctx, "storm_zones", terrain, [pattern.zones])
    band = pattern.band
    if pattern.raster and not band:  # as a Pattern of an earlier release is
        band = open_band(pattern.raster, pattern.raster_band, None, ctx.grid, ctx.notes)
    job = _Job(
        ctx.grid,
        terrain.elevation,
        terrain.catchment_map,
        DepthTable(climate.elevations_m, climate.mean_m, climate.sd_m),
        zones.entry,
        pattern.by_zone[zones.combinations[:, 0]],
        band,
        pattern.raster_scale,
        pattern.event_m,
        *((stands.zones, stands.cover.canopy) if climate.has_snow else (None, np.ones(1))),
    )
    raster_hashes = [hashes.get(file) for file in band.files] if band else []

    def build(entry: Rain) -> None:
        area_m2, extremes_m = terrain.catchments.area_m2, []
        mean_m, sd_m = np.zeros((2, area_m2.size))
        for sums in ctx.paint(entry, _depth, job, pieces=ctx.pieces if job.raster else ctx.tiles):
            mean_m[sums.catchments] += sums.mean_m
            sd_m[sums.catchments] += sums.sd_m
            extremes_m += sums.extremes_m
        mean_m, sd_m = (total * ctx.grid.cell_m2 / area_m2 for total in (mean_m, sd_m))
        entry.catchments.save(_Depths(mean_m, sd_m, min(extremes_m), max(extremes_m)))

    entry = ctx.cached("storm", [job, raster_hashes], build, Rain)
    depths = entry.catchments.load()
    return Storm(entry, depths.mean_m, depths.sd_m, (depths.least_m, depths.most_m))


def _depth(window: Window, job: _Job) -> PieceResult[_Sums]:
    """The storm's mean depth on one piece, with sums for each catchment that is present there."""
    labels = job.catchment_map.labels.read(window)
    inside = labels >= 0
    factor = job.by_zone[index_in(job.zones, window)] if job.by_zone.size > 1 else job.by_zone[0]
    if job.raster:
        factor = job.raster.interpolated(job.grid.part(window)) * job.raster_scale
        check_factors(job.raster.path, factor[inside], job.event_m)
    canopy = job.canopy[index_in(job.stands, window)] if job.stands else 1
    mean_m, sd_m = (
        np.where(inside, value * factor, 0).astype(np.float32)
        for value in job.depths.at(job.elevation.z.read(window), canopy)
    )
    labels, depths_m = labels[inside], mean_m[inside]
    present = np.flatnonzero(np.bincount(labels))
    extremes_m = [float(depths_m.min()), float(depths_m.max())] if depths_m.size else []
    sums = _Sums(
        present, np.bincount(labels, depths_m)[present], np.bincount(labels, sd_m[inside])[present], extremes_m
    )
    return PieceResult({Rain.depth: mean_m}, sums)
