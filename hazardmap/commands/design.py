"""`hazardmap design`: size a basin or barrier at one point of a map, and compare it with doing nothing."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hazardmap
from hazardmap.commands import beside_run, spot
from hazardmap.commands.spot import Spot
from hazardmap.debris import gates
from hazardmap.debris.design import Design
from hazardmap.debris.structures import Structure
from hazardmap.errors import InputError, Notes, suggest
from hazardmap.gis import geopackage
from hazardmap.gis.cells import cells_at
from hazardmap.inputs.channels import SIZES
from hazardmap.inputs.options import Option
from hazardmap.outputs import design as figures
from hazardmap.outputs import layers, record, structure_notices
from hazardmap.outputs.options import Comparison
from hazardmap.project.base import priced_per_m3
from hazardmap.project.overrides import overridden
from hazardmap.project.schema import Resize
from hazardmap.report import design_tables
from hazardmap.report.limits import DESIGN
from hazardmap.report.measures import Measures
from hazardmap.report.words import formatted, often, rough
from hazardmap.stages.case import Case
from hazardmap.stages.consequences import options
from hazardmap.stages.consequences.trials import Tried
from hazardmap.stages.flows.curves import RETURN_YEARS
from hazardmap.units import HECTARE_M2

_KINDS = ("basin", "barrier")
_NO_PLACES = (
    "The map has no places, so there is nothing to compare. Give `exposures` under [channels], and run it again."
)


def design(
    run: str | Path,
    x: float | None = None,
    y: float | None = None,
    *,
    structure: str | None = None,
    kind: str | None = None,
    cost: float | None = None,
    settings: dict[str, Any] | None = None,
    lonlat: bool = False,
    scenario: str | None = None,
    out: str | Path | None = None,
) -> dict[str, Any]:
    """Write the size, loads and benefits of one structure, and return their record.

    `run` is the output folder of a run, or a project file. The structure stands at a point, in the CRS of the maps
    unless `lonlat`, or in the place of the one named `structure`. `settings` replaces keys of [design].
    """
    if (structure is None) == (x is None or y is None):
        raise InputError("Give the point as X and Y, or a structure's name with --structure, and not both.")
    if kind is not None and kind.lower() not in _KINDS:
        raise InputError(f"--kind: '{kind}' cannot be sized at a point. {suggest(kind, _KINDS)}")
    if cost is not None and not 0 <= cost <= 1e15:
        raise InputError(f"--cost: {cost:g} is not possible. Give 0 to 1e15.")
    earlier, project, overrides = beside_run.reopened(run)
    overrides = overridden(overrides, {"design": priced_per_m3(settings or {})})
    with beside_run.opened(project, out, overrides, "design", scenario, ["options.csv"]) as (case, folder):
        notes, measures = Notes(), Measures.named(case.ctx.project.units)
        xy = None if structure else beside_run.point(case, x, y, lonlat)
        at = spot.find(case, kind.lower() if kind else _kind_of(case, structure), xy, structure, str(run))
        tried = case.trials.of(at.structures)
        k = spot.channel_of(tried.layout, at.number)
        channel, years = tried.layout.channels[k].name, case.ctx.project.design.return_years
        notes.warn(*spot.warnings(case, earlier))
        notes.warn(*[structure_notices.of_record(channel, case.recorded[k])] if k in case.recorded else ())
        built, years = _sized(tried.loads.design(at.number), at.present, years, run, notes)
        loads = figures.by_return_period(built, years)
        sized = {"name": at.drawn.name, "kind": built.structure.kind, **_sizes(built.structure)}
        shapes = np.array([at.drawn.shape])
        geopackage.write_layer(folder.draft / "design.gpkg", pd.DataFrame([sized]), shapes, case.ctx.grid, None)
        layers.write_table(folder.draft, "structure_loads", measures.table(figures.named(at.drawn, loads)))
        answers = {
            "The flow": _the_flow(case, channel, at, tried, built, loads, years),
            "The size": " ".join([_the_size(at, built, years), *spot.of_site(case, tried, at)]),
        }
        option = None if built.structure == at.present else _as_option(case, at, built.structure, cost)
        compared, rows = _compare(case, option, folder.draft, notes)
        notes.warnings[:] = map(measures.text, [*notes.warnings, DESIGN])
        result = {
            "hazardmap_version": hazardmap.__version__,
            "created": record.now(),
            "scenario": scenario,
            "channel": channel,
            **dict(zip("xy", at.xy, strict=True)),
            **sized,
            **beside_run.as_rows(pd.DataFrame([figures.columns(built, years)]))[0],
            **figures.banded("pf_annual{}", [max(each, figures.LEAST_PF) for each in built.pf()]),
            "answers": measures.answers(answers | compared),
            "loads": beside_run.as_rows(loads),
            "loads_as_text": design_tables.of_loads(beside_run.as_rows(loads), measures),
            "options": rows,
            "options_as_text": design_tables.of_options(rows) if rows else [],
            "settings": case.ctx.project.model_dump(mode="json"),
        }
        result = folder.publish(result, notes, "design.json")
    return result | {"folder": str(folder.path)}


def _kind_of(case: Case, name: str | None) -> str:
    """The kind of the structure that has this name, if that is one that can be sized; or else a basin."""
    named = (x.structure.kind for x in case.inputs.channels.structures if x.name.casefold() == (name or "").casefold())
    return next((each for each in named if each in _KINDS), "basin")


def _sized(
    tried: Design, present: Structure | None, years: float, run: str | Path, notes: Notes
) -> tuple[Design, float]:
    """The structure that holds the design flow, and that flow's return period. One that holds it already is kept."""
    if present and tried.pf().best * years <= 1:
        return tried, years
    if tried.structure.kind == "barrier" and tried.structure.holds_m3 == math.inf:  # so that it is given its room too
        tried = replace(tried, structure=replace(tried.structure, holds_m3=1.0))
    for longer in (years, *RETURN_YEARS[years < RETURN_YEARS].tolist()):
        size, room = tried.needed(1 / longer)
        if size.best > 0:
            if longer != years:
                notes.warn(
                    f"No flow is expected there once in {formatted(years)} years, so it is sized for {longer:,}."
                )
            holds_m3 = room.best if room else tried.structure.holds_m3
            enough = replace(tried.structure, size=max(size.best, present.size if present else 0), holds_m3=holds_m3)
            return replace(tried, structure=enough), float(longer)
    raise InputError(
        f"{run}: the map brings a debris flow to that point less than once in {max(years, RETURN_YEARS[-1]):,.0f} "
        "years, so it gives no size. That does not make the ground safe. Choose a point higher up the channel."
    )


