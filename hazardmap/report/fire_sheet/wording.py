"""What the sheet and the terminal say after a fire, from the contents of fire.json."""

from typing import Any

from hazardmap.report.limits import IN_A_DOWNPOUR
from hazardmap.report.measures import Measures
from hazardmap.report.words import NONE, formatted, percent, rough
from hazardmap.units import INCH_M

# The labels of those that are listed, in the tables and on the map.
PLACE_LABELS, STRUCTURE_LABELS = [str(number) for number in range(1, 13)], list("ABCD")
_INCH_MM, _SLIDES_RISE_YEARS = INCH_M * 1000, 2
_DEPTHS = {"low": "under 0.5 m", "medium": "0.5 to 1 m", "high": "1 to 2.5 m", "very high": "over 2.5 m"}
Record = dict[str, Any]


def title(record: Record) -> str:
    names = filter(None, [record["title"], record["scenario"]])
    return ": ".join(["Debris flows after a fire", *map(formatted, names)])


def _rain(mm_h: float) -> str:
    return f"{mm_h / 4:.1f} mm ({mm_h / 4 / _INCH_MM:.2f} in) in 15 minutes, which is {mm_h:.0f} mm/h"


def _when(record: Record) -> str:
    first, median = record["first_threshold_15min_mm_h"], record["median_threshold_15min_mm_h"]
    slides = " Slides from rotting roots can come in less rain: `hazardmap run` gives their thresholds."
    slides *= (record["years_since"] or 0) > _SLIDES_RISE_YEARS
    if not first:
        return (
            "The model gives no threshold, since too little has burned or the land has largely recovered. That is no "
            f"all-clear: flows and floods may still come in a downpour.{slides}"
        )
    text = f"Begin to warn on and below the burn when the forecast is for {_rain(first)}. "
    text += f"Such rain has a chance of {_chance(record['first_threshold_chance_annual'])} a year. "
    text += "A flow is then as likely as not in a tenth of the channels"
    text += f"; in half of them it takes {median:.0f} mm/h." if median else "."
    if sooner := [each for each in record["places"] if (each["warn_15min_mm_h"] or first) < first - 0.5]:
        place = min(sooner, key=lambda each: each["warn_15min_mm_h"])
        text += f" Warn {formatted(place['name'])} sooner, at {place['warn_15min_mm_h']:.0f} mm/h"
        text += f", and {len(sooner) - 1:,} more in fire_places.csv." if len(sooner) > 1 else "."
    return text + slides


def _burn(record: Record) -> str:
    years = record["years_since"] or 0
    text = "This fire is supposed, and has not happened. " * record["is_supposed"]
    burned_ha, hard_ha = rough(record["burned_ha"]), rough(record["burned_hard_ha"])
    text += f"{burned_ha} ha burned, {hard_ha} of them at moderate or high severity."
    if record["segments"]:
        age = f"{rough(years)} year{'s' * (years != 1)} after the fire" if years else "fresh from the fire"
        text += f" The land is mapped {age}, with a KF of about {record['kf']:g}."
    return text


def _where(record: Record) -> str:
    classes, zones = record["segments_by_class"], list(record["hectares_by_zone"].values())
    is_common = record["storm_15min_mm_h"] < record["usual_15min_mm_h"]
    return (
        f"The map is for {record['period']}, which has a chance of {_chance(record['storm_chance_annual'])} a year. "
        + "Most years bring a heavier one, whose flows go farther. " * is_common
        + f"Of {record['segments']:,} stretches of channel, {classes['high']:,} are then of high hazard and "
        f"{classes['moderate']:,} of moderate. Debris has a chance of 1% or more of reaching {rough(zones[-1])} ha, "
        f"and of 50% on {rough(zones[0])} ha."
    )


def _who(record: Record) -> str:
    if not (places := record["places"]):
        return "No houses or roads were given, so none is assessed. Give them to learn the rain at which to warn each."
    reached = [each for each in places if each["status"].startswith("flows")]
    text = f"Places that flows can reach: {len(reached):,} of {len(places):,}"
    if reached:
        text += f". The likeliest is {formatted(reached[0]['name'])}, at {_chance(reached[0]['chance'])} in this storm"
    flooded, unknown = sum(bool(each["floods"]) for each in places), sum(each["chance"] is None for each in places)
    text += f". Beside a creek that may flood, however low their chance of debris: {flooded:,}" * bool(flooded)
    text += f". Not assessed: {unknown:,}" * bool(unknown)
    return f"{text}. No place is shown to be safe."


def _structures(record: Record) -> dict[str, str]:
    if not (built := record["structures"]):
        return {}
    failing = sum(each["pf"] >= 0.1 for each in built)
    worst = f"{formatted(built[0]['name'])}, at {_chance(built[0]['pf'])}"
    count = f"With a chance of 10% or more of failing in this storm: {failing:,} of {len(built):,}."
    return {"Structures": f"{count} The likeliest is {worst}. Each is taken to be emptied after every storm."}


def answers(record: Record) -> dict[str, str]:
    """The answers of the first screen, by their headings."""
    return {
        "When to warn": _when(record),
        "The burn": _burn(record),
        "Where": _where(record),
        "Who is below": _who(record),
        **_structures(record),
        "What to do": IN_A_DOWNPOUR,
    }


def _chance(chance: float | None) -> str:
    """A chance as a percentage, which never reads as impossible or as certain."""
    return NONE if chance is None else f"{percent(min(max(chance, 1e-9), 0.995))}%"


def _place(place: Record) -> list[str]:
    people, mm_h = rough(place["people"]) if place["people"] else NONE, place["warn_15min_mm_h"]
    rain = "no threshold" if "reach it" in place["status"] else place["status"].split(":")[0]
    if mm_h:
        rain = f"{place['warn_15min_mm']:.1f} mm, {mm_h / 4 / _INCH_MM:.2f} in ({mm_h:.0f} mm/h)"
    depth = ", ".join(filter(None, [_DEPTHS.get(place["intensity"]), "may flood" * bool(place["floods"])]))
    return [people, rain, _chance(place["chance"]) + ", in doubt" * bool(place["understated"]), depth or NONE]


def _structure(structure: Record) -> list[str]:
    volume = f"{rough(structure['event_volume_m3'])} m³" if structure["event_volume_m3"] else NONE
    likely, at_worst = _chance(structure["pf"]), _chance(structure["pf_high"])
    return [
        structure["kind"],
        volume,
        _chance(structure["chance"]),
        likely + f" (at worst {at_worst})" * (at_worst != likely),
    ]


def tables(record: Record) -> list[list[list[str]]]:
    """The tables of places and of structures, each as a row of headings and then its rows."""
    of_places = ["Place", "People", "Warn at, in 15 minutes", "Chance of a hit", "Depth of debris"]
    of_structures = ["Structure", "Kind", "Mean flow, if one comes", "Chance of a flow", "Chance that it fails"]
    kinds = ("places", of_places, PLACE_LABELS, _place), ("structures", of_structures, STRUCTURE_LABELS, _structure)
    listed, measures = [], Measures.of(record)
    for key, headings, labels, cells in kinds:
        rows = [
            [label, formatted(each["name"]), *map(measures.text, cells(each))]
            for label, each in zip(labels, record[key], strict=False)
        ]
        if more := len(record[key]) - len(rows):
            rows.append(["", f"fire_{key}.csv has {more:,} more."])
        listed += [[["", *headings], *rows]] if rows else []
    return listed
