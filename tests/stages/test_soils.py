import numpy as np
import pandas as pd
import pytest
from helpers import (
    LOAM,
    at,
    box,
    raster,
    rerun,
    write_features,
    write_soils,
)

import hazardmap


def test_gaps_measurements_and_associations(clean, tmp_path):
    rows = [LOAM | {"association": "A"}, LOAM | {"association": "A", "friction_deg": 27.0}]
    path = write_features(tmp_path / "soils.gpkg", rows, [box(0, 0, 400, 600), box(400, 0, 800, 600)])
    pit = write_features(tmp_path / "pits.gpkg", [{"depth_m": 2.5, "depth_cov": 0.05}], [box(100, 100, 200, 200)])
    number = hazardmap.explain(clean / "out", *at(705, 305))["catchment"]
    (tmp_path / "field.csv").write_text(f"catchment,root_kpa\n{number},9\n")
    record = rerun(
        clean,
        tmp_path / "out",
        soils={"path": path, "measurements": pit, "catchment_measurements": tmp_path / "field.csv"},
    )
    assert record["summary"]["soil_hectares"]["unmapped"] == 8
    in_pit, in_catchment = (
        hazardmap.explain(tmp_path / "out", *at(*place))["inputs"] for place in ((155, 155), (705, 305))
    )
    assert (in_pit["depth_m"]["mean"], in_pit["depth_m"]["source"], in_pit["friction_deg"]["mean"]) == (
        2.5,
        "field measurement",
        pytest.approx(33),
    )
    assert in_catchment["root_kpa"]["mean"] == 9
    west = np.s_[25:55, :30]  # pooled with its weaker neighbour on the macro map only
    assert raster(tmp_path / "out", "macro_pf")[west].mean() > raster(clean / "out", "macro_pf")[west].mean() + 0.02
    assert raster(tmp_path / "out")[west].mean() == pytest.approx(raster(clean / "out")[west].mean(), abs=0.005)


def test_feeding_the_table_back_changes_only_what_was_corrected(clean, tmp_path):
    first = rerun(clean, tmp_path / "out", soils={"path": write_soils(tmp_path / "s.gpkg", name="Loam A")})
    pd.read_csv(tmp_path / "out/soils.csv").assign(friction_deg=30).to_csv(tmp_path / "fixed.csv", index=False)
    second = rerun(clean, tmp_path / "out", soils={"path": tmp_path / "s.gpkg", "table": tmp_path / "fixed.csv"})
    told = hazardmap.explain(tmp_path / "out", *at(205, 305))
    assert (told["soil"]["name"], told["inputs"]["friction_deg"]["source"]) == ("Loam A", "fixed.csv")
    assert second["computed"] == ["stability", "rate", "impact", "screening", "thresholds", "planning"]
    assert [text for text in first["defaults"] if "friction" not in text] == second["defaults"]


def test_a_regional_survey_sets_only_the_macro_map(clean, tmp_path):
    rerun(clean, tmp_path / "out", soils={"regional": write_soils(tmp_path / "wide.gpkg", friction_deg=25.0)})
    assert np.array_equal(raster(tmp_path / "out"), raster(clean / "out"))
    assert raster(tmp_path / "out", "macro_pf").mean() > raster(clean / "out", "macro_pf").mean() + 0.05
