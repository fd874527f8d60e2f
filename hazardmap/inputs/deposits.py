"""Read dated debris flows, from a table or from a layer of their deposits."""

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
from hazardmap.project.schema import Deposits

MOST_ROWS = 20_000
_VOLUME, _RECORD = Measure("volume", "volume", "m3"), Measure("record_years")
_YEARS = ("year", "event_year", "date", "event_date")
_AGES = ("age_years", "age_yr", "years_ago", "years_bp", "age")


class Deposit(NamedTuple):
    where: str  # the file and row, for messages
    shape: shapely.Geometry | None
    channel: str
    year: int  # or minus its age
    volume_m3: float  # NaN if it was not measured
    record_years: float


def read(source: Deposits, grid: Grid | None, notes: Notes) -> list[Deposit]:
    """With a `grid`, each deposit needs the name of its channel, or else a place on the map."""
    table, shapes = _table(source, notes), list[shapely.Geometry | None]()
    if len(table) > MOST_ROWS:
        raise InputError(
            f"{table.name}: {len(table):,} rows is over the limit of {MOST_ROWS:,}. Give one for each flow."
        )
    if grid and not all(table.texts("channel")):
        if source.path.suffix.lower() in points.SUFFIXES and not (points.has_coordinates(table) or table.find("wkt")):
            raise InputError(
                f"{table.name}, channel: each flow needs its channel's name. Add that, or columns x and y."
            )
        layer = read_features(source, grid, notes, vectors.ANY)
        table, shapes = layer.table, layer.shapes.tolist()
    table.refuse_near_misses([_VOLUME, _RECORD])
    volumes_m3, spans = table.values(_VOLUME, 1, 1e8), table.values(_RECORD, 1, 1e5, source.years or np.nan)
    if np.isnan(spans).any():
        raise InputError(
            f"{table.name}: the length of the record is needed, since a year with no flow counts too. Give it as "
            f'deposits = {{ path = "{source.path.name}", years = ... }}, or in a column record_years.'
        )
    rows = zip(
        table.labels,
        shapes or [None] * len(table),
        table.texts("channel"),
        _years(table),
        volumes_m3,
        spans,
        strict=True,
    )
    return [Deposit(f"{table.name}, {label}", *rest) for label, *rest in rows]


def _table(source: Deposits, notes: Notes) -> Table:
    if source.path.suffix.lower() in points.SUFFIXES:
        known = {*_YEARS, *_AGES, "channel", *map(text.plain_name, source.columns.values())}
        table = read_table(source.path, lambda x: x in known or x.startswith("volume"), "year and volume_m3", notes)
    else:
        tables = dict(vectors.attribute_tables(source.path, notes))
        names = [name for name in tables if name.lower() == (source.layer or name).lower() and name != "layer_styles"]
        if len(names) != 1 or not len(tables[names[0]]):
            fix = f"Name one that has rows with `layer`. {suggest(source.layer or '', tables)}"
            raise InputError(f"{source.path}, layer: it is not clear which layer holds the deposits. {fix}")
        table = tables[names[0]]
    table.rename(source.columns)
    return table


def _years(table: Table) -> list[int]:
    """Each row's year; or minus its age, if the table gives ages."""
    dated, aged = table.find(*_YEARS), table.find(*_AGES)
    if not (column := dated or aged):
        raise InputError(f"{table.name}: no column dates the flows. Give a column year, date or age_years.")
    cells, years, problems = table.texts(column), [], Problems()
    mark = text.decimal_mark(cells)
    for row, cell in enumerate(cells):
        try:
            years.append(dates.year_of(cell) if dated else -round(text.number(cell, mark)))
        except (ValueError, OverflowError):
            what = (
                "year. Give one in full, such as 1996, or use a column age_years" if dated else "age. Give one in years"
            )
            problems.add(table.problem(row, column, f"'{text.brief(cell)}' is not one {what}"))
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
        file = Path(first.where.rpartition(", ")[0]).name
        notes.warn(f"{file}: deposits of one channel and one year were taken as one flow, and their volumes added.")
    volumes_m3: Array = np.bincount(which, np.nan_to_num([each.volume_m3 for each in deposits]))
    return DatedFlows(np.where(volumes_m3 > 0, volumes_m3, np.nan), first.record_years)
