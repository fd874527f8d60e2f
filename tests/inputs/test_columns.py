"""Columns under the names that people and Shapefiles give them, and the account of which were used."""

import json
import math
import random
import re
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import at, box, command, write_features

from hazardmap import InputError
from hazardmap.errors import Notes
from hazardmap.inputs import load
from hazardmap.inputs.soil_table import read_soil_table, soils_in
from hazardmap.soils.properties import as_arrays
from hazardmap.units import YEAR_S

pytestmark = pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
HALVES = [box(-50, -50, 400, 750), box(400, -50, 850, 750)]


@pytest.fixture
def given(clean):
    return lambda **sections: load.load(None, {"dem": {"path": clean / "dem.tif"}, **sections})


@pytest.fixture
def soils(given, tmp_path):
    """The values that two polygons state, and the warnings."""

    def read(name, rows, **keys):
        found = given(soils={"path": write_features(tmp_path / name, rows, HALVES), **keys})
        return [soil.values for soil in found.soils.local.soils[1:]], " ".join(found.notes.warnings)

    return read


def from_text(tmp_path, content):
    (tmp_path / "t.csv").write_text(content, encoding="utf-8")
    return soils_in(read_soil_table(tmp_path / "t.csv", [], Notes()), "")


@pytest.mark.parametrize(
    ("heading", "cell", "key", "si"),
    [
        ("Soil depth (m)", 1.2, "depth", 1.2),
        ("thickness_cm", 80, "depth", 0.8),
        ("soil_depth", "3 ft", "depth", 0.9144),
        ("Ksat (mm/hr)", 36, "ks", 1e-5),
        ("Ksat_m_s", 1e-3, "ks", 1e-3),
        ("Hydraulic conductivity (µm/s)", 28, "ks", 2.8e-5),
        ("phi", 35, "friction", 35),
        ("sy", 0.1, "drainable_porosity", 0.1),
        ("φ' (°)", 35, "friction", 35),
        ("Friction angle", 31, "friction", 31),
        ("c_kpa", 2, "cohesion", 2000),
        ("c' (psf)", 100, "cohesion", 4788.0259),
        ("Root cohesion (kPa)", 4, "root", 4000),
        ("Specific yield (%)", 12, "drainable_porosity", 0.12),
        ("gamma (kN/m³)", 17, "unit_weight", 17000),
    ],
)
def test_the_usual_names_are_read_with_their_units(soils, tmp_path, heading, cell, key, si):
    values, warnings = soils("soils.gpkg", {heading: [cell] * 2})
    for stated in (values[0], from_text(tmp_path, f"name,{heading}\nA,{cell}\n")[0].values):
        assert {name: each.mean for name, each in stated.items()} == {key: pytest.approx(si)}
    assert "not used" not in warnings


def test_a_usual_name_without_a_unit_is_not_guessed(soils):
    columns = {"texture": ["loam"] * 2, "Ksat": [36.0, 72.0]}
    values, warnings = soils("soils.gpkg", columns)
    assert values == [{}, {}] and "'Ksat' looks like ks, but was not used" in warnings
    assert soils("soils.gpkg", columns, columns={"ks_mm_h": "Ksat"})[0][1]["ks"].mean == pytest.approx(2e-5)


def test_two_columns_for_one_property_are_refused(soils):
    with pytest.raises(InputError, match="both ksat_m_s and k_cm_s give ks. Remove one"):
        soils("soils.gpkg", {"ksat_m_s": [1e-4] * 2, "k_cm_s": [1e-2] * 2})


def test_either_of_two_unified_classes_is_their_mean(tmp_path):
    found = from_text(tmp_path, "name,unified\nA,CL\nB,SC\nC,CL or SC\n")
    assert [soil.completed().values["friction"].mean for soil in found] == [28, 31, 29.5]


