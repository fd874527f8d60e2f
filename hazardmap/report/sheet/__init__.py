"""The printed sheet: one layer at a true scale, georeferenced, with what a geologist needs to carry and sign it."""

import logging
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from hazardmap import progress
from hazardmap.errors import InputError, Notes, suggest
from hazardmap.gis import rasters
from hazardmap.gis.grid import Grid
from hazardmap.products import is_partial
from hazardmap.report import styles, zone_words
from hazardmap.report.measures import Measures
from hazardmap.report.sheet import block, drawing, forestry, georeference, lettering, pages
from hazardmap.report.sheet.drawing import Subject, draw_map
from hazardmap.report.sheet.pages import MOST_PAGES, PAPER_MM, Size
from hazardmap.report.words import as_a_run, formatted, over_the_limits

__all__ = ["LAYERS", "MOST_PAGES", "PAPER_MM", "Size", "draw_map", "subject_of", "write"]
LAYERS = {
    "planning": "planning_zones.gpkg",
    "micro": "micro_class.tif",
    "macro": "macro_class.tif",
    "rate": "rate.tif",
    "impact": "impact.tif",
    "units": "rating.tif",
    "change": "pf_change.tif",
    "water": "water_ratio.tif",
    "delivery": "delivery_chance.tif",
    "runout": "runout.tif",
    **forestry.LAYERS,
}
_INCH_MM, _PNG_DPI = 25.4, 200


def subject_of(folder: Path, record: dict[str, Any], layer: str = "", scenario: str | None = None) -> Subject:
    """What a sheet of one of LAYERS shows. With none, it is the planning map, or the rate if there is no such map."""
    names = {key.casefold(): each for each in record["scenarios"] for key in (each["folder"], each["name"])}
    if scenario and scenario.casefold() not in names:
        known = [each["name"] for each in record["scenarios"]]
        fix = suggest(scenario, known) if known else "This run has none."
        raise InputError(f"{folder}, --scenario: there is no '{scenario}'. {fix}")
    chosen = names[scenario.casefold()] if scenario else None
    place = f"scenarios/{chosen['folder']}/" if chosen else ""
    drawn = {each.file: each for each in styles.of_case(folder, record, chosen)}
    drawn[place + styles.RATING.file] = styles.RATING._replace(file=place + styles.RATING.file)
    known = [name for name, file in LAYERS.items() if (folder / place / file).exists()]
    layer = layer.lower() or next(name for name in ("planning", "rate", "micro", *known, "") if name in (*known, ""))
    if layer not in known:
        more = ", or run again without --only" * is_partial(record)
        whose = "scenario" if chosen else "run"
        raise InputError(f"{folder}, --layer: this {whose} has no '{layer}'. Give one of {', '.join(known)}{more}.")
    if layer in forestry.LAYERS:
        return forestry.subject_of(folder, record, layer, chosen)
    record, zones = as_a_run(record, chosen), None
    if "impact" in known and (layer in ("micro", "macro", "units") or layer == "rate" and "planning" not in known):
        zones = styles.zones_from_raster(record)._replace(file=f"{place}impact.tif", title="Flow zones")
    over, under = (
        [x for file, x in drawn.items() if file.startswith(place + stem)] for stem in ("changed_", "parcels")
    )
    notes = _of_scenario(chosen) | (_of_zones(record) if layer == "planning" else {})
    return Subject(drawn[place + LAYERS[layer]], zones, chosen, over=over, notes=notes, under=under)


def _of_scenario(scenario: dict[str, Any] | None) -> dict[str, list[str]]:
    if not scenario:
        return {}
    texts = [
        *scenario.get("verdicts_changed", ()),
        scenario.get("zones_changed"),
        f"Its settings: {scenario.get('changes')}.",
    ]
    return {"What this scenario changes": list(filter(None, texts if scenario.get("changes") else texts[:-1]))}


