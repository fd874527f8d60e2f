"""Name the files inside a zip, a tar or a gzip, so that GDAL can read them without unpacking them."""

import gzip
import re
import tarfile
import zipfile
import zlib
from contextlib import ExitStack, suppress
from pathlib import Path, PurePosixPath
from typing import Any

from hazardmap.errors import InputError

GDAL_OPTIONS = {"CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO"}  # or GDAL leaves an index beside the user's file
_TARS = (".tar", ".tar.gz", ".tgz")
_DAMAGE = (OSError, EOFError, KeyError, RuntimeError, zipfile.BadZipFile, tarfile.TarError, zlib.error)


def is_archive(path: Path) -> bool:
    """Whether a file is a zip or a tar, which may hold several others."""
    return path.is_file() and path.name.lower().endswith((".zip", *_TARS))


def suffix_of(name: str | Path) -> str:
    """A file's suffix in lower case, as it will be once it is no longer gzipped."""
    return PurePosixPath(re.sub(r"\.gz$", "", Path(name).name.lower())).suffix


def sources(path: Path) -> list[str]:
    """GDAL's names for the files that an archive holds, or else for the file itself."""
    place = path.absolute().as_posix()
    if not is_archive(path):
        # A browser may have unpacked a .gz and kept its name.
        is_gzip = path.suffix.lower() == ".gz" and start_of(str(path), 2) == b"\x1f\x8b"
        return [f"/vsigzip/{place}" if is_gzip else str(path)]
    try:
        if path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as archive:
                system, names = "vsizip", [each.filename for each in archive.infolist() if not each.is_dir()]
        else:
            with tarfile.open(path) as tar:
                system, names = "vsitar", [each.name.removeprefix("./") for each in tar if each.isfile()]
    except (*_DAMAGE, ValueError):
        raise InputError(f"{path}: the {path.suffix[1:].lower()} is damaged. Download it again.") from None
    wanted = sorted(name for name in names if not re.search(r"(^|/)(__MACOSX/|\._)", name))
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
