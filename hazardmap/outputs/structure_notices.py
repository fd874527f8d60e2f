"""What must be said of a case's structures and dated deposits."""

from collections.abc import Iterator

import numpy as np
import shapely
from scipy.special import pdtrc

from hazardmap.debris import gates
from hazardmap.debris.checkpoint import Checkpoint
from hazardmap.debris.coverage import HEIGHT_ERROR_M
from hazardmap.debris.design import Design
from hazardmap.errors import Notes
from hazardmap.inputs.channels import DrawnStructure
from hazardmap.outputs import design
from hazardmap.report.words import formatted, often, one_in, rough
from hazardmap.stages.case import Case
from hazardmap.stages.consequences.deposits import Recorded
from hazardmap.stages.consequences.options import changed_places
from hazardmap.stages.flows.bypass import Bypass
from hazardmap.stages.flows.structures import StructureLoads

_MUCH = 0.25  # the share of a berm's flows
_MOST_RISKS = 5
_MOST_WARNED = 4  # structures whose warnings are given in full; the rest are named
_UNLIKELY = 0.2  # the chance of so many flows, or of so large a flow, below which the map is at odds with a record
_NEAR_M = 25.0  # a structure may be moved so far, or catch flows so far to its side, with no warning
_MUCH_FROM_AFAR = 0.15  # the share of its flows
_COARSE_FOR_BERM_M = 12.0  # larger cells ask for too low a berm; see docs/verification.md


def of_record(channel: str, recorded: Recorded) -> str:
    """What dated deposits have done to a channel's flows."""
    record, (times, size) = recorded.flows.complete, recorded.scaled.scaling
    count, largest_m3 = record.volume_m3.size, record.measured_m3.max(initial=record.smallest_m3)
    before, after = (record.expected_of(each, record.smallest_m3) for each in (recorded.before, recorded.after))
    text = (
        f"'{channel}' has {count:,} dated flow{'s' * (count != 1)} of {rough(record.smallest_m3)} m³ or more in "
        f"{formatted(record.years)} years, where the map alone expects {rough(before)}. Weighing the two makes its "
        f"flows {rough(times)} times as frequent and {rough(size)} times as large, from {design.point(recorded.xy)} "
        "down."
    )
    of_largest = record.expected_of(recorded.after, largest_m3)
    if record.measured_m3.size:
        how_often = often(of_largest / record.years, None)
        text += f" A flow as large as its largest, {rough(largest_m3)} m³, then comes {how_often}."
    if recorded.flows.volume_m3.size > count:
        text += " Its smaller flows are not counted, since others like them may be missed."
    if after < 0.9 * before:
        text += " That lowers the hazard, so be sure that the record misses no flow: old deposits are often buried."
    if pdtrc(count - 1, after) < _UNLIKELY or of_largest < _UNLIKELY:
        text += " Even so the map would seldom give such a record, and may understate the hazard."
        text += " Size any structure from the deposits alone too."
    return text


def puts_at_risk(case: Case, number: int) -> str:
    """The warning for a berm that turns flows towards a place, or nothing."""
    effects, given = case.berm_effects, case.inputs.channels
    if not effects:
        return (
            f"'{given.structures[number].name}' turns flows onto other ground, and no places are given, so nobody "
            "there can be named. Give `exposures` under [channels]."
        )
    raised = changed_places(effects, number)[1]
    listed = [
        f"'{given.exposures[i].name}' from 1 in {one_in(effects.without[i])} to 1 in {one_in(effects.with_berms[i])}"
        for i in raised[:_MOST_RISKS]
    ]
    more = f" So it does at {raised.size - _MOST_RISKS:,} more, which structures.csv names." * (
        raised.size > _MOST_RISKS
    )
    return (
        f"The berm '{given.structures[number].name}' turns flows towards other people. It raises one person's risk of "
        f"death in {case.period.trial_name} at {'; '.join(listed)}.{more}"
    ) * bool(listed)


def _dammed(name: str, berm: Design) -> str:
    """The warning for a berm that crosses a hollow, in which flows pond."""
    assert berm.approaches
    dips_m, share = berm.approaches.deepest_dip_m, berm.approaches.share
    if share[dips_m > max(berm.structure.size / 2, HEIGHT_ERROR_M)].sum() < _MUCH:
        return ""
    return (
        f"'{name}' crosses a hollow about {rough(float(np.average(dips_m, weights=share)))} m deep, where it dams "
        "flows and cannot turn them. The room behind it gets no credit. Draw it so that it falls all the way to one "
        "end, or give it as a basin."
    )


def _outflanked(case: Case, name: str, loads: StructureLoads, number: int) -> str:
    """The warning for a berm whose upper end stands in the flows, which a few metres would send behind it."""
    assert loads.placed
    berm, met = loads.placed.gates.berms[loads.placed.berms[number]], loads.at_berm(number).sum()
    ends = berm.beside[:, [0, -1]].T
    upper = ends[case.paths.ground.z_m.flat[ends].sum(axis=1).argmax()]
    return (
        f"The upper end of '{name}' stands in the way of the flows, so many may go behind it. The map cannot tell "
        "within a few metres which side they take. Tie it into high ground."
    ) * bool(case.routed_flows.best.counts.passing.whole[upper, 0].max() > _MUCH * met > 0)


