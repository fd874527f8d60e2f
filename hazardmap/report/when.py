"""The first screens of a forecast and of a replay, as sentences and as a page."""

from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from hazardmap.report import pages, web_map
from hazardmap.report.limits import IN_A_STORM
from hazardmap.report.measures import Measures
from hazardmap.report.words import formatted, heading, is_missing, percent, rough

NOT_YET = "not yet"  # stands for a time after the last that was run
_LISTED, _TELLING = 4, 1e-3  # so many places are named, if their chance is this much


def _chance(chance: float) -> str:
    return f"{percent(max(chance, 1e-9) if chance < 0.99 else 0.995)}%"


def _time(text: str) -> str:
    """A time with its weekday, as in "Sat 26 Dec 13:00". An elapsed time stays as it is."""
    if not text[:1].isdigit():
        return text
    moment = datetime.fromisoformat(text)
    return f"{moment:%a} {moment.day} {moment:%b %H:%M}"


def _span(rises: str, eases: str) -> str:
    return f"from {_time(rises)} " + ("on" if eases == NOT_YET else f"until at least {_time(eases)}")


def _reached(record: dict[str, Any], level: str) -> str:
    """How surely, and from when, the whole map reaches a level."""
    members, chance = len(record["members"]), record[f"chance_of_{level}"]
    share = f" in {round(chance * members)} of the {members} members ({chance:.0%})" * (members > 1)
    earliest = "the earliest " * (round(chance * members) > 1)
    return f"{share}, {earliest}from {_time(record['when'][f'{level}_from'])}"


def _of_burn(record: dict[str, Any]) -> tuple[bool, str]:
    """Whether flows are expected from a burn, and a sentence on them. It is empty if there is no burn."""
    if "runoff" not in record:
        return False, ""
    threshold_mm_h, bursts_mm_h = record["runoff"]["threshold_15min_mm_h"], record["runoff"]["bursts_mm_h"]
    heaviest = f"this rain is likely to reach {max(bursts_mm_h):.0f} mm/h for 15 minutes"
    if not threshold_mm_h:
        return False, f"The burn has no threshold for flows from runoff, and {heaviest}."
    if count := sum(each >= threshold_mm_h for each in bursts_mm_h):
        members = f" in {count} of the {len(bursts_mm_h)} members" * (len(bursts_mm_h) > 1)
        return (
            True,
            f"Debris flows from the burn are expected{members}: {heaviest}, and they start at {threshold_mm_h:.0f}.",
        )
    return False, f"Flows from the burn are likely from {threshold_mm_h:.0f} mm/h, and some come in less; {heaviest}."


def headline(record: dict[str, Any]) -> str:
    """What to read first. A forecast that reaches no level has no headline, lest it be taken for an all-clear."""
    is_expected, of_burn = _of_burn(record)
    texts = [of_burn] * is_expected
    if record["chance_of_widespread"]:
        texts.append(f"Widespread slides are expected{_reached(record, 'widespread')}.")
    elif record["chance_of_warning_level"]:
        texts.append(f"The hazard is over the warning level{_reached(record, 'warning_level')}.")
    return " ".join(texts)


def _when(record: dict[str, Any]) -> str:
    times, level = record["when"], f"the warning level of {rough(record['warning_level_per_km2'])} slides per km²"
    if not times["rises"]:
        return (
            "In the model, this forecast makes no slope likelier to slide. That holds only for the rain that it gives."
        )
    text = f"The hazard is raised {_span(times['rises'], times['eases'])}. "
    text += f"Slides come fastest at about {_time(times['peaks'])}. "
    if record["chance_of_warning_level"]:
        return f"{text}The map is over {level}{_reached(record, 'warning_level')}."
    return f"{text}The map as a whole does not reach {level}, but its steepest watersheds can pass it."


def _how_many(record: dict[str, Any]) -> str:
    slides, rain, is_ensemble = record["slides"], record["rain_mm"], len(record["members"]) > 1

    def amount(figures: dict[str, float]) -> str:
        return rough(figures["mean"]) + f" ({rough(figures['low'])} to {rough(figures['high'])})" * is_ensemble

    past = "" if record["past_rain_mm"] is None else f", after {rough(record['past_rain_mm'])} mm in the last five days"
    heavier = f" With half as much rain again as {'the worst member' if is_ensemble else 'that'}, it would be "
    return (
        f"The forecast has {amount(rain)} mm of rain{past}. The chance of a slide somewhere on the map is "
        f"{_chance(record['chance_of_slide'])}, and the expected number is {amount(slides)}."
        + f"{heavier}{rough(record['slides_if_heavier'])}."
        * bool(rain["high"])
    )


