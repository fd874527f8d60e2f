"""Derive soil texture from sand, silt and clay, given as columns or rasters whose names may state a unit."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hazardmap.arrays import Array
from hazardmap.errors import InputError, Problems
from hazardmap.gis.tables import Measure, Table
from hazardmap.soils import texture
from hazardmap.soils.properties import Soil

PARTS = ("sand", "silt", "clay")
_WHOLES = {"": None, "fraction": 1.0, "pct": 100.0, "percent": 100.0, "g_kg": 1000.0}
_NAME = re.compile(rf"({'|'.join(PARTS)})(?:_({'|'.join(filter(None, _WHOLES))}))?")


def part_named(name: str) -> tuple[str, float | None] | None:
    """Parse a plain name such as clay_g_kg as (part, total), here ("clay", 1000). With no unit, the total is None."""
    return (match[1], _WHOLES[match[2] or ""]) if (match := _NAME.fullmatch(name)) else None


def are_enough(wholes: Iterable[float | None]) -> bool:
    """Whether the parts give a texture: all three, or two with stated units, since two have no sum to check."""
    given = list(wholes)
    return len(given) == 3 or len(given) == 2 and all(given)


def textures(parts: dict[str, tuple[Array, float | None]]) -> tuple[Array, Array]:
    """Each texture as an index into `texture.NAMES`, and a mask of where the parts do not add up.

    The index is NaN where a part is missing, all parts are 0, or they do not add up.
    """
    wholes = {whole for _, whole in parts.values()}
    has_units = None not in wholes
    values = {name: x / whole if has_units and whole else x for name, (x, whole) in parts.items()}
    total = np.sum(list(values.values()), axis=0)
    sand, silt, clay = (values[name] if name in values else np.maximum(1 - total, 0) for name in PARTS)
    whole = 1.0 if has_units else max(filter(None, wholes), default=None)
    fits = texture.adds_up(sand + silt + clay, whole) & (np.min([sand, silt, clay], axis=0) >= 0)
    is_given = ~np.isnan(total) & np.any(list(values.values()), axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(is_given & fits, texture.classes(sand, silt, clay), np.nan), is_given & ~fits


def no_whole(parts: dict[str, tuple[Array, float | None]], at: int) -> str:
    """The error message for parts that do not add up at index `at`."""
    shown = ", ".join(f"{name} {values[at]:g}" for name, (values, _) in parts.items())
    return (
        f"{shown} do not make a whole. Sand, silt and clay must add up to 1, 100 (percent) or 1000 (g/kg), "
        "in the unit that their names give if they give one"
    )


def with_textures(table: Table, soils: list[Soil]) -> list[Soil]:
    """A table's soils, each with the texture of its sand, silt and clay unless it states one."""
    named = [(column, *part) for column in table.columns if (part := part_named(column))]
    if len({part for _, part, _ in named}) < len(named) or not are_enough(whole for _, _, whole in named):
        return soils  # the columns are then reported as unused
    wanted = np.array([not soil.texture and soil.surface == "soil" for soil in soils], bool)
    if not wanted.any():
        return soils
    parts = {part: (_numbers(table, column, part), whole) for column, part, whole in named}
    texture_indices, wrong = textures(parts)
    problems = Problems()
    for row in np.flatnonzero(wrong & wanted).tolist():
        problems.add(table.problem(row, named[0][0], no_whole(parts, row)))
    problems.raise_any(5)
    return [
        replace(soil, texture=texture.NAMES[int(number)]) if needs_texture and number >= 0 else soil
        for soil, number, needs_texture in zip(soils, texture_indices, wanted, strict=True)
    ]


def _numbers(table: Table, column: str, part: str) -> Array:
    """A column's numbers with no unit conversion, since the sum of the parts shows their unit."""
    table.use(column, part)
    table.cells(column)  # refuses a repeated heading
    cells = [cell.rstrip("% ") if isinstance(cell, str) else cell for cell in table.columns[column]]
    single_column = Table(table.name, [(part, cells)], table.labels, replace(table.notes, columns={}))
    low, high = single_column.ranges(Measure(part))
    if (ranged := np.flatnonzero(high > low)).size:
        raise InputError(table.problem(int(ranged[0]), column, "a range gives no texture. Give one value"))
    return low
