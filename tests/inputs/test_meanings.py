"""What a file's values mean is never guessed in silence, and advice that is followed gives the right result."""

import re

import numpy as np
import pandas as pd
import pytest
import shapely
from affine import Affine
from helpers import EVERYWHERE, LOAM, at, box, features, line, rough_terrain, write_dem, write_features

import hazardmap
from hazardmap import InputError, units
from hazardmap.errors import Notes
from hazardmap.gis.lookup import Centres
from hazardmap.inputs import dated_slides, land_cover
from hazardmap.inputs.load import load
from hazardmap.project.files import Legend
from hazardmap.project.reader import parsed

Z = rough_terrain(30, 40)


@pytest.fixture
def read(tmp_path):
    dem = write_dem(tmp_path / "dem.tif", Z)
    return lambda **sections: load(None, {"dem": {"path": dem}} | sections)


def warned(inputs):
    return " ".join(inputs.notes.warnings)


def layer(path, shapes, **columns):
    features(shapes, **columns).to_file(path)
    return path


def text(path, content):
    path.write_text(content, encoding="utf-8")
    return path


def classes(path, codes, per_degree=None, cell=10):
    """A raster of classes over the DEM: in stripes on its own CRS, or in degrees with the first code on the DEM."""
    if not per_degree:
        return write_dem(path, np.resize(np.array(codes, "int16"), Z.shape), cell)
    place = Affine(1 / per_degree, 0, -123.01, 0, -1 / per_degree, 46.96)
    return write_dem(path, np.full((300, 300), codes[0], "int16"), crs="EPSG:4326", transform=place)


def roots_kpa(inputs):
    """By class, with 4 for the roots of a forest."""
    return np.nan_to_num(inputs.land.stands.root_pa[1:] / 1000, nan=4).round(2).tolist()


@pytest.mark.parametrize(
    ("name", "code", "per_degree", "wanted_kpa"),
    [
        ("lc", 60, 360, 4),
        ("lc", 10, 360, 0.4),
        ("lc", 111, 1008, 4),
        ("lc", 10, 12_000, 4),
        ("lc", 60, 12_000, 0),
        ("ESACCI-LC-L4-LCCS", 70, None, 4),
        ("U2018_CLC2018_V2020", 24, None, 4),
        ("LF2023_EVC", 311, None, 0.8),
    ],
)
def test_a_product_is_known_by_its_cells_or_its_name(read, tmp_path, name, code, per_degree, wanted_kpa):
    inputs = read(land={"cover": classes(tmp_path / f"{name}.tif", [code], per_degree)})
    assert roots_kpa(inputs) == [wanted_kpa] and ("no forest" in warned(inputs)) == (wanted_kpa < 4)


@pytest.mark.parametrize(
    ("codes", "cell", "legend"),
    [([50, 60, 70], 30, "esa_cci"), ([111, 112], 30, "cgls_lc100"), ([2], 10, "esri"), ([10, 70], 300, "esa_cci")],
)
def test_codes_that_several_products_share_are_asked_about(read, tmp_path, codes, cell, legend):
    path = classes(tmp_path / "lc.tif", codes, cell=cell)
    with pytest.raises(InputError, match="do not show which product") as refusal:
        read(land={"cover": path})
    assert all(f'"{name}"' in str(refusal.value) for name in land_cover.LEGENDS)
    assert roots_kpa(read(land={"cover": {"path": path, "legend": legend}}))[-1] == 4


def test_a_likely_product_and_a_wrong_legend_are_warned_of(read, tmp_path):
    inputs = read(land={"cover": classes(tmp_path / "a.tif", [10, 30, 50], cell=30)})
    assert roots_kpa(inputs) == [4, 0.8, 0] and "taken for ESA WorldCover. It could also be ESA CCI" in warned(inputs)
    inputs = read(land={"cover": {"path": classes(tmp_path / "b.tif", [2]), "legend": "corine_grid"}})
    assert "no forest on the map, only class 2 (Discontinuous urban fabric)" in warned(inputs)


