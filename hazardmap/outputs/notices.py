"""What a case must tell its reader: first where the hazard is understated, and then other doubts about the map."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hazardmap.climate.storms import Climate
from hazardmap.errors import Notes
from hazardmap.gis.text import brief
from hazardmap.inputs.in_memory import is_from_python
from hazardmap.outputs import fire_notices, structure_notices
from hazardmap.project.schema import SCENARIO_SECTIONS
from hazardmap.report.limits import IN_CLOUDBURSTS
from hazardmap.report.words import rough, setting
from hazardmap.stages.case import Case
from hazardmap.units import HECTARE_M2, HOUR_S

_ROTTING_YEARS = 3  # a younger harvest still has much of its roots' strength
RECENT_BURN_YEARS = 5  # assumed, and generous: most runoff flows come in the first two or three
_BURST_HOURS, _BURST_SHARE = 6, 0.5  # a storm is short if this much of it falls in so many hours
_BURST_MM_H = 10.0  # slides have come with about 30 mm in three hours at Sitka (Patton and others 2023)
_IN_A_RUN = (
    "Those flows are in the channels, zones, structures, places and thresholds, but not in Pf, the rate, the ratings "
    "or the shares of harm."
)


def of_burn(burned_m2: float, scenario: str = "", included: str = _IN_A_RUN) -> list[str]:
    """The notice for land that burned in the last RECENT_BURN_YEARS, if there is any."""
    if not burned_m2:
        return []
    where = f" in the scenario “{scenario}”" if scenario else ""
    return [
        f"{rough(burned_m2 / HECTARE_M2)} ha burned in the last {RECENT_BURN_YEARS} years{where}, where ordinary "
        f"downpours start debris flows with no slide. {included} Floods reach farther and are not modelled, so do not "
        "take any channel or fan below the burn as safe."
    ]


def of_storm(climate: Climate, depth_m: float, scenario: str = "", has_fast_response: bool = False) -> list[str]:
    """The notice for a short storm, or for a named storm of `depth_m` that holds a burst."""
    is_short = climate.rain.wettest_share(_BURST_HOURS * HOUR_S) >= _BURST_SHARE - 1e-9
    wettest_hour_mm = climate.rain.wettest_share(HOUR_S) * depth_m * 1000
    if not is_short and (climate.span.is_yearly or wettest_hour_mm < _BURST_MM_H):
        return []
    where = f" in the scenario “{scenario}”" if scenario else ""
    if has_fast_response:
        return [f"The hazard may be understated{where}: this storm is short or intense. {IN_CLOUDBURSTS}"] * (
            not climate.span.is_yearly
        )
    return [
        f"The hazard is understated{where}: this storm is short or intense, and fast_response is off. "
        "Real slopes can fail within the hour, and tens or hundreds of times as many as are given here. Do not "
        "take a low figure as safe."
    ]


def depth_factor(case: Case) -> float:
    """The storm's mean depth on the map over its typical one. Only a raster of a named storm makes them differ."""
    if not case.inputs.pattern.event_m:
        return 1.0
    return float(np.average(case.storm.mean_m, weights=case.terrain.catchments.area_m2) / case.climate.typical[0])


def understated(case: Case, scenario: str = "", base: Case | None = None) -> list[str]:
    """The notices of processes that the models leave out. A scenario repeats none that `base` has."""

    def of_its_storm(each: Case) -> list[str]:
        return of_storm(
            each.climate,
            each.climate.typical[0] * depth_factor(each),
            scenario,
            each.ctx.project.stability.fast_response,
        )

    storm = [] if base and of_its_storm(base) else of_its_storm(case)
    burned_m2 = case.stands.burned_within_m2(RECENT_BURN_YEARS)
    is_told = base and burned_m2 <= 1.001 * base.stands.burned_within_m2(RECENT_BURN_YEARS)
    return storm + ([] if is_told else of_burn(burned_m2, scenario))


def of_runoff(case: Case) -> Notes:
    """The notes on a case's flows from runoff, if those have been asked for."""
    return fire_notices.noted(case) if "burned_land" in vars(case) else Notes()


def of_flows(case: Case) -> Notes:
    """The notes on a case's flows from runoff and on its structures, whose figures differ from case to case."""
    notes = Notes()
    notes.add(of_runoff(case))
    if "structure_loads" in vars(case):
        notes.add(structure_notices.noted(case))
    return notes


