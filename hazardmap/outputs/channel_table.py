"""The table of channels, ranked by the risk that each brings."""

import math
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from hazardmap.climate.period import Period
from hazardmap.debris.structures import KINDS
from hazardmap.outputs.notices import to_measure
from hazardmap.reliability.systems import series
from hazardmap.reliability.years import Band
from hazardmap.risk import life
from hazardmap.risk.combine import verdict
from hazardmap.stages.case import Case
from hazardmap.stages.consequences.channels import ChannelFlows
from hazardmap.stages.flows.channel_layout import Channel
from hazardmap.stages.flows.curves import RETURN_YEARS, Curve
from hazardmap.units import HECTARE_M2

_IN_TABLES = np.searchsorted(RETURN_YEARS, [10, 30, 100, 300])


@dataclass(kw_only=True)
class ChannelRow:
    """The columns of channels.csv, in order."""

    rank: float = math.nan
    name: str
    snap: str = "derived"
    shift_mean_m: float = math.nan
    shift_max_m: float = math.nan
    watershed_ha: float = math.nan
    length_m: float = math.nan
    gradient: float = math.nan
    unstable_ha: float = math.nan
    expected_volume_m3: float = math.nan
    event_volume_m3: float = math.nan
    period: str
    chance: float = math.nan
    chance_low: float = math.nan
    chance_high: float = math.nan
    chance_annual: float = math.nan
    basin_pf: float = math.nan
    barrier_pf: float = math.nan
    bank_pf: float = math.nan
    combined_pf: float = math.nan
    combined_pf_low: float = math.nan
    combined_pf_high: float = math.nan
    combined_pf_annual: float = math.nan
    life_loss: float = math.nan
    life_loss_annual: float = math.nan
    verdict: str = "no structure or exposed place"
    chance_annual_low: float = math.nan
    chance_annual_high: float = math.nan
    volume_10y_m3: float = math.nan
    volume_30y_m3: float = math.nan
    volume_100y_m3: float = math.nan
    volume_300y_m3: float = math.nan
    life_loss_annual_low: float = math.nan
    life_loss_annual_high: float = math.nan
    individual_risk: float = math.nan
    landslide_verdict: str = ""
    to_measure: str = ""


COLUMNS = [each.name for each in fields(ChannelRow)]


def volume_columns(curve: Curve) -> list[float]:
    """The volumes that are passed once in 10, 30, 100 and 300 years."""
    return list(curve.volume_m3[_IN_TABLES].tolist())


def table(case: Case) -> pd.DataFrame:
    """Sorted by rank, and indexed by each channel's number in the layout."""
    rows, order, period = {}, {}, case.period
    for k in np.flatnonzero(case.is_reported).tolist():
        row = rows[k] = _described(case, case.layout.channels[k])
        if k not in case.channel_flows:
            order[k] = (0.0, 0.0, -1.0)
            continue
        flows = case.channel_flows[k]
        _add_flows(row, flows, period)
        failure = _add_failures(row, case, k) if k in case.structure_risks else Band(0.0, 0.0, 0.0)
        if k in case.channel_losses:
            _add_risk(row, case, k, failure)
        lives = row.life_loss_annual if period.is_yearly else row.life_loss
        order[k] = (
            0.0 if math.isnan(lives) else lives,
            failure.best,
            flows.flows.best.mean_m3,
        )
    ranked = sorted(rows, key=order.__getitem__, reverse=True)
    frame = pd.DataFrame([vars(rows[k]) for k in ranked], np.array(ranked, int), COLUMNS)
    frame = frame.astype({each.name: each.type for each in fields(ChannelRow)})
    frame["rank"] = np.arange(1, len(frame) + 1)
    return frame


def _described(case: Case, channel: Channel) -> ChannelRow:
    row = ChannelRow(name=channel.name, period=case.period.name)
    if channel.snapped:
        row.snap = "reversed" if channel.snapped.reversed else "snapped"
        row.shift_mean_m, row.shift_max_m = channel.snapped.mean_shift_m, channel.snapped.largest_shift_m
    if channel.cells.size:
        row.length_m, row.gradient = case.layout.length_and_gradient(channel.cells)
    else:
        row.snap, row.verdict = "failed", "not assessed: the line would not snap"
    return row


def _add_flows(row: ChannelRow, flows: ChannelFlows, period: Period) -> None:
    in_doubt, above, curve = flows
    row.watershed_ha, row.unstable_ha = above.area_m2 / HECTARE_M2, above.unstable_m2 / HECTARE_M2
    row.expected_volume_m3, row.event_volume_m3 = above.delivered_m3 * period.trials, in_doubt.best.event_m3
    in_period, in_trial = in_doubt.banded_chance(lambda each: [period.chance(each.chance), each.frequency]).T
    row.chance, row.chance_low, row.chance_high = in_period.tolist()
    row.chance_annual, row.chance_annual_low, row.chance_annual_high = period.yearly(in_trial).tolist()
    row.volume_10y_m3, row.volume_30y_m3, row.volume_100y_m3, row.volume_300y_m3 = volume_columns(curve)


def _add_failures(row: ChannelRow, case: Case, k: int) -> Band:
    """Returns the chance that any of the channel's structures fails in a year, or in the named storm."""
    (fails, band), drawn = case.structure_loads.failure(case.layout.channels[k]), case.inputs.channels.structures
    pfs = {i: each.pf for i, each in case.structure_risks[k].items()}
    row.basin_pf, row.barrier_pf, row.bank_pf = (
        max((pf for i, pf in pfs.items() if drawn[i].structure.kind == kind), default=math.nan) for kind in KINDS
    )
    row.combined_pf = float(case.period.chance(fails))
    row.combined_pf_low, row.combined_pf_high = (
        max(pfs.values()),
        max(series(list(pfs.values())).upper, row.combined_pf),
    )
    row.combined_pf_annual = case.period.yearly(band.best)
    return band


def _add_risk(row: ChannelRow, case: Case, k: int, failure: Band) -> None:
    losses = case.channel_losses[k]
    lives, individual = Band.around(*losses.lives_annual), Band.around(*losses.individual_annual)
    row.life_loss, row.individual_risk = float(losses.lives), individual.best
    row.life_loss_annual, row.life_loss_annual_low, row.life_loss_annual_high = lives
    if not case.period.is_yearly:
        row.verdict = row.landslide_verdict = life.NO_VERDICT
        return
    row.verdict, for_dams = life.banded(*map(verdict, failure, lives))
    row.landslide_verdict, for_slides = life.banded(*map(life.individual_verdict, individual))
    row.to_measure = to_measure(case) * (for_slides or for_dams and case.ctx.project.design.dam_guidelines)
