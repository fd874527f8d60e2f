"""Figures in plain words, with the digits that they deserve, for every kind of output. Imports nothing heavy."""

import math
import re
from decimal import Decimal
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hazardmap.report.measures import Measures

_RAREST = 1e-5  # a smaller chance means only "small"
NONE = "–"
_UNITS = {
    "m3": "m³",
    "km2": "km²",
    "kn_m3": "kN/m³",
    "m3_s": "m³/s",
    "m_s": "m/s",
    "m2_s": "m²/s",
    "kn": "kN",
    "kpa": "kPa",
    "deg": "°",
    "ha": "ha",
    "mm": "mm",
    "m": "m",
    "si": "SI",
}
_HOW_OFTEN = ("slides_per_km2", "share_of_land", "erosion_mm")
_SCENARIOS_OWN = [
    "period",
    "rate_period",
    "settings",
    "storm",
    "classes",
    "refill",
    "slide_size",
    "screening_rule",
    "warnings",
]
_WORDS = {
    "pf": "Pf",
    "fs": "Fs",
    "auc": "AUC",
    "cov": "COV",
    "fosm": "FOSM",
    "ks": "Ks",
    "km2": "km²",
    "cv": "cross-validated",
}
_NAMES = {
    "moisture": "Antecedent moisture",
    "level": "Antecedent level",
    "porosity": "Drainable porosity",
    "h0_ratio": "h0/H",
    "verdict": "Guidelines for dams",
    "landslide_verdict": "Guidelines for landslides",
    "micro_pf": "Susceptibility (Pf); not a frequency",
    "macro_pf": "Regional susceptibility (Pf)",
    "yield_100y_m3": "McCuen's 100-year yield (m³)",
    **{f"volume_{years}y_m3": f"{years}-year flow (m³)" for years in (10, 30, 100, 300)},
}


def is_missing(value: Any) -> bool:
    return value is None or isinstance(value, float) and math.isnan(value)


def heading(key: str) -> str:
    """'annual_pf' is 'Annual Pf', and 'capacity_m3' is 'Capacity (m³)'."""
    unit = max((each for each in _UNITS if key.endswith(f"_{each}") and "_per_" not in key), key=len, default="")
    words = " ".join(_WORDS.get(word, word) for word in key.removesuffix(f"_{unit}").split("_"))
    return _NAMES.get(key) or words[:1].upper() + words[1:] + (f" ({_UNITS[unit]})" if unit else "")


def formatted(value: Any) -> str:
    if is_missing(value):
        return NONE
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return " to ".join(map(formatted, value))
    if isinstance(value, float):
        return f"{value:,.0f}" if 999.5 <= abs(value) < 1e10 else "0" if abs(value) < 1e-12 else f"{value:.3g}"
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(value))


def rough(value: float) -> str:
    """Two digits, which is all that a rate deserves."""
    return formatted(float(f"{value:.2g}"))


def in_full(value: float) -> str:
    """Two digits with no exponent.

    >>> in_full(3.94e-5), in_full(2.31e10), in_full(-0.5), in_full(1e-20)
    ('0.000039', '23,000,000,000', '-0.5', '0')
    """
    return f"{float(f'{value:.2g}'):,.12f}".rstrip("0").rstrip(".") if abs(value) >= 1e-12 else "0"


def with_band(band: dict[str, float], scale: float = 1.0) -> str:
    best, low, high = (in_full(band[end] * scale) for end in ("best", "low", "high"))
    return f"{best} ({low} to {high})"


def figure(value: Any) -> str:
    if is_missing(value):
        return NONE
    return "under 0.00001" if 0 < value < _RAREST else in_full(value)


def percent(chance: Any) -> str:
    if is_missing(chance):
        return NONE
    return "under 0.1" if chance < 1e-3 else "over 99" if 0.99 < chance < 1 else rough(100 * chance)


def as_percent(label: str) -> str:
    """A label with each of its shares as a percentage.

    >>> as_percent("0.01 to 0.1"), as_percent("under 1e-05")
    ('1% to 10%', 'under 0.001%')
    """
    return re.sub(r"\d[\d.]*(?:e-\d+)?", lambda share: f"{_decimal(100 * float(share[0]))}%", label)


def _decimal(value: float) -> str:
    return f"{Decimal(f'{value:.10g}'):,f}"


