"""A project file with the keys that the command line or a caller gives in place of its own."""

from pathlib import Path
from typing import Any

from hazardmap.errors import InputError, Problems
from hazardmap.gis.text import plain_name
from hazardmap.project.base import Section, checked, kinds_in, section_at
from hazardmap.project.schema import Project

_OF_ONE_FILE = ("layer", "crs", "columns", "band")


def _replaced(model: type[Section], old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """`new`, and whatever of `old` it does not give in any spelling or unit."""
    names = {model.key_for(key)[0] for key in new}
    return {key: value for key, value in old.items() if model.key_for(key)[0] not in names} | new


def overridden(data: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """The project's keys with `overrides` in their place. Inside a section, None overrides nothing."""
    for key, value in overrides.items():
        name = Project.key_for(key)[0]
        if isinstance(value, dict) and (section := section_at(Project, (name,))):
            if not (stated := {inner: each for inner, each in value.items() if each is not None}):
                continue
            olds = [each for other, each in data.items() if Project.key_for(other)[0] == name]
            if "path" in section.model_fields:
                olds = [each if isinstance(each, dict) else {"path": each} for each in olds]
            if len(olds) > 1 or olds and not isinstance(olds[0], dict):
                continue  # the file's own fault is to be reported
            value = _replaced(section, olds[0] if olds else {}, stated)
        data = _replaced(Project, data, {name: value})
    return data


def with_changes(data: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """The keys of one case: the project's, with those of `changes` in their place, section by section.

    None removes a key or a section. So does false, since TOML has no None, unless the key is a switch.
    """
    for key, value in changes.items():
        name = Project.key_for(key)[0]
        section = section_at(Project, (name,)) if name not in ("summaries", "options") else None
        if section and not _removes(Project, name, value) and isinstance(value := section.shorthand(value), dict):
            olds = (section.shorthand(each) for other, each in data.items() if Project.key_for(other)[0] == name)
            old = next((each for each in olds if isinstance(each, dict)), {})
            if "path" in map(plain_name, value):  # these described the file that is being replaced
                old = {inner: each for inner, each in old.items() if plain_name(inner) not in _OF_ONE_FILE}
            value = _without_removed(section, _replaced(section, old, value))
        data = _without_removed(Project, _replaced(Project, data, {name: value}))
    return data


def _removes(model: type[Section], key: str, value: Any) -> bool:
    field = model.model_fields.get(model.key_for(key)[0])
    return bool(field and (value is None or value is False and bool not in kinds_in(field.annotation)))


def _without_removed(model: type[Section], data: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in data.items() if not _removes(model, key, value)}


def sound_part(data: dict[str, Any], name: str, base: Path, problems: Problems) -> Project:
    """The project, less any sections whose faults went into `problems`, so that the others' files can be checked."""
    try:
        return checked(Project, data, name, base)
    except InputError as error:
        problems.add(str(error))
        named = {Project.key_for(key)[0]: value for key, value in data.items()}
        sound = {
            key: named[key]
            for key in Project.model_fields
            if key in named and _is_sound({"dem": named.get("dem"), key: named[key]}, base)
        }
        if not _is_sound(sound, base):
            raise
        return checked(Project, sound, name, base)


def _is_sound(data: dict[str, Any], base: Path) -> bool:
    problems = Problems()
    with problems.caught():
        checked(Project, data, "", base)
    return not problems.messages
