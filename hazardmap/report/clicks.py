"""What the report's map says of a feature that is clicked."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from hazardmap.report.styles import MapLayer
from hazardmap.report.words import NONE, as_odds, is_missing, is_yearly, often, percent

Row = dict[str, Any]
NOUNS = {"catchments": "Catchment", "channels": "Channel", "exposures": "Place", "parcels": "Parcel"}


class Told(NamedTuple):
    rank: int  # where features lie together, a click is for the one with the lowest; 0 is for none
    headings: list[str]
    features: list[tuple[str, str, list[str]]]  # each one's name and verdict, and its value under each heading


def worst_first(places: pd.DataFrame) -> Any:
    """Places by one person's risk; or in a named storm, by the chance of a hit."""
    return places.sort_values(["individual_risk", "chance"], ascending=False, kind="stable")


def named(frame: pd.DataFrame, noun: "str | pd.Series[str]") -> "pd.Series[str]":
    """The features' names. One that has only a number is known by its own id, or else has a noun put before it."""
    names = frame["name"]
    if "own_id" in frame:
        names = names.mask(names.str.fullmatch(r"\d+") & (frame["own_id"] != ""), frame["own_id"])
    return names.mask(names.str.fullmatch(r"[\d.-]+"), noun + " " + names)


def _often(row: Row) -> str:
    return "not assessed" if is_missing(row["chance"]) else often(row.get("chance_annual"), row["chance"])


def _risk(row: Row) -> str:
    best, high = as_odds(row["individual_risk"]), as_odds(row["individual_risk_high"])
    return best if best == high else f"{best}; at worst {high}"


def _holds(row: Row) -> str:
    return f"{row['design_verdict']} the {row['design_years']:g}-year flow" if "design_verdict" in row else ""


def _share(key: str) -> Callable[[Row], str]:
    return lambda row: NONE if is_missing(row[key]) else f"{percent(row[key])}%" if row[key] else "none"


def _study(row: Row) -> str:
    return {"yes": "needs a site study", "no": "outside the zones"}.get(row["site_study"], "not assessed")


def _rules(layer: MapLayer, by_year: bool) -> tuple[int, Callable[[Row], str] | None, dict[str, Callable[[Row], str]]]:
    """A layer's rank, its verdict, and its figures by heading."""
    kind = Path(layer.file).stem.split("_")[0]
    if kind == "exposures" and by_year:
        figures = {"Yearly risk of death": _risk, "Debris reaches some part": _often}
        return (
            1,
            lambda row: row["landslide_verdict"],
            figures | {"Its worst zone": lambda x: x.get("planning_zone", NONE)},
        )
    if kind == "exposures":
        return 1, None, {"Debris reaches some part": _often}
    if kind == "structures":
        return 2, _holds, {"Fails": lambda row: often(row["pf_annual"], row["pf"]), "Meets a flow": _often}
    if kind == "streams":
        return 3, None, {"A flow in this reach": _often}
    if kind == "channels":
        return 4, None, {"A flow at the busiest point of this channel": _often}
    if kind == "summary":
        return 5, None, {"Mean susceptibility (Pf)": _share(layer.field)}
    if kind == "parcels":
        return 6, _study, {"Its zones": lambda row: row["all_zones"] or NONE, "Part in a zone": _share("zoned_share")}
    return 7 * (kind in ("berms", "fire", "changed")), None, {}


def of_features(layer: MapLayer, frame: pd.DataFrame, record: dict[str, Any]) -> Told:
    rank, verdict, figures = _rules(layer, is_yearly(record))
    if layer.named_by == "name":
        names = named(frame, NOUNS.get(Path(layer.file).stem.split("_")[0], "Feature")).tolist()
    else:
        names = [f"{layer.noun}{value}" for value in frame[layer.named_by]] if layer.named_by else [""] * len(frame)
    rows: list[Any] = frame.drop(columns="geometry").to_dict("records") if figures else [{}] * len(frame)
    features = [
        (name, verdict(row) if verdict else "", [figure(row) for figure in figures.values()])
        for name, row in zip(names, rows, strict=True)
    ]
    return Told(rank, list(figures), features)
