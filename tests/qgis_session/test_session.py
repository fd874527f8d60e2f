"""The plugin in real QGIS, with no screen. `session.py` plays the user once, and these tests judge what it saw."""

import json
import shlex
import sys
import tomllib
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import psutil
import pytest
import shapely
from helpers import (
    EVERYWHERE,
    HOSTILE,
    LOAM,
    at,
    box,
    command,
    daily_weather,
    raster,
    rough_terrain,
    write_dem,
    write_features,
)
from PIL import Image
from pypdf import PdfReader

import hazardmap

OUT, WRONG, TITLE = 'maps "é" & co', "EPSG:32611", f"{HOSTILE} C:\\new é"
STAND_IN = f"""#!{sys.executable}
import json, os, subprocess, sys, time
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
with open(os.path.join(os.path.dirname(__file__), "seen.json"), "w") as file:
    json.dump({{"pids": [os.getpid(), child.pid], "variables": dict(os.environ)}}, file)
for line in ("terrain ...", "water table ... 12%", "noise", "flows ... 60%, about 40 s left", "last ..."):
    print(line, file=sys.stderr)
child.wait()
"""

pytestmark = pytest.mark.slow


def write_inputs(folder):
    write_dem(folder / "dem.tif", rough_terrain(), crs=WRONG)
    soils = [LOAM | {"name": HOSTILE}, LOAM | {"name": "filtered out", "depth_m": 150}]
    write_features(folder / "soils.gpkg", soils, [EVERYWHERE, box(0, 0, 300, 300)])
    write_features(folder / "wrong_crs_soils.gpkg", [LOAM], [EVERYWHERE], WRONG)
    write_features(folder / "cover.gpkg", [{"canopy": 0.9, "root_kpa": 3.0}], [EVERYWHERE])
    write_features(folder / "places.gpkg", [{"name": "saved", "people": 1}], [shapely.Point(at(390, 600))])
    bow_tie = shapely.Polygon([at(50, 50), at(300, 400), at(300, 50), at(50, 400)])
    write_features(folder / "units.gpkg", [{"name": "selected"}, {"name": "other"}], [bow_tie, box(500, 50, 600, 300)])
    basin = {"name": "basin", "kind": "basin", "capacity_m3": 9e3}
    write_features(folder / "structures.gpkg", [basin], [shapely.Point(at(390, 500))], WRONG)
    for layer in ("decoy", "creeks"):
        line = shapely.LineString([at(390, 100), at(390, 650)])
        write_features(folder / "channels.gpkg", [{"name": layer}], [line], layer=layer)
    spots = np.random.default_rng(0).uniform(30, 670, (60, 2))
    write_features(folder / "slides.gpkg", [{"n": i} for i in range(60)], [shapely.Point(at(*each)) for each in spots])
    (folder / "rain.csv").write_text(
        "Duration,2-year,10-year,100-year\n1 h,15,22,32\n6 h,45,62,88\n24 h,95,135,190\n72 h,150,215,300\n"
    )
    (folder / "title.txt").write_text(TITLE)


def write_rain_through_time(folder):
    """A record with slides on its wettest days, the forecast that follows it, and a project with a house and a road."""
    record = daily_weather()[["date", "precip_mm"]]
    record.to_csv(folder / "record.csv", index=False)
    record.nlargest(12, "precip_mm")[["date"]].to_csv(folder / "dated.csv", index=False, date_format="%d/%m/%Y")
    hours = pd.date_range("2009-01-01", periods=24, freq="h")
    for name, peak_mm in (("low", 25), ("high", 40)):
        rain = pd.DataFrame({"time": hours, "rain_mm": (peak_mm * np.hanning(24)).round(1)})
        rain.to_csv(folder / f"{name}, é.csv", index=False)
    shapes = [shapely.Point(at(390, 600)), shapely.LineString([at(20, 450), at(780, 450)])]
    write_features(folder / "mixed.gpkg", [{"name": HOSTILE, "people": 3}, {"name": "Low Road", "people": 0}], shapes)
    (folder / "mixed.toml").write_text(
        'dem = { path = "dem.tif", crs = "EPSG:32610", z_unit = "m" }\nchannels = { exposures = "mixed.gpkg" }\n'
    )


