"""The charts, QGIS project, sheet and report of a run. Their libraries are slow to load, so they load when needed."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from hazardmap.arrays import Array
from hazardmap.climate.record import StormFit
from hazardmap.engine.backlog import Backlog
from hazardmap.engine.context import Context
from hazardmap.errors import Notes
from hazardmap.gis import rasters
from hazardmap.project.schema import SheetSettings
from hazardmap.report import guide
from hazardmap.report.measures import METRIC, Measures


@contextmanager
def quietly() -> Iterator[None]:
    """Silence the libraries' warnings for all threads at once, since threads that set their own undo each other's."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        warnings.filterwarnings("ignore", "Dataset has no geotransform")  # of the grids that shapes are drawn on
        yield


def charts(
    folder: Path,
    fit: StormFit | None,
    is_pareto: bool,
    f_n: Array | None,
    rate_period: str,
    thresholds: pd.DataFrame,
    measures: Measures = METRIC,
) -> None:
    """All in one job, since Matplotlib draws on one thread at a time."""
    from hazardmap.report import figures

    if fit:
        figures.storm_fit(fit, folder / "storm_fit.png", is_pareto, measures)
    if f_n is not None:
        figures.f_n_curve(f_n, rate_period, folder / "f_n.png", measures)
    figures.thresholds(thresholds, folder / "thresholds.png", measures)


def _forestry_sheets(folder: Path, run: dict[str, Any], settings: SheetSettings) -> list[str]:
    """Print the Level 1 sheet and that of each sale, and return their warnings."""
    from hazardmap.report import sheet

    notes, sheets = Notes(), [("level1_sheet.pdf", "level1", None)] * ("level1" in run["products"])
    for case in run["forestry"]["cases"] if "forestry" in run else ():
        place = f"scenarios/{case['folder']}/" if case["folder"] else ""
        sheets += [(f"{place}sale_sheet.pdf", "sale", case["folder"])] * bool(case["units"])
    for file, layer, scenario in sheets:
        subject = sheet.subject_of(folder, run, layer, scenario)
        scale = sheet.forestry.scale_of(subject, run["grid"]["unit_m"])
        if not sheet.write(folder, folder / file, run, scale, settings.paper, subject=subject, notes=notes):
            notes.warn(
                f"{file} needs more than {sheet.MOST_PAGES} pages at 1:{scale:,}, and was not printed. Use `hazardmap "
                f"sheet --layer {layer}` with --centre or a smaller scale."
            )
    return notes.warnings


def _sheet(folder: Path, run: dict[str, Any], settings: SheetSettings) -> list[str]:
    """Print the sheets, and return their warnings."""
    from hazardmap.report import sheet

    notes, scale = Notes(), settings.scale if "scale" in settings.model_fields_set else None
    if not sheet.write(folder, folder / "sheet.pdf", run, scale, settings.paper, notes=notes):
        notes.warn(
            f"The map needs more than {sheet.MOST_PAGES} pages at 1:{settings.scale:,}, so no sheet was printed. Use "
            "`hazardmap sheet` with --centre or a smaller scale."
        )
    return notes.warnings + _forestry_sheets(folder, run, settings)


def _maps(folder: Path, run: dict[str, Any]) -> dict[str, Any] | None:
    """Write the styles and the QGIS project. Returns what the report's map is drawn from, if there is a report."""
    from hazardmap.report import qgis

    (qgis.write if "qgis" in run["products"] else qgis.write_styles)(folder, run)
    if "report" not in run["products"]:
        return None
    from hazardmap.report import web_map

    return web_map.data(folder, run, rasters.grid_of(folder / "hillshade.tif", run["grid"]["unit_m"]))


def write(
    ctx: Context,
    backlog: Backlog,
    folder: Path,
    run: dict[str, Any],
    notes: Notes,
    listed: Callable[[], dict[str, dict[str, pd.DataFrame]]],
    of_forestry: dict[str, dict[str, pd.DataFrame]],
) -> None:
    """Write the sheets, QGIS project and pages that `run` lists. The last two arguments give the pages' tables."""
    if "sheet" in run["products"]:
        backlog.add(_sheet, folder, run, ctx.project.sheet)
    backlog.add(_maps, folder, run)
    *of_sheet, drawn = backlog.finish()
    notes.warn(*(text for each in of_sheet for text in each))
    if "report" in run["products"]:
        from hazardmap.report import html

        by_case = listed()
        html.write(folder, run, by_case.pop(""), drawn, by_case)
    if "forestry" in run:
        from hazardmap.report import forestry_page

        forestry_page.write(folder, run, of_forestry)
    guide.write(folder, run)
