"""Read USDA SSURGO and STATSGO2 tables from a download's folder or zip, from exports, or from a gSSURGO database."""

from collections.abc import Collection
from pathlib import Path

from hazardmap.errors import InputError, Notes
from hazardmap.gis import text
from hazardmap.inputs.ssurgo import components, database, text_files
from hazardmap.inputs.ssurgo.schema import LINK, OWN_KEY, PLACE, REQUIRED, Rows, SurveyTables, plain_key
from hazardmap.inputs.ssurgo.schema import TABLES as _TABLES
from hazardmap.soils.properties import Soil
from hazardmap.soils.survey import is_minor, map_unit_soil

_WITHOUT = {
    "corestrictions": "depth comes from the horizons alone",
    "chunified": "strength comes from the texture",
    "chtexturegrp": "texture comes from the sand and clay contents, or is the default",
    "chtexture": "texture comes from the texture groups or the sand and clay contents, or is the default",
}


def is_survey(path: Path) -> bool:
    """Whether a folder, zip or database holds the tables of a soil survey."""
    with text_files.listed(path) as files:
        if text_files.holds_survey(files):
            return True
    may_be = path.is_dir() or path.suffix.lower() in (*database.SUFFIXES, ".zip")
    return may_be and any(name.lower() == "chorizon" for _, name in database.layers(path))


def read_survey(path: Path, notes: Notes, keys: Collection[str] | None = None) -> dict[str, tuple[Soil, float]]:
    """Each map unit's soil and the share of the unit that has soil, by map-unit key. `keys` limits the units read."""
    text.require_file(path)
    if path.is_file() and path.suffix.lower() in (".txt", ".csv", ".tsv", ".xlsx", ".mdb", ".accdb"):
        raise InputError(
            f"{path}: a survey cannot be read from this file alone. Give the folder or zip that holds the tables "
            "mapunit, component and chorizon, each as a text or CSV file."
        )
    with text_files.listed(path) as files:
        source: SurveyTables = text_files.TextTables(path, files, notes)
        layers = [] if text_files.holds_survey(files) else database.layers(path)
        if any(name.lower() in REQUIRED for _, name in layers):
            source = database.Database(path, layers, notes)
        tables = _select(source, path, keys, notes)
    parts = components.by_unit(tables, path.name, notes)
    units = {
        row["mukey"]: map_unit_soil(row["mukey"], row["muname"], parts[plain_key(row["mukey"])], "soil survey")
        for row in sorted(tables["mapunit"], key=lambda row: (len(row["mukey"]), row["mukey"]))
    }
    minor = {key: soil.surface for key, (soil, share) in units.items() if share and is_minor(share)}
    if bare := [key for key, surface in minor.items() if surface != "soil"]:
        notes.warn(
            f"{path.name}: map units that are mostly rock or water count as such, and their minor soils were left "
            f"out: {components.some_of(bare)}."
        )
    if minor_only := [key for key, surface in minor.items() if surface == "soil"]:
        notes.warn(
            f"{path.name}: only minor soils are described in some map units, and stand for the whole of each: "
            f"{components.some_of(minor_only)}. Correct them with `table` under [soils] if you know better."
        )
    return units


def _select(source: SurveyTables, path: Path, keys: Collection[str] | None, notes: Notes) -> dict[str, Rows]:
    """The map units' rows in every table, found by following the keys from parent to child."""
    tables: dict[str, Rows] = {}
    known = {"mukey": set(map(text.clean, keys or ()))}
    absent = []
    for table, (stem, _, columns) in _TABLES.items():
        link = LINK[table]
        rows = source.rows(table, None if keys is None else known[link])
        if rows is None and table in REQUIRED:
            raise InputError(
                f"{path}: the survey's {table} table ({stem}.txt or {table}.csv) is missing or empty. Give the whole "
                "download, or add that table."
            )
        if rows is None and table in _WITHOUT and not (table == "chtexture" and "chtexturegrp" in absent):
            absent.append(table)
        parents = set(map(plain_key, known[link]))
        rows = [row for row in rows or () if row[link] and (table == "mapunit" or plain_key(row[link]) in parents)]
        if not rows and table in (REQUIRED if keys is None else REQUIRED[:1]):
            raise InputError(_no_match(source, path, table, keys))
        tables[table] = _distinct([dict.fromkeys(columns, "") | row for row in rows], table)
        if key_column := OWN_KEY.get(table):
            known[key_column] = {row[key_column] for row in tables[table]} - {""}
    notes.warn(*(f"{path.name} has no {table} table, so {_WITHOUT[table]}." for table in absent))
    return tables


def _no_match(source: SurveyTables, path: Path, table: str, keys: Collection[str] | None) -> str:
    sample = min((row[LINK[table]] for row in source.rows(table, None) or () if row[LINK[table]]), default="")
    if keys is None or not sample:
        return (
            f"{path}, {table}, {LINK[table]}: no row has a key that joins it to the other tables. Export all the "
            "tables together, from one survey."
        )
    given = f", such as '{min(keys)}'" if keys else ""
    return (
        f"{path}: none of its keys, such as '{sample}', is among those of the soil polygons{given}. Set `key` under "
        "[soils] to the column they share."
    )


def _distinct(rows: Rows, table: str) -> Rows:
    """The rows without the duplicates that come from a joined export or a second copy of a download."""
    key = OWN_KEY.get(table, "")
    seen: dict[object, dict[str, str]] = {}
    for row in sorted(rows, key=lambda row: [row[column] for column in _TABLES[table][2]]):
        cells = {column: plain_key(row[column]) for column in _TABLES[table][2]}
        first = seen.setdefault(cells.get(key) or tuple(cells.values()), row)
        if first is not row and (differ := [name for name, cell in cells.items() if plain_key(first[name]) != cell]):
            raise InputError(
                f"{row[PLACE]}, {differ[0]}: {key} {row[key]} has another value in {first[PLACE]}. Keep one of the "
                "rows, or one copy of the survey."
            )
    return list(seen.values())
