"""Route debris flows through structures: how often each fails, and what goes on to the next and to the places below.

Probabilities are for one year's worst storm, or for the named storm. They are given by (storm, soil error), the nodes
of `reliability.years`.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, take
from hazardmap.debris.gates import any_fails as any_fails
from hazardmap.debris.structures import Structure
from hazardmap.released import cumulants as flows
from hazardmap.released.cumulants import Flow
from hazardmap.reliability.years import WEIGHTS

_LOG_VOLUMES = np.arange(-4.0, 23.0, 0.025)
_VOLUMES_M3 = np.exp(_LOG_VOLUMES)
_NONE = Flow(*np.zeros((4, *WEIGHTS.shape)))


@dataclass(frozen=True)
class Network:
    """The sections of the stream network, upstream first, and their flows as they would be with no structures.

    Each `Flow` is by (section, storm, soil error), and the other arrays are by section.
    """

    entering: Flow  # all that enters each section, before it scours that section's bed
    onward: Array  # the section that each one's flows go on to, or -1
    stock_m3: Array  # the debris in each section's bed that a flow would pick up
    own: Flow  # the flows that start on each section's own slopes

    @staticmethod
    def of(own: Flow, onward: Array, stock_m3: Array) -> "Network":
        """Build the network by routing each section's `own` flows downstream. The arguments are as the fields."""
        return Network(flows.route(own, onward, stock_m3), onward, stock_m3, own)

    def leaving(self, section: int) -> Flow:
        """Return the flows at the lower end of a section, including what they scour from its bed."""
        return take(self.entering, section).scouring(self.stock_m3[section])

    def course(self, section: int) -> Iterator[int]:
        """Yield the section, and then each one downstream that its flows go on through."""
        while section >= 0:
            yield section
            section = int(self.onward[section])

    def along(self, stem: Sequence[int]) -> Flow:
        """Return all the flows in a run of sections together, including those that stop on the way.

        `stem` lists consecutive sections, upstream first. The result is by (storm, soil error).
        """
        return take(self.along_each([stem]), 0)

    def along_each(self, stems: Sequence[Sequence[int]]) -> Flow:
        """Return `along` for each of several stems, by (stem, storm, soil error).

        All the stems advance together, one section at a time.
        """
        total, carried_down = np.zeros((2, len(Flow._fields), len(stems), *WEIGHTS.shape))
        lengths = np.array([len(stem) for stem in stems], int)
        for step in range(lengths.max(initial=0)):
            active = np.flatnonzero(lengths > step)
            section = np.array([stems[k][step] for k in active.tolist()])
            entering, stock_m3 = take(self.entering, section), self.stock_m3[section, None, None]
            joining = entering.plus(Flow(*carried_down[:, active]), -1)
            total[:, active] = Flow(*total[:, active]).plus(joining).scouring(stock_m3)
            carried_down[:, active] = np.where(self.onward[section, None, None] >= 0, entering.scouring(stock_m3), 0)
        return Flow(*total)


@dataclass(frozen=True)
class PlacedStructure:
    """A structure at the lower end of a section."""

    structure: Structure
    section: int
    gradient: float  # of the channel just above the structure, as a tangent
    size: float = 1.0  # the factor on flow volumes here, from a fire or from the user's own figure

    @cached_property
    def _fragility(self) -> Array:
        """The probability that the structure fails under each of `_VOLUMES_M3`, once that is multiplied by `size`."""
        return self.structure.fragility(_VOLUMES_M3 * self.size, self.gradient)

    def meet(self, load: Flow) -> "StructureOutcome":
        """Return how likely the structure is to fail under the flows `load`, and what gets past it.

        The fragility is integrated over the distribution of volume, for each storm and soil error. The volumes of
        `load` and of the outcome are not multiplied by `size`.
        """
        exceedance = load.sizes().above(np.sqrt(_VOLUMES_M3[1:] * _VOLUMES_M3[:-1]))
        chance_by_volume = np.moveaxis(-np.diff(exceedance, axis=0, prepend=1, append=0) * load.chance, 0, -1)
        fails = chance_by_volume @ self._fragility

        def flow(share: Array, volume_m3: Array, given: Array | float = 1.0) -> Flow:
            return flows.from_moments(*(chance_by_volume @ (share * volume_m3**power) / given for power in range(4)))

        if self.structure.kind == "bank":
            return StructureOutcome(
                load, fails, load, flow(1 - self._fragility, _VOLUMES_M3, np.maximum(1 - fails, 1e-12))
            )
        kept_m3 = self.structure.free_m3 / self.size if self.structure.kind == "basin" else 0.0
        return StructureOutcome(
            load, fails, flow(self._fragility, np.maximum(_VOLUMES_M3 - kept_m3, 0.02 * kept_m3)), _NONE
        )


