"""The block beside the map: title, scale, legend, index, what the map rests on, and a place to sign."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from hazardmap.report import answers, styles
from hazardmap.report.limits import OUTSIDE_ZONES, SHORT
from hazardmap.report.measures import Measures
from hazardmap.report.sheet import lettering
from hazardmap.report.sheet.drawing import HATCH, Key, Subject, Warnings
from hazardmap.report.sheet.pages import COLUMN_MM, GAP_MM, MARGIN_MM, Pages, Size
from hazardmap.report.words import formatted, storm_text, without_exponents
from hazardmap.report.zone_words import IF_OUTSIDE

_SIZES, _LEAST_READABLE = (1.15, 1.0, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3), 0.9  # of the type, as shares of the usual
_PF = "Susceptibility (Pf) is mostly doubt about the soil. It ranks ground, and is not how often it slides."
_ALARM = "#b2182b"


class _Item(NamedTuple):
    height_mm: float
    draw: Callable[[float, float], Any]  # at its upper left corner


def _soils(record: dict[str, Any]) -> str:
    given = record["settings"]["soils"]
    sources = [
        given["path"],
        given["survey"],
        given["table"],
        given["measurements"],
        *given.get("rasters", {}).values(),
    ]
    names = [PureWindowsPath(each["path"] if isinstance(each, dict) else each).name for each in sources if each]
    return f"From {', '.join(dict.fromkeys(names))}; defaults for the rest." if names else "One default sandy loam."


def _said(text: str, measures: Measures) -> str:
    return without_exponents(measures.text(text))


def warnings(run: dict[str, Any], subject: Subject) -> Warnings:
    """The warnings about what is drawn, in full, without those about other scenarios."""
    first, rest = answers.warnings(run, subject.scenario)
    if not subject.scenario:
        others = [f"scenario “{each['name']}”:" for each in run["scenarios"]]
        first, rest = ([text for text in x if not any(other in text for other in others)] for x in (first, rest))
    at_top = [*(text for text in first if text in run.get("understated", ())), *subject.notices]
    return Warnings(at_top, *([text for text in texts if text not in at_top] for texts in (first, rest)))


def paragraphs(record: dict[str, Any], subject: Subject, listed: list[str]) -> dict[str, list[str]]:
    """The block's text, by heading, with the warnings that are `listed`."""
    factors = {each["name"]: each.get("storm_factor", 1) for each in record["settings"]["scenarios"]}
    factor = factors.get(subject.scenario["name"], 1) if subject.scenario else 1  # its own storm has the factor in it
    measures = Measures.of(record)
    return {
        **{heading: list(map(measures.text, texts)) for heading, texts in subject.notes.items() if texts},
        "Storm": [measures.text(storm_text(record)) + f" This scenario has {factor:g} times that." * (factor != 1)],
        "Soils": [_soils(record)],
        "Warnings": [
            f"• {text}"
            for text in (
                SHORT,
                *[IF_OUTSIDE] * subject.is_planning,
                *[OUTSIDE_ZONES] * bool(subject.zones or "impact" in subject.layer.file),
                *[_PF] * ("class" in subject.layer.file or "pf" in subject.layer.file),
                *(_said(text, measures) for text in listed),
            )
        ],
    }


