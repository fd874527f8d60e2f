"""`hazardmap overflow`: the chance that a flow overfills a basin or tops a bank."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from hazardmap import progress
from hazardmap.commands.cases import loading
from hazardmap.commands.cases.form import checked_correlations, described
from hazardmap.debris import overflow as overflows
from hazardmap.debris.design import Design, any_spills
from hazardmap.errors import InputError, Notes
from hazardmap.outputs.design import banded
from hazardmap.project import cases
from hazardmap.project.base import load
from hazardmap.reliability.bands import widened_chance
from hazardmap.reliability.distributions import from_moments
from hazardmap.reliability.systems import per_year
from hazardmap.reliability.years import at_least_once, expected
from hazardmap.risk import acceptance


def overflow_model(case: cases.OverflowCase, path: Path, notes: Notes) -> overflows.Overflow:
    """Build the model that a case describes, with a warning for each regression that is left at its default."""
    assert case.viscosity_pa_s and case.yield_stress_pa and case.discharge_m3_s and case.water_volume_m3
    assert case.capacity_m3 and case.bank_height_m
    if case.bed:
        try:
            mean = overflows.equilibrium_concentration(
                case.bed.slope_deg, case.bed.friction_deg, case.bed.solid_density_kg_m3
            )
        except ValueError as error:
            raise InputError(f"{path}, bed.slope_deg: {error}. Give `concentration` instead.") from None
        concentration = from_moments("normal", mean, case.bed.concentration_sd)
    elif case.concentration:
        concentration = case.concentration.law("normal")
    regressions = []
    for name, given, default in (
        ("volume", case.volume_regression, overflows.ACQUABONA_VOLUME_M3),
        ("depth", case.depth_regression, overflows.ACQUABONA_DEPTH_M),
    ):
        regressions.append(overflows.PowerLaw(**given.model_dump()) if given else default)
        if not given:
            notes.warn(
                f"The {name} regression is the default, fitted to one Dolomite channel (Acquabona). Replace it with "
                f"[{name}_regression]."
            )
    model = overflows.Overflow(
        concentration,
        case.viscosity_pa_s.law("normal"),
        case.yield_stress_pa.law("normal"),
        case.discharge_m3_s.law("gumbel"),
        case.water_volume_m3.law("gumbel"),
        case.capacity_m3.law("normal"),
        case.bank_height_m.law("normal"),
        regressions[0],
        regressions[1],
        None,
        case.basin_spill_arrives,
        case.bank_spill_arrives,
    )
    return replace(model, correlations=checked_correlations(path, case.correlations, list(model.variables(1))))


def overflow(path: Path, notes: Notes) -> dict[str, Any]:
    case = load(cases.OverflowCase, path, notes)
    result = _under_load(case, path, notes) if case.load else _by_regressions(case, path, notes)
    return result | ({"acceptance": _acceptance(case.acceptance, result["annual_pf"])} if case.acceptance else {})


def _built(case: cases.OverflowCase, path: Path, notes: Notes) -> tuple[str, dict[str, Design]]:
    """The load in words, and the basin and the bank under it, by their modes. The map's own stand for any not given."""
    assert case.load
    sizes, modes = {"basin": case.capacity_m3, "bank": case.bank_height_m}, {}
    loads = loading.read(case.load, list(sizes), case.target[0], path, notes, needed=[x for x in sizes if sizes[x]])
    for mode, (kind, size), loaded in zip(("volume", "depth"), sizes.items(), loads, strict=True):
        if kind == "bank" and size and not (case.width_m or loaded.on_map):
            raise InputError(f"{path}, width_m: the depth of a flow needs the width of the channel. Add it.")
        if size or loaded.on_map:
            stated = {"size": size.mean, "size_cov": size.spread or None} if size else {}
            modes[mode] = loaded.design(kind, width_m=case.width_m, **stated)
    if not modes:
        raise InputError(f"{path}: there is nothing to overflow. Give capacity_m3, or bank_height_m and width_m.")
    return loads[0].source, modes


