"""Stream a survey's text tables from a folder or zip: NRCS's own files, or exports with a header row."""

import csv
import io
import lzma
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from hazardmap.errors import InputError, Notes
from hazardmap.gis import packed, text
from hazardmap.inputs.ssurgo.schema import (
    LINK,
    PLACE,
    REQUIRED,
    SECOND_CHOICES,
    TABLES,
    Rows,
    check_columns,
    column_name,
    plain_key,
)

_UNITS = {
    "hzdep": "centimeters",
    "resdep": "centimeters",
    "ksat": "micrometers per second",
    "dbthird": "grams per cubic centimeter",
}
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, csv.Error, EOFError, OSError, RuntimeError, ValueError)
_HEADER_ADVICE = "Give it a first row of NRCS's column names, such as {}, or use the download's file unedited."


class File(NamedTuple):
    path: PurePosixPath  # includes the zip's path, if the file is in one
    open: Callable[[], IO[bytes]]


class _Layout(NamedTuple):
    separator: str
    width: int
    places: dict[str, int]  # each column's position, counted from 1
    header: list[str] | None = None


@contextmanager
def _reading(name: object) -> Iterator[None]:
    try:
        yield
    except _DAMAGE:
        raise InputError(f"{name}: it is damaged, cut short or locked. Download or copy it again.") from None


@contextmanager
def listed(path: Path) -> Iterator[list[File]]:
    """The text files of a folder or zip."""

    def is_text(name: str) -> bool:
        return name.lower().endswith((".txt", ".csv", ".tsv")) and not packed.is_mac_litter(name.replace("\\", "/"))

    root = PurePosixPath(path.as_posix())
    if path.is_dir():
        names = sorted(file.relative_to(path).as_posix() for file in path.rglob("*"))
        yield [File(root / name, partial(_open, path / name)) for name in filter(is_text, names)]
    elif path.suffix.lower() == ".zip" or _is_zip(path):
        with _reading(path):
            archive = zipfile.ZipFile(path)
        with archive:
            names = sorted(filter(is_text, archive.namelist()))
            yield [File(root / name.replace("\\", "/"), partial(archive.open, name)) for name in names]
    else:
        yield []


def _open(path: Path) -> IO[bytes]:
    return path.open("rb")


def _is_zip(path: Path) -> bool:
    with _reading(path):
        return zipfile.is_zipfile(path)


def _files_of(table: str, files: list[File]) -> list[File]:
    """A table's files in each folder: the download's own, else one named for it, else one like site_chorizon.csv."""
    stem = TABLES[table][0]
    folders: dict[PurePosixPath, list[File]] = defaultdict(list)
    for file in files:
        folders[file.path.parent].append(file)
    return [
        file
        for in_folder in folders.values()
        for file in [candidate for candidate in in_folder if candidate.path.name.lower() == f"{stem}.txt"]
        or [candidate for candidate in in_folder if candidate.path.stem.lower() in (table, stem)]
        or [candidate for candidate in in_folder if text.plain_name(candidate.path.stem).endswith(f"_{table}")]
    ]


def holds_survey(files: list[File]) -> bool:
    """Whether the files are a survey's. One export alone, such as mapunit.csv, is not enough to tell."""
    is_download = any(file.path.name.lower() in ("mapunit.txt", "comp.txt") for file in files)
    return is_download or sum(bool(_files_of(table, files)) for table in REQUIRED) > 1


def _records(file: File, separator: str) -> Generator[list[str], None, None]:
    """Rows that are not blank. Bytes that are not UTF-8 are kept for `_cell`."""
    csv.field_size_limit(1 << 24)
    with _reading(file.path), file.open() as data:
        is_wide = b"\0" in data.read(200)
        data.seek(0)
        with (
            io.StringIO(text.decode(data.read(), str(file.path)))
            if is_wide
            else io.TextIOWrapper(data, "utf-8-sig", "surrogateescape", newline="")
        ) as lines:
            for row in csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t"):
                if any(cell.strip(" \t\0\x1a") for cell in row):
                    yield row


def _cell(raw: str, file: File) -> str:
    if raw.isascii() and raw.isdigit():  # a fast path for most keys
        return raw
    raw = raw.replace("\0", "").replace("\x1a", "")
    return text.clean(raw if raw.isascii() else text.decode(raw.encode(errors="surrogateescape"), str(file.path)))


