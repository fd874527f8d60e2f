"""Warn about a record that can be read, but has gaps or implausible values."""

import numpy as np

from hazardmap.climate.record import Record
from hazardmap.errors import InputError, Notes
from hazardmap.inputs import rain_units

_LEAST_STEP_M = 5e-5  # no gauge or forecast reports so little as its most
_USUAL_YEAR_M, _WETTEST_YEAR_M = (0.15, 5.0), 30.0  # the world record is 26.5 m
_USUAL_MEAN_C, _USUAL_WIND_M_S = (-10.0, 32.0), (0.3, 10.0)


def gaps(record: Record, file: str, notes: Notes) -> None:
    """Warn of missing precipitation, naming the longest gap."""
    missing = np.isnan(record.precipitation_m)
    if not missing.any():
        return
    starts, stops = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2).T
    longest = np.argmax(stops - starts)
    first, last = record.time[[starts[longest], stops[longest] - 1]].astype("datetime64[D]")
    no_zeros = bool(missing.mean() > 0.2 and not np.any(record.precipitation_m == 0))
    notes.warn(
        f"{file}: {missing.sum()} of {missing.size} steps are missing or flagged, and are left out of the fit. The "
        f"longest gap is from {first} to {last}." + " If the file leaves out dry steps, add them as zeros." * no_zeros
    )


def light_rain(record: Record, where: str, fix: str, notes: Notes) -> None:
    """Warn if there is rain, but never enough to measure, as when metres are read as millimetres."""
    if 0 < (most_m := np.nanmax(record.precipitation_m, initial=0)) < _LEAST_STEP_M:
        notes.warn(f"{where}: its wettest step has only {most_m * 1000:.2g} mm. {fix}.")


def heavy_rain(record: Record, where: str, fix: str, notes: Notes) -> None:
    """Warn if the rain of any span, from an hour to 15 days, is near or beyond the world record."""
    share, what = rain_units.nearest_to_record(record.precipitation_m, record.step_s)
    if share > rain_units.RARE_SHARE:
        how = "beyond the world record" if share > 1 else "over half the world record"
        notes.warn(f"{where}: {what} is {how}. {fix}, and look for a code that stands for missing data.")


def question(record: Record, path: str, file: str, column: str, notes: Notes) -> None:
    """Warn of implausible precipitation, temperature or wind, and refuse an impossible total.

    A record under a year may be all wet season or all winter, so it is questioned only where no season explains it.
    """
    is_long = record.years >= 0.9
    total_m = float(np.nansum(record.precipitation_m)) / (record.years if is_long else 1)
    amount = f"{total_m * 1000:,.0f} mm " + ("a year" if is_long else "in less than a year")
    fix = "Check its unit (precipitation_unit, or the heading)"
    if total_m > _USUAL_YEAR_M[1]:
        fix += f'. If it is a running total, set columns = {{ cumulative_precipitation = "{column}" }}'
    if total_m > _WETTEST_YEAR_M:
        raise InputError(f"{path}, {column}: {amount} is more than has fallen anywhere. {fix}.")
    if total_m > _USUAL_YEAR_M[1] or is_long and total_m < _USUAL_YEAR_M[0]:
        notes.warn(f"{file}, {column}: precipitation of {amount} is implausible for most places. {fix}.")
    else:
        light_rain(record, f"{file}, {column}", fix, notes)
        heavy_rain(record, f"{file}, {column}", fix, notes)
    if record.air_c is not None:
        mean_c, warm_c = record.air_c.mean(), np.quantile(record.air_c, 0.95)
        if not (_USUAL_MEAN_C[0] < mean_c < _USUAL_MEAN_C[1] and warm_c > 3 if is_long else -30 < mean_c < 38):
            notes.warn(
                f"{file}: the air temperature averages {mean_c:.0f} °C and seldom passes {warm_c:.0f} °C, which is "
                "implausible for most places. Check its unit (temperature_unit, or the heading)."
            )
    if record.wind_m_s is not None and not _USUAL_WIND_M_S[0] * is_long <= record.wind_m_s.mean() <= _USUAL_WIND_M_S[1]:
        notes.warn(
            f"{file}: the wind averages {record.wind_m_s.mean():.1f} m/s, which is implausible for most places. Check "
            "its unit (wind_unit, or the heading)."
        )
