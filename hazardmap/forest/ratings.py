"""The hazard rating of a Level 1 map unit, from the number and area of the slides that it delivers.

The breaks are recalled from Washington's Landslide Hazard Zonation protocol, and were not checked against it.

>>> HAZARDS[by_number(150e-6 / ACRE_M2)], HAZARDS[by_area(200e-6)]
('moderate', 'high')
"""

import numpy as np

from hazardmap.arrays import Value
from hazardmap.units import KINDS

HAZARDS = ("low", "moderate", "high", "very high")
LOW, MODERATE, HIGH, VERY_HIGH = range(len(HAZARDS))
ACRE_M2 = KINDS["area"]["acre"]
_SLIDES_PER_M2_YEAR = np.array([100, 200, 1000]) * 1e-6 / ACRE_M2
_SHARE_PER_YEAR = np.array([76, 151, 800]) * 1e-6


def by_number(slides_per_m2_year: Value) -> Value:
    """The index into HAZARDS for a number of delivering slides."""
    return np.searchsorted(_SLIDES_PER_M2_YEAR, slides_per_m2_year, "right")


def by_area(share_per_year: Value) -> Value:
    """The index into HAZARDS for the share of the ground that slides and delivers in a year."""
    return np.searchsorted(_SHARE_PER_YEAR, share_per_year, "right")


def rating(slides_per_m2_year: Value, share_per_year: Value) -> Value:
    """The index half way between those by number and by area, rounded up."""
    return (by_number(slides_per_m2_year) + by_area(share_per_year) + 1) // 2
