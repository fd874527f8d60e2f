"""The disk and the time that a run will take, which the user is told beforehand.

The figures are measured on the benchmark's mountains, and docs/performance.md sets them beside larger runs.
"""

import shutil
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from hazardmap import progress
from hazardmap.engine.failures import disk_size
from hazardmap.errors import InputError
from hazardmap.gis.grid import Grid
from hazardmap.products import FORESTRY
from hazardmap.project.schema import Project
from hazardmap.terrain import descent, scales

DISK_BYTES_PER_CELL = 400  # at the peak of a default run on cells of 10 m, for the cache and the outputs
_SECONDS_PER_CELL = 7e-6  # of the same run, on two cores
_ON_PATHS = 0.45  # the share of both that goes with the cells of the paths, which are never much finer than 10 m
_SHORT_S = 5  # a shorter run is not announced


class Needs(NamedTuple):
    """What a run takes when nothing is in the cache."""

    cells: int
    disk_bytes: float
    seconds: float

    def __str__(self) -> str:
        return (
            f"A first run on these {self.cells:,} cells takes about {disk_size(self.disk_bytes)} of disk, and about "
            f"{progress.duration(self.seconds)} on two cores."
        )


def of_run(grid: Grid, project: Project, products: Collection[str], scenarios: int) -> Needs:
    """The needs of a run. Any choice of products beyond Pf and the water counts as a default run."""
    cells, factor = grid.rows * grid.cols, scales.factor_for(max(grid.dx_m, grid.dy_m), descent.CELL_M)
    if set(products) <= {"pf", "water"}:
        disk, time, scenarios = 0.3, 0.22, 0
    else:
        disk = time = 1 - _ON_PATHS + _ON_PATHS / factor**2
    disk, time = disk * (1 + 0.4 * scenarios), time * (1 + 0.6 * scenarios)
    time *= 2.5 if FORESTRY.keys() & set(products) else 1
    if project.stability.method != "fosm":  # the water table is solved again for every sample
        time += 0.06 * project.stability.samples * (1 + scenarios)
    return Needs(cells, disk * DISK_BYTES_PER_CELL * cells, time * _SECONDS_PER_CELL * cells)


def announce(needs: Needs, cache: Path) -> None:
    """Refuse a run that the disk cannot hold, and tell the user what a long one will take."""
    held = sum(file.stat().st_size for file in cache.glob("*/*.npy"))
    if (needed := needs.disk_bytes - held) > (free := shutil.disk_usage(cache).free):
        raise InputError(
            f"{cache}: {needs.cells:,} cells need about {disk_size(needed)} of disk, and {disk_size(free)} is free. "
            "Free some, or choose another folder."
        )
    if needs.seconds >= _SHORT_S and held < needs.disk_bytes / 2:
        progress.say(str(needs))
