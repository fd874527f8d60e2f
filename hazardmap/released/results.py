"""Every result of a run at once, as releases before sites and cases returned them."""

from dataclasses import dataclass, field, replace

import numpy as np

from hazardmap.arrays import Array
from hazardmap.engine.context import Context
from hazardmap.engine.store import Entry
from hazardmap.gis.grid import Window
from hazardmap.inputs.load import BASE, Inputs
from hazardmap.released import assessment
from hazardmap.released.flows import RunoutGrid, stored
from hazardmap.stages.case import Case
from hazardmap.stages.flows.channel_layout import ChannelLayout
from hazardmap.stages.flows.delivery import Delivery
from hazardmap.stages.ground.area import MappedArea
from hazardmap.stages.ground.soils import Soils
from hazardmap.stages.ground.terrain import Terrain
from hazardmap.stages.slides.stability import Hazard
from hazardmap.stages.water.groundwater import Water
from hazardmap.stages.water.storm import Storm


@dataclass(frozen=True)
class Scenario:
    storm: Storm
    water: Water
    hazard: Hazard
    runout: RunoutGrid
    catchment_chance: Array
    reach_chance: Array
    risk: assessment.Assessment


@dataclass(frozen=True)
class Results:
    terrain: Terrain
    layout: ChannelLayout
    area: MappedArea
    delivery: Delivery
    soils: Soils
    scenarios: dict[str, Scenario]
    cases: dict[str, Case] = field(default_factory=dict)  # behind `scenarios`, under the same keys

    @property
    def base(self) -> Scenario:
        return self.scenarios[BASE]

    def clipped(self, entry: Entry, name: str, window: Window, nodata: float = np.nan) -> Array:
        values = entry.read(name, window)
        values[~self.area.inside(window)] = nodata
        return values


def run(ctx: Context, given: Inputs, hashes: dict[str, str]) -> Results:
    base = Case(ctx, given)
    cases = {BASE: base}
    for key, inputs in given.scenarios.items():
        own = replace(ctx, project=inputs.project)
        is_apart = inputs.scenario and inputs.scenario.sections
        cases[key] = Case(own, inputs) if is_apart else Case(own, inputs, baseline=base, rated_like=base)
    scenarios = {
        key: Scenario(
            case.storm,
            case.in_design_storm.water,
            case.hazard,
            stored(ctx, case.runout_map),
            case.period.chance(case.slide_source.delivered_by_catchment()),
            case.reach_chance,
            assessment.of_case(case),
        )
        for key, case in cases.items()
    }
    return Results(base.terrain, base.layout, base.area, base.delivery, base.soils, scenarios, cases)


def rehearse(ctx: Context, given: Inputs, hashes: dict[str, str]) -> None:
    Case(ctx, given).check()
