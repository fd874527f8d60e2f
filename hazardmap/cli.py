"""The command line. Each command imports what it needs, so that `--help` starts at once."""

import atexit
import gc
import io
import json
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any

import typer

import hazardmap
from hazardmap import progress
from hazardmap.commands.bundled import bundled
from hazardmap.engine import gdal_variables
from hazardmap.engine.failures import memory_guard
from hazardmap.errors import InputError
from hazardmap.products import EVERY_PRODUCT
from hazardmap.report import terminal

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
Results = Annotated[Path, typer.Argument(metavar="DIR", help="The output folder of a run.")]
ProjectFile = Annotated[Path, typer.Argument(metavar="PROJECT.toml")]
DemFile = Annotated[Path | None, typer.Option(help="A DEM that GDAL reads, or a folder of tiles.")]
ZUnit = Annotated[str | None, typer.Option(help="Unit of the DEM's elevations: m or ft.")]
DemCrs = Annotated[str | None, typer.Option(help="The DEM's CRS if it has none: EPSG:32610, or local.")]
SoilFile = Annotated[Path | None, typer.Option(help="Soil polygons, or a SSURGO download.")]
SoilsCrs = Annotated[str | None, typer.Option(help="The soil polygons' CRS if they have none.")]
AnyProject = Annotated[Path | None, typer.Argument(metavar="[PROJECT.toml]")]
Out = Annotated[Path | None, typer.Option(help="The folder to write.")]
RainUnit = Annotated[str | None, typer.Option(help="The unit of the rain, if it states none: mm, in, mm/h.")]
DateOrder = Annotated[str | None, typer.Option(help="The order of dates such as 03/04/2020: dmy, mdy or ymd.")]
Erosion = Annotated[float | None, typer.Option(help="The range's long-term erosion of rock, in mm a year.")]


def _show(result: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(result, indent=1))
    else:
        terminal.show(result)


@contextmanager
def _modelling(name: str) -> Iterator[None]:
    """With progress, and on a first run with every core compiling."""
    with progress.shown(name):
        from hazardmap.commands.warm_up import in_other_processes

        try:
            with progress.noting_compiling(), in_other_processes():
                yield
        except KeyboardInterrupt:
            progress.say("Stopped. Run the same command to go on from the last finished step.")
            raise


def _point(typed: str) -> tuple[float, float]:
    """From `x y`, `x,y` or `x, y`; with decimal commas, from `x y` or `x;y`."""
    bare = str(typed).replace("−", "-").strip(" ()[]")
    for parts in (re.split(r"\s*;\s*|,?\s+", bare), bare.split(",")):
        with suppress(ValueError):
            if len(parts) == 2 and not re.search(r"^-?\d{1,3},\d{3}$", parts[0]):
                return float(parts[0].replace(",", ".")), float(parts[1].replace(",", "."))
    raise InputError(f"'{bare}' is not a point. Give X and Y as two numbers, such as 713500.5,9559000.")


def _version(asked: bool) -> None:
    if asked:
        print(hazardmap.__version__)
        raise typer.Exit


@app.callback()
def _top(version: Annotated[bool, typer.Option("--version", callback=_version, is_eager=True)] = False) -> None:
    """Probability maps of storm-triggered shallow landslides and the debris flows they start."""


@app.command()
def demo(out: Annotated[Path, typer.Option(help="The folder to write.")] = Path("out/demo")) -> None:
    """Map the bundled sample."""
    with _modelling("reading"):
        record = hazardmap.run(bundled("pipelines") / "sample.toml", out=out)
    terminal.show_run(record)


