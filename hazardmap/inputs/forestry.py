"""Read what matters below the slopes, and the map units that an analyst has redrawn or rated."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.errors import InputError, Notes, Problems, suggest
from hazardmap.forest.ratings import HAZARDS
from hazardmap.gis import vectors
from hazardmap.gis.grid import Grid
from hazardmap.gis.text import plain_name
from hazardmap.inputs.features import read_features
from hazardmap.project.files import Streams, Vector
from hazardmap.project.schema import ForestrySettings

MOST_KINDS = 12  # each takes a pass over the map
_STREAM_TYPES = ("type", "stream_type", "water_type", "fp_wtrty_cd", "fish", "class")


class Target(NamedTuple):
    """All the features of one kind that debris should not reach."""

    kind: str
    shapes: Array
    names: list[str]  # of the features; empty for one that has none
    is_stream: bool = False


class DrawnUnits(NamedTuple):
    """The analyst's polygons. Each list has an item for each."""

    shapes: Array
    unit: list[str]
    rating: list[str]  # one of HAZARDS where the analyst has set it, and otherwise empty
    reason: list[str]


@dataclass
class ForestryInputs:
    targets: list[Target] = field(default_factory=list)
    map_units: DrawnUnits | None = None


def read(settings: ForestrySettings, grid: Grid, notes: Notes) -> ForestryInputs:
    inputs, problems = ForestryInputs(), Problems()
    with problems.caught():
        if settings.streams:
            inputs.targets += _streams(settings.streams, grid, notes)
    for source in settings.targets:
        with problems.caught():
            inputs.targets += _places(source, grid, notes)
    with problems.caught():
        if settings.map_units:
            inputs.map_units = _map_units(settings.map_units, grid, notes)
    problems.raise_any()
    return inputs


def _by_kind(source: Vector, kinds: list[str], shapes: Array, given_names: Array, is_stream: bool) -> list[Target]:
    """Group features by their kind, however it is capitalised or punctuated."""
    keys = np.array([plain_name(kind) for kind in kinds])
    names = {key: kinds[first] for key, first in zip(*np.unique(keys, return_index=True), strict=True)}
    if len(names) > MOST_KINDS:
        fix = "List those that matter as `types`" if is_stream else "Group them, or remove that column"
        raise InputError(f"{source.path}, type: it has {len(names)} types, and {MOST_KINDS} is the limit. {fix}.")
    return [Target(name, shapes[keys == key], list(given_names[keys == key]), is_stream) for key, name in names.items()]


def _streams(source: Streams, grid: Grid, notes: Notes) -> list[Target]:
    layer = read_features(source, grid, notes, (1, 2))
    types, wanted = layer.table.texts(*_STREAM_TYPES), {plain_name(each) for each in source.types}
    if wanted and not any(types):
        raise InputError(
            f"{source.path}: `types` needs a column of types, and it has none. Name it beside the path, as in "
            'columns = { type = "YOUR_COLUMN" }.'
        )
    present = {plain_name(each) for each in types}
    if absent := [each for each in source.types if plain_name(each) not in present]:
        what = f"no stream has the type '{absent[0]}'. {suggest(absent[0], sorted(filter(None, set(types))))}"
        if len(absent) == len(source.types):
            raise InputError(f"{source.path}, type: {what}")
        notes.warn(f"{source.path.name}: {what}")
    if wanted and not all(types):
        notes.warn(
            f"{source.path.name}: {types.count('')} streams have no type. They are counted, in case they matter."
        )
    counts = np.array([not wanted or not each or plain_name(each) in wanted for each in types])
    if others := sorted(set(np.array(types, object)[~counts])):
        notes.default(
            f"Streams of these types in {source.path.name} are not targets: {', '.join(others[:MOST_KINDS])}."
        )
    kinds = [f"type {each} stream" if each else "mapped stream" for each in np.array(types, object)[counts]]
    return _by_kind(source, kinds, layer.shapes[counts], np.array(layer.given_names, object)[counts], True)


def _places(source: Vector, grid: Grid, notes: Notes) -> list[Target]:
    layer, whole = read_features(source, grid, notes, vectors.ANY), source.layer or source.path.stem
    kinds = [each or whole.replace("_", " ") for each in layer.table.texts("type", "kind")]
    return _by_kind(source, kinds, layer.shapes, np.array(layer.given_names, object), False)


def _map_units(source: Vector, grid: Grid, notes: Notes) -> DrawnUnits:
    """A rating is the analyst's unless it only repeats `mapped_rating`, which is the one that hazardmap wrote."""
    layer, problems = read_features(source, grid, notes, vectors.POLYGONS), Problems()
    table = layer.table
    units, reasons = table.texts("unit", "map_unit", "mwmu", "landform", "name"), table.texts("reason")
    ratings, mapped = (
        [plain_name(cell).replace("_", " ") for cell in table.texts(column)] for column in ("rating", "mapped_rating")
    )
    for row, (unit, rating) in enumerate(zip(units, ratings, strict=True)):
        if not unit:
            problems.add(table.problem(row, "unit", "it is empty. Give the name of its map unit, such as hollow"))
        if rating and rating not in HAZARDS:
            problems.add(table.problem(row, "rating", f"'{rating}' is not a rating. {suggest(rating, HAZARDS)}"))
    problems.raise_any(5)
    own = [rating if rating != before else "" for rating, before in zip(ratings, mapped, strict=True)]
    return DrawnUnits(layer.shapes, units, own, reasons)
