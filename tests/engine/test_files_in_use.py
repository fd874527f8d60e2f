"""Results that another program holds open: all the new ones move in, or none do."""

import errno
import gc
import json
import os
import shutil
import sqlite3
import stat
import sys
import weakref
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest
import shapely
from helpers import ROOT, at, command, contents, daily_weather, rerun, write_features

import hazardmap
from hazardmap import InputError
from hazardmap.engine import moves
from hazardmap.engine.files import write_whole
from hazardmap.engine.folder import Folder
from hazardmap.engine.store import Store
from hazardmap.errors import Notes
from hazardmap.gis.names import writable_name

OLD = {"a.csv": "old", "b.csv": "old", "same.csv": "same", "edited.csv": "old", "gone/x.csv": "old", "z.csv": "old"}
NEW = {"a.csv": "new", "b.csv": "new", "same.csv": "same", "edited.csv": "new", "added/y.csv": "new", "z.csv": "new"}


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(moves, "WAITS_S", (0, 0, 0))


@contextmanager
def refusing(file, is_seen_beforehand=True, error=errno.EACCES):
    """Have the system refuse to move, replace or delete a file."""

    def guarded(real):
        def call(*paths, **options):
            if file in map(Path, paths) and (is_seen_beforehand or len(set(paths)) > 1):
                raise OSError(error, os.strerror(error), str(paths[0]))
            return real(*paths, **options)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in ("rename", "replace", "unlink"):
            patch.setattr(os, name, guarded(getattr(os, name)))
        yield


def held(file):
    """Hold a file as a spreadsheet does. Only Windows has such locks, so elsewhere its refusals are imitated."""
    return file.open("rb") if os.name == "nt" else refusing(file)


