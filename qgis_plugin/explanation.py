"""The answer of `hazardmap explain --json`, as a page for a narrow panel."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

_LEAST_SHARE = 0.01
_NAMES = {
    "slope_deg": ("Slope", "°"),
    "depth_m": ("Soil depth", " m"),
    "friction_deg": ("Friction", "°"),
    "cohesion_kpa": ("Cohesion", " kPa"),
    "root_kpa": ("Roots", " kPa"),
    "surcharge_kpa": ("Surcharge", " kPa"),
    "unit_weight_kn_m3": ("Unit weight", " kN/m³"),
    "saturated_weight_kn_m3": ("Saturated weight", " kN/m³"),
    "ks_m_s": ("Ks", " m/s"),
    "diffusivity_m2_s": ("Diffusivity", " m²/s"),
    "storm_mm": ("Storm", " mm"),
    "slope_pct": ("Slope", "%"),
    "depth_ft": ("Soil depth", " ft"),
    "cohesion_psf": ("Cohesion", " psf"),
    "root_psf": ("Roots", " psf"),
    "surcharge_psf": ("Surcharge", " psf"),
    "unit_weight_pcf": ("Unit weight", " pcf"),
    "saturated_weight_pcf": ("Saturated weight", " pcf"),
    "ks_in_h": ("Ks", " in/h"),
    "diffusivity_ft2_s": ("Diffusivity", " ft²/s"),
    "storm_in": ("Storm", " inches"),
}


def _number(value: float, digits: int = 3) -> str:
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 100 else "0" if abs(rounded) < 1e-12 else f"{rounded:g}"


def _percent(chance: float) -> str:
    return "under 0.01%" if chance < 1e-4 else f"{_number(100 * chance, 2)}%"


def _spread(values: dict[str, Any]) -> str:
    return _number(values["mean"]) + (f" ± {_number(values['sd'], 2)}" if values["sd"] else "")


def _words(key: str) -> str:
    return key.replace("_", " ").capitalize()


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _table(title: str, rows: Iterable[Sequence[str]]) -> str:
    """A row is a name and a value, and perhaps a remark to go under them."""
    body = "".join(
        f"<tr><td>{escape(name)}&nbsp;</td><td>{escape(value)}</td></tr>"
        + "".join(f'<tr><td></td><td style="color: gray"><small>{escape(each)}</small></td></tr>' for each in remarks)
        for name, value, *remarks in rows
    )
    return f'<h4>{escape(title)}</h4><table cellspacing="0" cellpadding="2">{body}</table>'


def _how_often(how_often: dict[str, Any]) -> str:
    if not how_often["return_period_years"]:
        return str(how_often.get("note") or f"a chance of {_percent(how_often['rate'])} in {how_often['period']}")
    low, high = (_number(each, 2) for each in how_often["return_period_band"])
    return f"once in {_number(how_often['return_period_years'], 2)} years ({low} to {high})"


def _water(water: dict[str, Any]) -> Iterable[Sequence[str]]:
    """The peak water, and its two parts if the run has them. A slope feels the higher part, and not their sum."""
    unit = "ft" if "level_ft" in water else "m"
    peak = f"{_number(water[f'level_{unit}'])} {unit}, {water['ratio']:.0%} of the soil"
    if "governed_by" not in water:
        yield "Peak water", peak
        return
    yield "Peak water", peak, f"set by {water['governed_by']}, but lower where the soil may fill and hold no more"
    for part in ("water_table", "fast_response"):
        ratio = water[f"{part}_ratio"]
        yield _words(part), f"{ratio:.0%} of the soil" + ", so it is full" * (ratio > 1)


def _overview(answer: dict[str, Any]) -> Iterable[Sequence[str]]:
    if "planning_zone" in answer:
        yield "Planning zone", answer["planning_zone"]
    if often := answer.get("how_often"):
        yield "Slides", _how_often(often)
        if "impact" in answer:
            yield "Reached by debris", f"a chance of {_percent(answer['impact'])} in {often['period']}"
    chance = answer.get("delivery_chance", 0)
    yield "A slide here", answer["delivery"] + (f", with a chance of {chance:.0%}" if chance >= 0.01 else "")
    if "fs" in answer:
        yield "Factor of safety", f"{_spread(answer['fs'])}; {_number(answer['fs']['dry'])} when dry"
        yield from _water(answer["water"])
    soil = answer["soil"]
    kind = soil["texture"] if soil["surface"] == "soil" else soil["surface"]
    yield "Soil", ", ".join(str(each) for each in (soil["name"] or soil["key"], kind) if each)
    yield "Regional Pf", _percent(answer["macro_pf"])


def page(found: dict[str, Any], run: str) -> str:
    found = {**found, **found.get("us_units", {})}
    scenarios = [(each["name"], f"Pf {_percent(each['micro_pf'])}") for each in found.get("scenarios", ())]
    land = ", on the land as it is" * bool(scenarios)
    parts = [f"<h3>Susceptibility (Pf) {_percent(found['micro_pf'])}{land}</h3>"]
    meaning = f"That is the chance that the ground is weak enough to fail in the storms of {found['period']}."
    parts.append(paragraph(f"{meaning} It is not how often it slides."))
    parts += [paragraph(found["note"])] if found.get("note") else []
    parts.append(_table(f"At {found['x']:.0f}, {found['y']:.0f} in {run}", _overview(found)))
    if scenarios:
        parts.append(_table("In each scenario", scenarios))
    shares = sorted(found.get("variance_shares", {}).items(), key=lambda pair: -pair[1])
    if doubts := [(_words(key), f"{share:.0%}") for key, share in shares if share >= _LEAST_SHARE]:
        parts.append(_table("Where the doubt comes from", doubts))
    inputs = [(*_NAMES.get(key, (_words(key), "")), each) for key, each in found.get("inputs", {}).items()]
    if inputs:
        parts.append(_table("Inputs", [(name, _spread(each) + unit, each["source"]) for name, unit, each in inputs]))
    return "".join(parts)
