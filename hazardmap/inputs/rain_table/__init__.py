"""Read rain by duration and return period, from an agency's download or from a plain table."""

import math
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from hazardmap.arrays import Array
from hazardmap.climate.frequency import Frequencies
from hazardmap.errors import InputError, Notes
from hazardmap.gis import table_files, text
from hazardmap.gis.packed import TooLargeError
from hazardmap.inputs import rain_units
from hazardmap.inputs.rain_table import axes, choice, layout
from hazardmap.inputs.rain_table.entries import UNIT_FIX, RainEntry, entries_in
from hazardmap.inputs.rain_table.layout import Block
from hazardmap.inputs.rain_units import span
from hazardmap.inputs.weather.columns import is_heading
from hazardmap.inputs.weather.files import ATLAS_14

MOST_BYTES, MOST_ROWS, MOST_COLUMNS = 2_000_000, 5000, 200
_BRACKETS = str.maketrans("（）［］", "()[]")
_BY_GRID_CELL = re.compile(r"\W*INDEX_RC\W+[HR]N_\d")
_LIGHT_SHARE = 0.02  # of the world record, or 37 mm in a day
_COARSEST = 5  # an intensity below this many units of the table's last digit may be rounded by over a tenth


def is_frequency_table(path: Path) -> bool:
    """Whether a file looks like a table of rain by duration and return period, and not a station record."""
    try:
        file = _contents(path, Notes())
        if _BY_GRID_CELL.match(file.text):
            return True
        readings = _readings(file._replace(text="\n".join(file.text.split("\n", 150)[:150])), 150)
    except (InputError, OSError):
        return False
    for top in readings:
        if any(re.search(ATLAS_14, cell) for row in top for cell in row):
            return True
        first = next(filter(layout.has_axes, layout.blocks(top)), None)
        if first and not any(sum(is_heading(text.plain_name(cell)) for cell in row) > 1 for row in first.above):
            return True
    return False


def read(path: Path, notes: Notes, unit: str | None = None) -> Frequencies:
    """Read and check a frequency table, with its 90% confidence bounds if it has them."""
    file, given = str(path), rain_units.parse(unit or "")
    if unit and not given:
        raise InputError(
            f"{file}, unit: '{text.brief(unit)}' is not a unit of rain. Give mm, cm, in, mm/h, in/h or l/s/ha, as in "
            f"{UNIT_FIX}."
        )
    every_block = _blocks(path, notes)
    blocks, opening = choice.chosen(every_block, file), every_block[0].title
    choice.note(every_block, blocks, path.name, notes)
    parts: dict[str, list[RainEntry]] = {"estimate": [], "lower": [], "upper": [], "other": []}
    for block in blocks:
        parts[choice.role(block)] += entries_in(block, opening, given, file, notes)
    if not parts["estimate"] and any(parts.values()):
        raise InputError(f"{file}: it holds only confidence bounds. Download the estimates, with or without bounds.")
    listed = _usable(parts["estimate"], path.name, notes)
    entries = _without_frequent(listed, path.name, notes)
    words = "\n".join([*opening, *blocks[0].title, *blocks[0].header])
    is_partial = not layout.is_one_over_chance(blocks[0]) and _is_partial(listed, words, path.name, notes)
    duration_s = np.unique([entry.duration_s for entry in entries])
    years = np.unique([_years(entry, is_partial) for entry in entries])
    if years.size < 2:
        raise InputError(f"{file}, return period: it has rain for {years.size}. Give at least two return periods.")
    if duration_s.size * years.size > MOST_ROWS * 10:
        raise InputError(f"{file}: it has {duration_s.size} durations by {years.size} return periods. Keep fewer.")
    depth_m, rounding_m = _grid(entries, duration_s, years, is_partial, file)
    table = Frequencies(duration_s, years, depth_m, is_partial)
    _require_right_kind(table, entries[0].unit, file)
    _require_rising(table, rounding_m, file)
    _require_possible(table, path, notes)
    levelled_m = np.fmax.accumulate(np.fmax.accumulate(depth_m, axis=0), axis=1)
    table = table._replace(depth_m=np.where(np.isnan(depth_m), np.nan, levelled_m))
    return table._replace(bounds_m=_bounds(table, rounding_m, parts, path, notes))


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path}: a rain table may have {MOST_BYTES / 1e6:g} MB, {MOST_ROWS:,} rows and {MOST_COLUMNS} columns at "
        "most. Keep only the table; a station's record goes under [storm.record]."
    )


def _contents(path: Path, notes: Notes) -> table_files.Contents:
    with suppress(TooLargeError):
        file = table_files.contents(path, notes, most_bytes=MOST_BYTES)
        if not file.workbook or (table_files.unpacked_bytes(path, ".xml", file.workbook) or 0) <= MOST_BYTES:
            return file
    raise _too_large(path)


