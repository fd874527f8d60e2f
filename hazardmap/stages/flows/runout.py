"""Runout: which slopes deliver to streams, and the ground that slides reach."""

import math

import numpy as np

from hazardmap.arrays import Array
from hazardmap.debris import runout
from hazardmap.engine.context import Context, stage
from hazardmap.engine.fields import GridField
from hazardmap.engine.store import Entry
from hazardmap.stages.ground.terrain import Terrain
from hazardmap.stages.slides.stability import Hazard
from hazardmap.terrain import routing


class Delivery(Entry):
    """The cache entry of where a slide from each pixel ends."""

    delivery = GridField()  # STOPS, DELIVERS or LEAVES_MAP
    chance = GridField()  # that a slide travels as far as the stream or the map's edge
    bar = GridField()  # scratch


class RunoutGrid(Entry):
    """The cache entry of the chance of debris along paths that are one cell wide."""

    runout = GridField()
    line = GridField()  # scratch


def _settings(ctx: Context) -> tuple[Array, float]:
    """Cell offsets, and the tangent of the reach angle."""
    gradient = math.tan(math.radians(ctx.project.channels.reach_angle_deg))
    return routing.steps(ctx.grid.cols, ctx.grid.dx_m, ctx.grid.dy_m)[0], gradient


def slide_m3(ctx: Context) -> float:
    """The volume that sets how far a slide travels. The slide is taken as 1 m deep, since depth has little effect."""
    return ctx.project.stability.slide_m**2 * 1.0


def _paths(terrain: Terrain, offsets: Array) -> tuple[Array, Array, Array, Array]:
    return (
        terrain.routing.d8.flat,
        offsets,
        terrain.routing.filled.flat,
        terrain.catchment_map.distance.flat,
    )


@stage("terrain")
def delivery(ctx: Context, terrain: Terrain) -> Delivery:
    """Whether a slide from each pixel would reach a stream, and with what chance."""
    offsets, gradient = _settings(ctx)

    def build(entry: Delivery) -> None:
        scratch, out = (
            entry.bar.create(ctx.grid.whole.shape, np.float32),
            entry.delivery.create(ctx.grid.whole.shape, np.uint8),
        )
        runout.delivery(*_paths(terrain, offsets), terrain.reaches.cells, gradient, scratch.ravel(), out.ravel())
        runout.feet(*_paths(terrain, offsets), scratch.ravel())
        chance = entry.chance.create(ctx.grid.whole.shape, np.float32)
        for strip in ctx.grid.strips():
            drop_m, run_m = (
                terrain.routing.filled.read(strip) - scratch[strip.slices],
                terrain.catchment_map.distance.read(strip),
            )
            arrives = np.nan_to_num(runout.chance_of_reaching(drop_m, run_m, slide_m3(ctx)))
            chance[strip.slices] = arrives * (out[strip.slices] != runout.STOPS)
        del scratch
        entry.bar.drop()

    return ctx.cached("delivery", [terrain.catchment_map, gradient, slide_m3(ctx)], build, Delivery)


@stage("channels")
def reached(ctx: Context, terrain: Terrain, hazard: Hazard, in_reaches: Array) -> RunoutGrid:
    """The largest Pf of the slides that reach each cell or, in a stream, its reach's `in_reaches` if that is more."""
    offsets, gradient = _settings(ctx)

    def build(entry: RunoutGrid) -> None:
        scratch, out = (grid.create(ctx.grid.whole.shape, np.float32).ravel() for grid in (entry.line, entry.runout))
        runout.spread(*_paths(terrain, offsets), hazard.pf.micro_pf.flat, gradient, scratch, out)
        cells = terrain.reaches.cells
        out[cells] = np.maximum(out[cells], np.repeat(in_reaches, np.diff(terrain.reaches.first)))
        del scratch
        entry.line.drop()

    return ctx.cached("runout", [hazard.pf, gradient, in_reaches], build, RunoutGrid)
