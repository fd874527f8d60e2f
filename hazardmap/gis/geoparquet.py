"""Read GeoParquet, for which the GDAL in pyogrio's wheels has no driver."""

import io
import json
from pathlib import Path

import geopandas as gpd
import pandas as pd
import shapely

from hazardmap.errors import InputError
from hazardmap.gis import packed

SUFFIXES = (".parquet", ".geoparquet")
MOST_BYTES = 200_000_000  # it is read whole
_FIX = "Export it from QGIS as a GeoPackage."


def is_parquet(source: str) -> bool:
    return packed.suffix_of(source) in SUFFIXES


def read(source: str, path: Path) -> gpd.GeoDataFrame:
    """The features of the file that GDAL would call `source`, which is in `path`. A nested column becomes JSON text."""
    from arro3.io import read_parquet

    if len(content := packed.start_of(source, MOST_BYTES + 1)) > MOST_BYTES:
        raise InputError(f"{path}: it is over the limit of {MOST_BYTES / 1e6:g} MB for GeoParquet. Clip it to the map.")
    try:
        table = read_parquet(io.BytesIO(content)).read_all()
        described = json.loads(table.schema.metadata_str.get("geo", "{}"))
        shape_columns, primary = described.get("columns", {}), described.get("primary_column", "geometry")
        cells = {name: table[name].to_pylist() for name in table.column_names}
        if primary not in cells or shape_columns.get(primary, {}).get("encoding", "WKB").upper() != "WKB":
            raise InputError(f"{path}: it has no shapes in GeoParquet's usual form, well-known binary. {_FIX}")
        shapes = shapely.force_2d(shapely.from_wkb(cells.pop(primary), on_invalid="fix"))
        # By the format's rules, a column of shapes that names no CRS is in longitude and latitude.
        crs = shape_columns[primary].get("crs", "OGC:CRS84") if primary in shape_columns else None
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
