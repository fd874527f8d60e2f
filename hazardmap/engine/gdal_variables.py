"""Ignore the variables by which another program, such as PostGIS or an older QGIS, points to its own PROJ and GDAL.

The data and plugins there belong to other versions of those libraries, and ours print errors on reading them.
"""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

_VARIABLES = ("PROJ_DATA", "PROJ_LIB", "GDAL_DATA", "GDAL_DRIVER_PATH")
_PROJ_IN_WHEELS = {"rasterio": "proj_data", "pyogrio": "proj_data", "pyproj": "proj_dir/share/proj"}
# Where a conda environment keeps each, under its prefix or, on Windows, under Library.
_IN_CONDA = dict(zip(_VARIABLES, ("share/proj", "share/proj", "share/gdal", "lib/gdalplugins"), strict=True))


def _folder_of(package: str) -> Path | None:
    try:
        spec = find_spec(package)
    except ValueError:  # something has put a stand-in for it in sys.modules
        return None
    return Path(spec.origin).parent if spec and spec.origin else None


def _are_wheels() -> bool:
    """Whether each library has its own copy of PROJ's data, and so needs no variable."""
    folders = {name: _folder_of(name) for name in _PROJ_IN_WHEELS}
    return all(folder and (folder / _PROJ_IN_WHEELS[name] / "proj.db").is_file() for name, folder in folders.items())


def ignore_others(is_command: bool = False) -> None:
    """Drop the variables if the libraries are wheels, or point them at a conda environment's own folders.

    Any other build may need them as they are. So may GDAL's own bindings, which a script can import beside hazardmap
    but the command never does.
    """
    if not (given := [name for name in _VARIABLES if name in os.environ]):
        return
    conda = Path(sys.prefix, "Library" if os.name == "nt" else "")
    if _are_wheels():
        if is_command or not _folder_of("osgeo"):
            for name in given:
                del os.environ[name]
    elif Path(sys.prefix, "conda-meta").is_dir() and (conda / "share/proj/proj.db").is_file():
        for name in given:
            if not Path(os.path.realpath(os.environ[name])).is_relative_to(os.path.realpath(sys.prefix)):
                os.environ[name] = str(conda / _IN_CONDA[name])
    if rasterio := sys.modules.get("rasterio"):  # it has read the variables already, and does so again on entering Env
        with rasterio.Env():
            pass
