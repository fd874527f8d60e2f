"""One page for an emergency manager after a fire: when to warn, whom, and where flows can go."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from hazardmap.gis.grid import Grid
from hazardmap.report.fire_sheet import drawing
from hazardmap.report.fire_sheet.wording import Record, answers, tables, title
from hazardmap.report.limits import AFTER_A_FIRE
from hazardmap.report.measures import Measures
from hazardmap.report.sheet import lettering
from hazardmap.report.sheet.pages import PAPER_MM
from hazardmap.report.words import formatted

__all__ = ["answers", "title", "write"]
_MARGIN_MM, _INCH_MM, _LEAST_MAP_MM, _LEGEND_MM = 10.0, 25.4, 75.0, 12.0
_TABLE_PT, _SMALL_PT = 7.5, 6.5
# Where a paragraph begins after its heading, and where each column of a table begins, as shares of the width.
_INDENT, _COLUMNS = 0.15, (0, 0.025, 0.3, 0.38, 0.62, 0.78)


class _Words(NamedTuple):
    """Part of a line of type."""

    left: float  # as a share of the width
    text: str
    size_pt: float
    is_bold: bool = False


Line = list[_Words]
_GAP = [_Words(0, "", 2.5)]


def _paragraph(heading: str, text: str, size_pt: float, wide_mm: float, is_bold: bool = False) -> list[Line]:
    left = _INDENT * bool(heading)
    wrapped = lettering.wrapped(formatted(text), wide_mm * (1 - left), size_pt, is_bold)
    lines = [[_Words(left, line, size_pt, is_bold)] for line in wrapped]
    lines[0].insert(0, _Words(0, heading, min(size_pt, _TABLE_PT), True))
    return [*lines, _GAP]


def _table(rows: list[list[str]], size_pt: float, wide_mm: float) -> list[Line]:
    """Its first row is of headings. A name that is too long for its column is cut."""
    lines = []
    for i, (label, name, *rest) in enumerate(rows):
        first, *more = lettering.wrapped(name, wide_mm * (_COLUMNS[2] - _COLUMNS[1]) - 4, size_pt) if rest else [name]
        cells = zip(_COLUMNS, [label, first + "…" * bool(more), *rest], strict=False)
        lines.append([_Words(left, text, size_pt, not i) for left, text in cells])
    return [*lines, _GAP]


def _lines(record: Record, wide_mm: float, scale: float) -> tuple[list[Line], list[Line]]:
    """The lines above the map and those below it, with type `scale` times its usual size."""
    measures = Measures.of(record)
    above = _paragraph("", title(record)[:160], 15 * scale, wide_mm, True)
    for i, (heading, text) in enumerate(measures.answers(record["answers"]).items()):
        above += _paragraph(heading, text, (8.5 if i else 10) * scale, wide_mm, not i)
    below = [line for rows in tables(record) for line in _table(rows, _TABLE_PT * scale, wide_mm)]
    made = f"Made by hazardmap {record['hazardmap_version']} on {record['created'][:10]}."
    small_print = {"Limits": [AFTER_A_FIRE, made], "Warnings": record["warnings"], "Assumed": record["defaults"]}
    for heading, texts in small_print.items():
        below += _paragraph(heading, " ".join(map(measures.text, texts)), _SMALL_PT * scale, wide_mm) if texts else []
    return above, below


def _height_mm(lines: list[Line]) -> float:
    return sum(line[-1].size_pt for line in lines) * lettering.POINT_MM * 1.25


def _print(page: Any, lines: list[Line], top_mm: float, wide_mm: float) -> None:
    for line in lines:
        top_mm -= _height_mm([line])
        for left, text, size_pt, is_bold in line:
            weight = "bold" if is_bold else "normal"
            page.text(_MARGIN_MM + left * wide_mm, top_mm + 0.6, text, fontsize=size_pt, weight=weight)


def write(folder: Path, record: Record, grid: Grid, paper: str = "auto") -> None:
    """Write sheet.pdf from the folder's layers. The type shrinks if need be, so that no warning is cut."""
    wide_mm, tall_mm = PAPER_MM.get(paper, (PAPER_MM["a4"][0], PAPER_MM["letter"][1]))  # which prints on either
    room_mm = wide_mm - 2 * _MARGIN_MM
    for scale in np.geomspace(1, 0.3, 16):
        above, below = _lines(record, room_mm, scale)
        if (map_mm := tall_mm - 2 * _MARGIN_MM - _height_mm(above + below) - _LEGEND_MM) >= _LEAST_MAP_MM:
            break
    map_mm, words = max(map_mm, _LEAST_MAP_MM), "".join(each.text for line in above + below for each in line)
    style: Any = {"text.parse_math": False, "font.family": lettering.families(words)[0], "pdf.compression": 1}
    with rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure((wide_mm / _INCH_MM, tall_mm / _INCH_MM))
        foot_mm = tall_mm - _MARGIN_MM - _height_mm(above) - map_mm
        frame: Any = np.divide([_MARGIN_MM, foot_mm, room_mm, map_mm], [wide_mm, tall_mm] * 2)
        axes = figure.add_axes(frame)
        keys = drawing.draw(axes, folder, record, grid, (room_mm, map_mm))
        axes.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=5, fontsize=6.5, frameon=False)
        page = figure.add_axes((0, 0, 1, 1), xlim=(0, wide_mm), ylim=(0, tall_mm))
        page.axis("off")
        _print(page, above, tall_mm - _MARGIN_MM, room_mm)
        _print(page, below, foot_mm - _LEGEND_MM, room_mm)
        figure.savefig(folder / "sheet.pdf", dpi=200, metadata={"CreationDate": None})
