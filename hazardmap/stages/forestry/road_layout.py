"""Lay roads on the ground: short pieces with their tilt and grade, the gullies that they cross, and their drains."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from hazardmap.arrays import Array, take
from hazardmap.engine.context import Context, stage
from hazardmap.forest import ditches
from hazardmap.inputs.roads import Road
from hazardmap.stages.flows.paths import Paths
from hazardmap.stages.ground.terrain import reach_lines
from hazardmap.terrain.network import Reaches

PIECE_M = 5.0
_ACROSS_M = 10.0  # the tilt is measured this far to each side, which is beyond the road itself if the DEM shows it
_GRADED_M = 20.0  # the ground along a road is smoothed over this distance, for the road's own height
_APPROACH_M = (15.0, 75.0)  # a crossing's grades are measured between these distances, clear of the gully's own banks
_ONE_CROSSING_M = 30.0  # crossings that are nearer than this along a road are one
_UPSTREAM_M = 25.0  # flows are counted this far above a crossing, so that the road's own fill is left out


class RoadPieces(NamedTuple):
    """A row for each piece of road, in order along each line."""

    road: Array  # an index into the list of roads
    along_m: Array  # from the start of its line to its middle
    length_m: Array
    xy: Array  # on the map
    downhill: Array  # the unit vector across the road to its lower side, east and north
    tilt: Array  # the ground's gradient across the road; NaN off the DEM
    z_m: Array  # of the graded road
    is_drain: Array  # it has a culvert, mapped or assumed
    outlet: Array  # the piece at which its ditch lets out


class Crossings(NamedTuple):
    """A row for each place where a road crosses a gully."""

    piece: Array
    reach: Array  # of the gullies
    xy: Array
    cell: Array  # of the DEM, a little way upstream
    grade_before: Array  # the road's rise for each metre away from the crossing, towards its start
    grade_after: Array
    diversion_m: Array  # how far the road falls away from it, to the next sag or its end


class RoadLayout(NamedTuple):
    roads: list[Road]
    pieces: RoadPieces
    crossings: Crossings

    def of_pieces(self, field: str) -> Array:
        """A field of `Road`, by piece."""
        return np.array([getattr(each, field) for each in self.roads])[self.pieces.road]


@stage("roads")
def run(ctx: Context, paths: Paths, gullies: Reaches, roads: list[Road]) -> RoadLayout:
    """Cut the roads into pieces, and find where each piece's water leaves the road."""
    lines = reach_lines(paths.grid, gullies)
    tree, by_road, first = shapely.STRtree(lines), [], 0
    for number, road in enumerate(roads):
        pieces = _pieces(paths, road, number)
        crossings = _crossings(paths, road, pieces, tree, gullies)
        is_drain = np.isnan(pieces.tilt)
        is_drain[crossings.piece] = True
        drains_m = road.drains_m if road.drains_m.size else _evenly_spaced_m(road, pieces)
        is_drain[_holding(pieces, drains_m)] = True
        outlet = ditches.outlets(np.nan_to_num(pieces.z_m, nan=np.inf), is_drain)
        by_road.append(
            (
                pieces._replace(is_drain=is_drain, outlet=outlet + first),
                crossings._replace(piece=crossings.piece + first),
            )
        )
        first += outlet.size
    every_piece, every_crossing = zip(*by_road, strict=True)
    layout = RoadLayout(
        roads,
        RoadPieces(*map(np.concatenate, zip(*every_piece, strict=True))),
        Crossings(*map(np.concatenate, zip(*every_crossing, strict=True))),
    )
    if (off_m := layout.pieces.length_m[np.isnan(layout.pieces.tilt)].sum()) > 2 * PIECE_M:
        ctx.notes.warn(f"{off_m / 1000:.2f} km of road lie off the DEM's ground, and are not assessed.")
    return layout


def _height_m(paths: Paths, xy: Array) -> Array:
    """The ground's height at points on the map, or NaN off it."""
    grid = paths.grid
    east_m, south_m = grid.to_metres(xy).T
    z_m = ndimage.map_coordinates(
        paths.ground.z_m, [south_m / grid.dy_m - 0.5, east_m / grid.dx_m - 0.5], order=1, mode="nearest"
    )
    return np.where(shapely.intersects_xy(paths.dem.outline, xy), z_m, np.nan)


