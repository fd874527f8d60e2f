"""`hazardmap replay`: the timeline, its scores, and saving the level."""

import itertools
import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from helpers import command, contents

import hazardmap
from hazardmap import InputError, Site
from hazardmap.commands.save_level import save_warning_level
from hazardmap.groundwater.stand_in import StandIn
from hazardmap.slope import warning_levels

BURSTS = pd.to_datetime(["2001-03-05 14:00", "2002-08-09 02:00", "2003-01-20 17:00", "2003-11-02 09:00"])


@pytest.fixture
def project(clean, tmp_path):
    """Three years of showers, with four bursts that bring slides and three long, deeper rains that do not."""
    rng, hours = np.random.default_rng(0), pd.date_range("2001-01-01", "2003-12-31 23:00", freq="h")
    rain = pd.Series(np.where(rng.random(hours.size) < 0.1, rng.exponential(1, hours.size), 0), hours, name="rain_mm")
    rain[BURSTS] = 55
    for year in (2001, 2002, 2003):
        rain[f"{year}-06-01" : f"{year}-06-03"] = 1.3
    rain.round(1).rename_axis("time").to_csv(tmp_path / "rain.csv")
    (tmp_path / "slides.csv").write_text("date\n" + "\n".join(BURSTS.strftime("%Y-%m-%d")))
    (tmp_path / "p.toml").write_text(f"# mine\ndem = '{clean / 'dem.tif'}'\nsoils = '{clean / 'soils.gpkg'}'")
    return tmp_path / "p.toml"


def timeline(folder):
    return pd.read_csv(folder / "timeline.csv", parse_dates=["time"], index_col="time")["slides_per_km2"]


@pytest.mark.slow
def test_bursts_are_found_scored_and_their_level_is_saved(project):
    folder = project.parent
    done = command(
        "replay", project, "--rain", folder / "rain.csv", "--landslides", folder / "slides.csv", "--save-level"
    )
    assert done.returncode == 0 and "western Washington" in done.stdout.split("The record")[0]
    hazard, scores = timeline(out := folder / "out/p/replay"), pd.read_csv(out / "scores.csv", index_col="warned_by")
    assert set(hazard.nlargest(4).index) == set(BURSTS) and (out / "timeline.png").stat().st_size > 10_000
    assert scores.iloc[0][["hits", "misses", "false_alarms", "auc"]].tolist() == [4, 0, 0, 1]
    assert scores.loc["mm of rain in 72 h", "false_alarms"] > 0
    saved = tomllib.loads(project.read_text())["warning"]["slides_per_km2"]
    assert project.read_text().startswith("# mine") and saved == pytest.approx(scores["warning_level"].iloc[0], 1e-3)
    assert hazardmap.replay(project, rain=folder / "rain.csv")["days_over_warning_level"] == 4


@pytest.mark.parametrize(("depth_mm", "hours"), [(50, 1), (120, 12), (260, 72)])
def test_a_storms_peak_is_what_the_whole_map_gives_for_it(clean, project, depth_mm, hours):
    rain_mm = np.append(np.full(hours, depth_mm / hours), np.zeros(200))
    record = pd.DataFrame({"time": pd.date_range("2020", periods=rain_mm.size, freq="h"), "rain_mm": rain_mm})
    record.to_csv(project.parent / "one.csv", index=False)
    hazardmap.replay(project, rain=project.parent / "one.csv", out=project.parent / "one")
    event = {"name": "x", "depth_mm": depth_mm, "duration_h": hours, "cov": 0}
    solved = float(Site(project).case(storm={"event": event}).rate.mean()) * 1e6 / 170
    assert timeline(project.parent / "one").max() == pytest.approx(solved, 0.3)


@pytest.mark.slow
def test_the_timeline_does_not_depend_on_the_stretches_it_is_run_in(project, monkeypatch):
    hazardmap.replay(project, rain=project.parent / "rain.csv", out=project.parent / "a")
    monkeypatch.setattr(StandIn, "STEPS_AT_ONCE", 777)
    hazardmap.replay(project, rain=project.parent / "rain.csv", out=project.parent / "b")
    np.testing.assert_allclose(timeline(project.parent / "a"), timeline(project.parent / "b"), 1e-4, 1e-7)