@dataclass
class TextTables:
    path: Path
    files: list[File]
    notes: Notes

    def rows(self, table: str, keys: Collection[str] | None) -> Rows | None:
        """The rows linked to `keys`, or all rows if `keys` is None. Returns None if the table is absent or empty."""
        wanted = None if keys is None else set(map(plain_key, keys))
        selected, is_empty = [], True
        for file in _files_of(table, self.files):
            if not (layout := self._layout(table, file)):
                continue
            link = layout.places[LINK[table]] - 1
            with closing(_records(file, layout.separator)) as records:
                for number, row in enumerate(records, 1):
                    if len(row) != layout.width:
                        raise InputError(f"{file.path}, row {number}: {_wrong_width(table, len(row), layout, number)}")
                    if row == layout.header:
                        continue
                    is_empty = False
                    if wanted is None or plain_key(_cell(row[link], file)) in wanted:
                        cells = {column: _cell(row[place - 1], file) for column, place in layout.places.items()}
                        selected.append(cells | {PLACE: f"{file.path}, row {number}"})
        return None if is_empty else selected

    def _layout(self, table: str, file: File) -> _Layout | None:
        """A file's layout from its header row, the download's metadata or the standard order. None if it is empty."""
        _, width, places = TABLES[table]
        first: dict[str, list[str]] = {}
        for separator in "|,;\t":
            with closing(_records(file, separator)) as records:
                first[separator] = next(records, [])
        if not first["|"]:
            return None
        described = self._described(table, file.path.parent)
        names = {separator: [column_name(table, cell) for cell in row] for separator, row in first.items()}
        separator = max(names, key=lambda candidate: len(places.keys() & names[candidate]))
        if known := [name for name in names[separator] if name in places]:
            if twice := [name for name in known if known.count(name) > 1 and not name.endswith("key")]:
                raise InputError(f"{file.path}: two columns are called {twice[0]}. Keep the one from {table}.")
            check_columns(table, known, str(file.path), self.notes)
            places = {name: names[separator].index(name) + 1 for name in known}
            return _Layout(separator, len(first[separator]), places, first[separator])
        width, places = described or (width, places)
        separator = min(first, key=lambda candidate: (len(first[candidate]) != width, -len(first[candidate])))
        if any(name.endswith("_key") for name in names[separator]):  # captions, such as 'Component Key'
            raise InputError(f"{file.path}, row 1: these are not column names. {_HEADER_ADVICE.format(LINK[table])}")
        if not described:
            self.notes.warn(
                f"{self.path.name} has no mstabcol.txt, so its columns were read in the standard SSURGO 2 order."
            )
        return _Layout(separator, width, places)

    def _described(self, table: str, folder: PurePosixPath) -> tuple[int, dict[str, int]] | None:
        """A table's width and column positions from the folder's mstabcol.txt, which must give the usual units."""
        file = next((f for f in self.files if (f.path.parent, f.path.name.lower()) == (folder, "mstabcol.txt")), None)
        rows = {
            row[2].strip().lower(): row
            for row in (_records(file, "|") if file else ())
            if len(row) > 11 and row[0].strip().lower() == table
        }
        if not file or not rows:
            return None
        numbers = {str(number): number for number in range(1, len(rows) + 1)}
        columns = [column for column in TABLES[table][2] if column in rows or column not in SECOND_CHOICES]
        for column in columns:
            unit = next((unit for start, unit in _UNITS.items() if column.startswith(start)), None)
            row = rows.get(column)
            if not row or row[1].strip() not in numbers or unit not in (None, row[11].strip().lower()):
                raise InputError(
                    f"{file.path}: {table}.{column} is missing or not in {unit or 'its usual form'}. "
                    "Download the survey again."
                )
        return len(rows), {column: numbers[rows[column][1].strip()] for column in columns}


def _wrong_width(table: str, width: int, layout: _Layout, number: int) -> str:
    if layout.header:
        return (
            f"{width} cells under {layout.width} headings. Export {table} again, with quotes around any text that "
            "holds the separator."
        )
    advice = _HEADER_ADVICE.format(LINK[table]) if number == 1 else "Download the survey again, and use it unedited."
    return f"{width} columns where the NRCS metadata lists {layout.width}. {advice}"
