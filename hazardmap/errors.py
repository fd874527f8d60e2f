"""The error users can act on, and the notes a run collects for them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any


class InputError(Exception):
    """Bad input. The message names the file, the field and the fix."""


class HazardWarning(UserWarning):
    """A warning about a result in Python, such as the command line prints after a run."""


class Problems:
    """Collects input errors so that all of them are reported at once."""

    def __init__(self) -> None:
        self.messages: list[str] = []

    def add(self, message: str) -> None:
        self.messages.extend(line for line in message.splitlines() if line not in self.messages)

    @contextmanager
    def caught(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(str(error))

    def raise_any(self, most: int = 40) -> None:
        if self.messages:
            more = [f"... and {len(self.messages) - most} more."] if len(self.messages) > most else []
            raise InputError("\n".join(self.messages[:most] + more))


@dataclass
class ColumnUse:
    """What became of one file's columns."""

    file: str
    headings: list[str]
    used: dict[str, str] = field(default_factory=dict)  # a heading, and the property that it fed

    @property
    def unused(self) -> list[str]:
        return [heading for heading in self.headings if heading not in self.used]


@dataclass
class Notes:
    """What a reviewer must be told: doubts about the inputs, and values nobody supplied."""

    warnings: list[str] = field(default_factory=list)
    defaults: list[str] = field(default_factory=list)
    columns: dict[str, ColumnUse] = field(default_factory=dict)  # by file and layer

    @property
    def column_uses(self) -> list[dict[str, Any]]:
        """As run.json lists them."""
        return [
            {"file": each.file, "used": each.used, "unused": each.unused}
            for each in self.columns.values()
            if each.headings
        ]

    def warn(self, *texts: str) -> None:
        self.warnings.extend(text for text in texts if text not in self.warnings)

    def default(self, text: str) -> None:
        if text not in self.defaults:
            self.defaults.append(text)

    def add(self, other: "Notes", prefix: str = "") -> None:
        """Take in the notes of `other` that are not here already, each after `prefix`."""
        for ours, theirs in ((self.warnings, other.warnings), (self.defaults, other.defaults)):
            ours.extend(prefix + text for text in theirs if text not in ours and prefix + text not in ours)
        for key, use in other.columns.items():
            self.columns.setdefault(key, ColumnUse(use.file, use.headings)).used.update(use.used)


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that a word is likely to be a short or misspelt form of, if there is one."""
    lowered = {name.lower(): name for name in choices}
    stems = [name for name in lowered if name.startswith(f"{word.lower()}_")]
    near = stems or get_close_matches(word.lower(), lowered, n=1, cutoff=0.7)
    return lowered[near[0]] if near else None


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence offering the nearest choice, or else listing them."""
    names = [str(choice) for choice in choices]
    return f"Did you mean '{near}'?" if (near := nearest(word, names)) else f"Choose from: {', '.join(names[:30])}."
