"""Somewhere for numba and Matplotlib to keep their caches when the user's home cannot be written."""

import atexit
import os
import shutil
import stat
import sys
import tempfile
from contextlib import suppress
from pathlib import Path


def _is_writable(folder: str) -> bool:
    """Whether a folder can be written in or, if it does not exist, can be created."""
    path = Path(os.path.abspath(os.path.expanduser(folder)))
    nearest = next(each for each in (path, *path.parents) if os.path.lexists(each))
    has_home = not os.path.expanduser(folder).startswith("~")
    return has_home and os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK)


def _usual_folders() -> dict[str, list[str]]:
    """Each library's default folders, keyed by the environment variable that overrides them."""
    if sys.platform == "darwin":
        return {"NUMBA_CACHE_DIR": ["~/Library/Caches/numba"], "MPLCONFIGDIR": ["~/.matplotlib"]}
    cache, config = os.environ.get("XDG_CACHE_HOME") or "~/.cache", os.environ.get("XDG_CONFIG_HOME") or "~/.config"
    return {"NUMBA_CACHE_DIR": [f"{cache}/numba"], "MPLCONFIGDIR": [f"{cache}/matplotlib", f"{config}/matplotlib"]}


def private_folder() -> Path:
    """A folder that only this user can enter, since numba runs the code that it finds in its cache."""
    folder = Path(tempfile.gettempdir(), f"hazardmap-{os.getuid()}")
    with suppress(OSError):
        folder.mkdir(0o700, exist_ok=True)
        status = folder.lstat()
        if stat.S_ISDIR(status.st_mode) and stat.S_IMODE(status.st_mode) == 0o700 and status.st_uid == os.getuid():
            return folder
    folder = Path(tempfile.mkdtemp(prefix="hazardmap-"))  # the usual name is taken, so this one lasts for one run
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def provide() -> None:
    """Point numba and Matplotlib at a private folder if their usual folders cannot be written.

    This sets environment variables, so it also applies to pyflwdir's kernels and to a local cluster's workers.
    """
    if os.name != "posix":
        return
    needed = [
        variable
        for variable, usual in _usual_folders().items()
        if not all(map(_is_writable, [os.environ[variable]] if os.environ.get(variable) else usual))
    ]
    if needed:
        with suppress(OSError):  # if nowhere can be written, the first kernel reports it
            folder = private_folder()
            os.environ.update({variable: str(folder / variable.lower()) for variable in needed})
        if "numba" in sys.modules:  # it has read the variable already
            sys.modules["numba"].config.CACHE_DIR = os.environ.get("NUMBA_CACHE_DIR", "")
