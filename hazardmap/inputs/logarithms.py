"""Read Ks where it is given as a logarithm, as POLARIS and other soil maps give it."""

import math
import re

import numpy as np

from hazardmap.arrays import Array
from hazardmap.errors import InputError
from hazardmap.gis.tables import Measure, Table

ADVICE = "If these are logarithms, say so in the name: ks_log10_UNIT or ks_ln_UNIT, with the unit of Ks itself"
_BASES = {"log10": 10.0, "lg": 10.0, "ln": math.e, "log": math.nan}


def split(name: str) -> tuple[str, float | None]:
    """A plain name without its word for a logarithm, and its base: None if there is no such word, NaN if unsaid."""
    if not (word := re.search(r"^(log10|log|ln)_?(?=k)|_(log10|log|lg|ln)(?=_|$)", name)):
        return name, None
    return name[: word.start()] + name[word.end() :], _BASES[word[1] or word[2]]


def require_clear(base: float | None) -> None:
    """Raise ValueError for a name that says log, and not which."""
    if base and math.isnan(base):
        raise ValueError("the base of its logarithm is not clear. Write log10 or ln in place of log")


def undone(values: Array, base: float | None) -> Array:
    """The values whose logarithms these are, or the same values if there is no `base`."""
    require_clear(base)
    return base ** np.minimum(values, 100) if base else values


def undo_columns(table: Table, measures: list[Measure]) -> None:
    """Replace each column that holds logarithms of one of `measures` by a column of the plain values."""
    for column in list(table.columns):
        name, base = split(column)
        stems = [(each, stem) for each in measures if base for stem in (each.stem, *each.other_stems)]
        if any(name == stem or each.unit_in(name, stem) for each, stem in stems) and name not in table.columns:
            try:
                values = undone(table.values(Measure(column)), base)
            except ValueError as error:
                raise InputError(f"{table.name}, {table.headings[column]}: {error}.") from None
            table.rename({name: column})
            table.columns[name] = values.tolist()
