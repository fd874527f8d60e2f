import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from helpers import (
    ROOT,
    raster,
)

import hazardmap


def test_demo_writes_every_promised_output(demo):
    for name in ("macro_pf", "micro_pf", "macro_class", "micro_class", "water_ratio", "runout", "delivery"):
        with rasterio.open(demo / f"{name}.tif") as file:
            assert file.crs.to_epsg() == 32616 and file.nodata is not None and file.units[0] and file.descriptions[0]
            assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
    record = json.loads((demo / "run.json").read_text())
    assert {"catchments.gpkg", "channels.gpkg", "channels.csv", "report.html", "hazardmap.qgz", "sheet.pdf"} <= record[
        "outputs"
    ].keys()
    assert record["format_version"] == 1 and all(len(each["sha256"]) == 64 for each in record["inputs"])
    assert any("projected to" in text for text in record["warnings"]) and "groundwater" in record["stage_times_s"]
    classes = raster(demo, "micro_class")
    assert [np.sum(classes == i) * 0.09 for i in (1, 2, 3, 4)] == pytest.approx(
        record["summary"]["micro_hectares_by_class"]
    )
    assert np.array_equal(np.digitize(raster(demo)[classes > 0], [0.01, 0.1, 0.5]) + 1, classes[classes > 0])


def test_the_demo_warns_only_of_its_dem_and_erosion_and_its_basin_shields_the_houses(demo):
    warnings = json.loads((demo / "run.json").read_text())["warnings"]
    assert (
        len(warnings) == 4 and sum("DEM" in text for text in warnings) == 3 and "slowly eroding" in " ".join(warnings)
    )
    basin = pd.read_csv(demo / "structures.csv", index_col="name").loc["Basin A"]
    houses = pd.read_csv(demo / "exposures.csv", index_col="name").loc["Houses below A"]
    assert houses["chance_annual"] < 0.1 * basin["chance_annual"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["screening", "regional", "channels"])
def test_ready_project_files_run_and_their_map_units_cover_the_map(name, tmp_path):
    record = hazardmap.run(ROOT / f"pipelines/{name}.toml", out=tmp_path)
    units = gpd.read_file(tmp_path / "map_units.gpkg")
    assert units.area.sum() / 1e4 == pytest.approx(record["summary"]["hectares"]) and {"low", "high"} <= set(
        units["rating"]
    )
    assert units["area_ha"].min() >= record["settings"]["screening"]["smallest_ha"]
    assert units.groupby("rating")["mean_pf"].median()[["low", "high"]].is_monotonic_increasing
