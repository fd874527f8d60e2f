"""Refill: the time that slopes take to regain their soil, from the supply of soil or an inventory, with its band."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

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
from hazardmap.stages.ground.cover import History
from hazardmap.stages.ground.overlay import Zoning, index_in, overlay
from hazardmap.stages.ground.soils import Soils
from hazardmap.stages.ground.terrain import Terrain
from hazardmap.stages.slides.rate import RateInputs, batches, sample

DEFAULT = "default"  # the source of a refill time that nothing anchors
_ANCHOR_CELLS, _BAND_CELLS = 200_000, 30_000  # a larger map is sampled
_PAST_YEARS = 30  # the inventory's span is sampled at this many dates, if the cover changed in it


@dataclass(frozen=True)
class Refill:
    """The time that a slope takes to regain its soil after a slide, and where that figure came from."""

    years: float  # for the soils that have no refill time of their own; their mean, if it goes with their depth
    source: str
    anchored_band: float | None = None  # if fitted to an inventory, the factor up and down on the number of slides
    years_per_m: float | None = None  # if it goes with the depth of each map unit
    doubt: float = refill.BAND  # the factor up and down on the time, if it is not fitted

    @property
    def factors(self) -> Array:
        """The factors on the refill time for a rate's best estimate, and for the low and high ends of its band."""
        return (self.anchored_band or self.doubt) ** np.array([0.0, 1, -1])

    def by_soil(self, soils: Soils) -> Array:
        """The refill time of each row of the soils: its own if it has one, and otherwise this."""
        years = self.years_per_m * depths_m(soils) if self.years_per_m else self.years
        return np.where(np.isnan(soils.refill_years), years, soils.refill_years)


def depths_m(soils: Soils) -> Array:
    """The depth that each row of the soils must regain."""
    return np.maximum(soils.unit_depth_m, refill.THINNEST_M)


def _by_depth(soils: Soils, years_per_m: float, source: str, **more: Any) -> Refill:
    mean_m = float(np.average(depths_m(soils), weights=soils.area_ha + 1e-12))
    return Refill(years_per_m * mean_m, source, years_per_m=years_per_m, **more)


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
        ctx.notes.warn(
            f"{len(under) - kept.size} slides of the inventory lie outside the mapped or searched area, so the rates "
            f"are anchored to the other {kept.size} alone."
            + " To anchor them to all, leave out [area]."
            * any(value for _, value in ctx.project.area)
        )
    if slides.searched is None:
        ctx.notes.warn(
            "The inventory is taken to cover the whole map. If only part was searched, rates are too low: give that "
            "part as `within` under [inventory]."
        )
    return inventory._replace(number=kept.size)


@stage("rate")
def run(ctx: Context, soils: Soils) -> Refill:
    """The refill time of soils that have none of their own, where there is no inventory to fit it to."""
    settings = ctx.project.soils
    if settings.refill_years:
        return Refill(settings.refill_years, "project file")
    if erosion_mm := settings.yearly_erosion_mm:
        source = f"from an erosion rate of {erosion_mm:g} mm a year"
        return _by_depth(soils, refill.years_per_m(erosion_mm / 1000), source, doubt=refill.EROSION_BAND)
    if np.isnan(soils.refill_years[soils.area_ha > 0]).any():
        ctx.notes.default(
            f"A slope takes {refill.DEFAULT_YEARS:,.0f} years to regain each metre of soil after a slide."
        )
        ctx.notes.warn(
            f"The yearly figures assume a slowly eroding range, at {refill.EROSION_M_PER_YEAR * 1000:g} mm of rock a "
            "year, and are too low for a fast one. In much of the Andes, Alps, Himalaya, Taiwan and New Zealand, "
            "slides come 3 to 30 times as often. Give yearly_erosion_mm under [soils] (or --erosion-mm), or an "
            "[inventory]."
        )
        return _by_depth(soils, refill.DEFAULT_YEARS, DEFAULT)
    return _by_depth(soils, refill.DEFAULT_YEARS, "each soil's own")


