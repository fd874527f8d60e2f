"""Every number and list has a range, which the messages and the manual state."""

import re
import typing

import pytest
from helpers import ROOT, rerun
from pydantic import BaseModel

from hazardmap import InputError
from hazardmap.project import cases, reader
from hazardmap.project.base import Range, checked, section_at
from hazardmap.project.schema import Project

MANUAL = (ROOT / "docs/project-file.md").read_text(encoding="utf-8")
MODELS = {
    "Keys": Project,
    "Basin": cases.BasinCase,
    "Barrier": cases.BarrierCase,
    "Overflow": cases.OverflowCase,
    "Risk": cases.RiskCase,
    "Uncertain values": cases.Variable,
}
ANY_NUMBER = {"nodata", "mean", "sd"}  # the last two are held by the key that they belong to


def stated(annotation, key, found=None):
    """A key's range as the manual writes it; empty for what is not a number or a list."""
    origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        return stated(parts[0], key, next((each for each in parts[1:] if isinstance(each, Range)), found))
    if origin is list:
        assert found, f"{key} needs a length"
        return " of ".join(filter(None, [f"{found} entries", stated(parts[0], key)]))
    if origin and origin is not typing.Literal:
        return next(filter(None, (stated(each, key, found) for each in parts)), "")
    assert found or annotation not in (int, float, cases.Variable) or key in ANY_NUMBER, f"{key} needs a range"
    return str(found) if found and annotation is not str else ""


def fields(model, place=()):
    for key, field in model.model_fields.items():
        yield (*place, key), field.rebuild_annotation()
        if (inner := section_at(model, (key,))) and inner is not cases.Variable:
            yield from fields(inner, (*place, key))


def manual_rows(heading):
    """The places of each row's keys, and its Range cell."""
    table = re.search(rf"(?ms)^#+ {heading}\n.*?^(\|.*?)\n(?!\|)", MANUAL)[1].splitlines()
    names, section = [cell.strip() for cell in table[0].split("|")], ""
    for line in table[2:]:
        row = dict(zip(names, (cell.strip() for cell in line.split("|")), strict=True))
        section = row.get("Section") or section
        start = () if section in ("", "top") else tuple(section.strip("`[]").split("."))
        yield [(*start, key) for key in re.findall(r"`(\w+)", row["Key"])], row["Range"]


@pytest.mark.parametrize("heading", MODELS)
def test_the_manual_gives_every_range(heading):
    ranges = {place: stated(annotation, place[-1]) for place, annotation in fields(MODELS[heading])}
    listed = set()
    has_load = issubclass(MODELS[heading], cases.LoadedCase)
    for places, cell in (*manual_rows(heading), *(manual_rows("Load") if has_load else ())):
        wanted = [ranges[place] for place in places if ranges[place]]
        if wanted or not ANY_NUMBER & {place[-1] for place in places}:
            assert cell == "; ".join(wanted[:1] if len(set(wanted)) == 1 else wanted), places
        listed.update(places)
    # These repeat the keys of `land`, `soils` and `volume_regression`.
    repeats = {place for place in ranges if {"scenarios", "depth_regression", "regional"} & set(place[:-1])}
    repeats |= {place for place in ranges if "others" in place}  # how a list of layers is held
    assert {place for place, text in ranges.items() if text} - repeats <= listed


def test_the_manual_gives_the_readers_limits():
    for limit in (f"{reader.MOST_BYTES:,} bytes", f"{reader.MOST_LEVELS} levels", f"{reader.LONGEST_TEXT:,} char"):
        assert limit in MANUAL


def test_the_reader_knows_every_key_that_takes_a_path():
    def takes_path(model, place, annotation):
        inner = section_at(model, place)
        return "path" in inner.model_fields if inner and issubclass(inner, BaseModel) else "Path" in str(annotation)

    found = {p[-1] for model in MODELS.values() for p, annotation in fields(model) if takes_path(model, p, annotation)}
    assert found == reader.PATH_KEYS


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"channels": {"scour_m3_per_m": 1e300}}, "scour_m3_per_m: 1e+300 is not allowed. Give 0 to 1000."),
        ({"channels": {"snap_m": float("nan")}}, "snap_m: nan is not allowed. Give 0.01 to 2000."),
        ({"storm": {"mean_in": 200}}, "storm.mean_mm: 5080 is not allowed. Give 1 to 3000."),
        ({"storm": {"life_years": 10**5000}}, "life_years: a number so long is not allowed. Give 1 to 1000."),
        ({"stability": {"samples": 1e300}}, "samples: 1e+300 is not allowed. Give 10 to 10000."),
        ({"stability": {"breaks": []}}, "breaks: a length of 0 is not allowed. Give 1 to 8 entries."),
        ({"stability": {"breaks": [0.1, 50]}}, "breaks.2: 50 is not allowed. Give 1e-12 to 0.999999."),
        ({"area": {"outlet": [True, 3]}}, "area.outlet: true is not a value it can take."),
        ({"title": "x" * 501}, "title: a length of 501 is not allowed. Give 0 to 500 characters."),
        ({"format_version": 2}, "format_version: the file is from a newer hazardmap."),
    ],
)
def test_a_value_out_of_range_is_told_the_range(settings, message, tmp_path):
    with pytest.raises(InputError, match=re.escape(message)):
        checked(Project, {"dem": "dem.tif", **settings}, "p.toml", tmp_path)


@pytest.mark.slow
def test_any_nodata_value_reaches_the_record_of_a_run(clean, tmp_path):
    record = rerun(clean, tmp_path, dem={"nodata": [-3.4e38, float("nan"), "NaN", "-9999"]})
    assert record["settings"]["dem"]["nodata"] == [-3.4e38, "nan", "nan", -9999]
