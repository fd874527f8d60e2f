"""A site: one grid with its inputs and its cache, and any number of cases on it. docs/python.md is its manual."""

import math
import shutil
import sys
import tempfile
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar
from weakref import WeakSet, WeakValueDictionary, finalize, proxy

import geopandas as gpd
import pandas as pd

from hazardmap import products
from hazardmap.engine.context import Context
from hazardmap.engine.failures import memory_guard, why_and_fix
from hazardmap.engine.fingerprints import fingerprint
from hazardmap.engine.folder import Folder
from hazardmap.engine.store import Store
from hazardmap.engine.workers import SharedMapper, in_process, mapper_for
from hazardmap.errors import HazardWarning, InputError, suggest
from hazardmap.inputs import in_memory, load
from hazardmap.inputs.load import Inputs
from hazardmap.outputs import for_python, notices, options, plausibility, publishing
from hazardmap.outputs.forestry.tables import ForestryTables, default_products, require_inputs
from hazardmap.outputs.tables import Tables
from hazardmap.project.reader import usual_folder
from hazardmap.stages import needs, shares
from hazardmap.stages.case import Case

if TYPE_CHECKING:
    from xarray import DataArray

T = TypeVar("T")
_OWN_FILES = ("site.py", "functools.py")  # a warning is shown at the first line outside these
_LEAST_CACHE_BYTES = 2e9  # the cache's default limit is this, or the disk that a default run takes if that is more


