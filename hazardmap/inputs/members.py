"""Read a forecast of rain with one member or many, as records that share their times."""

import re
from collections.abc import Sequence
from copy import copy
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hazardmap.climate.record import Record
from hazardmap.errors import InputError, Notes
from hazardmap.gis import dates, text
from hazardmap.gis.tables import Table
from hazardmap.inputs import hyetograph, weather
from hazardmap.inputs.rain_units import span
from hazardmap.inputs.weather import columns as headings
from hazardmap.inputs.weather import files, products, running
from hazardmap.inputs.weather.advice import for_commands
from hazardmap.inputs.weather.columns import AIR, RAIN, WIND
from hazardmap.inputs.weather.products import Product
from hazardmap.units import DAY_S

MOST_MEMBERS = 200
_MEMBER_COLUMNS = ("member", "member_id", "ensemble_member", "realization", "realisation", "scenario")
_NUMBERED = r"(?:member|mem|ens|ensemble|run|scenario|m)_?\d+(?:_|$)|\d+$"
_USUAL = (
    r"control|low(?:er|est)?|high(?:er|est)?|(?:most_)?likely|mid(?:dle)?|medium|expected|dry|wet|(?:best|worst)"
    r"(?:_case)?|min(?:imum)?|max(?:imum)?|mean|median|[pq]\d\d?"
)
_RAIN_WORD = r"rain(?:fall)?|precip(?:itation)?|prcp|ppt|depth|intensity|increment(?:al)?|sum|amount|total|hourly|daily"
_TOTAL_WORD = r"cum|cumul\w*|accum\w*|running"
_NOT_RAIN = (
    r"snow|shower|prob|chance|pct|percent|fraction|hours|duration|period|type|flag|attributes|spread|anomaly|normal|evap|soil"
    r"|runoff|flow|water|melt|excess|effective|temp|wind|humid|pressure|(?:^|_)(?:sd|std|swe|pop|p?et[0o]?)(?:_|$)"
)


class Members(NamedTuple):
    names: list[str]
    records: list[Record]  # with the same times, each the start of its step, and no gaps
    is_dated: bool  # False for hyetographs in elapsed time, whose times count from 1970-01-01


class _Source(NamedTuple):
    """One member's part of a file."""

    label: str
    table: Table
    columns: dict[str, str]  # as a project file would name them
    preamble: str


class _RainColumn(NamedTuple):
    label: str  # what is left of the name without its unit and its words for rain
    key: str  # the same column's name in a file of one member
    is_clear: bool  # whether the name has a word for rain or a unit of rain


def read(paths: Sequence[Path], notes: Notes, unit: str | None = None, date_order: str | None = None) -> Members:
    """Read a forecast from files that each hold one member, a column for each member, or a column called member."""
    dates.require_order(date_order)
    _require_few(len(paths), "The forecast")
    if not paths:
        raise InputError("The forecast has no file. Give at least one.")
    own_notes = Notes()
    try:
        members = _read(paths, own_notes, unit, date_order)
    except InputError as error:
        raise InputError(for_commands(str(error))) from None
    warnings, defaults = (list(map(for_commands, each)) for each in (own_notes.warnings, own_notes.defaults))
    notes.add(Notes(warnings, defaults, own_notes.columns))
    return members


