"""Rasters of soil properties, through whole runs."""

import json

import numpy as np
import pandas as pd
import pytest
import rasterio
from helpers import CRS, LOAM, SHARED, at, box, needs_shared, raster, rerun, write_dem, write_features, write_soils
from scipy import ndimage

import hazardmap
from hazardmap import InputError
from hazardmap.soils.cover import decay, regrowth
from hazardmap.stages.ground import raster_rows

SHAPE = (70, 80)
WEAK = {"texture": "loam", "depth_m": 0.9, "ks_m_s": 6e-5, "friction_deg": 28.0, "cohesion_kpa": 1.0, "root_kpa": 5.0}
IS_EAST = np.broadcast_to(np.arange(80) >= 33, SHAPE)
MAPS = ("micro_pf", "macro_pf", "water_ratio", "rate")


def field(low, high, seed):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=SHAPE), 3)
    return (low + (high - low) * (noise - noise.min()) / np.ptp(noise)).astype(np.float32)


def written(folder, **grids):
    return {key: write_dem(folder / f"{key}.tif", np.asarray(x, np.float32)) for key, x in grids.items()}


def band(folder, name):
    with rasterio.open(folder / "pixel_inputs.tif") as file:
        return file.read(file.descriptions.index(name) + 1)


def rows(folder):
    return len(json.loads((folder / "pixel_soils.json").read_text())["soils"])


def assert_same_maps(a, b, atol=1e-5):
    for name in MAPS:
        np.testing.assert_allclose(raster(a, name), raster(b, name), atol=atol * (1e-3 if name == "rate" else 1))


@pytest.fixture(scope="module")
def two_soils(clean, tmp_path_factory):
    folder = tmp_path_factory.mktemp("two_soils")
    soils = [LOAM | {"friction_sd_deg": 2.0}, WEAK | {"friction_sd_deg": 3.0}]
    path = write_features(folder / "s.gpkg", soils, [box(0, 0, 330, 700), box(330, 0, 800, 700)])
    rerun(clean, folder / "out", soils={"path": path, "depth_follows_terrain": False})
    return folder / "out"


def test_property_rasters_give_the_map_of_the_same_polygons(clean, two_soils, tmp_path):
    grids = {key: np.where(IS_EAST, WEAK[key], LOAM[key]) for key in LOAM if key != "texture"}
    grids["depth_cm"], grids["phi_sd_deg"] = grids.pop("depth_m") * 100, np.where(IS_EAST, 3, 2)
    grids |= {"sand": np.full(SHAPE, 400), "silt": np.full(SHAPE, 400), "clay": np.full(SHAPE, 200)}
    record = hazardmap.run(
        dem=clean / "dem.tif", out=tmp_path / "out", settings={"soils": {"rasters": written(tmp_path, **grids)}}
    )
    assert_same_maps(tmp_path / "out", two_soils)
    assert record["summary"]["soil_hectares"]["unmapped"] == 0 and "No soils" not in " ".join(record["warnings"])


def test_a_depth_raster_is_used_as_given_and_named(clean, tmp_path):
    depth_m = field(0.4, 2.5, 1)
    depth_m[:10], depth_m[60:, :10] = np.nan, 0
    pit = write_features(tmp_path / "pit.gpkg", [{"depth_m": 3.0}], [box(600, 500, 700, 600)])
    rasters = written(tmp_path, depth_m=depth_m, depth_sd_m=depth_m * 0.5)
    record = rerun(clean, tmp_path / "out", soils={"rasters": rasters, "measurements": pit})
    wanted = np.where(np.isnan(depth_m), band(clean / "out", "depth_m"), depth_m)
    wanted[50:60, 60:70] = 3
    np.testing.assert_array_equal(band(tmp_path / "out", "depth_m"), wanted)
    told = hazardmap.explain(tmp_path / "out", *at(205, 305))["inputs"]["depth_m"]
    assert (told["mean"], told["source"]) == (depth_m[30, 20], "raster depth_m.tif, with the spread of depth_sd_m.tif")
    assert told["sd"] == pytest.approx(0.5 * told["mean"], rel=0.02)
    assert hazardmap.explain(tmp_path / "out", *at(205, 55))["inputs"]["depth_m"]["source"].startswith("soils.gpkg")
    assert any(text.startswith("depth_m.tif: there is no depth on 8.00 ha (14.3%") for text in record["warnings"])
    assert record["summary"]["soil_hectares"]["rock"] == 1 and not raster(tmp_path / "out")[60:, :10].any()
    assert {str(path) for path in rasters.values()} <= {each["path"] for each in record["inputs"]}


