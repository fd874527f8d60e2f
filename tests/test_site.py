"""Sites and cases from Python. Each is checked against a separate run of a project with the same keys."""

import gc
import re
import shutil

import geopandas as gpd
import matplotlib
import numpy as np
import pandas as pd
import pytest
import rioxarray
import shapely
import xarray
from helpers import CRS, EVERYWHERE, LOAM, ROOT, at, box, command, daily_weather, raster, rerun, write_features
from pypdf import PdfReader

import hazardmap
from hazardmap import HazardWarning, InputError, Site

STORM = {"event": {"name": "a long storm", "depth_mm": 260}}


def frame(rows, *shapes):
    return gpd.GeoDataFrame(rows, geometry=list(shapes), crs=CRS)


def basin(capacity_m3):
    return frame([{"name": "Basin", "kind": "basin", "capacity_m3": capacity_m3}], shapely.Point(at(390, 450)))


HOUSE = frame([{"name": "House", "people": 4}], box(370, 540, 410, 570))
UNIT = frame([{"years_since": 6}], box(420, 60, 700, 300))


@pytest.fixture(scope="module")
def site(clean):
    with Site(dem=clean / "dem.tif", soils=clean / "soils.gpkg", channels={"exposures": HOUSE}) as opened:
        yield opened


def assert_as_file(table, path):
    written = gpd.read_file(path)
    assert table.crs == written.crs and len(table) and shapely.equals(table.geometry, written.geometry).all()
    numbers = written.select_dtypes("number").columns
    pd.testing.assert_frame_equal(table[numbers], written[numbers], check_dtype=False)


@pytest.mark.slow
def test_results_are_those_of_the_files(site, clean, tmp_path):
    rerun(clean, tmp_path, channels={"exposures": HOUSE, "structures": basin(800)})
    case = site.case(channels={"structures": basin(800)})
    for name in ("micro_pf", "macro_pf", "rate", "impact", "rating"):
        np.testing.assert_array_equal(getattr(case, name), raster(tmp_path, name))
    on_file = rioxarray.open_rasterio(tmp_path / "water_ratio.tif").squeeze()
    water = case.raster("water_ratio")
    assert water.rio.crs == on_file.rio.crs and water.rio.transform() == on_file.rio.transform()
    assert water.sel(x=at(305, 0)[0], y=at(0, 415)[1]) == on_file[41, 30]
    for name in ("channels", "structures", "exposures", "zones", "map_units", "catchments"):
        assert_as_file(getattr(case, name), tmp_path / f"{name}.gpkg")
    assert len(case.thresholds) == len(pd.read_csv(tmp_path / "thresholds.csv"))
    assert (case.micro_pf.period, case.rate.period) == ("10 years", "a year")
    assert site.case().structures.empty and "western Washington" in case.channels.attrs["warnings"]


def test_only_what_a_result_needs_is_computed(clean, tmp_path):
    def stages():
        return {path.name.split("-")[0] for path in (tmp_path / ".hazardmap/cache").glob("*-*")}

    case = Site(dem=clean / "dem.tif", out=tmp_path).case(storm={"life_years": 50})
    assert not stages()
    assert case.micro_pf is case.micro_pf
    assert "stability" in stages() and not stages() & {"rate", "impact", "outlines", "screening", "steady_rain"}
    assert len(list(tmp_path.glob(".hazardmap/cache/water_table-*"))) == 1
    assert case.rate.max() > 0 and "rate" in stages() and "impact" not in stages()


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"soils": {"path": frame([LOAM | {"friction_deg": 29.0, "ks_m_s": 8e-5}], EVERYWHERE)}},
        {"terrain": {"stream_area_ha": 2}, "stability": {"slide_m": 15}},
        {"storm": STORM},
        {"storm": {"mean_mm": 220, "life_years": 30}, "channels": {"flow_share": 0.1}},
    ],
)
def test_a_case_is_the_project_with_those_keys(site, clean, tmp_path, keys):
    assert site.case().impact.max() > 0  # so that there are earlier entries to reuse wrongly
    rerun(clean, tmp_path, **keys | {"channels": {"exposures": HOUSE, **keys.get("channels", {})}})
    case = site.case(**keys)
    for name in ("micro_pf", "rate", "impact", "rating"):
        np.testing.assert_array_equal(getattr(case, name), raster(tmp_path, name))
    assert_as_file(case.exposures, tmp_path / "exposures.gpkg")
    assert not case.rate.equals(site.case().rate)


