"""The tables of structures and of exposed places."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from hazardmap.arrays import by_group
from hazardmap.debris.travel import INTENSITIES
from hazardmap.inputs.channels import SIZES
from hazardmap.outputs import design, structure_notices
from hazardmap.outputs.channel_table import volume_columns
from hazardmap.outputs.design import ENDS, LEAST_PF
from hazardmap.outputs.notices import to_measure
from hazardmap.reliability.years import Band, expected
from hazardmap.risk import life
from hazardmap.stages.case import Case
from hazardmap.stages.consequences.options import changed_places
from hazardmap.stages.flows.curves import RETURN_YEARS
from hazardmap.stages.flows.structures import StructureRisk, of_berm
from hazardmap.units import HECTARE_M2, factor

_OFF_MAP = "not assessed: it is off the map, or on open water"
# By cause of `PlaceParts.unseen`, what to do about it.
_UNSEEN = {
    "debris can come from beyond the edge of the DEM, or from a void in it": "Extend the DEM to the ridges",
    "debris can fill a pit above and pour over another part of its rim": "Look at the rim, or fill the pit in the DEM",
}
_DESIGN_ORDER = ("design_years", "design_verdict", "needed", "emptied", "bypass", "shelters", "puts")
_CENTURY = RETURN_YEARS.tolist().index(100)


def structures(case: Case) -> pd.DataFrame:
    """Indexed by each structure's number in the inputs, with a column for the size of each kind among them."""
    drawn, period, rows = case.inputs.channels.structures, case.period, {}
    on_no_channel = {i: of_berm(case.structure_loads, i, period) for i, each in enumerate(drawn) if each.is_berm}
    for k, risks in (*case.structure_risks.items(), (None, on_no_channel)):
        for i, risk in risks.items():
            annual = Band(*(period.yearly(max(each, LEAST_PF)) for each in risk.pf_per_trial))
            volumes = zip((10, 30, 100, 300), volume_columns(risk.curve), strict=True)
            rows[i] = {
                "name": drawn[i].name,
                "kind": drawn[i].structure.kind,
                "channel": "" if k is None else case.layout.channels[k].name,
                "watershed_ha": risk.watershed_m2 / HECTARE_M2,
                "event_volume_m3": risk.load.event_m3,
                "period": period.name,
                "chance": float(period.chance(risk.load.chance)),
                "pf": max(risk.pf, LEAST_PF),
                "pf_common_cause": max(risk.pf_common_cause, LEAST_PF),
                "pf_annual": annual.best,
                "yield_pf_annual": np.maximum(risk.yield_pf_annual, LEAST_PF),
                "pf_annual_low": annual.low,
                "pf_annual_high": annual.high,
                "chance_annual": period.yearly(risk.load.frequency),
                **{f"volume_{years}y_m3": volume_m3 for years, volume_m3 in volumes},
                "yield_100y_m3": risk.curve.yield_m3[_CENTURY],
                "yield_note": _yield_note(risk) if drawn[i].structure.kind == "basin" and period.is_yearly else "",
            }
    frame = pd.DataFrame(list(rows.values()), list(rows))
    for n, size in enumerate(dict.fromkeys(SIZES[row["kind"]] for row in rows.values())):
        values = [drawn[i].structure.size if SIZES[row["kind"]] == size else math.nan for i, row in rows.items()]
        frame.insert(frame.shape[1] if n else 3, size.column, np.divide(values, factor(size.unit, size.kind)))
    if rooms_m3 := {i: drawn[i].structure.holds_m3 for i in rows if drawn[i].structure.holds_m3 < math.inf}:
        frame.loc[list(rooms_m3), "capacity_m3"] = list(rooms_m3.values())
    designed = pd.DataFrame([_designed(case, i) for i in rows], list(rows))
    designed = designed[
        sorted(designed, key=lambda name: [name.startswith(each) for each in _DESIGN_ORDER], reverse=True)
    ]
    return frame.join(designed.fillna(dict.fromkeys(("shelters", "puts_at_risk"), ""))).sort_index()


def _designed(case: Case, number: int) -> dict[str, Any]:
    """The columns that say whether a structure will do, and whom it helps or harms."""
    drawn, years, row, said = case.inputs.channels.structures[number], case.ctx.project.design.return_years, {}, []
    if case.period.is_yearly:
        row, said = (
            design.columns(case.designs[number], years),
            [design.sentences(drawn.name, case.designs[number], years)],
        )
    if number in case.bypasses:
        row["bypass_share"] = round(case.bypasses[number].share, 3)
    if drawn.is_berm and case.berm_effects:
        for column, places in zip(("shelters", "puts_at_risk"), changed_places(case.berm_effects, number), strict=True):
            row[column] = "; ".join(case.inputs.channels.exposures[i].name for i in places)
    return row | {"design_note": " ".join([*said, *structure_notices.of_structure(case, number)])}


