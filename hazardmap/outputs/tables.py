"""The tables of soils and of scenarios."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hazardmap.arrays import Array
from hazardmap.climate.storms import Climate
from hazardmap.engine.context import Context
from hazardmap.engine.folder import write_json
from hazardmap.gis.grid import Window
from hazardmap.gis.rasters import write_cog
from hazardmap.gis.table_files import write_csv
from hazardmap.inputs.soil_table import soil_frame
from hazardmap.outputs import thresholds, zones
from hazardmap.outputs.planning import write_units
from hazardmap.outputs.summary import Figures, tally
from hazardmap.stages.consequences.channels import Assessment
from hazardmap.stages.flows.curves import RETURN_YEARS, Curve
from hazardmap.stages.ground.cover import StandZoning
from hazardmap.stages.ground.overlay import index_in
from hazardmap.stages.results import Results


def write_soils(folder: Path, results: Results) -> None:
    soils = results.soils
    write_csv(folder / "soils.csv", soil_frame(soils.survey_units).drop_duplicates("key"))
    columns = {
        name: column.tolist()
        for name, column in (soils.local.strengths._asdict() | soils.local.hydraulics._asdict()).items()
    }
    described = [
        {"key": soil.key, "name": soil.name, "surface": soil.surface, "texture": soil.texture, "sources": soil.sources}
        | ({} if np.isnan(years) else {"refill_years": years})
        for soil, years in zip(soils.units, soils.refill_years.tolist(), strict=True)
    ]
    write_json(folder / "pixel_soils.json", {"soils": described, "columns": columns} | _write_covers(folder, results))


def _write_covers(folder: Path, results: Results) -> dict[str, Any]:
    """Where rasters give roots or cover, only a map can tell `explain` which source a pixel has."""
    slopes, rasters = results.base.hazard.slopes, results.soils.local.rasters
    stands = slopes.stands
    if not isinstance(stands, StandZoning) or not (stands.has_rasters or rasters and rasters.root.any()):
        return {}
    kinds, kind = np.unique(
        np.column_stack([stands.source, slopes.cover.root_factor != 1]), axis=0, return_inverse=True
    )

    def values(window: Window) -> Array:
        return np.where(results.area.inside(window), kind.ravel()[index_in(stands, window)], np.nan)

    write_cog(
        folder / "pixel_cover.tif", stands.grid, values, [("cover", "row of pixel_soils.json")], for_viewing=False
    )
    texts = stands.texts
    return {"covers": [{"root": texts[a], "surcharge": texts[b], "is_disturbed": bool(c)} for a, b, c in kinds]}


def write_risk(folder: Path, risk: Assessment, rate_period: str) -> pd.DataFrame:
    """The curves of volume against return period, which are returned, and of deaths against frequency."""
    curves = pd.DataFrame()
    if risk.curves and rate_period == "a year":
        kinds, names, *volumes = zip(*risk.curves, strict=True)
        keys = {"kind": np.repeat(kinds, RETURN_YEARS.size), "name": np.repeat(names, RETURN_YEARS.size)}
        columns = dict(zip(Curve._fields[2:], map(np.concatenate, volumes), strict=True))
        curves = pd.DataFrame(keys | {"return_years": np.tile(RETURN_YEARS, len(names))} | columns)
        write_csv(folder / "curves.csv", curves)
    if risk.f_n is not None:
        chances = dict(zip(("chance", "chance_low", "chance_high"), risk.f_n, strict=True))
        deaths = np.arange(1, risk.f_n.shape[1] + 1)
        write_csv(folder / "f_n.csv", pd.DataFrame({"deaths_or_more": deaths, "period": rate_period, **chances}))
    return curves


def _flat(name: str, values: Any) -> dict[str, float]:
    return {name if end == "best" else f"{name}_{end}": value for end, value in values.items()}


def write_scenario(ctx: Context, folder: Path, results: Results, key: str, climate: Climate) -> Figures:
    scenario, own = results.scenarios[key], folder / "scenarios" / key
    own.mkdir(parents=True, exist_ok=True)
    write_csv(own / "channels.csv", thresholds.channels_with_daily(scenario))
    write_csv(own / "thresholds.csv", thresholds.table(scenario))
    for name, table in (("structures", scenario.risk.structures), ("exposures", scenario.risk.exposures)):
        if len(table):
            write_csv(own / f"{name}.csv", table)
    write_risk(own, scenario.risk, climate.rate_period)
    write_units(ctx, own, scenario.yearly.units, climate.period, thresholds.units_daily(scenario))
    figures = tally(ctx, results, scenario)[0]
    figures["hectares_by_zone"] = zones.write(
        own / "zones.gpkg", ctx.grid, partial(results.impact, scenario), climate.rate_period
    )
    return figures


def write_comparison(ctx: Context, folder: Path, base: Figures, found: list[Figures], climate: Climate) -> None:
    rows = [
        {
            "scenario": name,
            "mean_micro_pf": each["mean_micro_pf"],
            **{f"class{i}_ha": area for i, area in enumerate(each["micro_hectares_by_class"], 1)},
            **{f"{rating}_ha": area for rating, area in each["hectares_by_rating"].items()},
            "rate_period": climate.rate_period,
            **{k: v for key, band in each["how_often"].items() for k, v in _flat(key, band).items()},
            **{k: v for key in ("extra_slides", "extra_slides_m3") for k, v in _flat(key, each.get(key, {})).items()},
        }
        for name, each in zip(["base", *(each.name for each in ctx.project.scenarios)], (base, *found), strict=True)
    ]
    if found:
        write_csv(folder / "scenarios.csv", pd.DataFrame(rows))
