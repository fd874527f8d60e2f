"""Read the options, and work out the structures and places that each would leave."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import shapely

from hazardmap.debris.structures import Structure
from hazardmap.errors import InputError, Notes, Problems, suggest
from hazardmap.gis import vectors
from hazardmap.gis.grid import Grid
from hazardmap.inputs.channels import SIZES, ChannelInputs, DrawnStructure, read_structures
from hazardmap.inputs.features import read_features
from hazardmap.inputs.places import Exposure
from hazardmap.project.schema import OptionSettings, Project, Resize

NOTHING = "Do nothing"
_KEYS = {
    "basin": ("capacity_m3", "dredging", "width_m"),
    "barrier": ("resistance_kn", "capacity_m3", "width_m"),
    "bank": ("height_m", "width_m"),
    "berm": ("height_m",),
}


class Option(NamedTuple):
    """One thing that could be done. Its `cost` is None if the user gave none."""

    name: str
    where: str = ""  # for messages
    cost: float | None = 0.0
    upkeep: float = 0.0
    added: Sequence[DrawnStructure] = ()
    resized: Sequence[Resize] = ()
    removed: Sequence[str] = ()
    moved: Sequence[str] = ()
    new_sites: Sequence[tuple[str, shapely.Geometry]] = ()  # each with the name of its place

    def _named(self, key: str, name: str, among: Sequence[DrawnStructure | Exposure]) -> list[int]:
        """The numbers of the structures or places that have a name."""
        if not (numbers := [i for i, each in enumerate(among) if each.name.casefold() == name.casefold()]):
            noun = "exposed place" if key.startswith("move") else "structure"
            fix = suggest(name, dict.fromkeys(each.name for each in among)) if among else "The project has none."
            raise InputError(f"{self.where}, {key}: no {noun} is called '{name}'. {fix}")
        return numbers

    def structures(self, present: Sequence[DrawnStructure]) -> list[DrawnStructure]:
        """The structures that there would be. They are removed first, then added, and then resized."""
        gone = {i for name in self.removed for i in self._named("remove", name, present)}
        left = [each for i, each in enumerate(present) if i not in gone]
        for name in sorted(
            {x.name.casefold() for x in left} & {x.name.casefold() for x in self.added if x.name[0].isalpha()}
        ):
            raise InputError(
                f"{self.where}, add: there is already a '{name}'. Resize it, remove it, or rename the new one."
            )
        left += self.added
        for change in self.resized:
            for i in self._named("resize", change.name, left):
                left[i] = left[i]._replace(structure=self._resized(left[i], change))
        return left

    def _resized(self, drawn: DrawnStructure, change: Resize) -> Structure:
        kind, given = drawn.structure.kind, change.model_dump(exclude={"name"}, exclude_none=True)
        if not given or given.keys() - set(_KEYS[kind]):
            raise InputError(f"{self.where}, resize: '{drawn.name}' is a {kind}. Give its {' or '.join(_KEYS[kind])}.")
        if (size := SIZES[kind]).column in given:
            given["size"] = given.pop(size.column) * size.to_si
        return replace(drawn.structure, **{"holds_m3" if key == "capacity_m3" else key: x for key, x in given.items()})

    def moves(self, places: Sequence[Exposure]) -> dict[int, Exposure | None]:
        """By the number of each place that is moved: the place at its new site, or None if that is out of all harm."""
        moves: dict[int, Exposure | None] = {i: None for x in self.moved for i in self._named("move", x, places)}
        for name, shape in self.new_sites:
            first, *others = self._named("move_to", name, places)
            if others or moves.get(first):
                raise InputError(f"{self.where}, move_to: '{name}' is the name of two places or two sites. Rename one.")
            moves[first] = places[first]._replace(shape=shape)
        return moves


def read(settings: Sequence[OptionSettings], name: str, grid: Grid, notes: Notes) -> list[Option]:
    """Read the layers that the options name."""
    options, problems = [], Problems()
    for each in settings:
        with problems.caught():
            added = read_structures(each.add, grid, notes, problems) if each.add else []
            layer = read_features(each.move_to, grid, notes, vectors.ANY) if each.move_to else None
            sites = list(zip(layer.names, layer.shapes, strict=True)) if layer else []
            changes = added, each.resize, each.remove, each.move, sites
            options.append(Option(each.name, f"{name}, option “{each.name}”", each.cost, each.upkeep, *changes))
    problems.raise_any()
    return options


def check(options: Sequence[Option], given: ChannelInputs, project: Project) -> None:
    """Raise an InputError if an option names what is not there, or if the places' values are needed and are wrong."""
    problems = Problems()
    for each in options:
        with problems.caught():
            each.structures(given.structures)
        with problems.caught():
            each.moves(given.exposures)
    if options and not given.exposures:
        problems.add(f"{options[0].where}: options are judged by what they save. Give `exposures` under [channels].")
    if options or project.design.basin_cost_per_m3:
        problems.add(given.value_problem)
    problems.raise_any()


def with_new_sites(places: Sequence[Exposure], options: Sequence[Option]) -> list[Exposure]:
    """The places, and then each of them at every new site that an option gives it."""
    by_name = {each.name.casefold(): each for each in places}
    sites = dict.fromkeys((name.casefold(), shape) for each in options for name, shape in each.new_sites)
    return [*places, *(by_name[name]._replace(shape=shape) for name, shape in sites if name in by_name)]
