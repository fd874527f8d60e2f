"""Read a weather file of any layout as a table, along with the text above its header."""

import csv
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from hazardmap.errors import InputError, Notes
from hazardmap.gis import table_files
from hazardmap.gis.packed import TooLargeError
from hazardmap.gis.tables import Table

MOST_BYTES, MOST_LINES, MOST_CELLS = 150_000_000, 2_000_000, 60_000_000
ATLAS_14 = r"(?i)precipitation frequency estimates|by duration for (?:ARI|AEP)"
GHCN_ID = r"[A-Z]{2}[A-Z\d]{9}"
_ELEMENTS = ("PRCP", "MDPR", "DAPR", "TAVG", "TMAX", "TMIN", "AWND")
_FLAGS = ("Measurement Flag", "Quality Flag", "Source Flag", "Time of Observation", "Units")
Reading = tuple[int, str, str, str, str, str]  # line, station, date, element, value, flags


def read(path: Path, is_heading: Callable[[str], bool], notes: Notes) -> tuple[Table, str]:
    """Read a weather file, and return its table and the text above the header."""
    expected = "a date and a precipitation column, such as date and precip_mm, or others named in `columns`"
    if path.suffix.lower() == ".dbf":
        return table_files.read_table(path, is_heading, expected, notes), ""
    file = _contents(path, is_heading, notes)
    content, head = file.text, file.text[:20_000]
    if re.search(ATLAS_14, head):
        raise InputError(
            f"{path}: this is a table of precipitation frequency estimates (NOAA Atlas 14), not a station record. "
            f'Give it as table = "{path.name}" under [storm].'
        )
    try:
        table = _special_layout(path, content, notes)
    except csv.Error:
        table = None
    if table is None:
        table = table_files.table_in(file, is_heading, expected, notes)
    if not len(table):
        raise InputError(f"{path}: it holds no rows of precipitation. Download it again with precipitation selected.")
    first_line = int(table.labels[0].split()[1]) if content else 1
    return table, "\n".join(head.split("\n")[: max(first_line - 2, 0)])


def _contents(path: Path, is_heading: Callable[[str], bool], notes: Notes) -> table_files.Contents:
    """A file's text or workbook, after checking its size against the limits."""
    with suppress(TooLargeError):
        file = table_files.contents(path, notes, is_heading, MOST_BYTES)
        size = file.workbook and table_files.unpacked_bytes(path, workbook=file.workbook) or 0
        lines = file.text.count("\n")
        widest = max(sum(map(line.count, ",;\t|")) for line in file.text.split("\n", 200)[:200])
        if size <= MOST_BYTES and lines <= MOST_LINES and max(lines, 200) * widest <= MOST_CELLS:
            return file
    raise InputError(
        f"{path}: a record may have {MOST_BYTES / 1e6:g} MB unpacked, {MOST_LINES:,} lines and {MOST_CELLS:,} cells at "
        "most. Keep one station, and only its date, precipitation, temperature, wind and flag columns."
    )


def _special_layout(path: Path, content: str, notes: Notes) -> Table | None:
    start = content.lstrip()[:5000].partition("\n")[0]
    if re.match(rf"{GHCN_ID}\d{{6}}[A-Z\d]{{4}}[ -]", start):
        return _by_element(path, _month_lines(path, content), notes)
    if re.match(rf"{GHCN_ID},\d{{8}},[A-Z\d]{{4}},|ID,DATE,ELEMENT,DATA_VALUE,", start):
        rows = ((line, row + [""] * 6) for line, row in _rows(content))
        return _by_element(path, ((line, r[0], r[1], r[2], r[3], f"{r[4]},{r[5]}") for line, r in rows), notes)
    if start.replace('"', "").count(",Measurement Flag,") > 1:  # NOAA repeats the flags' headings after each element
        (_, header), *body = _rows(content)
        element = ""
        for i, heading in enumerate(header):
            element = element if heading in _FLAGS else heading
            header[i] = f"{element} {heading}" if heading in _FLAGS else heading
        return _table(path, header, body, notes)
    if "utc_offset_seconds" in start and len(re.findall(r"(?m)^(?:location_id,)?time,", content)) > 1:
        return _longest_block(path, content, notes)
    return None


def _rows(content: str) -> list[tuple[int, list[str]]]:
    return [(line, row) for line, row in enumerate(csv.reader(content.split("\n")), 1) if any(row)]


def _table(path: Path, header: list[str], body: list[tuple[int, list[str]]], notes: Notes) -> Table:
    if len(header) * len(body) > MOST_CELLS:
        raise InputError(f"{path}: a record may have {MOST_CELLS:,} cells at most. Keep fewer columns.")
    for line, row in body:
        if any(map(str.strip, row[len(header) :])):
            raise InputError(f"{path}, line {line}: {len(row)} cells under {len(header)} headings. Correct the line.")
    columns = [(name, [row[i] if i < len(row) else "" for _, row in body]) for i, name in enumerate(header)]
    return Table(str(path), columns, [f"line {line}" for line, _ in body], notes)


def _longest_block(path: Path, content: str, notes: Notes) -> Table:
    """Open-Meteo stacks its current, hourly and daily tables. The longest with precipitation is the record."""
    blocks: list[tuple[list[str], list[tuple[int, list[str]]]]] = []
    for line, row in _rows(content):
        if "time" in row[:2]:
            blocks.append((row, []))
        elif blocks:
            blocks[-1][1].append((line, row))
    wet = [block for block in blocks if re.search(r"(precipitation|rain)(_sum)? \(", ",".join(block[0]))]
    header, body = max(wet or blocks, key=lambda block: len(block[1]), default=([], []))
    notes.default(f"{path.name} holds several tables. The longest that has precipitation is used.")
    return _table(path, header, body, notes)


def _month_lines(path: Path, content: str) -> Iterable[Reading]:
    """GHCN-Daily's .dly: a line for each month and element, with eight characters for each of 31 days."""
    for line, row in enumerate(map(str.strip, content.split("\n")), 1):
        if row and not re.fullmatch(rf"{GHCN_ID}\d{{6}}[A-Z\d*]{{4}}.{{245,248}}", row):
            raise InputError(f"{path}, line {line}: this is not a whole line of a .dly file. Download it again.")
        for day in range(31 if row[17:21] in _ELEMENTS else 0):
            cell = row[21 + 8 * day : 29 + 8 * day].ljust(8)
            if cell[:5] != "-9999":
                yield line, row[:11], f"{row[11:17]}{day + 1:02}", row[17:21], cell[:5], f"{cell[5]},{cell[6]}"


def _by_element(path: Path, readings: Iterable[Reading], notes: Notes) -> Table:
    """Rearrange the readings of GHCN-Daily's archive formats into the layout of its CSV export."""
    days: dict[tuple[str, str], tuple[int, dict[str, str]]] = {}
    for line, station, date, element, value, flags in readings:
        if element in _ELEMENTS:
            first, cells = days.get((station, date), (line, {"STATION": station, "DATE": date}))
            if cells.get(element, value) != value:
                raise InputError(f"{path}, line {line}: {element} is given twice for {date}. Remove one line.")
            cells |= {element: value, f"{element}_ATTRIBUTES": flags}
            days[station, date] = line if element == "PRCP" else first, cells
    header = list(dict.fromkeys(name for _, cells in days.values() for name in cells))
    return _table(path, header, [(n, [cells.get(name, "") for name in header]) for n, cells in days.values()], notes)
