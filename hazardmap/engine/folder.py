"""The output folder: one writer at a time, results replaced all together, and nobody else's files touched.

New results are written under .hazardmap/draft. Renaming that folder to .hazardmap/ready is the moment they count;
their files are then moved into place, and whoever opens the folder next finishes a move that was cut short.
"""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from hazardmap import threads
from hazardmap.engine.failures import memory_guard, why_and_fix
from hazardmap.engine.store import file_hash
from hazardmap.errors import InputError, Notes
from hazardmap.gis.text import require_usable

FORMAT_VERSION = 1
WORK = ".hazardmap"
_LESS_MEMORY = "Close other programs, or give a smaller --piece-cells or fewer --workers, and run again: it resumes."


def write_json(path: Path, content: Any) -> None:
    path.write_text(json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False), encoding="utf-8")


def _hashes(files: list[Path]) -> list[str]:
    return list(threads.each(file_hash, files, 8))


def _is_within(name: str) -> bool:
    return not Path(name).is_absolute() and ".." not in Path(name).parts


def _record(path: Path) -> dict[str, Any] | None:
    """A record that hazardmap wrote, or None."""
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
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
                shutil.rmtree(self.draft, ignore_errors=True)
                self.draft.mkdir()
                yield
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

    def results(self) -> dict[str, Any]:
        """The run.json of a finished run."""
        if os.path.exists(self._ready):
            with self.writing():
                pass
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
        return all(map(os.path.isfile, paths)) and _hashes(paths) == list(files.values())

    def keep(self, files: dict[str, str]) -> bool:
        """Copy earlier results into the draft, if they all still have these hashes. Returns whether they had."""
        if not all(_is_within(name) and os.path.isfile(self.path / name) for name in files):
            return False
        for name in files:
            (self.draft / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(self.path / name, self.draft / name)
        if all(file_hash(self.draft / name) == digest for name, digest in files.items()):
            return True
        for name in files:
            (self.draft / name).unlink()
        return False

    def restate(self, record: dict[str, Any]) -> None:
        """Replace run.json alone."""
        write_json(self.draft / "run.json", record)
        (self.draft / "run.json").replace(self.path / "run.json")

    def refuse_strangers(self, names: list[str], record_name: str = "run.json") -> dict[str, str]:
        """Stop if a result would land on a file that is not ours. Returns the files that are, with their hashes."""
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
            if digest != old[name]:
                copies = (target.with_stem(f"{target.stem}-edited-{n}") for n in range(1, 100_000))
                kept[name] = next(copy for copy in copies if not copy.exists()).relative_to(self.path).as_posix()
                notes.warn(f"{name} had been changed since the last run, and was kept as {kept[name]}.")
        outputs = dict(zip(files, _hashes([self.draft / name for name in files]), strict=True))
        record = {"format_version": FORMAT_VERSION, **record, "warnings": notes.warnings, "outputs": outputs}
        write_json(self.draft / record_name, record)
        changed = [name for name in files if name in kept or name not in present or outputs[name] != old[name]]
        plan = {"keep": kept, "remove": sorted(old.keys() - outputs.keys()), "move": [*changed, record_name]}
        write_json(self.draft / ".plan", plan)
        self.draft.rename(self._ready)
        self._finish()
        return record

    def _finish(self) -> None:
        if (self._ready / ".plan").exists():
            plan = json.loads((self._ready / ".plan").read_text(encoding="utf-8"))
            for name, copy in plan["keep"].items():
                if not (self.path / copy).exists() and (self.path / name).exists():
                    (self.path / name).rename(self.path / copy)
            for name in plan["move"]:
                if (self._ready / name).exists():
                    (self.path / name).parent.mkdir(parents=True, exist_ok=True)
                    (self._ready / name).replace(self.path / name)
            for name in plan["remove"]:
                (self.path / name).unlink(missing_ok=True)
                with suppress(OSError):
                    for parent in Path(name).parents[:-1]:
                        (self.path / parent).rmdir()
        shutil.rmtree(self._ready, ignore_errors=True)
