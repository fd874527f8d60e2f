"""The runout of slides that are known, with no soils or storm."""

from typing import NamedTuple

import numpy as np
import shapely

from hazardmap import progress, threads
from hazardmap.arrays import Array, by_group
from hazardmap.debris import known_slide
from hazardmap.debris.known_slide import Runout
from hazardmap.debris.travel import DEPTHS_M
from hazardmap.engine.context import Context, stage
from hazardmap.errors import InputError
from hazardmap.gis.cells import cells_under
from hazardmap.gis.grid import Window
from hazardmap.inputs.sources import KnownSlide
from hazardmap.stages.flows.paths import Paths, rules
from hazardmap.terrain import scales

_LEAST_CHANCE = 1e-4  # ground that is less likely to be reached is left off the map


class Covered(NamedTuple):
    """The sorted cells of the DEM that debris reaches, and the chance that each is reached to each depth."""

    cell: Array
    chance: Array  # by (cell, DEPTHS_M)

    @staticmethod
    def by_any(parts: "list[Covered]") -> "Covered":
        """The chance that any of several independent slides reaches each cell."""
        cell, chance = map(np.concatenate, zip(*parts, strict=True))
        cells, row = np.unique(cell, return_inverse=True)
        return Covered(cells, 1 - by_group(row, 1 - chance, cells.size, np.multiply))

    def within(self, window: Window, width: int) -> tuple[tuple[Array, Array], Array]:
        """Return the (rows, columns) in a window of the cells that lie in it, and their chances.

        `width` is the number of columns in the whole grid.
        """
        cells, which = window.locate(self.cell, width)
        return cells, self.chance[which]


class SlideRunout(NamedTuple):
    """One known slide, the centre of its source, how far its debris goes, and the ground that it covers."""

    source: KnownSlide
    middle_m: Array
    runout: Runout  # without its window of chances
    covered: Covered


def _on_dem(paths: Paths, runout: Runout) -> Covered:
    """The chances of a runout, interpolated onto the DEM."""
    (rows, cols, _), factor = runout.chance.shape, paths.factor
    by_depth = np.moveaxis(runout.chance, 2, 0)
    chance = np.stack([scales.refine(each, factor, (rows * factor, cols * factor)) for each in by_depth], axis=2)
    chance = chance[: paths.dem.rows - runout.top * factor, : paths.dem.cols - runout.left * factor]
    row, col = np.nonzero(chance[..., 0] >= _LEAST_CHANCE)
    return Covered((row + runout.top * factor) * paths.dem.cols + col + runout.left * factor, chance[row, col])


@stage("flows")
def run(
    ctx: Context, paths: Paths, sources: list[KnownSlide], file: str, log_sd: float
) -> tuple[list[SlideRunout], Covered]:
    """Return the runout of each slide, and the chance that each cell is reached if all of them happen.

    `log_sd` is the doubt about the logarithm of a volume that was not measured.
    """
    grid, ground, settings = ctx.grid, paths.ground, rules(ctx)

    def slide(job: tuple[KnownSlide, Array]) -> SlideRunout:
        source, cells = job
        is_point = source.shape.geom_type == "Point"
        points_m = grid.to_metres(shapely.get_coordinates(source.shape) if is_point else grid.centres(cells))
        starts, doubt = np.unique(paths.holding(cells)), 0.0 if source.is_measured else log_sd
        runout = known_slide.of_slide(ground, settings, starts, source.volume_m3, doubt)
        depth_m = source.volume_m3 / (source.shape.area * grid.unit_m**2 or np.inf)
        scar = Covered(cells, np.outer(np.ones(cells.size, np.float32), depth_m >= DEPTHS_M))
        covered = Covered.by_any([_on_dem(paths, runout), scar])
        return SlideRunout(source, points_m.mean(axis=0), runout._replace(chance=np.zeros(0)), covered)

    under = [cells_under(each.shape, grid) for each in sources]
    jobs = [(each, cells[ground.rank[paths.holding(cells)] >= 0]) for each, cells in zip(sources, under, strict=True)]
    if off_ground := [each.name for each, cells in jobs if not cells.size]:
        if len(off_ground) == len(jobs):
            raise InputError(f"{file}: all of its slides lie on voids or water in the DEM. Check its CRS, and the DEM.")
        ctx.notes.warn(
            f"Left out, as off the DEM's ground: {len(off_ground)} of the slides. The first is '{off_ground[0]}'."
        )
    jobs = [job for job in jobs if job[1].size]
    runouts = list(progress.counted(threads.each(slide, jobs), len(jobs)))
    if escaped := [each.source.name for each in runouts if each.runout.leaves_map > 0.1]:
        ctx.notes.warn(
            f"Flows of {len(escaped)} of the slides run off the DEM or into water, which cuts them short. The first "
            f"is '{escaped[0]}'."
        )
    return runouts, Covered.by_any([each.covered for each in runouts])