class Site:
    """A project file, or its keys as keyword arguments, or a file with keywords in place of some of its keys.

    Wherever a key takes a file, a keyword also takes a DataArray, a GeoDataFrame or a DataFrame. `out` is the folder
    that holds the cache, and that `write` uses unless it is given another. It defaults to the project file's. With
    neither, the cache is temporary.
    """

    def __init__(self, project: str | Path | None = None, *, out: str | Path | None = None, **keys: Any) -> None:
        self._open(project, out, keys)

    @classmethod
    def _of(cls, project: str | Path | None, out: str | Path | None, keys: dict[Any, Any]) -> Self:
        """As the constructor, for `keys` that may have any name."""
        site = cls.__new__(cls)
        site._open(project, out, keys)
        return site

    def _open(self, project: str | Path | None, out: str | Path | None, keys: dict[Any, Any]) -> None:
        self.out = Path(out).resolve() if out else None
        self._stores, self._leaned_on = WeakSet[Store](), WeakValueDictionary[str, SiteCase]()
        self._mapper, self._seconds, self._computed = SharedMapper(), dict[str, float](), list[str]()
        self._limit_bytes, self._told = 0.0, set[str]()
        if {"rain", "rain_unit"} & keys.keys():
            raise InputError(f"`rain` is not a key of a site. {in_memory.STORM_KEYS}")
        with self._plain_errors():
            self._inputs = load.load(project, in_memory.as_files(keys, lambda: self._own_store, None))
        settings, grid = self._inputs.project, self._inputs.dem.grid
        self.out = self.out or settings.out or (usual_folder(Path(project)).resolve() if project else None)
        self._cells, limit_gb = grid.rows * grid.cols, settings.compute.cache_gb
        usual_bytes = max(_LEAST_CACHE_BYTES, needs.DISK_BYTES_PER_CELL * self._cells)
        self._limit_bytes = usual_bytes if limit_gb is None else limit_gb * 1e9
        self._stamps = load.stamps(file for file in load.hashes(self._inputs) if not file.endswith(".toml"))

    def case(self, scenario: str | None = None, /, **keys: Any) -> "SiteCase":
        """The project's own case; or one of its scenarios, by name; or a case with other `keys`.

        A keyword is a section of the project file, whose keys replace the site's, or a key of a scenario. Nothing is
        computed until a result is asked for.
        """
        with self._plain_errors():
            _require_unchanged(self._stamps)
            if scenario is not None and keys:
                raise InputError("Give the name of a scenario, or keys, and not both.")
            if scenario is not None:
                return self._scenario(scenario)
            if not keys:
                return self._base
            store = self._store()
            changes, added = self._inputs.reader.split(in_memory.as_files(keys, lambda: store, self._inputs.dem.grid))
            return self._changed(self._inputs.reader.case(changes, added), changes, store)

    def write(self, out: str | Path | None = None, only: str | Iterable[str] | None = None) -> dict[str, Any]:
        """Write the project with its scenarios, as `hazardmap run` does, and return the contents of run.json."""
        return self.case().write(out, only)

    def close(self) -> None:
        """Let the cache drop this site's entries. That also happens when the site is no longer referred to."""
        for store in list(self._stores):
            store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        grid = self._inputs.dem.grid
        return f"<Site “{self._inputs.project.title}”: {grid.rows:,} × {grid.cols:,} cells of {grid.cell_m:.3g} m>"

    @cached_property
    def _base(self) -> "SiteCase":
        return SiteCase(self, self._inputs, self._store())

    @cached_property
    def _scenarios(self) -> dict[str, "SiteCase"]:
        """The project's, by folder."""
        cases, settings = {}, self._inputs.project
        for each in settings.scenarios:
            inputs = self._inputs.scenarios[each.folder]
            is_comparable = inputs.project.screening == settings.screening
            is_comparable &= inputs.climate.span.is_yearly == self._base.period.is_yearly
            cases[each.folder] = self._changed(
                inputs, each.sections, self._store(), self._base if is_comparable else None
            )
        return cases

    def _scenario(self, name: str) -> "SiteCase":
        scenarios = self._inputs.project.scenarios
        for each in scenarios:
            if str(name).casefold() in (each.name.casefold(), each.folder):
                return self._scenarios[each.folder]
        fix = suggest(str(name), [each.name for each in scenarios]) if scenarios else "The project has none."
        raise InputError(f"{self._inputs.name}, scenarios: there is no '{name}'. {fix}")

    def _changed(
        self, inputs: Inputs, changes: dict[str, Any], store: Store, rated_like: Case | None = None
    ) -> "SiteCase":
        """A case with the others that it leans on: the same on the site's own land, and in the site's own storms."""
        if inputs.scenario or "land" in changes:
            baseline = self._without(changes, "land", inputs.name)
            return SiteCase(self, inputs, store, baseline=baseline, rated_like=rated_like or baseline)
        if "storm" in changes and inputs.climate.long_run.typical != self._inputs.climate.long_run.typical:
            inputs.notes.warn(
                "The slopes are taken to have always had these storms, which have already stripped the weakest, so the "
                "rates differ little from the project's. For a climate that has just changed, use storm_factor."
            )
        is_anchored_elsewhere = inputs.project.inventory and "storm" in changes and "inventory" not in changes
        return SiteCase(
            self, inputs, store, anchor=self._without(changes, "storm", inputs.name) if is_anchored_elsewhere else None
        )

    def _without(self, changes: dict[str, Any], section: str, name: str) -> "SiteCase":
        """The case with all `changes` but one section. Cases that lean on the same one share it."""
        if not (rest := {key: value for key, value in changes.items() if key != section}):
            return self._base
        inputs = self._inputs.reader.case(rest, name=name)
        key = fingerprint(inputs.project, inputs.hashes)
        return self._leaned_on.get(key) or self._leaned_on.setdefault(key, self._changed(inputs, rest, self._store()))

    @cached_property
    def _temporary(self) -> Path:
        folder = Path(tempfile.mkdtemp(prefix="hazardmap-")).resolve()
        finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return folder

    @cached_property
    def _own_store(self) -> Store:
        return self._store()

    def _store(self) -> Store:
        """Each case has its own hold on the cache, so that its entries may be dropped once the case is gone."""
        store = Store(Folder(self.out).work / "cache" if self.out else self._temporary, self._limit_bytes)
        self._stores.add(store)
        return store

    def _context(self, inputs: Inputs, store: Store) -> Context:
        ctx = Context(inputs.project, inputs.name, inputs.dem.grid, inputs.notes, store, self._mapper)
        ctx.seconds, ctx.computed = self._seconds, self._computed
        ctx.check_files = partial(_require_unchanged, load.stamps(inputs.raster_files))
        return ctx

    @contextmanager
    def _working(self) -> Iterator[None]:
        """Run a cluster if the project needs one, and afterwards bring the cache back within its limit."""
        store = self._base.ctx.store
        store.open()
        self._seconds.clear()
        self._computed.clear()
        with mapper_for(self._inputs.project.compute, self._cells, store.path) as self._mapper.current:
            try:
                yield
            finally:
                self._mapper.current = in_process
        if self._computed:
            with suppress(OSError):
                store.prune()

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            with memory_guard():
                yield
        except InputError as error:
            error.args = (in_memory.named_plainly(str(error)),)
            raise
        except OSError as error:
            why, fix = why_and_fix(error)
            place = error.filename or self.out or tempfile.gettempdir()
            raise InputError(
                f"{place}: the cache cannot be written ({why}). {fix}, or give the site another `out`."
            ) from None

    def _write(self, case: "SiteCase", out: str | Path | None, only: str | Iterable[str] | None) -> dict[str, Any]:
        chosen, target = products.chosen(only), Path(out).resolve() if out else self.out
        if not target:
            raise InputError("Say where to write the maps, with --out, or in Python with `out`.")
        if not out and case is not self._base:
            raise InputError(f"{target}: this folder is for the project's own results. Give the case one, with `out`.")
        scenarios = self._scenarios if case is self._base else {}
        require_inputs(chosen, case, scenarios)
        if only is None:
            chosen = chosen + default_products(case, scenarios) + options.default_products(case)
        elif "options" in chosen:
            options.require_inputs(case)
        cases, stability = [case, *scenarios.values()], case.ctx.project.stability
        spans = shares.spans(len(cases), stability.samples * (stability.method != "fosm"))
        for each, own in zip(cases, spans, strict=True):
            for other in each.related:
                other.ctx.spans = own if other is each or other not in cases else other.ctx.spans

        @contextmanager
        def working() -> Iterator[None]:
            case.ctx.store.prune(math.inf)  # only what a killed run, or another version, has left
            needs.announce(needs.of_run(case.ctx.grid, case.ctx.project, chosen, len(scenarios)), case.ctx.store.path)
            with self._working():
                yield

        with self._plain_errors():
            return publishing.write(Folder(target), chosen, case, scenarios, working) | {"folder": str(target)}