@app.command()
def run(
    project: AnyProject = None,
    out: Out = None,
    dem: DemFile = None,
    soils: SoilFile = None,
    z_unit: ZUnit = None,
    dem_crs: DemCrs = None,
    soils_crs: SoilsCrs = None,
    monte_carlo: Annotated[int | None, typer.Option(metavar="SAMPLES", help="Sample instead of using FOSM.")] = None,
    workers: Annotated[int | None, typer.Option(help="Processes in a local Dask cluster; 0 for none.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="An existing Dask scheduler.")] = None,
    piece_cells: Annotated[int | None, typer.Option(help="Side of the pieces a large DEM is cut into.")] = None,
    band: Annotated[int | None, typer.Option(help="The band that holds the elevations.")] = None,
    nodata: Annotated[list[float] | None, typer.Option(help="A value that marks voids in the DEM.")] = None,
    rain: Annotated[Path | None, typer.Option(help="A rain frequency table, a station record, or one storm.")] = None,
    rain_unit: RainUnit = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="PRODUCTS", help=f"Write only these, with commas between: {', '.join(EVERY_PRODUCT)}."),
    ] = None,
    erosion_mm: Erosion = None,
    units: Annotated[str | None, typer.Option(help="metric, or us for acres, feet, inches and percent slope.")] = None,
) -> None:
    """Map a project, or a DEM and soils."""
    settings: dict[str, Any] = {
        **({} if units is None else {"units": units}),
        "dem": {"z_unit": z_unit, "crs": dem_crs, "band": band, "nodata": nodata or None},
        "soils": {"crs": soils_crs, "yearly_erosion_mm": erosion_mm},
        "stability": {"method": None if monte_carlo is None else "monte_carlo", "samples": monte_carlo},
        "compute": {"workers": workers, "scheduler": scheduler, "piece_cells": piece_cells},
    }
    with _modelling("reading"):
        record = hazardmap.run(
            project, out=out, dem=dem, soils=soils, rain=rain, rain_unit=rain_unit, settings=settings, only=only or None
        )
    terminal.show_run(record)


@app.command()
def replay(
    project: AnyProject = None,
    rain: Annotated[Path | None, typer.Option(help="An hourly or daily record; by default, the project's.")] = None,
    landslides: Annotated[Path | None, typer.Option(help="A table or layer of dated slides, to score against.")] = None,
    out: Out = None,
    save_level: Annotated[
        bool, typer.Option("--save-level", help="Save the best warning level in the project.")
    ] = False,
    dem: DemFile = None,
    soils: SoilFile = None,
    z_unit: ZUnit = None,
    dem_crs: DemCrs = None,
    soils_crs: SoilsCrs = None,
    erosion_mm: Erosion = None,
    rain_unit: RainUnit = None,
    date_order: DateOrder = None,
    date_column: Annotated[str | None, typer.Option(help="The column of the slides' dates.")] = None,
    as_json: Json = False,
) -> None:
    """Run a record of rain through the map, and score it against dated slides."""
    settings = {"dem": {"z_unit": z_unit, "crs": dem_crs}, "soils": {"crs": soils_crs, "yearly_erosion_mm": erosion_mm}}
    site = {
        "out": out,
        "dem": dem,
        "soils": soils,
        "settings": settings,
        "rain_unit": rain_unit,
        "date_order": date_order,
    }
    with _modelling("reading"):
        record = hazardmap.replay(
            project, rain=rain, landslides=landslides, date_column=date_column, save_level=save_level, **site
        )
    _show(record, as_json) if as_json else terminal.show_when(record, "replay", project if save_level else None)


@app.command()
def forecast(
    rain: Annotated[list[Path], typer.Option(help="The forecast: one file of members, or give this once for each.")],
    project: AnyProject = None,
    past: Annotated[Path | None, typer.Option(help="A record of the rain that has already fallen.")] = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="When the forecast begins, if its file holds past rain too.")
    ] = None,
    out: Out = None,
    dem: DemFile = None,
    soils: SoilFile = None,
    z_unit: ZUnit = None,
    dem_crs: DemCrs = None,
    soils_crs: SoilsCrs = None,
    erosion_mm: Erosion = None,
    rain_unit: RainUnit = None,
    date_order: DateOrder = None,
    as_json: Json = False,
) -> None:
    """Say when a forecast of rain raises the hazard, and for which channels, roads and people."""
    settings = {"dem": {"z_unit": z_unit, "crs": dem_crs}, "soils": {"crs": soils_crs, "yearly_erosion_mm": erosion_mm}}
    site = {
        "out": out,
        "dem": dem,
        "soils": soils,
        "settings": settings,
        "rain_unit": rain_unit,
        "date_order": date_order,
    }
    with _modelling("reading"):
        record = hazardmap.forecast(project, rain=rain, past=past, start=start, **site)
    _show(record, as_json) if as_json else terminal.show_when(record, "forecast")


