"""The part of `hazardmap validate` that compares the slides that a map expects with those that were mapped."""

import math
from typing import Any

import numpy as np

from hazardmap.arrays import Array
from hazardmap.gis import geopackage
from hazardmap.gis.cells import burn
from hazardmap.outputs.pixels import Pixels
from hazardmap.slope.rating import RATINGS, classify
from hazardmap.slope.scoring import held_out

FOLDS = 5
Shares = tuple[Array, Array]  # the cells under the slides, and each cell's share of its slide


def number(slides: float) -> float:
    """A count of slides, as an integer if it is whole. It is fractional when an outline lies in several classes."""
    return round(slides) if math.isclose(slides, round(slides)) else slides


def by_class(pixels: Pixels, pf: Array, searched: Array, slides: Shares) -> list[dict[str, Any]]:
    """The searched area, the slides and their density in each class of Pf."""
    labels, breaks = pixels.record["classes"], pixels.record["settings"]["stability"]["breaks"]
    land, seen = (
        np.bincount(classify(pf[cells], breaks), weights, len(labels) + 1)[1:].tolist()
        for cells, weights in ((searched, None), slides)
    )
    km2 = [count * pixels.grid.cell_m2 / 1e6 for count in land]
    return [
        {"class": label, "area_km2": area, "slides": number(count), "slides_per_km2": count / area if area else None}
        for label, area, count in zip(labels, km2, seen, strict=True)
    ]


def ratings(pixels: Pixels) -> Array:
    """Each cell's screening rating, numbered from 1."""
    units = geopackage.read_output(pixels.path / "map_units.gpkg")
    numbers = units["rating"].map({name: i for i, name in enumerate(RATINGS, 1)}).to_numpy()
    return burn(units.geometry.to_numpy(), numbers, pixels.grid, in_order=True).ravel()


def by_rating(rating: Array, searched: Array, slides: Shares) -> list[dict[str, Any]]:
    """The share of the searched land, and the number and share of the slides, in each screening rating."""
    land, seen = (
        np.bincount(rating[cells], weights, len(RATINGS) + 1)[1:] for cells, weights in ((searched, None), slides)
    )
    return [
        {
            "rating": name,
            "share_of_land": float(land_cells / land.sum()),
            "slides": number(float(slide_count)),
            "share_of_slides": float(slide_count / seen.sum()),
        }
        for name, land_cells, slide_count in zip(RATINGS, land, seen, strict=True)
    ]


def compared(
    pixels: Pixels,
    expected: Array,
    searched: Array,
    slides: Shares,
    block_m: float,
    classes: dict[str, tuple[list[str], Array]],
) -> dict[str, Any]:
    """The observed and expected slides in each class, for each kind of class, and in each spatial fold.

    `expected` is by cell. For each kind, `classes` gives the labels and each cell's class, numbered from 1.
    """
    grid = pixels.grid
    rows, cols = (
        np.arange(count) * size // block_m for count, size in ((grid.rows, grid.dy_m), (grid.cols, grid.dx_m))
    )
    # Neighbouring blocks are always in different folds.
    fold = (np.add.outer(2 * rows.astype(np.int16), cols.astype(np.int16)) % FOLDS).ravel()
    tables: dict[str, Any] = {}
    for kind, (labels, values) in classes.items():
        width = len(labels) + 1
        predicted, observed = (
            np.bincount(fold[cells] * width + values[cells], weights, FOLDS * width).reshape(FOLDS, width)[:, 1:]
            for cells, weights in ((searched, expected[searched]), slides)
        )
        counts = {"observed": observed, "expected": predicted, "expected_held_out": held_out(predicted, observed)}
        tables[f"counts_by_{kind}"] = _rows(kind, labels, counts, 0)
    return tables | {"counts_by_fold": _rows("fold", list(range(1, FOLDS + 1)), counts, 1)}


def _rows(kind: str, labels: list[Any], counts: dict[str, Array], axis: int) -> list[dict[str, Any]]:
    return [
        {kind: label} | {name: number(each.sum(axis=axis)[i].item()) for name, each in counts.items()}
        for i, label in enumerate(labels)
    ]
