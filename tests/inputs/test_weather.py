import numpy as np
import pandas as pd
import pytest
from helpers import SHARED, daily_weather, needs_shared, raster, rerun

import hazardmap
from hazardmap import InputError
from hazardmap.errors import Notes
from hazardmap.inputs import climate
from hazardmap.inputs.weather import read_record
from hazardmap.project import schema
from hazardmap.project.base import checked

WEATHER = daily_weather()


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y",
        "%Y%m%d",
        "%d-%b-%y",
        "%B %d, %Y",
        "%Y-%m-%dT%H:%M:%SZ",
        "%m/%d/%Y %I:%M %p",
    ],
)
def test_date_spellings(tmp_path, spelling):
    WEATHER[:60].assign(date=WEATHER["date"].dt.strftime(spelling))[::-1].to_csv(
        tmp_path / "w.csv", sep=";", decimal=",", index=False
    )
    found = read_record(tmp_path / "w.csv", Notes())
    assert np.array_equal(found.time, WEATHER["date"][:60]) and found.precipitation_m == pytest.approx(
        WEATHER["precip_mm"][:60] / 1000
    )


def test_ambiguous_dates_and_units_are_asked_for(tmp_path):
    (tmp_path / "w.csv").write_text("date,precip_mm\n01/02/2020,1\n02/02/2020,2\n")
    with pytest.raises(InputError, match="line 2, date.*date_order"):
        read_record(tmp_path / "w.csv", Notes())
    (tmp_path / "w.csv").write_text("DATE,PRCP\n2020-01-01,1\n2020-01-02,2\n")
    with pytest.raises(InputError, match="prcp.*precipitation_unit"):
        read_record(tmp_path / "w.csv", Notes())


@pytest.mark.parametrize(
    ("content", "inches"),
    [
        (
            'STATION,DATE,PRCP,PRCP_ATTRIBUTES\nU1,2020-01-01,1.0,",,7"\nU1,2020-01-02,9.0,",X,7"\n'
            'U1,2020-01-04,T,"T,,7"\nU1,2020-01-05,-9999,\n',
            [1, np.nan, np.nan, 0, np.nan],
        ),
        (
            "STATION,DATE,HPCP,Measurement Flag,Quality Flag\nC,20200101 01:00,0.1, , \nC,20200101 04:00,0.2, , \n"
            "C,20200101 05:00,999.99,], \n",
            [0.1, 0, 0, 0.2, np.nan],
        ),
        (
            "DATE,REPORT_TYPE,HourlyPrecipitation\n2020-01-01T00:53:00,FM-15,0.1\n2020-01-01T01:20:00,FM-16,0.1\n"
            "2020-01-01T01:53:00,FM-15,0.3\n",
            [0.1, 0.3],
        ),
        (
            "#\n# Stevens Pass (791)\n#\nDate,Snow Water Equivalent (in) Start of Day Values,Precipitation "
            "Accumulation (in) Start of Day Values,Precipitation Increment (in)\n2020-01-01,5,20,0.4\n"
            "2020-01-02,5,20.4,0\n",
            [0.4, 0],
        ),
        (
            "Date,Stevens Pass (791) Precipitation Accumulation (in) Start of Day Values\n2020-09-29,80\n"
            "2020-09-30,80.5\n2020-10-01,0\n2020-10-02,0.3\n",
            [0.5, 0, 0.3, np.nan],
        ),
    ],
)
def test_noaa_and_snotel_files(tmp_path, content, inches):
    (tmp_path / "w.csv").write_text(content)
    np.testing.assert_allclose(
        read_record(tmp_path / "w.csv", Notes(), precipitation_unit="in").precipitation_m / 0.0254, inches, atol=1e-9
    )


@needs_shared
def test_the_north_cascades_record(clean, tmp_path):
    storm = rerun(clean, tmp_path, storm={"record": SHARED / "weather/north-cascades-daily.csv"})["storm"]
    assert 50 < storm["single_storm_mean_mm"] < storm["design_mean_mm"] < 700 and raster(tmp_path).max() > 0.1


def test_a_station_far_below_the_map_is_warned_of(clean, tmp_path):
    WEATHER.to_csv(tmp_path / "w.csv", index=False)
    (tmp_path / "p.toml").write_text(f'dem = "{clean}/dem.tif"\n[storm.record]\npath = "w.csv"\nelevation_m = 100')
    assert any("above the station" in text for text in hazardmap.check(tmp_path / "p.toml").warnings)


def storm(tmp_path, frame, notes, above="", record=(), **keys):
    (tmp_path / "w.csv").write_text(above + frame.to_csv(index=False))
    settings = checked(schema.StormSettings, {"record": {"path": "w.csv", **dict(record)}, **keys}, "p.toml", tmp_path)
    return climate.read(settings, "p.toml", (900, 1100), notes)


def test_the_files_elevation_serves_unless_the_project_gives_one(tmp_path):
    notes, above = Notes(), "Elevation: 700 meters\n"
    stated = storm(tmp_path, WEATHER, Notes(), record={"elevation_m": 700}).mean_m
    assert np.array_equal(storm(tmp_path, WEATHER, notes, above).mean_m, stated) and "700 m" in notes.defaults[0]
    assert not np.array_equal(storm(tmp_path, WEATHER, notes, above, {"elevation_m": 900}).mean_m, stated)


def test_a_short_record_serves_a_dated_storm(tmp_path):
    hours = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=96, freq="h"), "precip_mm": 2.0})
    event = {"name": "x", "start": "2020-01-02", "end": "2020-01-03"}
    with pytest.raises(InputError, match="longer record.*storm.event"):
        storm(tmp_path, hours, Notes())
    assert storm(tmp_path, hours, Notes(), event=event).typical[0] == pytest.approx(0.096)
    notes = Notes()
    assert storm(tmp_path, hours.drop(30), notes, event=event).typical[0] == pytest.approx(0.094)
    assert any("lacks 1 h" in text for text in notes.warnings)
    for frame, words in (
        (hours.drop(range(50, 60)), "gaps.*first on 2020-01-03"),
        (hours[:30], "runs from 2020-01-01 to 2020-01-02"),
        (hours.assign(temp_c=-5), "was snow"),
    ):
        with pytest.raises(InputError, match=words):
            storm(tmp_path, frame, Notes(), event=event)


def test_a_record_that_never_thaws_is_refused(tmp_path):
    with pytest.raises(InputError, match="no rain or melt.*snow = false"):
        storm(tmp_path, WEATHER.assign(tmax_c=-3, tmin_c=-9), Notes())


@pytest.mark.parametrize("has_false_value", [False, True])
def test_a_fit_that_goes_below_zero_is_questioned(tmp_path, has_false_value):
    frame, notes = WEATHER.copy(), Notes()
    frame.loc[200, "precip_mm"] = 1500 * has_false_value
    storm(tmp_path, frame, notes)
    assert any("below zero" in text for text in notes.warnings) == has_false_value