def test_every_legend_has_forest_and_a_key():
    assert set(Legend.__args__) == land_cover.LEGENDS.keys()
    for name in land_cover.LEGENDS:
        roots_pa = np.array([values[0] for _, values in land_cover.legend(name).values()])
        assert np.isnan(roots_pa).any() and set(roots_pa[~np.isnan(roots_pa)]) <= {0, 400, 800, 1600}


@pytest.mark.parametrize(("legend", "codes"), [("corine", [312, 990, 995, 999]), ("corine_grid", [24, 48, 49, 50])])
def test_corines_unclassified_codes_are_no_class(read, tmp_path, legend, codes):
    inputs = read(land={"cover": {"path": classes(tmp_path / "lc.tif", codes), "legend": legend}})
    assert inputs.land.zones.numbers.tolist() == [1, 0, 0, 0]


def test_a_table_changes_only_the_values_that_it_gives(read, tmp_path):
    cover = {"path": classes(tmp_path / "lc.tif", [42, 71]), "legend": "nlcd"}
    inputs = read(land={"cover": cover | {"table": text(tmp_path / "t.csv", "code,canopy\n71,0.1\n")}})
    assert roots_kpa(inputs) == [4, 0.8] and inputs.land.stands.canopy[1:].tolist() == [1, 0.1]
    alone = {"path": cover["path"], "table": text(tmp_path / "u.csv", "code,canopy\n42,1\n71,0.1\n")}
    assert "the classes 71 have no root_kpa" in warned(read(land={"cover": alone}))
    blank = alone | {"table": text(tmp_path / "v.csv", "code,root_kpa\n42,6\n71,\n")}
    assert "the classes 71 have no root_kpa" in warned(read(land={"cover": blank}))
    polygons = layer(tmp_path / "open.gpkg", [EVERYWHERE], canopy=[0.1])
    assert "1 rows have little canopy and no root_kpa" in warned(read(land={"cover": polygons}))


def test_tables_of_classes_as_landfire_and_fslam_write_them(read, tmp_path):
    path = classes(tmp_path / "lc.tif", [7037, 7292])
    for content in (
        "VALUE,EVT_NAME,root_kpa\n-9999,Fill-NoData,0\n7037,Forest,5\n7292,Water,0\n",
        "index\tCr_min\tCr_max\n\t(kPa)\t(kPa)\n7037\t2\t8\n7292\t0\t0\n",
    ):
        assert roots_kpa(read(land={"cover": {"path": path, "table": text(tmp_path / "t.csv", content)}})) == [5, 0]


def test_inputs_with_no_effect_are_mentioned(read, tmp_path):
    land = {"rasters": {"canopy_pct": write_dem(tmp_path / "canopy.tif", Z * 0)}}
    assert "canopy has no effect" in warned(read(land=land))
    snowy = {"mean_mm": 100, "snow": {"elevation_m": 500, "probability": 0.5, "pack_mm": 100}}
    assert "no effect" not in warned(read(land=land, storm=snowy))
    idle = {"fire": {"kf": 0.3}, "land": {"year": 2030}, "stability": {"samples": 50}, "storm": {"raster_unit": "in"}}
    assert re.findall(r"`(\w+)` under \[\w+\] has no effect", warned(read(**idle))) == [
        *("year", "kf", "samples", "raster_unit")
    ]
    fire = [{"name": "Fire", "burns": {"severity_class": "high", "burn_year": 2029}}]
    assert "no effect" not in warned(read(fire=idle["fire"], land=idle["land"], scenarios=fire))


@pytest.mark.parametrize(("depth_mm", "hours", "said"), [(6, 24, "only a shower"), (900, 1, "beyond the world record")])
def test_a_typed_storm_that_is_absurd_is_questioned(read, depth_mm, hours, said):
    assert said in warned(read(storm={"event": {"name": "x", "depth_mm": depth_mm, "duration_h": hours}}))
    assert "Check its unit" not in warned(read(storm={"event": {"name": "x", "depth_mm": 6, "duration_h": 0.25}}))


