"""Split text whose columns are parted by spaces. If they are lined up, a cell may be blank or may hold a space."""

import re
from collections.abc import Iterator

Span = tuple[int, int]
# Columns may be two spaces or more apart. Or they may be closer, and then a number begins a new cell.
PHRASE = re.compile(r"\S+(?: \S+)*")
WORD = re.compile(r"\S+(?: (?:[^\W\d]|[(\[]|\d\d?:\d\d)\S*)*")
RULE = re.compile(r"(?=.*[-=*_~─═]{3})[\s|+:=*_~─═-]+")
_HEADING = re.compile(r"\S+(?: [(\[][^)\]]*[)\]])?")
_NUMBER = re.compile(r"(?:^|\s)[-+]?\.?\d")


def rows(content: str, cell: re.Pattern[str]) -> list[list[str]]:
    """Each line's cells, where `cell` is PHRASE or WORD. Each table has its own columns, and prose is left whole."""
    lines = content.expandtabs().split("\n")
    split = [[] if RULE.fullmatch(line[:300]) else [line.strip()] for line in lines]
    for headings, body in _tables(lines):
        spans = _merged({match.span() for i in body for match in cell.finditer(lines[i])})
        if len(spans) * len(body) > sum(len(lines[i]) for i in body):  # more cells than characters: it is no table
            continue
        for i in body:
            split[i] = [lines[i][start:end].strip() for start, end in spans]
        for i in headings:
            split[i] = _over(lines[i], spans)
    return split


def unaligned(content: str, keeps_units: bool) -> list[list[str]]:
    """Each line's words. If it `keeps_units`, a number stays with the word or the time of day after it."""
    lines = content.split("\n")
    return [WORD.findall(line) if keeps_units and _NUMBER.search(line) else line.split() for line in lines]


def _has_values(line: str) -> bool:
    numbers = len(_NUMBER.findall(line))
    return numbers > 0 and not line.startswith("#") and ("  " in line.strip() or numbers > len(line.split()) / 2)


def _tables(lines: list[str]) -> Iterator[tuple[list[int], list[int]]]:
    """The lines of each table's headings, and those of its values. A blank line, a rule or a line of words ends it."""
    headings: list[int] = []
    body: list[int] = []
    for i, line in enumerate([*lines, ""]):
        if _has_values(line):
            body.append(i)
            continue
        is_break = not line.strip() or bool(RULE.fullmatch(line[:300]))
        if len(body) == 1 and not headings and i < len(lines) and any(map(_has_values, lines[i + 1 : i + 3])):
            headings, body = body, []  # headings that are numbers, above their units or a rule
        if body:
            yield headings, body
            headings, body = [], []
        if is_break and headings and headings[-1] < i - 1:
            headings = []
        if not is_break:
            is_next = "  " in line.rstrip() and headings[-1:] == [i - 1]
            headings = [*headings[-3:], i] if is_next else [i]


def _merged(spans: set[Span]) -> list[Span]:
    columns: list[Span] = []
    for start, end in sorted(spans):
        if columns and start <= columns[-1][1]:
            columns[-1] = columns[-1][0], max(end, columns[-1][1])
        else:
            columns.append((start, end))
    return columns


def _over(line: str, spans: list[Span]) -> list[str]:
    """A line of headings: in order if there is one for each column, or else each word over its nearest column."""
    for pattern in (PHRASE, WORD, _HEADING):
        if len(headings := pattern.findall(line.lstrip("# "))) == len(spans):
            return headings
    if "  " not in line.rstrip() or len(spans) > 500:
        return [line.strip()]
    cells = [""] * len(spans)
    for word in _HEADING.finditer(line[:5000]):
        gaps = [max(start, word.start()) - min(end, word.end()) for start, end in spans]
        cells[gaps.index(min(gaps))] += f" {word[0]}"
    return [cell.strip() for cell in cells]
