"""The segments of channel below a burn, as the USGS assesses them, and the tables of `hazardmap fire`."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from hazardmap.arrays import Array, by_group, take
from hazardmap.climate.bursts import as_mm_h, from_mm_h
from hazardmap.debris import runoff
from hazardmap.debris.runoff import M1, STANDARD_MM_H
from hazardmap.debris.runoff_volume import CLASSES_OF_HAZARD, combined_class
from hazardmap.debris.travel import INTENSITIES
from hazardmap.gis.grid import Window
from hazardmap.inputs.channels import SIZES
from hazardmap.outputs import layers, risk_tables, structure_notices
from hazardmap.outputs.governing import possible_mm_h
from hazardmap.outputs.jobs import Job, job
from hazardmap.outputs.rasters import OutputRaster
from hazardmap.reliability.distributions import Z_90
from hazardmap.soils.burn import SEVERITY
from hazardmap.stages.case import Case
from hazardmap.stages.consequences.runoff_thresholds import TELLING_SHARE
from hazardmap.stages.ground.burned import BurnedStands
from hazardmap.stages.ground.overlay import index_in
from hazardmap.stages.ground.terrain import Elevation
from hazardmap.units import HECTARE_M2, factor

_LEAST_LISTED = 0.05  # of its watershed must have burned, for a segment to be listed
_GENTLE = 0.12  # below a burn, the USGS leaves out channels that are gentler than this
_CREEK_M2, _BESIDE_M = 2.5e5, 50.0  # a place this near to a stream that drains so much may be flooded; assumed
_STATUSES = (
    "flows can reach it",
    "floods may reach it",
    "not assessed: it is off the map, or on open water",
    "not reached in the model",
)
_REACHED, _FLOODED, _NOT_ASSESSED, _NOT_REACHED = range(len(_STATUSES))  # the order in which places are listed
_FLAGS = ("larger than the models' watersheds", "under a quarter burned", "gentle, so a flood is likelier")


def segments(case: Case) -> pd.DataFrame:
    """A row for each segment, the lowest threshold first, indexed by its number among those of the whole map."""
    land, source, paths = case.burned_land, case.runoff_source, case.paths
    assert land and source
    row = pd.Index(land.gullies.cell).get_indexer(land.segments.last_cell)
    ends = land.segments.cells[land.segments.first[:-1]], land.segments.last_cell
    is_mapped = np.logical_or(*(case.area.holds(paths.middles(cells)) for cells in ends))
    number = np.flatnonzero((row >= 0) & (land.segments.length_m > 0) & is_mapped)
    above = take(land.watersheds, row[number])
    number = number[(above.burned_m2 >= _LEAST_LISTED * above.area_m2) & (above.area_m2 <= 2 * runoff.LARGEST_M2)]
    above, gradient = take(land.watersheds, row[number]), land.segments.gradient[number]
    response_per_m, burned_share = above.response_per_m(), above.burned_m2 / above.area_m2
    in_15_m, usual_m = M1[15].threshold_m(response_per_m), source.bursts.usual_m
    chance, volume_m3 = (each[row[number]] for each in source.in_one_trial)
    columns: dict[str, Any] = {
        "segment": number + 1,
        "watershed_ha": above.area_m2 / HECTARE_M2,
        **{
            f"threshold_{minutes}min_mm_h": (model.threshold_m(above.response_per_m(minutes)) * 6e4 / minutes).round(1)
            for minutes, model in M1.items()
        },
        "threshold_15min_mm": (in_15_m * 1000).round(1),
        "threshold_chance_annual": case.climate.long_run.bursts.yearly_chance(in_15_m),
        "period": case.period.trial_name,
        "chance": chance,
        "volume_m3": volume_m3,
        "volume_low_m3": volume_m3 * np.exp(-Z_90 * source.log_sd),
        "volume_high_m3": volume_m3 * np.exp(Z_90 * source.log_sd),
        "hazard_class": np.array(CLASSES_OF_HAZARD, object)[combined_class(chance, volume_m3)],
    }
    for mm_h in STANDARD_MM_H:
        likelihood = M1[15].likelihood(response_per_m, from_mm_h(mm_h))
        volume_m3 = above.volume_m3(source.volume_model, from_mm_h(mm_h), usual_m)
        columns |= {
            f"likelihood_{mm_h}": likelihood,
            f"volume_{mm_h}_m3": volume_m3,
            f"class_{mm_h}": np.array(CLASSES_OF_HAZARD, object)[combined_class(likelihood, volume_m3)],
            f"gartner_{mm_h}_m3": above.volume_m3("gartner", from_mm_h(mm_h), usual_m),
        }
    flags = np.column_stack([above.area_m2 > runoff.LARGEST_M2, burned_share < runoff.LEAST_BURNED, gradient < _GENTLE])
    columns |= {
        "burned_share": burned_share,
        "steep_hard_share": above.steep_hard_m2 / above.area_m2,
        "mean_dnbr": above.dnbr,
        "kf": above.kf,
        "relief_m": above.relief_m,
        "gradient": gradient,
        "years_since": above.years_since,
        "flag": np.array(["; ".join(np.array(_FLAGS)[each]) for each in flags], object),
    }
    table = pd.DataFrame(columns, number)
    table.loc[np.isnan(possible_mm_h(in_15_m)), table.filter(regex=r"^threshold_\d").columns] = np.nan
    return table.sort_values("threshold_15min_mm_h", kind="stable")


def as_job(case: Case, table: pd.DataFrame) -> Job:
    """The job that writes the table of `segments`."""
    assert case.burned_land
    lines = layers.reach_lines(case.paths.grid, case.burned_land.segments)[table.index.to_numpy()]
    return job(layers.write_layer, "fire_channels", case.ctx.grid, table, lines, "LineString")


def _warning_mm_h(depth_m: Array) -> Array:
    """A threshold beyond all the rain in the models' data is none to warn by."""
    return np.where(as_mm_h(depth_m) <= runoff.HEAVIEST_MM_H, as_mm_h(depth_m), np.nan).round(1)


