"""The spot on a finished map at which one structure is to be tried."""

import math
from typing import Any, NamedTuple

import shapely

from hazardmap.commands import beside_run
from hazardmap.debris.structures import Structure
from hazardmap.errors import InputError, suggest
from hazardmap.inputs.channels import DrawnStructure
from hazardmap.outputs import notices, plausibility, record, structure_notices
from hazardmap.report.answers import governs
from hazardmap.stages.case import Case
from hazardmap.stages.consequences.trials import Tried
from hazardmap.stages.flows import bypass
from hazardmap.stages.flows.channel_layout import ChannelLayout

_SAME_PLACE_M = 30.0  # a point this near to a structure of the same kind means that structure


class Spot(NamedTuple):
    """The case's structures with the one to be tried among them."""

    structures: list[DrawnStructure]
    number: int  # of that one
    present: Structure | None  # the case's own of that kind, if one stands there

    @property
    def drawn(self) -> DrawnStructure:
        return self.structures[self.number]

    @property
    def xy(self) -> list[float]:
        return list(shapely.get_coordinates(shapely.point_on_surface(self.drawn.shape))[0].tolist())


def channel_of(layout: ChannelLayout, number: int) -> int:
    """The number of the channel on which a structure stands."""
    return next(k for k, each in enumerate(layout.channels) if number in dict(each.structures))


def find(case: Case, kind: str, xy: tuple[float, float] | None, name: str | None, where: str) -> Spot:
    """Put a structure of this kind at a point, or in the place of the one that has a name. `where` is for messages."""
    if not case.period.is_yearly:
        raise InputError(
            f"{where}: the map is of one named storm, and has no return periods. Run it without [storm.event]."
        )
    given, grid, trial = list(case.inputs.channels.structures), case.ctx.grid, Structure(kind, 1.0)
    standing = [i for i, each in enumerate(given) if not each.is_berm]
    if name:
        if len(numbers := [i for i in standing if given[i].name.casefold() == name.casefold()]) != 1:
            fix = suggest(name, (given[i].name for i in standing)) if standing and not numbers else "Give its point."
            raise InputError(
                f"{where}: the map has {len(numbers) or 'no'} basins, barriers or banks called '{name}'. {fix}"
            )
        number = numbers[0]
    else:
        assert xy
        point = shapely.Point(xy)
        if not all(map(math.isfinite, xy)) or not grid.outline.covers(point):
            hint = ". For degrees, `hazardmap design` has --lonlat" * (max(map(abs, xy)) <= 180)
            raise InputError(f"{where}: the point is off the map. Give X and Y in the map's CRS{hint}.")
        away_m = {i: given[i].shape.distance(point) * grid.unit_m for i in standing if given[i].structure.kind == kind}
        number = min(away_m, key=away_m.__getitem__, default=-1)
        if away_m.get(number, math.inf) > max(_SAME_PLACE_M, grid.cell_m):
            return _new(case, DrawnStructure(f"New {kind}", where, point, trial, ""), given)
    if given[number].structure.kind == kind:
        return Spot(given, number, given[number].structure)
    given[number] = given[number]._replace(structure=trial)
    return Spot(given, number, None)


def _new(case: Case, drawn: DrawnStructure, given: list[DrawnStructure]) -> Spot:
    """A new structure, moved onto its channel."""
    try:
        layout = case.layout.with_structures([*given, drawn])
    except InputError:
        raise InputError(
            f"{drawn.where}: there is no stream or channel within {case.layout.radius_m:g} m of that point. Choose "
            "one on a stream."
        ) from None
    channel = layout.channels[channel_of(layout, len(given))]
    at = dict(channel.structures)[len(given)]
    while drawn.name in (each.name for each in given):
        drawn = drawn._replace(name=f"{drawn.name} 2")
    moved = drawn._replace(shape=shapely.Point(case.ctx.grid.centres(channel.path[at : at + 1])[0]))
    return Spot([*given, moved], len(given), None)


def of_site(case: Case, tried: Tried, at: Spot) -> list[str]:
    """The warnings about where the structure stands."""
    round_it = bypass.of_own_flows(tried.layout, case.routed_flows, tried.loads, [at.number]).get(at.number)
    return structure_notices.of_site(case, at.drawn, tried.loads, at.number, round_it)


def warnings(case: Case, earlier: dict[str, Any]) -> list[str]:
    """What bears on any size that is taken from this case. `earlier` is the record of its run, if it has one."""
    storm, of_supply = record.storm_notice(case), (x for x in case.baseline.ctx.notes.warnings if governs(x))
    doubts = *notices.understated(case), storm, *of_supply, *plausibility.warnings(case)
    return [*filter(None, doubts), *beside_run.changed_since(earlier, case)]
