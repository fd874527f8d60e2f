"""Read mapped channels, structures and exposed places."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from hazardmap.arrays import Array
from hazardmap.debris.structures import BERM, Structure
from hazardmap.errors import InputError, Notes, Problems, suggest
from hazardmap.gis import pieces, vectors
from hazardmap.gis.grid import Grid
from hazardmap.gis.tables import Measure
from hazardmap.inputs import deposits, parcels
from hazardmap.inputs.deposits import Deposit
from hazardmap.inputs.features import TOUCHING, read_features
from hazardmap.inputs.repeats import without_repeats
from hazardmap.project.files import Layers, Vector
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
_TOTALS = ("people", "value")  # the columns in which the pieces of a place add up
_EXPOSURE = {
    "people": (Measure("people"), 1e7, np.nan),
    "occupancy": (Measure("occupancy"), 1, 1.0),
    "vulnerability": (Measure("vulnerability"), 1, 0.5),
}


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


class Exposure(NamedTuple):
    name: str
    shape: shapely.Geometry
    lives: float  # expected deaths if a flow arrives
    occupancy: float = 1.0
    vulnerability: float = 1.0
    by_depth: bool = False  # if so, each flow's depth sets the vulnerability, and the field above is a placeholder
    value: float = math.nan  # in money: of a building, or of each hit on a road

    @property
    def people(self) -> float:
        """The number of people, worked back from the expected deaths."""
        return self.lives and self.lives / (self.occupancy * self.vulnerability)

    @property
    def is_road(self) -> bool:
        return bool(shapely.get_dimensions(self.shape) == 1)

    @property
    def parts(self) -> list[tuple[shapely.Geometry, float]]:
        """Each separate part, with its share of the people. A road is one part: every crossing exposes all of them."""
        if shapely.get_num_geometries(self.shape) == 1 or self.is_road:
            return [(self.shape, 1.0)]
        parts = shapely.get_parts(self.shape)
        sizes = shapely.area(parts) if self.shape.area else np.ones(len(parts))
        return list(zip(parts, (sizes / sizes.sum()).tolist(), strict=True))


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
        _read_places(settings.exposures, settings.people, grid, inputs, notes, problems)
    elif settings.people is not None:
        notes.warn("`people` under [channels] has no effect without `exposures`, the places that they are in.")
    with problems.caught():
        if settings.deposits:
            inputs.deposits = deposits.read(settings.deposits, grid, notes)
    for structure in (each for each in inputs.structures if inputs.lines and not each.is_berm):
        lines = [line.shape for line in inputs.lines if structure.channel.casefold() in ("", line.name.casefold())]
        if not lines:
            problems.add(
                f"{structure.where}, channel: no channel is called '{structure.channel}'. "
                f"{suggest(structure.channel, [line.name for line in inputs.lines])}"
            )
        elif (away_m := shapely.distance(lines, structure.shape).min() * grid.unit_m) > 2 * snap_radius_m(
            settings, grid
        ):
            problems.add(too_far(structure, away_m, snap_radius_m(settings, grid)))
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


def _read_places(
    source: Layers, people: float | None, grid: Grid, inputs: ChannelInputs, notes: Notes, problems: Problems
) -> None:
    """Add the places of each layer to `inputs`, with their own ids and columns."""
    labels, attributes = [], []
    for each, layer_name in zip(source.each, parcels.layer_names(source), strict=True):
        with problems.caught():
            layer = without_repeats(read_features(each, grid, notes, vectors.ANY))
            try:
                money = layer.table.values(Measure("value"), 0, 1e15)
            except InputError as error:
                money, inputs.value_problem = np.full(len(layer.table), np.nan), str(error)
            figures = _people(layer, people, f" in {layer_name}" * bool(layer_name), notes)
            places, groups = _whole_places(layer, *figures, money, notes)
            own_ids, given_names = parcels.ids(layer, each), layer.given_names
            for place, rows in zip(places, groups, strict=True):
                own_id = "; ".join(sorted({own_ids[row] for row in rows} - {""}))
                if layer_name and not given_names[rows[0]]:  # its number would be that of a place in another layer too
                    place = place._replace(name=own_id or f"{layer_name} {place.name}")
                inputs.exposures.append(place)
                labels.append((layer_name, own_id * (own_id != place.name)))
            attributes.append(_joined_columns(layer, places, groups))
    if attributes:
        labelled = pd.DataFrame(labels, columns=["layer", "own_id"])
        inputs.place_labels = labelled.loc[:, labelled.ne("").any()]
        inputs.place_attributes = parcels.stacked(attributes)


def _joined_columns(layer: vectors.Layer, places: list[Exposure], groups: list[Array]) -> pd.DataFrame:
    """The user's columns by place. Where its pieces differ a cell is empty, unless it is of people or of value."""
    given = pd.DataFrame(layer.attributes, range(len(layer.shapes)))
    columns = parcels.with_gaps_allowed(given.iloc[[rows[0] for rows in groups]].reset_index(drop=True))
    joined = [i for i, rows in enumerate(groups) if rows.size > 1]
    for name, column in given.items() if joined else ():
        cells, total = column.astype(str).to_numpy(), str(name).casefold()
        if differing := [i for i in joined if len(set(cells[groups[i]])) > 1 or total in _TOTALS]:
            is_total = total in _TOTALS and column.dtype.kind in "iuf"
            columns[name] = columns[name].astype(float) if is_total else columns[name]
            columns.loc[differing, name] = [getattr(places[i], total) for i in differing] if is_total else None
    return columns


