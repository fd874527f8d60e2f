"""Stage results on disk, named by a hash of everything they depend on."""

import hashlib
import io
import json
import mmap
import os
import shutil
import threading
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakSet, WeakValueDictionary

import numpy as np
import shapely
from filelock import BaseFileLock, FileLock, Timeout

from hazardmap import source_hashes
from hazardmap.arrays import Array
from hazardmap.engine import moves
from hazardmap.gis.grid import Where

# NumPy reads a file's header with Python's own parser, which in Python 3.11 can fail if two threads use it at once.
_PARSING = threading.RLock()
_USERS = "users"  # a folder with a lock for each process that has the cache open


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@lru_cache(256)
def _header(text: bytes) -> Any:
    """The parsed header of an .npy file, which np.load would parse anew for each of thousands of windows."""
    with _PARSING:
        return np.lib.format.read_array_header_1_0(io.BytesIO(text))


@dataclass(frozen=True)
class Entry:
    """A folder of grids and tables. Any process may read it; only the one that runs the pipeline writes."""

    path: Path

    @property
    def fingerprinted(self) -> str:
        """The folder's name, which holds the hash of all that the entry depends on."""
        return self.path.name

    @property
    def stage(self) -> str:
        """The name under which the entry was asked for."""
        return self.path.name.rpartition("-")[0]

    def create(self, name: str, shape: tuple[int, ...], dtype: Any) -> Array:
        """A zeroed array on disk. Its space is claimed now, because a full disk would kill a mapped write."""
        file = self.path / f"{name}.npy"
        np.lib.format.open_memmap(file, "w+", np.dtype(dtype), shape)
        with file.open("r+b") as opened:
            size = file.stat().st_size
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(opened.fileno(), 0, size)
            else:
                opened.seek(size - int(np.prod(shape)) * np.dtype(dtype).itemsize)
                while opened.tell() < size:
                    opened.write(bytes(min(1 << 24, size - opened.tell())))
        return self.array(name, writable=True)

    def copy(self, name: str, other: "Entry") -> Array:
        """A writable copy of another entry's array."""
        shutil.copyfile(other.path / f"{name}.npy", self.path / f"{name}.npy")
        return self.array(name, writable=True)

    def array(self, name: str, writable: bool = False) -> Array:
        with open(f"{self.path}{os.sep}{name}.npy", "r+b" if writable else "rb") as file:
            mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_WRITE if writable else mmap.ACCESS_READ)
        start = 10 + int.from_bytes(mapped[8:10], "little")
        shape, _, dtype = _header(mapped[8:start])
        return np.ndarray(shape, dtype, mapped, start)

    def read(self, name: str, window: Where) -> Array:
        return np.array(self.array(name)[window.slices])

    def has(self, name: str) -> bool:
        return (self.path / f"{name}.npy").exists()

    def drop(self, *names: str) -> None:
        for name in names:
            with suppress(PermissionError):  # Windows keeps a file that is still mapped, which costs only its space
                moves.retried((self.path / f"{name}.npy").unlink)

    def save(self, name: str, **columns: Any) -> None:
        np.savez(self.path / f"{name}.npz", **columns)

    def load(self, name: str) -> dict[str, Array]:
        with _PARSING, np.load(self.path / f"{name}.npz") as file:
            return dict(file)

    def save_shapes(self, name: str, count: int, batches: Iterable[tuple[Array, Array]]) -> None:
        """Save `count` shapes from batches of (numbers, shapes), so that they are never all in memory."""
        spans, bounds = np.zeros((count, 2), np.int64), np.zeros((count, 4))
        with (self.path / f"{name}.wkb").open("wb") as file:
            for numbers, shapes in batches:
                bounds[numbers] = shapely.bounds(shapes)
                for number, data in zip(numbers, shapely.to_wkb(shapes), strict=True):
                    spans[number] = file.tell(), file.write(data)
        self.save(name, spans=spans, bounds=bounds)

    def load_shapes(self, name: str, numbers: Array) -> Array:
        encoded = np.empty(len(numbers), object)
        with (self.path / f"{name}.wkb").open("rb") as file:
            for i, (start, size) in enumerate(self.load(name)["spans"][numbers].tolist()):
                file.seek(start)
                encoded[i] = file.read(size)
        return shapely.from_wkb(encoded)

    @property
    def facts(self) -> dict[str, Any]:
        return dict(json.loads((self.path / "facts.json").read_text()))


Kind = TypeVar("Kind", bound=Entry)


