"""report.html: one file that works offline."""

import re
from collections.abc import Mapping
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd

from hazardmap.gis import rasters
from hazardmap.gis.grid import Grid
from hazardmap.report import answers, charts, design_tables, listings, pages, styles, web_map, words, zone_words
from hazardmap.report.limits import LIMITS
from hazardmap.report.listings import MOST_ROWS
from hazardmap.report.measures import Measures
from hazardmap.report.web_map import LONGEST_SIDE, MOST_SHAPES

__all__ = ["LONGEST_SIDE", "MOST_ROWS", "MOST_SHAPES", "write"]
Tables = dict[str, pd.DataFrame]


def _leaflet(name: str) -> str:
    text = (files("xstatic.pkg.leaflet") / "data" / name).read_text(encoding="utf-8")
    return re.sub(r"//# sourceMappingURL=.*", "", text)


def _case(
    folder: Path, run: dict[str, Any], scenario: dict[str, Any] | None, tables: Tables, grid: Grid
) -> dict[str, Any]:
    """The parts of the page that change with the switch, for the base or for a scenario."""
    record, tables = words.as_a_run(run, scenario), dict(tables)
    measures = Measures.of(run).keeping(tables.get("channels", {}).get("name", ()))
    curves, loads = (tables.pop(name, pd.DataFrame()) for name in ("curves", "loads"))
    tables.pop("options", None)
    has_dams = words.shows_dam_guidelines(record)
    listed = listings.read(folder, tables, words.is_yearly(record), measures, (scenario or {}).get("folder"), has_dams)
    channels = listed["channels"].rows if "channels" in listed else []
    governing, warnings = answers.warnings(run, scenario)
    return {
        "run": record,
        "scenario": scenario,
        "is_yearly": words.is_yearly(record),
        "has_dams": has_dams,
        "understated": [text for text in governing if text in run.get("understated", ())],
        "governing": [text for text in governing if text not in run.get("understated", ())],
        "warnings": warnings,
        "verdicts": answers.verdicts(record, listed),
        "answers": answers.answers(record, listed),
        "next_steps": answers.next_steps(record, listed),
        "tables": listed.values(),
        "charts": list(zip(channels, charts.of_channels(folder, grid, channels, curves, measures), strict=True)),
        "loads": design_tables.of_loads(loads.to_dict("records"), measures),
        "storm": words.storm_text(record),
    }


def write(
    folder: Path,
    record: dict[str, Any],
    tables: Tables,
    drawn: dict[str, Any] | None = None,
    of_scenarios: Mapping[str, Tables] | None = None,
) -> None:
    """`drawn` is `web_map.data`, if it is at hand. `of_scenarios` has each scenario's tables, by its folder."""
    grid = rasters.grid_of(folder / "hillshade.tif", record["grid"]["unit_m"])
    measures = Measures.of(record).keeping(tables.get("channels", {}).get("name", ()))
    environment = pages.templates()
    environment.filters |= {
        "number": words.formatted,
        "heading": words.heading,
        "rough": words.in_full,
        "one_death": words.one_death,
        "as_percent": words.as_percent,
        "name": lambda path: Path(path).name,
        "where": partial(listings.where, grid=grid),
        "text": words.text,
        "setting": lambda section: words.without_exponents(words.setting(section)),
        "said": lambda text: words.without_exponents(measures.text(text)),
        "area": lambda ha: measures.value(ha, "_ha"),
        "under": measures.under,
    }
    scenarios = record["scenarios"][: web_map.MOST_SCENARIOS]
    cases = [_case(folder, record, None, tables, grid)]
    cases += [_case(folder, record, each, (of_scenarios or {}).get(each["folder"], {}), grid) for each in scenarios]
    page = environment.get_template("report.html").render(
        run=record,
        cases=cases,
        measures=measures,
        area_unit="acres" if measures.is_us else "ha",
        map=drawn or web_map.data(folder, record, grid),
        leaflet={kind: _leaflet(f"leaflet.{kind}") for kind in ("js", "css")},
        class_steps=styles.class_layer("", "", "", record).steps,
        options=design_tables.of_options(tables.get("options", pd.DataFrame()).to_dict("records")),
        frame=charts,
        zone_words=zone_words,
        pf_name=words.pf_name,
        plots={file.stem: web_map.uri(file.read_bytes(), "png") for file in folder.glob("*.png")},
        same_classes=[each for each in record["scenarios"] if "classes" not in each],
        rates=words.rate_rows(record, measures),
        limits=LIMITS,
    )
    (folder / "report.html").write_text(page, encoding="utf-8")
