"""`hazardmap overflow`: the chance that a flow overfills a basin or tops a bank."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from hazardmap import progress
from hazardmap.commands.cases.form import checked_correlations, described
from hazardmap.debris import overflow as overflows
from hazardmap.errors import InputError, Notes
from hazardmap.project import cases
from hazardmap.project.base import load
from hazardmap.reliability.distributions import from_moments
from hazardmap.reliability.systems import per_year
from hazardmap.risk import acceptance


def overflow_model(case: cases.OverflowCase, path: Path, notes: Notes) -> overflows.Overflow:
    """Build the model that a case describes, with a warning for each regression that is left at its default."""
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
    model, years = overflow_model(case, path, notes), case.life_years
    system = model.system(years)
    annual = float(per_year(system.estimate, years))
    by_capacity = [
        (case.capacity_m3.mean * share, replace(model, capacity_m3=case.capacity_m3.law("normal", share)))
        for share in (0.5, 0.75, 1, 1.25, 1.5, 2)
    ]
    result: dict[str, Any] = {
        "name": case.name,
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
    if criteria := case.acceptance:
        result["acceptance"] = []
        for background in criteria.background_annual:
            shared_arguments = (criteria.policy_factor, background, criteria.death_given_failure * criteria.sites)
            limits = {
                "individual": acceptance.individual_limit(*shared_arguments),
                "societal": acceptance.societal_limit(*shared_arguments, criteria.involvement, criteria.activities),
            }
            result["acceptance"] += [
                {
                    "criterion": name,
                    "background_annual": background,
                    "acceptable_annual_pf": limit,
                    "met": annual < limit,
                }
                for name, limit in limits.items()
            ]
    return result
