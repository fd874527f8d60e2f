"""Read the soil polygons or zones, survey, table, rasters and field measurements, each overriding the one before."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import shapely

from hazardmap.arrays import Array
from hazardmap.errors import InputError, Notes, Problems, suggest
from hazardmap.gis import vectors
from hazardmap.gis.grid import Grid
from hazardmap.gis.tables import Measure, Table
from hazardmap.inputs import bands, grains, property_rasters, ssurgo
from hazardmap.inputs.features import NO_ZONES, Zones, read_features
from hazardmap.inputs.property_rasters import PropertyRasters
from hazardmap.inputs.soil_table import KEY_COLUMNS, note_unused, read_soil_table, soils_in
from hazardmap.inputs.ssurgo.schema import plain_key
from hazardmap.project.files import FileSource, Survey
from hazardmap.project.schema import SoilSettings
from hazardmap.soils.properties import Soil
from hazardmap.units import HECTARE_M2

UNMAPPED = "unmapped"


@dataclass
class SoilMap:
    """Zone n is `soils[n]`; zone 0 is the ground outside every polygon."""

    zones: Zones = NO_ZONES
    soils: list[Soil] = field(default_factory=lambda: [Soil(UNMAPPED, "No soil mapped")])
    soil_share: dict[str, float] = field(default_factory=dict)  # by key, where a survey says part of a unit is not soil


@dataclass
class SoilInputs:
    local: SoilMap
    regional: SoilMap | None
    measured: SoilMap
    by_catchment: dict[int, Soil]
    rasters: PropertyRasters = PropertyRasters()


def read(settings: SoilSettings, grid: Grid, notes: Notes) -> SoilInputs:
    """Read every source of soil properties that the project names, and report their problems together."""
    inputs, problems = SoilInputs(SoilMap(), None, SoilMap(soils=[Soil()]), {}), Problems()
    with problems.caught():
        if settings.path:
            inputs.local = _soil_map(settings, grid, notes, settings.accept_unusual)
    with problems.caught():
        inputs.rasters = property_rasters.read(settings.rasters, "soils.rasters", grid, notes, settings.accept_unusual)
    with problems.caught():
        if settings.regional:
            inputs.regional = _soil_map(settings.regional, grid, notes, settings.accept_unusual)
    with problems.caught():
        if settings.measurements:
            layer = read_features(settings.measurements, grid, notes, vectors.POLYGONS)
            measured = _measurements(layer.table, settings)
            inputs.measured = SoilMap(Zones.of(layer.shapes, map(_properties, measured)), [Soil(), *measured])
    with problems.caught():
        if settings.catchment_measurements:
            table = _table(settings.catchment_measurements, "catchment", notes)
            numbers = table.values(Measure("catchment"), 1, default=0.5)
            if np.any(numbers % 1) or len(set(numbers)) < len(numbers):
                raise InputError(f"{table.name}, catchment: each row needs its own whole number from catchments.gpkg.")
            inputs.by_catchment = dict(zip(numbers.astype(int).tolist(), _measurements(table, settings), strict=True))
    problems.raise_any()
    return inputs


def _properties(soil: Soil) -> str:
    """A key made of everything about a soil that can affect a result."""
    return repr((soil.surface, soil.texture, soil.unified, soil.association, sorted(soil.values.items())))


def _soils_in(table: Table, source: str, accept_unusual: bool) -> list[Soil]:
    return grains.with_textures(table, soils_in(table, source, accept_unusual))


def _measurements(table: Table, settings: SoilSettings) -> list[Soil]:
    soils = _soils_in(table, "field measurement", settings.accept_unusual)
    if not any(soil.values or soil.texture or soil.unified or soil.surface != "soil" for soil in soils):
        raise InputError(f"{table.name}: it has no soil properties. Add columns such as depth_m or friction_deg.")
    note_unused(table)
    return soils


def _table(source: FileSource, key: str, notes: Notes, *headings: str) -> Table:
    table = read_soil_table(source.path, [key, *headings, *grains.PARTS, *source.columns.values()], notes)
    table.rename(source.columns)
    return table


def _surveyed(path: Path | None, keys: list[str], notes: Notes) -> dict[str, tuple[Soil, float]]:
    return {plain_key(key): unit for key, unit in ssurgo.read_survey(path, notes, set(keys)).items()} if path else {}


def _zone_raster(source: Survey, grid: Grid, notes: Notes, accept_unusual: bool) -> SoilMap:
    as_property = "name it under [soils.rasters] in a project file by that property and its unit, such as depth_cm"
    if not source.table and not source.survey:
        raise InputError(
            f"{source.path}: this is a raster, and nothing says what its values mean. For zones, add table = "
            f'"zones.csv" under [soils] in a project file, with a row for each zone. For a property, {as_property}. '
            "Or: Polygonize it in QGIS (Raster, Conversion), and add soil columns."
        )
    band = bands.open_band(source.path, source.band, source.crs, grid, notes, layer=source.layer)
    classes = bands.classes_on(band, grid, f"If it holds a property, {as_property}.")
    keys, table, rows = [str(int(code)) for code in classes.codes], None, {}
    surveyed = _surveyed(source.survey, keys, notes)
    if source.table:
        table_source = source.table.model_copy(update={"columns": source.columns | source.table.columns})
        table = _table(table_source, source.key or "", notes, *bands.CODE_COLUMNS)
        rows = _rows_by_key(table, source.key or table.find(*bands.CODE_COLUMNS) or "zone", accept_unusual)
    soil_map, numbers = SoilMap(), np.zeros(len(keys), int)
    soil_map.soils[0] = soil_map.soils[0].corrected(rows.get(UNMAPPED))
    for i, key in enumerate(keys):
        if key in rows or key in surveyed:
            base, soil_map.soil_share[key] = surveyed.get(key, (Soil(), 1.0))
            numbers[i] = len(soil_map.soils)
            soil_map.soils.append(replace(base, key=key).corrected(rows.get(key)))
    name, missing = table.name if table else str(source.survey), [key for key in keys if key not in soil_map.soil_share]
    if not numbers.any():
        raise InputError(
            f"{name}: it has no row for any zone of {source.path.name} ({bands.listed(keys)}). Set `key` under [soils] "
            "to the column that holds those numbers."
        )
    if missing:
        notes.warn(f"{Path(name).name} has no row for these zones of {source.path.name}: {bands.listed(missing)}.")
    if table:
        note_unused(table)
    soil_map.zones = Zones(None, numbers, classes=classes)
    return soil_map


def _soil_map(source: Survey, grid: Grid, notes: Notes, accept_unusual: bool) -> SoilMap:
    if bands.holds_raster(source.path):
        return _zone_raster(source, grid, notes, accept_unusual)
    is_survey = source.path.exists() and ssurgo.is_survey(source.path)
    if is_survey and not any(kind for _, _, kind in vectors.layers(source.path)):
        raise InputError(
            f"{source.path}: this survey has tables but no polygons. Give it as `survey` under [soils], "
            "and your own polygons with a mukey column as `path`."
        )
    survey_path = source.survey or (source.path if is_survey else _survey_beside(source.path))
    layer = read_features(source, grid, notes, vectors.POLYGONS, only_nearby=bool(survey_path))
    polygon_soils = _soils_in(layer.table, source.path.name, accept_unusual)
    table = _table(source.table, source.key or "", notes) if source.table else None
    column = _key_column(source, layer.table, table, bool(survey_path), polygon_soils)
    keys = layer.table.texts(column) if column else [str(i) for i in range(1, len(polygon_soils) + 1)]
    soil_map = SoilMap()
    surveyed = _surveyed(survey_path, keys, notes)
    rows = _rows_by_key(table, source.key or column or "key", accept_unusual) if table else {}
    for name, known in ((survey_path, surveyed), (table and table.name, rows)):
        if name and not known.keys() & set(map(plain_key, keys)):
            raise InputError(
                f"{name}: none of its keys, such as '{next(iter(known))}', is in {source.path.name} ({column}). Set "
                "`key` under [soils] to the column they share."
            )
    if surveyed and (
        missing := sorted({key for key in keys if plain_key(key) not in surveyed and plain_key(key) not in rows})
    ):
        notes.warn(
            f"{len(missing)} map-unit keys in {source.path.name} are not in the survey: {', '.join(missing[:5])}."
        )
    if not survey_path and (unused := sorted(rows.keys() - set(map(plain_key, keys)) - {UNMAPPED})):
        notes.warn(f"{len(unused)} rows of the soil table match no polygon and were not used: {', '.join(unused[:5])}.")
    soil_map.soils[0] = soil_map.soils[0].corrected(rows.get(UNMAPPED))
    numbers: dict[object, int] = {}
    zone = []
    for i, (key, soil) in enumerate(zip(keys, polygon_soils, strict=True)):
        # Polygons are one zone only when nothing but a survey or table tells them apart, so that editing a
        # strength never renumbers the zones.
        identity = (
            i if soil.values or soil.texture or soil.unified or soil.association or soil.surface != "soil" else key
        )
        if identity not in numbers:
            numbers[identity] = len(soil_map.soils)
            base, share = surveyed.get(plain_key(key), (Soil(), 1.0))
            soil_map.soils.append(replace(base, key=key).overlaid(soil).corrected(rows.get(plain_key(key))))
            soil_map.soil_share[key] = share
        zone.append(numbers[identity])
    if not any(soil.values or soil.texture or soil.unified for soil in soil_map.soils):
        hint = "Give the survey's tables with `survey`" if layer.table.find("mukey") else "Name or map its columns"
        notes.warn(
            f"{source.path.name} has no soil columns that hazardmap knows (texture, depth_m and so on), so it adds "
            f"nothing. {hint} under [soils]."
        )
    _note_overlap(layer.shapes, source.path, grid, notes)
    soil_map.zones = Zones.of(layer.shapes, (_properties(soil_map.soils[number]) for number in zone), np.array(zone))
    for source_table in filter(None, (None if survey_path else layer.table, table)):
        note_unused(source_table)
    return soil_map


def _survey_beside(path: Path) -> Path | None:
    """The `tabular` folder of a survey download, if `path` is in its `spatial` folder."""
    tables = path.parent.parent / "tabular"
    return tables if path.parent.name.lower() == "spatial" and ssurgo.is_survey(tables) else None


def _key_column(
    source: Survey, polygons: Table, table: Table | None, has_survey: bool, polygon_soils: list[Soil]
) -> str | None:
    """The column that names each polygon's map unit, or None if polygons can only be told apart by number."""
    if source.key or has_survey:
        if not (column := polygons.find(source.key or "mukey")):
            raise InputError(
                f"{source.path}, key: there is no column '{source.key or 'mukey'}' to join by. "
                f"{suggest(source.key or 'mukey', polygons.columns)} Set `key` under [soils]."
            )
        return column
    if (
        table
        and (shared := [name for name in KEY_COLUMNS if polygons.find(name) and table.find(name)])
        and not table.find("key")
    ):
        return shared[0]
    column = polygons.find(*KEY_COLUMNS)
    keys = polygons.cells(column)
    names_one_soil = len(set(keys)) == len(set(zip(keys, map(_properties, polygon_soils), strict=True)))
    return column if all(keys) and names_one_soil else None


