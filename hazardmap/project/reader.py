"""Read TOML as people type it: with Windows paths, a word processor's quotes and decimal commas.

One pass repairs each token and enforces the limits on size and nesting, and `tomllib` then parses the result.
"""

import json
import os
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hazardmap.errors import InputError, Notes
from hazardmap.gis import text

MOST_BYTES = 500_000
MOST_LEVELS = 16  # of brackets, and of the parts of a dotted key
LONGEST_WORD = 100  # a number or a key
LONGEST_TEXT = 10_000
# The keys that take a path, in any section.
PATH_KEYS = frozenset((
    "path", "out", "dem", "soils", "survey", "table", "regional", "measurements", "catchment_measurements", "record",
    "raster", "zones", "cover", "harvest", "burns", "lines", "structures", "exposures", "summaries", "polygons",
    "flows", "inventory", "within", "rain", "dnbr", "severity", "kf", "leave", "roads", "drains", "streams",
    "targets", "map_units", "deposits", "add", "move_to", "map", "parcels", "others",
))  # fmt: skip

_FIX = "Put text between a pair of quotes, and one key = value on a line."
_CODE = r"u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}"
_END = r"(?=[^\S\n]*(?:[,\]}#=.\n]|\Z))"


def _tokens(escapes: str) -> re.Pattern[str]:
    """The pattern of one token.

    A text in double quotes matches the group `escaped` if it is valid TOML with only these `escapes`, and otherwise the
    group `typed`.
    """
    return re.compile(
        r"(?P<comment>#.*)|(?P<space>[^\S\n]+)|(?P<mark>[\n\[\]{}=,])"
        r'|"""(?P<long>(?:[^"\\]|\\[\s\S]|""?(?!"))*"{0,2})"""'
        r"|(?P<literal>'''[\s\S]*?'{3,5}|'(?!'')[^'\n]*')"
        rf'|"(?!"")(?P<escaped>(?:[^"\\\n]|\\(?:[{escapes}]|{_CODE}))*)"{_END}'
        rf'|["“”„](?P<typed>[^"\n]*?)["“”]{_END}'
        rf"|['‘’‚](?P<single>[^'\n]*?)['‘’]{_END}"
        r"""|(?P<word>[^\s\[\]{}=,#"'“”„‘’‚\\]+)"""
    )


_IN_TEXT, _IN_PATH = _tokens(r'\\"btnfr'), _tokens(r'\\"')
_DECIMAL_COMMA = re.compile(r"[+−-]?\d[\d.]{0,30},\d[\d.]{0,30}(?:[eE][+-]?\d{1,3})?(?=[^\S\n]*(?:[,}#\n]|\Z))")


def _quoted(value: str) -> str:
    return json.dumps(value, ensure_ascii=False)


def _path(typed: str, may_escape: bool, folder: Path) -> str:
    """Quote a path as TOML. Single or doubled backslashes separate folders, and two at the start name a server."""
    if not may_escape:
        return _quoted(re.sub(r"(?<=.)\\+", r"\\", typed))
    if re.match(r"\\\\[^\\]", typed):
        return _path(typed, False, folder) if re.search(r"[^\\]\\[uU]", typed) else rf'"\\{typed}"'
    # The \u1234 of C:\u1234 is a folder, and the \u00e9 of donn\u00e9es is a letter.
    before = re.match(r"([^\\]*[^\\/])\\[uU]", typed)
    if before and (re.fullmatch("[A-Za-z]:", before[1]) or os.path.isdir(folder / before[1])):
        return _path(typed, False, folder)
    return f'"{typed}"'


