"""No result depends on how features were cut, merged or ordered, and whatever `check` passes runs."""

import itertools

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from helpers import LOAM, ROOT, at, box, raster, write_dem, write_features
from scipy import ndimage
from shapely.ops import substring

import hazardmap
from hazardmap import InputError
from hazardmap.debris.lines import courses

SIDE_M = 1200
BASIN, BARRIER = {"kind": "basin", "capacity_m3": 5000.0}, {"kind": "barrier", "resistance_kn": 900.0}
BANK = {"kind": "bank", "height_m": 2.0, "width_m": 6.0}


def write_project(folder, dem, soils=(), settings="", **channels):
    """Each layer is a list of attributes and shapes."""
    folder.mkdir()
    for name, features in {"soils": soils, **channels}.items():
        if features:
            write_features(folder / f"{name}.gpkg", *map(list, zip(*features, strict=True)))
    keys = [f"{name} = '{name}.gpkg'" for name, features in channels.items() if features]
    top = [f"dem = '{dem}'", "out = 'out'", "soils = 'soils.gpkg'" * bool(soils), "[channels]"]
    (folder / "p.toml").write_text("\n".join([*top, *keys, settings]))
    return folder / "p.toml"


def results(project):
    """The tables of a run, with structures and places in order of name, and its map."""
    out = project.parent / "out"
    hazardmap.run(project)
    tables = {name: pd.read_csv(out / f"{name}.csv") for name in ("channels", "structures", "exposures")}
    for name in ("structures", "exposures"):
        tables[name] = tables[name].sort_values("name", ignore_index=True).sort_index(axis=1)
    tables["exposures"] = tables["exposures"].drop(columns="source_fid")  # the user's own numbering
    return tables, raster(out)


def assert_same(found, expected):
    for name, table in expected[0].items():
        pd.testing.assert_frame_equal(found[0][name], table, rtol=1e-5, obj=name)
    np.testing.assert_allclose(found[1], expected[1], atol=1e-6)


@pytest.fixture(scope="module")
def land(tmp_path_factory):
    """A corner of the sample's ridges, shrunk to cells of 15 m, and its channels, longest first."""
    folder = tmp_path_factory.mktemp("land")
    with rasterio.open(ROOT / "sample_dem/dem.tif") as file:
        z = ndimage.zoom(file.read(1)[20:60, 30:70].astype(np.float32), 2) / 2
    dem = write_dem(folder / "dem.tif", z, cell=SIDE_M / len(z), unit="m")
    hazardmap.run(dem=dem, out=folder / "out", settings={"channels": {"largest_watershed_km2": 0.4}})
    return dem, sorted(gpd.read_file(folder / "out/channels.gpkg").geometry, key=lambda line: -line.length)


def along(line, share):
    return line.interpolate(share, normalized=True)


def across(point, half_m):
    return shapely.LineString([(point.x - half_m, point.y - half_m), (point.x + half_m, point.y + half_m)])


@pytest.fixture(scope="module")
def whole(land, tmp_path_factory):
    """Layers with each feature in one piece, and their results."""
    dem, (creek, brook, *_) = land
    layers = {
        "lines": [({"name": "Creek"}, creek), ({"name": "Brook"}, brook)],
        "structures": [
            ({"name": "Pit", **BASIN}, along(creek, 0.55).buffer(25)),
            ({"name": "Net", **BARRIER}, across(along(creek, 0.7), 20)),
            ({"name": "Levee", **BANK}, substring(brook, 0.5, 0.8, normalized=True)),
        ],
        "exposures": [
            ({"name": "House", "people": 4.0}, along(creek, 0.95)),
            ({"name": "Camp", "people": 12.0}, along(brook, 0.9).buffer(60)),
            ({"name": "Road", "people": 0.5}, shapely.LineString([along(creek, 0.85), along(brook, 0.4)])),
        ],
        "soils": [
            (LOAM, box(-20, -20, 700, 1300)),
            (LOAM | {"depth_m": 0.9}, box(700, -20, 1300, 1300)),
            (LOAM | {"friction_deg": 28.0}, shapely.Point(at(650, 500)).buffer(330)),
        ],
    }
    expected = results(write_project(tmp_path_factory.mktemp("whole") / "project", dem, **layers))
    assert [len(table) for table in expected[0].values()] == [2, 3, 3] and expected[0]["channels"]["chance"].gt(0).all()
    return layers, expected


@pytest.mark.slow
def test_a_creek_in_three_pieces_is_one_creek(land, whole, tmp_path):
    layers, expected = whole
    (row, creek), brook = layers["lines"]
    thirds = [(row, substring(creek, i / 3, (i + 1) / 3, normalized=True)) for i in range(3)]
    assert_same(results(write_project(tmp_path / "p", land[0], **layers | {"lines": [*thirds, brook]})), expected)


def cut(shape, rng):
    ends = [0, *np.sort(rng.uniform(0.05, 0.95, rng.integers(1, 5))), 1]
    if shape.geom_type == "LineString":
        return [substring(shape, a, b, normalized=True) for a, b in itertools.pairwise(ends)]
    west, south, east, north = shape.bounds
    sides = np.interp(ends, [0, 1], [west, east])
    return [shape & shapely.box(a, south, b, north) for a, b in itertools.pairwise(sides)] if shape.area else [shape]


