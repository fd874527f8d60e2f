"""`hazardmap forecast`: when a forecast of rain raises the hazard, and for which channels, roads and people."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hazardmap import progress
from hazardmap.climate.bursts import as_mm_h
from hazardmap.commands import beside_run, through_time
from hazardmap.commands.run import overrides_of
from hazardmap.errors import InputError, Notes
from hazardmap.gis.grid import Cells
from hazardmap.gis.table_files import write_csv
from hazardmap.inputs import members as member_files
from hazardmap.inputs.forecast import ForecastRain, Past, assembled
from hazardmap.inputs.in_memory import require_files
from hazardmap.outputs import fire
from hazardmap.outputs import forecast as tables
from hazardmap.outputs.presentation import quietly
from hazardmap.report import qgis, styles, timelines, when
from hazardmap.report.limits import NO_ALL_CLEAR
from hazardmap.report.measures import Measures
from hazardmap.stages.case import Case
from hazardmap.stages.consequences import forecast as outlooks
from hazardmap.stages.consequences.forecast import Outlook
from hazardmap.terrain.surface import hillshade
from hazardmap.units import HOUR_S

_MAP_CELLS, _LISTED = 800, 30  # along the longer side of the map; and the rows of each table on the page
_WITH_RUNOFF = "Those flows are in the chances and times of the channels and places, but not in the counts of slides."


def forecast(
    project: str | Path | None = None,
    *,
    rain: str | Path | Sequence[str | Path],
    out: str | Path | None = None,
    past: str | Path | None = None,
    start: str | None = None,
    dem: str | Path | list[Path] | None = None,
    soils: str | Path | None = None,
    settings: dict[str, Any] | None = None,
    rain_unit: str | None = None,
    date_order: str | None = None,
) -> dict[str, Any]:
    """Write forecast.html with its tables and layers, and return forecast.json's contents.

    `rain` is a file of one or more members, or several files. `past` is a record of the rain that has fallen, and
    defaults to the project's own. The forecast begins at the time `start`, or else where that record ends.
    """
    files = list(rain) if isinstance(rain, list | tuple) else [rain]
    for each in files:
        require_files(rain=each, past=past)
    if not files:
        raise InputError("Give the forecast with --rain.")
    notes, paths = Notes(), [Path(str(each)) for each in files]
    members = member_files.read(paths, notes, rain_unit, date_order)
    with beside_run.opened(project, out, overrides_of(settings, dem, soils), "forecast") as (case, folder):
        own = case.ctx.project.storm.record if members.is_dated else None
        source = through_time.station_file(past, rain_unit, date_order) if past else own
        fallen = Past(source.path, through_time.water_of(case, source, notes)) if source else None
        coming = assembled(members, paths, start, fallen, notes)
        outlook, level = outlooks.run(case, coming), case.ctx.project.warning.slides_per_km2
        progress.step("outputs", (0.8, 1.0))
        steps = tables.timeline(coming, outlook, case.area_m2 / 1e6, level)
        figures = tables.figures(coming, outlook, case.area_m2 / 1e6, level) | _of_burn(case, outlook)
        channels, places = tables.channels(case, coming, outlook), tables.places(case, coming, outlook)
        headline = when.headline(figures)
        notices = [*_if_stale(coming), *filter(None, [headline]), NO_ALL_CLEAR, *_understated(case, coming)]
        record = through_time.described(case, notices, notes) | figures | {"headline": headline}
        record |= {"answers": when.of_forecast(record, channels, places), "warnings": notes.warnings}
        measures, runoff_mm_h = Measures.of(record), figures.get("runoff", {}).get("threshold_15min_mm_h")
        write_csv(folder.draft / "forecast.csv", measures.table(steps))
        with quietly():
            timelines.forecast(steps, level, folder.draft / "forecast.png", runoff_mm_h, measures)
            _draw(folder.draft, case, outlook, channels, places)
        plots = {"forecast.png": "Rain and expected slides through time", "forecast_map.png": "Map of the chances"}
        listed = {"Roads and places": places.head(_LISTED), "Channels": channels.head(_LISTED)}
        when.write_page(folder.draft, "forecast", record, plots, listed)
        record = folder.publish(record, notes, "forecast.json")
    return record | {"folder": str(folder.path)}


def _if_stale(rain: ForecastRain) -> list[str]:
    """A notice if the forecast is over. A clock that is not known may be twelve hours behind UTC."""
    end, offset_s = rain.time[rain.steps], -12 * 3600 if rain.utc_offset_s is None else rain.utc_offset_s
    now = np.datetime64(datetime.now(UTC).replace(tzinfo=None), "s") + np.timedelta64(int(offset_s), "s")
    is_over = rain.is_dated and end < now
    return [f"This forecast ended on {end.astype('datetime64[D]')}, and says nothing of today."] * bool(is_over)


def _of_burn(case: Case, outlook: Outlook) -> dict[str, Any]:
    """The record's figures on flows from a burn, if there is one."""
    if not case.runoff_source:
        return {}
    threshold_mm_h = fire.figures(case, fire.segments(case))["first_threshold_15min_mm_h"]
    return {"runoff": {"threshold_15min_mm_h": threshold_mm_h, "bursts_mm_h": as_mm_h(outlook.burst_m).tolist()}}


def _understated(case: Case, rain: ForecastRain) -> list[str]:
    """The notices of rain and melt that the forecast leaves out."""
    texts = through_time.understated(case, rain.step_s, _WITH_RUNOFF)
    missing_h = np.isnan(rain.recent_m).sum() * rain.step_s / HOUR_S
    if_wet = "If it rained hard then, the hazard is higher and comes sooner."
    if not rain.first and rain.is_dated:
        texts.append(f"No rain is known for the days before the forecast. {if_wet} Give that rain with --past.")
    elif missing_h > 1:
        texts.append(f"The past rain lacks {missing_h:g} hours of the last five days. {if_wet}")
    if rain.ends_in_rain:
        texts.append("It is still raining when the forecast ends, so the worst may come after it.")
    melt = "The forecast is all taken as rain, with no snowmelt. If there is snow on the slopes, the hazard is higher."
    case.ctx.notes.default(melt)
    case.ctx.notes.default("Before any past rain that is given, the ground is as wet as usual in the storm season.")
    return texts + [melt] * case.climate.long_run.has_snow


def _draw(folder: Path, case: Case, outlook: Outlook, channels: pd.DataFrame, places: pd.DataFrame) -> None:
    """Write the layers with their styles for QGIS, and the picture of them."""
    shapes, grid = tables.write_layers(folder, case, channels, places), case.ctx.grid
    looks = [styles.forecast_layer(file) for file in sorted(folder.glob("forecast_*.gpkg"))]
    for each in looks:
        qgis.write_style(folder, each)
    every = -(-max(grid.whole.shape) // _MAP_CELLS)
    z_m, drawn = case.terrain.elevation.z.whole, np.mgrid[: grid.rows : every, : grid.cols : every]
    shade, cells = hillshade(z_m[tuple(drawn)], grid.dx_m * every, grid.dy_m * every), Cells(*drawn.reshape(2, -1))
    chance = np.where(case.area.inside(cells), outlooks.on_ground(case, outlook, cells), 0).reshape(shade.shape)
    features = list(zip(looks[:2], (channels, places), shapes, strict=False))
    timelines.forecast_map(shade, chance, grid, features, folder / "forecast_map.png")
