"""Frequency tables and station files in the layouts of national agencies."""

import gzip
import random
import zipfile

import numpy as np
import pytest
from helpers import SHARED, needs_shared

from hazardmap import InputError
from hazardmap.climate import frequency
from hazardmap.commands.run import storm_keys
from hazardmap.errors import Notes
from hazardmap.inputs import hyetograph, members, rain_table
from hazardmap.inputs.weather import read_record
from hazardmap.reliability.distributions import largest_of

DEPTH_MM = np.array([[18, 27, 45], [30, 45, 75], [48, 72, 120]])


def by_period(title, factor):
    rows = zip((2, 10, 100), DEPTH_MM.T * factor, strict=True)
    return f"{title}\nARI,AEP,1h,6h,24h\n" + "".join(f"{t},{1 / t},{a:g},{b:g},{c:g}\n" for t, (a, b, c) in rows)


SCENARIO = by_period("Rain (mm) :: RCP8.5 for 2081-2100", 1.5)
STACKED = (
    "Model,Values:,1,2,3,4,5,6,7\n,Example:,Duration (hrs),ARI (yrs),x,y,Rainfall Depth (mm)\n,,24,100,3,4,99\n\n"
    + SCENARIO
    + by_period("Rain (mm) :: Historical", 1)
    + by_period("Standard error (mm) :: Historical", 0.1)
)
HEADER = """ Duration/Durée        2       10      100   #Years
                  yr/ans   yr/ans   yr/ans   Années
"""
ALIGNED = f"""   Années :  1990 - 1992      Elevation: 48     m

Table 1 : Annual Maximum (mm)
*****************************
          Year    1 h    6 h   24 h
          1990   17.1   30.9   52.2
          1991  -99.9   29.4   42.2
        ---------------------------
          Mean   17.1   30.1   47.2

 Warning: a year beyond the 100-yr amount
          Year/Année      Duration/Durée        Data/Données          100-yr/ans
                1990               6 h                  80.5                75.0

Table 2a : Amounts (mm)
           Quantité (mm)

*****************************

{HEADER}          1 h       18.0     27.0     45.0       31
          6 h       30.0     45.0     75.0       31
         24 h       48.0     72.0    120.0       32

Table 2b : Rates (mm/h)

{HEADER}          1 h       18.0     27.0     45.0       31
                +/-  2.1 +/- 13.6 +/- 14.9       31
         24 h        2.0      3.0      5.0       32
                +/-  0.3 +/-  0.5 +/-  0.6       32

Table 3 : Equation

     Statistics      2     10    100
    Coefficient   17.4   23.5   27.5
"""
TABLES = {
    "stacked": STACKED,
    "aligned": ALIGNED,
    "coded": "Dauerstufe [min];HN_002A;HN_010A;HN_100A\n60;18;27;45\n360;30;45;75\n1440;48;72;120",
    "letters": "D [min];1 in 2 (mm);1 in 10 (mm);1 in 100 (mm)\n60;18;27;45\n360;30;45;75\n1440;48;72;120",
    "two titles": by_period("Future\nRain (mm)", 2) + by_period("Present\nRain (mm)", 1),
    "pasted": "Depth (mm)\nDuration 2-yr 10-yr 100-yr\n1 h 18 27 45\n6 h 30 45 75\n24 h 48 72 120",
    "frequent": "mm,12EY,2EY,50%,0.2EY,10%,1%\n1 h,3,9,18,23,27,45\n6 h,5,15,30,38,45,75\n24 h,8,24,48,60,72,120",
}
DAYS = [("01", "0.0", 0), ("02", "12.5", 125), ("03", "3.1", 31)]


def daily(head, row):
    return head + "\n" + "".join(row.format(day=day, mm=mm, tenths=tenths) + "\n" for day, mm, tenths in DAYS)


