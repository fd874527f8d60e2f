"""`hazardmap fire`: debris flows from runoff after a fire, from the burn down to the basins and people below it."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import hazardmap
from hazardmap import progress
from hazardmap.climate.bursts import as_mm_h, from_mm_h
from hazardmap.commands import beside_run
from hazardmap.commands.run import overrides_of
from hazardmap.debris.runoff import STANDARD_MM_H
from hazardmap.engine.backlog import Backlog
from hazardmap.errors import InputError, Notes
from hazardmap.gis.text import plain_name, require_file
from hazardmap.inputs import bands
from hazardmap.inputs.in_memory import require_files
from hazardmap.inputs.rain_table import is_frequency_table
from hazardmap.outputs import fire as tables
from hazardmap.outputs import fire_notices, jobs, rasters, record, structure_notices, zones
from hazardmap.outputs.presentation import quietly
from hazardmap.report import fire_sheet, qgis, styles
from hazardmap.report.measures import Measures
from hazardmap.soils.burn import RECOVERED_YEARS, SEVERITY
from hazardmap.stages.burn_case import BurnCase
from hazardmap.stages.case import Case

_STORMS_MM_H = (1, 400)
_SPANS = {"terrain": (0.0, 0.3), "runoff": (0.3, 0.6), "outputs": (0.6, 0.85)}
# The notes that bear only on slides: on their long storms, their soils and Pf.
_OF_SLIDES = re.compile(
    r"western Washington|\bPf\b|snowmelt|last \d+ hours|confidence bounds|chunified|chtexture|corestrictions"
)
File = str | Path


def fire(
    project: File | None = None,
    *,
    out: File | None = None,
    dem: File | list[Path] | None = None,
    dnbr: File | None = None,
    severity: File | None = None,
    perimeter: File | None = None,
    kf: File | float | None = None,
    years_since: float | None = None,
    storm_mm_h: float | None = None,
    places: File | None = None,
    structures: File | None = None,
    soils: File | None = None,
    rain: File | None = None,
    rain_unit: str | None = None,
    scenario: str | None = None,
    settings: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """Write fire_channels.gpkg, the ground that flows can reach and sheet.pdf, and return fire.json's contents.

    The burn is given by `dnbr`, `severity` and `perimeter`, or else is that of `project` or of its `scenario`.
    `severity` is a raster or polygons, or the word "low", "moderate" or "high". `storm_mm_h` is the intensity over 15
    minutes of the storm that is mapped, by default the project's named storm or 40. `rain` is the site's frequency
    table or record.
    """
    require_files(dnbr=dnbr, severity=severity, perimeter=perimeter, rain=rain)
    if storm_mm_h is not None and not _STORMS_MM_H[0] <= storm_mm_h <= _STORMS_MM_H[1]:
        raise InputError(f"--storm-mm-h: {storm_mm_h:g} is not possible. Give {_STORMS_MM_H[0]} to {_STORMS_MM_H[1]}.")
    notes, overrides = Notes(), overrides_of(settings, dem, soils)
    burn = _burn_keys(dnbr, severity, perimeter, years_since, notes)
    if not burn and (not project or years_since is not None):
        raise InputError("Give the burn, with --dnbr, --severity or --perimeter. A project file dates its own burns.")
    by_section = {
        "land": {"burns": burn or None},
        "fire": {"kf": _located(kf)},
        "channels": {"exposures": _located(places), "structures": _located(structures)},
        "storm": _storm_keys(Path(rain).resolve(), rain_unit) if rain else {},
    }
    for section, keys in by_section.items():
        overrides[section] = overrides.get(section, {}) | {key: x for key, x in keys.items() if x is not None}
    with beside_run.opened(project, out, overrides, "fire", scenario, ["impact.tif", "zones.gpkg"]) as (own, folder):
        if storm_mm_h is None and own.period.is_yearly:
            storm_mm_h = max(STANDARD_MM_H)
        case = BurnCase(own, from_mm_h(storm_mm_h) if storm_mm_h else None)
        case.ctx.spans = case.baseline.ctx.spans = _SPANS
        case.with_paths(lambda: case.layout)
        if not case.burned_land:
            in_scenario = " If it is in a scenario, give --scenario." * bool(case.ctx.project.scenarios)
            raise InputError(
                f"{case.ctx.name}, burns: no land on the DEM has burned in the last {RECOVERED_YEARS:g} years. Check "
                f"that the burn lies on the DEM, its CRS and its date.{in_scenario}"
            )
        segments, of_places, of_structures = tables.segments(case), tables.places(case), tables.structures(case)
        with quietly(), Backlog(case.ctx) as backlog:
            files = _files(case) | {"lines": tables.as_job(case, segments)}
            written, _ = jobs.run(case.ctx, folder.draft, files.items(), backlog)
            measures = Measures.named(case.ctx.project.units)
            tables.write_tables(folder.draft, case, measures.table(of_places), measures.table(of_structures))
        _add_notes(case, notes)
        burst_m = case.climate.bursts.depth_m.loc * np.average(
            case.rain_factor, weights=case.terrain.catchments.area_m2
        )
        result = {
            "hazardmap_version": hazardmap.__version__,
            "created": record.now(),
            "title": case.ctx.project.title if "title" in case.ctx.project.model_fields_set else "",
            "scenario": case.inputs.scenario.name if case.inputs.scenario else None,
            "grid": {"unit_m": case.ctx.grid.unit_m},
            "period": case.period.name,
            "storm_15min_mm_h": round(float(as_mm_h(burst_m)), 1),
            "storm_chance_annual": float(case.climate.long_run.bursts.yearly_chance(burst_m)),
            "is_supposed": bool(burn.get("severity_class") and not perimeter),
            **tables.figures(case, segments),
            "hectares_by_zone": written["zones"],
            "places": beside_run.as_rows(of_places),
            "structures": beside_run.as_rows(of_structures),
            "inputs": [{"path": path, "sha256": digest} for path, digest in case.inputs.hashes.items()],
            "settings": case.ctx.project.model_dump(mode="json"),
            "warnings": notes.warnings,
            "defaults": notes.defaults,
            "columns": notes.column_uses,
        }
        result["answers"] = fire_sheet.answers(result)
        progress.step("report", (0.85, 1.0))
        with quietly():
            looks = styles.fire_layers(folder.draft, case.period.name)
            qgis.write(folder.draft, result | {"title": fire_sheet.title(result)}, looks)
            fire_sheet.write(folder.draft, result, case.ctx.grid, case.ctx.project.sheet.paper)
        result = folder.publish(result, notes, "fire.json")
    return result | {"folder": str(folder.path)}


def _located(value: Any) -> Any:
    """A path from the working folder, as one that holds from a project's folder. Anything else stays as it is."""
    return Path(value).resolve() if isinstance(value, str | Path) and Path(value).exists() else value