def _under_load(case: cases.OverflowCase, path: Path, notes: Notes) -> dict[str, Any]:
    """A basin, a bank or both under the flows of a map or of dated deposits. Each meets the whole load."""
    (source, modes), (years, target) = _built(case, path, notes), case.target
    is_stated = "bank_spill_arrives" in case.model_fields_set
    arrives = {"volume": case.basin_spill_arrives, "depth": case.bank_spill_arrives if is_stated else 1.0}
    parts = [(each, arrives[mode]) for mode, each in modes.items()]
    fails = any_spills(parts)
    described = {mode: loading.described(case.name, each, years, case.life_years) for mode, each in modes.items()}
    return {
        "name": case.name,
        "load": source,
        "answer": " ".join(each["answer"] for each in described.values()),
        "life_years": case.life_years,
        **banded("lifetime_pf{}", widened_chance(at_least_once(fails, case.life_years)).tolist()),
        **banded("annual_pf{}", widened_chance(expected(fails)).tolist()),
        **{
            f"{mode}_mode": {
                "pf": each["lifetime_pf"],
                "annual_pf": each["annual_pf"],
                "design_verdict": each["design_verdict"],
            }
            | loading.for_target(modes[mode], target)
            for mode, each in described.items()
        },
        "by_lifetime": [
            {
                "years": n,
                **{f"{mode}_pf": float(at_least_once(each.fails(), n)) for mode, each in modes.items()},
                "system_pf": float(at_least_once(fails[0], n)),
            }
            for n in case.lifetimes_years
        ],
        "by_return_period": next(iter(described.values()))["by_return_period"],
    }


def _by_regressions(case: cases.OverflowCase, path: Path, notes: Notes) -> dict[str, Any]:
    assert case.capacity_m3
    model, years = overflow_model(case, path, notes), case.life_years
    system = model.system(years)
    annual = float(per_year(system.estimate, years))
    by_capacity = [
        (case.capacity_m3.mean * share, replace(model, capacity_m3=case.capacity_m3.law("normal", share)))
        for share in (0.5, 0.75, 1, 1.25, 1.5, 2)
    ]
    return {
        "name": case.name,
        "load": "Archetti and Lamberti's regressions" + ", with the case's coefficients" * bool(case.volume_regression),
        "life_years": years,
        "lifetime_pf": system.estimate,
        "lifetime_pf_low": system.lower,
        "lifetime_pf_high": system.upper,
        "annual_pf": annual,
        "fault_tree": " or ".join(
            f"({' and '.join(sorted(cut, reverse=True))})" for cut in overflows.FAULT_TREE.cut_sets()
        ),
        "volume_mode": described(model.volume_mode(years)),
        "depth_mode": described(model.depth_mode(years)),
        "by_lifetime": [
            {
                "years": n,
                "volume_pf": float(model.volume_mode(n).pf),
                "depth_pf": float(model.depth_mode(n).pf),
                "system_pf": model.system(n).estimate,
            }
            for n in progress.counted(case.lifetimes_years, len(case.lifetimes_years))
        ],
        "by_capacity": [
            {"capacity_m3": size, "lifetime_pf": resized.system(years).estimate} for size, resized in by_capacity
        ],
    }


def _acceptance(criteria: cases.Acceptance, annual_pf: float) -> list[dict[str, Any]]:
    rows = []
    for background in criteria.background_annual:
        shared_arguments = (criteria.policy_factor, background, criteria.death_given_failure * criteria.sites)
        limits = {
            "individual": acceptance.individual_limit(*shared_arguments),
            "societal": acceptance.societal_limit(*shared_arguments, criteria.involvement, criteria.activities),
        }
        rows += [
            {
                "criterion": name,
                "background_annual": background,
                "acceptable_annual_pf": limit,
                "met": annual_pf < limit,
            }
            for name, limit in limits.items()
        ]
    return rows
