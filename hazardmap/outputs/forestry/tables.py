"""Which tables of forest practice a run has, for which cases, and the jobs that write them."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import pandas as pd

from hazardmap.errors import InputError
from hazardmap.outputs import layers, rasters
from hazardmap.outputs.forestry import below, harvest, level1, roads
from hazardmap.outputs.forestry.shaped import Shaped
from hazardmap.outputs.jobs import Job, job
from hazardmap.products import FORESTRY
from hazardmap.stages.case import Case

_NEEDS = {
    "leave": "there is no harvest to leave trees in. Give `harvest` under [land] or in a scenario",
    "roads": "there are no roads. Give `roads` under [land] or in a scenario",
}


def _sets(case: Case, key: str) -> bool:
    """Whether a scenario gives this key of the land."""
    scenario, land = case.inputs.scenario, case.inputs.changes.get("land")
    return bool(scenario and getattr(scenario, key) or isinstance(land, dict) and land.get(key))


def layouts(main: Case, scenarios: Mapping[str, Case]) -> dict[str, Case]:
    """The cases that lay out a harvest, by their folders. The main one does only if no scenario has its own."""
    cases = {key: each for key, each in scenarios.items() if _sets(each, "harvest") or _sets(each, "leave")}
    if not any(_sets(each, "harvest") for each in cases.values()):
        cases = {"": main} | cases
    return {key: each for key, each in cases.items() if any(x.units for x in each.inputs.land.disturbances)}


def _has_only_past_harvests(case: Case) -> bool:
    """Whether a case's harvests look like past ones, and not a sale: they differ in age, and nothing is to be left."""
    practice, ages = case.ctx.project.forestry, case.inputs.land.disturbances[0].years_since[1:]
    has_goal = practice and (practice.leave_share or practice.avoid_share or practice.leave_landforms)
    return len(set(ages)) > 1 and not (has_goal or case.inputs.land.left)


def _has_inputs(product: str, main: Case, scenarios: Mapping[str, Case]) -> bool:
    if product == "leave":
        return bool(layouts(main, scenarios))
    if product == "roads":
        return any(each.inputs.roads for each in (main, *scenarios.values()))
    return True


def require_inputs(products: Sequence[str], main: Case, scenarios: Mapping[str, Case]) -> None:
    """Refuse a product that is asked for when its inputs are not given."""
    for name in products:
        if not _has_inputs(name, main, scenarios):
            raise InputError(f"{main.ctx.name}, --only {name}: {_NEEDS[name]}.")


def default_products(main: Case, scenarios: Mapping[str, Case]) -> list[str]:
    """The products of forest practice that a full run adds, because their inputs are given."""
    wanted = list(FORESTRY) if main.ctx.project.forestry else ["roads"]
    if "leave" in wanted and layouts(main, scenarios).keys() == {""} and _has_only_past_harvests(main):
        wanted.remove("leave")
        main.ctx.notes.warn(
            "The harvest units differ in age, so they are taken for past harvests and get no leave areas. If they are "
            "a planned sale, set leave_share under [forestry]."
        )
    return [name for name in wanted if _has_inputs(name, main, scenarios)]


class ForestryTables:
    """The tables of one case, each made when it is first asked for."""

    def __init__(self, case: Case) -> None:
        self.case = case

    @cached_property
    def landforms(self) -> Shaped:
        return below.landforms(self.case)

    @cached_property
    def harvest_units(self) -> Shaped:
        return harvest.units(self.case)

    @cached_property
    def leave_areas(self) -> Shaped:
        return harvest.leave_areas(self.case)

    @cached_property
    def leave_curve(self) -> pd.DataFrame:
        return harvest.curves(self.case)

    @cached_property
    def road_segments(self) -> Shaped:
        return roads.segments(self.case)

    @cached_property
    def whole_roads(self) -> pd.DataFrame:
        return roads.compared(self.case)

    @cached_property
    def crossings(self) -> Shaped:
        return roads.crossings(self.case)

    @cached_property
    def map_units(self) -> Shaped:
        return level1.polygons(self.case)

    @cached_property
    def descriptions(self) -> pd.DataFrame:
        return level1.descriptions(self.case)

    @cached_property
    def counts(self) -> pd.DataFrame:
        return level1.counts(self.case)


