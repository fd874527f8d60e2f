"""Read and check everything a run needs, before any of it is computed."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from hazardmap.arrays import Array
from hazardmap.climate.storms import Climate
from hazardmap.engine.folder import WORK
from hazardmap.engine.store import file_hash
from hazardmap.engine.workers import check_pieces
from hazardmap.errors import InputError, Notes, Problems
from hazardmap.gis import vectors
from hazardmap.gis.grid import Grid
from hazardmap.gis.sources import raster_files
from hazardmap.gis.text import require_file
from hazardmap.inputs import area, channels, climate, cover, inventory, soils, storm_pattern
from hazardmap.inputs.channels import ChannelInputs
from hazardmap.inputs.dem import Dem, open_dem
from hazardmap.inputs.features import read_features
from hazardmap.inputs.soils import SoilInputs
from hazardmap.project import schema
from hazardmap.project.overrides import overridden, sound_part
from hazardmap.project.reader import read_toml
from hazardmap.project.schema import LandSettings, Project

BASE = ""  # the scenario of the main maps


@dataclass(init=False)
class Inputs:
    project: Project
    name: str
    notes: Notes
    dem: Dem
    soils: SoilInputs
    climate: Climate
    pattern: storm_pattern.Pattern
    channels: ChannelInputs
    covers: dict[str, cover.CoverInputs] = field(default_factory=dict)
    summaries: dict[str, vectors.Layer] = field(default_factory=dict)
    area: Array | None = None
    slides: inventory.Slides | None = None


def load(file: str | Path | None, overrides: dict[str, Any]) -> Inputs:
    """Read a project file, if any, with `overrides` by section, and all that it names."""
    notes = Notes()
    data = overridden(read_toml(Path(file), notes) if file else {}, overrides)
    if not file and "path" not in schema.DemSettings.shorthand(data.get("dem", {})):
        raise InputError("Give a project file, or a DEM with --dem.")
    name, base, problems = str(file or "the options"), Path(file).parent if file else Path(), Problems()
    inputs = _read(sound_part(data, name, base, problems), name, notes, problems)
    check_pieces(inputs.project.compute, name, inputs.dem.grid)
    return inputs


def _paths(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, dict):
        yield from _paths(list(value.values()))
    elif isinstance(value, BaseModel | list):
        for each in value if isinstance(value, list) else (each for key, each in value if key != "out"):
            yield from _paths(each)


def _read(project: Project, name: str, notes: Notes, problems: Problems) -> Inputs:
    inputs = Inputs()
    inputs.project, inputs.name, inputs.notes, inputs.covers, inputs.summaries = project, name, notes, {}, {}
    for path in _paths(project):
        with problems.caught():
            require_file(path)
    with problems.caught():
        dem = project.dem
        inputs.dem = open_dem(dem.path, notes, dem.crs, dem.z_unit, dem.cell_m, dem.band, dem.nodata, dem.water)
    has_dem = hasattr(inputs, "dem")
    with problems.caught():
        if has_dem and project.area.polygons:
            inputs.area = read_features(project.area.polygons, inputs.dem.grid, notes, vectors.POLYGONS).shapes
    with problems.caught():
        inputs.climate = climate.read(project.storm, name, inputs.dem.elevation_range_m if has_dem else (0, 0), notes)
    if has_dem:
        _read_layers(inputs, problems)
    problems.raise_any()
    if inputs.area is not None:
        inputs.dem = area.cropped(inputs.dem, inputs.area)
    if inputs.dem.grid.cell_m > 30:
        notes.warn(
            f"Cells of {inputs.dem.grid.cell_m:.0f} m flatten slopes and miss small hollows, so Pf is too low on the "
            "worst ground. Use 10 m or finer if you can."
        )
    return inputs


def _read_layers(inputs: Inputs, problems: Problems) -> None:
    project, name, notes, grid = inputs.project, inputs.name, inputs.notes, inputs.dem.grid
    with problems.caught():
        check_routing(project, name, grid)
    with problems.caught():
        inputs.soils = soils.read(project.soils, grid, notes)
    with problems.caught():
        if hasattr(inputs, "climate"):
            inputs.pattern = storm_pattern.read(project.storm, name, inputs.climate, grid, notes)
    with problems.caught():
        inputs.channels = channels.read(project.channels, grid, notes)
    with problems.caught():
        if project.inventory:
            inputs.slides = inventory.read(project.inventory, grid, notes)
    for key, scenario in [(BASE, LandSettings()), *((each.folder, each) for each in project.scenarios)]:
        with problems.caught():
            inputs.covers[key] = cover.read(project.land, scenario, name, grid, notes)
    for source in project.summaries:
        with problems.caught():
            layer = inputs.summaries[source.file_stem] = read_features(source, grid, notes, vectors.ANY)
            _ = layer.names  # noted as used now, since a worker's notes do not come back


def _rasters(inputs: Inputs) -> set[Path]:
    """All but the DEM."""
    soil, covers = inputs.soils, inputs.covers.values()
    zones = [each.zones for each in (soil.local, soil.regional) if each] + [each.zones for each in covers]
    bands = [each.classes.band for each in zones if each.classes]
    bands += [given.band for rasters in (soil.rasters, *(each.rasters for each in covers)) for given in rasters.given]
    return {*(band.path for band in bands), *filter(None, [inputs.pattern.raster])}


def hashes(inputs: Inputs) -> dict[str, str]:
    """SHA-256 of every input file, with the companions of Shapefiles and the contents of folders."""
    files = {Path(file) for file in inputs.dem.files} | {Path(inputs.name).resolve()}
    for path in set(_paths(inputs.project)) - set(inputs.project.dem.path):
        files |= {file for file in path.rglob("*") if WORK not in file.parts} if path.is_dir() else {path}
        if path.suffix.lower() == ".shp":
            for suffix in (".dbf", ".prj", ".cpg"):
                files.add(lower if (lower := path.with_suffix(suffix)).exists() else path.with_suffix(suffix.upper()))
    files |= {Path(file) for path in _rasters(inputs) for file in raster_files(path)}
    return {str(file): file_hash(file) for file in sorted(files) if file.is_file()}


PYSHEDS_MOST_CELLS = 50_000_000


def check_routing(project: Project, name: str, grid: Grid) -> None:
    if project.terrain.routing == "pysheds" and not find_spec("pysheds"):
        raise InputError(
            f'{name}, terrain.routing: pysheds is not installed. Run pip install ".[pysheds]", or use "pyflwdir".'
        )
    if project.terrain.routing == "pysheds" and grid.rows * grid.cols > PYSHEDS_MOST_CELLS:
        raise InputError(
            f'{name}, terrain.routing: pysheds is limited to {PYSHEDS_MOST_CELLS:,} cells. Use "pyflwdir".'
        )