def test_a_raster_leaves_mapped_water_alone(clean, tmp_path):
    path = write_features(tmp_path / "s.gpkg", [LOAM, {"surface": "water"}], [box(0, 0, 800, 700), box(0, 0, 100, 100)])
    record = rerun(clean, tmp_path / "out", soils={"path": path, "rasters": written(tmp_path, depth_m=field(1, 2, 0))})
    assert record["summary"]["soil_hectares"]["water"] == 1


@pytest.mark.slow
def test_a_smooth_raster_does_not_average_away_a_soils_error(clean, tmp_path):
    rasters = written(tmp_path, depth_m=field(1.49, 1.51, 1), ks_m_s=field(1.94e-4, 2.06e-4, 2))
    rerun(clean, tmp_path / "out", soils={"rasters": rasters})
    rerun(clean, tmp_path / "even", soils={"depth_follows_terrain": False})
    assert rows(tmp_path / "out") > 10
    np.testing.assert_allclose(band(tmp_path / "out", "level_cov"), band(tmp_path / "even", "level_cov"), 0.02)


@pytest.mark.slow
def test_many_values_take_few_rows_with_little_error_in_any_pieces(clean, tmp_path, monkeypatch):
    grids = {"depth_m": field(0.5, 2, 1), "friction_deg": field(28, 38, 2), "ks_m_s": np.exp(field(-10, -8, 3))}
    grids |= {"root_kpa": field(0, 6, 4)}
    soils = {"rasters": written(tmp_path, **grids)}
    record = rerun(clean, tmp_path / "binned", soils=soils)
    assert 1000 < rows(tmp_path / "binned") <= 4100 and "groups of like cells" in " ".join(record["defaults"])
    np.testing.assert_allclose(band(tmp_path / "binned", "root_pa"), grids["root_kpa"] * 1e3, 1e-6)
    told = hazardmap.explain(tmp_path / "binned", *at(205, 305))
    assert told["inputs"]["friction_deg"]["mean"] == pytest.approx(grids["friction_deg"][30, 20], abs=0.3)
    assert told["inputs"]["friction_deg"]["source"].startswith("raster friction_deg.tif")
    assert told["fs"]["fosm_pf"] == pytest.approx(told["micro_pf"], abs=1e-6)
    monkeypatch.setattr(raster_rows, "STRIP_CELLS", 700)
    rerun(clean, tmp_path / "pieces", soils=soils, compute={"piece_cells": 32})
    assert_same_maps(tmp_path / "pieces", tmp_path / "binned")
    monkeypatch.setattr(raster_rows, "MOST_ROWS", 10_000)
    rerun(clean, tmp_path / "exact", soils=soils)
    assert rows(tmp_path / "exact") == 5600
    error = np.abs(raster(tmp_path / "exact") - raster(tmp_path / "binned"))
    assert error.mean() < 0.005 and error.max() < 0.1
    assert raster(tmp_path / "binned", "rate").mean() == pytest.approx(raster(tmp_path / "exact", "rate").mean(), 0.01)


@pytest.mark.slow
def test_a_changed_raster_is_read_again(clean, tmp_path):
    soils = {"rasters": written(tmp_path, friction_deg=np.full(SHAPE, 33))}
    rerun(clean, tmp_path / "out", soils=soils)
    assert_same_maps(tmp_path / "out", clean / "out")
    assert not rerun(clean, tmp_path / "out", soils=soils)["computed"]
    written(tmp_path, friction_deg=np.full(SHAPE, 25))
    rerun(clean, tmp_path / "out", soils=soils)
    rerun(clean, tmp_path / "weak", soils={"path": write_soils(tmp_path / "s.gpkg", friction_deg=25.0)})
    assert_same_maps(tmp_path / "out", tmp_path / "weak")


