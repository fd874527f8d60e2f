"""Find the rasters in a file that may hold several: an archive, a NetCDF file with its variables, or a GeoPackage."""

import re
from contextlib import suppress
from pathlib import Path

from hazardmap.errors import InputError, Notes, suggest
from hazardmap.gis import packed
from hazardmap.gis.sources import opened_container
from hazardmap.gis.text import first_few

TILE_SUFFIXES = (".tif", ".tiff", ".asc", ".img", ".dem", ".hgt", ".bil", ".flt", ".dt1", ".dt2")
_OTHER_SUFFIXES = (".nc", ".nc4", ".grib", ".grib2", ".grb", ".grb2", ".sdat", ".rst")
_NOT_MAPS = re.compile(r"(?i)(^|_)(bnds|bounds)$|^(lat|lon|latitude|longitude)$")  # NetCDF's axes, and their limits


def is_tile(name: str) -> bool:
    """Whether a file is named as a tile of a DEM would be."""
    file = Path(name).name.lower()
    return not file.startswith("._") and (packed.suffix_of(file) in TILE_SUFFIXES or file == "hdr.adf")


def _variables(source: str, name: str) -> dict[str, str]:
    """GDAL's name for each variable or table of a file, by its own name. A plain raster has none."""
    with opened_container(source, name) as dataset:
        listed = {} if dataset.count else dataset.tags(ns="SUBDATASETS")
    named = {re.split("[:/]", value)[-1]: value for key, value in listed.items() if key.endswith("_NAME")}
    return {variable: source for variable, source in named.items() if not _NOT_MAPS.search(variable)}


def rasters_in(path: Path) -> dict[str, str]:
    """GDAL's name for each raster in a file, by the name with which users choose it."""
    if not packed.is_archive(path):
        (source,) = packed.sources(path)
        return _variables(source, str(path)) or {path.name: source}
    rasters = {}
    for source in packed.sources(path):
        member = packed.shown(source).removeprefix(f"{path.absolute().as_posix()}/")
        if is_tile(member):
            rasters[member] = source
        elif packed.suffix_of(member) in _OTHER_SUFFIXES:
            variables = _variables(source, packed.shown(source))
            rasters |= {f"{member}/{name}": each for name, each in variables.items()} or {member: source}
    return rasters


def holds_raster(path: Path) -> bool:
    """Whether a file is a raster, or has any in it."""
    with suppress(InputError):
        return path.exists() and bool(rasters_in(path))
    return False


def choose(path: Path, layer: str | None, how: str, notes: Notes, hint: str = "$^") -> str:
    """GDAL's name for the raster to read: the one called `layer`, the only one, or the only one that matches `hint`.

    `how` tells the user where to give `layer`.
    """
    if not (rasters := rasters_in(path)):
        raise InputError(f"{path}: it holds no raster, such as a GeoTIFF. Unpack it, and give the raster's own file.")
    if len(rasters) == 1 and not (layer and packed.is_archive(path)):
        return next(iter(rasters.values()))
    short = {name: Path(name).name.casefold() for name in rasters}
    if layer:
        fitting = [
            name for name in rasters if layer.casefold() in (name.casefold(), short[name], Path(short[name]).stem)
        ]
        if not fitting:
            raise InputError(f"{path}: it holds no raster called '{layer}'. {suggest(layer, rasters)}")
    else:
        fitting = [name for name in rasters if re.search(hint, short[name])]
    if len(fitting) != 1:
        raise InputError(f"{path}: it holds several rasters ({first_few(list(rasters), 20)}). Name one with {how}.")
    if not layer:
        notes.warn(f"{path.name} holds {len(rasters)} rasters, and '{fitting[0]}' was used. Name another with {how}.")
    return rasters[fitting[0]]