def _listed(table: pd.DataFrame, what: str) -> str:
    """The likeliest rows of a table of channels or places, each with its chance and times."""
    telling, unknown = table[table["chance"] >= _TELLING], int(table["chance"].isna().sum())

    def described(row: Any) -> str:
        people = row.people if getattr(row, "kind", "") == "place" else 0
        count = f", {rough(people)} {'person' if people == 1 else 'people'}" * bool(people)
        return f"{formatted(row.name)} ({_chance(row.chance)}{count}), {_span(row.rises, row.eases)}"

    if len(telling):
        rest = telling["chance"][_LISTED:]
        text = f"Debris is likeliest {what} {'; '.join(map(described, telling.head(_LISTED).itertuples()))}."
        text += f" {len(rest):,} more have from 0.1% to {_chance(rest.max())}." if len(rest) else ""
    else:
        text = "The model gives each of them less than a 0.1% chance of debris, which does not show them to be safe."
    return text * (unknown < len(table)) + f" {unknown:,} could not be assessed." * bool(unknown)


def of_forecast(record: dict[str, Any], channels: pd.DataFrame, places: pd.DataFrame) -> dict[str, str]:
    """The answers of a forecast's first screen, by their headings."""
    roads, others = (places[places["kind"] == kind] if len(places) else places for kind in ("road", "place"))
    add = "so none is assessed. Any that lie on or below a channel may be hit. Add them to the map's exposed places."
    offset_h = record["utc_offset_h"]
    clock = "on the forecast's own clock" if offset_h is None else "in UTC" + f"{offset_h:+g}" * bool(offset_h)
    of_burn = _of_burn(record)[1]
    return {
        **({"Below the burn": f"{of_burn} The next two answers are of slides alone."} if of_burn else {}),
        "When": _when(record) + f" Times are {clock}." * (not record["period"].startswith("from hour")),
        "How many": _how_many(record),
        "Roads": _listed(roads, "on") if len(roads) else f"No roads were given as lines, {add}",
        "Who is below": _listed(others, "at") if len(others) else f"No buildings or other places were given, {add}",
        "Channels": _listed(channels, "in") if len(channels) else "The map has no channels.",
        "What to do": IN_A_STORM,
        "How sure": "The order of the places is firmer than the chances, which could be several times too high or too "
        "low, and in a cloudburst tens of times too low. The hours are only as good as the forecast's."
        + " This is one forecast, so its chances leave out the doubt about the rain."
        * (len(record["members"]) == 1),
    }


def of_replay(record: dict[str, Any]) -> dict[str, str]:
    """The answers of a replay's first screen, by their headings."""
    top = record["highest_days"][0]
    answers = {
        "The record": f"It runs from {record['first_day']} to {record['last_day']}. The hazard was highest on "
        f"{top['day']}, at {rough(top['slides_per_km2'])} slides per km². It reached the project's warning level of "
        f"{rough(record['warning_level_per_km2'])} on {record['days_over_warning_level']:,} of {record['days']:,} days."
    }
    if not record["scores"]:
        return answers | {"Scores": "Give dated slides with --landslides, to learn which level warns best here."}
    best, _, *totals = record["scores"]
    if is_missing(best["hits"]) or is_missing(best["warning_level"]):
        return answers | {"Scores": "A warning level needs slides that follow rain in at least two calendar years."}
    if not record["best_level_per_km2"]:
        return answers | {
            "Scores": f"The model's AUC is only {best['auc']:.2f}, where 0.5 is chance, so no level would warn well. "
            "Check that the slides and the rain are from one place, and the order of their dates."
        }
    rival = max(totals, key=lambda row: row["auc"])

    def counts(row: dict[str, Any]) -> str:
        return (
            f"warned of {row['hits']:,.0f} days with slides and missed {row['misses']:,.0f}, with "
            f"{rough(row['false_alarms_per_year'])} days of false alarm a year"
        )

    return answers | {
        "The best level": f"{rough(best['warning_level'])} slides per km² served best. Chosen each time without "
        f"the year that it was tried on, it {counts(best)}.",
        "Against plain rain": f"The model's AUC is {best['auc']:.3f}, where 0.5 is chance and 1 is perfect. The "
        f"best total of rain has {rival['auc']:.3f}: {rough(rival['warning_level'] or 0)} "
        f"{rival['warned_by']} {counts(rival)}.",
    }


def write_page(
    folder: Path, name: str, record: dict[str, Any], plots: dict[str, str], tables: dict[str, pd.DataFrame]
) -> None:
    """Write `name`.html. `plots` gives the description of each of the folder's pictures, by its file."""
    environment = pages.templates()
    measures = Measures.of(record)
    environment.filters |= {
        "said": measures.text,
        "number": formatted,
        "heading": heading,
        "chance": lambda x: formatted(x) if is_missing(x) else _chance(x),
    }
    pictures = {text: web_map.uri((folder / file).read_bytes(), "png") for file, text in plots.items()}
    rows = {title: list(map(measures.row, table.to_dict("records"))) for title, table in tables.items()}
    run = record | {"answers": measures.answers(record["answers"])}
    page = environment.get_template("when.html").render(run=run, name=name, plots=pictures, tables=rows)
    (folder / f"{name}.html").write_text(page, encoding="utf-8")