@pytest.mark.slow
@needs_shared
def test_arenosa_runs_with_its_depth_raster(tmp_path):
    site = SHARED / "arenosa"
    soils = {"rasters": {"depth_m": site / "soil_depth.tif"}}
    hazardmap.run(dem=site / "dem.tif", soils=site / "soils.gpkg", out=tmp_path, settings={"soils": soils})
    mapped = ~np.isnan(raster(tmp_path))
    assert mapped.sum() > 90_000
    np.testing.assert_array_equal(band(tmp_path, "depth_m")[mapped], raster(site, "soil_depth")[mapped])


@pytest.mark.parametrize(("name", "driver", "crs"), [("zones.tif", "GTiff", CRS), ("zones.asc", "AAIGrid", None)])
def test_a_zone_raster_gives_the_map_of_the_same_polygons(clean, two_soils, tmp_path, name, driver, crs):
    with rasterio.open(clean / "dem.tif") as dem:
        transform = dem.transform
    with rasterio.open(tmp_path / name, "w", driver, 80, 70, 1, crs, transform, "int32") as file:
        file.write(np.where(IS_EAST, 3, 12).astype(np.int32), 1)
    soils = [LOAM | {"zone": 12, "friction_sd_deg": 2}, WEAK | {"zone": 3, "friction_sd_deg": 3}]
    pd.DataFrame(soils).to_csv(tmp_path / "zones.csv", index=False)
    settings = {"path": tmp_path / name, "table": tmp_path / "zones.csv", "depth_follows_terrain": False}
    record = rerun(clean, tmp_path / "out", soils=settings, compute={"piece_cells": 32})
    assert_same_maps(tmp_path / "out", two_soils)
    assert ("zones.asc has no CRS, and was taken to have the DEM's." in record["defaults"]) == (crs is None)
    told = hazardmap.explain(tmp_path / "out", *at(605, 305))
    assert (told["soil"]["key"], told["inputs"]["depth_m"]["source"].split()[0]) == ("3", "zones.csv")


@pytest.mark.slow
def test_land_cover_gives_the_map_of_the_same_polygons_and_serves_a_scenario(clean, tmp_path):
    codes = np.where(IS_EAST, 71, 42).astype(np.uint8)
    codes[:10, :10] = 0
    nlcd, bare = write_dem(tmp_path / "nlcd.tif", codes), write_dem(tmp_path / "bare.tif", codes * 0 + 60)
    record = rerun(clean, tmp_path / "out", land={"cover": nlcd}, scenarios=[{"name": "bare", "cover": bare}])
    grass = write_features(tmp_path / "c.gpkg", [{"root_kpa": 0.8, "canopy": 0}], [box(330, 0, 800, 700)])
    rerun(clean, tmp_path / "drawn", land={"cover": grass})
    assert_same_maps(tmp_path / "out", tmp_path / "drawn")
    west, east = (hazardmap.explain(tmp_path / "out", *at(x, 305))["inputs"]["root_kpa"] for x in (205, 605))
    assert (west["mean"], west["source"].split()[0]) == (3, "soils.gpkg")
    assert (east["mean"], east["source"]) == (
        0.8,
        "raster nlcd.tif, class 71 (Grassland and herbaceous) in the NLCD table",
    )
    assert record["scenarios"][0]["mean_micro_pf"] > record["summary"]["mean_micro_pf"] + 0.01
    assert any(text.startswith("nlcd.tif: there is no class on 1.00 ha") for text in record["warnings"])


