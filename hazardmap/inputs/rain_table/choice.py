"""Choose which of a file's tables give today's rain, and say which were left out."""

import re

from hazardmap.errors import InputError, Notes
from hazardmap.gis import text
from hazardmap.inputs import rain_units
from hazardmap.inputs.rain_table.layout import Block

_ERRORS = r"standard (?:error|deviation)|\bstd\b|uncertaint|toleran[cz]|unsicherheit|(?:change|adjustment) factor"
_FUTURE = r"\b(?:rcp|ssp) ?\d|climate.change|\bfuture\b|\bprojected\b|\bscenario\b"
_PRESENT = r"\bhistoric|\bpresent\b|\bcurrent\b|\bbaseline\b|\bobserved\b"
_CALENDAR_YEAR = re.compile(r"(?:18|19|20)\d\d")


def role(block: Block) -> str:
    """Whether a table holds the 'estimate', the 'lower' or 'upper' end of a 90% interval, or some 'other' bound."""
    title = _last_line(block).lower()
    sides = set(re.findall(r"\b(lower|upper) (?:\d+ ?% )?(?:confidence )?(?:bound|limit)", title))
    if len(sides) != 1 or "lower and upper" in title or "upper and lower" in title:
        return "estimate"
    return sides.pop() if re.search(r"\b90 ?%", title) else "other"


def chosen(blocks: list[Block], file: str) -> list[Block]:
    """The tables to read. Depths are preferred to intensities, and the present climate to a scenario.

    Tables that nothing tells apart are all kept, so that any clash between them is refused.
    """
    kept = [block for block in blocks if not _is_by_year(block)]
    if not kept:
        raise InputError(
            f"{file}, line {blocks[0].line}: its rows are calendar years, not return periods. Give the depths that "
            "were fitted to them for each return period, or the station's hourly or daily record."
        )
    kept = [block for block in kept if role(block) != "estimate" or not _says(block, _ERRORS)]
    if not kept:
        raise InputError(
            f"{file}: '{text.brief(_last_line(blocks[-1]))}' is not a table of rain itself. Give the depths; or, if "
            "these are the depths, remove that title."
        )
    for is_lesser in (_is_worked_example, _is_future, _is_intensity):
        estimates = [block for block in kept if role(block) == "estimate"]
        if not all(map(is_lesser, estimates)):
            kept = [block for block in kept if not is_lesser(block)]
    return kept


def note(blocks: list[Block], used: list[Block], file: str, notes: Notes) -> None:
    """Name the tables that were used and those that were not, and warn if only a scenario was found."""
    if unused := [block for block in blocks if not any(block is each for each in used)]:
        notes.default(f"{file}: the rain is read from {_listed(used)}. Not used: {_listed(unused)}.")
    if all(map(_is_future, used)):
        notes.warn(f"{file}: {_listed(used[:1])} seems to be for a changed climate, and is used as today's.")


def _last_line(block: Block) -> str:
    return " ".join(cell for row in block.above[-1:] for cell in row).strip()


def _caption(block: Block) -> str:
    """The nearest lines above a table that name a unit of rain, or else the line just above it."""
    lines = [" ".join(filter(None, row)) for row in block.above[-3:]]
    return " ".join([line for line in lines if rain_units.named_in(line, is_prose=True)][:1] or lines[-1:])


def _says(block: Block, pattern: str) -> bool:
    return bool(re.search(pattern, _last_line(block).lower()))


def _is_by_year(block: Block) -> bool:
    firsts = [row[0] for _, row in block.body if row[0][:1].isdigit()]
    return not block.is_long and len(firsts) > 0 and all(map(_CALENDAR_YEAR.fullmatch, firsts))


def _is_worked_example(block: Block) -> bool:
    return block.is_long and len(block.body) == 1


def _is_future(block: Block) -> bool:
    for row in block.above[:-3:-1]:  # the nearer of the two lines above it decides
        if re.search(f"{_FUTURE}|{_PRESENT}", line := " ".join(row).lower()):
            return not re.search(_PRESENT, line)
    return False


def _is_intensity(block: Block) -> bool:
    units = {unit for i in block.values for unit in rain_units.named_in(block.header[i])}
    units = units or rain_units.named_in(_caption(block), is_prose=True)
    return bool(units) and all(unit.is_rate for unit in units)


def _listed(blocks: list[Block]) -> str:
    titles = ["" if _is_worked_example(block) else text.brief(_caption(block), 70) for block in blocks[:12]]
    names = [
        f"'{title}' at " * bool(title) + f"line {block.line}" for title, block in zip(titles, blocks, strict=False)
    ]
    return "; ".join(names) + f"; and {len(blocks) - 12} more" * (len(blocks) > 12)