def test_a_rate_that_is_named_only_in_a_title(read, tmp_path):
    rows = "".join(f"2018-09-14 {i // 2:02}:{i % 2 * 30:02}:00,{(i * 7) % 11}\n" for i in range(22))
    path = text(tmp_path / "rain.csv", f'Title:,"Area average, half-hourly, mm/hr"\n\ntime,precipitation\n{rows}')

    def storm(**keys):
        return read(storm={"event": {"name": "x", "rain": {"path": path, **keys}}})

    with pytest.raises(InputError, match='a rate such as "mm/h" beside its path'):
        storm()
    assert 'If it is that rate, give "mm/h" as its unit' in warned(storm(precipitation_unit="mm"))
    assert storm(precipitation_unit="mm/h").climate.typical[0] == pytest.approx(0.055)


def ks_cm_h(inputs):
    return inputs.soils.rasters.fields(Centres.spread_over(inputs.dem.grid, 3))[0]["ks"] * 360_000


def test_ks_as_a_logarithm_in_a_raster(read, tmp_path):
    log = write_dem(tmp_path / "a.tif", Z * 0 + 0.74)
    assert ks_cm_h(read(soils={"rasters": {"ksat_log10_cm_h": log}})) == pytest.approx(5.495, 1e-3)
    assert ks_cm_h(read(soils={"rasters": {"ln_ks_cm_h": log}})) == pytest.approx(2.096, 1e-3)
    assert "look like the logarithms" in warned(read(soils={"rasters": {"ksat_cm_h": log}}))
    assert "logarithm" not in warned(read(soils={"rasters": {"ksat_m_day": log}}))
    for key, path, message in (
        ("ksat_cm_h", write_dem(tmp_path / "b.tif", Z * 0 - 0.3), "-0.3 is not possible. If these are logarithms"),
        ("ksat_cm_h", write_dem(tmp_path / "c.tif", Z * 0 + 1, unit="log10(cm/hr)"), "If these are logarithms"),
        ("ksat_log10_mm_h", tmp_path / "c.tif", "Call the key ks_log10_cm_h"),
        ("ksat_log_cm_h", log, "Write log10 or ln"),
        ("depth_log10_cm", log, "only Ks"),
    ):
        with pytest.raises(InputError, match=message) as refusal:
            read(soils={"rasters": {key: path}})
        assert "nodata" not in str(refusal.value)
    assert ks_cm_h(read(soils={"rasters": {"ks_log10_cm_h": tmp_path / "c.tif"}})) == pytest.approx(10)


def soil_of(read, tmp_path, content, **keys):
    zones = write_dem(tmp_path / "zones.tif", np.ones(Z.shape, "int16"))
    inputs = read(soils={"path": zones, "table": {"path": text(tmp_path / "soil.csv", content), **keys}})
    return {key: value.mean for key, value in inputs.soils.local.soils[1].values.items()}, warned(inputs)


def test_ks_as_a_logarithm_in_a_table(read, tmp_path):
    with pytest.raises(InputError, match="-4 is not possible.*If these are logarithms"):
        soil_of(read, tmp_path, "zone,ks_m_s\n1,-4\n")
    assert soil_of(read, tmp_path, "zone,log10 Ks (m/s)\n1,-4\n")[0] == {"ks": pytest.approx(1e-4)}


@pytest.mark.parametrize("ends", ["6,2,41,35", "2,6,35,41"])
def test_fslams_columns(read, tmp_path, ends):
    head = (
        "index,khmax,khmin,Cmax,Cmin,phimax,phimin,h,porosity\n,(m/s),(m/s),(kPa),(kPa),(degree),(degree),(m),(m3/m3)"
    )
    values, warnings = soil_of(read, tmp_path, f"{head}\n1,6e-5,6e-5,{ends},1.2,0.3\n")
    assert values == pytest.approx({"ks": 6e-5, "cohesion": 4e3, "friction": 38, "depth": 1.2, "porosity": 0.3})
    assert ("the other way round" in warnings) == ends.startswith("2") and "not used" not in warnings
    assert "the minimum of ks equals its maximum, it is taken as certain" in warnings


