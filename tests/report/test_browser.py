"""The report in Chromium, offline."""

import re
import shutil
import subprocess
from contextlib import contextmanager

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import HOSTILE, at, features, raster, rerun
from PIL import Image
from playwright.sync_api import sync_playwright

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")]
PHONE = {"viewport": {"width": 375, "height": 740}, "has_touch": True, "is_mobile": True}


@contextmanager
def opened(folder, **device):
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page, trouble = browser.new_context(offline=True, **device).new_page(), []
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("request", lambda each: each.url.startswith(("data:", folder.as_uri())) or trouble.append(each.url))
        page.goto((folder / "report.html").as_uri())
        yield page
        assert not trouble


def on_screen(page, east_m, south_m):
    page.locator("#map").scroll_into_view_if_needed()
    box, spot = (
        page.locator("#map").bounding_box(),
        page.evaluate(f"map.latLngToContainerPoint([{-south_m}, {east_m}])"),
    )
    return box["x"] + spot["x"] + 1, box["y"] + spot["y"] + 1


def test_markup_in_names_stays_text(hostile):
    with opened(hostile) as page:
        page.mouse.click(*on_screen(page, 390, 500))
        places = ("#answers", "#next", "#channels", "#structures", "#exposures", "#summary_line", "#classes", "#charts")
        assert all(HOSTILE in page.inner_text(each) for each in (*places, "#case", ".leaflet-popup-content"))
        assert page.title() == HOSTILE and set(page.locator(".label").all_text_contents()) == {HOSTILE}
        assert page.locator("img:not([src^=data])").count() == 0 and page.evaluate("window.hacked") is None


CASES = {"Base": "", "Scenario: Clear-cut": "scenarios/clear_cut", "Scenario: 1996": "scenarios/1996"}
ZONES = {
    3: "Runout, high",
    4: "Source of slides",
    2: "Runout, moderate",
    1: "Runout, low",
    0: "Outside the zones",
    8: "Not assessed",
}


def told_at(page, east_m, south_m, zoom=-0.5):
    """Click a point, and return the popup's text without its thousands' commas."""
    page.evaluate(f"void map.closePopup().setView([{-south_m}, {east_m}], {zoom}, {{animate: false}})")
    page.mouse.click(*on_screen(page, east_m, south_m))
    return re.sub(r"(?<=\d),(?=\d)", "", page.inner_text(".leaflet-popup-content"))


def chance_in(told, heading):
    words = re.search(rf"{re.escape(heading)}\s+(.*)", told)[1]
    number = 0 if re.match("less than|under", words) else float(re.search(r"[\d.]+", words)[0])
    return number and (number / 100 if "%" in words else 1 / number)


def years(chance):
    return f"{float(f'{1 / chance:.2g}'):,.0f}"


def tick(page, layer):
    page.evaluate(f"document.getElementById('show_{layer}').click()")


def test_in_every_scenario_a_click_gives_its_own_rasters_under_its_own_name(county):
    cells = np.random.default_rng(1).integers([2, 2], [100, 78], (10, 2))
    with opened(county) as page:
        for name, place in CASES.items():
            page.select_option("#case", label=name)
            pf, rate, impact, rating = (raster(county / place, x) for x in ("micro_pf", "rate", "impact", "rating"))
            for row, col in cells:
                told = told_at(page, 10 * col + 5, 10 * row + 5)
                assert told.startswith(name) and re.search(rf"50{col:03}\d, 519{999 - row}\d", told)
                for heading, values in (("not a frequency", pf), ("ground slides", rate), ("by debris", impact)):
                    least = 1e-4 if values is pf or "1996" in name else 1e-5
                    assert chance_in(told, heading) == pytest.approx(values[row, col], rel=0.08, abs=1.03 * least)
                assert (
                    re.search(r"source of slides\t(\w+)", told)[1]
                    == ["low", "moderate", "high"][int(rating[row, col]) - 1]
                )
                if "1996" in name:
                    assert "Planning zone" not in told
                else:
                    code = int(raster(county / place, "planning_zones")[row, col])
                    zone = 3 if code & 3 == 3 else code & 4 or (2 if code & 3 == 2 else code & 8 or code)
                    assert f"Planning zone\t{ZONES[zone]}" in told


