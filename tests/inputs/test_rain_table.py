import random

import numpy as np
import openpyxl
import pytest
from helpers import SHARED, needs_shared

from hazardmap import InputError
from hazardmap.errors import Notes
from hazardmap.inputs.rain_table import is_frequency_table, read

DEPTH_MM = np.array([[18, 27, 45], [48, 72, 120]])
PLAIN = "Duration,2-yr (mm),10-yr (mm),100-yr (mm)\n1 h,18,27,45\n24 h,48,72,120\n"
BODY = "\n1 h,18,27,45\n24 h,48,72,120\n"
LONG = "duration_h,return_period_yr,depth_mm\n24,100,120\n1,2,18\n1,10,27\n24,2,48\n1,100,45\n24,10,72\n"
ATLAS = """Point precipitation frequency estimates (inches)
NOAA Atlas 14 Volume 9 Version 2
Data type: Precipitation depth
Time series type: Partial duration
Location name (ESRI Maps): Somewhere, Indiana, IN
Elevation (USGS): 700 ft


PRECIPITATION FREQUENCY ESTIMATES
by duration for ARI (years):, 2,10,100
60-min:, 1.00,1.50,2.50
2-day:, 3.00,4.00,6.00

PRECIPITATION FREQUENCY ESTIMATES AT UPPER BOUND OF 90% CONFIDENCE INTERVAL
by duration for ARI (years):, 2,10,100
60-min:, 1.10,1.65,2.75
2-day:, 3.30,4.40,6.60

PRECIPITATION FREQUENCY ESTIMATES AT LOWER BOUND OF 90% CONFIDENCE INTERVAL
by duration for ARI (years):, 2,10,100
60-min:, 0.800,1.20,2.00
2-day:, 2.40,3.20,4.80

Date/time (GMT):  Thu Mar 28 15:41:53 2019
pyRunTime:  0.0166
"""
ATLAS_M = np.array([[1, 1.5, 2.5], [3, 4, 6]]) * 0.0254
ESTIMATES = ATLAS[: ATLAS.index("PRECIPITATION FREQUENCY ESTIMATES AT")]


@pytest.fixture
def saved(tmp_path):
    def save(content, encoding="utf-8"):
        (tmp_path / "t.csv").write_text(content, encoding=encoding)
        return tmp_path / "t.csv"

    return save


def assert_plain(path, unit=None):
    notes = Notes()
    table = read(path, notes, unit)
    assert table.duration_s.tolist() == [3600, 86400] and table.return_years.tolist() == [2, 10, 100]
    assert table.depth_m == pytest.approx(DEPTH_MM / 1000, rel=2e-3) and is_frequency_table(path)
    return notes


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        LONG,
        "Rainfall depth in mm\n\nDuration,T=2,T = 10,T100" + BODY,
        "Depth (mm),50%,10% AEP,1%" + BODY,
        "mm,1 in 2,1/10,1:100" + BODY,
        "mm,2 years,10 Year,100-yr (1%)" + BODY,
        "duration,depth_2yr_mm,depth_10yr_mm,depth_100yr_mm" + BODY,
        "Depth (mm)\n,AEP\nDuration,0.5,0.1,0.01" + BODY,
        "Depth (mm)\nAEP (%),50,10,1" + BODY,
        "Duration,2-yr,10-yr,100-yr\n(h),(mm),(mm),(mm)\n1,18,27,45\n24,48,72,120",
        "Depth (mm)\nDuration,Return period (years),,\n(min),2,10,100\n60,18,27,45\n1440,48,72,120",
        "Depth (mm)\nDuration (h) \\ Return period (yr),2,10,100\n1,18,27,45\n24,48,72,120",
        "Depth (mm)\nReturn period (yr) \\ Duration (h),1,24\n2,18,48\n10,27,72\n100,45,120",
        "Depth (mm)\nReturn period (years),60-min,1-day\n100,45,120\n2,18,48\n10,27,72",
        "Depth (mm)\nDuration (hours),1,24\n2-yr,18,48\n10-yr,27,72\n100-yr,45,120",
        "Duration,2-yr,10-yr,100-yr" + BODY + "\nNote: all depths are in millimetres.",
        "Duration,2-yr,10-yr,100-yr\n1 h,18 mm,27 mm,45 mm\n24 h,48 mm,72 mm,120 mm",
        ",,,,,\n,Rain (cm),,,,\n,,2-yr,,10-yr,100-yr\n,24 hr,4.8,,7.2,12\n,,,,,\n,1 hr,1.8,,2.7,4.5\n,Source: us,,,,",
        "Regen (cm)\nDauer;2 a;10 a;100 a\n60 min;1,8;2,7;4,5\n1 d;4,8;7,2;12",
        "Intensity (mm/hr)\nDuration\t2-yr\t10-yr\t100-yr\n1 h\t18.0\t27.0\t45.01\n24 h\t2\t3\t5",
        "Rain, l/(s·ha)\nD,2 a,10 a,100 a\n1 h,50,75,125\n24 h,5.56,8.33,13.89",
        "Duration,AEP,Rain (in/hr)\n1h,50%,.709\n1h,10%,1.063\n1h,1%,1.772\n1d,50%,.0787\n1d,10%,.1181\n1d,1%,.197",
        PLAIN + "\nIntensity\nDuration,2-yr (mm/h),10-yr (mm/h),100-yr (mm/h)\n1 h,18,27,45\n24 h,2,3,5",
        PLAIN + "Total,66,99,165",
    ],
)
def test_layouts(saved, content):
    assert_plain(saved(content))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(saved, encoding):
    assert_plain(saved("Pluie à Genève\r\n" + PLAIN.replace("\n", "\r\n"), encoding))


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet()
    for row in (["Depth (mm)"], [], ["AEP", "1 h", "24 h"], [0.5, 18, 48], [0.1, 27, 72.0], [0.01, 45, 120]):
        sheet.append([None, *row])
    book.save(tmp_path / "t.xlsx")
    assert_plain(tmp_path / "t.xlsx")


