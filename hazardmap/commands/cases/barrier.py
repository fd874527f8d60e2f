"""`hazardmap barrier`: the reliability of a barrier, and the resistance it needs."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtri

from hazardmap.commands.cases import loading
from hazardmap.commands.cases.form import checked_correlations, described
from hazardmap.debris import barrier as barriers
from hazardmap.errors import InputError, Notes
from hazardmap.gis.table_files import read_table
from hazardmap.gis.tables import Measure
from hazardmap.gis.text import plain_name
from hazardmap.outputs.design import LEAST_PF
from hazardmap.project import cases
from hazardmap.project.base import load
from hazardmap.reliability import fitting
from hazardmap.reliability.distributions import Distribution

_FLOWS = {
    "velocity": Measure("velocity", "speed", "m_s"),
    "alpha": Measure("alpha"),
    "depth": Measure("depth", "length", "m"),
}
_BETAS = (1.28, 2.32, 3.09, 3.72, 4.27, 4.75, 5.2)  # EN 1990, Table C1


def _flow_laws(
    case: cases.BarrierCase, path: Path, notes: Notes
) -> tuple[dict[str, Distribution], list[dict[str, Any]]]:
    """Return the distributions of velocity, alpha and depth, and a row for each distribution fitted to measured flows.

    A variable takes the distribution that the case states, or else the best fit.
    """
    stated = {"velocity": case.velocity_m_s, "alpha": case.alpha, "depth": case.depth_m}
    laws, fits = {name: each.law("gumbel") for name, each in stated.items() if each}, []
    if case.flows:
        mapped_columns = set(map(plain_name, case.flows.columns.values()))
        table = read_table(
            case.flows.path,
            lambda name: name in mapped_columns or name.split("_")[0] in _FLOWS,
            "columns velocity_m_s, depth_m and alpha",
            notes,
        )
        table.rename(case.flows.columns)
        table.refuse_near_misses(list(_FLOWS.values()))
        for name, measure in _FLOWS.items():
            if table.locate(measure):
                values = table.values(measure, 0, 100)
                try:
                    ranked = fitting.rank_fits(values[~np.isnan(values)] if np.isfinite(values).any() else np.zeros(1))
                except ValueError as error:
                    raise InputError(
                        f"{table.name}, {measure.column}: {error}. Add flows, or state {measure.column} in the case."
                    ) from None
                if name not in laws and not ranked[0].accepted:
                    notes.warn(
                        f"Chi-square rejects every distribution for {name}; the nearest, "
                        f"{ranked[0].distribution.family}, was used."
                    )
                laws.setdefault(name, ranked[0].distribution)
                fits += [
                    {
                        "variable": name,
                        "distribution": each.distribution.family,
                        "chi_square": each.chi_square,
                        "chi_square_limit": each.chi_square_limit,
                        "anderson_darling": each.anderson_darling,
                        "used": each.distribution is laws[name],
                    }
                    for each in ranked
                ]
    for name in _FLOWS.keys() - laws.keys():
        raise InputError(
            f"{path}, {_FLOWS[name].column}: it is needed. State it, or give a `flows` table with that column."
        )
    return laws, fits


def barrier(path: Path, notes: Notes) -> dict[str, Any]:
    case = load(cases.BarrierCase, path, notes)
    return _under_load(case, path, notes) if case.load else _under_one_flow(case, path, notes)


def _under_load(case: cases.BarrierCase, path: Path, notes: Notes) -> dict[str, Any]:
    """A barrier under the flows of a map or of dated deposits."""
    assert case.load
    years, target = case.target
    (loaded,) = loading.read(case.load, ["barrier"], years, path, notes)
    resistance_n = case.resistance_kn and case.resistance_kn * 1e3
    built = loaded.design("barrier", size=resistance_n, holds_m3=case.capacity_m3, width_m=case.width_m)
    built = loading.sized(built, target, path, notes)
    if built.structure.holds_m3 == math.inf:
        notes.warn(
            "No capacity_m3 is given, so the barrier is taken to hold any volume. A real one fills and is overtopped."
        )
    pf = max(built.pf().best, LEAST_PF)
    return {
        "name": case.name,
        "load": loaded.source,
        "period": "a year",
        "resistance_kn": built.structure.size / 1e3,
        **({"capacity_m3": built.structure.holds_m3} if built.structure.holds_m3 < math.inf else {}),
        **{"beta": float(-ndtri(min(pf, 1 - LEAST_PF))), "pf": pf},
        **loading.described(case.name, built, years, case.life_years),
        **loading.for_target(built, target),
    }


def _under_one_flow(case: cases.BarrierCase, path: Path, notes: Notes) -> dict[str, Any]:
    laws, fits = _flow_laws(case, path, notes)
    correlations = checked_correlations(path, case.correlations, ["resistance", *_FLOWS])
    if any(value < 0 for value in correlations.values()):
        notes.warn(
            "Negative correlations lower the design load several times over. Rely on them only if measured at this "
            "site."
        )
    model = barriers.Barrier(
        case.density_kg_m3,
        case.width_m,
        laws["velocity"],
        laws["alpha"],
        laws["depth"],
        case.resistance_cov,
        correlations,
    )
    target = case.target_beta or barriers.EN1990_BETA_50_YEARS[case.reliability_class.upper()]
    needed_n = model.resistance_for_n(target)
    resistance_n = case.resistance_kn * 1e3 if case.resistance_kn else needed_n
    return {
        "name": case.name,
        "load": f"the flows measured in {case.flows.path.name}" if case.flows else "the flow that the case states",
        "period": "one flow",
        "resistance_kn": resistance_n / 1e3,
        **described(model.solve(resistance_n)),
        "target_beta": target,
        "resistance_for_target_kn": needed_n / 1e3,
        "partial_factors_at_target": [{"percentile": p, **model.partial_factors(needed_n, p)} for p in (50, 70, 90)],
        "resistance_by_beta": [{"beta": beta, "resistance_kn": model.resistance_for_n(beta) / 1e3} for beta in _BETAS],
        **({"fits": fits} if fits else {}),
    }