class Forestry:
    """The tables of a run. Its cases are by folder, and that of the main case is empty."""

    def __init__(self, products: Sequence[str], main: Case, scenarios: Mapping[str, Case]) -> None:
        self.products, self.tables = products, {key: ForestryTables(x) for key, x in {"": main, **scenarios}.items()}
        self.main = self.tables[""]
        self.layouts = {key: self.tables[key] for key in layouts(main, scenarios) if "leave" in products}
        self.with_roads = {key: x for key, x in self.tables.items() if x.case.inputs.roads and "roads" in products}

    def name_of(self, key: str) -> str:
        scenario = self.tables[key].case.inputs.scenario
        return scenario.name if key and scenario else "base"

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """What each unit and each road of every layout adds, in the 40 years after it is cut or built."""
        parts = []
        for key, tables in self.tables.items():
            own = [harvest.compared(tables.harvest_units.table)] if key in self.layouts else []
            own += [tables.whole_roads] if key in self.with_roads else []
            if own := [each for each in own if len(each)]:
                rows = pd.concat(own, ignore_index=True)
                rows.loc[len(rows)] = pd.Series(
                    {"name": "All", "kind": "total", **rows.sum(numeric_only=True).to_dict()}
                )
                parts.append(rows.assign(layout=self.name_of(key))[["layout", *rows.columns]])
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()

    def listed(self) -> dict[str, dict[str, pd.DataFrame]]:
        """The tables of forestry.html that have rows, by case and then by the stem of their files."""
        by_case: dict[str, dict[str, pd.DataFrame]] = {key: {} for key in self.tables}
        by_case[""]["layouts"] = self.comparison
        if "level1" in self.products:
            by_case[""] |= {"level1_descriptions": self.main.descriptions, "level1_counts": self.main.counts}
        for key, each in self.layouts.items():
            by_case[key] |= {"harvest_units": each.harvest_units.table, "leave_areas": each.leave_areas.table}
            by_case[key]["leave_curve"] = each.leave_curve
        for key, each in self.with_roads.items():
            by_case[key] |= {"road_segments": each.road_segments.table, "crossings": each.crossings.table}
        return {key: {stem: x for stem, x in tables.items() if len(x)} for key, tables in by_case.items()}

    def jobs(self) -> Iterator[tuple[str, Job]]:
        case = self.main.case
        for each in self.layouts.values():
            each.case.ctx.notes.warn(*harvest.warnings(each.case))
        if "landforms" in self.products:
            yield from self._layers("", landforms=self.main.landforms)
        if "targets" in self.products:
            for name, raster in below.rasters(case).items():
                yield name, job(rasters.write, name, case.ctx.grid, raster)
            yield from self._layers("", traversal=below.traversal(case), targets=below.targets(case))
        for key, tables in self.layouts.items():
            yield from self._layers(key, leave_areas=tables.leave_areas, harvest_units=tables.harvest_units)
            yield from self._tables(key, leave_curve=tables.leave_curve)
        for key, tables in self.with_roads.items():
            drains = roads.drains(tables.case)
            yield from self._layers(key, road_segments=tables.road_segments, crossings=tables.crossings, drains=drains)
        if "level1" in self.products:
            yield from self._layers("", level1_units=self.main.map_units, level1_inventory=level1.inventory(case))
            yield from self._tables("", level1_descriptions=self.main.descriptions, level1_counts=self.main.counts)
        yield from self._tables("", layouts=self.comparison)

    def _layers(self, key: str, **by_stem: Shaped | None) -> Iterator[tuple[str, Job]]:
        grid = self.main.case.ctx.grid
        for stem, each in by_stem.items():
            if not (each and len(each.table)):
                continue
            if each.geometry:
                yield _placed(key, stem, job(layers.write_layer, stem, grid, *each))
            else:
                yield _placed(key, stem, job(layers.write_mixed, stem, grid, each.table, each.shapes))

    def _tables(self, key: str, **by_stem: pd.DataFrame) -> Iterator[tuple[str, Job]]:
        return (_placed(key, stem, job(layers.write_table, stem, x)) for stem, x in by_stem.items() if len(x))


def _placed(key: str, stem: str, each: Job) -> tuple[str, Job]:
    return (f"scenarios/{key}/{stem}", each._replace(place=f"scenarios/{key}")) if key else (stem, each)
