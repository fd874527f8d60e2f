"""What earlier releases offered, and what they stored, still works."""

import inspect
import json
import zipfile
from importlib import import_module

import numpy as np
import pytest
from helpers import ROOT, at, command, raster
from pydantic import BaseModel

import hazardmap

# Each module's public names, with the parameters of whatever is callable: all of the first release's, and the models
# and commands of the second.
RELEASES = {
    name: json.loads((ROOT / f"tests/fixtures/released_{name}.json").read_text()) for name in ("names", "models")
}


def member(owner, name):
    fields = {field for each in getattr(owner, "__mro__", ()) for field in vars(each).get("__annotations__", ())}
    return None if name in fields else getattr(owner, name)


@pytest.mark.parametrize(("release", "path"), [(release, path) for release in RELEASES for path in RELEASES[release]])
def test_every_released_name_imports_and_takes_its_arguments(release, path):
    module = import_module(path)
    for dotted, released in RELEASES[release][path].items():
        name, _, inner = dotted.partition(".")
        assert name in dir(module) or path == "hazardmap"
        found = member(getattr(module, name), inner) if inner else getattr(module, name)
        if released is None:
            continue
        signature, names = inspect.signature(found), [each.strip("*=") for each in released.split()]
        if inspect.isclass(found) and issubclass(found, BaseModel):
            assert set(names) <= signature.parameters.keys(), dotted  # taken by keyword only
        else:
            assert list(signature.parameters)[: len(names)] == names, dotted
        needed = {each.name for each in signature.parameters.values() if each.default is each.empty}
        assert needed <= {each.strip("*") for each in released.split()}, dotted


def test_an_old_path_gives_the_same_objects_and_no_others(monkeypatch):
    from hazardmap.inputs import storm_pattern
    from hazardmap.stages import pipeline, storm

    assert pipeline.run is hazardmap.run and storm.read is storm_pattern.read and "read" in storm.__all__
    assert not hasattr(storm, "raed") and hazardmap.gis.dem.open_dem is hazardmap.inputs.dem.open_dem
    monkeypatch.setattr(pipeline, "DISK_BYTES_PER_CELL", 7)
    assert hazardmap.commands.run.DISK_BYTES_PER_CELL == 7


def test_an_old_argument_or_field_still_means_what_it_did():
    from hazardmap.inputs.channels import ChannelInputs
    from hazardmap.stages import channel_inputs

    assert channel_inputs.ChannelInputs(works=["basin"]).structures == ["basin"]
    assert ChannelInputs(structures=["bank"]).works == ["bank"]


@pytest.fixture
def stored(tmp_path):
    """A project, its inputs and its output folder, as that release left them on another machine."""
    zipfile.ZipFile(ROOT / "tests/fixtures/format_1.zip").extractall(tmp_path)
    return tmp_path


def test_a_stored_folder_is_explained_validated_and_printed(stored):
    then = json.loads((stored / "answers.json").read_text())
    told = hazardmap.explain(stored / "out", *at(55, 125))
    assert told["micro_pf"] == then["explain"]["micro_pf"] and told["soil"] == then["explain"]["soil"]
    for part in ("fs", "water", "variance_shares"):
        assert {key: told[part][key] for key in then["explain"][part]} == pytest.approx(then["explain"][part], 1e-5)
    scored = hazardmap.validate(stored / "out", stored / "slides.geojson")
    assert {key: scored[key] for key in then["validate"]} == pytest.approx(then["validate"])
    assert command("sheet", stored / "out", "--out", stored / "s.pdf").returncode == 0
    assert (stored / "s.pdf").read_bytes().startswith(b"%PDF")


def test_a_stored_project_runs_again_into_its_folder(stored):
    before, names = raster(stored / "out", "macro_pf"), json.loads((stored / "out/run.json").read_text())["outputs"]
    headings = {name: (stored / "out" / name).read_text("utf-8-sig").split()[0] for name in names if ".csv" in name}
    record = hazardmap.run(stored / "project.toml")
    assert names.keys() <= record["outputs"].keys() and not list(stored.rglob("*-edited-*"))
    np.testing.assert_allclose(raster(stored / "out", "macro_pf"), before, atol=0.02)  # its wetting front was smeared
    for name, heading in headings.items():
        assert set(heading.split(",")) <= set((stored / "out" / name).read_text("utf-8-sig").split()[0].split(","))
