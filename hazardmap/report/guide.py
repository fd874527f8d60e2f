"""README.txt: which files of an output folder to open, and what the rest are."""

import textwrap
from pathlib import Path
from typing import Any

from hazardmap.products import is_partial
from hazardmap.report.measures import Measures
from hazardmap.report.words import changed_case, formatted

STALE_VALIDATION = (
    "The validation files and any calibrated.tif in this folder are from an earlier run, with other inputs or "
    "settings. Run `hazardmap validate` again, or delete them."
)
_FIRST = {
    "forestry.html": "Landforms, harvest units, leave areas, roads and the Level 1 tables.",
    "report.html": "The answers, a map and ranked tables. Opens in any browser, offline.",
    "hazardmap.qgz": "Every layer, styled, and a print layout, for QGIS. Keep it in this folder.",
    "sheet.pdf": "The map to print, or to carry in a map app on a phone.",
}
_REST = {
    "Forest practice (a scenario's are in its own folder)": {
        "sale_sheet.pdf level1_sheet.pdf": "The sheets for the forester and for a Level 1 analysis",
        "landforms.*": "Candidate inner gorges, hollows and headwalls",
        "target* traversal.*": "Chance of delivering to what you named, and the gullies on the way",
        "layouts.csv harvest_units.* leave_*": "What each unit delivers, and what to leave standing",
        "road_segments.* crossings.* drains.*": "Roads by station",
        "level1_*": "Map units to edit and give back, their descriptions, and the inventory by unit",
    },
    "The planning map": {
        "planning_zones.*": "Where slides start and where debris goes, and what each zone asks of a builder",
        "parcels*": "Each parcel's zone, and whether it needs a site study",
    },
    "How often": {
        "rate.tif": "Chance that the ground slides, in a year or in the named storm",
        "impact.tif zones.gpkg": "Chance of being reached by debris, and its zones",
        "map_units.gpkg rating.tif": "Screening units: low, moderate and high",
        "thresholds.*": "Rain that brings slides, by channel and unit",
    },
    "Channels and people": {
        "channels.* channel_watersheds.gpkg curves.csv": "Ranked channels, and the size of their flows",
        "fire_channels.* runoff_share.tif": "Flows from runoff on burned land, and where they govern",
        "structures.* berms.gpkg": "Basins, barriers, banks and berms: whether each holds, and the size it needs",
        "structure_loads.csv": "Their volume, discharge, velocity, depth and force by return period",
        "options.* basin_costs.csv": "Options beside doing nothing, and the basin of least cost",
        "exposures* f_n.*": "Places, and risk to life",
        "harm_share.tif": "Which slopes the risk to those places comes from",
        "streams.gpkg runout.tif": "Chance of debris in the design life, by reach and by cell",
        "delivery.tif delivery_chance.tif": "Whether a slide reaches a stream",
    },
    "Slopes": {
        "micro_pf.tif micro_class.tif": "Susceptibility (Pf) on the real terrain; not a frequency",
        "macro_pf.tif macro_class.tif valley_sides.csv": "The same, for regional soils and plane slopes",
        "catchments.*": "Figures by catchment",
        "summary_*": "Figures for your own roads and units",
        "scenarios.csv scenarios": "Each scenario's figures and maps",
        "water_ratio.tif peak_hour.tif": "How high water rises in the soil; in a named storm, when",
        "flags.tif": "Rock, water and doubtful ground",
        "hillshade.tif": "The relief",
    },
    "Inputs and record": {
        "soils.csv": "The soils used. Correct a copy, and give it as the soil table",
        "storm_fit.png": "The storms of your record, and their fit",
        "run.json": "Every input, setting, default and warning",
        "pixel_*": "What `hazardmap explain` reads",
        "*.qml": "The layers' styles, which QGIS loads with them",
    },
}


def write(folder: Path, record: dict[str, Any] | None = None) -> None:
    lines, record = ["Maps of shallow landslides and debris flows, by hazardmap."], record or {}
    notices = [*changed_case(record), *(text for text in record.get("warnings", ()) if text == STALE_VALIDATION)]
    if is_partial(record):  # there may be no report to say these
        only = f"Only these products were asked for: {', '.join(record['products'])}. Read the warnings in run.json."
        notices = [*record["understated"], *notices, only]
    for text in notices:
        lines += ["", *textwrap.wrap(formatted(Measures.of(record).text(text)), 110)]
    if first := [f"  {name:<16}{what}" for name, what in _FIRST.items() if (folder / name).exists()]:
        lines += ["", "OPEN THESE", *first]
    for title, entries in _REST.items():
        listed = []
        for names, what in entries.items():
            if present := [name for name in names.split() if name == "run.json" or any(folder.glob(name))]:
                listed += [f"  {', '.join(present)}", f"      {what}."]
        lines += ["", title.upper(), *listed] if listed else []
    lines += ["", ".hazardmap makes the next run quicker, and may be deleted.", ""]
    (folder / "README.txt").write_text("\n".join(lines), encoding="utf-8")