def test_check_and_run_show_which_column_fed_what(clean, tmp_path):
    row = {"Soil depth (m)": 1.2, "Ksat (mm/hr)": 360, "phi": 35, "texture": "loam", "PI": 12, "remark": "wet"}
    write_features(tmp_path / "soils.gpkg", [row] * 2, HALVES)
    (project := tmp_path / "p.toml").write_text(f"dem = '{clean}/dem.tif'\nout = 'maps'\nsoils = 'soils.gpkg'")
    used = {"Soil depth (m)": "depth_m", "Ksat (mm/hr)": "ks_mm_h", "phi": "friction_deg", "texture": "texture"}
    for name in ("check", "run"):
        printed = " ".join(command(name, project).stdout.split())
        assert "Columns of soils.gpkg used Soil depth (m) -> depth_m, Ksat (mm/hr) -> ks_mm_h, phi -> fric" in printed
        assert "not used PI, remark" in printed and "the numbers in PI were not used" in printed
    (report,) = json.loads((tmp_path / "maps/run.json").read_text("utf-8"))["columns"]
    assert (report["used"], report["unused"]) == (used, ["PI", "remark"])


@pytest.mark.parametrize(
    "columns",
    [
        {"dmin_m": [0.5, 0.4], "dmax_m": [2.0, 1.2]},
        {"drainable_porosity": [0.1, 0.3]},
        {"friction_deg": [31.0, 35.0], "friction_cov": [0.1, 0.05]},
        {"cohesion_kpa": [2.0, 4.0], "cohesion_cov": [0.2, 0.3]},
        {"unit_weight_kn_m3": [16.0, 17.0], "saturated_weight_kn_m3": [19.0, 20.0]},
        {"depth_m": [1.2, math.nan], "root_kpa": [math.nan, 3.0]},
    ],
)
def test_a_shapefile_of_soils_reads_as_its_geopackage(soils, columns):
    expected = soils("soils.gpkg", columns)[0]
    assert all(expected) and soils("soils.shp", columns)[0] == expected


def as_advised(given, section, key, path, names):
    """Read a layer that is refused, with those of the mappings on offer that restore its columns' `names`."""
    with pytest.raises(InputError) as refused:
        given(**{section: {key: path}})
    forms = re.findall(r'columns = { (\w+)_UNIT = "(\w+)" }.* for UNIT: (.*)\.', str(refused.value))
    offers = [(f"{stem}_{unit}", theirs) for stem, theirs, listed in forms for unit in re.split(", | or ", listed)]
    source = {"path": path, "columns": {ours: theirs for ours, theirs in offers if ours in names}}
    return given(**{section: source if key == "path" else {key: source}})


@pytest.mark.parametrize("columns", [{"cohesion_psf": [40, 80]}, {"depth_min_m": [0.5, 0.4], "depth_max_m": [2, 1.2]}])
def test_a_unit_that_a_shapefile_cut_off_can_be_given_as_advised(given, soils, tmp_path, columns):
    found = as_advised(given, "soils", "path", write_features(tmp_path / "soils.shp", columns, HALVES), columns)
    assert [soil.values for soil in found.soils.local.soils[1:]] == soils("soils.gpkg", columns)[0]


def test_so_can_those_of_cover_and_structures(given, tmp_path):
    cover = write_features(tmp_path / "cover.shp", {"surcharge_kpa": [1.0, 2.0]}, HALVES)
    found = as_advised(given, "land", "cover", cover, ["surcharge_kpa"])
    assert found.covers[load.BASE].stands.surcharge_pa.tolist() == [0, 1000, 2000]
    rows = {"kind": ["barrier", "basin"], "resistance_kn": [800.0, 0], "capacity_m3": [0, 5e3], "width_m": [0, 0]}
    path = write_features(tmp_path / "works.shp", rows, shapely.points([at(400, 300), at(400, 500)]))
    works = as_advised(given, "channels", "structures", path, rows).channels.structures
    assert [each.structure.size for each in works] == [8e5, 5e3]


