"""The sections of the project file. docs/project-file.md describes every key."""

import math
from datetime import date, datetime, time
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AllowInfNan,
    BeforeValidator,
    SerializerFunctionWrapHandler,
    SkipValidation,
    field_serializer,
    field_validator,
    model_serializer,
    model_validator,
)

from hazardmap.gis.text import plain_name
from hazardmap.project.base import (
    File,
    Name,
    Probability,
    Range,
    Section,
    Seed,
    Share,
    as_list,
    listed,
    priced_per_m3,
    section_at,
)
from hazardmap.project.files import (
    BandNumber,
    Burns,
    Deposits,
    FileSource,
    Inventory,
    KfSource,
    LandCover,
    Layers,
    RainTable,
    Raster,
    Roads,
    StationFile,
    Streams,
    Summary,
    Survey,
    Vector,
    Year,
)

Coordinate = Annotated[float, Range(-1e9, 1e9)]
Money = Annotated[float, Range(0, 1e15)]
Names = Annotated[list[Name], Range(0, 10_000), BeforeValidator(listed)]


class DemSettings(Section):
    path: Annotated[list[File], Range(1, 100_000)]
    crs: str | None = None
    z_unit: str | None = None
    cell_m: Annotated[float, Range(0.05, 2000)] | None = None
    band: BandNumber | None = None
    nodata: Annotated[list[Annotated[float, AllowInfNan()]], Range(0, 20)] | None = None
    water: bool = True
    layer: str | None = None

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"path": value}

    @field_validator("path", "nodata", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        return None if value is None else as_list(value)

    @field_serializer("nodata", when_used="json-unless-none")
    def _as_json(self, values: list[float]) -> list[float | str]:
        return [each if math.isfinite(each) else str(each) for each in values]


class TerrainSettings(Section):
    routing: Literal["pyflwdir", "pysheds"] = "pyflwdir"
    stream_area_ha: Annotated[float, Range(0.001, 1e6)] = 5.0
    stretch_m: Annotated[float, Range(20, 1e6)] = 400.0


class SoilSettings(Survey):
    path: File | None = None  # type: ignore[assignment]
    rasters: dict[str, Raster] = {}
    regional: Survey | None = None
    measurements: Vector | None = None
    catchment_measurements: FileSource | None = None
    accept_unusual: bool = False
    depth_follows_terrain: bool = True
    correlation_m: Annotated[float, Range(0.01, 1e6)] = 10.0
    patch_ha: Annotated[float, Range(0.0001, 1e6)] = 2.0
    pumice_ks_m_s: Annotated[float, Range(1e-8, 0.2)] = 1e-2
    refill_years: Annotated[float, Range(10, 1e6)] | None = None
    yearly_erosion_mm: Annotated[float, Range(0.001, 20)] | None = None
    diffusivity_m2_s: Annotated[float, Range(1e-9, 1)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.path and (self.survey or self.table):
            raise ValueError("a survey or table needs polygons or a raster of zones to join to. Add path")
        if self.refill_years and self.yearly_erosion_mm:
            raise ValueError("yearly_erosion_mm sets the refill time itself. Remove it, or refill_years")
        return self


class Snow(Section):
    elevation_m: Annotated[float, Range(-450, 8850)]
    probability: Share
    pack_mm: Annotated[float, Range(0.1, 10_000)]
    air_c: Annotated[float, Range(-20, 25)] = 5.0
    wind_m_s: Annotated[float, Range(0, 40)] = 4.0


class Event(Section):
    name: Name
    depth_mm: Annotated[float, Range(0.1, 5000)] | None = None
    start: date | None = None
    end: date | None = None
    cov: Share = 0.1
    rain: StationFile | None = None
    duration_h: Annotated[float, Range(0.25, 1440)] | None = None
    raster: File | None = None
    raster_unit: str | None = None
    raster_band: BandNumber | None = None
    raster_layer: str | None = None
    raster_crs: str | None = None

    @field_validator("start", "end", mode="before")
    @classmethod
    def _whole_day(cls, value: Any) -> Any:
        if isinstance(value, datetime) and value.time() != time():
            raise ValueError(f"give a whole day, as in {value.date()}")
        return value

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.end and not self.start or not self.rain and self.start and (self.depth_mm or not self.end):
            raise ValueError("give either depth_mm, or start and end dates in the record")
        if not (self.depth_mm or self.start or self.rain or self.raster):
            raise ValueError("give depth_mm, a file of rain, a raster of depth, or start and end dates in the record")
        if self.raster and (self.depth_mm or self.raster_unit == "factor"):
            raise ValueError("raster gives the depth. It needs the raster_unit of a depth, and no depth_mm")
        if self.duration_h and (self.start or self.rain):
            raise ValueError("the storm's own rain sets how long it lasts. Remove duration_h")
        if self.start and self.end and not 0 <= (self.end - self.start).days <= 60:
            raise ValueError("end must be from 0 to 60 days after start")
        return self


class StormSettings(Section):
    life_years: Annotated[float, Range(1, 1000)] = 10.0
    mean_mm: Annotated[float, Range(1, 3000)] | None = None
    sd_mm: Annotated[float, Range(0, 3000)] | None = None
    per_year: Annotated[float, Range(0.1, 20)] = 2.0
    duration_h: Annotated[float, Range(0.25, 1440)] | None = None
    small_rain_mm_per_day: Annotated[float, Range(0, 60)] | None = None
    record: StationFile | None = None
    fit: Literal["gumbel", "pareto"] = "gumbel"
    table: RainTable | None = None
    snow: Snow | None = None
    event: Event | None = None
    raster: File | None = None
    raster_unit: str | None = None
    raster_band: BandNumber | None = None
    zones: Vector | None = None
    raster_layer: str | None = None
    raster_crs: str | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.table and (self.mean_mm or self.sd_mm is not None or self.record):
            raise ValueError(
                "a table sets the storms itself. Remove mean_mm, sd_mm and record; one storm's record is `rain` under "
                "[storm.event]"
            )
        if self.fit != "gumbel" and not self.record:
            raise ValueError("fit is for a station record. Add record, or remove fit")
        if self.event and self.event.raster and (self.raster or self.zones):
            raise ValueError("the event's raster sets its depth everywhere. Remove raster and zones under [storm]")
        if self.record and (self.mean_mm or self.sd_mm is not None or self.snow):
            raise ValueError("a record sets mean_mm, sd_mm and snow itself. Remove those keys, or the record")
        if self.event and self.event.start and not (self.record or self.event.rain):
            raise ValueError("an event given by dates needs a record. Add one, or give the event's depth_mm")
        if self.raster and self.zones:
            raise ValueError("give raster or zones, not both")
        if self.life_years * self.per_year < 1:
            raise ValueError("the design life holds less than one storm. Raise life_years or per_year")
        return self


class LandSettings(Section):
    year: Year | None = None
    cover: LandCover | None = None
    rasters: dict[str, Raster] = {}
    harvest: Vector | None = None
    burns: Burns | None = None
    surcharge_kpa: Annotated[float, Range(0, 100)] | None = None
    leave: Vector | None = None
    roads: Roads | None = None
    retired_roads: Names = []


class FireSettings(Section):
    kf: KfSource | None = None
    volume_model: Literal["regional", "gartner", "gartner_long_term"] = "regional"


# Keys that replace those of a section of the project; or a file that stands for its `path`; or false for no section.
Changes = Annotated[bool | Any, SkipValidation()]
SCENARIO_SECTIONS = ("terrain", "soils", "storm", "land", "fire", "stability", "inventory", "channels", "screening")
GRID_SECTIONS = ("dem", "area", "compute")  # which all the cases of a site share


class ScenarioSettings(LandSettings):
    """Its sections are checked once they are merged with the project's."""

    name: Annotated[str, Range(1, 500)]
    storm_factor: Annotated[float, Range(0.2, 5)] = 1.0
    terrain: Changes = None
    soils: Changes = None
    storm: Changes = None
    land: Changes = None
    fire: Changes = None
    stability: Changes = None
    inventory: Changes = None
    channels: Changes = None
    screening: Changes = None

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        for key in map(plain_name, value) if isinstance(value, dict) else ():
            if key in GRID_SECTIONS:
                raise ValueError(f"`{key}` sets the grid, which all the cases of a site share. Make another project")
            owners = [name for name in SCENARIO_SECTIONS if key in section_at(Project, (name,)).model_fields]
            if owners and key not in cls.model_fields:
                raise ValueError(f"`{key}` is a key of [{owners[0]}]. Give it as {owners[0]} = {{ {key} = ... }}")
        return value

    @model_serializer(mode="wrap")
    def _without_empty_sections(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in dump(self).items() if value is not None or key not in SCENARIO_SECTIONS}

    @property
    def sections(self) -> dict[str, Any]:
        return {name: changes for name in SCENARIO_SECTIONS if (changes := getattr(self, name)) is not None}

    @property
    def folder(self) -> str:
        return plain_name(self.name)[:60] or "scenario"


class StabilitySettings(Section):
    breaks: Annotated[list[Probability], Range(1, 8)] = [0.01, 0.1, 0.5]
    unstable_pf: Probability = 0.1
    slide_m: Annotated[float, Range(2, 200)] | None = None
    water_cell_m: Annotated[float, Range(0.5, 500)] = 10.0
    method: Literal["fosm", "monte_carlo"] = "fosm"
    samples: Annotated[int, Range(10, 10_000)] = 200
    seed: Seed = 0
    fast_response: bool = True

    @field_validator("breaks")
    @classmethod
    def _rising(cls, breaks: list[float]) -> list[float]:
        if breaks != sorted(set(breaks)):
            raise ValueError("the breaks must rise, as in [0.01, 0.1, 0.5]")
        return breaks


class ChannelSettings(Section):
    lines: Vector | None = None
    structures: Vector | None = None
    exposures: Layers | None = None
    people: Annotated[float, Range(0, 1e7)] | None = None
    deposits: Deposits | None = None
    snap_m: Annotated[float, Range(0.01, 2000)] = 75.0
    corridor_m: Annotated[float, Range(0.01, 5000)] | None = None
    largest_watershed_km2: Annotated[float, Range(0.001, 1e6)] = 2.5
    reach_angle_deg: Annotated[float, Range(2, 45)] = 11.0
    deposition_deg: Annotated[float, Range(0, 30)] = 3.5
    junction_deg: Annotated[float, Range(10, 180)] = 70.0
    scour_m3_per_m: Annotated[float, Range(0, 1000)] = 5.0
    volume_cov: Annotated[float, Range(0.1, 5)] | None = None
    flow_share: Annotated[float, Range(0.001, 1)] = 0.3


class DesignSettings(Section):
    """Money is in any one currency."""

    return_years: Annotated[float, Range(2, 10_000)] = 100.0
    service_years: Annotated[float, Range(1, 1000)] = 50.0
    discount_rate: Annotated[float, Range(0, 0.5)] = 0.04
    value_of_life: Money | None = None
    building_value: Money | None = None
    basin_fixed_cost: Money = 0.0
    basin_cost_per_m3: Annotated[float, Range(1e-6, 1e12)] | None = None
    basin_upkeep_per_m3: Money = 0.0
    dam_guidelines: bool = False

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return priced_per_m3(value)

    @model_validator(mode="after")
    def _priced(self) -> Self:
        if (self.basin_fixed_cost or self.basin_upkeep_per_m3) and not self.basin_cost_per_m3:
            raise ValueError("basin_fixed_cost and basin_upkeep_per_m3 go with basin_cost_per_m3. Add that")
        return self


class Resize(Section):
    name: Name
    capacity_m3: Annotated[float, Range(0.001, 1e9)] | None = None
    resistance_kn: Annotated[float, Range(0.001, 1e9)] | None = None
    height_m: Annotated[float, Range(0.001, 1e4)] | None = None
    width_m: Annotated[float, Range(0.001, 1e4)] | None = None
    dredging: Annotated[float, Range(0, 0.9)] | None = None


class OptionSettings(Section):
    name: Annotated[str, Range(1, 500)]
    add: Vector | None = None
    resize: Annotated[list[Resize], Range(0, 1000), BeforeValidator(listed)] = []
    remove: Names = []
    move: Names = []
    move_to: Vector | None = None
    cost: Money | None = None
    upkeep: Annotated[float, Range(-1e15, 1e15)] = 0.0

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not (self.add or self.resize or self.remove or self.move or self.move_to):
            raise ValueError(
                "it changes nothing. Give add, resize, remove, move or move_to. Doing nothing is always listed"
            )
        return self


class ScreeningSettings(Section):
    moderate_pf: Probability | None = None
    high_pf: Probability | None = None
    step_down: Annotated[int, Range(0, 2)] = 1
    smallest_ha: Annotated[float, Range(0, 1e6)] = 0.02
    moderate_rate: Probability | None = None
    high_rate: Probability | None = None

    @property
    def pf_breaks(self) -> tuple[float, float] | None:
        """None unless the ground is to be rated by Pf."""
        return (self.moderate_pf or 0.01, self.high_pf or 0.1) if self.moderate_pf or self.high_pf else None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.pf_breaks and self.pf_breaks[0] >= self.pf_breaks[1]:
            raise ValueError("moderate_pf must be below high_pf")
        if self.pf_breaks and (self.moderate_rate or self.high_rate):
            raise ValueError("give breaks as Pf or as rates, not both")
        if (self.moderate_rate or 0) > (self.high_rate or 1):
            raise ValueError("moderate_rate must not be above high_rate")
        return self


class PlanningSettings(Section):
    parcels: Layers | None = None
    source_break: Annotated[float, Range(0.001, 1)] | None = None


SlopePercent = Annotated[float, Range(5, 300)]


class ForestrySettings(Section):
    rules: Literal["washington", "oregon", "oregon_tyee"] = "washington"
    gorge_slope_pct: SlopePercent | None = None
    hollow_slope_pct: SlopePercent | None = None
    headwall_slope_pct: SlopePercent | None = None
    slope_classes_pct: Annotated[list[SlopePercent], Range(1, 5)] | None = None
    streams: Streams | None = None
    targets: Annotated[list[Vector], Range(0, 20), BeforeValidator(as_list)] = []
    leave_share: Annotated[float, Range(0.01, 0.95)] | None = None
    avoid_share: Annotated[float, Range(0.01, 0.99)] | None = None
    leave_landforms: bool = False
    smallest_leave_ha: Annotated[float, Range(0.02, 100)] = 0.1
    map_units: Vector | None = None

    @field_validator("slope_classes_pct")
    @classmethod
    def _rising(cls, breaks: list[float] | None) -> list[float] | None:
        if breaks and breaks != sorted(set(breaks)):
            raise ValueError("the breaks must rise, as in [40, 70]")
        return breaks

    @model_validator(mode="after")
    def _one_goal(self) -> Self:
        if self.leave_share and self.avoid_share:
            raise ValueError("give leave_share or avoid_share, not both. Each sets the other")
        return self


class WarningSettings(Section):
    slides_per_km2: Annotated[float, Range(1e-6, 1000)] = 0.1


class AreaSettings(Section):
    polygons: Vector | None = None
    outlet: tuple[Coordinate, Coordinate] | None = None
    catchment: Annotated[int, Range(1, 2e9)] | None = None

    @model_validator(mode="after")
    def _one(self) -> Self:
        if sum(each is not None for each in (self.polygons, self.outlet, self.catchment)) > 1:
            raise ValueError("give only one of polygons, outlet and catchment")
        return self


class SheetSettings(Section):
    scale: Annotated[int, Range(500, 2_000_000)] = 24_000
    paper: Literal["auto", "letter", "a4", "tabloid", "a3", "a2", "a1", "a0"] = "auto"


class ComputeSettings(Section):
    piece_cells: Annotated[int, Range(16, 20_000)] = 2048
    workers: Annotated[int, Range(0, 512)] | None = None
    scheduler: str | None = None
    cache_gb: Annotated[float, Range(0, 1e6)] | None = None


class Project(Section):
    format_version: Literal[1] = 1
    title: Name = "Landslide hazard"
    out: File | None = None
    units: Literal["metric", "us"] = "metric"
    dem: DemSettings
    terrain: TerrainSettings = TerrainSettings()
    soils: SoilSettings = SoilSettings()
    storm: StormSettings = StormSettings()
    land: LandSettings = LandSettings()
    fire: FireSettings = FireSettings()
    scenarios: Annotated[list[ScenarioSettings], Range(0, 200)] = []
    stability: StabilitySettings = StabilitySettings()
    inventory: Inventory | None = None
    channels: ChannelSettings = ChannelSettings()
    design: DesignSettings = DesignSettings()
    options: Annotated[list[OptionSettings], Range(0, 100)] = []
    screening: ScreeningSettings = ScreeningSettings()
    planning: PlanningSettings = PlanningSettings()
    forestry: ForestrySettings | None = None
    warning: WarningSettings = WarningSettings()
    summaries: Annotated[list[Summary], Range(0, 200)] = []
    area: AreaSettings = AreaSettings()
    sheet: SheetSettings = SheetSettings()
    compute: ComputeSettings = ComputeSettings()

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        for key, names in (
            ("scenarios", [s.folder for s in self.scenarios]),
            ("summaries", [s.file_stem for s in self.summaries]),
            ("options", [s.name.casefold() for s in self.options]),
        ):
            if len(set(names)) < len(names):
                raise ValueError(f"two {key} would be written under one name. Give each its own name")
        return self

    @model_validator(mode="after")
    def _dated_inventory(self) -> Self:
        if self.inventory and not (self.inventory.years or self.storm.event):
            raise ValueError("[inventory] needs `years`, the span in which its slides happened. Add it")
        if self.inventory and self.soils.refill_years:
            raise ValueError("[inventory] sets the refill time itself. Remove it, or refill_years under [soils]")
        return self
