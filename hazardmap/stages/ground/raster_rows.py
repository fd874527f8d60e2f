"""Lay rasters of properties over the grid, and give each cell one of a bounded number of rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.engine.context import Context, PieceResult
from hazardmap.engine.fields import RecordField, StoredGrid
from hazardmap.engine.store import Entry
from hazardmap.errors import Problems
from hazardmap.gis.grid import Grid, Window
from hazardmap.gis.lookup import Centres
from hazardmap.inputs.bands import off_the_map
from hazardmap.inputs.property_rasters import PropertyRasters
from hazardmap.soils import binning
from hazardmap.stages.ground.overlay import Zoning, index_in
from hazardmap.stages.ground.terrain import CatchmentMap, Terrain
from hazardmap.units import HECTARE_M2

MOST_ROWS = 4096
STRIP_CELLS = 1 << 18
_PIECE_CELLS = 768


class _Coverage(NamedTuple):
    names: Array  # of the fields
    gaps: Array  # by field: cells of land with no value
    ends: Array  # by raster: the least and the most


class PlacedRasters(Entry):
    """A grid for each field, in SI units and NaN where it has no value."""

    coverage = RecordField(_Coverage)

    def grid(self, name: str) -> StoredGrid:
        return StoredGrid(self, name)

    @property
    def names(self) -> list[str]:
        return list(self.coverage.load().names.tolist())


class RasterRows(NamedTuple):
    zones: Array  # by (zoning, row)
    means: Array  # by (field, row); NaN for no value
    is_mixed: Array  # by (field, row): whether any of the row's cells differs from that
    most: Array  # by (field, row)
    cells: Array  # by row


class RefinedZoning(Zoning):
    rows = RecordField(RasterRows)


@dataclass(frozen=True)
class Fields:
    entry: PlacedRasters
    scales: dict[str, binning.Scale]


def place(ctx: Context, name: str, terrain: Terrain, properties: PropertyRasters, otherwise: str) -> PlacedRasters:
    """Read and check every cell of land. `otherwise` says what stands where a raster has no value."""

    def build(entry: PlacedRasters) -> None:
        pieces = ctx.grid.pieces(min(_PIECE_CELLS, ctx.project.compute.piece_cells))
        by_piece = ctx.paint(entry, _place, ctx.grid, terrain.catchment_map, properties, pieces=pieces)
        ends = np.array([each.ends for each in by_piece])
        ends = np.column_stack([np.fmin.reduce(ends[..., 0]), np.fmax.reduce(ends[..., 1])])
        entry.coverage.save(_Coverage(by_piece[0].names, np.sum([each.gaps for each in by_piece], axis=0), ends))

    entry, problems = ctx.cached(name, [terrain.catchment_map, properties], build, PlacedRasters), Problems()
    coverage = entry.coverage.load()
    for given, ends in zip(properties.given, coverage.ends, strict=True):
        with problems.caught():
            if np.isnan(ends).all():
                raise off_the_map(given.band)
            properties.question(given, ends, ctx.project.soils.accept_unusual, ctx.notes)
    problems.raise_any()
    land_m2 = terrain.catchments.area_m2.sum()
    for field, cells in zip(coverage.names.tolist(), coverage.gaps, strict=True):
        key, gap_m2 = field.removesuffix("_cov"), cells * ctx.grid.cell_m2
        on = f"on {gap_m2 / HECTARE_M2:,.2f} ha ({gap_m2 / land_m2:.1%} of the land)"
        if cells and key == field:
            ctx.notes.warn(f"{properties.files(key)}: there is no {key.replace('_', ' ')} {on}, where {otherwise}.")
    return entry


def _place(
    window: Window, grid: Grid, catchment_map: CatchmentMap, properties: PropertyRasters
) -> PieceResult[_Coverage]:
    land = catchment_map.labels.read(window) >= 0
    fields, ends = properties.fields(Centres.of(grid, window, land))
    grids = {name: np.full(window.shape, np.nan, np.float32) for name in fields}
    for name, values in fields.items():
        grids[name][land] = values
    return PieceResult(grids, _Coverage(np.array(list(fields)), np.isnan(list(fields.values())).sum(axis=1), ends))


def refine(
    ctx: Context, name: str, terrain: Terrain, zonings: Sequence[Zoning], fields: Fields | None, most: int = MOST_ROWS
) -> RefinedZoning:
    """A row for each combination of the zonings' rows and the fields' bins, which are as fine as `most` rows allow."""
    scales = [binning.CLASS] * len(zonings) + list(fields.scales.values() if fields else ())
    strips, split = ctx.grid.strips(STRIP_CELLS), len(zonings)

    def cells(strip: Window) -> Array:
        land = terrain.catchment_map.labels.read(strip) >= 0
        grids = [index_in(zoning, strip) for zoning in zonings]
        grids += [fields.entry.grid(field).read(strip) for field in fields.scales] if fields else []
        return np.array([each[land] for each in grids], float)

    def build(entry: RefinedZoning) -> None:
        level, first = binning.fitted(map(cells, strips), scales, most)
        known, count = binning.keys(first, scales, level), first.shape[1]
        # Sums of differences from one of a row's cells leave a row of equal cells exact.
        sums, highest, number = np.zeros_like(first[split:]), first[split:].copy(), np.zeros(count, np.int64)
        is_mixed = np.zeros(sums.shape, bool)
        index = entry.index.create(ctx.grid.whole.shape, np.int32)
        for strip in strips:
            values = cells(strip)
            row = np.searchsorted(known, binning.keys(values, scales, level))
            index[strip.slices][terrain.catchment_map.labels.read(strip) >= 0] = row
            number += np.bincount(row, minlength=count)
            for i, (field, start) in enumerate(zip(values[split:], first[split:], strict=True)):
                apart = np.nan_to_num(field - start[row])
                sums[i] += np.bincount(row, apart, count)
                is_mixed[i, row[apart != 0]] = True
                np.maximum.at(highest[i], row[apart > 0], field[apart > 0])
        means = binning.pooled(first, np.vstack([first[:split], first[split:] + sums / number]), number, scales, level)
        is_mixed |= np.nan_to_num(means - first)[split:] != 0
        entry.rows.save(RasterRows(first[:split].astype(int), means[split:], is_mixed, highest, number))

    return ctx.cached(name, [terrain.catchment_map, zonings, fields, most], build, RefinedZoning)
