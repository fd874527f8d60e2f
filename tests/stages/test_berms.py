"""Berms on a synthetic fan: whom they shelter and harm, and that no debris is lost."""

import numpy as np
import pytest
import shapely
from helpers import at, canyon_and_fan, features, line, write_dem

from hazardmap import InputError, Site
from hazardmap.debris import gates
from hazardmap.debris.following import Counter
from hazardmap.debris.passes import LAID, LEFT_MAP, SCOURED
from hazardmap.debris.sizes import VOLUMES_M3

OBLIQUE = line((360, 700), (470, 810))


def with_berms(site, *lines, height_m=4.0, **more):
    names = [f"Berm {k + 1}" for k in range(len(lines))]
    return site.case(channels={"structures": features(lines, name=names, kind="berm", height_m=height_m)} | more)


@pytest.fixture(scope="module")
def site(fan_run, clean):
    return Site(dem=fan_run / "dem.tif", soils=clean / "soils.gpkg", channels={"exposures": fan_run / "houses.gpkg"})


def risk(case):
    return case.exposures.set_index("name")["individual_risk"]


def test_a_berm_shelters_one_side_and_raises_the_other(site):
    case = with_berms(site, OBLIQUE)
    change, berm = risk(case) / risk(site.case()), case.structures.iloc[0]
    assert change["West"] < 0.3 and change["Axis"] < 0.4 and change["East"] > 5
    assert (berm["shelters"], berm["puts_at_risk"], berm["design_verdict"]) == ("West; Axis", "East", "holds")
    assert any("turns flows towards other people" in text and "'East'" in text for text in case.warnings)
    assert case.exposures["channels"].nunique() == 1, "turned flows still come from their channel"


def test_it_does_not_matter_which_way_it_is_drawn_or_in_how_many_pieces(site):
    whole = risk(with_berms(site, OBLIQUE))
    pieces = features(
        [line((470, 810), (415, 755)), line((360, 700), (415, 755))], name=["B", "B"], kind="Wall", height_ft=13.123
    )
    assert risk(site.case(channels={"structures": pieces})).to_dict() == pytest.approx(whole.to_dict(), rel=0.01)


@pytest.mark.slow
def test_a_higher_berm_turns_more_and_one_of_no_height_turns_nothing(site):
    west = [risk(with_berms(site, OBLIQUE, height_m=each))["West"] for each in (0.01, 1, 2, 4)]
    assert west == sorted(west, reverse=True) and west[0] == pytest.approx(risk(site.case())["West"], rel=0.005)


def test_the_height_for_a_target_meets_it_and_the_map_sends_about_so_much_over(site):
    height_m = with_berms(site, OBLIQUE).structures["needed_height_m"][0]
    case = with_berms(site, OBLIQUE, height_m=height_m)
    over, _ = case.structure_loads.gates.berms[0].meet(case.structure_loads.at_berm(0))
    assert 0.008 < case.structures["pf_annual"][0] <= 0.01 and 0.007 < over.number.sum() < 0.013


@pytest.mark.slow
@pytest.mark.parametrize(
    "lines",
    [
        [OBLIQUE],
        [line((395, 690), (395, 1000))],
        [line((300, 780), (510, 780))],
        [shapely.Point(at(405, 780)).buffer(45).exterior],
        [OBLIQUE, line((470, 810), (470, 950)), line((520, 780), (400, 900))],
    ],
    ids=["oblique", "along the flow", "across it", "a ring", "several that meet and cross"],
)
def test_volume_is_conserved_and_the_pass_uphill_agrees(site, lines):
    case = with_berms(site, *lines, height_m=2.0)
    best, laid_out = case.routed_flows.best, case.structure_loads.gates
    way, beds, ground = best.variant.way(), best.long_run.beds.whole, case.paths.ground
    counter = Counter(hits=np.zeros(best.counts.hits.whole.shape, np.float32))
    caught = gates.catch(way, laid_out._replace(above=ground.order), best.variant.starts, beds, counter)
    met = gates.release(way, laid_out, caught, beds, counter)
    started_m3 = best.variant.starts(ground.order).sum(axis=0, dtype=float) @ VOLUMES_M3
    assert met.at_berms.sum(axis=0) @ VOLUMES_M3 > 0.02 * started_m3 and not caught.by_row.any()
    assert way.budget_m3[[LAID, LEFT_MAP]].sum() == pytest.approx(started_m3 + way.budget_m3[SCOURED], rel=1e-4)
    assert case.structure_loads.routed.best.counts.hits.whole == pytest.approx(counter.hits, rel=0.01, abs=1e-5)
    assert case.harm_shares.entry.facts["lives"] == pytest.approx(case.exposures["life_loss_annual"].sum(), rel=0.03)


