"""Read the slides that a geologist has drawn in order to model their runout."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from hazardmap.arrays import Array
from hazardmap.debris.sizes import scar_volume_m3
from hazardmap.errors import InputError, Notes
from hazardmap.gis import vectors
from hazardmap.gis.grid import Grid
from hazardmap.gis.tables import Measure
from hazardmap.inputs.features import read_features
from hazardmap.inputs.repeats import without_repeats
from hazardmap.project.files import Vector

MOST_SOURCES = 10_000
_VOLUME, _DEPTH = Measure("volume", "volume", "m3"), Measure("depth", "length", "m")
_AREA = Measure("area", "area", "m2")
_POINT_M = 30.0  # the side of a slide that is given as a point with no size; it is large, to be cautious
_LARGEST_SCAR_M2 = 5e4  # the largest likely scar of a shallow slide
_FITTED_M3 = 1e7  # the largest debris flow to which the runout rules were fitted


class KnownSlide(NamedTuple):
    name: str
    shape: shapely.Geometry
    volume_m3: float
    is_measured: bool


def _stated_areas_m2(layer: vectors.Layer, is_needed: bool) -> Array:
    """The column of area. Many layers have one with no unit, which is refused only if some slide has no other size."""
    try:
        layer.table.refuse_near_misses([_AREA])
        return layer.table.values(_AREA, 0.1, 1e8)
    except InputError:
        if is_needed:
            raise
        return np.full(layer.shapes.size, np.nan)


def read(given: Vector, grid: Grid, slide_m: float | None, notes: Notes) -> list[KnownSlide]:
    """Read the slides. Each volume is the one given, or depth times area, or else is estimated from the area."""
    layer = without_repeats(read_features(given, grid, notes, (*vectors.POINTS, *vectors.POLYGONS)))
    file = Path(given.path).name
    if layer.shapes.size > MOST_SOURCES:
        raise InputError(
            f"{given.path}: it has {layer.shapes.size:,} slides, and the limit is {MOST_SOURCES:,}. Split it."
        )
    layer.table.refuse_near_misses([_VOLUME, _DEPTH])
    drawn_m2, volume_m3 = shapely.area(layer.shapes) * grid.unit_m**2, layer.table.values(_VOLUME, 0.1, 1e8)
    area_m2 = _stated_areas_m2(layer, is_needed=bool(np.any((drawn_m2 == 0) & np.isnan(volume_m3))))
    if (differ := (drawn_m2 > 0) & ((area_m2 > 2 * drawn_m2) | (area_m2 < drawn_m2 / 2))).any():
        notes.warn(
            f"{file}: area_m2 is over twice or under half the area of the outline for {differ.sum()} of the slides, "
            f"such as '{layer.names[int(differ.argmax())]}'. The larger is used: correct the other."
        )
    area_m2, point_m2 = np.fmax(area_m2, drawn_m2), (slide_m or _POINT_M) ** 2
    is_unknown = area_m2 == 0
    area_m2[is_unknown] = point_m2
    if (assumed := is_unknown & np.isnan(volume_m3)).any():
        notes.warn(
            f"{file}: no volume_m3 or area_m2 for {assumed.sum()} of the points, so each is taken as a large slide of "
            f"{point_m2:,.0f} m². Runout depends on it: give one if you can."
        )
    volume_m3 = np.where(np.isnan(volume_m3), layer.table.values(_DEPTH, 0.01, 200) * area_m2, volume_m3)
    if missing := int(np.isnan(volume_m3).sum()):
        notes.warn(
            f"{file}: no volume_m3 or depth_m for {missing} of the slides. A volume is taken from the area, by Larsen "
            "and others (2010). Runout depends on it: give one if you can."
        )
    best_m3 = np.where(np.isnan(volume_m3), scar_volume_m3(area_m2), volume_m3)
    if area_m2.max() > _LARGEST_SCAR_M2:
        notes.warn(f"{file}: an outline covers {area_m2.max() / 1e4:,.0f} ha. Draw only the scar, and not its runout.")
    if best_m3.max() > _FITTED_M3:
        notes.warn(
            f"{file}: a slide of {best_m3.max():,.0f} m³ is beyond the debris flows that the rules were fitted to."
        )
    return list(
        map(KnownSlide, layer.names, layer.shapes, best_m3.tolist(), (~np.isnan(volume_m3) & ~assumed).tolist())
    )
