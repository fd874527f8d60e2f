"""What each piece of road delivers, and the flows that come down to each crossing."""

from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.debris.storm_totals import Flows, from_at_least
from hazardmap.engine.fields import StoredGrid
from hazardmap.gis.cells import cells_at
from hazardmap.gis.grid import Grid
from hazardmap.stages.flows.flow_network import RoutedFlows
from hazardmap.stages.flows.storm_patterns import StormPatterns
from hazardmap.stages.forestry.road_layout import RoadLayout
from hazardmap.stages.forestry.road_slides import BELOW_DRAIN, RoadSlides
from hazardmap.stages.forestry.targets import Below
from hazardmap.stages.ground.terrain import Terrain


class PieceFigures(NamedTuple):
    """By piece of road, in one trial. All but the last are what the road adds."""

    by_cause: Array  # slides, by (cause, piece)
    delivered: Array  # slides that reach a target
    leaving: Array  # slides that reach a target or the map's edge
    delivered_m3: Array
    off_map_m3: Array  # leaves the map before it meets a target
    without_road: Array  # slides on the ground that the road, its fill and its cut take up


def of_pieces(grid: Grid, roads: RoadSlides, roadless_rate: StoredGrid, below: Below, slide_m2: float) -> PieceFigures:
    spots, pieces, where = roads.spots, roads.layout.pieces, grid.cells(roads.spots.cell)
    slides, slid_m3, to_target = roads.slid_m2 / slide_m2, roads.slid_m2 * roads.depth_m, below.to_any.by_volume(where)
    beside_m2 = np.nan_to_num(roadless_rate.read(where)) * spots.area_m2 * (spots.cause != BELOW_DRAIN)
    tread_m2 = pieces.length_m * roads.layout.of_pieces("width_m")
    under_m2 = np.nan_to_num(roadless_rate.flat[cells_at(grid, pieces.xy)]) * tread_m2
    delivered, leaving, delivered_m3, off_map_m3, beside_m2 = (
        roads.by_piece(each).sum(axis=0)
        for each in (
            slides * below.to_any.by_number(where),
            slides * below.or_off_map.by_number(where),
            slid_m3 * to_target,
            slid_m3 * np.maximum(below.or_off_map.by_volume(where) - to_target, 0),
            beside_m2,
        )
    )
    without_road = (beside_m2 + under_m2) / slide_m2
    return PieceFigures(roads.by_piece(slides), delivered, leaving, delivered_m3, off_map_m3, without_road)


def at_crossings(terrain: Terrain, layout: RoadLayout, routed: RoutedFlows, patterns: StormPatterns) -> list[Flows]:
    """The flows that come down the gully to each crossing, as if there were no structures."""
    cells = layout.crossings.cell
    gauges, rows = routed.gauges_among(cells), patterns.of_catchment[terrain.catchment_map.labels.flat[cells]]
    storms = patterns.at(rows, routed.runoff_share(lambda each: each.at_least[0, gauges, 0]))[0]
    return [Flows(*each) for each in zip(from_at_least(routed.at_least[0, gauges].astype(float)), storms, strict=True)]
