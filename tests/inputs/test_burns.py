"""A burn and its KF, in the forms in which they come."""

import zipfile

import numpy as np
import pytest
from helpers import EVERYWHERE, LOAM, box, write_dem, write_features

from hazardmap import InputError, Site
from hazardmap.errors import Notes
from hazardmap.inputs import ssurgo
from hazardmap.outputs import notices

# Four bands from west to east, each 200 m wide: unburned, low, moderate and high.
DNBR = np.tile(np.repeat([0, 190, 390, 700], 20), (70, 1))
CLASSES = np.tile(np.repeat([1, 2, 3, 4], 20), (70, 1)).astype(np.uint8)
NOISE = np.random.default_rng(0).integers(-8, 9, DNBR.shape) * 5
BANDS = [box(200 * i, 0, 200 * i + 200, 700) for i in range(4)]


def whole(clean, burns, **keys):
    """The watershed of the valley's outlet, and the notes."""
    case = Site(dem=clean / "dem.tif", land={"burns": {"years_since": 0} | burns}, **keys).case()
    above = case.burned_land.watersheds
    row = above.area_m2.argmax()
    figures = [each[row] for each in (above.burned_m2, above.hard_m2, above.steep_hard_m2, above.dnbr, above.kf)]
    notes = notices.noted(case)
    return figures, " ".join(notes.warnings + notes.defaults)


