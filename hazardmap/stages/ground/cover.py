"""Cover: roots, surcharge and canopy in each scenario, from stands, rasters, harvests and burns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, take
from hazardmap.engine.context import Context, stage
from hazardmap.gis.grid import Grid
from hazardmap.inputs.cover import CoverInputs
from hazardmap.soils.binning import COVER_SCALES
from hazardmap.soils.cover import Cover, aged
from hazardmap.stages.ground import raster_rows
from hazardmap.stages.ground.overlay import Overlay, Zoning, overlay
from hazardmap.stages.ground.terrain import Terrain
from hazardmap.units import HECTARE_M2

_FIELDS = {"root": "root_pa", "surcharge": "surcharge_pa", "canopy": "canopy"}
_SOURCED = ("root", "surcharge")


@dataclass(frozen=True)
class StandZoning(Zoning):
    """Stands that know where their values came from. That is for `explain`, and no result depends on it."""

    grid: Grid
    texts: list[str]
    source: Array  # by (stand, one of _SOURCED): a place in `texts`
    has_rasters: bool


@dataclass(frozen=True)
class Stands:
    zones: Zoning
    cover: Cover  # by row of `zones`
    burned_m2: Array  # by catchment
    burned_m2_years: Array  # area times years since the latest fire
    burns: tuple[tuple[float, float], ...] = ()  # the years since its latest fire and the area in m², of each part

    def burned_within_m2(self, years: float) -> float:
        return sum(area_m2 for years_since, area_m2 in self.burns if years_since <= years)


class StandMap(NamedTuple):
    """Rasters split each combination of the zones into several stands."""

    entry: StandZoning
    zones: Overlay
    combination: Array  # by stand


class History(NamedTuple):
    """The mature cover by stand, and what has befallen it by (disturbance, stand)."""

    stands: StandMap
    mature: Cover
    years_since: Array
    removed: Array


def history(ctx: Context, terrain: Terrain, inputs: CoverInputs) -> History:
    """The mature cover of each stand, and when and how hard it was cut or burned."""
    stands, mature = _mature(ctx, terrain, inputs)
    zones = stands.zones.combinations[stands.combination]
    years_since, removed = np.zeros((2, len(inputs.disturbances), len(zones)))
    for i, (each, zone) in enumerate(zip(inputs.disturbances, zones.T[1:], strict=True)):
        years_since[i], removed[i] = each.years_since[zone], each.removed[zone]
    return History(stands, mature, years_since, removed)


def _mature(ctx: Context, terrain: Terrain, inputs: CoverInputs) -> tuple[StandMap, Cover]:
    laid = overlay(ctx, "stands", terrain, [inputs.zones, *(each.zones for each in inputs.disturbances)])
    _note_gaps(ctx, inputs, laid)
    entry, combination, stated = laid.entry, np.arange(len(laid.combinations)), {}
    if inputs.rasters:
        placed = raster_rows.place(ctx, "cover_rasters", terrain, inputs.rasters, "the cover or defaults stand")
        # The bins ignore the zones, so that a harvest changes nothing outside it.
        fields = raster_rows.Fields(placed, {key: COVER_SCALES[key] for key in placed.names})
        bins = raster_rows.refine(ctx, "cover_bins", terrain, [], fields)
        entry = crossed = raster_rows.refine(ctx, "cover_rows", terrain, [laid.entry, bins], None)
        combination, row = crossed.rows.load().zones
        stated = dict(zip(placed.names, bins.rows.load().means[:, row], strict=True))
    zone = laid.combinations[combination, 0]
    mature = take(inputs.stands, zone)
    for key, values in stated.items():
        getattr(mature, _FIELDS[key])[~np.isnan(values)] = values[~np.isnan(values)]
    texts, source = {"": 0}, np.zeros((zone.size, len(_SOURCED)), np.int32)
    for column, key in zip(source.T, _SOURCED, strict=True):
        if key in inputs.sources:
            column[:] = np.array([texts.setdefault(text, len(texts)) for text in inputs.sources[key]])[zone]
        if key in stated:
            column[~np.isnan(stated[key])] = texts.setdefault(f"raster {inputs.rasters.files(key)}", len(texts))
    has_rasters = bool(inputs.rasters or inputs.zones.classes)
    return StandMap(StandZoning(entry.path, ctx.grid, list(texts), source, has_rasters), laid, combination), mature


def _note_gaps(ctx: Context, inputs: CoverInputs, laid: Overlay) -> None:
    cells = laid.cells.sum(axis=0)
    if inputs.zones.classes and (gap := cells[laid.combinations[:, 0] == 0].sum()):
        name = inputs.zones.classes.band.path.name
        ctx.notes.warn(
            f"{name}: there is no class on {gap * ctx.grid.cell_m2 / HECTARE_M2:,.2f} ha "
            f"({gap / cells.sum():.1%} of the land), which is taken for mature forest."
        )


@stage("storm")
def run(ctx: Context, terrain: Terrain, inputs: CoverInputs) -> Stands:
    """The cover in the year that is mapped, with its roots aged since each harvest and burn."""
    stands, mature, years_since, removed = history(ctx, terrain, inputs)
    is_burn = np.array([each.is_burn for each in inputs.disturbances], bool)[:, None]
    since_burn = np.full(len(stands.zones.combinations), np.inf)
    since_burn[stands.combination] = years_since.min(
        axis=0, initial=np.inf, where=is_burn & (years_since >= 0) & (removed > 0)
    )
    area_m2, burned = stands.zones.cells * ctx.grid.cell_m2, np.isfinite(since_burn)
    cover = aged(mature, years_since, removed)
    burns = tuple(zip(since_burn[burned].tolist(), area_m2.sum(axis=0)[burned].tolist(), strict=True))
    return Stands(stands.entry, cover, area_m2 @ burned, area_m2 @ np.where(burned, since_burn, 0), burns)
