"""Refill: the time that slopes take to regain their soil, from the project's key or its inventory, with its band."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from hazardmap.arrays import Array
from hazardmap.engine.context import Context, stage
from hazardmap.engine.store import Entry
from hazardmap.errors import InputError
from hazardmap.gis.cells import cells_under
from hazardmap.gis.grid import Where
from hazardmap.inputs.features import Zones
from hazardmap.inputs.inventory import Slides
from hazardmap.reliability.years import Band
from hazardmap.slope import refill
from hazardmap.stages.ground.area import MappedArea
from hazardmap.stages.ground.overlay import Zoning, index_in, overlay
from hazardmap.stages.ground.terrain import Terrain
from hazardmap.stages.slides.rate import RateInputs, batches, sample

_ANCHOR_CELLS, _BAND_CELLS = 200_000, 30_000  # a larger map is sampled


@dataclass(frozen=True)
class Refill:
    """The time that a slope takes to regain its soil after a slide, and where that figure came from."""

    years: float  # for the soils that have no refill time of their own
    source: str
    anchored_band: float | None = None  # if fitted to an inventory, the factor up and down on every rate

    @property
    def factors(self) -> Array:
        """The factors on the refill time for a rate's best estimate, and for the low and high ends of its band."""
        return (self.anchored_band or refill.BAND) ** np.array([0.0, 1, -1])

    def by_soil(self, own_years: Array) -> Array:
        """Each soil's refill time: its own, or `years` where `own_years` is NaN."""
        return np.where(np.isnan(own_years), self.years, own_years)


class MappedInventory(NamedTuple):
    """An inventory of slides, with the ground that was searched for them."""

    slides: Slides
    number: int  # of the slides that lie on the searched ground
    area: MappedArea
    zones: Zoning
    is_searched: Array  # by row of `zones`

    def searched(self, where: Where) -> Array:
        """Whether each cell is both in the mapped area and on the searched ground."""
        return self.area.inside(where) & self.is_searched[index_in(self.zones, where)]


@stage("terrain")
def place_inventory(ctx: Context, terrain: Terrain, area: MappedArea, slides: Slides | None) -> MappedInventory | None:
    """Count the inventory's slides that lie on ground that was both mapped and searched."""
    if not slides:
        return None
    polygons = np.zeros(0, object) if slides.searched is None else slides.searched
    zones = overlay(ctx, "searched", terrain, [Zones(polygons, np.ones(len(polygons), int))])
    inventory = MappedInventory(
        slides, 0, area, zones.entry, (zones.combinations[:, 0] > 0) | (slides.searched is None)
    )
    under = [cells_under(shape, ctx.grid) for shape in slides.shapes]
    owners = np.repeat(np.arange(len(under)), [each.size for each in under])
    kept = np.unique(owners[inventory.searched(ctx.grid.cells(np.concatenate([owners[:0], *under])))])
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
    return inventory._replace(number=kept.size)


@stage("rate")
def run(ctx: Context, job: RateInputs, inventory: MappedInventory | None) -> Refill:
    """The refill time of soils that have none of their own, which are those with NaN in `job.refill_years`."""
    if years := ctx.project.soils.refill_years:
        return Refill(years, "project file")
    if inventory and (anchored := _anchored(ctx, job, inventory)):
        return anchored
    if np.isnan(job.refill_years).any():
        ctx.notes.default(
            f"A slope takes {refill.DEFAULT_YEARS:g} years to refill after a slide (hollows in Japan, Hattanji and "
            "others), so every rate is an order of magnitude. Give [inventory] to anchor them."
        )
    return Refill(refill.DEFAULT_YEARS, "default")


def _anchored(ctx: Context, job: RateInputs, inventory: MappedInventory) -> Refill | None:
    """The refill time with which the map gives as many slides as the inventory has, if any does."""
    slides, count = inventory.slides, inventory.number
    if slides.years and job.without_storm:  # the slides came over many years, and not in the named storm
        job = replace(job, scenario_year=job.baseline, without_storm=None)
    years, slides_per_cell = slides.years or 1.0, ctx.grid.cell_m2 / ctx.project.stability.slide_m**2

    def fit(entry: Entry) -> dict[str, Any]:
        cells, weight = sample(ctx.grid, inventory.searched, _ANCHOR_CELLS)
        weight *= slides_per_cell

        def expected(tried: Array) -> tuple[Array, Array]:
            """Return the expected number of slides for each refill time in `tried`.

            The second result is one year's slides by (storm, soil error), for the first of those times.
            """
            by_soil = np.where(np.isnan(job.refill_years), tried[:, None], job.refill_years)
            chances = (job.at(where, by_soil).chances() for _, where in batches(ctx.grid, cells))
            sums = ((each.rate.sum(axis=1), each.by_node.sum(axis=0, dtype=float)) for each in chances)
            totals, by_node = zip(*sums, strict=True)
            return np.sum(totals, axis=0) * weight * years, np.sum(by_node, axis=0) * weight

        totals = expected(refill.TRIED_YEARS)[0]
        matching = refill.matching_years(totals, count)
        storm_cov = matching and refill.yearly_cov(expected(np.array([matching]))[1])
        return {"years": matching, "storm_cov": storm_cov, "most": totals[0], "fewest": totals[-1]}

    searched = inventory.area, inventory.zones, inventory.is_searched
    fitted = ctx.cached("refill", [job, searched, count, years, slides_per_cell], fit, Entry, part_of="rate").facts
    target = f"the {count:,} slides of {slides.path.name} in " + (f"{years:g} years" if slides.years else "the storm")
    if fitted["years"] is None:
        ctx.notes.warn(
            f"The rates are not anchored: no refill time gives {target}. From 10 to a million years, the map gives "
            f"{fitted['most']:.3g} to {fitted['fewest']:.3g}. Check `years` and `within`, slide_m, the storm, and the "
            "soils' strengths and refill_years."
        )
        return None
    if not 100 <= fitted["years"] <= 10_000:
        ctx.notes.warn(
            f"The refill time that gives {target} is {fitted['years']:,.0f} years, far from the ages of soil in "
            "hollows. Check that the inventory is complete, and check `years`, `within`, slide_m and the soils' "
            "strengths."
        )
    return Refill(fitted["years"], f"anchored to {target}", refill.anchored_band(count, years, fitted["storm_cov"]))


@stage("rate")
def band(ctx: Context, job: RateInputs, area: MappedArea, refill_time: Refill) -> Band:
    """The factors on every rate at the ends of its band.

    With an inventory they come from the fit. Otherwise they are the change in the whole map's rate when slopes refill
    more slowly or more quickly.
    """
    if refill_time.anchored_band:
        return Band(1.0, 1 / refill_time.anchored_band, refill_time.anchored_band)

    def build(entry: Entry) -> dict[str, Any]:
        where = ctx.grid.cells(sample(ctx.grid, area.inside, _BAND_CELLS)[0])
        totals = job.at(where, np.outer(refill_time.factors, job.refill_years)).chances().rate.sum(axis=1)
        return {"factors": (totals / totals[0]).tolist() if totals[0] > 0 else [1.0] * 3}

    return Band(*ctx.cached("band", [job, area, refill_time.factors], build, Entry, part_of="rate").facts["factors"])
