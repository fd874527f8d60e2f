"""The report's first screen: where, how often, who is below and how sure, and then what to do next."""

from typing import Any, NamedTuple

from hazardmap.report import zone_words
from hazardmap.report.limits import IN_A_STORM, NO_ALL_CLEAR
from hazardmap.report.listings import Listing
from hazardmap.report.measures import Measures
from hazardmap.report.words import (
    as_a_run,
    changed_case,
    comparable,
    is_missing,
    is_yearly,
    often,
    one_in,
    over_the_limits,
    peak_text,
    percent,
    rough,
    runoff_text,
)

Row = dict[str, Any]
Sentence = list[str | Row]  # a row stands for its name, which leads to its place
_GOVERNING = (
    "The risk may be far too low",
    "The berm ",
    "The loads on ",
    "Do not rely on ",
    "The rates are not anchored",
    "The yearly figures",
    "The slides are out",
    "The burn",
    "The wettest 15 minutes",
)
_OF_ONE_CASE = ("The berm ", "The loads on ", "The risk may be far too low")  # a scenario's replace the base's
# The base's warnings that hold in a scenario too.
_OF_THE_LAND = ("The rates are not anchored", "The yearly figures", "The slides are out")
_FORECAST = "For a storm that is still to come, `hazardmap forecast` gives the hours at each road and channel."
_MEASURE = {
    "depth": "soil depth, with a probe in the hollows and on the noses",
    "cohesion": "the soil's cohesion, by shear tests at field moisture",
    "root": "root strength, from the stands' kind and age and the roots in old scars",
    "friction": "the soil's friction angle, by shear tests",
    "water": "how high water rises in storms, with wells in a few hollows",
}


class Answer(NamedTuple):
    question: str
    words: Sentence


def _first(listings: dict[str, Listing], name: str, count: int = 1) -> list[Row]:
    """Those that were assessed."""
    rows = listings[name].rows if name in listings else []
    return [row for row in rows if not is_missing(row.get("chance", 0))][:count]


def _changed_or_default(record: dict[str, Any]) -> list[str]:
    soils = [text for text in record["warnings"] if text.startswith("No soils were given")]
    return [*changed_case(record), *filter(None, [record["storm"].get("notice")]), *soils]


def is_governing(warning: str) -> bool:
    """Whether a warning is of a default or a doubt that decides the result."""
    return warning.startswith((*_GOVERNING, "No soils were given")) or "are those of western Washington" in warning


def governs(warning: str) -> bool:
    """Whether a warning decides the result, and so belongs at the top."""
    return warning.startswith(_GOVERNING)


def governing(record: dict[str, Any]) -> list[str]:
    """The notices of what decides the result: that it is a changed case, the defaults, and slides unlike nature's."""
    supply = list(filter(governs, record["warnings"]))
    return [*_changed_or_default(record), *supply]


def warnings(run: dict[str, Any], scenario: dict[str, Any] | None) -> tuple[list[str], list[str]]:
    """The warnings of the base or of a scenario: those that decide the result, and the rest."""
    understated, every = run.get("understated", []), run["warnings"]
    if scenario:
        prefix, others = f"In the scenario “{scenario['name']}”: ", [x for x in run["scenarios"] if x is not scenario]
        own = [text.removeprefix(prefix) for text in every if text.startswith(prefix)]
        replaced = tuple(start for start in _OF_ONE_CASE if any(text.startswith(start) for text in own))
        every = [*own, *(text for text in scenario.get("warnings", every) if not text.startswith((prefix, *replaced)))]
        every += [text for text in run["warnings"] if text.startswith(_OF_THE_LAND) and "refill" not in scenario]
        understated, every = (
            [text for text in texts if not any(f"scenario “{each['name']}”" in text for each in others)]
            for texts in (understated, every)
        )
    first = list(dict.fromkeys([*understated, *governing(as_a_run(run, scenario) | {"warnings": every})]))
    return first, [text for text in dict.fromkeys(every) if text not in first]


