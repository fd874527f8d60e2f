"""`units = "us"`, against exact factors and a search of all that is read for metric quantities."""

import html
import json
import math
import re
import runpy
import shutil
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import ROOT, at, box, canyon_and_fan, command, raster, write_dem, write_features
from playwright.sync_api import sync_playwright
from pypdf import PdfReader

from hazardmap.report.columns import readable_names
from hazardmap.report.measures import METRIC, Measures

US, FOOT, ACRE, MILE = Measures(is_us=True), 0.3048, 0.40468564224, 1.609344
NAMES = "Unit 12 m", "Buffer 30 m", "Creek 5 km", "Ridge 40 ha"
LEFT_OVER = re.compile(r"(?:\d |\(|per )(?:[kcm]?m|ha|kPa|kN|hectare)(?![a-z_])|\d°|metre of")


def assert_no_metric(text):
    """Names may look metric, and a figure may stand in brackets after its twin."""
    text = re.sub("|".join(NAMES), "", " ".join(text.split()), flags=re.IGNORECASE)
    text = re.sub(r"(inches|ft²?) \([\d.,]+ (mm|m²?)\)", "", text)
    assert not [text[max(each.start() - 40, 0) : each.end() + 20] for each in LEFT_OVER.finditer(text)]


def visible(file):
    return html.unescape(re.sub(r"(?s)<(script|style)>.*?</\1>|<[^>]*>", " ", file.read_text("utf-8")))


def printed(file):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(file).pages).split())


@pytest.fixture(scope="module")
def project(clean, tmp_path_factory):
    folder = tmp_path_factory.mktemp("us")
    write_features(folder / "line.gpkg", [{"name": NAMES[2]}], [shapely.LineString([at(390, 100), at(390, 600)])])
    place = {"name": NAMES[0], "people": 1, "kind": "basin", "capacity_m3": 9e3}
    write_features(folder / "place.gpkg", [place], [shapely.Point(at(390, 500))])
    own = {"name": NAMES[0], "road_m": 7.0, "mapped_acres": 99.0}
    write_features(folder / "buffer 30 m.gpkg", [own], [box(100, 100, 300, 300)])
    (folder / "p.toml").write_text(
        f"units = 'us'\ntitle = '{NAMES[3]}'\ndem = '{clean / 'dem.tif'}'\nsoils = '{clean / 'soils.gpkg'}'\n"
        "channels = { lines = 'line.gpkg', structures = 'place.gpkg', exposures = 'place.gpkg' }\n"
        f"summaries = ['buffer 30 m.gpkg']\nscenarios = [{{ name = '{NAMES[1]}', surcharge_kpa = 1 }}]"
    )
    return folder / "p.toml"


@pytest.fixture(scope="module")
def out(project):
    done = command("run", project, "--out", project.parent / "us")
    assert not done.returncode, done.stderr
    (project.parent / "terminal.txt").write_text(done.stdout, "utf-8")
    return project.parent / "us"


@pytest.mark.parametrize(
    ("name", "twin", "factor"),
    [
        ("area_ha", "area_acres", 1 / ACRE),
        ("from_m", "from_ft", 1 / FOOT),
        ("volume_100y_m3", "volume_100y_yd3", 1 / 0.9144**3),
        ("delivered_m3_per_year", "delivered_yd3_per_year", 1 / 0.9144**3),
        ("water_m3_s", "water_cfs", 1 / FOOT**3),
        ("slides_per_km_year", "slides_per_mi_year", MILE),
        ("slides_per_km2_low", "slides_per_mi2_low", MILE**2),
        ("slide_m2_per_ha_storm", "slide_ft2_per_acre_storm", ACRE / FOOT**2),
        ("runoff_15min_mm_h", "runoff_15min_in_h", 1 / 25.4),
        ("ks_m_s", "ks_in_h", 3600 / 0.0254),
        ("root_kpa", "root_psf", 1000 * FOOT**2 / 4.4482216),
        ("unit_weight_kn_m3", "unit_weight_pcf", 1000 * FOOT**3 / 4.4482216),
        ("resistance_kn", "resistance_kips", 1 / 4.4482216),
        ("gradient", "gradient_pct", 100),
        ("slope_deg", "slope_pct", 100 * math.tan(math.radians(math.pi)) / math.pi),
    ],
)
def test_a_twin_takes_the_place_of_its_column(name, twin, factor):
    table = US.table(pd.DataFrame({name: [math.pi, None], "friction_deg": 30, "mean_pf_buffer_30_m": 0.1}))
    assert list(table) == [twin, "friction_deg", "mean_pf_buffer_30_m", name] and table[name][0] == math.pi
    assert table[twin][0] == pytest.approx(math.pi * factor, 1e-6) and math.isnan(table[twin][1])
    assert US.table(table).equals(table)


