import pytest
from helpers import rough_terrain, write_dem

import hazardmap
from hazardmap.stages import needs


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cell_m", "only", "scenarios"),
    [(10, None, []), (1, None, []), (10, "pf", []), (10, None, [{"name": "Loaded", "surcharge_kpa": 1}])],
)
def test_the_disk_that_is_foretold_is_near_what_a_run_leaves(tmp_path, monkeypatch, cell_m, only, scenarios):
    told = []
    monkeypatch.setattr(needs, "announce", lambda of_run, cache: told.append(of_run))
    dem = write_dem(tmp_path / "dem.tif", 500 + rough_terrain(600, 600) * cell_m / 10, cell_m)
    hazardmap.run(dem=dem, out=tmp_path / "out", only=only, settings={"scenarios": scenarios})
    used = sum(file.stat().st_size for file in (tmp_path / "out").rglob("*"))
    assert 0.6 < used / told[0].disk_bytes < 1.1


def test_a_long_run_is_announced_first_and_a_short_one_is_not(clean, tmp_path, monkeypatch, capsys):
    hazardmap.run(dem=clean / "dem.tif", out=tmp_path / "short", only="pf", progress=True)
    assert "A first run" not in capsys.readouterr().err
    monkeypatch.setattr(needs, "_SECONDS_PER_CELL", 1)
    hazardmap.run(dem=clean / "dem.tif", out=tmp_path / "long", only="pf", progress=True)
    first = "A first run on these 5,600 cells takes about 0.7 MB of disk, and about 21 min on two cores.\n"
    assert capsys.readouterr().err.startswith(first)


def test_the_check_tells_the_needs_without_running(clean, tmp_path):
    (tmp_path / "site.toml").write_text(f"dem = '{clean / 'dem.tif'}'")
    assert any("5,600 cells takes about 2.2 MB" in text for text in hazardmap.check(tmp_path / "site.toml").defaults)
