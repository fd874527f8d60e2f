"""Choose fonts that have the characters in users' names, and wrap text by its printed width."""

import unicodedata
from contextlib import suppress
from functools import cache
from typing import Any

from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.textpath import text_to_path

FAMILY, POINT_MM = "DejaVu Sans", 25.4 / 72


@cache
def _letters(file: str) -> frozenset[int]:
    with suppress(RuntimeError, OSError):
        font = get_font(file)
        return frozenset(font.get_charmap() if font.scalable else ())
    return frozenset()


def families(text: str) -> tuple[list[str], str]:
    """The default font plus any other installed fonts that the text needs, and the characters that no font has."""
    names, in_default = [FAMILY], _letters(findfont(FontProperties(family=FAMILY, weight="bold")))
    lacking = [letter for letter in dict.fromkeys(text) if not letter.isspace() and ord(letter) not in in_default]
    for font in sorted(fontManager.ttflist, key=lambda entry: entry.name) if lacking else ():
        if (
            lacking
            and "Last Resort" not in font.name
            and any(ord(letter) in _letters(font.fname) for letter in lacking)
        ):
            names.append(font.name)
            lacking = [letter for letter in lacking if ord(letter) not in _letters(font.fname)]
    return names, "".join(lacking)


@cache
def _advance(letter: str, is_bold: bool) -> float:
    """The width that a letter adds to a line, in ems."""
    font: Any = get_font(findfont(FontProperties(family=FAMILY, weight="bold" if is_bold else "normal")))
    if ord(letter) not in _letters(font.fname) or unicodedata.east_asian_width(letter) == "W":
        return 1.1
    properties = FontProperties(family=FAMILY, weight="bold" if is_bold else "normal", size=100)
    with_it, without = (
        text_to_path.get_text_width_height_descent(sample, properties, False)[0] for sample in (f"|{letter}|", "||")
    )
    return float(with_it - without) / 100


def width_mm(text: str, size_pt: float, is_bold: bool = False) -> float:
    """The printed width of one line of text."""
    return sum(_advance(letter, is_bold) for letter in text) * size_pt * POINT_MM


def wrapped(text: str, most_mm: float, size_pt: float, is_bold: bool = False) -> list[str]:
    """Wrap text into lines at most `most_mm` wide. A word too long for a line is broken, and nothing is left out."""
    lines, used_mm, space_mm = [""], 0.0, width_mm(" ", size_pt, is_bold)
    for word in text.split():
        word_mm = width_mm(word, size_pt, is_bold)
        if lines[-1] and used_mm + space_mm + word_mm <= most_mm:
            lines[-1], used_mm = f"{lines[-1]} {word}", used_mm + space_mm + word_mm
            continue
        lines += [""] * bool(lines[-1])
        for part in [word] if word_mm <= most_mm else word:
            if lines[-1] and width_mm(lines[-1] + part, size_pt, is_bold) > most_mm:
                lines.append("")
            lines[-1] += part
        used_mm = width_mm(lines[-1], size_pt, is_bold)
    return lines
