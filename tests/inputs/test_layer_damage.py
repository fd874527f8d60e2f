"""Damaged layers, tables and containers give a result or an InputError that names the file, and never a traceback."""

import gzip
import random
import zipfile

import pytest
import shapely
from helpers import CRS, at, box, features, line, rough_terrain, write_dem

from hazardmap import InputError
from hazardmap.errors import Notes
from hazardmap.inputs import dated_slides, sources
from hazardmap.inputs.load import load
from hazardmap.project.files import Vector

CELLS = [
    *(
        "",
        "0",
        "-1",
        "-9999",
        "1e300",
        "1e999",
        "nan",
        "9" * 40,
        "1,5",
        "3 ft",
        "5 to 2",
        "1 to 3",
        "x",
        "TRUE",
        "=1+1",
    ),
    *(
        "2020-02-30",
        "1899-12-30",
        "0000",
        "²",
        "٣",
        "\0",
        '"',
        "POINT EMPTY",
        "POINT (1e9 1e9)",
        "LINESTRING (0 0, 0 0)",
    ),
]
POINT, LINE, AREA = (
    [f'"{make(x).wkt}"' for x in (100, 200)]
    for make in (
        lambda x: shapely.Point(at(x, 150)),
        lambda x: line((x, 20), (x, 250)),
        lambda x: box(x, 50, x + 90, 200),
    )
)
# By reader: the sections that name a layer, its shapes, and its headings and two rows.
LAYERS = {
    "structures": (lambda x: {"channels": {"structures": x}}, POINT, "kind,cap_m3,resist_kn;basin,9,;barrier,5,8"),
    "berms": (lambda x: {"channels": {"structures": x}}, LINE, "kind,height_m;berm,2;wall,3"),
    "places": (lambda x: {"channels": {"exposures": x}}, AREA, "name,people,value,building_id;A,2,3e5,7;B,4,1e5,8"),
    "deposits": (lambda x: {"channels": {"deposits": x | {"years": 90}}}, POINT, "year,volume_m3;1996,900;2011,300"),
    "parcels": (lambda x: {"planning": {"parcels": x}}, AREA, "PIN,owner;12-A,State;12-B,County"),
    "roads": (lambda x: {"land": {"roads": x}}, LINE, "name,width_m,construction;R1,5,sidecast;R2,6,full bench"),
    "streams": (lambda x: {"forestry": {"streams": x | {"types": ["F"]}}}, LINE, "name,type;Elk,F;Doe,Np"),
    "map units": (lambda x: {"forestry": {"map_units": x}}, AREA, "unit,rating,reason;hollow,high,Seen;bench,low,Flat"),
    "harvest": (lambda x: {"land": {"harvest": x, "year": 2027}}, AREA, "name,cut_year,removed;U1,2020,1;U2,2024,0.5"),
    "burns": (lambda x: {"land": {"burns": x}}, AREA, "years_since,severity;1,high;2,low"),
    "kf": (lambda x: {"fire": {"kf": x}}, AREA, "kf,mukey;0.2,1;0.3,2"),
    "inventory": (lambda x: {"inventory": x | {"years": 20}}, POINT, "date,area_m2,landslide;2001-03-04,90,1;2015,9,1"),
    "soils": (lambda x: {"soils": x}, AREA, "log10_ks_m_s,cmin_kpa,cmax_kpa,surface;-4,1,5,soil;-5,0,2,soil"),
    "sources": (None, POINT, "name,volume_m3,depth_m;A,200,;B,,1.5"),
    "dated slides": (None, POINT, "id,date,slides;1,2001-03-04,2;2,2015-11-02,1"),
}  # fmt: skip


@pytest.fixture(scope="module")
def dem(tmp_path_factory):
    return {"dem": {"path": write_dem(tmp_path_factory.mktemp("damage") / "dem.tif", rough_terrain(30, 40))}}


def is_read(read, path):
    try:
        read()
    except InputError as error:
        assert path.name in str(error) or "the options" in str(error), path.read_bytes()[:600]
        return False
    except Exception as error:
        error.add_note(repr(path.read_bytes()[:600]))
        raise
    return True


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", LAYERS)
def test_layers_with_damaged_cells(dem, tmp_path, name):
    (sections, shapes, text), rng, path = LAYERS[name], random.Random(name), tmp_path / "layer.csv"
    source, grid = {"path": path, "crs": CRS}, load(None, dem).dem.grid

    def read():
        if name == "sources":
            return sources.read(Vector(**source), grid, None, Notes())
        return load(None, dem | sections(source)) if sections else dated_slides.read(path, Notes())

    outcomes = []
    for trial in range(25):
        rows = [[*row.split(","), shape] for row, shape in zip(text.split(";"), ["WKT", *shapes], strict=True)]
        for _ in range(rng.randint(1, 3) * bool(trial)):
            row = rng.choice(rows[rng.random() < 0.9 :])
            cell = rng.choice([*CELLS, *rng.choice(rows)]).strip('"') or rng.choice(["", '"'])
            row[rng.randrange(len(row))] = f'"{cell}"'
        path.write_text("\n".join(map(",".join, rows + rows[1:2] * (trial % 5 == 4))), encoding="utf-8")
        outcomes.append(is_read(read, path))
    assert outcomes[0] and sum(outcomes) > 1


@pytest.mark.parametrize("name", ["r.tif.gz", "r.zip", "h.csv.gz", "h.zip"])
def test_containers_with_damaged_bytes(dem, tmp_path, name):
    houses = features([shapely.Point(at(100, 100))], people=[2]).to_crs(4326).to_json().encode()
    content, rng, path = (
        dem["dem"]["path"].read_bytes() if name[0] == "r" else houses,
        random.Random(name),
        tmp_path / name,
    )
    if name.endswith(".zip"):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(zipfile.ZipInfo("r.tif" if name[0] == "r" else "h.json"), content, zipfile.ZIP_DEFLATED)
    whole, outcomes = path.read_bytes() if path.exists() else gzip.compress(content, mtime=0), []
    for trial in range(25):
        spot, path = rng.randrange(len(whole)), tmp_path / f"{trial}{name}"  # GDAL remembers an archive by its name
        path.write_bytes(
            rng.choice([whole[:spot], whole[:spot] + rng.randbytes(2) + whole[spot + 2 :]]) if trial else whole
        )
        sections = {"dem": {"path": path}} if name[0] == "r" else dem | {"channels": {"exposures": path}}
        outcomes.append(is_read(lambda sections=sections: load(None, sections), path))
    assert outcomes[0] and not all(outcomes)