def test_the_unit_given(saved):
    assert_plain(saved(PLAIN.replace(" (mm)", "")), "millimetres")
    assert_plain(saved(PLAIN), "mm")
    for unit, message in (("in", "says mm, but the unit given is in"), ("mm/h", "says mm"), ("psi", "not a unit")):
        with pytest.raises(InputError, match=message):
            read(saved(PLAIN), Notes(), unit)


def test_unused_columns_are_named(saved):
    path = saved("Duration,Duration in min,2-yr,10-yr,100-yr,PMP 2\n1 h,60,18,27,45,99\n24 h,1440,48,72,120,500")
    assert assert_plain(path, "mm").columns[str(path)].unused == ["Duration in min", "PMP 2"]


def test_blanks_and_a_single_duration(saved):
    assert np.isnan(read(saved(PLAIN.replace("27", "-")), Notes()).depth_m).tolist() == [[0, 1, 0], [0, 0, 0]]
    path = saved("Return period,24-hour depth (mm)\n10,72\n100,120")
    assert is_frequency_table(path) and read(path, Notes()).depth_m[0] == pytest.approx([0.072, 0.12])


@pytest.mark.parametrize(
    "content",
    [
        ATLAS,
        "\n".join(line + "," * (5 - line.count(",")) for line in ATLAS.split("\n")),
        "\n".join(",".join(f'"{cell}"' for cell in line.split(",")) for line in ATLAS.split("\n")),
        ATLAS.replace(",", ";").replace(".", ","),
    ],
)
def test_atlas_14(saved, content):
    notes = Notes()
    table = read(saved(content), notes)
    assert table.duration_s.tolist() == [3600, 172800] and table.is_partial_series and not notes.warnings
    assert table.depth_m == pytest.approx(ATLAS_M)
    assert table.bounds_m == pytest.approx(np.array([0.8 * ATLAS_M, 1.1 * ATLAS_M]))


def test_atlas_14_annual_maxima(saved):
    content = ESTIMATES.replace("Partial duration", "Annual maximum").replace("(inches)", "(millimeters)")
    table = read(saved(content.replace("ARI (years):, 2,10,100", "AEP:, '1/2,'1/10,'1/100")), Notes())
    assert table.return_years.tolist() == [2, 10, 100] and not table.is_partial_series and table.bounds_m is None
    assert table.depth_m[1, 2] == pytest.approx(0.006)


def test_intensities_with_too_few_digits_are_left_out(saved):
    head = ESTIMATES[: ESTIMATES.index("60-min")].replace("inches", "millimeters/hour").replace("depth", "intensity")
    notes = Notes()
    table = read(saved(head + "30-min:, 50,70,100\n12-hr:, 4,6,9\n2-day:, 1,2,3\n60-day:, 0,0,0"), notes)
    assert table.depth_m * 1000 == pytest.approx(np.array([[25, 35, 50], [np.nan, 72, 108]]), nan_ok=True)
    assert "too few digits" in notes.warnings[0]


def test_a_dip_within_rounding_is_levelled(saved):
    table = read(saved("mm/h,2-yr,10-yr\n1 h,20.5,30\n2 d,1.5,2.5\n3 d,0.97,1.7"), Notes())
    assert table.depth_m[1:, 0] == pytest.approx([0.072, 0.072])