@pytest.mark.slow
def test_a_harvest_is_a_scenario(site, clean, tmp_path):
    rerun(clean, tmp_path, channels={"exposures": HOUSE}, scenarios=[{"name": "cut", "harvest": UNIT}])
    for case in (site.case(land={"harvest": UNIT}), site.case(harvest=UNIT)):
        for name in ("micro_pf", "rate", "impact", "rating"):
            np.testing.assert_array_equal(getattr(case, name), raster(tmp_path / "scenarios/cut", name))
        assert case.rate.sum() > 1.2 * site.case().rate.sum()


def test_a_section_replaces_a_harvest_and_a_scenarios_key_adds_one(clean):
    other = frame([{"years_since": 6}], box(60, 60, 360, 300))
    cut = Site(dem=clean / "dem.tif", soils=clean / "soils.gpkg", land={"harvest": other})
    standing, east, west = cut.case(land={"harvest": None}).micro_pf, np.s_[8:28, 45:65], np.s_[8:28, 10:30]
    np.testing.assert_array_equal(standing, raster(clean / "out"))
    for keys, is_west_cut in (({"land": {"harvest": UNIT}}, False), ({"harvest": UNIT}, True)):
        change = (cut.case(**keys).micro_pf - standing).to_numpy()
        assert change[east].mean() > 0.01 and (change[west].mean() > 0.01) == is_west_cut


def test_a_wetter_case_is_not_anchored_back_to_the_inventorys_count(clean):
    slides = frame([{}] * 3, *(shapely.Point(at(x, 200)) for x in (150, 250, 550)))
    site = Site(dem=clean / "dem.tif", soils=clean / "soils.gpkg", inventory={"path": slides, "years": 30})
    base, wetter = site.case(), site.case(storm={"mean_mm": 320})
    assert float(base.rate.sum()) * 100 / 170 * 30 == pytest.approx(3, 0.01)
    assert wetter.refill_time.years == base.refill_time.years and wetter.rate.sum() > 1.05 * base.rate.sum()
    assert any("use storm_factor" in text for text in wetter.warnings)


