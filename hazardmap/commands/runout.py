"""`hazardmap runout`: map the runout of slides that have been drawn, and score it against mapped outlines."""

import copy
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

import hazardmap
from hazardmap import progress
from hazardmap.arrays import Array
from hazardmap.commands.beside_run import as_rows
from hazardmap.debris.sizes import LOG_SD
from hazardmap.engine.folder import Folder
from hazardmap.errors import InputError, Notes
from hazardmap.gis import pieces, rasters, vectors
from hazardmap.gis.cells import cells_under
from hazardmap.gis.grid import Grid, Window
from hazardmap.gis.table_files import write_csv
from hazardmap.inputs import sources as source_file
from hazardmap.inputs.features import read_features
from hazardmap.inputs.in_memory import require_files
from hazardmap.outputs import zones
from hazardmap.outputs.rasters import shaded_relief
from hazardmap.outputs.rasters import write as write_raster
from hazardmap.project.base import checked
from hazardmap.project.files import Vector
from hazardmap.project.overrides import overridden
from hazardmap.project.reader import read_toml
from hazardmap.project.schema import Project
from hazardmap.reliability.fosm import log_sd
from hazardmap.report import figures, qgis, styles
from hazardmap.site import Site
from hazardmap.stages.flows import known_sources
from hazardmap.stages.flows.known_sources import Covered, SlideRunout

PERIOD, _RECORD = "these slides", "runout.json"
_OWN_OUTLINE_M = 200.0  # how far from a slide its mapped outline may lie


