"""Find the unit of a DEM's elevations, wherever it is recorded."""

import re
from pathlib import Path
from typing import Any

import pyproj

from hazardmap import units
from hazardmap.errors import InputError
from hazardmap.gis import packed

_TAGS = ("units", "unit", "z_unit", "z_units", "zunits", "vertical_unit", "vertical_units", "elevation_units")
# ArcInfo's .prj, ENVI's and Esri's .hdr, and the FGDC record that US agencies ship.
_IN_SIDE_FILES = re.compile(
    r"(?im)^\s*z[ _]?units\s*=?[ \t]*([\w.]+)|<altunits>\s*([^<]+?)\s*<|VERTCS\[.*UNIT\[\"([^\"]+)\""
)
_MOST_BYTES = 1 << 20


def _from_side_files(source: str) -> str | None:
    path = Path(packed.shown(source).removesuffix(".gz"))
    side_files = [path.with_suffix(suffix) for suffix in (".prj", ".PRJ", ".hdr", ".xml", f"{path.suffix}.xml")]
    is_coverage = path.is_dir() or path.suffix.lower() == ".adf"
    for file in [(path if path.is_dir() else path.parent) / "prj.adf"] if is_coverage else side_files:
        match = _IN_SIDE_FILES.search(packed.start_of(str(file), _MOST_BYTES).decode("latin-1"))
        if match and (unit := match[1] or match[2] or match[3]).upper() not in ("NO", "UNKNOWN", "NONE"):
            return unit
    return None


def stated_unit(source: Any, band: int, path: str) -> str | None:
    """The elevation unit given by the band, the vertical CRS, a side file or the file's tags, in that order."""
    axes = pyproj.CRS(source.crs.to_wkt()).axis_info if source.crs else []
    tags = {key.lower(): value for key, value in (source.tags() | source.tags(band)).items()}
    tagged = (tags[key] for key in _TAGS if units.spelled(tags.get(key, "")) in units.KINDS["length"])
    return (
        source.units[band - 1]
        or (axes[2].unit_name if len(axes) > 2 else None)
        or _from_side_files(path)
        or next(tagged, None)
    )


def unit_m(unit: str, name: str) -> float:
    """The length of an elevation unit in metres."""
    try:
        # ArcInfo may give the number of units in a metre.
        return 1 / float(unit) if re.fullmatch(r"[1-9]\d{0,3}(\.\d*)?", unit) else units.factor(unit, "length")
    except ValueError as error:
        raise InputError(f"{name}, z_unit: {error} Set it with --z-unit or under [dem].") from None