def _readings(file: table_files.Contents, most_rows: int = MOST_ROWS) -> list[list[list[str]]]:
    readings = list(table_files.readings_of(file))
    fitting = [
        rows
        for rows in readings
        if not any(map(any, rows[MOST_ROWS:])) and not any(any(r[MOST_COLUMNS:]) for r in rows)
    ]
    if readings and not fitting:
        raise _too_large(file.path)
    cleaned = [[[_cleaned(cell) for cell in row[:MOST_COLUMNS]] for row in rows[:most_rows]] for rows in fitting]
    return [rows if layout.blocks(rows) else _labels_first(rows) for rows in cleaned]


def _cleaned(cell: str) -> str:
    return text.clean(cell)[:500].translate(_BRACKETS)


def _labels_first(rows: list[list[str]]) -> list[list[str]]:
    """Move the column of durations or return periods to the left, if it is elsewhere."""
    headers = [row for row in rows[:30] if sum(bool((label := axes.label(cell)) and label.axis) for cell in row) > 1]
    named = (
        i
        for row in headers
        for i, cell in enumerate(row)
        if len(cell) > 3 and not axes.label(cell) and axes.axes_named(cell)
    )
    k = next(named, 0)
    return [[*row[k : k + 1], *row[:k], *row[k + 1 :]] for row in rows]


def _blocks(path: Path, notes: Notes) -> list[Block]:
    file = _contents(path, of_file := Notes())
    notes.add(Notes(defaults=of_file.defaults))  # its warning is of garbled names, and a rain table has none
    if _BY_GRID_CELL.match(file.text):
        raise InputError(
            f"{path}: its rows are KOSTRA's grid cells, all for one duration. Copy your cell's row from the file of "
            "each duration into one table, with the duration, as in 60 min, in place of INDEX_RC and headed Duration."
        )
    readings = [blocks for rows in _readings(file) if (blocks := layout.blocks(rows))]
    readings = [named for blocks in readings if (named := list(filter(layout.has_axes, blocks)))] or readings
    if not readings:
        raise InputError(
            f"{path}: no table of rain by duration and return period was found. Give a header such as "
            "'Duration,10-yr (mm),100-yr (mm)' over rows such as '24 h,80,120', or the columns duration_h, "
            "return_period_yr and depth_mm."
        )
    if not file.workbook:
        return max(readings, key=_size)
    if len(readings) > 1:
        notes.warn(f"{path.name}: {len(readings)} sheets hold a table of rain. The first is used.")
    return readings[0]


def _size(blocks: list[Block]) -> tuple[int, int]:
    """A score for a reading. The right separator gives the most cells in rows that fit their header, and no others."""
    counts = [(len(row) == len(block.header), len(block.values)) for block in blocks for _, row in block.body]
    fitting, total = sum(count for fits, count in counts if fits), sum(count for _, count in counts)
    return fitting, -total if fitting else total


def _without_frequent(entries: list[RainEntry], file: str, notes: Notes) -> list[RainEntry]:
    """Leave out storms that are given as so many a year, or come more than once a year, if three periods remain.

    They do not follow the curve of the large storms, and would bend it.
    """
    rare = [entry for entry in entries if entry.period.form != "per year" and entry.period.years >= 1]
    if len(rare) == len(entries) or len({entry.period for entry in rare}) < 3:
        return entries
    notes.default(f"{file}: its frequent storms, given in exceedances a year or as under a year, are left out.")
    return rare


def _usable(entries: list[RainEntry], file: str, notes: Notes) -> list[RainEntry]:
    """The entries to use: the depths if there are any, or else the intensities that are not too coarsely rounded."""
    if depths := [entry for entry in entries if not entry.unit.is_rate]:
        if len(depths) < len(entries):
            notes.warn(f"{file} has both depths and intensities. The intensities are not used.")
        return depths
    least = _COARSEST * min((entry.place for entry in entries), default=0)
    if coarse := [entry.duration_s for entry in entries if entry.value < least]:
        notes.warn(
            f"{file}: {len(coarse)} intensities, from {span(min(coarse))} on, have too few digits to give a depth, "
            "and are not used. Give a table of depths to use them."
        )
    return [entry for entry in entries if entry.value >= least]


def _is_partial(entries: list[RainEntry], words: str, file: str, notes: Notes) -> bool:
    """Whether the series is partial-duration, so a return period is the mean time between storms, not 1 / AEP."""
    words, periods = rain_units.lowered(words), {entry.period for entry in entries}
    if any(period.form == "per year" for period in periods):
        return True
    if all(period.is_chance for period in periods):
        return False
    if re.search(r"partial.duration|\bpds\b|peaks?.over.threshold", words):
        return True
    if any(period.years <= 1 for period in periods):
        notes.default(f"{file} has a return period of a year or less, so it is read as a partial-duration series.")
        return True
    if re.search(r"annual.max|\bams\b", words):
        return False
    if re.search(r"\bari\b|average recurrence", words):
        return True
    notes.default(f"{file}: a return period is taken as one over the chance in a year (an annual-maximum series).")
    return False


def _years(entry: RainEntry, is_partial: bool) -> float:
    years = entry.period.years
    return float(f"{-1 / math.log1p(-1 / years) if is_partial and entry.period.is_chance else years:.9g}")


