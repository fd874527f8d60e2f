"""What a run says before anything else, where the models leave out the process that matters most."""

from hazardmap.climate.storms import Climate
from hazardmap.report.words import rough
from hazardmap.units import HECTARE_M2, HOUR_S

RECENT_BURN_YEARS = 5  # assumed, and generous: most runoff flows come in the first two or three
_BURST_HOURS, _BURST_SHARE = 6, 0.5  # a storm is short if this much of it falls in so many hours
_BURST_MM_H = 10.0  # slides have come with about 30 mm in three hours at Sitka (Patton and others 2023)


def of_burn(burned_m2: float, scenario: str = "") -> list[str]:
    """The notice for land that burned in the last RECENT_BURN_YEARS, if there is any."""
    if not burned_m2:
        return []
    where = f" in the scenario “{scenario}”" if scenario else ""
    return [
        f"The hazard is understated{where}: {rough(burned_m2 / HECTARE_M2)} ha burned in the last "
        f"{RECENT_BURN_YEARS} years, and debris flows from runoff are not modelled. On burned land they come in "
        "ordinary downpours, with no slide. Do not take any channel or fan below the burn as safe."
    ]


def of_storm(climate: Climate, depth_m: float, scenario: str = "") -> list[str]:
    """The notice for a short storm, or for a named storm of `depth_m` that holds a burst."""
    is_short = climate.rain.wettest_share(_BURST_HOURS * HOUR_S) >= _BURST_SHARE - 1e-9
    wettest_hour_mm = climate.rain.wettest_share(HOUR_S) * depth_m * 1000
    if not is_short and (climate.life_years or wettest_hour_mm < _BURST_MM_H):
        return []
    where = f" in the scenario “{scenario}”" if scenario else ""
    return [
        f"The hazard is understated{where}: this storm is short or intense, and bursts of rain are not modelled. "
        "Real slopes can fail within the hour, and over ten times as many as are given here. Do not take a low "
        "figure as safe."
    ]
