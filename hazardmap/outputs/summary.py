"""Figures for the whole map of a case."""

from collections.abc import Sequence
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from hazardmap.gis.grid import Window
from hazardmap.reliability.bands import widened
from hazardmap.reliability.years import Band
from hazardmap.report.words import of_scenario
from hazardmap.slope.rating import RATINGS
from hazardmap.stages.case import Case
from hazardmap.units import HECTARE_M2


class Banded(TypedDict):
    best: float
    low: float
    high: float


def banded(band: Band, value: float = 1.0) -> Banded:
    best, low, high = Band.around(*band.times(value))
    return Banded(best=best, low=low, high=high)


def _bands(case: Case, of_supply: Band) -> tuple[Band, Band]:
    """The bands of a number of slides and of their area or volume, from the band that the supply of soil gives both.

    An inventory fixes the number, and otherwise the supply fixes the area. The doubt about size widens the other.
    """
    best, wider = of_supply.best, of_supply
    if min(of_supply) > 0:
        wider = Band(*widened(np.array([*Band.around(*of_supply), best * case.slide_sizes.doubt])).tolist())
    return (of_supply, wider) if case.refill_time.anchored_band else (wider, of_supply)


def figures(case: Case, products: Sequence[str]) -> dict[str, Any]:
    """As run.json holds them. Those of Pf are always there, and the rest come with their products."""
    grid, sums = case.ctx.grid, case.pf_totals
    cells, cell_ha = sums.cells.sum(), grid.cell_m2 / HECTARE_M2
    (top, bottom), (left, right) = (np.flatnonzero(used)[[0, -1]].tolist() for used in (sums.by_row, sums.by_column))
    summary = {
        "bounds": grid.part(Window(top, left, bottom + 1, right + 1)).bounds,
        "hectares": round(cells * cell_ha, 2),
        "micro_hectares_by_class": (sums.micro_classes * cell_ha).round(2).tolist(),
        "macro_hectares_by_class": (sums.macro_classes * cell_ha).round(2).tolist(),
        "mean_micro_pf": sums.micro_pf.sum() / cells,
        "mean_macro_pf": sums.macro_pf.sum() / cells,
        "unstable_hectares": round(sums.unstable.sum() * cell_ha, 2),
        "fails_dry_share": sums.fails_dry / cells,
        "saturated_share": sums.saturated / cells,
    }
    if case.hazard.pf != case.hazard.fosm:
        summary["fosm_against_monte_carlo"] = {
            "mean_absolute_difference": sums.fosm_difference / cells,
            "share_in_another_class": sums.fosm_moved / cells,
        }
    if "rate" in products:
        share, (of_count, of_area) = case.rate_totals.rate.sum() / cells, _bands(case, case.band)
        summary["how_often"] = {
            "slides_per_km2": banded(of_count, share * 1e6 / case.slide_sizes.mean_m2),
            "share_of_land": banded(of_area, share),
            "erosion_mm": banded(of_area, case.rate_totals.eroded_m / cells * 1000),
        }
    if "screening" in products:
        units = case.units.sums.load()
        by_rating = np.bincount(units.rating.astype(int), units.cells, len(RATINGS) + 1)[1:] * grid.cell_m2 / HECTARE_M2
        summary["hectares_by_rating"] = dict(zip(RATINGS, by_rating.round(2).tolist(), strict=True))
    return summary


def extra_slides(scenario: Case, base: Case) -> dict[str, Banded]:
    """The slides that a scenario adds to the base's until its roots are back."""
    ours, theirs = scenario.extra_slides, base.extra_slides
    return {
        "extra_slides": banded(_bands(scenario, Band(*ours.extra - theirs.extra))[0]),
        "extra_slides_m3": banded(_bands(scenario, Band(*ours.extra_m3 - theirs.extra_m3))[1]),
    }


def comparison(record: dict[str, Any]) -> pd.DataFrame:
    """The rows of scenarios.csv."""

    def flat(name: str, band: dict[str, float]) -> dict[str, float]:
        return {name if end == "best" else f"{name}_{end}": value for end, value in band.items()}

    def row(case: dict[str, Any]) -> dict[str, Any]:
        bands = case["how_often"] | {key: case.get(key, {}) for key in ("extra_slides", "extra_slides_m3")}
        return {
            "scenario": case["name"],
            "mean_micro_pf": case["mean_micro_pf"],
            **{f"class{i}_ha": area for i, area in enumerate(case["micro_hectares_by_class"], 1)},
            **{f"{rating}_ha": area for rating, area in case["hectares_by_rating"].items()},
            "rate_period": case.get("rate_period", record["rate_period"]),
            **{column: value for name, band in bands.items() for column, value in flat(name, band).items()},
        }

    def own_terms(case: dict[str, Any]) -> dict[str, Any]:
        """What is needed to compare rows once a scenario changes more than the land."""
        own = of_scenario(record, case)
        return {
            **flat("life_loss_annual", case.get("life_loss_annual", {})),
            **({"life_loss_in_storm": case["life_loss_in_storm"]} if "life_loss_in_storm" in case else {}),
            "period": own["period"],
            "classes": "; ".join(own["classes"]),
            "screening_rule": own["screening_rule"],
            "changes": case.get("changes", ""),
        }

    base = {"name": "base", **record["summary"], **(record.get("risk_to_life") or {})}
    cases = [base, *record["scenarios"]]
    table = pd.DataFrame(map(row, cases))
    return table.join(pd.DataFrame(map(own_terms, cases))) if any("settings" in each for each in cases) else table
