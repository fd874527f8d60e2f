"""Debris that the map cannot follow: what may come in over the DEM's edge, and what may pour out of a pit another way.

It is followed from where it would enter, in amounts that are assumed. It widens only the high end of a place's band.
"""

from itertools import chain
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, by_group
from hazardmap.debris import following, gates
from hazardmap.debris.coverage import DEPTHS
from hazardmap.debris.following import Counter, Vicinity
from hazardmap.debris.sizes import LOG_SD, lognormal_shares
from hazardmap.engine.context import Context
from hazardmap.engine.fields import RecordField
from hazardmap.engine.store import Entry
from hazardmap.gis.grid import Window
from hazardmap.stages.flows.paths import Paths
from hazardmap.stages.flows.structures import StructureLoads
from hazardmap.stages.ground.terrain import Terrain
from hazardmap.terrain import openings, scales

_LEAST_SLIDES_PER_M2 = 0.5e-6  # in a trial, on the land beyond the edge; as on steep forested land in a year
_CREEK_M2, _SLOPE_M = 4e4, 100.0  # the land whose slides come down each creek, and the length of each cut slope
_FLOW_M3, _SLIDE_M3 = 1500.0, 250.0
_FILLED_M3 = 1e4  # the chance that debris fills a pit falls by a factor of e with each such volume
_MARGIN_M = 300.0  # a pit that is wider than this may be missed, and holds too much to matter


class _Openings(NamedTuple):
    """Cells of the paths. A pit is known by the number of its first cell."""

    creeks: Array
    slopes: Array
    pit_cells: Array
    pit: Array  # of each of those
    rim_cells: Array
    rim_pit: Array
    rim_share: Array  # of the debris that enters its pit


class _Found(Entry):
    cells = RecordField(_Openings)


def _find(window: Window, paths: Paths, terrain: Terrain) -> _Openings:
    grid, factor = paths.grid, paths.factor
    outer = grid.grown(window, int(_MARGIN_M / grid.cell_m) + 4)
    on_dem, z_m = Window(*(factor * np.array(outer)).tolist()).meeting(paths.dem.whole), paths.entry.z.read(outer)
    cell, is_own = np.ravel_multi_index(tuple(np.mgrid[outer.slices]), grid.whole.shape), np.zeros(outer.shape, bool)
    is_own[window.within(outer)] = True
    beyond = np.isnan(z_m) & ~scales.pick(terrain.elevation.water.read(on_dem), factor)
    creeks, slopes = openings.at_edges(z_m, beyond, grid.dx_m, grid.dy_m)
    filled_m = scales.coarsen(terrain.routing.filled.read(on_dem), factor)
    pit, rim = openings.pits(z_m, filled_m)
    first = by_group(pit[pit > 0], cell[pit > 0], pit.max() + 1, np.minimum).astype(int)
    # A pit that spans windows belongs to the one that has its first cell.
    is_here = np.bincount(pit[is_own & (pit > 0) & (cell == first[pit])], minlength=first.size) > 0
    held_m3 = np.bincount(pit.ravel(), np.nan_to_num(filled_m - z_m).ravel()) * grid.cell_m2
    share = np.exp(-held_m3 / _FILLED_M3) / np.maximum(np.bincount(rim.ravel(), minlength=first.size), 1)
    in_pit, on_rim = is_here[pit], is_here[rim]
    of_pits = cell[in_pit], first[pit[in_pit]], cell[on_rim], first[rim[on_rim]], share[rim[on_rim]]
    return _Openings._make([cell[creeks & is_own], cell[slopes & is_own], *of_pits])


def _openings(ctx: Context, paths: Paths, terrain: Terrain) -> _Openings:
    def build(entry: _Found) -> None:
        by_tile = ctx.each(_find, paths.grid.pieces(512), paths, terrain)
        entry.cells.save(_Openings(*map(np.concatenate, zip(*by_tile, strict=True))))

    return ctx.cached("openings", [paths, terrain.routing], build, _Found, "impact").cells.load()


def below_creeks(ctx: Context, terrain: Terrain, paths: Paths) -> Array:
    """The cells of the paths that lie below a creek which comes in over the edge."""
    return paths.ground.below(_openings(ctx, paths, terrain).creeks, paths.ground.order.size)[0]


def hits(ctx: Context, terrain: Terrain, loads: StructureLoads, cells: Array) -> Array:
    """The hits on the sorted `cells` by debris from beyond the edge and out of pits, by (cell, those two, depth).

    Basins and barriers catch all of it, and berms turn it as they do any other.
    """
    best = loads.routed.best
    paths, shape = best.variant.paths, best.variant.paths.grid.whole.shape
    near = Vicinity.of(cells, shape)

    def followed(sources: Array, number: Array, mean_m3: Array) -> Array:
        way, on_ground = best.variant.way(), np.zeros((*shape, DEPTHS), np.float32)
        starting, row = np.unique(sources, return_inverse=True)
        by_class = by_group(row, lognormal_shares(mean_m3, LOG_SD) * number[:, None], starting.size)
        catchers, beds = loads.gates.built() if loads.gates else None, best.long_run.beds.whole
        passes = following.from_cells(way, starting, lambda x: by_class[np.searchsorted(starting, x)], beds, catchers)
        turned = gates.turn(way, loads.gates.berms, beds, catchers) if loads.gates and catchers else ()
        Counter(hits=on_ground, only_near=near).add_all(way, chain(passes, turned))
        return on_ground.reshape(-1, DEPTHS)[cells]

    found = _openings(ctx, paths, terrain)
    per_m2 = sum(float(each.number.sum()) for each in best.variant.debris) / terrain.catchments.area_m2.sum()
    counts = found.creeks.size, found.slopes.size
    number = np.repeat([_CREEK_M2, _SLOPE_M * paths.grid.cell_m], counts) * max(per_m2, _LEAST_SLIDES_PER_M2)
    from_beyond = followed(np.append(found.creeks, found.slopes), number, np.repeat([_FLOW_M3, _SLIDE_M3], counts))
    pits, pit = np.unique(found.pit, return_inverse=True)
    entering = by_group(pit, best.counts.passing.whole[found.pit_cells, 0], pits.size, np.maximum)
    number = entering[np.searchsorted(pits, found.rim_pit)] * found.rim_share
    matters = (number > 1e-6) & near.widened(3).holds(found.rim_cells)
    out_of_pits = followed(found.rim_cells[matters], number[matters], np.full(matters.sum(), _FLOW_M3))
    return np.stack([from_beyond, out_of_pits], axis=1)
