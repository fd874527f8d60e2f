"""`hazardmap run`: read the inputs, run the method, and publish the results."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from hazardmap import products
from hazardmap.errors import InputError, Notes
from hazardmap.gis import containers, packed, points
from hazardmap.gis.text import require_file
from hazardmap.inputs import hyetograph, in_memory, rain_table
from hazardmap.progress import noting_compiling, shown
from hazardmap.site import Site


def run(
    project: str | Path | None = None,
    *,
    out: str | Path | None = None,
    dem: str | Path | list[Path] | None = None,
    soils: str | Path | None = None,
    settings: dict[str, Any] | None = None,
    progress: bool = False,
    rain: str | Path | None = None,
    rain_unit: str | None = None,
    only: str | Iterable[str] | None = None,
) -> dict[str, Any]:
    """Write the maps for a project file, or for a DEM and soil polygons, and return the contents of run.json.

    `rain` is a frequency table, a station record, or one storm by the hour.
    `settings` overrides keys of the project file by section, as in {"storm": {"life_years": 50}}.
    `only` names the products to write, as in ["pf", "channels"]; by default the usual ones are.
    Raises InputError for bad input, leaving any earlier results as they were.
    """
    chosen = None if only is None else products.chosen(only)
    overrides = overrides_of(settings, dem, soils)
    in_memory.require_files(rain=rain)
    if rain:
        overrides.setdefault("storm", {}).update(storm_keys(Path(rain).resolve(), rain_unit))
    elif rain_unit:
        raise InputError("--rain-unit is the unit of the file given with --rain. Add that.")
    with ExitStack() as stack:
        if progress:
            stack.enter_context(shown("reading"))
            stack.enter_context(noting_compiling())
        with Site._of(project, out, overrides) as site:
            return site._write(site.case(), None, chosen)  # the record has the warnings, so none is raised


def overrides_of(
    settings: dict[str, Any] | None, dem: str | Path | list[Path] | None, soils: str | Path | None
) -> dict[str, Any]:
    """A copy of `settings` with the DEM and the soils put in their sections."""
    overrides = {key: dict(value) if isinstance(value, dict) else value for key, value in (settings or {}).items()}
    if in_memory.is_data(dem):
        overrides.setdefault("dem", {})["path"] = dem
    elif dem:
        overrides.setdefault("dem", {})["path"] = [
            Path(each).resolve() for each in (dem if isinstance(dem, list) else [dem])
        ]
    if in_memory.is_data(soils):
        overrides.setdefault("soils", {})["path"] = soils
    elif soils:
        overrides.setdefault("soils", {})["path"] = Path(soils).resolve()
    return overrides


def storm_keys(path: Path, unit: str | None) -> dict[str, Any]:
    """The keys under [storm] for a file of rain, which may be a frequency table, one storm or a station record."""
    require_file(path)
    if packed.suffix_of(path) not in points.SUFFIXES and containers.holds_raster(path):
        raise InputError(
            f"{path}: this is a raster, and --rain takes a table. Give it as `raster` under [storm.event] in a project "
            "file, with duration_h."
        )
    if rain_table.is_frequency_table(path):
        return {"table": {"path": path, "unit": unit}}
    source = {"path": path, "precipitation_unit": unit}
    if hyetograph.read(path, Notes(), {}, unit):
        return {"event": {"name": path.stem, "rain": source}}
    return {"record": source}
