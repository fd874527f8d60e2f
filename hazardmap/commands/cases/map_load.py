"""The flows that a finished map brings to one point."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from hazardmap.commands import beside_run, spot
from hazardmap.debris.structures import Structure
from hazardmap.errors import Notes
from hazardmap.gis.grid import Grid
from hazardmap.inputs.deposits import Deposit
from hazardmap.outputs import design, structure_notices
from hazardmap.project.cases import Load
from hazardmap.site import Site
from hazardmap.stages.consequences import deposits
from hazardmap.stages.flows.curves import FlowsInDoubt

OnMap = tuple[str, FlowsInDoubt, float, Structure | None]  # as the fields of `loading.Loaded`


def read(
    load: Load, kinds: Sequence[str], read_deposits: Callable[[Grid], list[Deposit]], path: Path, notes: Notes
) -> list[OnMap]:
    """The load on a structure of each of `kinds`, which any deposits of that channel update."""
    assert load.map
    earlier, project, overrides = beside_run.reopened(load.map)
    with Site._of(project, None, overrides) as site, site._plain_errors(), site._working():
        case, loads = site.case(load.scenario), []
        dated = read_deposits(case.ctx.grid)
        for kind in kinds:
            at = spot.find(case, kind, load.at, load.structure, f"{path}, load")
            tried = case.trials.of(at.structures)
            k = spot.channel_of(tried.layout, at.number)
            channel, recorded = tried.layout.channels[k], case.recorded.get(k)
            if dated:
                flows = case.baseline.slide_flows, case.baseline.storm_patterns
                recorded = deposits.weighed(tried.layout, *flows, k, dated, notes)
                scaled = case.scaled | deposits.scaled(case.ctx, tried.layout, case.routed_flows, {k: recorded})
                tried = replace(case.trials, scaled=scaled).of(at.structures)
            source = f"the map in {load.map.name}" + f", scenario “{load.scenario}”" * bool(load.scenario)
            source += f", on '{channel.name}' at {design.point(at.xy)}" + ", updated by dated deposits" * bool(recorded)
            notes.warn(*spot.of_site(case, tried, at), *spot.warnings(case, earlier))
            notes.warn(*[structure_notices.of_record(channel.name, recorded)] if recorded else ())
            loads.append((source, tried.loads.load(at.number), tried.loads.checkpoint(at.number).gradient, at.present))
    return loads