def test_advice_on_a_column_keeps_or_asks_for_its_unit(read, tmp_path):
    with pytest.raises(InputError, match="Did you mean 'depth_mm'"):
        soil_of(read, tmp_path, "zone,deptth_mm\n1,900\n")
    with pytest.raises(InputError, match=r'columns = \{ depth_UNIT = "depth" \}.*m, cm, mm, ft or in'):
        soil_of(read, tmp_path, "zone,depth\n1,3\n")
    assert soil_of(read, tmp_path, "zone,depth\n1,3\n", columns={"depth_ft": "depth"})[0] == {
        "depth": pytest.approx(0.9144)
    }
    assert '= "Tiefe"' not in soil_of(read, tmp_path, "zone,porosity,Tiefe\n1,0.4,3\n")[1]


def test_advice_on_a_key_keeps_or_asks_for_its_unit(read, tmp_path):
    with pytest.raises(InputError, match="Did you mean 'mean_in'"):
        read(storm={"maen_in": 6})
    assert read(storm={"mean_in": 6}).project.storm.mean_mm == pytest.approx(152.4)
    with pytest.raises(InputError, match="It must end in the value's own unit"):
        read(storm={"mean": 6})
    with pytest.raises(InputError, match="Did you mean 'depth_ft'"):
        read(soils={"rasters": {"dept_ft": write_dem(tmp_path / "d.tif", Z * 0 + 3)}})
    with pytest.raises(ValueError, match="unit 'dm'. Give its true one, such as m, cm, mm, ft or in"):
        units.factor("dm", "length")
    assert all(units.factor(unit, kind) for kind, usual in units.USUAL.items() for unit in usual)


def test_numbers_that_begin_or_end_with_their_point(tmp_path):
    assert parsed("a = .5\nb = [-.25, 3.]\n", tmp_path / "p.toml") == {"a": 0.5, "b": [-0.25, 3.0]}


SLIDES = [shapely.Point(at(15 + 30 * i, 100)) for i in range(12)]


@pytest.mark.parametrize(
    ("column", "last", "years", "said"),
    [
        ("Date_Min", 2019, 10, "run from 1960 to 2019, but `years` under [inventory] is 10"),
        ("year", 2019, 10, "6 times too many"),
        ("event_date", 1961, 60, "right only if the other years were searched"),
        ("Date_Min", 2019, None, "every slide was taken to be from the named storm"),
        ("Date_Min", 2019, 60, None),
        ("edit_date", 2019, 10, None),
    ],
)
def test_an_inventorys_dates_are_set_beside_its_years(read, tmp_path, column, last, years, said):
    dates = np.linspace(1960, last, len(SLIDES)).astype(int)
    path = layer(
        tmp_path / "s.gpkg", SLIDES, **{column: dates if column == "year" else pd.to_datetime(dates.astype(str))}
    )
    storm = {} if years else {"event": {"name": "x", "depth_mm": 200}}
    warnings = warned(read(inventory={"path": path, "years": years}, storm=storm))
    assert said in warnings if said else "dates" not in warnings


def test_slides_may_be_flagged_with_decimals(read, tmp_path):
    path = layer(tmp_path / "s.gpkg", SLIDES[:3], landslide=["1.0", "0.0", "1,00"])
    assert len(read(inventory={"path": path, "years": 10}).slides.shapes) == 2


def test_repeated_features_count_once(read, tmp_path):
    twice = {"OBJECTID": range(24), "name": [f"n{i}" for i in range(12)] * 2}
    slides = layer(tmp_path / "slides.gpkg", SLIDES + [shapely.Point(x.x + 0.06, x.y) for x in SLIDES], **twice)
    houses = layer(tmp_path / "houses.gpkg", [x.buffer(5) for x in SLIDES] * 2, people=3, **twice)
    basins = layer(tmp_path / "basins.gpkg", SLIDES * 2, kind="basin", capacity_m3=100, **twice)
    flows = text(tmp_path / "flows.csv", "year,volume_m3\n1990,500\n2001,900\n1990,500\n")
    channels = {"exposures": houses, "structures": basins, "deposits": {"path": flows, "years": 50}}
    inputs = read(inventory={"path": slides, "years": 10}, channels=channels)
    assert len(inputs.slides.shapes) == len(inputs.channels.structures) == 12
    assert sum(each.people for each in inputs.channels.exposures) == pytest.approx(36)
    assert [each.volume_m3 for each in inputs.channels.deposits] == [500, 900]
    assert warned(inputs).count("repeat an earlier one") == 4


