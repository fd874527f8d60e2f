"""What a forester reads first, in sentences. They go into run.json, the terminal, forestry.html and the sheets."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from hazardmap.forest.ratings import HAZARDS
from hazardmap.outputs.forestry.tables import Forestry, ForestryTables
from hazardmap.outputs.threat_zones import how_often
from hazardmap.report.words import formatted, one_in, rough
from hazardmap.stages.case import Case
from hazardmap.stages.forestry.landforms import coarse_warning
from hazardmap.stages.forestry.leave import AddedSlides, UnitPlan
from hazardmap.stages.forestry.targets import ANY_STREAM
from hazardmap.terrain.landforms import KINDS

_NO_RISK = (
    "The risk to life is not worked out for targets. Give any house as `exposures` under [channels] too, and read "
    "report.html."
)
_TOLD_OFF_MAP = 0.1  # debris that leaves the map is mentioned if it is this share of what is delivered
_MOST_LISTED = 3  # stretches of road, and crossings


def _landforms(tables: ForestryTables) -> list[str]:
    table = tables.landforms.table
    named = table[table["landform"].isin(KINDS)]
    if named.empty:
        return ["No inner gorge, hollow or headwall was found. Small ones may not show on the DEM."]
    counts = ", ".join(f"{n:,} {kind}{'s' * (n > 1)}" for kind, n in Counter(named["landform"]).most_common())
    slid = table["rate"] * table["area_ha"]
    return [
        f"Candidates to walk: {counts}. They cover {named['area_ha'].sum() / table['area_ha'].sum():.0%} of the land, "
        f"and the model puts {slid[named.index].sum() / max(slid.sum(), 1e-30):.0%} of its slides on them."
    ]


def _below(case: Case) -> list[str]:
    text = f"Delivery is to: {', '.join(f'“{kind}”' for kind in case.below.by_kind) or 'nothing on the map'}."
    if ANY_STREAM in case.below.by_kind:
        text += " Name the streams and other things that matter under [forestry], to plan for those."
    return [
        text,
        *_places(case, ", before any layout" if case.ctx.project.scenarios else ""),
        *[_NO_RISK] * any(not each.is_stream for each in case.inputs.forestry.targets),
    ]


def _area(area_ha: float) -> str:
    """With digits enough to stay true in acres."""
    return f"{area_ha:,.{2 if area_ha < 10 else 1 if area_ha < 100 else 0}f} ha"


def _adds(added: AddedSlides) -> str:
    text = f"{rough(added.delivered)} slides and {rough(added.delivered_m3)} m³ to what is below"
    if added.off_map_m3 > _TOLD_OFF_MAP * added.delivered_m3:
        text += f", and {rough(added.off_map_m3)} m³ off the map"
    return text


def _unit(plan: UnitPlan, row: Any) -> str:
    text = f"“{plan.name}”, {_area(row.area_ha)}: if all is cut, it sends {_adds(plan.if_all_cut)} in 40 years."
    if count := len(plan.patches):
        text += f" Leaving {_area(row.leave_ha)} ({row.leave_share:.0%}) in {count} patch{'es' * (count > 1)}"
        text += f" makes that {_adds(plan.with_leave)}"
        text += f", which is {row.avoided_share_rerun:.0%} less." if row.avoided_share_rerun >= 0 else "."
    if row.landforms_cut_ha >= 0.05:
        text += f" {_area(row.landforms_cut_ha)} of candidate landforms would still be cut: walk them first."
    return text


def _units(tables: ForestryTables) -> list[str]:
    return [_unit(*each) for each in zip(tables.case.unit_plans, tables.harvest_units.table.itertuples(), strict=True)]


def _places(case: Case, when: str) -> list[str]:
    """How often slides reach each kind of target that is not a stream. `when` ends each sentence."""
    streams = {ANY_STREAM, *(each.kind for each in case.inputs.forestry.targets if each.is_stream)}
    texts = []
    for kind, reaching in case.below.by_kind.items():
        if kind not in streams:
            slides = float(
                np.nansum(reaching.entry.by_number.whole * case.slide_source.slides.number.whole, dtype=float)
            )
            texts.append(f"{how_often(slides, case.period, f'any “{kind}”')}{when}.")
    return texts


def _stretches(segments: pd.DataFrame) -> pd.DataFrame:
    """Runs of segments of high priority along each road, with the run that delivers most first."""
    high = segments[segments["priority"] == "high"].sort_values(["road", "from_m"])
    begins = (high["road"] != high["road"].shift()) | (high["from_m"] - (high["from_m"] + high["length_m"]).shift() > 1)
    runs = high.assign(m3=high["delivered_m3_per_km"] * high["length_m"]).groupby(begins.cumsum())
    summed = runs.agg({"road": "first", "from_station": "first", "to_station": "last", "m3": "sum"})
    return summed.sort_values("m3", ascending=False)


def _roads(tables: ForestryTables) -> list[str]:
    segments, crossings = tables.road_segments.table, tables.crossings.table
    whole, period = tables.whole_roads.sum(numeric_only=True), tables.case.period
    added = AddedSlides(
        whole["added_slides"], whole["delivered_slides"], whole["delivered_m3"], whole["off_map_m3"], {}
    )
    texts = [f"{formatted(float(whole['length_m'] / 1000))} km of road send {_adds(added)} in 40 years."]
    if worst := [f"“{x.road}” {x.from_station} to {x.to_station}" for x in _stretches(segments).itertuples()]:
        texts.append(f"Look first at {'; '.join(worst[:_MOST_LISTED])}.")
    if len(crossings):
        listed = [
            f"“{x.road}” {x.station}"
            + (f" (a flow once in {one_in(x.chance_annual)} years)" if period.is_yearly else "")
            for x in crossings[:_MOST_LISTED].itertuples()
        ]
        diverting = int((crossings["can_divert"] != "no").sum())
        texts.append(
            f"The crossings that rank first for debris: {'; '.join(listed)}. Crossings where the stream can or may "
            f"divert down the road: {diverting} of {len(crossings)}."
        )
    return texts


def _level1(tables: ForestryTables) -> list[str]:
    table = tables.descriptions
    by_rating = {rating: table["unit"][table["rating"] == rating] for rating in HAZARDS[::-1]}
    texts = [f"{rating.capitalize()}: {', '.join(units)}." for rating, units in by_rating.items() if len(units)]
    return texts + [f"In {row.unit}, {row.analyst_notes}." for row in table.itertuples() if row.analyst_notes]


def _legend(tables: ForestryTables) -> list[dict[str, str]]:
    """Each pair of a map unit and a rating that is on the map, in the order of the units."""
    order = {name: i for i, name in enumerate(tables.case.level1_map.names)}
    pairs = tables.map_units.table[["unit", "rating", "label"]].drop_duplicates()
    return sorted(pairs.to_dict("records"), key=lambda each: order[each["unit"]])


def of_run(forestry: Forestry) -> dict[str, Any]:
    """The part of run.json that is about forest practice. `cases` has each layout, and each case with roads."""
    products, main, case = forestry.products, forestry.main, forestry.main.case
    answers = {
        "Landforms": _landforms(main) if "landforms" in products else [],
        "What is below": _below(case),
        "Level 1 ratings": _level1(main) if "level1" in products else [],
    }
    cases = [
        {
            "name": forestry.name_of(key),
            "folder": key,
            "units": _units(tables) if key in forestry.layouts else [],
            "roads": _roads(tables) if key in forestry.with_roads else [],
            "places": _places(tables.case, ", in the year that this layout maps, with only the leave areas you gave")
            if key
            else [],
        }
        for key, tables in forestry.tables.items()
        if key in forestry.layouts or key in forestry.with_roads
    ]
    return {
        "notices": [text for text in [coarse_warning(max(case.ctx.grid.dx_m, case.ctx.grid.dy_m))] if text],
        "landforms": list(case.landform_map.names) if "landforms" in products else [],
        "map_units": _legend(main) if "level1" in products else [],
        "targets": list(case.below.by_kind),
        "answers": {question: texts for question, texts in answers.items() if texts},
        "cases": cases,
    }
