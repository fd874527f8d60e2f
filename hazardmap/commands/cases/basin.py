"""`hazardmap basin`: the chance that a debris basin overfills, and the capacity it needs."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hazardmap import progress
from hazardmap.arrays import Array
from hazardmap.commands.cases import loading
from hazardmap.debris import basin as basins
from hazardmap.debris.design import RAREST_PF, least_cost_m3
from hazardmap.debris.mccuen_yield import UNBURNED_YEARS
from hazardmap.errors import InputError, Notes
from hazardmap.project import cases
from hazardmap.project.base import load
from hazardmap.reliability.distributions import certain
from hazardmap.reliability.systems import over_years
from hazardmap.reliability.years import Band

_BOUNDLESS_M3 = 1e21  # stands for a basin of unlimited size


def basin(path: Path, notes: Notes) -> dict[str, Any]:
    case = load(cases.BasinCase, path, notes)
    return _under_load(case, path, notes) if case.load else _by_regression(case, path, notes)


def _under_load(case: cases.BasinCase, path: Path, notes: Notes) -> dict[str, Any]:
    """A basin under the flows of a map or of dated deposits."""
    assert case.load
    years, target = case.target
    (loaded,) = loading.read(case.load, ["basin"], years, path, notes)
    dredging = case.dredging if "dredging" in case.model_fields_set else None
    built = loaded.design("basin", size=case.capacity_m3, size_cov=case.construction_cov, dredging=dredging)
    built = loading.sized(built, target, path, notes)
    result = {
        "name": case.name,
        "load": loaded.source,
        "capacity_m3": built.structure.size,
        **loading.described(case.name, built, years, case.life_years),
        **loading.for_target(built, target),
        "dredging_policies": [{"dredging": x, "annual_pf": built.pf(dredging=x).best} for x in case.dredging_policies],
    }
    if case.costs:
        costs = basins.Costs(**case.costs.model_dump(), life_years=case.life_years)

        def cost(size_m3: float) -> Array:
            return np.asarray(costs.annual(size_m3, np.array(built.pf(size=max(size_m3, 1e-3)))))

        sizes_m3, totals = least_cost_m3(cost, cost(0)[2] / costs.per_m3_year, built.needed(RAREST_PF)[0].high)
        best_m3, low_m3, high_m3 = Band.around(*sizes_m3[totals.argmin(axis=0)])
        result["least_cost"] = {
            **{"capacity_m3": best_m3, "capacity_low_m3": low_m3, "capacity_high_m3": high_m3},
            "annual_pf": built.pf(size=max(best_m3, 1e-3)).best,
            "annual_cost": float(totals[:, 0].min()),
        }
        result["cost_curve"] = [
            {"capacity_m3": size, "annual_cost": each}
            for size, each in zip(sizes_m3.tolist(), totals[:, 0].tolist(), strict=True)
        ]
    return result


def _by_regression(case: cases.BasinCase, path: Path, notes: Notes) -> dict[str, Any]:
    if not case.years_since_burn:
        notes.warn(
            "No years_since_burn is given, so the watershed is taken never to burn. A fire multiplies the yield by "
            "up to 9."
        )
        unburned = {"design_burn_years": UNBURNED_YEARS, "burn_years": [UNBURNED_YEARS]}
        case = case.model_copy(update={key: x for key, x in unburned.items() if key not in case.model_fields_set})
    assert case.area_km2 and case.rain_72h_mm
    model = basins.Basin(
        case.area_km2 * 1e6,
        case.rain_72h_mm.law("frechet", 1e-3),
        case.years_since_burn.law("lognormal") if case.years_since_burn else certain(UNBURNED_YEARS),
        case.construction_cov,
        case.dredging,
    )
    notes.default(
        "The yield regression was fitted to basins near Los Angeles, and is used with no scatter, so a small Pf is too "
        "small. Anywhere else, judge by a map or by dated deposits, given under [load]."
    )
    if not basins.FITTED_AREA_M2[0] <= model.area_m2 <= basins.FITTED_AREA_M2[1]:
        notes.warn(
            f"The watershed's {case.area_km2:g} km² is outside the 0.26 to 7.8 km² that the yield regression was "
            "fitted on."
        )
    capacity_m3 = case.capacity_m3 or model.design_capacity_m3(case.design_return_years, case.design_burn_years)

    def pf(size_m3: float, dredging: float = case.dredging) -> float:
        return replace(model, dredging=dredging).annual_pf(size_m3, case.samples, case.seed).mean

    try:
        for_target_m3 = model.capacity_for_m3(case.target_annual_pf, case.samples, case.seed)
    except ValueError:
        if pf(_BOUNDLESS_M3) > case.target_annual_pf:
            raise InputError(
                f"{path}, target_annual_pf: no capacity gives {case.target_annual_pf:g}, because a basin of any size "
                f"has no room left with a chance of {pf(_BOUNDLESS_M3):.2g}. Lower dredging or construction_cov, or "
                "raise the target."
            ) from None
        for_target_m3 = 0.0  # debris comes more rarely than the target
    if capacity_m3 <= 0:
        raise InputError(
            f"{path}, design_return_years: rain_72h_mm gives no rain at {case.design_return_years:g} years. Lower its "
            "sd, or give a longer period or capacity_m3."
        )
    estimate = model.annual_pf(capacity_m3, case.samples, case.seed)
    designs = [
        (burn, years, model.design_capacity_m3(years, burn)) for burn in case.burn_years for years in case.return_years
    ]
    result: dict[str, Any] = {
        "name": case.name,
        "load": "McCuen's regression of sediment yield",
        "capacity_m3": capacity_m3,
        "annual_pf": estimate.mean,
        "annual_pf_cov": estimate.cov,
        "life_years": case.life_years,
        "lifetime_pf": float(over_years(estimate.mean, case.life_years)),
        "target_annual_pf": case.target_annual_pf,
        "capacity_for_target_m3": for_target_m3,
        "failure_surface": [
            {"burn_years": burn, "return_years": years, "capacity_m3": size, "annual_pf": pf(size)}
            for burn, years, size in progress.counted(designs, len(designs))
        ],
        "dredging_policies": [
            {"dredging": share, "annual_pf": pf(capacity_m3, share)} for share in case.dredging_policies
        ],
    }
    if case.costs:
        costs = basins.Costs(**case.costs.model_dump(), life_years=case.life_years)
        best_m3 = basins.least_cost_capacity_m3(model, costs, min(case.samples, 20_000), case.seed)
        result["least_cost"] = {
            "capacity_m3": best_m3,
            "annual_pf": pf(best_m3),
            "annual_cost": costs.annual(best_m3, pf(best_m3)),
        }
        sizes = np.geomspace(0.3, 3, 11) * (best_m3 or capacity_m3)
        result["cost_curve"] = [
            {"capacity_m3": size, "annual_cost": costs.annual(size, pf(size))} for size in sizes.tolist()
        ]
    return result
