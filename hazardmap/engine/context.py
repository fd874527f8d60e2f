"""What every stage is handed: the project, the grid, the cache, and a way to work in pieces."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar, TypeVarTuple

from rich.console import Console

from hazardmap import progress
from hazardmap.arrays import Array
from hazardmap.engine.store import Entry, Kind, Store, fingerprint
from hazardmap.engine.workers import TILE_CELLS, Mapper, for_writing, in_process
from hazardmap.errors import Notes
from hazardmap.gis.grid import Grid, Window
from hazardmap.project.schema import Project

T = TypeVar("T")
Item = TypeVar("Item")
Ts = TypeVarTuple("Ts")
Grids = dict[str, Array]  # by the name of an entry's field


class PieceResult(NamedTuple, Generic[T]):
    """One piece of each grid, and what else was found there."""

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
    spans: dict[str, tuple[float, float]] = field(default_factory=dict)  # of the whole run, for the stages to come

    @property
    def pieces(self) -> list[Window]:
        return self.grid.pieces(self.project.compute.piece_cells)

    @property
    def tiles(self) -> list[Window]:
        """For work that needs no wide margin. They fit a processor's cache, and go to threads as well as workers."""
        return self.grid.pieces(min(self.project.compute.piece_cells, TILE_CELLS))

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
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
    ) -> Kind:
        """The entry for these inputs, built if no run has yet."""
        entry, built = self.store.get(name, fingerprint(self.grid, self.pieces, *depends_on), build, kind)
        if built and name not in self.computed:
            self.computed.append(name)
        return entry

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
        """As `each`, for work that writes files. It stays on this machine if a worker may not."""
        return progress.counted(for_writing(self.mapper)(work, items, arguments), len(items))

    def __getstate__(self) -> dict[str, Any]:
        """On a worker it does its own work."""
        return vars(self) | {"mapper": in_process, "console": None}

    def paint(
        self,
        entry: Entry,
        work: Callable[[Window, *Ts], PieceResult[T] | Grids],
        *arguments: *Ts,
        pieces: list[Window] | None = None,
    ) -> list[T]:
        """Save the grids that `work` returns for each piece, and collect whatever else it found there."""
        others: list[Any] = []
        mapped: Grids = {}
        for window, found in self.map(work, *arguments, pieces=pieces):
            if window.left == 0:  # pieces side by side share pages, and the rows above need not stay in memory
                mapped.clear()
            grids, other = found if isinstance(found, PieceResult) else (found, found.pop("other", None))
            others.append(other)
            for name, values in grids.items():
                if not entry.has(name):
                    entry.create(name, self.grid.whole.shape, values.dtype)
                if name not in mapped:
                    mapped[name] = entry.array(name, writable=True)
                mapped[name][window.slices] = values
        return others
