"""How the plugin finds, installs, starts and stops hazardmap. QGIS is imitated, so these run on any system."""

import ctypes
import importlib
import os
import sys
import time
import zipfile
from types import ModuleType, SimpleNamespace

import psutil
import pytest
from helpers import ROOT

import hazardmap


def never():
    return False


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    stored = {}
    core = SimpleNamespace(
        QgsApplication=SimpleNamespace(
            prefixPath=lambda: str(tmp_path / "QGIS"), qgisSettingsDirPath=lambda: str(tmp_path / "José's profile")
        ),
        QgsSettings=lambda: SimpleNamespace(value=stored.get, setValue=stored.__setitem__),
    )
    monkeypatch.setitem(sys.modules, "qgis.core", core)
    package = ModuleType("the_plugin")
    package.__path__ = [str(ROOT / "qgis_plugin")]
    monkeypatch.setitem(sys.modules, "the_plugin", package)
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path / "QGIS/python"))
    yield SimpleNamespace(
        **{name: importlib.import_module(f"the_plugin.{name}") for name in ("environment", "process")}
    )
    for name in [name for name in sys.modules if name.startswith("the_plugin.")]:
        del sys.modules[name]


def test_hazardmap_starts_in_spite_of_qgiss_variables(plugin, tmp_path, monkeypatch):
    for name in ("PYTHONHOME", "PYTHONPATH", "PROJ_LIB", "GDAL_DATA"):
        monkeypatch.setenv(name, str(tmp_path / "QGIS"))
    assert plugin.environment.adopt(sys.executable, never) == hazardmap.__version__
    assert plugin.environment.find() == sys.executable


def test_an_error_comes_back_as_its_message_in_any_alphabet(plugin, tmp_path):
    project = tmp_path / "Río β & co" / "地図.toml"
    with pytest.raises(plugin.process.Failure) as failed:
        plugin.process.run([*plugin.environment.command(sys.executable), "qgis-ask", "--project", project], never)
    assert str(failed.value).startswith(f"{project}: no such file")


def test_cancelling_stops_the_program_and_its_workers(plugin):
    code = (
        "import os, subprocess, sys; worker = subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(300)']);"
        "print(os.getpid(), worker.pid); worker.wait()"
    )
    started = []
    with pytest.raises(plugin.process.Cancelled):
        plugin.process.run(
            [sys.executable, "-c", code],
            lambda: bool(started),
            on_stdout=lambda line: started.extend(psutil.Process(int(pid)) for pid in line.split()),
        )

    def is_alive(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    # Wine 8's taskkill ignores /T, so there the worker lives on.
    is_wine = os.name == "nt" and hasattr(ctypes.cdll.ntdll, "wine_get_version")
    for _ in range(300):
        if not (alive := list(filter(is_alive, started[:1] if is_wine else started))):
            break
        time.sleep(0.1)
    for each in filter(is_alive, started):
        each.kill()
    assert len(started) == 2 and not alive


def steps(plugin, monkeypatch, programs, wanted="hazardmap @ file:///hazardmap.whl"):
    monkeypatch.setattr(plugin.environment, "_which", lambda name: name if name in programs else None)
    monkeypatch.setattr(plugin.process, "run", lambda *arguments: "")
    return [" ".join(step) for step in plugin.environment._steps("env", "env/python", wanted, never)]


@pytest.mark.parametrize(
    ("programs", "chosen"), [(["python3.14"], "python3.14"), (["python3.14", "python3.12", "python3"], "python3.12")]
)
def test_python_3_14_is_found_and_pip_prefers_wheels(plugin, monkeypatch, programs, chosen):
    create, install = steps(plugin, monkeypatch, programs)
    assert create == f"{chosen} -m venv env" and " --prefer-binary " in install


def test_uv_builds_nothing_but_hazardmap_itself(plugin, monkeypatch):
    assert " --only-binary :all: hazardmap @" in steps(plugin, monkeypatch, ["uv"])[1]
    from_git = steps(plugin, monkeypatch, ["uv"], "hazardmap @ git+file:///hazardmap")[1]
    assert " --only-binary :all: --no-binary hazardmap hazardmap @" in from_git


@pytest.mark.slow
def test_an_environment_is_made_from_a_wheel(plugin, tmp_path, monkeypatch):
    with zipfile.ZipFile(wheel := tmp_path / "hazardmap-9-py3-none-any.whl", "w") as archive:
        archive.writestr("hazardmap/__main__.py", "print(9)")
        archive.writestr("hazardmap-9.dist-info/METADATA", "Metadata-Version: 2.1\nName: hazardmap\nVersion: 9\n")
        archive.writestr(
            "hazardmap-9.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
        )
        archive.writestr("hazardmap-9.dist-info/RECORD", "")
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable))
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    assert plugin.environment.create(f'"{wheel}"', never, print) == "9"
    assert plugin.environment.find().startswith(str(plugin.environment.home()))
