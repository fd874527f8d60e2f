"""Read tables from delimited text, workbooks and dBASE files, and write them as CSV."""

import csv
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hazardmap import units
from hazardmap.errors import InputError, Notes
from hazardmap.gis import text
from hazardmap.gis.names import gdal_name
from hazardmap.gis.tables import Table, from_frame

_NEGATIVE_NUMBER = re.compile(r"-[0-9]+\.?[0-9]*")  # as a longitude from a user's table is
MOST_SHEET_CELLS = 20_000_000


def read_table(path: Path, is_heading: Callable[[str], bool], expected: str, notes: Notes) -> Table:
    """Read a text table, spreadsheet or dBASE file. The header is the row where most names pass `is_heading`."""
    text.require_file(path)
    if path.suffix.lower() == ".dbf":
        import pyogrio

        try:
            return from_frame(str(path), pyogrio.read_dataframe(gdal_name(path), read_geometry=False), notes)
        except RuntimeError:
            raise InputError(f"{path}: not a readable dBASE table. Export it as CSV.") from None
    best: tuple[tuple[int, int], int, list[list[Any]]] = ((0, 0), 0, [])
    for rows in readings(path, notes):
        for header_at, row in enumerate(rows[:200]):
            names = [text.plain_name(cell) for cell in row]
            below = next((later_row for later_row in rows[header_at + 1 : header_at + 20] if _is_data(later_row)), [])
            score = (sum(map(is_heading, set(names) - {""})), int(len(below) == len(row)))
            if score > best[0] and (_is_data(row) or len(row) > 1):
                best = (score, header_at, rows)
    (known, _), header_at, rows = best
    if not known:
        raise InputError(f"{path}: no header row found. It needs {expected}.")
    header = rows[header_at]
    body = [
        (line, row) for line, row in enumerate(rows[header_at + 1 :], header_at + 2) if _is_data(row) and row != header
    ]
    if body and _is_units_row(body[0][1]):
        header = [
            f"{name} {unit}" if not text.plain_name(name).endswith(text.plain_name(unit)) else name
            for name, unit in zip_longest(header, body.pop(0)[1], fillvalue="")
        ]
    if body and text.plain_name(body[-1][1][0]) in ("total", "totals", "sum", "grand_total"):
        notes.warn(f"{path.name}: the row of totals at line {body.pop()[0]} was left out.")
    if not body:
        raise InputError(f"{path}: the table has a header but no rows. Add the data.")
    width = max(i for i, cell in enumerate(header) if text.clean(cell)) + 1
    for line, row in body:
        if len(row) > len(header) and any(text.clean(cell) for cell in row[len(header) :]):
            raise InputError(
                f"{path}, line {line}: {len(row)} cells under {width} headings. "
                "Quote any cell that holds the separator, such as a number with a comma."
            )
    columns = [(header[i], [row[i] if i < len(row) else "" for _, row in body]) for i in range(width)]
    return Table(str(path), columns, [f"line {line}" for line, _ in body], notes)


def readings(path: Path, notes: Notes) -> Iterable[list[list[Any]]]:
    """The candidate readings of a file as rows: one per sheet of a workbook, or one per likely separator of a text."""
    return _sheets(path) if path.is_file() and zipfile.is_zipfile(path) else _splits(text.read_text(path, notes))


def unpacked_bytes(path: Path, ending: str = "") -> int | None:
    """The uncompressed size of a workbook's parts whose names end in `ending`, or None if it is not a workbook."""
    if not (path.is_file() and zipfile.is_zipfile(path)):
        return None
    try:
        with zipfile.ZipFile(path) as book:
            return sum(part.file_size for part in book.infolist() if part.filename.endswith(ending))
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError(f"{path}: not a readable .xlsx workbook. Save it as .xlsx or CSV.") from None


def _is_data(row: Sequence[Any]) -> bool:
    return (
        any(text.clean(cell) for cell in row)
        and not str(row[0]).lstrip().startswith(("# ", "#-", "##"))
        and row != ["#"]
    )


