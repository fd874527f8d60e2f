"""Case files for one structure. The files in pipelines/ show every key."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import model_validator

from hazardmap.gis.text import plain_name
from hazardmap.project.base import File, Name, Probability, Range, Section, Seed, Share, priced_per_m3
from hazardmap.project.files import Deposits, FileSource
from hazardmap.project.schema import Coordinate
from hazardmap.reliability.distributions import Distribution, from_moments

Family = Literal["normal", "lognormal", "exponential", "gumbel", "gev", "gamma", "weibull", "frechet", "uniform"]
Years = Annotated[float, Range(1, 10_000)]
ReturnPeriod = Annotated[float, Range(1.001, 1e6)]
Correlation = tuple[str, str, Annotated[float, Range(-0.9999, 0.9999)]]
Correlations = Annotated[list[Correlation], Range(0, 21)]
BurnYears = Annotated[float, Range(0, 10_000)]
Dredging = Annotated[float, Range(0, 0.999)]
Exponent = Annotated[float, Range(-10, 10)]
LEAST_COV, MOST_COV = 1e-6, 10
MOST_DRAWS = 300_000_000


class Variable(Section):
    """A positive uncertain quantity; a bare number is certain."""

    distribution: Family | None = None
    mean: float  # its allowed range is set on each key that holds a Variable
    sd: float | None = None
    cov: Annotated[float, Range(0, MOST_COV)] | None = None
    shape: Annotated[float, Range(-0.499, 2)] | None = None

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return (
            value if isinstance(value, dict) or not isinstance(value, int | float | str) else {"mean": value, "sd": 0}
        )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.sd is None) == (self.cov is None):
            raise ValueError("give either sd or cov")
        if (self.distribution == "gev") != (self.shape is not None):
            raise ValueError("a GEV needs a shape (positive when bounded above), and no other distribution takes one")
        if self.mean > 0 and not 0 <= (self.sd or 0) <= MOST_COV * self.mean:
            raise ValueError(f"an sd of {self.sd:g} is not allowed. Give 0 to {MOST_COV} times the mean")
        return self

    @property
    def spread(self) -> float:
        """Its COV, however that was given."""
        return self.cov if self.cov is not None else (self.sd or 0) / self.mean

    def law(self, usual: str, size: float = 1.0) -> Distribution:
        """Return this quantity's distribution, multiplied by `size`. `usual` is the family if the case names none."""
        sd = self.sd if self.sd is not None else self.mean * (self.cov or 0)
        sd *= sd >= LEAST_COV * self.mean  # a smaller spread is too small to fit or to matter, so it becomes 0
        return from_moments(self.distribution or usual, self.mean * size, sd * size, self.shape or 0.0)


class CaseFile(Section):
    format_version: Literal[1] = 1
    name: Name = ""


class Load(Section):
    """A point on a finished map, dated deposits, or both."""

    map: File | None = None
    scenario: Name | None = None
    at: tuple[Coordinate, Coordinate] | None = None
    structure: Name | None = None
    deposits: Deposits | None = None
    channel: Name | None = None
    gradient: Annotated[float, Range(0.001, 2)] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not (self.map or self.deposits):
            raise ValueError("give map, the output folder of a run; or deposits, a table of dated flows; or both")
        if self.map and (self.at is None) == (self.structure is None):
            raise ValueError("say where on the map, with either at = [x, y] or the name of a structure")
        if not self.map and (self.at or self.structure or self.scenario):
            raise ValueError("at, structure and scenario are of a map. Add map, the output folder of a run")
        if self.map and self.gradient:
            raise ValueError("the map gives the gradient. Remove gradient")
        if self.channel and not self.deposits:
            raise ValueError("channel chooses among the deposits. Add deposits, or remove it")
        return self


