"""Read one named storm: its depth, its hyetograph, and the rain of the weeks before it."""

from dataclasses import replace

import numpy as np

from hazardmap.arrays import Array
from hazardmap.climate import design
from hazardmap.climate.bursts import BURST_S, Bursts, as_mm_h, in_15_minutes_m
from hazardmap.climate.record import Record
from hazardmap.climate.storms import Climate
from hazardmap.errors import InputError, Notes
from hazardmap.inputs import hyetograph, station
from hazardmap.inputs.doubts import least_storm_m
from hazardmap.inputs.rain_units import span
from hazardmap.inputs.station import BANDS, LEAST_STORM_M, MIDDLE, THAW, Station
from hazardmap.project import schema
from hazardmap.project.files import StationFile
from hazardmap.units import HOUR_S

LEAD_DAYS = 28
_MOST_DAYS = 61
_STEADY_H = 6
_LONGEST_GAP_S = 3 * HOUR_S
_RASTER_DEPTH_M = 0.1  # arbitrary, since the raster is converted to a factor on this depth
_OTHER_EVENT = "Change the dates, or give depth_mm instead"


def read(event: schema.Event, record: Station | None, usual: Climate, name: str, notes: Notes) -> Climate:
    """The climate of one named storm. `usual` is the long-run climate, and `record` is its station, if it has one."""
    where, bands, season, start = f"{name}, storm.event", usual.elevations_m, usual.season, None
    gauge, is_dated = _series(event.rain, bands, notes) if event.rain else (record if event.start else None, True)
    if gauge:
        if event.start and not is_dated:
            raise InputError(f"{where}: {gauge.path.name} has no dates. Remove start and end.")
        during = _during(gauge, event, where, notes)
        mean_m, rain = _course(gauge, during, bands, where)
        fell_m = np.nansum(gauge.record.precipitation_m[during])
        if fell_m < least_storm_m(rain.duration_s) and not (event.depth_mm or event.raster):
            notes.warn(
                f"{gauge.path.name}: the storm has {fell_m * 1000:.2g} mm in {span(rain.duration_s)}, which is only a "
                "shower. Check its unit and its times."
            )
        start = gauge.record.time[during][0] if is_dated else None
        lead = None if start is None else _lead([gauge, *filter(None, [record])], start, usual, notes)
        season = replace(season, lead=lead)
        burst_share, step_s = _burst_of_gauge(gauge.record, during, rain, mean_m[1, MIDDLE])
    else:
        mean_m = np.full((2, BANDS), _RASTER_DEPTH_M)
        rain = design.hyetograph(event.duration_h * HOUR_S) if event.duration_h else usual.rain
        burst_share, step_s = max((_burst_share(rain, x), x) for x in (min(HOUR_S, rain.duration_s), rain.duration_s))
    if event.depth_mm or event.raster:
        mean_m = np.full((2, BANDS), event.depth_mm / 1000 if event.depth_mm else mean_m[1, MIDDLE])
    if rain.wettest_share(HOUR_S) < 1.01 * rain.wettest_share(_STEADY_H * HOUR_S) / _STEADY_H:
        notes.warn(
            f"The storm's heaviest rain is steady for {_STEADY_H} hours or more. Real storms have bursts, which bring "
            "more slides and bring them sooner. Give its rain by the hour if you can."
        )
    if season.lead is None:
        notes.default("The ground starts as a wet season leaves it, since no dated rain precedes the storm.")
    return Climate(
        bands,
        mean_m,
        mean_m * event.cov,
        rain,
        replace(season, is_even=bool(event.raster)),
        None,
        f"the storm '{event.name}'",
        usual.fit,
        usual,
        source=gauge.path.name if gauge and event.rain else "station record" if gauge else "project file",
        start=start,
        bursts=_bursts(usual.bursts, float(burst_share * mean_m[1, MIDDLE]), step_s),
    )


def _burst_share(rain: design.Hyetograph, step_s: float) -> float:
    """The share of a storm that falls in its wettest 15 minutes, if its course is known only in steps of `step_s`."""
    return float(in_15_minutes_m(rain.wettest_share(max(step_s, BURST_S)), step_s))


def _burst_of_gauge(record: Record, during: Array, rain: design.Hyetograph, depth_m: float) -> tuple[float, float]:
    """That share for a storm in a record, and the step in which it is known."""
    if record.burst_m is None:
        return _burst_share(rain, record.step_s), record.step_s
    return float(record.burst_m[during].max() / depth_m), BURST_S


def _bursts(usual: Bursts, depth_m: float, step_s: float) -> Bursts:
    assumed = (
        f"The wettest 15 minutes of the storm are taken as {as_mm_h(depth_m):.3g} mm/h, which is usual for its wettest "
        f"{span(step_s)}, since its rain is not known in shorter steps"
    )
    return usual.of_storm(depth_m, assumed * (step_s > BURST_S * 1.001))