JAPAN = daily(
    "時刻：2024/01/01\n\n,某所,某所,某所\n年月日,降水量の合計(mm),降水量の合計(mm),降水量の合計(mm)\n,,品質情報,均質番号",
    "2020/1/{day},{mm},8,1",
)
RECORDS = {
    "Japan": JAPAN.encode("cp932"),
    "Korea": daily("지점,일시,일강수량(mm)", "108,2020-01-{day},{mm}").replace(",0.0", ",").encode("cp949"),
    "China": daily("日期,降水量(mm)", "2020年1月{day}日,{mm}").encode("gbk"),
    "Russia": daily("Дата;Осадки (мм)", "2020-01-{day};{mm}").encode("cp1251"),
    "Germany": daily("STATIONS_ID;MESS_DATUM;QN_6;  RS; RSF;eor", "   44;202001{day};  9; {mm}; 6;eor").encode(),
    "France": gzip.compress(daily("NUM_POSTE;NOM_USUEL;AAAAMMJJ;RR;QRR", "1;A;202001{day};{mm};1").encode(), mtime=0),
    "Switzerland": daily("station_abbr;reference_timestamp;rre150d0", "A;2020-01-{day};{mm}").encode(),
    "Netherlands": daily("# RH = rain\n# STN,YYYYMMDD,   RH\n#", " 1,202001{day}, {tenths}")
    .replace(" 0\n", "-1\n")
    .encode(),
    "Europe": daily("STAID, SOUID,    DATE,   RR, Q_RR", "1, 2,202001{day}, {tenths}, 0").encode(),
    "Ireland": daily("rain:  -  Amount (mm)\n\ndate,ind,rain,ind", "{day}-jan-2020,0,{mm},1").encode(),
    "tenths": daily("Datum,Niederschlag (0.1 mm)", "2020-01-{day},{tenths}").encode(),
    "notes": (
        daily("date,rain_mm", "2020-01-{day},{mm}") + "\nProvisional, and may change.\nSaved 2024-01-05"
    ).encode(),
    "logger": daily("TOA5,x\nTIMESTAMP,Rain_mm_Tot\nTS,mm\n,Tot", "2020-01-{day} 00:00:00,{mm}").encode(),
    "widths": daily("Year Month Day  Rain (mm)  Snow (cm)", "2020     1  {day}  {mm:>9}          3")
    .replace("12.5          3", "12.5")
    .encode(),
    "spaces": daily("time               rain_mm  note", "2020-01-{day} 09:00   {mm:>7}  read by hand").encode(),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "t.txt").write_bytes(content if isinstance(content, bytes) else content.encode("cp1252"))
        return tmp_path / "t.txt"

    return save


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_tables(saved, name, pack):
    path, notes = saved(pack(TABLES[name].encode("cp1252"))), Notes()
    table = rain_table.read(path, notes)
    assert table.depth_m * 1000 == pytest.approx(DEPTH_MM) and not notes.warnings
    assert table.is_partial_series == (name == "frequent") and list(storm_keys(path, None)) == ["table"]


def test_the_tables_that_are_not_used_are_named(saved):
    rain_table.read(saved(STACKED), notes := Notes())
    used, unused = notes.defaults[0].split("Not used")
    assert "Rain (mm) :: Historical" in used and "RCP8.5" in unused and "Standard error" in unused
    rain_table.read(saved(SCENARIO), notes := Notes())
    assert "changed climate" in notes.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (by_period("Upper town (mm)", 1) + by_period("Lower town (mm)", 1.1), "Keep one table, for one place"),
        (by_period("Standard error (mm)", 1), "not a table of rain itself"),
        ("Year,1 h (mm),24 h (mm)\n1990,17,52\n1991,12,42", "calendar years"),
        ("INDEX_RC;HN_002A;HN_010A\n60;18;27\n120;19;28", "KOSTRA's grid cells"),
    ],
)
def test_tables_that_are_refused(saved, content, message):
    assert rain_table.is_frequency_table(path := saved(content))
    with pytest.raises(InputError, match=message):
        rain_table.read(path, Notes())


@pytest.mark.parametrize(("factor", "doubt"), [(0.1, "very light"), (8, "over half the world record")])
def test_an_absurd_table_is_questioned(saved, factor, doubt):
    rain_table.read(saved(by_period("Rain (mm)", factor)), notes := Notes())
    assert doubt in notes.warnings[0]


@pytest.mark.parametrize("name", RECORDS)
def test_records(saved, name):
    record = read_record(path := saved(RECORDS[name]), notes := Notes())
    assert record.precipitation_m * 1000 == pytest.approx([0, 12.5, 3.1]) and not notes.warnings
    assert str(record.time[0]).startswith("2020-01-01") and list(storm_keys(path, None)) == ["record"]


def test_a_zip_with_metadata_and_a_projects_own_columns(tmp_path, saved):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("Metadaten_Geographie_44.txt", "Stations_id;von_datum\n44;19450801")
        archive.writestr("produkt_nieder_tag_44.txt", RECORDS["Germany"])
    assert read_record(tmp_path / "t.zip", Notes()).precipitation_m.sum() == pytest.approx(0.0156)
    columns = {"date": "年月日", "precip_mm": "降水量の合計(mm)"}
    record = read_record(saved(JAPAN.replace("3.1,8", "3.1,2").encode()), Notes(), columns)
    assert record.precipitation_m * 1000 == pytest.approx([0, 12.5, np.nan], nan_ok=True)


def test_two_stations_are_refused(saved):
    with pytest.raises(InputError, match="2 stations"):
        read_record(saved(RECORDS["Germany"].replace(b"44;20200103", b"45;20200103")), Notes())


def test_advice_leaves_the_unit_to_the_user(saved):
    path = saved("date,Rain gauge,Shade temp\n2020-01-01,1,40\n2020-01-02,0,41")
    with pytest.raises(InputError, match="'Rain gauge'.*columns = { precipitation = "):
        read_record(path, Notes())
    with pytest.raises(InputError, match='not stated.*"mm", "cm", "m", "in"'):
        read_record(path, Notes(), {"precipitation": "Rain gauge"})
    record = read_record(path, notes := Notes(), {"precipitation": "Rain gauge"}, "in")
    assert record.precipitation_m[0] == 0.0254 and 'temperature = "Shade temp"' in notes.warnings[0]


