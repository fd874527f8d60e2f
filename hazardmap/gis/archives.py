"""Read the bytes of a file that may be gzipped, or may be the one table in a zip archive."""

import gzip
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from hazardmap.errors import InputError, Notes

MOST_UNPACKED_BYTES = 150_000_000
ZIP_MARK, _GZIP_MARK = b"PK\x03\x04", b"\x1f\x8b"
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_NOT_A_TABLE = re.compile(
    r"(?i)(?:^|/)(?:\.[^/.]|__MACOSX/)|\.(?:pdf|html?|xml|json|md|rtf|docx?|png|jpe?g|ini|db|prj|cpg|csvt|xslt?)$"
)
_BESIDE_A_TABLE = re.compile(r"(?i)read.?me|lies.?mich|lisez.?moi|meta.?dat|licen[cs]e|citation|(?:\b|_)notes?(?:\b|_)")


class TooLargeError(InputError):
    """A file, or what it unpacks to, is over a limit."""


def read_bytes(path: Path, notes: Notes | None = None, most_bytes: int | None = None) -> bytes:
    """A file's bytes, unpacked if it is a gzip file or a zip of one table. A workbook is left packed."""
    try:
        with _opened(path, notes or Notes()) as (file, is_packed):
            limit = most_bytes or (MOST_UNPACKED_BYTES if is_packed else None)
            data = file.read(limit + 1 if limit else -1)
    except (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError):
        raise InputError(
            f"{path}: it cannot be unpacked, so it may be cut short or need a password. Download it again, or unpack "
            "it yourself."
        ) from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror or error}). Give a file that you may open."
        ) from None
    if limit and len(data) > limit:
        raise TooLargeError(
            f"{path}: {'unpacked, ' * is_packed}it is over the limit of {limit:,} bytes. Check that this is the right "
            "file."
        )
    return data


@contextmanager
def _opened(path: Path, notes: Notes) -> Iterator[tuple[IO[bytes] | gzip.GzipFile, bool]]:
    """The stream to read, and whether it is being unpacked."""
    with path.open("rb") as file:
        start = file.peek(4)
        if start.startswith(_GZIP_MARK):
            yield gzip.GzipFile(fileobj=file), True
        elif not start.startswith(ZIP_MARK) or path.suffix.lower() == ".xlsx":
            yield file, False
        elif _WORKBOOK_PARTS.isdisjoint((archive := zipfile.ZipFile(file)).namelist()):
            with archive.open(_only_table(path, archive, notes)) as member:
                yield member, True
        else:
            file.seek(0)
            yield file, False


def _only_table(path: Path, archive: zipfile.ZipFile, notes: Notes) -> str:
    """The one member of an archive that is neither a document nor a note on the data."""
    files = [name for name in archive.namelist() if not name.endswith("/")]
    tables = [name for name in files if not _NOT_A_TABLE.search(name)]
    tables = [name for name in tables if not _BESIDE_A_TABLE.search(PurePosixPath(name).name)] or tables
    if len(tables) != 1:
        what = f"{len(tables)} files that could be the table" if tables else "no table"
        raise InputError(f"{path}: it holds {what} ({_listed(tables or files)}). Unzip it, and give the one to use.")
    if archive.getinfo(tables[0]).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # Python cannot stop the other methods at a limit of size.
        raise InputError(f"{path}: it is packed by an unusual method. Unzip it, and give {_listed(tables)}.")
    if others := [name for name in files if name != tables[0]]:
        notes.default(f"{path.name}: {_listed(tables)} is read, and not {_listed(others)}.")
    return tables[0]


def _listed(names: list[str]) -> str:
    return ", ".join(repr(name[-80:]) for name in names[:5]) + f" and {len(names) - 5} more" * (len(names) > 5)
