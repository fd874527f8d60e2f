"""Flows meeting structures: how often each fails, and what is left for the next one and for the places below."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, take
from hazardmap.debris import flows
from hazardmap.debris.flows import Flow
from hazardmap.debris.structures import Structure
from hazardmap.reliability.years import WEIGHTS

_LOG_VOLUMES = np.arange(-4.0, 23.0, 0.025)
_VOLUMES_M3 = np.exp(_LOG_VOLUMES)
_NONE = Flow(*np.zeros((4, *WEIGHTS.shape)))


@dataclass(frozen=True)
class Network:
    """Sections of the flow network, upstream first, with no structures."""

    entering: Flow
    onward: Array  # the section that each one's flows go on to, or -1
    stock_m3: Array
    own: Flow  # from each one's own slopes

    @staticmethod
    def of(own: Flow, onward: Array, stock_m3: Array) -> "Network":
        return Network(flows.route(own, onward, stock_m3), onward, stock_m3, own)

    def leaving(self, section: int) -> Flow:
        return take(self.entering, section).scouring(self.stock_m3[section])

    def course(self, section: int) -> Iterator[int]:
        """The section, and those that its flows go on through."""
        while section >= 0:
            yield section
            section = int(self.onward[section])

    def along(self, stem: Sequence[int]) -> Flow:
        """All the flows in a run of sections together, including those that stop on the way."""
        return take(self.along_each([stem]), 0)

    def along_each(self, stems: Sequence[Sequence[int]]) -> Flow:
        """The same by (stem, node), taking one step down every stem at a time."""
        total, counted = np.zeros((2, len(Flow._fields), len(stems), *WEIGHTS.shape))
        lengths = np.array([len(stem) for stem in stems], int)
        for step in range(lengths.max(initial=0)):
            which = np.flatnonzero(lengths > step)
            section = np.array([stems[k][step] for k in which.tolist()])
            entering, stock_m3 = take(self.entering, section), self.stock_m3[section, None, None]
            joining = entering.plus(Flow(*counted[:, which]), -1)
            total[:, which] = Flow(*total[:, which]).plus(joining).scouring(stock_m3)
            counted[:, which] = np.where(self.onward[section, None, None] >= 0, entering.scouring(stock_m3), 0)
        return Flow(*total)


@dataclass(frozen=True)
class PlacedStructure:
    """A structure at the lower end of a section."""

    structure: Structure
    section: int
    gradient: float
    size: float = 1.0  # by which a fire, or the user's own figure, multiplies the volumes there

    @cached_property
    def _fragility(self) -> Array:
        return self.structure.fragility(_VOLUMES_M3 * self.size, self.gradient)

    def meet(self, load: Flow) -> "StructureOutcome":
        larger = load.sizes().above(np.sqrt(_VOLUMES_M3[1:] * _VOLUMES_M3[:-1]))
        by_volume = np.moveaxis(-np.diff(larger, axis=0, prepend=1, append=0) * load.chance, 0, -1)
        fails = by_volume @ self._fragility

        def flow(share: Array, volume_m3: Array, given: Array | float = 1.0) -> Flow:
            return flows.from_moments(*(by_volume @ (share * volume_m3**power) / given for power in range(4)))

        if self.structure.kind == "bank":
            return StructureOutcome(
                load, fails, load, flow(1 - self._fragility, _VOLUMES_M3, np.maximum(1 - fails, 1e-12))
            )
        kept_m3 = self.structure.free_m3 / self.size if self.structure.kind == "basin" else 0.0
        return StructureOutcome(
            load, fails, flow(self._fragility, np.maximum(_VOLUMES_M3 - kept_m3, 0.02 * kept_m3)), _NONE
        )


class StructureOutcome(NamedTuple):
    load: Flow
    fails: Array  # by node
    passed: Flow  # a basin keeps its fill, a barrier that breaks keeps nothing, and a bank changes nothing
    passed_if_held: Flow


class Loading(NamedTuple):
    met: list[StructureOutcome]  # by structure
    leaving: dict[int, Flow]  # by section, where a structure makes a difference


def load_structures(network: Network, structures: Sequence[PlacedStructure], all_hold: bool = False) -> Loading:
    """Send the flows through the structures. With `all_hold`, each meets the load left if none above it failed."""
    here: dict[int, list[int]] = defaultdict(list)
    affected: set[int] = set()
    for i, each in enumerate(structures):
        here[each.section].append(i)
        affected.update(network.course(each.section))
    met, leaving, entering = {}, {}, {section: take(network.entering, section) for section in affected}
    for section in sorted(affected):
        flow = entering[section].scouring(network.stock_m3[section])
        for i in here[section]:
            met[i] = structures[i].meet(flow)
            flow = met[i].passed_if_held if all_hold else met[i].passed
        leaving[section] = flow
        if (below := int(network.onward[section])) >= 0:
            entering[below] = entering[below].plus(network.leaving(section), -1).plus(flow)
    return Loading([met[i] for i in range(len(structures))], leaving)


def arriving(network: Network, structures: Sequence[PlacedStructure], loading: Loading) -> dict[int, Array]:
    """The chance by node that debris passes each section below a structure. What tops a bank goes round any basin."""
    chance = {section: flow.chance for section, flow in loading.leaving.items()}
    for each, met in zip(structures, loading.met, strict=True):
        for section in network.course(each.section) if each.structure.kind == "bank" else ():
            chance[section] = np.maximum(chance[section], met.fails)
    return chance


def any_fails(alone: Sequence[Array], if_others_hold: Sequence[Array]) -> Array:
    """By node, for structures on one channel: one less the chance that each holds, given that those above did."""
    with np.errstate(divide="ignore"):
        together = -np.expm1(np.sum(np.log1p(-np.minimum(if_others_hold, 1)), axis=0))
    return np.clip(together, np.max(alone, axis=0), np.minimum(np.sum(alone, axis=0), 1))
