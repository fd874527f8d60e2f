import json

import numpy as np
import pytest
import shapely
from helpers import SHARED, at, box, command, needs_shared, raster, write_dem, write_features
from scipy import stats

import hazardmap
from hazardmap import InputError


def points(rows, cols):
    return shapely.points(*at(cols * 10 + 5, rows * 10 + 5))


def test_scores_match_an_independent_auc(clean, tmp_path):
    rng, pf = np.random.default_rng(0), raster(clean / "out")
    rows, cols = np.divmod(rng.choice(70 * 80, 400, replace=False), 80)
    slid = rng.random(400) < pf[rows, cols]
    inventory = write_features(tmp_path / "i.gpkg", {"Landslide": slid.astype(int)}, points(rows, cols))
    result = json.loads(command("validate", clean / "out", "--landslides", inventory, "--calibrate", "--json").stdout)
    expected = stats.mannwhitneyu(pf[rows, cols][slid], pf[rows, cols][~slid]).statistic / slid.sum() / (~slid).sum()
    assert (
        result["auc_interval"]["micro"][0] < result["auc_micro"] == pytest.approx(expected)
        and result["auc_micro"] > result["auc_slope"]
    )
    assert min(result[f"auc_{name}"] for name in ("macro", "shalstab", "sinmap", "calibrated_cv")) > 0.7
    assert (
        sum(row["slides"] for row in result["density_by_class"]) == slid.sum()
        and (clean / "out/validation.png").exists()
    )


def test_polygons_with_no_stable_points_inside_a_searched_area(clean, tmp_path):
    slides = write_features(
        tmp_path / "i.gpkg", [{}] * 3, [box(100, 100, 130, 160), box(200, 400, 230, 440), box(600, 100, 640, 140)]
    )
    result = hazardmap.validate(clean / "out", slides, write_features(tmp_path / "w.gpkg", [{}], [box(0, 0, 400, 700)]))
    assert (result["slides"], result["stable_cells"]) == (2, 2800 - 18 - 12)
    with pytest.raises(InputError, match="feature 1, landslide: 'maybe'"):
        hazardmap.validate(
            clean / "out", write_features(tmp_path / "j.gpkg", [{"landslide": "maybe"}], [box(0, 0, 50, 50)])
        )


@needs_shared
@pytest.mark.slow
def test_slope_alone_on_the_ecuador_inventory(tmp_path):
    hazardmap.run(dem=SHARED / "ecuador/dem.tif", soils=SHARED / "ecuador/soils.gpkg", out=tmp_path)
    assert hazardmap.validate(tmp_path, SHARED / "ecuador/landslides.gpkg")["auc_slope"] == pytest.approx(
        0.712, abs=5e-4
    )


@pytest.fixture
def drawn_from_the_map(clean):
    pf = raster(clean / "out")[3:-3, 3:-3] ** 3
    rows, cols = np.unravel_index(
        np.random.default_rng(0).choice(pf.size, 40, False, (pf / pf.sum()).ravel()), pf.shape
    )
    return points(rows + 3, cols + 3)


@pytest.mark.slow
def test_outlines_score_much_as_their_points_do_and_noise_gains_nothing(clean, drawn_from_the_map, tmp_path):
    noise = write_dem(tmp_path / "noise.tif", np.random.default_rng(1).random((70, 80)))
    as_points, as_outlines = (
        hazardmap.validate(clean / "out", write_features(tmp_path / "i.gpkg", {"n": range(40)}, each), compare=[noise])
        for each in (drawn_from_the_map, shapely.buffer(drawn_from_the_map, 20))
    )
    assert as_outlines["auc_micro"] == pytest.approx(as_points["auc_micro"], abs=0.05) and as_points["auc_micro"] > 0.8
    assert as_outlines["auc_interval"]["noise"][0] < 0.5 < as_outlines["auc_interval"]["noise"][1]
    assert sum(row["slides"] for row in as_outlines["density_by_class"]) == pytest.approx(40)


def test_another_map_is_scored_either_way_up_on_the_ground_that_both_cover(clean, drawn_from_the_map, tmp_path):
    pf = raster(clean / "out")
    pf[:10] = np.nan
    old, safety = write_dem(tmp_path / "micro.tif", pf), write_dem(tmp_path / "Old Fs.tif", -pf)
    slides = write_features(tmp_path / "i.gpkg", [{}] * 40, drawn_from_the_map)
    done = command(
        "validate", clean / "out", "--landslides", slides, "--compare", old, "--compare-safety", safety, "--json"
    )
    found = json.loads(done.stdout)
    assert found["auc_other_micro"] == found["auc_old_fs"] == pytest.approx(found["auc_micro"])
    assert any("blank on 14.3%" in text for text in found["warnings"])


def test_one_slide_proves_nothing(clean, tmp_path):
    worst = points(*np.unravel_index(raster(clean / "out").argmax(), (70, 80)))
    found = hazardmap.validate(clean / "out", write_features(tmp_path / "i.gpkg", [{}], [worst]))
    assert found["auc_micro"] > 0.99 and found["auc_interval"]["micro"][0] < 0.5
    assert all(low < 0 < high for low, high in found["micro_lead_interval"].values())
