"""Choose the ground in a harvest unit to leave standing, as patches that a crew can flag and log round.

There are two accounts of where a cut does harm. The model's is the slides that weaker roots add. Inventories suggest
another, in which a cut multiplies each slope's own rate (Miller and Burnett 2007), and which weighs wet hollows more.
Ground is ranked by the mean of the two, and a layout's worth is then counted by the first alone.

That ranking is smoothed, and the ground above a level of it is left. Strips that are too narrow to stand or to log are
then removed, so each level gives a workable layout. All lengths are in metres.
"""

from typing import NamedTuple

import contourpy
import numpy as np
import shapely
from scipy import ndimage

from hazardmap.arrays import Array

NARROWEST_M = 20.0  # of a patch, and of the cut ground between two patches; assumed
POINT_M = 5.0  # about the spacing of the points at which harm is summed
_SMOOTHING_M = NARROWEST_M / 3
_CURVE_SHARES = np.arange(0.05, 0.96, 0.05)
_HALVINGS = 7


class Layout(NamedTuple):
    """Some ground that is left standing."""

    shape: shapely.Geometry
    left: float  # the share of the unit's area
    avoided: float  # the share of the harm that cutting all of the unit would add


class HarmLattice(NamedTuple):
    """Points over a unit and a little beyond it. Deliveries are by (y, x)."""

    x: Array
    y: Array
    added: Array  # the delivery that a cut adds
    in_forest: Array  # the delivery with no cut
    cell_m: float = POINT_M  # of the DEM, which shows nothing smaller


class HarvestUnit:
    """One unit, and the layouts of leave areas in it."""

    def __init__(
        self, outline: shapely.Geometry, lattice: HarmLattice, kept: shapely.Geometry, smallest_m2: float
    ) -> None:
        """`kept` is ground that is left whatever else is, and no patch is under `smallest_m2`."""
        parts = shapely.get_parts(shapely.intersection(kept, outline))
        self.outline, self.kept = outline, shapely.multipolygons(parts[shapely.area(parts) > 0])
        self.smallest_m2 = smallest_m2
        x, y, harm, in_forest, cell_m = lattice
        inside = shapely.contains_xy(outline, x[None, :], y[:, None])
        rows, cols = np.nonzero(inside)
        self._points, self._harm = (x[cols], y[rows]), harm[inside]
        sigma = max(_SMOOTHING_M, cell_m / 2) / np.abs([y[1] - y[0], x[1] - x[0]])
        ranking = sum(each * inside / max(each[inside].sum(), 1e-300) for each in (harm, in_forest))
        total, weight = (ndimage.gaussian_filter(each, sigma) for each in (ranking, inside.astype(float)))
        smooth = total / np.maximum(weight, 1e-9)
        self._levels = smooth[inside]
        self._contours = contourpy.contour_generator(x, y, smooth, fill_type="OuterOffset")

    def scored(self, shape: shapely.Geometry) -> Layout:
        """What leaving any ground is worth."""
        is_left = shapely.contains_xy(shape, *self._points)
        avoided = self._harm[is_left].sum() / max(self._harm.sum(), 1e-300)
        return Layout(shape, shape.area / self.outline.area, float(avoided))

    def worst(self, share: float) -> Layout:
        """The workable patches that the worst `share` of the ground gives. They may cover more of it or less."""
        if not (share > 0 and self._harm.any()):
            return self.scored(self.kept)
        level = max(np.quantile(self._levels, 1 - share), 1e-6 * self._levels.max())
        filled = zip(*self._contours.filled(level, np.inf), strict=True)
        rings = (np.split(points, offsets[1:-1]) for points, offsets in filled)
        above = shapely.make_valid(
            np.array([shapely.Polygon(outer, holes) for outer, *holes in rings], object), method="structure"
        )
        return self.scored(self._workable(shapely.union_all([*above, self.kept]) & self.outline))

    def _workable(self, left: shapely.Geometry) -> shapely.Geometry:
        cut = self._wide_and_large(self.outline - left)
        return shapely.union(self._wide_and_large(self.outline - cut), self.kept)

    def _wide_and_large(self, shape: shapely.Geometry) -> shapely.Geometry:
        """A shape without its narrow parts and its small ones. It keeps its square corners."""
        core = shape.simplify(0.3).buffer(-NARROWEST_M / 2, quad_segs=4)
        parts = shapely.get_parts(core.buffer(NARROWEST_M / 2 + 0.5, join_style="mitre", mitre_limit=1.5) & shape)
        return shapely.multipolygons(parts[shapely.area(parts) >= self.smallest_m2])

    def curve(self) -> list[Layout]:
        """Layouts from the least that can be left to the whole unit. Each leaves more and avoids more than the last."""
        tried = [self.worst(0), *map(self.worst, _CURVE_SHARES), self.scored(self.outline)]
        better: list[Layout] = []
        for each in sorted(tried, key=lambda layout: (layout.left, -layout.avoided)):
            if not better or each.avoided > better[-1].avoided:
                better.append(each)
        return better

    def leaving(self, share: float) -> Layout:
        """The layout that leaves most nearly this share of the area."""
        if self.kept.area >= share * self.outline.area:
            return self.worst(0)
        return min(self._closing_on("left", share), key=lambda layout: abs(layout.left - share))

    def avoiding(self, share: float) -> Layout:
        """The smallest layout that avoids this share of the harm."""
        if not self._harm.any():
            return self.worst(0)
        enough = [each for each in self._closing_on("avoided", share) if each.avoided >= share]
        return min(enough, key=lambda layout: layout.left, default=self.scored(self.outline))

    def _closing_on(self, field: str, goal: float) -> list[Layout]:
        """The layouts that are tried in a search by halving for the one whose `field` is `goal`."""
        low, high, tried = 0.0, 1.0, [self.worst(0)]
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            tried.append(self.worst(middle))
            low, high = (middle, high) if getattr(tried[-1], field) < goal else (low, middle)
        return tried
