"""One cover under one climate: the storm that reaches the ground, and the water table that it raises."""

from typing import NamedTuple

from hazardmap.climate.storms import Climate, storm_deviates
from hazardmap.engine.context import Context
from hazardmap.inputs.cover import CoverInputs
from hazardmap.inputs.storm_pattern import Pattern
from hazardmap.stages.ground import cover
from hazardmap.stages.ground.soils import Soils
from hazardmap.stages.ground.terrain import Terrain
from hazardmap.stages.slides import stability
from hazardmap.stages.slides.rate import SlopesUnderStorms
from hazardmap.stages.water import groundwater, storm


class Wetted(NamedTuple):
    stands: cover.Stands
    storm: storm.Storm
    water: groundwater.Water
    weathered: SlopesUnderStorms


def run(
    ctx: Context,
    terrain: Terrain,
    soils: Soils,
    hashes: dict[str, str],
    climate: Climate,
    pattern: Pattern,
    land_use: CoverInputs,
) -> Wetted:
    with ctx.stage("storm"):
        stands = cover.run(ctx, terrain, land_use)
        rain = storm.run(ctx, terrain, climate, pattern, stands, hashes)
    with ctx.stage("groundwater"):
        water = groundwater.run(ctx, terrain, soils, rain, climate)
    slopes = stability.slopes_of(terrain, soils, stands, water)
    return Wetted(stands, rain, water, SlopesUnderStorms(slopes, storm_deviates(climate.life_years, climate.shape)))
