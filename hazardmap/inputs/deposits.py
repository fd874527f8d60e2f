"""Read dated debris flows, from a table or from a layer of their deposits."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from hazardmap.arrays import Array
from hazardmap.debris.deposits import DatedFlows
from hazardmap.errors import InputError, Notes, Problems, suggest
from hazardmap.gis import dates, points, text, vectors
from hazardmap.gis.grid import Grid
from hazardmap.gis.table_files import read_table
from hazardmap.gis.tables import Measure, Table
from hazardmap.inputs.features import read_features
from hazardmap.inputs.repeats import distinct_rows, without_repeats
from hazardmap.project.files import Deposits

MOST_ROWS = 20_000
_VOLUME, _RECORD = Measure("volume", "volume", "m3"), Measure("record_years")
_YEARS = ("year", "event_year", "date", "event_date")
_AGES = ("age_years", "age_yr", "years_ago", "years_bp", "age")
_CHANNELS = ("channel", "channel_name", "creek", "stream")


class Deposit(NamedTuple):
    file: str
    row: str  # as messages name it
    shape: shapely.Geometry | None
    channel: str
    year: int  # or minus its age
    volume_m3: float  # NaN if it was not measured
    record_years: float
    complete_m3: float  # as in `DatedFlows`

    @property
    def where(self) -> str:
        return f"{self.file}, {self.row}"


def read(source: Deposits, grid: Grid | None, notes: Notes) -> list[Deposit]:
    """With a `grid`, deposits that have coordinates are placed on it."""
    (table, has_shapes), problems = _table(source, notes), Problems()
    if len(table) > MOST_ROWS:
        raise InputError(
            f"{table.name}: {len(table):,} rows is over the limit of {MOST_ROWS:,}. Give one for each flow."
        )
    shapes: list[shapely.Geometry | None] = [None] * len(table)
    if grid and has_shapes:
        layer = without_repeats(read_features(source, grid, notes, vectors.ANY))
        table, shapes = layer.table, layer.shapes.tolist()
    elif not has_shapes:
        shapes = [None] * distinct_rows(table, shapes).size
    table.refuse_near_misses([_VOLUME, _RECORD])
    spans = table.values(_RECORD, 1, 1e5, source.years or math.nan)
    if np.isnan(spans).any():
        problems.add(
            f"{table.name}: the length of the record is needed, since a year with no flow counts too. Give it as "
            f'deposits = {{ path = "{source.path.name}", years = ... }}, or in a column record_years.'
        )
    with problems.caught():
        volumes_m3 = _volumes_m3(table)
    with problems.caught():
        years = _years(table, is_recent=bool((spans <= 100).all()))
    problems.raise_any()
    rows = zip(table.labels, shapes, table.texts(*_CHANNELS), years, volumes_m3.tolist(), spans.tolist(), strict=True)
    return [Deposit._make([table.name, *row, source.smallest_m3 or math.nan]) for row in rows]


def _table(source: Deposits, notes: Notes) -> tuple[Table, bool]:
    """The file's rows, and whether they have places."""
    if vectors.is_text_table(source.path):
        known = {*_YEARS, *_AGES, *_CHANNELS, *map(text.plain_name, source.columns.values())}
        table = read_table(source.path, lambda x: x in known or x.startswith("volume"), "year and volume_m3", notes)
        table.rename(source.columns)
        return table, points.has_coordinates(table) or bool(table.find("wkt"))
    tables = dict(vectors.attribute_tables(source.path, notes))
    names = [name for name in tables if name.lower() == (source.layer or name).lower() and name != "layer_styles"]
    if len(names) != 1 or not len(tables[names[0]]):
        fix = f"Name one that has rows with `layer`. {suggest(source.layer or '', tables)}"
        raise InputError(f"{source.path}, layer: it is not clear which layer holds the deposits. {fix}")
    tables[names[0]].rename(source.columns)
    return tables[names[0]], any(kind for _, name, kind in vectors.layers(source.path) if name == names[0])


def _volumes_m3(table: Table) -> Array:
    """A record that has lost its volumes would make large flows look ordinary, so a doubtful column is refused."""
    volumes_m3 = table.values(_VOLUME, 1, 1e8)
    if np.isnan(volumes_m3).all():
        for column in table.columns:
            if {"vol", "volume", "volumes", "size", "m3", "yd3", "cy"} & set(column.split("_")) and table.has_numbers(
                column
            ):
                raise InputError(
                    f"{table.name}: column '{table.headings[column]}' looks like a volume, but is not understood. "
                    "Rename it volume_m3 or volume_yd3, by its true unit."
                )
        table.notes.warn(
            f"{Path(table.name).name} has no volume_m3, so it says how often flows come and not how large."
        )
    return volumes_m3


def _years(table: Table, is_recent: bool) -> list[int]:
    """Each row's year; or minus its age, if the table gives ages. A recent record may have years of two digits."""
    dated, aged = table.find(*_YEARS), table.find(*_AGES)
    if not (column := dated or aged):
        raise InputError(f"{table.name}: no column dates the flows. Give a column year, date or age_years.")
    cells, years, problems = table.texts(column), [], Problems()
    mark = text.decimal_mark(cells)
    for row, cell in enumerate(cells):
        try:
            years.append(dates.year_of(cell, is_recent) if dated else -round(text.number(cell, mark)))
        except (ValueError, OverflowError):
            fix = (
                "year. Give one in full, such as 1996, or use a column age_years" if dated else "age. Give one in years"
            )
            problems.add(table.problem(row, column, f"'{text.brief(cell)}' is not one {fix}"))
    problems.raise_any(5)
    return years


def record_of(deposits: Sequence[Deposit], notes: Notes) -> DatedFlows:
    """The record of one channel. Deposits of one year are one flow, and their volumes are added."""
    first = deposits[0]
    for each in deposits:
        if each.record_years != first.record_years:
            raise InputError(f"{each.where}, record_years: one channel has two lengths of record. Give it one.")
    years, which = np.unique([each.year for each in deposits], return_inverse=True)
    if (span := int(np.ptp(years))) > first.record_years or years.size > first.record_years:
        raise InputError(
            f"{first.where}: this channel's flows span {span + 1:,} years, but its record is {first.record_years:g} "
            "years long. Correct the dates, or `years`."
        )
    if years.size < len(deposits):
        notes.warn(f"{Path(first.file).name}: deposits of one channel and one year were taken as one flow, and added.")
    volumes_m3: Array = np.bincount(which, np.nan_to_num([each.volume_m3 for each in deposits]))
    return DatedFlows(np.where(volumes_m3 > 0, volumes_m3, np.nan), first.record_years, first.complete_m3)