@pytest.mark.parametrize(("name", "empty", "told"), [("s.shp", 0, "have 0 for every"), ("s.gpkg", -9999, "no value")])
def test_a_code_for_empty_takes_the_default(soils, name, empty, told):
    values, warnings = soils(name, {"depth_m": [1.2, empty], "phi": [33, empty], "c_kpa": [2, empty]})
    assert values == soils("clean.gpkg", {"depth_m": [1.2, None], "phi": [33, None], "c_kpa": [2, None]})[0]
    assert told in warnings


def test_a_shapefiles_possible_zero_is_kept_and_questioned(soils):
    values, warnings = soils("s.shp", {"depth_m": [1.2, 1.0], "phi": [33, 0], "c_kpa": [2, 0]})
    assert {key: each.mean for key, each in values[1].items()} == {"depth": 1, "cohesion": 0}
    assert "cohesion_kpa: a Shapefile may save an empty number as 0" in warnings


def test_what_is_not_a_whole_layer_is_named(given, clean, tmp_path):
    write_features(tmp_path / "s.shp", {"depth_m": [1.2, 1.0]}, HALVES).with_suffix(".shx").unlink()
    with pytest.raises(InputError, match="s.shp: its .shx file is missing"):
        given(soils={"path": tmp_path / "s.shp"})
    with pytest.raises(InputError, match="dem.tif: this is a raster.*Polygonize it"):
        given(soils={"path": clean / "dem.tif"})


def test_a_key_joins_however_its_accents_are_stored(soils, tmp_path):
    table = pd.DataFrame(
        {"name": ["Cafe\u0301", "Pe\u00f1a\u200b"], "depth_m": [1.2, 0.8], "refill_years": [500, 2000]}
    )
    table.to_excel(tmp_path / "t.xlsx", index=False)
    values, _ = soils("s.gpkg", {"name": ["Caf\u00e9", "Pen\u0303a"]}, table=tmp_path / "t.xlsx")
    assert [(each["depth"].mean, each["refill"].mean / YEAR_S) for each in values] == [(1.2, 500), (0.8, 2000)]


def test_a_zip_of_two_tables_is_told_to_be_unzipped(soils, tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("t.csv", "name,depth_m\nA,1.2")
        archive.writestr("u.csv", "name,depth_m\nA,1.5")
    with pytest.raises(InputError, match="t.zip: .*Unzip it"):
        soils("s.gpkg", {"name": ["A", "B"]}, table=tmp_path / "t.zip")


def test_a_zipped_shapefile_is_read_from_a_folder_with_a_mark_in_its_name(given, tmp_path):
    write_features(tmp_path / "s.shp", {"depth": [120, 2], "depth_unit": ["cm", "ft"]}, HALVES)
    (tmp_path / "!Projects").mkdir()
    with zipfile.ZipFile(path := tmp_path / "!Projects/soils.zip", "w") as archive:
        for file in tmp_path.glob("s.*"):
            archive.write(file, f"data/{file.name}")
    found = given(soils={"path": path}).soils.local.soils[1:]
    assert [soil.values["depth"].mean for soil in found] == pytest.approx([1.2, 0.6096])


PLACES = gpd.GeoSeries(shapely.points([at(405.5, 300.25), at(120, 610)]), crs=32610)
DEGREES = PLACES.to_crs(4326)


@pytest.mark.parametrize(
    ("name", "headings", "points", "keys", "options"),
    [
        ("p.csv", ("Longitude", "Latitude"), DEGREES, {}, {}),
        ("p.csv", ("lon (°)", "lat (°)"), DEGREES, {}, {"sep": ";", "decimal": ","}),
        ("p.txt", ("Easting (m)", "Northing (m)"), PLACES, {"crs": "EPSG:32610"}, {"sep": "\t"}),
        ("p.csv", ("X", "Y"), DEGREES, {"crs": "EPSG:4326"}, {}),
        ("p.csv", ("E", "N"), PLACES, {"crs": "EPSG:32610", "columns": {"x": "E", "y": "N"}}, {}),
        ("p.xlsx", ("long", "lat"), DEGREES, {}, {}),
    ],
)
def test_points_may_be_a_table(given, tmp_path, name, headings, points, keys, options):
    frame = pd.DataFrame({"name": ["Mill", "Café"], headings[1]: points.y, headings[0]: points.x, "people": [4, 2.5]})
    (frame.to_excel if name.endswith("xlsx") else frame.to_csv)(tmp_path / name, index=False, **options)
    places = given(channels={"exposures": {"path": tmp_path / name, **keys}}).channels.exposures
    assert [(each.name, each.lives) for each in places] == [("Mill", 2), ("Café", 1.25)]
    assert shapely.distance([each.shape for each in places], PLACES.values).max() < 1e-3


def test_a_row_without_coordinates_is_named(given, tmp_path):
    (tmp_path / "p.csv").write_text(f"name,lon,lat\nMill,{DEGREES.x[0]},{DEGREES.y[0]}\nBarn,,\n")
    found = given(channels={"exposures": tmp_path / "p.csv"})
    assert [each.name for each in found.channels.exposures] == ["Mill"]
    assert "were left out. The first is line 3." in " ".join(found.notes.warnings)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"x,y\n{PLACES.x[0]},{PLACES.y[0]}", "it has no CRS. Give the one that it was made in with `crs`"),
        (f"lon,lat\n{DEGREES.y[0]},{DEGREES.x[0]}", "swapped"),
        ("lon,lat\n122°59'W,46°57'N", "line 2, lon: .* in decimals if degrees"),
        ("name,lat\nMill,46.9", "needs the columns longitude and latitude, or x and y"),
    ],
)
def test_a_table_that_places_nothing_says_why(given, tmp_path, content, message):
    (tmp_path / "p.csv").write_text(content, encoding="utf-8")
    with pytest.raises(InputError, match=f"p.csv.*{message}"):
        given(channels={"exposures": tmp_path / "p.csv"})


