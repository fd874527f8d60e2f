"""The tables of a harvest: its units, their leave areas, and the curve of harm avoided against area left."""

from itertools import count
from typing import Any

import numpy as np
import pandas as pd
import shapely

from hazardmap.outputs import notices
from hazardmap.outputs.forestry.shaped import Shaped
from hazardmap.report.words import rough
from hazardmap.stages.case import Case
from hazardmap.stages.forestry.leave import AddedSlides, UnitPlan
from hazardmap.terrain.landforms import KINDS
from hazardmap.units import HECTARE_M2

_LEAST_OVERLAP_M2 = 50.0  # a leave area that holds less of a landform is not said to be on it
_OFF_MAP_SHARE = 0.2  # a unit is warned of if more of its debris than this leaves the map
_NOT_ASSESSED_SHARE = 0.05
_LEAVE_COLUMNS = ["name", "unit", "area_ha", "avoided_share", "landforms", "source"]


def _ha(case: Case, shape: shapely.Geometry) -> float:
    return float(shape.area * case.ctx.grid.unit_m**2 / HECTARE_M2)


def _named_landforms(case: Case) -> tuple[shapely.STRtree, Any]:
    mapped = case.landform_map
    return shapely.STRtree(mapped.shapes[mapped.is_named]), mapped.kind[mapped.is_named]


def _landforms_m2(case: Case, landforms: tuple[shapely.STRtree, Any], shape: shapely.Geometry) -> Any:
    """The area of each of KINDS in a shape."""
    tree, kind = landforms
    met = tree.query(shape, "intersects")
    inside_m2 = shapely.area(shapely.intersection(tree.geometries[met], shape)) * case.ctx.grid.unit_m**2
    return np.bincount(kind[met], inside_m2, len(KINDS))


def _by_kind(added: AddedSlides) -> str:
    return "; ".join(
        f"{kind}: {rough(slides) if slides >= 1e-4 else 'under 0.0001'}" for kind, slides in added.by_kind.items()
    )


def _row(case: Case, landforms: tuple[shapely.STRtree, Any], plan: UnitPlan) -> dict[str, Any]:
    cut, left, whole_m3 = plan.as_drawn, plan.with_leave, plan.if_all_cut.delivered_m3
    return {
        "name": plan.name,
        "area_ha": _ha(case, plan.outline),
        "added_slides": cut.slides,
        "delivered_slides": cut.delivered,
        "delivered_m3": cut.delivered_m3,
        "delivered_low_m3": cut.delivered_m3 * min(case.band),
        "delivered_high_m3": cut.delivered_m3 * max(case.band),
        "off_map_m3": cut.off_map_m3,
        "delivered_by_kind": _by_kind(cut),
        "leave_ha": _ha(case, plan.chosen.shape),
        "leave_share": plan.chosen.left,
        "avoided_share": plan.chosen.avoided if whole_m3 else np.nan,
        "avoided_share_rerun": 1 - left.delivered_m3 / whole_m3 if whole_m3 else np.nan,
        "delivered_slides_with_leave": left.delivered,
        "delivered_with_leave_m3": left.delivered_m3,
        "delivered_by_kind_with_leave": _by_kind(left),
        "landforms_ha": _landforms_m2(case, landforms, plan.outline).sum() / HECTARE_M2,
        "landforms_cut_ha": _landforms_m2(case, landforms, plan.outline - plan.chosen.shape).sum() / HECTARE_M2,
    }


def units(case: Case) -> Shaped:
    plans, landforms = case.unit_plans, _named_landforms(case)
    table = pd.DataFrame([_row(case, landforms, each) for each in plans])
    return Shaped(table, np.array([each.outline for each in plans], object), "MultiPolygon")


def compared(of_units: pd.DataFrame) -> pd.DataFrame:
    """The columns of the units that layouts are compared by."""
    columns = ["name", "area_ha", "added_slides", "delivered_slides", "delivered_m3", "off_map_m3", "leave_ha"]
    table = of_units.reindex(columns=[*columns, "delivered_slides_with_leave", "delivered_with_leave_m3"])
    table.insert(1, "kind", "harvest unit")
    return table


def leave_areas(case: Case) -> Shaped:
    """A patch keeps the name of the user's leave area that it holds most of. The rest are numbered through the sale."""
    rows, shapes, landforms = list[tuple[Any, ...]](), [], _named_landforms(case)
    named = [(name, shape) for name, shape in case.inputs.land.left if name]
    own_shapes, taken = np.array([shape for _, shape in named], object), {name for name, _ in named}
    numbers = (name for n in count(1) if (name := f"L{n}") not in taken)
    for plan in case.unit_plans:
        for patch in plan.patches:
            held = np.array(KINDS)[_landforms_m2(case, landforms, patch.shape) >= _LEAST_OVERLAP_M2]
            drawn = (patch.shape & plan.drawn).area / patch.shape.area
            source = "drawn" if drawn > 0.99 else "drawn and enlarged" if drawn > 0.01 else "proposed"
            shared = shapely.area(shapely.intersection(own_shapes, patch.shape))
            name = named[shared.argmax()][0] if shared.any() else next(numbers)
            rows.append((name, plan.name, _ha(case, patch.shape), patch.avoided, "; ".join(held), source))
            shapes.append(patch.shape)
    return Shaped(pd.DataFrame(rows, columns=_LEAVE_COLUMNS), np.array(shapes, object), "Polygon")


def curves(case: Case) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "unit": plan.name,
            "leave_share": each.left,
            "leave_ha": each.left * _ha(case, plan.outline),
            "avoided_share": each.avoided,
            "avoided_m3": each.avoided * plan.if_all_cut.delivered_m3,
        }
        for plan in case.unit_plans
        if plan.if_all_cut.delivered_m3
        for each in plan.curve
    )


def warnings(case: Case) -> list[str]:
    """Where a unit's figures are not the whole story."""
    plans = case.unit_plans
    outlines = np.array([each.outline for each in plans], object)
    roads = shapely.MultiLineString([each.line for each in case.inputs.roads])
    doubts = {
        "lie partly off the DEM's ground, where no slides are counted and nothing is left standing": [
            each.assessed_m2 + each.outline.length * case.ctx.grid.unit_m * case.ctx.grid.cell_m / 4
            < (1 - _NOT_ASSESSED_SHARE) * _ha(case, each.outline) * HECTARE_M2
            for each in plans
        ],
        "send much of their debris off the map, where it is not followed. Extend the DEM downhill": [
            x.off_map_m3 > _OFF_MAP_SHARE * (x.off_map_m3 + x.delivered_m3) for x in (each.as_drawn for each in plans)
        ],
        "deliver nothing to what you named, so no leave areas are chosen for delivery in them": [
            not each.if_all_cut.delivered_m3 for each in plans
        ],
        "overlap other units, and that ground is counted in each": [
            shapely.area(shapely.intersection(outlines, each)).sum() > 1.02 * each.area for each in outlines
        ],
        "have a road through a leave area, where its clearing takes trees that are counted as standing": [
            (each.chosen.shape & roads).length > 0 for each in plans
        ],
    }
    named = {
        what: [f"“{x.name}”" for x, has in zip(plans, flags, strict=True) if has] for what, flags in doubts.items()
    }
    future = notices.of_future_disturbances(case)
    return future + [
        f"These harvest units {what}: {', '.join(names[:8])}{' and others' * (len(names) > 8)}."
        for what, names in named.items()
        if names
    ]
