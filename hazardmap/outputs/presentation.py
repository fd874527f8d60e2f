"""The charts, QGIS project, sheet and report of a run. Their libraries are slow to load, so they load when needed."""

import operator
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from hazardmap.climate.storms import Climate
from hazardmap.engine.context import Context
from hazardmap.errors import Notes
from hazardmap.gis import rasters
from hazardmap.project.schema import Project, SheetSettings
from hazardmap.stages.consequences.channels import Assessment


@contextmanager
def quietly() -> Iterator[None]:
    """Threads share Python's filters of warnings, and undo each other's, so those that drawing needs go round all."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def charts(folder: Path, project: Project, climate: Climate, risk: Assessment, thresholds: pd.DataFrame) -> None:
    from hazardmap.report import figures, sheet  # noqa: F401  # while the rasters keep the other threads busy

    if climate.fit:
        figures.storm_fit(climate.fit, folder / "storm_fit.png", project.storm.fit == "pareto")
    if risk.f_n is not None:
        figures.f_n_curve(risk.f_n, climate.rate_period, folder / "f_n.png")
    figures.thresholds(thresholds, folder / "thresholds.png")


def _sheet(folder: Path, run: dict[str, Any], settings: SheetSettings) -> list[str]:
    """Returns its warnings."""
    from hazardmap.report import sheet

    notes, scale = Notes(), settings.scale if "scale" in settings.model_fields_set else None
    if not sheet.write(folder, folder / "sheet.pdf", run, scale, settings.paper, notes=notes):
        notes.warn(
            f"The map needs more than {sheet.MOST_PAGES} pages at 1:{settings.scale:,}, so no sheet was printed. Use "
            "`hazardmap sheet` with --centre or a smaller scale."
        )
    return notes.warnings


def _maps(folder: Path, run: dict[str, Any], settings: SheetSettings) -> dict[str, Any]:
    """Returns what the report's map is drawn from."""
    from hazardmap.report import qgis, web_map

    qgis.write(folder, run)
    return web_map.data(folder, run, rasters.grid_of(folder / "hillshade.tif", run["grid"]["unit_m"]))


def write(ctx: Context, folder: Path, run: dict[str, Any], tables: dict[str, pd.DataFrame]) -> None:
    from hazardmap.report import guide, html

    said, drawn = ctx.writing(operator.call, [_sheet, _maps], folder, run, ctx.project.sheet)
    ctx.notes.warn(*said)
    html.write(folder, run, tables, drawn)
    guide.write(folder)
