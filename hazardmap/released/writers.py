"""The released functions that wrote a run's files from its `Results`."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast

import pandas as pd

from hazardmap.engine.backlog import Backlog
from hazardmap.engine.context import Context
from hazardmap.gis.rasters import PLAIN
from hazardmap.gis.vectors import Layer
from hazardmap.inputs.load import BASE, Inputs
from hazardmap.outputs import contents, features, layers, publishing, rasters, summary
from hazardmap.outputs.presentation import quietly
from hazardmap.outputs.tables import Tables
from hazardmap.products import PRODUCTS
from hazardmap.released.results import Results, Scenario
from hazardmap.stages.case import Case

Job = Callable[[], None]


def _case(ctx: Context, results: Results) -> Case:
    """The case behind the results; or if they were put together by hand, one that has just what they hold."""
    if results.cases:
        return results.cases[BASE]
    case = Case(ctx, cast(Inputs, SimpleNamespace()))
    vars(case).update(terrain=results.terrain, area=results.area, reach_chance=results.base.reach_chance)
    return case


def _scenarios(results: Results) -> dict[str, Case]:
    return {key: case for key, case in results.cases.items() if key != BASE}


def _write(ctx: Context, folder: Path, results: Results, products: list[str], *names: str) -> None:
    todo = dict(contents.jobs(products, Tables(_case(ctx, results)), {}))
    for name in todo.keys() & names:
        todo[name].write(folder, *todo[name].arguments)


def write(ctx: Context, folder: Path, given: Inputs, results: Results, hashes: dict[str, str]) -> dict[str, Any]:
    cases = _case(ctx, results), _scenarios(results)
    with Backlog(ctx) as backlog, quietly():
        return publishing.fill(folder, backlog, list(PRODUCTS), *cases, hashes, {}, lambda files: False).record


def jobs(ctx: Context, folder: Path, results: Results, period: str) -> Iterator[Job]:
    def write_one(each: Any) -> None:
        (folder / each.place).mkdir(parents=True, exist_ok=True)
        each.write(folder / each.place, *each.arguments)
        (folder / f"pixel_inputs{PLAIN}").unlink(missing_ok=True)

    products = ["pf", "water", "inputs", "rate", "runout", "impact", "screening"]
    scenarios = {key: Tables(case) for key, case in _scenarios(results).items()}
    for _, each in contents.jobs(products, Tables(_case(ctx, results)), scenarios):
        if each.write in (rasters.write, rasters.write_pixel_inputs):
            yield partial(write_one, each)


def write_hillshade(ctx: Context, folder: Path, results: Results) -> None:
    rasters.write(folder, "hillshade", ctx.grid, rasters.shaded_relief(ctx.grid, results.terrain.elevation))


def tally(ctx: Context, results: Results, scenario: Scenario) -> tuple[dict[str, Any], dict[str, Any]]:
    case = next(results.cases[key] for key, each in results.scenarios.items() if each is scenario)
    sums = case.pf_totals
    by_catchment = {"cells": sums.cells, "micro": sums.micro_pf, "macro": sums.macro_pf, "unstable": sums.unstable}
    by_catchment |= {"water_ratio": sums.water_ratio, "rate": case.rate_totals.rate}
    return summary.figures(case, list(PRODUCTS)), by_catchment


def catchment_table(ctx: Context, results: Results, sums: dict[str, Any], period: str) -> pd.DataFrame:
    return Tables(_case(ctx, results)).catchments.assign(period=period)


def write_catchments(ctx: Context, folder: Path, results: Results, table: pd.DataFrame) -> None:
    tables = Tables(_case(ctx, results))
    tables.catchments = table
    layers.write_catchment_layer(folder, ctx.grid, table, tables.case.catchment_outlines)
    layers.write_table(folder, "valley_sides", tables.valley_sides)


def write_streams(ctx: Context, folder: Path, results: Results, period: str) -> None:
    case = _case(ctx, results)
    vars(case).setdefault("climate", SimpleNamespace(span=SimpleNamespace(name=period)))
    layers.write_stream_layer(folder, ctx.grid, Tables(case).streams.assign(period=period), results.terrain.reaches)


def write_channels(ctx: Context, folder: Path, results: Results) -> None:
    _write(ctx, folder, results, ["channels", "risk"], "channels", "channel_watersheds", "structures", "exposures")


def write_map_units(ctx: Context, folder: Path, results: Results, period: str) -> dict[str, float]:
    _write(ctx, folder, results, ["screening"], "map_units")
    return dict(summary.figures(_case(ctx, results), ["screening"])["hectares_by_rating"])


def write_summary(ctx: Context, stem: Path, layer: Layer, results: Results, period: str) -> pd.DataFrame:
    own = features.UserLayer(layer.shapes, layer.names, layer.attributes)
    table = features.table(own, features.SummaryMaps.of(_case(ctx, results), _scenarios(results)))
    features.write_with_own_columns(stem, table, own, ctx.grid)
    return table
