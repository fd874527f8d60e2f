"""The README's accuracy figures, read from its text and compared with what hazardmap computes on the real data."""

import importlib
import re

import pytest
from helpers import ROOT, SHARED, needs_shared

README = " ".join((ROOT / "README.md").read_text(encoding="utf-8").replace("*", "").split())

# The patterns allow for rewording. `~` stands for any words that hold no other number and do not end the sentence.
_WORDS = r"(?:(?!\. )[^\d])*?"
_AUC, _PERCENT = r"(0\.\d+)", r"(\d+(?:\.\d+)?) ?%"
_ITS_AUC = rf"[a-z'’ :(]*{_AUC}"  # stops at a comma, so that a rival with no figure does not take the next one's
_OREGON, _COLOMBIA = "(?:Oregon|Scottsburg)", "(?:Colombia|Arenosa)"
_SAME_SENTENCE = r"(?:(?!\. ).)*?"
PATTERNS = {
    "Oregon's AUC": rf"{_AUC} (?:in|at) {_OREGON}",
    "Oregon's AUC of slope": rf"\d (?:in|at) {_OREGON}[^)]*?slope{_ITS_AUC}",
    "Oregon's AUC of SHALSTAB": rf"\d (?:in|at) {_OREGON}[^)]*?SHALSTAB{_ITS_AUC}",
    "Ecuador's AUC": rf"{_AUC} in Ecuador",
    "Ecuador's AUC of slope": rf"\d in Ecuador[^)]*?slope{_ITS_AUC}",
    "Ecuador's AUC of SINMAP": rf"\d in Ecuador[^)]*?SINMAP{_ITS_AUC}",
    "Colombia's AUC": rf"{_AUC} (?:in|at) {_COLOMBIA}",
    "Ecuador's percentage of land that slides in a year": rf"{_PERCENT} of (?:the )?land",
    "the Cascades flow's percentage error in length": rf"Cascades~{_PERCENT}",
    "the Cascades flow's overlap": rf"Cascades{_SAME_SENTENCE}overlap~{_AUC}",
}


def stated(figure):
    """The figure as the README prints it."""
    match = re.search(PATTERNS[figure].replace("~", _WORDS), README, re.IGNORECASE)
    assert match, f"README.md does not give {figure}. If it was reworded, change its entry in PATTERNS."
    return match[1]


def assert_as_stated(computed):
    """Each computed figure, rounded to as many decimals as the README gives, is the README's."""
    printed = {figure: stated(figure) for figure in computed}
    rounded = {figure: f"{computed[figure]:.{len(text.partition('.')[2])}f}" for figure, text in printed.items()}
    assert rounded == printed, f"README.md is out of date, or the accuracy has changed: {computed}"


@pytest.fixture
def benchmark_script(monkeypatch):
    """Imports a script of benchmarks/ by name."""
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module


@pytest.fixture
def scored(benchmark_script, tmp_path):
    """Maps a site as benchmarks/sites.py does, and returns the run's record and its scores."""
    sites = benchmark_script("sites")
    return lambda site: sites.score(sites.settings(SHARED, site), SHARED / site / "landslides.gpkg", tmp_path)


@pytest.mark.parametrize("figure", PATTERNS)
def test_the_readme_gives_the_figure(figure):
    """This needs no data, so a rewording that hides a figure from the tests below fails on any machine."""
    assert float(stated(figure)) > 0


@pytest.mark.slow
@needs_shared
def test_oregon(scored):
    _, scores = scored("scottsburg")
    assert_as_stated(
        {
            "Oregon's AUC": scores["auc_micro"],
            "Oregon's AUC of slope": scores["auc_slope"],
            "Oregon's AUC of SHALSTAB": scores["auc_shalstab"],
        }
    )


@pytest.mark.slow
@needs_shared
def test_ecuador(scored):
    record, scores = scored("ecuador")
    share_of_land = record["summary"]["how_often"]["share_of_land"]["best"]
    assert_as_stated(
        {
            "Ecuador's AUC": scores["auc_micro"],
            "Ecuador's AUC of slope": scores["auc_slope"],
            "Ecuador's AUC of SINMAP": scores["auc_sinmap"],
            "Ecuador's percentage of land that slides in a year": 100 * share_of_land,
        }
    )


@pytest.mark.slow
@needs_shared
def test_colombia(scored):
    _, scores = scored("arenosa")
    assert_as_stated({"Colombia's AUC": scores["auc_micro"]})
    assert 0 < scores["auc_slope"] - scores["auc_micro"] < 0.05, "README.md says that slope does a little better"


@pytest.mark.slow
@needs_shared
def test_the_cascades_flow(benchmark_script, tmp_path):
    runout = benchmark_script("runout")
    result = runout.simulate("Cascades", runout.cascades(SHARED, tmp_path), tmp_path / "out")
    (flow,) = result["slides"]
    assert_as_stated(
        {
            "the Cascades flow's percentage error in length": 100 * abs(flow["length_error"]),
            "the Cascades flow's overlap": flow["overlap"],
        }
    )
