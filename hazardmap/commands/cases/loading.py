"""A case's load from a point on a finished map, from dated deposits, or from both."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from hazardmap.debris.deposits import FEWEST_MEASURED, DatedFlows
from hazardmap.debris.design import Design
from hazardmap.debris.structures import Structure
from hazardmap.errors import InputError, Notes, suggest
from hazardmap.gis.grid import Grid
from hazardmap.inputs import deposits
from hazardmap.inputs.deposits import Deposit
from hazardmap.outputs import design
from hazardmap.project.cases import Load
from hazardmap.reliability.years import at_least_once
from hazardmap.report.limits import DESIGN
from hazardmap.report.words import formatted, rough
from hazardmap.stages.flows.curves import FlowsInDoubt

_FAR_BEYOND = 3  # a return period of so many times a record's length is an extrapolation


class Loaded(NamedTuple):
    """The flows that a structure meets."""

    source: str  # in words
    flows: FlowsInDoubt
    gradient: float
    on_map: Structure | None = None  # the map's own structure of that kind, if one stands there

    def design(self, kind: str, **given: float | None) -> Design:
        """A structure under these flows. It is the map's, but for the fields that are `given`; its size may be NaN."""
        stated: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
        return Design(replace(self.on_map or Structure(kind, math.nan), **stated), self.gradient, self.flows)


def _deposits(load: Load, path: Path, notes: Notes, grid: Grid | None) -> list[Deposit]:
    """The case's deposits, which may be only the rows of one channel."""
    if not load.deposits:
        return []
    rows = deposits.read(load.deposits, grid, notes)
    names = list(dict.fromkeys(each.channel for each in rows))
    if load.channel:
        if not (rows := [each for each in rows if each.channel.casefold() == load.channel.casefold()]):
            raise InputError(f"{path}, load.channel: no deposit is of '{load.channel}'. {suggest(load.channel, names)}")
    elif len({name.casefold() for name in names}) > 1:
        raise InputError(f"{path}, load.channel: the deposits are of several channels. {suggest('', names)}")
    return rows


def _of_deposits(load: Load, record: DatedFlows, years: float, notes: Notes) -> Loaded:
    assert load.deposits
    if record.measured_m3.size < FEWEST_MEASURED:
        raise InputError(
            f"{load.deposits.path}, volume_m3: a curve needs at least {FEWEST_MEASURED} flows with a volume. Add `map` "
            "under [load], and these will update the map's curve."
        )
    if years > _FAR_BEYOND * record.years:
        notes.warn(f"A record of {formatted(record.years)} years says little of the {formatted(years)}-year flow.")
    notes.default("The deposits' volumes are taken to be lognormal, and the record to miss no flow.")
    flows, larger, band = record.alone()
    source = (
        f"{record.volume_m3.size:,} dated flows in {formatted(record.years)} years, of "
        f"{rough(record.measured_m3.min())} to {rough(record.measured_m3.max())} m³, from {load.deposits.path.name}"
    )
    return Loaded(source, FlowsInDoubt.of(flows, larger, flows, band), load.gradient or math.nan)


def read(
    load: Load, kinds: Sequence[str], design_years: float, path: Path, notes: Notes, needed: Sequence[str] | None = None
) -> list[Loaded]:
    """The load on a structure of each of `kinds`. Of those, the case has a size for the kinds that are `needed`."""
    if not (load.map or load.gradient) and set(kinds if needed is None else needed) - {"basin"}:
        raise InputError(f"{path}, load.gradient: a flow's speed needs the channel's gradient, such as 0.15. Add it.")
    if load.map:
        from hazardmap.commands.cases import map_load  # it loads the whole method

        on_map = map_load.read(load, kinds, partial(_deposits, load, path, notes), path, notes)
        loads = [Loaded(*each) for each in on_map]
    else:
        record = deposits.record_of(_deposits(load, path, notes, None), notes)
        loads = [_of_deposits(load, record, design_years, notes)] * len(kinds)
    notes.warn(DESIGN)
    return loads


def sized(unsized: Design, target_annual_pf: float, path: Path, notes: Notes) -> Design:
    """A structure of the size that meets the target, unless it has a size."""
    if not math.isnan(unsized.structure.size):
        return unsized
    size, room = unsized.needed(target_annual_pf)
    if not size.best > 0:
        raise InputError(
            f"{path}, target_annual_pf: no flow is expected there with a yearly chance of {target_annual_pf:g}, so no "
            "size follows from it. Give a lower target, or the structure's size."
        )
    if room:
        notes.warn(f"There is too little room behind it to meet the target, so it is given {rough(room.best)} m³.")
    holds_m3 = room.best if room else unsized.structure.holds_m3
    return replace(unsized, structure=replace(unsized.structure, size=size.best, holds_m3=holds_m3))


def for_target(built: Design, target_annual_pf: float) -> dict[str, float]:
    """The sizes that meet a target, as in `capacity_for_target_m3`, with their bands."""
    fields = {"target_annual_pf": target_annual_pf}
    for column, band in design.needed(built, 1 / target_annual_pf).items():
        fields |= design.banded("{}_for_target{{}}_{}".format(*column.rsplit("_", 1)), band)
    return fields


def described(name: str, built: Design, design_years: float, life_years: float) -> dict[str, Any]:
    """The fields that every case with such a load has."""
    columns, loads = design.columns(built, design_years), design.by_return_period(built, design_years)
    if math.isnan(built.gradient):  # deposits alone, with no gradient, give only volumes
        loads[[each for each in loads if each.startswith(("velocity", "depth", "force"))]] = None
    return {
        "answer": design.sentences(name, built, design_years),
        "design_return_years": design_years,
        "design_verdict": columns["design_verdict"],
        **design.banded("annual_pf{}", built.pf()),
        "life_years": life_years,
        "lifetime_pf": float(at_least_once(built.fails(), life_years)),
        **{key: value for key, value in columns.items() if key.startswith("emptied")},
        "by_return_period": loads.to_dict("records"),
    }
