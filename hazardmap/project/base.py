"""Read a TOML file into a checked model, forgiving in spelling and strict in meaning."""

import os
import re
import types
import typing
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    GetCoreSchemaHandler,
    ValidationError,
    ValidationInfo,
    WrapValidator,
    model_validator,
)

from hazardmap import units
from hazardmap.errors import InputError, Notes, Problems
from hazardmap.gis import text
from hazardmap.project.reader import read_toml

# A key's ending gives its unit; the longest ending wins.
_ENDINGS = {
    "m3_s": "discharge", "kg_m3": "density", "pa_s": "viscosity", "m_s": "speed", "m3": "volume", "ha": "area",
    "km2": "area", "mm": "length", "m": "length", "kpa": "stress", "pa": "stress", "kn": "force", "deg": "angle",
    "h": "time",
}  # fmt: skip
_MOST_PROBLEMS, _MOST_KEYS = 30, 100
M = TypeVar("M", bound=BaseModel)


def _shown(value: Any) -> str:
    if isinstance(value, dict | list | tuple):
        return "a table" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and value.bit_length() > 400:
        return "a number so long"
    if isinstance(value, float):
        return f"{value:.12g}"
    return f"'{text.brief(value)}'" if isinstance(value, str) else text.brief(value)


@dataclass(frozen=True)
class Range:
    """The limits on a number, on the length of a list or text, or on an uncertain value's mean."""

    low: float
    high: float

    def __str__(self) -> str:
        ends = (f"{end:.0f}" if 1 <= abs(end) < 1e6 and end % 1 == 0 else f"{end:g}" for end in (self.low, self.high))
        return re.sub(r"e\+?(-?)0?", r"e\1", " to ".join(ends))

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        def check(given: Any, read: Callable[[Any], Any]) -> Any:
            is_list = isinstance(given, list) and typing.get_origin(source) is list
            if is_list or isinstance(given, int | float) and source in (int, float):
                self._hold(given)  # checked before it is converted, since it may be huge
            return self._hold(read(given))

        return WrapValidator(check).__get_pydantic_core_schema__(source, handler)

    def _hold(self, value: Any) -> Any:
        """Return `value`, or raise ValueError if it is out of range."""
        size, what, unit = value, "", ""
        if isinstance(value, str | list):
            size, what, unit = len(value), "a length of ", " characters" if isinstance(value, str) else " entries"
        elif isinstance(value, BaseModel):
            size, what = vars(value)["mean"], "a mean of "
        if not self.low <= size <= self.high:
            raise ValueError(f"{what}{_shown(size)} is not allowed. Give {self}{unit}")
        return value


Share = Annotated[float, Range(0, 1)]
Probability = Annotated[float, Range(1e-12, 0.999999)]
Seed = Annotated[int, Range(0, 1e40)]
Name = Annotated[str, Range(0, 500)]


def _typed_path(value: Any) -> Any:
    if not isinstance(value, str | os.PathLike | _Refused):
        raise ValueError(f"{_shown(value)} is not a path. Give a file's name, in quotes")
    if value == "":
        raise ValueError("the path is empty. Give one, or remove the key")
    if os.name != "nt" and re.match(r"[A-Za-z]:[\\/]|\\\\", str(value)):
        raise ValueError(
            f"{text.brief(value, 300)} is a Windows path, and this is not Windows. Give the path on this computer, or "
            "one relative to this file"
        )
    return value


def _beside_file(path: Path, info: ValidationInfo) -> Path:
    """Resolve a path relative to the project file.

    The path is tried as typed, then with backslashes as separators, then with its accents as macOS stores them.
    """
    base, typed = Path((info.context or {}).get("base", ".")), str(path)
    slashed = typed.replace("\\", "/")
    fault = "it holds a NUL character. Type it again" if "\0" in typed else None
    if not fault:
        forms = [base / os.path.expanduser(each) for each in (typed, slashed, unicodedata.normalize("NFD", slashed))]
        forms.append(base / slashed)  # Windows takes any name that starts with ~ for a user's home
        path = next((form for form in forms if os.path.exists(form)), forms[1])
        fault = text.path_fault(path)
        if slashed.startswith("~") and path == base / slashed and not os.path.exists(path):
            fault = f"no home folder is known for {text.brief(slashed.split('/')[0])}. Give the whole path"
    if fault:
        raise ValueError(f"{text.brief(typed, 300)}: {fault}")
    return Path(os.path.realpath(path))


