"""Read the files inside a zip, a tar or a gzip without unpacking them to disk: by GDAL's names, or as bytes."""

import gzip
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import IO, Any

from hazardmap.errors import InputError, Notes

GDAL_OPTIONS = {"CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO"}  # or GDAL leaves an index beside the user's file
_TARS = (".tar", ".tar.gz", ".tgz")
_DAMAGE = (OSError, EOFError, KeyError, RuntimeError, zipfile.BadZipFile, tarfile.TarError, zlib.error)
MOST_UNPACKED_BYTES = 150_000_000
ZIP_MARK, _GZIP_MARK = b"PK\x03\x04", b"\x1f\x8b"
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_NOT_A_TABLE = re.compile(
    r"(?i)(?:^|/)(?:\.[^/.]|__MACOSX/)|\.(?:pdf|html?|xml|json|md|rtf|docx?|png|jpe?g|ini|db|prj|cpg|csvt|xslt?)$"
)
_BESIDE_A_TABLE = re.compile(r"(?i)read.?me|lies.?mich|lisez.?moi|meta.?dat|licen[cs]e|citation|(?:\b|_)notes?(?:\b|_)")


class TooLargeError(InputError):
    """A file, or what it unpacks to, is over a limit."""


def is_archive(path: Path) -> bool:
    """Whether a file is a zip or a tar, which may hold several others."""
    return path.is_file() and path.name.lower().endswith((".zip", *_TARS))


def suffix_of(name: str | Path) -> str:
    """A file's suffix in lower case, as it will be once it is no longer gzipped."""
    return PurePosixPath(re.sub(r"\.gz$", "", Path(name).name.lower())).suffix


def is_mac_litter(name: str) -> bool:
    """Whether a file in an archive or folder is one of those that macOS adds beside the real ones."""
    return bool(re.search(r"(^|/)(__MACOSX/|\._)", name))


def _files_in(archive: zipfile.ZipFile) -> list[str]:
    return [each.filename for each in archive.infolist() if not each.is_dir()]


def sources(path: Path) -> list[str]:
    """GDAL's names for the files that an archive holds, or else for the file itself."""
    place = path.absolute().as_posix()
    if not is_archive(path):
        # A browser may have unpacked a .gz and kept its name.
        is_gzip = path.suffix.lower() == ".gz" and start_of(str(path), 2) == _GZIP_MARK
        return [f"/vsigzip/{place}" if is_gzip else str(path)]
    try:
        if path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as archive:
                system, names = "vsizip", _files_in(archive)
        else:
            with tarfile.open(path) as tar:
                system, names = "vsitar", [each.name.removeprefix("./") for each in tar if each.isfile()]
    except (*_DAMAGE, ValueError):
        raise InputError(f"{path}: the {path.suffix[1:].lower()} is damaged. Download it again.") from None
    wanted = sorted(name for name in names if not is_mac_litter(name))
    return ["/vsigzip/" * name.lower().endswith(".gz") + f"/{system}/{place}/{name}" for name in wanted]


def shown(source: str) -> str:
    """One of GDAL's names as a path, for a message. A file in an archive is shown as if the archive were a folder."""
    return re.sub(r"^(/vsi(g?zip|tar)/)+", "", source)


def start_of(source: str, most_bytes: int) -> bytes:
    """The first bytes of a file that GDAL would call `source`, or nothing if it cannot be read."""
    path = Path(shown(source))
    with suppress(*_DAMAGE), ExitStack() as stack:
        archive = next((parent for parent in path.parents if parent.is_file()), None)
        if not archive:
            file: Any = stack.enter_context(path.open("rb"))
        elif archive.suffix.lower() == ".zip":
            file = stack.enter_context(zipfile.ZipFile(archive)).open(path.relative_to(archive).as_posix())
        else:
            tar, name = stack.enter_context(tarfile.open(archive)), path.relative_to(archive).as_posix()
            file = tar.extractfile(name if name in tar.getnames() else f"./{name}")
        return bytes((gzip.open(file) if source.startswith("/vsigzip/") else file).read(most_bytes))
    return b""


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
    files = _files_in(archive)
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
