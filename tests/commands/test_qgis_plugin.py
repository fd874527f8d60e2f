"""The plugin's zip against the rules of QGIS's plugin repository, and what the plugin asks of the command line."""

import ast
import configparser
import json
import re
import runpy
import sys
import zipfile
from importlib import metadata
from os.path import normpath
from types import SimpleNamespace

import pytest
from helpers import ROOT, at, command

import hazardmap
from hazardmap.commands.qgis_plugin import installed_from
from hazardmap.inputs import rain_units
from hazardmap.products import EVERY_PRODUCT
from hazardmap.project.files import Burns, LandCover, Roads
from hazardmap.project.schema import FireSettings, ForestrySettings, Project, SheetSettings
from hazardmap.report import sheet

REQUIRED = ("name", "description", "about", "version", "author", "email", "homepage", "repository", "tracker")


def unpacked(folder):
    with zipfile.ZipFile(folder / "hazardmap_qgis.zip") as archive:
        files = {name: archive.read(name).decode("utf-8") for name in archive.namelist()}
    fields = configparser.ConfigParser()
    fields.read_string(files["hazardmap_qgis/metadata.txt"])
    return files, fields["general"], json.loads(files["hazardmap_qgis/origin.json"])


def test_the_zip_is_written_here_and_keeps_the_repositorys_rules(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "Install from ZIP" in command("qgis-plugin").stdout
    files, fields, origin = unpacked(tmp_path)
    assert all(re.fullmatch(r"hazardmap_qgis/(algorithms/)?(\w+\.(py|txt|svg|json)|LICENSE)", name) for name in files)
    assert all(fields[name] for name in REQUIRED) and fields["version"] == hazardmap.__version__
    assert (fields["qgisMinimumVersion"], fields["qgisMaximumVersion"]) == ("3.22", "4.99")
    assert fields.getboolean("supportsQt6")
    assert f"hazardmap_qgis/{fields['icon']}" in files and "def classFactory" in files["hazardmap_qgis/__init__.py"]
    assert files["hazardmap_qgis/LICENSE"] == (ROOT / "LICENSE").read_text() and origin["python"] == sys.executable


def test_the_plugin_needs_only_qgis_and_python_3_9():
    for file in (ROOT / "qgis_plugin").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"), feature_version=(3, 9))))
        names = [each.name for node in nodes if isinstance(node, ast.Import) for each in node.names]
        names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
        assert {name.split(".")[0] for name in names} <= {"qgis", "osgeo", "processing", *sys.stdlib_module_names}
        assert not [node for node in nodes if isinstance(node, ast.Attribute) and node.attr == "exec_"]


def choices(module, name):
    tree = ast.parse((ROOT / f"qgis_plugin/algorithms/{module}.py").read_text(encoding="utf-8"))
    (value,) = [node.value for node in tree.body if isinstance(node, ast.Assign) and node.targets[0].id == name]
    return {each.value for each in getattr(value, "keys", None) or value.elts if isinstance(each, ast.Constant)}


def test_the_dialogs_offer_the_choices_that_hazardmap_has():
    assert choices("mapping", "PRODUCTS") | {"qgis"} == set(EVERY_PRODUCT)
    assert choices("sheet", "LAYERS") == set(sheet.LAYERS)
    assert choices("sheet", "PAPERS") == set(SheetSettings.model_json_schema()["properties"]["paper"]["enum"])
    legends = LandCover.model_json_schema()["properties"]["legend"]["anyOf"][0]["enum"]
    assert choices("map_hazard", "LEGENDS") == set(legends)
    severities = Burns.model_json_schema()["properties"]["severity_class"]["anyOf"][0]["enum"]
    assert choices("fire", "SEVERITIES") == set(severities)
    models = FireSettings.model_json_schema()["properties"]["volume_model"]["enum"]
    assert choices("fire", "VOLUME_MODELS") == set(models)
    assert choices("mapping", "UNITS") == set(Project.model_json_schema()["properties"]["units"]["enum"])
    assert choices("sale", "RULES") == set(ForestrySettings.model_json_schema()["properties"]["rules"]["enum"])
    assert choices("sale", "GOALS") <= set(ForestrySettings.model_fields)
    constructions = Roads.model_json_schema()["properties"]["construction"]["anyOf"][0]["enum"]
    assert {each.replace(" ", "_") for each in choices("sale", "CONSTRUCTIONS")} == set(constructions)
    assert all(rain_units.parse(unit).name == unit for unit in choices("base", "RAIN_UNITS"))


def test_a_pixel_of_an_older_folder_is_explained_without_the_fast_response(tmp_path):
    with zipfile.ZipFile(ROOT / "tests/fixtures/format_1.zip") as archive:
        archive.extractall(tmp_path)
    (record,) = tmp_path.rglob("run.json")
    answer = hazardmap.explain(record.parent, *at(205, 205))
    page = runpy.run_path(str(ROOT / "qgis_plugin/explanation.py"))["page"](answer, "older")
    assert f"{answer['water']['ratio']:.0%} of the soil" in page and "fast response" not in page.lower()


def test_a_zip_to_publish_names_its_repository_and_not_this_computer(tmp_path):
    command("qgis-plugin", tmp_path, "--url", "https://example.org/a%20b.git", "--email", "us@example.org")
    _, fields, origin = unpacked(tmp_path)
    assert (fields["tracker"], fields["email"]) == ("https://example.org/a%20b/issues", "us@example.org")
    assert origin == {"python": "", "source": "git+https://example.org/a%20b.git"}


@pytest.mark.parametrize("given", [["--url", "hazardmap"], ["--email", "a\nb"], ["no such folder"]])
def test_bad_options_get_a_message_and_no_zip(given, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = command("qgis-plugin", *given)
    assert done.returncode == 2 and done.stderr.startswith(f"Error: {given[0]}") and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("record", "source"),
    [
        (None, ""),
        ({"url": "file:///my%20wheels/hazardmap.whl", "archive_info": {}}, normpath("/my wheels/hazardmap.whl")),
        ({"url": "https://me:pw@example.org/h", "vcs_info": {"commit_id": "abc"}}, "git+https://example.org/h@abc"),
    ],
)
def test_the_source_of_this_installation_is_recorded(record, source, monkeypatch):
    installed = SimpleNamespace(read_text=lambda name: record and json.dumps(record))
    monkeypatch.setattr(metadata, "distribution", lambda name: installed)
    assert installed_from() == source


@pytest.mark.parametrize(("line", "folder"), [("", "out/site"), ('OUT = "maps\\new"', "maps/new")])
def test_the_plugin_is_told_where_a_project_writes(line, folder, tmp_path):
    (tmp_path / "site.toml").write_text(f'{line}\ndem = "dem.tif"')
    told = command("qgis-ask", "--project", tmp_path / "site.toml").stdout
    assert json.loads(told) == {"out": str(tmp_path / folder)}


@pytest.mark.parametrize(("units", "area"), [("us", "30 acres"), ("metric", "12 ha")])
def test_the_plugin_is_told_a_records_sentences_in_its_units(units, area, tmp_path):
    def record(area):
        case = {"name": "12 ha cut", "folder": "12_ha_cut", "units": [f"“The 12 ha unit” is {area}."]}
        return {"warnings": [f"{area} are cut."], "forestry": {"cases": [case]}, "answers": {"Where": f"On {area}."}}

    (tmp_path / "run.json").write_text(json.dumps(record("12 ha") | {"settings": {"units": units}}))
    assert json.loads(command("qgis-ask", "--record", tmp_path / "run.json").stdout) == record(area)


def test_a_record_that_cannot_be_read_gets_a_message(tmp_path):
    done = command("qgis-ask", "--record", tmp_path / "run.json")
    assert done.returncode == 2 and "not a record" in done.stderr