@pytest.mark.slow
def test_rasters_of_cover_override_it_and_are_harvested(clean, tmp_path):
    root_kpa = np.where(IS_EAST, field(1, 8, 1), np.nan)
    land = {"rasters": written(tmp_path, root_kpa=root_kpa, load_kpa=field(0, 2, 2), canopy_pct=field(0, 100, 3))}
    rerun(clean, tmp_path / "mature", land=land)
    np.testing.assert_allclose(band(tmp_path / "mature", "root_pa"), np.nan_to_num(root_kpa, nan=3) * 1e3, atol=50)
    np.testing.assert_allclose(band(tmp_path / "mature", "surcharge_pa"), field(0, 2, 2) * 1e3, atol=250)
    burn = write_features(tmp_path / "burn.gpkg", [{"years_since": 5}], [box(0, 0, 800, 200)])
    rerun(clean, tmp_path / "out", land=land | {"burns": burn})
    left = band(tmp_path / "out", "root_pa") / band(tmp_path / "mature", "root_pa")
    assert (left[20:] == 1).all() and np.allclose(left[:20], decay(5) + regrowth(5))
    told = hazardmap.explain(tmp_path / "out", *at(605, 105))["inputs"]
    assert told["root_kpa"]["source"] == "raster root_kpa.tif; changed by harvest or fire"
    assert told["surcharge_kpa"]["source"] == "raster load_kpa.tif"
    record = rerun(clean, tmp_path / "later", land=land, scenarios=[{"name": "fire", "burns": burn}])
    assert record["scenarios"][0]["extra_slides"]["best"] > 0


@pytest.mark.slow
def test_sampling_uses_rasters_as_it_does_polygons(clean, tmp_path):
    sampled = {"method": "monte_carlo", "samples": 10}
    path = write_soils(tmp_path / "s.gpkg", depth_m=0.75, root_kpa=1.0)
    rerun(clean, tmp_path / "drawn", soils={"path": path, "depth_follows_terrain": False}, stability=sampled)
    rasters = written(tmp_path, depth_m=np.full(SHAPE, 0.75), root_kpa=np.ones(SHAPE))
    rerun(clean, tmp_path / "out", soils={"rasters": rasters}, stability=sampled)
    assert_same_maps(tmp_path / "out", tmp_path / "drawn")


@pytest.mark.slow
def test_pooled_and_regional_soils_keep_the_macro_map(clean, tmp_path):
    soils = {"rasters": written(tmp_path, depth_m=field(0.5, 2.5, 1))}
    rerun(clean, tmp_path / "wide", soils=soils | {"regional": clean / "soils.gpkg"})
    np.testing.assert_array_equal(raster(tmp_path / "wide", "macro_pf"), raster(clean / "out", "macro_pf"))
    rerun(clean, tmp_path / "own", soils=soils)
    rerun(clean, tmp_path / "pooled", soils=soils | {"path": write_soils(tmp_path / "s.gpkg", association="A")})
    np.testing.assert_allclose(raster(tmp_path / "pooled"), raster(tmp_path / "own"), atol=1e-6)
    own, pooled = (
        raster(tmp_path / name, "macro_pf") - raster(clean / "out", "macro_pf") for name in ("own", "pooled")
    )
    assert pooled.std() < own.std() / 2


@pytest.mark.slow
def test_workers_read_rasters_as_one_process_does(clean, tmp_path):
    soils = {"rasters": written(tmp_path, depth_m=field(0.5, 2, 1), friction_deg=field(28, 38, 2))}
    land = {"cover": write_dem(tmp_path / "nlcd.tif", np.where(IS_EAST, 71, 42).astype(np.uint8))}
    rerun(clean, tmp_path / "one", soils=soils, land=land)
    rerun(clean, tmp_path / "two", soils=soils, land=land, compute={"workers": 2, "piece_cells": 32})
    assert_same_maps(tmp_path / "one", tmp_path / "two")


def test_metres_called_centimetres_are_questioned(clean, tmp_path):
    depth = write_dem(tmp_path / "d.tif", np.full((70, 80), 1.5, np.float32))
    polygons = write_features(tmp_path / "s.gpkg", [{"depth_cm": 1.5}], [box(0, 0, 800, 700)])
    for soils in ({"rasters": {"depth_cm": depth}}, {"path": polygons}):
        with pytest.raises(InputError, match="only 1.5 cm. Is it in metres"):
            rerun(clean, tmp_path / "out", soils=soils)
