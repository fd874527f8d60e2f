"""Read and check everything that a case needs, before any of it is computed."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel

from hazardmap.arrays import Array
from hazardmap.climate.storms import Climate
from hazardmap.engine.fingerprints import fingerprint
from hazardmap.engine.folder import WORK
from hazardmap.engine.store import file_hash
from hazardmap.engine.workers import check_pieces
from hazardmap.errors import InputError, Notes, Problems
from hazardmap.gis import vectors
from hazardmap.gis.grid import Grid
from hazardmap.gis.text import require_file
from hazardmap.inputs import (
    area,
    channels,
    climate,
    cover,
    doubts,
    erodibility,
    forestry,
    inventory,
    options,
    parcels,
    roads,
    soils,
    storm_pattern,
)
from hazardmap.inputs.channels import ChannelInputs
from hazardmap.inputs.dem import Dem, open_dem
from hazardmap.inputs.features import read_features
from hazardmap.inputs.parcels import Parcels
from hazardmap.inputs.soils import SoilInputs
from hazardmap.project import schema
from hazardmap.project.base import checked
from hazardmap.project.files import Summary
from hazardmap.project.overrides import overridden, sound_part, with_changes
from hazardmap.project.reader import read_toml
from hazardmap.project.schema import LandSettings, Project, ScenarioSettings

T = TypeVar("T")
BASE = ""  # the key of the main maps among the scenarios
UNNAMED = "case"  # the name of a case that is no scenario of the project
PYSHEDS_MOST_CELLS = 50_000_000
_DEM_SUFFIXES = (".tif", ".tiff", ".asc", ".img", ".vrt")
_REMEMBERED = 40  # parts that a reader keeps in memory


@dataclass(init=False)
class Inputs:
    """What was read for one case."""

    project: Project
    name: str
    notes: Notes
    dem: Dem
    soils: SoilInputs
    climate: Climate  # before `storm_factor`
    pattern: storm_pattern.Pattern
    channels: ChannelInputs
    options: list[options.Option]
    roads: list[roads.Road]
    forestry: forestry.ForestryInputs
    reader: "Reader"  # which can read other cases on the same grid
    covers: dict[str, cover.CoverInputs] = field(default_factory=dict)  # its own under BASE, and each scenario's
    summaries: dict[str, vectors.Layer] = field(default_factory=dict)
    parcels: Parcels | None = None
    area: Array | None = None
    slides: inventory.Slides | None = None
    kf: erodibility.Erodibility | None = None
    scenario: ScenarioSettings | None = None  # the harvests, burns and storm factor that the case adds
    changes: dict[str, Any] = field(default_factory=dict)  # the keys that it replaces, by section
    scenarios: dict[str, "Inputs"] = field(default_factory=dict)  # of the project, by folder
    hashes: dict[str, str] = field(default_factory=dict)  # the SHA-256 of each of its files

    @property
    def land(self) -> cover.CoverInputs:
        return self.covers[BASE]

    @property
    def storm_factor(self) -> float:
        return self.scenario.storm_factor if self.scenario else 1.0

    @property
    def raster_files(self) -> set[str]:
        """The files whose cells are read only when a stage needs them."""
        soil = self.soils
        zones = [each.zones for each in (soil.local, soil.regional, self.land) if each]
        bands = [each.classes.band for each in zones if each.classes]
        bands += [given.band for rasters in (soil.rasters, self.land.rasters) for given in rasters.given]
        bands += [band for each in self.land.disturbances if each.rasters for band in each.rasters.bands]
        bands += [self.kf.band] if self.kf and self.kf.band else []
        bands += [self.pattern.band] if self.pattern.band else []
        return {*self.dem.files, *(file for band in bands for file in band.files)}


def load(file: str | Path | None, overrides: dict[str, Any]) -> Inputs:
    """Read a project file, if any, with `overrides` by section, and all that it names."""
    return Reader(file, overrides).base


def hashes(inputs: Inputs) -> dict[str, str]:
    """The SHA-256 of every input file of a project and its scenarios."""
    every = (pair for each in (inputs, *inputs.scenarios.values()) for pair in each.hashes.items())
    return dict(sorted(every, key=lambda pair: Path(pair[0])))


def stamps(files: Iterable[str | Path]) -> dict[str, tuple[int, int] | None]:
    """Each file's size and time of change, or None if it is gone."""

    def stamp(file: str | Path) -> tuple[int, int] | None:
        try:
            return (status := os.stat(file)).st_size, status.st_mtime_ns
        except OSError:
            return None

    return {str(file): stamp(file) for file in files}


