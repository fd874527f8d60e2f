"""Read the layers that a project file names, and turn their polygons into numbered zones."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np
import shapely

from hazardmap.arrays import Array
from hazardmap.errors import Notes
from hazardmap.gis import pieces, vectors
from hazardmap.gis.grid import Grid
from hazardmap.inputs.bands import Classes
from hazardmap.inputs.severity import BurnRasters
from hazardmap.project.files import Vector

TOUCHING = 0.05  # the gap, in metres or feet, that rounding and projecting leave between pieces of one shape


class Zones(NamedTuple):
    """A zone number, from 1, for each polygon. With no shapes, there is one per raster class, or else per catchment."""

    shapes: Array | None
    numbers: Array
    in_order: bool = False  # if so, the last of overlapping polygons wins, instead of the smallest
    classes: Classes | None = None
    severity: BurnRasters | None = None  # if given, it splits each polygon into several zones

    @staticmethod
    def one_each(shapes: Array) -> "Zones":
        """Make each shape a zone of its own."""
        return Zones(shapes, np.arange(1, len(shapes) + 1))

    @staticmethod
    def of(shapes: Array, values: Iterable[Hashable], numbers: Array | None = None) -> "Zones":
        """Zones in which the smaller wins where polygons overlap.

        Touching polygons with equal `values` count as one.
        """
        parts, feature = shapely.get_parts(shapes, return_index=True)
        order = pieces.largest_first(parts, pieces.numbered(list(values))[feature], TOUCHING)
        return Zones(parts[order], (feature + 1 if numbers is None else numbers[feature])[order], True)


NO_ZONES = Zones.one_each(np.zeros(0, object))


def read_features(
    source: Vector, grid: Grid, notes: Notes, dimensions: tuple[int, ...], only_nearby: bool = False
) -> vectors.Layer:
    """Read the vector layer that a project file's entry describes."""
    return vectors.read_layer(
        source.path, grid, notes, dimensions, source.layer, source.crs, source.columns, only_nearby
    )
