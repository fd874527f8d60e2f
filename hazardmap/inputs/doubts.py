"""Question a project's settings: those that can have no effect, and storms that are absurd."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hazardmap.climate.storms import Climate
from hazardmap.inputs.cover import CoverInputs
from hazardmap.inputs.rain_units import span, world_record_m
from hazardmap.project.schema import Project
from hazardmap.units import HOUR_S


class CaseInputs(NamedTuple):
    """The settings of one case, with its storms and its cover."""

    project: Project
    climate: Climate
    land: CoverInputs


def least_storm_m(duration_s: float) -> float:
    """The depth under which a storm is only a shower, and more likely a mistake of unit."""
    return 0.01 if duration_s > 3 * HOUR_S else 0.001


def of_storm(project: Project, climate: Climate) -> Iterator[str]:
    """Warn of a depth that was typed, and is too small or too large for a storm."""
    storm, duration_s = project.storm, climate.rain.duration_s
    key = "`depth_mm` under [storm.event]" if storm.event else "`mean_mm` under [storm]"
    depth_mm = storm.event.depth_mm if storm.event else storm.mean_mm
    if depth_mm and not least_storm_m(duration_s) <= depth_mm / 1000 <= world_record_m(np.array(duration_s)):
        what = "only a shower" if depth_mm / 1000 < least_storm_m(duration_s) else "beyond the world record"
        yield f"{key} is {depth_mm:g} mm in {span(duration_s)}, which is {what}. Check its unit."


def _sets_only_canopy(land: CoverInputs) -> bool:
    """Whether a cover gives canopy as a raster, or in a layer that gives nothing else."""
    has_more = any(map(any, land.sources.values()))
    return bool(land.rasters.of("canopy")) or bool((land.stands.canopy < 1).any()) and not has_more


def of_canopy(cases: Sequence[CaseInputs]) -> Iterator[str]:
    """Warn of a canopy that changes no result in any of `cases`."""
    if any(_sets_only_canopy(each.land) for each in cases) and not any(each.climate.has_snow for each in cases):
        yield (
            "The canopy has no effect: it acts only on snowmelt, and these storms have no snow. It does not weaken the "
            "roots. For open ground, give root_kpa, a land cover or a harvest."
        )


def of_idle_inputs(cases: Sequence[CaseInputs]) -> Iterator[str]:
    """Warn of each input that changes no result in any of `cases`, which are the main one and then its scenarios."""
    yield from of_canopy(cases)
    projects = [each.project for each in cases]
    project, storm = projects[0], projects[0].storm
    disturbances = [disturbance for each in cases for disturbance in each.land.disturbances]
    has_burn, channels = any(each.is_burn for each in disturbances), project.channels
    has_monte_carlo = any(each.stability.method == "monte_carlo" for each in projects)
    has_fast_response = any(each.stability.fast_response for each in projects)
    of_raster = "raster_unit raster_band raster_layer raster_crs"
    for section, settings, keys, is_idle, needs in (
        ("land", project.land, "year", not disturbances, "a harvest or a burn"),
        ("fire", project.fire, "kf volume_model", not has_burn, "a burn"),
        ("stability", project.stability, "samples", not has_monte_carlo, 'method = "monte_carlo"'),
        ("soils", project.soils, "diffusivity_m2_s", not has_fast_response, "fast_response"),
        ("soils", project.soils, "key layer crs columns band", not project.soils.path, "`path`"),
        ("storm", storm, of_raster, not any(each.storm.raster for each in projects), "`raster`"),
        ("storm.event", storm.event, of_raster, not (storm.event and storm.event.raster), "`raster`"),
        ("design", project.design, "value_of_life building_value", not channels.exposures, "`exposures`"),
    ):
        for key in keys.split() if is_idle else ():
            if settings and getattr(settings, key) != type(settings).model_fields[key].default:
                yield f"`{key}` under [{section}] has no effect without {needs}."
