"""Published soil constants, by USDA texture and by Unified class."""

import re
from statistics import fmean
from typing import NamedTuple

from hazardmap.arrays import Value
from hazardmap.units import PSF_PA

FIELD_CAPACITY_SUCTION_M = 3.365  # 33 kPa
EITHER = " or "  # between classes that are equally likely


class Texture(NamedTuple):
    """The typical hydraulic constants of one USDA texture, for Campbell's curves."""

    campbell_b: float
    suction_m: float  # the suction at saturation, ψs
    porosity: float
    ks_m_s: float
    unified: str  # the Unified class that soils of this texture usually fall in

    @property
    def drainable_share(self) -> float:
        """The share of the pores that Campbell's ψ(θ) empties between saturation and field capacity."""
        return float(1 - (self.suction_m / FIELD_CAPACITY_SUCTION_M) ** (1 / self.campbell_b))


# Clapp and Hornberger (1978), Table 2. They give no silt, which takes silt loam's values.
TEXTURES = {
    "sand": Texture(4.05, 0.121, 0.395, 1.76e-4, "SP"),
    "loamy sand": Texture(4.38, 0.090, 0.410, 1.563e-4, "SM"),
    "sandy loam": Texture(4.90, 0.218, 0.435, 3.47e-5, "SM"),
    "silt loam": Texture(5.30, 0.786, 0.485, 7.2e-6, "ML"),
    "silt": Texture(5.30, 0.786, 0.485, 7.2e-6, "ML"),
    "loam": Texture(5.39, 0.478, 0.451, 6.95e-6, "ML"),
    "sandy clay loam": Texture(7.12, 0.299, 0.420, 6.3e-6, "SC"),
    "silty clay loam": Texture(7.75, 0.356, 0.477, 1.7e-6, "CL"),
    "clay loam": Texture(8.52, 0.630, 0.476, 2.45e-6, "CL"),
    "sandy clay": Texture(10.4, 0.153, 0.426, 2.17e-6, "SC"),
    "silty clay": Texture(10.4, 0.490, 0.492, 1.03e-6, "CH"),
    "clay": Texture(11.4, 0.405, 0.482, 1.28e-6, "CH"),
}
DEFAULT_TEXTURE = "sandy loam"
_CODES = dict(zip(("s", "ls", "sl", "sil", "si", "l", "scl", "sicl", "cl", "sc", "sic", "c"), TEXTURES, strict=True))

# NAVFAC DM-7.02 (1986), typical properties of compacted soils: φ' in degrees, saturated cohesion in psf.
# It gives only a lower limit of φ' for the gravels, and nothing for organic soils, which take MH's and CH's values.
_UNIFIED = {
    "GW": (38, 0), "GP": (37, 0), "GM": (34, 0), "GC": (31, 0),
    "SW": (38, 0), "SP": (37, 0), "SM": (34, 420), "SC-SM": (33, 300), "SC": (31, 230),
    "ML": (32, 190), "CL-ML": (32, 460), "CL": (28, 270), "MH": (25, 420), "CH": (19, 230),
    "OL": (25, 420), "OH": (19, 230), "PT": (19, 230),
}  # fmt: skip


def texture_class(text: str) -> str | None:
    """Return the USDA class in a name such as 'Very gravelly fine sandy loam' or a code such as 'SiL', or None."""
    words = re.sub(r"[^a-z]+", " ", text.lower()).replace("silty loam", "silt loam").split()
    plain = " ".join(word for word in words if word not in ("very", "fine", "coarse"))
    if plain in _CODES:
        return _CODES[plain]
    return max((name for name in TEXTURES if f" {plain}".endswith(f" {name}")), key=len, default=None)


def triangle(sand: Value, silt: Value, clay: Value) -> dict[str, Value]:
    """Test sand, silt and clay, in percent, against the rule for each class of the USDA triangle.

    A sample belongs to the first class whose rule holds, and is sandy loam if none does.
    """
    return {
        "sandy clay": (clay >= 35) & (sand > 45),
        "silty clay": (clay >= 40) & (silt >= 40),
        "clay": clay >= 40,
        "silty clay loam": (clay >= 27) & (sand <= 20),
        "clay loam": (clay >= 27) & (sand <= 45),
        "sandy clay loam": (clay >= 20) & (silt < 28),
        "silt": (silt >= 80) & (clay < 12),
        "silt loam": silt >= 50,
        "loam": (clay >= 7) & (sand <= 52),
        "sand": silt + 1.5 * clay < 15,
        "loamy sand": silt + 2 * clay < 30,
    }


def texture_from_fractions(sand: float, clay: float) -> str:
    """Return the class in the USDA triangle, from sand and clay as fractions of the fine earth."""
    sand, clay = round(100 * sand, 6), round(100 * clay, 6)
    return next((name for name, holds in triangle(sand, 100 - sand - clay, clay).items() if holds), "sandy loam")


def unified_strength(symbol: str) -> tuple[float, float] | None:
    """Return the friction angle in degrees and the cohesion in pascals of a Unified class, or None if it is unknown.

    A dual class that the table lacks, or a choice such as 'CL or SC', takes the mean of its parts. Hillside soil is
    looser than compacted fill, so its cohesion is taken to lie between zero and half the table's, and never above 5
    kPa. The mean of that range is returned.
    """
    if len(choices := symbol.lower().split(EITHER)) > 1:
        known = list(filter(None, map(unified_strength, choices)))
        return (fmean(x for x, _ in known), fmean(x for _, x in known)) if len(known) == len(choices) else None
    parts = sorted(re.findall("[A-Z]+", symbol.upper()))
    if "-".join(parts) in _UNIFIED:
        parts = ["-".join(parts)]
    if not parts or any(part not in _UNIFIED for part in parts):
        return None
    friction, cohesion = (sum(_UNIFIED[part][i] for part in parts) / len(parts) for i in (0, 1))
    return friction, min(cohesion * PSF_PA / 2, 5e3) / 2