def _in_its_years(ctx: Context, job: RateInputs, slides: Slides, history: History) -> list[RateInputs]:
    """The slopes at evenly spaced dates in the inventory's span, which is taken to end in the year that is mapped."""
    if not slides.years:
        return [job]
    mature = replace(job, scenario_year=job.baseline, without_storm=None)
    if not ((history.years_since > 0) & (history.removed > 0)).any():
        return [mature]
    ctx.notes.warn(
        f"The inventory's {slides.years:g} years are taken to end in the year that is mapped, with each harvest and "
        "burn counted from its date. If one came after the inventory, rates are too low: move it to a scenario."
    )
    ago = (np.arange(_PAST_YEARS) + 0.5) * slides.years / _PAST_YEARS
    return [replace(mature, scenario_year=job.baseline.aged(history, -each)) for each in ago]


@stage("rate")
def anchored(
    ctx: Context, job: RateInputs, soils: Soils, inventory: MappedInventory, history: History, slide_m2: float
) -> Refill | None:
    """The refill time with which the map gives as many slides as the inventory has, if any does."""
    slides, count, jobs = inventory.slides, inventory.number, _in_its_years(ctx, job, inventory.slides, history)
    years, slides_per_cell, to_regain_m = slides.years or 1.0, ctx.grid.cell_m2 / slide_m2, depths_m(soils)

    def fit(entry: Entry) -> dict[str, Any]:
        cells, weight = sample(ctx.grid, inventory.searched, _ANCHOR_CELLS)
        weight *= slides_per_cell
        date = (np.arange(cells.size) * 0.7548776662 % 1 * len(jobs)).astype(int)  # each cell stands for one

        def expected(tried: Array) -> tuple[Array, Array]:
            """Return the expected number of slides for each refill time of a metre of soil in `tried`.

            The second result is one year's slides by (storm, soil error), for the first of those times.
            """
            by_soil = np.where(np.isnan(job.refill_years), np.outer(tried, to_regain_m), job.refill_years)
            chances = (
                each.at(where, by_soil).chances()
                for k, each in enumerate(jobs)
                for _, where in batches(ctx.grid, cells[date == k])
            )
            sums = ((each.rate.sum(axis=1), each.by_node.sum(axis=0, dtype=float)) for each in chances)
            totals, by_node = zip(*sums, strict=True)
            return np.sum(totals, axis=0) * weight * years, np.sum(by_node, axis=0) * weight

        totals = expected(refill.TRIED_YEARS)[0]
        matching = refill.matching_years(totals, count)
        storm_cov = matching and refill.yearly_cov(expected(np.array([matching]))[1])
        return {"years": matching, "storm_cov": storm_cov, "most": totals[0], "fewest": totals[-1]}

    depends_on = (
        jobs,
        inventory.area,
        inventory.zones,
        inventory.is_searched,
        count,
        years,
        slides_per_cell,
        to_regain_m,
    )
    fitted = ctx.cached("refill", depends_on, fit, Entry, part_of="rate").facts
    target = f"the {count:,} slide{'s' * (count > 1)} of {slides.path.name} in "
    target += f"{years:g} year{'s' * (years != 1)}" if slides.years else "the storm"
    if fitted["years"] is None:
        is_too_many = count > fitted["most"] > 0
        ctx.notes.warn(
            f"The rates are not anchored: no refill time gives {target}. With 10 years to refill the map gives "
            f"{fitted['most']:.3g} slides, and with a million it gives {fitted['fewest']:.3g}. "
            + "The 10 years are used, and even so every figure is too low. " * is_too_many
            + "Check `years` and `within`, the size of slides, the storm, and the soils' strengths and refill_years."
        )
        if not is_too_many:
            return None
        return _by_depth(soils, refill.TRIED_YEARS[0], f"the shortest, which falls short of {target}")
    band_factor = refill.anchored_band(count, years, fitted["storm_cov"])
    return _by_depth(soils, fitted["years"], f"anchored to {target}", anchored_band=band_factor)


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
