"""The runout of slides that are known, with no soils or storm."""

from typing import NamedTuple

import numpy as np
import shapely

from hazardmap import progress, threads
from hazardmap.arrays import Array, take
from hazardmap.debris import ensembles, swaths
from hazardmap.debris.swaths import DEPTHS_M, Swaths
from hazardmap.engine.context import Context, stage
from hazardmap.errors import InputError
from hazardmap.gis.cells import cells_under
from hazardmap.inputs.sources import KnownSlide
from hazardmap.stages.flows import inundation
from hazardmap.stages.ground.terrain import Terrain


class SlideRunout(NamedTuple):
    """One known slide, the centre of its source, and the simulated runs of its debris."""

    source: KnownSlide
    middle_m: Array
    runs: ensembles.Runs


@stage("flows")
def run(
    ctx: Context, terrain: Terrain, sources: list[KnownSlide], file: str
) -> tuple[list[SlideRunout], inundation.Covered]:
    """Return the runout of each slide, and the chance that each cell is reached if all of them happen."""
    settings, ground = ctx.project.channels, inundation.ground(ctx.grid, terrain.routing)
    rules = inundation.rules(ctx)._replace(scour_m3_per_m=settings.scour_m3_per_m)

    def slide(job: tuple[KnownSlide, Array]) -> SlideRunout:
        source, cells = job
        is_point = source.shape.geom_type == "Point"
        points_m = ctx.grid.to_metres(shapely.get_coordinates(source.shape) if is_point else ctx.grid.centres(cells))
        cov = 0.0 if source.is_measured else settings.volume_cov
        runs = ensembles.of_slide(
            ground, rules, points_m, source.volume_m3, cov, settings.flow_share, ctx.project.stability.seed
        )
        scar = np.outer(
            np.ones(cells.size), source.volume_m3 / (source.shape.area * ctx.grid.unit_m**2 or np.inf) >= DEPTHS_M
        )
        cell, share = np.append(runs.swaths.cell, cells), np.vstack([runs.swaths.share, scar])
        cell, share = swaths.any_of(np.sort(cell), share[np.argsort(cell)])
        covered = Swaths(np.zeros(cell.size, np.int32), cell, share, 0 * share[:, 0])
        return SlideRunout(source, points_m.mean(axis=0), runs._replace(swaths=covered))

    under = [cells_under(each.shape, ctx.grid) for each in sources]
    jobs = [(each, cells[~np.isnan(ground.z_m.ravel()[cells])]) for each, cells in zip(sources, under, strict=True)]
    if off_ground := [each.name for each, cells in jobs if not cells.size]:
        if len(off_ground) == len(jobs):
            raise InputError(f"{file}: all of its slides lie on voids or water in the DEM. Check its CRS, and the DEM.")
        ctx.notes.warn(
            f"Left out, as off the DEM's ground: {len(off_ground)} of the slides. The first is '{off_ground[0]}'."
        )
    jobs = [job for job in jobs if job[1].size]
    runouts = list(progress.counted(threads.each(slide, jobs), len(jobs)))
    if escaped := [each.source.name for each in runouts if each.runs.has_left.mean() > 0.1]:
        ctx.notes.warn(
            f"Flows of {len(escaped)} of the slides run off the DEM or into water, which cuts them short. The first "
            f"is '{escaped[0]}'."
        )
    all_swaths = Swaths.joined([each.runs.swaths for each in runouts])
    all_swaths = take(all_swaths, np.lexsort((all_swaths.share[:, 0], all_swaths.cell)))
    return runouts, inundation.Covered(*swaths.any_of(all_swaths.cell, all_swaths.share))