@pytest.mark.parametrize(
    ("metric", "us"),
    [
        ("160 ± 73 mm on 1,200 ha.", "6.3 ± 2.9 inches on 3,000 acres."),
        ("The 0.26 to 7.8 km² left (30 m).", "The 0.1 to 3 square miles left (98 ft)."),
        ("3.1 per km² a year, against 0.05 to 1.5.", "8 per square mile a year, against 0.13 to 3.9."),
        ("It has cells of 30 m and not 10, so", "It has cells of 98 ft and not 33, so"),
        ("100 ha burned, 50 of them hard", "250 acres burned, 120 of them hard"),
        ("6.0 mm (0.24 in) in 15 minutes, or 24 mm/h", "0.24 inches in 15 minutes, or 0.94 in/h"),
        ("It is over 60 m. Raise snap_m.", "It is over 200 ft (60 m). Raise snap_m."),
        ("'Bob's 5 m' and “Cut 3 ha” lie 5 m off.", "'Bob's 5 m' and “Cut 3 ha” lie 16 ft off."),
        ("dem_10 m.tif: set cell_m = 10 for 5 minutes.", "dem_10 m.tif: set cell_m = 10 for 5 minutes."),
    ],
)
def test_a_sentence_keeps_its_digits_names_and_advice(metric, us):
    assert US.text(metric) == us == US.text(us) and METRIC.text(metric) == metric


def test_an_older_record_is_metric():
    assert Measures.of({"settings": {}}) == Measures.of({}) == METRIC


def test_nothing_that_is_read_is_metric_but_the_names(out):
    terminal, report = (out.parent / "terminal.txt").read_text("utf-8"), visible(out / "report.html")
    sheet, qgis = printed(out / "sheet.pdf"), zipfile.ZipFile(out / "hazardmap.qgz").read("hazardmap.qgs").decode()
    titles = " ".join(re.findall(r'<layername>[^<]*|labelText="[^"]*', qgis))
    for text in (terminal, report, sheet, titles, (out / "README.txt").read_text("utf-8")):
        assert_no_metric(text)
    assert all(name in report and name in sheet for name in NAMES) and NAMES[1] in terminal
    assert f"{NAMES[1]}<" in qgis and "(Pf): buffer 30 m<" in qgis and 'unitType="feet"' in qgis
    assert 'field="slope_pct" name="Mean slope (%)"' in qgis and 'field="area_ha" name="Area (ha)"' in qgis
    assert re.search(r"Contour, every (5|10|20|40) ft", sheet)
    hectares = json.loads((out / "run.json").read_text("utf-8"))["summary"]["hectares"]
    assert f"of {hectares / ACRE:.3g} acres are unstable" in report


@pytest.mark.slow
def test_tables_keep_their_metric_columns_and_the_users_own(project, out, tmp_path):
    assert not command("run", project, "--units", "metric", "--out", tmp_path).returncode
    for file in [*tmp_path.rglob("*.csv"), *tmp_path.rglob("*.gpkg")]:
        read = pd.read_csv if file.suffix == ".csv" else gpd.read_file
        metric, us = read(file), read(out / file.relative_to(tmp_path))
        if file.stem.startswith("summary"):
            assert us[["mapped_acres", "source_mapped_acres"]].iloc[0].tolist() == pytest.approx([4 / ACRE, 99], 1e-2)
            assert "road_ft" not in us
            metric = metric.drop(columns=["mapped_acres", "road_m"])
        pd.testing.assert_frame_equal(us[list(metric)], metric)
        for name in metric.filter(regex="_ha$"):
            assert us[name[:-2] + "acres"].to_numpy() == pytest.approx(metric[name] / ACRE, abs=6e-3, nan_ok=True)
        ours = metric.columns.intersection(readable_names(file.name)) if file.stem == "exposures" else metric
        assert file.name == "soils.csv" or all(US.column(name) in us for name in ours)


