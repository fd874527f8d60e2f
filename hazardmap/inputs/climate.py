"""Storm statistics by elevation and cover, from the project's numbers, a frequency table or a station record."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.climate import design, extremes, frequency, snow
from hazardmap.climate.bursts import BURST_S, LONGEST_TELLING_S, WESTERN_US, Bursts, in_15_minutes_m
from hazardmap.climate.record import StormFit
from hazardmap.climate.storms import DEFAULT_SOURCE, REFERENCE_YEARS, Climate
from hazardmap.errors import InputError, Notes
from hazardmap.inputs import event, rain_table, station
from hazardmap.inputs.rain_units import span
from hazardmap.inputs.station import BANDS, MIDDLE, Station
from hazardmap.project import schema
from hazardmap.project.files import RainTable
from hazardmap.reliability.distributions import Distribution, from_moments, largest_of
from hazardmap.units import DAY_S, HOUR_S

_STORM_H = 72.0


class _Storms(NamedTuple):
    """The storm statistics from one source. `course` and `fit_cov` take a period in years."""

    source: str
    year: Distribution  # the year's largest storm; location and scale may be by (open or forest, elevation)
    season: design.Season
    course: Callable[[float], design.Hyetograph] | None = None  # None for steady rain
    fit_cov: Callable[[float], float] = lambda years: 0.0
    fit: StormFit | None = None
    bursts: Bursts = WESTERN_US


def read(settings: schema.StormSettings, name: str, relief_m: tuple[float, float], notes: Notes) -> Climate:
    """The climate to map: the named storm if there is one, or else the largest storm in the design life."""
    bands = np.linspace(*relief_m, BANDS)
    gauge = station.read(settings.record, bands, notes) if settings.record else None
    if settings.table:
        storms = _from_table(settings, settings.table, bands, notes)
    elif gauge and (fits := station.fits(gauge, settings, bands, notes)):
        storms = _from_record(settings, gauge, fits, bands, notes)
    else:
        storms = _from_statistics(settings, bands, notes)
    season = storms.season
    if settings.duration_h:
        season = replace(season, storm_s=settings.duration_h * HOUR_S)
    if settings.small_rain_mm_per_day is not None:
        season = replace(season, small_rain_m_s=settings.small_rain_mm_per_day / 1000 / DAY_S)

    def over(years: float, reference: Climate | None = None) -> Climate:
        largest, cov = largest_of(storms.year, years), storms.fit_cov(years)
        mean_m = np.maximum(largest.mean, np.zeros((2, BANDS)))
        rain = storms.course(years) if storms.course else design.hyetograph(season.storm_s)
        sd_m, period = np.hypot(largest.sd, cov * mean_m), f"{years:g} years"
        climate = Climate(bands, mean_m, sd_m, rain, season, years, period, storms.fit, reference)
        return replace(climate, shape=float(largest.shapes[0]), fit_cov=cov, source=storms.source, bursts=storms.bursts)

    reference = over(REFERENCE_YEARS)
    if settings.event:
        return event.read(settings.event, gauge, reference, name, notes)
    return reference if settings.life_years == REFERENCE_YEARS else over(settings.life_years, reference)


def default_notice(is_event: bool) -> str:
    """The warning that the default storms of western Washington are in use."""
    what = "The season before the storm, and the storms of other years," if is_event else "The storms"
    return (
        f"{what} are those of western Washington (Wu and others), and may be far from yours. Give your own frequency "
        "table or station record: run --rain FILE, or table or record under [storm]."
    )


def _from_record(
    settings: schema.StormSettings, gauge: Station, fits: list[list[StormFit]], bands: Array, notes: Notes
) -> _Storms:
    fit, per_year, is_pareto = fits[1][MIDDLE], settings.per_year, settings.fit == "pareto"
    if not settings.event:
        station.question_fit(gauge, fit, is_pareto, bands[MIDDLE], notes)
    depths_m = np.array([[band_fit.depths_m for band_fit in row] for row in fits])
    if is_pareto:
        year = extremes.pareto_year(depths_m, per_year, extremes.pareto_shape(fit.depths_m))
    else:
        year = extremes.gumbel_year(depths_m.mean(axis=2), depths_m.std(axis=2, ddof=1), per_year)

    def fit_cov(years: float) -> float:
        return extremes.fit_cov(fit.depths_m, per_year, is_pareto, years)

    def course(years: float) -> design.Hyetograph:
        water_m = gauge.water(bands[MIDDLE], True)
        curves = frequency.of_record(water_m, gauge.record.step_s, fit.depths_m.size, per_year, is_pareto)
        return curves.storm_holding(years, max(np.asarray(largest_of(year, years).mean)[1, MIDDLE], 1e-6))

    has_bursts = gauge.record.step_s < DAY_S and not settings.duration_h and fit.depths_m[-3] > 0
    bursts = _bursts_of_record(gauge, fit.depths_m.size, per_year, is_pareto)
    return _Storms("station record", year, fit.season, course if has_bursts else None, fit_cov, fit, bursts)


def _bursts(year_m: Distribution, duration_s: float, given: str) -> Bursts:
    """The wettest 15 minutes of a year, from its largest depth in the shortest duration that `given` has.

    Long durations say little of downpours, so they are used only where they give more than is usual.
    """
    scaled, how = Bursts.of_years(year_m, duration_s), f"{given} has no rain for less than {span(duration_s)}"
    if duration_s <= BURST_S:
        return scaled
    if duration_s > LONGEST_TELLING_S and scaled.usual_m < WESTERN_US.usual_m:
        return WESTERN_US._replace(assumed=f"{WESTERN_US.assumed}, since {how}")
    share = f"{in_15_minutes_m(1, duration_s):.0%} of the wettest {span(duration_s)}"
    return scaled._replace(assumed=f"The wettest 15 minutes of a year are taken as {share}, since {how}")


def _bursts_of_record(gauge: Station, count: int, per_year: float, is_pareto: bool) -> Bursts:
    record = gauge.record
    rain_m, step_s = (record.precipitation_m, record.step_s) if record.burst_m is None else (record.burst_m, BURST_S)
    wettest_m = extremes.wettest_spans(rain_m, 1, round(2 * DAY_S / record.step_s), count)
    if wettest_m.size < 3:
        return WESTERN_US
    return _bursts(
        extremes.fitted_year(wettest_m, per_year * wettest_m.size / count, is_pareto), step_s, gauge.path.name
    )


def _bursts_of_table(table: frequency.Frequencies, curves: frequency.Curves, file: str) -> Bursts:
    with suppress(ValueError):  # if its short durations have too many blanks, those of the long storms serve
        curves = frequency.of_table(table, BURST_S, REFERENCE_YEARS, BURST_S).curves
    return _bursts(curves.years[0], float(curves.duration_s[0]), file)


def _from_table(settings: schema.StormSettings, source: RainTable, bands: Array, notes: Notes) -> _Storms:
    table, wanted_s = rain_table.read(source.path, notes, source.unit), (settings.duration_h or _STORM_H) * HOUR_S

    def fitted(years: float) -> frequency.TableFit:
        try:
            return frequency.of_table(table, wanted_s, years)
        except ValueError as error:
            raise InputError(f"{source.path}: {error}.") from None

    curves, misfit, _ = fitted(REFERENCE_YEARS)
    year, (shortest_s, longest_s), file = curves.years[-1], curves.duration_s[[0, -1]], source.path.name
    if settings.duration_h and longest_s != wanted_s:
        ends = " to ".join(f"{duration_s / HOUR_S:.3g}" for duration_s in table.duration_s[[0, -1]])
        raise InputError(f"{source.path}: its durations are {ends} hours. Give a duration_h among them, or none.")
    if longest_s < DAY_S and not settings.duration_h or shortest_s > 6 * HOUR_S:
        hours = " to ".join(dict.fromkeys(f"{duration_s / HOUR_S:g}" for duration_s in (shortest_s, longest_s)))
        notes.warn(
            f"{file} gives only {hours} hours. Thin soils answer to an hour "
            "or two, and deep ones to days, so the hazard is understated on some ground. Add durations if you can."
        )
    if misfit > 0.05:
        notes.warn(f"{file}: a smooth curve misses one of its depths by {misfit:.0%}. Look for a typing error.")
    if settings.life_years > table.return_years[-1]:
        notes.warn(f"{file} ends at {table.return_years[-1]:g} years, so the design storm is extrapolated.")
    if table.bounds_m is None:
        notes.default(f"{file} has no 90% confidence bounds, so its depths are taken as certain.")
    mean_m = float(extremes.mean_storm_m(year, settings.per_year))
    season = replace(_season(settings, max(mean_m, 1e-3), notes), storm_s=longest_s)
    if settings.snow:
        year = _with_melt(settings.snow, year, longest_s, bands)
    else:
        notes.default("The table is taken as rain, with no snowmelt. Add [storm.snow] where rain falls on snow.")
    storms = _Storms(
        "frequency table", year, season, lambda years: curves.storm(years, longest_s), lambda years: fitted(years).cov
    )
    return storms._replace(bursts=_bursts_of_table(table, curves, file))


def _season(settings: schema.StormSettings, mean_m: float, notes: Notes) -> design.Season:
    if settings.small_rain_mm_per_day is None:
        notes.default("Small rains between storms are western Washington's, in proportion to the mean storm.")
    small_m_s = design.PAPER_SMALL_RAIN_M_S * mean_m / design.PAPER_MEAN_M
    return design.Season(settings.per_year, mean_m, small_rain_m_s=small_m_s)


def _with_melt(settings: schema.Snow, rain_m: Distribution, duration_s: float, bands: Array) -> Distribution:
    """The distribution of rain plus snowmelt, by (cover, elevation), with the same shape parameter as `rain_m`."""
    pack = snow.SnowClimate(
        settings.elevation_m, settings.probability, settings.pack_mm / 1000, settings.air_c, settings.wind_m_s
    )
    moments = np.array(
        [[pack.storm_moments_m(rain_m, duration_s, z, forest) for z in bands] for forest in (False, True)]
    )
    standard = from_moments("gev", 0.0, 1.0, float(rain_m.shapes[0]))
    return Distribution(
        "gev", moments[..., 0] + moments[..., 1] * standard.loc, moments[..., 1] * standard.scale, standard.shapes
    )


def _from_statistics(settings: schema.StormSettings, bands: Array, notes: Notes) -> _Storms:
    mean_m = settings.mean_mm / 1000 if settings.mean_mm else design.PAPER_MEAN_M
    sd_m = design.PAPER_SD_M * mean_m / design.PAPER_MEAN_M if settings.sd_mm is None else settings.sd_mm / 1000
    if not settings.mean_mm:
        notes.warn(default_notice(bool(settings.event)))
    elif settings.sd_mm is None:
        notes.default(f"Storm sd_mm is {sd_m * 1000:.0f}, the same share of the mean as in western Washington.")
    if not settings.duration_h:
        notes.default(f"Storms{' of other years' * bool(settings.event)} last {_STORM_H:g} hours, with no bursts.")
    season, storm = _season(settings, mean_m, notes), extremes.gumbel_year(mean_m, sd_m, 1)
    duration_s, bursts = (settings.duration_h or _STORM_H) * HOUR_S, WESTERN_US
    if settings.mean_mm:
        bursts = _bursts(largest_of(storm, settings.per_year), duration_s, "the project file")
    if settings.snow:
        if not settings.mean_mm:
            notes.warn(
                "The western Washington storms already include snowmelt, so [storm.snow] counts it twice. Give mean_mm "
                "for rain alone."
            )
        storm = _with_melt(settings.snow, storm, duration_s, bands)
        season = replace(season, storm_m=float(np.asarray(storm.mean)[1, MIDDLE]))
    source = "project file" if settings.mean_mm else DEFAULT_SOURCE
    return _Storms(source, largest_of(storm, settings.per_year), season, bursts=bursts)
