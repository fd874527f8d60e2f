import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from helpers import command

QGIS_PYTHON = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")
QGIS_DESKTOP = os.environ.get("QGIS_DESKTOP")  # the desktop program, to play in that instead


def played(name, folder):
    """Have QGIS run one of the scripts here on the files in a folder, and return what it saw."""
    script = Path(__file__).with_name(name)
    command("qgis-plugin", folder)
    start = [QGIS_PYTHON, script]
    if QGIS_DESKTOP:
        start = [QGIS_DESKTOP, "--nologo", "--noversioncheck", "--profiles-path", folder / "profile", "--code", script]
    variables = {"QT_QPA_PLATFORM": "offscreen", "SESSION": str(folder), "SESSION_CODE": str(script.parent)}
    variables["DISPLAY"] = ""  # the desktop program wants it set, even to draw off the screen
    done = subprocess.run(start, env=os.environ | variables, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    found = json.loads((folder / "seen.json").read_text())
    assert not found["exceptions"], "\n".join(found["exceptions"])
    return found


@pytest.fixture(scope="session")
def play():
    probe = [QGIS_PYTHON, "-c", "import qgis.gui"]
    if not QGIS_DESKTOP and (not shutil.which(QGIS_PYTHON) or subprocess.run(probe).returncode):
        pytest.skip("QGIS is not installed")
    return played