File = Annotated[Path, BeforeValidator(_typed_path), AfterValidator(_beside_file)]


def _unit_of(name: str) -> tuple[str, str] | None:
    """Split a key into its stem and its unit, or return None if it ends in no unit."""
    return next(
        ((name[: -len(unit) - 1], unit) for unit in _ENDINGS if name.endswith(f"_{unit}") and "_per_" not in name), None
    )


def _converted(value: Any, given: str, wanted: str) -> Any:
    """Convert a number, a text such as '500 yd3', or a distribution of them, from the unit `given` to `wanted`."""
    if isinstance(value, dict):
        given = next((str(each) for key, each in value.items() if text.plain_name(key) == "unit"), given)
        return {
            key: _converted(each, given, wanted) if text.plain_name(key) in ("mean", "sd") else each
            for key, each in value.items()
            if text.plain_name(key) != "unit"
        }
    if isinstance(value, str):
        value, high, unit = text.quantity(text.clean(value) or value.strip())
        if high != value:
            raise ValueError("give one value, not a range")
        given = unit or given
    if isinstance(value, bool) or not isinstance(value, int | float) or given == wanted:
        return value
    return value * units.factor(given, _ENDINGS[wanted]) / units.factor(wanted, _ENDINGS[wanted])


def as_list(value: Any) -> Any:
    """One entry or a list of them, as a list."""
    return value if isinstance(value, list | tuple) else [value]


def listed(value: Any) -> list[Any]:
    """As `as_list`, for names. A name may be given as a number, as many roads' and houses' are."""
    return [str(x) if type(x) is int else x for x in as_list(value)]


def priced_per_m3(section: Any) -> Any:
    """A section with each price for a cubic yard, such as `basin_cost_per_yd3`, as the price for a cubic metre."""
    if not isinstance(section, dict):
        return section
    priced = {}
    for key, value in section.items():
        if "_per_yd3" in (name := text.plain_name(key)):
            key, value = name.replace("_per_yd3", "_per_m3"), _scalar(value, {float})
            value = value / units.CUBIC_YARD_M3 if isinstance(value, int | float) else value
        if key in priced:
            raise ValueError(f"{key} is given twice, in two units. Remove one")
        priced[key] = value
    return priced


def kinds_in(annotation: Any) -> set[Any]:
    """The plain types in an annotation, with those of a list's entries."""
    origin = typing.get_origin(annotation)
    if origin in (typing.Union, types.UnionType, Annotated, list, tuple):
        inner = [each for each in typing.get_args(annotation) if isinstance(each, type) or typing.get_origin(each)]
        return set().union(*map(kinds_in, inner))
    return {origin or annotation}


def _scalar(value: Any, kinds: set[Any]) -> Any:
    if isinstance(value, bool) and bool not in kinds:
        raise ValueError(f"{str(value).lower()} is not a value it can take")
    if not isinstance(value, str):
        return value
    if kinds & {float, int} and str not in kinds:
        word = value.strip().lower()
        return float(word) if word == "nan" else text.number(text.clean(value) or word)
    return text.plain_name(value) if typing.Literal in kinds else value.strip()