def test_one_switch_changes_the_map_the_tables_and_an_open_popup(county):
    with opened(county) as page:
        told_at(page, 205, 405)
        seen = []
        for name, place in CASES.items():
            page.select_option("#case", label=name)
            parts = ("#legend", ".leaflet-popup-content", "#answers", "#exposures", "#structures", "#channels")
            pictures = page.eval_on_selector_all("#map .cells", "all => all.map(each => each.src).join()")
            seen.append([pictures, *(page.inner_text(each) for each in (*parts, "#summary_trail"))])
            assert seen[-1][1].startswith(name) and seen[-1][2].startswith(name)
            if "1996" not in name:
                apex = pd.read_csv(county / place / "exposures.csv", index_col="name").loc["Apex"]
                cells = page.locator("#exposures tr", has_text="Apex").locator("td").all_inner_texts()
                assert cells[1:3] == [apex["landslide_verdict"], years(apex["individual_risk"])]
        assert all(len(set(part)) == 3 for part in zip(*seen, strict=True))
        page.select_option("#case", label="Base")
        assert page.inner_text("#exposures") == seen[0][4]


def test_each_verdict_that_a_scenario_changes_is_on_the_first_screen(county):
    with opened(county) as page:
        first, where = page.inner_text("#verdicts"), page.locator("#verdicts").bounding_box()
        assert where["y"] + where["height"] < 720 and "In the scenario “Clear-cut”" in first
        tables = ("exposures", "landslide_verdict", "individual_risk"), ("structures", "design_verdict", "pf_annual")
        for table, verdict, figure in tables:
            base, cut = (pd.read_csv(county / x / f"{table}.csv", index_col="name") for x in list(CASES.values())[:2])
            changed = base.index[base[verdict] != cut[verdict][base.index]]
            assert len(changed)
            for name in changed:
                sentence = re.search(rf"'{name}'.*?\.(?= |$)", first)[0]
                assert all(f"in {years(x[figure][name])}" in sentence for x in (base, cut) if x[figure][name] > 1e-5)
        page.locator("#verdicts a", has_text="Clear-cut").click()
        assert page.input_value("#case") == "1" and "Against the base" in page.inner_text("#verdicts")


def test_each_figure_is_quoted_for_the_place_that_is_worst_by_it_and_both_limits_are_counted(county):
    places = pd.read_csv(county / "exposures.csv", index_col="name")
    risk, deadliest = places["individual_risk"], places["life_loss_annual"].idxmax()
    with opened(county) as page:
        who, first = page.inner_text("#answers"), page.inner_text("#verdicts")
        assert f"{risk.idxmax()} is most at risk: one person's yearly risk of death is 1 in {years(risk.max())}." in who
        assert deadliest != risk.idxmax() and f"most lives are at stake at {deadliest}" in who
        assert f"most often, about once in {years(places['chance_annual'].max())} years" in who
        assert f"1 in 10,000): {sum(risk > 1e-4)} of 5" in first and f"1 in 100,000): {sum(risk > 1e-5)} of 5" in first
        assert page.locator("#exposures a").all_inner_texts() == risk.sort_values(ascending=False).index.tolist()


PAINTS = """() => {
  const pictures = [...document.querySelectorAll("#map .cells")].map(image => {
    const canvas = Object.assign(document.createElement("canvas"), {width: image.naturalWidth, height: image.naturalHeight});
    const context = canvas.getContext("2d");
    context.drawImage(image, 0, 0);
    const colours = new Set(new Uint32Array(context.getImageData(0, 0, canvas.width, canvas.height).data.buffer));
    const hex = value => "#" + [0, 8, 16].map(bits => (value >>> bits & 255).toString(16).padStart(2, "0")).join("");
    return {opacity: Number(image.style.opacity || 1), z: Number(image.style.zIndex), colours: [...colours].filter(Boolean).map(hex)};
  });
  const lines = [];
  map.eachLayer(each => each instanceof L.Path && lines.push(each.options.fill ? each.options.fillColor : each.options.color));
  return {pictures, lines, legend: [...document.querySelectorAll("#legend .swatch")].map(each => each.dataset.colour)};
}"""  # noqa: E501


def test_each_colour_is_in_the_legend_whichever_layers_are_on_and_no_map_hides_the_flow_zones(county):
    with opened(county) as page:
        for name in CASES:
            page.select_option("#case", label=name)
            page.evaluate("document.querySelectorAll('#switches [type=checkbox]').forEach(x => x.checked || x.click())")
            maps = page.eval_on_selector_all("#switches [type=radio]", "all => all.map(each => each.id.slice(5))")
            assert len(maps) >= 4 and "map_units" in maps and (maps[0] == "planning_zones") == ("1996" not in name)
            for layer in maps:
                tick(page, layer)
                page.wait_for_function("() => [...document.images].every(each => each.complete)")
                found = page.evaluate(PAINTS)
                (faint,) = (each for each in found["pictures"] if each["opacity"] < 1)
                zones = next(each for each in found["pictures"] if "#a58bd0" in each["colours"])
                assert zones["z"] > faint["z"] and faint["colours"]
                painted = {*found["lines"], *(colour for each in found["pictures"] for colour in each["colours"])}
                assert painted <= set(found["legend"])


