"""The table of rain thresholds."""

import numpy as np
import pandas as pd

from hazardmap.arrays import Array
from hazardmap.slope.rating import RATINGS
from hazardmap.stages.results import Scenario
from hazardmap.stages.slides.thresholds import COLUMNS, Rainfall
from hazardmap.units import HECTARE_M2

DAILY = "threshold_24h_mm"


def _figures(found: Rainfall) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "area_ha": np.where(found.area_m2 > 0, found.area_m2 / HECTARE_M2, np.nan),
            **dict(zip(COLUMNS, (found.steady_m.T * 1000).round(1), strict=True)),
            "storm_mm": (found.storm_m * 1000).round(1),
            "return_years": found.return_years.round(1),
        }
    )


def channels_with_daily(scenario: Scenario) -> pd.DataFrame:
    return scenario.risk.channels.join(_figures(scenario.thresholds.channels.load())[DAILY])


def units_daily(scenario: Scenario) -> Array:
    return _figures(scenario.thresholds.units.load())[DAILY].to_numpy()


def table(scenario: Scenario) -> pd.DataFrame:
    """Channels by rank, then units by number."""
    channels = scenario.risk.channels[["name"]].assign(kind="channel", rating="")
    rating = np.array(RATINGS)[scenario.yearly.units.sums.load().rating.astype(int) - 1]
    units = pd.DataFrame({"name": np.arange(1, rating.size + 1).astype(str), "kind": "unit", "rating": rating})
    found = [
        names[["kind", "name", "rating"]].join(_figures(record.load()))
        for names, record in ((channels, scenario.thresholds.channels), (units, scenario.thresholds.units))
    ]
    return pd.concat(found, ignore_index=True)