class Section(BaseModel):
    """Keys may be in any case, and a key that ends in a unit may end in any other of the same kind."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        """Expand a bare value, given in place of this section, into the table that it stands for."""
        return value

    @classmethod
    def key_for(cls, key: Any) -> tuple[str, str]:
        """Return the schema's name for a key, and the key's unit if it is not spelled as in the schema."""
        name = text.plain_name(key)
        for field in () if name in cls.model_fields else cls.model_fields:
            stem, unit = _unit_of(field) or ("", "")
            if stem and name.startswith(f"{stem}_"):
                ending = units.spelled(name.removeprefix(f"{stem}_"))
                if ending in units.KINDS[_ENDINGS[unit]]:
                    return field, ending
        return name, ""

    @model_validator(mode="before")
    @classmethod
    def _respelled(cls, data: Any) -> Any:
        data = data if isinstance(data, _Refused) else cls.shorthand(data)
        if not isinstance(data, dict):
            return data
        if len(data) > _MOST_KEYS:
            raise ValueError(
                f"{len(data):,} keys is over the limit of {_MOST_KEYS} in a section. Remove the extra ones"
            )
        result: dict[str, Any] = {}
        for key, value in data.items():
            name, given = cls.key_for(key)
            if name in result:
                value = _Refused("it is given twice. Remove one")
            result[name] = cls._read(name, given, value) if name in cls.model_fields else value
        return result

    @classmethod
    def _read(cls, name: str, given: str, value: Any) -> Any:
        kinds = kinds_in(cls.model_fields[name].annotation)
        try:
            if isinstance(value, list):
                return [_scalar(each, kinds) for each in value]
            if (named := _unit_of(name)) and not isinstance(value, bool):
                return _converted(value, given or named[1], named[1])
            return _scalar(value, {int} if name == "format_version" else kinds)
        except (ValueError, OverflowError) as error:
            return _Refused(text.brief(error, 300))


class _Refused:
    """Stands in for a value that could not be read, so that it is reported with every other problem."""

    def __init__(self, why: str) -> None:
        self.why = why


def section_at(model: Any, place: tuple[Any, ...]) -> Any:
    """The class of the section at a place in a file, or None if a plain value or nothing belongs there."""
    for step in place:
        if typing.get_origin(model) is dict:  # sections under names of the user's choosing
            model = typing.get_args(model)[1]
        elif model and isinstance(step, str):
            annotation = model.model_fields[step].annotation if step in model.model_fields else None
            if typing.get_origin(annotation) is dict and typing.get_args(annotation)[1] is not str:
                model = annotation
                continue
            kinds = kinds_in(annotation)
            model = next((each for each in kinds if isinstance(each, type) and issubclass(each, BaseModel)), None)
    return None if typing.get_origin(model) else model


def _explained(model: type[BaseModel], error: Any) -> str:
    """Reword one of pydantic's errors for the user."""
    kind, given, place = error["type"], error["input"], error["loc"]
    if isinstance(given, _Refused):
        return given.why
    if kind == "extra_forbidden":
        return f"unknown key. {units.suggest_name(str(place[-1]), section_at(model, place[:-1]).model_fields)}"
    if kind == "missing":
        return "this key is needed. Add it" if isinstance(place[-1], str) else "this entry is needed. Add it"
    if kind == "value_error":
        return str(error["ctx"]["error"])
    if place == ("format_version",) and isinstance(given, int) and given > 1:
        return "the file is from a newer hazardmap. Upgrade to open it"
    if kind == "model_type":
        keys = ", ".join(section_at(model, place).model_fields)
        return f"{_shown(given)} is not allowed. It should be one section, with keys from: {keys}"
    if kind == "dict_type" and place[-1] == "rasters":
        return (
            f'{_shown(given)} is not allowed. It should be a section of its own, with lines such as root_kpa = "r.tif"'
        )
    if kind == "list_type" and section_at(model, place):
        return f"it should be a list of sections. Start each with [[{place[-1]}]]"
    if kind in ("list_type", "tuple_type"):
        return f"{_shown(given)} is not allowed. It should be a list, in square brackets"
    return f"{_shown(given)} is not allowed. {error['msg'].replace('Input should', 'It should')}"


def checked(model: type[M], data: dict[str, Any], name: str, base: Path) -> M:
    """Validate `data` against `model`, reporting every problem at once. Paths are relative to `base`."""
    try:
        return model.model_validate(data, context={"base": base})
    except ValidationError as failure:
        problems = Problems()
        for error in failure.errors()[:_MOST_PROBLEMS]:
            place = ".".join(text.brief(step + 1 if isinstance(step, int) else step) for step in error["loc"])
            place = re.sub(r"others\.(\d+)", lambda entry: str(int(entry[1]) + 1), place)  # a list of layers, as typed
            what = _explained(model, error)
            problems.add(f"{name}{', ' * bool(place)}{place}: {what}{'.' * (what[-1] not in '.?')}")
        if (more := failure.error_count() - _MOST_PROBLEMS) > 0:
            problems.add(f"... and {more} more.")
        raise InputError("\n".join(problems.messages)) from None


def load(model: type[M], path: Path, notes: Notes | None = None) -> M:
    return checked(model, read_toml(path, notes), str(path), path.parent)
