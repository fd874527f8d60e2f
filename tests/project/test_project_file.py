import os
import re
import time

import pytest

import hazardmap
from hazardmap import InputError
from hazardmap.commands.init import init
from hazardmap.project.base import checked, load, read_toml
from hazardmap.project.overrides import overridden
from hazardmap.project.schema import Project


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_project_file_from_a_word_processor(tmp_path, encoding):
    text = (
        'Title = “Río”\r\n[DEM]\r\nPath = "data\\new\\dem.tif"\r\n[Storm]\r\nmean-in = 6,5\r\nduration_h = "2 '
        'days"\r\n[soils]\r\naccept_unusual = TRUE'
    )
    (tmp_path / "p.toml").write_bytes(text.encode(encoding))
    project = load(Project, tmp_path / "p.toml")
    assert (project.title, project.dem.path, project.storm.duration_h) == ("Río", [tmp_path / "data/new/dem.tif"], 48)
    assert project.storm.mean_mm == pytest.approx(165.1) and project.soils.accept_unusual


def written(folder, text):
    (folder / "p.toml").write_text(text, encoding="utf-8")
    return folder / "p.toml"


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (r'"C:\temp\run1"', r"C:\temp\run1"),
        (r'"C:\temp\new\"  # the "new" one', "C:\\temp\\new\\"),
        (r'"C:\Users\u1234\dem.tif"', r"C:\Users\u1234\dem.tif"),
        (r'"C:\u1234"', r"C:\u1234"),
        (r'"runs\u2024"', r"runs\u2024"),
        (r'"C:\\temp\\run1\\"', "C:\\temp\\run1\\"),
        (r'"C:\\temp\run1"', r"C:\temp\run1"),
        (r'"\\server\gis\dem.tif"', r"\\server\gis\dem.tif"),
        (r'"\\server\u1234"', r"\\server\u1234"),
        (r'"\\server\\gis\\dem.tif"', r"\\server\gis\dem.tif"),
        (r'"\\\\server\\gis\\dem.tif"', r"\\server\gis\dem.tif"),
        (r"'\\server\gis\dem.tif'", r"\\server\gis\dem.tif"),
        (r"“C:\temp\run1”", r"C:\temp\run1"),
        (r'"""C:\temp\run1"""', r"C:\temp\run1"),
        (r'"data\new.gpkg|layername=top"', r"data\new.gpkg|layername=top"),
        (r'"donn\u00e9es\\dem.tif"', r"données\dem.tif"),
        (r'"the \"best\" #1.tif"', 'the "best" #1.tif'),
        ('["a\\", # one\n "tiles\\b\\"]', ["a\\", "tiles\\b\\"]),
        (r'{ layer = "a\tb", Path = "x\new\", crs = "" }', {"layer": "a\tb", "Path": "x\\new\\", "crs": ""}),
        (r'[{ name = "a\nb" }, "x\new"]', [{"name": "a\nb"}, r"x\new"]),
    ],
)
def test_a_path_keeps_its_backslashes(typed, meant, tmp_path):
    (tmp_path / "runs").mkdir()
    found = read_toml(written(tmp_path, f'land."Cover" = {typed}\ntitle = "a\\tb"'))
    assert found == {"land": {"Cover": meant}, "title": "a\tb"}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (r'"R\u00edo\n\"Alto\" v1.tif"', 'Río\n"Alto" v1.tif'),
        (r'"Slopes N\S"', r"Slopes N\S"),
        ('"The “big” one, 6,5 TRUE"', "The “big” one, 6,5 TRUE"),
        ("‘O’Brien’", "O’Brien"),
        ('"""\n[[ one \\\n  "two""""', '[[ one "two"'),
        ("'''it's\n\\n'''", "it's\n\\n"),
    ],
)
def test_other_text_keeps_its_escapes(typed, meant, tmp_path):
    assert read_toml(written(tmp_path, f"title = {typed}")) == {"title": meant}


def test_relative_windows_paths_lead_to_their_files(tmp_path):
    (tmp_path / "~old.tif").touch()
    (tmp_path / "ri\u0301o.tif").touch()
    text = 'out = "temp\\run1\\"\ndem = ["~old.tif", "río.tif"]\nsoils = { Path = "gis\\new.gpkg|layername=top" }'
    project = load(Project, written(tmp_path, text))
    assert project.out == tmp_path / "temp/run1" and all(path.exists() for path in project.dem.path)
    assert (project.soils.path, project.soils.layer) == (tmp_path / "gis/new.gpkg", "top")