class Store:
    """One user's hold on a cache folder. Several may share the folder, in one process or in many.

    An entry is built under a temporary name and renamed when whole, so a killed run leaves none half-made.
    """

    _open: "WeakSet[Store]" = WeakSet()
    _locks: WeakValueDictionary[tuple[Path, int], BaseFileLock] = WeakValueDictionary()  # by folder and process

    def __init__(self, path: Path, limit_bytes: float = 0) -> None:
        self.path, self.limit_bytes = path, limit_bytes
        self.used: set[str] = set()
        self._lock: BaseFileLock | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None}

    def open(self) -> None:
        """Make the folder, and tell other users that this one may be reading its entries."""
        if self._lock and os.path.exists(self._lock.lock_file):
            return
        self._lock = self._locks.get((self.path, os.getpid()))
        if not self._lock or not os.path.exists(self._lock.lock_file):
            (self.path / _USERS).mkdir(parents=True, exist_ok=True)
            self._lock = FileLock(self.path / _USERS / uuid.uuid4().hex, thread_local=False)
            self._lock.acquire()
            self._locks[self.path, os.getpid()] = self._lock
        self._open.add(self)

    def close(self) -> None:
        """Let others remove the entries that this user had."""
        self._open.discard(self)
        lock, self._lock = self._lock, None
        if lock and not any(other._lock is lock for other in self._open):
            self._locks.pop((self.path, os.getpid()), None)
            lock.release()
            with suppress(OSError):
                os.unlink(lock.lock_file)

    def get(
        self,
        name: str,
        key: str,
        build: Callable[[Kind], dict[str, Any] | None],
        kind: type[Kind] = Entry,  # type: ignore[assignment]
    ) -> tuple[Kind, bool]:
        """The entry, and whether it had to be built."""
        entry = kind(self.path / f"{name}-{key}")
        if self.claim(entry):
            return entry, False
        with suppress(FileNotFoundError):
            moves.retried(partial(shutil.rmtree, entry.path))
        draft = kind(entry.path.with_suffix(f".{uuid.uuid4().hex[:8]}.part"))
        draft.path.mkdir()
        try:
            facts = build(draft) or {}
            sizes = {file.name: file.stat().st_size for file in draft.path.iterdir()}
            facts |= {"sizes": sizes, "program": source_hashes.of_program()}
            (draft.path / "facts.json").write_text(json.dumps(facts))
            self._complete(draft, entry)
        finally:
            shutil.rmtree(draft.path, ignore_errors=True)
        return entry, True

    def _complete(self, draft: Entry, entry: Entry) -> None:
        """Give a draft the entry's name, unless another process has built the entry meanwhile."""
        try:
            moves.retried(lambda: self._is_whole(entry) or draft.path.rename(entry.path))
        except PermissionError:  # Windows renames no folder with an open file in it, but lets the files be copied
            entry.path.mkdir(exist_ok=True)
            for file in sorted(draft.path.iterdir(), key=lambda file: file.name == "facts.json"):
                shutil.copyfile(file, entry.path / file.name)

    def claim(self, entry: Entry) -> bool:
        """Mark an entry as in use and as recently used. Returns whether it is there and whole."""
        self.open()
        self.used.add(entry.path.name)
        with suppress(OSError):
            os.utime(entry.path)
        return self._is_whole(entry)

    def recent(self, name: str, kind: type[Kind], most: int) -> list[Kind]:
        """Up to `most` whole entries of one name that this version of the program built, the last used first."""
        paths = sorted(self.path.glob(f"{name}-{'?' * 24}"), key=_last_used, reverse=True)
        return [entry for entry in map(kind, paths[:most]) if self._is_whole(entry) and _useful_bytes(entry)]

    @staticmethod
    def _is_whole(entry: Entry) -> bool:
        try:
            return all((entry.path / name).stat().st_size == size for name, size in entry.facts["sizes"].items())
        except (OSError, ValueError, KeyError):
            return False

    def prune(self, limit_bytes: float | None = None) -> None:
        """Remove the entries that were used longest ago, until the rest fit the limit, by default the store's.

        Entries in use are always kept, and nothing is removed while another process has the cache open.
        """
        self.open()
        if self._is_open_elsewhere():
            return
        in_use = {_USERS, *self.in_use()}
        paths = sorted(self.path.iterdir(), key=lambda path: (path.name in in_use, _last_used(path)), reverse=True)
        total_bytes, limit_bytes = 0, self.limit_bytes if limit_bytes is None else limit_bytes
        for path in paths:
            size = _useful_bytes(Entry(path))
            total_bytes += size or 0
            if path.name not in in_use and (size is None or total_bytes > limit_bytes):
                shutil.rmtree(path, ignore_errors=True)

    def in_use(self) -> set[str]:
        """The names of the entries that any user in this process has asked for."""
        return self.used.union(*(store.used for store in self._open if store.path == self.path))

    def _is_open_elsewhere(self) -> bool:
        """Whether another process holds its lock. The locks of those that have ended are removed."""
        for file in (self.path / _USERS).iterdir():
            if self._lock and str(file) != self._lock.lock_file:
                try:
                    with FileLock(file, timeout=0):
                        pass
                except (Timeout, PermissionError):
                    return True
                file.unlink(missing_ok=True)
        return False


def _last_used(path: Path) -> int:
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return 0


def _useful_bytes(entry: Entry) -> int | None:
    """An entry's size, or None if it is unfinished or is the work of another version of the program."""
    with suppress(OSError, ValueError, KeyError):
        if (facts := entry.facts)["program"] == source_hashes.of_program() and entry.path.suffix != ".part":
            return sum(facts["sizes"].values())
    return None