def test_the_kind_of_series(saved):
    assert not read(saved(PLAIN), Notes()).is_partial_series
    assert read(saved(PLAIN.replace("2-yr", "1-yr")), Notes()).is_partial_series
    table = read(saved("mm,2EY,50%,1%" + BODY), Notes())
    assert table.is_partial_series and table.return_years == pytest.approx([0.5, 1.4427, 99.5], rel=1e-4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace(" (mm)", ""), r'not stated.*mm, cm, in.*unit = "..." } under \[storm\], or --rain-unit'),
        ("Rain in Spain, 600 mm a year\nDuration,2-yr,10-yr,100-yr" + BODY, "not stated"),
        ("Depth (mm) or (in)\nDuration,2-yr,10-yr,100-yr" + BODY, "both in and mm"),
        (PLAIN.replace(" h,", ","), "line 2, duration '1'.*unit is not stated"),
        ("Duration (mm),2,10,100" + BODY, "years or a chance"),
        ("mm\nAEP (%),0.5,0.1,0.01" + BODY, "years or a chance"),
        ("mm,2,10,100\n1,18,27,45\n24,48,72,120", "which are durations"),
        ("mm\nDuration (h)/Return period (yr),2,10,100\n1,18,27,45\n24,48,72,120", "which are durations"),
        (PLAIN.replace("48,72,120", "2,3,5"), "look like intensities"),
        (PLAIN.replace("(mm)", "(mm/h)"), "look like depths"),
        ("Intensity (mm)\nDuration,2-yr,10-yr\n24 h,2,3", "headed as intensity"),
        (PLAIN.replace("72", "172"), "120 mm for 24 h and 100 years is less than 172 mm"),
        (PLAIN + "48 h,50,60,130", "rise with the duration"),
        (PLAIN.replace("(mm)", "(in)"), "world record"),
        ("Duration,10-yr (mm)\n1 h,27\n24 h,72", "at least two"),
        (PLAIN.replace("27", "2x7"), "line 2, 10-yr.*not a number"),
        (PLAIN.replace("27", "-27"), "below zero"),
        (PLAIN.replace("27", "27,5"), "5 cells under 4"),
        (PLAIN.replace("72,", ""), "3 cells under 4"),
        (PLAIN.replace("24 h", "24 hx"), "line 3, duration '24 hx'"),
        (PLAIN + "1 day,49,72,120", "is 49, but is also 48 on line 3"),
        (LONG.replace("1,10,27", "1,,27"), "line 4, return period"),
        ("mm,2-Jan,10-Jan,1/100" + BODY, "is a date"),
        (ATLAS.replace("0.800", "1.800"), "outside its confidence interval"),
        (ESTIMATES.replace("ESTIMATES", "ESTIMATES AT UPPER BOUND OF 90% CONFIDENCE INTERVAL"), "only confidence"),
        ("", "no table"),
    ],
)
def test_refusals(saved, content, message):
    with pytest.raises(InputError, match=f"t.csv.*{message}"):
        read(saved(content), Notes())


@pytest.mark.parametrize(
    "content",
    [
        "hour,precip_mm\n1,5\n2,6",
        "duration_h,depth_mm\n1,5\n2,6",
        "time,mm\n5 min,1\n10 min,2\n15 min,3",
        "minute,gauge 1,gauge 2\n5,1,2\n10,2,3",
        "date,precip_mm,tmax,tmin\n2020-01-01,T,3,1\n2020-01-02,2,4,2",
        "year,month,day,precip_mm\n2020,1,1,0\n2020,1,2,4",
        "\0\1\2",
        "",
    ],
)
def test_other_files_are_not_tables(saved, content):
    assert not is_frequency_table(saved(content))


@pytest.mark.slow
def test_damage_gives_a_table_or_a_message(saved):
    chance = random.Random(1)
    pieces = [*',;\t\n"-.%/0 9', "", "1e999", "mm/h", "yr", "\0", "9" * 400, "1e-320", "T", "\n\n", "²"]
    for _ in range(600):
        content = chance.choice([PLAIN, LONG, ATLAS])
        for _ in range(chance.randint(1, 4)):
            at = chance.randrange(len(content) + 1)
            content = content[:at] + chance.choice(pieces) + content[at + chance.choice([0, 1, 1, 3, 20]) :]
        is_frequency_table(path := saved(content))
        try:
            table = read(path, Notes())
        except InputError as error:
            assert "t.csv" in str(error)
        else:
            assert np.nanmin(table.depth_m) > 0 and not np.any(np.diff(table.depth_m) < 0)


@pytest.mark.slow
@needs_shared
def test_real_files():
    path = SHARED / "weather/atlas14_pfds_pittsburgh_bounds.csv"
    table = read(path, Notes())
    assert table.depth_m.shape == (19, 10) and (table.duration_s[11], table.return_years[6]) == (3 * 86400, 100)
    assert np.array([table.depth_m[11, 6], *table.bounds_m[:, 11, 6]]) / 0.0254 == pytest.approx([5.78, 5.39, 6.14])
    assert list(filter(is_frequency_table, [*path.parent.iterdir(), SHARED / "arenosa/rain.csv"])) == [path]


def test_durations_on_the_right_and_wide_brackets(tmp_path):
    (path := tmp_path / "t.csv").write_text("100-yr （mm）,2-yr （mm）,Duration\n64,30,1 h\n223,110,24 h\n", "utf-8")
    assert read(path, Notes()).depth_m * 1000 == pytest.approx(np.array([[30, 64], [110, 223]]))
