"""The record of a run, which becomes run.json."""

import math
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pyproj

import hazardmap
from hazardmap.climate.storms import DEFAULT_SOURCE, Climate
from hazardmap.engine.context import Context
from hazardmap.inputs.climate import default_notice
from hazardmap.inputs.load import Inputs
from hazardmap.outputs import notices, planning
from hazardmap.outputs.summary import Figures, Sums, banded
from hazardmap.reliability.years import Band
from hazardmap.risk import life
from hazardmap.slope.rating import class_labels
from hazardmap.slope.stability import SHARES
from hazardmap.stages.consequences import places
from hazardmap.stages.consequences.channels import Assessment
from hazardmap.stages.results import Results
from hazardmap.units import DAY_S, HECTARE_M2, HOUR_S


def gather(
    ctx: Context,
    given: Inputs,
    results: Results,
    hashes: dict[str, str],
    summary: Figures,
    sums: Sums,
    by_rating: dict[str, float],
    scenarios: list[Figures],
) -> dict[str, Any]:
    period, project = given.climate.period, ctx.project
    water_m2 = results.terrain.elevation.findings.load().water * ctx.grid.cell_m2
    breaks, refill = results.base.yearly.units.breaks.load(), results.base.yearly.refill
    _warn(ctx, summary)
    if (over := _over_the_limit(results.base.risk)) and results.base.risk.f_n is None:
        ctx.notes.warn(
            f"One person's risk of death would be over the guideline at {over:,} of the exposed places. Give their "
            "`people` for the lives at risk."
        )
    cut_off_ha = np.count_nonzero(results.area.holds(results.cut_off)) * ctx.grid.cell_m2 / HECTARE_M2
    if cut_off_ha > 0.02 * summary["hectares"]:
        ctx.notes.warn(
            f"{cut_off_ha:,.1f} ha lie below slopes that the DEM's edge cuts, so are too dry, with too low a Pf. "
            "flags.tif marks them. Extend the DEM to the ridges."
        )
    storm = _storm(ctx, given, results)
    understated = notices.of_storm(given.climate, storm["design_mean_mm"] / 1000)
    names = {each.folder: each.name for each in project.scenarios}
    for key, scenario in results.scenarios.items():
        understated += notices.of_burn(scenario.stands.burned_within_m2(notices.RECENT_BURN_YEARS), names.get(key, ""))
    ctx.notes.warnings[:0] = understated
    return {
        "hazardmap_version": hazardmap.__version__,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "title": project.title,
        "period": period,
        "understated": understated,
        "inputs": [{"path": path, "sha256": digest} for path, digest in hashes.items()],
        "settings": project.model_dump(mode="json"),
        "grid": {
            "crs": pyproj.CRS(ctx.grid.crs).name,
            "rows": ctx.grid.rows,
            "cols": ctx.grid.cols,
            "dx_m": ctx.grid.dx_m,
            "dy_m": ctx.grid.dy_m,
            "unit_m": ctx.grid.unit_m,
        },
        "storm": storm,
        "classes": class_labels(project.stability.breaks),
        "screening_rule": planning.rule(project.screening, breaks, given.climate.rate_period),
        "screening_breaks": {
            f"{name}_{'pf' if project.screening.pf_breaks else 'rate'}": x for name, x in breaks._asdict().items()
        },
        "rate_period": given.climate.rate_period,
        "refill": {"years": refill.years, "source": refill.source, "is_anchored": bool(refill.anchored_band)},
        "risk_to_life": _risk_to_life(results.base.risk, results, given),
        "summary": {
            **summary,
            "hectares_by_rating": by_rating,
            "places_over_individual_limit": over,
            "cut_off_hectares": round(cut_off_ha, 2),
            "soil_hectares": results.soils.hectares | {"open_water": round(water_m2 / HECTARE_M2, 2)},
            "variance_shares": _shares(results, sums["cells"]),
        },
        "scenarios": [
            {"name": each.name, "folder": each.folder, **figures}
            | (_risk_to_life(results.scenarios[each.folder].risk, results, given) or {})
            for each, figures in zip(project.scenarios, scenarios, strict=True)
        ],
        "warnings": ctx.notes.warnings,
        "defaults": ctx.notes.defaults,
        "columns": ctx.notes.column_uses,
        "stage_times_s": ctx.seconds,
        "computed": ctx.computed,
    }