@pytest.mark.parametrize(
    ("heading", "message"),
    [("Gauge (0.1 mm)", "not that of 'precip_mm'"), ("gauge_in", "not that of"), ("Intensity", "headed as a rate")],
)
def test_a_key_cannot_overrule_a_heading(saved, heading, message):
    path = saved(f"time,{heading}\n2020-01-01 00:10,6\n2020-01-01 00:20,0\n2020-01-01 00:30,3")
    with pytest.raises(InputError, match=message):
        read_record(path, Notes(), {"precip_mm": heading})


def test_a_key_cannot_overrule_the_unit_of_time(saved):
    path = saved("Zeit (min),rain_mm\n10,3\n20,1")
    with pytest.raises(InputError, match="not that of 'hour'.*key time"):
        hyetograph.read(path, Notes(), {"hour": "Zeit (min)"}, None)
    assert hyetograph.read(path, Notes(), {"time": "Zeit (min)"}, None).step_s == 600


def sawtooth(header, row):
    return "\n".join(
        [header, *(row.format(d=1 + i // 24, h=i % 24, i=i + 1, mm=i % 24 / 2) for i in range(60))]
    ).encode()


SOUND = {
    rain_table.read: [each.encode() for each in TABLES.values()],
    read_record: [
        *RECORDS.values(),
        sawtooth("time,rain_mm", "2020-01-0{d} {h}:00,{mm}"),
        sawtooth("time,cumulative_rain_mm", "2020-01-0{d} {h}:00,{mm}"),
        sawtooth("time,rain_mm", "2020-01-01 00:{i:02},{h}").replace(b"00:60", b"01:00").replace(b",2", b",0"),
    ],
    lambda path, notes: hyetograph.read(path, notes, {}, None): [sawtooth("hour,cum_mm", "{i},{mm}")],
    lambda path, notes: members.read([path], notes): [
        sawtooth("time,cum_low_mm,cum_high_mm", "2020-01-0{d} {h}:00,{mm},{i}"),
        b"hour,member,rain_mm\n1,a,1\n2,a,4\n3,a,0\n1,b,2\n2,b,5\n3,b,6",
    ],
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("read", SOUND, ids=["table", "record", "hyetograph", "forecast"])
def test_damage_gives_a_result_or_a_message(saved, read, seed=1, count=300):
    chance = random.Random(seed)
    pieces = [
        *(bytes([each]) for each in b',;\t\n"-.%/0 9#\0\x93'),
        b"",
        b"1e999",
        b"9" * 400,
        b"    ",
        b"\n\n",
        b"24h",
    ]
    for _ in range(count):
        data = chance.choice(SOUND[read])
        for _ in range(chance.randint(1, 4)):
            at = chance.randrange(len(data) + 1)
            data = data[:at] + chance.choice(pieces) + data[at + chance.choice([0, 1, 1, 3, 20, 2000]) :]
        try:
            result = read(saved(data), Notes())
        except InputError as error:
            assert "t.txt" in str(error)
            continue
        for each in getattr(result, "records", [result] if result else []):
            depth_m = each.depth_m if read is rain_table.read else each.precipitation_m
            assert not np.any((depth_m < 0) | np.isinf(depth_m))


@needs_shared
@pytest.mark.parametrize(
    ("name", "hours", "century_mm", "mean_mm", "sd_mm"),
    [
        ("bom_ifd_all_design.csv", 72, 262, 180.5, 64.1),
        ("hirds_v4_depth_323605.csv", 72, 188, 139.3, 35.8),
        ("hirds_v4_intensity_323605.csv", 72, 188, 139.3, 35.8),
        ("eccc_idf_charlottetown.txt", 24, 128.1, 100.7, 20.5),
    ],
)
def test_real_tables(name, hours, century_mm, mean_mm, sd_mm):
    table = rain_table.read(SHARED / "downloads" / name, notes := Notes())
    at = table.duration_s == hours * 3600, np.abs(table.return_years - 100) < 1
    assert table.depth_m[at] * 1000 == pytest.approx([century_mm], rel=1e-3) and not notes.warnings
    storm = largest_of(frequency.of_table(table, 72 * 3600, 10).curves.years[-1], 10)
    assert storm.mean * 1000 == pytest.approx(mean_mm, rel=0.005) and storm.sd * 1000 == pytest.approx(sd_mm, rel=0.05)


@needs_shared
def test_the_real_japanese_record():
    record = read_record(SHARED / "downloads/jma_daily_tokyo.csv", Notes())
    assert record.time.size == 365 and record.precipitation_m.sum() == pytest.approx(1.564)
    assert record.precipitation_m[record.time == np.datetime64("2019-10-12")] == pytest.approx([0.2095])
