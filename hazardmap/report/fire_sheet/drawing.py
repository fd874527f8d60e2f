"""The map on the sheet: the burn, the ground that flows reach, the channels, the places and the structures."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from hazardmap.arrays import Array
from hazardmap.gis import geopackage
from hazardmap.gis.grid import Grid, Window
from hazardmap.gis.rasters import read_raster
from hazardmap.report import listings, styles
from hazardmap.report.fire_sheet.wording import PLACE_LABELS, STRUCTURE_LABELS, Record
from hazardmap.report.measures import Measures
from hazardmap.report.styles import INK, lightened

_MAP_CELLS = 1400  # along its longer side
_BURN_OPACITY = 0.45
_HALO: Any = [withStroke(linewidth=2, foreground="w")]


def _window(folder: Path, grid: Grid) -> Window:
    """The part of the grid that holds the burn and the ground that flows reach, with a margin."""
    burn, chance = (read_raster(folder / f"{name}.tif", None, _MAP_CELLS) for name in ("burn_severity", "impact"))
    rows, cols = np.nonzero((burn > 1) | (chance >= 1e-3))
    if not rows.size:
        return grid.whole
    box = np.array([rows.min(), cols.min(), rows.max() + 1, cols.max() + 1]) * grid.rows / len(burn)
    return grid.grown(Window(*box.astype(int).tolist()), int(0.05 * max(box[2:] - box[:2]) + 200 / grid.cell_m))


def _mark(axes: Any, files: list[Path], ranked: list[Record], labels: Sequence[str], marker: str, fill: str) -> None:
    """Draw every place or structure in `files`, and label the first of those that are `ranked`."""
    if not files:
        return
    features = pd.concat(map(geopackage.read_output, files), ignore_index=True)
    shapes = features.geometry.to_numpy()
    is_line, points = shapely.get_dimensions(shapes) == 1, shapely.get_coordinates(shapely.point_on_surface(shapes))
    lines = [shapely.get_coordinates(each) for each in shapely.get_parts(shapes[is_line])]
    axes.add_collection(LineCollection(lines, colors=INK, lw=0.9, path_effects=_HALO, zorder=4))
    axes.scatter(*points[~is_line].T, 16 if len(shapes) < 100 else 4, fill, marker=marker, edgecolors=INK, zorder=5)
    unlabelled = features["name"]  # names may repeat, and each file is in the order of the ranking
    for each, label in zip(ranked, labels, strict=False):
        row = (unlabelled == each["name"]).idxmax()
        unlabelled, look = unlabelled.drop(row), {"fontsize": 8, "weight": "bold", "path_effects": _HALO, "zorder": 6}
        axes.annotate(label, points[row], (-9, -9) if marker == "^" else (3, 3), textcoords="offset points", **look)


def _scale_bar(axes: Any, corner: Array, per_mm: float, unit_m: float, measures: Measures) -> None:
    """Draw a bar about 30 mm long. `per_mm` is the map's scale in its own unit."""
    per_m = measures.value(1, "_m")
    length, (x, y) = float(f"{30 * per_mm * unit_m * per_m:.1g}"), corner + 4 * per_mm
    axes.plot([x, x + length / per_m / unit_m], [y, y], color=INK, lw=2, solid_capstyle="butt", zorder=7)
    text = f"{length:,g} ft" if measures.is_us else f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
    look = {"fontsize": 7, "path_effects": _HALO, "zorder": 7}
    axes.annotate(f"{text}. Grid north is up", (x, y), (0, 4), textcoords="offset points", **look)


def _rasters(axes: Any, folder: Path, grid: Grid, window: Window, reach: styles.MapLayer) -> None:
    west, south, east, north = grid.part(window).bounds
    placed: dict[str, Any] = {"extent": (west, east, south, north), "interpolation": "nearest"}
    shade = np.nan_to_num(lightened(read_raster(folder / "hillshade.tif", window, _MAP_CELLS)), nan=255)
    axes.imshow((shade + 255) / 2, "gray", vmin=0, vmax=255, **placed)
    for layer in (styles.BURN_SEVERITY._replace(opacity=_BURN_OPACITY), reach._replace(opacity=1)):
        axes.imshow(layer.palette[layer.paint(read_raster(folder / layer.file, window, _MAP_CELLS))], **placed)


def draw(axes: Any, folder: Path, record: Record, grid: Grid, size_mm: tuple[float, float]) -> list[Any]:
    """Draw the map in a frame of this size, and return the keys of its legend."""
    west, south, east, north = grid.part(_window(folder, grid)).bounds
    per_mm = max((east - west) / size_mm[0], (north - south) / size_mm[1])
    middle, half = np.array([west + east, south + north]) / 2, np.multiply(size_mm, per_mm / 2)
    reach, hazard = styles.zones_from_raster({"rate_period": record["period"]}), styles.fire_channel_layer("")
    _rasters(axes, folder, grid, grid.covering((*(middle - half), *(middle + half))), reach)
    channels = geopackage.read_output(folder / hazard.file)[::-1]
    lines, width_pt = list(map(shapely.get_coordinates, channels.geometry)), np.clip(25 / per_mm / grid.unit_m, 0.25, 1)
    axes.add_collection(LineCollection(lines, colors=hazard.colours(channels), lw=float(width_pt), zorder=3))
    _mark(axes, listings.files_of(folder, "fire_places"), record["places"], PLACE_LABELS, "s", INK)
    _mark(axes, listings.files_of(folder, "fire_structures"), record["structures"], STRUCTURE_LABELS, "^", "w")
    _scale_bar(axes, middle - half, per_mm, grid.unit_m, Measures.of(record))
    xlim, ylim = np.column_stack([middle - half, middle + half])
    axes.set(xlim=xlim, ylim=ylim, xticks=[], yticks=[])
    return [
        *(
            Patch(color=x.colour, alpha=_BURN_OPACITY, label=f"Burned: {x.label.lower()}")
            for x in styles.BURN_SEVERITY.steps[1:]
        ),
        *(Patch(color=step.colour, label=f"Debris: {step.label}") for step in reach.steps[:0:-1]),
        *(Line2D([], [], color=step.colour, label=f"Channel: {step.label.lower()} hazard") for step in hazard.steps),
        *[Line2D([], [], color=INK, marker="s", ms=3, lw=0.9, label="Place or road")] * bool(record["places"]),
        *[Line2D([], [], mfc="w", mec=INK, marker="^", ms=4, lw=0, label="Structure")] * bool(record["structures"]),
    ]