@pytest.mark.slow
def test_a_scenario_changes_structures_soils_and_the_storm(clean, tmp_path):
    small, large = (
        write_features(tmp_path / f"{size}.gpkg", basin(size), basin(size).geometry) for size in (300, 90_000)
    )
    weak = write_features(tmp_path / "weak.gpkg", [LOAM | {"friction_deg": 28.0}], [box(0, 0, 500, 900)])
    HOUSE.to_file(tmp_path / "house.gpkg")
    (tmp_path / "p.toml").write_text(
        f"""dem = '{clean}/dem.tif'\nsoils = '{clean}/soils.gpkg'
        [channels]\nstructures = "{small.name}"\nexposures = "house.gpkg"
        [[scenarios]]\nname = "Larger"\nChannels = {{ structures = "{large.name}" }}
        [[scenarios]]\nname = "None"\nchannels = {{ structures = false, exposures = false }}
        [[scenarios]]\nname = "Weak"\nsoils = "{weak.name}"\nstability = {{ breaks = [0.3] }}
        [[scenarios]]\nname = "Storm"\n[scenarios.storm.event]\nname = "a burst"\ndepth_mm = 70\nduration_h = 2"""
    )
    done, out = command("run", tmp_path / "p.toml"), tmp_path / "out/p"
    assert done.returncode == 0, done.stderr
    pf = [pd.read_csv(each / "structures.csv")["pf"][0] for each in (out, out / "scenarios/larger")]
    assert pf[1] < pf[0] / 10 and not (out / "scenarios/none/structures.csv").exists()
    np.testing.assert_array_equal(
        raster(out / "scenarios/weak"), Site(dem=clean / "dem.tif", soils=weak).case().micro_pf
    )
    assert re.search("In the scenario “Weak”: .* outside every soil polygon", done.stdout)
    assert "understated in the scenario “Storm”" in done.stdout and "Storm, in the storm 'a burst'" in done.stdout
    table = pd.read_csv(out / "scenarios.csv", index_col="scenario", keep_default_na=False, na_values=[""])
    assert list(table["rate_period"]) == ["a year"] * 4 + ["the storm 'a burst'"] and np.isnan(
        table["extra_slides"]["Weak"]
    )
    assert "Storm, in the storm" in (out / "report.html").read_text() and str(weak) in (out / "run.json").read_text()
    assert (
        table["life_loss_annual"]["Larger"] < table["life_loss_annual"]["base"]
        and table["life_loss_in_storm"]["Storm"] > 0
    )
    assert (
        re.search(r"Storm, .* \S+ in the storm\n", done.stdout) and "“Storm”: Its ground is rated with" in done.stdout
    )
    assert table["changes"]["None"] == "no channels.structures; no channels.exposures"
    for name, has_basin in (("None", False), ("Larger", True)):
        assert command("sheet", out, "--out", tmp_path / "s.pdf", "--scenario", name).returncode == 0
        printed = PdfReader(tmp_path / "s.pdf").pages[0].extract_text()
        assert ("Basin\n" in printed) == has_basin and "Weak" not in printed
    assert command("sheet", out, "--out", tmp_path / "s.png", "--scenario", "Storm").returncode == 0
    np.testing.assert_array_equal(Site(tmp_path / "p.toml").case("weak").rate, raster(out / "scenarios/weak", "rate"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("dem = 'other.tif'", "scenarios.1: `dem` sets the grid"),
        ("structures = 'a.gpkg'", r"`structures` is a key of \[channels\]"),
        ("soils = 'missing.gpkg'", "missing.gpkg"),
        ("storm = { meen_mm = 3 }", "scenario “A”, storm.meen_mm: unknown key. Did you mean 'mean_mm'"),
        ("storm = 3", "scenario “A”, storm: 3 is not allowed"),
        ("stability = { slide_m = 1 }", "scenario “A”, stability.slide_m: 1 is not allowed"),
    ],
)
def test_a_scenarios_faults_are_found_before_anything_is_written(clean, tmp_path, keys, message):
    (tmp_path / "p.toml").write_text(f"dem = '{clean}/dem.tif'\n[[scenarios]]\nname = 'A'\n{keys}")
    for action in (hazardmap.check, hazardmap.run):
        with pytest.raises(InputError, match=message):
            action(tmp_path / "p.toml")
    assert not (tmp_path / "out").exists()


def test_a_dem_in_memory_is_read_as_its_file_is(clean):
    dem, soils = rioxarray.open_rasterio(clean / "dem.tif"), gpd.read_file(clean / "soils.gpkg")
    turned = dem.squeeze(drop=True).isel(y=slice(None, None, -1)).transpose("x", "y")
    for given in (dem, turned):
        np.testing.assert_array_equal(Site(dem=given, soils=soils.to_crs(4326)).case().micro_pf, raster(clean / "out"))
    in_feet = (dem / 0.3048).assign_attrs(units="ft")
    np.testing.assert_allclose(Site(dem=in_feet, soils=soils).case().micro_pf, raster(clean / "out"), atol=2e-3)
    holed = dem.where(dem.x < at(700, 0)[0], -9999).rio.write_nodata(-9999)
    assert np.isnan(Site(dem=holed).case().micro_pf[:, 70:]).all()


