"""planning_zones.gpkg, and the zone of each parcel and place."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from hazardmap.arrays import Array
from hazardmap.gis import geopackage
from hazardmap.inputs.parcels import Parcels
from hazardmap.report import zone_words
from hazardmap.report.measures import METRIC, Measures
from hazardmap.risk import zoning
from hazardmap.risk.zoning import ZONES
from hazardmap.stages.case import Case
from hazardmap.stages.consequences.planning_shapes import WHOLLY_MAPPED, Overlaps, ZoneShapes
from hazardmap.units import HECTARE_M2

LABELS = np.array([*(zone.label for zone in ZONES), zone_words.OUTSIDE], object)
_SHARES = {
    "high_share": zoning.HIGH,
    "source_share": zoning.SOURCES,
    "moderate_share": zoning.MODERATE,
    "zoned_share": zoning.ANY_ZONE,
    "unassessed_share": zoning.UNKNOWN,
}


def zone_table(zones: ZoneShapes, polygons: Array, kind: Array) -> pd.DataFrame:
    """The rows of planning_zones.gpkg, for one tile of `zones`."""
    wording = [zone_words.WORDING[zone.label] for zone in ZONES]
    by_kind = {
        "zone": [zone.name for zone in ZONES],
        "hazard_class": [zone.hazard_class for zone in ZONES],
        "label": LABELS[:-1],
        "meaning": [each.meaning for each in wording],
        "asks": [each.asks for each in wording],
    }
    table = pd.DataFrame(by_kind).iloc[kind]
    return table.assign(area_ha=shapely.area(polygons) * zones.grid.unit_m**2 / HECTARE_M2, scale=zones.scale)


def write_zones(folder: Path, zones: ZoneShapes, measures: Measures = METRIC) -> dict[str, float]:
    """Returns the hectares of each zone, by its label."""
    by_kind = np.zeros(len(ZONES))
    for polygons, kind in zones.by_tile():
        table = zone_table(zones, polygons, kind)
        geopackage.write_layer(folder / "planning_zones.gpkg", measures.table(table), polygons, zones.grid, "Polygon")
        by_kind += np.bincount(kind, table["area_ha"], len(ZONES))
    return dict(zip(LABELS[:-1], by_kind.round(2).tolist(), strict=True))


def verdicts(overlaps: Overlaps) -> dict[str, Any]:
    """The columns that say which zones each parcel or place lies in, and whether it needs a site study."""
    label = LABELS[overlaps.governing]
    study = np.select([overlaps.of(zoning.ANY_ZONE) > 0, label == zone_words.OUTSIDE], ["yes", "no"], "not assessed")
    every = ["; ".join(LABELS[:-1][is_in]) for is_in in overlaps.shares > 0]
    return {"planning_zone": label, "site_study": study, "all_zones": every}


def has_caveat(verdict: "pd.Series[str]") -> "pd.Series[bool]":
    """Whether each place is not assessed, or its verdict goes on after a semicolon to say why it may be too low."""
    return verdict.str.contains(";|not assessed")


def with_zones(places: pd.DataFrame, overlaps: Overlaps) -> pd.DataFrame:
    """The table of places with their zones, and with what those add to each verdict. `overlaps` is by its index."""
    table, rows = places.join(pd.DataFrame(verdicts(overlaps))), places.index
    verdict = table["landslide_verdict"]
    is_plain = ~has_caveat(verdict)
    table.loc[is_plain & overlaps.is_partly_off[rows], "landslide_verdict"] += "; only part of it is mapped"
    is_unknown = is_plain & ~overlaps.is_partly_off[rows] & (overlaps.of(zoning.UNKNOWN)[rows] > 0)
    table.loc[is_unknown & verdict.str.startswith("under"), "landslide_verdict"] += "; its ground is not assessed"
    return table


def parcel_table(case: Case, parcels: Parcels) -> pd.DataFrame:
    """Indexed by each parcel's row in the inputs, with those in the worst zones first."""
    overlaps, unit_m = case.planning_shapes.under(parcels.shapes), case.ctx.grid.unit_m
    area_ha = shapely.area(parcels.shapes) * unit_m**2 / HECTARE_M2
    shares = {name: overlaps.of(zone) for name, zone in _SHARES.items()} | {"mapped_share": overlaps.mapped}
    table = pd.DataFrame(
        {
            "name": parcels.names,
            **verdicts(overlaps),
            "area_ha": area_ha.round(4),
            "outside_ha": (area_ha * overlaps.outside).round(4),
            **{name: np.ceil((1000 * share).round(6)) / 1000 for name, share in shares.items()},  # a sliver is not 0
        }
    )
    own_share = overlaps.shares[np.arange(len(table)), np.minimum(overlaps.governing, len(ZONES) - 1)]
    return table.iloc[np.lexsort((-own_share.round(3), overlaps.governing))]


def figures(case: Case, hectares: dict[str, float], parcels: pd.DataFrame) -> dict[str, Any]:
    """What run.json holds of the planning map."""
    shares = case.planning_map.shares.load()
    return {
        "scale": case.planning_shapes.scale,
        "hectares": hectares,
        "source_break": shares.source_break,
        "slides_outside_source_zones": round(shares.outside_sources, 4),
        "slides_outside_all_zones": round(shares.outside_zones, 4),
        **(_of_parcels(parcels) if len(parcels) else {}),
    }


def _of_parcels(parcels: pd.DataFrame) -> dict[str, Any]:
    needs_study = parcels["site_study"] == "yes"
    return {
        "parcels": {label: int((parcels["planning_zone"] == label).sum()) for label in LABELS},
        "parcels_needing_a_study": int(needs_study.sum()),
        "parcels_with_room": int((needs_study & (parcels["outside_ha"] >= zone_words.ROOM_HA)).sum()),
        "parcels_not_wholly_assessed": int(
            ((parcels["unassessed_share"] > 0) | (parcels["mapped_share"] < WHOLLY_MAPPED)).sum()
        ),
    }
