"""The planning zones as smooth shapes, as a finer grid, and under the user's parcels and places."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from hazardmap.arrays import Array
from hazardmap.engine.fields import StoredGrid
from hazardmap.gis import smoothing
from hazardmap.gis.cells import on_map
from hazardmap.gis.grid import Grid, Window
from hazardmap.risk import zoning
from hazardmap.risk.zoning import ZONES
from hazardmap.terrain import scales

_TILE_CELLS = 2048  # fixed, so that the features do not depend on the pieces
_SMALL_TILE_CELLS = 64  # the time that it takes to cut a parcel grows with the points of the outline that cuts it
WHOLLY_MAPPED = 0.99  # a share; it is under 1 because the smooth edge of the map cuts the corners of its cells


class Overlaps(NamedTuple):
    """How some shapes lie in the zones. A share is of a polygon's area, a line's length, or a count of points."""

    shares: Array  # by (shape, ZONES)
    mapped: Array  # by shape: the share that is on the mapped ground
    outside: Array  # by shape: the share that is mapped and in none of ZONES

    def of(self, zone: zoning.Zone) -> Array:
        """By shape: its share in one zone."""
        return self.shares[:, ZONES.index(zone)]

    @property
    def is_partly_off(self) -> Array:
        return self.mapped < WHOLLY_MAPPED

    @property
    def governing(self) -> Array:
        """By shape: the first of ZONES that it lies in, or their number if it lies in none. Off the map is UNKNOWN."""
        is_in = np.column_stack([self.shares > 0, np.ones(self.mapped.size, bool)])
        is_in[:, ZONES.index(zoning.UNKNOWN)] |= self.is_partly_off
        return is_in.argmax(axis=1)


class ZoneShapes(NamedTuple):
    """The codes of the zones, on the grid of the paths."""

    grid: Grid
    codes: StoredGrid
    dem: Grid
    factor: int

    @property
    def scale(self) -> int:
        """The round scale at which a cell is about a millimetre wide."""
        return 5000 * max(round(self.grid.cell_m / 5), 2)

    def _in_tile(self, tile: Window) -> Iterator[Array]:
        """The polygons of each of ZONES, then those of the mapped ground, and then those of all ZONES together."""
        outer = self.grid.grown(tile, smoothing.MARGIN_CELLS)
        codes = self.codes.read(outer)
        is_mapped = codes != zoning.NO_DATA
        for is_in in (*(zone.holds(codes) for zone in ZONES), is_mapped, is_mapped & (codes > 0)):
            polygons = on_map(smoothing.outlines_round(is_in, outer, tile), self.grid)
            if self.grid.bounds != self.dem.bounds:  # the last cells of the paths overhang the DEM
                is_over = ~shapely.covers(self.dem.outline, shapely.envelope(polygons))
                cut = shapely.get_parts(shapely.intersection(polygons[is_over], self.dem.outline))
                polygons = np.append(polygons[~is_over], cut[shapely.area(cut) > 0])
            yield polygons

    def by_tile(self) -> Iterator[tuple[Array, Array]]:
        """For each tile, its polygons and the index of each in ZONES. Each comes after any that it should cover."""
        for tile in self.grid.pieces(_TILE_CELLS):
            by_zone = [polygons for _, polygons in zip(ZONES, self._in_tile(tile), strict=False)]
            yield np.concatenate(by_zone)[::-1], np.repeat(np.arange(len(ZONES)), list(map(len, by_zone)))[::-1]

    def on_dem(self, window: Window) -> Array:
        """The codes in a window of the DEM."""
        outer = self.dem.grown(window, smoothing.MARGIN_CELLS * self.factor, self.factor)
        codes = self.codes.read(Window(*(-(-np.array(outer) // self.factor)).tolist()))
        return finer(codes, self.factor)[window.within(outer)]

    def under(self, shapes: Array) -> Overlaps:
        """How each of the shapes lies in the polygons of `by_tile`."""
        tree, amounts = shapely.STRtree(shapes), np.zeros((shapes.size, len(ZONES) + 2))
        dimension = shapely.get_dimensions(shapes)

        def size(parts: Array, of: Array) -> Array:
            return np.choose(
                dimension[of], [shapely.get_num_coordinates(parts), shapely.length(parts), shapely.area(parts)]
            )

        whole = size(shapes, np.arange(shapes.size))
        for tile in self.grid.pieces(_SMALL_TILE_CELLS):
            if not (near := tree.query(self.grid.part(tile).outline)).size:
                continue
            needed = self.grid.covering(tuple(shapely.total_bounds(shapes[near]))).grown(1).meeting(tile)
            for column, polygons in enumerate(self._in_tile(needed)):
                shapely.prepare(polygons)
                polygon, shape = tree.query(polygons, "intersects")
                amount, is_cut = whole[shape], ~shapely.covers(polygons[polygon], shapes[shape])
                amount[is_cut] = size(
                    shapely.intersection(polygons[polygon[is_cut]], shapes[shape[is_cut]]), shape[is_cut]
                )
                np.add.at(amounts[:, column], shape, amount)
        shares = np.minimum(amounts / np.maximum(whole, 1e-30)[:, None], 1)
        return Overlaps(shares[:, :-2], shares[:, -2], np.maximum(shares[:, -2] - shares[:, -1], 0))


def finer(codes: Array, factor: int) -> Array:
    """Codes on cells `factor` times finer, with the smooth edges that the zones' outlines have."""
    if factor == 1:
        return codes
    shape = len(codes) * factor, codes.shape[1] * factor
    result = np.zeros(shape, np.uint8)
    for zone in ZONES:
        if (is_in := zone.holds(codes)).any():
            result += np.uint8(zone.code) * (scales.refine(smoothing.softened(is_in), factor, shape) > smoothing.EDGE)
    is_void = (codes == zoning.NO_DATA).repeat(factor, axis=0).repeat(factor, axis=1)
    return np.where(is_void & (result == 0), np.uint8(zoning.NO_DATA), result)
