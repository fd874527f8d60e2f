"""`hazardmap design`, and case files that take their load from a map or from dated deposits."""

import json
import re

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from helpers import HOSTILE, ROOT, at, command, features, rough_terrain, write_dem

import hazardmap
from hazardmap import InputError, Site
from hazardmap.commands import cases

DEPOSITS = f"deposits = {{ path = '{ROOT / 'pipelines/deposits.csv'}', years = 120 }}"


@pytest.fixture
def solve(fan_run, tmp_path):
    def solved(kind, keys="", load='structure = "Pit"', on_map=True):
        of_map = f"map = '{fan_run / 'out'}'\n" * on_map
        (tmp_path / "case.toml").write_text(f"{keys}\n[load]\n{of_map}{load}\n")
        return cases.solve(kind, tmp_path / "case.toml")

    return solved


@pytest.fixture(scope="module")
def site(fan_run, tmp_path_factory):
    return Site(fan_run / "project.toml", out=tmp_path_factory.mktemp("design"))


def with_added(site, fan_run, added):
    """The row of a structure that is put on the map beside the project's own."""
    layer = pd.concat([gpd.read_file(fan_run / "works.gpkg"), added], ignore_index=True)
    return site.case(channels={"structures": layer}).structures.iloc[-1]


@pytest.mark.slow
def test_with_the_maps_load_the_cases_give_the_maps_pf(solve, fan_run, site):
    on_map, x_y = pd.read_csv(fan_run / "out/structures.csv", index_col=0), list(at(405, 405))
    basin, both = solve("basin"), solve("overflow", "capacity_m3 = 1500", 'structure = "Bank"')
    assert basin["annual_pf"] == pytest.approx(on_map["pf_annual"]["Pit"]) and "on 'Creek'" in basin["load"]
    assert basin["capacity_for_target_m3"] == on_map["needed_capacity_m3"]["Pit"]
    assert both["depth_mode"]["annual_pf"] == pytest.approx(on_map["pf_annual"]["Bank"])
    assert both["volume_mode"]["annual_pf"] <= both["annual_pf"] < 1.2 * both["volume_mode"]["annual_pf"]
    barrier = solve("barrier", "resistance_kn = 900\ncapacity_m3 = 2000\nlife_years = 10", f"at = {x_y}")
    placed = with_added(
        site, fan_run, features([shapely.Point(x_y)], kind=["barrier"], resistance_kn=900, capacity_m3=2000)
    )
    assert [barrier["annual_pf"], barrier["lifetime_pf"]] == pytest.approx(
        [placed["pf_annual"], placed["pf"]], rel=1e-4
    )


def test_the_loads_and_the_verdict_agree_in_every_file(fan_run):
    built, loads, curves = (pd.read_csv(fan_run / f"out/{x}.csv") for x in ("structures", "structure_loads", "curves"))
    pit, own = built.iloc[0], loads[loads["name"] == "Pit"].set_index("return_years")
    assert own["volume_m3"].tolist() == curves.loc[curves["name"] == "Pit", "volume_m3"].tolist()
    assert (own["verdict"] == "holds").tolist() == (own["volume_m3"] < 1500).tolist()
    assert pit["design_verdict"] == own["verdict"][100] == "does not hold" and "Judge by the curve" in pit["yield_note"]
    assert pit["needed_capacity_m3"] == pytest.approx(own["volume_m3"][100], rel=0.07)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "years"), [("basin", 100), ("barrier", 300)])
def test_a_structure_sized_by_a_click_meets_its_target_on_the_map(fan_run, site, tmp_path, kind, years):
    flags = f"--kind={kind}", f"--return-years={years}", "--cost=50000", "--value-of-life=1e7", "--json"
    done = command("design", fan_run / "out", "{},{}".format(*at(415, 585)), "--out", tmp_path, *flags)
    answer, placed = json.loads(done.stdout), with_added(site, fan_run, gpd.read_file(tmp_path / "design.gpkg"))
    assert 0.85 / years < placed["pf_annual"] == pytest.approx(answer["pf_annual"]) and placed["pf_annual"] <= 1 / years
    nothing, built = answer["options"]
    assert built["lives_avoided_annual"] > 0.1 * nothing["life_loss_annual"] and built["benefit_cost_ratio"] > 0
    assert answer["design_verdict"] == "holds" and (tmp_path / "options.png").exists()


@pytest.mark.slow
def test_a_structure_on_the_map_is_enlarged_only_if_it_is_too_small(fan_run, tmp_path):
    larger = hazardmap.design(fan_run / "out", *at(410, 660), settings={"basin_cost_per_m3": 10}, out=tmp_path)
    assert larger["name"] == "Pit" and larger["options"][1]["cost"] == 10 * (larger["capacity_m3"] - 1500) > 0
    kept = hazardmap.design(fan_run / "out", structure="pit", settings={"return_years": 20}, out=tmp_path)
    assert (kept["capacity_m3"], kept["options"]) == (1500, []) and not (tmp_path / "options.csv").exists()


