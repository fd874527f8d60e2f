"""The peak water level in a storm on mapped ground: each soil's recharge, fed to the water table on the terrain."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, Value, take
from hazardmap.climate.storms import Climate
from hazardmap.groundwater import dupuit
from hazardmap.groundwater.lumped import Shape
from hazardmap.groundwater.uncertainty import HIGHEST_LEVEL, Hillsides, meeting
from hazardmap.soils.averaging import depth_on_terrain_m
from hazardmap.soils.properties import Hydraulics

MARGIN_M = 1000.0  # of terrain around a piece, at the least
_STORM_LEVELS = 9


class SoilColumns(NamedTuple):
    """Every distinct soil under a range of storms, as bare columns whose recharge a cell looks up."""

    storm_levels_m: Array
    column: Array  # which distinct soil each row of the soil table is
    hillsides: Hillsides
    typical_storm_m: float


def soil_columns(soil: Hydraulics, range_m: tuple[float, float], storm_cov: float, climate: Climate) -> SoilColumns:
    levels = np.linspace(*range_m, _STORM_LEVELS if np.ptp(range_m) > 1e-6 else 1)
    _, first, column = np.unique(np.column_stack(soil), axis=0, return_index=True, return_inverse=True)
    depth_m, ones = np.tile(levels, first.size), np.ones(first.size * levels.size)
    # Recharge does not depend on the wedge below it, so any shape will do.
    hillsides = meeting(
        climate, take(soil, np.repeat(first, levels.size)), Shape(ones, ones, ones), depth_m, depth_m * storm_cov
    )
    return SoilColumns(levels, column.ravel(), hillsides, max(climate.typical[0], 1e-6))


class Start(NamedTuple):
    """The ground as a storm finds it."""

    aquifer: dupuit.Aquifer
    faces: Array
    recharge_m_s: Array  # the season's mean
    level_m: Array


@dataclass(frozen=True)
class Hillside:
    """Grids on the solver's cells, and the tables that they index."""

    z_m: Array
    dx_m: float
    dy_m: float
    row: Array  # of the soil table
    depth_m: Array
    storm_m: Array
    mapped: Hydraulics  # the soil table
    columns: SoilColumns

    def start(self, soil: Hydraulics) -> Start:
        """After half a season of mean input, with `soil` in place of the mapped one."""
        season = self.columns.hillsides.season
        ks, vertical, drainable, stretch = (
            x.astype(np.float32)[self.row]
            for x in (soil.lateral_ks_m_s, soil.ks_m_s, soil.drainable, soil.depth_m / self.mapped.depth_m)
        )
        wetness = season.wetness(self.storm_m, self.columns.typical_storm_m)
        usual_m_s = np.minimum(wetness * np.float32(season.mean_input_m_s), vertical)
        aquifer = dupuit.Aquifer(self.z_m, self.dx_m, self.dy_m, ks, drainable, self.depth_m * stretch)
        faces = dupuit.face_coefficients(aquifer)
        return Start(aquifer, faces, usual_m_s, dupuit.soaked_level_m(aquifer, usual_m_s, season.length_s / 2, faces))

    def flooded_rise_m(self, start: Start, sides: list[bool]) -> Array:
        """How much higher the start would be with a flood along the top, left, bottom and right, as marked."""
        flood_m_s = start.recharge_m_s.copy()
        for edge, flooded in zip((flood_m_s[0], flood_m_s[:, 0], flood_m_s[-1], flood_m_s[:, -1]), sides, strict=True):
            edge += flooded
        half_season_s = self.columns.hillsides.season.length_s / 2
        return dupuit.soaked_level_m(start.aquifer, flood_m_s, half_season_s, start.faces) - start.level_m

    def peak_ratio(
        self, start: Start, recharge_m: Array, step_s: float, start_factor: Value = 1.0, peak_s: Array | None = None
    ) -> Array:
        """The uncapped peak hw / H, from `recharge_m` by column and interval.

        `peak_s`, if given, is filled with the time from the storm's start to a level within 1% of H of its peak.
        """
        levels, place = self.columns.storm_levels_m, np.float32(0)
        if levels.size > 1:
            place = np.clip((self.storm_m - levels[0]) / (levels[1] - levels[0]), 0, levels.size - 1)
        series = (self.columns.column * levels.size).astype(np.int32)[self.row] + place.astype(np.int32)
        interval_s, depth_m = self.columns.hillsides.rain.interval_s, start.aquifer.depth_m
        solve = partial(dupuit.solve, start.aquifer, series=series, weight=place % 1, step_s=step_s, faces=start.faces)
        start_m = start.level_m * start_factor
        if lead := self.columns.hillsides.season.lead:
            start_m = solve(start_m, lead.interval_s, recharge_m[:, : lead.interval_s.size] / lead.interval_s).level_m
        watch = None if peak_s is None else partial(_time_peak, peak_s, np.minimum(start_m, depth_m), 0.01 * depth_m)
        table = solve(start_m, interval_s, recharge_m[:, -interval_s.size :] / interval_s, watch=watch)
        with np.errstate(invalid="ignore", divide="ignore"):
            level = (table.peak_m + table.overflow_m).astype(np.float32) / depth_m
        level[(depth_m == 0) | np.isnan(self.z_m)] = np.nan
        return np.minimum(level, HIGHEST_LEVEL)


def _time_peak(peak_s: Array, timed_m: Array, least_m: Array, now_s: float, peak_m: Array) -> None:
    has_risen = peak_m > timed_m + least_m
    peak_s[has_risen], timed_m[has_risen] = now_s, peak_m[has_risen]


def common_step_s(soil: Hydraulics, relief_cov: Array, has_soil: Array, dx_m: float, dy_m: float) -> float:
    """One time step that is stable on the whole map, so that pieces agree where they meet."""
    deepest_m = depth_on_terrain_m(soil.depth_m, relief_cov, np.inf)
    steps_s = dupuit.stable_step_s(soil.lateral_ks_m_s / soil.drainable, deepest_m, dx_m, dy_m)
    return float(np.min(steps_s, initial=1e9, where=has_soil))