class LoadedCase(CaseFile):
    """A case whose load is either the one under [load] or that of its paper."""

    NEEDED: ClassVar[tuple[str, ...]]  # the keys that the paper's load needs
    OF_PAPER: ClassVar[tuple[str, ...]]  # those that only the paper's load takes
    OF_LOAD: ClassVar[tuple[str, ...]] = ()  # and those that only a [load] takes

    load: Load | None = None
    design_return_years: ReturnPeriod = 100.0
    target_annual_pf: Annotated[float, Range(1e-6, 0.9)] = 0.01

    @model_validator(mode="after")
    def _one_load(self) -> Self:
        if unused := [key for key in (self.OF_PAPER if self.load else self.OF_LOAD) if key in self.model_fields_set]:
            why = "is for the paper's load, and [load] replaces that. Remove it, or [load]"
            raise ValueError(f"{unused[0]} {why if self.load else 'needs a [load]. Add one, or remove it'}")
        if not self.load and (missing := [key for key in self.NEEDED if getattr(self, key) is None]):
            raise ValueError(f"{', '.join(missing)}: this is needed. Add it, or take the load from a map under [load]")
        return self

    @property
    def target(self) -> tuple[float, float]:
        """The design flow's return period, and the target's yearly Pf. If only one is given, the other follows."""
        has_years, has_pf = (key in self.model_fields_set for key in ("design_return_years", "target_annual_pf"))
        years = float(f"{1 / self.target_annual_pf:.6g}") if has_pf and not has_years else self.design_return_years
        return years, self.target_annual_pf if has_pf else 1 / years


class BasinCosts(Section):
    construction_per_m3: Annotated[float, Range(1e-9, 1e12)]
    maintenance_per_m3_year: Annotated[float, Range(0, 1e12)] = 0.0
    failure: Annotated[float, Range(1e-6, 1e18)]
    discount_rate: Annotated[float, Range(0, 0.5)] = 0.04

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return priced_per_m3(value)


class BasinCase(LoadedCase):
    NEEDED = ("area_km2", "rain_72h_mm")
    OF_PAPER = (*NEEDED, "years_since_burn", "design_burn_years", "return_years", "burn_years", "samples", "seed")

    area_km2: Annotated[float, Range(0.0001, 10_000)] | None = None
    rain_72h_mm: Annotated[Variable, Range(1, 5000)] | None = None
    years_since_burn: Annotated[Variable, Range(0.001, 10_000)] | None = None
    capacity_m3: Annotated[float, Range(0.1, 1e10)] | None = None
    design_burn_years: BurnYears = 2.0
    construction_cov: Annotated[float, Range(0, 0.3)] = 0.05
    dredging: Dredging = 0.0
    life_years: Years = 50.0
    return_years: Annotated[list[ReturnPeriod], Range(1, 100)] = [2, 10, 100]
    burn_years: Annotated[list[BurnYears], Range(1, 100)] = [2, 5, 10, 25]
    dredging_policies: Annotated[list[Dredging], Range(0, 100)] = [0, 0.1, 0.25]
    costs: BasinCosts | None = None
    samples: Annotated[int, Range(100, 10_000_000)] = 100_000
    seed: Seed = 0

    @model_validator(mode="after")
    def _affordable(self) -> Self:
        designs = len(self.return_years) * len(self.burn_years) + len(self.dredging_policies)
        if designs * self.samples > MOST_DRAWS:
            raise ValueError(
                f"{designs} designs of {self.samples:,} samples each is over the limit of {MOST_DRAWS:,} in all. Lower "
                f"samples to {MOST_DRAWS // designs}, or shorten return_years or burn_years"
            )
        return self


class BarrierCase(LoadedCase):
    NEEDED = ("density_kg_m3", "width_m")
    OF_PAPER = (
        *("density_kg_m3", "velocity_m_s", "depth_m", "alpha", "flows", "correlations"),
        *("resistance_cov", "target_beta", "reliability_class"),
    )
    OF_LOAD = ("capacity_m3", "life_years", "design_return_years", "target_annual_pf")

    density_kg_m3: Annotated[float, Range(1000, 3000)] | None = None
    width_m: Annotated[float, Range(0.01, 10_000)] | None = None
    capacity_m3: Annotated[float, Range(0.1, 1e10)] | None = None
    life_years: Years = 50.0
    velocity_m_s: Annotated[Variable, Range(0.01, 100)] | None = None
    depth_m: Annotated[Variable, Range(0.01, 100)] | None = None
    alpha: Annotated[Variable, Range(0.01, 100)] | None = None
    flows: FileSource | None = None
    resistance_kn: Annotated[float, Range(0.001, 1e12)] | None = None
    resistance_cov: Annotated[float, Range(0, 0.15)] = 0.03
    target_beta: Annotated[float, Range(0.01, 6)] | None = None
    reliability_class: Literal["rc1", "rc2", "rc3"] = "rc2"
    correlations: Correlations = []


