"""Find records that a file holds twice, as merging two downloads leaves them, so that nothing counts twice."""

import re
from collections.abc import Hashable, Sequence
from pathlib import Path

import numpy as np
import shapely

from hazardmap.arrays import Array
from hazardmap.gis.tables import Table
from hazardmap.gis.vectors import Layer

# The columns that a GIS fills in by itself when it copies or merges rows.
_ROW_NUMBERS = re.compile(r"(ogc_|orig_)?(f|o|g|object|global)id(_\d+)?|layer|path|merge_src|shape_\w+")
_SAME_PLACE = 0.5  # in metres or feet; six decimals of a degree are good to 0.1 m
_NAMES = re.compile(r"(.*_)?(id|name|label|no|number)")


def _are_repeats(table: Table, identities: Sequence[Hashable], ignored: Sequence[re.Pattern[str]]) -> Array:
    """A mask of the rows that equal an earlier one, in their identities and in all the columns not `ignored`."""
    columns = [table.cells(name) for name in table.columns if not any(each.fullmatch(name) for each in ignored)]
    first: dict[Hashable, int] = {}
    rows = enumerate(zip(identities, *columns, strict=True))
    return np.array([first.setdefault(cells, row) != row for row, cells in rows], bool)


def distinct_rows(table: Table, identities: Sequence[Hashable]) -> Array:
    """Leave out each row that repeats an earlier one, with a warning, and return the indices of those that are kept.

    `identities` are what two rows must share besides their columns, such as their shapes.
    """
    if len(set(identities)) == len(table):
        return np.arange(len(table))
    is_repeat = _are_repeats(table, identities, [_ROW_NUMBERS])
    if is_repeat.any():
        table.notes.warn(
            f"{Path(table.name).name}: {is_repeat.sum():,} of its {len(table):,} rows repeat an earlier one, "
            f"and were left out. The first is {table.labels[is_repeat.argmax()]}. If they are not repeats, give each "
            "its own name or id."
        )
    table.keep(kept := np.flatnonzero(~is_repeat))
    return kept


def _places(shapes: Array) -> Array:
    """A number for each shape, shared by those that are the same but for the rounding that projecting leaves."""
    _, first, exact = np.unique(shapely.to_wkb(shapely.normalize(shapes)), return_index=True, return_inverse=True)
    distinct = shapes[first]
    a, b = shapely.STRtree(centres := shapely.centroid(distinct)).query(centres, "dwithin", _SAME_PLACE)
    a, b = a[a < b], b[a < b]
    is_same, lowest = shapely.hausdorff_distance(distinct[a], distinct[b]) <= _SAME_PLACE, np.arange(distinct.size)
    np.minimum.at(lowest, b[is_same], a[is_same])
    return lowest[exact]


def without_repeats(layer: Layer) -> Layer:
    """A layer without its repeated features. Those that differ only in name or id are kept, with a warning."""
    places, table = _places(layer.shapes), layer.table
    if np.unique(places).size == places.size:
        return layer
    kept = distinct_rows(table, places.tolist())
    if (is_twin := _are_repeats(table, places[kept].tolist(), [_ROW_NUMBERS, _NAMES])).any():
        table.notes.warn(
            f"{Path(table.name).name}: {is_twin.sum():,} features lie on another, and differ from it only in "
            f"name or id. Each is counted. The first is {table.labels[is_twin.argmax()]}. Delete any that are repeats."
        )
    attributes = None if layer.attributes is None else layer.attributes.iloc[kept].reset_index(drop=True)
    return Layer(layer.shapes[kept], table, attributes)
