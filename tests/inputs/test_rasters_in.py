"""Rasters of soils, zones and cover as users have them, and what is said of the bad ones."""

import json
import re

import numpy as np
import pyproj
import pytest
import rasterio
from affine import Affine
from helpers import CRS, EVERYWHERE, NORTH, WEST, at, command, write_dem, write_features

import hazardmap
from hazardmap import InputError
from hazardmap.gis import lookup
from hazardmap.gis.grid import Grid
from hazardmap.gis.lookup import Centres
from hazardmap.inputs import land_cover, load
from hazardmap.soils import binning, texture
from hazardmap.soils.tables import texture_from_fractions

SHAPE = (70, 80)
GRID = Grid(pyproj.CRS(CRS).to_wkt(), Affine(10, 0, WEST, 0, -10, NORTH), *SHAPE)
HOMOLOSINE = "+proj=igh +lat_0=0 +lon_0=0 +datum=WGS84 +units=m +no_defs"


def even(value, dtype="float32", corner=None):
    values = np.full(SHAPE, value, dtype)
    values[0, 1] = value if corner is None else corner
    return values


def stripes(*codes):
    return np.broadcast_to(np.resize(codes, 80), SHAPE).astype(np.int32)


@pytest.fixture
def given(clean):
    return lambda **settings: load.load(None, {"dem": {"path": clean / "dem.tif"}, **settings})


@pytest.fixture
def fields(given):
    def read(**rasters):
        found = given(soils={"rasters": rasters})
        centres = Centres.of(found.dem.grid, GRID.whole, np.ones(SHAPE, bool))
        return {name: x.reshape(SHAPE) for name, x in found.soils.rasters.fields(centres)[0].items()}

    return read


@pytest.fixture
def check(clean, tmp_path):
    def run(text):
        (tmp_path / "p.toml").write_text(f"dem = {json.dumps(str(clean / 'dem.tif'))}\n{text}")
        return hazardmap.check(tmp_path / "p.toml")

    return run


@pytest.mark.parametrize(
    ("key", "value", "field", "si"),
    [
        ("Depth (cm)", 120, "depth", 1.2),
        ("thickness_ft", 4, "depth", 1.2192),
        ("ksat_mm_h", 36, "ks", 1e-5),
        ("phi", 31, "friction", 31),
        ("c_pa", 1500, "cohesion", 1500),
        ("porosity_pct", 45, "porosity", 0.45),
    ],
)
def test_a_key_takes_the_names_and_units_of_a_column(fields, tmp_path, key, value, field, si):
    np.testing.assert_allclose(fields(**{key: write_dem(tmp_path / "r.tif", even(value))})[field], si)


@pytest.mark.parametrize(
    ("spread", "cov"),
    [({"depth_cov": 0.3}, 0.3), ({"depth_sd_cm": 50}, 0.25), ({"depth_m_sd": 1}, 0.5)]
    + [({"depth_min_m": 1, "depth_max_m": 3}, 0.5 / 3**0.5)],
)
def test_every_way_to_give_a_spread(fields, tmp_path, spread, cov):
    rasters = {key: write_dem(tmp_path / f"{key}.tif", even(x)) for key, x in ({"depth_m": 2} | spread).items()}
    found = fields(**rasters)
    np.testing.assert_allclose([found["depth"], found["depth_cov"]], [even(2), even(cov)], 1e-6)


def test_scale_offset_nodata_and_band(fields, tmp_path):
    stored = even(100, "int16", -1)
    stored[1, :2] = 254, -9999
    with rasterio.open(tmp_path / "r.tif", "w", "GTiff", 80, 70, 2, CRS, GRID.transform, "int16", -1) as file:
        file.write(np.array([stored * 0, stored]))
        file.scales, file.offsets = (1, 0.01), (0, 0.5)
    depth_m = fields(depth_m={"path": tmp_path / "r.tif", "band": 2, "nodata": 254})["depth"]
    assert np.argwhere(depth_m != 1.5).tolist() == np.argwhere(np.isnan(depth_m)).tolist() == [[0, 1], [1, 0], [1, 1]]


