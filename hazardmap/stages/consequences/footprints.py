"""The points under each exposed place at which its hits are read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from hazardmap.arrays import Array, take
from hazardmap.debris import at_places
from hazardmap.debris.at_places import Spots
from hazardmap.engine.context import Context, stage
from hazardmap.gis.grid import Grid
from hazardmap.inputs.channels import Exposure
from hazardmap.stages.flows.channel_layout import ChannelLayout
from hazardmap.stages.flows.paths import Paths

COARSE_M = 15.0  # larger cells hide low bluffs and the banks of small creeks
_OBLONG = 1.5  # a cell is oblong if one side is more than so many times the other


class PlaceFootprints(NamedTuple):
    """The exposed places on the grid. The first three fields are by part: a place, or one of its separate parts."""

    place: Array
    share: Array  # of the place's people
    is_road: Array
    spots: Spots
    under: Array  # by spot: its cell of the DEM
    is_margin: Array  # by spot: whether it is in the margin that `corridor_m` puts round its part
    cells: Array  # the sorted cells of the paths whose hits the spots read

    def only(self, is_wanted: Array) -> "PlaceFootprints":
        """With the spots of only some places. The others keep their parts, which nothing then hits."""
        kept = is_wanted[self.place[self.spots.part]]
        return self._replace(spots=take(self.spots, kept), under=self.under[kept], is_margin=self.is_margin[kept])


def _points(shapes: Array, grid: Grid) -> tuple[Array, Array, Array]:
    """Points about a cell apart, along each line and outline and inside each polygon.

    Returns the shape of each, its coordinates, and the piece of line that it is the middle of, or else zeros.
    """
    side, dimension = grid.cell_m / grid.unit_m, shapely.get_dimensions(shapes)
    on_map = np.where(shapely.covered_by(shapes, grid.outline), shapes, shapely.intersection(shapes, grid.outline))
    on_map[dimension == 1] = shapely.line_merge(on_map[dimension == 1])
    on_map = shapely.normalize(on_map)  # so that it does not matter how a shape was cut up, or where it was begun
    pieces, owner = shapely.get_parts(np.where(dimension == 2, shapely.boundary(on_map), on_map), return_index=True)
    is_line, lengths = shapely.length(pieces) > 0, shapely.length(pieces)
    counts = np.maximum(np.ceil(lengths / side * np.where(dimension[owner] == 1, 2, 1)), 4 * is_line).astype(int)
    piece = np.repeat(np.arange(pieces.size), counts)
    along = (np.arange(piece.size) - np.repeat(np.cumsum(counts) - counts, counts)) / counts[piece]
    # GEOS would walk a line from its start for every point, so the lines are laid end to end and read all at once.
    xy, of_vertex = shapely.get_coordinates(pieces, return_index=True)
    gone = np.append(0, np.cumsum(np.where(np.diff(of_vertex) == 0, np.hypot(*np.diff(xy, axis=0).T), 1.0)))[: len(xy)]
    begins = gone[np.searchsorted(of_vertex, piece)] + along * lengths[piece]
    start, middle, end = (
        np.column_stack([np.interp(begins + lengths[piece] / counts[piece] * x, gone, each) for each in xy.T])
        if piece.size
        else np.zeros((0, 2))
        for x in (0, 0.5, 1)
    )
    is_point = ~is_line[of_vertex]
    listed = [
        (owner[piece], middle, (end - start) * (dimension[owner[piece]] == 1)[:, None]),
        (owner[of_vertex[is_point]], xy[is_point], 0 * xy[is_point]),
    ]
    for i in np.flatnonzero(shapely.area(on_map) >= 4 * side**2).tolist():
        rows, cols = np.mgrid[grid.covering(on_map[i].bounds).slices]
        centres = grid.centres((rows * grid.cols + cols).ravel())
        centres = centres[shapely.contains_xy(on_map[i], centres)]
        listed.append((np.full(len(centres), i), centres, 0 * centres))
    shape, points, runs = map(np.concatenate, zip(*listed, strict=True))
    return shape, points, runs


def _warn_of_unassessed(ctx: Context, off_map: Array, on_water: Array) -> None:
    """Warn of the places, given by name, that are off the DEM's ground and that are on its open water."""
    ground = "the ground that is computed for [area]" if ctx.project.area.polygons else "the DEM's ground"
    if off_map.size:
        ctx.notes.warn(
            f"{off_map.size} of the exposed places lie partly or wholly off {ground}, and are not assessed there. One "
            f"is '{min(off_map)}'."
        )
    if on_water.size:
        ctx.notes.warn(
            f"{on_water.size} of the exposed places lie on ground that was taken as open water, and are not assessed "
            f"there. One is '{min(on_water)}'. If it is land, set water = false under [dem]."
        )


