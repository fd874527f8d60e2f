"""Tell the user what is going on, how far it has got and, where that can be known, how long is left.

A terminal gets one line that is redrawn. A pipe or a log gets lines such as `rate ... 45%, about 20 s left in this
step`, which the QGIS plugin reads. Outside `shown`, and on other threads, nothing here does anything.
"""

import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeVar

T = TypeVar("T")
_QUIET_S = 2.0  # the shortest wait between a log's updates within a step


@dataclass
class _Count:
    total: int
    done: int = 0
    since: float = field(default_factory=time.monotonic)


@dataclass
class _State:
    console: Any
    name: str
    is_begun: bool = False  # nothing is logged until work begins, so that bad input gives only its own message
    span: tuple[float, float] | None = None  # the shares of the whole at which this step begins and ends
    portion: float = 1.0  # the share of the rest of the span that the next count covers
    aside: str = ""  # a remark after the step's name
    logged: str = ""
    counts: list[_Count] = field(default_factory=list)  # the outermost first

    def reached(self, share: float) -> float:
        """The share of the whole run that is done when `share` of the current count is."""
        start, end = self.span or (0.0, 1.0)
        return start + (end - start) * self.portion * share

    def line(self) -> str:
        counts, share, size = list(self.counts), 0.0, 1.0
        for count in counts:
            size /= max(count.total, 1)
            share += count.done * size
        words = f"{self.name}{self.aside} ..." + f" {self.reached(share):.0%}" * bool(self.span or counts)
        # The time left is not shown early on, when a few slow items would skew it.
        if share and not self.aside and (spent_s := time.monotonic() - counts[0].since) > (1 if share > 0.2 else 10):
            words += f", about {duration(spent_s * (1 - share) / share)} left in this step"
        return words

    def log(self) -> None:
        if self.is_begun and not self.console.is_terminal and (line := self.line()) != self.logged:
            self.logged = line
            self.console.print(line, markup=False, highlight=False, soft_wrap=True)


_STATE: ContextVar[_State | None] = ContextVar("progress", default=None)


def duration(seconds: float) -> str:
    """Format a duration in seconds, minutes or hours.

    >>> duration(0.2), duration(200), duration(9000)
    ('1 s', '3 min', '2.5 h')
    """
    return (
        f"{max(seconds, 1):.0f} s"
        if seconds < 90
        else f"{seconds / 60:.0f} min"
        if seconds < 5400
        else f"{seconds / 3600:.1f} h"
    )


@contextmanager
def shown(name: str, console: Any = None) -> Iterator[None]:
    """Report progress on standard error for the length of the `with` block."""
    if _STATE.get():
        yield
        return
    from rich.console import Console

    state, stop, start = _State(console or Console(stderr=True), name), threading.Event(), time.monotonic()

    def keep_telling() -> None:
        if state.console.is_terminal and not stop.wait(0.5):
            with state.console.status("") as status:
                while not stop.wait(0.2):
                    status.update(f"{state.line()}  [dim]{duration(time.monotonic() - start)} gone")
        while not stop.wait(min(max(_QUIET_S, (time.monotonic() - start) / 50), 60)):
            state.log()

    teller = threading.Thread(target=keep_telling, daemon=True)
    with ExitStack() as stack:
        stack.callback(_STATE.reset, _STATE.set(state))
        teller.start()
        stack.callback(teller.join)
        stack.callback(stop.set)
        yield


def step(name: str, span: tuple[float, float] | None = None, is_new: bool = True, portion: float = 1.0) -> None:
    """Begin a step, which covers the shares `span` of the whole run and is logged at once if it `is_new`.

    A step may count several things in turn. Each count then covers a `portion` of what is left of the span.
    """
    if state := _STATE.get():
        if span and state.span:  # a repeated step must not move the percentage backwards
            span = (max(span[0], state.span[0]), max(span[1], state.span[0]))
        state.name, state.span, state.portion, state.is_begun = name, span, portion, True
        if is_new:
            state.log()


def say(sentence: str) -> None:
    """Print a line that stays."""
    if state := _STATE.get():
        state.console.print(sentence, markup=False, highlight=False, soft_wrap=True)


def counted(items: Iterable[T], total: int) -> Iterator[T]:
    """Yield the items, counting each as done when the next is asked for.

    A count inside another subdivides the outer count's current item.
    """
    state, count = _STATE.get(), _Count(total)
    if not state:
        yield from items
        return
    state.is_begun, outer = True, state.counts
    state.counts = [*outer, count]
    try:
        for item in items:
            yield item
            count.done += 1
    finally:
        state.counts = outer
        if state.span and not outer:
            state.span = (state.reached(1.0), state.span[1])


@contextmanager
def noting_compiling() -> Iterator[None]:
    """Show when numba is compiling, on any thread, and leave that time out of the estimate of the time left."""
    from numba.core import event

    class Listener(event.Listener):
        depth, since = 0, 0.0

        def on_start(self, _: Any) -> None:
            if state and not self.depth:
                state.aside, self.since = " (compiling, first use only)", time.monotonic()
            self.depth += 1

        def on_end(self, _: Any) -> None:
            self.depth -= 1
            if state and not self.depth:
                state.aside = ""
                for count in state.counts:
                    count.since += time.monotonic() - self.since

    state = _STATE.get()
    with event.install_listener("numba:compile", Listener()):
        yield
