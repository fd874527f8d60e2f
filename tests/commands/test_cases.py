"""The four papers' worked cases."""

import json

import pytest
from helpers import ROOT, command

from hazardmap import InputError
from hazardmap.commands import cases

CASES = ROOT / "pipelines"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["basin", "basin_from_deposits", "barrier", "barrier_from_flows", "overflow", "risk"])
def test_each_case_prints_a_table_json_and_a_plot(name, tmp_path):
    kind = name.split("_")[0]
    table, data = (
        command(kind, CASES / f"{name}.toml", "--plot", tmp_path / "plot.png"),
        command(kind, CASES / f"{name}.toml", "--json"),
    )
    assert table.returncode == 0 and json.loads(data.stdout)["name"] in table.stdout
    assert all(line.startswith(f"{kind} ...") for line in table.stderr.splitlines())  # progress, on a slow machine
    assert (tmp_path / "plot.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("basin", "life_years = 50", "capacity_m3 = -5", "capacity_m3: -5 is not allowed"),
        ("basin", "area_mi2 = 1", 'area_km2 = "3 furlongs"', "area_km2: unknown area unit 'furlongs'"),
        ("basin", "dredging = 0.1", "dredgin = 0.1", "Did you mean 'dredging'"),
        (
            "barrier",
            '# correlations = [["velocity", "depth", -0.6], [',
            'correlations = [["velocity", "depth", -0.9], [',
            "correlations: these",
        ),
        ("barrier", "resistance_kn = 1.57e6", "resistance_kn = 1e11", "did not converge.*resistance_kn"),
        ("barrier", "mean = 10,", "mean = 1e300,", "velocity_m_s: a mean of 1e.300 is not allowed. Give 0.01 to 100"),
        ("barrier", "sd = 3,", "sd = 1e300,", "velocity_m_s: an sd of 1e.300 is not allowed. Give 0 to 10 times"),
        ("basin", "dredging = 0.1", "dredging = 0.99", "target_annual_pf: no capacity gives 0.005.*Lower dredging"),
        ("basin", "[2, 10, 100]", "[2]\nSamples = 1e7", "samples: it is given twice"),
        ("basin", "0.25]\nsamples = 100000", "0.25" + ", 0.3" * 85 + "]\nsamples = 1e7", "Lower samples to 3000000"),
        ("overflow", "mean = 18000", "mean = -18000", "capacity_m3: a mean of -18000"),
        ("risk", "[8.3e-4, 0.051]", "[0.051]", "mode 'Sliding' needs one conditional"),
    ],
)
def test_bad_cases_name_the_field(kind, old, new, message, tmp_path):
    (tmp_path / "case.toml").write_text((CASES / f"{kind}.toml").read_text().replace(old, new))
    with pytest.raises(InputError, match=f"case.toml.*{message}"):
        cases.solve(kind, tmp_path / "case.toml")


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("cov", [1e-300, 2e-6])
def test_rain_with_hardly_any_spread_is_as_good_as_certain(cov, tmp_path):
    def capacity_m3(rain):
        (tmp_path / "c.toml").write_text(f"area_km2 = 2\nyears_since_burn = 5\nsamples = 2000\nrain_72h_mm = {rain}")
        return cases.solve("basin", tmp_path / "c.toml")["capacity_for_target_m3"]

    assert capacity_m3(f"{{ mean = 100, cov = {cov} }}") == pytest.approx(capacity_m3(100), rel=0.01)
