"""Find the unit of a raster of rain from the project file and from the raster itself, and question its depths."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hazardmap import units
from hazardmap.arrays import Array
from hazardmap.errors import InputError, Notes
from hazardmap.gis.headers import count_of_times, stated_unit
from hazardmap.gis.lookup import RasterBand
from hazardmap.inputs.doubts import least_storm_m
from hazardmap.inputs.rain_units import span, world_record_m
from hazardmap.project import schema

_PERIODS_S = {
    "s": 1.0,
    "min": 60.0,
    "h": units.HOUR_S,
    "d": units.DAY_S,
    **dict.fromkeys(("m", "mon", "month"), units.YEAR_S / 12),
    **dict.fromkeys(("yr", "a"), units.YEAR_S),
}
_NO_UNIT = ("", "-", "1", "none", "unknown", "undefined", "n/a")


class _Unit(NamedTuple):
    length_m: float
    period_s: float | None = None  # for a depth in each second, hour, day and so on


def _parsed(written: str) -> _Unit | None:
    """A depth or a rate of rain as people, CF and GRIB write it. A kilogram of water on a square metre is 1 mm."""
    plain = re.sub(r"[()^]|\*\*| of water.*", "", written.lower())
    plain = re.sub(r"^kg(/m[2²]|[ .]m-2)", "mm", plain)
    spelled = units.spelled(plain)
    if spelled in units.KINDS["length"]:
        return _Unit(units.KINDS["length"][spelled])
    length, _, period = spelled.removesuffix("_1").rpartition("_")
    known = length in units.KINDS["length"] and period in _PERIODS_S
    return _Unit(units.KINDS["length"][length], _PERIODS_S[period]) if known else None


def _agree(stated: _Unit, given: _Unit) -> bool:
    """Whether the project's unit is the file's. A depth, such as mm, agrees with that depth in a day or a month."""
    if not given.period_s:
        return math.isclose(stated.length_m, given.length_m)
    return math.isclose(stated.length_m / (stated.period_s or 1), given.length_m / given.period_s)


def unit_m(
    band: RasterBand,
    keys: schema.StormSettings | schema.Event,
    section: str,
    name: str,
    duration_s: float,
    notes: Notes,
) -> float:
    """The depth of the whole storm, which lasts `duration_s`, where the raster has the value 1."""
    with band.opened() as source:
        written, times = stated_unit(source, band.number), count_of_times(source, band.number)
    if times > 1:
        notes.warn(
            f"{band.path.name} holds {times} time steps, and only band {band.number} is the storm: bands are never "
            "added. If the storm spans several, it is far too small. Add them up first, as with Cell statistics in "
            "QGIS. Of totals that start again each day, as ERA5-Land's do, add only the last of each day."
        )
    key, says = f"raster_unit under [{section}]", f"{band.path}: the file says that its unit is '{written}'"
    stated, given = _parsed(written), _parsed(keys.raster_unit or "")
    if keys.raster_unit and not given:
        raise InputError(
            f"{name}, {section}.raster_unit: '{keys.raster_unit}' is not a unit of rain. Give the raster's own, such "
            'as "mm", "cm", "m" or "in".'
        )
    if not (unit := given or stated):
        factor = ', or "factor" if it multiplies the mean storm' * (section == "storm")
        raise InputError(
            f"{name}, {section}.raster_unit: {band.path.name} states no unit of rain. Look up its own, and give it: "
            f'"mm", "cm", "m" or "in"{factor}.'
        )
    is_rate = bool(given and given.period_s)
    if stated and (stated.period_s or math.inf) < units.DAY_S and not is_rate:
        raise InputError(
            f"{says}, a rate and not a depth. Give a raster of the storm's total. Only if this is the mean rate over "
            f'the whole storm, give "{written}" as {key}, with duration_h.'
        )
    if stated and given and not _agree(stated, given):
        raise InputError(
            f"{says}, and {key} is '{keys.raster_unit}'. Remove that key. If the file is wrong, export it again with "
            "no unit."
        )
    if not stated and written.lower() not in _NO_UNIT:
        notes.warn(f"{band.path.name} gives its unit as '{written}', which is none of rain. Check that it holds rain.")
    if not given:
        notes.default(f"{band.path.name} was read in the unit that it states, {written}.")
    if is_rate and unit.period_s:
        if not keys.duration_h:
            raise InputError(
                f"{name}, {section}.raster_unit: a rate needs the time that it lasts. Give duration_h, in place of any "
                "file of rain or dates."
            )
        notes.warn(
            f"{band.path.name} is a rate, which was taken to hold for {span(duration_s)}. A radar's rate is that of "
            "one moment, and says little of a storm's total."
        )
        return unit.length_m / unit.period_s * duration_s
    if stated and stated.period_s and not 0.9 < stated.period_s / duration_s < 1.1:
        notes.warn(
            f"{band.path.name} gives its unit as '{written}', so it holds the rain of {span(stated.period_s)}. All of "
            f"it was taken to fall in the storm's {span(duration_s)}."
        )
    return unit.length_m


def question(path: Path, depths_m: Array, duration_s: float, notes: Notes) -> None:
    """Say how deep a named storm is on the map, from a sample of its cells, and question one that is absurd."""
    least_mm, most_mm = (float(f"{x * 1000:.4g}") for x in (depths_m.min(), depths_m.max()))
    check = "Check raster_unit and raster_band under [storm.event]"
    if np.median(depths_m) > (record_m := float(world_record_m(np.array(duration_s)))):
        raise InputError(
            f"{path}: it gives {np.median(depths_m) * 1000:,.0f} mm in {span(duration_s)}, and the world record is "
            f"about {record_m * 1000:,.0f} mm. {check}, and its nodata value."
        )
    notes.default(f"The storm in {path.name} is {f'{least_mm:g} to ' * (least_mm < most_mm)}{most_mm:g} mm on the map.")
    if depths_m.max() < least_storm_m(duration_s):
        notes.warn(f"{path.name} gives at most {most_mm:g} mm of rain on the map, which is only a shower. {check}.")