@app.command()
def runout(
    dem: Annotated[Path, typer.Option(help="A DEM that GDAL reads, or a folder of tiles.")],
    sources: Annotated[Path, typer.Option(help="Slides as points or outlines, with volume_m3 or depth_m if known.")],
    out: Annotated[Path, typer.Option(help="The folder to write.")],
    observed: Annotated[Path | None, typer.Option(help="Mapped outlines of the runout, to score against.")] = None,
    crs: Annotated[str | None, typer.Option(help="The CRS of those two files if they have none.")] = None,
    z_unit: ZUnit = None,
    dem_crs: DemCrs = None,
    project: Annotated[Path | None, typer.Option(help="A project file, for other settings than the defaults.")] = None,
    seed: Annotated[int | None, typer.Option(hidden=True)] = None,  # accepted for old scripts; nothing is random
    as_json: Json = False,
) -> None:
    """Map the runout of slides that you have drawn."""
    settings = {"dem": {"z_unit": z_unit, "crs": dem_crs}, "stability": {"seed": seed}}
    with _modelling("runout"):
        result = hazardmap.runout(dem, sources, out, observed, crs, project, settings)
    if as_json:
        _show(result, as_json)
    else:
        terminal.show_runout(result)


@app.command()
def fire(
    project: AnyProject = None,
    dem: DemFile = None,
    dnbr: Annotated[Path | None, typer.Option(help="A raster of dNBR, times 1000 or not.")] = None,
    severity: Annotated[
        str | None, typer.Option(help="BARC, MTBS or soil burn severity; or the word low, moderate or high.")
    ] = None,
    perimeter: Annotated[Path | None, typer.Option(help="Polygons of the burn.")] = None,
    kf: Annotated[str | None, typer.Option(help="The soil's KF: a number, a raster or polygons.")] = None,
    out: Out = None,
    places: Annotated[Path | None, typer.Option(help="Houses, roads and other places to warn.")] = None,
    structures: Annotated[Path | None, typer.Option(help="Basins, barriers and banks.")] = None,
    storm_mm_h: Annotated[
        float | None, typer.Option(help="The storm to map, as its intensity over 15 minutes; by default, 40.")
    ] = None,
    years_since: Annotated[float | None, typer.Option(help="The age of the burn; by default, 0.")] = None,
    volume_model: Annotated[str | None, typer.Option(help="regional, gartner or gartner_long_term.")] = None,
    rain: Annotated[Path | None, typer.Option(help="The site's rain frequency table, or a station record.")] = None,
    rain_unit: RainUnit = None,
    soils: Annotated[Path | None, typer.Option(help="A SSURGO download, for its KF.")] = None,
    scenario: Annotated[str | None, typer.Option(help="The project's scenario that has the burn.")] = None,
    z_unit: ZUnit = None,
    dem_crs: DemCrs = None,
    as_json: Json = False,
) -> None:
    """Map debris flows from runoff after a fire, and the rain at which to warn the places below."""
    settings = {"dem": {"z_unit": z_unit, "crs": dem_crs}, "fire": {"volume_model": volume_model}}
    burn = {"dnbr": dnbr, "severity": severity, "perimeter": perimeter, "years_since": years_since, "kf": kf}
    below = {"places": places, "structures": structures}
    storms = {"storm_mm_h": storm_mm_h, "rain": rain, "rain_unit": rain_unit}
    with _modelling("reading"):
        record = hazardmap.fire(
            project, out=out, dem=dem, soils=soils, scenario=scenario, settings=settings, **burn, **below, **storms
        )
    _show(record, as_json) if as_json else terminal.show_fire(record)


@app.command()
def init(
    project: ProjectFile = Path("project.toml"),
    dem: DemFile = None,
    soils: SoilFile = None,
    sample: Annotated[bool, typer.Option("--sample", help="Write the sample's, with its layers beside it.")] = False,
    sale: Annotated[bool, typer.Option("--sale", help="The same for the sample timber sale.")] = False,
) -> None:
    """Write a commented project file."""
    from hazardmap.commands.init import init, init_sample

    init_sample(project, dem, soils, sale) if sample or sale else init(project, dem, soils)
    print(f"Wrote {project}. Edit it, then run: hazardmap check {project}")


@app.command()
def check(project: ProjectFile) -> None:
    """Read every input and list all problems, without mapping."""
    with _modelling("checking"):
        notes = hazardmap.check(project)
    terminal.show_columns(notes.column_uses)
    terminal.show({"warnings": notes.warnings, "defaults": notes.defaults})
    print(f"{project}: ready to run.")


