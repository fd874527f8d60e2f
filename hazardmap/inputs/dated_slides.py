"""Read the days on which slides happened, from a table or a layer with a row for each slide or each day."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from hazardmap.arrays import Array
from hazardmap.errors import InputError, Notes, suggest
from hazardmap.gis import dates, points, text, vectors
from hazardmap.gis.table_files import read_table
from hazardmap.gis.tables import Table
from hazardmap.inputs.repeats import distinct_rows

# The short endings are those that a Shapefile leaves of a long name.
_DATE = re.compile(
    r"(?:(?:event|ev|evt|slide|landslide|ls|failure|occurrence|incident)_?)?date(?:_?time)?(?:_utc|_local)?"
    r"|date_(?:of_)?(?:event|slide|landslide|failure|occur\w*)|occurred(?:_on|_at)?|timestamp|failure_da|incident_d"
    r"|fecha|datum"
)
_PARTS = ("year", "month", "day")
_COUNTS = ("slides", "count", "n_slides", "landslides", "n_landslides", "slide_count", "landslide_count")
_IDS = ("id", "slide_id", "landslide_id", "event_id", "unique_id")
_EMPTY_DATE = np.datetime64("1899-12-30")  # how spreadsheets and dBASE files may save an empty date
_MOST_IN_A_ROW = 1_000_000


class DatedSlides(NamedTuple):
    path: Path
    day: Array  # datetime64[D], sorted, each day once
    count: Array  # type: ignore[assignment]  # the slides of each day, at least 1


def read(path: Path, notes: Notes, date_column: str | None = None, date_order: str | None = None) -> DatedSlides:
    """Read the number of slides on each day that had any. A time of day is dropped, whatever its time zone."""
    dates.require_order(date_order)
    table = _table(path, notes, date_column)
    if table.find(*_IDS, *_COUNTS) or points.has_coordinates(table):  # equal rows of dates alone may be several slides
        distinct_rows(table, [None] * len(table))
    columns = _date_columns(table, date_column)
    day, *others = (_days(table, column, date_order) for column in columns)
    if not all(np.array_equal(day, other, equal_nan=True) for other in others):
        choices = " or ".join(f"'{table.headings[column]}'" for column in columns)
        raise InputError(f"{path}: the slides' date could be {choices}. Name one with --date-column.")
    count = _counts(table)
    if not count.any():
        raise InputError(f"{path}: every row has 0 slides. Give a file with at least one slide.")
    undated, kept = (count > 0) & np.isnat(day), (count > 0) & ~np.isnat(day)
    if not kept.any():
        raise InputError(
            f"{path}, {table.headings[columns[0]]}: no slide has a year, a month and a day. Write dates as "
            "2021-11-14, or name another column with --date-column."
        )
    if undated.any():
        notes.warn(
            f"{path.name}: the rows with no date, or only a year or a month, were left out ({undated.sum():,} of "
            f"{np.count_nonzero(count):,}). The first is {table.labels[np.argmax(undated)]}."
        )
    days, which = np.unique(day[kept], return_inverse=True)
    slides = DatedSlides(path, days, np.bincount(which, count[kept]).astype(int))
    _question_first_days(slides, notes)
    return slides


def _table(path: Path, notes: Notes, date_column: str | None) -> Table:
    """The file's table, or the attributes of its one layer that has dates."""

    def is_date(name: str) -> bool:
        return name == text.plain_name(date_column or "") or name in _PARTS or bool(_DATE.fullmatch(name))

    def is_heading(name: str) -> bool:
        return is_date(name) or name in (*_COUNTS, "id") or len(name) < 25 and "date" in name.split("_")

    if vectors.is_text_table(path):
        return read_table(path, is_heading, "a column called date, or one that --date-column names", notes)
    layers = vectors.attribute_tables(path, notes)
    dated = [(name, table) for name, table in layers if any(map(is_date, table.columns))]
    if len(dated) > 1:
        names = ", ".join(name for name, _ in dated)
        raise InputError(f"{path}: several of its layers have dates ({names}). Export the slides to their own file.")
    if not layers or not len(table := (dated or layers)[0][1]):
        raise InputError(f"{path}: it has no features with attributes. Give a layer of slides with a date column.")
    return table


