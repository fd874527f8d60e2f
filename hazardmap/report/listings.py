"""The report's tables: which columns they show, under what headings, and where on the map each row is."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from hazardmap.gis import geopackage
from hazardmap.gis.grid import Grid
from hazardmap.report import clicks
from hazardmap.report.columns import readable_names
from hazardmap.report.measures import METRIC, Measures
from hazardmap.report.words import NONE, figure, is_missing, one_in, percent, text
from hazardmap.risk.life import NEW_ANNUAL

MOST_ROWS, MOST_PLACES = 25, 200


def _part(share: Any) -> str:
    return percent(share) if share else "0"


def _lives(lives: Any) -> str:
    return figure(lives) if lives else NONE


def _years_to_a_death(lives: Any) -> str:
    """Where no people were given there are no deaths to count, which must not read as a small risk."""
    return one_in(lives) if lives else NONE


class ShownColumn(NamedTuple):
    """A column of one of the report's tables, with the function that formats its values."""

    key: str
    heading: str = ""  # replaces the column's readable name, as when it is shown in another unit
    shown: Callable[[Any], str] = figure
    only: str = ""  # "yearly" or "storm" to show it only for that kind of period
    measures: Measures = METRIC

    @property
    def is_text(self) -> bool:
        return self.shown not in (figure, percent, one_in, _part, _years_to_a_death, _lives)

    def cell(self, value: Any) -> str:
        return NONE if is_missing(value) else self.shown(self.measures.value(value, self.key))


def _text(key: str, heading: str = "", only: str = "") -> ShownColumn:
    return ShownColumn(key, heading, text, only)


_NAME, _IN_STORM = _text("name"), ShownColumn("chance", "Chance in this storm (%)", percent, "storm")
_SOURCE = _text("source")
_SIZES = [ShownColumn(f"volume_{years}y_m3", only="yearly") for years in (30, 100, 300)]
_DAMS = _text("verdict", "Against the guidelines for dams", "yearly")
_LIVES = [
    ShownColumn("life_loss_annual", "A death once in (years)", _years_to_a_death, "yearly"),
    ShownColumn("life_loss", "Lives lost", _lives, "storm"),
]
_THRESHOLDS = [
    ShownColumn(f"{kind}_{span}_mm") for kind in ("first", "threshold") for span in ("15min", "1h", "6h", "24h", "72h")
]
_COLUMNS = {
    "exposures": [
        _NAME,
        _text("landslide_verdict", "Verdict", "yearly"),
        ShownColumn("individual_risk", "One person's yearly risk of death: 1 in", one_in, "yearly"),
        ShownColumn("individual_risk_high", "At worst: 1 in", one_in, "yearly"),
        _text("planning_zone"),
        ShownColumn("chance_annual", "Hit once in (years)", one_in, "yearly"),
        _IN_STORM,
        _text("intensity"),
        _SOURCE,
        *_LIVES,
        ShownColumn("channels", "Mainly from", lambda names: text(names.split("; ")[0] or "the slope")),
    ],
    "parcels": [
        _NAME,
        _text("site_study"),
        _text("all_zones", "Zones"),
        ShownColumn("area_ha"),
        ShownColumn("high_share", "In the high runout zone (%)", _part),
        ShownColumn("source_share", "In a source zone (%)", _part),
        ShownColumn("zoned_share", "In any zone (%)", _part),
        ShownColumn("outside_ha"),
    ],
    "channels": [
        _NAME,
        ShownColumn("chance_annual", "A flow once in (years)", one_in, "yearly"),
        ShownColumn("chance_annual_high", "At worst (years)", one_in, "yearly"),
        ShownColumn("chance_annual_low", "At best (years)", one_in, "yearly"),
        _IN_STORM,
        ShownColumn("event_volume_m3", only="storm"),
        *_SIZES,
        _SOURCE,
        ShownColumn("watershed_ha"),
        ShownColumn("combined_pf_annual", "A structure fails once in (years)", one_in, "yearly"),
        *_LIVES,
        _DAMS,
    ],
    "structures": [
        _NAME,
        _text("design_verdict", only="yearly"),
        _text("kind"),
        _text("channel"),
        ShownColumn("chance_annual", "Meets a flow once in (years)", one_in, "yearly"),
        ShownColumn("pf_annual", "Fails once in (years)", one_in, "yearly"),
        ShownColumn("pf", "Chance of failing in this storm (%)", percent, "storm"),
        _SIZES[1],
        ShownColumn("capacity_m3"),
        _SOURCE,
    ],
    "summary": [
        _NAME,
        ShownColumn("mean_pf", "Mean susceptibility (Pf, %)", percent),
        ShownColumn("max_pf", "Highest (%)", percent),
        ShownColumn("unstable_share", "Unstable (%)", percent),
        ShownColumn("mapped_ha"),
        ShownColumn("mapped_m"),
        ShownColumn("mean_rate", "Its ground slides once in (years)", one_in, "yearly"),
        ShownColumn("slides_per_year"),
        ShownColumn("slides_per_storm"),
    ],
    "thresholds": [_NAME, *_THRESHOLDS, ShownColumn("return_years"), _SOURCE],
    "catchments": [
        _text("name", "Name"),
        ShownColumn("area_ha"),
        ShownColumn("slope_deg"),
        ShownColumn("unstable_ha"),
        ShownColumn("micro_pf", "Mean susceptibility (Pf, %)", percent),
        ShownColumn("water_ratio", "Soil depth saturated in the storm (%)", percent),
        ShownColumn("delivery_chance", "Chance of a slide into its stream (%)", percent),
    ],
}
_TITLES = {"exposures": "People and places", "thresholds": "Rain that brings slides", "catchments": "Worst catchments"}