def verdicts(record: dict[str, Any], listings: dict[str, Listing]) -> list[Sentence]:
    """What the page says first: the places, parcels and structures that fail their tests."""
    of_parcels = zone_words.parcels(record["summary"].get("planning", {}))
    sentences: list[Sentence] = [[text] for text in (over_the_limits(record), of_parcels) if text]
    if "structures" in listings and "design_verdict" in (built := listings["structures"].features):
        failing = [dict(row) for _, row in built[built["design_verdict"] != "holds"].iterrows()]
        if failing:
            more = f", and {len(failing) - 3:,} more" * (len(failing) > 3)
            flow = f"{failing[0]['design_years']:g}-year flow"
            sentences.append([f"Structures that do not hold the {flow}: ", *_listed(failing[:3]), f"{more}."])
    return sentences


def _where(record: dict[str, Any], listings: dict[str, Listing]) -> Sentence:
    summary, measures = record["summary"], Measures.of(record)
    if "planning" in summary:
        return [zone_words.areas(summary, measures)]
    high_ha, zones = summary["hectares_by_rating"]["high"], list(summary["hectares_by_zone"].items())
    zone, zone_ha = zones[1] if zones[1][1] else zones[-1]
    high, reached = (measures.quantity(ha, "ha") for ha in (high_ha, zone_ha))
    words: Sentence = [
        f"{high}, or {percent(high_ha / (summary['hectares'] or 1))}% of the map, is rated high for "
        f"slides that reach a stream. Debris runs over {reached} in the {zone} zone."
    ]
    for row in _first(listings, "catchments") if summary["unstable_hectares"] else ():
        words += [" The most unstable ground is in ", row, "."]
    return words


def _how_often(record: dict[str, Any], listings: dict[str, Listing]) -> Sentence:
    summary, by_year = record["summary"], is_yearly(record)
    best, low, high = (
        summary["how_often"]["slides_per_km2"][end] * summary["hectares"] / 100 for end in ("best", "low", "high")
    )
    if by_year and best < 0.5:
        words: Sentence = [f"A slide comes somewhere on the map {often(best, None)}."]
    else:
        words = [
            f"Expect about {rough(best)} slides {'a year' if by_year else 'in this storm'} "
            f"({rough(low)} to {rough(high)})."
        ]
    for each in sorted(comparable(record), key=lambda each: each["how_often"]["slides_per_km2"]["best"])[-1:]:
        times = each["how_often"]["slides_per_km2"]["best"] / (summary["how_often"]["slides_per_km2"]["best"] or 1)
        words += [f" The scenario “{each['name']}” brings {rough(times)} times as many."] * bool(times > 1.2)
    if "channels" in listings and (row := listings["channels"].highest("chance_annual" if by_year else "chance")):
        words += [
            " Of the channels, ",
            row,
            f" carries debris flows most often, {often(row['chance_annual'], row['chance'])}.",
        ]
    return words


def _is_road(shape: Any) -> bool:
    return bool(shape.length and not shape.area)


def _who(record: dict[str, Any], listings: dict[str, Listing]) -> Sentence:
    """Each figure is quoted for the place that is worst by it."""
    if not _first(listings, "exposures"):
        return ["No places were given as exposures, so risk to life was not worked out."]
    places, risk = listings["exposures"], record["risk_to_life"]
    if not (most_hit := places.highest("chance")):
        return ["No slide or flow in the model reaches any of the places given."]
    words: Sentence = []
    worst = places.highest("individual_risk")
    road = worst if worst and _is_road(worst["geometry"]) else None
    if road:
        others = places._replace(features=places.features[~places.features.geometry.map(_is_road).astype(bool)])
        worst = others.highest("individual_risk")
    if worst:
        risk_there = f"one person's yearly risk of death is 1 in {one_in(worst['individual_risk'])}"
        words += [worst, f" is most at risk{', roads aside' * bool(road)}: {risk_there}. "]
    if road:
        words += [
            "Of the roads, ",
            road,
            f" is worst, with a yearly risk of death of 1 in {one_in(road['individual_risk'])}",
        ]
        words += [". That is for someone who is on it all the time, unless you gave it an occupancy. "]
    most_hit = places.highest("chance_annual") or most_hit
    words += ["Debris reaches ", "it" if worst and worst["name"] == most_hit["name"] else most_hit, " most often, "]
    words += [f"{often(most_hit['chance_annual'], most_hit['chance'])}."]
    words += [" Most of it comes from runoff on the burn."] * (most_hit.get("source") == "runoff")
    deadliest = places.highest("life_loss_annual" if is_yearly(record) else "life_loss")
    if deadliest and deadliest["name"] != (worst or most_hit)["name"]:
        words += [" The most lives are at stake at ", deadliest, "."]
    if risk:
        with_people = [each for each in record["scenarios"] if "life_loss_annual" in each]
        ranked = sorted(with_people, key=lambda each: each["life_loss_annual"]["best"])
        for each, is_worst in ((ranked[-1], True), (ranked[0], False)) if ranked else ():
            times = each["life_loss_annual"]["best"] / (risk["life_loss_annual"]["best"] or 1)
            if times > 1.2 if is_worst else times < 0.8 and risk["life_loss_annual"]["best"]:
                words.append(f" In the scenario “{each['name']}”, the lives at risk are {rough(times)} times as many.")
    return words


