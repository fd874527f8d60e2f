"""`hazardmap check`: read every input and fit them together, without mapping."""

import tempfile
from pathlib import Path

from hazardmap.engine.workers import check_dask
from hazardmap.errors import InputError, Notes
from hazardmap.outputs.forestry.tables import default_products
from hazardmap.products import PRODUCTS
from hazardmap.site import Site
from hazardmap.stages import needs
from hazardmap.units import HOUR_S

MOST_CELLS = 4_500_000  # above this, tracing the streams would no longer be quick


def check(project: str | Path) -> Notes:
    """Read every input of a project file. Raises one InputError that lists all the problems."""
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, Site(project, out=folder) as site:
            return _checked(site)
    except OSError as error:
        raise InputError(
            f"{tempfile.gettempdir()}: the check could not work there ({error.strerror}). Free some disk space, or "
            "set TMPDIR to another folder."
        ) from None


def _checked(site: Site) -> Notes:
    base = site.case()
    settings, grid, storm, notes = base.ctx.project, base.ctx.grid, base.climate, base.ctx.notes
    check_dask(settings.compute, base.ctx.name)
    if not base.inputs.pattern.event_m:
        notes.default(
            f"The storm is {storm.typical[0] * 1000:,.0f} ± {storm.typical[1] * 1000:,.0f} mm in "
            f"{storm.rain.duration_s / HOUR_S:.3g} hours ({storm.source})."
        )
    is_small = grid.rows * grid.cols <= MOST_CELLS
    if is_small:
        base.check()
    else:
        notes.warn(
            "The DEM is too large to trace its streams here, so the places of structures and outlets, catchment "
            "numbers, mixed soil values and a storm raster's extent are left for the first stages of the run to check."
        )
    for each in settings.scenarios:
        scenario = site.case(each.folder)
        if is_small and each.sections:
            scenario.check()
        for case in (scenario, scenario.baseline):
            notes.add(case.ctx.notes, f"In the scenario “{each.name}”: " if each.sections else "")
    scenarios = {each.folder: site.case(each.folder) for each in settings.scenarios}
    notes.default(str(needs.of_run(grid, settings, [*PRODUCTS, *default_products(base, scenarios)], len(scenarios))))
    return notes
