"""Open any raster, and read its values onto a grid."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import rasterio
from affine import Affine
from rasterio.crs import CRS
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.warp import Resampling, reproject, transform_bounds

from hazardmap.arrays import Array
from hazardmap.errors import InputError, Notes
from hazardmap.gis import packed
from hazardmap.gis.grid import Grid, Window
from hazardmap.gis.headers import description, stated_crs, stated_transform

GDAL_CACHE_BYTES = 128 << 20
_WARP_MARGIN = 4
_LARGEST = 1e9  # a larger value is taken to be the data type's limit, used as nodata
_OVERRIDES = rb"(?i)<(NoDataValue|Scale|Offset|UnitType|ColorInterp|SRS|Geo(data)?(Transform|Xform))"  # in an .aux.xml
_USUAL_NODATA = (-99999, -32768, -32767, -9999, -999, -99, 9999, 32767, 65535)


class Georeferenced(Protocol):
    @property
    def transform(self) -> Affine: ...
    @property
    def shape(self) -> tuple[int, int]: ...


class _Placed(NamedTuple):
    transform: Affine
    shape: tuple[int, int]


def warp(values: Array, transform: Affine, crs: str, grid: Grid, resampling: Resampling) -> Array:
    """Resample an array onto `grid`, with NaN for nodata."""
    out = np.full((grid.rows, grid.cols), np.nan, np.float32)
    source, target = ("EPSG:3857",) * 2 if crs == grid.crs else (crs, grid.crs)  # GDAL cannot warp a local grid
    placing = {"src_transform": transform, "src_crs": source, "dst_transform": grid.transform, "dst_crs": target}
    reproject(values, out, src_nodata=np.nan, dst_nodata=np.nan, resampling=resampling, XSCALE=1, YSCALE=1, **placing)
    return out


@contextmanager
def opened(source: str | Path, name: str | Path) -> Iterator[Any]:
    """Open a raster with rasterio, and turn GDAL's failures into an `InputError` that calls the file `name`."""
    with opened_container(source, name) as dataset:
        if not dataset.count:
            raise InputError(f"{name}: it holds several rasters or none. Export the one you want as a GeoTIFF.")
        yield dataset


@contextmanager
def opened_container(source: str | Path, name: str | Path) -> Iterator[Any]:
    """The same, for a file that may have no bands of its own, and only list other rasters."""
    try:
        with warnings.catch_warnings(), rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE_BYTES, **packed.GDAL_OPTIONS):
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with rasterio.open(source) as dataset:
                yield dataset
    except RasterioError as error:
        if "memory" in f"{error} {error.__cause__}".lower().replace(str(source).lower(), ""):
            raise MemoryError from error
        if Path(source).suffix.lower() in (".shp", ".gpkg", ".geojson", ".kml", ".las", ".laz"):
            raise InputError(
                f"{name}: it holds shapes or points, not a raster. Give a raster, such as a GeoTIFF."
            ) from None
        fix = "Unpack it first, or download it again" if "/vsi" in str(source) else "Export it again as a GeoTIFF"
        raise InputError(f"{name}: GDAL cannot read it as a raster, or it is cut short. {fix}.") from None


def data_bands(source: Any) -> list[int]:
    """The numbers of all the bands except alpha (transparency) bands."""
    return [i for i, kind in enumerate(source.colorinterp, 1) if kind != ColorInterp.alpha or i == 1]


def choose_band(source: Any, band: int | None, name: str | Path, how: str, notes: Notes, hint: str = "$^") -> int:
    """The number of the band to read: `band` if it is given, or the only data band.

    Otherwise it is the first band whose description matches `hint`, or else the first, and a warning says so.
    """
    bands = data_bands(source)
    if band and band > source.count:
        raise InputError(f"{name}, band: there is no band {band}. Give 1 to {source.count} with {how}.")
    if band or len(bands) == 1:
        return band or bands[0]
    described = [i for i in bands if re.search(hint, description(source, i) or "-", re.IGNORECASE)]
    band = (described or bands)[0]
    label = f" ({description(source, band)})" if description(source, band) else ""
    notes.warn(f"{Path(name).name} has {len(bands)} bands, and band {band}{label} was used. Choose another with {how}.")
    return band


def _sets_values(file: str) -> bool:
    """Whether a file can affect a raster's values. Overviews cannot, nor can the statistics that a GIS saves."""
    if file.endswith(".aux.xml"):
        with suppress(OSError):
            return bool(re.search(_OVERRIDES, Path(file).read_bytes()))
    return not file.endswith((".aux.xml", ".ovr"))