def recut(features, rng):
    """Each feature in pieces, some merged again into one of several parts, and all shuffled."""
    found = []
    for row, shape in features:
        parts = cut(shape, rng)
        if len(parts) > 2 and rng.random() < 0.6:
            parts = [shapely.union_all(parts[::2]), *parts[1::2]]
        for part in parts:
            shared = {"people": row["people"] * part.area / shape.area} if "people" in row and shape.area else {}
            found.append((row | shared, part))
    return [found[i] for i in rng.permutation(len(found))]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_splitting_merging_and_shuffling_change_nothing(land, whole, tmp_path, seed):
    rng, (layers, expected) = np.random.default_rng(seed), whole
    pieces = {name: recut(features, rng) for name, features in layers.items()}
    assert_same(results(write_project(tmp_path / "p", land[0], **pieces)), expected)


@pytest.mark.slow
def test_structures_at_one_point_may_come_in_any_order(land, whole, tmp_path):
    spot = along(land[1][0], 0.6)
    rows = [{"name": "Levee", **BANK}, {"name": "Pit", **BASIN}, {"name": "Pond", **BASIN, "capacity_m3": 800.0}]
    works = [(row, spot) for row in rows]
    one, other = (
        results(write_project(tmp_path / str(way), land[0], **whole[0] | {"structures": works[::way]}))
        for way in (1, -1)
    )
    assert_same(one, other)
    levee, *basins = one[0]["structures"]["chance"]
    assert levee < max(basins)  # which come first


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Creek", ""])
def test_a_whole_network_may_be_cut_anywhere(land, whole, tmp_path, name):
    lines = [({"name": name}, line) for line in gpd.read_file(land[0].parent / "out/streams.gpkg").geometry]
    found = [
        results(write_project(tmp_path / str(i), land[0], **whole[0] | {"lines": each}))[0]["channels"]
        for i, each in enumerate([lines, recut(lines, np.random.default_rng(0))])
    ]
    assert 3 < len(found[0]) < len(lines)
    pd.testing.assert_frame_equal(*(each.filter(regex="^(?!name|shift_)") for each in found), rtol=1e-5)


@pytest.mark.slow
def test_a_gully_above_the_first_stream_is_assessed(land, tmp_path):
    dem, (creek, *_) = land
    hazardmap.run(dem=dem, out=tmp_path / "fine", settings={"terrain": {"stream_area_ha": 0.5}})
    streams = gpd.read_file(tmp_path / "fine/streams.gpkg").geometry
    gully = max(streams[streams.distance(shapely.union_all(land[1])) > 60], key=lambda line: line.length)
    project = write_project(tmp_path / "p", dem, lines=[({"name": "Creek"}, creek), ({"name": "Gully"}, gully)])
    hazardmap.check(project)
    hazardmap.run(project)
    row = pd.read_csv(tmp_path / "p/out/channels.csv", index_col="name").loc["Gully"]
    outline = gpd.read_file(tmp_path / "p/out/channel_watersheds.gpkg").set_index("name").geometry["Gully"]
    assert row["snap"] == "snapped" and 0.5 < row["watershed_ha"] < 5
    assert outline.area / 1e4 == pytest.approx(row["watershed_ha"])


def random_line(rng, streams):
    """Part of a stream, drawn well or badly; or a scribble, a ring or a speck, which may leave the map."""
    kind, start = rng.integers(7), np.array(at(*rng.uniform(-50, SIDE_M + 50, 2)))
    if kind < 4:
        part = substring(streams[rng.integers(len(streams))], *rng.random(2), normalized=True)
        xy = shapely.get_coordinates(part)
        return shapely.LineString(xy + rng.normal(0, rng.choice([0, 5, 40]), xy.shape))
    xy = start + np.cumsum(rng.normal(0, rng.choice([0.01, 10, 100, 400]), (rng.integers(2, 8), 2)), axis=0)
    return shapely.LineString([*xy, xy[0]] if kind == 4 else xy)


def random_shape(rng, lines):
    point = along(lines[rng.integers(len(lines))], rng.choice([0, 1, rng.random()]))
    shapes = [point, point.buffer(rng.uniform(1, 200)), across(point, 50), across(point, 20).boundary]
    return shapes[rng.integers(len(shapes))]


def random_layers(rng, streams):
    lines = [random_line(rng, streams) for _ in range(rng.integers(1, 9))]
    designs = [BASIN, BARRIER, BANK, BASIN | {"capacity_m3": 0.01}, BARRIER | {"resistance_kn": 1e8}]
    return {
        "lines": [({"name": rng.choice(["A", "B", "C", ""])}, line) for line in lines if rng.random() < 0.9],
        "structures": [(rng.choice(designs), random_shape(rng, lines)) for _ in range(rng.integers(4))],
        "exposures": [({"people": rng.integers(5)}, random_shape(rng, lines)) for _ in range(rng.integers(4))],
    }


@pytest.mark.slow
def test_random_channels_are_refused_by_check_or_run(land, tmp_path):
    ran = 0
    for seed in range(10):
        project = write_project(tmp_path / str(seed), land[0], **random_layers(np.random.default_rng(seed), land[1]))
        try:
            hazardmap.check(project)
        except InputError as error:
            assert ".gpkg" in str(error), seed
            continue
        hazardmap.run(project, out=tmp_path / "out")
        table, ran = pd.read_csv(tmp_path / "out/channels.csv"), ran + 1
        assert table["chance"].between(0, 1).eq(table["snap"] != "failed").all(), seed
    assert ran >= 5


def test_a_line_shorter_than_a_cell_keeps_its_length_when_cut():
    stub = shapely.LineString([(12, 0), (0, 0)])
    parts = np.array([substring(stub, 0, 11), substring(stub, 11, 12)])
    (course,) = courses(parts, lambda xy: xy[:, 0], gap=15)
    assert course.length == pytest.approx(12, abs=0.01)
