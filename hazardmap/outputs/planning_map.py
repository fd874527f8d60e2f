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
from hazardmap.stages.consequences.planning_shapes import Overlaps, ZoneShapes
from hazardmap.units import HECTARE_M2

LABELS = np.array([*(zone.label for zone in ZONES), zone_words.OUTSIDE], object)
_STUDIES = np.array([*("yes" if zone.hazard_class else zone.name for zone in ZONES), "no"], object)
_SHARES = {"high_share": ZONES[0], "source_share": zoning.SOURCES, "moderate_share": ZONES[2]}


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


def verdicts(overlaps: Overlaps) -> dict[str, Array]:
    """The columns that say which zone governs each parcel or place, and whether it needs a site study."""
    return {"planning_zone": LABELS[overlaps.governing], "site_study": _STUDIES[overlaps.governing]}


def parcel_table(case: Case, parcels: Parcels) -> pd.DataFrame:
    """Indexed by each parcel's row in the inputs, with those in the worst zones first."""
    overlaps, unit_m = case.planning_shapes.under(parcels.shapes), case.ctx.grid.unit_m
    zoned, unknown = (overlaps.shares[:, ZONES.index(zone)] for zone in (zoning.ANY_ZONE, zoning.UNKNOWN))
    area_ha = shapely.area(parcels.shapes) * unit_m**2 / HECTARE_M2
    shares = {name: overlaps.shares[:, ZONES.index(zone)] for name, zone in _SHARES.items()}
    shares |= {"zoned_share": zoned, "mapped_share": overlaps.mapped}
    table = pd.DataFrame(
        {
            "name": parcels.names,
            **verdicts(overlaps),
            "area_ha": area_ha.round(4),
            "outside_ha": (area_ha * np.maximum(overlaps.mapped - zoned - unknown, 0)).round(4),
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
    has_room = (parcels["site_study"] == "yes") & (parcels["outside_ha"] >= zone_words.ROOM_HA)
    counts = {label: int((parcels["planning_zone"] == label).sum()) for label in LABELS}
    return {"parcels": counts, "parcels_with_room": int(has_room.sum())}
