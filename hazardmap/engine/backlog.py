"""Files that are written while the run goes on computing.

Writing outlines, tables and figures holds Python's interpreter, so threads cannot share that work. It goes to
assistants, which are other processes on this machine. They only save time: a task that fails there, for any reason, is
done again in this process, which then raises the error itself.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from operator import call
from pathlib import Path
from typing import Any, Self

from hazardmap import progress, source_hashes, threads
from hazardmap.engine.context import Context
from hazardmap.engine.workers import for_writing, in_process

LEAST_CELLS = 500_000  # a smaller map is written in less time than an assistant takes to start
_MOST_ASSISTANTS = 3


def assistants_for(ctx: Context) -> int:
    """How many assistants are worth starting. A cluster's workers take their place."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")  # inside QGIS it may be QGIS itself
    is_wanted = ctx.grid.rows * ctx.grid.cols >= LEAST_CELLS and for_writing(ctx.mapper) is in_process
    return min(threads.count() - 1, _MOST_ASSISTANTS) if is_python and is_wanted else 0


class Backlog:
    """Tasks that assistants begin at once, in order. `finish` does the rest. Use it in a `with` block."""

    def __init__(self, ctx: Context, assistants: int = 0, modules: Sequence[str] = ()) -> None:
        """Each assistant imports `modules` before it takes a task, so that no task waits for it to do so."""
        self._ctx, self._own = ctx, threading.local()
        self._tasks: list[Callable[[], Any]] = []
        self._sent: list[Future[Any]] = []
        self._processes: list[subprocess.Popen[bytes]] = []
        with suppress(OSError):
            for _ in range(assistants):
                self._processes.append(_start(modules))
        self._unclaimed = list(self._processes)
        self._senders = ThreadPoolExecutor(max(len(self._processes), 1), initializer=self._claim)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Stop the assistants, so that nothing goes on writing."""
        for process in self._processes:
            process.kill()
        self._senders.shutdown(cancel_futures=True)
        for process in self._processes:
            with suppress(OSError), process:  # this closes its pipes, and waits for it
                pass

    def add(self, work: Callable[..., Any], *arguments: Any) -> None:
        self._tasks.append(task := partial(work, *arguments))
        if self._processes:
            self._sent.append(self._senders.submit(self._send, pickle.dumps(task)))

    def finish(self) -> list[Any]:
        """The results of the tasks that were added since the last call, in order."""
        (tasks, sent), self._tasks, self._sent = (self._tasks, self._sent), [], []
        if not sent:
            return list(self._ctx.writing(call, tasks))
        done_here = {k: tasks[k]() for k in progress.counted(reversed(range(len(sent))), len(sent)) if sent[k].cancel()}
        return [
            done_here[k] if k in done_here else tasks[k]() if sent[k].exception() else sent[k].result()
            for k in range(len(tasks))
        ]

    def _claim(self) -> None:
        """Give this thread an assistant of its own, once that is ready and has shown that its code is ours."""
        self._own.process = process = self._unclaimed.pop()
        assert process.stdout
        if process.stdout.readline().strip() != source_hashes.of_program().encode():
            process.kill()

    def _send(self, task: bytes) -> Any:
        process = self._own.process
        pickle.dump(task, process.stdin)
        process.stdin.flush()
        return pickle.loads(pickle.load(process.stdout))


def _start(modules: Sequence[str]) -> "subprocess.Popen[bytes]":
    settings = {"PYTHONPATH": os.pathsep.join(sys.path), "NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command, pipe = [sys.executable, "-P", "-m", "hazardmap.engine.assistant", *modules], subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=os.environ | settings)
