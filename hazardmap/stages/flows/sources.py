"""Sources of debris. All that lies downstream of `Supply` is the same for every source."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from hazardmap.arrays import Array
from hazardmap.debris import following
from hazardmap.debris.sizes import SlideSizes
from hazardmap.engine.context import Context
from hazardmap.engine.fields import GridField, RecordField
from hazardmap.engine.store import Entry
from hazardmap.gis.grid import Where
from hazardmap.reliability.years import Band, expected
from hazardmap.stages.flows.delivery import Delivery
from hazardmap.stages.flows.paths import Paths
from hazardmap.stages.ground.terrain import Terrain
from hazardmap.stages.slides.rate import SlideRates


class Debris(NamedTuple):
    """The slides or flows that start in one trial. The arrays are by flat cell on the grid of the paths."""

    number: Array  # expected
    mean_m3: Array
    log_sd: float  # the standard deviation of the natural logarithm of their volume
    if_larger: tuple[float, float] = (1.0, 1.0)  # the factors on number and volume, if they are as large as they may be

    def starts(self, is_larger: bool) -> following.Starts:
        """What starts in any cells, by class of volume."""
        factors = self.if_larger if is_larger else (1.0, 1.0)
        return following.lognormal_starts(self.number, self.mean_m3, self.log_sd, *factors)


class Supply(NamedTuple):
    """What one source starts in one trial of the period: a year, or the named storm."""

    debris: Debris
    long_run: Debris  # in a year of the baseline; it sets how full the beds of the channels are
    by_catchment: Array  # the expected number that get to a stream or off the map, by (catchment, storm, soil error)
    band: Band  # factors on their number: 1, and those at the low and high ends of its band


class FlowSource(Protocol):
    """Anything that starts debris moving. `Case.flow_sources` lists those of a case."""

    def supply(self) -> Supply:
        """What it starts."""


class Delivered(NamedTuple):
    """By catchment, what gets to its stream or off the map in one trial."""

    slides: Array
    volume_m3: Array


class StartedSlides(Entry):
    """The cache entry of the slides of one trial, on the grid of the paths."""

    number = GridField()
    mean_m3 = GridField()
    delivered = RecordField(Delivered)


@dataclass(frozen=True)
class SlideSource:
    """Shallow slides."""

    ctx: Context
    terrain: Terrain
    paths: Paths
    delivery: Delivery
    sizes: SlideSizes
    rates: SlideRates
    baseline_rates: SlideRates
    band: Band
    is_counted: bool = False  # an inventory fixes their number; otherwise the supply of soil fixes their whole area

    def supply(self) -> Supply:
        long_run = self._slides(self.baseline_rates)
        return Supply(self.debris, self._debris(long_run), self._delivered_by_node, self.band)

    @cached_property
    def slides(self) -> StartedSlides:
        return self._slides(self.rates)

    @property
    def debris(self) -> Debris:
        return self._debris(self.slides)

    def delivered_by_catchment(self) -> Array:
        """The chance that any slide reaches its stream in one trial, by (catchment, storm, soil error)."""
        return -np.expm1(-self._delivered_by_node) * (self.terrain.catchments.reach >= 0)[:, None, None]

    def delivered_m3(self, where: Where) -> Array:
        """The expected volume of soil that slides take from each cell to a stream or off the map, in one trial."""
        return self._delivered_m3(self.rates, where)

    def _delivered_m3(self, rates: SlideRates, where: Where) -> Array:
        slid_m = rates.entry.slid_m(where, rates.job.scenario_year.slopes.table.depth)
        return np.nan_to_num(slid_m * self.paths.on_dem(self.delivery.by_volume.whole, where)) * self.ctx.grid.cell_m2

    @cached_property
    def _delivered_by_node(self) -> Array:
        started = self.rates.entry.started.load().by_node
        return started * (self.slides.delivered.load().slides / np.maximum(expected(started), 1e-300))[:, None, None]

    def _debris(self, slides: StartedSlides) -> Debris:
        if_larger = 1.0 if self.is_counted else 1 / self.sizes.doubt, self.sizes.doubt
        return Debris(slides.number.flat, slides.mean_m3.flat, self.sizes.log_sd, if_larger)

    def _slides(self, rates: SlideRates) -> StartedSlides:
        """The number and mean volume of the slides in each cell."""
        grid, paths, slide_m2 = self.ctx.grid, self.paths, self.sizes.mean_m2
        slopes, labels = rates.job.scenario_year.slopes, self.terrain.catchment_map.labels

        def rate(where: Where) -> Array:
            return np.nan_to_num(rates.entry.rate.read(where))

        def slid_m(where: Where) -> Array:
            return np.nan_to_num(rates.entry.slid_m(where, slopes.table.depth))

        def build(entry: StartedSlides) -> None:
            number, mean_m3 = (
                each.create(paths.grid.whole.shape, np.float32) for each in (entry.number, entry.mean_m3)
            )
            paths.average(rate, number), paths.average(slid_m, mean_m3)
            for strip in paths.grid.strips():
                mean_m3[strip.slices] *= slide_m2 / np.maximum(number[strip.slices], 1e-30)
                number[strip.slices] *= paths.grid.cell_m2 / slide_m2
            sums = np.zeros((2, self.terrain.catchments.area_m2.size + 1))
            for strip in grid.strips():
                slides = rate(strip) * self.delivery.chance.read(strip) * (grid.cell_m2 / slide_m2)
                row = labels.read(strip).ravel().astype(np.intp) + 1
                sums += [np.bincount(row, x.ravel(), sums.shape[1]) for x in (slides, self._delivered_m3(rates, strip))]
            entry.delivered.save(Delivered(*sums[:, 1:]))

        with self.ctx.stage("rate"):
            return self.ctx.cached("slides", [rates.entry, self.delivery], build, StartedSlides, "rate")
