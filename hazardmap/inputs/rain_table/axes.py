"""Parse the durations and return periods that label the rows and columns of a rain table."""

import re
from collections.abc import Sequence
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

from hazardmap.gis import text
from hazardmap.inputs import rain_units
from hazardmap.inputs.rain_units import TIME, TIME_S
from hazardmap.units import YEAR_S


class Axis(Enum):
    DURATION = "duration"
    PERIOD = "return period"

    @property
    def other(self) -> "Axis":
        return Axis.PERIOD if self is Axis.DURATION else Axis.DURATION


class Label(NamedTuple):
    number: str
    form: str  # a key of TIME_S or of _PERIODS, or empty for a bare number

    @property
    def axis(self) -> Axis | None:
        return Axis.DURATION if self.form in TIME_S else Axis.PERIOD if self.form else None


class ReturnPeriod(NamedTuple):
    years: float
    form: str

    @property
    def is_chance(self) -> bool:
        return self.form in ("percent", "one in", "chance")


_N = r"(\d+(?:[.,' ]\d+)*|[.,]\d+)"
YEARS = r"y(?:ea)?rs?(?:/ans)?|y|a|ans|années|años|anos|anni|jahren?|jahr|jaar|år|年"
_PERIODS = {
    "years": rf"(?:t|tn|tr|rp|ari|hn)[ =-]*{_N}[ -]*(?:{YEARS})?|{_N}[ -]*(?:(?:{YEARS})(?: ari| rp)?|ari)",
    "percent": rf"(?:aep[ =]*)?{_N} ?(?:%|pct|percent)(?: aep)?",
    "one in": rf"(?:aep[ =]*)?1(?: ?/ ?|[ -]?in[ -]?| ?: ?(?!00?\b)){_N}[ -]*(?:{YEARS})?(?: ?aep)?",
    "chance": r"(?:aep|p)[ =]*(0?[.,]\d+)|(0?[.,]\d+) ?aep",
    "per year": rf"{_N} ?ey",
}
_FILLER = re.compile(
    r"\b(?:depths?|rain(?:fall)?|precip(?:itation)?|intensity|storm|event|duration|return|period|recurrence|interval"
    r"|annual|chance|in(?= *$))\b|[()\[\]*#†]|[:.,] *$"
)
_CHANCE = r"\baep\b|probabilit|\bchance\b"
_RETURN = r"return ?period|recurrence|\bari\b|\brp\b|wiederkehr|jährlichkeit|de retour|de retorno|di ritorno"
_DURATION = r"(?<!partial )\b(?:durations?|dur|dauer(?:stufe)?|duur|varighet|durée|duración|duração|durata)\b"


@lru_cache(4096)
def label(cell: str) -> Label | None:
    """Parse a cell as a duration, a return period or a bare number. Returns None if it is none of these."""
    if len(cell) > 60 or not re.search(r"\d", cell):
        return None
    if re.fullmatch(_N, cell):
        return Label(cell, "")
    words = rain_units.without_units(re.sub("[‐‑–]", "-", cell))
    for attempt in (words, words.partition("(")[0]):  # as in 100-yr (1%)
        bare = " ".join(_FILLER.sub(" ", attempt).split())
        if match := re.fullmatch(rf"(?:d[ =]*)?{_N}[ -]*({TIME}|m)", bare):
            return Label(match[1], match[2][0])
        for form, pattern in _PERIODS.items():
            if match := re.fullmatch(pattern, bare):
                return Label(match[match.lastindex or 0], form)
        if re.fullmatch(_N, bare):
            return Label(bare, "")
    return None


def axes_named(heading: str) -> set[Axis]:
    """The axes that a heading names: duration, return period, both or neither."""
    words = rain_units.without_units(heading[:200])
    words_only = " ".join(re.findall(r"[^\W\d]+", words))
    is_duration = re.search(_DURATION, words) or re.fullmatch(rf"(?:(?:time|d|t) )?(?:{TIME})", words_only)
    is_period = re.search(f"{_CHANCE}|{_RETURN}", words) or re.fullmatch(
        rf"tr?|frequency|years|yrs?|(?:tr?|frequency|period|storm) (?:{YEARS})", words_only
    )
    return {axis for axis, is_named in ((Axis.DURATION, is_duration), (Axis.PERIOD, is_period)) if is_named}


def _value(parsed: Label, mark: str | None) -> float:
    if (value := text.number(parsed.number, mark or ".")) <= 0:
        raise ValueError("it must be above zero. Correct it")
    return value


def duration_s(found: Label, heading: str, title: str, mark: str | None) -> float:
    """A label's duration in seconds, to the minute. A bare number takes its unit from the heading or title.

    Raises ValueError, with advice, if the unit is unclear or the duration is out of range.
    """
    if found.form:
        sizes = {TIME_S[found.form]}
    else:
        stated = re.findall(rf"{_DURATION}\W+(?:(?:is|are|in)\W+)*({TIME})\b", rain_units.without_units(title))
        of_heading = rain_units.time_units_s(re.sub(r"\bD\b(?=.*[(\[])", "", heading))  # in 'D (min)', D is no day
        sizes = of_heading or {TIME_S[unit[0]] for unit in stated}
    if len(sizes) != 1:
        raise ValueError("its unit is not stated. Write each as in 30 min, 24 h or 2 days")
    if not 30 <= (seconds := _value(found, mark) * sizes.pop()) <= YEAR_S:
        raise ValueError("it is not from a minute to a year. Correct it, or its unit")
    return 60.0 * max(round(seconds / 60), 1)  # 0.083 h is 5 min


def bare_form(labels: Sequence[Label], heading: str, title: str) -> str:
    """The form of return periods that have no unit, from the heading or else the title. Empty if neither shows it."""
    for words in map(rain_units.lowered, (heading, title)):
        is_chance = re.search(_CHANCE, words)
        is_years = (
            re.search(rf"{_RETURN}|\byears\b|[(\[](?:{YEARS})[)\]]", words)
            or Axis.PERIOD in axes_named(words)
            and not is_chance
        )
        if is_years and not is_chance:
            return "" if re.search(r"\bmonths?\b", words) else "years"
        if is_chance and not is_years:
            are_small = all(re.match(r"0?[.,]", parsed.number) for parsed in labels if not parsed.form)
            if re.search(r"\b1 in\b|\b1 ?[/:] ?[a-z]", words):
                return "one in"
            if re.search(r"%|percent|\bpct\b", words):
                return "" if are_small else "percent"  # a workbook holds 1% as 0.01
            return "chance" if are_small else ""
    return ""


def period(found: Label, bare: str, mark: str | None) -> ReturnPeriod:
    """A label's return period, with `bare` as the form of a bare number. Raises ValueError with advice if invalid."""
    if not (form := found.form or bare):
        raise ValueError("it could be years or a chance. Write it as in 10-yr or 10%, whichever it is")
    value = _value(found, mark)
    result = ReturnPeriod({"percent": 100 / value, "chance": 1 / value, "per year": 1 / value}.get(form, value), form)
    if result.is_chance and result.years <= 1:
        raise ValueError("a yearly chance must be under 100%. Correct it, or write it as in 1-yr")
    if not 0.05 <= result.years <= 1e6:
        raise ValueError("it is not from a month to a million years. Correct it")
    return result