class Reader:
    """Reads a project as its `base`, and then any number of cases. A part that cases share is read only once."""

    def __init__(self, file: str | Path | None, overrides: dict[str, Any]) -> None:
        if file is not None and not isinstance(file, str | os.PathLike):
            raise InputError(f"A {type(file).__name__} is not a project file. If it is the DEM, give it as dem=...")
        if file and Path(file).suffix.lower() in _DEM_SUFFIXES:
            raise InputError(f"{file}: this is not a project file. If it is the DEM, give it with --dem, or as dem=...")
        self._parts: dict[str, tuple[Any, Notes]] = {}
        self._hashes: dict[tuple[str, Any], str] = {}
        self.grid_notes = Notes()  # from the project file, the DEM and the area
        data = overridden(read_toml(Path(file), self.grid_notes) if file else {}, overrides)
        if not file and "path" not in schema.DemSettings.shorthand(data.get("dem", {})):
            raise InputError("Give a project file, or a DEM with --dem.")
        self.name, self.folder = str(file or "the options"), Path(file).parent.resolve() if file else Path.cwd()
        self._data = {key: value for key, value in data.items() if Project.key_for(key)[0] != "scenarios"}
        self._project_file = [Path(file).resolve()] if file else []
        problems = Problems()
        project = sound_part(data, self.name, self.folder, problems)
        self._read_grid(project, problems)
        self.base = self._read(project, self.name, None, problems)
        with problems.caught():
            if hasattr(self.base, "channels") and hasattr(self.base, "options"):
                options.check(self.base.options, self.base.channels, project)
        for each in project.scenarios:
            with problems.caught():
                name = f"{self.name}, scenario “{each.name}”" if each.sections else self.name
                own = (
                    self._changed(each.sections, name)
                    if each.sections
                    else project.model_copy(update={"scenarios": []})
                )
                self.base.scenarios[each.folder] = self._read(own, name, each, problems)
        problems.raise_any()
        for inputs in (self.base, *self.base.scenarios.values()):
            self._finish(inputs)
        cases = (self.base, *self.base.scenarios.values())
        self.base.notes.warn(*doubts.of_idle_inputs([doubts.CaseInputs(x.project, x.climate, x.land) for x in cases]))
        self.base.covers |= {key: each.land for key, each in self.base.scenarios.items()}
        check_pieces(project.compute, self.name, self.base.dem.grid)

    def case(self, changes: dict[str, Any], scenario: ScenarioSettings | None = None, name: str = "the case") -> Inputs:
        """The inputs of the project with `changes` by section, and with what `scenario` adds to its land."""
        problems = Problems()
        inputs = self._read(self._changed(changes, name), name, scenario, problems)
        problems.raise_any()
        self._finish(inputs)
        inputs.changes = changes
        inputs.notes.warn(*doubts.of_canopy([doubts.CaseInputs(inputs.project, inputs.climate, inputs.land)]))
        return inputs

    def split(self, keys: dict[str, Any]) -> tuple[dict[str, Any], ScenarioSettings | None]:
        """A case's keywords as changes to the project's sections, and as what a scenario would add to the land."""
        changes, added = {}, {}
        for key, value in keys.items():
            name = Project.key_for(key)[0]
            if name in ("out", "scenarios", "format_version"):
                raise InputError(f"the case, {name}: this belongs to the whole site. Give it to Site.")
            if name in Project.model_fields and name not in schema.GRID_SECTIONS:
                changes[name] = value
            else:
                added[key] = value
        return changes, checked(ScenarioSettings, {"name": UNNAMED} | added, "the case", self.folder) if added else None

    def _changed(self, changes: dict[str, Any], name: str) -> Project:
        return checked(Project, with_changes(self._data, changes), name, self.folder)

    def _read_grid(self, project: Project, problems: Problems) -> None:
        dem, notes = project.dem, self.grid_notes
        self._dem: Dem | None = None
        self._area: Array | None = None
        for path in _paths(project):
            with problems.caught():
                require_file(path)
        with problems.caught():
            self._dem = open_dem(
                dem.path, notes, dem.crs, dem.z_unit, dem.cell_m, dem.band, dem.nodata, dem.water, dem.layer
            )
            if project.area.polygons:
                self._area = read_features(project.area.polygons, self._dem.grid, notes, vectors.POLYGONS).shapes

    def _read(self, project: Project, name: str, scenario: ScenarioSettings | None, problems: Problems) -> Inputs:
        inputs, dem = Inputs(), self._dem
        inputs.project, inputs.name, inputs.notes, inputs.scenario = project, name, Notes(), scenario
        inputs.reader, inputs.covers, inputs.summaries, inputs.scenarios = self, {}, {}, {}
        inputs.changes = scenario.sections if scenario else {}
        inputs.notes.add(self.grid_notes)

        def part(kind: str, settings: Any, read: Callable[[Notes], T]) -> T:
            return self._part(kind, settings, read, inputs.notes)

        for path in _paths(_beside_the_dem(inputs)):
            with problems.caught():
                require_file(path)
        with problems.caught():
            relief_m = dem.elevation_range_m if dem else (0, 0)
            inputs.climate = part("storms", project.storm, partial(climate.read, project.storm, name, relief_m))
        if not dem:
            return inputs
        grid, added = dem.grid, _land_of(scenario)
        with problems.caught():
            check_routing(project, name, grid)
        with problems.caught():
            inputs.soils = part("soils", project.soils, partial(soils.read, project.soils, grid))
        with problems.caught():
            if hasattr(inputs, "climate"):
                inputs.pattern = part(
                    "pattern", project.storm, partial(storm_pattern.read, project.storm, name, inputs.climate, grid)
                )
        with problems.caught():
            inputs.channels = part("channels", project.channels, partial(channels.read, project.channels, grid))
        with problems.caught():
            inputs.options = part("options", project.options, partial(options.read, project.options, name, grid))
        with problems.caught():
            if project.inventory:
                inputs.slides = part("inventory", project.inventory, partial(inventory.read, project.inventory, grid))
        with problems.caught():
            inputs.covers[BASE] = part(
                "land", [project.land, added], partial(cover.read, project.land, added, name, grid)
            )
        with problems.caught():
            of_roads = [(each.roads, each.retired_roads) for each in (project.land, added)]
            inputs.roads = part("roads", of_roads, partial(roads.read, project.land, added, name, grid))
        with problems.caught():
            practice = project.forestry or schema.ForestrySettings()
            inputs.forestry = part("forestry", practice, partial(forestry.read, practice, grid))
        with problems.caught():
            if project.fire.kf:
                inputs.kf = part("kf", project.fire.kf, partial(erodibility.read, project.fire.kf, grid))
        with problems.caught():
            if lots := project.planning.parcels:
                inputs.parcels = part("parcels", lots, partial(parcels.read, lots, grid))
        for source in project.summaries:
            with problems.caught():
                inputs.summaries[source.file_stem] = part("summary", source, partial(_read_summary, source, grid))
        return inputs

    def _part(self, kind: str, settings: Any, read: Callable[[Notes], T], notes: Notes) -> T:
        """What `read` gives, which is remembered for as long as these settings and their files stay the same."""
        key = fingerprint(kind, settings, stamps(sorted(_files(settings))))
        if key not in self._parts:
            noted = Notes()
            try:
                self._parts[key] = read(noted), noted
            except InputError as error:
                self._parts[key] = error, noted
        value, noted = self._parts[key] = self._parts.pop(key)  # which makes it the newest
        if len(self._parts) > _REMEMBERED:
            del self._parts[next(iter(self._parts))]
        if isinstance(value, InputError):
            raise value
        notes.add(noted)
        return value

    @cached_property
    def _cropped(self) -> tuple[Dem, Notes]:
        assert self._dem
        notes = Notes()
        return self._dem if self._area is None else area.cropped(self._dem, self._area, notes), notes

    def _finish(self, inputs: Inputs) -> None:
        """Crop the DEM of a case whose files were all sound, and hash those files."""
        inputs.area, (inputs.dem, notes) = self._area, self._cropped
        inputs.notes.add(notes)
        inputs.notes.warn(*doubts.of_storm(inputs.project, inputs.climate))
        if inputs.dem.grid.cell_m > 30:
            inputs.notes.warn(
                f"Cells of {inputs.dem.grid.cell_m:.0f} m flatten slopes and miss small hollows, so Pf is too low on "
                "the worst ground. Use 10 m or finer if you can."
            )
        files = {*_files(_beside_the_dem(inputs)), *map(Path, inputs.raster_files), *self._project_file}
        inputs.hashes = {}
        for key in stamps(sorted(file for file in files if file.is_file())).items():
            inputs.hashes[key[0]] = self._hashes[key] = self._hashes.get(key) or file_hash(Path(key[0]))


