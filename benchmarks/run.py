"""The table of speed goals: python benchmarks/run.py [PART ...]. It takes about half an hour on two cores.

Each part also runs an earlier release, from git's history, on the same input. The parts `form`, `rain`, `cells`,
`sale`, `county` and `lidar` are run only when named. The last two need about 45 GB of disk.
"""

import json
import operator
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import geopandas as gpd
import kernels
import landscape
import numpy as np
import pandas as pd
import pyflwdir
import rasterio
import shapely
from scipy import ndimage
from timing import Program, timed

FIRST_RELEASE, LATEST_RELEASE = "88bff61", "8d9952d"  # the first demo is set against the first, and the rest the latest
NOW = Program()


def read(path):
    with rasterio.open(path) as file:
        return file.read(1)


def first(program, work):
    compiled = {"command": "demo", "NUMBA_CACHE_DIR": str(work / "compiled")}
    seconds, second = (program.run([], work / "out", **compiled).seconds for _ in range(2))
    print(f"First demo: {seconds:.1f} s; the second {second:.1f} s")
    return {"first": seconds}


def whole(program, work):
    options, out = landscape.write(work, 2000), work / "out"
    z, soils = read(options[1]), gpd.read_file(options[3])
    peer_s, timing = timed(lambda: pyflwdir.from_dem(z))[1], program.best(options, out, 3)
    unchanged = min(program.run(options, out, fresh=False) for _ in range(3))
    soils.assign(friction_deg=soils["friction_deg"] - 1).to_file(work / "weaker.gpkg")
    soils.assign(friction_deg=soils["friction_deg"] + 1).to_file(work / "stronger.gpkg")
    again = min(program.run([*options[:3], work / each], out, fresh=False) for each in ("weaker.gpkg", "stronger.gpkg"))
    print(f"4 million cells: {timing.seconds:.1f} s; {timing.stages_s}")
    print(f"{timing.unmapped_bytes / z.size:.0f} bytes a cell in all its processes, without mapped files")
    print(f"After a change of strength: {again.seconds:.1f} s; {again.stages_s}")
    print(f"With nothing changed: {unchanged.seconds:.1f} s")
    only_pf = program.best([*options, "--only", "pf"], out, 3).seconds if program is NOW else np.nan
    peer_s = min(peer_s, timed(lambda: pyflwdir.from_dem(z))[1])  # a slow spell in the peer would flatter every ratio
    print(f"Only Pf: {only_pf:.1f} s. pyflwdir: {peer_s:.2f} s")
    return {
        "only_pf": only_pf / peer_s,
        "unchanged": unchanged.seconds / timing.seconds,
        "whole": timing.seconds / peer_s,
        "memory": timing.peak_bytes / z.size,
        "again": again.seconds / timing.seconds,
    }


def settled(options, work):
    """Write houses.gpkg, with a house on each of 200 creeks. Returns those creeks, and a basin for each."""
    NOW.run([*options, "--only", "channels"], work / "out")
    creeks = gpd.read_file(work / "out/streams.gpkg").query("60 < watershed_ha < 200 and length_m > 100")
    lines = creeks.sample(200, random_state=0).geometry.reset_index(drop=True)
    gpd.GeoDataFrame(geometry=lines.interpolate(0.8, True).buffer(8)).assign(people=3).to_file(work / "houses.gpkg")
    return lines, gpd.GeoDataFrame(geometry=lines.interpolate(0.2, True)).assign(kind="basin", capacity_m3=3000)