def runout(
    dem: str | Path,
    sources: str | Path,
    out: str | Path,
    observed: str | Path | None = None,
    crs: str | None = None,
    project: str | Path | None = None,
    settings: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """Write impact.tif, the chance of being reached given that the slides happen, and return runout.json's contents.

    `crs` is used for `sources` and `observed` if they have none. The runout's rules come from `project` and `settings`.
    """
    require_files(dem=dem, sources=sources, observed=observed)
    notes, name, overrides = Notes(), str(project or "the options"), copy.deepcopy(settings or {})
    overrides.setdefault("dem", {})["path"] = [Path(dem).resolve()]
    data = overridden(read_toml(Path(project), notes) if project else {}, overrides)
    config = checked(Project, data, name, Path(project).parent if project else Path())
    # Known slides need none of the project's other files, so the site is opened without them.
    rules = config.model_dump(include={"dem", "terrain", "stability"}, exclude_unset=True)
    rules["channels"] = config.channels.model_dump(exclude={"lines", "structures", "exposures"}, exclude_unset=True)
    site = Site(out=out, compute={"piece_cells": config.compute.piece_cells}, **rules)
    case = site.case()
    ctx, grid, dem_input = case.ctx, case.ctx.grid, case.inputs.dem
    notes.add(case.inputs.reader.grid_notes)
    ctx.notes, ctx.spans = notes, {"terrain": (0.0, 0.25), "paths": (0.25, 0.5), "flows": (0.5, 0.7)}
    drawn, mapped = (each and checked(Vector, {"path": each, "crs": crs}, name, Path()) for each in (sources, observed))
    assert isinstance(drawn, Vector)
    slides = source_file.read(drawn, grid, config.stability.slide_m, notes)
    outlines = read_features(mapped, grid, notes, vectors.POLYGONS).shapes if isinstance(mapped, Vector) else None
    folder = Folder(Path(out).resolve())
    if (folder.path / "run.json").exists():
        raise InputError(f"{folder.path}: it holds the maps of a run, with an impact.tif of their own. Choose another.")
    folder.refuse_strangers(["impact.tif", "zones.gpkg"], _RECORD)
    with folder.writing(), site:
        terrain, cov = case.terrain, config.channels.volume_cov
        runouts, covered = known_sources.run(ctx, case.paths, slides, str(drawn.path), log_sd(cov) if cov else LOG_SD)
        progress.step("outputs", (0.7, 1.0))

        def chance(window: Window, depth: int = 0) -> Array:
            values = np.where(terrain.elevation.measured.read(window), np.float32(0), np.nan)
            cells, by_depth = covered.within(window, grid.cols)
            values[cells] = by_depth[:, depth]
            return values

        table = pd.DataFrame(map(_described, runouts))
        if outlines is not None:
            table = table.join(_scored(runouts, outlines, grid, notes))
        band = ("Chance of being reached, given that these slides happen", "probability")
        rasters.write_cog(folder.draft / "impact.tif", grid, chance, [band])
        write_raster(folder.draft, "hillshade", grid, shaded_relief(grid, terrain.elevation))
        write_csv(folder.draft / "runout.csv", table)
        record = {
            "hazardmap_version": hazardmap.__version__,
            "title": "Runout",
            "grid": {"unit_m": grid.unit_m},
            "inputs": [*dem_input.files, *(str(each.path) for each in (drawn, mapped) if isinstance(each, Vector))],
            "settings": config.model_dump(mode="json", include={"dem", "terrain", "channels", "stability"}),
            "slides": as_rows(table),
            "hectares_by_zone": zones.write(folder.draft, grid, chance, PERIOD),
            **({} if outlines is None else _overall(table, covered, outlines, grid)),
            "defaults": notes.defaults,
            "columns": notes.column_uses,
        }
        layers = styles.impact_layers("", "", "Runout", PERIOD, visible=True)
        qgis.write(folder.draft, record, [*layers, styles.HILLSHADE])
        figures.runout_map(
            folder.draft, grid, layers[1], covered.cell, np.array([each.source.shape for each in runouts]), outlines
        )
        record = folder.publish(record, notes, _RECORD)
        ctx.store.prune()
    return record | {"folder": str(folder.path)}


def _described(slide: SlideRunout) -> dict[str, Any]:
    """One slide's row of runout.csv."""
    low, middle, high = slide.runout.path_m.round().tolist()
    return {
        "name": slide.source.name,
        "volume_m3": round(slide.source.volume_m3, 1),
        "final_volume_m3": round(slide.runout.volume_m3),
        "path_m": middle,
        "path_low_m": low,
        "path_high_m": high,
        "length_m": round(slide.runout.straight_m),
    }


def _cells(outlines: Array, grid: Grid) -> Array:
    return np.unique(np.concatenate([cells_under(each, grid) for each in outlines]))


def _overlap(predicted: Array, observed: Array) -> float:
    """The intersection over union of two sets of cells."""
    both = np.intersect1d(predicted, observed).size
    return both / max(predicted.size + observed.size - both, 1)


def _scored(runouts: list[SlideRunout], outlines: Array, grid: Grid, notes: Notes) -> pd.DataFrame:
    """Score each slide against the nearest outline, with any adjoining outlines that are no other slide's nearest."""
    shapes, rows = np.array([each.source.shape for each in runouts], object), []
    nearest = shapely.STRtree(outlines).nearest(shapes)
    is_near = shapely.distance(shapes, outlines[nearest]) * grid.unit_m <= _OWN_OUTLINE_M
    group = pieces.wholes(outlines, np.zeros(outlines.size), 1.5 * grid.cell_m / grid.unit_m)
    is_spare = ~np.isin(np.arange(outlines.size), nearest[is_near])
    for each, k in zip(runouts, nearest, strict=True):
        own, covered = np.append(outlines[is_spare & (group == group[k])], outlines[k : k + 1]), each.covered
        observed_m = np.hypot(*(grid.to_metres(shapely.get_coordinates(own)) - each.middle_m).T).max()
        error = each.runout.straight_m / observed_m - 1
        rows.append((round(observed_m), error, _overlap(covered.cell[covered.chance[:, 0] >= 0.5], _cells(own, grid))))
    if not is_near.all():
        notes.warn(
            f"{np.sum(~is_near)} slides have no observed outline within {_OWN_OUTLINE_M:g} m, and have no score."
        )
    return pd.DataFrame(rows, columns=["observed_length_m", "length_error", "overlap"])[is_near]


def _overall(table: pd.DataFrame, covered: Covered, outlines: Array, grid: Grid) -> dict[str, Any]:
    """Score all the slides together against all the outlines, for each zone."""
    observed, errors, rows = _cells(outlines, grid), table["length_error"].dropna(), []
    for least_chance, name in styles.zone_names(PERIOD).items():
        cells = covered.cell[covered.chance[:, 0] >= least_chance]
        share_covered = np.intersect1d(cells, observed).size / max(observed.size, 1)
        rows.append({"zone": name, "overlap": _overlap(cells, observed), "share_of_observed": share_covered})
    return {
        "overlap": rows[0]["overlap"],
        "length_error": float(errors.median()) if errors.size else None,
        "scores": rows,
    }
