"""Harm: each cell's share of the deaths that are expected at the exposed places, from the slides that start in it."""

from dataclasses import dataclass

import numpy as np

from hazardmap.arrays import Array
from hazardmap.debris import at_places, shares
from hazardmap.debris.coverage import DEPTHS
from hazardmap.engine.context import Context, stage
from hazardmap.engine.fields import GridField
from hazardmap.engine.store import Entry
from hazardmap.gis.grid import Window
from hazardmap.risk.exposure import Exposed
from hazardmap.stages.consequences.footprints import PlaceFootprints
from hazardmap.stages.consequences.places import felt
from hazardmap.stages.flows.paths import Paths
from hazardmap.stages.flows.structures import StructureLoads
from hazardmap.units import HECTARE_M2

_RAREST = 1e-7  # a class of volume that passes no gauge more often than this widens no strip


class Harm(Entry):
    """The cache entry of the deaths expected in one trial, by the cell of the paths where the debris starts."""

    lives = GridField()


@dataclass(frozen=True)
class HarmShares:
    """Where the harm to the exposed places comes from."""

    paths: Paths
    entry: Harm

    def read(self, window: Window) -> Array:
        """The share of all the expected deaths that comes from a hectare like each cell."""
        per_ha = HECTARE_M2 / self.paths.grid.cell_m2 / (self.entry.facts["lives"] or 1)
        return (self.paths.on_dem(self.entry.lives.whole, window) * np.float64(per_ha)).astype(np.float32)


@stage("impact")
def run(ctx: Context, footprints: PlaceFootprints, loads: StructureLoads, exposed: Exposed) -> HarmShares:
    """Run the rules of travel uphill from the places, through the structures."""
    best, spots, cells = loads.routed.best, footprints.spots, footprints.cells
    paths, (_, weight) = best.variant.paths, felt(footprints, loads.routed)
    hits = best.counts.hits.whole.reshape(-1, DEPTHS)[cells].clip(0).astype(float)
    worth = at_places.worth_of_hits(
        paths.ground, spots, cells, hits, exposed.lives_per_hit[spots.part] * weight[:, None]
    )

    def build(entry: Harm) -> dict[str, float]:
        shape, way, starts = paths.ground.z_m.shape, best.variant.way(), best.variant.starts
        harm, lives = np.zeros((*shape, DEPTHS), np.float32), entry.lives.create(shape, np.float32).ravel()
        scale = max(worth.max(initial=0), 1e-300)
        harm.reshape(-1, DEPTHS)[cells] = worth / scale + [1e-20, 0, 0, 0]
        largest = max(int(np.sum(loads.routed.at_least[0].max(axis=0, initial=0) > _RAREST)), 8) - 1
        onward = loads.loads[0].onward if loads.loads else np.zeros(0)
        for batch, each in shares.harm_done(
            way.ground, way.rules, best.long_run.beds.whole, harm, largest, loads.gates, onward
        ):
            lives[batch] = np.einsum("ck,ck->c", starts(batch), each) * scale
        return {"lives": float(lives.sum(dtype=float))}

    return HarmShares(paths, ctx.cached("harm", [best.counts, cells, worth], build, Harm))