def _pieces(paths: Paths, road: Road, number: int) -> RoadPieces:
    unit_m, corners = paths.dem.unit_m, shapely.get_coordinates(road.line)
    gone_m = np.append(0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T))) * unit_m
    count = max(round(gone_m[-1] / PIECE_M), 1)
    length_m = np.full(count, gone_m[-1] / count)
    along_m = np.cumsum(length_m) - length_m / 2
    behind, xy, ahead = (
        np.column_stack([np.interp(along_m + offset_m, gone_m, each) for each in corners.T])
        for offset_m in (-PIECE_M, 0, PIECE_M)
    )
    heading = (ahead - behind) / np.maximum(np.hypot(*(ahead - behind).T), 1e-9)[:, None]
    right, reach_m = heading[:, ::-1] * [1, -1], max(_ACROSS_M, paths.grid.cell_m / 2)
    left_m, middle_m, right_m = (_height_m(paths, xy + right * side * reach_m / unit_m) for side in (-1, 0, 1))
    falls = np.array([left_m - middle_m, middle_m - right_m]) / reach_m  # beside the DEM's edge, only one is known
    fall = np.where(np.isnan(falls), falls[::-1], falls).mean(axis=0)
    downhill = right * np.where(fall < 0, -1, 1)[:, None]
    ground, undrained = (downhill, np.abs(fall), _graded_m(middle_m)), (np.zeros(count, bool), np.arange(count))
    return RoadPieces(np.full(count, number), along_m, length_m, xy, *ground, *undrained)


def _graded_m(ground_m: Array) -> Array:
    """The height of a road, which is smoother than the ground along it."""
    total, weight = (
        ndimage.gaussian_filter1d(each.astype(float), _GRADED_M / PIECE_M, mode="nearest")
        for each in (np.nan_to_num(ground_m), ~np.isnan(ground_m))
    )
    return np.where(np.isnan(ground_m), np.nan, total / np.maximum(weight, 1e-9))


def _holding(pieces: RoadPieces, along_m: Array) -> Array:
    """The pieces of one line that lie at these distances along it."""
    return np.minimum(along_m // pieces.length_m[0], pieces.along_m.size - 1).astype(int)


def _evenly_spaced_m(road: Road, pieces: RoadPieces) -> Array:
    """Drains about a spacing apart. They are centred on the line, so that it does not matter which way it was drawn."""
    length_m = pieces.length_m.sum()
    count = round(length_m / road.drain_spacing_m)
    return (np.arange(count) + 0.5) * length_m / max(count, 1)


def _crossings(paths: Paths, road: Road, pieces: RoadPieces, tree: shapely.STRtree, gullies: Reaches) -> Crossings:
    unit_m, met = paths.dem.unit_m, tree.query(road.line, "intersects")
    xy, of_met = shapely.get_coordinates(shapely.intersection(tree.geometries[met], road.line), return_index=True)
    reach, along_m = met[of_met], shapely.line_locate_point(road.line, shapely.points(xy)) * unit_m
    kept: list[int] = []
    for i in np.argsort(-gullies.area_m2[reach], kind="stable").tolist():
        if (np.abs(along_m[kept] - along_m[i]) > _ONE_CROSSING_M).all():
            kept.append(i)
    kept.sort(key=along_m.__getitem__)
    xy, reach, piece = xy[kept], reach[kept], _holding(pieces, along_m[kept])
    cells = [_upstream(paths, gullies, *each) for each in zip(reach.tolist(), xy, strict=True)]
    before, after = np.array([[_grade(take(pieces, slice(at, None, way))) for at in piece] for way in (-1, 1)])
    diversion_m = [max(_falling_m(take(pieces, slice(at, None, way))) for way in (-1, 1)) for at in piece.tolist()]
    return Crossings(piece, reach, xy, paths.middles(np.array(cells, int)), before, after, np.array(diversion_m))


def _upstream(paths: Paths, gullies: Reaches, reach: int, xy: Array) -> int:
    """The cell of the paths that lies a little way up a gully from a point on one of its reaches."""
    own = gullies.cells_of(reach)
    above = gullies.cells_of(gullies.main[reach]) if gullies.main[reach] >= 0 else own[:0]
    nearest = above.size + np.hypot(*(paths.grid.centres(own) - xy).T).argmin()
    return int(np.append(above, own)[max(nearest - round(_UPSTREAM_M / paths.grid.cell_m), 0)])


def _grade(onward: RoadPieces) -> float:
    """The rise for each metre along the approach to a crossing, from the pieces that lead away from it."""
    away_m = np.abs(onward.along_m - onward.along_m[0])
    is_approach = (away_m >= _APPROACH_M[0]) & (away_m <= _APPROACH_M[1]) & ~np.isnan(onward.z_m)
    return np.polyfit(away_m[is_approach], onward.z_m[is_approach], 1)[0] if is_approach.sum() > 2 else np.nan


def _falling_m(onward: RoadPieces) -> float:
    """How far the road goes on falling beyond the banks of a gully, from the pieces that lead away from it."""
    away_m = np.abs(onward.along_m - onward.along_m[0])
    has_stopped = (away_m >= _APPROACH_M[1]) & ~(np.diff(onward.z_m, append=np.inf) < 0)
    return float(away_m[has_stopped.argmax() if has_stopped.any() else -1]) * (_grade(onward) < 0)
