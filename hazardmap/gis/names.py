"""File names that are safe for pyogrio, which parses a path as a URL and so misreads `!` and `;`."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def _is_misread(path: str | Path) -> bool:
    return bool(re.search(r"[!;?]", str(path))) and not str(path).startswith("/vsi")


def gdal_name(path: str | Path) -> str:
    """The name by which pyogrio can read `path`.

    pyogrio passes GDAL's `/vsi` names on unchanged, and `/vsisubfile/0,` means the whole file.
    """
    return f"/vsisubfile/0,{Path(path).absolute()}" if _is_misread(path) else str(path)


@contextmanager
def writable_name(path: Path) -> Iterator[Path]:
    """Yield a path at which to write one file. If pyogrio would misread `path`, a temporary folder is used first."""
    if not _is_misread(path):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder) / path.name
        if path.exists():
            shutil.copyfile(path, plain)
        yield plain
        shutil.copyfile(plain, path)  # a move would bring the temporary folder's owner-only permissions with it