@app.command()
def validate(
    folder: Results,
    landslides: Annotated[Path, typer.Option(help="Points or polygons, with an optional 0/1 landslide column.")],
    within: Annotated[Path | None, typer.Option(help="Polygons of the area that was searched.")] = None,
    calibrate: Annotated[bool, typer.Option("--calibrate", help="Also fit the map, and cross-validate it.")] = False,
    crs: Annotated[str | None, typer.Option(help="The CRS of those files if they have none.")] = None,
    as_json: Json = False,
    column: Annotated[str | None, typer.Option(help="The 0/1 column, if not `landslide`; or none.")] = None,
    years: Annotated[float | None, typer.Option(help="The span of the inventory, to compare counts.")] = None,
    compare: Annotated[list[Path] | None, typer.Option(help="Another raster to score; higher is worse.")] = None,
    compare_safety: Annotated[list[Path] | None, typer.Option(help="The same where higher is safer, as in Fs.")] = None,
) -> None:
    """Score the maps against a landslide inventory."""
    with _modelling("scoring"):
        result = hazardmap.validate(
            folder, landslides, within, calibrate, crs, column, years, compare or (), compare_safety or ()
        )
    _show(result if as_json else terminal.validation_digest(result, folder), as_json)


@app.command(context_settings={"ignore_unknown_options": True})  # so that a negative coordinate is not an option
def explain(
    folder: Results,
    x: Annotated[str, typer.Argument(metavar="X", help="Or X,Y together, as QGIS copies them.")],
    y: Annotated[str, typer.Argument(metavar="[Y]")] = "",
    lonlat: Annotated[bool, typer.Option("--lonlat", help="X and Y are longitude and latitude.")] = False,
    as_json: Json = False,
) -> None:
    """Show why a pixel has its Pf, and how often it slides."""
    with progress.shown("explaining"):
        result = hazardmap.explain(folder, *_point(f"{x} {y}"), lonlat)
    _show(result, as_json)


