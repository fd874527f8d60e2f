"""Convert a station record to the water that reaches the ground at each elevation, and fit its long storms."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.climate import extremes, snow
from hazardmap.climate.record import Record, StormFit, fit_storms
from hazardmap.engine.store import file_hash
from hazardmap.errors import InputError, Notes
from hazardmap.gis.text import require_file
from hazardmap.inputs.weather import read_record
from hazardmap.project import schema
from hazardmap.project.files import StationFile
from hazardmap.reliability.distributions import from_moments
from hazardmap.units import DAY_S

BANDS = 9  # the number of elevation bands
MIDDLE = BANDS // 2
LEAST_STORM_M = 1e-4
THAW = "Check temperature_unit and elevation_m, or set snow = false, beside the record's path"
_WIND_M_S = 4.0
WaterInput = Callable[[float, bool], Array]


class Station(NamedTuple):
    path: Path
    record: Record
    water: WaterInput  # rain plus melt through the record, for an elevation in the open or under forest


@lru_cache(1)
def _record(path: Path, digest: str, columns: tuple[tuple[str, str], ...], *keys: Any) -> tuple[Record, Notes]:
    """The last record is kept, since a replay or a forecast reads the file that the storms were just fitted to."""
    notes = Notes()
    return read_record(path, notes, dict(columns), *keys), notes


def read(source: StationFile, bands: Array, notes: Notes) -> Station:
    """Read a station record. Its water input includes snowmelt if the record has temperatures."""
    units = source.precipitation_unit, source.temperature_unit, source.wind_unit
    require_file(source.path)
    record, of_file = _record(
        source.path, file_hash(source.path), tuple(source.columns.items()), *units, source.date_order, source.snow
    )
    notes.add(of_file)
    file = source.path.name
    if record.step_s >= DAY_S:
        notes.warn(f"{file} is daily: storms are bounded by dry days, and bursts within a day are not seen.")
    if record.air_c is None:
        notes.default("No temperatures are used: all precipitation is rain, and there is no snowmelt.")
        return Station(source.path, record, lambda elevation_m, forest: record.precipitation_m)
    station_m = record.elevation_m if source.elevation_m is None else source.elevation_m
    if station_m is None:
        notes.warn("The station has no elevation_m, so its temperatures and snow apply at every elevation.")
    elif source.elevation_m is None:
        notes.default(f"The station's elevation is {station_m:,.0f} m, as {file} gives it.")
    elif record.elevation_m is not None and abs(station_m - record.elevation_m) > 100:
        notes.warn(f"elevation_m is {station_m:,.0f}, and is used, but {file} gives {record.elevation_m:,.0f} m.")
    if station_m is not None and bands.mean() > station_m + 500:
        notes.warn(
            f"The middle of the map is {bands.mean() - station_m:,.0f} m above the station. Much of its rain is taken "
            "to fall as snow there, and nothing is added for height, so the storm may be far too small. Use a higher "
            "station, or a storm raster."
        )
    if record.wind_m_s is None:
        notes.default(f"The record has no wind; snowmelt uses {_WIND_M_S:g} m/s.")
    air_c, wind_m_s = record.air_c, np.full(record.time.size, _WIND_M_S) if record.wind_m_s is None else record.wind_m_s

    def water(elevation_m: float, forest: bool) -> Array:
        climb_m = 0.0 if station_m is None else elevation_m - station_m
        return snow.water_input_m(
            record.precipitation_m, air_c - snow.LAPSE_C_PER_M * climb_m, wind_m_s, record.step_s, forest
        )

    return Station(source.path, record, water)


def fits(station: Station, settings: schema.StormSettings, bands: Array, notes: Notes) -> list[list[StormFit]]:
    """Storm fits by (cover, elevation).

    A record that is too short is an error, unless it only has to serve a named storm, when the list is empty.
    """
    try:
        return [
            [fit_storms(station.record, station.water(z, forest), settings.per_year) for z in bands]
            for forest in (False, True)
        ]
    except ValueError as error:
        if not settings.event:
            raise InputError(
                f"{station.path}: {error}. Give a longer record; or the dates of one storm in it under [storm.event]; "
                "or, instead of the record, a frequency table, or mean_mm and sd_mm, under [storm]."
            ) from None
        notes.default(f"{station.path.name} does not set the season before the storm: {error}.")
        return []


def question_fit(station: Station, fit: StormFit, is_pareto: bool, elevation_m: float, notes: Notes) -> None:
    """Refuse a fit whose storms bring no water, and warn if the fitted distribution is doubtful."""
    has_snow = station.record.air_c is not None
    if fit.mean_m < LEAST_STORM_M:
        fix = f"Nearly all of it may be snow. {THAW}" if has_snow else "Check precipitation_unit"
        raise InputError(f"{station.path}: its storms bring no rain or melt at {elevation_m:,.0f} m. {fix}.")
    lowest_probability = 0.56 / (fit.depths_m.size + 0.12)  # the lowest probability plotted in storm_fit.png
    if is_pareto and (shape := extremes.pareto_shape(fit.depths_m)) in extremes.SHAPES:
        notes.warn(
            f"{station.path.name}: its {fit.depths_m.size} storms give a Pareto shape beyond the limit, so {shape:g} "
            'is used. Look at storm_fit.png for a false value; with a short record, fit = "gumbel" is steadier.'
        )
    if not is_pareto and from_moments("gumbel", fit.mean_m, fit.sd_m).quantile(lowest_probability) < 0:
        notes.warn(
            f"{station.path.name}: the storm fit (mean {fit.mean_m * 1000:.0f} mm, sd {fit.sd_m * 1000:.0f} mm) goes "
            f"below zero, so the design storm is doubtful. Its largest storm is {fit.depths_m[-1] * 1000:.0f} mm and "
            f"its smallest {fit.depths_m[0] * 1000:.0f} mm. Look for a false value, or lower per_year."
            + f" If most storms are snow: {THAW}."
            * has_snow
        )