def publish(out, files):
    folder, notes = Folder(out), Notes()
    folder.refuse_strangers([])
    with folder.writing():
        for name, content in files.items():
            (folder.draft / name).parent.mkdir(exist_ok=True)
            (folder.draft / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return folder.publish({}, notes)


def texts(out):
    return {name: (out / name).read_text() for name in contents(out) if name != "run.json"}


@pytest.fixture
def out(tmp_path):
    publish(tmp_path / "out", OLD)
    (tmp_path / "out/edited.csv").write_text("mine")
    return tmp_path / "out"


def assert_is_new(out):
    assert texts(out) == NEW | {"edited-edited-1.csv": "mine"} and not (out / "gone").exists()
    assert Folder(out).holds(Folder(out).results()["outputs"])
    assert {each.name for each in Folder(out).work.iterdir()} <= {"lock"}


@pytest.mark.slow
@pytest.mark.parametrize("hold", [held, lambda file: refusing(file, False)], ids=["open", "protected"])
@pytest.mark.parametrize("name", ["a.csv", "z.csv", "edited.csv", "gone/x.csv", "run.json"])
def test_one_file_in_use_leaves_every_result_as_it_was(out, name, hold):
    before = contents(out)
    with hold(out / name), pytest.raises(InputError) as refused:
        publish(out, NEW)
    assert str(refused.value).startswith(f"{out / name}: another program has this file open")
    assert "No result was changed" in str(refused.value) and ".hazardmap" not in str(refused.value)
    Folder(out).results()  # nothing is waiting to be moved in by the next reader
    assert contents(out) == before and not (out / "added").exists()
    publish(out, NEW)
    assert_is_new(out)


def test_every_open_file_is_named_before_any_is_moved(out, monkeypatch):
    monkeypatch.setattr(moves, "move_all", None)
    with held(out / "a.csv"), held(out / "z.csv"), pytest.raises(InputError) as refused:
        publish(out, NEW)
    assert [line.split(": ")[0] for line in str(refused.value).splitlines()[:-1]] == [
        str(out / name) for name in ("a.csv", "z.csv")
    ]


def test_an_open_file_that_does_not_change_is_no_obstacle(out):
    with held(out / "same.csv"):
        publish(out, NEW)
    assert_is_new(out)


@pytest.mark.parametrize("hold", [held, lambda file: refusing(file, False)], ids=["open", "protected"])
def test_a_file_that_is_let_go_after_a_moment_is_waited_for(out, hold, monkeypatch):
    lock, waits = hold(out / "b.csv"), []

    def sleep(seconds):
        waits.append(seconds)
        if len(waits) == 2:
            lock.__exit__(None, None, None)

    lock.__enter__()
    monkeypatch.setattr(moves.time, "sleep", sleep)
    publish(out, NEW)
    assert len(waits) == 2
    assert_is_new(out)


def test_a_disk_that_fails_during_the_move_changes_nothing(out):
    before = contents(out)
    with refusing(out / "added/y.csv", False, errno.ENOSPC), pytest.raises(InputError, match="Free some disk space"):
        publish(out, NEW)
    assert contents(out) == before


class Killed(BaseException):
    pass


@contextmanager
def stopped_after(count, how):
    """Stop after so many moves. A kill allows no more of them, and Ctrl-C does."""
    real, made = os.replace, []

    def replace(*paths):
        if how is Killed and len(made) == count:
            raise Killed
        made.append(real(*paths))
        if len(made) == count:
            raise how

    with pytest.MonkeyPatch.context() as patch, pytest.raises(how):
        patch.setattr(os, "replace", replace)
        yield


MOVES = range(1, 12)  # five files go out, and five come in before the record


@pytest.mark.parametrize("count", MOVES)
def test_a_kill_never_mixes_two_runs_and_the_next_command_finishes_the_move(out, count):
    with stopped_after(count, Killed):
        publish(out, NEW)
    assert not {"old", "new"} <= set(texts(out).values())
    Folder(out).refuse_strangers(list(NEW))
    assert_is_new(out)


@pytest.mark.parametrize("count", MOVES[:-1])
def test_ctrl_c_during_the_move_brings_back_the_old_results(out, count):
    before = contents(out)
    with stopped_after(count, KeyboardInterrupt):
        publish(out, NEW)
    Folder(out).results()
    assert contents(out) == before


@pytest.mark.slow
def test_a_move_that_cannot_be_finished_yet_says_so_and_is_kept(out):
    with stopped_after(1, Killed):
        publish(out, NEW)
    with held(out / "z.csv"), pytest.raises(InputError, match="(?s)z.csv: another program.*results are missing"):
        Folder(out).results()
    Folder(out).results()
    assert_is_new(out)


def test_a_move_that_an_earlier_release_left_half_done_is_finished(tmp_path):
    publish(tmp_path, {"a.csv": "old", "b.csv": "old"})
    (ready := tmp_path / ".hazardmap/ready").mkdir()
    (tmp_path / "a.csv").write_text("new")
    (ready / "b.csv").write_text("new")
    (ready / "run.json").write_text('{"format_version": 1, "outputs": {}, "title": "new"}')
    (ready / ".plan").write_text(json.dumps({"keep": {}, "remove": [], "move": ["a.csv", "b.csv", "run.json"]}))
    assert Folder(tmp_path).results()["title"] == "new" and texts(tmp_path) == {"a.csv": "new", "b.csv": "new"}


def test_a_read_only_result_is_replaced_and_leaves_nothing_behind(out):
    (out / "a.csv").chmod(stat.S_IREAD)
    publish(out, NEW)
    assert_is_new(out)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["b.csv", "run.json"])