def _people(layer: vectors.Layer, usual_people: float | None, of_layer: str, notes: Notes) -> tuple[Array, Array]:
    """By feature: its people, occupancy and vulnerability; and whether the last follows the depth of each flow."""
    table, columns = layer.table, []
    table.refuse_near_misses([measure for measure, _, _ in _EXPOSURE.values()])
    for name, (measure, most, default) in _EXPOSURE.items():
        values = table.values(measure, 0, most)
        if name == "people" and usual_people is not None:
            is_empty = np.isnan(values) & (shapely.get_dimensions(layer.shapes) != 1)  # a road's are its traffic
            values[is_empty] = usual_people
            if is_empty.any():
                notes.default(f"People are {usual_people:g} at each of {is_empty.sum():,} exposed places{of_layer}.")
        if missing := int(np.isnan(values).sum()):
            if np.isnan(default):
                notes.warn(
                    f"No `people` is given for {missing} of the exposed places{of_layer}, so their life loss is left "
                    "out. Fill in that column, or give `people` under [channels] for every place but a road."
                )
            elif name == "vulnerability":
                notes.default(f"Vulnerability follows the depth of each flow, for {missing} exposed places{of_layer}.")
            else:
                notes.default(f"{name.capitalize()} is {default:g} for {missing} exposed places{of_layer}.")
        columns.append(np.where(np.isnan(values), np.nan_to_num(default), values))
    return np.column_stack(columns), np.isnan(values)


def _whole_places(
    layer: vectors.Layer, people: Array, by_depth: Array, money: Array, notes: Notes
) -> tuple[list[Exposure], list[Array]]:
    """Join touching pieces that share a name. A road's pieces each repeat its people, and an area's pieces add up.

    Each row of `people` holds their number, occupancy and vulnerability. Returns the places, and the rows of each.
    """
    names, dimensions = layer.names, shapely.get_dimensions(layer.shapes)
    road_names = layer.table.texts("name", "gnis_name", "label")  # a road's id is that of the piece
    kinds = [
        (road_names[row], "road", *people[row].tolist(), by_depth[row])
        if dimension == 1
        else (name, "area")
        if name and dimension
        else row
        for row, (name, dimension) in enumerate(zip(layer.given_names, dimensions, strict=True))
    ]
    exposures, groups = [], list(pieces.members(pieces.wholes(layer.shapes, pieces.numbered(kinds), TOUCHING)))
    for rows in groups:
        first, is_road = rows[0], dimensions[rows[0]] == 1
        figures = people[rows[:1] if is_road else rows]
        count, present, lives = figures.cumprod(axis=1).sum(axis=0).tolist()
        shares = (present / count, lives / present) if lives else figures[:, 1:].max(axis=0).tolist()
        value = money[first] if is_road or np.isnan(money[rows]).all() else np.nansum(money[rows])
        shape, follows_depth = pieces.joined(layer.shapes[rows]), bool(by_depth[rows].all())
        exposures.append(Exposure(names[first], shape, lives, shares[0], shares[1], follows_depth, float(value)))
        if rows.size > 1 and not is_road:
            notes.warn(
                f"{Path(layer.table.name).name}: touching polygons of one name were joined, and their people added. "
                "If each piece repeats the people of the whole, share them out, or dissolve the pieces."
            )
    _warn_of_roads_in_pieces(exposures, Path(layer.table.name).name, notes)
    return exposures, groups


def _warn_of_roads_in_pieces(places: list[Exposure], file: str, notes: Notes) -> None:
    """Warn if roads with the same people but other names meet end to end, since they may be one road."""
    roads = [each for each in places if each.is_road and each.lives]
    ends = shapely.boundary(np.array([shapely.line_merge(each.shape) for each in roads], object))
    ends = np.where(shapely.is_empty(ends), [each.shape for each in roads], ends)
    groups = (
        pieces.members(pieces.wholes(ends, pieces.numbered([each[2:] for each in roads]), TOUCHING)) if roads else []
    )
    if chains := [rows for rows in groups if rows.size > 1]:
        notes.warn(
            f"{file}: {sum(map(len, chains))} roads with the same people meet end to end, such as "
            f"'{roads[chains[0][0]].name}' and '{roads[chains[0][1]].name}'. Each is counted by itself. If they are "
            "pieces of one road, give them one name, or a flow that runs along it is counted once for each."
        )
