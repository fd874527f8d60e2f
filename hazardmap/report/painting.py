"""A layer that fills the map, as a picture in which each cell has exactly one entry of the legend."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from hazardmap.arrays import Array
from hazardmap.gis import rasters
from hazardmap.gis.grid import Window
from hazardmap.report import styles
from hazardmap.report.styles import MapLayer, Step
from hazardmap.risk import zoning
from hazardmap.stages.consequences.planning_shapes import finer

_THIN_AND_STEEP = 5  # its value in flags.tif
_SMOOTH_SIDE, _MOST_PARTS = 2000, 8  # the planning zones of a smaller map are painted on finer cells


class Painted(NamedTuple):
    step: Array  # by cell: its index in `steps`, or their number where there is no value
    steps: Sequence[Step]

    def under(self, other: "Painted", is_covered: Array) -> "Painted":
        """This picture with another in its place on some cells."""
        count, steps = len(self.steps), [*self.steps, Step(0, "", ""), *other.steps]
        return Painted(np.where(is_covered, other.step + np.uint8(count + 1), self.step), steps)

    @property
    def is_coloured(self) -> Array:
        return np.array([bool(step.colour) for step in self.steps] + [False])[self.step]

    def on_relief(self, shade: Array) -> Array:
        """The picture over a hillshade, as RGB. The greys are few enough that a PDF can use a palette."""
        relief = Image.fromarray(np.nan_to_num(shade).astype(np.uint8))
        if shade.shape != self.step.shape:
            is_void = np.asarray(relief.resize(self.step.shape[::-1], Image.Resampling.NEAREST)) == 0
            relief = Image.fromarray(np.nan_to_num(shade, nan=180).astype(np.uint8))
            relief = Image.fromarray(
                np.asarray(relief.resize(is_void.shape[::-1], Image.Resampling.BILINEAR)) * ~is_void
            )
        grey = np.append(255, styles.lightened(np.arange(1, 256) // 8 * 8 + 7) * 0.8 + 51)[None, :, None]
        palette = MapLayer("", "", "", self.steps).palette
        colours, cover = palette[:, None, :3], palette[:, None, 3:] / 255
        return (colours * cover + grey * (1 - cover)).astype(np.uint8)[self.step, np.asarray(relief)]

    @property
    def present(self) -> list[Step]:
        """The steps that some cell has."""
        counts = np.bincount(self.step.ravel(), minlength=len(self.steps))
        return [step for step, count in zip(self.steps, counts, strict=False) if count and step.label]


def of_raster(folder: Path, layer: MapLayer, window: Window | None, longest_side: int) -> Painted:
    """The layer's own raster. A map of Pf has the ground on which that is too low marked over its lower classes."""
    painted = Painted(layer.paint(rasters.read_raster(folder / layer.file, window, longest_side)), layer.steps)
    if not (layer.file.endswith(("_class.tif", "_pf.tif")) and (folder / styles.FLAGS.file).exists()):
        return painted
    is_flagged = rasters.read_raster(folder / styles.FLAGS.file, window, longest_side) == _THIN_AND_STEEP
    flag = Painted(np.zeros_like(painted.step), styles.FLAGS.steps[_THIN_AND_STEEP:])
    return painted.under(flag, is_flagged & (painted.step < len(layer.steps) / 2)) if is_flagged.any() else painted


def of_planning_zones(file: Path, window: Window | None, longest_side: int) -> Painted:
    """The zone that governs each cell, from the raster beside the GeoPackage `file`, with the same smooth edges."""
    codes = np.nan_to_num(rasters.read_raster(file.with_suffix(".tif"), window, longest_side), nan=zoning.NO_DATA)
    codes = finer(codes.astype(np.uint8), int(np.clip(_SMOOTH_SIDE // max(codes.shape), 1, _MOST_PARTS)))
    every = np.arange(256, dtype=np.uint8)
    by_code = np.array([*(zone.holds(every) for zone in zoning.ZONES), every != zoning.NO_DATA, every >= 0])
    steps = [*styles.PLANNING_ZONES.steps, styles.OUTSIDE, styles.NOT_MAPPED]
    return Painted(by_code.argmax(axis=0).astype(np.uint8)[codes], steps)
