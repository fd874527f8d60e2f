"""Find the environment that holds hazardmap, or create one in the QGIS profile."""

from __future__ import annotations

import json
import os
import re
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from qgis.core import QgsApplication, QgsSettings

from . import process, variables
from .process import Failure

SETTING = "hazardmap/program"
MISSING = "The hazardmap program was not found. Choose Plugins, hazardmap, Set up hazardmap, and then run this again."
# In order of preference. From 3.13 the libraries have wheels for fewer Macs, and with 3.14 for no Intel Mac.
_PYTHONS = ("3.12", "3.11", "3.13", "3.14", "3")
_FOR_UV = ">=3.11,<3.13"  # uv fetches one if it finds none
_IS_FIT = "import sys, venv, ensurepip; sys.exit(sys.version_info < (3, 11) or sys.maxsize < 2**32)"


def origin() -> dict[str, str]:
    """The `python` that wrote this plugin, and the `source` that it was installed from. Either may be empty."""
    with suppress(OSError, ValueError):
        return json.loads(Path(__file__).with_name("origin.json").read_text(encoding="utf-8"))
    return {"python": "", "source": ""}


def home() -> Path:
    return Path(QgsApplication.qgisSettingsDirPath()).resolve() / "hazardmap"


def _which(name: str) -> str | None:
    return shutil.which(name, path=variables.scrubbed().get("PATH", ""))


def find() -> str | None:
    """Find an environment's Python or `hazardmap` command.

    The one that the user chose comes first, then the one that wrote the plugin, then the one on the PATH.
    """
    known = (QgsSettings().value(SETTING, ""), origin()["python"])
    return next((each for each in known if each and os.path.isfile(each)), None) or _which("hazardmap")


def command(program: str | None = None) -> list[str]:
    program = program or find()
    if not program:
        raise Failure(MISSING)
    # -P keeps a folder called hazardmap, wherever QGIS was started, from being taken for the package.
    return [program] if Path(program).stem.lower() == "hazardmap" else [program, "-P", "-m", "hazardmap"]


def adopt(program: str, is_cancelled: Callable[[], bool]) -> str:
    """Use this program from now on, if it works. Returns its version."""
    version = ""
    if re.fullmatch(r"hazardmap|python[\d.]*", Path(program).name.lower().removesuffix(".exe")):
        with suppress(Failure):
            version = process.run([*command(program), "--version"], is_cancelled).strip()
    if not version:
        raise Failure(f"{program} does not start hazardmap. Choose the hazardmap command, or the Python beside it.")
    QgsSettings().setValue(SETTING, program)
    return version


def requirement(source: str) -> str:
    """The pip requirement for `source`, which is always a file or a URL.

    A bare name would fetch whatever a stranger has published under it.
    """
    source = source.strip().strip('"')
    if os.path.isfile(source) and source.endswith(".whl") or os.path.isfile(os.path.join(source, "pyproject.toml")):
        url = Path(source).resolve().as_uri() if source else ""
    elif re.fullmatch(r"git\+(https|ssh|file)://\S+|https://\S+\.(whl|zip|tar\.gz)", source):
        url = source
    else:
        url = f"git+{source}" if re.fullmatch(r"(https|ssh|file)://\S+", source) else ""
    if not url:
        raise Failure(f"'{source}' is not a wheel or a git URL. Choose hazardmap's .whl file, or paste its git URL.")
    return f"hazardmap @ {url}"


def _base_python(is_cancelled: Callable[[], bool]) -> list[str] | None:
    """The command of a Python that can create hazardmap's environment, or None if there is none."""
    tries = [["py", f"-{each}"] for each in _PYTHONS] + [[f"python{each}"] for each in (*_PYTHONS, "")]
    for name, *options in tries:
        if executable := _which(name):
            with suppress(Failure):
                process.run([executable, *options, "-c", _IS_FIT], is_cancelled)
                return [executable, *options]
    return None


def _steps(folder: Path, python: Path, wanted: str, is_cancelled: Callable[[], bool]) -> list[list[object]]:
    """The commands that install. They take an older wheel over a newer release that needs a compiler and GDAL."""
    if base := _base_python(is_cancelled):
        return [
            [*base, "-m", "venv", folder],
            [python, "-m", "pip", "install", "--no-input", "--prefer-binary", wanted],
        ]
    if uv := _which("uv"):
        wheels = ["--only-binary", ":all:", *([] if wanted.endswith(".whl") else ["--no-binary", "hazardmap"])]
        return [[uv, "venv", "--python", _FOR_UV, folder], [uv, "pip", "install", "--python", python, *wheels, wanted]]
    raise Failure("No Python 3.11 or later was found outside QGIS. Install Python or uv, and try again.")


def create(source: str, is_cancelled: Callable[[], bool], say: Callable[[str], object]) -> str:
    """Install into a new environment, which replaces the last one made here only if it works. Returns the version."""
    wanted, before = requirement(source), Path(QgsSettings().value(SETTING, ""))
    try:
        home().mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="env-", dir=home()))
    except OSError as error:
        raise Failure(f"{home()} cannot be written ({error.strerror}). Free some space, or allow writing.") from None
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    try:
        for step in _steps(folder, python, wanted, is_cancelled):
            say(" ".join(map(str, step)))
            process.run(step, is_cancelled, say, say)
        version = adopt(str(python), is_cancelled)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    if (old := before.parent.parent).parent == home() and old.name.startswith("env-"):
        shutil.rmtree(old, ignore_errors=True)
    return version
