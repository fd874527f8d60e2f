"""What the model stages hand to the ones that write."""

from dataclasses import dataclass, field

import numpy as np

from hazardmap.arrays import Array
from hazardmap.engine.fields import StoredGrid
from hazardmap.engine.store import Entry
from hazardmap.gis.grid import Window
from hazardmap.inputs.load import BASE
from hazardmap.reliability.years import Band
from hazardmap.stages.ageing import Aged
from hazardmap.stages.area import Area
from hazardmap.stages.channel_layout import Layout
from hazardmap.stages.channels import Assessment
from hazardmap.stages.cover import Stands
from hazardmap.stages.groundwater import Water
from hazardmap.stages.impact import Impact
from hazardmap.stages.rate import Rates
from hazardmap.stages.refill import Refill
from hazardmap.stages.runout import Delivery, Reached
from hazardmap.stages.screening import Units
from hazardmap.stages.soils import Soils
from hazardmap.stages.stability import Hazard
from hazardmap.stages.storm import Storm
from hazardmap.stages.terrain import Terrain
from hazardmap.stages.thresholds import Thresholds


@dataclass(frozen=True)
class Yearly:
    """How often the slopes slide."""

    rates: Rates
    refill: Refill
    band: Band  # as factors on any rate
    aged: Aged
    units: Units


@dataclass(frozen=True)
class Scenario:
    storm: Storm
    water: Water
    hazard: Hazard
    runout: Reached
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
    layout: Layout
    area: Area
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
