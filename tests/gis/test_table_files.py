"""Encodings that no mark declares, workbooks, archives, and tables with more round them."""

import gzip
import random
import zipfile

import openpyxl
import pandas as pd
import pytest
from openpyxl.styles import Font

from hazardmap import InputError
from hazardmap.errors import Notes
from hazardmap.gis import packed, table_files
from hazardmap.gis.table_files import read_table
from hazardmap.gis.text import decode, plain_name, read_text

TEXT = "name,depth_m\nСуглинок тяжёлый,1.5\n"


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-8"])
@pytest.mark.parametrize("padding", [0, 64])
def test_unicode_without_a_mark_is_recognised(encoding, padding):
    assert decode(TEXT.encode(encoding) + bytes(padding), "t.csv") == TEXT


@pytest.mark.parametrize("nuls", [1, 2])
def test_a_stray_nul_does_not_make_a_file_utf_16(nuls):
    with pytest.raises(InputError, match="t.csv: this is not a text file"):
        decode(b"name,depth_m\nA," + bytes(nuls) + b"1.5\nB,2.5\n", "t.csv")


def workbook(path, change=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in (["Field notes"], [], ["name", "depth_m", "remark"], ["A", 1.5], ["B", 2, "wet"]):
        book.active.append(row)
    change(book.active)
    book.save(path)
    return path


def read(path):
    return read_table(path, {"name", "depth_m"}.__contains__, "a name", Notes())


def test_a_styled_cell_far_away_is_not_part_of_the_table(tmp_path):
    table = read(workbook(tmp_path / "t.xlsx", lambda sheet: setattr(sheet["XFD50000"], "font", Font(bold=True))))
    assert table.columns == {"name": ["A", "B"], "depth_m": [1.5, 2], "remark": ["", "wet"]}
    assert table.labels == ["line 4", "line 5"]


def test_a_value_far_away_is_refused_before_it_fills_memory(tmp_path):
    with pytest.raises(InputError, match="t.xlsx, sheet 'Sheet': by row 50,000 it spans over 20,000,000 cells.*Delete"):
        read(workbook(tmp_path / "t.xlsx", lambda sheet: sheet.cell(50_000, 16_384, "x")))


def test_a_damaged_sheet_is_named(tmp_path):
    with zipfile.ZipFile(workbook(tmp_path / "sound.xlsx")) as sound, zipfile.ZipFile(tmp_path / "t.xlsx", "w") as cut:
        for name in sound.namelist():
            cut.writestr(name, sound.read(name)[: -200 if "sheet1" in name else None])
    with pytest.raises(InputError, match="t.xlsx: not a readable .xlsx workbook"):
        read(tmp_path / "t.xlsx")


PLAIN = "name,depth_m\nA,1.5\nB,2\n"
COLUMNS = {"name": ["A", "B"], "depth_m": ["1.5", "2"]}


def saved(tmp_path, content):
    (tmp_path / "t.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / "t.txt"


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_packed_tables(tmp_path):
    assert read_text(path := saved(tmp_path, gzip.compress(PLAIN.encode("utf-16")))) == PLAIN
    assert read(path).columns == COLUMNS
    beside = dict.fromkeys(["README.txt", "Metadaten_Geo.txt", "a_Note.txt", "__MACOSX/._t.csv", "a.pdf", "d/"], "x")
    path, notes = zipped(tmp_path / "t.zip", {**beside, "d/t.csv": PLAIN}), Notes()
    assert read_text(path, notes) == PLAIN and "'d/t.csv' is read, and not 'README.txt'" in notes.defaults[0]
    path = zipped(tmp_path / "b.zip", {"t.xlsx": workbook(tmp_path / "t.xlsx").read_bytes()})
    assert read(path).columns["depth_m"] == [1.5, 2]


def test_archives_that_are_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"t.zip: it holds 2 files .*'a.csv', 'b.csv'.*Unzip"):
        read(zipped(tmp_path / "t.zip", {"a.csv": PLAIN, "b.csv": PLAIN, "readme.txt": ""}))
    with pytest.raises(InputError, match="t.txt: it cannot be unpacked"):
        read(saved(tmp_path, gzip.compress(PLAIN.encode())[:-9]))
    monkeypatch.setattr(packed, "MOST_UNPACKED_BYTES", 1000)
    for path in (saved(tmp_path, gzip.compress(bytes(1001))), zipped(tmp_path / "t.zip", {"t.csv": bytes(1001)})):
        with pytest.raises(InputError, match="unpacked, it is over the limit of 1,000 bytes"):
            read(path)


@pytest.mark.parametrize(
    ("encoding", "heading"),
    [
        ("cp932", "深さ"),
        ("euc_jp", "深さ"),
        ("cp949", "깊이"),
        ("gbk", "深度"),
        ("big5", "深度"),
        ("cp1251", "Глубина"),
    ],
)
def test_a_national_encoding_is_told_by_its_headings(tmp_path, encoding, heading):
    path, notes = saved(tmp_path, PLAIN.replace("depth_m", heading).encode(encoding)), Notes()
    table = read_table(path, {"name", plain_name(heading)}.__contains__, "a name", notes)
    assert table.columns[plain_name(heading)] == ["1.5", "2"] and not notes.warnings


SURROUNDED = [
    "Survey of 2020\n\n" + PLAIN + "\nSource: a survey, 2020, by hand\n* estimated\nDepths were all augered twice,\n",
    "name,depth\n,(m)\nA,1.5\nB,2",
    "# name depth_m\nA 1.5\nB 2",
    "| name | depth_m |\n|---|---|\n| A | 1.5 |\n| B | 2 |".replace(" |", "|"),
    "Soils\n\nname   depth\n         (m)\n------------\nA        1.5\nB          2\n\nAugered in 2020 by hand",
]


@pytest.mark.parametrize("content", SURROUNDED)
def test_notes_rules_and_rows_of_headings(tmp_path, content):
    assert read(saved(tmp_path, content)).columns == COLUMNS


def test_a_long_line_of_dashes_that_is_no_rule(tmp_path):
    assert read(saved(tmp_path, PLAIN + "-" * 200 + "x,3")).columns["depth_m"] == ["1.5", "2", "3"]


def test_merged_headings(tmp_path):
    table = read(saved(tmp_path, "name,cohesion,\n,min,max\n,kPa,kPa\nA,1,5"))
    assert table.columns == {"name": ["A"], "cohesion_min_kpa": ["1"], "cohesion_max_kpa": ["5"]}


def test_spaces_among_tabs(tmp_path):
    table = read(saved(tmp_path, "name\tCmax\tCmin\tdepth\n\t(kPa)\t(kPa)\t(m)\nA\t5 1\t2.0"))
    assert table.columns == {"name": ["A"], "cmax_kpa": ["5"], "cmin_kpa": ["1"], "depth_m": ["2.0"]}


def test_a_blank_in_fixed_widths_keeps_its_column(tmp_path):
    content = "name         Depth (m)  phi\nSandy loam         1.5   33\nUnit 2                   35\n"
    expected = {"name": ["Sandy loam", "Unit 2"], "depth_m": ["1.5", ""], "phi": ["33", "35"]}
    assert read(saved(tmp_path, content)).columns == expected
    with pytest.raises(InputError, match="line 3: 2 cells under 3 headings"):
        read(saved(tmp_path, "name depth_m phi\nA 1.5 33\nB 35"))


def test_damage_gives_a_table_or_a_message(tmp_path):
    chance = random.Random(1)
    sound = [each.encode() for each in SURROUNDED] + [gzip.compress(PLAIN.encode(), mtime=0)]
    sound.append(zipped(tmp_path / "t.zip", {zipfile.ZipInfo("t.csv"): PLAIN}).read_bytes())
    for _ in range(1500):
        data = chance.choice(sound)
        for _ in range(chance.randint(1, 3)):
            at, piece = chance.randrange(len(data) + 1), chance.choice(b' ,\n"#-1\t\x00\x0c\x0e\x93\xff')
            data = data[:at] + bytes([piece]) * chance.choice([0, 1, 1, 2]) + data[at + chance.choice([0, 1, 1, 9]) :]
        try:
            table = read(saved(tmp_path, data))
        except InputError as error:
            assert "t.txt" in str(error)
        else:
            assert all(len(cells) == len(table) > 0 for cells in table.columns.values())


@pytest.mark.parametrize("count", [0, 3, 4, 7])
def test_a_long_table_is_written_in_parts_with_one_header(tmp_path, monkeypatch, count):
    monkeypatch.setattr(table_files, "_WRITTEN_ROWS", 3)
    table = pd.DataFrame({"name": ["é", "a,b", "c", "d", "=e", "f", "g"], "x": [0.5, None, 2, 3, 4, 5, 6]})[:count]
    table_files.write_csv(tmp_path / "t.csv", table)
    lines = ["\ufeffname,x", "é,0.5", '"a,b",', "c,2", "d,3", "'=e,4", "f,5", "g,6"]
    assert (tmp_path / "t.csv").read_text(encoding="utf-8").splitlines() == lines[: count + 1]