def raster_files(source: str | Path) -> tuple[str, ...]:
    """Every file on disk that a raster's values come from, through any depth of virtual rasters and archives."""
    with opened(source, source) as dataset:
        listed = list(filter(_sets_values, dataset.files))
    files: set[str] = set()
    for file in listed:
        if file.lower().endswith(".vrt") and file != str(source):
            files.update(raster_files(file))
        path = Path(re.sub(r"^(/vsi\w+/)+|[{}]", "", file))
        files.update(str(candidate) for candidate in (path, *path.parents) if candidate.is_file())
    return tuple(sorted(files))


def stored_values(source: Any, band: int, nodata: Sequence[float] | None = None, **how: Any) -> Array:
    """Read a band without its scale and offset, with NaN for nodata. `nodata` replaces the file's own nodata value."""
    values = source.read(band, out_dtype="float32", **how)
    blank = ~(np.abs(values) < _LARGEST)
    if nodata is not None:
        blank |= np.isin(values, np.array(nodata).clip(-_LARGEST, _LARGEST).astype(np.float32))
    flags = source.mask_flag_enums[band - 1]
    if MaskFlags.all_valid not in flags and (nodata is None or MaskFlags.nodata not in flags):
        blank |= source.read_masks(band, **how) == 0
    if nodata is None and source.nodatavals[band - 1] is not None:  # GDAL ignores nodata if the file has a mask
        blank |= values == np.float32(np.clip(source.nodatavals[band - 1], -_LARGEST, _LARGEST))
    for alpha in set(source.indexes) - {band, *data_bands(source)}:  # GDAL applies only integer alpha bands
        blank |= source.read(alpha, **how) == 0
    values[blank] = np.nan
    return values


def scaled(source: Any, band: int, stored: Array) -> Array:
    """Apply a band's scale and offset to its stored values."""
    return stored * np.float32(source.scales[band - 1]) + np.float32(source.offsets[band - 1])


def _windows_over(source: Georeferenced, crs: str, grid: Grid, margin: int) -> Iterator[tuple[Window, Affine]]:
    """Yield each window of a raster that lies under a grid, with its transform. Longitudes may differ by 360°."""
    west, south, east, north = grid.bounds if crs == grid.crs else transform_bounds(grid.crs, crs, *grid.bounds)
    in_degrees = crs != grid.crs and CRS.from_user_input(crs).is_geographic
    east += 360 * (in_degrees and east < west)
    for turn in (0, -360, 360) if in_degrees else (0,):
        corners = np.round([~source.transform @ (x + turn, y) for x in (west, east) for y in (south, north)])
        (left, top), (right, bottom) = (
            np.clip(np.nan_to_num(side), 0, source.shape[::-1]).astype(int).tolist()
            for side in (corners.min(axis=0) - margin, corners.max(axis=0) + margin)
        )
        if right > left and bottom > top:
            yield Window(top, left, bottom, right), source.transform @ Affine.translation(left, top)


def onto_grid(
    source: Georeferenced, crs: str, grid: Grid, values: Callable[[Window], Array], resampling: Resampling | None
) -> Array:
    """Place a raster on a grid, calling `values` to read each window. Without `resampling`, the cells must match."""
    out = None
    for window, t in _windows_over(source, crs, grid, 0 if resampling is None else _WARP_MARGIN):
        block = values(window)
        if resampling is None:
            return np.ascontiguousarray(block[:: -1 if t.e > 0 else 1, :: -1 if t.a < 0 else 1])
        shrinks = resampling == Resampling.cubic and block.size > 4 * grid.rows * grid.cols
        placed = warp(block, t, crs, grid, Resampling.average if shrinks else resampling)
        out = placed if out is None else np.where(np.isnan(out), placed, out)
    return np.full(grid.whole.shape, np.nan, np.float32) if out is None else out


def read_onto(path: Path, grid: Grid, band: int = 1, crs: str = "", gdal_name: str = "") -> Array:
    """Interpolate a band of amounts, such as rain, onto the grid. Common codes such as -9999 are read as nodata.

    `crs` replaces the file's own, and `gdal_name` is that of the raster if `path` is a container.
    """
    with opened(gdal_name or path, path) as source:
        if not (crs := crs or stated_crs(source)):
            raise InputError(f"{path}: it has no CRS. Assign one in QGIS (Raster, Projections, Assign Projection).")

        def amounts(part: Window) -> Array:
            stored = stored_values(source, band, window=part.spans)
            stored[np.isin(stored, _USUAL_NODATA)] = np.nan
            return scaled(source, band, stored)

        return onto_grid(_Placed(stated_transform(source), source.shape), crs, grid, amounts, Resampling.bilinear)
