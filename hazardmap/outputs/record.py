"""The record of a run, which becomes run.json. It holds the figures of the products that were asked for."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pyproj

import hazardmap
from hazardmap.climate.storms import DEFAULT_SOURCE
from hazardmap.errors import Notes
from hazardmap.inputs.climate import default_notice
from hazardmap.inputs.load import UNNAMED
from hazardmap.outputs import fire, notices, planning, planning_map, plausibility, scenario_changes, summary
from hazardmap.outputs.tables import Tables
from hazardmap.reliability.years import Band
from hazardmap.risk import life
from hazardmap.slope.rating import class_labels
from hazardmap.slope.stability import SHARES
from hazardmap.stages.case import Case
from hazardmap.units import DAY_S, HECTARE_M2, HOUR_S

_WITHOUT_RATES = {"pf", "water", "inputs", "qgis"}  # the products that do not rest on the refill time


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def gather(
    products: Sequence[str], main: Tables, scenarios: Mapping[str, Tables], written: dict[str, Any]
) -> tuple[dict[str, Any], Notes]:
    """The record, and the notes whose lists it holds. `written` is what each job returned, by its name."""
    case, grid = main.case, main.case.ctx.grid
    described, figures = _described(case, products), _figures(main, products, written, "")
    of_scenarios = [_scenario(key, each, main, products, written, described) for key, each in scenarios.items()]
    for each in of_scenarios:
        if "planning" in each and "planning" in figures:
            each["zones_changed"] = scenario_changes.of_zones(figures["planning"], each["planning"])
    understated, notes = _notes(main, scenarios, products)
    water_ha = round(case.terrain.elevation.findings.load().water * grid.cell_m2 / HECTARE_M2, 2)
    record = {
        "hazardmap_version": hazardmap.__version__,
        "created": now(),
        "title": case.ctx.project.title + (f": {_label(case)}" if _label(case) else ""),
        "products": list(products),
        "understated": understated,
        "grid": {
            "crs": pyproj.CRS(grid.crs).name,
            "rows": grid.rows,
            "cols": grid.cols,
            "dx_m": grid.dx_m,
            "dy_m": grid.dy_m,
            "unit_m": grid.unit_m,
        },
        **described,
        **({"case": _as_a_change(case)} if notices.changes(case) else {}),
        **({"risk_to_life": _risk_to_life(main)} if "risk" in products else {}),
        **_structures(main, products),
        "summary": {
            **figures,
            **(_places(main) if "risk" in products else {}),
            "cut_off_hectares": round(notices.cut_off_ha(case), 2),
            "soil_hectares": case.soils.hectares | {"open_water": water_ha},
            "variance_shares": _shares(case),
        },
        "scenarios": of_scenarios,
        "warnings": notes.warnings,
        "defaults": notes.defaults,
        "columns": notes.column_uses,
        "stage_times_s": case.ctx.seconds,
        "computed": case.ctx.computed,
    }
    return record, notes


def _described(case: Case, products: Sequence[str]) -> dict[str, Any]:
    """What a case's figures refer to. A scenario's record repeats those of these keys in which it differs."""
    project, period = case.ctx.project, case.period
    described: dict[str, Any] = {
        "period": period.name,
        "rate_period": period.trial_name,
        "settings": project.model_dump(mode="json"),
        "storm": _storm(case, "rate" in products),
        "classes": class_labels(project.stability.breaks),
    }
    if set(products) - _WITHOUT_RATES:
        refill = case.refill_time
        described["refill"] = {
            "years": refill.years,
            "source": refill.source,
            "is_anchored": bool(refill.anchored_band),
            "years_per_m": refill.years_per_m,
        }
        described["slide_size"] = case.slide_sizes._asdict()
        described["against_nature"] = [x._asdict() | {"is_outside": x.is_outside} for x in plausibility.figures(case)]
    if "screening" in products:
        breaks, kind = case.units.breaks.load(), "pf" if project.screening.pf_breaks else "rate"
        described["screening_rule"] = planning.rule(project.screening, breaks, period.trial_name)
        described["screening_breaks"] = {f"{name}_{kind}": value for name, value in breaks._asdict().items()}
    return described


def _structures(tables: Tables, products: Sequence[str]) -> dict[str, Any]:
    """Whether each structure will do, in words."""
    has_any = "risk" in products and len(tables.structures)
    return {"structures": tables.structures[["name", "design_note"]].to_dict("records")} if has_any else {}


def _label(case: Case) -> str:
    """What is added to the title of a case that is written by itself, unless the case has a title of its own."""
    name = case.inputs.scenario.name if case.inputs.scenario else UNNAMED
    if "title" in case.inputs.changes or not notices.changes(case):
        return ""
    return "a changed case" if name == UNNAMED else name


def _as_a_change(case: Case) -> dict[str, Any]:
    """For a case that is written by itself: how it differs from the project, and the land that was its past."""
    return {"changes": notices.changes(case), "baseline_land": case.baseline.ctx.project.land.model_dump(mode="json")}


def _figures(tables: Tables, products: Sequence[str], written: dict[str, Any], place: str) -> dict[str, Any]:
    """`place` is what the names of the case's jobs begin with."""
    figures = summary.figures(tables.case, products)
    if hectares := written.get(f"{place}zones"):
        figures["hectares_by_zone"] = hectares
    if hectares := written.get(f"{place}planning_outlines"):
        figures["planning"] = planning_map.figures(tables.case, hectares, tables.parcels)
    if "risk" in products and tables.f_n is not None and not tables.case.period.is_yearly:
        figures["life_loss_in_storm"] = float(tables.exposures["life_loss"].sum())
    if "channels" in products and tables.case.runoff_source:
        governed = {
            "channels": len(tables.channels),
            "channels_governed": int((tables.channels["source"] == "runoff").sum()),
        }
        figures["runoff"] = fire.figures(tables.case, tables.fire_channels) | governed
    return figures


