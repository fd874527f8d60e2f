"""Stability: the micro and macro maps of Pf, by FOSM."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.engine.context import Context, PieceResult
from hazardmap.engine.fields import GridField, RecordField
from hazardmap.engine.store import Entry
from hazardmap.gis.grid import Where, Window
from hazardmap.slope.stability import Ground, evaluate
from hazardmap.soils.cover import Cover
from hazardmap.stages.ground.cover import Stands
from hazardmap.stages.ground.overlay import Zoning, index_in
from hazardmap.stages.ground.soils import SoilGrid, Soils
from hazardmap.stages.ground.terrain import Routing, Terrain
from hazardmap.stages.water.groundwater import LumpedGrids, Water, WaterTableGrids

FAILS_DRY, ROCK, WATER = 1, 2, 3  # values of the flags grid


@dataclass(frozen=True)
class Slopes:
    """All that a worker needs to assemble any piece's inputs."""

    routing: Routing
    table: WaterTableGrids
    lumped: LumpedGrids
    local: SoilGrid
    regional: SoilGrid
    stands: Zoning
    cover: Cover

    def ground(self, window: Where, macro: bool = False) -> Ground:
        soil = self.regional if macro else self.local
        index, stand = index_in(soil.zones, window), index_in(self.stands, window)
        root_pa = soil.by_cell("root", window, index, soil.strengths.root_pa.astype(np.float32)[index])
        factor, own_pa, surcharge_pa = (
            x.astype(np.float32)[stand] if x.size > 1 else np.float32(x[0])
            for x in (self.cover.root_factor, self.cover.root_pa, self.cover.surcharge_pa)
        )
        root_pa = np.where(np.isnan(own_pa), root_pa, own_pa) * factor
        if macro:
            water = (
                soil.by_cell("depth", window, index, soil.hydraulics.depth_m.astype(np.float32)[index]),
                self.lumped.macro_level.read(window),
                self.lumped.macro_cov.read(window),
                self.lumped.macro_elasticity.read(window),
            )
        else:
            water = (
                self.table.depth.read(window),
                self.table.level.read(window),
                self.lumped.level_cov.read(window),
                self.lumped.elasticity.read(window),
            )
        return Ground(
            self.routing.slope.read(window),
            soil.rows(index),
            water[0],
            root_pa,
            np.broadcast_to(surcharge_pa, window.shape),
            *water[1:],
        )


class PfMaps(Entry):
    micro_pf = GridField()
    macro_pf = GridField()


class _Shares(NamedTuple):
    of_variance: Array  # by SHARES, over the whole map


class Fosm(PfMaps):
    water_ratio = GridField()
    water_share = GridField()
    flags = GridField()
    shares = RecordField(_Shares)


@dataclass(frozen=True)
class Hazard:
    slopes: Slopes
    fosm: Fosm
    pf: PfMaps  # by the chosen method


def slopes_of(terrain: Terrain, soils: Soils, stands: Stands, water: Water) -> Slopes:
    local, regional = soils.local.for_workers, soils.regional.for_workers
    return Slopes(terrain.routing, water.table, water.lumped, local, regional, stands.zones, stands.cover)


def run(ctx: Context, terrain: Terrain, soils: Soils, stands: Stands, water: Water) -> Hazard:
    slopes = slopes_of(terrain, soils, stands, water)

    def build(entry: Fosm) -> None:
        totals = np.sum(ctx.paint(entry, _evaluate, slopes, pieces=ctx.tiles), axis=0)
        entry.shares.save(_Shares(totals / max(totals.sum(), 1e-300)))

    entry = ctx.cached("stability", [slopes], build, Fosm)
    return Hazard(slopes, entry, entry)


def _evaluate(window: Window, slopes: Slopes) -> PieceResult[list[float]]:
    macro_pf = evaluate(
        slopes.ground(window, macro=True), slopes.regional.strengths, slopes.regional.hydraulics.depth_cov
    ).pf
    micro = evaluate(slopes.ground(window), slopes.local.strengths, slopes.local.hydraulics.depth_cov)
    flags: Array = np.array([0, ROCK, WATER], np.uint8)[slopes.local.surface][index_in(slopes.local.zones, window)]
    flags[micro.dry_fs < 1] = FAILS_DRY
    grids = {
        Fosm.micro_pf: micro.pf,
        Fosm.macro_pf: macro_pf,
        Fosm.water_ratio: micro.water_ratio,
        Fosm.water_share: micro.water_share,
        Fosm.flags: flags,
    }
    return PieceResult(grids, micro.doubt_by_input)
