"""`hazardmap validate`: score a run's maps, and simpler rivals on the same cells, against a landslide inventory."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hazardmap.arrays import Array
from hazardmap.commands import counts
from hazardmap.engine.folder import Folder
from hazardmap.errors import InputError, Notes
from hazardmap.gis import rasters, vectors
from hazardmap.gis.cells import burn
from hazardmap.gis.grid import Window
from hazardmap.gis.text import plain_name
from hazardmap.inputs import inventory
from hazardmap.inputs.bands import open_band
from hazardmap.inputs.in_memory import require_files
from hazardmap.outputs.pixels import Pixels
from hazardmap.project.files import Vector
from hazardmap.report import figures, qgis, styles
from hazardmap.report.words import is_yearly
from hazardmap.slope import calibration, footprints, rivals, scoring
from hazardmap.slope.rating import RATINGS, classify
from hazardmap.slope.stability import Ground

MOST_CELLS = 50_000_000
_FEW_BLOCKS = 10  # with fewer blocks than this, resampling them cannot show the uncertainty
_RECORD = "validation.json"


def validate(
    folder: str | Path,
    landslides: str | Path,
    within: str | Path | None = None,
    calibrate: bool = False,
    crs: str | None = None,
    column: str | None = None,
    years: float | None = None,
    compare: Sequence[str | Path] = (),
    compare_safety: Sequence[str | Path] = (),
) -> dict[str, Any]:
    """Return the AUCs with their intervals and the slides by class, and write validation.json and validation.png.

    Given the `years` that the inventory spans, the slides that the map expects are compared with those mapped. If
    this is the inventory that anchored the run, its years, searched area and column are the defaults.

    Other rasters are scored too: higher values mean more hazard in `compare`, and less in `compare_safety`.
    """
    require_files(landslides=landslides, within=within)
    if years is not None and not 0.1 <= years <= 10_000:
        raise InputError(f"--years: {years:g} is not allowed. Give the span of the inventory, from 0.1 to 10,000.")
    output = Folder(Path(folder))
    output.results()
    with output.writing():
        pixels, notes = Pixels(folder), Notes()
        grid = pixels.grid
        if grid.rows * grid.cols > MOST_CELLS:
            raise InputError(
                f"{folder}: validation is limited to {MOST_CELLS:,} cells. Run again with [area] set to the "
                "inventory's extent."
            )
        bands = pixels.bands(grid.whole)
        files = {"micro": "micro_pf", "macro": "macro_pf"} | ({"rate": "rate"} if "refill" in pixels.record else {})
        maps = {kind: rasters.read_raster(pixels.path / f"{name}.tif").ravel() for kind, name in files.items()}
        anchor = _anchor(pixels, landslides)
        within, column, years = (
            within or anchor.get("within"),
            column or anchor.get("column"),
            years or anchor.get("years"),
        )
        searched = ~np.isnan(bands["tan_slope"].ravel())
        if within:
            shapes = inventory.read_file(within, crs, grid, notes, vectors.POLYGONS).shapes
            searched &= burn(shapes, np.ones(len(shapes), int), grid).ravel() > 0
        for sign, paths in ((1, compare), (-1, compare_safety)):
            for path in map(Path, [paths] if isinstance(paths, str | Path) else paths):
                name = _free_name(plain_name(path.stem) or "map", maps)
                maps[name] = sign * _other_map(pixels, path, searched, notes)
                searched &= ~np.isnan(maps[name])
        layer = inventory.read_file(anchor.get("source", landslides), crs, grid, notes, vectors.ANY)
        scored = footprints.matched(
            *inventory.cells_of(layer, grid, searched, notes, column), searched.reshape(grid.whole.shape)
        )
        cells, is_slide, (slide_cells, shares) = scored.cells, scored.is_slide, scored.slide_shares
        ground = pixels.ground({name: band.ravel()[cells] for name, band in bands.items()})
        maps["slope"] = bands["tan_slope"].ravel()
        area_m = rivals.specific_area_m(bands["elevation_m"], grid.dx_m, grid.dy_m)[cells]
        by_cell = {name: values[cells] for name, values in maps.items()} | rivals.scores(ground.tan_slope, area_m)
        scores = {name: scored.worst(values) for name, values in by_cell.items()}
        x_m, y_m = grid.to_metres(grid.centres(scored.centres)).T
        result = {
            "period": pixels.record["period"],
            "run_created": pixels.record["created"],
            "run_fingerprint": pixels.record.get("fingerprint"),
            "slides": int(is_slide.sum()),
            "stable_cells": int((~is_slide).sum()),
        }
        result |= _aucs(scores, is_slide, x_m, y_m, notes)
        result["density_by_class"] = counts.by_class(pixels, maps["micro"], searched, (slide_cells, shares))
        result |= _counts(pixels, maps, searched, (slide_cells, shares), years, result["block_m"], notes)
        success = {
            name: scoring.success_rate(values[slide_cells], values[searched], shares) for name, values in maps.items()
        }
        roc = {name: scoring.roc(score, is_slide) for name, score in scores.items()}
        steps = np.linspace(0, 1, 21)
        for key, curves in (("success_rate", success), ("roc", roc)):
            result[key] = {
                "x": steps.round(2).tolist(),
                **{name: np.interp(steps, *curve).round(4).tolist() for name, curve in curves.items()},
            }
        figures.validation(roc, success, result, output.draft / "validation.png")
        if calibrate:
            result |= _calibrate(
                pixels,
                ground,
                scores,
                scored,
                calibration.spatial_folds(x_m, y_m, is_slide) if is_slide.size >= 20 else [],
                output.draft,
                landslides,
            )
        return output.publish(result, notes, _RECORD)


def _anchor(pixels: Pixels, landslides: str | Path) -> dict[str, Any]:
    """The run's [inventory] settings if they name the file `landslides`, and otherwise an empty dictionary."""
    settings = dict(pixels.record["settings"].get("inventory") or {})
    path, _, layer = str(landslides).partition("|layername=")
    if not settings or Path(settings["path"]).resolve() != Path(path).resolve() or layer not in ("", settings["layer"]):
        return {}
    return settings | {"source": {key: settings[key] for key in Vector.model_fields}}