@app.command(context_settings={"ignore_unknown_options": True})
def threats(
    run: Annotated[Path, typer.Argument(metavar="DIR", help="The output folder of a run, or a project file.")],
    x: Annotated[str, typer.Argument(metavar="[X]", help="Or X,Y together, as QGIS copies them.")] = "",
    y: Annotated[str, typer.Argument(metavar="[Y]")] = "",
    place: Annotated[str | None, typer.Option(help="The name of an exposed place or target, in place of X Y.")] = None,
    lonlat: Annotated[bool, typer.Option("--lonlat", help="X and Y are longitude and latitude.")] = False,
    scenario: Annotated[str | None, typer.Option(help="The name of one, in place of the base.")] = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Map the slopes that threaten one place."""
    with _modelling("reading"):
        point = _point(f"{x} {y}") if x else (None, None)
        result = hazardmap.threats(run, *point, place=place, lonlat=lonlat, scenario=scenario, out=out)
    _show(result, as_json) if as_json else terminal.show_threats(result)


@app.command(context_settings={"ignore_unknown_options": True})
def design(
    run: Annotated[Path, typer.Argument(metavar="DIR", help="The output folder of a run, or a project file.")],
    x: Annotated[str, typer.Argument(metavar="[X]", help="Or X,Y together, as QGIS copies them.")] = "",
    y: Annotated[str, typer.Argument(metavar="[Y]")] = "",
    structure: Annotated[str | None, typer.Option(help="The name of one on the map, in place of X Y.")] = None,
    kind: Annotated[str | None, typer.Option(help="basin or barrier; by default, a basin.")] = None,
    return_years: Annotated[float | None, typer.Option(help="Of the flow that it must hold; by default, 100.")] = None,
    cost: Annotated[float | None, typer.Option(help="What it would cost to build.")] = None,
    cost_per_m3: Annotated[float | None, typer.Option(help="Or a basin's cost for each m³ that it holds.")] = None,
    value_of_life: Annotated[float | None, typer.Option(help="What a death avoided is worth, in that money.")] = None,
    building_value: Annotated[float | None, typer.Option(help="The worth of a place that has no `value`.")] = None,
    lonlat: Annotated[bool, typer.Option("--lonlat", help="X and Y are longitude and latitude.")] = False,
    scenario: Annotated[str | None, typer.Option(help="The name of one, in place of the base.")] = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Size a basin or barrier at a point of a map, and compare it with doing nothing."""
    settings = {"return_years": return_years, "basin_cost_per_m3": cost_per_m3}
    settings |= {"value_of_life": value_of_life, "building_value": building_value}
    with _modelling("reading"):
        point = _point(f"{x} {y}") if x else (None, None)
        result = hazardmap.design(
            run,
            *point,
            structure=structure,
            kind=kind,
            cost=cost,
            settings=settings,
            lonlat=lonlat,
            scenario=scenario,
            out=out,
        )
    _show(result, as_json) if as_json else terminal.show_design(result)


@app.command()
def sheet(
    folder: Results,
    out: Annotated[Path, typer.Option(help="The PDF or PNG to write.")],
    scale: Annotated[int | None, typer.Option(help="24000 for 1:24,000; by default, that or larger.")] = None,
    paper: Annotated[str, typer.Option(help="auto, letter, tabloid, or a4 to a0.")] = "auto",
    centre: Annotated[tuple[float, float] | None, typer.Option(metavar="X Y", help="Print one page here.")] = None,
    layer: Annotated[
        str,
        typer.Option(
            help="planning (the default), micro, macro, rate, impact, units, change, water, delivery, runout, "
            "landforms, level1, sale."
        ),
    ] = "",
    scenario: Annotated[str | None, typer.Option(help="The name of one, in place of the base.")] = None,
) -> None:
    """Print a layer or scenario of a finished run, at any scale and paper size."""
    with progress.shown("printing"):
        from hazardmap.commands.sheet import print_sheet

        notes = print_sheet(folder, out, scale, paper, centre, layer, scenario)
    terminal.show({"warnings": notes.warnings})
    print(f"Wrote {out}")


@app.command()
def soils(survey: Path, out: Annotated[Path, typer.Option(help="The CSV to write.")]) -> None:
    """Derive a soil table from SSURGO or STATSGO tables."""
    with progress.shown("reading"):
        from hazardmap.commands.soils import survey_table

        notes = survey_table(survey, out)
    terminal.show({"warnings": notes.warnings})
    print(f"Wrote {out}")


@app.command()
def qgis_script(folder: Annotated[Path, typer.Argument(help="Where to write it.")] = Path()) -> None:
    """Write the script that adds hazardmap to QGIS's toolbox."""
    from hazardmap.commands.qgis_script import copy_qgis_script

    print(f"Wrote {copy_qgis_script(folder)}. In QGIS: Processing Toolbox, Scripts, Add Script to Toolbox.")


@app.command()
def qgis_plugin(
    folder: Annotated[Path, typer.Argument(help="Where to write it.")] = Path(),
    url: Annotated[str | None, typer.Option(help="To publish it: the web address of the git repository.")] = None,
    email: Annotated[str | None, typer.Option(help="To publish it: the maintainer's address.")] = None,
) -> None:
    """Write the QGIS plugin, as a zip."""
    from hazardmap.commands.qgis_plugin import write_plugin

    print(f"Wrote {write_plugin(folder, url, email)}. In QGIS: Plugins, Manage and Install Plugins, Install from ZIP.")


@app.command(hidden=True)
def qgis_ask(
    project: Path | None = None, rain: Path | None = None, rain_unit: str | None = None, record: Path | None = None
) -> None:
    """For the plugin: a project's output folder, the [storm] keys for a file of rain, or a record in its units."""
    from hazardmap.commands.qgis_ask import answer, sentences

    print(sentences(record) if record else answer(project, rain, rain_unit))


def _add_case(kind: str, summary: str) -> None:
    @app.command(kind, help=summary)
    def command(
        case: Annotated[Path, typer.Argument(metavar="CASE.toml")],
        plot: Annotated[Path | None, typer.Option(help="Write the plot to this .png, .pdf or .svg.")] = None,
        as_json: Json = False,
    ) -> None:
        with progress.shown(kind):
            from hazardmap.commands.cases import plot_case, solve

            result = solve(kind, case)
            if plot:
                plot_case(kind, result, plot)
        _show(result, as_json) if as_json else terminal.show_case(result)


_add_case("basin", "Chance that a debris basin overfills, and the capacity it needs.")
_add_case("barrier", "Reliability of a barrier, and the resistance it needs.")
_add_case("overflow", "Chance that a flow overfills a basin or tops a bank.")
_add_case("risk", "Combine failure modes into annual failure probability and life loss.")


def main() -> None:
    # Loading the libraries makes a million lasting objects; with the usual threshold they are scanned over and over.
    gc.set_threshold(200_000)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin on the cores that ours need
    gdal_variables.ignore_others(is_command=True)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a Windows pipe has no β
    try:
        with memory_guard():
            app(prog_name="hazardmap")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