def test_a_file_that_cannot_even_be_read_is_named(out, name, monkeypatch):
    real = Path.open

    def locked(path, *arguments, **options):
        if path == out / name:
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return real(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", locked)
    with pytest.raises(InputError, match=f"{name}: another program has this file open"):
        publish(out, NEW)


@pytest.mark.slow
def test_a_single_file_in_use_is_left_whole(tmp_path):
    (path := tmp_path / "sheet.pdf").write_text("old")
    with held(path), pytest.raises(InputError, match="sheet.pdf: another program has this file open"):
        write_whole(path, lambda part: part.write_text("new"))
    assert texts(tmp_path) == {"sheet.pdf": "old"}


def test_a_mapped_grid_that_only_garbage_refers_to_is_let_go(tmp_path):
    def build(entry):
        cycle = [entry.create("scratch", (9,), float)]
        cycle.append(cycle)
        mapped = weakref.ref(cycle[0])
        del cycle
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(os, "unlink", lambda path, real=os.unlink: real(path) if mapped() is None else refuse())
            entry.drop("scratch")

    def refuse():
        raise PermissionError(errno.EACCES, "Sharing violation")

    gc.disable()
    try:
        assert not Store(tmp_path).get("step", "key", build)[0].has("scratch")
    finally:
        gc.enable()


def test_a_half_deleted_cache_entry_is_built_again_although_garbage_maps_it(tmp_path):
    def build(entry):
        entry.create("grid", (3,), float)[:] = 7

    entry = Store(tmp_path).get("step", "key", build)[0]
    cycle = [entry.array("grid")]
    cycle.append(cycle)
    del cycle
    (entry.path / "facts.json").unlink()
    assert Store(tmp_path).get("step", "key", build) == (entry, True) and entry.array("grid").sum() == 21


@pytest.mark.slow
def test_a_cache_entry_is_completed_although_its_files_stay_open(tmp_path):
    store = Store(tmp_path)
    with ExitStack() as locks:

        def build(entry):
            entry.create("grid", (3,), float)[:] = 7
            entry.create("scratch", (3,), float)
            locks.enter_context(held(entry.path / "scratch.npy"))
            locks.enter_context(refusing(entry.path))
            entry.drop("scratch")

        store.get("step", "key", build)
    entry, was_built = store.get("step", "key", None)
    assert not was_built and np.array_equal(entry.array("grid"), [7, 7, 7])


def database(path, value):
    with closing(sqlite3.connect(path)) as made:
        made.executescript(f"create table zones(name); insert into zones values ('{value}')")
    return path.read_bytes()


def zones_in(path):
    with closing(sqlite3.connect(path)) as opened:
        assert opened.execute("pragma integrity_check").fetchall() == [("ok",)]
        return [name for (name,) in opened.execute("select name from zones")]


def edited_in_a_gis(path):
    """A connection with a saved edit that is still in SQLite's write-ahead log."""
    connection = sqlite3.connect(path)
    connection.executescript("pragma journal_mode=wal; insert into zones values ('mine'); create table styles(qml)")
    return closing(connection)


@pytest.fixture
def versions(tmp_path):
    old, new = ({"zones.gpkg": database(tmp_path / f"{each}.gpkg", each)} for each in ("old", "new"))
    publish(tmp_path / "out", old)
    return old, new


def test_a_geopackage_that_a_gis_is_editing_is_not_corrupted(versions, tmp_path):
    out = tmp_path / "out"
    with edited_in_a_gis(out / "zones.gpkg"):
        if os.name == "nt":
            with pytest.raises(InputError, match="zones.gpkg: another program"):
                publish(out, versions[1])
        else:
            publish(out, versions[1])
            assert not list(out.glob("zones.gpkg-*"))
    publish(out, versions[1])
    assert zones_in(out / "zones.gpkg") == ["new"] and zones_in(out / "zones-edited-1.gpkg") == ["old", "mine"]


@pytest.mark.parametrize("is_changed", [True, False])
def test_the_log_of_a_gis_that_crashed_goes_with_the_edited_copy(versions, tmp_path, is_changed):
    out = tmp_path / "out"
    with edited_in_a_gis(tmp_path / "old.gpkg"):
        shutil.copyfile(tmp_path / "old.gpkg-wal", out / "zones.gpkg-wal")
    assert not Folder(out).holds(Folder(out).results()["outputs"])
    record = publish(out, versions[is_changed])
    assert "kept as zones-edited-1.gpkg" in record["warnings"][0]
    assert zones_in(out / "zones.gpkg") == ["new" if is_changed else "old"]
    assert zones_in(out / "zones-edited-1.gpkg") == ["old", "mine"]


def test_what_describes_a_replaced_file_goes_with_it(tmp_path):
    publish(tmp_path, {"a.tif": "old", "same.tif": "same", "deleted.gpkg": "old", "gone.gpkg": "old"})
    (tmp_path / "deleted.gpkg").unlink()
    for name in ("a.tif.aux.xml", "a.tif.ovr", "same.tif.ovr", "deleted.gpkg-wal", "gone.gpkg-shm"):
        (tmp_path / name).write_text("theirs")
    publish(tmp_path, new := {"a.tif": "new", "same.tif": "same", "deleted.gpkg": "new"})
    assert texts(tmp_path) == new | {"same.tif.ovr": "theirs"}


@pytest.mark.slow
def test_a_run_with_a_table_open_changes_nothing_and_then_resumes(clean, tmp_path):
    out = shutil.copytree(clean / "out", tmp_path / "out")
    (project := tmp_path / "wetter.toml").write_text(f"dem = '{clean / 'dem.tif'}'\n[storm]\nmean_mm = 300")
    with held(out / "channels.csv"):
        done = command("run", project, "--out", out)
    assert done.returncode == 2 and f"Error: {out / 'channels.csv'}: another program" in done.stderr
    assert contents(out) == contents(clean / "out")
    assert hazardmap.run(project, out=out)["computed"] == []
    assert contents(out)["channels.csv"] != contents(clean / "out")["channels.csv"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["runout", "replay", "validate", "sheet", "case"])
def test_other_commands_change_nothing_while_a_result_is_open(clean, tmp_path, name):
    out, dem = tmp_path / "out", clean / "dem.tif"

    def write(version):
        places = [shapely.Point(at(100 + 50 * i, 100 * version + 30 * i)) for i in range(12)]
        slides = write_features(tmp_path / f"{version}.gpkg", [{"volume_m3": 500}] * 12, places)
        if name == "runout":
            hazardmap.runout(dem, slides, out)
        elif name == "validate":
            hazardmap.validate(out, slides)
        elif name == "replay":
            daily_weather(version).to_csv(tmp_path / "rain.csv", index=False)
            hazardmap.replay(dem=dem, rain=tmp_path / "rain.csv", out=out)
        elif name == "case":
            hazardmap.Site(dem=dem).case(storm={"mean_mm": 100 * version}).write(out, only=["pf"])
        elif (done := command("sheet", out, "--out", out / "my.png", "--scale", 9000 * version)).returncode:
            raise InputError(done.stderr)

    if name in ("validate", "sheet"):
        shutil.copytree(clean / "out", out)
    write(1)
    before = contents(out)
    files = {"runout": "zones.gpkg", "replay": "timeline.csv", "validate": "validation.json", "sheet": "my.png"}
    file = files.get(name, "micro_pf.tif")
    with held(out / file), pytest.raises(InputError, match=f"{file}: another program"):
        write(2)
    assert contents(out) == before


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="reads the folders' POSIX modes")
def test_no_result_is_made_in_a_folder_that_only_its_owner_may_enter(clean, tmp_path, monkeypatch):
    """On Windows the file would keep those permissions after it was moved."""
    (tmp_path / "usual").mkdir()
    modes, real = [], os.replace

    def replace(source, target):
        if Path(target).is_relative_to(tmp_path):
            modes.append(stat.S_IMODE(Path(source).parent.stat().st_mode))
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)
    rerun(clean, tmp_path / "out")
    assert len(modes) > 40 and set(modes) == {stat.S_IMODE((tmp_path / "usual").stat().st_mode)}