class Listing(NamedTuple):
    name: str
    title: str
    total: int
    features: gpd.GeoDataFrame  # the first rows or all of them, with their shapes
    columns: list[ShownColumn]

    @property
    def rows(self) -> list[dict[str, Any]]:
        """Those that are shown. They hold every place that is over a limit, unless there are very many."""
        over = int((self.features["individual_risk"] > NEW_ANNUAL).sum()) if self.name == "exposures" else 0
        return [dict(row) for row in self.features.head(np.clip(over, MOST_ROWS, MOST_PLACES)).to_dict("records")]

    def highest(self, key: str) -> dict[str, Any] | None:
        """The row with the highest value in a column, unless none is above 0."""
        values = self.features[key].fillna(0)
        return dict(self.features.iloc[int(values.argmax())]) if values.max() > 0 else None

    def cells(self, row: dict[str, Any]) -> list[str]:
        return [each.cell(row[each.key]) for each in self.columns]


def where(shape: Any, grid: Grid) -> list[float]:
    """A shape's west, south, east and north bounds, in metres from the grid's upper left corner."""
    (west, south), (east, north) = grid.to_metres(np.reshape(shape.bounds, (2, 2))) * [1, -1]
    return [round(float(each), 1) for each in (west, south, east, north)]


def files_of(folder: Path, stem: str) -> list[Path]:
    """The GeoPackages that hold a layer: a single file, or else one for each kind of shape."""
    files = [folder / f"{stem}{end}.gpkg" for end in ("", "_points", "_lines", "_polygons")]
    return files[:1] if files[0].exists() else [each for each in files if each.exists()]


def ranked(folder: Path, stem: str, most: int | None) -> gpd.GeoDataFrame:
    """The `most` highest-ranked features of a layer, which may be split into one file for each kind of shape."""
    frame = pd.concat([geopackage.read_output(each, most=most) for each in files_of(folder, stem)], ignore_index=True)
    if stem == "catchments":
        frame["name"] = frame["catchment"].astype(str)
    frame["name"] = clicks.named(
        frame, frame["kind"].str.capitalize() if stem == "structures" else clicks.NOUNS.get(stem, "Feature")
    )
    if stem == "structures":
        frame["channel"] = clicks.named(frame.assign(name=frame["channel"]), "Channel")
    if stem == "exposures":
        frame["channels"] = frame["channels"].str.replace(r"(^|; )(\d+)(?=; |$)", r"\1Channel \2", regex=True)
        return clicks.worst_first(frame)[:most]
    return (frame.sort_values("rank", kind="stable") if "rank" in frame and stem != "parcels" else frame)[:most]


def _in_scenarios(table: pd.DataFrame) -> list[ShownColumn]:
    keys = [key for key in table if key.startswith("mean_pf_")]
    return [
        ShownColumn(key, f"The same, {key.removeprefix('mean_pf_').replace('_', ' ')} (%)", percent) for key in keys
    ]


def _of_a_scenario(scenario: str) -> list[ShownColumn]:
    """The columns of a summary that a scenario has."""
    return [
        _NAME,
        ShownColumn(f"mean_pf_{scenario}", "Mean susceptibility (Pf, %)", percent),
        ShownColumn(f"mean_rate_{scenario}", "Its ground slides once in (years)", one_in, "yearly"),
    ]


def _in_units(column: ShownColumn, measures: Measures) -> ShownColumn:
    return column._replace(heading=measures.heading(column.heading, column.key), measures=measures)


def read(
    folder: Path,
    tables: dict[str, pd.DataFrame],
    is_yearly: bool,
    measures: Measures = METRIC,
    scenario: str | None = None,
    has_dams: bool = False,
) -> dict[str, Listing]:
    """Build the listing of each table that has rows, in the report's order. `scenario` is the folder of one."""
    listings, order = {}, list(_COLUMNS)
    has_people = "lives_if_hit" in tables.get("exposures", ()) and tables["exposures"]["lives_if_hit"].any()
    for name in sorted(tables, key=lambda each: order.index(each.split("_")[0])):
        kind, table = name.split("_")[0], tables[name]
        if not len(table):
            continue
        own = folder / "scenarios" / scenario if scenario and kind != "summary" else folder
        is_whole = kind in ("exposures", "channels", "structures")  # the first screen names the worst of these
        features = ranked(own, "channels" if kind == "thresholds" else name, None if is_whole else MOST_ROWS)
        if kind == "thresholds":
            table = table[table["kind"] == "channel"]
            features = table.head(MOST_ROWS).assign(geometry=features.geometry.values, name=features["name"].values)
        headings = readable_names(f"{name}.csv")
        every = [*_COLUMNS[kind][:2], *_in_scenarios(table), *_COLUMNS[kind][2:]]
        columns = [
            _in_units(each._replace(heading=each.heading or headings[each.key]), measures)
            for each in (_of_a_scenario(scenario) if scenario and kind == "summary" else every)
            if each.key in features
            and (has_dams or each != _DAMS)
            and (has_people or each not in _LIVES)
            and features[each.key].notna().any()
            and each.only in ("", "yearly" if is_yearly else "storm")
        ]
        title = _TITLES.get(name) or name.removeprefix("summary_").replace("_", " ").capitalize()
        if len(table):
            listings[name] = Listing(name, title, len(table), features, columns)
    return listings
