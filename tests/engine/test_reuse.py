"""Partial runs, the cache's limit, and the reuse of tiles, flows and files."""

import json
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from unittest import mock

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import CRS, EVERYWHERE, LOAM, ROOT, at, box, command, contents, rerun, rough_terrain, write_dem

import hazardmap
from hazardmap import InputError, Site
from hazardmap.debris.passes import Downhill
from hazardmap.engine.fingerprints import fingerprint
from hazardmap.engine.store import Store
from hazardmap.products import PRODUCTS
from hazardmap.stages.slides import rate, stability

SAMPLE = ROOT / "pipelines/sample.toml"


def run(clean, out, only=None, **settings):
    return hazardmap.run(dem=clean / "dem.tif", soils=clean / "soils.gpkg", out=out, settings=settings, only=only)


def times(folder):
    return {name: (folder / name).stat().st_mtime_ns for name in contents(folder)}


@pytest.mark.slow
def test_each_product_alone_gives_the_full_runs_files(demo, tmp_path):
    shutil.copytree(demo / ".hazardmap/cache", tmp_path / ".hazardmap/cache")
    whole, seen = contents(demo), set()
    for product in PRODUCTS:
        for name in contents(tmp_path):
            (tmp_path / name).unlink()
        done = command("run", SAMPLE, "--out", tmp_path, "--only", product)
        assert done.returncode == 0 and "with only" in done.stdout, done.stderr
        written = contents(tmp_path)
        assert all(digest == whole[name] for name, digest in written.items() if name.endswith((".tif", ".csv")))
        seen |= written.keys()
    assert seen == whole.keys()
    listed = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/outputs.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert listed == list(PRODUCTS)


def test_pf_alone_computes_nothing_downstream(clean, tmp_path):
    record = run(clean, tmp_path, "PF")
    assert "stability" in record["computed"] and not {"delivery", "rate", "impact"} & set(record["computed"])
    assert {name for name in record["outputs"] if name.endswith(".tif")} == {
        f"{name}.tif" for name in ("micro_pf", "macro_pf", "micro_class", "macro_class", "flags")
    }
    assert "how_often" not in record["summary"] and "micro_pf.qml" in record["outputs"]
    for arguments, product in (
        (["explain", tmp_path, *at(55, 125)], "explain"),
        (["sheet", tmp_path, "--out", tmp_path / "s.pdf"], "sheet"),
    ):
        done = command(*arguments)
        assert done.returncode == 2 and f"--only {product}" in done.stderr
        run(clean, tmp_path, product)
        assert command(*arguments).returncode == 0


@pytest.mark.slow
def test_a_partial_run_keeps_current_results_and_removes_older_ones(clean, tmp_path):
    run(clean, out := tmp_path)
    before = contents(out)
    assert run(clean, out, ["pf"])["products"] == list(PRODUCTS) and contents(out).keys() == before.keys()
    (out / "validation.json").write_text("{}")
    record = run(clean, out, "pf,rate", storm={"life_years": 50})
    assert contents(out).keys() == {*record["outputs"], "run.json", "validation.json"}
    assert "impact.tif" not in record["outputs"] and "were removed: water, inputs, runout" in record["warnings"][-1]
    assert "from an earlier run" in record["warnings"][-2]
    again = " ".join(run(clean, out, "pf", storm={"life_years": 50})["warnings"])
    assert "were removed" not in again and "from an earlier run" in again
    assert "validation files" in (out / "README.txt").read_text()
    assert run(clean, out, "channels", storm={"life_years": 50})["products"] == ["pf", "rate", "channels"]


def test_a_partial_run_still_says_first_that_the_hazard_is_understated(clean, tmp_path):
    record = run(clean, tmp_path, "pf", storm={"event": {"name": "a burst", "depth_mm": 60, "duration_h": 1}})
    assert record["warnings"][0].startswith("The hazard may be understated")
    assert (tmp_path / "README.txt").read_text().splitlines()[2].startswith("The hazard may be understated")


@pytest.mark.parametrize(
    ("only", "fix"), [("chanels", "'channels'"), ("micro_pf.tif", "'pf'"), (" , ", "Choose from: pf")]
)
def test_an_unknown_product_is_refused_before_anything_is_written(clean, tmp_path, only, fix):
    with pytest.raises(InputError, match=fix):
        run(clean, tmp_path / "out", only)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_unchanged_files_are_not_rewritten_and_lost_ones_are(clean, tmp_path):
    def rewritten(**settings):
        before = times(tmp_path)
        assert rerun(clean, tmp_path, **settings)["outputs"].items() <= contents(tmp_path).items()
        return {name for name, time in times(tmp_path).items() if time != before.get(name)} - {"run.json"}

    rewritten()
    assert not rewritten()
    (tmp_path / "catchments.gpkg").unlink()
    assert rewritten() == {"catchments.gpkg"}
    basin = frame([{"kind": "basin", "capacity_m3": 900}], shapely.Point(at(390, 450)))
    changed = rewritten(channels={"structures": basin})
    assert {"channels.csv", "impact.tif", "report.html"} <= changed
    assert not changed & {"micro_pf.tif", "rate.tif", "map_units.gpkg", "catchments.gpkg", "hillshade.qml"}


def test_going_back_computes_nothing_unless_the_cache_is_too_small(clean, tmp_path):
    def computed(mean_mm, **compute):
        return run(clean, tmp_path, "pf", storm={"mean_mm": mean_mm}, compute=compute)["computed"]

    def size():
        return sum(file.stat().st_size for file in tmp_path.glob(".hazardmap/cache/*/*"))

    computed(100)
    first = size()
    assert "water_table" in computed(200) and computed(100) == []
    limit = size() + (size() - first) / 10  # room for two storms, and not for three
    computed(300, cache_gb=limit / 1e9)
    assert size() <= limit and computed(100) == [] and "water_table" in computed(200, cache_gb=0)
    assert size() == pytest.approx(first, 0.01)