@pytest.mark.parametrize(
    ("crs", "cell", "turn"),
    [(HOMOLOSINE, 250, 0), ("EPSG:4326", 1e-3, 0), ("EPSG:4326", 1e-3, 360), ("EPSG:2927", 9, 0)],
)
def test_a_cell_takes_the_value_at_its_centre_in_any_crs(fields, tmp_path, monkeypatch, crs, cell, turn):
    monkeypatch.setattr(lookup, "_BLOCK", 64)
    move = pyproj.Transformer.from_crs(CRS, crs, always_xy=True).transform
    x, y = move(*at(400, 350))
    values = np.random.default_rng(0).uniform(1, 2, (400, 400)).astype(np.float32)
    transform = Affine(cell, 0, x + turn - 200 * cell, 0, -cell, y + 200 * cell)
    path = write_dem(tmp_path / "r.tif", values, crs=crs, transform=transform)
    xs, ys = move(*GRID.centres(np.arange(5600)).T)
    wanted = values[tuple(np.array(rasterio.transform.rowcol(transform, xs + turn, ys), int))].reshape(SHAPE)
    np.testing.assert_array_equal(fields(depth_m=path)["depth"], wanted)


@pytest.mark.parametrize("crs", [HOMOLOSINE, None])
def test_soilgrids_as_it_is_downloaded(fields, tmp_path, crs):
    x, y = pyproj.Transformer.from_crs(CRS, HOMOLOSINE, always_xy=True).transform(WEST, NORTH)
    transform, rasters = Affine(250, 0, x - 2500, 0, -250, y + 2500), {}
    for part, g_kg in (("sand", 301), ("silt", 352), ("clay", 348)):
        values = np.full((20, 20), g_kg, np.int16)
        values[10] = 0
        path = write_dem(tmp_path / f"{part}_15-30cm_mean.tif", values, crs=crs, transform=transform)
        rasters[part] = path if crs else {"path": path, "crs": "ESRI:54052"}
    found = fields(**rasters)["texture"]
    assert np.isnan(found[:24]).all() and (found[26:] == texture.NAMES.index("clay loam")).all()


def test_many_textures_at_once_are_those_of_the_triangle():
    sand, clay = np.array([(a, b) for a in range(101) for b in range(101 - a)]).T
    wanted = [texture_from_fractions(a / 100, b / 100) for a, b in zip(sand, clay, strict=True)]
    for size in (0.01, 1, 10):
        parts = (np.float32(size) * x.astype(np.float32) for x in (sand, 100 - sand - clay, clay))
        assert [texture.NAMES[i] for i in texture.classes(*parts)] == wanted


@pytest.mark.parametrize(
    "columns",
    [
        {"sand": 30, "silt": 35, "clay": 35},
        {"Sand": 0.3, "Silt": 0.35, "Clay": 0.35},
        {"sand_g_kg": 300, "silt_g_kg": 350, "clay_g_kg": 351},
        {"Sand (%)": "30%", "Clay (%)": "35 %"},
        {"sand": 90, "silt": 5, "clay": 5, "texture": "clay loam"},
    ],
)
def test_columns_of_sand_silt_and_clay_give_the_texture(given, tmp_path, columns):
    found = given(soils={"path": write_features(tmp_path / "s.gpkg", [columns], [EVERYWHERE])})
    assert found.soils.local.soils[1].texture == "clay loam"
    assert ("not used" in " ".join(found.notes.warnings)) == ("texture" in columns)


def test_columns_that_make_no_whole_are_refused(given, tmp_path):
    path = write_features(tmp_path / "s.gpkg", [{"sand": 30, "silt": 35, "clay": 0.35}], [EVERYWHERE])
    with pytest.raises(InputError, match="s.gpkg, feature 1, sand: sand 30, silt 35, clay 0.35 do not make a whole"):
        given(soils={"path": path})


