"""What every stage is handed: the project, the grid, the cache, and a way to work in pieces."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial, wraps
from typing import Any, Concatenate, Generic, NamedTuple, ParamSpec, TypeVar, TypeVarTuple

import numpy as np
from rich.console import Console

from hazardmap import progress, threads
from hazardmap.arrays import Array
from hazardmap.engine.fingerprints import fingerprint
from hazardmap.engine.store import Entry, Kind, Store
from hazardmap.engine.workers import TILE_CELLS, Mapper, for_writing, in_process
from hazardmap.errors import Notes
from hazardmap.gis.grid import Grid, Window
from hazardmap.project.schema import Project

T = TypeVar("T")
Item = TypeVar("Item")
Ts = TypeVarTuple("Ts")
P = ParamSpec("P")
Grids = dict[str, Array]  # by the name of an entry's field
EARLIER_ENTRIES = 6  # how many recent entries of a stage are searched for parts to reuse


class PieceResult(NamedTuple, Generic[T]):
    """One piece of each grid, and whatever else was computed there."""

    grids: Grids
    other: T


@dataclass
class Context:
    project: Project
    name: str  # of the project file, for messages
    grid: Grid
    notes: Notes
    store: Store
    mapper: Mapper
    console: Console | None = None
    seconds: dict[str, float] = field(default_factory=dict)
    computed: list[str] = field(default_factory=list)
    spans: dict[str, tuple[float, float]] = field(default_factory=dict)  # each stage's shares of the whole run
    check_files: Callable[[], None] | None = None  # raises if an input file has changed since it was hashed

    @property
    def pieces(self) -> list[Window]:
        return self.grid.pieces(self.project.compute.piece_cells)

    @property
    def tiles(self) -> list[Window]:
        """Windows for work that needs no wide margin. They fit a processor's cache, and can go to threads."""
        return self.grid.pieces(min(self.project.compute.piece_cells, TILE_CELLS))

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Show `name` as the step in progress, and add the time taken to that stage's total."""
        progress.step(name, self.spans.get(name), name not in self.seconds, 0.5)
        start = time.perf_counter()
        yield
        self.seconds[name] = round(self.seconds.get(name, 0) + time.perf_counter() - start, 3)

    def cached(
        self,
        name: str,
        depends_on: Sequence[Any],
        build: Callable[[Kind], dict[str, Any] | None],
        kind: type[Kind] = Entry,  # type: ignore[assignment]
        part_of: str = "",
    ) -> Kind:
        """The entry for these inputs, which `build` fills if the cache does not hold it.

        An entry that is built is listed in `computed`, under its name or under that of the result it is `part_of`.
        """

        def checked_build(entry: Kind) -> dict[str, Any] | None:
            self._note_computed(part_of or name)
            facts = build(entry)
            if self.check_files:
                self.check_files()
            return facts

        return self.store.get(name, fingerprint(self.grid, self.pieces, *depends_on), checked_build, kind)[0]

    def _note_computed(self, *names: str) -> None:
        self.computed.extend(name for name in names if name not in self.computed)

    def together(self, side: Callable[["Context"], T], main: Callable[["Context"], Item]) -> tuple[T, Item]:
        """The results of two steps that run at once. Each is handed a context, and only `main` shows its progress."""
        of_side, of_main = replace(self, computed=[]), replace(self, computed=[])
        results = threads.together(partial(side, of_side), partial(main, of_main))
        self._note_computed(*of_side.computed, *of_main.computed)
        return results

    def map(
        self, work: Callable[[Window, *Ts], T], *arguments: *Ts, pieces: list[Window] | None = None
    ) -> Iterator[tuple[Window, T]]:
        """`work(window, *arguments)` for every piece, in order."""
        pieces = pieces or self.pieces
        return zip(pieces, self.each(work, pieces, *arguments), strict=True)

    def each(self, work: Callable[[Item, *Ts], T], items: Sequence[Item], *arguments: *Ts) -> Iterator[T]:
        """`work(item, *arguments)` for every item, in order, on the threads or the workers."""
        return progress.counted(self.mapper(work, items, arguments), len(items))

    def writing(self, work: Callable[..., Any], items: Sequence[Any], *arguments: Any) -> Iterator[Any]:
        """As `each`, for work that writes files. It stays on this machine if a worker may not write there."""
        return progress.counted(for_writing(self.mapper)(work, items, arguments), len(items))

    def __getstate__(self) -> dict[str, Any]:
        """A copy that is sent to a worker does its own work."""
        return vars(self) | {"mapper": in_process, "console": None, "check_files": None}

    def paint(
        self,
        entry: Entry,
        work: Callable[[Window, *Ts], PieceResult[T] | Grids],
        *arguments: *Ts,
        pieces: list[Window] | None = None,
    ) -> list[T]:
        """Save the grids that `work` returns for each piece, and return whatever else it computed there."""
        return self._save(entry, self.map(work, *arguments, pieces=pieces))

    def paint_changes(
        self,
        entry: Entry,
        fetch: Callable[[Window, *Ts], Item],
        compute: Callable[[Item], PieceResult[tuple[Array, ...]]],
        *arguments: *Ts,
        pieces: list[Window],
    ) -> list[tuple[Array, ...]]:
        """As `paint`, but a piece is copied from an earlier entry of the same stage if its inputs have not changed.

        `fetch(window, *arguments)` gathers one piece's inputs, and `compute` is given nothing else. So the hash of
        those inputs tells exactly whether an earlier result still holds.
        """
        earlier = {
            key: (each, number)
            for each in reversed(self.store.recent(entry.stage, Entry, EARLIER_ENTRIES))
            for number, key in enumerate(each.load("piece_keys")["key"].tolist())
        }
        keys = []

        def results() -> Iterator[tuple[Window, PieceResult[tuple[Array, ...]]]]:
            job = fetch, compute, frozenset(earlier), arguments
            for number, (window, (key, result)) in enumerate(self.map(_unless_known, *job, pieces=pieces)):
                result = result or _copied(window, *earlier[key])
                if result.other:
                    entry.save(f"piece{number}", **{f"part{i}": part for i, part in enumerate(result.other)})
                keys.append(key)
                yield window, result

        others = self._save(entry, results())
        entry.save("piece_keys", key=np.array(keys))
        return others

    def _save(self, entry: Entry, results: Iterable[tuple[Window, PieceResult[T] | Grids]]) -> list[T]:
        others: list[Any] = []
        mapped: Grids = {}
        for window, result in results:
            if window.left == 0:  # pieces side by side share pages, and the rows above need not stay in memory
                mapped.clear()
            grids, other = result if isinstance(result, PieceResult) else (result, result.pop("other", None))
            others.append(other)
            for name, values in grids.items():
                if not entry.has(name):
                    entry.create(name, self.grid.whole.shape, values.dtype)
                if name not in mapped:
                    mapped[name] = entry.array(name, writable=True)
                mapped[name][window.slices] = values
        return others