def test_with_catchments_on_a_click_names_the_right_one_and_a_place_keeps_its_figures(county):
    catchments, rng = gpd.read_file(county / "catchments.gpkg"), np.random.default_rng(2)
    with opened(county) as page:
        tick(page, "catchments")
        for east_m, south_m in 10 * rng.integers([2, 2], [78, 158], (20, 2)) + 5:
            (right,) = catchments["catchment"][catchments.contains(shapely.Point(at(east_m, south_m)))]
            assert int(re.search(r"Catchment\s+(\d+)", told_at(page, east_m, south_m))[1]) == right
        for name, place in list(CASES.items())[:2]:
            page.select_option("#case", label=name)
            school = pd.read_csv(county / place / "exposures.csv", index_col="name").loc["School"]
            told = told_at(page, 337, 855)
            assert f"School: {school['landslide_verdict']}".replace(",0", "0") in told and "L4: needs a site" in told
            assert f"1 in {years(school['individual_risk']).replace(',', '')}; at worst" in told


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="Poppler is not installed")
def test_printed_it_has_its_legend_its_last_columns_and_its_closed_sections(county, tmp_path):
    with opened(county) as page:
        page.select_option("#case", label="Scenario: Clear-cut")
        closed = page.locator("details:not([open])").count()
        page.pdf(path=tmp_path / "r.pdf", format="A4", print_background=False)
        assert page.locator("details:not([open])").count() == closed > 2
        page.set_viewport_size({"width": 718, "height": 1000})
        page.emulate_media(media="print")
        page.wait_for_function("() => !document.querySelector('details:not([open])')")
        boxes = "all => all.map(x => [x.getBoundingClientRect().right, x.scrollHeight - x.clientHeight])"
        found = page.eval_on_selector_all("table:not(#map *), #side", boxes)
        assert not [(right, cut) for right, cut in found if right > 718.5 or cut > 1]
    text = subprocess.run(["pdftotext", tmp_path / "r.pdf", "-"], capture_output=True, text=True).stdout
    assert all(each in " ".join(text.split()) for each in ("Source of slides", "Peak discharge", "Mainly", "Clear-cut"))
    number = next(i for i, each in enumerate(text.split("\f"), 1) if "Other features" in each)
    subprocess.run(
        ["pdftoppm", "-f", str(number), "-r", "90", "-png", "-singlefile", tmp_path / "r.pdf", tmp_path / "p"]
    )
    words = subprocess.run(
        ["pdftotext", "-bbox", "-f", str(number), "-l", str(number), tmp_path / "r.pdf", "-"],
        capture_output=True,
        text=True,
    )
    x, y = map(float, re.search(r'xMin="([\d.]+)" yMin="([\d.]+)"[^>]*>Runout,<', words.stdout).groups())
    swatch = Image.open(tmp_path / "p.png").convert("RGB").getpixel((round((x - 10) * 1.25), round((y + 5) * 1.25)))
    assert swatch == pytest.approx(0.7 * np.array([0xB2, 0x18, 0x2B]) + 0.3 * 0xDD, abs=12)
    red, green, _ = np.moveaxis(np.asarray(Image.open(tmp_path / "p.png").convert("RGB"), int), 2, 0)
    assert np.sum(red > green + 80) > 5000  # the map has its high zone too


def test_no_number_has_an_exponent_and_no_chance_is_a_bare_fraction(county, demo):
    for folder in (county, demo):
        with opened(folder) as page:
            for number in range(page.locator("#case option").count()):
                page.select_option("#case", index=number)
                text = page.evaluate("[...document.querySelectorAll('#above, #below, #rates, #classes, #defaults, #limits, #settings')].map(x => x.textContent).join()")  # fmt: skip  # noqa: E501
                assert not re.search(r"\de-\d|straddle|Probability of failure|for dams", text)
                labels = page.evaluate(f"data.cases[{number}].layers.flatMap(each => each.steps.map(step => step[1]))")
                assert "10% to 50%" in labels and not [each for each in labels if re.search(r"0\.\d+(?![\d%])", each)]


