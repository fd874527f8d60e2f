"""Open a site for a command whose results go in a folder of their own, beside those of a run."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyproj

from hazardmap import progress
from hazardmap.engine.folder import Folder
from hazardmap.errors import InputError
from hazardmap.gis.text import plain_name
from hazardmap.site import Site
from hazardmap.stages.case import Case

_NO_RUN = (
    "No run of this project was found, so this folder gets a cache of its own. If you ran it with --out, name that "
    "folder as `out` in the project file."
)


def reopened(run: str | Path) -> tuple[dict[str, Any], str | Path | None, dict[str, Any]]:
    """For a run's folder or a project file: any record of the run, and the file and keys that make its site."""
    if not Path(run).is_dir():
        return {}, run, {}
    if "case" in (earlier := Folder(Path(run).resolve()).results()):
        raise InputError(
            f"{run}: it holds one changed case, which its settings do not repeat. Make that case a scenario of a "
            "project, and give --scenario."
        )
    return earlier, None, earlier["settings"] | {"out": Path(run).resolve()}


def changed_since(earlier: dict[str, Any], case: Case) -> list[str]:
    """A warning for each input that is not as it was in the run whose record is `earlier`."""
    return [
        f"{Path(each['path']).name} has changed since the run, so this may not match its maps."
        for each in earlier.get("inputs", ())
        if case.inputs.hashes.get(each["path"], each["sha256"]) != each["sha256"]
    ]


def point(case: Case, x: float | None, y: float | None, lonlat: bool) -> tuple[float, float]:
    """A point in the CRS of the maps."""
    assert x is not None and y is not None
    if not lonlat:
        return x, y
    if not pyproj.CRS(case.ctx.grid.crs).geodetic_crs:
        raise InputError("--lonlat: the DEM's grid is local. Give X and Y in its own coordinates.")
    return pyproj.Transformer.from_crs("EPSG:4326", case.ctx.grid.crs, always_xy=True).transform(x, y)


@contextmanager
def opened(
    project: str | Path | None,
    out: str | Path | None,
    overrides: dict[str, Any],
    name: str,
    scenario: str | None = None,
    files: Sequence[str] = (),
) -> Iterator[tuple[Case, Folder]]:
    """The case of a project or of its scenario, and the folder for the command `name`, held while the case computes.

    A project that has been run lends its cache, and the folder defaults to one inside its own. `files` are those that
    the command writes and that a run writes too.
    """
    if project and Path(project).is_dir():
        raise InputError(f"{project}: this is a folder. Give the project file, which ends in .toml.")
    with Site._of(project, None, overrides) as site:
        usual = f"{name}_{plain_name(scenario)[:60]}" if scenario else name
        if not (target := Path(out).resolve() if out else site.out and site.out / usual):
            raise InputError("Say where to write the results, with --out, or in Python with `out`.")
        if files and (target / "run.json").exists():
            raise InputError(f"{target}: it holds the maps of a run, with their own {files[0]}. Choose another folder.")
        if (target / "run.json").exists() or not (site.out and (site.out / "run.json").exists()):
            site.out = target
        folder = Folder(target)
        folder.refuse_strangers([*files] or [f"{name}.html"], f"{name}.json")
        if project and name in ("forecast", "replay") and not Folder(site.out).work.exists():
            progress.say(_NO_RUN)
        with site._plain_errors(), folder.writing(), site._working():
            yield site.case(scenario), folder


def as_rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A table as JSON holds it."""
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))
