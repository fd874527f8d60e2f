"""A table with a shape for each of its rows."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from hazardmap.arrays import Array
from hazardmap.gis.grid import Grid


class Shaped(NamedTuple):
    table: pd.DataFrame
    shapes: Array
    geometry: str  # as a GeoPackage names it; empty for a mix

    def as_frame(self, grid: Grid) -> gpd.GeoDataFrame:
        return gpd.GeoDataFrame(self.table, geometry=self.shapes, crs=grid.crs, copy=True)

    def ranked(self, *scores: Array) -> "Shaped":
        """The rows from the highest score down, with their rank as the first column. Later scores break ties."""
        order = np.lexsort([-np.nan_to_num(np.asarray(each, float), nan=-1) for each in scores[::-1]])
        table = self.table.iloc[order].reset_index(drop=True)
        table.insert(0, "rank", np.arange(1, order.size + 1))
        return Shaped(table, self.shapes[order], self.geometry)
