"""The cells under each exposed place."""

from typing import NamedTuple

import numpy as np
import shapely

from hazardmap.arrays import Array
from hazardmap.debris.swaths import Roads
from hazardmap.engine.context import Context, stage
from hazardmap.gis.cells import footprints
from hazardmap.stages.flows.channel_layout import ChannelLayout


class PlaceFootprints(NamedTuple):
    """The cells under the exposed places.

    The first four fields are by part, which is a place or one of its separate parts. The last two have one item for
    each pair of a part and a cell under it.
    """

    place: Array
    share: Array  # of the place's people
    is_road: Array
    length_m: Array  # of a road, within the map
    part: Array
    cell: Array  # under that part

    @property
    def roads(self) -> Roads:
        """The cells under roads, sorted, with the part that lies over each."""
        rows = np.flatnonzero(self.is_road[self.part])
        rows = rows[np.argsort(self.cell[rows], kind="stable")]
        return Roads(self.cell[rows], self.part[rows])


@stage("channels")
def run(ctx: Context, layout: ChannelLayout) -> PlaceFootprints:
    """Find the cells under each exposed place, and warn of any place that is partly or wholly off the DEM's ground."""
    grid, places, margin_m = ctx.grid, layout.inputs.exposures, ctx.project.channels.corridor_m
    parts = [(i, shape, share) for i, each in enumerate(places) for shape, share in each.parts]
    place, share = np.array([each[0] for each in parts], int), np.array([each[2] for each in parts])
    shapes = np.array([each[1] for each in parts], object)
    part, cell = footprints(shapely.buffer(shapes, margin_m / grid.unit_m) if margin_m else shapes, grid)
    is_on_dem = (layout.labels[cell] >= 0) | layout.terrain.elevation.water.flat[cell]
    is_off = ~shapely.covered_by(shapes, grid.outline) | (np.bincount(part[is_on_dem], minlength=place.size) == 0)
    if (off := np.unique(place[is_off])).size:
        ctx.notes.warn(
            f"{off.size} of the exposed places lie partly or wholly off the DEM's ground, and are not assessed there. "
            f"One is '{min(places[i].name for i in off)}'."
        )
    is_road, length_m = shapely.get_dimensions(shapes) == 1, np.zeros(place.size)
    length_m[is_road] = shapely.length(shapely.intersection(shapes[is_road], grid.outline)) * grid.unit_m
    return PlaceFootprints(place, share, is_road, length_m, part[is_on_dem], cell[is_on_dem])
