"""What is known of a soil, the defaults for what is not, and the arrays the models take."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array
from hazardmap.soils.tables import DEFAULT_TEXTURE, TEXTURES, unified_strength

SURFACES = ("soil", "rock", "water")
SOIL, ROCK, WATER = range(3)
WATER_N_M3 = 9810.0
SOLID_DENSITY = 2.65  # of mineral grains, relative to water
PUMICE_KS_M_S = 1e-2  # like that of gravel
# Whole hillslopes drain 3 to 14 times faster than the cores behind tables and surveys. This is the geometric middle.
CORE_TO_HILLSLOPE = 6.5
CORE_SOURCE = f"{CORE_TO_HILLSLOPE:g} times the Ks of cores, after Brooks, Boll and McDaniel (2004)"
_AS_GIVEN = "1, since Ks was given"


class Estimate(NamedTuple):
    """A best estimate in SI units (degrees for friction) and the COV of its systematic error, if known."""

    mean: float
    cov: float | None = None


def from_range(low: float, high: float, geometric: bool = False) -> Estimate:
    """Return the mean and COV of a value that is uniform from `low` to `high`.

    With `geometric`, its logarithm is uniform instead, and the mean is the geometric one.
    """
    if geometric:
        return Estimate(math.sqrt(low * high), math.sqrt(math.expm1(math.log(high / low) ** 2 / 12)))
    return Estimate((low + high) / 2, (high - low) / math.sqrt(3) / (high + low) if high else 0.0)


# The COVs for means that come without a spread. That of Ks stands for a factor of three either way.
DEFAULT_COV = {"depth": 0.2, "ks": 0.7, "drainable_porosity": 0.25, "friction": 0.075, "cohesion": 0.4, "root": 0.3}
PROPERTIES = (*DEFAULT_COV, "porosity", "unit_weight", "saturated_weight", "pumice", "fractures", "lateral_factor")


@dataclass
class Soil:
    """The soil of one map unit. `sources` says where each of its `values` came from."""

    key: str = ""
    name: str = ""
    surface: str = "soil"  # one of SURFACES
    texture: str = ""  # the USDA texture
    unified: str = ""  # the Unified class
    association: str = ""  # the regional group of soils that it belongs to
    values: dict[str, Estimate] = field(default_factory=dict)  # keyed by the names in PROPERTIES
    sources: dict[str, str] = field(default_factory=dict)

    def overlaid(self, other: "Soil") -> "Soil":
        """Return a copy of this soil in which whatever `other` states replaces this soil's own.

        A new Ks discards the old lateral factor, and a new depth turns rock or water into soil.
        """
        surface = other.surface if other.surface != "soil" or "depth" in other.values else self.surface
        values = {key: x for key, x in self.values.items() if key != "lateral_factor" or "ks" not in other.values}
        return Soil(
            self.key,
            other.name or self.name,
            surface,
            other.texture or self.texture,
            other.unified or self.unified,
            other.association or self.association,
            {**values, **other.values},
            {**self.sources, **other.sources},
        )

    def corrected(self, row: "Soil | None") -> "Soil":
        """Overlay a row of the user's soil table, if there is one, as `overlaid` does.

        A value that the row only repeats keeps its source, so a default stays a default.
        """
        if row is None:
            return self
        before, after = self.completed(), self.overlaid(row)
        for key, (mean, cov) in row.values.items():
            old = before.values.get(key, Estimate(math.nan))
            if np.allclose([mean, -1 if cov is None else cov], [old.mean, -1 if old.cov is None else old.cov], 1e-6, 0):
                after.values[key], after.sources[key] = old, before.sources[key]
        is_same_ks = "ks" in row.values and math.isclose(row.values["ks"].mean, before.values["ks"].mean, rel_tol=1e-6)
        if is_same_ks and "lateral_factor" not in row.values:  # the factor belongs to the Ks that it came with
            after.values["lateral_factor"] = before.values["lateral_factor"]
            after.sources["lateral_factor"] = before.sources["lateral_factor"]
        return after

    def completed(self) -> "Soil":
        """Return a copy in which every missing property and COV has its default."""
        values, sources = dict(self.values), dict(self.sources)
        texture_name = self.texture or DEFAULT_TEXTURE
        texture = TEXTURES[texture_name]
        unified = self.unified or texture.unified
        friction_deg, cohesion_pa = unified_strength(unified) or (0.0, 0.0)

        def default(key: str, value: Estimate, source: str) -> float:
            if key not in values:
                values[key], sources[key] = value, f"default: {source}"
            return values[key].mean

        by_texture, by_class = f"{texture_name}, Clapp and Hornberger (1978)", f"class {unified}, NAVFAC DM-7.02"
        default("depth", from_range(0.5, 1.5), "0.5 to 1.5 m, assumed")
        if "ks" not in values:
            default("lateral_factor", Estimate(CORE_TO_HILLSLOPE), CORE_SOURCE)
        elif "lateral_factor" not in values:
            values["lateral_factor"], sources["lateral_factor"] = Estimate(1.0), _AS_GIVEN
        default("ks", Estimate(texture.ks_m_s), by_texture)
        porosity = default("porosity", Estimate(texture.porosity), by_texture)
        drainable = default("drainable_porosity", Estimate(porosity * texture.drainable_share), by_texture)
        default("friction", Estimate(friction_deg), by_class)
        default("cohesion", from_range(0, 2 * cohesion_pa), by_class)
        default("root", from_range(1e3, 7e3), "1 to 7 kPa, assumed for forest")
        saturated = WATER_N_M3 * (SOLID_DENSITY * (1 - porosity) + porosity)
        if "unit_weight" in values:
            saturated = values["unit_weight"].mean + WATER_N_M3 * drainable
        saturated = default("saturated_weight", Estimate(saturated), "from the porosity")
        default("unit_weight", Estimate(saturated - WATER_N_M3 * drainable), "at field capacity")
        default("pumice", Estimate(0.0), "none")
        default("fractures", Estimate(1.0), "present everywhere, as in Wu and others")
        for key, cov in DEFAULT_COV.items():
            if values[key].cov is None:
                values[key] = Estimate(values[key].mean, cov)
                sources[key] += f" (COV {cov:g} assumed)"
        return Soil(self.key, self.name, self.surface, texture_name, self.unified, self.association, values, sources)


class Hydraulics(NamedTuple):
    """The properties that the groundwater models need, with one entry per soil or per catchment."""

    depth_m: Array
    depth_cov: Array
    ks_m_s: Array  # the saturated conductivity down through the soil
    lateral_ks_m_s: Array  # the saturated conductivity along the slope, including any pumice
    ks_cov: Array
    porosity: Array
    drainable: Array  # the drainable porosity
    drainable_cov: Array
    campbell_b: Array  # the exponent b in Campbell's curves
    suction_m: Array  # the suction at saturation, ψs, in Campbell's curves
    fractures: Array  # probability that the bedrock is fractured


class Strengths(NamedTuple):
    """The properties that the stability model needs, with one entry per soil."""

    friction_rad: Array
    friction_cov: Array
    cohesion_pa: Array
    cohesion_cov: Array
    root_pa: Array  # the cohesion that mature roots add
    root_cov: Array
    moist_n_m3: Array  # the unit weight above the water table
    saturated_n_m3: Array  # the unit weight below it


def as_arrays(soils: Sequence[Soil], pumice_ks_m_s: float = PUMICE_KS_M_S) -> tuple[Hydraulics, Strengths]:
    """Turn completed soils into tables of hydraulic and strength properties, with one entry per soil.

    The lateral Ks is the mean, weighted by thickness, of `pumice_ks_m_s` and the soil's Ks times its lateral factor.
    """
    mean = {key: np.array([soil.values[key].mean for soil in soils], float) for key in PROPERTIES}
    cov = {key: np.array([soil.values[key].cov for soil in soils], float) for key in DEFAULT_COV}
    depth_m = np.maximum(mean["depth"], 0.01)
    pumice_share = np.minimum(mean["pumice"] / depth_m, 1)
    return (
        Hydraulics(
            depth_m,
            cov["depth"],
            mean["ks"],
            pumice_share * pumice_ks_m_s
            + (1 - pumice_share) * mean["ks"] * mean["lateral_factor"],  # Wu and others, eq. 8
            cov["ks"],
            mean["porosity"],
            mean["drainable_porosity"],
            cov["drainable_porosity"],
            np.array([TEXTURES[soil.texture].campbell_b for soil in soils]),
            np.array([TEXTURES[soil.texture].suction_m for soil in soils]),
            mean["fractures"],
        ),
        Strengths(
            np.radians(mean["friction"]),
            cov["friction"],
            mean["cohesion"],
            cov["cohesion"],
            mean["root"],
            cov["root"],
            mean["unit_weight"],
            mean["saturated_weight"],
        ),
    )