def test_a_click_that_has_no_answer_says_why(fan_run, tmp_path):
    for arguments, message in (
        (at(-500, 0), "off the map"),
        (at(30, 400), "no stream or channel within 75 m"),
        (("--structure", "Pitt"), "Did you mean 'Pit'"),
        ((*at(405, 500), "--kind", "berm"), "cannot be sized at a point"),
        ((*at(405, 500), "--return-years", "0.5"), "return_years: 0.5 is not allowed"),
    ):
        done = command("design", fan_run / "out", *arguments, "--out", tmp_path)
        assert done.returncode == 2 and message in done.stderr


def test_a_watershed_that_the_dem_cuts_is_told(clean, tmp_path):
    basin = features([shapely.Point(at(390, 200))], name=[HOSTILE], kind="basin", capacity_m3=5000)
    cut = Site(dem=write_dem(tmp_path / "dem.tif", rough_terrain()[35:]), channels={"structures": basin}).case()
    assert "may be far too low" in cut.structures["design_note"][0]


def test_a_basin_that_is_moved_or_must_be_very_wide_is_told(site):
    def note(x, y):
        basin = features([shapely.Point(at(x, y))], kind=["basin"], capacity_m3=5000)
        return site.case(channels={"structures": basin}).structures["design_note"][0]

    assert "50 m from where it is drawn" in note(455, 505) and "unless it is built so wide" in note(405, 760)
    assert "drawn" not in note(410, 505) and "wide" not in note(410, 505)


def test_a_case_and_a_project_make_the_same_of_one_record(solve, site):
    record = {"path": ROOT / "pipelines/deposits.csv", "years": 120}
    on_map = site.case(channels={"deposits": record}).structures["pf_annual"][0]
    assert solve("basin", load=f'structure = "Pit"\n{DEPOSITS}')["annual_pf"] == pytest.approx(on_map, rel=1e-4)


def test_deposits_alone_and_with_the_map(solve):
    alone, on_map, both = (
        solve("basin", "capacity_m3 = 1500", DEPOSITS, False),
        solve("basin"),
        solve("basin", load=f'structure = "Pit"\n{DEPOSITS}'),
    )
    assert alone["load"].startswith("6 dated flows in 120 years") and "updated by dated deposits" in both["load"]
    assert alone["annual_pf"] == pytest.approx(6.5 / 120 * 0.47, rel=0.1), "about half of the flows are over 1,500 m³"
    assert both["annual_pf"] != on_map["annual_pf"] and alone["by_return_period"][0]["depth_m"] is None


@pytest.mark.parametrize(
    ("kind", "keys", "load", "on_map", "message"),
    [
        ("basin", "area_km2 = 1", 'structure = "Pit"', True, "area_km2 is for the paper's load"),
        ("basin", "", "", True, "say where on the map"),
        ("basin", "target_annual_pf = 0.5", f"at = {list(at(405, 400))}", True, "no flow is expected there"),
        ("barrier", "", DEPOSITS, False, "load.gradient"),
        ("overflow", "bank_height_m = 2", 'structure = "Pit"', True, "width_m"),
        ("overflow", "", DEPOSITS, False, "nothing to overflow"),
    ],
)
def test_a_case_that_mixes_or_lacks_loads_is_refused(solve, kind, keys, load, on_map, message):
    with pytest.raises(InputError, match=message):
        solve(kind, keys, load, on_map)


def test_no_probability_prints_as_0_and_no_burn_is_demanded(tmp_path):
    (tmp_path / "case.toml").write_text("area_ha = 42\nrain_72h_mm = 150\ncapacity_m3 = 6000")
    table, result = command("basin", tmp_path / "case.toml").stdout, cases.solve("basin", tmp_path / "case.toml")
    assert re.search(r"Annual Pf +under 1e-12", table) and not re.search(r"Pf +0\n", table)
    assert result["annual_pf"] > 0 and "McCuen" in result["load"] and "never to burn" in result["warnings"][0]


@pytest.mark.slow
def test_names_stay_text_in_the_report_and_the_table(fan_run, tmp_path):
    Site(
        fan_run / "project.toml", options=[{"name": HOSTILE, "move": "West", "cost": 1}], units="us", out=tmp_path
    ).write()
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert 'id="options"' in page and "Volume (yd³)" in page and "<img src=x" not in page
    assert pd.read_csv(tmp_path / "options.csv")["name"][1] == f"'{HOSTILE}"