@pytest.mark.parametrize(
    ("grids", "message"),
    [
        (
            {"depth": even(1)},
            "soils.rasters.depth: the key has no unit. Give the raster's own, as in depth_m, depth_cm,",
        ),
        ({"detph_m": even(1)}, "unknown property or unit. Did you mean 'depth_m'?"),
        ({"canopy": even(1)}, "Put it under [land.rasters]."),
        ({"depth_m": even(1), "depth_cm": even(100)}, "depth_m gives the same. Remove one."),
        ({"depth_m": even(150)}, "depth_m.tif, depth_m: 150 is outside the usual 0 to 10. Is it in centimetres"),
        ({"depth_cm": even(150, corner=2000)}, "depth_cm: 2000 is outside the usual 0 to 1000."),
        ({"depth_m": even(1, corner=-1)}, "-1 is not possible. Give 0 to 10, or the true unit in the key. If it"),
        ({"depth_m": even(np.nan)}, "depth_m.tif: it has no values on the DEM."),
        ({"depth_cov": even(0.2)}, "a spread needs its mean. Add depth_m under [soils.rasters]."),
        ({"depth_m": even(1), "depth_cov": even(20)}, "depth_cov: it gives a COV of 20."),
        ({"depth_min_m": even(1)}, "a range needs both ends."),
        ({"depth_min_m": even(2), "depth_max_m": even(1)}, "it is above depth_max_m in places."),
        ({"sand": even(30), "clay": even(30)}, "a texture needs sand, silt and clay, or two with a unit"),
        ({"sand_pct": even(300), "clay_pct": even(300)}, "clay 300, sand 300 do not make a whole."),
        ({"sand": even(30), "silt": even(400), "clay": even(30)}, "must add up to 1, 100 (percent) or 1000 (g/kg)"),
        ({"porosity": even(0.3), "sy": even(0.4)}, "raster sy.tif and raster porosity.tif, drainable_porosity: it"),
    ],
)
def test_check_refuses_a_bad_raster(check, tmp_path, grids, message):
    lines = [f"{key} = {write_dem(tmp_path / (key + '.tif'), x).name!r}" for key, x in grids.items()]
    with pytest.raises(InputError, match=re.escape(message)):
        check("\n".join(["[soils.rasters]", *lines]))


@pytest.mark.parametrize(
    ("options", "entry", "message"),
    [
        ({"unit": "cm"}, '"d.tif"', "the file says that its unit is 'cm'. Call the key depth_cm"),
        ({"crs": "EPSG:32633"}, '"d.tif"', "d.tif: it has no values on the DEM."),
        (
            {"crs": None, "cell": 20},
            '"d.tif"',
            "no CRS. Give the one that it was made in with `crs` beside its path",
        ),
        ({}, '{ path = "d.tif", band = 3 }', "there is no band 3."),
        ({}, '{ path = "d.tif", bnd = 1 }', "soils.rasters.depth_m.bnd: unknown key. Did you mean 'band'?"),
        ({}, "1.5", "soils.rasters.depth_m: 1.5 is not allowed. It should be one section, with keys from: path"),
        ({}, '"p.toml"', "p.toml: GDAL cannot read it as a raster"),
        ({}, '"lost.tif"', "lost.tif"),
    ],
)
def test_check_refuses_a_bad_file(check, tmp_path, options, entry, message):
    write_dem(tmp_path / "d.tif", even(1), **options)
    with pytest.raises(InputError, match=re.escape(message)):
        check(f"[soils.rasters]\ndepth_m = {entry}")


def test_an_unusual_raster_at_a_windows_path_can_be_accepted(check, tmp_path):
    (tmp_path / "gis").mkdir()
    write_dem(tmp_path / "gis/thick.tif", even(12))
    notes = check('[soils]\naccept_unusual = true\nrasters = { depth_m = "gis\\thick.tif" }')
    assert "thick.tif, depth_m: 12 is unusual, and was accepted." in notes.warnings


def test_zones_need_a_table_that_fits(check, clean, tmp_path):
    done = command("run", "--dem", clean / "dem.tif", "--soils", write_dem(tmp_path / "z.tif", stripes(1, 2, 3)))
    assert done.returncode and 'table = "zones.csv"' in " ".join(done.stderr.split()) and "Traceback" not in done.stderr
    project = '[soils]\npath = "z.tif"\ntable = "z.csv"'
    (tmp_path / "z.csv").write_text("zone,depth_m\n7,1\n")
    with pytest.raises(InputError, match=r"z.csv: it has no row for any zone of z.tif \(1, 2, 3\)"):
        check(project)
    (tmp_path / "z.csv").write_text("zone,depth_m\n1,1\n2,2\n")
    assert {
        "z.csv has no row for these zones of z.tif: 3.",
        "18.2 ha lie outside every soil zone and use the default soil.",
    } <= set(check(project).warnings)
    write_dem(tmp_path / "z.tif", even(1.5))
    with pytest.raises(InputError, match=r"it holds 1.5, and classes must be whole numbers.*\[soils.rasters\]"):
        check(project)


