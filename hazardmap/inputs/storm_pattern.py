"""Read how the storm varies over the map, from zones or a raster."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hazardmap.arrays import Array
from hazardmap.climate.storms import Climate
from hazardmap.errors import InputError, Notes
from hazardmap.gis import vectors
from hazardmap.gis.grid import Grid
from hazardmap.gis.lookup import Centres, RasterBand
from hazardmap.gis.tables import Measure
from hazardmap.inputs import bands, raster_rain
from hazardmap.inputs.features import NO_ZONES, Zones, read_features
from hazardmap.project import schema

FACTORS = (0.05, 20.0)
_DEEPEST_EVENT_M = 5.0
_PROBES = 64  # cells along each side of the sample used for a raster's first check
_RAIN = r"precip(?!itable)|rain|qpe|^(pr|prcp|ppt|tp|apcp\w*|rr|rrate)$"  # the name of a variable or a band


@dataclass(frozen=True)
class Pattern:
    """How the storm varies over the map, as a factor on its depth."""

    zones: Zones
    by_zone: Array
    raster: Path | None = None
    raster_scale: float = 1.0
    raster_band: int = 1
    event_m: float | None = None  # the depth that a factor of 1 stands for, if the raster is of one storm
    band: RasterBand | None = None  # of `raster`

    @property
    def is_even(self) -> bool:
        return not self.raster and self.by_zone.size == 1


EVEN = Pattern(NO_ZONES, np.ones(1))


def read(settings: schema.StormSettings, name: str, climate: Climate, grid: Grid, notes: Notes) -> Pattern:
    """Read the storm's zones or raster. Their depths are those of the mean long storm, or of the named storm."""
    usual_m = climate.season.storm_m if climate.span.is_yearly else climate.typical[0]
    if settings.zones:
        layer = read_features(settings.zones, grid, notes, vectors.POLYGONS)
        depth = Measure("storm", "length", "mm")
        factors = layer.table.values(depth, *np.multiply(FACTORS, usual_m)) / usual_m
        factors = np.where(np.isnan(factors), layer.table.values(Measure("factor"), *FACTORS), factors)
        if np.isnan(factors).any():
            raise InputError(
                layer.table.problem(
                    int(np.argmax(np.isnan(factors))), "storm_mm", "it is empty. Give storm_mm or factor"
                )
            )
        return Pattern(Zones.of(layer.shapes, factors), np.append(1.0, factors))
    if settings.event and settings.event.raster:
        return _of_raster(settings.event, "storm.event", name, climate, usual_m, grid, notes)
    return _of_raster(settings, "storm", name, climate, usual_m, grid, notes) if settings.raster else EVEN


def _of_raster(
    keys: schema.StormSettings | schema.Event,
    section: str,
    name: str,
    climate: Climate,
    usual_m: float,
    grid: Grid,
    notes: Notes,
) -> Pattern:
    assert keys.raster
    how, duration_s = f"`raster_{{}}` under [{section}]", climate.rain.duration_s
    band = bands.open_band(
        keys.raster, keys.raster_band, keys.raster_crs, grid, notes, (), keys.raster_layer, _RAIN, how
    )
    as_factor = replace(EVEN, raster=band.path, raster_band=band.number, band=band)
    if keys.raster_unit == "factor":
        return as_factor
    unit_m = raster_rain.unit_m(band, keys, section, name, duration_s, notes)
    event_m = usual_m if isinstance(keys, schema.Event) else None
    depths_m = Centres.spread_over(grid, _PROBES).values(band) * unit_m
    if event_m and (depths_m >= 0).any():
        raster_rain.question(band.path, depths_m[depths_m >= 0], duration_s, notes)
    return replace(as_factor, raster_scale=unit_m / usual_m, event_m=event_m)


def check_factors(raster: Path, factors: Array, event_m: float | None = None) -> None:
    """Refuse a storm raster whose values on land, given as `factors` on the storm, are missing or implausible."""
    if np.isnan(factors).any():
        raise InputError(f"{raster}: it has no values on part of the DEM. Extend it, or fill its nodata in QGIS.")
    if event_m:
        if (wrong := factors[(factors < 0) | (factors * event_m > _DEEPEST_EVENT_M)]).size:
            raise InputError(
                f"{raster}: it gives {wrong[0] * event_m * 1000:,.0f} mm, and 0 to {_DEEPEST_EVENT_M * 1000:,.0f} is "
                "allowed. Check its nodata value, and raster_unit under [storm.event]."
            )
    elif (wrong := factors[(factors < FACTORS[0]) | (factors > FACTORS[1])]).size:
        raise InputError(
            f"{raster}: it gives {wrong[0]:.3g} times the mean storm, and {FACTORS[0]:g} to {FACTORS[1]:g} is allowed. "
            "Check raster_unit and raster_band under [storm]."
        )
