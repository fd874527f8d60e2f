"""Tell apart the system's failures: lack of memory, of disk space or of permission. This imports nothing heavy."""

import errno
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

from hazardmap.errors import InputError
from hazardmap.gis.text import brief

# How GDAL, SQLite, C++, threads and the module loader report a lack of memory without raising MemoryError.
_NO_MEMORY = re.compile(
    r"out.?of.?memory|not enough memory|insufficient memory|(cannot|unable to|failed to|could not) allocate"
    r"|allocation (error|fail)|bad_alloc|can't start new thread|failed to map segment|cannot map zero-fill"
    r"|paging file is too small",
    re.IGNORECASE,
)
# Unless long paths are turned on, Windows reports a folder of this length, or a file of 260, as not found.
_TOO_LONG_PATH = 248 if os.name == "nt" else math.inf
_SPACE = "Free some disk space"
_ACCESS = "Get permission to write there, close any program that holds these files, or choose another place"
_FIXES = {
    **dict.fromkeys((errno.ENOSPC, errno.EDQUOT), _SPACE),
    **dict.fromkeys((errno.EACCES, errno.EPERM, errno.EBUSY), _ACCESS),
    **dict.fromkeys((errno.EMFILE, errno.ENFILE), "Close other programs, or raise the limit on open files"),
    **dict.fromkeys((errno.EROFS, errno.EISDIR, errno.ENOTDIR, errno.EEXIST, errno.ELOOP), "Choose another place"),
    errno.EFBIG: "Choose disk space that allows larger files",
    errno.ENOENT: "Check that the folder exists",
    errno.ENAMETOOLONG: "Choose a shorter path",
}


def _causes(error: BaseException | None) -> list[BaseException]:
    """An error and the chain of errors that led to it, including those suppressed by `from None`."""
    causes: list[BaseException] = []
    while error and error not in causes:
        causes.append(error)
        error = error.__cause__ or error.__context__
    return causes


def is_out_of_memory(error: BaseException) -> bool:
    def says_so(each: BaseException) -> bool:
        if isinstance(each, OSError) and each.errno:
            return each.errno == errno.ENOMEM or bool(_NO_MEMORY.search(each.strerror or ""))
        words = f"{type(each).__name__} {each}"
        return isinstance(each, MemoryError) or not isinstance(each, InputError) and bool(_NO_MEMORY.search(words))

    return any(map(says_so, _causes(error)))


class OutOfMemory(InputError):
    """A lack of memory that already has its message, so that an outer `memory_guard` leaves it alone."""


@contextmanager
def memory_guard(name: object = "", fix: str = "Close other programs, or use a computer with more.") -> Iterator[None]:
    """Turn running out of memory into an InputError, however a library reports it."""
    try:
        yield
    except Exception as error:
        if isinstance(error, OutOfMemory) or not is_out_of_memory(error):
            raise
        raise OutOfMemory(f"{name}{': ' * bool(name)}memory ran out. {fix}") from None


def disk_size(size_bytes: float) -> str:
    """A size for a message.

    >>> [disk_size(size) for size in (600_000, 4_320_000, 250e6, 12.34e9)]
    ['0.6 MB', '4.3 MB', '250 MB', '12.3 GB']
    """
    size, unit = (size_bytes / 1e6, "MB") if size_bytes < 1e9 else (size_bytes / 1e9, "GB")
    return f"{size:,.{int(size < 100)}f} {unit}"


def why_and_fix(error: OSError) -> tuple[str, str]:
    """The cause of a failure to write, and its remedy. GDAL passes on the system's message but not its errno."""
    causes = _causes(error)
    words = " ".join(map(str, causes))
    number = error.errno or next((each for each in _FIXES if os.strerror(each) in words), None)
    if number == errno.ENOENT and len(str(error.filename)) >= _TOO_LONG_PATH:
        number = errno.ENAMETOOLONG
    if number:
        return error.strerror or os.strerror(number), _FIXES.get(number, "Check the disk, or choose another place")
    detail = f"{error}: {causes[-1]}" if error.__cause__ else error
    return brief(detail, 200), f"{_SPACE}, or close the program that holds these files"
