import pytest
from helpers import ROOT, command

import hazardmap


def test_the_sample_is_copied_whole_and_reads_from_its_new_folder(tmp_path):
    assert command("init", tmp_path / "project.toml", "--sample").returncode == 0
    for file in (ROOT / "sample_dem").glob("*.[tg]*"):
        assert (tmp_path / file.name).read_bytes() == file.read_bytes()
    assert "illustrative" in (tmp_path / "sample-README.md").read_text(encoding="utf-8")
    assert "sample_dem" not in (tmp_path / "project.toml").read_text(encoding="utf-8")
    assert (
        hazardmap.check(tmp_path / "project.toml").warnings == hazardmap.check(ROOT / "pipelines/sample.toml").warnings
    )


@pytest.mark.parametrize("name", ["project.toml", "soils.geojson"])
def test_the_sample_writes_nothing_where_one_of_its_names_is_taken(name, tmp_path):
    (tmp_path / name).write_text("mine")
    done = command("init", tmp_path / "project.toml", "--sample")
    assert done.returncode == 2 and name in done.stderr
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {name: "mine"}


def test_the_sample_takes_no_other_dem(tmp_path):
    done = command("init", tmp_path / "project.toml", "--sample", "--dem", "mine.tif")
    assert done.returncode == 2 and "Leave out --dem" in done.stderr and not any(tmp_path.iterdir())


def test_the_sample_sale_is_copied_whole_and_is_ready_to_run(tmp_path):
    assert command("init", tmp_path / "project.toml", "--sale").returncode == 0
    sample = {file.name: file.read_bytes() for file in (ROOT / "sample_dem/sale").iterdir()}
    assert {file.name for file in tmp_path.iterdir()} == {*sample, "sample-README.md"}
    assert all((tmp_path / name).read_bytes() == held for name, held in sample.items() if name != "project.toml")
    assert not [each for each in hazardmap.check(tmp_path / "project.toml").warnings if "geojson" in each]