def _token(match: re.Match[str], is_path: bool, is_value: bool, folder: Path) -> str:
    """Rewrite one token as strict TOML."""
    kind = match.lastgroup or ""
    inner = match[kind]
    if kind in ("comment", "space"):
        return " "
    if kind == "word" and is_value:
        inner = re.sub(r"^([+−-]?)(?=\.\d)", r"\g<1>0", re.sub(r"^([+−-]?\d+)\.$", r"\1.0", inner))  # .5 and 5.
        return inner.lower() if inner.lower() in ("true", "false", "nan") else inner.replace("−", "-")
    if kind == "long" and is_path:
        short = _IN_PATH.fullmatch(f'"{inner}"')
        return _token(short, is_path, is_value, folder) if short else match[0]
    if kind in ("escaped", "typed", "single") and is_path:
        return _path(inner, kind == "escaped", folder)
    return _quoted(inner) if kind in ("typed", "single") else match[0]


def _mended(content: str, path: Path) -> Iterator[str]:
    """Yield the file's tokens as strict TOML, keeping each on its original line."""
    at, dots, name = 0, 0, ""
    key = ""  # the key whose value is being read, if any
    brackets: list[tuple[str, str]] = []  # the open brackets, each with its key

    def refuse(why: str) -> InputError:
        return _at_line(path, content, content.count("\n", 0, at) + 1, why)

    while at < len(content):
        in_list = bool(brackets) and brackets[-1][0] == "["
        if key and not in_list and (number := _DECIMAL_COMMA.match(content, at)):
            yield _quoted(number[0])
            at = number.end()
            continue
        match = (_IN_PATH if key in PATH_KEYS else _IN_TEXT).match(content, at)
        if not match:
            raise refuse(f"not valid TOML. {_FIX}")
        kind, token = match.lastgroup or "", match[0]
        if kind == "word" and len(token) > LONGEST_WORD:
            raise refuse(f"a number or key is over the limit of {LONGEST_WORD} characters. Shorten it.")
        if kind not in ("comment", "space") and len(match[kind]) > LONGEST_TEXT:
            raise refuse(f"a text is over the limit of {LONGEST_TEXT:,} characters. Shorten it.")
        yield _token(match, key in PATH_KEYS, bool(key), path.parent)
        if kind == "mark":
            dots = 0
            if token == "=":
                key = text.plain_name(name) or "?"
            elif token in "[{":
                brackets.append((token, key))
                key = key if token == "[" else ""
            elif token in "]}":
                key = brackets.pop()[1] if brackets else ""
            elif not in_list:
                key = ""
        elif kind not in ("comment", "space") and not key:
            name = match[kind].rpartition(".")[2]
            dots += token.count(".") if kind == "word" else 0
        if max(len(brackets), dots + 1) > MOST_LEVELS:
            raise refuse(f"this is nested more than the limit of {MOST_LEVELS} levels. Remove the extra ones.")
        at = match.end()


def _at_line(path: Path, content: str, number: int, why: str) -> InputError:
    line = content.split("\n")[number - 1].strip()
    return InputError(f"{path}, line {number} ({text.brief(line)}): {why}")


def read_toml(path: Path, notes: Notes | None = None) -> dict[str, Any]:
    return parsed(text.read_text(path, notes, MOST_BYTES), path)


def parsed(content: str, path: Path) -> dict[str, Any]:
    """The keys in the text of the TOML file `path`."""
    try:
        return tomllib.loads("".join(_mended(content, path)))
    except tomllib.TOMLDecodeError as error:
        what, _, where = str(error).rpartition(" (at ")
        number = int(digits[0]) if (digits := re.search(r"\d+", where)) else content.rstrip().count("\n") + 1
        if re.match("Cannot (overwrite|declare|redefine|mutate)|Duplicate", what):
            raise _at_line(path, content, number, "this key or section is given twice. Keep one.") from None
        fix = "Close every bracket that is opened." if what.startswith("Unclosed") else _FIX
        raise _at_line(path, content, number, f"not valid TOML: {text.brief(what)}. {fix}") from None


def usual_folder(project: Path) -> Path:
    """The output folder of a project file that names none."""
    return project.parent / "out" / project.stem