def _scenario(
    key: str, tables: Tables, main: Tables, products: Sequence[str], written: dict[str, Any], of_base: dict[str, Any]
) -> dict[str, Any]:
    case, base, settings = tables.case, main.case, tables.case.inputs.scenario
    assert settings
    record = {"name": settings.name, "folder": key, "changes": notices.changes(case)} | _figures(
        tables, products, written, f"scenarios/{key}/"
    )
    if settings.sections:
        record |= {name: value for name, value in _described(case, products).items() if value != of_base[name]}
        record["warnings"] = _of_case(tables, products, base).warnings
    # With other soils or storms the slopes differ for good, so there is no spell over which to count.
    if "rate" in products and settings.sections.keys() <= {"land", "channels", "screening"}:
        record |= summary.extra_slides(case, base)
    if "risk" in products:
        record["verdicts_changed"] = scenario_changes.of_verdicts(main, tables, "planning" in products)
        record |= _places(tables) | _structures(tables, products) | (_risk_to_life(tables) or {})
    return record


def _of_case(tables: Tables, products: Sequence[str], base: Case | None = None) -> Notes:
    """All the notes on one case. If it is a scenario, `base` is the main case."""
    case = tables.case
    doubts = notices.about_the_map(case) + ([] if base else notices.of_future_disturbances(case))
    if set(products) - _WITHOUT_RATES and (not base or case.baseline is not base.baseline):
        doubts += plausibility.warnings(case)
    if "risk" in products and (over := _over_the_limit(tables)) and tables.f_n is None:
        doubts.append(
            f"One person's risk of death would be over the guideline at {over:,} of the exposed places. Give their "
            "`people` for the lives at risk."
        )
    if "planning" in products and case.inputs.parcels and not case.period.is_yearly:
        doubts.append("A planning map is for all storms, not one, so there is none and the parcels were not zoned.")
    if base and "screening" in products and case.units.breaks.load() != base.units.breaks.load():
        doubts.append("Its ground is rated with breaks of its own, so do not compare its ratings with the base's.")
    if base and case.ctx.project.stability.breaks != base.ctx.project.stability.breaks:
        doubts.append("Its classes of Pf are not the base's, so the report's table of classes leaves it out.")
    notes = notices.noted(case)
    notes.warn(*doubts)
    return notes


def _notes(main: Tables, scenarios: Mapping[str, Tables], products: Sequence[str]) -> tuple[list[str], Notes]:
    """The notices that the hazard is understated, and all the notes with those first."""
    understated, notes = notices.understated(main.case), _of_case(main, products)
    notes.warn(*notices.of_fresh_harvests(main.case))
    for tables in scenarios.values():
        settings = tables.case.inputs.scenario
        assert settings
        understated += notices.understated(tables.case, settings.name, main.case)
        prefix = f"In the scenario “{settings.name}”: "
        if settings.sections:
            notes.add(_of_case(tables, products, main.case), prefix)
        else:
            notes.add(notices.noted(tables.case, with_flows=False))
            notes.add(notices.of_flows(tables.case), prefix)
        notes.add(Notes(warnings=notices.of_fresh_harvests(tables.case)), prefix)
    notes.warnings[:0] = understated
    return understated, notes


def storm_notice(case: Case) -> str | None:
    """The notice that the storms are a default, if they are."""
    return default_notice(not case.period.is_yearly) if case.climate.long_run.source == DEFAULT_SOURCE else None


