"""Refill: the time that slopes take to regain their soil, from the project's key or its inventory, with its band."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely

from hazardmap.arrays import Array
from hazardmap.engine.context import Context
from hazardmap.errors import InputError
from hazardmap.gis.cells import cells_under
from hazardmap.gis.grid import Where
from hazardmap.inputs.features import Zones
from hazardmap.inputs.inventory import Slides
from hazardmap.reliability.years import SOIL_WEIGHTS, STORM_WEIGHTS, Band
from hazardmap.slope import refill
from hazardmap.stages.ground.area import MappedArea
from hazardmap.stages.ground.overlay import Zoning, index_in, overlay
from hazardmap.stages.ground.terrain import Terrain
from hazardmap.stages.slides.rate import RateJob, batches, sample

_ANCHOR_CELLS, _BAND_CELLS = 200_000, 30_000  # a larger map is sampled


@dataclass(frozen=True)
class Refill:
    years: float  # where a soil has none of its own
    source: str
    anchored_band: float | None = None  # the factor either way on every rate

    @property
    def factors(self) -> Array:
        """On the refill time: for the best estimate, and for the low and high ends of a rate's band."""
        return (self.anchored_band or refill.BAND) ** np.array([0.0, 1, -1])

    def by_soil(self, own_years: Array) -> Array:
        return np.where(np.isnan(own_years), self.years, own_years)


class MappedInventory(NamedTuple):
    """An inventory on the map."""

    slides: Slides
    number: int  # of those on the searched ground
    area: MappedArea
    zones: Zoning
    is_searched: Array  # by row of `zones`

    def searched(self, where: Where) -> Array:
        return self.area.inside(where) & self.is_searched[index_in(self.zones, where)]


def anchor(ctx: Context, terrain: Terrain, area: MappedArea, slides: Slides | None) -> MappedInventory | None:
    if not slides:
        return None
    polygons = np.zeros(0, object) if slides.searched is None else slides.searched
    zones = overlay(ctx, "searched", terrain, [Zones(polygons, np.ones(len(polygons), int))])
    found = MappedInventory(slides, 0, area, zones.entry, (zones.combinations[:, 0] > 0) | (slides.searched is None))
    under = [cells_under(shape, ctx.grid) for shape in slides.shapes]
    owners = np.repeat(np.arange(len(under)), [each.size for each in under])
    kept = np.unique(owners[found.searched(ctx.grid.cells(np.concatenate([owners[:0], *under])))])
    if not kept.size:
        raise InputError(
            f"{slides.path}: none of its slides is on the mapped and searched ground. Check its CRS and `within`, or "
            "remove [inventory]."
        )
    if kept.size < len(under):
        ctx.notes.warn(f"{len(under) - kept.size} slides of the inventory lie outside the mapped or searched area.")
    if slides.searched is None:
        ctx.notes.warn(
            "The inventory is taken to cover the whole map. If only part was searched, rates are too low: give that "
            "part as `within` under [inventory]."
        )
    side_m, assumed_m = (
        np.sqrt(shapely.area(slides.shapes[kept]).mean()) * ctx.grid.unit_m,
        ctx.project.stability.slide_m,
    )
    if side_m and not 2 / 3 < side_m / assumed_m < 1.5:
        ctx.notes.warn(
            f"The inventory's outlines average {side_m**2:,.0f} m², and slides are taken as {assumed_m**2:,.0f} m². "
            f"Unless the outlines include the runout, set slide_m = {side_m:.0f} under [stability]."
        )
    return found._replace(number=kept.size)


def run(ctx: Context, job: RateJob, inventory: MappedInventory | None) -> Refill:
    """`job` has each soil's own refill time, or NaN."""
    if years := ctx.project.soils.refill_years:
        return Refill(years, "project file")
    if inventory and (found := _anchored(ctx, job, inventory)):
        return found
    if np.isnan(job.refill_years).any():
        ctx.notes.default(
            f"A slope takes {refill.DEFAULT_YEARS:g} years to refill after a slide (hollows in Japan, Hattanji and "
            "others), so every rate is an order of magnitude. Give [inventory] to anchor them."
        )
    return Refill(refill.DEFAULT_YEARS, "default")


def _anchored(ctx: Context, job: RateJob, inventory: MappedInventory) -> Refill | None:
    slides, count = inventory.slides, inventory.number
    if slides.years and ctx.project.storm.event:
        job = replace(job, now=job.past, calm=None)
    cells, weight = sample(ctx.grid, inventory.searched, _ANCHOR_CELLS)
    years, weight = slides.years or 1.0, weight * ctx.grid.cell_m2 / ctx.project.stability.slide_m**2

    def expected(tried: Array) -> tuple[Array, Array]:
        """Slides with each refill time, and a year's by node with the first."""
        by_soil = np.where(np.isnan(job.refill_years), tried[:, None], job.refill_years)
        found = (job.chances(where, by_soil) for _, where in batches(ctx.grid, cells))
        totals, by_node = zip(*((x.rate.sum(axis=1), x.by_node.sum(axis=0, dtype=float)) for x in found), strict=True)
        return np.sum(totals, axis=0) * weight * years, np.sum(by_node, axis=0) * weight

    totals = expected(refill.TRIED_YEARS)[0]
    told = f"the {count:,} slides of {slides.path.name} in " + (f"{years:g} years" if slides.years else "the storm")
    if (found := refill.matching_years(totals, count)) is None:
        ctx.notes.warn(
            f"The rates are not anchored: no refill time gives {told}. From 10 to a million years, the map gives "
            f"{totals[0]:.3g} to {totals[-1]:.3g}. Check `years` and `within`, slide_m, the storm, and the soils' "
            "strengths and refill_years."
        )
        return None
    by_storm = expected(np.array([found]))[1] @ SOIL_WEIGHTS
    storm_cov = np.sqrt(max((by_storm / (by_storm @ STORM_WEIGHTS)) ** 2 @ STORM_WEIGHTS - 1, 0))
    if not 100 <= found <= 10_000:
        ctx.notes.warn(
            f"The refill time that gives {told} is {found:,.0f} years, far from the ages of soil in hollows. Check "
            "that the inventory is complete, and check `years`, `within`, slide_m and the soils' strengths."
        )
    return Refill(found, f"anchored to {told}", refill.anchored_band(count, years, storm_cov))


def band(ctx: Context, job: RateJob, area: MappedArea, found: Refill) -> Band:
    """As factors on every rate: the change in the whole map's when slopes refill faster or more slowly."""
    if found.anchored_band:
        return Band(1.0, 1 / found.anchored_band, found.anchored_band)
    where = ctx.grid.cells(sample(ctx.grid, area.inside, _BAND_CELLS)[0])
    totals = job.chances(where, np.outer(found.factors, job.refill_years)).rate.sum(axis=1)
    return Band(*(totals / totals[0]).tolist()) if totals[0] > 0 else Band(1.0, 1.0, 1.0)
