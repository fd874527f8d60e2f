"""`hazardmap risk`: failure modes combined into annual failure probability and life loss."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from hazardmap.errors import Notes
from hazardmap.project import cases
from hazardmap.project.base import load
from hazardmap.risk import combine


def risk(path: Path, notes: Notes) -> dict[str, Any]:
    case = load(cases.RiskCase, path, notes)
    conditional = np.array([mode.conditional for mode in case.modes]).T
    lives = np.array([np.broadcast_to(mode.lives, len(case.loads)) for mode in case.modes]).T
    combined = combine.combine(np.array([each.annual_probability for each in case.loads]), conditional, lives)
    total, life_loss = combined.total_failure_annual, float(combined.life_loss_annual.sum())
    return {
        "name": case.name,
        "annual_failure_probability": total.estimate,
        "annual_failure_bounds": {key: value for key, value in asdict(total).items() if key != "estimate"},
        "annualised_life_loss": life_loss,
        "verdict": combine.verdict(total.estimate, life_loss),
        "modes": [
            {
                "mode": mode.name,
                "annual_failure_probability": failure_annual,
                "annualised_life_loss": loss,
                "lives": loss / failure_annual if failure_annual else 0.0,
            }
            for mode, failure_annual, loss in zip(
                case.modes, combined.failure_annual.tolist(), combined.life_loss_annual.tolist(), strict=True
            )
        ],
        "common_cause": [
            {
                "load": each.name,
                "mode": mode.name,
                "conditional": mode.conditional[i],
                "adjusted": float(combined.adjusted[i, j]),
            }
            for i, each in enumerate(case.loads)
            for j, mode in enumerate(case.modes)
        ],
    }
