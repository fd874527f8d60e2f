"""Helpers for the cases that are solved by FORM: the barrier and the overflow."""

from pathlib import Path
from typing import Any

from hazardmap.errors import InputError
from hazardmap.gis.text import plain_name
from hazardmap.project import cases
from hazardmap.reliability.form import Correlations, FormResult, correlation_factor


def checked_correlations(path: Path, rows: list[cases.Correlation], names: list[str]) -> Correlations:
    """Return a case's correlations by pair of variables. Raises InputError if they are not a valid set for `names`."""
    pairs = {(plain_name(a), plain_name(b)): value for a, b, value in rows}
    try:
        if len({frozenset(pair) for pair in pairs}) < len(rows):
            raise ValueError("a pair is given twice. Keep one")
        correlation_factor(names, pairs)
    except ValueError as error:
        raise InputError(f"{path}, correlations: {error}.") from None
    return pairs


def described(result: FormResult) -> dict[str, Any]:
    """Return the fields of a FORM result as they appear in the output."""
    return {
        "beta": result.beta,
        "pf": float(result.pf),
        "design_point_si": result.design_point,
        "sensitivity": result.sensitivity,
    }
