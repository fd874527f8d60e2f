"""Read the cover, as polygons or rasters, and harvest and burn polygons."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.errors import InputError, Notes, suggest
from hazardmap.gis import vectors
from hazardmap.gis.grid import Grid
from hazardmap.gis.tables import Measure, Table
from hazardmap.inputs import bands, land_cover, property_rasters
from hazardmap.inputs.features import NO_ZONES, Zones, read_features
from hazardmap.inputs.property_rasters import PropertyRasters
from hazardmap.project.schema import LandSettings, Vector
from hazardmap.soils.cover import Cover
from hazardmap.units import KINDS

SEVERITY = {"unburned": 0.0, "low": 0.25, "moderate": 0.6, "high": 1.0}  # share of the trees killed, assumed


class Disturbance(NamedTuple):
    """Arrays by zone; zone 0 is undisturbed."""

    zones: Zones
    years_since: Array
    removed: Array
    is_burn: bool


@dataclass
class CoverInputs:
    zones: Zones
    stands: Cover  # by zone
    disturbances: list[Disturbance] = field(default_factory=list)
    rasters: PropertyRasters = PropertyRasters(is_soil=False)  # which override `stands`
    sources: dict[str, list[str]] = field(default_factory=dict)  # of "root" and "surcharge" by zone; empty for none

    @property
    def mature(self) -> "CoverInputs":
        """A copy of this cover as if it had never been cut or burned."""
        return replace(self, disturbances=[])


def read(base: LandSettings, scenario: LandSettings, name: str, grid: Grid, notes: Notes) -> CoverInputs:
    """A scenario keeps the base's harvests and burns and adds its own; its other keys replace the base's.

    Its own cover replaces the base's rasters too, which would otherwise hide it.
    """
    surcharge_pa = (
        next((x for x in (scenario.surcharge_kpa, base.surcharge_kpa) if x is not None), 0.0) * KINDS["stress"]["kpa"]
    )
    land = CoverInputs(NO_ZONES, Cover(np.ones(1), np.full(1, np.nan), np.full(1, surcharge_pa), np.ones(1)))
    if cover := scenario.cover or base.cover:
        if is_raster := bands.holds_raster(cover.path):
            classes, rows = land_cover.read(cover, grid, notes)
            zones, values = Zones(None, rows.numbers, classes=classes), rows.values
            names = [f"raster {cover.path.name}, {label}" for label in rows.labels]
        else:
            if cover.legend or cover.table:
                raise InputError(f"{cover.path}: `legend` and `table` are for a raster of classes. Remove them.")
            layer = read_features(cover, grid, notes, vectors.POLYGONS)
            values, names = land_cover.values_in(layer.table, cover.path), [cover.path.name] * len(layer.table)
        root_pa, own_pa, canopy = values
        columns = (np.ones(len(names)), root_pa, np.nan_to_num(own_pa, nan=surcharge_pa), np.nan_to_num(canopy, nan=1))
        if not is_raster:
            zones = Zones.of(layer.shapes, zip(*columns, strict=True))
        land = CoverInputs(zones, Cover(*map(np.append, land.stands, columns)))
        land.sources = {
            key: ["", *("" if np.isnan(x) else name for x, name in zip(column, names, strict=True))]
            for key, column in (("root", root_pa), ("surcharge", own_pa))
        }
    own = scenario if scenario.rasters or scenario.cover else base
    land.rasters = property_rasters.read(own.rasters, "land.rasters", grid, notes)
    for is_burn, sources in ((False, (base.harvest, scenario.harvest)), (True, (base.burns, scenario.burns))):
        for source in filter(None, sources[: 1 + (sources[0] != sources[1])]):
            land.disturbances.append(_disturbance(source, is_burn, scenario.year or base.year, name, grid, notes))
    return land


def _disturbance(source: Vector, is_burn: bool, year: float | None, name: str, grid: Grid, notes: Notes) -> Disturbance:
    layer = read_features(source, grid, notes, vectors.POLYGONS)
    table, when = layer.table, "burn_year" if is_burn else "cut_year"
    years = table.values(Measure("years_since"), 0, 1000)
    dated = table.values(Measure(when if table.find(when) or not table.find("year") else "year"), 1800, 2500)
    if table.is_dbase:  # which may have saved an empty years_since as 0
        years[(years == 0) & ~np.isnan(dated)] = np.nan
    if year is None and np.any(np.isnan(years) & ~np.isnan(dated)):
        raise InputError(
            f"{name}, year: {source.path.name} gives {when}, so the year to map is needed. Add `year` under [land] "
            "or the scenario."
        )
    years = np.where(np.isnan(years), (year or 0) - dated, years)
    if np.isnan(years).any():
        raise InputError(
            table.problem(int(np.argmax(np.isnan(years))), when, f"it has no date. Give {when} or years_since")
        )
    removed = _severity(table) if is_burn else table.values(Measure("removed"), 0, 1, 1.0)
    return Disturbance(
        Zones.of(layer.shapes, zip(years, removed, strict=True)),
        np.append(np.nan, years),
        np.append(0.0, removed),
        is_burn,
    )


def _severity(table: Table) -> Array:
    cells = [cell.lower() for cell in table.texts("severity")]
    for row, cell in enumerate(cells):
        if cell.isalpha() and cell not in SEVERITY:
            raise InputError(table.problem(row, "severity", f"'{cell}' is not known. {suggest(cell, SEVERITY)}"))
    if any(cells):
        table.columns["severity"] = [SEVERITY.get(cell, cell) for cell in cells]
    return table.values(Measure("severity"), 0, 1, 1.0)