def _date_columns(table: Table, named: str | None) -> list[str]:
    """The columns that could give the date. The column `day` stands for year, month and day, if all are there."""
    if named:
        if not (column := table.find(named)):
            raise InputError(f"{table.name}, --date-column: no column '{named}'. {suggest(named, table.columns)}")
        return [column]
    columns = [name for name in table.columns if _DATE.fullmatch(name)]
    if "day" in table.columns and (not columns or table.columns.keys() >= set(_PARTS)):
        columns.append("day")
    if not columns:
        raise InputError(
            f"{table.name}: no column is clearly the slides' date. Call it date, give year, month and day, or name it "
            f"with --date-column. {suggest('date', table.headings.values())}"
        )
    return [name for name in columns if any(table.cells(name))] or columns[:1]


def _days(table: Table, column: str, order: str | None) -> Array:
    """Each row's day, or NaT if it has none."""
    names = _PARTS if column in _PARTS and table.columns.keys() >= set(_PARTS) else (column,)
    parts = [[text.as_whole(cell) for cell in table.cells(name)] for name in names]
    cells = ["-".join(row) for row in zip(*parts, strict=True)]
    for name in names:
        table.use(name, "date")
    rows = np.flatnonzero([dates.names_a_day(cell) for cell in cells])
    dated = Table(table.name, [], [table.labels[row] for row in rows], table.notes)
    order = "ymd" if names == _PARTS else order
    day = np.full(len(table), "NaT", "datetime64[D]")
    day[rows] = dates.read_dates(dated, [cells[row] for row in rows], column, order, dates.ORDER_FLAG_FIX)
    day[day == _EMPTY_DATE] = "NaT"
    return day


def _counts(table: Table) -> Array:
    """The number of slides in each row."""
    count = np.ones(len(table), int)
    for column in sorted(table.columns.keys() & {"slide", "landslide"}):
        if table.was_cut(column):  # a Shapefile cuts landslide_id to landslide_, which is not a flag
            continue
        flags = [text.flag(cell) for cell in table.cells(column)]
        if None not in flags:
            table.use(column, "slide or no slide")
            count *= np.array(flags)
        elif False in flags or True in flags and "" in table.cells(column):  # other columns hold names or numbers
            what = "it is not 0 or 1. Give 1 for a slide and 0 for none, or head the column slides if it counts them"
            raise InputError(table.problem(flags.index(None), column, what))
        else:
            table.notes.default(f"{Path(table.name).name}: '{column}' is not 0 or 1, so it is taken as a name.")
    columns = [name for name in _COUNTS if name in table.columns]
    if len(columns) > 1:
        raise InputError(f"{table.name}: both '{columns[0]}' and '{columns[1]}' could count the slides. Rename one.")
    for column in columns:
        cells = table.texts(column)
        mark = text.decimal_mark(cells)
        for row in np.flatnonzero(count).tolist():
            try:
                number = text.number(cells[row], mark)
            except ValueError:
                number = -1
            if number % 1 or not 0 <= number <= _MOST_IN_A_ROW:
                what = f"'{text.brief(cells[row])}' is not a number of slides. Give a whole number, or 0 for none"
                raise InputError(table.problem(row, column, what))
            count[row] = number
    return count


def _question_first_days(slides: DatedSlides, notes: Notes) -> None:
    """Warn if the first day of a year or a month is over twice as common as chance would make it, and not by luck.

    One real storm may bring many slides on such a day, so the largest of those days counts as a single slide.
    """
    for period, chance, words in (("M", 12 / 365.25, "the 1st of a month"), ("Y", 1 / 365.25, "1 January")):
        is_first = slides.day == slides.day.astype(f"datetime64[{period}]")
        on_first, in_all = slides.count[is_first].sum(), slides.count.sum()
        one_storm = slides.count[is_first].max(initial=1) - 1
        samples = (is_first.sum(), is_first.size), (on_first - one_storm, in_all - one_storm)
        if any(hits > 2 * chance * size and bdtrc(hits - 1, size, chance) < 0.001 for hits, size in samples):
            notes.warn(
                f"{slides.path.name}: {on_first:,} of its {in_all:,} slides are dated {words}, far more than chance "
                "would give. They are kept, but look like placeholders. Leave a date empty if its day is not known."
            )
            return
