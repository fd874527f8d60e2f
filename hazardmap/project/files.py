"""The entries of a project file that name a file, each with the keys that say how to read it."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, SerializerFunctionWrapHandler, field_validator, model_serializer, model_validator

from hazardmap.gis.text import plain_name
from hazardmap.project.base import File, Name, Range, Section, Share, as_list, listed

BandNumber = Annotated[int, Range(1, 65_535)]
Year = Annotated[float, Range(1800, 2500)]


class FileSource(Section):
    """A file, which may be given as just its path."""

    path: File
    columns: dict[str, str] = {}

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str | Path) else value


class Vector(FileSource):
    layer: str | None = None
    crs: str | None = None

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        value = super().shorthand(value)
        for key, given in value.items() if isinstance(value, dict) else ():
            if plain_name(key) == "path" and isinstance(given, str | Path) and "|layername=" in str(given):
                path, layer = str(given).split("|layername=", 1)  # as QGIS writes it
                return {**value, key: path, "layer": layer}
        return value


class Layers(Vector):
    """One layer, or a list of them, which is held as its first and the `others`."""

    others: Annotated[list[Vector], Range(0, 19)] = []

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        if not isinstance(value, list | tuple):
            return dict(value) if type(value) is Vector else super().shorthand(value)
        if not 1 <= len(value) <= 20:
            raise ValueError(f"a list of {len(value)} layers is not allowed. Give 1 to 20")
        first = dict(value[0]) if isinstance(value[0], Vector) else super().shorthand(value[0])
        return first | {"others": list(value[1:])} if isinstance(first, dict) else first

    @model_serializer(mode="wrap")
    def _omit_empty_others(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in dump(self).items() if value or key != "others"}

    @property
    def each(self) -> list[Vector]:
        return [self, *self.others]


class Raster(Section):
    """A raster of one property, which may be given as just its path."""

    path: File
    band: BandNumber | None = None
    crs: str | None = None
    nodata: Annotated[list[float], Range(0, 20), BeforeValidator(as_list)] = []
    layer: str | None = None

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        if isinstance(value, str):  # the reader cannot tell that this is a path, in which \t or \n starts a name
            value = value.translate(
                {ord(code): f"\\{letter}" for code, letter in zip("\b\t\n\f\r", "btnfr", strict=True)}
            )
        return {"path": value} if isinstance(value, str | Path) else value


class Survey(Vector):
    survey: File | None = None
    table: FileSource | None = None
    key: str | None = None
    band: BandNumber | None = None


class StationFile(FileSource):
    elevation_m: Annotated[float, Range(-450, 8850)] | None = None
    precipitation_unit: str | None = None
    temperature_unit: str | None = None
    wind_unit: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    snow: bool = True


class RainTable(Section):
    """Depth or intensity by duration and return period, which may be given as just its path."""

    path: File
    unit: str | None = None

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return FileSource.shorthand(value)


Legend = Literal[
    "nlcd", "worldcover", "corine", "corine_grid", "cgls_lc100", "esa_cci", "esri", "dynamic_world", "globeland30",
    "modis_igbp", "landfire_evc",
]  # fmt: skip


class LandCover(Vector):
    """Polygons, or a raster of classes."""

    legend: Legend | None = None
    table: FileSource | None = None
    band: BandNumber | None = None

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return dict(value) if type(value) is Vector else super().shorthand(value)


class Burns(Vector):
    """A burn: its polygons, its rasters, or both."""

    path: File | None = None  # type: ignore[assignment]
    dnbr: Raster | None = None
    severity: Raster | None = None
    severity_class: Literal["low", "moderate", "high"] | None = None
    years_since: Annotated[float, Range(0, 1000)] | None = None
    burn_year: Year | None = None

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return dict(value) if type(value) is Vector else super().shorthand(value)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.path or self.dnbr or self.severity or self.severity_class):
            raise ValueError("give its polygons as path, or its dnbr, severity or severity_class")
        if self.severity_class and (self.dnbr or self.severity):
            raise ValueError("the rasters give the severity. Remove severity_class")
        if self.burn_year and self.years_since is not None:
            raise ValueError("give burn_year or years_since, not both")
        return self


Construction = Literal["sidecast", "compacted", "full_bench"]


class Roads(Vector):
    """Centre lines. The last three keys stand for any road that has no value of its own."""

    drains: Vector | None = None
    width_m: Annotated[float, Range(2, 40)] | None = None
    construction: Construction | None = None
    drain_spacing_m: Annotated[float, Range(10, 5000)] | None = None

    @field_validator("construction", mode="before")
    @classmethod
    def _plain(cls, value: Any) -> Any:
        return plain_name(value) if isinstance(value, str) else value


class KfSource(Vector):
    """One number, or the path of a raster or of polygons."""

    path: File | None = None  # type: ignore[assignment]
    band: BandNumber | None = None
    value: Share | None = None

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        is_number = isinstance(value, int | float) or isinstance(value, str) and re.fullmatch(r"[-+\d.,]+", value)
        return {"value": value} if is_number else super().shorthand(value)

    @model_validator(mode="after")
    def _one(self) -> Self:
        if (self.path is None) == (self.value is None):
            raise ValueError("give a number, or the path of a raster or of polygons")
        return self


class Inventory(Vector):
    years: Annotated[float, Range(0.1, 10_000)] | None = None
    within: Vector | None = None
    column: str | None = None


class Deposits(Vector):
    """Dated debris flows, as a table or a layer."""

    years: Annotated[float, Range(1, 100_000)] | None = None
    smallest_m3: Annotated[float, Range(1, 1e8)] | None = None


class Streams(Vector):
    """Lines, of which only those with one of `types` count, if any are listed."""

    types: Annotated[list[Name], Range(0, 100), BeforeValidator(listed)] = []


class Summary(Vector):
    name: Name | None = None

    @property
    def file_stem(self) -> str:
        return f"summary_{plain_name(self.name or self.layer or self.path.stem)[:60]}"
