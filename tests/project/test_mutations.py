"""Damaged project and case files give a result or an InputError, and sound TOML is read as it stands."""

import json
import random
import re
import shutil
import tomllib

import pytest
from helpers import ROOT

import hazardmap
from hazardmap import InputError
from hazardmap.commands import cases
from hazardmap.project.base import load, read_toml
from hazardmap.project.schema import Project

VALUES = [
    *("0", "-1", "1", "0.999", "1e-300", "1e300", "1e999", "nan", "-inf", "9" * 90, "0x7f", "1,5", "TRUE", "1e5"),
    *('""', '"x"', '"3 ft"', '"1 to 2"', '"\\u0000"', '"~x"', '"a\\"', '"."', "2001-02-03", "07:30:00"),
    *("[]", "[[]]", "[1, 'a']", "[{}]", "{}", "{ path = 1 }", "{ mean = [1], sd = {} }", "{ mean = 0, cov = 1 }"),
    *("{ mean = 2, sd = -1 }", "{ mean = 2, cov = 3, unit = 5 }", "[['a', 'b']]"),
]
MARKS = "\"'[]{}=,.#\n\\ -e0“”’\u00a0\0"


def mutated(text, rng):
    lines = [line for line in text.splitlines() if line and not line.startswith("#")]
    for _ in range(rng.choice((1, 1, 2, 3))):
        row, other = rng.randrange(len(lines)), rng.choice(lines)
        line, at = lines[row], rng.randrange(len(lines[row]) + 1)
        spot = rng.choice(list(re.finditer(r'(?<![\w"])\d[\d.e-]*|"[^"]*"', line)) or [re.search("$", line)])
        lines[row] = rng.choice(
            [
                *[line[: spot.start()] + rng.choice(VALUES) + line[spot.end() :]] * 3,
                f"{line.partition('=')[0]}= {rng.choice(VALUES)}",
                f"{other.partition('=')[0].strip('[]')} = {rng.choice(VALUES)}",
                line[:at] + rng.choice(MARKS) + line[at + rng.randrange(2) :],
                line[:at],
                line.upper(),
                other,
                "",
            ]
        )
    return "\n".join(lines)


def outcomes(text, count, read, path):
    """How many of `count` mutants were read. Any that fails otherwise is shown."""
    rng, read_count = random.Random(text), 0
    for _ in range(count):
        path.write_text(mutant := mutated(text, rng), encoding="utf-8")
        try:
            json.dumps(read(path), allow_nan=False)
            read_count += 1
        except InputError as error:
            assert str(path.parent) in str(error), mutant
        except Exception as error:
            error.add_note(mutant)
            raise
    return read_count


@pytest.mark.parametrize("name", ["sample", "scenarios", "screening", "regional", "options"])
def test_damaged_project_files(name, tmp_path):
    text = (ROOT / f"pipelines/{name}.toml").read_text(encoding="utf-8")
    assert 10 < outcomes(text, 200, lambda path: load(Project, path).model_dump(mode="json"), tmp_path / "p.toml") < 190


def test_damaged_project_files_with_their_inputs(clean, tmp_path):
    for name in ("dem.tif", "soils.gpkg"):
        shutil.copy(clean / name, tmp_path)
    text = '[dem]\npath = "dem.tif"\nz_unit = "m"\n[soils]\npath = "soils.gpkg"\n[storm]\nmean_mm = 99\nsd_mm = 9'
    assert outcomes(text, 60, lambda path: hazardmap.check(path).warnings, tmp_path / "p.toml")


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("kind", "count"), [("basin", 40), ("barrier", 30), ("overflow", 30), ("risk", 200)])
def test_damaged_case_files(kind, count, tmp_path):
    text = (ROOT / f"pipelines/{kind}.toml").read_text(encoding="utf-8").replace("100000", "100")
    assert outcomes(text, count, lambda path: cases.solve(kind, path), tmp_path / "case.toml")


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("basin", "capacity_m3 = 900\ndredging = 0.2\ncosts = { construction_per_m3 = 40, failure = 2e6 }"),
        ("barrier", "resistance_kn = 900\ncapacity_m3 = 4000\nwidth_m = 8"),
        ("overflow", "capacity_m3 = 900\nbank_height_m = { mean = 2, sd = 0.3 }\nwidth_m = 8"),
    ],
)
def test_damaged_case_files_with_a_load(kind, keys, tmp_path):
    shutil.copy(ROOT / "pipelines/deposits.csv", tmp_path)
    load = '[load]\ngradient = 0.2\ndeposits = { path = "deposits.csv", years = 120 }'
    text = f"target_annual_pf = 0.01\nlife_years = 50\n{keys}\n{load}"
    assert outcomes(text, 60, lambda path: cases.solve(kind, path), tmp_path / "case.toml")


def test_sound_toml_is_read_as_the_standard_reads_it(tmp_path):
    rng, path, compared = random.Random(0), tmp_path / "p.toml", 0
    text = (
        'a.b = "x\\n\\"y\\" # \\u00e9"\n"c d" = \'e\\f\'\n[[g . h]]\ni = [1,2, [3.5e2], { j = 1,k = "" }]\n'
        'l = """m ""n"" \\\\"""\no = \'\'\'p \'q\' \'\'\'\nr = 1979-05-27 07:32:00 # it\'s "s'
    )
    for _ in range(1000):
        mutant = mutated(text, rng)
        try:
            wanted = tomllib.loads(mutant)
        except tomllib.TOMLDecodeError:
            continue
        if "path" not in mutant:
            path.write_text(mutant, encoding="utf-8")
            assert repr(read_toml(path)) == repr(wanted), mutant
            compared += 1
    assert compared > 200