def _read(paths: Sequence[Path], notes: Notes, unit: str | None, date_order: str | None) -> Members:
    names, sources, by_kind = [], [], {}
    for i, path in enumerate(paths):
        table, preamble = files.read(path, _is_heading, notes)
        if any(map(path.samefile, paths[:i])):
            raise InputError(f"{path}: it is given twice. Give each file once.")
        by_kind[is_dated := hyetograph.has_dates(table)] = path
        if len(by_kind) > 1:
            raise InputError(f"{by_kind[True]} has dates, but {by_kind[False]} has elapsed times. Give one kind.")
        parts = _split(table, preamble)
        file = path.stem if [other.stem for other in paths].count(path.stem) == 1 else str(path)
        names += [file if len(parts) == 1 else f"{file} " * (len(paths) > 1) + part.label for part in parts]
        sources += parts
        _require_few(len(sources), f"With {path}, the forecast")
    if is_dated:
        keys = {RAIN: unit, AIR: None, WIND: None}
        records = [weather.record_of(s.table, s.preamble, s.columns, keys, date_order, False, True) for s in sources]
        for i, (source, record) in enumerate(zip(sources, records, strict=True)):
            if record.step_s < DAY_S and products.recognise(source.table, source.preamble) is Product.OPEN_METEO:
                records[i] = record._replace(time=record.time - np.timedelta64(int(record.step_s) // 60, "m"))
    else:
        rows = [hyetograph.rows_of(source.table, source.columns, unit) for source in sources]
        from_start = any(each.has_rain_at_zero for each in rows)  # a time must mean the same in every member
        records = [hyetograph.record_of(each, from_start, is_forecast=True) for each in rows]
    places = [source.table.name + f", member '{source.label}'" * bool(source.label) for source in sources]
    _question_totals(sources, records)
    _question_repeats(places, records, notes)
    return Members(names, _on_common_steps(records, places, is_dated, notes), is_dated)


def _question_totals(sources: list[_Source], records: list[Record]) -> None:
    """Question a file in which no member ever falls. One member among several may rise to the end by chance."""
    for file in dict.fromkeys(source.table.name for source in sources):
        own = [(s, r.precipitation_m) for s, r in zip(sources, records, strict=True) if s.table.name == file]
        if not all(running.never_falls(rain_m) for _, rain_m in own):
            continue
        (_, table, columns, preamble), rain_m = max(own, key=lambda member: np.nansum(member[1]))
        used = [name for name in table.columns if table.usage.used.get(table.headings[name]) == "precipitation"]
        said = "_".join([*columns, *used])
        is_stated = re.search(f"{_TOTAL_WORD}|increment|intensity|_[hd]$|_hr$", said)
        rising = sum(np.unique(each[each > 0]).size > 3 for _, each in own)
        if used and rising and not is_stated and products.recognise(table, preamble) is Product.PLAIN:
            running.question(table, used[0], rain_m, rising > 2 or running.is_hint(used[0]))


def _question_repeats(places: list[str], records: list[Record], notes: Notes) -> None:
    """Warn of a member whose rain is that of another, since it then counts twice."""
    first: dict[bytes, str] = {}
    for place, record in zip(places, records, strict=True):
        rain_m = record.precipitation_m
        if np.unique(rain_m[rain_m > 0]).size > 3 and first.setdefault(rain_m.tobytes(), place) != place:
            notes.warn(f"{place}: its rain is that of {first[rain_m.tobytes()]}, and counts twice. Remove any copy.")


def _require_few(count: int, subject: str) -> None:
    if count > MOST_MEMBERS:
        raise InputError(f"{subject} has {count:,} members. Keep {MOST_MEMBERS} at most.")


def _is_heading(name: str) -> bool:
    return name in _MEMBER_COLUMNS or hyetograph.is_heading(name) or not name[:1].isdigit() and bool(_as_rain(name))


def _as_rain(name: str) -> _RainColumn | None:
    """What a column's name says, if the column could be one member's rain."""
    if headings.role_of(name) == "rain":
        return _RainColumn("", name, True)
    if len(name) > 100 or re.search(_NOT_RAIN, name) or hyetograph.is_elapsed(name):
        return None
    words = name.split("_")
    cut = next((i for i in range(len(words)) if headings.unit_of(RAIN, "_".join(words[i:]))), len(words))
    label = "_".join(word for word in words[:cut] if not re.fullmatch(f"{_RAIN_WORD}|{_TOTAL_WORD}|[pi]", word))
    is_total = any(re.fullmatch(_TOTAL_WORD, word) for word in words)
    is_increment = not is_total and "increment" in name
    key = "_".join(["cumulative"] * is_total + ["precipitation", *["increment"] * is_increment, *words[cut:]])
    is_clear = bool(re.search(r"(?:^|_)(?:rain|precip|prcp|ppt|intensity|(?:[mc]m|in|inch|inches)(?:_|$))", name))
    is_clear |= not label and hyetograph.is_heading(name)
    return _RainColumn(label, key, is_clear) if is_clear or re.match(rf"{_NUMBERED}|(?:{_USUAL})$", label) else None


def _split(table: Table, preamble: str) -> list[_Source]:
    """Divide a table into its members, by its rows and by its columns."""
    product, groups = products.recognise(table, preamble), dict[str, list[int]]()
    if product not in (Product.PLAIN, Product.OPEN_METEO):
        return [_Source("", table, {}, preamble)]
    if product is Product.OPEN_METEO and ":" in table.cells(table.find("time"))[0]:
        table.notes.default("Open-Meteo stamps rain at the end of its step, and here each step is named by its start.")
    member_column = table.find(*_MEMBER_COLUMNS)
    for row, label in enumerate(table.texts(*_MEMBER_COLUMNS)):
        if member_column and not label:
            raise InputError(table.problem(row, member_column, "it is empty. Name the member in every row"))
        groups.setdefault(label.lower(), []).append(row)
    rains, left_out = _rain_columns(table)
    labels = {rain.label for rain in rains.values()}
    _require_few(len(groups) * len(labels), f"{table.name}: it")
    by_label: dict[str, dict[str, str]] = {"": {}} if labels <= {""} else {}
    for name, rain in rains.items() if not by_label else ():
        if rain.label in by_label:
            first = next(iter(by_label[rain.label].values()))
            raise InputError(f"{table.name}: '{first}' and '{name}' give the rain of the same member. Remove one.")
        by_label[rain.label] = {rain.key: name}
        left_out |= rains.keys()
    sources = []
    for group, rows in groups.items():
        for label, columns in by_label.items():
            part = copy(table)
            own_names = (table.columns.keys() - left_out) | set(columns.values())
            part.columns = {name: cells for name, cells in table.columns.items() if name in own_names}
            if len(groups) > 1:
                part.keep(np.array(rows))
                part.labels = [f"{line} (member '{text.brief(group)}')" for line in part.labels]
            name = f"{group} {label or 'control'}".strip() if len(by_label) > 1 else group
            sources.append(_Source(name, part, columns, preamble))
    return sources


def _rain_columns(table: Table) -> tuple[dict[str, _RainColumn], set[str]]:
    """The columns that give the members' rain, and the names of those that must not be taken for it."""
    offered = {name: rain for name in table.columns if (rain := _as_rain(name))}
    # Rain is one part of precipitation, so it is left out where the file has the whole.
    whole = {rain.label for name, rain in offered.items() if re.search("precip|prcp|ppt", name)}
    if any(re.match(rf"{_NUMBERED}|(?:{_USUAL})$", label) for label in whole):
        whole.add("")
    kept = {name: rain for name, rain in offered.items() if not (rain.label in whole and "_rain" in f"_{name}")}
    labels = {rain.label for rain in kept.values()}
    if numbered := {label for label in labels if re.match(_NUMBERED, label)}:
        # Open-Meteo's control runs are named as its members are, but with no number.
        labels = numbered | {"control", "ctrl"} | {re.sub(f"^(?:{_NUMBERED})", "", label) for label in numbered}
    elif "" in labels:
        labels = {""} | {rain.label for rain in kept.values() if rain.is_clear and re.fullmatch(_USUAL, rain.label)}
    elif len(labels) > 1:
        labels = {label for label in labels if not re.search(r"(?:^|_)\d+_?(?:h|hrs?|hour|d|days?)(?:_|$)", label)}
    kept = {name: rain for name, rain in kept.items() if rain.label in labels}
    if not kept:
        raise InputError(
            f"{table.name}: no column of rain was found. Head it precipitation, or head each member's column as in low "
            "or member_1, with its unit."
        )

    def listed(names: Sequence[str]) -> str:
        return text.first_few([f"'{text.brief(table.headings[name])}'" for name in names], 5)

    others = [name for name in table.columns if name not in kept]
    doubtful = [name for name in others if name in offered]
    if not any("precip" in name for name in kept):
        doubtful += [name for name in others if name.startswith("showers")]
    if len(kept) > 1 and not any(rain.is_clear for rain in kept.values()):  # any other numbers might be a member's
        unknown = (name for name in others if not re.search(f"{_NOT_RAIN}|date|time|year|month", name))
        doubtful += [n for n in unknown if table.has_numbers(n) and not _is_heading(n) and not headings.role_of(n)]
    file = Path(table.name).name
    if doubtful:
        table.notes.warn(f"{file}: the rain is read from {listed(list(kept))}, and not from {listed(doubtful)}.")
    if not numbered and (odd := [name for name in kept if not re.fullmatch(f"{_USUAL}|", kept[name].label)]):
        table.notes.warn(f"{file}: each of {listed(odd)} is read as a member. Remove any that is not the rain.")
    is_other_rain = re.compile(r"(?!.*(?:flag|attributes|period)).*(?:rain|precip|prcp|ppt|depth|intensity)").match
    return kept, {name for name in others if name in offered or is_other_rain(name)}


def _on_common_steps(records: list[Record], places: list[str], is_dated: bool, notes: Notes) -> list[Record]:
    """Bring the members to the longest step that divides all of theirs, and end them where the first one goes blank."""
    step_s = int(np.gcd.reduce([int(record.step_s) for record in records]))
    step = np.timedelta64(step_s // 60, "m")
    rains_m = [np.repeat(r.precipitation_m * (step_s / r.step_s), int(r.step_s) // step_s) for r in records]
    ends = [int(np.flatnonzero(~np.isnan(rain_m)).max(initial=-1)) + 1 for rain_m in rains_m]
    size, longest = min(ends), int(np.argmax(ends))

    def when(member: int, steps: int) -> str:
        return str(records[member].time[0] + steps * step).replace("T", " ") if is_dated else span(steps * step_s)

    for i, rain_m in enumerate(rains_m):
        for gap in np.flatnonzero(np.isnan(rain_m[: max(ends[i], 1)]))[:1]:
            raise InputError(
                f"{places[i]}: the rain is missing at {when(i, gap)}. Give the rain of every step, with 0 for a dry "
                "one."
            )
        if records[i].time[0] != records[longest].time[0] or rain_m.size < ends[longest]:
            raise InputError(
                f"{places[i]}: it runs from {when(i, 0)} to {when(i, ends[i])}, but {places[longest]} runs from "
                f"{when(longest, 0)} to {when(longest, ends[longest])}. Give every member the same span."
            )
    if size < max(rain_m.size for rain_m in rains_m):
        i = next(i for i, rain_m in enumerate(rains_m) if ends[i] == size < rain_m.size)
        notes.warn(f"{places[i]}: its last rows are blank, so the forecast now ends at {when(i, size)}.")
    if any(record.step_s != step_s for record in records):
        notes.default(f"The members' steps differ, so all are read in steps of {span(step_s)}, with the same totals.")
    return [Record(records[0].time[0] + np.arange(size) * step, float(step_s), rain_m[:size]) for rain_m in rains_m]