def _is_units_row(row: Sequence[Any]) -> bool:
    """Whether a row under the header gives the columns' units: it names one, and holds no number."""
    cells = [text.plain_name(cell) for cell in row]
    known = {"c", "f", "degc", "degf", *(unit for kind in units.KINDS.values() for unit in kind)}
    named = [cell for cell in cells if units.spelled(cell) in known]
    return bool(named) and not any(cell[:1].isdigit() for cell in cells) and (len(named) > 1 or cells[0] not in named)


def _splits(content: str) -> Iterable[list[list[Any]]]:
    head = content[:50_000]
    for separator in (",", ";", "\t", "|"):
        if separator in head or separator == ",":
            try:
                yield list(csv.reader(io.StringIO(content), delimiter=separator, skipinitialspace=separator != "\t"))
            except csv.Error:
                continue
    if not any(separator in head for separator in ";\t|") and not _has_comma_header(head):
        yield [line.split() for line in content.split("\n")]


def _has_comma_header(head: str) -> bool:
    """Whether a comma-separated header stands above as many cells, in which case spaces are not separators."""
    lines = [line for line in head.split("\n") if line.strip()][:200]
    return any(
        re.search(r"[^\d\s] ?,", line)
        and line.count(",") == below.count(",")
        and re.fullmatch(r'[\d\s.,:"TZ/+-]+', below)
        or re.search(r"[^\d\s],[^\d\s]", line)
        and line.count(",") == below.count(",")
        for line, below in pairwise(lines)
    )


def _sheets(path: Path) -> Iterable[list[list[Any]]]:
    import openpyxl

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns about styles and extensions, which are not read
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            return [_rows(sheet, path) for sheet in book.worksheets]
    except (LookupError, ValueError, TypeError, SyntaxError, OSError, EOFError, zipfile.BadZipFile, zlib.error):
        fix = "Unzip it, and give the table inside" if path.suffix.lower() == ".zip" else "Save it as .xlsx or CSV"
        raise InputError(f"{path}: not a readable .xlsx workbook. {fix}.") from None


def _rows(sheet: Any, path: Path) -> list[list[Any]]:
    """A sheet's rows, as far as its last value. Its declared size is ignored, as that counts styled empty cells."""
    sheet.reset_dimensions()
    rows: list[list[Any]] = []
    height = width = seen = 0
    for cells in sheet.iter_rows(values_only=True):
        used = max((i for i, cell in enumerate(cells, 1) if cell is not None), default=0)
        rows.append(["" if cell is None else cell for cell in cells[:used]])
        height, width, seen = len(rows) if used else height, max(width, used), seen + max(len(cells), 1)
        if max(height * width, seen) > MOST_SHEET_CELLS:
            raise InputError(
                f"{path}, sheet '{sheet.title}': by row {len(rows):,} it spans over {MOST_SHEET_CELLS:,} cells, which "
                "is the limit. Delete the rows and columns beyond the table, or copy the table to a CSV file."
            )
    return [row + [""] * (width - len(row)) for row in rows[:height]]


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    """Write UTF-8 CSV that Excel recognises. Text that a spreadsheet would run as a formula gets a leading quote."""

    def guarded(cell: Any) -> Any:
        is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if is_formula and not _NEGATIVE_NUMBER.fullmatch(cell) else cell

    def written(column: pd.Series) -> pd.Series:
        if column.dtype in (np.float32, np.float64):  # one format call is six times as fast as pandas
            row, bits = pd.factorize(column.to_numpy(float).view(np.int64))  # each value is formatted once
            numbers = ("%.8g " * bits.size % tuple(bits.view(float).tolist())).replace("nan", "").split(" ")
            return pd.Series(np.array(numbers, object)[row], column.index, object)
        if pd.api.types.is_numeric_dtype(column):
            return column
        cells = column.tolist()
        is_safe = pd.api.types.is_string_dtype(column) and all(guarded(each) is each for each in set(cells))
        return pd.Series(cells if is_safe else map(guarded, cells), column.index, object)

    safe = pd.DataFrame({guarded(name): written(column) for name, column in frame.items()})
    safe.to_csv(path, index=False, encoding="utf-8-sig", float_format="%.8g")
