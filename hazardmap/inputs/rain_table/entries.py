"""Read the cells of one rain table as depths in SI units, with their durations and return periods."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from hazardmap.errors import InputError, Notes
from hazardmap.gis import text
from hazardmap.inputs import rain_units
from hazardmap.inputs.rain_table import axes, layout
from hazardmap.inputs.rain_table.axes import Axis, Label, ReturnPeriod
from hazardmap.inputs.rain_table.layout import Block, Cell
from hazardmap.inputs.rain_units import RainUnit

UNIT_FIX = 'table = { path = "...", unit = "..." } under [storm], or --rain-unit'
_KOSTRA_DEPTH = re.compile(r"HN_\d{3}A_?")  # which the Deutscher Wetterdienst defines as mm
_NO_VALUE = (-9, -9.99, -99, -99.9, -999, -9999)


class RainEntry(NamedTuple):
    line: int
    duration_s: float
    period: ReturnPeriod
    value: float  # as written
    place: float  # the place value of its last digit, such as 0.01
    unit: RainUnit

    @property
    def size_m(self) -> float:
        """The depth in metres that a written value of 1 stands for."""
        return self.unit.size * (self.duration_s if self.unit.is_rate else 1)

    @property
    def depth_m(self) -> float:
        return self.value * self.size_m

    @property
    def rounding_m(self) -> float:
        """The most that rounding may have changed the depth."""
        return min(self.place, self.value) / 2 * self.size_m


@contextmanager
def _field(file: str, line: int, name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        fix = ". Give one, or leave the cell empty" * str(error).endswith("not a number")
        raise InputError(f"{file}, line {line}, {text.brief(name)}: {text.brief(error, 300)}{fix}.") from None


def _label(cell: Cell, axis: Axis) -> Label:
    label = axes.label(cell.labels[axis])
    if not label or label.axis is axis.other:
        raise ValueError(f"it is not understood. Write it as in {'24 h' if axis is Axis.DURATION else '10-yr'}")
    return label


def entries_in(block: Block, opening: list[str], given: RainUnit | None, file: str, notes: Notes) -> list[RainEntry]:
    """The entries of one table. `opening` is the text at the top of the file, used if the table has no title."""
    down, headings = layout.orient(block, file)
    cells = layout.cells(block, down, file)
    title = "\n".join(block.title or opening)
    mark = text.decimal_mark(re.sub(r" ?[a-z].*", "", cell.text) for cell in cells)
    periods = [label for cell in cells if (label := axes.label(cell.labels[Axis.PERIOD]))]
    bare = axes.bare_form(periods, headings[Axis.PERIOD], title)
    stated = {column: _stated(block, column, opening) for column in block.values}
    entries = []
    for cell in cells:
        lines = {down: cell.line, down.other: cell.line if block.is_long else block.line}
        with _field(file, lines[Axis.DURATION], f"duration '{cell.labels[Axis.DURATION]}'"):
            duration_s = axes.duration_s(_label(cell, Axis.DURATION), headings[Axis.DURATION], title, mark)
        with _field(file, lines[Axis.PERIOD], f"return period '{cell.labels[Axis.PERIOD]}'"):
            period = axes.period(_label(cell, Axis.PERIOD), bare, mark)
        with _field(file, cell.line, block.header[cell.column]):
            value, place, cell_units = _number(cell.text, mark)
            if value < 0 and value not in _NO_VALUE:
                raise ValueError(f"{value:g} is below zero. Correct it, or leave the cell empty")
        if value > 0:
            units = cell_units or rain_units.named_in(cell.labels[down]) or stated[cell.column]
            entries.append(RainEntry(cell.line, duration_s, period, value, place, _settled(units, given, file)))
    layout.note_columns(block, down, file, notes)
    _require_rates(entries, [*(block.header[i] for i in block.values), *headings.values(), title], file)
    return entries


def _number(cell: str, mark: str | None) -> tuple[float, float, set[RainUnit]]:
    """A cell's value, the place value of its last digit, and any unit after it. A blank cell is zero."""
    if not cell:
        return 0.0, 0.0, set()
    match = re.fullmatch(rf"({text.NUMBER}) ?(\D*)", cell[:100])
    unit = rain_units.parse(match[2]) if match else None
    if not match or match[2] and not unit:
        raise ValueError(f"'{text.brief(cell)}' is not a number")
    value = text.number(match[1], mark)
    if value and not 1e-9 < abs(value) < 1e9:
        raise ValueError(f"{value:g} is not an amount of rain. Correct it")
    place = 10.0 ** -len(re.split("[eE]", match[1])[0].partition(mark or ".")[2])
    if value and mark:  # a spreadsheet saves 2.00 as 2
        place = min(place, 10.0 ** (math.floor(math.log10(abs(value))) - 1))
    return value, place, {unit} if unit else set()


def _stated(block: Block, column: int, opening: list[str]) -> set[RainUnit]:
    """The units named in a column's heading, or else in the nearest text that names any."""
    beside = [cell for i, cell in enumerate(block.header) if i not in block.values and i <= block.keys[0]]
    below = [cell for row in block.below for cell in row]
    if heading_units := rain_units.named_in(block.header[column]):
        return heading_units
    for prose in (beside, [block.banner], block.title, opening, below):
        if prose_units := {unit for cell in prose for unit in rain_units.named_in(cell[:500], is_prose=True)}:
            return prose_units
    return rain_units.named_in("mm" * bool(_KOSTRA_DEPTH.fullmatch(block.header[column])))


def _settled(stated: set[RainUnit], given: RainUnit | None, file: str) -> RainUnit:
    names = " and ".join(sorted(unit.name for unit in stated))
    if given and stated and given not in stated:
        raise InputError(
            f"{file}, unit: the file says {names}, but the unit given is {given.name}. Remove `unit` (or --rain-unit), "
            "or correct the file."
        )
    if not given and len(stated) != 1:
        what = f"it names both {names}" if stated else "the unit of the rain is not stated"
        raise InputError(
            f"{file}, unit: {what}. Give its true unit (mm, cm, in, mm/h, in/h or l/s/ha), as in {UNIT_FIX}."
        )
    return given or next(iter(stated))


def _require_rates(entries: list[RainEntry], headings: list[str], file: str) -> None:
    """Refuse intensities that have the unit of a depth. With a single duration, only the headings can reveal this."""
    words = " ".join(headings).lower()
    is_intensity = re.search(r"intensit(?:y|ies)(?!\W+duration)", words) and "depth" not in words
    is_single = len({entry.duration_s for entry in entries}) == 1
    if is_intensity and is_single and not any(entry.unit.is_rate for entry in entries):
        name = entries[0].unit.name
        raise InputError(
            f"{file}, unit: it is headed as intensity, but {name} is a depth. Give the unit with its time, as in "
            f"{name}/h or {name}/d, or head it as depth."
        )