def design(program, work):
    """A full run with 200 houses and 3 basins, against the same with ten options and each basin's costs."""
    if program is not NOW:
        return {}
    options, out = landscape.write(work, 2000), work / "out"
    lines, basins = settled(options, work)
    basins[:3].to_file(work / "basins.gpkg")
    changes = [f'resize = {{ name = "{k}", capacity_m3 = 9000 }}' for k in (1, 2, 3)] + [
        'remove = "1"',
        "move = [4, 5]",
    ]
    berms = gpd.GeoDataFrame(geometry=lines.offset_curve(15).simplify(10)).assign(kind="berm", height_m=3)
    barriers, sites = (
        basins.assign(kind="barrier", resistance_kn=2000),
        basins.assign(name="10").set_geometry(basins.translate(60)),
    )
    for k, (key, layer) in enumerate([("add", x) for x in (basins, basins, barriers, berms)] + [("move_to", sites)], 5):
        layer[k : k + 1].to_file(work / f"{k}.gpkg")
        changes.append(f'{key} = "{k}.gpkg"')
    plain = '[channels]\nexposures = "houses.gpkg"\nstructures = "basins.gpkg"\n'
    listed = "".join(f'[[options]]\nname = "Option {k}"\ncost = 1e5\n{each}\n' for k, each in enumerate(changes))
    (work / "plain.toml").write_text(plain)
    (work / "options.toml").write_text(f"{plain}[design]\nvalue_of_life = 1e7\nbasin_cost_per_m3 = 30\n{listed}")
    one, ten = (program.best([work / f"{name}.toml", *options], out) for name in ("plain", "options"))
    clicked = [out, *map(str, shapely.get_coordinates(basins.geometry[20])[0])]
    click_s = program.run(clicked, out / "design", False, "design").seconds
    print(
        f"One run: {one.seconds:.1f} s. With ten options: {ten.seconds:.1f} s; {ten.stages_s}. A click: {click_s:.1f} s"
    )
    return {"options": ten.seconds / one.seconds}


def cases(program, work):
    """The risk on a site that has 200 houses and 3 basins and is already computed, when one thing is added.

    Each figure is the median of three places, from the command line and from Python.
    """
    if program is not NOW:
        return {}
    import hazardmap

    warnings.simplefilter("ignore", hazardmap.HazardWarning)
    options, out = landscape.write(work, 2000), work / "out"
    _, basins = settled(options, work)

    def project(basins, harvest=None):
        basins.to_file(work / "basins.gpkg")
        text = '[channels]\nexposures = "houses.gpkg"\nstructures = "basins.gpkg"\n'
        if harvest is not None:
            harvest.to_file(work / "harvest.gpkg")
            text += '[land]\nharvest = "harvest.gpkg"'
        (work / "project.toml").write_text(text)
        return [work / "project.toml", *options]

    def with_basin(k):
        return basins.iloc[[0, 1, 2, k]]

    def harvest(k):
        square = shapely.buffer(basins.geometry[k], 50e4**0.5 / 2, cap_style="square")
        return gpd.GeoDataFrame({"years_since": [5]}, geometry=[square], crs=basins.crs)

    def from_python(**keys):
        start, case = time.perf_counter(), site.case(**keys)
        _ = case.exposures, case.structures, case.channels
        return time.perf_counter() - start

    def from_command(*changed):
        return program.run([*project(*changed), "--only", "risk"], out, fresh=False).seconds

    def with_rain(command, hours, members):
        columns = [f"member_{k}_mm" for k in range(members)] if members > 1 else ["rain_mm"]
        rain_mm, times = rng.gamma(0.05, 8, (hours, members)).round(1), pd.date_range("2000", periods=hours, freq="h")
        pd.DataFrame(rain_mm, times, columns).rename_axis("time").to_csv(work / "rain.csv")
        return program.run([*project(basins[:3]), "--rain", work / "rain.csv"], out, False, command).seconds

    rng = np.random.default_rng(0)
    full_s, seconds = program.best(project(basins[:3]), out).seconds, {}
    with hazardmap.Site(work / "project.toml", out=out, dem=options[1], soils=options[3]) as site:
        _ = site.case().exposures
        seconds["basin"] = [from_python(channels={"structures": with_basin(k)}) for k in (3, 4, 5)]
        seconds["harvest"] = [from_python(land={"harvest": harvest(k)}) for k in (6, 7, 8)]
    seconds["forecast"] = [with_rain("forecast", 120, 30) for _ in range(3)]
    seconds["replay"] = [with_rain("replay", 30 * 8766, 1) for _ in range(3)]
    seconds["basin_command"] = [from_command(with_basin(k)) for k in (9, 10, 11)]
    seconds["harvest_command"] = [from_command(basins[:3], harvest(k)) for k in (12, 13, 14)]
    print(f"A full run: {full_s:.1f} s;", {key: np.round(each, 1).tolist() for key, each in seconds.items()})
    return {key: np.median(each) / full_s for key, each in seconds.items()}


