"""The timber-sale tutorial in real QGIS. `timber_sale.py` follows it, and this test judges what it saw."""

import re

import geopandas as gpd
import numpy as np
import pytest
from helpers import rough_terrain, write_dem
from PIL import Image
from pypdf import PdfReader

pytestmark = pytest.mark.slow


def test_the_timber_sale_tutorial(play, tmp_path):
    write_dem(tmp_path / "small.tif", rough_terrain())
    seen, out = play("timber_sale.py", tmp_path), tmp_path / "timber_sale/plan"
    assert seen["sample"] == ["houses", "units", "spur", "roads", "streams", "dem"]
    the_first_run_answers_in_us_units(out, seen)
    a_click_shows_the_slopes_above_the_house(seen)
    a_layout_with_no_columns_is_compared(seen["compared"])
    the_geologists_edits_are_kept(out, seen)
    assert "'Years that the inventory spans'" in seen["faults"]["years"]
    assert "no stream has the type 'Q'" in seen["faults"]["type"]
    assert seen["bare"]["outputs"]["SHEET"] == str(tmp_path / "bare/level1_sheet.pdf")
    assert "Level 1 sheet" in seen["bare"]["bar"]["buttons"] and (tmp_path / "bare/landforms.gpkg").exists()
    assert "length_ft" in gpd.read_file(tmp_path / "roads/road_segments.gpkg")
    assert "acres" in str(seen["roads"]["warnings"])
    assert seen["house"]["style"] != "singleSymbol", "threats.qml does not style threats.gpkg"


def the_first_run_answers_in_us_units(out, seen):
    run = seen["first"]
    assert re.search(r"Layout A: “Unit 1”, 19\.\d acres: if all is cut", run["log"]) and "headwall" in run["log"]
    assert not re.search(r"\d (ha|m³|km)\b", run["log"])
    assert run["record"]["forestry"]["targets"] == ["type F stream", "house", "water intake"]
    assert run["bar"]["buttons"][1:] == ["Sheet of Layout A", "Forestry report", "Folder"]
    assert seen["opens"] == [str(out / "scenarios/layout_a/sale_sheet.pdf"), str(out / "forestry.html")]
    assert "Leave areas: Layout A" in run["shown"] and "units" not in run["shown"]


def a_click_shows_the_slopes_above_the_house(seen):
    before, after = seen["house"], seen["house_after_cut"]
    years = [int(re.search(r"one slide in ([\d,]+) years", x["panel"])[1].replace(",", "")) for x in (before, after)]
    assert years[0] > 3 * years[1] and "acres" in before["panel"]
    titles = [[name for name in each["shown"] if name.startswith("Slopes that")] for each in (before, after)]
    assert titles == [before["shown"][:1], [f"{before['shown'][0]}: Layout A"]]
    assert after["held"] == [] and after["mine"] == 3
    assert not [name for name in seen["compared"]["shown"] if name.startswith("Slopes that")]


def a_layout_with_no_columns_is_compared(run):
    _, first, second = run["record"]["forestry"]["cases"]
    assert len(second["units"]) == 2 and second["units"] != first["units"] and second["roads"]
    assert "Sheet of Layout B" in run["bar"]["buttons"] and "Layout B: “Unit 2”" in run["log"]


def the_geologists_edits_are_kept(out, seen):
    drawn, left = (
        gpd.read_file(x) for x in (out.parent / "my_leave.gpkg", out / "scenarios/layout_a/leave_areas.gpkg")
    )
    units = gpd.read_file(out.parent / "units.geojson").union_all()
    assert left.area.sum() == pytest.approx(drawn.union_all().intersection(units).area, rel=0.02)
    assert "proposed" not in set(left["source"]) and not seen["final"]["invalid"]
    rated = gpd.read_file(out / "level1_units.gpkg").query("reason.str.contains('Fresh cracks', na=False)")
    assert rated[["unit", "rating"]].to_numpy().tolist() == [["hollow", "very high"]]
    assert "acres" in PdfReader(seen["final"]["outputs"]["SHEET"]).pages[0].extract_text()
    red, green, blue = np.moveaxis(np.asarray(Image.open(seen["sheet"]["outputs"]["OUT"]).convert("RGB"), int), 2, 0)
    assert np.mean((green > red + 60) & (green > blue + 30)) > 0.001  # the leave areas
