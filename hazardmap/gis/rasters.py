"""Write Cloud-Optimised GeoTIFFs a strip at a time, and read a run's rasters back."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil

from hazardmap.arrays import Array
from hazardmap.gis.grid import Grid, Window
from hazardmap.gis.sources import opened

FLOAT_NODATA = -9999.0
_FOR_VIEWING = {"driver": "COG", "compress": "deflate", "level": 1}
# Not every GIS can read zstd.
_FOR_READING = _FOR_VIEWING | {"compress": "zstd", "predictor": "yes", "overviews": "none"}
PLAIN = ".plain"


def write_cog(
    path: Path,
    grid: Grid,
    values: Callable[[Window], Array],
    bands: Sequence[tuple[str, str]],
    nodata: float = FLOAT_NODATA,
    for_viewing: bool = True,
    keep_plain: bool = False,
) -> None:
    """Write a Cloud-Optimised GeoTIFF, calling `values` for each strip. `bands` has each band's description and unit.

    With the default `nodata` the file holds floats, and NaN is written as nodata. With any other it holds bytes.

    Reading one band of a COG decompresses them all, so `keep_plain` leaves an uncompressed copy for `read_raster`.
    """
    dtype = np.dtype("float32" if nodata == FLOAT_NODATA else "uint8")
    plain = path.with_suffix(PLAIN)
    layout = {"width": grid.cols, "height": grid.rows, "count": len(bands), "dtype": dtype, "interleave": "band"}
    try:
        with rasterio.open(
            plain, "w", "GTiff", crs=grid.crs, transform=grid.transform, nodata=nodata, bigtiff="yes", **layout
        ) as out:
            out.descriptions, out.units = zip(*bands, strict=True)
            for strip in grid.strips((1 << 21) // len(bands)):
                block = values(strip).reshape(-1, *strip.shape).astype(dtype, copy=False)
                if dtype.kind == "f":
                    block = np.where(np.isnan(block), np.float32(nodata), block)
                out.write(block, window=strip.spans)
        # GDAL does not raise when the disk fills while it closes a file.
        if plain.stat().st_size < grid.rows * grid.cols * len(bands) * dtype.itemsize:
            raise OSError(f"could not write {path.name}")
        options = _FOR_VIEWING | {"resampling": "average" if dtype.kind == "f" else "nearest"}
        side = next(
            (x for x in (128, 256) if max(grid.whole.shape) <= x), 512
        )  # a small map is not padded to a large tile
        with rasterio.Env(COG_TMP_COMPRESSION="NONE"):  # do not compress the temporary overviews
            rasterio.shutil.copy(
                plain, path, bigtiff="if_safer", blocksize=side, **(options if for_viewing else _FOR_READING)
            )
        with rasterio.open(path) as written:
            written.read(window=((grid.rows - 1, grid.rows), (grid.cols - 1, grid.cols)))
    except Exception as error:
        if not type(error).__module__.startswith("rasterio"):  # some of its errors have no public class
            raise
        raise OSError(f"could not write {path.name}") from error
    finally:
        if not keep_plain:
            plain.unlink(missing_ok=True)


def grid_of(path: Path, unit_m: float) -> Grid:
    """The grid of a raster whose CRS unit is `unit_m` metres long."""
    with opened(path, path) as source:
        return Grid(source.crs.to_wkt(), source.transform, source.height, source.width, unit_m)


def read_raster(path: Path, window: Window | None = None, longest_side: int | None = None, band: int = 1) -> Array:
    """Read a band as floats with NaN for nodata, downsampled if necessary to at most `longest_side` cells a side."""
    with opened(plain if (plain := path.with_suffix(PLAIN)).exists() else path, path) as source:
        window = window or Window(0, 0, *source.shape)
        shrink = max(1, max(window.shape) / (longest_side or max(window.shape)))
        shape = [max(1, round(size / shrink)) for size in window.shape]
        values = source.read(band, window=window.spans, out_shape=tuple(shape), out_dtype="float32")
        values[values == source.nodata] = np.nan
        return values


def read_bands(path: Path, window: Window) -> dict[str, Array]:
    """Read every band within a window, keyed by the band's description."""
    with opened(path, path) as source:
        values = source.read(window=window.spans)
        return dict(zip(source.descriptions, np.where(values == source.nodata, np.nan, values), strict=True))
