"""`hazardmap init`: write a commented project file, or a copy of a sample."""

import json
import re
import shutil
from functools import partial
from pathlib import Path

from hazardmap.commands.bundled import bundled
from hazardmap.engine.files import require_new, write_whole
from hazardmap.errors import InputError
from hazardmap.gis.text import brief, require_usable


def init(path: Path, dem: Path | None, soils: Path | None) -> None:
    """Write the commented template to `path`, with the paths of the DEM and soils filled in if they are given."""
    require_new(path)
    text = (Path(__file__).parents[1] / "project" / "template.toml").read_text(encoding="utf-8")

    def quoted(file: Path) -> str:
        require_usable(file)
        full, home = file.resolve(), path.resolve().parent
        name = (full.relative_to(home) if full.is_relative_to(home) else full).as_posix()
        if re.search("[\0-\x1f\x7f\ud800-\udfff]", name):
            raise InputError(f"{brief(file, 300)}: a project file cannot hold this name. Rename it in plain letters.")
        return json.dumps(name, ensure_ascii=False)

    if dem:
        text = text.replace('path = "dem.tif"', f"path = {quoted(dem)}")
    if soils:
        text = text.replace('# path = "soils.gpkg"', f"path = {quoted(soils)}")
    write_whole(path, lambda part: part.write_text(text, encoding="utf-8"))


def init_sample(path: Path, dem: Path | None, soils: Path | None, is_sale: bool = False) -> None:
    """Write a sample's project file with its layers beside it, unless any of their names is taken."""
    if dem or soils:
        flag = "--sale" if is_sale else "--sample"
        raise InputError(f"{flag} brings its own DEM and layers. Leave out --dem and --soils.")
    require_new(path)
    samples = bundled("sample_dem")
    layers = samples / "sale" if is_sale else samples
    project = layers / "project.toml" if is_sale else bundled("pipelines") / "sample.toml"
    copies = {
        path.parent / file.name.replace("README", "sample-README"): file
        for file in sorted({*layers.iterdir(), samples / "README.md"})
        if file.suffix in (".tif", ".geojson", ".md")
    }
    for copy in copies:
        if copy.exists() or copy == path:
            raise InputError(f"{copy}: the sample needs this name, so nothing was written. Use an empty folder.")
    text = project.read_text(encoding="utf-8").replace("../sample_dem/", "")
    write_whole(path, lambda part: part.write_text(text, encoding="utf-8"))
    for copy, file in copies.items():
        write_whole(copy, partial(shutil.copyfile, file))
