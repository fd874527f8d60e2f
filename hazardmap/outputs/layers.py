"""The shapes that go with the tables, and the writing of both as GeoPackages."""

from collections.abc import Callable, Iterator
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from hazardmap.arrays import Array
from hazardmap.engine.fields import StoredGrid
from hazardmap.engine.fingerprints import fingerprint
from hazardmap.gis import geopackage
from hazardmap.gis.cells import on_map
from hazardmap.gis.grid import Grid, Window
from hazardmap.gis.table_files import write_csv
from hazardmap.inputs.disturbances import HarvestUnits
from hazardmap.stages.case import Case
from hazardmap.stages.ground.terrain import Outlined, reach_lines, traced
from hazardmap.terrain.network import Reaches
from hazardmap.units import HECTARE_M2

_BATCH_CELLS = 5e6
_BATCH_UNITS = 20_000  # writing makes several copies of each outline


def channel_lines(case: Case, table: pd.DataFrame) -> Array:
    """Each channel's flow path; or its line as drawn, if that would not snap."""
    channels, grid = [case.layout.channels[i] for i in table.index], case.ctx.grid
    lines = [
        shapely.linestrings(grid.centres(each.cells)) if each.cells.size else each.drawn and each.drawn.shape
        for each in channels
    ]
    return np.array(lines, object)


def structure_points(case: Case, table: pd.DataFrame) -> Array:
    return shapely.point_on_surface(np.array([case.inputs.channels.structures[i].shape for i in table.index], object))


def place_shapes(case: Case, table: pd.DataFrame) -> Array:
    return np.array([case.inputs.channels.exposures[i].shape for i in table.index], object)


def changed_land(case: Case, base: Case) -> tuple[pd.DataFrame, Array]:
    """The outlines of the harvests and burns that a scenario has and the base lacks."""
    known, rows = [fingerprint(each.zones.shapes) for each in base.inputs.land.disturbances], []
    for each in case.inputs.land.disturbances:
        if each.zones.shapes is None or fingerprint(each.zones.shapes) in known:
            continue
        if each.units:
            has_come = each.years_since[1:] >= 0
            units = HarvestUnits(list(compress(each.units.names, has_come)), each.units.shapes[has_come])
            rows += [(name, "harvest", shape) for name, shape in units.outlines().items()]
        elif not (whole := shapely.union_all(each.zones.shapes)).covers(case.ctx.grid.outline):
            rows.append(("Burn", "burn", whole))
    table = pd.DataFrame(rows, columns=["name", "kind", "shape"])
    return table.drop(columns="shape"), table["shape"].to_numpy()


def unit_polygons(grid: Grid, pieces: list[Window], labels: StoredGrid, cells: Array) -> Iterator[tuple[Array, Array]]:
    """Batches of map units' numbers and outlines, from the count of `cells` in each.

    A unit is one polygon, since its cells share sides.
    """
    for numbers, shapes in traced(pieces, labels, np.arange(cells.size), cells):
        for start in range(0, numbers.size, _BATCH_UNITS):
            yield numbers[start : start + _BATCH_UNITS], on_map(shapes[start : start + _BATCH_UNITS], grid)


def write_table(folder: Path, stem: str, table: pd.DataFrame) -> None:
    write_csv(folder / f"{stem}.csv", table)


def write_both(stem: Path, table: pd.DataFrame, shapes: Array, grid: Grid, geometry_type: str | None = None) -> None:
    geopackage.write_layer(stem.with_suffix(".gpkg"), table, shapes, grid, geometry_type)
    write_csv(stem.with_suffix(".csv"), table)


def write_layer(folder: Path, stem: str, grid: Grid, table: pd.DataFrame, shapes: Array, geometry_type: str) -> None:
    write_both(folder / stem, table, shapes, grid, geometry_type)


def write_lines(folder: Path, stem: str, grid: Grid, table: pd.DataFrame, lines: Array) -> None:
    geopackage.write_layer(folder / f"{stem}.gpkg", table, lines, grid, "LineString")


def write_mixed_layer(folder: Path, stem: str, grid: Grid, table: pd.DataFrame, shapes: Array) -> None:
    write_by_dimension(folder / stem, table, shapes, grid)


def write_mixed(folder: Path, stem: str, grid: Grid, table: pd.DataFrame, shapes: Array) -> None:
    write_csv(folder / f"{stem}.csv", table)
    write_by_dimension(folder / stem, table, shapes, grid)


def write_by_dimension(stem: Path, table: pd.DataFrame, shapes: Array, grid: Grid) -> None:
    """A style fits one kind of shape, so a mix goes into one file for each kind."""
    dimensions = shapely.get_dimensions(shapes)
    for dimension in np.unique(dimensions):
        word, kind = (("points", "MultiPoint"), ("lines", "MultiLineString"), ("polygons", "MultiPolygon"))[dimension]
        name = stem.name if np.ptp(dimensions) == 0 else f"{stem.name}_{word}"
        geopackage.write_layer(
            stem.with_name(f"{name}.gpkg"), table[dimensions == dimension], shapes[dimensions == dimension], grid, kind
        )


def write_outlines(
    path: Path, table: pd.DataFrame, area_column: str, shapes_of: Callable[[Array], Array], grid: Grid
) -> None:
    """Write a batch at a time, since a region's outlines would fill memory. `shapes_of` takes the table's index."""
    total_ha = np.cumsum(table[area_column].to_numpy())
    batch = total_ha * HECTARE_M2 / grid.cell_m2 // _BATCH_CELLS
    for rows in np.split(np.arange(len(table)), np.flatnonzero(np.diff(batch)) + 1):
        shapes = on_map(shapes_of(table.index[rows].to_numpy()), grid)
        geopackage.write_layer(path, table.iloc[rows], shapes, grid, "MultiPolygon")


def write_catchment_layer(folder: Path, grid: Grid, table: pd.DataFrame, outlined: Outlined) -> None:
    write_csv(folder / "catchments.csv", table)
    write_outlines(folder / "catchments.gpkg", table, "area_ha", outlined.outlines.load, grid)


def write_unit_layer(
    folder: Path, grid: Grid, table: pd.DataFrame, pieces: list[Window], labels: StoredGrid, cells: Array
) -> None:
    for numbers, polygons in unit_polygons(grid, pieces, labels, cells):
        geopackage.write_layer(folder / "map_units.gpkg", table.iloc[numbers], polygons, grid, "Polygon")


def write_stream_layer(folder: Path, grid: Grid, table: pd.DataFrame, reaches: Reaches) -> None:
    lines = reach_lines(grid, reaches)[table.index.to_numpy()]
    geopackage.write_layer(folder / "streams.gpkg", table, lines, grid, "LineString")