def write_burn(folder):
    """Rasters that show a burn all over the DEM, a perimeter of 20 ha, patches of 12 and 8 ha, KF and short rain."""
    everywhere = np.ones(rough_terrain().shape, np.float32)
    write_dem(folder / "dnbr.tif", 620 * everywhere, crs=WRONG)
    classes = (4 * everywhere).astype(np.uint8)
    write_dem(folder / "barc_classes.tif", classes)
    classes[:5] = 9  # which is no class, and is marked as nodata only in QGIS
    write_dem(folder / "barc.tif", classes)
    write_dem(folder / "kf.tif", 0.3 * everywhere)
    write_features(folder / "kf_soils.gpkg", [LOAM | {"kf": 0.35}], [EVERYWHERE])
    patches = [box(150, 50, 450, 450), box(450, 50, 650, 450)]
    write_features(folder / "burn.gpkg", [{"severity": "high"}, {"severity": "low"}], patches, layer="patches")
    write_features(folder / "burn.gpkg", [{"name": "fire"}], [box(150, 50, 650, 450)], layer="perimeter")
    (folder / "bursts, é.csv").write_text(
        "Duration,2-year,10-year,100-year\n15 min,7,11,17\n1 h,15,22,32\n6 h,45,62,88\n24 h,95,135,190\n"
    )