def _flood_response_per_m(case: Case, count: int) -> Array:
    """For each place, the highest response of any creek beside it that drains the burn, or 0 if there is none."""
    assert case.burned_land
    above, grid, footprints = case.burned_land.watersheds, case.paths.grid, case.footprints
    is_creek = (above.area_m2 >= _CREEK_M2) & (above.burned_m2 >= _LEAST_LISTED * above.area_m2)
    creeks = shapely.STRtree(shapely.points(grid.centres(case.burned_land.gullies.cell[is_creek])))
    spots = shapely.points(case.ctx.grid.centres(footprints.under))
    spot, creek = creeks.query(spots, "dwithin", max(_BESIDE_M, grid.cell_m) / grid.unit_m)
    return by_group(
        footprints.place[footprints.spots.part[spot]], above.response_per_m()[is_creek][creek], count, np.maximum
    )


def _deepest(case: Case, count: int) -> Array:
    """For each place, the class of the median hit at the worst of its points that are often hit; or -1."""
    footprints = case.footprints
    place, where = footprints.place[footprints.spots.part], case.ctx.grid.cells(footprints.under)
    hits = np.array([case.impact_map.hits(where, depth) for depth in range(len(INTENSITIES))])
    is_often = hits[0] > 0.1 * np.minimum(by_group(place, hits[0], count, np.maximum), 1)[place]
    return by_group(place, np.sum(hits > hits[0] / 2, axis=0) * is_often, count, np.maximum).astype(int) - 1


def places(case: Case) -> pd.DataFrame:
    """Those that flows or floods can reach come first, and then those not assessed. It is indexed as the inputs."""
    if not (given := case.inputs.channels.exposures):
        return pd.DataFrame()
    assert case.runoff_thresholds
    risk, reach = risk_tables.exposures(case), case.runoff_thresholds.places
    is_reached = np.fmax(reach.flows, risk["chance"]) >= TELLING_SHARE
    flood_per_m = _flood_response_per_m(case, len(given))
    warn_mm_h = _warning_mm_h(
        np.minimum(np.where(is_reached, reach.threshold_m, np.inf), M1[15].threshold_m(flood_per_m))
    )
    status = np.select(
        [risk["chance"].isna(), is_reached, flood_per_m > 0], [_NOT_ASSESSED, _REACHED, _FLOODED], _NOT_REACHED
    )
    depth = np.maximum(_deepest(case, len(given)), pd.Index(INTENSITIES).get_indexer(risk["intensity"]))
    table = risk[["name"]].assign(
        people=[round(each.people, 6) for each in given],
        status=np.array(_STATUSES)[status],
        warn_15min_mm_h=warn_mm_h,
        warn_15min_mm=(from_mm_h(warn_mm_h) * 1000).round(1),
        floods=np.where(flood_per_m > 0, "beside a creek that drains the burn", ""),
        period=risk["period"],
        chance=risk["chance"],
        intensity=np.array([*INTENSITIES, ""])[np.where(is_reached, depth, -1)],
    )
    table = table.join(risk[["life_loss", "life_loss_low", "life_loss_high", "understated"]])
    return table.iloc[np.lexsort((-table["people"], -table["chance"].fillna(0).round(3), status))]