def without_exponents(sentence: str) -> str:
    """A sentence with each number such as 7.1e-05 written out. Words in quotes stay as they were typed.

    >>> without_exponents("Ks is 7.1e-05 m/s in '2e-05'.")
    "Ks is 0.000071 m/s in '2e-05'."
    """
    pattern = r"“[^”]*”|(?<!\w)'.*?'(?!\w)|(?<![\w.])(\d(?:\.\d+)?e(?:-\d\d?|\+\d\d))(?![\w]|\.\w)"
    return re.sub(pattern, lambda part: _decimal(float(part[1])) if part[1] else part[0], sentence)


def one_in(chance: Any) -> str:
    """The number of years, or of people.

    >>> one_in(0.0712), one_in(0.0)
    ('14', 'over 100,000')
    """
    return NONE if is_missing(chance) else "over 100,000" if chance < _RAREST else rough(1 / chance)


def as_odds(chance: Any) -> str:
    """A chance in the words in which a risk is stated.

    >>> as_odds(0.00025), as_odds(0.0)
    ('1 in 4,000', 'under 1 in 100,000')
    """
    return NONE if is_missing(chance) else f"1 in {one_in(chance)}".replace("1 in over", "under 1 in")


def often(yearly: Any, in_period: Any) -> str:
    """A named storm has no yearly chance."""
    if is_missing(yearly):
        return f"with a chance of {percent(in_period)}% in this storm"
    if yearly > 0.67:
        return "nearly every year"
    return "less than once in 100,000 years" if yearly < _RAREST else f"about once in {one_in(yearly)} years"


def text(value: Any) -> str:
    return formatted(value) or NONE


def setting(value: Any) -> str:
    """A section of the project file, less what is empty.

    >>> setting({"path": "a.tif", "layer": None, "years": [2, 10], "record": {"snow": True, "columns": {}}})
    'path = a.tif; years = 2, 10; record = (snow = yes)'
    """

    def inner(each: Any) -> str:
        return f"({setting(each)})" if isinstance(each, dict) else setting(each)

    if isinstance(value, dict):
        return "; ".join(f"{key} = {inner(each)}" for key, each in value.items() if each not in (None, {}, []))
    if isinstance(value, list):
        return ", ".join(map(inner, value))
    return f"{value:.10g}" if isinstance(value, float) else formatted(value)


def is_yearly(record: dict[str, Any]) -> bool:
    """Whether a run's rates are for a year, and not for a named storm."""
    return bool(record.get("rate_period", "a year") == "a year")


def shows_dam_guidelines(record: dict[str, Any]) -> bool:
    return bool(record.get("settings", {}).get("design", {}).get("dam_guidelines"))


def pf_name(period: str, is_design_life: bool = True) -> str:
    """The name under which people read a slope's Pf, which must not be taken for how often it slides."""
    return f"Susceptibility (Pf) to {'the largest storm of ' * is_design_life}{period}"


def of_scenario(record: dict[str, Any], scenario: dict[str, Any] | None) -> dict[str, Any]:
    """A run's record with the period, storm, settings and classes of one scenario, where it has its own."""
    return record | {key: value for key, value in (scenario or {}).items() if key in _SCENARIOS_OWN}


def as_a_run(record: dict[str, Any], scenario: dict[str, Any] | None) -> dict[str, Any]:
    """The same with the scenario's figures in place of the base's, as if it had been run by itself."""
    if not scenario:
        return record
    risk = scenario if "societal_verdict" in scenario else None
    own: dict[str, Any] = {
        "summary": {"soil_hectares": {}, "variance_shares": {}, **scenario},
        "risk_to_life": risk,
        "scenarios": [],
    }
    own |= {"structures": scenario.get("structures", []), "scenario": scenario}
    return {key: value for key, value in (of_scenario(record, scenario) | own).items() if key != "options"}


def comparable(record: dict[str, Any]) -> list[dict[str, Any]]:
    """The scenarios whose rates are of the same kind as the base's: for a year, or for a named storm."""
    return [each for each in record["scenarios"] if is_yearly(of_scenario(record, each)) == is_yearly(record)]


def lives_lost(figures: dict[str, Any]) -> str:
    """The deaths in a year or in the named storm, from the figures of the base or of a scenario."""
    if "life_loss_in_storm" in figures:
        return f"{in_full(figures['life_loss_in_storm'])} in the storm"
    return one_death(figures["life_loss_annual"]) if "life_loss_annual" in figures else NONE


def one_death(lives: dict[str, float]) -> str:
    """A yearly loss of life with its band, as the years to each death unless there are several a year."""
    if lives["high"] > 0.67:
        return f"{with_band(lives)} a year"
    return f"one every {one_in(lives['best'])} years ({one_in(lives['high'])} to {one_in(lives['low'])})"


