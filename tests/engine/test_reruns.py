"""Caching, interruption, and sharing a folder."""

import json
import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
from helpers import command, contents, process, raster, rerun, rough_terrain, write_dem, write_soils

import hazardmap
from hazardmap import InputError
from hazardmap.engine.folder import Folder

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")
MAPS = ("micro_pf", "macro_pf", "water_ratio", "runout", "delivery")
# Runs hazardmap, and kills it outright once the named function has returned so many times.
KILLER = """
import importlib, os, signal, sys, hazardmap
module, path, calls, dem, soils, out = sys.argv[1:]
*owners, name = path.split(".")
owner = importlib.import_module(module)
for each in owners:
    owner = getattr(owner, each)
real, left = getattr(owner, name), [int(calls)]
def fatal(*args, **kwargs):
    result = real(*args, **kwargs)
    left[0] -= 1
    if not left[0]:
        os.kill(os.getpid(), signal.SIGKILL)
    return result
setattr(owner, name, fatal)
hazardmap.run(dem=dem, soils=soils, out=out)
"""


def assert_same(a, b):
    for name in MAPS:
        np.testing.assert_array_equal(raster(a, name), raster(b, name))
    for name in ("channels.csv", "catchments.csv"):
        assert (a / name).read_bytes() == (b / name).read_bytes()


@pytest.fixture(scope="module")
def earlier(clean, tmp_path_factory):
    """Results from other ground, which a new run has to replace entirely."""
    folder = tmp_path_factory.mktemp("earlier")
    rerun(clean, folder / "out", dem={"path": write_dem(folder / "dem.tif", rough_terrain(seed=5))})
    return folder / "out"


@pytest.mark.slow
def test_only_what_changed_is_recomputed_and_nothing_stale_is_served(clean, tmp_path):
    dem, soils, out = (
        write_dem(tmp_path / "dem.tif", rough_terrain(seed=5)),
        write_soils(tmp_path / "soils.gpkg"),
        tmp_path / "out",
    )

    def computed(**settings):
        found = hazardmap.run(dem=dem, soils=soils, out=out, settings=settings)["computed"]
        shutil.rmtree(tmp_path / "fresh", ignore_errors=True)
        hazardmap.run(dem=dem, soils=soils, out=tmp_path / "fresh", settings=settings)
        assert_same(out, tmp_path / "fresh")
        return found

    assert "routing" in computed() and computed() == []
    write_soils(soils, friction_deg=29.0, root_kpa=1.0)
    assert computed() == (below := ["stability", "rate", "impact", "screening", "thresholds", "planning"])
    write_soils(soils, ks_m_s=5e-5)
    assert computed() == ["lumped", "water_table", *below]
    assert "routing" not in computed(storm={"life_years": 50})
    stamp = dem.stat()
    write_dem(dem, rough_terrain())
    os.utime(dem, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert "routing" in computed(storm={"life_years": 50})
    for file in (out / ".hazardmap/cache").glob("stability*/micro_pf.npy"):
        file.write_bytes(b"damaged")
    assert computed(storm={"life_years": 50}) == ["stability"]


@pytest.mark.slow
@posix
@pytest.mark.parametrize(
    ("module", "function", "calls"),
    [
        ("hazardmap.terrain.routing", "route", 1),
        ("hazardmap.stages.ground.overlay", "_burn", 1),
        ("hazardmap.stages.water.storm", "_depth", 1),
        ("hazardmap.groundwater.dupuit", "solve", 1),
        ("hazardmap.stages.slides.stability", "_evaluate", 1),
        ("hazardmap.debris.coverage", "cover", 1),
        ("hazardmap.gis.rasters", "write_cog", 3),
        ("hazardmap.report.sheet", "write", 1),
        ("pathlib", "Path.replace", 5),
    ],
)
def test_a_killed_run_leaves_whole_results_and_resumes(clean, earlier, tmp_path, module, function, calls):
    out = shutil.copytree(earlier, tmp_path / "out")
    arguments = [module, function, str(calls), clean / "dem.tif", clean / "soils.gpkg", out]
    assert subprocess.run([sys.executable, "-c", KILLER, *arguments]).returncode == -signal.SIGKILL
    if module == "pathlib":  # cut short while moving finished files into place: the next reader completes the move
        assert Folder(out).results()["outputs"].items() <= contents(out).items()
        assert_same(out, clean / "out")
    else:
        assert contents(out) == contents(earlier)
    assert "elevation" not in rerun(clean, out)["computed"]
    assert_same(out, clean / "out")


@pytest.mark.slow
@posix
@pytest.mark.parametrize("limit", [10_000, 60_000, 150_000])
def test_a_full_disk_is_one_message_and_loses_nothing(clean, earlier, tmp_path, limit):
    import resource

    out = shutil.copytree(earlier, tmp_path / "out")
    arguments = ("run", "--dem", clean / "dem.tif", "--soils", clean / "soils.gpkg", "--out", out)
    done = process(*arguments, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)))
    assert done.returncode == 2 and "disk space" in done.stderr and "Traceback" not in done.stderr
    assert contents(out) == contents(earlier)
    rerun(clean, out)
    assert_same(out, clean / "out")


def test_a_second_run_into_a_busy_folder_is_turned_away(clean, tmp_path):
    with Folder(tmp_path).writing():
        done = command("run", "--dem", clean / "dem.tif", "--out", tmp_path)
        assert done.returncode == 2 and "another hazardmap run" in done.stderr and Folder(tmp_path).draft.exists()


@pytest.mark.slow
def test_other_peoples_files_are_never_touched(clean, tmp_path):
    out = tmp_path / "out"
    (out / "scenarios/cut").mkdir(parents=True)
    for name in ("notes.txt", "scenarios/cut/mine.tif", "report.html"):
        (out / name).write_text("mine")
    with pytest.raises(InputError, match="report.html: hazardmap did not write this"):
        rerun(clean, out)
    (out / "report.html").rename(out / "my report.html")
    rerun(clean, out, scenarios=[{"name": "../cut", "surcharge_kpa": 2}])
    assert (out / "scenarios/cut/pf_change.tif").exists()
    (out / "hazardmap.qgz").write_text("mine")
    rerun(clean, out)
    assert [file.name for file in (out / "scenarios/cut").iterdir()] == ["mine.tif"]
    assert {(out / name).read_text() for name in ("notes.txt", "my report.html", "hazardmap-edited-1.qgz")} == {"mine"}


def test_a_folder_from_a_newer_format_is_refused(clean, tmp_path):
    (tmp_path / "run.json").write_text(json.dumps({"format_version": 99, "outputs": {}}))
    with pytest.raises(InputError, match="newer hazardmap"):
        rerun(clean, tmp_path)