class _Typesetter:
    """Items at a size, as a share of the usual."""

    def __init__(self, axes: Axes, size: float, wide_mm: float = COLUMN_MM) -> None:
        self.axes, self.size, self.wide_mm = axes, size, wide_mm

    def text(
        self, text: str, size_pt: float = 7, is_bold: bool = False, above_mm: float = 0.0, colour: str = "black"
    ) -> _Item:
        size_pt, above_mm = size_pt * self.size, above_mm * self.size
        lines, pitch_mm = (
            lettering.wrapped(formatted(text), self.wide_mm, size_pt, is_bold),
            size_pt * lettering.POINT_MM * 1.3,
        )

        def draw(x: float, y: float) -> None:
            for i, line in enumerate(lines):
                look = {"size": size_pt, "weight": "bold" if is_bold else "normal", "color": colour}
                self.axes.text(x, y - above_mm - (i + 0.8) * pitch_mm, line, look)

        return _Item(above_mm + len(lines) * pitch_mm, draw)

    def _key(self, key: Key, x: float, y: float) -> None:
        tall = 2.6 * self.size
        if key.kind == "fill":
            colour = (key.colour, styles.OPACITY) if key.colour else "none"
            self.axes.add_patch(Rectangle((x, y - tall), 6, tall, fc=colour, ec="0.3", lw=0.3))
        elif key.kind in ("outline", "hatch"):
            hatch = HATCH if key.kind == "hatch" else None
            self.axes.add_patch(
                Rectangle((x, y - tall), 6, tall, fc="none", ec=key.colour, lw=key.width_pt, hatch=hatch)
            )
        elif key.kind == "line":
            self.axes.plot([x, x + 6], [y - tall / 2] * 2, color=key.colour, lw=key.width_pt)
        else:
            self.axes.plot(x + 3, y - tall / 2, key.kind, color=key.colour, mec=styles.INK, ms=4.5)

    def legend(self, keys: list[Key]) -> Iterator[list[_Item]]:
        """A heading and its keys stay together, two to a line where they are short."""
        starts = [i for i, key in enumerate(keys) if key.kind == "heading"]
        for start, stop in zip(starts, [*starts[1:], len(keys)], strict=True):
            own, size_pt = keys[start + 1 : stop], 7 * self.size
            across = 1 + all(lettering.width_mm(key.label, size_pt) < COLUMN_MM / 2 - 9 for key in own)

            def draw(row: list[Key], x: float, y: float) -> None:
                for i, key in enumerate(row):
                    self._key(key, x + i * COLUMN_MM / 2, y - 0.6)
                    self.axes.text(x + i * COLUMN_MM / 2 + 8, y - 0.6 - 2.2 * self.size, key.label, size=7 * self.size)

            rows = [_Item(3.7 * self.size, partial(draw, own[i : i + across])) for i in range(0, len(own), across)]
            yield [self.text(keys[start].label, 7, True, 2), *rows]

    def scale_bar(self, scale: int, measures: Measures) -> _Item:
        longest, unit = measures.value(0.055 * scale, "_m"), " ft" if measures.is_us else " m"
        power = 10 ** math.floor(math.log10(longest))
        bar = next(n * power for n in (4 if measures.is_us else 5, 2, 1) if n * power <= longest)
        quarter_mm = bar / measures.value(1, "_m") * 1000 / scale / 4

        def draw(x: float, y: float) -> None:
            for i in range(4):
                self.axes.add_patch(
                    Rectangle((x + 1 + i * quarter_mm, y - 6), quarter_mm, 1.5, fc="wk"[1 - i % 2], ec="k", lw=0.5)
                )
            for i in (0, 2, 4):
                self.axes.text(
                    x + 1 + i * quarter_mm, y - 9.5, f"{bar * i / 4:,g}" + unit * (i == 4), ha="center", size=6.5
                )
            arrow = {"arrowstyle": "-|>", "color": "black", "lw": 1.2}
            self.axes.annotate("Grid N", (x + 71, y - 0.5), (x + 71, y - 9.5), ha="center", size=6.5, arrowprops=arrow)

        return _Item(10.5, draw)

    def index(self, pages: Pages, page: int) -> _Item:
        west, north = pages.bounds[0][0], pages.bounds[0][3]
        per_mm = max((pages.bounds[-1][2] - west) / COLUMN_MM, (north - pages.bounds[-1][1]) / (22 * self.size))

        def draw(x: float, y: float) -> None:
            for i, (left, bottom, right, top) in enumerate(pages.bounds):
                corner = x + (left - west) / per_mm, y - 1 - (north - bottom) / per_mm
                wide, tall = (right - left) / per_mm, (top - bottom) / per_mm
                self.axes.add_patch(Rectangle(corner, wide, tall, fc="0.75" if i == page else "none", ec="0.3", lw=0.4))
                self.axes.text(corner[0] + wide / 2, corner[1] + tall / 2, str(i + 1), ha="center", va="center", size=6)

        return _Item(1 + (north - pages.bounds[-1][1]) / per_mm, draw)