def test_the_flag_refuses_other_units(project, tmp_path):
    done = command("run", project, "--units", "imperial", "--out", tmp_path)
    assert done.returncode == 2 and "units" in done.stderr and "us" in done.stderr.split("units")[-1]


def test_explain_and_its_panel(out):
    answer = json.loads(command("explain", out, *at(155, 205), "--json").stdout)
    terminal = command("explain", out, *at(155, 205)).stdout
    panel = runpy.run_path(str(ROOT / "qgis_plugin/explanation.py"))["page"](answer, "us")
    slope_pct = 100 * math.tan(math.radians(answer["inputs"]["slope_deg"]["mean"]))
    assert re.search(rf"Slope \(%\) +{slope_pct:.3g}", terminal) and f"{slope_pct:.3g}%" in panel
    assert f"{answer['water']['level_m'] / FOOT:.3g} ft" in panel and panel.count("°") == 1
    assert_no_metric(terminal + panel.replace("°", ""))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_the_reports_map_has_feet_and_percent_slope(out):
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto((out / "report.html").as_uri())
        page.evaluate("tell(L.latLng(-205, 155))")
        slope_pct = float(re.search(r"Slope\s+(\d+)%", page.inner_text(".leaflet-popup-content"))[1])
        assert slope_pct == pytest.approx(100 * raster(out, "pixel_inputs")[20, 15], abs=0.51)
        assert page.inner_text(".leaflet-control-scale").endswith(" ft")
        assert_no_metric(page.inner_text("body"))


@pytest.mark.slow
def test_a_forecast_and_a_replay(project, out, tmp_path):
    hours = pd.date_range("2088-12-01", "2090-01-31", freq="h")
    rain = pd.DataFrame({"time": hours, "rain_mm": np.where(np.arange(hours.size) % 2000 == 20, 76.2, 0)})
    rain.to_csv(tmp_path / "all.csv", index=False)
    rain[:48].to_csv(tmp_path / "next.csv", index=False)
    rain.loc[rain["rain_mm"] > 0, "time"].dt.date.rename("date").to_csv(tmp_path / "slides.csv", index=False)
    for name, table, *more in (
        ("forecast", "forecast.csv", "--rain", tmp_path / "next.csv"),
        ("replay", "timeline.csv", "--rain", tmp_path / "all.csv", "--landslides", tmp_path / "slides.csv"),
    ):
        done = command(name, project, "--out", tmp_path / name, *more)
        assert pd.read_csv(tmp_path / name / table)["rain_in"].max() == 3
        for text in (done.stdout, visible(tmp_path / name / f"{name}.html")):
            assert_no_metric(text)
            assert NAMES[2] in text if name == "forecast" else "3 inches of rain in" in text


def test_a_fire(tmp_path):
    write_dem(tmp_path / "dem.tif", canyon_and_fan())
    write_features(tmp_path / "places.gpkg", [{"name": NAMES[0], "people": 3}], [shapely.Point(at(405, 760))])
    (tmp_path / "p.toml").write_text("units = 'us'\ndem = 'dem.tif'\nchannels.exposures = 'places.gpkg'")
    terminal = command("fire", tmp_path / "p.toml", "--severity", "high", "--out", out := tmp_path / "out").stdout
    places = pd.read_csv(out / "fire_places.csv")
    assert places["warn_15min_in_h"][0] == pytest.approx(places["warn_15min_mm_h"][0] / 25.4, abs=1e-4)
    assert "threshold_15min_in_h" in gpd.read_file(out / "fire_channels.gpkg")
    for text in (terminal, printed(out / "sheet.pdf")):
        assert_no_metric(text)
        assert NAMES[0] in text and "a storm of 1.6 in/h" in text
