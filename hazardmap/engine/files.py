"""Single files that the user names: written whole, and never over another by accident."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

from hazardmap.engine import moves
from hazardmap.engine.failures import memory_guard, why_and_fix
from hazardmap.errors import InputError
from hazardmap.gis.text import require_usable


def write_whole(path: Path, write: Callable[[Path], Any]) -> None:
    """Write a file that the user named, all or nothing."""
    require_usable(path)
    part = path.parent / f".{uuid4().hex}{path.suffix}"
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Give a file's name.")
        with memory_guard(path):
            write(part)
        moves.replace(part, path)
    except OSError as error:
        why, fix = why_and_fix(error)
        raise InputError(f"{path}: cannot be written ({why}). {fix}.") from None
    finally:
        with suppress(OSError):
            part.unlink()


def require_new(path: Path) -> None:
    require_usable(path)
    if path.exists():
        raise InputError(f"{path}: it exists already, and was left as it is. Give another name.")
