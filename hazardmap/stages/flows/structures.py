"""Structures: the load that reaches each, and how often it fails."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from hazardmap.arrays import Array
from hazardmap.climate.storms import Climate
from hazardmap.debris import basin, mccuen_yield, structure_loading
from hazardmap.inputs.channels import SIZES, DrawnStructure
from hazardmap.reliability.years import at_least_once, expected
from hazardmap.stages.flows.channel_layout import Channel, ChannelLayout
from hazardmap.stages.flows.curves import RETURN_YEARS, Curve, curve, size_factor
from hazardmap.stages.flows.flow_network import RoutedFlows
from hazardmap.units import HECTARE_M2, factor


class StructureRow(NamedTuple):
    name: str
    kind: str
    channel: str
    watershed_ha: float
    event_volume_m3: float
    period: str
    chance: float
    pf: float
    pf_common_cause: float
    pf_annual: float
    yield_pf_annual: float
    pf_annual_low: float
    pf_annual_high: float
    chance_annual: float
    volume_10y_m3: float
    volume_30y_m3: float
    volume_100y_m3: float
    volume_300y_m3: float
    yield_100y_m3: float
    yield_note: str


@dataclass(frozen=True)
class StructureLoads:
    """Each list of results has the best estimate, then each end of its band."""

    placed: list[structure_loading.PlacedStructure]
    place: dict[int, int]  # in `placed`, by a structure's number in the inputs
    defended: list[structure_loading.Loading]
    if_held: list[structure_loading.Loading]

    def any_fails(self, channel: Channel) -> list[Array]:
        """By node."""
        own = [self.place[i] for i, _ in channel.structures]
        return [
            structure_loading.any_fails(*([each.met[k].fails for k in own] for each in pair))
            for pair in zip(self.defended, self.if_held, strict=True)
        ]


def run(layout: ChannelLayout, routed: RoutedFlows) -> StructureLoads:
    placed, place = [], dict[int, int]()
    for channel in layout.channels:
        for i, at in channel.structures:
            section, place[i] = int(routed.sections.at(channel.path[at : at + 1])[0]), len(place)
            size = size_factor(routed, channel, section, routed.networks[0].leaving(section))
            structure = layout.inputs.structures[i].structure
            placed.append(
                structure_loading.PlacedStructure(structure, section, layout.gradient_above(channel, at), size)
            )
    defended, if_held = (
        [structure_loading.load_structures(each, placed, hold) for each in routed.networks] for hold in (False, True)
    )
    return StructureLoads(placed, place, defended, if_held)


def rows(
    layout: ChannelLayout, routed: RoutedFlows, defences: StructureLoads, climate: Climate, channel: Channel
) -> dict[int, tuple[StructureRow, Curve]]:
    """By the number of each of a channel's structures."""
    years, yearly, found = climate.life_years or 1, 1 if climate.life_years else math.nan, {}
    pfs = [
        float(at_least_once(defences.defended[0].met[defences.place[i]].fails, years)) for i, _ in channel.structures
    ]
    share = float(at_least_once(defences.any_fails(channel)[0], years)) / max(sum(pfs), 1e-300)
    for (i, _), pf in zip(channel.structures, pfs, strict=True):
        works, placed = layout.inputs.structures[i], defences.placed[defences.place[i]]
        met, above = [each.met[defences.place[i]] for each in defences.defended], routed.above(placed.section)
        annual = [float(expected(each.fails)) * yearly for each in met]
        volumes = curve(works.structure.kind, works.name, [each.load for each in met], placed.size, yearly == 1)
        yield_pf, note = math.nan, ""
        if works.structure.kind == "basin" and climate.life_years:
            yield_pf, yield_m3 = mccuen_yield.yields(works.structure, above, climate.long_run, RETURN_YEARS)
            volumes = volumes._replace(yield_m3=yield_m3)
            note = _compared(layout, works, above.area_m2, volumes)
        row = StructureRow(
            works.name,
            works.structure.kind,
            channel.name,
            above.area_m2 / HECTARE_M2,
            met[0].load.event_m3 * placed.size,
            climate.period,
            float(at_least_once(met[0].load.chance, years)),
            pf,
            pf * share,
            annual[0],
            yield_pf,
            min(annual),
            max(annual),
            met[0].load.frequency * yearly,
            *volumes.columns,
            volumes.yield_m3[RETURN_YEARS == 100][0],
            note,
        )
        found[i] = row, volumes
    return found


def _compared(layout: ChannelLayout, works: DrawnStructure, area_m2: float, volumes: Curve) -> str:
    """McCuen's yield beside the curve, in the same year of a hundred."""
    ours_m3, theirs_m3 = (each[RETURN_YEARS == 100][0] for each in (volumes.volume_m3, volumes.yield_m3))
    if not basin.FITTED_AREA_M2[0] <= area_m2 <= basin.FITTED_AREA_M2[1]:
        layout.ctx.notes.warn(
            f"Basin '{works.name}' drains {area_m2 / 1e6:.2f} km², outside the 0.26 to 7.8 km² that the yield "
            "regression was fitted on."
        )
    return (
        f"Once in 100 years the curve gives {float(f'{ours_m3:.2g}'):,.0f} m³ and McCuen's regression "
        f"{float(f'{theirs_m3:.2g}'):,.0f} m³. Compare these volumes, and not the two Pfs: the regression is of all "
        "storm sediment near Los Angeles, with no scatter, and the curve is of debris flows alone. Far beyond these "
        "volumes each Pf rests on the assumed shape of a tail."
    )


def table(found: dict[int, StructureRow], works: list[DrawnStructure]) -> pd.DataFrame:
    """The structures, with a column for the size of each kind among them."""
    frame = pd.DataFrame(list(found.values()), list(found))
    for n, kind in enumerate(dict.fromkeys(row.kind for row in found.values())):
        size = SIZES[kind]
        values = [works[i].structure.size if row.kind == kind else math.nan for i, row in found.items()]
        frame.insert(frame.shape[1] if n else 3, size.column, np.divide(values, factor(size.unit, size.kind)))
    return frame.sort_index()
