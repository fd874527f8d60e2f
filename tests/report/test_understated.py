"""A run says first of all where the models leave out what matters most."""

import shutil
import subprocess

import pytest
from helpers import box, command, rerun, write_features


def burn(folder, years_since):
    return write_features(folder / f"burn{years_since}.gpkg", [{"years_since": years_since}], [box(0, 0, 400, 300)])


@pytest.mark.slow
def test_a_fresh_burn_under_a_burst_heads_the_terminal_report_and_sheet(clean, tmp_path):
    (tmp_path / "p.toml").write_text(
        f"[land]\nburns = '{burn(tmp_path, 0.2).name}'\n[storm.event]\nname = 'burst'\ndepth_mm = 60\nduration_h = 1"
    )
    printed = command("run", tmp_path / "p.toml", "--dem", clean / "dem.tif", "--out", tmp_path / "out").stdout
    tops = [printed.split("Storm")[0], (tmp_path / "out/report.html").read_text().split('id="answers"')[0]]
    if shutil.which("pdftotext"):
        sheet = subprocess.run(["pdftotext", "-raw", tmp_path / "out/sheet.pdf", "-"], capture_output=True, text=True)
        tops.append(" ".join(sheet.stdout.split("Scale 1:")[0].split()))
    for top in tops:
        assert top.count("12 ha burned") == top.count("The hazard may be understated") == 1
        assert "Floods reach farther" in top and "In the cloudbursts" in top


@pytest.mark.slow
@pytest.mark.parametrize(
    ("storm", "is_told"),
    [
        ({}, False),
        ({"mean_mm": 60, "duration_h": 6}, False),
        ({"event": {"name": "long", "depth_mm": 200, "duration_h": 72}}, False),
        ({"event": {"name": "intense", "depth_mm": 400, "duration_h": 24}}, True),
    ],
)
def test_only_a_short_or_intense_storm_is_told_of(clean, tmp_path, storm, is_told):
    assert bool(rerun(clean, tmp_path, storm=storm)["understated"]) == is_told


@pytest.mark.slow
def test_a_short_design_storm_is_told_of_when_the_fast_response_is_off(clean, tmp_path):
    record = rerun(clean, tmp_path, storm={"mean_mm": 60, "duration_h": 6}, stability={"fast_response": False})
    assert "fast_response is off" in record["understated"][0]


@pytest.mark.slow
def test_only_a_recent_burn_is_told_of_with_its_scenario(clean, tmp_path):
    scenarios = [{"name": "Old", "burns": burn(tmp_path, 20)}, {"name": "New", "burns": burn(tmp_path, 2)}]
    record = rerun(clean, tmp_path / "out", scenarios=scenarios)
    assert len(record["understated"]) == 1 and "“New”" in record["warnings"][0]
