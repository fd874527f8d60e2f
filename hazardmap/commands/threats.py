"""`hazardmap threats`: the slopes from which slides can reach one place."""

from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

import hazardmap
from hazardmap.arrays import Array
from hazardmap.commands import beside_run
from hazardmap.engine.folder import Folder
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
    earlier = _record_of(Path(run)) if Path(run).is_dir() else {}
    project, overrides = (None, earlier["settings"] | {"out": Path(run).resolve()}) if earlier else (run, {})
    with beside_run.opened(project, out, overrides, "threats", scenario, ["threats.gpkg"]) as (case, folder):
        grid, notes = case.ctx.grid, Notes()
        shapes = _named(case, place) if place is not None else _point(case, x, y, lonlat)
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
        for each in earlier.get("inputs", ()):
            if case.inputs.hashes.get(each["path"], each["sha256"]) != each["sha256"]:
                notes.warn(f"{Path(each['path']).name} has changed since the run, so this may not match its maps.")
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


def _record_of(folder: Path) -> dict[str, Any]:
    """The record of a finished run, whose settings make the same site again."""
    if "case" in (earlier := Folder(folder.resolve()).results()):
        raise InputError(
            f"{folder}: it holds one changed case, which its settings do not repeat. Make that case a scenario of a "
            "project, and give --scenario."
        )
    return earlier


def _point(case: Case, x: float | None, y: float | None, lonlat: bool) -> Array:
    if lonlat:
        if not pyproj.CRS(case.ctx.grid.crs).geodetic_crs:
            raise InputError("--lonlat: the DEM's grid is local. Give X and Y in its own coordinates.")
        x, y = pyproj.Transformer.from_crs("EPSG:4326", case.ctx.grid.crs, always_xy=True).transform(x, y)
    return shapely.points(np.nan_to_num(np.array([[x, y]], float), nan=1e30))


def _named(case: Case, place: str) -> Array:
    """The shapes of the exposed places and targets that have this name."""
    known = [(each.name, each.shape) for each in case.inputs.channels.exposures]
    known += [pair for each in case.inputs.forestry.targets for pair in zip(each.names, each.shapes, strict=True)]
    if not (shapes := [shape for name, shape in known if name and name.casefold() == place.strip().casefold()]):
        names = list(dict.fromkeys(name for name, _ in known if name))
        fix = suggest(place, names) if names else "The project names no places. Give X and Y."
        raise InputError(f"{case.ctx.name}, --place: there is no '{place}'. {fix}")
    return np.array(shapes, object)
