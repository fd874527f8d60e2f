"""The sheet, read back by Poppler and GDAL."""

import json
import re
import shutil
import subprocess

import numpy as np
import pyproj
import pytest
from helpers import HOSTILE, at, command, rerun
from PIL import Image

from hazardmap.report import sheet
from hazardmap.report.sheet import lettering, pages

needs_poppler = pytest.mark.skipif(not shutil.which("pdftoppm"), reason="Poppler is not installed")


def printed(path, *more):
    return subprocess.run(["pdftotext", "-raw", *more, path, "-"], capture_output=True, text=True).stdout


@pytest.mark.slow
@needs_poppler
@pytest.mark.skipif(not shutil.which("gdalinfo"), reason="GDAL's programs are not installed")
def test_gdal_finds_a_known_point_on_the_paper(hostile, tmp_path):
    assert (
        command("sheet", hostile, "--out", pdf := tmp_path / "s.pdf", "--scale", 8000, "--paper", "Letter").returncode
        == 0
    )
    told = subprocess.run(["gdalinfo", "-json", "-oo", "DPI=254", pdf], capture_output=True, text=True)
    west, per_x, _, north, _, per_y = (info := json.loads(told.stdout))["geoTransform"]
    assert pyproj.CRS(info["coordinateSystem"]["wkt"]).to_epsg() == 32610
    assert (per_x, per_y) == pytest.approx((0.8, -0.8), rel=1e-3)  # ten pixels to the millimetre
    subprocess.run(["pdftoppm", "-r", "254", "-png", "-singlefile", pdf, tmp_path / "s"])
    x, y = at(390, 500)
    col, row = round((x - west) / per_x), round((y - north) / per_y)
    near = np.asarray(Image.open(tmp_path / "s.png").convert("RGB"))[row - 15 : row + 16, col - 15 : col + 16]
    rim = np.argwhere(near.max(axis=2) < 45)  # of the basin's square
    assert (rim.min(axis=0) + rim.max(axis=0)) / 2 == pytest.approx([15, 15], abs=3)


@pytest.mark.slow
@needs_poppler
def test_the_block_says_what_is_drawn_and_no_text_is_cut(clean, hostile, tmp_path):
    text = " ".join(printed(hostile / "sheet.pdf").split())
    assert all(
        part in text for part in ("Basin", "Places and roads at risk", "Contour, every", "soils.gpkg", "Reviewed by")
    )
    assert "western Washington" in text and "Barrier" not in text and HOSTILE.replace(" ", "") in text.replace(" ", "")
    title, storm = "Long title " * 44, "The great flood of February 1996"
    rerun(clean, tmp_path, title=title, storm={"event": {"name": storm, "depth_mm": 300}})
    text = " ".join(printed(tmp_path / "sheet.pdf").split())
    assert title.strip() in text and storm in text and "Basin" not in text and "Field checked" in text


@needs_poppler
def test_any_layer_and_scenario_as_pdf_or_png(demo, tmp_path):
    scenario = ("--scenario", "five years after harvest")
    command("sheet", demo, "--out", tmp_path / "a.pdf", "--layer", "rate", *scenario, "--paper", "a3")
    text = printed(tmp_path / "a.pdf", "-f", "2", "-l", "2")
    assert all(re.search(part, text) for part in ("Scenario: Five", "Chance of sliding", r"Page 2 of \d", "1:24,000"))
    command("sheet", demo, "--out", tmp_path / "b.png", "--layer", "units", "--scale", 60_000)
    assert sorted(Image.open(tmp_path / "b.png").size) == pytest.approx([1654, 2339], abs=1)
    for wrong, message in (
        (("--layer", "change"), "no 'change'. Give one of planning, micro"),
        (("--scenario", "x"), "no 'x'"),
    ):
        assert message in command("sheet", demo, "--out", tmp_path / "c.pdf", *wrong).stderr


@needs_poppler
def test_the_planning_map_leads_and_a_scenarios_sheet_shows_its_units_and_its_change(county, tmp_path):
    base = " ".join(printed(county / "sheet.pdf").split())
    assert all(
        each in base for each in ("Planning zones", "Runout, high", "Build no homes", "outside the source zones")
    )
    assert "Susceptibility" not in base and "Unit 9" not in base and "Clear-cut" not in base and "Parcel" in base
    command("sheet", county, "--out", tmp_path / "cut.pdf", "--scenario", "Clear-cut")
    cut, record = " ".join(printed(tmp_path / "cut.pdf").split()), json.loads((county / "run.json").read_text("utf-8"))
    changes = [*record["scenarios"][0]["verdicts_changed"], record["scenarios"][0]["zones_changed"]]
    assert len(changes) > 2 and all(each in cut for each in ("Unit 9", "In a worse zone than in the base", *changes))
    command("sheet", county, "--out", tmp_path / "storm.pdf", "--scenario", "1996")
    assert "Chance of sliding in" in printed(tmp_path / "storm.pdf")


@pytest.mark.slow
@needs_poppler
@pytest.mark.parametrize("count", [2, 90])
def test_every_warning_is_printed_whole(county, tmp_path, count):
    record = json.loads((county / "run.json").read_text("utf-8"))
    added = [
        f"Warning {i} has a first sentence. " + "And it has many more words after that. " * 4 for i in range(count)
    ]
    own = [text for text in record["warnings"] if not text.startswith("In the scenario")]
    assert sheet.write(county, tmp_path / "s.pdf", record | {"warnings": own + added}, None, "a4")
    text = printed(tmp_path / "s.pdf")
    assert all("".join(each.split()) in "".join(text.split()) for each in own + added)
    assert "The yearly figures assume" in " ".join(text.split("\f")[0].split()) and (count < 9 or text.count("\f") > 2)


@pytest.mark.parametrize("size_m", [(800, 700), (3800, 4100), (8400, 8100), (20_000, 6000), (50_000, 40_000)])
def test_the_paper_fits_the_map_and_pages_overlap(size_m):
    found = pages.plan((0, 0, *size_m), 1.0, None, "auto", None)
    assert (
        max(np.divide(found.frame_mm, found.paper.room)) > 0.65 and (np.array(found.frame_mm) <= found.paper.room).all()
    )
    assert (*np.min(found.bounds, axis=0)[:2], *np.max(found.bounds, axis=0)[2:]) == pytest.approx(
        (0, 0, *size_m), abs=0.01
    )
    if len(found.bounds) > 1:
        assert found.bounds[0][2] - found.bounds[1][0] == pytest.approx(15 * 24)


@pytest.mark.slow
def test_letters_that_no_font_has_are_named(clean, tmp_path):
    warnings = rerun(clean, tmp_path, title="Peña Blanca, Склон \U0010fffd")["warnings"]
    assert [each.split("lacks ")[1].split(",")[0] for each in warnings if "font" in each] == ["\U0010fffd"]
    families, lacking = lettering.families("\U0001d49c")  # a script A, which one of Matplotlib's other fonts has
    assert len(families) == 2 and not lacking


def test_the_guide_names_every_file(demo):
    patterns = re.findall(r"[\w*.]+", (demo / "README.txt").read_text(encoding="utf-8"))
    named = {file for pattern in patterns if pattern.strip(".") for file in demo.glob(pattern)}
    assert set(demo.iterdir()) - named == {demo / "README.txt"}
