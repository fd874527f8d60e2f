"""Lay rasters of properties over the grid, and group like cells into the rows of a table of bounded size."""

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
    gaps: Array  # by field: the number of land cells with no value
    ends: Array  # by raster: its minimum and maximum


class PlacedRasters(Entry):
    """A grid for each field, in SI units and NaN where it has no value."""

    coverage = RecordField(_Coverage)

    def grid(self, name: str) -> StoredGrid:
        return StoredGrid(self, name)

    @property
    def names(self) -> list[str]:
        return list(self.coverage.load().names.tolist())


class RasterRows(NamedTuple):
    """The table of a `RefinedZoning`. Each row stands for a group of like cells."""

    zones: Array  # by (zoning, row)
    means: Array  # by (field, row); NaN for no value
    is_mixed: Array  # by (field, row): whether any of the row's cells differs from the mean
    most: Array  # by (field, row): the largest value among the row's cells
    cells: Array  # by row: the number of cells


class RefinedZoning(Zoning):
    """A zoning whose zones are split further, by other zonings or by the values of rasters."""

    rows = RecordField(RasterRows)


@dataclass(frozen=True)
class Fields:
    """Rasters on the grid, with the scale on which each field is binned."""

    entry: PlacedRasters
    scales: dict[str, binning.Scale]


def place(ctx: Context, name: str, terrain: Terrain, properties: PropertyRasters, otherwise: str) -> PlacedRasters:
    """Read the rasters onto every land cell and check their values.

    `otherwise` ends the warning about gaps, by saying what is used where a raster has no value.
    """

    def build(entry: PlacedRasters) -> None:
        pieces = ctx.grid.pieces(min(_PIECE_CELLS, ctx.project.compute.piece_cells))
        by_piece = ctx.paint(entry, _place, ctx.grid, terrain.catchment_map, properties, pieces=pieces)
        extremes = np.array([each.ends for each in by_piece])
        extremes = np.column_stack([np.fmin.reduce(extremes[..., 0]), np.fmax.reduce(extremes[..., 1])])
        entry.coverage.save(_Coverage(by_piece[0].names, np.sum([each.gaps for each in by_piece], axis=0), extremes))

    entry, problems = ctx.cached(name, [terrain.catchment_map, properties], build, PlacedRasters), Problems()
    coverage = entry.coverage.load()
    for given, extremes in zip(properties.given, coverage.ends, strict=True):
        with problems.caught():
            if np.isnan(extremes).all():
                raise off_the_map(given.band)
            properties.question(given, extremes, ctx.project.soils.accept_unusual, ctx.notes)
    problems.raise_any()
    land_m2 = terrain.catchments.area_m2.sum()
    for field, cells in zip(coverage.names.tolist(), coverage.gaps, strict=True):
        key, gap_m2 = field.removesuffix("_cov"), cells * ctx.grid.cell_m2
        extent = f"on {gap_m2 / HECTARE_M2:,.2f} ha ({gap_m2 / land_m2:.1%} of the land)"
        if cells and key == field:
            ctx.notes.warn(f"{properties.files(key)}: there is no {key.replace('_', ' ')} {extent}, where {otherwise}.")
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
    """Make a row for each combination of the zonings' rows and the fields' bins that occurs on the map.

    The bins are as fine as a limit of `most` rows allows.
    """
    scales = [binning.CLASS] * len(zonings) + list(fields.scales.values() if fields else ())
    strips, first_field = ctx.grid.strips(STRIP_CELLS), len(zonings)

    def land_values(strip: Window) -> Array:
        land = terrain.catchment_map.labels.read(strip) >= 0
        grids = [index_in(zoning, strip) for zoning in zonings]
        grids += [fields.entry.grid(field).read(strip) for field in fields.scales] if fields else []
        return np.array([each[land] for each in grids], float)

    def build(entry: RefinedZoning) -> None:
        level, first = binning.fitted(map(land_values, strips), scales, most)
        row_keys, count = binning.keys(first, scales, level), first.shape[1]
        # Summing differences from one of the row's cells keeps the mean exact when all its cells are equal.
        sums, highest, cell_counts = (
            np.zeros_like(first[first_field:]),
            first[first_field:].copy(),
            np.zeros(count, np.int64),
        )
        is_mixed = np.zeros(sums.shape, bool)
        index = entry.index.create(ctx.grid.whole.shape, np.int32)
        for strip in strips:
            values = land_values(strip)
            row = np.searchsorted(row_keys, binning.keys(values, scales, level))
            index[strip.slices][terrain.catchment_map.labels.read(strip) >= 0] = row
            cell_counts += np.bincount(row, minlength=count)
            for i, (field, start) in enumerate(zip(values[first_field:], first[first_field:], strict=True)):
                difference = np.nan_to_num(field - start[row])
                sums[i] += np.bincount(row, difference, count)
                is_mixed[i, row[difference != 0]] = True
                np.maximum.at(highest[i], row[difference > 0], field[difference > 0])
        means = binning.pooled(
            first,
            np.vstack([first[:first_field], first[first_field:] + sums / cell_counts]),
            cell_counts,
            scales,
            level,
        )
        is_mixed |= np.nan_to_num(means - first)[first_field:] != 0
        entry.rows.save(
            RasterRows(first[:first_field].astype(int), means[first_field:], is_mixed, highest, cell_counts)
        )

    return ctx.cached(name, [terrain.catchment_map, zonings, fields, most], build, RefinedZoning)
