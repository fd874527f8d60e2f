"""Open and check a DEM, choose the grid to map on, and read elevations onto that grid."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
from rasterio.enums import ColorInterp, Resampling

from hazardmap.arrays import Array
from hazardmap.errors import InputError, Notes
from hazardmap.gis import mosaic
from hazardmap.gis.crs import grid_for, parse_crs
from hazardmap.gis.grid import Grid, Window
from hazardmap.gis.headers import stated_crs, stated_transform
from hazardmap.gis.sources import choose_band, data_bands, onto_grid, opened, raster_files
from hazardmap.inputs import height_unit
from hazardmap.inputs.heights import HIGHEST_M, LOWEST_M, Heights
from hazardmap.terrain import ground

MOST_CELLS = 2_000_000_000
_SAMPLE_SIDE = 700
_BAND = "--band, or `band` under [dem]"
_ELEVATION = r"elev|height|altitude|^(dem|dtm|z)$"  # the name of a band or a variable
_UNIT = 'Say which with --z-unit or `z_unit` under [dem]: "ft" or "m".'
# Rough boxes (west, south, east, north) round the main tracts of dry land below sea level.
_BELOW_SEA_LEVEL = {
    "the Jordan rift": (35.2, 30.5, 35.8, 33.1),
    "Death Valley": (-117.4, 35.7, -116.4, 37.0),
    "the Salton trough": (-116.5, 32.0, -115.0, 33.9),
    "the Caspian lowland": (45.0, 36.3, 55.0, 50.0),
    "the Turpan basin": (88.0, 42.3, 90.5, 43.2),
    "Egypt's depressions": (25.0, 28.5, 31.1, 30.6),
    "the Danakil": (39.9, 12.8, 41.1, 14.7),
    "Lake Assal": (42.2, 11.55, 42.47, 11.8),
    "Lake Enriquillo": (-72.0, 18.3, -71.3, 18.6),
    "the Low Countries": (3.0, 51.2, 7.3, 53.6),
}


class DemWindow(NamedTuple):
    z_m: Array  # NaN for voids and water
    water: Array
    undeclared: list[float]  # values that were treated as nodata though the file does not declare them


@dataclass(frozen=True)
class Dem:
    name: str
    source: str  # the file, or the first tile
    files: tuple[str, ...]
    source_crs: str
    grid: Grid
    warped: bool
    z_unit_m: float = 1.0
    zero_is_void: bool = False
    step_m: float = 0.0  # the step to which elevations were rounded, or 0 if they need no smoothing
    elevation_range_m: tuple[float, float] = (0.0, 0.0)
    heights: Heights | None = None
    lake_step_m: float | None = None  # the rounding to allow for when finding lakes; None turns the search off
    has_sea: bool = False

    def ground(self, window: Window) -> DemWindow:
        """Read a window of the grid: its elevations, where there is water, and any undeclared nodata values."""
        heights = self.heights or Heights(
            mosaic.join([self.source]), 1, None, (self.z_unit_m,), self.grid.cell_m, self.zero_is_void
        )
        undeclared: list[float] = []

        @cache
        def judged(part: Window) -> tuple[Array, Array]:
            z_m, voids = heights.read(part)
            undeclared.extend(voids.tolist())
            water = self.has_sea & (z_m <= 0)
            if self.lake_step_m is not None:
                no_codes = np.zeros(z_m.shape, bool)
                kinds = ground.level_patches(z_m, no_codes, heights.cell_m, self.lake_step_m, heights.has_relief)
                water |= kinds == ground.WATER
            z_m[water] = np.nan
            return z_m, water

        placement = (heights.mosaic, self.source_crs, self.grid.part(window))
        z_m = onto_grid(*placement, lambda part: judged(part)[0], Resampling.cubic if self.warped else None)
        water = np.isnan(z_m)
        if water.any():
            nearest = Resampling.nearest if self.warped else None
            water &= onto_grid(*placement, lambda part: judged(part)[1].astype(np.float32), nearest) == 1
        return DemWindow(z_m, water, undeclared)

    def read(self, window: Window) -> Array:
        """The elevations of a window in metres, with NaN for voids and water."""
        return self.ground(window).z_m


def open_dem(
    paths: Sequence[Path],
    notes: Notes,
    crs: str | None = None,
    z_unit: str | None = None,
    cell_m: float | None = None,
    band: int | None = None,
    nodata: Sequence[float] | None = None,
    water: bool = True,
    layer: str | None = None,
) -> Dem:
    """Open a DEM from a file, several tiles, or a folder or zip, reading only the headers and a sample of the cells."""
    name, sources = str(paths[0]), mosaic.tile_sources(paths, layer, _ELEVATION, notes)
    tiles = mosaic.join(sources)
    _check_size(name, *tiles.shape)
    with opened(sources[0], name) as first:
        if not band and (ColorInterp.palette in first.colorinterp or len(data_bands(first)) >= 3) and _is_bytes(first):
            raise InputError(f"{name}: this is a colour picture, not elevations. Give the DEM itself.")
        chosen_band = choose_band(first, band, name, _BAND, notes, _ELEVATION)
        full_crs, is_bytes, bands = _crs_of(first, crs, name), _is_bytes(first), len(data_bands(first))
    flat_crs = full_crs.to_2d() if len(full_crs.axis_info) > 2 else full_crs
    grid, warped = grid_for(tiles, flat_crs, cell_m, name, notes)
    _check_size(name, grid.rows, grid.cols)
    vertical = full_crs.axis_info[2].unit_name if crs and len(full_crs.axis_info) > 2 else None
    units_m = _units_m(tiles, chosen_band, z_unit, vertical, name, notes)
    if not units_m and not flat_crs.is_geographic and flat_crs.axis_info[0].unit_conversion_factor != 1:
        raise InputError(f"{name}: its grid is in feet and its elevations have no unit. {_UNIT}")
    source_cell_m = grid.cell_m * math.sqrt(grid.rows * grid.cols / math.prod(tiles.shape))
    codes = None if nodata is None else tuple(nodata)
    heights = Heights(tiles, chosen_band, codes, units_m or (1.0,) * len(sources), source_cell_m)
    files = tuple(sorted({file for source in sources for file in raster_files(source)}))
    dem = Dem(name, sources[0], files, flat_crs.to_wkt(), grid, warped, heights.units_m[0])
    replace(heights, highest_m=math.inf).compare_tiles(notes)
    return _inspected(dem, heights, bool(units_m), None if band else _Picture(is_bytes, bands), water, notes)


def _is_bytes(source: Any) -> bool:
    return bool(source.dtypes[0] == "uint8")


def _crs_of(source: Any, crs: str | None, name: str) -> pyproj.CRS:
    if source.transform.is_identity and not crs:
        raise InputError(
            f"{name}: it has no position or cell size. Georeference it, or export it from QGIS as a GeoTIFF."
        )
    if stated_transform(source) != source.transform:
        raise InputError(f"{name}: its rows run east and its columns north. Transpose it, or download it as a GeoTIFF.")
    if not (wkt := parse_crs(crs, f"{name}, crs") if crs else stated_crs(source)):
        raise InputError(
            f"{name}: it has no CRS, so its cell size has no unit. Give the one that it was made in with --dem-crs or "
            '`crs` under [dem], in the form "EPSG:32610", or "local" for a plain grid in metres.'
        )
    return pyproj.CRS(wkt)


def _check_size(name: str, rows: int, cols: int) -> None:
    if rows * cols > MOST_CELLS:
        raise InputError(
            f"{name}: {cols:,} × {rows:,} cells is over the limit of {MOST_CELLS:,}. Clip it, or use larger cells."
        )
    if min(rows, cols) < 3:
        raise InputError(f"{name}: {cols} × {rows} cells is too small to have a slope. Give at least 3 × 3.")


def _units_m(
    tiles: mosaic.Mosaic, band: int, z_unit: str | None, vertical: str | None, name: str, notes: Notes
) -> tuple[float, ...]:
    """Each tile's elevation unit in metres, or () if none is stated. A tile with no unit takes the first one stated."""
    stated = []
    for tile in tiles.tiles:
        with opened(tile.source, tile.name) as source:
            choose_band(source, band, tile.name, _BAND, notes)
            stated.append(vertical or height_unit.stated_unit(source, band, tile.source))
    first_stated = next(filter(None, stated), None)
    if not z_unit:
        return tuple(height_unit.unit_m(unit or first_stated, name) for unit in stated) if first_stated else ()
    size_m = height_unit.unit_m(z_unit, name)
    with suppress(InputError):
        if first_stated and not math.isclose(height_unit.unit_m(first_stated, name), size_m, rel_tol=1e-3):
            notes.warn(f"The DEM gives its unit as {first_stated}, but was read in {z_unit}, as z_unit says.")
    return (size_m,) * len(stated)