def test_a_file_whose_name_needs_a_detour_is_copied_back_and_not_moved(tmp_path):
    with writable_name(tmp_path / "a;b.gpkg") as detour:
        detour.write_text("layer")
        made = detour.stat()
    assert texts(tmp_path) == {"a;b.gpkg": "layer"} and not os.path.samestat(made, (tmp_path / "a;b.gpkg").stat())


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="lists this process's mapped files")
def test_a_run_holds_nothing_open_that_it_moves_or_deletes(tmp_path, monkeypatch):
    """Windows would refuse, even to rename a folder that has an open file in it. Wine allows that."""
    process, checked, clashes = psutil.Process(), [], []

    def open_in(source):
        maps = Path("/proc/self/maps").read_text().splitlines()
        files = [line.split(None, 5)[-1] for line in maps if str(tmp_path) in line]
        return [file for file in files + [x.path for x in process.open_files()] if Path(file).is_relative_to(source)]

    def watched(real):
        def call(source, *more, **options):
            if Path(source).is_relative_to(tmp_path) and Path(source).parent.name != "users":
                if open_in(source):
                    gc.collect()  # as a refusal would lead to
                    clashes.extend(open_in(source))
                checked.append(source)
            return real(source, *more, **options)

        return call

    for owner, name in ((os, "rename"), (os, "replace"), (os, "unlink"), (shutil, "rmtree")):
        monkeypatch.setattr(owner, name, watched(getattr(owner, name)))
    hazardmap.run(ROOT / "pipelines/sample.toml", out=tmp_path)
    assert len(checked) > 100 and clashes == []
