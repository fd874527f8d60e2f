"""Where pieces are computed: in this process, or on a dask.distributed cluster.

Workers only read the cache, and keep each output file aside until it is complete. So a worker that dies spoils
nothing, and Dask runs its piece again.
"""

import itertools
import logging
import math
import os
import pickle
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hazardmap import threads
from hazardmap.engine.fingerprints import fingerprint
from hazardmap.errors import InputError
from hazardmap.gis.grid import Grid, Window
from hazardmap.project.schema import ComputeSettings

Mapper = Callable[[Callable[..., Any], Sequence[Any], tuple[Any, ...]], Iterator[Any]]
CLUSTER_FROM_CELLS = 50_000_000
MOST_PIECES = 10_000
TILE_CELLS = 512
_NEEDS_DASK = 'A cluster needs Dask. Install it with pip install ".[cluster]", or ask for no workers or scheduler.'


def check_pieces(compute: ComputeSettings, name: str, grid: Grid) -> None:
    """Refuse a piece size that makes too many pieces, since each one's wide margin adds to the work."""

    def count(side: int) -> int:
        return math.ceil(grid.rows / side) * math.ceil(grid.cols / side)

    if count(compute.piece_cells) > MOST_PIECES:
        least = next(side for side in itertools.count(compute.piece_cells) if count(side) <= MOST_PIECES)
        raise InputError(
            f"{name}, compute.piece_cells: {compute.piece_cells} cuts the DEM into {count(compute.piece_cells):,} "
            f"pieces, over the limit of {MOST_PIECES:,}. Give at least {least}."
        )


def check_dask(compute: ComputeSettings, name: str) -> None:
    if (compute.scheduler or compute.workers) and not find_spec("distributed"):
        key = "scheduler" if compute.scheduler else "workers"
        raise InputError(f"{name}, compute.{key}: {_NEEDS_DASK}")


def _are_large(pieces: Sequence[Any]) -> bool:
    return any(isinstance(piece, Window) and max(piece.shape) > TILE_CELLS for piece in pieces)


def in_process(work: Callable[..., Any], pieces: Sequence[Any], arguments: tuple[Any, ...]) -> Iterator[Any]:
    """Run `work` on each piece in this process.

    Small pieces are shared among threads. Large ones run one at a time to bound the memory, and their models use the
    threads instead.
    """
    if _are_large(pieces):
        return (work(piece, *arguments) for piece in pieces)
    return threads.each(lambda piece: work(piece, *arguments), pieces, 4)


def _on_worker(job: tuple[Callable[..., Any], tuple[Any, ...]], piece: bytes) -> Any:
    """Run the job on one piece.

    The job and the piece are both sent pickled. Otherwise Dask would search them for tasks, and would import their
    modules while a task was doing the same.
    """
    work, arguments = job
    return work(pickle.loads(piece), *arguments)


def _survey(path: str) -> tuple[bool, str, object]:
    """Return whether this process sees the folder, the hash of its code, and (whether it may write there, its user)."""
    return Path(path).is_dir(), fingerprint(), (os.access(path, os.W_OK), getattr(os, "getuid", str)())


@dataclass(frozen=True)
class _Cluster:
    client: Any
    may_write: bool  # every worker is this same user, and can write in the output folder

    def __call__(self, work: Callable[..., Any], pieces: Sequence[Any], arguments: tuple[Any, ...]) -> Iterator[Any]:
        import distributed

        # Only a few results wait at a time, so memory does not grow with the region.
        waiting, most_waiting = deque[Any](), len(self.client.nthreads()) * (1 if _are_large(pieces) else 4) + 1
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # scattered data would be lost with its worker
            job = self.client.submit(pickle.loads, pickle.dumps((work, arguments)), pure=False)
        try:
            for piece in pieces:
                waiting.append(self.client.submit(_on_worker, job, pickle.dumps(piece), pure=False))
                if len(waiting) > most_waiting:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        except distributed.KilledWorker:
            raise InputError(
                "One piece killed several workers, probably for want of memory. Lower piece_cells under [compute]."
            ) from None


@dataclass
class SharedMapper:
    """The mapper that all the cases of a site share. It uses a cluster only while one is running for them."""

    current: Mapper = in_process

    def __call__(self, work: Callable[..., Any], pieces: Sequence[Any], arguments: tuple[Any, ...]) -> Iterator[Any]:
        return self.current(work, pieces, arguments)


def for_writing(mapper: Mapper) -> Mapper:
    """Return `mapper` if its workers may write in the output folder, and otherwise `in_process`."""
    mapper = mapper.current if isinstance(mapper, SharedMapper) else mapper
    return mapper if isinstance(mapper, _Cluster) and mapper.may_write else in_process


@contextmanager
def mapper_for(compute: ComputeSettings, cells: int, shared: Path) -> Iterator[Mapper]:
    """Yield a cluster if one was asked for, or by default for a large grid if Dask is installed; else `in_process`."""
    asked = bool(compute.scheduler or compute.workers)
    if not asked and (compute.workers == 0 or cells < CLUSTER_FROM_CELLS):
        yield in_process
        return
    if not find_spec("distributed"):
        if asked:
            raise InputError(_NEEDS_DASK)
        yield in_process
        return
    with ExitStack() as stack:
        client = stack.enter_context(_client(compute, stack))
        surveys = client.run(_survey, str(shared))
        for address, (sees_folder, code, _) in surveys.items():
            if not sees_folder or code != fingerprint():
                raise InputError(
                    f"Worker {address} needs this same hazardmap, and must see {shared} at that path. Share the "
                    "folder, or install it there."
                )
        yield _Cluster(client, all(each == _survey(str(shared)) for each in surveys.values()))


def _client(compute: ComputeSettings, stack: ExitStack) -> Any:
    import dask
    import distributed

    if compute.scheduler:
        try:
            return distributed.Client(compute.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"{compute.scheduler}: no Dask scheduler answers there. Start one, or check the address."
            ) from None
    cores = os.cpu_count() or 1
    count = min(compute.workers or min(cores, 8), 2 * cores)  # more would only take memory
    # With Dask's default, memory for every large array is requested afresh from the system, which is slow.
    stack.enter_context(dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}))
    cluster = distributed.LocalCluster(
        n_workers=count,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # or a second run would warn that the port is taken
        silence_logs=logging.ERROR,
        env={"NUMBA_NUM_THREADS": str(max(1, cores // count))},
    )
    return distributed.Client(stack.enter_context(cluster), set_as_default=False, direct_to_workers=True)
