"""zones.gpkg: the ground that flows and slides reach, by how often and how deep."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from hazardmap.arrays import Array
from hazardmap.climate.period import A_YEAR
from hazardmap.debris.travel import DEPTHS_M, INTENSITIES
from hazardmap.gis import geopackage
from hazardmap.gis.cells import on_map
from hazardmap.gis.grid import Grid, Window
from hazardmap.gis.tracing import outlines
from hazardmap.outputs.governing import SOURCES
from hazardmap.report.measures import METRIC, Measures
from hazardmap.report.styles import zone_names
from hazardmap.units import HECTARE_M2

_TILE_CELLS = 2048  # fixed, so that the features do not depend on the pieces
RunoffShare = Callable[[Window], Array] | None


def outlined(
    grid: Grid, chance: Callable[[Window, int], Array], period: str, runoff_share: RunoffShare = None
) -> tuple[pd.DataFrame, Array]:
    """The table of zones and their shapes. `chance` takes a window and a class of depth.

    Each zone holds the likelier ones. With a `runoff_share`, each is also divided by the source that governs.
    """
    zones, rows, shapes = zone_names(period), [], []
    for tile in grid.pieces(_TILE_CELLS):
        classes = np.zeros((len(zones), *tile.shape), np.uint8)
        for depth in range(DEPTHS_M.size):
            values = chance(tile, depth)
            for depth_class, least in zip(classes, zones, strict=True):
                depth_class += values >= least
        if runoff_share:
            classes[(classes > 0) & (runoff_share(tile) >= 0.5)] += np.uint8(DEPTHS_M.size)
        for depth_class, (least, name) in reversed(list(zip(classes, zones.items(), strict=True))):
            polygons, labels = outlines(depth_class, depth_class > 0, tile.top, tile.left)
            for label in np.unique(labels).tolist():
                shapes.append(shapely.multipolygons(polygons[labels == label]))
                years = round(1 / least) if period == A_YEAR else math.nan
                source, depth = divmod(label - 1, DEPTHS_M.size)
                depths_m = np.append(DEPTHS_M, math.nan)[depth : depth + 2]
                area_ha = shapes[-1].area * grid.cell_m2 / HECTARE_M2
                rows.append((name, years, least, period, INTENSITIES[depth], *depths_m, area_ha, SOURCES[source]))
    kinds = {"zone": str, "return_years": float, "chance": float, "period": str, "intensity": str}
    kinds |= dict.fromkeys(("depth_min_m", "depth_max_m", "area_ha"), float) | {"source": str}
    table = pd.DataFrame(rows, columns=list(kinds)).astype(kinds)
    return table if runoff_share else table.drop(columns="source"), on_map(np.array(shapes, object), grid)


def write(
    folder: Path,
    grid: Grid,
    chance: Callable[[Window, int], Array],
    period: str,
    runoff_share: RunoffShare = None,
    measures: Measures = METRIC,
) -> dict[str, float]:
    """Returns the hectares of each zone."""
    table, shapes = outlined(grid, chance, period, runoff_share)
    geopackage.write_layer(folder / "zones.gpkg", measures.table(table), shapes, grid, "MultiPolygon")
    return {
        name: round(float(table["area_ha"][table["zone"] == name].sum()), 2) for name in zone_names(period).values()
    }
