"""All that the slope models need to know about some pixels, in records that refer to nothing outside themselves."""

from typing import Any, NamedTuple

import numpy as np

from hazardmap.arrays import Array, take
from hazardmap.reliability.years import SOIL_WEIGHTS
from hazardmap.slope import nearness, rate
from hazardmap.slope.nearness import PatchyMargins
from hazardmap.slope.pressure import Head, Pressure, higher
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
    fast: Pressure | None = None  # the fast response, unless it is turned off

    def with_own_soils(self) -> "SlopeCells":
        """The same pixels with only the soils that occur in them, so that a soil elsewhere is no part of their hash."""
        if self.depth_cov.size == 1:
            return self
        occurs = np.bincount(self.ground.soil.ravel() + 1, minlength=self.depth_cov.size + 1)[1:] > 0
        occurs[0] |= not occurs.any()
        row = np.append(np.cumsum(occurs) - 1, -1).astype(np.int32)[self.ground.soil]
        ground = self.ground._replace(soil=row)
        return SlopeCells(ground, take(self.strengths, occurs), self.depth_cov[occurs], self.fast)

    def flat(self, part: slice = slice(None)) -> "SlopeCells":
        """The pixels in one row, or the `part` of that row."""
        return self._replace(ground=_flat(self.ground, part), fast=self.fast and _flat(self.fast, part))

    def in_design_storm(self) -> Ground:
        """The ground with the water that it feels, from the water table or the fast response."""
        table = Head(self.ground.level, self.ground.level_cov, self.ground.depth_elasticity)
        return self.ground._replace(**higher(table, self.fast and self.fast.in_design_storm())._asdict())

    def stability(self) -> Stability:
        """Pf and the moments of Fs in the design storm, in the shape of the pixels."""
        return evaluate(self.in_design_storm(), self.strengths, self.depth_cov)


class CellsUnderStorms(NamedTuple):
    """A row of pixels, and the storms that they may meet."""

    cells: SlopeCells
    storm_cov: Array  # by pixel: the part of the water table's COV that the storm's depth makes
    storms: Array  # by storm node: standard deviations from the storm that set the water
    root_factor: Array  # by pixel: its roots as a share of its mature cover's

    def margins(self, part: slice = slice(None)) -> PatchyMargins:
        """How near each pixel, or each in `part`, is to failing in each storm, under closed cover and in a gap."""
        ground, strengths, depth_cov, fast = self.cells.flat(part)
        roots_pa, storm_cov = self._roots_pa(ground, part), self.storm_cov[part]
        return PatchyMargins(*nearness.in_storms(ground, roots_pa, storm_cov, self.storms, strengths, depth_cov, fast))

    def margins_by_level(self, levels: Array) -> PatchyMargins:
        """The same at each of nine water levels, which are as doubtful as in a design storm of known depth."""
        ground, strengths, depth_cov, fast = self.cells
        table = Pressure(ground.level, ground.level_cov, ground.depth_elasticity, self.storm_cov)
        ground = ground._replace(**higher(table.in_storm(0), fast and fast.in_storm(0))._asdict())
        return PatchyMargins(*nearness.at_levels(ground, self._roots_pa(ground), levels, strengths, depth_cov))

    def _roots_pa(self, closed: Ground, part: slice = slice(None)) -> Array:
        """The pixels' own roots, and those that are left in a gap."""
        left = np.float32(rate.GAP_ROOTS) / np.maximum(self.root_factor[part], np.float32(rate.GAP_ROOTS))
        return np.array([closed.root_pa, closed.root_pa * left])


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

    def chances_by_level(self, levels: Array) -> Array:
        """The chance that each pixel slides if its mean hw / H rises to each of nine `levels`, by (pixel, level)."""
        present, past = self.scenario_year.margins_by_level(levels), (self.baseline or self.scenario_year).margins()
        return rate.chances(present, past, self.refill_years).by_node @ SOIL_WEIGHTS