def test_features_on_one_spot_with_their_own_ids_all_count(read, tmp_path):
    inputs = read(channels={"exposures": layer(tmp_path / "flats.gpkg", SLIDES[:1] * 3, id=[1, 2, 3], people=2)})
    assert len(inputs.channels.exposures) == 3 and "2 features lie on another" in warned(inputs)


def test_repeated_dates_count_once_only_if_they_are_one_slide(tmp_path):
    for content, count in (("id,date\n7,2020-03-04\n7,2020-03-04\n", 1), ("date\n2020-03-04\n2020-03-04\n", 2)):
        assert dated_slides.read(text(tmp_path / "s.csv", content), Notes()).count.tolist() == [count]


def test_zeros_in_a_column_that_does_not_apply(read, tmp_path):
    def structures(name, empty):
        sizes = {"capacity_m3": [3000, empty], "resistance_kn": [empty, 800], "width_m": [empty, 8]}
        path = layer(tmp_path / name, SLIDES[:2], kind=["basin", "barrier"], **sizes)
        return [each.structure for each in read(channels={"structures": path}).channels.structures]

    assert structures("zeros.gpkg", 0.0) == structures("empty.gpkg", np.nan)
    with pytest.raises(InputError, match="capacity_m3: a basin needs this value"):
        read(channels={"structures": layer(tmp_path / "no.gpkg", SLIDES[:1], kind="basin", capacity_m3=[0.0])})
    rows = [LOAM | {"surface": "soil"}, dict.fromkeys(LOAM, 0) | {"texture": "", "surface": "rock"}]
    soils = read(soils=write_features(tmp_path / "soils.gpkg", rows, [EVERYWHERE, box(0, 0, 50, 50)])).soils.local.soils
    assert [each.surface for each in soils[1:]] == ["soil", "rock"]
    cut = layer(tmp_path / "cut.gpkg", [box(0, 0, 99, 99)], cut_year=[2020], years_since=[0])
    assert read(land={"harvest": cut, "year": 2027}).land.disturbances[0].years_since[1] == 7


def test_a_creek_through_a_lake_is_assessed_above_and_below_it(tmp_path):
    y, x = np.mgrid[:130, :61] * 10.0 + 5
    z = 900 - 0.25 * y + 0.6 * np.abs(x - 305)
    z = np.where((y < 800) & (z < 770), 770, np.where((y >= 800) & (y < 830), np.maximum(z, 772), z))
    creek = features([line((305, 1250), (305, 100))], name=["Creek"])
    with hazardmap.Site(dem=write_dem(tmp_path / "dem.tif", z.astype("f4")), channels={"lines": creek}) as site:
        case = site.case()
        channels = case.channels.set_index("name")
        assert channels.index.tolist() == ["Creek", "Creek (below gap 1)"] and (channels["watershed_ha"] > 10).all()
        assert "A lake or a gap in the DEM cuts channel 'Creek'" in " ".join(case.ctx.notes.warnings)


def test_a_curve_of_deaths_that_is_cut_says_so(clean, tmp_path):
    stadium = layer(tmp_path / "town.gpkg", [shapely.Point(at(390, 500))], people=[30_000])
    settings = {"channels": {"exposures": stadium}}
    record = hazardmap.run(dem=clean / "dem.tif", out=tmp_path / "out", settings=settings, only=["risk"])
    assert "The F-N curve is cut at 1,000 deaths" in (tmp_path / "out/run.json").read_text(encoding="utf-8"), record
