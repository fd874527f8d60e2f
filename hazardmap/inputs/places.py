"""Read the exposed places: their people, their value, and the ids and columns that are handed back with results."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from hazardmap.arrays import Array
from hazardmap.errors import InputError, Notes, Problems
from hazardmap.gis import pieces, vectors
from hazardmap.gis.grid import Grid
from hazardmap.gis.tables import Measure
from hazardmap.inputs import parcels
from hazardmap.inputs.features import TOUCHING, read_features
from hazardmap.inputs.repeats import without_repeats
from hazardmap.project.files import Layers

_TOTALS = ("people", "value")  # the columns in which the pieces of a place add up
_EXPOSURE = {
    "people": (Measure("people"), 1e7, np.nan),
    "occupancy": (Measure("occupancy"), 1, 1.0),
    "vulnerability": (Measure("vulnerability"), 1, 0.5),
}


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


def read_places(
    source: Layers, people: float | None, grid: Grid, notes: Notes
) -> tuple[list[Exposure], str, pd.DataFrame, pd.DataFrame]:
    """The places of every layer, any problem with their column `value`, their labels, and their own columns."""
    exposures, labels, attributes, value_problem, problems = [], [], [], "", Problems()
    for each, layer_name in zip(source.each, parcels.layer_names(source), strict=True):
        with problems.caught():
            layer = without_repeats(read_features(each, grid, notes, vectors.ANY))
            try:
                money = layer.table.values(Measure("value"), 0, 1e15)
            except InputError as error:
                money, value_problem = np.full(len(layer.table), np.nan), str(error)
            figures = _people(layer, people, f" in {layer_name}" * bool(layer_name), notes)
            places, groups = _whole_places(layer, *figures, money, notes)
            own_ids, given_names = parcels.ids(layer, each), layer.given_names
            for place, rows in zip(places, groups, strict=True):
                own_id = "; ".join(sorted({own_ids[row] for row in rows} - {""}))
                if layer_name and not given_names[rows[0]]:  # its number would be that of a place in another layer too
                    place = place._replace(name=own_id or f"{layer_name} {place.name}")
                exposures.append(place)
                labels.append((layer_name, own_id * (own_id != place.name)))
            attributes.append(_joined_columns(layer, places, groups))
    problems.raise_any()
    labelled = pd.DataFrame(labels, columns=["layer", "own_id"])
    return exposures, value_problem, labelled.loc[:, labelled.ne("").any()], parcels.stacked(attributes)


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
