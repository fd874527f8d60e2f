"""Read KF, the erodibility of the fine earth in US customary units, as a number, a raster or polygons."""

from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.errors import InputError, Notes
from hazardmap.gis import vectors
from hazardmap.gis.grid import Grid
from hazardmap.gis.lookup import Centres, RasterBand
from hazardmap.gis.tables import Measure
from hazardmap.inputs import bands
from hazardmap.inputs.features import NO_ZONES, Zones, read_features
from hazardmap.project.files import KfSource

_LARGEST_METRIC = 0.09  # the most erodible soil has this in metric units, and 0.69 in US ones
_PROBES = 200  # cells along each side of the sample used for a raster's first check
_UNITS = "KF runs from 0 to 0.69 in US customary units. Multiply a metric value by 7.59"


class Erodibility(NamedTuple):
    """KF as the user gave it. It is NaN, or negative as in STATSGO, where it is not known."""

    zones: Zones
    by_zone: Array
    band: RasterBand | None = None


def read(source: KfSource, grid: Grid, notes: Notes) -> Erodibility:
    """Read the key `kf` under [fire]."""
    if not source.path:
        if (source.value or 0) < _LARGEST_METRIC:
            notes.warn(f"A KF of {source.value:g} is very low, and lowers the hazard. {_UNITS}.")
        return Erodibility(NO_ZONES, np.array([source.value]))
    if bands.holds_raster(source.path):
        band = bands.open_band(source.path, source.band, source.crs, grid, notes, layer=source.layer)
        values = Centres.spread_over(grid, _PROBES).values(band)
        if not np.any(values >= 0):
            raise bands.off_the_map(band)
        require_kf(str(source.path), values, is_whole=True)
        return Erodibility(NO_ZONES, np.array([np.nan]), band)
    layer = read_features(source, grid, notes, vectors.POLYGONS, only_nearby=True)
    if not (column := layer.table.find("kf", "kffact", "kf_factor")):
        raise InputError(
            f"{source.path}, kf: it has no column kf or kffact. Add one; or, if it is a soil survey, give it as the "
            "soils."
        )
    values = layer.table.values(Measure(column))
    if not np.any(values >= 0):
        raise InputError(
            f"{source.path}, {column}: no polygon on the DEM has a KF. Give one that has, or leave kf out."
        )
    require_kf(f"{source.path}, {column}", values, is_whole=True)
    return Erodibility(Zones.of(layer.shapes, map(str, values)), np.append(np.nan, values))


def require_kf(where: str, values: Array, is_whole: bool = False) -> None:
    """Refuse values that cannot be KF. If they stand for the whole map, also refuse those that look metric."""
    largest = np.fmax.reduce(values, initial=0)
    if largest > 1 or is_whole and largest < _LARGEST_METRIC:
        raise InputError(f"{where}: its largest KF is {largest:.3g}. {_UNITS}, and divide a percentage by 100.")
