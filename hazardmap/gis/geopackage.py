"""Write a run's GeoPackages, and read them back."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio

from hazardmap.arrays import Array
from hazardmap.errors import InputError
from hazardmap.gis.grid import Grid
from hazardmap.gis.names import gdal_name, writable_name


def write_layer(path: Path, frame: pd.DataFrame, shapes: Array, grid: Grid, geometry_type: str | None = None) -> None:
    """Write a GeoPackage, or add to it if it exists."""
    layer = gpd.GeoDataFrame(frame.reset_index(drop=True), geometry=np.asarray(shapes, object), crs=grid.crs)
    multi = geometry_type.startswith("Multi") if geometry_type else None
    try:
        # Version 1.3 opens without a warning in the GDAL that long-term QGIS releases carry.
        with writable_name(path) as target:
            pyogrio.write_dataframe(
                layer,
                target,
                geometry_type=geometry_type,
                promote_to_multi=multi,
                append=target.exists(),
                dataset_options={"VERSION": "1.3"},
            )
    except RuntimeError as error:
        raise OSError(f"could not write {path.name}") from error


def read_output(
    path: Path, where: str | None = None, bbox: tuple[float, ...] | None = None, most: int | None = None
) -> gpd.GeoDataFrame:
    """Read a layer that a run wrote, optionally filtered, and limited to `most` features."""
    try:
        return pyogrio.read_dataframe(gdal_name(path), where=where, bbox=bbox, max_features=most)
    except RuntimeError:
        raise InputError(f"{path}: missing or damaged. Run hazardmap again to rewrite it.") from None


def dimension_of(path: Path) -> int:
    """The dimension of a written layer: 0 for points, 1 for lines and 2 for polygons."""
    kind = pyogrio.read_info(gdal_name(path))["geometry_type"]
    return next(i for i, word in enumerate(("Point", "LineString", "Polygon")) if word in kind)


def has_column(path: Path, name: str) -> bool:
    return name in pyogrio.read_info(gdal_name(path))["fields"]


def read_column(path: Path, name: str) -> Array:
    """Read one attribute column of a written layer, without its geometry."""
    return pyogrio.read_dataframe(gdal_name(path), columns=[name], read_geometry=False)[name].to_numpy()
