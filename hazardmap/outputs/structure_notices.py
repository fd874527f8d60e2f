"""What must be said of a case's structures and dated deposits."""

import numpy as np

from hazardmap.debris.coverage import HEIGHT_ERROR_M
from hazardmap.debris.design import Design
from hazardmap.errors import Notes
from hazardmap.inputs.channels import DrawnStructure
from hazardmap.outputs import design
from hazardmap.report.words import formatted, one_in, rough
from hazardmap.stages.case import Case
from hazardmap.stages.consequences.deposits import Recorded
from hazardmap.stages.consequences.options import changed_places
from hazardmap.stages.flows.bypass import Bypass
from hazardmap.stages.flows.structures import StructureLoads

_MUCH = 0.25  # the share of a berm's flows
_MOST_RISKS = 5
_POOR_FIT = 3.0  # a record with so many times the flows of the scaled map is beyond what scaling can mend


def of_record(channel: str, recorded: Recorded) -> str:
    """What dated deposits have done to a channel's flows."""
    (volumes_m3, years), (times, size) = recorded.flows, recorded.scaled.scaling
    text = (
        f"'{channel}' has {volumes_m3.size:,} dated flow{'s' * (volumes_m3.size != 1)} in {formatted(years)} years, "
        f"where the map alone expects {rough(recorded.expected_before)} of over {rough(recorded.flows.smallest_m3)} "
        f"m³. Weighing the two makes its flows {rough(times)} times as frequent and {rough(size)} times as large."
    )
    if recorded.expected_after < 0.9 * recorded.expected_before:
        text += " That lowers the hazard, so be sure that the record misses no flow: old deposits are often buried."
    if volumes_m3.size > _POOR_FIT * recorded.expected_after + 2:
        text += " Even so the map has far fewer flows than the record, and understates the hazard."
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


def of_site(case: Case, drawn: DrawnStructure, loads: StructureLoads, number: int, bypass: Bypass | None) -> list[str]:
    """The warnings about where a structure stands. It may be one that is only tried on the case, under `loads`."""
    if drawn.is_berm:
        texts = [_dammed(drawn.name, loads.design(number)), _outflanked(case, drawn.name, loads, number)]
    else:
        texts = [design.of_bypass(drawn.name, bypass)]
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


def noted(case: Case) -> Notes:
    """The notes on a case whose flows have been sent through its structures."""
    notes = Notes()
    notes.warn(*(text for i in case.structure_loads.numbers for text in of_structure(case, i)))
    notes.warn(*(of_record(case.layout.channels[k].name, each) for k, each in case.recorded.items()))
    if case.inputs.channels.deposits and not case.period.is_yearly:
        notes.warn("The dated deposits are not used, since they say how often flows come, and this is one named storm.")
    return notes
