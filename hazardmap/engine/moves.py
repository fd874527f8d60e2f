"""Move files into place, all of them or none, although other programs may hold some of them open.

Windows will not move or replace a file that is open. A sync client or a virus scanner lets go after a moment, so each
step is tried again for a few seconds. A spreadsheet or a GIS does not, so the user is told which file to close.
"""

import errno
import gc
import os
import shutil
import stat
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from hazardmap.errors import InputError

T = TypeVar("T")
WAITS_S = (0.05, 0.15, 0.3, 0.5, 1.0, 1.0, 2.0)
_REFUSALS = (errno.EACCES, errno.EPERM, errno.EBUSY)
_MOST_NAMED = 10


class FileInUse(InputError):
    """Files that the system would not let go of, even after a wait."""

    @classmethod
    def of(cls, *paths: Path) -> "FileInUse":
        fix = "another program has this file open, or it is protected. Close it, or get permission, and run again."
        return cls("\n".join(f"{path}: {fix}" for path in paths[:_MOST_NAMED]))


class Move(NamedTuple):
    source: Path
    target: Path
    shown: Path  # whichever of the two the user knows, for a message


def retried(action: Callable[[], T]) -> T:
    """Call `action`, and call it again after each of WAITS_S while the system refuses access."""
    for wait_s in WAITS_S:
        try:
            return action()
        except OSError as error:
            if error.errno not in _REFUSALS:
                raise
        gc.collect()  # this process may be the holder: compiling leaves garbage that refers to mapped files
        time.sleep(wait_s)
    return action()


def when_free(path: Path, action: Callable[[], T]) -> T:
    """As `retried`, for an action on one of the user's files. Raises FileInUse if the refusal lasts."""
    try:
        return retried(action)
    except OSError as error:
        if error.errno not in _REFUSALS:
            raise
        raise FileInUse.of(path) from None


def replace(source: Path, target: Path) -> None:
    """Put one file in the place of another, in one step."""
    when_free(target, partial(source.replace, target))


def _is_held(path: Path) -> bool:
    """Whether Windows would refuse to move a file. Giving it the name that it has changes nothing."""
    try:
        os.rename(path, path)
    except OSError as error:
        return error.errno in _REFUSALS
    return False


def require_free(paths: Sequence[Path]) -> None:
    """Wait a few seconds for these files to be closed, and otherwise raise FileInUse with those that are not."""
    held = list(filter(_is_held, paths))
    for wait_s in WAITS_S:
        if held:
            time.sleep(wait_s)
            held = list(filter(_is_held, held))
    if held:
        raise FileInUse.of(*held)


def move_all(moves: Sequence[Move], when_undone: Callable[[], object]) -> None:
    """Make the moves in order. If one fails, take back those before it and call `when_undone`, unless that fails too.

    Only the last move may land on a file, since what it replaces cannot be brought back.
    """
    done: list[Move] = []
    try:
        for move in moves:
            move.target.parent.mkdir(parents=True, exist_ok=True)
            done.append(move)  # beforehand, since Ctrl-C can come between any two lines
            when_free(move.shown, partial(move.source.replace, move.target))
    except BaseException:
        if done and done[-1].source.exists():
            done.pop()
        if len(done) < len(moves):
            with suppress(OSError):
                for move in reversed(done):
                    retried(partial(move.target.replace, move.source))
                when_undone()
        raise


def discard(folder: Path) -> None:
    """Delete as much of a folder as the system allows."""
    shutil.rmtree(folder, ignore_errors=True)
    if os.name == "nt" and folder.exists():  # Windows deletes no read-only file
        for path in folder.rglob("*"):
            with suppress(OSError):
                if not path.is_symlink():
                    path.chmod(stat.S_IWRITE)
        shutil.rmtree(folder, ignore_errors=True)
