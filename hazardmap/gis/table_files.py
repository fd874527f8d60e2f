"""Read tables from delimited text, workbooks and dBASE files, and write them as CSV."""

import csv
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hazardmap.errors import InputError, Notes
from hazardmap.gis import aligned, packed, table_rows, text
from hazardmap.gis.names import gdal_name
from hazardmap.gis.tables import Table, from_frame

_NEGATIVE_NUMBER = re.compile(r"-[0-9]+\.?[0-9]*")  # as a longitude from a user's table is
MOST_SHEET_CELLS = 20_000_000
_HEAD_LINES = 220
_WRITTEN_ROWS = 50_000  # at a time, since a table takes several times its memory once it is text
Rows = list[list[Any]]


class Contents(NamedTuple):
    """What a file of tables holds: text, or else the bytes of a workbook."""

    path: Path
    text: str
    workbook: bytes = b""


def contents(
    path: Path, notes: Notes, is_heading: Callable[[str], bool] | None = None, most_bytes: int | None = None
) -> Contents:
    """Read, unpack and decode a file. `is_heading` tells the encoding, and `most_bytes` limits its unpacked size."""
    text.require_file(path)
    data = packed.read_bytes(path, notes, most_bytes)
    if data.startswith(packed.ZIP_MARK):
        return Contents(path, "", data)
    return Contents(path, text.decode(data, str(path), notes, is_heading))


def read_table(path: Path, is_heading: Callable[[str], bool], expected: str, notes: Notes) -> Table:
    """Read a text table, spreadsheet or dBASE file. The header is the row where most names pass `is_heading`."""
    if path.suffix.lower() != ".dbf":
        return table_in(contents(path, notes, is_heading), is_heading, expected, notes)
    import pyogrio

    text.require_file(path)
    try:
        return from_frame(str(path), pyogrio.read_dataframe(gdal_name(path), read_geometry=False), notes)
    except RuntimeError:
        raise InputError(f"{path}: not a readable dBASE table. Export it as CSV.") from None


def table_in(file: Contents, is_heading: Callable[[str], bool], expected: str, notes: Notes) -> Table:
    """Find the table in a file's contents. Each way to split a text is tried on its first lines."""
    ways = [] if file.workbook else _ways_to_split(file.text)
    head = "\n".join(file.text.split("\n", _HEAD_LINES)[:_HEAD_LINES])
    tops = _sheets(file) if file.workbook else [split(head) for split in ways]
    headers = [table_rows.find_header(rows, is_heading) for rows in tops]
    most = max((header.known for header in headers), default=0)
    if not most:
        raise InputError(f"{file.path}: no header row found. It needs {expected}.")
    best = sorted((i for i, header in enumerate(headers) if header.known == most), key=lambda i: not headers[i].fits)
    if file.workbook:
        if len(best) > 1:
            notes.warn(f"{file.path.name}: {len(best)} sheets hold such a table. Only sheet {best[0] + 1} is read.")
        return table_rows.table(file.path, tops[best[0]], headers[best[0]].row, False, notes)
    refusals = []
    best += [i for i, header in enumerate(headers) if header.fits and i not in best and ways[i].func is not _separated]
    for i in best:
        is_spaced = ways[i].func is not _separated
        try:
            return table_rows.table(file.path, ways[i](file.text), headers[i].row, is_spaced, notes)
        except InputError as error:
            refusals.append(error)
            if not is_spaced:
                break
    raise refusals[0]


def readings_of(file: Contents) -> Iterable[Rows]:
    """The candidate readings of a file as rows: one per sheet of a workbook, or one per likely separator of a text."""
    return _sheets(file) if file.workbook else (split(file.text) for split in _ways_to_split(file.text))


def unpacked_bytes(path: Path, ending: str = "", workbook: bytes = b"") -> int | None:
    """The uncompressed size of a workbook's parts whose names end in `ending`, or None if it is not a workbook.

    The file is not opened if its bytes are given as `workbook`.
    """
    if not (workbook or path.is_file() and zipfile.is_zipfile(path)):
        return None
    try:
        with zipfile.ZipFile(io.BytesIO(workbook) if workbook else path) as book:
            return sum(part.file_size for part in book.infolist() if part.filename.endswith(ending))
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError(f"{path}: not a readable .xlsx workbook. Save it as .xlsx or CSV.") from None


def _ways_to_split(content: str) -> list[partial[Rows]]:
    head = content[:50_000]
    ways = [partial(_separated, separator=mark) for mark in ",;\t|" if mark in head or mark == ","]
    lines = [line for line in head.split("\n") if line.strip()][:_HEAD_LINES]
    if all(sum(mark in line for line in lines) <= len(lines) / 4 for mark in ";\t|") and not _has_comma_header(head):
        ways.append(partial(aligned.unaligned, keeps_units=False))
        ways += [partial(aligned.rows, cell=cell) for cell in (aligned.PHRASE, aligned.WORD)]
        ways.append(partial(aligned.unaligned, keeps_units=True))
    return ways


def _separated(content: str, separator: str) -> Rows:
    try:
        return list(csv.reader(io.StringIO(content), delimiter=separator, skipinitialspace=separator != "\t"))
    except csv.Error:
        return []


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


def _sheets(file: Contents) -> list[Rows]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(file.workbook), read_only=True, data_only=True)
            return [_rows(sheet, file.path) for sheet in book.worksheets]
    except (LookupError, ValueError, TypeError, SyntaxError, OSError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{file.path}: not a readable .xlsx workbook. Save it as .xlsx or CSV.") from None


def _rows(sheet: Any, path: Path) -> Rows:
    """A sheet's rows, as far as its last value. Its declared size is ignored, as that counts styled empty cells."""
    sheet.reset_dimensions()
    rows: Rows = []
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

    with open(path, "w", encoding="utf-8-sig", newline="") as file:
        for start in range(0, max(len(frame), 1), _WRITTEN_ROWS):
            rows = frame.iloc[start : start + _WRITTEN_ROWS]
            safe = pd.DataFrame({guarded(name): written(column) for name, column in rows.items()})
            safe.to_csv(file, index=False, header=not start, float_format="%.8g")
