"""Options and dated deposits on a map, against whole runs that have the same changes."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import ROOT, at, features, line

import hazardmap
from hazardmap import InputError, Site

PRICES = {"value_of_life": 1e7, "discount_rate": 0.05, "service_years": 30}
BERM = features([line((360, 700), (470, 810))], name=["Berm"], kind="berm", height_m=3.0)
NEW_SITE = features([shapely.Point(at(250, 900))], name=["axis"])


@pytest.fixture(scope="module")
def site(fan_run, tmp_path_factory):
    return Site(fan_run / "project.toml", out=tmp_path_factory.mktemp("options"))


@pytest.fixture(scope="module")
def compared(site):
    options = [
        {"name": "Larger", "resize": {"name": "pit", "capacity_yd3": 6540}, "cost": 1e5, "upkeep": 500},
        {"name": "A little larger", "resize": {"name": "Pit", "capacity_m3": 1515}},
        {"name": "The same", "resize": {"name": "Pit", "capacity_m3": 1500}, "cost": 10},
        {"name": "Gone", "remove": "Pit", "cost": 0, "upkeep": -800},
        {"name": "Berm", "add": BERM, "remove": ["Pit", "Bank"]},
        {"name": "Moved", "move": "West", "move_to": NEW_SITE},
    ]
    return site.case(options=options, design=PRICES).options.set_index("name")


@pytest.mark.slow
def test_each_option_loses_what_a_run_with_its_changes_does(site, fan_run, compared):
    works, houses = (gpd.read_file(fan_run / f"{name}.gpkg") for name in ("works", "houses"))
    moved = houses[1:].set_geometry([houses.geometry[1], NEW_SITE.geometry[0]])
    for name, changes in {
        "Do nothing": {},
        "Larger": {"structures": works.assign(capacity_m3=[5000, None])},
        "Gone": {"structures": works[1:]},
        "Berm": {"structures": BERM},
        "Moved": {"exposures": moved},
    }.items():
        places = site.case(channels=changes).exposures
        for column in ("life_loss_annual", "life_loss_annual_low", "life_loss_annual_high"):
            assert compared[column][name] == pytest.approx(places[column].sum(), rel=0.01), name
        assert compared["places_over_limit"][name] == (places["individual_risk"] > 1e-4).sum()
        damage = (site.case().exposures["damage_annual"].sum() - places["damage_annual"].sum()) * 3e5
        assert compared["damage_avoided_annual"][name] == pytest.approx(damage, rel=0.03, abs=1e-6)


def test_small_differences_are_not_drowned(compared):
    avoided = compared[[f"lives_avoided_annual{end}" for end in ("_low", "", "_high")]]
    low, best, high = avoided.loc["A little larger"]
    assert 0 < low < best < high < 0.2 * compared["life_loss_annual"]["Do nothing"]
    assert not avoided.loc["The same"].any() and (avoided.loc["Gone"] < 0).all()
    assert compared.loc[["The same", "Gone", "Do nothing"], "cost_per_life"].isna().all()


def test_the_money_adds_up(compared):
    row, annual = compared.loc["Larger"], 1e5 / sum(1.05**-year for year in range(1, 31)) + 500
    benefit = row["lives_avoided_annual"] * 1e7 + row["damage_avoided_annual"]
    assert row[["cost_annual", "cost_per_life", "benefit_cost_ratio", "net_benefit_annual"]].tolist() == pytest.approx(
        [annual, annual / row["lives_avoided_annual"], benefit / annual, benefit - annual]
    )
    assert row["cost_per_life_low"] == pytest.approx(annual / row["lives_avoided_annual_high"])
    assert np.isnan(compared["cost_annual"]["Berm"]) and compared["cost_annual"]["Gone"] == -800


def test_those_who_gain_and_lose_are_counted_and_named(compared):
    assert compared["puts_at_risk"]["Berm"] == "East" and compared["puts_at_risk"]["Larger"] == ""
    over = compared["places_over_limit"]
    assert compared["places_brought_under_limit"]["Larger"] == over["Do nothing"] - over["Larger"] > 0
    assert not compared.loc["Do nothing"].filter(like="brought_under").any()


@pytest.mark.slow
def test_the_curve_of_costs_is_that_of_whole_runs_with_a_second_basin_below(site, fan_run):
    def basins(upper_m3):
        points = [shapely.Point(at(405, y)) for y in (555, 685)]
        return {"structures": features(points, name=["Upper", "Lower"], kind="basin", capacity_m3=[upper_m3, 800])}

    case = site.case(channels=basins(1000), design=PRICES | {"basin_cost_per_m3": 10, "building_value": 1})
    curve = case.compared_options[0].built[0].costs
    lost = (curve.total[:, 0] - curve.building)[[3, 6]]
    whole = [site.case(channels=basins(size)).exposures for size in curve.capacity_m3[[3, 6]]]
    assert lost == pytest.approx(
        [x["life_loss_annual"].sum() * 1e7 + x["damage_annual"].sum() * 3e5 for x in whole], rel=0.01
    )


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"remove": "Pitt"}, "option “X”, remove: no structure is called 'Pitt'. Did you mean 'Pit'"),
        ({"resize": {"name": "Pit", "height_m": 3}}, "'Pit' is a basin. Give its capacity_m3"),
        ({"move": "North"}, "move: no exposed place is called 'North'"),
        ({"add": BERM.assign(name="Pit")}, "there is already a 'pit'"),
        ({"add": features([shapely.Point(at(30, 400))], kind=["basin"], capacity_m3=5)}, "from the nearest channel"),
        ({"cost": 5}, "it changes nothing"),
    ],
)
def test_a_wrong_option_is_refused(site, option, message):
    with pytest.raises(InputError, match=message):
        _ = site.case(options=[{"name": "X", **option}]).options


def test_a_column_value_that_is_not_money_matters_only_to_options(site, fan_run):
    houses = {"exposures": gpd.read_file(fan_run / "houses.gpkg").assign(value="high")}
    assert len(site.case(channels=houses).exposures) == 3
    with pytest.raises(InputError, match="value: 'high' is not a number"):
        _ = site.case(channels=houses, options=[{"name": "X", "move": "West"}]).options


def test_a_price_for_a_cubic_yard_is_converted(site):
    assert site.case(design={"Basin cost per yd3": 30}).ctx.project.design.basin_cost_per_m3 == pytest.approx(
        39.24, rel=1e-3
    )


@pytest.mark.slow
def test_the_sample_compares_its_options(tmp_path):
    record = hazardmap.run(ROOT / "pipelines/options.toml", out=tmp_path, only="options")
    table = pd.read_csv(tmp_path / "options.csv")
    assert len(table) == len(record["options"]["outcomes"]) == 7 and (table["lives_avoided_annual"][1:6] > 0).all()
    assert table["life_loss_annual"][0] == pytest.approx(record["risk_to_life"]["life_loss_annual"]["best"], rel=1e-3)
    assert (tmp_path / "options.png").stat().st_size > 20_000 and table["least_cost_capacity_m3"][0] > 1000


def deposits(count, years, volume_m3=4000, **columns):
    volumes_m3 = volume_m3 * np.geomspace(0.5, 2, count)
    table = pd.DataFrame({"year": np.linspace(2020 - years + 1, 2020, count).round(), "volume_m3": volumes_m3})
    return {"deposits": {"path": table.assign(**columns or {"channel": "creek"}), "years": years}}


def test_dated_flows_raise_the_curve_the_structures_and_the_risk_by_the_length_of_the_record(site):
    cases = [site.case(), *(site.case(channels=deposits(years // 10, years)) for years in (20, 400))]
    for figures in (
        [each.channels["volume_100y_m3"][0] for each in cases],
        [each.structures["pf_annual"][0] for each in cases],
        [each.structures["pf_annual"][1] for each in cases],
        [each.exposures["life_loss_annual"].sum() for each in cases],
    ):
        assert figures[0] < figures[1] < figures[2]
    assert cases[2].structures["pf_annual"][0] == pytest.approx(0.1, rel=0.2), "all 40 flows overfill it"
    assert any("'Creek' has 40 dated flows of 2,000 m³ or more in 400 years" in text for text in cases[2].warnings)


def test_a_record_that_lowers_the_hazard_says_so(site):
    case = site.case(channels=deposits(2, 1000, 1000))
    assert case.structures["pf_annual"][0] < 0.5 * site.case().structures["pf_annual"][0]
    assert any("lowers the hazard" in text for text in case.warnings)


def test_a_small_deposit_does_not_talk_down_the_large_ones(site):
    def needed_m3(*volumes_m3, **keys):
        table = pd.DataFrame({"year": 1950 + 15 * np.arange(len(volumes_m3)), "volume_m3": volumes_m3})
        case = site.case(channels={"deposits": {"path": table, "years": 90, **keys}})
        return case.structures["needed_capacity_m3"][0]

    assert (
        needed_m3(9000, 7000, 12_000)
        == needed_m3(9000, 7000, 12_000, 20)
        > 2 * site.case().structures["needed_capacity_m3"][0]
    )
    assert needed_m3(9000, 7000, 12_000, 20, smallest_m3=20) < needed_m3(9000, 7000, 12_000, 20)


@pytest.mark.slow
def test_a_basin_beside_the_head_of_the_fan_meets_and_spills_the_scaled_flows(site):
    record = deposits(10, 100)
    head = site.case(channels=record).recorded[0].xy
    basins = (
        features([shapely.Point(head[0], head[1] + y)], kind=["basin"], capacity_m3=1500) for y in (30, 10, 0, -10)
    )
    cases = [site.case(channels=record | {"structures": each}) for each in basins]
    for figures in (
        [x.structures["pf_annual"][0] for x in cases],
        [x.exposures["life_loss_annual"].sum() for x in cases],
    ):
        assert max(figures) < 1.3 * min(figures)


def test_the_prices_of_basins_give_an_option_its_cost(site):
    options = [{"name": "X", "resize": {"name": "Pit", "capacity_m3": 4000}}]
    prices = {"basin_cost_per_m3": 20, "basin_fixed_cost": 1000, "basin_upkeep_per_m3": 1, "value_of_life": 1e8}
    case = site.case(options=options, design=prices)
    assert case.options.loc[1, ["cost", "upkeep_annual"]].tolist() == [51_000, 2500]
    assert case._tables.options.choice[0].startswith("The best buy is “X”")


def test_deposits_as_people_keep_them(site, tmp_path):
    def record(source):
        flows = site.case(channels={"deposits": {"path": source, "years": 80}}).recorded[0].flows
        return sorted(np.nan_to_num(flows.volume_m3).round().tolist())

    (tmp_path / "a.csv").write_text(
        "Flows on the fan\n\nChannel;Date;Volume (yd3)\nCreek;7-Feb-96;1000\ncreek;08.02.1996;308\n"
        "Creek;c. 1964;\nCreek;39419;2616\n"
    )
    points = [shapely.Point(at(x, 780)) for x in (350, 400, 450)]
    assert record(tmp_path / "a.csv") == [0, 1000, 2000]
    assert record(features(points, age_years=[60, 30, 19], volume_m3=[None, 1000, 2000])) == [0, 1000, 2000]


@pytest.mark.parametrize(
    ("text", "years", "message"),
    [
        ("channel,year\nCreek,1996", None, "the length of the record is needed"),
        ("channel,year\nCreek,1896\nCreek,1996", 50, "span 101 years, but its record is 50"),
        ("channel,year\nCreak,1996", 50, "Did you mean 'Creek'"),
        ("year,Est. volume (CY)\n1996,100", 50, "looks like a volume"),
        ("channel,date\nCreek,2/8/96", 150, "'2/8/96' is not one year"),
        ("channel,year\nCreek,1964-1972", 50, "is not one year"),
        ("channel,year\nCreek,1200 BP", 50, "use a column age_years"),
        ("channel,year,volume\nCreek,1996,100", 50, "100 has no unit"),
    ],
)
def test_a_doubtful_record_is_refused(site, tmp_path, text, years, message):
    (tmp_path / "fan.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        _ = site.case(channels={"deposits": {"path": tmp_path / "fan.csv", "years": years}}).channels