def _warn_of_cells(ctx: Context) -> None:
    """Warn if the DEM's cells are too large or too oblong for the risk at single places."""
    short_m, long_m = sorted((ctx.grid.dx_m, ctx.grid.dy_m))
    if long_m > COARSE_M:
        ctx.notes.warn(
            f"Cells of {long_m:.0f} m do not show low bluffs and the banks of small creeks. The risk to a place beside "
            "one can be ten times too low. Use a DEM of 10 m or finer to judge single places."
        )
    if long_m > _OBLONG * short_m:
        ctx.notes.warn(
            f"The DEM's cells are oblong, {long_m:.3g} by {short_m:.3g} m, which can halve the risk to a place. Make "
            "them square with cell_m under [dem]."
        )


@stage("channels")
def run(ctx: Context, layout: ChannelLayout, paths: Paths, places: Sequence[Exposure]) -> PlaceFootprints:
    """Find the points under each exposed place, and warn of any place that is partly or wholly off the DEM's ground."""
    dem, grid, margin_m = ctx.grid, paths.grid, ctx.project.channels.corridor_m
    parts = [(i, shape, share) for i, each in enumerate(places) for shape, share in each.parts]
    place, share = np.array([each[0] for each in parts], int), np.array([each[2] for each in parts])
    shapes = np.array([each[1] for each in parts], object)
    is_road = shapely.get_dimensions(shapes) == 1
    part, xy, runs = _points(shapes, grid)
    own_count = part.size
    if margin_m:
        wider = _points(shapely.buffer(shapes, margin_m / grid.unit_m), grid)
        part, xy, runs = map(np.concatenate, zip((part, xy, runs), wider, strict=True))
    east_m, south_m = dem.to_metres(xy).T
    row, col = (south_m // dem.dy_m).astype(int), (east_m // dem.dx_m).astype(int)
    under = row.clip(0, dem.rows - 1) * dem.cols + col.clip(0, dem.cols - 1)
    is_on_dem, water = layout.labels[under] >= 0, layout.terrain.elevation.water.flat[under]
    has_land, has_water = (np.bincount(part, each, place.size) > 0 for each in (is_on_dem, water))
    is_on_map, names = shapely.covered_by(shapes, dem.outline), np.array([each.name for each in places], object)
    is_afloat = is_on_map & has_water & ~has_land
    _warn_of_unassessed(
        ctx, names[np.unique(place[~is_afloat & ~(is_on_map & has_land)])], names[np.unique(place[is_afloat])]
    )
    if places:
        _warn_of_cells(ctx)
    spots = Spots(part, south_m / grid.dy_m - 0.5, east_m / grid.dx_m - 0.5, *(runs * [grid.unit_m, -grid.unit_m]).T)
    kept = np.flatnonzero(is_on_dem & shapely.intersects(shapes, dem.outline)[part])
    spots = take(spots, kept)
    return PlaceFootprints(
        place, share, is_road, spots, under[kept], kept >= own_count, at_places.cells_round(paths.ground, spots)
    )