def burn(program, work):
    """A patchy burn of 500 km² at 10 m, with 200 houses and 3 basins, against a default run of the same DEM."""
    if program is not NOW:
        return {}
    options, out = landscape.write(work, 2237), work / "out"
    with rasterio.open(options[1]) as dem:
        patches = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=dem.shape), 25)
        with rasterio.open(work / "dnbr.tif", "w", **dem.profile | {"dtype": "int16"}) as file:
            file.write(np.maximum(500 + 200 * patches / patches.std(), 130).astype(np.int16), 1)
    default = program.best(options, out)
    creeks = gpd.read_file(out / "streams.gpkg").query("60 < watershed_ha < 200 and length_m > 100")
    lines = creeks.sample(200, random_state=0).geometry
    gpd.GeoDataFrame(geometry=lines.interpolate(0.8, True).buffer(8)).assign(people=3).to_file(work / "houses.gpkg")
    basins = gpd.GeoDataFrame(geometry=lines[:3].interpolate(0.2, True)).assign(kind="basin", capacity_m3=3e4)
    basins.to_file(work / "basins.gpkg")
    burned = [*options[:2], "--dnbr", work / "dnbr.tif"]
    below = ["--places", work / "houses.gpkg", "--structures", work / "basins.gpkg"]
    alone, with_places = (program.best([*burned, *more], out, command="fire") for more in ([], below))
    (work / "burned.toml").write_text('[land.burns]\ndnbr = "dnbr.tif"\nyears_since = 0')
    whole_run = program.best([work / "burned.toml", *options], out)
    timings = {"A default run": default, "fire": alone, "with places": with_places, "a run with the burn": whole_run}
    print("; ".join(f"{name}: {each.seconds:.1f} s, {each.peak_bytes / 1e9:.1f} GB" for name, each in timings.items()))
    return {key: x.seconds / default.seconds for key, x in (("fire", alone), ("fire_places", with_places))}


def threads(program, work):
    options, seconds = landscape.write(work, 2000), []
    for count in "12":
        runs = [program.run(options, work / "out", NUMBA_NUM_THREADS=count).stages_s for _ in range(3)]
        seconds.append({stage: min(run[stage] for run in runs) for stage in runs[0]})
        print(f"Threads, {count}: {seconds[-1]}")
    return {stage: seconds[0][stage] / seconds[1][stage] for stage in ("groundwater", "stability")}


def region(program, work, side=4000, cell_m=10):
    timing = program.run([*landscape.write(work, side, cell_m), "--workers", "2"], work / "out")
    print(
        f"{side**2 / 1e6:.0f} million cells of {cell_m} m on 2 workers: {timing.seconds:.0f} s, "
        f"{timing.main_share:.0%} in the main process, {timing.peak_bytes / 1e9:.1f} GB of memory in the largest, "
        f"{timing.unmapped_bytes / 1e9:.1f} GB in all without mapped files, {timing.disk_bytes / 1e9:.1f} GB of disk; "
        f"{timing.stages_s}"
    )
    return {"main": 100 * timing.main_share}


def channels(program, work):
    """The lines are the map's own reaches, drawn roughly. The map is about the smallest that has so many."""
    options, seconds = landscape.write(work, 1400), []
    program.run(options, work / "out")
    lines = gpd.read_file(work / "out/streams.gpkg").geometry.simplify(15).translate(6, -4)
    for count in (20, 2000):
        drawn = lines[lines.length > 30].sample(count, random_state=0)
        gpd.GeoDataFrame({"name": [f"C{i}" for i in range(count)]}, geometry=drawn.values).to_file(work / "drawn.gpkg")
        (work / "drawn.toml").write_text('[channels]\nlines = "drawn.gpkg"')
        timing = program.best([work / "drawn.toml", *options], work / "out")
        print(f"{count} channels: {timing.seconds:.1f} s; {timing.stages_s}")
        seconds.append(timing.seconds)
    return {"channels": seconds[1] / seconds[0]}


