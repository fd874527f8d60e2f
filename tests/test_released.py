"""What earlier releases offered, and what they stored, still works."""

import inspect
import json
import zipfile
from importlib import import_module

import numpy as np
import pandas as pd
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
    fields = {field for each in getattr(owner, "__mro__", ()) for field in inspect.get_annotations(each)}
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


def test_the_released_style_still_colours_a_channel_by_its_chance():
    from hazardmap.report.styles import channel_layer

    layer = channel_layer({"period": "10 years"})
    assert (layer.file, layer.title) == ("channels.gpkg", "Channels: chance of a debris flow in 10 years")
    assert layer.colours(pd.DataFrame({"chance": [0.005, 0.6]})) == ["#a1dab4", "#081d58"]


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
    assert command("sheet", stored / "out", "--scenario", "Cut", "--out", stored / "cut.pdf").returncode == 0
    assert (stored / "cut.pdf").read_bytes().startswith(b"%PDF")


def test_a_stored_project_runs_again_into_its_folder(stored):
    before, names = raster(stored / "out", "macro_pf"), json.loads((stored / "out/run.json").read_text())["outputs"]
    headings = {name: (stored / "out" / name).read_text("utf-8-sig").split()[0] for name in names if ".csv" in name}
    record = hazardmap.run(stored / "project.toml")
    assert names.keys() <= record["outputs"].keys() and not list(stored.rglob("*-edited-*"))
    np.testing.assert_allclose(raster(stored / "out", "macro_pf"), before, atol=0.02)  # its wetting front was smeared
    for name, heading in headings.items():
        assert set(heading.split(",")) <= set((stored / "out" / name).read_text("utf-8-sig").split()[0].split(","))


def test_with_no_fast_response_a_stored_project_gives_the_micro_pf_of_the_latest_release(stored):
    """The map in the stored folder differs a little from it, because the models were corrected after it was written."""
    hazardmap.run(stored / "project.toml", only="pf", settings={"stability": {"fast_response": False}})
    pinned = np.load(ROOT / "tests/fixtures/format_1_micro_pf.npy")
    np.testing.assert_allclose(raster(stored / "out"), pinned, atol=1e-4)
    assert 0.01 < np.nanmean(pinned) < 0.9


@pytest.mark.slow
def test_the_released_loop_and_writers_still_give_a_runs_results(clean, tmp_path):
    from hazardmap.gis.store import Store

    from hazardmap import stages
    from hazardmap.stages import channels, context, inputs, layers, maps, outputs, planning, runout, workers

    given = inputs.load(None, {"dem": {"path": clean / "dem.tif"}, "soils": {"path": clean / "soils.gpkg"}})
    ctx = context.Context(
        given.project, given.name, given.dem.grid, given.notes, Store(tmp_path / "c"), workers.in_process
    )
    results, period = stages.run(ctx, given, inputs.hashes(given)), given.climate.period
    for folder in (whole := tmp_path / "whole", parts := tmp_path / "parts"):
        folder.mkdir()
    assert outputs.write(ctx, whole, given, results, inputs.hashes(given))["period"] == period
    for job in maps.jobs(ctx, parts, results, period):
        job()
    maps.write_hillshade(ctx, parts, results)
    table = layers.catchment_table(ctx, results, maps.tally(ctx, results, results.base)[1], period)
    layers.write_catchments(ctx, parts, results, table)
    layers.write_streams(ctx, parts, results, period)
    layers.write_channels(ctx, parts, results)
    assert planning.write_map_units(ctx, parts, results, period)["high"] > 0
    for name in ("micro_pf.tif", "impact.tif", "hillshade.tif", "catchments.csv", "channels.csv"):
        assert (whole / name).read_bytes() == (parts / name).read_bytes() == (clean / "out" / name).read_bytes()
    base, stands = results.base, results.cases[""].stands
    flows, reached = runout.run(
        ctx, results.terrain, stands, base.storm.mean_m, base.water, base.hazard, results.delivery
    )
    risk = channels.run(results.layout, flows, reached, given.climate, np.ones(len(results.layout.channels), bool))
    assert list(risk.channels) == channels.COLUMNS and risk.channels["chance"].equals(base.risk.channels["chance"])