def _rows_by_key(table: Table, column: str, accept_unusual: bool) -> dict[str, Soil]:
    key_column = table.find("key", column, *KEY_COLUMNS)
    if not key_column:
        fix = "Add it, or call it 'key'. For a raster of zones, `key` under [soils] names any other."
        raise InputError(f"{table.name}: no column '{column}' to join by. {fix}")
    rows: dict[str, Soil] = {}
    for row, (key, soil) in enumerate(
        zip(table.texts(key_column), _soils_in(table, Path(table.name).name, accept_unusual), strict=True)
    ):
        if not key or rows.setdefault(plain_key(key), soil) != soil:
            what = (
                f"'{key}' appears twice with different values. Keep one row"
                if key
                else "the key is empty. Fill it in, or remove the row"
            )
            raise InputError(table.problem(row, key_column, what))
    return rows


def _note_overlap(shapes: Array, path: Path, grid: Grid, notes: Notes) -> None:
    shapes = shapes[shapely.intersects(shapes, grid.outline)]
    a, b = shapely.STRtree(shapes).query(shapes, predicate="intersects")
    a, b = a[a < b], b[a < b]
    overlapping = shapely.relate_pattern(shapes[a], shapes[b], "2********")
    overlap_m2 = (
        shapely.area(shapely.intersection(shapes[a[overlapping]], shapes[b[overlapping]])).sum() * grid.unit_m**2
    )
    if overlap_m2 > grid.cell_m2 * max(1, 1e-4 * grid.rows * grid.cols):  # ignore slivers left by digitising
        notes.warn(
            f"{path.name}: polygons overlap on {overlap_m2 / HECTARE_M2:.2f} ha; the smaller one was used there."
        )
