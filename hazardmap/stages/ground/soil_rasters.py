"""Soils whose properties rasters vary within each polygon: the soil of each row, and its averages by catchment."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hazardmap.arrays import Array
from hazardmap.engine.context import Context
from hazardmap.engine.fields import RecordField
from hazardmap.engine.store import Entry
from hazardmap.inputs.property_rasters import TEXTURE, PropertyRasters
from hazardmap.soils import binning, texture
from hazardmap.soils.properties import Estimate, Hydraulics, Soil
from hazardmap.stages.ground import raster_rows
from hazardmap.stages.ground.overlay import Overlay, Zoning, index_in
from hazardmap.stages.ground.raster_rows import Fields, PlacedRasters
from hazardmap.stages.ground.terrain import Terrain

SOURCE = "raster "  # the prefix of the source text of any value that comes from a raster
MOST_SOILS = 64  # rasters with no more combinations than this are a map of separate soils, as polygons are
# A large map can afford more rows than raster_rows.MOST_ROWS, and one of many polygons needs more.
_CELLS_PER_ROW, _ROWS_OF_LARGE_MAPS, _ROWS_PER_ZONE = 64, 16_384, 4
_PER_CELL = ("depth", "root")


@dataclass(frozen=True)
class RasterSoils:
    """The soils that the rasters give. The arrays and the list have one item for each row of `zones`."""

    placed: PlacedRasters
    zones: Zoning
    combination: Array  # the combination of polygons that the row lies in
    stated: list[Soil]  # only the properties that the rasters give
    cells: Array
    deepest_m: Array
    is_continuous: bool


def run(ctx: Context, terrain: Terrain, properties: PropertyRasters, polygons: Overlay) -> RasterSoils:
    """Lay the soil rasters over the soil polygons, and group like cells into rows that each have one soil."""
    placed = raster_rows.place(ctx, "soil_rasters", terrain, properties, "the polygons or defaults stand")
    names = placed.names
    fields = Fields(placed, {name: binning.soil_scale(name) for name in names})
    land_cells = round(terrain.catchments.area_m2.sum() / ctx.grid.cell_m2)
    max_rows = max(raster_rows.MOST_ROWS, min(land_cells // _CELLS_PER_ROW, _ROWS_OF_LARGE_MAPS))
    max_rows += _ROWS_PER_ZONE * len(polygons.combinations)
    zones = raster_rows.refine(ctx, "soil_rows", terrain, [polygons.entry], fields, max_rows)
    rows = zones.rows.load()
    files = {key: SOURCE + properties.files(key) for key in properties.keys}
    spreads = {each.key: each.band.path.name for each in properties.given if each.part in ("sd", "cov")}
    stated = [
        _stated(dict(zip(names, means, strict=True)), dict(zip(names, mixed, strict=True)), files, spreads)
        for means, mixed in zip(rows.means.T.tolist(), rows.is_mixed.T.tolist(), strict=True)
    ]
    if binned := [key for key, mixed in zip(names, rows.is_mixed, strict=True) if key not in _PER_CELL and mixed.any()]:
        ctx.notes.default(
            f"The soil rasters have too many values to take one by one, so each cell has the mean of one of "
            f"{len(stated):,} groups of like cells for: {', '.join(binned).replace('_', ' ')}."
        )
    distinct_soils = np.unique(np.nan_to_num(rows.means, nan=-1), axis=1).shape[1]
    deepest_m = rows.most[names.index("depth")] if "depth" in names else np.full(len(stated), np.nan)
    is_continuous = bool(distinct_soils > MOST_SOILS or rows.is_mixed.any())
    return RasterSoils(placed, zones, rows.zones[0], stated, rows.cells, deepest_m, is_continuous)


def _stated(means: dict[str, float], mixed: dict[str, bool], files: dict[str, str], spreads: dict[str, str]) -> Soil:
    """The soil that one row's raster values describe. A NaN mean is left out, and a depth of 0 means rock."""
    soil = Soil()
    for key, source in files.items():
        mean, cov = means[key], means.get(f"{key}_cov", np.nan)
        if mean != mean:
            continue
        if key == TEXTURE:
            soil.texture, soil.sources[key] = texture.NAMES[int(mean)], source
        elif key == "depth" and mean == 0:
            soil.surface = "rock"
        else:
            soil.values[key] = Estimate(mean, cov if cov == cov else None)
            source += f", with the spread of {spreads[key]}" if key in spreads and cov == cov else ""
            soil.sources[key] = source + ", as the mean of like cells" * (mixed[key] and key not in _PER_CELL)
    return soil


def under(mapped: Soil, stated: Soil) -> Soil:
    """Overlay the rasters' `stated` values on a `mapped` soil.

    Mapped rock and water are left as they are, since a raster often runs over them.
    """
    return mapped.overlaid(stated) if mapped.surface == "soil" else mapped


def gives(key: str, soils: list[Soil]) -> Array:
    """Whether each soil takes the property `key` from a raster."""
    return np.array([soil.surface == "soil" and soil.sources[key].startswith(SOURCE) for soil in soils])


class _PartSums(NamedTuple):
    pairs: Array  # each (catchment, soil) pair, encoded as one number
    sums: Array  # by (pair, column)


class _Parts(Entry):
    table = RecordField(_PartSums)


def parts_of_catchments(
    ctx: Context, terrain: Terrain, zones: Zoning, rows: Hydraulics, soil: Array, weight: Array
) -> tuple[Hydraulics, sparse.csr_array]:
    """Return the mean hydraulics of each soil within each catchment, and the weights by (catchment, mean).

    `soil` gives one number to all the rows that share a systematic error, which must not average away between them.
    """
    is_log = np.array([name.endswith("ks_m_s") for name in Hydraulics._fields])
    columns = np.column_stack(rows)
    columns[:, is_log] = np.log(columns[:, is_log])
    columns, count = np.column_stack([columns, np.ones(soil.size)]) * weight[:, None], int(soil.max()) + 1

    def summed(pairs: Array, rows: Array, values: Array) -> _PartSums:
        distinct, pair = np.unique(pairs, return_inverse=True)
        return _PartSums(
            distinct, sparse.coo_array((np.ones(pair.size), (pair, rows)), (distinct.size, len(values))) @ values
        )

    def build(entry: _Parts) -> None:
        by_strip = []
        for strip in ctx.grid.strips(raster_rows.STRIP_CELLS):
            labels = terrain.catchment_map.labels.read(strip)
            if (row := index_in(zones, strip)[labels >= 0]).size:
                by_strip.append(summed(labels[labels >= 0].astype(np.int64) * count + soil[row], row, columns))
        pairs, sums = map(np.concatenate, zip(*by_strip, strict=True))
        entry.table.save(summed(pairs, np.arange(pairs.size), sums))

    pairs, sums = ctx.cached("soil_parts", [terrain.catchment_map, zones, columns, soil], build, _Parts).table.load()
    means = sums[:, :-1] / sums[:, -1:]
    means[:, is_log] = np.exp(means[:, is_log])
    shape = terrain.catchments.area_m2.size, pairs.size
    return Hydraulics(*means.T), sparse.csr_array((sums[:, -1], (pairs // count, np.arange(pairs.size))), shape)