def test_long_zone_numbers_stay_apart(given, tmp_path):
    (tmp_path / "z.csv").write_text("id,depth_m\n123456789,1\n123456790,2\n")
    path = write_dem(tmp_path / "z.tif", stripes(123456789, 123456790))
    soils = given(soils={"path": path, "table": tmp_path / "z.csv"}).soils.local.soils
    assert [(soil.key, soil.values["depth"].mean) for soil in soils[1:]] == [("123456789", 1), ("123456790", 2)]


@pytest.mark.parametrize(
    ("codes", "legend"),
    [
        ((42, 52, 71, 31, 250), None),
        ((10, 20, 30, 60, 0), None),
        ((312, 322, 321, 332, 999), None),
        ((24, 27, 26, 31, 48), "CORINE grid"),
    ],
)
def test_each_legend_gives_forest_shrubs_grass_and_bare_ground(given, tmp_path, codes, legend):
    cover = {"path": write_dem(tmp_path / "c.tif", stripes(*codes)), "legend": legend}
    found = given(land={"cover": cover}).covers[""]
    zone = found.zones.classes.look_up(Centres(GRID, np.zeros(5), np.arange(5)), found.zones.numbers)
    np.testing.assert_array_equal(found.stands.root_pa[zone], [np.nan, 1600, 800, 0, np.nan])
    assert found.stands.canopy[zone].tolist() == [1, 0, 0, 0, 1] and zone[-1] == 0


def test_the_shipped_legends_are_whole():
    tables = {name: land_cover.legend(name) for name in land_cover.LEGENDS}
    assert [len(tables[name]) for name in ("nlcd", "worldcover", "corine", "corine_grid")] == [20, 11, 44, 44]
    assert list(tables["corine_grid"]) == list(range(1, 45)) and list(tables["corine"]) == sorted(tables["corine"])
    np.testing.assert_array_equal(*([x for _, x in tables[name].values()] for name in ("corine", "corine_grid")))


@pytest.mark.parametrize(
    ("codes", "legend", "message"),
    [
        ((11, 41, 42), None, "its classes (11, 41, 42) do not show which product it is"),
        ((90, 95), None, "give it as `legend` beside its path"),
        ((1, 2, 3), None, "its classes (1, 2, 3) do not show which product it is"),
        ((10, 20, 42), "nlcd", "classes that are not in the NLCD legend: 10, 20."),
    ],
)
def test_a_legend_is_never_guessed(given, tmp_path, codes, legend, message):
    with pytest.raises(InputError, match=re.escape(message)):
        given(land={"cover": {"path": write_dem(tmp_path / "c.tif", stripes(*codes)), "legend": legend}})


def test_a_table_replaces_a_legend_or_some_of_its_rows(given, tmp_path):
    (tmp_path / "t.csv").write_text("Code,Root (Pa),Canopy (%)\n42,9000,80\n")
    cover = {"path": write_dem(tmp_path / "c.tif", stripes(42, 71)), "table": tmp_path / "t.csv"}
    stands = given(land={"cover": cover | {"legend": "nlcd"}}).covers[""].stands
    assert (stands.root_pa[1:].tolist(), stands.canopy[1:].tolist()) == ([9000, 800], [0.8, 0])
    with pytest.raises(InputError, match="classes that are not in t.csv: 71"):
        given(land={"cover": cover})


def test_bins_are_bounded_and_the_same_in_any_order():
    rng, scales = np.random.default_rng(0), [binning.CLASS, *map(binning.soil_scale, ("friction", "depth"))]
    cells = np.array([rng.integers(0, 3, 50_000), rng.uniform(25, 40, 50_000), rng.uniform(0.01, 3, 50_000)])
    cells[2, :100], cells[2, 100:200] = 0, np.nan
    level, kept = binning.fitted([cells], scales, 500)
    other, again = binning.fitted(np.array_split(cells[:, ::-1], 7, axis=1), scales, 500)
    known = binning.keys(kept, scales, level)
    assert level == other and 250 <= known.size <= 500 and np.array_equal(known, binning.keys(again, scales, level))
    like = kept[:, np.searchsorted(known, binning.keys(cells, scales, level))]
    assert np.array_equal(like[0], cells[0]) and np.abs(like[1] - cells[1]).max() < 3
    assert np.array_equal(like[2, :200], cells[2, :200], equal_nan=True) and (like[2, 200:] < 3 * cells[2, 200:]).all()
    assert binning.fitted([cells[:, :400]], scales, 500)[0] == 0