def landlab(program, work):
    """The median of three, since ours take milliseconds."""

    def ratios():
        script = "import sys; sys.path.append('benchmarks'); import kernels; print(kernels.pf(), kernels.water())"
        *printed, figures = program.start(["-c", script], subprocess.PIPE).communicate()[0].decode().splitlines()
        print(*printed, sep="\n")
        return [float(each) for each in figures.split()]

    return dict(zip(("pf", "water"), np.median([ratios() for _ in range(3)], axis=0), strict=True))


def form(work):
    kernels.form()


def rain(work):
    options, hours = landscape.write(work, 2000), np.array([[1], [2], [3], [6], [12], [24], [48], [72]])
    depths = 20 * hours**0.45 * (1 + 0.3 * np.log([2, 10, 25, 100]))
    heading = "Duration (h),2-year (mm),10-year (mm),25-year (mm),100-year (mm)"
    np.savetxt(work / "rain.csv", np.hstack([hours, depths]), "%.1f", ",", header=heading, comments="")
    plain_s, table_s = (
        NOW.best([*options, *more], work / "out").seconds for more in ([], ["--rain", work / "rain.csv"])
    )
    print(f"With a frequency table: {table_s:.1f} s, {table_s / plain_s:.2f} times")
    print(f"report.html: {(work / 'out/report.html').stat().st_size / 1e6:.1f} MB")