class StructureOutcome(NamedTuple):
    """What happens when flows meet one structure."""

    load: Flow  # the flows that reach the structure
    fails: Array  # the probability that it fails, by (storm, soil error)
    passed: Flow  # what goes on: a basin's overflow, the whole flow that breaks a barrier, or all flows at a bank
    passed_if_held: Flow  # what goes on, given that the structure does not fail


class Loading(NamedTuple):
    """What happens when a network's flows meet all of its structures."""

    met: list[StructureOutcome]  # the outcome at each structure, in the order that they were given
    leaving: dict[int, Flow]  # what leaves each section that has a structure on it or upstream of it


def load_structures(network: Network, structures: Sequence[PlacedStructure], all_hold: bool = False) -> Loading:
    """Send the network's flows through the structures, from upstream to downstream.

    Args:
        network: The flows as they would be with no structures.
        structures: The structures. Those on one section are met in the order given.
        all_hold: If True, each structure meets the load that is left given that none above it has failed.
    """
    by_section: dict[int, list[int]] = defaultdict(list)
    affected: set[int] = set()
    for i, placed in enumerate(structures):
        by_section[placed.section].append(i)
        affected.update(network.course(placed.section))
    outcomes, leaving, entering = {}, {}, {section: take(network.entering, section) for section in affected}
    for section in sorted(affected):
        flow = entering[section].scouring(network.stock_m3[section])
        for i in by_section[section]:
            outcomes[i] = structures[i].meet(flow)
            flow = outcomes[i].passed_if_held if all_hold else outcomes[i].passed
        leaving[section] = flow
        if (below := int(network.onward[section])) >= 0:
            entering[below] = entering[below].plus(network.leaving(section), -1).plus(flow)
    return Loading([outcomes[i] for i in range(len(structures))], leaving)


def arriving(network: Network, structures: Sequence[PlacedStructure], loading: Loading) -> dict[int, Array]:
    """Return the probability that debris leaves each section at or below a structure, by (storm, soil error).

    `loading` is the result of `load_structures` for the same network and structures. Debris that tops a bank is taken
    to go round any basin below it.
    """
    chance = {section: flow.chance for section, flow in loading.leaving.items()}
    for placed, outcome in zip(structures, loading.met, strict=True):
        for section in network.course(placed.section) if placed.structure.kind == "bank" else ():
            chance[section] = np.maximum(chance[section], outcome.fails)
    return chance


def passing(network: Network, structures: Sequence[PlacedStructure], loading: Loading) -> dict[int, Flow]:
    """By section, the flow that gets past a basin or barrier at its end, with what has topped a bank above."""
    chance, passed_by_section = arriving(network, structures, loading), {}
    for section in sorted({each.section for each in structures if each.structure.kind != "bank"}):
        passed, whole = loading.leaving[section], network.leaving(section)
        around = (chance[section] - passed.chance) / np.maximum(whole.chance, 1e-300)
        passed_by_section[section] = passed.plus(whole.times(around))
    return passed_by_section
