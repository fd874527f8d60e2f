"""The definitions in columns.toml, as readable names for QGIS and the report, and as docs/columns.md."""

import re
import sys
import tomllib
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import Any

from hazardmap.report.words import as_percent
from hazardmap.slope.thresholds import DURATIONS_H

_DURATIONS = [f"{hours}h" if hours >= 1 else f"{hours * 60:g}min" for hours in DURATIONS_H]
THRESHOLD_COLUMNS = [f"threshold_{each}_mm" for each in _DURATIONS]  # for widespread slides on wet ground
FIRST_COLUMNS = [f"first_{each}_mm" for each in _DURATIONS]  # for the first slides on wet ground
ALL_THRESHOLD_COLUMNS = [f"{kind}_{x}_mm" for kind in ("threshold", "dry", "first", "dry_first") for x in _DURATIONS]
_FAMILY = re.compile(r"\{(\w+)\}")
_PREFACE = """\
# Columns

Every column of the CSV files and GeoPackages that hazardmap writes. QGIS shows the readable
name, and expressions and joins take the column's own. A scenario's files have the columns of the base's.

- Chances, shares and Pf run from 0 to 1. *The period* is the design life or the named storm.
- `_low` and `_high` are the ends of the [band](rates.md#the-band), unless the row says otherwise.
- A cell is empty where its figure does not apply. A named storm has no `_annual` figures, individual risk or volumes
  by return period.

This page is generated from `hazardmap/report/columns.toml` by `python -m hazardmap.report.columns docs/columns.md`.
"""
Families = dict[str, dict[str, str]]


@cache
def _defined() -> dict[str, Any]:
    """The contents of columns.toml, with each reference to another table's column replaced by its definition."""
    definitions = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
    for table in definitions["tables"].values():
        for column, entry in table["columns"].items():
            if isinstance(entry, str):
                table["columns"][column] = definitions["tables"][entry]["columns"][column]
    return definitions


def _members(column: str, name: str, families: Families) -> dict[str, str]:
    """The columns that a pattern stands for, with their readable names."""
    if not (family := _FAMILY.search(column)):
        return {column: name}
    members = families[family[1]].items()
    return {column.replace(family[0], key): name.replace(family[0], words) for key, words in members}


def readable_names(file: str, record: dict[str, Any] | None = None) -> dict[str, str]:
    """The readable name of each column that hazardmap may write in `file`.

    The columns of classes and scenarios are included only if the run's `record` is given.
    """
    record = record or {}
    families = _defined()["families"] | {
        "class": {str(i): as_percent(label) for i, label in enumerate(record.get("classes", ()), 1)},
        # The folder's name is used because it cannot hold markup, which QGIS's forms would render.
        "scenario": {each["folder"]: each["folder"].replace("_", " ") for each in record.get("scenarios", ())},
    }
    return {
        column: readable
        for table in _defined()["tables"].values()
        if any(fnmatchcase(Path(file).name, each) for each in table["files"])
        for pattern, (name, _) in table["columns"].items()
        for column, readable in _members(pattern, name, families).items()
    }


def page() -> str:
    """The text of docs/columns.md."""
    families = _defined()["families"] | {"class": {"<n>": ""}, "scenario": {"<scenario>": ""}}
    lines = [_PREFACE]
    for key, table in _defined()["tables"].items():
        files = ", ".join(f"`{each}`" for each in table["files"])
        lines += [
            f"## {key}",
            "",
            f"{files}. {table['rows']}",
            "",
            "| Column | Readable name | Meaning |",
            "|---|---|---|",
        ]
        for pattern, (name, meaning) in table["columns"].items():
            members = ", ".join(f"`{each}`" for each in _members(pattern, name, families))
            lines.append(f"| {members} | {_FAMILY.sub('…', name.replace('{band}', ''))} | {meaning} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(page(), encoding="utf-8", newline="\n")
