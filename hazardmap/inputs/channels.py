"""Read the section [channels]: mapped channels and structures, with the places and deposits beside them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from hazardmap.debris.structures import BERM, Structure
from hazardmap.errors import Notes, Problems, suggest
from hazardmap.gis import pieces, vectors
from hazardmap.gis.grid import Grid
from hazardmap.gis.tables import Measure
from hazardmap.inputs import deposits
from hazardmap.inputs.deposits import Deposit
from hazardmap.inputs.features import TOUCHING, read_features
from hazardmap.inputs.places import Exposure, read_places
from hazardmap.inputs.repeats import without_repeats
from hazardmap.project.files import Vector
from hazardmap.project.schema import ChannelSettings

SIZES = {
    "basin": Measure("capacity", "volume", "m3"),
    "barrier": Measure("resistance", "force", "kn"),
    "bank": Measure("height", "length", "m"),
    BERM: Measure("height", "length", "m"),
}
_BERMS = (BERM, "wall", "levee", "dike", "dyke")
_LONGEST_BERM_M, _HIGHEST_BERM_M = 20_000, 50
_WIDTH, _DREDGING, _VOLUME = Measure("width", "length", "m"), Measure("dredging"), Measure("volume", "volume", "m3")
_USED_BY = {
    SIZES["basin"]: ("basin", "barrier"),
    SIZES["barrier"]: ("barrier",),
    SIZES["bank"]: ("bank", BERM),
    _DREDGING: ("basin",),
}
_NO_KIND = (
    "none is given. Fill in a `kind` of basin, barrier, bank or berm, and its capacity_m3, its resistance_kn, its "
    "height_m and width_m, or its height_m"
)
_LARGEST = {"volume": 1e9, "force": 1e12, "length": 1e4}


class DrawnChannel(NamedTuple):
    name: str
    shape: shapely.LineString
    volume_m3: float  # NaN unless the user gives the volume of its flows
    is_named: bool = True


class DrawnStructure(NamedTuple):
    name: str
    where: str  # the file and feature, for messages
    shape: shapely.Geometry
    structure: Structure
    channel: str

    @property
    def is_berm(self) -> bool:
        return self.structure.kind == BERM


@dataclass
class ChannelInputs:
    lines: list[DrawnChannel] = field(default_factory=list)
    structures: list[DrawnStructure] = field(default_factory=list)
    exposures: list[Exposure] = field(default_factory=list)
    deposits: list[Deposit] = field(default_factory=list)
    value_problem: str = ""  # what is wrong with the places' column `value`, which matters only where money is counted
    # By place: its `layer` and `own_id`, where there are any; and its own columns, to be handed back.
    place_labels: pd.DataFrame = field(default_factory=pd.DataFrame)
    place_attributes: pd.DataFrame = field(default_factory=pd.DataFrame)


def too_far(structure: DrawnStructure, away_m: float, limit_m: float) -> str:
    """The error message for a structure that is too far from any channel."""
    distance = (
        f"it is {away_m:,.0f} m from the nearest channel" if np.isfinite(away_m) else "there is no channel near it"
    )
    return (
        f"{structure.where}, geometry: {distance}, and the limit is {limit_m:g} m. Move it onto a channel, draw its "
        "channel, or raise snap_m under [channels]."
    )


def snap_radius_m(settings: ChannelSettings, grid: Grid) -> float:
    """The distance within which a structure snaps to a channel, which is at least 1.5 cells."""
    return max(settings.snap_m, 1.5 * grid.cell_m)


def read(settings: ChannelSettings, grid: Grid, notes: Notes) -> ChannelInputs:
    """Read the channel lines, structures and exposed places, and check that structures lie near any drawn channels."""
    inputs, problems = ChannelInputs(), Problems()
    with problems.caught():
        if settings.lines:
            layer = read_features(settings.lines, grid, notes, vectors.LINES)
            rows = zip(layer.names, layer.shapes, layer.table.values(_VOLUME, 1, 1e9), layer.given_names, strict=True)
            inputs.lines = [
                DrawnChannel(name, part, volume_m3, bool(given_name))
                for name, shape, volume_m3, given_name in rows
                for part in shapely.get_parts(shape)
            ]
    with problems.caught():
        if settings.structures:
            inputs.structures = read_structures(settings.structures, grid, notes, problems)
    if settings.exposures:
        with problems.caught():
            places = read_places(settings.exposures, settings.people, grid, notes)
            inputs.exposures, inputs.value_problem, inputs.place_labels, inputs.place_attributes = places
    elif settings.people is not None:
        notes.warn("`people` under [channels] has no effect without `exposures`, the places that they are in.")
    with problems.caught():
        if settings.deposits:
            inputs.deposits = deposits.read(settings.deposits, grid, notes)
    radius_m = snap_radius_m(settings, grid)
    for structure in (each for each in inputs.structures if inputs.lines and not each.is_berm):
        lines = [line.shape for line in inputs.lines if structure.channel.casefold() in ("", line.name.casefold())]
        if not lines:
            problems.add(
                f"{structure.where}, channel: no channel is called '{structure.channel}'. "
                f"{suggest(structure.channel, [line.name for line in inputs.lines])}"
            )
        elif (away_m := shapely.distance(lines, structure.shape).min() * grid.unit_m) > 2 * radius_m:
            problems.add(too_far(structure, away_m, radius_m))
    problems.raise_any()
    return inputs


def _berm_fault(shape: shapely.Geometry, height_m: float, grid: Grid) -> tuple[str, str] | None:
    """The field of a berm that is at fault, and what is wrong with it."""
    if shapely.get_dimensions(shape) != 1:
        return "geometry", "a berm turns flows along its length. Draw it as a line"
    if shape.length * grid.unit_m > _LONGEST_BERM_M:
        return "geometry", f"it is longer than the limit of {_LONGEST_BERM_M / 1000:g} km. Check its CRS, or split it"
    if height_m > _HIGHEST_BERM_M:
        return (
            "height_m",
            f"{height_m:g} is over {_HIGHEST_BERM_M} m. Give its height above the ground, not an elevation",
        )
    return None


def read_structures(source: Vector, grid: Grid, notes: Notes, problems: Problems) -> list[DrawnStructure]:
    """Read a layer of basins, barriers, banks and berms. What is wrong with any of them goes into `problems`."""
    layer = without_repeats(read_features(source, grid, notes, vectors.ANY))
    table, sizes, columns = layer.table, [*dict.fromkeys(SIZES.values()), _WIDTH], {}
    table.refuse_near_misses([*sizes, _DREDGING])
    given_kinds = [BERM if kind.lower() in _BERMS else kind.lower() for kind in table.texts("kind", "type")]
    for measure, used_by in _USED_BY.items():
        table.clear(measure, ~np.isin(given_kinds, used_by))
    for measure, least, most in [
        *((size, 1e-3, _LARGEST[size.kind]) for size in sizes),
        (_DREDGING, 0, 0.9),
    ]:
        with problems.caught():
            columns[measure] = table.values(measure, least, most)
    structures, kinds, layer_names = [], [], layer.given_names
    for row, (name, kind, channel) in enumerate(zip(layer.names, given_kinds, table.texts("channel"), strict=True)):
        if kind not in SIZES:
            why = f"'{kind}' is not a kind of structure. {suggest(kind, SIZES)}" if kind else _NO_KIND
            problems.add(table.problem(row, "kind", why))
        elif len(columns) == len(sizes) + 1:
            needed = [SIZES[kind], _WIDTH] if kind == "bank" else [SIZES[kind]]
            for measure in (required for required in needed if np.isnan(columns[required][row])):
                problems.add(table.problem(row, measure.column, f"a {kind} needs this value. Fill it in"))
            if kind == BERM and (fault := _berm_fault(layer.shapes[row], columns[SIZES[BERM]][row], grid)):
                problems.add(table.problem(row, *fault))
            elif kind == "bank" and shapely.get_dimensions(layer.shapes[row]) == 1:
                notes.warn(
                    f"The bank '{name}' is tested for overtopping at one point, and turns no flows. If it is a wall or "
                    "a levee that should, make its kind berm."
                )
            width_m, dredging = np.nan_to_num(columns[_WIDTH][row], nan=10.0), np.nan_to_num(columns[_DREDGING][row])
            capacity_m3 = columns[SIZES["basin"]][row]
            holds_m3 = capacity_m3 if kind == "barrier" and not np.isnan(capacity_m3) else np.inf
            structure = Structure(
                kind, float(columns[SIZES[kind]][row]), float(width_m), float(dredging), holds_m3=float(holds_m3)
            )
            structures.append(
                DrawnStructure(name, f"{table.name}, {table.labels[row]}", layer.shapes[row], structure, channel)
            )
            kinds.append((layer_names[row], structure))
    if not structures:
        return structures
    if bottomless := [x.name for x in structures if x.structure.kind == "barrier" and x.structure.holds_m3 == np.inf]:
        table.notes.warn(
            f"No capacity_m3 is given for {len(bottomless)} of the barriers, such as '{min(bottomless)}', so each is "
            "taken to hold any volume that does not break it. A real one fills and is overtopped: give the "
            "room behind it."
        )
    shapes = np.array([drawn.shape for drawn in structures], object)
    groups = pieces.members(pieces.wholes(shapes, pieces.numbered(kinds), TOUCHING))
    joined = [structures[rows[0]]._replace(shape=pieces.joined(shapes[rows])) for rows in groups]
    return [drawn._replace(shape=part) for drawn in joined for part in _separate(drawn)]


def _separate(drawn: DrawnStructure) -> Sequence[shapely.Geometry]:
    """A multipoint is several structures of one design, and so is a berm that has gaps or forks."""
    if drawn.is_berm and shapely.get_dimensions(drawn.shape) == 1:
        return list(shapely.get_parts(shapely.normalize(shapely.line_merge(drawn.shape))))
    return list(shapely.get_parts(drawn.shape)) if drawn.shape.geom_type == "MultiPoint" else [drawn.shape]
