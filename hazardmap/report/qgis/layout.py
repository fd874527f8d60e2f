"""The print layout: one page with the map, its legend and its limits. Sizes on paper are millimetres."""

import math
import textwrap
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from hazardmap.gis.grid import Grid
from hazardmap.report import answers, limits, zone_words
from hazardmap.report.measures import Measures
from hazardmap.report.qgis.elements import (
    CORNERS,
    add,
    add_font,
    add_options,
    add_text_style,
    crs_name,
    identity,
    literal,
)
from hazardmap.report.sheet.pages import PAPER_MM
from hazardmap.report.styles import MapLayer

_PAGE, _MAP, _PICTURE, _LABEL, _LEGEND, _SCALE_BAR = 65638, 65639, 65640, 65641, 65642, 65646  # QGIS's item types
_MAP_UUID = "{6f1d2c3a-8b47-4e59-9a10-5c7e3d2b4f60}"
_MARGIN_MM, _GAP_MM, _COLUMN_MM, _BEARINGS_MM = 10.0, 3.0, 60.0, 30.0
_TITLE_PT, _LEGEND_PT, _SMALL_PT = 14, 7, 6
_MM_PER_PT, _LETTER_EM, _LINE_EM = 25.4 / 72, 0.56, 1.25  # sized for a wide font, since the reader's font is not known
_LONGEST_TITLE = 200
_ROUND = (10, 12, 15, 20, 24, 25, 30, 35, 40, 50, 60, 75, 100)


class _Box(NamedTuple):
    left: float
    top: float
    wide: float
    tall: float


class _Page(NamedTuple):
    """A page: the title above the map, the limits below, and the legend, scale and north arrow beside it."""

    size: tuple[float, float]
    title: _Box
    map: _Box
    limits: _Box


def _letters(wide_mm: float, size_pt: float, is_bold: bool = False) -> int:
    return int(wide_mm / (size_pt * _MM_PER_PT * _LETTER_EM * (1.15 if is_bold else 1)))


def _height_mm(text: str, wide_mm: float, size_pt: float, is_bold: bool = False) -> float:
    lines = sum(len(textwrap.wrap(paragraph, _letters(wide_mm, size_pt, is_bold))) for paragraph in text.split("\n"))
    return max(lines, 1) * size_pt * _MM_PER_PT * _LINE_EM + 1


def _page(size: tuple[float, float], title: str, small_print: str) -> _Page:
    wide = size[0] - 2 * _MARGIN_MM
    above, below = _height_mm(title, wide, _TITLE_PT, True), _height_mm(small_print, wide, _SMALL_PT)
    top, foot = _MARGIN_MM + above + _GAP_MM, size[1] - _MARGIN_MM - below
    return _Page(
        size,
        _Box(_MARGIN_MM, _MARGIN_MM, wide, above),
        _Box(_MARGIN_MM, top, wide - _COLUMN_MM - _GAP_MM, foot - _GAP_MM - top),
        _Box(_MARGIN_MM, foot, wide, below),
    )


def _scale(frame: _Box, wide_m: float, tall_m: float) -> int:
    """The largest round scale at which the ground fits."""
    least = max(1000 * wide_m / frame.wide, 1000 * tall_m / frame.tall, 100)
    power = 10 ** (math.floor(math.log10(least)) - 1)
    return next(step * power for step in _ROUND if step * power >= least)


def _small_print(record: dict[str, Any]) -> str:
    if "slides" in record:
        of_flows = [limit for limit in limits.LIMITS if limit.startswith("Flow zones")]
        return " ".join(["From a model, not a site assessment. Chances are given that these slides happen.", *of_flows])
    if "burned_ha" in record:
        return f"{' '.join(record['warnings'])}\n{limits.AFTER_A_FIRE}"
    notices = [limits.SHORT, *record.get("understated", []), *answers.governing(record)]
    if "planning" in record["summary"]:
        notices += [zone_words.drawn_for(record["summary"]), zone_words.IF_OUTSIDE]
    return f"{' '.join(notices)}\n{' '.join(limits.LIMITS)}"


def _item(parent: Element, kind: int, name: str, box: _Box, **attributes: object) -> Element:
    place = {"position": f"{box.left},{box.top},mm", "size": f"{box.wide},{box.tall},mm", "zValue": len(parent)}
    defaults = {"visibility": 1, "frame": "false", "background": "false"}
    return add(parent, "LayoutItem", type=kind, id=name, **(place | defaults | attributes))


def _label(parent: Element, name: str, box: _Box, text: str, size_pt: float, is_bold: bool = False) -> None:
    label = _item(
        parent, _LABEL, name, box, labelText=literal(text), htmlState=0, halign=1, valign=32, marginX=0, marginY=0
    )
    add_font(label, "LabelFont", size_pt, is_bold)