def test_a_berm_beside_the_flow_raises_its_own_side(site):
    case = with_berms(site, line((395, 700), (395, 1000)))
    change = risk(case) / risk(site.case())
    assert change["West"] < 0.3 and change["East"] > 1.1 and "upper end" in case.structures["design_note"][0]


def test_a_levee_stops_flows_that_leap_the_bank_of_a_channel(clean, tmp_path):
    z, x = canyon_and_fan(), np.arange(80) * 10 + 5
    z[70:110] -= (1.5 * np.exp(-(((x - 405) / 9) ** 2)) * np.linspace(1, 0.6, 40)[:, None]).astype(np.float32)
    houses = features([shapely.Point(at(330, 860)), shapely.Point(at(480, 860))], name=["West", "East"], people=1)
    site = Site(dem=write_dem(tmp_path / "dem.tif", z), soils=clean / "soils.gpkg", channels={"exposures": houses})
    case = with_berms(site, line((380, 660), (380, 1100)))
    change, ways = risk(case) / risk(site.case()), case.structure_loads.gates.berms[0].entries.way
    assert case.structure_loads.at_berm(0)[ways >= 8].sum() > 1e-3 and change["West"] < 0.5 and change["East"] > 0.98


def test_a_berm_on_coarse_cells_shelters_the_same_side_but_its_height_is_doubted(site, fan_run, clean, tmp_path):
    dem = write_dem(tmp_path / "dem.tif", canyon_and_fan(20), 20)
    coarse = Site(dem=dem, soils=clean / "soils.gpkg", channels={"exposures": fan_run / "houses.gpkg"})
    berm, on_fine = (with_berms(each, OBLIQUE).structures.iloc[0] for each in (coarse, site))
    assert (set(berm["shelters"].split("; ")), berm["puts_at_risk"]) == ({"West", "Axis"}, "East")
    assert "cells of 20 m" in berm["design_note"] and "cells of" not in on_fine["design_note"]
    assert on_fine["needed_height_m"] < 2 * berm["needed_height_m"]


def test_a_berm_across_a_canyon_is_a_dam_and_gets_no_credit(site):
    case = with_berms(site, line((340, 600), (470, 600)))
    assert risk(case).to_dict() == pytest.approx(risk(site.case()).to_dict(), rel=0.01)
    assert "dams flows" in case.structures["design_note"][0]


def test_berms_lead_flows_into_a_basin_that_they_would_go_round(site):
    def basin(*lines):
        kinds, count = ["basin", *["berm"] * len(lines)], len(lines)
        sizes = {"capacity_m3": [1e5] + [None] * count, "height_m": [None] + [5] * count}
        layer = features([shapely.Point(at(405, 805)), *lines], name=list("ABC")[: 1 + count], kind=kinds, **sizes)
        return site.case(channels={"structures": layer}).structures.iloc[0]

    alone, guided = basin(), basin(line((365, 680), (375, 810)), line((445, 680), (435, 810)))
    assert alone["bypass_share"] > 0.5 and "would catch the flows" in alone["design_note"]
    assert guided["chance_annual"] > 1.5 * alone["chance_annual"]
    assert guided["bypass_share"] < 0.1 and "goes round" not in guided["design_note"]


def test_a_basin_moved_to_where_it_is_told_catches_the_flows(site):
    def basin(point):
        return site.case(channels={"structures": features([point], kind=["basin"], capacity_m3=1e5)})

    poor = basin(shapely.Point(at(405, 850)))
    moved = basin(shapely.Point(poor.bypasses[0].better))
    assert moved.structures["bypass_share"][0] < 0.05 and risk(moved)["West"] < 0.3 * risk(poor)["West"]


def test_what_cannot_be_a_berm_is_refused_and_a_bank_is_not_one(site):
    for shape, height_m, message in (
        (shapely.Point(at(405, 750)), 2, "Draw it as a line"),
        (OBLIQUE, 204, "not an elevation"),
        (line((405, 750), (406, 750)), 2, "shorter than one cell"),
    ):
        with pytest.raises(InputError, match=message):
            _ = with_berms(site, shape, height_m=height_m).structures
    bank = site.case(
        channels={"structures": features([line((400, 500), (400, 600))], kind=["bank"], height_m=2, width_m=9)}
    )
    assert any("make its kind berm" in text for text in bank.warnings)


def test_a_berm_that_no_flow_meets_has_a_small_pf_and_not_0(site):
    berm = with_berms(site, line((20, 1500), (100, 1580))).structures.iloc[0]
    assert 0 < berm["pf_annual"] < 1e-6 and berm["needed_height_m"] == 0 and not berm["puts_at_risk"]
