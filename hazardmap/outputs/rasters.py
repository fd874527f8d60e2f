"""The rasters of a case, each as a function of a window, so that it can be written a strip at a time."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.engine.fields import StoredGrid
from hazardmap.errors import InputError
from hazardmap.gis import rasters
from hazardmap.gis.grid import Grid, Window
from hazardmap.outputs.pixels import FAST_BANDS, PIXEL_BANDS
from hazardmap.report.words import pf_name
from hazardmap.risk import zoning
from hazardmap.slope.rating import classify
from hazardmap.stages.case import Case
from hazardmap.stages.consequences.harm import HarmShares
from hazardmap.stages.consequences.planning_shapes import ZoneShapes
from hazardmap.stages.flows.impact import Impact
from hazardmap.stages.ground.area import MappedArea
from hazardmap.stages.ground.edges import CUT_OFF
from hazardmap.stages.ground.overlay import index_in
from hazardmap.stages.ground.terrain import CatchmentMap, Elevation
from hazardmap.stages.slides.stability import WATER, Slopes
from hazardmap.terrain.surface import hillshade


class OutputRaster(NamedTuple):
    values: Callable[[Window], Array]  # a `partial`, so that it can be hashed and sent to a worker
    description: str
    unit: str = "probability"
    nodata: float = rasters.FLOAT_NODATA


def write(folder: Path, name: str, grid: Grid, raster: OutputRaster) -> None:
    rasters.write_cog(folder / f"{name}.tif", grid, raster.values, [(raster.description, raster.unit)], raster.nodata)


def _clipped(area: MappedArea, grid: StoredGrid, window: Window, nodata: float = np.nan, water: float = 0) -> Array:
    """A window of a grid, with `nodata` outside the area that was asked for, and with `water` on sea and lakes."""
    values = grid.read(window)
    values[~area.inside(window)] = nodata
    values[area.water(window)] = water
    return values


def _stored(case: Case, grid: StoredGrid, description: str, unit: str = "probability") -> OutputRaster:
    return OutputRaster(partial(_clipped, case.area, grid), description, unit)


def _classes(case: Case, grid: StoredGrid, description: str, nodata: int) -> OutputRaster:
    return OutputRaster(partial(_clipped, case.area, grid, nodata=nodata), description, "class", nodata)


def _pf(kind: str, case: Case) -> OutputRaster:
    grid = case.hazard.pf.micro_pf if kind == "micro" else case.hazard.pf.macro_pf
    return _stored(case, grid, f"{pf_name(case.period.name, case.period.is_yearly)}, {kind} map")


def _classified(area: MappedArea, pf: OutputRaster, breaks: list[float], window: Window) -> Array:
    return classify(pf.values(window), breaks) * ~area.water(window)


def _pf_class(kind: str, case: Case) -> OutputRaster:
    breaks = case.ctx.project.stability.breaks
    values = partial(_classified, case.area, _pf(kind, case), breaks)
    return OutputRaster(values, f"Class of susceptibility (Pf) for {case.period.name}, breaks at {breaks}", "class", 0)


def _flagged(area: MappedArea, flags: StoredGrid, cut_off: Array, width: int, window: Window) -> Array:
    values = _clipped(area, flags, window, 255, WATER)
    cells, _ = window.locate(cut_off, width)
    values[cells] = np.where(values[cells] == 0, CUT_OFF, values[cells])
    return values


def _flags(case: Case) -> OutputRaster:
    values = partial(_flagged, case.area, case.hazard.fosm.flags, case.cut_off, case.ctx.grid.cols)
    return OutputRaster(
        values,
        "1 fails even when dry, 2 rock, 3 water, 4 below a slope that the DEM cuts, 5 thin and steep",
        "class",
        255,
    )


def reached(area: MappedArea, impact: Impact, window: Window, depth: int = 0) -> Array:
    """The chance of being reached at least as deep as DEPTHS_M[depth], on the mapped ground and on open water."""
    return np.where(area.inside(window) | area.water(window), impact.read(window, depth), np.nan)


def _hours(area: MappedArea, slopes: Slopes, window: Window) -> Array:
    return np.where(area.inside(window), slopes.peak_hour(window), np.where(area.water(window), 0, np.nan)).astype("f4")


def _peak_hour(case: Case) -> OutputRaster:
    values = partial(_hours, case.area, case.in_design_storm.under_storms.slopes)
    return OutputRaster(values, f"When the water pressure peaks, from the start of {case.period.name}", "hours")


def _impact(case: Case) -> OutputRaster:
    description = f"Chance of being reached by a slide or flow in {case.period.trial_name}"
    return OutputRaster(partial(reached, case.area, case.impact_map), description)


def _runout(case: Case) -> OutputRaster:
    description = f"Chance of being reached by a slide or flow in {case.period.name}"
    return OutputRaster(partial(reached, case.area, case.runout_map), description)


def _from_runoff(area: MappedArea, impact: Impact, window: Window) -> Array:
    return np.where(area.inside(window) | area.water(window), impact.runoff_share(window), np.nan)


def _runoff_share(case: Case) -> OutputRaster:
    description = "Share of the debris that reaches this ground that comes from runoff on burned land"
    return OutputRaster(partial(_from_runoff, case.area, case.impact_map), description, "share")


def runoff_share_of(case: Case) -> Callable[[Window], Array] | None:
    """That share in any window, or None if the case has no flows from runoff."""
    return _runoff_share(case).values if case.runoff_source else None


def _harm_share(case: Case) -> OutputRaster:
    if not case.harm_shares:
        raise InputError(f"{case.ctx.name}: harm_share needs places to harm. Give `exposures` under [channels].")
    description = "Share of the expected deaths that comes from slides on a hectare like this"
    return OutputRaster(partial(_harm_anywhere, case.terrain.elevation, case.harm_shares), description, "per ha")


def _harm_anywhere(elevation: Elevation, shares: HarmShares, window: Window) -> Array:
    """The shares are not clipped to the area, since the ground that harms it may lie outside."""
    return np.where(elevation.measured.read(window), shares.read(window), np.float32("nan"))


def _zone_codes(area: MappedArea, zones: ZoneShapes, window: Window) -> Array:
    return np.where(area.inside(window), zones.on_dem(window), np.uint8(zoning.NO_DATA))


def _planning_zones(case: Case) -> OutputRaster:
    description = "Planning zones: 1 to 3 for low to high runout, plus 4 for a source, plus 8 if not assessed"
    return OutputRaster(partial(_zone_codes, case.area, planning_shapes(case)), description, "class", zoning.NO_DATA)


def planning_shapes(case: Case) -> ZoneShapes:
    if not case.period.is_yearly:
        raise InputError(f"{case.ctx.name}, storm.event: a planning map is for all storms, not one. Remove the event.")
    return case.planning_shapes


def _shade(grid: Grid, elevation: Elevation, window: Window) -> Array:
    outer = grid.grown(window, 1)
    return hillshade(elevation.z.read(outer), grid.dx_m, grid.dy_m)[window.within(outer)]


def shaded_relief(grid: Grid, elevation: Elevation) -> OutputRaster:
    return OutputRaster(partial(_shade, grid, elevation), "Hillshade", "brightness", 0)


def _difference(one: OutputRaster, other: OutputRaster, window: Window) -> Array:
    return one.values(window) - other.values(window)


def pf_change(case: Case, base: Case) -> OutputRaster:
    periods = f"from the base's for {base.period.name}" if case.period != base.period else "from the base"
    values = partial(_difference, _pf("micro", case), _pf("micro", base))
    return OutputRaster(values, f"Change in susceptibility (Pf) for {case.period.name} {periods}")


# By the stem of its file.
RASTERS: dict[str, Callable[[Case], OutputRaster]] = {
    "micro_pf": partial(_pf, "micro"),
    "micro_class": partial(_pf_class, "micro"),
    "macro_pf": partial(_pf, "macro"),
    "macro_class": partial(_pf_class, "macro"),
    "flags": _flags,
    "water_ratio": lambda case: _stored(
        case, case.hazard.fosm.water_ratio, f"Mean peak water table over soil depth in {case.period.name}", "hw/H"
    ),
    "peak_hour": _peak_hour,
    "rate": lambda case: _stored(
        case, case.rates.entry.rate, f"Chance that this ground slides in {case.period.trial_name}"
    ),
    "rating": lambda case: _classes(case, case.units.rating, "Screening rating: 1 low, 2 moderate, 3 high", 0),
    "impact": _impact,
    "runout": _runout,
    "runoff_share": _runoff_share,
    "harm_share": _harm_share,
    "planning_zones": _planning_zones,
    "delivery": lambda case: _classes(
        case, case.delivery.delivery, "A slide here: 0 stops, 1 reaches a stream, 2 leaves the map", 255
    ),
    "delivery_chance": lambda case: _stored(
        case, case.delivery.chance, "Chance that a slide here reaches a stream or the edge of the map"
    ),
    "hillshade": lambda case: shaded_relief(case.ctx.grid, case.terrain.elevation),
}


def write_pixel_inputs(
    folder: Path, grid: Grid, area: MappedArea, slopes: Slopes, catchment_map: CatchmentMap, elevation: Elevation
) -> None:
    """An unpacked copy is left beside it, for the report and the sheet to read."""

    def bands(window: Window) -> Array:
        cells, z_m = slopes.at(window), elevation.z.read(window)
        ground = cells.in_design_storm()._replace(soil=index_in(slopes.local.zones, window))
        parts = [cells.fast.level - cells.ground.level] if cells.fast else []
        values = np.array([*ground, catchment_map.labels.read(window) + 1, z_m, *parts], np.float32)
        np.copyto(values, np.nan, where=~area.inside(window))
        values[len(PIXEL_BANDS) - 1] = z_m
        return values

    path, described = folder / "pixel_inputs.tif", list((PIXEL_BANDS | (FAST_BANDS if slopes.fast else {})).items())
    rasters.write_cog(path, grid, bands, described, for_viewing=False, keep_plain=True)
