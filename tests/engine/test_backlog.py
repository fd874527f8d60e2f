"""Assistants only save time: no result, error or leftover process tells that they were there."""

import os
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import geopandas as gpd
import psutil
import pytest
from geopandas.testing import assert_geodataframe_equal
from helpers import ROOT

import hazardmap
from hazardmap import source_hashes, threads
from hazardmap.engine import backlog
from hazardmap.engine.backlog import Backlog


def wait_for(is_done):
    deadline = time.monotonic() + 120
    while not is_done():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_stopped(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def assistants(process=None):
    running = (each for each in psutil.Process(process).children() if not has_stopped(each))
    return [each for each in running if "hazardmap.engine.assistant" in each.cmdline()]


def test_tasks_are_done_elsewhere_and_their_results_keep_their_order(tmp_path):
    with Backlog(SimpleNamespace(), 1) as tasks:
        tasks.add(os.getpid)
        tasks.add(print, "This must not be taken for an answer.")
        tasks.add(Path.touch, tmp_path / "done")
        wait_for((tmp_path / "done").exists)
        for number in range(20):
            tasks.add(pow, number, 2)
        process, _, _, *squares = tasks.finish()
        assert [process] == [each.pid for each in assistants()] and squares == [x**2 for x in range(20)]
    assert not assistants()


def test_a_task_that_fails_raises_its_own_error(tmp_path):
    with Backlog(SimpleNamespace(), 1) as tasks:
        tasks.add(Path.read_text, tmp_path / "absent")
        tasks.add(Path.touch, tmp_path / "done")
        wait_for((tmp_path / "done").exists)
        with pytest.raises(FileNotFoundError, match="absent"):
            tasks.finish()


@pytest.mark.parametrize("trouble", ["killed", "other code"])
def test_the_run_does_the_work_of_an_assistant_that_cannot(trouble, monkeypatch):
    if trouble == "other code":
        monkeypatch.setattr(source_hashes, "of_program", lambda: "another version")
    with Backlog(SimpleNamespace(), 1) as tasks:
        wait_for(assistants)
        (assistant,) = assistants()
        if trouble == "killed":
            assistant.kill()
        tasks.add(os.getpid)
        tasks.add(os.getpid)
        wait_for(lambda: has_stopped(assistant))
        assert tasks.finish() == [os.getpid()] * 2


@pytest.mark.slow
def test_a_busy_assistant_stops_when_the_run_is_killed(tmp_path):
    script = (
        "import pathlib, sys, time; from hazardmap.engine.backlog import Backlog; tasks = Backlog(None, 1); "
        "tasks.add(pathlib.Path(sys.argv[1]).touch); tasks.add(time.sleep, 600); time.sleep(600)"
    )
    with subprocess.Popen([sys.executable, "-c", script, tmp_path / "begun"]) as run:
        wait_for((tmp_path / "begun").exists)
        (assistant,) = assistants(run.pid)
        run.kill()
    wait_for(lambda: has_stopped(assistant))


@pytest.mark.slow
def test_assistants_write_the_same_files(demo, tmp_path, monkeypatch):
    answers, send = [], Backlog._send
    monkeypatch.setattr(backlog, "LEAST_CELLS", 0)
    monkeypatch.setattr(backlog, "threads", SimpleNamespace(count=lambda: max(threads.count(), 2)))
    monkeypatch.setattr(Backlog, "_send", lambda *arguments: answers.append(x := send(*arguments)) or x)
    record = hazardmap.run(ROOT / "pipelines/sample.toml", out=tmp_path)
    assert answers and all((demo / name).exists() for name in record["outputs"])
    for file in demo.rglob("*"):
        other = tmp_path / file.relative_to(demo)
        if file.suffix in (".tif", ".csv", ".qml") and file.relative_to(demo).as_posix() in record["outputs"]:
            assert file.read_bytes() == other.read_bytes(), file.name
        elif file.suffix == ".gpkg" and other.exists():
            assert_geodataframe_equal(gpd.read_file(file), gpd.read_file(other))