def test_a_daily_record_says_first_that_it_hides_bursts_and_a_gap_stays_blank(project):
    days = pd.read_csv(project.parent / "rain.csv", parse_dates=["time"], index_col="time").resample("D").sum()
    days.drop(days.index[400:410]).to_csv(project.parent / "days.csv")
    record = hazardmap.replay(project, rain=project.parent / "days.csv", out=project.parent / "a")
    assert record["notices"][0].startswith("The hazard is understated") and record["days"] == len(days) - 10
    assert np.flatnonzero(timeline(project.parent / "a").isna()).tolist() == list(range(400, 410))


def test_slides_outside_the_record_are_refused_and_the_last_results_stay(project):
    keys = {"rain": project.parent / "rain.csv", "out": project.parent / "a"}
    hazardmap.replay(project, **keys)
    before = contents(keys["out"])
    (project.parent / "old.csv").write_text("date\n1990-01-05\n")
    with pytest.raises(InputError, match="old.csv: its slides are from 1990-01-05"):
        hazardmap.replay(project, landslides=project.parent / "old.csv", **keys)
    assert contents(keys["out"]) == before


def test_slides_of_one_year_give_no_level(project):
    (project.parent / "one.csv").write_text("date\n2001-03-05\n")
    done = command(
        "replay", project, "--rain", project.parent / "rain.csv", "--landslides", project.parent / "one.csv", "--json"
    )
    assert json.loads(done.stdout)["best_level_per_km2"] is None and "two calendar years" in done.stdout


def test_the_best_level_is_the_best_of_all_and_a_year_has_no_say_in_its_own():
    rng = np.random.default_rng(2)
    score, year = rng.lognormal(size=600), np.repeat(np.arange(6), 100)
    slid = score * rng.lognormal(0, 0.7, 600) > 5

    def peirce(level):
        return np.mean(score[slid] >= level) - np.mean(score[~slid] >= level)

    assert peirce(warning_levels.best_level(score, slid)) == max(map(peirce, score))
    score, slid = np.array([9.0, 1, 9, 1, 2, 1]), np.array([1, 0, 1, 0, 1, 0], bool)
    assert warning_levels.held_out(score, slid, year[::100] // 2) == (2, 1, 0)


STARTS = [
    'title = "A \\"quoted\\" name"',
    "\ufeffdem = 'a.tif'  # mine\r\n[warning]\r\n[sheet]\r\nscale = 5000\r\n",
    "warning.slides_per_km2 = 3 # old\n",
    "[warning] # mine\n# slides_per_km2 = 9\nslides_per_km2=3\n[[scenarios]]\nname = 'x'\n",
]


@pytest.mark.parametrize("text", STARTS)
def test_saving_changes_only_the_level(tmp_path, text):
    (path := tmp_path / "p.toml").write_bytes(text.encode())
    save_warning_level(path, 0.25)
    after = path.read_bytes().decode()
    assert tomllib.loads(after.lstrip("\ufeff"))["warning"] == {"slides_per_km2": 0.2499}
    assert all(line in after for line in itertools.filterfalse(lambda x: "3" in x, text.splitlines()))


def test_a_project_that_cannot_be_edited_safely_is_left_alone(tmp_path):
    (path := tmp_path / "p.toml").write_text(text := "warning = { slides_per_km2 = 3 }\n")
    with pytest.raises(InputError, match="Add slides_per_km2 = 0.2499"):
        save_warning_level(path, 0.25)
    assert path.read_text() == text


def test_a_level_that_is_no_better_than_chance_is_not_saved(project):
    days, before = pd.date_range("2001-02-01", "2003-12-01", freq="17D"), project.read_text()
    days.to_frame(name="date").to_csv(project.parent / "elsewhere.csv", index=False)
    pd.date_range("2001", "2004").to_frame(name="date").to_csv(project.parent / "all.csv", index=False)
    for file, message in (("elsewhere.csv", "no level was saved.*chance"), ("all.csv", "slides on most days")):
        with pytest.raises(InputError, match=message):
            hazardmap.replay(
                project, rain=project.parent / "rain.csv", landslides=project.parent / file, save_level=True
            )
    assert project.read_text() == before