SOUND = [
    "name,texture,unified,surface,depth_m,depth_cov,Ksat (mm/hr),phi,cohesion_min_kpa,cohesion_max_kpa,root_kpa",
    "A,loam,CL or SC,soil,1.25,0.2,36,33.5,0,4,1 to 7",
    "B,SiL,,,0.5 to 1.5,,120,30,1,2,3",
    "C,,GC-GM,rock,0,,,,,,",
]
CELLS = [
    *("", "0", "-1", "-9999", "1e308", "1e-320", "9" * 400, "nan", "inf", "1,5", "5 to 1", "0 to 0", "0 to 1e308"),
    *("2 ft", "3 %", "1 to", '"', "²", "٣", "\0", "*", "or", "water", "total", "name", "depth", "depth_sd_m", "ks_cov"),
    *(
        "depth_unit",
        "depth_min_m",
        "ks_min_m_s",
        "porosity",
        "drainable_porosity",
        "pumice_m",
        "gamma_pcf",
        "root_sd_pa",
    ),
]


def mutated(rng):
    rows = [line.split(",") for line in SOUND]
    for _ in range(rng.randint(1, 3)):
        row, kind = rng.choice(rows), rng.random()
        at = rng.randrange(len(row))
        if kind < 0.7:
            row[at] = rng.choice(CELLS)
        elif kind < 0.8:
            row[at] = rng.choice(rng.choice(rows))
        elif kind < 0.9:
            row[at : at + 1] = rng.choice([[row[at]] * 2, []])
        else:
            rows.insert(rng.randrange(len(rows)), row[: at + 2])
    text = "\n".join(map(rng.choice(",,;\t").join, rows))
    return text[: rng.randrange(len(text))] if rng.random() < 0.1 else text


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_a_mutated_soil_table_gives_soils_or_a_message(tmp_path):
    read = 0
    for seed in range(150):
        try:
            found = from_text(tmp_path, mutated(random.Random(seed)))
        except InputError as error:
            assert "t.csv" in str(error), seed
        else:
            read += 1
            assert all(
                np.isfinite(values).all() for part in as_arrays([x.completed() for x in found]) for values in part
            ), seed
    assert 15 < read < 135
