"""What a kind of cache entry holds, declared once so that mypy checks every name.

    class Elevation(Entry):
        z = GridField()

`elevation.z` is then the grid on disk, and `Elevation.z` is its name, under which a worker returns a piece of it.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, overload

import numpy as np

from hazardmap.arrays import Array
from hazardmap.engine.store import Entry
from hazardmap.gis.grid import Where

Held = TypeVar("Held")
Record = TypeVar("Record", bound=tuple[Any, ...])


@dataclass(frozen=True)
class StoredGrid:
    """One grid of a cache entry."""

    entry: Entry
    name: str

    def create(self, shape: tuple[int, ...], dtype: Any) -> Array:
        return self.entry.create(self.name, shape, dtype)

    def read(self, window: Where) -> Array:
        return self.entry.read(self.name, window)

    @property
    def whole(self) -> Array:
        """The whole grid, memory-mapped from disk so that it may be larger than memory."""
        return self.entry.array(self.name)

    @property
    def flat(self) -> Array:
        return self.whole.ravel()

    @property
    def writable(self) -> Array:
        return self.entry.array(self.name, writable=True)

    @property
    def exists(self) -> bool:
        return self.entry.has(self.name)

    def drop(self) -> None:
        self.entry.drop(self.name)


@dataclass(frozen=True)
class StoredRecord(Generic[Record]):
    """A named tuple of arrays and numbers in a cache entry."""

    entry: Entry
    name: str
    kind: type[Record]

    def save(self, record: Record) -> None:
        self.entry.save(self.name, **record._asdict())  # type: ignore[attr-defined]

    def load(self) -> Record:
        return self.kind(**{key: x if x.ndim else x.item() for key, x in self.entry.load(self.name).items()})


@dataclass(frozen=True)
class StoredColumns(StoredRecord[Record]):
    """A named tuple of long arrays, which are mapped from disk so that only the rows that are used are read."""

    def save(self, record: Record) -> None:
        for name, column in record._asdict().items():  # type: ignore[attr-defined]
            np.save(self.entry.path / f"{self.name}_{name}.npy", np.ascontiguousarray(column))

    def load(self) -> Record:
        return self.kind(*(self.entry.array(f"{self.name}_{name}") for name in self.kind._fields))  # type: ignore[attr-defined]


@dataclass(frozen=True)
class StoredShapes:
    """The numbered geometries of a cache entry, any of which can be loaded without the rest."""

    entry: Entry
    name: str

    def save(self, count: int, batches: Iterable[tuple[Array, Array]]) -> None:
        self.entry.save_shapes(self.name, count, batches)

    def load(self, numbers: Array) -> Array:
        return self.entry.load_shapes(self.name, numbers)

    @property
    def bounds(self) -> Array:
        return self.entry.load(self.name)["bounds"]


class _Field(Generic[Held]):
    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, entry: None, owner: type) -> str: ...
    @overload
    def __get__(self, entry: Entry, owner: type) -> Held: ...
    def __get__(self, entry: Entry | None, owner: type) -> str | Held:
        return self.name if entry is None else self._held(entry)

    def _held(self, entry: Entry) -> Held:
        raise NotImplementedError


class GridField(_Field[StoredGrid]):
    def _held(self, entry: Entry) -> StoredGrid:
        return StoredGrid(entry, self.name)


class ShapesField(_Field[StoredShapes]):
    def _held(self, entry: Entry) -> StoredShapes:
        return StoredShapes(entry, self.name)


class RecordField(_Field[StoredRecord[Record]]):
    def __init__(self, kind: type[Record]) -> None:
        self.kind = kind

    def _held(self, entry: Entry) -> StoredRecord[Record]:
        return StoredRecord(entry, self.name, self.kind)


class ColumnsField(RecordField[Record]):
    def _held(self, entry: Entry) -> StoredRecord[Record]:
        return StoredColumns(entry, self.name, self.kind)