def test_the_guidelines_for_dams_are_shown_when_asked_for(clean, tmp_path):
    basin = features([shapely.Point(at(390, 500))], kind=["basin"], capacity_m3=[100])
    rerun(clean, tmp_path, channels={"structures": basin}, design={"dam_guidelines": True})
    with opened(tmp_path) as page:
        assert "guidelines for dams" in page.inner_text("#channels") and page.locator("#switch").count() == 0
        assert "over the failure guideline" in page.inner_text("#channels")


def test_the_wheel_scrolls_the_page_and_zooms_the_map_only_with_ctrl(county):
    with opened(county) as page:
        page.mouse.move(*on_screen(page, 400, 800))
        zoom, top = page.evaluate("[map.getZoom(), scrollY]")
        page.mouse.wheel(0, 60)
        page.wait_for_function(f"() => scrollY >= {top} + 59")
        assert page.evaluate("map.getZoom()") == zoom
        page.keyboard.down("Control")
        page.mouse.wheel(0, -120)
        page.wait_for_function(f"() => map.getZoom() > {zoom}")


def test_on_a_phone_a_finger_scrolls_the_page_and_verdicts_and_popups_are_on_the_screen(county):
    def is_within(inner, outer):
        return all(
            outer[start] - 1 <= inner[start] and inner[start] + inner[size] <= outer[start] + outer[size] + 1
            for start, size in (("x", "width"), ("y", "height"))
        )

    screen = {"x": 0, "y": 0, **PHONE["viewport"]}
    with opened(county, **PHONE) as page:
        assert is_within(page.locator("#verdicts p").first.bounding_box(), screen)
        for cell in page.locator("#exposures td, #structures td").all():
            assert (found := cell.bounding_box())["x"] + found["width"] <= 375
        for east_m, south_m in ((405, 750), (15, 25), (785, 30), (20, 1450), (780, 1300)):
            page.evaluate("void map.closePopup().fitBounds(whole, {animate: false})")
            page.touchscreen.tap(*on_screen(page, east_m, south_m))
            page.wait_for_timeout(600)
            popup = page.locator(".leaflet-popup-content-wrapper").bounding_box()
            assert is_within(popup, page.locator("#map").bounding_box()) and is_within(popup, screen)
            if south_m == 750:
                assert is_within(page.locator("#map .verdict").first.bounding_box(), popup)
        page.evaluate("void map.closePopup().fitBounds(whole, {animate: false})")
        (x, y), (centre, top) = on_screen(page, 400, 900), page.evaluate("[map.getCenter(), scrollY]")
        session = page.context.new_cdp_session(page)
        for kind, up in (("touchStart", 0), ("touchMove", 40), ("touchMove", 90), ("touchMove", 140), ("touchEnd", 0)):
            points = [{"x": x, "y": y - up}] * (kind != "touchEnd")
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
            page.wait_for_timeout(60)
        assert page.evaluate("scrollY") > top + 80 and page.evaluate("map.getCenter()") == centre


def test_the_first_screen_answers_and_a_row_leads_to_its_place(demo):
    with opened(demo) as page:
        first = page.inner_text("#answers")
        assert "“Five years after harvest”, the lives at risk" in first
        assert "main doubt" in first and page.locator("#next").bounding_box()["y"] < 680
        assert page.locator("#charts details").first.locator("svg polyline").count() == 2
        zoom = page.evaluate("map.getZoom()")
        page.locator("#structures a", has_text="Basin A").click()
        frame, label = (
            each.bounding_box() for each in (page.locator(".found"), page.locator(".label", has_text="Basin A"))
        )
        assert page.evaluate("map.getZoom()") > zoom + 1 and 0 < frame["y"] < 720
        assert abs(label["x"] - frame["x"]) < 90 and abs(label["y"] - frame["y"]) < 40


def test_it_works_by_touch_on_a_phone(demo):
    with opened(demo, **PHONE) as page:
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        x, y = on_screen(page, 3000, 3000)
        session, zoom = page.context.new_cdp_session(page), page.evaluate("map.getZoom()")
        for kind, apart in (("touchStart", 20), ("touchMove", 40), ("touchMove", 80), ("touchEnd", 0)):
            points = [{"x": x + side * apart, "y": y, "id": side + 1} for side in (-1, 1) if apart]
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
            page.wait_for_timeout(60)
        page.wait_for_timeout(500)
        assert page.evaluate("map.getZoom()") > zoom + 1
        page.touchscreen.tap(x, y)
        assert "This ground slides" in page.inner_text(".leaflet-popup-content")