def _too_coarse(name: str, cell_m: float) -> str:
    """The warning for a berm on cells that are too coarse to show the flows that meet it."""
    return (
        f"'{name}' is judged on cells of {cell_m:.3g} m, which smooth the flows that meet it. It may need twice the "
        "height that is given here, and harm others more. Use a DEM of 10 m or finer."
    ) * (cell_m > _COARSE_FOR_BERM_M)


def _of_its_line(case: Case, drawn: DrawnStructure, checkpoint: Checkpoint) -> Iterator[str]:
    """The warnings for a structure that is not assessed where it is drawn, or that relies on being very wide."""
    grid, ground = case.paths.grid, case.paths.ground
    near_m, centre = max(_NEAR_M, 1.5 * grid.cell_m), grid.centres(np.array([checkpoint.cell]))[0]
    if (moved_m := drawn.shape.distance(shapely.Point(centre)) * grid.unit_m) > near_m:
        where = design.point(centre)
        yield f"'{drawn.name}' is assessed on its channel at {where}, {rough(moved_m)} m from where it is drawn."
    cells = gates.line_across(ground, checkpoint.cell)
    passing = case.routed_flows.best.counts.passing.whole[cells, 0] + 1e-30
    from_afar = passing[np.hypot(*(grid.centres(cells) - centre).T) * grid.unit_m > near_m].sum() / passing.sum()
    if from_afar > _MUCH_FROM_AFAR and not checkpoint.is_bank:
        yield (
            f"'{drawn.name}' is taken to span the valley floor, up to {gates.HALF_WIDTH_M:g} m to each side. "
            f"{from_afar:.0%} of its flows come over {rough(near_m)} m from its middle, perhaps down another draw, "
            "and will pass it unless it is built so wide."
        )


def _burn_share(case: Case, cell: int) -> float:
    """The share of the flows at a cell of the paths that comes from runoff."""
    return float(case.routed_flows.runoff_share(lambda each: each.best.hits_in(np.array([cell]))[0, 0]))


def of_site(case: Case, drawn: DrawnStructure, loads: StructureLoads, number: int, bypass: Bypass | None) -> list[str]:
    """The warnings about where a structure stands. It may be one that is only tried on the case, under `loads`."""
    if drawn.is_berm:
        texts = [_dammed(drawn.name, loads.design(number)), _outflanked(case, drawn.name, loads, number)]
        texts.append(_too_coarse(drawn.name, case.paths.grid.cell_m))
    else:
        texts = [design.of_bypass(drawn.name, bypass), *_of_its_line(case, drawn, loads.checkpoint(number))]
    if (
        case.runoff_source
        and case.period.is_yearly
        and (burn := _burn_share(case, loads.checkpoint(number).cell)) > 0.5
    ):
        texts.append(
            f"{burn:.0%} of the flows at '{drawn.name}' come from a burn, and fade within a few years. "
            "Its return periods are this year's chances, so 100 years means 1% this year, and such rare loads lie "
            "beyond nearly all that have been measured. For a lasting structure, try a scenario in a later year too."
        )
    if loads.checkpoint(number).cell in case.below_cut_creeks:
        texts.append(
            f"The loads on '{drawn.name}' may be far too low: a creek comes to it from beyond the edge of the DEM, or "
            "from a void in it. Extend the DEM to the ridges."
        )
    return list(filter(None, texts))


def of_structure(case: Case, number: int) -> list[str]:
    """The warnings about one of a case's own structures."""
    drawn = case.inputs.channels.structures[number]
    harm = puts_at_risk(case, number) if drawn.is_berm else ""
    return [harm] * bool(harm) + of_site(case, drawn, case.structure_loads, number, case.bypasses.get(number))


def _of_structures(case: Case, table: str) -> list[str]:
    """The warnings of the first few structures and of every berm that may harm someone. The rest are only named."""
    drawn = case.inputs.channels.structures
    by_number = {i: texts for i in case.structure_loads.numbers if (texts := of_structure(case, i))}
    harmful = {i for i in by_number if drawn[i].is_berm and puts_at_risk(case, i)}
    only_named = [i for i in by_number if i not in harmful][_MOST_WARNED:]
    warnings = [text for i, texts in by_number.items() if i not in only_named for text in texts]
    if only_named:
        names = design.names([drawn[i].name for i in only_named])
        warnings.append(
            f"Do not rely on {names} until you have read the warnings in the column design_note of {table}."
        )
    return warnings


def noted(case: Case, table: str = "structures.csv") -> Notes:
    """The notes on a case whose flows have been sent through its structures. `table` is the file that lists those."""
    notes = Notes()
    notes.warn(*_of_structures(case, table))
    notes.warn(*(of_record(case.layout.channels[k].name, each) for k, each in case.recorded.items()))
    if case.inputs.channels.deposits and not case.period.is_yearly:
        notes.warn("The dated deposits are not used, since they say how often flows come, and this is one named storm.")
    return notes
