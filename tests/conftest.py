import os

# Idle threads that spin would take the cores from the other test processes.
os.environ.update(OPENBLAS_NUM_THREADS="1")

import pytest
import shapely
from helpers import (
    HOSTILE,
    ROOT,
    at,
    box,
    canyon_and_fan,
    features,
    line,
    rerun,
    rough_terrain,
    write_dem,
    write_features,
    write_soils,
)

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
    creek = write_features(
        folder / "line.gpkg", [{"name": HOSTILE}], [shapely.LineString([at(390, 100), at(390, 600)])]
    )
    place = write_features(
        folder / "place.gpkg",
        [{"name": HOSTILE, "people": 1, "kind": "basin", "capacity_m3": 9e3}],
        [shapely.Point(at(390, 500))],
    )
    channels = {"lines": creek, "structures": place, "exposures": place}
    soils = {"path": write_soils(folder / "soils.gpkg", name=HOSTILE)}
    rerun(
        clean,
        folder / "out",
        title=HOSTILE,
        soils=soils,
        channels=channels,
        summaries=[creek],
        scenarios=[{"name": HOSTILE, "surcharge_kpa": 1}],
    )
    return folder / "out"


@pytest.fixture(scope="session")
def fan_run(clean, tmp_path_factory):
    """A folder with project.toml and its results in out/: a canyon, a basin and a bank, and three houses on its fan."""
    folder = tmp_path_factory.mktemp("fan")
    write_dem(folder / "dem.tif", canyon_and_fan())
    houses = [shapely.Point(at(*each)) for each in ((340, 840), (490, 830), (405, 850))]
    features(houses, name=["West", "East", "Axis"], people=4, value=3e5).to_file(folder / "houses.gpkg")
    features([line((405, 100), (405, 700))], name=["Creek"]).to_file(folder / "creek.gpkg")
    sizes = {"capacity_m3": [1500, None], "height_m": [None, 2], "width_m": [None, 10]}
    points = [shapely.Point(at(405, y)) for y in (655, 505)]
    features(points, name=["Pit", "Bank"], kind=["basin", "bank"], **sizes).to_file(folder / "works.gpkg")
    (folder / "project.toml").write_text(
        f'dem = "dem.tif"\nsoils = \'{clean / "soils.gpkg"}\'\nout = "out"\n'
        '[channels]\nlines = "creek.gpkg"\nstructures = "works.gpkg"\nexposures = "houses.gpkg"\n'
    )
    hazardmap.run(folder / "project.toml", only=["risk", "channels"])
    return folder


@pytest.fixture(scope="session")
def county(clean, tmp_path_factory):
    """The results for a canyon with a basin, houses and parcels on its fan, a clear-cut and a named storm."""
    folder = tmp_path_factory.mktemp("county")
    houses = [box(x, y, x + 14, y + 10) for x, y in ((398, 745), (330, 850), (150, 300), (100, 1400), (470, 930))]
    lots = [box(x, y, x + 200, y + 200) for x in range(0, 800, 200) for y in range(700, 1500, 200)]
    names, people = ["Apex", "School", "Cabin", "Far", "East"], [1, 400, 1, 2, 2]
    basin = features([shapely.Point(at(405, 655))], name=["Pit"], kind=["basin"], capacity_m3=[4500])
    hazardmap.Site(
        dem=write_dem(folder / "dem.tif", canyon_and_fan()),
        soils=clean / "soils.gpkg",
        channels={"exposures": features(houses, name=names, people=people), "structures": basin},
        planning={"parcels": features(lots, PIN=[f"L{i}" for i in range(len(lots))])},
        summaries=[{"name": "Trail", "path": features([line((50, 500), (350, 560))], name=["Trail"])}],
        scenarios=[
            {"name": "Clear-cut", "harvest": features([box(20, 20, 780, 640)], name=["Unit 9"], years_since=[7])},
            {"name": "1996", "storm": {"event": {"name": "the storm of 1996", "depth_mm": 420}}},
        ],
    ).write(folder / "out")
    return folder / "out"