def _how_sure(record: dict[str, Any]) -> Sentence:
    band = (record.get("risk_to_life") or {}).get("life_loss_annual") or record["summary"]["how_often"][
        "slides_per_km2"
    ]
    factor = (band["high"] / band["low"]) ** 0.5 if band["low"] else 3.0
    doubt = (
        "the count of mapped slides" if record["refill"]["is_anchored"] else "how fast these slopes regain their soil"
    )
    return [
        f"The ranking of places is firmer than the numbers, which could be {rough(factor)} times higher or lower, or "
        f"more. The main doubts are {doubt}, the size of slides and how far they travel. Nothing here was "
        "checked on the ground."
        + " A cloudburst can bring tens of times the slides given here."
        * (not is_yearly(record))
    ]


def answers(record: dict[str, Any], listings: dict[str, Listing]) -> list[Answer]:
    return [
        *[Answer("When", [f"{peak_text(record)} {NO_ALL_CLEAR}".lstrip()])] * (not is_yearly(record)),
        *[Answer("After the fire", [runoff_text(record)])] * bool(runoff_text(record)),
        Answer("Where", _where(record, listings)),
        Answer("How often", _how_often(record, listings)),
        Answer("Who is below", _who(record, listings)),
        Answer("How sure", _how_sure(record)),
    ]


def _listed(rows: list[Row]) -> Sentence:
    return [
        each for i, row in enumerate(rows) for each in ("" if not i else ", " if i + 1 < len(rows) else " and ", row)
    ]


def _field_work(listings: dict[str, Listing]) -> list[Sentence]:
    """Where to go and look. A named storm gets none of this, since it may be falling as the page is read."""
    steps: list[Sentence] = []
    homes_first = sorted(_first(listings, "exposures", 25), key=lambda row: _is_road(row["geometry"]))
    if places := [row for row in homes_first if row["chance"] > 1e-4][:3]:
        steps.append(
            ["Visit ", *_listed(places), ": look for old flow deposits, and for where a flow could leave its channel."]
        )
    channels = [row for row in _first(listings, "channels", 2) if row["chance"] > 1e-4]
    source = places[0]["channels"].split("; ")[0] if places else ""
    if source and source not in [row["name"] for row in channels]:
        steps.append(["Walk up the stream above ", places[0], f" ({source}), which threatens it most."])
    if channels:
        steps.append(["Walk ", *_listed(channels), ": note scars, stored debris, and crossings that could block."])
    return steps


def next_steps(record: dict[str, Any], listings: dict[str, Listing]) -> list[Sentence]:
    steps: list[Sentence] = _field_work(listings) if is_yearly(record) else [[IN_A_STORM], [_FORECAST]]
    if len(_changed_or_default(record)) > len(changed_case(record)):
        steps.append(["Give your own soils and rain in place of the defaults named above, and run again."])
    if "exposures" not in listings:
        steps.append(["Add houses and roads to the project, as its exposures, to learn who is at risk."])
    if not record["refill"]["is_anchored"]:
        steps.append(
            [
                "Give the range's long-term rate of erosion, as yearly_erosion_mm. "
                * (record["refill"]["source"] == "default")
                + "Map past slides and their scars on dated air photos, and add them to the project as its inventory. "
                "That narrows the numbers most."
            ]
        )
    shares = record["summary"]["variance_shares"].get("factor_of_safety")  # a scenario has none of its own
    if shares and (share := shares[most := max(shares, key=shares.get)]) > 0:
        steps.append(
            [f"To sharpen the map itself, measure {_MEASURE[most]}. It is {share:.0%} of the doubt about each slope."]
        )
    return steps
