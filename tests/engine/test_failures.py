"""What the system refuses is reported as what it is."""

import errno
import os
import shutil
import stat
import subprocess
import sys
import tempfile
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from helpers import command, rough_terrain, write_dem
from rasterio._err import CPLE_AppDefinedError, CPLE_OutOfMemoryError

import hazardmap
from hazardmap import InputError, arrays
from hazardmap.engine import caches, failures
from hazardmap.engine.failures import memory_guard
from hazardmap.engine.files import write_whole
from hazardmap.engine.folder import Folder
from hazardmap.stages.needs import DISK_BYTES_PER_CELL

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX users and links")


def system(number):
    return OSError(number, os.strerror(number), "some.npy")


def behind(cause, error=None):
    error = error or OSError("could not write a.tif")
    error.__cause__ = cause
    return error


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (MemoryError(), "memory ran out"),
        (system(errno.ENOMEM), "memory ran out"),
        (RuntimeError("can't start new thread"), "memory ran out"),
        (ImportError("a.so: failed to map segment from shared object"), "memory ran out"),
        (behind(CPLE_OutOfMemoryError(3, 2, "no block")), "memory ran out"),
        (behind(RuntimeError("sqlite3_exec failed: out of memory")), "memory ran out"),
        (behind(MemoryError(), InputError("dem.tif: GDAL cannot read it")), "memory ran out"),
        (system(errno.EACCES), "Permission denied.*Get permission"),
        (system(errno.EROFS), "Read-only.*another place"),
        (system(errno.EMFILE), "Too many open files.*limit on open files"),
        (behind(CPLE_AppDefinedError(3, 1, "a.tif: Permission denied")), "Permission denied.*Get permission"),
        (system(errno.ENOSPC), "No space left.*Free some disk space"),
        (behind(RuntimeError("database or disk is full")), "disk is full.*Free some disk space"),
    ],
)
def test_each_failure_names_its_own_cause(error, message, tmp_path):
    def fail(part):
        part.write_text("half")
        raise error

    with pytest.raises(InputError, match=message) as one:
        write_whole(tmp_path / "a.pdf", fail)
    assert not list(tmp_path.iterdir())
    with pytest.raises(InputError, match=message) as run, memory_guard(), Folder(tmp_path).writing():
        fail(Folder(tmp_path).draft / "a.tif")
    assert str(run.value).startswith(str(tmp_path)) and not Folder(tmp_path).draft.exists()
    assert ("disk space" in f"{one.value}{run.value}") == ("disk space" in message)


def test_the_memory_guard_takes_nothing_else():
    with pytest.raises(InputError, match="^memory ran out"), memory_guard():
        np.empty(1 << 60, np.uint8)
    for error in (
        InputError("out of memory.tif: no such file"),
        FileNotFoundError(2, "No", "out of memory"),
        KeyError(),
    ):
        with pytest.raises(type(error)) as raised, memory_guard():
            raise error
        assert raised.value is error


@posix
@pytest.mark.parametrize(("name", "message"), [("x" * 300, "too long"), ("loop/a", "circle")], ids=["long", "loop"])
def test_names_on_the_command_line_that_cannot_be(name, message, tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    for start in (["init"], ["init", tmp_path / "p.toml", "--dem"], ["check"], ["risk"]):
        done = command(*start, tmp_path / name)
        assert done.returncode == 2 and message in done.stderr
    with pytest.raises(InputError, match=message):
        Folder(tmp_path / name).results()


def test_too_many_pieces_are_refused_with_a_size_that_works(tmp_path):
    write_dem(tmp_path / "dem.tif", rough_terrain() + 100)
    project = '[dem]\npath = "dem.tif"\nz_unit = "m"\ncell_m = 0.25\n[compute]\npiece_cells = {}'
    (tmp_path / "p.toml").write_text(project.format(16))
    with pytest.raises(InputError, match="compute.piece_cells: 16 cuts the DEM into 35,000 pieces.*at least 31"):
        hazardmap.check(tmp_path / "p.toml")
    (tmp_path / "p.toml").write_text(project.format(31))
    hazardmap.check(tmp_path / "p.toml")


@pytest.fixture
def homeless(tmp_path):
    """An environment whose home cannot be made, even by root."""
    (tmp_path / "file").touch()
    kept = {key: value for key, value in os.environ.items() if not key.startswith(("XDG_", "NUMBA_CACHE", "MPLCONFIG"))}
    return kept | {"HOME": str(tmp_path / "file/home"), "TMPDIR": str(tmp_path)}


@posix
def test_with_no_home_the_caches_go_to_a_private_folder(homeless, tmp_path):
    code = "import numba, hazardmap, matplotlib; print(numba.config.CACHE_DIR, matplotlib.get_cachedir(), sep='|')"
    done = subprocess.run([sys.executable, "-c", code], env=homeless, capture_output=True, text=True)
    private = tmp_path / f"hazardmap-{os.getuid()}"
    assert done.stderr == "" and [os.path.dirname(each) for each in done.stdout.split("|")] == [str(private)] * 2
    assert stat.S_IMODE(private.stat().st_mode) == 0o700


@posix
def test_a_writable_home_or_a_chosen_folder_is_left_alone(homeless, tmp_path):
    for given in ({"HOME": str(tmp_path)}, {"NUMBA_CACHE_DIR": str(tmp_path), "MPLCONFIGDIR": str(tmp_path / "m")}):
        with mock.patch.dict(os.environ, homeless | given, clear=True):
            caches.provide()
            assert dict(os.environ) == homeless | given


@posix
@pytest.mark.parametrize("how", ["open to all", "a link"])
def test_a_cache_folder_that_is_not_private_is_not_used(how, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    usual, other = tmp_path / f"hazardmap-{os.getuid()}", tmp_path / "other"
    other.mkdir(0o700)
    if how == "a link":
        usual.symlink_to(other)
    else:
        other.rename(usual).chmod(0o777)
    found = caches.private_folder()
    assert found not in (usual, other) and stat.S_IMODE(found.stat().st_mode) == 0o700


def test_nowhere_to_cache_is_one_message():
    with pytest.raises(InputError, match="Set TMPDIR"):
        arrays.kernel(eval("lambda: 1"))  # numba has no place for a function without a file


def test_a_small_map_on_a_full_disk_is_told_its_needs_in_mb(clean, tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=600_000))
    needed_mb = 5600 * DISK_BYTES_PER_CELL / 1e6
    with pytest.raises(InputError, match=f"5,600 cells need about {needed_mb:.1f} MB of disk, and 0.6 MB is free"):
        hazardmap.run(dem=clean / "dem.tif", out=tmp_path)


def test_a_path_too_long_for_windows_is_not_called_missing(monkeypatch):
    monkeypatch.setattr(failures, "_TOO_LONG_PATH", 248)
    fixes = [failures.why_and_fix(FileNotFoundError(errno.ENOENT, "Not found", "x" * n))[1] for n in (100, 260)]
    assert fixes == ["Check that the folder exists", "Choose a shorter path"]
