"""Summaries by the user's own polygons, lines and points."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from hazardmap.arrays import Array
from hazardmap.climate.period import Period
from hazardmap.engine.fields import StoredGrid
from hazardmap.gis.cells import cells_under
from hazardmap.gis.grid import Grid
from hazardmap.gis.table_files import write_csv
from hazardmap.inputs.load import BASE
from hazardmap.outputs.layers import write_by_dimension
from hazardmap.project.schema import StabilitySettings
from hazardmap.report.columns import readable_names
from hazardmap.report.measures import METRIC, Measures
from hazardmap.slope.rating import classify
from hazardmap.stages.case import Case
from hazardmap.stages.flows.delivery import STOPS
from hazardmap.stages.flows.impact import Impact
from hazardmap.stages.ground.area import MappedArea
from hazardmap.units import HECTARE_M2


def _size(shape: shapely.Geometry, grid: Grid, mapped: int, under: int) -> tuple[str, float]:
    """The unit that suits a shape, and how much of it has results, from counts of cells."""
    if shape.area:
        return "ha", mapped * grid.cell_m2 / HECTARE_M2
    if shape.length:
        return "m", shapely.clip_by_rect(shape, *grid.bounds).length * grid.unit_m * mapped / under
    return "cells", float(mapped)


class UserLayer(NamedTuple):
    shapes: Array
    names: list[str]
    attributes: pd.DataFrame | None  # as the file has them, to be handed back


class SummaryMaps(NamedTuple):
    """What is summarised under each shape."""

    grid: Grid
    area: MappedArea
    settings: StabilitySettings
    period: Period
    pf: dict[str, StoredGrid]  # by scenario, and under BASE
    rates: dict[str, StoredGrid]
    delivery: StoredGrid
    runout: Impact
    slide_m2: float

    @staticmethod
    def of(case: Case, scenarios: Mapping[str, Case]) -> "SummaryMaps":
        cases = {BASE: case, **scenarios}
        pf = {key: each.hazard.pf.micro_pf for key, each in cases.items()}
        rates = {key: each.rates.entry.rate for key, each in cases.items()}
        grids = pf, rates, case.delivery.delivery, case.runout_map, case.slide_sizes.mean_m2
        return SummaryMaps(case.ctx.grid, case.area, case.ctx.project.stability, case.period, *grids)


def _figures(maps: SummaryMaps, shapes: Array) -> Iterator[dict[str, float]]:
    """Each shape's figures by column. Which columns there are depends on the shape, the classes and the scenarios."""
    grid, settings, per = maps.grid, maps.settings, maps.period.per
    pf, rates = ({key: each.flat for key, each in grids.items()} for grids in (maps.pf, maps.rates))
    delivery, inside = maps.delivery.flat, maps.area.holds(slice(None))
    slides_per_cell = grid.cell_m2 / maps.slide_m2
    for shape in shapes:
        under = cells_under(shape, grid)
        cells = under[inside[under]]
        if not cells.size:
            yield {"mean_pf": np.nan, "unstable_share": np.nan}
            continue
        unit, size = _size(shape, grid, cells.size, under.size)
        values = pf[BASE][cells]
        unstable = values >= settings.unstable_pf
        shares = np.bincount(classify(values, settings.breaks), minlength=len(settings.breaks) + 2)[1:] / cells.size
        yield {
            "mean_pf": float(values.mean()),
            "unstable_share": unstable.mean(),
            "max_pf": float(values.max()),
            f"mapped_{unit}": size,
            **{f"class{i}_{unit}": share * size for i, share in enumerate(shares, 1)},
            "unstable_delivering_share": np.mean(unstable & (delivery[cells] != STOPS)),
            "max_runout": float(maps.runout.read(grid.cells(cells)).max()),
            **{f"mean_pf_{key}": float(other[cells].mean()) for key, other in pf.items() if key != BASE},
            **{f"mean_rate_{key}".rstrip("_"): float(rate[cells].mean()) for key, rate in rates.items()},
            **({f"slides_per_{per}": float(rates[BASE][cells].sum()) * slides_per_cell} if shape.area else {}),
        }


def table(layer: UserLayer, maps: SummaryMaps) -> pd.DataFrame:
    """Our figures for each feature, ranked, and indexed by its row in the layer."""
    rows = pd.DataFrame({"rank": 0, "name": layer.names, "period": maps.period.name})
    rows = rows.join(pd.DataFrame(_figures(maps, layer.shapes)))
    rows = rows.sort_values(["mean_pf", "name"], ascending=[False, True], kind="stable")
    return rows.assign(rank=np.arange(1, len(rows) + 1))


def write(folder: Path, stem: str, layer: UserLayer, maps: SummaryMaps, measures: Measures = METRIC) -> list[str]:
    """Returns the names of our own columns."""
    ours = table(layer, maps)
    write_with_own_columns(folder / stem, measures.table(ours), layer, maps.grid)
    return list(ours)


def write_with_own_columns(stem: Path, ours: pd.DataFrame, layer: UserLayer, grid: Grid) -> None:
    own = own_columns(layer, ours)
    write_csv(stem.with_suffix(".csv"), ours.join(own.astype(object)))  # as objects, numbers keep every digit
    write_by_dimension(stem, ours.join(own), layer.shapes[ours.index], grid)


def write_table(folder: Path, stem: str, grid: Grid, ours: pd.DataFrame, layer: UserLayer) -> None:
    write_with_own_columns(folder / stem, ours, layer, grid)


def of_places(case: Case) -> UserLayer:
    """The exposed places. Their columns are kept clear of all that a run may add, which the report looks for."""
    given, taken = case.inputs.channels, {"rank", *readable_names("exposures.csv")} - {"name"}
    attributes = given.place_attributes.rename(columns=lambda x: f"source_{x}" if str(x).casefold() in taken else x)
    return UserLayer(
        np.array([x.shape for x in given.exposures], object), [x.name for x in given.exposures], attributes
    )


def own_columns(layer: UserLayer, ours: pd.DataFrame) -> pd.DataFrame:
    """The user's attributes, to join back by. One whose name is taken gains the prefix `source_`."""
    columns, taken = {}, {*map(str.casefold, ours.columns), "fid", "geom", "geometry"}
    for heading, column in layer.attributes.items() if layer.attributes is not None else ():
        if (name := str(heading)) == "hazardmap_fid":  # the rows of a frame from Python, which were numbered to save it
            continue
        if name.casefold() == "name" and all(
            pd.isna(given) or given in ("", known) for given, known in zip(column, layer.names, strict=True)
        ):
            continue
        while name.casefold() in taken:
            name = f"source_{name}"
        taken.add(name.casefold())
        columns[name] = column.map(str, na_action="ignore") if column.dtype == object else column
    return pd.DataFrame(columns, ours.index)
