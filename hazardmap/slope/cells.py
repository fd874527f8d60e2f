"""All that the slope models need to know about some pixels, in records that refer to nothing outside themselves."""

from typing import Any, NamedTuple

import numpy as np

from hazardmap.arrays import Array, take
from hazardmap.slope import pressure, rate
from hazardmap.slope.pressure import Head, Pressure
from hazardmap.slope.stability import Ground, Stability, evaluate
from hazardmap.soils.properties import Strengths


def _flat(grids: Any, part: slice) -> Any:
    """A named tuple of grids with each as one row, cut to `part`."""
    return type(grids)(*(grid.ravel()[part] for grid in grids))


class SlopeCells(NamedTuple):
    """Pixels with their soils. The water in `ground` is the water table's alone."""

    ground: Ground
    strengths: Strengths  # by the rows that `ground.soil` gives
    depth_cov: Array  # by the same rows
    added_pressures: tuple[Pressure, ...] = ()

    def with_own_soils(self) -> "SlopeCells":
        """The same pixels with only the soils that occur in them, so that a soil elsewhere is no part of their hash."""
        if self.depth_cov.size == 1:
            return self
        occurs = np.bincount(self.ground.soil.ravel() + 1, minlength=self.depth_cov.size + 1)[1:] > 0
        occurs[0] |= not occurs.any()
        row = np.append(np.cumsum(occurs) - 1, -1).astype(np.int32)[self.ground.soil]
        ground = self.ground._replace(soil=row)
        return SlopeCells(ground, take(self.strengths, occurs), self.depth_cov[occurs], self.added_pressures)

    def flat(self, part: slice = slice(None)) -> "SlopeCells":
        """The pixels in one row, or the `part` of that row."""
        added = tuple(_flat(each, part) for each in self.added_pressures)
        return self._replace(ground=_flat(self.ground, part), added_pressures=added)

    def in_design_storm(self) -> Ground:
        """The ground with every term of the water pressure summed."""
        ground = self.ground
        heads = [Head(ground.level, ground.level_cov, ground.depth_elasticity)]
        heads += [each.in_design_storm() for each in self.added_pressures]
        return ground._replace(**pressure.total(heads)._asdict())

    def stability(self) -> Stability:
        """Pf and the moments of Fs in the design storm, in the shape of the pixels."""
        return evaluate(self.in_design_storm(), self.strengths, self.depth_cov)


class CellsUnderStorms(NamedTuple):
    """A row of pixels, and the storms that they may meet."""

    cells: SlopeCells
    storm_cov: Array  # by pixel: the part of the water table's COV that the storm's depth makes
    storms: Array  # by storm node: standard deviations from the storm that set the water
    root_factor: Array  # by pixel: its roots as a share of its mature cover's

    def margins(self, part: slice = slice(None)) -> rate.PatchyMargins:
        """How near each pixel, or each in `part`, is to failing in each storm, under closed cover and in a gap."""
        closed, strengths, depth_cov, added = self.cells.flat(part)
        left = np.float32(rate.GAP_ROOTS) / np.maximum(self.root_factor[part], np.float32(rate.GAP_ROOTS))
        return rate.PatchyMargins._make(
            rate.margins(ground, self.storm_cov[part], self.storms, strengths, depth_cov, added)
            for ground in (closed, closed._replace(root_pa=closed.root_pa * left))
        )


class SlidingCells(NamedTuple):
    """A row of pixels as they are in the year that is mapped, and as they have been."""

    scenario_year: CellsUnderStorms
    baseline: CellsUnderStorms | None  # the past, which has set how many still hold soil; None if it was the same
    without_storm: CellsUnderStorms | None  # for a named storm: what fails without it is not the storm's doing
    refill_years: Array  # by (refill time to try, pixel)

    def chances(self, part: slice = slice(None)) -> rate.Chances:
        """The chance that each pixel, or each in `part`, slides in a year or in the named storm."""
        present, years = self.scenario_year.margins(part), self.refill_years[:, part]
        past = self.baseline.margins(part) if self.baseline else present
        sliding = rate.chances(present, past, years)
        if not self.without_storm:
            return sliding
        return sliding.beyond(rate.chances(self.without_storm.margins(part), past, years))
