"""A structure's design figures, as columns and in words. The map and the case files give the same ones."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hazardmap.climate.period import Period
from hazardmap.debris.design import Design
from hazardmap.debris.structures import BERM, Structure
from hazardmap.inputs.channels import SIZES, DrawnStructure
from hazardmap.reliability.years import Band
from hazardmap.report.words import formatted, in_full, often, one_in, rough
from hazardmap.stages.flows.bypass import MUCH_ROUND, Bypass
from hazardmap.stages.flows.curves import RETURN_YEARS, FlowsInDoubt
from hazardmap.units import factor

ENDS = ("", "_low", "_high")
LEAST_PF = 1e-12  # no chance of failing is given as less, and so none as 0
HOLDS, DOES_NOT_HOLD = "holds", "does not hold"
_UNITS = {"m3": "m³", "kn": "kN", "m": "m"}
_LOADS = {"discharge": ("m3_s", 1), "velocity": ("m_s", 1), "depth": ("m", 1), "force": ("kn", 1e-3)}
_MOST_NAMES = 8


def banded(pattern: str, band: Iterable[Any]) -> dict[str, Any]:
    """Three columns, from a name with `{}` where `_low` and `_high` go."""
    return {pattern.format(end): each for end, each in zip(ENDS, band, strict=True)}


def with_band(band: Sequence[float], unit: str = "") -> str:
    """As in "3,300 m³ (1,200 to 8,100 m³)"."""
    best, low, high = (in_full(each) if math.isfinite(each) else "far more" for each in band)
    unit = f" {unit}" * bool(unit)
    return f"{best}{unit} ({low} to {high}{unit * math.isfinite(band[2])})"


def names(listed: Sequence[str]) -> str:
    """The first few, each in quotes."""
    more = f" and {len(listed) - _MOST_NAMES:,} more" * (len(listed) > _MOST_NAMES)
    return ", ".join(f"'{each}'" for each in listed[:_MOST_NAMES]) + more


def point(xy: Sequence[float]) -> str:
    return f"{xy[0]:.0f}, {xy[1]:.0f}"


def size_of(structure: Structure) -> str:
    """As in "6,000 m³"."""
    size = SIZES[structure.kind]
    room = f" with room for {formatted(structure.holds_m3)} m³" * (structure.holds_m3 < math.inf)
    return f"{formatted(structure.size / factor(size.unit, size.kind))} {_UNITS[size.unit]}{room}"


def by_return_period(design: Design, design_years: float) -> pd.DataFrame:
    """The loads on one structure, and whether it holds them."""
    years, flows = np.union1d(RETURN_YEARS, [design_years]), FlowsInDoubt(*design.flows)
    volumes, pf = flows.banded_curve(Period.design_life(1), return_years=years), design.pf().best
    columns = {"return_years": years, "verdict": np.where(pf * years <= 1, HOLDS, DOES_NOT_HOLD)}
    columns |= banded("volume{}_m3", volumes[:3])
    for (name, (unit, per_si)), band in zip(_LOADS.items(), design.loads(years), strict=True):
        columns |= banded(f"{name}{{}}_{unit}", band * per_si)
    return pd.DataFrame(columns).assign(width_m=math.nan if design.approaches else design.structure.width_m)


def named(drawn: DrawnStructure, loads: pd.DataFrame) -> pd.DataFrame:
    """Those loads as rows of structure_loads.csv."""
    return pd.DataFrame({"name": drawn.name, "kind": drawn.structure.kind, **loads.to_dict("series")})


def needed(design: Design, design_years: float) -> dict[str, Band]:
    """The sizes that meet the target, by the names of their columns and in the units of those."""
    measure, (size, room) = SIZES[design.structure.kind], design.needed(1 / design_years)
    sizes = {measure.column: size.times(1 / factor(measure.unit, measure.kind))}
    return sizes | ({"capacity_m3": room} if room else {})


def columns(design: Design, design_years: float) -> dict[str, Any]:
    """The columns of structures.csv that say whether a structure will do."""
    holds = design.pf().best * design_years <= 1
    row = {"design_years": design_years, "design_verdict": HOLDS if holds else DOES_NOT_HOLD}
    for column, band in needed(design, design_years).items():
        row |= banded("needed_{}{{}}_{}".format(*column.rsplit("_", 1)), band)
    if design.structure.kind != "bank":
        row |= banded("emptied_every_years{}", np.minimum(design.years_between_emptyings(), 1 / LEAST_PF).tolist())
    return row


def verdict(name: str, design: Design, design_years: float) -> str:
    """Whether a structure holds the design flow, and how sure that is."""
    pf, structure = design.pf(), design.structure
    holds, fails = pf.best * design_years <= 1, "is overtopped" if structure.kind in ("bank", BERM) else "fails"
    what = f"{structure.kind} of {size_of(structure)}"
    text = f"'{name}', a {what}," if name else f"A {what}"
    text += f" {HOLDS if holds else DOES_NOT_HOLD} the {formatted(design_years)}-year flow:"
    text += f" it {fails} {often(pf.best, None)}."
    if holds and pf.high * design_years > 1:
        text += f" At the high end of the band it does not, and {fails} once in {one_in(pf.high)} years."
    if holds and pf.best > design.flows[0].frequency / 2 > LEAST_PF:
        stopped = 1 - pf.best / design.flows[0].frequency
        text += f" Flows are rare there, and it stops only {stopped:.0%} of those that come."
    if holds and structure.kind == "barrier" and structure.holds_m3 == math.inf:
        text += " That supposes room behind it for any volume."
    return text


def sentences(name: str, design: Design, design_years: float) -> str:
    """The verdict, the size that is needed and the upkeep."""
    sizes = needed(design, design_years)
    wanted = " and ".join(with_band(x, _UNITS[key.rpartition("_")[2]]) for key, x in sizes.items())
    if any(each.best for each in sizes.values()):
        text = f"{verdict(name, design, design_years)} That flow needs {wanted}."
    else:
        text = (
            f"{verdict(name, design, design_years)} No flow is expected there so often, so that says little: judge it "
            "by a longer return period, and by the risk to the places below."
        )
    return f"{text} {emptying(design)}".rstrip()


def emptying(design: Design) -> str:
    """How often debris flows make it necessary to clear a structure."""
    if design.structure.kind == "bank":
        return ""
    best, low, high = design.years_between_emptyings()
    band = f" ({one_in(1 / low)} to {one_in(1 / high)})" * often(1 / best, None).startswith("about")
    share = design.structure.dredging * (design.structure.kind == "basin")
    when = f"once {share:.0%} full" if share else "after every flow"
    return (
        f"It must be cleared {when}, which is {often(1 / best, None)}{band}. Floods bring sediment far more "
        "often, so look at it every year."
    )


def of_bypass(name: str, bypass: Bypass | None) -> str:
    """The warning for a basin or barrier that debris goes round, or nothing."""
    start = f"'{name}' does not protect all the ground just below it:"
    if bypass and bypass.share >= MUCH_ROUND:
        text = f"{start} {bypass.share:.0%} of its channel's debris goes round it, and is not in its load."
        if not bypass.better:
            return f"{text} The channel is unconfined for a kilometre above it. Lead the flows into it with berms."
        return f"{text} It would catch the flows {rough(bypass.upstream_m)} m upstream, at {point(bypass.better)}."
    if bypass and bypass.other_path:
        return (
            f"{start} it catches its own channel's flows, but others come down another path, past "
            f"{point(bypass.other_path)}. They need a structure of their own. See impact.tif."
        )
    return ""