def _unless_known(
    window: Window,
    fetch: Callable[..., Item],
    compute: Callable[[Item], T],
    known: frozenset[str],
    arguments: tuple[Any, ...],
) -> tuple[str, T | None]:
    """The hash of a piece's inputs, and its result unless that hash is among the `known`."""
    inputs = fetch(window, *arguments)
    key = fingerprint(window, inputs)
    return key, None if key in known else compute(inputs)


def _copied(window: Window, entry: Entry, number: int) -> PieceResult[tuple[Array, ...]]:
    grids = {file.stem: entry.array(file.stem)[window.slices] for file in entry.path.glob("*.npy")}
    has_other = (entry.path / f"piece{number}.npz").exists()
    return PieceResult(grids, tuple(entry.load(f"piece{number}").values()) if has_other else ())


def stage(name: str) -> Callable[[Callable[Concatenate[Context, P], T]], Callable[Concatenate[Context, P], T]]:
    """Mark a function as part of the stage `name`, under which its progress is shown and its time is recorded."""

    def decorate(function: Callable[Concatenate[Context, P], T]) -> Callable[Concatenate[Context, P], T]:
        @wraps(function)
        def timed(ctx: Context, *arguments: P.args, **keywords: P.kwargs) -> T:
            with ctx.stage(name):
                return function(ctx, *arguments, **keywords)

        return timed

    return decorate