def _legend(parent: Element, box: _Box, layers: list[MapLayer]) -> None:
    """Add the legend. It lists every layer but the hillshade, and QGIS shows those that are on the map."""
    sizes = {"symbolWidth": 6, "symbolHeight": 2.8, "boxSpace": 0, "lineSpacing": 0.4, "columnCount": 1}
    legend = _item(parent, _LEGEND, "Legend", box, map_uuid=_MAP_UUID, legendFilterByMap=1, rasterBorder=0, **sizes)
    fonts = add(legend, "styles")
    for name, above_mm in (("group", 2.5), ("subgroup", 2.5), ("symbol", 1.0), ("symbolLabel", 1.0)):
        style = add(fonts, "style", name=name, marginTop=above_mm, marginLeft=2 * (name == "symbolLabel"))
        add_font(style, "styleFont", _LEGEND_PT, name.endswith("group"))
    tree = add(legend, "layer-tree-group")
    # Layers with one symbol have no heading, so they go first, where they cannot be taken for another's classes.
    for layer in sorted((entry for entry in layers if entry.steps), key=lambda entry: len(entry.steps) > 1):
        lines = textwrap.wrap(literal(layer.title), _letters(box.wide, _LEGEND_PT, True), max_lines=3, placeholder="…")
        node = add(tree, "layer-tree-layer", id=identity(layer.file), name=literal(layer.title), checked="Qt::Checked")
        options: dict[str, object] = {"legend/title-label": "\n".join(lines), "legend/title-style": "subgroup"}
        if not layer.geometry:  # a raster's first entry is the name of its band
            options["legend/node-order"] = ",".join(str(i) for i, step in enumerate(layer.steps, 1) if step.colour)
        elif not layer.field:
            del options["legend/title-style"]
        add_options(add(node, "customproperties"), options)


def _bearings(parent: Element, box: _Box, record: dict[str, Any], grid: Grid, scale: int) -> None:
    """Add the scale as a ratio and as a bar, an arrow for grid north, and the name of the CRS."""
    left, top, wide, _ = box
    unit, label = ("feet", "ft") if math.isclose(grid.unit_m, 0.3048, rel_tol=1e-3) else ("meters", "m")
    if Measures.of(record).is_us:
        unit, label = ("miles", "mi") if scale >= 60_000 else ("feet", "ft")
    elif unit == "meters" and scale >= 60_000:
        unit = label = "km"
    # QGIS picks round segments for a bar of 16 to 40 mm, and picks again if the map is zoomed.
    bar = {"numSegments": 2, "numSegmentsLeft": 0, "segmentSizeMode": 1, "minBarWidth": 16, "maxBarWidth": 40}
    bar |= {"height": 2, "labelBarSpace": 1, "boxContentSpace": 0, "numMapUnitsPerScaleBarUnit": 1}
    for name, style, down in (("Scale", "Numeric", 0), ("Scale bar", "Single Box", 6)):
        place = _Box(left, top + down, 20, 5)
        item = _item(
            parent, _SCALE_BAR, name, place, mapUuid=_MAP_UUID, style=style, unitType=unit, unitLabel=label, **bar
        )
        add_text_style(item, _LEGEND_PT, textColor="0,0,0,255")
        add_options(add(item, "numericFormat", id="basic"), {"decimals": 0 if style == "Numeric" else 2})
    arrow = {"file": ":/images/north_arrows/layout_default_north_arrow.svg", "mapUuid": _MAP_UUID, "northMode": 0}
    _item(parent, _PICTURE, "North arrow", _Box(left + wide - 9, top, 9, 13), **arrow)
    made = f"hazardmap {record['hazardmap_version']} {record.get('created', '')[:10]}"
    crs = textwrap.shorten(crs_name(grid.crs), 90, placeholder="…")
    text = f"{crs}\nThe arrow is grid north. Print at 100%.\n{made}"
    _label(parent, "CRS", _Box(left, top + 16, wide, box.tall - 16), text, _SMALL_PT)


def add_layout(parent: Element, record: dict[str, Any], grid: Grid, layers: list[MapLayer]) -> None:
    """Add the print layout, on the sheet's paper size or A4, in whichever orientation gives the larger scale."""
    west, south, east, north = record.get("summary", {}).get("bounds", grid.bounds)
    ground_m = (east - west) * grid.unit_m, (north - south) * grid.unit_m
    short, long = PAPER_MM.get(record["settings"].get("sheet", {}).get("paper"), PAPER_MM["a4"])
    title, small_print = " ".join(record["title"].split()), Measures.of(record).text(_small_print(record))
    title = title if len(title) <= _LONGEST_TITLE else f"{title[:_LONGEST_TITLE]}…"
    pages = [_page(size, title, small_print) for size in ((long, short), (short, long))]
    page = min(pages, key=lambda candidate: _scale(candidate.map, *ground_m))
    frame, scale = page.map, _scale(page.map, *ground_m)

    layout = add(parent, "Layout", name="Hazard map", units="mm", printResolution=300, worldFileMap=_MAP_UUID)
    _item(add(layout, "PageCollection"), _PAGE, "", _Box(0, 0, *page.size), background="true")
    map_item = _item(
        layout, _MAP, "Map", frame, uuid=_MAP_UUID, frame="true", outlineWidthM="0.2,mm", labelMargin="1,mm"
    )
    x, y = (west + east) / 2, (south + north) / 2
    across, down = (side * scale / 1000 / grid.unit_m / 2 for side in (frame.wide, frame.tall))
    add(map_item, "Extent", **dict(zip(CORNERS, (x - across, y - down, x + across, y + down), strict=True)))
    _label(layout, "Title", page.title, title, _TITLE_PT, True)
    _label(layout, "Limits", page.limits, small_print, _SMALL_PT)
    left, legend_mm = frame.left + frame.wide + _GAP_MM, frame.tall - _BEARINGS_MM
    _legend(layout, _Box(left, frame.top, _COLUMN_MM, legend_mm), layers)
    _bearings(layout, _Box(left, frame.top + legend_mm, _COLUMN_MM, _BEARINGS_MM), record, grid, scale)
