"""Read elevations in metres on a DEM's own cells, from one file or from tiles, with every kind of void as NaN."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from affine import Affine

from hazardmap.arrays import Array
from hazardmap.errors import InputError, Notes
from hazardmap.gis.grid import Window
from hazardmap.gis.mosaic import Mosaic
from hazardmap.gis.sources import opened, scaled, stored_values
from hazardmap.terrain import ground

LOWEST_M, HIGHEST_M = -450.0, 8850.0
# Values that often stand for nodata. Each can be a real height, so it is void only where a cliff bounds it.
_CODES = (0, -1, -9, -88, -99, -100, -999, -9999, -32767, -32768, 255, 999, 9999, 32767, 65535, 99999, 999999)
_PROBE_CELLS = 128


class Read(NamedTuple):
    z_m: Array
    undeclared: Array  # the stored values of the cells that were found to be void


def _between_columns(z_m: Array, at: Array) -> Array:
    """Interpolate along rows, by cubic convolution. The slope at a tile's edge is carried on, to leave no step."""
    padded = np.pad(z_m, ((0, 0), (2, 2)), "reflect", reflect_type="odd")
    left = np.floor(at).astype(int)
    a, b, c, d = (padded[:, left + offset] for offset in (1, 2, 3, 4))
    x = (at - left).astype(np.float32)
    return b + x / 2 * (c - a + x * (2 * (a - b) + 4 * (c - b) - (d - b) + x * (3 * (b - c) + d - a)))


@dataclass(frozen=True)
class Heights:
    mosaic: Mosaic
    band: int
    nodata: tuple[float, ...] | None
    units_m: tuple[float, ...]  # by tile
    cell_m: float
    zero_is_void: bool = False
    has_relief: bool = True
    highest_m: float = HIGHEST_M

    def of_tile(self, number: int, part: Window, thin: int = 1) -> Read:
        """Read every `thin`th cell of the window `part` from one tile."""
        tile = self.mosaic.tiles[number]
        rows, cols = part.within(tile.place)
        with opened(tile.source, tile.name) as source:
            shape, between = tuple(-(-size // thin) for size in part.shape), None
            if not tile.is_aligned:
                at = self._columns_in(source.transform, part).clip(-0.5, source.width - 0.5)
                cols = slice(max(int(at[0]) - 2, 0), min(int(at[-1]) + 3, source.width))
                if thin == 1:  # a thinned sample need not lie exactly in place
                    shape, between = (shape[0], cols.stop - cols.start), at - cols.start
            spans = ((rows.start, rows.stop), (cols.start, cols.stop))
            stored = stored_values(source, self.band, self.nodata, window=spans, out_shape=shape)
            z_m = scaled(source, self.band, stored) * np.float32(self.units_m[number])
        void = (z_m < LOWEST_M) | (z_m > self.highest_m) | (self.zero_is_void & (z_m == 0))
        z_m[void] = np.nan
        void |= (
            ground.level_patches(z_m, np.isin(stored, _CODES), self.cell_m * thin, 0, self.has_relief) == ground.VOID
        )
        z_m[void] = np.nan
        return Read(z_m if between is None else _between_columns(z_m, between), stored[void])

    def _columns_in(self, of_tile: Affine, part: Window) -> Array:
        """Where the centres of a window's columns lie in a tile of wider cells, whose own centres are at 0, 1, 2..."""
        t = self.mosaic.transform
        east_deg = (t.c + t.a * (np.arange(part.left, part.right) + 0.5) - of_tile.c + 1) % 360 - 1
        return east_deg / of_tile.a - 0.5

    def read(self, window: Window, thin: int = 1) -> Read:
        """Read every `thin`th cell. Where tiles overlap the last wins, unless it has a void or exactly 0 there."""
        z_m, undeclared = np.full([-(-size // thin) for size in window.shape], np.nan, np.float32), [np.zeros(0)]
        for number, part in self.mosaic.under(window):
            tile_z_m, voids = self.of_tile(number, part, thin)
            top, left = (part.top - window.top) // thin, (part.left - window.left) // thin
            target = z_m[top : top + tile_z_m.shape[0], left : left + tile_z_m.shape[1]]
            np.copyto(target, tile_z_m, where=np.isnan(target) | (np.abs(tile_z_m) > 0))
            undeclared.append(np.unique(voids))
        return Read(z_m, np.unique(np.concatenate(undeclared)))

    def compare_tiles(self, notes: Notes) -> None:
        """Refuse tiles that cannot be the same surface, and warn of those that leave a step."""
        gaps = [(self._gap_m(a, b, shared), a, b) for a, b, shared in self.mosaic.neighbours()]
        gap_m, a, b = max(gaps, default=(0.0, 0, 0))
        first, second = self.mosaic.tiles[a].name, Path(self.mosaic.tiles[b].name).name
        if gap_m > max(5.0, self.cell_m / 2):
            raise InputError(
                f"{first} and {second} differ by about {gap_m:,.0f} m where they meet, so one is not elevation, or has "
                "another unit or datum. Move it out of the folder, or list only the right tiles as `path` under [dem]."
            )
        if gap_m > max(0.5, self.cell_m / 10):
            notes.warn(
                f"The tiles {Path(first).name} and {second} differ by about {gap_m:.1f} m where they meet. "
                "The step may show as a line of false hazard."
            )

    def _gap_m(self, a: int, b: int, shared: Window) -> float:
        """The median difference between two tiles at three probes: where they overlap, or else across the seam."""
        overlaps, seams = [], []
        for along in (0.1, 0.5, 0.9):
            row, col = (start + int(along * size) for start, size in zip(shared[:2], shared.shape, strict=True))
            probe = Window(row, col, row, col).grown(_PROBE_CELLS // 2).meeting(shared.grown(2))
            one, other = (self._alone(number, probe) for number in (a, b))
            overlaps.append(np.abs(one - other).ravel())
            for p, q in ((one, other), (one.T, other.T)):
                for sign, near, far in ((1, p, q), (-1, q, p)):
                    expected_rise = (near[1:-2] - near[:-3] + far[3:] - far[2:-1]) / 2
                    seams.append(sign * (far[2:-1] - near[1:-2] - expected_rise).ravel())
        both, across = (differences[~np.isnan(differences)] for differences in map(np.concatenate, (overlaps, seams)))
        return float(np.median(both) if both.size else abs(np.median(across)) if across.size >= 10 else 0.0)

    def _alone(self, number: int, window: Window) -> Array:
        z_m, part = np.full(window.shape, np.nan, np.float32), window.meeting(self.mosaic.tiles[number].place)
        z_m[part.within(window)] = self.of_tile(number, part).z_m
        z_m[z_m == 0] = np.nan  # 0 is sea, or padding round the tile
        return z_m
