"""The output folder: one writer at a time, results replaced all together, and nobody else's files touched.

New results are written under .hazardmap/draft. Renaming that folder to .hazardmap/ready is the moment they count;
the old files are then moved out and the new ones in, so the folder never holds results of two runs. If a file cannot
be moved, the others are put back. Whoever opens the folder next finishes a move that was cut short by a kill.
"""

import json
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any
from uuid import uuid4

from filelock import FileLock, Timeout

from hazardmap import threads
from hazardmap.engine import moves
from hazardmap.engine.failures import memory_guard, why_and_fix
from hazardmap.engine.moves import FileInUse, Move
from hazardmap.engine.store import file_hash
from hazardmap.errors import InputError, Notes
from hazardmap.gis.text import require_usable

FORMAT_VERSION = 1
WORK = ".hazardmap"
_LESS_MEMORY = "Close other programs, or give a smaller --piece-cells or fewer --workers, and run again: it resumes."
_UNCHANGED = "No result was changed, and the next run resumes where this one stopped."
_UNFINISHED = "Some results are missing until then: the next hazardmap command on this folder moves them in."
# Other programs keep these beside a file, and would apply them to a new one of the same name. SQLite's logs would
# corrupt a GeoPackage, and GDAL's statistics and overviews would show the old map.
_LOGS = ("-wal", "-journal")
_SIDECARS = (*_LOGS, "-shm", ".aux.xml", ".ovr")


def write_json(path: Path, content: Any) -> None:
    path.write_text(json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False), encoding="utf-8")


def _hashes(files: list[Path]) -> list[str]:
    return list(threads.each(lambda file: moves.when_free(file, partial(file_hash, file)), files, 8))


def _has_logged_edits(file: Path) -> bool:
    """Whether SQLite holds changes to a file in a log beside it, where the file's hash does not show them."""
    with suppress(OSError):
        return any(os.path.isfile(log := f"{file}{end}") and os.path.getsize(log) for end in _LOGS)
    return False


def _name_for_edited(file: Path) -> Path:
    copies = (file.with_stem(f"{file.stem}-edited-{n}") for n in range(1, 100_000))
    return next(copy for copy in copies if not any(os.path.lexists(f"{copy}{end}") for end in ("", *_SIDECARS)))


def _is_within(name: str) -> bool:
    return not Path(name).is_absolute() and ".." not in Path(name).parts


def _record(path: Path) -> dict[str, Any] | None:
    """A record that hazardmap wrote, or None."""
    if not os.path.isfile(path):
        return None
    try:
        record = json.loads(moves.when_free(path, partial(path.read_text, encoding="utf-8-sig")))
        version = record["format_version"]
        record["outputs"].keys()
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None
    if version != FORMAT_VERSION:
        raise InputError(f"{path}: format_version {version} is from a newer hazardmap. Upgrade to open this folder.")
    return dict(record)


