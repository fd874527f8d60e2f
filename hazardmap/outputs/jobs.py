"""Jobs that write files. Threads or workers share them, and one whose inputs have not changed is not done again."""

import inspect
import os
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypedDict
from uuid import uuid4

import pandas as pd
import rasterio

from hazardmap import threads
from hazardmap.engine import moves
from hazardmap.engine.context import Context
from hazardmap.engine.fingerprints import fingerprint
from hazardmap.gis.rasters import PLAIN
from hazardmap.gis.sources import GDAL_CACHE_BYTES
from hazardmap.report.measures import Measures

_BEGUN = "begun"


class Job(NamedTuple):
    """A call of `write(folder, *arguments)`. The arguments are all that its files depend on."""

    write: Callable[..., Any]  # it returns only what JSON can hold
    arguments: tuple[Any, ...]
    place: str = ""  # the folder within the output folder


def job(write: Callable[..., Any], *arguments: Any) -> Job:
    return Job(write, arguments)


def in_units(job: Job, measures: Measures) -> Job:
    """The job with twins in each table that it is given. One that makes its own takes the argument `measures`."""
    if not measures.is_us:
        return job
    arguments = tuple(measures.table(each) if isinstance(each, pd.DataFrame) else each for each in job.arguments)
    makes_its_own = "measures" in inspect.signature(job.write).parameters
    return Job(partial(job.write, measures=measures) if makes_its_own else job.write, arguments, job.place)


class Done(TypedDict):
    files: dict[str, str]  # with their SHA-256, once they are published
    result: Any


def run(
    ctx: Context, draft: Path, jobs: dict[str, Job], earlier: dict[str, Done], keep: Callable[[dict[str, str]], bool]
) -> tuple[dict[str, Any], dict[str, Done]]:
    """Fill the draft. Returns each job's result by its name, and what it did by its fingerprint.

    `earlier` is what the last run did, and `keep` brings a job's files back from that run if they are intact.
    """
    jobs = {name: in_units(each, Measures.named(ctx.project.units)) for name, each in jobs.items()}
    keys = {name: fingerprint(each) for name, each in jobs.items()}
    known = [key for key in keys.values() if key in earlier]
    are_kept = threads.each(lambda key: keep(earlier[key]["files"]), known, 8)
    done = {key: earlier[key] for key, is_kept in zip(known, are_kept, strict=True) if is_kept}
    todo = {keys[name]: each for name, each in jobs.items() if keys[name] not in done}
    (draft / _BEGUN).mkdir()
    done |= dict(zip(todo, ctx.writing(_do, list(todo.values()), draft), strict=True))
    moves.retried(partial(shutil.rmtree, draft / _BEGUN))
    return {name: done[key]["result"] for name, key in keys.items()}, done


def _do(job: Job, draft: Path) -> Done:
    """Write in a folder apart, so that a worker that dies halfway leaves nothing among the results."""
    # On Windows a file keeps the permissions of the folder that it was made in, and mkdtemp's admit only their owner.
    apart = draft / _BEGUN / uuid4().hex[:8]
    apart.mkdir()
    with rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE_BYTES):
        result = job.write(apart, *job.arguments)
    files = sorted(apart.iterdir())
    (draft / job.place).mkdir(parents=True, exist_ok=True)
    for file in files:
        moves.retried(partial(os.replace, file, draft / job.place / file.name))
    return Done(
        files={Path(job.place, file.name).as_posix(): "" for file in files if file.suffix != PLAIN}, result=result
    )
