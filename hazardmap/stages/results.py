"""What the model stages hand to the ones that write."""

from dataclasses import dataclass, field

import numpy as np

from hazardmap.arrays import Array
from hazardmap.engine.fields import StoredGrid
from hazardmap.engine.store import Entry
from hazardmap.gis.grid import Window
from hazardmap.inputs.load import BASE
from hazardmap.reliability.years import Band
from hazardmap.stages.consequences.channels import Assessment
from hazardmap.stages.flows.channel_layout import ChannelLayout
from hazardmap.stages.flows.impact import Impact
from hazardmap.stages.flows.runout import Delivery, RunoutGrid
from hazardmap.stages.ground.area import MappedArea
from hazardmap.stages.ground.cover import Stands
from hazardmap.stages.ground.soils import Soils
from hazardmap.stages.ground.terrain import Terrain
from hazardmap.stages.slides.ageing import ExtraSlides
from hazardmap.stages.slides.rate import RateGrids
from hazardmap.stages.slides.refill import Refill
from hazardmap.stages.slides.screening import MapUnits
from hazardmap.stages.slides.stability import Hazard
from hazardmap.stages.slides.thresholds import Thresholds
from hazardmap.stages.water.groundwater import Water
from hazardmap.stages.water.storm import Storm


@dataclass(frozen=True)
class Yearly:
    """How often the slopes slide."""

    rates: RateGrids
    refill: Refill
    band: Band  # as factors on any rate
    aged: ExtraSlides
    units: MapUnits


@dataclass(frozen=True)
class Scenario:
    storm: Storm
    water: Water
    hazard: Hazard
    runout: RunoutGrid
    catchment_chance: Array
    reach_chance: Array
    risk: Assessment
    yearly: Yearly = None  # type: ignore[assignment]  # a run always sets it
    thresholds: Thresholds = None  # type: ignore[assignment]
    impact: Impact = None  # type: ignore[assignment]
    stands: Stands = None  # type: ignore[assignment]


@dataclass(frozen=True)
class Results:
    terrain: Terrain
    layout: ChannelLayout
    area: MappedArea
    delivery: Delivery
    soils: Soils
    scenarios: dict[str, Scenario]
    cut_off: Array = field(default_factory=lambda: np.zeros(0, int))  # sorted cells

    @property
    def base(self) -> Scenario:
        return self.scenarios[BASE]

    def inside(self, grid: StoredGrid, window: Window, nodata: float = np.nan, water: float = 0) -> Array:
        """A window of any grid, blank outside the area that was asked for, and with `water` on sea and lakes."""
        values = self.clipped(grid.entry, grid.name, window, nodata)
        values[self.area.water(window)] = water
        return values

    def impact(self, scenario: Scenario, window: Window, depth: int = 0) -> Array:
        return np.where(
            self.area.inside(window) | self.area.water(window), scenario.impact.chance(window, depth), np.nan
        )

    def clipped(self, entry: Entry, name: str, window: Window, nodata: float = np.nan) -> Array:
        values = entry.read(name, window)
        values[~self.area.inside(window)] = nodata
        return values