def write_stand_ins(folder):
    """A program that only reports progress, a wheel with no dependencies, and a damaged wheel."""
    (folder / "stand_in").mkdir()
    (folder / "stand_in/hazardmap").write_text(STAND_IN)
    (folder / "stand_in/hazardmap").chmod(0o755)
    with zipfile.ZipFile(folder / "hazardmap-9-py3-none-any.whl", "w") as wheel:
        wheel.writestr("hazardmap/__main__.py", "print(9)")
        wheel.writestr("hazardmap-9.dist-info/METADATA", "Metadata-Version: 2.1\nName: hazardmap\nVersion: 9\n")
        wheel.writestr("hazardmap-9.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        wheel.writestr("hazardmap-9.dist-info/RECORD", "")
    (folder / "hazardmap-8-py3-none-any.whl").write_text("cut short")


@pytest.fixture(scope="module")
def here(tmp_path_factory):
    return tmp_path_factory.mktemp("qgis")


@pytest.fixture(scope="module")
def seen(here, play):
    write_inputs(here)
    write_rain_through_time(here)
    write_burn(here)
    write_stand_ins(here)
    command("qgis-script", here)
    return play("session.py", here)


def test_the_plugin_in_qgis(here, seen, tmp_path):
    """One test, since each worker that took a part of it would play the whole session again."""
    names = ("fire", "forecast", "map", "project", "replay", "runout", "sale", "sheet", "validate")
    assert seen["algorithms"] == [f"hazardmap:{name}" for name in names]
    assert seen["unloaded"] and seen["imported"] == []
    layers_are_used_as_they_stand(here, seen["map"])
    results_load_styled_and_in_order(here, seen)
    a_click_explains_its_pixel(here, seen)
    a_click_sizes_a_structure_beside_doing_nothing(seen["sized"])
    a_cancelled_or_failed_run_changes_nothing(seen)
    the_saved_project_repeats_the_run(here, seen, tmp_path)
    assert seen["only_pf"]["worked"] and "REPORT" not in seen["only_pf"]["outputs"]
    assert (here / "only pf/micro_pf.tif").exists() and not (here / "only pf/rate.tif").exists()
    assert "Landslide hazard (only pf)" in seen["only_pf"]["top"] and not seen["only_pf"]["invalid"]
    the_first_dialog_is_short_and_takes_parcels_a_burn_and_an_inventory(here, seen)
    runout_validation_and_sheet(here, seen)
    a_forecast_needs_only_its_rain(here, seen["forecast"])
    a_forecast_replaces_the_last_one(here, seen)
    a_replay_is_scored_and_saves_its_level(here, seen)
    a_fire_is_mapped_from_its_rasters(here, seen)
    a_fire_from_polygons_replaces_it_and_can_be_repeated(here, seen)
    a_faulty_fire_is_refused_and_changes_nothing(seen)
    a_fire_to_come_burns_the_whole_dem(here, seen)
    progress_shows_and_cancel_stops_every_process(here, seen["stand_in"])
    a_missing_environment_is_offered_and_made(seen)
    assert seen["script"] == [
        ["Debris flows, by reach", "RuleRenderer", "EPSG:32610"],
        ["Planning zones", "RuleRenderer", "EPSG:32610"],
        ["Hillshade", "singlebandgray", "EPSG:32610"],
    ]


def layers_are_used_as_they_stand(here, run):
    out, saved = here / OUT, Path(run["outputs"]["PROJECT_FILE"])
    assert "10N" in run["record"]["grid"]["crs"] or "32610" in run["record"]["grid"]["crs"]
    assert run["record"]["title"] == TITLE and run["record"]["settings"]["storm"]["table"]["unit"] == "mm"
    assert sorted(pd.read_csv(out / "exposures.csv")["name"]) == ["saved", "unsaved"]
    assert list(pd.read_csv(out / "structures.csv")["name"]) == ["basin"]
    assert "creeks" in set(pd.read_csv(out / "channels.csv")["name"])
    assert list(pd.read_csv(out / "summary_harvest_units.csv")["name"]) == ["selected"]
    change = raster(out / "scenarios/harvest_year_5", "pf_change")
    assert change[20:25, 6:10].mean() > 0.02 and np.abs(change[5:30, 50:70]).max() < 1e-3
    assert len(gpd.read_file(here / "places.gpkg")) == 1
    copies = {"soils.gpkg", "places.gpkg", "structures.gpkg", "harvest.gpkg"}
    assert {each.name for each in saved.parent.iterdir()} == {"project.toml", *copies}
    keys = tomllib.loads(saved.read_text(encoding="utf-8"))
    assert keys["channels"]["lines"] == {"path": str(here / "channels.gpkg"), "layer": "creeks"}
    assert keys["dem"] == {"path": str(here / "dem.tif"), "crs": "EPSG:32610", "z_unit": "m"}
    assert "All of 'creeks' was used" in run["warnings"][0] and run["record"]["warnings"]
    assert all(shown.startswith(own) for shown, own in zip(run["warnings"][1:], run["record"]["warnings"], strict=True))
    assert run["bar"]["buttons"] == [f"Warnings ({len(run['warnings'])})", "Report", "Folder"]
    assert OUT in run["bar"]["text"] and run["outputs"]["REPORT"] == str(out / "report.html")


def results_load_styled_and_in_order(here, seen):
    styles, top = seen["styles"], seen["map"]["top"]
    assert styles["loaded"] == styles["own"] and styles["unlike"] == [] and len(styles["own"]) > 20
    assert styles["loaded"][-1][1:] == ["Hillshade", True]
    # The units are opaque, so they go below the results.
    assert top == ["creeks", "structures", f"{TITLE} ({OUT})", "units", "places", "soils", "dem"]
    red, green, blue = np.moveaxis(np.asarray(Image.open(here / "canvas.png").convert("RGB"), int), 2, 0)
    shades = red[(blue > red + 30) & (red > green)]  # of the violet source zone, through which the relief shows
    assert np.mean(red > blue + 30) > 0.1 and shades.size > 0.2 * red.size
    assert shades.std() > 5 and np.median(shades) > 140


def the_first_dialog_is_short_and_takes_parcels_a_burn_and_an_inventory(here, seen):
    run, record = seen["county"], json.loads((here / "county/run.json").read_text())
    assert seen["first_dialog"] == ["DEM", "SOILS", "RAIN", "PLACES", "PARCELS", "OUT"]
    assert "'Years in which those slides happened', under the advanced" in seen["no_span"]["error"]
    assert record["refill"]["is_anchored"] and "20 ha burned" in record["understated"][0]
    assert record["summary"]["places_given"] == 2 + 60  # the first layer's unsaved place counts too
    assert "People are 2.5 at each of 60" in str(record["defaults"])
    assert sorted(pd.read_csv(here / "county/parcels.csv")["severity"]) == ["high", "low"]
    assert run["top"].index("lots") < run["top"].index("Landslide hazard (county)") and not run["invalid"]
    debris, slopes, planning = seen["maps_on"]
    assert (debris, slopes[1:]) == (["Chance of being reached in a year"], ["Chance of sliding in a year"])
    assert planning == ["Planning zones"]


def a_click_explains_its_pixel(here, seen):
    pf = raster(here / OUT)[20, 20]
    assert seen["pixel"].startswith(f"Susceptibility (Pf) {100 * pf:.2g}%") and "Planning zone" in seen["pixel"]
    assert "in the storms of 10 years" in seen["pixel"] and "Factor of safety" in seen["pixel"]
    assert HOSTILE in seen["pixel"] and "off the hazard map" in seen["off_map"]
    assert (
        f"Pf {100 * raster(here / OUT / 'scenarios/harvest_year_5')[20, 20]:.2g}%" in seen["pixel"].split("Harvest")[1]
    )
    water = hazardmap.explain(here / OUT, 500_205, 5_199_795)["water"]
    assert f"set by {water['governed_by']}" in seen["pixel"] and " m²/s" in seen["pixel"].split("Diffusivity")[1]
    for name, key in (("Water table", "water_table_ratio"), ("Fast response", "fast_response_ratio")):
        assert f"{name} {water[key]:.0%} of the soil" in " ".join(seen["pixel"].split())


def a_click_sizes_a_structure_beside_doing_nothing(sized):
    basin, priced, barrier = (json.loads(sized[name]["record"]) for name in ("basin", "priced", "barrier"))
    assert f"a basin of {basin['capacity_m3']:,.0f} m³, holds the 100-year flow" in sized["basin"]["panel"]
    assert "If nothing is done" in sized["basin"]["panel"] and "Do nothing" in sized["basin"]["panel"]
    assert basin["options"][1]["lives_avoided_annual"] > 0 and basin["options"][1]["cost"] is None
    assert priced["options"][1]["cost"] == 30 * basin["capacity_m3"] and "times its cost" in sized["priced"]["panel"]
    assert f"a barrier of {barrier['resistance_kn']:,.0f} kN" in sized["barrier"]["panel"]


def a_cancelled_or_failed_run_changes_nothing(seen):
    for run in (seen["cancelled"], seen["failed"]):
        assert {key: run[key] for key in seen["before"]} == seen["before"] and not run["outputs"] and not run["bar"]
    assert seen["held_before"] and seen["held_during"] == []
    assert not seen["failed"]["worked"] and "Traceback" not in seen["failed"]["error"]
    assert "rain.csv" in seen["failed"]["error"] and "'Unit of the rain', under the advanced" in seen["failed"]["error"]
    assert "Layer 'my basin', feature 1, kind: none is given" in seen["no_kind"]["error"]


def the_saved_project_repeats_the_run(here, seen, tmp_path):
    run, before = seen["repeated"], seen["before"]
    assert run["worked"] and run["created"] > before["created"] and seen["my_opacity"] == pytest.approx(0.25, abs=0.01)
    assert all(run[key] == before[key] for key in ("top", "layers", "registered", "invalid", "runs"))
    assert not list((here / OUT).rglob("*-edited-*"))
    hazardmap.run(seen["map"]["outputs"]["PROJECT_FILE"], out=tmp_path / "again")
    for name in ("micro_pf", "scenarios/harvest_year_5/pf_change"):
        assert np.array_equal(raster(tmp_path / "again", name), raster(here / OUT, name))


def repeat(saved):
    """Run the command at the top of a saved project file."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(saved.parent)
        assert command(*shlex.split(saved.read_text().splitlines()[1])[2:]).returncode == 0


def runout_validation_and_sheet(here, seen):
    assert list(pd.read_csv(here / "runout/runout.csv")["volume_m3"]) == [750]
    assert "Runout (runout)" in seen["runout"]["top"] and (first := raster(here / "runout", "impact")).max() == 1
    assert [on for _, name, on in seen["runout"]["layers"] if name == "Hillshade"] == [False, True]
    saved = Path(seen["runout"]["outputs"]["PROJECT_FILE"])
    (here / "runout/impact.tif").unlink()
    repeat(saved)
    assert np.array_equal(raster(here / "runout", "impact"), first)
    scores = json.loads((here / OUT / "validation.json").read_text())
    assert seen["validate"]["outputs"]["AUC"] == scores["auc_micro"] and 35 < scores["slides"] <= 40
    assert "Calibrated ranking" in [name for _, name, _ in seen["validate"]["layers"]]
    (page,) = PdfReader(seen["sheet"]["outputs"]["OUT"]).pages
    assert "Harvest, year 5" in page.extract_text() and "1:2,000" in page.extract_text()


def a_forecast_needs_only_its_rain(here, run):
    folder, record, log = here / OUT / "forecast", run["record"], " ".join(run["log"].split())
    assert run["worked"] and run["outputs"]["REPORT"] == str(folder / "forecast.html")
    assert record["title"] == TITLE and record["members"] == ["low, é", "high, é"]
    assert run["groups"] == run["top"][:1] == ["Forecast from 2009-01-01 00:00 to 2009-01-02 00:00"]
    assert list(run["shown"]) == ["forecast_places.gpkg", "forecast_channels.gpkg"]
    assert "singleSymbol" not in run["shown"].values()
    answers = [f"{heading}: {answer}" for heading, answer in record["answers"].items()]
    others = [each for each in record["warnings"] if each not in record["notices"]]
    positions = [log.index(" ".join(each.split())) for each in (*record["notices"], *answers, *others)]
    assert positions == sorted(positions) and log.count("not an all-clear") == 1
    assert "--past is 'Rain that has already fallen'" in log and "unsaved" in record["answers"]["Who is below"]
    assert "not an all-clear" in run["bar"]["text"]
    assert run["bar"]["buttons"] == [f"Warnings ({len(record['notices']) + len(others)})", "Report", "Folder"]


def a_forecast_replaces_the_last_one(here, seen):
    first, failed, second, bare = (seen[key] for key in ("forecast", "bad_start", "next_forecast", "bare_forecast"))
    assert "'soon' is not a time" in failed["error"] and "Clear either" in seen["two_sites"]["error"]
    assert all(failed[key] == first[key] for key in ("groups", "shown", "chance", "registered", "invalid"))
    assert seen["forecast_held"] and seen["forecast_held_during"] == []
    assert second["groups"] == ["Forecast from 2009-01-01 06:00 to 2009-01-02 00:00"] and not second["invalid"]
    assert list(second["shown"]) == [f"forecast_{each}.gpkg" for each in ("places_points", "places_lines", "channels")]
    assert second["chance"] == pytest.approx(gpd.read_file(second["outputs"]["CHANNELS"])["chance"].max())
    assert second["registered"] == first["registered"] + 1 and not list((here / OUT).rglob("*-edited-*"))
    assert second["log"][0][0] == "warning" and "No rain is known" not in str(second["log"])
    assert f"likeliest at {HOSTILE}" in seen["names_in_log"] and f"such as '{HOSTILE}'" in seen["names_in_log"]
    red, _, blue = np.moveaxis(np.asarray(Image.open(here / "forecast.png").convert("RGB"), int), 2, 0)
    assert np.mean(red > blue + 60) > 0.005
    assert bare["groups"] == first["groups"] and list(bare["shown"]) == ["forecast_channels.gpkg"]
    assert bare["registered"] == first["registered"] - 1 and bare["record"]["settings"]["soils"]["path"]


def a_replay_is_scored_and_saves_its_level(here, seen):
    run, record = seen["replay"], json.loads((here / "out/mixed/replay/replay.json").read_text())
    assert run["outputs"]["REPORT"] == str(here / "out/mixed/replay/replay.html")
    assert "2001-01-01" in run["bar"]["text"]
    assert len(pd.read_csv(run["outputs"]["TIMELINE"])) == len(daily_weather())
    said = [["warning", each] for each in record["notices"]]
    said += [["info", f"{heading}: {answer}"] for heading, answer in record["answers"].items()]
    assert "Copying 'diary'" in run["log"][0][1] and run["log"][1 : len(said) + 1] == said
    saved = tomllib.loads((here / "mixed.toml").read_text())
    assert saved["warning"]["slides_per_km2"] == pytest.approx(run["outputs"]["BEST_LEVEL"], rel=0.002)
    from_file = json.loads((here / "replayed/replay.json").read_text())["scores"][0]
    assert from_file == record["scores"][0] and from_file["hits"] + from_file["misses"] == 12


def a_fire_is_mapped_from_its_rasters(here, seen):
    run, styles = seen["fire"], seen["fire_styles"]
    record, log = run["record"], " ".join(run["log"].split())
    assert record["burned_ha"] == record["burned_hard_ha"] == pytest.approx(20)
    assert (record["storm_15min_mm_h"], record["years_since"], record["volume_model"]) == (40, 0, "regional")
    assert tomllib.loads(Path(run["outputs"]["PROJECT_FILE"]).read_text())["land"]["burns"] == {
        "path": str(here / "burn.gpkg"),
        "layer": "perimeter",
        "dnbr": {"path": str(here / "dnbr.tif"), "crs": "EPSG:32610"},
        "severity": {"path": str(here / "barc.tif"), "nodata": [9]},
        "years_since": 0,
    }
    assert sorted(each["name"] for each in record["places"]) == ["saved", "unsaved"]
    assert [each["name"] for each in record["structures"]] == ["basin"]
    answers = [f"{heading}: {answer}" for heading, answer in record["answers"].items()]
    said = ("taken as fresh", *record["defaults"], *answers, *record["warnings"])
    positions = [log.index(" ".join(each.split())) for each in said]
    assert positions == sorted(positions)
    assert run["outputs"]["WARN_MM_H"] == record["first_threshold_15min_mm_h"]
    assert run["bar"]["text"].endswith(f"{run['outputs']['WARN_MM_H']:.0f} mm/h. Read the warnings.")
    assert run["bar"]["buttons"] == [f"Warnings ({len(record['warnings'])})", "Sheet", "Folder"]
    assert seen["fire_opens"] == [run["outputs"]["SHEET"]]
    assert "When to warn" in PdfReader(run["outputs"]["SHEET"]).pages[0].extract_text()
    assert [each[1] for each in styles["loaded"]] == [each[1] for each in styles["own"]] and styles["unlike"] == []
    assert {"Structures", "Exposed places", "Burn severity"} <= {name for _, name, on in styles["loaded"] if on}


def a_fire_from_polygons_replaces_it_and_can_be_repeated(here, seen):
    run, folder = seen["fire_again"], here / "fire é"
    record, channels = run["record"], gpd.read_file(run["outputs"]["CHANNELS"])
    assert record["burned_ha"] == pytest.approx(12) and np.allclose(channels["kf"], 0.15)
    assert (record["storm_15min_mm_h"], record["years_since"], record["volume_model"]) == (24.5, 1.5, "gartner")
    assert record["title"] == "Ridge Fire" and record["usual_15min_mm_h"] != seen["fire"]["record"]["usual_15min_mm_h"]
    assert "perimeter is not used" in run["warnings"][0] and "taken as fresh" not in str(run["log"])
    assert sum(name.endswith("(fire é)") for name in run["top"]) == 1 and not run["invalid"]
    names = [name for group, name, _ in run["layers"] if group == "Fire"]
    assert "Exposed places" not in names and all("40 mm/h" not in name for name in names) and names
    first = raster(folder, "impact")
    Path(run["outputs"]["IMPACT"]).unlink()
    repeat(Path(run["outputs"]["PROJECT_FILE"]))
    assert np.array_equal(raster(folder, "impact"), first, equal_nan=True) and np.nanmax(first) > 0
    assert json.loads((folder / "fire.json").read_text())["answers"] == record["answers"]
    assert len(list((folder / "qgis_runs").iterdir())) == 2


def a_faulty_fire_is_refused_and_changes_nothing(seen):
    messages = {
        "no_burn": "Choose the burn's dNBR, severity or perimeter",
        "two_severities": "The severity is given twice",
        "word_and_raster": "The burn's rasters give its severity",
        "two_kfs": "KF is given more than once",
        "kf_nodata": "nodata value that was added in QGIS",
        "no_column": "Layer 'patches', kf: it has no column",
        "storm": "--storm-mm-h is 'Storm to map",
        "recovered": "no land on the DEM has burned",
        "maps_folder": "it holds the maps of a run",
    }
    for name, message in messages.items():
        run = seen["bad_fires"][name]
        assert not run["worked"] and message in run["error"] and "Traceback" not in run["error"]
        assert all(run[key] == seen["fire_again"][key] for key in ("layers", "invalid", "runs", "created"))


def a_fire_to_come_burns_the_whole_dem(here, seen):
    for name, kf in (("number", 0.2), ("raster", 0.3), ("soils", 0.35)):
        run = seen["fires_to_come"][name]
        assert run["record"]["burned_ha"] == pytest.approx(56, rel=0.06)
        assert run["record"]["settings"]["land"]["burns"]["severity_class"] == "moderate"
        assert np.allclose(gpd.read_file(here / name / "fire_channels.gpkg")["kf"], kf)
        assert run["layers"] == seen["fire_again"]["layers"] and "Begin to warn" in run["bar"]["text"]


def progress_shows_and_cancel_stops_every_process(here, run):
    assert run["stages"][1:] == ["Terrain", "Water table", "Flows, about 40 s left", "Last"]
    assert run["percents"] == [12, 60] and list((here / "none").iterdir()) == []
    child = json.loads((here / "stand_in/seen.json").read_text())
    assert not [pid for pid in child["pids"] if psutil.pid_exists(pid) and psutil.Process(pid).status() != "zombie"]
    assert not [name for name, value in child["variables"].items() if value.startswith("/qgis")]
    assert child["variables"]["PATH"].startswith("/usr/bin:/bin")


def a_missing_environment_is_offered_and_made(seen):
    assert "Set up hazardmap" in seen["missing"]["error"] and seen["missing"]["bar"]["buttons"] == ["Set up…"]
    by_name, made, damaged = seen["set_up"]
    assert "not a wheel or a git URL" in by_name["status"] and by_name["made"] == []
    assert made["status"].startswith("hazardmap 9 is ready") and made["found"] == f"{made['made'][0]}/bin/python"
    assert "stopped" in damaged["status"] and (damaged["found"], damaged["made"]) == (made["found"], made["made"])
