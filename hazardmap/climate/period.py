"""The period that a chance refers to: a design life, or one named storm.

The models give each chance for one trial, which is a year of a design life or the named storm itself. A period turns
that into the figures that are reported, so that nothing downstream has to ask which kind it is.
"""

import math
from dataclasses import dataclass

from hazardmap.arrays import Value
from hazardmap.reliability.years import at_least_once

A_YEAR = "a year"


@dataclass(frozen=True)
class Period:
    """Make one with `design_life` or `named_storm`.

    >>> life, storm = Period.design_life(50), Period.named_storm("the storm of 1996")
    >>> life.name, life.trial_name, life.yearly(0.02)
    ('50 years', 'a year', 0.02)
    >>> storm.name, storm.trial_name, storm.yearly(0.02)
    ('the storm of 1996', 'the storm of 1996', nan)
    """

    name: str  # completes "the chance in ..."
    trials: float  # how many years the period has; 1 for a named storm
    is_yearly: bool

    @staticmethod
    def design_life(years: float) -> "Period":
        """A span of `years`, each of which has its own storms."""
        return Period(f"{years:g} years", years, True)

    @staticmethod
    def named_storm(name: str) -> "Period":
        """One storm that is known or supposed to happen."""
        return Period(name, 1, False)

    @property
    def trial_name(self) -> str:
        """What a rate is the chance in: "a year", or the storm's name."""
        return A_YEAR if self.is_yearly else self.name

    @property
    def trial(self) -> "Period":
        """One trial of the period: a year, or the storm."""
        return Period(self.trial_name, 1, self.is_yearly)

    @property
    def per(self) -> str:
        """The last word of a column such as `slides_per_year`."""
        return "year" if self.is_yearly else "storm"

    def chance(self, in_one_trial: Value) -> Value:
        """The chance of at least one event in the period, from an array of chances that ends in (storm, soil error)."""
        return at_least_once(in_one_trial, self.trials)

    def yearly(self, in_one_trial: Value) -> Value:
        """A figure for one trial as a yearly one. A named storm has no yearly figures, so it gives NaN."""
        return in_one_trial * (1 if self.is_yearly else math.nan)