def _grid(
    entries: list[RainEntry], duration_s: Array, years: Array, is_partial: bool, file: str
) -> tuple[Array, Array]:
    """The depths by (duration, return period), and how far each may have been rounded."""
    depth_m, rounding_m = np.full((2, duration_s.size, years.size), np.nan)
    rows, columns = ({value: i for i, value in enumerate(axis.tolist())} for axis in (duration_s, years))
    seen: dict[tuple[int, int], RainEntry] = {}
    for entry in entries:
        at = rows.get(entry.duration_s, -1), columns.get(_years(entry, is_partial), -1)
        if -1 in at:
            continue
        first = seen.setdefault(at, entry)
        if abs(first.depth_m - entry.depth_m) > (first.rounding_m + entry.rounding_m) * (first.unit != entry.unit):
            raise InputError(
                f"{file}, line {entry.line}: the {entry.period.years:.4g}-year rain in {span(entry.duration_s)} is "
                f"{entry.value:g}, but is also {first.value:g} on line {first.line}. Keep one table, for one place."
            )
        depth_m[at], rounding_m[at] = first.depth_m, first.rounding_m
    return depth_m, rounding_m


def _require_right_kind(table: Frequencies, unit: rain_units.RainUnit, file: str) -> None:
    written = table.depth_m / (table.duration_s[:, None] if unit.is_rate else 1)
    known = [column[~np.isnan(column)] for column in written.T]
    trends = {np.sign(round(column[-1] / column[0] - 1, 1)) for column in known if column.size > 1}
    if trends == {1 if unit.is_rate else -1}:
        way, kind = ("rise", "depths") if unit.is_rate else ("fall", "intensities")
        raise InputError(
            f"{file}, unit: the values {way} as the duration grows, so they look like {kind}, but the unit is "
            f"{unit.name}. Find their true unit at the table's source, and give it in the file or as in {UNIT_FIX}."
        )


def _require_rising(table: Frequencies, rounding_m: Array, file: str) -> None:
    def shown(at: tuple[int, ...]) -> str:
        when = f"{span(table.duration_s[at[0]])} and {table.return_years[at[1]]:.4g} years"
        return f"{table.depth_m[at] * 1000:.4g} mm for {when}"

    for axis, name in ((1, "return period"), (0, "duration")):
        least_m = np.fmax.accumulate(table.depth_m - rounding_m, axis=axis)
        for at in map(tuple, np.argwhere(table.depth_m + rounding_m < least_m - 1e-12)[:1]):
            before = table.depth_m[at[0], : at[1]] if axis else table.depth_m[: at[0], at[1]]
            other = (at[0], int(np.nanargmax(before))) if axis else (int(np.nanargmax(before)), at[1])
            raise InputError(
                f"{file}, {name}: {shown(at)} is less than {shown(other)}. Depth must rise with the {name}. Correct "
                "the value or its labels."
            )


def _require_possible(table: Frequencies, path: Path, notes: Notes) -> None:
    record_m = rain_units.world_record_m(table.duration_s)
    share = table.depth_m / record_m[:, None]
    row, column = np.unravel_index(np.nanargmax(share), share.shape)
    what = f"{table.depth_m[row, column] * 1000:.4g} mm in {span(table.duration_s[row])}"
    if share[row, column] > 1:
        raise InputError(
            f"{path}, {table.return_years[column]:.4g} years: {what} is beyond the world record, of about "
            f"{record_m[row] * 1000:,.0f} mm. Correct the value, or the unit of the rain or of the durations."
        )
    if not _LIGHT_SHARE <= share[row, column] <= rain_units.RARE_SHARE:
        how = "is very light" if share[row, column] < _LIGHT_SHARE else "is over half the world record"
        notes.warn(f"{path.name}: its heaviest rain, {what}, {how}. Check the units of rain and duration.")


def _bounds(
    table: Frequencies, rounding_m: Array, parts: dict[str, list[RainEntry]], path: Path, notes: Notes
) -> Array | None:
    if not (parts["lower"] or parts["upper"] or parts["other"]):
        return None
    labels = table.duration_s, table.return_years, table.is_partial_series
    low_m, high_m = (_grid(parts[side], *labels, str(path))[0] for side in ("lower", "upper"))
    if np.any(np.isnan(low_m + high_m) & ~np.isnan(table.depth_m)):
        notes.warn(f"{path.name}: its bounds are not used, since they are not both ends of a 90% interval throughout.")
        return None
    outside = (low_m > table.depth_m + 2 * rounding_m) | (high_m < table.depth_m - 2 * rounding_m)
    for row, column in np.argwhere(outside)[:1]:
        raise InputError(
            f"{path}, bounds: the {table.return_years[column]:.4g}-year rain in {span(table.duration_s[row])} is "
            "outside its confidence interval. Correct it, remove the bounds, or download the file again."
        )
    return np.array([np.minimum(low_m, table.depth_m), np.maximum(high_m, table.depth_m)])