class Folder:
    def __init__(self, path: Path) -> None:
        require_usable(path)
        self.path, self.work = path, path / WORK
        self.draft, self._ready = self.work / "draft", self.work / "ready"
        self._plan = self._ready / ".plan"

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Hold the folder, with an empty draft."""
        try:
            self.work.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.work / "lock", timeout=0)
            lock.acquire()
        except Timeout:
            raise InputError(
                f"{self.path}: another hazardmap run is writing here. Wait for it, or choose another folder."
            ) from None
        except OSError as error:
            why, fix = why_and_fix(error)
            raise InputError(f"{self.path}: cannot be used as the output folder ({why}). {fix}.") from None
        try:
            with memory_guard(self.path, _LESS_MEMORY):
                self._finish()
                moves.retried(self._empty_draft)
                yield
        except FileInUse as error:
            raise InputError(f"{error}\n{_UNFINISHED if self._plan.exists() else _UNCHANGED}") from None
        except OSError as error:
            why, fix = why_and_fix(error)
            place = f": {error.filename}" if error.filename else ""
            raise InputError(
                f"{self.path}: writing failed ({why}{place}). {fix}, and run again: it resumes, and no results are "
                "lost."
            ) from None
        finally:
            shutil.rmtree(self.draft, ignore_errors=True)
            lock.release()

    def _empty_draft(self) -> None:
        if self.draft.exists():
            shutil.rmtree(self.draft)
        self.draft.mkdir()

    def _recover(self) -> None:
        """Finish a move that was cut short, before the folder is read."""
        if os.path.exists(self._plan):
            with self.writing():
                pass

    def results(self) -> dict[str, Any]:
        """The run.json of a finished run."""
        self._recover()
        record = _record(self.path / "run.json")
        if record is None:
            raise InputError(f"{self.path}: no readable run.json here. Give the output folder of `hazardmap run`.")
        return record

    def earlier(self) -> dict[str, Any] | None:
        """The run.json that is there now, if any."""
        return _record(self.path / "run.json")

    def holds(self, files: dict[str, str]) -> bool:
        """Whether these results, given with their hashes, are all there and unchanged."""
        paths = [self.path / name for name in files]
        if not all(map(os.path.isfile, paths)) or any(map(_has_logged_edits, paths)):
            return False
        return _hashes(paths) == list(files.values())

    def keep(self, files: dict[str, str]) -> bool:
        """Copy earlier results into the draft, if they all still have these hashes. Returns whether they had."""
        if not all(_is_within(name) and os.path.isfile(self.path / name) for name in files):
            return False
        for name in files:
            (self.draft / name).parent.mkdir(parents=True, exist_ok=True)
            moves.when_free(self.path / name, partial(shutil.copyfile, self.path / name, self.draft / name))
        if all(file_hash(self.draft / name) == digest for name, digest in files.items()):
            return True
        for name in files:
            moves.retried((self.draft / name).unlink)
        return False

    def restate(self, record: dict[str, Any]) -> None:
        """Replace run.json alone."""
        write_json(self.draft / "run.json", record)
        moves.replace(self.draft / "run.json", self.path / "run.json")

    def refuse_strangers(self, names: list[str], record_name: str = "run.json") -> dict[str, str]:
        """Stop if a result would land on a file that is not ours. Returns the files that are, with their hashes."""
        self._recover()
        record = _record(self.path / record_name)
        ours = {**record["outputs"], record_name: ""} if record else {}
        for name in [*names, record_name]:
            target = self.path / name
            require_usable(target)
            blocked = [p for p in target.parents if p.is_relative_to(self.path) and p.is_file()]
            if blocked or target.is_dir() or (target.exists() or target.is_symlink()) and name not in ours:
                raise InputError(
                    f"{(blocked or [target])[0]}: hazardmap did not write this and will not replace it. Move it, or "
                    "choose another output folder."
                )
        return {
            name: digest
            for name, digest in ours.items()
            if (self.path / name).resolve().is_relative_to(self.path.resolve())
        }

    def publish(self, record: dict[str, Any], notes: Notes, record_name: str = "run.json") -> dict[str, Any]:
        """Replace the results that `record_name` lists with the draft, and that record with `record`.

        A result that has not changed is left as it is, and one that the user has edited is kept under another name.
        """
        files = sorted(file.relative_to(self.draft).as_posix() for file in self.draft.rglob("*") if file.is_file())
        old = self.refuse_strangers(files, record_name)
        old.pop(record_name, None)
        kept = {}
        present = {name: self.path / name for name in old if (self.path / name).is_file()}
        for (name, target), digest in zip(present.items(), _hashes(list(present.values())), strict=True):
            if digest != old[name] or _has_logged_edits(target):
                kept[name] = _name_for_edited(target).relative_to(self.path).as_posix()
                notes.warn(f"{name} had been changed since the last run, and was kept as {kept[name]}.")
        outputs = dict(zip(files, _hashes([self.draft / name for name in files]), strict=True))
        record = {"format_version": FORMAT_VERSION, **record, "warnings": notes.warnings, "outputs": outputs}
        write_json(self.draft / record_name, record)
        changed = [name for name in files if name in kept or name not in present or outputs[name] != old[name]]
        removed = sorted(old.keys() - outputs.keys())
        for name in [*changed, *removed]:
            for end in _SIDECARS:
                if name + end not in old and (self.path / (name + end)).is_file():
                    if name in kept:
                        kept[name + end] = kept[name] + end
                    else:
                        removed.append(name + end)
        moves.require_free([self.path / name for name in dict.fromkeys([*changed, *kept, *removed, record_name])])
        write_json(self.draft / self._plan.name, {"keep": kept, "remove": removed, "move": [*changed, record_name]})
        moves.retried(partial(self.draft.rename, self._ready))
        self._finish(when_undone=self._plan.unlink)
        return record

    def _finish(self, when_undone: Callable[[], object] = lambda: None) -> None:
        """Carry out what is left of the plan, if there is one."""
        plan = json.loads(self._plan.read_text(encoding="utf-8")) if self._plan.exists() else None
        try:
            if plan:
                moves.move_all(self._moves_left(plan), when_undone)
                moves.retried(self._plan.unlink)
        finally:
            for name in [*plan["remove"], *plan["move"]] if plan else ():
                with suppress(OSError):  # a folder goes only if it is empty
                    for parent in Path(name).parents[:-1]:
                        (self.path / parent).rmdir()
            if not self._plan.exists():
                for folder in (self._ready, *self.work.glob("replaced-*")):
                    moves.discard(folder)

    def _moves_left(self, plan: dict[str, Any]) -> list[Move]:
        """Every old file goes out before any new one comes in. The record comes last, straight over the old one."""
        aside = self.work / f"replaced-{uuid4().hex[:8]}"
        coming = [name for name in plan["move"] if (self._ready / name).exists()]
        going = {name: aside / str(i) for i, name in enumerate([*coming[:-1], *plan["remove"]])}
        going |= {name: self.path / copy for name, copy in plan["keep"].items() if not (self.path / copy).exists()}
        return [
            *(
                Move(self.path / name, to, self.path / name)
                for name, to in going.items()
                if (self.path / name).exists()
            ),
            *(Move(self._ready / name, self.path / name, self.path / name) for name in coming),
        ]
