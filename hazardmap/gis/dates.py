"""Parse a column of dates in any common format."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta

import numpy as np

from hazardmap.arrays import Array
from hazardmap.errors import InputError
from hazardmap.gis.tables import Table

_MONTHS = {name: i for i, name in enumerate("jan feb mar apr may jun jul aug sep oct nov dec".split(), 1)}  # noqa: SIM905
_CLOCK = re.compile(
    r"(?:[t, ]+|^)([01]?\d|2[0-4]):([0-5]\d)(?::\d\d(?:[.,]\d+)?)? ?([ap])?(?:\.?m\.?)? ?"
    r"(?:z|utc|gmt|lst|[+-]\d\d(?::?\d\d)?)?$"
)
_NOISE = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th)\b|\bof\b")
_ISO = re.compile(r"[12]\d{3}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::00)?)?", re.ASCII)
_LONGEST = 80
_EXCEL_EPOCH = datetime(1899, 12, 30)
_ORDER_FIX = 'Set date_order = "dmy" or "mdy" beside its path'
ORDER_FLAG_FIX = "Give --date-order dmy, mdy or ymd"


def _split(cell: str) -> tuple[list[str], timedelta]:
    """Split a cell into the parts of its date, as text, and its time of day."""
    cell, clock = cell.lower() if len(cell) < _LONGEST else "", timedelta()
    if match := _CLOCK.search(cell):
        hour = int(match[1]) % 12 + 12 * (match[3] == "p") if match[3] else int(match[1])
        cell, clock = cell[: match.start()], timedelta(hours=hour, minutes=int(match[2]))
    if match := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:t?(\d\d)(\d\d)?(?:\d\d)?z?)?", cell):
        return list(match.groups()[:3]), clock + timedelta(hours=int(match[4] or 0), minutes=int(match[5] or 0))
    if re.fullmatch(r"\d{5}(?:[.,]\d+)?", cell):
        day = _EXCEL_EPOCH + timedelta(minutes=round(float(cell.replace(",", ".")) * 1440))
        return [str(day.year), str(day.month), str(day.day)], clock + timedelta(hours=day.hour, minutes=day.minute)
    return re.findall(r"\d+|[a-z]+", _NOISE.sub("", cell)), clock


def require_order(order: str | None) -> None:
    """Raise an `InputError` if the value of --date-order is not an order."""
    if order and order not in ("dmy", "mdy", "ymd"):
        raise InputError(f"'{order}' is not an order of day, month and year. {ORDER_FLAG_FIX}.")


def _day(parts: list[str], order: str) -> datetime:
    if list(map(len, parts)) == [4, 3] and parts[1].isdigit():  # a year and a day of the year
        calendar_day = datetime(int(parts[0]), 1, 1) + timedelta(int(parts[1]) - 1)
        parts = [parts[0], str(calendar_day.month), str(calendar_day.day)] if calendar_day.year == int(parts[0]) else []
    if len(parts) != 3:
        raise ValueError
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif not (parts[0] + parts[1]).isdigit():
        order = "dmy" if parts[0].isdigit() else "mdy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    full_year = int(year)
    if len(year) == 3:
        raise ValueError
    if len(year) <= 2:  # a two-digit year is never in the future
        full_year += 2000 if 2000 + full_year <= date.today().year else 1900
    return datetime(full_year, _MONTHS.get(month[:3]) or int(month), int(day))


def names_a_day(cell: str) -> bool:
    """Whether a cell has enough in it to be a date, unlike a word, a year, a month or 2015-08-00."""
    numbers = [part for part in _split(cell)[0] if part.isdigit()]
    lengths, zeros = list(map(len, numbers)), sum(not int(number) for number in numbers)
    has_month_name = any(word[:3] in _MONTHS for word in re.findall("[a-z]+", cell.lower()))
    is_whole = len(numbers) + has_month_name >= 3 or lengths == [4, 3]
    return is_whole and zeros <= (4 not in lengths)  # a year of two digits may be 00


def year_of(cell: str, is_recent: bool = False) -> int:
    """The year in a date of any form, or in a year by itself. Raises ValueError unless it has just one.

    It must be in full; but if it `is_recent`, a whole date may end in two digits of it.
    """
    parts = _split(re.sub(r"(?<=\d{3})[.,]0+$", "", cell))[0]
    in_full = [int(part) for part in parts if part.isdigit() and len(part) > 2]
    (year,) = [_day(["1", "1", parts[2]], "dmy").year] if is_recent and len(parts) == 3 and not in_full else in_full
    if not {"bp", "bc", "bce", "ago", "years", "yr", "b", "ka"}.isdisjoint(parts) or year > date.today().year:
        raise ValueError
    return year


def read_dates(
    table: Table, cells: list[str], column: str, order: str | None = None, order_fix: str = _ORDER_FIX
) -> Array:
    """Parse cells as times, to the minute.

    `order` says whether the day or the month comes first. Without it, the order that fits every row is used.
    If both fit, the message ends with `order_fix`.
    """
    if all(map(_ISO.fullmatch, cells)):
        with suppress(ValueError):  # the slower parsing below reports the bad row
            return np.array(cells, "datetime64[m]")
    split = [_split(cell) for cell in cells]
    readings, bad_row = [], 0
    numeric = any(len(parts[0]) < 4 and "".join(parts).isdigit() for parts, _ in split if parts)
    for attempt in [order] if order else ["dmy", "mdy"] if numeric else ["ymd"]:
        times: list[datetime] = []
        try:
            times.extend(_day(parts, attempt) + clock for parts, clock in split)
            readings.append(times)
        except (ValueError, OverflowError):
            bad_row = max(bad_row, len(times))
    if not readings:
        is_month = re.fullmatch(r"\d{4}\W\d\d?|(?:\d\d?|[A-Za-z]+)\W\d{4}", cells[bad_row]) and not bad_row
        fix = "Give hourly or daily rows, not monthly ones" if is_month else "Write it as 2021-11-14"
        raise InputError(table.problem(bad_row, column, f"'{cells[bad_row][:_LONGEST]}' is not a date. {fix}"))
    if readings[0] != readings[-1]:
        row = next(i for i, (a, b) in enumerate(zip(*readings, strict=True)) if a != b)
        raise InputError(table.problem(row, column, f"'{cells[row]}' could be day first or month first. {order_fix}"))
    return np.array(readings[0], "datetime64[m]")
