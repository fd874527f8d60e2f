"""Results as tables in the terminal. Imports nothing heavy."""

from pathlib import Path
from typing import Any

from hazardmap.products import is_partial
from hazardmap.report import design_tables, zone_words
from hazardmap.report.measures import METRIC, Measures, scored
from hazardmap.report.words import (
    NONE,
    as_percent,
    formatted,
    heading,
    is_yearly,
    lives_lost,
    over_the_limits,
    pf_name,
    rate_rows,
    rough,
    runoff_text,
    storm_text,
)

_MOST_UNUSED = 30
_CHANCES = {"pf", "probability", "conditional", "adjusted", "lower", "upper"}


def _grid(rows: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def _said(text: str, measures: Measures) -> str:
    return formatted(measures.text(text))


def _areas(hectares: dict[str, float], measures: Measures) -> str:
    return ", ".join(f"{name} {measures.quantity(ha, 'ha', formatted)}" for name, ha in hectares.items())


def _explained_in_us_units(result: dict[str, Any]) -> dict[str, Any]:
    """The answer of `explain`, with the parts under its `us_units` in the place of the metric ones."""
    shown, us = {key: value for key, value in result.items() if key != "us_units"}, Measures(is_us=True)
    for part, twins in result["us_units"].items():
        shown[part] = {
            key if key in twins else us.heading(heading(key), key): twins[us.column(key)] for key in result[part]
        }
    return shown


def show(result: dict[str, Any]) -> None:
    """Single values first, then a table for each list or mapping."""
    result = _explained_in_us_units(result) if "us_units" in result else result
    _grid(
        [
            [heading(key), formatted(value)]
            for key, value in result.items()
            if not isinstance(value, list | dict) and value != ""
        ]
    )
    for key, value in result.items():
        if not isinstance(value, list | dict) or not value:
            continue
        print(f"\n{heading(key)}")
        if isinstance(value, dict) and all(isinstance(each, dict) for each in value.values()):
            value = [{"": heading(name), **each} for name, each in value.items()]
        if isinstance(value, dict):
            _grid([[heading(name), formatted(each)] for name, each in value.items() if not isinstance(each, dict)])
            if nested := {name: each for name, each in value.items() if isinstance(each, dict)}:
                names = next(iter(nested.values()))
                _grid(
                    [
                        ["", *map(heading, nested)],
                        *([heading(name), *(formatted(each[name]) for each in nested.values())] for name in names),
                    ]
                )
        elif isinstance(value[0], dict):
            _grid([list(map(heading, value[0])), *([formatted(cell) for cell in row.values()] for row in value)])
        else:
            print("\n".join(f"  - {formatted(each)}" for each in value))


def _with_small_chances(value: Any, key: str = "") -> Any:
    """A result in which a chance that would be shown as 0 is in words."""
    if isinstance(value, dict):
        return {name: _with_small_chances(each, name) for name, each in value.items()}
    if isinstance(value, list):
        return list(map(_with_small_chances, value))
    is_chance = not _CHANCES.isdisjoint(key.split("_")) and isinstance(value, float)
    return "under 1e-12" if is_chance and 0 < value <= 1e-12 else value


def show_case(result: dict[str, Any]) -> None:
    """The answer of a case file. Its loads are in a table of their own, with their bands."""
    rest = _with_small_chances(result)
    if "answer" in rest:
        print(formatted(rest.pop("answer")), end="\n\n")
    loads, warnings = design_tables.of_loads(rest.pop("by_return_period", ()), METRIC), rest.pop("warnings")
    show(rest)
    _show_loads(loads)
    show({"warnings": warnings})


def _show_loads(rows: list[list[str]]) -> None:
    if rows:
        print("\nLoads (with their bands)")
        _grid(rows)


def show_design(record: dict[str, Any]) -> None:
    for question, words in record["answers"].items():
        print(f"\n{question}\n  {formatted(words)}")
    _show_loads(record["loads_as_text"])
    show({"warnings": record["warnings"]})
    print(f"\nWrote {record['folder']}. To keep this structure, give design.gpkg as an option's `add`.")


def show_columns(uses: list[dict[str, Any]]) -> None:
    for each in uses:
        print(f"\nColumns of {formatted(Path(each['file']).name)}")
        fed = [name if name.lower() == ours else f"{name} -> {ours}" for name, ours in each["used"].items()]
        more = [f"and {len(each['unused']) - _MOST_UNUSED} more"] * (len(each["unused"]) > _MOST_UNUSED)
        rows = (("used", fed), ("not used", each["unused"][:_MOST_UNUSED] + more))
        _grid([[label, formatted(", ".join(names))] for label, names in rows if names])


def show_rates(record: dict[str, Any]) -> None:
    """The figures that rest on the rates, of whichever products the run has."""
    summary, measures = record["summary"], Measures.of(record)
    if "how_often" in summary:
        print(f"\nHow often, in {formatted(record['rate_period'])} (with its band)")
        _grid(rate_rows(record, measures))
        refill = record["refill"]
        print(f"  Refill time: {rough(refill['years'])} years, {_said(refill['source'], measures)}.")
        if size := record.get("slide_size"):
            mean = measures.quantity(size["mean_m2"], "m²")
            print(f"  Mean area of a slide: {mean}, {_said(size['source'], measures)}.")
    if by_rating := summary.get("hectares_by_rating"):
        rated = _areas(by_rating, measures)
        print(f"\nScreening: {rated}\n  {_said(record['screening_rule'], measures)}")
    if zones := summary.get("hectares_by_zone"):
        print("\nFlow zones:", _areas(zones, measures))
    if text := runoff_text(record):
        print(f"\nAfter the fire\n  {_said(text, measures)}")
    if risk := record.get("risk_to_life"):
        deaths = (
            f"Deaths: {lives_lost(risk)}. For events that kill many at once, the map is {risk['societal_verdict']}."
        )
        _show_texts("Risk to life", [over_the_limits(record), deaths, risk["to_measure"]], measures)
    elif "life_loss_in_storm" in summary:
        print(f"\nRisk to life\n  {rough(summary['life_loss_in_storm'])} lives in this storm.")


def _show_scenarios(record: dict[str, Any]) -> None:
    """For a run without rates, whose table would otherwise compare the scenarios."""
    runs = [{"name": "Base", **record["summary"], **(record.get("risk_to_life") or {})}, *record["scenarios"]]
    measures = Measures.of(record)
    lives = ["Lives lost"] * any(lives_lost(each) != NONE for each in runs)
    rows = [
        [formatted(each["name"]), formatted(each.get("period", record["period"])), rough(each["mean_micro_pf"])]
        + [formatted(measures.value(each["unstable_hectares"], "_ha")), *[lives_lost(each)] * len(lives)]
        for each in runs
    ]
    print("\nScenarios")
    _grid([["", "Storms of", "Mean susceptibility (Pf)", measures.heading("Unstable (ha)"), *lives], *rows])


def _show_forestry(forestry: dict[str, Any], measures: Measures) -> None:
    by_case = [
        (f"Units and roads: {each['name']}", each["units"] + each["roads"] + each["places"])
        for each in forestry.get("cases", ())
    ]
    for title, texts in [*forestry.get("answers", {}).items(), *by_case]:
        _show_texts(title, texts, measures)


def _show_texts(title: str, texts: list[str], measures: Measures) -> None:
    if texts := [_said(text, measures) for text in texts if text]:
        more = [f"... and {len(texts) - _MOST_UNUSED} more."] * (len(texts) > _MOST_UNUSED)
        print(f"\n{formatted(title)}", *texts[:_MOST_UNUSED], *more, sep="\n  ")


def show_run(record: dict[str, Any]) -> None:
    summary, measures = record["summary"], Measures.of(record)
    for text in record.get("understated", []):
        print(f"\nWARNING. {_said(text, measures)}")
    show_columns(record.get("columns", []))
    notice = record["storm"].get("notice")
    print("\nStorm", *(_said(text, measures) for text in (notice, storm_text(record)) if text), sep="\n  ")
    if planning := summary.get("planning"):
        texts = [zone_words.areas(summary, measures), zone_words.drawn_for(summary), zone_words.parcels(planning)]
        _show_texts("Planning map", texts, measures)
    for each in record.get("scenarios", ()):
        _show_texts(f"What the scenario “{each['name']}” changes", each.get("verdicts_changed", []), measures)
    print(f"\n{formatted(pf_name(record['period'], is_yearly(record)))}; not a frequency")
    rows = zip(record["classes"], summary["micro_hectares_by_class"], summary["macro_hectares_by_class"], strict=True)
    headings = ["Class", *(measures.heading(f"{kind} (ha)") for kind in ("Micro", "Macro"))]
    _grid([headings, *([as_percent(name), *(formatted(measures.value(x, "_ha")) for x in ha)] for name, *ha in rows)])
    if record.get("scenarios") and "how_often" not in summary:
        _show_scenarios(record)
    if "refill" in record:
        show_rates(record)
    _show_forestry(record.get("forestry", {}), measures)
    _show_texts("Structures", [each["design_note"] for each in record.get("structures", ())], measures)
    _show_texts("Options", [text for each in record.get("options", {}).values() for text in each], measures)
    again = "The storms are a default, and not this site's. See Storm, above."
    show({"warnings": [again if text == notice else measures.text(text) for text in record["warnings"]]})
    pages = ("forestry.html", "report.html", "hazardmap.qgz", "sheet.pdf", "README.txt")
    first = next((name for name in pages if name in record["outputs"]), "report.html")
    if is_partial(record):
        print(f"\nWrote {record['folder']}, with only {', '.join(record['products'])}. Open {first}.")
    else:
        print(f"\nWrote {record['folder']}. Open {first} in a browser, or hazardmap.qgz in QGIS.")


def show_runout(record: dict[str, Any]) -> None:
    show_columns(record["columns"])
    zones = [{"zone": name, "area_ha": ha} for name, ha in record["hectares_by_zone"].items()]
    zones = [each | score for each, score in zip(zones, record.get("scores", zones), strict=True)]
    show({"slides": record["slides"][:_MOST_UNUSED], "zones": zones, "warnings": record["warnings"]})
    print(f"\nWrote {record['folder']}. Open runout.png, or hazardmap.qgz in QGIS. runout.csv has the figures.")


def show_when(record: dict[str, Any], name: str, saved_in: Path | None = None) -> None:
    """The first screen of the command `name`, which is a replay or a forecast."""
    measures = Measures.of(record)
    for text in record["notices"]:
        print(f"\nWARNING. {_said(text, measures)}")
    for question, words in measures.answers(record["answers"]).items():
        print(f"\n{question}\n  {formatted(words)}")
    warnings = [measures.text(text) for text in record["warnings"] if text not in record["notices"]]
    show({"scores": [scored(row, measures) for row in record.get("scores", [])], "warnings": warnings})
    if saved_in:
        print(f"\nSaved the best level under [warning] in {saved_in}.")
    print(f"\nWrote {record['folder']}. Open {name}.html in a browser.")


def show_fire(record: dict[str, Any]) -> None:
    measures = Measures.of(record)
    show_columns(record["columns"])
    for question, words in measures.answers(record["answers"]).items():
        print(f"\n{question}\n  {formatted(words)}")
    warnings, assumed = (list(map(measures.text, record[key])) for key in ("warnings", "defaults"))
    show({"warnings": warnings, "assumed": assumed})
    print(f"\nWrote {record['folder']}. Print sheet.pdf, or open hazardmap.qgz in QGIS.")


def show_threats(record: dict[str, Any]) -> None:
    measures = Measures.of(record)
    print(formatted(record["answer"]))
    show({"zones": list(map(measures.row, record["zones"])), "warnings": list(map(measures.text, record["warnings"]))})
    print(f"\nWrote {record['folder']}. Drag threats.gpkg into QGIS.")


def validation_digest(result: dict[str, Any], folder: Path) -> dict[str, Any]:
    scores = [
        {
            "map": name,
            "auc": result[f"auc_{name}"],
            "95%_interval": interval,
            "micro's_lead": result["micro_lead_interval"].get(name),
        }
        for name, interval in result["auc_interval"].items()
    ]
    kept = (
        "slides",
        "stable_cells",
        "block_m",
        "years",
        "density_by_class",
        "slides_by_rating",
        "counts_by_class",
        "counts_by_rating",
        "counts_by_fold",
        "auc_calibrated_cv",
        "auc_on_same_folds",
        "calibration",
        "warnings",
    )
    return {
        "scores": scores,
        **{key: result[key] for key in kept if key in result},
        "curves": str(folder / "validation.png"),
    }
