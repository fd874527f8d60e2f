"""`hazardmap threats`: the slopes from which slides can reach one place."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely

import hazardmap
from hazardmap.arrays import Array
from hazardmap.commands import beside_run
from hazardmap.errors import InputError, Notes, suggest
from hazardmap.gis import geopackage
from hazardmap.outputs import notices, rasters, record, threat_zones
from hazardmap.outputs.forestry import below
from hazardmap.report import forestry_styles, qgis
from hazardmap.report.limits import THREATS
from hazardmap.report.measures import Measures
from hazardmap.stages.case import Case
from hazardmap.stages.consequences.footprints import COARSE_M
from hazardmap.stages.forestry import targets

_COARSE = "The DEM is too coarse to show low bluffs and small creeks, so slopes beside the place may be missed."


def threats(
    run: str | Path,
    x: float | None = None,
    y: float | None = None,
    *,
    place: str | None = None,
    lonlat: bool = False,
    scenario: str | None = None,
    out: str | Path | None = None,
) -> dict[str, Any]:
    """Write threats.gpkg and threats_chance.tif for a point or a named `place`, and return their record.

    `run` is the output folder of a run, or a project file. The point is in the CRS of the maps, unless `lonlat`.
    """
    if (place is None) == (x is None or y is None):
        raise InputError("Give the place as X and Y, or by its name with --place, and not both.")
    earlier, project, overrides = beside_run.reopened(run)
    with beside_run.opened(project, out, overrides, "threats", scenario, ["threats.gpkg"]) as (case, folder):
        grid, notes = case.ctx.grid, Notes()
        if place is None:
            shapes = shapely.points(np.nan_to_num([beside_run.point(case, x, y, lonlat)], nan=1e30))
        else:
            shapes = _named(case, place)
        cells = targets.cells_under(case.paths, shapes)
        if not (case.paths.ground.rank[cells] >= 0).any():
            where = f"“{place}”" if place else "that point"
            raise InputError(f"{run}: {where} is off the DEM's ground. Choose a place on the map, in the map's CRS.")
        if shapes.size == 1 and not shapes[0].length and len(xy := shapely.get_coordinates(shapes)) == 1:
            reaching = targets.covering(case.ctx, case.slide_volumes, xy[0])
        else:
            reaching = targets.reaching(case.ctx, case.slide_volumes, case.gullies, cells)
        zones = threat_zones.of(case, reaching)
        rasters.write(folder.draft, "threats_chance", grid, below.raster(case, reaching, place or "the place"))
        measures = Measures.named(case.ctx.project.units)
        geopackage.write_layer(
            folder.draft / "threats.gpkg", measures.table(zones.table), zones.shapes, grid, zones.geometry
        )
        notes.warn(
            *notices.understated(case), *notices.of_future_disturbances(case), *[_COARSE] * (grid.cell_m > COARSE_M)
        )
        notes.warn(*beside_run.changed_since(earlier, case))
        result = {
            "hazardmap_version": hazardmap.__version__,
            "created": record.now(),
            "place": place or ", ".join(f"{each:.0f}" for each in shapely.get_coordinates(shapes)[0]),
            "scenario": scenario,
            "rate_period": case.period.trial_name,
            "slides": float(zones.table["slides"].sum()),
            "zones": beside_run.as_rows(zones.table),
            "answer": measures.text(f"{threat_zones.answer(case, zones.table, place)} {THREATS}"),
            "settings": case.ctx.project.model_dump(mode="json"),
        }
        for layer in forestry_styles.THREATS:
            qgis.write_style(folder.draft, layer, result)
        result = folder.publish(result, notes, "threats.json")
    return result | {"folder": str(folder.path)}


def _named(case: Case, place: str) -> Array:
    """The shapes of the exposed places and targets that have this name."""
    known = [(each.name, each.shape) for each in case.inputs.channels.exposures]
    known += [pair for each in case.inputs.forestry.targets for pair in zip(each.names, each.shapes, strict=True)]
    if not (shapes := [shape for name, shape in known if name and name.casefold() == place.strip().casefold()]):
        names = list(dict.fromkeys(name for name, _ in known if name))
        fix = suggest(place, names) if names else "The project names no places. Give X and Y."
        raise InputError(f"{case.ctx.name}, --place: there is no '{place}'. {fix}")
    return np.array(shapes, object)
