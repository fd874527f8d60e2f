"""The project file that repeats a run, in a folder of its own with the layers that had to be copied."""

from __future__ import annotations

import itertools
import json
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

RUNS, NAME = "qgis_runs", "project.toml"


@contextmanager
def new_folder(out: Path) -> Iterator[Path]:
    """Make a folder for one run, so that no run can spoil another's. It is removed if the run does not finish."""
    stamp = time.strftime("%Y-%m-%d_%H%M%S")
    (out / RUNS).mkdir(parents=True, exist_ok=True)
    for count in itertools.count(1):
        folder = out / RUNS / (stamp if count == 1 else f"{stamp}_{count}")
        with suppress(FileExistsError):
            folder.mkdir()
            break
    try:
        yield folder
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            folder.parent.rmdir()
        raise


def _toml(value: Any, folder: Path) -> str:
    """A value as TOML, or an empty string if the value is None or empty."""
    if isinstance(value, dict):
        pairs = _pairs(value, folder)
        return f"{{ {', '.join(pairs)} }}" if pairs else ""
    if isinstance(value, list) and value:
        return f"[{', '.join(_toml(each, folder) for each in value)}]"
    if isinstance(value, Path):
        value = value.name if value.parent == folder else value.as_posix()
    return "" if value in (None, "", []) else json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _pairs(table: dict[str, Any], folder: Path) -> list[str]:
    return [f"{key} = {text}" for key, value in table.items() if (text := _toml(value, folder))]


def write(folder: Path, keys: dict[str, Any], command: str = f"hazardmap run {NAME}") -> Path:
    """Write the project file and return its path.

    A dictionary becomes a section, and a list of them a repeated section. Keys whose value is None are left out.
    """
    lines = ["# Written by the QGIS plugin. To repeat the run, open a terminal in this folder and type:"]
    lines += [f"#   {' '.join(command.splitlines())}"]
    lines += _pairs({key: value for key, value in keys.items() if not isinstance(value, (dict, list))}, folder)
    for key, value in keys.items():
        if isinstance(value, dict) and (pairs := _pairs(value, folder)):
            lines += ["", f"[{key}]", *pairs]
        for table in value if isinstance(value, list) else []:
            lines += ["", f"[[{key}]]", *_pairs(table, folder)]
    (folder / NAME).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder / NAME
