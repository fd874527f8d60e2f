"""Helpers for the XML that QGIS's files share."""

import re
from functools import cache
from xml.etree.ElementTree import Element, SubElement, tostring

import pyproj

CORNERS = ("xmin", "ymin", "xmax", "ymax")
_FONTS = ("Arial", "Liberation Sans", "DejaVu Sans")  # QGIS takes the first that is installed


def add(parent: Element, tag: str, text: object = None, **attributes: object) -> Element:
    """Append a child element, converting its text and attributes to strings, and return it."""
    child = SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})
    child.text = None if text is None else str(text)
    return child


def document(root: Element) -> str:
    """Serialise a tree as a QGIS document."""
    # XML cannot hold control characters, even escaped.
    return "<!DOCTYPE qgis>\n" + re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", tostring(root, "unicode"))


def literal(text: str) -> str:
    """Stop a layout from evaluating `[% … %]` and `$CURRENT_DATE` in a text, by inserting a zero-width space."""
    return re.sub(r"\[(?=%)|\$(?=CURRENT_DATE)", "\\g<0>\u200b", text)


def identity(file: str) -> str:
    """The id of a file's layer in the QGIS project."""
    return "hazardmap_" + re.sub(r"\W", "_", file)


def add_options(parent: Element, options: dict[str, object]) -> None:
    """Append a QGIS option map that holds `options` as strings."""
    holder = add(parent, "Option", type="Map")
    for key, value in options.items():
        add(holder, "Option", name=key, value=value, type="QString")


def add_text_style(
    parent: Element, size_pt: float, is_bold: bool = False, is_italic: bool = False, **attributes: object
) -> Element:
    """Append a text style with the list of fallback fonts, and return it."""
    # Bold is a weight of 75 in Qt 5 and of 700 in Qt 6, where 75 is a hairline. In both, -1 is the usual weight.
    attributes |= {"fontFamily": _FONTS[0], "fontWeight": -1, "fontItalic": int(is_italic)}
    if is_bold:
        attributes["namedStyle"] = "Bold Italic" if is_italic else "Bold"
    style = add(parent, "text-style", fontSize=size_pt, fontSizeUnit="Point", allowHtml=0, textOpacity=1, **attributes)
    families = add(style, "families")
    for name in _FONTS:
        add(families, "family", name=name)
    return style


def add_font(parent: Element, tag: str, size_pt: float, is_bold: bool = False) -> None:
    """Append a font in the older format, which layouts need up to QGIS 3.28 and later versions still read.

    Qt 6 knows a description of ten fields for one of Qt 5's, and converts its weight.
    """
    add(parent, tag, description=f"{_FONTS[0]},{size_pt},-1,5,{75 if is_bold else 50},0,0,0,0,0", style="")


@cache
def crs_name(wkt: str) -> str:
    """The name of a CRS given as WKT."""
    return pyproj.CRS(wkt).name


def add_crs(parent: Element, wkt: str) -> None:
    """Append a CRS, with its EPSG code if the WKT has one."""
    holder = add(parent, "spatialrefsys")
    add(holder, "wkt", wkt)
    add(holder, "description", crs_name(wkt))
    if code := re.search(r'AUTHORITY\["EPSG","(\d+)"\]\]$', wkt):
        add(holder, "authid", f"EPSG:{code[1]}")