def _series(source: StationFile, bands: Array, notes: Notes) -> tuple[Station, bool]:
    """Read the storm's own rain file, and say whether it has dates."""
    if (record := hyetograph.read(source.path, notes, source.columns, source.precipitation_unit)) is None:
        return station.read(source, bands, notes), True
    return Station(source.path, record, lambda elevation_m, forest: record.precipitation_m), False


def _during(gauge: Station, event: schema.Event, where: str, notes: Notes) -> Array:
    record, file = gauge.record, gauge.path.name
    days = record.time.astype("datetime64[D]")
    first, last = (np.datetime64(day) if day else days[k] for day, k in ((event.start, 0), (event.end, -1)))
    dates = f"from {first} to {last}"
    if not days[0] <= first <= last <= days[-1]:
        raise InputError(f"{where}: the record runs from {days[0]} to {days[-1]}, not {dates}. {_OTHER_EVENT}.")
    if (last - first).astype(int) > _MOST_DAYS:
        raise InputError(f"{where}: {file} runs {dates}, which is too long for one storm. Add start and end.")
    during = (days >= first) & (days <= last)
    gaps = days[during & np.isnan(record.precipitation_m)]
    if gaps.size * record.step_s > _LONGEST_GAP_S:
        raise InputError(f"{where}: the record has gaps {dates}, the first on {gaps[0]}. {_OTHER_EVENT}.")
    if gaps.size:
        notes.warn(f"The record lacks {gaps.size * record.step_s / HOUR_S:g} h of the storm, which are taken as dry.")
    return during


def _course(gauge: Station, during: Array, bands: Array, where: str) -> tuple[Array, design.Hyetograph]:
    """The storm's depth by (cover, elevation), and its hyetograph."""
    water_m = np.nan_to_num([[gauge.water(z, forest)[during] for z in bands] for forest in (False, True)])
    pattern = water_m[1, MIDDLE]
    if pattern.sum() < LEAST_STORM_M:
        is_snow = np.nansum(gauge.record.precipitation_m[during]) >= LEAST_STORM_M
        why = f" What fell was snow at {bands[MIDDLE]:,.0f} m. {THAW}." * int(is_snow)
        raise InputError(f"{where}: {gauge.path.name} has no rain or melt in that time. {_OTHER_EVENT}.{why}")
    # The soil's response must be computed in short steps, even where the rain is steady.
    pattern = pattern.repeat(int(np.ceil(max(12 / pattern.size, gauge.record.step_s / (6 * HOUR_S)))))
    return water_m.sum(axis=2), design.hyetograph(during.sum() * gauge.record.step_s, pattern)


def _lead(gauges: list[Station], start: np.datetime64, usual: Climate, notes: Notes) -> design.Spell | None:
    """The rain and melt before the storm, or None if less than a day of it is on record.

    Each hour comes from the first gauge that has it. Hours are summed by day, and by six hours in the last two days.
    """
    hours = start - np.arange(LEAD_DAYS * 24, 0, -1) * np.timedelta64(3600, "s")
    rain_m_s = np.full(hours.size, np.nan)
    for gauge in gauges[::-1]:
        record, water_m = gauge.record, gauge.water(usual.elevations_m[MIDDLE], True)
        step = ((hours - record.time[0]) / np.timedelta64(1, "s") // record.step_s).astype(int)
        covered = (step >= 0) & (step < water_m.size)
        covered[covered] = ~np.isnan(record.precipitation_m[step[covered]])
        rain_m_s[covered] = water_m[step[covered]] / record.step_s
    known = ~np.isnan(rain_m_s)
    if known.sum() < 24:
        return None
    edges = np.append(np.arange(0, hours.size - 48, 24), np.arange(hours.size - 48, hours.size + 1, 6))
    edges = edges[edges >= edges[edges <= np.argmax(known)][-1]]
    days, missing = (hours.size - edges[0]) / 24, np.count_nonzero(~known[edges[0] :]) / 24
    notes.default(
        f"The ground starts as the {days:g} days before the storm leave it, with {np.nansum(rain_m_s) * 3.6e6:.0f} mm."
    )
    if missing >= 1:
        notes.warn(f"No rain is on record for {missing:.0f} of the {days:g} days before the storm; they get the mean.")
    totals_m = np.add.reduceat(np.where(known, rain_m_s, usual.season.mean_input_m_s), edges[:-1]) * HOUR_S
    interval_s = np.diff(edges) * HOUR_S
    return design.Spell(interval_s, totals_m / interval_s)
