"""Georeference the map on each page of a PDF, as ISO 32000 specifies."""

from pathlib import Path
from typing import Any

import pyproj
from pypdf import PdfWriter
from pypdf.generic import ArrayObject, DictionaryObject, FloatObject, NameObject, NumberObject, TextStringObject

from hazardmap.report.sheet.lettering import POINT_MM
from hazardmap.report.sheet.pages import Pages

_CORNERS = (0, 1, 0, 0, 1, 0, 1, 1)


class _Exact(FloatObject):
    """A float written with ten decimals, since the usual eight digits would move a longitude by a metre."""

    def write_to_stream(self, stream: Any, encryption_key: Any = None) -> None:
        stream.write(f"{float(self):.10f}".encode())


def _object(value: Any) -> Any:
    if isinstance(value, dict):
        return DictionaryObject({NameObject(f"/{key}"): _object(item) for key, item in value.items()})
    if isinstance(value, list | tuple):
        return ArrayObject(map(_object, value))
    if isinstance(value, str):
        return NameObject(value) if value.startswith("/") else TextStringObject(value)
    return NumberObject(value) if isinstance(value, int) else _Exact(value)


def add(path: Path, pages: Pages, wkt: str) -> None:
    """Georeference every map in the PDF at `path`, in place. A map on a local grid is left unchanged."""
    crs = pyproj.CRS(wkt)
    if not crs.geodetic_crs:
        return
    system: dict[str, Any] = {"Type": "/PROJCS", "WKT": crs.to_wkt("WKT1_ESRI") or wkt}
    if code := crs.to_epsg(100):
        system["EPSG"] = code
    to_degrees, pdf = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True), PdfWriter(clone_from=path)
    for page, bounds in zip(pdf.pages, pages.bounds, strict=False):  # pages of warnings may follow
        corners = [
            to_degrees.transform(bounds[2 * i], bounds[1 + 2 * j])
            for i, j in zip(_CORNERS[::2], _CORNERS[1::2], strict=True)
        ]
        measure = {"Type": "/Measure", "Subtype": "/GEO", "Bounds": _CORNERS, "LPTS": _CORNERS, "GCS": system}
        measure["GPTS"] = [degrees for corner in corners for degrees in corner[::-1]]
        view = {
            "Type": "/Viewport",
            "Name": "Map",
            "BBox": [edge_mm / POINT_MM for edge_mm in pages.frame],
            "Measure": measure,
        }
        page[NameObject("/VP")] = _object([view])
    pdf.write(path)