class Regression(Section):
    coefficient: Annotated[float, Range(1e-12, 1e12)]
    concentration: Exponent
    viscosity: Exponent
    yield_stress: Exponent
    discharge: Exponent
    water_volume: Exponent


class Bed(Section):
    slope_deg: Annotated[float, Range(0.1, 60)]
    friction_deg: Annotated[float, Range(10, 60)]
    solid_density_kg_m3: Annotated[float, Range(1001, 4000)] = 2650.0
    concentration_sd: Annotated[float, Range(0, 0.3)] = 0.05


class Acceptance(Section):
    death_given_failure: Annotated[float, Range(1e-12, 1)]
    policy_factor: Annotated[float, Range(1e-6, 1000)] = 0.1
    background_annual: Annotated[list[Probability], Range(1, 100)] = [1e-4, 4e-4]
    sites: Annotated[int, Range(1, 1e6)] = 1
    involvement: Annotated[float, Range(1e-9, 1)] = 0.04
    activities: Annotated[int, Range(1, 1e6)] = 5


class OverflowCase(LoadedCase):
    NEEDED = ("viscosity_pa_s", "yield_stress_pa", "discharge_m3_s", "water_volume_m3", "capacity_m3", "bank_height_m")
    OF_PAPER = (*NEEDED[:4], "concentration", "bed", "volume_regression", "depth_regression", "correlations")
    OF_LOAD = ("width_m", "design_return_years", "target_annual_pf")

    concentration: Annotated[Variable, Range(0.001, 0.999)] | None = None
    bed: Bed | None = None
    viscosity_pa_s: Annotated[Variable, Range(0.0001, 1e6)] | None = None
    yield_stress_pa: Annotated[Variable, Range(0.001, 1e6)] | None = None
    discharge_m3_s: Annotated[Variable, Range(0.0001, 1e6)] | None = None
    water_volume_m3: Annotated[Variable, Range(0.1, 1e10)] | None = None
    capacity_m3: Annotated[Variable, Range(0.1, 1e10)] | None = None
    bank_height_m: Annotated[Variable, Range(0.01, 1000)] | None = None
    width_m: Annotated[float, Range(0.01, 10_000)] | None = None
    life_years: Years = 25.0
    lifetimes_years: Annotated[list[Years], Range(1, 200)] = [1, 2, 10, 25, 50, 200]
    basin_spill_arrives: Share = 1.0
    bank_spill_arrives: Share = 0.0
    volume_regression: Regression | None = None
    depth_regression: Regression | None = None
    correlations: Correlations = []
    acceptance: Acceptance | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.load:
            return self
        if (self.concentration is None) == (self.bed is None):
            raise ValueError("give either concentration or [bed], from which it is worked out")
        for name in ("discharge_m3_s", "water_volume_m3"):
            if getattr(self, name).distribution not in (None, "gumbel"):
                raise ValueError(f"{name} is the year's largest, and must be Gumbel to be scaled to a lifetime")
        return self


class Mode(Section):
    name: Name
    conditional: Annotated[list[Share], Range(1, 200)]
    lives: Annotated[list[Annotated[float, Range(0, 1e8)]], Range(1, 200)]

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        return {
            key: each if plain_name(key) == "name" or isinstance(each, list) else [each] for key, each in value.items()
        }


class LoadRange(Section):
    name: Name
    annual_probability: Share


class RiskCase(CaseFile):
    loads: Annotated[list[LoadRange], Range(1, 200)]
    modes: Annotated[list[Mode], Range(1, 200)]

    @model_validator(mode="after")
    def _matching(self) -> Self:
        if sum(load.annual_probability for load in self.loads) > 1 + 1e-9:
            raise ValueError("the loads' annual_probability adds up to more than 1. Give each range's own share")
        for mode in self.modes:
            if len(mode.conditional) != len(self.loads) or len(mode.lives) not in (1, len(self.loads)):
                raise ValueError(
                    f"mode '{mode.name}' needs one conditional for each of the {len(self.loads)} loads, and one "
                    "lives or as many"
                )
        return self