def structures(case: Case) -> pd.DataFrame:
    """The likeliest to fail come first. It is indexed as the inputs."""
    loads, rows = case.structure_loads, {}
    for i in loads.numbers:
        drawn, flows = case.inputs.channels.structures[i], loads.load(i)
        size, (pf, low, high) = SIZES[drawn.structure.kind], loads.design(i).pf()
        rows[i] = {
            "name": drawn.name,
            "kind": drawn.structure.kind,
            size.column: drawn.structure.size / factor(size.unit, size.kind),
            "period": case.period.name,
            "chance": flows.best.frequency,
            "event_volume_m3": flows.best.event_m3,
            **{"pf": pf, "pf_low": low, "pf_high": high},
            "design_note": " ".join(structure_notices.of_structure(case, i)),
        }
    table = pd.DataFrame(list(rows.values()), list(rows))
    return table.sort_values("pf", ascending=False, kind="stable") if rows else table


def write_tables(folder: Path, case: Case, of_places: pd.DataFrame, of_structures: pd.DataFrame) -> None:
    if len(of_places):
        layers.write_table(folder, "fire_places", of_places)
        layers.write_by_dimension(
            folder / "fire_places", of_places, layers.place_shapes(case, of_places), case.ctx.grid
        )
    if len(of_structures):
        points = layers.structure_points(case, of_structures)
        layers.write_layer(folder, "fire_structures", case.ctx.grid, of_structures, points, "Point")


def _classes(stands: BurnedStands, elevation: Elevation, window: Window) -> Array:
    middles = np.convolve(list(SEVERITY.values()), [0.5, 0.5], "valid")
    by_stand = 1 + np.searchsorted(middles, stands.severity * (stands.effect > 0))
    return np.asarray(by_stand[index_in(stands.zones, window)] * elevation.measured.read(window))


def severity(case: Case) -> OutputRaster:
    """The burn as it was read."""
    assert case.burned_land
    values = partial(_classes, case.burned_land.stands, case.terrain.elevation)
    return OutputRaster(values, "Burn severity: 1 unburned, 2 low, 3 moderate, 4 high", "class", 0)


def figures(case: Case, table: pd.DataFrame) -> dict[str, Any]:
    """The figures for the whole burn, from the table of `segments`. Those with no flag stand for it."""
    assert case.burned_land and case.runoff_source
    extent, typical = case.burned_land.extent, table[table["flag"] == ""] if (table["flag"] == "").any() else table
    thresholds = typical["threshold_15min_mm_h"].fillna(np.inf)
    first, median = (float(np.quantile(thresholds, x, method="lower")) if len(table) else np.inf for x in (0.1, 0.5))
    return {
        "burned_ha": round(extent.burned_m2 / HECTARE_M2, 1),
        "burned_hard_ha": round(extent.hard_m2 / HECTARE_M2, 1),
        "years_since": round(float(typical["years_since"].median()), 2) if len(table) else None,
        "kf": round(float(typical["kf"].median()), 2) if len(table) else None,
        "segments": len(table),
        "first_threshold_15min_mm_h": first if first <= runoff.HEAVIEST_MM_H else None,
        "median_threshold_15min_mm_h": median if median <= runoff.HEAVIEST_MM_H else None,
        "first_threshold_chance_annual": float(case.climate.long_run.bursts.yearly_chance(from_mm_h(first))),
        "usual_15min_mm_h": round(float(as_mm_h(case.runoff_source.bursts.usual_m)), 1),
        "volume_model": case.runoff_source.volume_model,
        "segments_by_class": {name: int((table["hazard_class"] == name).sum()) for name in CLASSES_OF_HAZARD},
    }
