"""Find the rain tables among a file's rows, and the duration and return period of each cell."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from hazardmap.errors import ColumnUse, InputError, Notes
from hazardmap.gis import text
from hazardmap.inputs import rain_units
from hazardmap.inputs.rain_table.axes import YEARS, Axis, axes_named, label

Row = list[str]
_RAIN = r"\b(?:depths?|rain(?:fall)?|precip(?:itation)?|intensity|value|estimate|amount)\b"
_NOT_RAIN = r"\b(?:lower|upper|low|high|min|max|error|se|sd|std|ci|units?)\b"
_SUMMARY = r"(?i)(?:grand )?totals?|sum|mean|average"
_DATE = r"\d+[-. ]+(?:jan|feb|may|oct)|jan[-. ]+\d+|\d+[-/.]\d+[-/.]\d+.*"
_OF_RECORD = r"\d+[-/.]\w+[-/.]\d+.*|.*\d{8}.*"  # a date or a station number, neither of which begins a header


@dataclass
class Block:
    """One table. In long form both axes have a column of labels; otherwise one lies across the header."""

    line: int
    header: Row
    above: list[Row]  # the rows of text since the previous table
    keys: list[int]  # the columns of labels
    values: list[int]
    is_long: bool
    body: list[tuple[int, Row]] = field(default_factory=list)
    below: list[Row] = field(default_factory=list)

    @property
    def title(self) -> list[str]:
        return [cell for row in self.above for cell in row if cell]

    def heading(self, column: int) -> str:
        """A column's heading, joined to the cell above it if the heading takes two rows."""
        is_second_row = self.above and not axes_named(self.header[column]) and any(self.above[-1][column + 1 :])
        return f"{_at(self.above[-1], column) if is_second_row else ''} {self.header[column]}".strip()

    @property
    def banner(self) -> str:
        """The text in the row above the header's labels."""
        return " ".join(self.above[-1][self.keys[0] + 1 :]).strip() if self.above else ""


class Cell(NamedTuple):
    line: int
    column: int
    labels: dict[Axis, str]
    text: str


def _at(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(text.NUMBER, cell))


def _long(line: int, row: Row, above: list[Row]) -> Block | None:
    named = [axes_named(cell) for cell in row]
    keys = [named.index({axis}) for axis in Axis if {axis} in named]
    words = {i: rain_units.lowered(cell) for i, cell in enumerate(row) if not named[i]}
    values = [
        i
        for i, cell in words.items()
        if (re.search(_RAIN, cell) or rain_units.named_in(cell))
        and not re.search(_NOT_RAIN, rain_units.without_units(cell))
    ]
    return Block(line, row, above, keys, values, True) if len(keys) == 2 and values else None


def _wide(line: int, row: Row, above: list[Row], following: list[Row]) -> Block | None:
    values = [i for i, cell in enumerate(row) if label(cell)]
    if not values or not values[0] or re.fullmatch(_OF_RECORD, row[0]):
        return None
    for below in following:
        keys = [i for i in range(values[0]) if label(_at(below, i))]
        if keys and any(re.match(r"[\d.,]", cell) for cell in below[keys[0] + 1 :]):
            key = next((i for i in keys if axes_named(row[i]) or not _is_number(below[i])), keys[-1])
            if len(values) > 1 or not _is_number(row[values[0]]):
                return Block(line, row, above, [key], values, False)
    return None


def _is_body(block: Block, row: Row, follows_text: bool) -> bool:
    """Whether a row belongs to the table: it has a label, or has enough numbers to be a row that lost its label."""
    axes = [parsed.axis for parsed in map(label, row) if parsed and parsed.axis]
    if not label(row[0]) and (max(map(axes.count, Axis)) > 2 or follows_text and axes_named(row[0])):
        return False  # it is the next table's header
    if any(label(_at(row, key)) for key in block.keys):
        return True
    is_full = not follows_text and sum(_is_number(_at(row, i)) for i in block.values) >= min(2, len(block.values))
    is_header = row[: block.values[0]] == block.header[: block.values[0]] and any(row[: block.values[0]])
    return is_full and not (is_header or row == block.header or re.fullmatch(_SUMMARY, _at(row, block.keys[0])))


def blocks(rows: list[Row]) -> list[Block]:
    """Split a file's rows into tables, each with its header, its body and the text around it."""
    filled = [(line, row) for line, row in enumerate(rows, 1) if any(row) and not _is_margin(row)]
    tables: list[Block] = []
    text_rows: list[Row] = []
    for at, (line, row) in enumerate(filled):
        following = [later_row for _, later_row in filled[at + 1 : at + 3]]
        if tables and _is_body(tables[-1], row, bool(text_rows and tables[-1].body)):
            tables[-1].body.append((line, row))
            text_rows = tables[-1].below = []
        elif tables and re.fullmatch(_SUMMARY, _at(row, tables[-1].keys[0])):
            continue
        elif block := _wide(line, row, text_rows, following[:1]) or _long(line, row, text_rows):
            tables.append(block)
            text_rows = []
        elif tables and not tables[-1].body and all(map(_is_unit, filter(None, row))):
            tables[-1].header = [f"{name} {_at(row, i)}".strip() for i, name in enumerate(tables[-1].header)]
        elif following and all(map(_is_unit, filter(None, following[0]))) and _wide(line, row, text_rows, following):
            tables += filter(None, [_wide(line, row, text_rows, following)])
            text_rows = []
        else:
            text_rows.append(row)
    return [block for block in tables if block.body]


