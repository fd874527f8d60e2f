"""The released face of the channels stage, which returned finished tables."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from hazardmap.arrays import Array
from hazardmap.climate.storms import Climate
from hazardmap.outputs import channel_table
from hazardmap.outputs.tables import Tables
from hazardmap.released.flows import Flows, RunoutGrid
from hazardmap.stages.case import Case
from hazardmap.stages.flows.channel_layout import ChannelLayout


@dataclass(frozen=True)
class Assessment:
    """`channels` is indexed like the layout's, and sorted by rank."""

    channels: pd.DataFrame
    structures: pd.DataFrame
    exposures: pd.DataFrame
    curves: Any = field(default_factory=list)
    f_n: Array | None = None


def of_case(case: Case) -> Assessment:
    tables = Tables(case)
    return Assessment(channel_table.table(case), tables.structures, tables.exposures, tables.curves, tables.f_n)


def run(layout: ChannelLayout, flows: Flows, runout: RunoutGrid, climate: Climate, inside: Array) -> Assessment:
    """Assess the channels that `inside` marks, in a case whose earlier steps are those that are given."""
    case = flows.case(layout)
    vars(case).update(climate=climate, is_reported=inside)
    return of_case(case)