def _free_name(stem: str, maps: dict[str, Array]) -> str:
    """A name for the user's map that no other map, and no key of the results, already has."""
    while stem in (*maps, "rate", "slope", "shalstab", "sinmap", "x", "interval", "calibrated_cv", "on_same_folds"):
        stem = f"other_{stem}"
    return stem


def _other_map(pixels: Pixels, path: Path, searched: Array, notes: Notes) -> Array:
    """Read one of the user's rasters onto the grid, as a flat array."""
    band = open_band(path, None, None, pixels.grid, notes, how="a file that has only that {}")
    values = band.interpolated(pixels.grid).ravel()
    if (blank := np.isnan(values[searched]).mean()) == 1:
        raise InputError(f"{path}: it has no values on the mapped and searched ground. Check its CRS and extent.")
    if blank:
        notes.warn(f"{path.name} is blank on {blank:.1%} of the ground, which was left out of every map's score.")
    return values


def _counts(
    pixels: Pixels,
    maps: dict[str, Array],
    searched: Array,
    slides: counts.Shares,
    years: float | None,
    block_m: float,
    notes: Notes,
) -> dict[str, Any]:
    """Count the slides by rating and, where the periods allow, compare them with the slides that the map expects."""
    record = pixels.record
    if "rate" not in maps:
        notes.warn("This folder has no rate.tif, so no counts are compared. Run hazardmap again to add it.")
        return {}
    rating, settings = counts.ratings(pixels), record["settings"]["stability"]
    by_rating = {"slides_by_rating": counts.by_rating(rating, searched, slides)}
    if not is_yearly(record) and years:
        notes.warn("The map is of one storm, and the inventory of several years, so no counts are compared.")
        return by_rating
    if is_yearly(record) and not years:
        notes.warn("Give --years, the span of the inventory, to compare the slides expected with those observed.")
        return by_rating
    slide_m2 = record["slide_size"]["mean_m2"] if "slide_size" in record else settings["slide_m"] ** 2
    expected = maps["rate"] * np.float32((years or 1) * pixels.grid.cell_m2 / slide_m2)
    classes = {
        "class": (record["classes"], classify(maps["micro"], settings["breaks"])),
        "rating": (list(RATINGS), rating),
    }
    return {"years": years, **by_rating, **counts.compared(pixels, expected, searched, slides, block_m, classes)}


