"""Read the cover, as polygons or rasters, with its harvests and burns."""

from dataclasses import dataclass, field, replace

import numpy as np
import shapely

from hazardmap.errors import InputError, Notes
from hazardmap.gis import vectors
from hazardmap.gis.grid import Grid
from hazardmap.inputs import bands, disturbances, land_cover, property_rasters
from hazardmap.inputs.disturbances import Disturbance
from hazardmap.inputs.features import NO_ZONES, Zones, read_features
from hazardmap.inputs.property_rasters import PropertyRasters
from hazardmap.project.schema import LandSettings
from hazardmap.soils.cover import Cover
from hazardmap.units import KINDS


@dataclass
class CoverInputs:
    zones: Zones
    stands: Cover  # by zone
    disturbances: list[Disturbance] = field(default_factory=list)
    rasters: PropertyRasters = PropertyRasters(is_soil=False)  # which override `stands`
    sources: dict[str, list[str]] = field(default_factory=dict)  # of "root" and "surcharge" by zone; empty for none
    left: list[tuple[str, shapely.Geometry]] = field(default_factory=list)  # the user's leave areas, with their names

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
            land_cover.warn_of_no_roots(cover.path.name, values, notes)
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
    reading = scenario.year or base.year, name, grid, notes
    harvests = base.harvest, None if scenario.harvest == base.harvest else scenario.harvest
    burns = base.burns, None if scenario.burns == base.burns else scenario.burns
    land.disturbances = [disturbances.harvest(source, *reading) for source in harvests if source]
    if leave := [source for source in (base.leave, scenario.leave) if source]:
        if not land.disturbances:
            raise InputError(f"{name}, leave: there is no harvest to leave trees in. Add `harvest`, or remove `leave`.")
        layers = [read_features(source, grid, notes, vectors.POLYGONS) for source in leave]
        land.left = [pair for each in layers for pair in zip(each.given_names, each.shapes, strict=True)]
        left = shapely.union_all([shape for _, shape in land.left])
        land.disturbances = [each.leaving(left) for each in land.disturbances]
    land.disturbances += [disturbances.burn(source, *reading) for source in burns if source]
    return land
