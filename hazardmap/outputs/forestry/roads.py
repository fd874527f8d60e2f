"""The tables of roads: segments by station, stream crossings, and the drains with their water."""

import numpy as np
import pandas as pd
import shapely
from shapely.ops import substring

from hazardmap.arrays import Array
from hazardmap.forest import ditches, prism
from hazardmap.outputs.forestry.shaped import Shaped
from hazardmap.stages.case import Case
from hazardmap.stages.forestry import road_ranking
from hazardmap.stages.forestry.road_layout import RoadLayout
from hazardmap.stages.forestry.road_slides import RoadSlides
from hazardmap.units import FOOT_M, HECTARE_M2

_CAUSES = np.array(["fill", "cut", "drain water"], object)
_FEWEST_SLIDES_PER_M = 1e-6  # in one trial; a ratio of smaller numbers would mean nothing
_PRIORITY_BREAKS = (0.02, 0.1)  # slides for each km in a year; assumed
_DIVERSION_WEIGHT = {"yes": 3.0, "maybe": 2.0, "no": 1.0}  # in the ranking of crossings; assumed


def _is_us(case: Case) -> bool:
    return case.ctx.project.units == "us"


def _stations(case: Case, along_m: Array) -> list[str]:
    """As on a road's plans: kilometres and metres, or hundreds of feet and feet."""
    lengths, per_station, digits = (along_m / FOOT_M, 100, 2) if _is_us(case) else (along_m, 1000, 3)
    return [f"{each // per_station}+{each % per_station:0{digits}}" for each in np.round(lengths).astype(int).tolist()]


def _station_m(layout: RoadLayout) -> Array:
    return layout.of_pieces("start_m") + layout.pieces.along_m


def _figures(case: Case, roads: RoadSlides) -> road_ranking.PieceFigures:
    rate, slide_m2 = case.roadless_rates.entry.rate, case.slide_sizes.mean_m2
    return road_ranking.of_pieces(case.ctx.grid, roads, rate, case.below, slide_m2)


def _priorities(slides_per_km_year: Array) -> Array:
    words = np.array(["low", "moderate", "high"], object)[
        np.searchsorted(_PRIORITY_BREAKS, slides_per_km_year, "right")
    ]
    return np.where(np.isnan(slides_per_km_year), "not assessed", words)


