"""Running and rolling totals are never added up as if they were each step's rain, and each piece of advice works."""

import gzip
import re

import numpy as np
import pandas as pd
import pytest

from hazardmap import InputError
from hazardmap.errors import Notes
from hazardmap.inputs import climate, forecast, hyetograph, members
from hazardmap.inputs.weather import read_record
from hazardmap.project.base import checked
from hazardmap.project.schema import StormSettings

HOURS = pd.date_range("2023-05-01 01:00", periods=72, freq="h")
STORM = pd.Series(np.round(6 * np.exp(-(((np.arange(72) - 36) / 13) ** 2)), 2), HOURS)
AS_TOTAL = {"cumulative_precipitation": "rain_mm"}


def showers(days, freq="h"):
    rng, time = np.random.default_rng(1), pd.date_range("2019-11-01", periods=days * 24, freq=freq)
    wet = np.repeat(rng.random(time.size // 6) < 0.08, 6)
    return pd.Series(np.round(rng.gamma(0.7, 2, time.size) * wet, 1), time)


def since(rain, first_row_h, hours=24):
    return rain.groupby((rain.index - pd.Timedelta(hours=first_row_h)).floor(f"{hours}h")).cumsum()


@pytest.fixture
def saved(tmp_path):
    def save(rain, name="rain_mm", file="w.csv"):
        frame = rain if isinstance(rain, pd.DataFrame) else rain.to_frame(name)
        frame.round(6).to_csv(tmp_path / file, index_label="time" if frame.index.dtype.kind == "M" else "hour")
        return tmp_path / file

    return save


def mm(record):
    return record.precipitation_m * 1000


@pytest.mark.parametrize("columns", [{}, AS_TOTAL])
@pytest.mark.parametrize("first_row_h", [0, 1, 10])
@pytest.mark.parametrize("rain", [STORM, showers(400)], ids=["storm", "record"])
def test_a_total_that_starts_again_each_day(saved, rain, first_row_h, columns):
    notes = Notes()
    record = read_record(saved(since(rain, first_row_h)), notes, columns)
    assert mm(record)[-rain.size :] == pytest.approx(rain.to_numpy(), abs=1e-6)
    assert f"every 24 h, at {first_row_h:02}:00" in (notes.defaults if columns else notes.warnings)[0]


def test_a_gap_in_such_a_total_keeps_the_rain(saved):
    record = read_record(saved(since(STORM, 1).drop(HOURS[34:37])), Notes())
    assert mm(record).sum() == pytest.approx(138.2, abs=0.05) and np.ptp(mm(record)[34:38]) < 1e-9


def test_ten_minute_rows_since_nine(saved):
    rain = showers(200, "10min")
    record = read_record(saved(since(rain, 9 + 1 / 6)), Notes())
    assert np.nansum(mm(record)) == pytest.approx(rain.sum())


def by_period(rain, period):
    return rain.groupby(rain.index.to_period(period)).cumsum()


def in_summer_time(rain):
    """Rain since local midnight, with its times in UTC."""
    return rain.groupby(rain.index.tz_localize("UTC").tz_convert("Europe/Rome").date).cumsum()


DAILY = showers(800).resample("D").sum()


@pytest.mark.parametrize(
    ("total", "rain"),
    [
        (STORM.cumsum(), STORM),
        (since(STORM, 1, 6), STORM),
        (since(STORM, 1)[24:], STORM[24:]),
        (by_period(DAILY, "Y"), DAILY),
        (by_period(DAILY, "Y-JUN"), DAILY),
        (by_period(DAILY, "M"), DAILY),
    ],
    ids=["from the start", "six hours", "one restart", "year", "from July", "month"],
)
def test_other_totals_are_refused_until_they_are_named(saved, total, rain):
    with pytest.raises(InputError, match='cumulative_precipitation = "rain_mm"'):
        read_record(path := saved(total), Notes())
    assert np.nansum(mm(read_record(path, Notes(), AS_TOTAL))) == pytest.approx(rain.sum(), rel=0.01)


def test_a_restart_that_moves_with_summer_time(saved):
    """Each fall is taken as a restart. One that a wetter first hour hides loses the little rain before it."""
    with pytest.raises(InputError, match="cumulative_precipitation"):
        read_record(path := saved(in_summer_time(rain := showers(400))), Notes())
    assert np.nansum(mm(read_record(path, Notes(), AS_TOTAL))) == pytest.approx(rain.sum(), rel=0.03)


def test_a_storm_that_builds_and_stops_is_no_total(saved):
    rain = pd.Series([*range(1, 15), 0, 0], HOURS[:16])
    assert mm(read_record(saved(rain), Notes())).sum() == pytest.approx(105)


@pytest.mark.parametrize(("rain", "hours"), [(STORM, 24), (showers(100), 24), (showers(100), 3)])
def test_rolling_totals_are_refused_under_any_name(saved, rain, hours):
    path = saved(rain.rolling(hours, min_periods=1).sum())
    with pytest.raises(InputError, match=f"total of the last {hours} h"):
        read_record(path, Notes())
    with pytest.raises(InputError, match="falls too often"):
        read_record(path, Notes(), AS_TOTAL)


def test_a_rolling_total_that_ends_in_the_storm(saved):
    rain = pd.Series([2, 0, 0.4] + [0] * 57 + [1, 5, 3, 8, 2, 0, 4, 1, 1, 2, 0, 3], HOURS)
    with pytest.raises(InputError, match="total of the last 24 h"):
        read_record(saved(rain.rolling(24, min_periods=1).sum()), Notes())


def test_a_rolling_total_that_was_rounded(saved):
    rain = pd.Series([0, 1.13, 9.27, 3.04, 18.16, 2.04, 0.04, 0.04, 0.04, 4.31] + [0] * 62, HOURS)
    read_record(saved(rain.rolling(24, min_periods=1).sum().round(1)), notes := Notes())
    assert "total of the last 24 h" in notes.warnings[0]


def test_a_heading_that_names_a_longer_span(saved):
    with pytest.raises(InputError, match="total of the last 24 h"):
        read_record(saved(STORM, "Rain 24h (mm)"), Notes(), {"precipitation": "Rain 24h (mm)"})
    record = read_record(saved(DAILY, "Rain 24h (mm)"), Notes(), {"precipitation": "Rain 24h (mm)"})
    assert mm(record) == pytest.approx(DAILY.to_numpy())


@pytest.mark.parametrize(
    "rain",
    [
        STORM,
        showers(400),
        DAILY,
        (DAILY[:200] / 24).resample("h").ffill(),
        pd.Series(np.convolve(np.ones(24), np.ones(24), "full") / 4, HOURS[:47]),
    ],
    ids=["smooth", "showers", "daily", "days spread over hours", "triangle"],
)
@pytest.mark.parametrize("name", ["rain_mm", "total_rain_mm", "accumulated_rain_mm", "prec_mm"])
def test_each_steps_rain_is_left_alone(saved, rain, name):
    notes = Notes()
    assert mm(read_record(saved(rain, name), notes)) == pytest.approx(rain.to_numpy(), abs=1e-5)
    assert not notes.warnings


@pytest.mark.parametrize(
    ("content", "total_mm", "sum_mm"),
    [
        ("duration_h,depth_mm\n1,64\n6,130\n12,170\n24,223", 223, 587),
        ("Duration (h),Rainfall (mm)\n1,64\n2,84\n3,99", 99, 247),
        ("time_h,Total rain (mm)\n6,20\n12,60\n18,110\n24,120", 120, 310),
        ("hour,rain_mm\n" + "\n".join(f"{i},{min(2 * i, 26)}" for i in range(1, 16)), 26, 234),
    ],
)
def test_both_pieces_of_advice_on_a_hyetograph_work(tmp_path, content, total_mm, sum_mm):
    (path := tmp_path / "h.csv").write_text(content)
    with pytest.raises(InputError, match=f"never falls.* {total_mm} mm.* {sum_mm} mm") as error:
        hyetograph.read(path, Notes(), {}, None)
    advised = re.findall(r'columns = \{ (\w+) = "(.*?)" \}', str(error.value))
    storms = [hyetograph.read(path, Notes(), {key: heading}, None) for key, heading in advised]
    assert [mm(storm).sum() for storm in storms] == pytest.approx([total_mm, sum_mm])


def test_a_hyetograph_that_starts_again_each_day(saved):
    path = saved(since(STORM, 1).set_axis(range(1, 73)))
    with pytest.raises(InputError, match="starts again every 24 h"):
        hyetograph.read(path, Notes(), {}, None)
    assert mm(hyetograph.read(path, Notes(), AS_TOTAL, None)) == pytest.approx(STORM.to_numpy())


@pytest.mark.parametrize("is_dated", [True, False])
@pytest.mark.parametrize("total", [pd.Series.cumsum, lambda rain: since(rain, 1)], ids=["from the start", "daily"])
def test_a_forecast_that_accumulates(saved, total, is_dated):
    frame = pd.DataFrame({f"member_{i}_mm": total(STORM * i) for i in (1, 2)})
    frame = frame if is_dated else frame.set_axis(range(1, 73))
    with pytest.raises(InputError, match="head it cumulative_rain, with its unit"):
        members.read([saved(frame)], Notes())
    records = members.read([saved(frame.add_prefix("cumulative_rain_"))], Notes()).records
    assert [mm(record).sum() for record in records] == pytest.approx([138.2, 276.4], abs=0.1)


def test_one_rising_member_is_no_running_total(saved):
    notes, rising = Notes(), STORM[:30]
    records = members.read([saved(pd.DataFrame({"low_mm": rising, "high_mm": rising[::-1].to_numpy()}))], notes).records
    assert mm(records[0]) == pytest.approx(rising.to_numpy()) and not notes.warnings
    records = members.read([saved(rising, "precipitation_increment_mm")], notes).records
    assert mm(records[0]) == pytest.approx(rising.to_numpy()) and not notes.warnings


def test_rain_that_is_given_twice_is_questioned(saved):
    notes = Notes()
    members.read([saved(STORM, file="a.csv"), saved(STORM, file="b.csv")], notes)
    assert "b.csv: its rain is that of" in notes.warnings[0]
    assert mm(read_record(saved(pd.concat([STORM, STORM])), Notes())) == pytest.approx(STORM.to_numpy())
    read_record(saved(pd.concat([DAILY, DAILY[:60].shift(9, "h")])), notes)
    assert "repeat the rain of an earlier row" in notes.warnings[1]


@pytest.mark.parametrize(("factor", "doubt"), [(0.001, "only 0.006 mm"), (10, "over half the"), (25.4, "beyond the")])
def test_absurd_rain_is_questioned(saved, factor, doubt):
    for read in (lambda path, notes: read_record(path, notes), lambda path, notes: members.read([path], notes)):
        read(saved(STORM * factor), notes := Notes())
        assert doubt in notes.warnings[0]


@pytest.mark.parametrize("time", [HOURS, range(1, 73)])
def test_a_storm_in_inches_that_is_headed_mm_is_questioned(saved, tmp_path, time):
    saved((STORM / 25.4).set_axis(time))
    settings = checked(StormSettings, {"event": {"name": "x", "rain": "w.csv"}}, "test", tmp_path)
    climate.read(settings, "test", (0, 100), notes := Notes())
    assert re.search(r"w.csv: the storm has 5.4 mm in .*only a shower", str(notes.warnings))


def test_a_gzipped_forecast_keeps_its_time_zone(tmp_path):
    (path := tmp_path / "f.csv.gz").write_bytes(gzip.compress(b"time,rain_mm\n2024-11-20T01:00+02:00,1\n"))
    assert forecast.utc_offset_s(path) == 7200