def _sections(
    writer: _Typesetter,
    record: dict[str, Any],
    subject: Subject,
    pages: Pages,
    page: int,
    keys: list[Key],
    listed: list[str],
) -> Iterator[list[_Item]]:
    (wide, tall), measures = pages.paper.size, Measures.of(record)
    paper = f"{wide / 25.4:.3g} × {tall / 25.4:.3g} inches" if measures.is_us else f"{wide:g} × {tall:g} mm"
    yield [writer.text(record["title"], 12, True)]
    if subject.scenario:
        yield [writer.text(f"Scenario: {subject.scenario['name']}", 9, True, 1)]
    for text in subject.warnings.at_top:
        yield [writer.text(measures.text(text), 7.5, True, 1.5, _ALARM)]
    yield [
        writer.text(f"Scale 1:{pages.scale:,} at 100% on {paper}.", above_mm=1),
        writer.text(record["grid"]["crs"]),
        writer.text(f"hazardmap {record['hazardmap_version']}, {record['created'][:10]}"),
        writer.scale_bar(pages.scale, measures),
    ]
    if len(pages.bounds) > 1:
        yield [
            writer.text(f"Page {page + 1} of {len(pages.bounds)}; pages overlap", 7, True, 2),
            writer.index(pages, page),
        ]
    yield from writer.legend(keys)
    for title, texts in paragraphs(record, subject, listed).items():
        yield [writer.text(title, 7, True, 2), writer.text(texts[0], 6.5)]
        yield from ([writer.text(text, 6.5)] for text in texts[1:])
    yield [
        writer.text(each, above_mm=4.5)
        for each in ("Reviewed by ____________________________________", "Date ______________  Field checked: yes / no")
    ]


def _laid_out(sections: Iterable[list[_Item]], pages: Pages) -> tuple[list[tuple[_Item, float, float]], bool]:
    """Each item with its place in the block's columns, and whether they all fit. A section is not split."""
    left, bottom, right, top = pages.block
    pitch_mm, column, y, placed = max((right - left + GAP_MM) / pages.paper.columns, COLUMN_MM), 0, top, []
    for items in sections:
        if y - sum(each.height_mm for each in items) < bottom and y < top:
            column, y = column + 1, top
        for item in items:
            placed.append((item, left + column * pitch_mm, y))
            y -= item.height_mm
    return placed, column < pages.paper.columns and y >= bottom


def draw(
    axes: Axes, record: dict[str, Any], subject: Subject, pages: Pages, page: int, keys: list[Key], may_add_pages: bool
) -> bool:
    """Draw the block on `axes`, which is in millimetres. Returns whether it holds every warning.

    The type is made smaller until all of it fits. If pages may be added, warnings go there before it is hard to read.
    """
    every = [*subject.warnings.deciding, *subject.warnings.others]
    tries = [(size, every) for size in _SIZES if size >= _LEAST_READABLE or not may_add_pages]
    if may_add_pages:
        others = subject.warnings.others
        shorter = [*subject.warnings.deciding, f"{len(others)} more follow the map."] if others else every
        tries += [(size, shorter) for size in _SIZES]
    for size, listed in tries:
        placed, fits = _laid_out(_sections(_Typesetter(axes, size), record, subject, pages, page, keys, listed), pages)
        if fits:
            break
    for item, x, y in placed:
        item.draw(x, y)
    return listed is every


def draw_warnings(axes: Axes, record: dict[str, Any], texts: list[str], size: Size) -> list[str]:
    """Fill a page with warnings, and return those that it has no room for."""
    writer, top = _Typesetter(axes, 1.2, min(size[0] - 2 * MARGIN_MM, 180)), size[1] - MARGIN_MM
    heading = writer.text(f"More warnings: {record['title']}", 10, True)
    heading.draw(MARGIN_MM, top)
    y = top - heading.height_mm
    for i, text in enumerate(texts):
        item = writer.text(f"• {_said(text, Measures.of(record))}", above_mm=1.5)
        if i and y - item.height_mm < MARGIN_MM:
            return texts[i:]
        item.draw(MARGIN_MM, y)
        y -= item.height_mm
    return []