def cells(work):
    out = work / "out"
    for cell_m in (30, 10, 5, 2, 1):
        options = landscape.write(work, 1800 // cell_m, cell_m)
        timing, mean = NOW.run(options, out), json.loads((out / "run.json").read_text())["summary"]["mean_micro_pf"]
        print(
            f"{cell_m} m: {timing.seconds:.1f} s, groundwater {timing.stages_s['groundwater']:.2f} s, "
            f"mean Pf {mean:.3f}"
        )
        if cell_m < 10:
            coarse = read(out / "micro_pf.tif")
            (work / "fine.toml").write_text(f"[stability]\nwater_cell_m = {cell_m}")
            fine_s = NOW.run([work / "fine.toml", *options], out).stages_s["groundwater"]
            error = np.abs(read(out / "micro_pf.tif") - coarse)
            print(
                f"  solved on every cell: {fine_s:.1f} s, |ΔPf| mean {error.mean():.4f}, 99% under "
                f"{np.quantile(error, 0.99):.3f}"
            )


def sale(work):
    """Every product for forest practice on 4 million cells, with 10 units of 30 ha and 200 km of road."""
    options, out = landscape.write(work, 2000), work / "out"
    default, west, north = NOW.best(options, out), 400_000, 5_200_000
    units = [shapely.box(west + x, north - 9550, west + x + 550, north - 9000) for x in range(6000, 14_000, 800)]
    roads = [shapely.LineString([(west, north - y), (west + 20_000, north - y)]) for y in range(1000, 20_000, 2000)]
    gpd.GeoDataFrame(geometry=units, crs=32610).assign(years_since=5).to_file(work / "units.gpkg")
    gpd.GeoDataFrame(geometry=roads, crs=32610).to_file(work / "roads.gpkg")
    (work / "sale.toml").write_text('[land]\nharvest = "units.gpkg"\nroads = "roads.gpkg"\n[forestry]')
    for name, more in (("Landforms alone", ["--only", "landforms"]), ("Everything", [work / "sale.toml"])):
        timing = NOW.best([*more, *options], out, 1)
        print(f"{name}: {timing.seconds:.0f} s, {timing.seconds / default.seconds:.2f} of a default run")
        print(f"{timing.peak_bytes / 1e9:.1f} GB; {timing.stages_s}")


def county(work):
    region(NOW, work, 10_000)


def lidar(work):
    """16 km² and then 200 km², on cells of 1 m."""
    for side in (4000, 14_142):
        region(NOW, work, side, 1)


# By figure: its row, its format, and its goal. A goal of None is the latest release's figure.
ROWS = {
    "whole": ("Whole default run, 4 million cells, against pyflwdir's fill and routing", "{:.1f}", operator.le, 12),
    "only_pf": ("`--only pf`, against the same", "{:.1f}", operator.le, 5),
    "memory": ("Peak memory of the largest process", "{:.0f} bytes a cell", operator.lt, 300),
    "unchanged": ("Re-run with nothing changed, against a full run", "{:.2f}", operator.le, 0.15),
    "basin": ("The risk with another basin, from Python, against a full run", "{:.2f}", operator.le, 0.15),
    "basin_command": ("The same by `--only risk`", "{:.2f}", operator.le, 0.15),
    "harvest": ("The risk with a 50 ha harvest, from Python, against a full run", "{:.2f}", operator.le, 0.15),
    "harvest_command": ("The same by `--only risk`", "{:.2f}", operator.le, 0.15),
    "options": ("A run with ten options, against one with none", "{:.2f}", operator.le, 1.5),
    "forecast": ("A new forecast of 30 members and 5 days, against a full run", "{:.2f}", operator.le, 0.15),
    "replay": ("A replay of 30 years by the hour, against a full run", "{:.2f}", operator.le, 0.5),
    "fire": ("`fire` on a burn of 500 km², against a default run of that size", "{:.2f}", operator.le, 1),
    "fire_places": ("The same with 200 houses and 3 basins", "{:.2f}", operator.le, 1),
    "first": ("First demo, compiling included, against the first release's", "{:.2f}", operator.le, 0.5),
    "again": ("Re-run after a change of soil strength, against a full run", "{:.2f}", operator.le, 0.25),
    "groundwater": ("Two threads against one: groundwater", "{:.2f}", operator.ge, 1.7),
    "stability": ("Two threads against one: stability", "{:.2f}", operator.ge, 1.7),
    "main": ("Share of a region's processor time on the main machine", "{:.0f}%", operator.le, 10),
    "channels": ("A run with 2,000 drawn channels, against one with 20", "{:.1f} times", operator.le, 3),
    "pf": ("Pf, against Landlab", "{:,.0f} times", operator.ge, None),
    "water": ("The water table, against Landlab", "{:.0f} times", operator.ge, None),
}


def table(before, now):
    if "first" in now:
        now["first"], before["first"] = now["first"] / before.get("first", np.nan), np.nan
    yield f"| Measured side by side in one run | `{LATEST_RELEASE}` | Now | Goal |\n|---|---|---|---|"
    for key, (title, shape, meets, goal) in ROWS.items():
        if key in now:
            old = before.get(key, np.nan)
            verdict = "met" if meets(now[key], goal or old) else "**missed**"
            verdict = "not judged" if np.isnan(now[key] + (goal or old)) else verdict
            figures = ["–" if np.isnan(each) else shape.format(each) for each in (old, now[key])]
            yield f"| {title} | {' | '.join(figures)} | {shape.format(goal) if goal else 'No loss'}, {verdict} |"


def main(names):
    compared = {each.__name__: each for each in (first, whole, cases, design, burn, threads, region, channels, landlab)}
    others, before, now = {each.__name__: each for each in (form, rain, cells, sale, county, lidar)}, {}, {}
    if not set(names) <= {*compared, *others}:
        sys.exit(f"The parts are {', '.join([*compared, *others])}.")
    with tempfile.TemporaryDirectory() as checkouts:
        earlier = {commit: Program.at(commit, Path(checkouts, commit)) for commit in (FIRST_RELEASE, LATEST_RELEASE)}
        with tempfile.TemporaryDirectory() as folder:  # so that nothing is compiled while it is timed
            for program in filter(None, (earlier[LATEST_RELEASE], NOW)):
                program.run([*landscape.write(Path(folder), 600), "--piece-cells", "550"], Path(folder, "out"))
                program.run([], Path(folder, "out"), command="demo")
        for name in names or compared:
            commit = FIRST_RELEASE if name == "first" else LATEST_RELEASE
            programs = [(commit, earlier[commit], before)] * bool(earlier[commit] and name in compared)
            for label, program, figures in [*programs, ("Now", NOW, now)]:
                print(f"\n{label}:", flush=True)
                with tempfile.TemporaryDirectory() as folder:
                    try:
                        figures |= compared[name](program, Path(folder)) if name in compared else {}
                    except ChildProcessError as error:
                        if program is NOW:
                            raise
                        print(error)
                    if name in others:
                        others[name](Path(folder))
    if now:
        print("", *table(before, now), sep="\n")


if __name__ == "__main__":
    main(sys.argv[1:])