def _aucs(scores: dict[str, Array], is_slide: Array, x_m: Array, y_m: Array, notes: Notes) -> dict[str, Any]:
    """Each map's AUC with its 95% interval, and the interval of the micro map's lead over each other map."""
    block_m = max(float(np.sqrt(np.ptp(x_m) * np.ptp(y_m))) / 7, 100.0)
    block, aucs = (
        scoring.blocks(x_m, y_m, block_m),
        {name: scoring.auc(values, is_slide) for name, values in scores.items()},
    )
    sizes = [(int(side.sum()), np.unique(block[side]).size) for side in (is_slide, ~is_slide)]
    independent = [count if blocks >= _FEW_BLOCKS else blocks for count, blocks in sizes]
    intervals = {name: scoring.least_interval(auc, *independent) for name, auc in aucs.items()}
    if min(blocks for _, blocks in sizes) < _FEW_BLOCKS:
        notes.warn(
            f"The slides lie in {sizes[0][1]} blocks of {block_m:.0f} m, and the stable ground in {sizes[1][1]}. That "
            "is too few to tell one map from another, so the intervals are wide."
        )
        low, high = intervals["micro"]
        leads = {name: (low - other[1], high - other[0]) for name, other in intervals.items()}
    else:
        draws = scoring.bootstrap_aucs(scores, is_slide, block)
        leads = {name: tuple(np.nanquantile(draws["micro"] - values, [0.025, 0.975])) for name, values in draws.items()}
        for name, (low, high) in intervals.items():
            ends = np.nanquantile(draws[name], [0.025, 0.975])
            intervals[name] = min(low, ends[0]), max(high, ends[1])
    return {
        **{f"auc_{name}": auc for name, auc in aucs.items()},
        "block_m": round(block_m),
        "auc_interval": {name: np.round(ends, 4).tolist() for name, ends in intervals.items()},
        "micro_lead_interval": {name: np.round(ends, 4).tolist() for name, ends in leads.items() if name != "micro"},
    }


def _calibrate(
    pixels: Pixels,
    ground: Ground,
    scores: dict[str, Array],
    scored: footprints.SlideFootprints,
    folds: list[Array],
    draft: Path,
    name: str | Path,
) -> dict[str, Any]:
    """Write calibrated.tif with the candidate that fits the inventory best, and return its cross-validated scores."""
    if len(folds) < 10:
        raise InputError(
            f"{name}: too few slides, or too clustered, to cross-validate. Give a larger inventory, or leave out "
            "--calibrate."
        )
    is_slide, soil = scored.is_slide, (pixels.strengths, pixels.hydraulics.depth_cov)
    tried = [scored.worst(each.pf(ground, *soil)) for each in calibration.CANDIDATES]
    chosen = calibration.CANDIDATES[calibration.best(tried, is_slide, np.ones(is_slide.size, bool))]

    def calibrated(window: Window) -> Array:
        return chosen.pf(pixels.ground(pixels.bands(window)), *soil)

    rasters.write_cog(
        draft / "calibrated.tif",
        pixels.grid,
        calibrated,
        [("Calibrated to an inventory: a ranking, not a probability", "index")],
    )
    qgis.write_style(draft, styles.pf_layer("calibrated.tif", "Calibrated ranking", ""))
    return {
        "auc_calibrated_cv": calibration.cross_validated_auc(tried, is_slide, folds),
        "auc_on_same_folds": {
            key: calibration.cross_validated_auc([score], is_slide, folds) for key, score in scores.items()
        },
        "calibration": chosen._asdict(),
    }
