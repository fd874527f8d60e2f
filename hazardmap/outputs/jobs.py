"""Jobs that write files. Threads or workers share them, and one whose inputs have not changed is not done again."""

import inspect
import os
import shutil
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypedDict
from uuid import uuid4

import pandas as pd
import rasterio

from hazardmap import threads
from hazardmap.engine import moves
from hazardmap.engine.backlog import Backlog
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
    ctx: Context,
    draft: Path,
    jobs: Iterable[tuple[str, Job]],
    backlog: Backlog,
    earlier: dict[str, Done] | None = None,
    keep: Callable[[dict[str, str]], bool] = lambda files: False,
) -> tuple[dict[str, Any], dict[str, Done]]:
    """Fill the draft. Returns each job's result by its name, and what it did by its fingerprint.

    A job joins the backlog as soon as `jobs` yields it, so it may be done while the next is computed. `earlier` is what
    the last run did, and `keep` brings a job's files back from that run if they are intact.
    """
    keys, known, begun, earlier = dict[str, str](), dict[str, Job](), list[str](), earlier or {}
    (draft / _BEGUN).mkdir()
    for name, each in jobs:
        each = in_units(each, Measures.named(ctx.project.units))
        keys[name] = key = fingerprint(each)
        if key in earlier:
            known[key] = each
        elif key not in begun:
            begun.append(key)
            backlog.add(_do, each, draft)
    with ctx.stage("outputs"):
        are_kept = threads.each(lambda key: keep(earlier[key]["files"]), list(known), 8)
        done = {key: earlier[key] for key, is_kept in zip(known, are_kept, strict=True) if is_kept}
        for key in (key for key in known if key not in done):
            begun.append(key)
            backlog.add(_do, known[key], draft)
        done |= zip(begun, backlog.finish(), strict=True)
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
