"""The whole run, judged by its maps."""

import numpy as np
import pytest
import rasterio
from helpers import (
    SHARED,
    command,
    needs_shared,
    raster,
    rerun,
    rough_terrain,
    write_dem,
    write_soils,
)
from scipy import ndimage

import hazardmap


def assert_sensible(folder, dem):
    with rasterio.open(dem) as file, rasterio.open(folder / "micro_pf.tif") as out:
        assert (out.transform, out.shape) == (file.transform, file.shape)
        z = file.read(1, masked=True).astype(float).filled(np.nan)
    for name in ("micro_pf", "macro_pf", "water_ratio", "runout"):
        values = raster(folder, name)
        assert np.array_equal(np.isnan(values), np.isnan(z)) and np.nanmin(values) >= 0 and np.nanmax(values) <= 1
    concavity, water = ndimage.laplace(z), raster(folder, "water_ratio")
    low, high = np.nanquantile(concavity, [0.15, 0.85])
    assert water[concavity > high].mean() > water[concavity < low].mean() + 0.03
    assert set(np.unique(raster(folder, "micro_class"))) >= {1, 2, 3}


def test_hollows_are_wetter_than_noses_and_there_are_no_holes(clean):
    assert_sensible(clean / "out", clean / "dem.tif")


@needs_shared
@pytest.mark.parametrize("site", ["ecuador", "chiwawa"])
@pytest.mark.slow
def test_real_terrain(site, tmp_path):
    assert (
        command(
            "run", "--dem", SHARED / site / "dem.tif", "--soils", SHARED / site / "soils.gpkg", "--out", tmp_path
        ).returncode
        == 0
    )
    assert_sensible(tmp_path, SHARED / site / "dem.tif")


@pytest.mark.parametrize("flip", [np.fliplr, np.flipud, np.transpose])
def test_a_mirrored_dem_gives_the_mirrored_map(clean, tmp_path, flip):
    rerun(clean, tmp_path / "out", dem={"path": write_dem(tmp_path / "dem.tif", flip(rough_terrain()))})
    for name in ("micro_pf", "macro_pf", "water_ratio"):
        difference = np.abs(flip(raster(tmp_path / "out", name)) - raster(clean / "out", name))
        assert difference.mean() < 2e-3 and difference.max() < 0.03


def test_a_uniform_hillside_shows_no_stripes_or_borders(clean, tmp_path):
    y, x = np.mgrid[:150, :150] * 10.0
    rerun(
        clean,
        tmp_path / "out",
        dem={"path": write_dem(tmp_path / "dem.tif", 2000 - 0.55 * x - 0.25 * y)},
        terrain={"stream_area_ha": 1},
    )
    for name in ("micro_pf", "macro_pf", "water_ratio"):
        inner = raster(tmp_path / "out", name)[50:-2, 50:-2]
        assert max(np.abs(np.diff(inner, axis=axis)).max() for axis in (0, 1)) < 0.01


def test_flat_ground_has_pf_zero_and_the_default_soil_is_announced(tmp_path):
    record = hazardmap.run(
        dem=write_dem(tmp_path / "dem.tif", np.full((12, 9), 50.5, np.float32)), out=tmp_path / "out"
    )
    assert not raster(tmp_path / "out").any() and not raster(tmp_path / "out", "macro_pf").any()
    assert any("No soils were given" in text for text in record["warnings"])
    assert any("Clapp and Hornberger" in text for text in record["defaults"])


def test_more_rain_is_wetter_and_weaker_soil_fails_more(clean, tmp_path):
    rerun(clean, tmp_path / "wet", storm={"mean_mm": 240})
    assert (raster(tmp_path / "wet", "water_ratio") >= raster(clean / "out", "water_ratio") - 1e-6).all()
    rerun(clean, tmp_path / "weak", soils={"path": write_soils(tmp_path / "weak.gpkg", friction_deg=28.0)})
    assert (raster(tmp_path / "weak") >= raster(clean / "out")).all()


@pytest.mark.slow
def test_monte_carlo_is_near_fosm(clean, tmp_path):
    record = rerun(clean, tmp_path, stability={"method": "monte_carlo", "samples": 100})
    for name in ("micro_pf", "macro_pf"):
        assert 0 < np.abs(raster(tmp_path, name) - raster(clean / "out", name)).mean() < 0.04
    assert record["summary"]["fosm_against_monte_carlo"]["mean_absolute_difference"] > 0
