"""Hashes of the program's own source, so that no cache serves what other code computed."""

import hashlib
import re
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_IMPORT = re.compile(r"^[ \t]*(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)
_SOURCE_SUFFIXES = (".py", ".toml", ".html", ".css", ".js")


@cache
def of_program() -> str:
    """A hash that changes with any edit to hazardmap, its templates included."""
    files = sorted(file for file in Path(__file__).parent.rglob("*") if file.suffix in _SOURCE_SUFFIXES)
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


@cache
def of_module(name: str) -> str:
    """A hash of a loaded module and of every module of its package that it imports, directly or through others."""
    file = Path(sys.modules[name].__file__ or "")
    package = file.parents[max(name.count(".") - (file.stem != "__init__"), 0)]
    files = [file]
    for each in files:
        files += [imported for imported in _read(each, package)[1] if imported not in files]
    return hashlib.sha256(b"".join(_read(each, package)[0] for each in files)).hexdigest()


@cache
def _read(file: Path, package: Path) -> tuple[bytes, list[Path]]:
    """A source file's hash, and the files in `package` that it imports."""
    source = file.read_bytes()
    return hashlib.sha256(source).digest(), list(dict.fromkeys(_imported(source.decode(), package)))


def _imported(source: str, package: Path) -> Iterator[Path]:
    for module, names in _IMPORT.findall(source):
        for name in re.findall(r"[\w.]+", re.sub(r"#.*", "", names)):
            # The name is a module itself, or else something that `module` holds.
            if file := _file_of(f"{module}.{name}".lstrip("."), package) or _file_of(module, package):
                yield file


@cache
def _file_of(module: str, package: Path) -> Path | None:
    if module.partition(".")[0] != package.name:
        return None
    path = package.parent.joinpath(*module.split("."))
    return next((file for file in (path / "__init__.py", path.with_suffix(".py")) if file.is_file()), None)
