"""How much each setting and assumed constant moves the lives at risk: python benchmarks/sensitivity.py DATA [WORD ...].

It prints the table of docs/verification.md, or only the rows whose names hold one of the words. A constant is changed
in a copy of the package, since kernels have their constants compiled into them. It takes about 20 minutes.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import robustness

import hazardmap

SITES, SAMPLE = ("ecuador", "coweeta"), Path(__file__).resolve().parents[1] / "pipelines/sample.toml"
# A key, its default, and two other values.
SETTINGS = [
    ("soils.yearly_erosion_mm", "0.08", 0.03, 0.5),
    ("stability.slide_m", "13", 9, 30),
    ("channels.volume_cov", "1.1", 0.6, 2),
    ("channels.flow_share", "0.3", 0.1, 0.6),
    ("channels.reach_angle_deg", "11", 9, 14),
    ("channels.deposition_deg", "3.5", 2, 6),
    ("channels.junction_deg", "70", 50, 90),
    ("channels.scour_m3_per_m", "5", 1, 15),
    ("channels.corridor_m", "none", 10, 40),
    ("channels.largest_watershed_km2", "2.5", 0.5, 10),
    ("storm.mean_mm", "160", 80, 240),
    ("storm.sd_mm", "73", 40, 110),
    ("storm.per_year", "2", 1, 4),
    ("storm.duration_h", "72", 24, 144),
    ("storm.small_rain_mm_per_day", "5.7", 2, 12),
    ("stability.fast_response", "true", False, True),
    ("soils.correlation_m", "10", 3, 30),
    ("soils.patch_ha", "2", 0.5, 8),
    ("soils.depth_follows_terrain", "true", False, True),
    ("land.surcharge_kpa", "0", 1, 3),
    ("storm.life_years", "10", 1, 100),
    ("terrain.stream_area_ha", "5", 1, 20),
    ("terrain.stretch_m", "400", 150, 1000),
    ("dem.cell_m", "10", 5, 20),
    ("stability.water_cell_m", "10", 5, 20),
    ("stability.seed", "0", 1, 2),
]
# What a constant is, its file and name, and two other values.
CONSTANTS = [
    ("Soil made from a volume of rock", "slope/refill.py", "SOIL_PER_ROCK", 1.5, 2.5),
    ("Least depth to refill, m", "slope/refill.py", "THINNEST_M", 0.1, 0.6),
    ("Curvature that deepens soil, per m", "soils/averaging.py", "CONCAVITY_SCALE_PER_M", 0.01, 0.04),
    ("Hillslope Ks over that of cores", "soils/properties.py", "CORE_TO_HILLSLOPE", 3, 14),
    ("Ks H² over the default diffusivity, m", "groundwater/fast.py", "STORAGE_M", 0.015, 0.15),
    ("Share of forest in gaps", "slope/rate.py", "GAP_SHARE", 0.02, 0.1),
    ("Roots left in a gap", "slope/rate.py", "GAP_ROOTS", 0.1, 0.6),
    ("Share of the roots' variance that is new each year", "slope/nearness.py", "ROOTS_ANEW", 0.25, 0.75),
    ("Share of other variance that is new each year", "slope/nearness.py", "REST_ANEW", 0.05, 0.2),
    ("Share of the fixed variance that is common to a watershed", "slope/rate.py", "SHARED", 0.25, 0.75),
    ("Years for a bed to refill", "debris/travel.py", "bed_refill_years", 30, 300),
    ("Factor on a deposit's length", "debris/travel.py", "mobility", 0.67, 1.5),
    ("Share of stops that are outright", "debris/travel.py", "stop_share", 0.1, 0.5),
    ("Length that a sharp turn counts for, m", "debris/travel.py", "junction_m", 50, 400),
    ("Widths before a flow leaves its banks", "debris/travel.py", "avulsion_widths", 2, 8),
    ("Least width of a hit, m", "debris/travel.py", "least_width_m", 10, 30),
    ("Scatter of log₁₀ of the reach angle", "debris/travel.py", "REACH_SD", 0.137, 0.25),
    ("Scatter of ln depth", "debris/travel.py", "_DEPTH_SD", 0.25, 1),
    ("Bank slope that half confines", "debris/travel.py", "_OPEN_BANK", 0.05, 0.2),
    (
        "Depth from which all in a building die, m",
        "debris/travel.py",
        "DEPTHS_M",
        "np.array([0, 0.4, 0.5, 2.5])",
        "np.array([0, 0.5, 2.5, 2.5])",
    ),
    ("Gradient at which bumps steer", "terrain/descent.py", "_BUMPS", 0.05, 0.2),
    ("Length that gradient is averaged over, m", "terrain/descent.py", "_MEMORY_M", 25, 100),
    ("Distance to the banks, m", "terrain/descent.py", "_BANK_M", 10, 40),
    ("Spread of turns, degrees", "terrain/descent.py", "_TURN_SD_DEG", 5, 15),
    ("Run-up, m", "debris/coverage.py", "_RUN_UP_M", 1, 8),
    ("Error of heights, m", "debris/coverage.py", "HEIGHT_ERROR_M", 0, 1.5),
    ("Error of positions, m", "debris/at_places.py", "POSITION_SD_M", 5, 15),
    ("Length of road for one flow along it, m", "debris/at_places.py", "_ALONG_ROAD_M", 100, 400),
    ("Half the width of a basin or barrier, m", "debris/gates.py", "HALF_WIDTH_M", 25, 100),
    ("Height of a basin or barrier above the bed, m", "debris/gates.py", "_HEIGHT_M", 2, 20),
    ("COV of peak discharge", "debris/structures.py", "DISCHARGE_COV", 0.4, 1),
]


def lives(data, work, settings):
    """The deaths expected in a year at the houses in `work` on each site, and then at the sample's places."""
    totals = []
    for site in (*SITES, None):
        keys = {"dem": {"path": data / site / "dem.tif"}, "soils": {"path": data / site / "soils.gpkg"}} if site else {}
        keys |= {"channels": {"exposures": work / f"{site}.gpkg"}} if site else {"project": SAMPLE}
        for name, value in settings.items():
            keys.setdefault(name.split(".")[0], {})[name.split(".")[1]] = value
        totals.append(float(hazardmap.Site(**keys).case().exposures["life_loss_annual"].sum()))
    return totals


