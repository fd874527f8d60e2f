"""What `replay` and `forecast` share: reading a record, and the notices."""

from pathlib import Path
from typing import Any

import numpy as np

import hazardmap
from hazardmap.climate.record import Record
from hazardmap.errors import InputError, Notes
from hazardmap.inputs import station
from hazardmap.inputs.weather.advice import for_commands
from hazardmap.outputs import notices, plausibility, record
from hazardmap.project.base import checked
from hazardmap.project.files import StationFile
from hazardmap.report import answers
from hazardmap.stages.case import Case
from hazardmap.units import HOUR_S

_LONGEST_STEP_S = 3 * HOUR_S  # a longer step hides the bursts that bring slides
_TIGHT_M_S = 0.025 / HOUR_S  # soil that takes in less than this sheds most of a burst


def station_file(path: str | Path, unit: str | None, date_order: str | None) -> StationFile:
    """A record that is named on the command line."""
    keys = {"path": Path(path).resolve(), "precipitation_unit": unit, "date_order": date_order}
    return checked(StationFile, keys, "the options", Path())


def water_of(case: Case, source: StationFile, notes: Notes) -> Record:
    """Read a record. Its precipitation is the rain plus melt under forest at the map's middle elevation."""
    own, bands = Notes(), case.climate.elevations_m
    is_projects = source == case.ctx.project.storm.record
    try:
        gauge = station.read(source, bands, own)
    except InputError as error:
        raise InputError(str(error) if is_projects else for_commands(str(error))) from None
    gaps = "are left out of the fit", "are not known"
    notes.add(Notes([text.replace(*gaps) for text in own.warnings], own.defaults, own.columns))
    water_m = gauge.water(bands[station.MIDDLE], True) + 0 * gauge.record.precipitation_m
    return gauge.record._replace(precipitation_m=water_m)


def understated(case: Case, step_s: float, of_runoff: str) -> list[str]:
    """The notices that the hazard at any one time is understated. `of_runoff` says what holds a burn's flows."""
    texts = notices.of_burn(case.stands.burned_within_m2(notices.RECENT_BURN_YEARS), "", of_runoff)
    if not case.ctx.project.stability.fast_response:
        texts.append(
            "The hazard is understated, and comes late: fast_response is off, so slopes do not answer to bursts."
        )
    elif step_s > _LONGEST_STEP_S:
        texts.append(
            f"The hazard is understated: the rain comes in steps of {step_s / HOUR_S:g} hours, which hide the bursts "
            "that bring many slides. Give it by the hour if you can."
        )
    if (share := _unresponsive_share(case)) > 1 / 3:
        texts.append(
            f"The hazard is understated: on {share:.0%} of the ground that can slide, the soil is already full in the "
            f"wet season or takes in under {_TIGHT_M_S * 1000 * HOUR_S:g} mm/h, so in the model heavy rain hardly "
            "changes it. Real slopes of such soil do slide in storms. Check its Ks, which cores understate."
        )
    return texts


def _unresponsive_share(case: Case) -> float:
    """The share of the ground that would slide if saturated, on which rain has little effect in the model."""
    sample, soil = case.map_sample, case.stand_in.columns.soil
    is_tight = np.maximum(soil.ks_m_s, soil.lateral_ks_m_s)[sample.column.astype(int)] < _TIGHT_M_S
    return float(sample.slides[is_tight | (sample.start > 0.9), -1].sum() / max(sample.slides[:, -1].sum(), 1e-30))


def described(case: Case, first_notices: list[str], notes: Notes) -> dict[str, Any]:
    """The keys that both records have. It adds the case's own notes to `notes`, and puts the notices first."""
    notes.add(notices.noted(case))
    notes.warn(*plausibility.warnings(case))
    notes.warnings[:0] = first_notices
    return {
        "hazardmap_version": hazardmap.__version__,
        "created": record.now(),
        "title": case.ctx.project.title,
        "notices": [*first_notices, *filter(answers.is_governing, notes.warnings)],
        "warning_level_per_km2": case.ctx.project.warning.slides_per_km2,
        "area_km2": case.area_m2 / 1e6,
        "settings": case.ctx.project.model_dump(mode="json"),
        "defaults": notes.defaults,
        "columns": notes.column_uses,
    }