def segments(case: Case) -> Shaped:
    """Those that deliver the most for each metre come first. A segment is 30 m long, or one station of 100 ft."""
    roads = case.road_slides
    assert roads
    layout, pieces, figures = roads.layout, roads.layout.pieces, _figures(case, roads)
    assert case.lasting_road_slides
    yearly = figures if case.lasting_road_slides is roads else _figures(case, case.lasting_road_slides)
    segment_m = 100 * FOOT_M if _is_us(case) else 30.0
    keys = np.column_stack([pieces.road, _station_m(layout) // segment_m])
    _, first, segment = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    is_assessed, own = ~np.isnan(pieces.tilt), [layout.roads[i] for i in pieces.road[first]]

    def summed(by_piece: Array) -> Array:
        return np.bincount(segment.ravel(), np.where(is_assessed, by_piece, 0))

    assessed_m = np.where(summed(pieces.length_m) > 0, summed(pieces.length_m), np.nan)
    start_m, line_m = np.array([(x.start_m, x.line.length * case.ctx.grid.unit_m) for x in own]).T
    from_m = np.maximum(keys[first, 1] * segment_m, start_m)
    to_m = np.minimum((keys[first, 1] + 1) * segment_m, start_m + line_m)
    by_cause = np.array([summed(each) for each in figures.by_cause])
    slides, natural = by_cause.sum(axis=0), summed(figures.without_road)
    is_telling = slides / assessed_m >= _FEWEST_SLIDES_PER_M
    table = pd.DataFrame(
        {
            "road": [each.name for each in own],
            "from_station": _stations(case, from_m),
            "to_station": _stations(case, to_m),
            "priority": _priorities(1000 * summed(yearly.leaving) / assessed_m),
            "construction": [prism.CONSTRUCTIONS[each.construction] for each in own],
            "width_m": [each.width_m for each in own],
            "side_slope_pct": (100 * summed(pieces.tilt * pieces.length_m) / assessed_m).round(),
            "rate_period": case.period.trial_name,
            "slides_per_km": 1000 * slides / assessed_m,
            "times_forest": np.where(is_telling, 1 + slides / np.maximum(natural, 1e-30), np.nan),
            "main_cause": np.select(
                [np.isnan(assessed_m), is_telling], ["not assessed", _CAUSES[by_cause.argmax(0)]], ""
            ),
            "delivered_slides_per_km": 1000 * summed(figures.delivered) / assessed_m,
            "delivered_m3_per_km": 1000 * summed(figures.delivered_m3) / assessed_m,
            "off_map_m3_per_km": 1000 * summed(figures.off_map_m3) / assessed_m,
            "drains": ["mapped" if each.drains_m.size else "assumed" for each in own],
            "from_m": from_m,
            "length_m": to_m - from_m,
        }
    )
    is_first, is_tenth = from_m == 0, (keys[first, 1] % 10 == 0) & (from_m > 0)
    table["label"] = np.select(
        [is_first, is_tenth], [table["road"] + " " + table["from_station"], table["from_station"]], ""
    )
    ends = (np.array([from_m, to_m]) - start_m).T / case.ctx.grid.unit_m
    shapes = np.array([substring(each.line, *span) for each, span in zip(own, ends, strict=True)], object)
    return Shaped(table, shapes, "LineString").ranked(
        summed(figures.delivered_m3 + figures.off_map_m3) / assessed_m, slides
    )


def crossings(case: Case) -> Shaped:
    """They rank by the volume that is expected to come down to them, which counts for more where it can divert."""
    layout = case.road_layout
    assert layout
    each, period = layout.crossings, case.period
    flows = road_ranking.at_crossings(case.terrain, layout, case.routed_flows, case.storm_patterns)
    diverts = ditches.diversion(each.grade_before, each.grade_after)
    table = pd.DataFrame(
        {
            "road": layout.of_pieces("name")[each.piece].astype(object),
            "station": np.array(_stations(case, _station_m(layout)[each.piece]), object),
            "watershed_ha": case.gullies.area_m2[each.reach] / HECTARE_M2,
            "gradient": case.gullies.gradient[each.reach],
            "period": period.name,
            "chance": np.array([period.chance(x.chance) for x in flows], float),
            "chance_annual": np.array([period.yearly(x.frequency) for x in flows], float),
            "event_volume_m3": np.array([x.event_m3 for x in flows], float),
            "can_divert": diverts,
            "diversion_m": np.where(diverts == "no", 0, each.diversion_m).round(),
        }
    )
    score = np.array([x.mean_m3 * _DIVERSION_WEIGHT[word] for x, word in zip(flows, diverts, strict=True)], float)
    return Shaped(table, shapely.points(each.xy), "Point").ranked(score, case.gullies.area_m2[each.reach])


def drains(case: Case) -> Shaped:
    """Every place where water leaves a road, with the most water first."""
    roads = case.road_slides
    assert roads
    layout, pieces, at = roads.layout, roads.layout.pieces, np.flatnonzero(roads.water.let_out > 0)
    is_mapped = np.array([each.drains_m.size > 0 for each in layout.roads])[pieces.road[at]]
    kinds = [np.isin(at, layout.crossings.piece), ~pieces.is_drain[at], is_mapped]
    table = pd.DataFrame(
        {
            "road": layout.of_pieces("name")[at].astype(object),
            "station": np.array(_stations(case, _station_m(layout)[at]), object),
            "kind": np.select(kinds, ["crossing", "low point", "mapped drain"], "assumed drain").astype(object),
            "ditch_m": np.bincount(pieces.outlet, pieces.length_m)[at].round(),
            "water_m3_s": roads.water.let_out[at],
        }
    )
    return Shaped(table, shapely.points(pieces.xy[at]), "Point").ranked(roads.water.let_out[at])


def compared(case: Case) -> pd.DataFrame:
    """What each whole road adds in its life, in the terms that layouts are compared by."""
    roads = case.lasting_road_slides
    assert roads
    figures = _figures(case, roads)
    by_piece = {
        "name": roads.layout.of_pieces("name"),
        "length_m": roads.layout.pieces.length_m,
        "added_slides": figures.by_cause.sum(axis=0) * prism.LIFE_YEARS,
        "delivered_slides": figures.delivered * prism.LIFE_YEARS,
        "delivered_m3": figures.delivered_m3 * prism.LIFE_YEARS,
        "off_map_m3": figures.off_map_m3 * prism.LIFE_YEARS,
    }
    table = pd.DataFrame(by_piece).groupby("name", sort=False).sum().reset_index()
    table.insert(1, "kind", "road")
    return table.assign(
        delivered_slides_with_leave=table["delivered_slides"], delivered_with_leave_m3=table["delivered_m3"]
    )