def with_constant(data, work, file, name, value):
    """The same in a copy of the package in which one constant has another value. Returns its old value too."""
    copy, text = work / "package/hazardmap" / file, (Path(hazardmap.__file__).parent / file).read_text("utf-8")
    found = re.search(rf"^ *{name}(?:: float)? = (.*?)(?:  #.*)?$", text, re.MULTILINE)
    copy.write_text(
        text[: found.start(1)] + (value if isinstance(value, str) else repr(float(value))) + text[found.end(1) :],
        "utf-8",
    )
    paths = os.pathsep.join([str(work / "package"), str(Path(__file__).parent)])
    script = "import sys, pathlib, sensitivity; print(sensitivity.lives(*map(pathlib.Path, sys.argv[1:]), {}))"
    command = [sys.executable, "-P", "-W", "ignore", "-c", script, data, work]
    printed = subprocess.run(command, env=os.environ | {"PYTHONPATH": paths}, stdout=subprocess.PIPE, check=True).stdout
    copy.write_text(text, "utf-8")
    return found[1], json.loads(printed)


def main(data, work, words):
    for site in SITES:
        robustness.houses(data / site / "dem.tif").to_file(work / f"{site}.gpkg")
    shutil.copytree(Path(hazardmap.__file__).parent, work / "package/hazardmap")
    usual = lives(data, work, {})
    print(
        f"Lives a year with the defaults: {usual}\n\n| What | Default | Tried |",
        " | ".join(map(str.title, (*SITES, "sample"))),
        "|",
    )
    print("|---" * (4 + len(SITES)) + "|")

    def show(name, default, values, totals):
        factors = (", ".join(f"{each[k] / usual[k]:.2f}" for each in totals) for k in range(len(usual)))
        print(
            f"| {name} | {default} | {values[0]}, {values[1]} |".replace("False, True", "false, true"),
            " | ".join(factors),
            "|",
            flush=True,
        )

    for name, default, *values in SETTINGS:
        if any(word in name for word in words):
            show(f"`{name.split('.')[1]}`", default, values, [lives(data, work, {name: each}) for each in values])
    for name, file, constant, *values in CONSTANTS:
        if any(word in name for word in words):
            defaults, totals = zip(*(with_constant(data, work, file, constant, each) for each in values), strict=True)
            default, *values = (x.split(", ")[2] if "array" in str(x) else x for x in (defaults[0], *values))
            show(name, f"{float(default):g}", values, totals)


if __name__ == "__main__":
    warnings.simplefilter("ignore", hazardmap.HazardWarning)
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]).resolve(), Path(folder), sys.argv[2:] or [""])