def _of_zones(record: dict[str, Any]) -> dict[str, list[str]]:
    planning = record["summary"]["planning"]
    present = [each for label, each in zone_words.WORDING.items() if planning["hectares"][label]]
    found = over_the_limits(record), zone_words.parcels(planning), zone_words.drawn_for(record["summary"])
    return {
        "What each zone asks (suggested wording). Where zones overlap, the first is drawn": [
            f"• {each.title}. {each.meaning} {each.asks}" for each in present
        ],
        "What the map finds": list(filter(None, found)),
    }


def write(
    folder: Path,
    path: Path,
    record: dict[str, Any],
    scale: int | None,
    paper: str,
    centre: Size | None = None,
    subject: Subject | None = None,
    notes: Notes | None = None,
) -> bool:
    """Write as many pages as the map needs, or one at `centre`. False if that is too many, or off the map.

    A PNG is one page. With no `scale`, the map fills its paper.
    """
    grid, is_png = rasters.grid_of(folder / "hillshade.tif", record["grid"]["unit_m"]), path.suffix.lower() == ".png"
    bounds = subject and subject.bounds or record["summary"]["bounds"]
    planned = pages.plan(bounds, grid.unit_m, scale, paper, centre, Measures.of(record).is_us)
    if (
        not planned
        or is_png
        and len(planned.bounds) > 1
        or centre
        and not grid.outline.intersects(shapely.Point(centre))
    ):
        return False
    subject = subject or subject_of(folder, record)
    subject = subject._replace(warnings=block.warnings(record, subject))
    record = as_a_run(record, subject.scenario)
    words = [
        record["title"],
        record["period"],
        subject.layer.title,
        *map("".join, (*block.paragraphs(record, subject, []).values(), *subject.warnings)),
    ]
    words += [subject.scenario["name"]] if subject.scenario else []
    families, lacking = lettering.families("".join(map(formatted, words)) + drawing.names_in(folder))
    if lacking and notes:
        notes.warn(
            f"The sheet's font lacks {lacking[:20]}{'…' * (len(lacking) > 20)}, printed as boxes. Install a font "
            "that has them, such as Noto."
        )
    logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)  # a fallback font may have no bold
    with (
        rc_context({"text.parse_math": False, "font.family": families, "pdf.compression": 1}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figures = _figures(folder, record, grid, subject, planned, may_add_pages=not is_png)
        if is_png:
            next(figures).savefig(path, dpi=_PNG_DPI, pil_kwargs={"compress_level": 3})
            return True
        with PdfPages(path, metadata={"CreationDate": None}) as book:
            for figure in figures:
                book.savefig(figure)
    georeference.add(path, planned, grid.crs)
    return True


def _figures(
    folder: Path, record: dict[str, Any], grid: Grid, subject: Subject, planned: pages.Pages, may_add_pages: bool
) -> Iterator[Figure]:
    size = planned.paper.size
    frame: Any = (*np.divide(planned.frame[:2], size), *np.divide(planned.frame_mm, size))
    subject = subject._replace(contour_m=drawing.contour_interval_m(folder, planned.scale, Measures.of(record)))
    has_all_warnings = True
    for page, bounds in progress.counted(enumerate(planned.bounds), len(planned.bounds)):
        figure = Figure((size[0] / _INCH_MM, size[1] / _INCH_MM))
        keys = draw_map(figure.add_axes(frame), folder, record, grid, bounds, subject)
        has_all_warnings &= block.draw(_paper(figure, size), record, subject, planned, page, keys, may_add_pages)
        yield figure
    rest = [] if has_all_warnings else list(subject.warnings.others)
    while rest:
        figure = Figure((size[0] / _INCH_MM, size[1] / _INCH_MM))
        rest = block.draw_warnings(_paper(figure, size), record, rest, size)
        yield figure


def _paper(figure: Figure, size: Size) -> Axes:
    """Axes in millimetres over the whole of a page."""
    paper = figure.add_axes((0, 0, 1, 1), xlim=(0, size[0]), ylim=(0, size[1]))
    paper.axis("off")
    return paper
