"""Read GeoParquet, for which the GDAL in pyogrio's wheels has no driver."""

import json
from pathlib import Path

import geopandas as gpd
import pandas as pd
import shapely

from hazardmap.errors import InputError

SUFFIXES = (".parquet", ".geoparquet")
_FIX = "Export it from QGIS as a GeoPackage."


def read(path: Path) -> gpd.GeoDataFrame:
    """The features of a file whose shapes are stored as well-known binary. A nested column becomes JSON text."""
    from arro3.io import read_parquet

    try:
        with path.open("rb") as file:
            table = read_parquet(file).read_all()
        described = json.loads(table.schema.metadata_str.get("geo", "{}"))
        shape_columns, primary = described.get("columns", {}), described.get("primary_column", "geometry")
        cells = {name: table[name].to_pylist() for name in table.column_names}
        if primary not in cells or shape_columns.get(primary, {}).get("encoding", "WKB").upper() != "WKB":
            raise InputError(f"{path}: it has no shapes in GeoParquet's usual form, well-known binary. {_FIX}")
        shapes = shapely.force_2d(shapely.from_wkb(cells.pop(primary), on_invalid="fix"))
        crs = (
            shape_columns[primary].get("crs", "OGC:CRS84") if primary in shape_columns else None
        )  # the format's default
        plain = {
            name: [json.dumps(x, ensure_ascii=False, default=str) if isinstance(x, dict | list) else x for x in column]
            for name, column in cells.items()
            if name not in shape_columns and not any(isinstance(x, bytes) for x in column)
        }
        return gpd.GeoDataFrame(pd.DataFrame(plain, range(table.num_rows)), geometry=shapes, crs=crs)
    except (InputError, MemoryError, KeyboardInterrupt):
        raise
    except BaseException:  # the reader reports damage as a bare Exception, or as a panic that is not even that
        raise InputError(f"{path}: it is damaged, or is not GeoParquet. Download it again. Or: {_FIX}") from None