def test_arrays_and_tables_in_memory_are_read_as_files_are(site, clean, tmp_path):
    depths = np.tile(np.linspace(0.6, 2, 80), (70, 1))
    site.case().micro_pf.copy(data=depths).rio.to_raster(tmp_path / "depth.tif", tags={"units": ""})
    daily_weather().to_csv(tmp_path / "rain.csv", index=False)
    from_files = site.case(
        soils={"rasters": {"depth_m": tmp_path / "depth.tif"}}, storm={"record": tmp_path / "rain.csv"}
    )
    in_memory = site.case(soils={"rasters": {"depth_m": depths}}, storm={"record": daily_weather().set_index("date")})
    np.testing.assert_allclose(in_memory.micro_pf, from_files.micro_pf, atol=1e-6)
    assert not in_memory.micro_pf.equals(site.case().micro_pf)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"dem": "other.tif"}, "`dem` sets the grid"),
        ({"storm": daily_weather(1)}, "storm: this is a section.*record"),
        ({"channels": {"structures": UNIT[:0]}}, "channels.structures: it has no rows"),
        ({"harvest": UNIT.set_crs(None, allow_override=True)}, "no CRS.*set_crs"),
        ({"out": "maps"}, "belongs to the whole site"),
        ({"soil": "a.gpkg"}, "Did you mean 'soils'"),
        ({"soils": {"rasters": {"depth_m": np.ones((3, 3))}}}, "soils.rasters.depth_m: .* 70 rows and 80 columns"),
        ({"soils": {"rasters": {"depth_m": xarray.DataArray(np.ones((3, 3)))}}}, "needs coordinates x and y"),
        ({"land": {"harvest": box(0, 0, 9, 9)}}, "land.harvest: a bare shape has no CRS"),
        ({"land": {"harvest": UNIT.drop(columns="years_since")}}, "^`harvest`.*it has no date"),
        ({"land": {"harvest": UNIT.assign(Years_Since=1)}}, "two columns have this name"),
    ],
)
def test_a_bad_case_gets_one_plain_message(site, keys, message):
    with pytest.raises(InputError, match=message):
        site.case(**keys)


def test_data_in_the_wrong_place_gets_one_plain_message(clean, tmp_path):
    dem = rioxarray.open_rasterio(clean / "dem.tif")
    for call, message in (
        (lambda: Site(dem), "give it as dem="),
        (lambda: Site(clean / "dem.tif"), "not a project file"),
        (lambda: Site(dem=dem, rain="rain.csv"), "for a station record"),
        (lambda: hazardmap.runout(dem, UNIT, tmp_path), "dem: this takes a file"),
        (lambda: hazardmap.validate(clean / "out", UNIT), "landslides: this takes a file"),
    ):
        with pytest.raises(InputError, match=message):
            call()
    hazardmap.run(dem=dem, soils=gpd.read_file(clean / "soils.gpkg"), out=tmp_path, only="pf")
    np.testing.assert_array_equal(raster(tmp_path), raster(clean / "out"))


def test_a_storm_may_be_indexed_by_elapsed_time(site):
    by_hour = pd.DataFrame({"hour": np.arange(1, 25), "rain_mm": 4.0})
    elapsed = by_hour.set_index(pd.to_timedelta(by_hour["hour"], "h"))[["rain_mm"]]
    one, other = (site.case(storm={"event": {"name": "s", "rain": each}}).micro_pf for each in (by_hour, elapsed))
    assert one.equals(other)