def over_the_limits(record: dict[str, Any]) -> str:
    """How many places are over each limit on one person's risk, or nothing if there are none."""
    summary = record["summary"]
    if not (total := summary.get("places_given")):
        return ""
    existing, new = summary["places_over_individual_limit"], summary["places_over_new_limit"]
    text = (
        "Places over the limit for existing development (a yearly risk of death of 1 in 10,000): "
        f"{existing:,} of {total:,}. With those, over the limit for new building (1 in 100,000): {new:,} of {total:,}"
    )
    text += f", and {more:,} more could be." if (more := summary["places_that_could_be_over"]) else "."
    unknown = summary["places_not_wholly_assessed"]
    return text + f" The model cannot wholly judge {unknown:,}." * bool(unknown)


def changed_case(record: dict[str, Any]) -> list[str]:
    """The notice that a folder holds a changed case, if it does."""
    if "case" not in record:
        return []
    return [f"These results are not for the project as it stands, but for a case with: {record['case']['changes']}."]


def rate_rows(record: dict[str, Any], measures: "Measures") -> list[list[str]]:
    """A heading row, then one for the base and each scenario."""
    runs = [{"name": "Base", **record["summary"]}, *record["scenarios"]]
    extra = ["Extra slides in 40 years"] * any("extra_slides" in each for each in runs)
    lives = ["Lives lost"] * any(lives_lost(each) != NONE for each in runs[1:])
    runs[0] |= record.get("risk_to_life") or {}
    scales = {key: 100 if key == "share_of_land" else measures.value(1, key) for key in _HOW_OFTEN}
    headings = map(measures.heading, ("Slides per km²", "Land that slides (%)", "Erosion (mm)"))
    return [["", *headings, *extra, *lives]] + [
        [
            formatted(each["name"] + (f", in {each['rate_period']}" if "rate_period" in each else "")),
            *(with_band(each["how_often"][key], scale) for key, scale in scales.items()),
            *[with_band(each["extra_slides"]) if "extra_slides" in each else NONE] * len(extra),
            *[lives_lost(each)] * len(lives),
        ]
        for each in runs
    ]


def storm_text(record: dict[str, Any]) -> str:
    storm = record["storm"]
    mean, sd = (f"{storm[f'design_{key}_mm']:,.0f}" for key in ("mean", "sd"))
    text = f"The storm brings {mean} ± {sd} mm of water in {formatted(storm['duration_h'])} hours"
    if storm.get("wettest_hour_mm", 0) * storm["duration_h"] > 1.1 * storm["design_mean_mm"]:
        text += f", {rough(storm['wettest_hour_mm'])} mm of it in one hour"
    text += f" ({storm['source']})."
    if storm.get("fit_sd_mm"):
        text += f" Doubt about the fit alone is ± {rough(storm['fit_sd_mm'])} mm."
    return f"{text} {peak_text(record)}".rstrip()


def runoff_text(record: dict[str, Any]) -> str:
    """What runoff from burned land does in the base and in each scenario, or nothing if none has any."""
    texts = []
    for each in (record["summary"], *record["scenarios"]):
        if not (runoff := each.get("runoff")):
            continue
        text = f"In the scenario “{each['name']}”, runoff" if each is not record["summary"] else "Runoff"
        text += f" from the burn governs {runoff['channels_governed']:,} of {runoff['channels']:,} channels"
        if mm_h := runoff["first_threshold_15min_mm_h"]:
            text += f". Its flows start with {mm_h / 4:.1f} mm of rain in 15 minutes, which is {mm_h:.0f} mm/h"
        texts.append(f"{text}.")
    return " ".join(texts)


def peak_text(record: dict[str, Any]) -> str:
    """When a named storm's hazard peaks. A design storm has no such time."""
    if not (peak := record["storm"].get("peak")):
        return ""
    if not peak["late_hour"]:
        return "It raises the water no higher than it already stands."
    when = f"{peak['hour']:g} hour{'s' * (peak['hour'] != 1)} after it begins" + f", at {peak['time']}" * bool(
        peak["time"]
    )
    late = f", and on some slopes not until hour {peak['late_hour']:g}" * (peak["late_hour"] > peak["hour"] + 1)
    return (
        f"The hazard peaks {when}{late}. Slides can come before that, while the water is rising: the rain is at its "
        f"heaviest from hour {peak['heaviest_rain_hour']:g}."
    )
