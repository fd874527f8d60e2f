"""Find a table among a file's rows: its header, any further rows of headings, and the notes below it."""

import re
from collections.abc import Callable, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from hazardmap import units
from hazardmap.errors import InputError, Notes
from hazardmap.gis import text
from hazardmap.gis.aligned import RULE
from hazardmap.gis.tables import Table

Row = list[Any]
Body = list[tuple[int, Row]]  # each row, after the number of its line
_NOTE = re.compile(r"(?i)(?:notes?|sources?|legend|key|remarks?|quelle|fuente) ?:|copyright\b|©")
_NOT_A_NAME = re.compile(r"(?i)\W*(?:ts|rn|tot|avg|smp|utc|iso ?8601|text|(?:(?:yy|mm|dd|hh|ss)[\Wt]*){2,})\W*")
_SPACED_NUMBERS = re.compile(r"(?!\d{1,3}(?: \d{3})+(?:[.,]\d+)?$)[-+\d.eE]+(?: +[-+\d.eE]+)+")


class Header(NamedTuple):
    known: int  # the number of its names that were expected
    fits: bool  # whether it has as many cells as the row below
    row: int


def find_header(rows: list[Row], is_heading: Callable[[str], bool]) -> Header:
    """The first of the rows in which most plain names pass `is_heading`."""
    best = Header(0, False, 0)
    for at, row in enumerate(rows[:200]):
        known = sum(map(is_heading, set(map(text.plain_name, row)) - {""}))
        if known >= max(best.known, 1) and (_is_data(row) or len(row) > 1):
            below = next(filter(_is_data, rows[at + 1 : at + 20]), [])
            best = max(best, Header(known, len(below) == len(row), at), key=lambda header: header[:2])
    return best


def table(path: Path, rows: list[Row], header_at: int, is_spaced: bool, notes: Notes) -> Table:
    """The table under a header. If the cells are parted only by spaces, a short row could lack any one of them."""
    if header_at >= len(rows):
        raise InputError(f"{path}: a quotation mark is opened and never closed. Remove it.")
    header = rows[header_at]
    body = [
        (line, row) for line, row in enumerate(rows[header_at + 1 :], header_at + 2) if _is_data(row) and row != header
    ]
    header = header[1:] if is_spaced and header[:1] == ["#"] else header
    while body and _continues_header(body):
        if is_spaced and len(body[0][1]) != len(header):
            raise _wrong_width(path, *body[0], len(header))
        header = _joined(header, body.pop(0)[1])
    remarks = _drop_notes(body, len(header))
    if body and text.plain_name(body[-1][1][0]) in ("total", "totals", "sum", "grand_total"):
        remarks.warn(f"the row of totals at line {body.pop()[0]} was left out.")
    if not body:
        raise InputError(f"{path}: the table has a header but no rows. Add the data.")
    width = max((i for i, cell in enumerate(header, 1) if text.clean(cell)), default=0)
    for line, row in body:
        if len(row) < width and len(parted := _parted(row)) == width:
            row[:] = parted
        if len(row) < width and is_spaced or len(row) > len(header) and any(map(text.clean, row[len(header) :])):
            raise _wrong_width(path, line, row, width)
    if is_spaced and not all(header):
        raise InputError(f"{path}, line {header_at + 1}: the headings do not line up with the columns. Save it as CSV.")
    notes.add(remarks, f"{path.name}: ")
    columns = [(header[i], [row[i] if i < len(row) else "" for _, row in body]) for i in range(width)]
    return Table(str(path), columns, [f"line {line}" for line, _ in body], notes)


def _wrong_width(path: Path, line: int, row: Row, width: int) -> InputError:
    fix = "Quote any cell that holds the separator, such as a number with a comma"
    fix = fix if len(row) > width else "Line the columns up, or part them with commas"
    return InputError(f"{path}, line {line}: {len(row)} cells under {width} headings. {fix}.")


def _is_data(row: Sequence[Any]) -> bool:
    first = str(row[0]).lstrip() if row else ""
    if first[:1].isdigit():
        return True
    is_comment = first.startswith(("# ", "#-", "##")) or row == ["#"]
    return any(map(text.clean, row)) and not is_comment and not RULE.fullmatch(" ".join(map(str, row))[:300])


def _has_number(row: Row) -> bool:
    return any(re.fullmatch(r"[-+.]*\d[\d\s.,:/TZeE+-]*", text.clean(cell)) for cell in row)


def _continues_header(body: Body) -> bool:
    """Whether the first row is more of the header: it has no number, and it names units or stands over numbers."""
    row = body[0][1]
    cells = [text.plain_name(cell) for cell in row]
    if any(cell[:1].isdigit() for cell in cells):
        return False
    known = {"c", "f", "degc", "degf", *(unit for kind in units.KINDS.values() for unit in kind)}
    if named := [cell for cell in cells if units.spelled(cell) in known]:
        return len(named) > 1 or cells[0] not in named
    under = [below[i] for _, below in body[1:6] for i, cell in enumerate(cells[: len(below)]) if cell]
    return not cells[0] and _has_number(under)


def _joined(header: Row, below: Row) -> Row:
    """Each heading with the words below it. A blank heading over words is the right half of a merged cell."""
    names, last = [], ""
    for name, more in zip_longest(header, below, fillvalue=""):
        last = name if text.clean(name) else last
        plain, added = text.plain_name(name), text.plain_name(more)
        is_said = plain.endswith(added) or f"_{added}_" in plain or _NOT_A_NAME.fullmatch(str(more)[:40])
        names.append(name if is_said else f"{last} {more}".strip())
    return names


def _drop_notes(body: Body, width: int) -> Notes:
    """Remove the lines of prose at the end of a table, and say so."""
    lines, is_numbered = [], bool(body) and _has_number(body[0][1][:1])
    while len(body) > 1:
        cells = list(filter(None, map(text.clean, row := body[-1][1])))
        words = len(re.findall(r"[^\W\d]{2,}", " ".join(cells)))
        is_prose = words >= 3 and len(row) != width or words >= 4 and len(cells) == 1
        is_prose |= is_numbered and cells[0][0].isalpha() and (words >= 3 or len(row) != width)
        is_footnote = words > 0 and cells[0][0] in "*#†"
        if not (_NOTE.match(" ".join(cells)) or (is_prose or is_footnote) and not _has_number(cells)):
            break
        lines.append(body.pop()[0])
    return Notes(defaults=[f"the text from line {line} on is taken as notes, and not as rows." for line in lines[-1:]])


def _parted(row: Row) -> Row:
    """A row in which spaces between numbers stand for the separator, as they do after editing a tabbed file."""
    return [part for cell in row for part in (cell.split() if _SPACED_NUMBERS.fullmatch(str(cell)) else [cell])]
