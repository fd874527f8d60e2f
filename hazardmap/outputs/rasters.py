"""Write the rasters."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from hazardmap.arrays import Array
from hazardmap.engine.context import Context
from hazardmap.gis import rasters
from hazardmap.gis.grid import Grid, Window
from hazardmap.inputs.load import BASE
from hazardmap.outputs.pixels import PIXEL_BANDS
from hazardmap.slope.rating import classify
from hazardmap.stages.ground.edges import CUT_OFF
from hazardmap.stages.ground.overlay import index_in
from hazardmap.stages.ground.terrain import Terrain
from hazardmap.stages.results import Results, Scenario
from hazardmap.stages.slides.stability import WATER
from hazardmap.terrain.surface import hillshade

Job = Callable[[], None]


def jobs(ctx: Context, folder: Path, results: Results, period: str, keep_plain: bool = False) -> Iterator[Job]:
    grid, base, breaks = ctx.grid, results.base, ctx.project.stability.breaks
    is_event = bool(ctx.project.storm.event)

    def job(
        name: str, values: Callable[[Window], Array], description: str, unit: str, nodata: float = rasters.FLOAT_NODATA
    ) -> Job:
        return partial(rasters.write_cog, folder / f"{name}.tif", grid, values, [(description, unit)], nodata)

    def pf(scenario: Scenario, kind: str = "micro") -> Callable[[Window], Array]:
        return partial(results.inside, scenario.hazard.pf.micro_pf if kind == "micro" else scenario.hazard.pf.macro_pf)

    def pf_jobs(prefix: str, scenario: Scenario, kind: str) -> Iterator[Job]:
        values = pf(scenario, kind)
        yield job(f"{prefix}{kind}_pf", values, f"Probability of failure in {period}, {kind} map", "probability")
        yield job(
            f"{prefix}{kind}_class",
            lambda w: classify(values(w), breaks) * ~results.area.water(w),
            f"Class of Pf in {period}, breaks at {breaks}",
            "class",
            0,
        )

    def yearly_jobs(prefix: str, scenario: Scenario) -> Iterator[Job]:
        values, when = partial(results.inside, scenario.yearly.rates.rate), period if is_event else "a year"
        yield job(f"{prefix}rate", values, f"Chance that this ground slides in {when}", "probability")
        rating = partial(results.inside, scenario.yearly.units.rating, nodata=0)
        yield job(f"{prefix}rating", rating, "Screening rating: 1 low, 2 moderate, 3 high", "class", 0)
        reached = partial(results.impact, scenario)
        yield job(f"{prefix}impact", reached, f"Chance of being reached by a slide or flow in {when}", "probability")

    def change(scenario: Scenario, window: Window) -> Array:
        return pf(scenario)(window) - pf(base)(window)

    yield partial(
        rasters.write_cog,
        folder / "pixel_inputs.tif",
        grid,
        partial(_pixel_inputs, results),
        list(PIXEL_BANDS.items()),
        for_viewing=False,
        keep_plain=keep_plain,
    )
    yield from pf_jobs("", base, "micro")
    yield from pf_jobs("", base, "macro")
    yield from yearly_jobs("", base)
    yield job(
        "water_ratio",
        partial(results.inside, base.hazard.fosm.water_ratio),
        f"Mean peak water level over soil depth in {period}",
        "hw/H",
    )
    if is_event:
        hours = partial(results.inside, base.water.table.peak_hour)
        yield job("peak_hour", hours, f"When the water peaks, from the start of {period}", "hours")
    yield job(
        "runout",
        partial(results.inside, base.runout.runout),
        f"Chance of being reached by a slide or debris flow in {period}",
        "probability",
    )
    yield job(
        "delivery",
        partial(results.inside, results.delivery.delivery, nodata=255),
        "A slide here: 0 stops, 1 reaches a stream, 2 leaves the map",
        "class",
        255,
    )
    yield job(
        "delivery_chance",
        partial(results.inside, results.delivery.chance),
        "Chance that a slide here reaches a stream or the edge of the map",
        "probability",
    )
    yield job(
        "flags",
        partial(_flags, results, grid.cols),
        "1 fails even when dry, 2 rock, 3 water, 4 below a slope that the DEM cuts",
        "class",
        255,
    )
    for key, scenario in results.scenarios.items():
        if key != BASE:
            (folder / "scenarios" / key).mkdir(parents=True, exist_ok=True)
            yield from pf_jobs(f"scenarios/{key}/", scenario, "micro")
            yield from yearly_jobs(f"scenarios/{key}/", scenario)
            yield job(
                f"scenarios/{key}/pf_change",
                partial(change, scenario),
                f"Change in micro Pf in {period} from the base",
                "probability",
            )


def write_hillshade(ctx: Context, folder: Path, results: Results) -> None:
    write_shade(folder, ctx.grid, results.terrain)


def write_shade(folder: Path, grid: Grid, terrain: Terrain) -> None:
    def shade(window: Window) -> Array:
        outer = grid.grown(window, 1)
        return hillshade(terrain.elevation.z.read(outer), grid.dx_m, grid.dy_m)[window.within(outer)]

    rasters.write_cog(folder / "hillshade.tif", grid, shade, [("Hillshade", "brightness")], 0)


def _flags(results: Results, width: int, window: Window) -> Array:
    flags = results.inside(results.base.hazard.fosm.flags, window, 255, WATER)
    cells, _ = window.locate(results.cut_off, width)
    flags[cells] = np.where(flags[cells] == 0, CUT_OFF, flags[cells])
    return flags


def _pixel_inputs(results: Results, window: Window) -> Array:
    slopes = results.base.hazard.slopes
    ground = slopes.ground(window)._replace(soil=index_in(slopes.local.zones, window))
    bands = np.array(
        [*ground, results.terrain.catchment_map.labels.read(window) + 1, results.terrain.elevation.z.read(window)],
        np.float32,
    )
    np.copyto(bands[:-1], np.nan, where=~results.area.inside(window))
    return bands
