"""Read a survey's tables from a GeoPackage, SQLite file or file geodatabase, using attribute filters."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError

from hazardmap.errors import Notes
from hazardmap.gis import text, vectors
from hazardmap.gis.names import gdal_name
from hazardmap.inputs.ssurgo.schema import LINK, PLACE, TABLES, Rows, check_columns, column_name, plain_key

SUFFIXES = (".gpkg", ".gdb", ".sqlite")
_MOST_KEYS = {"GPKG": 50_000, "SQLite": 50_000}  # keys in one filter; other drivers try every key on every row
_UNREADABLE = (
    "GDAL cannot read it; it may be damaged or cut short. Download it again, or export its layers and tables as a "
    "GeoPackage."
)
Layers = list[tuple[str, str]]  # source and name


def layers(path: Path) -> Layers:
    """The layers of a database, or of those in a folder or zip."""
    if path.suffix.lower() not in SUFFIXES:
        if path.is_dir():
            inside = sorted(file for file in path.rglob("*") if file.suffix.lower() in SUFFIXES)
            return [layer for file in inside if not file.name.startswith("._") for layer in layers(file)]
        return [(gdal_name(source), name) for source, name, _ in vectors.layers(path)]
    with vectors.reading(lambda: f"{path}: {_UNREADABLE}"):
        source = gdal_name(path)
        names = [name for name, _ in pyogrio.list_layers(source)]
        if path.suffix.lower() == ".sqlite":  # GDAL lists only its spatial tables, but opens the others by name
            for table in sorted(TABLES.keys() - set(map(str.lower, names))):
                with suppress(DataLayerError):
                    names.append(pyogrio.read_info(source, layer=table)["layer_name"])
    return [(source, name) for name in names]


def _cell(value: Any) -> str:
    if isinstance(value, str) and value.isascii() and value.isdigit():  # a fast path for most keys
        return value
    return text.clean(value).removesuffix(".0")


def _filter(field: str, keys: Collection[str], is_number: bool) -> str:
    """An SQL condition that a field is one of the keys, as digits or quoted strings. Empty if no key could match."""
    plain = set(map(plain_key, keys))
    if is_number:
        literals = {key for key in plain if key.isascii() and key.isdigit()}
    else:
        literals = {"'" + key.replace("'", "''") + "'" for key in plain.union(keys) if "\0" not in key}
    quoted = field.replace('"', '""')
    return f'"{quoted}" IN ({",".join(sorted(literals))})' if literals else ""


@dataclass
class Database:
    path: Path
    layers: Layers
    notes: Notes

    def rows(self, table: str, keys: Collection[str] | None) -> Rows | None:
        """The rows linked to `keys`, or all rows if `keys` is None. Returns None if the table is absent or empty."""
        with vectors.reading(lambda: f"{self.path}, {table}: {_UNREADABLE}"):
            by_layer = [self._rows(source, name, keys) for source, name in self.layers if name.lower() == table]
        return None if all(rows is None for rows in by_layer) else [row for rows in by_layer for row in rows or ()]

    def _rows(self, source: str, layer: str, keys: Collection[str] | None) -> Rows | None:
        table, place = layer.lower(), f"{self.path}, {layer}"
        info = pyogrio.read_info(source, layer=layer)
        kinds = {info["fid_column"]: "int", **dict(zip(info["fields"], info["dtypes"], strict=True))}
        fields = {name: field for field in kinds if (name := column_name(table, field)) in TABLES[table][2]}

        def read(columns: Iterable[str], **options: Any) -> pd.DataFrame:
            frame = pyogrio.read_dataframe(
                source, layer=layer, columns=list(columns), read_geometry=False, fid_as_index=True, **options
            )
            return frame.assign(**{info["fid_column"]: frame.index})  # newer databases use the key as the row id

        if not len(first := read(fields.values(), max_features=1)):
            return None
        check_columns(table, fields, place, self.notes)
        link = fields[LINK[table]]
        is_number, sample = kinds[link] != "object", first[link].iloc[0]
        # A query cannot match every spelling, so the user's keys and padded keys are compared in Python instead.
        is_exact = table != "mapunit" and (is_number or sample == plain_key(_cell(sample)))
        choice: dict[str, Any]
        if keys is None:
            choice = {}
        elif is_exact and len(keys) <= _MOST_KEYS.get(info["driver"], 100):
            choice = {"where": _filter(link, keys, is_number)}
        else:
            wanted = set(map(plain_key, keys))
            choice = {"fids": [i for i, key in read([link])[link].items() if plain_key(_cell(key)) in wanted]}
        if not all(choice.values()):
            return []
        return [
            dict(zip(fields, map(_cell, cells), strict=True)) | {PLACE: f"{place}, row {number}"}
            for number, *cells in read(fields.values(), **choice)[list(fields.values())].itertuples(name=None)
        ]
