"""`hazardmap replay`: run a record of rain through the map, and score it against dated slides."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hazardmap import progress
from hazardmap.climate.record import fit_storms
from hazardmap.commands import beside_run, through_time
from hazardmap.commands.run import overrides_of
from hazardmap.commands.save_level import save_warning_level
from hazardmap.errors import InputError, Notes
from hazardmap.gis.table_files import write_csv
from hazardmap.inputs import dated_slides, station
from hazardmap.inputs.in_memory import require_files
from hazardmap.outputs import replay as tables
from hazardmap.outputs.presentation import quietly
from hazardmap.project.files import StationFile
from hazardmap.project.schema import StormSettings
from hazardmap.report import timelines, when
from hazardmap.report.measures import Measures, scored
from hazardmap.stages.slides import timeline
from hazardmap.units import DAY_S

_HIGHEST_DAYS, _DAYS_DRAWN_BY_STEP = 10, 60
_WITHOUT_RUNOFF = "A replay is of slides alone, so it understates the hazard: see `hazardmap fire`."


def replay(
    project: str | Path | None = None,
    *,
    rain: str | Path | None = None,
    out: str | Path | None = None,
    landslides: str | Path | None = None,
    dem: str | Path | list[Path] | None = None,
    soils: str | Path | None = None,
    settings: dict[str, Any] | None = None,
    rain_unit: str | None = None,
    date_order: str | None = None,
    date_column: str | None = None,
    save_level: bool = False,
) -> dict[str, Any]:
    """Write timeline.csv, the expected slides at each step of the record `rain`, and return replay.json's contents.

    `rain` defaults to the project's own record. With no project, a long enough record also sets the long-run storms.
    `landslides` has dated slides to score against, and `save_level` writes the level that warns best into `project`.
    """
    require_files(rain=rain, landslides=landslides)
    if save_level and not (project and landslides):
        raise InputError("--save-level needs a project file to save it in, and --landslides to choose it by. Add them.")
    notes, overrides = Notes(), overrides_of(settings, dem, soils)
    source = through_time.station_file(rain, rain_unit, date_order) if rain else None
    dated = dated_slides.read(Path(landslides), notes, date_column, date_order) if landslides else None
    if source and not project and not overrides.get("storm") and _sets_storms(source):
        overrides["storm"] = {"record": source.model_dump(exclude_none=True)}
    with beside_run.opened(project, out, overrides, "replay") as (case, folder):
        if not (source := source or case.ctx.project.storm.record):
            raise InputError("Give the record to replay, with --rain, or as record under [storm].")
        water = through_time.water_of(case, source, notes)
        number = timeline.run(case.ctx, case.stand_in, case.map_sample, water.precipitation_m, water.step_s)
        progress.step("outputs", (0.8, 1.0))
        steps, level = tables.timeline(water, number / case.area_m2 * 1e6), case.ctx.project.warning.slides_per_km2
        days = tables.by_day(water, steps)
        days = tables.with_slides(days, dated, notes) if dated else days
        scores = tables.scores(days, level) if dated else pd.DataFrame()
        highest = days.nlargest(_HIGHEST_DAYS, tables.MODEL)
        highest.insert(0, "day", highest.index.strftime("%Y-%m-%d"))
        first, last = (str(each.astype("datetime64[D]")) for each in water.time[[0, -1]])
        notices = through_time.understated(case, water.step_s, _WITHOUT_RUNOFF)
        record: dict[str, Any] = through_time.described(case, notices, notes) | {
            "period": f"in the rain of {source.path.name}",
            "first_day": first,
            "last_day": last,
            "days": len(days),
            "days_over_warning_level": int((days[tables.MODEL] >= level).sum()),
            "highest_days": beside_run.as_rows(highest),
            "scores": beside_run.as_rows(scores),
        }
        record["best_level_per_km2"] = best = tables.best_level(scores)
        if save_level and not best:
            raise InputError(f"{landslides}: no level was saved. {when.of_replay(record)['Scores']}")
        if best and water.step_s >= DAY_S:
            notes.warn("A level from daily rain is too low for an hourly forecast, which will pass it more often.")
        record |= {"answers": when.of_replay(record), "warnings": notes.warnings}
        _write(folder.draft, record, steps.set_index(water.time), days, scores, highest)
        record = folder.publish(record, notes, "replay.json")
    if save_level and project:
        save_warning_level(Path(project), record["best_level_per_km2"])
    return record | {"folder": str(folder.path)}


def _write(
    folder: Path,
    record: dict[str, Any],
    steps: pd.DataFrame,
    days: pd.DataFrame,
    scores: pd.DataFrame,
    highest: pd.DataFrame,
) -> None:
    """Write the tables, the plot and the page. A long record is drawn by the day."""
    measures = Measures.of(record)
    write_csv(folder / "timeline.csv", measures.table(steps))
    if len(scores):
        write_csv(folder / "scores.csv", scores)
    is_long, level = len(days) > _DAYS_DRAWN_BY_STEP, record["best_level_per_km2"] or record["warning_level_per_km2"]
    slid = days[tables.MODEL][days["slides"] > 0] if len(scores) else pd.Series()
    with quietly():
        timelines.replay(
            days.asfreq("D") if is_long else steps, slid, level, is_long, folder / "timeline.png", measures
        )
    plots = {"timeline.png": "Rain and expected slides through the record"}
    shown = pd.DataFrame([scored(row, measures) for row in scores.to_dict("records")])
    when.write_page(folder, "replay", record, plots, {"Warnings, by day": shown, "The highest days": highest})


def _sets_storms(source: StationFile) -> bool:
    """Whether a record is long enough to fit storms to. One that cannot be read is refused later."""
    with suppress(InputError, ValueError):
        record = station.read(source, np.zeros(1), Notes()).record
        return bool(fit_storms(record, record.precipitation_m, StormSettings().per_year))
    return False