def loads(case: Case, numbers: Iterable[int]) -> pd.DataFrame:
    """The loads on some structures by return period. A named storm has none."""
    drawn, years = case.inputs.channels.structures, case.ctx.project.design.return_years
    tables = [
        design.named(drawn[i], design.by_return_period(case.designs[i], years))
        for i in numbers
        if case.period.is_yearly
    ]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _yield_note(risk: StructureRisk) -> str:
    """McCuen's yield beside the curve's, in the same one year of a hundred."""
    ours_m3, theirs_m3 = risk.curve.volume_m3[_CENTURY], risk.curve.yield_m3[_CENTURY]
    return (
        f"Once in 100 years the curve gives {float(f'{ours_m3:.2g}'):,.0f} m³ and McCuen's regression "
        f"{float(f'{theirs_m3:.2g}'):,.0f} m³. Judge by the curve, which is this watershed's own. "
        "Only in steep chaparral that burns, as near Los Angeles where the regression was fitted, judge by the larger. "
        "Compare these volumes, and not the two Pfs: the regression is of all storm sediment, with no scatter, and the "
        "curve is of debris flows alone."
    )


def exposures(case: Case) -> pd.DataFrame:
    """In the order of the inputs."""
    if not case.exposed:
        return pd.DataFrame()
    places, period, footprints = case.inputs.channels.exposures, case.period, case.footprints
    place, on_map = footprints.place[footprints.spots.part], case.runout_map.read(case.ctx.grid.cells(footprints.under))
    risk = case.exposed.by_place(len(places), period)
    is_hit = ~np.isnan(risk.vulnerability)
    vulnerability = np.where(is_hit, risk.vulnerability, [each.vulnerability for each in places])
    lives, individual = (np.array([Band.around(*row) for row in each]).T for each in risk.losses[1:])
    verdicts = [life.banded(*map(life.individual_verdict, row)) for row in individual.T]
    usual_depth = (risk.by_depth > risk.by_depth[:, :1] / 2).sum(axis=1) * is_hit
    frame = pd.DataFrame(
        {
            "name": [each.name for each in places],
            "channels": ["; ".join(each) for each in risk.sources],
            "period": period.name,
            "runout": by_group(place, on_map, len(places), np.maximum),
            "chance": period.chance(risk.chance),
            "lives_if_hit": [each.people * each.occupancy for each in places] * vulnerability,
            "life_loss": risk.losses.lives,
            **{f"life_loss_annual{end}": each for end, each in zip(ENDS, lives, strict=True)},
            "chance_annual": period.yearly(expected(risk.chance)),
            "open_slope_annual": period.yearly(risk.from_open_slope),
            "intensity": np.array(["", *INTENSITIES])[usual_depth],
            "damage_annual": np.where([each.is_road for each in places], math.nan, period.yearly(risk.damage)),
            **{f"individual_risk{end}": each for end, each in zip(ENDS, individual, strict=True)},
            "landslide_verdict": [text if period.is_yearly else life.NO_VERDICT for text, _ in verdicts],
            "to_measure": [to_measure(case) * straddles for _, straddles in verdicts],
            "life_loss_low": risk.lives_band[:, 1],
            "life_loss_high": risk.lives_band[:, 2],
            "understated": ["; ".join(np.array(list(_UNSEEN))[each]) for each in risk.is_understated],
        }
    )
    if period.is_yearly:
        frame.loc[risk.is_understated.any(axis=1), "landslide_verdict"] += "; the risk may be far higher"
    for (cause, fix), is_so in zip(_UNSEEN.items(), risk.is_understated.T, strict=True):
        if is_so.any():
            worst = frame["name"][np.argmax(risk.lives_band[:, 2] * is_so + is_so)]
            case.ctx.notes.warn(
                f"The risk may be far too low at {is_so.sum():,} of the places, such as '{worst}': {cause}. Only the "
                f"high ends of their bands allow for that. {fix}."
            )
    is_off = np.bincount(place, minlength=len(places)) == 0
    frame.loc[is_off, frame.select_dtypes("number").columns.drop("lives_if_hit")] = math.nan
    frame.loc[is_off, "landslide_verdict"] = _OFF_MAP
    return frame