class _Picture(NamedTuple):
    """What is known about a raster that may turn out to be an image and not elevations."""

    is_bytes: bool
    bands: int


def _inspected(dem: Dem, heights: Heights, has_unit: bool, picture: _Picture | None, water: bool, notes: Notes) -> Dem:
    """Check a sample for what headers omit: whether it holds elevations, their unit and rounding, and any sea."""
    whole = Window(0, 0, *heights.mosaic.shape)
    thin = -(-max(whole.shape) // _SAMPLE_SIDE)
    sample = replace(heights, highest_m=math.inf, has_relief=False).read(whole, thin).z_m
    if np.isnan(sample).all():
        raise InputError(
            f"{dem.name}: every cell is nodata, or below {LOWEST_M:g} m. Check the file, and its nodata value."
        )
    known = sample[~np.isnan(sample)]
    land = known[known != 0] if known.any() else known
    low_m, high_m = float(land.min()), float(land.max())
    heights = replace(heights, zero_is_void=low_m > max(20, 2 * heights.cell_m), has_relief=bool(np.ptp(known) > 0))
    # The sample is too sparse to show slopes, so a window at the middle of the data is read at full resolution.
    row, col = (np.median(np.argwhere(~np.isnan(sample)), axis=0).astype(int) * thin).tolist()
    middle = sample if thin == 1 else heights.read(Window(row, col, row, col).grown(250).meeting(whole)).z_m
    if picture and ground.is_picture(middle / np.float32(dem.z_unit_m), heights.cell_m, picture.is_bytes):
        advice = f"Choose its band with {_BAND}" if picture.bands > 1 else "Give the DEM itself"
        raise InputError(
            f"{dem.name}: with values from {low_m / dem.z_unit_m:.0f} to {high_m / dem.z_unit_m:.0f} that jump from "
            f"cell to cell, band {heights.band} looks like a hillshade, slope or classes, not elevations. {advice}. "
            f"If these are elevations, say so with --band {heights.band}, or band = {heights.band} under [dem]."
        )
    _question_unit(dem.name, land, middle, heights.cell_m, has_unit, notes)
    if 0 < high_m - low_m <= 1:
        notes.warn(f"The DEM runs only from {low_m:.3g} to {high_m:.3g} m. Check that it holds elevations.")
    whole_units = np.allclose(land / dem.z_unit_m, np.round(land / dem.z_unit_m), rtol=3e-7, atol=0)
    rounding_m = dem.z_unit_m * (whole_units and high_m > low_m)
    is_smoothed = rounding_m / dem.grid.cell_m > 0.02 and not dem.warped
    if is_smoothed:
        notes.warn(
            f"The DEM's elevations are rounded to {rounding_m:.2g} m; the steps were smoothed, by at most half of that."
        )
    has_sea = water and not heights.zero_is_void and ground.is_coast(sample, heights.cell_m * thin)
    has_sea = has_sea and _may_be_sea(dem.grid, notes)
    return replace(
        dem,
        zero_is_void=heights.zero_is_void,
        step_m=rounding_m * is_smoothed,
        elevation_range_m=(max(low_m, 0.0 if has_sea else LOWEST_M), min(high_m, HIGHEST_M)),
        heights=heights,
        lake_step_m=rounding_m if water else None,
        has_sea=has_sea,
    )


def _question_unit(name: str, land_m: Array, near_m: Array, cell_m: float, has_unit: bool, notes: Notes) -> None:
    if np.mean(land_m > HIGHEST_M) > (0.01 if has_unit else 0):
        raise InputError(
            f"{name}: elevations reach {land_m.max():,.0f} m, above any mountain. Are they feet? {_UNIT} "
            "If that value marks voids, give it as --nodata, or `nodata` under [dem]."
        )
    if has_unit:
        return
    steepness = np.hypot(*np.gradient(near_m, cell_m))
    steepness = steepness[~np.isnan(steepness)]
    if steepness.size and (steep_deg := math.degrees(math.atan(np.quantile(steepness, 0.75)))) > 56:
        raise InputError(
            f"{name}: read as metres, a quarter of the ground is steeper than {steep_deg:.0f}°. Are the "
            f"elevations feet? {_UNIT}"
        )
    notes.default("The DEM does not state the unit of its elevations; they were read as metres.")


def _may_be_sea(grid: Grid, notes: Notes) -> bool:
    """Whether low ground may be sea. It is not on a local grid, where 0 is arbitrary, nor in a known dry depression."""
    crs = pyproj.CRS(grid.crs)
    if not crs.geodetic_crs:
        return False
    lon, lat = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform(
        *grid.outline.centroid.coords[0]
    )
    for place, (west, south, east, north) in _BELOW_SEA_LEVEL.items():
        if west <= lon <= east and south <= lat <= north:
            notes.warn(f"Ground below sea level was kept as land, since the DEM lies in {place}. Clip off any sea bed.")
            return False
    return True
