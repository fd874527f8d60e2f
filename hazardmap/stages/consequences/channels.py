"""Channels: each one's curve of volume against frequency, its structures' Pf, and the risk to life below."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hazardmap.arrays import Array, take
from hazardmap.climate.storms import Climate
from hazardmap.debris.flows import Flow
from hazardmap.debris.mccuen_yield import Watershed
from hazardmap.debris.structures import KINDS
from hazardmap.reliability.systems import series
from hazardmap.reliability.years import Band, at_least_once, expected
from hazardmap.risk import life
from hazardmap.risk.combine import verdict
from hazardmap.stages.consequences import places
from hazardmap.stages.flows import impact, structures
from hazardmap.stages.flows.channel_layout import Channel, ChannelLayout
from hazardmap.stages.flows.curves import Curve, curve, size_factor
from hazardmap.stages.flows.flow_network import Flows, RoutedFlows
from hazardmap.stages.flows.impact import Impact
from hazardmap.stages.flows.runout import RunoutGrid
from hazardmap.units import HECTARE_M2

_BATCH_CHANNELS = 200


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


@dataclass(frozen=True)
class Assessment:
    """`channels` is indexed like the layout's, and sorted by rank."""

    channels: pd.DataFrame
    structures: pd.DataFrame
    exposures: pd.DataFrame
    curves: list[Curve] = field(default_factory=list)
    f_n: Array | None = None  # by (band, N): the chance of N deaths or more; None with nobody exposed


def run(
    layout: ChannelLayout, flows: Flows, runout: RunoutGrid, climate: Climate, inside: Array, hit: Impact | None = None
) -> Assessment:
    """Assess the channels that `inside` marks."""
    hit = hit or impact.run(layout, flows)
    routed, defences, count = hit.routed, hit.defences, len(layout.channels)
    exposed = places.run(layout, flows, hit) if layout.inputs.exposures else None
    of_hit = exposed.sources.channel[exposed.hits.source] if exposed else np.zeros(0, int)
    none = np.zeros((count, 3)) * (1 if climate.life_years else math.nan)
    lost = exposed.losses(of_hit, count, climate) if exposed else places.Losses(np.zeros(count), none, none)
    threatens = np.bincount(of_hit[of_hit >= 0], minlength=count) > 0
    rows, order, curves, structure_rows = {}, {}, [], dict[int, structures.StructureRow]()
    chosen = np.flatnonzero(inside).tolist()
    loads = _loads(layout, routed, [layout.channels[k] for k in chosen if layout.channels[k].cells.size], climate)
    for k in chosen:
        channel = layout.channels[k]
        row = rows[k] = _described(layout, channel, climate)
        if not channel.cells.size:
            order[k] = (0.0, 0.0, -1.0)
            continue
        load, volumes = next(loads)
        debris_m3 = _add_flows(row, load, volumes, climate)
        own = structures.rows(layout, routed, defences, climate, channel) if channel.structures else {}
        structure_rows |= {i: each for i, (each, _) in own.items()}
        curves += [volumes, *(each for _, each in own.values())]
        failure = _add_failures(row, defences, channel, [each for each, _ in own.values()], climate)
        if own or threatens[k]:
            _add_risk(row, layout, take(lost, k), failure, climate)
        lives = row.life_loss_annual if climate.life_years else row.life_loss
        order[k] = (float(np.nan_to_num(lives)), failure.best, debris_m3)
    return Assessment(
        _ranked({k: rows[k] for k in sorted(rows, key=order.__getitem__, reverse=True)}),
        structures.table(structure_rows, layout.inputs.structures),
        places.table(layout, exposed, runout, climate) if exposed else pd.DataFrame(),
        curves,
        exposed.f_n_curves() if exposed and any(each.lives for each in layout.inputs.exposures) else None,
    )


def _described(layout: ChannelLayout, channel: Channel, climate: Climate) -> ChannelRow:
    row = ChannelRow(name=channel.name, period=climate.period)
    if channel.snapped:
        row.snap = "reversed" if channel.snapped.reversed else "snapped"
        row.shift_mean_m, row.shift_max_m = channel.snapped.mean_shift_m, channel.snapped.largest_shift_m
    if not channel.cells.size:
        return replace(row, snap="failed", verdict="not assessed: the line would not snap")
    row.length_m, row.gradient = layout.length_and_gradient(channel.cells)
    return row


