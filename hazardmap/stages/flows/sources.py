"""Sources of debris flows. All that lies downstream of `Supply` is the same for every source."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from hazardmap.arrays import Array
from hazardmap.debris import flows
from hazardmap.debris.flows import Flow
from hazardmap.engine.context import Context
from hazardmap.reliability.years import Band, expected
from hazardmap.stages.flows.runout import Delivery
from hazardmap.stages.ground.terrain import Terrain
from hazardmap.stages.slides import rate
from hazardmap.stages.slides.rate import SlideRates, Tally
from hazardmap.terrain.sections import Sections


class Supply(NamedTuple):
    """What one source sends into each section of the network from that section's own land.

    It is for one trial of the period: a year, or the named storm.
    """

    flows: Flow  # their number and volume by (section, storm, soil error); `debris.flows.from_slides` makes one
    long_run: Array  # their number in a year of the baseline, in the same shape; it sets how full the beds are
    delivered_m3: Array  # by section: the expected volume that reaches the stream, as a flow or not
    band: Band  # factors on the number of flows: 1, and those at the low and high ends of its band


class FlowSource(Protocol):
    """Anything that starts debris flows. `Case.flow_sources` lists those of a case."""

    def supply(self, sections: Sections) -> Supply:
        """The flows that start in each of these sections."""


@dataclass(frozen=True)
class SlideSource:
    """Shallow slides that reach a stream, a share of which go on as flows."""

    ctx: Context
    terrain: Terrain
    delivery: Delivery
    rates: SlideRates
    baseline_rates: SlideRates
    band: Band

    @property
    def slides_per_cell(self) -> float:
        """The area of a cell over the area of one slide."""
        return self.ctx.grid.cell_m2 / self.ctx.project.stability.slide_m**2

    def supply(self, sections: Sections) -> Supply:
        settings = self.ctx.project
        flows_per_cell = self.slides_per_cell * settings.channels.flow_share
        delivered = self._delivered(self.rates, sections)
        is_steady = self.baseline_rates.entry == self.rates.entry
        baseline = delivered if is_steady else self._delivered(self.baseline_rates, sections)
        slide_m3 = settings.stability.slide_m**2 * delivered.depth_m / np.maximum(expected(delivered.by_node), 1e-300)
        return Supply(
            flows.from_slides(delivered.by_node * flows_per_cell, slide_m3, settings.channels.volume_cov),
            baseline.by_node * flows_per_cell,
            delivered.depth_m * self.ctx.grid.cell_m2,
            self.band,
        )

    def delivered_by_catchment(self) -> Array:
        """The chance that any slide reaches its stream in one trial, by (catchment, storm, soil error)."""
        slides = self.rates.entry.delivered.load().by_node * self.slides_per_cell
        return -np.expm1(-slides) * (self.terrain.catchments.reach >= 0)[:, None, None]

    def _delivered(self, rates: SlideRates, sections: Sections) -> Tally:
        """The slides that reach a stream from each section's own land."""
        arrives = self.delivery.chance.flat[sections.loose]
        loose = rate.tally(self.ctx, rates.job, sections.loose, sections.of_loose, arrives, sections.ends.size)
        whole = map(self.terrain.drainage.by_reach, rates.entry.delivered.load())
        return Tally(*map(sections.shared_out, whole, loose))
