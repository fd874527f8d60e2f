"""One definition for each column that is written, and the page that lists them."""

import json
import tomllib
from collections import defaultdict
from fnmatch import fnmatchcase
from unittest import mock
from xml.etree import ElementTree

import pandas as pd
import pyogrio
import pytest
import shapely
from helpers import ROOT, at, box, daily_weather, rerun, write_features, write_soils

import hazardmap
from hazardmap.report import columns

OWN = {"owner", "mean_pf_1990", "source_rank", "source_fid"}
OWN_BY_TABLE = {"summary": OWN, "exposures": {"people", "pin", "source_fid"}, "parcels": {"source_fid"}}


@pytest.fixture(scope="module")
def runs(clean, tmp_path_factory):
    """Folders that between them have every column, each with its record."""
    folder = tmp_path_factory.mktemp("columns")
    line, point = shapely.LineString([at(390, 100), at(390, 600)]), shapely.Point(at(390, 500))
    sizes = {"basin": {"capacity_m3": 9e3}, "barrier": {"resistance_kn": 900}, "bank": {"height_m": 2}}
    works = [{"kind": kind, "width_m": 8, **size} for kind, size in sizes.items()]
    works.append({"kind": "berm", "height_m": 2})
    berm = shapely.LineString([at(200, 400), at(300, 450)])
    own = [{"owner": "A", "mean_pf_1990": 0.1, "rank": 7}] * 3
    settings = {
        "soils": {"path": write_soils(folder / "soils.gpkg", refill_years=500, diffusivity_m2_s=0.01, kf=0.2)},
        "channels": {
            "lines": write_features(folder / "line.gpkg", [{}], [line]),
            "structures": write_features(folder / "works.gpkg", works, [point] * 3 + [berm]),
            "exposures": [write_features(folder / "places.gpkg", [{"people": 2, "name": "A", "pin": 7}], [point])] * 2,
        },
        "land": {"burns": {"severity_class": "low", "years_since": 1}},
        "summaries": [write_features(folder / "mixed.gpkg", own, [point, line, box(100, 100, 300, 300)])],
        "scenarios": [{"name": "Heavy <b>trees</b>", "surcharge_kpa": 1, "channels": {"flow_share": 0.2}}],
        "planning": {"parcels": write_features(folder / "lots.gpkg", [{}], [box(100, 100, 300, 300)])},
    }
    with mock.patch("hazardmap.report.sheet.write"), mock.patch("hazardmap.report.figures.thresholds"):  # for speed
        prices = {"value_of_life": 1e7, "basin_cost_per_m3": 30}
        rerun(clean, folder / "yearly", **settings, design=prices, options=[{"name": "Go", "remove": 1}])
        rerun(clean, folder / "storm", **settings, storm={"event": {"name": "x", "depth_mm": 200}})
        inventory = {"path": write_features(folder / "slides.gpkg", [{}], [point]), "years": 50}
        land = {
            "roads": write_features(folder / "road.gpkg", [{}], [shapely.LineString([at(100, 300), at(700, 300)])]),
            "harvest": write_features(folder / "unit.gpkg", [{"years_since": 5}], [box(100, 100, 300, 300)]),
        }
        cut = {
            "name": "Cut",
            "harvest": write_features(folder / "cut.gpkg", [{"years_since": 5}], [box(400, 0, 600, 99)]),
        }
        rerun(
            clean,
            folder / "sale",
            scenarios=[cut],
            land=land,
            inventory=inventory,
            forestry={"targets": folder / "places.gpkg"},
        )
    hazardmap.threats(folder / "sale", *at(390, 500), out=folder / "threats")
    slide = write_features(folder / "slide.gpkg", [{"volume_m3": 500}], [shapely.Point(at(300, 200))])
    observed = write_features(folder / "observed.gpkg", [{}], [box(280, 180, 400, 400)])
    hazardmap.runout(clean / "dem.tif", slide, folder / "runout", observed)
    days, site = daily_weather(2)[["date", "precip_mm"]], {"dem": clean / "dem.tif", "settings": settings}
    days.to_csv(folder / "rain.csv", index=False)
    days.nlargest(9, "precip_mm")["date"].to_csv(folder / "dates.csv", index=False)
    days.head(9).to_csv(folder / "ahead.csv", index=False)
    hazardmap.replay(rain=folder / "rain.csv", landslides=folder / "dates.csv", out=folder / "replay", **site)
    hazardmap.forecast(rain=folder / "ahead.csv", out=folder / "forecast", **site)
    hazardmap.fire(out=folder / "fire", severity="high", **site)
    commands = ("runout", "replay", "forecast", "fire", "threats")
    records = dict.fromkeys(("yearly", "storm", "sale"), "run.json") | {x: f"{x}.json" for x in commands}
    return {folder / name: json.loads((folder / name / file).read_text()) for name, file in records.items()}


def written(folder):
    tables = {file: pd.read_csv(file, nrows=0).columns for file in folder.rglob("*.csv")}
    return tables | {file: pyogrio.read_info(file)["fields"] for file in folder.rglob("*.gpkg")}


@pytest.mark.slow
def test_every_column_is_defined_and_every_definition_is_written(runs):
    tables = tomllib.loads((ROOT / "hazardmap/report/columns.toml").read_text("utf-8"))["tables"]
    defined, found = defaultdict(set), defaultdict(set)
    for folder, record in runs.items():
        for file, names in written(folder).items():
            (table,) = (key for key, each in tables.items() if any(fnmatchcase(file.name, x) for x in each["files"]))
            readable = columns.readable_names(file.name, record)
            assert len(set(readable.values())) == len(readable), file.name
            assert set(names) - readable.keys() == OWN_BY_TABLE.get(table, set()), file.name
            defined[table] |= readable.keys()
            found[table] |= set(names)
    assert {table: defined[table] - found[table] for table in found} == dict.fromkeys(tables, set())


@pytest.mark.slow
def test_styles_name_classes_and_scenarios_and_leave_own_columns_alone(runs):
    style = ElementTree.parse(next(iter(runs)) / "summary_mixed_polygons.qml")
    aliases = {each.get("field"): each.get("name") for each in style.iter("alias")}
    assert aliases["class2_ha"] == "Area with susceptibility 1% to 10% (ha)" and not OWN & aliases.keys()
    assert aliases["mean_pf_heavy_b_trees_b"] == "Mean susceptibility (Pf): heavy b trees b"


def test_the_page_of_columns_is_current():
    stored = (ROOT / "docs/columns.md").read_text("utf-8")
    assert stored == columns.page(), "Run: python -m hazardmap.report.columns docs/columns.md"
