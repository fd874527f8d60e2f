"""report.html: one file that works offline."""

import re
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from hazardmap.gis import rasters
from hazardmap.report import answers, charts, design_tables, listings, styles, web_map, words
from hazardmap.report.limits import LIMITS
from hazardmap.report.listings import MOST_ROWS
from hazardmap.report.measures import Measures
from hazardmap.report.web_map import LONGEST_SIDE, MOST_SHAPES

__all__ = ["LONGEST_SIDE", "MOST_ROWS", "MOST_SHAPES", "write"]


def _leaflet(name: str) -> str:
    text = (files("xstatic.pkg.leaflet") / "data" / name).read_text(encoding="utf-8")
    return re.sub(r"//# sourceMappingURL=.*", "", text)


def write(
    folder: Path, record: dict[str, Any], tables: dict[str, pd.DataFrame], drawn: dict[str, Any] | None = None
) -> None:
    """`drawn` is `web_map.data`, if it is at hand."""
    grid = rasters.grid_of(folder / "hillshade.tif", record["grid"]["unit_m"])
    tables = dict(tables)
    measures = Measures.of(record).keeping(tables.get("channels", {}).get("name", ()))
    curves = tables.pop("curves", pd.DataFrame())
    loads, options = (tables.pop(name, pd.DataFrame()).to_dict("records") for name in ("loads", "options"))
    listed = listings.read(folder, tables, words.is_yearly(record), measures)
    channels = listed["channels"].rows if "channels" in listed else []
    environment = Environment(
        loader=PackageLoader("hazardmap.report"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters |= {
        "number": words.formatted,
        "heading": words.heading,
        "rough": words.rough,
        "band": words.with_band,
        "name": lambda path: Path(path).name,
        "where": partial(listings.where, grid=grid),
        "text": words.text,
        "setting": words.setting,
        "said": measures.text,
        "area": lambda ha: measures.value(ha, "_ha"),
        "under": measures.under,
    }
    governing = [*record.get("understated", []), *answers.governing(record)]
    page = environment.get_template("report.html").render(
        run=record,
        measures=measures,
        area_unit="acres" if measures.is_us else "ha",
        governing=governing,
        warnings=[text for text in record["warnings"] if text not in governing],
        answers=answers.answers(record, listed),
        next_steps=answers.next_steps(record, listed),
        map=drawn or web_map.data(folder, record, grid),
        leaflet={kind: _leaflet(f"leaflet.{kind}") for kind in ("js", "css")},
        class_steps=styles.class_layer("", "", "", record).steps,
        tables=listed.values(),
        charts=zip(channels, charts.of_channels(folder, grid, channels, curves, measures), strict=True),
        loads=design_tables.of_loads(loads, measures),
        options=design_tables.of_options(options),
        frame=charts,
        plots={file.stem: web_map.uri(file.read_bytes(), "png") for file in folder.glob("*.png")},
        storm=words.storm_text(record),
        same_classes=[each for each in record["scenarios"] if "classes" not in each],
        rates=words.rate_rows(record, measures),
        limits=LIMITS,
    )
    (folder / "report.html").write_text(page, encoding="utf-8")