@pytest.mark.slow
def test_a_written_case_says_what_it_is_and_needs_its_own_folder(clean, tmp_path):
    case = Site(dem=clean / "dem.tif", out=tmp_path / "base").case(harvest=UNIT, storm_factor=1.5)
    with pytest.raises(InputError, match="for the project's own results"):
        case.write()
    record = case.write(tmp_path / "case")
    assert record["title"].endswith("a changed case") and record["storm"]["source"].endswith("times 1.5")
    printed = PdfReader(tmp_path / "case/sheet.pdf").pages[0].extract_text()
    for text in (printed, *((tmp_path / "case" / name).read_text() for name in ("report.html", "README.txt"))):
        assert "for a case with: harvest = data from Python; storm_factor = 1.5" in " ".join(text.split())


def test_warnings_are_raised_at_the_callers_line_once_for_a_site(clean):
    site, later = Site(dem=clean / "dem.tif"), UNIT.drop(columns="years_since").assign(cut_year=2030)
    with pytest.warns(HazardWarning) as first:
        assert site.case().exposures["life_loss_annual"].empty
    with pytest.warns(HazardWarning, match="after the year that is mapped") as second:
        assert site.case(harvest=later, year=2020).micro_pf.equals(site.case().micro_pf)
    assert any("western Washington" in str(each.message) for each in first)
    assert not any("western Washington" in str(each.message) for each in second) and first[0].filename == __file__


def test_a_fresh_burn_is_not_returned_in_silence(site):
    burned = site.case(burns=frame([{"years_since": 1}], box(0, 0, 800, 400)))
    with pytest.warns(HazardWarning, match="32 ha burned"):
        assert burned.channels.attrs["warnings"].startswith("32 ha burned")
    assert burned.warnings[0].startswith("32 ha burned")


def test_a_file_that_is_edited_is_never_served_stale(clean, tmp_path):
    dem = shutil.copy(clean / "dem.tif", tmp_path)
    site, pfs = Site(dem=dem), []
    for capacity_m3 in (300, 90_000):
        basin(capacity_m3).to_file(tmp_path / "basin.gpkg")
        pfs.append(site.case(channels={"structures": tmp_path / "basin.gpkg"}).structures["pf"][0])
    assert pfs[1] < pfs[0] / 10
    waiting = Site(dem=dem).case()
    (rioxarray.open_rasterio(clean / "dem.tif") * 0.5).rio.to_raster(dem)
    for ask in (lambda: waiting.micro_pf, site.case):
        with pytest.raises(InputError, match="dem.tif: it has changed since it was read"):
            ask()


@pytest.mark.slow
def test_a_temporary_cache_goes_with_its_site(clean):
    case = Site(dem=clean / "dem.tif").case()
    gc.collect()
    assert case.micro_pf.max() > 0 and (cache := case.ctx.store.path).exists()
    del case
    gc.collect()
    assert not cache.exists()


def test_the_manuals_example_runs_and_its_names_exist(tmp_path, monkeypatch, capsys):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    assert command("init", "--sample").returncode == 0
    page, names = (ROOT / "docs/python.md").read_text(encoding="utf-8"), {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    standing, cut, defended = map(float, re.findall(r": (\S+) lives a year", capsys.readouterr().out))
    assert names["times"] > 1 and standing < cut > defended
    assert names["cut"].channels.plot("chance").collections and (tmp_path / "cut/channels.gpkg").exists()
    assert not (tmp_path / "cut/rate.tif").exists()
    own = [name for each in (Site, type(names["cut"])) for name in vars(each) if not name.startswith("_")]
    assert not [name for name in (*own, *hazardmap.__all__) if not re.search(rf"[`.]{name}\b", page)]


@pytest.mark.filterwarnings("error:Pydantic")
def test_a_scenario_from_python_may_name_a_path_for_a_section(clean, tmp_path):
    scenarios = [{"name": "Mapped", "soils": clean / "soils.gpkg"}]
    record = hazardmap.run(dem=clean / "dem.tif", out=tmp_path, only="pf", settings={"scenarios": scenarios})
    assert record["scenarios"][0]["changes"] == "soils = soils.gpkg"
    np.testing.assert_array_equal(raster(tmp_path / "scenarios/mapped"), raster(clean / "out"))
