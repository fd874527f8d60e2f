"""What a scenario changes, in words: each verdict that differs from the base's, and the planning zones."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hazardmap.outputs import planning_map
from hazardmap.outputs.design import HOLDS
from hazardmap.outputs.tables import Tables
from hazardmap.report import clicks
from hazardmap.report.words import as_odds, often, rough
from hazardmap.risk import life

_MOST_NAMED, _OF_PLACES = 3, ("individual_risk", "landslide_verdict")
_MUCH = 2.0  # a place over a limit, or a structure near its own, is also named if its risk changes so many times


def _paired(base: pd.DataFrame, own: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """The rows of a scenario's table beside the base's of the same name, whose columns end in `_base`."""
    if not len(own):
        return pd.DataFrame(columns=["name", *columns, *(f"{each}_base" for each in columns)])
    base, own = (
        each[["name", *columns]].assign(repeat=each.groupby("name").cumcount())
        for each in (base if len(base) else own[:0], own)
    )
    return own.merge(base, "left", ["name", "repeat"], suffixes=("", "_base"))


def _with_the_rest(sentences: list[str], noun: str) -> list[str]:
    more = len(sentences) - _MOST_NAMED
    return sentences if more <= 1 else [*sentences[:_MOST_NAMED], f"{more:,} more {noun} change too."]


def _from_to(before: Any, now: Any) -> str:
    return f"stay at {now:,}" if before == now else f"go from {before:,} to {now:,}"


def _differs_much(now: Any, before: Any) -> Any:
    return (now > _MUCH * before) | (before > _MUCH * now)


def _of_places(base: Tables, own: Tables) -> list[str]:
    rows = _paired(base.labelled_exposures.sort_index(), own.labelled_exposures.sort_index(), _OF_PLACES)
    now, before = (rows[key].to_numpy(float) for key in ("individual_risk", "individual_risk_base"))
    over_now, over_before = (life.limits_exceeded(each) for each in (now, before))
    is_same = (rows["landslide_verdict"] == rows["landslide_verdict_base"]).to_numpy()
    changed = np.flatnonzero((~is_same | (over_now > 0) & _differs_much(now, before)) & ~np.isnan(now))
    names, sentences = clicks.named(own.labelled_exposures.sort_index(), "Place") if changed.size else [], []
    for i in sorted(changed.tolist(), key=lambda i: (over_now[i] == over_before[i], -np.fmax(now[i], before[i]))):
        change = "is" if np.isnan(before[i]) else f"goes from {as_odds(before[i])} to"
        sentences.append(
            f"At '{names[i]}' the yearly risk of death {change} {as_odds(now[i])}, "
            f"{'still' if is_same[i] else 'now'} {rows['landslide_verdict'][i]}."
        )
    if len(sentences) <= _MOST_NAMED + 1:
        return sentences
    existing, new = (_from_to(np.sum(over_before >= n), np.sum(over_now >= n)) for n in (2, 1))
    whole = f"The places over the limit for existing development {existing}, and those for new building {new}."
    return [whole, *_with_the_rest(sentences, "places")]


def _of_structures(base: Tables, own: Tables) -> list[str]:
    rows = _paired(base.structures, own.structures, ("pf_annual", "design_verdict", "design_years"))
    rows["is_same"], sentences = rows["design_verdict"] == rows["design_verdict_base"], []
    for row in rows.sort_values(["is_same", "pf_annual"], ascending=[True, False]).itertuples():
        now, before, holds = row.pf_annual, row.pf_annual_base, row.design_verdict == HOLDS
        if row.is_same and not (_differs_much(now, before) and max(now, before) * row.design_years > 0.1):
            continue
        verdict = f"still {row.design_verdict}" if row.is_same else "now holds" if holds else "no longer holds"
        against = f", against {often(before, None)} in the base"
        verdict, against = (row.design_verdict, "") if np.isnan(before) else (verdict, against)
        flow = f"the {row.design_years:,g}-year flow"
        sentences.append(f"'{row.name}' {verdict} {flow}: it fails {often(now, None)}{against}.")
    return _with_the_rest(sentences, "structures")


def _of_society(base: Tables, own: Tables) -> list[str]:
    if base.f_n is None or own.f_n is None:
        return []
    before, now = life.societal_verdict(base.f_n[0]), life.societal_verdict(own.f_n[0])
    return [f"For events that kill many people at once, the map is now {now}."] * (before != now)


def _of_parcels(base: Tables, own: Tables) -> list[str]:
    if not len(own.parcels):
        return []
    rank = {label: i for i, label in enumerate(planning_map.LABELS)}
    before, now = (each.parcels.sort_index() for each in (base, own))
    moved = now["planning_zone"].map(rank) - before["planning_zone"].map(rank)
    if not moved.any():
        return []
    studies = _from_to((before["site_study"] == "yes").sum(), (now["site_study"] == "yes").sum())
    return [
        f"Parcels in a worse zone: {(moved < 0).sum():,}. In a better one: {(moved > 0).sum():,}. "
        f"Those that need a site study {studies}."
    ]


def of_verdicts(base: Tables, own: Tables, with_parcels: bool) -> list[str]:
    """A sentence for each verdict that the scenario changes, the worst first. A named storm has no verdicts."""
    if not (base.case.period.is_yearly and own.case.period.is_yearly):
        return []
    of_parcels = _of_parcels(base, own) if with_parcels else []
    return [*_of_places(base, own), *_of_structures(base, own), *_of_society(base, own), *of_parcels]


def of_zones(base: dict[str, Any], own: dict[str, Any]) -> str:
    """How the areas of the planning zones change, from the figures of the base and of the scenario."""
    parts = []
    for label, name in (("runout, high", "high runout zone"), ("source", "source zone"), ("runout, low", "zoned land")):
        if abs(change_ha := own["hectares"][label] - base["hectares"][label]) >= 0.05:
            parts.append(f"The {name} {'grows' if change_ha > 0 else 'shrinks'} by {rough(abs(change_ha))} ha.")
    return " ".join(parts) or "The planning zones do not change."