def _storm(case: Case, with_peak: bool) -> dict[str, Any]:
    climate, pattern, factor = case.climate, case.inputs.pattern, notices.depth_factor(case)
    depth_from = f", with the depth of {pattern.raster.name}" if pattern.event_m and pattern.raster else ""
    times = f", times {case.inputs.storm_factor:g}" * (case.inputs.storm_factor != 1)
    is_named = not case.period.is_yearly
    return {
        "source": climate.source + depth_from + times,
        "notice": storm_notice(case),
        "design_mean_mm": climate.typical[0] * factor * 1000,
        "design_sd_mm": climate.typical[1] * factor * 1000,
        "fit_sd_mm": climate.typical[0] * climate.fit_cov * 1000,
        "gev_shape": climate.shape,
        "wettest_hour_mm": climate.rain.wettest_share(HOUR_S) * climate.typical[0] * factor * 1000,
        "design_range_mm": [each * 1000 for each in case.storm.range_m],
        "duration_h": climate.rain.duration_s / HOUR_S,
        "single_storm_mean_mm": climate.season.storm_m * 1000,
        "per_year": climate.season.storms,
        "small_rain_mm_per_day": climate.season.small_rain_m_s * 1000 * DAY_S,
        "peak": _peak(case) if is_named and with_peak else None,
    }


def _peak(case: Case) -> dict[str, Any] | None:
    """The hours by which a tenth, a half and nine tenths of the expected slides have met their highest water."""
    by_quarter = np.zeros(4 * 24 * 100)
    for strip in case.ctx.grid.strips():
        chance = np.nan_to_num(case.rates.entry.rate.read(strip)) * case.area.inside(strip)
        quarter = np.rint(4 * case.in_design_storm.under_storms.slopes.peak_hour(strip)).astype(int)
        by_quarter += np.bincount(quarter.ravel(), chance.ravel(), by_quarter.size)
    if not by_quarter.any():
        return None
    early, hour, late = (np.searchsorted(np.cumsum(by_quarter) / by_quarter.sum(), [0.1, 0.5, 0.9]) / 4).tolist()
    start, rain = case.climate.start, case.climate.rain
    heaviest = math.floor(rain.interval_s[: np.argmax((rain.share / rain.interval_s).round(12))].sum() / HOUR_S) + 1
    later = np.timedelta64(round(hour * 60), "m")
    time = None if start is None else str(start.astype("datetime64[m]") + later).replace("T", " ")
    return {"hour": hour, "early_hour": early, "late_hour": late, "time": time, "heaviest_rain_hour": heaviest}


def _over_the_limit(tables: Tables) -> int:
    return int((tables.exposures["individual_risk"] > life.EXISTING_ANNUAL).sum()) if len(tables.exposures) else 0


def _places(tables: Tables) -> dict[str, Any]:
    """How many places there are, and how many are over each limit."""
    table, counts = tables.labelled_exposures, {"places_over_individual_limit": _over_the_limit(tables)}
    if not (len(table) and tables.case.period.is_yearly):
        return counts
    risk, high = table["individual_risk"], table["individual_risk_high"]
    return counts | {
        "places_given": len(table),
        "places_over_new_limit": int((risk > life.NEW_ANNUAL).sum()),
        "places_that_could_be_over": int(((risk <= life.NEW_ANNUAL) & (high > life.NEW_ANNUAL)).sum()),
        "places_not_wholly_assessed": int(planning_map.has_caveat(table["landslide_verdict"]).sum()),
    }


def _risk_to_life(tables: Tables) -> dict[str, Any] | None:
    if tables.f_n is None or not tables.case.period.is_yearly:
        return None
    verdict, straddles = life.banded(*map(life.societal_verdict, tables.f_n))
    lives = tables.exposures[[f"life_loss_annual{end}" for end in ("", "_low", "_high")]].sum()
    return {
        "life_loss_annual": summary.banded(Band(*lives)),
        "societal_verdict": verdict,
        "places_over_individual_limit": _over_the_limit(tables),
        "to_measure": notices.to_measure(tables.case) * bool(straddles or tables.exposures["to_measure"].any()),
    }


def _shares(case: Case) -> dict[str, dict[str, float]]:
    by_catchment, cells = case.in_design_storm.water.micro.shares, case.pf_totals.cells
    return {
        "factor_of_safety": dict(zip(SHARES, case.hazard.fosm.shares.load().of_variance.tolist(), strict=True)),
        "water_level": {name: float(np.average(share, weights=cells)) for name, share in by_catchment.items()},
    }