class SiteCase(Case):
    """A case as Python users meet it. Each result is computed when it is first asked for, and is then kept."""

    def __init__(self, site: Site, inputs: Inputs, store: Store, **leaned_on: Case | None) -> None:
        super().__init__(site._context(inputs, store), inputs, **leaned_on)
        self._site, self._told = site, set[str]()
        self._tables = Tables(proxy(self))  # with no cycle, a case is freed as soon as it is dropped
        self._forestry = ForestryTables(proxy(self))

    def raster(self, name: str) -> "DataArray":
        """Any raster of a run, by the name of its file, such as "water_ratio"."""
        return self._result(for_python.raster, self, name)

    @cached_property
    def micro_pf(self) -> "DataArray":
        """The probability of failure in the period, from local soils and the water table on the terrain."""
        return self.raster("micro_pf")

    @cached_property
    def macro_pf(self) -> "DataArray":
        """The probability of failure in the period, from regional soils and plane slopes."""
        return self.raster("macro_pf")

    @cached_property
    def rate(self) -> "DataArray":
        """The chance that the ground slides in a year, or in the named storm."""
        return self.raster("rate")

    @cached_property
    def rating(self) -> "DataArray":
        """The screening rating: 1 is low, 2 moderate and 3 high."""
        return self.raster("rating")

    @cached_property
    def impact(self) -> "DataArray":
        """The chance of being reached by a slide or a flow in a year, or in the named storm."""
        return self.raster("impact")

    @cached_property
    def channels(self) -> gpd.GeoDataFrame:
        """The channels by rank, with the chance and size of their flows."""
        return self._result(for_python.channels, self._tables)

    @cached_property
    def structures(self) -> gpd.GeoDataFrame:
        """The basins, barriers and banks, with their loads and their chances of failing."""
        return self._result(for_python.structures, self._tables)

    @cached_property
    def loads(self) -> pd.DataFrame:
        """Each structure's volume, discharge, velocity, depth and force by return period."""
        return self._result(lambda: self._tables.loads.copy())

    @cached_property
    def options(self) -> pd.DataFrame:
        """Doing nothing, and then each option, with what it costs and saves."""
        return self._result(lambda: self._tables.options.table.copy())

    @cached_property
    def exposures(self) -> gpd.GeoDataFrame:
        """The exposed places, the most at risk first."""
        return self._result(for_python.exposures, self._tables)

    @cached_property
    def planning_zones(self) -> gpd.GeoDataFrame:
        """Where slides start and where debris goes, with what each zone asks of a builder."""
        return self._result(for_python.planning_zones, self._tables)

    @cached_property
    def parcels(self) -> gpd.GeoDataFrame:
        """Each parcel's planning zone, and whether it needs a site study."""
        return self._result(for_python.parcels, self._tables)

    @cached_property
    def zones(self) -> gpd.GeoDataFrame:
        """The ground that debris reaches, by how often and how deep."""
        return self._result(for_python.zones, self._tables)

    @cached_property
    def map_units(self) -> gpd.GeoDataFrame:
        """The screening map units."""
        return self._result(for_python.map_units, self._tables)

    @cached_property
    def catchments(self) -> gpd.GeoDataFrame:
        """The catchments, ranked by the area that is expected to fail."""
        return self._result(for_python.catchments, self._tables)

    @cached_property
    def thresholds(self) -> pd.DataFrame:
        """The rain that brings slides in each channel's watershed and each map unit."""
        return self._result(lambda: self._tables.thresholds.copy())

    @cached_property
    def landforms(self) -> gpd.GeoDataFrame:
        """Candidate inner gorges, hollows and headwalls, and the rest of the land by its slope."""
        return self._forestry_layer("landforms")

    @cached_property
    def harvest_units(self) -> gpd.GeoDataFrame:
        """The units of the case's harvest, with what each delivers as drawn and with its leave areas."""
        return self._forestry_layer("harvest_units", "leave")

    @cached_property
    def leave_areas(self) -> gpd.GeoDataFrame:
        """The ground to leave standing in those units."""
        return self._forestry_layer("leave_areas", "leave")

    @cached_property
    def road_segments(self) -> gpd.GeoDataFrame:
        """The roads by station, ranked by what they deliver."""
        return self._forestry_layer("road_segments", "roads")

    @cached_property
    def crossings(self) -> gpd.GeoDataFrame:
        """Where the roads cross gullies and streams, ranked by the flows that come down to them."""
        return self._forestry_layer("crossings", "roads")

    def _forestry_layer(self, name: str, product: str = "landforms") -> gpd.GeoDataFrame:
        require_inputs([product], self, {})
        return self._result(lambda: getattr(self._forestry, name).as_frame(self.ctx.grid))

    @property
    def warnings(self) -> list[str]:
        """All that a run would warn of, from the steps taken so far and from the map of Pf."""
        with self._site._plain_errors(), self._site._working():
            about_the_map = notices.about_the_map(self) + (plausibility.warnings(self) if "rates" in vars(self) else [])
            return [*self._notices(), *about_the_map]

    def write(self, out: str | Path | None = None, only: str | Iterable[str] | None = None) -> dict[str, Any]:
        """Write the products that are named in `only`, or all of them, and return the contents of run.json."""
        record = self._site._write(self, out, only)
        self._tell(record["warnings"], record["understated"])
        return record

    def __repr__(self) -> str:
        return f"<Case in {self.period.name} on {self._site!r}>"

    def _notices(self) -> list[str]:
        texts = *notices.understated(self), *notices.noted(self).warnings, *notices.of_future_disturbances(self)
        return [in_memory.named_plainly(text) for text in texts]

    def _result(self, make: Callable[..., T], *arguments: Any) -> T:
        """What `make` returns, with the case's warnings in its `attrs`."""
        with self._site._plain_errors(), self._site._working():
            result: Any = make(*arguments)
            told, understated = self._notices(), notices.understated(self)
        result.attrs = {"period": self.period.name, **result.attrs, "warnings": "\n".join(told)}
        self._tell(told, understated)
        return result  # type: ignore[no-any-return]

    def _tell(self, texts: list[str], understated: list[str]) -> None:
        """Raise each warning once for the site; and once for each case if it says that the hazard is understated."""
        inner = takewhile(
            lambda each: Path(each[0].f_code.co_filename).name in _OWN_FILES, traceback.walk_stack(sys._getframe())
        )
        level = len(list(inner)) + 1
        for text in texts:
            if text not in (told := self._told if text in understated else self._site._told):
                told.add(text)
                warnings.warn(in_memory.named_plainly(text), HazardWarning, stacklevel=level)


def _require_unchanged(stamps: dict[str, Any]) -> None:
    for file, stamp in load.stamps(stamps).items():
        if stamp != stamps[file]:
            raise InputError(f"{file}: it has changed since it was read. Run again, or in Python make a new Site.")