def _burn_keys(
    dnbr: File | None, severity: File | None, perimeter: File | None, years_since: float | None, notes: Notes
) -> dict[str, Any]:
    """The keys of `burns` under [land], or none if no burn is given."""
    keys: dict[str, Any] = {key: Path(x).resolve() for key, x in (("dnbr", dnbr), ("path", perimeter)) if x}
    if severity and plain_name(severity) in SEVERITY and not Path(severity).is_file():
        keys["severity_class"] = severity
    elif severity:
        require_file(path := Path(severity).resolve())
        if (key := "severity" if bands.holds_raster(path) else "path") in keys:
            notes.warn(f"{keys[key].name} is not used, since the polygons of {path.name} outline the burn.")
        keys[key] = path
    if keys and years_since is None:
        notes.default("The burn is taken as fresh, unless its polygons have years_since.")
    return keys and keys | {"years_since": years_since or 0}


def _storm_keys(path: Path, unit: str | None) -> dict[str, Any]:
    require_file(path)
    if is_frequency_table(path):
        return {"table": {"path": path, "unit": unit}}
    return {"record": {"path": path, "precipitation_unit": unit}}


def _files(case: Case) -> dict[str, jobs.Job]:
    grid, by_name = case.ctx.grid, {name: rasters.RASTERS[name](case) for name in ("impact", "hillshade")}
    by_name["impact"] = by_name["impact"]._replace(
        description=f"Chance of being reached by a flow in {case.period.name}"
    )
    by_name["burn_severity"] = tables.severity(case)
    reached = partial(rasters.reached, case.area, case.impact_map)
    files = {name: jobs.job(rasters.write, name, grid, each) for name, each in by_name.items()}
    return {"zones": jobs.job(zones.write, grid, reached, case.period.name), **files}


def _add_notes(case: Case, notes: Notes) -> None:
    """Add the case's notes, with those on the burn first."""
    notes.add(fire_notices.noted(case))
    if case.inputs.channels.structures or case.inputs.channels.deposits:
        notes.add(structure_notices.noted(case, "fire_structures.csv"))
    for each in (case.ctx.notes, case.baseline.ctx.notes):
        warnings, defaults = (
            [x for x in texts if not _OF_SLIDES.search(x)] for texts in (each.warnings, each.defaults)
        )
        notes.add(Notes(warnings, defaults, each.columns))
