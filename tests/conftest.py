import os

# Idle threads that spin would take the cores from the other test processes.
os.environ.update(OPENBLAS_NUM_THREADS="1")

import pytest
import shapely
from helpers import HOSTILE, ROOT, at, rerun, rough_terrain, write_dem, write_features, write_soils

import hazardmap

# These run only inside QGIS, so they cannot be imported in search of doctests.
collect_ignore = ["qgis_driver.py", "report/qgis_layout.py"]
collect_ignore += [f"qgis_session/{name}.py" for name in ("desktop", "session", "timber_sale")]


@pytest.fixture(autouse=True)
def undrawn(request, monkeypatch):
    """Drawing is half of a small run, so tests of readers and stages leave it out."""
    if request.path.parent.name in ("inputs", "stages", "outputs"):
        for name in ("sheet.write", "html.write", "web_map.data", "qgis.write", "figures.thresholds"):
            monkeypatch.setattr(f"hazardmap.report.{name}", lambda *arguments, **more: True)


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    out = tmp_path_factory.mktemp("demo")
    hazardmap.run(ROOT / "pipelines/sample.toml", out=out)
    return out


@pytest.fixture(scope="session")
def clean(tmp_path_factory):
    """A folder with dem.tif and soils.gpkg, and their results in out/."""
    folder = tmp_path_factory.mktemp("clean")
    hazardmap.run(
        dem=write_dem(folder / "dem.tif", rough_terrain()), soils=write_soils(folder / "soils.gpkg"), out=folder / "out"
    )
    return folder


@pytest.fixture(scope="session")
def hostile(clean, tmp_path_factory):
    """A run in which every name is markup."""
    folder = tmp_path_factory.mktemp("hostile")
    line = write_features(folder / "line.gpkg", [{"name": HOSTILE}], [shapely.LineString([at(390, 100), at(390, 600)])])
    place = write_features(
        folder / "place.gpkg",
        [{"name": HOSTILE, "people": 1, "kind": "basin", "capacity_m3": 9e3}],
        [shapely.Point(at(390, 500))],
    )
    channels = {"lines": line, "structures": place, "exposures": place}
    soils = {"path": write_soils(folder / "soils.gpkg", name=HOSTILE)}
    rerun(
        clean,
        folder / "out",
        title=HOSTILE,
        soils=soils,
        channels=channels,
        summaries=[line],
        scenarios=[{"name": HOSTILE, "surcharge_kpa": 1}],
    )
    return folder / "out"
