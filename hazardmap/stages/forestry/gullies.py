"""Gullies: every way down that drains a hectare, which is where flows run and where a road needs a culvert."""

import numpy as np

from hazardmap.arrays import Array
from hazardmap.engine.context import Context, stage
from hazardmap.engine.fields import RecordField
from hazardmap.engine.store import Entry
from hazardmap.stages.flows.paths import Paths
from hazardmap.terrain import gullies
from hazardmap.terrain.network import Reaches

_LONGEST_M = 100.0  # of a reach


class _GullyReaches(Entry):
    reaches = RecordField(Reaches)


@stage("paths")
def run(ctx: Context, paths: Paths) -> Reaches:
    """The gullies and streams as short reaches, on the grid of the paths."""

    def build(entry: _GullyReaches) -> None:
        on_disk = lambda name, size, kind: entry.create(name, (size,), kind)  # noqa: E731
        entry.reaches.save(gullies.trace(paths.ground, gullies.HEAD_M2, _LONGEST_M, on_disk)[1])
        entry.drop("d8", "drained", "row", "waiting")

    return ctx.cached("gully_reaches", [paths], build, _GullyReaches, part_of="paths").reaches.load()


def mask(paths: Paths, cells: Array) -> Array:
    """By flat cell of the paths: whether it is one of `cells`."""
    is_marked = np.zeros(paths.grid.rows * paths.grid.cols, bool)
    is_marked[cells] = True
    return is_marked