def noted(case: Case, with_flows: bool = True) -> Notes:
    """All that reading a case's inputs, and the steps taken so far, have had to say."""
    notes, event, factor = Notes(), case.ctx.project.storm.event, depth_factor(case)
    for each in (case, case.baseline):
        notes.add(each.ctx.notes)
    if with_flows:
        notes.add(of_flows(case))
    if event and (event.rain or event.start) and not 0.5 < factor < 2:
        notes.warn(
            f"The storm's raster gives {factor:.2g} times the rain of {case.climate.source}, and is used. If that is "
            "wrong, check raster_unit under [storm.event]."
        )
    return notes


def changes(case: Case) -> str:
    """How a case differs from the project, as in "harvest = units.gpkg; storm.life_years = 50"."""
    added = case.inputs.scenario
    own = added.model_dump(exclude_defaults=True, exclude={"name", *SCENARIO_SECTIONS}) if added else {}
    return "; ".join(_listed(own | {key: value for key, value in case.inputs.changes.items() if key != "title"}))


def _listed(settings: dict[str, Any], section: str = "") -> Iterator[str]:
    for key, value in settings.items():
        name = section if key == "path" else f"{section}.{key}".lstrip(".")
        if isinstance(value, dict):
            yield from _listed(value, name)
        elif value is None or value is False:
            yield f"no {name}"
        else:
            yield f"{name} = {_short(value)}"


def _short(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_short, value))
    if isinstance(value, Path):
        return "data from Python" if is_from_python(value) else value.name
    return brief(setting(value), 60)


def of_future_disturbances(case: Case) -> list[str]:
    """A warning for each layer of harvests or burns that lies wholly after the year that is mapped."""
    return [
        f"Every {'burn' if each.is_burn else 'harvest'} of one layer is after the year that is mapped, so the maps do "
        "not show it. Give a later `year` to see its effect."
        for each in case.inputs.land.disturbances
        if (each.years_since[1:] < 0).all()
    ]


def of_fresh_harvests(case: Case) -> list[str]:
    """A warning if a layer of harvests is mapped before its roots have had time to rot."""
    ages = (each.years_since[1:] for each in case.inputs.land.disturbances if not each.is_burn)
    if not any(0 <= each.max(initial=-1) < _ROTTING_YEARS for each in ages):
        return []
    return [
        "A harvest is mapped before its roots have rotted. Its slopes will be weakest five to ten years after the cut."
    ]


def cut_off_ha(case: Case) -> float:
    return np.count_nonzero(case.area.holds(case.cut_off)) * case.ctx.grid.cell_m2 / HECTARE_M2


def about_the_map(case: Case) -> list[str]:
    """Warnings about the map of Pf as a whole."""
    sums, warnings = case.pf_totals, []
    dry, saturated = sums.fails_dry / sums.cells.sum(), sums.saturated / sums.cells.sum()
    if dry > 0:
        share = f"{dry:.1%}" if not math.isclose(dry, 0, abs_tol=5e-4) else "Under 0.1%"
        warnings.append(
            f"{share} of the map fails even when dry: probably rock, or thinner soil than mapped. It keeps its Pf "
            "and is marked in flags.tif."
        )
    if (thin := sums.thin_and_steep / sums.cells.sum()) >= 0.01:
        warnings.append(
            f"Pf is too low on {thin:.0%} of the map, where thin soil lies steeper than its friction angle and the "
            "model lets roots hold it. flags.tif and the maps of Pf mark that ground in pink. Go by the other maps."
        )
    if saturated > 0.8:
        warnings.append(
            f"The storm fills the soil on {saturated:.0%} of the map, so Pf mostly follows slope. "
            "Cores and infiltration tests understate the Ks of a hillslope; check it, or give a lateral_factor."
        )
    if cut_off_ha(case) > 0.02 * sums.cells.sum() * case.ctx.grid.cell_m2 / HECTARE_M2:
        warnings.append(
            f"{cut_off_ha(case):,.1f} ha lie below slopes that the DEM's edge cuts, so are too dry, with too low a Pf. "
            "flags.tif marks them. Extend the DEM to the ridges."
        )
    return warnings


def to_measure(case: Case) -> str:
    """What would narrow a band that straddles a guideline."""
    fan = "date past flows from their deposits or from trees below the slope"
    fan = "lengthen the record of dated flows" if case.inputs.channels.deposits else fan
    if case.ctx.project.inventory:
        return f"Lengthen the inventory with older air photos, and {fan}."
    return f"Map the slides and their scars on dated air photos, and give them as [inventory]; {fan}."
