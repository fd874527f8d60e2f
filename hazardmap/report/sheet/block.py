"""The block beside the map: title, scale, legend, index, what the map rests on, and a place to sign."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from hazardmap.report import answers, styles
from hazardmap.report.limits import OUTSIDE_ZONES, SHORT
from hazardmap.report.measures import Measures
from hazardmap.report.sheet import lettering
from hazardmap.report.sheet.drawing import HATCH, Key, Subject
from hazardmap.report.sheet.pages import COLUMN_MM, GAP_MM, Pages
from hazardmap.report.words import formatted, storm_text

_MOST_WARNINGS, _MINOR = 3, ("was projected", " table, so ", "map-unit keys")
_PF = "Probability of failure (Pf) is mostly doubt about the soil. It ranks ground, and is not how often it slides."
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


def _understated(record: dict[str, Any], subject: Subject) -> list[str]:
    """The run's first notices, without those about other scenarios than the one that is drawn."""
    others = [f"scenario “{each['name']}”:" for each in record["scenarios"] if each is not subject.scenario]
    own = [text for text in record.get("understated", []) if not any(other in text for other in others)]
    return [*own, *subject.notices]


def paragraphs(record: dict[str, Any], subject: Subject) -> dict[str, list[str]]:
    first = answers.governing(record)
    own = [text for text in record["warnings"] if not text.startswith("In the scenario “")]
    rest = sorted(own, key=lambda text: any(words in text for words in _MINOR))
    at_top = [*record.get("understated", []), *subject.notices]
    warnings = [text for text in dict.fromkeys([*first, *rest]) if text not in at_top]
    # How to mend each is in the report.
    main = [text.split(". ")[0].rstrip(".") + "." for text in warnings[:_MOST_WARNINGS]]
    main += [f"See report.html for {len(warnings) - len(main)} more."] * (len(warnings) > len(main))
    factors = {each["name"]: each.get("storm_factor", 1) for each in record["settings"]["scenarios"]}
    factor = factors.get(subject.scenario["name"], 1) if subject.scenario else 1  # its own storm has the factor in it
    measures = Measures.of(record)
    return {
        **{heading: list(map(measures.text, texts)) for heading, texts in subject.notes.items()},
        "Storm": [measures.text(storm_text(record)) + f" This scenario has {factor:g} times that." * (factor != 1)],
        "Soils": [_soils(record)],
        "Warnings": [
            f"• {text}"
            for text in (
                SHORT,
                *[OUTSIDE_ZONES] * bool(subject.zones or "impact" in subject.layer.file),
                *[_PF] * ("class" in subject.layer.file or "pf" in subject.layer.file),
                *map(measures.text, main),
            )
        ],
    }


class _Typesetter:
    """Items at a size, as a share of the usual."""

    def __init__(self, axes: Axes, size: float) -> None:
        self.axes, self.size = axes, size

    def text(
        self, text: str, size_pt: float = 7, is_bold: bool = False, above_mm: float = 0.0, colour: str = "black"
    ) -> _Item:
        size_pt, above_mm = size_pt * self.size, above_mm * self.size
        lines, pitch_mm = (
            lettering.wrapped(formatted(text), COLUMN_MM, size_pt, is_bold),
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
    writer: _Typesetter, record: dict[str, Any], subject: Subject, pages: Pages, page: int, keys: list[Key]
) -> Iterator[list[_Item]]:
    (wide, tall), measures = pages.paper.size, Measures.of(record)
    paper = f"{wide / 25.4:.3g} × {tall / 25.4:.3g} inches" if measures.is_us else f"{wide:g} × {tall:g} mm"
    yield [writer.text(record["title"], 12, True)]
    if subject.scenario:
        yield [writer.text(f"Scenario: {subject.scenario['name']}", 9, True, 1)]
    for text in _understated(record, subject):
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
    for title, texts in paragraphs(record, subject).items():
        yield [writer.text(title, 7, True, 2), *(writer.text(text, 6.5) for text in texts)]
    yield [
        writer.text(each, above_mm=4.5)
        for each in ("Reviewed by ____________________________________", "Date ______________  Field checked: yes / no")
    ]


def draw(axes: Axes, record: dict[str, Any], subject: Subject, pages: Pages, page: int, keys: list[Key]) -> None:
    """`axes` is in millimetres. The type is made smaller until all of it fits."""
    left, bottom, right, top = pages.block
    pitch_mm = max((right - left + GAP_MM) / pages.paper.columns, COLUMN_MM)
    for size in (1.15, 1.0, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3):
        column, y, placed = 0, top, []
        for items in _sections(_Typesetter(axes, size), record, subject, pages, page, keys):
            if y - sum(each.height_mm for each in items) < bottom:
                column, y = column + 1, top
            for item in items:
                placed.append((item, left + column * pitch_mm, y))
                y -= item.height_mm
        if column < pages.paper.columns and y >= bottom:
            break
    for item, x, y in placed:
        item.draw(x, y)