def _read_summary(source: Summary, grid: Grid, notes: Notes) -> vectors.Layer:
    layer = read_features(source, grid, notes, vectors.ANY)
    _ = layer.names  # their column is noted as used now, since a worker's notes do not come back
    return layer


def _land_of(scenario: ScenarioSettings | None) -> LandSettings:
    """A scenario's own harvests, burns, cover and year."""
    return LandSettings.model_construct(
        **{key: getattr(scenario, key) for key in LandSettings.model_fields if scenario}
    )


def _beside_the_dem(inputs: Inputs) -> list[Any]:
    """The settings that may name a case's other files."""
    return [
        _land_of(inputs.scenario),
        *(value for key, value in inputs.project if key not in ("dem", "scenarios", "out")),
    ]


def _paths(settings: Any) -> Iterator[Path]:
    """Every input's path in some settings. A scenario's sections are left to that scenario."""
    if isinstance(settings, Path):
        yield settings
    elif isinstance(settings, ScenarioSettings):
        yield from _paths(_land_of(settings))
    elif isinstance(settings, BaseModel | dict):
        yield from _paths([value for key, value in dict(settings).items() if key != "out"])
    elif isinstance(settings, list | tuple):
        for each in settings:
            yield from _paths(each)


def _files(settings: Any) -> set[Path]:
    """The files behind some settings, with the contents of folders and the companions of Shapefiles and GeoPackages."""
    files: set[Path] = set()
    for path in _paths(settings):
        files |= (
            {file for file in path.rglob("*") if WORK not in file.relative_to(path).parts}
            if os.path.isdir(path)
            else {path}
        )
        if path.suffix.lower() == ".shp":
            for suffix in (".dbf", ".prj", ".cpg"):
                files.add(
                    lower if os.path.exists(lower := path.with_suffix(suffix)) else path.with_suffix(suffix.upper())
                )
        # While QGIS has a GeoPackage open, saved edits stay in this log and the file itself does not change.
        if path.suffix.lower() == ".gpkg" and os.path.isfile(log := f"{path}-wal") and os.path.getsize(log):
            files.add(Path(log))
    return files


def check_routing(project: Project, name: str, grid: Grid) -> None:
    if project.terrain.routing == "pysheds" and not find_spec("pysheds"):
        raise InputError(
            f'{name}, terrain.routing: pysheds is not installed. Run pip install ".[pysheds]", or use "pyflwdir".'
        )
    if project.terrain.routing == "pysheds" and grid.rows * grid.cols > PYSHEDS_MOST_CELLS:
        raise InputError(
            f'{name}, terrain.routing: pysheds is limited to {PYSHEDS_MOST_CELLS:,} cells. Use "pyflwdir".'
        )
