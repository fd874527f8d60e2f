"""The units in which people read a run: metric as it is computed, or US customary. Imports nothing heavy."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import PureWindowsPath
from typing import TYPE_CHECKING, Any, NamedTuple

from hazardmap.report import words
from hazardmap.units import KINDS

if TYPE_CHECKING:
    import pandas as pd


class UsUnit(NamedTuple):
    """What stands for a metric unit."""

    ending: str  # of a column's name
    word: str
    per_metric: float  # how many of it make one of the metric unit
    one: str = ""  # its word after "per", or after the number 1


def _ratio(kind: str, metric: str, us: str) -> float:
    return KINDS[kind][metric] / KINDS[kind][us]


# By the metric unit as a sentence has it. A column's name has "kn_m3" for "kN/m³".
US_UNITS = {
    "m": UsUnit("ft", "ft", _ratio("length", "m", "ft")),
    "mm": UsUnit("in", "inches", _ratio("length", "mm", "in"), "inch"),
    "cm": UsUnit("in", "inches", _ratio("length", "cm", "in"), "inch"),
    "km": UsUnit("mi", "miles", _ratio("length", "km", "ft") / 5280, "mile"),
    "m²": UsUnit("ft2", "ft²", _ratio("area", "m2", "ft2")),
    "ha": UsUnit("acres", "acres", _ratio("area", "ha", "acre"), "acre"),
    "km²": UsUnit("mi2", "square miles", _ratio("area", "km2", "mi2"), "square mile"),
    "m³": UsUnit("yd3", "yd³", _ratio("volume", "m3", "yd3")),
    "mm/h": UsUnit("in_h", "in/h", _ratio("speed", "mm_h", "in_h")),
    "m/s": UsUnit("ft_s", "ft/s", _ratio("speed", "m_s", "ft_s")),
    "m²/s": UsUnit("ft2_s", "ft²/s", _ratio("diffusivity", "m2_s", "ft2_s")),
    "m³/s": UsUnit("cfs", "cfs", _ratio("discharge", "m3_s", "cfs")),
    "kPa": UsUnit("psf", "psf", _ratio("stress", "kpa", "psf")),
    "kN": UsUnit("kips", "kips", _ratio("force", "kn", "kip"), "kip"),
    "kN/m³": UsUnit("pcf", "pcf", _ratio("unit weight", "kn_m3", "pcf")),
}
_KS = UsUnit("in_h", "in/h", _ratio("speed", "m_s", "in_h"))  # as soil surveys give it
_BY_ENDING = {unit.lower().translate(str.maketrans("²³/", "23_")): us for unit, us in US_UNITS.items()}
_ENDINGS, _UNITS = ("|".join(sorted(each, key=len, reverse=True)) for each in (_BY_ENDING, US_UNITS))
_IN_NAME = re.compile(rf"_(per_)?({_ENDINGS})(?=(?:_(?:per|year|storm|day|annual|low|high|{_ENDINGS}))*$)")
_SLOPE = re.compile(r"((?:\w+_)?(?:slope|gradient)(?:_\w+)?)_deg|(?:\w+_)?gradient")
_OF_A_SCENARIO = ("mean_pf_", "mean_rate_")  # such a column's name ends in the user's words
_IN_HEADING = re.compile(rf"(per |(?<=[²³m])/|\()({_UNITS})(?![\w²³])")

_NUMBER = r"\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?"
_NUMBERS = rf"{_NUMBER}(?: (?:to|by|of|±|×) {_NUMBER})?(?: \({_NUMBER} to {_NUMBER}\))?"
# The words that lead from a quantity to another figure, whose unit is understood.
_COMPARED = ", against|, and theirs are|, and their heaviest is|, and they start at| and not| burned,"
_COMPARED += r"|\. It reached the project's warning level of"
_QUANTITY = re.compile(
    rf"(?<![\w.])(?P<numbers>{_NUMBERS}|one(?= (?:slide )?per )) (?P<per>(?:slides? )?per )?(?P<unit>{_UNITS})"
    r"(?![\w²³/]|\.\w)"
    rf"(?: \({_NUMBER} in\)|, {_NUMBER} in(?= \())?"  # rain that is given in inches as well
    rf"(?:(?P<between>(?: a year| of soil a year| for 15 minutes)?(?:{_COMPARED}) )(?P<others>{_NUMBERS}))?"
)
_US_WORDS = "|".join(word for us in US_UNITS.values() for word in (us.word, us.one) if word)
# Quoted names, code, and the metric figure that stands in brackets after a converted one.
_AS_TYPED = rf"“[^”]*”|`[^`]*`|(?<!\w)'.*?'(?!\w)|(?<=\d )(?:{_US_WORDS}) \({_NUMBERS} (?:{_UNITS})\)"
_LISTS_OF_NAMES = ("Roads", "Who is below", "Channels")  # these answers hold no measured figure
_PHRASES = {"each metre of": "each 3.3 ft of", "per hectare": "per 2.5 acres"}


def _scaled(number: str, factor: float) -> str:
    """A number times a factor, with as many significant digits as it had, and at least two."""
    digits = re.sub(r"\D", "", number.partition("e")[0]).lstrip("0")
    count = max(len(digits if "." in number else digits.rstrip("0")), 2)
    value = float(f"{float(number.replace(',', '')) * factor:.{count}g}")
    return f"{value:,.10f}".rstrip("0").rstrip(".") if value >= 1e-6 else f"{value:g}"


def _converted(quantity: re.Match[str]) -> str:
    """A quantity in US units. It keeps its metric figure too where the text names a key in that unit."""
    unit, us = quantity["unit"], US_UNITS[quantity["unit"]]
    factor = 1 / us.per_metric if quantity["per"] else us.per_metric
    numbers, others = (
        re.sub(_NUMBER, lambda number: _scaled(number[0], factor), each)
        for each in (quantity["numbers"].replace("one", "1"), quantity["others"] or "")
    )
    per = (quantity["per"] or "").replace("slide ", "slides ")
    text = f"{numbers} {per}{us.one if us.one and (per or numbers == '1') else us.word}"
    if not per and any(_BY_ENDING[each] is us for each in re.findall(rf"[a-z]_({_ENDINGS})\b", quantity.string)):
        text += f" ({quantity['numbers']} {unit})"
    return text + (quantity["between"] or "") + others


def _strings(value: Any) -> Iterator[str]:
    """Every string in part of a record, and the forms that a file's name takes in messages and in layers' titles."""
    if isinstance(value, str):
        stem = PureWindowsPath(value).stem
        yield from (value, stem, re.sub(r"[\W_]+", " ", stem).lower())
    elif isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _strings(each)


def _twin(name: str) -> tuple[str, float]:
    """The name of a column in US units, and the factor on its values, or on their tangents for an angle."""
    if name.startswith(_OF_A_SCENARIO):
        return name, 1.0
    if slope := _SLOPE.fullmatch(name):
        return f"{slope[1] or name}_pct", 100.0
    factors = []

    def ending(part: re.Match[str]) -> str:
        us = _KS if name.endswith("ks_m_s") else _BY_ENDING[part[2]]
        factors.append(1 / us.per_metric if part[1] else us.per_metric)
        return f"_per_{us.ending.replace('acres', 'acre')}" if part[1] else f"_{us.ending}"

    return _IN_NAME.sub(ending, name), math.prod(factors)


class Measures(NamedTuple):
    """Puts sentences, headings, values and tables in a run's units. In metric it returns what it is given.

    >>> us = Measures(is_us=True)
    >>> us.text("The storm brings 160 ± 73 mm to 12 ha."), us.column("area_ha"), us.heading("Area (ha)")
    ('The storm brings 6.3 ± 2.9 inches to 30 acres.', 'area_acres', 'Area (acres)')
    """

    is_us: bool = False
    typed: tuple[str, ...] = ()  # the user's own words that look like quantities, the longest first

    @staticmethod
    def of(record: Mapping[str, Any] | None) -> "Measures":
        """From run.json, or the record of another command. One that has no `units` is metric."""
        if not record or record.get("settings", {}).get("units") != "us":
            return METRIC
        named = [each.get("name") for key in ("scenarios", "places", "structures") for each in record.get(key, ())]
        given = [record.get(key) for key in ("title", "settings", "inputs", "columns", "members")]
        return Measures(True).keeping(_strings([named, given]))

    @staticmethod
    def named(units: str) -> "Measures":
        """From the project's key `units`."""
        return Measures(units == "us")

    def keeping(self, names: Iterable[Any]) -> "Measures":
        """A copy whose `text` also leaves these names as they were typed."""
        if not self.is_us:
            return self
        typed = {*self.typed, *filter(_QUANTITY.search, map(str, names))}
        return self._replace(typed=tuple(sorted(typed, key=lambda each: (-len(each), each))))

    def text(self, sentence: str) -> str:
        """A sentence with each figure that has a unit converted, to the digits that it had."""
        if not self.is_us:
            return sentence
        kept = "|".join([*(rf"(?<![\w.]){re.escape(each)}(?![\w²³/])" for each in self.typed), _AS_TYPED])

        def changed(part: re.Match[str]) -> str:
            return _converted(part) if part["unit"] else part[0] if part["kept"] else _PHRASES[part[0]]

        return re.sub(f"(?P<kept>{kept})|{_QUANTITY.pattern}|{'|'.join(_PHRASES)}", changed, sentence)

    def answers(self, by_question: Mapping[str, str]) -> dict[str, str]:
        """The first screen of a fire, a forecast or a replay."""
        return {key: text if key in _LISTS_OF_NAMES else self.text(text) for key, text in by_question.items()}

    def heading(self, heading: str, column: str = "") -> str:
        """The heading of converted values, such as "Area (ha)". Only its `column` can tell a slope or Ks."""
        if not self.is_us or column.startswith(_OF_A_SCENARIO):
            return heading
        if _SLOPE.fullmatch(column):
            return re.sub(r"\((°|m/m)\)", "(%)", heading)

        def changed(part: re.Match[str]) -> str:
            us = _KS if column.endswith("ks_m_s") else US_UNITS[part[2]]
            return part[1] + (us.word if part[1] == "(" else us.one or us.word)

        converted = self.text(heading)
        return converted if any(each in heading for each in self.typed) else _IN_HEADING.sub(changed, converted)

    def column(self, name: str) -> str:
        """The name of a column's twin, or its own if it has none."""
        return _twin(name)[0] if self.is_us else name

    def value(self, value: Any, column: str) -> Any:
        """A number or array in these units. `column` is its name, or only the end of that, such as "_ha"."""
        if self.column(column) == column or value is None:
            return value
        if column.endswith("_deg"):
            import numpy as np

            value = np.tan(np.radians(value))
        return value * _twin(column)[1]

    def under(self, value: float, heading: str) -> float:
        """A number in these units, where only a heading such as "Slides per km²" says what it measures."""
        for before, unit in _IN_HEADING.findall(heading) if self.is_us else ():
            value *= US_UNITS[unit].per_metric ** (1 if before == "(" else -1)
        return value

    def quantity(self, value: float, unit: str, shown: Callable[[Any], str] = words.rough) -> str:
        """A value with its unit, as in "30 acres". It is rounded only once, so it is closer than `text` can be."""
        if not self.is_us:
            return f"{shown(value)} {unit}"
        number, us = shown(value * US_UNITS[unit].per_metric), US_UNITS[unit]
        return f"{number} {us.one if us.one and number == '1' else us.word}"

    def row(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """A row to be shown. Each value that is converted has its heading as its key, in the place of its column."""
        return {
            key if self.column(key) == key else self.heading(words.heading(key), key): self.value(value, key)
            for key, value in values.items()
        }

    def table(self, frame: "pd.DataFrame") -> "pd.DataFrame":
        """A table with a twin in the place of each measured column, and those columns at the end."""
        if not self.is_us:
            return frame
        names = {name: twin for name in frame.columns if (twin := self.column(str(name))) not in frame.columns}
        names = {name: twin for name, twin in names.items() if isinstance(name, str) and _holds_numbers(frame[name])}
        twins = {twin: self._values(frame[name].astype(float), name) for name, twin in names.items()}
        return frame.assign(**twins)[[*(names.get(name, name) for name in frame.columns), *names]]

    def _values(self, metric: "pd.Series", column: str) -> "pd.Series":
        """A twin's values. If the metric ones were rounded, these are too, a digit finer so that their sums hold."""
        values = self.value(metric, column)
        for places in (1, 2, 3):
            if not ((metric - metric.round(places)).abs() > 1e-7 * metric.abs()).any():
                return values.round(
                    places + 1 + math.ceil(-math.log10(_twin(column)[1])) + 2 * (column.endswith("_deg"))
                )
        return values

    def aliases(self, readable: Mapping[str, str]) -> dict[str, str]:
        """Readable names by column, with those of the twins added."""
        twins = {self.column(name): self.heading(heading, name) for name, heading in readable.items()}
        return {**readable, **twins}


def scored(row: Mapping[str, Any], measures: Measures) -> dict[str, Any]:
    """A row of a replay's scores to be shown. Its `warned_by` says what its `warning_level` measures."""
    if not measures.is_us:
        return dict(row)
    is_rain = row["warned_by"].startswith("mm ")
    level = measures.value(row["warning_level"], "_mm" if is_rain else "_per_km2")
    return {**row, "warned_by": measures.heading(row["warned_by"].replace("mm ", "inches ")), "warning_level": level}


def _holds_numbers(column: "pd.Series") -> bool:
    return column.dtype.kind in "fiu" or all(each is None or isinstance(each, float | int) for each in column)


METRIC = Measures()