def _sizes(structure: Structure) -> dict[str, float]:
    """A structure's columns, as a layer of structures has them."""
    size = SIZES[structure.kind]
    room = {"capacity_m3": structure.holds_m3} if structure.holds_m3 < math.inf else {}
    return {size.column: structure.size / size.to_si, **room}


def _the_flow(
    case: Case, channel: str, at: Spot, tried: Tried, built: Design, loads: pd.DataFrame, years: float
) -> str:
    row = loads[loads["return_years"] == years].iloc[0]
    across = case.paths.middles(gates.line_across(case.paths.ground, tried.loads.checkpoint(at.number).cell))
    cells = np.append(across, cells_at(case.ctx.grid, np.array([at.xy])))
    watershed_ha = float(case.terrain.routing.drained.flat[cells].max()) * case.ctx.grid.cell_m2 / HECTARE_M2
    volume = figures.with_band([row[f"volume{end}_m3"] for end in figures.ENDS], "m³")
    return (
        f"Debris from {rough(watershed_ha)} ha comes down '{channel}' to {figures.point(at.xy)} "
        f"{often(built.flows[0].frequency, None)}. Once in {formatted(years)} years it brings {volume}, peaks at "
        f"{rough(row['discharge_m3_s'])} m³/s, runs at {rough(row['velocity_m_s'])} m/s, is {rough(row['depth_m'])} m "
        f"deep in a channel {rough(row['width_m'])} m wide, and strikes with {rough(row['force_kn'])} kN."
    )


def _the_size(at: Spot, built: Design, years: float) -> str:
    """With what the structure that stands there now does, if it is too small."""
    text = figures.sentences(at.drawn.name, built, years)
    if at.present and at.present != built.structure:
        as_it_stands = figures.verdict(at.drawn.name, replace(built, structure=at.present), years)
        return f"As it stands, {as_it_stands} Resized, {text}"
    return text


def _as_option(case: Case, at: Spot, structure: Structure, cost: float | None) -> Option:
    """Building or enlarging the structure."""
    name, option = at.drawn.name, Option(f"A {structure.kind} of {figures.size_of(structure)}", "design", cost)
    if at.present:
        return option._replace(resized=[Resize(name=name, **_sizes(structure))])
    replaced = [name] * (at.number < len(case.inputs.channels.structures))
    return option._replace(added=[at.drawn._replace(structure=structure)], removed=replaced)


def _as_flag(key: re.Match[str]) -> str:
    return f"{key[0]} (or --{key[1].replace('_', '-')})"


def _compare(
    case: Case, option: Option | None, draft: Path, notes: Notes
) -> tuple[dict[str, str], list[dict[str, Any]]]:
    """Write the comparison of an option with doing nothing, and return it in words and as rows."""
    if not (option and case.inputs.channels.exposures):
        return {"Beside doing nothing": _NO_PLACES} if option else {}, []
    weighed = options.run(case.ctx, case.trials, case.inputs.channels, [option], of_present=False)
    comparison, measures = Comparison(case, weighed), Measures.named(case.ctx.project.units)
    notes.warn(*(re.sub(r"(\w+) under \[design]", _as_flag, text) for text in comparison.warnings_of_money))
    if weighed[1].option.cost is None:
        notes.warn("It has no cost to weigh its benefits against. Give --cost, or for a basin --cost-per-m3.")
    for stem, table in (("options", comparison.table), ("basin_costs", comparison.basin_costs)):
        if len(table):
            layers.write_table(draft, stem, measures.table(table))
    comparison.draw(draft, measures)
    answers = {"Beside doing nothing": " ".join(map(comparison.outcome, (0, 1)))}
    return answers | dict(zip(["The least cost"], comparison.least_costs, strict=False)), beside_run.as_rows(
        comparison.table
    )