def _storm(ctx: Context, given: Inputs, results: Results) -> dict[str, Any]:
    climate, season, factor = given.climate, given.climate.season, 1.0
    if given.pattern.event_m:
        factor = np.average(results.base.storm.mean_m, weights=results.terrain.catchments.area_m2) / climate.typical[0]
        if (event := ctx.project.storm.event) and (event.rain or event.start) and not 0.5 < factor < 2:
            ctx.notes.warn(
                f"The storm's raster gives {factor:.2g} times the rain of {climate.source}, and is used. If that is "
                "wrong, check raster_unit under [storm.event]."
            )
    depth_from = (
        f", with the depth of {given.pattern.raster.name}" if given.pattern.event_m and given.pattern.raster else ""
    )
    return {
        "source": climate.source + depth_from,
        "notice": default_notice(not climate.life_years) if climate.long_run.source == DEFAULT_SOURCE else None,
        "design_mean_mm": climate.typical[0] * factor * 1000,
        "design_sd_mm": climate.typical[1] * factor * 1000,
        "fit_sd_mm": climate.typical[0] * climate.fit_cov * 1000,
        "gev_shape": climate.shape,
        "wettest_hour_mm": climate.rain.wettest_share(HOUR_S) * climate.typical[0] * factor * 1000,
        "design_range_mm": [each * 1000 for each in results.base.storm.range_m],
        "duration_h": climate.rain.duration_s / HOUR_S,
        "single_storm_mean_mm": season.storm_m * 1000,
        "per_year": season.storms,
        "small_rain_mm_per_day": season.small_rain_m_s * 1000 * DAY_S,
        "peak": None if climate.life_years else _peak(ctx, results, climate),
    }


def _peak(ctx: Context, results: Results, climate: Climate) -> dict[str, Any] | None:
    """The hours by which a tenth, a half and nine tenths of the expected slides have met their highest water."""
    by_quarter = np.zeros(4 * 24 * 100)
    for strip in ctx.grid.strips():
        chance = np.nan_to_num(results.inside(results.base.yearly.rates.rate, strip))
        quarter = np.rint(4 * results.base.water.table.peak_hour.read(strip)).astype(int)
        by_quarter += np.bincount(quarter.ravel(), chance.ravel(), by_quarter.size)
    if not by_quarter.any():
        return None
    early, hour, late = (np.searchsorted(np.cumsum(by_quarter) / by_quarter.sum(), [0.1, 0.5, 0.9]) / 4).tolist()
    start, rain = climate.start, climate.rain
    heaviest = math.floor(rain.interval_s[: np.argmax((rain.share / rain.interval_s).round(12))].sum() / HOUR_S) + 1
    time = None if start is None else str(start.astype("datetime64[m]") + round(hour * 60)).replace("T", " ")
    return {"hour": hour, "early_hour": early, "late_hour": late, "time": time, "heaviest_rain_hour": heaviest}


def _over_the_limit(risk: Assessment) -> int:
    return int((risk.exposures["individual_risk"] > life.EXISTING_ANNUAL).sum()) if len(risk.exposures) else 0


def _risk_to_life(risk: Assessment, results: Results, given: Inputs) -> dict[str, Any] | None:
    if risk.f_n is None or not given.climate.life_years:
        return None
    verdict, straddles = life.banded(*map(life.societal_verdict, risk.f_n))
    lives = risk.exposures[[f"life_loss_annual{end}" for end in ("", "_low", "_high")]].sum()
    return {
        "life_loss_annual": banded(Band(*lives)),
        "societal_verdict": verdict,
        "places_over_individual_limit": _over_the_limit(risk),
        "to_measure": places.to_measure(results.layout) * bool(straddles or risk.exposures["to_measure"].any()),
    }


def _shares(results: Results, cells: np.ndarray) -> dict[str, dict[str, float]]:
    water = {name: float(np.average(share, weights=cells)) for name, share in results.base.water.micro.shares.items()}
    return {
        "factor_of_safety": dict(zip(SHARES, results.base.hazard.fosm.shares.load().of_variance.tolist(), strict=True)),
        "water_level": water,
    }


def _warn(ctx: Context, summary: Figures) -> None:
    if (dry := summary["fails_dry_share"]) > 0:
        share = f"{dry:.1%}" if not math.isclose(dry, 0, abs_tol=5e-4) else "Under 0.1%"
        ctx.notes.warn(
            f"{share} of the map fails even when dry: probably rock, or thinner soil than mapped. It keeps its Pf "
            "and is marked in flags.tif."
        )
    if summary["saturated_share"] > 0.8:
        ctx.notes.warn(
            f"The storm fills the soil on {summary['saturated_share']:.0%} of the map, so Pf mostly follows slope. "
            "Cores and infiltration tests understate the Ks of a hillslope; check it, or give a lateral_factor."
        )