class _Load(NamedTuple):
    """Flows anywhere in a channel, as if it had no structures."""

    name: str
    by_band: list[Flow]
    size: float
    above: Watershed


def _loads(
    layout: ChannelLayout, routed: RoutedFlows, channels: list[Channel], climate: Climate
) -> Iterator[tuple[_Load, Curve]]:
    stems, loads = [routed.sections.at(each.cells).tolist() for each in channels], []
    by_band = [network.along_each(stems) for network in routed.networks]
    for k, (channel, stem) in enumerate(zip(channels, stems, strict=True)):
        found = [take(each, k) for each in by_band]
        size = size_factor(routed, channel, stem[-1], found[0])
        loads.append(_Load(channel.name, found, size, routed.above(stem[-1])))
    batches = [loads[k : k + _BATCH_CHANNELS] for k in range(0, len(loads), _BATCH_CHANNELS)]
    curves = [each for batch in layout.ctx.each(_curves, batches, bool(climate.life_years)) for each in batch]
    return zip(loads, curves, strict=True)


def _curves(loads: list[_Load], is_yearly: bool) -> list[Curve]:
    return [curve("channel", each.name, each.by_band, each.size, is_yearly) for each in loads]


def _add_flows(row: ChannelRow, load: _Load, volumes: Curve, climate: Climate) -> float:
    """Returns their volume in a year, or in the storm."""
    (_, found, size, above), years = load, climate.life_years or 1
    row.watershed_ha, row.unstable_ha = above.area_m2 / HECTARE_M2, above.unstable_m2 / HECTARE_M2
    row.expected_volume_m3, row.event_volume_m3 = above.delivered_m3 * years, found[0].event_m3 * size
    row.chance, row.chance_low, row.chance_high = (float(at_least_once(each.chance, years)) for each in found)
    if climate.life_years:
        row.chance_annual, row.chance_annual_low, row.chance_annual_high = (each.frequency for each in found)
    row.volume_10y_m3, row.volume_30y_m3, row.volume_100y_m3, row.volume_300y_m3 = volumes.columns
    return float(expected(found[0].mean_m3)) * size


def _add_failures(
    row: ChannelRow,
    defences: structures.StructureLoads,
    channel: Channel,
    own: list[structures.StructureRow],
    climate: Climate,
) -> Band:
    """Returns the chance that any structure fails in a year, or in the storm."""
    if not own:
        return Band(0.0, 0.0, 0.0)
    fails, pfs = defences.any_fails(channel), [each.pf for each in own]
    row.basin_pf, row.barrier_pf, row.bank_pf = (
        max((each.pf for each in own if each.kind == kind), default=math.nan) for kind in KINDS
    )
    row.combined_pf = float(at_least_once(fails[0], climate.life_years or 1))
    row.combined_pf_low, row.combined_pf_high = max(pfs), max(series(pfs).upper, row.combined_pf)
    row.combined_pf_annual = float(expected(fails[0])) if climate.life_years else math.nan
    return Band.around(*expected(np.array(fails)))


def _add_risk(row: ChannelRow, layout: ChannelLayout, lost: places.Losses, failure: Band, climate: Climate) -> None:
    lives, individual = Band.around(*lost.lives_annual), Band.around(*lost.individual_annual)
    row.life_loss, row.individual_risk = float(lost.lives), individual.best
    row.life_loss_annual, row.life_loss_annual_low, row.life_loss_annual_high = lives
    if not climate.life_years:
        row.verdict = row.landslide_verdict = life.NO_VERDICT
        return
    row.verdict, for_dams = life.banded(*map(verdict, failure, lives))
    row.landslide_verdict, for_slides = life.banded(*map(life.individual_verdict, individual))
    row.to_measure = places.to_measure(layout) * (for_dams or for_slides)


def _ranked(rows: dict[int, ChannelRow]) -> pd.DataFrame:
    table = pd.DataFrame([vars(row) for row in rows.values()], np.array(list(rows), int), COLUMNS)
    table = table.astype({each.name: each.type for each in fields(ChannelRow)})
    table["rank"] = np.arange(1, len(table) + 1)
    return table
