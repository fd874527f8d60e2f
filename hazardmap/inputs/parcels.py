"""Read parcels, and keep the ids and columns of any layers that are handed back with results."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hazardmap.arrays import Array
from hazardmap.errors import Notes, Problems
from hazardmap.gis import vectors
from hazardmap.gis.grid import Grid
from hazardmap.inputs.features import read_features
from hazardmap.project.files import Layers, Vector

# The columns that hold a feature's id, as assessors and building inventories name them. The first that exists is used.
_IDS = (
    "building_id", "bldg_id", "build_id", "route_id", "road_id", "pin", "apn", "parcel_id", "parcelid", "parcel_no",
    "parno", "taxlot", "maptaxlot", "osm_id", "id", "address", "objectid",
)  # fmt: skip


class Parcels(NamedTuple):
    shapes: Array
    names: list[str]
    attributes: pd.DataFrame  # as the files have them, to be handed back


def layer_names(source: Layers) -> list[str]:
    """A name for each layer of a list, or an empty one for a layer that stands alone."""
    return [each.layer or each.path.stem for each in source.each] if source.others else [""]


def ids(layer: vectors.Layer, source: Vector) -> list[str]:
    """Each feature's own id, or an empty string if it has none."""
    column = layer.table.find(*["id"] * ("id" in source.columns), *_IDS)
    if column and not layer.table.is_used(column):
        layer.table.use(column, "id")
    return layer.table.cells(column)


def stacked(attributes: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The rows of several layers in one table."""
    if len(attributes) == 1:
        return attributes[0].reset_index(drop=True)
    spelling: dict[str, str] = {}  # a GeoPackage cannot hold columns that differ only in case
    named = [each.rename(columns=lambda name: spelling.setdefault(str(name).casefold(), name)) for each in attributes]
    named = [own if own.columns.is_unique else given for own, given in zip(named, attributes, strict=True)]
    return pd.concat(map(with_gaps_allowed, named), ignore_index=True)


def with_gaps_allowed(table: pd.DataFrame) -> pd.DataFrame:
    """A table whose whole numbers and switches stay such if some are left empty."""
    kinds = {"i": "Int64", "b": "boolean"}
    return table.astype({name: kinds[kind.kind] for name, kind in table.dtypes.items() if kind.kind in kinds})


def read(source: Layers, grid: Grid, notes: Notes) -> Parcels:
    """Read each parcel as it is drawn. It is named by its id, or else by its name or its number."""
    layers, problems = list[vectors.Layer](), Problems()
    for each in source.each:
        with problems.caught():
            layers.append(read_features(each, grid, notes, vectors.ANY))
    problems.raise_any()
    names, attributes = [], []
    for layer, layer_name, settings in zip(layers, layer_names(source), source.each, strict=True):
        own_ids = ids(layer, settings)
        is_by_name = not any(own_ids) or "name" in settings.columns
        given = layer.given_names if is_by_name else own_ids
        names += [name or f"{layer_name} {i}".strip() for i, name in enumerate(given, 1)]
        attributes.append(pd.DataFrame(layer.attributes, range(len(given))))
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        notes.warn(
            f"{len(repeated):,} ids belong to more than one parcel, such as '{min(repeated)}'. Each has its own row, "
            "so take the worst of them when you join by id."
        )
    return Parcels(np.concatenate([layer.shapes for layer in layers]), names, stacked(attributes))