@pytest.mark.skipif(os.name == "nt", reason="these are POSIX's faults")
@pytest.mark.parametrize(
    ("typed", "message"),
    [
        (r"C:\temp\run1", r"C:\temp\run1 is a Windows path"),
        (r"\\server\gis\dem.tif", r"\\server\gis\dem.tif is a Windows path"),
        ("x" * 300, "the name is too long"),
        ("new/" + "x" * 300, "the name is too long"),
        ("a/" * 3000, "the name is too long"),
        (r"a\u0000b", r"a\x00b: it holds a NUL"),
        ("~nobody-at-all/maps", "no home folder is known for ~nobody-at-all"),
        ("loop/maps", "loop/maps: its links lead round in a circle"),
        ("", "the path is empty"),
    ],
    ids=lambda value: value[:20],
)
def test_a_path_that_cannot_be_is_named(typed, message, tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(InputError, match=f"p.toml, out: .*{re.escape(message)}"):
        load(Project, written(tmp_path, f'dem = "dem.tif"\nout = "{typed}"'))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        pytest.param("a = " + "[" * 5000 + "]" * 5000, "line 1 .*limit of 16 levels", id="lists"),
        pytest.param("\na = " + "{a = " * 5000, "line 2 .*limit of 16 levels", id="tables"),
        pytest.param("a . " * 100_000 + "a = 1", "limit of 16 levels", id="dotted key"),
        pytest.param("[" + '"a".' * 100_000 + "a]", "limit of 16 levels", id="dotted section"),
        pytest.param("seed = " + "9" * 5000, "limit of 100 characters", id="integer"),
        pytest.param('out = "' + "\\" * 400_000 + '"', "limit of 10,000 characters", id="text"),
        pytest.param("a = " + "„" * 100_000, "not valid TOML", id="quotes"),
        pytest.param("\r" * 200_000 + "a", "line 200001 ", id="returns"),
        pytest.param("#" * 500_001, "limit of 500,000 bytes", id="size"),
        pytest.param("".join(f"k{n} = 1\n" for n in range(2000)), "limit of 100 in a section", id="keys"),
        pytest.param('dem = "a"\nstability.breaks = [' + "1," * 20_000 + "]", "Give 1 to 8 entries", id="list"),
        ('title = "a" out = "b"', "line 1 .*one key = value on a line"),
        ("[storm]\n[dem]\n[storm]", "line 3 .*given twice"),
        ('[dem]\npath = "a"\n[DEM]\npath = "b"', "dem: it is given twice"),
        ('dem = "a"\n[scenarios]\nname = "b"', r"Start each with \[\[scenarios\]\]"),
    ],
)
def test_a_file_past_the_limits_is_refused_quickly(text, message, tmp_path):
    start = time.process_time()
    with pytest.raises(InputError, match=f"p.toml.*{message}") as refused:
        hazardmap.check(written(tmp_path, text))
    assert len(str(refused.value)) < 500 and time.process_time() - start < 5


def test_decimal_commas_are_read_wherever_they_cannot_part_a_list(tmp_path):
    found = read_toml(written(tmp_path, "a = { mean = 4,5, cov = 0,4 }\nb = [2,5]\nc = [−3.5]"))
    assert found == {"a": {"mean": "4,5", "cov": "0,4"}, "b": [2, 5], "c": [-3.5]}


def test_an_override_replaces_a_key_in_any_spelling_or_unit(tmp_path):
    data = {"DEM": "a.tif", "soils": "a.gpkg|layername=x", "Storm": {"Mean-In": 6, "sd_in": 1}}
    merged = overridden(
        data, {"storm": {"mean_mm": 100, "per_year": None}, "dem": {"z_unit": "ft"}, "soils": {"path": "b.shp"}}
    )
    project = checked(Project, merged, "", tmp_path)
    assert (project.storm.mean_mm, project.storm.sd_mm, project.storm.per_year) == (100, 25.4, 2)
    assert (project.dem.path, project.dem.z_unit) == ([tmp_path / "a.tif"], "ft")
    assert (project.soils.path, project.soils.layer) == (tmp_path / "b.shp", None)


def test_every_line_of_the_template_is_valid(tmp_path):
    dem = tmp_path / ("a 'b'.tif" if os.name == "nt" else 'a "b".tif')  # Windows allows no double quote in a name
    init(tmp_path / "p.toml", dem, None)
    exclusive = r"record|refill_years|fit|table = .rain"
    text = re.sub(rf"(?m)^# (?!{exclusive})(?=\[|\w+ = )", "", (tmp_path / "p.toml").read_text(encoding="utf-8"))
    project = load(Project, written(tmp_path, text))
    assert project.dem.path == [dem]
    assert (project.dem.band, project.dem.nodata, project.dem.water, project.storm.raster_band) == (1, [-9999], True, 1)