def test_a_case_that_is_still_held_keeps_its_entries(clean, tmp_path):
    site = Site(dem=clean / "dem.tif", out=tmp_path, compute={"cache_gb": 0})
    held = site.case(storm={"mean_mm": 100})
    assert held.micro_pf.max() > 0
    for mean_mm in (150, 200, 250):
        assert site.case(storm={"mean_mm": mean_mm}).micro_pf.sum() > held.micro_pf.sum()
    assert len(list(tmp_path.glob(".hazardmap/cache/stability-*"))) == 2 and held.raster("water_ratio").max() > 0


def test_another_process_does_not_trim_a_cache_that_is_open(tmp_path):
    def trim():
        script = (
            "import sys, pathlib; from hazardmap.engine.store import Store; Store(pathlib.Path(sys.argv[1])).prune()"
        )
        subprocess.run([sys.executable, "-c", script, tmp_path], check=True)

    store = Store(tmp_path)
    entry, _ = store.get("stage", "key", lambda draft: draft.save("values", x=np.ones(9)))
    trim()
    assert entry.path.exists()
    store.close()
    trim()
    assert not entry.path.exists()


def frame(rows, *shapes):
    return gpd.GeoDataFrame(rows, geometry=list(shapes), crs=CRS)


CORNER = box(60, 60, 300, 300)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "tiles"),
    [
        ({"land": {"harvest": frame([{"years_since": 6}], CORNER)}}, 1),
        ({"soils": frame([LOAM, LOAM | {"friction_deg": 28.0}], EVERYWHERE, CORNER)}, 1),
        ({"channels": {"structures": frame([{"kind": "basin", "capacity_m3": 900}], shapely.Point(at(390, 450)))}}, 0),
    ],
)
def test_a_change_in_one_corner_recomputes_only_what_it_reaches(tmp_path, keys, tiles):
    """There are three valleys side by side, in 12 tiles, and the change is in the first."""
    z = np.hstack([rough_terrain(seed=seed) for seed in range(3)])
    soils = frame([LOAM, LOAM | {"friction_deg": 33.5}], EVERYWHERE, CORNER)
    given = {"dem": write_dem(tmp_path / "dem.tif", z), "soils": soils, "compute": {"piece_cells": 40}}

    def counted(case):
        with (
            mock.patch.object(stability, "_evaluate", wraps=stability._evaluate) as pf,
            mock.patch.object(rate, "_rate", wraps=rate._rate) as rates,
            mock.patch.object(Downhill, "through", autospec=True, side_effect=Downhill.through) as flows,
        ):
            _ = case.micro_pf, case.impact
        followed = np.unique(np.concatenate([call.args[1] for call in flows.call_args_list]))
        return pf.call_count, rates.call_count, set(followed % 240 // 80)

    site = Site(**given)
    assert counted(site.case()) == (12, 12, {0, 1, 2})
    changed, fresh = site.case(**keys), Site(**given).case(**keys)
    pf, rates, valleys = counted(changed)
    assert (pf, rates) == (tiles, tiles) and (2 in valleys) == ("soils" in keys)  # other soils leave other beds
    with mock.patch.object(Store, "recent", return_value=[]):
        for name in ("micro_pf", "rate", "impact"):
            np.testing.assert_array_equal(getattr(changed, name), getattr(fresh, name))
        pd.testing.assert_frame_equal(changed.channels, fresh.channels)
    assert not changed.impact.equals(site.case().impact)


@dataclass
class Holder:
    values: object


@pytest.mark.parametrize(
    "wrap",
    [
        lambda x: {"key": x},
        lambda x: [Holder({"key": (x,)})],
        lambda x: pd.DataFrame({"column": x}),
        lambda x: pd.Series(x.astype(str)),
        lambda x: x.astype(object),
        lambda x: {tuple(x.tolist())},
        lambda x: shapely.linestrings(x, x),
        lambda x: partial(at, east_m=x),
    ],
)
def test_a_fingerprint_sees_one_value_in_the_middle_of_a_long_array(wrap):
    long = np.arange(5000.0)
    assert fingerprint(wrap(long)) == fingerprint(wrap(long.copy())) != fingerprint(wrap(long + (long == 2500) * 1e-9))


def test_a_fingerprint_tells_shapes_and_types_apart_and_refuses_what_it_cannot_see():
    alike = [1, 1.0, "1", True, [1], (1,), [[1]], np.ones(1), np.ones((1, 1)), np.ones(1, int), {1: None}, Path("1")]
    assert len(set(map(fingerprint, alike))) == len(alike)
    for hidden in (object(), {"key": [lambda: alike]}, iter(alike), np.array([object()])):
        with pytest.raises(TypeError, match="cannot be fingerprinted"):
            fingerprint(hidden)


@pytest.mark.slow
def test_a_kernel_follows_a_constant_that_it_gets_through_other_modules(tmp_path):
    package = tmp_path / "model"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "derived.py").write_text("from model import (\n    constants,\n)\nDOUBLE = 2 * constants.GRADIENT")
    (package / "kernels.py").write_text(
        "from hazardmap.arrays import kernel\nfrom model.derived import DOUBLE\n@kernel\ndef get():\n    return DOUBLE"
    )

    def answer(gradient):
        (package / "constants.py").write_text(f"GRADIENT = {gradient}")
        script = "from model.kernels import get; print([get(), len(get.stats.cache_hits)])"
        return json.loads(subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path))

    assert [answer(gradient) for gradient in (1, 1, 4)] == [[2, 0], [2, 1], [8, 0]]
