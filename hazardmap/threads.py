"""Work shared among this process's threads, as many as numba is set to use. No result depends on how many."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from typing import Any, TypeVar

import numba

T = TypeVar("T")
R = TypeVar("R")
_NAME = "hazardmap"


def count() -> int:
    """How many threads the caller may use. That is one on a thread of the pool, since the others are busy too."""
    return 1 if threading.current_thread().name.startswith(_NAME) else numba.get_num_threads()


@cache
def _pool(size: int, process: int) -> ThreadPoolExecutor:
    """The pool of this process, since a forked one needs its own."""
    return ThreadPoolExecutor(size, _NAME)


def each(work: Callable[[T], R], items: Sequence[T], ahead: int = 2) -> Iterator[R]:
    """`map`, with at most `ahead` items begun for each thread, so that results do not pile up."""
    size = count()
    if size == 1 or len(items) < 2:
        yield from map(work, items)
        return
    pool, waiting = _pool(size, os.getpid()), deque[Future[R]]()
    try:
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) >= ahead * size:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:  # after an error, nothing may go on writing
        wait([future for future in waiting if not future.cancel()])


def together(side: Callable[[], T], main: Callable[[], R]) -> tuple[T, R]:
    """The results of both, with `side` on a thread of its own so that it fills the cores that `main` leaves idle."""
    if count() == 1:
        return side(), main()
    with ThreadPoolExecutor(1) as beside:
        waiting = beside.submit(side)
        result = main()
        return waiting.result(), result


def made_ahead(items: Iterator[T]) -> Iterator[T]:
    """Yield the items, none of which may be None, while a thread of its own makes the next."""
    if count() == 1:
        yield from items
        return
    with ThreadPoolExecutor(1) as beside:
        waiting = beside.submit(next, items, None)
        while (item := waiting.result()) is not None:
            waiting = beside.submit(next, items, None)
            yield item


def in_parts(work: Callable[..., Any], size: int, least: int, *arguments: Any) -> None:
    """`work(start, stop, *arguments)` over all of `size`, in parts of `least` or more.

    This thread takes parts too, so that short work need not wait for the others to wake.
    """
    threads = count()
    parts = 1 if threads == 1 else max(min(size // max(least, 1), 4 * threads), 1)
    spans = iter([(size * i // parts, size * (i + 1) // parts) for i in range(parts)])

    def take() -> None:
        for span in spans:
            work(*span, *arguments)

    others = [_pool(threads, os.getpid()).submit(take) for _ in range(min(threads, parts) - 1)]
    take()
    for other in others:
        if not other.cancel():
            other.result()