def forms(folder):
    def polygons(name, column, values):
        return {"path": write_features(folder / name, {column: values}, BANDS)}

    mtbs = np.where((CLASSES == 1) & (NOISE > 35), 5, np.where((CLASSES == 3) & (NOISE > 0), 6, CLASSES))
    return {
        "scaled": {"dnbr": write_dem(folder / "a.tif", (DNBR + NOISE).astype(np.int16))},
        "unscaled": {"dnbr": write_dem(folder / "b.tif", (DNBR + NOISE).astype(np.float32) / 1000)},
        "BARC256": {"severity": write_dem(folder / "c.tif", ((DNBR + NOISE + 275) // 5).astype(np.uint8))},
        "BARC256 as dNBR": {"dnbr": folder / "c.tif"},
        "classes": {"severity": write_dem(folder / "d.tif", CLASSES)},
        "undeclared background": {"severity": write_dem(folder / "e.tif", CLASSES * (CLASSES > 1))},
        "255 for nothing": {"severity": write_dem(folder / "f.tif", np.where(CLASSES > 1, CLASSES, np.uint8(255)))},
        "MTBS": {"severity": write_dem(folder / "g.tif", mtbs.astype(np.uint8))},
        "both": {"dnbr": folder / "a.tif", "severity": folder / "d.tif"},
        "coarser": {"severity": write_dem(folder / "h.tif", CLASSES[::5, ::5].copy(), 50.0)},
        "words": polygons("i.shp", "Severity", ["Unburned/Very Low", "Low", "MODERATE", "High severity"]),
        "gridcode": polygons("j.shp", "gridcode", [1, 2, 3, 4]),
        "codes": polygons("k.gpkg", "severity", [1, 2, 3, 4]),
        "shares": polygons("l.gpkg", "severity", [0, 0.25, 0.6, 1]),
        "polygons and dNBR": polygons("m.gpkg", "SBS", [1, 2, 3, 4]) | {"dnbr": folder / "a.tif"},
    }


def test_every_form_of_one_burn_gives_the_same_watershed(clean, tmp_path):
    figures = {name: whole(clean, burns)[0] for name, burns in forms(tmp_path).items()}
    assert 42e4 > figures["shares"][0] > 28e4 > figures["shares"][1] > 14e4  # some of each band drains off the map
    for name, each in figures.items():
        assert each == pytest.approx(figures["shares"], rel=0.01), name


def test_a_perimeter_bounds_a_raster_and_its_holes_are_estimated(clean, tmp_path):
    dnbr = np.where(CLASSES == 3, -9999, 700 + NOISE).astype(np.int16)  # a cloud, and a harvest outside the fire
    perimeter = write_features(tmp_path / "p.gpkg", [{}], [box(400, 0, 800, 700)])
    figures, notes = whole(clean, {"dnbr": write_dem(tmp_path / "d.tif", dnbr), "path": perimeter})
    known = write_features(tmp_path / "k.gpkg", {"severity": ["moderate", "high"]}, BANDS[2:])
    assert figures == pytest.approx(whole(clean, {"path": known})[0], rel=0.01)
    assert "no severity on 14 ha, which are taken as moderate" in notes


def test_what_is_missing_is_named(clean, tmp_path):
    figures, notes = whole(clean, {"path": write_features(tmp_path / "p.gpkg", [{}], [EVERYWHERE])})
    assert figures[3:] == pytest.approx([0.7, 0.25])
    assert "severity is not known, and is taken as high" in notes and "KF is not known" in notes
    assert "dNBR is estimated" in notes and "taken as 35 mm/h" in notes


def test_a_perimeter_made_from_a_mask_is_not_read_as_unburned(clean, tmp_path):
    figures, _ = whole(clean, {"path": write_features(tmp_path / "p.shp", [{"gridcode": 1}], [EVERYWHERE])})
    assert figures[3] == pytest.approx(0.7)


def test_a_raster_that_misses_the_dem_is_not_passed_over(clean, tmp_path):
    elsewhere = write_dem(tmp_path / "s.tif", CLASSES, crs="EPSG:32611")
    case = Site(dem=clean / "dem.tif", land={"burns": {"severity": elsewhere, "years_since": 0}}).case()
    assert any(text.startswith("The burn in s.tif does not show on the DEM") for text in case.warnings)


def test_classes_that_may_count_from_zero_are_questioned(clean, tmp_path):
    assert "no class 4" in whole(clean, {"severity": write_dem(tmp_path / "s.tif", CLASSES - 1)})[1]


@pytest.mark.parametrize(
    ("key", "name", "values", "message"),
    [
        ("dnbr", "x", CLASSES, "it holds classes, and not dNBR. Give it as severity"),
        ("dnbr", "x", (DNBR + NOISE).astype("i2") * -1, "a burn must be positive"),
        ("dnbr", "x", (DNBR + NOISE).astype("i2") * 10, "Rescale it"),
        ("dnbr", "x", (DNBR + NOISE).astype("f4") / 10, "Rescale it"),
        ("dnbr", "x", ((DNBR + NOISE + 275) // 5).astype("i2"), "If it is BARC256, give it as severity"),
        ("dnbr", "fire_rdnbr", (DNBR + NOISE).astype("i2"), "relative index"),
        ("dnbr", "x", 0 * CLASSES, "nothing but zeros"),
        ("severity", "x", (DNBR + NOISE).astype("i2"), "If it is a dNBR, give it as dnbr"),
        ("severity", "x", CLASSES + 1, "much of it is class 5"),
        ("severity", "x", CLASSES * 2, "8 is not one of its classes"),
        ("path", "x", CLASSES, "Give it as dnbr or as severity"),
    ],
)
def test_a_raster_that_could_be_misread_is_refused(clean, tmp_path, key, name, values, message):
    with pytest.raises(InputError, match=f"{name}.tif.*{message}"):
        whole(clean, {key: write_dem(tmp_path / f"{name}.tif", values)})


def test_a_raster_needs_a_date(clean, tmp_path):
    burns = {"severity": write_dem(tmp_path / "s.tif", CLASSES)}
    with pytest.raises(InputError, match="it has no date. Add years_since or burn_year"):
        Site(dem=clean / "dem.tif", land={"burns": burns})
    dated = Site(dem=clean / "dem.tif", land={"year": 2030, "burns": burns | {"burn_year": 2028}})
    assert dated.case().burned_land.watersheds.years_since == pytest.approx(2)


def test_every_form_of_kf_gives_the_same(clean, tmp_path):
    kf = np.where(CLASSES == 1, -0.1, 0.32).astype(np.float32)  # as STATSGO marks what is missing
    given = [
        {"fire": {"kf": 0.32}},
        {"fire": {"kf": "0,32"}},
        {"fire": {"kf": write_dem(tmp_path / "kf.tif", kf)}},
        {"fire": {"kf": write_features(tmp_path / "kf.shp", {"KFFACT": [-0.1, 0.32, 0.32, 0.32]}, BANDS)}},
        {"soils": write_features(tmp_path / "soils.gpkg", [LOAM | {"kffact": 0.32}], [EVERYWHERE])},
    ]
    for keys in given:
        assert whole(clean, {"severity_class": "high"}, **keys)[0][4] == pytest.approx(0.32), keys


@pytest.mark.parametrize("value", [0.04, 32.0])
def test_kf_in_another_unit_is_refused(clean, tmp_path, value):
    with pytest.raises(InputError, match="kf.tif: its largest KF is .*US customary"):
        Site(dem=clean / "dem.tif", fire={"kf": write_dem(tmp_path / "kf.tif", np.full((70, 80), value))})


def test_a_survey_gives_the_kf_of_the_top_mineral_horizon_by_share(tmp_path):
    (tmp_path / "mapunit.csv").write_text("mukey,muname\n1,Unit")
    (tmp_path / "component.csv").write_text("mukey,cokey,compname,comppct_r\n1,1,A,60\n1,2,B,20\n1,3,C,20")
    horizons = ["1,1,Oi,0,5,", "1,2,A,5,20,.20", "1,3,Bw,20,90,.49", "2,4,A,0,80,.32", "3,5,A,0,80,"]
    (tmp_path / "chorizon.csv").write_text("\n".join(["cokey,chkey,hzname,hzdept_r,hzdepb_r,kffact", *horizons]))
    assert ssurgo.read_survey(tmp_path, Notes())["1"][0].values["kf"].mean == pytest.approx(0.23)


def test_a_zipped_raster_reads_as_the_raster(clean, tmp_path):
    with zipfile.ZipFile(tmp_path / "sbs.zip", "w") as archive:
        archive.write(write_dem(tmp_path / "sbs.tif", CLASSES), "sbs.tif")
    np.testing.assert_equal(*(whole(clean, {"severity": tmp_path / name})[0] for name in ("sbs.zip", "sbs.tif")))


def test_the_fill_round_barc256_is_not_read_as_a_severe_burn(clean, tmp_path):
    barc, is_fire = ((DNBR + NOISE + 275) // 5).astype(np.uint8), np.pad(np.ones((40, 40), bool), [(15, 15), (30, 10)])
    zeros, filled = (
        whole(clean, {"severity": write_dem(tmp_path / f"{fill}.tif", np.where(is_fire, barc, np.uint8(fill)))})[0]
        for fill in (0, 255)
    )
    assert filled == pytest.approx(zeros) and filled[0] <= 16e4


def test_a_raster_that_ends_on_burned_ground_is_questioned(clean, tmp_path):
    for name, rows in (("whole", 70), ("cut", 40)):
        notes = whole(clean, {"severity": write_dem(tmp_path / f"{name}.tif", CLASSES[:rows])})[1]
        assert ("seems to go on beyond the edge" in notes) == (name == "cut")
