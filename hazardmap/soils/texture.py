"""The USDA texture of many samples at once, from their sand, silt and clay."""

import numpy as np

from hazardmap.arrays import Array
from hazardmap.soils.tables import TEXTURES, triangle

NAMES = tuple(TEXTURES)
WHOLES = (1.0, 100.0, 1000.0)  # what the three parts add up to as fractions, percent and g/kg
_SLACK = 0.1  # the relative error allowed in the sum, for rounding and for parts that were predicted one by one


def adds_up(total: Array, whole: float | None = None) -> Array:
    """Tell whether each `total` of sand, silt and clay is within 10% of `whole`, or by default of any of WHOLES."""
    return np.any([np.abs(total / each - 1) <= _SLACK for each in ([whole] if whole else WHOLES)], axis=0)


def classes(sand: Array, silt: Array, clay: Array) -> Array:
    """Return each sample's texture as an index into NAMES. The three parts may be in any one unit."""
    total = np.asarray(sand + silt + clay, float)
    # Rounded, so that a sample on a border of the triangle has one class in every unit and precision.
    sand, silt, clay = (np.round(100 * each / total, 3) for each in (sand, silt, clay))
    rules = triangle(sand, silt, clay)
    return np.select(list(rules.values()), [NAMES.index(name) for name in rules], NAMES.index("sandy loam"))