def _is_margin(row: Row) -> bool:
    """Whether a row only gives the margins of error of the one above it."""
    return next(filter(None, row)).startswith(("+/-", "±"))


def _is_unit(cell: str) -> bool:
    words = cell.strip("()[] ").lower()
    return bool(rain_units.parse(words) or re.fullmatch(rf"{rain_units.TIME}|{YEARS}|%", words))


def _axes_of(cells: list[str]) -> set[Axis]:
    return {parsed.axis for parsed in map(label, cells) if parsed and parsed.axis}


def has_axes(block: Block) -> bool:
    """Whether a block's labels or headings show it to be by return period, or by duration with several columns."""
    down, across = [_at(row, block.keys[0]) for _, row in block.body], [block.header[i] for i in block.values]
    named = _axes_of(down + across) | axes_named(block.heading(block.keys[0])) | axes_named(block.banner)
    return block.is_long or Axis.PERIOD in named or bool(named) and len(across) > 1


def orient(block: Block, file: str) -> tuple[Axis, dict[Axis, str]]:
    """The axis that runs down the first column of labels, and the heading of each axis."""
    if block.is_long:
        return Axis.DURATION, {axis: block.header[key] for axis, key in zip(Axis, block.keys, strict=True)}
    corner, banner = block.heading(block.keys[0]), block.banner
    down = _axes_of([_at(row, block.keys[0]) for _, row in block.body])
    down |= {axis.other for axis in _axes_of([block.header[i] for i in block.values])}
    if not down:
        down = axes_named(corner.partition("\\")[0])
        if len(over := axes_named(banner)) == 1:
            down = {axis.other for axis in over}
    if len(down) != 1:
        raise InputError(
            f"{file}, line {block.line}: the labels do not show which are durations and which are return periods. "
            "Write durations along one side, as in 24 h, and return periods along the other, as in 10-yr."
        )
    axis = down.pop()
    first, mark, second = corner.partition("\\")
    if mark and axis.other not in axes_named(first):
        return axis, {axis: first, axis.other: f"{second} {banner}"}
    named = axes_named(corner)
    return axis, {axis: corner * (named != {axis.other}), axis.other: f"{corner * (axis.other in named)} {banner}"}


def cells(block: Block, down: Axis, file: str) -> list[Cell]:
    """Every value cell of a table with its two labels. `down` is the axis of the first column of labels."""
    value_cells = []
    for line, row in block.body:
        if not any(row[i] for i in range(len(row)) if i not in block.keys):
            continue
        if len(row) <= block.values[-1] or any(map(_is_number, row[len(block.header) :])):
            raise InputError(
                f"{file}, line {line}: {len(row)} cells under {len(block.header)} headings. Give a cell for each, "
                "even if it is empty, and quote any number that holds the separator."
            )
        for column in block.values:
            other = _at(row, block.keys[1]) if block.is_long else block.header[column]
            value_cells.append(Cell(line, column, {down: _at(row, block.keys[0]), down.other: other}, row[column]))
    return value_cells


def note_columns(block: Block, down: Axis, file: str, notes: Notes) -> None:
    """Record which columns were used, and refuse or warn of numeric columns whose headings are not understood."""
    usage = notes.columns.setdefault(file, ColumnUse(file, []))
    used_for = dict(zip(block.keys, (down.value, down.other.value), strict=False)) | dict.fromkeys(block.values, "rain")
    unknown = []
    for i in range(max(len(block.header), *(len(row) for _, row in block.body))):
        heading = _at(block.header, i)
        has_numbers = any(_is_number(_at(row, i)) for _, row in block.body)
        if i not in used_for and has_numbers and re.fullmatch(_DATE, heading, re.I):
            raise InputError(
                f"{file}, line {block.line}: the heading '{heading}' is a date, which a spreadsheet may have made of "
                "a chance such as 1/2. Write it as in 2-yr, or download the file again."
            )
        if i not in used_for and has_numbers and i > block.keys[0] and not heading:
            raise InputError(f"{file}, line {block.line}: column {i + 1} has numbers but no heading. Give it one.")
        if heading and heading not in usage.headings:
            usage.headings.append(heading)
        if heading and i in used_for:
            usage.used[heading] = used_for[i]
        elif has_numbers and not block.is_long and i not in block.values and re.search(r"\d", heading):
            unknown.append(f"'{text.brief(heading)}'")
    if unknown:
        listed = ", ".join(unknown[:5]) + f" and {len(unknown) - 5} more" * (len(unknown) > 5)
        notes.warn(f"{file}: a column that is not a {down.other.value} is not used: {listed}.")


def is_one_over_chance(block: Block) -> bool:
    """Whether a column of yearly chances stands beside the return periods, and shows each to be one over the other."""
    chances = [i for i, cell in enumerate(block.header) if re.search(r"(?i)\baep\b", cell) and i not in block.keys]
    try:
        products = [
            text.number(row[block.keys[-1]].replace(",", ".")) * text.number(row[i].rstrip("% ").replace(",", "."))
            for _, row in block.body[:2]
            for i in chances[:1]
        ]
    except (ValueError, IndexError):
        return False
    return bool(products) and all(min(abs(each - 1), abs(each / 100 - 1)) < 0.02 for each in products)
