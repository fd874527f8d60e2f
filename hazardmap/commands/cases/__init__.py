"""Assess one structure from a case file: basin, barrier, overflow or risk. Each kind returns what `--json` prints."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from hazardmap.commands.cases import barrier, basin, overflow, risk
from hazardmap.engine.files import write_whole
from hazardmap.errors import InputError, Notes
from hazardmap.reliability.form import NotConverged

_KINDS = {"basin": basin.basin, "barrier": barrier.barrier, "overflow": overflow.overflow, "risk": risk.risk}
_LEAST = 1e-16  # a smaller probability is lost beside 1
_UNSOLVED = {
    "barrier": "resistance_kn must be within a few orders of the load, and velocity_m_s, alpha and depth_m need an sd "
    "below their mean, and not all zero",
    "overflow": "capacity_m3 and bank_height_m must be within a few orders of the volume and depth that the "
    "regressions give, and have an sd above zero",
}


def solve(kind: str, path: Path) -> dict[str, Any]:
    """Solve the case file at `path`, and return its results and warnings. Raises InputError if it has no answer."""
    notes = Notes()
    try:
        with np.errstate(all="ignore"):  # far tails overflow harmlessly, and the result is checked
            result = _KINDS[kind](path, notes)
    except NotConverged as error:
        raise InputError(f"{path}: {error}. Check the units: {_UNSOLVED[kind]}.") from None
    for key, value in result.items():
        if not _is_finite(value):
            raise InputError(f"{path}: these values give no finite {key}. Check their units, and lower any large sd.")
    return (result if kind == "risk" else _never_zero(result)) | {"warnings": notes.warnings + notes.defaults}


def _never_zero(value: Any, key: str = "") -> Any:
    """A result in which no probability of failure has been rounded to 0."""
    if isinstance(value, dict):
        return {name: _never_zero(each, name) for name, each in value.items()}
    if isinstance(value, list):
        return [_never_zero(each) for each in value]
    return max(value, _LEAST) if "pf" in key.split("_") and not key.endswith("_cov") else value


def _is_finite(value: Any) -> bool:
    if isinstance(value, dict | list):
        return all(map(_is_finite, value.values() if isinstance(value, dict) else value))
    return not isinstance(value, float) or math.isfinite(value)


def plot_case(kind: str, result: dict[str, Any], path: Path) -> None:
    """Draw the figure for a result of `solve`, and write it to `path` as PNG, PDF or SVG."""
    from hazardmap.report import figures

    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path}: a plot must end in .png, .pdf or .svg.")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "constrained_layout not applied|Data has no positive values")
        write_whole(path, lambda part: figures.CASES["load" if "by_return_period" in result else kind](result, part))
