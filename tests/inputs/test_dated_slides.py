import json
from datetime import datetime

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
import shapely
from helpers import SHARED, needs_shared

from hazardmap import InputError
from hazardmap.errors import Notes
from hazardmap.inputs import dated_slides

DAYS = ["2015-08-18", "2017-09-04", "2015-08-18"]
EXPECTED = {"2015-08-18": 2, "2017-09-04": 1}


def by_day(path, notes=None, **options):
    slides = dated_slides.read(path, notes or Notes(), **options)
    assert slides.day.dtype == "datetime64[D]" and np.all(slides.day[1:] > slides.day[:-1])
    return dict(zip(map(str, slides.day), slides.count.tolist(), strict=True))


@pytest.fixture
def read(tmp_path):
    def saved_and_read(content, notes=None, **options):
        (tmp_path / "slides.csv").write_text(content, encoding="utf-8")
        return by_day(tmp_path / "slides.csv", notes, **options)

    return saved_and_read


@pytest.mark.parametrize(
    "content",
    [
        "date\n2017-09-04\n2015-08-18\n2015-08-18\n",
        "Slides near town\n\nEvent Date;Count\n18.08.2015;2\n04.09.2017;1,0\n",
        "datetime\n2015-08-18T23:30:00-08:00\n2015-08-18 00:10\n2017-09-04T05:00Z\n",
        'occurred,n_slides\n"Aug 18, 2015",2\n4 September 2017,1\n5 September 2017,0\n',
        "year,month,day\n2015,8,18\n2015.0,Aug,18\n2017,9,4\n",
        "date,year,month,day,slides\n2015-08-18,2015,8,18,2\n2017-09-04,2017,9,4,1\n",
        "date,slide\n2015-08-18,1\n2015-08-18,yes\n2016-01-05,0\n,0\n2017-09-04,1.0\n",
        "date,landslide,count\n2015-08-18,1,2\n2016-01-05,0,\n2017-09-04,1,1\n",
        "slide,date\n1,20150818\n2,20150818\n3,20170904\n",
        "event_id,event_date,event_time,landslide_category,fatality_count,submitted_date,created_date\n"
        "1,08/18/2015 12:00:00 AM,,mudslide,3,04/01/2019 12:00:00 AM,11/20/2019 03:17:00 PM\n"
        "2,08/18/2015 09:30:00 PM,unknown,landslide,0,04/01/2019 12:00:00 AM,11/20/2019 03:17:00 PM\n"
        "3,09/04/2017 12:00:00 AM,,landslide,,04/01/2019 12:00:00 AM,11/20/2019 03:17:00 PM\n",
    ],
)
def test_tables_in_many_forms_give_the_same_days(read, content):
    notes = Notes()
    assert read(content, notes) == EXPECTED
    assert not notes.warnings


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson"])
def test_a_layer_needs_no_crs(tmp_path, suffix):
    columns = {"ev_date": [*DAYS, None], "landslide_id": [0, 1, 2, 3]}
    gpd.GeoDataFrame(columns, geometry=[shapely.Point(0, 0)] * 4).to_file(tmp_path / f"slides.{suffix}")
    assert by_day(tmp_path / f"slides.{suffix}") == EXPECTED


def test_a_layer_keeps_the_day_of_its_own_time_zone(tmp_path):
    times = ["2015-08-18T23:30:00-08:00", "2017-09-04T00:30:00+02:00", "2015-08-18T12:00:00Z"]
    features = [{"type": "Feature", "geometry": None, "properties": {"date": time}} for time in times]
    (tmp_path / "s.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    assert by_day(tmp_path / "s.geojson") == EXPECTED


def test_the_one_layer_with_dates_is_read(tmp_path):
    path = tmp_path / "s.gpkg"
    pyogrio.write_dataframe(pd.DataFrame({"name": ["a"]}), path, layer="roads")
    pyogrio.write_dataframe(pd.DataFrame({"date": pd.to_datetime(DAYS)}), path, layer="slides")
    assert by_day(path) == EXPECTED
    pyogrio.write_dataframe(pd.DataFrame({"date": DAYS}), path, layer="floods")
    with pytest.raises(InputError, match="several of its layers"):
        by_day(path)


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Date", "Slides"], [datetime(2015, 8, 18, 9), 2], ["2017-09-04", 1.0], [2016, 4]):
        book.active.append(row)
    book.save(tmp_path / "s.xlsx")
    assert by_day(tmp_path / "s.xlsx") == EXPECTED


def test_rows_without_a_day_are_counted_in_one_warning(read):
    vague = ["", "unknown", "2015", "2015-08", "08/2015", "Aug 2015", "2015-08-00", "late August 2015", "1899-12-30"]
    notes = Notes()
    assert read("id,date\n" + "".join(f"{i},{cell}\n" for i, cell in enumerate(DAYS + vague)), notes) == EXPECTED
    assert len(notes.warnings) == 1 and "(9 of 12). The first is line 5" in notes.warnings[0]


def test_the_flags_settle_what_is_ambiguous(read):
    content = "date,slide_date,seen\n03/04/00,05/06/07,2019-02-03\n"
    assert read(content, date_column="Date", date_order="mdy") == {"2000-03-04": 1}
    assert read(content, date_column="slide_date", date_order="ymd") == {"2005-06-07": 1}
    assert read(content, date_column="seen") == {"2019-02-03": 1}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("date,event_date\n2015-08-18,2015-08-19\n", {}, "'date' or 'event_date'.*--date-column"),
        ("id,mapped_date\n1,2015-08-18\n", {}, "--date-column.*mapped_date"),
        ("date\n2015-08-18\n", {"date_column": "dat"}, "Did you mean 'date'"),
        ("date\n2015\n03/04/2015\n", {}, "line 3.*--date-order"),
        ("date\n2015-08-18\n", {"date_order": "dym"}, "--date-order"),
        ("date\n2015-02-30\n", {}, "line 2.*not a date"),
        ("date\n2015\n2016-03\n", {}, "no slide has a year, a month and a day"),
        ("date,slides\n2015-08-18,0\n", {}, "every row has 0"),
        ("date,slides\n2015-08-18,1.5\n", {}, "whole number"),
        ("date,slides\n2015-08-18,-1\n", {}, "whole number"),
        ("date,slides\n2015-08-18,\n", {}, "whole number"),
        ("date,slides,count\n2015-08-18,1,2\n", {}, "could count"),
        ("date,slide\n2015-08-18,0\n2015-08-19,2\n", {}, "line 3.*not 0 or 1"),
        ("", {}, "no header row"),
    ],
)
def test_bad_files_are_refused(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        ([f"2001-{month:02}-01" for month in range(2, 12)], "the 1st of a month"),
        ([f"{year}-01-01" for year in range(2001, 2005)], "1 January"),
        (["1997-01-01"] * 50, None),
    ],
)
def test_placeholders_are_kept_with_a_warning_but_one_storm_is_not_doubted(read, extra, words):
    notes, days = Notes(), [f"{year}-03-17" for year in range(1970, 2010)] + extra
    assert sum(read("\n".join(["date", *days]), notes).values()) == len(days)
    assert [words in warning for warning in notes.warnings] == [True] * bool(words)


@needs_shared
@pytest.mark.parametrize(
    ("file", "slides"),
    [("sitka/events", 12), ("sitka/days", 12), ("seattle/events", 711), ("southtyrol/cases", 259)],
)
def test_real_inventories(file, slides):
    assert sum(by_day(SHARED / f"{file}.csv").values()) == slides
